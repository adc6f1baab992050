"""From a budget of risks to a portfolio (Section 7.2)."""

import math

from .model import Model
from .portfolio import Portfolio, assets, portfolio_volatility
from .support.checks import positive, scalar
from .support.limits import warn_percent
from .unchecked import unchecked_replace


def factor_portfolio(
    model: Model,
    equity: float,
    rate: float,
    inflation: float,
    *,
    volatility: float | None = None,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
) -> Portfolio:
    """The mix whose equity, rate and inflation risks stand in the given ratio (Section 7.2).

    Parameters
    ----------
    equity, rate, inflation : float
        Each factor's stand-alone volatility, in any common unit.
    volatility : float, optional
        Scale the mix to this yearly volatility. By default its weights sum to one.
    bond_maturity, inflation_bond_maturity : float
        Years, as in `Portfolio`.

    Returns
    -------
    Portfolio

    Examples
    --------
    >>> ff.factor_portfolio(model, 40, 40, 20).weights.round(2).tolist()
    [0.46, -0.11, 0.65]
    """
    mix = unchecked_factor_portfolio(
        model,
        equity,
        rate,
        inflation,
        volatility=volatility,
        bond_maturity=bond_maturity,
        inflation_bond_maturity=inflation_bond_maturity,
    )
    if volatility is not None:
        warn_percent({"volatility": volatility})
    return mix


def unchecked_factor_portfolio(
    model: Model,
    equity: float,
    rate: float,
    inflation: float,
    *,
    volatility: float | None = None,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
) -> Portfolio:
    """`factor_portfolio`, without the warning of a volatility that looks like percent."""

    def holding(name: str, risk: float, per_unit: float, source: str) -> float:
        if risk and not per_unit:
            raise ValueError(f"no asset carries the {name} risk asked for, because {source} is 0")
        return float(risk / per_unit) if risk else 0.0

    m = model
    mix = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    _, bonds, linkers = assets(m, mix).exposure
    stock = holding("equity", scalar("equity", equity), m.sigma_s, "sigma_s")
    linker = holding(
        "inflation",
        scalar("inflation", inflation),
        math.hypot(linkers[2] * m.sigma_pi, m.sigma_i),
        "the inflation bond's volatility from sigma_pi and sigma_i",
    )
    # The inflation bonds bring rate risk of their own; nominal bonds make up the difference.
    missing = scalar("rate", rate) + linker * linkers[1] * m.sigma_r
    bond = holding("rate", missing, -bonds[1] * m.sigma_r, "sigma_r or bond_maturity")

    if volatility is None:
        size = stock + bond + linker
        problem = f"weights that sum to {size:.3g}, so scaling to 1 fails: pass volatility="
    else:
        raw = unchecked_replace(mix, stock=stock, bond=bond, inflation_bond=linker)
        is_riskless = assets(m, raw).is_riskless(raw.weights)
        size = 0.0 if is_riskless else float(portfolio_volatility(m, raw))
        size /= scalar("volatility", positive("volatility", volatility))
        problem = "a mix without volatility: ask for risks that do not cancel"
    if size <= 0:
        raise ValueError(f"the risks ({equity}, {rate}, {inflation}) give {problem}")
    return unchecked_replace(
        mix, stock=stock / size, bond=bond / size, inflation_bond=linker / size
    )
