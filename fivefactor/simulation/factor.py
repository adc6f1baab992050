"""Square roots of the covariance of one step (Section 4.1).

A "root" or "factor" of a covariance is any matrix F such that F Fᵀ is that covariance. A step's
noise is F ε, for independent standard normals ε. The usual Cholesky factor does not exist here. The
covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) is always singular, as the stock's Brownian motion W^S
is a combination of x and its integral. Perfect correlations lower its rank further.

So we divide out the volatilities, find a root for six components that exists at any rank, compute
the seventh component from those six, and multiply the volatilities back in. See "The missing rank"
and "Singular correlations" in ``book/simulation.md``.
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

# An eigenvalue of a correlation matrix that is below this is taken to be zero, up to rounding.
_ZERO_EIGENVALUE = 2e-14


def covariance_factor(model: Model, t: ArrayLike) -> Array:
    """Return a matrix F with F Fᵀ = `covariance` after ``t`` years, for every valid model.

    It extends Section 4.1 to singular correlations, adds nothing to the diagonal (no jitter), and
    is continuous in the parameters.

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
    # The root needs t > 0. So t = 0 is computed as t = 1, and that root is zeroed below.
    positive_time = np.where(is_positive, time, 1.0)
    reversion_speeds = drifts(model, "P").speeds
    unscaled_root = _root_at_unit_volatility(model, reversion_speeds, positive_time)
    # Scale each row by its volatility. Those of x and ∫x are negative, as x falls when stocks rise.
    factor = signed_volatilities(model)[:, None] * unscaled_root
    return np.where(is_positive[..., None, None], factor, 0.0)


def cholesky_factor(model: Model, t: ArrayLike) -> Array:
    """Return the paper's own square root of `covariance` after ``t`` years (Section 4.1).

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
    # The root is taken at volatilities of 1 and scaled afterwards, so a volatility may be zero.
    unit_model = unchecked_replace(model, sigma_r=1, sigma_x=1, sigma_pi=1)
    unit_covariance = covariance(unit_model, positive("t", t))
    try:
        unit_root = np.linalg.cholesky(unit_covariance[..., :6, :6])
    except np.linalg.LinAlgError:
        raise ValueError(
            "the first six components are linearly dependent, so the paper's construction fails: "
            "use covariance_factor"
        ) from None

    # The rows are r, ∫r, x, ∫x, π and ∫π, so each volatility scales two rows.
    volatilities = np.repeat([model.sigma_r, model.sigma_x, model.sigma_pi], 2)
    first_six = volatilities[:, None] * unit_root

    # The seventh row is the stock's Brownian motion W^S. At unit volatility, and leaving out the
    # means, W^S = -x - α ∫x.
    row_of_x = unit_root[..., 2:3, :]
    row_of_int_x = unit_root[..., 3:4, :]
    row_of_w_s = -row_of_x - model.alpha * row_of_int_x
    return np.concatenate([first_six, row_of_w_s], axis=-2)


def step_factor(model: Model, t: Array, measure: Measure) -> Array:
    """Return a root of the covariance of `exact_step`, for steps of ``t`` > 0 years.

    The shape is (..., 7, 7). The rows are the seven numbers (r, x, π, ∫r, ∫π, log S, log I), and
    the columns are independent normals. The last normal is unexpected inflation, which moves only
    the price index I.
    """
    drift = drifts(model, measure)
    # The first six normals drive Y = (r, ∫r, x, ∫x, π, ∫π, W^S), where W^S is the stock's Brownian
    # motion. Y is not the seven numbers, but they are linear in it.
    root_of_y = _root_at_unit_volatility(model, drift.speeds, t)  # shape (..., 7, 6)
    # The map from Y to the seven numbers has the shape (7, 7). Each column is scaled by the
    # volatility of its part of Y. Those of x and ∫x get a minus sign, as x falls when stocks rise.
    y_to_seven_numbers = seven_from_y(model, drift) * signed_volatilities(model)

    factor = np.zeros((*t.shape, 7, 7))
    factor[..., :6] = y_to_seven_numbers @ root_of_y
    factor[..., LOG_I, 6] = model.sigma_i * np.sqrt(t)
    return factor


def _root_at_unit_volatility(model: Model, speeds: Array, t: Array) -> Array:
    """Return a root of the covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S), if all volatilities are 1.

    The shape is (..., 7, 6). The caller multiplies the rows by `signed_volatilities`, which also
    gives x its minus sign. ``t`` > 0 is in years. ``speeds`` are the speeds of mean reversion of r,
    x and π. A speed can be negative: the change to Q, for one, lowers that of x by σ_x / σ_S.

    Each of r, x and π has three random parts: its level, its integral over time, and its Brownian
    motion W = level + speed * integral. So we take the root for only two parts, called the basis,
    and compute the third::

        speed    basis                third part
        >= 0     (level, integral)    W     = level + speed * integral
        < 0      (W, integral)        level = W + |speed| * integral

    At a negative speed, level and integral both explode and become almost perfectly correlated, so
    they would be a poor basis. In both rows the third part is a sum, so no digits cancel.
    """
    # The first part of a basis is ∫exp(-decay (t - s)) dW. With decay = speed that is the level,
    # and with decay = 0 it is W. The second part, the integral, depends on the speed itself.
    decays = np.maximum(speeds, 0)
    # The six variables are (first part, integral) for r, then for x, then for π.
    basis_covariance = kernel_covariance(model.correlation, decays, speeds, t)
    basis_root = _root_of_three_pairs(basis_covariance)

    # Both rows of the table say: level = first part + max(-speed, 0) * integral.
    basis_to_y = np.eye(7, 6)
    levels = [0, 2, 4]
    integrals = [1, 3, 5]
    basis_to_y[levels, integrals] = np.maximum(-speeds, 0)
    # Likewise W = first part + max(speed, 0) * integral. Y's last row, W^S, is the W of x.
    first_part_of_x = 2
    integral_of_x = 3
    basis_to_y[-1, first_part_of_x] = 1
    basis_to_y[-1, integral_of_x] = decays[1]  # max(speed of x, 0)
    return np.asarray(basis_to_y @ basis_root)


def _root_of_three_pairs(matrix: Array) -> Array:
    """Return a root of a (..., 6, 6) covariance of three pairs, one each for r, x and π.

    The whole matrix may be singular, but the 2 by 2 covariance of each pair must not be.

    Over a short step the entries differ by many orders of magnitude, and rounding would swamp the
    small entries. So each pair is first whitened: transformed into two uncorrelated variables of
    variance 1. Any singularity is then in the correlations between different pairs.
    """
    variances = np.einsum("...ii->...i", matrix)  # the diagonal
    std = np.sqrt(variances)
    correlation = matrix / std[..., :, None] / std[..., None, :]

    # Multiplying a pair by the inverse of its own Cholesky root whitens it.
    is_within_pair = np.kron(np.eye(3), np.ones((2, 2)))  # 1 in the three diagonal blocks
    pair_roots = np.linalg.cholesky(correlation * is_within_pair)
    whiten = np.linalg.inv(pair_roots)
    whitened = whiten @ correlation @ _transpose(whiten)

    # Take the root, and then undo the whitening and the division by ``std``.
    correlation_root = pair_roots @ _root_of_whitened(whitened)
    return np.asarray(std[..., None] * correlation_root)


def _root_of_whitened(whitened: Array) -> Array:
    """Return a matrix F such that F Fᵀ is the covariance ``whitened``, of shape (..., 6, 6).

    The six variables are a pair for each of r, x and π, in that order. Each pair is "whitened": its
    two variables are uncorrelated, and have the variance 1. Each column of F belongs to one normal.

    In F, the short rate's pair depends only on the first two normals. So no parameter of
    stocks or inflation changes a path of the short rate.
    """
    # One step of a block Cholesky decomposition. The other four variables are regressed on the
    # short rate's pair. Their residual covariance (the Schur complement) goes to the last four
    # normals.
    loading_on_rate = whitened[..., 2:, :2]
    residual = whitened[..., 2:, 2:] - loading_on_rate @ _transpose(loading_on_rate)
    root = np.zeros_like(whitened)
    root[..., :2, :2] = np.eye(2)
    root[..., 2:, :2] = loading_on_rate
    root[..., 2:, 2:] = _symmetric_root(residual)
    return root


def _symmetric_root(matrix: Array) -> Array:
    """Return the symmetric square root of each positive semidefinite matrix in a stack.

    Unlike a Cholesky factor, it exists and is continuous in the matrix where the rank drops.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.where(eigenvalues > _ZERO_EIGENVALUE, eigenvalues, 0.0))
    scaled_vectors = eigenvectors * roots[..., None, :]
    return np.asarray(scaled_vectors @ _transpose(eigenvectors))


def _transpose(matrix: Array) -> Array:
    """Transpose each matrix in a stack."""
    return matrix.swapaxes(-1, -2)
