"""What a series' names, codes and titles say about it, which is recorded as a `Tenor`.

A `Tenor` has the maturity in ``years``; the ``kind`` of quote, such as "par" or "zero"; and what
the series ``holds``: nominal yields, real yields, break-evens or forward rates.

A maturity can be stated in three ways, which are tried in this order: by a publisher's code
("DGS10"), as a bare number under a heading that may give its unit ("120" under "Months"), or as a
*period*, a number with a unit ("10 Yr"). `MATURITY_UNITS` has how many of each unit make a year.

A series is a `Column`. Its ``labels`` are (heading, text) pairs from the header, such as ("Months",
"120"). Its ``texts`` are its name, its labels' texts and its table's titles, in that order and in
lower case. Unless a pattern says otherwise, it is matched against lower-case text.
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
# Words that show that a period is not a maturity, as in "change over 12 months".
_CHANGE = re.compile(r"change|growth")
# The two periods of a forward rate, such as "5y5y" or "3x6m", which are not a maturity either.
_FORWARD_PERIOD = re.compile(r"(?<![\w./-])\d\d?([ym]\d\d?y|[ym]? ?[x×] ?\d\d?[ym])\b")
# Any code with digits between letters, such as "us10y" or "gov2d".
_UNKNOWN_CODE = re.compile(r"(?<![a-z\d])(?P<prefix>[a-z]+)\d+(?P<ending>[a-z]+)")
# Two periods that differ by less than this many years are the same, as in "12m (1 year)".
_PERIOD_TOLERANCE = 1e-9


def _unit_named(spelling: str) -> str:
    """Return the key of `MATURITY_UNITS` that a spelling such as "yr" stands for."""
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, spelling):
            return unit
    raise ValueError(f"{spelling!r} is no unit of time")


def _periods_in(text: str) -> list[float]:
    """Return each period in a text, in years.

    Fewer than 12 months directly after a number of years are added to it: "1y6m" gives [1.5].
    """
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


def years_in(text: str, trusted_prefixes: Collection[str] = ()) -> float | None:
    """Convert the period in a text, such as "3-month", to years.

    The result is None if the text has no period, or periods that disagree. It is also None for
    "change over 12 months" and for a forward rate like "5Y5Y", because those are not maturities.

    Parameters
    ----------
    trusted_prefixes : collection of str
        The prefixes of the codes that are known to contain a maturity. With "us" among them, the
        code US3M gives 3 months. Any other code is ignored: GOV2D may mean a daily series, and not
        two days.

    Examples
    --------
    >>> years_in("Yield at 3-month maturity"), years_in("1Y6M"), years_in("5Y5Y")
    (0.25, 1.5, None)
    """

    def keep_if_trusted(code: re.Match[str]) -> str:
        """Return the whole matched code if its prefix is trusted, or else "" to delete it."""
        return code.group() if code["prefix"] in trusted_prefixes else ""

    text = _DECIMAL_COMMA.sub(".", text.lower())
    if _CHANGE.search(text) or _FORWARD_PERIOD.search(text):
        return None
    without_untrusted_codes = _UNKNOWN_CODE.sub(keep_if_trusted, text)
    periods = _periods_in(without_untrusted_codes)
    # One period may be stated twice, as in "12m (1 year)".
    if periods and max(periods) - min(periods) < _PERIOD_TOLERANCE:
        return periods[0]
    return None


def _prefixes_of_maturity_codes(columns: Sequence[Column]) -> set[str]:
    """Find the columns' codes that end in years, like US10Y, and return their prefixes ("us").

    The code US3M alone need not mean 3 months. But if the file also has US10Y, then codes that
    start with "us" are trusted to state a maturity.
    """
    prefixes = set()
    for column in columns:
        for text in column.texts:
            for code in _UNKNOWN_CODE.finditer(text):
                if code["ending"] in ("y", "yr", "year"):
                    prefixes.add(code["prefix"])
    return prefixes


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
    """Return the `Tenor` of a known publisher's code, such as FRED's "dgs10", or else None."""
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
    """Return the kind of quote from the first of the ``texts`` that states one, or else None."""
    for text in texts:
        for kind, words in _WORDS_FOR_KIND.items():
            if words.search(text):
                return kind
    return None


def _holds_in(texts: Sequence[str]) -> str | None:
    """Return `NOMINAL`, `REAL` or `BREAK_EVEN` according to a series' ``texts``, or else None.

    The first text that mentions any of the three decides. If it mentions more than one, as "nominal
    and real yields" does, the result is None.
    """
    for text in texts:
        mentioned = []
        for holds, pattern in _WORDS_FOR_HOLDS.items():
            if pattern.search(text):
                mentioned.append(holds)
        if mentioned:
            return mentioned[0] if len(mentioned) == 1 else None
    return None


def tenor_with_maturity(column: Column, years: float, unit_assumed: bool = False) -> Tenor:
    """Return a column's `Tenor`, given that its maturity is ``years``.

    The column's texts supply the ``kind`` of quote (such as "par") and what the column ``holds``
    (such as real yields). Its name is searched first, then its labels, then its table's titles.

    Parameters
    ----------
    unit_assumed : bool
        Whether the file gave the maturity without a unit, so that years were assumed.
    """
    kind = _kind_in(column.texts)
    # A series with a stated kind, such as bill rates or discount factors, is not a forward rate,
    # even if one of its texts says "forward".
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
    """Return the unit that the file states for bare maturities, such as "months", or else None.

    The unit may be in the maturities' ``heading``, as in "tenor (months)" or just "months". Or it
    may be in one of the ``titles``, as in "maturities are in months".
    """
    # Collect the pieces of text that may name the unit, and take the first unit found in them.
    phrases = []
    # The heading must have a word like "tenor", or be a plural like "months". A plain "month" heads
    # a column of dates.
    if MATURITY_WORD.search(heading) or _PLURAL.match(heading):
        phrases.append(heading)
    for title in titles:
        statement = _UNIT_IN_TITLE.search(title)
        if statement:
            phrases.append(statement["unit"])
    for phrase in phrases:
        unit_match = TIME_UNIT.search(phrase)
        if unit_match:
            return _unit_named(unit_match[0])  # "yr" becomes "years"
    return None


def _tenor_from_number(column: Column, heading: str, text: str, unit: str | None) -> Tenor | None:
    """Return the column's `Tenor` if ``text`` is a bare number such as "120", or else None.

    Business days give None too, since a year has no fixed number of them.

    Parameters
    ----------
    heading, text : str
        One of the column's labels, such as "months" and "120".
    unit : str or None
        The user's unit for maturities. If None, the unit comes from ``heading`` or a title. Failing
        that, years are assumed, and a number that is implausibly large for years is an error.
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
        raise OptionError(
            f"the maturity {text} may not be in years", remedy, option="maturity_unit"
        )
    return tenor_with_maturity(column, number, unit_assumed=True)


# All three ways together.


def _heading_of_name(column: Column) -> str:
    """Return the heading of the header row that holds a column's name, in lower case, or else "".

    A row's heading is its cell above the dates. In "Months,3,6", the column "3" gives "months".
    """
    for heading, text in column.labels:
        single_spaced = " ".join(text.lower().split())
        # Compare only the start, because a repeated name has a suffix, as in "10 (2)".
        if column.name.lower().startswith(single_spaced):
            return heading.lower()
    return ""


def _tenor_of(column: Column, unit: str | None, trusted_prefixes: Collection[str]) -> Tenor | None:
    """Return a column's `Tenor`, or None if its name and labels state no maturity.

    It tries a publisher's code ("DGS10"), then a bare number ("120"), then a period ("10 Yr").
    It refuses a column whose header says basis points. A known code is exempt, as all those series
    are published in percent.

    Parameters
    ----------
    unit : str or None
        The user's unit for maturities that are bare numbers.
    trusted_prefixes : collection of str
        A code like US3M counts as a period only if its prefix, "us", is in this collection.
    """
    # The column's name and its cells in the header, without the titles of its table.
    own_texts = [column.name.lower()] + [text.lower() for _, text in column.labels]
    for text in own_texts:
        tenor = _tenor_from_code(text)
        if tenor is not None:
            return tenor

    tenor = _tenor_from_any_number(column, unit)
    if tenor is None:
        tenor = _tenor_from_period(column, own_texts, trusted_prefixes)
    if tenor is not None:
        check_not_basis_points(column.name, " ".join([_heading_of_name(column), *own_texts]))
    return tenor


def _tenor_from_any_number(column: Column, unit: str | None) -> Tenor | None:
    """Return the `Tenor` from the first bare number that states a column's maturity, or else None.

    The number is the column's name, or stands in a header row like "Tenor,3,6". ``unit`` is the
    user's unit for such numbers, or None.
    """
    candidates = [(_heading_of_name(column), column.name.lower())]
    for heading, text in column.labels:
        if MATURITY_WORD.search(heading.lower()):
            candidates.append((heading.lower(), text.lower()))
    for heading, text in candidates:
        tenor = _tenor_from_number(column, heading, text, unit)
        if tenor is not None:
            return tenor
    return None


def _tenor_from_period(
    column: Column, texts: list[str], trusted_prefixes: Collection[str]
) -> Tenor | None:
    """Return the `Tenor` from the first of ``texts`` with a period like "10 yr", or else None.

    A code like US3M counts as a period only if its prefix, "us", is among ``trusted_prefixes``.
    """
    for text in texts:
        years = years_in(text, trusted_prefixes)
        if years is not None:
            return tenor_with_maturity(column, years)
    return None


def tenors_of(
    columns: Sequence[Column], maturity_unit: str | None, skip_unusable: bool = False
) -> dict[Column, Tenor]:
    """Return the `Tenor` of each column that states a maturity.

    A column is *unusable*, and normally raises an error, in two cases:

    - Its rates are in basis points.
    - Its maturity is a large bare number, such as 120, which need not be in years.

    Parameters
    ----------
    maturity_unit : str or None
        The user's unit for maturities that are bare numbers, such as "months".
    skip_unusable : bool
        Whether to leave out unusable columns instead. The error is still raised if no other column
        has a maturity with a known unit.
    """
    # The M of a code like US3M may mean monthly data. Beside US10Y, it is trusted to mean months.
    trusted_prefixes = _prefixes_of_maturity_codes(columns)
    tenors = {}
    errors = []
    for column in columns:
        try:
            tenor = _tenor_of(column, maturity_unit, trusted_prefixes)
        except ValueError as error:
            errors.append(error)
            continue
        if tenor is not None:
            tenors[column] = tenor
    # Skipping is unsafe if no remaining maturity has a known unit. In "Date,3,120", the unusable
    # 120 suggests months, and yet the 3 would be read as years.
    has_known_unit = any(not tenor.unit_assumed for tenor in tenors.values())
    may_skip = skip_unusable and has_known_unit
    if errors and not may_skip:
        raise errors[0]
    return tenors
