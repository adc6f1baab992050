"""A members' plan: the TOML settings for forecasting the pensions of a scheme's many members.

Strategies and annuities are read as in the savings plan of one person. But members differ in age,
so a glide path is indexed by age and not by year, and an annuity starts at each member's own
retirement age. A *mix* is a set of portfolio weights.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn

from ..model import Model
from ..portfolio import Portfolio
from ..support.disk import FileName, errors_prefixed_with
from ..support.limits import PERCENT_THRESHOLDS
from ..wealth.annuities import Annuity
from ..wealth.strategies import GlidePath
from .model_file import TABLE_4, StoredModel
from .plan_tables import TOP_LEVEL_HINTS, read_annuity
from .run_keys import read_named_model
from .strategy_tables import read_strategy
from .toml_tables import (
    check_no_missing_percent_sign,
    load_toml,
    read_entries,
    read_named_tables,
    read_value,
)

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
    """The contents of a members' plan. The defaults apply when the user gives no plan.

    Attributes
    ----------
    stored : StoredModel
        The model file that the plan names.
    options : mapping
        Keyword arguments of `project_members`, among them ``mix`` and ``annuity``.
    columns : mapping
        From our name for a column, such as "age", to its heading in the file of members.
    """

    stored: StoredModel = TABLE_4
    options: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)


def read_members_plan(path: FileName, model: Model | None) -> MembersPlan:
    """Read a members' plan from a TOML file.

    A strategy may give a budget of equity, rate and inflation risk instead of weights. ``model``
    turns that into weights. If ``model`` is None, the model that the plan names is used.
    """
    with errors_prefixed_with(path):
        raw_content = load_toml(path)
        for key in ("strategy", "annuity"):
            # Accept a single table, such as [annuity], in place of an array of tables, [[annuity]].
            if isinstance(raw_content.get(key), dict):
                raw_content[key] = [raw_content[key]]
        content = read_entries(raw_content, _FILE_KINDS)
        # Refuse fee = 5, but accept fee = "5%". Only the raw value shows whether it had a % sign.
        check_no_missing_percent_sign("fee", raw_content.get("fee"), PERCENT_THRESHOLDS["fee"])

    # An error in the model file should name only that file, so it gets no prefix of ``path``.
    stored = read_named_model(path, content)
    if model is None:
        model = stored.model

    def read_annuity_table(table: Mapping[str, Any]) -> Callable[[float], Annuity]:
        """Convert one ``[[annuity]]`` table to a function from retirement age to annuity."""
        return annuity_by_age(table, Path(path).parent, where=f"{path}: {table['name']}")

    with errors_prefixed_with(path):
        options = {key: content[key] for key in _OPTION_KINDS if key in content}
        if "levels" in options:
            options["levels"] = [read_value("levels", level, float) for level in options["levels"]]

        columns = {}  # the user's heading for each of our columns, such as {"life_table": "Sex"}
        for our_name, heading in content.get("columns", {}).items():
            columns[our_name] = read_value(our_name, heading, str)

        options["mix"] = _read_choices(content, "strategy", partial(read_mix, model=model))
        options["annuity"] = _read_choices(content, "annuity", read_annuity_table)
    return MembersPlan(stored, options, columns)


def _read_choices(content: Mapping[str, Any], heading: str, read: Callable[[Any], Any]) -> Any:
    """Read the ``[[strategy]]`` or ``[[annuity]]`` tables, in the form `project_members` takes.

    The result depends on the number of tables:

    - No table gives None.
    - One table gives its mix or annuity, which all members share.
    - Several tables give a dict by name. Each member's row in the file of members names one entry.

    Parameters
    ----------
    content : mapping
        The entries of the plan file.
    heading : str
        "strategy" or "annuity".
    read : callable
        Converts one table to the object that it describes.
    """
    tables = content.get(heading, [])
    if not tables:
        return None
    is_single = len(tables) == 1
    # A single table needs no name. Among several, an unnamed table gets "", which is refused.
    default_name = heading if is_single else ""

    def read_with_name(table: Any) -> tuple[str, Any]:
        """Return the name of one table, and the mix or annuity that the table describes."""
        if not isinstance(table, dict):
            raise ValueError(f"write it as a table under [[{heading}]], not as {table!r}")
        name = str(table.get("name", default_name))  # the user may have written a number
        return name, read(table | {"name": name})

    by_name = read_named_tables(heading, tables, read_with_name)
    if is_single:
        return next(iter(by_name.values()))
    return by_name


def read_mix(table: Mapping[str, Any], model: Model) -> Portfolio | dict[float, Portfolio]:
    """Convert a ``[[strategy]]`` table to one mix, or for a glide path to a dict from age to mix.

    Instead of weights, the table may give a budget of factor risks, such as
    ``risks = { equity = 40, rate = 40, inflation = 20 }``. ``model`` turns that into weights.
    """
    table = dict(table)
    # `read_strategy` knows only glide paths by year. So below, every "year" is really an age.
    if isinstance(table.get("glide"), list):
        table["glide"] = _ages_as_years(table["glide"])
    _, strategy = read_strategy(
        table,
        model,
        last_year=_OLDEST_AGE,
        optimise=_refuse_to_optimise,
        misplaced_key_hints=TOP_LEVEL_HINTS,
    )
    if isinstance(strategy, GlidePath):
        return dict(zip(strategy.years, strategy.mixes, strict=True))
    return strategy


def _ages_as_years(points: list[Any]) -> list[dict[str, Any]]:
    """Check the age in each point of a glide path, and rename the key ``age`` to ``year``.

    A point is a table like ``{ age = 50, stock = 0.8 }``. The renaming lets `read_strategy`, which
    knows only glide paths by year, read the points.
    """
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
    """Return whether a glide path's ``point`` is a table with a valid ``age`` and no ``year``."""
    if not isinstance(point, dict) or "year" in point:
        return False
    age = point.get("age")
    return isinstance(age, int | float) and 0 <= age <= _OLDEST_AGE


def _refuse_to_optimise(**strategy_options: Any) -> NoReturn:
    """Raise the error for ``optimise = true``, which a members' strategy may not have."""
    raise ValueError("a mix cannot be optimised for all members at once: give a glide by age")


def annuity_by_age(
    table: Mapping[str, Any], folder: Path, where: str
) -> Callable[[float], Annuity]:
    """Return a cached function from a retirement age to the annuity that is bought at that age.

    Parameters
    ----------
    table : mapping
        The annuity's terms, as in an ``[[annuity]]`` table.
    folder : Path
        The folder to which the name of a life table's file is relative.
    where : str
        Where ``table`` came from, such as a file's name. Most terms are checked only later, when an
        annuity is first built. Those errors get ``where`` as a prefix.
    """
    # Drop the key "name", which only labels the table. `read_annuity` would refuse it as unknown.
    terms = {key: value for key, value in table.items() if key != "name"}
    # These two errors are raised at once, so the caller prefixes them, as in "annuity 1: it ...".
    if "age" in terms or "survival" in terms:
        raise ValueError("it starts at each member's retirement_age: leave out age and survival")
    if "assumed_rate" in terms:
        raise ValueError("members' incomes are those of a fixed annuity: leave out assumed_rate")

    @cache
    def bought_at(age: float) -> Annuity:
        """Return the annuity that starts at ``age``."""
        with errors_prefixed_with(where):
            # The second result, a variable annuity, is None: ``terms`` has no assumed_rate.
            fixed_annuity, _ = read_annuity(terms | {"age": age}, folder)
        return fixed_annuity

    return bought_at
