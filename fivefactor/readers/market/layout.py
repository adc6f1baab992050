"""Finding the series among the cells of a dated table. No value is parsed yet.

`find_layout` tells four layouts apart:

- a column for each series: "Date,1Y,10Y / 2021-01,2.1,3.1";
- a long table: "Date,Key,Value / 2021-01,1Y,2.1 / 2021-01,10Y,3.1";
- a row for each series: "Key,2021-01,2021-02,2021-03 / 1Y,2.1,2.2,2.3";
- a row for each year and a column for each month: "Year,Jan,Feb,Mar / 2021,2.1,2.2,2.3".
"""

import re
from dataclasses import replace
from functools import partial

from ...support.checks import OptionError
from ...support.notes import Note, doubt
from ..grid.cells import Cell, Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.date_spellings import month_number
from ..grid.dates import is_date, is_year, months_in
from ..grid.numbers import is_gap, is_number
from ..grid.options import Options
from .data_rows import (
    apply_filters,
    check_no_long_rows,
    first_table,
    of_finest_frequency,
    review_short_rows,
)
from .date_columns import (
    TOP_ROWS,
    find_date_column,
    find_date_row,
    find_year_column,
    join_years_over_months,
    year_text,
)
from .headers import Header, find_header
from .long_tables import constant_labels, is_descriptive, is_value_column, key_columns, unstack

# The heading under which the ECB repeats each date, as in "DATE,TIME PERIOD / 2021-01-31,2021Jan".
_PERIOD_HEADING = re.compile(r"(?i)time[ _]period")
# A row of the header whose label has this many characters is a sentence.
_SENTENCE_LENGTH = 50
# The status that Eurostat writes after a value, as in "101.2 p" and ": c".
_EUROSTAT_FLAG = re.compile(r" [a-z]{1,3}$")
# A month's code, from "M1" or "M01" to "M12".
_MONTH_CODE = re.compile(r"(?i)m(0?[1-9]|1[0-2])")


def find_layout(grid: Grid, options: Options) -> Layout:
    """Return the series of a dated table, in whichever layout it has.

    Dates that the file has as numbers or in two parts are written out in the cells of ``grid``.
    """
    year_position = find_year_column(grid)
    if year_position is None:
        join_years_over_months(grid.rows)
    elif options.date_column is None:
        for row in grid.rows[:TOP_ROWS]:
            if _months_named_in(row):
                return _years_by_months(grid, year_position, header=row)

    date_position = find_date_column(grid, options.date_column)
    if date_position is not None:
        return _dates_down(grid, date_position, options)
    header_index = find_date_row(grid.rows)
    if header_index is not None:
        return _dates_across(grid, header_index, options)
    if year_position is not None:
        return _dates_down(grid, year_position, options)
    remedy = "write them like 2023-10-31, or name their column"
    raise OptionError("no column or row holds dates", remedy, "date_column")


def _with_titles(columns: list[Column], title_rows: list[Row], sheet: str) -> list[Column]:
    """Give the columns distinct names, and the titles of their table with the nearest first."""
    titles = [row.words for row in reversed(title_rows)]
    nearest_first = (*titles, sheet)
    return [replace(column, titles=nearest_first) for column in with_distinct_names(columns)]


# Dates down a column.


def _dates_down(grid: Grid, date_position: int, options: Options) -> Layout:
    """Return the layout of a table with a column of dates: an ordinary table, or a long one."""
    header = find_header(grid.rows, date_position)
    body, doubts = first_table(grid.rows[header.end :], header, date_position)
    check_no_long_rows(body, header)
    notes = [*grid.notes, *review_short_rows(grid, body, header)]

    names = [str(cell) for cell in header.main.cells]
    body = apply_filters(body, names, options)
    kept, frequency_notes = of_finest_frequency([row.text(date_position) for row in body])
    notes.extend(frequency_notes)
    body = [body[index] for index in kept]

    columns = _columns_beside_dates(header, body, date_position)
    keys = key_columns(columns, dates=[row.text(date_position) for row in body])
    where_dates_are = _describe_dates(header, date_position)
    if keys:
        columns = unstack(columns, keys)
        key_names = ", ".join(key.name for key in keys)
        shape = f"a long table, with {where_dates_are} and a series for each {key_names}"
    else:
        columns = _label_value_columns(columns, row_count=len(body))
        shape = f"a column for each series, with {where_dates_are}"
    columns = _with_titles(columns, _title_rows(grid, header, date_position), grid.sheet)
    return Layout(grid, shape, columns, notes=notes, doubts=list(doubts), in_rows=bool(keys))


def _describe_dates(header: Header, date_position: int) -> str:
    """Say where the dates are: by their heading if the header is one row, or else by number."""
    heading = header.main.text(date_position)
    if heading and len(header.rows) == 1:
        return f"dates in {heading!r}"
    return f"dates in column {date_position + 1}"


def _title_rows(grid: Grid, header: Header, date_position: int) -> list[Row]:
    """Return the rows above the data that are about the whole table.

    They reach no further than the cell after the dates, as "Gilt yields" and "Unit,Percent" do.
    """
    titles = []
    for row in grid.rows[: header.end]:
        reaches_further = any(cell != "" for cell in row.cells[date_position + 2 :])
        if row is not header.main and not reaches_further:
            titles.append(row)
    return titles


def _column_name(main: Row, header_rows: list[Row], position: int) -> str:
    """Return a column's name in the ``main`` row, completed from above if another column has it.

    In ",,Real / Date,Price,Price" the columns are "Price" and "Real Price".
    """
    name = " ".join(main.text(position).split())
    is_repeated = main.cells.count(main.at(position)) > 1
    if not name or not is_repeated or is_number(name):
        return name
    parts = [row.text(position) for row in header_rows if row.line <= main.line]
    return " ".join(part for part in parts if part)


def _columns_beside_dates(header: Header, body: list[Row], date_position: int) -> list[Column]:
    """Cut the rows of data into columns, each labelled with all that the header says above it."""
    main = header.main
    header_rows = []
    for row in header.rows:
        # A title that happens to contain the delimiter says nothing about the columns under it.
        if row is main or len(row.text(date_position)) < _SENTENCE_LENGTH:
            header_rows.append(row)
    main_first = [main] + [row for row in header_rows if row is not main]
    # All the columns share this one list, so that their dates are parsed only once.
    stamps = [(row.line, row.text(date_position)) for row in body]

    columns = []
    width = max(len(row.cells) for row in (main, *body))
    for position in range(width):
        name = _column_name(main, header_rows, position)
        if position == date_position or _PERIOD_HEADING.fullmatch(name):
            continue
        cells = [row.at(position) for row in body]
        is_row_numbers = not name and position < date_position
        is_spacer = not name and all(cell == "" for cell in cells)
        if is_row_numbers or is_spacer:
            continue
        labels = []
        for row in main_first:
            if row.text(position):
                labels.append((row.text(date_position), row.text(position)))
        columns.append(Column(name, stamps, cells, labels=tuple(labels)))
    return columns


def _label_value_columns(columns: list[Column], row_count: int) -> list[Column]:
    """Label a column named like "OBS_VALUE" with the words that every row repeats beside it.

    A long table of one series has no keys, but its maturity is still in another column:
    "KEY,TIME_PERIOD,OBS_VALUE / YC.SR_10Y,2021-01,2.2 / YC.SR_10Y,2021-02,2.3".
    """
    descriptive = list(filter(is_descriptive, columns))
    shared_labels = constant_labels(descriptive, range(row_count))
    labelled = []
    for column in columns:
        if is_value_column(column):
            labelled.append(replace(column, labels=column.labels + shared_labels))
        else:
            labelled.append(column)
    return labelled


# Dates across a row.


def _dates_across(grid: Grid, header_index: int, options: Options) -> Layout:
    """Return the layout of a table with a row for each series, below a row of dates.

    The cells before the first date are the keys that name a series. Eurostat packs all the keys
    into one cell, which it heads like ``freq,geo\\TIME_PERIOD``.
    """
    header = grid.rows[header_index]
    positions = []
    for position, cell in enumerate(header.cells):
        if is_date(str(cell)) or is_year(str(cell)):
            positions.append(position)
    key_count = positions[0]
    kept, frequency_notes = of_finest_frequency([header.text(i) for i in positions])
    positions = [positions[index] for index in kept]
    notes = [*grid.notes, *frequency_notes]

    key_names = _leading_texts(header, key_count)
    corner = ",".join(key_names)
    is_eurostat = "\\time" in corner.lower()
    if is_eurostat:
        key_names = corner.partition("\\")[0].split(",")
    keys_of = _eurostat_keys if is_eurostat else partial(_leading_texts, count=key_count)

    body = []
    for row in grid.rows[header_index + 1 :]:
        if any(row.at(position) != "" for position in positions):
            body.append(row)

    columns = []
    had_flags = False
    for row in apply_filters(body, key_names, options, keys_of):
        written = [row.at(position) for position in positions]
        cells = list(map(_without_eurostat_flag, written)) if is_eurostat else written
        if cells != written:
            had_flags = True
        keys = keys_of(row)
        name = ",".join(key for key in keys if key)
        stamps = [(row.line, header.text(position)) for position in positions]
        labels = tuple(zip(key_names, keys, strict=False))
        columns.append(Column(name, stamps, cells, labels=labels))
    if had_flags:
        notes.append(Note("Status flags after values, such as p for provisional, were dropped."))

    doubts = _doubts_of_undated_columns(header, body, key_count)
    shape = f"a row for each series, with dates across line {header.line}"
    columns = _with_titles(columns, grid.rows[:header_index], grid.sheet)
    return Layout(grid, shape, columns, notes=notes, doubts=list(doubts), in_rows=True)


def _leading_texts(row: Row, count: int) -> list[str]:
    """Return the texts of the first ``count`` cells of a row."""
    return [row.text(position) for position in range(count)]


def _eurostat_keys(row: Row) -> list[str]:
    """Return the keys that Eurostat packs into a row's first cell, such as "M,DK"."""
    return row.text(0).split(",")


def _without_eurostat_flag(cell: Cell) -> Cell:
    """Return a cell without the status after its value: "101.2 p" gives "101.2"."""
    return _EUROSTAT_FLAG.sub("", cell) if isinstance(cell, str) else cell


def _doubts_of_undated_columns(header: Row, body: list[Row], key_count: int) -> list[Note]:
    """Return a doubt if numbers stand among the dates under another heading, such as "Average"."""
    left_out = []
    for position in range(key_count, len(header.cells)):
        is_dated = months_in(header.text(position)) > 0
        if not is_dated and any(is_number(row.at(position)) for row in body):
            left_out.append(header.name(position))
    if left_out:
        return [doubt(f"Left out, as no dates: {', '.join(left_out)}.")]
    return []


# A row for each year, and a column for each month.


def _months_named_in(row: Row) -> dict[int, int]:
    """Return the month (1 to 12) at each position, if the row is a header like "Year,Jan,Feb,Mar".

    Such a header names three months or more, and none twice. Any other row gives an empty dict.
    """
    months = {}
    for position, cell in enumerate(row.cells):
        code = _MONTH_CODE.fullmatch(str(cell))
        month = int(code[1]) if code else month_number(str(cell))
        if month:
            months[position] = month
    has_repeats = len(set(months.values())) < len(months)
    if len(months) < 3 or has_repeats:
        return {}
    return months


def _years_by_months(grid: Grid, year_position: int, header: Row) -> Layout:
    """Return the layout of one monthly series that has a row for each year, as the BLS's has."""
    months = _months_named_in(header)
    stamps = []
    cells = []
    labels = []
    for row in grid.rows:
        year = year_text(row, year_position)
        if row.line < header.line and row.text(1):  # a fact, such as "Series Id:,CUUR0000SA0"
            labels.append((row.text(0), row.text(1)))
        elif row.line > header.line and is_year(year):
            for position, month in months.items():
                stamps.append((row.line, f"{year}-{month:02}"))
                cells.append(row.at(position))
    # The gaps at the end are the rest of the current year.
    while cells and is_gap(cells[-1]):
        cells.pop()
        stamps.pop()

    left_out = []
    for position, cell in enumerate(header.cells):
        if cell != "" and position != year_position and position not in months:
            left_out.append(str(cell))
    notes = list(grid.notes)
    if left_out:
        notes.append(Note(f"Left out: {', '.join(left_out)}."))

    series = Column("value", stamps, cells, labels=tuple(labels))
    shape = "a row for each year and a column for each month"
    return Layout(grid, shape, [series], notes=notes)
