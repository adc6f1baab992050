"""Reading stored scenario sets, whole or a batch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..simulation.scenarios import LEVELS, STORED, Scenarios
from ..support.checks import count
from ..support.disk import FileName, naming
from ..support.extras import extra
from ..support.memory import check_fits
from .scenario_csv import csv_chunks, ends_whole
from .scenario_format import KEY, Header, kind_of, parse, parse_json, sidecar_entry

_COLUMNS = ["path", "time", *STORED]
_DAMAGED = "it is truncated, damaged or saved by another program"
_REMEDY = "copy or simulate it again"


@contextmanager
def _reading(path: FileName) -> Iterator[None]:
    """Name the file, and turn pyarrow's complaints into one kind of refusal."""
    with extra("files"):
        import pyarrow as pa
    with naming(path):
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise ValueError(f"{_DAMAGED} ({str(error).splitlines()[0][:90]}): {_REMEDY}") from None


def _header(path: FileName) -> Header:
    from pyarrow import parquet

    with Path(path).open("rb") as file:
        if kind_of(path) == "parquet":
            metadata = parquet.read_metadata(file).metadata or {}
            if KEY not in metadata:
                raise ValueError("it has no fivefactor metadata: read the file that simulate wrote")
            return parse(parse_json(metadata[KEY]))
    header = parse(entry := sidecar_entry(path))
    if not ends_whole(path, entry.get("last_value")):
        raise ValueError(f"{_DAMAGED} (its last line is unfinished): {_REMEDY}")
    return header


def _chunks(path: FileName) -> Iterator[Any]:
    from pyarrow import parquet

    if kind_of(path) == "parquet":
        with parquet.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            if missing := [name for name in _COLUMNS if name not in file.schema.names]:
                raise ValueError(f"the column {missing[0]} is missing: {_REMEDY}")
            for group in range(file.num_row_groups):
                yield from file.iter_batches(row_groups=[group], columns=_COLUMNS)
        return
    yield from csv_chunks(path, _COLUMNS)


def _batches(path: FileName, header: Header, size: int) -> Iterator[Scenarios]:
    dates, paths, done = len(header.times), len(header.numbers), 0
    with _reading(path):
        for chunk in _chunks(path):
            values = np.array(
                [chunk[name].to_numpy(zero_copy_only=False) for name in _COLUMNS], float
            )
            number, date = np.divmod(np.arange(done, done + chunk.num_rows), dates)
            wrong = (values[0] != header.numbers.start + number) | (values[1] != header.times[date])
            bad = ~np.isfinite(values).all(axis=0) | (values[2:][LEVELS] <= 0).any(axis=0)
            for rows, problem in (
                (wrong | (number >= paths), "is not the path and time that the metadata expects"),
                (bad, "has a missing or impossible value"),
            ):
                if rows.any():
                    raise ValueError(f"row {done + rows.argmax() + 1:,} {problem}: {_REMEDY}")
            done += chunk.num_rows
            for batch in np.unique(number // size).tolist():
                first, mine = batch * size, number // size == batch
                if (number[mine][0], date[mine][0]) == (first, 0):
                    data = np.empty((7, dates, min(size, paths - first)))
                data[:, date[mine], number[mine] - first] = values[2:, mine]
                if done >= dates * (first + data.shape[2]):
                    yield header.batch(data, header.numbers.start + first)
        if done < dates * paths:
            raise ValueError(f"{_DAMAGED} ({done:,} of {dates * paths:,} rows): {_REMEDY}")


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
    with _reading(path):
        header = _header(path)
    size = min(count("batch_size", batch_size), len(header.numbers))
    check_fits(
        7 * len(header.times) * size,
        f"{size:,} paths of {path}",
        "read fewer at a time with ff.read_batches(path, batch_size=...)",
    )
    return _batches(path, header, size)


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
    (whole,) = read_batches(path, batch_size=2**62)
    return whole
