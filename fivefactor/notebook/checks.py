"""Checks on the page. Each says what it compared, and stops the chapter if it fails."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..simulation.estimates import Estimate, mean_over_paths
from .text import MathTable, below

# A correct estimate is this many standard errors off once in 16,000 times.
_MOST_STANDARD_ERRORS = 4.0


def check(
    what: str, first: ArrayLike, second: ArrayLike, within: float, *, relative: bool = False
) -> None:
    """Print that two calculations agree ``within`` a bound, or fail if they do not.

    ``what`` names both. A ``relative`` difference is taken as a share of ``second``.
    """
    differences = np.subtract(first, second)
    if relative:
        shares = differences / np.asarray(second)
        print(f"{what}: relative difference {below(shares, within)}")
    else:
        print(f"{what}: difference {below(differences, within)}")


def monte_carlo(
    rows: Mapping[str, tuple[float, Estimate | ArrayLike]], caption: str = ""
) -> MathTable:
    """Return a table of exact values beside their simulated ones, or fail if any pair is far apart.

    ``rows`` gives for each name the exact value, and either its `Estimate` or independent samples
    to average. Far apart is four standard errors or more.
    """
    table_rows = []
    for name, (exact, simulated) in rows.items():
        estimate = _as_estimate(simulated)
        gap = float((estimate.value - exact) / estimate.standard_error)
        if not abs(gap) < _MOST_STANDARD_ERRORS:  # so that NaN fails too
            raise ValueError(f"{name} is {exact:g}, but the simulation gives {estimate}")
        exact_text = f"{exact:z,.{_decimals_shown(estimate)}f}"
        table_rows.append((name, exact_text, repr(estimate), gap))

    legend = "Simulated values are ± one standard error, and the gap is in standard errors."
    return MathTable(
        ["", "exact", "simulated", "gap"],
        table_rows,
        caption=f"{caption} {legend}".strip(),
        formats=".1f",
    )


def _as_estimate(simulated: Estimate | ArrayLike) -> Estimate:
    """Return an estimate as it is, or else the mean of independent samples."""
    if isinstance(simulated, Estimate):
        return simulated
    # Each sample is a group of its own, since no two depend on each other.
    groups = np.arange(np.size(simulated))
    return mean_over_paths(simulated, groups)


def _decimals_shown(estimate: Estimate) -> int:
    """Return the number of decimals with which an estimate prints: 3 for "0.512 ± 0.004"."""
    standard_error = repr(estimate).rpartition(" ")[2]
    decimals = standard_error.partition(".")[2]
    return len(decimals)
