"""The tables of a plan file: payments, salary, annuity and strategies."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..factor_investing import unchecked_factor_portfolio
from ..model import Model
from ..portfolio import WEIGHTS, Portfolio
from ..readers.actuarial.life_tables import read_life_table
from ..support.disk import naming
from ..support.limits import PERCENT
from ..unchecked import unchecked_new
from ..wealth.annuities import Annuity, gompertz
from ..wealth.cash_flows import CashFlows, savings_plan
from ..wealth.pension import Salary
from ..wealth.strategies import GlidePath
from ..wealth.variable_annuity import VariableAnnuity
from .named_files import LIFE_TABLE_KEYS, read_named
from .settings import checked, refuse_percent

RUN_KEYS = {"paths": int, "seed": int, "sampler": str, "initial": float, "fee": float}
RUN_KEYS |= {"rebalance": str}
TOP_KEYS = RUN_KEYS | {"model": str, "draws": str, "target": float, "risk_aversion": float}
TOP_KEYS |= {"saving": dict, "payment": list, "strategy": list, "salary": dict, "annuity": dict}
_SAVING = {"per_year": int, "indexed": bool, "saving_years": float, "drawing_years": float}
_SAVING |= {"deposit": float, "share": float, "withdrawal": float}
_MATURITIES = dict.fromkeys(["bond_maturity", "inflation_bond_maturity"], float)
_WEIGHTS: dict[str, type] = dict.fromkeys(WEIGHTS, float)
_RISKS = ("equity", "rate", "inflation")
_AT_TOP = dict.fromkeys(TOP_KEYS, "at the top of the file, before any [table]")
MOST_DATES = 100_000


def _mix(table: Mapping[str, Any], values: Mapping[str, Any]) -> Portfolio:
    for key in WEIGHTS:
        refuse_percent(table, key, PERCENT[f"{key}_weight"])
    return unchecked_new(Portfolio, **values)


def _year(year: float, end: float) -> float:
    if not 0 <= year <= end:
        raise ValueError(f"year = {year:g} counts from today: use 0 to {end:g}")
    return year


def _number(key: str, value: Any) -> float:
    return float(checked({key: value}, {key: float})[key])


def _pair(key: str, pair: Any) -> list[float]:
    if not isinstance(pair, list):
        raise ValueError(f"the bounds of {key} must be like [0, 0.6], not {pair!r}")
    for number in pair:
        refuse_percent({key: number}, key, PERCENT["stock_weight"])
    return [_number(key, number) for number in pair]


def read_strategy(
    table: Any,
    model: Model,
    end: float,
    optimise: Callable[..., GlidePath],
    others: Mapping[str, type] | None = None,
    at_top: Mapping[str, str] = _AT_TOP,
) -> tuple[str, Portfolio | GlidePath]:
    """``others`` are further keys that the table may have, which are left to the caller."""
    kinds = {
        "name": str,
        "glide": list,
        "risks": dict,
        "volatility": float,
        "optimise": bool,
        "bounds": dict,
    }
    kinds |= _WEIGHTS | _MATURITIES
    values = checked(table, {**kinds, **(others or {})}, ["name"], at_top)
    values = {key: value for key, value in values.items() if key in kinds}
    name = values.pop("name")
    maturities = {key: values.pop(key) for key in _MATURITIES if key in values}
    if values.get("optimise") is False:
        del values["optimise"]
    if "optimise" in values and values.keys() <= {"optimise", "bounds"}:
        bounds = {key: _pair(key, pair) for key, pair in values.get("bounds", {}).items()}
        return name, optimise(bounds=bounds, **maturities)
    if values.keys() <= _WEIGHTS.keys():
        return name, _mix(table, values | maturities)
    if values.keys() - {"volatility"} == {"risks"}:
        refuse_percent(table, "volatility", PERCENT["volatility"])
        risks = checked(values.pop("risks"), dict.fromkeys(_RISKS, float), _RISKS)
        return name, unchecked_factor_portfolio(model, **risks, **values, **maturities)
    if values.keys() != {"glide"}:
        raise ValueError(
            f"it has {', '.join(values)}: give weights, or glide, or risks and any volatility, "
            "or optimise = true and any bounds"
        )
    mixes = {}
    for point in values["glide"]:
        weights = checked(point, {"year": float} | _WEIGHTS, ["year"])
        if (year := _year(weights.pop("year"), end)) in mixes:
            raise ValueError(f"glide has the year {year:g} twice: keep one")
        mixes[year] = _mix(point, weights | maturities)
    return name, GlidePath(mixes)


def read_salary(table: Any) -> Salary:
    with naming("[salary]"):
        return Salary(**checked(table, {"amount": float, "growth": float}, ["amount"], _AT_TOP))


def read_annuity(table: Any, folder: Path) -> tuple[Annuity, VariableAnnuity | None]:
    law = dict.fromkeys(["age", "mode", "dispersion"], float)
    kinds = law | {"survival": list, "indexed": bool, "per_year": int, "loading": float}
    kinds["assumed_rate"] = float
    kinds["life_table"] = dict if isinstance(table.get("life_table"), dict) else str
    with naming("[annuity]"):
        values = checked(table, kinds, [] if "survival" in table else ["age"], _AT_TOP)
        given = {key: values.pop(key) for key in law if key in values}
        if given and "survival" in values:
            raise ValueError(f"it has both survival and {', '.join(given)}: keep one")
        if values.get("per_year", 1) > 365:
            raise ValueError(f"per_year = {values['per_year']} is more than daily: use 12")
        if "life_table" in values:
            if given.keys() != {"age"}:
                raise ValueError(
                    "life_table goes with age: leave out survival, mode and dispersion"
                )
            life = read_named(read_life_table, folder, values.pop("life_table"), LIFE_TABLE_KEYS)
            alive = life.survival(given["age"])
        else:
            chances = [_number("survival", chance) for chance in values.pop("survival", [])]
            alive = gompertz(**given) if given else np.array(chances)
        refuse_percent(table, "assumed_rate", 0.2)
        rate = values.pop("assumed_rate", None)
        variable = None if rate is None else VariableAnnuity(alive, rate, given.get("age"))
        return Annuity(alive, **values), variable


def read_flows(content: Mapping[str, Any], salary: Salary | None) -> CashFlows:
    with naming("[saving]"):
        size = "share" if "share" in content["saving"] else "deposit"
        saving = checked(content["saving"], _SAVING, [size, "saving_years"], _AT_TOP)
        if size == "share" and (
            not salary or "deposit" in saving or not saving.get("indexed", True)
        ):
            raise ValueError("share needs a [salary], and neither deposit nor indexed = false")
        dates = saving.get("per_year", 12) * (
            saving["saving_years"] + saving.get("drawing_years", 0)
        )
        if dates > MOST_DATES:
            raise ValueError(f"{dates:,.0f} dates are over the limit of {MOST_DATES:,}")
        if "annuity" in content and (saving.get("withdrawal") or saving.get("drawing_years")):
            raise ValueError("the annuity is the pension: leave out withdrawal and drawing_years")
        share = saving.pop("share", None)
        flows = savings_plan(saving.pop("deposit", 0.0), **saving)
        if salary and share is not None:
            flows += salary.deposits(share, saving["saving_years"], saving.get("per_year", 12))
    for number, table in enumerate(content.get("payment", []), 1):
        with naming(f"payment {number}"):
            kinds = {"year": float, "amount": float, "indexed": bool}
            payment = checked(table, kinds, ["year", "amount"], _AT_TOP)
            indexed = payment.get("indexed", saving.get("indexed", True))
            amounts = (0, payment["amount"]) if indexed else (payment["amount"], 0)
            flows += CashFlows([_year(payment["year"], flows.times[-1])], *amounts)
    return flows
