"""The rows of a file of members, one at a time and as text.

A `Grid` would not do: it holds every row at once, takes "#17" for a comment, and forgets the format
that gives an identifier its leading zeros.
"""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

from ...support.decoding import decode, read_bytes
from ...support.disk import FileName
from ...support.extras import extra
from ...support.notes import doubt, warn

MOST_MEGABYTES = 200
#: Each row's first line, its last, and its cells.
Rows = Iterator[tuple[int, int, list[str]]]


class _Stored(str):
    """A workbook's number as it is shown. ``exact`` spells it with no decimal mark to guess."""

    exact: str


def _shown(cell: Any) -> str:
    if type(value := cell.value) not in (int, float):
        return "" if value is None else str(value).removesuffix(" 00:00:00")
    text, form = f"{value:.15g}", re.sub(r'[\\"]', "", cell.number_format or "")
    if text.isdecimal() and re.fullmatch(r"0[0 -]*", form):  # such as 00000 or 000000-0000
        digits = list(text.zfill(form.count("0")))
        shown = [digits.pop() if mark == "0" else mark for mark in form[::-1]]
        text = "".join(digits + shown[::-1])
    stored, places = _Stored(text), 17 - (number := Decimal(repr(value))).adjusted()
    is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    stored.exact = f"{number.scaleb(places):.0f}e{2 * is_percent - places}" + "%" * is_percent
    return stored


def _sheet_rows(page: Any) -> Rows:
    page.reset_dimensions()  # some programs declare a wrong size
    try:
        for line, cells in enumerate(page.rows, 1):
            yield line, line, [_shown(cell) for cell in cells]
    except (SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"its sheet is damaged ({error}): save it again") from None


def _text_rows(utf8: bytes, delimiter: str) -> Rows:
    lines, last = io.TextIOWrapper(io.BytesIO(utf8), "utf-8"), 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield last + 1, (last := reader.line_num), cells
    except csv.Error as error:
        raise ValueError(f"line {last + 1} is not CSV ({error}): check its quotes") from None


def readings(path: FileName, encoding: str | None) -> tuple[bool, dict[str, Callable[[], Rows]]]:
    """Whether it is a workbook, and its rows on each sheet or with each delimiter."""
    raw = read_bytes(path, MOST_MEGABYTES)
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("it is xls, encrypted or packed: save it as plain xlsx, CSV or Parquet")
    if raw.startswith(b"PK\x03\x04"):
        with extra("files"):
            import openpyxl
        try:
            with warnings.catch_warnings(action="ignore"):  # they concern styles
                book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
            raise ValueError(
                f"it is not a workbook ({error}): unpack it or save it again"
            ) from None
        return True, {page.title: partial(_sheet_rows, page) for page in book.worksheets}
    lost = (text := decode(raw, encoding)).count("\ufffd")
    # One stray byte must not spoil all the names of a file that is otherwise UTF-8.
    if lost and not encoding and 2 * lost > len(text) - len(text.encode("ascii", "ignore")):
        advice = f"{path} is not UTF-8, and is read as cp1252: check its names ({{}})"
        warn(doubt(advice, option="encoding"))
        text = decode(raw, "cp1252")
    if (at := text.find("\ufffd")) >= 0:
        line = text.count("\n", 0, at) + 1
        advice = f"{path} has unreadable characters, the first on line {line}: check it ({{}})"
        warn(doubt(advice, option="encoding"))
    del raw
    utf8 = text.encode()
    return False, {mark: partial(_text_rows, utf8, mark) for mark in ",;\t|"}
