"""``fivefactor backtest``: test the risk that a model forecasts at each horizon against history."""

from typing import Annotated, Any, cast

import typer
from typer import Option

import fivefactor as ff

from .arguments import Horizons, ModelFile, parse_numbers
from .data_flags import CheckUnits, Frequency, HistoryFlags
from .market_history import read_history
from .statuses import FAILED


def backtest(
    history: HistoryFlags,
    model: ModelFile = None,
    horizons: Horizons = "1,5,10",
    level: Annotated[float, Option(help="The chance that a true model fails.")] = 0.1,
    seed: Annotated[int, Option(help="Of the simulated histories.")] = 0,
    frequency: Frequency = None,
    check_units: CheckUnits = True,
) -> None:
    """Test a model's risk by horizon against history. The exit status is 1 if it fails."""
    tested_model = ff.read_ensemble(model) if model else ff.paper.MODEL
    years = parse_numbers("--horizons", [horizons])
    market = read_history(history)
    report = ff.backtest(
        tested_model,
        **market.series,
        horizons=years,
        seed=seed,
        level=level,
        frequency=cast(Any, frequency),  # the library checks it
        check_units=check_units,
    )
    print(report)
    if not report.passed:
        raise typer.Exit(FAILED)
