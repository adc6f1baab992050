"""What a series' names and codes say: its maturity, its kind of yield and what it holds."""

import re
from typing import NamedTuple

from ..support.checks import OptionError
from .columns import Column

NOMINAL, REAL, BREAK_EVEN, FORWARD = "nominal yields", "real yields", "break-evens", "forward rates"
_PER_YEAR = {
    "d|days?": 365,
    "w|wks?|weeks?": 52,
    "m|mos?|mths?|months?|monate?n?|mois|mdr": 12,
    "y|yrs?|years?|jahre?n?|ans?|år": 1,
}
# P1M is SDMX's way to say monthly.
_SPAN = re.compile(rf"(?<![\d./])(?<!\bp)(\d*\.?\d+)[-_ ]*({'|'.join(_PER_YEAR)})(?![a-z])")
# Each code has its number and its unit, which is years if it is empty. Break-evens are as quoted.
_CODES = {
    r"[dw]?gs(?P<n>\d+)(?P<u>mo?|yr)?": ("par", NOMINAL),
    r"[dw]?fii(?P<n>\d+)(?P<u>)": ("par", REAL),
    r"(.*/)?riflgfc(?P<u>[my])(?P<n>\d+)_xii_n\.\w+": ("par", REAL),
    r"(.*/)?riflgfc(?P<u>[my])(?P<n>\d+)(_n\.\w+)?": ("par", NOMINAL),
    r"(.*/)?rifsgfs(?P<u>[wmy])(?P<n>\d+)(_n\.\w+)?": ("discount", NOMINAL),
    r"[dw]?tb(?P<n>\d+)(?P<u>wk|yr)": ("discount", NOMINAL),
    r"[dw]?tb(?P<n>[36])(?P<months>)(ms)?": ("discount", NOMINAL),
    r"sveny(?P<n>\d+)(?P<u>)": ("zero", NOMINAL),
    r"svenpy(?P<n>\d+)(?P<u>)": ("par", NOMINAL),
    r"sven1?f(?P<n>\d+)(?P<u>)": (None, FORWARD),
    r"tipsy(?P<n>\d+)(?P<u>)": ("zero", REAL),
    r"bkeven(?P<n>\d+)(?P<u>)": ("zero", BREAK_EVEN),
    r"t(?P<n>\d+)(?P<u>)yiem?": ("zero", BREAK_EVEN),
}
# Words, and the ECB's codes, that tell the kind of a series whose maturity is spelt out.
_WORDS = {
    r"forward|(?<![a-z])if_\d": (None, FORWARD),
    r"bank discount|discount basis": ("discount", NOMINAL),
    r"(?<![a-z])sr_\d": ("zero", NOMINAL),
}
MATURITY_UNITS = {"years": 1, "months": 12}


class Tenor(NamedTuple):
    years: float
    kind: str | None = None
    holds: str | None = None
    #: Whether it is a number with no unit anywhere, taken as years.
    bare: bool = False


def _per_year(unit: str) -> int:
    return next(n for words, n in _PER_YEAR.items() if re.fullmatch(words, unit or "y"))


def _from_code(text: str) -> Tenor | None:
    for code, meaning in _CODES.items():
        if match := re.fullmatch(rf"{code}( ?\(?%\)?)?", text):
            unit = "m" if "months" in match.groupdict() else match["u"]
            return Tenor(int(match["n"]) / _per_year(unit), *meaning)
    return None


def _from_words(text: str) -> float | None:
    """The one maturity that a title states, however often. 1Y6M is a year and a half."""
    if re.search(r"change|growth", text):  # as in "change over 12 months"
        return None
    spans: list[float] = []
    end, last = -9, 0
    for match in _SPAN.finditer(text):
        per_year = _per_year(match[2])
        years = float(match[1]) / per_year
        continues = (
            (last, per_year) == (1, 12) and years < 1 and not text[end : match.start()].strip()
        )
        spans += [spans.pop() + years if continues else years]
        end, last = match.end(), per_year
    return spans[0] if spans and max(spans) - min(spans) < 1e-9 else None


def _from_number(heading: str, text: str, unit: str | None) -> Tenor | None:
    """A bare number, in the unit that its row's heading or the user gives."""
    if not re.fullmatch(r"\d*\.?\d+", text):
        return None
    stated = re.search(r"(?:(?:maturit|tenor|term).*|^)(month|year)s\b", heading)
    if unit or stated:
        return Tenor(float(text) / MATURITY_UNITS[unit or f"{stated and stated[1]}s"])
    if float(text) > 50 or re.search(r"(maturit|tenor|term).*(month|week|day)", heading):
        remedy = "name it like 60M or 60Y, or say whether it is in months or years"
        raise OptionError(f"the maturity {text} may not be in years", remedy, "maturity_unit")
    return Tenor(float(text), bare=True)


def tenor(column: Column, unit: str | None) -> Tenor | None:
    """None if nothing about the column tells a maturity."""
    labels = [(heading.lower(), text.lower()) for heading, text in column.labels]
    name = column.name.lower()
    heading = next((heading for heading, text in labels if " ".join(text.split()) == name), "")
    texts = [name, *(text for _, text in labels)]
    if coded := next(filter(None, map(_from_code, texts)), None):
        return coded
    texts = [re.sub(r"(?<=\d),(?=\d)", ".", text) for text in texts]
    numbers = [(heading, texts[0]), *((h, t) for h, t in labels if re.search("maturit|tenor", h))]
    found = next(filter(None, (_from_number(*pair, unit) for pair in numbers)), None)
    years = next((y for y in map(_from_words, texts) if y is not None), None)
    if found is None and years is None:
        return None
    found = found or Tenor(years or 0.0)
    if re.search(r"\bbps?\b|basis point", " ".join([heading, *texts])):
        raise ValueError(f"{column.name!r} is in basis points: give percent or decimals")
    for words, (kind, holds) in _WORDS.items():
        if any(re.search(words, text) for text in texts):
            return found._replace(kind=kind, holds=holds)
    return found
