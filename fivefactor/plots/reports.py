"""The plot of a validation report."""

import numpy as np

from ..validation import Validation
from .style import BLUE, ORANGE, Axes, axes_or_new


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
