"""Finding the maturities of a typed curve: which column they run down, or which row across.

A *typed curve* is a list of maturities beside their rates, as someone would type it into a sheet.
Both can be bare numbers, as in the row "5,2.5". So each of the first columns and rows is scored as
a candidate for the maturities, and the best score wins.

A candidate is a `Sheet`: the file's ``rows``, transposed if the maturities run across, and the
``maturity_position``, which is the index of the maturity in each row. A *period* is a number with a
unit, such as "10Y"; `years_in` converts one to years, or else gives None. Headings are looked for
in the first `TOP_ROWS` rows.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ..grid.cells import Grid, Row
from ..grid.dates import is_date, is_year
from ..grid.numbers import is_number, looks_numeric
from ..grid.undated_tables import transposed
from .date_columns import TOP_ROWS
from .tenors import MATURITY_WORD, TIME_UNIT, years_in

# The maturities are looked for in this many columns, each of which is judged by this many rows.
_MOST_COLUMNS = 20
_SAMPLE_ROWS = 500
# A sheet is about dates if there is a date or a year in this many rows at its top.
_CALENDAR_ROWS = 20
# One word in the plural, such as "Months".
_PLURAL = re.compile(r"(?i)[a-z]+s$")


@dataclass(frozen=True)
class Sheet:
    """A grid, seen so that its maturities run down one column."""

    grid: Grid
    #: Whether the file has the maturities across, so that ``rows`` are its columns.
    is_transposed: bool
    rows: list[Row]
    #: The position of the maturities in each row.
    maturity_position: int

    def line_of(self, row: Row, position: int) -> int:
        """Return the line of the file on which the cell at ``position`` in ``row`` stands."""
        if self.is_transposed:  # `row` is a column of the file, so `position` counts its rows
            return self.grid.rows[position].line
        return row.line


class _Evidence(NamedTuple):
    """The signs that a column holds maturities. The defaults mean that there are none.

    The fields are in order of importance, so comparing two of these as tuples ranks the columns.
    """

    #: Whether it is headed like "Tenor", or its cells have units.
    is_declared: bool = False
    #: How many of its cells can be a maturity, and have a rate beside them.
    quote_count: int = 0
    #: Whether any of those cells has a unit, as "10Y" has.
    has_units: bool = False


def can_be_maturity(text: str) -> bool:
    """Return whether a text is a period like "10Y", or a number other than a date like 202101."""
    return years_in(text) is not None or (is_number(text) and not is_date(text))


def is_maturity_heading(text: str) -> bool:
    """Return whether a text is a heading for maturities, such as "Tenor" or "Days".

    A text with a digit, such as "Term 5Y", is a maturity and not a heading.
    """
    if any(map(str.isdecimal, text)):
        return False
    return bool(MATURITY_WORD.match(text) or TIME_UNIT.fullmatch(text))


def has_rate(row: Row, maturity_position: int) -> bool:
    """Return whether a row has a cell, other than its maturity, that looks like a rate.

    A rate looks numeric, but is not a year ("2021"), a date ("202101") or a period ("10Y").
    """
    for position, cell in enumerate(row.cells):
        text = str(cell)
        if position == maturity_position or not looks_numeric(text):
            continue
        if not (is_year(text) or is_date(text) or years_in(text)):
            return True
    return False


def _is_placed_like_maturities(rows: list[Row], quote_rows: list[Row], position: int) -> bool:
    """Return whether a column of bare numbers can be the maturities, judging by its neighbours.

    With no heading or units, the numbers could just as well be rates. The code tests three signs of
    rates, and any one of them makes the result False.

    Parameters
    ----------
    quote_rows : list of Row
        The rows that have a possible maturity at ``position``, and a rate beside it.
    """
    # Sign 1: the cells left of this column differ between rows, so those cells label the rows.
    distinct_left_parts = set()
    for row in quote_rows:
        distinct_left_parts.add(tuple(row.cells[:position]))
    if len(distinct_left_parts) != 1:
        return False
    for row in rows[:TOP_ROWS]:
        # Sign 2: a column further left is headed like "Tenor", even if its maturities are missing.
        if any(MATURITY_WORD.match(str(cell)) for cell in row.cells[:position]):
            return False
        # Sign 3: this column and the next are headed by dates, so each is the curve of one date.
        if is_date(row.text(position)) and is_date(row.text(position + 1)):
            return False
    return True


def _evidence_for(sheet: Sheet) -> _Evidence:
    """Return the evidence that the column at ``sheet.maturity_position`` holds the maturities.

    A *quote* is a row with a possible maturity in that column and a rate beside it. A column with
    quotes qualifies in one of two ways:

    - It is *declared*, by a heading like "Tenor" or by a maturity with a unit like "10Y".
    - Its neighbours suggest no other column of maturities, as `_is_placed_like_maturities` tests.

    Any other column gives the default `_Evidence()`.
    """
    rows = sheet.rows[:_SAMPLE_ROWS]
    position = sheet.maturity_position
    quote_rows = []
    has_units = False
    for row in rows:
        label = row.text(position)
        is_calendar_year = is_year(label)  # such as 2024
        if can_be_maturity(label) and has_rate(row, position) and not is_calendar_year:
            quote_rows.append(row)
            # "10Y" declares the column. A text that only mentions a period, as "EUR 6M", does not.
            if label[0].isdigit() and years_in(label):
                has_units = True
    if not quote_rows:
        return _Evidence()

    is_headed = any(is_maturity_heading(row.text(position)) for row in rows[:TOP_ROWS])
    is_declared = has_units or is_headed
    if is_declared or _is_placed_like_maturities(rows, quote_rows, position):
        return _Evidence(is_declared=is_declared, quote_count=len(quote_rows), has_units=has_units)
    return _Evidence()


def _may_be_part_of_dates(sheet: Sheet) -> bool:
    """Return whether the supposed maturities may be parts of dates, as in "Year,Month,CPI".

    In that example, the months 1, 2, 3 could be mistaken for maturities.
    """
    # A heading like "Tenor", or a plural like "Months", rules out dates.
    for row in sheet.rows[:TOP_ROWS]:
        heading = row.text(sheet.maturity_position)
        if MATURITY_WORD.match(heading) or _PLURAL.match(heading):
            return False
    # Without such a heading, look for a date or a year near the top of the untransposed file.
    for row in sheet.grid.rows[:_CALENDAR_ROWS]:
        if any(is_date(text) or is_year(text) for text in row.filled):
            return True
    return False


def find_maturities(grid: Grid, may_be_dated: bool) -> Sheet | None:
    """Return the column or row that most likely holds maturities, or None if none does.

    Parameters
    ----------
    may_be_dated : bool
        Whether the file may be an ordinary table by date. If so, stronger evidence is needed: a
        heading like "Tenor", or units as in "10Y".
    """
    candidates = []
    for is_transposed in (False, True):
        rows = transposed(grid.rows) if is_transposed else grid.rows
        for position in range(_MOST_COLUMNS):
            candidates.append(Sheet(grid, is_transposed, rows, position))
    # `_Evidence` compares as the tuple (is_declared, quote_count, has_units). First, a heading or
    # units win (`is_declared`). Next, more maturities with a rate beside them win (`quote_count`).
    best = max(candidates, key=_evidence_for)
    evidence = _evidence_for(best)
    if not evidence.quote_count:
        return None
    if may_be_dated and not evidence.is_declared:
        return None
    # A heading alone can mislead: "Month" may stand above calendar months.
    if may_be_dated and not evidence.has_units and _may_be_part_of_dates(best):
        return None
    return best
