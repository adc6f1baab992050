"""Does a scenario set have the distribution that its model says it has?

Each check compares a mean over the paths with the value that the model implies. The "gap" is their
difference, the "score" is the gap in standard errors, and the check fails if the score exceeds its
"limit" (a critical value). Among hundreds of checks some large scores are to be expected. So the
overall significance level, the probability that a correct set fails, is divided among the checks
(Bonferroni's rule).

A pass means little if a large error would have passed too. So a check of a price or a volatility
also gives its "accuracy": the largest relative error that would pass. See "Is the set sound?" in
``book/scenarios.md``.

A Sobol set consists of a few "scramblings": independently randomised Sobol sequences, whose means
give its standard error.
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
# set for a significance level that is this many times smaller.
_SKEW_ALLOWANCE = 10
# A price or variance below this many times its rounding error counts as zero: no relative error.
_ZERO_BELOW_ROUNDING_ERRORS = 1000
# The number of paths that a report asks for has this margin, so that following the advice suffices.
_PATHS_MARGIN = 1.05


def validate(
    scenarios: Scenarios | Iterable[Scenarios], level: float = 0.01, *, tolerance: float = 0.1
) -> Validation:
    """Test a scenario set against its model.

    Means and variances are tested at three dates: 10%, 50% and 100% of the horizon. Covariances are
    tested at the last date. Under Q, the three dates also test the prices of five assets and four
    options: each discounted payoff must average to today's price. Each step's innovation (its
    outcome less its forecast) is tested at every date, and the worst date is reported.

    Parameters
    ----------
    scenarios : Scenarios, or the batches of one run, in order
    level : float
        The probability that a correct set fails any check, divided among the checks (Bonferroni).
    tolerance : float
        The verdict is "inconclusive" if a price or volatility could be off by more than this share
        and still pass.

    Returns
    -------
    Validation

    Notes
    -----
    A sample of a skewed payoff tends to understate its own standard error. So each check takes the
    larger of two standard errors: the sample's, and the one that the model implies.

    Sobol paths are more precise than random paths, by an amount that the model does not give. So
    their gap must be within both of these bounds:

    - the gap that is allowed to a random set of the same size;
    - except for options, the gap that the variation between the scramblings allows.

    A few scramblings usually miss a payoff's far tail, and then vary too little. So for an asset's
    price, the second bound uses at least the standard error that this tail causes under the model.

    Examples
    --------
    >>> ff.validate(ff.simulate(model, state, ff.time_grid(30, 1), paths=5000, seed=1)).passed
    True
    """
    level = scalar("level", probability("level", level))
    tolerance = scalar("tolerance", probability("tolerance", tolerance))
    summary = _summarise(scenarios)
    return Validation(_judge(summary, level, tolerance), summary.paths, level, tolerance)


class _Tally(NamedTuple):
    """A tested quantity, with its per-path values dropped, and the running mean of those values."""

    quantity: Quantity
    mean: RunningMean


@dataclass(frozen=True)
class _SetSummary:
    """All that is kept of a scenario set once it has been read."""

    tallies: list[_Tally]
    paths: int
    sampler: str


def _summarise(scenarios: Scenarios | Iterable[Scenarios]) -> _SetSummary:
    """Average every tested quantity over all paths, reading one batch at a time.

    Every batch yields the same quantities in the same order. So the first batch creates a tally
    (a running mean) for each quantity, and later batches find that tally by its position.
    """
    tallies: list[_Tally] = []
    path_count = 0
    for batch in checked_batches(scenarios):
        is_first_batch = not tallies
        path_numbers = batch.numbers
        groups = batch.sampling.groups(path_numbers)  # labels of independent groups of paths
        for position, quantity in enumerate(quantities(batch)):
            if is_first_batch:
                # The tally outlives the batch, and must not keep the batch's values in memory.
                without_values = replace(quantity, values=np.empty(0))
                tallies.append(_Tally(without_values, RunningMean()))
            tallies[position].mean.add(quantity.values, groups)
        path_count += batch.paths
    return _SetSummary(tallies, path_count, batch.sampler)


def _judge(summary: _SetSummary, level: float, tolerance: float) -> tuple[Check, ...]:
    """Check each mean over the paths against the model, and return the checks.

    ``summary`` has a tally (a mean over the paths) for each quantity at each date that is tested.
    Some quantities are tested at every date, and so have many tallies of one name. Only the worst
    check of such a name is kept.

    Parameters
    ----------
    level : float
        The probability that a correct set fails any check. The many checks that are made at every
        date share one half of it. The remaining checks share the other half.
    tolerance : float
        A check whose accuracy is worse than this does not fail. But it says how many paths are
        needed, which makes a set that passes "inconclusive".
    """
    every_date_check_count = sum(tally.quantity.is_tested_every_date for tally in summary.tallies)
    other_check_count = len(summary.tallies) - every_date_check_count

    checks: list[Check] = []
    # For each name that is tested at every date: where its worst check so far is in ``checks``.
    index_of_name: dict[str, int] = {}
    for tally in summary.tallies:
        is_tested_every_date = tally.quantity.is_tested_every_date
        checks_in_half = every_date_check_count if is_tested_every_date else other_check_count
        significance = level / 2 / checks_in_half
        check = _make_check(tally, summary, significance, tolerance)

        if not is_tested_every_date:
            checks.append(check)
        elif check.name not in index_of_name:
            index_of_name[check.name] = len(checks)
            checks.append(check)
        else:
            # Keep the worse of the two checks: the one whose |score| / limit is larger.
            index = index_of_name[check.name]
            checks[index] = max(checks[index], check, key=_share_of_limit)
    return tuple(checks)


def _share_of_limit(check: Check) -> float:
    """Return the size of a check's score as a share of its limit. Above 1 the check fails."""
    return abs(check.score / check.limit)


def _make_check(
    tally: _Tally, summary: _SetSummary, significance: float, tolerance: float
) -> Check:
    """Return the check of one quantity, whose mean over the paths is in ``tally``.

    Parameters
    ----------
    summary : _SetSummary
        Gives the scenario set's sampler and number of paths.
    significance : float
        The probability that a correct set fails this check.
    tolerance : float
        If a larger relative error than this could pass, the check says how many paths are needed.
    """
    quantity = tally.quantity
    estimate = tally.mean.estimate()
    # Holds the standard error, the limit, and their product: the largest gap that passes.
    allowance = _allowance(quantity, estimate, summary, significance)

    largest_passing_error = None
    paths_needed = None
    # Only prices and volatilities have a relative error, which is gap / scale.
    scale = _scale_of_relative_error(quantity)
    if scale is not None:
        largest_passing_error = allowance.largest_gap / scale
        is_precise_enough = largest_passing_error <= tolerance
        if not is_precise_enough:
            # The variance of one path's value is known from the model, and seen in the sample.
            # Taking the larger keeps the advice from naming too few paths.
            seen_variance = allowance.standard_error**2 * summary.paths
            variance = max(quantity.variance, seen_variance)
            paths_needed = _paths_needed(variance, scale, tolerance, significance, summary.paths)

    return Check(
        name=quantity.name,
        time=quantity.time,
        expected=float(quantity.expected),
        sample=float(estimate),  # the mean over the paths
        standard_error=allowance.standard_error,
        limit=allowance.limit,
        accuracy=largest_passing_error,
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
    quantity: Quantity, estimate: Estimate, summary: _SetSummary, significance: float
) -> _Allowance:
    """Return the standard error and the limit with which to check a quantity's mean.

    ``estimate`` is the quantity's mean over the paths, and ``significance`` is the probability that
    a correct set fails the check.

    The standard error is the largest of three:

    - the sample's;
    - the model's, because a sample of a skewed payoff tends to understate its own error;
    - ``quantity.least_error``, so that a quantity without variance does not fail by rounding.

    A Sobol set may get the stricter allowance of `_sobol_allowance` instead.
    """
    # An antithetic set is paths / 2 independent pairs, so its mean has the variance
    # 2 * pair_variance / paths.
    is_antithetic = summary.sampler == "antithetic"
    variance = 2 * quantity.pair_variance if is_antithetic else quantity.variance
    model_error = math.sqrt(abs(variance) / summary.paths)  # a zero may round below 0
    error = max(float(estimate.standard_error), quantity.least_error, model_error)
    if summary.sampler != "sobol":
        return _Allowance(error, _t_limit(estimate.degrees_of_freedom, significance))

    # A Sobol set is at least as precise as a random set, so a random set's allowance is valid too.
    as_random = _Allowance(error, _t_limit(summary.paths - 1, significance))
    if quantity.kind == "option":
        # `_sobol_allowance` can allow for a skewed payoff only if it is lognormal, unlike a put's.
        return as_random
    as_sobol = _sobol_allowance(quantity, estimate, summary.paths, significance)
    return as_random if as_random.largest_gap < as_sobol.largest_gap else as_sobol


def _sobol_allowance(
    quantity: Quantity, estimate: Estimate, path_count: int, significance: float
) -> _Allowance:
    """Return the standard error and the limit that follow from the variation between scramblings.

    ``estimate`` is the quantity's mean over a Sobol set. Its standard error is usually much smaller
    than a random set's, though with few scramblings the limit is wide.
    """
    # ``least_error`` keeps a quantity without variance from failing by rounding.
    error = max(float(estimate.standard_error), quantity.least_error)
    if quantity.kind == "martingale":
        # The quantity is a lognormal payoff. A few scramblings usually all miss its rare, huge
        # values, and then vary too little. So the error that those values cause is a floor.
        scrambling_count = estimate.degrees_of_freedom + 1
        error = max(error, _tail_error(quantity, path_count, scrambling_count))
    # The scramblings' means are skewed, which Student's t does not expect. That widens the limit.
    limit = _t_limit(estimate.degrees_of_freedom, significance, is_skewed=True)
    return _Allowance(error, limit)


def _t_limit(degrees_of_freedom: int, significance: float, is_skewed: bool = False) -> float:
    """Return the two-sided critical value of Student's t at the level ``significance``.

    ``is_skewed`` says that the t statistic is computed from skewed values, such as the means of
    Sobol scramblings. The level is then divided by `_SKEW_ALLOWANCE`, which widens the limit.
    """
    tail_probability = significance / 2
    if is_skewed:
        tail_probability /= _SKEW_ALLOWANCE
    return -float(stdtrit(degrees_of_freedom, tail_probability))


def _tail_error(payoff: Quantity, path_count: int, scrambling_count: int) -> float:
    """Return a lower bound on the standard error of a Sobol estimate of a lognormal ``payoff``.

    The paths are split among independent Sobol sequences, called scramblings, of m points each.
    Exactly one of the m points lies in the top 1/m of the distribution, anywhere in that tail.
    Most samples miss the tail's far end, so their mean is too low and their standard error too
    small. The bound is the standard error that the highest point of each scrambling causes alone.
    """
    # Scaled to the mean 1, the payoff is X = exp(s Z - s² / 2) for a standard normal Z. Its
    # variance is then exp(s²) - 1, which gives s.
    log_std = math.sqrt(math.log1p(payoff.variance / payoff.expected**2))
    points_per_scrambling = path_count / scrambling_count
    # The tail is Z > z, which has the probability 1/m. This is z.
    tail_start = -ndtri(1 / points_per_scrambling)

    # The highest point adds X / m to its scrambling's mean. It lies in the tail, so its moments are
    #     E[Xᵏ | Z > z] = m E[Xᵏ 1{Z > z}] = m exp(k (k - 1) s² / 2) Φ(k s - z).
    # Dividing by mᵏ gives the mean (k = 1) and the mean square (k = 2) of X / m.
    mean = ndtr(log_std - tail_start)
    mean_square = math.exp(log_std**2) * ndtr(2 * log_std - tail_start) / points_per_scrambling
    variance = max(mean_square - mean**2, 0.0)
    return payoff.expected * math.sqrt(variance / scrambling_count)


def _scale_of_relative_error(quantity: Quantity) -> float | None:
    """Return the scale for which (sample's mean - model's mean) / scale is a relative error.

    For a martingale test that is the relative error of the price. For a test of a variance it is
    the relative error of the volatility. Any other quantity has no relative error, and gives None.
    """
    if quantity.kind == "martingale":
        scale = quantity.expected
    elif quantity.kind == "variance":
        # To first order, a volatility's relative error is half that of its variance.
        scale = 2 * quantity.expected
    else:
        return None
    rounding_error = quantity.least_error
    is_zero_up_to_rounding = scale < _ZERO_BELOW_ROUNDING_ERRORS * rounding_error
    return None if is_zero_up_to_rounding else scale


def _paths_needed(
    variance: float, scale: float, tolerance: float, significance: float, current_paths: int
) -> int:
    """Return about how many random paths a check needs to detect a relative error of ``tolerance``.

    With n paths, a mean passes if it is within z √(variance / n) of the model's value. Here z is
    the two-sided normal critical value at ``significance``. So n solves::

        z √(variance / n) = tolerance * scale

    The answer gets a small margin, and is rounded up to two significant digits. It is always more
    than ``current_paths``.

    Parameters
    ----------
    variance : float
        The variance of the tested quantity on one path.
    scale : float
        The divisor that turns an error of the mean into a relative error.
    """
    normal_limit = -ndtri(significance / 2)
    needed = _PATHS_MARGIN * float(normal_limit / tolerance / scale) ** 2 * variance
    needed = max(needed, current_paths + 1)
    digits = int(math.log10(needed)) + 1
    rounding_step = 10 ** max(digits - 2, 0)
    return int(math.ceil(needed / rounding_step) * rounding_step)
