"""Maximum likelihood on a history: from checked data to a `Fit`. Start at `estimate`.

The optimiser searches a *box*, in which `Coordinates` gives each free parameter a coordinate
between two bounds. A parameter is *free* if it is estimated, *held* if it is kept at a given value,
and *tied* if it is set to another parameter or to 0 for lack of data. The *share undone*,
σ_x / (α σ_S), is the share of a stock shock that later returns reverse. Returns fit a share above 1
about as well as one below. So it is searched from 0 to 1, or with *overshoot* from 1 upwards.

The Kalman filter's *states* are (r, x, π, log S, log I). A *filtered* estimate of a state uses the
data up to its period, and a *smoothed* one the whole sample.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np

from ..beliefs.findings import warn_of_flags
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import MEANINGS, Model, State
from ..simulation.parallel import Progress, reporter
from ..step import PI, R, X
from ..support.arrays import Array
from ..support.extras import data_frame
from ..support.limits import warn_percent
from ..support.notes import is_doubt, warn_of_doubts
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
# A search that ends with the share undone within this of 0 or 1 may be at a local maximum only.
_NEAR_END_OF_RANGE = 1e-3
# The speed α from which such a search is restarted.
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
    """Return the maximum-likelihood `Fit`, and warn of anything doubtful or implausible in it.

    A search is run from each of several starting points, and the best result is refined.

    Parameters
    ----------
    hold : mapping
        The values at which the user holds parameters, by name.
    starts : int
        The number of starting points.
    overshoot : bool
        Whether later returns are to reverse more than the whole of a stock shock.
    iterations : int
        The limit on the optimiser's iterations in each search.
    progress : bool or callable
        Whether to show a bar, or a function to call after each search and after the refinement.
    """
    # First check the user's `hold` on its own.
    coordinates = Coordinates.choose(history, hold, overshoot)
    warn_percent(coordinates.held)
    # A short sample cannot determine β, the speed of expected inflation. A value is then assumed,
    # and held along with the user's.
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
    warn_of_doubts(fit.notes)
    warn_of_flags(fit.review)
    return fit


def _assumed_values(history: History, hold: Mapping[str, float]) -> dict[str, float]:
    """Return ``{"beta": ASSUMED_BETA}`` if the data cannot determine β, and otherwise ``{}``.

    β is the speed of expected inflation. ``history.prices`` says how the likelihood reads the price
    index: by its changes over whole years ("yearly"), or over every period ("all"). A short sample
    of yearly changes cannot determine β, unless break-evens or π are observed too.
    """
    if history.prices == "all" or history.shows_expected_inflation or "beta" in hold:
        return {}
    # Even with "yearly", the frame keeps each month's or quarter's price.
    periods_with_price = history.frame["cpi"].count()
    years_of_prices = periods_with_price * history.step
    if years_of_prices >= FEWEST_YEARS:
        return {}
    return {"beta": ASSUMED_BETA}


def _problem(history: History, coordinates: Coordinates) -> Problem:
    """Return the maximisation problem: the history's log-likelihood, and the bounds of the box."""
    likelihood = Likelihood(history)

    def terms_at(point: Array) -> Array:
        """Return each period's term of the log-likelihood at a point of the box."""
        return likelihood(coordinates.values(point))

    low, high = coordinates.bounds
    return Problem(terms_at, low, high)


def _search(
    problem: Problem, coordinates: Coordinates, guess: Mapping[str, float], iterations: int
) -> Optimum:
    """Maximise the likelihood from the parameters ``guess``, with one restart if that is needed.

    The share undone is searched from 0 to 1, or from 1 upwards if ``coordinates.overshoot`` is set.
    A search can get stuck at 1, which is a bound either way. It can also get stuck at 0, where the
    equity premium is constant, so that its speed α has no effect.

    Such a search is restarted from a share well inside the range, and the better result is kept.
    ``iterations`` is the limit for each search.
    """
    optimum = problem.climb(coordinates.point(guess), iterations)
    if not coordinates.searches_share_undone:
        return optimum
    # The coordinate of σ_x is the share undone.
    share_undone = optimum.point[coordinates.free.index("sigma_x")]
    if min(share_undone, abs(share_undone - 1)) >= _NEAR_END_OF_RANGE:
        return optimum

    second_guess = coordinates.values(optimum.point)
    if "alpha" in coordinates.free:
        second_guess["alpha"] = _SECOND_TRY_ALPHA
    restart_share_undone = 1.5 if coordinates.overshoot else 0.5
    second_guess["sigma_x"] = restart_share_undone * second_guess["alpha"] * second_guess["sigma_s"]
    second_optimum = problem.climb(coordinates.point(second_guess), iterations)
    return _best([optimum, second_optimum])


def _best(optima: Sequence[Optimum]) -> Optimum:
    """Return the optimum with the highest likelihood. In a near tie, one that converged wins."""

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
    """Maximise the likelihood again with one more parameter held, for a row of `Fit.profile`.

    Return the log-likelihood, and whether the search converged. Pickled fits refer to this function
    by name and store its first four arguments by position, so neither may change.

    Parameters
    ----------
    history, coordinates, estimates, iterations
        Those of the original fit. The search starts from its ``estimates``.
    name, value
        The parameter to hold, and the value to hold it at.
    """
    hold = {**coordinates.held, name: value}
    new_coordinates = Coordinates.choose(history, hold, coordinates.overshoot)
    guess = dict(estimates)
    # In the likelihood, α trades off against σ_x, and b against a. So for a new α, start from the
    # σ_x that keeps σ_x / α as estimated. For a new b, start from the a that keeps the product ab.
    if name == "alpha" and estimates["alpha"] != 0:
        guess["sigma_x"] *= value / estimates["alpha"]
    if name == "b" and value != 0:
        guess["a"] *= estimates["b"] / value
    optimum = _search(_problem(history, new_coordinates), new_coordinates, guess, iterations)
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
    """Build the `Fit`: the estimates, their standard errors, the hidden factors and the notes.

    Parameters
    ----------
    peak : Peak
        The refined maximum, with its covariance.
    log_likelihood : float
        The log-likelihood at ``peak``.
    optima : sequence of Optimum
        The result of the search from each starting point.
    assumed : collection of str
        The parameters that were held for lack of data, and not at the user's request.
    iterations : int
        The limit on iterations for the searches that `Fit.profile` may run later.
    """
    values = _in_summary_order(coordinates.values(peak.point))
    model = to_model(values)
    on_boundary = tuple(coordinates.free[index] for index in peak.on_edge)
    # A parameter is not identified if the likelihood is flat in its direction.
    not_identified = tuple(coordinates.free[index] for index in peak.flat)
    standard_errors = _standard_errors(peak, coordinates)
    beliefs = smooth(history, values)  # the hidden states' means and variances, by period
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
    # A doubt is a note that is also issued as a warning. True sorts last.
    doubts_last = sorted(all_notes, key=is_doubt)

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


def _in_summary_order(values: Mapping[str, float]) -> dict[str, float]:
    """Return ``values`` in the order of the model's parameters, with measurement errors last."""
    names = (*MEANINGS, "yield_error", "bei_error")
    return {name: values[name] for name in names if name in values}


def _standard_errors(peak: Peak, coordinates: Coordinates) -> dict[str, float]:
    """Return the standard errors of the free parameters, by the delta method.

    A parameter gets none if it is at a bound, or if the likelihood is flat in its direction.
    """

    def free_values_at(point: Array) -> Array:
        """Return the free parameters at a point. Some differ from their coordinates."""
        values = coordinates.values(point)
        return np.array([values[name] for name in coordinates.free])

    variances = peak.variance(free_values_at)
    errors = {}
    for index, name in enumerate(coordinates.free):
        if index not in peak.on_edge and index not in peak.flat:
            errors[name] = float(variances[index] ** 0.5)
    return errors


def _remarks(
    coordinates: Coordinates,
    assumed: Collection[str],
    on_boundary: Collection[str],
    not_identified: Collection[str],
) -> dict[str, str]:
    """Return the remark, such as "held", that the summary prints beside each unusual parameter.

    The result is keyed by parameter name. ``assumed`` names the parameters that the fit itself
    held, for lack of data.
    """
    remarks = dict.fromkeys(coordinates.held, notes.HELD)
    # An assumed parameter is also among the held ones, so this replaces its remark.
    remarks |= dict.fromkeys(assumed, notes.ASSUMED)
    remarks |= dict.fromkeys(on_boundary, notes.ON_BOUNDARY)
    remarks |= dict.fromkeys(not_identified, notes.NOT_IDENTIFIED)
    remarks |= dict.fromkeys(coordinates.tied, notes.TIED)
    return remarks


def _factor_frames(
    history: History, coordinates: Coordinates, peak: Peak, beliefs: Beliefs
) -> dict[tuple[str, bool], Any]:
    """Return DataFrames of each factor's "estimate" and "std" by period, for `Fit.factor`.

    A key is (factor name, is smoothed), where the name is "r", "x" or "pi". The variance is that of
    the Kalman filter, from ``beliefs``, plus the variance that the uncertainty of the parameters
    adds, by the delta method.
    """

    def means_at(point: Array) -> Array:
        """Return the states' filtered and smoothed means, at the parameters of ``point``."""
        return smooth(history, coordinates.values(point)).means

    stds = np.sqrt(beliefs.variances + peak.variance(means_at))
    frames = {}
    # The means and stds have the shape (FILTERED or SMOOTHED, state, period).
    for kind in (FILTERED, SMOOTHED):
        for state, name in enumerate(FACTORS):
            columns = {"estimate": beliefs.means[kind, state], "std": stds[kind, state]}
            frames[name, kind == SMOOTHED] = data_frame(columns, index=history.frame.index)
    return frames


def _last_state(history: History, filtered: Array) -> State:
    """Return the estimated `State` in the history's last period.

    ``filtered`` has the Kalman filter's means, with the shape (state, period). The stock or price
    index may end before the last period. Its last value is then multiplied by the growth that the
    filter estimates for the remaining periods.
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
    """Yield the model's error on each quote of the latest yield curve and break-even curve.

    Each item is the quote's name and the model's rate less the quote. The model's rate uses the
    filtered r or π of the quote's own period. ``filtered`` has the shape (state, period).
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
