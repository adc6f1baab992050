"""Draws of the residual ε in G = μ + bZ + ε: the part that `conditioning.py` does not integrate.

G holds the logs of the deposits' final values, μ is its mean, and b its loadings on one standard
normal Z. A *point* is one draw of ε.

The residual has a dimension for each deposit, but only a few directions move wealth much. They are
the leading principal components of scale · ε, where ``scale`` is the square root of each deposit's
share of wealth. Those components get Sobol coordinates: the first coordinates are the most evenly
spread, and go to the largest components. The other components get pseudo-random numbers.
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
# The search for eigenvectors uses this many extra columns, which makes the leading ones more exact.
_SPARE_DIRECTIONS = 8


class Direction(NamedTuple):
    """The standard normal Z in G = μ + bZ + ε. Both arrays have an entry for each deposit."""

    #: The slopes b of G on Z.
    loading: Array
    #: Z = weights @ (G - μ).
    weights: Array


def draw_points(sampling: Sampling, covariance: Covariance) -> Array:
    """Draw the random numbers that `draw_residuals` turns into ε, with a row for each point.

    A row starts with standard normals made from a Sobol point. Pseudo-random numbers follow:

    - If ``covariance`` is a matrix, more standard normals fill the row up to one for each deposit.
    - If ``covariance`` is a `MarkovCovariance`, a draw of the whole vector G - μ is appended.
    """
    from scipy.stats import qmc  # kept out of `import fivefactor`

    point_count = sampling.paths
    direction_count = max(len(covariance.diagonal()), 1)  # ε has a direction for each deposit
    sobol_count = min(direction_count, _SOBOL_DIRECTIONS)
    stream = sampling.stream(0)
    sobol_sets = []
    for _ in range(SCRAMBLINGS):
        sobol = qmc.Sobol(sobol_count, bits=SOBOL_BITS, seed=stream)
        sobol_sets.append(sobol.random(point_count // SCRAMBLINGS))

    if isinstance(covariance, MarkovCovariance):
        pseudo_random = covariance.draw(stream, point_count)
    else:
        pseudo_random = stream.standard_normal((point_count, direction_count - sobol_count))
    return np.hstack([sobol_to_normals(np.vstack(sobol_sets)), pseudo_random])


def draw_residuals(
    covariance: Covariance, direction: Direction, shares: Array, normals: Array
) -> tuple[Array, Array]:
    """Turn the ``normals`` of `draw_points` into draws of the residual ε, with a control variate.

    The deposits' log growths are G = μ + bZ + ε, where one standard normal Z carries most of the
    risk. ``covariance`` is the covariance of G. ``direction`` holds b, and the weights that define
    Z. ``shares`` holds each deposit's share of wealth.

    Returns
    -------
    residuals : ndarray of shape (points, deposits)
    fourth_order : ndarray of shape (points,)
        A control variate with the mean zero: (S - E[S])² - Var(S), where S = Σ share · ε². S is
        the leading effect of ε on wealth, so its square explains part of what S leaves over. It is
        computed here because Var(S) needs the principal components that are found to draw ε.
    """
    scale = np.sqrt(shares)  # so that S is the squared length of scale · ε
    if isinstance(covariance, MarkovCovariance):  # too large to factorise in full
        return _from_leading_directions(covariance, direction, scale, normals)
    return _from_every_direction(covariance, direction.loading, scale, normals)


def _from_every_direction(
    covariance: Array, loading: Array, scale: Array, normals: Array
) -> tuple[Array, Array]:
    """Return draws of ε and their control variate, as `draw_residuals` does, from a full matrix.

    The covariance of scale · ε is split into principal components. The first column of ``normals``
    drives the largest component, the second column the next largest, and so on.
    """
    # The covariance of ε is that of G less bbᵀ, where b is ``loading``.
    scaled_covariance = (covariance - np.outer(loading, loading)) * np.outer(scale, scale)
    # ``eigh`` puts the smallest eigenvalue first, hence the [::-1] wherever ``normals`` is used.
    variances, vectors = np.linalg.eigh(scaled_covariance)
    variances = np.maximum(variances, 0.0)

    # The control variate is (S - E[S])² - Var(S), where S is the squared length of scale · ε.
    # With the eigenvalues λ and the normals n, S = Σ λn². So E[S] = Σ λ, and Var(S) = 2 Σ λ².
    second_order = normals**2 @ variances[::-1] - variances.sum()  # S - E[S]
    fourth_order = second_order**2 - 2 * variances @ variances

    # Column j is what one standard deviation of component j adds to scale · ε.
    effects = vectors * _portable_signs(vectors) * np.sqrt(variances)
    residuals = normals @ effects[:, ::-1].T
    residuals /= scale
    return residuals, fourth_order


def _from_leading_directions(
    covariance: MarkovCovariance, direction: Direction, scale: Array, normals: Array
) -> tuple[Array, Array]:
    """Return draws of ε and their control variate, as `draw_residuals` does, without a matrix.

    Each row of ``normals`` holds Sobol normals, and then a pseudo-random draw of G - μ = bZ + ε.
    A *score* is the standardised coordinate of scale · ε along a leading principal component.
    The draw is changed in two ways:

    1. bZ is subtracted, which leaves a draw of ε.
    2. The scores are replaced by the Sobol normals, which are spread more evenly.

    Scores and Sobol normals are both independent standard normals. So ε keeps its exact
    distribution, even if the components are only approximate.
    """
    loading, z_weights = direction  # b, and the weights for which Z = z_weights @ (G - μ)
    deposit_count = len(scale)
    all_sobol_normals = normals[:, :-deposit_count]
    draws = normals[:, -deposit_count:]

    # The scores are (scale · ε) @ score_weights. A unit of score j adds effects[:, j] to scale · ε.
    sobol_count = all_sobol_normals.shape[1]
    score_weights, effects = _leading_directions(covariance, loading, scale, sobol_count)
    component_count = score_weights.shape[1]  # may be less, as riskless components are dropped
    sobol_normals = all_sobol_normals[:, :component_count]

    # Convert the score weights in place, so that they apply to the draws.
    score_weights *= scale[:, None]  # now they apply to ε
    score_weights -= np.outer(z_weights, loading @ score_weights)  # and now to G - μ = ε + bZ

    drawn_z = draws @ z_weights
    drawn_scores = draws @ score_weights
    # One product makes both changes: ε = draw - Z · b + Σ (Sobol normal - score) · effect / scale.
    changes = np.column_stack([-drawn_z, sobol_normals - drawn_scores])
    residuals = changes @ np.vstack([loading, effects.T / scale])
    residuals += draws

    # The control variate is (S - E[S])² - Var(S). Here S is the squared length of the leading
    # components of scale · ε. S = nᵀAn, where n is the Sobol normals and A is ``form``. So
    # E[S] = trace(A), and Var(S) = 2 Σ A_ij².
    form = effects.T @ effects
    second_order = ((sobol_normals @ form) * sobol_normals).sum(axis=1) - form.trace()
    fourth_order = second_order**2 - 2 * (form**2).sum()
    return residuals, fourth_order


def _leading_directions(
    covariance: MarkovCovariance, loading: Array, scale: Array, max_count: int
) -> tuple[Array, Array]:
    """Find up to ``max_count`` leading principal components of scale · ε, the largest first.

    Subspace iteration needs only products with the covariance. It multiplies some random columns by
    the covariance a few times, and then finds the eigenvectors within the space they span.

    Returns
    -------
    score_weights : ndarray of shape (deposits, components)
        (scale · ε) @ score_weights are independent standard normals, the scores.
    effects : ndarray of shape (deposits, components)
        What a unit of each score adds to scale · ε.
    """

    def times_covariance(columns: Array) -> Array:
        """Return the covariance of scale · ε, times ``columns``."""
        # That covariance is diag(scale) (Cov(G) - bbᵀ) diag(scale), where b is ``loading``.
        scaled = scale[:, None] * columns
        product = covariance @ scaled - np.outer(loading, loading @ scaled)
        return np.asarray(scale[:, None] * product)

    # Let C be the covariance of scale · ε. After the loop, ``basis`` has orthonormal columns that
    # nearly span the leading eigenvectors of C, and ``multiplied`` is C @ basis.
    shape = (len(scale), max_count + _SPARE_DIRECTIONS)
    multiplied = times_covariance(np.random.default_rng(0).standard_normal(shape))
    for _ in range(2):
        basis, _ = np.linalg.qr(multiplied)
        multiplied = times_covariance(basis)
    variances, vectors = np.linalg.eigh(basis.T @ multiplied)  # in the coordinates of ``basis``

    # Eigenvalues that are only rounding error are dropped, and the largest is put first.
    is_risky = variances > 1e-10 * covariance.diagonal().max()
    kept = np.flatnonzero(is_risky)[::-1][:max_count]
    signs = _portable_signs(basis @ vectors[:, kept])
    # Dividing each eigenvector by its standard deviation gives its score the variance 1.
    standardised = vectors[:, kept] * signs / np.sqrt(variances[kept])
    score_weights = basis @ standardised
    # A score has the variance 1, so its effect is its covariance with scale · ε: C @ score_weights.
    effects = multiplied @ standardised
    return score_weights, effects


def _portable_signs(vectors: Array) -> Array:
    """Return +1 or -1 for each column: the sign of its inner product with a fixed vector.

    An eigenvector's sign is arbitrary, and can differ between machines. Multiplying by these signs
    fixes it, so that a seed gives the same draws everywhere.
    """
    # The reference has no symmetry, so that no likely eigenvector is at right angles to it.
    reference = np.exp(np.linspace(0, 1, len(vectors)))
    return np.where(reference @ vectors < 0, -1.0, 1.0)
