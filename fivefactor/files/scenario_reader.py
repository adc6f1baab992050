"""Reading stored scenario sets, whole or a batch at a time.

A file has a row for each path and date, ordered by path and then by date. A row holds the seven
variables of `STORED`: the factors r, x and π, the cash account, ∫π, and the stock and price
indices. A `Header` is the file's parsed metadata, such as its model, dates and path numbers.

Arrow yields the rows in *chunks* of arbitrary size, which may end inside a path. The chunks are
checked, and regrouped into the *batches* of whole paths that the user asked for.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simulation.scenarios import INDEX_ROWS, STORED, Scenarios
from ..support.arrays import Array
from ..support.checks import checked_count
from ..support.disk import FileName, errors_prefixed_with
from ..support.extras import extra
from ..support.memory import check_fits
from .scenario_csv import csv_chunks, has_complete_last_line
from .scenario_format import (
    PARQUET_KEY,
    Header,
    header_from,
    is_parquet,
    parse_metadata,
    read_sidecar,
)

_COLUMNS = ["path", "time", *STORED]
_DAMAGED = "it is truncated, damaged or saved by another program"
_REMEDY = "copy or simulate it again"
# A batch size larger than any file, so that one batch holds all the paths.
_ALL_PATHS = 2**62


def read_scenarios(path: FileName) -> Scenarios:
    """Read back, bit for bit, the scenario set that `write_scenarios` stored.

    Returns
    -------
    Scenarios

    Examples
    --------
    >>> ff.write_scenarios(ff.simulate(model, state, [1, 10], 100, seed=7), "set.parquet")
    >>> ff.read_scenarios("set.parquet").seed
    7
    """
    # Unlike next(), unpacking exhausts the iterator, which checks the file's length at its end.
    (scenarios,) = read_batches(path, batch_size=_ALL_PATHS)
    return scenarios


def read_batches(path: FileName, batch_size: int = 2000) -> Iterator[Scenarios]:
    """Yield a stored scenario set in batches of ``batch_size`` paths, so that each fits in memory.

    The iterator can be passed to `validate`.

    Returns
    -------
    iterator of Scenarios

    Examples
    --------
    >>> ff.write_scenarios(ff.simulate(model, state, [1, 10], 3000, seed=1), "set.csv")
    >>> ff.validate(ff.read_batches("set.csv")).passed
    True
    """
    with _explaining_errors(path):
        header = _read_header(path)
    batch_size = min(checked_count("batch_size", batch_size), len(header.path_numbers))
    floats_per_batch = len(STORED) * len(header.times) * batch_size
    # Refuse a batch that would not fit in memory.
    check_fits(
        floats_per_batch,
        f"{batch_size:,} paths of {path}",
        "read fewer at a time with ff.read_batches(path, batch_size=...)",
    )
    return _batches(path, header, batch_size)


@contextmanager
def _explaining_errors(path: FileName) -> Iterator[None]:
    """Add ``path`` to errors in the ``with`` block, and report pyarrow's as a damaged file."""
    with extra("files"):
        import pyarrow as pa

    with errors_prefixed_with(path):
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            # An errno marks an operating system error, such as a missing file, and not bad data.
            if getattr(error, "errno", None):
                raise
            first_line = str(error).splitlines()[0]
            raise ValueError(f"{_DAMAGED} ({first_line[:90]}): {_REMEDY}") from None


def _read_header(path: FileName) -> Header:
    """Read a scenario file's metadata. For a CSV file, also check that its last line is whole."""
    from pyarrow import parquet

    # Open the file even if it is CSV. Then a wrong path is reported as a missing file, and not as
    # a missing sidecar, the JSON file that holds a CSV file's metadata.
    with Path(path).open("rb") as file:
        if is_parquet(path):
            parquet_metadata = parquet.read_metadata(file).metadata or {}
            if PARQUET_KEY not in parquet_metadata:
                raise ValueError("it has no fivefactor metadata: read the file that simulate wrote")
            return header_from(parse_metadata(parquet_metadata[PARQUET_KEY]))

    metadata = read_sidecar(path)
    header = header_from(metadata)
    last_value = metadata.get("last_value")  # the file's last number, as the writer recorded it
    if not has_complete_last_line(path, last_value):
        raise ValueError(f"{_DAMAGED} (its last line is unfinished): {_REMEDY}")
    return header


def _chunks(path: FileName) -> Iterator[Any]:
    """Yield a scenario file's rows in order, as chunks of any size (Arrow record batches)."""
    from pyarrow import parquet

    if not is_parquet(path):
        yield from csv_chunks(path, _COLUMNS)
        return
    with parquet.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
        for name in _COLUMNS:
            if name not in file.schema.names:
                raise ValueError(f"the column {name} is missing: {_REMEDY}")
        # Parquet stores its rows in groups. Read one group at a time.
        for group in range(file.num_row_groups):
            yield from file.iter_batches(row_groups=[group], columns=_COLUMNS)


class _Rows(NamedTuple):
    """The rows of one chunk, with the path and the date of each."""

    #: Each row's path, counted from the file's first.
    path_index: NDArray[np.int64]
    #: Each row's date, as an index into the set's times.
    date_index: NDArray[np.int64]
    #: The variables of `STORED`, of shape (7, rows).
    values: Array


def _checked_rows(chunk: Any, header: Header, rows_before: int) -> _Rows:
    """Check the rows of an Arrow ``chunk``, and return them with their path and date numbers.

    ``rows_before`` counts the file's rows before this chunk. A row's position in the file implies
    its path and date, which its own columns must confirm. All values must be finite. The cash
    account and the stock and price indices must be positive.
    """
    columns = [chunk[name].to_numpy(zero_copy_only=False) for name in _COLUMNS]
    table = np.array(columns, float)  # table[j] is the file's column j
    path_column = table[0]
    time_column = table[1]
    values = table[2:]

    # The file lists every date of its first path, then every date of the next, and so on.
    row_index = np.arange(rows_before, rows_before + chunk.num_rows)
    path_index, date_index = np.divmod(row_index, len(header.times))

    is_misplaced = path_column != header.path_numbers.start + path_index
    is_misplaced |= time_column != header.times[date_index]
    is_misplaced |= path_index >= len(header.path_numbers)
    _check_none_faulty(
        is_misplaced, rows_before, "is not the path and time that the metadata expects"
    )

    is_impossible = ~np.isfinite(table).all(axis=0)
    is_impossible |= (values[INDEX_ROWS] <= 0).any(axis=0)  # the cash, stock and price indices
    _check_none_faulty(is_impossible, rows_before, "has a missing or impossible value")

    return _Rows(path_index, date_index, values)


def _check_none_faulty(is_faulty: NDArray[np.bool_], rows_before: int, problem: str) -> None:
    """Raise an error if any row of a chunk is faulty, giving the first one's number in the file.

    Parameters
    ----------
    is_faulty : array of bool
        One entry for each row of the chunk.
    rows_before : int
        The number of rows in the file before this chunk.
    problem : str
        The words that follow "row 12" in the message.
    """
    if is_faulty.any():
        row_number = rows_before + is_faulty.argmax() + 1  # argmax finds the first True
        raise ValueError(f"row {row_number:,} {problem}: {_REMEDY}")


def _batches(path: FileName, header: Header, batch_size: int) -> Iterator[Scenarios]:
    """Yield the file's paths in batches of ``batch_size`` paths.

    The rows arrive in chunks of any size. They are copied into an array for the current batch,
    which is yielded as soon as it is full.
    """
    date_count = len(header.times)
    path_count = len(header.path_numbers)
    rows_read = 0
    with _explaining_errors(path):
        for chunk in _chunks(path):
            rows = _checked_rows(chunk, header, rows_read)
            rows_read += chunk.num_rows

            # A chunk may hold parts of several batches, and a batch may take several chunks.
            batch_of_row = rows.path_index // batch_size
            for batch_number in np.unique(batch_of_row).tolist():
                # The batch holds the file's paths start:stop.
                start = batch_number * batch_size
                stop = min(start + batch_size, path_count)
                is_in_batch = batch_of_row == batch_number
                path_in_batch = rows.path_index[is_in_batch] - start
                date_index = rows.date_index[is_in_batch]

                batch_begins_here = path_in_batch[0] == 0 and date_index[0] == 0
                if batch_begins_here:  # otherwise keep filling the array from the previous chunk
                    data = np.empty((len(STORED), date_count, stop - start))
                data[:, date_index, path_in_batch] = rows.values[:, is_in_batch]
                rows_to_end_of_batch = date_count * stop  # each path has a row for each date
                batch_is_complete = rows_read >= rows_to_end_of_batch
                if batch_is_complete:
                    yield header.batch(data, first_path=header.path_numbers[start])

        if rows_read < date_count * path_count:
            raise ValueError(
                f"{_DAMAGED} ({rows_read:,} of {date_count * path_count:,} rows): {_REMEDY}"
            )
