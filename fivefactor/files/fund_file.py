"""Fund files: a pension fund's balance sheet and the policies to compare on it, in TOML.

A *policy* is an asset mix together with hedges of the liability's interest rate and inflation risk.
A *stress* is an instant move of markets. A dict named ``..._KINDS`` gives the allowed keys of a
TOML table and their types.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn, cast

import numpy as np

from ..dynamics import Measure
from ..ensemble.ensemble import Ensemble
from ..fund.policies import Policy, checked_balance_sheet
from ..fund.projection import compare_fund
from ..fund.results import FundComparison
from ..fund.sensitivities import values_today
from ..fund.stresses import Stress, unchecked_stress_fund
from ..model import Model, State
from ..portfolio import Portfolio
from ..readers.actuarial.cash_flows import read_cash_flows
from ..simulation.grid import time_grid
from ..simulation.parallel import Progress
from ..simulation.sampling import Sampler, Seed
from ..support.arrays import Array, Picklable
from ..support.checks import checked_count, non_negative, positive
from ..support.disk import FileName, errors_prefixed_with
from ..support.table import Table
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import GlidePath, Rebalance
from .model_file import StoredModel
from .run_keys import (
    FROM_FILE,
    MOST_DATES,
    belonging_at_top,
    overridden,
    read_named_model,
    read_run_options,
)
from .strategy_tables import read_strategy
from .toml_tables import (
    check_no_missing_percent_sign,
    load_toml,
    read_by_year,
    read_data_file,
    read_entries,
    read_named_tables,
    read_value,
)

# The keys and tables at the top level of a fund file.
_FUND_KINDS = {
    "paths": int,
    "seed": int,
    "sampler": str,
    "fee": float,
    "rebalance": str,
    "assets": float,
    "funding_ratio": float,
    "years": float,
    "level": float,
    "model": str,
    "draws": str,
    "per_year": int,
    "policy": list,
    "stress": list,
    "liability": dict,
    "contributions": dict,
}
_TOP_LEVEL_HINTS = belonging_at_top(_FUND_KINDS)

# The keywords that `read_cash_flows` takes beyond those of every reader.
_CASH_FLOW_KINDS = {
    "indexed": bool,
    "dayfirst": bool,
    "scale": float,
    "today": str,
    "columns": str,
    "timing": str,
    "time_unit": str,
    "date_column": str,
}
_CONTRIBUTION_KINDS = {"amount": float, "years": float, "per_year": int, "indexed": bool}
_HEDGE_KINDS = {"hedge": float, "inflation_hedge": float}
_STRESS_KINDS: dict[str, type] = {"name": str, "yields": float, "bei": float, "stocks": float}

_MOST_YEARS = 150
# A funding ratio this large, without a % sign, is refused as a probable percentage.
_FUNDING_RATIO_LIMIT = 5


@dataclass(frozen=True, eq=False)
class FundPlan(Picklable):
    """The contents of a fund file. ``options`` are keyword arguments of `compare_fund`.

    ``level`` is the funding ratio below which reports count a shortfall. If the file names a model
    file with parameter draws, ``draws`` is their `Ensemble`, and ``model`` is its typical model.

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

    def run(
        self,
        *,
        paths: int = FROM_FILE,
        seed: Seed = FROM_FILE,
        sampler: Sampler = FROM_FILE,
        workers: int | None = FROM_FILE,
        contributions: CashFlows | None = FROM_FILE,
        fee: float = FROM_FILE,
        rebalance: Rebalance = FROM_FILE,
        measure: Measure = FROM_FILE,
        scramblings: int | None = FROM_FILE,
        executor: Executor | None = FROM_FILE,
        progress: Progress = FROM_FILE,
    ) -> FundComparison:
        """Simulate the fund under each policy, and compare the results.

        The keywords are those of `compare_fund`. Any that is given overrides the file's setting.
        """
        options = overridden(
            self.options,
            paths=paths,
            seed=seed,
            sampler=sampler,
            workers=workers,
            contributions=contributions,
            fee=fee,
            rebalance=rebalance,
            measure=measure,
            scramblings=scramblings,
            executor=executor,
            progress=progress,
        )
        if self.draws is not None:
            return self.draws.compare_fund(
                self.liability, self.assets, self.policies, self.times, **options
            )
        return compare_fund(
            self.model,
            self.state,
            self.liability,
            self.assets,
            self.policies,
            self.times,
            **options,
        )

    def stress(self, name: str) -> Table:
        """Return a table of the fund's balance sheet after each stress, as `stress_fund` does.

        ``name`` selects the policy. If it has a glide path, today's mix is stressed.
        """
        policy = self.policies[name]
        mix = policy.mix
        if isinstance(mix, GlidePath):
            mix = mix.at(0)
        # "unchecked" omits the warning that the model no longer reprices its market curves.
        # `read_fund` has already given that warning, if it applies.
        # The casts are safe: a policy from a file holds fixed weights and numbers, never functions.
        return unchecked_stress_fund(
            self.model,
            self.state,
            self.liability,
            self.assets,
            cast(Portfolio, mix),
            self.stresses,
            hedge=cast(float, policy.hedge),
            inflation_hedge=cast(float, policy.inflation_hedge),
        )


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
    with errors_prefixed_with(path):
        raw_content = load_toml(path)
        content = read_entries(raw_content, _FUND_KINDS, required=["years", "liability", "policy"])
        if ("assets" in content) == ("funding_ratio" in content):
            raise ValueError("give either assets or funding_ratio at the top of the file")
        # "level" is a funding ratio too: reports count any ratio below it as a shortfall.
        for key in ("funding_ratio", "level"):
            check_no_missing_percent_sign(key, raw_content.get(key), _FUNDING_RATIO_LIMIT)
        options = read_run_options(raw_content, content)
        times = _read_times(content)

    # An error in the model file should name only that file, so it gets no prefix of ``path``.
    stored = read_named_model(path, content)

    folder = Path(path).parent
    with errors_prefixed_with(path):
        with errors_prefixed_with("[liability]"):
            liability = _read_liability(content["liability"], folder)
        if "contributions" in content:
            with errors_prefixed_with("[contributions]"):
                options["contributions"] = _read_contributions(content["contributions"], folder)
        assets = _read_assets(content, stored, liability)

        read_policy = partial(_read_policy, model=stored.model, last_year=times[-1])
        policies = read_named_tables("policy", content["policy"], read_policy)
        stresses = _read_stresses(content.get("stress", []))
        level = float(positive("level", content.get("level", 1.0)))

    return FundPlan(
        model=stored.model,
        state=stored.state,
        liability=liability,
        assets=assets,
        policies=MappingProxyType(policies),
        times=times,
        level=level,
        options=MappingProxyType(options),
        stresses=stresses,
        draws=stored.draws,
    )


def _read_times(entries: Mapping[str, Any]) -> Array:
    """Return the time grid from 0 to ``entries["years"]``, with ``per_year`` steps a year."""
    per_year = checked_count("per_year", entries.get("per_year", 1))
    years = float(positive("years", entries["years"]))
    if years > _MOST_YEARS or per_year * years > MOST_DATES:
        raise ValueError(
            f"years count from today, up to {_MOST_YEARS}, with at most {MOST_DATES:,} dates"
        )
    return time_grid(years, per_year)


def _read_liability(table: Mapping[str, Any], folder: Path) -> CashFlows:
    """Read the benefit payments from the data file that the ``[liability]`` table names.

    The data file's name is relative to ``folder``, the folder of the fund file.
    """
    for key in table:
        if key in _TOP_LEVEL_HINTS:  # a top-level key that was written below the table's header
            raise ValueError(f"{key} belongs {_TOP_LEVEL_HINTS[key]}")
    return read_data_file(read_cash_flows, folder, table, _CASH_FLOW_KINDS)


def _read_contributions(table: Mapping[str, Any], folder: Path) -> CashFlows:
    """Return the payments into the fund that the ``[contributions]`` table describes.

    The table either names a data file, relative to ``folder``, or gives an ``amount`` per year.
    That amount is paid in instalments, at the end of each period.
    """
    if "file" in table:
        return read_data_file(read_cash_flows, folder, table, _CASH_FLOW_KINDS)

    entries = read_entries(
        table,
        _CONTRIBUTION_KINDS,
        required=["amount", "years", "indexed"],
        misplaced_key_hints=_TOP_LEVEL_HINTS,
    )
    times = _read_times(entries)  # such as 0, 0.25, 0.5, ... for per_year = 4
    period_ends = times[1:]
    period_lengths = np.diff(times)
    amounts = entries["amount"] * period_lengths
    if entries["indexed"]:
        return CashFlows(period_ends, indexed=amounts)
    return CashFlows(period_ends, nominal=amounts)


def _read_assets(content: Mapping[str, Any], stored: StoredModel, liability: CashFlows) -> float:
    """Return the value of today's assets, from the fund file's ``assets`` or ``funding_ratio``.

    ``content`` is the file's entries. If it gives a funding ratio, the assets are that ratio times
    the present value of the ``liability``. ``stored`` holds the model and state for that valuation.
    """
    # This call also checks the liability, which must be done before valuing it. So the call is made
    # even if the file has no "assets", with 0 as a placeholder.
    _, assets = checked_balance_sheet(liability, content.get("assets", 0))
    if "funding_ratio" not in content:
        return assets

    nominal_values, indexed_values = values_today(stored.model, stored.state, liability)
    present_values = nominal_values + indexed_values  # one for each payment date
    funding_ratio = non_negative("funding_ratio", content["funding_ratio"])
    # The funding ratio is measured after any payment that is due today. So the assets cover
    # today's payment in full, and the ratio applies only to the later payments.
    funded_share = np.where(liability.times > 0, funding_ratio, 1.0)
    return float((present_values * funded_share).sum())


def _refuse_to_optimise(**strategy_options: Any) -> NoReturn:
    """Raise the error for ``optimise = true``, which a fund's policy may not have."""
    raise ValueError("only a savings plan can optimise: give weights, glide or risks")


def _read_policy(table: Any, model: Model, last_year: float) -> tuple[str, Policy]:
    """Return the name and the `Policy` of one ``[[policy]]`` table: a strategy plus any hedges.

    Instead of weights, the table may give a budget of factor risks, such as
    ``risks = { equity = 40, rate = 40, inflation = 20 }``. ``model`` turns that into weights.
    ``last_year`` is the latest year that a glide path may name.
    """
    name, mix = read_strategy(
        table,
        model,
        last_year=last_year,
        optimise=_refuse_to_optimise,
        misplaced_key_hints=_TOP_LEVEL_HINTS,
        other_kinds=_HEDGE_KINDS,  # allow the keys of the hedges, which are read below
    )
    hedges = {}
    for key in _HEDGE_KINDS:
        if key in table:
            hedges[key] = read_value(key, table[key], float)
    return name, Policy(mix, **hedges)


def _read_stresses(tables: list[Any]) -> Mapping[str, Stress] | None:
    """Return the ``[[stress]]`` tables as stresses by name, or None to use the default stresses."""
    if not tables:
        return None
    # In the stress report, "today" labels the row of the unstressed balance sheet.
    stresses = read_named_tables("stress", tables, _read_stress, reserved=["today"])
    return MappingProxyType(stresses)


def _read_stress(table: Any) -> tuple[str, Stress]:
    """Return the name and the `Stress` of one ``[[stress]]`` table.

    The keys ``yields`` and ``bei`` (break-even inflation) each move a curve. A number is a parallel
    shift. A table from maturities to shifts is a twist.
    """
    # `_STRESS_KINDS` expects a number for each curve. Expect a dict for a curve that has a twist.
    twisted_curves = []
    for curve in ("yields", "bei"):
        if isinstance(table, dict) and isinstance(table.get(curve), dict):
            twisted_curves.append(curve)
    kinds = _STRESS_KINDS | dict.fromkeys(twisted_curves, dict)

    moves = read_entries(table, kinds, required=["name"], misplaced_key_hints=_TOP_LEVEL_HINTS)
    name = moves.pop("name")
    for curve in twisted_curves:
        moves[curve] = read_by_year(moves[curve])  # {maturity in years: shift}
    return name, Stress(**moves)
