"""Showing how a file of market data is understood, for a user whose file will not read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import OptionError
from ...support.disk import FileName, naming
from ...support.table import Table, Tabular
from ..grid.columns import Column, Layout
from ..grid.open_file import open_grid
from ..grid.options import Options
from ..grid.parsing import parse
from .curve_files import find_curve_layout
from .curves import quotes_from
from .index_levels import days_between_rows, index_from, without_outer_gaps
from .selecting import series_columns

# For each frequency, the most days that its usual step between dates can have.
_LONGEST_STEP = {"daily": 4, "weekly": 10, "monthly": 45, "quarterly": 135, "yearly": 10**6}


@dataclass(frozen=True, repr=False)
class Inspection(Tabular):
    """The result of `inspect`. It displays as a table.

    Attributes
    ----------
    layout : str
        What was opened and how it is laid out, with any notes.
    columns : tuple
        For each series: its name, first and last date, frequency, values, gaps and any fault.
    readings : mapping
        For "an index" and "a curve": the result of reading it that way, or the error that stops it.

    Examples
    --------
    >>> _ = open("cpi.csv", "w").write("Month,CPI\\n2024-01,308.4\\n2024-02,.\\n2024-03,311.1\\n")
    >>> ff.inspect("cpi.csv").columns
    (('CPI', '2024-01-01', '2024-03-01', 'monthly', 2, 1, ''),)
    """

    layout: str
    columns: tuple[tuple[Any, ...], ...]
    readings: Mapping[str, str | ValueError]

    def summary(self, explain: Callable[[str, ValueError], str] | None = None) -> Table:
        """Return a table of the series, below the layout and what each way of reading gives.

        ``explain`` words the error that stops a way of reading, such as "a curve". The command
        line uses it to advise flags instead of keywords.
        """
        caption = [self.layout]
        for way, outcome in self.readings.items():
            if isinstance(outcome, ValueError) and explain is not None:
                caption.append(f"As {way}: {explain(way, outcome)}")
            else:
                caption.append(f"As {way}: {outcome}")
        headings = ["column", "from", "to", "frequency", "values", "gaps", "fault"]
        return Table(headings, self.columns, "\n".join(caption))


def inspect(
    path: FileName,
    *,
    column: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
) -> Inspection:
    """Show the layout of a file of market data, its series, and the options that would read it.

    Parameters
    ----------
    column : str, optional
        The name of an undated curve, if there are several.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> _ = open("yields.csv", "w").write("Date,3 Mo,10Y\\n10/31/2023,5.59,4.88\\n")
    >>> ff.inspect("yields.csv").readings["a curve"].option
    'kind'
    """
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    with naming(path):
        layout = find_curve_layout(open_grid(path, options), options, column)

    readings = {}
    if not layout.typed:
        readings["an index"] = _try_as_index(layout, options)
    readings["a curve"] = _try_as_curve(layout, options)

    shape = f"the curve {layout.shape!r}, by maturity" if layout.typed else layout.shape
    description = " ".join([f"{path} is {layout.grid.source}: {shape}.", *layout.notes])

    known_dates: dict[int, Any] = {}
    surveys = []
    for series in series_columns(layout):
        surveys.append(tuple(_survey(layout, series, options, known_dates)))
    return Inspection(description, tuple(surveys), readings)


def _try_as_index(layout: Layout, options: Options) -> str | ValueError:
    """Say what reading the table as an index gives, or return the error that stops it."""
    try:
        levels, parsed = index_from(layout, column=None, returns=None, options=options)
    except ValueError as error:
        return error
    if levels.min() <= 0:
        return f"reads {levels.name!r}, but it is not positive, so it is a rate or a return."
    return " ".join([f"reads {levels.name!r}.", *parsed.doubts])


def _try_as_curve(layout: Layout, options: Options) -> str | ValueError:
    """Say what reading the table as a curve gives, or return the error that stops it."""
    try:
        quotes = quotes_from(layout, options, one_curve=layout.typed)
    except ValueError as error:
        return error
    maturities = ", ".join(f"{years:.3g}" for years in quotes.rates.columns)
    outcome = f"reads {maturities} years, from {quotes.conversion}."
    return " ".join([outcome, *quotes.parsed.doubts])


class _Survey(NamedTuple):
    """The row of one series in an `Inspection`. None is an empty cell."""

    name: str
    first_date: str | None = None
    last_date: str | None = None
    frequency: str | None = None
    values: int | None = None
    gaps: int | None = None
    fault: str = ""


def _survey(
    layout: Layout, column: Column, options: Options, known_dates: dict[int, Any]
) -> _Survey:
    """Parse one series, and sum up its dates and values, or the fault that stops it.

    ``known_dates`` is where `parse` keeps the dates that the series share.
    """
    name = column.short_name
    try:
        series = parse(layout, [column], options, known_dates).values.iloc[:, 0]
    except OptionError as error:
        return _Survey(name, fault=error.problem)
    except ValueError as error:
        return _Survey(name, fault=str(error))
    if not series.count():
        return _Survey(name, values=0, gaps=len(series), fault="empty")
    if series.index.hasnans:
        return _Survey(name, frequency="no date", values=1, gaps=0)

    series = without_outer_gaps(series)
    frequency, absent_rows = _frequency_of(series)
    return _Survey(
        name,
        first_date=f"{series.index[0]:%Y-%m-%d}",
        last_date=f"{series.index[-1]:%Y-%m-%d}",
        frequency=frequency,
        values=int(series.count()),
        gaps=int(series.isna().sum()) + absent_rows,
    )


def _frequency_of(series: Any) -> tuple[str, int]:
    """Return a series' frequency in a word, and the number of its periods that have no row."""
    steps = days_between_rows(series)
    if len(steps) == 0:
        return "one date", 0
    usual_step = np.median(steps)
    if usual_step <= _LONGEST_STEP["daily"]:
        return "daily", 0  # the days on which markets close are no gaps

    skipped_by_step = np.maximum(np.round(steps / usual_step) - 1, 0)
    absent_rows = int(skipped_by_step.sum())
    for frequency, longest in _LONGEST_STEP.items():
        if usual_step <= longest:
            return frequency, absent_rows
    return "yearly", absent_rows
