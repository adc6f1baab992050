"""Plan files: payments and strategies to compare, in TOML."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

from .._checks import Picklable, non_negative
from ..factor_investing import factor_portfolio
from ..limits import PERCENT
from ..model import Model, State
from ..paper import MODEL, STATE
from ..portfolio import WEIGHTS, Portfolio
from ..simulation.sampling import Sampling
from ..wealth.cash_flows import CashFlows, savings_plan
from ..wealth.projection import compare
from ..wealth.results import Comparison
from ..wealth.strategies import Account, GlidePath
from .disk import FileName, check_target, naming, write_text
from .model_file import read_model, write_model
from .settings import checked, load, refuse_percent

_RUN = {"paths": int, "seed": int, "sampler": str, "initial": float, "fee": float, "rebalance": str}
_TOP = _RUN | {"model": str, "target": float, "saving": dict, "payment": list, "strategy": list}
_SAVING = dict.fromkeys(["deposit", "saving_years", "withdrawal", "drawing_years"], float) | {
    "per_year": int,
    "indexed": bool,
}
_MATURITIES = dict.fromkeys(["bond_maturity", "inflation_bond_maturity"], float)
_WEIGHTS: dict[str, type] = dict.fromkeys(WEIGHTS, float)
_RISKS = ("equity", "rate", "inflation")
_AT_TOP = dict.fromkeys(_TOP, "at the top of the file, before any [table]")
_MOST_DATES = 100_000

_EXAMPLE = """\
# A savings plan and the strategies to compare on it. Amounts are in any one currency.
format = 1
model = "model.toml"      # beside this file; leave it out for the paper's Table 4

paths = 16384
seed = 1
sampler = "sobol"         # or "random" or "antithetic"
initial = 0               # the balance today
fee = 0.005               # a year, charged on wealth
rebalance = "continuous"  # or "dates", to hold the mix between payments
target = 300000           # report the chance of ending below this

[saving]
deposit = 500             # at the start of each period
per_year = 12
saving_years = 40
indexed = true            # the payments keep up with prices
# withdrawal = 1500       # then draw this each period...
# drawing_years = 25      # ...for so long

# Single payments, as many as you like; a negative amount is drawn out.
# [[payment]]
# year = 10
# amount = -20000
# indexed = true

[[strategy]]
name = "60/40"
stock = 0.6               # what is not in stock, bond or inflation_bond is cash
bond = 0.4
bond_maturity = 10

[[strategy]]
name = "glide path"
glide = [
    { year = 15, stock = 1.0 },
    { year = 40, stock = 0.3, bond = 0.35, inflation_bond = 0.35 },
]

[[strategy]]
name = "factor risks"
risks = { equity = 40, rate = 40, inflation = 20 }
volatility = 0.10         # leave it out for weights that sum to one
"""


@dataclass(frozen=True, eq=False)
class Plan(Picklable):
    """What a plan file holds. ``options`` are keywords of `compare`.

    Examples
    --------
    >>> plan = ff.read_plan(ff.write_examples(".")[1])
    >>> list(plan.run(paths=100))
    ['60/40', 'glide path', 'factor risks']
    """

    model: Model
    state: State
    flows: CashFlows
    strategies: Mapping[str, Portfolio | GlidePath]
    target: float | None
    options: Mapping[str, Any]

    def run(self, **options: Any) -> Comparison:
        """Compare the strategies. Keywords of `compare` override the file's."""
        arguments = (self.model, self.state, self.flows.times, self.flows, self.strategies)
        return compare(*arguments, **{**self.options, **options})


def _mix(table: Mapping[str, Any], values: Mapping[str, Any]) -> Portfolio:
    for key in WEIGHTS:
        refuse_percent(table, key, PERCENT[f"{key}_weight"])
    return Portfolio(**values)


def _year(year: float, end: float) -> float:
    if not 0 <= year <= end:
        raise ValueError(f"year = {year:g} counts from today: use 0 to {end:g}")
    return year


def _strategy(table: Any, model: Model, end: float) -> tuple[str, Portfolio | GlidePath]:
    kinds = {"name": str, "glide": list, "risks": dict, "volatility": float}
    values = checked(table, kinds | _WEIGHTS | _MATURITIES, ["name"], _AT_TOP)
    name = values.pop("name")
    maturities = {key: values.pop(key) for key in _MATURITIES if key in values}
    if values.keys() <= _WEIGHTS.keys():
        return name, _mix(table, values | maturities)
    if values.keys() - {"volatility"} == {"risks"}:
        refuse_percent(table, "volatility", PERCENT["volatility"])
        risks = checked(values.pop("risks"), dict.fromkeys(_RISKS, float), _RISKS)
        return name, factor_portfolio(model, **risks, **values, **maturities)
    if values.keys() != {"glide"}:
        raise ValueError(
            f"it has {', '.join(values)}: give weights, or glide, or risks and any volatility"
        )
    mixes = {}
    for point in values["glide"]:
        weights = checked(point, {"year": float} | _WEIGHTS, ["year"])
        if (year := _year(weights.pop("year"), end)) in mixes:
            raise ValueError(f"glide has the year {year:g} twice: keep one")
        mixes[year] = _mix(point, weights | maturities)
    return name, GlidePath(mixes)


def _flows(content: Mapping[str, Any]) -> CashFlows:
    with naming("[saving]"):
        saving = checked(content["saving"], _SAVING, ["deposit", "saving_years"], _AT_TOP)
        dates = saving.get("per_year", 12) * (
            saving["saving_years"] + saving.get("drawing_years", 0)
        )
        if dates > _MOST_DATES:
            raise ValueError(f"{dates:,.0f} dates are over the limit of {_MOST_DATES:,}")
        flows = savings_plan(**saving)
    for number, table in enumerate(content.get("payment", []), 1):
        with naming(f"payment {number}"):
            kinds = {"year": float, "amount": float, "indexed": bool}
            payment = checked(table, kinds, ["year", "amount"], _AT_TOP)
            indexed = payment.get("indexed", saving.get("indexed", True))
            amounts = (0, payment["amount"]) if indexed else (payment["amount"], 0)
            flows += CashFlows([_year(payment["year"], flows.times[-1])], *amounts)
    return flows


def read_plan(path: FileName) -> Plan:
    """Read a savings plan and its strategies from a TOML file, such as `write_examples` writes.

    Returns
    -------
    Plan

    Examples
    --------
    >>> ff.read_plan(ff.write_examples(".")[1]).options["fee"]
    0.005
    """
    with naming(path):
        raw = load(path)
        content = checked(
            raw, _TOP, ["saving", "strategy"], {"state": "in a model file, not a plan"}
        )
        refuse_percent(raw, "fee", PERCENT["fee"])
        content |= {key: content[key].lower() for key in ("sampler", "rebalance") if key in content}
    model, state = MODEL, STATE
    if "model" in content:
        model, state = read_model(Path(path).parent / content["model"].replace("\\", "/"))
    with naming(path):
        flows, target, strategies = _flows(content), content.get("target"), {}
        for number, table in enumerate(content["strategy"], 1):
            with naming(f"strategy {number}"):
                name, strategy = _strategy(table, model, flows.times[-1])
                if name in strategies or not name.strip():
                    raise ValueError(f"the name {name!r} is empty or taken: give it one of its own")
                strategies[name] = strategy
        options = {"paths": 10_000} | {key: content[key] for key in _RUN if key in content}
        # Checked now, so that a mistake is reported with the file's name.
        Sampling.choose(
            content.get("sampler", "random"), content.get("seed"), options["paths"], None
        )
        Account(model, content.get("fee", 0), content.get("rebalance", "continuous"))
        non_negative("initial", content.get("initial", 0))
        return Plan(
            model, state, flows, MappingProxyType(strategies), target, MappingProxyType(options)
        )


def write_examples(folder: FileName, *, overwrite: bool = False) -> tuple[Path, Path]:
    """Write a commented ``model.toml`` (Table 4) and ``plan.toml``, and return their paths.

    Returns
    -------
    model, plan : Path
        The two files.

    Examples
    --------
    >>> [path.name for path in ff.write_examples("pension")]
    ['model.toml', 'plan.toml']
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    model, plan = (check_target(Path(folder) / f"{n}.toml", overwrite) for n in ("model", "plan"))
    comment = "Table 4 of Jarner and Preisel (2017). It is an illustration, not a forecast."
    write_model(MODEL, STATE, model, comment=comment, overwrite=overwrite)
    write_text(plan, _EXAMPLE, overwrite)
    return model, plan
