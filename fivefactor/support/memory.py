"""Refusing a request that cannot fit, before the system kills the process for it."""

import os
import re
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """A result would not fit in memory. Like an `OptionError`, it may name the option to change."""

    problem, remedy = "", "ask for less"
    option: str | None = None


def available_memory() -> int:
    """The bytes that this process can hope to get."""
    limits = [2**46]  # where the system will not say, the size of an address space
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        free = re.findall(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text())
        limits += [1024 * int(kilobytes) for kilobytes in free]
    with suppress(OSError, IndexError):  # what `ulimit -v` leaves
        most = re.findall(r"Max address space\s+(\d+)", Path("/proc/self/limits").read_text())[0]
        used = re.findall(r"VmSize:\s*(\d+) kB", Path("/proc/self/status").read_text())[0]
        limits.append(int(most) - 1024 * int(used))
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return min(limits)


def check_fits(floats: int, what: str, remedy: str, option: str | None = None) -> None:
    size = 8 * floats
    if size > 2**26 and size > (free := available_memory()):
        problem = f"{what} need {size / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are available"
        error = TooLargeError(f"{problem}: {remedy}")
        error.problem, error.option = problem, option
        raise error
