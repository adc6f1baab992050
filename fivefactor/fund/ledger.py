"""The balance sheets of one block of paths, date by date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..step import INT_R, LOG_I, PI, R
from ..support.arrays import Array, Values, read_only
from ..support.checks import exp, no_overflow
from ..wealth.cash_flows import SAME_DATE, CashFlows
from ..wealth.investing import Investing
from .policies import FundingRule, Policy
from .prices import Prices

#: Assets that fall short by this share of their first value, or of a payment, do so by rounding.
ROUNDING = 1e-9
#: A tail of payments below this share of them all has no funding ratio, which would be the
#: assets' rounding over almost nothing. Ratios that differ by less than this count as equal.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Terms:
    """What all blocks and policies share. The two schedules are on every date that is stepped."""

    assets: float
    benefits: CashFlows
    contributions: CashFlows
    #: Which of those dates are reported.
    kept: NDArray[np.bool_]
    #: The year of the last payment before that tail.
    end: float


class Sheets(NamedTuple):
    """All that a worker sends back."""

    paths: range
    #: (policies, 3, dates, paths): the assets, the funding ratio, and its least so far.
    own: Array
    #: (3, dates, paths): the liability, the price index and the cash account.
    shared: Array
    #: (policies, paths): the first year with negative assets.
    ruin: Array


class _Date(NamedTuple):
    """What the markets did up to a date, which is the same for every policy."""

    number: int
    before: Array
    after: Array
    #: The growth of cash over the step, the date's payments, and the value of the later ones.
    interest: Array
    benefit: Array
    contribution: Array
    owed: Array
    #: The gains over cash of hedging all the rate risk, and of then also hedging all inflation.
    gains: tuple[Array, Array]
    fixed: list[Array | None]


def _dates(
    investing: Investing, prices: Sequence[Prices], terms: Terms, nominal_hedge: bool
) -> Iterator[_Date]:
    """``nominal_hedge`` says whether any policy hedges indexed payments with nominal bonds."""
    numbers, runs = count(), list(zip(prices, investing.runs.slices(), strict=True))
    nominal = indexed = np.zeros(len(investing.paths))
    for dates, before, after in investing.engine.walk(investing.paths):
        fixed = [
            None if t is None else investing.fixed_growth(t, dates, before, after)
            for t in investing.terms
        ]
        for i, (old, new) in enumerate(zip(before, after, strict=True)):
            date, (was, cpi) = next(numbers), exp("an index", np.array([old[LOG_I], new[LOG_I]]))
            interest = exp("an index", new[INT_R] - old[INT_R])
            cost, indexed_cost = nominal * interest, indexed * interest
            nominal = np.concatenate([p.nominal(date, new[R, at]) for p, at in runs])
            linkers = [p.indexed(date, new[R, at], new[PI, at]) for p, at in runs]
            indexed = cpi * np.concatenate(linkers)
            paid, paid_indexed = terms.benefits.nominal[date], terms.benefits.indexed[date] * cpi
            as_linkers = as_bonds = indexed + paid_indexed - indexed_cost
            if nominal_hedge and date:
                bonds = [p.indexed(date, new[R, at], old[PI, at], date - 1) for p, at in runs]
                as_bonds = was * np.concatenate(bonds) - indexed_cost
            yield _Date(
                date, old, new, interest, paid + paid_indexed,
                terms.contributions.nominal[date] + terms.contributions.indexed[date] * cpi,
                nominal + indexed, (nominal + paid - cost + as_bonds, as_linkers - as_bonds),
                [None if growths is None else growths[i] for growths in fixed],
            )  # fmt: skip


def _decide(
    policy: Policy, investing: Investing, d: _Date, assets: Array, ratio: Array
) -> tuple[Array, Values, Values]:
    """A rule's growth over the step to a date, and its two hedges, from what it saw before."""
    if not isinstance(policy.mix, FundingRule):
        assert callable(policy.mix)
        mix = investing.ask_rule(policy.mix, d.number, d.before, assets)
    else:
        t, state = float(investing.engine.times[d.number - 1]), investing.state_for_rule(d.before)
        mix = policy.mix.function(t, state, read_only(ratio.copy()))
        policy, mix = (mix, mix.mix) if isinstance(mix, Policy) else (policy, mix)
        if not {np.shape(policy.hedge), np.shape(policy.inflation_hedge)} <= {(), ratio.shape}:
            raise ValueError(
                f"a rule's hedge must be one share, or one for each of the {len(ratio)} paths that "
                f"it is given, but at year {t:g} it returned {policy!r}"
            )
    growth = investing.rule_growth(mix, d.number, d.before, d.after)
    return growth, policy.hedge, policy.inflation_hedge


def keep_books(
    investing: Investing, prices: Sequence[Prices], policies: Sequence[Policy], terms: Terms
) -> Sheets:
    times, width, kept = investing.engine.times, len(investing.paths), int(terms.kept.sum())
    own, shared = np.empty((len(policies), 3, kept, width)), np.empty((3, kept, width))
    books = np.array([[terms.assets], [0.0], [np.inf]]) + np.zeros((len(policies), 1, width))
    ruin, row = np.full((len(policies), width), np.inf), 0
    nominal_hedge = any(
        isinstance(p.mix, FundingRule) or p.hedge != p.inflation_hedge for p in policies
    )
    for d in _dates(investing, prices, terms, nominal_hedge):
        t = times[d.number]
        for policy, growth, (assets, ratio, least), first in zip(
            policies, d.fixed, books, ruin, strict=True
        ):
            hedge, inflation_hedge = policy.hedge, policy.inflation_hedge
            if d.number:
                if growth is None:
                    growth, hedge, inflation_hedge = _decide(policy, investing, d, assets, ratio)
                invested = assets * growth + hedge * d.gains[0] + inflation_hedge * d.gains[1]
                assets[:] = np.where(assets < 0, assets * d.interest, invested)
            assets += d.contribution
            if t < terms.end - SAME_DATE:
                np.divide(np.maximum(assets - d.benefit, 0.0), d.owed, out=ratio)
            elif t <= terms.end + SAME_DATE:  # the last payment, whose cover then stays the ratio
                np.divide(np.maximum(assets, 0.0), d.benefit + d.owed, out=ratio)
            assets -= d.benefit
            np.minimum(least, ratio, out=least)
            if assets.min() < 0:
                first[(assets < -ROUNDING * (terms.assets + d.benefit)) & (first == np.inf)] = t
        if terms.kept[d.number]:
            own[:, :, row], shared[0, row] = books, d.owed
            shared[1:, row] = exp("an index", d.after[[LOG_I, INT_R]])
            row += 1
    return Sheets(investing.paths, no_overflow("the balance sheet", own), shared, ruin)
