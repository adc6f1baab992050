"""The calls that project a saver's wealth. See book/wealth.md.

`project` and `compare` are the public calls, and `compare_across` does the work of both. It hands
each block of paths to the ledger, and gathers what comes back into the results.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, World, warn_if_stale
from ..portfolio import Portfolio
from ..simulation.grid import checked_times
from ..simulation.parallel import Progress, reporter
from ..simulation.sampling import Sampler, Seed, blocks
from ..simulation.settings import RunSettings
from ..support.arrays import Array, read_only
from ..support.checks import check_instance, flag
from ..support.memory import check_fits
from .cash_flows import CashFlows, projection_flows
from .investing import Investing, investing_by_block
from .ledger import BlockResult, follow_wealth
from .results import Comparison, Ending, Wealth
from .strategies import Account, Rebalance, Rule, Strategy, fixed_mix

# The rows of `Ending.factors`: r, x, π and the growth of stocks.
_FINAL_FACTORS = 4


def project(
    model: Model,
    state: State,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    mix: Strategy,
    paths: int,
    seed: Seed = None,
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
    history: bool = False,
    measure: Measure = "P",
    scramblings: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Wealth:
    """Sample an investor's wealth exactly, on the paths that `simulate` would draw (Section 1).

    On each date, in this order: wealth earns its return since the date before, less the fee; the
    date's net payment is made; wealth is recorded; and the strategy chooses the next mix. A path
    that cannot pay is ruined, and stays at zero until the next deposit.

    Parameters
    ----------
    times : array_like
        Strictly rising years. The results are for the last.
    deposits : array_like or CashFlows
        ``deposits[i]`` is paid at ``times[i]``, and a single number on every date. A negative
        amount is a withdrawal.
    mix : Portfolio, GlidePath or callable
        A callable is your own rule. It is called as ``rule(t, state, wealth)`` at time 0 and each
        later date but the last, with arrays over a block of paths, and returns a `Portfolio`.
        Blocks run in any order and at once, so it must not remember earlier calls.
    initial : float
        The balance at time 0.
    indexed : bool
        Whether ``deposits`` grow with each path's price index.
    fee : float
        A yearly rate, charged continuously on wealth.
    rebalance : {"continuous", "dates"}
        Keep the weights constant between dates, as the paper does, or hold what was bought. A
        held mix that borrows or shorts can fall below zero, which is ruin at the next date.
    history : bool
        Keep wealth at every date, not only the last.
    paths, seed, sampler, workers, measure, scramblings, executor, progress
        As for `simulate`.

    Returns
    -------
    Wealth

    Examples
    --------
    >>> mix = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
    >>> w = ff.project(model, state, range(41), [1] * 40 + [0], mix, 4096, 1, "sobol")
    >>> round(w.mean().value)
    138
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
    comparison = compare_across(
        [(model, state)],
        times,
        deposits,
        {"mix": mix},
        settings,
        initial=initial,
        indexed=indexed,
        fee=fee,
        rebalance=rebalance,
        history=history,
    )
    return comparison["mix"]


def compare(
    model: Model,
    state: State,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    strategies: Mapping[str, Strategy],
    paths: int,
    seed: Seed = None,
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
    history: bool = False,
    measure: Measure = "P",
    scramblings: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Comparison:
    """Run `project` for several named ``strategies``, in one pass over the same paths.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> mixes = {"stocks": ff.Portfolio(stock=1), "60/40": ff.Portfolio(stock=0.6, bond=0.4)}
    >>> plan = ff.savings_plan(500, 20)
    >>> list(ff.compare(model, state, plan.times, plan, mixes, 1000, seed=1))
    ['stocks', '60/40']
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
    return compare_across(
        [(model, state)],
        times,
        deposits,
        strategies,
        settings,
        initial=initial,
        indexed=indexed,
        fee=fee,
        rebalance=rebalance,
        history=history,
    )


def compare_across(
    worlds: Sequence[World],
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    strategies: Mapping[str, Strategy],
    settings: RunSettings,
    *,
    sample: bool = False,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
    history: bool = False,
    last_dates: int = 1,
) -> Comparison:
    """Do the work of `compare`, with the paths shared among one or more models.

    ``worlds`` holds each model with its state, and ``sample`` says whether those are random
    draws, as for an `Ensemble`. Without ``history``, wealth is kept only for the last
    ``last_dates`` dates.
    """
    if not isinstance(strategies, Mapping) or not strategies:
        raise ValueError(f"strategies must be a dict from names to mixes, not {strategies!r}")
    grid = checked_times(times)
    account = Account(fee, rebalance)
    flows = projection_flows(grid, deposits, indexed, initial)
    mixes, rules = _mixes_and_rules(strategies, flows.times)
    sampling = settings.sampling(len(worlds), sample)
    investing_of = investing_by_block(
        worlds, flows.times, settings.measure, sampling, account, mixes
    )

    kept_dates = len(grid) if flag("history", history) else last_dates
    _check_results_fit(len(strategies), kept_dates, sampling.paths, history)
    outcome = _run_ledger(investing_of, flows, rules, kept_dates, settings)

    ending = _ending(worlds, outcome.factors, flows)
    results = {}
    for number, name in enumerate(strategies):
        results[name] = Wealth(
            times=grid,
            sampling=sampling,
            ruin_time=read_only(outcome.ruin[number]),
            _wealth=read_only(outcome.wealth[number]),
            _cpi=read_only(outcome.cpi),
            _cash=read_only(outcome.cash),
            measure=settings.measure,
            _can_fail=_can_be_ruined(mixes[number], flows, rebalance),
            _ending=ending,
        )
    return Comparison(results)


def _mixes_and_rules(
    strategies: Mapping[str, Strategy], times: Array
) -> tuple[list[Portfolio | None], list[Rule | None]]:
    """Sort the strategies into mixes that are fixed in advance and rules that are asked later.

    Both lists have an entry for every strategy, which is None if it is of the other kind.
    """
    mixes: list[Portfolio | None] = []
    rules: list[Rule | None] = []
    for strategy in strategies.values():
        if callable(strategy):
            mixes.append(None)
            rules.append(strategy)
        else:
            mixes.append(fixed_mix(strategy, times))
            rules.append(None)
    return mixes, rules


def _check_results_fit(strategies: int, kept_dates: int, paths: int, history: bool) -> None:
    """Refuse a run whose results would not fit in memory."""
    # Each date has every strategy's wealth, the price index and the cash account.
    floats_by_date = (strategies + 2) * kept_dates
    # A path also has every strategy's time of ruin, and the final factors.
    floats_a_path = floats_by_date + strategies + _FINAL_FACTORS
    remedy = "leave out history=True, or ask for fewer" if history else "ask for fewer"
    check_fits(floats_a_path * paths, f"the results of {paths:,} paths", remedy)


def _run_ledger(
    investing_of: Callable[[range], Investing],
    flows: CashFlows,
    rules: Sequence[Rule | None],
    kept_dates: int,
    settings: RunSettings,
) -> BlockResult:
    """Keep the accounts of every block of paths, and join the blocks' outcomes into one.

    ``investing_of(block)`` gives what the strategies earn on that block.
    """
    paths = settings.paths
    joined = BlockResult(
        paths=range(paths),
        wealth=np.empty((len(rules), kept_dates, paths)),
        ruin=np.empty((len(rules), paths)),
        cpi=np.empty((kept_dates, paths)),
        cash=np.empty((kept_dates, paths)),
        factors=np.empty((_FINAL_FACTORS, paths)),
    )

    def task(block: range) -> Callable[[], BlockResult]:
        """The work for one block of paths, in a form that can be sent to another process."""
        return partial(follow_wealth, investing_of(block), flows, rules, kept_dates)

    with reporter(settings.progress, paths) as report:

        def collect(outcome: BlockResult) -> None:
            """Copy a finished block into its place among all paths, and report the progress."""
            place = slice(outcome.paths.start, outcome.paths.stop)
            joined.wealth[..., place] = outcome.wealth
            joined.ruin[..., place] = outcome.ruin
            joined.cpi[..., place] = outcome.cpi
            joined.cash[..., place] = outcome.cash
            joined.factors[..., place] = outcome.factors
            report(len(outcome.paths))

        settings.run(map(task, blocks(joined.paths)), collect)
    return joined


def _ending(worlds: Sequence[World], final_factors: Array, flows: CashFlows) -> Ending:
    """Gather what a result needs to price a pension or a liability at its last date."""
    model, start = worlds[0]
    ends_with_withdrawal = flows.nominal[-1] < 0 or flows.indexed[-1] < 0
    return Ending(
        model=model,
        start=start,
        factors=read_only(final_factors),
        has_paid=bool(ends_with_withdrawal),
        others=tuple(worlds[1:]),
    )


def _can_be_ruined(mix: Portfolio | None, flows: CashFlows, rebalance: Rebalance) -> bool:
    """Whether a strategy could run out of money at all. ``mix`` is None for a rule.

    That takes a withdrawal, or a mix that shorts or borrows and is held between dates.
    """
    if (flows.nominal < 0).any() or (flows.indexed < 0).any():
        return True
    if rebalance == "continuous":
        return False
    if mix is None:
        return True  # a rule might choose to borrow
    shorts = (mix.weights < 0).any()
    borrows = (mix.weights.sum(axis=-1) > 1).any()
    return bool(shorts or borrows)
