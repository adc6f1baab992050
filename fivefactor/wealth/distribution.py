"""The quantiles and tails of terminal wealth, with next to no sampling error.

With fixed deposits and weights, wealth is a sum of lognormals (`growth.py`). Its main source of
risk is integrated exactly (`conditioning.py`), and the little that remains is averaged over Sobol
points (`residuals.py`). That gives the probability of ending below any level, and a quantile is
the level at which that probability is the one asked for.

The main source of risk is a standard normal Z. A *point* is one draw of all the remaining risk, and
`Slices` holds wealth as a function of Z at each point. The points come in independent Sobol sets,
the *scramblings*. Which risk matters most differs between poor and rich outcomes. So Z is chosen
anew for each quantile or target. See "Tails without brute force" in `book/wealth.md`.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..dynamics import Measure
from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio
from ..simulation.estimates import Estimate, RunningMean, allow_for_few, as_probability
from ..simulation.sampling import Sampling, Seed
from ..support.arrays import Array
from ..support.checks import check_one_of, checked_count, checked_exp, probability, scalar
from ..support.memory import check_fits
from ..support.table import Table, Tabular
from .cash_flows import CashFlows, projection_flows
from .conditioning import Slices, approximate_z
from .growth import Growths, log_growths
from .markov import Covariance, MarkovCovariance
from .residuals import SCRAMBLINGS, draw_points
from .strategies import GlidePath, Rebalance

# The means of the scramblings have heavy tails, so their spread is only as well known as that of
# 7 normal values.
_DEGREES_OF_FREEDOM = 6
# Up to this many deposits, it is quickest to form their covariance matrix and decompose it.
_MOST_DEPOSITS_FOR_MATRIX = 1000
# A variance of a log growth below this is rounding error.
_LEAST_VARIANCE = 1e-14


def _probabilities_below(slices: Slices, log_level: float) -> Array:
    """Return a value for each point, whose mean estimates P(log wealth < ``log_level``).

    Control variates reduce the noise. They are left out if they would push the mean outside (0, 1).
    """
    plain = slices.probabilities(log_level)
    controlled = slices.controlled(plain, SCRAMBLINGS)
    if 0 < controlled.mean() < 1:
        return controlled
    return plain


def _log_quantile(slices: Slices, p: float) -> float:
    """Return the log of the ``p`` quantile of wealth, by a root search."""
    from scipy.optimize import brentq  # kept out of `import fivefactor`

    z_at_quantile = float(ndtri(p))  # the p quantile of Z, such as -1.64 for 5%

    @cache  # the root search asks again for the ends of its bracket
    def excess_z(log_level: float) -> float:
        """Return how far ``log_level`` is above the wanted quantile, as a difference of z-scores.

        The level's z-score is N⁻¹(P(log wealth < ``log_level``)), with N⁻¹ the normal quantile
        function. A z-score is nearly linear in the log level, so the root is found quickly.
        """
        p_below = _probabilities_below(slices, log_level).mean()
        p_below = np.clip(p_below, 1e-300, 1 - 1e-16)  # so that N⁻¹ is finite
        return float(ndtri(p_below)) - z_at_quantile

    # Wealth depends mainly on one standard normal, Z. So a first guess is log wealth with Z at its
    # own p quantile, averaged over the Sobol points. A bracket around that guess is widened until
    # it holds the root.
    log_wealth, _ = slices.log_wealth_and_slope(z_at_quantile)
    middle = float(log_wealth.mean())
    half_width = float(log_wealth.std()) + 1e-9
    while excess_z(middle - half_width) > 0 or excess_z(middle + half_width) < 0:
        half_width *= 4
    return float(brentq(excess_z, middle - half_width, middle + half_width, xtol=1e-13))


def _density_of_log_wealth(slices: Slices, log_quantile: float, p: float) -> float:
    """Return the density of log wealth at its ``p`` quantile, by a finite difference.

    The step is about 0.001 standard deviations of log wealth.
    """
    # Log wealth is roughly a constant + slope · Z, so its standard deviation is about |slope|.
    z_at_quantile = float(ndtri(p))
    _, slopes = slices.log_wealth_and_slope(z_at_quantile)
    log_step = 1e-3 * float(np.abs(slopes).mean())
    p_after_step = _probabilities_below(slices, log_quantile + log_step).mean()
    density: float = (p_after_step - p) / log_step
    return density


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
    # The random numbers of the points, from `draw_points`. All statistics use the same ones.
    _normals: Array
    _title: str
    # The latest result of `_at_quantile`, by its probability. A shortfall is usually asked next.
    _last: dict[float, tuple[Slices, float]] = field(default_factory=dict)

    @property
    def seed(self) -> int | SeedSequence | None:
        """The seed that repeats these points, even if none was given."""
        return self._sampling.seed

    @property
    def _is_certain(self) -> bool:
        """Whether no deposit's growth is random, so that wealth is one known number."""
        return bool(self._covariance.diagonal().max(initial=0) < _LEAST_VARIANCE)

    def _average(self, values: Array) -> Estimate:
        """Return the mean of ``values``, which has one for each Sobol point, as an `Estimate`.

        The points come in independent sets (scramblings), whose spread gives the standard error.
        """
        scrambling_of_point = self._sampling.groups(range(len(values)))
        estimate = RunningMean().add(values, scrambling_of_point).estimate()
        return replace(estimate, degrees_of_freedom=_DEGREES_OF_FREEDOM)

    def _slices_near(self, z: float) -> Slices:
        """Return wealth as a function of Z at each point, with Z chosen for levels near Z = z."""
        return Slices.near(self._centre, self._covariance, z, self._normals)

    def _at_quantile(self, p: float) -> tuple[Slices, float]:
        """Return the `Slices` that suit the ``p`` quantile best, and the log of that quantile.

        Each ``p`` gets its own slices, with Z chosen to carry most of the risk near that quantile.
        The latest result is cached, because a quantile and its expected shortfall both need it.
        """
        cached = self._last.get(p)
        if cached is not None:
            return cached
        # Wealth is near its p quantile when Z is at its own, such as -1.64 for 5%.
        z_at_quantile = float(ndtri(p))
        slices = self._slices_near(z_at_quantile)
        log_quantile = _log_quantile(slices, p)
        self._last.clear()  # slices are large, so only one set is kept
        self._last[p] = (slices, log_quantile)
        return slices, log_quantile

    def mean(self) -> Estimate:
        """Return expected wealth, which is exact."""
        final_values = checked_exp(
            "expected wealth", self._centre + self._covariance.diagonal() / 2
        )
        return Estimate(float(final_values.sum()), 0.0, _DEGREES_OF_FREEDOM)

    def quantile(self, p: float) -> Estimate:
        """Return the ``p`` quantile: wealth ends below it with probability ``p``."""
        p = scalar("p", probability("p", p))
        if self._is_certain:
            return self.mean()
        slices, log_quantile = self._at_quantile(p)
        quantile = math.exp(log_quantile)

        # P(wealth < quantile) is p by construction. It is estimated only for its standard error.
        p_below = self._average(_probabilities_below(slices, log_quantile))
        # That error / the density is the error of the log quantile, which is a relative error.
        density = _density_of_log_wealth(slices, log_quantile, p)
        error = quantile * p_below.standard_error / density
        return Estimate(quantile, float(error), p_below.degrees_of_freedom)

    def expected_shortfall(self, p: float = 0.05) -> Estimate:
        """Return mean wealth over the worst share ``p`` of outcomes: a level, not a loss."""
        p = scalar("p", probability("p", p))
        if self._is_certain:
            return self.mean()
        slices, log_quantile = self._at_quantile(p)
        # With the quantile q, E[W | W < q] = q - E[max(q - W, 0)] / p.
        deficits = slices.controlled(slices.deficits(log_quantile), SCRAMBLINGS)
        return self._average(math.exp(log_quantile) - deficits / p)

    def probability_below(self, target: float) -> Estimate:
        """Return the probability of ending with less than ``target``."""
        target = scalar("target", target)
        # The log of each deposit's final value is normal, with these means and variances.
        log_means = self._centre
        log_variances = self._covariance.diagonal()
        # Deposits without risk, such as one on the last date, put a floor under wealth.
        is_random = log_variances >= _LEAST_VARIANCE
        floor = float(np.exp(log_means[~is_random]).sum())
        if target <= floor or self._is_certain:
            # The answer is exactly 0 or 1. `mean` only supplies an `Estimate` with no error.
            return replace(self.mean(), value=float(target > floor))

        log_target = math.log(target)
        # The estimate has least noise if Z is chosen for outcomes near the target.
        z_at_target = approximate_z(log_means, self._covariance, log_target)
        slices = self._slices_near(z_at_target)
        probabilities = _probabilities_below(slices, log_target)
        # Far out in the tail of a hedged mix, a few Sobol points can carry all the probability.
        # The ratio sum / max is roughly the number of points that matter.
        points_relied_on = probabilities.sum() / max(probabilities.max(), 1e-300)
        estimate = self._average(probabilities)
        # If few points matter, the result becomes a `RoughEstimate`. Only that mark is used here.
        # `allow_for_few` also adds 2 · effect_of_one_path² to the variance, which the 0 turns off.
        estimate = allow_for_few(estimate, effect_of_one_path=0.0, paths_relied_on=points_relied_on)
        return as_probability(estimate)

    def summary(self, target: float | None = None, p: float = 0.05) -> Table:
        """Tabulate the mean, the median, and the tails of probability ``p``.

        With a ``target``, the table also has the probability of ending below it.
        """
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
    """Return the distribution of final wealth, for deposits into a fixed mix or glide path.

    This is the distribution that `project` samples, and the arguments are as there. The main source
    of risk is integrated exactly and the rest by Sobol points, so there is no approximation and
    only a tiny standard error. Withdrawals, rules and ``rebalance="dates"`` are refused.

    Parameters
    ----------
    real : bool
        Measure wealth in today's prices.
    points : int
        The number of Sobol points: a power of two, from 256 up. Time and memory grow as points
        times deposits.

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
    _check_options(rebalance, points)
    flows = projection_flows(times, deposits, indexed, initial)
    sampling = Sampling.choose("sobol", seed, points, SCRAMBLINGS)
    _check_memory(flows, points)

    growths = log_growths(model, state, flows, mix, real, fee, measure)
    covariance = _covariance_of(growths)
    return WealthDistribution(
        _centre=np.log(growths.amounts) + growths.means,
        _covariance=covariance,
        _sampling=sampling,
        _normals=draw_points(sampling, covariance),
        _title=_caption(flows.times[-1], real, measure),
    )


def _check_options(rebalance: Rebalance, points: int) -> None:
    """Refuse ``rebalance="dates"``, and a number of Sobol points that is not a power of two.

    Each scrambling must get at least 16 points.
    """
    check_one_of("rebalance", rebalance, ("continuous", "dates"))
    if rebalance == "dates":
        raise ValueError("a mix that is held between dates is not lognormal: use ff.project")
    is_power_of_two = checked_count("points", points, least=16 * SCRAMBLINGS).bit_count() == 1
    if not is_power_of_two:
        raise ValueError(f"points must be a power of two, such as 2048, not {points}")


def _check_memory(flows: CashFlows, points: int) -> None:
    """Refuse a distribution whose working arrays would not fit in memory."""
    deposit_count = int(np.count_nonzero([flows.nominal, flows.indexed]))
    if deposit_count <= _MOST_DEPOSITS_FOR_MATRIX:
        # Several arrays each of the shapes (deposits, deposits) and (points, deposits).
        floats = 6 * deposit_count * (deposit_count + points)
    else:
        # No square matrix is formed, only the covariance's leading eigenvectors.
        floats_for_draws = 3 * deposit_count * points  # a few arrays of shape (points, deposits)
        floats_for_eigenvectors = 1000 * (deposit_count + points)  # a rough allowance
        floats = floats_for_draws + floats_for_eigenvectors
    check_fits(floats, f"{deposit_count:,} deposits", "use ff.project, or fewer deposits or points")


def _covariance_of(growths: Growths) -> Covariance:
    """Return the covariance of the deposits' log growths.

    For few deposits it is a matrix. For many it is a `MarkovCovariance`, which multiplies like that
    matrix without storing it.
    """
    deposit_count = growths.deposit_count
    if deposit_count > _MOST_DEPOSITS_FOR_MATRIX:
        return MarkovCovariance(growths)
    matrix = np.empty((deposit_count, deposit_count))
    for i, deposit in enumerate(growths):
        # Deposit i comes with its covariances with deposits 0 to i. They fill a row and a column.
        matrix[i, : i + 1] = deposit.covariances
        matrix[: i + 1, i] = deposit.covariances
    return matrix


def _caption(horizon: float, real: bool, measure: Measure) -> str:
    """Return the summary's caption: real or nominal wealth, its year, and a caveat under Q."""
    kind = "Real" if real else "Nominal"
    caveat = " under Q, which is no forecast" if measure == "Q" else ""
    return f"{kind} wealth at year {horizon:g}{caveat}, ± one standard error."
