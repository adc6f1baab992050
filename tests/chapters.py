"""A pytest plugin: run each chapter under nbval, and compare with tests/expected/<chapter>.json.

nbval alone reads only executed notebooks, and compares nothing when a cell has no stored output.
Here the code comes from the MyST file and the outputs from the expected file. The numbers that
{eval} puts into the prose are checked too, as one more cell for each stretch of text.
"""

import json
import re
import sys
from collections import defaultdict
from pathlib import Path

import jupytext
import nbformat.v4 as v4
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from tests.kernel import Kernel

EVAL = re.compile(r"\{eval\}`([^`]+)`")


def pytest_addoption(parser):
    parser.addoption("--refresh-expected", action="store_true", help="rewrite chapters' outputs")


def pytest_collect_file(file_path, parent):
    if file_path.suffix == ".md" and re.search(r"^```\{code-cell", read(file_path), re.M):
        return Chapter.from_parent(parent, path=file_path)
    return None


def read(path):
    return path.read_text(encoding="utf-8")


def sources(path):
    for cell in jupytext.read(path, fmt="md:myst").cells:
        if cell.cell_type == "code":
            yield cell.source
        elif expressions := EVAL.findall(cell.source):
            yield "\n".join(["# in the prose", *(f"print({e!r}, '=', {e})" for e in expressions)])


def to_json(output):
    if output.output_type == "stream":
        return {output.name: output.text.split("\n")}
    return {"text/plain": output.data["text/plain"].split("\n")}


def from_json(stored):
    ((kind, lines),) = stored.items()
    if kind == "text/plain":
        return v4.new_output("display_data", {kind: "\n".join(lines)})
    return v4.new_output("stream", name=kind, text="\n".join(lines))


class Cell(IPyNbCell):
    def compare_outputs(self, test, ref, skip_compare=None):
        if self.config.option.refresh_expected:
            self.parent.fresh.append([to_json(output) for output in test])
            return True
        return super().compare_outputs(test, ref, skip_compare)


class Chapter(IPyNbFile):
    def collect(self):
        self.expected_path = self.path.parents[1] / "tests" / "expected" / f"{self.path.stem}.json"
        # Every rich output has a text form that holds its numbers.
        self.skip_compare += ("text/html",)
        self.code, self.fresh = list(sources(self.path)), []
        for number, (source, outputs) in enumerate(zip(self.code, self.expected(), strict=True)):
            cell = v4.new_code_cell(source, execution_count=1, outputs=[*map(from_json, outputs)])
            options = defaultdict(bool, check=True)
            yield Cell.from_parent(
                self, name=f"cell {number}", cell_num=number, cell=cell, options=options
            )

    def expected(self):
        if self.config.option.refresh_expected:
            return [[] for _ in self.code]
        remedy = f"run `make expected CHAPTER=book/{self.path.name}` and read the diff"
        if not self.expected_path.exists():
            raise self.CollectError(f"{self.path.name} has no expected outputs: {remedy}")
        stored = json.loads(read(self.expected_path))
        if len(stored) != len(self.code):
            raise self.CollectError(f"{len(self.code)} cells but {len(stored)} expected: {remedy}")
        return stored

    def setup(self):
        self.kernel = Kernel(working_folder=self.path.parent)

    def teardown(self):
        super().teardown()
        # A chapter that failed, or ran only in part, keeps its old file.
        if len(self.fresh) == len(self.code):
            text = json.dumps(self.fresh, indent=1, ensure_ascii=False)
            self.expected_path.write_text(text + "\n", encoding="utf-8")


@pytest.fixture(autouse=True)
def _setting_for_docstring_examples(request, doctest_namespace):
    if not isinstance(request.node, pytest.DoctestItem):
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    import numpy as np

    import fivefactor as ff

    doctest_namespace.update(np=np, ff=ff, model=ff.paper.MODEL, state=ff.paper.STATE)


if __name__ == "__main__":
    # Writes the chapters' code as notebooks into the given folder, for ruff to check.
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for page in Path("book").glob("*.md"):
        cells = [v4.new_code_cell(source) for source in sources(page)]
        text = v4.writes(v4.new_notebook(cells=cells))
        (folder / f"{page.stem}.ipynb").write_text(text, encoding="utf-8")
