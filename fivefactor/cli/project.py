"""``fivefactor project``: simulate and compare the strategies of a savings plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

import fivefactor as ff

from ..wealth.variable_annuity import detail_rows
from .arguments import Overwrite, Scheduler, Workers, check_csv_target
from .cluster import compute_on
from .model_files import warn_if_implausible
from .pictures import Plot, check_plot_target, write_comparison_plot


class _Report(NamedTuple):
    """One outcome of all the strategies, such as wealth or income, and the options of its table.

    With a ``target``, the table gives the probability of ending below it. With a ``risk_aversion``,
    it gives certainty equivalents.
    """

    outcome: ff.Comparison
    target: float | None
    risk_aversion: float | None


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
    check_csv_target(csv, overwrite)
    check_plot_target(plot, overwrite)
    savings_plan = ff.read_plan(plan)
    warn_if_implausible(savings_plan.model, savings_plan.state)

    with compute_on(scheduler, workers) as computing:
        wealth = savings_plan.run(**computing.as_keywords())
        # If the plan has no seed, the run drew one for all strategies. Reuse it for the incomes.
        seed = next(iter(wealth.values())).seed
        variable_incomes = savings_plan.variable_incomes(seed=seed, **computing.as_keywords())

    _print_derived_strategies(savings_plan)
    reports = _reports(savings_plan, wealth)
    _print_results(reports, variable_incomes, real)
    if "seed" not in savings_plan.options:
        print(f"To repeat this run, add seed = {seed} to the plan.")

    if csv:
        ff.write_table(_csv_table(reports, variable_incomes), csv, overwrite=overwrite)
    if plot:
        write_comparison_plot(wealth, plot, real, overwrite)


def _print_derived_strategies(plan: ff.Plan) -> None:
    """Print the weights of each strategy that was computed from the model, not given by the user.

    Such a strategy is either an optimised glide path, or a fixed mix from a budget of factor risks,
    such as ``risks = { equity = 40, rate = 40, inflation = 20 }``.
    """
    for name, strategy in plan.strategies.items():
        if isinstance(strategy, ff.OptimalGlidePath):
            print(f"The glide path {name!r}. {strategy}", end="\n\n")

    weights = plan.derived_weights()
    if weights.rows:
        print(weights, end="\n\n")

    # A plan may have many models, its draws. The weights are then computed from one representative
    # ("typical") model, but the strategies are simulated ("judged") under all the draws.
    if plan.draws is not None and plan.derived:
        names = ", ".join(repr(name) for name in plan.derived)
        print(f"The typical model set the weights of {names}; all draws judge them.", end="\n\n")


def _reports(plan: ff.Plan, wealth: ff.Comparison) -> list[_Report]:
    """Return the outcomes to report: ``wealth``, then any pension income and replacement ratio.

    The plan's target always applies to wealth. The plan's risk aversion gives certainty equivalents
    of the pension income. If the plan buys no annuity, it gives those of wealth instead.
    """
    pensions = plan.pensions(wealth)
    if not pensions:  # the plan buys no annuity
        return [_Report(wealth, target=plan.target, risk_aversion=plan.risk_aversion)]

    # `replacement_ratios` has one item, income / salary, or is empty if the plan has no salary.
    income, *replacement_ratios = pensions
    reports = [
        _Report(wealth, target=plan.target, risk_aversion=None),
        _Report(income, target=None, risk_aversion=plan.risk_aversion),
    ]
    for ratio in replacement_ratios:
        reports.append(_Report(ratio, target=None, risk_aversion=None))
    return reports


def _print_results(
    reports: list[_Report], variable_incomes: Mapping[str, ff.VariableIncome], real: bool
) -> None:
    """Print a table for each outcome, and one for each strategy's variable annuity.

    Amounts are in today's prices if ``real``, and otherwise nominal.
    """
    tables = []
    for outcome, target, risk_aversion in reports:
        tables.append(outcome.summary(real, target=target, risk_aversion=risk_aversion))
    print(*tables, sep="\n\n")
    for name, income in variable_incomes.items():
        print(f"\nThe variable annuity in {name!r}. {income.summary(real)}")


def _csv_table(
    reports: list[_Report], variable_incomes: Mapping[str, ff.VariableIncome]
) -> ff.Table:
    """Stack all results, both real and nominal, into one table for ``--csv``.

    Each of the ``reports`` adds the statistics of one outcome, such as wealth or pension income.
    The statistics of any variable annuities come last. All rows have the same columns.
    """
    tables = []
    for outcome, target, risk_aversion in reports:
        tables.append(outcome.details(target=target, risk_aversion=risk_aversion))

    rows: list[Any] = []
    for table in tables:
        rows.extend(table.rows)
    for name, income in variable_incomes.items():
        rows.extend(detail_rows(name, income))
    return ff.Table(tables[0].columns, rows)
