"""The commands. Each is a few calls into the library."""

import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import fivefactor as ff

from ..files.dates import parse_dates
from ..files.disk import check_target
from ..files.reports import plot_kind, write_comparison_plot
from ..limits import warn
from ..simulation.sampling import BLOCK
from . import FAILED
from .cluster import compute_on

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Workers = Annotated[
    int | None, Option(help="Threads, or Dask workers to keep busy [default: all].")
]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to compute on.")]
Maturities = Annotated[
    list[str] | None, Option(help="Years, separated by commas, such as 1,10,30.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fivefactor {ff.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Scenarios, savings plans and calibration for the five-factor capital market model."""


def _number(flag: str, text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise ValueError(f"{flag} takes numbers such as 0.25, not {text!r}") from None


def _start(model: Path | None) -> tuple[ff.Model, ff.State]:
    return (ff.paper.MODEL, ff.paper.STATE) if model is None else ff.read_model(model)


def _warn_of_flags(model: ff.Model, state: ff.State) -> None:
    # A review that overflows has nothing to add: a short run may still be meant.
    with suppress(ValueError):
        for flag in ff.review(model, state).flags:
            warn(flag)


def _years(lists: list[str] | None) -> list[float]:
    return [_number("--maturities", part) for text in lists or [] for part in text.split(",")]


@app.command()
def init(
    folder: Annotated[Path, Argument(help="Where to write them.")] = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented model.toml (the paper's Table 4) and plan.toml."""
    print("Wrote {} and {}.".format(*ff.write_examples(folder, overwrite=overwrite)))


@app.command()
def simulate(
    out: Annotated[Path, Option(help="The file to write, ending in .parquet or .csv.")],
    model: Annotated[Path | None, Argument(help="A model file [default: Table 4].")] = None,
    years: Annotated[float, Option(help="The horizon.")] = 50,
    steps_per_year: Annotated[float, Option(help="Dates in a year.")] = 12,
    paths: Annotated[int, Option(help="How many paths.")] = 10_000,
    seed: Annotated[int | None, Option(help="[default: a new one, stored in the file]")] = None,
    measure: Annotated[str, Option(help="P for the real world, Q for pricing.")] = "P",
    sampler: Annotated[str, Option(help="random, antithetic or sobol.")] = "random",
    maturities: Maturities = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a scenario set, with yield curves at any --maturities."""
    start = _start(model)
    _warn_of_flags(*start)
    times = ff.time_grid(years, steps_per_year)
    choices: Any = (measure.upper(), sampler.lower())
    with compute_on(scheduler, workers) as (executor, busy):
        batches = ff.simulate_batches(
            *start, times, paths, seed, choices[0], choices[1], busy,
            batch_size=BLOCK * busy, executor=executor, progress=sys.stderr.isatty(),
        )  # fmt: skip
        ff.write_scenarios(batches, out, maturities=_years(maturities), overwrite=overwrite)
    print(f"Wrote {paths:,} paths on {len(times):,} dates to {out}.")


@app.command()
def validate(
    file: Annotated[Path, Argument(help="A file that simulate wrote.")],
    level: Annotated[float, Option(help="The chance that a correct set fails.")] = 0.01,
    tolerance: Annotated[
        float, Option(help="The error in a price that the test must be able to see.")
    ] = 0.1,
) -> None:
    """Test a stored set against its model. The exit status is 1 if it fails."""
    report = ff.validate(ff.read_batches(file), level, tolerance=tolerance)
    print(report)
    raise typer.Exit(0 if report.passed else FAILED)


@app.command()
def review(
    model: Annotated[Path | None, Argument(help="A model file [default: Table 4].")] = None,
) -> None:
    """List what a model implies. The exit status is 1 if anything is implausible."""
    found = ff.review(*_start(model))
    print(found)
    raise typer.Exit(0 if found.clean else FAILED)


@app.command()
def project(
    plan: Annotated[Path, Argument(help="A plan file.")],
    real: Annotated[
        bool, Option("--real/--nominal", help="In today's prices, or in money.")
    ] = True,
    plot: Annotated[Path | None, Option(help="Also draw it, as .png, .svg or .pdf.")] = None,
    csv: Annotated[Path | None, Option(help="Also write its numbers, real and nominal.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare a plan's strategies on the same paths."""
    content = ff.read_plan(plan)
    _warn_of_flags(content.model, content.state)
    for path in filter(None, (plot, csv)):
        check_target(path, overwrite)
    if plot:
        plot_kind(plot)
    if csv and csv.suffix.lower() != ".csv":
        raise ValueError(f"--csv writes CSV, so {csv} should end in .csv")
    with compute_on(scheduler, workers) as (executor, busy):
        result = content.run(workers=busy, executor=executor, progress=sys.stderr.isatty())
    print(result.summary(real, content.target))
    if "seed" not in content.options:
        print(f"To repeat this run, add seed = {next(iter(result.values())).seed} to the plan.")
    if csv:
        ff.write_table(result.details(content.target), csv, overwrite=overwrite)
    if plot:
        write_comparison_plot(result, plot, real, overwrite)


@app.command()
def calibrate(
    stock: Annotated[Path, Option(help="A file with a stock total-return index.")],
    cpi: Annotated[Path, Option(help="A file with a price index.")],
    yields: Annotated[Path, Option(help="A file with a column of yields for each maturity.")],
    out: Annotated[Path, Option(help="The model file to write.")],
    bei: Annotated[Path | None, Option(help="A file with break-even inflation.")] = None,
    stock_column: Annotated[str | None, Option(help="Its column, if there are several.")] = None,
    cpi_column: Annotated[str | None, Option(help="Its column, if there are several.")] = None,
    kind: Annotated[str | None, Option(help="Of the yields: par, zero or zero-annual.")] = None,
    unit: Annotated[str | None, Option(help="Of the yields: percent or decimal.")] = None,
    bei_unit: Annotated[str | None, Option(help="Of the break-evens, likewise.")] = None,
    maturities: Maturities = None,
    start: Annotated[str | None, Option(help="The first month to use, such as 2003-01.")] = None,
    end: Annotated[str | None, Option(help="The last month to use.")] = None,
    frequency: Annotated[str | None, Option(help="monthly or quarterly.")] = None,
    hold: Annotated[
        list[str] | None, Option(help="A belief, such as alpha=0.06; repeatable.")
    ] = None,
    starts: Annotated[int, Option(help="Starting points to try.")] = 3,
    iterations: Annotated[int, Option(help="The most iterations from each.")] = 300,
    dayfirst: Annotated[
        bool | None, Option("--day-first/--month-first", help="For dates like 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, for numbers like 1,234.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet to read in workbooks.")] = None,
    prices: Annotated[
        str, Option(help="yearly, to leave out seasons and noise, or all.")
    ] = "yearly",
    check_units: Annotated[bool, Option(help="Refuse data that look misscaled.")] = True,
    overwrite: Overwrite = False,
) -> None:
    """Estimate the model from CSV or xlsx history, and write a model file for simulate."""
    check_target(out, overwrite)
    reading: Any = {"dayfirst": dayfirst, "decimal": decimal, "sheet": sheet}
    data = {
        "stock": ff.read_series(stock, stock_column, **reading),
        "cpi": ff.read_series(cpi, cpi_column, **reading),
        "yields": ff.read_curves(yields, **reading | {"unit": unit, "kind": kind}),
    }
    if bei:
        data["bei"] = ff.read_curves(bei, **reading | {"unit": bei_unit, "kind": "zero"})
    if maturities:
        data["yields"] = _select(data["yields"], _years(maturities), yields)
    beliefs = {
        n.strip(): _number("--hold", v) for n, _, v in (t.partition("=") for t in hold or [])
    }
    options: Any = {"frequency": frequency, "starts": starts, "iterations": iterations}
    options["prices"] = prices
    months = slice(_month("--start", start), _month("--end", end))
    window = {name: values.loc[months] for name, values in data.items()}
    with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):  # shown below
        fit = ff.calibrate(**window, **options, hold=beliefs, check_units=check_units)
    print(fit.summary(), fit.diagnostics(), fit.review, sep="\n\n")
    comment = f"{fit.summary().caption}\n{fit.review.summary().caption}"
    ff.write_model(fit.model, fit.state, out, comment=comment, overwrite=overwrite)
    print(f"\nWrote {out}.")
    raise typer.Exit(0 if fit.converged else FAILED)


def _select(curves: Any, years: list[float], path: Path) -> Any:
    nearest = [min(curves, key=lambda have: abs(have - tau)) for tau in years]
    for tau, have in zip(years, nearest, strict=True):
        if not abs(have - tau) < 0.005:
            there = ", ".join(f"{column:.3g}" for column in curves)
            raise ValueError(f"{path} has no maturity {tau:g}; it has {there}")
    return curves[nearest]


def _month(flag: str, text: str | None) -> str | None:
    try:
        return None if text is None else f"{parse_dates([(1, text)], None)[0]:%Y-%m}"
    except ValueError:
        raise ValueError(f"{flag} takes a month like 2003-01, not {text!r}") from None
