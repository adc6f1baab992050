"""The notes of a maximum-likelihood fit: what was assumed, and what may be wrong.

A *remark* is a word or two beside one parameter in a summary, and a *note* is a sentence below the
summary. A *doubt* is a note that is also issued as a warning. A parameter is *free* if it is
estimated, and *tied* if it is set to another parameter or to 0 for lack of data. Importing this
does not need pandas.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import SPEEDS
from ..support.arrays import Array
from ..support.notes import Note, doubt
from .prices import ASSUMED_BETA, FEWEST_YEARS

if TYPE_CHECKING:
    from .coordinates import Coordinates
    from .history import History
    from .maximise import Optimum

# The remarks. Pickled fits and posteriors store these exact strings.
HELD = "held"
TIED = "not estimated"
ASSUMED = "ASSUMED"
ON_BOUNDARY = "ON BOUNDARY"
NOT_IDENTIFIED = "NOT IDENTIFIED"
X_OBSERVED = "x is observed"

SPEED_WAS_ASSUMED = doubt(
    f"Under {FEWEST_YEARS} years of prices cannot tell the speed of expected inflation, so "
    f"beta = {ASSUMED_BETA} is assumed, and sigma_pi is rough: give a longer sample or "
    "break-evens, or hold your own values."
)
DID_NOT_CONVERGE = doubt(
    "The optimiser did not converge: allow more iterations, or hold a parameter."
)

# An estimate is weakly identified if its standard error exceeds this share of it.
_LARGEST_RELATIVE_ERROR = {
    "alpha": 0.25,
    "sigma_x": 0.25,
    "b": 0.25,
    "l": 0.25,
    "beta": 0.5,
    "sigma_pi": 0.5,
}
# The speeds of mean reversion: of r, x and π, and then of r and π under the pricing measure.
# Starts whose log-likelihoods differ by less have found the same peak, or one as good.
_SAME_PEAK = 0.5
# A value that is off by more standard deviations than this may be an error in the data.
_OUTLIER = 8


def on_assumptions(history: "History", coordinates: "Coordinates") -> Iterator[Note]:
    """Yield notes on how the data were read, and on what was not estimated for lack of data."""
    yield from history.notes
    yield Note(
        "stock was taken to include dividends; if it does not, x_bar is too low by their yield."
    )
    if history.prices == "yearly":
        yield Note(
            "cpi entered by its changes over whole years, which leaves out seasons and noise."
        )

    # Under the pricing measure, a and b are the short rate's speed and long-run level, and k and l
    # are expected inflation's. h is the premium for unexpected inflation.
    has_bei = bool(history.bei_maturities)  # break-even inflation
    if has_bei and "h" in coordinates.tied:  # with BEI, h is tied only if there is one maturity
        yield Note("One BEI maturity cannot tell l from h, so h = 0.")
    rate_ties = _ties_in_words(coordinates, ("a", "b"))
    if rate_ties:  # a and b are tied only if there are no yields
        yield Note(f"Without yields, no rate risk premium is estimated: {rate_ties}.")
    inflation_ties = _ties_in_words(coordinates, ("k", "l", "h"))
    if inflation_ties and not has_bei:
        yield Note(f"Without BEI data, no inflation risk premium is estimated: {inflation_ties}.")

    # The share undone, σ_x / (α σ_S), is the share of a stock shock that later returns reverse.
    # The search keeps it to one side of 1: above with `overshoot`, and otherwise below.
    if coordinates.searches_share_undone:
        side = "above" if coordinates.overshoot else "below"
        yield Note(f"sigma_x was sought {side} alpha * sigma_s; the other side may fit as well.")


def _ties_in_words(coordinates: "Coordinates", names: Sequence[str]) -> str:
    """Return the ties of the parameters ``names``, as in "k = beta, h = 0", or "" if none."""
    equations = []
    for name in names:
        if name in coordinates.tied:
            source = coordinates.tied[name]
            equations.append(f"{name} = {0 if source is None else source}")
    return ", ".join(equations)


def on_precision(
    values: Mapping[str, float],
    standard_errors: Mapping[str, float],
    on_boundary: Sequence[str],
    not_identified: Sequence[str],
) -> Iterator[Note]:
    """Yield notes on the estimates that have no standard error, or a large one.

    ``on_boundary`` names the parameters at an end of their allowed range, and ``not_identified``
    those in whose direction the likelihood is flat. Neither kind has a standard error.
    """
    if on_boundary:
        listed = ", ".join(on_boundary)
        yield Note(f"On the boundary of its range, so with no standard error: {listed}.")
    weak = []
    for name, limit in _LARGEST_RELATIVE_ERROR.items():
        if name in standard_errors and standard_errors[name] > limit * abs(values[name]):
            weak.append(name)
    if weak:
        yield Note(f"Weakly identified, so see the profile likelihood: {', '.join(weak)}.")
    if not_identified:
        listed = ", ".join(not_identified)
        yield Note(f"Not identified, as the likelihood has no peak there: {listed}.")


def on_disagreement(optima: Sequence["Optimum"], coordinates: "Coordinates") -> Iterator[Note]:
    """Yield a note if the searches from different starting points found different maxima.

    ``optima`` has the result of each search. The note is a doubt if only one search found the
    highest maximum, since a still higher one may then have been missed.
    """
    ranked = sorted(optima, key=lambda optimum: -optimum.log_likelihood)
    best = ranked[0]
    lowest_at_same_peak = best.log_likelihood - _SAME_PEAK
    lower = [optimum for optimum in ranked if optimum.log_likelihood < lowest_at_same_peak]
    if not lower:
        return

    runner_up = lower[0]
    shortfall = best.log_likelihood - runner_up.log_likelihood
    best_values = coordinates.values(best.point)
    other_values = coordinates.values(runner_up.point)
    name = _most_different(best_values, other_values, coordinates.free)
    text = (
        f"The starts disagree: {len(lower)} of {len(ranked)} stopped lower, the nearest by "
        f"{shortfall:.1f} with {name} = {other_values[name]:.2g} in place of "
        f"{best_values[name]:.2g}."
    )
    if len(ranked) - len(lower) == 1:
        yield doubt(f"{text} Only one found the best peak: try more starts.")
    else:
        yield Note(text)


def _most_different(
    first: Mapping[str, float], second: Mapping[str, float], free: Sequence[str]
) -> str:
    """Return the parameter that a note should name, to show how two rival maxima differ.

    It is the free speed of mean reversion that differs most, relatively. Only if no speed is free
    are the other ``free`` parameters compared. That is a rule of thumb: speeds are positive,
    whereas a correlation near 0 would differ most by a mere change of sign.
    """

    def relative_difference(name: str) -> float:
        """Return how far apart a parameter's two values are, from 0 to 1."""
        size = abs(first[name]) + abs(second[name]) + 1e-12  # never 0, so safe to divide by
        return abs(first[name] - second[name]) / size

    free_speeds = [name for name in SPEEDS if name in free]
    candidates = free_speeds if free_speeds else free
    return max(candidates, key=relative_difference)


def on_outliers(history: "History", residuals: Array) -> Iterator[Note]:
    """Yield a note for each series with an outlier so large that it may be a data error.

    ``residuals`` are the forecast errors in standard deviations, as (periods, series).
    """
    frame = history.frame
    for column, name in enumerate(frame.columns):
        if name == "cpi" and history.prices == "yearly":
            # The residuals of prices then span a year each, which would dilute a one-period jump.
            # So test each period's inflation instead.
            surprises = _price_surprises(frame["cpi"])
        else:
            surprises = np.nan_to_num(np.abs(residuals[:, column]))
        if surprises.max() > _OUTLIER:
            yield Note(
                f"{name} is {surprises.max():.0f} standard deviations off in "
                f"{frame.index[surprises.argmax()]}: check for an error or a change of base."
            )


def _price_surprises(cpi: Any) -> Array:
    """Return how far each period's inflation is from the median, in standard deviations.

    A missing value gives 0. The standard deviation is computed without the largest distance, since
    an outlier would otherwise inflate it and go undetected.
    """
    inflation = np.diff(np.log(cpi.to_numpy()), prepend=np.nan)
    if not np.isfinite(inflation).any():
        return np.zeros(len(cpi))
    distances = np.nan_to_num(np.abs(inflation - np.nanmedian(inflation)))
    all_but_largest = np.sort(distances)[:-1]
    ordinary = all_but_largest[all_but_largest > 0]  # the zeros include the missing values
    if len(ordinary) == 0:
        return np.zeros(len(cpi))
    return np.asarray(distances / np.sqrt(np.mean(ordinary**2)))
