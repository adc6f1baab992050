"""Does a scenario set have the distribution that its model says it has?"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import stdtrit

from ._checks import Array, exp, finite, positive, probability, scalar
from .curves import bond_price, inflation_bond_price
from .portfolio import Portfolio, assets
from .simulation.estimates import RunningMean
from .simulation.scenarios import LEVELS, STORED, Scenarios, one_run
from .step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, X, exact_step, state_vector
from .table import Table, Tabular

_NAMES = ("r", "x", "pi", "log cash", "int_pi", "log stock", "log cpi")
# Differences of this size are rounding. It matters where a quantity has no variance at all.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Check:
    """One test. It passes if ``score``, the error in standard errors, is within ``limit``."""

    name: str
    time: float | None
    expected: float
    sample: float
    standard_error: float
    limit: float

    @property
    def score(self) -> float:
        return (self.sample - self.expected) / self.standard_error

    @property
    def passed(self) -> bool:
        return abs(self.score) <= self.limit


@dataclass(frozen=True, repr=False)
class Validation(Tabular):
    """The report of `validate`. It displays as a table; `plots.validation` draws it.

    Attributes
    ----------
    checks : tuple
        Each has ``name``, ``time``, ``expected``, ``sample``, ``standard_error``, ``score``,
        ``limit`` and ``passed``.

    Examples
    --------
    >>> report = ff.validate(ff.simulate(model, state, [1, 10], 1000, seed=1, measure="Q"))
    >>> report.summary("martingale")["test"][0]
    'martingale: discount factor'
    """

    checks: tuple[Check, ...]
    paths: int
    level: float

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def summary(self, containing: str = "") -> Table:
        """The table of all checks, or of those whose name contains the given text."""
        rows = [
            (c.name, c.time, c.expected, c.sample, c.standard_error, c.score, c.limit, verdict)
            for c in self.checks
            if containing in c.name
            for verdict in ["pass" if c.passed else "FAIL"]
        ]
        failed = sum(not check.passed for check in self.checks)
        caption = (
            f"{'FAILED' if failed else 'Passed'}: {failed} of {len(self.checks)} checks fail on "
            f"{self.paths:,} paths, at an overall level of {100 * self.level:g}%."
        )
        columns = ["test", "year", "expected", "sample", "s.e.", "score", "limit", "verdict"]
        return Table(columns, rows, caption, ["", ".4g", ".4g", ".4g", ".2g", ".1f", ".1f", ""])


@dataclass(frozen=True)
class _Quantity:
    """A value on each path, with its mean and variance under the model."""

    name: str
    time: float | None
    values: Array
    expected: float
    variance: float
    #: The variance of the mean of an antithetic pair.
    pair_variance: float
    rounding: float = _ROUNDING
    #: Of all the dates of such a quantity, only the worst is reported.
    every_date: bool = False


def _moments(s: Scenarios, date: int) -> Iterator[_Quantity]:
    t = float(s.times[date])
    step = exact_step(s.model, t, s.measure)
    mean, c = step.matrix @ state_vector(s.state) + step.offset, step.covariance
    numbers = s.seven(date)
    shown = [i for i in range(7) if i != INT_PI]
    for i in shown:
        yield _Quantity(f"mean: {_NAMES[i]}", t, numbers[:, i], mean[i], c[i, i], 0)
    gaps, std = numbers - mean, np.sqrt(np.abs(c.diagonal()))
    pairs = combinations((R, X, PI, LOG_S, LOG_I), 2) if t == s.times[-1] else ()
    for i, j in (*zip(shown, shown, strict=True), *pairs):
        name = f"variance: {_NAMES[i]}" if i == j else f"covariance: {_NAMES[i]}, {_NAMES[j]}"
        spread, rounding = (
            c[i, i] * c[j, j] + c[i, j] ** 2,
            _ROUNDING * (std[i] + std[j] + _ROUNDING),
        )
        yield _Quantity(name, t, gaps[:, i] * gaps[:, j], c[i, j], spread, spread, rounding)


def _martingales(s: Scenarios, date: int) -> Iterator[_Quantity]:
    m, state, t = s.model, s.state, float(s.times[date])
    moves, unit = s.seven(date) - state_vector(state), np.eye(7)
    payoffs = [
        ("discount factor", np.zeros(7), 0.0, bond_price(m, state.r, t)),
        ("inflation bond", unit[LOG_I], 0.0, inflation_bond_price(m, state.r, state.pi, t)),
        ("stocks", unit[LOG_S], 0.0, 1.0),
    ]
    indices = {"bond index": Portfolio(bond=1), "inflation bond index": Portfolio(inflation_bond=1)}
    for name, mix in indices.items():
        loading, drift = assets(m, mix).growth(mix.weights)
        payoffs.append((name, loading, float(drift), 1.0))
    covariance = exact_step(m, t, "Q").covariance
    for name, loading, slope, price in payoffs:
        discounted = loading - unit[INT_R]
        values = exp("a discounted payoff", moves @ discounted + slope * t)
        growth = exp("a payoff's variance", abs(discounted @ covariance @ discounted))
        single, pair = price**2 * (growth - 1), price**2 * (growth - 1) ** 2 / (2 * growth)
        yield _Quantity(f"martingale: {name}", t, values, float(price), float(single), float(pair))


def _steps(s: Scenarios) -> Iterator[_Quantity]:
    """Each step's surprise, in standard deviations. This looks at every date."""
    step = exact_step(s.model, np.diff(s.times, prepend=0.0), s.measure)
    variances = np.abs(np.einsum("tii->ti", step.covariance))
    shares = variances / (variances + _ROUNDING**2)
    before, squares = state_vector(s.state), np.zeros((s.paths, 7))
    for date, t in enumerate(s.times.tolist()):
        after = s.seven(date)
        surprise = after - before @ step.matrix[date].T - step.offset[date]
        surprise /= np.sqrt(variances[date] + _ROUNDING**2)
        squares += surprise**2
        for i, name in enumerate(_NAMES):
            values, share = surprise[:, i], shares[date, i]
            # Where there is no variance, the unit is _ROUNDING itself.
            rounding = max(1 - share, 1e-4)
            yield _Quantity(f"step mean: {name}", t, values, 0.0, share, 0, rounding, True)
        before = after
    dates = len(s.times)
    for i, name in enumerate(_NAMES):
        spread, values = 2 * (shares[:, i] ** 2).sum() / dates**2, squares[:, i] / dates
        expected = shares[:, i].mean()
        yield _Quantity(f"step variance: {name}", None, values, expected, spread, spread, 1e-6)


def _quantities(s: Scenarios) -> Iterator[_Quantity]:
    if s.times[-1] == 0:
        raise ValueError("there is nothing to validate at time 0: simulate to a later date")
    for row, name in enumerate(STORED):
        (positive if row in LEVELS else finite)(name, s.data[row].T)
    dates = np.unique(np.searchsorted(s.times, s.times[-1] * np.array([0.1, 0.5, 1])))
    for date in dates if s.measure == "Q" else ():
        yield from _martingales(s, date)
    for date in dates:
        yield from _moments(s, date)
    yield from _steps(s)


def validate(scenarios: Scenarios | Iterable[Scenarios], level: float = 0.01) -> Validation:
    """Test a scenario set against its model.

    Means and variances are tested at a tenth, half and all of the horizon, and covariances at the
    end. Under Q, five discounted prices must be martingales at those dates. The surprise in each
    step is tested at every date, and the worst date reported.

    Parameters
    ----------
    scenarios : Scenarios, or the batches of one run, in order
    level : float
        The chance that a correct set fails any check, shared among the checks (Bonferroni).

    Returns
    -------
    Validation

    Notes
    -----
    A standard error is the larger of the sample's and the one that the model implies, since a
    sample of a skewed payoff tends to understate its own. Sobol sets have only the sample's, from
    their scramblings. They are tested at a tenth of the level to allow for skewness, and few
    scramblings give wide limits.

    Examples
    --------
    >>> ff.validate(ff.simulate(model, state, ff.time_grid(30, 1), 5000, seed=1)).passed
    True
    """
    level = scalar("level", probability("level", level))
    tallies: list[tuple[_Quantity, RunningMean]] = []
    paths = 0
    for s in one_run(scenarios):
        groups, paths = s.sampling.groups(s.numbers), paths + s.paths
        for number, quantity in enumerate(_quantities(s)):
            if number == len(tallies):
                tallies.append((replace(quantity, values=np.empty(0)), RunningMean()))
            tallies[number][1].add(quantity.values, groups)
    return Validation(_judge(tallies, s.sampler, paths, level), paths, level)


def _judge(
    tallies: list[tuple[_Quantity, RunningMean]], sampler: str, paths: int, level: float
) -> tuple[Check, ...]:
    # The many checks of single dates share one half of the level, and all others the other half.
    by_date = sum(quantity.every_date for quantity, _ in tallies)
    checks: dict[object, Check] = {}
    for number, (q, tally) in enumerate(tallies):
        estimate = tally.estimate()
        implied = {"sobol": 0.0, "antithetic": 2 * q.pair_variance}.get(sampler, q.variance)
        error = max(float(estimate.standard_error), np.sqrt(abs(implied) / paths), q.rounding)
        chance = level / 2 / (by_date if q.every_date else len(tallies) - by_date)
        if sampler == "sobol":
            chance /= 10  # the means of scramblings are skewed, which Student's t does not expect
        limit = -float(stdtrit(estimate.degrees_of_freedom, chance / 2))
        check = Check(q.name, q.time, float(q.expected), float(estimate.value), float(error), limit)
        key = q.name if q.every_date else number
        if key not in checks or abs(check.score) > abs(checks[key].score):
            checks[key] = check
    return tuple(checks.values())
