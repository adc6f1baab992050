"""The library's errors and doubts, worded for the command line.

The library advises keywords, as in "say which (kind)". Its errors and notes carry that keyword as
their ``option``, so that a command can put in its place the flag that the user can type.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..support.checks import OptionError
from ..support.notes import Note, collected_doubts, warn

# For these keywords the library's whole remedy is replaced, and not just the keyword's name.
_WHOLE_REMEDIES = {
    "overwrite": "pass --overwrite to replace it",
    "batch_size": "use fewer --workers, --years or --steps-per-year",
}


def flag_named(keyword: str) -> str:
    """The flag that Typer makes of a parameter's name: ``--day-count`` for ``day_count``."""
    return "--" + keyword.replace("_", "-")


@dataclass(frozen=True)
class FlagNames:
    """Which flag stands for each keyword of a call, such as the reading of one file among several.

    Attributes
    ----------
    own : mapping
        From a keyword to the flag that sets it, such as "--bei-unit" for "unit".
    catch_all : str, optional
        The flag that takes any other keyword=value, such as "--bei-option". Without one, any other
        keyword is taken to have a flag of its own name.
    """

    own: Mapping[str, str] = field(default_factory=dict)
    catch_all: str | None = None

    def flag_for(self, keyword: str) -> str:
        """What the user should type to set ``keyword``."""
        if keyword in self.own:
            return self.own[keyword]
        if keyword == "check_units":
            return "--no-check-units"  # the check is on by default, and only ever advised off
        if self.catch_all is None:
            return flag_named(keyword)
        value = "true or false" if keyword == "dayfirst" else "..."
        return f"{self.catch_all} {keyword}={value}"

    def message_of(self, error: Any) -> str:
        """The message of an ``error``, in which a flag stands for any keyword that it advises."""
        keyword = getattr(error, "option", None)
        if not keyword:
            return str(error)
        if keyword in _WHOLE_REMEDIES:
            return f"{error.problem}: {_WHOLE_REMEDIES[keyword]}"
        return f"{error.problem}: {error.remedy} with {self.flag_for(keyword)}"

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        """Make an `OptionError` in the block advise one of these flags."""
        try:
            yield
        except OptionError as error:
            raise ValueError(self.message_of(error)) from None


def is_usage_error(error: BaseException) -> bool:
    """Whether Typer raised ``error`` at a command or a flag that it does not understand."""
    # Typer's usage errors have no public base class in every version that we support.
    return hasattr(error, "format_message")


def error_line(error: Any) -> str:
    """The one line that tells the user of an ``error``."""
    if isinstance(error, OSError) and error.filename and not hasattr(error, "option"):
        message = f"{error.filename}: {error.strerror}"
    elif is_usage_error(error):
        message = f"{error.format_message().rstrip('.')}. See fivefactor --help."
    else:
        message = FlagNames().message_of(error)

    line = " ".join(message.split())
    if not line:
        return type(error).__name__  # a MemoryError, for one, may have no message
    return line


class DoubtLog:
    """The doubts that a command has shown, which it keeps for the notes of the file it writes."""

    def __init__(self) -> None:
        self.doubts: list[Note] = []

    @contextmanager
    def recording(self, flags: Mapping[str, str]) -> Iterator[None]:
        """Hold back the block's doubts, and then show and keep each one that is new.

        ``flags`` gives the flag to put in place of each keyword that a doubt may advise. The doubts
        are shown even if the block fails, since they may explain its error.
        """
        try:
            with collected_doubts() as raised:
                yield
        finally:
            for doubt in raised:
                worded = doubt.worded(flags)
                if worded not in self.doubts:
                    self.doubts.append(worded)
                    warn(worded)
