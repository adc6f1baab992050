"""Finding where the dates of a table are: down a column, across a row, or split in two.

Some files have dates that no single cell states, such as a year in one column and its month in
the next. The functions here write those out in the grid's cells, so that later steps meet only
ordinary dates.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from ...support.checks import OptionError, suggestion
from ..grid.cells import Grid, Row
from ..grid.date_spellings import month_number
from ..grid.dates import from_serial, from_year_dot_month, is_date, is_year
from ..grid.numbers import is_number
from ..grid.options import plain

#: Titles and headers are looked for in this many rows at the top of a file.
TOP_ROWS = 50
#: A heading of dates, such as "observation_date", "Datum" or "TIME_PERIOD".
DATE_HEADING = re.compile(r"(?i).*(date|dato|datum)|day|month|year|tid|zeit|time|(time[ _])?period")

# A heading of dates that are about the download and not the observation, such as "LAST UPDATE".
_DOWNLOAD_HEADING = re.compile(r"(?i)update|release|realtime|vintage|modified|revision")
# The headings of a date that is split over two columns, as in "Year,Period,Value".
_YEAR_HEADING = re.compile(r"(?i)year|jahr|år|année")
_MONTH_HEADING = re.compile(r"(?i)month|period|monat|mois")
# A month as a number, such as "7" or the BLS's "M07".
_MONTH_NUMBER = re.compile(r"M?(\d\d?)")
# What the BLS calls the average of a year.
_YEARLY_AVERAGE = "M13"

# A large file is judged by about this many of its rows, and by this many of its columns.
_SAMPLE_ROWS = 300
_MOST_COLUMNS = 500
# A column with no date in this many rows at its top may have its dates as numbers.
_ROWS_TO_FIRST_DATE = 100


def has_number(row: Row) -> bool:
    """Return whether any cell of the row is a number."""
    return any(map(is_number, row.cells))


def year_text(row: Row, position: int) -> str:
    """Return a cell's text without the ".0" that some programs put after a year."""
    return row.text(position).removesuffix(".0")


def _overwrite_column(rows: list[Row], position: int, texts: list[str]) -> None:
    """Replace the cell at ``position`` in each row by that row's entry of ``texts``."""
    for row, text in zip(rows, texts, strict=True):
        # An unchanged cell is left alone, so that a number that a workbook stored stays one.
        if position < len(row.cells) and text != row.text(position):
            row.cells[position] = text


def _first_heading(row: Row, heading: re.Pattern[str]) -> int | None:
    """Return the position of the first cell that is such a ``heading``, if there is one."""
    for position, cell in enumerate(row.cells):
        if heading.fullmatch(str(cell)):
            return position
    return None


def _date_from_parts(year: str, month: str) -> str:
    """Write a year and its month as one date: "2021" with "M07" gives "2021-07"."""
    if month == _YEARLY_AVERAGE:
        return year
    digits = _MONTH_NUMBER.fullmatch(month)
    if digits:
        return f"{year}-{digits[1]}"
    number = month_number(month)
    if number:
        return f"{year}-{number}"
    # It may be a quarter, such as "Q1". Anything else is refused when the dates are parsed.
    return f"{year}-{month}"


def _join_year_and_month_columns(rows: list[Row]) -> int | None:
    """Write whole dates into a column of months that has a column of years beside it.

    That is for a file like "Year,Month,CPI / 2021,1,100". Return the position of the rewritten
    column, or None if no header has both headings.
    """
    for index, header in enumerate(rows[:TOP_ROWS]):
        year_position = _first_heading(header, _YEAR_HEADING)
        month_position = _first_heading(header, _MONTH_HEADING)
        if year_position is None or month_position is None:
            continue
        body = rows[index + 1 :]
        dates = []
        for row in body:
            dates.append(_date_from_parts(row.text(year_position), row.text(month_position)))
        _overwrite_column(body, month_position, dates)
        return month_position
    return None


def join_years_over_months(rows: list[Row]) -> None:
    """Write whole dates into a row of months' names that has its years in the row above.

    That is for a header like ",2020,,2021 / ,Nov,Dec,Jan", where a year holds until the next.
    """
    for upper, lower in pairwise(rows[:TOP_ROWS]):
        months = {}
        for position, cell in enumerate(lower.cells):
            month = month_number(str(cell))
            if month:
                months[position] = month
        if len(months) < 2 or not is_year(upper.text(min(months))):
            continue
        year = ""
        for position, month in months.items():
            if is_year(upper.text(position)):
                year = upper.text(position)
            lower.cells[position] = f"{year}-{month:02}"


def _spell_out_numeric_dates(grid: Grid, position: int, named_by_user: bool) -> None:
    """Rewrite a column's numbers as dates, if its heading or its place says that they are dates.

    Shiller's 1871.01 counts as a month in the first column, or in one that the user or a heading
    names as the dates. Excel's day count 45209 looks like any other number, so it counts only in
    such a named column.
    """
    texts = [row.text(position) for row in grid.rows]
    headings = [i for i, text in enumerate(texts[:TOP_ROWS]) if DATE_HEADING.fullmatch(text)]
    last_heading = max(headings, default=0)
    if any(map(is_date, texts[last_heading:_ROWS_TO_FIRST_DATE])):
        return
    is_named = named_by_user or bool(headings)
    if not is_named and position != 0:
        return
    texts = from_year_dot_month(texts)
    if is_named:
        texts = [from_serial(text, grid.from_1904) for text in texts]
    _overwrite_column(grid.rows, position, texts)


def _positions_named(name: str, positions: list[int], top_rows: list[Row]) -> list[int]:
    """Return those ``positions`` at which one of the top rows has ``name``, or refuse the name."""
    found = []
    for position in positions:
        if any(plain(row.at(position)) == plain(name) for row in top_rows):
            found.append(position)
    if not found:
        known = [str(cell) for cell in top_rows[0].cells]
        problem = f"no column is {name!r}; {suggestion(name, known)}"
        raise OptionError(problem, "name the dates", "date_column")
    return found


def _is_about_download(position: int, top_rows: list[Row]) -> bool:
    """Return whether a column's heading says that its dates are those of the download."""
    for row in top_rows:
        if not has_number(row) and _DOWNLOAD_HEADING.search(row.text(position)):
            return True
    return False


class _Candidate(NamedTuple):
    """A column of dates. Candidates are compared field by field, and the smallest is the best."""

    never_changes: bool
    is_about_download: bool
    position: int


def find_date_column(grid: Grid, name: str | None) -> int | None:
    """Return the position of the column of dates, or None if dates do not run down the file.

    A column qualifies if it has a date or a year for at least half the rows that hold numbers.
    The leftmost wins, unless it repeats one date or tells when the data were updated. Dates that
    were numbers, or split over two columns, are written out in ``grid``.

    ``name`` is the column's heading, if the user gave it.
    """
    rows = grid.rows
    top_rows = rows[:TOP_ROWS]
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    rows_with_numbers = sum(map(has_number, sample))
    if not rows_with_numbers:
        raise ValueError(
            "it has no numbers: it needs a header, then rows of a date or a maturity and its "
            "values, with one plain number in each cell"
        )
    width = max(len(row.cells) for row in sample)
    positions = list(range(min(width, _MOST_COLUMNS)))
    if name is not None:
        positions = _positions_named(name, positions, top_rows)

    candidates = []
    for position in positions:
        _spell_out_numeric_dates(grid, position, named_by_user=name is not None)
        texts = [row.text(position) for row in sample]
        dates = list(filter(is_date, texts))
        # Bare years count too: yearly figures may stand below the monthly ones.
        if dates and 2 * (len(dates) + sum(map(is_year, texts))) >= rows_with_numbers:
            candidate = _Candidate(
                never_changes=len(set(dates)) == 1,
                is_about_download=_is_about_download(position, top_rows),
                position=position,
            )
            candidates.append(candidate)

    if candidates:
        best = min(candidates)
        # In "Key,2021-01,2021-02,2021-03 / A,1,2,3" a column's one date is only its heading.
        dates_run_across = best.never_changes and find_date_row(rows) is not None
        if not dates_run_across:
            return best.position
    if name is None:
        return _join_year_and_month_columns(rows)
    return None


def find_date_row(rows: list[Row]) -> int | None:
    """Return the index of the first row near the top that has three dates or more, if any."""
    for index, row in enumerate(rows[:TOP_ROWS]):
        dates = sum(is_date(str(cell)) for cell in row.cells)
        if dates >= 3:
            return index
    return None


def find_year_column(grid: Grid) -> int | None:
    """Return the position of a column of bare years, such as 2021, or None if there is none.

    A year could be any other number, so the column must be headed like "Year" or be one of the
    first three. More than half the rows with numbers must have a year in it.
    """
    headed = []
    for row in grid.rows[:TOP_ROWS]:
        for position, cell in enumerate(row.cells):
            if _YEAR_HEADING.fullmatch(str(cell)):
                headed.append(position)

    rows_with_numbers = list(filter(has_number, grid.rows[:_SAMPLE_ROWS]))
    for position in (*headed, 0, 1, 2):
        years = sum(is_year(year_text(row, position)) for row in rows_with_numbers)
        if 2 * years > len(rows_with_numbers):
            return position
    return None
