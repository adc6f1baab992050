"""Checking and comparing the worlds of an ensemble. A world is a pair (model, state)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..model import MEANINGS, Model, World
from ..step import check_one_state
from ..support.arrays import Array
from ..support.checks import check_instance

#: What worlds can differ in, apart from their curves: the parameters and today's three rates.
PARAMETERS_AND_FACTORS = (*MEANINGS, "r", "x", "pi")
# Keeps the range of a number on which all worlds agree from being a divisor of zero.
_TINY = 1e-300


def checked_world(name: str, pair: Any) -> World:
    """Return ``pair`` as a tuple of a model and one state. An error calls it ``name``."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair (model, state), not a {type(pair).__name__}")
    model, state = pair
    check_instance(f"the model of {name}", model, Model)
    check_one_state(state)
    return model, state


def numbers_of(worlds: Iterable[World]) -> Array:
    """An array with a row for each world, and a column for each of `PARAMETERS_AND_FACTORS`."""
    rows = []
    for model, state in worlds:
        by_name = vars(model) | vars(state)
        rows.append([by_name[name] for name in PARAMETERS_AND_FACTORS])
    return np.array(rows)


def most_central(worlds: Sequence[World]) -> World:
    """The world whose numbers lie nearest to their medians over all the worlds.

    Each number's distance is measured as a share of its range, so that all count alike.
    """
    numbers = numbers_of(worlds)
    medians = np.median(numbers, axis=0)
    ranges = np.ptp(numbers, axis=0) + _TINY
    squared_distances = np.square((numbers - medians) / ranges).sum(axis=1)
    # Rounded, so that the first world wins a tie, whatever the last bits are.
    nearest = int(squared_distances.round(12).argmin())
    return worlds[nearest]
