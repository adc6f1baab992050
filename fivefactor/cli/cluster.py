"""Computing on this machine's threads, or on a Dask cluster that may fail in many ways."""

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
    """Where and how a run is computed: the keywords of these names, as `simulate` takes them."""

    workers: int
    executor: Executor | None
    progress: bool

    def as_keywords(self) -> dict[str, Any]:
        """The three settings, to pass to a run with ``**``."""
        return self._asdict()


@contextmanager
def compute_on(scheduler: str | None, workers: int | None) -> Iterator[Computing]:
    """Set up the block to compute on the Dask ``scheduler`` at this address, or else on threads.

    Without a number of ``workers``, every core or every thread of the cluster is kept busy.
    """
    progress = sys.stderr.isatty()
    if scheduler is None:
        yield Computing(workers=worker_count(workers), executor=None, progress=progress)
        return

    with _connected(scheduler) as client:
        threads = sum(client.nthreads().values())
        if threads == 0:
            raise ValueError(f"the Dask cluster at {scheduler} has no workers: start some")
        _check_installed(client, scheduler)
        if workers is None:
            workers = threads
        executor = client.get_executor()
        yield Computing(workers=worker_count(workers), executor=executor, progress=progress)


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    """A Dask client for the block. If the cluster is lost meanwhile, the error says so plainly."""
    with extra("dask"):
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    connect: Any = Client  # Dask's own functions have no types

    # Dask would log a lost connection with a traceback, beside our one line.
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

    # Nested, so that Dask sends the function whole, and not by its name in this package.
    def is_installed() -> bool:
        """Whether the process that runs this can import fivefactor."""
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
