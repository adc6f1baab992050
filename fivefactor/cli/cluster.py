"""Computing on this machine's threads, or on a Dask cluster that may fail in many ways."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from ..simulation.parallel import worker_count
from ..support.extras import extra


def _check_installed(cluster: Any, address: str) -> None:
    def is_installed() -> bool:  # nested, so that it is sent whole and not as a name of ours
        from importlib.util import find_spec

        return find_spec("fivefactor") is not None

    places = {"the scheduler": cluster.run_on_scheduler(is_installed), **cluster.run(is_installed)}
    if missing := [place for place, found in places.items() if not found]:
        raise ValueError(
            f"on the Dask cluster at {address}, fivefactor is missing from {', '.join(missing)}: "
            "install it on the scheduler and on every worker"
        )


@contextmanager
def compute_on(scheduler: str | None, workers: int | None) -> Iterator[tuple[Executor | None, int]]:
    """The executor, if any, and how many workers to keep busy."""
    if scheduler is None:
        yield None, worker_count(workers)
        return
    with extra("dask"):
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    client: Any = Client
    # Dask would log a lost connection with a traceback, beside our one line.
    logging.disable()
    try:
        with client(scheduler, timeout=10, set_as_default=False) as cluster:
            try:
                threads = sum(cluster.nthreads().values())
                if not threads:
                    raise ValueError(f"the Dask cluster at {scheduler} has no workers: start some")
                _check_installed(cluster, scheduler)
                yield cluster.get_executor(), worker_count(threads if workers is None else workers)
            except Exception as error:
                lost = isinstance(error, CancelledError | CommClosedError | KilledWorker)
                if not lost and cluster.status == "running":
                    raise
                raise ConnectionError(
                    f"the Dask cluster at {scheduler} closed or lost its workers "
                    f"({type(error).__name__}): nothing was written, so start it and run again"
                ) from None
    finally:
        logging.disable(logging.NOTSET)
