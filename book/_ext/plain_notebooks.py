"""A chapter as a notebook that stands alone: with its outputs, and without any MyST extension."""

import os
import re
from pathlib import Path

import nbformat
from links import EXHIBIT, PAPER_NUMBER
from nbformat.v4 import new_markdown_cell
from pybtex.database import parse_file
from pybtex.richtext import Text

_SOLUTION = '<details class="solution"><summary>Solution</summary>'


def _plain(tex):
    return str(Text.from_latex(tex))


def _citation(entry):
    names = [_plain(" ".join(person.last_names)) for person in entry.persons["author"]]
    authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
    return f"{authors} ({entry.fields['year']})"


def _reference(entry):
    places = ("title", "journal", "publisher", "institution", "url")
    details = [_plain(entry.fields[name]) for name in places if name in entry.fields]
    return f"- {_citation(entry)}. {'. '.join(details)}"


class Book:
    """The numbers and titles that the build gave to chapters and equations."""

    def __init__(self, env):
        self.env = env

    def chapter(self, docname):
        number, title = self.env.toc_secnumbers.get(docname, {}).get(""), self.env.titles[docname]
        return f"chapter {number[0]}, *{title.astext()}*" if number else f"*{title.astext()}*"

    def equation(self, label):
        docname, _ = self.env.get_domain("math").equations[label]
        number = self.env.toc_fignumbers[docname]["displaymath"][f"equation-{label}"]
        return ".".join(map(str, number))

    def page_of(self, target):
        if target.startswith("#"):
            return self.env.get_domain("std").anonlabels[target[1:]][0]
        return f"book/{target.removesuffix('.md')}"


def _first_cell(book, docname, text):
    repository = os.environ.get("BOOK_REPOSITORY")
    install = f'`pip install "fivefactor[book] @ git+{repository}"`'
    if not repository:
        install = '`pip install ".[book]"` in a clone of the fivefactor repository'
    exhibits = sorted({" ".join(name.split()) for name in EXHIBIT.findall(text)})
    pages = {name: book.page_of("#" + re.sub(r"\W", "-", name.lower())) for name in exhibits}
    elsewhere = [
        f" {n} is in {book.chapter(page)}." for n, page in pages.items() if page != docname
    ]
    return new_markdown_cell(
        f"> This notebook is {book.chapter(docname)}, of the book *fivefactor*. To run it, use "
        f"{install}.\n>\n> An equation such as (3.2) is in chapter 3 of that book. Tables, figures "
        f"and propositions have the numbers of the paper, arXiv:2201.05103.{''.join(elsewhere)}"
    )


def _solutions_last(cells):
    """Move each solution, with its code, below all the exercises."""
    main, solutions, number = [], [], 0
    target = main
    for cell in cells:
        if cell.cell_type == "code":
            target.append(cell)
            continue
        for part in re.split(f"({_SOLUTION}|</details>)", cell.source):
            if part == _SOLUTION:
                number, target = number + 1, solutions
                target.append(new_markdown_cell(f"### Solution {number}"))
            elif part == "</details>":
                if target is main:
                    main.append(new_markdown_cell("∎"))
                target = main
            elif part.strip():
                target.append(new_markdown_cell(part.strip()))
    return main + [new_markdown_cell("## Solutions")] * bool(solutions) + solutions


def to_notebook(env, docname, values):
    """``values`` are what the page's {eval} roles gave when the book was built, in order."""
    executed = Path(env.mystnb_config.output_folder, f"{docname}.ipynb")
    notebook, book, remaining = nbformat.read(executed, as_version=4), Book(env), list(values)
    entries = parse_file(Path(env.srcdir, "book", "references.bib")).entries
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")

    def link(match):
        page = book.page_of(match[2])
        return match[1] if page == docname else f"{match[1]} ({book.chapter(page)})"

    def formula(match):
        paper = PAPER_NUMBER.match(match[1])
        tag = book.equation(match[2]) + (f"; paper {re.sub('[()]', '', paper[1])}" if paper else "")
        return f"$$\n{PAPER_NUMBER.sub('', match[1]).strip()}\n\\tag{{{tag}}}\n$$"

    rules = [
        (r"\{eval\}`[^`]+`", lambda match: remaining.pop(0)),
        (r"\{cite:t\}`(\w+)`", lambda match: _citation(entries[match[1]])),
        (r"\{eq\}`([\w-]+)`", lambda match: f"({book.equation(match[1])})"),
        (r"(?m)^\$\$(\n[^$]*)^\$\$ \(([\w-]+)\)$", formula),
        (r"(?ms)^```\{admonition\} (.*?)\n(.*?)^```$", r"**\1.**\n\n\2"),
        (r"(?ms)^```\{important\}\n(.*?)^```$", r"\1"),
        (r'<details class="proof"><summary>(.*)</summary>', r"**\1.**"),
        (r"(?m)^\([\w-]+\)=$", ""),
        (r"\[([^\]]+)\]\(([\w/-]+\.md|#[\w-]+)\)", link),
    ]
    for cell in notebook.cells:
        cell.metadata = {}
        for pattern, replacement in rules if cell.cell_type == "markdown" else []:
            cell.source = re.sub(pattern, replacement, cell.source)
        for data in (
            out.data for out in cell.get("outputs", []) if "text/html" in out.get("data", {})
        ):
            # Sliders and links need the site around them.
            data["text/html"] = re.sub(r' data-spec="[^"]*"', "", data["text/html"])
            data["text/html"] = re.sub(
                r'<a href="(\w+)\.html#[\w-]+">(.*?)</a>',
                lambda match: f"{match[2]} ({book.chapter(f'book/{match[1]}').partition(',')[0]})",
                data["text/html"],
            )
    if remaining:
        raise ValueError(f"{docname} has {len(remaining)} more values than {{eval}} roles")
    cells = [_first_cell(book, docname, text), *_solutions_last(notebook.cells)]
    if cited := sorted(set(re.findall(r"\{cite:t\}`(\w+)`", text))):
        lines = ["## References", "", *(_reference(entries[key]) for key in cited)]
        cells.append(new_markdown_cell("\n".join(lines)))
    kept = {name: notebook.metadata[name] for name in ("kernelspec", "language_info")}
    return nbformat.v4.new_notebook(cells=cells, metadata=kept)
