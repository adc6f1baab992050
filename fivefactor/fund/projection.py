"""The calls that project a fund's balance sheet. See book/fund.md.

`project_fund` and `compare_fund` are the public calls, and `funds_across` does the work of both.
It hands each block of paths to the fund's ledger, and gathers what comes back into the results.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, World, warn_if_stale
from ..portfolio import Portfolio
from ..simulation.grid import checked_times, warn_of_ages
from ..simulation.parallel import Progress, reporter, worker_count
from ..simulation.sampling import BLOCK, Sampler, Sampling, Seed, blocks
from ..simulation.settings import RunSettings
from ..support.arrays import Array, read_only
from ..support.checks import check_instance
from ..support.limits import warn_calendar
from ..support.memory import check_fits
from ..support.notes import warn
from ..wealth.cash_flows import SAME_DATE, CashFlows
from ..wealth.investing import investing_by_block
from ..wealth.strategies import Account, Rebalance, Strategy, fixed_mix
from .ledger import NEGLIGIBLE, FundBlockResult, FundTerms, follow_balance_sheets
from .policies import FundingRule, Policy, checked_balance_sheet, policy_of
from .prices import Prices
from .results import Fund, FundComparison

# For how many models of an ensemble the liability's prices are kept for later blocks of paths.
_REMEMBERED_MODELS = 16
# Outside this range, a first funding ratio suggests assets and benefits in different units.
_LOWEST_RATIO = 0.05
_HIGHEST_RATIO = 20
# Models value today's liability alike if their highest value is within this factor of the lowest.
_SAME_VALUE = 1.01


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
        As for `project`.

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
    policy = policy_of(mix, hedge, inflation_hedge)
    check_instance("model", model, Model)
    warn_if_stale(model, state)
    settings = RunSettings(
        paths=paths,
        seed=seed,
        sampler=sampler,
        scramblings=scramblings,
        measure=measure,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    comparison = funds_across(
        [(model, state)],
        liability,
        assets,
        {"policy": policy},
        times,
        settings,
        contributions=contributions,
        fee=fee,
        rebalance=rebalance,
    )
    return comparison["policy"]


def compare_fund(
    model: Model,
    state: State,
    liability: CashFlows,
    assets: float,
    policies: Mapping[str, Policy],
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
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
    check_instance("model", model, Model)
    warn_if_stale(model, state)
    settings = RunSettings(
        paths=paths,
        seed=seed,
        sampler=sampler,
        scramblings=scramblings,
        measure=measure,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    return funds_across(
        [(model, state)],
        liability,
        assets,
        policies,
        times,
        settings,
        contributions=contributions,
        fee=fee,
        rebalance=rebalance,
    )


def funds_across(
    worlds: Sequence[World],
    liability: CashFlows,
    assets: float,
    policies: Mapping[str, Policy],
    times: ArrayLike,
    settings: RunSettings,
    *,
    sample: bool = False,
    contributions: CashFlows | None = None,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
) -> FundComparison:
    """Do the work of `compare_fund`, with the paths shared among one or more models.

    ``worlds`` holds each model with its state, and ``sample`` says whether those are random
    draws, as for an `Ensemble`.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise ValueError(f"policies must be a dict from names to ff.Policy, not {policies!r}")
    benefits, initial_assets = checked_balance_sheet(liability, assets)
    grid = checked_times(times)
    warn_of_ages(grid)
    terms = _ledger_terms(initial_assets, benefits, contributions, grid)
    dates = terms.benefits.times

    checked_policies = [policy_of(policy) for policy in policies.values()]
    mixes = [_fixed_mix_of(policy, dates) for policy in checked_policies]
    sampling = settings.sampling(len(worlds), sample)
    account = Account(fee, rebalance)
    investing_of = investing_by_block(worlds, dates, settings.measure, sampling, account, mixes)
    _check_run_fits(
        settings,
        models=len(worlds),
        policies=len(policies),
        reported_dates=len(grid),
        bond_prices=len(dates) * len(benefits.times),
    )

    @lru_cache(_REMEMBERED_MODELS)
    def prices_of(model_number: int) -> Prices:
        """What it takes to value the benefits on every date, by one of the models."""
        model, _ = worlds[model_number]
        return Prices.of(model, benefits, dates)

    def task(block: range) -> Callable[[], FundBlockResult]:
        """The work for one block of paths, in a form that can be sent to another process."""
        investing = investing_of(block)
        model_numbers = investing.engine.stretches.members.tolist()
        prices = [prices_of(number) for number in model_numbers]
        return partial(follow_balance_sheets, investing, prices, checked_policies, terms)

    sheets = _run_ledger(task, len(policies), len(grid), settings)
    funds = _funds_from(sheets, grid, sampling, settings.measure)
    if grid[0] == 0:
        _warn_of_odd_start(funds[0], initial_assets)
    return FundComparison(dict(zip(policies, funds, strict=True)))


def _ledger_terms(
    assets: float, benefits: CashFlows, contributions: CashFlows | None, grid: Array
) -> FundTerms:
    """Lay the payments out on the dates that the ledger steps through.

    Those dates are today, the times in ``grid``, and every date with a payment up to its end.
    """
    if contributions is None:
        contributions = CashFlows([0])
    check_instance("contributions", contributions, CashFlows)
    warn_calendar("a payment's time", benefits.times)
    warn_calendar("a payment's time", contributions.times)
    paid_out = _payments_until(benefits, grid[-1])
    paid_in = _payments_until(contributions, grid[-1])

    # Adding schedules joins their dates, and merges those that differ only by rounding.
    no_payments = CashFlows(np.union1d(grid, 0.0))
    dates = (no_payments + paid_out + paid_in).times
    is_reported = np.zeros(len(dates), bool)
    is_reported[np.searchsorted(dates, grid - SAME_DATE)] = True
    if is_reported.sum() < len(grid):
        raise ValueError("two of the times differ only by rounding: keep one")

    return FundTerms(
        assets=assets,
        benefits=paid_out.on(dates),
        contributions=paid_in.on(dates),
        is_reported=is_reported,
        last_benefit_year=_last_material_payment(benefits),
    )


def _payments_until(flows: CashFlows, end: float) -> CashFlows:
    """The part of ``flows`` up to the year ``end``, without the dates on which nothing is paid."""
    has_payment = (flows.nominal != 0) | (flows.indexed != 0)
    is_kept = has_payment & (flows.times <= end + SAME_DATE)
    if not is_kept.any():
        return CashFlows([0])  # a schedule must have a date
    return CashFlows(flows.times[is_kept], flows.nominal[is_kept], flows.indexed[is_kept])


def _last_material_payment(benefits: CashFlows) -> float:
    """The year of the last benefit, leaving out a tail that is a negligible share of them all."""
    amounts = benefits.nominal + benefits.indexed
    from_each_date_on = np.cumsum(amounts[::-1])[::-1]
    is_material = from_each_date_on >= NEGLIGIBLE * from_each_date_on[0]
    return float(benefits.times[is_material][-1])


def _fixed_mix_of(policy: Policy, dates: Array) -> Portfolio | None:
    """A policy's mix over the step to each date, or None if a rule chooses it along the way."""
    if isinstance(policy.mix, FundingRule) or callable(policy.mix):
        return None
    return fixed_mix(policy.mix, dates)


def _check_run_fits(
    settings: RunSettings, *, models: int, policies: int, reported_dates: int, bond_prices: int
) -> None:
    """Refuse a run whose results and tables of prices would not fit in memory.

    ``bond_prices`` counts the pairs of a date and a benefit, each of which every model prices.
    """
    paths = settings.paths
    # Three histories for each policy, and three that all share, as in `FundBlockResult`.
    result_floats = (3 * policies + 3) * reported_dates * paths

    # Prices are held for the models that are remembered, and for those in the blocks under way.
    blocks_under_way = 3 * worker_count(settings.workers)
    models_in_a_block = 1 + BLOCK * models // paths
    models_held = min(models, _REMEMBERED_MODELS + blocks_under_way * models_in_a_block)
    # `Prices` holds four numbers for each bond price, and needs about twelve while it is built.
    price_floats = (4 * models_held + 12) * bond_prices

    check_fits(
        result_floats + price_floats,
        f"{paths:,} paths on these dates",
        "use fewer paths or dates, or yearly payments",
    )


def _run_ledger(
    task: Callable[[range], Callable[[], FundBlockResult]],
    policies: int,
    reported_dates: int,
    settings: RunSettings,
) -> FundBlockResult:
    """Run ``task(block)`` for every block of paths, and join the blocks' balance sheets."""
    paths = settings.paths
    joined = FundBlockResult(
        paths=range(paths),
        by_policy=np.empty((policies, 3, reported_dates, paths)),
        shared=np.empty((3, reported_dates, paths)),
        ruin=np.empty((policies, paths)),
    )
    with reporter(settings.progress, paths) as report:

        def collect(sheets: FundBlockResult) -> None:
            """Copy a finished block into its place among all paths, and report the progress."""
            place = slice(sheets.paths.start, sheets.paths.stop)
            joined.by_policy[..., place] = sheets.by_policy
            joined.shared[..., place] = sheets.shared
            joined.ruin[..., place] = sheets.ruin
            report(len(sheets.paths))

        settings.run(map(task, blocks(joined.paths)), collect)
    return joined


def _funds_from(
    sheets: FundBlockResult, grid: Array, sampling: Sampling, measure: Measure
) -> list[Fund]:
    """Make a `Fund` for each policy, with its arrays turned to the shape (paths, times)."""
    liability, cpi, cash = (read_only(history.T) for history in sheets.shared)
    funds = []
    for histories, ruin_time in zip(sheets.by_policy, sheets.ruin, strict=True):
        assets, funding_ratio, least_ratio = histories
        fund = Fund(
            times=grid,
            sampling=sampling,
            measure=measure,
            assets=read_only(assets.T),
            liability=liability,
            funding_ratio=read_only(funding_ratio.T),
            cpi=cpi,
            cash=cash,
            ruin_time=read_only(ruin_time),
            _least=read_only(least_ratio.T),
        )
        funds.append(fund)
    return funds


def _warn_of_odd_start(fund: Fund, initial_assets: float) -> None:
    """Warn if today's balance sheet points to a mistake. The fund's times must start at 0."""
    if initial_assets > 0:
        ratio = float(np.median(fund.funding_ratio[:, 0]))
        if not _LOWEST_RATIO < ratio < _HIGHEST_RATIO:
            warn(
                f"the funding ratio starts at {ratio:.3g}: give assets in the unit of the benefits"
            )

    # Today's value differs between paths only if they follow different models.
    lowest = fund.liability[:, 0].min()
    highest = fund.liability[:, 0].max()
    if highest > _SAME_VALUE * lowest:
        warn(
            f"the members value today's liability at {lowest:.4g} to {highest:.4g}: match them all "
            "to today's curves, with map and match_curves"
        )
