"""The calls that make scenario sets."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from types import GeneratorType
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State
from ..step import INT_PI, INT_R, LOG_I, LOG_S
from ..support.arrays import Array
from ..support.checks import count, overflow
from ..support.memory import check_fits
from .engine import Engine, engines
from .grid import check_times, step_lengths
from .parallel import Progress, reporter, run, worker_count
from .sampling import (
    BLOCK,
    NORMALS,
    Sampler,
    Sampling,
    Seed,
    blocks,
    overlap,
    slow_movements,
    within,
)
from .scenarios import Scenarios

# The generators that `simulate_batches` has returned. A generator cannot carry a mark of its own.
_streams: WeakSet[Iterator[Scenarios]] = WeakSet()


def _store(engine: Engine, part: range, out: Array | None) -> tuple[range, Array]:
    """Compute the paths ``part`` of a block; into ``out``, if the caller shares our memory."""
    if out is None:
        out = np.empty((7, len(engine.times), len(part)))
    by_date = out.swapaxes(0, 1)
    for dates, _, now in engine.walk(part):
        by_date[dates, :INT_R], by_date[dates, INT_PI] = now[:, :INT_R], now[:, INT_PI]
        try:
            with np.errstate(over="raise", under="raise"):
                np.exp(now[:, INT_R], out=by_date[dates, INT_R])
                np.exp(now[:, LOG_S:], out=by_date[dates, LOG_S:])
        except FloatingPointError:
            raise overflow(f"an index by year {engine.times[dates][-1]:g}") from None
    for row, name in ((LOG_S, "stock"), (LOG_I, "cpi")):
        if ((level := engine.at_start(name, part)) != 1).any():
            out[row] *= level
    return part, out


def _compute(
    engine: Callable[[range], Engine],
    dates: int,
    paths: range,
    workers: int,
    executor: Executor | None,
    report: Callable[[int], object],
) -> Array:
    data = np.empty((7, dates, len(paths)))

    def task(block: range) -> Callable[[], tuple[range, Array]]:
        part = overlap(block, paths)
        out = data[..., within(part, paths)] if executor is None else None
        return partial(_store, engine(block), part, out)

    def collect(result: tuple[range, Array]) -> None:
        part, values = result
        if executor is not None:
            data[..., within(part, paths)] = values
        report(len(part))

    run(map(task, blocks(paths)), collect, workers, executor)
    return data


def simulate(
    model: Model,
    state: State,
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    measure: Measure = "P",
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    scramblings: int | None = None,
    shocks: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Scenarios:
    """Draw paths from the model's exact distribution, with no discretisation error (Section 4).

    Parameters
    ----------
    state : State
        The factors at time 0.
    times : array_like
        Strictly rising years, at any spacing. They may start at 0.
    paths : int
        Even for the antithetic sampler, and best a power of two for Sobol.
    seed : int, SeedSequence or Generator, optional
        A Generator is advanced once. The result's ``seed`` repeats the run in every case.
    measure : {"P", "Q"}
        The real-world or the pricing dynamics.
    sampler : {"random", "antithetic", "sobol"}
    workers : int, optional
        Threads, by default one a core; with an executor, how many of its workers to keep busy.
        It never changes the paths.
    scramblings : int, optional
        Independent Sobol sequences: the default is 4, rising to 8 at 8,192 paths and to 16 or more
        at 16,384. More give a steadier standard error and a smaller gain.
    shocks : array_like, optional
        Your own standard normals, of shape (paths, steps, 7), with a step for each positive
        time. They replace the seed and the sampler.
    executor : concurrent.futures.Executor, optional
        Where to compute, for instance Dask's ``client.get_executor()``.
    progress : bool or callable
        Show a bar, or call a function with each number of paths finished.

    Returns
    -------
    Scenarios

    Examples
    --------
    >>> s = ff.simulate(model, state, [1, 10, 30], 10_000, seed=1)
    >>> s.stock.shape
    (10000, 3)
    """
    grid = check_times(times)
    if shocks is None:
        sampling = Sampling.choose(sampler, seed, paths, scramblings)
    elif seed is not None or sampler != "random" or scramblings is not None:
        raise ValueError("shocks replace seed, sampler and scramblings: pass one or the other")
    else:
        sampling = Sampling("own", None, count("paths", paths))
    check_fits(
        7 * len(grid) * sampling.paths,
        f"{paths:,} paths on {len(grid):,} dates",
        "stream them with ff.simulate_batches(model, state, times, paths, batch_size=...)",
    )
    engine = engines([(model, state)], grid, measure, sampling, shocks)
    with reporter(progress, paths) as report:
        data = _compute(engine, len(grid), range(paths), worker_count(workers), executor, report)
    return Scenarios(model, state, grid, measure, sampling, data)


def simulate_batches(
    model: Model,
    state: State,
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    measure: Measure = "P",
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    batch_size: int = 5 * BLOCK,
    scramblings: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Iterator[Scenarios]:
    """Yield the paths of `simulate`, ``batch_size`` at a time, so that memory stays flat.

    The paths do not depend on ``batch_size``, but multiples of 2,000 are fastest. A batch keeps
    one worker busy for each 2,000 paths. The other arguments are those of `simulate`.

    Returns
    -------
    iterator of Scenarios
        It can be read once.

    Examples
    --------
    >>> batches = ff.simulate_batches(model, state, [30], 25_000, seed=1)
    >>> [batch.paths for batch in batches]
    [10000, 10000, 5000]
    """
    grid, size, workers = check_times(times), count("batch_size", batch_size), worker_count(workers)
    sampling = Sampling.choose(sampler, seed, paths, scramblings)
    # Small batches are cut from one computation, or each would pay for a whole block.
    stride = size * max(BLOCK // size, 1)
    held = min(stride, sampling.paths)
    check_fits(7 * len(grid) * held, f"batches of {held:,} paths", "lower batch_size", "batch_size")
    engine = engines([(model, state)], grid, measure, sampling)

    def batches() -> Iterator[Scenarios]:
        with reporter(progress, paths) as report:
            for first in range(0, paths, stride):
                numbers = range(first, min(first + stride, paths))
                data = _compute(engine, len(grid), numbers, workers, executor, report)
                for at in range(0, len(numbers), size):
                    yield Scenarios(
                        model, state, grid, measure, sampling, data[..., at : at + size], first + at
                    )
                del data  # or it would stay alive beside the next batch

    stream = batches()
    _streams.add(stream)
    return stream


def is_simulated_stream(batches: object) -> bool:
    """Whether ``batches`` is the very generator that `simulate_batches` returned.

    Such a stream goes on to the last path of its run, so its first batch tells how much is to
    come. Any other stream, even one that wraps it, may stop early.
    """
    return isinstance(batches, GeneratorType) and batches in _streams


def draw_shocks(
    times: ArrayLike,
    paths: int,
    seed: Seed = None,
    sampler: Sampler = "random",
    *,
    scramblings: int | None = None,
) -> Array:
    """The standard normals that `simulate` uses for these arguments.

    Along the last axis, 0 and 1 drive rates, 2 and 3 mainly stocks, 4 and 5 mainly expected
    inflation, and 6 unexpected inflation. The first of each pair is the move over the step; the
    second tells early in the step from late.

    Returns
    -------
    ndarray
        Shape (paths, steps, 7).

    Examples
    --------
    >>> shocks = ff.draw_shocks([1, 2], 100, seed=1)
    >>> own = ff.simulate(model, state, [1, 2], 100, shocks=shocks)
    >>> np.array_equal(own.r, ff.simulate(model, state, [1, 2], 100, seed=1).r)
    True
    """
    steps = step_lengths(check_times(times))
    sampling = Sampling.choose(sampler, seed, paths, scramblings)
    check_fits(NORMALS * len(steps) * paths, "these shocks", "ask for fewer paths")
    movements, shocks = slow_movements(steps), np.empty((paths, len(steps), NORMALS))
    for block in blocks(range(paths)):
        rows = shocks[block.start : block.stop]
        for step, normals in enumerate(
            chain.from_iterable(sampling.shocks(block, len(steps), movements))
        ):
            rows[:, step] = normals[:, : len(rows)].T
    return shocks
