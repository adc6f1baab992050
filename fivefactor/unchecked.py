"""Building models, states and mixes without asking whether their numbers look like percent.

The constructors warn a user who types 3 for 3%. But the library builds extreme values on purpose:
in an optimiser, or on a simulated path. It does so through these two functions, which still
refuse what is invalid.

Functions follow the same rule. One that warns of its arguments has a twin, such as
`unchecked_zero_yield`, for callers inside the library. Those check the user's own input once, at
the public function that the user called.
"""

from dataclasses import MISSING, fields
from typing import Any, TypeVar

from .model import Model, State
from .portfolio import Portfolio

Built = TypeVar("Built", bound=Model | State | Portfolio)


def unchecked_new(kind: type[Built], /, **values: Any) -> Built:
    """As ``kind(**values)``, for a `Model`, `State` or `Portfolio`, but without a warning."""
    built = object.__new__(kind)
    for field in fields(kind):
        value = values.pop(field.name, field.default)
        if value is MISSING:
            raise TypeError(f"a {kind.__name__} needs the keyword argument {field.name!r}")
        object.__setattr__(built, field.name, value)
    if values:
        raise TypeError(f"a {kind.__name__} has no keyword argument {next(iter(values))!r}")
    built._validate()
    return built


def unchecked_replace(original: Built, /, **changes: Any) -> Built:
    """As `dataclasses.replace`, for a `Model`, `State` or `Portfolio`, but without a warning."""
    values = {field.name: getattr(original, field.name) for field in fields(original)}
    return unchecked_new(type(original), **(values | changes))
