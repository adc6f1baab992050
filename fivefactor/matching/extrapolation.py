"""Solvency II's two rules for extrapolating a curve towards an ultimate forward rate, the UFR.

The UFR is published with yearly compounding, and ω = log(1 + UFR) is its continuous version.
EIOPA is the supervisor that publishes it. `book/matching.md` derives both rules.

Smith and Wilson's method applies until 29 January 2027. It takes the discount factor at the
constant rate ω, and corrects it with one kernel K for each payment date u_j, also called a knot:

    discount factor = exp(-ωt) (1 + Σ weight_j K(t, u_j)).

The quotes give linear equations for the weights. Beyond the last date every kernel flattens out
at the speed α, so the forward rate tends to ω.

The second rule applies from 30 January 2027. The curve follows the market up to a maturity called
the first smoothing point. From there the forward rate converges to ω at a fixed speed. It starts
from the last liquid forward rate, a weighted mean of the market's forward rates.

A `ForwardIntegral` is a curve, as a function from maturities to the integral of the forward rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..auxiliary import psi
from ..support.arrays import Array
from ..support.checks import OptionError, scalar
from .quotes import ForwardIntegral, checked_maturities

# EIOPA's α is at least this, and must bring the forward rate this close to ω: one basis point.
_LEAST_ALPHA = 0.05
_CONVERGENCE_TOLERANCE = 1e-4
# The search for α gives up here.
_GREATEST_ALPHA = 10
# EIOPA's default maturity of convergence is at least this, in years.
_EARLIEST_CONVERGENCE = 60
# A maturity by which every kernel has flattened out.
_FAR_FUTURE = 1e6

#: The rule of the first smoothing point gives a rate for each of these maturities.
WHOLE_YEARS = np.arange(1.0, 151)


def checked_ufr(ufr: float) -> float:
    """Return an ultimate forward rate as a float, refusing one that looks like percent."""
    ufr = scalar("ufr", ufr)
    if not -0.05 < ufr < 0.3:
        raise OptionError(f"ufr is {ufr:g}", "give a decimal, 3.3% as 0.033", "ufr")
    return ufr


# Smith–Wilson


def _kernel(t: Array, knots: Array, alpha: float, derivative: int = 0) -> Array:
    """Return Wilson's kernel K(t, u) for each maturity t and each knot u.

    K(t, u) = α min(t, u) - exp(-α max(t, u)) sinh(α min(t, u)). With ``derivative=1`` return
    ∂K/∂t, and with 2 ∂²K/∂t². The result has the shape of ``t``, and a last axis for the knots.
    """
    t = t[..., None]
    earlier = np.minimum(t, knots)
    # exp(-α max(t, u)) sinh(α min(t, u)), in a form that neither overflows nor cancels
    damped_sinh = -np.exp(-alpha * np.abs(t - knots)) * np.expm1(-2 * alpha * earlier) / 2
    if derivative == 0:
        return np.asarray(alpha * earlier - damped_sinh)
    if derivative == 1:
        # The slope is α (1 - exp(-αu) cosh(αt)) for t < u, and α exp(-αt) sinh(αu) for t ≥ u.
        one_less_damped_cosh = 1 - damped_sinh - np.exp(-alpha * (t + knots))
        return np.asarray(alpha * np.where(t < knots, one_less_damped_cosh, damped_sinh))
    return np.asarray(-(alpha**2) * damped_sinh)


@dataclass(frozen=True, eq=False)
class SmithWilson:
    """A Smith–Wilson curve. Calling it gives the integral of the forward rate, or a derivative."""

    #: The payment dates u_j, and the weight of the kernel at each.
    knots: Array
    weights: Array
    #: The UFR, continuously compounded.
    omega: float
    #: The speed at which the forward rate converges to ``omega``.
    alpha: float

    @classmethod
    def through(cls, knots: Array, rates: Array, ufr: float, alpha: float) -> "SmithWilson":
        """Fit the curve that has the zero rates ``rates`` at the maturities ``knots``."""
        omega = float(np.log1p(ufr))
        # At each knot, exp(-ωt) (1 + correction) must equal the market's exp(-rate · t).
        needed_corrections = np.expm1((omega - rates) * knots)
        weights = np.linalg.solve(_kernel(knots, knots, alpha), needed_corrections)
        return cls(knots, np.asarray(weights, np.float64), omega, alpha)

    @classmethod
    def at_par(cls, dates: Array, payments: Array, ufr: float, alpha: float) -> "SmithWilson":
        """Fit the curve on which the payments of each par swap are worth 1.

        ``payments`` has shape (swaps, dates), and includes the final repayment of 1. Each swap
        gives one linear equation, and has one unknown weight.
        """
        omega = float(np.log1p(ufr))
        # Discounting at the UFR alone leaves each swap short of 1. The kernels must make that up.
        discounted = payments * np.exp(-omega * dates)
        shortfalls = 1 - discounted.sum(axis=1)
        # Entry (i, j) is what a unit of swap j's weight adds to the value of swap i.
        effects = discounted @ _kernel(dates, dates, alpha) @ discounted.T
        swap_weights = np.linalg.solve(effects, shortfalls)
        # Each swap spreads its weight over the dates, in proportion to its discounted payments.
        kernel_weights = swap_weights @ discounted
        return cls(dates, kernel_weights, omega, alpha)

    def correction(self, t: Array, derivative: int = 0) -> Array:
        """Return Σ weight_j K(t, u_j), the relative excess of the discount factor over exp(-ωt).

        With ``derivative`` 1 or 2, return that derivative in t instead.
        """
        return _kernel(t, self.knots, self.alpha, derivative) @ self.weights

    @property
    def stays_positive(self) -> bool:
        """Whether every discount factor is positive, which the method does not ensure."""
        # The discount factor is exp(-ωt) (1 + correction). It is tested on a fine grid up to the
        # last knot. Beyond that knot the correction is monotone, so one far point is enough.
        t = np.append(np.linspace(0, self.knots[-1], 1000), _FAR_FUTURE)
        return bool(self.correction(t).min() > -1)

    def __call__(self, t: Array, derivative: int = 0) -> Array:
        """Return the integral of the forward rate from 0 to ``t`` years.

        With ``derivative=1`` return the forward rate, and with ``derivative=2`` its slope.
        """
        # The integral is minus the log of the discount factor, exp(-ωt) (1 + correction).
        correction = self.correction(t)
        if derivative == 0:
            return np.asarray(self.omega * t - np.log1p(correction))
        relative_slope = self.correction(t, derivative=1) / (1 + correction)
        if derivative == 1:
            return self.omega - relative_slope
        return relative_slope**2 - self.correction(t, derivative=2) / (1 + correction)


def convergence_year(convergence: float | None, last_quote: float) -> float:
    """Return the maturity, in years, by which the forward rate must have reached the UFR.

    The result is ``convergence``, which must lie beyond ``last_quote``, the longest quoted
    maturity. The default is EIOPA's ``max(60, last_quote + 40)``. Quotes that reach 100 years have
    no default, and are refused.
    """
    if convergence is not None:
        if scalar("convergence", convergence) <= last_quote:
            raise _quotes_too_long(convergence, last_quote)
        return convergence
    # No market is liquid at 100 years, so quotes that long have been extrapolated already.
    if last_quote >= 100:
        raise _quotes_too_long(_EARLIEST_CONVERGENCE, last_quote)
    return max(_EARLIEST_CONVERGENCE, last_quote + 40)


def _quotes_too_long(convergence: float, last_quote: float) -> OptionError:
    """Build the error for quotes that reach the maturity of convergence, or go beyond it."""
    return OptionError(
        f"convergence = {convergence:g} must lie beyond the last quote, at {last_quote:g} years",
        "keep only the liquid quotes, or give a later year",
        "convergence",
    )


def least_alpha(curve_with: Callable[[float], SmithWilson], convergence: float) -> float:
    """Return Smith–Wilson's speed of convergence α, as EIOPA chooses it.

    That is the smallest α that brings the forward rate within one basis point of the UFR. It is
    never less than 0.05.

    Parameters
    ----------
    curve_with : callable
        Fits the Smith–Wilson curve for a given α.
    convergence : float
        The maturity, in years, at which the forward rate is compared with the UFR.
    """
    from scipy.optimize import brentq  # kept out of `import fivefactor`

    def excess_gap(alpha: float) -> float:
        """Return |forward rate - UFR| - tolerance. ``alpha`` is acceptable if this is ≤ 0."""
        curve = curve_with(alpha)
        if not curve.stays_positive:
            return 1.0  # any positive number rules this α out
        forward = float(curve(np.array(convergence), derivative=1))
        return abs(forward - curve.omega) - _CONVERGENCE_TOLERANCE

    # Walk up a grid to the first acceptable α. The root lies between that α and the one before.
    alphas = np.geomspace(_LEAST_ALPHA, _GREATEST_ALPHA, num=100)
    if excess_gap(alphas[0]) <= 0:
        return _LEAST_ALPHA
    for too_low, alpha in pairwise(alphas):
        if excess_gap(alpha) <= 0:
            return float(brentq(excess_gap, too_low, alpha, xtol=1e-12))
    raise OptionError(
        f"no alpha up to {_GREATEST_ALPHA} brings the forward rate to the UFR by year "
        f"{convergence:g}",
        "give a later year",
        "convergence",
    )


# The first smoothing point


def checked_speed(speed: float) -> float:
    """Return a yearly speed of convergence as a float, refusing one that looks like percent."""
    speed = scalar("speed", speed)
    if not 0 < speed <= 1:
        raise OptionError(f"speed is {speed:g}", "give a positive decimal, 11% as 0.11", "speed")
    return speed


def checked_weights(weights: Any, quoted_maturities: Array) -> tuple[Array, Array]:
    """Check the dict of weights for the last liquid forward rate, and return it as two arrays.

    The arrays are its maturities, in rising order, and their weights. The weights must be
    non-negative and add up to 1. Each maturity must be a whole year among ``quoted_maturities``.
    """
    if not hasattr(weights, "items"):
        raise ValueError(f"weights must be a dict such as {{20: 1}}, not {weights!r}")
    years = np.array(checked_maturities("weights", weights.keys(), WHOLE_YEARS[-1]))
    values = np.array(
        [scalar(f"the weight at {year:g} years", value) for year, value in weights.items()]
    )
    if (values < 0).any() or abs(values.sum() - 1) > 1e-9:
        problem = f"the weights are {values.tolist()}, with a sum of {values.sum():.10g}"
        raise OptionError(problem, "give shares from 0 to 1 that add up to 1", "weights")
    for year in years:
        if year not in quoted_maturities or year not in WHOLE_YEARS:
            problem = f"there is a weight at {year:g} years, which is no quoted whole year"
            raise OptionError(problem, "choose maturities among the quotes", "weights")
    order = years.argsort()
    return years[order], values[order]


def last_liquid_forward(market: ForwardIntegral, years: Array, weights: Array) -> float:
    """Return the last liquid forward rate, from which the extrapolation starts.

    It is a weighted mean of the market's average forward rates over several periods. The first
    period is the year before the first smoothing point. The others run from that point to each
    later maturity in ``years``.

    Parameters
    ----------
    market : callable
        The market's curve, as the integral of its forward rate.
    years : ndarray
        Rising maturities, of which the first is the first smoothing point.
    weights : ndarray
        The weight of each period. The weights add up to 1.
    """
    point = years[0]
    # Every period has ``point`` as one end. For years = (20, 30), the other ends are 19 and 30.
    other_ends = np.append(point - 1, years[1:])
    # The first period runs backwards, which flips the sign of both differences and so cancels.
    forwards = (market(other_ends) - market(point)) / (other_ends - point)
    return float(weights @ forwards)


def fading_zero_rates(
    market: ForwardIntegral,
    years: Array,
    *,
    point: float,
    first_forward: float,
    ufr: float,
    speed: float,
) -> Array:
    """Return the zero rates at the maturities ``years``, by the first smoothing point's rule.

    Parameters
    ----------
    market : callable
        The market's curve, as the integral of its forward rate. It is followed up to ``point``.
    point : float
        The first smoothing point, in years.
    first_forward : float
        The forward rate at which the extrapolation starts: the last liquid forward rate.
    ufr, speed : float
        Beyond ``point``, the forward rate converges exponentially to the UFR at this speed per
        year.
    """
    omega = np.log1p(ufr)  # the UFR, continuously compounded
    years_beyond = np.maximum(years - point, 0)
    integral_to_point = market(np.minimum(years, point))
    # At s years beyond the point, the forward rate is ω + (first_forward - ω) exp(-speed · s).
    # `psi` is the integral of that exponential.
    integral_beyond = omega * years_beyond + (first_forward - omega) * psi(speed, years_beyond)
    return np.asarray((integral_to_point + integral_beyond) / years)
