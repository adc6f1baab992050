"""The cells of a text file with any common delimiter: whole as a `Grid`, or row by row."""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from ...support.decoding import decode
from ...support.disk import FileName
from ...support.notes import doubt, warn
from .cells import MOST_ROWS, Grid, Row, RowStream, StartStream, rows_with_content, tidy
from .dates import is_date
from .numbers import is_number

# With their names, in the order of preference for a grid. The comma comes last, because dates and
# numbers may hold one themselves: "October 31, 2023;4,25".
_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
# A stream's reader tells the delimiter by the header, and prefers the first of equals.
_STREAM_DELIMITERS = (",", ";", "\t", "|")

# How much of a file's top is examined to find its delimiter.
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 300
_SAMPLE_COLUMNS = 40
# A preferred delimiter is taken if it does at least this well, as a share of the best.
_NEARLY_BEST = 0.9

_WESTERN_EUROPEAN = "cp1252"
# What `decode` puts in place of bytes that it cannot read.
_UNREADABLE = "\ufffd"


def _csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    """A `csv.reader` that allows a space after the delimiter, even before a quote."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _not_csv(line: int, error: csv.Error) -> ValueError:
    """The error for a line that cannot be split into cells."""
    return ValueError(f"line {line} is not CSV ({error}): check its quotes")


def csv_grid(raw: bytes, encoding: str | None) -> Grid:
    """All cells of a text file. ``encoding`` is used if the bytes are not Unicode."""
    # Digits are the same in every legacy code page, so a wrong guess can spoil only labels.
    text = decode(raw, encoding or _WESTERN_EUROPEAN)
    if text.lstrip().startswith(("<", "{")):
        raise ValueError("it is a web page, XML or JSON, not a table: download it as CSV")
    # A quick refusal, which allows for a blank line after every row.
    if text.count("\n") > 2 * MOST_ROWS:
        raise ValueError(f"it is over the limit of {MOST_ROWS:,} rows: keep only those you need")
    delimiter = _guess_delimiter(text)
    return Grid(
        rows=rows_with_content(_tidy_rows(text, delimiter)),
        source=f"text with {_DELIMITERS[delimiter]}",
        delimiter=delimiter,
        unfinished=not text.endswith(("\n", '"')),
    )


def _tidy_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Split a text into rows of tidied cells."""
    reader = _csv_reader(io.StringIO(text), delimiter)
    try:
        for cells in reader:
            yield Row(reader.line_num, [tidy(cell) for cell in cells])
    except csv.Error as error:
        raise _not_csv(reader.line_num, error) from None


def _guess_delimiter(text: str) -> str:
    """The delimiter that sets a date apart in the most rows, or, if there are no dates, a number.

    With the wrong delimiter, a row stays in one piece, or its dates and numbers are cut in two.
    """
    rows_with_date = dict.fromkeys(_DELIMITERS, 0)
    rows_with_number = dict.fromkeys(_DELIMITERS, 0)
    for delimiter in _DELIMITERS:
        sample = islice(_tidy_rows(text[:_SAMPLE_CHARACTERS], delimiter), _SAMPLE_ROWS)
        for row in sample:
            if len(row.cells) < 2:
                continue
            if any(is_date(str(cell)) for cell in row.cells[:_SAMPLE_COLUMNS]):
                rows_with_date[delimiter] += 1
            if any(is_number(cell) for cell in row.cells):
                rows_with_number[delimiter] += 1

    scores = rows_with_date if any(rows_with_date.values()) else rows_with_number
    good_enough = _NEARLY_BEST * max(scores.values())
    return next(delimiter for delimiter in _DELIMITERS if scores[delimiter] >= good_enough)


def decode_with_warnings(raw: bytes, encoding: str | None, path: FileName) -> str:
    """Decode a file whose text matters, such as members' names, and warn of any guess or loss.

    ``encoding`` is used if the bytes are not Unicode, and ``path`` names the file in warnings.
    """
    text = decode(raw, encoding)
    if not encoding and _is_mostly_unreadable(text):
        advice = f"{path} is not UTF-8, and is read as cp1252: check its names ({{}})"
        warn(doubt(advice, option="encoding"))
        text = decode(raw, _WESTERN_EUROPEAN)
    if _UNREADABLE in text:
        line = text.count("\n", 0, text.index(_UNREADABLE)) + 1
        advice = f"{path} has unreadable characters, the first on line {line}: check it ({{}})"
        warn(doubt(advice, option="encoding"))
    return text


def _is_mostly_unreadable(text: str) -> bool:
    """Whether more than half of the characters outside ASCII were lost in decoding.

    One stray byte must not spoil all the names of a file that is otherwise UTF-8.
    """
    lost = text.count(_UNREADABLE)
    if lost == 0:
        return False
    outside_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * lost > outside_ascii


def csv_streams(text: str) -> dict[str, StartStream]:
    """For each delimiter that the text may have, a function that streams its rows."""
    # Kept as bytes: a StringIO would take four bytes for every character.
    utf8 = text.encode()
    return {delimiter: partial(_stream_rows, utf8, delimiter) for delimiter in _STREAM_DELIMITERS}


def _stream_rows(utf8: bytes, delimiter: str) -> RowStream:
    """Split a text into rows one at a time, and leave the cells as they are written."""
    reader = _csv_reader(io.TextIOWrapper(io.BytesIO(utf8), "utf-8"), delimiter)
    first_line = 1
    try:
        for cells in reader:
            last_line = reader.line_num
            yield first_line, last_line, cells
            first_line = last_line + 1
    except csv.Error as error:
        raise _not_csv(first_line, error) from None
