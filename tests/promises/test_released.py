"""A program that was written against the last release still runs."""

import importlib
import json
import pkgutil

import pytest

from tests.promises.keywords import FROM_FILE
from tests.promises.surface import RECORD, surface

RELEASED = json.loads(RECORD.read_text(encoding="utf-8"))
MODULES = [name.removeprefix("import ") for name in RELEASED if name.startswith("import ")]


def keeps_default(old, new):
    """Each is a list of one default, or empty for an argument that has none."""
    if old == [FROM_FILE]:
        return bool(new)
    return not old or new == old


def is_compatible(old, new):
    """Old arguments keep their places and defaults, and new ones have defaults."""
    places = [[name for name, by_position, *_ in side if by_position] for side in (old, new)]
    before, after = ({name: default for name, _, *default in side} for side in (old, new))
    return (
        places[1][: len(places[0])] == places[0]
        and all(name in after and keeps_default(d, after[name]) for name, d in before.items())
        and all(default for name, default in after.items() if name not in before)
    )


def test_names_arguments_and_flags_are_kept():
    now = surface()
    names = [name for name in RELEASED if ":" not in name and not name.startswith("import ")]
    assert [n for n in names if n not in now or not is_compatible(RELEASED[n], now[n])] == []


def test_every_module_still_imports():
    lost = []
    for name in MODULES:
        try:
            importlib.import_module(name)
        except ModuleNotFoundError:
            lost.append(name)
    assert lost == []


def test_pickles_find_their_classes_where_they_were():
    for name in (name for name in RELEASED if ":" in name):
        assert callable(pkgutil.resolve_name(name))


@pytest.mark.parametrize(
    "new",
    [
        [["a", True]],
        [["b", True, 1], ["a", True]],
        [["a", True], ["b", True, 2]],
        [["a", True], ["b", False, 1]],
        [["a", True], ["b", True, 1], ["c", False]],
    ],
)
def test_a_break_is_caught(new):
    assert not is_compatible([["a", True], ["b", True, 1]], new)


@pytest.mark.parametrize("default", [0.0, FROM_FILE])
def test_a_keyword_may_be_spelled_out_but_not_lost(default):
    old = [["a", True], ["fee", False, default]]
    assert is_compatible(old, [["a", True], ["fee", False, 0.0]])
    assert not is_compatible(old, [["a", True], ["fee", False]])
    assert not is_compatible(old, [["a", True]])
