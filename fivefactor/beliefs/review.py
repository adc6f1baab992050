"""What a model's parameters imply, and whether an actuary would believe it."""

import math
from collections.abc import Iterator

import numpy as np

from ..curves import (
    asymptotic_yield,
    unchecked_break_even,
    unchecked_zero_yield,
)
from ..indices import Index, volatility
from ..matching.matched import MatchedModel
from ..model import CORRELATIONS, Model, State
from ..portfolio import (
    Portfolio,
    assets,
    portfolio_volatility,
    unchecked_excess_return,
    unchecked_sharpe_ratio,
)
from ..step import INT_R, LOG_S, exact_step, one_state
from ..support.checks import OutOfRangeError, instance
from ..support.limits import SPEEDS, like_percent, too_large
from ..unchecked import unchecked_replace
from .findings import POSTERIOR, Finding, Review
from .opportunities import (
    HIGHEST_SHARPE,
    best_sharpe_ratio,
    expected_yield,
    moments_until,
    risk_prices,
)

#: The horizon, in years, that stands for the long run.
LONG_RUN = 100
_MATURITIES = (30, 60, 100)
# For each rate: its name, its speed and volatility, and the usual range of its level and its tails.
_RATES = {
    "r": ("short rate", "kappa", "sigma_r", (-0.02, 0.15), (-0.08, 0.25)),
    "x": ("equity premium", "alpha", "sigma_x", (0.0, 0.15), (-0.15, 0.30)),
    "pi": ("expected inflation", "beta", "sigma_pi", (-0.02, 0.12), (-0.08, 0.20)),
}
_ASSETS = {
    "stocks": (Portfolio(stock=1), (0.05, 0.40), "sigma_s"),
    "10-year bonds": (Portfolio(bond=1), (0.02, 0.25), "a and sigma_r"),
    "15-year inflation bonds": (Portfolio(inflation_bond=1), (0.02, 0.30), "a, k and rho_rpi"),
}
_CONVEXITY = "convexity grows as (sigma_r / a)^2, so check a and b, or hold a higher a"
_VIEWS = "the curves' forward rates are rough, or far from the real-world forecast: check both"
#: Evenly spread through one year.
_MOMENTS = (np.arange(100) + 0.5) / 100


def _rates(m: Model, state: State) -> Iterator[Finding]:
    step = exact_step(m, LONG_RUN)
    for i, (name, (label, speed, sigma, level, tails)) in enumerate(_RATES.items()):
        # A factor without volatility is a plain forecast, and may move as it likes.
        if getattr(m, sigma):
            half_life = math.log(2) / getattr(m, speed) if getattr(m, speed) > 0 else math.inf
            remedy = f"check {speed}, or hold it" + " if it was fitted to noise" * (half_life < 1)
            # A premium that reverts at once is as harmless as a constant one.
            shortest = 0.0 if name == "x" else 0.5
            yield Finding(f"half-life of {label}", half_life, shortest, 100, "years", remedy)
        yield Finding(f"{label} today", float(getattr(state, name)), *tails, "%", f"check {name}")
        law = step.law(one_state(state), np.eye(7)[i])
        remedy = f"check {name}_bar, {speed} and {sigma}"
        yield Finding(f"mean {label} in {LONG_RUN} years", float(law.mean), *level, "%", remedy)
        for p in (0.05, 0.95):
            title = f"{p:.0%} quantile of {label} in {LONG_RUN} years"
            yield Finding(title, float(law.quantile(p)), *tails, "%", remedy)


def _risks(m: Model, state: State) -> Iterator[Finding]:
    step = exact_step(m, LONG_RUN)
    r, x, pi = (step.matrix @ one_state(state) + step.offset)[:3]
    for name, (mix, usual, causes) in _ASSETS.items():
        risk = float(portfolio_volatility(m, mix))
        yield Finding(f"volatility of {name}", risk, *usual, "%", f"check {causes}")
        if assets(m, mix).is_riskless(mix.weights):
            continue
        # A market curve's wiggles, and even its rounding, show in the premium of a single moment.
        for when, at, t in (
            ("first year" if m.matched else "today", state, _MOMENTS),
            ("long run", unchecked_replace(state, r=r, x=x, pi=pi), LONG_RUN - 20 * _MOMENTS),
        ):
            sharpe = float(np.mean(unchecked_excess_return(m, at, mix, t))) / risk
            remedy = "compare the real-world speeds and levels with those under Q"
            remedy = "check x and x_bar" if name == "stocks" else remedy
            yield Finding(f"Sharpe ratio of {name}, {when}", sharpe, -1, 1, "", remedy)
        if m.matched and name != "stocks":
            t = np.arange(60)[:, None] + _MOMENTS
            yearly = np.mean(unchecked_sharpe_ratio(m, state, mix, t).mean, axis=1)
            title = f"Sharpe ratio of {name}, most extreme year to 60"
            yield Finding(title, float(max(yearly, key=abs)), -1, 1, "", _VIEWS)
    surprise, remedy = float(volatility(m, 1, "cpi")), "check sigma_i and sigma_pi"
    yield Finding("uncertainty of next year's inflation", surprise, 0.002, 0.05, "%", remedy)


def _long_run(m: Model, state: State) -> Iterator[Finding]:
    reversion = f"check x_bar and the mean reversion sigma_x / (alpha sigma_s); {POSTERIOR}"
    risks: tuple[tuple[str, Index, float, float, str], ...] = (
        ("stocks", "stock", 0.06, 0.40, reversion),
        ("real stocks", "real_stock", 0.06, 0.40, reversion),
        ("prices", "cpi", 0.005, 0.20, f"check beta and sigma_pi; {POSTERIOR}"),
    )
    for name, index, low, high, remedy in risks:
        risk = float(volatility(m, 30, index))
        yield Finding(f"30-year volatility of {name}", risk, low, high, "%", remedy)
    # One model leaves out the doubt about its own premium, so even a sound one gives small chances.
    for years, least in ((10, 1e-3), (30, 1e-6)):
        lead = exact_step(m, years).law(one_state(state), np.eye(7)[LOG_S] - np.eye(7)[INT_R])
        title = f"chance that stocks trail cash over {years} years"
        yield Finding(title, float(lead.cdf(0)), least, 0.75, "chance", reversion)


def _correlations(m: Model) -> Iterator[Finding]:
    remedy = f"the shocks are nearly tied together, so hold a milder correlation; {POSTERIOR}"
    # A correlation with a shock that moves nothing has no effect.
    moves = np.array([m.sigma_r, m.sigma_s + m.sigma_x, m.sigma_pi]) > 0
    for name, pair in zip(CORRELATIONS, ([0, 1], [0, 2], [1, 2]), strict=True):
        if moves[pair].all():
            yield Finding(f"correlation {name}", getattr(m, name), -0.95, 0.95, "", remedy)
    if moves.all():
        least = float(np.linalg.eigvalsh(m.correlation)[0])
        yield Finding("least eigenvalue of the correlations", min(least, 1), 0.02, 1, "", remedy)


def _curves(m: Model, state: State) -> Iterator[Finding]:
    far = "check how the curve is extended beyond its last quote"
    nominal = far if isinstance(m, MatchedModel) and m.yields else _CONVEXITY
    inflation = far if isinstance(m, MatchedModel) and m.bei else "check k, l, h and rho_rpi"
    for tau in _MATURITIES:
        value = float(unchecked_zero_yield(m, state.r, tau))
        yield Finding(f"{tau}-year yield", value, -0.01, 0.15, "%", nominal)
    if m.a > 0 or (m.sigma_r > 0 and not m.matched):
        yield Finding("limiting yield", asymptotic_yield(m), -0.02, 0.15, "%", nominal)
    for tau in _MATURITIES:
        value = float(unchecked_break_even(m, state.pi, tau))
        yield Finding(f"{tau}-year BEI", value, -0.01, 0.12, "%", inflation)


def _future(m: Model, state: State) -> Iterator[Finding]:
    remedy = (
        "a and sigma_r set how future curves steepen, so check them; if they were fitted to "
        "swaptions, use this model for prices only"
    )
    for year in (10, 40):
        for tau, value in zip((10, 30), expected_yield(m, state, [10, 30], year), strict=True):
            title = f"expected {tau}-year yield in year {year}"
            yield Finding(title, float(value), -0.01, 0.15, "%", remedy)
    if isinstance(m, MatchedModel) and m.yields:
        # Only a match can move the curve while the short rate stands still.
        early, late = np.asarray(unchecked_zero_yield(m, state.r, 30, [10, 40]))
        title = "drift of the 30-year yield at a fixed short rate, years 10 to 40"
        yield Finding(title, float(late - early), -0.02, 0.01, "%", remedy)
    prices = risk_prices(m, state, t := moments_until(60), Portfolio())
    remedy = "some mix is close to an arbitrage, so check rho_rpi and the premia of bonds"
    # The bends of a market curve give single years high ratios, which harm no valuation.
    for years, span, room in ((1, "one year", 2), (10, "ten years", 1)):
        title = f"best Sharpe ratio over {span}, to year 60"
        best, _ = best_sharpe_ratio(t, prices, years)
        yield Finding(title, best, 0, room * HIGHEST_SHARPE, "", remedy)


def _faults(m: Model, state: State) -> Iterator[str]:
    values = vars(m) | vars(state)
    for name, value in too_large(values).items():
        if name not in like_percent(values):
            speed = SPEEDS[name][0]
            yield (
                f"{name} = {value:.3g} is large because {speed} = {values[speed]:.3g} is fast: the "
                f"factor follows brief swings, not the long run. Hold a lower {speed}; {POSTERIOR}."
            )
        elif float(f"{value:.8g}") == value:  # few digits, so it was typed and not estimated
            yield f"{name} = {value:.3g} is so large that it looks like percent."
        else:
            yield (
                f"{name} = {value:.3g} is far beyond the usual. If it is an estimate, the data are "
                "faulty or do not pin it down: check them, or hold a value of your own."
            )
    for sigma, gap, remedy in (
        ("sigma_r", (m.a - m.kappa, m.kappa * m.r_bar - m.a * m.b), "a = kappa and b = r_bar"),
        ("sigma_pi", (m.k - m.beta, m.beta * m.pi_bar - m.k * m.l), "k = beta and l = pi_bar"),
        ("sigma_i", (m.h,), "h = 0"),
    ):
        if getattr(m, sigma) == 0 and any(gap):
            yield f"With {sigma} = 0, bonds earn a premium at no risk: set {remedy}."
    if isinstance(m, MatchedModel):
        if stale := " ".join(m.mismatches(state)):
            yield stale
        for sigma, curve in (("sigma_r", m.yields), ("sigma_pi", m.bei)):
            if curve and getattr(m, sigma) == 0:
                yield f"With {sigma} = 0, a matched curve lets bonds earn a premium at no risk."


def review(model: Model, state: State) -> Review:
    """List what a model implies over the long run, and flag what is implausible.

    It gives half-lives, long-run ranges, volatilities, Sharpe ratios, risk over 30 years, the
    chance that stocks trail cash, correlations, yields and break-even inflation at 30, 60 and
    100 years, expected future yields, and the best Sharpe ratio of any mix at any date. The
    believable ranges are wide, and are this project's judgement of a developed economy.
    A flag is a reason to look, and a clean review no proof.

    Returns
    -------
    Review

    Examples
    --------
    >>> from dataclasses import replace
    >>> ff.review(model, state).clean
    True
    >>> ff.review(replace(model, a=1.8), state).flags[0]
    'The volatility of 10-year bonds is 0.56%: check a and sigma_r.'
    """
    instance("model", model, Model)
    one_state(state)
    faults = tuple(_faults(model, state))
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            findings = (*_rates(model, state), *_risks(model, state), *_long_run(model, state))
            findings += (*_correlations(model), *_curves(model, state), *_future(model, state))
    except OutOfRangeError:
        explodes = f"The model explodes within {LONG_RUN} years: check for a negative speed."
        return Review((), (*faults, explodes))
    return Review(findings, faults)
