"""A table with a row for each year or age, as cash flows and life tables have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ...support.checks import OptionError
from ...support.disk import FileName
from ...support.notes import doubt
from ..grid.cells import Row
from ..grid.columns import Column, Layout, distinct
from ..grid.dates import is_date
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.opening import open_grid
from ..grid.options import SKIP, Options, plain
from ..grid.parsing import refuse_repeats
from ..grid.undated_tables import blocks
from ..grid.units import UNIT_CELL


@lru_cache(maxsize=2**16)
def _is_figure(text: str) -> bool:
    """A heading such as €000 is none."""
    return (looks_numeric(text) or is_date(text)) and not re.fullmatch(r"\D*000s?", text)


def _figures(row: Row) -> int:
    return sum(map(_is_figure, row.filled))


@dataclass(frozen=True)
class Listing:
    """Every column, of text too. Its ``titles`` are what stands over and under its name."""

    layout: Layout
    rows: list[Row]
    #: The sheet's name, the titles and the footnotes.
    said: str

    def named(self, name: str, option: str) -> Column:
        found = [column for column in self.layout.columns if plain(column.name) == plain(name)]
        if found:
            return next((column for column in found if column.name == name), found[0])
        names = [column.name for column in self.layout.columns]
        raise OptionError(f"no column is {name!r}", f"name one of {names}", option)

    def keeping(self, keep: Sequence[bool]) -> "Listing":
        def kept(items: list[Any]) -> list[Any]:
            return [item for item, stays in zip(items, keep, strict=True) if stays]

        old = self.layout.columns
        columns = [replace(c, stamps=kept(c.stamps), cells=kept(c.cells)) for c in old]
        return Listing(replace(self.layout, columns=columns), kept(self.rows), self.said)

    def where(self, name: str, value: Any, option: str) -> "Listing":
        texts = [plain(cell) for cell in self.named(name, option).cells]
        if plain(value) not in texts:
            known = shortened(sorted(set(texts)))
            raise OptionError(
                f"no row has {value!r} under {name!r}", f"name one of {known}", option
            )
        return self.keeping([text == plain(value) for text in texts])

    def refuse_repeats(self, keys: Sequence[Any], column: Column) -> None:
        refuse_repeats(keys, column.stamps, column.cells, f"join them, filter by where, or {SKIP}")


def shortened(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) < 9 else [*names[:3], "...", *names[-2:]])


def _over(row: Row, column: int, head: Row) -> str:
    """A heading such as Males reaches to the right, up to the next.

    A lone one is a title, unless it stands below the name of a column of values.
    """
    if len(row.filled) == 1:
        is_own = row.line > head.line and (column or UNIT_CELL.fullmatch(row.text(0)))
        return row.text(column) if is_own else ""
    texts = [row.text(i) for i in range(column + 1) if row.text(i)]
    return texts[-1] if texts else ""


def _refuse_across(rows: list[Row], key: re.Pattern[str]) -> None:
    """Refuse a row like "Year, 1, 2, 3", unless rows that start with a figure follow it."""
    for n, row in enumerate(rows[:50]):
        is_key = key.fullmatch(plain(row.filled[0])) and _figures(row) == len(row.filled) - 1 > 1
        if is_key and not any(_is_figure(below.filled[0]) for below in rows[n + 1 :]):
            raise ValueError(
                f"{row.filled[0]!r} runs across line {row.line}: transpose the table, so that it "
                "runs down a column"
            )


def _unread(rows: list[Row], head: Row, body: list[Row]) -> list[Row]:
    """Rows below the header that look like data, but have no plain number: "Year 3, tbc"."""
    read = {row.line for row in body}
    found = [r for r in rows if r.line > head.line and r.line not in read and len(r.filled) > 1]
    found = [row for row in found if row.filled != head.filled]
    # Above the data, digits in other cells belong to units such as €000.
    return [r for r in found if re.search(r"\d", r.words if r.line > body[0].line else r.text(0))]


def open_listing(path: FileName, options: Options, key: re.Pattern[str]) -> Listing:
    """``key`` matches the name of the column of years or ages, and so tells the header."""
    grid = open_grid(path, options)
    rows = grid.rows
    spaced = bool(grid.delimiter) and not any(_figures(row) > 1 for row in rows[:300])
    if spaced := spaced and sum(len(row.filled) == 1 for row in rows) > len(rows) / 2:
        rows = [Row(row.line, [*row.words.split()]) for row in rows]
    _refuse_across(rows, key)

    def has_key(row: Row) -> bool:
        return any(key.fullmatch(plain(t)) for t in row.filled if not _is_figure(t))

    def is_data(row: Row) -> bool:
        # Split at its spaces, a title may yield a number or two.
        return _figures(row) > spaced * (len(row.cells) - 1) // 2 and not has_key(row)

    start = next((n for n, r in enumerate(rows) if _figures(r) > 1 and is_data(r)), len(rows))
    heads = [row for row in rows[:start] if len(row.filled) > 1]
    heads = heads[-1:] if spaced else heads
    heads = [r for r in heads if has_key(r)] or [r for r in heads if not _figures(r)]
    head = max(heads, key=lambda row: len(row.filled) - _figures(row), default=Row(0, []))
    top = head.line or (rows[start].line - 1 if rows[start:] else 0)
    titles = [row for row in rows if row.line <= top and row is not head]
    below = [row for row in rows if row.line > top and row.filled != head.filled]
    if not (tables := blocks(below, is_data)):
        raise ValueError("it has no rows of numbers below a header: give one for each year or age")
    if tables[1:]:
        problem = f"line {tables[1].above[-1].line} interrupts the table, or starts another"
        raise OptionError(problem, f"keep one table, or {SKIP}", "skip")
    # A row with a digit in its first cell, such as "110+" or "1Y", is data even without a number.
    body = [r for r in tables[0].body if is_data(r) or r.text(0)[:1].isdigit()]
    if spaced:
        for row in (r for r in body if len(r.cells) != len((head if heads else body[0]).cells)):
            raise ValueError(
                f"line {row.line} does not have a cell for each column: save it as CSV"
            )
    stamps, columns = [(row.line, "") for row in body], []
    beside = [*([] if spaced else titles[-1:]), *tables[0].above]
    for i in range(max(len(row.cells) for row in body)):
        cells, over = [row.at(i) for row in body], tuple(_over(row, i, head) for row in beside)
        if head.text(i) or not all(map(is_gap, cells)):
            columns.append(Column(head.name(i), stamps, cells, titles=over))
    used = {head.line, *(row.line for row in body)}
    rest = [row for row in grid.rows if row.line not in used]
    unread = [] if spaced else _unread(rows, head, body)
    advice = "Write plain numbers, or confirm ({})."
    doubts: list[str] = [doubt(f"{row.left_out} {advice}", option="skip") for row in unread]
    notes = [r.left_out for r in rest if any(map(is_number, r.cells)) and r not in unread]
    if len({column.name for column in columns}) < len(columns):  # lx and Lx are distinct already
        columns = distinct(columns)
    layout = Layout(grid, "a list", columns, [*grid.notes, *notes], doubts)
    listing = Listing(layout, body, plain(" ".join([grid.sheet, *(row.words for row in rest)])))
    for name, value in options.filters.items():
        listing = listing.where(name, value, "where")
        layout.notes.append(f"Only the rows with {name} = {value} were read.")
    return listing
