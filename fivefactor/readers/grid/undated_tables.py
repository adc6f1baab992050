"""Finding tables without dates in a sheet, where each table has titles, a header and rows of data.

A sheet may have several tables stacked below one another. A table that runs across the sheet can
be found after transposing the sheet.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .cells import Row
from .numbers import is_gap

# A sheet with more rows or columns than this is not transposed.
_MOST_TO_TRANSPOSE = 2000


class StackedTable(NamedTuple):
    """One table, of perhaps several that stand below one another in a sheet."""

    #: The rows above its data, from the top: its titles and its header.
    above: list[Row]
    #: Its rows of data, and any subtitles between those rows.
    body: list[Row]

    def header(self, columns: Iterable[int]) -> Row:
        """Return the header: the row above the data that has text in all the given columns.

        ``columns`` are positions, counted from 0. If several rows qualify, the one with the most
        filled cells is taken, and in a tie the first. If none does, the result is an empty row with
        the line number 0.
        """
        positions = list(columns)
        candidates = []
        for row in self.above:
            if all(row.text(position) for position in positions):
                candidates.append(row)
        return max(candidates, key=lambda row: len(row.filled), default=Row(line=0, cells=[]))


def stacked_tables(rows: Iterable[Row], is_data: Callable[[Row], bool]) -> list[StackedTable]:
    """Split rows into the tables that stand below one another.

    ``is_data`` returns True for a row of data, and False for a title, header or footnote. Each new
    header starts a new table. Rows below the last row of data, such as footnotes, are dropped.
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
            # The table continues, so any rows in between, such as a subtitle, join its body.
            tables[-1].body.extend([*since_last_data, row])
        since_last_data = []
    return tables


def _starts_new_table(between: list[Row], current_table: StackedTable) -> bool:
    """Return whether the rows ``between`` two rows of data include the header of a new table.

    A row with two or more filled cells is taken for a header. A row with one, such as the subtitle
    "Long bonds", is not. A repeat of the current table's header, as after a page break, continues
    that table, but only if it is the sole row in ``between``.
    """
    if len(between) == 1 and current_table.above:
        current_header = current_table.above[-1]
        if between[0].cells == current_header.cells:
            return False
    for row in between:
        filled_count = sum(not is_gap(cell) for cell in row.cells)
        if filled_count > 1:
            return True
    return False


def transposed(rows: Sequence[Row]) -> list[Row]:
    """Return a sheet's columns as rows, whose line numbers count the columns from 1.

    A sheet with more than `_MOST_TO_TRANSPOSE` rows or columns gives an empty list.
    """
    width = max((len(row.cells) for row in rows), default=0)
    if max(width, len(rows)) > _MOST_TO_TRANSPOSE:
        return []
    columns = []
    for column in range(width):
        cells = [row.at(column) for row in rows]
        columns.append(Row(column + 1, cells))
    return columns
