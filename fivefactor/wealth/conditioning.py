"""A sum of lognormals, W = Σ exp(G_i), integrated exactly along the one direction that matters.

Counting the paths that end below a level is noisy, since each counts as 0 or 1. So write
G = μ + bZ + ε, where Z is one standard normal combination of the G_i, b holds their loadings on Z,
and the residual ε is independent of Z. Given ε, W is convex in Z. It is therefore below any level
on one interval of Z, and that interval's probability is known. Averaging these probabilities over
draws of ε involves no approximation, and Z is chosen so that they differ very little.

Here ``centre`` is μ, ``covariance`` is that of G, and a *point* is one draw of ε. See "Tails
without brute force" in `book/wealth.md`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from ..support.arrays import Array
from .markov import Covariance
from .residuals import Direction, draw_residuals

# Beyond this many standard deviations, a normal probability underflows.
_FAR = 37.0
# A slope that is divided by is kept above this, so that a flat one gives a long but finite step.
_LEAST_SLOPE = 1e-100
# Arrays of about this many numbers stay in cache.
_CACHED_FLOATS = 2**16


def main_direction(centre: Array, covariance: Covariance, z: float) -> Direction:
    """The standard normal Z that log W follows most closely, near the value Z = ``z``.

    If Z weighs each G_i by its term's share of wealth there, ε has no first-order effect on W. But
    those shares depend on the loadings, so the two are found in turn, a few times. Any Z gives an
    exact result, so they need not converge.
    """
    variances = covariance.diagonal()
    loading = np.zeros_like(centre)
    for _ in range(8):
        shares = softmax(centre + loading * z)
        covariances_with_sum = covariance @ shares
        if shares @ covariances_with_sum <= 1e-12 * variances.max():
            # The terms hedge each other and leave no risk to follow. Take the riskiest one alone.
            shares = np.zeros(len(centre))
            shares[variances.argmax()] = 1
            covariances_with_sum = covariance @ shares
        deviation_of_sum = np.sqrt(shares @ covariances_with_sum)
        loading = covariances_with_sum / deviation_of_sum
    return Direction(loading=loading, weights=shares / deviation_of_sum)


def approximate_z(centre: Array, covariance: Covariance, log_level: float) -> float:
    """Roughly the value of Z at which log W reaches ``log_level``, from -8 to 8.

    It takes a few steps of Newton's method with ε = 0, and renews the main direction at each.
    """
    z = 0.0
    for _ in range(4):
        loading = main_direction(centre, covariance, z).loading
        log_terms = centre + loading * z
        shortfall = log_level - logsumexp(log_terms)
        slope = max(float(softmax(log_terms) @ loading), _LEAST_SLOPE)
        z = float(np.clip(z + shortfall / slope, -8, 8))
    return z


@dataclass(frozen=True, eq=False)
class Slices:
    """Wealth as a function of Z alone, at each of many points for the residual ε.

    At a point, W = Σ exp(logs + loading · Z). Methods return an entry for each point.
    """

    #: The loadings b on Z. Shape (deposits,).
    loading: Array
    #: μ + ε. Shape (points, deposits).
    logs: Array
    #: The value of Z near which wealth is expected to cross the level of interest.
    z: float
    #: Control variates: functions of ε whose true means are zero. Shape (points, controls).
    controls: Array

    @classmethod
    def near(cls, centre: Array, covariance: Covariance, z: float, normals: Array) -> "Slices":
        """Slice wealth along the direction that is best for the levels near Z = ``z``.

        ``normals`` holds the random numbers of each point, as `draw_points` makes them.
        """
        direction = main_direction(centre, covariance, z)
        loading = direction.loading
        # Each term's share of wealth. It has a floor, because its root is divided by.
        shares = np.maximum(softmax(centre + loading * z), 1e-6 / len(centre))
        residuals, fourth_order = draw_residuals(covariance, direction, shares, normals)

        # The residuals have no first-order effect on W. The controls are the next terms of its
        # expansion in ε, each less its mean, and the first-order effect on its slope in Z.
        residual_variances = covariance.diagonal() - loading**2
        second_order = np.einsum("ij,ij,j->i", residuals, residuals, shares)
        second_order -= shares @ residual_variances
        third_order = np.einsum("ij,ij,ij,j->i", residuals, residuals, residuals, shares)
        effect_on_slope = residuals @ (shares * loading)
        controls = np.column_stack([second_order, fourth_order, third_order, effect_on_slope])

        logs = np.add(residuals, centre, out=residuals)
        return cls(loading, logs, z, controls)

    def controlled(self, values: Array, groups: int) -> Array:
        """``values`` less the part that the controls explain: the same mean, with less noise.

        That part is found by least squares. The points fall into so many equal, independent
        ``groups``, and each group gets its slopes from the others. Its own would hide its errors.
        """
        control_count = self.controls.shape[1]
        # Give the controls a common size. One that is only rounding becomes zero.
        sizes = np.abs(self.controls).max(axis=0)
        divisors = np.where(sizes > 1e-12, sizes, np.inf)
        controls = (self.controls / divisors).reshape(groups, -1, control_count)
        deviations = (values - values.mean()).reshape(groups, -1, 1)

        # The two sides of the normal equations: of each group, and then of all groups but that one.
        products = controls.swapaxes(1, 2) @ controls
        cross_products = controls.swapaxes(1, 2) @ deviations
        others_products = products.sum(axis=0) - products
        others_cross_products = cross_products.sum(axis=0) - cross_products

        ridge = 1e-9 * np.eye(control_count)  # keeps them solvable if a control is zero
        slopes = np.linalg.solve(others_products + ridge, others_cross_products)
        explained = (controls @ slopes).ravel()
        return np.asarray(values - explained)

    def log_wealth(self, z: Any, sign: int = 1) -> tuple[Array, Array]:
        """Log W at Z = ``sign * z``, and its slope in ``z``.

        ``z`` is one number, or one for each point. A ``sign`` of -1 mirrors the function.
        """
        signed_z = sign * np.broadcast_to(z, len(self.logs))

        def log_and_slope(points: slice) -> tuple[Array, Array]:
            """Log W and its slope, at some of the points."""
            log_terms = np.multiply.outer(signed_z[points], self.loading)
            log_terms += self.logs[points]
            # The largest term is factored out, so that no exponential overflows.
            largest = log_terms.max(axis=1)
            log_terms -= largest[:, None]
            terms = np.exp(log_terms, out=log_terms)
            total = terms.sum(axis=1)
            return largest + np.log(total), sign * (terms @ self.loading) / total

        log_wealth, slope = self._in_batches(log_and_slope)
        return log_wealth, slope

    def interval(self, log_level: float) -> tuple[Array, Array]:
        """The lower and upper end of the interval of Z on which log W is below ``log_level``.

        At a point where wealth never gets so low, the two ends are equal.
        """
        rises_with_z = self.loading.min() >= -1e-12 * self.loading.max()
        if rises_with_z:
            low = np.full(len(self.logs), -_FAR)
            high = self._upper_crossing(log_level, sign=1, start=self.z)
            return low, high
        # With a short position, wealth can fall and then rise, and so cross the level twice.
        low = -self._upper_crossing(log_level, sign=-1, start=_FAR)
        high = self._upper_crossing(log_level, sign=1, start=_FAR)
        return np.minimum(low, high), high

    def probabilities(self, log_level: float) -> Array:
        """The probability that log W is below ``log_level``, given each point's residual."""
        low, high = self.interval(log_level)
        return np.asarray(ndtr(high) - ndtr(low))

    def deficits(self, log_level: float) -> Array:
        """The mean of max(level - W, 0), given each point's residual."""
        low, high = self.interval(log_level)
        has_lower_end = low.max() > -_FAR

        def wealth_within_interval(points: slice) -> Any:
            """The mean of W at some points, where W counts as 0 outside the interval."""
            # Weighting by exp(bZ) moves the mean of Z to b, and so each term has its own chance.
            chances = ndtr(high[points, None] - self.loading)
            if has_lower_end:
                chances -= ndtr(low[points, None] - self.loading)
            mean_terms = np.exp(self.logs[points] + self.loading**2 / 2)
            return (mean_terms * chances).sum(axis=1)

        level_within_interval = np.exp(log_level) * (ndtr(high) - ndtr(low))
        return np.asarray(level_within_interval - self._in_batches(wealth_within_interval))

    def _upper_crossing(self, log_level: float, sign: int, start: float) -> Array:
        """The largest ``sign * Z`` at which log W is below ``log_level``, or -_FAR if it never is.

        On a convex function, Newton's method nears that root from the right and never passes it.
        The search begins at ``start``.
        """
        from scipy.optimize import newton  # kept out of `import fivefactor`

        def limited_step(z: Any) -> Any:
            """What Newton's method subtracts from ``z``, cut so as to stay within ±_FAR."""
            log_wealth, slope = self.log_wealth(z, sign)
            next_z = z - (log_wealth - log_level) / np.maximum(slope, _LEAST_SLOPE)
            return z - np.clip(next_z, -_FAR, _FAR)

        # Told that the derivative is 1, SciPy takes just our steps, until they vanish.
        starts: Any = np.full(len(self.logs), start)
        return np.asarray(newton(limited_step, starts, fprime=np.ones_like, tol=1e-7, maxiter=200))

    def _in_batches(self, compute: Callable[[slice], Any]) -> Array:
        """Call ``compute`` on a few points at a time, and join its results along their last axis.

        Its temporary arrays then stay in cache.
        """
        point_count, deposit_count = self.logs.shape
        batch_size = max(_CACHED_FLOATS // deposit_count, 1)
        results = []
        for first in range(0, point_count, batch_size):
            results.append(compute(slice(first, first + batch_size)))
        return np.hstack(results)
