"""The sizes beyond which a number is probably a mistake, and the warning that says so.

Rates are decimals, so a rate of 3 was probably meant as 3%. At or above its limit, a value draws a
warning in Python, is refused in a model or plan file unless it has a % sign, and is flagged by
`review`. ``values`` always maps the names of parameters or arguments to their values.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array
from .notes import PlausibilityWarning as PlausibilityWarning  # where older pickles look
from .notes import warn

#: From these sizes up, a value is taken for a percentage.
PERCENT_THRESHOLDS = {
    **dict.fromkeys(["r", "x", "pi", "r_bar", "x_bar", "pi_bar"], 0.3),
    **dict.fromkeys(["sigma_r", "sigma_x", "sigma_pi", "sigma_i", "h"], 0.1),
    **dict.fromkeys(["yield_error", "bei_error"], 0.1),
    **dict.fromkeys(["stock_weight", "bond_weight", "inflation_bond_weight"], 5.0),
    "sigma_s": 1.0,
    "volatility": 1.0,
    "fee": 0.05,
}
#: A fit can pair a huge volatility with fast mean reversion. This maps each volatility to the name
#: of its speed, and to the largest ratio volatility / speed that is still plausible.
VOLATILITY_TO_SPEED = {
    "sigma_r": ("kappa", 0.1),
    "sigma_x": ("alpha", 1.0),
    "sigma_pi": ("beta", 0.1),
}
#: A quoted yield above this is taken for a percentage. Real markets have passed r's limit.
HIGHEST_RATE = 0.5
#: A long-run level under Q may pass `HIGHEST_RATE` while its drift, speed × level, is below this.
_HIGHEST_DRIFT = 0.02


def percent_limits(values: Mapping[str, Any]) -> dict[str, float]:
    """Return each parameter's threshold. A larger value was probably given in percent.

    Two thresholds depend on ``values``: those of b and l, the long-run levels of the yield and
    break-even curves. Their speeds of mean reversion are a and k. A missing speed counts as 1.
    """
    limits = dict(PERCENT_THRESHOLDS)
    # A fitted curve can pair a huge level with a tiny speed. So a level may exceed the usual
    # threshold for rates, as long as its drift, speed × level, is small.
    for level_name, speed_name in (("b", "a"), ("l", "k")):
        speed = max(abs(values.get(speed_name, 1)), 1e-3)  # the floor avoids dividing by zero
        limits[level_name] = max(HIGHEST_RATE, _HIGHEST_DRIFT / speed)
    return limits


def _typical_entry(array: Array) -> float:
    """Return the entry of median absolute value. For speed, look at no more than 100 entries."""
    if array.size == 0:
        return 0.0
    stride = array.size // 100 + 1
    by_size = sorted(array.flat[::stride], key=abs)
    return float(by_size[(len(by_size) - 1) // 2])


def too_large(values: Mapping[str, Any]) -> dict[str, float]:
    """Return the named ``values`` that are implausibly large for a decimal, such as r = 3.

    Too large means ``abs(value) >= limit``, with the limits from `percent_limits`. Names without a
    limit are ignored. An array is judged by one typical entry: the median in size.
    """
    limits = percent_limits(values)
    found = {}
    for name, value in values.items():
        if name not in limits:
            continue
        typical = _typical_entry(value) if isinstance(value, np.ndarray) else value
        if abs(typical) >= limits[name]:
            found[name] = typical
    return found


def is_due_to_fast_reversion(name: str, value: float, values: Mapping[str, Any]) -> bool:
    """Return whether ``name`` is a volatility that a high speed among ``values`` offsets."""
    if name not in VOLATILITY_TO_SPEED:
        return False
    speed_name, largest_ratio = VOLATILITY_TO_SPEED[name]
    return bool(value <= largest_ratio * values.get(speed_name, 0))


def like_percent(values: Mapping[str, Any]) -> dict[str, float]:
    """Return the entries of ``values`` that are so large that they were probably in percent."""
    found = {}
    for name, value in too_large(values).items():
        if not is_due_to_fast_reversion(name, value, values):
            found[name] = value
    return found


def warn_percent(values: Mapping[str, Any]) -> None:
    """Issue one warning that lists all the ``values`` that were probably given in percent."""
    found = like_percent(values)
    if not found:
        return
    listed = []
    for name, value in found.items():
        keyword = name.removesuffix("_weight")  # the user typed stock=, not stock_weight=
        listed.append(f"{keyword} = {value:g}")
    verb = "look" if len(found) > 1 else "looks"
    first = next(iter(found.values()))
    example = f"{first:g}% is {first / 100:g}"
    warn(f"{', '.join(listed)} {verb} like percent: give decimals, so that {example}")


def warn_calendar(name: str, years: Any) -> None:
    """Warn if all the ``years``, which should count from today, look like calendar years."""
    if years.size and 1900 <= years.min() <= years.max() <= 2200:
        warn(f"{name} = {years.min():g} looks like a calendar year: count years from today")
