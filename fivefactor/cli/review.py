"""``fivefactor review``: what a model implies, and whether that is believable."""

import typer

import fivefactor as ff

from .arguments import ModelFile
from .model_files import read_one_model
from .statuses import FAILED


def review(model: ModelFile = None) -> None:
    """List what a model implies. The exit status is 1 if anything is implausible."""
    capital_market, state = read_one_model(model)
    report = ff.review(capital_market, state)
    print(report)
    if not report.clean:
        raise typer.Exit(FAILED)
