"""Quantiles, shortfalls, probabilities and certainty equivalents, with their standard errors.

``estimates.py`` gives the standard error of a mean, for any sampler. So each statistic here is
written as a mean: every path gets a term, which is the statistic plus that path's influence on it.
(Statisticians call this the influence function.) The terms average to the statistic, and their
spread gives its error. Subtracting two strategies' terms, path by path, gives the error of their
difference on the same paths. ``book/wealth.md`` shows these statistics at work.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtri

from ..support.arrays import Array, Values
from ..support.checks import non_negative, probability, scalar
from .estimates import Estimate, allow_for_few, as_probability, grouped_mean

# A risk aversion within this distance of 1 is treated as log utility, to avoid dividing by zero.
_NEAR_LOG_UTILITY = 1e-6
# From a risk aversion of 1 up, no gain makes up for a chance of nothing. Just below 1, hardly any.
_MOST_AVERSE_BEARING_RUIN = 0.999
# The error of a mean of skewed utilities settles slowly. So it takes this many effective paths to
# count as one path of support.
_EFFECTIVE_PATHS_PER_SUPPORT = 10
# A few paths say little of a member's width, so it leans on that of all as if on this many more.
_POOLED_PATHS = 50


@dataclass(frozen=True)
class Terms:
    """One term for each path, whose mean is a statistic and whose spread gives its error.

    The other fields serve statistics that rest on a tail with few paths; see `allow_for_few`.
    """

    values: Array
    #: How far one path moves its term by crossing into the tail.
    grain: float = 0.0
    #: How many paths the estimate rests on, if that is only some.
    support: float = np.inf
    #: Whether a term jumps at the edge of the tail. If not, two strategies' grains mostly cancel.
    jumps: bool = True
    is_probability: bool = False

    def __sub__(self, other: Self) -> "Terms":
        """The terms of the difference between two statistics of the same paths."""
        if other is self:
            # Exactly zero, with no allowance for a thin tail.
            return Terms(np.zeros_like(self.values))
        grain = max(self.grain, other.grain) if self.jumps else abs(self.grain - other.grain)
        return Terms(
            values=self.values - other.values,
            grain=grain,
            support=min(self.support, other.support),
            jumps=self.jumps,
        )

    def estimate(
        self, groups: NDArray[np.int64], strata: NDArray[np.int64] | None = None
    ) -> Estimate:
        """The statistic with its standard error, for the labels of `Sampling.groups_and_strata`."""
        estimate = grouped_mean(self.values, groups, strata)
        if not self.jumps:
            # The spread of a tail of k values is about as well known as that of k / 2 normal ones.
            tail_freedom = max(int(self.support / 2), 1)
            freedom = min(estimate.degrees_of_freedom, tail_freedom)
            estimate = replace(estimate, degrees_of_freedom=freedom)
        estimate = allow_for_few(estimate, grain=self.grain / len(groups), support=self.support)
        if self.is_probability:
            return as_probability(estimate)
        return estimate


def woodruff_interval(p: Values, paths: int) -> tuple[Array, Array]:
    """The ends of a 95% interval for the share of ``paths`` that fall below the ``p``-quantile.

    Woodruff's method measures the slope of the quantile function between these two shares.
    """
    half_width = float(ndtri(0.975)) * np.sqrt(p * (1 - p) / paths)
    low = np.maximum(p - half_width, 0.0)
    high = np.minimum(p + half_width, 1.0)
    return low, high


def quantile_terms(values: Array, p: float) -> Terms:
    """The terms of the ``p``-quantile of ``values``.

    If too many paths fall below the true quantile, the sample's quantile is too low, by that excess
    share times the slope of the quantile function. So a path's influence is that slope, downwards,
    if the path lies below the quantile.
    """
    p = scalar("p", probability("p", p))
    paths = len(values)
    low_p, high_p = map(float, woodruff_interval(p, paths))
    low_quantile, quantile, high_quantile = np.quantile(values, [low_p, p, high_p])
    slope = (high_quantile - low_quantile) / (high_p - low_p)

    is_below = values <= quantile
    terms = quantile + (is_below.mean() - is_below) * slope
    return Terms(terms, grain=float(slope), support=min(p, 1 - p) * paths)


def shortfall_terms(values: Array, p: float) -> Terms:
    """The terms of the expected shortfall: the mean of the lowest share ``p`` of ``values``.

    That mean is the ``p``-quantile less the mean depth of the tail below it. A small error in the
    quantile cancels between the two, so a path's influence is only its own depth, divided by p.
    """
    p = scalar("p", probability("p", p))
    tail_paths = p * len(values)
    if tail_paths <= 1 and len(values) > 1:
        return _terms_of_minimum(values, support=tail_paths)

    quantile = np.quantile(values, p, method="inverted_cdf")
    depths = np.maximum(quantile - values, 0.0) / p
    # The deepest outcomes count most, and a sample that has missed them also misses its error.
    grain = float(depths.mean()) / p
    return Terms(quantile - depths, grain=grain, support=tail_paths, jumps=False)


def _terms_of_minimum(values: Array, support: float) -> Terms:
    """The terms of the lowest of ``values``, which is the shortfall of a tail with one path.

    One path has no spread. So its gap to the second lowest must serve as the standard error.
    """
    second_lowest = np.partition(values, 1)[1]
    # Zero on all paths but the lowest, and scaled so that its mean is the gap.
    gaps = np.maximum(second_lowest - values, 0.0) * len(values)
    return Terms(values.min() + gaps.mean() - gaps, support=support)


def event_terms(happened: NDArray[np.bool_], certain: bool) -> Terms:
    """The terms of a probability: 1 on the paths where the event ``happened``, and otherwise 0.

    ``certain`` says that no other sample could have come out otherwise, so that the error needs no
    allowance for paths that were missed.
    """
    grain = 0.0 if certain else 1.0
    return Terms(happened.astype(np.float64), grain=grain, is_probability=True)


def utility_shares(logs: Array, risk_aversion: float) -> tuple[float, Array]:
    """The log of the certainty equivalent of the outcomes exp(``logs``), and each path's weight.

    Under power utility the certainty equivalent is mean(W^power)^(1 / power), with the power
    1 - ``risk_aversion``. A path's weight is its W^power, scaled so that the weights average 1.
    """
    power = 1 - risk_aversion
    if abs(power) < _NEAR_LOG_UTILITY:
        # The first two terms of the series in the power.
        log_equivalent = float(logs.mean() + power * logs.var() / 2)
        return log_equivalent, np.ones_like(logs)

    # Dividing every W^power by the largest keeps them from overflowing.
    log_of_largest = (power * logs).max()
    relative = np.exp(power * logs - log_of_largest)
    mean_relative = relative.mean()
    log_equivalent = float(log_of_largest + np.log(mean_relative)) / power
    return log_equivalent, relative / mean_relative


def utility_terms(
    values: Array, risk_aversion: float, member: NDArray[np.int64] | None = None
) -> Terms:
    """The terms of the certainty equivalent of ``values`` under power utility.

    That is the sure amount with the same utility as the outcomes have on average. ``member`` is
    each path's member, if the paths come from an ensemble.
    """
    risk_aversion = scalar("risk_aversion", non_negative("risk_aversion", risk_aversion))
    ruined = int((values <= 0).sum())
    if ruined and risk_aversion > _MOST_AVERSE_BEARING_RUIN:
        raise ValueError(
            f"{ruined:,} paths end with nothing, which a risk aversion of {risk_aversion:g} cannot "
            "bear at any price: compare the probabilities of ruin, or use a risk aversion below 1"
        )
    if ruined == len(values):
        return Terms(values)

    with np.errstate(divide="ignore"):  # a ruined path has the log -inf, and so the weight 0
        logs = np.log(values)
    log_equivalent, weights = utility_shares(logs, risk_aversion)

    # Each path's influence on the log of the certainty equivalent.
    power = 1 - risk_aversion
    is_log_utility = abs(power) < _NEAR_LOG_UTILITY
    influences = logs - logs.mean() if is_log_utility else (weights - 1) / power

    # At a high risk aversion rare outcomes decide, and a sample that lacks them does not show it.
    # So the number of paths that count is judged from the width of the tail, not from the weights.
    share = _effective_share(values, power)
    if member is not None:
        has_wealth = values > 0
        share = min(
            share, _effective_share_of_mixture(power * logs[has_wealth], member[has_wealth])
        )
    support = len(values) * share / _EFFECTIVE_PATHS_PER_SUPPORT

    terms = np.exp(log_equivalent) * (1 + influences)
    return Terms(terms, support=float(support), jumps=False)


def _effective_share(values: Array, power: float) -> float:
    """The share of the paths that count in the mean of u = ``values`` ** ``power``.

    That share is E[u]² / E[u²], which is exp(-s²) if log u is normal with the standard deviation s.
    We take the tail that makes u large to be lognormal, and as wide as its 5% point shows it to be.
    """
    tail = 0.05 if power < 0 else 0.95
    tail_value, median = np.quantile(values, [tail, 0.5])
    if median > 0:
        log_std = power * np.log(tail_value / median) / ndtri(0.95)
        return float(np.exp(-(log_std**2)))
    return 1.0


def _effective_share_of_mixture(logs: Array, member: NDArray[np.int64]) -> float:
    """`_effective_share` for u = exp(``logs``), where each ``member`` has a lognormal upper tail.

    The widest members rule a mixture's far tail, and its 5% point hardly shows them. So each member
    gets a mean and a variance of its own.
    """
    _, member_index, sizes = np.unique(member, return_inverse=True, return_counts=True)
    paths = sizes.sum()
    means = np.bincount(member_index, weights=logs) / sizes

    # Only the upper half matters, so the variance is twice that half's.
    above_mean = np.maximum(logs - means[member_index], 0)
    squares = np.bincount(member_index, weights=2 * above_mean**2)
    pooled_squares = _POOLED_PATHS * squares.sum() / paths
    variances = (squares + pooled_squares) / (sizes + _POOLED_PATHS)

    # The logs of E[u] and E[u²]: each member's lognormal moment, weighted by its share of paths.
    log_mean = logsumexp(means + variances / 2, b=sizes / paths)
    log_mean_square = logsumexp(2 * means + 2 * variances, b=sizes / paths)
    return float(np.exp(2 * log_mean - log_mean_square))
