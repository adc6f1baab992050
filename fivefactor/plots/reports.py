"""The plots of a validation and of a backtest."""

import numpy as np

from ..calibration.backtest_report import CORRELATION, Backtest
from ..support.checks import instance, one_of
from ..validation import Validation
from .style import BLACK, BLUE, ORANGE, Axes, axes_or_new


def validation(report: Validation, *, ax: Axes | None = None) -> Axes:
    """Plot each check's error as a share of the error it is allowed, a row for each kind.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> report = ff.validate(ff.simulate(model, state, [10], 1000, seed=1))
    >>> ff.plots.validation(report).get_title()
    'passed'
    """
    ax = axes_or_new(ax)
    kinds = [check.kind for check in report.checks]
    names = list(dict.fromkeys(kinds))
    rows = np.array([names.index(kind) for kind in kinds], dtype=np.float64)
    for row in range(len(names)):
        members = rows == row
        rows[members] += np.linspace(-0.25, 0.25, members.sum())
    shares = np.array([check.score / check.limit for check in report.checks])
    passed = np.abs(shares) <= 1
    ax.axvspan(-1, 1, color=BLUE, alpha=0.1, lw=0)
    for chosen, label, marker, colour in (
        (passed, "pass", ".", BLUE),
        (~passed, "fail", "x", ORANGE),
    ):
        if chosen.any():
            x, y = np.clip(shares[chosen], -3, 3), rows[chosen]
            ax.plot(x, y, linestyle="none", marker=marker, color=colour, label=label)
    ax.set_yticks(range(len(names)), labels=names)
    ax.set(xlim=(-3.2, 3.2), ylim=(len(names) - 0.5, -0.5), ylabel="kind of check")
    ax.set_xlabel("error / allowed error (cut off at 3)")
    ax.set_title(report.verdict)
    ax.legend(fontsize="small", loc="lower left")
    return ax


def backtest(test: Backtest, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the data against the range that passes: for all checks, or for ``name`` by horizon.

    Parameters
    ----------
    name : str, optional
        A label of the summary's rows, such as "prices". Without it every check has a row, scaled
        so that the model's median is 0 and the range that passes is -1 to 1.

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
    instance("test", test, Backtest)
    if name is not None:
        one_of("name", name, dict.fromkeys(check.name for check in test.checks))
    checks = [c for c in test.checks if c.data is not None and name in (None, c.name)]
    if not checks:
        raise ValueError("the sample is too short for every horizon, so there is nothing to plot")
    ax = axes_or_new(ax, 4.0 if name else 1.5 + 0.2 * len(checks))
    rows = [(c.horizon, c.data, c.median, c.low, c.high) for c in checks]
    x, y, median, low, high = np.array(rows, dtype=np.float64).T
    if name is None:
        room = np.maximum(np.where(y > median, high - median, median - low), 1e-12)
        x, y = np.clip((y - median) / room, -3, 3), np.arange(len(checks))
        ax.axvspan(-1, 1, color=BLUE, alpha=0.15, lw=0, label="passes")
        names = ["rates with inflation" if c.name == CORRELATION else c.name for c in checks]
        ax.set_yticks(y, [f"{n}, {c.horizon:g}y" for n, c in zip(names, checks, strict=True)])
        ax.set(xlim=(-3.2, 3.2), ylim=(len(checks) - 0.5, -0.5), ylabel="check and horizon")
        ax.set(xlabel="(data − model) / allowed gap (cut off at 3)", title=test.verdict)
    else:
        ax.vlines(x, low, high, color=BLUE, alpha=0.25, lw=9, label="passes")
        ax.plot(x, median, color=BLUE, linestyle="-", marker="_", label="model's median")
        ax.set_ylabel("correlation" if name == CORRELATION else "standard deviation of changes")
        ax.set(xlabel="horizon (years)", title=name)
    passed = np.array([check.passed for check in checks])
    for chosen, label, marker, colour in (
        (passed, "data", "o", BLACK),
        (~passed, "data, failing", "X", ORANGE),
    ):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], ls="none", marker=marker, color=colour, label=label)
    ax.legend(fontsize="small", loc="upper left" if name and name != CORRELATION else "best")
    return ax
