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
    """Base of frozen classes that hold read-only views of dicts, which pickle refuses.

    Such a view is pickled as a plain dict, and becomes a view again when it is loaded.
    """

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return all attributes, and separately those that were views."""
        were_views = {}
        for name, value in vars(self).items():
            if isinstance(value, MappingProxyType):
                were_views[name] = dict(value)
        return vars(self) | were_views, were_views

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        """Restore what `__getstate__` returned."""
        attributes, were_views = state
        vars(self).update(attributes)
        for name, entries in were_views.items():
            vars(self)[name] = MappingProxyType(entries)
