"""The distributions of the stock index S and the price index I (Section 6).

Both follow from the exact step of the seven numbers (r, x, π, ∫r, ∫π, log S, log I), where r is the
short rate, x the equity premium and π expected inflation. A state is stale if the model is matched
to today's curves and the state does not reprice them.
"""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Measure
from .model import Model, State, warn_if_stale
from .normal import Normal
from .step import LOG_I, LOG_S, exact_step, state_vector
from .support.arrays import Array, Values, unwrap
from .support.checks import check_instance, check_one_of, checked_flag, finite

Index: TypeAlias = Literal["stock", "cpi", "real_stock"]
# Each index is S and I raised to these powers.
_POWERS = {"stock": (1, 0), "cpi": (0, 1), "real_stock": (1, -1)}


def _loading(index: Index) -> Array:
    """Return the weights w for which ``w @ (seven numbers)`` is the log of ``index``."""
    check_one_of("index", index, _POWERS)
    loading = np.zeros(7)
    loading[[LOG_S, LOG_I]] = _POWERS[index]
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
    """Return `log_stock`, without warning of a stale state."""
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
    """Return `log_cpi`, without warning of a stale state."""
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
    stock_power, cpi_power = _loading(index)[[LOG_S, LOG_I]]
    # Over an instant only the indices' own shocks count, and those two are independent.
    return math.hypot(stock_power * model.sigma_s, cpi_power * model.sigma_i)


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
    at_zero = np.full(time.shape, short_volatility(model, index))
    return unwrap(np.divide(std, np.sqrt(time), out=at_zero, where=time > 0))


def asymptotic_volatility(model: Model, index: Index = "stock") -> float:
    """Return the limit of `volatility` over long horizons (Section 6).

    A factor without volatility adds nothing, even at a speed of zero. A random factor that does not
    revert makes the limit infinite, unless other factors of the same speed cancel its shock.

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
    stock_power, cpi_power = _loading(index)[[LOG_S, LOG_I]]
    speeds = np.array([model.kappa, model.alpha, model.beta])
    # How much a shock to r, x or π changes the drift of the log index.
    drift_impacts = np.array(
        [stock_power * model.sigma_r, -stock_power * model.sigma_x, cpi_power * model.sigma_pi]
    )

    reverts = speeds > 0
    # Factors that do not revert can offset each other only at equal speeds, so test each speed.
    for speed in speeds[~reverts]:
        impacts = np.where(speeds == speed, drift_impacts, 0.0)
        joint_variance = impacts @ model.correlation @ impacts
        rounding_error = 1e-15 * (impacts @ impacts)
        if joint_variance > rounding_error:
            return math.inf

    # An impact decays as exp(-speed * t), so over all time it moves the index by impact / speed.
    lasting_effect = np.divide(drift_impacts, speeds, out=np.zeros(3), where=reverts)
    lasting_effect[1] += stock_power * model.sigma_s  # the shock to x also moves the stock itself
    correlated_variance = max(lasting_effect @ model.correlation @ lasting_effect, 0.0)
    return math.sqrt(correlated_variance + (cpi_power * model.sigma_i) ** 2)
