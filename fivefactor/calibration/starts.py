"""Where the searches begin."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.optimize import minimize

from ..step import R
from ..support.arrays import Array
from .coordinates import BOUNDS, Coordinates
from .history import History
from .state_space import PERCENT, CurveHistory, split, to_model


def _guesses(history: History, overshoot: bool) -> Iterator[dict[str, float]]:
    """The sample's plain moments first, then ever new variations on the speeds."""
    frame, dt = history.frame, history.step
    rate = frame["r" if "r" in frame else f"yield {min(history.yield_maturities):g}y"].dropna()
    stock, cpi = (np.log(frame[name]).interpolate().diff().dropna() for name in ("stock", "cpi"))
    base = dict.fromkeys(BOUNDS, 0.0) | {
        "r_bar": rate.mean(),
        "sigma_r": max(np.std(np.diff(rate)) / np.sqrt(dt), 1e-3),
        "x_bar": (stock.mean() + stock.var() / 2) / dt - rate.mean(),
        "sigma_s": max(stock.std() / np.sqrt(dt), 1e-2),
        "pi_bar": cpi.mean() / dt,
        "sigma_pi": 0.01,
        "sigma_i": max(cpi.std() / np.sqrt(2 * dt), 1e-3),
        "b": rate.mean() + 0.02,
        "l": cpi.mean() / dt,
        "yield_error": 0.004,
        "bei_error": 0.003,
    }
    rng, factors, share = np.random.default_rng(0), np.ones(5), 0.5
    while True:
        v = base | dict(zip(("kappa", "alpha", "beta", "a", "k"), 0.15 * factors, strict=True))
        v["sigma_x"] = (share + overshoot) * v["alpha"] * v["sigma_s"]
        if "x" in frame:
            v["sigma_x"] = np.std(np.diff(frame["x"].dropna())) / np.sqrt(dt)
        yield v
        factors, share = np.exp(rng.uniform(-2, 2, 5)), rng.uniform(0.1, 0.9)


def _fit_shape(
    curve: CurveHistory, values: dict[str, float], free: tuple[str, ...]
) -> dict[str, float]:
    """The speed, level and error that suit a curve's shapes, whatever the factor."""
    speed, level, error = (
        ("a", "b", "yield_error") if curve.factor == R else ("k", "l", "bei_error")
    )
    spare = np.maximum(curve.counts - 1, 0).sum()
    if not spare:
        return {}

    def moved(step: Array) -> dict[str, float]:
        new_speed = values[speed]
        if speed in free:
            new_speed = np.clip(new_speed * np.exp(step[0]), *BOUNDS[speed])
        product = values[speed] * values[level] + step[1] / 100  # which is what a curve measures
        new = {speed: new_speed, level: product / (new_speed or 1)}
        return {name: value for name, value in new.items() if name in free}

    def misfit(step: Array) -> float:
        curve.update(to_model(trial := values | moved(step)), trial)
        return float(np.sqrt(curve.squares.sum() / spare)) / PERCENT

    options = {"initial_simplex": 0.3 * np.eye(3, 2), "xatol": 1e-3, "fatol": 1e-8}
    best = minimize(misfit, np.zeros(2), method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    return moved(best.x) | ({error: float(best.fun)} if error in free else {})


def starting_points(history: History, coordinates: Coordinates) -> Iterator[Mapping[str, float]]:
    """Guesses with each curve's shape fitted first, which needs no Kalman filter.

    Many maturities make the likelihood so steep in a and b that, until those are right, a search
    throws all the other parameters about.
    """
    curves = split(history)[2]
    for guess in _guesses(history, coordinates.overshoot):
        values = coordinates.values(coordinates.point(guess))
        for curve in curves:
            values |= _fit_shape(curve, values, coordinates.free)
        yield values
