"""A plan for a file of members: the tables of a savings plan, by age and by name.

Strategies and annuities are read as a savings plan's are. But members differ in age, so a glide
path goes by age and not by year, and an annuity starts at each member's own retirement age.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn

from ..model import Model
from ..portfolio import Portfolio
from ..support.disk import FileName, naming
from ..support.limits import PERCENT
from ..wealth.annuities import Annuity
from ..wealth.strategies import GlidePath
from .model_file import TABLE_4, StoredModel
from .plan_tables import AT_TOP_OF_PLAN, read_annuity
from .run_keys import read_named_model
from .strategy_tables import read_strategy
from .toml_tables import check_not_percent, load_toml, read_entries, read_named_tables, read_value

# The keys that are handed on as keywords of `project_members`.
_OPTION_KINDS = {
    "paths": int,
    "seed": int,
    "sampler": str,
    "retirement_age": float,
    "levels": list,
    "fee": float,
    "salary_growth": float,
}
_FILE_KINDS = {
    **_OPTION_KINDS,
    "model": str,
    "draws": str,
    "strategy": list,
    "annuity": list,
    "columns": dict,
}
_OLDEST_AGE = 120


@dataclass(frozen=True)
class MembersPlan:
    """What a members' plan holds. The defaults are those of a run without one.

    Attributes
    ----------
    stored : StoredModel
        The model or the draws that the plan names.
    options : mapping
        Keywords of `project_members`, among them ``mix`` and ``annuity``.
    columns : mapping
        From our name for a column, such as "age", to its heading in the file of members.
    """

    stored: StoredModel = TABLE_4
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)


def read_members_plan(path: FileName, model: Model | None) -> MembersPlan:
    """Read a members' plan from a TOML file.

    A ``model`` takes the place of the plan's own in turning factor risks into weights.
    """
    with naming(path):
        typed = load_toml(path)
        for heading in ("strategy", "annuity"):
            # A single one may be written as [annuity], as in a savings plan, for [[annuity]].
            if isinstance(typed.get(heading), dict):
                typed[heading] = [typed[heading]]
        content = read_entries(typed, _FILE_KINDS)
        check_not_percent("fee", typed.get("fee"), PERCENT["fee"])

    # A fault in the model file is reported under that file's name alone.
    stored = read_named_model(path, content)
    if model is None:
        model = stored.model

    def read_annuity_table(table: Mapping[str, Any]) -> Callable[[float], Annuity]:
        """One ``[[annuity]]``, whose later errors will name the plan and the annuity."""
        return annuity_by_age(table, Path(path).parent, where=f"{path}: {table['name']}")

    with naming(path):
        options = {key: content[key] for key in _OPTION_KINDS if key in content}
        if "levels" in options:
            options["levels"] = [read_value("levels", level, float) for level in options["levels"]]

        columns = {}
        for role, heading in content.get("columns", {}).items():
            columns[role] = read_value(role, heading, str)

        options["mix"] = _read_choices(content, "strategy", partial(read_mix, model=model))
        options["annuity"] = _read_choices(content, "annuity", read_annuity_table)
    return MembersPlan(stored, options, columns)


def _read_choices(content: Mapping[str, Any], heading: str, read: Callable[[Any], Any]) -> Any:
    """What ``read`` makes of the tables under ``[[heading]]``, as `project_members` takes it.

    Several tables give a dict by name, from which each member's row chooses. A single table needs
    no name, and its result stands alone. No table gives None.
    """
    tables = content.get(heading, [])
    if not tables:
        return None
    is_single = len(tables) == 1
    default_name = heading if is_single else ""

    def read_with_name(table: Any) -> tuple[str, Any]:
        """One table's name, which may be typed as a number, and what ``read`` makes of it."""
        if not isinstance(table, dict):
            raise ValueError(f"write it as a table under [[{heading}]], not as {table!r}")
        name = str(table.get("name", default_name))
        return name, read(table | {"name": name})

    by_name = read_named_tables(heading, tables, read_with_name)
    if is_single:
        return next(iter(by_name.values()))
    return by_name


def read_mix(table: Mapping[str, Any], model: Model) -> Portfolio | dict[float, Portfolio]:
    """The strategy in ``table``: one mix, or for a glide path a dict from ages to mixes."""
    table = dict(table)
    if isinstance(table.get("glide"), list):
        table["glide"] = _ages_as_years(table["glide"])
    _, strategy = read_strategy(
        table, model, last_year=_OLDEST_AGE, optimise=_refuse_to_optimise, belongs=AT_TOP_OF_PLAN
    )
    if isinstance(strategy, GlidePath):
        return dict(zip(strategy.years, strategy.mixes, strict=True))
    return strategy


def _ages_as_years(points: list[Any]) -> list[dict[str, Any]]:
    """A glide's ``points`` with the key ``age`` renamed to the ``year`` of `read_strategy`."""
    renamed = []
    ages_seen = set()
    for point in points:
        if not _has_valid_age(point) or point["age"] in ages_seen:
            raise ValueError(
                f"give each mix of a glide its own age, up to {_OLDEST_AGE}, not {point}"
            )
        weights = dict(point)
        age = weights.pop("age")
        ages_seen.add(age)
        renamed.append({"year": age, **weights})
    return renamed


def _has_valid_age(point: Any) -> bool:
    """Whether a point of a glide is a table with a possible ``age``, and without a ``year``."""
    if not isinstance(point, dict) or "year" in point:
        return False
    age = point.get("age")
    return isinstance(age, int | float) and 0 <= age <= _OLDEST_AGE


def _refuse_to_optimise(**limits: Any) -> NoReturn:
    """Answer a strategy that has ``optimise = true``."""
    raise ValueError("a mix cannot be optimised for all members at once: give a glide by age")


def annuity_by_age(
    table: Mapping[str, Any], folder: Path, where: str
) -> Callable[[float], Annuity]:
    """A function from a retirement age to the annuity in ``table``, bought at that age.

    The name of a life table's file counts from ``folder``. The table is read only when the function
    is called, so ``where`` says in its errors where the table came from.
    """
    terms = {key: value for key, value in table.items() if key != "name"}
    if "age" in terms or "survival" in terms:
        raise ValueError("it starts at each member's retirement_age: leave out age and survival")
    if "assumed_rate" in terms:
        raise ValueError("members' incomes are those of a fixed annuity: leave out assumed_rate")

    @cache
    def bought_at(age: float) -> Annuity:
        """The annuity that starts at ``age``."""
        with naming(where):
            annuity, _ = read_annuity(terms | {"age": age}, folder)
        return annuity

    return bought_at
