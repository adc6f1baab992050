"""Stress tests: a fund's balance sheet after instant moves of the curves and of stocks.

The moves may be twists, which the model's single rate factor cannot produce. Nothing is simulated.
If the zero yield for t years rises by δ, the price of a bond of that maturity is multiplied by
exp(-δt). The liability, its hedge and the bond funds are all made of such bonds, so each is
revalued exactly. "bei" stands for break-even inflation. See "What one factor hides" in
`book/fund.md`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio
from ..support.arrays import Array
from ..support.checks import check_instance, non_negative, scalar
from ..support.table import Table
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import checked_single_mix
from .policies import Policy, checked_balance_sheet, policy_of
from .sensitivities import values_today

# A larger move of a curve, or a larger return of stocks, is taken for a percentage.
_LARGEST_CURVE_MOVE = 0.1
_LARGEST_STOCK_RETURN = 5


@dataclass(frozen=True, kw_only=True)
class Stress:
    """An instant move of markets, for `stress_fund`.

    Parameters
    ----------
    yields, bei : float or mapping
        What is added to continuously compounded zero yields and break-evens. One decimal moves all
        maturities alike. A dict from maturities to moves is linear between them and flat outside.
    stocks : float
        The return of stocks, so that -0.3 is a fall of 30%.

    Examples
    --------
    >>> ff.Stress(yields={10: 0, 30: -0.005}, stocks=-0.3).stocks
    -0.3
    """

    yields: float | Mapping[float, float] = 0.0
    bei: float | Mapping[float, float] = 0.0
    stocks: float = 0.0

    def __post_init__(self) -> None:
        for curve in ("yields", "bei"):
            _, moves = self._maturities_and_moves(curve)
            largest = np.abs(moves).max()
            if largest >= _LARGEST_CURVE_MOVE:
                raise ValueError(f"{curve} moves by {largest:g}: give decimals, 100 bp as 0.01")
        if not -1 <= scalar("stocks", self.stocks) < _LARGEST_STOCK_RETURN:
            raise ValueError(f"stocks = {self.stocks:g} looks like percent: a fall of 30% is -0.3")

    def _maturities_and_moves(self, curve: str) -> tuple[Array, Array]:
        """Return the maturities and moves of the field ``curve``, checked and sorted by maturity.

        ``curve`` is "yields" or "bei". A parallel move becomes a single point at maturity 0, which
        interpolation extends to all maturities.
        """
        given = getattr(self, curve)
        if not isinstance(given, Mapping):
            given = {0: given}
        elif not given:
            given = {0: 0.0}
        ordered = sorted(given)
        maturities = non_negative(f"the maturities of {curve}", ordered)
        moves = np.array([scalar(curve, given[maturity]) for maturity in ordered])
        return maturities, moves

    def _move_at(self, curve: str, maturity: Any) -> Array:
        """Return the move of ``curve``, "yields" or "bei", at one maturity or an array of them."""
        maturities, moves = self._maturities_and_moves(curve)
        return np.asarray(np.interp(maturity, maturities, moves))

    def _bond_growth(self, maturity: Any) -> Array:
        """Return the factor by which the stress multiplies a nominal zero-coupon bond's price."""
        return np.asarray(np.exp(-self._move_at("yields", maturity) * maturity))

    def _inflation_bond_growth(self, maturity: Any) -> Array:
        """Return the factor by which the stress multiplies an inflation bond's price."""
        fall_in_real_yield = self._move_at("bei", maturity) - self._move_at("yields", maturity)
        return np.asarray(np.exp(fall_in_real_yield * maturity))


#: Round numbers of a size that markets have seen within a year. They are not regulatory.
USUAL_STRESSES = {
    "yields down 1%": Stress(yields=-0.01),
    "yields up 1%": Stress(yields=0.01),
    "curve flattens": Stress(yields={10: 0.005, 30: -0.005}),
    "curve steepens": Stress(yields={10: -0.005, 30: 0.005}),
    "break-evens up 0.5%": Stress(bei=0.005),
    "stocks down 30%": Stress(stocks=-0.3),
}


def stress_fund(
    model: Model,
    state: State,
    liability: CashFlows,
    assets: float,
    mix: Portfolio,
    stresses: Mapping[str, Stress] | None = None,
    *,
    hedge: float = 0.0,
    inflation_hedge: float = 0.0,
) -> Table:
    """Revalue a fund's assets, its hedge and its liability after each of some instant moves.

    A bond fund counts as a zero-coupon bond of its maturity, and the hedge is the overlay of
    `project_fund`. In a projection one factor moves all yields, so bonds of one maturity can hedge
    any liability almost perfectly. A twist of the curve shows the risk that such a hedge leaves.
    These are not regulatory figures.

    Parameters
    ----------
    liability, assets, hedge, inflation_hedge
        As for `project_fund`. A payment that is due today is made first.
    stresses : mapping of str to Stress, optional
        By default parallel moves of yields, break-evens and stocks, and two twists in which the
        10-year and the 30-year yield move half a point in opposite directions.

    Returns
    -------
    Table
        A row for today and for each stress. The assets include the hedge's gain.

    Examples
    --------
    >>> owed = ff.CashFlows([20], nominal=100)
    >>> table = ff.stress_fund(model, state, owed, assets=80, mix=ff.Portfolio(), hedge=1)
    >>> round(table["yields down 1%", "surplus"] - table["today", "surplus"], 9)
    0.0
    """
    warn_if_stale(model, state)
    return unchecked_stress_fund(
        model, state, liability, assets, mix, stresses, hedge=hedge, inflation_hedge=inflation_hedge
    )


def unchecked_stress_fund(
    model: Model,
    state: State,
    liability: CashFlows,
    assets: float,
    mix: Portfolio,
    stresses: Mapping[str, Stress] | None = None,
    *,
    hedge: float = 0.0,
    inflation_hedge: float = 0.0,
) -> Table:
    """Tabulate a fund's balance sheet today, and after each of the ``stresses``.

    This is `stress_fund`, without the warning that ``state`` does not reprice today's curves.
    """
    owed, assets = checked_balance_sheet(liability, assets)
    policy = policy_of(checked_single_mix(mix), hedge, inflation_hedge)
    if stresses is None:
        stresses = USUAL_STRESSES
    if not isinstance(stresses, Mapping):
        raise ValueError(f"stresses must be a dict from names to ff.Stress, not {stresses!r}")
    is_later = owed.times > 0
    if not is_later.any():
        raise ValueError("the whole liability is due today, so no stress moves it")

    # A payment that is due today is made first, and leaves both sides of the balance sheet.
    nominal, indexed = values_today(model, state, owed)
    paid_today = float((nominal + indexed)[~is_later].sum())
    assets_left = assets - paid_today
    payments = _Payments(owed.times, nominal * is_later, indexed * is_later)  # today's become 0

    rows = []
    for name, stress in [("today", Stress()), *stresses.items()]:
        check_instance(f"the stress {name!r}", stress, Stress)
        mix_gain = max(assets_left, 0) * _mix_return(mix, stress)  # a debt is not invested
        hedge_gain = payments.hedge_gain(policy, stress)
        new_assets = assets_left + mix_gain + hedge_gain
        new_liability = payments.value_after(stress)
        surplus = new_assets - new_liability
        funding_ratio = max(new_assets, 0) / new_liability
        rows.append((name, new_assets, hedge_gain, new_liability, surplus, funding_ratio))

    money = _money_format(payments.value_after(Stress()))
    columns = ["", "assets", "of which hedge", "liability", "surplus", "funding ratio"]
    return Table(columns, rows, "After an instant move.", ["", money, money, money, money, ".1%"])


@dataclass(frozen=True, eq=False)
class _Payments:
    """A liability's times of payment, with today's value of each nominal and indexed payment."""

    times: Array
    nominal: Array
    indexed: Array

    def value_after(self, stress: Stress) -> float:
        """Return the value of all the payments after a ``stress``."""
        nominal = stress._bond_growth(self.times) @ self.nominal
        indexed = stress._inflation_bond_growth(self.times) @ self.indexed
        return float(nominal + indexed)

    def hedge_gain(self, policy: Policy, stress: Stress) -> float:
        """Return what the bonds that hedge the payments under ``policy`` gain in a ``stress``."""
        # This share of the indexed payments is hedged against rates only, so with nominal bonds.
        rate_hedge_only = policy.hedge - policy.inflation_hedge
        bonds = policy.hedge * self.nominal + rate_hedge_only * self.indexed
        inflation_bonds = policy.inflation_hedge * self.indexed
        bond_gain = (stress._bond_growth(self.times) - 1) @ bonds
        inflation_bond_gain = (stress._inflation_bond_growth(self.times) - 1) @ inflation_bonds
        return float(bond_gain + inflation_bond_gain)


def _mix_return(mix: Portfolio, stress: Stress) -> float:
    """Return the instant return of ``mix`` in a ``stress``.

    Each bond fund counts as a zero-coupon bond of its maturity, and cash earns nothing.
    """
    returns = [
        stress.stocks,
        stress._bond_growth(mix.bond_maturity) - 1,
        stress._inflation_bond_growth(mix.inflation_bond_maturity) - 1,
    ]
    return float(mix.weights @ np.array(returns))


def _money_format(liability: float) -> str:
    """Return a format for amounts, with enough decimals to show four digits of ``liability``."""
    whole_digits = int(np.log10(liability) + 1)
    return f",.{max(4 - whole_digits, 0)}f"
