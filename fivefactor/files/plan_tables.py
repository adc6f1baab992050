"""The keys of a savings plan's TOML file, and its tables of payments, salary and annuity.

A dict named ``..._KINDS`` gives the allowed keys of a table and their types, which `read_entries`
checks. `errors_prefixed_with` puts a table's name before the message of a ValueError.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..readers.actuarial.life_tables import read_life_table
from ..support.arrays import Array
from ..support.disk import errors_prefixed_with
from ..wealth.annuities import Annuity, gompertz
from ..wealth.cash_flows import CashFlows, savings_plan
from ..wealth.pension import Salary
from ..wealth.variable_annuity import VariableAnnuity
from .run_keys import MOST_DATES, belonging_at_top
from .strategy_tables import check_year
from .toml_tables import (
    check_no_missing_percent_sign,
    read_data_file,
    read_entries,
    read_value,
    take_entries,
)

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
TOP_LEVEL_HINTS = belonging_at_top(PLAN_KINDS)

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
# An assumed rate this large, without a % sign, is refused as a probable percentage.
_ASSUMED_RATE_LIMIT = 0.2


def read_salary(table: Any) -> Salary:
    """Return the salary that the table ``[salary]`` describes."""
    with errors_prefixed_with("[salary]"):
        entries = read_entries(
            table, _SALARY_KINDS, required=["amount"], misplaced_key_hints=TOP_LEVEL_HINTS
        )
        return Salary(**entries)


def read_flows(content: Mapping[str, Any], salary: Salary | None) -> CashFlows:
    """Return all of a plan's payments: those of ``[saving]``, plus each single ``[[payment]]``.

    ``content`` is the plan file's entries. ``salary`` is needed if deposits are a share of it.
    """
    with errors_prefixed_with("[saving]"):
        # Deposits are given either as a share of the salary or as a fixed amount.
        deposit_key = "share" if "share" in content["saving"] else "deposit"
        required = [deposit_key, "saving_years"]
        saving = read_entries(
            content["saving"], _SAVING_KINDS, required, misplaced_key_hints=TOP_LEVEL_HINTS
        )
        _check_saving(saving, has_salary=salary is not None, has_annuity="annuity" in content)
        flows = _regular_flows(saving, salary)

    for number, table in enumerate(content.get("payment", []), start=1):
        with errors_prefixed_with(f"payment {number}"):
            flows += _read_payment(
                table, last_year=flows.times[-1], indexed_by_default=saving.get("indexed", True)
            )
    return flows


def _check_saving(saving: Mapping[str, Any], has_salary: bool, has_annuity: bool) -> None:
    """Refuse entries of ``[saving]`` that contradict the plan, or that ask for too many dates.

    ``has_salary`` and ``has_annuity`` say whether the plan has those tables.
    """
    # The key ``share`` gives the deposits as a share of the salary. So it needs a [salary] table.
    # It cannot be combined with a fixed ``deposit``, or with indexed = false.
    is_indexed = saving.get("indexed", True)  # whether payments follow the price index
    may_have_share = has_salary and is_indexed and "deposit" not in saving
    if "share" in saving and not may_have_share:
        raise ValueError("share needs a [salary], and neither deposit nor indexed = false")

    years = saving["saving_years"] + saving.get("drawing_years", 0)
    date_count = saving.get("per_year", _DEFAULT_PAYMENTS_PER_YEAR) * years
    if date_count > MOST_DATES:
        raise ValueError(f"{date_count:,.0f} dates are over the limit of {MOST_DATES:,}")

    if has_annuity and (saving.get("withdrawal") or saving.get("drawing_years")):
        raise ValueError("the annuity is the pension: leave out withdrawal and drawing_years")


def _regular_flows(saving: Mapping[str, Any], salary: Salary | None) -> CashFlows:
    """Return the periodic deposits and withdrawals that the entries of ``[saving]`` describe."""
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
    """Return the single payment in one ``[[payment]]`` table, due no later than ``last_year``.

    ``indexed_by_default`` says whether the amount follows the price index, if the table has no
    ``indexed`` key of its own.
    """
    payment = read_entries(
        table, _PAYMENT_KINDS, required=["year", "amount"], misplaced_key_hints=TOP_LEVEL_HINTS
    )
    check_year(payment["year"], last_year)
    if payment.get("indexed", indexed_by_default):
        return CashFlows([payment["year"]], indexed=payment["amount"])
    return CashFlows([payment["year"]], nominal=payment["amount"])


def read_annuity(table: Any, folder: Path) -> tuple[Annuity, VariableAnnuity | None]:
    """Return the fixed annuity that an ``[annuity]`` table describes, and a variable one or None.

    There is a variable annuity only if the table has an ``assumed_rate``. The name of a life
    table's file is relative to ``folder``.
    """
    # The key life_table has two forms: "life.csv", or { file = "life.csv", sex = "female" }.
    life_table_kind = dict if isinstance(table.get("life_table"), dict) else str
    kinds = {**_ANNUITY_KINDS, "life_table": life_table_kind}
    required = [] if "survival" in table else ["age"]

    with errors_prefixed_with("[annuity]"):
        entries = read_entries(table, kinds, required, misplaced_key_hints=TOP_LEVEL_HINTS)
        _check_annuity(entries)
        survival = _read_survival(entries, folder)

        variable_annuity = None
        if "assumed_rate" in entries:
            # Refuse a bare 25, but accept "25%". Only the raw ``table`` still has the % sign.
            check_no_missing_percent_sign(
                "assumed_rate", table["assumed_rate"], _ASSUMED_RATE_LIMIT
            )
            rate = entries["assumed_rate"]
            variable_annuity = VariableAnnuity(survival, rate, entries.get("age"))

        terms = take_entries(entries, ["indexed", "per_year", "loading"])
        return Annuity(survival, **terms), variable_annuity


def _check_annuity(entries: Mapping[str, Any]) -> None:
    """Refuse an ``[annuity]`` that gives mortality in two ways, or that pays more than daily.

    There are three ways: a list of ``survival`` probabilities, a ``life_table`` with an ``age``, or
    Gompertz's law, whose keys are ``age``, ``mode`` and ``dispersion``.
    """
    gompertz_keys = [key for key in _GOMPERTZ_KINDS if key in entries]
    if gompertz_keys and "survival" in entries:
        raise ValueError(f"it has both survival and {', '.join(gompertz_keys)}: keep one")
    if entries.get("per_year", 1) > 365:
        raise ValueError(f"per_year = {entries['per_year']} is more than daily: use 12")
    # A life table needs the age, and must not have Gompertz's other two keys.
    if "life_table" in entries and gompertz_keys != ["age"]:
        raise ValueError("life_table goes with age: leave out survival, mode and dispersion")


def _read_survival(entries: Mapping[str, Any], folder: Path) -> Array:
    """Return the probabilities of surviving 0, 1, 2, ... years from the annuity's start.

    The ``entries`` of ``[annuity]`` give a life table's file, relative to ``folder``, or the
    probabilities themselves, or the parameters of Gompertz's law of mortality.
    """
    if "life_table" in entries:
        table = entries["life_table"]
        life_table = read_data_file(read_life_table, folder, table, _LIFE_TABLE_KINDS)
        return life_table.survival(entries["age"])
    if "survival" in entries:
        probabilities = [read_value("survival", value, float) for value in entries["survival"]]
        return np.array(probabilities)
    gompertz_parameters = {key: entries[key] for key in _GOMPERTZ_KINDS if key in entries}
    return gompertz(**gompertz_parameters)
