"""Quantiles, shortfalls, probabilities and certainty equivalents, with their standard errors.

``estimates.py`` gives the standard error of a mean, for any sampler. So each statistic here is
written as a mean: every path gets a "term", which is the statistic plus the value of its influence
function on that path. The terms average to the statistic, and the standard error of their mean is
the statistic's standard error. Subtracting two strategies' terms, path by path, gives the error of
their difference on the same paths. ``book/wealth.md`` shows these statistics at work.

A statistic of a tail may depend on only a few paths. Its "support" is the number of those paths.
Its "grain" is how much a path's term changes if that path enters the tail. `allow_for_few` uses the
grain to widen the standard error, and the support to flag an unreliable estimate.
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
# At a risk aversion of 1 or more, any probability of zero wealth makes the certainty equivalent
# zero. Just below 1 it is almost zero. So ruined paths are refused above this risk aversion.
_MAX_RISK_AVERSION_WITH_RUIN = 0.999
# The error of a mean of skewed utilities converges slowly. So it takes this many effective paths to
# count as one path of support.
_EFFECTIVE_PATHS_PER_SUPPORT = 10
# A few paths estimate one model's variance poorly. So it is shrunk towards the pooled variance of
# all the ensemble's models, which gets the weight of this many paths.
_POOLED_PATHS = 50


@dataclass(frozen=True)
class Terms:
    """One term for each path, whose mean is a statistic and whose variation gives its error.

    ``grain``, ``support`` and ``jumps`` serve statistics that rest on a tail with few paths; see
    `allow_for_few`. ``jumps`` says whether a term is discontinuous at the edge of the tail, as for
    a probability or a quantile.
    """

    values: Array
    #: How much a path's term changes if that path enters the tail.
    grain: float = 0.0
    #: The number of paths that the estimate rests on, or infinity if it rests on all.
    support: float = np.inf
    #: Whether a term jumps at the edge of the tail. If not, two strategies' grains mostly cancel.
    jumps: bool = True
    is_probability: bool = False

    def __sub__(self, other: Self) -> "Terms":
        """Return the terms of the difference between two statistics of the same paths."""
        if other is self:
            # Exactly zero, with no allowance for a thin tail.
            return Terms(np.zeros_like(self.values))
        # A path may enter one statistic's tail and not the other's. If the terms jump there, the
        # difference changes by a whole grain. If they are continuous, the two grains mostly cancel.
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
        """Return the statistic with its standard error.

        ``groups`` and ``strata`` label each path, as `Sampling.groups_and_strata` returns them.
        Paths in different groups are independent.
        """
        estimate = grouped_mean(self.values, groups, strata)
        if not self.jumps:
            # The variance is estimated from the k = ``support`` values in the tail. It is about as
            # precise as a variance from k / 2 normal values, which caps the degrees of freedom.
            tail_freedom = max(int(self.support / 2), 1)
            freedom = min(estimate.degrees_of_freedom, tail_freedom)
            estimate = replace(estimate, degrees_of_freedom=freedom)
        grain_of_mean = self.grain / len(groups)
        estimate = allow_for_few(estimate, grain=grain_of_mean, support=self.support)
        if self.is_probability:
            return as_probability(estimate)
        return estimate


def woodruff_interval(p: Values, paths: int) -> tuple[Array, Array]:
    """Return a 95% interval for the share of a sample that falls below the true ``p``-quantile.

    ``paths`` is the size of the sample, and the interval is the normal approximation to the
    binomial. Woodruff's method for the standard error of a quantile measures the slope of the
    quantile function between the two ends of this interval.
    """
    half_width = float(ndtri(0.975)) * np.sqrt(p * (1 - p) / paths)
    low = np.maximum(p - half_width, 0.0)
    high = np.minimum(p + half_width, 1.0)
    return low, high


def quantile_terms(values: Array, p: float) -> Terms:
    """Return the terms of the ``p``-quantile of ``values``.

    The influence function of a quantile is (p - 1{value ≤ quantile}) * slope, where the slope of
    the quantile function is 1 / density. The slope is estimated by a finite difference over
    `woodruff_interval`. The sample's share below the quantile replaces p, so that the terms average
    exactly to the quantile.
    """
    p = scalar("p", probability("p", p))
    path_count = len(values)
    low_p, high_p = map(float, woodruff_interval(p, path_count))
    low_quantile, quantile, high_quantile = np.quantile(values, [low_p, p, high_p])
    slope = (high_quantile - low_quantile) / (high_p - low_p)

    is_below = values <= quantile
    terms = quantile + (is_below.mean() - is_below) * slope
    return Terms(terms, grain=float(slope), support=min(p, 1 - p) * path_count)


def shortfall_terms(values: Array, p: float) -> Terms:
    """Return the terms of expected shortfall: the mean of the lowest share ``p`` of ``values``.

    With the ``p``-quantile q, the shortfall is the mean over all paths of q - max(q - value, 0) /
    p, and that expression is a path's term. An error in q has no first-order effect on this mean,
    so q can be treated as known.
    """
    p = scalar("p", probability("p", p))
    tail_paths = p * len(values)
    if tail_paths <= 1 and len(values) > 1:
        return _terms_of_minimum(values, support=tail_paths)

    quantile = np.quantile(values, p, method="inverted_cdf")
    depths = np.maximum(quantile - values, 0.0) / p
    # A sample that misses the worst outcomes also understates its error. The grain allows for that:
    # it is the mean of ``depths`` over the tail's paths alone.
    grain = float(depths.mean()) / p
    return Terms(quantile - depths, grain=grain, support=tail_paths, jumps=False)


def _terms_of_minimum(values: Array, support: float) -> Terms:
    """Return the terms of the minimum of ``values``: the shortfall of a tail of one path or less.

    A single path gives no variance. So the terms are built to average to the minimum, with a
    standard error equal to the gap between the two lowest values.
    """
    second_lowest = np.partition(values, 1)[1]
    # Zero on all paths but the lowest, and scaled so that its mean is the gap.
    gaps = np.maximum(second_lowest - values, 0.0) * len(values)
    return Terms(values.min() + gaps.mean() - gaps, support=support)


def event_terms(happened: NDArray[np.bool_], certain: bool) -> Terms:
    """Return the terms of a probability: 1 on the paths where the event ``happened``, or else 0.

    ``certain`` says that the outcome is not random, so every sample would give the same
    probability. The standard error is then not widened to allow for rare outcomes that this sample
    missed.
    """
    grain = 0.0 if certain else 1.0
    return Terms(happened.astype(np.float64), grain=grain, is_probability=True)


def utility_shares(logs: Array, risk_aversion: float) -> tuple[float, Array]:
    """Return the log certainty equivalent of the outcomes W = exp(``logs``), and path weights.

    Under power utility the certainty equivalent is mean(W^power)^(1 / power), where power = 1 -
    ``risk_aversion``. A path's weight is its W^power, scaled so that the weights average 1. The
    weight shows how much that path counts in the certainty equivalent.
    """
    power = 1 - risk_aversion
    if abs(power) < _NEAR_LOG_UTILITY:
        # Nearly log utility: use the Taylor expansion around power = 0, to first order.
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
    """Return the terms of the certainty equivalent of ``values`` under power utility.

    The certainty equivalent is the sure amount whose utility is the mean utility of ``values``. If
    the paths come from an ensemble, ``member`` is the index of the model that each path follows.
    """
    risk_aversion = scalar("risk_aversion", non_negative("risk_aversion", risk_aversion))
    ruined_count = int((values <= 0).sum())
    if ruined_count and risk_aversion > _MAX_RISK_AVERSION_WITH_RUIN:
        raise ValueError(
            f"{ruined_count:,} paths end with nothing, which a risk aversion of {risk_aversion:g} "
            "cannot bear at any price: compare the probabilities of ruin, or use a risk aversion "
            "below 1"
        )
    if ruined_count == len(values):
        return Terms(values)

    with np.errstate(divide="ignore"):  # a ruined path has the log -inf, and so the weight 0
        logs = np.log(values)
    log_equivalent, weights = utility_shares(logs, risk_aversion)

    # Each path's influence on the log of the certainty equivalent.
    power = 1 - risk_aversion
    is_log_utility = abs(power) < _NEAR_LOG_UTILITY
    influences = logs - logs.mean() if is_log_utility else (weights - 1) / power

    # At a high risk aversion a few rare outcomes dominate the mean utility. If the sample missed
    # them, its weights look deceptively even. So the effective sample size, which sets the
    # support, comes from a lognormal fitted to the tail, and not from the weights.
    effective_share = _effective_share(values, power)
    if member is not None:
        has_wealth = values > 0
        mixture_share = _effective_share_of_mixture(power * logs[has_wealth], member[has_wealth])
        effective_share = min(effective_share, mixture_share)
    support = len(values) * effective_share / _EFFECTIVE_PATHS_PER_SUPPORT

    terms = np.exp(log_equivalent) * (1 + influences)
    return Terms(terms, support=float(support), jumps=False)


def _effective_share(values: Array, power: float) -> float:
    """Return the effective sample size of the mean of u = values ** power, as a share of paths.

    That share is E[u]² / E[u²], which is exp(-s²) if log u is normal with the standard deviation s.
    We estimate s from the median of ``values`` and the tail in which u is large: the 5% quantile
    for a negative ``power``, and otherwise the 95% quantile. If the median is not positive, s
    cannot be estimated, and the share is taken as 1.
    """
    tail = 0.05 if power < 0 else 0.95
    tail_value, median = np.quantile(values, [tail, 0.5])
    if median > 0:
        log_std = power * np.log(tail_value / median) / ndtri(0.95)
        return float(np.exp(-(log_std**2)))
    return 1.0


def _effective_share_of_mixture(logs: Array, member: NDArray[np.int64]) -> float:
    """Return E[u]² / E[u²] for u = exp(``logs``), when the paths come from several models.

    This is the effective sample size of the mean of u, as a share of the paths. ``member`` is the
    index of each path's model. The models with the largest variance dominate the far tail of the
    mixture, but hardly affect the 5% or 95% quantile that `_effective_share` uses. So a separate
    lognormal is fitted to each model's paths.
    """
    _, member_index, sizes = np.unique(member, return_inverse=True, return_counts=True)
    path_count = sizes.sum()
    means = np.bincount(member_index, weights=logs) / sizes

    # Only large u matter, so each variance is estimated as twice the upper semivariance.
    above_mean = np.maximum(logs - means[member_index], 0)
    squares = np.bincount(member_index, weights=2 * above_mean**2)
    # Each variance is shrunk towards the pooled variance, which counts as _POOLED_PATHS paths.
    pooled_squares = _POOLED_PATHS * squares.sum() / path_count
    variances = (squares + pooled_squares) / (sizes + _POOLED_PATHS)

    # The logs of E[u] and E[u²]: each member's lognormal moment, weighted by its share of paths.
    log_mean = logsumexp(means + variances / 2, b=sizes / path_count)
    log_mean_square = logsumexp(2 * means + 2 * variances, b=sizes / path_count)
    return float(np.exp(2 * log_mean - log_mean_square))
