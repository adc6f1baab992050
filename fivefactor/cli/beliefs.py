"""The commands that show and set what a model forecasts."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fivefactor as ff

from ..beliefs.opportunities import expected_yield
from ..support.disk import check_target
from .arguments import ModelFile, Overwrite, by_year, check_csv, years_in
from .stored import STEP, Stored

ByYear = Annotated[
    list[str] | None,
    Option(metavar="YEARS=VALUE", help="Such as 10=6.9%; repeat it for a second horizon."),
]
_ROWS = {
    "cash_return": ("cash", "median"),
    "inflation": ("inflation", "median"),
    "stock_volatility": ("stocks", "volatility"),
    "stock_return": ("stocks", "median"),
}


def outlook(
    model: ModelFile = None,
    horizons: Annotated[str, Option(help="Years, separated by commas.")] = "1,10,30",
    csv: Annotated[Path | None, Option(help="Also write its numbers.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show what a model, or a file of draws, forecasts: returns, risks and yields."""
    check_csv(csv, overwrite)
    print(table := Stored.read(model).worlds.outlook(years_in([horizons], "--horizons")))
    if csv:
        ff.write_table(table, csv, overwrite=overwrite)


def _changes(before: ff.Ensemble, after: ff.Ensemble, given: dict[str, Any]) -> ff.Table:
    """Each view beside the earlier forecast, and then each parameter that moved."""
    model, state, rows = before.model, before.state, []
    for name in (name for name in _ROWS if name in given):
        for years, value in sorted(given[name].items()):
            label, column = _ROWS[name]
            old = model.sigma_s  # the only view that can be for a horizon of 0
            old = ff.outlook(model, state, years)[f"{label}, {years:g}y", column] if years else old
            rows.append((f"{name} at year {years:g}", f"{old:.2%}", f"{value:.2%}"))
    if "future_yield" in given:
        year, maturity, value = given["future_yield"]
        old = float(expected_yield(model, state, maturity, year))
        rows.append((f"{maturity:g}-year yield in year {year:g}", f"{old:.2%}", f"{value:.2%}"))
    was, now = vars(model) | vars(state), vars(after.model) | vars(after.state)
    rows += [(name, f"{was[name]:.4g}", f"{v:.4g}") for name, v in now.items() if v != was[name]]
    return ff.Table(["", "before", "after"], rows)


def _upset(stored: Stored, after: ff.Ensemble, given: dict[str, Any]) -> Iterator[str]:
    """Stocks earn the short rate, so new views can undo earlier ones on another subject."""
    was, now = vars(stored.worlds.model), vars(after.model)
    causes = {"stock_volatility": ["kappa"], "stock_return": ["r_bar", "kappa", "sigma_s"]}
    for name, parameters in causes.items():
        is_earlier = f"\n{name} at year" in stored.notes.partition(f"{STEP}views")[2]
        if is_earlier and not given.get(name) and any(was[p] != now[p] for p in parameters):
            yield f"The {name} set earlier no longer holds: give all the views in one command."


def views(
    out: Annotated[Path, Option(help="The model file to write.")],
    model: ModelFile = None,
    file: Annotated[
        Path | None, Option("--views", help="A TOML file of views; a flag replaces its subject.")
    ] = None,
    stock_return: ByYear = None,
    inflation: ByYear = None,
    cash_return: ByYear = None,
    stock_volatility: ByYear = None,
    future_yield: Annotated[
        str | None, Option(metavar="YEAR,MATURITY,YIELD", help="Such as 20,10,3.5%.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a model file that forecasts your views: median yearly returns, and volatilities."""
    check_target(out, overwrite)
    given = ff.read_views(file) if file else {}
    flags = cash_return, inflation, stock_volatility, stock_return
    for name, texts in zip(_ROWS, flags, strict=True):
        given |= {name: by_year(f"--{name.replace('_', '-')}", texts)} if texts else {}
    if future_yield:
        given["future_yield"] = tuple(years_in([future_yield], "--future-yield"))
    if not any(given.values()):
        raise ValueError(
            "give a view, such as --stock-return 10=6%, or a file of them with --views"
        )
    stored = Stored.read(model)
    with warnings.catch_warnings(record=True, action="always") as caught:  # kept in the notes
        after = stored.worlds.set_views(**given)
    with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
        changes = _changes(stored.worlds, after, given)
    verdict = ff.review(after.model, after.state).summary().caption
    doubts = [f"Warning: {w.message}" for w in caught if str(w.message) not in verdict]
    notes = "\n".join([str(changes), verdict, *doubts, *_upset(stored, after, given)])
    notes += "\nEvery draw moved as the typical model did, so the doubt is kept." * stored.has_draws
    print(notes)
    stored.write(after, out, "views", notes, overwrite)
