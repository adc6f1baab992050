"""Numerical checks in the book's chapters. Each shows what it compared, or raises an error."""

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
    """Print that two calculations agree, or raise an error if they do not.

    Parameters
    ----------
    what : str
        Says what is compared. It starts the printed line.
    first, second : array_like
        The results of the two calculations.
    within : float
        The bound that every absolute difference must stay below.
    relative : bool
        Whether to divide the differences by ``second`` before comparing them with the bound.
    """
    differences = np.subtract(first, second)
    # `below` raises the error, or else returns words like "below 1e-9".
    if relative:
        shares = differences / np.asarray(second)
        print(f"{what}: relative difference {below(shares, within)}")
    else:
        print(f"{what}: difference {below(differences, within)}")


def monte_carlo(
    rows: Mapping[str, tuple[float, Estimate | ArrayLike]], caption: str = ""
) -> MathTable:
    """Return a table of exact values beside their Monte Carlo estimates.

    It raises an error if any estimate is four standard errors or more from its exact value.

    Parameters
    ----------
    rows : mapping
        From each quantity's name to a pair: its exact value, and either its `Estimate` or an array
        of independent samples to average.
    """
    table_rows = []
    for name, (exact, simulated) in rows.items():
        estimate = _as_estimate(simulated)
        z_score = float((estimate.value - exact) / estimate.standard_error)
        if not abs(z_score) < _MOST_STANDARD_ERRORS:  # so that NaN fails too
            raise ValueError(f"{name} is {exact:g}, but the simulation gives {estimate}")
        # Show the exact value with as many decimals as the estimate. The "z" avoids "-0.00".
        exact_text = f"{exact:z,.{_decimals_shown(estimate)}f}"
        table_rows.append((name, exact_text, repr(estimate), z_score))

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
    # `mean_over_paths` computes the standard error from independent groups of paths. These samples
    # are all independent, so each is a group of its own.
    groups = np.arange(np.size(simulated))
    return mean_over_paths(simulated, groups)


def _decimals_shown(estimate: Estimate) -> int:
    """Return the number of decimals with which an estimate prints: 3 for "0.512 ± 0.004"."""
    _, _, standard_error = repr(estimate).rpartition(" ")
    _, _, decimals = standard_error.partition(".")
    return len(decimals)
