"""The calls that project a fund's balance sheet. See book/fund.md.

`project_fund` and `compare_fund` are the public calls, and `funds_across` does the work of both.
It hands each *block*, a range of paths that are simulated together, to `ledger.py`, and gathers
what comes back into the results. A *world* is a model with its state at time 0, and a *rule* is a
user's function that chooses the mix on each date.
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
_MODELS_CACHED = 16
# Outside this range, a first funding ratio suggests assets and benefits in different units.
_LOWEST_RATIO = 0.05
_HIGHEST_RATIO = 20
# Models value today's liability alike if their highest value is within this factor of the lowest.
_LARGEST_VALUE_RATIO = 1.01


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
    """Simulate a pension fund's balance sheet, with the liability priced on every path.

    The paths are those that `simulate` would draw. The fund is followed on each of ``times`` and on
    every payment date, so there is no discretisation error. On each of those dates, in this order:

    1. The assets earn the mix's return and the hedge's gain since the date before.
    2. Contributions come in, and benefits go out.
    3. The balance sheet is recorded.
    4. The mix's weights and the hedge are chosen for the next step.

    Between dates the weights stay constant by continuous trading, unless ``rebalance="dates"``.
    Assets that have run out are a debt at the short rate, with no mix and no hedge. Benefits are
    still paid.

    The hedge is an overlay of zero-coupon bonds for the remaining benefits, bought with borrowed
    cash and held until the next date. For example, ``hedge=0.8, inflation_hedge=0.3`` covers:

    - 80% of the nominal benefits with nominal bonds;
    - 80% of the indexed benefits: 30% with inflation bonds, and 50% with nominal bonds.

    Parameters
    ----------
    liability : CashFlows
        The benefits, as positive amounts. They may go on after the last time.
    assets : float
        The market value of the fund's assets today, before any payment that is due today.
    mix : Portfolio, GlidePath, callable or FundingRule
        How the assets are invested, as in a `Policy`.
    times : array_like
        The years to report, from 0.
    hedge : float
        The share of every benefit that is covered by bonds, and so has no interest rate risk.
    inflation_hedge : float
        The share of every indexed benefit that is covered by inflation bonds. Nominal bonds make up
        the difference from ``hedge``, and are sold short if it is negative.
    contributions : CashFlows, optional
        Paid in on their dates. They do not count as assets until then, and buy no new benefits.
    sampler, workers, fee, rebalance, measure, scramblings, executor, progress
        As for `project`.

    Returns
    -------
    Fund

    Examples
    --------
    >>> owed = ff.CashFlows(range(1, 31), indexed=1)
    >>> value = ff.present_value(model, state, owed)
    >>> cash = ff.Portfolio()
    >>> fund = ff.project_fund(
    ...     model, state, owed, value, cash, [0, 10], paths=100, seed=1, hedge=1, inflation_hedge=1
    ... )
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
    # `funds_across` runs several policies by name. Here there is just one.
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
    """Apply `project_fund` to several named ``policies``, in one pass over the same paths.

    Returns
    -------
    FundComparison

    Examples
    --------
    >>> policies = {f"{h:.0%}": ff.Policy(ff.Portfolio(stock=0.3), hedge=h) for h in (0, 1)}
    >>> owed = ff.CashFlows([20], nominal=1)
    >>> assets = 1
    >>> list(ff.compare_fund(model, state, owed, assets, policies, times=[0, 1], paths=100))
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
    """Project a fund under each policy, on paths that are divided among one or more models.

    This does the work of `compare_fund`, which describes the other arguments.

    Parameters
    ----------
    worlds : sequence of (Model, State)
        Each model with its state at time 0. Every path follows one of them.
    sample : bool
        Whether the models are random draws, as from a posterior, and not a complete list. If so,
        the standard errors include the error of having drawn only these models.
    """
    if not isinstance(policies, Mapping) or not policies:
        raise ValueError(f"policies must be a dict from names to ff.Policy, not {policies!r}")
    benefits, initial_assets = checked_balance_sheet(liability, assets)
    grid = checked_times(times)
    warn_of_ages(grid)
    # The initial assets and the payments, on the dates that the ledger steps through.
    terms = _ledger_terms(initial_assets, benefits, contributions, grid)
    dates = terms.dates  # today, the reported years in ``grid``, and the payment dates between
    benefit_count = len(benefits.times)  # this includes benefits after the last date

    checked_policies = [policy_of(policy) for policy in policies.values()]
    fixed_mixes = [_fixed_mix_of(policy, dates) for policy in checked_policies]  # None for a rule
    sampling = settings.sampling(len(worlds), sample)
    account = Account(fee, rebalance)
    # ``investing_of(block)`` gives an `Investing`, which simulates the block and each mix's growth.
    investing_of = investing_by_block(
        worlds, dates, settings.measure, sampling, account, fixed_mixes
    )
    _check_run_fits(
        settings,
        model_count=len(worlds),
        policy_count=len(policies),
        reported_date_count=len(grid),
        bond_price_count=len(dates) * benefit_count,
    )

    @lru_cache(_MODELS_CACHED)
    def prices_of(model_number: int) -> Prices:
        """Return one model's `Prices` of the benefits on every date, cached for later blocks."""
        model, _ = worlds[model_number]
        return Prices.of(model, benefits, dates)

    def task(block: range) -> Callable[[], FundBlockResult]:
        """Return the work for one block, as a callable that can be sent to another process."""
        investing = investing_of(block)
        # The indices in ``worlds`` of the models that this block's paths follow.
        model_numbers = investing.engine.stretches.members.tolist()
        prices = [prices_of(number) for number in model_numbers]
        return partial(follow_balance_sheets, investing, prices, checked_policies, terms)

    balance_sheets = _run_ledger(task, len(policies), len(grid), settings)
    funds = _funds_from(balance_sheets, grid, sampling, settings.measure)
    if grid[0] == 0:
        _warn_of_odd_start(funds[0], initial_assets)
    return FundComparison(dict(zip(policies, funds, strict=True)))


def _ledger_terms(
    assets: float, benefits: CashFlows, contributions: CashFlows | None, grid: Array
) -> FundTerms:
    """Return the `FundTerms`, with all payments put on the dates that the ledger steps through.

    ``grid`` holds the years to report. The ledger steps through today, the years in ``grid``, and
    every payment date up to ``grid[-1]``.
    """
    if contributions is None:
        contributions = CashFlows(times=[0], nominal=0)
    check_instance("contributions", contributions, CashFlows)
    warn_calendar("a payment's time", benefits.times)
    warn_calendar("a payment's time", contributions.times)
    paid_out = _payments_until(benefits, grid[-1])
    paid_in = _payments_until(contributions, grid[-1])

    # Adding schedules joins their dates, and merges those that differ only by rounding.
    no_payments = CashFlows(times=np.union1d(grid, 0.0), nominal=0)
    dates = (no_payments + paid_out + paid_in).times
    # Merging may have moved a year of ``grid`` earlier, by up to the tolerance `SAME_DATE`.
    reported_positions = np.searchsorted(dates, grid - SAME_DATE)
    is_reported = np.zeros(len(dates), bool)
    is_reported[reported_positions] = True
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
    """Return the part of ``flows`` up to the year ``end``, without dates that have no payment."""
    has_payment = (flows.nominal != 0) | (flows.indexed != 0)
    is_kept = has_payment & (flows.times <= end + SAME_DATE)
    if not is_kept.any():
        return CashFlows(times=[0], nominal=0)  # a schedule must have a date
    return CashFlows(flows.times[is_kept], flows.nominal[is_kept], flows.indexed[is_kept])


def _last_material_payment(benefits: CashFlows) -> float:
    """Return the year of the last benefit, ignoring final payments that are negligible.

    They are negligible if together they are less than the share `NEGLIGIBLE` of all the benefits.
    """
    amounts = benefits.nominal + benefits.indexed
    from_each_date_on = np.cumsum(amounts[::-1])[::-1]
    is_material = from_each_date_on >= NEGLIGIBLE * from_each_date_on[0]
    return float(benefits.times[is_material][-1])


def _fixed_mix_of(policy: Policy, dates: Array) -> Portfolio | None:
    """Return the weights that a policy holds during each step, or None if a rule chooses them."""
    if isinstance(policy.mix, FundingRule) or callable(policy.mix):
        return None
    return fixed_mix(policy.mix, dates)


def _check_run_fits(
    settings: RunSettings,
    *,
    model_count: int,
    policy_count: int,
    reported_date_count: int,
    bond_price_count: int,
) -> None:
    """Refuse a run whose results and tables of prices would not fit in memory.

    ``bond_price_count`` is dates × benefits: each model prices every benefit on every date.
    """
    paths = settings.paths
    # Each policy records its assets, its funding ratio and its lowest ratio so far. All policies
    # share three more histories: the liability, the price index and the cash account.
    history_count = 3 * policy_count + 3
    result_floats = history_count * reported_date_count * paths

    # A model's `Prices` stay in memory while they are cached, or used by a block that is under way.
    # Each worker has one block at work and one waiting. A third allows for one being prepared.
    blocks_under_way = 3 * worker_count(settings.workers)
    # A block spans BLOCK / (paths per model) models, and one more if it straddles a boundary.
    models_in_a_block = BLOCK * model_count // paths + 1
    models_held = min(model_count, _MODELS_CACHED + blocks_under_way * models_in_a_block)
    floats_kept = 4  # for each bond price: an intercept and a slope, to discount and to index
    floats_while_building = 12  # a rough count of the temporary arrays in `Prices.of`
    price_floats = (floats_kept * models_held + floats_while_building) * bond_price_count

    check_fits(
        result_floats + price_floats,
        f"{paths:,} paths on these dates",
        "use fewer paths or dates, or yearly payments",
    )


def _run_ledger(
    task: Callable[[range], Callable[[], FundBlockResult]],
    policy_count: int,
    reported_date_count: int,
    settings: RunSettings,
) -> FundBlockResult:
    """Follow the balance sheets on every block of paths, and join the blocks' results into one.

    ``task(block)`` returns a callable that computes that block's result, on any worker.
    """
    paths = settings.paths
    joined = FundBlockResult(
        paths=range(paths),
        # The assets, the funding ratio, and the lowest ratio so far.
        by_policy=np.empty((policy_count, 3, reported_date_count, paths)),
        # The liability, the price index and the cash account.
        shared=np.empty((3, reported_date_count, paths)),
        ruin=np.empty((policy_count, paths)),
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
    balance_sheets: FundBlockResult, grid: Array, sampling: Sampling, measure: Measure
) -> list[Fund]:
    """Make a `Fund` for each policy, from the balance sheets of all paths in the years ``grid``.

    Each history is transposed, from the ledger's shape (times, paths) to (paths, times).
    """
    # The liability, the price index and the cash account are the same under every policy.
    liability, cpi, cash = (read_only(history.T) for history in balance_sheets.shared)
    funds = []
    for histories, ruin_time in zip(balance_sheets.by_policy, balance_sheets.ruin, strict=True):
        assets, funding_ratio, lowest_ratio_so_far = histories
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
            _least=read_only(lowest_ratio_so_far.T),
        )
        funds.append(fund)
    return funds


def _warn_of_odd_start(fund: Fund, initial_assets: float) -> None:
    """Warn if today's balance sheet points to a mistake. The fund's times must start at 0.

    An extreme funding ratio suggests assets and benefits in different units. If the models of an
    ensemble disagree on today's liability, they were probably not matched to today's curves.
    """
    if initial_assets > 0:
        ratio = float(np.median(fund.funding_ratio[:, 0]))
        if not _LOWEST_RATIO < ratio < _HIGHEST_RATIO:
            warn(
                f"the funding ratio starts at {ratio:.3g}: give assets in the unit of the benefits"
            )

    # Today's value differs between paths only if they follow different models.
    lowest = fund.liability[:, 0].min()
    highest = fund.liability[:, 0].max()
    if highest > _LARGEST_VALUE_RATIO * lowest:
        warn(
            f"the members value today's liability at {lowest:.4g} to {highest:.4g}: match them all "
            "to today's curves, with map and match_curves"
        )
