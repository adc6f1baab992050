"""Parsing numbers in local formats, such as "1,234.5", "1.234,5", "(€ 12)" and "4.25 %".

A cell is either text or a `Number` that a workbook stored. A *gap* is a cell that is empty or marks
a missing value, such as "N/A". The *decimal mark* is the point or comma before the decimals.
"""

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
_FLAGGED_NUMBER_OR_ERROR = re.compile(
    rf"[-+−(]?\d[\d.,]*\s*\(?[a-zA-Z*]{{1,2}}\)?|#.*|{UNCOMPUTED}"
)
# The usual spelling, such as "-4.25", which `float` reads as it is.
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)

# What may stand before and after the digits, put together: "(0.5)" has "()", and "0.5-" has "-".
_POSITIVE_SIGNS = ("", "+")
_NEGATIVE_SIGNS = ("-", "−", "–", "()")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Compile a regular expression for a number with this decimal mark and thousands separator.

    It allows a sign, a currency symbol and a percent sign: "-1,234.5", "(€ 12)", "4.25 %". It also
    matches unbalanced signs, as in "(12" or "-12-", which `parse_number` then rejects.
    """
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
    """Return whether a cell is empty, or marks a missing value as "." and "N/A" do."""
    return isinstance(cell, str) and cell.lower() in _GAPS


def parse_number(cell: Cell, decimal: str) -> Number | None:
    """Parse a cell into a `Number`, or return None if its text is not a number.

    ``decimal`` is the decimal mark, "." or ",". A percentage is not divided by 100: "4.25%" gives
    ``Number(4.25, percent=True)``. A gap gives the value NaN.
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
    without_thousands_separators = re.sub(rf"[^\deE+\-{decimal}]", "", parts["digits"])
    size = float(without_thousands_separators.replace(",", "."))
    has_percent_sign = bool(parts["percent"])
    # Joined, the signs are "-" for both "-5" and "5-", and "()" for the accountant's "(5)".
    signs = parts["sign_before"] + parts["sign_after"]
    if signs in _POSITIVE_SIGNS:
        return Number(size, has_percent_sign)
    if signs in _NEGATIVE_SIGNS:
        return Number(-size, has_percent_sign)
    return None


def is_number(cell: Cell) -> bool:
    """Return whether a cell parses as a number with either decimal mark. A gap gives False."""
    if is_gap(cell):
        return False
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def looks_numeric(cell: Cell) -> bool:
    """Return whether a cell looks as if it belongs in a column of numbers.

    Besides a plain number, that includes a number with a flag, such as "310.3(P)", and a
    spreadsheet's error, such as "#REF!". A missing value, such as "N/A", gives False.
    """
    if is_gap(cell):
        return False
    return is_number(cell) or _FLAGGED_NUMBER_OR_ERROR.fullmatch(str(cell)) is not None


def decimal_mark(cells: Iterable[tuple[int, Cell]], given: str | None, delimiter: str) -> str:
    """Return the decimal mark of these cells, "." or ",".

    The first of these rules that applies decides:

    1. A cell that can be read in only one way shows the mark: "1,5" needs a decimal comma.
    2. The user's mark, ``given``, is taken.
    3. A cell that can be read in both ways, such as "1,234", raises an `OptionError`. But "1.234"
       in a comma-separated file does not.
    4. The mark is ".".

    Parameters
    ----------
    cells : iterable
        Pairs of a line number and a cell.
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
        # The cell is ambiguous. But in a comma-separated file, a point is taken as a decimal point.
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
        raise OptionError(problem, "say which is the decimal mark", option="decimal")
    return "."
