"""Parsing a single date, month or quarter, with month names in the main European languages."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# In lower case and without accents.
_MONTH_NAMES = {
    "English": "january february march april may june "
    "july august september october november december",
    "German": "januar februar marz april mai juni juli august september oktober november dezember",
    "Austrian": "janner feber maerz april mai juni juli august september oktober november dezember",
    "French": "janvier fevrier mars avril mai juin "
    "juillet aout septembre octobre novembre decembre",
    "Spanish": "enero febrero marzo abril mayo junio "
    "julio agosto septiembre octubre noviembre diciembre",
    "Italian": "gennaio febbraio marzo aprile maggio giugno "
    "luglio agosto settembre ottobre novembre dicembre",
    "Portuguese": "janeiro fevereiro marco abril maio junho "
    "julho agosto setembro outubro novembro dezembro",
    "Dutch": "januari februari maart april mei juni "
    "juli augustus september oktober november december",
    "Danish": "januar februar marts april maj juni juli august september oktober november december",
    "Swedish and Norwegian": "januari februari mars april maj juni "
    "juli augusti september oktober november desember",
    "Polish": "styczen luty marzec kwiecien maj czerwiec "
    "lipiec sierpien wrzesien pazdziernik listopad grudzien",
}

# A time of day after a date, as in "2023-10-31t22:00:00z" or "10/31/2023 4:00 pm".
_TIME_OF_DAY = re.compile(
    r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$"
)
# A weekday before a date, as in "tuesday, 31 october 2023".
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_LONGEST_DATE = 60

# The pieces of a date in lower case.
_SEP = r"[-/. ,]+"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>\d{4})"
_QUARTER = r"(?P<quarter>[1-4])"
_MONTH = r"(?P<month>\d\d?)"
_MONTH_NAME = r"(?P<month_name>[a-z]{3,11})"
_DAY = r"(?P<day>\d\d?)(st|nd|rd|th)?"

# The formats of a date. The first format that matches is taken.
_SPELLINGS = (
    rf"{_FULL_YEAR}{_SEP}{_MONTH}{_SEP}{_DAY}\.?",  # 2023-10-31
    rf"(?P<first>\d\d?){_SEP}(?P<second>\d\d?){_SEP}{_YEAR}",  # 10/31/2023, 31.10.23
    r"(?P<year>(1[6-9]|2[01])\d\d)(?P<month>0\d|1[0-2])(?P<day>\d\d)?",  # 20231031, 202310
    rf"{_FULL_YEAR}(-?m| m|[-/:]){_MONTH}",  # 2023M10, 2023-10
    rf"{_FULL_YEAR}m(?P<month>\d\d)d(?P<day>\d\d)",  # 2023M10D31
    rf"{_MONTH}[-/]{_FULL_YEAR}",  # 10/2023
    r"(?P<month>\d\d)\.(?P<year>(19|20)\d\d)",  # 10.2023
    rf"{_FULL_YEAR}[-/: ]?[qk]{_QUARTER}",  # 2023Q4, and the Danish 2023K4
    rf"q{_QUARTER}[-/ ]?{_FULL_YEAR}",  # Q4 2023
    rf"{_DAY}({_SEP})?{_MONTH_NAME}({_SEP})?{_YEAR}",  # 31-Oct-23
    rf"{_MONTH_NAME}{_SEP}{_DAY}{_SEP}{_YEAR}",  # October 31, 2023
    rf"{_MONTH_NAME}({_SEP})?{_YEAR}",  # Oct-23
    rf"{_FULL_YEAR}({_SEP})?{_MONTH_NAME}\.?({_SEP}{_DAY})?",  # 2023Oct, 2023 Oct 31
)
_PATTERNS = [re.compile(spelling) for spelling in _SPELLINGS]


class DateParts(NamedTuple):
    """The numbers in a date as it is written. They need not make a date that exists."""

    #: It may have only two digits.
    year: int
    month: int
    day: int
    #: Whether either the day or the month may be first, as in 01/02/2024. If so, ``month`` holds
    #: the first number and ``day`` the second, whichever they turn out to mean.
    order_unknown: bool = False
    #: The length of the period that the date names. A day counts as a month.
    months_long: int = 1


def _months_by_abbreviation() -> dict[str, int]:
    """Map month names and their abbreviations to month numbers: "sep" and "sept" both give 9.

    An abbreviation is the first three or more letters of a name.
    """
    months = {"mrz": 3, "mrt": 3}  # German and Dutch leave letters out of March
    for names in _MONTH_NAMES.values():
        for month, name in enumerate(names.split(), start=1):
            for length in range(3, len(name) + 1):
                months[name[:length]] = month
    del months["jui"]  # in French it can be June or July
    return months


_MONTHS = _months_by_abbreviation()


def _without_accents(text: str) -> str:
    """Replace accented letters with plain ones: "märz" gives "marz"."""
    if text.isascii():
        return text
    letters_and_accents = unicodedata.normalize("NFD", text)
    return "".join(char for char in letters_and_accents if not unicodedata.combining(char))


def month_number(name: str) -> int | None:
    """Return 1 to 12 for a month's name or abbreviation, such as "Oct.", or None for other text."""
    return _MONTHS.get(_without_accents(name.lower()).rstrip("."))


def _normalised_date(text: str) -> str:
    """Return a date's text in lower case, without accents, extra spaces, weekday or time of day."""
    text = _without_accents(text[:_LONGEST_DATE].lower())
    text = " ".join(text.split())
    text = text.replace(" de ", " ")  # as in "31 de octubre de 2023"
    text = _TIME_OF_DAY.sub("", text)
    return _WEEKDAY.sub("", text)


def _parts_from(groups: dict[str, str]) -> DateParts | None:
    """Build `DateParts` from the named groups of the regular expression that matched a date.

    Return None if the word in the place of the month is not the name of a month.
    """
    year = int(groups["year"])
    if "quarter" in groups:
        first_month = 3 * int(groups["quarter"]) - 2
        return DateParts(year, first_month, day=1, months_long=3)
    if "first" in groups:  # as in 01/02/2024, where either number may be the month
        return DateParts(year, int(groups["first"]), int(groups["second"]), order_unknown=True)
    day = int(groups["day"]) if groups.get("day") else 1
    if "month" in groups:
        return DateParts(year, int(groups["month"]), day)
    month = month_number(groups["month_name"])
    if month is None:
        return None
    return DateParts(year, month, day)


@lru_cache(maxsize=2**16)
def date_parts(text: str) -> DateParts | None:
    """Parse a text into year, month and day, or return None if it matches no date format.

    A month or quarter gives its first day. A year alone gives None, since it could be any number.
    """
    normalised = _normalised_date(text)
    for pattern in _PATTERNS:
        match = pattern.fullmatch(normalised)
        if match:
            return _parts_from(match.groupdict())
    return None
