"""The model as a linear Gaussian state space, in the form that statsmodels' Kalman filter takes.

The state is (r, x, π, log S, log I). With the two logs as levels, a gap in an index loses only
that period: the next value still measures the whole move since the last.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..auxiliary import psi
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import MEANINGS, Model
from ..step import LOG_I, LOG_S, PI, R, X, exact_step
from ..support.arrays import Array
from ..support.extras import extra
from ..unchecked import unchecked_new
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
    return unchecked_new(Model, **{name: values[name] for name in MEANINGS})


class Transition(NamedTuple):
    """One step of the state, in percent, under statsmodels' names."""

    transition: Array
    state_intercept: Array
    state_cov: Array


def transitions(m: Model, *years: float) -> list[Transition]:
    """The step over each of ``years``, and last the start: a step that forgets all before it."""
    step = exact_step(m, years)
    matrices, covariances = (a[:, _KEPT][..., _KEPT] for a in (step.matrix, step.covariance))
    steps = map(Transition, matrices, PERCENT * step.offset[:, _KEPT], PERCENT**2 * covariances)
    speeds = np.maximum([m.kappa, m.alpha, m.beta], 0)
    sigmas, spread = PERCENT * np.array([m.sigma_r, -m.sigma_x, m.sigma_pi]), np.zeros((5, 5))
    spread[:3, :3] = np.outer(sigmas, sigmas) * m.correlation
    spread[:3, :3] *= psi(speeds[:, None] + speeds, _BURN_IN)
    mean = PERCENT * np.array([m.r_bar, m.x_bar, m.pi_bar, 0, 0])
    return [*steps, Transition(np.zeros((5, 5)), mean, spread)]


class CurveHistory:
    """One curve's history, in percent: each quote is intercept + slope * factor + an error."""

    def __init__(self, quotes: Array, maturities: tuple[float, ...], factor: int) -> None:
        self.quotes, self.maturities, self.factor = quotes, maturities, factor
        self.seen = np.isfinite(quotes)
        self.counts = self.seen.sum(axis=1)
        self._key: object = None

    def update(self, m: Model, values: Mapping[str, float]) -> None:
        self.variance = (PERCENT * values["yield_error" if self.factor == R else "bei_error"]) ** 2
        # Most steps of a numerical gradient leave the curve as it was.
        key = (m.a, m.b, m.sigma_r, self.factor == PI and (m.k, m.l, m.h, m.sigma_pi, m.rho_rpi))
        if key == self._key:
            return
        function = unchecked_zero_yield if self.factor == R else unchecked_break_even
        at_zero, at_one = np.asarray(function(m, [[0.0], [1.0]], self.maturities))
        self._key, self.intercept, self.slope = key, PERCENT * at_zero, at_one - at_zero
        # All that a period's quotes say about the factor is their regression estimate of it. So
        # the filter can take that one number, however many maturities there are.
        centred = np.where(self.seen, self.quotes - self.intercept, 0.0)
        self.weight = np.where(self.counts, self.seen @ self.slope**2, 1.0)
        self.estimate = centred @ self.slope / self.weight
        left = centred - np.outer(self.estimate, self.slope) * self.seen
        self.squares = np.einsum("ij,ij->i", left, left)

    def rest(self) -> Array:
        """Each period's log density of what the regression leaves over."""
        spare = np.maximum(self.counts - 1, 0) * np.log(2 * np.pi * self.variance)
        return np.asarray(-(spare + self.squares / self.variance + np.log(self.weight)) / 2)


def split(history: History) -> tuple[Array, list[int], list[CurveHistory]]:
    """What is seen exactly, in percent; which state each of those series is; and the curves."""
    h, data = history, history.frame.to_numpy(dtype=np.float64, copy=True)
    data[:, :2] = np.log(data[:, :2] / data[0, :2])
    exact = data.shape[1] - len(h.yield_maturities) - len(h.bei_maturities)
    seen, *blocks = np.split(PERCENT * data, [exact, exact + len(h.yield_maturities)], axis=1)
    curves = zip(blocks, (h.yield_maturities, h.bei_maturities), (R, PI), strict=True)
    states = [STATES.index(name) for name in h.frame.columns[:exact]]
    return seen, states, [CurveHistory(*curve) for curve in curves if curve[1]]


def kalman_filter(observed: Array, univariate: bool, states: int = 5) -> Any:
    # A tolerance of 0 turns off the steady-state shortcut, which makes the likelihood jump.
    kalman = KalmanSmoother(observed.shape[1], states, tolerance=0)
    kalman.bind(np.ascontiguousarray(observed))
    kalman["selection"], kalman.filter_univariate = np.eye(states), univariate
    return kalman
