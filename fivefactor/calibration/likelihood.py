"""The log-likelihood of a history, given the two indices' first values.

With yearly prices it has two parts: that of the markets, on every period, and that of prices given
the markets, on data a year apart. The second is the likelihood with prices less that without them,
averaged over the readings.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..model import Model
from ..support.arrays import Array
from ..unchecked import unchecked_replace
from .history import History
from .prices import readings
from .state_space import (
    PERCENT,
    CurveHistory,
    Transition,
    kalman_filter,
    split,
    to_model,
    transitions,
)

_INFLATION = {"beta", "pi_bar", "sigma_pi", "sigma_i", "rho_rpi", "rho_spi", "k", "l", "h"}
_REMEMBERED = 64


@lru_cache(maxsize=_REMEMBERED)
def _steps(real_world: Model, years: float) -> list[Transition]:
    return transitions(real_world, years, 1.0)


class _Pass:
    """One run of the filter over some stretches of rows, each of which starts afresh."""

    def __init__(
        self,
        history: History,
        curves: list[CurveHistory],
        runs: Sequence[NDArray[np.intp]],
        prices: bool,
    ) -> None:
        exact, states, _ = split(history)
        self._curves, self._periods, self._rows = curves, len(exact), np.concatenate(runs)
        self._ends = np.cumsum([len(rows) for rows in runs])[:-1] - 1
        parts = [exact[rows] for rows in runs]
        for part in parts:
            part[:, :2] -= part[0, :2]
            part[0, :2] = np.nan  # they are conditioned on
        kept = [i for i in range(len(states)) if prices or i != 1]
        observed = np.vstack(parts)[:, kept]
        # Densities in percent become densities in decimals.
        self._constants = np.log(PERCENT) * np.isfinite(observed).sum(axis=1)
        # A curve is bound as zeros, and its estimate of the factor enters as the intercept.
        marks = [np.where(curve.counts[self._rows], 0.0, np.nan) for curve in curves]
        self._filter = kalman_filter(np.column_stack([observed, *marks]), univariate=True)
        self._filter["design"] = np.eye(5)[[states[i] for i in kept] + [c.factor for c in curves]]

        sees_pi = history.bei_maturities or "pi" in history.frame
        self._ignored = set() if prices else {"sigma_i"} if sees_pi else _INFLATION
        self._known: dict[tuple[float, ...], Array] = {}

    def terms(self, values: Mapping[str, float], steps: Sequence[Transition], which: int) -> Array:
        """A term for each period of the history. ``steps[which]`` leads from row to row."""
        key = tuple(value for name, value in values.items() if name not in self._ignored)
        if key not in self._known:
            if len(self._known) == _REMEMBERED:
                del self._known[next(iter(self._known))]
            self._known[key] = self._run(steps[which], steps[-1])
        return self._known[key]

    def _run(self, step: Transition, start: Transition) -> Array:
        kalman, rows = self._filter, self._rows
        for name, usual, fresh in zip(step._fields, step, start, strict=True):
            if len(self._ends):
                usual = np.repeat(usual[..., None], len(rows), axis=-1)
                usual[..., self._ends] = fresh[..., None]
            kalman[name] = usual
        kalman.initialize_known(start.state_intercept, start.state_cov)
        series = kalman.k_endog
        intercept, noise = np.zeros((series, len(rows))), np.zeros((series, series, len(rows)))
        for i, curve in enumerate(self._curves, series - len(self._curves)):
            intercept[i], noise[i, i] = -curve.estimate[rows], curve.variance / curve.weight[rows]
        kalman["obs_intercept"], kalman["obs_cov"] = intercept, noise
        terms = np.bincount(rows, kalman.loglikeobs() + self._constants, self._periods)
        return np.asarray(terms, dtype=np.float64)


class Likelihood:
    """Call it with the parameters, for each period's log density of rates and logs, as decimals."""

    def __init__(self, history: History) -> None:
        self._step, self._curves = history.step, split(history)[2]
        self._constants = np.log(PERCENT) * sum(curve.counts for curve in self._curves)
        yearly = history.prices == "yearly"
        self._whole = _Pass(history, self._curves, [np.arange(len(history.frame))], not yearly)
        years = readings(history.frame) if yearly else []
        #: Each yearly pass, and its weight.
        self._yearly = [
            (_Pass(history, self._curves, years, prices), sign / len(years))
            for prices, sign in ((True, 1), (False, -1))
            if yearly
        ]

    def __call__(self, values: Mapping[str, float]) -> Array:
        m, total = to_model(values), self._constants
        for curve in self._curves:
            curve.update(m, values)
            total = total + curve.rest()

        steps = _steps(unchecked_replace(m, a=0.0, b=0.0, k=0.0, l=0.0, h=0.0), self._step)
        total = total + self._whole.terms(values, steps, 0)
        return np.asarray(total + sum(w * run.terms(values, steps, 1) for run, w in self._yearly))
