"""The table that describes a strategy, in a plan file, a fund file or a members' plan.

It is of one of four kinds: constant weights, a glide path, a budget of factor risks, or a request
for the best glide path. ``book/formats.md`` gives the keys of each.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..factor_investing import unchecked_factor_portfolio
from ..model import Model
from ..portfolio import WEIGHTS, Portfolio
from ..support.limits import PERCENT
from ..support.notes import warn
from ..unchecked import unchecked_new
from ..wealth.strategies import GlidePath
from .toml_tables import Kinds, check_not_percent, read_entries, read_value, take_entries

_WEIGHT_KINDS = dict.fromkeys(WEIGHTS, float)
_MATURITY_KINDS = {"bond_maturity": float, "inflation_bond_maturity": float}
_STRATEGY_KINDS = {
    "name": str,
    "glide": list,
    "risks": dict,
    "volatility": float,
    "optimise": bool,
    "bounds": dict,
    **_WEIGHT_KINDS,
    **_MATURITY_KINDS,
}
_GLIDE_POINT_KINDS = {"year": float, **_WEIGHT_KINDS}
_RISK_KINDS = {"equity": float, "rate": float, "inflation": float}
# Long and short positions, cash aside, as a multiple of wealth.
_MOST_LEVERAGE = 2.0


def read_strategy(
    table: Any,
    model: Model,
    *,
    last_year: float,
    optimise: Callable[..., GlidePath],
    belongs: Mapping[str, str],
    other_kinds: Kinds | None = None,
) -> tuple[str, Portfolio | GlidePath]:
    """The name of the strategy in ``table``, and the strategy. Heavy leverage is warned of.

    Parameters
    ----------
    model : Model
        The one in which factor risks are turned into weights.
    last_year : float
        The latest year that a glide path may name.
    optimise : callable
        Finds the best glide path, given ``bounds`` and any maturities as keywords. In a file that
        cannot ask for one, it raises the error that says so.
    belongs : mapping
        As for `read_entries`.
    other_kinds : mapping, optional
        Further keys that the table may have. They are checked, but left to the caller to read.
    """
    other_kinds = other_kinds or {}
    kinds = {**_STRATEGY_KINDS, **other_kinds}
    entries = read_entries(table, kinds, required=["name"], belongs=belongs)

    # Take out what any kind of strategy may have. The keys that remain tell the kind.
    name = entries.pop("name")
    maturities = take_entries(entries, _MATURITY_KINDS)
    for key in other_kinds:
        entries.pop(key, None)
    if entries.get("optimise") is False:
        del entries["optimise"]
    keys = set(entries)

    strategy: Portfolio | GlidePath
    if keys in ({"optimise"}, {"optimise", "bounds"}):
        bounds = _read_bounds(entries.get("bounds", {}))
        strategy = optimise(bounds=bounds, **maturities)
    elif keys.issubset(WEIGHTS):
        _check_weights_not_percent(table)
        strategy = unchecked_new(Portfolio, **entries, **maturities)
    elif keys in ({"risks"}, {"risks", "volatility"}):
        check_not_percent("volatility", table.get("volatility"), PERCENT["volatility"])
        risks = read_entries(entries["risks"], _RISK_KINDS, required=_RISK_KINDS)
        volatility = entries.get("volatility")
        strategy = unchecked_factor_portfolio(model, **risks, volatility=volatility, **maturities)
    elif keys == {"glide"}:
        strategy = _read_glide_path(entries["glide"], maturities, last_year)
    else:
        raise ValueError(
            f"it has {', '.join(entries)}: give weights, or glide, or risks and any volatility, "
            "or optimise = true and any bounds"
        )
    _warn_of_leverage(name, strategy)
    return name, strategy


def check_year(year: float, last_year: float) -> None:
    """Refuse a ``year`` that lies outside the plan, as a calendar year would."""
    if not 0 <= year <= last_year:
        raise ValueError(f"year = {year:g} counts from today: use 0 to {last_year:g}")


def _check_weights_not_percent(table: Mapping[str, Any]) -> None:
    """Refuse a weight such as ``stock = 60`` in a ``table`` as the file has it."""
    for asset in WEIGHTS:
        check_not_percent(asset, table.get(asset), PERCENT[f"{asset}_weight"])


def _read_bounds(table: Mapping[str, Any]) -> dict[str, list[float]]:
    """The least and the most weight of each asset, from a table like ``{ stock = [0, 0.6] }``."""
    bounds = {}
    for asset, ends in table.items():
        if not isinstance(ends, list):
            raise ValueError(f"the bounds of {asset} must be like [0, 0.6], not {ends!r}")
        for end in ends:
            check_not_percent(asset, end, PERCENT["stock_weight"])
        bounds[asset] = [read_value(asset, end, float) for end in ends]
    return bounds


def _read_glide_path(
    points: list[Any], maturities: Mapping[str, float], last_year: float
) -> GlidePath:
    """The glide path through ``points``, which are tables like ``{ year = 15, stock = 1.0 }``."""
    mixes = {}
    for point in points:
        weights = read_entries(point, _GLIDE_POINT_KINDS, required=["year"])
        year = weights.pop("year")
        check_year(year, last_year)
        if year in mixes:
            raise ValueError(f"glide has the year {year:g} twice: keep one")
        _check_weights_not_percent(point)
        mixes[year] = unchecked_new(Portfolio, **weights, **maturities)
    return GlidePath(mixes)


def _leverage(mix: Portfolio) -> float:
    """The sum of a mix's long and short positions, cash aside, as a multiple of wealth."""
    return float(np.abs(mix.weights).sum())


def _warn_of_leverage(name: str, strategy: Portfolio | GlidePath) -> None:
    """Warn if the strategy's positions, at their largest, add up to more than twice its wealth."""
    mixes = strategy.mixes if isinstance(strategy, GlidePath) else [strategy]
    mix = max(mixes, key=_leverage)
    leverage = _leverage(mix)
    if leverage > _MOST_LEVERAGE:
        warn(
            f"the strategy {name!r} holds {mix.stock:.0%} stocks, {mix.bond:.0%} bonds and "
            f"{mix.inflation_bond:.0%} inflation bonds, {leverage:.1f} times its wealth in all. "
            "The model charges nothing for leverage, so the results flatter it: give milder "
            "weights, risks or bounds"
        )
