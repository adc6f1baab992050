"""The library's tests on the oldest versions that it claims. Run by `make test-lowest`."""

import re
import tomllib

from .environments import ROOT, Environment

TOOLS = "pytest pytest-xdist hypothesis nbval==0.11.0 jupytext QuantLib duckdb xlwt pyyaml"


def test_the_lower_bounds_hold(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    pins = sorted({line.replace(">=", "==") for lines in lists for line in lines})
    env = Environment(tmp_path, *pins, *TOOLS.split())
    # Of the chapters, one with an explorer: the others' digits belong to the locked versions.
    chosen = [
        "tests",
        "fivefactor",
        "book/correlations.md",
        "--ignore=tests/book/test_chapter_checks.py",
        "--ignore=tests/cli/test_command_line_page.py",
    ]
    env.install("--no-deps", ROOT)
    output = env.run(
        "python",
        "-m",
        "pytest",
        "-q",
        "-n2",
        "--dist=loadfile",
        "--tb=short",
        "--disable-warnings",
        *chosen,
        cwd=ROOT,
    )
    assert int(re.search(r"(\d+) passed", output)[1]) > 500
