"""The one loop that moves paths forward. Scenario sets and wealth projections both consume it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..dynamics import Measure
from ..matching.matched import warn_if_any_stale
from ..model import Model, World
from ..step import affine_map, exact_step, one_state
from ..support.arrays import Array
from ..support.checks import finite, instance, no_overflow
from ..support.memory import check_fits
from .factor import step_factor
from .grid import step_lengths, step_starts, warn_of_ages
from .parallel import stop_if_asked
from .runs import Runs
from .sampling import BLOCK, CHUNK, NORMALS, Sampling, overlap, slow_movements, within

#: Members whose matrices are kept for later blocks.
REMEMBERED = 512


@dataclass(frozen=True, eq=False)
class Engine:
    """All that a worker needs to compute one block of paths, as `engines` makes it."""

    times: Array
    sampling: Sampling
    block: range
    #: The runs of the block's paths that share a model, and the model and state of each.
    runs: Runs
    worlds: Sequence[World]
    #: [matrix | offset | factor] for each kind of step and each run, and the kind of each step.
    kernels: Array
    kernel_of_step: NDArray[np.intp]
    movements: Array
    #: The user's shocks for this block, of shape (paths, steps, 7), if any.
    shocks: Array | None

    def at_start(self, name: str, paths: range) -> Array:
        """One of the five factors at time 0, for each of ``paths``."""
        values = np.array([getattr(state, name) for _, state in self.worlds])
        return self.runs.spread(values)[within(paths, self.block)]

    def walk(self, paths: range) -> Iterator[tuple[slice, Array, Array]]:
        """Yield, for each run of dates, the seven numbers before and after the step to each.

        Arrays have shape (dates, 7, paths) and are overwritten by the next run. Both logs start at
        0, and time 0 is a step that goes nowhere.
        """
        # For each step: the seven numbers, a one for the offset, and the shocks.
        block = self.block
        work = np.zeros((CHUNK + 1, 8 + NORMALS, len(block)))
        for row, name in enumerate(("r", "x", "pi")):
            work[0, row] = self.at_start(name, block)
        work[:, 7] = 1
        stacks = [(self.kernels[:, runs], part) for runs, (part,) in self.runs.stacks(work)]
        numbers = work[:, :7, within(overlap(block, paths), block)]
        first = date = int(self.times[0] == 0)
        if first:
            yield slice(0, 1), numbers[:1], numbers[:1]
        for shocks in self._shocks():
            stop_if_asked()
            n = len(shocks)
            work[:n, 8:, : shocks.shape[2]] = shocks
            for i, which in enumerate(self.kernel_of_step[date - first : date - first + n]):
                for kernels, part in stacks:
                    np.matmul(kernels[which], part[i], out=part[i + 1, :, :7])
            yield slice(date, date + n), numbers[:n], numbers[1 : n + 1]
            work[0, :7] = work[n, :7]
            date += n
        no_overflow("a simulated path", numbers[0])

    def _shocks(self) -> Iterator[Array]:
        steps = len(self.kernel_of_step)
        if self.shocks is None:
            return self.sampling.shocks(self.block, steps, self.movements)
        own = self.shocks.transpose(1, 2, 0)
        return (own[start : start + CHUNK] for start in range(0, steps, CHUNK))


def engines(
    worlds: Sequence[World],
    times: Array,
    measure: Measure,
    sampling: Sampling,
    shocks: ArrayLike | None = None,
) -> Callable[[range], Engine]:
    """Check a run, and return the function that makes the `Engine` of each of its blocks.

    The linear algebra is done by the caller, so every worker steps with identical matrices. It is
    done when a block first needs it, so a task carries its own members and no others.
    """
    for model, state in worlds:
        instance("model", model, Model)
        one_state(state)
    warn_if_any_stale(worlds)
    warn_of_ages(times)
    steps, runs = step_lengths(times), sampling.runs()
    lengths, which = np.unique(steps, return_inverse=True)
    # Under Q, every step of a matched model has an offset of its own.
    dated = measure == "Q" and any(model.matched for model, _ in worlds)
    kinds = np.arange(len(steps)) if dated else which
    size = 105 * len(steps if dated else lengths) * min(len(runs.members), 2 * BLOCK)
    check_fits(size, "the matrices of these steps", "use fewer dates or members")

    @lru_cache(REMEMBERED)
    def kernels_of(member: int) -> Array:
        model = worlds[member][0]
        matrix, offset = affine_map(model, lengths, measure, np.zeros(()))
        parts = [matrix, offset[..., None], step_factor(model, lengths, measure)]
        kernels = np.concatenate(parts, axis=-1)[which if dated else slice(None)]
        if dated and model.matched:
            starts = step_starts(times[times > 0])
            kernels[..., 7] = affine_map(model, steps, measure, starts)[1]
        return kernels

    exact_step(worlds[0][0], lengths, measure)  # so that a mistake shows now, not in a batch
    movements = slow_movements(steps) if sampling.sampler == "sobol" else np.empty((0, 0))
    given = None if shocks is None else finite("shocks", shocks)
    if given is not None and given.shape != (needed := (sampling.paths, len(steps), NORMALS)):
        raise ValueError(
            f"shocks must have shape (paths, steps, 7) = {needed}, not {given.shape}; "
            "there is one step for each positive time"
        )

    def engine(block: range) -> Engine:
        own = runs.cut(block)
        members = own.members.tolist()
        kernels = np.stack([kernels_of(member) for member in members], axis=1)
        return Engine(
            times, sampling, block, own, [worlds[member] for member in members], kernels, kinds,
            movements, None if given is None else given[block.start : block.stop],
        )  # fmt: skip

    return engine
