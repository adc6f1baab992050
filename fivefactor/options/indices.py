"""Options on stocks and on inflation, and guarantees on a portfolio, under random interest rates.

Each is the right to exchange one lognormal payoff for another. So its price needs three numbers:
today's value of each payoff, and the standard deviation of the log of their ratio at expiry, under
the pricing measure Q. `book/options.md` has a table of the three for each option. I_T is the
consumer price index at the expiry T.

A model that is matched to today's curves reprices them only from one state. Any other state is
called stale, and the public functions warn of it.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..indices import unchecked_log_cpi, unchecked_log_stock
from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio, unchecked_log_value
from ..support.arrays import Array, Values
from ..support.checks import check_instance, checked_flag, finite, non_negative, same_shape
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
    """Check that ``model`` is a `Model`, and that the named ``arrays`` broadcast with ``state``."""
    check_instance("model", model, Model)
    # A `State` may hold arrays of factors. `same_shape` takes arrays, so pass one of that shape.
    shaped_like_state = np.empty(state.shape)
    same_shape("this call", state=shaped_like_state, **arrays)


def _with_constant_premium(model: Model) -> Model:
    """Return a copy of ``model`` whose equity premium is constant, for pricing options.

    No option price depends on the equity premium. But a random premium is driven by the stock's
    shock, so the change to the measure Q divides by the stock's volatility sigma_s. With a constant
    premium, options can be priced even if sigma_s is 0.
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
    """Return the price of a European option on the stock index, which includes dividends.

    Parameters
    ----------
    expiry : array_like
        In years from today.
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
    >>> vols = ff.stock_option(model, state, expiry=[1, 30], strike=1.0, kind="put", quote="black")
    >>> vols.round(3).tolist()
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
    """Return the price of a European option on the stock index, or its implied volatility.

    This is `stock_option` without its warning of a stale state. "Unchecked" refers only to that
    warning: invalid arguments are still refused.
    """
    expiries = non_negative("expiry", expiry)
    strikes = finite("strike", strike)
    _check_arguments(model, state, expiry=expiries, strike=strikes)
    # The equity premium x drops out of every price under Q. Making it constant spares the change
    # to Q a division by the stock's volatility sigma_s, which may be 0.
    model = _with_constant_premium(model)

    # A call exchanges the strike for the stock. Today the strike is worth strike × bond, where
    # ``bond`` is the price of 1 paid at expiry.
    bond = unchecked_bond_price(model, state.r, expiries)
    # The standard deviation of the log of the stock index at expiry.
    deviation = unchecked_log_stock(model, state, expiries, measure="Q").std
    time_value = black_time_value(state.stock, strikes * bond, deviation)

    forward = np.divide(state.stock, bond)
    terms = MarketTerms.single(forward=forward, strike=strikes, expiry=expiries, discount=bond)
    is_call = is_call_like(kind, "call", "put")
    # A price is the intrinsic value plus ``time_value``. Black's volatility is deviation / √expiry.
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
    """Return the price of a zero-coupon cap or floor on inflation.

    At the expiry T, a cap pays the excess of the price index's growth I_T / I_0 over (1 +
    strike)^T, if that is positive. A floor pays the shortfall.

    Parameters
    ----------
    expiry : array_like
        In years from today.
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
    >>> round(ff.inflation_option(model, state, expiry=10, strike=0.0), 4)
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
    """Return the price of a zero-coupon inflation cap or floor, or its implied volatility.

    This is `inflation_option` without its warning of a stale state. "Unchecked" refers only to that
    warning: invalid arguments are still refused.

    The strike is a rate of inflation, compounded yearly.
    """
    expiries = non_negative("expiry", expiry)
    rates = rate_strike(strike)
    if np.any(rates < -1):
        raise ValueError(f"a strike of {rates.min():g} is below -100% a year: give a decimal")
    _check_arguments(model, state, expiry=expiries, strike=rates)
    # The equity premium x drops out of every price under Q. Making it constant spares the change
    # to Q a division by the stock's volatility sigma_s, which may be 0.
    model = _with_constant_premium(model)

    # A cap exchanges the fixed sum (1 + strike)^T for an inflation bond's payoff, I_T / I_0.
    fixed_sum = (1 + rates) ** expiries
    bond = unchecked_bond_price(model, state.r, expiries)
    inflation_bond = unchecked_inflation_bond_price(model, state.r, state.pi, expiries)
    # The standard deviation of log I_T, where I_T is the price index at the expiry T.
    deviation = unchecked_log_cpi(model, state, expiries, measure="Q").std
    time_value = black_time_value(inflation_bond, fixed_sum * bond, deviation)

    forward = np.divide(inflation_bond, bond)
    terms = MarketTerms.single(forward=forward, strike=fixed_sum, expiry=expiries, discount=bond)
    is_cap = is_call_like(kind, "cap", "floor")
    # A price is the intrinsic value plus ``time_value``. Black's volatility is deviation / √expiry.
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
    """Return the price of guaranteeing a minimum final value for 1 invested in a constant mix.

    At ``expiry`` the guarantee pays any shortfall below ``floor``. Its price is paid today, in
    addition to the 1 invested. For a series of deposits, use `project` under Q.

    Parameters
    ----------
    expiry : array_like
        In years from today.
    floor : array_like
        The guaranteed final value, per 1 invested.
    real : bool
        If true, the floor is in today's prices, so it grows with the price index.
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
    >>> round(ff.guarantee(model, state, mix, expiry=30), 4)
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
    shaped_like_mix = mix.weights[..., 0]  # a `Portfolio` may hold an array of mixes
    _check_arguments(model, state, mix=shaped_like_mix, expiry=expiries, floor=floors, fee=fees)
    # The equity premium x drops out of every price under Q. Making it constant spares the change
    # to Q a division by the stock's volatility sigma_s, which may be 0.
    model = _with_constant_premium(model)

    # The guarantee is a put: the right to exchange the fund for the floor. Today the floor is worth
    # floor × bond. The fund is worth the 1 invested, less the share that the fees will take.
    if checked_flag("real", real):
        bond = unchecked_inflation_bond_price(model, state.r, state.pi, expiries)
    else:
        bond = unchecked_bond_price(model, state.r, expiries)
    fund = np.exp(-fees * expiries)
    # The standard deviation of log(fund / floor) at expiry. A real floor moves with the price
    # index, so ``real`` deflates the fund by that index.
    deviation = unchecked_log_value(model, state, mix, expiries, real, measure="Q").std
    time_value = black_time_value(fund, floors * bond, deviation)

    terms = MarketTerms.single(forward=fund / bond, strike=floors, expiry=expiries, discount=bond)
    # A price is the intrinsic value plus ``time_value``. Black's volatility is deviation / √expiry.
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
