"""Tables for spreadsheets."""

import csv
import io
import re

from ..support.table import Table
from .disk import FileName, write_text

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"[=+\-@\t\r].*|[\d.,]+( ?%|e[-+]?\d+)?|true|false"
    r"|(0?\d|1[0-2])[/:-]\d+([/:-]\d+)?|\d+[/-](0?\d|1[0-2])([/-]\d+)?",
    re.IGNORECASE | re.DOTALL,
)


def write_table(table: Table, path: FileName, *, overwrite: bool = False) -> None:
    """Write a result's table as CSV, at full precision.

    Text that a spreadsheet would evaluate gets a leading apostrophe, and so stays text.

    Examples
    --------
    >>> ff.write_table(ff.Table(["name", "value"], [("=1+1", 0.5)]), "table.csv")
    >>> print(open("table.csv", encoding="utf-8-sig").read(), end="")
    "name","value"
    "'=1+1",0.5
    """

    def safe(cell: object) -> object:
        if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell.lstrip(" ")):
            return "'" + cell
        return float(cell) if isinstance(cell, float) else cell

    text = io.StringIO()
    rows = (map(safe, row) for row in (table.columns, *table.rows))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    # Without the byte-order mark, Excel would misread every letter beyond ASCII.
    write_text(path, text.getvalue(), overwrite, encoding="utf-8-sig")
