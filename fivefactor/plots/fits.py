"""Plots of a calibration."""

from typing import Any

import numpy as np

from ..calibration.fit import Fit
from ..support.arrays import Array
from ..support.checks import check_one_of
from ..support.table import Table
from .style import BLUE, Axes, axes_or_new

_FACTORS = {"r": "short rate", "x": "equity premium", "pi": "expected inflation"}
# 99% of a standard normal distribution lies within this distance of zero.
_NORMAL_99 = 2.576
# A 95% interval holds the values whose log-likelihood is within this of the maximum. It is half the
# 95% point of the chi-squared distribution with one degree of freedom.
_DROP_95 = 1.92


def _years(periods: Any) -> Array:
    """Return the end of each pandas period as a fractional year: June 2020 gives 2020.5."""
    return np.asarray(periods.year + periods.month / 12)


def factor(
    fit: Fit, name: str, smoothed: bool = True, level: float = 0.9, *, ax: Axes | None = None
) -> Axes:
    """Plot the estimate of the factor ``name`` through time, with its uncertainty band.

    Parameters
    ----------
    name : {"r", "x", "pi"}
        The short rate, the equity premium or expected inflation.
    smoothed : bool
        Whether each date's estimate uses all the data (smoothed), or only the data up to that date
        (filtered).
    level : float
        The probability that the factor lies within the band.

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
    percent = 100 * fit.factor(name, smoothed, level)
    ax = axes_or_new(ax)
    years = _years(percent.index)
    ax.fill_between(
        years,
        percent["low"],
        percent["high"],
        color=BLUE,
        alpha=0.25,
        lw=0,
        label=f"{level:.0%} band",
    )
    ax.plot(
        years,
        percent["estimate"].to_numpy(),
        color=BLUE,
        linestyle="-",
        lw=1,
        label="smoothed" if smoothed else "filtered",
    )
    ax.set(xlabel="year", ylabel=f"{_FACTORS[name]} (%)")
    ax.legend(frameon=False, fontsize="small")
    return ax


def residuals(fit: Fit, name: str, *, ax: Axes | None = None) -> Axes:
    """Plot one series' standardised forecast errors, and the band that should hold 99% of them.

    ``name`` is the series: a column of ``fit.residuals``.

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
    check_one_of("name", name, list(fit.residuals))
    errors = fit.residuals[name]
    ax = axes_or_new(ax)
    ax.axhspan(-_NORMAL_99, _NORMAL_99, color=BLUE, alpha=0.12, lw=0)
    ax.plot(_years(errors.index), errors.to_numpy(), linestyle="none", marker=".", markersize=2.5)
    ax.set(xlabel="year", ylabel=f"{name}: forecast error (std)")
    return ax


def profile(table: Table, *, ax: Axes | None = None) -> Axes:
    """Plot a profile log-likelihood, from the ``table`` that `Fit.profile` returns.

    The parameter values at which the curve is above the dashed line form a 95% confidence interval.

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
    ax = axes_or_new(ax)
    parameter = table.columns[0]
    # A drop is how far the log-likelihood is below its maximum. It is rounded, so that the
    # optimiser's last digits do not show in the picture.
    drops = np.round(table["drop"], 2)
    ax.plot(table[parameter], -drops, marker="o", markersize=4)
    ax.axhline(-_DROP_95, color=BLUE, linestyle="--", lw=1)
    ax.set(xlabel=parameter, ylabel="log-likelihood less its maximum")
    return ax
