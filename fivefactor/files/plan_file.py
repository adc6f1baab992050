"""Plan files: payments and strategies to compare, in TOML."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ..dynamics import Measure
from ..ensemble.ensemble import Ensemble
from ..matching.matched import warn_if_any_stale
from ..model import Model, State
from ..optimal.glide import optimal_glide_path
from ..portfolio import Portfolio
from ..simulation.parallel import Progress
from ..simulation.sampling import Sampler, Seed
from ..simulation.settings import RunSettings
from ..support.arrays import Picklable
from ..support.checks import non_negative
from ..support.disk import FileName, naming
from ..support.table import Table
from ..wealth.annuities import Annuity
from ..wealth.cash_flows import CashFlows
from ..wealth.pension import Salary, pension_income, replacement_ratio
from ..wealth.projection import compare
from ..wealth.results import Comparison
from ..wealth.strategies import GlidePath, Rebalance
from ..wealth.variable_annuity import VariableAnnuity, VariableIncome, project_incomes
from .examples import write_examples as write_examples  # released under this module's name
from .model_file import StoredModel
from .plan_tables import AT_TOP_OF_PLAN, PLAN_KINDS, read_annuity, read_flows, read_salary
from .run_keys import FROM_FILE, overridden, read_named_model, read_run_options
from .strategy_tables import read_strategy
from .toml_tables import load_toml, read_entries, read_named_tables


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

    def run(
        self,
        *,
        paths: int = FROM_FILE,
        seed: Seed = FROM_FILE,
        sampler: Sampler = FROM_FILE,
        workers: int | None = FROM_FILE,
        initial: float = FROM_FILE,
        indexed: bool = FROM_FILE,
        fee: float = FROM_FILE,
        rebalance: Rebalance = FROM_FILE,
        history: bool = FROM_FILE,
        measure: Measure = FROM_FILE,
        scramblings: int | None = FROM_FILE,
        executor: Executor | None = FROM_FILE,
        progress: Progress = FROM_FILE,
    ) -> Comparison:
        """Compare the strategies. The keywords are those of `compare`, and override the file's."""
        options = overridden(
            self.options,
            paths=paths,
            seed=seed,
            sampler=sampler,
            workers=workers,
            initial=initial,
            indexed=indexed,
            fee=fee,
            rebalance=rebalance,
            history=history,
            measure=measure,
            scramblings=scramblings,
            executor=executor,
            progress=progress,
        )
        times = self.flows.times
        strategies = dict(self.strategies)
        if self.variable_annuity is not None:
            # A glide path may then run on into retirement, which `compare` would warn of.
            for name, strategy in self.strategies.items():
                strategies[name] = _cut_off(strategy, last_year=times[-1])

        if self.draws is not None:
            return self.draws.compare(times, self.flows, strategies, **options)
        return compare(self.model, self.state, times, self.flows, strategies, **options)

    def variable_incomes(
        self,
        *,
        paths: int = FROM_FILE,
        seed: Seed = FROM_FILE,
        sampler: Sampler = FROM_FILE,
        workers: int | None = FROM_FILE,
        initial: float = FROM_FILE,
        indexed: bool = FROM_FILE,
        fee: float = FROM_FILE,
        rebalance: Rebalance = FROM_FILE,
        history: bool = FROM_FILE,
        measure: Measure = FROM_FILE,
        scramblings: int | None = FROM_FILE,
        executor: Executor | None = FROM_FILE,
        progress: Progress = FROM_FILE,
    ) -> dict[str, VariableIncome]:
        """What any variable annuity pays under each strategy. Keywords are as for `run`."""
        if self.variable_annuity is None:
            return {}
        options = overridden(
            self.options,
            paths=paths,
            seed=seed,
            sampler=sampler,
            workers=workers,
            initial=initial,
            indexed=indexed,
            fee=fee,
            rebalance=rebalance,
            history=history,
            measure=measure,
            scramblings=scramblings,
            executor=executor,
            progress=progress,
        )
        worlds = self.draws
        if worlds is None:
            worlds = Ensemble([(self.model, self.state)])
        warn_if_any_stale(worlds)

        options.pop("history", None)  # an income has all its years in any case
        on_saving = {}
        for keyword in ("initial", "indexed", "fee", "rebalance"):
            if keyword in options:
                on_saving[keyword] = options.pop(keyword)
        return project_incomes(
            list(worlds),
            self.flows.times,
            self.flows,
            self.strategies,
            self.variable_annuity,
            RunSettings(**options),
            sample=worlds.sample,
            **on_saving,
        )

    def derived_weights(self) -> Table:
        """The weights of the fixed mixes that were worked out from risks."""
        rows = []
        for name in self.derived:
            strategy = self.strategies[name]
            if isinstance(strategy, Portfolio):
                rows.append((name, *strategy.weights, strategy.cash))
        columns = ["", "stock", "bond", "inflation bond", "cash"]
        return Table(columns, rows, "The weights that give the risks asked for.", ".0%")

    def pensions(self, wealth: Comparison) -> list[Comparison]:
        """The income that ``wealth``, the result of `run`, buys, and its share of the salary.

        Without a salary the list has only the income, and without an annuity it is empty.
        """
        if self.annuity is None:
            return []
        pensions = [pension_income(wealth, self.annuity)]
        if self.salary is not None:
            pensions.append(replacement_ratio(wealth, self.annuity, self.salary))
        return pensions


def _cut_off(strategy: Portfolio | GlidePath, last_year: float) -> Portfolio | GlidePath:
    """The same strategy up to ``last_year``, without the points of a glide path that lie later."""
    if not isinstance(strategy, GlidePath) or strategy.years[-1] <= last_year:
        return strategy
    years = [year for year in strategy.years if year <= last_year]
    years.append(last_year)
    return GlidePath({year: strategy.at(year) for year in years})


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
        typed = load_toml(path)
        content = read_entries(
            typed,
            PLAN_KINDS,
            required=["saving", "strategy"],
            belongs={"state": "in a model file, not a plan"},
        )
        options = read_run_options(typed, content)

    # A fault in the model file is reported under that file's name alone.
    stored = read_named_model(path, content)

    with naming(path):
        salary = None
        if "salary" in content:
            salary = read_salary(content["salary"])
        annuity = None
        variable_annuity = None
        if "annuity" in content:
            annuity, variable_annuity = read_annuity(content["annuity"], Path(path).parent)
        flows = read_flows(content, salary)
        _check_not_negative(content, ["initial", "risk_aversion"])

        read_one = partial(
            read_strategy,
            model=stored.model,
            last_year=_last_invested_year(flows, variable_annuity),
            optimise=partial(_best_glide_path, content, stored, flows, annuity),
            belongs=AT_TOP_OF_PLAN,
        )
        strategies = read_named_tables("strategy", content["strategy"], read_one)

    return Plan(
        model=stored.model,
        state=stored.state,
        flows=flows,
        strategies=MappingProxyType(strategies),
        target=content.get("target"),
        options=MappingProxyType(options),
        salary=salary,
        annuity=annuity,
        risk_aversion=content.get("risk_aversion"),
        draws=stored.draws,
        derived=_derived_names(content["strategy"]),
        variable_annuity=variable_annuity,
    )


def _check_not_negative(content: Mapping[str, Any], keys: list[str]) -> None:
    """Refuse a negative number under any of these ``keys``."""
    for key in keys:
        non_negative(key, content.get(key, 0.0))


def _last_invested_year(flows: CashFlows, variable_annuity: VariableAnnuity | None) -> float:
    """The last year in which a strategy is followed. A variable annuity stays invested for life."""
    last_year = float(flows.times[-1])
    if variable_annuity is not None:
        last_year += len(variable_annuity.survival) - 1
    return last_year


def _best_glide_path(
    content: Mapping[str, Any],
    stored: StoredModel,
    flows: CashFlows,
    annuity: Annuity | None,
    **limits: Any,
) -> GlidePath:
    """The optimal glide path for the plan whose file has this ``content``.

    ``limits`` are the strategy's ``bounds`` and any maturities of its bonds.
    """
    if "risk_aversion" not in content:
        raise ValueError("to optimise, put risk_aversion = 5 or the like at the top")
    return optimal_glide_path(
        stored.model,
        stored.state,
        flows.times,
        flows,
        content["risk_aversion"],
        annuity=annuity,
        initial=content.get("initial", 0.0),
        fee=content.get("fee", 0.0),
        seed=0,  # fixed, so that a file always means the same strategy
        **limits,
    )


def _derived_names(strategy_tables: list[dict[str, Any]]) -> tuple[str, ...]:
    """The names of the strategies whose weights are not typed, but worked out from the model."""
    names = []
    for table in strategy_tables:
        if "risks" in table or table.get("optimise"):
            names.append(table["name"])
    return tuple(names)
