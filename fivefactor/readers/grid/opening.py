"""Stage 1: from a file, packed or not, to its cells."""

import csv
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...support.checks import OptionError
from ...support.decoding import decode, read_bytes, read_limited
from ...support.disk import FileName
from .cells import MOST_MEGABYTES, MOST_ROWS, Grid, Row, limited, tidy
from .dates import is_date
from .numbers import is_number
from .options import Options, listed, plain
from .workbooks import read_xls, read_xlsx

_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".gz")
_DEEPEST = 3


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(reader.line_num, [tidy(cell) for cell in cells])
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV ({error}): check its quotes") from None


def _delimiter(text: str) -> str:
    """The one that sets dates apart, or else numbers. A comma comes last: both may hold one."""
    samples = {
        mark: [row.cells for row in islice(_split(text[:100_000], mark), 300) if len(row.cells) > 1]
        for mark in _DELIMITERS
    }
    numeric = {mark: sum(any(map(is_number, c)) for c in rows) for mark, rows in samples.items()}
    dated = {
        mark: sum(any(is_date(str(cell)) for cell in cells[:40]) for cells in rows)
        for mark, rows in samples.items()
    }
    counts = dated if any(dated.values()) else numeric
    return next(mark for mark, count in counts.items() if count >= 0.9 * max(counts.values()))


def _text(raw: bytes, encoding: str | None) -> Grid:
    # Digits are the same in every legacy code page, so a wrong guess can spoil only labels.
    text = decode(raw, encoding or "cp1252")
    if text.lstrip()[:1] in ("<", "{"):
        raise ValueError("it is a web page, XML or JSON, not a table: download it as CSV")
    if text.count("\n") > 2 * MOST_ROWS:
        raise ValueError(f"it is over the limit of {MOST_ROWS:,} rows: keep only those you need")
    mark, unfinished = _delimiter(text), not text.endswith(("\n", '"'))
    rows = limited(_split(text, mark))
    return Grid(rows, f"text with {_DELIMITERS[mark]}", mark, unfinished=unfinished)


def _member(archive: zipfile.ZipFile, asked: str | None) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if asked is None:
        found = [name for name in names if name.lower().endswith(_TABLES)] or names
    else:
        found = [
            n
            for n in names
            if plain(n) == plain(asked) or PurePosixPath(plain(n)).match(plain(asked))
        ]
    if len(found) != 1:
        raise OptionError(f"the archive holds {names}", "name the file to read", "member")
    return found[0]


def _open(raw: bytes, options: Options, depth: int) -> Grid:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(raw, options.sheet)
    if not raw.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return _text(raw, options.encoding)
    if depth == _DEEPEST:
        raise ValueError("it is packed too many times over: unpack it first")
    wrapper = "gzip"
    stream: IO[bytes] | io.BufferedIOBase = gzip.GzipFile(fileobj=io.BytesIO(raw))
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if "[Content_Types].xml" in archive.namelist():
            return read_xlsx(raw, options.sheet)
        name = _member(archive, options.member)
        wrapper, stream = f"a zip archive with {name}", archive.open(name)
    with stream:
        grid = _open(read_limited(stream, MOST_MEGABYTES, "unpacked, it"), options, depth + 1)
    return replace(grid, source=f"{wrapper}, {grid.source}")


def _without(grid: Grid, skip: Any, file: str) -> Grid:
    """``skip`` has line numbers, each of which may follow its file's name and a colon."""
    given = [part.strip().rpartition(":") for item in listed(skip) for part in str(item).split(",")]
    if not all(line.isdecimal() for _, _, line in given):
        raise ValueError(f"skip takes line numbers, such as 7 or '7,12', not {skip!r}")
    lines = {int(line) for name, _, line in given if name in ("", file)}
    notes = [row.left_out for row in grid.rows if row.line in lines]
    return replace(grid, rows=[r for r in grid.rows if r.line not in lines], notes=tuple(notes))


def open_grid(path: FileName, options: Options) -> Grid:
    raw = read_bytes(path, MOST_MEGABYTES)
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        KeyError,
        SyntaxError,
        RuntimeError,
    )
    try:
        return _without(_open(raw, options, 0), options.skip, Path(path).name)
    except damage as error:
        raise ValueError(
            f"it is not a readable workbook or archive ({error}): download it again, or save it "
            "as xlsx or CSV"
        ) from None
