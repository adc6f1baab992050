"""Finding the series among the cells of a dated table. No value is parsed yet.

`find_layout` tells four layouts apart::

    A column for each series       A long table
    Date,1Y,10Y                    Date,Key,Value
    2021-01,2.1,3.1                2021-01,1Y,2.1
                                   2021-01,10Y,3.1

    A row for each series          A row for each year and a column for each month
    Key,2021-01,2021-02,2021-03    Year,Jan,Feb,Mar
    1Y,2.1,2.2,2.3                 2021,2.1,2.2,2.3

A *key* is a cell that says which series a row belongs to. A *position* is the index of a cell in
its row. The *body* is the rows of data, and the header's *main* row has the columns' names.

In every layout a series becomes a `Column`. Its ``stamps`` are a (line number, date text) pair for
each cell. Its ``labels`` are (heading, text) pairs that describe it, such as ("Unit", "Percent").
A *note* tells the user what was left out, and a *doubt* is a note that is also issued as a warning.
"""

import re
from dataclasses import replace
from functools import partial

from ...support.checks import OptionError
from ...support.notes import Note, doubt
from ..grid.cells import Cell, Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.date_spellings import month_number
from ..grid.dates import is_date, is_year, period_in_months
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

# The heading of a column in which the ECB repeats each date, as "2021Jan" beside "2021-01-31".
_PERIOD_HEADING = re.compile(r"(?i)time[ _]period")
# A row of the header whose label has this many characters is a sentence.
_SENTENCE_LENGTH = 50
# The status that Eurostat writes after a value, as in "101.2 p" and ": c".
_EUROSTAT_FLAG = re.compile(r" [a-z]{1,3}$")
# A month's code, from "M1" or "M01" to "M12".
_MONTH_CODE = re.compile(r"(?i)m(0?[1-9]|1[0-2])")


def find_layout(grid: Grid, options: Options) -> Layout:
    """Return the series of a dated table, in whichever of the four layouts it has.

    This modifies ``grid``: dates that are encoded as numbers, or split over two cells, are
    overwritten with ordinary dates.
    """
    year_position = find_year_column(grid)
    if year_position is None:
        # The years may run across instead, above a row of months. If so, make dates of the two.
        join_years_over_months(grid.rows)
    elif options.date_column is None:
        # With years down, look for a header like "Year,Jan,Feb,Mar".
        for row in grid.rows[:TOP_ROWS]:
            if _months_named_in(row):
                return _years_by_months(grid, year_position, header=row)

    date_position = find_date_column(grid, options.date_column)
    if date_position is not None:
        return _dates_down(grid, date_position, options)
    header_index = find_date_row(grid.rows)
    if header_index is not None:
        return _dates_across(grid, header_index, options)
    if year_position is not None:  # a yearly table, whose only dates are bare years
        return _dates_down(grid, year_position, options)
    remedy = "write them like 2023-10-31, or name their column"
    raise OptionError("no column or row holds dates", remedy, option="date_column")


def _with_titles(columns: list[Column], title_rows: list[Row], sheet: str) -> list[Column]:
    """Return the columns with distinct names, and with their table's titles attached.

    The titles are the texts of ``title_rows``, from the bottom row up, and then the name of the
    workbook's ``sheet``. Later steps search them in that order, so the nearest title counts first.
    """
    titles = [row.words for row in reversed(title_rows)]
    nearest_first = (*titles, sheet)
    return [replace(column, titles=nearest_first) for column in with_distinct_names(columns)]


# Dates down a column.


def _dates_down(grid: Grid, date_position: int, options: Options) -> Layout:
    """Return the layout of a table with a column of dates.

    Usually the table has a column for each series. A *long* table instead repeats each date, and
    has *key* columns, such as a country, that say which series a row belongs to.
    """
    # Find the rows of data, and check that they fit the header.
    header = find_header(grid.rows, date_position)
    body, doubts = first_table(grid.rows[header.end :], header, date_position)
    check_no_long_rows(body, header)
    notes = [*grid.notes, *doubts, *review_short_rows(grid, body, header)]

    # Keep the rows that pass the user's filters. If years and months are mixed, keep the months.
    names = [str(cell) for cell in header.main.cells]
    body = apply_filters(body, names, options)
    kept_indices, frequency_notes = of_finest_frequency([row.text(date_position) for row in body])
    notes.extend(frequency_notes)
    body = [body[index] for index in kept_indices]

    # Make a `Column` of each series.
    columns = _columns_beside_dates(header, body, date_position)
    keys = key_columns(columns, dates=[row.text(date_position) for row in body])
    where_dates_are = _describe_dates(header, date_position)
    is_long = bool(keys)
    if is_long:
        columns = unstack(columns, keys)
        key_names = ", ".join(key.name for key in keys)
        description = f"a long table, with {where_dates_are} and a series for each {key_names}"
    else:
        # A column named just "Value" takes its labels from the constant texts beside it.
        columns = _label_value_columns(columns)
        description = f"a column for each series, with {where_dates_are}"
    columns = _with_titles(columns, _title_rows(grid, header, date_position), grid.sheet)
    # Each row of a long table belongs to one series, so a filter like "geo=DK" picks a series.
    return Layout(grid, description, columns, notes=notes, filter_can_pick_series=is_long)


def _describe_dates(header: Header, date_position: int) -> str:
    """Return a phrase for the user that says which column has the dates.

    Examples are "dates in 'Month'" and "dates in column 1". A heading is quoted only if the header
    is a single row.
    """
    heading = header.main.text(date_position)
    if heading and len(header.rows) == 1:
        return f"dates in {heading!r}"
    return f"dates in column {date_position + 1}"


def _title_rows(grid: Grid, header: Header, date_position: int) -> list[Row]:
    """Return the rows above the data that describe the whole table, and not single columns.

    A title is a short row, such as "Gilt yields" or "Unit,Percent". Its text may extend at most one
    cell past the column of dates. The main row, which names the columns, is never a title.
    """
    last_title_position = date_position + 1
    titles = []
    for row in grid.rows[: header.end]:
        is_too_wide = any(cell != "" for cell in row.cells[last_title_position + 1 :])
        if row is not header.main and not is_too_wide:
            titles.append(row)
    return titles


def _column_name(main: Row, header_rows: list[Row], position: int) -> str:
    """Return the name of the column at ``position``: normally its cell in the header row ``main``.

    A repeated name is prefixed with the header cells above it, unless the name is a number. These
    two columns are named "Price" and "Real Price"::

            ,      , Real
        Date, Price, Price
    """
    name = " ".join(main.text(position).split())
    is_repeated = main.cells.count(main.at(position)) > 1
    if not name or not is_repeated or is_number(name):
        return name
    parts = [row.text(position) for row in header_rows if row.line <= main.line]
    return " ".join(part for part in parts if part)


def _columns_beside_dates(header: Header, body: list[Row], date_position: int) -> list[Column]:
    """Return a `Column` for each column of the body, other than dates, row numbers and spacers.

    Each filled header cell above a column gives it a (heading, text) label. For example, the row
    "Unit,Index,%" gives the second series the label ("Unit", "%"). The row with the columns' names,
    ``header.main``, is taken first.
    """
    main = header.main
    describing_rows = []
    for row in header.rows:
        # Skip a row with a long text in the column of dates. It is a sentence, perhaps split into
        # cells at its commas, and those cells do not describe the columns.
        if row is main or len(row.text(date_position)) < _SENTENCE_LENGTH:
            describing_rows.append(row)
    main_first = [main] + [row for row in describing_rows if row is not main]
    # All the columns share this one list, so that their dates are parsed only once.
    stamps = [(row.line, row.text(date_position)) for row in body]

    columns = []
    width = max(len(row.cells) for row in (main, *body))
    for position in range(width):
        name = _column_name(main, describing_rows, position)
        repeats_dates = _PERIOD_HEADING.fullmatch(name)  # the ECB's extra column "TIME PERIOD"
        if position == date_position or repeats_dates:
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


def _label_value_columns(columns: list[Column]) -> list[Column]:
    """Return the columns, with extra labels on any that has a generic name like "OBS_VALUE".

    Such a name does not say what the series is, but a descriptive column with the same text in
    every row may. That text becomes a label. Here it tells that the maturity is 10 years::

        KEY,TIME_PERIOD,OBS_VALUE
        YC.SR_10Y,2021-01,2.2
        YC.SR_10Y,2021-02,2.3
    """
    descriptive = list(filter(is_descriptive, columns))
    row_count = len(columns[0].cells) if columns else 0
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

    A row's *keys* are its cells to the left of the first date, and they name its series. Under the
    header "Country,2021-01,2021-02", the row "DK,1.1,1.2" has one key, "DK". ``header_index`` is
    the index of the row of dates in ``grid.rows``.
    """
    # Find the columns to read. If years and months are mixed, keep only the months.
    header = grid.rows[header_index]
    all_date_positions = []
    for position, cell in enumerate(header.cells):
        if is_date(str(cell)) or is_year(str(cell)):
            all_date_positions.append(position)
    key_count = all_date_positions[0]  # the number of cells before the first date
    date_texts = [header.text(position) for position in all_date_positions]
    kept_indices, frequency_notes = of_finest_frequency(date_texts)
    date_positions = [all_date_positions[index] for index in kept_indices]
    notes = [*grid.notes, *frequency_notes]

    # Find the keys' names, and a function `keys_of(row)`. Normally each key has its own cell. But
    # Eurostat packs all keys into one cell, such as "M,DK" under the header "freq,geo\TIME_PERIOD".
    texts_before_dates = _leading_texts(header, key_count)
    key_heading = ",".join(texts_before_dates)
    is_eurostat = "\\time" in key_heading.lower()
    if is_eurostat:
        before_backslash = key_heading.partition("\\")[0]
        key_names = before_backslash.split(",")
    else:
        key_names = texts_before_dates
    keys_of = _eurostat_keys if is_eurostat else partial(_leading_texts, count=key_count)

    body = []
    for row in grid.rows[header_index + 1 :]:
        if any(row.at(position) != "" for position in date_positions):
            body.append(row)

    # Make a `Column` of each row that passes the user's filters.
    columns = []
    had_flags = False
    for row in apply_filters(body, key_names, options, keys_of):
        raw_cells = [row.at(position) for position in date_positions]
        cells = list(map(_without_eurostat_flag, raw_cells)) if is_eurostat else raw_cells
        if cells != raw_cells:
            had_flags = True
        keys = keys_of(row)
        name = ",".join(key for key in keys if key)
        stamps = [(row.line, header.text(position)) for position in date_positions]
        labels = tuple(zip(key_names, keys, strict=False))  # pairs such as ("Country", "DK")
        columns.append(Column(name, stamps, cells, labels=labels))
    if had_flags:
        notes.append(Note("Status flags after values, such as p for provisional, were dropped."))
    notes.extend(_doubts_about_undated_columns(header, body, key_count))

    description = f"a row for each series, with dates across line {header.line}"
    columns = _with_titles(columns, grid.rows[:header_index], grid.sheet)
    return Layout(grid, description, columns, notes=notes, filter_can_pick_series=True)


def _leading_texts(row: Row, count: int) -> list[str]:
    """Return the texts of the first ``count`` cells of a row."""
    return [row.text(position) for position in range(count)]


def _eurostat_keys(row: Row) -> list[str]:
    """Return the keys that Eurostat packs into a row's first cell, such as "M,DK"."""
    return row.text(0).split(",")


def _without_eurostat_flag(cell: Cell) -> Cell:
    """Return a cell without Eurostat's status flag: "101.2 p" (provisional) gives "101.2"."""
    return _EUROSTAT_FLAG.sub("", cell) if isinstance(cell, str) else cell


def _doubts_about_undated_columns(header: Row, body: list[Row], key_count: int) -> list[Note]:
    """Return a doubt if a table with dates across has numbers under a heading like "Average".

    Only columns that are headed by a date are read. The first ``key_count`` columns name the
    series, and so need no date.
    """
    left_out = []
    for position in range(key_count, len(header.cells)):
        # `period_in_months` gives 0 for a text that is not a date, a quarter, a year or the like.
        is_dated = period_in_months(header.text(position)) > 0
        if not is_dated and any(is_number(row.at(position)) for row in body):
            left_out.append(header.name(position))
    if left_out:
        return [doubt(f"Left out, as no dates: {', '.join(left_out)}.")]
    return []


# A row for each year, and a column for each month.


def _months_named_in(row: Row) -> dict[int, int]:
    """Return a dict from position to month (1 to 12), for a header like "Year,Jan,Feb,Mar".

    Months may also be codes like "M01". Such a header names three months or more, and none twice.
    Any other row gives an empty dict.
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
    """Return the layout of one monthly series with a row for each year and a column for each month.

    The US Bureau of Labor Statistics publishes its series so. ``header`` is the row that names the
    months.
    """
    months = _months_named_in(header)

    # Rows above the header, such as "Series Id:,CUUR0000SA0", describe the series.
    labels = []
    for row in grid.rows:
        if row.line < header.line:
            heading = row.text(0)
            text = row.text(1)
            if text:
                labels.append((heading, text))

    # Read the values year by year, and month by month within a year.
    stamps = []
    cells = []
    for row in grid.rows:
        year = year_text(row, year_position)
        if row.line > header.line and is_year(year):
            for position, month in months.items():
                stamps.append((row.line, f"{year}-{month:02}"))
                cells.append(row.at(position))
    # Missing values at the end are the months of the current year that are still to come.
    while cells and is_gap(cells[-1]):
        cells.pop()
        stamps.pop()

    # Report the columns that are not months, such as "Annual".
    left_out = []
    for position, cell in enumerate(header.cells):
        if cell != "" and position != year_position and position not in months:
            left_out.append(str(cell))
    notes = list(grid.notes)
    if left_out:
        notes.append(Note(f"Left out: {', '.join(left_out)}."))

    series = Column("value", stamps, cells, labels=tuple(labels))
    description = "a row for each year and a column for each month"
    return Layout(grid, description, [series], notes=notes)
