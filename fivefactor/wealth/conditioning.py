"""A sum of lognormals, W = Σ exp(G_i), integrated exactly over its main source of risk.

W is final wealth, and the normal variable G_i is the log of deposit i's final value. Counting the
paths that end below a level is noisy, since each counts as 0 or 1. So write G = μ + bZ + ε, where Z
is one standard normal combination of the G_i, b holds their loadings on Z, and the residual ε is
independent of Z. Given ε, W is convex in Z. It is therefore below any level on one interval of Z,
and that interval's probability is known. Averaging these probabilities over draws of ε involves no
approximation, and Z is chosen so that they differ very little.

Here ``centre`` is μ, ``loading`` is b, and ``covariance`` is that of G. A *term* is one exp(G_i),
and its *share* is exp(G_i) / W. A *point* is one draw of ε. Its *slice* is W as a function of Z,
with that ε held fixed. See "Tails without brute force" in `book/wealth.md`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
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

    Z is Σ share · (G - μ), divided by its standard deviation. The shares are those at Z = ``z``.
    That sum is all in Z, so Σ share · ε = 0. This is also the first-order effect of ε on log W,
    which is why the draws of ε then matter so little.

    The shares depend on b = Cov(G, Z), and b depends on the shares. So both are found by iteration.
    The result holds b as ``loading``, and the ``weights`` for which Z = weights @ (G - μ).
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


def _control_variates(
    residuals: Array, covariance: Covariance, loading: Array, shares: Array, fourth_order: Array
) -> Array:
    """Return four functions of ε that have the mean zero and move with W: shape (points, 4).

    They mimic the Taylor series of W in ε::

        W ∝ Σ share · exp(ε) = 1 + Σ share · ε + Σ share · ε² / 2 + Σ share · ε³ / 6 + ...

    The first order needs no control, since `main_direction` makes Σ share · ε zero.
    ``residuals`` is ε, of shape (points, deposits). ``fourth_order`` is from `draw_residuals`.
    """
    # Σ share · ε², less its mean. The axis i is the point, and j is the deposit.
    residual_variances = covariance.diagonal() - loading**2
    second_order = np.einsum("ij,ij,j->i", residuals, residuals, shares)
    second_order -= shares @ residual_variances
    # Σ share · ε³, whose mean is zero by symmetry.
    third_order = np.einsum("ij,ij,ij,j->i", residuals, residuals, residuals, shares)
    # Σ share · b · ε, the first-order effect of ε on the slope of W in Z.
    effect_on_slope = residuals @ (shares * loading)
    # The columns enter a regression, so their order has no meaning.
    return np.column_stack([second_order, fourth_order, third_order, effect_on_slope])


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

    @property
    def _point_count(self) -> int:
        """The number of draws of ε."""
        return len(self.logs)

    @classmethod
    def near(cls, centre: Array, covariance: Covariance, z: float, normals: Array) -> "Slices":
        """Return the slices for one part of the distribution: choose Z, and draw ε at every point.

        ``z`` names that part as a standard normal value: about -1.64 for the 5% quantile.
        ``normals`` holds the random numbers of each point, as `draw_points` makes them.
        """
        direction = main_direction(centre, covariance, z)
        loading = direction.loading
        # The shares at Z = z are kept above 0, because `draw_residuals` divides by √share.
        shares = np.maximum(softmax(centre + loading * z), 1e-6 / len(centre))
        # ``residuals`` is ε, of shape (points, deposits). The fourth-order control variate comes
        # with it, because both need the principal components of ε.
        residuals, fourth_order = draw_residuals(covariance, direction, shares, normals)
        controls = _control_variates(residuals, covariance, loading, shares, fourth_order)
        logs = np.add(residuals, centre, out=residuals)  # μ + ε
        return cls(loading, logs, z, controls)

    def controlled(self, values: Array, group_count: int) -> Array:
        """Reduce the noise in ``values`` by control variates, keeping their expectation.

        ``self.controls`` holds functions of ε whose true means are zero: shape (points, controls).
        So subtracting any multiple of them keeps the expectation. The multiples that remove most
        noise are the slopes of a regression of the values on the controls.

        Each group of points uses slopes fitted to the other groups. A fit to its own points would
        absorb some of their noise, and so understate the standard error.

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
        # Centred values need no intercept, since the controls have the mean zero already.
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

    def log_wealth_and_slope(self, z: Any) -> tuple[Array, Array]:
        """Return log W at Z = ``z``, and its derivative in Z, for each point.

        ``z`` is one number, or one for each point.
        """
        z_of_point = np.broadcast_to(z, self._point_count)

        def log_and_slope(points: slice) -> tuple[Array, Array]:
            """Return log W and its derivative in Z, for one batch of points."""
            # W is the sum of the terms exp(bZ + μ + ε), and ``self.logs`` holds μ + ε.
            log_terms = np.multiply.outer(z_of_point[points], self.loading)  # (points, deposits)
            log_terms += self.logs[points]
            # The largest term is factored out, so that no exponential overflows.
            largest = log_terms.max(axis=1)
            log_terms -= largest[:, None]
            terms = np.exp(log_terms, out=log_terms)
            total = terms.sum(axis=1)
            # The derivative in Z is Σ term · b / Σ term.
            return largest + np.log(total), (terms @ self.loading) / total

        log_wealth, slope = self._in_batches(log_and_slope)
        return log_wealth, slope

    def interval(self, log_level: float) -> tuple[Array, Array]:
        """Return, for each draw of ε, the interval of Z on which log W is below ``log_level``.

        The result is (low, high), and ±_Z_LIMIT stands for ±∞. If log W is never below the level,
        then low = high.
        """
        # W rises with Z if no loading is negative, apart from rounding error.
        rises_with_z = self.loading.min() >= -1e-12 * self.loading.max()
        if rises_with_z:
            low = np.full(self._point_count, -_Z_LIMIT)
            # The slices were made for a crossing near ``self.z``, so that is a good first guess.
            high = self._upper_crossing(log_level, start=self.z)
            return low, high

        # With a short position, W can fall and then rise, and so cross the level twice.
        # A search from the far right meets the upper crossing first.
        high = self._upper_crossing(log_level, start=_Z_LIMIT)
        # Replacing Z by -Z turns the lower crossing into an upper one, for the same search.
        mirrored = replace(self, loading=-self.loading, z=-self.z)
        low = -mirrored._upper_crossing(log_level, start=_Z_LIMIT)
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

    def _upper_crossing(self, log_level: float, start: float) -> Array:
        """Return, for each point, the Z at which log W rises through ``log_level``.

        The result is -_Z_LIMIT if log W is always above the level, and _Z_LIMIT if always below.

        The search is Newton's method from Z = ``start``, where log W should be rising. Log W is
        convex, so the first step ends right of the root. Later steps approach it from there.
        """
        from scipy.optimize import newton  # kept out of `import fivefactor`

        def limited_step(z: Any) -> Any:
            """Return the Newton step to subtract from ``z``, cut to keep z within ±_Z_LIMIT."""
            log_wealth, slope = self.log_wealth_and_slope(z)
            # The floor on the slope turns a flat or falling log W into a long but finite step.
            next_z = z - (log_wealth - log_level) / np.maximum(slope, _LEAST_SLOPE)
            return z - np.clip(next_z, -_Z_LIMIT, _Z_LIMIT)

        # SciPy's `newton` takes no bounds, so it is handed our own step in place of a function.
        # It iterates z -= f(z) / fprime(z). With fprime = 1, that is z -= limited_step(z).
        starts: Any = np.full(self._point_count, start)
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
