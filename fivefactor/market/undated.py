"""Finding a curve that has no date: maturities beside their rates, down or across."""

import re
from collections.abc import Sequence

from ..support.checks import OptionError, suggestion
from .cells import Cell, Grid, Row
from .columns import Column, Layout
from .numbers import is_number, looks_numeric
from .options import plain

_MATURITY = re.compile(r"(?i)\d*[.,]?\d+ ?[a-zå]{0,6}( ?\d+m)?")
_HEADING = re.compile(r"(?i)maturit|tenor|term\b")
# An undated curve goes through the same stages as a table with this one date.
_SOME_DAY = "2000-01-01"


def _lines(rows: Sequence[Row]) -> tuple[int, list[Row]]:
    """The column of maturities, and the rows that have one beside a number."""
    named = [i for row in rows[:20] for i, c in enumerate(row.cells) if _HEADING.match(str(c))]

    def quoted(i: int) -> list[Row]:
        with_maturity = (row for row in rows if _MATURITY.fullmatch(row.text(i)))
        # Rates stand to the right, unless a heading says that these are the maturities.
        return [
            row
            for row in with_maturity
            if any(map(looks_numeric, row.cells[i + 1 :] + row.cells[: i if named else 0]))
        ]

    return max(((i, quoted(i)) for i in named or range(3)), key=lambda found: len(found[1]))


def undated_layout(grid: Grid, column: str | None, doubts: list[str]) -> Layout:
    """A series of one cell for each maturity. The layout's ``shape`` is the curve's name."""
    width = min(max(len(row.cells) for row in grid.rows), 1000)
    turned = [Row(grid.rows[-1].line, [row.at(i) for row in grid.rows[:50]]) for i in range(width)]
    rows = max(grid.rows, turned, key=lambda rows: len(_lines(rows)[1]))
    at, body = _lines(rows)
    if not body:
        raise ValueError("it has no curve: give maturities such as 3M, 1 or 10Y, with their rates")
    # A maturity with a broken rate is part of the curve too, to be refused by its line.
    body = [
        r for r in rows if _MATURITY.fullmatch(r.text(at)) and len(r.cells) - r.cells.count("") > 1
    ]
    above = rows[: next(n for n, row in enumerate(rows) if row is body[0])]
    places = [i for i in range(width + 50) if i != at and any(is_number(r.at(i)) for r in body)]
    places = [i for i in places if i > at] or places
    head = next((row for row in above if all(row.text(i) for i in places)), Row(0, []))
    names = {i: head.text(i) or f"column {i + 1}" for i in places}
    chosen = [i for i in places if column is None or plain(names[i]) == plain(column)]
    if not places:
        raise ValueError("no rate beside its maturities is a number")
    if not chosen:
        hint = suggestion(column, names.values())
        raise OptionError(f"no curve is called {column!r}; {hint}", "name one", "column")
    if len(chosen) > 1:
        doubts.append(
            f"Of the curves {list(names.values())}, the first was read: name it (column)."
        )

    def quote(row: Row, cell: Cell) -> Column:
        labels = ((head.text(at), row.text(at)), ("", names[chosen[0]]))
        return Column(row.text(at), [(row.line, _SOME_DAY)], [cell], labels)

    return Layout(grid, names[chosen[0]], [quote(row, row.at(chosen[0])) for row in body])


def counts_years(layout: Layout) -> bool:
    """Whether its bare maturities are a full ladder of years, which may go far beyond 50."""
    says_months = "month" in str(layout.columns[0].labels).lower()
    return not says_months and {"1", "2", "4", "5", "7"} <= {c.name for c in layout.columns}
