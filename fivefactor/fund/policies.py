"""What a fund decides: its mix, and how much of its liability to hedge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model import State
from ..portfolio import Portfolio
from ..support.arrays import Array, Values, frozen
from ..support.checks import check_instance, finite, non_negative, scalar
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import Strategy

# A hedge ratio from this size up is taken for a percentage.
_LARGEST_HEDGE = 5.0


@dataclass(frozen=True)
class FundingRule:
    """A strategy that sees the funding ratio. It can be used as a decorator.

    Parameters
    ----------
    function : callable
        Called as ``function(t, state, funding_ratio)`` after each date's payment, with arrays over
        a block of paths. It returns a `Policy` with a `Portfolio`, or a `Portfolio` alone to keep
        the hedge as given. Blocks come in any order, so it must not remember earlier calls.

    Examples
    --------
    >>> def lock_in(t, state, ratio):
    ...     safe = np.clip((ratio - 1) / 0.2, 0, 1)
    ...     return ff.Policy(ff.Portfolio(stock=0.4 * (1 - safe)), hedge=0.5 + safe / 2)
    >>> rule = ff.FundingRule(lock_in)
    """

    function: "Callable[[float, State, Array], Policy | Portfolio]"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"a FundingRule takes a function, not {self.function!r}")


@dataclass(frozen=True)
class Policy:
    """How a fund's assets are invested, and the overlay that hedges its liability.

    Parameters
    ----------
    mix : Portfolio, GlidePath, callable or FundingRule
        As for `project`; a plain callable sees the assets as its wealth.
    hedge, inflation_hedge : float
        The shares of the liability's rate risk and inflation risk that are hedged, as decimals.
        From a `FundingRule` they may be arrays, with an entry for each path.

    Examples
    --------
    >>> ff.Policy(ff.Portfolio(stock=0.3), hedge=0.75).inflation_hedge
    0.0
    """

    mix: Strategy | FundingRule
    hedge: Values = 0.0
    inflation_hedge: Values = 0.0

    def __post_init__(self) -> None:
        for name in ("hedge", "inflation_hedge"):
            shares = finite(name, getattr(self, name))
            largest = np.abs(shares).max(initial=0)
            if largest >= _LARGEST_HEDGE:
                raise ValueError(f"{name} = {largest:g} looks like percent: 75% is 0.75")
            object.__setattr__(self, name, frozen(shares))


def policy_of(
    mix: Policy | Strategy | FundingRule, hedge: float = 0.0, inflation_hedge: float = 0.0
) -> Policy:
    """Return ``mix`` if it is already a `Policy`, and otherwise build one from the arguments.

    Hedge ratios must be single numbers, the same on all paths.
    """
    if isinstance(mix, Policy):
        if hedge or inflation_hedge:
            raise ValueError("a Policy holds its own hedge: leave out hedge= and inflation_hedge=")
        policy = mix
    else:
        policy = Policy(mix, hedge, inflation_hedge)
    _check_one_hedge_for_all_paths(policy)
    return policy


def _check_one_hedge_for_all_paths(policy: Policy) -> None:
    """Refuse arrays of hedges, which only a `FundingRule` may return."""
    scalar("hedge", policy.hedge)
    scalar("inflation_hedge", policy.inflation_hedge)


def checked_balance_sheet(liability: CashFlows, assets: float) -> tuple[CashFlows, float]:
    """Check both sides of a balance sheet, as a user gave them.

    Return the liability without its dates that have no payment, and the assets as a float.
    """
    check_instance("liability", liability, CashFlows)
    amounts = np.array([liability.nominal, liability.indexed])
    if amounts.min() < 0 or not amounts.any():
        raise ValueError(
            f"the liability's payments range from {amounts.min():g} to {amounts.max():g}: give "
            "benefits as positive amounts, and what is paid in as contributions="
        )
    has_payment = amounts.any(axis=0)
    owed = CashFlows(
        liability.times[has_payment],
        nominal=liability.nominal[has_payment],
        indexed=liability.indexed[has_payment],
    )
    return owed, scalar("assets", non_negative("assets", assets))
