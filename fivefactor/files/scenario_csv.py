"""The rows of a scenario CSV, which another program may have saved in its own dialect."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..support.disk import FileName

_SAMPLE = 100_000


def _dialect(path: FileName) -> tuple[str, str, str]:
    """The encoding, the delimiter and the decimal mark."""
    with Path(path).open("rb") as file:
        raw = file.read(_SAMPLE)
    encoding = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(raw[:2], "utf-8")
    names, *rows = raw.decode(encoding, errors="replace").splitlines() or [""]
    delimiter = max(",;\t|", key=names.count)
    has_commas = delimiter != "," and any("," in row for row in rows)
    return encoding, delimiter, "," if has_commas else "."


def ends_whole(path: FileName, last_value: float | None) -> bool:
    """A file that is cut inside its last number still has every row, so look at that number."""
    encoding, delimiter, _ = _dialect(path)
    with Path(path).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 200, 0))
        tail = file.read().decode(encoding, errors="replace")
    if tail.endswith(("\n", "\r")):
        return True
    number = tail.rpartition(delimiter)[2].strip('" ').replace(",", ".")
    if not re.fullmatch(r"(?i)-?\d+(\.\d+)?(e[-+]?\d+)?", number):
        return False
    if last_value is not None:
        return float(number) == last_value
    # Without a record of it: a plain decimal that still has a float's digits has lost nothing.
    return bool(re.fullmatch(r"-?0\.0*[1-9]\d{14,}", number))


def csv_chunks(path: FileName, columns: list[str]) -> Iterator[Any]:
    from pyarrow import csv

    encoding, delimiter, mark = _dialect(path)
    with csv.open_csv(
        os.fspath(path),
        csv.ReadOptions(encoding=encoding),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(
            include_columns=columns,
            column_types=dict.fromkeys(columns, "float64"),
            decimal_point=mark,
        ),
    ) as reader:
        yield from reader
