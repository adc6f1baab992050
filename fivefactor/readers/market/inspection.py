"""Showing how a file of market data is understood, for a user whose file will not read.

A `Layout` is the table that was found in the file, with a `Column` for each series. It is ``typed``
if the file is a list of maturities beside their rates, and not a table by date. A *gap* is a
missing value, and a *doubt* is a warning that reading the file would give.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import OptionError
from ...support.disk import FileName, errors_prefixed_with
from ...support.notes import doubts_among, is_doubt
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
        For each series: its name, first and last date, frequency, number of values, number of gaps,
        and any fault that stops it from being read.
    readings : mapping
        For the keys "an index" and "a curve": a sentence on what reading the file that way gives,
        or the error that it raises.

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
        """Return a table of the file's series.

        Its caption describes the layout, and the outcome of each attempt to read the file.

        Parameters
        ----------
        explain : callable, optional
            Returns the text for a failed attempt, and is called like ``explain("a curve", error)``.
            The command line uses it to name its own flags instead of Python's keyword arguments.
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
        The name of the curve to show, if the file has several undated curves.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    Inspection
        It displays as a table of the series. Its ``readings`` say what comes of reading the file as
        "an index" and as "a curve". An `OptionError` among them names the keyword that is needed.

    Examples
    --------
    These may be par or zero yields, so the file reads as a curve only once ``kind`` is given.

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
    with errors_prefixed_with(path):
        layout = find_curve_layout(open_grid(path, options), options, column)

    readings = {}
    if not layout.typed:
        readings["an index"] = _try_as_index(layout, options)
    readings["a curve"] = _try_as_curve(layout, options)

    # The doubts are left out here, because each of the `readings` lists its own.
    plain_notes = [note for note in layout.notes if not is_doubt(note)]
    description = " ".join([f"{path} is {layout.grid.source}: {layout.description}.", *plain_notes])

    # Series often share their dates. `parse` keeps each DatetimeIndex here, by the id of its texts.
    date_cache: dict[int, Any] = {}
    summaries = []
    for series in series_columns(layout):
        summaries.append(tuple(_summarise_series(layout, series, options, date_cache)))
    return Inspection(description, tuple(summaries), readings)


def _try_as_index(layout: Layout, options: Options) -> str | ValueError:
    """Try to read the table as an index. Return a sentence about the result, or else the error."""
    try:
        levels, parsed = index_from(layout, column=None, returns=None, options=options)
    except ValueError as error:
        return error
    if levels.min() <= 0:
        return f"reads {levels.name!r}, but it is not positive, so it is a rate or a return."
    return " ".join([f"reads {levels.name!r}.", *doubts_among(parsed.notes)])


def _try_as_curve(layout: Layout, options: Options) -> str | ValueError:
    """Try to read the table as a curve. Return a sentence about the result, or else the error."""
    try:
        quotes = quotes_from(layout, options, one_curve=layout.typed)
    except ValueError as error:
        return error
    maturities = ", ".join(f"{years:.3g}" for years in quotes.rates.columns)
    outcome = f"reads {maturities} years, from {quotes.conversion}."
    return " ".join([outcome, *doubts_among(quotes.parsed.notes)])


class _SeriesSummary(NamedTuple):
    """The row of one series in an `Inspection`. None is an empty cell."""

    name: str
    first_date: str | None = None
    last_date: str | None = None
    frequency: str | None = None
    values: int | None = None
    gaps: int | None = None
    fault: str = ""


def _summarise_series(
    layout: Layout, column: Column, options: Options, date_cache: dict[int, Any]
) -> _SeriesSummary:
    """Parse one series, and return a summary of its dates and values, or of its error.

    Parameters
    ----------
    date_cache : dict
        A cache that `parse` fills, so that dates shared by several series are parsed only once.
    """
    name = column.short_name
    try:
        parsed = parse(layout, [column], options, date_cache)
    except OptionError as error:
        return _SeriesSummary(name, fault=error.problem)
    except ValueError as error:
        return _SeriesSummary(name, fault=str(error))
    series = parsed.values.iloc[:, 0]  # the only column of this DataFrame
    if not series.count():
        return _SeriesSummary(name, values=0, gaps=len(series), fault="empty")
    if series.index.hasnans:  # one maturity of an undated curve, whose only date is NaT
        return _SeriesSummary(name, frequency="no date", values=1, gaps=0)

    series = without_outer_gaps(series)
    frequency, missing_row_count = _frequency_of(series)
    return _SeriesSummary(
        name,
        first_date=f"{series.index[0]:%Y-%m-%d}",
        last_date=f"{series.index[-1]:%Y-%m-%d}",
        frequency=frequency,
        values=int(series.count()),
        gaps=int(series.isna().sum()) + missing_row_count,
    )


def _frequency_of(series: Any) -> tuple[str, int]:
    """Return a series' frequency, such as "monthly", and the number of periods that have no row.

    The frequency is judged by the median number of days between consecutive dates.
    """
    step_days = days_between_rows(series)
    if len(step_days) == 0:
        return "one date", 0
    median_step = np.median(step_days)
    if median_step <= _LONGEST_STEP["daily"]:
        return "daily", 0  # weekends and holidays do not count as missing

    # A step of n periods has skipped n - 1 rows.
    periods_per_step = np.round(step_days / median_step)
    missing_row_count = int(np.maximum(periods_per_step - 1, 0).sum())
    for frequency, longest_step in _LONGEST_STEP.items():
        if median_step <= longest_step:
            return frequency, missing_row_count
    return "yearly", missing_row_count
