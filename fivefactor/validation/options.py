"""Options that a scenario set under Q must reprice: the test of market consistency.

Martingale tests check only the means of discounted prices. Options test their volatility as well.
All four options are puts struck at the forward price, since a put's payoff is bounded, so its mean
converges soonest. Their prices are the closed forms of ``book/options.md``.

Each test is a `Quantity`: the discounted payoff on each path, with the mean and variance that the
model implies. "The seven numbers" are (r, x, π, ∫r, ∫π, log S, log I). The log of an underlying is
a constant plus ``loading @ seven numbers``, which defines its "loading".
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
from ..support.checks import checked_exp
from .quantity import Quantity

# The years that the bond and the swap have left when the options on them expire.
_TENOR = 10
# A floor on the variance of an underlying's log, so that a zero causes no division by zero.
_LEAST_VARIANCE = 1e-300
# _UNIT_VECTOR[row] is the loading that picks out one of the seven numbers.
_UNIT_VECTOR = np.eye(7)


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
    #: The index of the expiry in the set's times, and the expiry in years.
    date: int
    t: float
    #: The covariance of the seven numbers at expiry, under Q.
    covariance: Array
    #: Today's price of 1 paid at expiry.
    discount: float
    #: The swap's start, which is the expiry, and then its yearly payments.
    swap_times: Array
    #: Today's forward price, for delivery at expiry, of the zero-coupon bond of each swap payment.
    bond_forwards: Array
    #: The prices of those bonds at expiry, with shape (paths, payments).
    bond_prices: Array
    #: How far each bond's log price at expiry falls for each unit of short rate.
    bond_durations: Array

    @classmethod
    def at(cls, scenarios: Scenarios, date: int) -> "_Expiry":
        """Gather what the tests need to know about options that expire at ``times[date]``.

        The swaption's swap starts at the expiry, and pays yearly for `_TENOR` years. Each payment
        date has a zero-coupon bond. These bonds are priced today, and on each path at the expiry.
        """
        model = scenarios.model
        t = float(scenarios.times[date])
        covariance = exact_step(model, t, "Q").covariance  # of the seven numbers at expiry

        swap_years = swap_times(t, _TENOR)  # the expiry, and then the payment dates
        prices_today = np.asarray(unchecked_bond_price(model, scenarios.state.r, swap_years))
        years_left = swap_years[1:] - t  # of each bond, at expiry
        short_rates = scenarios.r[:, date, None]
        return cls(
            scenarios=scenarios,
            date=date,
            t=t,
            covariance=covariance,
            discount=float(prices_today[0]),
            swap_times=swap_years,
            bond_forwards=prices_today[1:] / prices_today[0],
            bond_prices=np.asarray(unchecked_bond_price(model, short_rates, years_left, t)),
            # A bond's log price falls by Ψ(a, years left) for each unit of short rate.
            bond_durations=np.asarray(psi(model.a, years_left)),
        )


def _stock_put(expiry: _Expiry) -> Quantity:
    """Return the test of a put on the stock index, struck at the index's forward price.

    The payoff and the price are divided by today's index.
    """
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    strike = state.stock / expiry.discount
    price = unchecked_stock_option(model, state, expiry.t, strike, "put") / state.stock
    return _put_test(
        "stock put",
        expiry,
        underlying=expiry.scenarios.stock[:, expiry.date] / state.stock,
        loading=_UNIT_VECTOR[LOG_S],
        forward=1 / expiry.discount,
        price=float(price),
    )


def _inflation_floor(expiry: _Expiry) -> Quantity:
    """Return the test of a put on I(t) / I(0), the growth of the price index until expiry.

    The put is struck at the forward price of that growth.
    """
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    inflation_bond = float(unchecked_inflation_bond_price(model, state.r, state.pi, expiry.t))
    forward = inflation_bond / expiry.discount
    # An inflation option's strike is a yearly rate. Here (1 + strike_rate)^t = forward.
    strike_rate = forward ** (1 / expiry.t) - 1
    return _put_test(
        "inflation floor",
        expiry,
        underlying=expiry.scenarios.cpi[:, expiry.date] / state.cpi,
        loading=_UNIT_VECTOR[LOG_I],
        forward=forward,
        price=float(unchecked_inflation_option(model, state, expiry.t, strike_rate)),
    )


def _bond_put(expiry: _Expiry) -> Quantity:
    """Return the test of a put on the zero-coupon bond that matures `_TENOR` years after expiry."""
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    # ``expiry`` lists bonds with 1 to _TENOR years left, so this bond is the last in each list.
    forward = expiry.bond_forwards[-1]
    price = unchecked_bond_option(
        model, state, expiry=expiry.t, maturity=expiry.t + _TENOR, strike=forward, kind="put"
    )
    return _put_test(
        "bond put",
        expiry,
        underlying=expiry.bond_prices[:, -1],
        # The bond's log price is a constant less duration * r.
        loading=-expiry.bond_durations[-1] * _UNIT_VECTOR[R],
        forward=forward,
        price=float(price),
    )


def _payer_swaption(expiry: _Expiry) -> Quantity:
    """Return the test of a payer swaption that is struck at the forward swap rate.

    The swaption is a put, struck at 1, on a bond whose yearly coupon is that swap rate.
    """
    model = expiry.scenarios.model
    state = expiry.scenarios.state
    swap_rate = float(unchecked_swap_rate(model, state, expiry.swap_times))
    payments = np.full(_TENOR, swap_rate)
    payments[-1] += 1  # the principal

    # The payoff's standard deviation has no closed form, so we use an upper bound:
    # - At the swap rate, Σ payment × forward price is 1, the strike. So exercise pays
    #   Σ payment × (forward price - price at expiry), which is at most a sum of puts, one for each.
    # - A negative coupon is left out. The swaption pays when prices are low, and there such a
    #   coupon tends to lower the payoff.
    # - The standard deviation of a sum is at most the sum of its parts' root mean squares.
    std_bound = 0.0
    for payment, duration, forward in zip(
        payments, expiry.bond_durations, expiry.bond_forwards, strict=True
    ):
        # The payment's log price is a constant less duration * r.
        loading = -duration * _UNIT_VECTOR[R]
        root_mean_square = np.sqrt(_put_mean_square(expiry.covariance, loading, forward))
        std_bound += np.maximum(payment, 0) * root_mean_square

    return _option_test(
        "payer swaption",
        expiry,
        exercise_value=1 - expiry.bond_prices @ payments,
        price=float(unchecked_swaption(model, state, expiry.swap_times, swap_rate)),
        payoff_std=std_bound,
    )


def _put_test(
    name: str, expiry: _Expiry, *, underlying: Array, loading: Array, forward: float, price: float
) -> Quantity:
    """Return the test of a put on a lognormal underlying, struck at its ``forward`` price.

    Parameters
    ----------
    underlying : ndarray
        The underlying's value at expiry, on each path.
    loading : ndarray
        Seven weights, such that log(underlying) = constant + loading @ (the seven numbers).
    price : float
        The put's closed-form price today.
    """
    # The discounted payoff's mean is the price. Like its mean square, it is put in money at expiry.
    mean = price / expiry.discount
    mean_square = _put_mean_square(expiry.covariance, loading, forward)
    payoff_std = float(np.sqrt(max(mean_square - mean**2, 0.0)))
    exercise_value = forward - underlying
    return _option_test(
        name, expiry, exercise_value=exercise_value, price=price, payoff_std=payoff_std
    )


def _option_test(
    name: str, expiry: _Expiry, *, exercise_value: Array, price: float, payoff_std: float
) -> Quantity:
    """Return the test that an option's discounted payoff averages to its closed-form ``price``.

    Parameters
    ----------
    exercise_value : ndarray
        What exercise would pay on each path. The option pays this amount if it is positive.
    payoff_std : float
        The standard deviation of the discounted payoff, in money at expiry. Multiplying it by
        ``expiry.discount`` converts it to money today.
    """
    cash = expiry.scenarios.cash[:, expiry.date]  # dividing by the cash account discounts a payoff
    variance = (expiry.discount * payoff_std) ** 2
    return Quantity(
        kind="option",
        subject=name,
        time=expiry.t,
        values=np.maximum(exercise_value, 0.0) / cash,
        expected=price,
        variance=variance,
        # To be safe, the mean of an antithetic pair is given the variance of a single path.
        pair_variance=variance,
    )


def _put_mean_square(covariance: Array, loading: Array, forward: float) -> float:
    """Return the mean square of the discounted payoff of a put struck at the ``forward``.

    For the underlying U and the strike K, that is E[D² (K - U)² 1{U < K}] under Q. Here
    D = exp(-∫r) / P discounts in money at expiry, and P is today's price of 1 paid at expiry.

    Weighting outcomes by D gives the forward measure; see "The forward measure" in
    ``book/options.md``. Weighting them by D² gives what we call the twice-discounted measure. U is
    lognormal under both, so the three terms of K² - 2KU + U² have closed forms.

    Parameters
    ----------
    covariance : ndarray of shape (7, 7)
        The covariance of the seven numbers at expiry, under Q.
    loading : ndarray
        Seven weights, such that log U = constant + loading @ (the seven numbers).
    """
    strike = forward
    log_variance = float(loading @ covariance @ loading)
    log_std = np.sqrt(max(log_variance, _LEAST_VARIANCE))
    # Under the forward measure U has the mean K, so log U has the mean log K - log_std² / 2.
    # The twice-discounted measure adds Cov(log U, -∫r) to the mean of log U.
    mean_shift = -loading @ covariance[INT_R]
    # How many standard deviations log K lies above that twice-discounted mean.
    strike_score = -mean_shift / log_std + log_std / 2

    # For k = 0, 1 and 2, E[D² Uᵏ] is the product of two terms:
    # - the twice-discounted mean of Uᵏ, which is Kᵏ exp(k mean_shift + k (k - 1) log_std² / 2);
    # - the total weight E[D²], which is exp(Var(∫r)), as D is lognormal with the mean 1.
    powers = np.arange(3)
    log_growth = powers * mean_shift + powers * (powers - 1) * log_std**2 / 2
    log_total_weight = covariance[INT_R, INT_R]
    moments = strike**powers * checked_exp("a payoff's variance", log_growth + log_total_weight)
    # E[D² Uᵏ 1{U < K}], as in Black's formula.
    moments_below_strike = moments * ndtr(strike_score - powers * log_std)

    mean_square = moments_below_strike @ [strike**2, -2 * strike, 1]
    return float(max(mean_square, 0.0))  # a zero may round below 0
