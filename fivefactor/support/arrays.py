"""The array types that every layer shares, and the read-only values that results hold."""

from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
#: A float for scalar input, an array otherwise.
Values: TypeAlias = float | Array


def read_only(values: ArrayLike) -> Array:
    """Return a view that cannot be written to."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def unwrap(values: ArrayLike) -> Values:
    """Return a float for a scalar, and an array as it is."""
    array = np.asarray(values, dtype=np.float64)
    return array if array.ndim else float(array)


def frozen(values: ArrayLike) -> Values:
    """Return a float, or a private read-only copy of an array."""
    array = np.array(values, dtype=np.float64)
    return read_only(array) if array.ndim else float(array)


def stack(*values: ArrayLike) -> Array:
    """Broadcast ``values`` together and lay them along a new last axis."""
    return np.stack(np.broadcast_arrays(*values), axis=-1, dtype=np.float64)


class Picklable:
    """Base of frozen classes that hold read-only views of dicts, which pickle refuses."""

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        views = {k: dict(v) for k, v in vars(self).items() if isinstance(v, MappingProxyType)}
        return vars(self) | views, views

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        vars(self).update(state[0] | {name: MappingProxyType(v) for name, v in state[1].items()})
