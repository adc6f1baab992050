"""Options on one bond, and caps and floors, which are series of such options.

A bond's log price at a future date is a constant less its duration times the short rate. With τ
years left, that duration is Ψ(a, τ) = (1 - exp(-aτ)) / a, computed by `psi`. Here a is the short
rate's speed of mean reversion under the pricing measure Q. So the bond's price is lognormal, and
Margrabe's formula for exchanging two payoffs applies. See `book/options.md`.

A model that is matched to today's curves reprices them only from one state. Any other state is
called stale, and the public functions warn of it.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import psi
from ..curves import unchecked_bond_price
from ..matching.matched import MatchedModel
from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values
from ..support.checks import finite, non_negative, same_shape
from ..support.limits import PERCENT_THRESHOLDS
from ..support.notes import warn
from .black import MarketTerms, Quote, black_time_value, is_call_like


def discount_factors(model: Model, state: State, dates: Array) -> Array:
    """Return today's price of 1 paid on each of ``dates``.

    The last axis of ``dates`` runs through one schedule of payments. Its other axes broadcast with
    ``state``, which may hold an array of short rates.
    """
    if isinstance(model, MatchedModel) and model.yields is not None:
        reprices_curve = np.all(state.r == model.start["r"])
        if reprices_curve:
            # From this short rate the model's prices equal the curve's, which are quicker to get.
            # Multiplying by ones only broadcasts the prices to the shape of the state.
            ones = np.ones((*np.shape(state.r), 1))
            return model.yields.discount(dates) * ones
    short_rates = np.asarray(state.r)[..., None]
    return np.asarray(unchecked_bond_price(model, short_rates, dates))


def rate_deviation(model: Model, expiry: Array) -> Array:
    """Return the standard deviation of the short rate at ``expiry``, under Q."""
    return np.asarray(model.sigma_r * np.sqrt(psi(2 * model.a, expiry)))


def rate_strike(strike: ArrayLike) -> Array:
    """Return strikes that are rates as an array, with a warning if one looks like percent."""
    rates = finite("strike", strike)
    largest = np.abs(rates).max(initial=0)
    if largest >= PERCENT_THRESHOLDS["r"]:
        warn(
            f"a strike of {largest:g} looks like percent: give a decimal, such as {largest / 100:g}"
        )
    return rates


def checked_schedule(times: ArrayLike) -> Array:
    """Return the dates of caps or swaps as an array, after checking their order.

    The last axis holds one schedule: a start and then the payment dates. The dates must never fall,
    and the first payment must come after the start. A payment date may repeat, which adds an empty
    period. So [0, 1, 1] and [0, 1, 2] fit schedules of different lengths into one array.
    """
    dates = non_negative("times", times)
    if dates.ndim == 0 or dates.shape[-1] < 2:
        raise ValueError(f"times must hold a start and at least one payment date, not {times!r}")

    periods = np.diff(dates)
    has_falling_date = (periods < 0).any(axis=-1)
    pays_at_start = periods[..., 0] == 0  # padding comes at the end, so it cannot explain this
    is_bad = has_falling_date | pays_at_start
    if is_bad.any():
        bad_schedules = dates[is_bad]  # shape (schedules, dates), even if only one was given
        raise ValueError(f"times must rise, but they are {bad_schedules[0].tolist()}: sort them")
    # Two dates more than a year apart were probably meant as the ends of many periods.
    if dates.shape == (2,) and periods[0] > 1 + 1e-9:
        warn(
            f"times = {dates.tolist()} is one period of {periods[0]:g} years: for yearly periods, "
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
    """Return the price of a European option on a zero-coupon bond that pays 1.

    Parameters
    ----------
    expiry, maturity : array_like
        The option's expiry and the bond's maturity, both in years from today.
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
    """Return the price of a European option on a zero-coupon bond, or its implied volatility.

    This is `bond_option` without its warning of a stale state. "Unchecked" refers only to that
    warning: invalid arguments are still refused.
    """
    expiries = non_negative("expiry", expiry)
    maturities = non_negative("maturity", maturity)
    strikes = finite("strike", strike)
    same_shape("this call", state=state.r, expiry=expiries, maturity=maturities, strike=strikes)
    if np.any(maturities < expiries):
        raise ValueError(
            f"the bond matures {np.max(expiries - maturities):g} years before the option expires: "
            "count maturity from today, as expiry is"
        )

    # A call exchanges the strike, paid at expiry, for the bond.
    discount = unchecked_bond_price(model, state.r, expiries)
    bond = unchecked_bond_price(model, state.r, maturities)
    # At expiry, the bond's log price falls by its duration per unit rise of the short rate. So its
    # standard deviation is the short rate's, times that duration.
    duration = psi(model.a, maturities - expiries)
    deviation = rate_deviation(model, expiries) * duration
    time_value = black_time_value(bond, strikes * discount, deviation)

    forward = np.divide(bond, discount)
    terms = MarketTerms.single(forward=forward, strike=strikes, expiry=expiries, discount=discount)
    is_call = is_call_like(kind, "call", "put")
    # A price is the intrinsic value plus ``time_value``. Black's volatility is deviation / √expiry.
    return terms.lognormal_price_or_volatility(
        time_value, quote, is_call=is_call, deviation=deviation
    )


def cap(
    model: Model,
    state: State,
    times: ArrayLike,
    strike: ArrayLike,
    kind: str = "cap",
    *,
    quote: Quote = "price",
) -> Values:
    """Return the price of an interest rate cap or floor on a notional of 1.

    Each period's simple interest rate is fixed at the period's start. At the period's end, a cap
    pays the interest in excess of the strike, and a floor pays the shortfall.

    Parameters
    ----------
    times : array_like
        Years from today, along the last axis. The periods lie between consecutive times. To price
        caps of different lengths together, repeat the last time of the shorter ones.
    strike : array_like
        A simple rate, as a decimal.
    kind : {"cap", "floor"}
    quote : {"price", "black", "normal"}
        Give the price, or the implied flat volatility, which is the same for all periods.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> round(ff.cap(model, state, times=range(1, 11), strike=0.02), 4)
    0.0416
    """
    warn_if_stale(model, state)
    dates = checked_schedule(times)
    strikes = rate_strike(strike)
    prices = discount_factors(model, state, dates)
    # The last axis of ``prices`` runs through the dates. Its other axes must broadcast with the
    # strikes. The keywords are only the names that an error shows.
    shaped_like_schedules = prices[..., 0]
    same_shape("this call", times=shaped_like_schedules, strike=strikes)

    # From here on, the last axis runs through the periods. Each has one caplet.
    strikes = strikes[..., None]
    starts = dates[..., :-1]
    lengths = np.diff(dates)
    price_at_start = prices[..., :-1]
    price_at_end = prices[..., 1:]

    # A caplet is the right to borrow at the strike: to receive 1 at the period's start, and repay
    # 1 + strike × length at its end. The next line is today's value of that repayment.
    repayment = (1 + strikes * lengths) * price_at_end
    # At the period's start, the repayment is a bond. The standard deviation of its log price is the
    # short rate's, times the bond's duration.
    deviation = rate_deviation(model, starts) * psi(model.a, lengths)
    time_value = black_time_value(price_at_start, repayment, deviation).sum(axis=-1)

    # A repeated time makes a period of length zero, so guard the division.
    forwards = (price_at_start / price_at_end - 1) / np.where(lengths > 0, lengths, 1)
    # A caplet pays (rate - strike) × length at the period's end, so its discount includes length.
    terms = MarketTerms(
        forward=forwards, strike=strikes, expiry=starts, discount=lengths * price_at_end
    )
    return terms.price_or_volatility(
        np.asarray(time_value),
        quote,
        is_call=is_call_like(kind, "cap", "floor"),
        is_uncertain=(deviation > 0).any(axis=-1),
    )
