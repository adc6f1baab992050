"""The covariance of many deposits' log growths, at a cost in proportion to their number.

With thousands of deposits, the covariance matrix is too large to form. But the eight numbers Y of
`growth.py` are a Markov sequence: less their means, Y_i - M_i Y_(i-1) is the shock of step i. Stack
all dates into one long vector. The steps are then one banded system LY = shocks, and the log
growths are HY for a sparse H. So their covariance is H L⁻¹ Q L⁻ᵀ Hᵀ, where Q is that of the shocks,
and a product with it takes two banded solves. For its use, see "Tails without brute force" in
`book/wealth.md`.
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
    """Stands in for the covariance matrix of the log growths, in ``@`` and ``diagonal()``."""

    def __init__(self, growths: Growths) -> None:
        self._growths = growths
        self._variances = growths.variances
        # L takes the eight numbers of all dates to the steps' shocks.
        self._band = _steps_as_band(growths.matrix)
        # Q is the covariance of those shocks.
        self._noise = _block_diagonal(growths.noise)
        # H takes the eight numbers of all dates to the log growths.
        self._reading = _log_growths_as_matrix(growths)

    def diagonal(self) -> Array:
        """The variance of each deposit's log growth."""
        return self._variances

    def __matmul__(self, other: Array) -> Array:
        """The covariance matrix times a vector or a matrix that has a row for each deposit."""
        columns = other.reshape(len(other), -1)
        batch_count = math.ceil(columns.shape[1] / _COLUMNS_AT_ONCE)
        batches = np.array_split(columns, batch_count, axis=1)
        products = [self._multiply(batch) for batch in batches]
        return np.hstack(products).reshape(other.shape)

    def _multiply(self, columns: Array) -> Array:
        """The covariance matrix times ``columns``, without forming that matrix.

        It is H L⁻¹ Q L⁻ᵀ Hᵀ, and is applied from right to left. The first solve runs backwards
        through the dates, and finds how each step's shock moves the columns' sums of log growths.
        The second runs forwards, and finds those sums' covariances with each date's numbers.
        """
        # LAPACK's solver for a banded triangular system. Ours is lower, with a unit diagonal.
        from scipy.linalg.lapack import dtbtrs

        backwards, _ = dtbtrs(self._band, self._reading.T @ columns, uplo="L", trans="T", diag="U")
        forwards, _ = dtbtrs(self._band, self._noise @ backwards, uplo="L", trans="N", diag="U")
        return np.asarray(self._reading @ forwards)

    def draw(self, stream: Generator, points: int) -> Array:
        """Exact random draws of the log growths less their means, of shape (points, deposits).

        The eight numbers are simulated through the dates, without their constant terms.
        """
        growths = self._growths
        noise_roots = _symmetric_roots(growths.noise)
        date_count = len(growths.matrix)
        # The deposits of date i are those from first_deposit[i] up to first_deposit[i + 1].
        first_deposit = np.searchsorted(growths.dates, np.arange(date_count + 1))

        numbers = np.zeros((8, points))
        at_entry = np.empty((len(growths.dates), points))
        for i in range(date_count):
            shocks = noise_roots[i] @ stream.standard_normal(numbers.shape)
            numbers = growths.matrix[i] @ numbers + shocks
            deposits = slice(first_deposit[i], first_deposit[i + 1])
            at_entry[deposits] = growths.entries[deposits] @ numbers
        at_end = growths.end @ numbers
        draws = np.subtract(at_end, at_entry, out=at_entry)
        return np.asarray(draws.T)


#: The covariance of the deposits' log growths, as a matrix or as its stand-in.
Covariance: TypeAlias = Array | MarkovCovariance


def _steps_as_band(step_matrices: Array) -> Array:
    """The matrix L that takes the eight numbers of all dates to their shocks, in LAPACK's storage.

    L has a unit diagonal, which is not stored. Below each 8 × 8 block of that diagonal stands minus
    the matrix of the next step. LAPACK keeps the entry that lies d below the diagonal of column j
    at [d, j], so the result has shape (16, 8 · dates).
    """
    row, column = np.indices((8, 8))
    below_diagonal = 8 + row - column
    band = np.zeros((len(step_matrices), 8, 16))
    band[:-1, column, below_diagonal] = -step_matrices[1:]
    return band.reshape(-1, 16).T


def _block_diagonal(blocks: Array) -> Any:
    """A sparse matrix with the square ``blocks`` along its diagonal."""
    from scipy import sparse  # kept out of `import fivefactor`

    # Row i of blocks holds a single block, in column i.
    block_columns = np.arange(len(blocks))
    row_starts = np.arange(len(blocks) + 1)
    return sparse.bsr_array((blocks, block_columns, row_starts))


def _log_growths_as_matrix(growths: Growths) -> Any:
    """The sparse matrix H that takes the eight numbers of all dates to the deposits' log growths.

    A deposit's row has 16 entries: ``end`` at the last date, and minus its entry at its own date.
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
    """The symmetric square root of each of a stack of covariance matrices.

    That root is unique, so a seed means the same on every machine.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    deviations = np.sqrt(np.maximum(eigenvalues, 0))
    return np.asarray((eigenvectors * deviations[:, None]) @ eigenvectors.swapaxes(1, 2))
