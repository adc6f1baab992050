"""The table that a reader finds in a file: its columns, with their cells not yet parsed.

A *grid* is all the rows of cells in the file. A *gap* is a cell that is empty or marks a missing
value, such as "N/A". A *note* tells the user what was skipped or assumed, and a *doubt* is a note
that is also issued as a warning.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...support.disk import FileName
from ...support.notes import is_doubt, warn_of_doubts
from .cells import Cell, Grid
from .numbers import is_gap, looks_numeric

#: The names that long tables give to their column of values, such as "OBS_VALUE" or "Wert".
VALUE = re.compile(r"(?i)(obs[_ ])?value|indhold|wert|valeur")

# The code that ends a title such as "Euro area yield curve, 10-year spot rate (SR_10Y)".
_CODE_AT_END = re.compile(r"\((\S+)\)$")
_LONGEST_NAME_IN_MESSAGES = 60
# At most this many cells of a column are examined to decide whether it holds text or numbers.
_SAMPLE_SIZE = 500


@dataclass(frozen=True, eq=False)
class Column:
    """One series as the file has it, whether it runs down a column or across a row."""

    name: str
    #: For each cell, its line and the text of its date, which is empty if there is none.
    stamps: list[tuple[int, str]]
    cells: list[Cell]
    #: All that the file says about the series, as (heading, text): codes, titles, units.
    labels: tuple[tuple[str, str], ...] = ()
    #: The titles above its table, nearest first.
    titles: tuple[str, ...] = ()
    #: The name of its file, if several were joined.
    file: str = ""

    @cached_property
    def texts(self) -> list[str]:
        """Return the texts that describe the column, in lower case, to search for a unit, say.

        The column's name comes first. Then come its labels, such as a code or a unit, and then the
        titles above its table.
        """
        label_texts = [text for _heading, text in self.labels]
        return [text.lower() for text in (self.name, *label_texts, *self.titles)]

    @cached_property
    def filled(self) -> list[Cell]:
        """Return the cells that hold a value, or an evenly spaced sample if there are many.

        Empty cells are left out, and so are markers of a missing value, such as "N/A".
        """
        cells = [cell for cell in self.cells if not is_gap(cell)]
        stride = len(cells) // _SAMPLE_SIZE + 1
        return cells[::stride]

    @property
    def short_name(self) -> str:
        """Return the column's name for use in messages.

        A long name that ends in a code, as in "... spot rate (SR_10Y)", is shortened to that code.
        The user can select the series by the code too.
        """
        code = _CODE_AT_END.search(self.name)
        if code and len(self.name) > _LONGEST_NAME_IN_MESSAGES:
            return code[1]
        return self.name

    @cached_property
    def is_text(self) -> bool:
        """Return whether fewer than half of the cells look like numbers, not counting gaps."""
        numeric_cells = sum(map(looks_numeric, self.filled))
        return 2 * numeric_cells < len(self.filled)


@dataclass(frozen=True)
class Layout:
    """The table that was found in a grid, with notes for the user on how it was found."""

    grid: Grid
    #: How the table is laid out, in words. Only `inspect` shows it, for a file of market data.
    description: str
    columns: list[Column]
    #: What was passed over or assumed. Some of these notes are marked as doubts.
    notes: list[str] = field(default_factory=list)
    #: Whether each row belongs to one series, so that a ``where`` filter can pick a series.
    filter_can_pick_series: bool = False
    #: Whether it is a yield curve typed by hand, in which each maturity's row is a series.
    typed: bool = False
    #: The name of such a typed curve, such as "Nominal Rate".
    curve_name: str = ""


def warn_and_list_notes(path: FileName, notes: Sequence[str]) -> tuple[str, ...]:
    """Issue a warning for each doubt about a file, and return all ``notes`` with the doubts last.

    A note tells the user what was skipped or assumed. A doubt is a note that deserves a warning.
    The caller stores the returned tuple in its result's ``attrs["notes"]``.
    """
    warn_of_doubts(notes, subject=path)
    return tuple(sorted(notes, key=is_doubt))  # False sorts first, and ties keep their order


def with_distinct_names(columns: list[Column]) -> list[Column]:
    """Return the columns with a suffix on each blank or repeated name, to tell them apart.

    Two columns "10Y" become "10Y (1)" and "10Y (2)". Names are compared without regard to case.

    In a table joined from several files, the suffix is the name of the column's file. Each file's
    own names must be distinct already. The new names are not checked against the others.
    """
    total_count = Counter(column.name.lower() for column in columns)
    count_so_far = Counter[str]()
    renamed = []
    for column in columns:
        name = column.name.lower()
        count_so_far[name] += 1
        if name and total_count[name] == 1:
            renamed.append(column)
            continue
        suffix = column.file if column.file else count_so_far[name]
        renamed.append(replace(column, name=f"{column.name} ({suffix})".strip()))
    return renamed
