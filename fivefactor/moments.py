"""Table 1: the distribution of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) given the state (Section 4.1)."""

import numpy as np
from numpy.typing import ArrayLike

from .auxiliary import gamma, lambda_, psi
from .model import Model, State, warn_if_stale
from .support.arrays import Array, stack
from .support.checks import instance, no_overflow, non_negative


def kernel_covariance(correlation: Array, decays: Array, speeds: Array, t: Array) -> Array:
    """Covariance of the integrals of exp(-decay_i s) and Ψ(speed_i, s) against dW_i.

    The two integrals of each Brownian motion are adjacent, so n motions give (..., 2n, 2n).
    """
    time = t[..., None, None]
    cross = correlation * gamma(speeds, decays[:, None], time)
    result = np.empty((*t.shape, 2 * len(speeds), 2 * len(speeds)))
    result[..., 0::2, 0::2] = correlation * psi(decays[:, None] + decays, time)
    result[..., 0::2, 1::2] = cross
    result[..., 1::2, 0::2] = cross.swapaxes(-1, -2)
    result[..., 1::2, 1::2] = correlation * lambda_(speeds[:, None], speeds, time)
    return result


def unit_covariance(model: Model, speeds: Array, t: Array) -> Array:
    """Table 1 without its volatilities and signs."""
    # W^S is one more mean-reverting factor: the one with speed zero and the stock's shock.
    shocks = [0, 1, 2, 1]
    speeds = np.append(speeds, 0.0)
    return kernel_covariance(model.correlation[shocks][:, shocks], speeds, speeds, t)[..., :7, :7]


def scales(model: Model) -> Array:
    """The signed volatility of each component of Y."""
    return np.repeat([model.sigma_r, -model.sigma_x, model.sigma_pi, 1.0], 2)[:7]


def mean(model: Model, state: State, t: ArrayLike) -> Array:
    """The mean of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) after ``t`` years (Table 1).

    Returns
    -------
    ndarray
        Shape (..., 7), broadcast over ``state`` and ``t``.

    Examples
    --------
    >>> ff.mean(model, state, 10.0).round(4).tolist()
    [0.0184, 0.1266, 0.0368, 0.3372, 0.0059, 0.032, 0.0]
    """
    warn_if_stale(model, state)
    return unchecked_mean(model, state, t)


def unchecked_mean(model: Model, state: State, t: ArrayLike) -> Array:
    """`mean`, without the warning of a stale state."""
    instance("state", state, State)
    time = non_negative("t", t)
    parts = []
    for speed, level, start in (
        (model.kappa, model.r_bar, state.r),
        (model.alpha, model.x_bar, state.x),
        (model.beta, model.pi_bar, state.pi),
    ):
        integral = level * time + psi(speed, time) * (start - level)
        parts += [level + np.exp(-speed * time) * (start - level), integral]
    return no_overflow("the mean", stack(*parts, np.zeros(state.shape)))


def covariance(model: Model, t: ArrayLike) -> Array:
    """The covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) after ``t`` years (Table 1).

    Returns
    -------
    ndarray
        Shape (..., 7, 7), of rank six at most.

    Examples
    --------
    >>> int(np.linalg.matrix_rank(ff.covariance(model, 10.0)))
    6
    """
    instance("model", model, Model)
    speeds = np.array([model.kappa, model.alpha, model.beta])
    scale = scales(model)
    return unit_covariance(model, speeds, non_negative("t", t)) * np.outer(scale, scale)
