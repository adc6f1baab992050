"""Maximum likelihood on a history: from checked data to a `Fit`."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np

from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import MEANINGS, Model, State
from ..simulation.parallel import Progress, reporter
from ..support.arrays import Array
from ..support.extras import data_frame
from ..support.limits import warn_percent
from ..support.notes import warn
from ..unchecked import unchecked_new
from . import notes
from .coordinates import Coordinates
from .fit import Fit
from .history import INDICES, History
from .likelihood import Likelihood
from .maximise import Optimum, Peak, Problem
from .prices import ASSUMED_BETA, FEWEST_YEARS
from .smoothing import Smoothed, smooth
from .starts import starting_points
from .state_space import STATES, to_model


def _problem(history: History, coordinates: Coordinates) -> Problem:
    terms = Likelihood(history)
    return Problem(lambda point: terms(coordinates.values(point)), *coordinates.bounds)


def _climb(
    problem: Problem, coordinates: Coordinates, guess: Mapping[str, float], iterations: int
) -> Optimum:
    optimum = problem.climb(coordinates.point(guess), iterations)
    if "sigma_x" in coordinates.free and not coordinates.x_observed:
        # Both ends of σ_x's range hold false summits: at 0, α has no effect and can strand
        # anywhere, and at 1 the two branches meet. From either, look once more.
        share = optimum.point[coordinates.free.index("sigma_x")]
        if min(share, abs(share - 1)) < 1e-3:
            inward = coordinates.values(optimum.point) | {"alpha": 0.05} | dict(coordinates.held)
            inward["sigma_x"] = (0.5 + coordinates.overshoot) * inward["alpha"] * inward["sigma_s"]
            return _best([optimum, problem.climb(coordinates.point(inward), iterations)])
    return optimum


def _best(optima: list[Optimum]) -> Optimum:
    return max(optima, key=lambda optimum: optimum.log_likelihood + 1e-3 * optimum.converged)


def _refit(
    history: History,
    coordinates: Coordinates,
    best: Mapping[str, float],
    iterations: int,
    name: str,
    value: float,
) -> tuple[float, bool]:
    fewer = Coordinates.choose(history, {**coordinates.held, name: value}, coordinates.overshoot)
    guess = dict(best)
    # Start further along the ridge on which the parameter trades off against its partner.
    if name == "alpha" and best["alpha"]:
        guess["sigma_x"] *= value / best["alpha"]
    if name == "b" and value:
        guess["a"] *= best["b"] / value
    optimum = _climb(_problem(history, fewer), fewer, guess, iterations)
    return optimum.log_likelihood, optimum.converged


def _factors(
    history: History, coordinates: Coordinates, peak: Peak, smoothed: Smoothed
) -> dict[tuple[str, bool], Any]:
    """Each factor's estimate, with the doubt of the filter and that of the parameters together."""
    added = peak.variance(lambda point: smooth(history, coordinates.values(point)).means)
    std = np.sqrt(smoothed.variances + added)
    return {
        (name, bool(k)): data_frame(
            {"estimate": smoothed.means[k, i], "std": std[k, i]}, index=history.frame.index
        )
        for k in (0, 1)
        for i, name in enumerate(STATES[:3])
    }


def _last_state(history: History, means: Array) -> State:
    """The filtered rates, and each index's last value carried on by the filter's forecast."""
    levels = {}
    for name in INDICES:
        series, logs = history.frame[name], means[STATES.index(name)]
        last = int(np.flatnonzero(series.notna())[-1])
        levels[name] = series.iloc[last] * np.exp(logs[-1] - logs[last])
    return unchecked_new(State, r=means[0, -1], x=means[1, -1], pi=means[2, -1], **levels)


def _last_gaps(history: History, model: Model, means: Array) -> Iterator[tuple[str, float]]:
    """The model's error on each curve's latest quotes, at the factor filtered for that period."""
    for kind, curve, taus, factor in (
        ("yield", unchecked_zero_yield, history.yield_maturities, means[0]),
        ("BEI", unchecked_break_even, history.bei_maturities, means[2]),
    ):
        quotes = history.frame.filter(like=f"{kind} ")
        for last in np.flatnonzero(quotes.count(axis=1))[-1:]:
            for tau, quote in zip(taus, quotes.iloc[last], strict=True):
                if np.isfinite(quote):
                    name = f"{tau:.3g}-year {kind} of {quotes.index[last]}"
                    yield name, float(curve(model, factor[last], tau) - quote)


def _assumed(history: History, hold: Mapping[str, float]) -> dict[str, float]:
    """The speed of expected inflation, if the data are too short to tell it."""
    years = history.frame["cpi"].count() * history.step
    is_seen = history.bei_maturities or "pi" in history.frame
    if history.prices == "all" or is_seen or years >= FEWEST_YEARS or "beta" in hold:
        return {}
    return {"beta": ASSUMED_BETA}


def estimate(
    history: History,
    hold: Mapping[str, float],
    starts: int,
    overshoot: bool,
    iterations: int,
    progress: Progress,
) -> Fit:
    coordinates = Coordinates.choose(history, hold, overshoot)
    warn_percent(coordinates.held)
    if assumed := _assumed(history, hold):
        coordinates = Coordinates.choose(history, {**hold, **assumed}, overshoot)
    problem = _problem(history, coordinates)
    optima = []
    with reporter(progress, starts + 1, " searches") as report:
        for guess in islice(starting_points(history, coordinates), starts):
            optima.append(_climb(problem, coordinates, guess, iterations))
            report(1)
        peak = problem.refine(best := _best(optima))
        report(1)
    found = coordinates.values(peak.point)
    values = {
        name: found[name] for name in (*MEANINGS, "yield_error", "bei_error") if name in found
    }

    free = coordinates.free
    edge, flat = (tuple(free[i] for i in which) for which in (peak.on_edge, peak.flat))
    variances = peak.variance(lambda p: np.array([coordinates.values(p)[name] for name in free]))
    errors = {
        n: float(v**0.5) for n, v in zip(free, variances, strict=True) if n not in edge + flat
    }
    remarks = dict.fromkeys(coordinates.held, "held") | dict.fromkeys(assumed, "ASSUMED")
    remarks |= dict.fromkeys(edge, "ON BOUNDARY") | dict.fromkeys(flat, "NOT IDENTIFIED")
    remarks |= dict.fromkeys(coordinates.tied, "not estimated")

    model, smoothed, frame = to_model(values), smooth(history, values), history.frame
    state = _last_state(history, smoothed.means[0])
    said = [*notes.assumptions(history, coordinates), *notes.precision(values, errors, edge, flat)]
    said += notes.outliers(history, smoothed.residuals)
    doubts = list(history.doubts)
    if assumed:
        doubts.append(
            f"Under {FEWEST_YEARS} years of prices cannot tell the speed of expected inflation, so "
            f"beta = {ASSUMED_BETA} is assumed, and sigma_pi is rough: give a longer sample or "
            "break-evens, or hold your own values."
        )
    if split := notes.disagreement(optima, coordinates):
        (doubts if split[1] else said).append(split[0])
    if not best.converged:
        doubts.append("The optimiser did not converge: allow more iterations, or hold a parameter.")
    fit = Fit(
        model=model,
        state=state,
        log_likelihood=problem.value(peak.point),
        parameters=MappingProxyType(values),
        standard_errors=MappingProxyType(errors),
        converged=best.converged,
        on_boundary=edge,
        notes=(*said, *doubts),
        start_likelihoods=tuple(optimum.log_likelihood for optimum in optima),
        _remarks=remarks,
        _factors=_factors(history, coordinates, peak, smoothed),
        _residuals=data_frame(smoothed.residuals, index=frame.index, columns=frame.columns),
        _refit=partial(_refit, history, coordinates, values, iterations),
        _gaps=tuple(_last_gaps(history, model, smoothed.means[0])),
        _history=history,
        _coordinates=coordinates,
    )
    for doubt in (*doubts, *fit.review.flags):
        warn(doubt)
    return fit
