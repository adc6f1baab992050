"""Options that a pricing set must reprice: the test of market consistency.

Martingales test only the means of discounted prices. Options test their spread as well. All four
are puts struck at the forward, since their payoffs are bounded and so converge soonest. Their
prices are the closed forms of ``book/options.md``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..auxiliary import psi
from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..options.indices import unchecked_inflation_option, unchecked_stock_option
from ..options.rates import unchecked_bond_option
from ..options.swaptions import swap_times, unchecked_swap_rate, unchecked_swaption
from ..simulation.scenarios import Scenarios
from ..step import INT_R, LOG_I, LOG_S, R, exact_step
from ..support.arrays import Array
from ..support.checks import exp
from .quantity import Quantity

# The years that the bond and the swap have left when the options on them expire.
_TENOR = 10
# The least variance of an underlying's log, so that a certain one causes no division by zero.
_LEAST_VARIANCE = 1e-300
# _ONLY[row] is the loading that picks out one of the seven numbers.
_ONLY = np.eye(7)


def repriced_options(scenarios: Scenarios, date: int) -> Iterator[Quantity]:
    """Yield the discounted payoffs of four options that expire at ``times[date]``."""
    expiry = _Expiry.at(scenarios, date)
    yield _stock_put(expiry)
    yield _inflation_floor(expiry)
    yield _bond_put(expiry)
    yield _payer_swaption(expiry)


@dataclass(frozen=True, eq=False)
class _Expiry:
    """A scenario set at the date when the options expire, and what all four need to know of it."""

    scenarios: Scenarios
    #: The expiry's place in the set's times, and its year.
    date: int
    t: float
    #: The covariance of the seven numbers at expiry, under Q.
    covariance: Array
    #: Today's price of 1 paid at expiry.
    discount: float
    #: The swap's start, which is the expiry, and then its yearly payments.
    swap_times: Array
    #: For the zero-coupon bond of each payment: its forward price today, its price at expiry with
    #: shape (paths, payments), and how far its log price then falls for each unit of short rate.
    bond_forwards: Array
    bond_prices: Array
    bond_durations: Array

    @classmethod
    def at(cls, scenarios: Scenarios, date: int) -> "_Expiry":
        """Gather what options that expire at ``scenarios.times[date]`` need."""
        model = scenarios.model
        t = float(scenarios.times[date])
        covariance = exact_step(model, t, "Q").covariance

        times = swap_times(t, _TENOR)
        prices_today = np.asarray(unchecked_bond_price(model, scenarios.state.r, times))
        years_left = times[1:] - t
        short_rates = scenarios.r[:, date, None]
        return cls(
            scenarios=scenarios,
            date=date,
            t=t,
            covariance=covariance,
            discount=float(prices_today[0]),
            swap_times=times,
            bond_forwards=prices_today[1:] / prices_today[0],
            bond_prices=np.asarray(unchecked_bond_price(model, short_rates, years_left, t)),
            bond_durations=np.asarray(psi(model.a, years_left)),
        )


def _stock_put(expiry: _Expiry) -> Quantity:
    """A put on the stock index, per unit of today's index."""
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    strike = state.stock / expiry.discount
    price = unchecked_stock_option(model, state, expiry.t, strike, "put") / state.stock
    return _put_at_forward(
        "stock put",
        expiry,
        underlying=expiry.scenarios.stock[:, expiry.date] / state.stock,
        loading=_ONLY[LOG_S],
        forward=1 / expiry.discount,
        price=float(price),
    )


def _inflation_floor(expiry: _Expiry) -> Quantity:
    """A put on the price index, per unit of today's index."""
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    inflation_bond = float(unchecked_inflation_bond_price(model, state.r, state.pi, expiry.t))
    forward = inflation_bond / expiry.discount
    # The strike of an inflation option is a rate, compounded yearly.
    strike_rate = forward ** (1 / expiry.t) - 1
    return _put_at_forward(
        "inflation floor",
        expiry,
        underlying=expiry.scenarios.cpi[:, expiry.date] / state.cpi,
        loading=_ONLY[LOG_I],
        forward=forward,
        price=float(unchecked_inflation_option(model, state, expiry.t, strike_rate)),
    )


def _bond_put(expiry: _Expiry) -> Quantity:
    """A put on the zero-coupon bond that matures with the swap's last payment."""
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    forward = expiry.bond_forwards[-1]
    price = unchecked_bond_option(model, state, expiry.t, expiry.t + _TENOR, forward, "put")
    return _put_at_forward(
        "bond put",
        expiry,
        underlying=expiry.bond_prices[:, -1],
        loading=-expiry.bond_durations[-1] * _ONLY[R],
        forward=forward,
        price=float(price),
    )


def _payer_swaption(expiry: _Expiry) -> Quantity:
    """A payer swaption at the forward swap rate, which is a put on a coupon bond, struck at 1."""
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    swap_rate = float(unchecked_swap_rate(model, state, expiry.swap_times))
    payments = np.full(_TENOR, swap_rate)
    payments[-1] += 1  # the principal

    # We have no closed form for its standard deviation, but a bound. The put is at most the sum of
    # puts on the bond's payments, and leaving out their prices only makes each deviation larger.
    deviation = 0.0
    for payment, duration, forward in zip(
        payments, expiry.bond_durations, expiry.bond_forwards, strict=True
    ):
        loading = -duration * _ONLY[R]
        of_one_put = _put_deviation(expiry.covariance, loading, forward, forward_premium=0.0)
        deviation += np.maximum(payment, 0) * of_one_put

    return _option(
        "payer swaption",
        expiry,
        exercise_value=1 - expiry.bond_prices @ payments,
        price=float(unchecked_swaption(model, state, expiry.swap_times, swap_rate)),
        deviation=deviation,
    )


def _put_at_forward(
    name: str, expiry: _Expiry, *, underlying: Array, loading: Array, forward: float, price: float
) -> Quantity:
    """The test of a put on a lognormal ``underlying``, which is struck at its ``forward`` price.

    ``underlying`` has a value for each path, and its log has ``loading`` on the seven numbers.
    ``price`` is the put's price today.
    """
    deviation = _put_deviation(expiry.covariance, loading, forward, price / expiry.discount)
    exercise_value = forward - underlying
    return _option(name, expiry, exercise_value=exercise_value, price=price, deviation=deviation)


def _option(
    name: str, expiry: _Expiry, *, exercise_value: Array, price: float, deviation: float
) -> Quantity:
    """The test that an option's discounted payoff averages to ``price``.

    On each path the option pays ``exercise_value`` if that is positive. ``deviation`` is the
    standard deviation of the discounted payoff, in units of ``expiry.discount``.
    """
    cash = expiry.scenarios.cash[:, expiry.date]
    variance = (expiry.discount * deviation) ** 2
    return Quantity(
        kind="option",
        subject=name,
        time=expiry.t,
        values=np.maximum(exercise_value, 0.0) / cash,
        expected=price,
        variance=variance,
        # The two paths of an antithetic pair count as no better than one.
        pair_variance=variance,
    )


def _put_deviation(
    covariance: Array, loading: Array, forward: float, forward_premium: float
) -> float:
    """The standard deviation of the discounted payoff of a put that is struck at the ``forward``.

    The log of the underlying U has ``loading`` on the seven numbers, which have ``covariance`` at
    expiry. The put's price, ``forward_premium``, and the result are both in units of today's price
    of 1 paid at expiry.

    The squared payoff is K² - 2KU + U² where U is below the strike K, so its mean takes three
    partial moments of a lognormal. It is weighted by the squared discount factor. One discount
    factor gives the forward measure, under which U has the mean ``forward``. The second moves the
    mean of log U once more, by its covariance with -∫r. See "The forward measure" in
    ``book/options.md``.
    """
    strike = forward
    log_variance = float(loading @ covariance @ loading)
    log_std = np.sqrt(max(log_variance, _LEAST_VARIANCE))
    tilt = -loading @ covariance[INT_R]
    # How many standard deviations log K lies above the moved mean of log U.
    strike_score = -tilt / log_std + log_std / 2

    # The weighted means of 1, U and U² over the outcomes in which the put pays.
    powers = np.arange(3)
    exponents = powers * tilt + powers * (powers - 1) * log_std**2 / 2 + covariance[INT_R, INT_R]
    full_moments = forward**powers * exp("a payoff's variance", exponents)
    partial_moments = full_moments * ndtr(strike_score - powers * log_std)

    mean_square = partial_moments @ [strike**2, -2 * strike, 1]
    variance = max(mean_square - forward_premium**2, 0.0)
    return float(np.sqrt(variance))
