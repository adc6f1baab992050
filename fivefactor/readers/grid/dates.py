"""Recognising dates, and reading a column of them.

One date often leaves something open that its column settles: whether the day or the month is
first, the century of a two-digit year, or the local day of a time in UTC. `date_spellings` takes
a single date apart.
"""

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ...support.checks import OptionError
from ...support.notes import doubt
from .date_spellings import DateParts, date_parts
from .options import SKIP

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
# As `datetime.date.weekday` counts them.
_FRIDAY = 4
_SUNDAY = 6


class _WrittenDate(NamedTuple):
    """A date as the file has it, with its line and text for messages."""

    line: int
    text: str
    parts: DateParts


def is_date(text: str) -> bool:
    """Whether a text is spelt like a day, month or quarter. For a year alone, see `is_year`."""
    return date_parts(text) is not None


def is_year(text: str) -> bool:
    """Whether a text is a year from 1600 to 2200, and nothing else."""
    has_four_digits = len(text) == 4 and text.isascii() and text.isdigit()
    return has_four_digits and 1600 <= int(text) <= 2200


def months_in(text: str) -> int:
    """The length in months of the period that a date names, or 0 if the text is no date.

    A single day counts as a month.
    """
    if _HALF_YEAR.fullmatch(text):
        return 6
    if is_year(text):
        return 12
    parts = date_parts(text)
    return 0 if parts is None else parts.months_long


def from_serial(text: str, from_1904: bool = False) -> str:
    """Spell out a day count from Excel: "45209" gives "2023-10-10". Other text stays as it is.

    ``from_1904`` is for a workbook that counts its days from that year.
    """
    match = _DAY_COUNT.fullmatch(text)
    if not match:
        return text
    days = int(match["days"])
    if 1800 <= days <= 2200:  # those are years
        return text
    epoch = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
    return str(epoch + datetime.timedelta(days))


def from_year_dot_month(texts: list[str]) -> list[str]:
    """Spell out a column like Shiller's, in which 1871.01 is January and 1871.1 is October.

    A column of another kind is returned as it is.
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
    # Otherwise they are quarters, fractions of a year, or not dates at all.
    are_months = len(months) >= 2 and months <= set(range(1, 13))
    return spelt_out if are_months else texts


def parse_dates(cells: Sequence[tuple[int, str]], dayfirst: bool | None) -> list[datetime.date]:
    """Read a column of dates, given as ``(line, text)`` pairs.

    A month or quarter alone gives its first day, and a year alone its last. ``dayfirst`` is the
    user's word on how to read 01/02/2024, and counts only if no date in the column tells.
    """
    written = [_take_apart(line, text) for line, text in cells]
    is_day_first = _is_day_first(written, dayfirst)
    years = _full_years([date.parts.year for date in written])
    dates = []
    for date, year in zip(written, years, strict=True):
        dates.append(_calendar_date(date, year, is_day_first))

    if dayfirst is None and _reads_better_year_first(written, dates):
        problem = f"{written[0].text!r} on line {written[0].line} may have its year first"
        remedy = "write four-digit years, or if the year is last say what is first"
        raise OptionError(problem, remedy, "dayfirst")
    return dates


def _take_apart(line: int, text: str) -> _WrittenDate:
    """Find the year, month and day in a cell, or refuse it as no date."""
    if is_year(text):
        # A year alone stands for its last day, as annual figures do.
        return _WrittenDate(line, text, DateParts(int(text), month=12, day=31))
    parts = date_parts(text)
    if parts is None:
        problem = f"line {line} has {text[:40]!r} for a date"
        raise OptionError(problem, f"write it like 2023-10-31, or {SKIP}", "skip")
    return _WrittenDate(line, text, parts)


def _calendar_date(date: _WrittenDate, year: int, is_day_first: bool) -> datetime.date:
    """The day that a written date means, once its full year and its order are known."""
    parts = date.parts
    try:
        if parts.order_unknown and is_day_first:
            return datetime.date(year, month=parts.day, day=parts.month)
        return datetime.date(year, month=parts.month, day=parts.day)
    except ValueError:
        problem = f"line {date.line} has the date {date.text!r}, which does not exist"
        raise OptionError(problem, f"correct it, or {SKIP}", "skip") from None


def _is_day_first(written: list[_WrittenDate], dayfirst: bool | None) -> bool:
    """Decide whether dates like 01/02/2024 have the day first, or ask if nothing tells.

    A number over 12 is proof. Next comes the user's ``dayfirst``, and then a number that stays
    the same from row to row.
    """
    unordered = [date for date in written if date.parts.order_unknown]
    proven = _day_first_by_number_over_12(unordered)
    if proven is not None:
        return proven
    if dayfirst is not None:
        return dayfirst
    steady = _day_first_by_steady_number(unordered)
    if steady is not None:
        return steady
    for date in unordered:
        if date.parts.month != date.parts.day:
            problem = (
                f"{date.text!r} on line {date.line} can have its day or its month first, "
                "and no other date tells"
            )
            raise OptionError(problem, "say which", "dayfirst")
    return False  # with dates like 01/01/2024 only, the order makes no difference


def _day_first_by_number_over_12(unordered: list[_WrittenDate]) -> bool | None:
    """True if there is a date like 31/10/2023, False for one like 10/31/2023, None for neither."""
    # While the order is unknown, `month` is the first number and `day` the second.
    day_first = [date for date in unordered if date.parts.month > 12]
    month_first = [date for date in unordered if date.parts.day > 12]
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


def _day_first_by_steady_number(unordered: list[_WrittenDate]) -> bool | None:
    """Whether the day is first, if one number stays the same over years while the other varies.

    01/01/2023, 01/04/2023, 01/07/2023, 01/10/2023, 01/01/2024 is a quarterly series. Read the other
    way, it would be a few days of each January. The result is None if there is no such pattern.
    """
    first_numbers = {date.parts.month for date in unordered}
    second_numbers = {date.parts.day for date in unordered}
    days, months = sorted([first_numbers, second_numbers], key=len)
    is_monthly_or_quarterly = len(days) == 1 and len(months) >= 4
    lasts_over_a_year = len(unordered) > len(months)
    if is_monthly_or_quarterly and lasts_over_a_year:
        return len(first_numbers) == 1
    return None


def _is_in_order(values: list[Any]) -> bool:
    """Whether the values never fall, or never rise."""
    return sorted(values) in (values, values[::-1])


def _full_years(years: list[int]) -> list[int]:
    """Give two-digit years the latest centuries that keep them in order and out of the future.

    98, 99, 00 gives 1998, 1999, 2000. If the years have no order, or some have four digits, each
    short one gets the latest century that keeps it out of the future by itself.
    """
    this_year = datetime.date.today().year
    if all(year < 100 for year in years):
        running = _count_on_past_centuries(years)
        if _is_in_order(running):
            century = (this_year - max(running)) // 100 * 100
            return [century + year for year in running]

    full_years = []
    for year in years:
        if year < 100:
            century = (this_year - year) // 100 * 100
            full_years.append(century + year)
        else:
            full_years.append(year)
    return full_years


def _count_on_past_centuries(short_years: list[int]) -> list[int]:
    """Let two-digit years run on past the turn of a century: 98, 99, 0, 1 gives 98, 99, 100, 101.

    Each year is taken to lie within 50 years of the one before it.
    """
    running = short_years[:1]
    for before, after in pairwise(short_years):
        step = (after - before + 50) % 100 - 50
        running.append(running[-1] + step)
    return running


def _reads_better_year_first(written: list[_WrittenDate], dates: list[datetime.date]) -> bool:
    """Whether dates like 23-10-02 make a likelier series as year, month and day.

    ``dates`` is their reading with the year last. The other reading is likelier if it is in order,
    and ``dates`` is either out of order or spread over a longer time.
    """
    all_parts = [date.parts for date in written]
    if not all(parts.order_unknown and parts.year < 100 for parts in all_parts):
        return False
    # The three numbers of such a date are held, from the left, as month, day and year.
    year_first = []
    try:
        years = _full_years([parts.month for parts in all_parts])
        for year, parts in zip(years, all_parts, strict=True):
            year_first.append(datetime.date(year, month=parts.day, day=parts.year))
    except ValueError:
        return False

    if not _is_in_order(year_first):
        return False
    if not _is_in_order(dates):
        return True
    return max(year_first) - min(year_first) < max(dates) - min(dates)


def local_dates(
    stamps: Sequence[tuple[int, str]],
    dates: list[datetime.date],
    timezone: str | None,
    notes: list[str],
    doubts: list[str],
) -> list[datetime.date]:
    """Move dates that were stamped in UTC to the local days that they stand for.

    Midnight on 1 November in Copenhagen is exported as 2023-10-31T23:00:00Z, a day early. Dates
    stay as they are unless every one has a time in UTC.

    Parameters
    ----------
    stamps, dates
        The ``(line, text)`` of each date, and the day that its text names.
    timezone
        The user's word on where the dates were local.
    notes, doubts
        What was assumed is added to these.
    """
    times = _utc_times(stamps)
    if not times or len(times) < len(dates):
        return dates
    if timezone is not None:
        return _dates_in_zone(dates, times, timezone)

    clock_times = {f"{time:%H:%M}" for time in times}
    if clock_times in (_CENTRAL_EUROPEAN_MIDNIGHTS, _BRITISH_MIDNIGHTS):
        notes.append("Its UTC stamps are local midnights, so each counts for the day that begins.")
        days_begun = []
        for date, time in zip(dates, times, strict=True):
            is_evening_before = time.hour > 12
            days_begun.append(date + _ONE_DAY if is_evening_before else date)
        return days_begun

    if _may_be_eastern_midnights(dates, times):
        _line, example = stamps[0]
        text = (
            f"Its stamps, such as {example!r}, may be midnights further east, and then each "
            "date is a day early: name the zone, or UTC ({})."
        )
        doubts.append(doubt(text, option="timezone"))
    return dates


def _utc_times(stamps: Sequence[tuple[int, str]]) -> list[datetime.time]:
    """The time of day of each ``(line, text)`` that ends in a time in UTC."""
    times = []
    for _line, text in stamps:
        match = _UTC_TIME.search(text)
        if match:
            times.append(datetime.time(int(match["hour"]) % 24, int(match["minute"]) % 60))
    return times


def _dates_in_zone(
    dates: list[datetime.date], times: list[datetime.time], timezone: str
) -> list[datetime.date]:
    """The days in the named time zone on which these dates and times of UTC fall."""
    try:
        zone = zoneinfo.ZoneInfo(timezone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        remedy = "name one like Europe/Copenhagen"
        raise OptionError(f"there is no time zone {timezone!r}", remedy, "timezone") from None
    local_days = []
    for date, time in zip(dates, times, strict=True):
        moment = datetime.datetime.combine(date, time, tzinfo=datetime.UTC)
        local_days.append(moment.astimezone(zone).date())
    return local_days


def _may_be_eastern_midnights(dates: list[datetime.date], times: list[datetime.time]) -> bool:
    """Whether stamps late in UTC's day look a day early, as Tokyo's 2023-10-31T15:00Z would.

    They do if all fall on the eve of a new month, or if there are Sundays but no Fridays.
    """
    are_late = all(time.hour >= 12 and time.minute in (0, 30) for time in times)
    are_eves_of_months = all((date + _ONE_DAY).day == 1 for date in dates)
    weekdays = {date.weekday() for date in dates}
    are_eves_of_weekdays = _SUNDAY in weekdays and _FRIDAY not in weekdays
    return are_late and (are_eves_of_months or are_eves_of_weekdays)
