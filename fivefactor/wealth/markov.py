"""The covariance of many deposits' log growths, at a cost in proportion to their number.

A deposit's log growth is the log of the factor by which it grows until the horizon. With thousands
of deposits, their covariance matrix is too large to form. But each log growth is linear in the
*eight numbers* Y of `growth.py`: (r, x, π, ∫r, ∫π, log S, log I) and the strategy's log value.

Y is a Markov sequence: less its mean, Y_i - M_i Y_(i-1) is the shock of step i, where M_i is the
step's matrix. Stack all dates into one long vector. The steps are then one banded system LY =
shocks, and the log growths are HY for a sparse H. So their covariance is H L⁻¹ Q L⁻ᵀ Hᵀ, where Q is
the covariance of the shocks, and a product with it takes two banded solves. For its use, see "Tails
without brute force" in `book/wealth.md`.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from ..support.arrays import Array
from .growth import Growths

# A product takes this many columns at a time, so that its work stays in cache.
_COLUMNS_AT_ONCE = 8


class MarkovCovariance:
    """Stands in for the covariance matrix of the log growths, in ``@`` and ``diagonal()``.

    That matrix is H L⁻¹ Q L⁻ᵀ Hᵀ, with L in ``_band``, Q in ``_noise`` and H in ``_reading``.
    """

    def __init__(self, growths: Growths) -> None:
        self._growths = growths
        self._variances = growths.variances
        # Let Y be one long vector with the eight numbers of all dates. The log growths have the
        # covariance H L⁻¹ Q L⁻ᵀ Hᵀ, where L, Q and H are as follows.
        # L is banded, and L @ Y gives the shocks of all steps.
        self._band = _steps_as_band(growths.step_matrices)
        # Q is block diagonal, and is the covariance of the shocks.
        self._noise = _block_diagonal(growths.shock_covariances)
        # H is sparse, and H @ Y gives the log growths.
        self._reading = _log_growths_as_matrix(growths)

    def diagonal(self) -> Array:
        """Return the variance of each deposit's log growth."""
        return self._variances

    def __matmul__(self, other: Array) -> Array:
        """Return the covariance matrix times ``other``, which has a row for each deposit."""
        columns = other.reshape(len(other), -1)
        batch_count = math.ceil(columns.shape[1] / _COLUMNS_AT_ONCE)
        batches = np.array_split(columns, batch_count, axis=1)
        products = [self._multiply(batch) for batch in batches]
        return np.hstack(products).reshape(other.shape)

    def _multiply(self, columns: Array) -> Array:
        """Return the covariance matrix times ``columns``, without forming that matrix.

        The matrix is H L⁻¹ Q L⁻ᵀ Hᵀ. H maps all dates' eight numbers to the log growths, L maps
        them to the steps' shocks, and Q is the shocks' covariance. The five factors are applied one
        at a time, from right to left.
        """
        # LAPACK's banded triangular solver. L is lower triangular, with a unit diagonal.
        from scipy.linalg.lapack import dtbtrs

        h = self._reading
        l_as_band = self._band
        q = self._noise
        product = h.T @ columns
        product, _ = dtbtrs(l_as_band, product, uplo="L", trans="T", diag="U")  # L⁻ᵀ @ product
        product = q @ product
        product, _ = dtbtrs(l_as_band, product, uplo="L", trans="N", diag="U")  # L⁻¹ @ product
        return np.asarray(h @ product)

    def draw(self, stream: Generator, point_count: int) -> Array:
        """Draw the log growths less their means, ``point_count`` times: shape (points, deposits).

        The eight numbers are (r, x, π, ∫r, ∫π, log S, log I) and the strategy's log value. They are
        simulated exactly through the dates, without the steps' constant terms, so every mean is
        zero. A log growth is the log value at the horizon, less that on the deposit's date.
        """
        growths = self._growths
        shock_roots = _symmetric_roots(growths.shock_covariances)
        # The deposits of date i are first_deposit[i] : first_deposit[i + 1].
        first_deposit = np.searchsorted(growths.date_indices, np.arange(growths.date_count + 1))
        eight_numbers = np.zeros((8, point_count))
        log_values_at_deposit = np.empty((growths.deposit_count, point_count))
        for i in range(growths.date_count):
            shocks = shock_roots[i] @ stream.standard_normal(eight_numbers.shape)
            eight_numbers = growths.step_matrices[i] @ eight_numbers + shocks
            deposits = slice(first_deposit[i], first_deposit[i + 1])
            log_values_at_deposit[deposits] = growths.deposit_weights[deposits] @ eight_numbers
        final_log_values = growths.final_weights @ eight_numbers
        draws = np.subtract(final_log_values, log_values_at_deposit, out=log_values_at_deposit)
        return np.asarray(draws.T)


#: The covariance of the deposits' log growths, as a matrix or as its stand-in.
Covariance: TypeAlias = Array | MarkovCovariance


def _steps_as_band(step_matrices: Array) -> Array:
    """Return L, which maps all dates' eight numbers to the shocks, in LAPACK's band storage.

    ``step_matrices`` holds each step's matrix M_i, with shape (dates, 8, 8). Shock i is
    Y_i - M_i Y_(i-1), with Y for the eight numbers. So L is made of 8 × 8 blocks::

           I     0     0
        -M_1     I     0
           0  -M_2     I

    LAPACK stores L[j + d, j] at [d, j], so d is the depth below the diagonal. No depth exceeds 15,
    so the result has shape (16, 8 · dates). Its row 0, the diagonal, is left at zero. The solver
    must be told that the diagonal is 1, by ``diag="U"``.
    """
    # Block column i holds -M_(i+1). So M_0 is not used, and the last block column holds no M.
    blocks = -step_matrices[1:]
    # A block starts 8 rows below the diagonal. These give the depth of each of its 8 × 8 entries.
    row, column = np.indices((8, 8))
    depth = 8 + row - column
    band = np.zeros((len(step_matrices), 8, 16))  # (block column, column within it, depth)
    band[:-1, column, depth] = blocks
    # Merge the first two axes into L's column j = 8 · block column + column, and put depth first.
    return band.reshape(-1, 16).T


def _block_diagonal(blocks: Array) -> Any:
    """Return a sparse matrix with the square ``blocks`` along its diagonal."""
    from scipy import sparse  # kept out of `import fivefactor`

    # In block sparse row format, block row i holds a single block, in block column i.
    block_columns = np.arange(len(blocks))
    row_starts = np.arange(len(blocks) + 1)
    return sparse.bsr_array((blocks, block_columns, row_starts))


def _log_growths_as_matrix(growths: Growths) -> Any:
    """Return the sparse matrix H that maps all dates' eight numbers to the deposits' log growths.

    The eight numbers Y of date i have the columns 8i to 8i + 7. Row k is for deposit k. It has only
    16 values, because the log growth depends on just two dates::

        final_weights @ (Y on the last date) - deposit_weights[k] @ (Y on the date of deposit k)
    """
    from scipy import sparse  # kept out of `import fivefactor`

    date_count = growths.date_count
    deposit_count = growths.deposit_count

    final_weights = np.tile(growths.final_weights, (deposit_count, 1))
    values = np.hstack([final_weights, -growths.deposit_weights])  # shape (deposits, 16)
    last_date_index = np.full(deposit_count, date_count - 1)
    last_and_own_date = np.column_stack([last_date_index, growths.date_indices])
    columns = 8 * last_and_own_date[..., None] + np.arange(8)  # shape (deposits, 2, 8)
    rows = np.arange(deposit_count).repeat(16)
    shape = (deposit_count, 8 * date_count)
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=shape)


def _symmetric_roots(covariances: Array) -> Array:
    """Return the symmetric square root of each of a stack of covariance matrices.

    Unlike the eigenvectors, that root is unique, so a seed gives the same draws on every machine.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    root_eigenvalues = np.sqrt(np.maximum(eigenvalues, 0))
    return np.asarray((eigenvectors * root_eigenvalues[:, None]) @ eigenvectors.swapaxes(1, 2))
