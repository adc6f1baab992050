"""Finding the row that names the columns, in a table whose dates run down.

Publishers put many rows above their data: titles, descriptions, units, codes. These are the
*header rows*. One of them, the *main* row, gives the columns their names.

A *position* is the index of a cell in its row, and ``date_position`` is that of the column of
dates. A row's *label* is its cell in that column. The *value positions* are those of the other
columns that hold numbers, one for each series. A *metadata* row has a label like "Unit" or
"Multiplier:", and states that property for each series.
"""

import re
from dataclasses import dataclass

from ..grid.cells import Row
from ..grid.dates import is_date, is_year, misspelt_date_error
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.options import normalised
from .date_columns import DATE_HEADING
from .tenors import MATURITY_WORD, TIME_UNIT

# A cell that gives a column's unit, such as "%", "(percent)" or "Index".
_UNIT_CELL = re.compile(r"(?i)[(\[]?(-|%|% p\.?a\.?|percent|per cent|pct|index|units?)[)\]]?")
# The label of a row of metadata, such as "Multiplier:", "Source" or the Bundesbank's "Einheit".
_METADATA_LABEL = re.compile(
    r"(?i):$|unit|einheit|de[cz]imal|multipl|scale|base|note|[ck]omment|source|quelle|update"
    r"|release|stand |currency|ticker|format|dimension"
)
# About this many rows of data are looked at, to see which columns hold numbers.
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Header:
    """The rows above a table's data."""

    #: The row that names the columns.
    main: Row
    #: All rows that name or describe the columns, from the top. ``main`` is one of them.
    rows: list[Row]
    #: The index, among the grid's rows, of the first row below the header.
    end: int


def _texts_beside_label(row: Row, date_position: int) -> list[str]:
    """Return the texts of a row's filled cells, without its label."""
    texts = []
    for position, cell in enumerate(row.cells):
        if position != date_position and cell != "":
            texts.append(str(cell))
    return texts


def _values_are_numbers(row: Row, date_position: int) -> bool:
    """Return whether a row has nothing but numbers beside its label."""
    return all(map(is_number, _texts_beside_label(row, date_position)))


def _is_metadata(row: Row, date_position: int) -> bool:
    """Return whether a row's label names a property of the series, as in "Multiplier:,1,1"."""
    return bool(_METADATA_LABEL.search(row.text(date_position)))


def _first_row_of_data(rows: list[Row], date_position: int) -> int:
    """Return the index of the first row that has both a date and a value.

    A value is a number, or a marker for a missing number.
    """
    for index, row in enumerate(rows):
        label = row.text(date_position)
        if not (is_date(label) or is_year(label)):
            continue
        for text in _texts_beside_label(row, date_position):
            if looks_numeric(text) or is_gap(text):
                return index
    raise ValueError("no row has both a date and a number")


def _can_be_header(row: Row, date_position: int) -> bool:
    """Return whether a row above the data may name or describe the columns."""
    label = row.text(date_position)
    # A label such as #VALUE! is a date that a spreadsheet failed to compute.
    if is_date(label) or label.startswith("#"):
        return False
    return bool(_texts_beside_label(row, date_position))


def _positions_of_values(data: list[Row], date_position: int) -> set[int]:
    """Return the positions of the columns that hold numbers, judged by a sample of data rows."""
    positions = set()
    stride = len(data) // _SAMPLE_ROWS + 1
    for row in data[::stride]:
        for position, cell in enumerate(row.cells):
            if position != date_position and is_number(cell):
                positions.add(position)
    return positions


def _is_row_of_units(row: Row, date_position: int) -> bool:
    """Return whether a row has an empty label and only units beside it, such as "%" or "Index"."""
    if row.text(date_position):
        return False
    return all(map(_UNIT_CELL.fullmatch, _texts_beside_label(row, date_position)))


def _rows_that_name_every_column(
    header_rows: list[Row], date_position: int, value_positions: set[int]
) -> list[Row]:
    """Return the header rows that have a distinct, non-empty text above each column of values.

    Rows of units are excluded.
    """
    found = []
    for row in header_rows:
        # In the first row, a word like "Index" is a name and not a unit.
        if row is not header_rows[0] and _is_row_of_units(row, date_position):
            continue
        distinct_names = {normalised(row.at(position)) for position in value_positions} - {""}
        if len(distinct_names) == len(value_positions):
            found.append(row)
    return found


def _likeliest_rows(candidates: list[Row], date_position: int, series_count: int) -> list[Row]:
    """Return the candidate header rows that are most likely to hold the columns' names.

    Three rules are tried in order, and the first rule that selects any rows decides. If none does,
    only the top candidate is returned.

    A row's *label* is its cell in the column of dates. ``series_count`` is the number of columns of
    values.
    """
    # Rule 1: rows whose label is a heading for dates, such as "Date" or "Time Period".
    with_date_heading = []
    for row in candidates:
        if DATE_HEADING.fullmatch(row.text(date_position)) and not _is_metadata(row, date_position):
            with_date_heading.append(row)
    if with_date_heading:
        return with_date_heading

    # A single series may be headed "Title,Spot rate" and then "Years,10". Its name should be the
    # maturity, 10. Rule 2 would pick the title, so it is skipped, and Rule 3 picks "Years,10".
    last = candidates[-1]
    last_is_single_maturity = (
        series_count <= 1
        and _values_are_numbers(last, date_position)
        and not _is_metadata(last, date_position)
    )
    # Rule 2: rows that name the columns in words, preferably with an empty label: ",CPI,RPI".
    if not last_is_single_maturity:
        with_words = [row for row in candidates if not _values_are_numbers(row, date_position)]
        without_label = [row for row in with_words if not row.text(date_position)]
        if without_label:
            return without_label
        if with_words:
            return with_words

    # Rule 3: rows whose label says that their numbers are maturities, such as "years:,0.5,1,1.5".
    with_maturities = []
    for row in candidates:
        label = row.text(date_position)
        if MATURITY_WORD.search(label) or TIME_UNIT.match(label):
            with_maturities.append(row)
    if with_maturities:
        return with_maturities
    return candidates[:1]


def _main_row(header_rows: list[Row], date_position: int, value_positions: set[int]) -> Row:
    """Return the header row that names the columns.

    Of several equally likely rows, the one nearest to the data is normally taken.
    """
    candidates = _rows_that_name_every_column(header_rows, date_position, value_positions)
    if not candidates:
        candidates = [header_rows[-1]]
    likeliest = _likeliest_rows(candidates, date_position, len(value_positions))
    top_row = likeliest[0]
    nearest_to_data = likeliest[-1]
    # A single series may be headed by a list of its properties, such as a row "Title,CPI" and then
    # a row "Unit,Index". In such a list, the top row has the name.
    if len(value_positions) == 1 and _is_metadata(nearest_to_data, date_position):
        return top_row
    return nearest_to_data


def _check_no_data_in_header(header_rows: list[Row], main: Row, date_position: int) -> None:
    """Refuse a row of data that was mistaken for a header row because its date is misspelt.

    Only a row with nothing but numbers beside its label is suspected, and only in two cases::

        Below the columns' names           Taken for the main row
        Date,1Y,10Y                        2021-01-3l,2.1,3.1  <- refused
        2021-01-3l,2.1,3.1  <- refused     2021-02-28,2.2,3.2
        2021-02-28,2.2,3.2
    """
    numeric_rows = []
    last_line_of_names = main.line
    for row in header_rows:
        if _values_are_numbers(row, date_position):
            numeric_rows.append(row)
        else:
            last_line_of_names = max(last_line_of_names, row.line)

    for row in numeric_rows:
        label = row.text(date_position)
        # Metadata such as "Multiplier:,1,1" may stand below the names.
        is_data_below_names = row.line > last_line_of_names and not _is_metadata(row, date_position)
        # A true main row, such as "Years,1,10", has no digit in its label.
        is_data_taken_as_main = row is main and any(map(str.isdecimal, label))
        if is_data_below_names or is_data_taken_as_main:
            raise misspelt_date_error(row.line, label)


def find_header(rows: list[Row], date_position: int) -> Header:
    """Return the header of a table that has its dates at ``date_position`` in each row."""
    first_data_index = _first_row_of_data(rows, date_position)
    header_indices = []
    for index, row in enumerate(rows[:first_data_index]):
        if _can_be_header(row, date_position):
            header_indices.append(index)
    if not header_indices:
        line = rows[first_data_index].line
        raise ValueError(f"there is no header above line {line}: add column names")
    header_rows = [rows[index] for index in header_indices]

    value_positions = _positions_of_values(rows[first_data_index:], date_position)
    main = _main_row(header_rows, date_position, value_positions)
    _check_no_data_in_header(header_rows, main, date_position)
    # The data may start with rows that have a date but no values. `first_data_index` skips those
    # rows, so it cannot serve as the header's end.
    return Header(main, header_rows, end=header_indices[-1] + 1)
