"""One curve: typed into a sheet without a date, or one date of a table."""

import re
from collections.abc import Sequence
from typing import Any

from ..files.disk import FileName, naming
from ..matching.curve import Curve
from ..support.checks import OptionError, suggestion
from ..support.limits import HIGHEST_RATE, warn
from . import selecting
from .cells import Cell, Grid, Row
from .curves import check_choices, curves_from
from .dates import parse_dates
from .layout import Column, Layout, find_layout
from .numbers import is_number, looks_numeric
from .opening import open_grid
from .options import Options, plain
from .parsing import parse
from .tenors import tenor
from .yields import Kind, Unit

_MATURITY = re.compile(r"(?i)\d*[.,]?\d+ ?[a-zå]{0,6}( ?\d+m)?")
# An undated curve goes through the same stages as a table with this one date.
_SOME_DAY = "2000-01-01"


def _lines(rows: Sequence[Row]) -> tuple[int, list[Row]]:
    """The column of maturities, and the rows that have one beside a number."""

    def quoted(i: int) -> list[Row]:
        with_maturity = (row for row in rows if _MATURITY.fullmatch(row.text(i)))
        return [row for row in with_maturity if any(map(looks_numeric, row.cells[i + 1 :]))]

    named = [
        i
        for i in range(3)
        if any(re.match(r"(?i)maturit|tenor|term\b", row.text(i)) for row in rows[:20])
    ]
    return max(((i, quoted(i)) for i in named or range(3)), key=lambda found: len(found[1]))


def _undated(grid: Grid, column: str | None, doubts: list[str]) -> Layout:
    width = min(max(len(row.cells) for row in grid.rows), 1000)
    turned = [Row(grid.rows[-1].line, [row.at(i) for row in grid.rows[:50]]) for i in range(width)]
    rows = max(grid.rows, turned, key=lambda rows: len(_lines(rows)[1]))
    at, body = _lines(rows)
    if not body:
        raise ValueError("it has no curve: give maturities such as 3M, 1 or 10Y, with their rates")
    first = next(n for n, row in enumerate(rows) if row is body[0])
    # A maturity with a broken rate is part of the curve too, to be refused by its line.
    above, body = rows[:first], [r for r in rows[first:] if _MATURITY.fullmatch(r.text(at))]
    places = [i for i in range(at + 1, 1000) if any(is_number(row.at(i)) for row in body)]
    head = next((row for row in above if all(row.text(i) for i in places)), Row(0, []))
    names = {i: head.text(i) or f"column {i + 1}" for i in places}
    chosen = [i for i in places if column is None or plain(names[i]) == plain(column)]
    if not chosen:
        hint = suggestion(column, names.values())
        raise OptionError(f"no curve is called {column!r}; {hint}", "name one", "column")
    if len(chosen) > 1:
        doubts.append(
            f"Of the curves {list(names.values())}, the first was read: name it (column)."
        )

    def quote(row: Row, cell: Cell) -> Column:
        labels = ((head.text(at), row.text(at)), ("", names[chosen[0]]))
        return Column(row.text(at), [(row.line, _SOME_DAY)], [cell], labels)

    return Layout(grid, names[chosen[0]], [quote(row, row.at(chosen[0])) for row in body])


def _dated(grid: Grid, options: Options) -> Layout | None:
    try:
        layout = find_layout(grid, options)
    except ValueError as error:
        if getattr(error, "option", None) == "where":
            raise
        return None
    return layout if any(tenor(c, "years") for c in selecting.numeric(layout)) else None


def _unit(layout: Layout, is_dated: bool, options: Options, doubts: list[str]) -> Unit | None:
    """A curve has one unit, so its largest number may tell it."""
    columns = [c for c in selecting.numeric(layout) if tenor(c, "years")] if is_dated else None
    parsed = parse(layout, columns or layout.columns, options)
    bare = parsed.values.mask(parsed.percent).stack().dropna()
    if bare.empty or bare.abs().max() > HIGHEST_RATE or "%" in layout.shape:
        return "percent"
    if is_dated or not bare.between(-0.02, 0.2).all():
        return None
    doubts.append(f"Its rates were read as decimals, {bare.max():g} as {bare.max():.2%} (unit).")
    return "decimal"


def _on(rates: Any, date: Any, dayfirst: bool | None) -> Any:
    rates = rates.dropna(how="all")
    if rates.empty:
        raise ValueError("it has no rates")
    if date is None:
        return rates.iloc[-1]
    try:
        day = parse_dates([(1, str(date))], dayfirst)[0]
    except ValueError:
        raise OptionError(f"{date!r} is no date", "write it like 2023-10-31", "date") from None
    nearest = rates.iloc[abs(rates.index - type(rates.index[0])(day)).argmin()]
    if nearest.name.date() != day:
        problem = f"it has no rates for {day}; the nearest are for {nearest.name:%Y-%m-%d}"
        raise OptionError(problem, "choose a date that it has", "date")
    return nearest


def read_curve(
    path: FileName,
    kind: Kind | None = None,
    *,
    column: str | None = None,
    date: Any = None,
    unit: Unit | None = None,
    maturity_unit: str | None = None,
    **options: Any,
) -> Curve:
    """Read one curve: maturities beside their rates, down or across, or one date of a table.

    Parameters
    ----------
    kind, unit, maturity_unit
        As for `read_curves`.
    column : str, optional
        The name of the curve, if there are several undated ones.
    date : str or date, optional
        Of a dated table; by default its last. Maturities with a gap on that date are left out.
    **options
        As for `read_table`.

    Returns
    -------
    Curve
        Its ``attrs`` say what was read.

    Examples
    --------
    >>> _ = open("curve.csv", "w").write("Maturity,Rate\\n6M,1.9\\n10Y,3.0\\n")
    >>> ff.read_curve("curve.csv", kind="zero").quotes
    {0.5: 0.019, 10.0: 0.03}
    """
    check_choices(unit, kind, maturity_unit)
    settings, doubts = Options.of(options), list[str]()
    with naming(path):
        try:
            grid = open_grid(path, settings)
        except OptionError as error:
            if "RFR_spot_no_VA" in error.problem:
                raise ValueError(
                    "it is EIOPA's workbook: read it with read_eiopa or --eiopa"
                ) from None
            raise
        if not grid.rows:
            raise ValueError("it is empty")
        dated = None if column else _dated(grid, settings)
        layout = dated or _undated(grid, column, doubts)
        if not dated and date is not None:
            raise OptionError("its curve has no date", "give none", "date")
        names = None if dated else [c.name for c in layout.columns]
        unit = unit or _unit(layout, bool(dated), settings, doubts)
        if (
            names
            and {"1", "2", "4", "5", "7"} <= set(names)
            and "month" not in str(layout.columns[0].labels).lower()
        ):
            maturity_unit = maturity_unit or "years"  # a full ladder, which may go far beyond 50
        found = curves_from(
            layout, settings, unit=unit, kind=kind, columns=names, maturity_unit=maturity_unit,
            longest=200,
        )  # fmt: skip
        rates = _on(found.rates, date, settings.dayfirst)
        curve = Curve(rates.dropna())
    for doubt in (doubts := doubts + found.parsed.doubts):
        warn(f"{path}: {doubt}")
    read = f"{rates.name:%Y-%m-%d}" if dated else layout.shape
    curve.attrs.update(found.rates.attrs, file=str(path), columns=(read,))
    curve.attrs.update({"date": rates.name.date()} if dated else {})
    curve.attrs.update(conversion=found.conversion, notes=(*found.parsed.notes, *doubts))
    return curve
