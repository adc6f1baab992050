"""Stage 4: the dates and numbers of the selected series, as a frame."""

import datetime
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.checks import OptionError
from ...support.disk import naming
from ...support.extras import extra
from .columns import Column, Layout
from .dates import parse_dates
from .numbers import UNCOMPUTED, decimal_mark, parse_number
from .options import SKIP, Options, plain
from .time_zones import local_dates


@dataclass(frozen=True)
class Parsed:
    """Frames in date order: the numbers as written, and which of them had a percent sign."""

    values: Any
    percent: Any
    notes: list[str]
    doubts: list[str]

    @property
    def decimals(self) -> Any:
        """The numbers, with 4.25% as 0.0425."""
        return self.values.mask(self.percent, self.values / 100)


def refuse_repeats(
    keys: Sequence[Any], stamps: list[tuple[int, str]], shown: Sequence[Any], remedy: str = SKIP
) -> None:
    """Refuse two rows for one date, time or age. ``shown`` spells each key for the message."""
    seen: dict[Any, int] = {}
    for key, (line, _), label in zip(keys, stamps, shown, strict=True):
        if key in seen:
            raise OptionError(f"lines {seen[key]} and {line} are both for {label}", remedy, "skip")
        seen[key] = line


def _dates(
    column: Column, options: Options, notes: list[str], doubts: list[str]
) -> Sequence[datetime.date | None]:
    if len(column.stamps) == 1 and not column.stamps[0][1]:
        return [None]
    dates = parse_dates(column.stamps, options.dayfirst)
    dates = local_dates(column.stamps, dates, options.timezone, notes, doubts)
    refuse_repeats(dates, column.stamps, dates)
    return dates


def _numbers(column: Column, mark: str, gaps: list[str]) -> Any:
    numbers = np.empty((len(column.cells), 2))
    for n, cell in enumerate(column.cells):
        number = parse_number("" if gaps and plain(cell) in gaps else cell, mark)
        if number is None:
            problem = f"line {column.stamps[n][0]} has {str(cell)[:40]!r} under {column.name!r}"
            if cell == UNCOMPUTED:
                raise ValueError(f"{problem}: open the workbook in a spreadsheet and save it")
            remedy = f"write a number with {mark!r} as its decimal mark, or say that it marks a gap"
            raise OptionError(problem, remedy, "gaps")
        numbers[n] = number
    for gap in filter(None, (parse_number(text, ".") for text in gaps)):
        numbers[numbers[:, 0] == gap.value, 0] = np.nan
    return numbers


def _mark(layout: Layout, columns: Sequence[Column], options: Options) -> str:
    def cells(of: Sequence[Column]) -> Any:
        return ((s[0], cell) for c in of for s, cell in zip(c.stamps, c.cells, strict=True))

    try:
        return decimal_mark(cells(columns), None, layout.grid.delimiter)
    except OptionError:
        # A file has one decimal mark, so a column that was not asked for may tell it.
        everything = [column for column in layout.columns if not column.is_text]
        return decimal_mark(cells([*columns, *everything]), options.decimal, layout.grid.delimiter)


def numbers_in(layout: Layout, columns: Sequence[Column], options: Options) -> list[Any]:
    """For each column, rows of a number and whether it had a percent sign. A gap is NaN."""
    files = {column.file for column in columns}
    marks = {f: _mark(layout, [c for c in columns if c.file == f], options) for f in files}
    return [_numbers(column, marks[column.file], options.more_gaps) for column in columns]


def parse(
    layout: Layout,
    columns: Sequence[Column],
    options: Options,
    known_dates: dict[int, Any] | None = None,
) -> Parsed:
    """``known_dates`` saves parsing the dates again when columns are taken one at a time."""
    with extra("files"):
        import pandas as pd
    notes, doubts = list(layout.notes), list(layout.doubts)
    parts = []
    indexes = {} if known_dates is None else known_dates
    for column, numbers in zip(columns, numbers_in(layout, columns, options), strict=True):
        # The columns of a wide table share one list of dates.
        if id(column.stamps) not in indexes:
            with naming(column.file) if column.file else nullcontext():
                dates = np.array(_dates(column, options, notes, doubts), "datetime64[us]")
            indexes[id(column.stamps)] = pd.DatetimeIndex(dates, name="date")
        parts.append(pd.DataFrame(numbers, indexes[id(column.stamps)]))
    both = pd.concat(parts, axis=1, sort=False).sort_index()
    values, percent = (
        both.iloc[:, i::2].set_axis([c.name for c in columns], axis=1) for i in (0, 1)
    )
    return Parsed(values, percent == 1, list(dict.fromkeys(notes)), list(dict.fromkeys(doubts)))
