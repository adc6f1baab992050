"""The distributions of the stock index S and the price index I (Section 6).

Both follow from the exact step of the seven numbers (r, x, π, ∫r, ∫π, log S, log I), where r is the
short rate, x the equity premium and π expected inflation.
"""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Measure
from .model import Model, State, warn_if_stale
from .normal import Normal
from .step import LOG_I, LOG_S, X, exact_step, state_vector
from .support.arrays import Array, Values, unwrap
from .support.checks import check_instance, check_one_of, checked_flag, finite

Index: TypeAlias = Literal["stock", "cpi", "real_stock"]
# The log of each index is a weighted sum of log S and log I.
_WEIGHTS_OF_LOGS = {"stock": (1, 0), "cpi": (0, 1), "real_stock": (1, -1)}


def _loading(index: Index) -> Array:
    """Return the weights w for which ``w @ (seven numbers)`` is the log of ``index``."""
    check_one_of("index", index, _WEIGHTS_OF_LOGS)
    loading = np.zeros(7)
    loading[[LOG_S, LOG_I]] = _WEIGHTS_OF_LOGS[index]
    return loading


def log_stock(
    model: Model, state: State, t: ArrayLike, real: bool = False, *, measure: Measure = "P"
) -> Normal:
    """Return the distribution of log S after ``t`` years (Proposition 6.1).

    With ``real``, return that of log S/I, the stock index in real terms.

    Returns
    -------
    Normal
        The distribution of the log of the level, which starts from ``state.stock``.

    Examples
    --------
    >>> ff.log_stock(model, state, t=30)
    Normal(mean=1.39563, std=0.659241)
    """
    warn_if_stale(model, state)
    return unchecked_log_stock(model, state, t, real, measure=measure)


def unchecked_log_stock(
    model: Model, state: State, t: ArrayLike, real: bool = False, *, measure: Measure = "P"
) -> Normal:
    """Return the distribution of log S after ``t`` years, or of log S/I if ``real``.

    Unlike `log_stock`, it does not warn if ``state`` misprices the model's market curves.
    """
    index: Index = "real_stock" if checked_flag("real", real) else "stock"
    step = exact_step(model, t, measure)
    return step.law(state_vector(state), _loading(index))


def log_cpi(model: Model, state: State, t: ArrayLike, *, measure: Measure = "P") -> Normal:
    """Return the distribution of log I after ``t`` years (Proposition 6.1).

    Returns
    -------
    Normal
        The distribution of the log of the level, which starts from ``state.cpi``.

    Examples
    --------
    >>> ff.log_cpi(model, state, t=30)
    Normal(mean=0.216564, std=0.291588)
    """
    warn_if_stale(model, state)
    return unchecked_log_cpi(model, state, t, measure=measure)


def unchecked_log_cpi(
    model: Model, state: State, t: ArrayLike, *, measure: Measure = "P"
) -> Normal:
    """Return the distribution of log I, the log of the price index, after ``t`` years.

    Unlike `log_cpi`, it does not warn if ``state`` misprices the model's market curves.
    """
    step = exact_step(model, t, measure)
    return step.law(state_vector(state), _loading("cpi"))


def short_volatility(model: Model, index: Index = "stock") -> float:
    """Return the yearly volatility of a log index as the horizon tends to 0 (Section 6).

    Parameters
    ----------
    index : {"stock", "cpi", "real_stock"}
        S, I or S/I.

    Returns
    -------
    float
        A decimal per √year.

    Examples
    --------
    >>> round(ff.short_volatility(model, "real_stock"), 4)
    0.1501
    """
    check_instance("model", model, Model)
    # The log index is stock_weight × log S + cpi_weight × log I.
    stock_weight, cpi_weight = _loading(index)[[LOG_S, LOG_I]]
    # Over an instant only the indices' own shocks count, and those two are independent.
    return math.hypot(stock_weight * model.sigma_s, cpi_weight * model.sigma_i)


def volatility(model: Model, t: ArrayLike, index: Index = "stock") -> Values:
    """Return the yearly volatility sqrt(Var / t) of a log index over ``t`` years (Section 6.1).

    ``index`` is "stock", "cpi" or "real_stock". At t = 0 the result is `short_volatility`.

    Returns
    -------
    float or ndarray
        A decimal per √year.

    Examples
    --------
    >>> ff.volatility(model, t=[0, 30]).round(3).tolist()
    [0.15, 0.12]
    """
    time = finite("t", t)
    any_start = np.zeros(7)  # the variance does not depend on the state
    std = exact_step(model, time).law(any_start, _loading(index)).std
    # Fill in the limit at t = 0, and then overwrite it with std / √t wherever t > 0.
    result = np.full(time.shape, short_volatility(model, index))
    np.divide(std, np.sqrt(time), out=result, where=time > 0)
    return unwrap(result)


def asymptotic_volatility(model: Model, index: Index = "stock") -> float:
    """Return the limit of `volatility` over long horizons (Section 6).

    The limit is infinite if the index depends on a random factor (r, x or π) that does not revert
    to a mean. It stays finite if the shocks of such factors cancel exactly.

    Returns
    -------
    float
        A decimal per √year, or infinity.

    Examples
    --------
    >>> round(ff.asymptotic_volatility(ff.paper.VOLATILITY_CASES[2]), 3)
    0.25
    """
    check_instance("model", model, Model)
    # The log index is stock_weight × log S + cpi_weight × log I.
    stock_weight, cpi_weight = _loading(index)[[LOG_S, LOG_I]]
    speeds = np.array([model.kappa, model.alpha, model.beta])
    # How much the shocks to r, to stocks and to π change the drift of the log index. The stock's
    # shock acts through x, which falls when stocks rise. `model.correlation` has this order too.
    drift_impacts = np.array(
        [stock_weight * model.sigma_r, -stock_weight * model.sigma_x, cpi_weight * model.sigma_pi]
    )

    reverts = speeds > 0
    # Factors that do not revert can cancel only if their speeds are equal. So test speed by speed.
    for speed in speeds[~reverts]:
        impacts = np.where(speeds == speed, drift_impacts, 0.0)
        joint_variance = impacts @ model.correlation @ impacts
        rounding_error = 1e-15 * (impacts @ impacts)
        if joint_variance > rounding_error:
            return math.inf

    # An impact decays as exp(-speed * t), so over all time it moves the index by impact / speed.
    # The factors that do not revert have cancelled or have no impact, so they get 0.
    lasting_effect = np.divide(drift_impacts, speeds, out=np.zeros(3), where=reverts)
    lasting_effect[X] += stock_weight * model.sigma_s  # the shock behind x also moves S directly
    correlated_variance = max(lasting_effect @ model.correlation @ lasting_effect, 0.0)
    independent_variance = (cpi_weight * model.sigma_i) ** 2  # from the price index's own shock
    return math.sqrt(correlated_variance + independent_variance)
