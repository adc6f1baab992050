"""The library's errors and warnings, reworded for the command line.

The library's messages advise Python keywords, such as ``kind``, where a user of the command line
needs a flag, such as ``--kind``. So an error or a `Note` carries that keyword in its attribute
``option``. Such an error also has its text in two parts, ``problem`` and ``remedy``.

A *doubt* is a plausibility warning: a `Note` that an input or a result may be wrong.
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
    """Return the flag that Typer makes of a parameter's name: ``--day-count`` for ``day_count``."""
    return "--" + keyword.replace("_", "-")


@dataclass(frozen=True)
class FlagNames:
    """The command-line flag that stands for each keyword of one library call.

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
        """Return what the user should type on the command line to set the library's ``keyword``.

        That is the keyword's own flag if it has one. Otherwise it is ``catch_all``, a flag that
        takes any keyword=value. With no such flag, the keyword "kind" simply gives "--kind".
        """
        if keyword in self.own:
            return self.own[keyword]
        if keyword == "check_units":
            return "--no-check-units"  # the check is on by default, so advice is to turn it off
        if self.catch_all is None:
            return flag_named(keyword)
        # For example "--bei-option sheet=...". The keyword dayfirst has only two values.
        value = "true or false" if keyword == "dayfirst" else "..."
        return f"{self.catch_all} {keyword}={value}"

    def message_of(self, error: Any) -> str:
        """Return the message of ``error``, with a flag in place of any keyword that it advises."""
        keyword = getattr(error, "option", None)
        if not keyword:
            return str(error)
        if keyword in _WHOLE_REMEDIES:  # the command line has its own wording of the whole remedy
            return f"{error.problem}: {_WHOLE_REMEDIES[keyword]}"
        return f"{error.problem}: {error.remedy} with {self.flag_for(keyword)}"

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        """Re-raise an `OptionError` from the ``with`` block as a ValueError that advises a flag."""
        try:
            yield
        except OptionError as error:
            raise ValueError(self.message_of(error)) from None


def is_usage_error(error: BaseException) -> bool:
    """Return whether ``error`` is one of Typer's usage errors, such as for an unknown flag."""
    # Typer's usage errors have no public base class in every version that we support.
    return hasattr(error, "format_message")


def error_line(error: Any) -> str:
    """Return a one-line message for ``error``, which advises flags in place of Python keywords."""
    # Even an OSError may advise a keyword: the one for an existing file advises "overwrite".
    advises_keyword = hasattr(error, "option")
    if isinstance(error, OSError) and error.filename and not advises_keyword:
        message = f"{error.filename}: {error.strerror}"
    elif is_usage_error(error):
        message = f"{error.format_message().rstrip('.')}. See fivefactor --help."
    else:
        message = FlagNames().message_of(error)  # a keyword such as "kind" becomes --kind

    line = " ".join(message.split())
    if not line:
        return type(error).__name__  # a MemoryError, for one, may have no message
    return line


class DoubtLog:
    """The plausibility warnings that a command has shown, kept for the model file it writes."""

    def __init__(self) -> None:
        self.doubts: list[Note] = []

    @contextmanager
    def recording(self, flags: Mapping[str, str]) -> Iterator[None]:
        """Catch the ``with`` block's plausibility warnings, then show and log each that is new.

        ``flags`` maps each keyword that a warning may advise to the flag to advise instead. The
        warnings are shown even if the block fails, since they may explain its error.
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
