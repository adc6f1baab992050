"""The one loop that moves paths forward. Scenario sets and wealth projections both consume it.

A path carries "the seven numbers" (r, x, π, ∫r, ∫π, log S, log I). Their exact step is ``after =
matrix @ before + offset + factor @ shocks``. The engine joins the three parts into one 7 by 15 step
matrix, [matrix | offset | factor], and stacks each path's 15 inputs as one column, [before; 1;
shocks]. A step of many paths is then a single matrix product. See "The step as one equation" in
``book/simulation.md``.

A "block" is a fixed range of paths that are computed together, and a "chunk" is up to `CHUNK`
consecutive steps. A "member" is one model of an ensemble, and its "world" is its pair (model,
state). A "stretch" is a range of neighbouring paths that follow the same member. Steps are of one
"kind" if they can share a step matrix, usually because they are equally long.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..dynamics import Measure
from ..model import Model, World
from ..step import PI, R, X, affine_map, check_one_state, exact_step
from ..support.arrays import Array
from ..support.checks import check_instance, finite, no_overflow
from ..support.memory import check_fits
from .factor import step_factor
from .grid import step_lengths, step_starts, warn_of_ages
from .parallel import stop_if_asked
from .sampling import BLOCK, NORMALS, Sampling, overlap, relative_slice
from .shocks import CHUNK, block_shocks, in_chunks
from .sobol import cosine_basis
from .stretches import Stretches

#: The most members whose step matrices are cached for later blocks.
MEMBERS_CACHED = 512

# Where each input of a step stands: a row of the work array, and a column of the step matrix.
_NUMBERS = slice(0, 7)
_OFFSET = 7
_SHOCKS = slice(8, 8 + NORMALS)
_INPUTS = _SHOCKS.stop


class Chunk(NamedTuple):
    """A few consecutive dates of some paths, as `Engine.walk` yields them."""

    #: Where these dates stand in the engine's ``times``.
    dates: slice
    #: The seven numbers before and after the step to each date, with shape (dates, 7, paths).
    before: Array
    after: Array


@dataclass(frozen=True, eq=False)
class Engine:
    """All that a worker needs to compute one block of paths, as `engine_maker` makes it."""

    times: Array
    sampling: Sampling
    #: The numbers of the block's paths. The last block may reach past the end of the simulation.
    block: range
    #: The block's paths, divided into stretches that each follow one model.
    stretches: Stretches
    #: The pair (model, state) of each stretch.
    worlds: Sequence[World]
    #: [matrix | offset | factor], with shape (kinds of step, stretches, 7, 15).
    step_matrices: Array
    #: For each step, its index on the first axis of ``step_matrices``.
    kind_of_step: NDArray[np.intp]
    #: The `cosine_basis` of shape (steps, frequencies) for the Sobol sampler, and otherwise empty.
    sobol_basis: Array
    #: The user's shocks for this block, of shape (paths, steps, 7), if any.
    user_shocks: Array | None

    def at_start(self, name: str, paths: range) -> Array:
        """Return the value at time 0 of the variable ``name``, for each of ``paths``.

        ``name`` is a field of `State`, such as "stock". The values can differ between paths, as
        each model of an ensemble has a state of its own.
        """
        # ``worlds`` has a (model, state) for each stretch: a range of paths that follow one model.
        by_stretch = np.array([getattr(state, name) for _, state in self.worlds])
        by_path_in_block = self.stretches.spread(by_stretch)  # repeats each value over its paths
        wanted = relative_slice(paths, self.block)
        return by_path_in_block[wanted]

    def walk(self, paths: range) -> Iterator[Chunk]:
        """Step through all dates, and yield the seven numbers of ``paths``, a few dates at a time.

        Each `Chunk` holds the seven numbers both before and after the step to each of its dates.
        The next chunk overwrites its arrays. Log S and log I start at 0, whatever the state.

        ``paths`` are path numbers. Any that are outside this engine's block are ignored.
        """
        # All steps happen in ``work``, of shape (CHUNK + 1, 15, paths). ``work[i]`` holds the
        # inputs of a chunk's step i. Every path of the block has a column, wanted or not. So a
        # path's rounding does not depend on ``paths``.
        work = self._work_array()
        operands = self._matmul_operands(work)
        # The part of ``work`` that is yielded: a view of shape (CHUNK + 1, 7, wanted paths).
        wanted_paths = overlap(self.block, paths)
        numbers = work[:, _NUMBERS, relative_slice(wanted_paths, self.block)]

        first_date = 0
        if self.times[0] == 0:
            # No step leads to time 0, so that date is a chunk by itself, in which nothing moves.
            start = numbers[:1]  # a slice, to keep the axis of dates
            yield Chunk(dates=slice(0, 1), before=start, after=start)
            first_date = 1

        first_step = 0
        for shocks in self._shocks():
            stop_if_asked()
            # The user's own shocks may cover fewer paths than the block has.
            step_count, _, path_count = shocks.shape
            work[:step_count, _SHOCKS, :path_count] = shocks
            # A step's kind says which matrix it uses. Step i writes the inputs of step i + 1.
            kinds = self.kind_of_step[first_step : first_step + step_count]
            for i, kind in enumerate(kinds):
                for matrices, inputs in operands:  # ``inputs`` is a view of ``work``
                    np.matmul(matrices[kind], inputs[i], out=inputs[i + 1, :, _NUMBERS])
            yield Chunk(
                dates=slice(first_date, first_date + step_count),
                before=numbers[:step_count],
                after=numbers[1 : step_count + 1],
            )
            # The next chunk starts where this one ended.
            work[0, _NUMBERS] = work[step_count, _NUMBERS]
            first_step += step_count
            first_date += step_count

        # An infinity or NaN never leaves a path, so it is enough to check the last date. The loop
        # has just copied that date to position 0.
        no_overflow("a simulated path", numbers[0])

    def _work_array(self) -> Array:
        """Return the array in which `walk` computes up to `CHUNK` steps, set up for time 0.

        The shape is (CHUNK + 1, 15, paths). ``work[i]`` holds the 15 inputs of step i: the seven
        numbers before the step, a constant 1, and seven shocks. The step writes its result to the
        first seven rows of ``work[i + 1]``.
        """
        # r, x and π start at the state's values. The integrals and the logs start at 0.
        work = np.zeros((CHUNK + 1, _INPUTS, len(self.block)))
        work[0, R] = self.at_start("r", self.block)
        work[0, X] = self.at_start("x", self.block)
        work[0, PI] = self.at_start("pi", self.block)
        work[:, _OFFSET] = 1  # the constant input, which multiplies the step's offset
        return work

    def _matmul_operands(self, work: Array) -> list[tuple[Array, Array]]:
        """Return pairs (step matrices, view of ``work``) that together cover the block's paths.

        Each stretch of paths needs its own member's matrix. Neighbouring stretches of equal length
        share a pair, so that one matmul steps them all. A single model needs just one pair.

        The matrices have the shape (kinds of step, stretches, 7, 15). The view has the shape
        (CHUNK + 1, stretches, 15, paths in a stretch).
        """
        operands = []
        for stack in self.stretches.stacks(work):
            matrices = self.step_matrices[:, stack.stretches]
            (view_of_work,) = stack.views  # `stacks` gives a view of each array that it is passed
            operands.append((matrices, view_of_work))
        return operands

    def _shocks(self) -> Iterator[Array]:
        """Return the block's shocks, a few steps at a time, in arrays of shape (steps, 7, paths).

        They are the user's own shocks if there are any, and are drawn otherwise.
        """
        if self.user_shocks is not None:
            by_step = self.user_shocks.transpose(1, 2, 0)  # from (paths, steps, 7)
            return in_chunks(by_step)
        step_count = len(self.kind_of_step)
        return block_shocks(self.sampling, self.block, step_count, sobol_basis=self.sobol_basis)


def engine_maker(
    worlds: Sequence[World],
    times: Array,
    measure: Measure,
    sampling: Sampling,
    shocks: ArrayLike | None = None,
) -> Callable[[range], Engine]:
    """Check a simulation's inputs, and return a function that makes the `Engine` of any block.

    A block is a fixed range of paths, and its engine holds all that a worker needs to compute them.
    Each path follows one member (model), whose "step matrices" move it from date to date.

    These matrices are computed in the calling process, so that all workers use identical ones. A
    member's matrices are computed when a block first needs them.

    Parameters
    ----------
    worlds : sequence of (Model, State)
        One pair for each member. A simulation of a single model has one pair.
    shocks : array_like, optional
        The user's own standard normals, of shape (paths, steps, 7), in place of drawn shocks.
    """
    _check_worlds(worlds)
    warn_of_ages(times)  # such as 40 to 67, given in place of years from today

    stretches = sampling.stretches()
    steps = _Steps.of(times, measure, worlds)
    _check_matrices_fit_in_memory(steps, stretches)
    first_model, _ = worlds[0]
    _check_measure_and_overflow(first_model, steps, measure)

    # The Sobol sampler writes a path's shocks as a weighted sum of cosines over time. Its evenly
    # spread points set the weights of the slowest cosines, which matter most in the long run.
    sobol_basis = np.empty((0, 0))
    if sampling.sampler == "sobol":
        sobol_basis = cosine_basis(steps.lengths)

    user_shocks = None
    if shocks is not None:
        user_shocks = _checked_shocks(shocks, sampling.paths, len(steps.lengths))

    @lru_cache(MEMBERS_CACHED)
    def matrices_of(member: int) -> Array:
        """Return one member's step matrices, which are cached as its paths may fill many blocks."""
        model, _ = worlds[member]
        return _step_matrices(model, steps, measure)

    def engine_of(block: range) -> Engine:
        """Return the engine for the paths ``block``, with only the models and shocks they need."""
        # A stretch is a range of paths that follow one member (model).
        block_stretches = stretches.cut(block)
        members = block_stretches.members.tolist()  # one for each stretch
        matrices = [matrices_of(member) for member in members]
        user_shocks_of_block = None  # the engine then draws its shocks
        if user_shocks is not None:
            user_shocks_of_block = user_shocks[block.start : block.stop]
        return Engine(
            times=times,
            sampling=sampling,
            block=block,
            stretches=block_stretches,
            worlds=[worlds[member] for member in members],
            step_matrices=np.stack(matrices, axis=1),  # shape (kinds of step, stretches, 7, 15)
            kind_of_step=steps.kinds,
            sobol_basis=sobol_basis,  # the same for all blocks; only the Sobol sampler reads it
            user_shocks=user_shocks_of_block,
        )

    return engine_of


@dataclass(frozen=True, eq=False)
class _Steps:
    """The steps of a time grid, grouped into kinds: the steps of one kind share a step matrix.

    Usually steps of the same length are of one kind. The exception is a model that is matched to
    market curves, under Q. Its offset depends on the date, so each step is a kind by itself.
    """

    #: When each step starts and how long it is, in years.
    starts: Array
    lengths: Array
    #: The lengths without repeats, and for each step the index of its length among them.
    distinct_lengths: Array
    length_index: NDArray[np.intp]
    #: Whether each step is a kind by itself, and the kind of each step.
    depend_on_date: bool
    kinds: NDArray[np.intp]

    @classmethod
    def of(cls, times: Array, measure: Measure, worlds: Sequence[World]) -> "_Steps":
        """Return the steps of the grid ``times``. One step leads to each positive time.

        Each step gets a number, its "kind". Steps of one kind move the paths by the same matrix.
        """
        lengths = step_lengths(times)
        distinct_lengths, length_index = np.unique(lengths, return_inverse=True)
        # Equally long steps usually share a matrix. But under Q, the step of a model matched to
        # market curves depends on its date. If any model is matched, each step is its own kind.
        depend_on_date = measure == "Q" and any(model.matched for model, _ in worlds)
        return cls(
            starts=step_starts(times[times > 0]),
            lengths=lengths,
            distinct_lengths=distinct_lengths,
            length_index=length_index,
            depend_on_date=depend_on_date,
            kinds=np.arange(len(lengths)) if depend_on_date else length_index,
        )

    @property
    def kind_count(self) -> int:
        """The number of different step matrices that one model needs."""
        return len(self.lengths if self.depend_on_date else self.distinct_lengths)


def _step_matrices(model: Model, steps: _Steps, measure: Measure) -> Array:
    """Return the matrices that move the seven numbers forward by a step: shape (kinds, 7, 15).

    A step is ``after = matrix @ before + offset + factor @ shocks``. Its step matrix is those three
    parts side by side, [matrix | offset | factor]. Steps of one "kind" share a step matrix, usually
    because they are equally long.
    """
    # First make a matrix for each distinct length of step, as if every step started today.
    start_today = np.zeros(())  # year 0, as an array
    matrix, offset = affine_map(model, steps.distinct_lengths, measure, start_today)
    factor = step_factor(model, steps.distinct_lengths, measure)
    by_length = np.concatenate([matrix, offset[..., None], factor], axis=-1)
    if not steps.depend_on_date:
        return by_length

    # Here every step is a kind by itself, and needs a matrix of its own.
    by_step = by_length[steps.length_index]
    if model.matched:
        # In a model that is matched to market curves, the offset depends on when the step starts.
        _, offset_by_step = affine_map(model, steps.lengths, measure, steps.starts)
        by_step[..., _OFFSET] = offset_by_step
    return by_step


def _check_worlds(worlds: Sequence[World]) -> None:
    """Raise unless each world is a `Model` with a single state, not an array of states."""
    for model, state in worlds:
        check_instance("model", model, Model)
        check_one_state(state)


def _check_matrices_fit_in_memory(steps: _Steps, stretches: Stretches) -> None:
    """Refuse a simulation whose step matrices would not fit in memory."""
    # A stretch is a range of paths that follow one model. It needs a 7 by 15 matrix for each kind
    # of step. Usually each distinct length of step is one kind.
    floats_per_stretch = 7 * _INPUTS * steps.kind_count
    # Matrices are made for one block of paths at a time. At worst each of its BLOCK paths is a
    # stretch by itself. The estimate allows for two blocks in memory at once.
    stretches_held = min(len(stretches.members), 2 * BLOCK)
    check_fits(
        floats_per_stretch * stretches_held,
        "the matrices of these steps",
        "use fewer dates or members",
    )


def _check_measure_and_overflow(model: Model, steps: _Steps, measure: Measure) -> None:
    """Raise if ``measure`` is invalid or a step overflows.

    The steps are computed here only to raise these errors early. Without this check, a lazy
    simulation would not fail until its first batch is read.
    """
    exact_step(model, steps.distinct_lengths, measure)


def _checked_shocks(shocks: ArrayLike, path_count: int, step_count: int) -> Array:
    """Return the user's shocks as an array, checked to be finite and of shape (paths, steps, 7)."""
    array = finite("shocks", shocks)
    needed_shape = (path_count, step_count, NORMALS)
    if array.shape != needed_shape:
        raise ValueError(
            f"shocks must have shape (paths, steps, 7) = {needed_shape}, not {array.shape}; "
            "there is one step for each positive time"
        )
    return array
