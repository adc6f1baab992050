"""Splitting a CSV file into cells, whether its delimiter is a comma, semicolon, tab or bar.

The result is either a `Grid`, which holds all rows in memory, or a *stream*, which yields the rows
one at a time.
"""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from ...support.decoding import decode
from ...support.disk import FileName
from ...support.notes import OPTION_NAME, doubt, warn
from .cells import MOST_ROWS, Grid, Row, RowStream, StartStream, rows_with_content, stripped_cell
from .dates import is_date
from .numbers import is_number

# Each delimiter with its name, in the order of preference for a grid. The comma comes last, because
# dates and numbers may contain a comma themselves: "October 31, 2023;4,25".
_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
# The reader of a stream takes the delimiter that gives the best header, and in a tie the earliest.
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
    """Return a `csv.reader` that allows a space after the delimiter, even before a quote."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _not_csv(line: int, error: csv.Error) -> ValueError:
    """Return the error to raise for a line that cannot be split into cells."""
    return ValueError(f"line {line} is not CSV ({error}): check its quotes")


def csv_grid(raw: bytes, encoding: str | None) -> Grid:
    """Decode the bytes of a CSV file, guess its delimiter, and return all its cells.

    ``encoding`` is the fallback for bytes that are not Unicode, and is cp1252 by default.
    """
    # Digits are the same in every legacy code page, so a wrong guess can spoil only labels.
    text = decode(raw, encoding or _WESTERN_EUROPEAN)
    if text.lstrip().startswith(("<", "{")):
        raise ValueError("it is a web page, XML or JSON, not a table: download it as CSV")
    # This check saves parsing a huge file. The factor 2 allows for a blank line after every row.
    if text.count("\n") > 2 * MOST_ROWS:
        raise ValueError(f"it is over the limit of {MOST_ROWS:,} rows: keep only those you need")
    delimiter = _guess_delimiter(text)
    # A file that ends with neither a line break nor a closing quote may have been cut short.
    may_be_cut_short = not text.endswith(("\n", '"'))
    return Grid(
        rows=rows_with_content(_tidy_rows(text, delimiter)),
        source=f"text with {_DELIMITERS[delimiter]}",
        delimiter=delimiter,
        unfinished=may_be_cut_short,
    )


def _tidy_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Split CSV text into rows, and strip each cell of padding and invisible characters."""
    reader = _csv_reader(io.StringIO(text), delimiter)
    try:
        for cells in reader:
            yield Row(reader.line_num, [stripped_cell(cell) for cell in cells])
    except csv.Error as error:
        raise _not_csv(reader.line_num, error) from None


def _guess_delimiter(text: str) -> str:
    """Guess the delimiter of CSV text by trying each candidate on the top rows.

    A delimiter scores a point for each row that then has several cells, including a date. If no
    delimiter yields any dates, rows with a number are counted instead. A wrong delimiter scores
    low, because it leaves a row in one piece or cuts its dates and numbers in two.

    The candidates are tried in the order semicolon, tab, bar, comma. The first to reach 90% of the
    best score is taken. So the comma cannot win just because a few dates or numbers contain commas.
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
    """Decode a file, and warn if its encoding had to be guessed or characters were lost.

    A wrong encoding garbles accented letters, which matters in a list of people's names, say.

    ``encoding`` is the user's encoding for a file that is not Unicode. If it is None, UTF-8 is
    tried. If that loses most of the non-ASCII characters, cp1252 (Western European) is guessed.

    A warning reads "a.csv is not UTF-8, and is read as cp1252: check its names (encoding)".
    """
    text = decode(raw, encoding)  # a byte that cannot be decoded becomes `_UNREADABLE`, U+FFFD
    if not encoding and _lost_most_non_ascii(text):
        advice = f"{path} is not UTF-8, and is read as cp1252: check its names ({OPTION_NAME})"
        warn(doubt(advice, option="encoding"))
        text = decode(raw, _WESTERN_EUROPEAN)
    if _UNREADABLE in text:
        first_unreadable = text.index(_UNREADABLE)
        line = text.count("\n", 0, first_unreadable) + 1
        finding = f"{path} has unreadable characters, the first on line {line}"
        warn(doubt(f"{finding}: check it ({OPTION_NAME})", option="encoding"))
    return text


def _lost_most_non_ascii(text: str) -> bool:
    """Return whether decoding replaced over half of the non-ASCII characters with U+FFFD.

    If so, the file is probably not UTF-8. A majority is required so that one stray byte does not
    cause a UTF-8 file to be decoded as cp1252, which would garble all its accented names.
    """
    lost = text.count(_UNREADABLE)
    if lost == 0:
        return False
    outside_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * lost > outside_ascii


def csv_streams(text: str) -> dict[str, StartStream]:
    """Return a dict from each possible delimiter to a function that streams the text's rows.

    The caller tries each stream on the top rows, and keeps the delimiter that fits.
    """
    # Kept as bytes: a StringIO would take four bytes for every character.
    utf8 = text.encode()
    return {delimiter: partial(_stream_rows, utf8, delimiter) for delimiter in _STREAM_DELIMITERS}


def _stream_rows(utf8: bytes, delimiter: str) -> RowStream:
    """Yield each CSV row as (first line, last line, cells), without tidying the cells.

    The two line numbers differ if a quoted cell contains a line break.
    """
    reader = _csv_reader(io.TextIOWrapper(io.BytesIO(utf8), "utf-8"), delimiter)
    first_line = 1
    try:
        for cells in reader:
            last_line = reader.line_num
            yield first_line, last_line, cells
            first_line = last_line + 1
    except csv.Error as error:
        raise _not_csv(first_line, error) from None
