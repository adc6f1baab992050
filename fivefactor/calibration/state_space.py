"""The model as a linear Gaussian state space, for statsmodels' Kalman filter.

The state is (r, x, π, log S, log I). With the two logs as levels, a gap in an index loses only
that period: the next value still measures the whole move since the last.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array
from .._extras import extra
from ..auxiliary import psi
from ..curves import break_even, zero_yield
from ..model import MEANINGS, Model
from ..step import LOG_I, LOG_S, PI, R, X, exact_step
from .history import History

with extra("calibrate"):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

STATES = ("r", "x", "pi", "stock", "cpi")
_KEPT = [R, X, PI, LOG_S, LOG_I]
#: The filter works in percent. It skips observations whose variance is under a fixed 1e-10.
PERCENT = 100.0
# The first r, x and π have their distribution after this many years: the stationary one if they
# revert, and a wide one if a speed is held at zero.
_BURN_IN = 1000.0


def to_model(values: Mapping[str, float]) -> Model:
    return Model(**{name: values[name] for name in MEANINGS})


class StateSpace:
    """The likelihood of a history, given the two indices' first values."""

    def __init__(self, history: History) -> None:
        self.history = history
        observed = history.frame.to_numpy(dtype=np.float64, copy=True)
        observed[:, :2] = np.log(observed[:, :2] / observed[0, :2])
        observed[0, :2] = np.nan  # they are conditioned on
        self._counts = np.isfinite(observed).sum(axis=1)
        # A tolerance of 0 turns off the steady-state shortcut, which makes the likelihood jump.
        self._filter = KalmanSmoother(observed.shape[1], 5, tolerance=0)
        self._filter.bind(np.ascontiguousarray(PERCENT * observed))
        self._filter["selection"] = np.eye(5)
        self._curves: dict[str, tuple[object, Array]] = {}

    def _set(self, values: Mapping[str, float]) -> None:
        m, h, f = to_model(values), self.history, self._filter
        step = exact_step(m, h.step)
        f["transition"] = step.matrix[_KEPT][:, _KEPT]
        f["state_intercept"] = PERCENT * step.offset[_KEPT]
        f["state_cov"] = PERCENT**2 * step.covariance[_KEPT][:, _KEPT]

        n = h.frame.shape[1]
        design, (intercept, error) = np.zeros((n, 5)), np.zeros((2, n))
        row = n - len(h.yield_maturities) - len(h.bei_maturities)
        design[range(row), [STATES.index(name) for name in h.frame.columns[:row]]] = 1
        for curve, taus, factor, name in (
            (zero_yield, h.yield_maturities, R, "yield_error"),
            (break_even, h.bei_maturities, PI, "bei_error"),
        ):
            if taus:
                rows, row = slice(row, row + len(taus)), row + len(taus)
                # Most steps of a numerical gradient leave the curves as they were.
                key = (m.a, m.b, m.sigma_r, factor == PI and (m.k, m.l, m.h, m.sigma_pi, m.rho_rpi))
                if self._curves.get(name, (None,))[0] != key:
                    self._curves[name] = key, np.asarray(curve(m, [[0.0], [1.0]], taus))
                at_zero, at_one = self._curves[name][1]  # curves are affine in their factor
                design[rows, factor], intercept[rows] = at_one - at_zero, at_zero
                error[rows] = values[name]
        f["design"], f["obs_intercept"] = design, PERCENT * intercept
        f["obs_cov"] = np.diag((PERCENT * error) ** 2)

        speeds = np.maximum([m.kappa, m.alpha, m.beta], 0)
        sigmas, spread = PERCENT * np.array([m.sigma_r, -m.sigma_x, m.sigma_pi]), np.zeros((5, 5))
        spread[:3, :3] = np.outer(sigmas, sigmas) * m.correlation
        spread[:3, :3] *= psi(speeds[:, None] + speeds, _BURN_IN)
        f.initialize_known(PERCENT * np.array([m.r_bar, m.x_bar, m.pi_bar, 0, 0]), spread)

    def log_likelihoods(self, values: Mapping[str, float]) -> Array:
        """Each period's log density of the logs of the indices and the rates, as decimals."""
        self._set(values)
        self._filter.filter_univariate = True
        return np.asarray(self._filter.loglikeobs() + np.log(PERCENT) * self._counts)

    def smooth(self, values: Mapping[str, float]) -> Any:
        """statsmodels' filtered and smoothed results, in percent."""
        self._set(values)
        self._filter.filter_univariate = False  # so that forecast errors use only earlier periods
        return self._filter.smooth()
