"""The log-likelihood of a history, given the first values of the stock and price indices.

The density of a history is the product of each period's density given the periods before, and the
Kalman filter supplies those. With ``prices="all"``, one run of the filter gives the result.

With yearly prices the log-likelihood has two parts, and takes three runs. The first part is that of
the *markets*, meaning all series but the price index, in every period. The second is that of prices
given the markets, on *subsamples* whose periods are a year apart. It is the log-likelihood with
prices less that without them, averaged over the subsamples. See "The Kalman filter and the
likelihood" and "Prices, a year at a time" in ``book/calibration.md``.

The filter's state is (r, x, π, log S, log I). A *curve* is the yields or the break-even rates, and
enters the filter as one series: each period's regression estimate of its factor, r or π.

The filter works in percent, but the likelihood is for decimals. Dividing a value by 100 multiplies
its density by 100. So a log density gains log(100) for each value, which is the *log Jacobian*.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model import Model
from ..support.arrays import Array
from ..unchecked import unchecked_replace
from .history import History
from .prices import Subsample, yearly_subsamples
from .state_space import (
    CPI_COLUMN,
    INDEX_COLUMNS,
    PERCENT,
    STATES,
    Observations,
    Transition,
    fresh_start,
    kalman_filter,
    observations_of,
    seams_between,
    set_transitions,
    to_model,
    transitions,
)

_INFLATION_PARAMETERS = frozenset(
    ["beta", "pi_bar", "sigma_pi", "sigma_i", "rho_rpi", "rho_spi", "k", "l", "h"]
)
# A numerical gradient changes one parameter at a time, which leaves some of the work as it was.
# So each cache here keeps this many results.
_CACHE_SIZE = 64
_LOG_JACOBIAN_PER_VALUE = np.log(PERCENT)


class _Dynamics(NamedTuple):
    """The state's transitions over one period and over one year, and its initial distribution."""

    period_step: Transition
    year_step: Transition
    initial_distribution: Transition


@lru_cache(maxsize=_CACHE_SIZE)
def _dynamics(model: Model, period_in_years: float) -> _Dynamics:
    """Return the state's transitions over one period and one year, and its initial distribution."""
    period, year = transitions(model, (period_in_years, 1.0))
    return _Dynamics(period, year, fresh_start(model))


def _parameters_without_effect(history: History, with_prices: bool) -> frozenset[str]:
    """Return the parameters that do not affect a run of the filter, to omit from its cache key.

    ``with_prices`` says whether the run uses the price index. Without prices, σ_I has no effect.
    The other inflation parameters then matter only if break-evens or π are observed.
    """
    if with_prices:
        return frozenset()
    if history.shows_expected_inflation:
        return frozenset(["sigma_i"])
    return _INFLATION_PARAMETERS


def _stacked_subsamples(exact: Array, subsamples: Sequence[Subsample]) -> Array:
    """Lay the subsamples' rows of ``exact`` end to end, so that one run of the filter does all.

    ``exact`` holds the series that have no measurement error, as (periods, series). The filter
    restarts each subsample at log S = log I = 0, so the two log indices are rebased to start at 0.
    Those first zeros are then given, and not observed, so they become NaN.
    """
    parts = []
    for rows in subsamples:
        part = exact[rows]
        part[:, INDEX_COLUMNS] -= part[0, INDEX_COLUMNS]
        part[0, INDEX_COLUMNS] = np.nan
        parts.append(part)
    return np.vstack(parts)


class _FilterRun:
    """The Kalman filter on some subsamples of a history, with or without the price index.

    The subsamples are concatenated into the *rows* of one data array. The filter restarts at each
    subsample, so the run's log-likelihood is the sum of the subsamples' log-likelihoods.

    Parameters
    ----------
    observations : Observations
        The history in percent, split into exactly observed series and curves.
    subsamples : sequence of Subsample
        The periods of each subsample.
    with_prices : bool
        Whether the price index is among the observed series.
    """

    def __init__(
        self,
        history: History,
        observations: Observations,
        subsamples: Sequence[Subsample],
        *,
        with_prices: bool,
    ) -> None:
        """Build the filter and bind its data. Each `_run` sets what depends on the parameters."""
        self._curves = observations.curves
        self._period_count = len(history.frame)
        self._period_of_row = np.concatenate(subsamples)
        self._restart_after_rows = seams_between(subsamples)
        # The results of `log_densities`, keyed by the values of the parameters that affect them.
        self._cache: dict[tuple[float, ...], Array] = {}
        self._parameters_without_effect = _parameters_without_effect(history, with_prices)

        # The series that have no measurement error, as (rows, series).
        exact = _stacked_subsamples(observations.exact, subsamples)
        measured_states = list(observations.exact_states)
        if not with_prices:
            exact = np.delete(exact, CPI_COLUMN, axis=1)
            del measured_states[CPI_COLUMN]
        self._log_jacobian_by_row = _LOG_JACOBIAN_PER_VALUE * np.isfinite(exact).sum(axis=1)

        # Each curve adds a series of zeros, with NaN where it has no quote. The zeros only hold the
        # place of the curve's estimates, which `_set_curve_measurements` supplies for each run.
        columns = [exact]
        for curve in self._curves:
            has_quotes = curve.quote_counts[self._period_of_row] > 0
            columns.append(np.where(has_quotes, 0.0, np.nan))
            measured_states.append(curve.factor)
        self._kalman = kalman_filter(np.column_stack(columns), univariate=True)
        # Each series measures one state, so its row of the design matrix is a unit vector.
        self._kalman["design"] = np.eye(len(STATES))[measured_states]

    def log_densities(
        self, values: Mapping[str, float], step: Transition, start: Transition
    ) -> Array:
        """Return a log density for each period of the history, which is 0 outside the subsamples.

        The filter reads the curves' estimates of r and π. So the caller must first call
        `CurveHistory.update` on each curve, with the same ``values``.

        Parameters
        ----------
        values : mapping
            The parameters. They serve only as the key of the cache.
        step : Transition
            The transition from one row of a subsample to the next, at those parameters.
        start : Transition
            The state's distribution in the first row of each subsample, at those parameters.
        """
        # A numerical gradient changes one parameter at a time. If this run does not depend on that
        # parameter, the key stays the same and the filter need not run.
        ignored = self._parameters_without_effect
        key = tuple(value for name, value in values.items() if name not in ignored)
        if key not in self._cache:
            if len(self._cache) == _CACHE_SIZE:
                oldest = next(iter(self._cache))
                del self._cache[oldest]
            self._cache[key] = self._run(step, start)
        return self._cache[key]

    def _run(self, step: Transition, start: Transition) -> Array:
        """Run the filter, and return the log density of each period of the history.

        The filter's *rows* are the periods of the subsamples, laid end to end. It begins each
        subsample at the distribution ``start``, and moves to the next row by ``step``. Periods
        outside the subsamples get 0.
        """
        set_transitions(self._kalman, step, start, self._restart_after_rows)
        self._set_curve_measurements()
        by_row = self._kalman.loglikeobs() + self._log_jacobian_by_row  # from percent to decimals
        # Add each row's log density to its period.
        by_period = np.bincount(self._period_of_row, weights=by_row, minlength=self._period_count)
        return np.asarray(by_period, dtype=np.float64)

    def _set_curve_measurements(self) -> None:
        """Give the filter each curve's current estimates of its factor, and their error variances.

        The estimates change with the parameters, but the filter's data are bound only once. So a
        curve's data are zeros, and its estimates enter through the intercept::

            estimate = factor + error    is written    0 = -estimate + factor + error
        """
        periods = self._period_of_row
        series_count = self._kalman.k_endog
        intercepts = np.zeros((series_count, len(periods)))
        error_covariance = np.zeros((series_count, series_count, len(periods)))
        first_curve = series_count - len(self._curves)  # the curves are the filter's last series
        for series, curve in enumerate(self._curves, start=first_curve):
            intercepts[series] = -curve.factor_estimate[periods]
            error_covariance[series, series] = curve.estimate_variance[periods]
        self._kalman["obs_intercept"] = intercepts
        self._kalman["obs_cov"] = error_covariance


class Likelihood:
    """A history's log-likelihood, as a function of the parameters."""

    def __init__(self, history: History) -> None:
        observations = observations_of(history)
        self._period_in_years = history.step
        self._curves = observations.curves
        self._has_yearly_prices = history.prices == "yearly"
        quote_counts = sum(curve.quote_counts for curve in self._curves)  # for each period
        self._log_jacobian_of_quotes = _LOG_JACOBIAN_PER_VALUE * quote_counts

        # With yearly prices, this run leaves the price index out. The two yearly runs below then
        # supply the density of prices, given the other series (the "markets").
        all_rows = np.arange(len(history.frame))
        self._every_period = _FilterRun(
            history, observations, [all_rows], with_prices=not self._has_yearly_prices
        )
        if self._has_yearly_prices:
            yearly = yearly_subsamples(history.frame)
            self._subsample_weight = 1 / len(yearly)
            self._yearly_with_prices = _FilterRun(history, observations, yearly, with_prices=True)
            self._yearly_markets = _FilterRun(history, observations, yearly, with_prices=False)

    def __call__(self, values: Mapping[str, float]) -> Array:
        """Return each period's term of the log-likelihood, at the named parameters ``values``.

        The density is that of the rates as decimals, and of the logs of the two indices.
        """
        model = to_model(values)
        # A regression reduces each period's yields to one estimate of r, and its break-evens to one
        # of π. Each curve stores its estimates, and the runs of the filter below read them there.
        for curve in self._curves:
            curve.update(model, values)

        # First the terms that the filter does not see: the quotes' change from percent to decimals,
        # and the regressions' residuals.
        terms = self._log_jacobian_of_quotes
        for curve in self._curves:
            terms = terms + curve.residual_log_density()

        # Pricing parameters do not affect the dynamics. Setting them to 0 gives more cache hits.
        real_world = unchecked_replace(model, a=0.0, b=0.0, k=0.0, l=0.0, h=0.0)
        dynamics = _dynamics(real_world, self._period_in_years)
        # The main term comes from the Kalman filter's run over every period.
        terms = terms + self._every_period.log_densities(
            values, dynamics.period_step, dynamics.initial_distribution
        )
        if self._has_yearly_prices:
            terms = terms + self._prices_given_markets(values, dynamics)
        return np.asarray(terms)

    def _prices_given_markets(self, values: Mapping[str, float], dynamics: _Dynamics) -> Array:
        """Return each period's log density of the price index, given all other series.

        The other series are the "markets": log p(prices | markets) = log p(both) - log p(markets).
        Each density is divided by the number of yearly subsamples. So the sum over all periods is
        the average log-likelihood of a subsample.
        """
        start = dynamics.initial_distribution
        joint = self._yearly_with_prices.log_densities(values, dynamics.year_step, start)
        markets = self._yearly_markets.log_densities(values, dynamics.year_step, start)
        return self._subsample_weight * joint - self._subsample_weight * markets
