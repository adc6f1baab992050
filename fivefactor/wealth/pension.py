"""What wealth is for: the income that it buys, and the liability that it must cover.

Each measure here is a projection's final wealth divided by a price on the same path: that of an
annuity, or of a liability. See "The pension that wealth buys" in book/wealth.md.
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
        if abs(scalar("growth", self.growth)) >= _GROWTH_LIKE_PERCENT:
            raise ValueError(f"growth = {self.growth:g} looks like percent: 1% a year is 0.01")

    def at(self, t: ArrayLike) -> Values:
        """The salary in year ``t``, in today's prices."""
        years = non_negative("t", t)
        return unwrap(self.amount * (1 + self.growth) ** years)

    def deposits(self, share: float, years: float, per_year: int = 12) -> CashFlows:
        """A ``share`` of the salary, saved at the start of each period for so many ``years``."""
        if scalar("share", non_negative("share", share)) > 1:
            raise ValueError(f"share = {share:g} looks like percent: 12% is 0.12")
        shares = savings_plan(share, years, per_year=per_year)
        amounts = shares.indexed * self.at(shares.times) / per_year
        return CashFlows(shares.times, indexed=amounts)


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
    """The market value of payments, as `present_value` gives it, but without any warning."""
    check_instance("state", state, State)
    check_instance("flows", flows, CashFlows)
    date = scalar("t", non_negative("t", t))
    is_due = flows.times >= date - SAME_DATE
    years_left = np.maximum(flows.times[is_due] - date, 0.0)
    nominal = flows.nominal[is_due]
    indexed = flows.indexed[is_due]

    if cpi_today is None and date > 0 and indexed.any():
        raise ValueError(f"indexed payments in year {t:g} need cpi_today=, the index at time 0")
    cpi_growth = 1.0 if cpi_today is None else state.cpi / positive("cpi_today", cpi_today)

    # With the states in a column, bond prices have the shape (states, payments).
    r = np.broadcast_to(state.r, state.shape).reshape(-1, 1)
    pi = np.broadcast_to(state.pi, state.shape).reshape(-1, 1)
    nominal_value = np.zeros(len(r))
    indexed_value = np.zeros(len(r))
    states_at_once = _PRICES_AT_ONCE // (len(years_left) + 1) + 1
    for first in range(0, len(r), states_at_once):
        rows = slice(first, first + states_at_once)
        if nominal.any():
            nominal_value[rows] = unchecked_bond_price(model, r[rows], years_left, date) @ nominal
        if indexed.any():
            indexed_value[rows] = (
                unchecked_inflation_bond_price(model, r[rows], pi[rows], years_left, t=date)
                @ indexed
            )

    total = nominal_value.reshape(state.shape) + cpi_growth * indexed_value.reshape(state.shape)
    return unwrap(total)


def annuity_prices(model: Model, state: State, annuity: Annuity, t: float) -> Array:
    """The price in year ``t`` of an income that starts at 1 a year in the money of that year.

    ``state`` holds the factors in year ``t``, and the result has a price for each of its entries.
    """
    check_instance("annuity", annuity, Annuity)
    # An indexed income follows prices only from year t on, so the price index starts anew there.
    rebased = unchecked_replace(state, cpi=1.0)
    payments = annuity.cash_flows(t)
    return np.asarray(unchecked_present_value(model, rebased, payments, t, cpi_today=1.0))


def _final_annuity_prices(wealth: Wealth, annuity: Annuity) -> Array:
    """The annuity's price at the end of a projection, on each path's own final curves."""
    t = wealth.times[-1]
    return wealth._price_on_each_path(
        lambda model, start, final: annuity_prices(model, final, annuity, t)
    )


def _final_liability_values(wealth: Wealth, liability: CashFlows) -> Array:
    """The value of what is still owed at the end of a projection, on each path."""
    t = wealth.times[-1]
    owed = liability
    if wealth._required_ending().has_paid:
        # The projection's last withdrawal stands for that date's payment, which is then not owed.
        is_later = liability.times > t + SAME_DATE
        owed = CashFlows(
            liability.times,
            nominal=np.where(is_later, liability.nominal, 0.0),
            indexed=np.where(is_later, liability.indexed, 0.0),
        )

    def value(model: Model, start: State, final: State) -> Values:
        """The value of what is owed, on the paths that follow one model."""
        return unchecked_present_value(model, final, owed, t, cpi_today=float(start.cpi))

    values = wealth._price_on_each_path(value)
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
        """One strategy's quotient. It has no history, as the prices are for the last date."""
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
    price_of_annuity = partial(_final_annuity_prices, annuity=annuity)
    return _in_units_of(result, price_of_annuity, "yearly income")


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
    check_instance("salary", salary, Salary)

    def price_of_whole_salary(wealth: Wealth) -> Array:
        """On each path, the price of an annuity that starts at the final nominal salary."""
        prices = _final_annuity_prices(wealth, annuity)
        real_salary = salary.at(wealth.times[-1])
        return np.asarray(prices * real_salary * wealth._cpi[-1])

    return _in_units_of(result, price_of_whole_salary, "replacement ratio")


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
    value_of_liability = partial(_final_liability_values, liability=liability)
    return _in_units_of(result, value_of_liability, "funding ratio")
