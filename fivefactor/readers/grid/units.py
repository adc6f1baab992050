"""The unit of a file's numbers, by what its headings and titles say and by their size."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from ...support.checks import OptionError
from ...support.limits import HIGHEST_RATE
from ...support.notes import doubt
from .columns import Column
from .parsing import Parsed

Unit = Literal["percent", "decimal"]
UNITS = ("percent", "decimal")
#: A cell below a column's name that may be its unit, such as "(months)".
UNIT_CELL = re.compile(r"(?i)[(\[]?(in )?[a-z]+s[)\]]?")
_PERCENT = re.compile(r"%|percent|per cent|prozent|pcpa")
_PER = {r"‰|mille|thousand": 1000, r"%|per ?cent": 100}
_POWER_OF_TEN = r"(?<![\d,.])(?:1(?:[ ,.]?0){3,6}|(?<=per )100)(?!\d)"
_IN_BASIS_POINTS = re.compile(r"(?i)(\bin |[(\[]|^)(bps?\b|basis points)")
_MONEY = r"(eur|usd|gbp|chf|dkk|sek|nok|[€$£])"
_MULTIPLES = {
    "thousands": rf"thousand|tausend|(?<![\d,.])(?<!\d[ '’])000s?\b|(?<!\w)[kt]{_MONEY}"
    rf"|{_MONEY} ?(k|1[,. ]?000)\b|\(k\)|\bin 1[,. ]?000",
    "millions": rf"million|\b(mio|mn|mln)\b|(?<!\w)m{_MONEY}|{_MONEY} ?m\b|\(m\)",
    "billions": r"billion|\b(bn|mrd)\b",
}


def in_percent(columns: Sequence[Column]) -> bool:
    return all(any(map(_PERCENT.search, column.texts)) for column in columns)


def multiples_in(text: str) -> list[str]:
    """Which of thousands, millions and billions it speaks of."""
    return [unit for unit, words in _MULTIPLES.items() if re.search(words, text)]


def rates_per(heading: str) -> int:
    """How many lives a death rate is for, such as 1,000."""
    if number := re.search(_POWER_OF_TEN, heading):
        return int(re.sub(r"\D", "", number[0]))
    return next((n for words, n in _PER.items() if re.search(words, heading)), 1)


def doubt_of_basis_points(texts: Iterable[str]) -> list[str]:
    """For titles and footnotes, which may be about something else, such as a spread."""
    if any(map(_IN_BASIS_POINTS.search, texts)):
        text = "It speaks of basis points, which are not read: give percent, or confirm ({})."
        return [doubt(text, option="unit")]
    return []


def refuse_basis_points(name: str, text: str) -> None:
    if re.search(r"(?i)\bbps?\b|basis point", text):
        raise ValueError(f"{name!r} is in basis points: give percent or decimals")


def one_unit(parsed: Parsed, says_percent: bool, is_typed: bool) -> Unit | None:
    """A curve has one unit, so its largest number may tell it."""
    bare = parsed.values.mask(parsed.percent).stack().dropna()
    if bare.empty or bare.abs().max() > HIGHEST_RATE or (is_typed and says_percent):
        return "percent"
    if not is_typed or not bare.between(-0.02, 0.2).all():
        return None
    top = bare.max()
    text = f"Its rates were read as decimals, {top:g} as {top:.2%} ({{}})."
    parsed.doubts.append(doubt(text, option="unit"))
    return "decimal"


def as_decimals(parsed: Parsed, unit: Unit | None, says_percent: bool) -> tuple[Any, Unit]:
    """The rates, and the unit that numbers without a percent sign were taken to have."""
    values, percent = parsed.values, parsed.percent
    bare = values.mask(percent).abs()
    for name, column in bare.items():
        size = column.dropna()
        low, high = np.minimum(size, size.shift()), np.maximum(size, size.shift())
        if (leaps := (high - low > 1) & (high > 60 * low) & (high < 160 * low)).any():
            raise ValueError(
                f"{name!r} changes about a hundredfold on {size.index[leaps][0]:%Y-%m-%d}, which "
                "looks like a change of unit: use one unit, or if the value is right leave it empty"
            )
    highest = bare.max().dropna()
    is_told = unit or (says_percent and highest.max() > HIGHEST_RATE)
    if not is_told and len(highest) and highest.min() <= HIGHEST_RATE:
        problem = f"{highest.idxmin()!r} never exceeds {highest.min():g}"
        raise OptionError(f"{problem}, so it can be in percent or a decimal", "say which", "unit")
    rates = values.mask(percent | (unit != "decimal"), values / 100)
    if (absurd := rates.abs().to_numpy() > HIGHEST_RATE).any():
        row, column = np.argwhere(absurd)[0]
        day = "" if rates.index.hasnans else f" on {rates.index[row]:%Y-%m-%d}"
        raise OptionError(
            f"{rates.columns[column]!r} would be {rates.iloc[row, column]:.0%}{day}",
            f"check the unit, or say that {values.iloc[row, column]:g} marks a gap",
            "gaps",
        )
    for name, column in rates.items():
        seen = column.dropna()
        neighbour = np.fmax(seen.shift(1).abs(), seen.shift(-1).abs())
        if (drops := (seen == 0) & (neighbour > 0.01)).any():
            text = (
                f"{name!r} jumps to or from exactly 0 on {seen.index[drops][0]:%Y-%m-%d}: if 0 "
                "marks a gap, say so ({})."
            )
            parsed.doubts.append(doubt(text, option="gaps"))
    return rates, unit or "percent"
