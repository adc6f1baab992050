"""Maximum likelihood over a box, by SciPy's SLSQP. Nothing here knows of the five-factor model.

The likelihood is far steeper in some coordinates than in others, and has narrow ridges along which
an optimiser crawls. So `Problem.climb` runs SLSQP in short rounds, each in new axes in which the
likelihood is about equally curved in all directions. `Problem.refine` then measures the curvature
at the peak, which gives the standard errors.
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
# With less curvature than this in some direction, the likelihood has no peak along it.
_LEAST_CURVATURE = 1e-7
# Two Newton steps make the result independent of where the optimiser chose to stop.
_NEWTON_STEPS = 2


@dataclass(frozen=True)
class Optimum:
    """Where one search ended."""

    point: Array
    log_likelihood: float
    converged: bool
    #: Roughly, each coordinate's standard error given all the others. Steps are measured in it.
    scale: Array


@dataclass(frozen=True)
class Peak:
    """The estimate, and how uncertain it is."""

    point: Array
    #: A square root of the estimate's covariance, with a row for each coordinate. It takes as fixed
    #: the coordinates on the edge, and one coordinate of each flat ridge.
    covariance_root: Array
    #: The places of the coordinates that lie on the edge of the box.
    on_edge: list[int]
    #: The places of the coordinates along which the likelihood does not fall.
    flat: list[int]

    def variance(self, function: Callable[[Array], Array]) -> Array:
        """Return the variance that the estimate's uncertainty gives each entry of ``function``.

        This is the delta method: the sum of the squared slopes of ``function``, a function of the
        point, along the columns of `covariance_root`.
        """
        at_peak = function(self.point)
        variance = np.zeros_like(at_peak)
        for direction in self.covariance_root.T:
            nearby = function(self.point + _DELTA_STEP * direction)
            slope = (nearby - at_peak) / _DELTA_STEP
            variance += slope**2
        return variance


class _Round(NamedTuple):
    """Where one short run of SLSQP ended."""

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

    def _slopes_by_period(self, point: Array, scale: Array) -> Array:
        """Return the gradient of each period's term, with the shape (periods, coordinates)."""
        forward = _SLOPE_STEP * scale
        # At the upper edge, step backwards to stay in the box.
        steps = np.where(point + forward > self.high, -forward, forward)
        slopes = approx_fprime(point, self.terms, steps)
        return np.reshape(slopes, (-1, len(point)))

    def climb(self, start: Array, iterations: int) -> Optimum:
        """Search uphill from ``start``, until a fresh round of SLSQP gains nothing.

        All rounds together take at most so many ``iterations``.
        """
        point = start
        best = self.log_likelihood(start)
        # Until the likelihood gives a better scale, take a hundredth of each coordinate's size.
        scale = np.maximum(np.abs(start), 1e-2) / 100
        if len(start) == 0:  # every parameter is held
            return Optimum(point, best, converged=True, scale=scale)

        while iterations > 0:
            scale, axes = self._scale_and_axes(point, scale)
            result = self._run_slsqp(point, best, scale, axes, iterations)
            iterations -= max(result.iterations, 1)
            gain = result.log_likelihood - best
            if gain > 0:
                point = result.point
                best = result.log_likelihood
            if result.success and abs(gain) < _NEGLIGIBLE_GAIN:
                return Optimum(point, best, converged=True, scale=scale)
            if gain <= 0:
                break  # the same start would fail in the same way
        return Optimum(point, best, converged=False, scale=scale)

    def _scale_and_axes(self, point: Array, last_scale: Array) -> tuple[Array, Array]:
        """Return each coordinate's scale at ``point``, and axes (columns) that suit the likelihood.

        The outer product of the periods' gradients approximates the curvature. Along axes that
        make it the identity, the likelihood's narrow ridges are round.
        """
        slopes = self._slopes_by_period(point, last_scale)
        # This keeps the scale of a coordinate without effect to half the width of the box.
        least_curvature = np.diag((2 / (self.high - self.low)) ** 2)
        curvature = slopes.T @ slopes + least_curvature
        scale = curvature.diagonal() ** -0.5
        with_unit_diagonal = curvature * np.outer(scale, scale)
        against_rounding = 1e-10 * np.eye(len(scale))
        root = np.linalg.cholesky(with_unit_diagonal + against_rounding)
        axes = scale[:, None] * np.linalg.inv(root).T
        return scale, axes

    def _run_slsqp(
        self, origin: Array, at_origin: float, scale: Array, axes: Array, iterations: int
    ) -> _Round:
        """Run one round of SLSQP from ``origin``, where the log-likelihood is ``at_origin``.

        The optimiser's variable is the move from ``origin``, measured along ``axes``.
        """

        def point_after(move: Array) -> Array:
            """Return the point of the box that ``move`` leads to."""
            return self._into_box(origin + axes @ move)

        def loss(move: Array) -> float:
            """Return how far the log-likelihood falls by ``move``, which SLSQP minimises."""
            return at_origin - self.log_likelihood(point_after(move))

        def gradient_of_loss(move: Array) -> Array:
            """Return the slope of `loss` along each of the axes."""
            gradient = self._slopes_by_period(point_after(move), scale).sum(axis=0)
            return np.asarray(-gradient @ axes)

        # Along the new axes, the sides of the box are linear constraints.
        box: Any = LinearConstraint(
            axes / scale[:, None],
            lb=(self.low - origin) / scale,
            ub=(self.high - origin) / scale,
        )
        options: Any = {"maxiter": min(iterations, _ITERATIONS_PER_ROUND), "ftol": 1e-5}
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
            log_likelihood=at_origin - float(result.fun),
            iterations=int(result.nit),
            success=bool(result.success),
        )

    def refine(self, optimum: Optimum) -> Peak:
        """Polish an optimum, and measure its uncertainty by the likelihood's curvature there.

        Only coordinates inside the box take part. A *move* has an entry for each of those, in units
        of the optimum's scale.
        """
        point = optimum.point
        room_to_edge = np.minimum(point - self.low, self.high - point) / optimum.scale
        is_inside = room_to_edge > _CURVATURE_STEP / 10
        inside = np.flatnonzero(is_inside)
        steps = np.minimum(_CURVATURE_STEP, room_to_edge[inside] / 2)
        axes = np.eye(len(point))[:, inside] * optimum.scale[inside]

        def log_likelihood_after(move: Array) -> float:
            """Return the log-likelihood at the optimum's point plus ``move``."""
            return self.log_likelihood(point + axes @ move)

        move = np.zeros(len(inside))
        curvature = np.empty((0, 0))
        if len(inside):
            curvature = -approx_hess3(move, log_likelihood_after, steps)
        curved, flat = _curved_and_flat(curvature)
        covariance = np.linalg.inv(curvature[np.ix_(curved, curved)])
        root = np.zeros((len(inside), len(curved)))
        root[curved] = np.linalg.cholesky(covariance)
        if curved and optimum.converged:
            move = _newton_move(log_likelihood_after, root, steps / 10)

        return Peak(
            point=self._into_box(point + axes @ move),
            covariance_root=axes @ root,
            on_edge=np.flatnonzero(~is_inside).tolist(),
            flat=inside[flat].tolist(),
        )


def _curved_and_flat(curvature: Array) -> tuple[list[int], list[int]]:
    """Return the coordinates in which the likelihood has a peak, and those that lie on a ridge.

    While there is a direction in which the likelihood does not fall, the coordinate that is most
    to blame is given up. Its partners on that ridge remain in the first list. But they would then
    seem precise, so they are in the second list too.
    """
    curved = list(range(len(curvature)))
    flat = set()
    while curved:
        eigenvalues, eigenvectors = np.linalg.eigh(curvature[np.ix_(curved, curved)])
        has_ridge = eigenvalues[0] < _LEAST_CURVATURE
        if not has_ridge:
            break
        shares_in_ridge = np.abs(eigenvectors[:, 0])
        for coordinate, share in zip(curved, shares_in_ridge, strict=True):
            if share > shares_in_ridge.max() / 4:
                flat.add(coordinate)
        del curved[int(shares_in_ridge.argmax())]
    return curved, sorted(flat)


def _newton_move(
    log_likelihood_after: Callable[[Array], float], covariance_root: Array, steps: Array
) -> Array:
    """Return the move from an optimum to the exact peak, by Newton's method.

    The covariance is the inverse of the curvature. ``steps`` are those of the finite differences.
    """
    move = np.zeros(len(covariance_root))
    for _ in range(_NEWTON_STEPS):
        gradient = approx_fprime(move, log_likelihood_after, steps, centered=True).ravel()
        trial = move + covariance_root @ (covariance_root.T @ gradient)
        # So near the peak a good step may gain less than rounding, so only a clear loss is refused.
        if log_likelihood_after(trial) > log_likelihood_after(move) - 1e-9:
            move = trial
    return move
