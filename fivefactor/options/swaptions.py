"""Swap rates, and European swaptions by Jamshidian's trick.

A swaption is an option on a bond with coupons, and a sum of lognormal prices is not lognormal. But
the prices of all its payments depend on the same short rate. So there is one critical rate at which
the swap is worth nothing at expiry. The payer exercises above that rate, and the receiver below it.
The swaption is therefore a sum of options on single payments, which are all exercised together,
and each of those has the exchange formula's price. See `book/options.md`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values, unwrap
from ..support.checks import count, finite, non_negative, positive, same_shape
from .black import MarketTerms, Quote, is_call_like
from .rates import checked_schedule, discount_factors, rate_deviation, rate_strike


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
    start = non_negative("expiry", expiry)
    length = positive("tenor", tenor)
    same_shape("this call", expiry=start, tenor=length)
    # The small margin keeps rounding from adding a period to a tenor that fills its last one.
    most_periods = np.ceil(length.max() * count("per_year", per_year) - 1e-9)
    since_start = np.arange(most_periods + 1) / per_year
    return start[..., None] + np.minimum(since_start, length[..., None])


def _swap_rate_and_annuity(prices: Array, dates: Array) -> tuple[Array, Array]:
    """The forward swap rate, and the annuity: today's value of a fixed rate of 1.

    ``prices`` are the discount factors at ``dates``, whose last axis runs through one swap.
    """
    annuity = (np.diff(dates) * prices[..., 1:]).sum(axis=-1)
    # The floating payments are what 1 earns between the first date and the last.
    floating_side = prices[..., 0] - prices[..., -1]
    return floating_side / annuity, annuity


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
    dates = checked_schedule(times)
    rate, _ = _swap_rate_and_annuity(discount_factors(model, state, dates), dates)
    return unwrap(rate)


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
    strikes = rate_strike(strike)
    return unchecked_swaption(model, state, times, strikes, kind, quote=quote)


def unchecked_swaption(
    model: Model,
    state: State,
    times: ArrayLike,
    strike: ArrayLike,
    kind: str = "payer",
    *,
    quote: Quote = "price",
) -> Values:
    """`swaption`, without the warnings of a stale state and of a strike in percent."""
    dates = checked_schedule(times)
    strikes = finite("strike", strike)
    prices = discount_factors(model, state, dates)
    shape = same_shape("this call", times=prices[..., 0], strike=strikes)

    # The last axis of the values and of the durations runs through the payments of one swap.
    values = _receivers_payments(dates, strikes) * prices
    durations = np.broadcast_to(_durations_at_expiry(model, dates), values.shape)
    expiry = dates[..., 0]
    deviation = np.broadcast_to(rate_deviation(model, expiry), shape)

    # If rates cannot move, or even the last payment is negative, the outcome is known today.
    is_uncertain = (deviation > 0) & (values > 0).any(axis=-1)
    time_value = np.zeros(shape)
    if is_uncertain.any():
        time_value[is_uncertain] = _jamshidian_time_value(
            values[is_uncertain], durations[is_uncertain], deviation[is_uncertain]
        )

    forward, annuity = _swap_rate_and_annuity(prices, dates)
    terms = MarketTerms.single(forward=forward, strike=strikes, expiry=expiry, discount=annuity)
    is_payer = is_call_like(kind, "payer", "receiver")
    return terms.price_or_volatility(time_value, quote, is_call=is_payer, is_uncertain=is_uncertain)


def _receivers_payments(dates: Array, strikes: Array) -> Array:
    """What the receiver of the fixed rate gets on each of a swap's ``dates``, along the last axis.

    The swap is worth as much as buying a bond for 1. So the receiver pays 1 at the start, and gets
    the coupons and 1 at the end.
    """
    periods = np.diff(dates, prepend=dates[..., :1])
    payments = strikes[..., None] * periods
    # A shorter swap repeats its last date, and repays on the first of the repeats.
    has_ended = dates == dates[..., -1:]
    payments += np.diff(has_ended, prepend=False)
    payments[..., 0] -= 1
    return payments


def _durations_at_expiry(model: Model, dates: Array) -> Array:
    """How much the log price of each payment falls, per unit rise of the short rate at expiry.

    The expiry is the first of ``dates``, along their last axis.
    """
    years_left = dates - dates[..., :1]
    return np.asarray(years_left * exprel(-model.a * years_left))  # Ψ(a, years_left), but quicker


def _jamshidian_time_value(values: Array, durations: Array, deviation: Array) -> Array:
    """The time values of swaptions, as sums of options on their single payments.

    ``values`` are what the receiver's payments are worth today. They and their ``durations`` have
    shape (swaptions, payments). ``deviation`` is the standard deviation of the short rate at each
    swaption's expiry.

    If the short rate ends y above its forward rate, a payment's value is multiplied by
    exp(-duration · y - (duration · deviation)² / 2), which has a mean of 1.
    """
    log_deviations = durations * deviation[:, None]
    values_without_move = values * np.exp(-(log_deviations**2) / 2)
    # The move at which the swap is worth nothing, counted in standard deviations.
    critical_score = _critical_move(values_without_move, durations) / deviation

    # Price the side that is out of the money, since its whole price is time value. That is the
    # payer, with the sign -1, if the swap is worth something to the receiver today.
    sign = np.where(values.sum(axis=-1, keepdims=True) > 0, -1, 1)
    # The chance of exercise, under the forward measure of each payment's own date.
    chances = ndtr(sign * (critical_score[:, None] + log_deviations))
    return np.asarray(np.maximum((sign * values * chances).sum(axis=-1), 0.0))


def _critical_move(values: Array, durations: Array) -> Array:
    """For each row, the move y of the short rate at which Σ value · exp(-duration · y) is zero.

    The values in a row change sign once, so there is one root. It is where the log of the positive
    terms' sum equals the log of the negative terms'. The difference of those logs is monotone, and
    convex or concave, so Newton's method finds the root from anywhere.
    """
    from scipy.optimize import newton  # kept out of `import fivefactor`

    # Shape (2, rows, payments): the logs of what is received, and of what is paid. A payment on
    # the other side has the log -inf, and so drops out of the sums.
    with np.errstate(divide="ignore"):
        log_amounts = np.log(np.maximum([values, -values], 0.0))
    slope = np.empty(len(values))

    def log_ratio(move: Any) -> Any:
        """The log of the value received over the value paid. It also stores its own ``slope``."""
        logs = log_amounts - durations * np.reshape(move, (-1, 1))
        largest = logs.max(axis=-1)
        scaled = np.exp(logs - largest[..., None])  # at most 1, so that nothing overflows
        totals = scaled.sum(axis=-1)

        duration_received, duration_paid = (scaled * durations).sum(axis=-1) / totals
        # The slope is negative. Rounding must not make it zero, since Newton divides by it.
        slope[:] = np.minimum(duration_paid - duration_received, -1e-100)
        log_received, log_paid = largest + np.log(totals)
        return unwrap((log_received - log_paid).reshape(np.shape(move)))

    def stored_slope(move: Any) -> Any:
        """The derivative of `log_ratio`, which SciPy has always just called at the same move."""
        return slope.reshape(np.shape(move))

    # SciPy solves for an array only if that has several elements.
    start: Any = np.zeros(len(values)) if len(values) > 1 else 0.0
    # This tolerance is enough. The last step squares the error, and the price squares it again,
    # because the payoff is 0 at the root.
    root = newton(log_ratio, start, stored_slope, tol=1e-6, maxiter=200)
    return np.reshape(root, len(values))
