"""Drawing standard normals: with NumPy, or with numba's quicker loop over the same generator.

Both give identical numbers. So the choice can differ from worker to worker, and from one block (a
range of paths that are computed together) to the next.
"""

import importlib.util
import os
import threading
import warnings
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.random import SFC64, Generator

from ..support.arrays import Array
from ..support.checks import check_one_of

#: A function that fills a flat array with standard normals from a generator.
Fill: TypeAlias = Callable[[Generator, Array], object]

#: An environment variable. "0" never uses numba, and "1" uses it for simulations of any size.
SWITCH = "FIVEFACTOR_FAST"
# Loading numba takes about as long as it saves on this many draws.
_WORTHWHILE_DRAWS = 200_000_000
# Enough for some hundreds of the rare draws that take the generator's slow branches.
_COMPARED_DRAWS = 1_000_000

# The lock guards the count of this process's draws, and lets only one thread load numba.
_lock = threading.Lock()
_drawn_so_far = 0
if hasattr(os, "register_at_fork"):
    # A child has no thread to finish loading numba, or to free the lock. So a fork waits for that.
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock.release,
    )


def choose_fill(block_draws: int, total_draws: int) -> Fill:
    """Return the function that draws a block's normals: numba's if worth loading, or else NumPy's.

    The environment variable `SWITCH` overrides the choice. Each call also adds ``block_draws`` to
    this process's count of draws.

    Parameters
    ----------
    block_draws : int
        The number of normals that the block needs.
    total_draws : int
        The number of normals that its whole simulation needs.
    """
    global _drawn_so_far
    switch = os.environ.get(SWITCH, "")
    if not switch:
        switch = "auto"
    check_one_of(SWITCH, switch, ("0", "1", "auto"))

    with _lock:
        # Loading numba pays off over many small simulations, just as over one large simulation.
        _drawn_so_far += block_draws
        is_worthwhile = max(_drawn_so_far, total_draws) >= _WORTHWHILE_DRAWS
        if switch == "1" or (switch == "auto" and is_worthwhile):
            return _quickest()  # numba's loop, or NumPy's if numba is missing or unusable
        return _with_numpy


def _with_numpy(stream: Generator, out: Array) -> None:
    """Fill ``out`` with standard normals, by NumPy's own loop."""
    stream.standard_normal(out=out)


def _one_by_one(stream: Generator, out: Array) -> None:
    """Fill ``out`` with standard normals, by a loop that is meant for numba to compile."""
    for i in range(len(out)):
        out[i] = stream.standard_normal()


@cache
def _quickest() -> Fill:
    """Return numba's loop if numba is installed and draws what NumPy draws, or else NumPy's loop.

    If numba is installed but unusable, warn. The result is cached, so a process warns only once.
    """
    if importlib.util.find_spec("numba") is None:
        return _with_numpy
    try:
        with_numba = _load_numba_loop()
        if _agrees_with_numpy(with_numba):
            return with_numba
        problem = "its draws differ from NumPy's"
    except Exception as error:  # a numba that does not suit this NumPy fails in many ways
        first_line = str(error).partition("\n")[0]
        problem = f"it failed ({type(error).__name__}: {first_line})"
    warnings.warn(
        f"numba is not used, because {problem}. The paths are the same, but come more slowly: "
        f"upgrade numba, or set {SWITCH}=0",
        RuntimeWarning,
        stacklevel=1,
    )
    return _with_numpy


def _load_numba_loop() -> Fill:
    """Return `_one_by_one` compiled by numba, using numba's disk cache if that works."""
    import numba

    def compile_loop(use_cache: bool) -> Fill:
        """Compile the loop and call it once, as numba compiles (and may fail) only at a call."""
        fill: Fill = numba.njit(nogil=True, cache=use_cache)(_one_by_one)
        fill(Generator(SFC64(0)), np.empty(1))
        return fill

    try:
        return compile_loop(use_cache=True)
    except Exception:  # the cache may be corrupt, or have no writable folder
        return compile_loop(use_cache=False)


def _agrees_with_numpy(fill: Fill) -> bool:
    """Return whether ``fill`` draws the same normals as NumPy from the same seed, to the bit."""
    drawn = np.empty(_COMPARED_DRAWS)
    fill(Generator(SFC64(1)), drawn)
    expected = np.empty(_COMPARED_DRAWS)
    _with_numpy(Generator(SFC64(1)), expected)
    return np.array_equal(drawn, expected)
