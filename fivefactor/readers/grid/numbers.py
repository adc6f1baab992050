"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable

from ...support.checks import OptionError
from .cells import Cell, Exact

_GAPS = frozenset(
    ["", ".", "..", "...", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nd",
     "nc", "nan", "null", "none", ":"]
)  # fmt: skip
#: Stands in a cell whose formula has no stored value.
UNCOMPUTED = "a formula without a value"
# A number with a flag, such as 310.3(P), or a spreadsheet's error.
_SPOILT = re.compile(rf"[-+−(]?\d[\d.,]*\s*\(?[a-zA-Z*]{{1,2}}\)?|#.*|{UNCOMPUTED}")
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '’\xa0\u202f]\d{{3}})+)"
    digits = rf"(?P<digits>({whole}([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d{{1,2}})?)"
    money = r"(\s?[$€£]\s?)?"
    return re.compile(rf"(?P<sign>[-+−–(])?{money}{digits}{money}(?P<percent>\s?%)?(?P<end>[-)])?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _GAPS


def parse_number(cell: Cell, decimal: str) -> Exact | None:
    """The value as written, and whether a percent sign follows. A gap is NaN; other text None."""
    if isinstance(cell, Exact):
        return cell
    if is_gap(cell):
        return Exact(math.nan, percent=False)
    if decimal == "." and _PLAIN.fullmatch(cell):
        return Exact(float(cell), False)
    match = _NUMBER[decimal].fullmatch(cell)
    marks = match and (match["sign"] or "") + (match["end"] or "")
    if not match or marks not in ("", "+", "-", "−", "–", "()"):
        return None
    value = float(re.sub(rf"[^\deE+\-{decimal}]", "", match["digits"]).replace(",", "."))
    return Exact(value if marks in ("", "+") else -value, bool(match["percent"]))


def is_number(cell: Cell) -> bool:
    return not is_gap(cell) and any(parse_number(cell, mark) for mark in ".,")


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is a number, or stands where one should be."""
    return is_number(cell) or (not is_gap(cell) and bool(_SPOILT.fullmatch(str(cell))))


def decimal_mark(cells: Iterable[tuple[int, Cell]], given: str | None, delimiter: str) -> str:
    """The mark that some cell proves to be the decimal one; or else ``given``."""
    doubt = None
    for line, cell in cells:
        if isinstance(cell, str) and not is_gap(cell):
            point, comma = (parse_number(cell, mark) for mark in ".,")
            if (point is None) != (comma is None):
                return "," if point is None else "."
            # Those who separate cells by commas write decimals with a point.
            if point != comma and not (delimiter == "," and "." in cell):
                doubt = doubt or (line, cell)
    if doubt and given is None:
        problem = (
            f"the mark in {doubt[1]!r} on line {doubt[0]} can be for decimals or for thousands"
        )
        remedy = "say which is the decimal mark"
        raise OptionError(f"{problem}, and no other number tells", remedy, "decimal")
    return given or "."
