"""From quoted rates to a curve: checking the quotes, joining them, and doubting the result.

A curve is handled as the integral of its forward rate, from today to a maturity. That integral is
the zero rate times the maturity, and also minus the log of the discount factor. The quoted
maturities, at which the pieces of a curve meet, are its knots. See `book/matching.md`.
"""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from ..support.arrays import Array
from ..support.checks import scalar
from ..support.limits import HIGHEST_RATE

#: A function from maturities to the integral of the forward rate up to each. A smooth one takes
#: the order of a derivative as its second argument, as SciPy's splines do.
ForwardIntegral: TypeAlias = Callable[..., Array]

# A quote below this is taken for a percentage.
_LOWEST_RATE = -0.1
# How far a forward rate may lie below both 0 and every quote.
_ROOM_BELOW = 0.04
# How far a forward rate may lie above 1.5 times the highest quote.
_ROOM_ABOVE = 0.05
# How far a zero rate may stray from the quotes on both sides, beyond half of their difference.
_LARGEST_SWING = 0.0075


def checked_maturities(name: str, labels: Iterable[Any], longest: float = 100) -> list[float]:
    """Return ``labels`` as floats, refusing any but distinct numbers of years up to ``longest``.

    ``name`` is what the messages call the argument that the labels come from.
    """
    listed = list(labels)
    for label in listed:
        if not isinstance(label, Real) or not 0 <= float(label) <= longest:
            raise ValueError(
                f"{name} must be labelled by maturity in years, from 0 to {longest:g} (3 months "
                f"is 0.25), but one label is {label!r}"
            )
        if listed.count(label) > 1:
            raise ValueError(f"{name} has the maturity {label} twice: keep one")
    return [float(label) for label in listed]


def checked_quotes(name: str, curve: Any, longest: float = 100) -> tuple[Array, Array]:
    """Return the maturities and the rates of a dict or Series, in the order given.

    Maturities are checked as by `checked_maturities`, and a rate that looks like percent is
    refused.
    """
    if not hasattr(curve, "items") or getattr(curve, "ndim", 1) != 1:
        raise ValueError(f"{name} must be one curve: a dict or Series from maturity to rate")
    years = checked_maturities(name, curve.keys(), longest)
    rates = []
    for maturity, rate in curve.items():
        label = f"{name} at {maturity:g} years"
        rates.append(scalar(label, rate))
        if not _LOWEST_RATE <= rate <= HIGHEST_RATE:
            raise ValueError(f"{label} is {rate:g}: give decimals, 4% as 0.04")
    return np.array(years), np.array(rates)


def spline(knots: Array, rates: Array) -> ForwardIntegral:
    """Join zero rates by a natural cubic spline through the integrals of the forward rate.

    Beyond the last knot the spline is a straight line, so the forward rate stays flat. A knot at
    maturity 0 fixes the spline's first slope, which is the short rate.
    """
    from scipy.interpolate import CubicSpline  # kept out of `import fivefactor`

    is_positive = knots > 0
    years = np.append(0.0, knots[is_positive])
    integrals = np.append(0.0, (knots * rates)[is_positive])

    at_start: Any = "natural"
    if knots[0] == 0:
        at_start = (1, rates[0])  # SciPy's way to give the first derivative
    pieces: Any = CubicSpline(years, integrals, bc_type=(at_start, "natural"))

    # Add one straight piece, which SciPy then continues for ever. The cubic term comes first.
    last_forward = float(pieces(years[-1], 1))
    straight_line = [[0.0], [0.0], [last_forward], [integrals[-1]]]
    pieces.extend(straight_line, [years[-1] + 1])
    return cast(ForwardIntegral, pieces)


def constant_forwards(knots: Array, rates: Array) -> ForwardIntegral:
    """Join zero rates so that the forward rate is constant between neighbouring knots.

    The result has no derivatives, and holds only up to the last knot.
    """
    years = np.append(0.0, knots)
    integrals = np.append(0.0, knots * rates)
    return lambda t: np.interp(t, years, integrals)


class _Swing(NamedTuple):
    """A place where a curve lies far from its quotes."""

    #: Such as "a zero rate of 9.1% at 7.5".
    description: str
    #: The place lies between the knot of this number and the next.
    interval: int


def shape_doubt(knots: Array, rates: Array, integral: ForwardIntegral) -> str | None:
    """Say what is hard to believe about a curve through these zero rates, or return None.

    Two neighbouring quotes may imply an absurd forward rate, however they are joined. Or the
    smooth curve ``integral`` may swing far away from quotes that are believable in themselves.
    """
    if len(knots) < 2:
        return None

    forwards = np.diff(knots * rates) / np.diff(knots)
    excess = _beyond_believable(forwards, rates)
    if excess.max() > 0:
        i = int(excess.argmax())
        return (
            f"the zero rates of {rates[i]:.2%} at {knots[i]:g} years and {rates[i + 1]:.2%} at "
            f"{knots[i + 1]:g} imply a forward rate of {forwards[i]:.1%} between them: check both "
            "quotes and their maturities"
        )

    swing = _swing_between_quotes(knots, rates, integral)
    if swing is None:
        swing = _swing_at_last_quote(knots, rates, integral)
    if swing is None:
        return None
    i = _steepest_interval_near(swing.interval, knots, rates)
    return (
        f"the curve swings to {swing.description} years, far from its quotes: check those at "
        f"{knots[i]:g} and {knots[i + 1]:g} years, and drop one of them or add quotes where there "
        "are few"
    )


def _beyond_believable(forwards: Array, quoted_rates: Array) -> Array:
    """How far each forward rate lies outside the range that the quotes allow; negative inside."""
    lowest = min(quoted_rates.min(), 0) - _ROOM_BELOW
    highest = 1.5 * max(quoted_rates.max(), 0) + _ROOM_ABOVE
    return np.asarray(np.maximum(lowest - forwards, forwards - highest))


def _swing_between_quotes(knots: Array, rates: Array, integral: ForwardIntegral) -> _Swing | None:
    """Find where the zero rate strays furthest from the quotes on both sides, if that is too far.

    The arrays have a row for each interval between two knots, and nine points in each row.
    """
    widths = np.diff(knots)
    years = knots[:-1, None] + widths[:, None] * np.linspace(0.1, 0.9, 9)
    zero_rates = integral(years, 0) / years

    steps = np.diff(rates)
    midway = rates[:-1] + steps / 2
    swings = np.abs(zero_rates - midway[:, None]) - np.abs(steps)[:, None]
    if swings.max() > _LARGEST_SWING:
        worst = np.unravel_index(swings.argmax(), swings.shape)
        description = f"a zero rate of {zero_rates[worst]:.1%} at {years[worst]:.3g}"
        return _Swing(description, interval=int(worst[0]))
    return None


def _swing_at_last_quote(knots: Array, rates: Array, integral: ForwardIntegral) -> _Swing | None:
    """Report the forward rate at the last quote, where the extension starts, if it is absurd."""
    last_forward = integral(knots[-1:], 1)[0]
    if _beyond_believable(last_forward, rates) > 0:
        description = f"a forward rate of {last_forward:.1%} at {knots[-1]:g}"
        return _Swing(description, interval=len(knots) - 2)
    return None


def _steepest_interval_near(interval: int, knots: Array, rates: Array) -> int:
    """The number of the interval, at most two from ``interval``, with the steepest zero rates.

    A spline's swing comes from the sharpest bend nearby, so those are the quotes to check.
    """
    steepness = np.abs(np.diff(rates) / np.diff(knots))
    first = max(interval - 2, 0)
    return first + int(steepness[first : interval + 3].argmax())
