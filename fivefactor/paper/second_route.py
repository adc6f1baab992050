"""Independent checks: the model's moments by methods that use none of the closed forms.

Y is the paper's normal vector (r, ∫r, x, ∫x, π, ∫π, W^S), where r is the short rate, x the equity
premium, π expected inflation and W^S the stock's Brownian motion. Y is augmented by an eighth
component, fixed at 1, so that its affine drift becomes linear.
"""

import numpy as np
from scipy.linalg import expm

from ..model import Model, State
from ..support.arrays import Array

#: The positions in the vector Y = (r, ∫r, x, ∫x, π, ∫π, W^S) of Section 4.1.
Y_SIZE = 7
R, INT_R, X, INT_X, PI, INT_PI, W_S = range(Y_SIZE)
# One more component, which stays at 1, carries the constant terms of the drift.
_ONE = Y_SIZE
_SIZE = Y_SIZE + 1
# The order of the shocks in `Model.correlation`.
_RATE_SHOCK, _STOCK_SHOCK, _INFLATION_SHOCK = range(3)


def sde_moments(model: Model, state: State, t: float) -> tuple[Array, Array]:
    """Return the mean and covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) at ``t``, from its SDE.

    The SDE is linear, dY = (drift @ Y) dt + noise @ dW. So the mean and the covariance each follow
    a linear differential equation, which a matrix exponential solves.
    """
    drift = _drift_matrix(model)
    start = np.zeros(_SIZE)
    start[R] = state.r
    start[X] = state.x
    start[PI] = state.pi
    start[_ONE] = 1  # an extra component that stays at 1, to carry the drift's constant terms
    mean = expm(drift * t) @ start

    noise = np.zeros((_SIZE, 3))
    noise[R, _RATE_SHOCK] = model.sigma_r
    noise[X, _STOCK_SHOCK] = -model.sigma_x
    noise[PI, _INFLATION_SHOCK] = model.sigma_pi
    noise[W_S, _STOCK_SHOCK] = 1
    covariance = _covariance_after(t, drift, noise @ model.correlation @ noise.T)
    return mean[:Y_SIZE], covariance[:Y_SIZE, :Y_SIZE]


def _drift_matrix(model: Model) -> Array:
    """Return the matrix A in the drift ``A @ Y`` of Y = (r, ∫r, x, ∫x, π, ∫π, W^S, 1).

    A factor's drift is speed × (long-run mean - factor). Its integral's drift is the factor itself.
    The last component stays at 1, so that A can hold the constant term speed × long-run mean.
    """
    drift = np.zeros((_SIZE, _SIZE))
    for factor, integral, speed, long_run_mean in (
        (R, INT_R, model.kappa, model.r_bar),
        (X, INT_X, model.alpha, model.x_bar),
        (PI, INT_PI, model.beta, model.pi_bar),
    ):
        drift[factor, factor] = -speed
        drift[factor, _ONE] = speed * long_run_mean
        drift[integral, factor] = 1
    return drift


def _covariance_after(t: float, drift: Array, source: Array) -> Array:
    """Solve C' = drift C + C driftᵀ + source for the covariance C at time ``t``, from C(0) = 0.

    ``source`` is the covariance that the noise adds per year. The equation is rewritten as
    v' = system @ v, which has the solution v(t) = expm(system × t) @ v(0). The vector v holds all
    the entries of C, followed by a constant 1 that multiplies ``source``.
    """
    entry_count = _SIZE * _SIZE
    identity = np.eye(_SIZE)
    system = np.zeros((entry_count + 1, entry_count + 1))
    # On the flattened C, these two Kronecker products compute drift C and C driftᵀ.
    system[:entry_count, :entry_count] = np.kron(drift, identity) + np.kron(identity, drift)
    system[:entry_count, entry_count] = source.ravel()
    # v(0) = (0, ..., 0, 1), so multiplying by it picks the last column.
    solution = expm(system * t)[:entry_count, entry_count]
    return solution.reshape(_SIZE, _SIZE)


def euler_variance(model: Model, years: float, steps: int) -> float:
    """Return the variance of log S after ``years`` under an Euler scheme with ``steps`` steps.

    An Euler step is linear in (r, x, log S), so their covariance can be propagated exactly. This
    shows the scheme's bias without Monte Carlo noise.
    """
    dt = years / steps
    # Each row is for one of r, x and log S.
    transition = np.array(
        [
            [1 - model.kappa * dt, 0, 0],
            [0, 1 - model.alpha * dt, 0],
            [dt, dt, 1],
        ]
    )
    # The columns are for the shocks W^r and W^S.
    noise = np.array(
        [
            [model.sigma_r, 0],
            [0, -model.sigma_x],
            [0, model.sigma_s],
        ]
    )
    added_each_step = noise @ model.correlation[:2, :2] @ noise.T * dt
    covariance = np.zeros((3, 3))
    for _ in range(steps):
        covariance = transition @ covariance @ transition.T + added_each_step
    return float(covariance[2, 2])  # the entry of log S
