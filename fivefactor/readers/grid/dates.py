"""Recognising dates, and parsing a column of them.

A single date is often ambiguous in a way that the rest of its column settles: whether the day or
the month is first, the century of a two-digit year, or the local day of a time in UTC.

`date_spellings` parses a single date into `DateParts`. For a date like 01/02/2024, those have
``order_unknown`` set, and hold the first number as ``month`` and the second as ``day``.
"""

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ...support.checks import OptionError
from ...support.notes import OPTION_NAME, doubt
from .date_spellings import DateParts, date_parts
from .options import SKIP_ADVICE

# "2023H1", or "2023-S02" for a semester.
_HALF_YEAR = re.compile(r"(?i)\d{4}[- ]?[hs]0?[12]")
# Excel's count of days, perhaps with the time as a fraction: "45209" or "45209.5".
_DAY_COUNT = re.compile(r"(?P<days>\d{3,5})([.,]\d+)?")
# Shiller's "1871.01".
_YEAR_DOT_MONTH = re.compile(r"(?P<year>(?:1[6-9]|2[01])\d\d)[.,](?P<month>\d\d?)")
# A time in UTC after a date, as in "2023-10-31T23:00:00Z" or "2023-10-31 23:00+00:00".
_UTC_TIME = re.compile(
    r"(?i)[t ](?P<hour>\d\d?):(?P<minute>\d\d)(:\d\d([.,]\d+)?)? ?(z|utc|gmt|[-+]00(:?00)?)$"
)

# Midnight as UTC shows it, in summer and in winter. Only a midnight in Central Europe or Britain
# moves between these hours with summer time.
_CENTRAL_EUROPEAN_MIDNIGHTS = {"22:00", "23:00"}
_BRITISH_MIDNIGHTS = {"23:00", "00:00"}
_ONE_DAY = datetime.timedelta(days=1)
_NOON = 12
# As `datetime.date.weekday` counts them.
_FRIDAY = 4
_SUNDAY = 6


class _WrittenDate(NamedTuple):
    """A date as the file has it, with its line and text for messages."""

    line: int
    text: str
    parts: DateParts


def is_date(text: str) -> bool:
    """Return whether a text has the format of a day, month or quarter. A year alone gives False."""
    return date_parts(text) is not None


def is_year(text: str) -> bool:
    """Return whether a text is a year from 1600 to 2200, and nothing else."""
    has_four_digits = len(text) == 4 and text.isascii() and text.isdigit()
    return has_four_digits and 1600 <= int(text) <= 2200


def period_in_months(text: str) -> int:
    """Return the length in months of the period that a text names, such as 3 for "2023Q4".

    Callers compare these lengths to separate the yearly, quarterly and monthly figures of a table.
    A day gives 1 too, so "2023-10-31" and "2023-10" count as one frequency. Other text gives 0.
    """
    # `date_parts` knows days, months and quarters, but not half-years or years.
    if _HALF_YEAR.fullmatch(text):
        return 6
    if is_year(text):
        return 12
    parts = date_parts(text)
    return 0 if parts is None else parts.months_long


def from_serial(text: str, from_1904: bool = False) -> str:
    """Convert an Excel serial date to ISO format: "45209" gives "2023-10-10".

    Other text is returned unchanged. ``from_1904`` is for a workbook with the 1904 date system.
    """
    match = _DAY_COUNT.fullmatch(text)
    if not match:
        return text
    days = int(match["days"])
    if 1800 <= days <= 2200:  # such a number is taken for a calendar year
        return text
    # Excel's day 1 is 1 January 1900, but Excel also counts a 29 February 1900, which never was.
    # So later dates in effect count from 30 December 1899.
    epoch = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
    return str(epoch + datetime.timedelta(days))


def from_year_dot_month(texts: list[str]) -> list[str]:
    """Convert a column of year.month dates, as in Shiller's data, to text like "1871-01".

    In that format 1871.01 is January and 1871.1 is October. The column must have at least two
    different months, and none outside 1 to 12. Any other column is returned unchanged.
    """
    spelt_out = []
    months = set()
    for text in texts:
        match = _YEAR_DOT_MONTH.fullmatch(text)
        if match:
            month = match["month"].ljust(2, "0")  # a spreadsheet drops the 0 of 1871.10
            months.add(int(month))
            spelt_out.append(f"{match['year']}-{month}")
        else:
            spelt_out.append(text)
    # Quarters and fractions of a year fail this test: 2023.2 gives month 20, and 2023.25 month 25.
    are_months = len(months) >= 2 and months <= set(range(1, 13))
    return spelt_out if are_months else texts


def parse_dates(cells: Sequence[tuple[int, str]], dayfirst: bool | None) -> list[datetime.date]:
    """Parse a column of dates, given as ``(line, text)`` pairs.

    A month or quarter gives its first day, and a year alone gives 31 December.

    ``dayfirst`` says whether 01/02/2024 is 1 February, and is None if the user did not say. A date
    such as 31/10/2023 proves the order, and then ``dayfirst`` is ignored.
    """
    written = [_parse_parts(line, text) for line, text in cells]
    is_day_first = _is_day_first(written, dayfirst)
    years = _full_years([date.parts.year for date in written])
    dates = []
    for date, year in zip(written, years, strict=True):
        dates.append(_calendar_date(date, year, is_day_first))

    # A date like 23-10-02 was read with the year last, but it may mean 2023-10-02.
    if dayfirst is None and _reads_better_year_first(written, dates):
        problem = f"{written[0].text!r} on line {written[0].line} may have its year first"
        remedy = "write four-digit years, or if the year is last say what is first"
        raise OptionError(problem, remedy, option="dayfirst")
    return dates


def _parse_parts(line: int, text: str) -> _WrittenDate:
    """Parse the year, month and day in a cell's text, or raise an error if it is not a date."""
    if is_year(text):
        # A year alone stands for its last day, as annual figures do.
        return _WrittenDate(line, text, DateParts(int(text), month=12, day=31))
    parts = date_parts(text)
    if parts is None:
        raise misspelt_date_error(line, text)
    return _WrittenDate(line, text, parts)


def misspelt_date_error(line: int, text: str) -> OptionError:
    """Return the error to raise for a text that stands in the place of a date, but is none."""
    problem = f"line {line} has {text[:40]!r} for a date"
    return OptionError(problem, f"write it like 2023-10-31, or {SKIP_ADVICE}", option="skip")


def _calendar_date(date: _WrittenDate, year: int, is_day_first: bool) -> datetime.date:
    """Convert a written date to a `datetime.date`, or raise an error if no such day exists.

    ``year`` is the date's year with its century. ``is_day_first`` says how to read a date like
    01/02/2024, and has no effect on other formats.
    """
    parts = date.parts
    try:
        if parts.order_unknown and is_day_first:
            # The parser stored the first number as the month, so the two are swapped.
            return datetime.date(year, month=parts.day, day=parts.month)
        return datetime.date(year, month=parts.month, day=parts.day)
    except ValueError:
        problem = f"line {date.line} has the date {date.text!r}, which does not exist"
        raise OptionError(problem, f"correct it, or {SKIP_ADVICE}", option="skip") from None


def _is_day_first(written: list[_WrittenDate], dayfirst: bool | None) -> bool:
    """Decide whether a column's dates like 01/02/2024 have the day first.

    The first of these that applies decides:

    1. A number over 12, which must be a day.
    2. The user's option ``dayfirst``.
    3. A number that is the same in every date, which is the day of a monthly or quarterly series.

    If none applies and the order matters, an `OptionError` asks for ``dayfirst``.
    """
    ambiguous = [date for date in written if date.parts.order_unknown]
    by_number_over_12 = _day_first_by_number_over_12(ambiguous)
    if by_number_over_12 is not None:
        return by_number_over_12
    if dayfirst is not None:
        return dayfirst
    by_constant_number = _day_first_by_constant_number(ambiguous)
    if by_constant_number is not None:
        return by_constant_number
    for date in ambiguous:
        if date.parts.month != date.parts.day:
            problem = (
                f"{date.text!r} on line {date.line} can have its day or its month first, "
                "and no other date tells"
            )
            raise OptionError(problem, "say which", option="dayfirst")
    return False  # with dates like 01/01/2024 only, the order makes no difference


def _day_first_by_number_over_12(ambiguous: list[_WrittenDate]) -> bool | None:
    """Infer whether the day is first from a number over 12, which cannot be a month.

    Return True if there is a date like 31/10/2023, False if there is one like 10/31/2023, and None
    if there is neither. A column with both is refused.
    """
    # While the order is unknown, `month` is the first number and `day` the second.
    day_first = [date for date in ambiguous if date.parts.month > 12]
    month_first = [date for date in ambiguous if date.parts.day > 12]
    if day_first and month_first:
        raise ValueError(
            f"line {day_first[0].line} has the day first ({day_first[0].text!r}) and "
            f"line {month_first[0].line} the month ({month_first[0].text!r}): "
            "write all dates like 2023-10-31"
        )
    if day_first:
        return True
    if month_first:
        return False
    return None


def _day_first_by_constant_number(ambiguous: list[_WrittenDate]) -> bool | None:
    """Infer whether the day is first from a number that is the same in every date.

    Take 01/01/2023, 01/04/2023, 01/07/2023, 01/10/2023, 01/01/2024. If the constant 01 is the day,
    this is a quarterly series. If 01 is the month, these are a few days of each January, which is
    unlikely. So the constant number is taken for the day.

    Return None unless the dates look like a monthly or quarterly series that lasts over a year.
    """
    # While the order is unknown, `month` is the first number and `day` the second.
    first_numbers = {date.parts.month for date in ambiguous}
    second_numbers = {date.parts.day for date in ambiguous}
    if len(first_numbers) == 1:
        is_day_first = True
        months = second_numbers
    elif len(second_numbers) == 1:
        is_day_first = False
        months = first_numbers
    else:
        return None
    # A quarterly series has four distinct months, and a monthly one has more.
    is_monthly_or_quarterly = len(months) >= 4
    # With more dates than distinct months, some month has come round again.
    lasts_over_a_year = len(ambiguous) > len(months)
    return is_day_first if is_monthly_or_quarterly and lasts_over_a_year else None


def _is_in_order(values: list[Any]) -> bool:
    """Return whether the values are sorted, in either ascending or descending order."""
    return sorted(values) in (values, values[::-1])


def _full_years(years: list[int]) -> list[int]:
    """Expand two-digit years to four digits, without going into the future.

    In 2026, the year 26 gives 2026, and 27 gives 1927. But a sorted column of two-digit years stays
    sorted, whether it runs forwards or backwards: 25, 26, 27 gives 1925, 1926, 1927.
    """
    this_year = datetime.date.today().year
    if all(year < 100 for year in years):
        unwrapped = _unwrap_years(years)  # 98, 99, 0 becomes 98, 99, 100
        if _is_in_order(unwrapped):
            century = _latest_century(max(unwrapped), this_year)  # such as 1900 or 2000
            return [century + year for year in unwrapped]

    full_years = []
    for year in years:
        if year < 100:
            full_years.append(_latest_century(year, this_year) + year)
        else:
            full_years.append(year)
    return full_years


def _latest_century(short_year: int, this_year: int) -> int:
    """Return the latest century, such as 1900, with ``century + short_year <= this_year``."""
    return (this_year - short_year) // 100 * 100


def _unwrap_years(short_years: list[int]) -> list[int]:
    """Remove the jump in two-digit years at a new century: 98, 99, 0, 1 gives 98, 99, 100, 101.

    Each year is taken to lie within 50 years of the one before it.
    """
    unwrapped = short_years[:1]
    for before, after in pairwise(short_years):
        step = (after - before + 50) % 100 - 50  # the difference modulo 100, from -50 to 49
        unwrapped.append(unwrapped[-1] + step)
    return unwrapped


def _read_year_first(written: list[_WrittenDate]) -> list[datetime.date] | None:
    """Read a column of dates like 23-10-02 as year, month, day. Return None if any is not so."""
    short_years = []
    months = []
    days = []
    for date in written:
        # The parser assumed the American order, so these fields are the numbers from the left.
        first, second, third = date.parts.month, date.parts.day, date.parts.year
        if not date.parts.order_unknown or third >= 100:
            return None
        short_years.append(first)
        months.append(second)
        days.append(third)
    try:
        return list(map(datetime.date, _full_years(short_years), months, days))
    except ValueError:  # one of these dates does not exist
        return None


def _reads_better_year_first(written: list[_WrittenDate], year_last: list[datetime.date]) -> bool:
    """Return whether a column of dates like 23-10-02 is more plausible with the year first.

    ``year_last`` holds the same dates as parsed with the year last. A series is normally sorted. If
    both readings are sorted, the shorter span wins, because days that are misread become years.
    For example, 23-10-02 and 23-10-03 are a day apart with the year first, and else a year apart.
    """
    year_first = _read_year_first(written)
    if year_first is None or not _is_in_order(year_first):
        return False
    if not _is_in_order(year_last):
        return True
    return max(year_first) - min(year_first) < max(year_last) - min(year_last)


def local_dates(
    stamps: Sequence[tuple[int, str]],
    dates: list[datetime.date],
    timezone: str | None,
    notes: list[str],
) -> list[datetime.date]:
    """Convert the dates of UTC timestamps to the local dates that they stand for.

    Midnight on 1 November in Copenhagen is exported as 2023-10-31T23:00:00Z, so its date is a day
    early. The dates are converted only if every one of them comes with a time in UTC.

    Parameters
    ----------
    stamps
        The ``(line, text)`` of each date in the file.
    dates
        The date in each of those texts, ignoring the time.
    timezone
        The local time zone, if the user named one. Without it, only midnights in Central Europe and
        Britain are recognised and corrected.
    notes
        A note is appended to this list if such midnights were corrected. A doubt, which becomes a
        warning, is appended if the times may be midnights further east.
    """
    times = _utc_times(stamps)
    some_date_lacks_utc_time = len(times) < len(dates)
    if not times or some_date_lacks_utc_time:
        return dates
    if timezone is not None:
        return _dates_in_zone(dates, times, timezone)

    clock_times = {f"{time:%H:%M}" for time in times}
    # Midnight in Central Europe is 22:00 UTC in summer and 23:00 in winter. So a file with both of
    # these times, and no other, reveals its zone. Britain's pair is 23:00 and 00:00.
    if clock_times in (_CENTRAL_EUROPEAN_MIDNIGHTS, _BRITISH_MIDNIGHTS):
        notes.append("Its UTC stamps are local midnights, so each counts for the day that begins.")
        local_days = []
        for date, time in zip(dates, times, strict=True):
            is_evening_before = time.hour > _NOON
            local_days.append(date + _ONE_DAY if is_evening_before else date)
        return local_days

    if _may_be_eastern_midnights(dates, times):
        _line, example = stamps[0]
        text = (
            f"Its stamps, such as {example!r}, may be midnights further east, and then each "
            f"date is a day early: name the zone, or UTC ({OPTION_NAME})."
        )
        notes.append(doubt(text, option="timezone"))
    return dates


def _utc_times(stamps: Sequence[tuple[int, str]]) -> list[datetime.time]:
    """Return the time of day of each ``(line, text)`` that ends in a UTC time. Skip the others."""
    times = []
    for _line, text in stamps:
        match = _UTC_TIME.search(text)
        if match:
            # The remainders keep a time such as 24:00 in the range that `datetime.time` accepts.
            times.append(datetime.time(int(match["hour"]) % 24, int(match["minute"]) % 60))
    return times


def _dates_in_zone(
    dates: list[datetime.date], times: list[datetime.time], timezone: str
) -> list[datetime.date]:
    """Convert each pair of a UTC date and time to its date in the named time zone."""
    try:
        zone = zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        remedy = "name one like Europe/Copenhagen"
        raise OptionError(
            f"there is no time zone {timezone!r}", remedy, option="timezone"
        ) from None
    local_days = []
    for date, time in zip(dates, times, strict=True):
        moment = datetime.datetime.combine(date, time, tzinfo=datetime.UTC)
        local_days.append(moment.astimezone(zone).date())
    return local_days


def _may_be_eastern_midnights(dates: list[datetime.date], times: list[datetime.time]) -> bool:
    """Return whether UTC timestamps look like local midnights in a time zone east of UTC.

    Midnight on 1 November in Tokyo is 2023-10-31T15:00Z, so its UTC date is a day early. Two signs
    are required:

    - Every time is between 12:00 and 23:30, on the hour or the half hour.
    - The dates look a day early. A series for the 1st of each month shows month ends, and a series
      for Monday to Friday shows Sunday to Thursday.
    """
    times_fit = all(time.hour >= _NOON and time.minute in (0, 30) for time in times)
    are_month_ends = all((date + _ONE_DAY).day == 1 for date in dates)
    weekdays = {date.weekday() for date in dates}
    has_sundays_but_no_fridays = _SUNDAY in weekdays and _FRIDAY not in weekdays
    return times_fit and (are_month_ends or has_sundays_but_no_fridays)
