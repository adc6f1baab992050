"""Fund files: a balance sheet and the policies to compare on it, in TOML."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn, cast

from ..ensemble.ensemble import Ensemble
from ..fund.policies import Policy, checked_sheet
from ..fund.projection import compare_fund
from ..fund.results import FundComparison
from ..fund.sensitivities import values_today
from ..fund.stresses import Stress, unchecked_stress_fund
from ..model import Model, State
from ..portfolio import Portfolio
from ..readers.actuarial.cash_flows import read_cash_flows
from ..simulation.grid import time_grid
from ..support.arrays import Array, Picklable
from ..support.checks import count, non_negative, positive
from ..support.disk import FileName, naming
from ..support.table import Table
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import GlidePath
from .named_files import CASH_FLOW_KEYS, read_named
from .plan_file import check_name, read_start, run_options, warn_of_leverage
from .plan_tables import MOST_DATES, RUN_KEYS, read_strategy
from .settings import by_year, checked, load, refuse_percent

_KEYS = {key: kind for key, kind in RUN_KEYS.items() if key != "initial"}
_KEYS |= dict.fromkeys(["assets", "funding_ratio", "years", "level"], float)
_KEYS |= {"model": str, "draws": str, "per_year": int, "policy": list, "stress": list}
_KEYS |= {"liability": dict, "contributions": dict}
_AT_TOP = dict.fromkeys(_KEYS, "at the top of the file, before any [table]")
_HEDGES = dict.fromkeys(["hedge", "inflation_hedge"], float)


@dataclass(frozen=True, eq=False)
class FundPlan(Picklable):
    """What a fund file holds. ``options`` are keywords of `compare_fund`.

    If it names a file of draws, ``draws`` is that `Ensemble`, and ``model`` its typical model.

    Examples
    --------
    >>> _ = open("owed.csv", "w").write("Year,Nominal\\n10,100\\n")
    >>> text = "assets = 90\\nyears = 5\\nliability.file = 'owed.csv'\\npolicy = [{name = 'cash'}]"
    >>> _ = open("fund.toml", "w").write(text)
    >>> list(ff.read_fund("fund.toml").run(paths=100))
    ['cash']
    """

    model: Model
    state: State
    liability: CashFlows
    assets: float
    policies: Mapping[str, Policy]
    times: Array
    level: float
    options: Mapping[str, Any]
    stresses: Mapping[str, Stress] | None = None
    draws: Ensemble | None = None

    def run(self, **options: Any) -> FundComparison:
        """Compare the policies. Keywords of `compare_fund` override the file's."""
        one = partial(compare_fund, self.model, self.state)
        run = self.draws.compare_fund if self.draws else one
        options = {**self.options, **options}
        return run(self.liability, self.assets, self.policies, self.times, **options)

    def stress(self, name: str) -> Table:
        """`stress_fund` for one policy, with the mix that it holds today."""
        policy = self.policies[name]
        mix = policy.mix.at(0) if isinstance(policy.mix, GlidePath) else policy.mix
        sheet = self.model, self.state, self.liability, self.assets, cast(Portfolio, mix)
        return unchecked_stress_fund(
            *sheet, self.stresses, **{k: getattr(policy, k) for k in _HEDGES}
        )


def _grid(table: Mapping[str, Any]) -> Array:
    per_year = count("per_year", table.get("per_year", 1))
    if positive("years", table["years"]) > 150 or per_year * table["years"] > MOST_DATES:
        raise ValueError(f"years count from today, up to 150, with at most {MOST_DATES:,} dates")
    return time_grid(table["years"], per_year)


def _contributions(table: dict[str, Any], folder: Path) -> CashFlows:
    if "file" in table:
        return read_named(read_cash_flows, folder, table, CASH_FLOW_KEYS)
    kinds = {"amount": float, "years": float, "per_year": int, "indexed": bool}
    values = checked(table, kinds, ["amount", "years", "indexed"], _AT_TOP)
    times = _grid(values)
    amounts = values["amount"] * (times[1:] - times[:-1])
    return CashFlows(times[1:], **{"indexed" if values["indexed"] else "nominal": amounts})


def _policy(table: Any, model: Model, end: float) -> tuple[str, Policy]:
    def optimise(**limits: Any) -> NoReturn:
        raise ValueError("only a savings plan can optimise: give weights, glide or risks")

    name, mix = read_strategy(table, model, end, optimise, _HEDGES, _AT_TOP)
    warn_of_leverage(name, mix)
    return name, Policy(mix, **checked({k: table[k] for k in _HEDGES if k in table}, _HEDGES))


def _stress(table: Any) -> tuple[str, Stress]:
    kinds = {"name": str, "yields": float, "bei": float, "stocks": float}
    twists = [
        k for k in ("yields", "bei") if isinstance(table, dict) and type(table.get(k)) is dict
    ]
    moves = checked(table, kinds | dict.fromkeys(twists, dict), ["name"], _AT_TOP)
    moves |= {key: by_year(moves[key]) for key in twists}
    return moves.pop("name"), Stress(**moves)


def _each(content: Mapping[str, Any], key: str, read: Any) -> Mapping[str, Any]:
    found: dict[str, Any] = {}
    for number, table in enumerate(content.get(key, []), 1):
        with naming(f"{key} {number}"):
            name, value = read(table)
            found[check_name(name, [*found, *["today"] * (key == "stress")])] = value
    return MappingProxyType(found)


def read_fund(path: FileName) -> FundPlan:
    """Read a pension fund's balance sheet, policies and stresses from a TOML file.

    Returns
    -------
    FundPlan

    Examples
    --------
    >>> _ = open("owed.csv", "w").write("Year,Nominal\\n10,100\\n")
    >>> _ = open("fund.toml", "w").write('''funding_ratio = 1
    ... years = 5
    ... liability = { file = "owed.csv" }
    ... policy = [{ name = "hedged", hedge = 1 }]''')
    >>> round(ff.read_fund("fund.toml").run(paths=100)["hedged"].quantile(0.05).value, 9)
    1.0
    """
    with naming(path):
        raw = load(path)
        content = checked(raw, _KEYS, ["years", "liability", "policy"])
        if ("assets" in content) == ("funding_ratio" in content):
            raise ValueError("give either assets or funding_ratio at the top of the file")
        for key in ("funding_ratio", "level"):
            refuse_percent(raw, key, 5)
        options, times = run_options(raw, content), _grid(content)
    model, state, draws = read_start(path, content)
    with naming(path):
        with naming("[liability]"):
            if misplaced := [key for key in content["liability"] if key in _AT_TOP]:
                raise ValueError(f"{misplaced[0]} belongs {_AT_TOP[misplaced[0]]}")
            folder = Path(path).parent
            owed = read_named(read_cash_flows, folder, content["liability"], CASH_FLOW_KEYS)
        if "contributions" in content:
            with naming("[contributions]"):
                options["contributions"] = _contributions(content["contributions"], folder)
        assets = checked_sheet(owed, content.get("assets", 0))[1]
        if "funding_ratio" in content:
            # A balance sheet is drawn up after the day's payment.
            values, later = sum(values_today(model, state, owed)), owed.times > 0
            ratio = non_negative("funding_ratio", content["funding_ratio"])
            assets = float((values * (ratio * later + ~later)).sum())
        policies = _each(content, "policy", partial(_policy, model=model, end=times[-1]))
        stresses = _each(content, "stress", _stress) or None
        level = float(positive("level", content.get("level", 1.0)))
    return FundPlan(
        model, state, owed, assets, policies, times, level, MappingProxyType(options),
        stresses, draws,
    )  # fmt: skip
