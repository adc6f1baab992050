"""Continuously rebalanced mixes of stocks, bond indices and cash (Section 7.1).

A mix is a `Portfolio`. The seven numbers are (r, x, π, ∫r, ∫π, log S, log I): the short rate, the
equity premium, expected inflation, two integrals, and the logs of the stock and price indices.
"""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .auxiliary import psi
from .dynamics import Measure
from .model import Model, State, warn_if_stale
from .normal import Normal
from .risk_prices import premia, shock_covariance, shocks_under_q
from .step import INT_R, LOG_I, LOG_S, exact_step, shift_rate, state_vector
from .support.arrays import Array, Values, frozen, read_only, stack, unwrap
from .support.checks import check_instance, checked_flag, finite, non_negative, same_shape, scalar
from .support.limits import warn_percent

WEIGHTS = ("stock", "bond", "inflation_bond")


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """Shares of wealth in three assets; the rest is cash (Section 7.1).

    Parameters
    ----------
    stock, bond, inflation_bond : float or array
        Weights as decimals. Negative is short; a sum above 1 borrows cash.
    bond_maturity, inflation_bond_maturity : float
        The constant maturities of the two bond indices, in years.

    Examples
    --------
    >>> ff.Portfolio(stock=0.5, bond=0.25).cash
    0.25
    """

    stock: Values = 0.0
    bond: Values = 0.0
    inflation_bond: Values = 0.0
    bond_maturity: float = 10.0
    inflation_bond_maturity: float = 15.0

    def __post_init__(self) -> None:
        self._validate()
        warn_percent({f"{name}_weight": getattr(self, name) for name in WEIGHTS})

    def _validate(self) -> None:
        """Raise a ValueError for invalid fields, and store each as a float or read-only array."""
        for field in fields(self):
            name = field.name
            given = getattr(self, name)
            if name in WEIGHTS:
                value = frozen(finite(name, given))
            else:
                value = scalar(name, non_negative(name, given))
            object.__setattr__(self, name, value)
        same_shape("a Portfolio", **vars(self))

    @property
    def cash(self) -> Values:
        """The weight that is left for cash."""
        return 1 - self.stock - self.bond - self.inflation_bond

    @property
    def weights(self) -> Array:
        """The weights of stocks, bonds and inflation bonds, with shape (..., 3)."""
        return stack(self.stock, self.bond, self.inflation_bond)


@dataclass(frozen=True, eq=False)
class Assets:
    """The risks and returns of stocks and the two bond indices, with a row for each of the three.

    Attributes
    ----------
    exposure : ndarray
        Shape (3, 4). Each asset's exposure to the shocks σ dW of stocks, rates, expected inflation
        and unexpected inflation. This is the paper's matrix L without the volatilities.
    covariance : ndarray
        Shape (3, 3). The yearly covariance of the assets' returns.
    loading, drift : ndarray
        Shapes (3, 7) and (3,). An asset's return in excess of cash is
        ``loading @ d(seven numbers) + drift * dt``.
    """

    exposure: Array
    covariance: Array
    loading: Array
    drift: Array

    def variance(self, weights: Array) -> Array:
        """Return the yearly variance w'Σw of mixes whose ``weights`` have shape (..., 3)."""
        variance = (weights @ self.covariance * weights).sum(axis=-1)
        return np.asarray(np.maximum(variance, 0.0))

    def is_riskless(self, weights: Array) -> bool:
        """Return whether any mix in ``weights``, of shape (..., 3), has zero volatility."""
        # A perfect hedge leaves a variance of rounding error, not zero. So the test is relative
        # to the volatility that the positions would have if none offset another.
        volatilities = np.sqrt(np.abs(self.covariance.diagonal()))
        gross_volatility = np.abs(weights) @ volatilities
        return bool(np.any(self.variance(weights) <= 1e-14 * gross_volatility**2))

    def growth(self, weights: Array, shift: Array | None = None) -> tuple[Array, Array]:
        """Express the log return of a constant mix in terms of the change in the seven numbers.

        Log return = return on cash + the assets' excess returns - half the variance. This
        equation holds on every path, under both P and Q: see ``book/portfolios.md``.

        Parameters
        ----------
        weights : ndarray
            Shape (..., 3).
        shift : ndarray, optional
            Shape (..., 7). The yearly drift under Q that `match_curves` adds to the seven numbers.

        Returns
        -------
        loading, drift : ndarray
            The log value changes by ``loading @ d(seven numbers) + drift * dt``.
        """
        loading = weights @ self.loading
        drift = weights @ self.drift - self.variance(weights) / 2
        if shift is not None and shift.any():
            # Under Q, d(seven numbers) includes the shift, which `loading` would count as excess
            # return. But bond prices foresee the shift, so take it out.
            drift = drift - (loading * shift).sum(axis=-1)
        loading[..., INT_R] += 1  # add cash last, because cash does earn the shift of r
        return loading, drift


@lru_cache(maxsize=2048)  # a strategy may ask for new maturities on every date of a projection
def _assets(model: Model, bond_maturity: float, inflation_bond_maturity: float) -> Assets:
    """Return the exposures, covariance and excess returns of stocks and the two bond indices."""
    # The durations: how sensitive each bond's log price is to r and to π.
    nominal_bond_to_r = psi(model.a, bond_maturity)
    inflation_bond_to_r = psi(model.a, inflation_bond_maturity)
    inflation_bond_to_pi = psi(model.k, inflation_bond_maturity)
    # The rows are the three assets.
    # The columns are the shocks to stocks, rates, expected inflation and unexpected inflation.
    exposure = np.array(
        [
            [1, 0, 0, 0],
            [0, -nominal_bond_to_r, 0, 0],
            [0, -inflation_bond_to_r, inflation_bond_to_pi, 1],
        ]
    )
    # Under Q every asset earns r on average. So its excess return is exposure @ (shocks under Q).
    # That holds path by path, and so under P too. The four shocks under Q are
    # shock_loading @ d(seven numbers) + shock_drift * dt, with the shapes (4, 7) and (4,).
    shock_loading, shock_drift = shocks_under_q(model)
    return Assets(
        exposure=read_only(exposure),
        covariance=read_only(exposure @ shock_covariance(model) @ exposure.T),
        loading=read_only(exposure @ shock_loading),
        drift=read_only(exposure @ shock_drift),
    )


def assets(model: Model, mix: Portfolio) -> Assets:
    """Return the risks and returns of stocks and of bond indices with the maturities of ``mix``."""
    check_instance("model", model, Model)
    check_instance("mix", mix, Portfolio)
    return _assets(model, mix.bond_maturity, mix.inflation_bond_maturity)


def is_riskless(model: Model, mix: Portfolio) -> bool:
    """Return whether ``mix``, or any of an array of mixes, has zero volatility."""
    return assets(model, mix).is_riskless(mix.weights)


def _premium_coefficients(model: Model, mix: Portfolio, t: ArrayLike) -> tuple[Array, Array]:
    """Return the slope and the intercept of a mix's expected excess return at date ``t``.

    The expected excess return is ``slope @ (seven numbers) + intercept``.
    """
    # Sum exposure × risk premium over the four shocks, which are the last axis of `exposure`.
    exposure = mix.weights @ assets(model, mix).exposure
    slope, intercept = premia(model, t)
    same_shape("this call", t=t, mix=exposure[..., 0])  # [..., 0] drops the shocks' axis
    return exposure @ slope, (exposure * intercept).sum(axis=-1)


def portfolio_volatility(model: Model, mix: Portfolio) -> Values:
    """Return the instantaneous yearly volatility of a mix (Section 7.1).

    Returns
    -------
    float or ndarray
        A decimal per √year.

    Examples
    --------
    >>> round(ff.portfolio_volatility(model, ff.Portfolio(bond=1, bond_maturity=10)), 4)
    0.0864
    """
    variance = assets(model, mix).variance(mix.weights)
    return unwrap(np.sqrt(variance))


def excess_return(model: Model, state: State, mix: Portfolio, t: ArrayLike = 0.0) -> Values:
    """Return a mix's expected yearly return over cash, in ``state`` at date ``t`` (Section 7.1).

    Returns
    -------
    float or ndarray
        A decimal a year.

    Examples
    --------
    >>> round(ff.excess_return(model, state, ff.Portfolio(inflation_bond=1)), 4)
    -0.0064
    """
    warn_if_stale(model, state, t)
    return unchecked_excess_return(model, state, mix, t)


def unchecked_excess_return(
    model: Model, state: State, mix: Portfolio, t: ArrayLike = 0.0
) -> Values:
    """Return a mix's expected yearly return over cash, in ``state`` at date ``t``.

    Unlike `excess_return`, it does not warn if ``state`` misprices the model's market curves.
    """
    slope, intercept = _premium_coefficients(model, mix, t)
    return unwrap((slope * state_vector(state)).sum(axis=-1) + intercept)


def sharpe_ratio(model: Model, state: State, mix: Portfolio, t: ArrayLike) -> Normal:
    """Return the distribution of a mix's Sharpe ratio ``t`` years ahead (Proposition 7.1).

    The ratio is the instantaneous expected excess return, which is random, over the volatility.

    Returns
    -------
    Normal
        Per √year. At ``t = 0`` its standard deviation is zero.

    Examples
    --------
    >>> ff.sharpe_ratio(model, state, ff.Portfolio(stock=1), t=15)
    Normal(mean=0.259343, std=0.123078)
    """
    warn_if_stale(model, state)
    return unchecked_sharpe_ratio(model, state, mix, t)


def unchecked_sharpe_ratio(model: Model, state: State, mix: Portfolio, t: ArrayLike) -> Normal:
    """Return the distribution of a mix's Sharpe ratio ``t`` years ahead.

    Unlike `sharpe_ratio`, it does not warn if ``state`` misprices the model's market curves.
    """
    risk = portfolio_volatility(model, mix)
    if is_riskless(model, mix):
        raise ValueError(f"{mix} has no volatility, so no Sharpe ratio: add a risky asset")
    # The mix's risk premium is slope @ (the seven numbers at t) + intercept, so it is normal.
    # Its volatility is constant.
    slope, intercept = _premium_coefficients(model, mix, t)
    premium = exact_step(model, t).law(state_vector(state), slope, intercept)
    return Normal(premium.mean / risk, premium.std / risk)


def log_value(
    model: Model,
    state: State,
    mix: Portfolio,
    t: ArrayLike,
    real: bool = False,
    *,
    measure: Measure = "P",
) -> Normal:
    """Invest 1 in a constant mix, and return the distribution of its log value after ``t`` years.

    The result follows from the dynamics of Section 7.1; the paper does not state it.

    Parameters
    ----------
    real : bool
        Measure the value in today's prices.

    Returns
    -------
    Normal

    Examples
    --------
    >>> ff.log_value(model, state, ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2), t=30)
    Normal(mean=1.20532, std=0.470521)
    """
    warn_if_stale(model, state)
    return unchecked_log_value(model, state, mix, t, real, measure=measure)


def unchecked_log_value(
    model: Model,
    state: State,
    mix: Portfolio,
    t: ArrayLike,
    real: bool = False,
    *,
    measure: Measure = "P",
) -> Normal:
    """Invest 1 in a constant mix, and return the distribution of its log value after ``t`` years.

    Unlike `log_value`, it does not warn if ``state`` misprices the model's market curves.
    """
    stocks_and_bonds = assets(model, mix)
    before = state_vector(state)  # the seven numbers today
    time = non_negative("t", t)
    # Check that the leading axes broadcast; [..., 0] drops the last axis.
    same_shape("this call", t=time, state=before[..., 0], mix=mix.weights[..., 0])

    # Matching a model to market curves adds a known drift under Q, which is no excess return.
    mean_added_drift = shift_rate(model, start=0.0, years=time)  # per year; zero if unmatched
    # The log value is loading @ (after - before) + drift * t, where only `after` is random.
    loading, drift = stocks_and_bonds.growth(mix.weights, mean_added_drift)
    if checked_flag("real", real):
        loading[..., LOG_I] -= 1  # deflate by the price index
    before[..., [LOG_S, LOG_I]] = 0  # growth does not depend on the levels of the indices
    constant = drift * time - (loading * before).sum(axis=-1)
    step = exact_step(model, t, measure)
    return step.law(before, loading, constant)  # the distribution of loading @ after + constant
