"""Converting a table's column of payment times to years from today.

The column has either dates and calendar periods (2030-12-31, 2030, 2030Q1), or numbers and tenors
that count from today (1, 2, 3 or 6M, 1Y). "Today" is the valuation date. The option ``timing`` says
whether a period's payment falls at its "start", "middle" or "end".

A *note* tells the user what was assumed, and a *doubt* is a note that is also issued as a warning.
"""

import calendar
import datetime
import re
from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ..grid.cells import Cell, without_footnote_mark
from ..grid.columns import Column
from ..grid.dates import from_serial, is_date, is_year, parse_dates, period_in_months
from ..grid.numbers import is_number
from ..grid.options import SKIP, Options, normalised
from ..grid.parsing import parse_columns
from ..grid.units import UNIT_CELL
from ..market.tenors import years_in
from .year_tables import YearTable, check_one_row_each

#: For each timing, the share of its period that has passed when a payment falls.
TIMINGS = {"start": 0.0, "middle": 0.5, "end": 1.0}
#: How many of each unit of time make a year.
PER_YEAR = {"years": 1, "quarters": 4, "months": 12, "weeks": 52, "days": 365}
_MOST_YEARS = 150

# Under the day count convention 30E/360.
_DAYS_IN_MONTH = 30
_DAYS_IN_YEAR = 360

# "2026-06-30", or the same as a datetime prints it.
_VALUATION_DATE = re.compile(r"(?P<day>\d{4}-\d\d-\d\d)( 00:00:00)?")
# A number or a word in a date. "31 Oct 2030" has three, and "Oct 2030" two.
_PIECE_OF_DATE = re.compile(r"\d+|[^\W\d]{3,}")
# A day without separators: "20301031".
_COMPACT_DAY = re.compile(r"\d{8}")
# In the name of a column: "date", or "dato" and "datum" in other languages.
_DATE_IN_NAME = re.compile("dat[eou]")
# The start of Excel's count of days for any date from 1927 on, such as "47848".
_FIVE_DIGITS = re.compile(r"\d{5}")
# A title such as "Times in months" or "Periods are in quarters".
_UNIT_IN_TITLE = re.compile(r"\b(?:time|term|period)s? (?:are |is )?in (\w+)")
# The word before the number in "Year 3".
_WORD_YEAR = re.compile(r"(?i)^year ")
# A label for many times at once: "30Y+", ">30Y" or "5-10Y".
_RANGE_OF_TIMES = re.compile(r"[+>]|\d ?[-–] ?\d")


def payment_times(
    table: YearTable,
    column: Column,
    options: Options,
    *,
    today: str | datetime.date | None,
    timing: str | None,
    time_unit: str | None,
) -> Array:
    """Return the time of each row's payment, in years from today.

    Parameters
    ----------
    column
        The table's column of times.
    today
        The valuation date. It is needed only if the column has dates or calendar periods.
    timing
        Whether a period's payment falls at its "start", "middle" or "end".
    time_unit
        The unit of plain numbers, such as "months". The default is the file's unit, or else years.
    """
    # Footnote marks are removed first: "10*" becomes "10".
    cells: list[Cell] = []
    for cell in column.cells:
        if isinstance(cell, str):
            cells.append(without_footnote_mark(cell))
        else:
            cells.append(cell)
    column = replace(column, cells=cells)
    # A date may be given as Excel's count of days: 47848 becomes "2030-12-31".
    texts = _texts_with_serial_dates_converted(column, table.layout.grid.from_1904)

    has_dates = any(is_date(text) or is_year(text) for text in texts)
    # In a column of days, 1825 is five years from today and not a calendar year.
    if has_dates and not _counts_days(table, column, time_unit):
        valuation_date = _valuation_date(today, example=texts[0])
        times = _times_from_dates(table, column, texts, options, valuation_date, timing)
    else:
        times = _times_from_numbers(table, column, options, time_unit, timing)
    _check_times_in_range(times, texts, table)
    return times


def _texts_with_serial_dates_converted(column: Column, from_1904: bool) -> list[str]:
    """Return a column's cells as text, with Excel serial dates such as 47848 as "2030-12-31".

    Numbers are converted only in a column with a name like "Date". ``from_1904`` is for a workbook
    with the 1904 date system.
    """
    texts = [str(cell) for cell in column.cells]
    if not _DATE_IN_NAME.search(normalised(column.name)):
        return texts
    converted = []
    for text in texts:
        if _FIVE_DIGITS.match(text):
            converted.append(from_serial(text, from_1904))
        else:
            converted.append(text)
    return converted


def _hints_of_unit(table: YearTable, column: Column) -> list[str]:
    """Return the texts that may state the unit of a column of times.

    In order of precedence, they are:

    1. The column's name, such as "time (weeks)".
    2. Each heading of the column that looks like a unit, such as "(months)".
    3. The unit in each title or footnote: "Times in months" gives "months".
    """
    _name, *headings = column.texts
    units_in_headings = [text for text in headings if UNIT_CELL.fullmatch(text)]
    units_in_titles = _UNIT_IN_TITLE.findall(table.surrounding_text)
    return [normalised(column.name), *units_in_headings, *units_in_titles]


def _counts_days(table: YearTable, column: Column, time_unit: str | None) -> bool:
    """Return whether the user's ``time_unit`` or the file says that the times count days."""
    if time_unit == "days":
        return True
    return any(re.search(r"\bdays\b", hint) for hint in _hints_of_unit(table, column))


def _check_times_in_range(times: Array, texts: list[str], table: YearTable) -> None:
    """Refuse a payment in the past or over 150 years ahead, as from a misread two-digit year.

    ``times`` are in years from today. ``texts`` are the same times as the file has them.
    """
    for time, text, row in zip(times, texts, table.rows, strict=True):
        if time < 0 or time > _MOST_YEARS:
            when = "before today" if time < 0 else f"over {_MOST_YEARS} years away"
            problem = f"the payment for {text} on line {row.line} is {when}"
            raise OptionError(problem, f"write it in full, like 2030-12-31, or {SKIP}", "skip")


def _valuation_date(today: str | datetime.date | None, example: str) -> datetime.date:
    """Convert the option ``today`` to a date, or raise an error if it is missing or malformed.

    ``example`` is one of the file's dates, which the error quotes to show why ``today`` is needed.
    """
    match = _VALUATION_DATE.fullmatch(str(today))
    if not match:
        problem = f"{example} is a date or a calendar year, and not a number of years from today"
        raise OptionError(problem, "give the valuation date, like 2026-06-30", "today")
    return datetime.date.fromisoformat(match["day"])


def _day_number(date: datetime.date) -> int:
    """Return a date's serial number under the 30E/360 day count, where every month has 30 days.

    The difference of two such numbers, divided by 360, is a time in years. The last day of every
    month counts as its 30th, in February too, so that anniversaries are whole years apart.
    """
    _first_weekday, last_day = calendar.monthrange(date.year, date.month)
    day = _DAYS_IN_MONTH if date.day == last_day else date.day
    return _DAYS_IN_YEAR * date.year + _DAYS_IN_MONTH * (date.month - 1) + day


def _months_in_period(text: str) -> int:
    """Return the length in months of the period that a text names: 3 for "2030Q1", 0 for a day."""
    # A day has three pieces, as in "31 Oct 2030", or is eight digits, as in "20301031".
    names_a_day = len(_PIECE_OF_DATE.findall(text)) > 2 or _COMPACT_DAY.search(text)
    return 0 if names_a_day else period_in_months(text)


def _times_from_dates(
    table: YearTable,
    column: Column,
    texts: list[str],
    options: Options,
    today: datetime.date,
    timing: str | None,
) -> Array:
    """Convert dates and calendar periods to years from ``today``, by the 30E/360 day count.

    ``texts`` are the cells of ``column`` as text, such as "2030-12-31", "2030" or "2030Q1". The
    payment for a calendar year, quarter or month falls at the period's "start", "middle" or "end",
    as ``timing`` says. The table gets a note of these conventions.
    """
    lines = [row.line for row in table.rows]
    dates = parse_dates(list(zip(lines, texts, strict=True)), options.dayfirst)
    check_one_row_each(dates, column)
    months_in_period = np.array([_months_in_period(text) for text in texts])  # 0 for a single day
    days_in_period = _DAYS_IN_MONTH * months_in_period
    is_period = days_in_period > 0
    if is_period.any() and timing is None:
        problem = f"a payment for {texts[days_in_period.argmax()]} can fall at any time within it"
        raise OptionError(problem, "say 'start', 'middle' or 'end'", "timing")

    day_numbers = np.array([_day_number(date) for date in dates])
    days_to_date = day_numbers - _day_number(today)
    # A date stands for the end of its day. Step back from there to the start of each period:
    # - "2030" was parsed as its last day, 31 December, so step back a year of 360 days.
    # - "2030Q1" was parsed as its first day, 1 January, so step back 1 day.
    is_calendar_year = days_in_period == _DAYS_IN_YEAR
    days_to_start = days_to_date - np.where(is_calendar_year, _DAYS_IN_YEAR, 1)
    if today.day == 1:
        # A valuation on the 1st counts from that morning, so its own month has not yet begun.
        days_to_start += 1

    timing_clause = f", with each period's payment at its {timing}" if is_period.any() else ""
    table.add_note(f"Years count from {today} by 30E/360{timing_clause}.")
    has_begun = is_period & (days_to_start < 0)
    if has_begun.any():
        period = texts[has_begun.argmax()]
        table.add_doubt(f"{period} began before {today}, but all its payment counts as owed.")

    # `timing` is None only if there are no periods, and the share is then not used.
    share_of_period = TIMINGS[timing or "end"]  # 0 for "start", 0.5 for "middle", 1 for "end"
    days_to_period_payment = days_to_start + days_in_period * share_of_period
    days_to_payment = np.where(is_period, days_to_period_payment, days_to_date)
    return np.asarray(days_to_payment / _DAYS_IN_YEAR)


def _times_from_numbers(
    table: YearTable, column: Column, options: Options, time_unit: str | None, timing: str | None
) -> Array:
    """Convert a column of period numbers ("3", "Year 3") or tenors ("6M") to years from today.

    ``time_unit`` is the length of a numbered period, such as "months". The default is the unit that
    the file states, or else years. ``timing`` places the payment within a numbered period, by
    default at its end. A tenor has its own unit, and is not moved by ``timing``.
    """
    unit = _unit_of_numbers(table, column) if time_unit is None else time_unit
    cells: list[Cell] = []
    for cell in column.cells:
        if isinstance(cell, str):
            cells.append(_WORD_YEAR.sub("", cell))  # "Year 3" becomes "3"
        else:
            cells.append(cell)

    # The period numbers are parsed first. Tenors are blanked, so they give NaN for now.
    numeric_cells = [cell if is_number(cell) else "" for cell in cells]
    numeric_column = Column(column.name, column.stamps, numeric_cells)  # stamps hold line numbers
    [numbers] = parse_columns(table.layout, [numeric_column], options)
    # `numbers` has a row for each cell: [value, 1 if it had a percent sign else 0].
    period_numbers, _percent_flags = numbers.T
    share_of_period = TIMINGS[timing or "end"]  # 0 for "start", 0.5 for "middle", 1 for "end"
    # Period number n runs from n - 1 to n.
    periods_to_payment = period_numbers - 1 + share_of_period
    times = np.asarray(periods_to_payment / PER_YEAR[unit])
    # The cells that gave NaN are now parsed as tenors.
    for position in np.flatnonzero(np.isnan(times)):
        times[position] = _years_in_tenor(cells[position], table.rows[position].line)

    check_one_row_each(times.tolist(), column)
    timing_clause = f", with each period's payment at its {timing}" if timing else ""
    table.add_note(f"Times are {unit} from today{timing_clause}.")
    return times


def _unit_of_numbers(table: YearTable, column: Column) -> str:
    """Return the unit of a column of numeric times, such as "weeks" for the name "Time (weeks)".

    The default is "years". But a column named like "Period" could have any unit, so it has no
    default, and an error asks for the unit.
    """
    for hint in _hints_of_unit(table, column):
        for unit in PER_YEAR:
            singular_or_plural = rf"\b{unit}?\b"  # the "?" makes the unit's final "s" optional
            if re.search(singular_or_plural, hint):
                return unit
    if "period" in normalised(column.name):
        raise OptionError("its periods have no length", f"say one of {[*PER_YEAR]}", "time_unit")
    return "years"


def _years_in_tenor(cell: Cell, line: int) -> float:
    """Convert a tenor such as "6M" to years. Refuse a range such as "5-10Y", and any other text.

    ``line`` is the cell's line number, for the error.
    """
    text = str(cell)
    years = years_in(text)
    if years is None or _RANGE_OF_TIMES.search(text):
        problem = f"line {line} has {text[:40]!r} for a time"
        raise OptionError(problem, f"write years from today or a date, or {SKIP}", "skip")
    return years
