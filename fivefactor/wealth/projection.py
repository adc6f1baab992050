"""The calls that project a saver's wealth. See book/wealth.md.

`project` and `compare` are the public calls, and `compare_across` does the work of both. It hands
each *block*, a range of paths that are simulated together, to `ledger.py`, and gathers what comes
back into the results. A *world* is a model with its state at time 0, and a *rule* is a user's
function that chooses the mix on each date.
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
from ..support.checks import check_instance, checked_flag
from ..support.memory import check_fits
from .cash_flows import CashFlows, projection_flows
from .investing import Investing, investing_by_block
from .ledger import BlockResult, follow_wealth
from .results import Comparison, Ending, Wealth
from .strategies import Account, Rebalance, Rule, Strategy, fixed_mix

# The rows of `Ending.factors`: r, x, π and the growth of stocks.
_FINAL_FACTOR_COUNT = 4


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
    """Simulate an investor's wealth without discretisation error (Section 1).

    The paths are those that `simulate` would draw. On each date, in this order: wealth earns its
    return since the date before, less the fee; the date's net payment is made; wealth is recorded;
    and the strategy chooses the next mix. A path that cannot pay is ruined, and stays at zero until
    the next deposit.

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
        Blocks are computed in parallel and in any order, so it must not remember earlier calls.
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
    >>> deposits = [1] * 40 + [0]
    >>> w = ff.project(model, state, range(41), deposits, mix, paths=4096, seed=1, sampler="sobol")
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
    """Do what `project` does for several named ``strategies``, in one pass over the same paths.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> mixes = {"stocks": ff.Portfolio(stock=1), "60/40": ff.Portfolio(stock=0.6, bond=0.4)}
    >>> plan = ff.savings_plan(500, saving_years=20)
    >>> list(ff.compare(model, state, plan.times, plan, mixes, paths=1000, seed=1))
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
    """Project wealth under each strategy, on paths that are divided among one or more models.

    This does the work of `compare`, which describes the other arguments.

    Parameters
    ----------
    worlds : sequence of (Model, State)
        Each model with its state at time 0. Every path follows one of them.
    sample : bool
        Whether the models are random draws, as from a posterior, and not a complete list. If so,
        the standard errors include the error of having drawn only these models.
    last_dates : int
        Without ``history``, wealth is kept only for this many dates at the end.
    """
    if not isinstance(strategies, Mapping) or not strategies:
        raise ValueError(f"strategies must be a dict from names to mixes, not {strategies!r}")
    given_times = checked_times(times)
    account = Account(fee, rebalance)
    # The simulation runs on ``flows.times``: the given times, with 0 put first if it is missing.
    flows = projection_flows(given_times, deposits, indexed, initial)
    # Both lists have an entry for each strategy. A rule's mix is None, as is a fixed mix's rule.
    mixes, rules = _mixes_and_rules(strategies, flows.times)
    sampling = settings.sampling(len(worlds), sample)  # how paths are drawn, and shared by models
    # ``investing_of(block)`` will give a block's paths, and what each strategy earns on them.
    investing_of = investing_by_block(
        worlds, flows.times, settings.measure, sampling, account, mixes
    )

    kept_date_count = len(given_times) if checked_flag("history", history) else last_dates
    _check_results_fit_in_memory(len(strategies), kept_date_count, sampling.paths, history)
    outcome = _run_ledger(investing_of, flows, rules, kept_date_count, settings)

    # The results keep the models and the final factors, to price a pension on the last date.
    ending = _ending(worlds, outcome.final_factors, flows)
    results = {}
    for number, name in enumerate(strategies):
        results[name] = Wealth(
            times=given_times,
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
    """Separate the strategies into mixes that are fixed in advance, and rules.

    Both lists have an entry for every strategy. For example, a mix followed by a rule gives
    ``[mix, None]`` and ``[None, rule]``.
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


def _check_results_fit_in_memory(
    strategy_count: int, kept_date_count: int, path_count: int, history: bool
) -> None:
    """Refuse a run whose results would not fit in memory. ``history`` only changes the advice."""
    # Each date has every strategy's wealth, the price index and the cash account.
    floats_by_date = (strategy_count + 2) * kept_date_count
    # A path also has every strategy's time of ruin, and the final factors.
    floats_per_path = floats_by_date + strategy_count + _FINAL_FACTOR_COUNT
    remedy = "leave out history=True, or ask for fewer" if history else "ask for fewer"
    check_fits(floats_per_path * path_count, f"the results of {path_count:,} paths", remedy)


def _run_ledger(
    investing_of: Callable[[range], Investing],
    flows: CashFlows,
    rules: Sequence[Rule | None],
    kept_date_count: int,
    settings: RunSettings,
) -> BlockResult:
    """Follow wealth on every block of paths, and join the blocks' results into one.

    ``investing_of(block)`` makes the `Investing` that gives the strategies' returns on that block.
    ``rules`` has each strategy's rule, or None if its mix is fixed. Only the last
    ``kept_date_count`` dates are recorded.
    """
    path_count = settings.paths
    joined = BlockResult(
        paths=range(path_count),
        wealth=np.empty((len(rules), kept_date_count, path_count)),
        ruin=np.empty((len(rules), path_count)),
        cpi=np.empty((kept_date_count, path_count)),
        cash=np.empty((kept_date_count, path_count)),
        final_factors=np.empty((_FINAL_FACTOR_COUNT, path_count)),  # r, x, π and stock growth
    )

    def task(block: range) -> Callable[[], BlockResult]:
        """Return the work for one block, as a callable that can be sent to another process."""
        return partial(follow_wealth, investing_of(block), flows, rules, kept_date_count)

    with reporter(settings.progress, path_count) as report:

        def collect(outcome: BlockResult) -> None:
            """Copy a finished block into its place among all paths, and report the progress."""
            place = slice(outcome.paths.start, outcome.paths.stop)
            joined.wealth[..., place] = outcome.wealth
            joined.ruin[..., place] = outcome.ruin
            joined.cpi[..., place] = outcome.cpi
            joined.cash[..., place] = outcome.cash
            joined.final_factors[..., place] = outcome.final_factors
            report(len(outcome.paths))

        # The workers run a task for each block, and each result is handed to `collect`.
        tasks = map(task, blocks(joined.paths))
        settings.run(tasks, collect)
    return joined


def _ending(worlds: Sequence[World], final_factors: Array, flows: CashFlows) -> Ending:
    """Gather what a result needs to price a pension or a liability at its last date.

    ``final_factors`` has shape (4, paths): r, x, π and the growth of stocks since time 0.
    """
    (model, start), *other_worlds = worlds  # `Ending` stores the first model apart from the rest
    # A negative flow is a withdrawal. `funding_ratio` takes one on the last date to have paid the
    # liability then due, and so does not count that payment again.
    has_paid = flows.nominal[-1] < 0 or flows.indexed[-1] < 0
    return Ending(
        model=model,
        start=start,
        factors=read_only(final_factors),
        has_paid=bool(has_paid),
        others=tuple(other_worlds),
    )


def _can_be_ruined(mix: Portfolio | None, flows: CashFlows, rebalance: Rebalance) -> bool:
    """Return whether a strategy could run out of money at all. ``mix`` is None for a rule.

    Ruin has two causes. One is a withdrawal. The other is a mix that shorts or borrows, if it is
    not rebalanced continuously.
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
