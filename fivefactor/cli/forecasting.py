"""The command that forecasts a file of members."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fivefactor as ff

from ..files.members_plan import MembersPlan, annuity_by_age, read_members_plan, read_mix
from ..files.model_file import read_stored_model
from ..files.reports import check_frame_target, write_frame
from ..members.roster import NAMES, NUMBERS
from ..readers.actuarial.member_files import checked_members
from ..readers.actuarial.member_tables import ROLES
from ..support.disk import naming
from .arguments import Overwrite, Scheduler, Workers, keywords, number, years_in
from .cluster import compute_on
from .doubts import warn_of_flags


def _strategy(texts: list[str]) -> dict[str, Any]:
    """The table that a plan would have for these."""
    points = []
    for age, _, weights in (text.rpartition(":") for text in texts):
        pairs = [[word.strip() for word in part.split("=")] for part in weights.split(",")]
        if {len(pair) for pair in pairs} != {2} or len(dict(pairs)) < len(pairs):
            raise ValueError(f"write each weight once, as in stock=60%,bond=40%, not {weights!r}")
        point = {key.replace("-", "_"): v if "%" in v else number(key, v) for key, v in pairs}
        points.append(point | ({"age": number("an age", age)} if age else {}))
    return {"name": "--mix", **({"glide": points} if points[1:] or age else points[0])}


def members(
    file: Annotated[Path, Argument(help="CSV, xlsx or Parquet: id, age, balance and deposit.")],
    out: Annotated[Path, Option(help="The file to write, ending in .csv or .parquet.")],
    model: Annotated[Path | None, Option(help="A model, or draws [default: Table 4].")] = None,
    plan: Annotated[Path | None, Option(help="A TOML file of settings; flags prevail.")] = None,
    mix: Annotated[
        list[str] | None,
        Option(help="Such as stock=60%,bond=40%. To glide by age, repeat it as 50:stock=80%."),
    ] = None,
    annuity: Annotated[
        str | None, Option(help="Also give the income: gompertz, or a life table's file.")
    ] = None,
    retirement_age: Annotated[float | None, Option(help="[default: 67]")] = None,
    fee: Annotated[str | None, Option(help="A yearly rate on wealth, such as 0.5%.")] = None,
    salary_growth: Annotated[str | None, Option(help="Beyond prices, such as 1%.")] = None,
    levels: Annotated[str | None, Option(help="[default: 5%,50%,95%]")] = None,
    paths: Annotated[int | None, Option(help="[default: 2000]")] = None,
    seed: Annotated[int | None, Option(help="[default: a new one, which is printed]")] = None,
    columns: Annotated[
        list[str] | None, Option(help="A heading of yours, such as life_table=Sex; repeatable.")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is in doubt.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(help="That of CSV which is not Unicode.")] = None,
    skip: Annotated[list[str] | None, Option(help="Lines to leave out, such as 7,12.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Forecast each member's wealth and income at retirement, in today's prices."""
    check_frame_target(out, overwrite)
    if out.exists() and out.samefile(file):
        raise ValueError(f"{out} is the file of members itself: name another with --out")
    start = read_stored_model(model) if model else None
    planned = read_members_plan(plan, start.model if start else None) if plan else MembersPlan()
    run = {**planned.options, "columns": dict(planned.columns)}
    start = start or planned.stored
    typical, state, draws = start.model, start.state, start.draws
    if mix:
        with naming("--mix"):
            run["mix"] = read_mix(_strategy(mix), typical)
    if not run.get("mix"):
        raise ValueError("give a mix, such as --mix stock=60%,bond=40%, or a --plan with one")
    if annuity:
        terms = {} if annuity.lower() == "gompertz" else {"life_table": annuity}
        run["annuity"] = annuity_by_age(terms, Path(), "--annuity (a --plan takes its options)")
    rates = {"fee": fee, "salary_growth": salary_growth}
    flags: dict[str, Any] = {"retirement_age": retirement_age, "paths": paths, "seed": seed}
    flags |= {k: number(f"--{k.replace('_', '-')}", v) for k, v in rates.items() if v is not None}
    flags["levels"] = None if levels is None else years_in([levels], "--levels")
    run |= {key: value for key, value in flags.items() if value is not None}
    warn_of_flags(typical, state)

    choices = {"mix": run["mix"], "life_table": run.get("annuity")}
    known = {k: v for k, v in choices.items() if type(v) is dict and type(next(iter(v))) is str}
    defaults = {"retirement_age": 67} | {key: run[key] for key in NUMBERS if key in run}
    names = run.pop("columns", {}) | keywords("--columns", columns, ROLES)
    lines = [line for text in skip or [] for line in text.split(",")]
    people = checked_members(file, defaults, known, names, decimal, sheet, encoding, lines)
    if old := people.filter(regex=r"^(wealth|income)_[\d.]+(_se)?$").columns.tolist():
        raise ValueError(f"{file} has {old[0]!r} from an earlier forecast: rename or remove those")
    with compute_on(scheduler, workers) as (executor, busy):
        run |= {"workers": busy, "executor": executor, "progress": sys.stderr.isatty()}
        found = (draws or ff.Ensemble([(typical, state)])).project_members(people, **run)
    write_frame(people.assign(**dict(found.items())), out, overwrite)
    used = [name for name in people if name in (*NUMBERS, *NAMES)]
    print(f"Read {', '.join(used)}.", end=" ")
    print(f"Carried along: {', '.join(people.columns.drop(used)) or 'nothing'}.")
    print(f"Wrote {len(found):,} member{'s' * (len(found) > 1)} to {out}.")
    if "seed" not in run:
        print(f"To repeat this run, add --seed {found.attrs['seed']}.")
