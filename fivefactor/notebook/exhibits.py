"""The paper's four tables and four figures, for its chapters and the report's gallery.

The paper's vector Y is (r, ∫r, x, ∫x, π, ∫π, W^S): the short rate, the equity risk premium and
expected inflation, each followed by its integral over time, and then the Brownian motion of stocks.
`MODEL` and `STATE` are the paper's numerical example. A *case* is one of the numbered parameter
sets that the paper compares, as a `Model`.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..correlation import correlation_interval
from ..curves import break_even
from ..factor_investing import factor_portfolio
from ..indices import asymptotic_volatility, log_stock
from ..model import Model
from ..paper import BEI_CASES, MODEL, STATE, VOLATILITY_CASES
from ..paper.formulas import TABLE_1
from ..portfolio import Portfolio, sharpe_ratio
from ..risk_prices import market_prices_of_risk
from .figures import Picture, figure, panels
from .text import MathTable

#: The components of Y, in TeX.
COMPONENTS = ("$r$", r"$\int r$", "$x$", r"$\int x$", r"$\pi$", r"$\int\pi$", "$W^S$")
# Every quarter of 30 years.
_YEARS = np.linspace(0, 30, 121)
_CORRELATIONS = ("rho_rs", "rho_rpi", "rho_spi")

# Pieces of the plain text in which parameters and the formulas of Table 1 are written.
_SUM_OF_EQUALS = re.compile(r"\b(\w+)\+\1")  # kappa+kappa
_PRODUCT_OF_EQUALS = re.compile(r"(sigma_\w+) \1")  # sigma_r sigma_r
_BARRED = re.compile(r"(\w+)_bar")  # r_bar
_SUBSCRIPT = re.compile(r"_(\w+)")  # the end of rho_rs
_GREEK_LETTER = re.compile(r"(sigma|rho|kappa|alpha|beta|pi|Psi|Theta|Upsilon|Gamma|Lambda)")


def _tex_subscript(match: re.Match[str]) -> str:
    """Return a matched subscript in TeX: "_rs" gives "_{rS}", as the paper writes S for stocks."""
    letters = match[1].replace("s", "S")
    return "_{" + letters + "}"


def _tex(text: str) -> str:
    """Return the TeX for a parameter's name, such as "sigma_r", or for a formula of Table 1."""
    text = _SUM_OF_EQUALS.sub(r"2\1", text)  # kappa+kappa -> 2kappa
    text = _PRODUCT_OF_EQUALS.sub(r"\1^2", text)  # sigma_r sigma_r -> sigma_r^2
    text = _BARRED.sub(r"\\bar \1", text)  # r_bar -> \bar r
    text = text.replace("sigma_i", "sigma_I")  # the paper writes I for the price index
    text = _SUBSCRIPT.sub(_tex_subscript, text)  # rho_rs -> rho_{rS}
    return _GREEK_LETTER.sub(r"\\\1", text)  # kappa -> \kappa


def _means_in_tex() -> list[str]:
    """Return the TeX formula for the mean at time t of each component of Y, in order.

    Each factor reverts to its long-run level at its own speed. Ψ(speed) is the integral of
    exp(-speed s) for s from 0 to t.
    """
    means = []
    for factor, speed in (("r", r"\kappa"), ("x", r"\alpha"), (r"\pi", r"\beta")):
        level = rf"\bar {factor}"
        distance = f"({factor}_0 - {level})"
        means.append(f"${level} + e^{{-{speed} t}}{distance}$")  # of the factor
        means.append(rf"${level} t + \Psi({speed}){distance}$")  # of its integral
    means.append("$0$")  # of the Brownian motion
    return means


def table_1() -> list[MathTable]:
    """Return the paper's Table 1, the moments of Y, in three parts that fit a phone."""
    # `TABLE_1` has the lower triangle of the covariance matrix, so pad each row with empty cells.
    cells_by_row = {}
    for component, formulas in zip(COMPONENTS, TABLE_1, strict=True):
        cells = [f"${_tex(formula)}$" for formula in formulas]
        cells_by_row[component] = cells + [""] * (len(COMPONENTS) - len(cells))
    cells_by_row["mean"] = _means_in_tex()

    parts = []
    caption = "Table 1. Covariances and means of $Y_t$, given the state at time 0."
    column_ranges = ((0, 2), (2, 4), (4, 7))  # the columns of r, of x, and of π and W^S
    for start, stop in column_ranges:
        # Skip the rows before `start`: they are above the diagonal, and so empty in this part.
        row_names = [*COMPONENTS[start:], "mean"]
        rows = []
        for name in row_names:
            cells = cells_by_row[name][start:stop]
            rows.append((name, *cells))
        parts.append(MathTable(["", *COMPONENTS[start:stop]], rows, caption))
        caption = "Table 1, continued."
    return parts


def _parameter_rows(
    cases: Mapping[int, Model], names: Sequence[str], bold_changes: bool = False
) -> list[list[str]]:
    """Return a table row for each parameter, with its symbol and then its value in each case.

    The cases are columns, so that the table fits a phone.

    Parameters
    ----------
    cases : mapping
        The models by case number, from 1.
    names : sequence of str
        The parameters to show, as attributes of `Model`.
    bold_changes : bool
        Whether to set in bold each value that differs from case 1.
    """
    rows = []
    for name in names:
        row = [f"${_tex(name)}$"]
        for case in cases.values():
            value = getattr(case, name)
            if bold_changes and value != getattr(cases[1], name):
                row.append(rf"$\mathbf{{{value:g}}}$")
            else:
                row.append(f"{value:g}")
        rows.append(row)
    return rows


def table_2() -> MathTable:
    """Return the paper's Table 2: the parameters of the five break-even curves."""
    names = ["a", "sigma_r", "h", "k", "l", "sigma_pi", "rho_rpi"]
    return MathTable(
        ["case", *map(str, BEI_CASES)],
        _parameter_rows(BEI_CASES, names, bold_changes=True),
        "Table 2. Parameters of the five break-even curves. Bold marks the change from case 1.",
    )


def table_3() -> MathTable:
    """Return the paper's Table 3: five variance structures and their asymptotic volatilities."""
    cases = VOLATILITY_CASES
    speeds_and_volatilities = ["kappa", "sigma_r", "alpha", "sigma_x", "beta", "sigma_pi"]
    rows = _parameter_rows(cases, [*speeds_and_volatilities, *_CORRELATIONS])
    nominal = [asymptotic_volatility(case, "stock") for case in cases.values()]
    real = [asymptotic_volatility(case, "real_stock") for case in cases.values()]
    return MathTable(
        ["case", *map(str, cases)],
        [*rows, ("nominal", *nominal), ("real", *real)],
        "Table 3. Five cases and, in the last two rows, the asymptotic volatility of stocks. All "
        rf"have $\sigma_S = {cases[1].sigma_s}$ and $\sigma_I = {cases[1].sigma_i}$.",
        formats=".3f",
    )


def _equation(symbol: str, value: Any) -> str:
    """Write "symbol = value" in TeX."""
    return f"${symbol} = {value:g}$"


def _parameter(name: str) -> str:
    """Return "symbol = value" in TeX for the parameter ``name`` of the paper's example model."""
    return _equation(_tex(name), getattr(MODEL, name))


def table_4() -> MathTable:
    """Return the paper's Table 4: the example's parameters, initial state and prices of risk."""
    prices = market_prices_of_risk(MODEL, STATE)
    rows = [
        ("speed", _parameter("kappa"), _parameter("alpha"), _parameter("beta")),
        ("level", _parameter("r_bar"), _parameter("x_bar"), _parameter("pi_bar")),
        ("volatility", _parameter("sigma_r"), _parameter("sigma_x"), _parameter("sigma_pi")),
        ("index volatility", "", _parameter("sigma_s"), _parameter("sigma_i")),
        ("speed under $Q$", _parameter("a"), "", _parameter("k")),
        ("level under $Q$", _parameter("b"), "", _parameter("l")),
        ("inflation premium", "", "", _parameter("h")),
        (
            "today",
            _equation("r_0", STATE.r),
            _equation("x_0", STATE.x),
            _equation(r"\pi_0", STATE.pi),
        ),
        (
            "price of risk",
            _equation(r"-\lambda^r_0", -prices.rate),
            _equation(r"\lambda^S_0", prices.stock),
            _equation(r"\lambda^\pi_0", prices.expected_inflation),
        ),
        ("", "", "", _equation(r"\lambda^I_0", prices.unexpected_inflation)),
    ]
    correlations = ", ".join(map(_parameter, _CORRELATIONS))
    return MathTable(
        ["", "rates", "stocks", "inflation"],
        rows,
        "Table 4. Parameters, initial state and initial market prices of risk. "
        f"The correlations are {correlations}.",
    )


def figure_1() -> Picture:
    """Draw the paper's Figure 1: slices through the set of valid correlations (x, y, z).

    x, y and z are the three pairwise correlations of three variables. They are valid if their
    matrix is positive semidefinite. For a fixed z, the valid pairs (x, y) fill an ellipse.
    """
    axes = panels("z ≤ 0", "z ≥ 0", x="correlation x", y="correlation y")
    negative_z = {"0": 0, "−1/2": -1 / 2, "−0.99": -0.99}
    positive_z = {"0": 0, "1/3": 1 / 3, "2/3": 2 / 3}
    # Cosine spacing puts more points near x = ±1, where the ellipses are steep.
    x = np.cos(np.linspace(0, np.pi, 200))
    for ax, z_by_label in zip(axes, (negative_z, positive_z), strict=True):
        for label, z in z_by_label.items():
            lower, upper = correlation_interval(x, z)  # the valid range of y
            # Out along the upper edge of the ellipse, and back along the lower.
            outline_x = np.concatenate([x, np.flip(x)])
            outline_y = np.concatenate([upper, np.flip(lower)])
            ax.plot(outline_x, outline_y, label=label)
        ax.set(aspect="equal", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        ax.legend(title="z", frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return figure(
        *axes,
        caption="Figure 1. For each $z$, the valid pairs $(x, y)$ lie on or inside its ellipse.",
        alt="A circle for z = 0 narrows to a thin ellipse on the falling diagonal as z nears −1.",
    )


def figure_2() -> Picture:
    """Draw the paper's Figure 2: the break-even curves of the five cases of Table 2.

    There is a panel for each of two values of today's expected inflation, π₀.
    """
    axes = panels("π₀ = 0%", "π₀ = 2%", x="maturity (years)", y="break-even inflation (%)")
    for ax, pi in zip(axes, (0.0, 0.02), strict=True):
        for number, case in BEI_CASES.items():
            percent = 100 * break_even(case, pi, _YEARS)
            ax.plot(_YEARS, percent, label=f"case {number}")
    axes[0].legend(frameon=False)
    return figure(
        *axes,
        caption="Figure 2. Break-even inflation for the cases of Table 2, from two starting "
        "points. The panels have different vertical scales.",
        alt="From zero expected inflation all five curves rise, and case 1 is the lowest.",
    )


def figure_3() -> Picture:
    """Draw the paper's Figure 3: the standard deviation of the log stock index, by horizon."""
    axes = panels(
        "Nominal: log S", "Real: log S/I", x="years", y="standard deviation", share_y=True
    )
    years = np.linspace(0, 30, 241)
    for ax, is_real in zip(axes, (False, True), strict=True):
        for number, case in VOLATILITY_CASES.items():
            distribution = log_stock(case, STATE, years, is_real)
            ax.plot(years, distribution.std, label=f"case {number}")
    axes[0].legend(frameon=False)
    return figure(
        *axes,
        caption="Figure 3. Standard deviation of the log stock index for the cases of Table 3.",
        alt="At 30 years case 2 is the highest, followed by cases 1, 3, 4 and 5.",
    )


def figure_4() -> Picture:
    """Draw the paper's Figure 4: expected Sharpe ratios over time, and densities at year 15.

    A future Sharpe ratio depends on the future state, so `sharpe_ratio` returns its distribution.
    """
    holdings = {
        "stocks": Portfolio(stock=1),
        "bonds": Portfolio(bond=1),
        "inflation bonds": Portfolio(inflation_bond=1),
        "40/40/20": factor_portfolio(MODEL, equity=40, rate=40, inflation=20),
    }
    left, right = panels("Expected Sharpe ratio", "Its distribution at year 15")
    ratios = np.linspace(-0.6, 0.9, 301)
    for name, mix in holdings.items():
        over_time = sharpe_ratio(MODEL, STATE, mix, _YEARS)
        at_year_15 = sharpe_ratio(MODEL, STATE, mix, 15)
        left.plot(_YEARS, over_time.mean, label=name)
        right.plot(ratios, at_year_15.pdf(ratios), label=name)
    left.set(xlabel="years", ylabel="Sharpe ratio", ylim=(-0.2, None))
    right.set(xlabel="Sharpe ratio", ylabel="density")
    left.legend(frameon=False, ncols=2, fontsize="small", loc="lower right")
    return figure(
        left,
        right,
        caption="Figure 4. Sharpe ratios of the three assets and of the 40/40/20 portfolio.",
        alt="All four expected Sharpe ratios rise. The portfolio's overtakes that of stocks.",
    )
