"""``fivefactor validate``: the tests of a stored scenario set."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import fivefactor as ff

from .statuses import FAILED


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
    if not report.passed:
        raise typer.Exit(FAILED)
