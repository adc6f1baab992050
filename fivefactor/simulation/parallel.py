"""Running tasks on threads or on the workers of any executor, and showing their progress."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias, TypeVar
from uuid import uuid4

from ..support.checks import checked_count
from ..support.extras import extra

Result = TypeVar("Result")
#: True for a progress bar, or a function that is called with the number of paths just finished.
Progress: TypeAlias = bool | Callable[[int], object]

# One task at work and one waiting keep a worker busy. More would only hold more memory.
_TASKS_PER_WORKER = 2

# In each thread that `run_tasks` starts, the attribute ``stop`` is the event that cancels its task.
_this_thread = threading.local()


def worker_count(workers: int | None) -> int:
    """Return ``workers`` after checking it, or for None the number of cores available to us."""
    if workers is not None:
        return checked_count("workers", workers)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    cores = os.cpu_count()
    return 1 if cores is None else cores


def run_tasks(
    tasks: Iterable[Callable[[], Result]],
    collect: Callable[[Result], object],
    workers: int,
    executor: Executor | None,
) -> None:
    """Call each of ``tasks``, and pass the results to ``collect`` in the order of the tasks.

    Without an ``executor``, the tasks run on ``workers`` threads of our own. With one, ``workers``
    is how many of its workers to keep busy, which limits the tasks submitted at a time. ``collect``
    is always called in the calling thread.
    """
    # Python in a browser cannot start a thread.
    has_threads = sys.platform != "emscripten"
    if executor is None and (workers == 1 or not has_threads):
        for task in tasks:
            collect(task())
        return

    # `_run_on` sets this event after an error or Ctrl-C, so that running tasks can quit early.
    # Only our own threads watch it. An executor's workers may be other processes, which cannot.
    stop = threading.Event()
    if executor is None:
        with ThreadPoolExecutor(workers, initializer=_watch_event, initargs=(stop,)) as threads:
            _run_on(threads, tasks, collect, workers, stop)
    elif hasattr(executor, "map"):  # any object that looks like an Executor is accepted
        _run_on(executor, tasks, collect, workers, stop)
    else:
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}")


def _run_on(
    executor: Executor,
    tasks: Iterable[Callable[[], Result]],
    collect: Callable[[Result], object],
    workers: int,
    stop: threading.Event,
) -> None:
    """Submit ``tasks`` to ``executor`` a few at a time, and ``collect`` their results in order.

    At most `_TASKS_PER_WORKER` * ``workers`` tasks are pending at once, which bounds the memory.
    After an error or an interrupt, the tasks that have not started are cancelled. The event
    ``stop`` is set too, which makes `stop_if_asked` end the tasks running in our own threads.
    """
    pending: deque[Future[Result]] = deque()

    def collect_oldest() -> None:
        """Wait for the task that was submitted first, and pass on its result."""
        collect(pending.popleft().result())

    try:
        for task in tasks:
            if len(pending) == _TASKS_PER_WORKER * workers:
                collect_oldest()
            # Dask names a task by its arguments. A unique label keeps it from mistaking this task
            # for an equal one that an interrupted run has just cancelled.
            labelled_task = partial(_call_labelled, task, uuid4().hex)
            pending.append(executor.submit(labelled_task))
        while pending:
            collect_oldest()
    finally:
        stop.set()
        for future in pending:
            future.cancel()


def _call_labelled(task: Callable[[], Result], label: str) -> Result:
    """Call ``task``. The unused ``label`` is there to make the arguments of every call unique.

    Dask names a task by its arguments. Without a new label, a repeat of an interrupted simulation
    would be handed the tasks that were just cancelled.
    """
    return task()


def _watch_event(stop: threading.Event) -> None:
    """Make ``stop`` the event that `stop_if_asked` looks at in this thread."""
    _this_thread.stop = stop


def stop_if_asked() -> None:
    """Abandon the present task if another task has failed or the user has interrupted.

    A long task calls this now and then, since a thread cannot be stopped from outside. It does
    nothing outside the threads that `run_tasks` starts.
    """
    if hasattr(_this_thread, "stop") and _this_thread.stop.is_set():
        raise CancelledError


@contextmanager
def reporter(
    progress: Progress, total: int, unit: str = " paths"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that reports progress. Call it with the number of items just finished.

    Parameters
    ----------
    progress : bool or callable
        A function is yielded as it is. True shows a progress bar, and False reports nothing.
    total : int
        The number of items at which the bar is full.
    unit : str
        What the bar calls the items, with a leading space.
    """
    if callable(progress):
        yield progress
    elif progress:
        with extra("progress"):
            from tqdm.auto import tqdm
        # unit_scale writes 10,000 as "10.0k", but would also write 3 as "3.00".
        with tqdm(total=total, unit=unit, unit_scale=total > 999) as bar:
            yield bar.update
    else:
        yield lambda finished: None
