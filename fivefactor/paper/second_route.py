"""Independent checks: the model's moments by methods that use none of the closed forms."""

import numpy as np
from scipy.linalg import expm

from ..model import Model, State
from ..support.arrays import Array


def sde_moments(model: Model, state: State, t: float) -> tuple[Array, Array]:
    """The mean and covariance of Y, from the matrix exponential of its linear SDE."""
    m = model
    # dY = (drift @ Y) dt + noise @ dW, with an eighth component that stays at 1.
    drift, noise = np.zeros((8, 8)), np.zeros((8, 3))
    for i, speed, level in ((0, m.kappa, m.r_bar), (2, m.alpha, m.x_bar), (4, m.beta, m.pi_bar)):
        drift[i, i], drift[i, 7], drift[i + 1, i] = -speed, speed * level, 1
    noise[[0, 2, 4, 6], [0, 1, 2, 1]] = m.sigma_r, -m.sigma_x, m.sigma_pi, 1
    mean = expm(drift * t) @ np.array([state.r, 0, state.x, 0, state.pi, 0, 0, 1])
    # The covariance solves C' = drift C + C driftᵀ + source, which is linear in its 64 entries.
    flow = np.zeros((65, 65))
    flow[:64, :64] = np.kron(drift, np.eye(8)) + np.kron(np.eye(8), drift)
    flow[:64, 64] = (noise @ m.correlation @ noise.T).ravel()
    return mean[:7], expm(flow * t)[:64, 64].reshape(8, 8)[:7, :7]


def euler_variance(model: Model, years: float, steps: int) -> float:
    """The variance that an Euler scheme gives log S: its bias, without Monte Carlo noise."""
    m, dt = model, years / steps
    move = np.array([[1 - m.kappa * dt, 0, 0], [0, 1 - m.alpha * dt, 0], [dt, dt, 1]])
    noise = np.array([[m.sigma_r, 0], [0, -m.sigma_x], [0, m.sigma_s]])
    source = noise @ m.correlation[:2, :2] @ noise.T * dt
    covariance = np.zeros((3, 3))
    for _ in range(steps):
        covariance = move @ covariance @ move.T + source
    return float(covariance[2, 2])
