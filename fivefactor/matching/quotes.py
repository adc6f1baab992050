"""From quoted rates to a curve: checking the quotes, interpolating, and checking plausibility.

A curve is handled as the integral of its forward rate, from today to a maturity. That integral is
the zero rate times the maturity, and also minus the log of the discount factor. The quoted
maturities, at which the pieces of a curve meet, are its knots. Interval i is the range of
maturities from knot i to knot i + 1. See `book/matching.md`.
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
# Rules of thumb for the range of plausible forward rates. It starts the first margin below
# min(lowest quote, 0), and ends the second margin above a multiple of max(highest quote, 0).
_FORWARD_MARGIN_BELOW = 0.04
_FORWARD_MARGIN_ABOVE = 0.05
_HIGHEST_QUOTE_MULTIPLE = 1.5
# An interpolated zero rate may lie outside the range of its two neighbouring quotes by half of
# their difference plus this much. A larger overshoot draws a warning.
_LARGEST_OVERSHOOT = 0.0075


def checked_maturities(name: str, labels: Iterable[Any], longest: float = 100) -> list[float]:
    """Return the labels of a curve as maturities in years, refusing invalid or repeated ones.

    Parameters
    ----------
    name : str
        What error messages call the curve.
    labels : iterable
        The curve's keys or column labels. Each must be a number from 0 to ``longest``.
    longest : float
        The longest maturity allowed, in years.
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

    Maturities must be distinct, and from 0 to ``longest`` years. A rate that looks like percent is
    refused. ``name`` is what error messages call ``curve``.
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
    """Return a natural cubic spline through the points (maturity, maturity × zero rate).

    ``knots`` are the maturities of the zero ``rates``. The spline is the integral of the forward
    rate, so its slope is the forward rate. Beyond the last knot, that slope stays constant.
    A quote at maturity 0 is the short rate, and fixes the slope there.
    """
    from scipy.interpolate import CubicSpline  # kept out of `import fivefactor`

    is_positive = knots > 0
    years = np.append(0.0, knots[is_positive])
    integrals = np.append(0.0, (knots * rates)[is_positive])

    left_boundary: Any = "natural"
    if knots[0] == 0:
        left_boundary = (1, rates[0])  # SciPy's way to give the first derivative
    pieces: Any = CubicSpline(years, integrals, bc_type=(left_boundary, "natural"))

    # SciPy extrapolates with the last piece, so a linear piece is appended.
    last_forward = float(pieces(years[-1], nu=1))  # nu is the order of the derivative
    straight_line = [[0.0], [0.0], [last_forward], [integrals[-1]]]  # coefficients of t³, t², t, 1
    pieces.extend(straight_line, [years[-1] + 1])
    return cast(ForwardIntegral, pieces)


def constant_forwards(knots: Array, rates: Array) -> ForwardIntegral:
    """Interpolate zero rates so that the forward rate is constant between neighbouring knots.

    The returned function gives the forward rate's integral, but no derivatives. It is valid only up
    to the last knot.
    """
    years = np.append(0.0, knots)
    integrals = np.append(0.0, knots * rates)
    return lambda t: np.interp(t, years, integrals)


class _Overshoot(NamedTuple):
    """A point at which an interpolated curve lies implausibly far from its quotes."""

    #: Such as "a zero rate of 9.1% at 7.5 years".
    rate_and_maturity: str
    #: The index of the interval that contains the point.
    interval: int


def shape_doubt(knots: Array, rates: Array, integral: ForwardIntegral) -> str | None:
    """Return the text of a warning if a curve's shape is implausible, and otherwise None.

    There are two tests. First, two neighbouring quotes may imply an implausible forward rate,
    whatever the interpolation. Second, the interpolation may swing far from the quotes.

    Parameters
    ----------
    knots, rates : ndarray
        The quoted maturities, in rising order, and their zero rates.
    integral : callable
        The interpolated curve through those quotes.
    """
    if len(knots) < 2:
        return None

    forwards = np.diff(knots * rates) / np.diff(knots)
    distances = _distance_outside_plausible_range(forwards, rates)
    if distances.max() > 0:
        i = int(distances.argmax())  # the worst forward rate runs from knot i to knot i + 1
        return (
            f"the zero rates of {rates[i]:.2%} at {knots[i]:g} years and {rates[i + 1]:.2%} at "
            f"{knots[i + 1]:g} imply a forward rate of {forwards[i]:.1%} between them: check both "
            "quotes and their maturities"
        )

    overshoot = _overshoot_between_quotes(knots, rates, integral)
    if overshoot is None:
        overshoot = _overshoot_at_last_quote(knots, rates, integral)
    if overshoot is None:
        return None
    suspect = _steepest_interval_near(overshoot.interval, knots, rates)
    return (
        f"the curve swings to {overshoot.rate_and_maturity}, far from its quotes: check those at "
        f"{knots[suspect]:g} and {knots[suspect + 1]:g} years, and drop one of them or add quotes "
        "where there are few"
    )


def _distance_outside_plausible_range(forwards: Array, quoted_rates: Array) -> Array:
    """Return how far each forward rate lies outside the plausible range; negative if inside.

    The range is a rule of thumb. It covers zero and all the quoted rates, with room on both sides.
    """
    lowest = min(quoted_rates.min(), 0) - _FORWARD_MARGIN_BELOW
    highest = _HIGHEST_QUOTE_MULTIPLE * max(quoted_rates.max(), 0) + _FORWARD_MARGIN_ABOVE
    return np.asarray(np.maximum(lowest - forwards, forwards - highest))


def _overshoot_between_quotes(
    knots: Array, rates: Array, integral: ForwardIntegral
) -> _Overshoot | None:
    """Return the interpolated zero rate's largest overshoot, or None if that is within the limit.

    Between two neighbouring quotes, the zero rate should stay near their mean. It may stray from
    that mean by as much as the two quotes differ. Any further distance is the overshoot.
    The curve ``integral`` is sampled at nine points between each pair of quotes.
    """
    widths = np.diff(knots)
    years = knots[:-1, None] + widths[:, None] * np.linspace(0.1, 0.9, 9)
    zero_rates = integral(years) / years  # shape (intervals, points)

    quote_differences = np.diff(rates)
    quote_means = rates[:-1] + quote_differences / 2
    overshoots = np.abs(zero_rates - quote_means[:, None]) - np.abs(quote_differences)[:, None]
    if overshoots.max() > _LARGEST_OVERSHOOT:
        worst = np.unravel_index(overshoots.argmax(), overshoots.shape)
        description = f"a zero rate of {zero_rates[worst]:.1%} at {years[worst]:.3g} years"
        return _Overshoot(description, interval=int(worst[0]))
    return None


def _overshoot_at_last_quote(
    knots: Array, rates: Array, integral: ForwardIntegral
) -> _Overshoot | None:
    """Return an `_Overshoot` if the forward rate at the last knot is implausible, or else None.

    That forward rate matters because the extrapolation beyond the quotes starts from it.
    """
    derivative = 1  # the first derivative of the integral is the forward rate
    last_knot = knots[-1:]  # an array of one, because ``integral`` takes arrays
    (last_forward,) = integral(last_knot, derivative)
    if _distance_outside_plausible_range(last_forward, rates) > 0:
        description = f"a forward rate of {last_forward:.1%} at {knots[-1]:g} years"
        last_interval = len(knots) - 2
        return _Overshoot(description, interval=last_interval)
    return None


def _steepest_interval_near(interval: int, knots: Array, rates: Array) -> int:
    """Return the index of the interval near ``interval`` in which the zero rates are steepest.

    The candidates are ``interval`` itself and two neighbours on each side. A spline overshoots
    because of the sharpest bend nearby, so a warning tells the user to check the quotes there.
    """
    steepness = np.abs(np.diff(rates) / np.diff(knots))
    first = max(interval - 2, 0)
    last = interval + 2
    return first + int(steepness[first : last + 1].argmax())
