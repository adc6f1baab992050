"""The paper's four tables and four figures, for its chapters and the report's gallery."""

import re
from collections.abc import Mapping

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

#: The components of Y.
COMPONENTS = ("$r$", r"$\int r$", "$x$", r"$\int x$", r"$\pi$", r"$\int\pi$", "$W^S$")
_YEARS = np.linspace(0, 30, 121)


def _tex(text: str) -> str:
    """Parameter names, and Table 1's entries, in TeX."""
    text = re.sub(r"(sigma_\w+) \1", r"\1^2", re.sub(r"\b(\w+)\+\1", r"2\1", text))
    text = re.sub(r"(\w+)_bar", r"\\bar \1", text).replace("sigma_i", "sigma_I")
    text = re.sub(r"_(\w+)", lambda match: "_{" + match[1].replace("s", "S") + "}", text)
    return re.sub(r"(sigma|rho|kappa|alpha|beta|pi|Psi|Theta|Upsilon|Gamma|Lambda)", r"\\\1", text)


def table_1() -> list[MathTable]:
    """The moments of Y, in three parts that fit a phone."""
    means = [
        formula
        for v, speed in (("r", r"\kappa"), ("x", r"\alpha"), (r"\pi", r"\beta"))
        for formula in (
            rf"$\bar {v} + e^{{-{speed} t}}({v}_0 - \bar {v})$",
            rf"$\bar {v} t + \Psi({speed})({v}_0 - \bar {v})$",
        )
    ]
    cells = [[f"${_tex(entry)}$" for entry in row] + [""] * (7 - len(row)) for row in TABLE_1]
    rows = list(zip([*COMPONENTS, "mean"], [*cells, [*means, "$0$"]], strict=True))
    title = "Table 1. Covariances and means of $Y_t$, given the state at time 0."
    return [
        MathTable(
            ["", *COMPONENTS[first:last]],
            [(name, *row[first:last]) for name, row in rows[first:]],
            "Table 1, continued." if first else title,
        )
        for first, last in ((0, 2), (2, 4), (4, 7))
    ]


def _by_case(cases: Mapping[int, Model], names: str, bold_changes: bool = False) -> list[list[str]]:
    """A row for each parameter, so that the table fits a phone."""

    def cell(case: Model, name: str) -> str:
        text = f"{getattr(case, name):g}"
        changed = bold_changes and getattr(case, name) != getattr(cases[1], name)
        return rf"$\mathbf{{{text}}}$" if changed else text

    return [[f"${_tex(n)}$", *(cell(case, n) for case in cases.values())] for n in names.split()]


def table_2() -> MathTable:
    """The parameters of the five break-even curves."""
    return MathTable(
        ["case", *map(str, BEI_CASES)],
        _by_case(BEI_CASES, "a sigma_r h k l sigma_pi rho_rpi", bold_changes=True),
        "Table 2. Parameters of the five break-even curves. Bold marks the change from case 1.",
    )


def table_3() -> MathTable:
    """The five variance structures and their asymptotic volatilities."""
    cases = VOLATILITY_CASES
    rows = _by_case(cases, "kappa sigma_r alpha sigma_x beta sigma_pi rho_rs rho_rpi rho_spi")
    nominal = [asymptotic_volatility(case, "stock") for case in cases.values()]
    real = [asymptotic_volatility(case, "real_stock") for case in cases.values()]
    return MathTable(
        ["case", *map(str, cases)],
        [*rows, ("nominal", *nominal), ("real", *real)],
        "Table 3. Five cases and, in the last two rows, the asymptotic volatility of stocks. All "
        rf"have $\sigma_S = {cases[1].sigma_s}$ and $\sigma_I = {cases[1].sigma_i}$.",
        ".3f",
    )


def table_4() -> MathTable:
    """The example's parameters, initial state and initial prices of risk."""
    prices = market_prices_of_risk(MODEL, STATE)
    values = {_tex(name): value for name, value in vars(MODEL).items()}
    values |= {"r_0": STATE.r, "x_0": STATE.x, r"\pi_0": STATE.pi}
    symbols = (r"\lambda^S_0", r"-\lambda^r_0", r"\lambda^\pi_0", r"\lambda^I_0")
    values |= zip(symbols, (prices.stock, -prices.rate, *prices[2:]), strict=True)
    layout = [
        ("speed", "kappa", "alpha", "beta"),
        ("level", "r_bar", "x_bar", "pi_bar"),
        ("volatility", "sigma_r", "sigma_x", "sigma_pi"),
        ("index volatility", "", "sigma_s", "sigma_i"),
        ("speed under $Q$", "a", "", "k"),
        ("level under $Q$", "b", "", "l"),
        ("inflation premium", "", "", "h"),
    ]
    rows = [(label, *map(_tex, names)) for label, *names in layout]
    rows += [
        ("today", "r_0", "x_0", r"\pi_0"),
        ("price of risk", symbols[1], symbols[0], symbols[2]),
        ("", "", "", symbols[3]),
    ]
    correlations = ", ".join(
        f"${name} = {values[name]:g}$" for name in map(_tex, ("rho_rs", "rho_rpi", "rho_spi"))
    )
    return MathTable(
        ["", "rates", "stocks", "inflation"],
        [(label, *(s and f"${s} = {values[s]:g}$" for s in row)) for label, *row in rows],
        "Table 4. Parameters, initial state and initial market prices of risk. "
        f"The correlations are {correlations}.",
    )


def figure_1() -> Picture:
    """Slices through the set of valid correlations."""
    axes = panels("z ≤ 0", "z ≥ 0", x="correlation x", y="correlation y")
    slices = [{"0": 0, "−1/2": -1 / 2, "−0.99": -0.99}, {"0": 0, "1/3": 1 / 3, "2/3": 2 / 3}]
    x = np.cos(np.linspace(0, np.pi, 200))
    for ax, values in zip(axes, slices, strict=True):
        for label, z in values.items():
            lower, upper = correlation_interval(x, z)
            ax.plot(np.r_[x, x[::-1]], np.r_[upper, np.flip(lower)], label=label)
        ax.set(aspect="equal", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        ax.legend(title="z", frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    return figure(
        *axes,
        caption="Figure 1. For each $z$, the valid pairs $(x, y)$ lie on or inside its ellipse.",
        alt="A circle for z = 0 narrows to a thin ellipse on the falling diagonal as z nears −1.",
    )


def figure_2() -> Picture:
    """The five break-even curves."""
    axes = panels("π₀ = 0%", "π₀ = 2%", x="maturity (years)", y="break-even inflation (%)")
    for ax, pi in zip(axes, (0.0, 0.02), strict=True):
        for number, case in BEI_CASES.items():
            ax.plot(_YEARS, 100 * break_even(case, pi, _YEARS), label=f"case {number}")
    axes[0].legend(frameon=False)
    return figure(
        *axes,
        caption="Figure 2. Break-even inflation for the cases of Table 2, from two starting "
        "points. The panels have different vertical scales.",
        alt="From zero expected inflation all five curves rise, and case 1 is the lowest.",
    )


def figure_3() -> Picture:
    """The spread of the stock index over time."""
    axes = panels(
        "Nominal: log S", "Real: log S/I", x="years", y="standard deviation", share_y=True
    )
    years = np.linspace(0, 30, 241)
    for ax, real in zip(axes, (False, True), strict=True):
        for number, case in VOLATILITY_CASES.items():
            ax.plot(years, log_stock(case, STATE, years, real).std, label=f"case {number}")
    axes[0].legend(frameon=False)
    return figure(
        *axes,
        caption="Figure 3. Standard deviation of the log stock index for the cases of Table 3.",
        alt="At 30 years case 2 is the highest, followed by cases 1, 3, 4 and 5.",
    )


def figure_4() -> Picture:
    """Sharpe ratios over time and at year 15."""
    holdings = {
        "stocks": Portfolio(stock=1),
        "bonds": Portfolio(bond=1),
        "inflation bonds": Portfolio(inflation_bond=1),
        "40/40/20": factor_portfolio(MODEL, 40, 40, 20),
    }
    left, right = panels("Expected Sharpe ratio", "Its distribution at year 15")
    ratios = np.linspace(-0.6, 0.9, 301)
    for name, mix in holdings.items():
        left.plot(_YEARS, sharpe_ratio(MODEL, STATE, mix, _YEARS).mean, label=name)
        right.plot(ratios, sharpe_ratio(MODEL, STATE, mix, 15).pdf(ratios), label=name)
    left.set(xlabel="years", ylabel="Sharpe ratio", ylim=(-0.2, None))
    right.set(xlabel="Sharpe ratio", ylabel="density")
    left.legend(frameon=False, ncols=2, fontsize="small", loc="lower right")
    return figure(
        left,
        right,
        caption="Figure 4. Sharpe ratios of the three assets and of the 40/40/20 portfolio.",
        alt="All four expected Sharpe ratios rise. The portfolio's overtakes that of stocks.",
    )
