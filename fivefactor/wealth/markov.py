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
        # L maps the eight numbers of all dates to the steps' shocks.
        self._band = _steps_as_band(growths.matrix)
        # Q is the covariance of those shocks.
        self._noise = _block_diagonal(growths.noise)
        # H maps the eight numbers of all dates to the log growths.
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

        The matrix is H L⁻¹ Q L⁻ᵀ Hᵀ, and is applied from right to left. Each column holds the
        weights of a sum of log growths. The first solve goes backwards through the dates, and finds
        the slopes of that sum in each step's shock. The second goes forwards, and finds the sum's
        covariance with the eight numbers of each date.
        """
        # LAPACK's banded triangular solver. L is lower triangular, with a unit diagonal.
        from scipy.linalg.lapack import dtbtrs

        backwards, _ = dtbtrs(self._band, self._reading.T @ columns, uplo="L", trans="T", diag="U")
        forwards, _ = dtbtrs(self._band, self._noise @ backwards, uplo="L", trans="N", diag="U")
        return np.asarray(self._reading @ forwards)

    def draw(self, stream: Generator, point_count: int) -> Array:
        """Draw the log growths less their means, ``point_count`` times: shape (points, deposits).

        The eight numbers are simulated exactly through the dates. The steps' constant terms are
        left out, which makes every mean zero.
        """
        growths = self._growths
        noise_roots = _symmetric_roots(growths.noise)
        date_count = len(growths.matrix)
        # The deposits of date i are those from first_deposit[i] up to first_deposit[i + 1].
        first_deposit = np.searchsorted(growths.dates, np.arange(date_count + 1))

        numbers = np.zeros((8, point_count))
        at_entry = np.empty((len(growths.dates), point_count))
        for i in range(date_count):
            shocks = noise_roots[i] @ stream.standard_normal(numbers.shape)
            numbers = growths.matrix[i] @ numbers + shocks
            deposits = slice(first_deposit[i], first_deposit[i + 1])
            at_entry[deposits] = growths.entries[deposits] @ numbers
        # A log growth is the strategy's log value at the horizon, less that on the deposit's date.
        at_end = growths.end @ numbers
        draws = np.subtract(at_end, at_entry, out=at_entry)
        return np.asarray(draws.T)


#: The covariance of the deposits' log growths, as a matrix or as its stand-in.
Covariance: TypeAlias = Array | MarkovCovariance


def _steps_as_band(step_matrices: Array) -> Array:
    """Return L, which maps all dates' eight numbers to the shocks, in LAPACK's band storage.

    ``step_matrices`` holds each M_i, with shape (dates, 8, 8). L is made of 8 × 8 blocks:
    identities on the diagonal, which are not stored, and -M_(i+1) just below block i. LAPACK stores
    L[j + d, j] at [d, j]. As d is at most 15, the result has shape (16, 8 · dates).
    """
    row, column = np.indices((8, 8))
    below_diagonal = 8 + row - column
    band = np.zeros((len(step_matrices), 8, 16))
    band[:-1, column, below_diagonal] = -step_matrices[1:]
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

    Deposit k has the log growth ``end @ Y_last - entries[k] @ Y_own``, where Y_last is at the last
    date and Y_own at the deposit's date. So its row has 16 values, eight under each of the two.
    """
    from scipy import sparse  # kept out of `import fivefactor`

    date_count = len(growths.matrix)
    deposit_count = len(growths.dates)
    values = np.hstack([np.tile(growths.end, (deposit_count, 1)), -growths.entries])
    last_and_own_date = np.column_stack([np.full(deposit_count, date_count - 1), growths.dates])
    columns = 8 * last_and_own_date[..., None] + np.arange(8)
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
