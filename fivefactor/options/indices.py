"""Options on stocks and on prices, and guarantees on a mix, all under random interest rates."""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import (
    unchecked_bond_price,
    unchecked_inflation_bond_price,
)
from ..indices import unchecked_log_cpi, unchecked_log_stock
from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio, unchecked_log_value
from ..support.arrays import Values
from ..support.checks import finite, flag, instance, non_negative, same_shape
from ..support.limits import warn_percent
from ..support.notes import warn
from ..unchecked import unchecked_replace
from .black import Quote, Strip, is_call_like, time_value
from .rates import rate_strike


def _for_pricing(model: Model, state: State, **arguments: ArrayLike) -> Model:
    """No price depends on the equity premium. Without it, Q exists even if sigma_s is 0."""
    instance("model", model, Model)
    same_shape("this call", state=np.empty(state.shape), **arguments)
    return unchecked_replace(model, sigma_x=0.0, alpha=0.0)


def stock_option(
    model: Model,
    state: State,
    expiry: ArrayLike,
    strike: ArrayLike,
    kind: str = "call",
    *,
    quote: Quote = "price",
) -> Values:
    """The price of a European option on the stock index, which includes dividends.

    Parameters
    ----------
    strike : array_like
        In the unit of ``state.stock``, as the price is.
    kind : {"call", "put"}
    quote : {"price", "black", "normal"}
        Give the price, or the implied volatility of the forward.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> ff.stock_option(model, state, [1, 30], 1.0, "put", quote="black").round(3).tolist()
    [0.15, 0.196]
    """
    warn_if_stale(model, state)
    return unchecked_stock_option(model, state, expiry, strike, kind, quote=quote)


def unchecked_stock_option(
    model: Model,
    state: State,
    expiry: ArrayLike,
    strike: ArrayLike,
    kind: str = "call",
    *,
    quote: Quote = "price",
) -> Values:
    """`stock_option`, without the warning of a stale state."""
    end, strikes = non_negative("expiry", expiry), finite("strike", strike)
    m = _for_pricing(model, state, expiry=end, strike=strikes)
    bond, deviation = (
        unchecked_bond_price(m, state.r, end),
        unchecked_log_stock(m, state, end, measure="Q").std,
    )
    strip = Strip.of_one(np.divide(state.stock, bond), strikes, end, bond)
    extra = time_value(state.stock, strikes * bond, deviation)
    return strip.lognormal(extra, is_call_like(kind, "call", "put"), quote, deviation)


def inflation_option(
    model: Model,
    state: State,
    expiry: ArrayLike,
    strike: ArrayLike,
    kind: str = "floor",
    *,
    quote: Quote = "price",
) -> Values:
    """The price of a zero-coupon cap or floor, which sets I_T / I_0 against (1 + strike)^T.

    Parameters
    ----------
    strike : array_like
        A rate of inflation, compounded yearly, as a decimal.
    kind : {"floor", "cap"}
    quote : {"price", "black", "normal"}
        Give the price, or the implied volatility of the forward of I_T / I_0.

    Returns
    -------
    float or ndarray
        For a notional of 1.

    Examples
    --------
    >>> round(ff.inflation_option(model, state, 10, 0.0), 4)
    0.0123
    """
    warn_if_stale(model, state)
    return unchecked_inflation_option(model, state, expiry, strike, kind, quote=quote)


def unchecked_inflation_option(
    model: Model,
    state: State,
    expiry: ArrayLike,
    strike: ArrayLike,
    kind: str = "floor",
    *,
    quote: Quote = "price",
) -> Values:
    """`inflation_option`, without the warning of a stale state."""
    end, rates = non_negative("expiry", expiry), rate_strike(strike)
    if np.any(rates < -1):
        raise ValueError(f"a strike of {rates.min():g} is below -100% a year: give a decimal")
    m, strikes = _for_pricing(model, state, expiry=end, strike=rates), (1 + rates) ** end
    bond, linker = (
        unchecked_bond_price(m, state.r, end),
        unchecked_inflation_bond_price(m, state.r, state.pi, end),
    )
    deviation = unchecked_log_cpi(m, state, end, measure="Q").std
    extra = time_value(linker, strikes * bond, deviation)
    strip = Strip.of_one(np.divide(linker, bond), strikes, end, bond)
    return strip.lognormal(extra, is_call_like(kind, "cap", "floor"), quote, deviation)


def guarantee(
    model: Model,
    state: State,
    mix: Portfolio,
    expiry: ArrayLike,
    floor: ArrayLike = 1.0,
    real: bool = False,
    *,
    fee: ArrayLike = 0.0,
    quote: Quote = "price",
) -> Values:
    """The price today of topping up 1, invested in a constant mix, to ``floor`` at ``expiry``.

    The price is paid on top of the 1. For a series of deposits, use `project` under Q.

    Parameters
    ----------
    real : bool
        The floor is in today's prices, so it grows with the price index.
    fee : array_like
        A yearly rate, charged continuously on the mix.
    quote : {"price", "black", "normal"}
        Give the price, or the implied volatility of the mix against the floor.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> mix = ff.Portfolio(stock=0.6, bond=0.4)
    >>> round(ff.guarantee(model, state, mix, 30), 4)
    0.0746
    """
    warn_if_stale(model, state)
    if not isinstance(mix, Portfolio):
        raise ValueError(
            f"mix must be a Portfolio, not {mix!r}: for a glide path or a rule, average the "
            "top-up over ff.project(..., measure='Q')"
        )
    end, floors = non_negative("expiry", expiry), finite("floor", floor)
    warn_percent({"fee": (fees := non_negative("fee", fee))})
    if floors.size and floors.min() >= 50:
        warn(f"floor = {floors.min():g} looks like percent: 1 is the amount invested")
    if floors.size and 0 < floors.min() <= floors.max() < 0.1:
        warn(f"floor = {floors.max():g} looks like a rate: give (1 + rate) ** expiry")
    m = _for_pricing(model, state, mix=mix.weights[..., 0], expiry=end, floor=floors, fee=fees)
    bond = unchecked_bond_price(m, state.r, end)
    if flag("real", real):
        bond = unchecked_inflation_bond_price(m, state.r, state.pi, end)
    fund, deviation = (
        np.exp(-fees * end),
        unchecked_log_value(m, state, mix, end, real, measure="Q").std,
    )
    strip = Strip.of_one(fund / bond, floors, end, bond)
    return strip.lognormal(time_value(fund, floors * bond, deviation), False, quote, deviation)
