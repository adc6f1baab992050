"""The Kalman filter with the long-run levels among its states, for the posterior.

The model is linear in its levels r̄, x̄, π̄, l and h. So they can join the state as constants, which
start with their normal priors, and the filter then integrates them out exactly. Its likelihood is
free of them, and its last belief is their posterior, jointly with today's factors. See "The
posterior of the whole model" in ``book/forecasts.md``.

In this file the states "r", "x" and "pi" are the factors less their levels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..curves import unchecked_break_even
from ..model import Model
from ..step import R
from ..support.arrays import Array
from .history import History
from .prices import YEARS_APART, sparse_subsamples, thinned
from .prior import LEVELS, LevelPrior
from .state_space import (
    FACTORS,
    PERCENT,
    STATES,
    VAGUE_VARIANCE,
    Transition,
    fresh_start,
    intercept_and_slope,
    kalman_filter,
    observations_of,
    seams_between,
    set_transitions,
    to_model,
    transitions,
)

#: The states of all series together, of rates alone, of stocks given rates, and of inflation alone.
ALL_STATES = (*STATES, *LEVELS)
RATE_STATES = ("r", "r_bar")
STOCK_STATES = ("r", "x", "stock", "r_bar", "x_bar")
INFLATION_STATES = ("pi", "cpi", "pi_bar", "l", "h")
#: The numbers whose posterior `LevelFilter.today` gives.
FACTORS_AND_LEVELS = (*FACTORS, *LEVELS)

_SIZE = len(ALL_STATES)
_PLACE = {name: place for place, name in enumerate(ALL_STATES)}
_MOVING = slice(0, len(STATES))
_CONSTANT = slice(len(STATES), _SIZE)
# What is held or observed has no variance but rounding, which is below this, in percent squared.
_ROUNDING = 1e-9


def _loading(name: str) -> Array:
    """Return the weights on `ALL_STATES` that give a factor, a log index or a level.

    A whole factor is its own state plus its level.
    """
    weights = np.zeros(_SIZE)
    weights[_PLACE[name]] = 1
    if name in FACTORS:
        weights[_PLACE[f"{name}_bar"]] = 1
    return weights


_TO_FACTORS_AND_LEVELS = np.array([_loading(name) for name in FACTORS_AND_LEVELS])


@dataclass(frozen=True)
class _Measurement:
    """A series that shows one factor or log index, in percent. The arrays have a row a period."""

    shows: str
    values: Array
    error_variances: Array


def _measurements(
    history: History, states: Sequence[str], parameters: Mapping[str, float]
) -> tuple[list[_Measurement], Array]:
    """Return the series that ``states`` explain: those that show one state, and the break-evens.

    The yields become one series, their estimate of r at the curve of ``parameters``. Break-evens
    cannot be reduced so, because their curve is still to be estimated. They have the shape
    (periods, maturities), and no columns if there are none to explain.
    """
    observations = observations_of(history)
    periods = len(history.frame)
    measurements = []
    for column, state in enumerate(observations.exact_states):
        values = observations.exact[:, [column]]
        measurements.append(_Measurement(STATES[state], values, np.zeros(periods)))

    break_evens = np.empty((periods, 0))
    for curve in observations.curves:
        if curve.factor == R:
            curve.update(to_model(parameters), parameters)
            estimates = np.where(curve.quote_counts, curve.factor_estimate, np.nan)
            measurements.append(_Measurement("r", estimates[:, None], curve.estimate_variance))
        elif "pi" in states:
            break_evens = curve.quotes
    explained = [series for series in measurements if series.shows in states]
    return explained, break_evens


def _observed(
    measurements: Sequence[_Measurement], break_evens: Array, inflation_periods_apart: int
) -> Array:
    """Put the series side by side, keeping prices and break-evens only so many periods apart."""
    columns = []
    for series in measurements:
        if series.shows == "cpi":
            columns.append(thinned(series.values, inflation_periods_apart))
        else:
            columns.append(series.values)
    columns.append(thinned(break_evens, inflation_periods_apart))
    return np.hstack(columns)


class LevelFilter:
    """A Kalman filter, with unknown levels, for those series of a history that ``states`` explain.

    Parameters
    ----------
    states : sequence of str
        `ALL_STATES`, or the states of one factor, such as `RATE_STATES`.
    parameters : mapping
        Those with which the yields are turned into estimates of r, once and for all.
    level_priors : mapping
        The prior of each of `LEVELS`.
    """

    def __init__(
        self,
        history: History,
        states: Sequence[str],
        parameters: Mapping[str, float],
        level_priors: Mapping[str, LevelPrior],
    ) -> None:
        self._kept_states = [_PLACE[name] for name in states]
        means, stds = PERCENT * np.array([level_priors[name] for name in LEVELS]).T
        self._level_means = means
        self._level_variances = stds**2

        subsamples = [np.arange(len(history.frame))]
        self._years_per_row = history.step
        inflation_periods_apart = 1
        if history.prices == "yearly" and states == INFLATION_STATES:
            # Inflation alone needs no rows in between, so it can average over all subsamples.
            subsamples = sparse_subsamples(history.frame)
            first_row, second_row = subsamples[0][:2]
            self._years_per_row *= second_row - first_row
        elif history.prices == "yearly":
            inflation_periods_apart = round(YEARS_APART / history.step)
        self._subsample_count = len(subsamples)
        self._seams = seams_between(subsamples)
        rows = np.concatenate(subsamples)

        measurements, break_evens = _measurements(history, states, parameters)
        observed = _observed(measurements, break_evens, inflation_periods_apart)
        self._kalman = kalman_filter(observed[rows], univariate=True, states=len(states))

        # Break-evens come last. Their loadings and errors depend on the parameters, and the
        # others' are set here.
        self._bei_maturities = history.bei_maturities if "pi" in states else ()
        self._fixed_loadings = np.array([_loading(series.shows) for series in measurements])
        series_count = observed.shape[1]
        self._error_covariance = np.zeros((series_count, series_count, len(rows)))
        for place, series in enumerate(measurements):
            self._error_covariance[place, place] = series.error_variances[rows]

    def log_likelihood(self, values: Mapping[str, float]) -> float:
        """Return the log-likelihood of the parameters ``values``, with the levels integrated out.

        It is averaged over the subsamples, and leaves out a constant.
        """
        self._set_parameters(values)
        return float(self._kalman.loglike()) / self._subsample_count

    def today(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """Return the normal posterior of `FACTORS_AND_LEVELS` in the last period, as decimals.

        That is the mean, and the symmetric square root of the covariance, given the other
        parameters ``values``. The filter must have `ALL_STATES`.
        """
        self._set_parameters(values)
        # Keeping every period's forecast errors would take five times as long.
        self._kalman.set_conserve_memory(
            memory_no_forecast=True, memory_no_gain=True, memory_no_std_forecast=True
        )
        result = self._kalman.filter()
        loadings = _TO_FACTORS_AND_LEVELS
        mean = loadings @ result.filtered_state[:, -1]
        covariance = loadings @ result.filtered_state_cov[..., -1] @ loadings.T
        variances, axes = np.linalg.eigh(covariance)
        stds = np.sqrt(np.where(variances > _ROUNDING, variances, 0.0))
        root = (axes * stds) @ axes.T
        return mean / PERCENT, root / PERCENT

    def _set_parameters(self, values: Mapping[str, float]) -> None:
        """Give the filter its matrices at the parameters ``values``, whose levels are not used."""
        # The levels act through their states, so the model itself must have none.
        model = to_model({**values, **dict.fromkeys(LEVELS, 0.0)})
        step = self._on_kept_states(self._step(model))
        start = self._on_kept_states(self._start(model))
        set_transitions(self._kalman, step, start, self._seams)

        loadings = self._fixed_loadings
        intercepts = np.zeros(self._kalman.k_endog)
        if self._bei_maturities:
            bei_series = np.arange(len(loadings), len(intercepts))
            bei_intercepts, bei_loadings = _break_even_equation(model, self._bei_maturities)
            loadings = np.vstack([loadings, bei_loadings])
            intercepts[bei_series] = bei_intercepts
            self._error_covariance[bei_series, bei_series] = (PERCENT * values["bei_error"]) ** 2
        self._kalman["design"] = loadings[:, self._kept_states]
        self._kalman["obs_intercept"] = intercepts
        self._kalman["obs_cov"] = self._error_covariance

    def _step(self, model: Model) -> Transition:
        """Return the step of `ALL_STATES` from one row to the next. The levels stay as they are."""
        (without_levels,) = transitions(model, [self._years_per_row])
        matrix = np.eye(_SIZE)
        matrix[_MOVING, _MOVING] = without_levels.transition
        # The levels add to the indices' growth.
        for index, level in (("stock", "r_bar"), ("stock", "x_bar"), ("cpi", "pi_bar")):
            matrix[_PLACE[index], _PLACE[level]] = self._years_per_row
        intercept = np.zeros(_SIZE)
        intercept[_MOVING] = without_levels.state_intercept
        covariance = np.zeros((_SIZE, _SIZE))
        covariance[_MOVING, _MOVING] = without_levels.state_cov
        return Transition(matrix, intercept, covariance)

    def _start(self, model: Model) -> Transition:
        """Return the first distribution of `ALL_STATES`, as a step that forgets all before it.

        The factors are stationary, the log indices unknown, and the levels have their priors.
        """
        mean = np.zeros(_SIZE)
        mean[_CONSTANT] = self._level_means
        unknown_indices = np.diag([0, 0, 0, VAGUE_VARIANCE, VAGUE_VARIANCE])
        covariance = np.zeros((_SIZE, _SIZE))
        covariance[_MOVING, _MOVING] = fresh_start(model).state_cov + unknown_indices
        covariance[_CONSTANT, _CONSTANT] = np.diag(self._level_variances)
        return Transition(np.zeros((_SIZE, _SIZE)), mean, covariance)

    def _on_kept_states(self, step: Transition) -> Transition:
        """Cut a step of `ALL_STATES` down to the states of this filter."""
        kept = self._kept_states
        square = np.ix_(kept, kept)
        return Transition(
            step.transition[square], step.state_intercept[kept], step.state_cov[square]
        )


def _break_even_equation(model: Model, maturities: Sequence[float]) -> tuple[Array, Array]:
    """Return each break-even rate's intercept, in percent, and its row of weights on `ALL_STATES`.

    A rate is ``intercept + slope * (π - l) + l - h``. With the levels of ``model`` at 0, the
    intercept is what the volatilities add.
    """
    intercepts, slopes = intercept_and_slope(unchecked_break_even, model, maturities)
    pi = _loading("pi")
    l = _loading("l")
    h = _loading("h")
    return intercepts, np.outer(slopes, pi - l) + l - h
