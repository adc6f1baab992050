"""Where the searches for the peak of the likelihood begin."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..step import R
from ..support.arrays import Array
from .coordinates import BOUNDS, Coordinates
from .history import History, curve_column
from .state_space import PERCENT, CurveHistory, observations_of, to_model

SPEEDS = ("kappa", "alpha", "beta", "a", "k")
# The first guess of every speed: a half-life of under five years.
_FIRST_SPEED = 0.15


def starting_points(history: History, coordinates: Coordinates) -> Iterator[Mapping[str, float]]:
    """Yield guesses of the parameters without end, each with the curves' shapes fitted already.

    Many maturities make the likelihood so steep in a and b that, until those are right, a search
    throws all the other parameters about. Fitting a shape first needs no Kalman filter.
    """
    curves = observations_of(history).curves
    for guess in _guesses(history, coordinates.overshoot):
        # By way of the box, the guess gets its held and tied values and is brought within bounds.
        values = coordinates.values(coordinates.point(guess))
        for curve in curves:
            values |= _fit_curve_shape(curve, values, coordinates.free)
        yield values


def _log_changes(index: Any) -> Any:
    """Return each period's change in the log of an index, with a move over a gap spread evenly."""
    return np.log(index).interpolate().diff().dropna()


def _guess_from_moments(history: History) -> dict[str, float]:
    """Guess the levels and volatilities from the sample's means and standard deviations.

    Those that plain moments cannot tell get a usual value, and the remaining parameters are 0.
    """
    frame = history.frame
    step = history.step
    if "r" in frame:
        rate = frame["r"].dropna()
    else:
        rate = frame[curve_column("yield", min(history.yield_maturities))].dropna()
    returns = _log_changes(frame["stock"])
    inflation = _log_changes(frame["cpi"])
    expected_return = (returns.mean() + returns.var() / 2) / step
    mean_inflation = inflation.mean() / step

    return dict.fromkeys(BOUNDS, 0.0) | {
        "r_bar": rate.mean(),
        "sigma_r": max(np.std(np.diff(rate)) / np.sqrt(step), 1e-3),
        "x_bar": expected_return - rate.mean(),
        "sigma_s": max(returns.std() / np.sqrt(step), 1e-2),
        "pi_bar": mean_inflation,
        "sigma_pi": 0.01,
        # Half of the variance of inflation is put down to unexpected inflation.
        "sigma_i": max(inflation.std() / np.sqrt(2 * step), 1e-3),
        "b": rate.mean() + 0.02,
        "l": mean_inflation,
        "yield_error": 0.004,
        "bei_error": 0.003,
    }


def _guesses(history: History, overshoot: bool) -> Iterator[dict[str, float]]:
    """Yield the guess from the sample's moments, and then ever new variations on it.

    The variations draw the speeds and the share undone at random. The seed is fixed, so that a fit
    can be repeated.
    """
    from_moments = _guess_from_moments(history)
    rng = np.random.default_rng(0)
    speeds = np.full(len(SPEEDS), _FIRST_SPEED)
    share_undone = 0.5
    while True:
        guess = from_moments | dict(zip(SPEEDS, speeds, strict=True))
        if "x" in history.frame:
            premium_changes = np.diff(history.frame["x"].dropna())
            guess["sigma_x"] = np.std(premium_changes) / np.sqrt(history.step)
        else:
            share_on_branch = share_undone + 1 if overshoot else share_undone
            guess["sigma_x"] = share_on_branch * guess["alpha"] * guess["sigma_s"]
        yield guess
        speeds = _FIRST_SPEED * np.exp(rng.uniform(-2, 2, len(SPEEDS)))
        share_undone = rng.uniform(0.1, 0.9)


def _fit_curve_shape(
    curve: CurveHistory, values: dict[str, float], free: tuple[str, ...]
) -> dict[str, float]:
    """Return the pricing speed, pricing level and error that suit a curve's shapes best.

    Each period's factor is whatever fits that period's quotes, so only shapes count. The search
    starts from ``values``, and only ``free`` parameters are moved and returned.
    """
    if curve.factor == R:
        speed_name = "a"
        level_name = "b"
        error_name = "yield_error"
    else:
        speed_name = "k"
        level_name = "l"
        error_name = "bei_error"
    degrees_of_freedom = curve.spare_quotes.sum()
    if degrees_of_freedom == 0:  # one quote at a time has no shape
        return {}

    def changes_after(move: Array) -> dict[str, float]:
        """Move the log of the speed, and the drift speed × level (in percent) that curves show."""
        log_speed_move, drift_move = move
        speed = values[speed_name]
        drift = speed * values[level_name] + drift_move / PERCENT
        changes = {}
        if speed_name in free:
            slowest, fastest = BOUNDS[speed_name]
            speed = np.clip(speed * np.exp(log_speed_move), slowest, fastest)
            changes[speed_name] = speed
        if level_name in free:
            # At a speed that is held at 0, the level has no effect.
            changes[level_name] = drift / speed if speed else drift
        return changes

    def error_after(move: Array) -> float:
        """Return the standard deviation of the quotes around the moved curve, as a decimal."""
        trial = values | changes_after(move)
        curve.update(to_model(trial), trial)
        return float(np.sqrt(curve.residual_squares.sum() / degrees_of_freedom)) / PERCENT

    first_simplex = np.array([[0.3, 0.0], [0.0, 0.3], [0.0, 0.0]])
    options: Any = {"initial_simplex": first_simplex, "xatol": 1e-3, "fatol": 1e-8}
    best = minimize(error_after, np.zeros(2), method="Nelder-Mead", options=options)
    fitted = changes_after(best.x)
    if error_name in free:
        fitted[error_name] = float(best.fun)
    return fitted
