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
        all maturities. Without ``bei`` there are no inflation risk premia: k = β, l = π̄ and h = 0.
        With a single BEI maturity, h = 0 unless l or h is held.
    r, x, pi : Series, optional
        Factors that you observe exactly. Give all three for the paper's simple case. Either ``r``
        or two maturities of ``yields`` are needed, unless ``a`` and ``b`` are held.
    hold : mapping, optional
        Parameters to keep at your own values, such as ``{"alpha": 0.06}``.
    frequency : {"monthly", "quarterly"}, optional
        By default monthly, unless a series is quarterly.
    starts, iterations : int
        How many starting points to try, and the most iterations for each.
    overshoot : bool
        With ρ_rS = ρ_Sπ = 0, the values σ_x and 2ασ_S - σ_x fit exactly alike. By default
        σ_x ≤ ασ_S, so that later returns reverse at most the whole of a stock shock. True searches
        σ_x ≥ ασ_S instead.
    check_units : bool
        Refuse data that look like percent, returns, inflation rates or a change of unit.
    prices : {"yearly", "all"}
        "yearly" uses the price index's changes over whole years, from each quarter's end. That
        keeps seasonality and monthly noise from being mistaken for expected inflation. It also
        assumes β = 0.15 if prices cover under 20 years and neither ``bei`` nor ``pi`` is given.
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
