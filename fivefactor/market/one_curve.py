"""One curve: typed into a sheet without a date, or one date of a table."""

from typing import Any

from ..files.disk import FileName, naming
from ..matching.curve import Curve
from ..support.checks import OptionError
from ..support.limits import HIGHEST_RATE, warn
from . import selecting
from .cells import Grid
from .columns import Layout
from .curves import check_choices, curves_from
from .dates import parse_dates
from .layout import find_layout
from .opening import open_grid
from .options import Options
from .parsing import parse
from .tenors import tenor
from .undated import counts_years, undated_layout
from .yields import Kind, Unit


def _open(path: FileName, options: Options) -> Grid:
    try:
        grid = open_grid(path, options)
    except OptionError as error:
        if "RFR_spot_no_VA" in error.problem:
            raise ValueError("it is EIOPA's workbook: use read_eiopa or --eiopa") from None
        raise
    if not grid.rows:
        raise ValueError("it is empty")
    return grid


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
        grid = _open(path, settings)
        dated = None if column else _dated(grid, settings)
        layout = dated or undated_layout(grid, column, doubts)
        if not dated and date is not None:
            raise OptionError("its curve has no date", "give none", "date")
        names = None if dated else [c.name for c in layout.columns]
        unit = unit or _unit(layout, bool(dated), settings, doubts)
        if not dated and counts_years(layout):
            maturity_unit = maturity_unit or "years"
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
