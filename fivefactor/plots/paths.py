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

    Parameters
    ----------
    label : str
        The label of the y-axis.
    bands : sequence of float
        The share of the paths that each band holds.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> s = ff.simulate(model, state, ff.time_grid(30, 4), paths=1000, seed=1)
    >>> ff.plots.fan(s.times, 100 * s.r, "short rate (%)").get_xlabel()
    'years'
    """
    times = finite("times", times)
    values = finite("values", values)
    if values.ndim != 2 or values.shape[1:] != times.shape:
        raise ValueError(f"values must have the shape (paths, {times.size}), not {values.shape}")
    ax = axes_or_new(ax)

    # The widest band comes first and is the palest, so that the narrower ones show on top of it.
    shares = sorted(probability("bands", bands), reverse=True)
    for rank, share in enumerate(shares):
        low, high = np.quantile(values, [(1 - share) / 2, (1 + share) / 2], axis=0)
        opacity = 0.15 + 0.25 * rank / len(shares)
        band_label = f"middle {share:.0%}"
        ax.fill_between(times, low, high, color=BLUE, alpha=opacity, lw=0, label=band_label)
    ax.plot(times, np.median(values, axis=0), color=BLUE, linestyle="-", label="median")

    # The user's own axes may have labels already. Only ``label`` replaces one.
    x_label = ax.get_xlabel()
    y_label = literal(label)
    ax.set_xlabel(x_label if x_label else "years")
    ax.set_ylabel(y_label if y_label else ax.get_ylabel())
    ax.legend(frameon=False, fontsize="small")
    return ax
