"""Two ways to join zero rates, and the doubt about a shape that no market has."""

from typing import Any

import numpy as np

from ..support.arrays import Array

# How far a zero rate may stray from the quotes on both sides, beyond half of their difference.
_SWING = 0.0075
# How far a forward rate may lie below 0 and every quote, or above 1.5 times the highest.
_BELOW, _ABOVE = 0.04, 0.05


def spline(knots: Array, rates: Array) -> Any:
    """Minus the log discount factor, as a natural cubic spline that ends in a straight line."""
    from scipy.interpolate import CubicSpline  # kept out of `import fivefactor`

    ends: Any = ((1, rates[0]) if knots[0] == 0 else "natural", "natural")
    x, y = (np.append(0.0, values[knots > 0]) for values in (knots, knots * rates))
    pieces = CubicSpline(x, y, bc_type=ends)
    # One more piece, which SciPy then continues for ever.
    pieces.extend([[0.0], [0.0], [float(pieces(x[-1], 1))], [y[-1]]], [x[-1] + 1])
    return pieces


def constant_forwards(knots: Array, rates: Array) -> Any:
    """Minus the log discount factor, in straight lines up to the last knot."""
    return lambda t: np.interp(t, np.append(0.0, knots), np.append(0.0, knots * rates))


def shape_doubt(knots: Array, rates: Array, shape: Any) -> str | None:
    """What is hard to believe about the curve ``shape`` through these quotes, if anything."""
    if len(knots) < 2:
        return None
    gaps, steps = np.diff(knots), np.diff(rates)
    forwards = np.append(np.diff(knots * rates) / gaps, shape(knots[-1:], 1))
    low, high = min(rates.min(), 0) - _BELOW, 1.5 * max(rates.max(), 0) + _ABOVE
    excess = np.maximum(low - forwards, forwards - high)
    if excess[:-1].max() > 0:
        i = excess[:-1].argmax()
        return (
            f"the zero rates of {rates[i]:.2%} at {knots[i]:g} years and {rates[i + 1]:.2%} at "
            f"{knots[i + 1]:g} imply a forward rate of {forwards[i]:.1%} between them: check both "
            "quotes and their maturities"
        )
    t = knots[:-1, None] + gaps[:, None] * np.linspace(0.1, 0.9, 9)
    between = shape(t, 0) / t
    swings = np.abs(between - (rates[:-1] + steps / 2)[:, None]) - np.abs(steps)[:, None]
    if swings.max() > _SWING:
        found = (
            f"a zero rate of {between.flat[swings.argmax()]:.1%} at {t.flat[swings.argmax()]:.3g}"
        )
        i = swings.max(axis=1).argmax()
    elif excess[-1] > 0:
        found, i = f"a forward rate of {forwards[-1]:.1%} at {knots[-1]:g}", len(gaps) - 1
    else:
        return None
    # The swing comes from the sharpest bend nearby.
    first = max(i - 2, 0)
    j = first + np.abs(steps / gaps)[first : i + 3].argmax()
    return (
        f"the curve swings to {found} years, far from its quotes: check those at {knots[j]:g} and "
        f"{knots[j + 1]:g} years, and drop one of them or add quotes where there are few"
    )
