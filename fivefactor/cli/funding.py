"""The command that projects a pension fund."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fivefactor as ff

from ..fund.sensitivities import unchecked_sensitivities
from .arguments import Overwrite, Scheduler, Workers, check_csv
from .cluster import compute_on
from .doubts import warn_of_flags
from .pictures import Plot, check_plot, write_funding_plot

_COLUMNS = ["table", "policy", "row", "column", "value", "standard_error"]
_MOST_STEPS = 10


def _cells(part: str, policy: str, table: ff.Table) -> Iterator[tuple[Any, ...]]:
    for label, *cells in table.rows:
        for column, cell in zip(table.columns[1:], cells, strict=True):
            pair = (
                (cell.value, cell.standard_error) if isinstance(cell, ff.Estimate) else (cell, "")
            )
            yield part, policy, label, column, *pair


def fund(
    file: Annotated[Path, Argument(help="A fund file.")],
    plot: Plot = None,
    csv: Annotated[Path | None, Option(help="Also write its tables, a number to a row.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Value, project and stress a pension fund under several policies."""
    check_csv(csv, overwrite)
    check_plot(plot, overwrite)
    plan = ff.read_fund(file)
    warn_of_flags(plan.model, plan.state)
    risk = unchecked_sensitivities(plan.model, plan.state, plan.liability)
    stresses = {name: plan.stress(name) for name in plan.policies}
    with compute_on(scheduler, workers) as (executor, busy):
        result = plan.run(workers=busy, executor=executor, progress=sys.stderr.isatty())
    print(f"The liability: {plan.liability}", end="\n\n")
    if paid_in := plan.options.get("contributions"):
        print(f"Contributions: {paid_in}", end="\n\n")
    if plan.draws:
        print("Today's figures are the typical model's; the paths use all draws.", end="\n\n")
    print(risk, result.summary(plan.level), sep="\n\n")
    rows: list[Any] = [("sensitivities", "", "value", "", risk.value, "")]
    rows += _cells("sensitivities", "", risk.summary())
    for name, label, *numbers in result.details(plan.level).rows:
        rows.append(("comparison", name, label, "estimate", *numbers[:2]))
        rows.append(("comparison", name, label, "difference", *numbers[2:]))
    for name, sheet in result.items():
        fan = sheet.summary(plan.level)
        shown = [*fan.rows[: -1 : 1 + (len(fan.rows) - 2) // _MOST_STEPS], fan.rows[-1]]
        print(f"\n{name}: {ff.Table(fan.columns, shown, fan.caption, fan.formats)}")
        print(f"\n{name}: {stresses[name]}")
        rows += [*_cells("fan", name, fan), *_cells("stresses", name, stresses[name])]
    print("\nNone of these is a regulatory capital figure.")
    if "seed" not in plan.options:
        print(f"To repeat this run, add seed = {next(iter(result.values())).seed} to the file.")
    if csv:
        ff.write_table(ff.Table(_COLUMNS, rows), csv, overwrite=overwrite)
    if plot:
        write_funding_plot(result, plot, plan.level, overwrite)
