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
        # When `find_layout` finds no dates, its error asks the user for the option `date_column`.
        if isinstance(error, OptionError) and error.option == "date_column":
            return _curve_without_dates(grid, options, curve_name, error)
        return _curve_despite_fault(grid, options, curve_name, error)
    if not curve_name and any(map(_names_maturity, numeric_columns(dated))):
        return dated
    typed = find_typed_curve(grid, options, curve_name, may_be_dated=True)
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


def _curve_without_dates(
    grid: Grid, options: Options, curve_name: str | None, no_dates_error: OptionError
) -> Layout:
    """Return the typed curve of a sheet in which no dates were found, or raise an error.

    ``curve_name`` is the user's choice among several typed curves, or None.
    """
    typed = find_typed_curve(grid, options, curve_name, may_be_dated=False)
    if typed is not None:
        return typed
    if options.date_column:  # the user expects dates, so the error about them is the useful one
        raise no_dates_error
    problem = "no column or row holds dates or maturities"
    remedy = "write them like 2023-10-31 or 10Y, or name the column of dates"
    raise OptionError(problem, remedy, option="date_column") from None


def _curve_despite_fault(
    grid: Grid, options: Options, curve_name: str | None, fault: ValueError
) -> Layout:
    """Return the typed curve of a sheet whose reading as a dated table raised ``fault``.

    The sheet may really be a dated table, and then the user needs to see ``fault``. So that error
    is raised again, unless the sheet is a typed curve with a single rate for each maturity.

    ``curve_name`` is the user's choice among several typed curves, or None.
    """
    if options.filters:  # the user's `where` filter may be what is wrong
        raise fault
    typed = find_typed_curve(grid, options, curve_name, may_be_dated=True)
    if typed is None:
        raise fault
    rates_per_maturity = len(typed.columns[0].cells)  # each column is a maturity, all equally long
    if rates_per_maturity != 1:
        raise fault
    return typed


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
