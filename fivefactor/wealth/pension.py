"""What wealth is for: the income that it buys, and the liability that it must cover."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..curves import (
    unchecked_bond_price,
    unchecked_inflation_bond_price,
)
from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values, read_only, unwrap
from ..support.checks import instance, non_negative, positive, scalar
from ..unchecked import unchecked_replace
from .annuities import Annuity
from .cash_flows import SAME_DATE, CashFlows, savings_plan
from .results import Comparison, Wealth

Result = TypeVar("Result", Wealth, Comparison)
# Bond prices that are held in memory at a time.
_CELLS = 1_000_000


@dataclass(frozen=True)
class Salary:
    """A yearly salary that keeps up with prices, and grows beyond them.

    Parameters
    ----------
    amount : float
        Today's.
    growth : float
        Real growth a year, compounded yearly, as a decimal.

    Examples
    --------
    >>> salary = ff.Salary(40_000, growth=0.01)
    >>> round(salary.at(40)), salary.deposits(0.12, 40).indexed[0].item()
    (59555, 400.0)
    """

    amount: float
    growth: float = 0.0

    def __post_init__(self) -> None:
        scalar("amount", positive("amount", self.amount))
        if abs(scalar("growth", self.growth)) >= 0.2:
            raise ValueError(f"growth = {self.growth:g} looks like percent: 1% a year is 0.01")

    def at(self, t: ArrayLike) -> Values:
        """The salary in year ``t``, in today's prices."""
        return unwrap(self.amount * (1 + self.growth) ** non_negative("t", t))

    def deposits(self, share: float, years: float, per_year: int = 12) -> CashFlows:
        """A ``share`` of it, saved at the start of each period for so many ``years``."""
        if scalar("share", non_negative("share", share)) > 1:
            raise ValueError(f"share = {share:g} looks like percent: 12% is 0.12")
        plan = savings_plan(share, years, per_year=per_year)
        return CashFlows(plan.times, indexed=plan.indexed * self.at(plan.times) / per_year)


def present_value(
    model: Model, state: State, flows: CashFlows, t: float = 0.0, cpi_today: float | None = None
) -> Values:
    """The market value in year ``t`` of the payments that are due then or later (Section 5).

    Parameters
    ----------
    state : State
        The factors in year ``t``, such as a projection's ``final_state``.
    cpi_today : float, optional
        The price index at time 0, in whose prices indexed amounts are. Needed if ``t`` is later.

    Returns
    -------
    float or ndarray
        In the money of year ``t``, for each state.

    Examples
    --------
    >>> round(ff.present_value(model, state, ff.CashFlows([30], nominal=100)), 2)
    59.36
    """
    warn_if_stale(model, state, t)
    return unchecked_present_value(model, state, flows, t, cpi_today)


def unchecked_present_value(
    model: Model, state: State, flows: CashFlows, t: float = 0.0, cpi_today: float | None = None
) -> Values:
    """`present_value`, without the warning of a stale state."""
    instance("state", state, State)
    instance("flows", flows, CashFlows)
    date = scalar("t", non_negative("t", t))
    due = flows.times >= date - SAME_DATE
    if cpi_today is None and date > 0 and flows.indexed[due].any():
        raise ValueError(f"indexed payments in year {t:g} need cpi_today=, the index at time 0")
    prices = 1.0 if cpi_today is None else state.cpi / positive("cpi_today", cpi_today)
    left = np.maximum(flows.times[due] - date, 0.0)
    r, pi = (np.broadcast_to(rate, state.shape).reshape(-1, 1) for rate in (state.r, state.pi))
    fixed, indexed = np.zeros((2, len(r)))
    for first in range(0, len(r), size := _CELLS // (len(left) + 1) + 1):
        at = slice(first, first + size)
        if flows.nominal[due].any():
            fixed[at] = unchecked_bond_price(model, r[at], left, date) @ flows.nominal[due]
        if flows.indexed[due].any():
            indexed[at] = (
                unchecked_inflation_bond_price(model, r[at], pi[at], left, t=date)
                @ flows.indexed[due]
            )
    return unwrap(fixed.reshape(state.shape) + prices * indexed.reshape(state.shape))


def annuity_prices(model: Model, state: State, annuity: Annuity, t: float) -> Array:
    """The price in year ``t`` of an income that starts at 1 a year in the money of that year."""
    instance("annuity", annuity, Annuity)
    return np.asarray(
        unchecked_present_value(
            model, unchecked_replace(state, cpi=1.0), annuity.cash_flows(t), t, 1.0
        )
    )


def _divided(result: Result, quantity: str, divisor: Callable[[Wealth], Array]) -> Result:
    first = next(iter(result.values())) if isinstance(result, Comparison) else result
    if not isinstance(first, Wealth) or first.quantity != "wealth":
        raise ValueError(f"the {quantity} needs the wealth that ff.project or ff.compare returns")
    by = divisor(first)

    def one(w: Wealth) -> Wealth:
        last = {"times": w.times[-1:], "_cpi": w._cpi[-1:], "_cash": w._cash[-1:]}
        return replace(w, **last, _wealth=read_only(w._wealth[-1:] / by), quantity=quantity)  # type: ignore[arg-type]

    if isinstance(result, Comparison):
        return Comparison({name: one(w) for name, w in result.items()})
    return one(result)


def _prices(w: Wealth, annuity: Annuity) -> Array:
    return w._priced(lambda model, _, final: annuity_prices(model, final, annuity, w.times[-1]))


def pension_income(result: Result, annuity: Annuity) -> Result:
    """The first year's income, if wealth buys a life annuity on each path's own final curves.

    Returns
    -------
    Wealth or Comparison
        As ``result``, with all its statistics. An annuity that is not indexed starts higher, and
        then loses to inflation.

    Examples
    --------
    >>> w = ff.project(model, state, range(41), 1, ff.Portfolio(stock=1), 4000, seed=1)
    >>> round(ff.pension_income(w, ff.Annuity(ff.gompertz(65))).quantile(0.5, real=True).value)
    6
    """
    return _divided(result, "yearly income", lambda w: _prices(w, annuity))


def replacement_ratio(result: Result, annuity: Annuity, salary: Salary) -> Result:
    """`pension_income` as a share of the salary at the last date.

    Returns
    -------
    Wealth or Comparison

    Examples
    --------
    >>> salary = ff.Salary(40_000, growth=0.01)
    >>> plan = salary.deposits(0.12, 40, per_year=1)
    >>> w = ff.project(model, state, plan.times, plan, ff.Portfolio(stock=1), 4000, seed=1)
    >>> round(ff.replacement_ratio(w, ff.Annuity(ff.gompertz(65)), salary).quantile(0.5).value, 1)
    0.6
    """
    instance("salary", salary, Salary)

    def cost_of_salary(w: Wealth) -> Array:
        return np.asarray(_prices(w, annuity) * salary.at(w.times[-1]) * w._cpi[-1])

    return _divided(result, "replacement ratio", cost_of_salary)


def funding_ratio(result: Result, liability: CashFlows) -> Result:
    """Wealth over the `present_value`, at the last date, of the payments that are still owed.

    Parameters
    ----------
    liability : CashFlows
        Positive amounts, dated in years from today. Those before the last date are left out. So
        is one on that date, if the projection has made a withdrawal there.

    Returns
    -------
    Wealth or Comparison

    Examples
    --------
    >>> w = ff.project(model, state, [0, 5], [100, 0], ff.Portfolio(bond=1), 4000, seed=1)
    >>> ratio = ff.funding_ratio(w, ff.CashFlows(range(10, 20), nominal=11))
    >>> round(ratio.quantile(0.5).value, 1)
    1.1
    """
    if not isinstance(liability, CashFlows):
        raise ValueError("liability must be CashFlows, such as annuity.cash_flows(start=40)")

    def value(w: Wealth) -> Array:
        t, flows = w.times[-1], liability
        if w._end.has_paid:
            unpaid = flows.times > t + SAME_DATE
            flows = CashFlows(flows.times, flows.nominal * unpaid, flows.indexed * unpaid)
        owed = w._priced(
            lambda m, start, final: unchecked_present_value(m, final, flows, t, float(start.cpi))
        )
        if owed.min() <= 0:
            raise ValueError(
                f"the liability is worth {owed.min():g} in year {t:g}: give positive amounts, "
                "dated from today"
            )
        return owed

    return _divided(result, "funding ratio", value)
