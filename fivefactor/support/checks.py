"""Argument checks, each with a message that names the value and the remedy.

To refuse is to raise a ValueError. In each check, ``name`` is what the message calls the argument.
"""

import difflib
import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array, Values
from .table import Tabular


class OptionError(ValueError):
    """An error that the caller can resolve by passing one keyword argument.

    Attributes
    ----------
    problem, remedy : str
        What is wrong, and what to do about it.
    option : str
        The name of the keyword argument to pass.

    Examples
    --------
    >>> raise ff.OptionError("1,234 is ambiguous", "name the decimal mark", "decimal")
    Traceback (most recent call last):
    fivefactor.support.checks.OptionError: 1,234 is ambiguous: name the decimal mark (decimal)
    """

    def __init__(self, problem: str, remedy: str, option: str) -> None:
        super().__init__(problem, remedy, option)
        self.problem = problem
        self.remedy = remedy
        self.option = option

    def __str__(self) -> str:
        return f"{self.problem}: {self.remedy} ({self.option})"


def _refuse_where(name: str, values: Array, bad: NDArray[np.bool_], rule: str) -> None:
    """Raise a ValueError that shows the first value at which the mask ``bad`` is True, if any.

    ``rule`` completes the sentence "``name`` must be ...", as "positive" does.
    """
    if not bad.any():
        return
    index = tuple(np.argwhere(bad)[0].tolist())
    entry = f"{name}{list(index)}" if index else name  # "t[2]", or just "t" for a scalar
    raise ValueError(f"{name} must be {rule}, but {entry} = {values[index]}")


def finite(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as a float array, refusing NaN, infinity and types that are not numeric."""
    try:
        raw = np.asarray(value)
        # Allow floats, integers, and objects such as Decimal. Refuse text, booleans and None, which
        # NumPy would convert too. Only the whole array's type is tested, so [True, 0.5] passes.
        is_numeric = raw.dtype.kind in "fiuO" and value is not None
        if not is_numeric:
            raise TypeError
        values = raw.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a real number or numbers, not {value!r}") from None
    _refuse_where(name, values, ~np.isfinite(values), "finite")
    return values


def non_negative(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as a finite float array, refusing negative numbers."""
    values = finite(name, value)
    _refuse_where(name, values, values < 0, "zero or positive")
    return values


def positive(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as a finite float array, refusing zero and negative numbers."""
    values = finite(name, value)
    _refuse_where(name, values, values <= 0, "positive")
    return values


def probability(name: str, value: ArrayLike) -> Array:
    """Return ``value`` as a float array, refusing what is not strictly between 0 and 1."""
    values = finite(name, value)
    _refuse_where(name, values, (values <= 0) | (values >= 1), "between 0 and 1 (5% is 0.05)")
    return values


def scalar(name: str, value: ArrayLike) -> float:
    """Return ``value`` as one finite float, refusing an array."""
    if type(value) is float and math.isfinite(value):  # a fast path, for optimisers' loops
        return value
    values = finite(name, value)
    if values.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {values.shape}")
    return float(values)


def checked_count(name: str, value: Any, least: int = 1) -> int:
    """Return ``value`` as an integer of at least ``least``, refusing floats and booleans."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or number < least or isinstance(value, bool):
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return number


def checked_flag(name: str, value: object) -> bool:
    """Return ``value`` as a bool, refusing whatever is merely truthy, such as the text "no"."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_one_of(name: str, value: object, options: Collection[str]) -> None:
    """Refuse a ``value`` that is not among the ``options``, and list them."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


def suggestion(word: object, known: Collection[str]) -> str:
    """Return the hint that ends an error about an unknown name, ``word``.

    The hint proposes the closest of the ``known`` names, ignoring case. If none is close, it lists
    them all.
    """
    lower_case = [name.lower() for name in known]
    closest = difflib.get_close_matches(str(word).lower(), lower_case, n=1)
    for name in known:
        if name.lower() in closest:
            return f"did you mean {name!r}?"
    return f"there are {', '.join(known)}"


def check_instance(name: str, value: object, kind: type) -> None:
    """Refuse a ``value`` that is not an instance of ``kind``, a public class of fivefactor."""
    if isinstance(value, kind):
        return
    if isinstance(value, Tabular):
        # A tabular result prints as a whole table, too long for a message. Show only its class.
        shown = f"this {type(value).__name__}"
        # Some results are often mistaken for a model. `_not_a_model` says what to pass instead.
        if kind.__name__ == "Model" and value._not_a_model:
            shown += f": {value._not_a_model}"
    else:
        shown = repr(value)
    raise ValueError(f"{name} must be a fivefactor.{kind.__name__}, not {shown}")


def same_shape(owner: str, **values: ArrayLike) -> tuple[int, ...]:
    """Return the shape that ``values`` broadcast to, and refuse them if they do not broadcast.

    ``owner`` says in the message whose arrays they are, such as "a State" or "this call".
    """
    shapes = {name: np.shape(value) for name, value in values.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ValueError(f"the arrays of {owner} must broadcast together, got {shapes}") from None


class OutOfRangeError(ValueError):
    """A result is too large for floating point."""


def overflow(what: str) -> ValueError:
    """Return the error to raise when ``what``, such as "the bond price", has overflowed."""
    return OutOfRangeError(
        f"{what} overflows floating point: shorten the horizon, and check for a negative "
        "speed of mean reversion or for rates given in percent"
    )


def no_overflow(what: str, values: Array) -> Array:
    """Return ``values``, or raise an overflow error that names ``what`` if any is inf or NaN."""
    if not np.isfinite(values).all():
        raise overflow(what)
    return values


def checked_exp(what: str, logs: Values) -> Array:
    """Return exp(``logs``), or raise an error that names ``what`` if it overflows."""
    with np.errstate(over="ignore"):
        return no_overflow(what, np.asarray(np.exp(logs)))
