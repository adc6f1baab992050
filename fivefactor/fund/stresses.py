"""Both sides of a balance sheet, after moves that the model's one rate factor need not allow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Model, State, warn_if_stale
from ..portfolio import Portfolio
from ..support.arrays import Array
from ..support.checks import finite, instance, non_negative, scalar
from ..support.table import Table
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import single
from .policies import checked_sheet, policy_of
from .sensitivities import values_today


@dataclass(frozen=True, kw_only=True)
class Stress:
    """An instant move of markets, for `stress_fund`.

    Parameters
    ----------
    yields, bei : float or mapping
        What is added to continuously compounded zero yields and break-evens: one decimal for all
        maturities, or a twist as a dict from maturities, linear between them and flat outside.
    stocks : float
        Their return, so that -0.3 is a fall of 30%.

    Examples
    --------
    >>> ff.Stress(yields={10: 0, 30: -0.005}, stocks=-0.3).stocks
    -0.3
    """

    yields: float | Mapping[float, float] = 0.0
    bei: float | Mapping[float, float] = 0.0
    stocks: float = 0.0

    def __post_init__(self) -> None:
        for name in ("yields", "bei"):
            if (largest := np.abs(self._knots(name)[1]).max()) >= 0.1:
                raise ValueError(f"{name} moves by {largest:g}: give decimals, 100 bp as 0.01")
        if not -1 <= scalar("stocks", self.stocks) < 5:
            raise ValueError(f"stocks = {self.stocks:g} looks like percent: a fall of 30% is -0.3")

    def _knots(self, name: str) -> tuple[Array, Array]:
        given = getattr(self, name)
        pairs = sorted(given.items() or [(0, 0)]) if isinstance(given, Mapping) else [(0, given)]
        maturities = non_negative(f"the maturities of {name}", [tau for tau, _ in pairs])
        return maturities, finite(name, [scalar(name, move) for _, move in pairs])

    def _factors(self, t: Any) -> tuple[Array, Array]:
        """What nominal bonds and inflation bonds of these maturities are multiplied by."""
        rates, bei = (np.interp(t, *self._knots(name)) for name in ("yields", "bei"))
        return np.exp(-rates * t), np.exp((bei - rates) * t)


#: Round numbers of a size that markets have seen within a year, and no regulator's.
USUAL = {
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
    any liability almost perfectly. A twist shows what that hides. These are no regulatory figures.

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
    >>> table = ff.stress_fund(model, state, owed, 80, ff.Portfolio(), hedge=1)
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
    """`stress_fund`, without the warning of a stale state."""
    owed, held = checked_sheet(liability, assets)
    policy = policy_of(single(mix), hedge, inflation_hedge)
    stresses = USUAL if stresses is None else stresses
    if not isinstance(stresses, Mapping):
        raise ValueError(f"stresses must be a dict from names to ff.Stress, not {stresses!r}")
    if not (later := owed.times > 0).any():
        raise ValueError("the whole liability is due today, so no stress moves it")
    nominal, indexed = values_today(model, state, owed)
    held -= float((nominal + indexed)[~later].sum())
    nominal, indexed, weights, rows = nominal * later, indexed * later, mix.weights, []
    for name, stress in [("today", Stress()), *stresses.items()]:
        instance(f"the stress {name!r}", stress, Stress)
        bonds, linkers = stress._factors(owed.times)
        overlay = (bonds - 1) @ (
            policy.hedge * nominal + (policy.hedge - policy.inflation_hedge) * indexed
        )
        overlay += (linkers - 1) @ (policy.inflation_hedge * indexed)
        funds = (
            stress._factors(mix.bond_maturity)[0],
            stress._factors(mix.inflation_bond_maturity)[1],
        )
        gain = max(held, 0) * (weights @ [stress.stocks, funds[0] - 1, funds[1] - 1])
        left, right = float(held + gain + overlay), float(bonds @ nominal + linkers @ indexed)
        rows.append((name, left, float(overlay), right, left - right, max(left, 0) / right))
    columns = ["", "assets", "of which hedge", "liability", "surplus", "funding ratio"]
    digits = max(4 - int(np.log10(rows[0][3]) + 1), 0)
    return Table(columns, rows, "After an instant move.", ["", *[f",.{digits}f"] * 4, ".1%"])
