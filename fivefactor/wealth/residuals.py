"""Draws of the residual ε in G = μ + bZ + ε: the part that `conditioning.py` does not integrate.

G holds the logs of the deposits' final values, μ is its mean, and b its loadings on one standard
normal Z. A *point* is one draw of ε.

The residual has a dimension for each deposit, but only a few of them move wealth much. Those are
the leading principal components of scale · ε, where ``scale`` is the square root of each deposit's
share of wealth. Those components get Sobol coordinates: the first coordinates are the most evenly
spread, and go to the largest components. The other components get pseudo-random numbers.

Wealth is proportional to Σ share · exp(ε). Z is chosen so that the first order in ε vanishes. The
leading effect of ε is then the *sum of squares* Σ share · ε², the squared length of scale · ε.
"""

from typing import NamedTuple

import numpy as np

from ..simulation.sampling import Sampling
from ..simulation.sobol import SOBOL_BITS, sobol_to_normals
from ..support.arrays import Array
from .markov import Covariance, MarkovCovariance

#: The points fall into this many independent Sobol sets, whose spread gives the standard error.
SCRAMBLINGS = 16
# Later principal components move wealth so little that plain random numbers serve.
_SOBOL_COMPONENTS = 64
# The search for eigenvectors uses this many extra columns, which makes the leading ones more exact.
_SPARE_COLUMNS = 8


class Direction(NamedTuple):
    """The standard normal Z in G = μ + bZ + ε. Both arrays have an entry for each deposit."""

    #: The slopes b of G on Z.
    loading: Array
    #: Z = weights @ (G - μ).
    weights: Array


def draw_points(sampling: Sampling, covariance: Covariance) -> Array:
    """Draw the random numbers that `draw_residuals` turns into ε, with a row for each draw of ε.

    A row starts with up to 64 Sobol normals, for the leading principal components of ε.
    Pseudo-random numbers follow, for the other components:

    - If ``covariance`` is a matrix, they are standard normals. A row has one for each component.
    - A `MarkovCovariance` is too large to find all components. So a whole draw of G - μ is
      appended, with an entry for each deposit. `draw_residuals` replaces its leading components.
    """
    from scipy.stats import qmc  # kept out of `import fivefactor`

    point_count = sampling.paths  # a multiple of SCRAMBLINGS, as `wealth_distribution` checks
    deposit_count = len(covariance.diagonal())
    component_count = max(deposit_count, 1)  # a plan without deposits still gets a column
    sobol_count = min(component_count, _SOBOL_COMPONENTS)
    stream = sampling.stream(0)
    sobol_sets = []
    for _ in range(SCRAMBLINGS):
        sobol = qmc.Sobol(sobol_count, bits=SOBOL_BITS, seed=stream)
        sobol_sets.append(sobol.random(point_count // SCRAMBLINGS))

    if isinstance(covariance, MarkovCovariance):
        pseudo_random = covariance.draw(stream, point_count)
    else:
        pseudo_random = stream.standard_normal((point_count, component_count - sobol_count))
    return np.hstack([sobol_to_normals(np.vstack(sobol_sets)), pseudo_random])


def draw_residuals(
    covariance: Covariance, direction: Direction, shares: Array, normals: Array
) -> tuple[Array, Array]:
    """Turn the ``normals`` of `draw_points` into draws of the residual ε, with a control variate.

    Parameters
    ----------
    covariance : ndarray or MarkovCovariance
        The covariance of G.
    direction : Direction
        The loadings b, and the weights that define Z.
    shares : ndarray of shape (deposits,)
        Each deposit's share of final wealth, near the quantile or target that is asked about.
    normals : ndarray
        A row for each point, starting with Sobol normals. Independent normals follow them if
        ``covariance`` is a matrix, and a draw of G - μ if it is a `MarkovCovariance`.

    Returns
    -------
    residuals : ndarray of shape (points, deposits)
    control_variate : ndarray of shape (points,)
        A fourth-order function of ε with the mean zero: see `_fourth_order_control`. It is made
        here because it needs the principal components of ε.
    """
    # The effect of ε on wealth is led by Σ share · ε², the squared length of scale · ε.
    scale = np.sqrt(shares)
    if not isinstance(covariance, MarkovCovariance):
        return _from_all_components(covariance, direction.loading, scale, normals)

    # A `MarkovCovariance` stands in for a matrix too large to form, or to find all components of.
    deposit_count = len(shares)
    sobol_normals = normals[:, :-deposit_count]
    draws = normals[:, -deposit_count:]
    return _from_leading_components(covariance, direction, scale, sobol_normals, draws)


def _fourth_order_control(sum_of_squares: Array, mean: float, variance: float) -> Array:
    """Return a control variate: the squared deviation of ``sum_of_squares``, less its expectation.

    ``sum_of_squares`` has an entry for each point, and the true ``mean`` and ``variance`` given.
    It is the leading effect of ε on wealth, and `conditioning.py` uses it as a control variate too.
    But a probability is not linear in it. The square explains part of the noise that is left.
    """
    return (sum_of_squares - mean) ** 2 - variance


def _from_all_components(
    covariance: Array, loading: Array, scale: Array, normals: Array
) -> tuple[Array, Array]:
    """Return draws of ε and their control variate, by finding all principal components exactly.

    This serves `draw_residuals` if there are few deposits, so that ``covariance`` of G is a matrix.
    ``normals`` has shape (points, deposits). Its first column drives the largest component of
    scale · ε, its second column the next largest, and so on.
    """
    # The covariance of ε is that of G less bbᵀ, where b is ``loading``.
    scaled_covariance = (covariance - np.outer(loading, loading)) * np.outer(scale, scale)
    variances, vectors = np.linalg.eigh(scaled_covariance)  # the smallest comes first
    variances = np.maximum(variances, 0.0)
    signs = _portable_signs(vectors)  # an eigenvector's sign must not depend on the machine
    # Column j is what one standard deviation of component j adds to scale · ε.
    effects = vectors * signs * np.sqrt(variances)

    largest_first = slice(None, None, -1)
    residuals = normals @ effects[:, largest_first].T
    residuals /= scale

    # With the variances λ and the normals n, the sum of squares is Σ λn².
    sum_of_squares = normals**2 @ variances[largest_first]
    control_variate = _fourth_order_control(
        sum_of_squares, mean=variances.sum(), variance=2 * variances @ variances
    )
    return residuals, control_variate


def _from_leading_components(
    covariance: MarkovCovariance,
    direction: Direction,
    scale: Array,
    sobol_normals: Array,
    draws: Array,
) -> tuple[Array, Array]:
    """Return draws of ε and their control variate, without forming the covariance matrix of G.

    ``draws`` holds pseudo-random draws of G - μ = bZ + ε, with shape (points, deposits).
    A *score* is the standardised coordinate of scale · ε along a leading principal component.
    Each draw is changed in two ways:

    1. bZ is subtracted, which leaves a draw of ε.
    2. Its scores are replaced by a row of ``sobol_normals``, which are spread more evenly.

    Scores and Sobol normals are both independent standard normals. So ε keeps its exact
    distribution, even if the components are only approximate.
    """
    # Both have shape (deposits, components). A unit of score j adds effects[:, j] to scale · ε.
    score_weights, effects = _leading_components(
        covariance, direction.loading, scale, max_count=sobol_normals.shape[1]
    )
    component_count = effects.shape[1]  # may be under max_count: riskless components are dropped
    new_scores = sobol_normals[:, :component_count]
    old_scores = draws @ _weights_on_draws(score_weights, direction, scale)
    drawn_z = draws @ direction.weights

    # ε = draw - Z · b + Σ (new score - old score) · effect / scale. One product makes all changes.
    changes = np.column_stack([-drawn_z, new_scores - old_scores])  # (points, 1 + components)
    effect_of_change = np.vstack([direction.loading, effects.T / scale])
    residuals = changes @ effect_of_change
    residuals += draws
    return residuals, _control_of_leading_components(new_scores, effects)


def _weights_on_draws(score_weights: Array, direction: Direction, scale: Array) -> Array:
    """Return the matrix that gives the principal components' scores straight from G - μ.

    A *score* is a draw's coordinate along one component: (scale · ε) @ ``score_weights``. The
    caller has drawn G - μ and not ε, so it needs the same scores as (G - μ) @ result. Both matrices
    have shape (deposits, components).
    """
    w = score_weights * scale[:, None]  # so that the scores are ε @ w
    b = direction.loading
    # As ε = (G - μ) - bZ, the scores are (G - μ) @ w - Z (b @ w).
    # And Z is itself (G - μ) @ direction.weights.
    return np.asarray(w - np.outer(direction.weights, b @ w))


def _control_of_leading_components(scores: Array, effects: Array) -> Array:
    """Return the `_fourth_order_control` of the leading components' part of scale · ε.

    For one point, that part is effects @ n, where n is the point's row of ``scores``. These are
    independent standard normals. ``effects`` has shape (deposits, components).
    """
    # The part's squared length is nᵀAn. Its mean is trace(A), and its variance is 2 Σ A_ij².
    matrix_a = effects.T @ effects
    sum_of_squares = ((scores @ matrix_a) * scores).sum(axis=1)
    return _fourth_order_control(
        sum_of_squares, mean=matrix_a.trace(), variance=2 * (matrix_a**2).sum()
    )


def _leading_components(
    covariance_of_g: MarkovCovariance, loading: Array, scale: Array, max_count: int
) -> tuple[Array, Array]:
    """Find up to ``max_count`` leading principal components of scale · ε, the largest first.

    They are the eigenvectors of C = diag(scale) (Cov(G) - bbᵀ) diag(scale), where b is ``loading``.
    The method is subspace iteration, which never forms C. It multiplies some random columns by C a
    few times, and then finds the eigenvectors within the space they span.

    Returns
    -------
    score_weights : ndarray of shape (deposits, components)
        (scale · ε) @ score_weights are independent standard normals, the scores.
    effects : ndarray of shape (deposits, components)
        What a unit of each score adds to scale · ε.
    """

    def times_c(columns: Array) -> Array:
        """Return C @ columns, where C is the covariance of scale · ε."""
        scaled = scale[:, None] * columns
        product = covariance_of_g @ scaled - np.outer(loading, loading @ scaled)
        return np.asarray(scale[:, None] * product)

    # After the loop, ``basis`` has orthonormal columns that nearly span the leading eigenvectors.
    # ``multiplied`` is then C @ basis.
    shape = (len(scale), max_count + _SPARE_COLUMNS)
    multiplied = times_c(np.random.default_rng(0).standard_normal(shape))
    for _ in range(2):
        basis, _ = np.linalg.qr(multiplied)
        multiplied = times_c(basis)
    variances, vectors = np.linalg.eigh(basis.T @ multiplied)  # in the coordinates of ``basis``

    # Subtracting bbᵀ leaves rounding errors in proportion to Cov(G). Drop variances that small.
    is_risky = variances > 1e-10 * covariance_of_g.diagonal().max()
    kept = np.flatnonzero(is_risky)[::-1][:max_count]  # the largest first
    # An eigenvector's sign is arbitrary. Fix it, so that every machine gives the same draws.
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
