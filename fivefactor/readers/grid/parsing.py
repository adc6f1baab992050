"""From the cells of the chosen columns to their numbers and dates.

Only the columns that were asked for are parsed, so that a broken one elsewhere does no harm.
"""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ...support.disk import naming
from ...support.extras import extra
from .cells import Cell
from .columns import Column, Layout
from .dates import local_dates, parse_dates
from .numbers import UNCOMPUTED, decimal_mark, parse_number
from .options import SKIP, Options, plain


@dataclass(frozen=True)
class Parsed:
    """Dated series as two DataFrames of one shape, oldest first, and what was said of them."""

    #: The numbers as written, so that 4.25% is 4.25. A gap is NaN.
    values: Any
    #: Whether each number had a percent sign.
    percent: Any
    notes: list[str]
    doubts: list[str]

    @property
    def decimals(self) -> Any:
        """The numbers, with 4.25% as 0.0425."""
        return self.values.mask(self.percent, self.values / 100)


def parse(
    layout: Layout,
    columns: Sequence[Column],
    options: Options,
    known_dates: dict[int, Any] | None = None,
) -> Parsed:
    """Parse the dates and numbers of some columns of a table, and align the columns by date.

    ``known_dates`` is a cache that this function fills. A caller that takes the columns one at a
    time passes the same dict each time, so that their dates are parsed only once.
    """
    with extra("files"):
        import pandas as pd
    if known_dates is None:
        known_dates = {}
    notes = list(layout.notes)
    doubts = list(layout.doubts)

    frames = []
    for column, numbers in zip(columns, numbers_in(layout, columns, options), strict=True):
        # The columns of a wide table share one list of stamps, so its identity is the key.
        key = id(column.stamps)
        if key not in known_dates:
            with naming(column.file) if column.file else nullcontext():
                dates = _dates_of(column, options, notes, doubts)
            known_dates[key] = pd.DatetimeIndex(np.array(dates, "datetime64[us]"), name="date")
        frames.append(pd.DataFrame(numbers, index=known_dates[key]))

    # Each series has two columns here: its numbers, and then the flags of its percent signs.
    aligned = pd.concat(frames, axis=1, sort=False).sort_index()
    names = [column.name for column in columns]
    values = aligned.iloc[:, 0::2].set_axis(names, axis=1)
    percent_flags = aligned.iloc[:, 1::2].set_axis(names, axis=1)
    return Parsed(values, percent_flags == 1, _without_repeats(notes), _without_repeats(doubts))


def _without_repeats(notes: list[str]) -> list[str]:
    """The notes in their order, each only once."""
    return list(dict.fromkeys(notes))


def _dates_of(
    column: Column, options: Options, notes: list[str], doubts: list[str]
) -> Sequence[datetime.date | None]:
    """The date of each cell of a column. What had to be assumed joins ``notes`` or ``doubts``.

    The single cell of a curve without a date gets None.
    """
    texts = [text for _line, text in column.stamps]
    if texts == [""]:
        return [None]
    dates = parse_dates(column.stamps, options.dayfirst)
    dates = local_dates(column.stamps, dates, options.timezone, notes, doubts)
    check_no_repeats(dates, column.stamps, labels=dates)
    return dates


def check_no_repeats(
    keys: Sequence[Any], stamps: list[tuple[int, str]], labels: Sequence[Any], remedy: str = SKIP
) -> None:
    """Refuse two rows that are for the same date, time or age.

    ``keys`` holds each row's date, time or age. For the message, ``stamps`` gives each row's line,
    and ``labels`` the spelling of its key.
    """
    first_line: dict[Any, int] = {}
    for key, (line, _text), label in zip(keys, stamps, labels, strict=True):
        if key in first_line:
            problem = f"lines {first_line[key]} and {line} are both for {label}"
            raise OptionError(problem, remedy, "skip")
        first_line[key] = line


def numbers_in(layout: Layout, columns: Sequence[Column], options: Options) -> list[Any]:
    """Parse the cells of some columns of a table, and return an array for each column.

    Each array has shape (cells, 2). A row holds the number as written, or NaN for a gap, and then
    1 if it had a percent sign or 0 if not.
    """
    # Each of several joined files may have a decimal mark of its own.
    mark_of_file = {}
    for file in dict.fromkeys(column.file for column in columns):
        from_file = [column for column in columns if column.file == file]
        mark_of_file[file] = _decimal_mark_of(layout, from_file, options)
    return [_numbers_of(column, mark_of_file[column.file], options.more_gaps) for column in columns]


def _decimal_mark_of(layout: Layout, columns: Sequence[Column], options: Options) -> str:
    """The decimal mark that these columns show, or else the rest of the table, or else the user."""
    delimiter = layout.grid.delimiter
    try:
        return decimal_mark(_cells_with_lines(columns), None, delimiter)
    except OptionError:
        # A file has one decimal mark, so a column that was not asked for may tell it.
        numeric_columns = [column for column in layout.columns if not column.is_text]
        all_cells = _cells_with_lines([*columns, *numeric_columns])
        return decimal_mark(all_cells, options.decimal, delimiter)


def _cells_with_lines(columns: Sequence[Column]) -> Iterator[tuple[int, Cell]]:
    """Every cell of the columns, as a pair of its line and the cell."""
    for column in columns:
        for (line, _date), cell in zip(column.stamps, column.cells, strict=True):
            yield line, cell


def _numbers_of(column: Column, decimal: str, more_gaps: list[str]) -> Array:
    """One column's array for `numbers_in`. A cell that is neither a number nor a gap is refused.

    ``decimal`` is the decimal mark, and ``more_gaps`` has the user's marks of a missing value.
    """
    numbers = np.empty((len(column.cells), 2))
    for row, cell in enumerate(column.cells):
        is_marked_gap = more_gaps and plain(cell) in more_gaps
        number = parse_number("" if is_marked_gap else cell, decimal)
        if number is None:
            raise _unreadable_cell(column, row, decimal)
        numbers[row] = number

    # A mark that is a number counts in any spelling: gaps=0 also covers "0,00".
    for text in more_gaps:
        gap = parse_number(text, ".")
        if gap is not None:
            is_that_number = numbers[:, 0] == gap.value
            numbers[is_that_number, 0] = np.nan
    return numbers


def _unreadable_cell(column: Column, row: int, decimal: str) -> ValueError:
    """The error for the cell at position ``row`` of a column, which is not a number."""
    cell = column.cells[row]
    line, _date = column.stamps[row]
    problem = f"line {line} has {str(cell)[:40]!r} under {column.name!r}"
    if cell == UNCOMPUTED:
        return ValueError(f"{problem}: open the workbook in a spreadsheet and save it")
    remedy = f"write a number with {decimal!r} as its decimal mark, or say that it marks a gap"
    return OptionError(problem, remedy, "gaps")
