"""European swaptions, by Jamshidian's argument: one level of the short rate divides the cases."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values, unwrap
from ..support.checks import count, non_negative, positive, same_shape
from .black import Quote, Strip, is_call_like
from .rates import discount, rate_deviation, rate_strike, schedule


def swap_times(expiry: ArrayLike, tenor: ArrayLike, per_year: int = 1) -> Array:
    """The start and the payment dates of swaps that begin at ``expiry`` and last ``tenor`` years.

    Returns
    -------
    ndarray
        Years, along a new last axis. Shorter swaps repeat their last date, which adds nothing.

    Examples
    --------
    >>> ff.swap_times(5, [1, 3]).tolist()
    [[5.0, 6.0, 6.0, 6.0], [5.0, 6.0, 7.0, 8.0]]
    """
    start, length = non_negative("expiry", expiry), positive("tenor", tenor)
    same_shape("this call", expiry=start, tenor=length)
    periods = np.ceil(length.max() * count("per_year", per_year) - 1e-9)
    return start[..., None] + np.minimum(np.arange(periods + 1) / per_year, length[..., None])


def _par(prices: Array, dates: Array) -> tuple[Array, Array]:
    """The forward swap rate and the annuity."""
    annuity = (np.diff(dates) * prices[..., 1:]).sum(axis=-1)
    return (prices[..., 0] - prices[..., -1]) / annuity, annuity


def swap_rate(model: Model, state: State, times: ArrayLike) -> Values:
    """The fixed rate at which a swap is worth nothing today: a swaption's at-the-money strike.

    Returns
    -------
    float or ndarray
        A simple rate, as a decimal.

    Examples
    --------
    >>> round(ff.swap_rate(model, state, ff.swap_times(5, 10)), 4)
    0.0165
    """
    warn_if_stale(model, state)
    return unchecked_swap_rate(model, state, times)


def unchecked_swap_rate(model: Model, state: State, times: ArrayLike) -> Values:
    """`swap_rate`, without the warning of a stale state."""
    dates = schedule(times)
    return unwrap(_par(discount(model, state, dates), dates)[0])


def _critical_move(values: Array, durations: Array) -> Array:
    """The move y at which Σ value · exp(-duration · y) is zero, over the last axis.

    The values change sign once, so there is one root. The log of the positive terms less the log of
    the negative ones is monotone, and convex or concave, so Newton's method finds it from anywhere.
    """
    from scipy.optimize import newton  # kept out of `import fivefactor`

    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum([values, -values], 0.0))
    logs, durations = logs.reshape(2, -1, values.shape[-1]), durations.reshape(-1, values.shape[-1])
    slope = np.empty(len(durations))

    def gap(y: Any) -> Any:
        terms = logs - durations * np.reshape(y, (-1, 1))
        largest = terms.max(axis=-1)
        shares = np.exp(terms - largest[..., None])
        total = shares.sum(axis=-1)
        rising, falling = (shares * durations).sum(axis=-1) / total
        slope[:] = np.minimum(falling - rising, -1e-100)
        return unwrap(np.subtract(*(largest + np.log(total))).reshape(np.shape(y)))

    def last_slope(y: Any) -> Any:
        return slope.reshape(np.shape(y))

    # The last step squares the error, and the price squares it again: the payoff is 0 at the root.
    start: Any = np.zeros(len(durations)) if len(durations) > 1 else 0.0
    root = newton(gap, start, last_slope, tol=1e-6, maxiter=200)
    return np.reshape(root, values.shape[:-1])


def swaption(
    model: Model,
    state: State,
    times: ArrayLike,
    strike: ArrayLike,
    kind: str = "payer",
    *,
    quote: Quote = "price",
) -> Values:
    """The price of the right to enter a swap on a notional of 1, with one curve for both legs.

    Parameters
    ----------
    times : array_like
        Years from today, along the last axis: the expiry, then the fixed payments. `swap_times`
        makes them for a whole grid, which one call prices fastest.
    strike : array_like
        The fixed rate, simple and as a decimal. It may be negative.
    kind : {"payer", "receiver"}
        Of the fixed rate.
    quote : {"price", "black", "normal"}
        Give the price, or the implied volatility of the swap rate.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> times = ff.swap_times(expiry=5, tenor=10)
    >>> round(ff.swaption(model, state, times, 0.02), 4)
    0.0499
    >>> round(ff.swaption(model, state, times, 0.02, quote="normal"), 5)
    0.00816
    """
    warn_if_stale(model, state)
    return unchecked_swaption(model, state, times, strike, kind, quote=quote)


def unchecked_swaption(
    model: Model,
    state: State,
    times: ArrayLike,
    strike: ArrayLike,
    kind: str = "payer",
    *,
    quote: Quote = "price",
) -> Values:
    """`swaption`, without the warning of a stale state."""
    dates, strikes = schedule(times), rate_strike(strike)
    prices = discount(model, state, dates)
    shape = same_shape("this call", times=prices[..., 0], strike=strikes)
    forward, annuity = _par(prices, dates)

    # Today's value of each of the receiver's payments: -1 at expiry, coupons, and 1 at the end.
    flows = strikes[..., None] * np.diff(dates, prepend=dates[..., :1])
    ends = np.diff(dates == dates[..., -1:], prepend=False)
    values = (flows + ends - np.eye(dates.shape[-1])[0]) * prices
    expiry = dates[..., 0]
    lives = dates - expiry[..., None]
    durations = np.broadcast_to(lives * exprel(-model.a * lives), values.shape)  # Ψ, but quicker
    deviation = np.broadcast_to(rate_deviation(model, expiry), shape)

    # If rates cannot move, or even the last payment is negative, the outcome is known today.
    is_open, extra = (deviation > 0) & (values > 0).any(axis=-1), np.zeros(shape)
    if is_open.any():
        values, durations, deviation = values[is_open], durations[is_open], deviation[is_open]
        spreads = durations * deviation[:, None]
        edge = _critical_move(values * np.exp(-(spreads**2) / 2), durations) / deviation
        # The side that is out of the money is all time value.
        side = np.where(values.sum(axis=-1, keepdims=True) > 0, -1, 1)
        extra[is_open] = (side * values * ndtr(side * (edge[:, None] + spreads))).sum(axis=-1)
    strip = Strip.of_one(forward, strikes, expiry, annuity)
    is_payer = is_call_like(kind, "payer", "receiver")
    return strip.quoted(np.maximum(extra, 0.0), is_payer, quote, 1.0 * is_open)
