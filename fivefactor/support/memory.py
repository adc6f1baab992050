"""Refusing a request that cannot fit, before the system kills the process for it."""

import os
import re
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Requests of up to this many bytes are granted without the cost of asking the system.
_ALWAYS_FITS_BYTES = 2**26


class TooLargeError(MemoryError, ValueError):
    """A result would not fit in memory.

    As in `OptionError`, ``problem`` is the message without its remedy, and ``option`` is the
    keyword argument to change, if there is one.
    """

    problem = ""
    remedy = "ask for less"
    option: str | None = None


def _number_in(path: str, pattern: str) -> int:
    """Return the integer that ``pattern`` captures in a system file, or raise a ValueError."""
    match = re.search(pattern, Path(path).read_text())
    if match is None:
        raise ValueError(f"{path} does not state it")
    return int(match[1])


def available_memory() -> int:
    """Estimate the bytes available to this process, as the lowest limit that the system reports."""
    limits = [2**46]  # if the system reports no limit, about the size of an address space
    # Each source below exists only on some systems, so skip any that fails.
    with suppress(AttributeError, ValueError, OSError):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limits.append(installed)
    with suppress(OSError, ValueError):
        free = 1024 * _number_in("/proc/meminfo", r"MemAvailable:\s*(\d+) kB")
        limits.append(free)
    with suppress(OSError, ValueError):  # the address space that is left under `ulimit -v`
        allowed = _number_in("/proc/self/limits", r"Max address space\s+(\d+)")
        used = 1024 * _number_in("/proc/self/status", r"VmSize:\s*(\d+) kB")
        limits.append(allowed - used)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def check_fits(floats: int, what: str, remedy: str, option: str | None = None) -> None:
    """Raise a `TooLargeError` if a result would not fit in the available memory.

    Parameters
    ----------
    floats : int
        The number of 8-byte floats in the result.
    what, remedy : str
        For the message: the result as a plural noun, and advice on making it smaller.
    option : str, optional
        The keyword argument that sets the size, so that the command line can name its flag.
    """
    size = 8 * floats
    if size <= _ALWAYS_FITS_BYTES:
        return
    free = available_memory()
    if size > free:
        problem = f"{what} need {size / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are available"
        error = TooLargeError(f"{problem}: {remedy}")
        error.problem = problem
        error.option = option
        raise error
