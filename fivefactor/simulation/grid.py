"""Time grids."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, read_only
from ..support.checks import non_negative, positive, scalar
from ..support.limits import warn_calendar
from ..support.notes import warn


def time_grid(years: float, steps_per_year: float = 12) -> Array:
    """Equally spaced times from 0 to ``years``, both included.

    If ``years`` is not a whole number of steps, the last step is shorter.

    Returns
    -------
    ndarray
        Years.

    Examples
    --------
    >>> ff.time_grid(0.3, 10).tolist()
    [0.0, 0.1, 0.2, 0.3]
    """
    end = scalar("years", non_negative("years", years))
    rate = scalar("steps_per_year", positive("steps_per_year", steps_per_year))
    if end * rate > 1e8:
        raise ValueError(f"{end:g} years at {rate:g} steps a year is over 10^8 steps: use fewer")
    steps = math.ceil(end * rate * (1 - 1e-12))
    return np.append(np.arange(steps) / rate, end)


def check_times(times: ArrayLike, name: str = "times") -> Array:
    """Return a read-only copy of strictly rising, non-negative times."""
    grid = non_negative(name, times).copy()
    if grid.ndim != 1 or not grid.size:
        raise ValueError(
            f"{name} must be a non-empty list of years, such as ff.time_grid(30, 12), "
            f"not an array of shape {grid.shape}"
        )
    if (falls := np.flatnonzero(np.diff(grid) <= 0)).size:
        i = falls[0]
        raise ValueError(
            f"{name} must rise strictly, but {name}[{i + 1}] = {grid[i + 1]} follows {grid[i]}: "
            "sort them and drop repeats"
        )
    return read_only(grid)


def warn_of_ages(times: Array, name: str = "times", payments: bool = False) -> None:
    """Warn of a late start: at any spacing for payments, and otherwise at a much closer one."""
    if len(times) < 2:
        return
    warn_calendar(name, times)
    is_late = payments or times[0] >= 4 * np.diff(times).max()
    if is_late and 16 <= times[0] < 100 and times[-1] >= 55:
        warn(
            f"{name} run from {times[0]:g} to {times[-1]:g}, which looks like ages: count years "
            "from today, or if you do mean a late start, put 0 first"
        )


def step_lengths(times: Array) -> Array:
    """The length of the step to each positive time, starting from 0."""
    return np.diff(times[times > 0], prepend=0.0)


def step_starts(times: Array) -> Array:
    """The date before each of ``times``, which for the first is 0."""
    return np.append(0.0, times)[:-1]
