"""A saver's account on one block of paths, date by date.

On each date, wealth grows by the strategy's return and the date's payment is made. It never goes
below zero: a path that cannot pay is ruined, and is empty until the next deposit. A fund borrows
instead, and so has a ledger of its own. See "From returns to wealth" in `book/wealth.md`.

A *block* is a range of paths that are simulated together, and a ``date`` is an index into the
projection's times. ``before`` and ``after`` are the *seven numbers* (r, x, π, ∫r, ∫π, log S, log I)
at the two ends of a step. A *rule* is a user's function that chooses the mix on each date.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..step import INT_R, LOG_I, LOG_S, PI, R, X
from ..support.arrays import Array
from ..support.checks import checked_exp, no_overflow
from .cash_flows import CashFlows
from .investing import Investing
from .strategies import GrowthTerms, Rule

# An overdraft of up to this share of the withdrawal is rounding error, and does not count as ruin.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BlockResult:
    """All that a worker sends back for one block of paths, on the dates whose wealth is kept."""

    paths: range
    #: Wealth after each date's payment. Shape (strategies, dates, paths).
    wealth: Array
    #: The first year of ruin, or infinity. Shape (strategies, paths).
    ruin: Array
    #: The price index and the cash account, both 1 at time 0. Shape (dates, paths).
    cpi: Array
    cash: Array
    #: r, x, π and the growth of stocks, at the last date. Shape (4, paths).
    final_factors: Array


class _Balance:
    """The wealth of one strategy on each path of a block, as it is carried through the dates.

    ``history`` has shape (kept dates, paths), and is filled with the wealth of the last dates.
    """

    def __init__(
        self, strategy: GrowthTerms | Rule, investing: Investing, flows: CashFlows, history: Array
    ) -> None:
        self.wealth = np.zeros(len(investing.paths))
        self.ruin_time = np.full(len(investing.paths), np.inf)
        self._strategy = strategy
        self._investing = investing
        self._times = flows.times
        self._has_withdrawal = (flows.nominal < 0) | (flows.indexed < 0)  # for each date
        # Wealth will be written into ``history``, which has rows only for the last few dates.
        self._history = history
        self._first_kept_date = len(flows.times) - len(history)

    def advance(self, dates: slice, before: Array, after: Array, payments: Array) -> None:
        """Carry wealth through ``dates``: on each, apply the growth and then make the payment.

        ``before`` and ``after`` have shape (dates, 7, paths), as `Engine.walk` yields them.
        ``payments`` has a row for each of the dates.
        """
        investing = self._investing
        each_date = range(dates.start, dates.stop)
        if isinstance(self._strategy, GrowthTerms):  # fixed weights: all growths come at once
            growths = investing.fixed_growth(self._strategy, dates, before, after)
            for date, growth, payment in zip(each_date, growths, payments, strict=True):
                self._grow_and_pay(date, growth, payment)
            return

        # A rule depends on wealth, so its growth can be found only one date at a time.
        for i, date in enumerate(each_date):
            if date == 0:  # no step leads to today
                growth = np.ones(len(self.wealth))
            else:
                mix = investing.ask_rule(self._strategy, date, before[i], self.wealth)
                growth = investing.rule_growth(mix, date, before[i], after[i])
            self._grow_and_pay(date, growth, payments[i])

    def _grow_and_pay(self, date: int, growth: Array, payment: Array) -> None:
        """Multiply wealth by ``growth``, make the date's net ``payment``, and record the result."""
        self.wealth *= growth
        if self._investing.account.rebalance == "dates":
            # A mix that borrows and is not rebalanced within the step can fall below zero.
            self._ruin_overdrawn_paths(date, tolerance=0.0)
        self.wealth += payment
        if self._has_withdrawal[date]:
            self._ruin_overdrawn_paths(date, tolerance=_ROUNDING * np.abs(payment))
        if date >= self._first_kept_date:
            self._history[date - self._first_kept_date] = self.wealth

    def _ruin_overdrawn_paths(self, date: int, tolerance: Array | float) -> None:
        """Set negative wealth to zero, and note the year of a path's first ruin.

        A path that is overdrawn by no more than ``tolerance`` is emptied but not counted as ruined.
        """
        is_newly_ruined = (self.wealth < -tolerance) & (self.ruin_time == np.inf)
        self.ruin_time[is_newly_ruined] = self._times[date]
        np.maximum(self.wealth, 0.0, out=self.wealth)


def follow_wealth(
    investing: Investing, flows: CashFlows, rules: Sequence[Rule | None], kept_date_count: int
) -> BlockResult:
    """Follow the wealth of every strategy through all dates of ``flows``, on one block of paths.

    ``investing`` simulates the block's paths, and turns them into each strategy's returns.
    ``rules`` has an entry for each strategy, which is None if the strategy has fixed weights.
    Only the last ``kept_date_count`` dates are recorded.
    """
    paths = investing.paths
    strategies = _strategies(investing, rules)
    histories = np.empty((len(strategies), kept_date_count, len(paths)))
    balances = []
    for strategy, history in zip(strategies, histories, strict=True):
        balances.append(_Balance(strategy, investing, flows, history))  # it fills ``history``

    first_kept = len(flows.times) - kept_date_count
    log_cpi_and_cash = np.empty((2, kept_date_count, len(paths)))
    for dates, before, after in investing.engine.walk(paths):  # several dates at a time
        payments = _payments_in_money(flows, dates, after)
        for balance in balances:
            balance.advance(dates, before, after, payments)
        kept_dates = range(max(dates.start, first_kept), dates.stop)
        for date in kept_dates:
            numbers = after[date - dates.start]
            log_cpi_and_cash[:, date - first_kept] = numbers[[LOG_I, INT_R]]

    for balance in balances:
        no_overflow("wealth", balance.wealth)
    cpi, cash = checked_exp("an index", log_cpi_and_cash)
    final_numbers = after[-1]  # the walk has ended, so this is the last date of all
    r, x, pi = final_numbers[[R, X, PI]]
    stock_growth = checked_exp("an index", final_numbers[LOG_S])
    return BlockResult(
        paths=paths,
        wealth=histories,
        ruin=np.array([balance.ruin_time for balance in balances]),
        cpi=cpi,
        cash=cash,
        final_factors=np.vstack([r, x, pi, stock_growth]),
    )


def _strategies(investing: Investing, rules: Sequence[Rule | None]) -> list[GrowthTerms | Rule]:
    """Return each strategy's rule, or for fixed weights the coefficients of its returns.

    Every strategy is in either ``rules`` or ``investing.terms``, and is None in the other.
    """
    strategies = []
    for terms, rule in zip(investing.terms, rules, strict=True):
        strategy = rule if terms is None else terms
        assert strategy is not None
        strategies.append(strategy)
    return strategies


def _payments_in_money(flows: CashFlows, dates: slice, numbers: Array) -> Array:
    """Return the net nominal payment on each of ``dates``, using each path's price index.

    ``numbers`` are the seven numbers on those dates, of shape (dates, 7, paths). The result has
    shape (dates, paths), or (dates, 1) if nothing is indexed and so all paths pay the same.
    """
    nominal = flows.nominal[dates, None]
    indexed = flows.indexed[dates, None]
    if not indexed.any():
        return nominal
    return nominal + indexed * checked_exp("an index", numbers[:, LOG_I])
