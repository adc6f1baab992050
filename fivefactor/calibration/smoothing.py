"""The hidden factors and the forecast errors, at given parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .history import History
from .prices import readings
from .state_space import PERCENT, kalman_filter, split, to_model, transitions

# The variance of the first log I, in percent, if the first price is seen only later.
_VAGUE = 300.0**2


@dataclass(frozen=True)
class Smoothed:
    """The filter's beliefs, as decimals. Arrays have shape (filtered or smoothed, 5, periods)."""

    means: Array
    variances: Array
    #: Forecast errors in standard deviations, laid out as the history's frame.
    residuals: Array


def smooth(history: History, values: Mapping[str, float]) -> Smoothed:
    """Beliefs averaged over the readings of prices, and the errors of the latest reading."""
    m, (exact, states, curves) = to_model(values), split(history)
    design, intercept, noise = [np.eye(5)[states]], [np.zeros(len(states))], [0.0] * len(states)
    for curve in curves:
        curve.update(m, values)
        design.append(np.outer(curve.slope, np.eye(5)[curve.factor]))
        intercept.append(curve.intercept)
        noise += [curve.variance] * len(curve.slope)
    step, start = transitions(m, history.step)
    matrices = step._asdict() | {"design": np.vstack(design), "obs_cov": np.diag(noise)}
    matrices["obs_intercept"] = np.hstack(intercept)

    means, variances, residuals = [], [], []
    everything = [np.arange(len(exact))]
    for rows in readings(history.frame) if history.prices == "yearly" else everything:
        observed = np.hstack([exact, *(curve.quotes for curve in curves)])
        observed[:, 1] = np.nan
        observed[rows, 1], observed[0, :2] = exact[rows, 1], np.nan
        # All series at once, so that forecast errors use only earlier periods.
        kalman = kalman_filter(observed, univariate=False)
        for name, matrix in matrices.items():
            kalman[name] = matrix
        vague = np.diag([0, 0, 0, 0, _VAGUE if rows[0] else 0])
        kalman.initialize_known(start.state_intercept, start.state_cov + vague)
        result = kalman.smooth()
        means.append([result.filtered_state, result.smoothed_state])
        covariances = [result.filtered_state_cov, result.smoothed_state_cov]
        variances.append(np.maximum(np.einsum("kiit->kit", covariances), 0))
        spreads = np.einsum("iit->ti", result.forecasts_error_cov)
        seen = np.isfinite(observed)
        seen[rows[0], 1] = False
        residuals.append(result.forecasts_error.T / np.sqrt(np.where(seen, spreads, np.nan)))
    return Smoothed(np.mean(means, 0) / PERCENT, np.mean(variances, 0) / PERCENT**2, residuals[0])
