"""The cells of a CSV file or a spreadsheet, before they are parsed as dates or numbers.

A *grid* holds all rows of a file in memory. A *stream* yields the rows one at a time.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

#: The limits of a file that is held whole, as a `Grid`.
MOST_MEGABYTES = 50
MOST_ROWS = 200_000
MOST_CELLS = 5_000_000

# The start of a comment, such as "# Source: ECB". A spreadsheet's #N/A, #REF! and the like, and
# its ##### for a narrow column, are no comments.
_COMMENT = re.compile(r"(?i)#(?!(n/?a|[a-z/0]+[!?]|#+)$)")
# A number or date with the full-width digits and signs of East Asian text, such as "４．２５％".
_FULL_WIDTH_FIGURE = re.compile("[\uff05-\uff19 -9]+")
# The mark of a footnote at the end of a label, as in "10*", "5¹" or "10 [2]".
_FOOTNOTE_MARK = re.compile(r"(?<=\w) ?([*†‡¹²³⁴⁵⁶⁷⁸⁹]+|\[\w\])$")
# Zero-width spaces and marks of direction, which come along with text copied from a web page.
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")


class Number(NamedTuple):
    """A cell's numeric value, as a workbook stored it or as it was parsed from text."""

    #: The number as it is shown: 4.25 for 4.25%.
    value: float
    #: Whether it has a percent sign.
    percent: bool

    def __str__(self) -> str:
        """Format the number with up to 15 digits, and with its percent sign if it has one."""
        percent_sign = "%" if self.percent else ""
        return f"{self.value:.15g}{percent_sign}"


#: A cell holds text, or a workbook's number. An empty cell is "".
Cell: TypeAlias = str | Number


class Row(NamedTuple):
    """The cells of one line of a file. Lines count from 1, and columns from 0."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        """Return the cell in a column, or "" if the row ends before that column."""
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        """Return the cell in a column as text."""
        return str(self.at(column))

    def name(self, column: int) -> str:
        """Return a column's name, taking this row as the header.

        If the cell is blank, the name counts columns from 1: position 2 gives "column 3".
        """
        text = self.text(column)
        return text if text else f"column {column + 1}"

    @property
    def filled(self) -> list[str]:
        """Return the texts of the cells that are not empty."""
        return [str(cell) for cell in self.cells if cell != ""]

    @property
    def words(self) -> str:
        """Return the whole row as one text, with a space between cells."""
        return " ".join(self.filled)

    @property
    def left_out_note(self) -> str:
        """Return a note for the user that this row was not read, quoting the row's start."""
        return f"Line {self.line} was left out: {self.words[:40]}."


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or of one sheet, without blank rows and comments."""

    rows: list[Row]
    #: What was opened, in words, such as "gzip, text with commas".
    source: str
    #: What separates the cells of a text file. A workbook has "".
    delimiter: str = ""
    #: Whether a workbook counts its days from 1904, and not from 1900.
    from_1904: bool = False
    #: Whether a text file ends inside a line, as one that was cut short does.
    unfinished: bool = False
    #: The name of a workbook's sheet.
    sheet: str = ""
    #: A note for each line that the user asked to skip.
    notes: tuple[str, ...] = ()


#: The rows of a file one at a time, each as (first line, last line, texts of the cells). The two
#: lines differ if a quoted cell holds a line break. These are bare tuples for speed.
RowStream: TypeAlias = Iterator[tuple[int, int, list[str]]]
#: A function that starts a `RowStream` from the top, each time that it is called.
StartStream: TypeAlias = Callable[[], RowStream]


def stripped_cell(text: str) -> str:
    """Strip a cell's text of padding, invisible characters, and Excel's markers for text.

    The markers are those of ``="007"`` and ``'007``, which stop Excel from reading 007 as a number.
    A number or date in full-width East Asian digits is converted to ASCII.
    """
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
        if _FULL_WIDTH_FIGURE.fullmatch(text):
            text = unicodedata.normalize("NFKC", text)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text.strip("'")


def without_footnote_mark(label: str) -> str:
    """Remove a footnote mark from a maturity, time or age: "10*" and "10 [2]" give "10"."""
    return _FOOTNOTE_MARK.sub("", label)


def rows_with_content(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that are neither blank nor comments, and refuse a file that is too large.

    Empty cells do not count towards `MOST_CELLS`, since formatting can leave millions of them.
    """
    kept: list[Row] = []
    cells_so_far = 0
    for row in rows:
        cells_in_row = len(row.cells) - row.cells.count("")
        if cells_in_row == 0 or _COMMENT.match(row.text(0)):
            continue
        cells_so_far += cells_in_row
        if len(kept) == MOST_ROWS or cells_so_far > MOST_CELLS:
            raise ValueError(
                f"it is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells: keep only "
                "the series you need"
            )
        kept.append(row)
    return kept
