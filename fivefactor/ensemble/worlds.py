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
# Added to each range, to avoid dividing by zero where all worlds have the same value.
_TINY = 1e-300


def checked_world(name: str, pair: Any) -> World:
    """Return ``pair`` as a tuple (model, single state). An error message calls it ``name``."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair (model, state), not a {type(pair).__name__}")
    model, state = pair
    check_instance(f"the model of {name}", model, Model)
    check_one_state(state)
    return model, state


def parameter_matrix(worlds: Iterable[World]) -> Array:
    """Return each world's values of `PARAMETERS_AND_FACTORS`, as one row for each world."""
    rows = []
    for model, state in worlds:
        by_name = vars(model) | vars(state)
        rows.append([by_name[name] for name in PARAMETERS_AND_FACTORS])
    return np.array(rows)


def most_central(worlds: Sequence[World]) -> World:
    """Return the world whose parameters and factors are nearest to their medians over all worlds.

    The distance is Euclidean, after each parameter or factor is divided by its range over the
    worlds, so that their units do not matter.
    """
    values = parameter_matrix(worlds)
    medians = np.median(values, axis=0)
    ranges = np.ptp(values, axis=0) + _TINY
    squared_distances = np.square((values - medians) / ranges).sum(axis=1)
    # Rounded, so that the first world wins a tie, whatever the last bits are.
    nearest = int(squared_distances.round(12).argmin())
    return worlds[nearest]
