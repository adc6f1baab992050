"""The plots that ``--plot`` writes. Matplotlib is optional, so it is imported only to draw one."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..fund.results import FundComparison
from ..support.checks import check_one_of
from ..support.disk import FileName, atomic_write, check_target
from ..wealth.results import Comparison

Plot = Annotated[Path | None, Option(help="Also draw it, as .png, .svg or .pdf.")]
_ENDINGS = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 150


def check_plot_target(path: FileName | None, overwrite: bool) -> None:
    """Refuse a file for ``--plot`` that cannot or may not be written, before any work is done."""
    if path is None:
        return
    target = check_target(path, overwrite)
    check_one_of(f"the ending of {target}", target.suffix.lower(), _ENDINGS)


def write_comparison_plot(result: Comparison, path: FileName, real: bool, overwrite: bool) -> None:
    """Save a plot of the range of each strategy's final wealth, in today's prices if ``real``."""
    from ..plots import comparison
    from ..plots.style import Figure, new_axes

    inches = (7, 1.8 + 0.5 * len(result))  # width, and a height that grows with each strategy
    figure = Figure(inches, layout="constrained")
    comparison(result, real, ax=new_axes(figure))
    _save(figure, path, overwrite)


def write_funding_plot(
    result: FundComparison, path: FileName, level: float, overwrite: bool
) -> None:
    """Save a fan chart of the funding ratio over time, with a panel for each policy.

    ``level`` is a funding ratio to mark in each panel, such as 1 for full funding.
    """
    from ..plots import funding
    from ..plots.style import Figure, literal, new_axes

    columns = min(len(result), 2)
    rows = math.ceil(len(result) / columns)
    inches = (3 + 3.5 * columns, 3.5 * rows)  # width, height
    figure = Figure(inches, layout="constrained")
    for panel, (name, fund) in enumerate(result.items(), start=1):
        ax = funding(fund, level, ax=new_axes(figure, rows, columns, panel))
        ax.set_title(literal(name))  # a $ in the name must not start math text

    # Give all panels the same vertical scale.
    limits: list[float] = []
    for ax in figure.axes:
        limits.extend(ax.get_ylim())
    for ax in figure.axes:
        ax.set_ylim(min(limits), max(limits))
    _save(figure, path, overwrite)


def _save(figure: Any, path: FileName, overwrite: bool) -> None:
    """Save a figure in the format that the suffix of ``path`` names, leaving no partial file."""
    image_format = Path(path).suffix.lower().removeprefix(".")
    with atomic_write(path, overwrite) as file:
        figure.savefig(file, format=image_format, dpi=_DOTS_PER_INCH)
