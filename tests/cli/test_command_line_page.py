"""The commands on the book's command-line page print what the page shows.

`make expected` writes their present output into the page.
"""

import re
import shlex
from pathlib import Path

import numpy as np

import fivefactor as ff
from fivefactor.cli import commands, main

PAGE = Path(__file__).parents[2] / "book" / "command-line.md"
BLOCK = re.compile(r"(?ms)^```(console|python)\n(.*?)^```$")
SAVED = re.compile(r"(?ms)`([\w.]+)`:\n\n```(?:text|toml)\n(.*?)^```$")
COMMAND = re.compile(r"(?m)^\$ fivefactor (?:.*\\\n)*.*\n")


def test_the_page_shows_real_output(tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    used = set()

    def transcript(command):
        line, _, lines = command.replace("\\\n", "").partition("| head -n")
        arguments = shlex.split(line)[2:]
        used.add(arguments[0])
        status, (out, err) = main(arguments), capsys.readouterr()
        assert status == out.startswith("Review: DO NOT"), command
        assert err == ""
        return command + "".join(out.splitlines(keepends=True)[: int(lines) if lines else None])

    def run(block):
        if block[1] == "python":
            exec(block[2], {})
            return block[0]
        return f"```console\n{''.join(map(transcript, COMMAND.findall(block[2])))}```"

    shown = PAGE.read_text(encoding="utf-8")
    for name, content in SAVED.findall(shown):
        Path(name).write_text(content, encoding="utf-8")
    real = BLOCK.sub(run, shown)
    if request.config.option.refresh_expected:
        PAGE.write_text(shown := real, encoding="utf-8")
    assert real == shown
    assert used == {command.callback.__name__ for command in commands.app.registered_commands}

    expected = ff.simulate(*ff.read_model("today.toml"), ff.time_grid(30, 4), 2000, 1, "Q")
    assert np.array_equal(ff.read_scenarios("pricing.parquet").data, expected.data)
    assert ff.read_model("fitted.toml")[0].alpha == 0.06
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert all(name in Path("plan.csv").read_text() for name in ("60/40", "glide path", "factor"))


def test_the_format_pages_plan_runs(tmp_path):
    text = PAGE.with_name("formats.md").read_text(encoding="utf-8")
    (tmp_path / "plan.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", text)[1])
    plan = ff.read_plan(tmp_path / "plan.toml")
    assert plan.options["fee"] == 0.005
    assert list(plan.run(paths=10)) == ["60/40", "glide path", "factor risks"]
