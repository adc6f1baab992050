"""The calls that project wealth."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, World
from ..simulation.grid import check_times
from ..simulation.parallel import Progress, reporter, run, worker_count
from ..simulation.sampling import Sampler, Sampling, Seed, blocks
from ..support.arrays import Array, read_only
from ..support.checks import flag, instance
from ..support.memory import check_fits
from .cash_flows import CashFlows, schedule
from .investing import investings
from .ledger import Outcome, keep_accounts
from .results import Comparison, Ending, Wealth
from .strategies import Account, Rebalance, Strategy, fixed_mix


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
    return compare(
        model, state, times, deposits, {"mix": mix}, paths, seed, sampler, workers,
        initial=initial, indexed=indexed, fee=fee, rebalance=rebalance, history=history,
        measure=measure, scramblings=scramblings, executor=executor, progress=progress,
    )["mix"]  # fmt: skip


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
    instance("model", model, Model)
    return compare_across(
        [(model, state)], False, times, deposits, strategies, paths, seed, sampler, workers,
        initial=initial, indexed=indexed, fee=fee, rebalance=rebalance, history=history,
        measure=measure, scramblings=scramblings, executor=executor, progress=progress,
    )  # fmt: skip


def _borrows(weights: Array) -> bool:
    return bool((weights < 0).any() or (weights.sum(axis=-1) > 1).any())


def compare_across(
    worlds: Sequence[World],
    sample: bool,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    strategies: Mapping[str, Strategy],
    paths: int,
    seed: Seed = None,
    sampler: Sampler = "random",
    workers: int | None = None,
    last: int = 1,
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
    """`compare`, with the paths shared among ``worlds``, which may be a random ``sample``.

    Without ``history``, only the ``last`` so many dates are kept.
    """
    if not isinstance(strategies, Mapping) or not strategies:
        raise ValueError(f"strategies must be a dict from names to mixes, not {strategies!r}")
    grid, account = check_times(times), Account(fee, rebalance)
    flows = schedule(grid, deposits, indexed, initial)
    rules = [s if callable(s) else None for s in strategies.values()]
    plans = [None if callable(s) else fixed_mix(s, flows.times) for s in strategies.values()]
    sampling = Sampling.choose(sampler, seed, paths, scramblings).shared(len(worlds), sample)
    investing_of = investings(worlds, flows.times, measure, sampling, account, plans)
    n, kept = len(plans), len(grid) if flag("history", history) else last

    def task(block: range) -> Callable[[], Outcome]:
        return partial(keep_accounts, investing_of(block), flows, rules, kept)

    remedy = "leave out history=True, or ask for fewer" if history else "ask for fewer"
    check_fits(((n + 2) * kept + n + 4) * sampling.paths, f"the results of {paths:,} paths", remedy)
    wealth, ruin = np.empty((n, kept, paths)), np.empty((n, paths))
    (cpi, cash), factors = np.empty((2, kept, paths)), np.empty((4, paths))

    with reporter(progress, paths) as report:

        def collect(outcome: Outcome) -> None:
            at = slice(outcome.paths.start, outcome.paths.stop)
            wealth[..., at], ruin[:, at] = outcome.wealth, outcome.ruin
            cpi[:, at], cash[:, at] = outcome.cpi, outcome.cash
            factors[:, at] = outcome.factors
            report(len(outcome.paths))

        run(map(task, blocks(range(paths))), collect, worker_count(workers), executor)
    draws = bool((flows.nominal < 0).any() or (flows.indexed < 0).any())
    has_paid = bool(min(flows.nominal[-1], flows.indexed[-1]) < 0)
    results, ending = {}, Ending(*worlds[0], read_only(factors), has_paid, tuple(worlds[1:]))
    for i, (name, plan) in enumerate(zip(strategies, plans, strict=True)):
        borrows = rebalance == "dates" and (plan is None or _borrows(plan.weights))
        arrays = read_only(ruin[i]), read_only(wealth[i]), read_only(cpi), read_only(cash)
        results[name] = Wealth(grid, sampling, *arrays, measure, draws or borrows, ending)
    return Comparison(results)
