"""From the keyword that an error carries to the flag that the user can type."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..support.checks import OptionError

_WHOLE_REMEDIES = {
    "overwrite": "pass --overwrite to replace it",
    "batch_size": "use fewer --workers, --years or --steps-per-year",
}
_FLAGS = {"check_units": "--no-check-units", "dayfirst": "--day-first or --month-first"}


def with_flag(error: BaseException, flags: Mapping[str, str] | None = None, other: str = "") -> str:
    """The message for the command line. ``other`` is the flag that takes any keyword=value."""
    if not (option := getattr(error, "option", None)):
        return str(error)
    flag = {**_FLAGS, **(flags or {})}.get(option)
    flag = flag or (f"{other} {option}=..." if other else f"--{option.replace('_', '-')}")
    remedy = _WHOLE_REMEDIES.get(option, f"{getattr(error, 'remedy', '')} with {flag}")
    return f"{getattr(error, 'problem', '')}: {remedy}"


@contextmanager
def flags_are(flags: Mapping[str, str], other: str = "") -> Iterator[None]:
    """Within this, keywords stand for these flags, such as those of one file among several."""
    try:
        yield
    except OptionError as error:
        raise ValueError(with_flag(error, flags, other)) from None
