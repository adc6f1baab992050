"""Writing scenario sets to Parquet or CSV, a batch at a time.

A *batch* is a `Scenarios` with some consecutive paths of one simulation, or *run*. The batches
become a stream of Arrow tables, and each table is written while the next is made.

The number of paths in a stream is known only at its end. So the metadata is a dict that is updated
as the tables are made, and stored last. Parquet holds it inside the file. A CSV file has it in a
JSON file beside it, its *sidecar*.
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
from ..support.disk import FileName, atomic_write, check_room, check_target, write_text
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
# The bytes that one simulated float takes on disk.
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

    A write that fails leaves no partial file. This function needs the package's ``files`` extra.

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
        import pyarrow  # noqa: F401 (imported only to fail early if it is missing)

    maturity_list = np.ravel(non_negative("maturities", maturities)).tolist()
    column_count = len(STORED) + _COLUMNS_PER_MATURITY * len(maturity_list)
    metadata: dict[str, Any] = {}  # filled in as the tables are generated
    batches = _batches_if_room(scenarios, path, column_count)  # fails if the disk is too full
    tables = _arrow_tables(batches, maturity_list, metadata)
    if is_parquet(path):
        with atomic_write(path, overwrite) as file:
            _write_parquet(file, tables, metadata)
    else:
        _write_csv_and_sidecar(path, tables, metadata, overwrite)


def _batches_if_room(
    scenarios: Scenarios | Iterable[Scenarios], path: FileName, column_count: int
) -> Iterator[Scenarios]:
    """Check that the disk at ``path`` has room for ``scenarios``, and then yield their batches.

    ``column_count`` is the number of columns of simulated values. It leaves out the columns "path"
    and "time", which take little room.
    """
    batches = checked_batches(scenarios)
    first = next(batches)

    # An iterator's total number of paths may be unknown, so use a lower bound.
    path_count = _least_path_count(scenarios, first)
    # Time 0 is not counted: all paths have the same values there, which may take little room.
    dates_after_zero = int(np.count_nonzero(first.times))
    bytes_per_number = _BYTES_IN_PARQUET if is_parquet(path) else _BYTES_AS_TEXT
    size = path_count * dates_after_zero * column_count * bytes_per_number
    check_room(path, size, f"{path_count:,} paths on {len(first.times):,} dates")

    yield first
    del first  # free its memory while the later batches are written
    yield from batches


def _least_path_count(scenarios: Scenarios | Iterable[Scenarios], first: Scenarios) -> int:
    """Return a lower bound on the number of paths in ``scenarios``, without consuming a stream.

    ``first`` is the first batch of ``scenarios``.
    """
    if isinstance(scenarios, Sequence):
        # An item that is not a batch counts as 0 here. `checked_batches` refuses it later.
        return sum(getattr(batch, "paths", 0) for batch in scenarios)
    if is_simulated_stream(scenarios):
        # The generator of `simulate_batches` continues to the simulation's last path.
        return first.sampling.paths - first.first_path
    # Any other iterator may stop after its first batch.
    return first.paths


def _arrow_tables(
    batches: Iterable[Scenarios], maturities: list[float], metadata: dict[str, Any]
) -> Iterator[Any]:
    """Yield the ``batches`` as Arrow tables of whole paths, and update ``metadata`` in place.

    ``metadata`` starts empty. It is filled from the first batch, and its "paths" counts the paths
    so far. Each of the ``maturities``, in years, adds columns of yields to the tables.
    """
    for batch in batches:
        if not metadata:
            metadata.update(metadata_of(batch, path_count=0))
        metadata["paths"] += batch.paths

        paths_per_table = max(_ROWS_PER_TABLE // len(batch.times), 1)
        for start in range(0, batch.paths, paths_per_table):
            yield _arrow_table(batch, start, start + paths_per_table, maturities)
        del batch  # free its memory before the next batch is made


def _arrow_table(batch: Scenarios, start: int, stop: int, maturities: list[float]) -> Any:
    """Return an Arrow table of the batch's paths ``start:stop``, a row for each path and date.

    Each of the ``maturities`` adds three columns: nominal yield, real yield, break-even inflation.
    """
    import pyarrow as pa

    data = batch.data[..., start:stop]  # the last axis is the paths
    part = replace(batch, data=data, first_path=batch.first_path + start)
    # Each of these methods takes a maturity, and returns that rate on every path and date.
    methods = {"yield": part.zero_yield, "real_yield": part.real_yield, "bei": part.break_even}
    curve_columns = {}
    for name, rate_at in methods.items():
        for maturity in maturities:
            curve_columns[f"{name}_{maturity:g}"] = rate_at(maturity)  # such as "yield_10"
    # `columns` returns path, time and the simulated variables, followed by the `curve_columns`.
    all_columns = part.columns(**curve_columns)
    return pa.table(all_columns)


def _write_in_background(write: Callable[[Any], object], first: Any, rest: Iterator[Any]) -> None:
    """Call ``write`` on the ``first`` table and on the ``rest``, in order, in a second thread.

    Meanwhile the calling thread computes the next table, and is never more than one table ahead.
    """
    write_lock = threading.Lock()  # held during each write
    stopped = threading.Event()  # set when this function exits, normally or by an error

    def write_unless_stopped(table: Any) -> None:
        """Write one table, unless `_write_in_background` has exited: the file may be closed."""
        with write_lock:
            if not stopped.is_set():
                write(table)

    try:
        with ThreadPoolExecutor(1) as thread:
            writing = thread.submit(write_unless_stopped, first)
            for table in rest:
                writing.result()  # wait for the previous write, and raise any error from it
                writing = thread.submit(write_unless_stopped, table)
            writing.result()
    finally:
        # On exit, the pool normally waits for its thread. It fails to wait if Ctrl-C arrived while
        # the thread was starting. The thread could then write after the caller has closed the file.
        # That would crash, or raise an error that hides the interrupt.
        # So take the lock, which waits for any write in progress, and forbid further writes.
        with write_lock:
            stopped.set()


def _write_parquet(file: BinaryIO, tables: Iterator[Any], metadata: dict[str, Any]) -> None:
    """Write the ``tables`` as Parquet, and then the ``metadata``, which is complete by then."""
    from pyarrow import parquet

    first = next(tables)
    # Random floats neither repeat nor compress. So only the columns of path and time get
    # dictionary encoding and compression.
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
        # With a stored Arrow schema, pyarrow's `read_table` would omit the metadata added below.
        store_schema=False,
    ) as writer:
        _write_in_background(writer.write_table, first, tables)
        writer.add_key_value_metadata({PARQUET_KEY: json.dumps(with_checksum(metadata))})


def _write_csv_and_sidecar(
    path: FileName, tables: Iterator[Any], metadata: dict[str, Any], overwrite: bool
) -> None:
    """Write a CSV file and its sidecar, so that even an interruption leaves the two consistent.

    The sidecar is the JSON file of metadata. The two files cannot be replaced in one atomic step,
    so there are three steps:

    1. Write a sidecar with both the new metadata and that of any old CSV file. `read_sidecar` can
       tell which applies by the CSV file's hash.
    2. Move the new CSV file into place.
    3. Write the sidecar again, without the old metadata.
    """
    is_replacing = check_target(path, overwrite).exists()
    # The sidecar may always be overwritten. With an existing CSV file, the line above has checked
    # ``overwrite``. Without a CSV file, a sidecar is only the leftover of a failed write.
    check_target(sidecar_path(path), overwrite=True)

    with atomic_write(path, overwrite) as file:
        _write_csv(file, tables, metadata)
        file.flush()
        # Check again, so as not to overwrite the sidecar of a CSV file that appeared meanwhile.
        check_target(path, overwrite)
        earlier = _earlier_metadata(path) if is_replacing else None
        _write_sidecar(path, metadata, replaces=earlier)
    # Leaving `atomic_write` has moved the new CSV file into place.
    if earlier is not None:
        _write_sidecar(path, metadata, replaces=None)


def _write_csv(file: BinaryIO, tables: Iterator[Any], metadata: dict[str, Any]) -> None:
    """Write the ``tables`` as CSV, and record the file's last number in ``metadata``.

    A reader compares that number with the file's end, to detect truncation.
    """
    from pyarrow import csv

    first = next(tables)
    header = ",".join(first.column_names)  # pyarrow would quote the names
    file.write(header.encode() + b"\n")
    options = csv.WriteOptions(include_header=False)

    def write_rows(table: Any) -> None:
        """Append one table's rows, and record its last number as the file's last so far."""
        csv.write_csv(table, file, options)
        last_column = table.columns[-1]
        metadata["last_value"] = last_column[-1].as_py()

    _write_in_background(write_rows, first, tables)


def _earlier_metadata(path: FileName) -> dict[str, Any] | None:
    """Return the metadata and hash of the CSV file at ``path``, which is about to be replaced.

    The result goes into the new sidecar, which is written before the new CSV file is in place. If
    the writer is interrupted between the two, the old CSV file remains. `read_sidecar` then
    recognises it by the hash, and uses its old metadata.

    Return None if the old sidecar is missing or cannot be parsed.
    """
    try:
        return read_sidecar(path) | {"sha256": file_hash(path)}
    except ValueError:
        return None


def _write_sidecar(
    path: FileName, metadata: dict[str, Any], replaces: dict[str, Any] | None
) -> None:
    """Write ``metadata``, with a checksum, to the sidecar of the CSV file at ``path``.

    ``replaces`` is the metadata of an old CSV file that is still at ``path``, or None. It is stored
    too, so that the old file stays readable until the new one takes its place.
    """
    content = with_checksum(metadata)
    if replaces is not None:
        content["replaces"] = replaces
    write_text(sidecar_path(path), json.dumps(content, indent=1) + "\n", overwrite=True)
