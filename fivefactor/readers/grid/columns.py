"""What stage 2 finds: the series of a file, still as text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...support.disk import FileName
from ...support.notes import as_note, warn
from .cells import Cell, Grid
from .numbers import is_gap, looks_numeric

#: The names that long tables give to their column of values.
VALUE = re.compile(r"(?i)(obs[_ ])?value|indhold|wert|valeur")


@dataclass(frozen=True, eq=False)
class Column:
    """One series as the file has it."""

    name: str
    #: For each cell, its line and the text of its date, which is empty if there is none.
    stamps: list[tuple[int, str]]
    cells: list[Cell]
    #: All that the file says about it, as (heading, text): codes, titles, units.
    labels: tuple[tuple[str, str], ...] = ()
    #: What is said of its whole table, nearest first.
    titles: tuple[str, ...] = ()
    #: Its file, if several were joined.
    file: str = ""

    @cached_property
    def texts(self) -> list[str]:
        return [t.lower() for t in (self.name, *(text for _, text in self.labels), *self.titles)]

    @cached_property
    def filled(self) -> list[Cell]:
        """A sample of the cells that are not gaps."""
        cells = [cell for cell in self.cells if not is_gap(cell)]
        return cells[:: len(cells) // 500 + 1]

    @property
    def short_name(self) -> str:
        """For messages. A long title gives way to the code at its end, which also selects it."""
        code = re.search(r"\((\S+)\)$", self.name)
        return code[1] if code and len(self.name) > 60 else self.name

    @cached_property
    def is_text(self) -> bool:
        return 2 * sum(map(looks_numeric, self.filled)) < len(self.filled)


@dataclass(frozen=True)
class Layout:
    grid: Grid
    #: How the table is laid out, in words.
    shape: str
    columns: list[Column]
    #: What was passed over or assumed. A doubt is a note that deserves a warning.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    #: Whether its series lie in rows, so that a filter can pick one.
    in_rows: bool = False
    #: Whether it is a typed curve, each of whose rows is a series.
    typed: bool = False


def reported(path: FileName, notes: Sequence[str], doubts: Sequence[str]) -> tuple[str, ...]:
    """Warn of each doubt, and give all remarks for a result's ``attrs["notes"]``."""
    for doubt in doubts:
        warn(as_note(doubt).about(path))
    return (*notes, *doubts)


def distinct(columns: list[Column]) -> list[Column]:
    """With a file or a count after each repeated name, so that every series can be asked for."""
    times, seen, found = Counter(c.name.lower() for c in columns), Counter[str](), []
    for c in columns:
        seen[key := c.name.lower()] += 1
        name = f"{c.name} ({c.file or seen[key]})".strip()
        found.append(replace(c, name=name) if times[key] > 1 or not key else c)
    return found
