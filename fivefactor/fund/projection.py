"""The calls that project a fund's balance sheet."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, World
from ..simulation.grid import check_times, warn_of_ages
from ..simulation.parallel import Progress, reporter, run, worker_count
from ..simulation.sampling import BLOCK, Sampler, Sampling, Seed, blocks
from ..support.arrays import Array, read_only
from ..support.checks import instance
from ..support.limits import warn_calendar
from ..support.memory import check_fits
from ..support.notes import warn
from ..wealth.cash_flows import SAME_DATE, CashFlows
from ..wealth.investing import investings
from ..wealth.strategies import Account, Rebalance, Strategy, fixed_mix
from .ledger import NEGLIGIBLE, Sheets, Terms, keep_books
from .policies import FundingRule, Policy, checked_sheet, policy_of
from .prices import Prices
from .results import Fund, FundComparison


def project_fund(
    model: Model,
    state: State,
    liability: CashFlows,
    assets: float,
    mix: Strategy | FundingRule,
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    hedge: float = 0.0,
    inflation_hedge: float = 0.0,
    **options: Any,
) -> Fund:
    """Sample a pension fund's balance sheet exactly, with the liability priced on every path.

    The paths are those of `simulate` on the times and all payment dates up to the last time. On
    each of those dates, in this order: the assets earn the mix's return and the hedge's gain;
    contributions come in and benefits go out; the balance sheet is recorded; and the mix and the
    hedge are set again. Assets that have run out are a debt at the short rate, with no mix and no
    hedge, and benefits are still paid.

    Parameters
    ----------
    liability : CashFlows
        The benefits, as positive amounts. They may go on after the last time.
    assets : float
        Their value today, before any payment that is due today.
    mix : Portfolio, GlidePath, callable or FundingRule
    times : array_like
        The years to report, from 0.
    hedge, inflation_hedge : float
        The hedge is an overlay of zero-coupon bonds for the remaining payments, bought with
        borrowed cash. It holds the share ``hedge`` of the nominal payments. Of the indexed ones
        it holds ``inflation_hedge`` in inflation bonds, and ``hedge - inflation_hedge`` of their
        values in nominal bonds.
    contributions : CashFlows, optional
        Paid in on their dates. Until then they are no asset, and they buy no new benefits.
    sampler, workers, fee, rebalance, measure, scramblings, executor, progress
        Keywords, as for `project`.

    Returns
    -------
    Fund

    Examples
    --------
    >>> owed = ff.CashFlows(range(1, 31), indexed=1)
    >>> value = ff.present_value(model, state, owed)
    >>> fund = ff.project_fund(model, state, owed, value, ff.Portfolio(), [0, 10], 100, 1, 1, 1)
    >>> bool(np.allclose(fund.funding_ratio, 1))
    True
    """
    policies = {"policy": policy_of(mix, hedge, inflation_hedge)}
    result = compare_fund(model, state, liability, assets, policies, times, paths, seed, **options)
    return result["policy"]


def compare_fund(
    model: Model,
    state: State,
    liability: CashFlows,
    assets: float,
    policies: Mapping[str, Policy],
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    **options: Any,
) -> FundComparison:
    """Run `project_fund` for several named ``policies``, in one pass over the same paths.

    Returns
    -------
    FundComparison

    Examples
    --------
    >>> policies = {f"{h:.0%}": ff.Policy(ff.Portfolio(stock=0.3), hedge=h) for h in (0, 1)}
    >>> list(ff.compare_fund(model, state, ff.CashFlows([20], 1), 1, policies, [0, 1], 100))
    ['0%', '100%']
    """
    instance("model", model, Model)
    run = liability, assets, policies, times, paths, seed
    return funds_across([(model, state)], False, *run, **options)


def _terms(assets: float, owed: CashFlows, paid_in: CashFlows, grid: Array) -> Terms:
    """On the times, today, and every date with a payment up to the last time."""
    instance("contributions", paid_in, CashFlows)
    schedules = []
    for flows in (owed, paid_in):
        warn_calendar("a payment's time", flows.times)
        due = (flows.times <= grid[-1] + SAME_DATE) & ((flows.nominal != 0) | (flows.indexed != 0))
        nothing = CashFlows([0])
        schedules.append(
            CashFlows(flows.times[due], flows.nominal[due], flows.indexed[due])
            if due.any()
            else nothing
        )
    times = (CashFlows(np.union1d(grid, 0.0)) + schedules[0] + schedules[1]).times
    kept = np.zeros(len(times), bool)
    kept[np.searchsorted(times, grid - SAME_DATE)] = True
    if kept.sum() < len(grid):
        raise ValueError("two of the times differ only by rounding: keep one")
    tails = np.cumsum((owed.nominal + owed.indexed)[::-1])[::-1]
    end = float(owed.times[tails >= NEGLIGIBLE * tails[0]][-1])
    return Terms(assets, schedules[0].on(times), schedules[1].on(times), kept, end)


def funds_across(
    worlds: Sequence[World],
    sample: bool,
    liability: CashFlows,
    assets: float,
    policies: Mapping[str, Policy],
    times: ArrayLike,
    paths: int,
    seed: Seed,
    *,
    contributions: CashFlows | None = None,
    sampler: Sampler = "random",
    workers: int | None = None,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
    measure: Measure = "P",
    scramblings: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> FundComparison:
    """`compare_fund`, with the paths shared among ``worlds``, which may be a random ``sample``."""
    if not isinstance(policies, Mapping) or not policies:
        raise ValueError(f"policies must be a dict from names to ff.Policy, not {policies!r}")
    (owed, held), grid = checked_sheet(liability, assets), check_times(times)
    warn_of_ages(grid)
    terms = _terms(held, owed, CashFlows([0]) if contributions is None else contributions, grid)
    dates, chosen = terms.benefits.times, [policy_of(policy) for policy in policies.values()]
    mixes = [
        None if isinstance(p.mix, FundingRule) or callable(p.mix) else fixed_mix(p.mix, dates)
        for p in chosen
    ]
    sampling = Sampling.choose(sampler, seed, paths, scramblings).shared(len(worlds), sample)
    investing_of = investings(worlds, dates, measure, sampling, Account(fee, rebalance), mixes)
    n, workers = len(chosen), worker_count(workers)
    # The prices of the members that are remembered, and of those in the blocks under way.
    members = min(len(worlds), 16 + 3 * workers * (1 + BLOCK * len(worlds) // paths))
    size = (3 * n + 3) * len(grid) * paths + (4 * members + 12) * len(dates) * len(owed.times)
    check_fits(
        size, f"{paths:,} paths on these dates", "use fewer paths or dates, or yearly payments"
    )
    own, shared = np.empty((n, 3, len(grid), paths)), np.empty((3, len(grid), paths))
    ruin = np.empty((n, paths))

    @lru_cache(16)
    def prices_of(member: int) -> Prices:
        return Prices.of(worlds[member][0], owed, dates)

    def task(block: range) -> Callable[[], Sheets]:
        investing = investing_of(block)
        prices = [prices_of(member) for member in investing.engine.runs.members.tolist()]
        return partial(keep_books, investing, prices, chosen, terms)

    with reporter(progress, paths) as report:

        def collect(sheets: Sheets) -> None:
            at = slice(sheets.paths.start, sheets.paths.stop)
            own[..., at], shared[..., at], ruin[:, at] = sheets.own, sheets.shared, sheets.ruin
            report(len(sheets.paths))

        run(map(task, blocks(range(paths))), collect, workers, executor)
    if grid[0] == 0 and held and not 0.05 < (today := float(np.median(own[0, 1, 0]))) < 20:
        warn(f"the funding ratio starts at {today:.3g}: give assets in the unit of the benefits")
    if grid[0] == 0 and (high := shared[0, 0].max()) > 1.01 * (low := shared[0, 0].min()):
        warn(
            f"the members value today's liability at {low:.4g} to {high:.4g}: match them all to "
            "today's curves, with map and match_curves"
        )
    owing, cpi, cash = (read_only(array.T) for array in shared)
    results = {}
    for name, arrays, first in zip(policies, own, ruin, strict=True):
        value, ratio, least = (read_only(array.T) for array in arrays)
        results[name] = Fund(
            grid, sampling, measure, value, owing, ratio, cpi, cash, read_only(first), least
        )
    return FundComparison(results)
