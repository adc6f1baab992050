"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable

from ...support.checks import OptionError
from .cells import Cell, Number

#: The text that stands in for a workbook's formula whose value was never stored.
UNCOMPUTED = "a formula without a value"

# What publishers write for a missing value, in lower case.
_GAP_SIGNS = {"", ".", "..", "...", "-", "--", "–", "—", ":"}
_GAP_WORDS = {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nd", "nc", "nan", "null", "none"}
_GAPS = frozenset(_GAP_SIGNS | _GAP_WORDS)

# A number with a flag, such as "310.3(P)", or a spreadsheet's error, such as "#REF!".
_SPOILT_NUMBER = re.compile(rf"[-+−(]?\d[\d.,]*\s*\(?[a-zA-Z*]{{1,2}}\)?|#.*|{UNCOMPUTED}")
# The usual spelling, such as "-4.25", which `float` reads as it is.
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)

# What may stand before and after the digits, put together: "(0.5)" has "()", and "0.5-" has "-".
_POSITIVE_SIGNS = ("", "+")
_NEGATIVE_SIGNS = ("-", "−", "–", "()")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number with these marks, such as "-1,234.5", "(€ 12)" or "4.25 %"."""
    # Spaces and apostrophes separate thousands with either decimal mark.
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '’\xa0\u202f]\d{{3}})+"
    whole = rf"(\d+|{grouped})"
    mantissa = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)"
    exponent = r"([eE][-+]?\d{1,2})?"
    currency = r"(\s?[$€£]\s?)?"
    return re.compile(
        r"(?P<sign_before>[-+−–(])?"
        rf"{currency}(?P<digits>{mantissa}{exponent}){currency}"
        r"(?P<percent>\s?%)?"
        r"(?P<sign_after>[-)])?"
    )


_NUMBER_BY_DECIMAL_MARK = {
    ".": _number_pattern(decimal=".", thousands=","),
    ",": _number_pattern(decimal=",", thousands="."),
}


def is_gap(cell: Cell) -> bool:
    """Whether a cell is empty, or marks a missing value as "." and "N/A" do."""
    return isinstance(cell, str) and cell.lower() in _GAPS


def parse_number(cell: Cell, decimal: str) -> Number | None:
    """A cell's value as written, and whether a percent sign follows.

    ``decimal`` is the decimal mark, "." or ",". A gap gives the value NaN. Text that is no number
    with that mark gives None.
    """
    if isinstance(cell, Number):
        return cell
    if is_gap(cell):
        return Number(math.nan, percent=False)
    if decimal == "." and _PLAIN_NUMBER.fullmatch(cell):  # a short cut, for speed
        return Number(float(cell), percent=False)

    match = _NUMBER_BY_DECIMAL_MARK[decimal].fullmatch(cell)
    if match is None:
        return None
    parts = match.groupdict(default="")
    ungrouped = re.sub(rf"[^\deE+\-{decimal}]", "", parts["digits"])
    size = float(ungrouped.replace(",", "."))
    has_percent_sign = bool(parts["percent"])
    signs = parts["sign_before"] + parts["sign_after"]
    if signs in _POSITIVE_SIGNS:
        return Number(size, has_percent_sign)
    if signs in _NEGATIVE_SIGNS:
        return Number(-size, has_percent_sign)
    return None


def is_number(cell: Cell) -> bool:
    """Whether a cell can be read as a number with either decimal mark. A gap is no number."""
    if is_gap(cell):
        return False
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is a number, or stands where one should be, as "310.3(P)" and "#REF!" do."""
    if is_gap(cell):
        return False
    return is_number(cell) or _SPOILT_NUMBER.fullmatch(str(cell)) is not None


def decimal_mark(cells: Iterable[tuple[int, Cell]], given: str | None, delimiter: str) -> str:
    """Find out whether these cells have a point or a comma as their decimal mark.

    The first cell that can be read in only one way, such as "1,5", decides. If there is none, the
    user's mark is taken. Without that, a cell that can be read in two ways, such as "1,234", is
    refused.

    Parameters
    ----------
    cells : iterable
        Pairs of a line and a cell.
    given : str or None
        The mark that the user named.
    delimiter : str
        What separates the file's cells.
    """
    first_ambiguous = None
    for line, cell in cells:
        if isinstance(cell, Number) or is_gap(cell):
            continue
        with_point = parse_number(cell, ".")
        with_comma = parse_number(cell, ",")
        if with_point == with_comma:  # a whole number, or no number at all
            continue
        if with_comma is None:
            return "."
        if with_point is None:
            return ","
        # Those who separate cells by commas write decimals with a point.
        is_settled_by_delimiter = delimiter == "," and "." in cell
        if first_ambiguous is None and not is_settled_by_delimiter:
            first_ambiguous = (line, cell)

    if given is not None:
        return given
    if first_ambiguous is not None:
        line, cell = first_ambiguous
        problem = (
            f"the mark in {cell!r} on line {line} can be for decimals or for thousands, "
            "and no other number tells"
        )
        raise OptionError(problem, "say which is the decimal mark", "decimal")
    return "."
