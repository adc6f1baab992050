"""A sum of lognormals, W = Σ exp(G_i), integrated exactly over its main source of risk.

W is final wealth, and the normal variable G_i is the log of deposit i's final value. Counting the
paths that end below a level is noisy, since each counts as 0 or 1. So write G = μ + bZ + ε, where Z
is one standard normal combination of the G_i, b holds their loadings on Z, and the residual ε is
independent of Z. Given ε, W is convex in Z. It is therefore below any level on one interval of Z,
and that interval's probability is known. Averaging these probabilities over draws of ε involves no
approximation, and Z is chosen so that they differ very little.

Here ``centre`` is μ, ``covariance`` is that of G, a *term* is one exp(G_i), and a *point* is one
draw of ε. See "Tails without brute force" in `book/wealth.md`.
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
_Z_LIMIT = 37.0
# Newton's method divides by a slope. With this floor, a flat slope gives a long but finite step.
_LEAST_SLOPE = 1e-100
# Arrays of about this many numbers stay in cache.
_CACHED_FLOATS = 2**16
# The iterations of the two searches below. Any Z gives an exact result, so neither need converge.
_DIRECTION_ITERATIONS = 8
_NEWTON_ITERATIONS = 4


def main_direction(centre: Array, covariance: Covariance, z: float) -> Direction:
    """Choose Z, the standardised weighted sum of the G_i that explains log W best.

    Which sum is best depends on the part of the distribution. ``z`` names that part as a value of
    Z: about -1.64 for the 5% quantile.

    Each G_i is weighted by its share of wealth, exp(G_i) / W, at Z = ``z``. Then ε has no
    first-order effect on W. The shares depend on the loadings b = Cov(G, Z), and the loadings
    depend on the shares. So both are found by fixed-point iteration.
    """
    variances = covariance.diagonal()
    loading = np.zeros_like(centre)
    for _ in range(_DIRECTION_ITERATIONS):
        shares = softmax(centre + loading * z)
        covariances_with_sum = covariance @ shares
        if shares @ covariances_with_sum <= 1e-12 * variances.max():
            # The terms hedge each other, so their sum has no variance. Use the riskiest G_i alone.
            shares = np.zeros(len(centre))
            shares[variances.argmax()] = 1
            covariances_with_sum = covariance @ shares
        std_of_sum = np.sqrt(shares @ covariances_with_sum)
        loading = covariances_with_sum / std_of_sum
    return Direction(loading=loading, weights=shares / std_of_sum)


def approximate_z(centre: Array, covariance: Covariance, log_level: float) -> float:
    """Return roughly the value of Z at which log W equals ``log_level``, clipped to [-8, 8].

    The search is a few steps of Newton's method, with ε = 0. The best definition of Z depends on
    the current guess ``z``, so each step calls `main_direction` again.
    """
    z = 0.0
    for _ in range(_NEWTON_ITERATIONS):
        loading = main_direction(centre, covariance, z).loading
        log_terms = centre + loading * z
        log_wealth = logsumexp(log_terms)
        # The slope of log W in Z is the mean loading, weighted by the terms' shares of wealth.
        slope = max(float(softmax(log_terms) @ loading), _LEAST_SLOPE)
        z = float(np.clip(z + (log_level - log_wealth) / slope, -8, 8))
    return z


@dataclass(frozen=True, eq=False)
class Slices:
    """Wealth as a function of Z alone, at each of many points for the residual ε.

    At a point, W = Σ exp(logs + loading · Z), with ``logs`` = μ + ε and ``loading`` = b. This
    function of Z is the point's *slice*. ``z`` is the value of Z near which the slices will be
    used, and ``controls`` holds control variates. Methods return an entry for each point.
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
        """Return the slices for one part of the distribution: choose Z, and draw ε at every point.

        ``z`` names that part as a standard normal value: about -1.64 for the 5% quantile.
        ``normals`` holds the random numbers of each point, as `draw_points` makes them.
        """
        direction = main_direction(centre, covariance, z)
        loading = direction.loading
        # Each term's share of wealth, kept above 0: `draw_residuals` divides by √share.
        shares = np.maximum(softmax(centre + loading * z), 1e-6 / len(centre))
        residuals, fourth_order = draw_residuals(covariance, direction, shares, normals)

        # The control variates have the mean zero, and mimic the terms of W's Taylor series in ε.
        # The choice of Z makes the first-order term vanish. With S = Σ share · ε², the controls are
        #   second_order      S - E[S]
        #   third_order       Σ share · ε³
        #   fourth_order      (S - E[S])² - Var(S)
        #   effect_on_slope   Σ share · b · ε, the first-order effect of ε on W's slope in Z
        residual_variances = covariance.diagonal() - loading**2
        second_order = np.einsum("ij,ij,j->i", residuals, residuals, shares)
        second_order -= shares @ residual_variances
        third_order = np.einsum("ij,ij,ij,j->i", residuals, residuals, residuals, shares)
        effect_on_slope = residuals @ (shares * loading)
        controls = np.column_stack([second_order, fourth_order, third_order, effect_on_slope])

        logs = np.add(residuals, centre, out=residuals)  # μ + ε
        return cls(loading, logs, z, controls)

    def controlled(self, values: Array, group_count: int) -> Array:
        """Reduce the noise in ``values`` by control variates, keeping their expectation.

        The values are regressed on ``self.controls``, and the fitted part is subtracted. Each group
        of points uses coefficients fitted to the other groups. A fit to its own points would absorb
        some of their noise, and so understate the standard error.

        Parameters
        ----------
        values : ndarray
            A value for each point.
        group_count : int
            The points form this many consecutive, independent groups of equal size.
        """
        control_count = self.controls.shape[1]
        # Scale each control to at most 1. A control that is only rounding error becomes zero.
        sizes = np.abs(self.controls).max(axis=0)
        divisors = np.where(sizes > 1e-12, sizes, np.inf)
        controls = (self.controls / divisors).reshape(group_count, -1, control_count)
        deviations = (values - values.mean()).reshape(group_count, -1, 1)

        # Least squares solves XᵀX @ slopes = Xᵀy, with X the controls and y the deviations. Form
        # XᵀX and Xᵀy for each group. The total less a group's own is the sum over the other groups.
        products = controls.swapaxes(1, 2) @ controls
        cross_products = controls.swapaxes(1, 2) @ deviations
        others_products = products.sum(axis=0) - products
        others_cross_products = cross_products.sum(axis=0) - cross_products

        ridge = 1e-9 * np.eye(control_count)  # keeps the equations solvable if a control is zero
        slopes = np.linalg.solve(others_products + ridge, others_cross_products)
        explained = (controls @ slopes).ravel()
        return np.asarray(values - explained)

    def log_wealth(self, z: Any, sign: int = 1) -> tuple[Array, Array]:
        """Return log W at Z = ``sign * z``, and its derivative in ``z``, for each point.

        ``z`` is one number, or one for each point. ``sign=-1`` mirrors log W from left to right.
        That lets `interval` find its lower end with the same search as its upper end.
        """
        signed_z = sign * np.broadcast_to(z, len(self.logs))

        def log_and_slope(points: slice) -> tuple[Array, Array]:
            """Return log W at Z = sign · z, and its derivative in z, for one batch of points."""
            # W is the sum of the terms exp(bZ + μ + ε), and ``self.logs`` holds μ + ε.
            log_terms = np.multiply.outer(signed_z[points], self.loading)
            log_terms += self.logs[points]
            # The largest term is factored out, so that no exponential overflows.
            largest = log_terms.max(axis=1)
            log_terms -= largest[:, None]
            terms = np.exp(log_terms, out=log_terms)
            total = terms.sum(axis=1)
            # The derivative in Z is Σ term · b / Σ term. Multiplying by ``sign`` gives that in z.
            return largest + np.log(total), sign * (terms @ self.loading) / total

        log_wealth, slope = self._in_batches(log_and_slope)
        return log_wealth, slope

    def interval(self, log_level: float) -> tuple[Array, Array]:
        """Return, for each draw of ε, the interval of Z on which log W is below ``log_level``.

        The result is (low, high), and ±_Z_LIMIT stands for ±∞. If log W is never below the level,
        then low = high.
        """
        rises_with_z = self.loading.min() >= -1e-12 * self.loading.max()
        if rises_with_z:
            low = np.full(len(self.logs), -_Z_LIMIT)
            high = self._upper_crossing(log_level, sign=1, start=self.z)
            return low, high
        # With a short position, wealth can fall and then rise, and so cross the level twice.
        # Each search starts from its own far end, so that it meets the crossing on that side.
        low = -self._upper_crossing(log_level, sign=-1, start=_Z_LIMIT)
        high = self._upper_crossing(log_level, sign=1, start=_Z_LIMIT)
        # Where there is no crossing, each search runs to the opposite limit, and low > high.
        return np.minimum(low, high), high

    def probabilities(self, log_level: float) -> Array:
        """Return the probability that log W is below ``log_level``, given each point's residual."""
        low, high = self.interval(log_level)
        return np.asarray(ndtr(high) - ndtr(low))

    def deficits(self, log_level: float) -> Array:
        """Return the expected deficit E[max(level - W, 0)], given each point's residual.

        W is below the level exactly when Z is between ``low`` and ``high``. So the expected deficit
        is level · P(low < Z < high), less the partial expectation E[W · 1(low < Z < high)].
        """
        low, high = self.interval(log_level)
        is_any_low_finite = low.max() > -_Z_LIMIT

        def partial_expectation(points: slice) -> Any:
            """Return E[W · 1(low < Z < high)] for one batch of points."""
            # A term exp(μ + ε + bZ) contributes exp(μ + ε + b²/2) · (N(high - b) - N(low - b)),
            # where N is the normal distribution function, and ``self.logs`` holds μ + ε.
            shifted_probabilities = ndtr(high[points, None] - self.loading)
            if is_any_low_finite:  # otherwise every ``low`` stands for -∞, and N(low - b) is 0
                shifted_probabilities -= ndtr(low[points, None] - self.loading)
            mean_terms = np.exp(self.logs[points] + self.loading**2 / 2)
            return (mean_terms * shifted_probabilities).sum(axis=1)

        level_times_probability = np.exp(log_level) * (ndtr(high) - ndtr(low))
        return np.asarray(level_times_probability - self._in_batches(partial_expectation))

    def _upper_crossing(self, log_level: float, sign: int, start: float) -> Array:
        """Return, for each point, the Z at which log W rises through ``log_level``.

        The result lies within ±_Z_LIMIT. It is -_Z_LIMIT if log W is always above the level.

        ``sign=-1`` mirrors log W from left to right. If log W falls through the level at Z = -2,
        the result is then 2.

        Newton's method begins at ``start``. Log W is convex, so a step from the right of the root
        never overshoots.
        """
        from scipy.optimize import newton  # kept out of `import fivefactor`

        def limited_step(z: Any) -> Any:
            """Return the Newton step to subtract from ``z``, cut to keep z within ±_Z_LIMIT."""
            log_wealth, slope = self.log_wealth(z, sign)
            # The floor on the slope turns a flat or falling log W into a long but finite step.
            next_z = z - (log_wealth - log_level) / np.maximum(slope, _LEAST_SLOPE)
            return z - np.clip(next_z, -_Z_LIMIT, _Z_LIMIT)

        # SciPy iterates z -= f(z) / fprime(z). With fprime = 1, that is z -= limited_step(z).
        point_count = len(self.logs)
        starts: Any = np.full(point_count, start)
        return np.asarray(newton(limited_step, starts, fprime=np.ones_like, tol=1e-7, maxiter=200))

    def _in_batches(self, compute: Callable[[slice], Any]) -> Array:
        """Call ``compute`` on a few points at a time, and join its results along their last axis.

        The temporary arrays of ``compute`` then stay in the processor's cache.
        """
        point_count, deposit_count = self.logs.shape
        batch_size = max(_CACHED_FLOATS // deposit_count, 1)
        results = []
        for first in range(0, point_count, batch_size):
            results.append(compute(slice(first, first + batch_size)))
        return np.hstack(results)
