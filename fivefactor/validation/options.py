"""Options that a pricing set must reprice: the test of market consistency.

Martingales test only the means of discounted prices. Options test their spread as well.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from ..auxiliary import psi
from ..curves import (
    unchecked_bond_price,
    unchecked_inflation_bond_price,
)
from ..options.indices import (
    unchecked_inflation_option,
    unchecked_stock_option,
)
from ..options.rates import unchecked_bond_option
from ..options.swaptions import (
    swap_times,
    unchecked_swap_rate,
    unchecked_swaption,
)
from ..simulation.scenarios import Scenarios
from ..step import INT_R, LOG_I, LOG_S, R, exact_step
from ..support.arrays import Array
from ..support.checks import exp
from .quantity import Quantity

_TENOR = 10


def _deviation(covariance: Array, own: Array, forward: float, strike: float, price: float) -> float:
    """The standard deviation of a discounted put. It and ``price`` are per unit of a bond.

    The log of the underlying has the loading ``own``. To square the discount factor is to tilt the
    distribution once more than the forward measure does.
    """
    spread, tilt = np.sqrt(max(float(own @ covariance @ own), 1e-300)), -own @ covariance[INT_R]
    edge = (np.log(strike / forward) - tilt) / spread + spread / 2
    powers = np.arange(3)
    logs = powers * tilt + powers * (powers - 1) * spread**2 / 2 + covariance[INT_R, INT_R]
    moments = forward**powers * exp("a payoff's variance", logs) * ndtr(edge - powers * spread)
    return float(np.sqrt(max(moments @ [strike**2, -2 * strike, 1] - price**2, 0.0)))


def repriced_options(s: Scenarios, date: int) -> Iterator[Quantity]:
    """Puts struck at the forward, since their payoffs are bounded and so converge soonest."""
    m, state, t = s.model, s.state, float(s.times[date])
    covariance, unit = exact_step(m, t, "Q").covariance, np.eye(7)
    times = swap_times(t, _TENOR)
    today = np.asarray(unchecked_bond_price(m, state.r, times))
    bond, forwards = float(today[0]), today[1:] / today[0]
    then = np.asarray(unchecked_bond_price(m, s.r[:, date, None], times[1:] - t, t))
    durations = np.asarray(psi(m.a, times[1:] - t))

    def put(name: str, payoff: Array, price: float, deviation: float) -> Quantity:
        values, variance = np.maximum(payoff, 0.0) / s.cash[:, date], (bond * deviation) ** 2
        # The two paths of an antithetic pair count as no better than one.
        return Quantity(f"option: {name}", t, values, price, variance, variance)

    def at_forward(name: str, level: Array, own: Array, forward: float, price: float) -> Quantity:
        deviation = _deviation(covariance, own, forward, forward, price / bond)
        return put(name, forward - level, price, deviation)

    price = float(unchecked_stock_option(m, state, t, state.stock / bond, "put") / state.stock)
    yield at_forward("stock put", s.stock[:, date] / state.stock, unit[LOG_S], 1 / bond, price)

    forward = float(unchecked_inflation_bond_price(m, state.r, state.pi, t)) / bond
    price = float(unchecked_inflation_option(m, state, t, forward ** (1 / t) - 1))
    yield at_forward("inflation floor", s.cpi[:, date] / state.cpi, unit[LOG_I], forward, price)

    price = float(unchecked_bond_option(m, state, t, t + _TENOR, forwards[-1], "put"))
    yield at_forward("bond put", then[:, -1], -durations[-1] * unit[R], forwards[-1], price)

    # A payer swaption is a put on a coupon bond. It is at most the sum of puts on its payments.
    rate = float(unchecked_swap_rate(m, state, times))
    coupons = rate + np.eye(_TENOR)[-1]
    parts = zip(np.maximum(coupons, 0), durations, forwards, strict=True)
    deviation = sum(c * _deviation(covariance, -d * unit[R], f, f, 0.0) for c, d, f in parts)
    yield put(
        "payer swaption",
        1 - then @ coupons,
        float(unchecked_swaption(m, state, times, rate)),
        deviation,
    )
