"""Showing how a file is understood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.disk import FileName, naming
from ...support.table import Table, Tabular
from ..grid.columns import Column, Layout
from ..grid.opening import open_grid
from ..grid.options import Options
from ..grid.parsing import parse
from . import selecting
from .curves import quotes_from
from .history import series_from
from .typed_curves import curve_layout

_FREQUENCIES = {4: "daily", 10: "weekly", 45: "monthly", 135: "quarterly", 10**6: "yearly"}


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
        """The series, below the layout and what each way of reading needs."""
        explain = explain or (lambda use, error: str(error))
        lines = [
            f"As {use}: {found if isinstance(found, str) else explain(use, found)}"
            for use, found in self.readings.items()
        ]
        heads = ["column", "from", "to", "frequency", "values", "gaps", "fault"]
        return Table(heads, self.columns, "\n".join([self.layout, *lines]))


def _survey(
    layout: Layout, column: Column, options: Options, dates: dict[int, Any]
) -> tuple[Any, ...]:
    name = column.short_name
    try:
        values = parse(layout, [column], options, dates).values.iloc[:, 0]
    except ValueError as error:
        return name, None, None, None, None, None, getattr(error, "problem", str(error))
    if not values.count():
        return name, None, None, None, 0, len(values), "empty"
    if values.index.hasnans:
        return name, None, None, "no date", 1, 0, ""
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    days = np.diff(values.index.to_numpy()) / np.timedelta64(1, "D")
    usual = np.median(days) if len(days) else np.nan
    frequency = next((word for most, word in _FREQUENCIES.items() if usual <= most), "one date")
    # Periods that have no row are gaps too, except for the days on which markets close.
    absent = int(np.maximum(np.round(days / usual) - 1, 0).sum()) if usual > 4 else 0
    first, last = (f"{date:%Y-%m-%d}" for date in values.index[[0, -1]])
    return name, first, last, frequency, int(values.count()), int(values.isna().sum()) + absent, ""


def inspect(path: FileName, *, column: str | None = None, **options: Any) -> Inspection:
    """Show the layout of a file of market data, its series, and the options that would read it.

    Parameters
    ----------
    column : str, optional
        The name of an undated curve, if there are several.
    **options
        As for `read_table`, without ``columns``.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> _ = open("yields.csv", "w").write("Date,3 Mo,10Y\\n10/31/2023,5.59,4.88\\n")
    >>> ff.inspect("yields.csv").readings["a curve"].option
    'kind'
    """
    settings = Options.of(options)
    with naming(path):
        layout = curve_layout(open_grid(path, settings), settings, column)

    def as_index() -> str:
        series, parsed = series_from(layout, None, None, settings)
        if series.min() <= 0:
            return f"reads {series.name!r}, but it is not positive, so it is a rate or a return."
        return " ".join([f"reads {series.name!r}.", *parsed.doubts])

    def as_curve() -> str:
        curves = quotes_from(layout, settings, one_curve=layout.typed)
        years = ", ".join(f"{tau:.3g}" for tau in curves.rates)
        return " ".join([f"reads {years} years, from {curves.conversion}.", *curves.parsed.doubts])

    readings: dict[str, str | ValueError] = {}
    for use, attempt in (("an index", as_index), ("a curve", as_curve))[layout.typed :]:
        try:
            readings[use] = attempt()
        except ValueError as error:
            readings[use] = error
    shape = f"the curve {layout.shape!r}, by maturity" if layout.typed else layout.shape
    head = " ".join([f"{path} is {layout.grid.source}: {shape}.", *layout.notes])
    dates: dict[int, Any] = {}
    columns = tuple(_survey(layout, c, settings, dates) for c in selecting.series(layout))
    return Inspection(head, columns, readings)
