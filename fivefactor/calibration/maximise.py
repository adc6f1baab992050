"""Maximum likelihood over a box, by SciPy's SLSQP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ..support.arrays import Array
from ..support.extras import extra

with extra("calibrate"):
    from statsmodels.tools.numdiff import approx_fprime, approx_hess3

# Steps of finite differences, in units of a coordinate's standard error given all the others.
_SLOPE_STEP, _CURVATURE_STEP = 1e-5, 1e-2
# Iterations after which the coordinates are fitted to the likelihood again.
_RESTART = 8


@dataclass(frozen=True)
class Optimum:
    point: Array
    log_likelihood: float
    converged: bool
    #: The yardstick of each coordinate.
    scale: Array


@dataclass(frozen=True)
class Peak:
    point: Array
    #: A square root of the estimate's covariance, with the coordinates below held fixed.
    root: Array
    on_edge: list[int]
    flat: list[int]

    def variance(self, function: Callable[[Array], Array]) -> Array:
        """What the estimate's uncertainty adds to a function of it, by the delta method."""
        base = function(self.point)
        total = np.zeros_like(base)
        for direction in self.root.T:
            total += ((function(self.point + 1e-6 * direction) - base) / 1e-6) ** 2
        return total


@dataclass(frozen=True)
class Problem:
    """A log-likelihood, as one term for each period, and the box that it is defined on."""

    terms: Callable[[Array], Array]
    low: Array
    high: Array

    def value(self, point: Array) -> float:
        return float(self.terms(np.clip(point, self.low, self.high)).sum())

    def _scores(self, point: Array, size: Array) -> Array:
        steps = np.where(point + size > self.high, -size, size)
        return np.reshape(approx_fprime(point, self.terms, steps), (-1, len(point)))

    def climb(self, start: Array, iterations: int) -> Optimum:
        """Restart SLSQP, with at most ``iterations`` in all, until a fresh start gains nothing."""
        point, best, scale = start, self.value(start), np.maximum(np.abs(start), 1e-2) / 100
        if not len(start):
            return Optimum(point, best, True, scale)
        while iterations > 0:
            # The outer product of the scores approximates the curvature. In coordinates that
            # make it the identity, the likelihood's narrow ridges are round.
            scores = self._scores(point, _SLOPE_STEP * scale)
            information = scores.T @ scores + np.diag((2 / (self.high - self.low)) ** 2)
            scale = information.diagonal() ** -0.5
            root = np.linalg.cholesky(
                information * np.outer(scale, scale) + 1e-10 * np.eye(len(scale))
            )
            moved, value, used, success = self._slsqp(
                point, best, scale, scale[:, None] * np.linalg.inv(root).T, iterations
            )
            gain, iterations = value - best, iterations - max(used, 1)
            if gain > 0:
                point, best = moved, value
            if success and abs(gain) < 1e-3:
                return Optimum(point, best, True, scale)
            if gain <= 0:
                break  # the same start would fail in the same way
        return Optimum(point, best, False, scale)

    def _slsqp(
        self, origin: Array, level: float, scale: Array, basis: Array, iterations: int
    ) -> tuple[Array, float, int, bool]:
        def at(u: Array) -> Array:
            return np.asarray(np.clip(origin + basis @ u, self.low, self.high))

        box: Any = LinearConstraint(
            basis / scale[:, None], (self.low - origin) / scale, (self.high - origin) / scale
        )
        options: Any = {"maxiter": min(iterations, _RESTART), "ftol": 1e-5}
        result = minimize(  # type: ignore[call-overload, unused-ignore]
            lambda u: level - self.value(at(u)),
            np.zeros(len(origin)),
            jac=lambda u: -self._scores(at(u), _SLOPE_STEP * scale).sum(axis=0) @ basis,
            method="SLSQP",
            constraints=box,
            options=options,
        )
        return at(result.x), level - float(result.fun), int(result.nit), bool(result.success)

    def refine(self, optimum: Optimum) -> Peak:
        """Polish an optimum, and measure the likelihood's curvature there."""
        point = optimum.point
        room = np.minimum(point - self.low, self.high - point) / optimum.scale
        inside = np.flatnonzero(room > _CURVATURE_STEP / 10)
        steps = np.minimum(_CURVATURE_STEP, room[inside] / 2)
        basis, u = np.eye(len(point))[:, inside] * optimum.scale[inside], np.zeros(len(inside))

        def local(u: Array) -> float:
            return self.value(point + basis @ u)

        curvature = -approx_hess3(u, local, steps) if len(u) else np.empty((0, 0))
        # Where the likelihood does not fall, give up the coordinate that is most to blame.
        # Its partners on that ridge would then seem precise, so they count as flat too.
        kept, flat = list(range(len(u))), set()
        while kept and (eigen := np.linalg.eigh(curvature[np.ix_(kept, kept)]))[0][0] < 1e-7:
            shares = np.abs(eigen[1][:, 0])
            flat |= {i for i, share in zip(kept, shares, strict=True) if share > shares.max() / 4}
            del kept[int(shares.argmax())]
        root = np.zeros((len(u), len(kept)))
        root[kept] = np.linalg.cholesky(np.linalg.inv(curvature[np.ix_(kept, kept)]))
        # Two Newton steps make the result independent of where the optimiser chose to stop.
        for _ in range(2 if kept and optimum.converged else 0):
            slope = approx_fprime(u, local, steps / 10, centered=True).ravel()
            trial = u + root @ (root.T @ slope)
            u = trial if local(trial) > local(u) - 1e-9 else u
        return Peak(
            np.clip(point + basis @ u, self.low, self.high),
            basis @ root,
            on_edge=np.setdiff1d(np.arange(len(point)), inside).tolist(),
            flat=inside[sorted(flat)].tolist(),
        )
