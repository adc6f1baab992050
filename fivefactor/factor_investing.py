"""From a budget of risks to a portfolio (Section 7.2)."""

import math

from .model import Model
from .portfolio import Portfolio, assets, portfolio_volatility
from .risk_prices import EXPECTED_INFLATION_SHOCK, RATE_SHOCK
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
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    unscaled = _mix_with_risks(model, cash, equity, rate, inflation)

    if volatility is None:
        size = float(unscaled.stock + unscaled.bond + unscaled.inflation_bond)
        problem = f"weights that sum to {size:.3g}, so scaling to 1 fails: pass volatility="
    else:
        is_riskless = assets(model, unscaled).is_riskless(unscaled.weights)
        risk = 0.0 if is_riskless else float(portfolio_volatility(model, unscaled))
        size = risk / scalar("volatility", positive("volatility", volatility))
        problem = "a mix without volatility: ask for risks that do not cancel"
    if size <= 0:
        raise ValueError(f"the risks ({equity}, {rate}, {inflation}) give {problem}")

    return unchecked_replace(
        unscaled,
        stock=unscaled.stock / size,
        bond=unscaled.bond / size,
        inflation_bond=unscaled.inflation_bond / size,
    )


def _mix_with_risks(
    model: Model, cash: Portfolio, equity: float, rate: float, inflation: float
) -> Portfolio:
    """Return the mix whose three stand-alone volatilities equal the given risks.

    ``cash`` is an empty mix, which gives the maturities. Only stocks carry equity risk, and only
    inflation bonds carry inflation risk, so those two weights come first.
    """
    _, bond_exposure, inflation_bond_exposure = assets(model, cash).exposure

    stock = _weight("equity", scalar("equity", equity), model.sigma_s, "sigma_s")

    expected_part = inflation_bond_exposure[EXPECTED_INFLATION_SHOCK] * model.sigma_pi
    inflation_bond = _weight(
        "inflation",
        scalar("inflation", inflation),
        math.hypot(expected_part, model.sigma_i),
        "the inflation bond's volatility from sigma_pi and sigma_i",
    )

    # The inflation bonds bring rate risk of their own; nominal bonds make up the difference.
    rate_risk_held = -inflation_bond * inflation_bond_exposure[RATE_SHOCK] * model.sigma_r
    bond = _weight(
        "rate",
        scalar("rate", rate) - rate_risk_held,
        -bond_exposure[RATE_SHOCK] * model.sigma_r,
        "sigma_r or bond_maturity",
    )
    return unchecked_replace(cash, stock=stock, bond=bond, inflation_bond=inflation_bond)


def _weight(factor: str, risk: float, risk_per_unit: float, source: str) -> float:
    """Return the weight of an asset that gives ``risk`` in one ``factor``.

    ``source`` names the parameters behind ``risk_per_unit``, for the error if that is zero.
    """
    if risk == 0:
        return 0.0
    if risk_per_unit == 0:
        raise ValueError(f"no asset carries the {factor} risk asked for, because {source} is 0")
    return float(risk / risk_per_unit)
