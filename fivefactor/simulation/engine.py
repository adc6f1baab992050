"""The one loop that moves paths forward. Scenario sets and wealth projections both consume it.

The exact step is ``after = matrix @ before + offset + factor @ shocks``, in the seven numbers. The
engine joins the three parts into one step matrix, [matrix | offset | factor], and stacks each
path's inputs as one column, [before; 1; shocks]. A step of a whole block of paths is then a single
matrix product. See "The step as one equation" in ``book/simulation.md``.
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
from .sampling import BLOCK, NORMALS, Sampling, overlap, within
from .shocks import CHUNK, block_shocks, in_chunks
from .sobol import slow_movements
from .stretches import Stretches

#: How many members' matrices are kept for later blocks.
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
    #: The stretches of the block's paths that share a model, and the model and state of each
    #: stretch.
    stretches: Stretches
    worlds: Sequence[World]
    #: [matrix | offset | factor], with shape (kinds of step, stretches, 7, 15), and each step's
    #: kind.
    step_matrices: Array
    kind_of_step: NDArray[np.intp]
    #: The grid's `slow_movements` for the Sobol sampler, and empty for the others.
    movements: Array
    #: The user's shocks for this block, of shape (paths, steps, 7), if any.
    own_shocks: Array | None

    def at_start(self, name: str, paths: range) -> Array:
        """The value at time 0 of the factor ``name``, such as "stock", on each of ``paths``."""
        by_stretch = np.array([getattr(state, name) for _, state in self.worlds])
        by_path = self.stretches.spread(by_stretch)
        return by_path[within(paths, self.block)]

    def walk(self, paths: range) -> Iterator[Chunk]:
        """Step through all dates, and yield the seven numbers of ``paths`` a few dates at a time.

        Each chunk's arrays are overwritten by the next. Log S and log I start at 0, whatever the
        state. If ``times`` start at 0, that date comes alone, as a step that changes nothing.
        """
        # The whole block is computed, so that a path's bits do not depend on which are asked for.
        work = self._work_array()
        columns = within(overlap(self.block, paths), self.block)
        numbers = work[:, _NUMBERS, columns]

        # For each set of equal stretches: their matrices, of shape (kinds, stretches, 7, 15), and
        # their view of the work array, of shape (CHUNK + 1, stretches, 15, paths in a stretch).
        stacks = []
        for stack in self.stretches.stacks(work):
            stacks.append((self.step_matrices[:, stack.stretches], stack.views[0]))

        date = 0
        if self.times[0] == 0:
            yield Chunk(dates=slice(0, 1), before=numbers[:1], after=numbers[:1])
            date = 1

        step = 0
        for shocks in self._shocks():
            stop_if_asked()
            # The user's own shocks may cover fewer paths than the block has.
            steps, _, shocked_paths = shocks.shape
            work[:steps, _SHOCKS, :shocked_paths] = shocks
            for i, kind in enumerate(self.kind_of_step[step : step + steps]):
                for matrices, inputs in stacks:
                    np.matmul(matrices[kind], inputs[i], out=inputs[i + 1, :, _NUMBERS])
            yield Chunk(
                dates=slice(date, date + steps),
                before=numbers[:steps],
                after=numbers[1 : steps + 1],
            )
            # The next chunk starts where this one ended.
            work[0, _NUMBERS] = work[steps, _NUMBERS]
            step += steps
            date += steps

        # An infinity or NaN never leaves a path, so it is enough to look at the last date.
        no_overflow("a simulated path", numbers[0])

    def _work_array(self) -> Array:
        """Room for the inputs of one chunk of steps, with the paths' start in the first place.

        The shape is (CHUNK + 1, 15, paths). Step i reads entry i, and writes its seven numbers to
        entry i + 1, where the next step finds them.
        """
        work = np.zeros((CHUNK + 1, _INPUTS, len(self.block)))
        work[0, R] = self.at_start("r", self.block)
        work[0, X] = self.at_start("x", self.block)
        work[0, PI] = self.at_start("pi", self.block)
        work[:, _OFFSET] = 1
        return work

    def _shocks(self) -> Iterator[Array]:
        """The block's shocks, drawn or the user's own, in chunks of shape (steps, 7, paths)."""
        if self.own_shocks is not None:
            return in_chunks(self.own_shocks.transpose(1, 2, 0))
        steps = len(self.kind_of_step)
        return block_shocks(self.sampling, self.block, steps, self.movements)


def engine_maker(
    worlds: Sequence[World],
    times: Array,
    measure: Measure,
    sampling: Sampling,
    shocks: ArrayLike | None = None,
) -> Callable[[range], Engine]:
    """Check a simulation's inputs, and return the function that makes the `Engine` of a block.

    ``worlds`` holds the model and state of each member, and ``shocks`` the user's own, if any.

    The step matrices are computed in the calling process, so every worker steps with identical
    ones. A member's are computed when a block first needs them, so a task carries the matrices of
    its own members and no others.
    """
    _check_worlds(worlds)
    warn_of_ages(times)

    stretches = sampling.stretches()
    steps = _Steps.of(times, measure, worlds)
    _check_matrices_fit(steps, stretches)
    first_model, _ = worlds[0]
    _check_step_exists(first_model, steps, measure)

    movements = np.empty((0, 0))
    if sampling.sampler == "sobol":
        movements = slow_movements(steps.lengths)

    own_shocks = None
    if shocks is not None:
        own_shocks = _checked_shocks(shocks, sampling.paths, len(steps.lengths))

    @lru_cache(MEMBERS_CACHED)
    def matrices_of(member: int) -> Array:
        """The step matrices of one member, remembered because its paths may fill many blocks."""
        model, _ = worlds[member]
        return _step_matrices(model, steps, measure)

    def engine_of(block: range) -> Engine:
        """The engine of ``block``, with only the members and the shocks that its paths need."""
        block_stretches = stretches.cut(block)
        members = block_stretches.members.tolist()
        matrices = [matrices_of(member) for member in members]
        return Engine(
            times=times,
            sampling=sampling,
            block=block,
            stretches=block_stretches,
            worlds=[worlds[member] for member in members],
            step_matrices=np.stack(matrices, axis=1),
            kind_of_step=steps.kinds,
            movements=movements,
            own_shocks=None if own_shocks is None else own_shocks[block.start : block.stop],
        )

    return engine_of


@dataclass(frozen=True, eq=False)
class _Steps:
    """The steps of a time grid, sorted into kinds such that steps of one kind share a matrix.

    As a rule, steps of the same length are of one kind. But under Q every step of a model that is
    matched to market curves has an offset of its own, and then each step is a kind by itself.
    """

    #: For each step, in years.
    starts: Array
    lengths: Array
    #: The lengths without repeats, and for each step the place of its length among them.
    distinct_lengths: Array
    length_index: NDArray[np.intp]
    #: Whether each step is a kind by itself, and the kind of each step.
    depend_on_date: bool
    kinds: NDArray[np.intp]

    @classmethod
    def of(cls, times: Array, measure: Measure, worlds: Sequence[World]) -> "_Steps":
        """The steps to the positive ``times``, in kinds that serve all models of ``worlds``."""
        lengths = step_lengths(times)
        distinct_lengths, length_index = np.unique(lengths, return_inverse=True)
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
    """The model's [matrix | offset | factor] for each kind of step, with shape (kinds, 7, 15)."""
    matrix, offset = affine_map(model, steps.distinct_lengths, measure, np.zeros(()))
    factor = step_factor(model, steps.distinct_lengths, measure)
    by_length = np.concatenate([matrix, offset[..., None], factor], axis=-1)
    if not steps.depend_on_date:
        return by_length

    by_step = by_length[steps.length_index]
    if model.matched:
        _, offset_by_step = affine_map(model, steps.lengths, measure, steps.starts)
        by_step[..., _OFFSET] = offset_by_step
    return by_step


def _check_worlds(worlds: Sequence[World]) -> None:
    """Refuse a member that is not one model with one state."""
    for model, state in worlds:
        check_instance("model", model, Model)
        check_one_state(state)


def _check_matrices_fit(steps: _Steps, stretches: Stretches) -> None:
    """Refuse a simulation whose step matrices would not fit in memory."""
    floats_per_stretch = 7 * _INPUTS * steps.kind_count
    # Matrices are made a block at a time. Count two blocks' worth at most, at one stretch a path.
    stretches_held = min(len(stretches.members), 2 * BLOCK)
    check_fits(
        floats_per_stretch * stretches_held,
        "the matrices of these steps",
        "use fewer dates or members",
    )


def _check_step_exists(model: Model, steps: _Steps, measure: Measure) -> None:
    """Refuse a wrong measure, or a step that overflows, at once and not in a later batch."""
    exact_step(model, steps.distinct_lengths, measure)


def _checked_shocks(shocks: ArrayLike, paths: int, steps: int) -> Array:
    """The user's own shocks as an array, after checking that each path and step has its seven."""
    array = finite("shocks", shocks)
    needed = (paths, steps, NORMALS)
    if array.shape != needed:
        raise ValueError(
            f"shocks must have shape (paths, steps, 7) = {needed}, not {array.shape}; "
            "there is one step for each positive time"
        )
    return array
