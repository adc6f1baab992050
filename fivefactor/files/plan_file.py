"""Plan files: one saver's payments and the investment strategies to compare, in TOML.

A strategy is a fixed *mix* of portfolio weights, or a *glide path*, whose mix changes by year.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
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
from ..support.disk import FileName, errors_prefixed_with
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
from .plan_tables import PLAN_KINDS, TOP_LEVEL_HINTS, read_annuity, read_flows, read_salary
from .run_keys import FROM_FILE, overridden, read_named_model, read_run_options
from .strategy_tables import read_strategy
from .toml_tables import load_toml, read_entries, read_named_tables


@dataclass(frozen=True, eq=False)
class Plan(Picklable):
    """The contents of a plan file. ``options`` are keyword arguments of `compare`.

    If the file names a model file with parameter draws, ``draws`` is their `Ensemble`, and
    ``model`` is its typical model. ``derived`` names the strategies whose weights were computed
    from ``model``, by optimising or from factor risks.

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
        """Simulate the saver's wealth under each strategy, and compare the results.

        The keywords are those of `compare`. Any that is given overrides the file's setting. If the
        plan has parameter ``draws``, the paths are shared out among those models.
        """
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
            # A variable annuity stays invested, so a glide path may go on beyond `times[-1]`.
            # `compare` stops at `times[-1]`, and would warn of a longer glide path. So shorten it.
            for name, strategy in self.strategies.items():
                strategies[name] = _truncated(strategy, last_year=times[-1])

        if self.draws is not None:  # an `Ensemble` of many models, used in place of the one model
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
        """Simulate the income from the plan's variable annuity, and return it by strategy name.

        The dict is empty if the plan has no variable annuity. The keywords are as for `run`, except
        that ``history`` has no effect: incomes are always kept for every year.
        """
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
        # The (model, state) pairs to simulate: the plan's parameter draws, or else its one model.
        worlds = self.draws
        if worlds is None:
            worlds = Ensemble([(self.model, self.state)])
        warn_if_any_stale(worlds)  # stale: a matched model no longer reprices its market curves

        options.pop("history", None)
        # Separate the options about the savings account from those of the simulation.
        saving_options = {}
        for keyword in ("initial", "indexed", "fee", "rebalance"):
            if keyword in options:
                saving_options[keyword] = options.pop(keyword)
        return project_incomes(
            list(worlds),
            self.flows.times,
            self.flows,
            self.strategies,
            self.variable_annuity,
            RunSettings(**options),
            sample=worlds.sample,  # whether the models are random draws
            **saving_options,
        )

    def derived_weights(self) -> Table:
        """Return a table of the portfolio weights of each fixed mix that is given by ``risks``.

        Such a mix states a ratio of equity, rate and inflation risk. Its weights are computed
        from the model, by `factor_portfolio`.
        """
        rows = []
        for name in self.derived:  # the strategies whose weights were computed
            strategy = self.strategies[name]
            if isinstance(strategy, Portfolio):  # this leaves out optimised glide paths
                rows.append((name, *strategy.weights, strategy.cash))
        columns = ["", "stock", "bond", "inflation bond", "cash"]
        return Table(columns, rows, "The weights that give the risks asked for.", ".0%")

    def pensions(self, wealth: Comparison) -> list[Comparison]:
        """Return the annuity income that ``wealth`` buys, and that income as a share of the salary.

        ``wealth`` is the result of `run`. If the plan has no salary, the list holds only the
        income. If the plan has no annuity, the list is empty.
        """
        if self.annuity is None:
            return []
        pensions = [pension_income(wealth, self.annuity)]
        if self.salary is not None:
            pensions.append(replacement_ratio(wealth, self.annuity, self.salary))
        return pensions


def _truncated(strategy: Portfolio | GlidePath, last_year: float) -> Portfolio | GlidePath:
    """Return ``strategy``, with any points of a glide path after ``last_year`` removed.

    A point is added at ``last_year``, so that the weights up to then stay the same.
    """
    if not isinstance(strategy, GlidePath) or strategy.years[-1] <= last_year:
        return strategy
    years = [year for year in strategy.years if year <= last_year]
    years.append(last_year)
    return GlidePath({year: strategy.at(year) for year in years})


def read_plan(path: FileName) -> Plan:
    """Read a savings plan and its strategies from a TOML file, such as `write_examples` writes.

    A strategy with ``optimise = true`` is optimised now, which takes seconds. There is a warning if
    a strategy's long and short positions add up to more than twice its wealth.

    Returns
    -------
    Plan

    Examples
    --------
    >>> ff.read_plan(ff.write_examples(".")[1]).options["fee"]
    0.005
    """
    with errors_prefixed_with(path):
        raw_content = load_toml(path)
        content = read_entries(
            raw_content,
            PLAN_KINDS,
            required=["saving", "strategy"],
            misplaced_key_hints={"state": "in a model file, not a plan"},
        )
        options = read_run_options(raw_content, content)

    # An error in the model file should name only that file, so it gets no prefix of ``path``.
    stored = read_named_model(path, content)

    with errors_prefixed_with(path):
        salary = None
        if "salary" in content:
            salary = read_salary(content["salary"])
        annuity = None
        variable_annuity = None
        if "annuity" in content:
            annuity, variable_annuity = read_annuity(content["annuity"], Path(path).parent)
        flows = read_flows(content, salary)
        _check_not_negative(content, ["initial", "risk_aversion"])
        last_year = _last_invested_year(flows, variable_annuity)
        strategies = _read_strategies(content, stored, flows, annuity, last_year)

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
        derived=_names_with_computed_weights(content["strategy"]),
        variable_annuity=variable_annuity,
    )


def _check_not_negative(content: Mapping[str, Any], keys: list[str]) -> None:
    """Refuse a negative number under any of these ``keys`` of a plan file's ``content``."""
    for key in keys:
        non_negative(key, content.get(key, 0.0))


def _last_invested_year(flows: CashFlows, variable_annuity: VariableAnnuity | None) -> float:
    """Return the last year, counted from today, in which the saver's money is invested.

    That is the date of the last cash flow, unless a variable annuity starts then. Such an annuity
    stays invested until the last year for which it has a survival probability.
    """
    last_year = float(flows.times[-1])
    if variable_annuity is not None:
        # The probabilities are for 0, 1, ..., n years after the annuity's start. Add n.
        last_year += len(variable_annuity.survival) - 1
    return last_year


def _read_strategies(
    content: Mapping[str, Any],
    stored: StoredModel,
    flows: CashFlows,
    annuity: Annuity | None,
    last_year: float,
) -> dict[str, Portfolio | GlidePath]:
    """Return the strategies of a plan file's ``content``, by name.

    ``stored`` holds the plan's model and state. The plan's ``flows`` and ``annuity`` are needed
    only to optimise. ``last_year`` is the latest year that a glide path may name.
    """

    def optimise(**bounds_and_maturities: Any) -> GlidePath:
        """Return the glide path for a table with ``optimise = true``."""
        return _best_glide_path(content, stored, flows, annuity, **bounds_and_maturities)

    def read_one(table: Any) -> tuple[str, Portfolio | GlidePath]:
        """Return the name and the strategy of one ``[[strategy]]`` table."""
        return read_strategy(
            table,
            stored.model,
            last_year=last_year,
            optimise=optimise,
            misplaced_key_hints=TOP_LEVEL_HINTS,
        )

    return read_named_tables("strategy", content["strategy"], read_one)


def _best_glide_path(
    content: Mapping[str, Any],
    stored: StoredModel,
    flows: CashFlows,
    annuity: Annuity | None,
    **strategy_options: Any,
) -> GlidePath:
    """Return the optimal glide path for a plan, for a strategy with ``optimise = true``.

    Parameters
    ----------
    content : mapping
        The plan file's entries, which give the risk aversion, the initial balance and the fee.
    stored : StoredModel
        The plan's model and state.
    flows : CashFlows
        The plan's deposits and withdrawals.
    annuity : Annuity or None
        The annuity that final wealth buys, if any.
    **strategy_options
        The strategy's ``bounds`` on the weights, and any maturities of its bonds.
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
        **strategy_options,
    )


def _names_with_computed_weights(strategy_tables: list[dict[str, Any]]) -> tuple[str, ...]:
    """Return the names of the strategies whose weights are computed from the model, not given."""
    names = []
    for table in strategy_tables:
        # "risks" asks for the weights with a given ratio of equity, rate and inflation risk.
        if "risks" in table or table.get("optimise"):
            names.append(table["name"])
    return tuple(names)
