"""Time and memory."""

import statistics
import subprocess
import sys
import time


def all_times(rounds, **contenders):
    """The seconds of each in every round. They take turns, so that a busy spell slows all alike."""
    seconds = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, function in contenders.items():
            # A virtual machine may take freed memory back, and the first use then pays for it.
            function()
            start = time.perf_counter()
            result = function()
            seconds[name].append(time.perf_counter() - start)
            del result
    return seconds


def median_times(rounds=5, **contenders):
    seconds = all_times(rounds, **contenders)
    return {name: statistics.median(times) for name, times in seconds.items()}


def ratio_with_spread(theirs, ours):
    """The ratio of two median times, and the quartiles of the ratios round by round."""
    low, _, high = statistics.quantiles(a / b for a, b in zip(theirs, ours, strict=True))
    ratio = statistics.median(theirs) / statistics.median(ours)
    return f"{ratio:.2f}; half of the rounds give {low:.2f} to {high:.2f}"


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
