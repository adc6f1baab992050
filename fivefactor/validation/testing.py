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
_LEAST_SIZE_IN_ROUNDINGS = 1000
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

    For Sobol paths the model implies only a lower bound on the standard error. That bound comes
    from the payoff's far tail. A Sobol set is never allowed a larger error than a random set of the
    same size.

    Examples
    --------
    >>> ff.validate(ff.simulate(model, state, ff.time_grid(30, 1), paths=5000, seed=1)).passed
    True
    """
    level = scalar("level", probability("level", level))
    tolerance = scalar("tolerance", probability("tolerance", tolerance))
    sample = _read_sample(scenarios)
    return Validation(_judge(sample, level, tolerance), sample.paths, level, tolerance)


class _Tally(NamedTuple):
    """A tested quantity, with its per-path values dropped, and the running mean of those values."""

    quantity: Quantity
    mean: RunningMean


@dataclass(frozen=True)
class _Sample:
    """All that is kept of a scenario set once it has been read."""

    tallies: list[_Tally]
    paths: int
    sampler: str


def _read_sample(scenarios: Scenarios | Iterable[Scenarios]) -> _Sample:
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
    return _Sample(tallies, path_count, batch.sampler)


def _judge(sample: _Sample, level: float, tolerance: float) -> tuple[Check, ...]:
    """Check each tested quantity's mean over the paths against the model, and return the checks.

    Some quantities are tested at every date. Of such a quantity's checks, only the worst is kept.

    ``level`` is the probability that a correct set fails any check. The many checks that are made
    at every date share one half of ``level``. The remaining checks share the other half.
    ``tolerance`` is the largest relative error that a conclusive check may let pass.
    """
    # A tally is one tested quantity, together with its mean over the paths.
    every_date_count = sum(tally.quantity.is_tested_every_date for tally in sample.tallies)
    other_count = len(sample.tallies) - every_date_count

    checks: list[Check] = []
    # For each quantity that is tested at every date: where its worst check so far is in ``checks``.
    index_of_name: dict[str, int] = {}
    for tally in sample.tallies:
        is_tested_every_date = tally.quantity.is_tested_every_date
        checks_in_half = every_date_count if is_tested_every_date else other_count
        significance = level / 2 / checks_in_half
        check = _make_check(tally, sample, significance, tolerance)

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


def _make_check(tally: _Tally, sample: _Sample, significance: float, tolerance: float) -> Check:
    """Return the check of one quantity, whose mean over the paths is in ``tally``.

    Parameters
    ----------
    significance : float
        The probability that a correct set fails this check.
    tolerance : float
        If a larger relative error than this could pass, the check says how many paths are needed.
    """
    quantity = tally.quantity
    estimate = tally.mean.estimate()
    # How far the mean may lie from the model's value and still pass.
    allowance = _allowance(quantity, estimate, sample, significance)

    accuracy = None  # the largest relative error that would pass
    paths_needed = None
    # Only prices and volatilities have a relative error. It is (sample's mean - model's) / scale.
    scale = _scale_of_relative_error(quantity)
    if scale is not None:
        accuracy = allowance.largest_gap / scale
        is_precise_enough = accuracy <= tolerance
        if not is_precise_enough:
            # The variance of one path: the model's, or if larger, what the standard error implies.
            variance = max(quantity.variance, allowance.standard_error**2 * sample.paths)
            paths_needed = _paths_needed(variance, scale, tolerance, significance, sample.paths)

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
    quantity: Quantity, estimate: Estimate, sample: _Sample, significance: float
) -> _Allowance:
    """Return how far a quantity's mean may lie from the model's value, and still pass its check.

    The result holds a standard error, and a limit: the number of standard errors that is allowed.
    ``estimate`` is the quantity's mean over the paths, and ``significance`` is the probability that
    a correct set fails the check.

    A sample of a skewed payoff tends to understate its own error. So the standard error is the
    larger of the sample's and the one that the model implies. A Sobol set also gets a second
    allowance, from the variation between its scramblings, and the stricter of the two applies.
    """
    sample_error = max(float(estimate.standard_error), quantity.least_error)
    freedom = estimate.degrees_of_freedom

    # An antithetic set is paths / 2 independent pairs, so its mean has the variance
    # 2 * pair_variance / paths.
    is_antithetic = sample.sampler == "antithetic"
    variance = 2 * quantity.pair_variance if is_antithetic else quantity.variance
    model_error = math.sqrt(abs(variance) / sample.paths)
    larger_error = max(sample_error, model_error)
    if sample.sampler != "sobol":
        return _Allowance(larger_error, _t_limit(freedom, significance))

    # A Sobol set is at least as precise as a random set, so a random set's allowance is valid too.
    as_random = _Allowance(larger_error, _t_limit(sample.paths - 1, significance))
    if quantity.kind == "option":
        # The second allowance would need `_tail_error`, but an option's payoff is not lognormal.
        return as_random

    # The error between scramblings is usually much smaller, though with few scramblings the limit
    # is wide. For a lognormal payoff, the error from its far tail is a lower bound.
    lower_bound = 0.0
    if quantity.kind == "martingale":
        scrambling_count = freedom + 1  # n independent scramblings give n - 1 degrees of freedom
        lower_bound = _tail_error(quantity, sample.paths, scrambling_count)
    sobol_limit = _t_limit(freedom, significance, is_skewed=True)
    as_sobol = _Allowance(max(sample_error, lower_bound), sobol_limit)
    return as_random if as_random.largest_gap < as_sobol.largest_gap else as_sobol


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
    # Scaled to the mean 1, the payoff is exp(s Z - s² / 2) for a standard normal Z. Its variance is
    # then exp(s²) - 1, which gives s.
    log_std = math.sqrt(math.log1p(payoff.variance / payoff.expected**2))
    points_per_scrambling = path_count / scrambling_count
    # The top 1/m of the normal distribution begins at this many standard deviations.
    tail_start = -ndtri(1 / points_per_scrambling)

    # The highest point adds payoff / m to its scrambling's mean. Given that the point is in the
    # tail, that contribution has the mean E[payoff; tail] and the mean square E[payoff²; tail] / m.
    # Both are partial moments of a lognormal, as in Black's formula.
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
    if scale < _LEAST_SIZE_IN_ROUNDINGS * quantity.least_error:
        return None  # the price or variance is zero, up to rounding
    return scale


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
