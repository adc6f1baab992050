"""The command line: exit statuses, and one line for each mistake."""

import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ..support.extras import MissingExtraError, extra
from .flags import with_flag
from .statuses import FAILED as FAILED
from .statuses import INTERRUPTED, MISTAKE


def _line(error: BaseException) -> str:
    text = with_flag(error)
    if isinstance(error, OSError) and error.filename and not hasattr(error, "option"):
        text = f"{error.filename}: {error.strerror}"
    elif hasattr(error, "format_message"):
        text = f"{error.format_message().rstrip('.')}. See fivefactor --help."
    return re.sub(r"\s+", " ", text).strip() or type(error).__name__


def _was_interrupted(error: BaseException | None) -> bool:
    """Code that is cut short can fail as it tidies up, and that error then hides the interrupt."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def _as_a_program() -> Iterator[None]:
    """A warning is one line, and a polite kill or a closed terminal tidies up as Ctrl-C does."""

    def show(message: Warning | str, *details: object) -> None:
        print(f"fivefactor: warning: {message}", file=sys.stderr)

    with ExitStack() as undo:
        undo.enter_context(warnings.catch_warnings())
        warnings.showwarning = show  # type: ignore[assignment]
        is_main = threading.current_thread() is threading.main_thread()
        for name in ("SIGTERM", "SIGHUP") if is_main else ():
            # Windows has no SIGHUP, and nohup has asked us to ignore it.
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) != signal.SIG_IGN:
                previous = signal.signal(number, signal.default_int_handler)
                undo.callback(signal.signal, number, previous)
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy console lacks some of our symbols
    try:
        with _as_a_program():
            with extra("cli"):
                from .commands import app
            given = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
            return int(app(given, prog_name="fivefactor", standalone_mode=False) or 0)
    except (KeyboardInterrupt, Exception) as error:
        if _was_interrupted(error):
            return INTERRUPTED
        expected = isinstance(error, ValueError | OSError | MemoryError | MissingExtraError)
        # Typer's usage errors have no public base class in every version that we support.
        if not expected and not hasattr(error, "format_message"):
            raise
        print(f"fivefactor: {_line(error)}", file=sys.stderr)
        return MISTAKE
