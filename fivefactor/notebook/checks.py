"""Checks on the page. Each says what it compared, and stops the chapter if it fails."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..simulation.estimates import Estimate, mean_over_paths
from .text import MathTable, below

# A correct estimate is this many standard errors off once in 16,000 times.
_TOO_FAR = 4.0


def check(
    what: str, first: ArrayLike, second: ArrayLike, within: float, *, relative: bool = False
) -> None:
    """Print that two calculations agree ``within`` a bound. ``what`` names both."""
    errors = np.subtract(first, second) / (np.asarray(second) if relative else 1)
    print(f"{what}: {'relative ' * relative}difference {below(errors, within)}")


def monte_carlo(
    rows: Mapping[str, tuple[float, Estimate | ArrayLike]], caption: str = ""
) -> MathTable:
    """Set exact values beside their estimates, or beside independent samples to average."""
    lines = []
    for name, (exact, sample) in rows.items():
        if not isinstance(sample, Estimate):
            sample = mean_over_paths(sample, np.arange(np.size(sample)))
        gap = float((sample.value - exact) / sample.standard_error)
        if not abs(gap) < _TOO_FAR:
            raise ValueError(f"{name} is {exact:g}, but the simulation gives {sample}")
        decimals = len(repr(sample).rpartition(" ")[2].partition(".")[2])
        lines.append((name, f"{exact:z,.{decimals}f}", repr(sample), gap))
    note = "Simulated values are ± one standard error, and the gap is in standard errors."
    return MathTable(["", "exact", "simulated", "gap"], lines, f"{caption} {note}".strip(), ".1f")
