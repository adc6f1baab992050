"""Opening a file: detecting its type from its first bytes, decompressing it, and reading its cells.

`open_grid` returns a *grid*, which holds all rows in memory, for readers that must search for their
table. `open_streams` returns *streams*, which yield one row at a time, for a file that lists a
million members of a pension scheme. Both leave each file format to `csv_files` or `workbooks`.
"""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...support.checks import OptionError
from ...support.decoding import read_bytes, read_limited
from ...support.disk import FileName
from ...support.extras import extra
from .cells import MOST_MEGABYTES, Grid, StartStream
from .csv_files import csv_grid, csv_streams, decode_with_warnings
from .options import Options, as_list, normalised
from .workbooks import xls_grid, xlsx_grid, xlsx_streams

MOST_STREAMED_MEGABYTES = 200

# The first bytes of each type of file. An xlsx workbook is a zip archive, and an encrypted one
# starts like xls.
_XLS_START = b"\xd0\xcf\x11\xe0"
_GZIP_START = b"\x1f\x8b"
_ZIP_START = b"PK\x03\x04"
_PARQUET_START = b"PAR1"
# A zip archive with this file is a workbook.
_XLSX_MANIFEST = "[Content_Types].xml"

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".gz")
_MOST_LAYERS_OF_PACKING = 3
# What zipfile, gzip and openpyxl raise on a damaged or encrypted file.
_ERRORS_OF_DAMAGED_FILES = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    KeyError,
    SyntaxError,
    RuntimeError,
)


def open_grid(path: FileName, options: Options) -> Grid:
    """Read all cells of a CSV, xlsx or xls file, which may be packed in gzip or zip.

    The lines that ``options.skip`` names are left out.
    """
    raw = read_bytes(path, MOST_MEGABYTES)
    try:
        grid = _grid_from(raw, options, layers_unpacked=0)
    except _ERRORS_OF_DAMAGED_FILES as error:
        raise ValueError(
            f"it is not a readable workbook or archive ({error}): download it again, or save it "
            "as xlsx or CSV"
        ) from None
    skipped_lines = _lines_to_skip(options.skip, Path(path).name)
    return _without_lines(grid, skipped_lines)


def _grid_from(raw: bytes, options: Options, layers_unpacked: int) -> Grid:
    """Detect a file's type from its first bytes, and return its cells.

    A gzip or zip file is unpacked, and this function calls itself on the content.
    ``layers_unpacked`` is the depth of that recursion so far.
    """
    if raw.startswith(_XLS_START):
        return xls_grid(raw, options.sheet)
    if not raw.startswith((_GZIP_START, _ZIP_START)):
        return csv_grid(raw, options.encoding)
    if layers_unpacked == _MOST_LAYERS_OF_PACKING:
        raise ValueError("it is packed too many times over: unpack it first")

    content: IO[bytes] | io.BufferedIOBase
    if raw.startswith(_GZIP_START):
        packing = "gzip"
        content = gzip.GzipFile(fileobj=io.BytesIO(raw))
    else:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if _XLSX_MANIFEST in archive.namelist():
            return xlsx_grid(raw, options.sheet)
        name = _choose_file_in_archive(archive, options.member)
        packing = f"a zip archive with {name}"
        content = archive.open(name)
    with content:
        # An error then reads "unpacked, it is over the limit of ...".
        unpacked = read_limited(content, MOST_MEGABYTES, "unpacked, it")
    grid = _grid_from(unpacked, options, layers_unpacked + 1)
    return replace(grid, source=f"{packing}, {grid.source}")


def _choose_file_in_archive(archive: zipfile.ZipFile, asked: str | None) -> str:
    """Return the name of the file to read in a zip archive, or raise unless exactly one fits.

    ``asked`` is the user's file name or pattern. If it is None, the candidates are the files with a
    table's suffix, such as .csv, or all files if none has such a suffix.
    """
    names = []
    for name in archive.namelist():
        is_folder = name.endswith("/")
        # macOS adds a file of metadata for each real one.
        if not is_folder and "__MACOSX" not in name:
            names.append(name)

    if asked is None:
        tables = [name for name in names if name.lower().endswith(_TABLE_SUFFIXES)]
        candidates = tables if tables else names
    else:
        candidates = [name for name in names if _is_file_asked_for(name, asked)]
    if len(candidates) != 1:
        raise OptionError(f"the archive holds {names}", "name the file to read", option="member")
    return candidates[0]


def _is_file_asked_for(name: str, asked: str) -> bool:
    """Return whether the path ``name`` in an archive matches what the user asked for.

    The path "data/rates.csv" matches "data/rates.csv", "rates.csv" and "*.csv". Case is ignored.
    """
    path = normalised(name)
    pattern = normalised(asked)
    return path == pattern or PurePosixPath(path).match(pattern)


def _lines_to_skip(skip: Any, file_name: str) -> set[int]:
    """Parse the option ``skip`` into the line numbers to leave out of this file.

    The option takes forms like 7, "7,12" and [7, 12]. When several files are read together, an
    entry like "DGS10.csv:7" applies only to the file with that name.
    """
    lines = set()
    for item in as_list(skip):
        for entry in str(item).split(","):
            for_file, _colon, line = entry.strip().rpartition(":")
            if not line.isdecimal():
                raise ValueError(f"skip takes line numbers, such as 7 or '7,12', not {skip!r}")
            if for_file in ("", file_name):
                lines.add(int(line))
    return lines


def _without_lines(grid: Grid, lines: set[int]) -> Grid:
    """Return the grid without the rows on these lines, and with a note for each dropped row."""
    kept = [row for row in grid.rows if row.line not in lines]
    notes = [row.left_out_note for row in grid.rows if row.line in lines]
    return replace(grid, rows=kept, notes=tuple(notes))


@dataclass(frozen=True)
class Streams:
    """The candidate streams of a file's rows. The caller examines the top of each to pick one."""

    is_workbook: bool
    #: Functions that start a stream. The keys are sheet titles, or for a text file delimiters.
    choices: dict[str, StartStream]


def open_streams(path: FileName, encoding: str | None) -> Streams:
    """Open a CSV or xlsx file, to read its rows one at a time and as text.

    The result's ``choices`` has a stream for each sheet of a workbook, or for each possible
    delimiter of a CSV file. The caller picks the stream in which it finds its header.

    This is for lists of pension scheme members, which `open_grid` does not suit. A `Grid` holds
    every row in memory, takes the identifier "#17" for a comment, and drops the cell format that
    gives an identifier its leading zeros.
    """
    raw = read_bytes(path, MOST_STREAMED_MEGABYTES)
    if raw.startswith((_XLS_START, _GZIP_START)):
        raise ValueError("it is xls, encrypted or packed: save it as plain xlsx, CSV or Parquet")
    if raw.startswith(_ZIP_START):
        return Streams(is_workbook=True, choices=xlsx_streams(raw))
    text = decode_with_warnings(raw, encoding, path)
    del raw  # frees memory before `csv_streams` copies the text
    return Streams(is_workbook=False, choices=csv_streams(text))


def is_parquet(path: FileName) -> bool:
    """Return whether a file is Parquet, judging by its first bytes and not by its name."""
    with Path(path).open("rb") as file:
        return file.read(len(_PARQUET_START)) == _PARQUET_START


def open_parquet(path: FileName) -> Any:
    """Read a whole Parquet file as an Arrow table."""
    with extra("files"):
        import pyarrow as pa
        import pyarrow.parquet as pq
    try:
        with pq.ParquetFile(path) as file:
            return file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is damaged Parquet ({error}): write it again") from None
