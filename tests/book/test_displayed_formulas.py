"""The formulas that the chapters display are right, and the chapters are lessons."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.paper.second_route import sde_moments
from tests.cases import GENERAL, close
from tests.tex import BOOK, displayed, evaluate

# No two parameters are equal, so that no symbol can stand in for another.
M = replace(GENERAL, sigma_i=0.004, beta=0.07, l=0.023)
S = ff.State(r=0.012, x=0.033, pi=0.018, stock=2.0, cpi=3.0)
T = 7.0
MIX = ff.Portfolio(stock=0.5, bond=-0.2, inflation_bond=0.4)
H_B, H_D, K_D = ff.psi(M.a, 10), ff.psi(M.a, 15), ff.psi(M.k, 15)
NAMES = r"""\kappa,\bar r,\sigma_r,\alpha,\bar x,\sigma_x,\sigma_S,\beta,\bar\pi,\sigma_\pi,
\sigma_I,\rho_{rS},\rho_{r\pi},\rho_{S\pi},a,b,k,l,h"""
SYMBOLS = dict(zip(NAMES.split(","), vars(M).values(), strict=True))
SYMBOLS |= {"t": T, r"\tau": T, "H": ff.psi(M.a, T), r"\Psi_a": ff.psi(M.a, T)}
SYMBOLS |= {
    name + date: value
    for name, value in {"r": S.r, "x": S.x, r"\pi": S.pi}.items()
    for date in ("", "_0", "_t")
}

_, COV = sde_moments(M, S, T)
Q_MEAN, Q_COV = sde_moments(replace(M, kappa=M.a, r_bar=M.b, beta=M.k, pi_bar=M.l), S, T)
REAL = np.eye(7)[5] - np.eye(7)[1]
STOCK, CPI = ff.log_stock(M, S, T), ff.log_cpi(M, S, T)
PRICES, LATER = ff.market_prices_of_risk(M, S), ff.mean(M, S, T)
MEAN_PRICES = ff.market_prices_of_risk(M, ff.State(r=LATER[0], x=LATER[2], pi=LATER[4]))
LIMITS = [ff.asymptotic_volatility(M, index) ** 2 for index in ("stock", "cpi", "real_stock")]
XI = ff.covariance(replace(M, sigma_r=1, sigma_x=1, sigma_pi=1), T)
EXPECTED = {
    "price-of-rate-risk": [PRICES.rate],
    "vasicek": [ff.psi(M.a, T), math.log(ff.bond_price(M, 0, T))],
    "zero-yield": [ff.zero_yield(M, S.r, T)],
    "forward-rate": [ff.forward_rate(M, S.r, T)],
    "forward-again": [ff.forward_rate(M, S.r, T)],
    "limiting-yield": [ff.asymptotic_yield(M)],
    "psi": [ff.psi(M.kappa, T)],
    "closed-forms": [
        *(f(M.kappa, T) for f in (ff.theta, ff.upsilon)),
        *(f(M.kappa, M.alpha, T) for f in (ff.gamma, ff.lambda_)),
    ],
    "all-zero": [ff.theta(0, T), ff.upsilon(0, T)],
    "one-zero": [ff.gamma(0, M.alpha, T), ff.lambda_(0, M.alpha, T)],
    "upsilon-printed": [ff.upsilon(M.kappa, T)],
    "worked-covariance": [COV[0, 3]],
    "rate-variances": [COV[0, 0], COV[1, 1]],
    "discount-moments": [Q_MEAN[1], Q_COV[1, 1]],
    "bond-price": [math.log(ff.bond_price(M, S.r, T))],
    "inflation-risk-prices": PRICES[2:],
    "linker-mean": [REAL @ Q_MEAN - (M.h + M.sigma_i**2 / 2) * T],
    "linker-variance": [REAL @ Q_COV @ REAL + M.sigma_i**2 * T],
    "linker-price": [math.log(ff.inflation_bond_price(M, S.r, S.pi, T))],
    "bei": [ff.break_even(M, S.pi, T)],
    "limiting-bei": [ff.break_even(M, S.pi, 1e14)],
    "index-means": [STOCK.mean - math.log(S.stock), CPI.mean - math.log(S.cpi)],
    "index-variances": [
        STOCK.variance,
        CPI.variance,
        (STOCK.variance + CPI.variance - ff.log_stock(M, S, T, real=True).variance) / 2,
    ],
    "mean-prices": np.multiply(MEAN_PRICES, [M.sigma_s, M.sigma_r, M.sigma_pi, M.sigma_i]),
    "xi-covariance": XI[[2, 2, 0, 2, 4, 0], [2, 0, 0, 4, 4, 4]],
}


def values(label, **more):
    return [evaluate(side, SYMBOLS | more) for side in displayed(label)]


@pytest.mark.parametrize("label", EXPECTED)
def test_a_displayed_formula(label):
    close(values(label), EXPECTED[label], 1e-10)


def test_the_asymptotic_variances():
    effects = dict(zip(("e_r", "e_S", r"e_\pi"), values("lasting-effects"), strict=True))
    stock, cpi, covariance = values("asymptotic-variances", **effects)
    close([stock, cpi, stock + cpi - 2 * covariance], LIMITS)


def test_the_factor_weights():
    mix, inflation = ff.factor_portfolio(M, 5, 3, 2), math.hypot(K_D * M.sigma_pi, M.sigma_i)
    given = {"f^E": 5, "f^R": 3, "f^I": 2, "H_B": H_B, "H_D": H_D, r"\sigma_D": inflation}
    stock, linker, bond = values("factor-weights", **given, **{"w^D": 2 / inflation})
    close(np.array([stock, bond, linker]) / (stock + bond + linker), mix.weights)


def test_the_log_value_on_a_path():
    s = ff.simulate(M, S, [T], 1, seed=1)
    r, x, pi, int_r, int_pi, log_s, log_i = s.seven(0)[0]
    path = {"r_t": r, "x_t": x, r"\pi_t": pi, r"{\int} r": int_r, r"{\int}\pi": int_pi}
    path |= {"S_t": math.exp(log_s), "I_t": math.exp(log_i), "S_0": S.stock, "I_0": S.cpi}
    path |= {"w^S": MIX.stock, "w^D": MIX.inflation_bond, "K_w": MIX.inflation_bond * K_D}
    path |= {"H_w": MIX.weights[1:] @ [H_B, H_D], r"\sigma_w": ff.portfolio_volatility(M, MIX)}
    close(values("log-value", **path), np.log(s.value(MIX)[0]))


def test_the_matched_model():
    model, state = ff.match_curves(M, S, {2: 0.02, 5: 0.03, 30: 0.025})
    curve, t = model.yields, 3.0
    given = {"t": t, r"\varphi(t)": model.shift(t)[0], r"\varphi'(t)": model.shift(t, True)[0]}
    price = ff.market_prices_of_risk(model, S, t).rate
    close(values("matched-risk-price", **given), M.sigma_r * price)
    given |= {r"p^M(t + \tau)": curve.discount(t + T), "p^M(t)": curve.discount(t)}
    given |= {"f^M(t)": curve.forward_rate(t)}
    slope = {"(f^M)'(t)": curve.integral(t, 2)}
    close(values("term-premium-parts", **given | slope), -M.sigma_r * price)
    close(values("hull-white-bond", **given), math.log(ff.bond_price(model, S.r, T, t)))
    black = ff.bond_option(model, state, T, 20, 0.7, quote="black")
    close(values("bond-option-deviation", T=T, **{"T'": 20}), black * math.sqrt(T), 1e-10)


def test_the_extension_from_2027():
    curve = ff.Curve.first_smoothing_point({10: 0.02, 20: 0.025})
    given = {r"\omega": math.log(1.033), "L": curve.attrs["last_liquid_forward_rate"], "h": T}
    close(values("smoothed-price", c=0.11, **given), curve.integral(27) - curve.integral(20))


def test_the_riccati_equation():
    best = ff.optimal_strategy(replace(M, sigma_r=0), 30, 4, False, "stock")

    def c2(t):
        states = replace(S, x=np.array([-0.1, 0, 0.1]))
        return np.log(best.certainty_equivalent(states, t)) @ [100, -200, 100]

    close(values("riccati", g=4, c_2=c2(T)), (c2(T - 1e-3) - c2(T + 1e-3)) / 2e-3, 1e-6)


def test_a_misprint_is_caught():
    (side,) = displayed("bei")
    for old, new in ((r"\Lambda(a,", r"\Lambda(k,"), ("l - h", "l + h"), ("}{2}", "}{4}")):
        assert abs(evaluate(side.replace(old, new), SYMBOLS) - EXPECTED["bei"][0]) > 1e-7


NOT_LESSONS = ("index", "reproduction")
LESSONS = [
    page
    for page in sorted(BOOK.glob("*.md"))
    if "```{code-cell}" in page.read_text(encoding="utf-8") and page.stem not in NOT_LESSONS
]


@pytest.mark.parametrize("page", LESSONS, ids=lambda page: page.stem)
def test_a_lesson_has_its_opening_summary_and_solved_exercises(page):
    text = page.read_text(encoding="utf-8")
    assert re.search(r"(?s)You will learn.*You need.*\n## Summary\n.*\n## Exercises\n", text)
    assert text.count("**Exercise") == text.count('<details class="solution">') >= 3
    assert "(pen and paper)" in text
