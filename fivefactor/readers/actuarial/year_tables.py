"""Finding a table with a row for each year or age, as files of cash flows and life tables have.

The column of years or ages is called the *key*. The argument ``key_name`` is a regular expression
for its name, such as "year" or "age". The parts of such a file are named as follows::

    National life tables        a title
    Males,,,Females             a heading, which belongs to the columns below it
    Age,qx,lx,qx,lx             the header, which names the columns
    ,per 1000                   another heading
    60,7.9,91000,5.1,94000      the body, whose rows are data
    Source: ONS                 a footnote

A *figure* is a cell with a number or a date. A row's ``filled`` cells are those that are not empty.
A file is *space-aligned* if spaces, and no delimiter, separate its columns. Every line of such a
file is split into words, titles too. A *note* tells the user what was skipped or assumed, and a
*doubt* is a note that is also issued as a warning.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

from ...support.checks import OptionError
from ...support.disk import FileName
from ...support.notes import OPTION_NAME, doubt
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.dates import is_date
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.open_file import open_grid
from ..grid.options import SKIP_ADVICE, Options, normalised
from ..grid.parsing import check_no_repeats
from ..grid.undated_tables import stacked_tables
from ..grid.units import UNIT_CELL

Item = TypeVar("Item")

# A heading such as "€000" or "000s", which could pass for a number.
_THOUSANDS_HEADING = re.compile(r"\D*000s?")
# How many rows at the top are examined for columns aligned by spaces, and for years across.
_ROWS_TO_TELL_SPACING = 300
_ROWS_TO_TELL_DIRECTION = 50
_MOST_NAMES_IN_MESSAGES = 8


@dataclass(frozen=True)
class YearTable:
    """A table with a row for each year or age, its cells not yet parsed."""

    #: Every column, of text too. A column's ``titles`` are the headings over and under its name.
    layout: Layout
    #: The rows of the body, one for each cell of a column.
    rows: list[Row]
    #: The sheet's name, the titles, headings and footnotes, as one `normalised` text.
    surrounding_text: str

    @property
    def columns(self) -> list[Column]:
        """Return the columns, from left to right."""
        return self.layout.columns

    def add_note(self, text: str) -> None:
        """Record a note for the user on something that was skipped or assumed."""
        self.layout.notes.append(text)

    def add_doubt(self, template: str, option: str | None = None) -> None:
        """Record a note that will also be issued as a warning.

        ``option`` names a keyword argument with which the user can settle the matter. It takes the
        place of `OPTION_NAME` in ``template``, as in "Confirm (skip)."
        """
        self.layout.notes.append(doubt(template, option))

    def column_named(self, name: str, option: str) -> Column:
        """Return the column with this name, in any letter case.

        If no column has the name, an error is raised. ``option`` is the keyword argument that the
        error tells the user to correct, such as "columns".
        """
        matches = [column for column in self.columns if normalised(column.name) == normalised(name)]
        if not matches:
            names = [column.name for column in self.columns]
            raise OptionError(f"no column is {name!r}", f"name one of {names}", option)
        # A match in the exact case is preferred, because a life table has both lx and Lx.
        for column in matches:
            if column.name == name:
                return column
        return matches[0]

    def keep_rows(self, keep: Sequence[bool]) -> "YearTable":
        """Return a table with only the rows for which ``keep`` is true.

        The two tables share one list of notes, so a note added to either table is in both.
        """
        columns = []
        for column in self.columns:
            stamps = _kept_items(column.stamps, keep)  # each cell's (line, date's text)
            cells = _kept_items(column.cells, keep)
            columns.append(replace(column, stamps=stamps, cells=cells))
        layout = replace(self.layout, columns=columns)
        return replace(self, layout=layout, rows=_kept_items(self.rows, keep))

    def keep_rows_with(self, name: str, value: Any, option: str) -> "YearTable":
        """Return a table with only the rows that have ``value`` in the column called ``name``.

        If the column or the value is not found, an error is raised. ``option`` is the keyword
        argument that the error tells the user to correct, such as "where".
        """
        column = self.column_named(name, option)
        texts = [normalised(cell) for cell in column.cells]
        wanted = normalised(value)
        if wanted not in texts:
            remedy = f"name one of {short_list(sorted(set(texts)))}"
            raise OptionError(f"no row has {value!r} under {name!r}", remedy, option)
        return self.keep_rows([text == wanted for text in texts])


def _kept_items(items: list[Item], keep: Sequence[bool]) -> list[Item]:
    """Return the items whose flag in ``keep`` is true. There must be a flag for each item."""
    kept = []
    for item, is_kept in zip(items, keep, strict=True):
        if is_kept:
            kept.append(item)
    return kept


def check_one_row_each(keys: Sequence[Any], column: Column) -> None:
    """Refuse two rows for one time or age. ``keys`` are the parsed cells of ``column``."""
    remedy = f"join them, filter by where, or {SKIP_ADVICE}"
    check_no_repeats(keys, column.stamps, labels=column.cells, remedy=remedy)


def short_list(names: Sequence[str]) -> str:
    """Join names with commas for a message. A long list is cut to its first three and last two."""
    if len(names) > _MOST_NAMES_IN_MESSAGES:
        names = [*names[:3], "...", *names[-2:]]
    return ", ".join(names)


class _TableParts(NamedTuple):
    """The rows of a file that make up its table."""

    #: If the file has none, this is an empty row with the line 0.
    header: Row
    #: The rows just over and under the header, which may say more about each column.
    headings: list[Row]
    body: list[Row]


def open_year_table(path: FileName, options: Options, key_name: re.Pattern[str]) -> YearTable:
    """Open a file, find its one table, and keep the rows that ``options.where`` selects.

    ``key_name`` matches the name of the column of years or ages, and so identifies the header.

    Rows outside the table are left out. The result's notes name those that may hold data.
    """
    grid = open_grid(path, options)
    is_space_aligned = _is_aligned_by_spaces(grid)
    rows = _split_at_spaces(grid.rows) if is_space_aligned else grid.rows
    _check_key_runs_down(rows, key_name)
    parts = _find_table(rows, key_name, is_space_aligned)

    # Titles and footnotes are taken unsplit, so that a number in a sentence is not a cell.
    table_lines = {row.line for row in (parts.header, *parts.body)}
    outside_rows = [row for row in grid.rows if row.line not in table_lines]
    # They are kept as one text, which readers search for a unit or a sex.
    surrounding_text = " ".join([grid.sheet, *(row.words for row in outside_rows)])
    notes = [*grid.notes, *_notes_about_outside_rows(outside_rows, parts, is_space_aligned)]
    layout = Layout(grid, description="a list", columns=_columns_of(parts), notes=notes)
    table = YearTable(layout, parts.body, normalised(surrounding_text))

    for name, value in options.filters.items():
        table = table.keep_rows_with(name, value, option="where")
        table.add_note(f"Only the rows with {name} = {value} were read.")
    return table


def _notes_about_outside_rows(
    outside_rows: list[Row], parts: _TableParts, is_space_aligned: bool
) -> list[str]:
    """Return a doubt for each left-out row that looks like data, and a note if it has a number.

    A doubt reads "Line 7 was left out: Year 3 tbc. Write plain numbers, or confirm (skip)." The
    user confirms that the row is no data by passing ``skip=7``.
    """
    notes: list[str] = []
    for row in outside_rows:
        # In a space-aligned file, a row with several cells is prose that was split at its commas.
        if not is_space_aligned and _is_meant_as_data(row, parts):
            advice = f"Write plain numbers, or confirm ({OPTION_NAME})."
            notes.append(doubt(f"{row.left_out_note} {advice}", option="skip"))
        elif any(map(is_number, row.cells)):
            notes.append(row.left_out_note)
    return notes


@lru_cache(maxsize=2**16)
def _is_figure(text: str) -> bool:
    """Return whether a cell's text is a number or a date. A heading such as "€000" is neither."""
    if _THOUSANDS_HEADING.fullmatch(text):
        return False
    return looks_numeric(text) or is_date(text)


def _count_figures(row: Row) -> int:
    """Count the cells of a row that are numbers or dates."""
    return sum(map(_is_figure, row.filled))


def _is_aligned_by_spaces(grid: Grid) -> bool:
    """Return whether a text file separates its columns with spaces instead of a delimiter.

    The Human Mortality Database does, in lines like "2020   65   0.0123". The CSV parser leaves
    such a line in one cell. So the test is that most rows have a single cell, and that none of the
    top rows has two cells with a number or a date.
    """
    is_workbook = not grid.delimiter
    if is_workbook:
        return False
    for row in grid.rows[:_ROWS_TO_TELL_SPACING]:
        if _count_figures(row) > 1:
            return False
    single_cell_row_count = sum(len(row.filled) == 1 for row in grid.rows)
    return single_cell_row_count > len(grid.rows) / 2


def _split_at_spaces(rows: list[Row]) -> list[Row]:
    """Return the rows of a space-aligned file with each word as a cell of its own."""
    split_rows = []
    for row in rows:
        split_rows.append(Row(row.line, list(row.words.split())))
    return split_rows


def _check_key_runs_down(rows: list[Row], key_name: re.Pattern[str]) -> None:
    """Refuse a table whose years or ages run across a row, as in "Year, 1, 2, 3".

    Such a row starts with a label that matches ``key_name``. Its other cells are all figures, that
    is, numbers or dates. But the valid header "Age, 2020, 2021" looks the same, and has ages below
    it. So a row is accepted if some later row starts with a figure.
    """
    for position, row in enumerate(rows[:_ROWS_TO_TELL_DIRECTION]):
        label = row.filled[0]
        other_cell_count = len(row.filled) - 1
        others_are_figures = other_cell_count > 1 and _count_figures(row) == other_cell_count
        if not (key_name.fullmatch(normalised(label)) and others_are_figures):
            continue
        rows_below = rows[position + 1 :]
        is_header = any(_is_figure(below.filled[0]) for below in rows_below)
        if not is_header:
            raise ValueError(
                f"{label!r} runs across line {row.line}: transpose the table, so that it "
                "runs down a column"
            )


def _has_key_name(row: Row, key_name: re.Pattern[str]) -> bool:
    """Return whether one of a row's cells is the key column's name, such as "Year" or "Age"."""
    labels = [text for text in row.filled if not _is_figure(text)]
    return any(key_name.fullmatch(normalised(label)) for label in labels)


def _is_data(row: Row, key_name: re.Pattern[str], is_space_aligned: bool) -> bool:
    """Return whether a row is data, and not a title, header or footnote.

    A row of data has a figure, that is, a number or a date. A header like "Age, 2020, 2021" has
    figures too, so a row with a cell that matches ``key_name``, here "Age", is never data.
    """
    # In a file aligned by spaces, a title has been split into words, and may include a number or
    # two. There, at least half of the cells must be figures.
    figures_needed = len(row.cells) / 2 if is_space_aligned else 1
    return _count_figures(row) >= figures_needed and not _has_key_name(row, key_name)


def _find_table(rows: list[Row], key_name: re.Pattern[str], is_space_aligned: bool) -> _TableParts:
    """Find the table among a file's rows, and refuse a file with no table or more than one.

    The result has three parts. The header names the columns. The headings are rows next to the
    header that say more, such as "Males" or "per 1000". The body is the rows of data.
    ``key_name`` matches the name of the column of years or ages.
    """
    is_data = partial(_is_data, key_name=key_name, is_space_aligned=is_space_aligned)

    # The data starts at the first row with two figures: a year or age, and a value. `is_data` asks
    # for only one, which a title like "Valuation date,2026-06-30" has too.
    data_start = len(rows)
    for position, row in enumerate(rows):
        if _count_figures(row) > 1 and is_data(row):
            data_start = position
            break
    header = _choose_header(rows[:data_start], key_name, is_space_aligned)
    titles, below_header = _split_at_header(rows, header, data_start)

    tables = stacked_tables(below_header, is_data)
    if not tables:
        raise ValueError("it has no rows of numbers below a header: give one for each year or age")
    if len(tables) > 1:
        second_header = tables[1].above[-1]
        problem = f"line {second_header.line} interrupts the table, or starts another"
        raise OptionError(problem, f"keep one table, or {SKIP_ADVICE}", option="skip")
    [table] = tables
    headings_under_header = table.above  # the rows of text before the first row of data

    # `table.body` runs from the first row of data to the last. Drop the subtitles in between.
    body = []
    for row in table.body:
        starts_with_digit = row.text(0)[:1].isdigit()  # "110+" or "1Y" is no subtitle
        if is_data(row) or starts_with_digit:
            body.append(row)

    if is_space_aligned:
        _check_rows_are_full(header, body)
        # A title that was split into words does not line up with the columns, so it is no heading.
        return _TableParts(header, headings_under_header, body)
    # The last title may be a heading over the columns, such as "Males,,,Females".
    return _TableParts(header, [*titles[-1:], *headings_under_header], body)


def _split_at_header(rows: list[Row], header: Row, data_start: int) -> tuple[list[Row], list[Row]]:
    """Return the titles above the header and the rows below the header, as two lists.

    If the file has no header, ``header`` is an empty row with the line number 0. The split is then
    just above the first row of data, whose position in ``rows`` is ``data_start``.
    """
    has_header = bool(header.cells)
    has_data = data_start < len(rows)
    split_after_line = header.line
    if has_data and not has_header:
        split_after_line = rows[data_start].line - 1
    titles = []
    below_header = []
    for row in rows:
        if row.line <= split_after_line:
            if row is not header:
                titles.append(row)
        elif row.filled != header.filled:  # drops a header that is repeated after a page break
            below_header.append(row)
    return titles, below_header


def _choose_header(above_data: list[Row], key_name: re.Pattern[str], is_space_aligned: bool) -> Row:
    """Choose the header among the rows above the data.

    Only rows with several filled cells are considered. A row is preferred if a cell matches
    ``key_name``, such as "Age". Failing that, a row without numbers or dates will do. If several
    rows qualify, the row with the most cells of text wins, and in a tie the first.

    If there is no header, the result is an empty row with the line number 0.
    """
    candidates = [row for row in above_data if len(row.filled) > 1]
    if is_space_aligned:
        # Titles have been split into many cells too, so only the row nearest the data is tried.
        candidates = candidates[-1:]
    qualified = [row for row in candidates if _has_key_name(row, key_name)]
    if not qualified:
        qualified = [row for row in candidates if _count_figures(row) == 0]
    return max(qualified, key=_count_text_cells, default=Row(line=0, cells=[]))


def _count_text_cells(row: Row) -> int:
    """Count the cells of a row that are neither empty nor numbers or dates."""
    return len(row.filled) - _count_figures(row)


def _check_rows_are_full(header: Row, body: list[Row]) -> None:
    """Refuse a row with too few or too many cells in a space-aligned file.

    In such a file an empty cell leaves no trace, so the later cells of its row would end up in the
    wrong columns.
    """
    width = len(header.cells) if header.cells else len(body[0].cells)
    for row in body:
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line} does not have a cell for each column: save it as CSV"
            )


def _columns_of(parts: _TableParts) -> list[Column]:
    """Split the table's body into columns with distinct names.

    A column that has no name in the header and no values is dropped.
    """
    header = parts.header
    # A `Column` needs a (line, date's text) for each cell. Here the years or ages are a column of
    # their own, so the date's text is left empty.
    stamps = [(row.line, "") for row in parts.body]
    width = max(len(row.cells) for row in parts.body)
    columns = []
    for position in range(width):
        cells = [row.at(position) for row in parts.body]
        if not header.text(position) and all(map(is_gap, cells)):
            continue
        headings = []  # such as "Males" or "per 1000"; a `Column` calls them its titles
        for heading_row in parts.headings:
            headings.append(_heading_of(position, heading_row, header))
        columns.append(Column(header.name(position), stamps, cells, titles=tuple(headings)))

    # `with_distinct_names` ignores letter case, and would number the distinct columns lx and Lx.
    # So it is called only if two names are exactly equal.
    names = {column.name for column in columns}
    if len(names) < len(columns):
        return with_distinct_names(columns)
    return columns


def _heading_of(column: int, heading_row: Row, header: Row) -> str:
    """Return the text in a row of headings that applies to a column, or "" if none does.

    ``column`` is a position, counted from 0. In a row with several headings, such as
    "Males,,,Females", each heading also covers the blank cells to its right.

    A row with a single filled cell is normally a title of the whole table, and gives "". But below
    the header, the cell is a heading of its own column, as in ",per 1000".
    """
    if len(heading_row.filled) == 1:
        is_below_header = heading_row.line > header.line
        # The first column takes such a heading only if it looks like a unit, such as "(months)".
        if is_below_header and (column > 0 or UNIT_CELL.fullmatch(heading_row.text(0))):
            return heading_row.text(column)
        return ""
    # Take the nearest heading, searching from this column leftwards.
    for position in reversed(range(column + 1)):
        if heading_row.text(position):
            return heading_row.text(position)
    return ""


def _is_meant_as_data(row: Row, parts: _TableParts) -> bool:
    """Return whether a row that was left out of the table looks like data, as "Year 3, tbc" does.

    Such a row lies below the header, and has a digit and at least two filled cells. The caller
    warns that the row was not read.
    """
    header = parts.header
    repeats_header = row.filled == header.filled
    if row.line < header.line or len(row.filled) < 2 or repeats_header:
        return False
    # Above the data only the first cell is searched, since other cells may hold units like €000.
    is_above_data = row.line < parts.body[0].line
    text = row.text(0) if is_above_data else row.words
    return re.search(r"\d", text) is not None
