"""The market prices of risk: what separates P from Q (Sections 5 and 7.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .model import Model, State, warn_if_stale
from .step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, X, state_vector
from .support.arrays import Array, Values, unwrap
from .support.checks import non_negative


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
    """The correlation matrix of W^S, W^r, W^π and W^I."""
    correlation = np.eye(4)
    correlation[:3, :3] = model.correlation[[1, 0, 2]][:, [1, 0, 2]]
    return correlation


def shock_covariance(model: Model) -> Array:
    """The yearly covariance of σ_S W^S, σ_r W^r, σ_π W^π and σ_I W^I."""
    sigma = [model.sigma_s, model.sigma_r, model.sigma_pi, model.sigma_i]
    return shock_correlation(model) * np.outer(sigma, sigma)


def shocks_under_q(model: Model) -> tuple[Array, Array]:
    """Loading (4, 7) and drift (4,) that give each σ(dW + λ dt) from the seven numbers' moves.

    Each is a factor's move less its drift under Q, so no σ is ever divided by.
    """
    m, moves = model, np.zeros((4, 7))
    moves[0, [LOG_S, INT_R]] = 1, -1
    moves[1, [R, INT_R]] = 1, m.a
    moves[2, [PI, INT_PI]] = 1, m.k
    moves[3, [LOG_I, INT_PI]] = 1, -1
    return moves, np.array([m.sigma_s**2 / 2, -m.a * m.b, -m.k * m.l, m.h + m.sigma_i**2 / 2])


def premia(model: Model, t: ArrayLike = 0.0) -> tuple[Array, Array]:
    """Slope (4, 7) and level (..., 4) of the products λσ, which are affine in the seven numbers."""
    m = model
    slope = np.zeros((4, 7))
    slope[[0, 1, 2], [X, R, PI]] = 1, m.a - m.kappa, m.k - m.beta
    level = np.array([0, m.kappa * m.r_bar - m.a * m.b, m.beta * m.pi_bar - m.k * m.l, m.h])
    return slope, level - m.shift(non_negative("t", t), slope=True) @ shocks_under_q(m)[0].T


def market_prices_of_risk(model: Model, state: State, t: ArrayLike = 0.0) -> RiskPrices:
    """The expected excess return per unit of each shock, per √year (Section 7.1).

    Bonds fall when rates rise, so a negative ``rate`` price means that they earn a premium. A
    shock with neither volatility nor premium has price 0; a premium without volatility is refused.
    The date ``t`` matters only for a matched model.

    Returns
    -------
    RiskPrices

    Examples
    --------
    >>> [round(price, 4) for price in ff.market_prices_of_risk(model, state)]
    [0.2, 0.0225, -0.05, -0.2]
    """
    warn_if_stale(model, state, t)
    slope, level = premia(model, t)
    premium = np.moveaxis(state_vector(state) @ slope.T + level, -1, 0)
    remedies = ("x = 0", "a = kappa and b = r_bar", "k = beta and l = pi_bar", "h = 0")
    names = ("sigma_s", "sigma_r", "sigma_pi", "sigma_i")
    prices = []
    for name, reward, remedy in zip(names, premium, remedies, strict=True):
        sigma = getattr(model, name)
        if sigma == 0 and np.any(reward != 0):
            raise ValueError(
                f"{name} = 0 while its shock earns a premium, so the price of that risk is "
                f"infinite: raise {name}, or set {remedy}" + " and match no curve" * model.matched
            )
        prices.append(unwrap(reward / sigma if sigma else reward))
    return RiskPrices(*prices)
