"""A plan for a file of members: the tables of a savings plan, by age and by name."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from ..model import Model
from ..support.disk import FileName, naming
from ..support.limits import PERCENT
from ..wealth.annuities import Annuity
from ..wealth.strategies import GlidePath
from .plan_file import check_name, read_start, warn_of_leverage
from .plan_tables import read_annuity, read_strategy
from .settings import checked, load, refuse_percent

_RUN = {"paths": int, "seed": int, "sampler": str, "retirement_age": float, "levels": list}
_RUN |= {"fee": float, "salary_growth": float}
_TOP = _RUN | {"model": str, "draws": str, "strategy": list, "annuity": list, "columns": dict}


def _not_optimised(**_: Any) -> NoReturn:
    raise ValueError("a mix cannot be optimised for all members at once: give a glide by age")


def read_mix(table: Mapping[str, Any], model: Model) -> Any:
    """A Portfolio, or a dict from ages to them. The points of a glide have an age for a year."""
    table = dict(table)
    if isinstance(points := table.get("glide"), list):
        table["glide"] = []
        for point in points:
            age = point.get("age") if isinstance(point, dict) and "year" not in point else None
            ages = [earlier["year"] for earlier in table["glide"]]
            if not isinstance(age, int | float) or not 0 <= age <= 120 or age in ages:
                raise ValueError(f"give each mix of a glide its own age, up to 120, not {point}")
            table["glide"].append({"year": age} | {k: v for k, v in point.items() if k != "age"})
    name, mix = read_strategy(table, model, 120, _not_optimised)
    warn_of_leverage(name, mix)
    return dict(zip(mix.years, mix.mixes, strict=True)) if isinstance(mix, GlidePath) else mix


def annuity_by_age(
    table: Mapping[str, Any], folder: Path, where: str
) -> Callable[[float], Annuity]:
    terms = {key: value for key, value in table.items() if key != "name"}
    if terms.keys() & {"age", "survival"}:
        raise ValueError("it starts at each member's retirement_age: leave out age and survival")
    if "assumed_rate" in terms:
        raise ValueError("members' incomes are those of a fixed annuity: leave out assumed_rate")

    @cache
    def bought(age: float) -> Annuity:
        with naming(where):
            return read_annuity(terms | {"age": age}, folder)[0]

    return bought


def _by_name(kind: str, tables: list[Any], read: Callable[[Any], Any]) -> Any:
    """The only one, or else all by name."""
    found: dict[str, Any] = {}
    for number, table in enumerate(tables, 1):
        with naming(f"{kind} {number}"):
            if not isinstance(table, dict):
                raise ValueError(f"write it as a table under [[{kind}]], not as {table!r}")
            name = str(table.get("name", "" if tables[1:] else kind))
            found[check_name(name, found)] = read(table | {"name": name})
    return found if tables[1:] else next(iter(found.values()), None)


def read_members_plan(path: FileName, model: Model | None) -> tuple[Any, dict[str, Any]]:
    """Its model, state and draws, and its keywords. A given ``model`` sets any factor risks."""
    with naming(path):
        raw = load(path)
        raw |= {key: [raw[key]] for key in ("strategy", "annuity") if type(raw.get(key)) is dict}
        content = checked(raw, _TOP)
        refuse_percent(raw, "fee", PERCENT["fee"])
    start, folder = read_start(path, content), Path(path).parent
    with naming(path):
        options = {key: content[key] for key in _RUN if key in content}
        if "levels" in options:
            options["levels"] = [
                checked({"levels": p}, {"levels": float})["levels"] for p in options["levels"]
            ]
        names = content.get("columns", {})
        options["columns"] = checked(names, dict.fromkeys(names, str))
        mixes, annuities = (content.get(key, []) for key in ("strategy", "annuity"))
        options["mix"] = _by_name("strategy", mixes, lambda t: read_mix(t, model or start[0]))
        options["annuity"] = _by_name(
            "annuity", annuities, lambda t: annuity_by_age(t, folder, f"{path}: {t['name']}")
        )
    return start, options
