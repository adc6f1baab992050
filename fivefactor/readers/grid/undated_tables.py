"""Tables without dates: rows of data below their titles and header, down or across."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .cells import Row
from .numbers import is_gap

_MOST_ACROSS = 2000


class Block(NamedTuple):
    #: Its titles and its header, from the top.
    above: list[Row]
    #: Its data, and any subtitles among them.
    body: list[Row]

    def header(self, columns: Iterable[int]) -> Row:
        """The first of the fullest rows that name all these columns; or else an empty one."""
        places = list(columns)
        naming = [row for row in self.above if all(map(row.text, places))]
        return max(naming, key=lambda row: len(row.filled), default=Row(0, []))


def blocks(rows: Iterable[Row], is_data: Callable[[Row], bool]) -> list[Block]:
    """The tables that stand below one another. Each header starts one; footnotes are dropped."""
    found: list[Block] = []
    between: list[Row] = []
    for row in rows:
        between.append(row)
        if is_data(row):
            has_header = any(sum(not is_gap(c) for c in r.cells) > 1 for r in between[:-1])
            # A header that is only repeated, as after a page break, starts none.
            last = found[-1].above[-1:] if found else []
            is_repeat = [r.cells for r in between[:-1]] == [r.cells for r in last]
            if not found or (has_header and not is_repeat):
                found.append(Block(between[:-1], []))
                del between[:-1]
            found[-1].body.extend(between)
            between = []
    return found


def turned(rows: Sequence[Row]) -> list[Row]:
    """The columns as rows, numbered from 1. A large sheet gives none."""
    width = max((len(row.cells) for row in rows), default=0)
    if max(width, len(rows)) > _MOST_ACROSS:
        return []
    return [Row(i + 1, [row.at(i) for row in rows]) for i in range(width)]
