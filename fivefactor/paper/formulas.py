"""The paper's formulas as it prints them. They are only ever the thing compared against."""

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
    """The covariance of Y after ``t`` years, by evaluating `TABLE_1` entry by entry."""
    values = {**vars(model), "-": -1.0, "t": t}
    of_one_speed = {"Psi": psi, "Theta": theta, "Upsilon": upsilon}
    of_two_speeds = {"Gamma": gamma, "Lambda": lambda_}

    def value(term: str) -> float:
        """The value of one term of a product, such as "sigma_r" or "Psi(kappa+alpha)"."""
        name, _, arguments = term.rstrip(")").partition("(")
        if not arguments:
            return float(values[name])
        speeds = []
        for argument in arguments.split(","):
            speeds.append(sum(values[speed] for speed in argument.split("+")))
        if name in of_one_speed:
            return float(of_one_speed[name](speeds[0], t))
        return float(of_two_speeds[name](speeds[0], speeds[1], t))

    matrix = np.empty((7, 7))
    for i, row in enumerate(TABLE_1):
        for j, entry in enumerate(row):
            matrix[i, j] = matrix[j, i] = math.prod(map(value, entry.split()))
    return matrix


def appendix(kappa: float, alpha: float, t: float) -> dict[str, float]:
    """Ψ, Θ, Υ, Γ and Λ by the cases of Appendix A, in plain floating point."""

    def first(speed: float) -> float:
        """Ψ, the first of the five functions."""
        return (1 - math.exp(-speed * t)) / speed if speed else t

    def one_zero(speed: float) -> float:
        """Λ of this speed and of a speed of zero."""
        z = speed * t
        return (-2 + z**2 + 2 * math.exp(-z) + 2 * z * math.exp(-z)) / (2 * speed**3)

    z = kappa * t
    w = alpha * t
    # These hold if both speeds are zero. The other cases replace them below.
    result = {"psi": first(kappa), "theta": t**2 / 2, "upsilon": t**3 / 3}
    result |= {"gamma": t**2 / 2, "lambda_": t**3 / 3}
    if kappa:
        result["theta"] = (-1 + z + math.exp(-z)) / kappa**2
        result["upsilon"] = (-3 + 2 * z + 4 * math.exp(-z) - math.exp(-2 * z)) / (2 * kappa**3)
        result["gamma"] = (first(alpha) - first(alpha + kappa)) / kappa
    elif alpha:
        result["gamma"] = (1 - math.exp(-w) - w * math.exp(-w)) / alpha**2
    if kappa and alpha:
        top = first(alpha + kappa) - first(alpha) - first(kappa) + t
        result["lambda_"] = top / (alpha * kappa)
    elif kappa or alpha:
        result["lambda_"] = one_zero(kappa if kappa else alpha)
    return result


def vasicek_price(model: Model, r: float, maturity: float) -> float:
    """The bond price exp(G - Hr) of Section 2.2."""
    a = model.a
    b = model.b
    variance = model.sigma_r**2
    h = (1 - math.exp(-a * maturity)) / a
    return math.exp(
        (b - variance / (2 * a**2)) * (h - maturity) - variance / (4 * a) * h**2 - h * r
    )


def proposition_6_1(m: Model, s: State, t: float) -> Array:
    """The means (first row) and variances of log S, log I and log S/I."""
    stock = np.log(s.stock) + (m.r_bar + m.x_bar - m.sigma_s**2 / 2) * t
    stock += psi(m.kappa, t) * (s.r - m.r_bar) + psi(m.alpha, t) * (s.x - m.x_bar)
    cpi = np.log(s.cpi) + (m.pi_bar - m.sigma_i**2 / 2) * t + psi(m.beta, t) * (s.pi - m.pi_bar)
    of_stock = (
        m.sigma_r**2 * upsilon(m.kappa, t)
        + m.sigma_x**2 * upsilon(m.alpha, t)
        + m.sigma_s**2 * t
        + 2 * m.sigma_r * m.sigma_s * m.rho_rs * theta(m.kappa, t)
        - 2 * m.sigma_r * m.sigma_x * m.rho_rs * lambda_(m.kappa, m.alpha, t)
        - 2 * m.sigma_x * m.sigma_s * theta(m.alpha, t)
    )
    of_cpi = m.sigma_pi**2 * upsilon(m.beta, t) + m.sigma_i**2 * t
    cross = m.sigma_pi * (
        m.sigma_s * m.rho_spi * theta(m.beta, t)
        - m.sigma_x * m.rho_spi * lambda_(m.alpha, m.beta, t)
        + m.sigma_r * m.rho_rpi * lambda_(m.kappa, m.beta, t)
    )
    return np.array([[stock, cpi, stock - cpi], [of_stock, of_cpi, of_stock + of_cpi - 2 * cross]])


def proposition_7_1(m: Model, s: State, weights: Array, t: float) -> Array:
    """The mean and variance of the Sharpe ratio at year ``t``, with bond maturities 10 and 15.

    ``weights`` are those of stocks, bonds and inflation bonds. L, M, C and V are the paper's.
    """
    # Each row is an asset. The columns are stocks, rates and expected inflation.
    durations = np.array(
        [
            [1, 0, 0],
            [0, -psi(m.a, 10), 0],
            [0, -psi(m.a, 15), psi(m.k, 15)],
        ]
    )
    # L has the assets' exposures to the four shocks, and C the shocks' correlations.
    big_l = np.column_stack([durations * [m.sigma_s, m.sigma_r, m.sigma_pi], [0, 0, m.sigma_i]])
    big_c = np.array(
        [
            [1, m.rho_rs, m.rho_spi, 0],
            [m.rho_rs, 1, m.rho_rpi, 0],
            [m.rho_spi, m.rho_rpi, 1, 0],
            [0, 0, 0, 1],
        ]
    )
    # M has their excess returns' exposures to the noise in x, r and π, and V its covariance.
    big_m = durations * [m.sigma_x, (m.a - m.kappa) * m.sigma_r, (m.k - m.beta) * m.sigma_pi]
    speeds = np.array([m.alpha, m.kappa, m.beta])
    signs = np.array([-1, 1, 1])  # the premium falls when stocks rise
    big_v = big_c[:3, :3] * np.outer(signs, signs) * psi(speeds[:, None] + speeds, t)

    # Each expected price of risk has a lasting part, and one that fades with today's state.
    lasting = np.array([m.x_bar, m.a * (m.r_bar - m.b), m.k * (m.pi_bar - m.l)])
    fading = [s.x - m.x_bar, (m.a - m.kappa) * (s.r - m.r_bar), (m.k - m.beta) * (s.pi - m.pi_bar)]
    prices = (lasting + np.exp(-speeds * t) * fading) / [m.sigma_s, m.sigma_r, m.sigma_pi]

    return_variance = weights @ big_l @ big_c @ big_l.T @ weights
    mean = weights @ big_l @ np.append(prices, m.h / m.sigma_i) / np.sqrt(return_variance)
    variance = weights @ big_m @ big_v @ big_m.T @ weights / return_variance
    return np.array([mean, variance])
