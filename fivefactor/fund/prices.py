"""The value of a liability's remaining payments, on every path and date.

Each payment is a zero-coupon bond that the fund has sold, and a bond's log price is linear in r and
π. So the intercepts and slopes are found once, for every date and payment, and pricing a block of
paths takes only a matrix product and an exponential. See "What is the promise worth?" in
`book/fund.md`.

A model that is matched to today's curves is an *unmatched* model plus a deterministic *shift* in
the seven numbers (r, x, π, ∫r, ∫π, log S, log I). Any other model has a shift of zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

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


class _Maturities(NamedTuple):
    """The years from each date to each payment, with each distinct number stored once."""

    distinct: Array
    #: For each date and payment, the index of its maturity in ``distinct``: (dates, payments).
    positions: NDArray[np.intp]


def _maturities(times: Array, payment_times: Array) -> _Maturities:
    """Return the years left from each of ``times`` to each payment, or 0 for a past payment."""
    years_left = np.maximum(payment_times - times[:, None], 0.0)
    # Rounding merges maturities that differ only by floating-point error.
    distinct, positions = np.unique(years_left.round(13), return_inverse=True)
    return _Maturities(distinct, positions.reshape(years_left.shape))


def _rate_times_maturity(
    maturities: _Maturities,
    rates: Array,
    speed: float,
    *,
    shift_on_date: Array,
    shift_until_payment: Array,
) -> Array:
    """Return maturity × rate as (intercept, slope) in one factor: shape (dates, payments, 2).

    The rate is a zero yield, whose factor is r, or a break-even, whose factor is π. The unmatched
    model sees the factor less its shift, and the shift's own path is known. So, with Ψ for `psi`::

        slope = Ψ(speed, maturity)
        intercept = maturity × unmatched rate + shift_until_payment - slope × shift_on_date

    Parameters
    ----------
    rates : ndarray
        The unmatched model's rate for each of ``maturities.distinct``, when the factor is 0.
    speed : float
        The factor's speed of mean reversion.
    shift_on_date : ndarray of shape (dates, 1)
        The shift in the factor.
    shift_until_payment : ndarray of shape (dates, payments)
        That shift, integrated from the date to the payment.
    """
    slope = np.asarray(psi(speed, maturities.distinct))[maturities.positions]
    intercept = (maturities.distinct * rates)[maturities.positions]
    intercept += shift_until_payment - slope * shift_on_date
    return np.stack([intercept, slope], axis=-1)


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

        There is an intercept and a slope for each of ``times`` and each payment.
        """
        # The unmatched curves depend only on the time left to a payment. Those times repeat from
        # date to date, so the curves are evaluated once for each distinct maturity, at r = π = 0.
        maturities = _maturities(times, owed.times)
        unmatched = getattr(model, "unmatched", model)
        yields = np.asarray(unchecked_zero_yield(unmatched, 0.0, maturities.distinct))
        break_evens = np.asarray(unchecked_break_even(unmatched, 0.0, maturities.distinct))
        shift_on_date = model.shift(times)[:, None]  # shape (dates, 1, 7)
        shift_at_payment = model.shift(owed.times)[None]  # shape (1, payments, 7)

        # A nominal bond's log price is -maturity × yield. Indexation adds maturity × break-even.
        log_discount = -_rate_times_maturity(
            maturities,
            yields,
            speed=model.a,
            shift_on_date=shift_on_date[..., R],
            shift_until_payment=shift_at_payment[..., INT_R] - shift_on_date[..., INT_R],
        )
        log_indexation = _rate_times_maturity(
            maturities,
            break_evens,
            speed=model.k,
            shift_on_date=shift_on_date[..., PI],
            shift_until_payment=shift_at_payment[..., INT_PI] - shift_on_date[..., INT_PI],
        )
        # A payment that is due on the date itself, up to rounding, counts as already made.
        next_payment = np.searchsorted(owed.times, times + SAME_DATE)
        return cls(owed, next_payment, log_discount, log_indexation)

    def nominal(self, date: int, r: Array) -> Array:
        """Return the value on ``date`` of the nominal payments after it."""
        first = int(self.next_payment[date])
        return _total_value(self.owed.nominal, self.log_discount[date], first, [r])

    def indexed(self, date: int, r: Array, pi: Array, *, indexed_on: int) -> Array:
        """Return the value on ``date`` of the indexed payments, as projected on ``indexed_on``.

        Both are indices into the projection's dates. Only payments after ``indexed_on`` count. Each
        grows at the break-evens of ``indexed_on``, and is discounted at the yields of ``date``. So
        ``pi`` is π on ``indexed_on``, and ``r`` is r on ``date``.

        The result is per unit of the price index on ``indexed_on``. There are two uses:

        - ``indexed_on = date`` gives the payments' market value.
        - ``indexed_on = date - 1`` values a hedge in nominal bonds, bought one date earlier for the
          amounts then projected. It includes the bonds that mature on ``date``.
        """
        # These have a row for each payment.
        discount = self.log_discount[date]  # columns: intercept, slope in r
        indexation = self.log_indexation[indexed_on]  # columns: intercept, slope in π
        # A log price is the sum of the two. So the slopes stand side by side, and the intercepts
        # add. That gives the columns: intercept, slope in r, slope in π.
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
