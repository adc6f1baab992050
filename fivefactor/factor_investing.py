"""From a budget of risks to a portfolio (Section 7.2).

A mix is a `Portfolio` of stocks, nominal bonds, inflation bonds and cash. Its equity, rate or
inflation risk is its stand-alone volatility from that factor: the volatility that it would have
if nothing else moved.
"""

import math

from .model import Model
from .portfolio import Portfolio, assets, is_riskless, portfolio_volatility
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
    """Return the mix whose equity, rate and inflation risks are in the given ratio (Section 7.2).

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
    >>> ff.factor_portfolio(model, equity=40, rate=40, inflation=20).weights.round(2).tolist()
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
    """Return the mix whose equity, rate and inflation risks are in the given ratio.

    Its weights sum to one, unless it is scaled to ``volatility``. "Unchecked" only means that it
    does not warn if ``volatility`` looks like percent. A plan file's reader refuses that itself.
    """
    all_cash = Portfolio(
        bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity
    )
    unscaled = _mix_with_risks(model, all_cash, equity, rate, inflation)

    # Scale the mix to meet its target. One positive divisor for all weights keeps the risks' ratio.
    these_risks = f"the risks ({equity}, {rate}, {inflation})"
    if volatility is None:
        divisor = float(unscaled.stock + unscaled.bond + unscaled.inflation_bond)
        if divisor <= 0:
            raise ValueError(
                f"{these_risks} give weights that sum to {divisor:.3g}, so scaling to 1 fails: "
                "pass volatility="
            )
    else:
        risk = 0.0 if is_riskless(model, unscaled) else float(portfolio_volatility(model, unscaled))
        divisor = risk / scalar("volatility", positive("volatility", volatility))
        if divisor <= 0:
            raise ValueError(
                f"{these_risks} give a mix without volatility: ask for risks that do not cancel"
            )

    return unchecked_replace(
        unscaled,
        stock=unscaled.stock / divisor,
        bond=unscaled.bond / divisor,
        inflation_bond=unscaled.inflation_bond / divisor,
    )


def _mix_with_risks(
    model: Model, all_cash: Portfolio, equity: float, rate: float, inflation: float
) -> Portfolio:
    """Return the mix whose stand-alone volatilities are ``equity``, ``rate`` and ``inflation``.

    ``all_cash`` is a mix with zero weights, which supplies the bonds' maturities. Only stocks carry
    equity risk, and only inflation bonds carry inflation risk, so those two weights come first.
    """
    _stock_exposure, bond_exposure, inflation_bond_exposure = assets(model, all_cash).exposure

    stock = _weight(
        "equity", risk=scalar("equity", equity), risk_per_unit=model.sigma_s, source="sigma_s"
    )

    expected_inflation_risk = inflation_bond_exposure[EXPECTED_INFLATION_SHOCK] * model.sigma_pi
    inflation_bond = _weight(
        "inflation",
        risk=scalar("inflation", inflation),
        risk_per_unit=math.hypot(expected_inflation_risk, model.sigma_i),
        source="the inflation bond's volatility from sigma_pi and sigma_i",
    )

    # The inflation bonds bring rate risk of their own; nominal bonds make up the difference.
    # Bonds fall when rates rise, so the minus signs make the rate risk of a long position positive.
    rate_risk_of_inflation_bonds = (
        -inflation_bond * inflation_bond_exposure[RATE_SHOCK] * model.sigma_r
    )
    bond = _weight(
        "rate",
        risk=scalar("rate", rate) - rate_risk_of_inflation_bonds,
        risk_per_unit=-bond_exposure[RATE_SHOCK] * model.sigma_r,
        source="sigma_r or bond_maturity",
    )
    return unchecked_replace(all_cash, stock=stock, bond=bond, inflation_bond=inflation_bond)


def _weight(factor: str, risk: float, risk_per_unit: float, source: str) -> float:
    """Return ``risk / risk_per_unit``: the weight at which an asset has the volatility ``risk``.

    The other two arguments are only for the error message. ``factor`` is the kind of risk, such as
    "equity". ``source`` is the parameter behind ``risk_per_unit``, such as "sigma_s".
    """
    if risk == 0:
        return 0.0
    if risk_per_unit == 0:
        raise ValueError(f"no asset carries the {factor} risk asked for, because {source} is 0")
    return float(risk / risk_per_unit)
