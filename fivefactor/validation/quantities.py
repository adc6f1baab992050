"""What is tested on a scenario set, with the mean and variance that its model implies."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..curves import (
    unchecked_bond_price,
    unchecked_inflation_bond_price,
)
from ..portfolio import Portfolio, assets
from ..simulation.grid import step_starts
from ..simulation.scenarios import LEVELS, STORED, Scenarios
from ..step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, X, exact_step, shift_rate, state_vector
from ..support.checks import exp, finite, positive
from .options import repriced_options
from .quantity import ROUNDING, Quantity

_NAMES = ("r", "x", "pi", "log cash", "int_pi", "log stock", "log cpi")


def _moments(s: Scenarios, date: int) -> Iterator[Quantity]:
    t = float(s.times[date])
    step = exact_step(s.model, t, s.measure)
    mean, c = step.matrix @ state_vector(s.state) + step.offset, step.covariance
    numbers = s.seven(date)
    shown = [i for i in range(7) if i != INT_PI]
    for i in shown:
        yield Quantity(f"mean: {_NAMES[i]}", t, numbers[:, i], mean[i], c[i, i], 0)
    gaps, std = numbers - mean, np.sqrt(np.abs(c.diagonal()))
    pairs = combinations((R, X, PI, LOG_S, LOG_I), 2) if t == s.times[-1] else ()
    for i, j in (*zip(shown, shown, strict=True), *pairs):
        name = f"variance: {_NAMES[i]}" if i == j else f"covariance: {_NAMES[i]}, {_NAMES[j]}"
        spread = c[i, i] * c[j, j] + c[i, j] ** 2
        rounding = ROUNDING * (std[i] + std[j] + ROUNDING)
        yield Quantity(name, t, gaps[:, i] * gaps[:, j], c[i, j], spread, spread, rounding)


def _martingales(s: Scenarios, date: int) -> Iterator[Quantity]:
    m, state, t = s.model, s.state, float(s.times[date])
    moves, unit = s.seven(date) - state_vector(state), np.eye(7)
    payoffs = [
        ("discount factor", np.zeros(7), 0.0, unchecked_bond_price(m, state.r, t)),
        (
            "inflation bond",
            unit[LOG_I],
            0.0,
            unchecked_inflation_bond_price(m, state.r, state.pi, t),
        ),
        ("stocks", unit[LOG_S], 0.0, 1.0),
    ]
    indices = {"bond index": Portfolio(bond=1), "inflation bond index": Portfolio(inflation_bond=1)}
    for name, mix in indices.items():
        loading, drift = assets(m, mix).growth(mix.weights, shift_rate(m, 0.0, t))
        payoffs.append((name, loading, float(drift), 1.0))
    covariance = exact_step(m, t, "Q").covariance
    for name, loading, slope, price in payoffs:
        discounted = loading - unit[INT_R]
        values = exp("a discounted payoff", moves @ discounted + slope * t)
        growth = exp("a payoff's variance", abs(discounted @ covariance @ discounted))
        single, pair = price**2 * (growth - 1), price**2 * (growth - 1) ** 2 / (2 * growth)
        yield Quantity(f"martingale: {name}", t, values, float(price), float(single), float(pair))


def _steps(s: Scenarios) -> Iterator[Quantity]:
    """Each step's surprise, in standard deviations. This looks at every date."""
    step = exact_step(s.model, np.diff(s.times, prepend=0.0), s.measure, step_starts(s.times))
    variances = np.abs(np.einsum("tii->ti", step.covariance))
    shares = variances / (variances + ROUNDING**2)
    before, squares = state_vector(s.state), np.zeros((s.paths, 7))
    for date, t in enumerate(s.times.tolist()):
        after = s.seven(date)
        surprise = after - before @ step.matrix[date].T - step.offset[date]
        surprise /= np.sqrt(variances[date] + ROUNDING**2)
        squares += surprise**2
        for i, name in enumerate(_NAMES):
            values, share = surprise[:, i], shares[date, i]
            # Where there is no variance, the unit is ROUNDING itself.
            rounding = max(1 - share, 1e-4)
            yield Quantity(f"step mean: {name}", t, values, 0.0, share, 0, rounding, True)
        before = after
    dates = len(s.times)
    for i, name in enumerate(_NAMES):
        spread, values = 2 * (shares[:, i] ** 2).sum() / dates**2, squares[:, i] / dates
        expected = shares[:, i].mean()
        yield Quantity(f"step variance: {name}", None, values, expected, spread, spread, 1e-6)


def quantities(s: Scenarios) -> Iterator[Quantity]:
    if s.times[-1] == 0:
        raise ValueError("there is nothing to validate at time 0: simulate to a later date")
    for row, name in enumerate(STORED):
        (positive if row in LEVELS else finite)(name, s.data[row].T)
    dates = np.unique(np.searchsorted(s.times, s.times[-1] * np.array([0.1, 0.5, 1])))
    for date in dates if s.measure == "Q" else ():
        yield from _martingales(s, date)
    for date in dates if s.measure == "Q" else ():
        yield from repriced_options(s, date)
    for date in dates:
        yield from _moments(s, date)
    yield from _steps(s)
