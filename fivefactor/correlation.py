"""Which three numbers can be the correlations of three variables (Section 4.2).

A triple (x, y, z) is valid if [[1, x, y], [x, 1, z], [y, z, 1]] is positive semidefinite.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .support.arrays import Array, Values, stack, unwrap
from .support.checks import finite

# How far below zero rounding may push an eigenvalue. The determinant would be a poor yardstick:
# where two eigenvalues are small it is tiny even for a triple well outside the valid set.
_ROUNDING = 1e-13


def correlation_matrix(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:
    """Return the matrix [[1, x, y], [x, 1, z], [y, z, 1]], with shape (..., 3, 3)."""
    entries = stack(1.0, finite("x", x), finite("y", y), finite("z", z))
    positions = [[0, 1, 2], [1, 0, 3], [2, 3, 0]]  # indices into (1, x, y, z)
    return entries[..., positions]


def _check_coefficient(name: str, value: ArrayLike) -> None:
    """Refuse a correlation that lies outside [-1, 1] by more than rounding."""
    values = finite(name, value)
    outside = np.abs(values) > 1 + _ROUNDING
    if outside.any():
        raise ValueError(f"{name} must lie in [-1, 1] (80% is 0.8), not {values[outside][0]}")


def _clipped_coefficient(name: str, value: ArrayLike) -> Array:
    """Clip a correlation to [-1, 1]. Refuse one that lies outside by more than rounding error."""
    _check_coefficient(name, value)
    return np.asarray(np.clip(finite(name, value), -1, 1))


def correlation_determinant(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Values:
    """Return the determinant 1 - x² - y² - z² + 2xyz of a correlation triple (Proposition 4.2).

    Returns
    -------
    float or ndarray
        A negative value means that the triple is not valid.

    Examples
    --------
    >>> round(ff.correlation_determinant(0.0, 0.8, -0.25), 4)
    0.2975
    """
    x = finite("x", x)
    y = finite("y", y)
    z = finite("z", z)
    # This factored form avoids cancellation where a correlation is near ±1.
    return unwrap((1 - x) * (1 + x) * (1 - y) * (1 + y) - (z - x * y) ** 2)


def is_valid_correlation(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> bool | NDArray[np.bool_]:
    """Return whether a triple forms a correlation matrix, up to rounding (Proposition 4.2).

    Returns
    -------
    bool or ndarray of bool

    Examples
    --------
    >>> ff.is_valid_correlation(0.9, 0.9, [0.9, -0.9]).tolist()
    [True, False]
    """
    eigenvalues = np.linalg.eigvalsh(correlation_matrix(x, y, z))
    smallest = eigenvalues[..., 0]
    valid = np.asarray(smallest >= -_ROUNDING)
    return valid if valid.ndim else bool(valid)


def correlation_interval(x: ArrayLike, y: ArrayLike) -> tuple[Values, Values]:
    """Return the range that two correlations leave for the third (Proposition 4.3).

    Three variables have three pairwise correlations, of which ``x`` and ``y`` are given.

    Returns
    -------
    low, high : float or ndarray
        Both ends are valid.

    Examples
    --------
    >>> [round(end, 2) for end in ff.correlation_interval(0.0, 0.8)]
    [-0.6, 0.6]
    """
    x = _clipped_coefficient("x", x)
    y = _clipped_coefficient("y", y)
    # The third, z, must keep the determinant (1 - x²)(1 - y²) - (z - xy)² at or above zero.
    centre = x * y
    half_width = np.sqrt((1 - x) * (1 + x) * (1 - y) * (1 + y))
    low = np.maximum(centre - half_width, -1)
    high = np.minimum(centre + half_width, 1)
    return unwrap(low), unwrap(high)


def check_correlations(**triple: float) -> None:
    """Raise a ValueError unless the three keyword arguments form a valid correlation triple.

    For each correlation, the message gives the interval that the other two allow.
    """
    if is_valid_correlation(*triple.values()):
        return
    for name, value in triple.items():
        _check_coefficient(name, value)  # a value outside [-1, 1] gets its own, simpler message
    remedies = []
    for name in reversed(triple):
        other_two = [value for other, value in triple.items() if other != name]
        low, high = correlation_interval(*other_two)
        remedies.append(f"{name} into [{low:.15g}, {high:.15g}]")
    given = ", ".join(f"{name} = {value}" for name, value in triple.items())
    raise ValueError(
        f"{given} do not form a correlation matrix. Keep two and move {', or '.join(remedies)}"
    )
