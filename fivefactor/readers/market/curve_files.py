"""The layout of a curve's files: a dated table or a typed curve, in one file or in several."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ...support.checks import OptionError
from ...support.disk import FileName, naming
from ...support.notes import Note, as_note
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.options import Options, as_list
from .layout import find_layout
from .selecting import numeric_columns, series_columns
from .tenors import tenors_of
from .typed_curves import find_typed_curve


def find_curve_layout(grid: Grid, options: Options, curve_name: str | None) -> Layout:
    """Return the layout of a dated table if its columns are maturities, or else of a typed curve.

    If there is no typed curve either, any dated table will do. ``curve_name`` is the user's choice
    among typed curves, and with one a typed curve is preferred.
    """
    if not grid.rows:
        raise ValueError("it is empty")
    # The search for dates rewrites cells, such as 120 under "Month", so it gets a copy.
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
    """Return whether a column's name or labels state a maturity."""
    try:
        return bool(tenors_of([column], "years"))
    except ValueError:  # it has a maturity but is in basis points, which a later step refuses
        return True


def _typed_curve_instead(
    grid: Grid, options: Options, curve_name: str | None, error: ValueError
) -> Layout:
    """Return the typed curve of a sheet that failed as a dated table, with this ``error``.

    If there is none, raise the error that best explains why the sheet cannot be read.
    """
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

    # The sheet may be a dated table with a fault, and the error then tells the user what to mend.
    # So it stands if a filter may have caused it, or if a typed curve would have several dates too.
    if not options.filters:
        typed = find_typed_curve(grid, options, curve_name, has_dates=True)
        if typed is not None and len(typed.columns[0].cells) == 1:
            return typed
    raise error


def joined_layout(
    paths: FileName | Sequence[FileName], layout_of: Callable[[FileName], Layout]
) -> tuple[Layout, str]:
    """Return the series of one file or several as one layout, and a name for it in messages.

    FRED and the ECB ship a file for each maturity. ``layout_of`` opens one file.
    """
    files = as_list(paths)
    if not files:
        raise ValueError("the list of files is empty: give one or more")
    layouts = []
    for file in files:
        with naming(file):
            layouts.append(layout_of(file))
    if len(files) == 1:
        return layouts[0], str(files[0])
    _check_all_dated_or_none(layouts)

    file_names = [Path(str(file)).name for file in files]
    columns = []
    notes: list[str] = []
    doubts: list[str] = []
    for file_name, layout in zip(file_names, layouts, strict=True):
        for column in series_columns(layout):
            columns.append(replace(column, file=file_name))
        for note in layout.notes:
            notes.append(as_note(note).about(file_name))
        for doubt in layout.doubts:
            doubts.append(as_note(doubt).about(file_name))
    how = f"{len(files)} files were joined by date; a date that one lacks is a gap in it."
    notes.append(Note(how))

    joined = replace(layouts[0], columns=with_distinct_names(columns), notes=notes, doubts=doubts)
    return joined, " + ".join([str(files[0]), *file_names[1:]])


def _check_all_dated_or_none(layouts: list[Layout]) -> None:
    """Refuse to join dated series with undated ones, which have no row in common."""
    is_dated = set()
    for layout in layouts:
        for column in layout.columns:
            if column.stamps:
                _, first_date = column.stamps[0]
                is_dated.add(first_date != "")
    if len(is_dated) > 1:
        raise ValueError("some of the files have dates and some have none: join only one sort")
