"""Margrabe's and Bachelier's option formulas, and the volatilities that they imply.

An option's price is its intrinsic value plus its time value. The intrinsic value is the discounted
payoff at today's forward. The time value is the same for a call and for the put at the same strike.
Every option in this folder computes its time value, and `MarketTerms` turns that into a price or a
volatility.

Dealers quote a volatility in place of a price. The implied volatility is the one at which a simple
formula gives the price: Black's, in which the forward is lognormal, or Bachelier's, in which it is
normal. The argument ``quote`` chooses among "price", "black" and "normal". Both formulas rise with
the volatility, so a bracketing root finder inverts them. Working with the time value keeps its
precision even where the intrinsic value is far larger. See `book/options.md`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from ..support.arrays import Array, Values, unwrap
from ..support.checks import check_one_of, finite, positive, same_shape

#: What an option's function returns: the price, or Black's or the normal implied volatility.
Quote: TypeAlias = Literal["price", "black", "normal"]

# A time value below this has lost digits to underflow.
_SMALLEST_TIME_VALUE = 1e-290
# The bracket in which the log of an implied volatility is searched for.
_LOG_VOLATILITY_BRACKET = (-60.0, 40.0)


def black_time_value(receive: Values, pay: Values, deviation: Values) -> Array:
    """Return the time value of the right to exchange one lognormal payoff for another.

    This is Margrabe's formula, which is Black's if one payoff is fixed. The result is 0 if any
    argument is not positive.

    Parameters
    ----------
    receive, pay : float or ndarray
        Today's values of the payoffs that the holder receives and pays on exercise.
    deviation : float or ndarray
        The standard deviation of the log of the payoffs' ratio at expiry.
    """
    # The option and the reverse exchange have the same time value. Price the one that is out of the
    # money, since its whole price is time value.
    cheaper = np.minimum(receive, pay)
    dearer = np.maximum(receive, pay)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        d = np.log(cheaper / dearer) / deviation + deviation / 2
        value = cheaper * ndtr(d) - dearer * ndtr(d - deviation)
    is_uncertain = (cheaper > 0) & np.greater(deviation, 0)
    return np.where(is_uncertain, np.maximum(value, 0.0), 0.0)


def _normal_time_value(forward: Values, strike: Values, deviation: Values) -> Array:
    """Return the undiscounted time value of an option on a normal forward, by Bachelier's formula.

    ``deviation`` is the standard deviation of the forward at expiry.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # Price whichever of the call and the put is out of the money: its price is all time value.
        d = -np.abs(np.subtract(forward, strike)) / deviation
        density = np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
        value = deviation * (d * ndtr(d) + density)
    # A deviation of 0 makes d infinite or NaN. Such an option has no time value.
    return np.where(np.isfinite(d), np.maximum(value, 0.0), 0.0)


def _find_roots(function: Callable[..., Array], bracket: tuple[float, float], *args: Any) -> Any:
    """Solve ``function(x, *args) = 0`` within ``bracket``, once for each element of ``args``.

    The result is SciPy's, with the roots in ``x`` and whether each was found in ``success``.
    """
    try:
        from scipy.optimize.elementwise import find_root  # kept out of `import fivefactor`
    except ImportError:  # SciPy 1.14, which browsers run, has this solver under a private name
        solve = import_module("scipy.optimize._chandrupatla")._chandrupatla
        low, high = bracket
        return solve(function, low, high, args=args)
    return find_root(function, bracket, args=args)


@dataclass(frozen=True)
class MarketTerms:
    """Options as the market describes them, for turning a time value into a price or a volatility.

    The four arrays are the forward, the strike, the expiry in years and the discount factor or
    annuity. They broadcast together. Their last axis runs over the payoffs of one option, such as
    a cap's caplets, whose values add up and which share one implied volatility. Most options have
    one payoff.
    """

    forward: Array
    strike: Array
    #: In years from today.
    expiry: Array
    #: The factor that turns a payoff, forward - strike, into today's value.
    discount: Array

    @classmethod
    def single(
        cls, *, forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, discount: ArrayLike
    ) -> "MarketTerms":
        """Build the terms of options with a single payoff each, unlike a cap with its caplets.

        The arrays' last axis runs over an option's payoffs, so here it has length 1.
        """
        return cls(
            forward=np.asarray(forward, np.float64)[..., None],
            strike=np.asarray(strike, np.float64)[..., None],
            expiry=np.asarray(expiry, np.float64)[..., None],
            discount=np.asarray(discount, np.float64)[..., None],
        )

    def intrinsic_value(self, is_call: bool) -> Array:
        """Return the sum of each option's discounted payoffs, if the forwards stay as today."""
        sign = 1 if is_call else -1
        gain = (self.forward - self.strike) * sign
        return np.asarray((self.discount * np.maximum(gain, 0.0)).sum(axis=-1))

    def price_or_volatility(
        self, time_value: Array, quote: Quote, *, is_call: bool, is_uncertain: ArrayLike = False
    ) -> Values:
        """Convert the options' time values to prices, or to implied volatilities.

        Parameters
        ----------
        time_value : ndarray
            Each option's price less its intrinsic value.
        quote : {"price", "black", "normal"}
            Whether to return the price, Black's implied volatility or Bachelier's.
        is_call : bool
            Whether the options are calls, as opposed to puts.
        is_uncertain : array_like of bool
            True for options whose payoff is random, so that their exact time value is positive. If
            such a time value has underflowed, no volatility can be found, and an error is raised.
        """
        check_one_of("quote", quote, ("price", "black", "normal"))
        if quote == "price":
            return unwrap(self.intrinsic_value(is_call) + time_value)

        volatility = self._implied_volatility(time_value, quote)
        has_underflowed = (time_value < _SMALLEST_TIME_VALUE) & np.asarray(is_uncertain, bool)
        if has_underflowed.any():
            # The last axis runs over an option's payoffs (a cap's caplets), which share one strike.
            strike_of_option = self.strike[..., 0]
            strike = _first_where(strike_of_option, has_underflowed)
            raise ValueError(
                f"the strike {strike:.4g} is so far from the forward that the option has no time "
                "value in floating point, and so no volatility: use nearer strikes, or its price"
            )
        return unwrap(volatility)

    def lognormal_price_or_volatility(
        self, time_value: Array, quote: Quote, *, is_call: bool, deviation: Values
    ) -> Values:
        """Convert time values to prices or implied volatilities, for a lognormal forward.

        This is `price_or_volatility`, with a shortcut for Black's volatility. If the model's
        forward is lognormal, that is ``deviation / sqrt(expiry)``, and needs no root finding.
        ``deviation`` is the standard deviation of the log forward at expiry.

        Each option must have a single payoff, unlike a cap, which has one for each period.
        """
        if quote != "black":
            # If a random payoff's time value has underflowed, asking for a volatility is an error.
            is_uncertain = np.greater(deviation, 0)
            return self.price_or_volatility(
                time_value, quote, is_call=is_call, is_uncertain=is_uncertain
            )
        # Refuse an expiry of zero, and a forward or strike that is not positive.
        self._flattened(np.shape(time_value))._check_has_volatility(quote)
        expiry = self.expiry[..., 0]  # the last axis runs over an option's payoffs, here just one
        volatility = deviation / np.sqrt(expiry)
        # The volatility does not depend on the strike. Adding zeros broadcasts it over the strikes.
        return unwrap(volatility + np.zeros_like(time_value))

    def _flattened(self, shape: tuple[int, ...]) -> "MarketTerms":
        """Return the same terms, with each array broadcast and reshaped to (options, payoffs).

        ``shape`` is the shape of the array of options. It leaves out the last axis, which runs over
        the payoffs of one option, such as a cap's caplets.
        """
        payoff_count = self.forward.shape[-1]

        def flatten(term: Array) -> Array:
            return np.broadcast_to(term, (*shape, payoff_count)).reshape(-1, payoff_count)

        return MarketTerms(
            forward=flatten(self.forward),
            strike=flatten(self.strike),
            expiry=flatten(self.expiry),
            discount=flatten(self.discount),
        )

    def _check_has_volatility(self, quote: Quote) -> None:
        """Refuse options that have no implied volatility of the kind ``quote``, at any price.

        Call this on the result of `_flattened`, whose arrays have the shape (options, payoffs). A
        cap has a payoff for each of its periods, and other options have just one.

        Each option needs a payoff that expires after today. Black's volatility also needs positive
        forwards and strikes.
        """
        # A period whose rate is fixed today has the expiry 0. Shorter caps are padded to the length
        # of the longest, with periods whose discount is 0. Neither has a volatility.
        is_live = (self.expiry > 0) & (self.discount > 0)
        has_live_payoff = is_live.any(axis=-1)  # for each option
        if not has_live_payoff.all():
            raise ValueError("an option that expires at once has no volatility: ask for its price")
        if quote == "black":
            lowest = np.minimum(self.forward, self.strike)[is_live].min()
            if lowest <= 0:
                raise ValueError(
                    "Black's formula needs positive forwards and strikes, but one is "
                    f"{lowest:.4g}: use quote='normal'"
                )

    def _implied_volatility(self, time_value: Array, quote: Quote) -> Array:
        """Solve for the volatility at which an option formula gives each time value.

        The formula is Black's if ``quote`` is "black", and otherwise Bachelier's. An option without
        time value gets a volatility of zero.
        """
        shape = np.shape(time_value)
        terms = self._flattened(shape)
        terms._check_has_volatility(quote)
        targets = np.ravel(time_value)
        formula = black_time_value if quote == "black" else _normal_time_value

        def time_value_error(log_volatility: Array, row_numbers: Array) -> Array:
            """Return each option's time value at a trial volatility, less its target time value.

            The solver drops options as they converge. ``row_numbers`` are the indices of the
            remaining options, and ``log_volatility`` has one trial value for each.
            """
            rows = row_numbers.astype(int)  # the solver may hand them back as floats
            # The last axis runs over one option's payoffs, such as a cap's caplets. They share one
            # volatility, and their time values add up.
            deviation = np.exp(log_volatility)[..., None] * np.sqrt(terms.expiry[rows])
            undiscounted = formula(terms.forward[rows], terms.strike[rows], deviation)
            total = (terms.discount[rows] * undiscounted).sum(axis=-1)
            return np.asarray(total - targets[rows])

        all_rows = np.arange(len(targets))
        solution = _find_roots(time_value_error, _LOG_VOLATILITY_BRACKET, all_rows)
        has_failed = ~solution.success & (targets > 0)
        if has_failed.any():
            raise ValueError(
                f"no {quote} volatility gives a time value of {targets[has_failed][0]:.4g}: check "
                "the price, or use quote='normal', which has no upper limit"
            )
        return np.where(targets > 0, np.exp(solution.x), 0.0).reshape(shape)


def _first_where(values: Array, mask: NDArray[np.bool_]) -> float:
    """Return the first of ``values`` at which ``mask`` is true, to quote in an error message.

    ``values`` is broadcast to the shape of ``mask``.
    """
    return float(np.broadcast_to(values, mask.shape)[mask][0])


def is_call_like(kind: str, call: str, put: str) -> bool:
    """Return whether ``kind`` names the option that gains when the forward rises.

    ``call`` and ``put`` are an instrument's own words for its two kinds, such as "cap" and "floor".
    Any other ``kind`` is refused.
    """
    check_one_of("kind", kind, (call, put))
    return kind == call


def implied_volatility(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    discount: ArrayLike = 1.0,
    kind: str = "call",
    quote: Literal["black", "normal"] = "black",
) -> Values:
    """Return the volatility at which Black's formula, or Bachelier's, gives a market price.

    For the model's own prices, pass ``quote=`` to the option's function instead.

    Parameters
    ----------
    expiry : array_like
        In years from today.
    discount : array_like
        The discount factor to the payment; for a swaption, the swap's annuity.
    kind : {"call", "put"}
    quote : {"black", "normal"}
        Use Black's formula for a lognormal forward, or Bachelier's for a normal one.

    Returns
    -------
    float or ndarray
        An annualised volatility. Black's is a fraction of ``forward``, such as 0.2 for 20%.
        The normal one is in the unit of ``forward``.

    Examples
    --------
    >>> round(ff.implied_volatility(price=7.9656, forward=100, strike=100, expiry=1), 4)
    0.2
    """
    check_one_of("quote", quote, ("black", "normal"))
    forwards = finite("forward", forward)
    strikes = finite("strike", strike)
    expiries = positive("expiry", expiry)
    discounts = positive("discount", discount)
    prices = finite("price", price)
    shape = same_shape(
        "this call",
        price=prices,
        forward=forwards,
        strike=strikes,
        expiry=expiries,
        discount=discounts,
    )
    is_call = is_call_like(kind, "call", "put")

    terms = MarketTerms.single(
        forward=forwards, strike=strikes, expiry=expiries, discount=discounts
    )
    time_value = np.broadcast_to(prices - terms.intrinsic_value(is_call), shape)
    is_too_low = time_value < -1e-14 * np.abs(prices)  # by more than rounding
    if is_too_low.any():
        raise ValueError(
            f"a price is {-_first_where(time_value, is_too_low):.4g} below the value of "
            "exercising against the forward: check the kind and the discount"
        )
    if quote == "black":
        _check_below_blacks_limit(prices, terms, is_call)
    return terms.price_or_volatility(time_value, quote, is_call=is_call)


def _check_below_blacks_limit(prices: Array, terms: MarketTerms, is_call: bool) -> None:
    """Refuse a price that Black's formula does not reach with any volatility.

    As the volatility grows, a call's price tends to the discounted forward, and a put's to the
    discounted strike. A forward or strike that is not positive is skipped here: a later check
    refuses it with its own message. Each option in ``terms`` must have a single payoff.
    """
    received = terms.forward if is_call else terms.strike
    limit = (terms.discount * received)[..., 0]  # the last axis holds that one payoff
    is_too_high = (prices >= limit) & (limit > 0)
    if is_too_high.any():
        name = "forward" if is_call else "strike"
        raise ValueError(
            f"a price of {_first_where(prices, is_too_high):.6g} is not below the discounted "
            f"{name}, which no Black volatility reaches: check the price and its unit, or use "
            "quote='normal'"
        )
