"""The value of a liability's remaining payments, on every path and date."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..auxiliary import psi
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import Model
from ..step import INT_PI, INT_R, PI, R
from ..support.arrays import Array
from ..wealth.cash_flows import SAME_DATE, CashFlows

# Payments that are priced at a time. Their prices then stay in cache, whatever the liability.
_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Prices:
    """For each date and payment, the two logs that its bonds are made of, as intercept and slope.

    ``bonds`` gives the log of a nominal bond's price from (1, r), and ``growth`` that of an
    inflation bond over it, per unit of the price index, from (1, π).
    """

    owed: CashFlows
    #: For each date, the first payment that is still to come after it.
    first: NDArray[np.intp]
    bonds: Array
    growth: Array

    @classmethod
    def of(cls, model: Model, owed: CashFlows, times: Array) -> "Prices":
        # A matched curve is the paper's at the shifted factor, plus the shift until the payment.
        # So the paper's are needed only once for each time to payment, and those repeat.
        left = np.maximum(owed.times - times[:, None], 0.0)
        years, which = np.unique(left.round(13), return_inverse=True)
        plain, which = getattr(model, "unmatched", model), which.reshape(left.shape)
        now, then, logs = model.shift(times)[:, None], model.shift(owed.times), []
        for curve, speed, factor, integral in (
            (unchecked_zero_yield, model.a, R, INT_R),
            (unchecked_break_even, model.k, PI, INT_PI),
        ):
            level = (years * curve(plain, 0.0, years))[which]
            slope = np.asarray(psi(speed, years))[which]
            level += then[:, integral] - now[..., integral] - slope * now[..., factor]
            logs.append(np.stack([level, slope], axis=-1))
        return cls(owed, np.searchsorted(owed.times, times + SAME_DATE), -logs[0], logs[1])

    def nominal(self, date: int, r: Array) -> Array:
        """The nominal payments after ``date``."""
        return _total(self.owed.nominal, self.bonds[date], int(self.first[date]), r)

    def indexed(self, date: int, r: Array, pi: Array, fixed: int | None = None) -> Array:
        """The indexed payments after ``date``, per unit of the price index.

        With ``fixed``, the date before, they are the nominal bonds that their values bought on
        that date, when expected inflation was ``pi``. Those that mature on ``date`` then count.
        """
        since = date if fixed is None else fixed
        bonds, growth = self.bonds[date], self.growth[since]
        terms = np.concatenate([bonds, growth[:, 1:]], axis=1)
        terms[:, 0] += growth[:, 0]
        return _total(self.owed.indexed, terms, int(self.first[since]), r, pi)


def _total(amounts: Array, terms: Array, first: int, *factors: Array) -> Array:
    """The sum of amount × exp(terms @ (1, factors)) over the payments from ``first`` on."""
    total, rows = np.zeros(len(factors[0])), first + amounts[first:].nonzero()[0]
    if rows.size:
        known, terms, amounts = np.array([total + 1, *factors]), terms[rows], amounts[rows]
        for i in range(0, len(rows), _AT_ONCE):
            logs = terms[i : i + _AT_ONCE] @ known
            total += amounts[i : i + _AT_ONCE] @ np.exp(logs, out=logs)
    return total
