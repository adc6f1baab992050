"""The README, the reference and the environment files agree with the package."""

import inspect
import re
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import fivefactor as ff

ROOT = Path(__file__).parents[2]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def readme_example():
    """The README's code, and the lines that its comments say it prints."""
    code = re.search(r"```python\n(.*?)```", read("README.md"), re.S)[1]
    return code, re.findall(r"print\(.*# (.*)", code)


def test_the_readme_example_prints_what_it_says(capsys):
    code, promised = readme_example()
    exec(code, {})
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_the_readmes_way_from_data_to_a_pension_prints_what_it_says(capsys):
    code = re.findall(r"```python\n(.*?)```", read("README.md"), re.S)[1]
    exec(code, {"ff": ff})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*# (.*)", code)


def test_every_public_name_is_in_the_reference_with_an_example_and_its_result():
    pages = "".join(read(page) for page in (ROOT / "book" / "api").glob("*.md"))
    listed = " ".join(re.findall(r"```\{api\}(.*?)```", pages, re.S)).split()
    public = {name: getattr(ff, name) for name in ff.__all__ if name != "paper"}
    public |= {f"plots.{name}": getattr(ff.plots, name) for name in ff.plots.__all__}
    assert set(public) - set(listed) == set()
    assert [name for name, value in public.items() if ">>>" not in value.__doc__] == []
    returning = [
        f for f in public.values() if inspect.isfunction(f) and f.__annotations__["return"]
    ]
    assert [f.__name__ for f in returning if "Returns\n" not in f.__doc__] == []


def test_the_lock_meets_every_requirement():
    settings = tomllib.loads(read("pyproject.toml"))
    project = settings["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    lists += settings["dependency-groups"].values()
    pins = [Requirement(line) for line in read("requirements.lock").splitlines()]
    for wanted in (Requirement(line) for lines in lists for line in lines):
        versions = [
            next(iter(pin.specifier)).version
            for pin in pins
            if pin.name == canonicalize_name(wanted.name)
        ]
        assert versions, f"{wanted} is not locked: run make lock"
        assert all(version in wanted.specifier for version in versions), wanted
    assert "://" not in read("requirements.lock")


def test_the_conda_environment_installs_the_lock_on_a_supported_python():
    *conda, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    lowest = tomllib.loads(read("pyproject.toml"))["project"]["requires-python"].removeprefix(">=")
    assert f"python={lowest}" in conda
    assert pip == {"pip": ["-r requirements.lock", "-e ."]}


def test_every_page_is_in_the_table_of_contents():
    listed = re.findall(r"(?:file|root): book/(\S+)", read("_toc.yml"))
    pages = [path.relative_to(ROOT / "book") for path in (ROOT / "book").rglob("*.md")]
    assert sorted(listed) == sorted(page.with_suffix("").as_posix() for page in pages)
    links = read("README.md") + read("book/api.md").replace("(api/", "(book/api/")
    assert [name for name in listed if f"(book/{name}.md)" not in links] == []


def test_the_readmes_count_of_claims_is_current():
    verdicts = [claim.verdict for claim in ff.paper.claims()]
    assert (verdicts.count("erratum"), verdicts.count("slip")) == (2, 3)
    text = " ".join(read("README.md").split())
    assert "two sign errata and three typographical slips" in text
    assert f"checks {len(verdicts)} claims" in text
