"""``fivefactor outlook``: what a model forecasts."""

from pathlib import Path
from typing import Annotated

from typer import Option

import fivefactor as ff

from .arguments import Horizons, ModelFile, Overwrite, check_csv_target, parse_numbers
from .model_files import read_with_history


def outlook(
    model: ModelFile = None,
    horizons: Horizons = "1,10,30",
    csv: Annotated[Path | None, Option(help="Also write its numbers.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show what a model, or a file of draws, forecasts: returns, risks and yields."""
    check_csv_target(csv, overwrite)
    models = read_with_history(model).as_ensemble()  # the file's draws, or else its one model
    table = models.outlook(parse_numbers("--horizons", [horizons]))
    print(table)
    if csv:
        ff.write_table(table, csv, overwrite=overwrite)
