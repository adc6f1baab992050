"""Finding a table with a row for each year or age, as cash flows and life tables have.

The column of years or ages is called the key. The parts of such a file, as they are named here::

    National life tables        a title
    Males,,,Females             a heading, which belongs to the columns below it
    Age,qx,lx,qx,lx             the header, which names the columns
    ,per 1000                   another heading
    60,7.9,91000,5.1,94000      the body, whose rows are data
    Source: ONS                 a footnote
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from ...support.checks import OptionError
from ...support.disk import FileName
from ...support.notes import doubt
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.dates import is_date
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.open_file import open_grid
from ..grid.options import SKIP, Options, plain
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
    #: The sheet's name, the titles, headings and footnotes, as one `plain` text.
    surrounding_text: str

    @property
    def columns(self) -> list[Column]:
        """The columns, from left to right."""
        return self.layout.columns

    def add_note(self, text: str) -> None:
        """Record something that was passed over or assumed."""
        self.layout.notes.append(text)

    def add_doubt(self, template: str, option: str | None = None) -> None:
        """Record a note that deserves a warning. Its last ``{}`` stands for the ``option``."""
        self.layout.doubts.append(doubt(template, option))

    def column_named(self, name: str, option: str) -> Column:
        """The column with this name, in any letter case. An error advises ``option``."""
        matches = [column for column in self.columns if plain(column.name) == plain(name)]
        if not matches:
            names = [column.name for column in self.columns]
            raise OptionError(f"no column is {name!r}", f"name one of {names}", option)
        # The exact case goes first, because a life table has both lx and Lx.
        for column in matches:
            if column.name == name:
                return column
        return matches[0]

    def keep_rows(self, keep: Sequence[bool]) -> "YearTable":
        """A table of the rows for which ``keep`` is true. Both tables share notes and doubts."""

        def kept(items: list[Item]) -> list[Item]:
            return [item for item, stays in zip(items, keep, strict=True) if stays]

        columns = []
        for column in self.columns:
            columns.append(replace(column, stamps=kept(column.stamps), cells=kept(column.cells)))
        return replace(self, layout=replace(self.layout, columns=columns), rows=kept(self.rows))

    def keep_rows_with(self, name: str, value: Any, option: str) -> "YearTable":
        """A table of the rows with ``value`` in the column ``name``. Errors advise ``option``."""
        texts = [plain(cell) for cell in self.column_named(name, option).cells]
        wanted = plain(value)
        if wanted not in texts:
            remedy = f"name one of {short_list(sorted(set(texts)))}"
            raise OptionError(f"no row has {value!r} under {name!r}", remedy, option)
        return self.keep_rows([text == wanted for text in texts])


def check_one_row_each(keys: Sequence[Any], column: Column) -> None:
    """Refuse two rows for one time or age. ``keys`` are the parsed cells of ``column``."""
    remedy = f"join them, filter by where, or {SKIP}"
    check_no_repeats(keys, column.stamps, labels=column.cells, remedy=remedy)


def short_list(names: Sequence[str]) -> str:
    """The names for a message, with commas between them, and "..." for the middle of many."""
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
    """Find the one table in a file, and keep the rows that ``options.where`` asks for.

    ``key_name`` matches the name of the column of years or ages, and so tells the header. Each
    row with numbers that is not in the table gets a note or a doubt.
    """
    grid = open_grid(path, options)
    is_spaced = _is_aligned_by_spaces(grid)
    rows = grid.rows
    if is_spaced:
        rows = [Row(row.line, list(row.words.split())) for row in rows]
    _check_key_runs_down(rows, key_name)
    parts = _find_table(rows, key_name, is_spaced)

    table_lines = {row.line for row in (parts.header, *parts.body)}
    outside = [row for row in grid.rows if row.line not in table_lines]
    layout = Layout(grid, "a list", _columns_of(parts), notes=list(grid.notes))
    surrounding_text = " ".join([grid.sheet, *(row.words for row in outside)])
    table = YearTable(layout, parts.body, plain(surrounding_text))

    for row in outside:
        # Where spaces separate the cells, a footnote cannot be told from a row of data.
        if not is_spaced and _is_meant_as_data(row, parts):
            advice = "Write plain numbers, or confirm ({})."
            table.add_doubt(f"{row.left_out_note} {advice}", option="skip")
        elif any(map(is_number, row.cells)):
            table.add_note(row.left_out_note)

    for name, value in options.filters.items():
        table = table.keep_rows_with(name, value, "where")
        table.add_note(f"Only the rows with {name} = {value} were read.")
    return table


@lru_cache(maxsize=2**16)
def _is_figure(text: str) -> bool:
    """Whether a cell's text is a number or a date, as opposed to a name or a remark."""
    if _THOUSANDS_HEADING.fullmatch(text):
        return False
    return looks_numeric(text) or is_date(text)


def _count_figures(row: Row) -> int:
    """How many of a row's cells are numbers or dates."""
    return sum(map(_is_figure, row.filled))


def _is_aligned_by_spaces(grid: Grid) -> bool:
    """Whether a text file sets its columns apart by spaces, as the Human Mortality Database does.

    No delimiter splits a line like "2020   65   0.0123", so most rows have a single cell.
    """
    if not grid.delimiter:
        return False
    if any(_count_figures(row) > 1 for row in grid.rows[:_ROWS_TO_TELL_SPACING]):
        return False
    unsplit_rows = sum(len(row.filled) == 1 for row in grid.rows)
    return unsplit_rows > len(grid.rows) / 2


def _check_key_runs_down(rows: list[Row], key_name: re.Pattern[str]) -> None:
    """Refuse a table whose years or ages run across a row, as in "Year, 1, 2, 3".

    If rows that start with a figure follow, that row is a header, as in "Age, 2020, 2021".
    ``key_name`` matches the label at the start of such a row.
    """
    for position, row in enumerate(rows[:_ROWS_TO_TELL_DIRECTION]):
        label = row.filled[0]
        other_cells = len(row.filled) - 1
        has_only_figures = other_cells > 1 and _count_figures(row) == other_cells
        if not (key_name.fullmatch(plain(label)) and has_only_figures):
            continue
        if not any(_is_figure(below.filled[0]) for below in rows[position + 1 :]):
            raise ValueError(
                f"{label!r} runs across line {row.line}: transpose the table, so that it "
                "runs down a column"
            )


def _names_key(row: Row, key_name: re.Pattern[str]) -> bool:
    """Whether one of a row's cells is the name of the key, such as "Year" or "Age"."""
    return any(key_name.fullmatch(plain(text)) for text in row.filled if not _is_figure(text))


def _is_data(row: Row, key_name: re.Pattern[str], is_spaced: bool) -> bool:
    """Whether a row has figures, and is not a header such as "Age, 2020, 2021"."""
    figures = _count_figures(row)
    # Split at its spaces, a title may yield a number or two. So half the cells must be figures.
    figures_needed = len(row.cells) / 2 if is_spaced else 1
    return figures >= figures_needed and not _names_key(row, key_name)


def _find_table(rows: list[Row], key_name: re.Pattern[str], is_spaced: bool) -> _TableParts:
    """Pick out the header, headings and body. A file with no table, or with two, is refused."""

    def is_data(row: Row) -> bool:
        return _is_data(row, key_name, is_spaced)

    # The header stands above the first row of data with both a key and a value.
    data_start = len(rows)
    for position, row in enumerate(rows):
        if _count_figures(row) > 1 and is_data(row):
            data_start = position
            break
    header = _choose_header(rows[:data_start], key_name, is_spaced)

    # Titles end at the header, or, in a file without one, at the data.
    end_of_titles = header.line
    if not header.cells and data_start < len(rows):
        end_of_titles = rows[data_start].line - 1
    titles = [row for row in rows if row.line <= end_of_titles and row is not header]
    # A header that is repeated further down, as after a page break, is dropped.
    below = [row for row in rows if row.line > end_of_titles and row.filled != header.filled]

    tables = stacked_tables(below, is_data)
    if not tables:
        raise ValueError("it has no rows of numbers below a header: give one for each year or age")
    if len(tables) > 1:
        problem = f"line {tables[1].above[-1].line} interrupts the table, or starts another"
        raise OptionError(problem, f"keep one table, or {SKIP}", "skip")
    under_header = tables[0].above
    # A row with a digit in its first cell, such as "110+" or "1Y", is data even without a number.
    body = [row for row in tables[0].body if is_data(row) or row.text(0)[:1].isdigit()]

    if is_spaced:
        _check_rows_are_full(header, body)
        # The words of a split title do not stand over the columns, so it is no heading.
        return _TableParts(header, under_header, body)
    return _TableParts(header, [*titles[-1:], *under_header], body)


def _choose_header(above_data: list[Row], key_name: re.Pattern[str], is_spaced: bool) -> Row:
    """The row that names the columns, or an empty row with the line 0 if none does.

    Rows that name the key are preferred, and then rows without figures. Among those, the first
    with the most names is taken.
    """
    candidates = [row for row in above_data if len(row.filled) > 1]
    if is_spaced:
        # Every title has been split into many cells, so only the place can tell the header.
        candidates = candidates[-1:]
    preferred = [row for row in candidates if _names_key(row, key_name)]
    if not preferred:
        preferred = [row for row in candidates if _count_figures(row) == 0]

    def count_names(row: Row) -> int:
        return len(row.filled) - _count_figures(row)

    return max(preferred, key=count_names, default=Row(0, []))


def _check_rows_are_full(header: Row, body: list[Row]) -> None:
    """Refuse a row with too few or too many cells, in a file that is aligned by spaces.

    There an empty cell leaves no trace, and would shift the cells to its right.
    """
    width = len(header.cells) if header.cells else len(body[0].cells)
    for row in body:
        if len(row.cells) != width:
            raise ValueError(
                f"line {row.line} does not have a cell for each column: save it as CSV"
            )


def _columns_of(parts: _TableParts) -> list[Column]:
    """Cut the body into columns with distinct names. One without a name or a value is dropped."""
    header = parts.header
    stamps = [(row.line, "") for row in parts.body]
    width = max(len(row.cells) for row in parts.body)
    columns = []
    for position in range(width):
        cells = [row.at(position) for row in parts.body]
        if not header.text(position) and all(map(is_gap, cells)):
            continue
        titles = tuple(_heading_of(position, row, header) for row in parts.headings)
        columns.append(Column(header.name(position), stamps, cells, titles=titles))

    # Letter case counts here, since `with_distinct_names` would number lx and Lx, which are
    # distinct already.
    names = {column.name for column in columns}
    if len(names) < len(columns):
        return with_distinct_names(columns)
    return columns


def _heading_of(column: int, row: Row, header: Row) -> str:
    """What a ``row`` of headings says about the column at this position, or "".

    In "Males,,,Females", each heading reaches to the right, up to the next. A row with a single
    cell is a title for the whole table, unless that cell stands below the name of a column of
    values, as ",per 1000" does, or is a unit below the name of the key, as "(months)" is.
    """
    if len(row.filled) == 1:
        is_below_header = row.line > header.line
        if is_below_header and (column > 0 or UNIT_CELL.fullmatch(row.text(0))):
            return row.text(column)
        return ""
    for position in reversed(range(column + 1)):
        if row.text(position):
            return row.text(position)
    return ""


def _is_meant_as_data(row: Row, parts: _TableParts) -> bool:
    """Whether a row outside the table looks like data without a plain number: "Year 3, tbc".

    Such a row stands below the header, and has a digit and at least two cells.
    """
    header = parts.header
    if row.line < header.line or len(row.filled) < 2 or row.filled == header.filled:
        return False
    # Above the data, digits in other cells than the first belong to units such as €000.
    is_above_data = row.line < parts.body[0].line
    text = row.text(0) if is_above_data else row.words
    return re.search(r"\d", text) is not None
