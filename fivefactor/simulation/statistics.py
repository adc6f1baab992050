"""Quantiles, shortfalls, probabilities and certainty equivalents, with their standard errors.

``estimates.py`` gives the standard error of a mean, for any sampler. So each statistic here is
written as a mean: every path gets a "term", which is the statistic plus the value of its influence
function on that path. The terms average to the statistic, and the standard error of their mean is
the statistic's standard error. Subtracting two strategies' terms, path by path, gives the error of
their difference on the same paths. ``book/wealth.md`` shows these statistics at work.

A statistic may rest on a "tail" of only a few paths: the worst outcomes, or those where an event
happens. A sample with too few of them understates its error. So `allow_for_few` widens the standard
error, in proportion to ``change_on_entering_tail``: how far a path's term moves if the path enters
the tail. It also marks the estimate as unreliable if the paths are very few.

The terms of a probability or a quantile take just two values, so they "jump" at the tail's edge.
Those of a shortfall or a certainty equivalent vary continuously with the path's outcome.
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
    #: The size of the change in a path's term, if that path enters the tail.
    change_on_entering_tail: float = 0.0
    #: The number of paths that the estimate rests on, or infinity if it rests on all.
    paths_relied_on: float = np.inf
    #: Whether a term is discontinuous at the edge of the tail, as for a probability or a quantile.
    #: A plain mean has no tail, and leaves these three fields at their defaults.
    jumps_at_tail_edge: bool = True
    is_probability: bool = False

    def __sub__(self, other: Self) -> "Terms":
        """Return the terms of the difference between two statistics of the same paths.

        Both must be the same kind of statistic, such as the 5% quantiles of two strategies. So
        either the terms of both jump at the tail's edge, or those of neither do.
        """
        if other is self:
            # The difference is exactly zero, so its standard error must not be widened.
            return Terms(np.zeros_like(self.values))

        # How far would a path's term of the difference move, if the path became a tail outcome?
        # That sets how much `estimate` widens the standard error.
        if self.jumps_at_tail_edge:
            # The path may fall just inside one tail and just outside the other. One term then makes
            # its whole jump, as from 0 to 1 for a probability, and nothing cancels it.
            change = max(self.change_on_entering_tail, other.change_on_entering_tail)
        else:
            # Just inside a tail, a continuous term has hardly moved. It moves far only on a very
            # bad path, which tends to be in both tails. So the two changes mostly cancel.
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

        # First, the standard error may itself be uncertain, which lowers its degrees of freedom.
        # That is so for a shortfall or a certainty equivalent, whose error depends on how extreme
        # a few paths are. Terms that jump take just two values, so none can be extreme.
        depends_on_extremes = not self.jumps_at_tail_edge  # false for a plain mean too
        if depends_on_extremes:
            # As a rule of thumb, k tail paths give a variance as precisely as k / 2 normal values.
            tail_freedom = max(int(self.paths_relied_on / 2), 1)
            freedom = min(estimate.degrees_of_freedom, tail_freedom)
            estimate = replace(estimate, degrees_of_freedom=freedom)

        # Second, the standard error may be too small, if the sample happens to lack tail paths.
        # One more would change its own term, and so move the mean by that change / path_count.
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
    # The difference spans a 95% interval around p for the sample's share below the true quantile.
    # So the slope is measured over the range in which the estimate is likely to err.
    low_p, high_p = map(float, woodruff_interval(p, path_count))
    low_quantile, quantile, high_quantile = np.quantile(values, [low_p, p, high_p])
    slope = (high_quantile - low_quantile) / (high_p - low_p)

    is_below = values <= quantile
    # The sample's share below the quantile stands in for p, so that the influences average zero.
    terms = quantile + (is_below.mean() - is_below) * slope
    tail_paths = min(p, 1 - p) * path_count
    # A path that crosses the quantile, in either direction, moves its term by the size ``slope``.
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
        # The tail holds at most one path, so the shortfall is the minimum. Its standard error needs
        # the second lowest value too.
        return _terms_of_minimum(values, tail_paths)

    quantile = np.quantile(values, p, method="inverted_cdf")
    term_drops = np.maximum(quantile - values, 0.0) / p  # how far each term lies below the quantile
    # Only a share p of the terms drop at all. So this is the mean drop among the tail's paths.
    mean_term_drop_in_tail = float(term_drops.mean()) / p
    return Terms(
        quantile - term_drops,
        # A sample that misses the worst outcomes understates its error. So `Terms.estimate` widens
        # the error, supposing that a further tail path would have the mean drop.
        change_on_entering_tail=mean_term_drop_in_tail,
        paths_relied_on=tail_paths,
        jumps_at_tail_edge=False,  # a term's drop starts from 0 at the quantile
    )


def _terms_of_minimum(values: Array, tail_paths: float) -> Terms:
    """Return a term for each path, such that the terms average to the minimum of ``values``.

    The minimum is the expected shortfall if the tail holds at most one path (``tail_paths`` ≤ 1).
    One path gives no variance, so the gap between the two lowest values serves as standard error.
    """
    lowest = values.min()
    second_lowest = np.partition(values, 1)[1]
    gap = second_lowest - lowest

    # Lower the term of the lowest path by n * gap, and no other of the n terms. The standard error
    # of the terms' mean is then exactly ``gap``.
    drops = np.zeros(len(values))
    drops[values.argmin()] = gap * len(values)
    # Adding the mean drop back makes the terms average to the minimum.
    return Terms(lowest + drops.mean() - drops, paths_relied_on=tail_paths)


def event_terms(happened: NDArray[np.bool_], certain: bool) -> Terms:
    """Return a term for each path, such that the terms average to the probability of an event.

    A path's term is 1 if the event ``happened`` there, and 0 if not.

    The standard error will normally be widened, in case this sample missed rare outcomes. Pass
    ``certain=True`` if the outcome is not random. The error is then not widened.
    """
    # The "tail" is the paths where the event happens. A path that enters it moves its term from 0
    # to 1. The widening is proportional to that change, so a change of 0 turns it off.
    change = 0.0 if certain else 1.0
    return Terms(happened.astype(np.float64), change_on_entering_tail=change, is_probability=True)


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
    ``values``. It is no plain mean, so it has no plain standard error. Each term is the certainty
    equivalent plus one path's first-order effect on it, and the terms' spread gives that error.

    A path is *ruined* if it ends with nothing. For an ensemble, ``member`` is each path's model.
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
        return Terms(values)  # every path ends with nothing, so the certainty equivalent is 0 too

    with np.errstate(divide="ignore"):  # a ruined path has the log -inf
        logs = np.log(values)

    # With u = value ** power, the log of the certainty equivalent is log(mean(u)) / power.
    # A path's weight is u / mean(u). Its first-order influence on that log is (weight - 1) / power.
    # As the power goes to 0, the influence tends to log(value) - mean(log(value)).
    power = 1 - risk_aversion
    log_equivalent, weights = utility_shares(logs, risk_aversion)
    is_log_utility = abs(power) < _NEAR_LOG_UTILITY
    influences = logs - logs.mean() if is_log_utility else (weights - 1) / power

    # An influence on the log is a relative change in the certainty equivalent itself.
    terms = np.exp(log_equivalent) * (1 + influences)
    # At a high risk aversion, a few bad paths decide the result. The fewer they are, the wider the
    # confidence interval must be.
    deciding_path_count = _effective_path_count(values, logs, power, member)
    return Terms(
        terms,
        paths_relied_on=deciding_path_count,
        jumps_at_tail_edge=False,  # utility is continuous in the value
    )


def _effective_path_count(
    values: Array, logs: Array, power: float, member: NDArray[np.int64] | None
) -> float:
    """Return how many paths effectively count in the mean of the utilities u = values ** power.

    At a high risk aversion, a few rare outcomes dominate that mean. If the sample missed them, its
    utilities look deceptively even. So the count comes from a lognormal fitted to the tail.

    ``logs`` are the logs of ``values``. For an ensemble, ``member`` is each path's model.
    """
    effective_share = _effective_share(values, power)
    if member is not None:
        # An ensemble's most volatile models dominate the far tail, which one lognormal would miss.
        # So each model gets a fit of its own, and the more cautious share is taken.
        has_wealth = values > 0
        mixture_share = _effective_share_of_mixture(power * logs[has_wealth], member[has_wealth])
        effective_share = min(effective_share, mixture_share)
    # The error of a mean of skewed utilities converges slowly, so the count is discounted further.
    return float(len(values) * effective_share / _SKEW_DISCOUNT)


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

    Here u is a path's power utility, up to a constant factor. The share is E[u]² / E[u²]. It is
    small if a few paths dominate the mean, whose standard error is then unreliable.

    The paths come from several models, and ``member`` is the index of each path's model. A separate
    lognormal is fitted to each model's paths.

    `_effective_share` alone would not do, because it fits one lognormal at the 5% or 95% quantile.
    The most volatile models hardly move that quantile, but dominate the far tail. So it would
    overstate the share.
    """
    _, member_index, sizes = np.unique(member, return_inverse=True, return_counts=True)
    path_count = sizes.sum()
    means = np.bincount(member_index, weights=logs) / sizes

    # Only large u matter, so each variance is estimated from the logs above their mean. Those make
    # up half of a normal's variance, so their squares are doubled.
    above_mean = np.maximum(logs - means[member_index], 0)
    squares = np.bincount(member_index, weights=2 * above_mean**2)
    # A model may have too few paths to estimate its variance. So each variance is shrunk towards
    # that of all models together, which counts as _POOLED_PATHS paths.
    pooled_squares = _POOLED_PATHS * squares.sum() / path_count
    variances = (squares + pooled_squares) / (sizes + _POOLED_PATHS)

    # The logs of E[u] and E[u²]: each model's lognormal moment, weighted by its share of paths.
    log_mean = logsumexp(means + variances / 2, b=sizes / path_count)
    log_mean_square = logsumexp(2 * means + 2 * variances, b=sizes / path_count)
    return float(np.exp(2 * log_mean - log_mean_square))
