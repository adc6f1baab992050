"""``fivefactor fund``: value, project and stress a pension fund.

A *policy* is an asset mix with any hedges. A *fan* shows the distribution of one policy's funding
ratio over time. As a table it has a row for each date.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fivefactor as ff

from ..fund.sensitivities import unchecked_sensitivities
from .arguments import Overwrite, Scheduler, Workers, check_csv_target
from .cluster import compute_on
from .model_files import warn_if_implausible
from .pictures import Plot, check_plot_target, write_funding_plot

_CSV_COLUMNS = ["table", "policy", "row", "column", "value", "standard_error"]
# A printed fan has at most this many rows before its last row.
_MOST_ROWS_BEFORE_LAST = 10


def fund(
    file: Annotated[Path, Argument(help="A fund file.")],
    plot: Plot = None,
    csv: Annotated[Path | None, Option(help="Also write its tables, a number to a row.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Value, project and stress a pension fund under several policies."""
    check_csv_target(csv, overwrite)
    check_plot_target(plot, overwrite)
    plan = ff.read_fund(file)
    warn_if_implausible(plan.model, plan.state)

    # The liability's value and sensitivities. The "unchecked" function omits the warning that the
    # model no longer reprices its market curves, because `read_fund` has given that warning.
    sensitivities = unchecked_sensitivities(plan.model, plan.state, plan.liability)
    stresses = {name: plan.stress(name) for name in plan.policies}
    with compute_on(scheduler, workers) as computing:
        comparison = plan.run(**computing.as_keywords())

    _print_inputs(plan)
    # A funding ratio below `plan.level` counts as a shortfall.
    print(sensitivities, comparison.summary(plan.level), sep="\n\n")
    # A fan is the table of a policy's funding ratio, date by date.
    fans = {name: result.summary(plan.level) for name, result in comparison.items()}
    for name, fan in fans.items():
        print(f"\n{name}: {_with_fewer_rows(fan)}")
        print(f"\n{name}: {stresses[name]}")
    print("\nNone of these is a regulatory capital figure.")
    if "seed" not in plan.options:
        seed = next(iter(comparison.values())).seed  # all policies share one seed
        print(f"To repeat this run, add seed = {seed} to the file.")

    if csv:
        table = _csv_table(sensitivities, comparison.details(plan.level), fans, stresses)
        ff.write_table(table, csv, overwrite=overwrite)
    if plot:
        write_funding_plot(comparison, plot, plan.level, overwrite)


def _print_inputs(plan: ff.FundPlan) -> None:
    """Print the fund's payments as they were read, and how any parameter draws are used."""
    print(f"The liability: {plan.liability}", end="\n\n")
    if "contributions" in plan.options:
        print(f"Contributions: {plan.options['contributions']}", end="\n\n")
    if plan.draws is not None:
        print("Today's figures are the typical model's; the paths use all draws.", end="\n\n")


def _with_fewer_rows(fan: ff.Table) -> ff.Table:
    """Shorten a table with a row per date for printing: keep evenly spaced rows, and the last."""
    *earlier_rows, last_row = fan.rows
    stride = math.ceil(len(earlier_rows) / _MOST_ROWS_BEFORE_LAST)
    rows = [*earlier_rows[::stride], last_row]
    return ff.Table(fan.columns, rows, fan.caption, fan.formats)


def _csv_table(
    sensitivities: ff.Sensitivities,
    comparison: ff.Table,
    fans: Mapping[str, ff.Table],
    stresses: Mapping[str, ff.Table],
) -> ff.Table:
    """Combine all the report's tables into one in long format, for ``--csv``.

    Each row holds one number and says where it came from: (table, policy, row label, column
    heading, value, standard error). A field that does not apply is "".

    Parameters
    ----------
    sensitivities : Sensitivities
        The liability's present value and its sensitivities.
    comparison : Table
        The result of `FundComparison.details`: a row for each policy and statistic.
    fans, stresses : mapping
        From each policy's name to its table of funding ratios by date, and to its table of
        stresses.
    """
    rows: list[Any] = [("sensitivities", "", "value", "", sensitivities.value, "")]
    rows += _csv_rows("sensitivities", "", sensitivities.summary())
    for policy, statistic, estimate, error, difference, difference_error in comparison.rows:
        rows.append(("comparison", policy, statistic, "estimate", estimate, error))
        rows.append(("comparison", policy, statistic, "difference", difference, difference_error))
    for policy, fan in fans.items():
        rows += _csv_rows("fan", policy, fan)
        rows += _csv_rows("stresses", policy, stresses[policy])
    return ff.Table(_CSV_COLUMNS, rows)


def _csv_rows(table_name: str, policy: str, table: ff.Table) -> list[tuple[Any, ...]]:
    """Return a CSV row for each value in ``table``. The table's first column holds row labels.

    A CSV row is (table_name, policy, row label, column heading, value, standard error). The
    standard error is "" unless the cell is a Monte Carlo estimate.
    """
    rows: list[tuple[Any, ...]] = []
    for label, *cells in table.rows:
        for column, cell in zip(table.columns[1:], cells, strict=True):
            if isinstance(cell, ff.Estimate):
                rows.append((table_name, policy, label, column, cell.value, cell.standard_error))
            else:
                rows.append((table_name, policy, label, column, cell, ""))
    return rows
