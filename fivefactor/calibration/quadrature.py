"""A posterior in a few dimensions, as weighted points. Its prior is the standard normal.

This is importance sampling with Sobol points. Points are laid out from a *proposal*, a distribution
that resembles the posterior, and each is weighted by the posterior's density over the proposal's.
The first proposal is fitted to the posterior's peak. Each later one takes the mean and covariance
of the weighted points so far, and all rounds are weighted together, as points from the mixture of
all proposals. See "The posterior of the whole model" in ``book/forecasts.md``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from scipy.stats import qmc
from scipy.stats import t as student

from ..support.arrays import Array
from ..support.extras import extra

with extra("calibrate"):
    from statsmodels.tools.numdiff import approx_fprime, approx_hess3

#: With fewer effective points, a posterior mean can be off by a tenth of a standard deviation.
ENOUGH_POINTS = 100
# A proposal has Student's tails, so that it covers a skewed posterior.
_DEGREES_OF_FREEDOM = 6
# Points beyond this are held there: the prior has no mass, and the model may overflow.
_FURTHEST = 8.0
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 5
# The first proposal takes at least this curvature, so its variance is at most twice the prior's.
_LEAST_CURVATURE = 0.5
# In the next proposal, the last one's covariance counts as much as this many effective points.
_WEIGHT_OF_LAST_PROPOSAL = 10
# Sobol points are multiples of 2⁻³⁰. Half of that keeps them off 0, whose quantile is infinite.
_HALF_SOBOL_CELL = 2.0**-31


@dataclass(frozen=True)
class WeightedPoints:
    """A distribution as points, a row each, and their weights, which add up to 1."""

    points: Array
    weights: Array

    @property
    def effective_size(self) -> float:
        """How many independent draws would be as accurate, at least roughly (Kish's formula)."""
        return float(1 / (self.weights @ self.weights))

    def median(self) -> Array:
        """Return the weighted median of each dimension."""
        medians = []
        for values in self.points.T:
            order = values.argsort()
            weights = self.weights[order]
            # Half of a point's weight counts as below it, and half as above.
            weight_below = weights.cumsum() - weights / 2
            medians.append(np.interp(0.5, weight_below, values[order]))
        return np.array(medians)

    def draw(self, count: int, stream: Generator) -> Array:
        """Return ``count`` of the points in a random order, each as often as its weight says.

        The draws are evenly spaced in cumulative weight, so they are less noisy than independent
        ones would be.
        """
        ranks = stream.permutation(count)
        shift = stream.random()
        probabilities = (ranks + shift) / count
        boundaries = self.weights.cumsum()[:-1]
        return self.points[np.searchsorted(boundaries, probabilities)]


@dataclass(frozen=True)
class _Proposal:
    """The distribution of ``centre + root @ t``, for independent Student variables t."""

    centre: Array
    #: A lower triangular matrix.
    root: Array

    def points_from(self, uniforms: Array) -> Array:
        """Turn Sobol points of the unit cube, a row each, into points of this distribution."""
        standard = student.ppf(uniforms + _HALF_SOBOL_CELL, _DEGREES_OF_FREEDOM)
        return np.asarray(self.centre + standard @ self.root.T)

    def log_density(self, points: Array) -> Array:
        """Return the log density at each row of ``points``."""
        standard = np.linalg.solve(self.root, (points - self.centre).T)
        log_determinant = np.log(self.root.diagonal()).sum()
        of_standard = student.logpdf(standard, _DEGREES_OF_FREEDOM).sum(axis=0)
        return np.asarray(of_standard - log_determinant)


def integrate(log_likelihood: Callable[[Array], float], guess: Array) -> WeightedPoints:
    """Return the posterior of a standard normal vector, given its ``log_likelihood``.

    ``guess`` is a point that may be near the peak. The points are the same in every run, so the
    result does not depend on the user's seed.
    """

    def minus_log_posterior(point: Array) -> float:
        """Return minus the log of prior times likelihood, up to a constant."""
        within_reach = np.clip(point, -_FURTHEST, _FURTHEST)
        return float(point @ point / 2 - log_likelihood(within_reach))

    dimensions = len(guess)
    # Sobol points are evenly spread only in powers of 2.
    points_per_round = 128 * 2 ** (dimensions // 2)
    sobol = qmc.Sobol(dimensions, seed=0)
    centre, covariance = _normal_at_peak(minus_log_posterior, guess)

    proposals = []
    points = np.empty((0, dimensions))
    log_posteriors = np.empty(0)
    for round_number in range(1, _MOST_ROUNDS + 1):
        proposal = _Proposal(centre, root=np.asarray(np.linalg.cholesky(covariance)))
        proposals.append(proposal)
        new_points = proposal.points_from(sobol.random(points_per_round))
        new_log_posteriors = [-minus_log_posterior(point) for point in new_points]
        points = np.vstack([points, new_points])
        log_posteriors = np.append(log_posteriors, new_log_posteriors)

        log_mixture = logsumexp([each.log_density(points) for each in proposals], axis=0)
        weighted = WeightedPoints(points, softmax(log_posteriors - log_mixture))
        if round_number >= _FEWEST_ROUNDS and weighted.effective_size > 1.5 * ENOUGH_POINTS:
            break
        centre, covariance = _next_centre_and_covariance(weighted, covariance)
    return WeightedPoints(np.clip(points, -_FURTHEST, _FURTHEST), weighted.weights)


def _normal_at_peak(
    minus_log_posterior: Callable[[Array], float], guess: Array
) -> tuple[Array, Array]:
    """Return the posterior's peak, and the covariance of a normal that is as curved there.

    The search starts from the better of ``guess`` and the prior's centre.
    """

    def gradient(point: Array) -> Array:
        """Return the gradient of ``minus_log_posterior``, by central differences."""
        return np.ravel(approx_fprime(point, minus_log_posterior, 1e-4, centered=True))

    start = min(np.zeros_like(guess), guess, key=minus_log_posterior)
    # A rough peak will do, since the weights make up for a proposal that is off.
    peak = minimize(minus_log_posterior, start, jac=gradient, method="BFGS", tol=0.05).x
    curvatures, axes = np.linalg.eigh(approx_hess3(peak, minus_log_posterior, 1e-2))
    covariance = (axes / np.maximum(curvatures, _LEAST_CURVATURE)) @ axes.T
    return peak, covariance


def _next_centre_and_covariance(
    weighted: WeightedPoints, last_covariance: Array
) -> tuple[Array, Array]:
    """Return the mean and the covariance of the ``weighted`` points, for the next proposal.

    If a few points have all the weight, their covariance is nearly singular. So it is blended with
    the last proposal's, and trusted more as the effective number of points grows.
    """
    mean = weighted.weights @ weighted.points
    deviations = weighted.points - mean
    covariance = (deviations.T * weighted.weights) @ deviations
    size = weighted.effective_size
    trust = size / (size + _WEIGHT_OF_LAST_PROPOSAL)
    return mean, trust * covariance + (1 - trust) * last_covariance
