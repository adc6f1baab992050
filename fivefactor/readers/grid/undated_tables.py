"""Finding tables without dates: rows of data below their titles and header, down or across."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .cells import Row
from .numbers import is_gap

# A sheet with more rows or columns than this is not transposed.
_MOST_TO_TRANSPOSE = 2000


class StackedTable(NamedTuple):
    """One table, of perhaps several that stand below one another in a sheet."""

    #: Its titles and its header, from the top.
    above: list[Row]
    #: Its data, and any subtitles among them.
    body: list[Row]

    def header(self, columns: Iterable[int]) -> Row:
        """The row above the data that names all the columns at these positions.

        Of several, it is the first with the most filled cells. If there is none, it is an empty
        row with the line 0.
        """
        positions = list(columns)
        candidates = []
        for row in self.above:
            if all(row.text(position) for position in positions):
                candidates.append(row)
        return max(candidates, key=lambda row: len(row.filled), default=Row(0, []))


def stacked_tables(rows: Iterable[Row], is_data: Callable[[Row], bool]) -> list[StackedTable]:
    """Split rows into the tables that stand below one another.

    ``is_data`` tells a row of data from a title, header or footnote. Each header starts a new
    table. Rows below the last data, such as footnotes, are dropped.
    """
    tables: list[StackedTable] = []
    since_last_data: list[Row] = []
    for row in rows:
        if not is_data(row):
            since_last_data.append(row)
            continue
        if not tables or _starts_new_table(since_last_data, tables[-1]):
            tables.append(StackedTable(above=since_last_data, body=[row]))
        else:
            tables[-1].body.extend([*since_last_data, row])
        since_last_data = []
    return tables


def _starts_new_table(between: list[Row], current: StackedTable) -> bool:
    """Whether the rows ``between`` two rows of data end the ``current`` table and head another.

    A subtitle in a single cell, such as "Long bonds", starts no table. Nor does a header that is
    only repeated, as after a page break.
    """
    if len(between) == 1 and current.above and between[0].cells == current.above[-1].cells:
        return False
    for row in between:
        filled_cells = sum(not is_gap(cell) for cell in row.cells)
        if filled_cells > 1:
            return True
    return False


def transposed(rows: Sequence[Row]) -> list[Row]:
    """Transpose a sheet: return its columns as rows, numbered from 1. A large sheet gives none."""
    width = max((len(row.cells) for row in rows), default=0)
    if max(width, len(rows)) > _MOST_TO_TRANSPOSE:
        return []
    columns = []
    for column in range(width):
        cells = [row.at(column) for row in rows]
        columns.append(Row(column + 1, cells))
    return columns
