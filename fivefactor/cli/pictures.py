"""Plots as files."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..fund.results import FundComparison
from ..support.checks import one_of
from ..support.disk import FileName, check_target, whole_file
from ..wealth.results import Comparison

PLOT_KINDS = (".png", ".svg", ".pdf")
Plot = Annotated[Path | None, Option(help="Also draw it, as .png, .svg or .pdf.")]


def plot_kind(path: FileName) -> str:
    one_of(f"the ending of {path}", Path(path).suffix.lower(), PLOT_KINDS)
    return Path(path).suffix.lower()[1:]


def check_plot(path: FileName | None, overwrite: bool) -> None:
    if path:
        plot_kind(check_target(path, overwrite))


def _save(figure: Any, path: FileName, overwrite: bool) -> None:
    with whole_file(path, overwrite) as file:
        figure.savefig(file, format=plot_kind(path), dpi=150)


def write_comparison_plot(result: Comparison, path: FileName, real: bool, overwrite: bool) -> None:
    from ..plots import comparison
    from ..plots.style import Figure, new_axes

    figure = Figure((7, 1.8 + 0.5 * len(result)), layout="constrained")
    comparison(result, real, ax=new_axes(figure))
    _save(figure, path, overwrite)


def write_funding_plot(
    result: FundComparison, path: FileName, level: float, overwrite: bool
) -> None:
    """A fan for each policy, all on one scale."""
    from ..plots import funding
    from ..plots.style import Figure, literal, new_axes

    across = min(len(result), 2)
    down = -(-len(result) // across)
    figure = Figure((3 + 3.5 * across, 3.5 * down), layout="constrained")
    for n, (name, fund) in enumerate(result.items(), 1):
        funding(fund, level, ax=new_axes(figure, down, across, n)).set_title(literal(name))
    limits = [limit for ax in figure.axes for limit in ax.get_ylim()]
    for ax in figure.axes:
        ax.set_ylim(min(limits), max(limits))
    _save(figure, path, overwrite)
