"""The keys of a plan file, and its tables of payments, salary and annuity."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..readers.actuarial.life_tables import read_life_table
from ..support.arrays import Array
from ..support.disk import naming
from ..wealth.annuities import Annuity, gompertz
from ..wealth.cash_flows import CashFlows, savings_plan
from ..wealth.pension import Salary
from ..wealth.variable_annuity import VariableAnnuity
from .run_keys import MOST_DATES, belonging_at_top
from .strategy_tables import check_year
from .toml_tables import check_not_percent, read_data_file, read_entries, read_value, take_entries

#: The keys and tables at the top level of a plan file.
PLAN_KINDS = {
    "paths": int,
    "seed": int,
    "sampler": str,
    "initial": float,
    "fee": float,
    "rebalance": str,
    "model": str,
    "draws": str,
    "target": float,
    "risk_aversion": float,
    "saving": dict,
    "payment": list,
    "strategy": list,
    "salary": dict,
    "annuity": dict,
}
AT_TOP_OF_PLAN = belonging_at_top(PLAN_KINDS)

_SAVING_KINDS = {
    "per_year": int,
    "indexed": bool,
    "saving_years": float,
    "drawing_years": float,
    "deposit": float,
    "share": float,
    "withdrawal": float,
}
_PAYMENT_KINDS = {"year": float, "amount": float, "indexed": bool}
_SALARY_KINDS = {"amount": float, "growth": float}
_GOMPERTZ_KINDS = {"age": float, "mode": float, "dispersion": float}
_ANNUITY_KINDS = {
    **_GOMPERTZ_KINDS,
    "survival": list,
    "indexed": bool,
    "per_year": int,
    "loading": float,
    "assumed_rate": float,
}
_LIFE_TABLE_KINDS = {"sex": str, "period": str, "column": str, "holds": str, "closing": str}

_DEFAULT_PAYMENTS_PER_YEAR = 12
# From this size up, a bare assumed rate is taken for a percentage.
_ASSUMED_RATE_LIMIT = 0.2


def read_salary(table: Any) -> Salary:
    """The salary that the table ``[salary]`` describes."""
    with naming("[salary]"):
        entries = read_entries(table, _SALARY_KINDS, required=["amount"], belongs=AT_TOP_OF_PLAN)
        return Salary(**entries)


def read_flows(content: Mapping[str, Any], salary: Salary | None) -> CashFlows:
    """All the payments in a plan file's ``content``: ``[saving]`` and each ``[[payment]]``."""
    with naming("[saving]"):
        size_key = "share" if "share" in content["saving"] else "deposit"
        required = [size_key, "saving_years"]
        saving = read_entries(content["saving"], _SAVING_KINDS, required, AT_TOP_OF_PLAN)
        _check_saving(saving, has_salary=salary is not None, has_annuity="annuity" in content)
        flows = _regular_flows(saving, salary)

    for number, table in enumerate(content.get("payment", []), start=1):
        with naming(f"payment {number}"):
            flows += _read_payment(
                table, last_year=flows.times[-1], indexed_by_default=saving.get("indexed", True)
            )
    return flows


def _check_saving(saving: Mapping[str, Any], has_salary: bool, has_annuity: bool) -> None:
    """Refuse entries of ``[saving]`` that contradict the plan, or that ask for too many dates."""
    is_indexed = saving.get("indexed", True)
    if "share" in saving and (not has_salary or "deposit" in saving or not is_indexed):
        raise ValueError("share needs a [salary], and neither deposit nor indexed = false")

    years = saving["saving_years"] + saving.get("drawing_years", 0)
    dates = saving.get("per_year", _DEFAULT_PAYMENTS_PER_YEAR) * years
    if dates > MOST_DATES:
        raise ValueError(f"{dates:,.0f} dates are over the limit of {MOST_DATES:,}")

    if has_annuity and (saving.get("withdrawal") or saving.get("drawing_years")):
        raise ValueError("the annuity is the pension: leave out withdrawal and drawing_years")


def _regular_flows(saving: Mapping[str, Any], salary: Salary | None) -> CashFlows:
    """The deposits and withdrawals that the entries of ``[saving]`` describe."""
    per_year = saving.get("per_year", _DEFAULT_PAYMENTS_PER_YEAR)
    flows = savings_plan(
        deposit=saving.get("deposit", 0.0),
        saving_years=saving["saving_years"],
        withdrawal=saving.get("withdrawal", 0.0),
        drawing_years=saving.get("drawing_years"),
        per_year=per_year,
        indexed=saving.get("indexed", True),
    )
    if salary is not None and "share" in saving:
        flows += salary.deposits(saving["share"], saving["saving_years"], per_year)
    return flows


def _read_payment(table: Any, last_year: float, indexed_by_default: bool) -> CashFlows:
    """The single payment in one ``[[payment]]``, which must fall by the plan's ``last_year``."""
    payment = read_entries(table, _PAYMENT_KINDS, ["year", "amount"], AT_TOP_OF_PLAN)
    check_year(payment["year"], last_year)
    if payment.get("indexed", indexed_by_default):
        return CashFlows([payment["year"]], indexed=payment["amount"])
    return CashFlows([payment["year"]], nominal=payment["amount"])


def read_annuity(table: Any, folder: Path) -> tuple[Annuity, VariableAnnuity | None]:
    """The annuity in ``[annuity]``, and a variable one if the table has an ``assumed_rate``.

    The name of a life table's file counts from ``folder``.
    """
    # A life table is the name of a file, or a table with that name and the reader's options.
    life_table_kind = dict if isinstance(table.get("life_table"), dict) else str
    kinds = {**_ANNUITY_KINDS, "life_table": life_table_kind}
    required = [] if "survival" in table else ["age"]

    with naming("[annuity]"):
        entries = read_entries(table, kinds, required, AT_TOP_OF_PLAN)
        _check_annuity(entries)
        survival = _read_survival(entries, folder)

        variable_annuity = None
        if "assumed_rate" in entries:
            check_not_percent("assumed_rate", table["assumed_rate"], _ASSUMED_RATE_LIMIT)
            rate = entries["assumed_rate"]
            variable_annuity = VariableAnnuity(survival, rate, entries.get("age"))

        terms = take_entries(entries, ["indexed", "per_year", "loading"])
        return Annuity(survival, **terms), variable_annuity


def _check_annuity(entries: Mapping[str, Any]) -> None:
    """Refuse an ``[annuity]`` that gives mortality in two ways, or that pays more than daily."""
    gompertz_keys = [key for key in _GOMPERTZ_KINDS if key in entries]
    if gompertz_keys and "survival" in entries:
        raise ValueError(f"it has both survival and {', '.join(gompertz_keys)}: keep one")
    if entries.get("per_year", 1) > 365:
        raise ValueError(f"per_year = {entries['per_year']} is more than daily: use 12")
    if "life_table" in entries and gompertz_keys != ["age"]:
        raise ValueError("life_table goes with age: leave out survival, mode and dispersion")


def _read_survival(entries: Mapping[str, Any], folder: Path) -> Array:
    """The chance of living each further year: from a life table, a list, or Gompertz's law."""
    if "life_table" in entries:
        table = entries["life_table"]
        life_table = read_data_file(read_life_table, folder, table, _LIFE_TABLE_KINDS)
        return life_table.survival(entries["age"])
    if "survival" in entries:
        chances = [read_value("survival", chance, float) for chance in entries["survival"]]
        return np.array(chances)
    law = {key: entries[key] for key in _GOMPERTZ_KINDS if key in entries}
    return gompertz(**law)
