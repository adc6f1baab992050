"""A posterior in a few dimensions, as weighted points. Its prior is the standard normal.

This is importance sampling with Sobol points. Points are drawn from a *proposal*, a distribution
that resembles the posterior, and each is weighted by the posterior's density over the proposal's.
The first proposal is fitted to the posterior's peak. Each later one takes the mean and covariance
of the weighted points so far, and all rounds are weighted together, as points from the mixture of
all proposals. The number of *effective points* is the number of independent draws that would be as
accurate as the weighted points. See "The posterior of the whole model" in ``book/forecasts.md``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax
from scipy.stats import qmc
from scipy.stats import t as student_t

from ..support.arrays import Array
from ..support.extras import extra

with extra("calibrate"):
    from statsmodels.tools.numdiff import approx_fprime, approx_hess3

#: With fewer effective points, a posterior mean can be off by a tenth of a standard deviation.
ENOUGH_POINTS = 100
# The rounds stop early once there are more effective points than this.
_TARGET_POINTS = 1.5 * ENOUGH_POINTS
# A proposal has the heavy tails of Student's t, so that it covers a skewed posterior.
_DEGREES_OF_FREEDOM = 6
# Points are clipped to ± this. Beyond it the prior has almost no mass, and the model may overflow.
_LARGEST_COORDINATE = 8.0
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 5
# The first proposal takes at least this curvature, so its variance is at most twice the prior's.
_LEAST_CURVATURE = 0.5
# In the next proposal, the last one's covariance counts as much as this many effective points.
_WEIGHT_OF_LAST_PROPOSAL = 10
# Sobol points are multiples of 2⁻³⁰, and this is half of that spacing.
_HALF_SOBOL_CELL = 2.0**-31


@dataclass(frozen=True)
class WeightedPoints:
    """A distribution as points, a row each, and their weights, which add up to 1."""

    points: Array
    weights: Array

    @property
    def effective_size(self) -> float:
        """The effective sample size, by Kish's formula: 1 over the sum of the squared weights."""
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
        """Return ``count`` points in a random order, sampled in proportion to their weights.

        This is systematic resampling. The draws are evenly spaced in cumulative weight, with one
        random offset from the generator ``stream``. So they are less noisy than independent draws.
        """
        ranks = stream.permutation(count)
        offset = stream.random()
        probabilities = (ranks + offset) / count
        boundaries = self.weights.cumsum()[:-1]
        return self.points[np.searchsorted(boundaries, probabilities)]


@dataclass(frozen=True)
class _Proposal:
    """The distribution of ``centre + root @ t``, for a vector t of independent Student's t."""

    centre: Array
    #: A lower triangular matrix.
    root: Array

    def points_from(self, uniforms: Array) -> Array:
        """Turn Sobol points of the unit cube, a row each, into points of this distribution."""
        # The small addition keeps a coordinate off 0, whose quantile is infinite.
        independent_t = student_t.ppf(uniforms + _HALF_SOBOL_CELL, _DEGREES_OF_FREEDOM)
        # `root` is the Cholesky factor that gives the points their spread and their correlation.
        return np.asarray(self.centre + independent_t @ self.root.T)

    def log_density(self, points: Array) -> Array:
        """Return the log density at each row of ``points``."""
        # A point is centre + root @ t. Its density is that of t, divided by root's determinant.
        independent_t = np.linalg.solve(self.root, (points - self.centre).T)
        log_determinant = np.log(self.root.diagonal()).sum()  # root is triangular
        log_density_of_t = student_t.logpdf(independent_t, _DEGREES_OF_FREEDOM).sum(axis=0)
        return np.asarray(log_density_of_t - log_determinant)


def integrate(log_likelihood: Callable[[Array], float], guess: Array) -> WeightedPoints:
    """Return the posterior of a vector with a standard normal prior, as weighted points.

    Each round adds points from a new proposal, until there are enough effective points or the limit
    on rounds is reached. The points are the same in every run, whatever the user's seed.

    Parameters
    ----------
    log_likelihood : callable
        The log-likelihood as a function of the vector.
    guess : ndarray
        A point that may be near the posterior's mode.
    """

    def minus_log_posterior(point: Array) -> float:
        """Return minus the log of prior times likelihood, up to a constant."""
        # Far out the prior has almost no mass, and the model may overflow.
        clipped = np.clip(point, -_LARGEST_COORDINATE, _LARGEST_COORDINATE)
        return float(point @ point / 2 - log_likelihood(clipped))

    dimensions = len(guess)
    # More dimensions get more points. Sobol points are evenly spread only in powers of 2.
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

        # Weight all points so far by the posterior's density over that of the proposals' mixture.
        log_mixture = logsumexp([each.log_density(points) for each in proposals], axis=0)
        weighted = WeightedPoints(points, softmax(log_posteriors - log_mixture))
        if round_number >= _FEWEST_ROUNDS and weighted.effective_size > _TARGET_POINTS:
            break
        centre, covariance = _next_centre_and_covariance(weighted, covariance)
    return WeightedPoints(
        np.clip(points, -_LARGEST_COORDINATE, _LARGEST_COORDINATE), weighted.weights
    )


def _normal_at_peak(
    minus_log_posterior: Callable[[Array], float], guess: Array
) -> tuple[Array, Array]:
    """Return the mean and covariance of the Laplace approximation to the posterior.

    The mean is the posterior's mode. The search for it starts from ``guess`` or from the prior's
    mean of 0, whichever has the higher posterior density. The covariance is the inverse Hessian of
    ``minus_log_posterior`` at the mode.
    """

    def gradient(point: Array) -> Array:
        """Return the gradient of ``minus_log_posterior``, by central differences."""
        return np.ravel(approx_fprime(point, minus_log_posterior, epsilon=1e-4, centered=True))

    start = min(np.zeros_like(guess), guess, key=minus_log_posterior)
    # A loose tolerance is enough, since the importance weights correct for an inexact proposal.
    peak = minimize(minus_log_posterior, start, jac=gradient, method="BFGS", tol=0.05).x
    eigenvalues, eigenvectors = np.linalg.eigh(
        approx_hess3(peak, minus_log_posterior, epsilon=1e-2)
    )
    # Invert the Hessian by inverting its eigenvalues. The floor on them keeps the variance positive
    # and limited, even in a direction where the posterior is flat.
    covariance = (eigenvectors / np.maximum(eigenvalues, _LEAST_CURVATURE)) @ eigenvectors.T
    return peak, covariance


def _next_centre_and_covariance(
    weighted: WeightedPoints, last_covariance: Array
) -> tuple[Array, Array]:
    """Return the mean and the covariance of the ``weighted`` points, for the next proposal.

    If a few points have all the weight, their covariance is nearly singular. So it is averaged with
    the last proposal's covariance, which counts for less as the effective number of points grows.
    """
    mean = weighted.weights @ weighted.points
    deviations = weighted.points - mean
    covariance = (deviations.T * weighted.weights) @ deviations
    size = weighted.effective_size
    weight_of_points = size / (size + _WEIGHT_OF_LAST_PROPOSAL)
    return mean, weight_of_points * covariance + (1 - weight_of_points) * last_covariance
