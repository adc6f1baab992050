"""Computing on local threads or on a Dask cluster, with plain errors if the cluster fails."""

import asyncio
import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..simulation.parallel import worker_count
from ..support.extras import extra

_SECONDS_TO_CONNECT = 10


class Computing(NamedTuple):
    """The keyword arguments of `simulate` and its like that say where and how to compute."""

    workers: int
    executor: Executor | None
    progress: bool

    def as_keywords(self) -> dict[str, Any]:
        """Return the three settings as a dict, to pass to a simulation with ``**``."""
        return self._asdict()


@contextmanager
def compute_on(scheduler: str | None, workers: int | None) -> Iterator[Computing]:
    """Yield the settings for computing on a Dask cluster, or on local threads.

    Parameters
    ----------
    scheduler : str or None
        The address of the cluster's scheduler, which stays connected during the ``with`` block.
        With None, local threads are used.
    workers : int or None
        The number of tasks to run at once. With None, it is the number of local cores, or of the
        cluster's threads.
    """
    progress = sys.stderr.isatty()
    if scheduler is None:
        yield Computing(workers=worker_count(workers), executor=None, progress=progress)
        return

    with _connected(scheduler) as client:
        thread_count = sum(client.nthreads().values())
        if thread_count == 0:
            raise ValueError(f"the Dask cluster at {scheduler} has no workers: start some")
        _check_installed(client, scheduler)
        if workers is None:
            workers = thread_count
        executor = _ClusterExecutor(client)
        yield Computing(workers=worker_count(workers), executor=executor, progress=progress)


class _ClusterExecutor(Executor):
    """An executor that runs its tasks on the cluster of a Dask ``client``.

    Dask has one of its own, ``client.get_executor()``. But if the cluster closes while that one is
    fetching a result, its future may never finish. Here every error reaches the future.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Start ``fn(*args, **kwargs)`` on the cluster, and return a future of its result."""
        on_cluster = self._client.submit(fn, *args, **kwargs)

        async def fetch() -> Any:
            """Wait for the task to finish, and copy its result to this process."""
            return await on_cluster

        # The client's event loop has a thread of its own, so results arrive while we write others.
        event_loop = self._client.loop.asyncio_loop
        return asyncio.run_coroutine_threadsafe(fetch(), event_loop)


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    """Yield a Dask client that is connected to the ``scheduler`` at this address.

    If the ``with`` block fails because the cluster was lost, raise a ConnectionError that says so.
    """
    with extra("dask"):
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    connect: Any = Client  # Any, because Dask's functions have no type annotations
    signs_of_loss = (CancelledError, asyncio.CancelledError, CommClosedError, KilledWorker)

    # Dask would log a lost connection with a traceback, in addition to our one-line error.
    logging.disable()
    try:
        with connect(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False) as client:
            try:
                yield client
            except (Exception, asyncio.CancelledError) as error:  # the second is no Exception
                if not isinstance(error, signs_of_loss) and client.status == "running":
                    raise
                raise ConnectionError(
                    f"the Dask cluster at {scheduler} closed or lost its workers "
                    f"({type(error).__name__}): nothing was written, so start it and run again"
                ) from None
    finally:
        logging.disable(logging.NOTSET)


def _check_installed(client: Any, address: str) -> None:
    """Refuse a cluster whose scheduler, or any of whose workers, cannot import fivefactor."""

    # A nested function is pickled by value. A top-level one would be pickled by name, and could
    # not be loaded on a machine that lacks this package.
    def is_installed() -> bool:
        """Return whether the process that runs this function can import fivefactor."""
        from importlib.util import find_spec

        return find_spec("fivefactor") is not None

    installed_on = {"the scheduler": client.run_on_scheduler(is_installed)}
    installed_on.update(client.run(is_installed))  # by each worker's address
    missing = [place for place, installed in installed_on.items() if not installed]
    if missing:
        raise ValueError(
            f"on the Dask cluster at {address}, fivefactor is missing from {', '.join(missing)}: "
            "install it on the scheduler and on every worker"
        )
