"""The plots of a validation and of a backtest.

Both reports are lists of checks. A validation check compares a mean over simulated paths with the
model's value. A backtest check compares a statistic of the data, at one horizon, with histories
simulated from the model: it passes if ``data`` lies between ``low`` and ``high``.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..calibration.backtest_report import CORRELATION, Backtest, HorizonCheck
from ..support.arrays import Array
from ..support.checks import check_instance, check_one_of
from ..validation import Validation
from .style import BLACK, BLUE, ORANGE, Axes, axes_or_new, top_down

# Errors are drawn as shares of what is allowed. Those beyond this are drawn at it, so that one
# gross failure does not squeeze all other points together. The axis is a little wider.
_CUT_OFF = 3
_X_LIMITS = (-3.2, 3.2)
# The least allowed gap, so that a check whose range has no width causes no division by zero.
_LEAST_GAP = 1e-12


def validation(report: Validation, *, ax: Axes | None = None) -> Axes:
    """Plot each check's error as a share of the error that it is allowed.

    Each kind of check, such as "martingale", has a row. A check passes if it lies between -1 and 1.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> report = ff.validate(ff.simulate(model, state, [10], paths=1000, seed=1))
    >>> ff.plots.validation(report).get_title()
    'passed'
    """
    ax = axes_or_new(ax)
    # Each kind once, in the order of the report.
    kinds = list(dict.fromkeys(check.kind for check in report.checks))
    heights = _heights_by_kind(report, kinds)
    shares = np.array([check.score / check.limit for check in report.checks])
    passed = np.abs(shares) <= 1
    shown = np.clip(shares, -_CUT_OFF, _CUT_OFF)

    ax.axvspan(-1, 1, color=BLUE, alpha=0.1, lw=0)
    _mark(ax, shown, heights, where=passed, marker=".", colour=BLUE, label="pass")
    _mark(ax, shown, heights, where=~passed, marker="x", colour=ORANGE, label="fail")

    ax.set_yticks(range(len(kinds)), labels=kinds)
    ax.set(xlim=_X_LIMITS, ylim=top_down(len(kinds)), ylabel="kind of check")
    ax.set_xlabel(f"error / allowed error (cut off at {_CUT_OFF})")
    ax.set_title(report.verdict)
    ax.legend(fontsize="small", loc="lower left")
    return ax


def _heights_by_kind(report: Validation, kinds: list[str]) -> Array:
    """Return each check's y-coordinate in the plot.

    Each of ``kinds``, such as "martingale", has a row. The checks in a row are spread a little
    above and below it, so that their markers stay apart.
    """
    heights = np.empty(len(report.checks))
    for row, kind in enumerate(kinds):
        is_in_row = np.array([check.kind == kind for check in report.checks])
        heights[is_in_row] = row + np.linspace(-0.25, 0.25, is_in_row.sum())
    return heights


def _mark(
    ax: Axes, x: Array, y: Array, *, where: NDArray[np.bool_], marker: str, colour: str, label: str
) -> None:
    """Mark the points that ``where`` selects. If there are none, the legend gets no entry."""
    if where.any():
        ax.plot(x[where], y[where], linestyle="none", marker=marker, color=colour, label=label)


def backtest(test: Backtest, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each statistic of the historical data, with the range in which it passes the backtest.

    Parameters
    ----------
    name : str, optional
        The statistic to plot against the horizon: a row label of the summary, such as "prices". By
        default every check is plotted in a row of its own, scaled so that the model's median is 0
        and the range that passes is -1 to 1.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> test = ff.backtest(model, **ff.paper.us_history(), seed=1)
    >>> ff.plots.backtest(test, "prices").get_xlabel()
    'horizon (years)'
    """
    check_instance("test", test, Backtest)
    checks = list(test.checks)
    if name is not None:
        check_one_of("name", name, dict.fromkeys(check.name for check in checks))
        checks = [check for check in checks if check.name == name]
    # A check has no data if the sample is too short for its horizon.
    checks = [check for check in checks if check.data is not None]
    if not checks:
        raise ValueError("the sample is too short for every horizon, so there is nothing to plot")

    if name is None:
        ax = axes_or_new(ax, height=1.5 + 0.2 * len(checks))
        _plot_all_checks(ax, checks, test.verdict)
    else:
        ax = axes_or_new(ax)
        _plot_by_horizon(ax, checks, name)
    return ax


def _plot_all_checks(ax: Axes, checks: Sequence[HorizonCheck], verdict: str) -> None:
    """Plot each of ``checks`` in a row, with the backtest's ``verdict`` as the title.

    Each statistic is scaled so that the model's median is 0, and the range that passes is -1 to 1.
    """
    data = _column(checks, "data")
    median = _column(checks, "median")
    # The range that passes is not symmetric about the median, so each side has its own scale.
    allowed_above = _column(checks, "high") - median
    allowed_below = median - _column(checks, "low")
    allowed = np.where(data > median, allowed_above, allowed_below)
    shares = (data - median) / np.maximum(allowed, _LEAST_GAP)

    rows = np.arange(len(checks), dtype=np.float64)
    ax.axvspan(-1, 1, color=BLUE, alpha=0.15, lw=0, label="passes")
    ax.set_yticks(rows, [_row_label(check) for check in checks])
    ax.set(xlim=_X_LIMITS, ylim=top_down(len(checks)), ylabel="check and horizon")
    ax.set(xlabel=f"(data − model) / allowed gap (cut off at {_CUT_OFF})", title=verdict)
    _mark_data(ax, checks, x=np.clip(shares, -_CUT_OFF, _CUT_OFF), y=rows)
    ax.legend(fontsize="small", loc="best")


def _plot_by_horizon(ax: Axes, checks: Sequence[HorizonCheck], name: str) -> None:
    """Plot the ``checks`` of the statistic ``name`` against their horizon, in its own unit."""
    horizons = _column(checks, "horizon")
    low = _column(checks, "low")
    high = _column(checks, "high")
    median = _column(checks, "median")
    ax.vlines(horizons, low, high, color=BLUE, alpha=0.25, lw=9, label="passes")
    ax.plot(horizons, median, color=BLUE, linestyle="-", marker="_", label="model's median")
    ax.set(xlabel="horizon (years)", title=name)
    _mark_data(ax, checks, x=horizons, y=_column(checks, "data"))

    if name == CORRELATION:
        ax.set_ylabel("correlation")
        ax.legend(fontsize="small", loc="best")
    else:
        ax.set_ylabel("standard deviation of changes")
        # The standard deviation grows with the horizon, which leaves the upper left corner free.
        ax.legend(fontsize="small", loc="upper left")


def _mark_data(ax: Axes, checks: Sequence[HorizonCheck], x: Array, y: Array) -> None:
    """Draw a marker for each of ``checks`` at (``x``, ``y``): a dot if it passed, or a cross."""
    passed = np.array([check.passed for check in checks])
    _mark(ax, x, y, where=passed, marker="o", colour=BLACK, label="data")
    _mark(ax, x, y, where=~passed, marker="X", colour=ORANGE, label="data, failing")


def _column(checks: Sequence[HorizonCheck], field: str) -> Array:
    """Return the numerical attribute named ``field`` of each of ``checks``, as an array."""
    return np.array([getattr(check, field) for check in checks], dtype=np.float64)


def _row_label(check: HorizonCheck) -> str:
    """Return a check's name and horizon, as in "prices, 10y", shortening the correlation's name."""
    name = "rates with inflation" if check.name == CORRELATION else check.name
    return f"{name}, {check.horizon:g}y"
