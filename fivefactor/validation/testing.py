"""Does a scenario set have the distribution that its model says it has?

Each check compares a mean over the paths with the value that the model implies, and measures the
gap in standard errors. Among hundreds of checks some large gaps are to be expected. So the chance
of a false alarm is shared out among the checks (Bonferroni's rule), and each gets a limit to match.
A pass means little if a large error would have passed too, so a check of a price or a volatility
also says how large that error is. See "Is the set sound?" in ``book/scenarios.md``.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ..simulation.estimates import Estimate, RunningMean
from ..simulation.scenarios import Scenarios, checked_batches
from ..support.checks import probability, scalar
from .quantities import quantities
from .quantity import Quantity
from .report import Check, Validation

# The means of Sobol scramblings are skewed, which Student's t does not expect. So their limit is
# set for a chance of a false alarm that is this many times smaller.
_SKEW_ALLOWANCE = 10
# A price or variance below this many times its rounding error is a zero, and has no relative error.
_LEAST_SIZE_IN_ROUNDINGS = 1000
# The number of paths that a report asks for has this margin, so that following the advice suffices.
_PATHS_MARGIN = 1.05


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
    sample = _read_sample(scenarios)
    return Validation(_judge(sample, level, tolerance), sample.paths, level, tolerance)


class _Tally(NamedTuple):
    """A quantity without its values, and their mean over the batches read so far."""

    quantity: Quantity
    mean: RunningMean


@dataclass(frozen=True)
class _Sample:
    """All that is kept of a scenario set once it has been read."""

    tallies: list[_Tally]
    paths: int
    sampler: str


def _read_sample(scenarios: Scenarios | Iterable[Scenarios]) -> _Sample:
    """Average every tested quantity over all paths, reading one batch at a time."""
    tallies: list[_Tally] = []
    paths = 0
    for batch in checked_batches(scenarios):
        is_first_batch = not tallies
        groups = batch.sampling.groups(batch.numbers)
        for number, quantity in enumerate(quantities(batch)):
            if is_first_batch:
                without_values = replace(quantity, values=np.empty(0))
                tallies.append(_Tally(without_values, RunningMean()))
            tallies[number].mean.add(quantity.values, groups)
        paths += batch.paths
    return _Sample(tallies, paths, batch.sampler)


def _judge(sample: _Sample, level: float, tolerance: float) -> tuple[Check, ...]:
    """Make the report's checks. Of a quantity that is tested at every date, keep the worst date.

    The many checks that are made at every date share one half of ``level``, and all others share
    the other half.
    """
    every_date_count = sum(tally.quantity.every_date for tally in sample.tallies)
    other_count = len(sample.tallies) - every_date_count

    checks: list[Check] = []
    place_of_name: dict[str, int] = {}  # where each check of every date stands in ``checks``
    for tally in sample.tallies:
        every_date = tally.quantity.every_date
        sharing = every_date_count if every_date else other_count
        check = _make_check(tally, sample, chance=level / 2 / sharing, tolerance=tolerance)

        if not every_date:
            checks.append(check)
        elif check.name not in place_of_name:
            place_of_name[check.name] = len(checks)
            checks.append(check)
        else:
            place = place_of_name[check.name]
            checks[place] = max(checks[place], check, key=_share_of_limit)
    return tuple(checks)


def _share_of_limit(check: Check) -> float:
    """How much of its limit a check's score uses up. Above 1 the check fails."""
    return abs(check.score / check.limit)


def _make_check(tally: _Tally, sample: _Sample, chance: float, tolerance: float) -> Check:
    """The check of one quantity, which a correct set fails with the probability ``chance``."""
    quantity = tally.quantity
    estimate = tally.mean.estimate()
    allowance = _allowance(quantity, estimate, sample, chance)

    accuracy = None
    paths_needed = None
    scale = _scale_of_relative_error(quantity)
    if scale is not None:
        accuracy = allowance.largest_gap / scale
        is_precise_enough = accuracy <= tolerance
        if not is_precise_enough:
            # A set that varies more than its model says will need more paths too.
            variance = max(quantity.variance, allowance.standard_error**2 * sample.paths)
            paths_needed = _paths_needed(variance, scale, tolerance, chance, sample.paths)

    return Check(
        name=quantity.name,
        time=quantity.time,
        expected=float(quantity.expected),
        sample=float(estimate),
        standard_error=allowance.standard_error,
        limit=allowance.limit,
        accuracy=accuracy,
        paths_needed=paths_needed,
    )


class _Allowance(NamedTuple):
    """How far a mean may be from the model's: by ``limit`` times ``standard_error``."""

    standard_error: float
    limit: float

    @property
    def largest_gap(self) -> float:
        """The largest gap that passes, in the quantity's own unit."""
        return self.limit * self.standard_error


def _allowance(
    quantity: Quantity, estimate: Estimate, sample: _Sample, chance: float
) -> _Allowance:
    """The standard error and the limit of a check that fails by ``chance`` on a correct set.

    A sample of a skewed payoff tends to understate its own error. So the standard error is the
    larger of the sample's and the one that the model implies.
    """
    sample_error = max(float(estimate.standard_error), quantity.rounding)
    freedom = estimate.degrees_of_freedom

    # An antithetic set has half as many pairs as paths.
    is_antithetic = sample.sampler == "antithetic"
    variance = 2 * quantity.pair_variance if is_antithetic else quantity.variance
    model_error = math.sqrt(abs(variance) / sample.paths)
    larger_error = max(sample_error, model_error)
    if sample.sampler != "sobol":
        return _Allowance(larger_error, _t_limit(freedom, chance))

    # A Sobol set is at least as precise as a random one, so it may always be judged as one.
    as_random = _Allowance(larger_error, _t_limit(sample.paths - 1, chance))
    if quantity.kind == "option":  # no least error is known for these
        return as_random

    # Usually its own error is much smaller, though with few scramblings the limit is wide.
    least_error = 0.0
    if quantity.kind == "martingale":
        least_error = _tail_error(quantity, sample.paths, scramblings=freedom + 1)
    as_sobol = _Allowance(max(sample_error, least_error), _t_limit(freedom, chance, is_skewed=True))
    return as_random if as_random.largest_gap < as_sobol.largest_gap else as_sobol


def _t_limit(degrees_of_freedom: int, chance: float, is_skewed: bool = False) -> float:
    """The limit that Student's t exceeds, on one side or the other, with the given ``chance``.

    If the means behind the score are skewed, the limit is wider.
    """
    chance_on_one_side = chance / 2
    if is_skewed:
        chance_on_one_side /= _SKEW_ALLOWANCE
    return -float(stdtrit(degrees_of_freedom, chance_on_one_side))


def _tail_error(payoff: Quantity, paths: int, scramblings: int) -> float:
    """The standard error that a lognormal ``payoff`` keeps, however evenly the points are spread.

    The highest of a scrambling's m points falls anywhere in the top 1/m of the distribution. Most
    samples miss the far end of it, and then they are too low and seem too precise. This is the
    error from that one point in each scrambling.
    """
    log_std = math.sqrt(math.log1p(payoff.variance / payoff.expected**2))
    points = paths / scramblings
    # The top 1/m of the normal distribution begins at this many standard deviations.
    tail_start = -ndtri(1 / points)

    # The highest point's part in a scrambling's mean, as a share of the price: its two moments.
    mean = ndtr(log_std - tail_start)
    mean_square = math.exp(log_std**2) * ndtr(2 * log_std - tail_start) / points
    variance = max(mean_square - mean**2, 0.0)
    return payoff.expected * math.sqrt(variance / scramblings)


def _scale_of_relative_error(quantity: Quantity) -> float | None:
    """What to divide a gap by, to get the relative error of a price or of a volatility.

    It is None for a quantity that tests neither, and for one that is zero but for rounding.
    """
    if quantity.kind == "martingale":
        scale = quantity.expected
    elif quantity.kind == "variance":
        # A variance is off by twice as large a share as its volatility.
        scale = 2 * quantity.expected
    else:
        return None
    if scale < _LEAST_SIZE_IN_ROUNDINGS * quantity.rounding:
        return None
    return scale


def _paths_needed(
    variance: float, scale: float, tolerance: float, chance: float, paths: int
) -> int:
    """About how many random paths would let no relative error beyond ``tolerance`` pass.

    With n paths the largest gap that passes is z √(variance / n), for the normal limit z that
    goes with ``chance``. This solves for the n at which that gap is ``tolerance * scale``. The
    answer is rounded up to two digits, and is always more than the present ``paths``.
    """
    normal_limit = -ndtri(chance / 2)
    needed = _PATHS_MARGIN * float(normal_limit / tolerance / scale) ** 2 * variance
    needed = max(needed, paths + 1)
    digits = int(math.log10(needed)) + 1
    rounding_step = 10 ** max(digits - 2, 0)
    return int(math.ceil(needed / rounding_step) * rounding_step)
