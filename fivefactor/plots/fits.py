"""Plots of a calibration."""

from typing import Any

import numpy as np

from ..calibration.fit import Fit
from ..support.arrays import Array
from ..support.checks import one_of
from ..support.table import Table
from .style import BLUE, Axes, axes_or_new

_FACTORS = {"r": "short rate", "x": "equity premium", "pi": "expected inflation"}


def _years(periods: Any) -> Array:
    return np.asarray(periods.year + periods.month / 12)


def factor(
    fit: Fit, name: str, smoothed: bool = True, level: float = 0.9, *, ax: Axes | None = None
) -> Axes:
    """Plot the estimate of "r", "x" or "pi" through time, with its band.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> fit = ff.calibrate(**ff.paper.us_history(), hold=vars(model))
    >>> ff.plots.factor(fit, "pi").get_ylabel()
    'expected inflation (%)'
    """
    frame, ax = 100 * fit.factor(name, smoothed, level), axes_or_new(ax)
    years, label = _years(frame.index), f"{level:.0%} band"
    ax.fill_between(years, frame["low"], frame["high"], color=BLUE, alpha=0.25, lw=0, label=label)
    label = "smoothed" if smoothed else "filtered"
    ax.plot(years, frame["estimate"].to_numpy(), color=BLUE, linestyle="-", lw=1, label=label)
    ax.set(xlabel="year", ylabel=f"{_FACTORS[name]} (%)")
    ax.legend(frameon=False, fontsize="small")
    return ax


def residuals(fit: Fit, name: str, *, ax: Axes | None = None) -> Axes:
    """Plot one series' standardised forecast errors, and the band that should hold 99% of them.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> fit = ff.calibrate(**ff.paper.us_history(), hold=vars(model))
    >>> ff.plots.residuals(fit, "stock").get_xlabel()
    'year'
    """
    one_of("name", name, list(fit.residuals))
    errors, ax = fit.residuals[name], axes_or_new(ax)
    ax.axhspan(-2.576, 2.576, color=BLUE, alpha=0.12, lw=0)
    ax.plot(_years(errors.index), errors.to_numpy(), linestyle="none", marker=".", markersize=2.5)
    ax.set(xlabel="year", ylabel=f"{name}: forecast error (std)")
    return ax


def profile(table: Table, *, ax: Axes | None = None) -> Axes:
    """Plot a table from `Fit.profile`. Values above the dashed line form a 95% interval.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> fit = ff.calibrate(**ff.paper.us_history(), hold=vars(model))
    >>> ff.plots.profile(fit.profile("sigma_s", [0.14, 0.16])).get_xlabel()
    'sigma_s'
    """
    ax, name = axes_or_new(ax), table.columns[0]
    ax.plot(table[name], -np.round(table["drop"], 2), marker="o", markersize=4)
    ax.axhline(-1.92, color=BLUE, linestyle="--", lw=1)
    ax.set(xlabel=name, ylabel="log-likelihood less its maximum")
    return ax
