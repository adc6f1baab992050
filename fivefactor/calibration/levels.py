"""The Kalman filter with the long-run levels among its states, for the posterior.

The model is linear in its *levels* r̄, x̄, π̄, l and h. So they can join the state as constants,
which start with their normal priors, and the filter then integrates them out exactly. The filter's
likelihood does not depend on the levels. Its distribution for the last period is their posterior,
jointly with today's *factors* r, x and π. See "The posterior of the whole model" in
``book/forecasts.md``.

`ALL_STATES` is (r - r̄, x - x̄, π - π̄, log S, log I, r̄, x̄, π̄, l, h). So in this file the states
named "r", "x" and "pi" are deviations from the levels. A *loading* is a vector of weights on the
states. A *row* of the filter's data is one period, and a *subsample* is a set of evenly spaced
periods.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..curves import unchecked_break_even
from ..model import Model
from ..step import PI, R
from ..support.arrays import Array
from .history import History
from .prices import YEARS_APART, Subsample, sparse_subsamples, thinned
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

#: The states needed for all series, for rates alone, for stocks given rates, and for inflation.
ALL_STATES = (*STATES, *LEVELS)
RATE_STATES = ("r", "r_bar")
STOCK_STATES = ("r", "x", "stock", "r_bar", "x_bar")
INFLATION_STATES = ("pi", "cpi", "pi_bar", "l", "h")
#: The numbers whose posterior `LevelFilter.today` gives.
FACTORS_AND_LEVELS = (*FACTORS, *LEVELS)

_STATE_COUNT = len(ALL_STATES)
_INDEX_OF = {name: index for index, name in enumerate(ALL_STATES)}
# The first five states move over time, and the levels after them are constant.
_MOVING_STATES = slice(0, len(STATES))
_LEVEL_STATES = slice(len(STATES), _STATE_COUNT)
# A variance below this, in percent squared, is rounding error in a held or observed quantity.
_NEGLIGIBLE_VARIANCE = 1e-9


def _loading(name: str) -> Array:
    """Return the weights on `ALL_STATES` that give the factor, log index or level ``name``.

    The state of a factor is its deviation from its level, so a factor has weight 1 on both.
    """
    weights = np.zeros(_STATE_COUNT)
    weights[_INDEX_OF[name]] = 1
    if name in FACTORS:
        weights[_INDEX_OF[f"{name}_bar"]] = 1
    return weights


_TO_FACTORS_AND_LEVELS = np.array([_loading(name) for name in FACTORS_AND_LEVELS])


@dataclass(frozen=True)
class _Measurement:
    """A series that measures one factor or log index, in percent, with a row for each period."""

    #: What is measured: "r", "x", "pi", "stock" or "cpi".
    state_name: str
    values: Array
    error_variances: Array


def _measurements(
    history: History, states: Sequence[str], parameters: Mapping[str, float]
) -> tuple[list[_Measurement], Array]:
    """Return the series of a history that depend only on the named ``states``.

    The yields are reduced to one series, which measures r. Each yield is intercept + slope × r, so
    least squares across a period's maturities estimates that period's r. The intercepts and slopes
    come from ``parameters``. Break-evens cannot be reduced in that way, because the parameters of
    their curve are still to be estimated.

    Returns
    -------
    measurements : list of _Measurement
        The series that each measure one factor or log index.
    break_evens : ndarray
        The quotes, as (periods, maturities). There are no columns unless "pi" is among ``states``
        and the history has break-evens.
    """
    observations = observations_of(history)  # in percent: 100 × a rate, or 100 × log(index)
    periods = len(history.frame)
    measurements = []
    # The indices, and any factors that the user gave, are observed exactly: they have no error.
    for column, state_index in enumerate(observations.exact_states):
        state_name = STATES[state_index]  # STATES is ALL_STATES without the levels
        values = observations.exact[:, [column]]
        measurements.append(_Measurement(state_name, values, error_variances=np.zeros(periods)))

    break_evens = np.empty((periods, 0))
    for curve in observations.curves:
        if curve.factor == R:  # the yields
            # `update` runs the regressions, which set factor_estimate and estimate_variance. Beside
            # the model it needs parameters["yield_error"].
            curve.update(to_model(parameters), parameters)
            estimates = np.where(curve.quote_counts > 0, curve.factor_estimate, np.nan)
            measurements.append(_Measurement("r", estimates[:, None], curve.estimate_variance))
        elif curve.factor == PI and "pi" in states:  # the break-evens
            break_evens = curve.quotes
    of_given_states = [series for series in measurements if series.state_name in states]
    return of_given_states, break_evens


def _observed(
    measurements: Sequence[_Measurement], break_evens: Array, inflation_periods_apart: int
) -> Array:
    """Return the filter's data as (periods, series): the measurements, and then the break-evens.

    The consumer price index has short swings that the model lacks, and would mistake for moves in
    π. So it is thinned out, with NaN between values at least ``inflation_periods_apart`` apart. The
    break-evens, the other series on inflation, get the same spacing.
    """
    columns = []
    for series in measurements:
        if series.state_name == "cpi":
            columns.append(thinned(series.values, inflation_periods_apart))
        else:
            columns.append(series.values)
    columns.append(thinned(break_evens, inflation_periods_apart))
    return np.hstack(columns)


class _Schedule(NamedTuple):
    """Which periods of a history a filter reads."""

    #: The filter runs on each of these in turn, and averages their log-likelihoods.
    subsamples: list[Subsample]
    #: The time from one row of a subsample to the next.
    years_per_row: float
    #: Within those rows, the CPI and break-evens are kept only this many apart. 1 keeps them all.
    inflation_periods_apart: int = 1


def _schedule(history: History, states: Sequence[str]) -> _Schedule:
    """Return the periods of ``history`` that the filter with these ``states`` reads.

    Short swings in consumer prices would pass for fast mean reversion of π. So inflation series are
    read only every `YEARS_APART` years, unless the user asked for ``prices="all"``.
    """
    every_period = np.arange(len(history.frame))
    if history.prices != "yearly":
        return _Schedule([every_period], history.step)
    if states != INFLATION_STATES:
        # Rates and stocks need every period, so the inflation series get gaps instead.
        periods_apart = round(YEARS_APART / history.step)
        return _Schedule([every_period], history.step, inflation_periods_apart=periods_apart)
    # With only inflation series, whole rows are skipped, and no further gaps are needed. Averaging
    # over several subsamples keeps the result from depending on the month chosen.
    subsamples = sparse_subsamples(history.frame)
    first_row, second_row = subsamples[0][:2]
    periods_per_row = second_row - first_row
    return _Schedule(subsamples, years_per_row=history.step * periods_per_row)


class LevelFilter:
    """A Kalman filter with unknown levels, for all of a history or for one factor's series."""

    def __init__(
        self,
        history: History,
        states: Sequence[str],
        parameters: Mapping[str, float],
        level_priors: Mapping[str, LevelPrior],
    ) -> None:
        """Give the filter its data, and all else that does not change with the parameters.

        Parameters
        ----------
        states : sequence of str
            `ALL_STATES`, or the states of one factor, such as `RATE_STATES`. The filter keeps only
            these states, and uses only the series that depend on no others.
        parameters : mapping
            The parameter values with which the yields are converted, once, into estimates of r.
        level_priors : mapping
            The prior of each of `LEVELS`.
        """
        self._kept_states = [_INDEX_OF[name] for name in states]
        means, stds = PERCENT * np.array([level_priors[name] for name in LEVELS]).T
        self._level_means = means
        self._level_variances = stds**2

        # The subsamples are laid end to end, and the filter restarts at each seam between two.
        schedule = _schedule(history, states)
        rows = np.concatenate(schedule.subsamples)
        self._seams = seams_between(schedule.subsamples)
        self._subsample_count = len(schedule.subsamples)
        self._years_per_row = schedule.years_per_row

        measurements, break_evens = _measurements(history, states, parameters)
        observed = _observed(measurements, break_evens, schedule.inflation_periods_apart)
        self._kalman = kalman_filter(observed[rows], univariate=True, state_count=len(states))

        # Set each measurement's weights on the states (its loading) and its error variance. The
        # break-evens are left to _set_parameters, since their terms depend on the parameters.
        self._bei_maturities = history.bei_maturities if "pi" in states else ()
        self._fixed_loadings = np.array([_loading(series.state_name) for series in measurements])
        series_count = observed.shape[1]
        self._error_covariance = np.zeros((series_count, series_count, len(rows)))
        for column, series in enumerate(measurements):
            self._error_covariance[column, column] = series.error_variances[rows]

    def log_likelihood(self, values: Mapping[str, float]) -> float:
        """Return the log-likelihood of the parameters ``values``, with the levels integrated out.

        It is averaged over the subsamples, and leaves out a constant.
        """
        self._set_parameters(values)
        return float(self._kalman.loglike()) / self._subsample_count

    def today(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """Return the normal posterior of today's factors and the levels, at parameters ``values``.

        The filter must have been built with `ALL_STATES`. The levels in ``values`` are ignored.

        Returns
        -------
        mean : ndarray
            In the order of `FACTORS_AND_LEVELS`, as decimals.
        covariance_root : ndarray
            The symmetric square root of the covariance matrix.
        """
        self._set_parameters(values)
        # Only the last state is needed. Storing all forecast errors would take five times as long.
        self._kalman.set_conserve_memory(
            memory_no_forecast=True, memory_no_gain=True, memory_no_std_forecast=True
        )
        result = self._kalman.filter()
        # Take the last period. Add each level to its factor's deviation: r = (r - r̄) + r̄.
        loadings = _TO_FACTORS_AND_LEVELS
        mean = loadings @ result.filtered_state[:, -1]
        covariance = loadings @ result.filtered_state_cov[..., -1] @ loadings.T
        # A held level or an observed factor has no variance, apart from rounding error. The matrix
        # is then singular, so its root is taken through its eigenvalues.
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        stds = np.sqrt(np.where(eigenvalues > _NEGLIGIBLE_VARIANCE, eigenvalues, 0.0))
        covariance_root = (eigenvectors * stds) @ eigenvectors.T
        return mean / PERCENT, covariance_root / PERCENT

    def _set_parameters(self, values: Mapping[str, float]) -> None:
        """Set the filter's matrices from the parameters ``values``, whose levels are ignored."""
        # The filter estimates the long-run levels as constant states. So the model gets levels
        # of 0, or they would count twice.
        model = to_model({**values, **dict.fromkeys(LEVELS, 0.0)})
        # The matrices are built for all states, and then cut down to those that this filter uses.
        transition = self._on_kept_states(self._transition_between_rows(model))
        initial = self._on_kept_states(self._initial_distribution(model))
        # The data are several subsamples laid end to end. The filter starts afresh at each seam.
        set_transitions(self._kalman, transition, initial, self._seams)

        # Each series, in percent, is intercept + loadings @ states + error. Only the break-evens,
        # which are the last series, have terms that depend on the parameters.
        series_count = self._kalman.k_endog
        intercepts = np.zeros(series_count)
        loadings = self._fixed_loadings  # a row for each series, so far without the break-evens
        if self._bei_maturities:
            first_bei = len(self._fixed_loadings)
            bei_series = np.arange(first_bei, series_count)
            bei_intercepts, bei_loadings = _break_even_equation(model, self._bei_maturities)
            loadings = np.vstack([self._fixed_loadings, bei_loadings])
            intercepts[bei_series] = bei_intercepts
            self._error_covariance[bei_series, bei_series] = (PERCENT * values["bei_error"]) ** 2
        self._kalman["design"] = loadings[:, self._kept_states]
        self._kalman["obs_intercept"] = intercepts
        self._kalman["obs_cov"] = self._error_covariance

    def _transition_between_rows(self, model: Model) -> Transition:
        """Return the transition of `ALL_STATES` from one row of the data to the next.

        ``model`` must have its levels at 0, since the levels are constant states here.
        """
        (without_levels,) = transitions(model, [self._years_per_row])
        matrix = np.eye(_STATE_COUNT)  # each level stays as it is
        matrix[_MOVING_STATES, _MOVING_STATES] = without_levels.transition
        # Each year, log S grows by a further r̄ + x̄, and log I by a further π̄.
        for index, level in (("stock", "r_bar"), ("stock", "x_bar"), ("cpi", "pi_bar")):
            matrix[_INDEX_OF[index], _INDEX_OF[level]] = self._years_per_row
        intercept = np.zeros(_STATE_COUNT)
        intercept[_MOVING_STATES] = without_levels.state_intercept
        covariance = np.zeros((_STATE_COUNT, _STATE_COUNT))
        covariance[_MOVING_STATES, _MOVING_STATES] = without_levels.state_cov
        return Transition(matrix, intercept, covariance)

    def _initial_distribution(self, model: Model) -> Transition:
        """Return the initial distribution of `ALL_STATES`, as a transition with a zero matrix.

        The intercept is then the initial mean, and the shock's covariance the initial covariance.
        The factors start in their stationary distribution, and the levels in their priors. The
        first values of log S and log I are unknown, so they get a very large variance.
        """
        mean = np.zeros(_STATE_COUNT)
        mean[_LEVEL_STATES] = self._level_means
        unknown_indices = np.diag([0, 0, 0, VAGUE_VARIANCE, VAGUE_VARIANCE])
        covariance = np.zeros((_STATE_COUNT, _STATE_COUNT))
        stationary_factors = fresh_start(model).state_cov
        covariance[_MOVING_STATES, _MOVING_STATES] = stationary_factors + unknown_indices
        covariance[_LEVEL_STATES, _LEVEL_STATES] = np.diag(self._level_variances)
        return Transition(np.zeros((_STATE_COUNT, _STATE_COUNT)), mean, covariance)

    def _on_kept_states(self, step: Transition) -> Transition:
        """Return the part of a transition of `ALL_STATES` that concerns this filter's states."""
        kept = self._kept_states
        square = np.ix_(kept, kept)
        return Transition(
            step.transition[square], step.state_intercept[kept], step.state_cov[square]
        )


def _break_even_equation(model: Model, maturities: Sequence[float]) -> tuple[Array, Array]:
    """Return the break-even rates' intercepts, in percent, and their loadings on `ALL_STATES`.

    A break-even rate is ``intercept + slope * (π - l) + l - h``, with an intercept and a slope for
    each maturity. ``model`` must have its levels at 0, so that the intercept holds only the
    convexity terms, which come from the volatilities.
    """
    intercepts, slopes = intercept_and_slope(unchecked_break_even, model, maturities)
    # Each of these is a vector of weights on the states, so the formula gives weights too.
    pi = _loading("pi")  # the whole of π: weight 1 on its deviation, and 1 on π̄
    l = _loading("l")
    h = _loading("h")
    return intercepts, np.outer(slopes, pi - l) + l - h
