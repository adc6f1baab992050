"""The distributions of the stock index and the price index (Section 6)."""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .dynamics import Measure
from .model import Model, State, warn_if_stale
from .normal import Normal
from .step import LOG_I, LOG_S, exact_step, state_vector
from .support.arrays import Array, Values, unwrap
from .support.checks import check_instance, check_one_of, finite, flag

Index: TypeAlias = Literal["stock", "cpi", "real_stock"]
# Each index is S and I raised to these powers.
_POWERS = {"stock": (1, 0), "cpi": (0, 1), "real_stock": (1, -1)}


def _loading(index: Index) -> Array:
    """Return the weights that give the log of ``index`` from the seven numbers of ``step.py``."""
    check_one_of("index", index, _POWERS)
    loading = np.zeros(7)
    loading[[LOG_S, LOG_I]] = _POWERS[index]
    return loading


def log_stock(
    model: Model, state: State, t: ArrayLike, real: bool = False, *, measure: Measure = "P"
) -> Normal:
    """The distribution of log S after ``t`` years, or of log S/I if ``real`` (Proposition 6.1).

    Returns
    -------
    Normal
        The distribution of the log of the level, which starts from ``state.stock``.

    Examples
    --------
    >>> ff.log_stock(model, state, 30)
    Normal(mean=1.39563, std=0.659241)
    """
    warn_if_stale(model, state)
    return unchecked_log_stock(model, state, t, real, measure=measure)


def unchecked_log_stock(
    model: Model, state: State, t: ArrayLike, real: bool = False, *, measure: Measure = "P"
) -> Normal:
    """`log_stock`, without the warning of a stale state."""
    index: Index = "real_stock" if flag("real", real) else "stock"
    step = exact_step(model, t, measure)
    return step.law(state_vector(state), _loading(index))


def log_cpi(model: Model, state: State, t: ArrayLike, *, measure: Measure = "P") -> Normal:
    """The distribution of log I after ``t`` years (Proposition 6.1).

    Returns
    -------
    Normal
        The distribution of the log of the level, which starts from ``state.cpi``.

    Examples
    --------
    >>> ff.log_cpi(model, state, 30)
    Normal(mean=0.216564, std=0.291588)
    """
    warn_if_stale(model, state)
    return unchecked_log_cpi(model, state, t, measure=measure)


def unchecked_log_cpi(
    model: Model, state: State, t: ArrayLike, *, measure: Measure = "P"
) -> Normal:
    """`log_cpi`, without the warning of a stale state."""
    step = exact_step(model, t, measure)
    return step.law(state_vector(state), _loading("cpi"))


def short_volatility(model: Model, index: Index = "stock") -> float:
    """The yearly volatility of a log index over a vanishing horizon (Section 6).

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
    return math.hypot(stock_power * model.sigma_s, cpi_power * model.sigma_i)


def volatility(model: Model, t: ArrayLike, index: Index = "stock") -> Values:
    """The yearly volatility sqrt(Var / t) of a log index over ``t`` years (Section 6.1).

    At t = 0 it is `short_volatility`, whose ``index`` it shares.

    Returns
    -------
    float or ndarray
        A decimal per √year.

    Examples
    --------
    >>> ff.volatility(model, [0, 30]).round(3).tolist()
    [0.15, 0.12]
    """
    time = finite("t", t)
    any_start = np.zeros(7)  # the variance does not depend on the state
    std = exact_step(model, time).law(any_start, _loading(index)).std
    limit = np.full(time.shape, short_volatility(model, index))
    return unwrap(np.divide(std, np.sqrt(time), out=limit, where=time > 0))


def asymptotic_volatility(model: Model, index: Index = "stock") -> float:
    """The limit of `volatility` over long horizons (Section 6).

    A factor without volatility adds nothing (0/0 = 0). A random factor that does not revert makes
    the limit infinite, unless a twin with the same speed and shock cancels it exactly.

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
    pushes = np.array(
        [stock_power * model.sigma_r, -stock_power * model.sigma_x, cpi_power * model.sigma_pi]
    )

    reverts = speeds > 0
    for speed in speeds[~reverts]:
        at_this_speed = np.where(speeds == speed, pushes, 0.0)
        joint_variance = at_this_speed @ model.correlation @ at_this_speed
        rounding = 1e-15 * (at_this_speed @ at_this_speed)
        if joint_variance > rounding:
            return math.inf

    # A push fades at its factor's speed, so its lasting effect is Ψ(speed, ∞) = 1 / speed of it.
    lasting_effect = np.divide(pushes, speeds, out=np.zeros(3), where=reverts)
    lasting_effect[1] += stock_power * model.sigma_s  # the shock to x also moves the stock itself
    correlated_variance = max(lasting_effect @ model.correlation @ lasting_effect, 0.0)
    return math.sqrt(correlated_variance + (cpi_power * model.sigma_i) ** 2)
