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
    """The keywords of one run (a whole simulation) as the user gave them, bundled to be passed on.

    `simulate` describes each keyword. They are checked where they are used, not here.
    """

    paths: int
    seed: Seed = None
    sampler: Sampler = "random"
    scramblings: int | None = None
    measure: Measure = "P"
    workers: int | None = None
    executor: Executor | None = None
    progress: Progress = False

    def sampling(self, member_count: int = 1, is_sample: bool = False) -> Sampling:
        """Check the settings that decide the random numbers, and return them with a fixed seed.

        Call it once for a simulation: if the user gave no seed, each call draws a new seed.

        Parameters
        ----------
        member_count : int
            The number of models in the ensemble. The paths are divided evenly among the models, so
            each path follows one model.
        is_sample : bool
            Whether the models are random draws, as from a posterior, and not a complete list. If
            so, standard errors include the error of having drawn only these models.
        """
        chosen = Sampling.choose(self.sampler, self.seed, self.paths, self.scramblings)
        return chosen.divided_among(member_count, is_sample)

    def run(
        self, tasks: Iterable[Callable[[], Result]], collect: Callable[[Result], object]
    ) -> None:
        """Run ``tasks`` on threads or the executor, and pass their results to ``collect`` in order.

        It shows no progress bar, since one bar may span many calls, and only ``collect`` knows how
        many paths a result holds. A caller that wants a bar opens a `reporter`, and calls it from
        ``collect``.
        """
        run_tasks(tasks, collect, worker_count(self.workers), self.executor)
