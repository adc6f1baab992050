"""What a fit has to say about itself: what was assumed, and what should make one doubt it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..support.arrays import Array
from .coordinates import Coordinates
from .history import History
from .maximise import Optimum

# Starts whose log-likelihoods differ by less have found the same peak, or one as good.
_SAME_PEAK = 0.5


def assumptions(history: History, coordinates: Coordinates) -> Iterator[str]:
    yield from history.notes
    yield "stock was taken to include dividends; if it does not, x_bar is too low by their yield."
    if history.prices == "yearly":
        yield "cpi entered by its changes over whole years, which leaves out seasons and noise."
    absent = [("yields", "rate", "ab")]
    if not history.bei_maturities:
        absent.append(("BEI data", "inflation", "klh"))
    elif "h" in coordinates.tied:
        yield "One BEI maturity cannot tell l from h, so h = 0."
    for curve, risk, names in absent:
        if tied := [f"{n} = {coordinates.tied[n] or 0}" for n in names if n in coordinates.tied]:
            yield f"Without {curve}, no {risk} risk premium is estimated: {', '.join(tied)}."
    if "sigma_x" in coordinates.free and not coordinates.x_observed:
        side = "above" if coordinates.overshoot else "below"
        yield f"sigma_x was sought {side} alpha * sigma_s; the other side may fit as well."


def precision(
    values: Mapping[str, float],
    errors: Mapping[str, float],
    edge: Sequence[str],
    flat: Sequence[str],
) -> Iterator[str]:
    if edge:
        yield f"On the boundary of its range, so with no standard error: {', '.join(edge)}."
    # An estimate is weak if its standard error exceeds this share of it.
    shares = {"alpha": 0.25, "sigma_x": 0.25, "b": 0.25, "l": 0.25, "beta": 0.5, "sigma_pi": 0.5}
    if weak := [n for n, share in shares.items() if errors.get(n, 0) > share * abs(values[n])]:
        yield f"Weakly identified, so see the profile likelihood: {', '.join(weak)}."
    if flat:
        yield f"Not identified, as the likelihood has no peak there: {', '.join(flat)}."


def disagreement(optima: Sequence[Optimum], coordinates: Coordinates) -> tuple[str, bool] | None:
    """How the starts' peaks differ, and whether only one start found the highest."""
    ranked = sorted(optima, key=lambda optimum: -optimum.log_likelihood)
    lower = [o for o in ranked if o.log_likelihood < ranked[0].log_likelihood - _SAME_PEAK]
    if not lower:
        return None
    best, other = (coordinates.values(optimum.point) for optimum in (ranked[0], lower[0]))
    speeds = [n for n in ("kappa", "alpha", "beta", "a", "k") if n in coordinates.free]
    name = max(
        speeds or coordinates.free,
        key=lambda n: abs(best[n] - other[n]) / (abs(best[n]) + abs(other[n]) + 1e-12),
    )
    alone = len(ranked) - len(lower) == 1
    note = (
        f"The starts disagree: {len(lower)} of {len(ranked)} stopped lower, the nearest by "
        f"{ranked[0].log_likelihood - lower[0].log_likelihood:.1f} with {name} = {other[name]:.2g} "
        f"in place of {best[name]:.2g}."
    )
    return note + " Only one found the best peak: try more starts." * alone, alone


def outliers(history: History, residuals: Array) -> Iterator[str]:
    sizes = np.nan_to_num(np.abs(residuals))
    if history.prices == "yearly":
        # The filter would blur a jump over a year, so look at the single periods.
        moves = np.diff(np.log(history.frame["cpi"].to_numpy()), prepend=np.nan)
        gaps = np.nan_to_num(np.abs(moves - np.nanmedian(moves))) if np.isfinite(moves).any() else 0
        others = np.sort(np.ravel(gaps))[:-1]
        sizes[:, 1] = gaps / np.sqrt(np.mean(others[others > 0] ** 2)) if others.any() else 0
    for name, column in zip(history.frame, sizes.T, strict=True):
        if column.max() > 8:
            yield (
                f"{name} is {column.max():.0f} standard deviations off in "
                f"{history.frame.index[column.argmax()]}: check for an error or a change of base."
            )
