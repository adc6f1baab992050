"""Square roots of the covariance of one step (Section 4.1)."""

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure, drifts
from ..model import Model
from ..moments import covariance, kernel_covariance, scales
from ..step import LOG_I, assembly
from ..support.arrays import Array
from ..support.checks import non_negative, positive
from ..unchecked import unchecked_replace

# Eigenvalues of a matrix of correlations that are below this are the rounding error of a zero.
_ZERO = 2e-14


def _transpose(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def _unit_factor(model: Model, speeds: Array, t: Array) -> Array:
    """A (..., 7, 6) root of the covariance without volatilities, for positive ``t``."""
    # A factor's level, its integral and its Brownian motion span two dimensions, as
    # W = level + speed * integral. Take as basis the integral and whichever of the other two makes
    # the third a sum of positive terms. That pair is never close to collinear, whatever the speed.
    forward, backward = np.maximum(speeds, 0), np.maximum(-speeds, 0)
    gram = kernel_covariance(model.correlation, forward, speeds, t)
    std = np.sqrt(np.einsum("...ii->...i", gram))
    correlation = gram / std[..., :, None] / std[..., None, :]

    # Whiten each pair. All the singularity there may be is then in the blocks between pairs.
    pairs = np.linalg.cholesky(correlation * np.kron(np.eye(3), np.ones((2, 2))))
    whiten = np.linalg.inv(pairs)
    white = whiten @ correlation @ _transpose(whiten)

    # Rates take the first two normals alone, so no stock or inflation parameter moves them. The
    # rest take the symmetric root of what remains: unlike a Cholesky factor, it exists and is
    # continuous in the parameters where the rank drops.
    shared = white[..., 2:, :2]
    values, vectors = np.linalg.eigh(white[..., 2:, 2:] - shared @ _transpose(shared))
    lengths = np.sqrt(np.where(values > _ZERO, values, 0.0))
    root = np.zeros_like(white)
    root[..., :2, :2] = np.eye(2)
    root[..., 2:, :2] = shared
    root[..., 2:, 2:] = vectors * lengths[..., None, :] @ _transpose(vectors)

    to_y = np.eye(7, 6)
    to_y[[0, 2, 4], [1, 3, 5]] = backward
    to_y[6, 2:4] = 1, forward[1]
    return np.asarray(to_y @ (std[..., None] * (pairs @ root)))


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
    unit = _unit_factor(model, drifts(model, "P").speeds, np.where(time > 0, time, 1.0))
    return np.where(time[..., None, None] > 0, scales(model)[:, None] * unit, 0.0)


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
    unit = covariance(unchecked_replace(model, sigma_r=1, sigma_x=1, sigma_pi=1), positive("t", t))
    try:
        six = np.linalg.cholesky(unit[..., :6, :6])
    except np.linalg.LinAlgError:
        raise ValueError(
            "the first six components are linearly dependent, so the paper's construction fails: "
            "use covariance_factor"
        ) from None
    six_scaled = np.repeat([model.sigma_r, model.sigma_x, model.sigma_pi], 2)[:, None] * six
    return np.concatenate([six_scaled, -six[..., 2:3, :] - model.alpha * six[..., 3:4, :]], axis=-2)


def step_factor(model: Model, t: Array, measure: Measure) -> Array:
    """A (..., 7, 7) root of the covariance of `exact_step`, for positive ``t``."""
    drift = drifts(model, measure)
    factor = np.zeros((*t.shape, 7, 7))
    factor[..., :6] = assembly(model, drift) * scales(model) @ _unit_factor(model, drift.speeds, t)
    factor[..., LOG_I, 6] = model.sigma_i * np.sqrt(t)
    return factor
