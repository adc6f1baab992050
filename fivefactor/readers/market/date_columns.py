"""Finding where the dates of a table are: down a column, across a row, or split in two.

Some files have dates that no single cell states, such as a year in one column and its month in
the next. The functions here overwrite such cells with complete dates, so that later steps meet
only ordinary dates.

A *grid* is all the cells of a file, as rows. A *position* is the index of a cell in its row, and so
identifies a column. The *top rows* are the first `TOP_ROWS`, where headers are looked for.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from ...support.checks import OptionError, suggestion
from ..grid.cells import Grid, Row
from ..grid.date_spellings import month_number
from ..grid.dates import from_serial, from_year_dot_month, is_date, is_year
from ..grid.numbers import is_number
from ..grid.options import normalised

#: Titles and headers are looked for in this many rows at the top of a file.
TOP_ROWS = 50
#: A heading of dates, such as "observation_date", "Datum" or "TIME_PERIOD".
DATE_HEADING = re.compile(r"(?i).*(date|dato|datum)|day|month|year|tid|zeit|time|(time[ _])?period")

# A heading of publication dates, as opposed to observation dates, such as "LAST UPDATE".
_PUBLICATION_HEADING = re.compile(r"(?i)update|release|realtime|vintage|modified|revision")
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
# A row with this many dates heads a table whose dates run across.
_FEWEST_DATES_IN_ROW = 3


def has_number(row: Row) -> bool:
    """Return whether any cell of the row is a number."""
    return any(map(is_number, row.cells))


def year_text(row: Row, position: int) -> str:
    """Return a cell's text without the ".0" that some programs put after a year."""
    return row.text(position).removesuffix(".0")


def _overwrite_column(rows: list[Row], position: int, texts: list[str]) -> None:
    """Replace the cell at ``position`` in each row by that row's entry of ``texts``."""
    for row, text in zip(rows, texts, strict=True):
        # Unchanged cells are skipped, so that a workbook's numeric cells do not turn into text.
        if position < len(row.cells) and text != row.text(position):
            row.cells[position] = text


def _first_heading(row: Row, heading: re.Pattern[str]) -> int | None:
    """Return the position of the first cell that matches the pattern ``heading``, or else None."""
    for position, cell in enumerate(row.cells):
        if heading.fullmatch(str(cell)):
            return position
    return None


def _date_from_parts(year: str, month: str) -> str:
    """Return a year and its month as one date: "2021" with "M07", "7" or "Jul" is July 2021.

    The US Bureau of Labor Statistics calls a year's average "M13". That gives the year alone.
    """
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
    """Overwrite a column of months with complete dates, using the table's column of years.

    Under the header "Year,Month,CPI", the row "2021,1,100" becomes "2021,2021-1,100". Return the
    position of the overwritten column, or None if no top row has both a year and a month heading.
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
    """Overwrite a row of month names with complete dates, if the row above it has the years.

    A year applies until the next year appears. Here the lower row becomes 2020-11, 2020-12 and
    2021-01::

        2020,    , 2021
        Nov,  Dec, Jan
    """
    for upper, lower in pairwise(rows[:TOP_ROWS]):
        month_by_position = {}
        for position, cell in enumerate(lower.cells):
            month = month_number(str(cell))
            if month:
                month_by_position[position] = month
        if len(month_by_position) < 2:
            continue
        first_month_position = min(month_by_position)
        if not is_year(upper.text(first_month_position)):
            continue
        year = ""
        for position, month in month_by_position.items():
            if is_year(upper.text(position)):
                year = upper.text(position)
            lower.cells[position] = f"{year}-{month:02}"


def _convert_numeric_dates(grid: Grid, position: int, named_by_user: bool) -> None:
    """Overwrite a column's numbers with the dates that they encode, if it is a column of dates.

    A column is *declared* to hold dates if it has a heading like "Date", or the user named it.
    There are two encodings:

    - Year and month, as 1871.01 in Shiller's data. This is converted in a declared column, and in
      the first column.
    - Excel's day count, such as 45209. It looks like any other number, so it is converted only in
      a declared column.

    Parameters
    ----------
    named_by_user : bool
        Whether the user gave this column as ``date_column``.
    """
    texts = [row.text(position) for row in grid.rows]
    heading_indices = []
    for index, text in enumerate(texts[:TOP_ROWS]):
        if DATE_HEADING.fullmatch(text):
            heading_indices.append(index)

    # Leave a column alone if it already has ordinary dates. Look from its heading down, because a
    # date above the heading is not data.
    last_heading_index = max(heading_indices, default=0)
    has_ordinary_dates = any(map(is_date, texts[last_heading_index:_ROWS_TO_FIRST_DATE]))
    if has_ordinary_dates:
        return

    is_declared = named_by_user or bool(heading_indices)
    if not is_declared and position != 0:
        return
    # Each conversion leaves the texts that are not in its encoding unchanged.
    converted = from_year_dot_month(texts)
    if is_declared:
        converted = [from_serial(text, grid.from_1904) for text in converted]
    _overwrite_column(grid.rows, position, converted)


def _positions_named(name: str, positions: list[int], top_rows: list[Row]) -> list[int]:
    """Narrow ``positions`` down to the columns headed ``name``. Finding no column is an error.

    ``name`` is the user's ``date_column``. It may be in any of ``top_rows``, in any letter case.
    """
    found = []
    for position in positions:
        if any(normalised(row.at(position)) == normalised(name) for row in top_rows):
            found.append(position)
    if not found:
        known = [str(cell) for cell in top_rows[0].cells]
        problem = f"no column is {name!r}; {suggestion(name, known)}"
        raise OptionError(problem, "name the dates", option="date_column")
    return found


def _has_publication_dates(position: int, top_rows: list[Row]) -> bool:
    """Return whether a column has a heading like "Last update".

    Such a column says when a value was published, and not which date it is for. The heading is
    looked for only in rows without numbers.
    """
    for row in top_rows:
        if not has_number(row) and _PUBLICATION_HEADING.search(row.text(position)):
            return True
    return False


class _Candidate(NamedTuple):
    """A column that may hold the dates of the observations."""

    position: int
    #: Whether all its dates are the same.
    is_constant: bool
    #: Whether it is headed like "Last update".
    has_publication_dates: bool


def _best_candidate(candidates: list[_Candidate]) -> _Candidate:
    """Return the column that most likely holds the dates of the observations.

    Columns whose dates vary are preferred. Next, columns that are not headed like "Last update" are
    preferred. Among equals, the leftmost column wins.
    """
    # False sorts before True, so `min` prefers the columns without each defect.
    return min(
        candidates,
        key=lambda column: (column.is_constant, column.has_publication_dates, column.position),
    )


def find_date_column(grid: Grid, name: str | None) -> int | None:
    """Return the position of the column of dates, or None if dates do not run down the file.

    A column is a candidate if it has enough dates: at least half as many as there are rows with
    numbers. Among candidates, dates that vary beat a constant date. Next, a column loses if it is
    headed like "Last update", which marks dates of publication. Then the leftmost wins.

    If there is no candidate, or the dates run across, columns like "Year" and "Month" are joined.

    This modifies ``grid``: dates that are encoded as numbers, or split over two columns, are
    overwritten with ordinary dates.

    Parameters
    ----------
    name : str or None
        The column's heading, if the user gave it. Only columns with that heading are then tried.
    """
    rows = grid.rows
    top_rows = rows[:TOP_ROWS]
    stride = len(rows) // _SAMPLE_ROWS + 1
    sample = rows[::stride]  # spread evenly over the file
    numeric_row_count = sum(map(has_number, sample))
    if not numeric_row_count:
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
        _convert_numeric_dates(grid, position, named_by_user=name is not None)
        texts = [row.text(position) for row in sample]
        dates = list(filter(is_date, texts))
        if not dates:
            continue
        # Bare years count too: yearly figures may stand below the monthly ones.
        dated_row_count = len(dates) + sum(map(is_year, texts))
        if dated_row_count >= numeric_row_count / 2:
            candidate = _Candidate(
                position=position,
                is_constant=len(set(dates)) == 1,
                has_publication_dates=_has_publication_dates(position, top_rows),
            )
            candidates.append(candidate)

    if candidates:
        best = _best_candidate(candidates)
        # If the column has just one distinct date, that date may be its heading. That happens when
        # the dates run across, as in the header "Key,2021-01,2021-02,2021-03".
        dates_run_across = best.is_constant and find_date_row(rows) is not None
        if not dates_run_across:
            return best.position
    if name is None:
        return _join_year_and_month_columns(rows)
    return None


def find_date_row(rows: list[Row]) -> int | None:
    """Return the index of the first row near the top that has three dates or more, if any."""
    for index, row in enumerate(rows[:TOP_ROWS]):
        date_count = sum(is_date(str(cell)) for cell in row.cells)
        if date_count >= _FEWEST_DATES_IN_ROW:
            return index
    return None


def find_year_column(grid: Grid) -> int | None:
    """Return the position of a column of bare years, such as 2021, or None if there is none.

    A number like 2021 need not be a year, so few columns are tried. Columns headed like "Year" come
    first, and then the three leftmost columns. A column qualifies if it has a year in more than
    half of the rows with numbers.
    """
    headed_positions = []
    for row in grid.rows[:TOP_ROWS]:
        for position, cell in enumerate(row.cells):
            if _YEAR_HEADING.fullmatch(str(cell)):
                headed_positions.append(position)

    rows_with_numbers = list(filter(has_number, grid.rows[:_SAMPLE_ROWS]))
    for position in (*headed_positions, 0, 1, 2):
        year_count = sum(is_year(year_text(row, position)) for row in rows_with_numbers)
        if year_count > len(rows_with_numbers) / 2:
            return position
    return None
