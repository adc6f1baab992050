"""Building a `Model`, `State` or `Portfolio` without warning that its numbers look like percent.

The constructors warn a user who types 3 for 3%. But the library builds extreme values on purpose:
in an optimiser, or on a simulated path. It does so through these two functions, which still
refuse what is invalid.

Functions follow the same rule. One that warns of its arguments has a version without the warning,
such as `unchecked_zero_yield`, for callers inside the library. So the user is warned only once, by
the public function that the user called.
"""

from dataclasses import MISSING, fields
from typing import Any, TypeVar

from .model import Model, State
from .portfolio import Portfolio

Built = TypeVar("Built", bound=Model | State | Portfolio)


def unchecked_new(kind: type[Built], /, **values: Any) -> Built:
    """Build and validate a Model, State or Portfolio, as ``kind(**values)`` does.

    Unlike the constructor, it does not warn of values so large that they look like percent.
    """
    built = object.__new__(kind)  # bypasses __init__, whose __post_init__ would warn
    for field in fields(kind):
        value = values.pop(field.name, field.default)
        if value is MISSING:
            raise TypeError(f"a {kind.__name__} needs the keyword argument {field.name!r}")
        object.__setattr__(built, field.name, value)
    if values:  # every known field has been popped
        raise TypeError(f"a {kind.__name__} has no keyword argument {next(iter(values))!r}")
    built._validate()
    return built


def unchecked_replace(original: Built, /, **changes: Any) -> Built:
    """Return a copy with ``changes``, like `dataclasses.replace`, without the percent warning."""
    values = {field.name: getattr(original, field.name) for field in fields(original)}
    return unchecked_new(type(original), **(values | changes))
