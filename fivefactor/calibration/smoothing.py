"""The Kalman smoother's estimates of the states, and its forecast errors, at given parameters.

The *states* are (r, x, π, log S, log I), and a *belief* is their mean and variance in a period. A
*filtered* belief uses the data up to that period, and a *smoothed* one the whole sample. A
*subsample* is a set of periods, a year apart, at which prices are read. See "The hidden factors" in
``book/calibration.md``.

The smoother works in percent. The *exact* series have no measurement error: they are log S, log I
and any of r, x and π that the user observes. A *curve* is the yields or the break-even rates.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .history import History
from .prices import Subsample, yearly_subsamples
from .state_space import (
    CPI_COLUMN,
    INDEX_COLUMNS,
    PERCENT,
    STATES,
    VAGUE_VARIANCE,
    Observations,
    fresh_start,
    kalman_filter,
    observations_of,
    to_model,
    transitions,
)

#: The indices of the two kinds of belief, along the first axis of the arrays of `Beliefs`.
FILTERED = 0
SMOOTHED = 1


@dataclass(frozen=True)
class Beliefs:
    """The Kalman filter's means and variances of the states, and its forecast errors."""

    #: Both have the shape (`FILTERED` or `SMOOTHED`, state, period).
    means: Array
    variances: Array
    #: Forecast errors in standard deviations, laid out as the history's frame.
    residuals: Array


def smooth(history: History, values: Mapping[str, float]) -> Beliefs:
    """Return the filtered and smoothed states, as decimals, at the parameters ``values``.

    The means and variances have the shape (`FILTERED` or `SMOOTHED`, state, period).

    With yearly prices the smoother runs once for each subsample. Only the price index is limited to
    the subsample's periods. The means and variances are averaged over the runs, and the forecast
    errors are those of the subsample that ends latest.
    """
    model = to_model(values)
    observations = observations_of(history)
    for curve in observations.curves:
        curve.update(model, values)  # sets the coefficients that `_measurement_matrices` reads
    (step,) = transitions(model, [history.step])
    matrices = step._asdict() | _measurement_matrices(observations)
    start = fresh_start(model)
    start_mean = start.state_intercept
    start_covariance = start.state_cov

    if history.prices == "yearly":
        subsamples = yearly_subsamples(history.frame)
    else:
        subsamples = [np.arange(len(history.frame))]
    runs = [
        _run_smoother(observations, rows, matrices, start_mean, start_covariance)
        for rows in subsamples
    ]
    # Average the runs, and convert from percent to decimals.
    return Beliefs(
        means=np.mean([run.means for run in runs], axis=0) / PERCENT,
        variances=np.mean([run.variances for run in runs], axis=0) / PERCENT**2,
        residuals=runs[0].residuals,  # the subsample that ends latest comes first
    )


def _measurement_matrices(observations: Observations) -> dict[str, Array]:
    """Return the matrices of the measurement equation, under statsmodels' names.

    The equation is ``observed = obs_intercept + design @ state + error``, and the errors have the
    covariance ``obs_cov``. There is a row for each exact series, and then for each maturity of each
    curve, so that each gets its own forecast error in `Fit.residuals`.
    """
    unit_vectors = np.eye(len(STATES))
    # An exact series equals one state, with no intercept and no error.
    exact_count = len(observations.exact_states)
    loadings = [unit_vectors[observations.exact_states]]
    intercepts = [np.zeros(exact_count)]
    error_variances = [0.0] * exact_count
    for curve in observations.curves:
        # Each maturity's quote is intercept + slope × state[curve.factor] + error.
        loadings.append(np.outer(curve.slope, unit_vectors[curve.factor]))  # (maturities, states)
        intercepts.append(curve.intercept)
        error_variances += [curve.error_variance] * len(curve.maturities)
    return {
        "design": np.vstack(loadings),
        "obs_cov": np.diag(error_variances),
        "obs_intercept": np.hstack(intercepts),
    }


def _run_smoother(
    observations: Observations,
    price_rows: Subsample,
    matrices: Mapping[str, Array],
    start_mean: Array,
    start_covariance: Array,
) -> Beliefs:
    """Run the Kalman smoother once, and return its beliefs. Inputs and beliefs are in percent.

    Parameters
    ----------
    observations : Observations
        The exact series as (periods, series), and each curve's quotes as (periods, maturities).
    price_rows : Subsample
        The periods in which the price index is used. All other series are used in every period.
    matrices : mapping
        The transition and measurement equations, under statsmodels' names.
    start_mean, start_covariance : ndarray
        The distribution of the first state, in which log S and log I are exactly 0.
    """
    quotes = [curve.quotes for curve in observations.curves]
    observed = np.hstack([observations.exact, *quotes])
    # Keep the price index only in `price_rows`.
    observed[:, CPI_COLUMN] = np.nan
    observed[price_rows, CPI_COLUMN] = observations.exact[price_rows, CPI_COLUMN]
    observed[0, INDEX_COLUMNS] = np.nan  # `start_mean` already has the indices' first values

    # The forecast errors must use earlier periods only. A univariate filter takes a period's series
    # one after another, and would use the first ones to forecast the rest.
    kalman = kalman_filter(observed, univariate=False)
    for name, matrix in matrices.items():
        kalman[name] = matrix
    # If the first price comes after period 0, the starting log I, which is the last of the five
    # states, is unknown. It then gets a very large variance.
    cpi_variance = VAGUE_VARIANCE if price_rows[0] > 0 else 0
    first_covariance = start_covariance + np.diag([0, 0, 0, 0, cpi_variance])
    kalman.initialize_known(start_mean, first_covariance)
    result = kalman.smooth()

    means = np.array([result.filtered_state, result.smoothed_state])
    covariances = [result.filtered_state_cov, result.smoothed_state_cov]
    # Take each matrix's diagonal. The result has the shape (filtered or smoothed, state, period).
    diagonals = np.einsum("kiit->kit", covariances)
    # Rounding can leave the variance of an exactly observed state a little below 0.
    variances = np.maximum(diagonals, 0)

    was_forecast = np.isfinite(observed)
    was_forecast[price_rows[0], CPI_COLUMN] = False  # the first price only sets the index's level
    forecast_variances = np.einsum("iit->ti", result.forecasts_error_cov)  # (period, series)
    forecast_stds = np.sqrt(np.where(was_forecast, forecast_variances, np.nan))
    return Beliefs(means, variances, residuals=result.forecasts_error.T / forecast_stds)
