"""What wealth is for: the income that it buys, and the liability that it must cover.

Each measure here is a projection's final wealth divided by a price on the same path: that of an
annuity, or of a liability. A `Wealth` holds one strategy's outcomes, and a `Comparison` those of
several. See "The pension that wealth buys" in book/wealth.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..model import Model, State, warn_if_stale
from ..support.arrays import Array, Values, read_only, unwrap
from ..support.checks import check_instance, non_negative, positive, scalar
from ..unchecked import unchecked_replace
from .annuities import Annuity
from .cash_flows import SAME_DATE, CashFlows, savings_plan
from .results import Comparison, Wealth

Result = TypeVar("Result", Wealth, Comparison)
# How many bond prices are held in memory at a time.
_PRICES_AT_ONCE = 1_000_000
# A salary's yearly growth from this size up is taken for a percentage.
_GROWTH_LIKE_PERCENT = 0.2


@dataclass(frozen=True)
class Salary:
    """A yearly salary that keeps up with prices, and grows beyond them.

    Parameters
    ----------
    amount : float
        Today's yearly salary.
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
        if abs(scalar("growth", self.growth)) >= _GROWTH_LIKE_PERCENT:
            raise ValueError(f"growth = {self.growth:g} looks like percent: 1% a year is 0.01")

    def at(self, t: ArrayLike) -> Values:
        """Return the salary in year ``t``, in today's prices."""
        years = non_negative("t", t)
        return unwrap(self.amount * (1 + self.growth) ** years)

    def deposits(self, share: float, years: float, per_year: int = 12) -> CashFlows:
        """Return the deposits of saving a ``share`` of the salary for ``years`` years.

        They are made at the start of each period, ``per_year`` times a year, and follow prices.
        """
        if scalar("share", non_negative("share", share)) > 1:
            raise ValueError(f"share = {share:g} looks like percent: 12% is 0.12")
        plan = savings_plan(share, years, per_year=per_year)
        share_saved = plan.indexed  # ``share`` on each date, but 0 on the last
        amounts = share_saved * self.at(plan.times) / per_year
        return CashFlows(plan.times, indexed=amounts)


def present_value(
    model: Model, state: State, flows: CashFlows, t: float = 0.0, cpi_today: float | None = None
) -> Values:
    """Return the market value in year ``t`` of the payments due then or later (Section 5).

    Parameters
    ----------
    state : State
        The factors in year ``t``, such as a projection's ``final_state``.
    cpi_today : float, optional
        The price index at time 0, from which indexed amounts grow. It is needed if ``t > 0`` and
        an indexed payment is still due.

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
    """Return the market value in year ``t`` of the payments due then or later.

    ``state`` holds the factors in year ``t``, for one path or many. The result has its shape.
    ``cpi_today`` is the price index at time 0, so indexed amounts have grown by
    ``state.cpi / cpi_today``.

    This is `present_value`, without the warning that ``state`` does not reprice today's curves.
    """
    check_instance("state", state, State)
    check_instance("flows", flows, CashFlows)
    year = scalar("t", non_negative("t", t))
    is_due = flows.times >= year - SAME_DATE
    years_left = np.maximum(flows.times[is_due] - year, 0.0)
    nominal = flows.nominal[is_due]
    indexed = flows.indexed[is_due]

    if cpi_today is None and year > 0 and indexed.any():
        raise ValueError(f"indexed payments in year {t:g} need cpi_today=, the index at time 0")
    cpi_growth = 1.0 if cpi_today is None else state.cpi / positive("cpi_today", cpi_today)

    # With the states in a column, bond prices have the shape (states, payments).
    r = np.broadcast_to(state.r, state.shape).reshape(-1, 1)
    pi = np.broadcast_to(state.pi, state.shape).reshape(-1, 1)
    nominal_value = np.zeros(len(r))
    indexed_value = np.zeros(len(r))
    # Batches limit the memory. The first + 1 avoids dividing by zero if no payment is due. The
    # second + 1 gives a batch at least one state.
    states_at_once = _PRICES_AT_ONCE // (len(years_left) + 1) + 1
    for first in range(0, len(r), states_at_once):
        rows = slice(first, first + states_at_once)
        if nominal.any():
            nominal_value[rows] = unchecked_bond_price(model, r[rows], years_left, year) @ nominal
        if indexed.any():
            indexed_value[rows] = (
                unchecked_inflation_bond_price(model, r[rows], pi[rows], years_left, t=year)
                @ indexed
            )

    total = nominal_value.reshape(state.shape) + cpi_growth * indexed_value.reshape(state.shape)
    return unwrap(total)


def annuity_prices(model: Model, state: State, annuity: Annuity, t: float) -> Array:
    """Return the price in year ``t`` of an annuity whose income starts at 1 a year.

    The price and the income are in the money of year ``t``. ``state`` holds the factors in that
    year. If it holds many states, the result has a price for each.
    """
    check_instance("annuity", annuity, Annuity)
    # An indexed income follows prices only from year t on, so the price index starts anew there.
    rebased = unchecked_replace(state, cpi=1.0)
    payments = annuity.cash_flows(t)
    return np.asarray(unchecked_present_value(model, rebased, payments, t, cpi_today=1.0))


def _final_annuity_prices(wealth: Wealth, annuity: Annuity) -> Array:
    """Return the annuity's price at the end of a projection, from each path's final curves."""
    t = wealth.times[-1]
    return wealth._price_on_each_path(
        lambda model, start, final: annuity_prices(model, final, annuity, t)
    )


def _final_liability_values(wealth: Wealth, liability: CashFlows) -> Array:
    """Return the value of the payments still owed at the end of a projection, on each path.

    A payment due on the last date is normally still owed. But a withdrawal on that date is taken
    to be that payment. It has already reduced wealth, so owing it too would count it twice.
    """
    t = wealth.times[-1]
    owed = liability
    if wealth._ends_with_withdrawal:
        is_later = liability.times > t + SAME_DATE
        owed = CashFlows(
            liability.times,
            nominal=np.where(is_later, liability.nominal, 0.0),
            indexed=np.where(is_later, liability.indexed, 0.0),
        )

    def value_owed(model: Model, start: State, final: State) -> Values:
        """Return the value of ``owed`` on one model's paths, from its first and final states."""
        return unchecked_present_value(model, final, owed, t, cpi_today=float(start.cpi))

    values = wealth._price_on_each_path(value_owed)
    if values.min() <= 0:
        raise ValueError(
            f"the liability is worth {values.min():g} in year {t:g}: give positive amounts, "
            "dated from today"
        )
    return values


def _in_units_of(result: Result, price_of: Callable[[Wealth], Array], quantity: str) -> Result:
    """Divide the final wealth of one strategy, or of each in a comparison, by a price.

    ``price_of(wealth)`` gives the price on each path. The strategies of a comparison share their
    paths, so it is called only once. ``quantity`` names the quotient, such as "yearly income".
    """
    first = result._baseline if isinstance(result, Comparison) else result
    if not isinstance(first, Wealth) or first.quantity != "wealth":
        raise ValueError(f"the {quantity} needs the wealth that ff.project or ff.compare returns")
    prices = price_of(first)

    def divided(wealth: Wealth) -> Wealth:
        """Return one strategy's final wealth divided by ``prices``, without any earlier dates."""
        # [-1:] takes the last date, but keeps the axis of dates that a `Wealth` needs.
        return replace(
            wealth,
            times=wealth.times[-1:],
            _wealth=read_only(wealth._wealth[-1:] / prices),
            _cpi=wealth._cpi[-1:],
            _cash=wealth._cash[-1:],
            quantity=quantity,
        )

    if isinstance(result, Comparison):
        return Comparison({name: divided(wealth) for name, wealth in result.items()})
    return divided(result)


def pension_income(result: Result, annuity: Annuity) -> Result:
    """Return the first year's income if final wealth buys ``annuity``, at each path's own price.

    Returns
    -------
    Wealth or Comparison
        Of the same type as ``result``, with the income in place of wealth. An annuity that is not
        indexed starts higher, and then loses to inflation.

    Examples
    --------
    >>> stocks = ff.Portfolio(stock=1)
    >>> w = ff.project(model, state, range(41), deposits=1, mix=stocks, paths=4000, seed=1)
    >>> round(ff.pension_income(w, ff.Annuity(ff.gompertz(65))).quantile(0.5, real=True).value)
    6
    """
    price_of_annuity = partial(_final_annuity_prices, annuity=annuity)
    return _in_units_of(result, price_of_annuity, "yearly income")


def replacement_ratio(result: Result, annuity: Annuity, salary: Salary) -> Result:
    """Return `pension_income` as a share of the salary at the last date.

    Returns
    -------
    Wealth or Comparison

    Examples
    --------
    >>> salary = ff.Salary(40_000, growth=0.01)
    >>> plan = salary.deposits(share=0.12, years=40, per_year=1)
    >>> w = ff.project(model, state, plan.times, plan, ff.Portfolio(stock=1), paths=4000, seed=1)
    >>> round(ff.replacement_ratio(w, ff.Annuity(ff.gompertz(65)), salary).quantile(0.5).value, 1)
    0.6
    """
    check_instance("salary", salary, Salary)

    # The income is wealth / annuity price. So income / salary = wealth / (annuity price × salary).
    def price_of_whole_salary(wealth: Wealth) -> Array:
        """Return each path's price of an annuity that starts at the final nominal salary."""
        prices = _final_annuity_prices(wealth, annuity)
        real_salary = salary.at(wealth.times[-1])
        return np.asarray(prices * real_salary * wealth._cpi[-1])

    return _in_units_of(result, price_of_whole_salary, "replacement ratio")


def funding_ratio(result: Result, liability: CashFlows) -> Result:
    """Return final wealth divided by the `present_value` of the payments that are still owed.

    Parameters
    ----------
    liability : CashFlows
        Positive amounts, dated in years from today. Payments before the last date are left out. A
        payment on that date is left out too if the projection made a withdrawal then.

    Returns
    -------
    Wealth or Comparison

    Examples
    --------
    >>> bonds = ff.Portfolio(bond=1)
    >>> w = ff.project(model, state, times=[0, 5], deposits=[100, 0], mix=bonds, paths=4000, seed=1)
    >>> ratio = ff.funding_ratio(w, ff.CashFlows(range(10, 20), nominal=11))
    >>> round(ratio.quantile(0.5).value, 1)
    1.1
    """
    if not isinstance(liability, CashFlows):
        raise ValueError("liability must be CashFlows, such as annuity.cash_flows(start=40)")
    value_of_liability = partial(_final_liability_values, liability=liability)
    return _in_units_of(result, value_of_liability, "funding ratio")
