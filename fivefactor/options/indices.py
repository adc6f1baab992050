"""Options on stocks and on prices, and guarantees on a mix, all under random interest rates.

Each is the right to exchange one lognormal payoff for another. So its price needs three numbers:
today's value of each payoff, and the standard deviation under Q of the log of their ratio at
expiry. `book/options.md` has a table of the three for each option.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..indices import unchecked_log_cpi, unchecked_log_stock
from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio, unchecked_log_value
from ..support.arrays import Array, Values
from ..support.checks import check_instance, finite, flag, non_negative, same_shape
from ..support.limits import warn_percent
from ..support.notes import warn
from ..unchecked import unchecked_replace
from .black import MarketTerms, Quote, black_time_value, is_call_like
from .rates import rate_strike

# A guarantee's floor is a share of the amount invested. From here up it looks like percent.
_FLOOR_LIKE_PERCENT = 50
# Below this it looks like a yearly rate.
_FLOOR_LIKE_RATE = 0.1


def _check_arguments(model: Model, state: State, **arrays: ArrayLike) -> None:
    """Refuse a ``model`` that is none, and ``arrays`` that do not broadcast with the states."""
    check_instance("model", model, Model)
    same_shape("this call", state=np.empty(state.shape), **arrays)


def _with_constant_premium(model: Model) -> Model:
    """The model with an equity premium that never moves, for pricing options.

    No price depends on that premium. With a constant one, Q exists even if sigma_s is 0.
    """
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
    expiries = non_negative("expiry", expiry)
    strikes = finite("strike", strike)
    _check_arguments(model, state, expiry=expiries, strike=strikes)
    model = _with_constant_premium(model)

    # A call gives the stock for the strike, which today is worth as many bonds.
    bond = unchecked_bond_price(model, state.r, expiries)
    deviation = unchecked_log_stock(model, state, expiries, measure="Q").std
    time_value = black_time_value(state.stock, strikes * bond, deviation)

    forward = np.divide(state.stock, bond)
    terms = MarketTerms.single(forward=forward, strike=strikes, expiry=expiries, discount=bond)
    is_call = is_call_like(kind, "call", "put")
    return terms.lognormal_price_or_volatility(
        time_value, quote, is_call=is_call, deviation=deviation
    )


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
    expiries = non_negative("expiry", expiry)
    rates = rate_strike(strike)
    if np.any(rates < -1):
        raise ValueError(f"a strike of {rates.min():g} is below -100% a year: give a decimal")
    _check_arguments(model, state, expiry=expiries, strike=rates)
    model = _with_constant_premium(model)

    # A cap gives what an inflation bond pays, I_T / I_0, for the fixed sum (1 + strike)^T.
    fixed_sum = (1 + rates) ** expiries
    bond = unchecked_bond_price(model, state.r, expiries)
    inflation_bond = unchecked_inflation_bond_price(model, state.r, state.pi, expiries)
    deviation = unchecked_log_cpi(model, state, expiries, measure="Q").std
    time_value = black_time_value(inflation_bond, fixed_sum * bond, deviation)

    forward = np.divide(inflation_bond, bond)
    terms = MarketTerms.single(forward=forward, strike=fixed_sum, expiry=expiries, discount=bond)
    is_cap = is_call_like(kind, "cap", "floor")
    return terms.lognormal_price_or_volatility(
        time_value, quote, is_call=is_cap, deviation=deviation
    )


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
    expiries = non_negative("expiry", expiry)
    floors = finite("floor", floor)
    fees = non_negative("fee", fee)
    warn_percent({"fee": fees})
    _warn_of_floors(floors)
    _check_arguments(model, state, mix=mix.weights[..., 0], expiry=expiries, floor=floors, fee=fees)
    model = _with_constant_premium(model)

    # The guarantee is a put: the right to hand in the fund for the floor, which today is worth as
    # many bonds. The fund is worth the 1 invested, less the share that the fees will take.
    if flag("real", real):
        bond = unchecked_inflation_bond_price(model, state.r, state.pi, expiries)
    else:
        bond = unchecked_bond_price(model, state.r, expiries)
    fund = np.exp(-fees * expiries)
    deviation = unchecked_log_value(model, state, mix, expiries, real, measure="Q").std
    time_value = black_time_value(fund, floors * bond, deviation)

    terms = MarketTerms.single(forward=fund / bond, strike=floors, expiry=expiries, discount=bond)
    return terms.lognormal_price_or_volatility(
        time_value, quote, is_call=False, deviation=deviation
    )


def _warn_of_floors(floors: Array) -> None:
    """Warn if all of a guarantee's floors look like percentages, or all look like yearly rates."""
    if floors.size == 0:
        return
    lowest = floors.min()
    highest = floors.max()
    if lowest >= _FLOOR_LIKE_PERCENT:
        warn(f"floor = {lowest:g} looks like percent: 1 is the amount invested")
    if lowest > 0 and highest < _FLOOR_LIKE_RATE:
        warn(f"floor = {highest:g} looks like a rate: give (1 + rate) ** expiry")
