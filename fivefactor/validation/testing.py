"""Does a scenario set have the distribution that its model says it has?"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ..simulation.estimates import Estimate, RunningMean
from ..simulation.scenarios import Scenarios, one_run
from ..support.checks import probability, scalar
from .quantities import quantities
from .quantity import Quantity
from .report import Check, Validation


def validate(
    scenarios: Scenarios | Iterable[Scenarios], level: float = 0.01, *, tolerance: float = 0.1
) -> Validation:
    """Test a scenario set against its model.

    Means and variances are tested at a tenth, half and all of the horizon, and covariances at the
    end. Under Q, five discounted prices must be martingales at those dates, and four options
    that expire then must have their closed-form prices. The surprise in each step is tested at
    every date, and the worst date reported.

    Parameters
    ----------
    scenarios : Scenarios, or the batches of one run, in order
    level : float
        The chance that a correct set fails any check, shared among the checks (Bonferroni).
    tolerance : float
        The verdict is "inconclusive" if a price or volatility could be off by more than this share
        and still pass.

    Returns
    -------
    Validation

    Notes
    -----
    A standard error is the larger of the sample's and the one that the model implies, since a
    sample of a skewed payoff tends to understate its own. For a Sobol set the model implies a least
    error, that of the payoff's far tail. Its limits are also never wider than a random set's.

    Examples
    --------
    >>> ff.validate(ff.simulate(model, state, ff.time_grid(30, 1), 5000, seed=1)).passed
    True
    """
    level = scalar("level", probability("level", level))
    tolerance = scalar("tolerance", probability("tolerance", tolerance))
    tallies: list[tuple[Quantity, RunningMean]] = []
    paths = 0
    for s in one_run(scenarios):
        groups, paths = s.sampling.groups(s.numbers), paths + s.paths
        for number, quantity in enumerate(quantities(s)):
            if number == len(tallies):
                tallies.append((replace(quantity, values=np.empty(0)), RunningMean()))
            tallies[number][1].add(quantity.values, groups)
    return Validation(_judge(tallies, s.sampler, paths, level, tolerance), paths, level, tolerance)


def _tail_error(q: Quantity, paths: int, scramblings: int) -> float:
    """The error that a lognormal payoff keeps however evenly the points are spread.

    The highest of a scrambling's m points falls anywhere in the top 1/m of the distribution. Most
    samples miss the far end of it, and then they are too low and seem too precise.
    """
    if q.kind != "martingale":
        return 0.0
    spread, points = math.sqrt(math.log1p(q.variance / q.expected**2)), paths / scramblings
    edge = -ndtri(1 / points)
    second = math.exp(spread**2) * ndtr(2 * spread - edge) / points
    return q.expected * math.sqrt(max(second - ndtr(spread - edge) ** 2, 0.0) / scramblings)


def _yardstick(
    q: Quantity, estimate: Estimate, sampler: str, paths: int, chance: float
) -> tuple[float, float]:
    """The standard error of a check, and its limit in standard errors."""
    own, freedom = max(float(estimate.standard_error), q.rounding), estimate.degrees_of_freedom
    implied = math.sqrt(abs(2 * q.pair_variance if sampler == "antithetic" else q.variance) / paths)
    if sampler != "sobol":
        return max(own, implied), -float(stdtrit(freedom, chance / 2))
    # The means of scramblings are skewed, which Student's t does not expect: hence a tenth.
    even = max(own, _tail_error(q, paths, freedom + 1)), -float(stdtrit(freedom, chance / 20))
    as_random = max(own, implied), -float(stdtrit(paths - 1, chance / 2))
    if q.kind == "option":  # no least error is known for these
        return as_random
    return min(even, as_random, key=math.prod)


def _sharpness(
    q: Quantity, error: float, limit: float, paths: int, chance: float, tolerance: float
) -> tuple[float | None, int | None]:
    """The relative error of a price or volatility that would pass, and the paths that it needs."""
    # A variance is off by twice as much as its volatility.
    size = q.expected * {"martingale": 1, "variance": 2}.get(q.kind, 0)
    if size < 1000 * q.rounding:
        return None, None
    accuracy = limit * error / size
    if accuracy <= tolerance:
        return accuracy, None
    variance = max(q.variance, error**2 * paths)
    needed = max(1.05 * float(ndtri(chance / 2) / tolerance / size) ** 2 * variance, paths + 1)
    unit = 10 ** max(int(math.log10(needed)) - 1, 0)
    return accuracy, math.ceil(needed / unit) * unit


def _judge(
    tallies: list[tuple[Quantity, RunningMean]],
    sampler: str,
    paths: int,
    level: float,
    tolerance: float,
) -> tuple[Check, ...]:
    # The many checks of single dates share one half of the level, and all others the other half.
    by_date = sum(quantity.every_date for quantity, _ in tallies)
    checks: dict[object, Check] = {}
    for number, (q, tally) in enumerate(tallies):
        estimate = tally.estimate()
        chance = level / 2 / (by_date if q.every_date else len(tallies) - by_date)
        error, limit = _yardstick(q, estimate, sampler, paths, chance)
        sharpness = _sharpness(q, error, limit, paths, chance, tolerance)
        check = Check(q.name, q.time, float(q.expected), float(estimate), error, limit, *sharpness)
        key = q.name if q.every_date else number
        checks[key] = max(checks.get(key, check), check, key=lambda c: abs(c.score / c.limit))
    return tuple(checks.values())
