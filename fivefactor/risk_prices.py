"""The market prices of risk, which separate the measures P and Q (Sections 5 and 7.1).

The four shocks are the Brownian motions W^S, W^r, W^π and W^I of stocks, the short rate, expected
inflation and unexpected inflation. Each has a volatility σ and a price of risk λ, and earns the
premium λσ. The seven numbers are (r, x, π, ∫r, ∫π, log S, log I), and the constants R, X, PI and so
on are positions in it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .model import Model, State, warn_if_stale
from .step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, X, state_vector
from .support.arrays import Array, Values, unwrap
from .support.checks import non_negative

#: The positions of the four shocks W^S, W^r, W^π and W^I, in the order of Section 7.1.
STOCK_SHOCK, RATE_SHOCK, EXPECTED_INFLATION_SHOCK, UNEXPECTED_INFLATION_SHOCK = range(4)
# For the name of each shock's volatility, the setting that removes the shock's premium.
_ZERO_PREMIUM_SETTINGS = {
    "sigma_s": "x = 0",
    "sigma_r": "a = kappa and b = r_bar",
    "sigma_pi": "k = beta and l = pi_bar",
    "sigma_i": "h = 0",
}


class RiskPrices(NamedTuple):
    """The market prices of risk λ^S, λ^r, λ^π and λ^I.

    Attributes
    ----------
    stock, rate, expected_inflation, unexpected_inflation : float or ndarray
        Excess return per unit of each shock, per √year.

    Examples
    --------
    >>> round(ff.market_prices_of_risk(model, state).stock, 4)
    0.2
    """

    stock: Values
    rate: Values
    expected_inflation: Values
    unexpected_inflation: Values


def shock_correlation(model: Model) -> Array:
    """Return the correlation matrix of W^S, W^r, W^π and W^I. W^I is independent of the rest."""
    stock_first = [1, 0, 2]  # `Model.correlation` has the rate first
    correlation = np.eye(4)
    correlation[:3, :3] = model.correlation[stock_first][:, stock_first]
    return correlation


def shock_covariance(model: Model) -> Array:
    """Return the yearly covariance of σ_S W^S, σ_r W^r, σ_π W^π and σ_I W^I."""
    sigma = [model.sigma_s, model.sigma_r, model.sigma_pi, model.sigma_i]
    return shock_correlation(model) * np.outer(sigma, sigma)


def shocks_under_q(model: Model) -> tuple[Array, Array]:
    """Express the four shocks under Q as linear functions of the change in the seven numbers.

    A shock under Q, σ(dW + λ dt), is a factor's change less its drift under Q. For the short rate
    that is dr - a(b - r) dt = dr + a d∫r - ab dt. This form never divides by σ, which may be zero.

    Returns
    -------
    loading, drift : ndarray
        Shapes (4, 7) and (4,). The shocks are ``loading @ d(seven numbers) + drift * dt``.
    """
    loading = np.zeros((4, 7))
    drift = np.zeros(4)

    # d log S - r dt + σ_S²/2 dt
    loading[STOCK_SHOCK, [LOG_S, INT_R]] = 1, -1
    drift[STOCK_SHOCK] = model.sigma_s**2 / 2

    # dr - a(b - r) dt
    loading[RATE_SHOCK, [R, INT_R]] = 1, model.a
    drift[RATE_SHOCK] = -model.a * model.b

    # dπ - k(l - π) dt
    loading[EXPECTED_INFLATION_SHOCK, [PI, INT_PI]] = 1, model.k
    drift[EXPECTED_INFLATION_SHOCK] = -model.k * model.l

    # d log I - (π - h) dt + σ_I²/2 dt
    loading[UNEXPECTED_INFLATION_SHOCK, [LOG_I, INT_PI]] = 1, -1
    drift[UNEXPECTED_INFLATION_SHOCK] = model.h + model.sigma_i**2 / 2
    return loading, drift


def premia(model: Model, t: ArrayLike = 0.0) -> tuple[Array, Array]:
    """Return the four risk premia λσ at the date ``t``, as affine functions of the seven numbers.

    Each premium is a drift under P less that under Q. A factor drifts at speed × (level - factor).
    The four are x, κ(r̄ - r) - a(b - r), β(π̄ - π) - k(l - π), and the constant parameter h.

    Returns
    -------
    loading, intercept : ndarray
        Shapes (4, 7) and (..., 4). The premia are ``loading @ (seven numbers) + intercept``.
    """
    loading = np.zeros((4, 7))
    intercept = np.zeros(4)

    loading[STOCK_SHOCK, X] = 1

    loading[RATE_SHOCK, R] = model.a - model.kappa
    intercept[RATE_SHOCK] = model.kappa * model.r_bar - model.a * model.b

    loading[EXPECTED_INFLATION_SHOCK, PI] = model.k - model.beta
    intercept[EXPECTED_INFLATION_SHOCK] = model.beta * model.pi_bar - model.k * model.l

    intercept[UNEXPECTED_INFLATION_SHOCK] = model.h

    # Under Q, `match_curves` shifts the seven numbers by a known function of time. Its derivative
    # is a further drift under Q, so it is subtracted too.
    drift_of_shift = model.shift(non_negative("t", t), slope=True)  # shape (..., 7)
    shocks_from_seven, _ = shocks_under_q(model)  # (4, 7): a change of the seven numbers, as shocks
    return loading, intercept - drift_of_shift @ shocks_from_seven.T


def market_prices_of_risk(model: Model, state: State, t: ArrayLike = 0.0) -> RiskPrices:
    """Return each shock's price of risk: its risk premium divided by its volatility (Section 7.1).

    Bonds fall when rates rise, so bonds earn a premium if the price of ``rate`` risk is negative.
    A shock without volatility has the price 0, or raises a ValueError if it has a premium.
    The date ``t`` matters only for a model that is matched to today's curves.

    Returns
    -------
    RiskPrices
        Per √year.

    Examples
    --------
    >>> [round(price, 4) for price in ff.market_prices_of_risk(model, state)]
    [0.2, 0.0225, -0.05, -0.2]
    """
    warn_if_stale(model, state, t)
    loading, intercept = premia(model, t)
    all_premia = state_vector(state) @ loading.T + intercept
    prices = []
    for shock, sigma_name in enumerate(["sigma_s", "sigma_r", "sigma_pi", "sigma_i"]):
        prices.append(_price_of_risk(model, all_premia[..., shock], sigma_name))
    return RiskPrices(*prices)


def _price_of_risk(model: Model, premium: Array, sigma_name: str) -> Values:
    """Divide a shock's ``premium`` by its volatility, the model's parameter called ``sigma_name``.

    If the volatility is zero, a zero premium gives 0, and any other premium raises a ValueError.
    """
    sigma = getattr(model, sigma_name)
    if sigma != 0:
        return unwrap(premium / sigma)
    if np.any(premium != 0):
        remedy = _ZERO_PREMIUM_SETTINGS[sigma_name]
        if model.matched:
            remedy += " and match no curve"
        raise ValueError(
            f"{sigma_name} = 0 while its shock earns a premium, so the price of that risk is "
            f"infinite: raise {sigma_name}, or set {remedy}"
        )
    return unwrap(premium)  # all zeros
