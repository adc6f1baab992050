"""What travels with a stored scenario set, and where it is kept."""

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
from ..simulation.grid import check_times
from ..simulation.sampling import SAMPLERS, Sampling
from ..simulation.scenarios import Scenarios
from ..support.arrays import Array
from ..support.checks import count, one_of
from ..support.decoding import decode, read_bytes
from ..support.disk import FileName, check_version, naming
from ..unchecked import unchecked_new
from .stored_curves import curves_of, model_from, parameters_of, version_for

#: The newest version.
FORMAT = 2
#: The key in Parquet's metadata.
KEY = b"fivefactor"


def kind_of(path: FileName) -> str:
    one_of("a scenario file's ending", Path(path).suffix.lower(), (".parquet", ".csv"))
    return Path(path).suffix.lower()[1:]


def sidecar(path: FileName) -> Path:
    return Path(f"{path}.json")


@dataclass(frozen=True, eq=False)
class Header:
    """All of a scenario set but its arrays."""

    model: Model
    state: State
    times: Array
    measure: Measure
    sampling: Sampling
    numbers: range

    def batch(self, data: Array, first_path: int) -> Scenarios:
        run = (self.model, self.state, self.times, self.measure, self.sampling)
        return Scenarios(*run, data, first_path)


def describe(s: Scenarios, paths: int) -> dict[str, Any]:
    """The metadata of ``paths`` paths, of which ``s`` holds the first."""
    # Seeds are written as text, because many JSON readers round large integers.
    seed: Any = None if s.seed is None else str(s.seed)
    if isinstance(s.seed, SeedSequence):
        seed = {
            "entropy": [str(word) for word in np.ravel(np.array(s.seed.entropy, dtype=object))],
            "spawn_key": [str(key) for key in s.seed.spawn_key],
            "pool_size": s.seed.pool_size,
        }
    return {
        "format": version_for(s.model),
        "model": parameters_of(s.model),
        **curves_of(s.model),
        "state": vars(s.state),
        "measure": s.measure,
        "sampler": s.sampler,
        "seed": seed,
        "scramblings": s.sampling.scramblings,
        "paths_in_run": s.sampling.paths,
        "first_path": s.first_path,
        "paths": paths,
        "times": s.times.tolist(),
        # NumPy does not promise that a seed gives the same stream in every version.
        "versions": {
            name: sys.modules[name].__version__ for name in ("fivefactor", "numpy", "scipy")
        },
    }


def _checksum(entry: dict[str, Any]) -> str:
    """Of the content, so that it survives another layout of the JSON text."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(v) for key, v in value.items() if key not in ("checksum", "sha256")}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return float(value) if type(value) is int else value  # some programs write 1.0 as 1

    return hashlib.sha256(json.dumps(plain(entry), sort_keys=True).encode()).hexdigest()[:16]


def sealed(entry: dict[str, Any]) -> dict[str, Any]:
    """Parquet's own checksums cover its pages, but not its metadata."""
    return entry | {"checksum": _checksum(entry)}


def parse_json(text: str | bytes) -> dict[str, Any]:
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError):
        entry = None
    if not isinstance(entry, dict):
        raise ValueError("its metadata is truncated or damaged: simulate the set again")
    return entry


def parse(entry: dict[str, Any]) -> Header:
    check_version(entry.get("format"), FORMAT)
    if "checksum" in entry and entry["checksum"] != _checksum(entry):
        raise ValueError("its metadata was changed or damaged: copy or simulate the set again")
    try:
        seed = entry["seed"]
        if isinstance(seed, dict):
            entropy, key = ([int(word) for word in seed[name]] for name in ("entropy", "spawn_key"))
            seed = SeedSequence(entropy, spawn_key=key, pool_size=seed["pool_size"])
        elif seed is not None:
            seed = int(seed)
        one_of("measure", entry["measure"], ("P", "Q"))
        one_of("sampler", entry["sampler"], (*SAMPLERS, "own"))
        scramblings = (
            count("scramblings", entry["scramblings"]) if entry["sampler"] == "sobol" else None
        )
        first = count("first_path", entry["first_path"], least=0)
        return Header(
            model_from(entry["model"], entry),
            unchecked_new(State, **entry["state"]),
            check_times(entry["times"]),
            entry["measure"],
            Sampling(
                entry["sampler"], seed, count("paths_in_run", entry["paths_in_run"]), scramblings
            ),
            range(first, first + count("paths", entry["paths"])),
        )
    except (KeyError, TypeError) as error:
        raise ValueError(f"its metadata is damaged ({error!r}): simulate the set again") from None


def digest(path: FileName) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sidecar_entry(path: FileName) -> dict[str, Any]:
    """The metadata of the CSV file that is at ``path`` now.

    Two files cannot be replaced in one step. So while a CSV is being replaced, its sidecar also
    describes the earlier file under "replaces", and that file's hash tells which one is there.
    """
    if not sidecar(path).is_file():
        raise ValueError(
            f"its metadata file {sidecar(path).name} is missing: keep the two together"
        )
    with naming(sidecar(path).name):
        entry = parse_json(decode(read_bytes(sidecar(path), megabytes=50)))
    earlier = entry.pop("replaces", None)
    return earlier if isinstance(earlier, dict) and earlier.get("sha256") == digest(path) else entry
