"""A fund's balance sheet on one block of paths, date by date.

Over a step, the assets earn the return of their mix, and the hedge earns its share of what the
liability gains over cash. Then contributions come in and benefits go out. Assets that have run out
are a debt at the short rate, where a saver's would stop at zero, so the two ledgers are kept apart.
See "The hedge" in `book/fund.md`.

A *block* is a range of paths that are simulated together. With an ensemble, its paths follow
different models, and a *stretch* is a range of neighbouring paths that follow one model. A ``date``
is an index into the times that are stepped through. ``before`` and ``after`` are the *seven
numbers* (r, x, π, ∫r, ∫π, log S, log I) at the two ends of a step. A *rule* is a user's function
that chooses the mix on each date. A `FundingRule` may also choose the two hedge ratios.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..step import INT_R, LOG_I, PI, R
from ..support.arrays import Array, Values, read_only
from ..support.checks import checked_exp, no_overflow
from ..wealth.cash_flows import SAME_DATE, CashFlows
from ..wealth.investing import Investing
from .policies import FundingRule, Policy
from .prices import Prices

#: A shortfall of up to this share of the initial assets, or of a payment, is rounding error.
ROUNDING = 1e-9
#: Final payments that together are below this share of all payments get no funding ratio of their
#: own. It would be the assets' rounding error divided by almost zero. Also, funding ratios that
#: differ by less than this count as equal.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class FundTerms:
    """The facts about a fund that all blocks and policies share."""

    #: The market value of the assets today, before any payment that is due today.
    assets: float
    #: Both schedules are on every date that is stepped through.
    benefits: CashFlows
    contributions: CashFlows
    #: Which of those dates are reported.
    is_reported: NDArray[np.bool_]
    #: The year of the last benefit, not counting final payments that are `NEGLIGIBLE`.
    last_benefit_year: float

    @property
    def dates(self) -> Array:
        """The years of all dates that are stepped through."""
        return self.benefits.times


class FundBlockResult(NamedTuple):
    """All that a worker sends back for one block of paths. Its dates are the reported ones."""

    paths: range
    #: (policies, 3, dates, paths): the assets, the funding ratio, and the lowest ratio so far.
    by_policy: Array
    #: (3, dates, paths): the liability, the price index and the cash account.
    shared: Array
    #: (policies, paths): the first year with negative assets, or infinity.
    ruin: Array


class _MarketStep(NamedTuple):
    """What the markets did over the step to one date, which does not depend on the assets.

    Amounts are in money, and arrays have an entry for each path.
    """

    #: The date's index among those that are stepped through, and its time in years.
    date: int
    year: float
    #: The seven numbers at the two ends of the step. Shape (7, paths).
    before: Array
    after: Array
    #: The growth factor of cash over the step.
    cash_growth: Array
    #: For each policy, the growth factor of its mix, or None if a rule has yet to choose the mix.
    mix_growths: list[Array | None]
    #: The payments on the date.
    benefit: Array
    contribution: Array
    #: The value of the benefits after the date.
    liability: Array
    #: The gain over cash of hedging all the rate risk, with nominal bonds.
    rate_hedge_gain: Array
    #: The further gain of hedging the indexed payments with inflation bonds instead.
    inflation_hedge_gain: Array


class _Choice(NamedTuple):
    """What a fund holds during one step, after its rule has been asked."""

    #: Whatever the rule returned as its mix, which is not yet checked.
    mix: object
    hedge: Values
    inflation_hedge: Values


class _Liability:
    """Values the remaining benefits on all paths of a block, using each path's own model.

    ``stretches`` holds the paths of each stretch, and ``prices`` the `Prices` of its model.
    """

    def __init__(self, prices: Sequence[Prices], stretches: Sequence[slice]) -> None:
        self._prices_by_stretch = list(zip(prices, stretches, strict=True))

    def nominal(self, date: int, r: Array) -> Array:
        """Return each path's value on ``date`` of the nominal benefits that are due later."""
        values = []
        for prices, paths in self._prices_by_stretch:
            values.append(prices.nominal(date, r[paths]))
        return np.concatenate(values)

    def indexed(self, date: int, r: Array, pi: Array) -> Array:
        """Return each path's value on ``date`` of the indexed benefits that are due later.

        It is per unit of the price index on ``date``.
        """
        return self._value_of_indexed(date, r, pi, indexed_on=date)

    def nominal_bonds_for_indexed(self, date: int, r: Array, pi_before: Array) -> Array:
        """Return the value on ``date`` of the nominal bonds that hedged the indexed benefits.

        They were bought one date earlier, for the amounts that the break-evens then implied. So π
        is that of the date before, and the value is per unit of the price index of the date before.
        The bonds that mature on ``date`` are included.
        """
        return self._value_of_indexed(date, r, pi_before, indexed_on=date - 1)

    def _value_of_indexed(self, date: int, r: Array, pi: Array, *, indexed_on: int) -> Array:
        """Return `Prices.indexed` on every path, with each path priced by its own model."""
        values = []
        for prices, paths in self._prices_by_stretch:
            values.append(prices.indexed(date, r[paths], pi[paths], indexed_on=indexed_on))
        return np.concatenate(values)


def _single_steps(investing: Investing) -> Iterator[tuple[int, Array, Array, list[Array | None]]]:
    """Step through a block's paths one date at a time. `Engine.walk` yields several at once.

    Yield the date, the seven numbers before and after the step to it, and a list of each policy's
    growth factor over that step. A factor is None if a rule chooses the mix.
    """
    for dates, before, after in investing.engine.walk(investing.paths):
        growths: list[Array | None] = []
        for growth_terms in investing.terms:  # one entry for each policy
            if growth_terms is None:
                growths.append(None)
            else:
                growths.append(investing.fixed_growth(growth_terms, dates, before, after))
        for i, date in enumerate(range(dates.start, dates.stop)):
            growths_of_step = [None if growth is None else growth[i] for growth in growths]
            yield date, before[i], after[i], growths_of_step


def _market_steps(
    investing: Investing, prices: Sequence[Prices], terms: FundTerms, needs_nominal_hedge: bool
) -> Iterator[_MarketStep]:
    """Yield the `_MarketStep` to each date: price the liability, and find what its hedges gained.

    A full hedge buys bonds for the remaining payments with borrowed cash. At the end of a step::

        gain = value of the later payments + the payment now due - the loan with interest

    Indexed payments can be hedged with inflation bonds, or with nominal bonds. A policy has two
    hedge ratios. ``hedge`` covers a share of all payments with nominal bonds. ``inflation_hedge``
    then swaps nominal bonds for inflation bonds, on a share of the indexed payments. So it earns::

        hedge × rate_hedge_gain + inflation_hedge × inflation_hedge_gain

    Parameters
    ----------
    prices : sequence of Prices
        One for each stretch of the block.
    needs_nominal_hedge : bool
        False if the two ratios are equal in every policy. The nominal bonds for indexed payments
        then cancel out of that sum, so they are not priced.
    """
    liability = _Liability(prices, investing.stretches.slices())
    benefits = terms.benefits
    contributions = terms.contributions
    nominal_value_before = np.zeros(len(investing.paths))
    indexed_value_before = np.zeros(len(investing.paths))
    for date, before, after, mix_growths in _single_steps(investing):
        cpi_before, cpi = checked_exp("an index", np.array([before[LOG_I], after[LOG_I]]))
        cash_growth = checked_exp("an index", after[INT_R] - before[INT_R])
        # On the date before, each hedge borrowed its payments' value. That loan has grown as cash.
        nominal_loan = nominal_value_before * cash_growth
        indexed_loan = indexed_value_before * cash_growth
        nominal_value = liability.nominal(date, after[R])
        indexed_value = cpi * liability.indexed(date, after[R], after[PI])
        nominal_benefit = benefits.nominal[date]
        indexed_benefit = benefits.indexed[date] * cpi

        nominal_gain = nominal_value + nominal_benefit - nominal_loan
        # The gain of hedging the indexed payments, in each of the two ways.
        gain_in_inflation_bonds = indexed_value + indexed_benefit - indexed_loan
        if needs_nominal_hedge and date > 0:
            # These were bought on the date before, for the amounts that its break-evens implied.
            # Their value includes the bond that matures now.
            nominal_bonds = liability.nominal_bonds_for_indexed(date, after[R], before[PI])
            gain_in_nominal_bonds = cpi_before * nominal_bonds - indexed_loan
        else:
            gain_in_nominal_bonds = gain_in_inflation_bonds  # a stand-in, which has no effect

        yield _MarketStep(
            date=date,
            year=investing.engine.times[date],
            before=before,
            after=after,
            cash_growth=cash_growth,
            mix_growths=mix_growths,
            benefit=nominal_benefit + indexed_benefit,
            contribution=contributions.nominal[date] + contributions.indexed[date] * cpi,
            liability=nominal_value + indexed_value,
            rate_hedge_gain=nominal_gain + gain_in_nominal_bonds,
            inflation_hedge_gain=gain_in_inflation_bonds - gain_in_nominal_bonds,
        )
        nominal_value_before = nominal_value
        indexed_value_before = indexed_value


class _BalanceSheet:
    """The assets and funding ratio under one policy, on each path, as they move through time."""

    def __init__(self, policy: Policy, investing: Investing, terms: FundTerms) -> None:
        path_count = len(investing.paths)
        self.assets = np.full(path_count, terms.assets, dtype=np.float64)
        self.ratio = np.zeros(path_count)
        self.lowest_ratio_so_far = np.full(path_count, np.inf)
        self.ruin_time = np.full(path_count, np.inf)
        self._policy = policy
        self._investing = investing
        self._terms = terms

    def invest(self, step: _MarketStep, mix_growth: Array | None) -> None:
        """Grow the assets over a step: by the mix and the hedges, or by interest if they are debt.

        ``mix_growth`` is the mix's growth factor over the step, or None if the policy has a rule.
        The rule then chooses the mix, and may also replace the policy's hedge ratios.
        """
        if mix_growth is None:
            mix, hedge, inflation_hedge = self._ask_rule(step)
            mix_growth = self._investing.rule_growth(mix, step.date, step.before, step.after)
        else:
            hedge = self._policy.hedge
            inflation_hedge = self._policy.inflation_hedge
        invested = (
            self.assets * mix_growth
            + hedge * step.rate_hedge_gain
            + inflation_hedge * step.inflation_hedge_gain
        )
        is_in_debt = self.assets < 0
        self.assets = np.where(is_in_debt, self.assets * step.cash_growth, invested)

    def settle(self, step: _MarketStep) -> None:
        """Add the date's contribution, pay its benefit, and record the funding ratio and ruin."""
        self.assets += step.contribution
        # `_update_ratio` needs the assets as they are before the benefit is paid.
        self._update_ratio(step)
        self.assets -= step.benefit
        if self.assets.min() < 0:
            initial_assets = self._terms.assets
            tolerance = ROUNDING * (initial_assets + step.benefit)
            is_newly_ruined = (self.assets < -tolerance) & (self.ruin_time == np.inf)
            self.ruin_time[is_newly_ruined] = step.year

    def _update_ratio(self, step: _MarketStep) -> None:
        """Update the funding ratio and its minimum so far. The date's benefit is not yet paid.

        The ratio is normally (assets - benefit) / liability, and at least 0. On the date of the
        last benefit no liability remains to divide by, so the ratio is how well the assets cover
        that benefit itself. After that date, the ratio keeps its last value.
        """
        if step.year < self._terms.last_benefit_year - SAME_DATE:
            assets_left = np.maximum(self.assets - step.benefit, 0.0)
            np.divide(assets_left, step.liability, out=self.ratio)
        elif step.year <= self._terms.last_benefit_year + SAME_DATE:
            # The liability now holds only negligible payments, if any.
            owed = step.benefit + step.liability
            np.divide(np.maximum(self.assets, 0.0), owed, out=self.ratio)
        np.minimum(self.lowest_ratio_so_far, self.ratio, out=self.lowest_ratio_so_far)

    def _ask_rule(self, step: _MarketStep) -> _Choice:
        """Call the user's rule at the start of ``step``, and return the mix and hedges to hold.

        A rule is either a `FundingRule`, which sees the funding ratio, or a plain function, which
        sees the assets. The policy's own hedge ratios apply, unless a `FundingRule` returns a whole
        `Policy` in place of a mix.
        """
        investing = self._investing
        rule = self._policy.mix  # this field holds fixed weights or, as here, a rule
        if isinstance(rule, FundingRule):
            year = investing.start_of_step(step.date)
            state = investing.state_for_rule(step.before)
            answer: object = rule.function(year, state, read_only(self.ratio.copy()))
            if isinstance(answer, Policy):
                _check_hedges(answer, len(self.ratio), year)
                return _Choice(answer.mix, answer.hedge, answer.inflation_hedge)
        else:
            assert callable(rule)
            answer = investing.ask_rule(rule, step.date, step.before, self.assets)
        return _Choice(answer, self._policy.hedge, self._policy.inflation_hedge)


def _check_hedges(chosen: Policy, path_count: int, year: float) -> None:
    """Check that each hedge ratio that a rule chose in ``year`` is a scalar, or one per path."""
    for hedge in (chosen.hedge, chosen.inflation_hedge):
        if np.shape(hedge) not in ((), (path_count,)):
            raise ValueError(
                f"a rule's hedge must be one share, or one for each of the {path_count} paths that "
                f"it is given, but at year {year:g} it returned {chosen!r}"
            )


def _may_hedge_with_nominal_bonds(policy: Policy) -> bool:
    """Return whether a policy might hedge some indexed payments with nominal bonds.

    That happens if its hedge of interest rates, ``hedge``, differs from its ``inflation_hedge``.
    """
    if isinstance(policy.mix, FundingRule):
        return True  # its hedges are not known in advance
    return bool(policy.hedge != policy.inflation_hedge)


def follow_balance_sheets(
    investing: Investing, prices: Sequence[Prices], policies: Sequence[Policy], terms: FundTerms
) -> FundBlockResult:
    """Follow the balance sheet under every policy through all dates, on one block of paths.

    ``investing`` supplies the block's paths and the mixes' returns. ``prices`` has the `Prices` of
    each stretch's model. ``terms`` holds the fund's initial assets and its payments. Only the dates
    marked in ``terms.is_reported`` are recorded.
    """
    shape = (int(terms.is_reported.sum()), len(investing.paths))
    by_policy = np.empty((len(policies), 3, *shape))  # assets, funding ratio, lowest ratio so far
    shared = np.empty((3, *shape))  # the liability, the price index and the cash account
    sheets = [_BalanceSheet(policy, investing, terms) for policy in policies]
    needs_nominal_hedge = any(_may_hedge_with_nominal_bonds(policy) for policy in policies)

    row = 0
    for step in _market_steps(investing, prices, terms, needs_nominal_hedge):
        for sheet, mix_growth in zip(sheets, step.mix_growths, strict=True):
            if step.date > 0:
                sheet.invest(step, mix_growth)
            sheet.settle(step)

        if terms.is_reported[step.date]:
            for sheet, (assets, ratios, lowest_ratios) in zip(sheets, by_policy, strict=True):
                assets[row] = sheet.assets
                ratios[row] = sheet.ratio
                lowest_ratios[row] = sheet.lowest_ratio_so_far
            log_cpi_and_cash = step.after[[LOG_I, INT_R]]
            shared[0, row] = step.liability
            shared[1:, row] = checked_exp("an index", log_cpi_and_cash)
            row += 1

    return FundBlockResult(
        paths=investing.paths,
        by_policy=no_overflow("the balance sheet", by_policy),
        shared=shared,
        ruin=np.array([sheet.ruin_time for sheet in sheets]),
    )
