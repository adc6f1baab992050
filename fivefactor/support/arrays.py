"""The array types that every layer shares, and the read-only values that results hold."""

from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
#: A float for scalar input, an array otherwise.
Values: TypeAlias = float | Array


def read_only(values: ArrayLike) -> Array:
    """Return a read-only view of ``values``, without copying an array."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def unwrap(values: ArrayLike) -> Values:
    """Return a Python float for a scalar or 0-d array, and a float64 array otherwise."""
    array = np.asarray(values, dtype=np.float64)
    return array if array.ndim else float(array)


def frozen(values: ArrayLike) -> Values:
    """Return a float for a scalar, or else a read-only copy that the caller cannot alter later."""
    array = np.array(values, dtype=np.float64)
    return read_only(array) if array.ndim else float(array)


def stack(*values: ArrayLike) -> Array:
    """Broadcast ``values`` together and stack them along a new last axis."""
    return np.stack(np.broadcast_arrays(*values), axis=-1, dtype=np.float64)


class Picklable:
    """Base of frozen classes with `MappingProxyType` attributes, which pickle cannot handle.

    Each such proxy is pickled as a plain dict, and wrapped in a proxy again when it is loaded.
    """

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the pair (all attributes, converted attributes) for pickle.

        Pickle refuses a `MappingProxyType`, so each is converted to a dict until `__setstate__`.
        """
        proxies_as_dicts = {}
        for name, value in vars(self).items():
            if isinstance(value, MappingProxyType):
                proxies_as_dicts[name] = dict(value)
        return vars(self) | proxies_as_dicts, proxies_as_dicts

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        """Restore the attributes, and wrap the dicts that were proxies in proxies again."""
        attributes, proxies_as_dicts = state
        vars(self).update(attributes)
        for name, entries in proxies_as_dicts.items():
            vars(self)[name] = MappingProxyType(entries)
