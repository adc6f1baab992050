"""The command line. `main` runs it, and turns each mistake into one line and an exit status.

Read ``commands.py`` first: it lists the commands, each of which has a file of its own name. The
other files hold what commands share. Typer is optional, so it is imported only once `main` runs.
"""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ..support.extras import MissingExtraError, extra
from .messages import error_line, is_usage_error
from .statuses import FAILED as FAILED
from .statuses import INTERRUPTED, MISTAKE

# The errors that a user or the machine can cause. Any other is a bug, and keeps its traceback.
_EXPECTED_ERRORS = (ValueError, OSError, MemoryError, MissingExtraError)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy console lacks some of our symbols
    try:
        with _one_line_warnings(), _kills_as_interrupts():
            return _run_command(sys.argv[1:] if arguments is None else arguments)
    except (KeyboardInterrupt, Exception) as error:
        if _was_interrupted(error):
            return INTERRUPTED
        if not isinstance(error, _EXPECTED_ERRORS) and not is_usage_error(error):
            raise
        print(f"fivefactor: {error_line(error)}", file=sys.stderr)
        return MISTAKE


def _run_command(arguments: Sequence[str]) -> int:
    """Run the command that ``arguments`` ask for, or show the help, and return the exit status."""
    with extra("cli"):
        from .commands import app

    words = list(arguments)
    if not words:
        words = ["--help"]
    # Outside its standalone mode, Typer leaves errors to us and returns the status of an Exit.
    status = app(words, prog_name="fivefactor", standalone_mode=False)
    return 0 if status is None else int(status)


def _was_interrupted(error: BaseException | None) -> bool:
    """Whether ``error`` is a KeyboardInterrupt, or arose while one was being handled.

    Code that is cut short can fail as it tidies up, and that error then hides the interrupt.
    """
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            return True
        error = error.__context__
    return False


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    """Within the block, show each warning as one line, without Python's file and line number."""

    def show(message: Warning | str, *details: object) -> None:
        """Stand in for `warnings.showwarning`, whose other arguments are the ``details``."""
        print(f"fivefactor: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():  # puts the usual showwarning back
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _kills_as_interrupts() -> Iterator[None]:
    """Within the block, treat a polite kill or a closed terminal as Ctrl-C, which tidies up."""
    with ExitStack() as undo:
        for number in _signals_to_catch():
            previous_handler = signal.signal(number, signal.default_int_handler)
            undo.callback(signal.signal, number, previous_handler)
        yield


def _signals_to_catch() -> list[int]:
    """Those of SIGTERM and SIGHUP whose handlers we can and may replace."""
    if threading.current_thread() is not threading.main_thread():
        return []  # Python lets only the main thread set a handler
    numbers = []
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # Windows has no SIGHUP, and nohup has asked us to ignore it.
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            numbers.append(number)
    return numbers
