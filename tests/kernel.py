"""The Jupyter kernel in which `tests.chapters` runs a chapter."""

import sys
import tempfile
from pathlib import Path

from jupyter_client import KernelManager
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, NbvalKernelspecManager, RunningKernel

SECONDS_TO_START = 60


class Kernel(RunningKernel):
    """nbval's kernel, made safe to start while other tests run.

    Jupyter chooses free TCP ports, and the kernel binds them about a second later. If another test,
    such as one with a Dask cluster, takes one of them meanwhile, the kernel dies. So this kernel
    listens on socket files in a folder of its own. Windows has no such sockets, and keeps TCP.

    nbval also discards the kernel's stderr. Here pytest captures it, and shows it after a failure.
    """

    def __init__(self, working_folder):
        self.km = KernelManager(
            kernel_name=CURRENT_ENV_KERNEL_NAME, kernel_spec_manager=NbvalKernelspecManager()
        )
        # Not pytest's tmp_path, since a socket's path may have only about 100 characters.
        self.socket_folder = tempfile.TemporaryDirectory()
        if sys.platform != "win32":
            self.km.transport = "ipc"
            self.km.ip = str(Path(self.socket_folder.name) / "kernel")

        self.km.start_kernel(cwd=str(working_folder))
        self.kc = self.km.client()
        self.kc.start_channels()
        try:
            self.kc.wait_for_ready(timeout=SECONDS_TO_START)
            self._ensure_iopub_up()
        except RuntimeError:
            self.stop()
            raise

    def stop(self):
        super().stop()
        self.socket_folder.cleanup()
