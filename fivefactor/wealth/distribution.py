"""The quantiles and tails of terminal wealth, with next to no sampling error."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..dynamics import Measure
from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio
from ..simulation.estimates import Estimate, RunningMean, allow_for_few, as_probability
from ..simulation.sampling import SOBOL_BITS, Sampling, Seed, sobol_to_normals
from ..support.arrays import Array
from ..support.checks import count, exp, one_of, probability, scalar
from ..support.memory import check_fits
from ..support.table import Table, Tabular
from .cash_flows import CashFlows, schedule
from .conditioning import Covariance, Slices, level_as_z
from .growth import log_growths
from .markov import MarkovCovariance
from .strategies import GlidePath, Rebalance

_SCRAMBLINGS = 16
# Their means have heavy tails, so their spread is only as well known as that of 7 normal values.
_FREEDOM = 6
# Later directions move wealth so little that plain random numbers serve.
_SOBOL_DIRECTIONS = 64
# Up to this many deposits, it is quickest to form their covariance matrix and decompose it.
_DENSE = 1000
# A log variance below this is rounding.
_CERTAIN = 1e-14


def _normals(sampling: Sampling, covariance: Covariance) -> Array:
    """A row for each point: Sobol normals, and then plain ones or a draw of the deposits' logs."""
    from scipy.stats import qmc  # kept out of `import fivefactor`

    directions = max(len(covariance.diagonal()), 1)
    even, size = min(directions, _SOBOL_DIRECTIONS), sampling.paths // _SCRAMBLINGS
    stream = sampling.stream(0)
    points = [
        qmc.Sobol(even, bits=SOBOL_BITS, seed=stream).random(size) for _ in range(_SCRAMBLINGS)
    ]
    if isinstance(covariance, MarkovCovariance):
        rest = covariance.draw(stream, sampling.paths)
    else:
        rest = stream.standard_normal((sampling.paths, directions - even))
    return np.hstack([sobol_to_normals(np.vstack(points)), rest])


def _chances(slices: Slices, log_level: float) -> Array:
    plain = slices.probabilities(log_level)
    controlled = slices.controlled(plain, _SCRAMBLINGS)
    return controlled if 0 < controlled.mean() < 1 else plain


@dataclass(frozen=True, eq=False, repr=False)
class WealthDistribution(Tabular):
    """The result of `wealth_distribution`, nominal or real as was asked there.

    Examples
    --------
    >>> d = ff.wealth_distribution(model, state, range(11), 1, ff.Portfolio(stock=1), seed=1)
    >>> round(d.probability_below(d.quantile(0.005).value).value, 5)
    0.005
    """

    # Wealth is the sum of the exponentials of normal variables with this mean and covariance.
    _centre: Array
    _covariance: Covariance
    _sampling: Sampling
    _normals: Array
    _title: str
    _last: dict[float, tuple[Slices, float]] = field(default_factory=dict)

    @property
    def seed(self) -> int | SeedSequence | None:
        """The seed that repeats these points, even if none was given."""
        return self._sampling.seed

    @property
    def _is_certain(self) -> bool:
        return bool(self._covariance.diagonal().max(initial=0) < _CERTAIN)

    def _average(self, values: Array) -> Estimate:
        groups = self._sampling.groups(range(len(values)))
        return replace(RunningMean().add(values, groups).estimate(), degrees_of_freedom=_FREEDOM)

    def _at_quantile(self, p: float) -> tuple[Slices, float]:
        """The slices for a probability, and the log of its quantile."""
        from scipy.optimize import brentq  # kept out of `import fivefactor`

        if found := self._last.get(p):  # a shortfall is usually asked for next
            return found
        slices = Slices.through(self._centre, self._covariance, float(ndtri(p)), self._normals)
        excesses: dict[float, float] = {}

        def excess(log: float) -> float:
            if log not in excesses:  # on the scale of z it is nearly a straight line
                chance = np.clip(_chances(slices, log).mean(), 1e-300, 1 - 1e-16)
                excesses[log] = float(ndtri(chance)) - slices.z
            return excesses[log]

        logs = slices.log_wealth(slices.z)[0]
        middle, reach = float(logs.mean()), float(logs.std()) + 1e-9
        while excess(middle - reach) > 0 or excess(middle + reach) < 0:
            reach *= 4
        found = slices, float(brentq(excess, middle - reach, middle + reach, xtol=1e-13))
        self._last.clear()
        self._last[p] = found
        return found

    def mean(self) -> Estimate:
        """Expected wealth, which is exact."""
        value = exp("expected wealth", self._centre + self._covariance.diagonal() / 2).sum()
        return Estimate(float(value), 0.0, _FREEDOM)

    def quantile(self, p: float) -> Estimate:
        """The wealth that is undershot with probability ``p``."""
        p = scalar("p", probability("p", p))
        if self._is_certain:
            return self.mean()
        slices, log = self._at_quantile(p)
        chance = self._average(_chances(slices, log))
        # An error in the probability, divided by the density, is the error in the quantile.
        nudge = 1e-3 * float(np.abs(slices.log_wealth(slices.z)[1]).mean())
        density = (_chances(slices, log + nudge).mean() - p) / nudge
        error = math.exp(log) * chance.standard_error / density
        return Estimate(math.exp(log), float(error), chance.degrees_of_freedom)

    def expected_shortfall(self, p: float = 0.05) -> Estimate:
        """Mean wealth over the worst share ``p`` of outcomes: a level, not a loss."""
        p = scalar("p", probability("p", p))
        if self._is_certain:
            return self.mean()
        slices, log = self._at_quantile(p)
        return self._average(
            math.exp(log) - slices.controlled(slices.deficits(log), _SCRAMBLINGS) / p
        )

    def probability_below(self, target: float) -> Estimate:
        """The probability of ending with less than ``target``."""
        is_random = self._covariance.diagonal() >= _CERTAIN
        floor = float(np.exp(self._centre[~is_random]).sum())
        if scalar("target", target) <= floor or self._is_certain:
            return replace(self.mean(), value=float(target > floor))
        z = level_as_z(self._centre, self._covariance, log := math.log(target))
        slices = Slices.through(self._centre, self._covariance, z, self._normals)
        chances = _chances(slices, log)
        # Far out in the tail of a hedged mix, a few points can carry all the probability.
        support = chances.sum() / max(chances.max(), 1e-300)
        return as_probability(allow_for_few(self._average(chances), 0.0, support))

    def summary(self, target: float | None = None, p: float = 0.05) -> Table:
        """The usual statistics, with tail probability ``p``."""
        rows = [
            ("mean", self.mean()),
            ("median", self.quantile(0.5)),
            (f"{100 * (1 - p):g}% quantile", self.quantile(1 - p)),
            (f"{100 * p:g}% quantile", self.quantile(p)),
            (f"mean of worst {100 * p:g}%", self.expected_shortfall(p)),
        ]
        if target is not None:
            rows.append((f"P(below {target:,.10g})", self.probability_below(target)))
        return Table(["", "value"], rows, self._title)


def wealth_distribution(
    model: Model,
    state: State,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    mix: Portfolio | GlidePath,
    real: bool = False,
    seed: Seed = None,
    *,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    measure: Measure = "P",
    rebalance: Rebalance = "continuous",
    points: int = 2048,
) -> WealthDistribution:
    """The distribution that `project` samples, for deposits into a fixed mix or glide path.

    It integrates the main source of risk exactly and the rest by Sobol points, so there is no
    approximation and only a tiny standard error. Withdrawals, rules and held mixes are refused.

    Parameters
    ----------
    real : bool
        Measure wealth in today's prices.
    points : int
        A power of two, from 256 up. Time and memory grow as points times deposits.

    Returns
    -------
    WealthDistribution

    Examples
    --------
    >>> mix = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
    >>> d = ff.wealth_distribution(model, state, range(41), [1] * 40 + [0], mix, seed=1)
    >>> round(d.quantile(0.05).value, 2), round(d.expected_shortfall(0.05).value, 2)
    (59.92, 51.03)
    """
    warn_if_stale(model, state)
    one_of("rebalance", rebalance, ("continuous", "dates"))
    if rebalance == "dates":
        raise ValueError("a mix that is held between dates is not lognormal: use ff.project")
    if count("points", points, 16 * _SCRAMBLINGS).bit_count() > 1:
        raise ValueError(f"points must be a power of two, such as 2048, not {points}")
    flows = schedule(times, deposits, indexed, initial)
    sampling = Sampling.choose("sobol", seed, points, _SCRAMBLINGS)
    n = int(np.count_nonzero([flows.nominal, flows.indexed]))
    floats = 6 * n * (n + points) if n <= _DENSE else 3 * n * points + 1000 * (n + points)
    check_fits(floats, f"{n:,} deposits", "use ff.project, or fewer deposits or points")
    growths = log_growths(model, state, flows, mix, real, fee, measure)
    centre = np.log(growths.amounts) + growths.means
    covariance: Covariance = np.empty((n, n)) if n <= _DENSE else MarkovCovariance(growths)
    if isinstance(covariance, np.ndarray):
        for i, (_, _, covariances) in enumerate(growths):
            covariance[i, : i + 1] = covariance[: i + 1, i] = covariances
    title = f"{'Real' if real else 'Nominal'} wealth at year {flows.times[-1]:g}"
    title += f"{' under Q, which is no forecast' * (measure == 'Q')}, ± one standard error."
    return WealthDistribution(centre, covariance, sampling, _normals(sampling, covariance), title)
