"""Histories that might have been: simulated with the length, frequency and series of a real one."""

from collections.abc import Mapping

import numpy as np

from ..curves import unchecked_zero_yield
from ..matching.matched import MatchedModel
from ..model import Model, State
from ..simulation.generate import simulate
from ..simulation.sampling import NORMALS
from ..step import LOG_I, LOG_S, R, exact_step
from ..support.arrays import Array
from ..unchecked import unchecked_new


def unmatched(model: Model) -> Model:
    """A matched model's curves are today's, and say nothing of those in the past."""
    return model.unmatched if isinstance(model, MatchedModel) else model


def _stationary(m: Model, count: int, rng: np.random.Generator) -> Array:
    """Draws of (r, x, π) less their levels. A factor that does not revert starts at its level."""
    speeds = np.array([m.kappa, m.alpha, m.beta])
    sigmas = np.array([m.sigma_r, -m.sigma_x, m.sigma_pi]) * (speeds > 0)
    speeds[speeds <= 0] = 1
    variances, axes = np.linalg.eigh(m.correlation / (speeds[:, None] + speeds))
    # The symmetric root, unlike the axes, is the same on every machine.
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    return np.asarray(sigmas[:, None] * root @ rng.standard_normal((3, count)))


def replicas(
    model: Model,
    periods: int,
    step: float,
    maturities: Mapping[str, float],
    yield_error: float,
    count: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Log "stock", log "cpi" and the named yields, each of shape (periods, count).

    A maturity of 0 is the short rate, which is seen without error.
    """
    m = unmatched(model)
    shocks = rng.standard_normal((periods - 1, NORMALS, count)).transpose(2, 0, 1)
    levels, times = (
        unchecked_new(State, r=m.r_bar, x=m.x_bar, pi=m.pi_bar),
        step * np.arange(periods),
    )
    paths = simulate(m, levels, times, count, shocks=shocks, workers=1)
    # Paths are affine in their start, so each one's own start is added through powers of the step.
    power, response = exact_step(m, step).matrix, np.eye(7)[None, :, :3]
    while len(response) < periods:
        response, power = np.concatenate([response, power @ response]), power @ power
    start = _stationary(m, count, rng)
    r, stock, cpi = (response[:periods, i] @ start for i in (R, LOG_S, LOG_I))
    r += paths.r.T
    series = {"stock": stock + np.log(paths.stock.T), "cpi": cpi + np.log(paths.cpi.T)}
    for name, tau in maturities.items():
        at_zero, at_one = np.asarray(unchecked_zero_yield(m, [0.0, 1.0], tau))
        series[name] = rng.normal(at_zero + (at_one - at_zero) * r, yield_error) if tau else r
    return series
