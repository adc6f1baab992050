"""The commands. Each is a few calls into the library."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import fivefactor as ff

from ..simulation.sampling import BLOCK
from ..wealth.variable_annuity import detail_rows
from .arguments import (
    Maturities,
    ModelFile,
    Overwrite,
    Scheduler,
    Workers,
    check_csv,
    start_of,
    years_in,
)
from .beliefs import outlook, views
from .cluster import compute_on
from .doubts import warn_of_flags
from .estimating import backtest, calibrate
from .flags import one_file_each
from .forecasting import members
from .funding import fund
from .history import inspect
from .matching import match
from .pictures import Plot, check_plot, write_comparison_plot
from .statuses import FAILED

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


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


def init(
    folder: Annotated[Path, Argument(help="Where to write them.")] = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented model.toml (the paper's Table 4) and plan.toml."""
    print("Wrote {} and {}.".format(*ff.write_examples(folder, overwrite=overwrite)))


def simulate(
    out: Annotated[Path, Option(help="The file to write, ending in .parquet or .csv.")],
    model: ModelFile = None,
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
    start = start_of(model)
    warn_of_flags(*start)
    times = ff.time_grid(years, steps_per_year)
    choices: Any = (measure.upper(), sampler.lower())
    with compute_on(scheduler, workers) as (executor, busy):
        batches = ff.simulate_batches(
            *start, times, paths, seed, choices[0], choices[1], busy,
            batch_size=BLOCK * busy, executor=executor, progress=sys.stderr.isatty(),
        )  # fmt: skip
        ff.write_scenarios(batches, out, maturities=years_in(maturities), overwrite=overwrite)
    print(f"Wrote {paths:,} paths on {len(times):,} dates to {out}.")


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


def review(
    model: ModelFile = None,
) -> None:
    """List what a model implies. The exit status is 1 if anything is implausible."""
    found = ff.review(*start_of(model))
    print(found)
    raise typer.Exit(0 if found.clean else FAILED)


def _reports(plan: ff.Plan, wealth: ff.Comparison) -> list[tuple[ff.Comparison, dict[str, Any]]]:
    """Wealth, then any income and replacement ratio, each with the options of its table."""
    pensions = plan.pensions(wealth)
    judged = pensions[0] if pensions else wealth  # utility is of the income, if there is one
    reports = []
    for outcome in (wealth, *pensions):
        target = plan.target if outcome is wealth else None
        risk_aversion = plan.risk_aversion if outcome is judged else None
        reports.append((outcome, {"target": target, "risk_aversion": risk_aversion}))
    return reports


def project(
    plan: Annotated[Path, Argument(help="A plan file.")],
    real: Annotated[
        bool, Option("--real/--nominal", help="In today's prices, or in money.")
    ] = True,
    plot: Plot = None,
    csv: Annotated[Path | None, Option(help="Also write its numbers, real and nominal.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare a plan's strategies on the same paths."""
    check_csv(csv, overwrite)
    check_plot(plot, overwrite)
    content = ff.read_plan(plan)
    warn_of_flags(content.model, content.state)
    with compute_on(scheduler, workers) as (executor, busy):
        how = {"workers": busy, "executor": executor, "progress": sys.stderr.isatty()}
        result = content.run(**how)
        seed = next(iter(result.values())).seed
        incomes = content.variable_incomes(seed=seed, **how)
    for name, strategy in content.strategies.items():
        if isinstance(strategy, ff.OptimalGlidePath):
            print(f"The glide path {name!r}. {strategy}", end="\n\n")
    if (weights := content.derived_weights()).rows:
        print(weights, end="\n\n")
    if content.draws and content.derived:
        names = ", ".join(map(repr, content.derived))
        print(f"The typical model set the weights of {names}; all draws judge them.", end="\n\n")
    pairs = _reports(content, result)
    print(*(outcome.summary(real, **options) for outcome, options in pairs), sep="\n\n")
    for name, income in incomes.items():
        print(f"\nThe variable annuity in {name!r}. {income.summary(real)}")
    if "seed" not in content.options:
        print(f"To repeat this run, add seed = {seed} to the plan.")
    if csv:
        tables = [outcome.details(**options) for outcome, options in pairs]
        rows = [row for table in tables for row in table.rows]
        rows += [row for pair in incomes.items() for row in detail_rows(*pair)]
        ff.write_table(ff.Table(tables[0].columns, rows), csv, overwrite=overwrite)
    if plot:
        write_comparison_plot(result, plot, real, overwrite)


# In the order of the help.
for command in (
    init, simulate, validate, review, project, fund, members,
    match, inspect, calibrate, backtest, outlook, views,
):  # fmt: skip
    app.command()(one_file_each(command))
