"""Parsing the cells of the chosen columns into numbers and dates.

Only the columns that were asked for are parsed, so that a broken one elsewhere does no harm.

A column's ``stamps`` hold the line number and the date's text for each of its cells. A *gap* is a
missing value. A *note* tells the user what was skipped or assumed, and a *doubt* is a note that is
also issued as a warning.
"""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ...support.disk import errors_prefixed_with
from ...support.extras import extra
from .cells import Cell
from .columns import Column, Layout
from .dates import local_dates, parse_dates
from .numbers import UNCOMPUTED, decimal_mark, parse_number
from .options import SKIP_ADVICE, Options, normalised


@dataclass(frozen=True)
class Parsed:
    """Dated series as two DataFrames of one shape, oldest first, with the notes on them."""

    #: The numbers as written, so that 4.25% is 4.25. A gap is NaN.
    values: Any
    #: Whether each number had a percent sign.
    percent: Any
    #: What was passed over or assumed. Some of these notes are marked as doubts.
    notes: list[str]

    @property
    def decimals(self) -> Any:
        """Return the values with percentages divided by 100, so that 4.25% is 0.0425."""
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

    frames = []
    for column, numbers in zip(columns, parse_columns(layout, columns, options), strict=True):
        # `stamps` lists the (line, date's text) of each cell. Columns with a common date column
        # share the very same list, so its id serves as the cache key.
        key = id(column.stamps)
        if key not in known_dates:
            # `file` is set only in a table joined from several files. An error then names the file.
            with errors_prefixed_with(column.file) if column.file else nullcontext():
                dates = _dates_of(column, options, notes)
            known_dates[key] = pd.DatetimeIndex(np.array(dates, "datetime64[us]"), name="date")
        # `numbers` has a row for each cell: [value, 1 if it had a percent sign else 0].
        frames.append(pd.DataFrame(numbers, index=known_dates[key]))

    # Side by side, the frames' columns alternate: values, percent flags, values, percent flags.
    aligned = pd.concat(frames, axis=1, sort=False).sort_index()
    names = [column.name for column in columns]
    values = aligned.iloc[:, 0::2].set_axis(names, axis=1)
    percent_flags = aligned.iloc[:, 1::2].set_axis(names, axis=1)
    return Parsed(values, percent_flags == 1, _without_repeats(notes))


def _without_repeats(notes: list[str]) -> list[str]:
    """Remove duplicate notes, and keep the order."""
    return list(dict.fromkeys(notes))


def _dates_of(column: Column, options: Options, notes: list[str]) -> Sequence[datetime.date | None]:
    """Return the date of each cell of a column, and refuse a date that occurs twice.

    Any assumption about the time zone is appended to ``notes``.
    """
    # `stamps` has each cell's (line, date's text).
    texts = [text for _line, text in column.stamps]
    if texts == [""]:  # a single undated cell, such as one maturity of an undated yield curve
        return [None]
    dates = parse_dates(column.stamps, options.dayfirst)
    dates = local_dates(column.stamps, dates, options.timezone, notes)
    check_no_repeats(dates, column.stamps, labels=dates)
    return dates


def check_no_repeats(
    keys: Sequence[Any],
    stamps: list[tuple[int, str]],
    labels: Sequence[Any],
    remedy: str = SKIP_ADVICE,
) -> None:
    """Refuse two rows that are for the same date, time or age.

    Parameters
    ----------
    keys
        Each row's parsed date, time or age.
    stamps
        Each row's ``(line, text)``. The error quotes the line numbers.
    labels
        Each row's key as the error should show it.
    remedy
        The advice that ends the error.
    """
    first_line: dict[Any, int] = {}
    for key, (line, _text), label in zip(keys, stamps, labels, strict=True):
        if key in first_line:
            problem = f"lines {first_line[key]} and {line} are both for {label}"
            raise OptionError(problem, remedy, option="skip")
        first_line[key] = line


def parse_columns(layout: Layout, columns: Sequence[Column], options: Options) -> list[Any]:
    """Parse the cells of some columns of a table, and return an array for each column.

    Each array has shape (cells, 2). Each row is [value, 1 if there was a percent sign else 0], so
    "4.25%" gives [4.25, 1]. A missing value is NaN.
    """
    # A table may be joined from several files, each with its own decimal mark.
    columns_by_file: dict[str, list[Column]] = {}
    for column in columns:
        columns_by_file.setdefault(column.file, []).append(column)
    mark_of_file = {}
    for file, from_file in columns_by_file.items():
        mark_of_file[file] = _decimal_mark_of(layout, from_file, options)

    arrays = []
    for column in columns:
        arrays.append(_numbers_of(column, mark_of_file[column.file], options.more_gaps))
    return arrays


def _decimal_mark_of(layout: Layout, columns: Sequence[Column], options: Options) -> str:
    """Return the decimal mark of ``columns``, "." or ",".

    The file outranks the user, because a cell like "1,5" is a number with only one of the marks.
    So ``options.decimal`` is used only if the whole table is ambiguous, as "1,234" is.
    """
    delimiter = layout.grid.delimiter
    try:
        return decimal_mark(_cells_with_lines(columns), given=None, delimiter=delimiter)
    except OptionError:  # the cells of `columns` are ambiguous
        # A file has one decimal mark, so a column that was not asked for may reveal it.
        numeric_columns = [column for column in layout.columns if not column.is_text]
        all_cells = _cells_with_lines([*columns, *numeric_columns])
        # `decimal_mark` returns `given` only if none of these cells decides.
        return decimal_mark(all_cells, given=options.decimal, delimiter=delimiter)


def _cells_with_lines(columns: Sequence[Column]) -> Iterator[tuple[int, Cell]]:
    """Yield ``(line number, cell)`` for every cell of the columns."""
    for column in columns:
        # `stamps` has each cell's (line, date's text).
        for (line, _date), cell in zip(column.stamps, column.cells, strict=True):
            yield line, cell


def _numbers_of(column: Column, decimal: str, more_gaps: list[str]) -> Array:
    """Parse one column's cells, and refuse a cell that is neither a number nor a missing value.

    The result has shape (cells, 2). Each row is [value, 1 if there was a percent sign else 0], so
    "4.25%" gives [4.25, 1]. A missing value, or gap, gives NaN as the value.

    ``decimal`` is the decimal mark. ``more_gaps`` lists the user's own markers of a missing value,
    such as "-99.99".
    """
    numbers = np.empty((len(column.cells), 2))
    for row, cell in enumerate(column.cells):
        # The test of `more_gaps` saves normalising every cell when the list is empty.
        is_marked_gap = more_gaps and normalised(cell) in more_gaps
        number = parse_number("" if is_marked_gap else cell, decimal)
        if number is None:
            raise _unreadable_cell(column, row, decimal)
        numbers[row] = number  # a `Number` is the pair (value, percent)

    # A numeric marker is also compared by value, so that gaps=0 covers the cell "0,00".
    for text in more_gaps:
        gap = parse_number(text, ".")  # a marker is read with a point, whatever the file uses
        if gap is not None:
            is_that_number = numbers[:, 0] == gap.value
            numbers[is_that_number, 0] = np.nan
    return numbers


def _unreadable_cell(column: Column, row: int, decimal: str) -> ValueError:
    """Return the error to raise when the cell at position ``row`` of a column is not a number."""
    cell = column.cells[row]
    line, _date = column.stamps[row]  # a stamp is the cell's (line, date's text)
    problem = f"line {line} has {str(cell)[:40]!r} under {column.name!r}"
    if cell == UNCOMPUTED:  # a workbook's formula that was saved without its result
        return ValueError(f"{problem}: open the workbook in a spreadsheet and save it")
    remedy = f"write a number with {decimal!r} as its decimal mark, or say that it marks a gap"
    return OptionError(problem, remedy, option="gaps")
