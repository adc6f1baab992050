"""The value of a liability's remaining payments, on every path and date.

Each payment is a zero-coupon bond that the fund has sold, and a bond's log price is linear in r and
π. So the intercepts and slopes are found once, for every date and payment, and pricing a block of
paths takes only a matrix product and an exponential. See "What is the promise worth?" in
`book/fund.md`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..auxiliary import psi
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import Model
from ..step import INT_PI, INT_R, PI, R
from ..support.arrays import Array
from ..wealth.cash_flows import SAME_DATE, CashFlows

# This many payments are priced at a time, so that their prices stay in the processor's cache.
_PAYMENTS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Prices:
    """What one model needs to price a liability on each date of a projection.

    In the methods, ``date`` is an index into those dates. The factors ``r`` and ``pi``, and the
    result, have an entry for each path.
    """

    owed: CashFlows
    #: For each date, the position of the first payment that is still to come after it.
    next_payment: NDArray[np.intp]
    #: The log price of a nominal bond, as an intercept and a slope in r: (dates, payments, 2).
    log_discount: Array
    #: What an inflation bond's log price adds to that, per unit of the price index, as an intercept
    #: and a slope in π: (dates, payments, 2).
    log_indexation: Array

    @classmethod
    def of(cls, model: Model, owed: CashFlows, times: Array) -> "Prices":
        """Find the log price of each payment ``owed``, as a linear function of r and π.

        There is an intercept and a slope for each payment and each of ``times``. A model that is
        matched to today's curves is an *unmatched* model plus a deterministic *shift* in r, π and
        their integrals. Any other model has a shift of zero.
        """
        # The unmatched curves depend only on the time left to a payment. Those times repeat from
        # date to date, so the curves are evaluated once for each distinct maturity. Rounding merges
        # maturities that differ only by floating-point error.
        years_left = np.maximum(owed.times - times[:, None], 0.0)
        maturities, which_maturity = np.unique(years_left.round(13), return_inverse=True)
        which_maturity = which_maturity.reshape(years_left.shape)
        shift_on_date = model.shift(times)[:, None]
        shift_at_payment = model.shift(owed.times)

        def rate_times_maturity(rates: Array, speed: float, factor: int, integral: int) -> Array:
            """Return maturity × rate as an intercept and a slope in r or π: (dates, payments, 2).

            Write f for the factor, r or π, and Ψ for `psi`. The *shift* is what matching today's
            curves adds to f, and the *unmatched* model is the model without it. Then::

                maturity × rate = maturity × (the unmatched rate at f = 0)
                                  + Ψ(speed, maturity) × (f - the shift in f on the date)
                                  + the shift in f, integrated from the date to the payment

            Parameters
            ----------
            rates : ndarray
                The unmatched model's zero yields or break-evens at ``maturities``, with f = 0.
            speed : float
                The factor's speed of mean reversion.
            factor, integral : int
                The indices of the factor and of its integral in (r, x, π, ∫r, ∫π, log S, log I).
            """
            intercept = (maturities * rates)[which_maturity]
            slope = np.asarray(psi(speed, maturities))[which_maturity]
            shift_until_payment = shift_at_payment[:, integral] - shift_on_date[..., integral]
            intercept += shift_until_payment - slope * shift_on_date[..., factor]
            return np.stack([intercept, slope], axis=-1)

        # A nominal bond's log price is -maturity × yield. Indexation adds maturity × break-even.
        unmatched = getattr(model, "unmatched", model)
        yields = np.asarray(unchecked_zero_yield(unmatched, 0.0, maturities))
        break_evens = np.asarray(unchecked_break_even(unmatched, 0.0, maturities))
        return cls(
            owed=owed,
            next_payment=np.searchsorted(owed.times, times + SAME_DATE),
            log_discount=-rate_times_maturity(yields, model.a, R, INT_R),
            log_indexation=rate_times_maturity(break_evens, model.k, PI, INT_PI),
        )

    def nominal(self, date: int, r: Array) -> Array:
        """Return the value on ``date`` of the nominal payments after it."""
        first = int(self.next_payment[date])
        return _total_value(self.owed.nominal, self.log_discount[date], first, [r])

    def indexed(self, date: int, r: Array, pi: Array, *, indexed_on: int) -> Array:
        """Return the value on ``date`` of the indexed payments, as projected on ``indexed_on``.

        Only payments after the date ``indexed_on`` count. Each grows at the break-evens of
        ``indexed_on``, and is discounted at the yields of ``date``. So ``pi`` is π on
        ``indexed_on``, and ``r`` is r on ``date``.

        The result is per unit of the price index on ``indexed_on``. There are two uses:

        - ``indexed_on = date`` gives the payments' market value.
        - ``indexed_on = date - 1`` values a hedge in nominal bonds, bought one date earlier for the
          amounts then projected. It includes the bonds that mature on ``date``.
        """
        discount = self.log_discount[date]
        indexation = self.log_indexation[indexed_on]
        # The columns are the intercept, the slope in r and the slope in π.
        coefficients = np.concatenate([discount, indexation[:, 1:]], axis=1)
        coefficients[:, 0] += indexation[:, 0]
        first = int(self.next_payment[indexed_on])
        return _total_value(self.owed.indexed, coefficients, first, [r, pi])


def _total_value(amounts: Array, coefficients: Array, first: int, factors: list[Array]) -> Array:
    """Return each path's sum of amount × price, over the payments from index ``first`` on.

    ``coefficients`` has a row for each payment: the intercept of its log price, and then a slope
    for each of the ``factors``.
    """
    path_count = len(factors[0])
    total = np.zeros(path_count)
    to_price = first + amounts[first:].nonzero()[0]  # the indices of the payments that are not 0
    if not to_price.size:
        return total

    amounts = amounts[to_price]
    coefficients = coefficients[to_price]
    one_and_factors = np.array([np.ones(path_count), *factors])
    for start in range(0, len(to_price), _PAYMENTS_AT_ONCE):
        batch = slice(start, start + _PAYMENTS_AT_ONCE)
        log_prices = coefficients[batch] @ one_and_factors
        total += amounts[batch] @ np.exp(log_prices, out=log_prices)
    return total
