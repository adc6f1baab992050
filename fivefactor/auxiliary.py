"""The five integrals of Appendix A, accurate over the whole parameter space.

The printed formulas subtract nearly equal numbers when a speed is small but not zero. We use
another form. Each integral is a convolution of decaying exponentials exp(-speed * s), and such a
convolution is a divided difference exp[z_0, ..., z_n] of the exponential function at the nodes
z_i = -speed_i * t. That is smooth in its nodes, so no speed needs a case of its own.
``book/integrals.md`` derives this. Convolving with a speed of 0 integrates from 0 to t, so each
0.0 passed to `_convolution` is one integration. Ψ(κ, t), or `psi`, is (1 - exp(-κt)) / κ.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from .support.arrays import Array, Values, unwrap
from .support.checks import finite, no_overflow, non_negative

# Nodes that span more than this lose under one digit to the recurrence. Closer ones lie within
# 1/2 of their centre, where the Taylor series is exact to rounding after _SERIES_TERMS terms.
_WIDEST_SERIES_SPAN = 1.0
_SERIES_TERMS = 15
# Results are cached for at most this many nodes at a time, so that the cache stays small.
_MOST_CACHED_NODES = 2048


def _taylor_series(nodes: Array) -> Array:
    """Return the divided difference of exp by its Taylor series, for nodes that lie close together.

    Each column of ``nodes`` holds z_0 ≤ ... ≤ z_n, with midpoint c and offsets u_i = z_i - c. Let
    h(d, j) sum all products of d factors from u_0, ..., u_j. So h(2, 1) = u_0² + u_0 u_1 + u_1².

        result  = exp(c) Σ_d h(d, n) / (n + d)!
        h(d, j) = Σ_{i ≤ j} u_i h(d - 1, i), starting from h(0, j) = 1
    """
    centre = (nodes[0] + nodes[-1]) / 2
    offsets = nodes - centre
    n = len(nodes) - 1
    product_sums = np.ones_like(nodes)  # row j holds h(d, j), at first for d = 0
    total = np.full_like(centre, 1 / math.factorial(n))
    for d in range(1, _SERIES_TERMS):
        product_sums = np.add.accumulate(offsets * product_sums)  # the running sum over i ≤ j
        total += product_sums[n] / math.factorial(n + d)
    return np.asarray(np.exp(centre) * total)


def _divided_difference(nodes: Array) -> Array:
    """Return the divided difference of exp, for each column of nodes z_0 ≤ ... ≤ z_n ≤ 0.

    Two nodes give the slope (exp(z_1) - exp(z_0)) / (z_1 - z_0). More nodes give, recursively,
    (result without z_0 - result without z_n) / (z_n - z_0). That subtraction loses digits if the
    nodes are close, so such columns take the Taylor series instead.
    """
    span = nodes[-1] - nodes[0]
    if len(nodes) == 2:  # the slope, using exprel(x) = (exp(x) - 1) / x for accuracy near x = 0
        return np.asarray(np.exp(nodes[-1]) * exprel(-span))
    far = span > _WIDEST_SERIES_SPAN
    if not far.any():
        return _taylor_series(nodes)
    result: Array = np.empty_like(span)
    result[~far] = _taylor_series(nodes[:, ~far])
    without_first = _divided_difference(nodes[1:, far])
    without_last = _divided_difference(nodes[:-1, far])
    result[far] = (without_first - without_last) / span[far]
    return result


@lru_cache(maxsize=256)
def _cached_divided_difference(node_bytes: bytes, row_count: int) -> Array:
    """Cache `_divided_difference`. Its array is passed as bytes, because arrays are unhashable.

    An optimiser or an ensemble of models often repeats the same few speeds, and so the same array.
    """
    return _divided_difference(np.frombuffer(node_bytes).reshape(row_count, -1))


def _convolution(t: ArrayLike, *speeds: ArrayLike) -> Array:
    """Convolve the functions exp(-speed * s), one for each speed, and evaluate the result at t.

    Two speeds a and b give the integral of exp(-as) exp(-b(t - s)) from 0 to t. A speed of 0
    stands for the constant function 1, so it simply integrates from 0 to t.
    """
    # For n + 1 speeds, the result is t^n × the divided difference of exp at the nodes -speed * t.
    time = non_negative("t", t)
    shape = np.broadcast(time, *speeds).shape
    nodes = np.empty((len(speeds), *shape))
    with np.errstate(over="ignore", invalid="ignore"):
        for row, speed in enumerate(speeds):
            nodes[row] = np.multiply(speed, -time)
        nodes.sort(axis=0)

        # Subtracting the largest node makes all nodes non-positive, so nothing overflows yet.
        # This divides the result by exp(largest), which the last line makes up for.
        largest = nodes[-1]
        lowered = (nodes - largest).reshape(len(speeds), -1)
        if 0 < lowered.size <= _MOST_CACHED_NODES:
            difference = _cached_divided_difference(lowered.tobytes(), len(speeds))
        else:
            difference = _divided_difference(lowered)
        scaled = difference.reshape(shape) * time ** (len(speeds) - 1)

        # Multiply by exp(largest / 2) twice: exp(largest) may overflow where the result does not.
        half = np.exp(largest / 2)
        return no_overflow("exp(-speed * t)", scaled * half * half)


def psi(kappa: ArrayLike, t: ArrayLike) -> Values:
    """Return Ψ(κ, t), the integral of exp(-κs) from 0 to t (Appendix A).

    Parameters
    ----------
    kappa : array_like
        Speed per year, of any sign.
    t : array_like
        Years, zero or more.

    Returns
    -------
    float or ndarray
        In years, broadcast over the arguments.

    Examples
    --------
    >>> ff.psi(kappa=0.0, t=10.0)
    10.0
    """
    # The speed 0.0 stands for the function 1. Convolving with 1 integrates from 0 to t.
    return unwrap(_convolution(t, 0.0, finite("kappa", kappa)))


def theta(kappa: ArrayLike, t: ArrayLike) -> Values:
    """Return Θ(κ, t), the integral of Ψ(κ, s) from 0 to t (Appendix A). Arguments as for `psi`.

    Returns
    -------
    float or ndarray
        In years squared, broadcast over the arguments.

    Examples
    --------
    >>> ff.theta(kappa=0.0, t=10.0)
    50.0
    """
    # Θ is exp(-κs) integrated twice. Each 0.0 makes `_convolution` integrate once.
    return unwrap(_convolution(t, 0.0, 0.0, finite("kappa", kappa)))


def upsilon(kappa: ArrayLike, t: ArrayLike) -> Values:
    """Return Υ(κ, t), the integral of Ψ(κ, s)² from 0 to t (Appendix A). Arguments as for `psi`.

    Returns
    -------
    float or ndarray
        In years cubed, broadcast over the arguments.

    Examples
    --------
    >>> round(ff.upsilon(kappa=1e-6, t=1.0), 10)
    0.3333330833
    """
    speed = finite("kappa", kappa)
    # dΨ²/ds = 2 exp(-κs) Ψ(κ, s) = 2 (exp(-κs) - exp(-2κs)) / κ = 2 × _convolution(s, κ, 2κ).
    # Each 0.0 integrates this once: the first gives Ψ², and the second Υ.
    return unwrap(2 * _convolution(t, 0.0, 0.0, speed, 2 * speed))


def gamma(kappa: ArrayLike, alpha: ArrayLike, t: ArrayLike) -> Values:
    """Return Γ(κ, α, t), the integral of exp(-αs) Ψ(κ, s) from 0 to t (Appendix A).

    Γ gives the covariance of a factor that reverts at speed α with the integral of one at speed κ.
    Both speeds are per year and of any sign; ``t`` is in years.

    Returns
    -------
    float or ndarray
        In years squared, broadcast over the arguments.

    Examples
    --------
    >>> round(ff.gamma(kappa=0.09, alpha=0.06, t=10.0), 6)
    26.007487
    """
    kappa = finite("kappa", kappa)
    alpha = finite("alpha", alpha)
    # exp(-αs) Ψ(κ, s) = (exp(-αs) - exp(-(κ + α)s)) / κ = _convolution(s, α, κ + α).
    # The 0.0 integrates this from 0 to t.
    return unwrap(_convolution(t, 0.0, alpha, kappa + alpha))


def lambda_(kappa: ArrayLike, alpha: ArrayLike, t: ArrayLike) -> Values:
    """Return Λ(κ, α, t), the integral of Ψ(κ, s) Ψ(α, s) from 0 to t (Appendix A).

    Both speeds are per year and of any sign; ``t`` is in years.

    Returns
    -------
    float or ndarray
        In years cubed, broadcast over the arguments.

    Examples
    --------
    >>> round(ff.lambda_(kappa=1e-9, alpha=0.06, t=10.0), 6)
    268.975081
    """
    kappa = finite("kappa", kappa)
    alpha = finite("alpha", alpha)
    # The integrand's derivative is exp(-κs) Ψ(α, s) + exp(-αs) Ψ(κ, s). Integrating that twice
    # gives Λ. As convolutions, the first term is built up from these speeds, and the second alike:
    #     Ψ(α, s)             (0, α)
    #     times exp(-κs)      (κ, κ + α)
    #     integrated twice    (0, 0, κ, κ + α)
    first_term = _convolution(t, 0.0, 0.0, kappa, kappa + alpha)
    second_term = _convolution(t, 0.0, 0.0, alpha, kappa + alpha)
    return unwrap(first_term + second_term)
