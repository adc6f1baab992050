"""The metadata that is stored with a set of simulated scenarios.

The metadata is a JSON object with the model, the dates and the seed: everything in a `Scenarios`
except its arrays. Parquet holds it inside the file. A CSV file has it in a second file, its
*sidecar*. A *batch* is a `Scenarios` with some consecutive paths of one simulation, or *run*.
"""

import hashlib
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from ..dynamics import Measure
from ..model import Model, State
from ..simulation.grid import checked_times
from ..simulation.sampling import SAMPLERS, Sampling
from ..simulation.scenarios import Scenarios
from ..support.arrays import Array
from ..support.checks import check_one_of, checked_count
from ..support.decoding import decode, read_bytes
from ..support.disk import FileName, check_version, errors_prefixed_with
from ..unchecked import unchecked_new
from .stored_curves import curve_tables, model_from, parameters_of, version_for

#: The newest version of the format.
FORMAT = 2
#: The key under which Parquet's own metadata holds ours.
PARQUET_KEY = b"fivefactor"
_SIDECAR_MEGABYTES = 50
# These are added after the checksum is computed.
_KEYS_OUTSIDE_CHECKSUM = ("checksum", "sha256")
_CHECKSUM_DIGITS = 16


def is_parquet(path: FileName) -> bool:
    """Return True for a name that ends in .parquet and False for .csv. Refuse any other suffix."""
    suffix = Path(path).suffix.lower()
    check_one_of("a scenario file's ending", suffix, (".parquet", ".csv"))
    return suffix == ".parquet"


def sidecar_path(path: FileName) -> Path:
    """Return the path of a CSV file's metadata: ``set.csv.json`` for ``set.csv``."""
    return Path(f"{path}.json")


@dataclass(frozen=True, eq=False)
class Header:
    """A scenario file's parsed metadata: everything in its `Scenarios` except the arrays.

    ``path_numbers`` are the indices of the file's paths within the whole simulation.
    """

    model: Model
    state: State
    times: Array
    measure: Measure
    sampling: Sampling
    path_numbers: range

    def batch(self, data: Array, first_path: int) -> Scenarios:
        """Combine this metadata with the ``data`` of some consecutive paths into a `Scenarios`.

        ``data`` has shape (stored variables, times, paths). ``first_path`` is the index of its
        first path within the whole simulation.
        """
        return Scenarios(
            model=self.model,
            state=self.state,
            times=self.times,
            measure=self.measure,
            sampling=self.sampling,
            data=data,
            first_path=first_path,
        )


# Writing


def metadata_of(first_batch: Scenarios, path_count: int) -> dict[str, Any]:
    """Return the metadata of a file of ``path_count`` paths that starts with ``first_batch``."""
    # Versions are recorded because a seed may give other random numbers in another NumPy.
    versions = {name: sys.modules[name].__version__ for name in ("fivefactor", "numpy", "scipy")}
    return {
        "format": version_for(first_batch.model),
        "model": parameters_of(first_batch.model),
        **curve_tables(first_batch.model),
        "state": vars(first_batch.state),
        "measure": first_batch.measure,
        "sampler": first_batch.sampler,
        "seed": _seed_as_json(first_batch.seed),
        "scramblings": first_batch.sampling.scramblings,
        "paths_in_run": first_batch.sampling.paths,
        "first_path": first_batch.first_path,
        "paths": path_count,
        "times": first_batch.times.tolist(),
        "versions": versions,
    }


def _seed_as_json(seed: int | SeedSequence | None) -> Any:
    """Convert a seed to JSON values.

    Integers that may be large become text, because many JSON readers would round them.
    """
    if seed is None:
        return None
    if not isinstance(seed, SeedSequence):
        return str(seed)
    # The entropy is one integer or several, of any size.
    entropy = np.array(seed.entropy, dtype=object).ravel()
    return {
        "entropy": [str(word) for word in entropy],
        "spawn_key": [str(word) for word in seed.spawn_key],
        "pool_size": seed.pool_size,
    }


def with_checksum(metadata: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of ``metadata`` with a checksum. Parquet's own checksums cover only data."""
    return metadata | {"checksum": _checksum(metadata)}


def _checksum(metadata: dict[str, Any]) -> str:
    """Return a hash of the metadata that does not depend on the JSON's spacing or order of keys."""
    text = json.dumps(_canonical(metadata), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_CHECKSUM_DIGITS]


def _canonical(value: Any) -> Any:
    """Return a JSON value in the standard form from which the metadata's checksum is computed.

    Integers become floats. The keys "checksum" and "sha256" are dropped, because they are added
    only after the checksum is computed.
    """
    if isinstance(value, dict):
        entries = {}
        for key, item in value.items():
            if key not in _KEYS_OUTSIDE_CHECKSUM:
                entries[key] = _canonical(item)
        return entries
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if type(value) is int:
        return float(value)  # some programs write 1.0 as 1
    return value


# Reading


def parse_metadata(text: str | bytes) -> dict[str, Any]:
    """Parse ``text`` as a JSON object. Anything else is reported as damaged metadata."""
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict):
        raise ValueError("its metadata is truncated or damaged: simulate the set again")
    return metadata


def header_from(metadata: dict[str, Any]) -> Header:
    """Check the version and the checksum of ``metadata``, and return the `Header` it describes."""
    check_version(metadata.get("format"), FORMAT)
    if "checksum" in metadata and metadata["checksum"] != _checksum(metadata):
        raise ValueError("its metadata was changed or damaged: copy or simulate the set again")
    try:
        return _build_header(metadata)
    except (KeyError, TypeError) as error:
        raise ValueError(f"its metadata is damaged ({error!r}): simulate the set again") from None


def _build_header(metadata: dict[str, Any]) -> Header:
    """Validate the entries of a scenario file's ``metadata``, and build its `Header`.

    A missing key or a wrong type may raise KeyError or TypeError, which the caller rewords.
    """
    seed = _seed_from_json(metadata["seed"])
    measure = metadata["measure"]
    check_one_of("measure", measure, ("P", "Q"))
    sampler = metadata["sampler"]
    check_one_of("sampler", sampler, (*SAMPLERS, "own"))  # "own": the user supplied the shocks
    scramblings = None
    if sampler == "sobol":
        scramblings = checked_count("scramblings", metadata["scramblings"])
    first_path = checked_count("first_path", metadata["first_path"], least=0)

    parameters = metadata["model"]
    model = model_from(parameters, metadata)  # any matched curves are at the metadata's top level
    # `unchecked_new` validates the state, but does not warn of values that look like percent.
    # They were not typed: they are those from which the simulation started.
    state = unchecked_new(State, **metadata["state"])
    times = checked_times(metadata["times"])
    # The file may hold only some consecutive paths of the whole run.
    paths_in_run = checked_count("paths_in_run", metadata["paths_in_run"])
    paths_in_file = checked_count("paths", metadata["paths"])
    return Header(
        model=model,
        state=state,
        times=times,
        measure=measure,
        sampling=Sampling(sampler, seed, paths_in_run, scramblings),
        path_numbers=range(first_path, first_path + paths_in_file),
    )


def _seed_from_json(stored: Any) -> int | SeedSequence | None:
    """Rebuild the seed that `_seed_as_json` stored: None, an integer or a `SeedSequence`."""
    if stored is None:
        return None
    if not isinstance(stored, dict):
        return int(stored)
    entropy = [int(word) for word in stored["entropy"]]
    spawn_key = [int(word) for word in stored["spawn_key"]]
    return SeedSequence(entropy, spawn_key=spawn_key, pool_size=stored["pool_size"])


def file_hash(path: FileName) -> str:
    """Return the SHA-256 hash of a file's bytes, in hexadecimal."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_sidecar(path: FileName) -> dict[str, Any]:
    """Read the metadata of the CSV file at ``path`` from its sidecar.

    The sidecar is the JSON file beside the CSV file.
    """
    sidecar = sidecar_path(path)
    if not sidecar.is_file():
        raise ValueError(f"its metadata file {sidecar.name} is missing: keep the two together")
    with errors_prefixed_with(sidecar.name):
        text = decode(read_bytes(sidecar, megabytes=_SIDECAR_MEGABYTES))
        metadata = parse_metadata(text)

    # The two files cannot be overwritten in one atomic step, so the writer replaces the sidecar
    # first. The new sidecar keeps the old CSV file's metadata and hash, under "replaces".
    # If that hash matches, the old CSV file is still in place, and the old metadata applies.
    earlier = metadata.pop("replaces", None)
    if isinstance(earlier, dict) and earlier.get("sha256") == file_hash(path):
        return earlier
    return metadata
