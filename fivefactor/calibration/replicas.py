"""Simulating *replicas*: histories with the same length, frequency and series as a real one.

The *factors* are r, x and π, and their *levels* are the long-run means r̄, x̄ and π̄.
"""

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
    """Return ``model`` without its match to today's quoted curves, if it has one.

    Today's curves say nothing about the curves of the past, which a backtest simulates.
    """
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

    Each replica starts from its own draw of the factors' stationary distribution, but `simulate`
    takes one state for all paths. So all paths are simulated from the long-run levels. A path is
    affine in its start, so the effect of each replica's own start can be added afterwards.

    Parameters
    ----------
    step : float
        The length of a period, in years.
    rates : mapping
        The maturity of each rate, by name. A maturity of 0 is the short rate, which has no error.
    yield_error : float
        The standard deviation of the independent measurement error on all other yields.
    count : int
        The number of replicas.
    """
    model = unmatched(model)  # a match to today's curves says nothing about the past
    # Draw the shocks here, so that `rng` supplies every random number. They are laid out as the
    # simulator works, (steps, normals, paths), although `simulate` takes them with paths first.
    shocks = rng.standard_normal((periods - 1, NORMALS, count))
    shocks_by_path = shocks.transpose(2, 0, 1)
    at_levels = unchecked_new(State, r=model.r_bar, x=model.x_bar, pi=model.pi_bar)
    times = step * np.arange(periods)
    paths = simulate(model, at_levels, times, count, shocks=shocks_by_path, workers=1)

    # `response` has the shape (periods, 7, 3). Entry [n, i, j] is the effect of starting factor j
    # on number i of the seven numbers (r, x, π, ∫r, ∫π, log S, log I) in period n.
    response = _response_to_start(model, step, periods)
    start_deviations = _stationary_deviations(model, count, rng)  # (3, count)
    short_rate = response[:, R] @ start_deviations
    short_rate += paths.r.T
    series = {
        "stock": response[:, LOG_S] @ start_deviations + np.log(paths.stock.T),
        "cpi": response[:, LOG_I] @ start_deviations + np.log(paths.cpi.T),
    }
    for name, maturity in rates.items():
        if maturity == 0:
            series[name] = short_rate
        else:
            # A yield is linear in the short rate, so its values at r = 0 and r = 1 determine it.
            at_zero, at_one = np.asarray(unchecked_zero_yield(model, [0.0, 1.0], maturity))
            series[name] = rng.normal(at_zero + (at_one - at_zero) * short_rate, yield_error)
    return series


def _response_to_start(model: Model, step: float, periods: int) -> Array:
    """Return how much a unit change in the starting r, x or π moves each period's values.

    A replica is simulated from the long-run levels, and then moved to a random start by adding this
    response. That is exact, because the model is linear.

    The values are the seven numbers (r, x, π, ∫r, ∫π, log S, log I), so the result has the shape
    (periods, 7, 3). One period of ``step`` years multiplies the seven numbers by the exact step's
    matrix M. So entry n, from 0 up, is the first three columns of Mⁿ: those of r, x and π.
    """
    response = np.eye(7)[None, :, :3]  # only entry 0 so far, where M⁰ is the identity
    matrix_power = exact_step(model, step).matrix
    # Each pass doubles the length. With n entries so far, matrix_power is Mⁿ, and multiplying
    # entries 0 to n - 1 by it gives entries n to 2n - 1.
    while len(response) < periods:
        response = np.concatenate([response, matrix_power @ response])
        matrix_power = matrix_power @ matrix_power
    return response[:periods]


def _stationary_deviations(model: Model, count: int, rng: np.random.Generator) -> Array:
    """Draw (r - r̄, x - x̄, π - π̄) from the stationary distribution, with the shape (3, count).

    Two factors have the stationary covariance σ₁σ₂ρ / (speed₁ + speed₂). A factor that does not
    mean-revert has no stationary distribution, and gets a deviation of 0.
    """
    speeds = np.array([model.kappa, model.alpha, model.beta])
    # A stock shock lowers the premium, hence the minus.
    volatilities = np.array([model.sigma_r, -model.sigma_x, model.sigma_pi])
    reverts = speeds > 0
    volatilities = np.where(reverts, volatilities, 0.0)
    speeds = np.where(reverts, speeds, 1.0)  # any speed will do where there is no volatility

    covariance_at_unit_volatility = model.correlation / (speeds[:, None] + speeds)
    # Take its symmetric square root. That is unique, whereas the eigenvectors alone can differ
    # between machines.
    eigenvalues, eigenvectors = np.linalg.eigh(covariance_at_unit_volatility)
    root = (eigenvectors * np.sqrt(eigenvalues.clip(min=0))) @ eigenvectors.T
    normals = rng.standard_normal((3, count))
    return np.asarray((volatilities[:, None] * root) @ normals)
