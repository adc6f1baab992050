"""Refusing a request that cannot fit, before the system kills the process for it."""

import os
import re
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Requests of up to this many bytes are granted without the cost of asking the system.
_SMALL = 2**26


class TooLargeError(MemoryError, ValueError):
    """A result would not fit in memory. Like an `OptionError`, it may name the option to change."""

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
    """Return the bytes that this process can hope to get: the lowest limit that can be found."""
    limits = [2**46]  # where the system will not say, the size of an address space
    with suppress(AttributeError, ValueError, OSError):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limits.append(installed)
    with suppress(OSError, ValueError):
        free = 1024 * _number_in("/proc/meminfo", r"MemAvailable:\s*(\d+) kB")
        limits.append(free)
    with suppress(OSError, ValueError):  # what `ulimit -v` leaves
        allowed = _number_in("/proc/self/limits", r"Max address space\s+(\d+)")
        used = 1024 * _number_in("/proc/self/status", r"VmSize:\s*(\d+) kB")
        limits.append(allowed - used)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def check_fits(floats: int, what: str, remedy: str, option: str | None = None) -> None:
    """Refuse a result of ``floats`` numbers if there is not the memory for it.

    The error calls the result ``what``, and advises ``remedy``. ``option`` is the keyword that
    sets its size, for the command line to name as a flag.
    """
    size = 8 * floats
    if size <= _SMALL:
        return
    free = available_memory()
    if size > free:
        problem = f"{what} need {size / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are available"
        error = TooLargeError(f"{problem}: {remedy}")
        error.problem = problem
        error.option = option
        raise error
