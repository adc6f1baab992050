"""Computing on local threads or on a Dask cluster, with plain errors if the cluster fails."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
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
        executor = client.get_executor()
        yield Computing(workers=worker_count(workers), executor=executor, progress=progress)


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    """Yield a Dask client that is connected to the ``scheduler`` at this address.

    If the ``with`` block fails because the cluster was lost, raise a ConnectionError that says so.
    """
    with extra("dask"):
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    connect: Any = Client  # Any, because Dask's functions have no type annotations

    # Dask would log a lost connection with a traceback, in addition to our one-line error.
    logging.disable()
    try:
        with connect(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False) as client:
            try:
                yield client
            except Exception as error:
                is_lost = isinstance(error, CancelledError | CommClosedError | KilledWorker)
                if not is_lost and client.status == "running":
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
