"""Finding the series of a yield curve, in one file or in several.

A file has one of two forms. A *dated table* has series of values by date. A *typed curve* is a list
of maturities beside their rates, as someone would type it into a sheet; it may have no date.

Either form becomes a `Layout`, with a `Column` for each series. A column's ``stamps`` are a (line
number, date text) pair for each cell. A layout's *notes* tell the user what was assumed or left
out, and a *doubt* is a note that is also issued as a warning.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ...support.checks import OptionError
from ...support.disk import FileName, errors_prefixed_with
from ...support.notes import Note, as_note
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.options import Options, as_list
from .layout import find_layout
from .selecting import numeric_columns, series_columns
from .tenors import tenors_of
from .typed_curves import find_typed_curve


def find_curve_layout(grid: Grid, options: Options, curve_name: str | None) -> Layout:
    """Return the layout of a file, as a dated table or as a typed curve.

    Some files can be read in both ways. The order of preference is then:

    1. a dated table in which a column is headed by a maturity, such as "10Y";
    2. a typed curve;
    3. any other dated table.

    Parameters
    ----------
    curve_name : str or None
        The name of the typed curve that the user asked for. If given, a typed curve is always
        preferred.
    """
    if not grid.rows:
        raise ValueError("it is empty")
    # `find_layout` gets a copy, because it overwrites cells that it takes for dates. It would spoil
    # a maturity such as 120 under the heading "Month".
    copied_rows = [Row(row.line, list(row.cells)) for row in grid.rows]
    try:
        dated = find_layout(replace(grid, rows=copied_rows), options)
    except ValueError as error:
        return _typed_curve_instead(grid, options, curve_name, error)
    if not curve_name and any(map(_names_maturity, numeric_columns(dated))):
        return dated
    typed = find_typed_curve(grid, options, curve_name, has_dates=True)
    return dated if typed is None else typed


def _names_maturity(column: Column) -> bool:
    """Return whether a column's name or the header above it states a maturity, such as "10Y"."""
    try:
        # Give a unit, so that a bare number such as 120 is accepted. Any unit will do.
        columns_with_maturity = tenors_of([column], maturity_unit="years")
    except ValueError:
        # The column has a maturity, but its rates are in basis points. A later step refuses it.
        return True
    return column in columns_with_maturity


def _typed_curve_instead(
    grid: Grid, options: Options, curve_name: str | None, error: ValueError
) -> Layout:
    """Return the layout of a typed curve, for a sheet that could not be read as a dated table.

    If there is no typed curve either, raise the error that best explains the failure.

    Parameters
    ----------
    curve_name : str or None
        The user's choice among several typed curves.
    error : ValueError
        The error from reading the sheet as a dated table.
    """
    # When `find_layout` finds no dates, its error asks the user for the option `date_column`.
    has_no_dates = isinstance(error, OptionError) and error.option == "date_column"
    if has_no_dates:
        typed = find_typed_curve(grid, options, curve_name, has_dates=False)
        if typed is not None:
            return typed
        if options.date_column:
            raise error
        problem = "no column or row holds dates or maturities"
        remedy = "write them like 2023-10-31 or 10Y, or name the column of dates"
        raise OptionError(problem, remedy, "date_column") from None

    # The sheet may be a dated table with a fault, and then the user needs to see `error`. So be
    # strict: a typed curve must have a single rate for each maturity. And if the user gave a
    # `where` filter, do not try a typed curve at all, because the filter may be the fault.
    if not options.filters:
        typed = find_typed_curve(grid, options, curve_name, has_dates=True)
        # Each of `typed.columns` is one maturity, and its `cells` are that maturity's rates.
        if typed is not None and len(typed.columns[0].cells) == 1:
            return typed
    raise error


def joined_layout(
    paths: FileName | Sequence[FileName], layout_of: Callable[[FileName], Layout]
) -> tuple[Layout, str]:
    """Return the series of one file or several as one layout, and a name for it in messages.

    Several files are needed because FRED and the ECB publish a file for each maturity.

    Parameters
    ----------
    layout_of : callable
        Opens one file and returns its layout.
    """
    files = as_list(paths)
    if not files:
        raise ValueError("the list of files is empty: give one or more")
    layouts = []
    for file in files:
        with errors_prefixed_with(file):
            layouts.append(layout_of(file))
    if len(files) == 1:
        return layouts[0], str(files[0])
    _check_all_dated_or_none(layouts)

    file_names = [Path(str(file)).name for file in files]
    columns = []
    notes: list[str] = []
    for file_name, layout in zip(file_names, layouts, strict=True):
        for column in series_columns(layout):
            columns.append(replace(column, file=file_name))
        for note in layout.notes:
            notes.append(as_note(note).about(file_name))
    joining_note = f"{len(files)} files were joined by date; a date that one lacks is a gap in it."
    notes.append(Note(joining_note))

    joined = replace(layouts[0], columns=with_distinct_names(columns), notes=notes)
    return joined, " + ".join([str(files[0]), *file_names[1:]])


def _check_all_dated_or_none(layouts: list[Layout]) -> None:
    """Refuse a mix of dated and undated series, since they cannot be joined by date."""
    has_dated = False
    has_undated = False
    for layout in layouts:
        for column in layout.columns:
            if column.stamps:
                _, first_date = column.stamps[0]
                if first_date == "":
                    has_undated = True
                else:
                    has_dated = True
    if has_dated and has_undated:
        raise ValueError("some of the files have dates and some have none: join only one sort")
