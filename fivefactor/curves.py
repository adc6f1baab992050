"""Nominal, real and break-even curves (Sections 2.2 and 5).

Maturities are years from now, zero included. Yields are continuously compounded decimals.
Under the pricing measure Q, the short rate r reverts at speed a to the level b, and expected
inflation π at speed k to the level l. Ψ, Υ and Λ are `psi`, `upsilon` and `lambda_`.

A model that is matched to today's market curves adds a deterministic shift to r and π. The date
``t``, in years from today, matters only for that shift, which is zero in the paper's model.

Each ``unchecked_`` function serves callers inside the library. It still refuses invalid input,
but does not warn of a rate that looks like percent or that predates the match to the curves.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .auxiliary import lambda_, psi, upsilon
from .model import Model, warn_of_rates
from .step import INT_PI, INT_R, PI, R, shift_rate
from .support.arrays import Array, Values, unwrap
from .support.checks import check_instance, checked_exp, finite, no_overflow, non_negative, positive
from .support.limits import warn_calendar


def _checked_maturity(model: Model, maturity: ArrayLike) -> Array:
    """Check the model and the maturities, and return the maturities as an array of years."""
    check_instance("model", model, Model)
    years = non_negative("maturity", maturity)
    warn_calendar("maturity", years)
    return years


def _checked_date(t: ArrayLike) -> Array:
    """Check the dates, and return them as an array of years from today."""
    date = non_negative("t", t)
    warn_calendar("t", date)
    return date


def _over_maturity(integral: Values, maturity: Array, at_zero: float = 0.0) -> Array:
    """Return ``integral / maturity``, or its limit ``at_zero`` where the maturity is 0."""
    limit = np.full(maturity.shape, at_zero)
    return np.asarray(np.divide(integral, maturity, out=limit, where=maturity > 0))


def zero_yield(model: Model, r: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0) -> Values:
    """Return the nominal zero yield for ``maturity`` years, at short rate ``r`` (Section 2.2).

    Returns
    -------
    float or ndarray
        A continuously compounded decimal.

    Examples
    --------
    >>> ff.zero_yield(model, r=0.005, maturity=[0, 10, 30]).round(4).tolist()
    [0.005, 0.0118, 0.0174]
    """
    warn_of_rates(model, t, r=r)
    return unchecked_zero_yield(model, r, maturity, t)


def unchecked_zero_yield(
    model: Model, r: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0
) -> Values:
    """Return the nominal zero yield for ``maturity`` years, at short rate ``r``.

    This is Vasicek's yield at maturity τ, with the shift of a matched model::

        b + (r - shift - b) Ψ(a, τ)/τ - σ_r² Υ(a, τ)/(2τ) + the shift's average until maturity

    Ψ(a, τ) = (1 - exp(-aτ))/a is the bond's duration, and Υ is the integral of its square.
    Unlike `zero_yield`, it does not warn of an implausible ``r``.
    """
    tau = _checked_maturity(model, maturity)
    weight_of_gap = _over_maturity(psi(model.a, tau), tau, at_zero=1.0)
    convexity = model.sigma_r**2 / 2 * _over_maturity(upsilon(model.a, tau), tau)

    # A model from `match_curves` adds a deterministic shift to r. Other models' shift is zero.
    date = _checked_date(t)
    shift_now = model.shift(date)[..., R]
    average_shift = shift_rate(model, date, tau)[..., INT_R]  # ∫r's change a year is r's average

    gap = finite("r", r) - (model.b + shift_now)
    yield_if_no_gap = model.b - convexity + average_shift
    return unwrap(weight_of_gap * gap + yield_if_no_gap)


def bond_price(model: Model, r: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0) -> Values:
    """Return the price of 1 paid in ``maturity`` years, at short rate ``r`` (Section 5.1).

    Returns
    -------
    float or ndarray
        The price, for a payment of 1.

    Examples
    --------
    >>> round(ff.bond_price(model, r=0.005, maturity=30), 4)
    0.5936
    """
    warn_of_rates(model, t, r=r)
    return unchecked_bond_price(model, r, maturity, t)


def unchecked_bond_price(
    model: Model, r: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0
) -> Values:
    """Return the price of 1 paid in ``maturity`` years, at short rate ``r``.

    Unlike `bond_price`, it does not warn of an implausible ``r``.
    """
    rate = unchecked_zero_yield(model, r, maturity, t)
    return unwrap(checked_exp("the bond price", -np.multiply(rate, maturity)))


def forward_rate(model: Model, r: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0) -> Values:
    """Return the instantaneous forward rate ``maturity`` years ahead (Section 2.2).

    It is the short rate expected under Q, starting from ``r``, less a convexity term.

    Returns
    -------
    float or ndarray
        A continuously compounded decimal.

    Examples
    --------
    >>> round(ff.forward_rate(model, r=0.005, maturity=30), 4)
    0.021
    """
    warn_of_rates(model, t, r=r)
    tau = _checked_maturity(model, maturity)
    convexity = np.square(model.sigma_r * psi(model.a, tau)) / 2

    # A model from `match_curves` adds a deterministic shift to r. Other models' shift is zero.
    date = _checked_date(t)
    shift_now = model.shift(date)[..., R]
    shift_at_maturity = model.shift(date + tau)[..., R]

    gap = finite("r", r) - shift_now - model.b  # only the unshifted part of r reverts to b
    expected_rate = model.b + shift_at_maturity + np.exp(-model.a * tau) * gap
    return unwrap(no_overflow("the forward rate", expected_rate - convexity))


def asymptotic_yield(model: Model) -> float:
    """Return the limit b - σ_r²/(2a²) of yields and forward rates as maturity grows (Section 2.2).

    A model matched to a yield curve returns that curve's forward rate at very long maturities.
    If a ≤ 0, rates do not revert under Q, and the limit is minus infinity. But a ≤ 0 raises a
    ValueError if σ_r = 0 or a yield curve is matched, because the limit then depends on today's r.

    Returns
    -------
    float
        A continuously compounded decimal.

    Examples
    --------
    >>> round(ff.asymptotic_yield(model), 4)
    0.0094
    """
    check_instance("model", model, Model)
    matched_curve = getattr(model, "yields", None)
    if model.a > 0 and matched_curve:
        return float(matched_curve.forward_rate(1e9))  # 1e9 years stands in for infinity
    if model.a > 0:
        ratio = model.sigma_r / model.a
        return model.b - ratio * ratio / 2
    if model.sigma_r > 0 and not matched_curve:
        return -math.inf
    raise ValueError(
        f"with a = {model.a} the long yield of this model depends on today's short rate: "
        "call zero_yield at a long maturity"
    )


def break_even(model: Model, pi: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0) -> Values:
    """Return break-even inflation for ``maturity`` years (Section 5.3).

    It is the nominal yield less the real yield, when expected inflation is ``pi``.

    Returns
    -------
    float or ndarray
        A continuously compounded decimal.

    Examples
    --------
    >>> ff.break_even(model, pi=0.0, maturity=[0, 30]).round(5).tolist()
    [0.001, 0.00667]
    """
    warn_of_rates(model, t, pi=pi)
    return unchecked_break_even(model, pi, maturity, t)


def unchecked_break_even(
    model: Model, pi: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0
) -> Values:
    """Return break-even inflation for ``maturity`` years, when expected inflation is ``pi``.

    At maturity τ it is l - h + (Var(∫π)/2 - Cov(∫r, ∫π))/τ + average shift + gap × Ψ(k, τ)/τ.
    The gap is how far π, without its shift at date ``t``, lies above l: only that part reverts.
    h is the premium for unexpected inflation. Unlike `break_even`, it does not warn of ``pi``.
    """
    tau = _checked_maturity(model, maturity)
    weight_of_gap = _over_maturity(psi(model.k, tau), tau, at_zero=1.0)
    convexity = model.sigma_pi**2 / 2 * upsilon(model.k, tau)  # Var(∫π)/2
    # The covariance of ∫r and ∫π: high inflation is worth less if it comes with high discounting.
    covariance = model.sigma_r * model.sigma_pi * model.rho_rpi * lambda_(model.a, model.k, tau)

    # A model from `match_curves` adds a deterministic shift to π. Other models' shift is zero.
    date = _checked_date(t)
    shift_now = model.shift(date)[..., PI]
    average_shift = shift_rate(model, date, tau)[..., INT_PI]  # π's mean shift from t to t + τ

    rate_if_no_gap = model.l - model.h + _over_maturity(convexity - covariance, tau) + average_shift
    gap = finite("pi", pi) - (model.l + shift_now)
    return unwrap(weight_of_gap * gap + rate_if_no_gap)


def real_yield(
    model: Model, r: ArrayLike, pi: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0
) -> Values:
    """Return the zero yield less break-even inflation, for ``maturity`` years (Section 5.3).

    Returns
    -------
    float or ndarray
        A continuously compounded decimal.

    Examples
    --------
    >>> round(ff.real_yield(model, r=0.005, pi=0.0, maturity=30), 4)
    0.0107
    """
    warn_of_rates(model, t, r=r, pi=pi)
    return unchecked_real_yield(model, r, pi, maturity, t)


def unchecked_real_yield(
    model: Model, r: ArrayLike, pi: ArrayLike, maturity: ArrayLike, t: ArrayLike = 0.0
) -> Values:
    """Return the real yield for ``maturity`` years: the zero yield less break-even inflation.

    Unlike `real_yield`, it does not warn of an implausible ``r`` or ``pi``.
    """
    nominal = unchecked_zero_yield(model, r, maturity, t)
    return nominal - unchecked_break_even(model, pi, maturity, t)


def inflation_bond_price(
    model: Model,
    r: ArrayLike,
    pi: ArrayLike,
    maturity: ArrayLike,
    cpi: ArrayLike = 1.0,
    t: ArrayLike = 0.0,
) -> Values:
    """Return the price of a bond whose one payment is the price index at maturity (Section 5.2).

    Parameters
    ----------
    r, pi, cpi : array_like
        Today's short rate, expected inflation and price index.

    Returns
    -------
    float or ndarray
        The price, in the unit of ``cpi``.

    Examples
    --------
    >>> round(ff.inflation_bond_price(model, r=0.005, pi=0.0, maturity=30), 4)
    0.7252
    """
    warn_of_rates(model, t, r=r, pi=pi)
    return unchecked_inflation_bond_price(model, r, pi, maturity, cpi, t)


def unchecked_inflation_bond_price(
    model: Model,
    r: ArrayLike,
    pi: ArrayLike,
    maturity: ArrayLike,
    cpi: ArrayLike = 1.0,
    t: ArrayLike = 0.0,
) -> Values:
    """Return the price of a bond whose one payment is the price index at maturity.

    Unlike `inflation_bond_price`, it does not warn of an implausible ``r`` or ``pi``.
    """
    rate = unchecked_real_yield(model, r, pi, maturity, t)
    index = positive("cpi", cpi)
    real_price = checked_exp("the bond price", -np.multiply(rate, maturity))
    return unwrap(index * real_price)
