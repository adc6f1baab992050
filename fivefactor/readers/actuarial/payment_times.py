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
from ..grid.options import SKIP_ADVICE, Options, normalised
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
            raise OptionError(
                problem, f"write it in full, like 2030-12-31, or {SKIP_ADVICE}", option="skip"
            )


def _valuation_date(today: str | datetime.date | None, example: str) -> datetime.date:
    """Convert the option ``today`` to a date, or raise an error if it is missing or malformed.

    ``example`` is one of the file's dates, which the error quotes to show why ``today`` is needed.
    """
    match = _VALUATION_DATE.fullmatch(str(today))
    if not match:
        problem = f"{example} is a date or a calendar year, and not a number of years from today"
        raise OptionError(problem, "give the valuation date, like 2026-06-30", option="today")
    return datetime.date.fromisoformat(match["day"])


def _day_number(date: datetime.date) -> int:
    """Return a date's serial number under the 30E/360 day count, where every month has 30 days.

    The difference of two such numbers, divided by 360, is a time in years. The last day of every
    month counts as its 30th, in February too. So the ends of months are whole months apart.
    """
    _first_weekday, last_day = calendar.monthrange(date.year, date.month)
    day = _DAYS_IN_MONTH if date.day == last_day else date.day
    return _DAYS_IN_YEAR * date.year + _DAYS_IN_MONTH * (date.month - 1) + day


def _months_in_period(text: str) -> int:
    """Return the length in months of the period that a text names: 3 for "2030Q1", 0 for a day."""
    # A day has three pieces, as in "31 Oct 2030", or is eight digits, as in "20301031".
    names_a_day = len(_PIECE_OF_DATE.findall(text)) > 2 or _COMPACT_DAY.search(text)
    return 0 if names_a_day else period_in_months(text)


def _days_to_period_start(date: datetime.date, days_in_period: int, today: datetime.date) -> int:
    """Count the 30E/360 days from ``today`` to the start of the period that was parsed as ``date``.

    A period starts on the morning of its first day. The count starts on the evening of ``today``,
    or on its morning if ``today`` is the 1st. So both 2029-12-31 and 2030-01-01 give 0 for "2030".
    """
    # `parse_dates` gives a calendar year its last day, and a quarter or month its first day.
    is_calendar_year = days_in_period == _DAYS_IN_YEAR
    first_day = datetime.date(date.year, 1, 1) if is_calendar_year else date
    # A day number stands for the evening, so a morning has the number of the day before.
    period_start = _day_number(first_day) - 1
    count_start = _day_number(today) - 1 if today.day == 1 else _day_number(today)
    return period_start - count_start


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
    period_lengths = [_DAYS_IN_MONTH * _months_in_period(text) for text in texts]  # 0 for a day
    has_periods = any(period_lengths)
    if has_periods and timing is None:
        longest_period = max(texts, key=_months_in_period)
        problem = f"a payment for {longest_period} can fall at any time within it"
        raise OptionError(problem, "say 'start', 'middle' or 'end'", option="timing")

    days_to_payment: list[float] = []
    begun_periods = []
    for text, date, days_in_period in zip(texts, dates, period_lengths, strict=True):
        if days_in_period == 0:  # a single day
            days_to_payment.append(_day_number(date) - _day_number(today))
            continue
        days_to_start = _days_to_period_start(date, days_in_period, today)
        if days_to_start < 0:
            begun_periods.append(text)
        assert timing is not None  # checked above
        share_of_period = TIMINGS[timing]  # 0 for "start", 0.5 for "middle", 1 for "end"
        days_to_payment.append(days_to_start + days_in_period * share_of_period)

    timing_clause = f", with each period's payment at its {timing}" if has_periods else ""
    table.add_note(f"Years count from {today} by 30E/360{timing_clause}.")
    if begun_periods:
        period = begun_periods[0]
        table.add_doubt(f"{period} began before {today}, but all its payment counts as owed.")
    return np.array([days / _DAYS_IN_YEAR for days in days_to_payment])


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
        raise OptionError(
            "its periods have no length", f"say one of {[*PER_YEAR]}", option="time_unit"
        )
    return "years"


def _years_in_tenor(cell: Cell, line: int) -> float:
    """Convert a tenor such as "6M" to years. Refuse a range such as "5-10Y", and any other text.

    ``line`` is the cell's line number, for the error.
    """
    text = str(cell)
    years = years_in(text)
    if years is None or _RANGE_OF_TIMES.search(text):
        problem = f"line {line} has {text[:40]!r} for a time"
        raise OptionError(
            problem, f"write years from today or a date, or {SKIP_ADVICE}", option="skip"
        )
    return years
