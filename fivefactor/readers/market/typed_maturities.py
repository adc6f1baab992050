"""Finding the maturities of a typed curve: which column they run down, or which row across.

Maturities and rates can both be bare numbers, as in "1,2.6 / 5,2.5". So each column and each row
near the corner is weighed in turn, and the one with the best evidence wins.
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
    #: Whether the file has them across, so that ``rows`` are its columns.
    is_turned: bool
    rows: list[Row]
    #: The position of the maturities in each row.
    position: int


class _Evidence(NamedTuple):
    """The signs that a column holds maturities. They are compared field by field."""

    #: Whether its heading or the units of its cells say so.
    is_declared: bool = False
    #: How many of its cells can be a maturity, and have a rate beside them.
    quote_count: int = 0
    #: Whether any of those has a unit, as "10Y" has.
    has_units: bool = False


def can_be_maturity(text: str) -> bool:
    """Return whether a text states a period, or is a number that is no date like 202101."""
    return years_in(text) is not None or (is_number(text) and not is_date(text))


def is_maturity_heading(text: str) -> bool:
    """Return whether a text heads maturities, as "Tenor" and "Days" do but "Term 5Y" does not."""
    if any(map(str.isdecimal, text)):
        return False
    return bool(MATURITY_WORD.match(text) or TIME_UNIT.fullmatch(text))


def has_rate(row: Row, maturity_position: int) -> bool:
    """Return whether a row has a number beside its maturity that is no year, date or period."""
    for position, cell in enumerate(row.cells):
        text = str(cell)
        if position == maturity_position or not looks_numeric(text):
            continue
        if not (is_year(text) or is_date(text) or years_in(text)):
            return True
    return False


def _leads_its_rows(rows: list[Row], quote_rows: list[Row], position: int) -> bool:
    """Return whether a column of bare numbers is placed as maturities are, ahead of the rates.

    ``quote_rows`` are those of the ``rows`` in which it can be the maturity.
    """
    # Numbers to the right of labels that vary are those labels' rates: "A,2.1,3 / B,2.5,4".
    labels = {tuple(row.cells[:position]) for row in quote_rows}
    if len(labels) != 1:
        return False
    for row in rows[:TOP_ROWS]:
        # So are numbers to the right of maturities that are missing: "Tenor,Old,New / ,2.5,2.6".
        if any(MATURITY_WORD.match(str(cell)) for cell in row.cells[:position]):
            return False
        # And so are numbers under the first of several dates: ",2026-11-30,2026-12-18".
        if is_date(row.text(position)) and is_date(row.text(position + 1)):
            return False
    return True


def _evidence_for(sheet: Sheet) -> _Evidence:
    """Weigh the signs that the maturities are where ``sheet`` supposes them to be."""
    rows = sheet.rows[:_SAMPLE_ROWS]
    position = sheet.position
    quote_rows = []
    has_units = False
    for row in rows:
        label = row.text(position)
        if can_be_maturity(label) and has_rate(row, position) and not is_year(label):
            quote_rows.append(row)
            if label[0].isdigit() and years_in(label):
                has_units = True
    if not quote_rows:
        return _Evidence()

    is_headed = any(is_maturity_heading(row.text(position)) for row in rows[:TOP_ROWS])
    is_declared = has_units or is_headed
    if is_declared or _leads_its_rows(rows, quote_rows, position):
        return _Evidence(is_declared, len(quote_rows), has_units)
    return _Evidence()


def _may_be_part_of_dates(sheet: Sheet) -> bool:
    """Return whether bare numbers may be months of the calendar, as in "Year,Month,CPI".

    They may if the sheet has dates or years, unless they are headed like "Tenor" or "Months".
    """
    for row in sheet.rows[:TOP_ROWS]:
        heading = row.text(sheet.position)
        if MATURITY_WORD.match(heading) or _PLURAL.match(heading):
            return False
    for row in sheet.grid.rows[:_CALENDAR_ROWS]:
        if any(is_date(text) or is_year(text) for text in row.filled):
            return True
    return False


def find_maturities(grid: Grid, has_dates: bool) -> Sheet | None:
    """Find the column or row that most likely holds maturities, or return None if none does.

    If the sheet ``has_dates``, it may be a dated table, and a heading or units must bear them out.
    """
    candidates = []
    for is_turned in (False, True):
        rows = transposed(grid.rows) if is_turned else grid.rows
        for position in range(_MOST_COLUMNS):
            candidates.append(Sheet(grid, is_turned, rows, position))
    best = max(candidates, key=_evidence_for)
    evidence = _evidence_for(best)
    if not evidence.quote_count:
        return None
    if has_dates and not evidence.is_declared:
        return None
    if has_dates and not evidence.has_units and _may_be_part_of_dates(best):
        return None
    return best
