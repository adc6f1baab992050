"""``fivefactor fund``: a pension fund, valued, projected and stressed."""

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
# A printed fan has at most so many steps from its first date to its last.
_MOST_PRINTED_STEPS = 10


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

    sensitivities = unchecked_sensitivities(plan.model, plan.state, plan.liability)
    stresses = {name: plan.stress(name) for name in plan.policies}
    with compute_on(scheduler, workers) as computing:
        comparison = plan.run(**computing.as_keywords())

    _print_inputs(plan)
    print(sensitivities, comparison.summary(plan.level), sep="\n\n")
    # A fan is the table of a policy's funding ratio, date by date.
    fans = {name: result.summary(plan.level) for name, result in comparison.items()}
    for name, fan in fans.items():
        print(f"\n{name}: {_thinned(fan)}")
        print(f"\n{name}: {stresses[name]}")
    print("\nNone of these is a regulatory capital figure.")
    if "seed" not in plan.options:
        seed = next(iter(comparison.values())).seed
        print(f"To repeat this run, add seed = {seed} to the file.")

    if csv:
        table = _csv_table(sensitivities, comparison.details(plan.level), fans, stresses)
        ff.write_table(table, csv, overwrite=overwrite)
    if plot:
        write_funding_plot(comparison, plot, plan.level, overwrite)


def _print_inputs(plan: ff.FundPlan) -> None:
    """Show how the fund's payments were read, and what any draws are used for."""
    print(f"The liability: {plan.liability}", end="\n\n")
    if "contributions" in plan.options:
        print(f"Contributions: {plan.options['contributions']}", end="\n\n")
    if plan.draws is not None:
        print("Today's figures are the typical model's; the paths use all draws.", end="\n\n")


def _thinned(fan: ff.Table) -> ff.Table:
    """A table by date, cut to a length fit to print: evenly spaced rows, and always the last."""
    *earlier_rows, last_row = fan.rows
    stride = 1 + (len(earlier_rows) - 1) // _MOST_PRINTED_STEPS
    rows = [*earlier_rows[::stride], last_row]
    return ff.Table(fan.columns, rows, fan.caption, fan.formats)


def _csv_table(
    sensitivities: ff.Sensitivities,
    comparison: ff.Table,
    fans: Mapping[str, ff.Table],
    stresses: Mapping[str, ff.Table],
) -> ff.Table:
    """All the report's tables as one, with a number to a row.

    ``comparison`` is the table of `FundComparison.details`. ``fans`` and ``stresses`` hold a table
    for each policy.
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
    """A row of the CSV file for each cell of ``table``, whose first column labels its rows."""
    rows: list[tuple[Any, ...]] = []
    for label, *cells in table.rows:
        for column, cell in zip(table.columns[1:], cells, strict=True):
            if isinstance(cell, ff.Estimate):
                rows.append((table_name, policy, label, column, cell.value, cell.standard_error))
            else:
                rows.append((table_name, policy, label, column, cell, ""))
    return rows
