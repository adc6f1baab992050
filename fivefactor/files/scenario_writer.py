"""Writing scenario sets to Parquet or CSV, a batch at a time."""

import json
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..simulation.scenarios import STORED, Scenarios, one_run
from ..support.checks import non_negative
from ..support.disk import FileName, check_room, check_target, whole_file, write_text
from ..support.extras import extra
from .scenario_format import KEY, describe, digest, kind_of, sealed, sidecar, sidecar_entry

# Rows that are converted at a time, and so the size of Parquet's row groups.
_ROWS = 250_000


def _if_room(
    scenarios: Scenarios | Iterable[Scenarios], path: FileName, columns: int
) -> Iterator[Scenarios]:
    """The batches, after checking that the disk can hold as many as are sure to come."""
    batches = one_run(scenarios)
    first = next(batches)
    paths = first.paths
    if isinstance(scenarios, Sequence):
        paths = sum(getattr(batch, "paths", 0) for batch in scenarios)
    elif getattr(scenarios, "__qualname__", "").startswith("simulate_batches."):
        paths = first.sampling.paths - first.first_path  # any other stream may stop early
    # A random number takes 8 bytes in Parquet and some 19 as text. Time 0 may take next to none.
    numbers = paths * int(np.count_nonzero(first.times)) * columns
    size = numbers * (8 if kind_of(path) == "parquet" else 19)
    check_room(path, size, f"{paths:,} paths on {len(first.times):,} dates")
    yield first
    del first  # or it would stay alive beside all the others
    yield from batches


def _tables(
    batches: Iterable[Scenarios], maturities: list[float], entry: dict[str, Any]
) -> Iterator[Any]:
    """Arrow tables of whole paths. ``entry`` is kept up to date with what they hold."""
    import pyarrow as pa

    for batch in batches:
        if not entry:
            entry.update(describe(batch, paths=0))
        entry["paths"] += batch.paths
        size = max(_ROWS // len(batch.times), 1)
        for at in range(0, batch.paths, size):
            s = replace(
                batch, data=batch.data[..., at : at + size], first_path=batch.first_path + at
            )
            curves = {"yield": s.zero_yield, "real_yield": s.real_yield, "bei": s.break_even}
            more = {f"{name}_{tau:g}": f(tau) for name, f in curves.items() for tau in maturities}
            yield pa.table(s.columns(**more))
        del batch, s, curves  # or this batch would stay alive beside the next


def _write_behind(write: Callable[[Any], object], first: Any, rest: Iterator[Any]) -> None:
    """Write each table in a second thread, while this one makes the next."""
    gate, abandoned = threading.Lock(), threading.Event()

    def guarded(table: Any) -> None:
        with gate:
            if not abandoned.is_set():
                write(table)

    try:
        with ThreadPoolExecutor(1) as thread:
            writing = thread.submit(guarded, first)
            for table in rest:
                writing.result()
                writing = thread.submit(guarded, table)
            writing.result()
    finally:
        # A pool that is interrupted while it starts its thread does not wait for that thread. To
        # close the file under it would raise a new error in place of the interrupt, or crash.
        with gate:
            abandoned.set()


def _write_parquet(file: BinaryIO, tables: Iterator[Any], entry: dict[str, Any]) -> None:
    from pyarrow import parquet

    first = next(tables)
    # Random floats neither repeat nor compress, so only the two index columns try.
    index = ["path", "time"]
    compression = {name: "snappy" if name in index else "none" for name in first.column_names}
    with parquet.ParquetWriter(
        file,
        first.schema,
        use_dictionary=index,
        compression=compression,
        write_page_checksum=True,
        store_schema=False,
    ) as writer:
        _write_behind(writer.write_table, first, tables)
        writer.add_key_value_metadata({KEY: json.dumps(sealed(entry))})


def _write_csv(file: BinaryIO, tables: Iterator[Any], entry: dict[str, Any]) -> None:
    from pyarrow import csv

    def write(table: Any) -> None:
        csv.write_csv(table, file, options)
        entry["last_value"] = table.columns[-1][-1].as_py()

    first, options = next(tables), csv.WriteOptions(include_header=False)
    file.write(",".join(first.column_names).encode() + b"\n")  # pyarrow would quote the names
    _write_behind(write, first, tables)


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
    taus = np.ravel(non_negative("maturities", maturities)).tolist()
    entry: dict[str, Any] = {}
    tables = _tables(_if_room(scenarios, path, len(STORED) + 3 * len(taus)), taus, entry)
    if kind_of(path) == "parquet":
        with whole_file(path, overwrite) as file:
            _write_parquet(file, tables, entry)
        return

    # A sidecar without its CSV is what an interrupted first attempt leaves, and describes nothing.
    exists, during = check_target(path, overwrite).exists(), {}
    check_target(sidecar(path), overwrite=True)
    with whole_file(path, overwrite) as file:
        _write_csv(file, tables, entry)
        file.flush()
        check_target(path, overwrite)
        if exists:
            with suppress(ValueError):
                during["replaces"] = sidecar_entry(path) | {"sha256": digest(path)}
        write_text(
            sidecar(path), json.dumps(sealed(entry) | during, indent=1) + "\n", overwrite=True
        )
    if during:
        write_text(sidecar(path), json.dumps(sealed(entry), indent=1) + "\n", overwrite=True)
