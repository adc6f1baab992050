"""The cells of a file, before any meaning is given to them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

MOST_MEGABYTES, MOST_ROWS, MOST_CELLS = 50, 200_000, 5_000_000
# A spreadsheet's #N/A, #REF! and the like, and its ##### for a narrow column, are no comments.
_COMMENT = re.compile(r"(?i)#(?!(n/?a|[a-z/0]+[!?]|#+)$)")
_FULL_WIDTH = re.compile("[\uff05-\uff19 -9]+")
_FOOTNOTE = re.compile(r"(?<=\w) ?([*†‡¹²³⁴⁵⁶⁷⁸⁹]+|\[\w\])$")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")


class Exact(NamedTuple):
    """A number that a workbook stores as one, so that it has no decimal mark to guess."""

    value: float
    percent: bool

    def __str__(self) -> str:
        return f"{self.value:.15g}{'%' * self.percent}"


Cell: TypeAlias = str | Exact


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        return str(self.at(column))

    def name(self, column: int) -> str:
        """What a header calls a column; or else its number."""
        return self.text(column) or f"column {column + 1}"

    @property
    def filled(self) -> list[str]:
        return [str(cell) for cell in self.cells if cell != ""]

    @property
    def words(self) -> str:
        return " ".join(self.filled)

    @property
    def left_out(self) -> str:
        """The note for a row that is not read."""
        return f"Line {self.line} was left out: {self.words[:40]}."


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything but a comment."""

    rows: list[Row]
    #: What was opened, in words.
    source: str
    #: Of a text file. A workbook has none.
    delimiter: str = ""
    #: Whether a workbook counts its days from 1904.
    from_1904: bool = False
    #: Whether a text file ends inside a line, as one that was cut short does.
    unfinished: bool = False
    #: The name of a workbook's sheet.
    sheet: str = ""
    notes: tuple[str, ...] = ()


def tidy(text: str) -> str:
    """Remove padding, invisible characters, and Excel's ways of forcing text."""
    if not text.isascii():
        text = _INVISIBLE.sub("", text)
        text = unicodedata.normalize("NFKC", text) if _FULL_WIDTH.fullmatch(text) else text
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text.strip("'")


def unmarked(label: str) -> str:
    """A maturity, time or age without its footnote's mark, as in 10* or 10 [2]."""
    return _FOOTNOTE.sub("", label)


def limited(rows: Iterable[Row]) -> list[Row]:
    """The rows with content. Empty cells, which formatting can leave by the million, are free."""
    kept: list[Row] = []
    cells = 0
    for row in rows:
        if not (used := len(row.cells) - row.cells.count("")) or _COMMENT.match(row.text(0)):
            continue
        cells += used
        if len(kept) == MOST_ROWS or cells > MOST_CELLS:
            raise ValueError(
                f"it is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells: keep only "
                "the series you need"
            )
        kept.append(row)
    return kept
