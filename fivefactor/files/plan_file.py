"""Plan files: payments and strategies to compare, in TOML."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from ..ensemble.ensemble import Ensemble
from ..model import Model, State
from ..optimal.glide import optimal_glide_path
from ..paper import MODEL, STATE
from ..portfolio import Portfolio
from ..simulation.sampling import Sampling
from ..support.arrays import Picklable
from ..support.checks import non_negative
from ..support.disk import FileName, naming
from ..support.limits import PERCENT
from ..support.notes import warn
from ..support.table import Table
from ..wealth.annuities import Annuity
from ..wealth.cash_flows import CashFlows
from ..wealth.pension import Salary, pension_income, replacement_ratio
from ..wealth.projection import compare
from ..wealth.results import Comparison
from ..wealth.strategies import Account, GlidePath
from ..wealth.variable_annuity import VariableAnnuity, VariableIncome, incomes_across
from .examples import write_examples as write_examples  # released under this module's name
from .model_file import read_all
from .named_files import beside
from .plan_tables import RUN_KEYS, TOP_KEYS, read_annuity, read_flows, read_salary, read_strategy
from .settings import checked, load, refuse_percent

# Long and short positions, cash aside, as a multiple of wealth.
_MOST_LEVERAGE = 2.0


def warn_of_leverage(name: str, strategy: Portfolio | GlidePath) -> None:
    mixes = strategy.mixes if isinstance(strategy, GlidePath) else [strategy]
    mix = max(mixes, key=lambda mix: np.abs(mix.weights).sum())
    if (gross := np.abs(mix.weights).sum()) > _MOST_LEVERAGE:
        warn(
            f"the strategy {name!r} holds {mix.stock:.0%} stocks, {mix.bond:.0%} bonds and "
            f"{mix.inflation_bond:.0%} inflation bonds, {gross:.1f} times its wealth in all. The "
            "model charges nothing for leverage, so the results flatter it: give milder weights, "
            "risks or bounds"
        )


def check_name(name: str, taken: Collection[str]) -> str:
    if name in taken or not name.strip():
        raise ValueError(f"the name {name!r} is empty or taken: give it one of its own")
    return name


def run_options(raw: Mapping[str, Any], content: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a run, checked now so that a mistake is reported with the file's name."""
    refuse_percent(raw, "fee", PERCENT["fee"])
    options = {"paths": 10_000} | {key: content[key] for key in RUN_KEYS if key in content}
    options |= {key: content[key].lower() for key in ("sampler", "rebalance") if key in content}
    given: dict[str, Any] = {"sampler": "random", "fee": 0.0, "rebalance": "continuous", **options}
    Sampling.choose(given["sampler"], given.get("seed"), given["paths"], None)
    Account(given["fee"], given["rebalance"])
    return options


def read_start(path: FileName, content: Mapping[str, Any]) -> tuple[Model, State, Ensemble | None]:
    """The model or the draws that the file at ``path`` names, or else Table 4."""
    if "model" in content and "draws" in content:
        raise ValueError(
            f"{path}: a file of draws holds its own typical model: keep model or draws"
        )
    if (source := content.get("draws", content.get("model"))) is None:
        return MODEL, STATE, None
    model, state, draws = read_all(beside(Path(path).parent, source))
    if "draws" in content and not draws:
        warn(f"{path}: {source} holds one model and no draws: name it as model, or name the draws")
    return model, state, draws


def _until(end: float, mix: Portfolio | GlidePath) -> Portfolio | GlidePath:
    """Without the part of a glide path that lies in retirement, which would be warned of."""
    if not isinstance(mix, GlidePath) or mix.years[-1] <= end:
        return mix
    return GlidePath({year: mix.at(year) for year in (*mix.years, end) if year <= end})


@dataclass(frozen=True, eq=False)
class Plan(Picklable):
    """What a plan file holds. ``options`` are keywords of `compare`.

    If it names a file of draws, ``draws`` is that `Ensemble`, and ``model`` its typical model.
    ``derived`` names the strategies that were worked out from ``model``.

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
    salary: Salary | None = None
    annuity: Annuity | None = None
    risk_aversion: float | None = None
    draws: Ensemble | None = None
    derived: tuple[str, ...] = ()
    variable_annuity: VariableAnnuity | None = None

    def run(self, **options: Any) -> Comparison:
        """Compare the strategies. Keywords of `compare` override the file's."""
        times, mixes = self.flows.times, self.strategies
        if self.variable_annuity:
            mixes = {name: _until(times[-1], mix) for name, mix in mixes.items()}
        run = self.draws.compare if self.draws else partial(compare, self.model, self.state)
        return run(times, self.flows, mixes, **{**self.options, **options})

    def variable_incomes(self, **options: Any) -> dict[str, VariableIncome]:
        """What any variable annuity pays under each strategy. Keywords are as for `run`."""
        if not self.variable_annuity:
            return {}
        run = self.flows.times, self.flows, self.strategies, self.variable_annuity
        worlds = self.draws or Ensemble([(self.model, self.state)])
        return incomes_across(list(worlds), worlds.sample, *run, **{**self.options, **options})

    def derived_weights(self) -> Table:
        """The weights of the fixed mixes that were worked out from risks."""
        mixes = ((name, self.strategies[name]) for name in self.derived)
        rows = [(n, *mix.weights, mix.cash) for n, mix in mixes if isinstance(mix, Portfolio)]
        columns = ["", "stock", "bond", "inflation bond", "cash"]
        return Table(columns, rows, "The weights that give the risks asked for.", ".0%")

    def pensions(self, wealth: Comparison) -> list[Comparison]:
        """From the result of `run`: any annuity's income, and its share of any salary."""
        if not self.annuity:
            return []
        ratios = [replacement_ratio(wealth, self.annuity, self.salary)] if self.salary else []
        return [pension_income(wealth, self.annuity), *ratios]


def read_plan(path: FileName) -> Plan:
    """Read a savings plan and its strategies from a TOML file, such as `write_examples` writes.

    A strategy that is to be optimised is found now, which takes seconds. One whose long and short
    positions add up to more than twice its wealth is warned of.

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
            raw, TOP_KEYS, ["saving", "strategy"], {"state": "in a model file, not a plan"}
        )
        options = run_options(raw, content)
    model, state, draws = read_start(path, content)
    with naming(path):
        salary = read_salary(content["salary"]) if "salary" in content else None
        annuity, variable = None, None
        if "annuity" in content:
            annuity, variable = read_annuity(content["annuity"], Path(path).parent)
        flows, gamma = read_flows(content, salary), content.get("risk_aversion")
        costs = {key: content.get(key, 0.0) for key in ("initial", "fee")}
        non_negative("initial", costs["initial"])
        non_negative("risk_aversion", gamma or 0)

        def optimise(**limits: Any) -> GlidePath:
            if gamma is None:
                raise ValueError("to optimise, put risk_aversion = 5 or the like at the top")
            # The seed is fixed, so that a file always means the same strategy.
            more = {"annuity": annuity, "seed": 0, **costs, **limits}
            return optimal_glide_path(model, state, flows.times, flows, gamma, **more)

        strategies: dict[str, Portfolio | GlidePath] = {}
        derived, end = [], flows.times[-1] + (len(variable.survival) - 1 if variable else 0)
        for number, table in enumerate(content["strategy"], 1):
            with naming(f"strategy {number}"):
                name, strategy = read_strategy(table, model, end, optimise)
                strategies[check_name(name, strategies)] = strategy
                warn_of_leverage(name, strategy)
                if "risks" in table or table.get("optimise"):
                    derived.append(name)
    return Plan(
        model, state, flows, MappingProxyType(strategies), content.get("target"),
        MappingProxyType(options), salary, annuity, gamma, draws, tuple(derived), variable,
    )  # fmt: skip
