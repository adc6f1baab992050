"""Time grids, which are rising dates in years from today: making, checking and their steps."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, read_only
from ..support.checks import non_negative, positive, scalar
from ..support.limits import warn_calendar
from ..support.notes import warn

_MOST_STEPS = 1e8
# The relative tolerance in rounding the number of steps up. Without it, 0.07 years at 100 steps a
# year, whose product is 7.000000000000001, would get a tiny eighth step.
_ROUNDING = 1e-12

# Times look like a person's ages if the first is an adult's age, and the last a retirement age.
_YOUNGEST_AGE = 16
_OLDEST_AGE = 100
_EARLIEST_RETIREMENT = 55
# A grid starts late if its first date is at least this many of its longest steps from today.
_STEPS_TO_A_LATE_START = 4


def time_grid(years: float, steps_per_year: float = 12) -> Array:
    """Return equally spaced times from 0 to ``years``, both included.

    If ``years`` is not a whole number of steps, the last step is shorter.

    Returns
    -------
    ndarray
        Years.

    Examples
    --------
    >>> ff.time_grid(0.3, steps_per_year=10).tolist()
    [0.0, 0.1, 0.2, 0.3]
    """
    years = scalar("years", non_negative("years", years))
    steps_per_year = scalar("steps_per_year", positive("steps_per_year", steps_per_year))
    fractional_steps = years * steps_per_year
    if fractional_steps > _MOST_STEPS:
        raise ValueError(
            f"{years:g} years at {steps_per_year:g} steps a year is over 10^8 steps: use fewer"
        )
    # Shrunk by a hair before rounding up, so that 7.000000000000001 gives 7 steps and not 8.
    step_count = math.ceil(fractional_steps * (1 - _ROUNDING))
    starts = np.arange(step_count) / steps_per_year
    return np.append(starts, years)


def checked_times(times: ArrayLike, name: str = "times") -> Array:
    """Return a read-only copy of ``times``, refusing any that are negative or do not rise.

    ``name`` is what the error calls the argument.
    """
    grid = non_negative(name, times).copy()
    if grid.ndim != 1 or not grid.size:
        raise ValueError(
            f"{name} must be a non-empty list of years, such as ff.time_grid(30, 12), "
            f"not an array of shape {grid.shape}"
        )
    not_rising = np.flatnonzero(np.diff(grid) <= 0)
    if not_rising.size:
        i = not_rising[0]
        raise ValueError(
            f"{name} must rise strictly, but {name}[{i + 1}] = {grid[i + 1]} follows {grid[i]}: "
            "sort them and drop repeats"
        )
    return read_only(grid)


def warn_of_ages(times: Array, name: str = "times", payments: bool = False) -> None:
    """Warn if ``times`` look like ages or calendar years, and not like years from today.

    The grid [40, 41, ..., 67] looks like ages: it starts late, and then takes short steps. A coarse
    grid such as [20, 40, 60] may well be intended, and gets no warning.

    Parameters
    ----------
    name : str
        What the warning calls the argument.
    payments : bool
        Whether ``times`` are the dates of payments. If so, the warning about ages is given at any
        spacing.
    """
    if len(times) < 2:
        return
    warn_calendar(name, times)

    first = times[0]
    last = times[-1]
    could_be_ages = _YOUNGEST_AGE <= first < _OLDEST_AGE and last >= _EARLIEST_RETIREMENT
    starts_late = first >= _STEPS_TO_A_LATE_START * np.diff(times).max()
    if could_be_ages and (payments or starts_late):
        warn(
            f"{name} run from {first:g} to {last:g}, which looks like ages: count years "
            "from today, or if you do mean a late start, put 0 first"
        )


def step_lengths(times: Array) -> Array:
    """Return the length of the step to each positive time. The first step starts at 0."""
    return np.diff(times[times > 0], prepend=0.0)


def step_starts(times: Array) -> Array:
    """Return the start of the step to each of ``times``: 0, and then all times but the last."""
    return np.append(0.0, times)[:-1]
