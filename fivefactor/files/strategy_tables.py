"""The TOML table that describes an investment strategy, in a plan, fund file or members' plan.

A strategy has one of four forms: constant weights (a *mix*), a glide path of mixes by year, a
budget of factor risks, or a request for the optimal glide path. ``book/formats.md`` gives the keys
of each. A dict named ``..._KINDS`` gives the allowed keys of a table and their types.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..factor_investing import unchecked_factor_portfolio
from ..model import Model
from ..portfolio import WEIGHTS, Portfolio
from ..support.limits import PERCENT_THRESHOLDS
from ..support.notes import warn
from ..unchecked import unchecked_new
from ..wealth.strategies import GlidePath
from .toml_tables import (
    Kinds,
    check_no_missing_percent_sign,
    read_entries,
    read_value,
    take_entries,
)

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
    misplaced_key_hints: Mapping[str, str],
    other_kinds: Kinds | None = None,
) -> tuple[str, Portfolio | GlidePath]:
    """Return the name and the strategy in a parsed ``table``, and warn of high leverage.

    The table has one of four forms:

    - ``optimise = true``, which asks for the optimal glide path;
    - fixed weights, such as ``stock = 0.6``;
    - ``risks``, a ratio of equity, rate and inflation risk from which weights are computed;
    - ``glide``, a list of weights by year.

    Parameters
    ----------
    model : Model
        Used to compute weights from ``risks``.
    last_year : float
        The latest year that a glide path may name.
    optimise : callable
        Called for ``optimise = true``, with ``bounds`` and any bond maturities as keywords. It
        returns the optimal glide path, or raises an error if this type of file cannot optimise.
    misplaced_key_hints : mapping
        For errors, where other keys belong, such as ``{"fee": "at the top of the file"}``.
    other_kinds : mapping, optional
        Further allowed keys and their types. They are checked, but left to the caller to read.
    """
    other_kinds = other_kinds or {}
    kinds = {**_STRATEGY_KINDS, **other_kinds}
    entries = read_entries(table, kinds, required=["name"], misplaced_key_hints=misplaced_key_hints)

    # Remove the keys that every form of strategy may have. The remaining keys identify the form.
    name = entries.pop("name")
    maturities = take_entries(entries, _MATURITY_KINDS)
    for key in other_kinds:
        entries.pop(key, None)
    if entries.get("optimise") is False:
        del entries["optimise"]  # optimise = false means the same as no such key
    keys = set(entries)

    # A bare weight or volatility such as 60 is refused below. An explicit "600%" is deliberate, so
    # the `unchecked_` functions build a mix without warning that a number looks like percent.
    strategy: Portfolio | GlidePath
    if keys in ({"optimise"}, {"optimise", "bounds"}):
        bounds = _read_bounds(entries.get("bounds", {}))
        strategy = optimise(bounds=bounds, **maturities)
    elif keys.issubset(WEIGHTS):  # fixed weights; with none at all, the mix is all cash
        _check_weights_not_percent(table)
        strategy = unchecked_new(Portfolio, **entries, **maturities)
    elif keys in ({"risks"}, {"risks", "volatility"}):
        check_no_missing_percent_sign(
            "volatility", table.get("volatility"), PERCENT_THRESHOLDS["volatility"]
        )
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
    """Refuse a ``year`` outside 0 to ``last_year``, such as a calendar year given by mistake."""
    if not 0 <= year <= last_year:
        raise ValueError(f"year = {year:g} counts from today: use 0 to {last_year:g}")


def _check_weights_not_percent(table: Mapping[str, Any]) -> None:
    """Refuse a weight such as ``stock = 60``, in a ``table`` whose values are not yet converted."""
    for asset in WEIGHTS:
        check_no_missing_percent_sign(
            asset, table.get(asset), PERCENT_THRESHOLDS[f"{asset}_weight"]
        )


def _read_bounds(table: Mapping[str, Any]) -> dict[str, list[float]]:
    """Return each asset's [lowest, highest] weight, from a table like ``{ stock = [0, 0.6] }``."""
    # A bare number this large, as in [0, 60], is refused as a percentage that lacks its % sign.
    # The threshold is the same for the weights of all assets.
    percent_threshold = PERCENT_THRESHOLDS["stock_weight"]
    bounds = {}
    for asset, lower_and_upper in table.items():
        if not isinstance(lower_and_upper, list):
            raise ValueError(
                f"the bounds of {asset} must be like [0, 0.6], not {lower_and_upper!r}"
            )
        for bound in lower_and_upper:
            check_no_missing_percent_sign(asset, bound, percent_threshold)
        bounds[asset] = [read_value(asset, bound, float) for bound in lower_and_upper]
    return bounds


def _read_glide_path(
    points: list[Any], maturities: Mapping[str, float], last_year: float
) -> GlidePath:
    """Return the glide path through ``points``, tables like ``{ year = 15, stock = 1.0 }``.

    ``maturities`` holds the bond maturities that all the points share, as keywords of `Portfolio`.
    No point may lie after ``last_year``.
    """
    mixes = {}
    for point in points:
        entries = read_entries(point, _GLIDE_POINT_KINDS, required=["year"])
        year = entries["year"]
        weights = {asset: entries[asset] for asset in WEIGHTS if asset in entries}
        check_year(year, last_year)
        if year in mixes:
            raise ValueError(f"glide has the year {year:g} twice: keep one")
        _check_weights_not_percent(point)  # refuses stock = 60, a probable slip for 60%
        # Any large weight that remains is deliberate, like "600%". So `unchecked_new` builds the
        # Portfolio without its usual warning that a weight looks like percent.
        mixes[year] = unchecked_new(Portfolio, **weights, **maturities)
    return GlidePath(mixes)


def _leverage(mix: Portfolio) -> float:
    """Return a mix's leverage: the sum of its absolute weights, excluding cash."""
    return float(np.abs(mix.weights).sum())


def _warn_of_leverage(name: str, strategy: Portfolio | GlidePath) -> None:
    """Warn if a mix in the strategy has long and short positions of over twice its wealth."""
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
