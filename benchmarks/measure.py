"""Time and memory."""

import statistics
import subprocess
import sys
import time


def median_times(rounds=5, **contenders):
    """The median seconds of each. They take turns, so that a busy spell slows all alike."""
    seconds = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, function in contenders.items():
            # A virtual machine may take freed memory back, and the first use then pays for it.
            function()
            start = time.perf_counter()
            result = function()
            seconds[name].append(time.perf_counter() - start)
            del result
    return {name: statistics.median(times) for name, times in seconds.items()}


def peak_megabytes(code, cwd=None):
    """The peak resident memory of a new process that runs ``code``. Linux only."""
    # VmHWM starts afresh in a new program; ru_maxrss would inherit this process's peak.
    script = (
        "import fivefactor as ff\nmodel, state = ff.paper.MODEL, ff.paper.STATE\n"
        f"{code}\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=cwd, text=True)
    return int(output.split()[-1]) * 1024 / 1e6


def show(label, text):
    print(f"  {label:<58}{text}", flush=True)
