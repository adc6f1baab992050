"""The library's errors and warnings, reworded for the command line.

A message of the library may tell the user to pass a keyword argument, such as ``kind``. On the
command line it must name a flag instead, such as ``--kind``. So an error or a `Note` stores the
keyword as ``option``. Such an error also stores its text in two parts, ``problem`` and ``remedy``.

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
        """Return what the user should type on the command line to set the library's ``keyword``."""
        if keyword in self.own:  # it has a flag of its own, such as "--bei-unit" for "unit"
            return self.own[keyword]
        if keyword == "check_units":
            return "--no-check-units"  # the check is on by default, and can only be turned off
        if self.catch_all is None:
            return flag_named(keyword)  # "kind" gives "--kind"
        # `catch_all` is a flag that takes any keyword=value, as in "--bei-option sheet=...".
        value = "true or false" if keyword == "dayfirst" else "..."  # dayfirst is a bool
        return f"{self.catch_all} {keyword}={value}"

    def message_of(self, error: Any) -> str:
        """Return the message of ``error``, reworded for a user of the command line.

        An error may tell the user to pass a keyword argument, which ``error.option`` names. The
        reworded message names a flag instead: "say which with --kind".
        """
        keyword = getattr(error, "option", None)
        if not keyword:
            return str(error)
        if keyword in _WHOLE_REMEDIES:  # such as "overwrite", whose remedy is rewritten in full
            return f"{error.problem}: {_WHOLE_REMEDIES[keyword]}"
        return f"{error.problem}: {error.remedy} with {self.flag_for(keyword)}"

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        """Reword errors from the ``with`` block, so that they name flags and not keyword arguments.

        Only an `OptionError` is reworded. It is raised again as a ValueError.
        """
        try:
            yield
        except OptionError as error:
            raise ValueError(self.message_of(error)) from None


def is_usage_error(error: BaseException) -> bool:
    """Return whether ``error`` is one of Typer's usage errors, such as for an unknown flag."""
    # Typer's usage errors have no public base class in every version that we support.
    return hasattr(error, "format_message")


def error_line(error: Any) -> str:
    """Return the message of ``error`` as one line, worded for a user of the command line."""
    # Some errors tell the user to pass a keyword argument, and store its name as `option`.
    # Our OSError for an existing file does so, with "overwrite".
    names_a_keyword = hasattr(error, "option")
    if isinstance(error, OSError) and error.filename and not names_a_keyword:
        message = f"{error.filename}: {error.strerror}"
    elif is_usage_error(error):  # from Typer, as for an unknown flag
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
        """Catch the ``with`` block's plausibility warnings, then show and log each new warning.

        A warning may tell the user to pass a keyword argument. ``flags`` gives the flag to name
        instead, as in ``{"weights": "--weights"}``.

        The warnings are shown even if the block fails, since they may explain its error.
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
