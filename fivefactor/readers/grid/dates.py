"""Dates as people and spreadsheets spell them."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ...support.checks import OptionError
from .months import month_number, unaccented
from .options import SKIP

_TIME = re.compile(
    r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_SEP, _NAME, _YEAR = r"[-/. ,]+", r"(?P<name>[a-z]{3,11})", r"(?P<y>\d{4}|\d\d)"
_DAY = r"(?P<d>\d\d?)(st|nd|rd|th)?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<y>\d{{4}}){_SEP}(?P<m>\d\d?){_SEP}{_DAY}\.?",
        rf"(?P<a>\d\d?){_SEP}(?P<b>\d\d?){_SEP}{_YEAR}",
        r"(?P<y>(1[6-9]|2[01])\d\d)(?P<m>0\d|1[0-2])(?P<d>\d\d)?",
        r"(?P<y>\d{4})(-?m| m|[-/:])(?P<m>\d\d?)",
        r"(?P<y>\d{4})m(?P<m>\d\d)d(?P<d>\d\d)",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
        r"(?P<m>\d\d)\.(?P<y>(19|20)\d\d)",
        r"(?P<y>\d{4})[-/: ]?[qk](?P<q>[1-4])",
        r"q(?P<q>[1-4])[-/ ]?(?P<y>\d{4})",
        rf"{_DAY}({_SEP})?{_NAME}({_SEP})?{_YEAR}",
        rf"{_NAME}{_SEP}{_DAY}{_SEP}{_YEAR}",
        rf"{_NAME}({_SEP})?{_YEAR}",
        rf"(?P<y>\d{{4}})({_SEP})?{_NAME}\.?({_SEP}{_DAY})?",
    )
]


class _Parts(NamedTuple):
    year: int
    month: int
    day: int
    #: Whether month and day are only the first and the second number, in an order not yet known.
    open_order: bool
    #: The length of the period that it names. A day counts as a month.
    months: int = 1


@lru_cache(maxsize=2**16)
def _parts(text: str) -> _Parts | None:
    spaced = " ".join(unaccented(text[:60].lower()).split()).replace(" de ", " ")
    plain = _WEEKDAY.sub("", _TIME.sub("", spaced))
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(plain):
            found = {key: value for key, value in match.groupdict().items() if value}
            if "name" in found:
                if not (number := month_number(found["name"])):
                    return None
                found["m"] = str(number)
            month = 3 * int(found["q"]) - 2 if "q" in found else int(found.get("m") or found["a"])
            day = int(found.get("d") or found.get("b", 1))
            return _Parts(int(found["y"]), month, day, "a" in found, 3 if "q" in found else 1)
    return None


def is_date(text: str) -> bool:
    return _parts(text) is not None


def is_year(text: str) -> bool:
    return len(text) == 4 and text.isascii() and text.isdigit() and 1600 <= int(text) <= 2200


def months_in(text: str) -> int:
    """The length of the period that a date names, or 0 if it is no date."""
    if re.fullmatch(r"(?i)\d{4}[- ]?[hs]0?[12]", text):
        return 6
    return 12 if is_year(text) else parts.months if (parts := _parts(text)) else 0


def from_serial(text: str, from_1904: bool = False) -> str:
    """Spell out a day count from Excel, such as 45209. Other text is returned as it is."""
    match = re.fullmatch(r"(\d{3,5})([.,]\d+)?", text)
    if not match or 1800 <= int(match[1]) <= 2200:  # those are years
        return text
    epoch = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
    return str(epoch + datetime.timedelta(int(match[1])))


def from_year_dot_month(texts: list[str]) -> list[str]:
    """Spell out a column like Shiller's, in which 1871.01 is January and 1871.1 is October."""
    matches = [re.fullmatch(r"((?:1[6-9]|2[01])\d\d)[.,](\d\d?)", text) for text in texts]
    months = [int(match[2].ljust(2, "0")) for match in matches if match]
    # Otherwise they are quarters, fractions of a year, or not dates at all.
    if len(set(months)) < 2 or not set(months) <= set(range(1, 13)):
        return texts
    return [f"{m[1]}-{m[2].ljust(2, '0')}" if m else t for m, t in zip(matches, texts, strict=True)]


def _full_years(years: list[int]) -> list[int]:
    """Give two-digit years the latest centuries that keep them in order and out of the future."""
    now = datetime.date.today().year
    if all(year < 100 for year in years):
        unwrapped = years[:1]
        for before, after in pairwise(years):
            unwrapped.append(unwrapped[-1] + (after - before + 50) % 100 - 50)
        if sorted(unwrapped) in (unwrapped, unwrapped[::-1]):
            century = (now - max(unwrapped)) // 100 * 100
            return [year + century for year in unwrapped]
    return [year if year >= 100 else year + (now - year) // 100 * 100 for year in years]


def _steady_day(parts: list[_Parts]) -> bool | None:
    """Whether the day is first, if one number stays the same over years while the other varies.

    That is a monthly or quarterly series. Read the other way, it would be a few days of each
    January.
    """
    firsts, seconds = ({p[i] for p in parts} for i in (1, 2))
    sizes = sorted(map(len, (firsts, seconds)))
    if sizes[0] == 1 and sizes[1] >= 4 and len(parts) > sizes[1]:
        return len(firsts) == 1
    return None


def _reads_better_year_first(parts: list[_Parts], dates: list[datetime.date]) -> bool:
    """Whether dates like 23-10-02 lie closer together, and in order, as year, month and day."""
    if not all(p.open_order and p.year < 100 for p in parts):
        return False
    try:
        years = _full_years([p.month for p in parts])
        other = [datetime.date(y, p.day, p.year) for y, p in zip(years, parts, strict=True)]
    except ValueError:
        return False
    in_order = sorted(other) in (other, other[::-1])
    untidy = sorted(dates) not in (dates, dates[::-1])
    return in_order and (untidy or max(other) - min(other) < max(dates) - min(dates))


def parse_dates(cells: Sequence[tuple[int, str]], dayfirst: bool | None) -> list[datetime.date]:
    """The dates in ``(line, text)`` pairs. A month or quarter alone gives its first day."""
    parsed, told = [], dayfirst is not None
    for line, text in cells:
        # A year alone stands for its last day, as annual figures do.
        if (parts := _Parts(int(text), 12, 31, False) if is_year(text) else _parts(text)) is None:
            problem = f"line {line} has {text[:40]!r} for a date"
            raise OptionError(problem, f"write it like 2023-10-31, or {SKIP}", "skip")
        parsed.append(parts)
    unsure = [(cell, p) for cell, p in zip(cells, parsed, strict=True) if p.open_order]
    day_first = next((cell for cell, p in unsure if p.month > 12), None)
    month_first = next((cell for cell, p in unsure if p.day > 12), None)
    if day_first and month_first:
        raise ValueError(
            f"line {day_first[0]} has the day first ({day_first[1]!r}) and line {month_first[0]} "
            f"the month ({month_first[1]!r}): write all dates like 2023-10-31"
        )
    if day_first or month_first:
        dayfirst = bool(day_first)
    elif dayfirst is None and (steady := _steady_day([p for _, p in unsure])) is not None:
        dayfirst = steady
    elif dayfirst is None and (doubt := next((c for c, p in unsure if p.month != p.day), None)):
        problem = f"{doubt[1]!r} on line {doubt[0]} can have its day or its month first"
        raise OptionError(f"{problem}, and no other date tells", "say which", "dayfirst")
    dates = []
    for (line, text), p, year in zip(
        cells, parsed, _full_years([p.year for p in parsed]), strict=True
    ):
        month, day = (p.day, p.month) if p.open_order and dayfirst else (p.month, p.day)
        try:
            dates.append(datetime.date(year, month, day))
        except ValueError:
            problem = f"line {line} has the date {text!r}, which does not exist"
            raise OptionError(problem, f"correct it, or {SKIP}", "skip") from None
    if not told and _reads_better_year_first(parsed, dates):
        problem = f"{cells[0][1]!r} on line {cells[0][0]} may have its year first"
        remedy = "write four-digit years, or if the year is last say what is first"
        raise OptionError(problem, remedy, "dayfirst")
    return dates
