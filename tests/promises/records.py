"""Results as plain lists, to be kept in JSON files and compared."""

import json
from collections.abc import Mapping

import numpy as np
import pytest

import fivefactor as ff


def flat(value):
    """The numbers and texts in a result, in one list."""
    if isinstance(value, ff.Estimate):
        return flat([value.value, value.standard_error])
    if isinstance(value, ff.Table):
        return flat(value.rows)
    if isinstance(value, Mapping):
        return flat(list(value.items()))
    if isinstance(value, list | tuple):
        return [item for part in value for item in flat(part)]
    if value is None or isinstance(value, str):
        return [value]
    return np.asarray(value, dtype=float).ravel().tolist()


def assert_same(found, recorded, tolerance):
    expected = [
        pytest.approx(item, rel=tolerance, abs=tolerance / 1000, nan_ok=True)
        if isinstance(item, float)
        else item
        for item in recorded
    ]
    assert found == expected


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def add(path, entries):
    """Record new entries, one to a line. Those that are there already stay as they are."""
    known = entries | (read(path) if path.exists() else {})
    lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in known.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
