"""Stage 2: finding the series among the cells. No value is parsed yet."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ...support.checks import OptionError, suggestion
from ..grid.cells import Cell, Grid, Row
from ..grid.columns import VALUE, Column, Layout, distinct
from ..grid.dates import is_date, is_year, months_in
from ..grid.months import month_number
from ..grid.numbers import is_gap, is_number
from ..grid.options import Options, plain
from .headers import (
    Header,
    date_column,
    dates_in_row,
    find_header,
    join_years_over_months,
    year_column,
)
from .long_tables import constants, key_columns, unstack
from .tenors import MATURITY

_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|average|avg|mean|median|min|max|count)\w*:?")
_PERIOD = re.compile(r"(?i)time[ _]period")
_LONGEST_HEADING = 50
# Eurostat writes a value's status after it, as in "101.2 p" and ": c".
_EUROSTAT_FLAG = re.compile(r" [a-z]{1,3}$")


def filtered(
    rows: list[Row], names: Sequence[str], fields: Callable[[Row], Sequence[Cell]], options: Options
) -> list[Row]:
    for name, wanted in options.filters.items():
        if plain(name) not in (known := [plain(n) for n in names]):
            problem = f"nothing is called {name!r}; {suggestion(name, [n for n in names if n])}"
            raise OptionError(problem, "correct the filter", "where")
        at = known.index(plain(name))
        values = ["".join(map(str, fields(row)[at : at + 1])) for row in rows]
        kept = [row for row, v in zip(rows, values, strict=True) if plain(v) == plain(wanted)]
        if not kept:
            there = suggestion(wanted, list(dict.fromkeys(values))[:30])
            raise OptionError(
                f"no row has {name} = {wanted}; {there}", "correct the filter", "where"
            )
        rows = kept
    return rows


def _first_table(rows: list[Row], header: Header, when: int, doubts: list[str]) -> list[Row]:
    """Every row that may be data, down to where another table starts."""
    body: list[Row] = []
    seen: set[str] = set()
    names = [plain(cell) for cell in header.main.cells if cell != ""]
    heading: Row | None = None
    for row in rows:
        label, cells = row.text(when), [c for i, c in enumerate(row.cells) if i != when and c != ""]
        label = label or next((str(c) for c in cells if _SUMMARY.fullmatch(str(c))), "")
        if label.startswith("#") and not body:  # as the Bank of England's sheets begin
            doubts.append(f"Line {row.line} has {label} for a date, and was left out.")
        elif not is_date(label) and [plain(cell) for cell in row.cells if cell != ""] == names:
            heading = row
        elif is_date(label) or (any(map(is_number, cells)) and not _SUMMARY.fullmatch(label)):
            if heading and body and months_in(label) == months_in(body[-1].text(when)):
                same = [plain(cell) for cell in heading.cells if cell != ""] == names
                if label in seen or not same:
                    doubts.append(f"Another table starts on line {heading.line}, and was left out.")
                    break
            heading = None
            body.append(row)
            seen.add(label)
        elif len(cells) >= len(names) - 1 > 0 and not _SUMMARY.fullmatch(label):
            heading = row
    return body


def _finest(stamps: Sequence[str], notes: list[str]) -> list[bool]:
    """Which dates to keep, where years, quarters and months are stacked."""
    lengths = [months_in(stamp) for stamp in stamps]
    shortest = min(filter(None, lengths), default=1)
    keep = [not length or length == shortest for length in lengths]
    if not all(keep):
        notes.append(f"{keep.count(False)} figures for longer periods were left out.")
    return keep


def _check_widths(grid: Grid, body: list[Row], header: Header, notes: list[str]) -> None:
    width = max(i + 1 for row in header.rows for i, cell in enumerate(row.cells) if cell != "")
    named = max(i + 1 for i, cell in enumerate(header.main.cells) if cell != "")
    for row in body:
        if any(cell != "" for cell in row.cells[width:]):
            raise ValueError(
                f"line {row.line} has more cells than the header on line {header.main.line}: name "
                "every column, and quote numbers that hold the delimiter"
            )
    short = [n for n, row in enumerate(body) if grid.delimiter and 1 < len(row.cells) < named]
    # Some publishers leave off a row's last gaps. A lone short row has more likely lost a cell.
    lone = [n for n in short if 0 < n < len(body) - 1 and not {n - 1, n + 1} & set(short[:3])]
    cut = [n for n in short if grid.unfinished and body[n] is grid.rows[-1] and len(short) == 1]
    for n in (lone if len(short) < 3 else []) + cut:
        raise ValueError(
            f"line {body[n].line} has {len(body[n].cells)} cells under {named} column names, so "
            "its values cannot be placed: give every gap an empty cell"
        )
    if short:
        notes.append(f"{len(short)} rows stop short, and their last columns count as gaps.")


def _titled(layout: Layout, titles: list[str]) -> Layout:
    nearest_first, grid = (*titles[::-1], layout.grid.sheet), layout.grid
    columns = [replace(column, titles=nearest_first) for column in distinct(layout.columns)]
    return replace(layout, columns=columns, notes=[*grid.notes, *layout.notes])


def _down(grid: Grid, when: int, options: Options) -> Layout:
    header, notes, doubts = find_header(grid.rows, when), list[str](), list[str]()
    main, body = header.main, _first_table(grid.rows[header.end :], header, when, doubts)
    _check_widths(grid, body, header, notes)
    body = filtered(body, [str(cell) for cell in main.cells], lambda row: row.cells, options)
    keep = _finest([row.text(when) for row in body], notes)
    body = [row for row, kept in zip(body, keep, strict=True) if kept]
    stamps, columns = [(row.line, row.text(when)) for row in body], []
    # A title that happens to contain the delimiter says nothing about the columns under it.
    heads = [row for row in header.rows if row is main or len(row.text(when)) < _LONGEST_HEADING]
    for i in range(max(len(row.cells) for row in (main, *body))):
        name, cells = " ".join(main.text(i).split()), [row.at(i) for row in body]
        if name and main.cells.count(main.at(i)) > 1 and not is_number(name):
            name = " ".join(filter(None, (row.text(i) for row in heads if row.line <= main.line)))
        # Left out are row numbers, and empty columns between the others.
        is_period = _PERIOD.fullmatch(name)  # the ECB repeats each date as its period
        if (
            i != when
            and not is_period
            and (name or (i > when and any(cell != "" for cell in cells)))
        ):
            rows = sorted(heads, key=lambda row: row is not main)
            labels = tuple((row.text(when), row.text(i)) for row in rows if row.text(i))
            columns.append(Column(name, stamps, cells, labels))
    tops = [r for r in grid.rows[: header.end] if r is not main and not any(r.cells[when + 2 :])]
    titles = [row.words for row in tops]
    is_named = main.text(when) and len(header.rows) == 1
    dates = f"dates in {main.text(when)!r}" if is_named else f"dates in column {when + 1}"
    if keys := key_columns(columns, stamps):
        shape = (
            f"a long table, with {dates} and a series for each {', '.join(k.name for k in keys)}"
        )
        return _titled(
            Layout(grid, shape, list(unstack(columns, keys)), notes, doubts, True), titles
        )
    facts = constants(
        [c for c in columns if c.is_text or MATURITY.search(c.name)], range(len(body))
    )
    columns = [
        Column(c.name, stamps, c.cells, c.labels + facts) if VALUE.fullmatch(c.name) else c
        for c in columns
    ]
    shape = f"a column for each series, with {dates}"
    return _titled(Layout(grid, shape, columns, notes, doubts), titles)


def _across(grid: Grid, places: list[int], options: Options) -> Layout:
    n, head = next((n, r) for n, r in enumerate(grid.rows) if dates_in_row([r]))
    notes: list[str] = []
    places = [i for i, cell in enumerate(head.cells) if i in places or is_year(str(cell))]
    first, corner = places[0], ",".join(map(str, head.cells[: places[0]]))
    keep = _finest([head.text(i) for i in places], notes)
    places = [i for i, kept in zip(places, keep, strict=True) if kept]
    is_eurostat = "\\time" in corner.lower()
    names = (
        corner.partition("\\")[0].split(",") if is_eurostat else list(map(str, head.cells[:first]))
    )

    def fields(row: Row) -> list[str]:
        return row.text(0).split(",") if is_eurostat else [row.text(i) for i in range(first)]

    body = [row for row in grid.rows[n + 1 :] if any(row.at(i) != "" for i in places)]
    columns, flagged = [], False
    for row in filtered(body, names, fields, options):
        cells = [row.at(i) for i in places]
        bare = [
            _EUROSTAT_FLAG.sub("", c) if is_eurostat and isinstance(c, str) else c for c in cells
        ]
        flagged |= bare != cells
        stamps = [(row.line, head.text(i)) for i in places]
        name = ",".join(filter(None, fields(row)))
        columns.append(Column(name, stamps, bare, tuple(zip(names, fields(row), strict=False))))
    notes += ["Status flags after values, such as p for provisional, were dropped."] * flagged
    undated = [i for i in range(first, len(head.cells)) if not months_in(head.text(i))]
    left = [head.name(i) for i in undated if any(is_number(r.at(i)) for r in body)]
    doubts = [f"Left out, as no dates: {', '.join(left)}."] * bool(left)
    shape = f"a row for each series, with dates across line {head.line}"
    return _titled(
        Layout(grid, shape, columns, notes, doubts, True), [r.words for r in grid.rows[:n]]
    )


def _months(row: Row) -> Mapping[int, int]:
    """The month that each cell of a row names, if it names several."""
    found = {}
    for i, text in enumerate(map(str, row.cells)):
        code = re.fullmatch(r"(?i)m(0?[1-9]|1[0-2])", text)
        if month := int(code[1]) if code else month_number(text):
            found[i] = month
    return found if len(set(found.values())) == len(found) > 2 else {}


def _year_by_month(grid: Grid, when: int, head: Row) -> Layout:
    months = _months(head)
    years = {row.line: row.text(when).removesuffix(".0") for row in grid.rows}
    body = [row for row in grid.rows if row.line > head.line and is_year(years[row.line])]
    stamps = [(row.line, f"{years[row.line]}-{m:02}") for row in body for m in months.values()]
    cells = [row.at(i) for row in body for i in months]
    while cells and is_gap(cells[-1]):  # the rest of the current year
        del cells[-1], stamps[-1]
    others = [str(c) for i, c in enumerate(head.cells) if c != "" and i != when and i not in months]
    notes = [f"Left out: {', '.join(others)}."] * bool(others)
    facts = tuple((r.text(0), r.text(1)) for r in grid.rows if r.line < head.line and r.text(1))
    shape = "a row for each year and a column for each month"
    return Layout(grid, shape, [Column("value", stamps, cells, facts)], [*grid.notes, *notes])


def find_layout(grid: Grid, options: Options) -> Layout:
    years = year_column(grid)
    if years is None:
        join_years_over_months(grid.rows)
    months = next((row for row in grid.rows[:50] if _months(row)), None)
    if years is not None and months and options.date_column is None:
        return _year_by_month(grid, years, months)
    if (when := date_column(grid, options.date_column)) is not None:
        return _down(grid, when, options)
    if places := dates_in_row(grid.rows):
        return _across(grid, places, options)
    if years is not None:
        return _down(grid, years, options)
    remedy = "write them like 2023-10-31, or name their column"
    raise OptionError("no column or row holds dates", remedy, "date_column")
