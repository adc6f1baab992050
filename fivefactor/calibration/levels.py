"""The Kalman filter with the long-run levels among its states.

The model is linear in its levels, so with a normal prior the filter integrates them exactly: its
likelihood is free of them, and its last belief is their posterior, jointly with today's factors.
The first three states are r, x and π less their levels.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..curves import unchecked_break_even
from ..step import PI, R
from ..support.arrays import Array
from .history import History
from .prices import readings
from .prior import LEVELS, Range
from .state_space import PERCENT, STATES, kalman_filter, split, to_model, transitions

Rows: TypeAlias = NDArray[np.intp]
_STATES = (*STATES, *LEVELS)
_UNIT = dict(zip(_STATES, np.eye(len(_STATES)), strict=True))
#: The numbers that `LevelFilter.today` gives.
TODAY = ("r", "x", "pi", *LEVELS)
_TO_TODAY = np.array([_UNIT[name] + _UNIT.get(f"{name}_bar", 0) for name in TODAY])
# The states of rates alone, of stocks given rates, of inflation alone, and of all together.
RATES, STOCKS = ("r", "r_bar"), ("r", "x", "stock", "r_bar", "x_bar")
INFLATION, ALL = ("pi", "cpi", "pi_bar", "l", "h"), _STATES
#: Prices a year apart still hold swings that last about a year, and pass for a fast β.
YEARS_APART = 2
# The variance of a first log I, in percent, that is not conditioned on.
_VAGUE = 300.0**2


def _far_apart(history: History) -> list[Rows]:
    """Stretches of rows `YEARS_APART`, from the end of each quarter, that begin with a price."""
    priced, yearly = history.frame["cpi"].notna().to_numpy(), readings(history.frame)
    runs = (rows[first::YEARS_APART] for rows in yearly for first in range(YEARS_APART))
    return [rows[priced[rows].argmax() :] for rows in runs if priced[rows].sum() > 1] or yearly


def _thinned(values: Array, periods: int) -> Array:
    """The last row with data, and going back from it only rows so many ``periods`` apart."""
    kept, last = np.full_like(values, np.nan), len(values) + periods
    for row in np.flatnonzero(np.isfinite(values).any(axis=1))[::-1]:
        if last - row >= periods:
            kept[last := row] = values[row]
    return kept


class LevelFilter:
    """The series that ``states`` explain, given each level's prior mean and standard deviation."""

    def __init__(
        self,
        history: History,
        states: Sequence[str],
        fitted: Mapping[str, float],
        levels: Mapping[str, Range],
    ) -> None:
        exact, seen, curves = split(history)
        self._kept = [_STATES.index(name) for name in states]
        self._mean, spread = PERCENT * np.array([levels[name] for name in LEVELS]).T
        self._variance, self._years = spread**2, history.step
        series = {STATES[i]: exact[:, [column]] for column, i in enumerate(seen)}
        noise = {name: np.zeros(len(exact)) for name in series}
        for curve in curves:
            if curve.factor == R:
                curve.update(to_model(fitted), fitted)
                series["yield"] = np.where(curve.counts, curve.estimate, np.nan)[:, None]
                noise["yield"] = curve.variance / curve.weight
            else:
                series["bei"] = curve.quotes
        measures = {"yield": "r", "bei": "pi"}
        series = {name: v for name, v in series.items() if measures.get(name, name) in states}
        self._maturities = history.bei_maturities if "bei" in series else ()

        runs = [np.arange(len(exact))]
        if history.prices == "yearly" and states == INFLATION:
            runs = _far_apart(history)
            self._years *= runs[0][1] - runs[0][0]
        elif history.prices == "yearly":
            for name in series.keys() & {"cpi", "bei"}:
                series[name] = _thinned(series[name], round(YEARS_APART / history.step))
        self._runs, rows = len(runs), np.concatenate(runs)
        self._ends = np.cumsum([len(run) for run in runs])[:-1] - 1
        self._filter = kalman_filter(np.hstack([*series.values()])[rows], True, len(states))
        # Break-evens come last, and their rows depend on the parameters.
        names = [name for name in series if name != "bei"]
        factors = (measures.get(name, name) for name in names)
        self._design = np.array([_UNIT[f] + _UNIT.get(f"{f}_bar", 0) for f in factors])
        self._noise = np.zeros((self._filter.k_endog, self._filter.k_endog, len(rows)))
        self._noise[range(len(names)), range(len(names))] = [noise[name][rows] for name in names]

    def _set(self, values: Mapping[str, float]) -> None:
        m, kalman, n = (
            to_model({**values, **dict.fromkeys(LEVELS, 0.0)}),
            self._filter,
            len(_STATES),
        )
        own, stationary = transitions(m, self._years)
        step = [np.eye(n), np.zeros(n), np.zeros((n, n))]
        step[0][:5, :5], step[1][:5], step[2][:5, :5] = own
        step[0][[3, 3, 4], [5, 6, 7]] = self._years  # the levels add to the indices' growth
        start = [np.zeros((n, n)), np.r_[np.zeros(5), self._mean], np.zeros((n, n))]
        start[2][:5, :5] = stationary.state_cov + np.diag([0, 0, 0, _VAGUE, _VAGUE])
        start[2][5:, 5:] = np.diag(self._variance)
        step, start = ([a[np.ix_(*[self._kept] * a.ndim)] for a in s] for s in (step, start))
        for name, usual, fresh in zip(own._fields, step, start, strict=True):
            if len(self._ends):  # each stretch starts afresh
                usual = np.repeat(usual[..., None], kalman.nobs, axis=-1)
                usual[..., self._ends] = fresh[..., None]
            kalman[name] = usual
        kalman.initialize_known(start[1], start[2])

        design, intercept = self._design, np.zeros(kalman.k_endog)
        if self._maturities:
            at_zero, at_one = np.asarray(unchecked_break_even(m, [[0.0], [1.0]], self._maturities))
            rows = np.outer(at_one - at_zero, _TO_TODAY[PI] - _UNIT["l"]) + _UNIT["l"] - _UNIT["h"]
            quotes = np.arange(len(design), len(intercept))
            design, intercept[quotes] = np.vstack([design, rows]), PERCENT * at_zero
            self._noise[quotes, quotes] = (PERCENT * values["bei_error"]) ** 2
        kalman["design"], kalman["obs_intercept"] = design[:, self._kept], intercept
        kalman["obs_cov"] = self._noise

    def log_likelihood(self, values: Mapping[str, float]) -> float:
        """Up to a constant, and averaged over the stretches. Levels in ``values`` are unused."""
        self._set(values)
        return float(self._filter.loglike()) / self._runs

    def today(self, values: Mapping[str, float]) -> tuple[Array, Array]:
        """The mean of `TODAY`, and the symmetric root of its covariance. It needs `ALL` states."""
        self._set(values)
        # Keeping every period's forecast errors would take five times as long.
        self._filter.set_conserve_memory(
            memory_no_forecast=True, memory_no_gain=True, memory_no_std_forecast=True
        )
        result = self._filter.filter()
        spread = _TO_TODAY @ result.filtered_state_cov[..., -1] @ _TO_TODAY.T
        sizes, vectors = np.linalg.eigh(spread)
        # What is held or observed has no variance but rounding.
        root = vectors * np.sqrt(np.where(sizes > 1e-9, sizes, 0.0)) @ vectors.T
        return _TO_TODAY @ result.filtered_state[:, -1] / PERCENT, root / PERCENT
