"""Writing scenario sets to Parquet or CSV, a batch at a time.

The batches become a stream of Arrow tables, and each table is written while the next is made. How
many paths a stream holds is known only at its end, so the metadata is a dict that is filled in on
the way, and stored last.
"""

import json
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..simulation.generate import is_simulated_stream
from ..simulation.scenarios import STORED, Scenarios, checked_batches
from ..support.checks import non_negative
from ..support.disk import FileName, check_room, check_target, whole_file, write_text
from ..support.extras import extra
from .scenario_format import (
    PARQUET_KEY,
    file_hash,
    is_parquet,
    metadata_of,
    read_sidecar,
    sidecar_path,
    with_checksum,
)

# Rows that are converted at a time, and so the size of Parquet's row groups.
_ROWS_PER_TABLE = 250_000
# Nominal yields, real yields and break-even inflation.
_COLUMNS_PER_MATURITY = 3
# What a random float takes on the disk.
_BYTES_IN_PARQUET = 8
_BYTES_AS_TEXT = 19


def write_scenarios(
    scenarios: Scenarios | Iterable[Scenarios],
    path: FileName,
    *,
    maturities: ArrayLike = (),
    overwrite: bool = False,
) -> None:
    """Write a scenario set, or the batches of one run, with a row for each path and date.

    The file appears whole or not at all. It needs the ``files`` extra.

    Parameters
    ----------
    path : path
        Ending in ``.parquet`` or ``.csv``. A CSV file's metadata goes to ``<path>.json``.
    maturities : array_like
        Years. Each adds a column of nominal yields, of real yields and of break-even inflation.

    Examples
    --------
    >>> batches = ff.simulate_batches(model, state, [0, 1], 100, seed=1)
    >>> ff.write_scenarios(batches, "set.parquet", maturities=[1, 10])
    """
    with extra("files"):
        import pyarrow  # noqa: F401

    maturity_list = np.ravel(non_negative("maturities", maturities)).tolist()
    columns = len(STORED) + _COLUMNS_PER_MATURITY * len(maturity_list)
    metadata: dict[str, Any] = {}
    batches = _batches_if_room(scenarios, path, columns)
    tables = _arrow_tables(batches, maturity_list, metadata)
    if is_parquet(path):
        with whole_file(path, overwrite) as file:
            _write_parquet(file, tables, metadata)
    else:
        _write_csv_and_sidecar(path, tables, metadata, overwrite)


def _batches_if_room(
    scenarios: Scenarios | Iterable[Scenarios], path: FileName, columns: int
) -> Iterator[Scenarios]:
    """Yield the batches, after checking that the disk can hold as many as are sure to come.

    ``columns`` counts the columns of random numbers, which take nearly all the room.
    """
    batches = checked_batches(scenarios)
    first = next(batches)

    paths = _paths_sure_to_come(scenarios, first)
    # All paths start alike, so time 0 may take next to no room.
    random_dates = int(np.count_nonzero(first.times))
    bytes_per_number = _BYTES_IN_PARQUET if is_parquet(path) else _BYTES_AS_TEXT
    size = paths * random_dates * columns * bytes_per_number
    check_room(path, size, f"{paths:,} paths on {len(first.times):,} dates")

    yield first
    del first  # or it would stay alive beside all the others
    yield from batches


def _paths_sure_to_come(scenarios: Scenarios | Iterable[Scenarios], first: Scenarios) -> int:
    """The least number of paths that ``scenarios`` holds, given its ``first`` batch."""
    if isinstance(scenarios, Sequence):
        # An item that is no batch counts for nothing here, and is refused when its turn comes.
        return sum(getattr(batch, "paths", 0) for batch in scenarios)
    if is_simulated_stream(scenarios):
        return first.sampling.paths - first.first_path
    # Any other stream may stop before its run does.
    return first.paths


def _arrow_tables(
    batches: Iterable[Scenarios], maturities: list[float], metadata: dict[str, Any]
) -> Iterator[Any]:
    """Yield Arrow tables of whole paths, and keep ``metadata`` up to date with what they hold."""
    for batch in batches:
        if not metadata:
            metadata.update(metadata_of(batch, paths=0))
        metadata["paths"] += batch.paths

        paths_per_table = max(_ROWS_PER_TABLE // len(batch.times), 1)
        for start in range(0, batch.paths, paths_per_table):
            yield _arrow_table(batch, start, start + paths_per_table, maturities)
        del batch  # or it would stay alive beside the next


def _arrow_table(batch: Scenarios, start: int, stop: int, maturities: list[float]) -> Any:
    """The rows of the batch's paths ``start:stop``, with the three curves at each maturity."""
    import pyarrow as pa

    part = replace(batch, data=batch.data[..., start:stop], first_path=batch.first_path + start)
    curves = {"yield": part.zero_yield, "real_yield": part.real_yield, "bei": part.break_even}
    curve_columns = {}
    for name, curve in curves.items():
        for maturity in maturities:
            curve_columns[f"{name}_{maturity:g}"] = curve(maturity)
    return pa.table(part.columns(**curve_columns))


def _write_in_background(write: Callable[[Any], object], first: Any, rest: Iterator[Any]) -> None:
    """Call ``write`` on the ``first`` table and on the ``rest``, in order, in a second thread.

    Meanwhile this thread makes the next table, and never gets more than one ahead.
    """
    file_in_use = threading.Lock()
    abandoned = threading.Event()

    def write_unless_abandoned(table: Any) -> None:
        """Write one table, unless the caller has left and may have closed the file."""
        with file_in_use:
            if not abandoned.is_set():
                write(table)

    try:
        with ThreadPoolExecutor(1) as thread:
            writing = thread.submit(write_unless_abandoned, first)
            for table in rest:
                writing.result()
                writing = thread.submit(write_unless_abandoned, table)
            writing.result()
    finally:
        # A pool that is interrupted while it starts its thread does not wait for that thread. To
        # close the file under it would raise a new error in place of the interrupt, or crash.
        with file_in_use:
            abandoned.set()


def _write_parquet(file: BinaryIO, tables: Iterator[Any], metadata: dict[str, Any]) -> None:
    """Write the ``tables`` as Parquet, and then the ``metadata``, which is complete by then."""
    from pyarrow import parquet

    first = next(tables)
    # Random floats neither repeat nor compress, so only the two index columns try.
    index_columns = ["path", "time"]
    compression = dict.fromkeys(first.column_names, "none")
    for name in index_columns:
        compression[name] = "snappy"

    with parquet.ParquetWriter(
        file,
        first.schema,
        use_dictionary=index_columns,
        compression=compression,
        write_page_checksum=True,
        store_schema=False,
    ) as writer:
        _write_in_background(writer.write_table, first, tables)
        writer.add_key_value_metadata({PARQUET_KEY: json.dumps(with_checksum(metadata))})


def _write_csv_and_sidecar(
    path: FileName, tables: Iterator[Any], metadata: dict[str, Any], overwrite: bool
) -> None:
    """Write a CSV file and its metadata, so that an interruption leaves a pair that agrees.

    The sidecar is put in place first. Until the CSV file has followed, it also describes the file
    that is being replaced, as `read_sidecar` expects.
    """
    is_replacing = check_target(path, overwrite).exists()
    # A sidecar without its CSV is what an interrupted first attempt leaves, and describes nothing.
    check_target(sidecar_path(path), overwrite=True)

    with whole_file(path, overwrite) as file:
        _write_csv(file, tables, metadata)
        file.flush()
        # If a file has appeared meanwhile, its sidecar must not be lost either.
        check_target(path, overwrite)
        earlier = _earlier_metadata(path) if is_replacing else None
        _write_sidecar(path, metadata, replaces=earlier)
    if earlier is not None:
        _write_sidecar(path, metadata, replaces=None)


def _write_csv(file: BinaryIO, tables: Iterator[Any], metadata: dict[str, Any]) -> None:
    """Write the ``tables`` as CSV, and record the file's last number in ``metadata``."""
    from pyarrow import csv

    first = next(tables)
    header = ",".join(first.column_names)  # pyarrow would quote the names
    file.write(header.encode() + b"\n")
    options = csv.WriteOptions(include_header=False)

    def write_rows(table: Any) -> None:
        """Append one table's rows, whose last number is the file's so far."""
        csv.write_csv(table, file, options)
        last_column = table.columns[-1]
        metadata["last_value"] = last_column[-1].as_py()

    _write_in_background(write_rows, first, tables)


def _earlier_metadata(path: FileName) -> dict[str, Any] | None:
    """The metadata and the hash of the CSV file at ``path``, or None if it has no sound sidecar."""
    try:
        return read_sidecar(path) | {"sha256": file_hash(path)}
    except ValueError:
        return None


def _write_sidecar(
    path: FileName, metadata: dict[str, Any], replaces: dict[str, Any] | None
) -> None:
    """Write a CSV file's ``metadata`` beside it, with that of any file which it ``replaces``."""
    content = with_checksum(metadata)
    if replaces is not None:
        content["replaces"] = replaces
    write_text(sidecar_path(path), json.dumps(content, indent=1) + "\n", overwrite=True)
