"""Stage 2 for a typed curve: maturities beside their rates, down or across.

Every row with a number becomes a series, whatever its label, so that the next stage must use it or
name it as left out. The columns and tables that are not read are named here.
"""

import re
from dataclasses import replace

from ...support.checks import OptionError
from ...support.notes import doubt
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, distinct
from ..grid.dates import from_serial, is_date, is_year, parse_dates
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.options import Options, plain
from ..grid.undated_tables import Block, blocks, turned
from ..grid.units import UNIT_CELL, refuse_basis_points
from . import selecting
from .layout import filtered, find_layout
from .tenors import MATURITY, UNIT, tenors_of, years_in

_LIKE_A_DATE = re.compile(r"[A-Z]?\d+[-/.]\w+[-/.]\d+")
_SERIAL = re.compile(r"[345]\d{4}")


def _has_number(row: Row, at: int) -> bool:
    others = (str(cell) for i, cell in enumerate(row.cells) if i != at)
    return any(looks_numeric(t) and not (is_year(t) or is_date(t) or years_in(t)) for t in others)


def _is_maturity(text: str) -> bool:
    return years_in(text) is not None or (is_number(text) and not is_date(text))


def _is_heading(text: str) -> bool:
    return bool(MATURITY.match(text) or UNIT.fullmatch(text)) and not re.search(r"\d", text)


def _claim(rows: list[Row], at: int) -> tuple[bool, int, bool]:
    """How well a column does as the maturities: if it says so, how many it has, if with units."""
    quoted = [r for r in rows if _is_maturity(r.text(at)) and _has_number(r, at)]
    quoted = [r for r in quoted if not is_year(r.text(at))]
    spelt = any(r.text(at)[0].isdigit() and years_in(r.text(at)) for r in quoted)
    says = spelt or any(_is_heading(row.text(at)) for row in rows[:50])
    # Bare numbers to the right of labels that vary are those labels' rates.
    is_first = len({tuple(row.cells[:at]) for row in quoted}) == 1
    is_first &= not any(MATURITY.match(str(c)) for row in rows[:50] for c in row.cells[:at])
    is_first &= not any(is_date(r.text(at)) and is_date(r.text(at + 1)) for r in rows[:50])
    return (says, len(quoted), spelt) if quoted and (says or is_first) else (False, 0, False)


def _date_in(titles: list[str]) -> str:
    """The one date that they state beyond doubt, if any."""
    found = {d for t in titles for d in _LIKE_A_DATE.findall(t) if is_date(d)}
    try:
        return str(parse_dates([(0, found.pop())], None)[0]) if len(found) == 1 else ""
    except ValueError:
        return ""


def _curves(block: Block, at: int) -> tuple[Row, list[int], list[int]]:
    """A table's header, its columns of rates, and its other columns of numbers."""
    quotes = [row for row in block.body if _is_maturity(row.text(at))]
    places = {i for r in quotes for i, c in enumerate(r.cells) if i != at and is_number(c)}
    head = block.header(places)
    rates = [i for i in sorted(places) if not _is_heading(head.text(i))] or sorted(places)
    rates = [i for i in rates if i > at] or rates
    return head, rates, sorted(places.difference(rates))


def _undated(grid: Grid, options: Options, column: str | None, has_dates: bool) -> Layout | None:
    """None if there are no maturities. The layout's ``shape`` is the curve's name."""
    ways = [(rows, at) for rows in (grid.rows, turned(grid.rows)) for at in range(20)]
    rows, at = max(ways, key=lambda way: _claim(way[0][:500], way[1]))
    says, count, spelt = _claim(rows[:500], at)
    # Beside dates or years, "Month" heads a part of the date.
    is_plain = spelt or any(
        re.match(rf"{MATURITY.pattern}|[a-z]+s$", r.text(at)) for r in rows[:50]
    )
    is_calendar = any(is_date(t) or is_year(t) for row in grid.rows[:20] for t in row.filled)
    if not count or (has_dates and not (says and (is_plain or not is_calendar))):
        return None

    def is_data(row: Row) -> bool:
        label = row.text(at)
        is_quote = label[:1].isdigit() and len(label) < 12 and _is_maturity(label)
        return is_quote or (_has_number(row, at) and not _is_heading(label))

    tables = [(block, *_curves(block, at)) for block in blocks(rows, is_data)]
    stacked = sum(bool(rates) for _, _, rates, _ in tables) > 1
    curves = []
    for block, head, rates, others in tables:
        title = next((r.words for r in block.above[::-1] if len(r.filled) == 1), "")
        title = (title or f"line {block.body[0].line}") * stacked
        for i in rates:
            own = head.name(i)
            if head.cells.count(own) > 1:
                own += f" ({head.cells[: i + 1].count(own)})"
            names = (f"{title} {own}".strip(), title, head.name(i), own)
            curves.append((names, block, head, rates, others, i))
    every = [names[0] for names, *_ in curves]
    chosen = [c for c in curves if column is None or plain(column) in map(plain, c[0])]
    if not chosen or (stacked and len(chosen) > 1):
        problem = "it holds several curves" if chosen else f"no curve is called {column!r}"
        raise OptionError(problem, f"name one of {every}", "column")
    (name, *_), block, head, rates, others, i = chosen[0]
    # Curves side by side may each have their own column of maturities, under the same heading.
    if head.text(at):
        at = max((j for j in range(at, i) if head.text(j) == head.text(at)), default=at)
    under = [row for row in block.above if row.line > head.line > 0]
    refuse_basis_points(name, " ".join([name, *(row.text(i) for row in under)]))

    # Columns that are headed by dates are one curve's history.
    days = {j: head.text(j) for j in rates}
    days |= {j: from_serial(t, grid.from_1904) for j, t in days.items() if _SERIAL.fullmatch(t)}
    is_history = any(is_date(text) or _LIKE_A_DATE.fullmatch(text) for text in days.values())
    is_history &= len(chosen) > 1 or is_date(days[i])
    read = [curve[-1] for curve in chosen] if is_history else [i]
    notes = list(grid.notes)
    doubts: list[str] = []
    if len(chosen) > len(read):
        doubts.append(
            doubt(f"Of the curves {every}, the first was read: name it ({{}}).", "column")
        )
    elif unread := [c[0][0] for c in curves if c not in chosen]:
        notes.append(f"Left out, as other curves: {', '.join(unread)}.")
    if others:
        notes.append(f"Left out, as no rates: {', '.join(head.name(j) for j in others)}.")

    # Tables without maturities, such as a list of parameters, are accounted for with the curve.
    loose = [b for b, _, found, _ in tables if not found]
    titles = [
        row.text(i) if row is head or (len(rates) > 1 and all(map(row.text, rates))) else row.words
        for row in [r for b in (*loose, block) for r in b.above][::-1]
    ] + [grid.sheet]
    body = filtered(block.body, list(map(str, head.cells)), lambda row: row.cells, options)
    units = [row.text(at) for row in under if UNIT_CELL.fullmatch(row.text(at))]
    heading = " ".join(["maturity", head.text(at), *units])
    # A full ladder of years may go far beyond 50.
    if {"1", "2", "4", "5", "7"} <= {row.text(at) for row in body}:
        titles.append("maturity in years")
    dates = [days[j] if is_history else _date_in(titles) for j in read]
    columns, subtitle = [], ""
    for row in [*body, *(row for b in loose for row in b.body)]:
        if not is_data(row):
            subtitle = row.words
            continue
        unit = row.text(at + 1) if UNIT.fullmatch(row.text(at + 1)) else ""
        label = f"{row.text(at)} {unit * is_number(row.at(at))}".strip()
        label = label or f"{'line' if rows is grid.rows else 'column'} {row.line}"
        lines = [row.line if rows is grid.rows else grid.rows[j].line for j in read]
        cells = [row.at(j) for j in read]
        if not _is_maturity(label) and all(map(is_gap, cells)):
            notes.append(f"Left out, as no maturity: {label}.")
        stamps = list(zip(lines, dates, strict=True))
        columns.append(Column(label, stamps, cells, ((heading, label),), (subtitle, *titles)))
    return Layout(grid, name, distinct(columns), notes, doubts, typed=True)


def _names_maturity(column: Column) -> bool:
    try:
        return bool(tenors_of([column], "years"))
    except ValueError:  # it is in basis points, which the next stage says
        return True


def curve_layout(grid: Grid, options: Options, column: str | None = None) -> Layout:
    """The dated table, if it names maturities; or else a typed curve, if there is one."""
    if not grid.rows:
        raise ValueError("it is empty")
    try:
        # The search for dates rewrites cells, such as 120 under "Month".
        copy = replace(grid, rows=[Row(row.line, list(row.cells)) for row in grid.rows])
        dated = find_layout(copy, options)
    except ValueError as error:
        has_dates = getattr(error, "option", "") != "date_column"
        typed = (
            None if has_dates and options.filters else _undated(grid, options, column, has_dates)
        )
        if typed and not (has_dates and len(typed.columns[0].cells) > 1):
            return typed
        if has_dates or options.date_column:
            raise
        remedy = "write them like 2023-10-31 or 10Y, or name the column of dates"
        raise OptionError(
            "no column or row holds dates or maturities", remedy, "date_column"
        ) from None
    if not column and any(map(_names_maturity, selecting.numeric(dated))):
        return dated
    return _undated(grid, options, column, has_dates=True) or dated
