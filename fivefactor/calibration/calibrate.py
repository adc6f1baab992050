"""The call that estimates the model. Importing it needs neither pandas nor statsmodels."""

from collections.abc import Mapping
from typing import Any, Literal

from ..simulation.parallel import Progress
from ..support.checks import checked_count, checked_flag
from .fit import Fit


def calibrate(
    *,
    stock: Any,
    cpi: Any,
    yields: Any = None,
    bei: Any = None,
    r: Any = None,
    x: Any = None,
    pi: Any = None,
    hold: Mapping[str, float] | None = None,
    frequency: Literal["monthly", "quarterly"] | None = None,
    starts: int = 3,
    iterations: int = 300,
    overshoot: bool = False,
    check_units: bool = True,
    prices: Literal["yearly", "all"] = "yearly",
    progress: Progress = False,
) -> Fit:
    """Estimate the model from history, by maximum likelihood with a Kalman filter (Section 8).

    All data are dated pandas objects, in which NaN or a missing row is a gap. A monthly or
    quarterly value counts for the end of its period, whatever its date within that period. Finer
    data are reduced to period ends. The sample runs from the first period with both ``stock`` and
    ``cpi`` to the last with either. This function needs the ``calibrate`` extra.

    Parameters
    ----------
    stock, cpi : Series
        Values of a total-return index and a price index.
    yields, bei : DataFrame, optional
        Zero yields and break-even inflation as continuously compounded decimals, with a column for
        each maturity in years. A curve's measurement errors have the same standard deviation at
        all maturities. Without ``bei``, the fit assumes that inflation risk earns no premium. With
        a single BEI maturity, the premium h for unexpected inflation is 0. To avoid that, hold h or
        l, the long-run inflation under the pricing measure.
    r, x, pi : Series, optional
        The short rate, equity premium and expected inflation, if you observe them exactly. Give all
        three for the paper's simple case. Without ``r``, ``yields`` needs two maturities. One is
        enough if you hold a and b, the short rate's speed and level under the pricing measure.
    hold : mapping, optional
        Parameters to keep at your own values, such as ``{"alpha": 0.06}``.
    frequency : {"monthly", "quarterly"}, optional
        By default monthly, unless a series is quarterly.
    starts, iterations : int
        How many starting points to try, and the most iterations for each.
    overshoot : bool
        Whether later returns reverse more than the whole of a stock shock (σ_x ≥ ασ_S). By default
        they reverse at most the whole. You must choose, since returns fit both cases about equally
        well. If stock shocks are uncorrelated with the others, σ_x and 2ασ_S - σ_x fit alike.
    check_units : bool
        Refuse data that look like percent, returns, inflation rates or a change of unit.
    prices : {"yearly", "all"}
        "yearly" uses the price index's overlapping 12-month changes, one for each quarter. That
        keeps seasonality and monthly noise from being mistaken for expected inflation. If prices
        cover under 20 years, it also assumes the speed β = 0.15, unless ``bei`` or ``pi`` is given.
        "all" uses every period, which is more precise only if prices follow the model exactly.
    progress : bool or callable
        Show a bar, or call a function with 1 after each start and after the standard errors.

    Returns
    -------
    Fit
        Implausible results and suspect data are also reported by a `PlausibilityWarning`.

    Examples
    --------
    >>> beliefs = {name: value for name, value in vars(model).items() if name != "sigma_s"}
    >>> fit = ff.calibrate(**ff.paper.us_history(), hold=beliefs, starts=1)
    >>> round(fit.model.sigma_s, 2)
    0.15
    """
    # These need pandas and statsmodels.
    from .estimation import estimate
    from .history import align_history

    if yields is None and r is None:
        raise ValueError("the short rate needs data: pass yields, or r")
    history = align_history(
        {"stock": stock, "cpi": cpi, "r": r, "x": x, "pi": pi},
        yields=yields,
        bei=bei,
        frequency=frequency,
        check_units=checked_flag("check_units", check_units),
        prices=prices,
    )
    return estimate(
        history,
        hold={} if hold is None else hold,
        starts=checked_count("starts", starts),
        overshoot=checked_flag("overshoot", overshoot),
        iterations=checked_count("iterations", iterations),
        progress=progress,
    )
