"""Table 1: the distribution of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) given the state (Section 4.1).

The short rate r, the equity premium x and expected inflation π are mean-reverting factors, and W^S
is the stock's Brownian motion. Ψ, Γ and Λ are the integrals `psi`, `gamma` and `lambda_`.
"""

import numpy as np
from numpy.typing import ArrayLike

from .auxiliary import gamma, lambda_, psi
from .model import Model, State, warn_if_stale
from .support.arrays import Array, Values, stack
from .support.checks import check_instance, no_overflow, non_negative


def kernel_covariance(correlation: Array, decays: Array, speeds: Array, t: Array) -> Array:
    """Return the covariance matrix of 2n stochastic integrals, two for each Brownian motion W.

    - The first kind is ∫exp(-decay (t - s)) dW, the noise in a mean-reverting factor.
    - The second kind is ∫Ψ(speed, t - s) dW, the noise in a factor's integral over time.

    Parameters
    ----------
    correlation : ndarray
        The correlations ρ of the Brownian motions, with shape (n, n).
    decays, speeds : ndarray
        Shape (n,), per year. For a factor and its own integral, both are its speed of reversion.
        They differ only in the simulator, which sets a decay of 0 to make the first kind W itself.
    t : ndarray
        Years, of any shape.

    Returns
    -------
    ndarray
        Shape (..., 2n, 2n), with each motion's two integrals side by side. See ``book/moments.md``.
    """
    time = t[..., None, None]
    first_kind = slice(0, None, 2)  # the even positions
    second_kind = slice(1, None, 2)  # the odd positions
    size = 2 * len(speeds)

    # By Itô's isometry, Cov(∫f dW₁, ∫g dW₂) = ρ ∫fg ds. For the motions i and j, ∫fg ds is
    #     first kind with first      ∫exp(-decay_i s) exp(-decay_j s) ds = Ψ(decay_i + decay_j, t)
    #     first kind with second     ∫exp(-decay_i s) Ψ(speed_j, s) ds   = Γ(speed_j, decay_i, t)
    #     second kind with second    ∫Ψ(speed_i, s) Ψ(speed_j, s) ds     = Λ(speed_i, speed_j, t)
    first_with_second = correlation * gamma(speeds, decays[:, None], time)  # [:, None] runs over i
    result = np.empty((*t.shape, size, size))
    result[..., first_kind, first_kind] = correlation * psi(decays[:, None] + decays, time)
    result[..., first_kind, second_kind] = first_with_second
    result[..., second_kind, first_kind] = first_with_second.swapaxes(-1, -2)
    result[..., second_kind, second_kind] = correlation * lambda_(speeds[:, None], speeds, time)
    return result


def unit_covariance(model: Model, speeds: Array, t: Array) -> Array:
    """Return the covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) at ``t``, if all volatilities are 1.

    ``speeds`` are the mean-reversion speeds of r, x and π, under P or Q. The true covariance
    has its rows and columns scaled by the volatilities. x takes -σ_x, as it falls when stocks rise.
    """
    # Treat W^S as a fourth factor, with a speed of zero.
    four_speeds = np.append(speeds, 0.0)
    shock_of_factor = [0, 1, 2, 1]  # r, x, π and W^S have the shocks W^r, W^S, W^π and W^S
    correlation = model.correlation[shock_of_factor][:, shock_of_factor]
    # This 8 × 8 covariance has each of the four factors, followed by its integral over time.
    # `decays` are the factors' speeds and `speeds` those of the integrated factors: here the same.
    with_integral_of_w = kernel_covariance(correlation, decays=four_speeds, speeds=four_speeds, t=t)
    return with_integral_of_w[..., :7, :7]  # the eighth component, ∫W^S, is not in Y


def signed_volatilities(model: Model) -> Array:
    """Return the volatility that scales each component of Y = (r, ∫r, x, ∫x, π, ∫π, W^S).

    The equity premium x falls when stocks rise, so x and ∫x get a minus sign.
    """
    sigma_r = model.sigma_r
    sigma_x = model.sigma_x
    sigma_pi = model.sigma_pi
    return np.array([sigma_r, sigma_r, -sigma_x, -sigma_x, sigma_pi, sigma_pi, 1.0])


def mean(model: Model, state: State, t: ArrayLike) -> Array:
    """Return the mean of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) after ``t`` years (Table 1).

    Returns
    -------
    ndarray
        Shape (..., 7), broadcast over ``state`` and ``t``.

    Examples
    --------
    >>> ff.mean(model, state, t=10.0).round(4).tolist()
    [0.0184, 0.1266, 0.0368, 0.3372, 0.0059, 0.032, 0.0]
    """
    warn_if_stale(model, state)
    return unchecked_mean(model, state, t)


def unchecked_mean(model: Model, state: State, t: ArrayLike) -> Array:
    """Return the mean of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) after ``t`` years.

    Unlike `mean`, it does not warn if ``state`` misprices the model's market curves.
    """
    check_instance("state", state, State)
    time = non_negative("t", t)
    r, integral_of_r = _reverting_mean(state.r, model.kappa, model.r_bar, time)
    x, integral_of_x = _reverting_mean(state.x, model.alpha, model.x_bar, time)
    pi, integral_of_pi = _reverting_mean(state.pi, model.beta, model.pi_bar, time)
    w = np.zeros(state.shape)  # a Brownian motion has mean 0
    means = stack(r, integral_of_r, x, integral_of_x, pi, integral_of_pi, w)
    return no_overflow("the mean", means)


def _reverting_mean(start: Values, speed: float, long_run: float, t: Array) -> tuple[Array, Array]:
    """Return the mean of a mean-reverting factor after ``t`` years, and that of its integral."""
    gap = start - long_run
    integral = long_run * t + psi(speed, t) * gap
    value = long_run + np.exp(-speed * t) * gap
    return value, integral


def covariance(model: Model, t: ArrayLike) -> Array:
    """Return the covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) after ``t`` years (Table 1).

    Returns
    -------
    ndarray
        Shape (..., 7, 7). The rank is six at most, as x, ∫x and W^S are linearly dependent.

    Examples
    --------
    >>> int(np.linalg.matrix_rank(ff.covariance(model, t=10.0)))
    6
    """
    check_instance("model", model, Model)
    speeds = np.array([model.kappa, model.alpha, model.beta])
    scale = signed_volatilities(model)
    return unit_covariance(model, speeds, non_negative("t", t)) * np.outer(scale, scale)
