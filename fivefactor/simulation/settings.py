"""The settings that every call on simulated paths shares: which paths, and who computes them."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeVar

from ..dynamics import Measure
from .parallel import Progress, run_tasks, worker_count
from .sampling import Sampler, Sampling, Seed

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """A simulation's keywords as the user gave them, to be handed on as one.

    `simulate` describes each. They are checked where they are used, not here.
    """

    paths: int
    seed: Seed = None
    sampler: Sampler = "random"
    scramblings: int | None = None
    measure: Measure = "P"
    workers: int | None = None
    executor: Executor | None = None
    progress: Progress = False

    def sampling(self, members: int = 1, sample: bool = False) -> Sampling:
        """Check the settings that decide the paths, and fix the seed.

        Call it once for a simulation: without a seed, each call draws a new one. The paths are
        shared among ``members`` models, which may be a random ``sample``.
        """
        chosen = Sampling.choose(self.sampler, self.seed, self.paths, self.scramblings)
        return chosen.shared(members, sample)

    def run(
        self, tasks: Iterable[Callable[[], Result]], collect: Callable[[Result], object]
    ) -> None:
        """Run ``tasks`` on the threads or the executor, and ``collect`` their results in order.

        It shows no progress, since one bar may span many calls and only ``collect`` knows how much
        a result holds. For that, open a `reporter` with ``progress`` and call it from ``collect``.
        """
        run_tasks(tasks, collect, worker_count(self.workers), self.executor)
