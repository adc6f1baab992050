"""Reading stored scenario sets, whole or a batch at a time.

A file has a row for each path and date, ordered by path and then by date. Arrow hands the rows over
in *chunks* of its own choosing, which may end inside a path. They are checked, and gathered into
the *batches* of whole paths that the user asked for.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simulation.scenarios import INDEX_ROWS, STORED, Scenarios
from ..support.arrays import Array
from ..support.checks import count
from ..support.disk import FileName, naming
from ..support.extras import extra
from ..support.memory import check_fits
from .scenario_csv import csv_chunks, ends_whole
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
# More than any file holds.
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
    # Unpacking runs the stream to its end, where the last checks are made.
    (scenarios,) = read_batches(path, batch_size=_ALL_PATHS)
    return scenarios


def read_batches(path: FileName, batch_size: int = 2000) -> Iterator[Scenarios]:
    """Yield a stored scenario set ``batch_size`` paths at a time, as `validate` accepts.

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
    batch_size = min(count("batch_size", batch_size), len(header.path_numbers))
    check_fits(
        len(STORED) * len(header.times) * batch_size,
        f"{batch_size:,} paths of {path}",
        "read fewer at a time with ff.read_batches(path, batch_size=...)",
    )
    return _batches(path, header, batch_size)


@contextmanager
def _explaining_errors(path: FileName) -> Iterator[None]:
    """Name the file in the block's errors, and turn pyarrow's into a refusal of a damaged file."""
    with extra("files"):
        import pyarrow as pa

    with naming(path):
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            # An error number means that the system failed, as for a missing file, and not the data.
            if getattr(error, "errno", None):
                raise
            first_line = str(error).splitlines()[0]
            raise ValueError(f"{_DAMAGED} ({first_line[:90]}): {_REMEDY}") from None


def _read_header(path: FileName) -> Header:
    """Read a scenario file's metadata, and check that a CSV file's last line is whole."""
    from pyarrow import parquet

    # A CSV file is opened too, so that a missing one is reported before its missing sidecar.
    with Path(path).open("rb") as file:
        if is_parquet(path):
            parquet_metadata = parquet.read_metadata(file).metadata or {}
            if PARQUET_KEY not in parquet_metadata:
                raise ValueError("it has no fivefactor metadata: read the file that simulate wrote")
            return header_from(parse_metadata(parquet_metadata[PARQUET_KEY]))

    metadata = read_sidecar(path)
    header = header_from(metadata)
    if not ends_whole(path, metadata.get("last_value")):
        raise ValueError(f"{_DAMAGED} (its last line is unfinished): {_REMEDY}")
    return header


def _chunks(path: FileName) -> Iterator[Any]:
    """Yield a scenario file's rows as Arrow record batches."""
    from pyarrow import parquet

    if not is_parquet(path):
        yield from csv_chunks(path, _COLUMNS)
        return
    with parquet.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
        for name in _COLUMNS:
            if name not in file.schema.names:
                raise ValueError(f"the column {name} is missing: {_REMEDY}")
        for group in range(file.num_row_groups):
            yield from file.iter_batches(row_groups=[group], columns=_COLUMNS)


class _Rows(NamedTuple):
    """The rows of one chunk, and the place of each in the set."""

    #: Each row's path, counted from the file's first.
    path_index: NDArray[np.int64]
    #: Each row's date, as an index into the set's times.
    date_index: NDArray[np.int64]
    #: The seven stored numbers, of shape (7, rows).
    values: Array


def _checked_rows(chunk: Any, header: Header, rows_before: int) -> _Rows:
    """The rows of a ``chunk`` that follows so many ``rows_before`` in its file.

    Each must be of the path and date that its place implies, and have possible values.
    """
    columns = [chunk[name].to_numpy(zero_copy_only=False) for name in _COLUMNS]
    table = np.array(columns, float)  # shape (columns, rows)
    path_column = table[0]
    time_column = table[1]
    values = table[2:]

    row_index = np.arange(rows_before, rows_before + chunk.num_rows)
    path_index, date_index = np.divmod(row_index, len(header.times))

    is_misplaced = path_column != header.path_numbers.start + path_index
    is_misplaced |= time_column != header.times[date_index]
    is_misplaced |= path_index >= len(header.path_numbers)
    _check_none_faulty(
        is_misplaced, rows_before, "is not the path and time that the metadata expects"
    )

    is_impossible = ~np.isfinite(table).all(axis=0)
    is_impossible |= (values[INDEX_ROWS] <= 0).any(axis=0)
    _check_none_faulty(is_impossible, rows_before, "has a missing or impossible value")

    return _Rows(path_index, date_index, values)


def _check_none_faulty(is_faulty: NDArray[np.bool_], rows_before: int, problem: str) -> None:
    """Refuse a chunk that has a faulty row, and name the first by its number in the file."""
    if is_faulty.any():
        row_number = rows_before + is_faulty.argmax() + 1
        raise ValueError(f"row {row_number:,} {problem}: {_REMEDY}")


def _batches(path: FileName, header: Header, batch_size: int) -> Iterator[Scenarios]:
    """Yield the file's paths ``batch_size`` at a time, each batch once its last row is read."""
    dates = len(header.times)
    paths = len(header.path_numbers)
    rows_read = 0
    with _explaining_errors(path):
        for chunk in _chunks(path):
            rows = _checked_rows(chunk, header, rows_read)
            rows_read += chunk.num_rows

            # A chunk may hold parts of several batches, and a batch may take several chunks.
            batch_of_row = rows.path_index // batch_size
            for batch in np.unique(batch_of_row).tolist():
                start = batch * batch_size
                stop = min(start + batch_size, paths)
                is_in_batch = batch_of_row == batch
                path_in_batch = rows.path_index[is_in_batch] - start
                date_index = rows.date_index[is_in_batch]

                batch_begins_here = path_in_batch[0] == 0 and date_index[0] == 0
                if batch_begins_here:
                    data = np.empty((len(STORED), dates, stop - start))
                data[:, date_index, path_in_batch] = rows.values[:, is_in_batch]
                if rows_read >= dates * stop:
                    yield header.batch(data, header.path_numbers[start])

        if rows_read < dates * paths:
            raise ValueError(f"{_DAMAGED} ({rows_read:,} of {dates * paths:,} rows): {_REMEDY}")
