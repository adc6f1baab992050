"""Options on one bond, and caps and floors, which are strips of them."""

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import psi
from ..curves import unchecked_bond_price
from ..matching.matched import MatchedModel
from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values
from ..support.checks import finite, non_negative, same_shape
from ..support.limits import PERCENT
from ..support.notes import warn
from .black import Quote, Strip, is_call_like, time_value


def discount(model: Model, state: State, dates: Array) -> Array:
    """Today's bond prices. ``dates`` has one more axis, its last, than the states."""
    if isinstance(model, MatchedModel) and model.yields and np.all(state.r == model.start["r"]):
        # The same prices, without the work of finding the shift that produces them.
        return model.yields.discount(dates) * np.ones((*np.shape(state.r), 1))
    return np.asarray(unchecked_bond_price(model, np.asarray(state.r)[..., None], dates))


def rate_deviation(model: Model, expiry: Array) -> Array:
    """The standard deviation of the short rate at ``expiry``, under Q."""
    return np.asarray(model.sigma_r * np.sqrt(psi(2 * model.a, expiry)))


def rate_strike(strike: ArrayLike) -> Array:
    rates = finite("strike", strike)
    if rates.size and (size := np.abs(rates).max()) >= PERCENT["r"]:
        warn(f"a strike of {size:g} looks like percent: give a decimal, such as {size / 100:g}")
    return rates


def schedule(times: ArrayLike) -> Array:
    """Dates along the last axis. Schedules of different lengths repeat their last date."""
    dates = non_negative("times", times)
    if not dates.ndim or dates.shape[-1] < 2:
        raise ValueError(f"times must hold a start and at least one payment date, not {times!r}")
    steps = np.diff(dates)
    if (bad := (steps < 0).any(axis=-1) | (steps[..., 0] == 0)).any():
        raise ValueError(f"times must rise, but they are {dates[bad][0].tolist()}: sort them")
    if dates.shape == (2,) and steps[0] > 1 + 1e-9:
        warn(
            f"times = {dates.tolist()} is one period of {steps[0]:g} years: for yearly periods, "
            "use ff.swap_times(expiry, tenor)"
        )
    return dates


def bond_option(
    model: Model,
    state: State,
    expiry: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    kind: str = "call",
    *,
    quote: Quote = "price",
) -> Values:
    """The price of a European option on a zero-coupon bond that pays 1.

    Parameters
    ----------
    expiry, maturity : array_like
        Of the option and of the bond, both in years from today.
    kind : {"call", "put"}
    quote : {"price", "black", "normal"}
        Give the price, or the implied volatility of the forward.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> round(ff.bond_option(model, state, expiry=5, maturity=15, strike=0.85), 4)
    0.0571
    """
    warn_if_stale(model, state)
    return unchecked_bond_option(model, state, expiry, maturity, strike, kind, quote=quote)


def unchecked_bond_option(
    model: Model,
    state: State,
    expiry: ArrayLike,
    maturity: ArrayLike,
    strike: ArrayLike,
    kind: str = "call",
    *,
    quote: Quote = "price",
) -> Values:
    """`bond_option`, without the warning of a stale state."""
    end, last = non_negative("expiry", expiry), non_negative("maturity", maturity)
    strikes = finite("strike", strike)
    same_shape("this call", state=state.r, expiry=end, maturity=last, strike=strikes)
    if np.any(last < end):
        raise ValueError(
            f"the bond matures {np.max(end - last):g} years before the option expires: count "
            "maturity from today, as expiry is"
        )
    near, far = (unchecked_bond_price(model, state.r, date) for date in (end, last))
    deviation = rate_deviation(model, end) * psi(model.a, last - end)
    strip = Strip.of_one(np.divide(far, near), strikes, end, near)
    extra = time_value(far, strikes * near, deviation)
    return strip.lognormal(extra, is_call_like(kind, "call", "put"), quote, deviation)


def cap(
    model: Model,
    state: State,
    times: ArrayLike,
    strike: ArrayLike,
    kind: str = "cap",
    *,
    quote: Quote = "price",
) -> Values:
    """The price of a cap or floor on a notional of 1.

    Each period's simple rate is fixed at its start, and its excess over the strike paid at its end.

    Parameters
    ----------
    times : array_like
        Years from today, along the last axis. The periods lie between consecutive times.
    strike : array_like
        A simple rate, as a decimal.
    kind : {"cap", "floor"}
    quote : {"price", "black", "normal"}
        Give the price, or the one volatility for all periods that implies it.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> round(ff.cap(model, state, range(1, 11), 0.02), 4)
    0.0416
    """
    warn_if_stale(model, state)
    dates, strikes = schedule(times), rate_strike(strike)[..., None]
    prices = discount(model, state, dates)
    same_shape("this call", times=prices[..., 0], strike=strikes[..., 0])
    fixings, lengths = dates[..., :-1], np.diff(dates)
    start, end = prices[..., :-1], prices[..., 1:]
    forward = (start / end - 1) / np.where(lengths > 0, lengths, 1)
    deviation = rate_deviation(model, fixings) * psi(model.a, lengths)
    # A caplet is the right to swap 1 + strike × length at the period's end for 1 at its start.
    extra = time_value(start, (1 + strikes * lengths) * end, deviation).sum(axis=-1)
    strip = Strip(forward, strikes, fixings, lengths * end)
    is_cap = is_call_like(kind, "cap", "floor")
    return strip.quoted(np.asarray(extra), is_cap, quote, np.max(deviation, axis=-1))
