"""Maximum likelihood on a history: from checked data to a `Fit`. Start at `estimate`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np

from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import MEANINGS, Model, State
from ..simulation.parallel import Progress, reporter
from ..step import PI, R, X
from ..support.arrays import Array
from ..support.extras import data_frame
from ..support.limits import warn_percent
from ..unchecked import unchecked_new
from . import notes
from .coordinates import Coordinates
from .fit import Fit
from .history import INDICES, History
from .likelihood import Likelihood
from .maximise import Optimum, Peak, Problem
from .prices import ASSUMED_BETA, FEWEST_YEARS
from .smoothing import FILTERED, SMOOTHED, Beliefs, smooth
from .starts import starting_points
from .state_space import FACTORS, STATES, to_model

# Between searches that end about equally high, this much log-likelihood favours a converged one.
_BONUS_FOR_CONVERGING = 1e-3
# A share undone within this of 0 or 1 may be on a false summit.
_NEAR_FALSE_SUMMIT = 1e-3
# The speed of the premium from which a search sets out again, after such a summit.
_SECOND_TRY_ALPHA = 0.05


def estimate(
    history: History,
    hold: Mapping[str, float],
    *,
    starts: int,
    overshoot: bool,
    iterations: int,
    progress: Progress,
) -> Fit:
    """Find the likeliest parameters, build the `Fit`, and warn of its doubts and review flags.

    The arguments after ``history`` are those of `calibrate`.
    """
    coordinates = Coordinates.choose(history, hold, overshoot)
    warn_percent(coordinates.held)
    assumed = _assumed_values(history, hold)
    if assumed:
        coordinates = Coordinates.choose(history, {**hold, **assumed}, overshoot)

    problem = _problem(history, coordinates)
    optima = []
    with reporter(progress, starts + 1, " searches") as advance:
        for guess in islice(starting_points(history, coordinates), starts):
            optima.append(_search(problem, coordinates, guess, iterations))
            advance(1)
        peak = problem.refine(_best(optima))
        advance(1)

    fit = _fit_at_peak(
        peak,
        log_likelihood=problem.log_likelihood(peak.point),
        optima=optima,
        history=history,
        coordinates=coordinates,
        assumed=assumed,
        iterations=iterations,
    )
    notes.warn_of_doubts(fit.notes, fit.review.flags)
    return fit


def _assumed_values(history: History, hold: Mapping[str, float]) -> dict[str, float]:
    """Return the speed of expected inflation to assume, if the data are too short to tell it."""
    if history.prices == "all" or history.shows_expected_inflation or "beta" in hold:
        return {}
    years_of_prices = history.frame["cpi"].count() * history.step
    if years_of_prices >= FEWEST_YEARS:
        return {}
    return {"beta": ASSUMED_BETA}


def _problem(history: History, coordinates: Coordinates) -> Problem:
    """Return the history's log-likelihood as a function on the box of ``coordinates``."""
    likelihood = Likelihood(history)

    def terms_at(point: Array) -> Array:
        """Return each period's term of the log-likelihood at a point of the box."""
        return likelihood(coordinates.values(point))

    low, high = coordinates.bounds
    return Problem(terms_at, low, high)


def _search(
    problem: Problem, coordinates: Coordinates, guess: Mapping[str, float], iterations: int
) -> Optimum:
    """Climb the likelihood from ``guess``, and once more if that may have ended on a false summit.

    Both ends of the range of the share undone hold false summits. At 0, α has no effect and can
    strand anywhere. At 1, the branches with and without overshooting meet.
    """
    optimum = problem.climb(coordinates.point(guess), iterations)
    if not coordinates.searches_share_undone:
        return optimum
    share_undone = optimum.point[coordinates.free.index("sigma_x")]
    if min(share_undone, abs(share_undone - 1)) >= _NEAR_FALSE_SUMMIT:
        return optimum

    second_guess = coordinates.values(optimum.point)
    if "alpha" in coordinates.free:
        second_guess["alpha"] = _SECOND_TRY_ALPHA
    inner_share = 1.5 if coordinates.overshoot else 0.5
    second_guess["sigma_x"] = inner_share * second_guess["alpha"] * second_guess["sigma_s"]
    second_optimum = problem.climb(coordinates.point(second_guess), iterations)
    return _best([optimum, second_optimum])


def _best(optima: Sequence[Optimum]) -> Optimum:
    """Return the highest of the ``optima``. In a near tie, one that converged wins."""

    def merit(optimum: Optimum) -> float:
        """Return the log-likelihood, with a small bonus if the search converged."""
        bonus = _BONUS_FOR_CONVERGING if optimum.converged else 0.0
        return optimum.log_likelihood + bonus

    return max(optima, key=merit)


def _refit(
    history: History,
    coordinates: Coordinates,
    estimates: Mapping[str, float],
    iterations: int,
    name: str,
    value: float,
) -> tuple[float, bool]:
    """Estimate again from a fit's ``estimates``, with ``name`` held at ``value`` too.

    Return the log-likelihood and whether the search converged, for a row of `Fit.profile`. Pickled
    fits hold this function by its name, with its first four arguments by position.
    """
    hold = {**coordinates.held, name: value}
    remaining = Coordinates.choose(history, hold, coordinates.overshoot)
    guess = dict(estimates)
    # Start further along the ridge on which the parameter trades off against its partner: keep the
    # share undone, or the product ab.
    if name == "alpha" and estimates["alpha"] != 0:
        guess["sigma_x"] *= value / estimates["alpha"]
    if name == "b" and value != 0:
        guess["a"] *= estimates["b"] / value
    optimum = _search(_problem(history, remaining), remaining, guess, iterations)
    return optimum.log_likelihood, optimum.converged


def _fit_at_peak(
    peak: Peak,
    *,
    log_likelihood: float,
    optima: Sequence[Optimum],
    history: History,
    coordinates: Coordinates,
    assumed: Collection[str],
    iterations: int,
) -> Fit:
    """Build the `Fit`: the estimates at ``peak``, their errors, the hidden factors and the notes.

    ``optima`` has the end of each search, and ``assumed`` names the held parameters that the user
    did not ask to hold. ``iterations`` is the limit for the searches of later profiles.
    """
    values = _in_models_order(coordinates.values(peak.point))
    model = to_model(values)
    on_boundary = tuple(coordinates.free[place] for place in peak.on_edge)
    not_identified = tuple(coordinates.free[place] for place in peak.flat)
    standard_errors = _standard_errors(peak, coordinates)
    beliefs = smooth(history, values)
    converged = _best(optima).converged

    all_notes = [
        *notes.on_assumptions(history, coordinates),
        *notes.on_precision(values, standard_errors, on_boundary, not_identified),
        *notes.on_outliers(history, beliefs.residuals),
        *history.doubts,
    ]
    if assumed:
        all_notes.append(notes.SPEED_WAS_ASSUMED)
    all_notes += notes.on_disagreement(optima, coordinates)
    if not converged:
        all_notes.append(notes.DID_NOT_CONVERGE)
    doubts_last = sorted(all_notes, key=lambda note: note.doubt)

    frame = history.frame
    return Fit(
        model=model,
        state=_last_state(history, beliefs.means[FILTERED]),
        log_likelihood=log_likelihood,
        parameters=MappingProxyType(values),
        standard_errors=MappingProxyType(standard_errors),
        converged=converged,
        on_boundary=on_boundary,
        notes=tuple(doubts_last),
        start_likelihoods=tuple(optimum.log_likelihood for optimum in optima),
        _remarks=_remarks(coordinates, assumed, on_boundary, not_identified),
        _factors=_factor_frames(history, coordinates, peak, beliefs),
        _residuals=data_frame(beliefs.residuals, index=frame.index, columns=frame.columns),
        _refit=partial(_refit, history, coordinates, values, iterations),
        _gaps=tuple(_errors_on_last_curves(history, model, beliefs.means[FILTERED])),
        _history=history,
        _coordinates=coordinates,
    )


def _in_models_order(values: Mapping[str, float]) -> dict[str, float]:
    """Return ``values`` in the order of the model's parameters, with measurement errors last."""
    names = (*MEANINGS, "yield_error", "bei_error")
    return {name: values[name] for name in names if name in values}


def _standard_errors(peak: Peak, coordinates: Coordinates) -> dict[str, float]:
    """Return the standard error of each free parameter that is not on an edge or a flat ridge."""

    def free_values_at(point: Array) -> Array:
        """Return the free parameters at a point. Some differ from their coordinates."""
        values = coordinates.values(point)
        return np.array([values[name] for name in coordinates.free])

    variances = peak.variance(free_values_at)
    errors = {}
    for place, name in enumerate(coordinates.free):
        if place not in peak.on_edge and place not in peak.flat:
            errors[name] = float(variances[place] ** 0.5)
    return errors


def _remarks(
    coordinates: Coordinates,
    assumed: Collection[str],
    on_boundary: Collection[str],
    not_identified: Collection[str],
) -> dict[str, str]:
    """Return the remark for each parameter that is not an ordinary estimate."""
    remarks = dict.fromkeys(coordinates.held, notes.HELD)
    remarks |= dict.fromkeys(assumed, notes.ASSUMED)
    remarks |= dict.fromkeys(on_boundary, notes.ON_BOUNDARY)
    remarks |= dict.fromkeys(not_identified, notes.NOT_IDENTIFIED)
    remarks |= dict.fromkeys(coordinates.tied, notes.TIED)
    return remarks


def _factor_frames(
    history: History, coordinates: Coordinates, peak: Peak, beliefs: Beliefs
) -> dict[tuple[str, bool], Any]:
    """Return a frame of each factor's "estimate" and "std" by period, for `Fit.factor`.

    A key is the factor's name, and whether it is smoothed. The standard deviation holds both the
    filter's uncertainty and that about the parameters.
    """

    def means_at(point: Array) -> Array:
        """Return the states' filtered and smoothed means, at the parameters of ``point``."""
        return smooth(history, coordinates.values(point)).means

    stds = np.sqrt(beliefs.variances + peak.variance(means_at))
    frames = {}
    for kind in (FILTERED, SMOOTHED):
        for factor, name in enumerate(FACTORS):
            columns = {"estimate": beliefs.means[kind, factor], "std": stds[kind, factor]}
            frames[name, kind == SMOOTHED] = data_frame(columns, index=history.frame.index)
    return frames


def _last_state(history: History, filtered: Array) -> State:
    """Return the state in the last period, from ``filtered`` means of the shape (state, period).

    An index that ends earlier is carried on from its last value by the filter's forecast.
    """
    indices = {}
    for name in INDICES:
        series = history.frame[name]
        logs = filtered[STATES.index(name)]
        last_seen = int(np.flatnonzero(series.notna())[-1])
        growth_since = np.exp(logs[-1] - logs[last_seen])
        indices[name] = series.iloc[last_seen] * growth_since
    last = filtered[:, -1]
    return unchecked_new(State, r=last[R], x=last[X], pi=last[PI], **indices)


def _errors_on_last_curves(
    history: History, model: Model, filtered: Array
) -> Iterator[tuple[str, float]]:
    """Yield a name, and the model's rate less the quote, for each curve's latest quotes.

    The model's curve is that at the factor filtered for the quotes' own period. ``filtered`` has
    the shape (state, period).
    """
    curves = (
        ("yield", unchecked_zero_yield, history.yield_maturities, filtered[R]),
        ("BEI", unchecked_break_even, history.bei_maturities, filtered[PI]),
    )
    for kind, model_rate, maturities, factor in curves:
        quotes = history.curve(kind)
        quoted_rows = np.flatnonzero(quotes.count(axis=1))
        if len(quoted_rows) == 0:
            continue
        last = quoted_rows[-1]
        for maturity, quote in zip(maturities, quotes.iloc[last], strict=True):
            if np.isfinite(quote):
                name = f"{maturity:.3g}-year {kind} of {quotes.index[last]}"
                yield name, float(model_rate(model, factor[last], maturity) - quote)
