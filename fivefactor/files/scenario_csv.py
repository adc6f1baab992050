"""Reading the rows of a scenario CSV file, which another program may have saved again.

Such a program may change the file's *dialect*: its encoding, delimiter and decimal mark.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..support.disk import FileName

# How much of a file's start is read to tell its dialect, and of its end to find its last number.
_HEAD_BYTES = 100_000
_TAIL_BYTES = 200
_ENCODING_BY_BOM = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}
_DELIMITERS = ",;\t|"
# Such as 3, -0.25 or 1.5e-07.
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?", re.IGNORECASE)
# A plain decimal below 1 with at least 15 significant digits, such as 0.0123456789012345.
_FULL_PRECISION_DECIMAL = re.compile(r"-?0\.0*[1-9]\d{14,}")


class _Dialect(NamedTuple):
    """The encoding, delimiter and decimal mark of a CSV file."""

    encoding: str
    delimiter: str
    decimal_mark: str


def _detect_dialect(path: FileName) -> _Dialect:
    """Detect a file's dialect from its first rows.

    The delimiter is the candidate that occurs most often in the header line.
    """
    with Path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _ENCODING_BY_BOM.get(head[:2], "utf-8")
    lines = head.decode(encoding, errors="replace").splitlines()

    header = lines[0] if lines else ""
    delimiter = max(_DELIMITERS, key=header.count)

    # The rows hold only numbers, so a comma that is not the delimiter is a decimal mark.
    has_decimal_commas = delimiter != "," and any("," in row for row in lines[1:])
    decimal_mark = "," if has_decimal_commas else "."
    return _Dialect(encoding, delimiter, decimal_mark)


def has_complete_last_line(path: FileName, last_value: float | None) -> bool:
    """Return whether the file's last line is complete, even if it lacks a final newline.

    A file that is truncated inside its last number still has every row. So that number is compared
    with ``last_value``, which the writer recorded in the file's metadata. ``last_value`` is None
    for older files, whose metadata has no such record.
    """
    dialect = _detect_dialect(path)
    with Path(path).open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        tail = file.read().decode(dialect.encoding, errors="replace")
    if tail.endswith(("\n", "\r")):
        return True

    last_cell = tail.split(dialect.delimiter)[-1]
    number = last_cell.strip('" ').replace(",", ".")
    if not _NUMBER.fullmatch(number):
        return False
    if last_value is not None:
        return float(number) == last_value
    # Without `last_value`, use a rule of thumb: accept "0." and 15 or more significant digits.
    # A number like 1.234... is never accepted, because it could be a truncated 1.234...e-07.
    return _FULL_PRECISION_DECIMAL.fullmatch(number) is not None


def csv_chunks(path: FileName, columns: list[str]) -> Iterator[Any]:
    """Yield the file's rows as Arrow record batches, with these ``columns`` as floats."""
    from pyarrow import csv

    dialect = _detect_dialect(path)
    with csv.open_csv(
        os.fspath(path),
        csv.ReadOptions(encoding=dialect.encoding),
        csv.ParseOptions(delimiter=dialect.delimiter),
        csv.ConvertOptions(
            include_columns=columns,
            column_types=dict.fromkeys(columns, "float64"),
            decimal_point=dialect.decimal_mark,
        ),
    ) as reader:
        yield from reader
