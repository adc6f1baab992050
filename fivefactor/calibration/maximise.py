"""Maximum likelihood within bounds, by SciPy's SLSQP. Nothing here is specific to the model.

A *point* is a vector of coordinates, and the *box* is the set of points whose coordinates all lie
between their lower and upper bounds. *Curvature* means minus the Hessian of the log-likelihood. A
*ridge* is a direction in which the log-likelihood hardly changes.

The likelihood is far steeper in some coordinates than in others, and an optimiser is slow along its
narrow ridges. So `Problem.climb` runs SLSQP in *rounds* of a few iterations. Each round is
preconditioned: it uses new axes, in which the curvature is about equal in all directions.
`Problem.refine` then measures the curvature at the maximum, which gives the standard errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ..support.arrays import Array
from ..support.extras import extra

with extra("calibrate"):
    from statsmodels.tools.numdiff import approx_fprime, approx_hess3

# Steps of finite differences, in units of a coordinate's standard error given all the others.
_SLOPE_STEP = 1e-5
_CURVATURE_STEP = 1e-2
# The step of the delta method, in standard errors.
_DELTA_STEP = 1e-6
# Iterations after which the axes are fitted to the likelihood again.
_ITERATIONS_PER_ROUND = 8
# A search has converged when a whole round changes the log-likelihood by less than this.
_NEGLIGIBLE_GAIN = 1e-3
# An eigenvector of the curvature is a ridge if its eigenvalue is below this.
_LEAST_CURVATURE = 1e-7
# A coordinate lies on a ridge if its entry in the eigenvector exceeds this share of the largest.
_SHARE_ON_RIDGE = 0.25
# Two Newton steps make the result independent of where the optimiser chose to stop.
_NEWTON_STEPS = 2


@dataclass(frozen=True)
class Optimum:
    """The point at which one search for the maximum ended."""

    point: Array
    log_likelihood: float
    converged: bool
    #: Roughly, each coordinate's standard error given all the others. Steps are measured in it.
    scale: Array


@dataclass(frozen=True)
class Peak:
    """The maximum-likelihood estimate, and its uncertainty."""

    point: Array
    #: A square root of the estimate's covariance, with a row for each coordinate. It takes as fixed
    #: the coordinates on the edge, and one coordinate of each flat ridge.
    covariance_root: Array
    #: The indices of the coordinates that lie on the edge of the box.
    on_edge: list[int]
    #: The indices of the coordinates that lie on a ridge, and so are not identified.
    flat: list[int]

    def variance(self, function: Callable[[Array], Array]) -> Array:
        """Return the variance of each entry of ``function(point)``, by the delta method.

        The variance comes from the uncertainty of the estimate `point`. It is the sum of the
        squared derivatives of ``function`` along the columns of `covariance_root`.
        """
        at_peak = function(self.point)
        variance = np.zeros_like(at_peak)
        for direction in self.covariance_root.T:
            nearby = function(self.point + _DELTA_STEP * direction)
            slope = (nearby - at_peak) / _DELTA_STEP
            variance += slope**2
        return variance


class _Round(NamedTuple):
    """The result of one round of SLSQP."""

    point: Array
    log_likelihood: float
    iterations: int
    success: bool


@dataclass(frozen=True)
class Problem:
    """A log-likelihood, and the box that it is defined on."""

    #: From a point of the box to the log-likelihood's term for each period.
    terms: Callable[[Array], Array]
    low: Array
    high: Array

    def _into_box(self, point: Array) -> Array:
        """Return the point of the box that is nearest to ``point``."""
        return np.asarray(np.clip(point, self.low, self.high))

    def log_likelihood(self, point: Array) -> float:
        """Return the log-likelihood at ``point``, or at the nearest point of the box."""
        return float(self.terms(self._into_box(point)).sum())

    def _gradients_by_period(self, point: Array, scale: Array) -> Array:
        """Return the gradient of each period's log-likelihood term, as (periods, coordinates).

        The gradients are finite differences. ``scale`` has a rough standard error for each
        coordinate, and the steps are a small fraction of it.
        """
        forward_steps = _SLOPE_STEP * scale
        # At the upper edge, step backwards to stay in the box.
        steps = np.where(point + forward_steps > self.high, -forward_steps, forward_steps)
        gradients = approx_fprime(point, self.terms, steps)
        return np.reshape(gradients, (-1, len(point)))

    def climb(self, start: Array, iterations: int) -> Optimum:
        """Maximise the log-likelihood from the point ``start``, by rounds of SLSQP.

        The search has converged when a round succeeds with a negligible gain. ``iterations`` is the
        limit on SLSQP's iterations, over all rounds together.
        """
        point = start
        best_log_likelihood = self.log_likelihood(start)
        # The scale is a rough standard error for each coordinate. Its first guess is a hundredth of
        # the coordinate's size, and each round estimates it again.
        scale = np.maximum(np.abs(start), 1e-2) / 100
        if len(start) == 0:  # every parameter is held
            return Optimum(point, best_log_likelihood, converged=True, scale=scale)

        while iterations > 0:
            scale, axes = self._scale_and_axes(point, scale)
            result = self._run_slsqp(point, best_log_likelihood, scale, axes, iterations)
            iterations -= max(result.iterations, 1)
            gain = result.log_likelihood - best_log_likelihood
            if gain > 0:
                point = result.point
                best_log_likelihood = result.log_likelihood
            if result.success and abs(gain) < _NEGLIGIBLE_GAIN:
                return Optimum(point, best_log_likelihood, converged=True, scale=scale)
            if gain <= 0:
                break  # another round from the same point would fail in the same way
        return Optimum(point, best_log_likelihood, converged=False, scale=scale)

    def _scale_and_axes(self, point: Array, last_scale: Array) -> tuple[Array, Array]:
        """Return the scale of each coordinate at ``point``, and the axes for a round of SLSQP.

        The curvature, minus the Hessian, is approximated by Σ g gᵀ. Here g is the gradient of one
        period's term of the log-likelihood.

        Parameters
        ----------
        last_scale : ndarray
            The previous round's scale, which sets the steps of the finite differences.

        Returns
        -------
        scale : ndarray
            Roughly, each coordinate's standard error given all the others.
        axes : ndarray
            A matrix whose columns are a basis in which the curvature is the identity.
        """
        gradients = self._gradients_by_period(point, last_scale)
        # A scale is 1 / √curvature, which is infinite if a gradient is 0. Adding a curvature of
        # 1 / (half the box's width)² caps the scale at that half width.
        least_curvature = np.diag((2 / (self.high - self.low)) ** 2)
        curvature = gradients.T @ gradients + least_curvature
        scale = curvature.diagonal() ** -0.5
        # In units of `scale` the curvature is L @ L.T, for a Cholesky factor L. With the columns
        # of inv(L).T as axes, the curvature becomes inv(L) @ L @ L.T @ inv(L).T, the identity.
        with_unit_diagonal = curvature * np.outer(scale, scale)
        jitter = 1e-10 * np.eye(len(scale))  # keeps the matrix positive definite despite rounding
        cholesky_factor = np.linalg.cholesky(with_unit_diagonal + jitter)
        axes = scale[:, None] * np.linalg.inv(cholesky_factor).T
        return scale, axes

    def _run_slsqp(
        self,
        origin: Array,
        origin_log_likelihood: float,
        scale: Array,
        axes: Array,
        iterations_left: int,
    ) -> _Round:
        """Run one round of SLSQP from the point ``origin``.

        The optimiser's variable is a vector ``move``, which stands for ``origin + axes @ move``.

        Parameters
        ----------
        scale : ndarray
            A rough standard error for each coordinate. It is the unit of the finite differences and
            of the constraints.
        axes : ndarray
            The directions in which to search, as columns.
        iterations_left : int
            How many iterations the whole search may still take.
        """

        def point_after(move: Array) -> Array:
            """Return the point of the box that ``move`` leads to."""
            return self._into_box(origin + axes @ move)

        def loss(move: Array) -> float:
            """Return the fall in log-likelihood that ``move`` causes, which SLSQP minimises."""
            return origin_log_likelihood - self.log_likelihood(point_after(move))

        def gradient_of_loss(move: Array) -> Array:
            """Return the slope of `loss` along each of the axes."""
            gradient = self._gradients_by_period(point_after(move), scale).sum(axis=0)
            return np.asarray(-gradient @ axes)

        # Along the new axes, the sides of the box are linear constraints.
        box: Any = LinearConstraint(
            axes / scale[:, None],
            lb=(self.low - origin) / scale,
            ub=(self.high - origin) / scale,
        )
        options: Any = {"maxiter": min(iterations_left, _ITERATIONS_PER_ROUND), "ftol": 1e-5}
        result = minimize(  # type: ignore[call-overload, unused-ignore]
            loss,
            np.zeros(len(origin)),
            jac=gradient_of_loss,
            method="SLSQP",
            constraints=box,
            options=options,
        )
        return _Round(
            point=point_after(result.x),
            log_likelihood=origin_log_likelihood - float(result.fun),
            iterations=int(result.nit),
            success=bool(result.success),
        )

    def refine(self, optimum: Optimum) -> Peak:
        """Estimate an optimum's covariance, and improve it by Newton steps if it has converged.

        The covariance is the inverse of the curvature. Coordinates on the edge of the box are
        treated as fixed. A ridge leaves the curvature without an inverse, so one coordinate of each
        ridge is fixed too.
        """
        point = optimum.point
        room_to_edge = np.minimum(point - self.low, self.high - point) / optimum.scale
        # A coordinate is on the edge if it has no room for a tenth of the usual step.
        is_inside = room_to_edge > _CURVATURE_STEP / 10
        inside = np.flatnonzero(is_inside)
        # From here on, work with a `move` away from the point. It has an entry for each inside
        # coordinate, in units of that coordinate's scale. `axes @ move` converts it back.
        axes = np.eye(len(point))[:, inside] * optimum.scale[inside]  # (all coordinates, inside)
        no_move = np.zeros(len(inside))

        def log_likelihood_after(move: Array) -> float:
            """Return the log-likelihood at the optimum's point plus ``move``."""
            return self.log_likelihood(point + axes @ move)

        # The Hessian's differences go up to two steps away, and must stay in the box.
        hessian_steps = np.minimum(_CURVATURE_STEP, room_to_edge[inside] / 2)
        curvature = np.empty((0, 0))
        if len(inside):
            curvature = -approx_hess3(no_move, log_likelihood_after, hessian_steps)
        kept, on_ridge = _remove_ridges(curvature)  # both are lists of positions in a move
        covariance_root = _covariance_root(curvature, kept)  # (inside, kept)

        best_move = no_move
        if kept and optimum.converged:
            # First differences bear smaller steps than second ones. A tenth is a rule of thumb.
            gradient_steps = hessian_steps / 10
            best_move = _newton_move(log_likelihood_after, covariance_root, gradient_steps)

        return Peak(
            point=self._into_box(point + axes @ best_move),
            covariance_root=axes @ covariance_root,  # (all coordinates, kept)
            on_edge=np.flatnonzero(~is_inside).tolist(),
            flat=inside[on_ridge].tolist(),
        )


def _covariance_root(curvature: Array, kept: list[int]) -> Array:
    """Return a matrix L such that ``L @ L.T`` is the covariance, the inverse of the curvature.

    Only the ``kept`` coordinates vary. L has a column for each of them, and a row of zeros for each
    other coordinate. The columns are independent directions of error, as `Peak.variance` needs.
    """
    covariance = np.linalg.inv(curvature[np.ix_(kept, kept)])
    root = np.zeros((len(curvature), len(kept)))
    root[kept] = np.linalg.cholesky(covariance)
    return root


def _remove_ridges(curvature: Array) -> tuple[list[int], list[int]]:
    """Drop coordinates until the curvature matrix can be inverted to give standard errors.

    A ridge is an eigenvector whose eigenvalue is nearly 0 or negative. While there is one, the
    coordinate with the largest weight in that eigenvector is dropped.

    Returns
    -------
    kept : list of int
        The coordinates that were not dropped. Their submatrix is positive definite.
    on_ridge : list of int
        The coordinates with a large weight in any ridge. They should get no standard error, even if
        they are in ``kept``. Fixing a dropped coordinate makes the others on its ridge look
        more precise than they are.
    """
    kept = list(range(len(curvature)))
    on_ridge = set()
    while kept:
        eigenvalues, eigenvectors = np.linalg.eigh(curvature[np.ix_(kept, kept)])
        has_ridge = eigenvalues[0] < _LEAST_CURVATURE  # eigh puts the smallest first
        if not has_ridge:
            break
        ridge_weights = np.abs(eigenvectors[:, 0])
        for coordinate, weight in zip(kept, ridge_weights, strict=True):
            if weight > _SHARE_ON_RIDGE * ridge_weights.max():
                on_ridge.add(coordinate)
        del kept[int(ridge_weights.argmax())]
    return kept, sorted(on_ridge)


def _newton_move(
    log_likelihood_after: Callable[[Array], float], covariance_root: Array, gradient_steps: Array
) -> Array:
    """Return a displacement towards the maximum, from a few steps of Newton's method.

    A step that lowers the likelihood is rejected, so the displacement may be zero.

    Parameters
    ----------
    log_likelihood_after : callable
        The log-likelihood as a function of the displacement.
    covariance_root : ndarray
        A matrix L such that ``L @ L.T`` is the inverse of the curvature.
    gradient_steps : ndarray
        The step of the gradient's central difference in each coordinate.
    """
    move = np.zeros(len(covariance_root))
    for _ in range(_NEWTON_STEPS):
        gradient = approx_fprime(move, log_likelihood_after, gradient_steps, centered=True).ravel()
        # Newton's step is the inverse of the curvature times the gradient.
        trial = move + covariance_root @ (covariance_root.T @ gradient)
        # A good step may gain less than the rounding error, so only a clear loss is rejected.
        if log_likelihood_after(trial) > log_likelihood_after(move) - 1e-9:
            move = trial
    return move
