"""What a series' names, codes and titles say: its maturity, its kind of yield and what it holds."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...support.checks import OptionError
from ..grid.cells import unmarked
from ..grid.columns import Column
from ..grid.units import refuse_basis_points

NOMINAL, REAL, BREAK_EVEN, FORWARD = "nominal yields", "real yields", "break-evens", "forward rates"
MATURITY_UNITS = {"years": 1, "months": 12, "weeks": 52, "days": 365}
_PER_YEAR = {
    "d|days?|tagen?|jours?|dage": 365,
    "w|wks?|weeks?|wochen?": 52,
    "m|mos?|mths?|months?|monate?n?|mois|mdr|måneder": 12,
    "y|yrs?|years?|j|jahre?n?|ans?|år": 1,
}
UNIT = re.compile(rf"(?i)\b({'|'.join(_PER_YEAR)})\b")
MATURITY = re.compile(r"(?i)maturit|tenor|term\b|laufzeit|løbetid")
_MATURITIES_IN = re.compile(r"(?:maturit|tenor|term)\w* (?:are in|in|are) (\w+)")
# P1M is SDMX's way to say monthly.
_SPAN = re.compile(rf"(?<![\d./])(?<!\bp)(\d*\.?\d+)[-_ ]*({'|'.join(_PER_YEAR)})(?![a-z])")
# Forward periods, such as 5Y5Y and 3x6M, are no maturities.
_TWO_PERIODS = re.compile(r"(?<![\w./-])\d\d?([ym]\d\d?y|[ym]? ?[x×] ?\d\d?[ym])\b")
_UNKNOWN_CODE = re.compile(r"(?<![a-z\d])([a-z]+)\d+([a-z]+)")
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
_KINDS = {
    r"bank discount|discount basis": "discount",
    r"(?<![a-z])sr_\d": "zero",
    r"^(?!.*(rate|yield)).*(discount.?factor|\bdfs?\b)": "discount-factor",
}
_HOLDS = {
    r"\bnominal\b|bank discount|discount basis|(?<![a-z])sr_\d": NOMINAL,
    r"^real\b(?! estate)|\breal (spot|yield|rate|zero|curve|par|interest)|\btips\b"
    r"|((?<!overnight )indexed|-linked|inflation.protected)(?! swap)": REAL,
    r"break.?even|implied inflation|^inflation\b(?!.(linked|indexed|protected))"
    r"|inflation.((linked |indexed )?swap|curve|spot)": BREAK_EVEN,
}
_FORWARD = re.compile(r"^(?!.*\b(spot|zero)\b).*(forward|\bfwds?\b)|(?<![a-z])if_\d")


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


def years_in(text: str, stems: Collection[str] = ()) -> float | None:
    """The one period that a text states, however often. 1Y6M is a year and a half.

    Digits inside a code count only after one of ``stems``: GOV2D may be a daily series.
    """
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.lower())
    # "Change over 12 months" has no maturity.
    if re.search(r"change|growth", text) or _TWO_PERIODS.search(text):
        return None
    text = _UNKNOWN_CODE.sub(lambda code: code[0] * (code[1] in stems), text)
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


def _from_number(heading: str, text: str, titles: Sequence[str], unit: str | None) -> Tenor | None:
    """A bare number, perhaps with a remark, in the unit that the user or the file gives."""
    if not (match := re.fullmatch(r"(\d*[.,]?\d+(?:e[-+]\d\d?)?) ?(\(.*\))?", unmarked(text))):
        return None
    number = float(match[1].replace(",", "."))
    # "Month" alone heads the dates.
    said = [heading] * bool(MATURITY.search(heading) or re.match(r"[a-z]+s\b", heading))
    said += [match[1] for title in titles if (match := _MATURITIES_IN.search(title))]
    stated = next(filter(None, map(UNIT.search, said)), None)
    if re.search("business|trading|working", heading):
        return None
    if unit or stated:
        return Tenor(
            number / (_per_year(stated[1]) if stated and not unit else MATURITY_UNITS[unit or ""])
        )
    if number > 50:
        remedy = "name it like 60M or 60Y, or say whether it is in days, months or years"
        raise OptionError(f"the maturity {text} may not be in years", remedy, "maturity_unit")
    return Tenor(number, bare=True)


def described(column: Column, years: float, bare: bool = False) -> Tenor:
    """With what its words say. The nearest that says anything counts, if it says one thing."""
    kind = next(
        (k for t in column.texts for words, k in _KINDS.items() if re.search(words, t)), None
    )
    said = ([h for words, h in _HOLDS.items() if re.search(words, t)] for t in column.texts)
    holds = next(filter(None, said), [])
    if kind is None and any(map(_FORWARD.search, column.texts)):
        holds = [FORWARD]
    return Tenor(years, kind, holds[0] if len(holds) == 1 else None, bare)


def tenor(column: Column, unit: str | None, stems: Collection[str] = ()) -> Tenor | None:
    """None if nothing about the column tells a maturity."""
    labels = [(heading.lower(), text.lower()) for heading, text in column.labels]
    name = column.name.lower()
    texts = [name, *(text for _, text in labels)]
    if coded := next(filter(None, map(_from_code, texts)), None):
        return coded
    heading = next((h for h, text in labels if name.startswith(" ".join(text.split()))), "")
    numbers = [(heading, name), *((h, text) for h, text in labels if MATURITY.search(h))]
    found = next(filter(None, (_from_number(*pair, column.texts, unit) for pair in numbers)), None)
    years = next((y for text in texts if (y := years_in(text, stems)) is not None), None)
    if found is None and years is None:
        return None
    refuse_basis_points(column.name, " ".join([heading, *texts]))
    return described(column, found.years, found.bare) if found else described(column, years or 0.0)


def tenors_of(
    columns: Sequence[Column], unit: str | None, lenient: bool = False
) -> dict[Column, Tenor]:
    """All columns with a maturity. If ``lenient``, one that cannot be placed is passed over."""
    # US10Y shows that US3M has a maturity too.
    codes = (code for c in columns for text in c.texts for code in _UNKNOWN_CODE.findall(text))
    stems = {stem for stem, end in codes if end in ("y", "yr", "year")}
    found, errors = {}, []
    for column in columns:
        try:
            if (told := tenor(column, unit, stems)) is not None:
                found[column] = told
        except ValueError as error:
            errors.append(error)
    # One bare number that may be months puts them all in doubt.
    if errors and (not lenient or all(told.bare for told in found.values())):
        raise errors[0]
    return found
