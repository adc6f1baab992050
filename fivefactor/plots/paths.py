"""Fan charts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import finite, probability
from .style import BLUE, Axes, axes_or_new, literal


def fan(
    times: ArrayLike,
    values: ArrayLike,
    label: str = "",
    *,
    bands: Sequence[float] = (0.9, 0.5),
    ax: Axes | None = None,
) -> Axes:
    """Plot the median and central ``bands`` of ``values``, of shape (paths, times).

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> s = ff.simulate(model, state, ff.time_grid(30, 4), 1000, seed=1)
    >>> ff.plots.fan(s.times, 100 * s.r, "short rate (%)").get_xlabel()
    'years'
    """
    x, y = finite("times", times), finite("values", values)
    if y.ndim != 2 or y.shape[1:] != x.shape:
        raise ValueError(f"values must have the shape (paths, {x.size}), not {y.shape}")
    ax = axes_or_new(ax)
    widths = sorted(probability("bands", bands), reverse=True)
    for rank, width in enumerate(widths):
        low, high = np.quantile(y, [(1 - width) / 2, (1 + width) / 2], axis=0)
        opacity = 0.15 + 0.25 * rank / len(widths)
        ax.fill_between(x, low, high, color=BLUE, alpha=opacity, lw=0, label=f"middle {width:.0%}")
    ax.plot(x, np.median(y, axis=0), color=BLUE, linestyle="-", label="median")
    ax.set_xlabel(ax.get_xlabel() or "years")
    ax.set_ylabel(literal(label) or ax.get_ylabel())
    ax.legend(frameon=False, fontsize="small")
    return ax
