"""Plots of projected wealth, and of a fund."""

import numpy as np

from ..fund.results import Fund
from ..support.checks import check_instance
from ..wealth.results import Comparison, amount_label
from .paths import fan
from .style import BLACK, BLUE, Axes, axes_or_new, literal, top_down

_NO_FORECAST = " under Q (no forecast)"


def comparison(result: Comparison, real: bool = False, *, ax: Axes | None = None) -> Axes:
    """Plot each strategy's terminal wealth: its median, its mean and its middle 50% and 90%.

    With ``real``, wealth is deflated to today's price level.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> mixes = {"stocks": ff.Portfolio(stock=1), "bonds": ff.Portfolio(bond=1)}
    >>> times, deposits = [0, 30], [1, 0]
    >>> result = ff.compare(model, state, times, deposits, mixes, paths=1000, seed=1)
    >>> ff.plots.comparison(result, real=True).get_xlabel()
    'real wealth at year 30'
    """
    ax = axes_or_new(ax, height=1.6 + 0.5 * len(result))
    # A row for each strategy, and a column for each path.
    amounts = [wealth.real if real else wealth.nominal for wealth in result.values()]
    q5, q25, median, q75, q95 = np.quantile(amounts, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
    mean = np.mean(amounts, axis=1)

    rows = np.arange(len(result))
    ax.hlines(rows, q5, q95, color=BLUE, alpha=0.3, lw=5, label="middle 90%")
    ax.hlines(rows, q25, q75, color=BLUE, alpha=0.6, lw=11, label="middle 50%")
    ax.plot(median, rows, color=BLACK, linestyle="none", marker="|", ms=13, mew=2, label="median")
    ax.plot(mean, rows, color=BLACK, linestyle="none", marker="x", label="mean")

    ax.set_yticks(rows, labels=[literal(str(name)) for name in result])
    ax.set(xlim=(0, None), ylim=top_down(len(rows)), ylabel="strategy")

    # All strategies share their dates and their measure, so the label is made from the first.
    first = next(iter(result.values()))
    label = f"{amount_label(first, real)} at year {first.times[-1]:g}"
    if first.measure == "Q":
        label += _NO_FORECAST
    ax.set_xlabel(label)
    # The legend stands in one line above the axes, where it hides no strategy.
    ax.legend(frameon=False, fontsize="small", ncols=4, loc="lower right", bbox_to_anchor=(1, 1))
    return ax


def funding(fund: Fund, level: float = 1.0, *, ax: Axes | None = None) -> Axes:
    """Plot a fan chart of a fund's funding ratio, in percent.

    A dotted line marks the funding ratio ``level``, where 1.0 is 100%.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or new axes.

    Examples
    --------
    >>> owed = ff.CashFlows(range(1, 31), nominal=1)
    >>> mix = ff.Portfolio(stock=0.3)
    >>> fund = ff.project_fund(
    ...     model, state, owed, assets=25, mix=mix, times=range(6), paths=1000, seed=1
    ... )
    >>> ff.plots.funding(fund).get_ylabel()
    'funding ratio (%)'
    """
    check_instance("fund", fund, Fund)
    label = "funding ratio (%)"
    if fund.measure == "Q":
        label += _NO_FORECAST
    ax = fan(fund.times, 100 * fund.funding_ratio, label, ax=ax)
    ax.axhline(100 * level, color=BLACK, linestyle=":", lw=1)
    return ax
