"""The exact step: over any time, an affine map of seven numbers plus Gaussian noise.

The *seven numbers* are the step's state vector, (r, x, π, ∫r, ∫π, log S, log I). Here r is the
short rate, x the equity premium, π expected inflation, S the stock index and I the price index.
The log of every index is affine in them, so the indices' distributions, the simulator, the wealth
projection and the Kalman filter all use the step.

The step is built from the paper's vector Y = (r, ∫r, x, ∫x, π, ∫π, W^S), whose moments are in
``moments.py``. W^S is the stock's Brownian motion. A model that is matched to today's curves adds
a deterministic shift to the seven numbers under Q. ``book/simulation.md`` derives the step.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .auxiliary import psi, theta
from .dynamics import Drifts, Measure, drifts
from .model import Model, State
from .moments import signed_volatilities, unit_covariance
from .normal import Normal
from .support.arrays import Array, Values, read_only, stack
from .support.checks import check_instance, no_overflow, non_negative, same_shape
from .support.limits import warn_calendar

#: The positions among the seven numbers.
R, X, PI, INT_R, INT_PI, LOG_S, LOG_I = range(7)
# The positions in the paper's Y = (r, ∫r, x, ∫x, π, ∫π, W^S).
_Y_R, _Y_INT_R, _Y_X, _Y_INT_X, _Y_PI, _Y_INT_PI, _Y_W = range(7)
_Y_FACTORS = [_Y_R, _Y_X, _Y_PI]
_Y_INTEGRALS = [_Y_INT_R, _Y_INT_X, _Y_INT_PI]
# Over fewer years than this, a few minutes, a difference quotient is less accurate than the
# derivative at the midpoint.
_BRIEF_YEARS = 1e-5


def state_vector(state: State) -> Array:
    """Return the seven numbers at time 0, when both integrals are 0, with shape (..., 7)."""
    check_instance("state", state, State)
    return stack(state.r, state.x, state.pi, 0.0, 0.0, np.log(state.stock), np.log(state.cpi))


def check_one_state(state: State) -> None:
    """Raise a ValueError unless ``state`` is a `State` of scalars, without arrays."""
    check_instance("state", state, State)
    if state.shape:
        raise ValueError(f"paths start from one state, not from an array of shape {state.shape}")


def start_vector(state: State) -> Array:
    """Return (r, x, π, ∫r, ∫π, log S, log I) at time 0, with both indices S and I reset to 1."""
    check_one_state(state)
    start = state_vector(state)
    start[[LOG_S, LOG_I]] = 0  # log 1
    return start


def seven_from_y(model: Model, drift: Drifts) -> Array:
    """Return the 7 × 7 matrix that maps Y = (r, ∫r, x, ∫x, π, ∫π, W^S) to the seven numbers.

    ``drift`` holds the drifts under P or Q. Callers must add the terms of log S and log I that do
    not depend on Y, such as -σ_S² t/2 (Section 3).
    """
    matrix = np.zeros((7, 7))
    matrix[R, _Y_R] = 1
    matrix[X, _Y_X] = 1
    matrix[PI, _Y_PI] = 1
    matrix[INT_R, _Y_INT_R] = 1
    matrix[INT_PI, _Y_INT_PI] = 1
    # log S grows by ∫r + ∫x + σ_S W^S, and log I by ∫π.
    matrix[LOG_S, _Y_INT_R] = 1
    matrix[LOG_S, _Y_INT_X] = drift.x_weight  # 1 under P; 0 under Q, where stocks earn only r
    matrix[LOG_S, _Y_W] = model.sigma_s
    matrix[LOG_I, _Y_INT_PI] = 1
    return matrix


@dataclass(frozen=True, eq=False)
class Step:
    """The distribution ``matrix @ before + offset + N(0, covariance)`` of the state after a step.

    ``before`` holds the seven numbers at the start of the step.

    Attributes
    ----------
    matrix, covariance : ndarray
        Shape (..., 7, 7), ordered as (r, x, π, ∫r, ∫π, log S, log I).
    offset : ndarray
        Shape (..., 7).

    Examples
    --------
    >>> ff.exact_step(model, [1, 10]).covariance.shape
    (2, 7, 7)
    """

    matrix: Array
    offset: Array
    covariance: Array

    def law(self, start: Array, loading: ArrayLike, constant: Values = 0.0) -> Normal:
        """Return the distribution of ``constant + loading @ (seven numbers after the step)``.

        ``start`` holds the seven numbers before the step. ``loading`` has a weight for each
        component, such as 1 for log S and 0 for the rest.
        """
        weights = np.asarray(loading, dtype=np.float64)
        # Check that the leading axes broadcast; [..., 0] drops the axis of the seven numbers. The
        # error message uses the names that the user knows these arrays by: t, state and mix.
        same_shape("this call", t=self.offset[..., 0], state=start[..., 0], mix=weights[..., 0])
        mean_after = np.einsum("...ij,...j->...i", self.matrix, start) + self.offset
        mean = constant + (weights * mean_after).sum(axis=-1)
        variance = np.einsum("...i,...ij,...j->...", weights, self.covariance, weights)
        return Normal.from_variance(mean, variance)


def shift_rate(model: Model, start: ArrayLike, years: ArrayLike) -> Array:
    """Return (shift(start + years) - shift(start)) / years, which broadcasts to shape (..., 7).

    `Model.shift` is what `match_curves` adds to the seven numbers to fit today's market curves. So
    the result is the average extra drift per year. A model without curves gives seven zeros.
    """
    if not model.matched:
        return np.zeros(7)
    start = np.asarray(start)
    years = np.asarray(years)
    is_brief = (years < _BRIEF_YEARS)[..., None]
    change = model.shift(start + years) - model.shift(start)
    average = change / np.where(is_brief, 1, years[..., None])  # the 1 avoids dividing by zero
    if not is_brief.any():
        return average
    # Over a very short or zero period the quotient is inaccurate, so take the derivative instead.
    at_midpoint = model.shift(start + years / 2, slope=True)
    return np.where(is_brief, at_midpoint, average)


def _mean_of_y(drift: Drifts, time: Array) -> tuple[Array, Array]:
    """Return the slope and intercept of the mean of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) at ``time``.

    The mean is ``slope @ (r, x, π at the start) + intercept``. The shapes are (..., 7, 3) and
    (..., 7). For a factor that starts at f and has the drift (constant - speed × factor):

        mean of the factor   = exp(-speed t) × f + Ψ(speed, t) × constant
        mean of its integral = Ψ(speed, t) × f + Θ(speed, t) × constant
    """
    time_by_factor = time[..., None]
    psis = np.asarray(psi(drift.speeds, time_by_factor))
    thetas = theta(drift.speeds, time_by_factor)

    slope = np.zeros((*time.shape, 7, 3))  # the last row stays 0, as W^S has mean 0
    slope[..., _Y_FACTORS, [R, X, PI]] = np.exp(-drift.speeds * time_by_factor)
    slope[..., _Y_INTEGRALS, [R, X, PI]] = psis

    intercept = np.zeros((*time.shape, 7))
    intercept[..., _Y_FACTORS] = drift.constants * psis
    intercept[..., _Y_INTEGRALS] = drift.constants * thetas
    return slope, intercept


def affine_map(
    model: Model, length: Array, measure: Measure, start_year: Array
) -> tuple[Array, Array]:
    """Return ``matrix`` and ``offset``: the mean after a step is ``matrix @ before + offset``.

    The step lasts ``length`` years. ``before`` holds the seven numbers at ``start_year``. The
    shapes are (..., 7, 7) and (..., 7). This is `exact_step` without its much costlier covariance.
    """
    # The paper's Y = (r, ∫r, x, ∫x, π, ∫π, W^S) has the mean y_slope @ (r, x, π) + y_intercept.
    drift = drifts(model, measure)
    y_slope, y_intercept = _mean_of_y(drift, length)  # shapes (..., 7, 3) and (..., 7)
    from_y = seven_from_y(model, drift)  # the seven numbers are from_y @ Y

    # The starting values of ∫r, ∫π, log S and log I simply carry over, so start from the identity.
    matrix = np.broadcast_to(np.eye(7), (*length.shape, 7, 7)).copy()
    matrix[..., :3] = from_y @ y_slope  # the columns of r, x and π

    offset = y_intercept @ from_y.T
    # Itô's corrections to the logs, and under Q the premium h for unexpected inflation.
    offset[..., LOG_S] -= model.sigma_s**2 / 2 * length
    offset[..., LOG_I] -= (drift.h + model.sigma_i**2 / 2) * length
    if model.matched and measure == "Q":
        # `match_curves` has added a deterministic shift, and the map above does not include it:
        # mean = matrix @ (before - shift at the start) + offset + shift at the end.
        mapped_start_shift = np.einsum("...ij,...j->...i", matrix, model.shift(start_year))
        offset += model.shift(start_year + length) - mapped_start_shift
    return matrix, offset


def exact_step(model: Model, t: ArrayLike, measure: Measure = "P", start: ArrayLike = 0.0) -> Step:
    """Return the transition of (r, x, π, ∫r, ∫π, log S, log I) over ``t`` years (Sections 3 and 4).

    Parameters
    ----------
    measure : {"P", "Q"}
        The real-world or the pricing dynamics.
    start : array_like
        The year in which the step begins. It matters only under Q, for a model that is matched to
        today's curves.

    Returns
    -------
    Step
        Its arrays begin with the axes of ``t`` and ``start``, broadcast together.

    Examples
    --------
    >>> half, whole = ff.exact_step(model, t=0.5), ff.exact_step(model, t=1.0)
    >>> np.allclose(half.matrix @ half.matrix, whole.matrix)
    True
    """
    drift = drifts(model, measure)
    length = non_negative("t", t)
    start_year = non_negative("start", start)
    warn_calendar("t", length)
    if start_year.ndim:  # an array of start years gives one step for each
        shape = same_shape("this call", t=length, start=start_year)
        length = np.broadcast_to(length, shape)

    # The covariance of the paper's Y = (r, ∫r, x, ∫x, π, ∫π, W^S), with all volatilities at 1.
    unscaled_covariance = unit_covariance(model, drift.speeds, length)
    matrix, offset = affine_map(model, length, measure, start_year)
    # Scale Y by its volatilities σ, and convert it to the seven numbers: seven_from_y @ diag(σ).
    # x and ∫x take -σ_x, because x falls when stocks rise.
    scaled_from_y = seven_from_y(model, drift) * signed_volatilities(model)
    covariance = scaled_from_y @ unscaled_covariance @ scaled_from_y.T
    covariance = no_overflow("the covariance", covariance)
    # Unexpected inflation is independent of Y.
    covariance[..., LOG_I, LOG_I] += model.sigma_i**2 * length
    return Step(read_only(matrix), read_only(offset), read_only(covariance))
