"""Plots as files."""

from pathlib import Path

from ..files.disk import FileName, whole_file
from ..support.checks import one_of
from ..wealth.results import Comparison

PLOT_KINDS = (".png", ".svg", ".pdf")


def plot_kind(path: FileName) -> str:
    one_of(f"the ending of {path}", Path(path).suffix.lower(), PLOT_KINDS)
    return Path(path).suffix.lower()[1:]


def write_comparison_plot(result: Comparison, path: FileName, real: bool, overwrite: bool) -> None:
    from ..plots import comparison
    from ..plots.style import Figure, new_axes

    figure = Figure((7, 1.8 + 0.5 * len(result)), layout="constrained")
    comparison(result, real, ax=new_axes(figure))
    with whole_file(path, overwrite) as file:
        figure.savefig(file, format=plot_kind(path), dpi=150)
