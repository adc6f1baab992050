"""A sum of lognormals, W = Σ exp(G_i), integrated exactly along the one direction that matters.

Write G = μ + bZ + ε, with Z standard normal and independent of ε. Given ε, W is convex in Z, so it
is below any level on one interval of Z, and that interval's probability is known.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from ..support.arrays import Array

#: Beyond this, a normal probability underflows.
_FAR = 37.0


def main_direction(centre: Array, covariance: Array, z: float) -> Array:
    """The loadings b on the Z that log W follows most closely, where Z is near ``z``."""
    loading = np.zeros_like(centre)
    for _ in range(8):  # any b is exact, so it need not converge
        shares = softmax(centre + loading * z)
        pull = covariance @ shares
        if shares @ pull <= 1e-12 * covariance.diagonal().max():  # the terms hedge each other
            shares = np.eye(len(centre))[covariance.diagonal().argmax()]
            pull = covariance @ shares
        loading = pull / np.sqrt(shares @ pull)
    return loading


def level_as_z(centre: Array, covariance: Array, log_level: float) -> float:
    """Roughly how many standard deviations out a level lies."""
    z = 0.0
    for _ in range(4):
        loading = main_direction(centre, covariance, z)
        logs = centre + loading * z
        slope = max(float(softmax(logs) @ loading), 1e-100)
        z = float(np.clip(z + (log_level - logsumexp(logs)) / slope, -8, 8))
    return z


@dataclass(frozen=True, eq=False)
class Slices:
    """W as a function of Z, at each of many points for ε."""

    loading: Array
    #: μ + ε, with a row for each point.
    logs: Array
    #: Where the roots are expected.
    z: float
    #: Functions of ε, a column each, whose true means are zero.
    controls: Array

    @classmethod
    def through(cls, centre: Array, covariance: Array, z: float, normals: Array) -> "Slices":
        loading = main_direction(centre, covariance, z)
        # The first, most even, Sobol coordinates go to the directions that move W most.
        scale = np.sqrt(np.maximum(softmax(centre + loading * z), 1e-6 / len(centre)))
        rest = (covariance - np.outer(loading, loading)) * np.outer(scale, scale)
        values, vectors = np.linalg.eigh(rest)
        values = np.maximum(values, 0.0)
        # An eigenvector's sign is arbitrary, and a seed should mean the same on every machine.
        vectors *= np.where(np.exp(np.linspace(0, 1, len(values))) @ vectors < 0, -1, 1)
        noise = normals @ (vectors * np.sqrt(values))[:, ::-1].T / scale
        # The noise has no first-order effect on W. These are the next terms of its expansion.
        shares, squares = scale**2, noise * noise
        spread = squares @ shares - values.sum()
        controls = [spread, spread**2 - 2 * values @ values, (squares * noise) @ shares]
        controls.append(noise @ (shares * loading))
        return cls(loading, centre + noise, z, np.transpose(controls))

    def controlled(self, values: Array, groups: int) -> Array:
        """Values with the same expectation, less the part that the controls explain.

        Each group of points gets its slopes from the others. Its own would hide its errors.
        """
        size = np.abs(self.controls).max(axis=0)
        controls = (self.controls / np.where(size > 1e-12, size, np.inf)).reshape(
            groups, -1, len(size)
        )
        products = controls.swapaxes(1, 2) @ controls
        crosses = controls.swapaxes(1, 2) @ (values - values.mean()).reshape(groups, -1, 1)
        others = products.sum(axis=0) - products + 1e-9 * np.eye(len(size))
        slopes = np.linalg.solve(others, crosses.sum(axis=0) - crosses)
        return np.asarray(values - (controls @ slopes).ravel())

    def log_wealth(self, z: Any, side: int = 1) -> tuple[Array, Array]:
        """Log W at each point's ``side * z``, and its slope in ``z``."""
        terms = np.multiply.outer(side * np.broadcast_to(z, len(self.logs)), self.loading)
        terms += self.logs
        largest = terms.max(axis=1)
        terms -= largest[:, None]
        total = np.exp(terms, out=terms).sum(axis=1)
        return largest + np.log(total), side * (terms @ self.loading) / total

    def _edge(self, log_level: float, side: int, start: float) -> Array:
        """The last ``side * Z`` at which W is below the level, or -_FAR if there is none.

        On a convex function, Newton's method nears that root from the right and never passes it.
        """
        from scipy.optimize import newton  # kept out of `import fivefactor`

        def step(z: Any) -> Any:
            value, slope = self.log_wealth(z, side)
            return z - np.clip(z - (value - log_level) / np.maximum(slope, 1e-100), -_FAR, _FAR)

        starts: Any = np.full(len(self.logs), start)
        return np.asarray(newton(step, starts, np.ones_like, tol=1e-7, maxiter=200))

    def interval(self, log_level: float) -> tuple[Array, Array]:
        """The ends of the interval of Z on which W is below the level."""
        if self.loading.min() >= -1e-12 * self.loading.max():
            return np.full(len(self.logs), -_FAR), self._edge(log_level, 1, self.z)
        low, high = -self._edge(log_level, -1, _FAR), self._edge(log_level, 1, _FAR)
        return np.minimum(low, high), high

    def probabilities(self, log_level: float) -> Array:
        low, high = self.interval(log_level)
        return np.asarray(ndtr(high) - ndtr(low))

    def deficits(self, log_level: float) -> Array:
        """The mean of (level - W)⁺ at each point."""
        low, high = self.interval(log_level)
        # Weighting by exp(bZ) moves the mean of Z to b.
        tilted = ndtr(high[:, None] - self.loading)
        if low.max() > -_FAR:
            tilted -= ndtr(low[:, None] - self.loading)
        below = (np.exp(self.logs + self.loading**2 / 2) * tilted).sum(axis=1)
        return np.asarray(np.exp(log_level) * (ndtr(high) - ndtr(low)) - below)
