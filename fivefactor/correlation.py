"""Which three numbers can be the correlations of three variables (Section 4.2)."""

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
    return entries[..., [[0, 1, 2], [1, 0, 3], [2, 3, 0]]]


def _coefficient(name: str, value: ArrayLike) -> Array:
    values = finite(name, value)
    if (outside := np.abs(values) > 1 + _ROUNDING).any():
        raise ValueError(f"{name} must lie in [-1, 1] (80% is 0.8), not {values[outside][0]}")
    return np.asarray(np.clip(values, -1, 1))


def correlation_determinant(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Values:
    """The determinant 1 - x² - y² - z² + 2xyz of a correlation triple (Proposition 4.2).

    Returns
    -------
    float or ndarray
        Negative for a triple that cannot hold together.

    Examples
    --------
    >>> round(ff.correlation_determinant(0.0, 0.8, -0.25), 4)
    0.2975
    """
    p, q, r = finite("x", x), finite("y", y), finite("z", z)
    return unwrap((1 - p) * (1 + p) * (1 - q) * (1 + q) - (r - p * q) ** 2)


def is_valid_correlation(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> bool | NDArray[np.bool_]:
    """Whether a triple forms a correlation matrix, up to rounding (Proposition 4.2).

    Returns
    -------
    bool or ndarray of bool

    Examples
    --------
    >>> ff.is_valid_correlation(0.9, 0.9, [0.9, -0.9]).tolist()
    [True, False]
    """
    valid = np.asarray(np.linalg.eigvalsh(correlation_matrix(x, y, z))[..., 0] >= -_ROUNDING)
    return valid if valid.ndim else bool(valid)


def correlation_interval(x: ArrayLike, y: ArrayLike) -> tuple[Values, Values]:
    """The lowest and highest third correlation that ``x`` and ``y`` allow (Proposition 4.3).

    Returns
    -------
    low, high : float or ndarray
        Both ends are valid.

    Examples
    --------
    >>> [round(end, 2) for end in ff.correlation_interval(0.0, 0.8)]
    [-0.6, 0.6]
    """
    p, q = _coefficient("x", x), _coefficient("y", y)
    reach = np.sqrt((1 - p) * (1 + p) * (1 - q) * (1 + q))
    return unwrap(np.maximum(p * q - reach, -1)), unwrap(np.minimum(p * q + reach, 1))


def check_correlations(**triple: float) -> None:
    """Refuse three named correlations that cannot hold together, and say what would."""
    if is_valid_correlation(*triple.values()):
        return
    for name, value in triple.items():
        _coefficient(name, value)
    remedies = []
    for name in reversed(triple):
        low, high = correlation_interval(*(v for other, v in triple.items() if other != name))
        remedies.append(f"{name} into [{low:.15g}, {high:.15g}]")
    given = ", ".join(f"{name} = {value}" for name, value in triple.items())
    raise ValueError(
        f"{given} do not form a correlation matrix. Keep two and move {', or '.join(remedies)}"
    )
