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
    """Return ``model`` without any match to today's curves, which say nothing of past ones."""
    return model.unmatched if isinstance(model, MatchedModel) else model


def simulate_replicas(
    model: Model,
    *,
    periods: int,
    step: float,
    rates: Mapping[str, float],
    yield_error: float,
    count: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Simulate log "stock", log "cpi" and the named rates, each with the shape (periods, count).

    Each replica starts from its own draw of the stationary distribution. Paths are affine in their
    start, so all are simulated from the long-run levels, and the effect of each start is added.

    Parameters
    ----------
    step : float
        The length of a period, in years.
    rates : mapping
        From a name to a maturity. A maturity of 0 is the short rate, which is seen without error.
    yield_error : float
        The standard deviation of the independent error on every other yield.
    """
    model = unmatched(model)
    shocks = rng.standard_normal((periods - 1, NORMALS, count))
    shocks_by_path = shocks.transpose(2, 0, 1)
    at_levels = unchecked_new(State, r=model.r_bar, x=model.x_bar, pi=model.pi_bar)
    times = step * np.arange(periods)
    paths = simulate(model, at_levels, times, count, shocks=shocks_by_path, workers=1)

    response = _response_to_start(model, step, periods)
    starts = _stationary_deviations(model, count, rng)
    short_rate = response[:, R] @ starts
    short_rate += paths.r.T
    series = {
        "stock": response[:, LOG_S] @ starts + np.log(paths.stock.T),
        "cpi": response[:, LOG_I] @ starts + np.log(paths.cpi.T),
    }
    for name, maturity in rates.items():
        if maturity == 0:
            series[name] = short_rate
        else:
            # A yield is linear in the short rate.
            at_zero, at_one = np.asarray(unchecked_zero_yield(model, [0.0, 1.0], maturity))
            series[name] = rng.normal(at_zero + (at_one - at_zero) * short_rate, yield_error)
    return series


def _response_to_start(model: Model, step: float, periods: int) -> Array:
    """Return how the exact step's seven numbers in each period depend on the first r, x and π.

    The shape is (periods, 7, 3). Entry n is the first three columns of the step's matrix to the
    power n. Each round of the loop doubles the number of periods that are known.
    """
    response = np.eye(7)[None, :, :3]
    over_known_periods = exact_step(model, step).matrix
    while len(response) < periods:
        response = np.concatenate([response, over_known_periods @ response])
        over_known_periods = over_known_periods @ over_known_periods
    return response[:periods]


def _stationary_deviations(model: Model, count: int, rng: np.random.Generator) -> Array:
    """Draw r, x and π less their levels from the stationary distribution, as (3, count).

    Two factors have the covariance σ₁σ₂ρ / (speed₁ + speed₂). A factor that does not revert has no
    such distribution, and starts at its level.
    """
    speeds = np.array([model.kappa, model.alpha, model.beta])
    # A stock shock lowers the premium, hence the minus.
    volatilities = np.array([model.sigma_r, -model.sigma_x, model.sigma_pi])
    reverts = speeds > 0
    volatilities = np.where(reverts, volatilities, 0.0)
    speeds = np.where(reverts, speeds, 1.0)  # any speed will do where there is no volatility

    variances, axes = np.linalg.eigh(model.correlation / (speeds[:, None] + speeds))
    # The symmetric root, unlike the axes, is the same on every machine.
    root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
    normals = rng.standard_normal((3, count))
    return np.asarray((volatilities[:, None] * root) @ normals)
