"""Swap rates, and European swaptions by Jamshidian's decomposition.

A swaption is an option on a bond with coupons, and a sum of lognormal prices is not lognormal. But
the prices of all its payments depend on the same short rate. So there is one critical rate at which
the swap is worth nothing at expiry. The payer of the fixed rate exercises above that rate, and the
receiver below it. The swaption is therefore a sum of options on single payments, which are all
exercised together, and each of those has a Black price. See `book/options.md`.

A swap's dates are its start and then its payment dates, in years, along the last axis of an array.
Shorter swaps are padded by repeating their last date.

A model that is matched to today's curves reprices them only from one state. Any other state is
called stale, and the public functions warn of it.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr

from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values, unwrap
from ..support.checks import checked_count, finite, non_negative, positive, same_shape
from .black import MarketTerms, Quote, is_call_like
from .rates import checked_schedule, discount_factors, rate_deviation, rate_strike


def swap_times(expiry: ArrayLike, tenor: ArrayLike, per_year: int = 1) -> Array:
    """Return the start date and the payment dates of swaps.

    Each swap starts in ``expiry`` years, lasts ``tenor`` years and pays ``per_year`` times a year.

    Returns
    -------
    ndarray
        Years, along a new last axis. Shorter swaps repeat their last date, which adds nothing.

    Examples
    --------
    >>> ff.swap_times(expiry=5, tenor=[1, 3]).tolist()
    [[5.0, 6.0, 6.0, 6.0], [5.0, 6.0, 7.0, 8.0]]
    """
    start = non_negative("expiry", expiry)
    length = positive("tenor", tenor)
    same_shape("this call", expiry=start, tenor=length)
    # Without the small margin, rounding error could add a period to a whole number of periods.
    most_periods = np.ceil(length.max() * checked_count("per_year", per_year) - 1e-9)
    since_start = np.arange(most_periods + 1) / per_year
    return start[..., None] + np.minimum(since_start, length[..., None])


def _swap_rate_and_annuity(prices: Array, dates: Array) -> tuple[Array, Array]:
    """Return the forward swap rate, and the annuity, which is today's value of a fixed rate of 1.

    ``prices`` are the discount factors at ``dates``, whose last axis runs through one swap.
    """
    annuity = (np.diff(dates) * prices[..., 1:]).sum(axis=-1)
    # The floating leg is worth as much as receiving 1 on the first date and paying 1 on the last.
    floating_leg = prices[..., 0] - prices[..., -1]
    return floating_leg / annuity, annuity


def swap_rate(model: Model, state: State, times: ArrayLike) -> Values:
    """Return the fixed rate at which a swap is worth nothing: a swaption's at-the-money strike.

    ``times`` holds the swap's start and then its payment dates, as from `swap_times`.

    Returns
    -------
    float or ndarray
        A simple rate, as a decimal.

    Examples
    --------
    >>> round(ff.swap_rate(model, state, ff.swap_times(expiry=5, tenor=10)), 4)
    0.0165
    """
    warn_if_stale(model, state)
    return unchecked_swap_rate(model, state, times)


def unchecked_swap_rate(model: Model, state: State, times: ArrayLike) -> Values:
    """Return the fixed rate at which a swap on the dates ``times`` is worth nothing today.

    This is `swap_rate`, with the same checks. But it does not warn if ``state`` fails to reprice a
    matched model's curves.
    """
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
    """Return the price of the right to enter a swap on a notional of 1.

    One curve serves both for discounting and for the floating rates.

    Parameters
    ----------
    times : array_like
        Years from today, along the last axis: the expiry, then the fixed payments. `swap_times`
        makes them for many expiries and tenors, which are fastest to price in one call.
    strike : array_like
        The fixed rate, simple and as a decimal. It may be negative.
    kind : {"payer", "receiver"}
        Whether the holder would pay or receive the fixed rate.
    quote : {"price", "black", "normal"}
        Give the price, or the implied volatility of the swap rate.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> times = ff.swap_times(expiry=5, tenor=10)
    >>> round(ff.swaption(model, state, times, strike=0.02), 4)
    0.0499
    >>> round(ff.swaption(model, state, times, strike=0.02, quote="normal"), 5)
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
    """Return the price of a European swaption, or its implied volatility.

    This is `swaption`, with the same arguments and checks. But it does not warn if ``state`` fails
    to reprice a matched model's curves, or if a strike looks like percent.
    """
    dates = checked_schedule(times)
    strikes = finite("strike", strike)
    prices = discount_factors(model, state, dates)
    # The last axis of ``prices`` runs through the dates. Its other axes must broadcast with the
    # strikes. The keywords are only the names that an error shows.
    shaped_like_schedules = prices[..., 0]
    shape = same_shape("this call", times=shaped_like_schedules, strike=strikes)

    # By put-call parity, payer and receiver swaptions have the same time value. So it is computed
    # from the receiver's payments: -1 at the start, then the coupons, and 1 more at the end.
    # These are today's value and the duration of each payment, along the last axis.
    values = _receivers_payments(dates, strikes) * prices
    durations = np.broadcast_to(_durations_at_expiry(model, dates), values.shape)
    expiry = dates[..., 0]
    # The standard deviation of the short rate at expiry.
    deviation = np.broadcast_to(rate_deviation(model, expiry), shape)

    # There is no time value if rates cannot move. Nor is there any if the strike is so negative
    # that no payment to the receiver is positive: the payer is then sure to exercise.
    is_uncertain = (deviation > 0) & (values > 0).any(axis=-1)
    time_value = np.zeros(shape)
    if is_uncertain.any():
        time_value[is_uncertain] = _jamshidian_time_value(
            values[is_uncertain], durations[is_uncertain], deviation[is_uncertain]
        )

    forward, annuity = _swap_rate_and_annuity(prices, dates)
    terms = MarketTerms.single(forward=forward, strike=strikes, expiry=expiry, discount=annuity)
    is_payer = is_call_like(kind, "payer", "receiver")
    # A price adds the intrinsic value, which is where payer and receiver differ.
    return terms.price_or_volatility(time_value, quote, is_call=is_payer, is_uncertain=is_uncertain)


def _receivers_payments(dates: Array, strikes: Array) -> Array:
    """Return the cash flow to the receiver of the fixed rate on each of a swap's ``dates``.

    Receiving fixed is equivalent to buying a bond for 1. So the receiver pays 1 at the start, gets
    the coupons at the rate ``strikes``, and gets 1 back at the end.
    """
    periods = np.diff(dates, prepend=dates[..., :1])
    payments = strikes[..., None] * periods
    # Padding repeats a swap's last date. The 1 is repaid only once, where that date first appears.
    has_ended = dates == dates[..., -1:]
    is_repayment_date = np.diff(has_ended, prepend=False)  # true where ``has_ended`` turns true
    payments += is_repayment_date  # True counts as 1
    payments[..., 0] -= 1
    return payments


def _durations_at_expiry(model: Model, dates: Array) -> Array:
    """Return how much each payment's log price falls, per unit rise of the short rate at expiry.

    The expiry is the first of ``dates``, along their last axis. With τ years left, the duration is
    (1 - exp(-aτ)) / a, where a is the short rate's speed of mean reversion under the pricing
    measure.
    """
    years_left = dates - dates[..., :1]
    # exprel(x) is (exp(x) - 1) / x. This equals psi(a, years_left), but is quicker.
    return np.asarray(years_left * exprel(-model.a * years_left))


def _jamshidian_time_value(values: Array, durations: Array, deviation: Array) -> Array:
    """Return the time values of swaptions, as sums of options on their single payments.

    This is Jamshidian's decomposition. Define the short rate's move as

        y = the short rate at expiry - today's forward rate for that date.

    At expiry, each payment is worth

        its forward value × exp(-duration · y - (duration · deviation)² / 2).

    So the swap's value depends on y alone, and it changes sign at one critical move. The swaption
    is exercised on one side of that move.

    Parameters
    ----------
    values : ndarray of shape (swaptions, payments)
        Today's value of each payment to the receiver of the fixed rate.
    durations : ndarray of shape (swaptions, payments)
        The fall in each payment's log price per unit rise of the short rate at expiry.
    deviation : ndarray of shape (swaptions,)
        The standard deviation of the short rate at expiry.
    """
    log_deviations = durations * deviation[:, None]
    # The formula above at y = 0. Today's values serve as forward values: the two differ by a common
    # factor, which does not affect the critical move.
    values_without_move = values * np.exp(-(log_deviations**2) / 2)
    # The move at which the swap is worth nothing, counted in standard deviations.
    critical_z_score = _critical_move(values_without_move, durations) / deviation

    # Price the swaption that is out of the money, since its whole price is time value. That is the
    # payer (sign -1) if the swap has a positive value to the receiver, and else the receiver (+1).
    sign = np.where(values.sum(axis=-1, keepdims=True) > 0, -1, 1)
    # The probability of exercise, under the forward measure of each payment's own date.
    probabilities = ndtr(sign * (critical_z_score[:, None] + log_deviations))
    return np.asarray(np.maximum((sign * values * probabilities).sum(axis=-1), 0.0))


def _critical_move(values: Array, durations: Array) -> Array:
    """Return the move y of the short rate at which each swap is worth nothing.

    It solves Σ value · exp(-duration · y) = 0, summed over a swap's payments. ``values`` and
    ``durations`` have the shape (swaps, payments). In each row, the amounts paid (negative) come
    before the amounts received (positive).

    Newton's method is applied to log(value received) - log(value paid), which has the same root. It
    converges from any start, because that function falls with y and is convex or concave:

    - It falls, as the amounts received come later, and so have the longer durations.
    - The log of each side is convex in y. One side is a single payment, so its log is even linear.
      That is the 1 paid at the start or, if the coupons are negative, the last payment.
    """
    from scipy.optimize import newton  # kept out of `import fivefactor`

    # Shape (2, swaps, payments): first the logs of the amounts received, then of the amounts paid.
    # An amount of the opposite sign gets the log -inf, and so drops out of the sums.
    with np.errstate(divide="ignore"):
        log_amounts = np.log(np.maximum([values, -values], 0.0))

    # SciPy asks for the value and then for the slope at the same move, in two calls. Both come from
    # the same sums, so the first call keeps the slope for the second.
    last_slope = np.empty(len(values))

    def log_ratio_at(move: Any) -> Any:
        log_ratio, last_slope[:] = _log_ratio_and_slope(log_amounts, durations, np.ravel(move))
        return unwrap(log_ratio.reshape(np.shape(move)))

    def slope_at(move: Any) -> Any:
        return last_slope.reshape(np.shape(move))

    # SciPy's vectorised Newton needs at least two elements, so a single swap starts from a scalar.
    # That is why the two functions above answer in the shape of ``move``.
    start: Any = np.zeros(len(values)) if len(values) > 1 else 0.0
    # A loose tolerance is enough. Newton's last step squares the error in the root. The error in
    # the price is the square of that again, because the payoff is 0 at the root.
    root = newton(log_ratio_at, start, fprime=slope_at, tol=1e-6, maxiter=200)
    return np.reshape(root, len(values))


def _log_ratio_and_slope(log_amounts: Array, durations: Array, moves: Array) -> tuple[Array, Array]:
    """Return each swap's log(value received / value paid) after a move y, and its derivative in y.

    A move y of the short rate multiplies each amount by exp(-duration · y).

    Parameters
    ----------
    log_amounts : ndarray of shape (2, swaps, payments)
        The logs of the amounts received, and then of those paid. An amount of 0 has the log -inf.
    durations : ndarray of shape (swaps, payments)
    moves : ndarray of shape (swaps,)
    """
    # Sum over the payments. Each is first divided by the largest in its sum, so none overflows.
    logs = log_amounts - durations * moves[:, None]
    largest = logs.max(axis=-1)
    scaled = np.exp(logs - largest[..., None])
    totals = scaled.sum(axis=-1)
    log_received, log_paid = largest + np.log(totals)

    # A sum's duration is the mean of its payments' durations, weighted by value. The derivative of
    # log(sum) is minus that duration.
    duration_received, duration_paid = (scaled * durations).sum(axis=-1) / totals
    # The slope is negative. Rounding must not make it zero, since Newton divides by it.
    slope = np.minimum(duration_paid - duration_received, -1e-100)
    return log_received - log_paid, slope
