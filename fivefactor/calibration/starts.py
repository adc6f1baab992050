"""Starting points for the search for the maximum-likelihood parameters.

A *curve* is the zero yields or the break-even rates. Its *factor*, the short rate r or expected
inflation π, reverts at a *speed* to a long-run *level*. Under the pricing measure, these are a and
b for r, and k and l for π. The *share undone* is σ_x / (α σ_S), the share of a stock shock that
later returns reverse.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..model import SPEEDS
from ..step import R
from ..support.arrays import Array
from .coordinates import BOUNDS, Coordinates
from .history import History, curve_column
from .state_space import PERCENT, CurveHistory, observations_of, to_model

# The first guess of every speed: a half-life of under five years.
_FIRST_SPEED = 0.15


def starting_points(history: History, coordinates: Coordinates) -> Iterator[Mapping[str, float]]:
    """Yield an endless sequence of guesses of all parameters, each by name.

    In each guess, the curves' pricing parameters (a and b, k and l) are already fitted to the
    quotes, which needs no Kalman filter. With many maturities the likelihood is very steep in a and
    b. A search that starts with those wrong would move all other parameters far off.
    """
    curves = observations_of(history).curves
    for guess in _guesses(history, coordinates.overshoot):
        # Converting to coordinates and back applies the held and tied values, and the bounds.
        values = coordinates.values(coordinates.point(guess))
        for curve in curves:
            values |= _fit_curve_shape(curve, values, coordinates.free)
        yield values


def _log_changes(index: Any) -> Any:
    """Return each period's change in the log of an index, with a move over a gap spread evenly."""
    return np.log(index).interpolate().diff().dropna()


def _guess_from_moments(history: History) -> dict[str, float]:
    """Return a first guess of the parameters, from the sample's means and standard deviations.

    Some parameters cannot be guessed that way. σ_π and the measurement errors get typical values.
    The correlations and h, the premium for unexpected inflation, are 0. So are the speeds and σ_x,
    which the caller sets.
    """
    frame = history.frame
    step = history.step
    if "r" in frame:
        rate = frame["r"].dropna()
    else:
        rate = frame[curve_column("yield", min(history.yield_maturities))].dropna()
    returns = _log_changes(frame["stock"])
    inflation = _log_changes(frame["cpi"])
    # These are log returns, whose mean is below the expected return by half their variance.
    expected_return = (returns.mean() + returns.var() / 2) / step
    mean_inflation = inflation.mean() / step

    return dict.fromkeys(BOUNDS, 0.0) | {
        "r_bar": rate.mean(),
        "sigma_r": max(np.std(np.diff(rate)) / np.sqrt(step), 1e-3),
        "x_bar": expected_return - rate.mean(),
        "sigma_s": max(returns.std() / np.sqrt(step), 1e-2),
        "pi_bar": mean_inflation,
        "sigma_pi": 0.01,
        # Half of the variance of inflation is attributed to unexpected inflation.
        "sigma_i": max(inflation.std() / np.sqrt(2 * step), 1e-3),
        # The levels under the pricing measure. As a rule of thumb, r's has a risk premium of two
        # points, so that yields rise with maturity, and π's has none.
        "b": rate.mean() + 0.02,
        "l": mean_inflation,
        "yield_error": 0.004,
        "bei_error": 0.003,
    }


def _guesses(history: History, overshoot: bool) -> Iterator[dict[str, float]]:
    """Yield an endless sequence of guesses of the parameters, based on the sample's moments.

    The guesses differ in the speeds of mean reversion and in the share undone. The first has every
    speed at `_FIRST_SPEED`, and a share of one half. Later guesses draw the speeds and the share at
    random, with a fixed seed so that a fit can be repeated.

    ``overshoot`` confines the search to shares above 1, where later returns reverse more than the
    whole shock. So 1 is then added to each share. If the equity premium x is observed, no share is
    needed: σ_x is measured from the changes in x.
    """
    from_moments = _guess_from_moments(history)
    rng = np.random.default_rng(0)
    speeds = np.full(len(SPEEDS), _FIRST_SPEED)
    share_below_one = 0.5
    while True:
        guess = from_moments | dict(zip(SPEEDS, speeds, strict=True))
        if "x" in history.frame:
            premium_changes = np.diff(history.frame["x"].dropna())
            guess["sigma_x"] = np.std(premium_changes) / np.sqrt(history.step)
        else:
            share_undone = share_below_one + 1 if overshoot else share_below_one
            guess["sigma_x"] = share_undone * guess["alpha"] * guess["sigma_s"]
        yield guess
        # The next guess has each speed within a factor of e² of the first guess's.
        speeds = _FIRST_SPEED * np.exp(rng.uniform(-2, 2, len(SPEEDS)))
        share_below_one = rng.uniform(0.1, 0.9)


def _fit_curve_shape(
    curve: CurveHistory, values: dict[str, float], free: tuple[str, ...]
) -> dict[str, float]:
    """Return the pricing speed, pricing level and measurement error that fit a curve best.

    Each period's factor (r or π) is set to whatever fits that period's quotes. So only the shape of
    the curve across maturities counts, and not its movement over time. Nelder-Mead searches for a
    *move* away from the speed and level in ``values``, and minimises the fitting error.

    Parameters
    ----------
    curve : CurveHistory
        The quotes. The search calls ``curve.update``, which changes the object.
    values : dict
        All parameters, from which the search starts.
    free : tuple of str
        The names of the parameters being estimated. Only these are changed and returned.
    """
    if curve.factor == R:
        speed_name = "a"
        level_name = "b"
        error_name = "yield_error"
    else:
        speed_name = "k"
        level_name = "l"
        error_name = "bei_error"
    # Each period contributes its number of quotes, less one for fitting its factor.
    degrees_of_freedom = curve.degrees_of_freedom.sum()
    if degrees_of_freedom == 0:  # no period has two quotes, so there is no shape to fit
        return {}

    def values_after(move: Array) -> dict[str, float]:
        """Return the new pricing speed and level after ``move``, but only those that are free.

        ``move`` is (change in log speed, change in drift). The drift is speed × level, and its
        change is in percent. The quotes determine the drift better than they do the level.
        """
        log_speed_move, drift_move_in_percent = move
        old_speed = values[speed_name]
        drift = old_speed * values[level_name] + drift_move_in_percent / PERCENT
        new_values = {}
        speed = old_speed
        if speed_name in free:
            slowest, fastest = BOUNDS[speed_name]
            speed = np.clip(old_speed * np.exp(log_speed_move), slowest, fastest)
            new_values[speed_name] = speed
        if level_name in free:
            # If the speed is held at 0, the level has no effect, so any finite value will do.
            new_values[level_name] = drift / speed if speed else drift
        return new_values

    def error_after(move: Array) -> float:
        """Return the standard deviation of the fitting errors after ``move``, as a decimal."""
        trial = values | values_after(move)
        # This fits each period's factor, and stores `residual_squares`. Quotes are in percent.
        curve.update(to_model(trial), trial)
        error_in_percent = float(np.sqrt(curve.residual_squares.sum() / degrees_of_freedom))
        return error_in_percent / PERCENT

    # The search first tries three moves: one in the speed, one in the drift, and none.
    first_simplex = np.array([[0.3, 0.0], [0.0, 0.3], [0.0, 0.0]])
    options: Any = {"initial_simplex": first_simplex, "xatol": 1e-3, "fatol": 1e-8}
    best = minimize(error_after, np.zeros(2), method="Nelder-Mead", options=options)
    fitted = values_after(best.x)
    if error_name in free:
        fitted[error_name] = float(best.fun)
    return fitted
