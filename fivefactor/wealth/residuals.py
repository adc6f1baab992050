"""Draws of the residual ε in G = μ + bZ + ε: the part that `conditioning.py` does not integrate.

The residual has a dimension for each deposit, but only a few of its directions move wealth much.
They are the leading eigenvectors of its covariance, once each ε_i is scaled by the root of its
term's share of wealth. Those directions get Sobol coordinates, the first and most even of which
go to the directions that matter most. The other directions get plain random numbers.
"""

from typing import NamedTuple

import numpy as np

from ..simulation.sampling import Sampling
from ..simulation.sobol import SOBOL_BITS, sobol_to_normals
from ..support.arrays import Array
from .markov import Covariance, MarkovCovariance

#: The points fall into this many independent Sobol sets, whose spread gives the standard error.
SCRAMBLINGS = 16
# Later directions move wealth so little that plain random numbers serve.
_SOBOL_DIRECTIONS = 64
# The search for eigenvectors carries this many more than it needs, which makes those better.
_SPARE_DIRECTIONS = 8


class Direction(NamedTuple):
    """The standard normal Z in G = μ + bZ + ε. Both arrays have an entry for each deposit."""

    #: The slopes b of G on Z.
    loading: Array
    #: Z = weights @ (G - μ).
    weights: Array


def draw_points(sampling: Sampling, covariance: Covariance) -> Array:
    """The random numbers from which `draw_residuals` makes its draws, with a row for each point.

    The first columns are standard normals from Sobol points. For a covariance matrix, plain normals
    follow, up to a column for each deposit. For a `MarkovCovariance`, a draw of all G - μ follows.
    """
    from scipy.stats import qmc  # kept out of `import fivefactor`

    direction_count = max(len(covariance.diagonal()), 1)
    sobol_count = min(direction_count, _SOBOL_DIRECTIONS)
    stream = sampling.stream(0)
    sobol_sets = []
    for _ in range(SCRAMBLINGS):
        sobol = qmc.Sobol(sobol_count, bits=SOBOL_BITS, seed=stream)
        sobol_sets.append(sobol.random(sampling.paths // SCRAMBLINGS))

    if isinstance(covariance, MarkovCovariance):
        plain = covariance.draw(stream, sampling.paths)
    else:
        plain = stream.standard_normal((sampling.paths, direction_count - sobol_count))
    return np.hstack([sobol_to_normals(np.vstack(sobol_sets)), plain])


def draw_residuals(
    covariance: Covariance, direction: Direction, shares: Array, normals: Array
) -> tuple[Array, Array]:
    """Turn the ``normals`` of `draw_points` into draws of ε, of shape (points, deposits).

    ``shares`` holds each deposit's share of wealth. The second result is a control variate of the
    fourth order, with an entry for each point: the squared deviation of Σ share · ε² from its mean,
    less its own mean. It is made here because that mean needs the eigenvalues.
    """
    scale = np.sqrt(shares)
    if isinstance(covariance, MarkovCovariance):
        return _from_leading_directions(covariance, direction, scale, normals)
    return _from_every_direction(covariance, direction.loading, scale, normals)


def _from_every_direction(
    covariance: Array, loading: Array, scale: Array, normals: Array
) -> tuple[Array, Array]:
    """Draws of ε and their fourth-order control, as in `draw_residuals`, from a covariance matrix.

    The covariance of scale · ε is decomposed, and each eigenvector gets a column of ``normals``,
    the largest the first. ``scale`` is the root of each deposit's share of wealth.
    """
    scaled_covariance = (covariance - np.outer(loading, loading)) * np.outer(scale, scale)
    # The eigenvalues come smallest first, so they are reversed wherever they meet the normals.
    variances, vectors = np.linalg.eigh(scaled_covariance)
    variances = np.maximum(variances, 0.0)

    # A sum of squared normals with these weights has the mean Σ weight and variance 2 Σ weight².
    second_order = normals**2 @ variances[::-1] - variances.sum()
    fourth_order = second_order**2 - 2 * variances @ variances

    effects = vectors * _portable_signs(vectors) * np.sqrt(variances)
    residuals = normals @ effects[:, ::-1].T
    residuals /= scale
    return residuals, fourth_order


def _from_leading_directions(
    covariance: MarkovCovariance, direction: Direction, scale: Array, normals: Array
) -> tuple[Array, Array]:
    """Draws of ε and their fourth-order control, as in `draw_residuals`, without a matrix.

    The last columns of ``normals`` are plain random draws of G - μ. Each draw holds a value of Z,
    and of a few independent standard normal scores along the leading directions of ε. Its Z is
    taken out, and its scores are swapped for the point's Sobol normals, which are spread more
    evenly. That leaves the distribution exact whichever directions are used, so rough eigenvectors
    serve. ``scale`` is the root of each deposit's share of wealth.
    """
    loading, weights = direction
    deposit_count = len(scale)
    sobol_normals = normals[:, :-deposit_count]
    draws = normals[:, -deposit_count:]

    scorers, effects = _leading_directions(covariance, loading, scale, sobol_normals.shape[1])
    sobol_normals = sobol_normals[:, : scorers.shape[1]]
    # The scorers apply to scale · ε. Make them apply to ε, and then to a draw that still holds Z.
    scorers *= scale[:, None]
    scorers -= np.outer(weights, loading @ scorers)

    drawn_z = draws @ weights
    drawn_scores = draws @ scorers
    changes = np.column_stack([-drawn_z, sobol_normals - drawn_scores])
    residuals = changes @ np.vstack([loading, effects.T / scale])
    residuals += draws

    # This control counts the leading directions alone. For standard normals n, the form nᵀAn has
    # the mean trace(A) and the variance 2 Σ A_ij².
    form = effects.T @ effects
    second_order = ((sobol_normals @ form) * sobol_normals).sum(axis=1) - form.trace()
    fourth_order = second_order**2 - 2 * (form**2).sum()
    return residuals, fourth_order


def _leading_directions(
    covariance: MarkovCovariance, loading: Array, scale: Array, most: int
) -> tuple[Array, Array]:
    """Up to ``most`` directions in which scale · ε varies most, the largest first.

    They are found by subspace iteration, which needs only products with the covariance: multiply
    some random columns by it a few times, and decompose it within the space that they then span.

    Returns
    -------
    scorers : ndarray of shape (deposits, directions)
        (scale · ε) @ scorers are independent standard normals, the scores.
    effects : ndarray of shape (deposits, directions)
        What a unit of each score adds to scale · ε.
    """

    def times_covariance(columns: Array) -> Array:
        """The covariance of scale · ε, times ``columns``."""
        scaled = scale[:, None] * columns
        product = covariance @ scaled - np.outer(loading, loading @ scaled)
        return np.asarray(scale[:, None] * product)

    shape = (len(scale), most + _SPARE_DIRECTIONS)
    image = times_covariance(np.random.default_rng(0).standard_normal(shape))
    for _ in range(2):
        basis, _ = np.linalg.qr(image)
        image = times_covariance(basis)
    variances, vectors = np.linalg.eigh(basis.T @ image)

    # The largest first, and none that is rounding.
    is_risky = variances > 1e-10 * covariance.diagonal().max()
    kept = np.flatnonzero(is_risky)[::-1][:most]
    signs = _portable_signs(basis @ vectors[:, kept])
    standardised = vectors[:, kept] * signs / np.sqrt(variances[kept])
    return basis @ standardised, image @ standardised


def _portable_signs(vectors: Array) -> Array:
    """For each column, the sign that makes it point the same way as one fixed vector.

    An eigenvector's sign is arbitrary, and a seed should mean the same on every machine.
    """
    # The reference has no symmetry, so that no likely eigenvector is at right angles to it.
    reference = np.exp(np.linspace(0, 1, len(vectors)))
    return np.where(reference @ vectors < 0, -1.0, 1.0)
