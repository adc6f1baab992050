"""The sizes beyond which a number is probably a mistake, and the warning that says so.

Python warns from these sizes up, model and plan files refuse a bare number, and a review flags it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .notes import PlausibilityWarning as PlausibilityWarning  # where older pickles look
from .notes import warn

#: From these sizes up, a value is taken for a percentage.
PERCENT = {
    **dict.fromkeys(["r", "x", "pi", "r_bar", "x_bar", "pi_bar"], 0.3),
    **dict.fromkeys(["sigma_r", "sigma_x", "sigma_pi", "sigma_i", "h"], 0.1),
    **dict.fromkeys(["yield_error", "bei_error"], 0.1),
    **dict.fromkeys(["stock_weight", "bond_weight", "inflation_bond_weight"], 5.0),
    "sigma_s": 1.0,
    "volatility": 1.0,
    "fee": 0.05,
}
#: A fit can pair a huge volatility with a fast speed. For each: the speed, and their largest ratio.
SPEEDS = {"sigma_r": ("kappa", 0.1), "sigma_x": ("alpha", 1.0), "sigma_pi": ("beta", 0.1)}
#: A quoted yield above this is taken for a percentage. Markets have gone past the limit for r.
HIGHEST_RATE = 0.5


def percent_limits(values: Mapping[str, Any]) -> dict[str, float]:
    """`PERCENT`, and limits for b and l: a fitted curve can pair a tiny speed with a huge level."""
    return PERCENT | {
        level: max(HIGHEST_RATE, 0.02 / max(abs(values.get(speed, 1)), 1e-3))
        for level, speed in (("b", "a"), ("l", "k"))
    }


def too_large(values: Mapping[str, Any]) -> dict[str, float]:
    """The entries that are beyond their limit. An array counts by its middle value."""
    limits, found = percent_limits(values), {}
    for name in (name for name in values if name in limits):
        value = values[name]
        if isinstance(value, np.ndarray):
            some = value.flat[:: value.size // 100 + 1]
            value = float(sorted(some, key=abs)[(len(some) - 1) // 2]) if value.size else 0.0
        if abs(value) >= limits[name]:
            found[name] = value
    return found


def like_percent(values: Mapping[str, Any]) -> dict[str, float]:
    """The entries that are too large, except volatilities that a fast speed accounts for."""
    return {
        name: value
        for name, value in too_large(values).items()
        if name not in SPEEDS or value > SPEEDS[name][1] * values.get(SPEEDS[name][0], 0)
    }


def warn_percent(values: Mapping[str, Any]) -> None:
    """Warn of values that look like percent."""
    if not (found := like_percent(values)):
        return
    given = ", ".join(f"{name.removesuffix('_weight')} = {v:g}" for name, v in found.items())
    first = next(iter(found.values()))
    verb = "look" if len(found) > 1 else "looks"
    warn(f"{given} {verb} like percent: give decimals, so that {first:g}% is {first / 100:g}")


def warn_calendar(name: str, years: Any) -> None:
    if years.size and 1900 <= years.min() <= years.max() <= 2200:
        warn(f"{name} = {years.min():g} looks like a calendar year: count years from today")
