"""Quantiles, shortfalls, probabilities and certainty equivalents, with their standard errors.

``estimates.py`` gives the standard error of a mean, for any sampler. So each statistic here is
written as a mean: every path gets a "term", which is the statistic plus the value of its influence
function on that path. The terms average to the statistic, and the standard error of their mean is
the statistic's standard error. Subtracting two strategies' terms, path by path, gives the error of
their difference on the same paths. ``book/wealth.md`` shows these statistics at work.

A statistic of a tail may rest on only a few paths. `allow_for_few` then widens its standard error,
and marks the estimate as unreliable if the paths are very few.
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
# The error of a mean of skewed utilities converges slowly. So its effective sample size is divided
# by this number to give `Terms.paths_relied_on`.
_SKEW_DISCOUNT = 10
# A few paths estimate one model's variance poorly. So it is shrunk towards the pooled variance of
# all the ensemble's models, which gets the weight of this many paths.
_POOLED_PATHS = 50


@dataclass(frozen=True)
class Terms:
    """One term for each path, whose mean is a statistic and whose variation gives its error.

    The three fields after ``values`` serve statistics that rest on a tail with few paths; see
    `allow_for_few`.
    """

    values: Array
    #: How much a path's term changes if that path enters the tail.
    change_on_entering_tail: float = 0.0
    #: The number of paths that the estimate rests on, or infinity if it rests on all.
    paths_relied_on: float = np.inf
    #: Whether a term is discontinuous at the edge of the tail, as for a probability or a quantile.
    jumps_at_tail_edge: bool = True
    is_probability: bool = False

    def __sub__(self, other: Self) -> "Terms":
        """Return the terms of the difference between two statistics of the same paths.

        Each statistic may rest on a tail, such as the worst 5% of its outcomes. If a tail holds few
        paths, the difference's standard error will be widened too; see `allow_for_few`.
        """
        if other is self:
            # The difference is exactly zero, so its standard error must not be widened.
            return Terms(np.zeros_like(self.values))
        if self.jumps_at_tail_edge:
            # A path's term jumps as it enters the tail, as from 0 to 1 for a probability. The path
            # might enter just one statistic's tail, and then nothing cancels that jump.
            change = max(self.change_on_entering_tail, other.change_on_entering_tail)
        else:
            # Continuous terms change together, so their changes mostly cancel in the difference.
            change = abs(self.change_on_entering_tail - other.change_on_entering_tail)
        return Terms(
            values=self.values - other.values,
            change_on_entering_tail=change,
            paths_relied_on=min(self.paths_relied_on, other.paths_relied_on),
            jumps_at_tail_edge=self.jumps_at_tail_edge,
        )

    def estimate(
        self, groups: NDArray[np.int64], strata: NDArray[np.int64] | None = None
    ) -> Estimate:
        """Return the statistic, which is the mean of the terms, with its standard error.

        ``groups`` and ``strata`` label each path, as `Sampling.groups_and_strata` returns them.
        Paths in different groups are independent.
        """
        estimate = grouped_mean(self.values, groups, strata)
        if not self.jumps_at_tail_edge:
            # A statistic such as an expected shortfall depends on the values of k paths in a tail,
            # where k is ``paths_relied_on``. Its estimated variance is about as precise as a
            # variance from k / 2 normal values. So k / 2 caps the degrees of freedom.
            tail_freedom = max(int(self.paths_relied_on / 2), 1)
            freedom = min(estimate.degrees_of_freedom, tail_freedom)
            estimate = replace(estimate, degrees_of_freedom=freedom)
        # A sample with few paths in the tail understates its error, so the error is widened.
        path_count = len(groups)
        effect_of_one_path = self.change_on_entering_tail / path_count
        estimate = allow_for_few(estimate, effect_of_one_path, self.paths_relied_on)
        if self.is_probability:
            return as_probability(estimate)
        return estimate


def woodruff_interval(p: Values, paths: int) -> tuple[Array, Array]:
    """Return the two probabilities between which to measure the quantile function's slope at ``p``.

    Woodruff's method needs that slope for the standard error of the ``p``-quantile.

    In a sample of size ``paths``, the share of values below the true quantile is binomial. The two
    probabilities are the ends of a 95% interval for that share, by the normal approximation.
    """
    half_width = float(ndtri(0.975)) * np.sqrt(p * (1 - p) / paths)
    low = np.maximum(p - half_width, 0.0)
    high = np.minimum(p + half_width, 1.0)
    return low, high


def quantile_terms(values: Array, p: float) -> Terms:
    """Return a term for each path, such that the terms average to the ``p``-quantile of ``values``.

    Writing the quantile as a mean gives it a standard error. A path's term is the quantile plus the
    path's influence on it, (p - 1{value ≤ quantile}) * slope. Here ``slope`` is the derivative of
    the quantile function, 1 / density. It is estimated by a finite difference.
    """
    p = scalar("p", probability("p", p))
    path_count = len(values)
    low_p, high_p = map(float, woodruff_interval(p, path_count))
    low_quantile, quantile, high_quantile = np.quantile(values, [low_p, p, high_p])
    slope = (high_quantile - low_quantile) / (high_p - low_p)

    is_below = values <= quantile
    # The sample's share below the quantile stands in for p, so that the influences average zero.
    terms = quantile + (is_below.mean() - is_below) * slope
    tail_paths = min(p, 1 - p) * path_count
    return Terms(terms, change_on_entering_tail=float(slope), paths_relied_on=tail_paths)


def shortfall_terms(values: Array, p: float) -> Terms:
    """Return a term for each path, such that the terms average to the expected shortfall.

    The shortfall is the mean of the lowest share ``p`` of ``values``. With the ``p``-quantile q, a
    path's term is ``q - max(q - value, 0) / p``. An error in q has no first-order effect on the
    mean of these terms, so q can be treated as known.
    """
    p = scalar("p", probability("p", p))
    tail_paths = p * len(values)
    if tail_paths <= 1 and len(values) > 1:
        return _terms_of_minimum(values, tail_paths)

    quantile = np.quantile(values, p, method="inverted_cdf")
    depths = np.maximum(quantile - values, 0.0) / p  # how far each term lies below the quantile
    # Only a share p of the depths are nonzero, so dividing their mean by p averages over the tail.
    mean_depth_in_tail = float(depths.mean()) / p
    return Terms(
        quantile - depths,
        # A sample that misses the worst outcomes understates its error. So `Terms.estimate` widens
        # the error, supposing that a further tail path would have the mean depth.
        change_on_entering_tail=mean_depth_in_tail,
        paths_relied_on=tail_paths,
        jumps_at_tail_edge=False,
    )


def _terms_of_minimum(values: Array, tail_paths: float) -> Terms:
    """Return a term for each path, such that the terms average to the minimum of ``values``.

    The minimum is the expected shortfall if the tail holds at most one path (``tail_paths`` ≤ 1).
    One path gives no variance, so the gap between the two lowest values serves as standard error.
    """
    second_lowest = np.partition(values, 1)[1]
    # Of n paths, the lowest gets n * gap and the others get 0. Such an array has the mean ``gap``,
    # and the standard error of that mean is ``gap`` too.
    spike = np.maximum(second_lowest - values, 0.0) * len(values)
    gap = spike.mean()
    # The spike points down, like the lowest value. Adding ``gap`` keeps the mean at the minimum.
    return Terms(values.min() + gap - spike, paths_relied_on=tail_paths)


def event_terms(happened: NDArray[np.bool_], certain: bool) -> Terms:
    """Return a term for each path, such that the terms average to the probability of an event.

    A path's term is 1 if the event ``happened`` there, and 0 if not.

    The standard error will normally be widened, in case this sample missed rare outcomes. Pass
    ``certain=True`` if the outcome is not random. The error is then not widened.
    """
    return Terms(
        happened.astype(np.float64),
        change_on_entering_tail=0.0 if certain else 1.0,
        is_probability=True,
    )


def utility_shares(logs: Array, risk_aversion: float) -> tuple[float, Array]:
    """Return the log certainty equivalent of the outcomes W = exp(``logs``), and path weights.

    With ``power = 1 - risk_aversion``, the certainty equivalent is mean(W^power)^(1 / power). A
    path's weight is W^power / mean(W^power). It shows how much that path counts, and averages 1.
    """
    power = 1 - risk_aversion
    if abs(power) < _NEAR_LOG_UTILITY:
        # Nearly log utility, where the formula would divide by almost zero. So use the first-order
        # Taylor expansion of log(mean(W^power)) / power around power = 0.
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
    """Return a term for each path, such that the terms average to the certainty equivalent.

    The certainty equivalent is the sure amount whose power utility equals the mean utility of
    ``values``. If the paths come from an ensemble, ``member`` is the index of each path's model.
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

    # With u = value ** power, the log of the certainty equivalent is log(mean(u)) / power.
    # A path's weight is u / mean(u). Its first-order influence on that log is (weight - 1) / power.
    # As the power goes to 0, the influence tends to log(value) - mean(log(value)).
    power = 1 - risk_aversion
    is_log_utility = abs(power) < _NEAR_LOG_UTILITY
    influences = logs - logs.mean() if is_log_utility else (weights - 1) / power

    # How many paths does the estimate rest on? At a high risk aversion, a few rare outcomes
    # dominate mean(u). If the sample missed them, its weights look deceptively even. So the
    # effective sample size comes from a lognormal fitted to the tail, and not from the weights.
    effective_share = _effective_share(values, power)
    if member is not None:
        has_wealth = values > 0
        mixture_share = _effective_share_of_mixture(power * logs[has_wealth], member[has_wealth])
        effective_share = min(effective_share, mixture_share)
    # The error of a mean of skewed utilities converges slowly, so the count is discounted further.
    paths_relied_on = len(values) * effective_share / _SKEW_DISCOUNT

    # An influence on the log is a relative change in the certainty equivalent itself.
    terms = np.exp(log_equivalent) * (1 + influences)
    return Terms(terms, paths_relied_on=float(paths_relied_on), jumps_at_tail_edge=False)


def _effective_share(values: Array, power: float) -> float:
    """Return the share of the paths that effectively count in the mean of u = values ** power.

    The effective sample size of weights u is (Σu)² / Σu², so the share is E[u]² / E[u²]. We take u
    to be lognormal. The share is then exp(-s²), where s is the standard deviation of log u.
    """
    # Large u matter most. At a negative power they come from low values, and otherwise from high.
    tail = 0.05 if power < 0 else 0.95
    tail_value, median = np.quantile(values, [tail, 0.5])
    if median > 0:
        # A normal's 95% quantile lies ndtri(0.95) = 1.64 standard deviations above its median.
        log_std = power * np.log(tail_value / median) / ndtri(0.95)
        return float(np.exp(-(log_std**2)))
    return 1.0  # the median has no log, so s cannot be estimated


def _effective_share_of_mixture(logs: Array, member: NDArray[np.int64]) -> float:
    """Return the share of the paths that effectively count in the mean of u = exp(``logs``).

    The share is E[u]² / E[u²]. The paths come from several models, and ``member`` is the index of
    each path's model. A separate lognormal is fitted to each model's paths.

    A single lognormal, as in `_effective_share`, is fitted at the 5% or 95% quantile. The most
    volatile models hardly affect those quantiles, although they dominate the far tail.
    """
    _, member_index, sizes = np.unique(member, return_inverse=True, return_counts=True)
    path_count = sizes.sum()
    means = np.bincount(member_index, weights=logs) / sizes

    # Only large u matter, so each variance is estimated from the logs above their mean. Those make
    # up half of a normal's variance, so their squares are doubled.
    above_mean = np.maximum(logs - means[member_index], 0)
    squares = np.bincount(member_index, weights=2 * above_mean**2)
    # Each variance is shrunk towards the pooled variance, which counts as _POOLED_PATHS paths.
    pooled_squares = _POOLED_PATHS * squares.sum() / path_count
    variances = (squares + pooled_squares) / (sizes + _POOLED_PATHS)

    # The logs of E[u] and E[u²]: each model's lognormal moment, weighted by its share of paths.
    log_mean = logsumexp(means + variances / 2, b=sizes / path_count)
    log_mean_square = logsumexp(2 * means + 2 * variances, b=sizes / path_count)
    return float(np.exp(2 * log_mean - log_mean_square))
