"""Finding the row that names the columns, in a table whose dates run down.

Publishers put many rows above their data: titles, descriptions, units, codes. One of them gives
the columns their names, and the others describe the columns. In this file, a row's *label* is its
cell in the column of dates.
"""

import re
from dataclasses import dataclass

from ..grid.cells import Row
from ..grid.dates import is_date, is_year, parse_dates
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.options import plain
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


def _texts_beside(row: Row, date_position: int) -> list[str]:
    """Return the texts of a row's filled cells, without its label."""
    return [str(cell) for i, cell in enumerate(row.cells) if i != date_position and cell != ""]


def _is_all_numbers(row: Row, date_position: int) -> bool:
    """Return whether a row has nothing but numbers beside its label."""
    return all(map(is_number, _texts_beside(row, date_position)))


def _is_metadata(row: Row, date_position: int) -> bool:
    """Return whether a row states a fact about each series, as "Multiplier:,1,1" does."""
    return bool(_METADATA_LABEL.search(row.text(date_position)))


def _first_row_of_data(rows: list[Row], date_position: int) -> int:
    """Return the index of the first row that has a date, and a number or the mark of a gap."""
    for index, row in enumerate(rows):
        label = row.text(date_position)
        if not (is_date(label) or is_year(label)):
            continue
        for text in _texts_beside(row, date_position):
            if looks_numeric(text) or is_gap(text):
                return index
    raise ValueError("no row has both a date and a number")


def _can_be_header(row: Row, date_position: int) -> bool:
    """Return whether a row above the data may name or describe the columns."""
    label = row.text(date_position)
    # A label such as #VALUE! is a date that a spreadsheet failed to compute.
    if is_date(label) or label.startswith("#"):
        return False
    return bool(_texts_beside(row, date_position))


def _positions_of_values(data: list[Row], date_position: int) -> set[int]:
    """Return the positions at which a sample of the rows of data has numbers."""
    positions = set()
    for row in data[:: len(data) // _SAMPLE_ROWS + 1]:
        for position, cell in enumerate(row.cells):
            if position != date_position and is_number(cell):
                positions.add(position)
    return positions


def _is_row_of_units(row: Row, date_position: int) -> bool:
    """Return whether a row has units and no label, as ",%,Index" has."""
    if row.text(date_position):
        return False
    return all(map(_UNIT_CELL.fullmatch, _texts_beside(row, date_position)))


def _rows_that_name_every_column(
    header_rows: list[Row], date_position: int, value_positions: set[int]
) -> list[Row]:
    """Return the header's rows that give each column of values a name of its own."""
    found = []
    for row in header_rows:
        # In the first row, a word like "Index" is a name and not a unit.
        if row is not header_rows[0] and _is_row_of_units(row, date_position):
            continue
        names = {plain(row.at(position)) for position in value_positions} - {""}
        if len(names) == len(value_positions):
            found.append(row)
    return found


def _likeliest_rows(candidates: list[Row], date_position: int, series_count: int) -> list[Row]:
    """Narrow down the rows that may name the columns, by the first rule that any of them meets."""
    # 1. The label is a heading of dates: "Time Period,RIFLGFCY10_N.B".
    over_dates = []
    for row in candidates:
        if DATE_HEADING.fullmatch(row.text(date_position)) and not _is_metadata(row, date_position):
            over_dates.append(row)
    if over_dates:
        return over_dates

    # 2. The row has words, best of all with no label: ",Prices North,Prices All". Bare numbers
    # have a weaker claim, except as the maturity of a lone series: "Yields,Gilts / Years,10".
    last = candidates[-1]
    ends_in_lone_maturity = (
        series_count <= 1
        and _is_all_numbers(last, date_position)
        and not _is_metadata(last, date_position)
    )
    if not ends_in_lone_maturity:
        with_words = [row for row in candidates if not _is_all_numbers(row, date_position)]
        without_label = [row for row in with_words if not row.text(date_position)]
        if without_label:
            return without_label
        if with_words:
            return with_words

    # 3. The label says that the numbers are maturities: "years:,0.5,1,1.5".
    of_maturities = []
    for row in candidates:
        label = row.text(date_position)
        if MATURITY_WORD.search(label) or TIME_UNIT.match(label):
            of_maturities.append(row)
    if of_maturities:
        return of_maturities
    return candidates[:1]


def _main_row(header_rows: list[Row], date_position: int, value_positions: set[int]) -> Row:
    """Return the row that names the columns: of the likeliest ones, the nearest to the data."""
    candidates = _rows_that_name_every_column(header_rows, date_position, value_positions)
    if not candidates:
        candidates = [header_rows[-1]]
    likeliest = _likeliest_rows(candidates, date_position, len(value_positions))
    # In a list of facts about one series, such as the ONS's "Title,CPI / Unit,Index", the name
    # comes first.
    if len(value_positions) == 1 and _is_metadata(likeliest[-1], date_position):
        return likeliest[0]
    return likeliest[-1]


def _check_no_data_in_header(header_rows: list[Row], main: Row, date_position: int) -> None:
    """Refuse a first row of data that was taken for a header because its date is misspelt.

    Such a row has only numbers. It stands below the last row of names and is no metadata, as in
    "Date,A / soon,2". Or it was taken for the names, though its label has a digit: "2021-01-3l,2".
    """
    last_line_of_names = main.line
    for row in header_rows:
        if not _is_all_numbers(row, date_position):
            last_line_of_names = max(last_line_of_names, row.line)

    for row in header_rows:
        if not _is_all_numbers(row, date_position):
            continue
        label = row.text(date_position)
        is_stray = row.line > last_line_of_names and not _is_metadata(row, date_position)
        is_false_main = row is main and any(map(str.isdecimal, label))
        if is_stray or is_false_main:
            # The parser of dates refuses the label, in the words that it has for any bad date.
            parse_dates([(row.line, label)], None)


def find_header(rows: list[Row], date_position: int) -> Header:
    """Return the header of a table that has its dates at ``date_position`` in each row."""
    first_data = _first_row_of_data(rows, date_position)
    indices = [i for i in range(first_data) if _can_be_header(rows[i], date_position)]
    if not indices:
        line = rows[first_data].line
        raise ValueError(f"there is no header above line {line}: add column names")
    header_rows = [rows[index] for index in indices]

    value_positions = _positions_of_values(rows[first_data:], date_position)
    main = _main_row(header_rows, date_position, value_positions)
    _check_no_data_in_header(header_rows, main, date_position)
    # The header ends at its own last row: rows with a date but no values yet are data.
    return Header(main, header_rows, end=indices[-1] + 1)
