"""Square roots of the covariance of one step (Section 4.1).

A step's noise is F ε, for independent standard normals ε and any matrix F with F Fᵀ equal to the
step's covariance. The usual Cholesky factor will not do. The covariance of Y = (r, ∫r, x, ∫x, π,
∫π, W^S) is always singular, as W^S is a combination of x and its integral, and perfect
correlations lower its rank further. So we take the volatilities out, find a root for six
components that exists at any rank, compute the seventh from those, and put the volatilities back.
See "The missing rank" and "Singular correlations" in ``book/simulation.md``.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure, drifts
from ..model import Model
from ..moments import covariance, kernel_covariance, signed_volatilities
from ..step import LOG_I, seven_from_y
from ..support.arrays import Array
from ..support.checks import non_negative, positive
from ..unchecked import unchecked_replace

# Eigenvalues of a matrix of correlations that are below this are the rounding error of a zero.
_ZERO = 2e-14


def covariance_factor(model: Model, t: ArrayLike) -> Array:
    """A matrix F with F Fᵀ = `covariance` after ``t`` years, for every valid model.

    It extends Section 4.1 to singular correlations, adds no jitter, and is continuous in the
    parameters.

    Returns
    -------
    ndarray
        Shape (..., 7, 6).

    Examples
    --------
    >>> factor = ff.covariance_factor(model, 1.0)
    >>> np.allclose(factor @ factor.T, ff.covariance(model, 1.0))
    True
    """
    time = non_negative("t", t)
    is_positive = time > 0
    # At time 0 the factor is zero. Any positive time will do in its place, until that is put in.
    positive_time = np.where(is_positive, time, 1.0)
    unit_factor = _unit_factor(model, drifts(model, "P").speeds, positive_time)
    factor = signed_volatilities(model)[:, None] * unit_factor
    return np.where(is_positive[..., None, None], factor, 0.0)


def cholesky_factor(model: Model, t: ArrayLike) -> Array:
    """The paper's own square root of `covariance` after ``t`` years (Section 4.1).

    It needs a correlation matrix of full rank; `covariance_factor` does not.

    Returns
    -------
    ndarray
        Shape (..., 7, 6).

    Examples
    --------
    >>> ff.cholesky_factor(model, 1.0).shape
    (7, 6)
    """
    unit_model = unchecked_replace(model, sigma_r=1, sigma_x=1, sigma_pi=1)
    unit_covariance = covariance(unit_model, positive("t", t))
    try:
        unit_root = np.linalg.cholesky(unit_covariance[..., :6, :6])
    except np.linalg.LinAlgError:
        raise ValueError(
            "the first six components are linearly dependent, so the paper's construction fails: "
            "use covariance_factor"
        ) from None

    volatilities = np.repeat([model.sigma_r, model.sigma_x, model.sigma_pi], 2)
    first_six = volatilities[:, None] * unit_root

    # At unit volatility, the random parts satisfy W^S = -x - α ∫x.
    row_of_x = unit_root[..., 2:3, :]
    row_of_int_x = unit_root[..., 3:4, :]
    seventh = -row_of_x - model.alpha * row_of_int_x
    return np.concatenate([first_six, seventh], axis=-2)


def step_factor(model: Model, t: Array, measure: Measure) -> Array:
    """A root of the covariance of `exact_step`, with shape (..., 7, 7), for positive ``t``.

    The rows are the seven numbers. The first six columns are the normals that drive Y, and the
    last is unexpected inflation, which moves the price index alone.
    """
    drift = drifts(model, measure)
    into_seven_numbers = seven_from_y(model, drift) * signed_volatilities(model)
    factor = np.zeros((*t.shape, 7, 7))
    factor[..., :6] = into_seven_numbers @ _unit_factor(model, drift.speeds, t)
    factor[..., LOG_I, 6] = model.sigma_i * np.sqrt(t)
    return factor


def _unit_factor(model: Model, speeds: Array, t: Array) -> Array:
    """A root of the covariance of Y without its volatilities and signs, for positive ``t``.

    ``speeds`` are the speeds of mean reversion of r, x and π. The shape is (..., 7, 6).

    Each of these three rates has a level, an integral and a Brownian motion W. They span only two
    dimensions, as W = level + speed * integral. We take as a basis the integral and whichever of
    the other two makes the third a sum of positive terms: the level at a positive speed, and W at
    a negative one. Such a pair is never close to collinear, whatever the speed.
    """
    # W is the level of a rate that does not revert, so a decay of zero picks it for the basis.
    decays = np.maximum(speeds, 0)
    basis_covariance = kernel_covariance(model.correlation, decays, speeds, t)
    basis_root = _root_of_three_pairs(basis_covariance)

    # From the basis to Y. At a negative speed the level is W + |speed| * integral.
    to_y = np.eye(7, 6)
    levels = [0, 2, 4]
    integrals = [1, 3, 5]
    to_y[levels, integrals] = np.maximum(-speeds, 0)
    # The last row, W^S, is the Brownian motion of x, whose pair stands in columns 2 and 3.
    to_y[6, 2] = 1
    to_y[6, 3] = decays[1]
    return np.asarray(to_y @ basis_root)


def _root_of_three_pairs(matrix: Array) -> Array:
    """A root of a (..., 6, 6) covariance that may be singular, but not within any of its pairs.

    Over a short step the entries differ by many orders of magnitude, and rounding would swamp the
    small ones. So each pair of neighbouring components is first whitened: turned into two
    uncorrelated variables of variance 1. Any singularity is then in the entries between pairs.
    """
    std = np.sqrt(np.einsum("...ii->...i", matrix))
    correlation = matrix / std[..., :, None] / std[..., None, :]

    is_within_pair = np.kron(np.eye(3), np.ones((2, 2)))
    pair_roots = np.linalg.cholesky(correlation * is_within_pair)
    whiten = np.linalg.inv(pair_roots)
    whitened = whiten @ correlation @ _transpose(whiten)

    correlation_root = pair_roots @ _root_of_whitened(whitened)
    return np.asarray(std[..., None] * correlation_root)


def _root_of_whitened(whitened: Array) -> Array:
    """A root of a whitened (..., 6, 6) covariance, in which the short rate's pair comes first.

    That pair takes the first two normals alone, so that no parameter of stocks or inflation moves
    the short rate. The other four components take from those normals what their correlation with
    the pair demands, and the rest from the other four normals.
    """
    shared_with_rate = whitened[..., 2:, :2]
    residual = whitened[..., 2:, 2:] - shared_with_rate @ _transpose(shared_with_rate)
    root = np.zeros_like(whitened)
    root[..., :2, :2] = np.eye(2)
    root[..., 2:, :2] = shared_with_rate
    root[..., 2:, 2:] = _symmetric_root(residual)
    return root


def _symmetric_root(matrix: Array) -> Array:
    """The symmetric square root of each positive semidefinite matrix in a stack.

    Unlike a Cholesky factor, it exists and is continuous in the matrix where the rank drops.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.where(eigenvalues > _ZERO, eigenvalues, 0.0))
    scaled_vectors = eigenvectors * roots[..., None, :]
    return np.asarray(scaled_vectors @ _transpose(eigenvectors))


def _transpose(matrix: Array) -> Array:
    """Transpose each matrix in a stack."""
    return matrix.swapaxes(-1, -2)
