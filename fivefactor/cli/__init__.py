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
    """Run the command line on ``arguments``, by default `sys.argv`, and return its exit status.

    An error in the user's input is printed as one line. A bug keeps its traceback.
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy console lacks some of our symbols
    try:
        with _one_line_warnings(), _kill_signals_as_ctrl_c():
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
    # With standalone_mode=False, Typer lets errors propagate, and does not call sys.exit. It
    # returns the status of a typer.Exit, or None if the command simply returned.
    status = app(words, prog_name="fivefactor", standalone_mode=False)
    return 0 if status is None else int(status)


def _was_interrupted(error: BaseException | None) -> bool:
    """Return whether ``error`` is a KeyboardInterrupt, or was raised while handling one.

    Cleanup code can fail after Ctrl-C. Its error then replaces the KeyboardInterrupt, which is
    still found in the chain of ``__context__``.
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
        """Print a warning. Ignore ``details``, the other arguments of `warnings.showwarning`."""
        print(f"fivefactor: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():  # restores warnings.showwarning on exit
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _kill_signals_as_ctrl_c() -> Iterator[None]:
    """Within the block, make SIGTERM and SIGHUP raise KeyboardInterrupt, as Ctrl-C does.

    By default these signals end the process at once. An exception lets cleanup code run first, for
    example to remove a partly written file.
    """
    with ExitStack() as undo:
        for signal_number in _signals_to_catch():
            previous_handler = signal.signal(signal_number, signal.default_int_handler)
            undo.callback(signal.signal, signal_number, previous_handler)
        yield


def _signals_to_catch() -> list[int]:
    """Return the signals SIGTERM and SIGHUP, except any that does not exist or is being ignored."""
    if threading.current_thread() is not threading.main_thread():
        return []  # Python lets only the main thread set a handler
    signal_numbers = []
    for name in ("SIGTERM", "SIGHUP"):
        signal_number = getattr(signal, name, None)
        # Windows has no SIGHUP. And a signal that is ignored, as SIGHUP is under the nohup
        # command, must stay ignored.
        if signal_number is not None and signal.getsignal(signal_number) != signal.SIG_IGN:
            signal_numbers.append(signal_number)
    return signal_numbers
