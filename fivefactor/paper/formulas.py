"""The paper's formulas as it prints them, used only to check the library's own versions.

Y is the paper's normal vector (r, ∫r, x, ∫x, π, ∫π, W^S), where r is the short rate, x the equity
premium, π expected inflation and W^S the stock's Brownian motion. Ψ, Θ, Υ, Γ and Λ are the
integrals of Appendix A, and functions of mean-reversion speeds and time.
"""

import math

import numpy as np

from ..auxiliary import gamma, lambda_, psi, theta, upsilon
from ..model import Model, State
from ..support.arrays import Array

#: Table 1's lower triangle, row by row: a product of parameters, then a function of speeds and t.
TABLE_1 = (
    ("sigma_r sigma_r Psi(kappa+kappa)",),
    ("sigma_r sigma_r Gamma(kappa,kappa)", "sigma_r sigma_r Upsilon(kappa)"),
    (
        "- sigma_r sigma_x rho_rs Psi(kappa+alpha)",
        "- sigma_r sigma_x rho_rs Gamma(kappa,alpha)",
        "sigma_x sigma_x Psi(alpha+alpha)",
    ),
    (
        "- sigma_r sigma_x rho_rs Gamma(alpha,kappa)",
        "- sigma_r sigma_x rho_rs Lambda(kappa,alpha)",
        "sigma_x sigma_x Gamma(alpha,alpha)",
        "sigma_x sigma_x Upsilon(alpha)",
    ),
    (
        "sigma_r sigma_pi rho_rpi Psi(kappa+beta)",
        "sigma_r sigma_pi rho_rpi Gamma(kappa,beta)",
        "- sigma_x sigma_pi rho_spi Psi(alpha+beta)",
        "- sigma_x sigma_pi rho_spi Gamma(alpha,beta)",
        "sigma_pi sigma_pi Psi(beta+beta)",
    ),
    (
        "sigma_r sigma_pi rho_rpi Gamma(beta,kappa)",
        "sigma_r sigma_pi rho_rpi Lambda(kappa,beta)",
        "- sigma_x sigma_pi rho_spi Gamma(beta,alpha)",
        "- sigma_x sigma_pi rho_spi Lambda(alpha,beta)",
        "sigma_pi sigma_pi Gamma(beta,beta)",
        "sigma_pi sigma_pi Upsilon(beta)",
    ),
    (
        "sigma_r rho_rs Psi(kappa)",
        "sigma_r rho_rs Theta(kappa)",
        "- sigma_x Psi(alpha)",
        "- sigma_x Theta(alpha)",
        "sigma_pi rho_spi Psi(beta)",
        "sigma_pi rho_spi Theta(beta)",
        "t",
    ),
)


def table_1(model: Model, t: float) -> Array:
    """Return the covariance of Y = (r, ∫r, x, ∫x, π, ∫π, W^S) at ``t``, as Table 1 prints it.

    `TABLE_1` holds the lower triangle. Each entry is a string of terms to multiply, such as
    "- sigma_r sigma_x rho_rs Psi(kappa+alpha)". The term "-" stands for -1.
    """
    values = {**vars(model), "-": -1.0, "t": t}
    functions_of_one_speed = {"Psi": psi, "Theta": theta, "Upsilon": upsilon}
    functions_of_two_speeds = {"Gamma": gamma, "Lambda": lambda_}

    def value(term: str) -> float:
        """Evaluate one term of a product, such as "sigma_r" or "Psi(kappa+alpha)"."""
        name, _, arguments = term.rstrip(")").partition("(")
        if not arguments:
            return float(values[name])
        # The term is a function. Each of its arguments is a speed, or a sum such as "kappa+alpha".
        speeds = []
        for argument in arguments.split(","):
            parameters = argument.split("+")
            speeds.append(sum(values[parameter] for parameter in parameters))
        if name in functions_of_one_speed:
            return float(functions_of_one_speed[name](speeds[0], t))
        return float(functions_of_two_speeds[name](speeds[0], speeds[1], t))

    matrix = np.empty((7, 7))
    for i, row in enumerate(TABLE_1):
        for j, entry in enumerate(row):
            matrix[i, j] = matrix[j, i] = math.prod(map(value, entry.split()))
    return matrix


def appendix(kappa: float, alpha: float, t: float) -> dict[str, float]:
    """Return Ψ, Θ, Υ, Γ and Λ by the formulas of Appendix A, in plain floating point.

    The formulas divide by the speeds ``kappa`` and ``alpha``, so each zero speed is a special case.
    """

    def plain_psi(speed: float) -> float:
        """Return Ψ(speed, t)."""
        return (1 - math.exp(-speed * t)) / speed if speed else t

    def lambda_with_zero(speed: float) -> float:
        """Return Λ(speed, 0, t)."""
        z = speed * t
        return (-2 + z**2 + 2 * math.exp(-z) + 2 * z * math.exp(-z)) / (2 * speed**3)

    z = kappa * t
    w = alpha * t
    if kappa:
        big_theta = (-1 + z + math.exp(-z)) / kappa**2
        big_upsilon = (-3 + 2 * z + 4 * math.exp(-z) - math.exp(-2 * z)) / (2 * kappa**3)
    else:
        big_theta = t**2 / 2
        big_upsilon = t**3 / 3

    if kappa:
        big_gamma = (plain_psi(alpha) - plain_psi(alpha + kappa)) / kappa
    elif alpha:
        big_gamma = (1 - math.exp(-w) - w * math.exp(-w)) / alpha**2
    else:
        big_gamma = t**2 / 2

    if kappa and alpha:
        numerator = plain_psi(alpha + kappa) - plain_psi(alpha) - plain_psi(kappa) + t
        big_lambda = numerator / (alpha * kappa)
    elif kappa or alpha:
        big_lambda = lambda_with_zero(kappa if kappa else alpha)
    else:
        big_lambda = t**3 / 3

    return {
        "psi": plain_psi(kappa),
        "theta": big_theta,
        "upsilon": big_upsilon,
        "gamma": big_gamma,
        "lambda_": big_lambda,
    }


def vasicek_price(model: Model, r: float, maturity: float) -> float:
    """Return Vasicek's bond price exp(G - Hr) at the short rate ``r``, as in Section 2.2."""
    a = model.a
    b = model.b
    variance = model.sigma_r**2
    h = (1 - math.exp(-a * maturity)) / a
    g = (b - variance / (2 * a**2)) * (h - maturity) - variance / (4 * a) * h**2
    return math.exp(g - h * r)


def proposition_6_1(m: Model, s: State, t: float) -> Array:
    """Return the means (first row) and variances (second row) of log S, log I and log S/I.

    S is the stock index and I the price index, ``t`` years after the state ``s`` of model ``m``.
    """
    stock_mean = np.log(s.stock) + (m.r_bar + m.x_bar - m.sigma_s**2 / 2) * t
    stock_mean += psi(m.kappa, t) * (s.r - m.r_bar) + psi(m.alpha, t) * (s.x - m.x_bar)
    cpi_mean = np.log(s.cpi) + (m.pi_bar - m.sigma_i**2 / 2) * t
    cpi_mean += psi(m.beta, t) * (s.pi - m.pi_bar)
    # The premium x is driven by −W^S, the negative of the stock's shock. So a term with one σ_x has
    # a minus sign, and the stock's correlation: ρ_rS with r, ρ_Sπ with π, and 1 with the stock.
    stock_variance = (
        m.sigma_r**2 * upsilon(m.kappa, t)
        + m.sigma_x**2 * upsilon(m.alpha, t)
        + m.sigma_s**2 * t
        + 2 * m.sigma_r * m.sigma_s * m.rho_rs * theta(m.kappa, t)
        - 2 * m.sigma_r * m.sigma_x * m.rho_rs * lambda_(m.kappa, m.alpha, t)
        - 2 * m.sigma_x * m.sigma_s * theta(m.alpha, t)
    )
    cpi_variance = m.sigma_pi**2 * upsilon(m.beta, t) + m.sigma_i**2 * t
    stock_cpi_covariance = m.sigma_pi * (
        m.sigma_s * m.rho_spi * theta(m.beta, t)
        - m.sigma_x * m.rho_spi * lambda_(m.alpha, m.beta, t)
        + m.sigma_r * m.rho_rpi * lambda_(m.kappa, m.beta, t)
    )
    means = [stock_mean, cpi_mean, stock_mean - cpi_mean]
    real_stock_variance = stock_variance + cpi_variance - 2 * stock_cpi_covariance
    variances = [stock_variance, cpi_variance, real_stock_variance]
    return np.array([means, variances])


def proposition_7_1(m: Model, s: State, weights: Array, t: float) -> Array:
    """Return the mean and variance of a portfolio's Sharpe ratio at year ``t``.

    ``m`` is the model and ``s`` today's state. ``weights`` are those of stocks, 10-year bonds and
    15-year inflation bonds. The ``big_`` names are the paper's matrices L, C, M and V.

    There are four shocks, in the order below, which differs from Y's. Each has a risk premium::

        stocks                  x
        short rate              a (r̄ − b) + (a − κ)(r − r̄)
        expected inflation      k (π̄ − l) + (k − β)(π − π̄)
        unexpected inflation    h

    Under Q, r reverts to b at the speed a, and π to l at the speed k. Under P, the levels are r̄ and
    π̄, and the speeds κ and β. ``sigma_i`` is the volatility of unexpected inflation.
    """
    # Each row holds one asset's sensitivities to stocks, rates and expected inflation.
    durations = np.array(
        [
            [1, 0, 0],
            [0, -psi(m.a, 10), 0],
            [0, -psi(m.a, 15), psi(m.k, 15)],
        ]
    )
    # L, of shape (3, 4), has the assets' exposures to the shocks. Only inflation bonds are exposed
    # to the fourth. C has the shocks' correlations.
    big_l = np.column_stack([durations * [m.sigma_s, m.sigma_r, m.sigma_pi], [0, 0, m.sigma_i]])
    big_c = np.array(
        [
            [1, m.rho_rs, m.rho_spi, 0],
            [m.rho_rs, 1, m.rho_rpi, 0],
            [m.rho_spi, m.rho_rpi, 1, 0],
            [0, 0, 0, 1],
        ]
    )
    # M says how the assets' expected excess returns move with the noise in x, r and π.
    big_m = durations * [m.sigma_x, (m.a - m.kappa) * m.sigma_r, (m.k - m.beta) * m.sigma_pi]
    # V is the covariance of that noise at year t, if all volatilities are 1.
    speeds = np.array([m.alpha, m.kappa, m.beta])
    signs = np.array([-1, 1, 1])  # the equity premium x falls when stocks rise
    big_v = big_c[:3, :3] * np.outer(signs, signs) * psi(speeds[:, None] + speeds, t)

    # Each expected risk premium is long_run + exp(-speed × t) × gap, with today's gap to long_run.
    # Dividing by the volatilities gives the expected prices of risk.
    long_run = np.array([m.x_bar, m.a * (m.r_bar - m.b), m.k * (m.pi_bar - m.l)])
    gaps = [s.x - m.x_bar, (m.a - m.kappa) * (s.r - m.r_bar), (m.k - m.beta) * (s.pi - m.pi_bar)]
    expected_premia = long_run + np.exp(-speeds * t) * gaps
    three_prices = expected_premia / [m.sigma_s, m.sigma_r, m.sigma_pi]
    prices = np.append(three_prices, m.h / m.sigma_i)  # the fourth is for unexpected inflation

    return_variance = weights @ big_l @ big_c @ big_l.T @ weights
    mean = weights @ big_l @ prices / np.sqrt(return_variance)
    variance = weights @ big_m @ big_v @ big_m.T @ weights / return_variance
    return np.array([mean, variance])
