"""Inferring the unit of a file's numbers from its headings and titles, and from their size.

A rate is either in percent (4.25) or a decimal (0.0425). A number above `HIGHEST_RATE`, which is
0.5, is too large to be a rate in decimals. A *doubt* is a note for the user that is also issued as
a warning. In its text, `OPTION_NAME` stands for the name of the option that settles the matter.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from ...support.checks import OptionError
from ...support.limits import HIGHEST_RATE
from ...support.notes import OPTION_NAME, doubt
from .columns import Column
from .parsing import Parsed

Unit = Literal["percent", "decimal"]
UNITS = ("percent", "decimal")

#: A cell below a column's name that may be its unit, such as "(months)" or "in days".
UNIT_CELL = re.compile(r"(?i)[(\[]?(in )?[a-z]+s[)\]]?")

# "Yield (%)", or the ECB's code "PCPA" for percent per annum.
_PERCENT = re.compile(r"%|percent|per cent|prozent|pcpa")
# Any mention of basis points, as in the heading "Rate bp".
_BASIS_POINTS = re.compile(r"(?i)\bbps?\b|basis point")
# Basis points as a unit, as in "All rates in bp" or "(bps)", but not "an adjustment of 10 bp".
_IN_BASIS_POINTS = re.compile(r"(?i)(\bin |[(\[]|^)(bps?\b|basis points)")

# The number in "per 100", "per 1,000" or "deaths in 100 000", up to a million.
_POWER_OF_TEN = re.compile(r"(?<![\d,.])(?:1(?:[ ,.]?0){3,6}|(?<=per )100)(?!\d)")
_PER_THOUSAND = re.compile(r"‰|mille|thousand")
_PER_HUNDRED = re.compile(r"%|per ?cent")

_CURRENCY = r"(eur|usd|gbp|chf|dkk|sek|nok|[€$£])"
# The ways to say, in lower case, that amounts of money are in multiples.
_MULTIPLES = {
    "thousands": (
        r"thousand|tausend",
        r"(?<![\d,.])(?<!\d[ '’])000s?\b",  # "€000" or "000s", but not the end of "5 000"
        rf"(?<!\w)[kt]{_CURRENCY}",  # "kEUR", "TEUR"
        rf"{_CURRENCY} ?(k|1[,. ]?000)\b",  # "€k", "EUR 1,000"
        r"\(k\)",
        r"\bin 1[,. ]?000",  # "in 1.000"
    ),
    "millions": (
        r"million|\b(mio|mn|mln)\b",
        rf"(?<!\w)m{_CURRENCY}",  # "MEUR"
        rf"{_CURRENCY} ?m\b",  # "£m"
        r"\(m\)",
    ),
    "billions": (r"billion|\b(bn|mrd)\b",),
}

# A curve typed by hand whose numbers all lie in this range is taken to be in decimals.
_LOWEST_USUAL_RATE = -0.02
_HIGHEST_USUAL_RATE = 0.2
# A rate of exactly 0 is suspect next to one that is larger than this.
_FAR_FROM_ZERO = 0.01


def all_mention_percent(columns: Sequence[Column]) -> bool:
    """Return whether every column mentions percent in its name, labels or titles."""
    for column in columns:
        says_percent = any(_PERCENT.search(text) for text in column.texts)
        if not says_percent:
            return False
    return True


def money_multiples_in(text: str) -> list[str]:
    """Return which of "thousands", "millions" and "billions" a lower-case text mentions.

    Abbreviations count too, such as "€000", "meur" and "bn".
    """
    found = []
    for multiple, spellings in _MULTIPLES.items():
        if any(re.search(spelling, text) for spelling in spellings):
            found.append(multiple)
    return found


def lives_per_rate(heading: str) -> int:
    """Return the number of lives that death rates are quoted per, according to their heading.

    For example, "qx ‰" and "deaths per 1,000" give 1000. A heading without a unit gives 1.
    """
    number = _POWER_OF_TEN.search(heading)
    if number:
        digits = re.sub(r"\D", "", number[0])
        return int(digits)
    if _PER_THOUSAND.search(heading):
        return 1000
    if _PER_HUNDRED.search(heading):
        return 100
    return 1


def doubt_of_basis_points(texts: Iterable[str]) -> list[str]:
    """Return ``[warning's text]`` if the file gives basis points as a unit, or else ``[]``.

    ``texts`` are the file's titles and footnotes. A title like "All in bp" may describe something
    other than the rates, such as a spread. So it gets a warning and not an error.
    """
    if any(_IN_BASIS_POINTS.search(text) for text in texts):
        finding = "It speaks of basis points, which are not read"
        return [doubt(f"{finding}: give percent, or confirm ({OPTION_NAME}).", option="unit")]
    return []


def check_not_basis_points(name: str, text: str) -> None:
    """Refuse the column ``name`` if ``text``, its own heading, mentions basis points."""
    if _BASIS_POINTS.search(text):
        raise ValueError(f"{name!r} is in basis points: give percent or decimals")


def guess_curve_unit(parsed: Parsed, says_percent: bool, is_typed: bool) -> Unit | None:
    """Guess whether a single yield curve is in "percent" or "decimal", or return None if unsure.

    Only numbers without a percent sign need a unit. All maturities of a curve have the same unit,
    so one number too large for a decimal makes them all percent.

    If all the numbers are small, a guess is made only for a curve typed by hand:

    - If the file mentions percent, the guess is "percent".
    - Failing that, if every number is between -0.02 and 0.2, the guess is "decimal". A warning's
      text is then appended to ``parsed.notes``.

    Parameters
    ----------
    parsed : Parsed
        The curve's rates as written.
    says_percent : bool
        Whether the headings or titles mention percent.
    is_typed : bool
        Whether the curve was typed by hand, as maturities beside their rates.
    """
    # Blank out the numbers that had a percent sign, and flatten the rest into one Series.
    without_percent_sign = parsed.values.mask(parsed.percent).stack().dropna()
    if without_percent_sign.empty or without_percent_sign.abs().max() > HIGHEST_RATE:
        return "percent"
    if not is_typed:
        return None
    if says_percent:
        return "percent"
    if not without_percent_sign.between(_LOWEST_USUAL_RATE, _HIGHEST_USUAL_RATE).all():
        return None
    highest = without_percent_sign.max()
    text = f"Its rates were read as decimals, {highest:g} as {highest:.2%} ({OPTION_NAME})."
    parsed.notes.append(doubt(text, option="unit"))
    return "decimal"


def as_decimals(parsed: Parsed, unit: Unit | None, says_percent: bool) -> tuple[Any, Unit]:
    """Convert rates to decimals, and refuse them if their unit is unclear or looks wrong.

    Parameters
    ----------
    parsed : Parsed
        The rates as written. Warnings about suspect zeros are appended to ``parsed.notes``.
    unit : {"percent", "decimal"} or None
        The unit of the numbers without a percent sign. With None, numbers too large for decimals
        imply percent. If the unit stays unclear, an `OptionError` asks for it.
    says_percent : bool
        Whether the headings or titles mention percent.

    Returns
    -------
    tuple
        The DataFrame of rates in decimals, and the unit used for numbers without a percent sign.
    """
    # A number with a percent sign has a known unit, so it is blanked out for the checks of units.
    sizes_without_percent_sign = parsed.values.mask(parsed.percent).abs()
    _check_no_change_of_unit(sizes_without_percent_sign)
    if unit is None:
        _check_can_only_be_percent(sizes_without_percent_sign, says_percent)
        unit = "percent"
    is_in_percent = parsed.percent | (unit != "decimal")
    rates = parsed.values.mask(is_in_percent, parsed.values / 100)  # divides only where true
    _check_no_absurd_rate(rates, as_written=parsed.values)
    parsed.notes.extend(_doubts_of_sudden_zeros(rates))
    return rates, unit


def _check_no_change_of_unit(sizes: Any) -> None:
    """Refuse a column that seems to switch between decimals and percent, as from 0.042 to 4.2.

    ``sizes`` is a DataFrame of the absolute values of rates as written, with a row for each date.
    """
    for name, column in sizes.items():
        size = column.dropna()
        size_before = size.shift()
        smaller = np.minimum(size, size_before)
        larger = np.maximum(size, size_before)
        # The ratio need not be exactly 100, since the rate itself also moves between the dates.
        is_hundredfold = (larger > 60 * smaller) & (larger < 160 * smaller)
        # Near zero, a true rate can move a hundredfold too, as from 0.001% to 0.1%. So the jump
        # must also exceed 1, which is one percentage point.
        is_leap = is_hundredfold & (larger - smaller > 1)
        if is_leap.any():
            day = size.index[is_leap][0]
            raise ValueError(
                f"{name!r} changes about a hundredfold on {day:%Y-%m-%d}, which "
                "looks like a change of unit: use one unit, or if the value is right leave it empty"
            )


def _check_can_only_be_percent(sizes: Any, says_percent: bool) -> None:
    """Ask the user for the unit, by raising an error, if the rates could be percent or decimals.

    A column with a number above `HIGHEST_RATE` (0.5) must be in percent, since no rate in decimals
    is that large. Normally every column needs such a number. But if the file's headings or titles
    mention percent (``says_percent``), one such number in the whole table is enough.

    ``sizes`` is a DataFrame of the absolute values of the numbers that had no percent sign.
    """
    column_peaks = sizes.max().dropna()
    if column_peaks.empty:
        return
    if says_percent and column_peaks.max() > HIGHEST_RATE:
        return
    lowest_peak = column_peaks.min()
    if lowest_peak <= HIGHEST_RATE:
        problem = (
            f"{column_peaks.idxmin()!r} never exceeds {lowest_peak:g}, "
            "so it can be in percent or a decimal"
        )
        raise OptionError(problem, "say which", option="unit")


def _check_no_absurd_rate(rates: Any, as_written: Any) -> None:
    """Refuse an implausibly large rate, such as the -99.99 that may mark a missing value.

    ``rates`` is a DataFrame in decimals. ``as_written`` has the same numbers as the file gave them,
    to quote in the error.
    """
    is_absurd = rates.abs().to_numpy() > HIGHEST_RATE
    if not is_absurd.any():
        return
    row, column = np.argwhere(is_absurd)[0]
    problem = f"{rates.columns[column]!r} would be {rates.iloc[row, column]:.0%}"
    is_dated = not rates.index.hasnans  # a curve without a date has one row, with the index NaT
    if is_dated:
        problem += f" on {rates.index[row]:%Y-%m-%d}"
    remedy = f"check the unit, or say that {as_written.iloc[row, column]:g} marks a gap"
    raise OptionError(problem, remedy, option="gaps")


def _doubts_of_sudden_zeros(rates: Any) -> list[str]:
    """Return a warning's text for each column in which a 0 may mark a missing value.

    A 0 is suspect if the rate before or after it is far from zero, as in 4.2%, 0, 4.3%. ``rates``
    is a DataFrame in decimals, with a row for each date.
    """
    doubts: list[str] = []
    for name, column in rates.items():
        rate = column.dropna()
        size_before = rate.shift(1).abs()
        size_after = rate.shift(-1).abs()
        # The first and last dates have NaN for one neighbour, which `fmax` ignores.
        larger_neighbour = np.fmax(size_before, size_after)
        is_sudden_zero = (rate == 0) & (larger_neighbour > _FAR_FROM_ZERO)
        if is_sudden_zero.any():
            day = rate.index[is_sudden_zero][0]
            text = (
                f"{name!r} jumps to or from exactly 0 on {day:%Y-%m-%d}: if 0 "
                f"marks a gap, say so ({OPTION_NAME})."
            )
            doubts.append(doubt(text, option="gaps"))
    return doubts
