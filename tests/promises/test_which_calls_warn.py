"""Each public call warns of the same things, as often, and at the caller's line.

Silence is pinned too: the library builds extreme states and mixes on purpose.
`python -m tests.promises.test_which_calls_warn` records new calls.
"""

import inspect
import re
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fivefactor as ff
from tests.promises import calls, records
from tests.promises.calls import CALLS, ORDINARY, SITUATIONS

RECORD = Path(__file__).with_name("which_calls_warn.json")


def outcome(call, inputs):
    """A line for each warning, with its numbers left out, and one for a refusal."""
    refusal = []
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", ff.PlausibilityWarning)
        try:
            call(**inputs)
        except ValueError:
            refusal = ["REFUSED"]
    plt.close("all")
    lines = []
    for warning in caught:
        text = re.sub(r"-?\d+([.,]\d+)*(e[-+]\d+)?", "#", str(warning.message))
        is_at_caller = warning.filename == calls.__file__
        lines.append(text if is_at_caller else f"NOT AT THE CALLER: {text}")
    return lines + refusal


def outcomes(name):
    """The outcome in each situation that gives this call inputs of its own."""
    needed = inspect.signature(CALLS[name]).parameters
    found, tried = {}, []
    for situation, changes in SITUATIONS.items():
        inputs = {key: (ORDINARY | changes)[key] for key in needed}
        identities = [id(value) for value in inputs.values()]
        if identities not in tried:
            tried.append(identities)
            found[situation] = outcome(CALLS[name], inputs)
    return found


@pytest.mark.parametrize("name", CALLS)
def test_a_call_warns_as_it_did(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls.prepare_folder()
    assert outcomes(name) == records.read(RECORD)[name]


def test_every_function_of_a_model_or_a_state_is_tried():
    functions = [name for name in ff.__all__ if inspect.isfunction(getattr(ff, name))]
    for name in functions:
        if {"model", "state"} & set(inspect.signature(getattr(ff, name)).parameters):
            assert name in CALLS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        calls.prepare_folder()
        entries = {name: outcomes(name) for name in CALLS}
    records.add(RECORD, entries)
