"""What a series' names, codes and titles say: its maturity, its kind of yield and what it holds.

A maturity can be stated in three ways, which are tried in this order: by a publisher's code
("DGS10"), as a bare number under a heading that may give its unit ("120" under "Months"), or as a
period in words ("10 Yr"). Unless a pattern says otherwise, it is matched against lower-case text.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...support.checks import OptionError
from ..grid.cells import without_footnote_mark
from ..grid.columns import Column
from ..grid.units import check_not_basis_points

# What a curve can hold: the values of the keyword ``holds``.
NOMINAL = "nominal yields"
REAL = "real yields"
BREAK_EVEN = "break-evens"
FORWARD = "forward rates"


@dataclass(frozen=True)
class Tenor:
    """What a file says about one series of rates."""

    #: Its maturity.
    years: float
    #: How its rates are quoted, as a key of `yields.KINDS`, if the file says.
    kind: str | None = None
    #: `NOMINAL`, `REAL`, `BREAK_EVEN` or `FORWARD`, if the file says.
    holds: str | None = None
    #: Whether the maturity is a number with no unit anywhere, which was taken as years.
    unit_assumed: bool = False


# Periods in words.

#: The values of the keyword ``maturity_unit``, and how many of each make a year.
MATURITY_UNITS = {"years": 1, "months": 12, "weeks": 52, "days": 365}
# How each of them is spelt in English, German, French and Danish.
_SPELLINGS = {
    "days": "d|days?|tagen?|jours?|dage",
    "weeks": "w|wks?|weeks?|wochen?",
    "months": "m|mos?|mths?|months?|monate?n?|mois|mdr|måneder",
    "years": "y|yrs?|years?|j|jahre?n?|ans?|år",
}
_ANY_SPELLING = "|".join(_SPELLINGS.values())
#: A unit of time as a word of its own, such as "Months" or "YR", in any letter case.
TIME_UNIT = re.compile(rf"(?i)\b({_ANY_SPELLING})\b")
#: A word for maturity, such as "Tenor" or "Laufzeit", in any letter case.
MATURITY_WORD = re.compile(r"(?i)maturit|tenor|term\b|laufzeit|løbetid")

# A number and its unit, such as "10y", "1.5 month" or "30-year". It is not "p1m", which is SDMX's
# way to say monthly.
_PERIOD = re.compile(
    rf"(?<![\d./])(?<!\bp)(?P<number>\d*\.?\d+)[-_ ]*(?P<unit>{_ANY_SPELLING})(?![a-z])"
)
# The comma in "1,5 år".
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
# A period that is no maturity: that of "change over 12 months".
_CHANGE = re.compile(r"change|growth")
# Nor is that of a forward rate, such as "5y5y" or "3x6m".
_FORWARD_PERIOD = re.compile(r"(?<![\w./-])\d\d?([ym]\d\d?y|[ym]? ?[x×] ?\d\d?[ym])\b")
# A code that no table here knows, with digits between letters, such as "us10y" or "gov2d".
_UNKNOWN_CODE = re.compile(r"(?<![a-z\d])(?P<stem>[a-z]+)\d+(?P<ending>[a-z]+)")
# Two periods that differ by less than this many years are the same, as in "12m (1 year)".
_ROUNDING = 1e-9


def _unit_named(spelling: str) -> str:
    """Return the key of `MATURITY_UNITS` that a spelling such as "yr" stands for."""
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, spelling):
            return unit
    raise ValueError(f"{spelling!r} is no unit of time")


def _periods_in(text: str) -> list[float]:
    """Return each period in a text, in years. Months straight after years add to them: "1y6m"."""
    periods: list[float] = []
    previous_unit = None
    previous_end = 0
    for match in _PERIOD.finditer(text):
        unit = _unit_named(match["unit"])
        years = float(match["number"]) / MATURITY_UNITS[unit]
        is_adjacent = not text[previous_end : match.start()].strip()
        if previous_unit == "years" and unit == "months" and years < 1 and is_adjacent:
            periods[-1] += years
        else:
            periods.append(years)
        previous_unit = unit
        previous_end = match.end()
    return periods


def years_in(text: str, stems: Collection[str] = ()) -> float | None:
    """Return the period that a text states, in years, or None if it has none or several.

    Digits inside a code count only after one of ``stems``, such as "us" for US3M, because a code
    like GOV2D may be that of a daily series.

    Examples
    --------
    >>> years_in("Yield at 3-month maturity"), years_in("1Y6M"), years_in("5Y5Y")
    (0.25, 1.5, None)
    """

    def keep_if_trusted(code: re.Match[str]) -> str:
        return code[0] if code["stem"] in stems else ""

    text = _DECIMAL_COMMA.sub(".", text.lower())
    if _CHANGE.search(text) or _FORWARD_PERIOD.search(text):
        return None
    periods = _periods_in(_UNKNOWN_CODE.sub(keep_if_trusted, text))
    if periods and max(periods) - min(periods) < _ROUNDING:
        return periods[0]
    return None


def _stems_with_maturities(columns: Sequence[Column]) -> set[str]:
    """Return the stems of codes that count years: US10Y shows that US3M has a maturity too."""
    stems = set()
    for column in columns:
        for text in column.texts:
            for code in _UNKNOWN_CODE.finditer(text):
                if code["ending"] in ("y", "yr", "year"):
                    stems.add(code["stem"])
    return stems


# Publishers' codes.


class _Code(NamedTuple):
    """A family of codes, and what its series are."""

    #: It has the maturity in the group ``number``, and perhaps its unit in the group ``unit``.
    pattern: str
    kind: str | None
    holds: str
    #: The unit of a code that spells none.
    default_unit: str = "years"


# Break-evens are taken as quoted, which is what the kind "zero" does.
_CODES = (
    # FRED's Treasury yields, DGS10 and GS3M, and those of inflation-indexed bonds, DFII10.
    _Code(r"[dw]?gs(?P<number>\d+)(?P<unit>mo?|yr)?", "par", NOMINAL),
    _Code(r"[dw]?fii(?P<number>\d+)", "par", REAL),
    # The Federal Reserve's release H.15: RIFLGFCY10_XII_N.B, H15/H15/RIFLGFCM03_N.B, RIFSGFSW04.
    _Code(r"(.*/)?riflgfc(?P<unit>[my])(?P<number>\d+)_xii_n\.\w+", "par", REAL),
    _Code(r"(.*/)?riflgfc(?P<unit>[my])(?P<number>\d+)(_n\.\w+)?", "par", NOMINAL),
    _Code(r"(.*/)?rifsgfs(?P<unit>[wmy])(?P<number>\d+)(_n\.\w+)?", "discount", NOMINAL),
    # FRED's bills: DTB4WK and DTB1YR; DTB3 and TB6MS.
    _Code(r"[dw]?tb(?P<number>\d+)(?P<unit>wk|yr)", "discount", NOMINAL),
    _Code(r"[dw]?tb(?P<number>[36])(ms)?", "discount", NOMINAL, default_unit="months"),
    # The Federal Reserve's fitted curves: SVENY10, SVENPY10, SVENF10, TIPSY10 and BKEVEN10.
    _Code(r"sveny(?P<number>\d+)", "zero", NOMINAL),
    _Code(r"svenpy(?P<number>\d+)", "par", NOMINAL),
    _Code(r"sven1?f(?P<number>\d+)", None, FORWARD),
    _Code(r"tipsy(?P<number>\d+)", "zero", REAL),
    _Code(r"bkeven(?P<number>\d+)", "zero", BREAK_EVEN),
    # FRED's break-evens: T10YIE.
    _Code(r"t(?P<number>\d+)yiem?", "zero", BREAK_EVEN),
)
# What a user may have typed after a code, as in "DGS10 (%)".
_OPTIONAL_PERCENT_SIGN = r"( ?\(?%\)?)?"


def _tenor_from_code(text: str) -> Tenor | None:
    """Return what a publisher's code such as "dgs10" means, or None if the text is no such code."""
    for code in _CODES:
        match = re.fullmatch(code.pattern + _OPTIONAL_PERCENT_SIGN, text)
        if match:
            spelling = match.groupdict().get("unit")
            unit = _unit_named(spelling) if spelling else code.default_unit
            years = int(match["number"]) / MATURITY_UNITS[unit]
            return Tenor(years, code.kind, code.holds)
    return None


# Words that tell the kind of a series and what it holds.

_WORDS_FOR_KIND = {
    # The US Treasury's "13 weeks bank discount".
    "discount": re.compile(r"bank discount|discount basis"),
    # The ECB's spot rates, "sr_10y".
    "zero": re.compile(r"(?<![a-z])sr_\d"),
    # "Discount factor" or "df", but not a title such as "rates and discount factors".
    "discount-factor": re.compile(r"^(?!.*(rate|yield)).*(discount.?factor|\bdfs?\b)"),
}
_WORDS_FOR_HOLDS = {
    # "Nominal spot curve". Bills and the ECB's spot rates are nominal too.
    NOMINAL: re.compile(r"\bnominal\b|bank discount|discount basis|(?<![a-z])sr_\d"),
    # "Real yields" or "index-linked gilts", but not "real estate" or "overnight indexed swaps".
    REAL: re.compile(
        r"^real\b(?! estate)|\breal (spot|yield|rate|zero|curve|par|interest)|\btips\b"
        r"|((?<!overnight )indexed|-linked|inflation.protected)(?! swap)"
    ),
    # "Break-even" or "inflation-linked swaps", but not "inflation-linked bonds".
    BREAK_EVEN: re.compile(
        r"break.?even|implied inflation|^inflation\b(?!.(linked|indexed|protected))"
        r"|inflation.((linked |indexed )?swap|curve|spot)"
    ),
}
# "Forward curve" or the ECB's "if_10y", but not a title such as "spot and forward rates".
_WORDS_FOR_FORWARD = re.compile(r"^(?!.*\b(spot|zero)\b).*(forward|\bfwds?\b)|(?<![a-z])if_\d")


def _kind_in(texts: Sequence[str]) -> str | None:
    """Return the kind of yield by the first of the ``texts`` that tells one."""
    for text in texts:
        for kind, words in _WORDS_FOR_KIND.items():
            if words.search(text):
                return kind
    return None


def _holds_in(texts: Sequence[str]) -> str | None:
    """Return what a series holds, by the first of the ``texts`` that speaks of it.

    A text that says two things, such as "nominal and real yields", leaves the matter open.
    """
    for text in texts:
        said = [holds for holds, words in _WORDS_FOR_HOLDS.items() if words.search(text)]
        if said:
            return said[0] if len(said) == 1 else None
    return None


def tenor_with_maturity(column: Column, years: float, unit_assumed: bool = False) -> Tenor:
    """Return the tenor of a column whose maturity is known, with what its words say of the rest.

    Its own name counts before its other labels, and those before the titles of its table.
    """
    kind = _kind_in(column.texts)
    if kind is None and any(map(_WORDS_FOR_FORWARD.search, column.texts)):
        return Tenor(years, kind, FORWARD, unit_assumed)
    return Tenor(years, kind, _holds_in(column.texts), unit_assumed)


# Bare numbers.

# A number, perhaps with a remark: "0,5", "1.0e+01" or "20 (llp)".
_BARE_NUMBER = re.compile(r"(?P<number>\d*[.,]?\d+(?:e[-+]\d\d?)?) ?(\(.*\))?")
# A heading that starts with a plural, such as "months". "Month" alone heads the dates.
_PLURAL = re.compile(r"[a-z]+s\b")
# A title that gives the unit, such as "maturities are in months".
_UNIT_IN_TITLE = re.compile(r"(?:maturit|tenor|term)\w* (?:are in|in|are) (?P<unit>\w+)")
# A heading such as "business days", of which a year has no fixed number.
_BUSINESS_DAYS = re.compile("business|trading|working")
# A larger number without a unit, such as 120, is more likely months or days.
_MOST_ASSUMED_YEARS = 50


def _unit_in_file(heading: str, titles: Sequence[str]) -> str | None:
    """Return the unit that the ``heading`` of the maturities or a title gives, if any does."""
    phrases = []
    if MATURITY_WORD.search(heading) or _PLURAL.match(heading):
        phrases.append(heading)
    for title in titles:
        statement = _UNIT_IN_TITLE.search(title)
        if statement:
            phrases.append(statement["unit"])
    for phrase in phrases:
        spelling = TIME_UNIT.search(phrase)
        if spelling:
            return _unit_named(spelling[0])
    return None


def _tenor_from_number(column: Column, heading: str, text: str, unit: str | None) -> Tenor | None:
    """Return the column's tenor if ``text``, one of its labels, is a bare number; or else None.

    The number is in the user's ``unit``. Without one it is in the unit that its ``heading`` or a
    title gives, and failing that in years.
    """
    match = _BARE_NUMBER.fullmatch(without_footnote_mark(text))
    if not match or _BUSINESS_DAYS.search(heading):
        return None
    number = float(match["number"].replace(",", "."))
    if unit is None:
        unit = _unit_in_file(heading, column.texts)
    if unit is not None:
        return tenor_with_maturity(column, number / MATURITY_UNITS[unit])
    if number > _MOST_ASSUMED_YEARS:
        remedy = "name it like 60M or 60Y, or say whether it is in days, months or years"
        raise OptionError(f"the maturity {text} may not be in years", remedy, "maturity_unit")
    return tenor_with_maturity(column, number, unit_assumed=True)


# All three ways together.


def _heading_of_name(name: str, labels: list[tuple[str, str]]) -> str:
    """Return the heading of the label that a column has its name from.

    In the header "Months,3,6" that is "months", for the column "3".
    """
    for heading, text in labels:
        # The name of a repeated column has more after the label, as in "10 (2)".
        if name.startswith(" ".join(text.split())):
            return heading
    return ""


def _tenor_of(column: Column, unit: str | None, stems: Collection[str]) -> Tenor | None:
    """Return what a column's name and labels say of it, or None if they tell no maturity."""
    name = column.name.lower()
    labels = [(heading.lower(), text.lower()) for heading, text in column.labels]
    own_texts = [name] + [text for _, text in labels]
    for text in own_texts:
        tenor = _tenor_from_code(text)
        if tenor is not None:
            return tenor

    # A number is a maturity if it is the column's name, or stands under a word like "Tenor".
    name_heading = _heading_of_name(name, labels)
    tenor = _tenor_from_number(column, name_heading, name, unit)
    for heading, text in labels:
        if tenor is None and MATURITY_WORD.search(heading):
            tenor = _tenor_from_number(column, heading, text, unit)

    if tenor is None:
        tenor = _tenor_from_period(column, own_texts, stems)
    if tenor is not None:
        check_not_basis_points(column.name, " ".join([name_heading, *own_texts]))
    return tenor


def _tenor_from_period(column: Column, texts: list[str], stems: Collection[str]) -> Tenor | None:
    """Return the column's tenor by the first of its ``texts`` that states a period like "10 yr"."""
    for text in texts:
        years = years_in(text, stems)
        if years is not None:
            return tenor_with_maturity(column, years)
    return None


def tenors_of(
    columns: Sequence[Column], unit: str | None, lenient: bool = False
) -> dict[Column, Tenor]:
    """Return the tenor of each column that states a maturity.

    ``unit`` is the user's unit for bare numbers. A column that cannot be used, such as one in
    basis points, is refused; or if ``lenient``, passed over.
    """
    stems = _stems_with_maturities(columns)
    tenors = {}
    errors = []
    for column in columns:
        try:
            tenor = _tenor_of(column, unit, stems)
        except ValueError as error:
            errors.append(error)
            continue
        if tenor is not None:
            tenors[column] = tenor
    # In "Date,3,120", one bare number that may be months puts them all in doubt.
    all_assumed = all(tenor.unit_assumed for tenor in tenors.values())
    if errors and (all_assumed or not lenient):
        raise errors[0]
    return tenors
