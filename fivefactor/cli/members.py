"""``fivefactor members``: a forecast for each row of a file of members."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..files.members_plan import MembersPlan, annuity_by_age, read_members_plan, read_mix
from ..files.model_file import read_stored_model
from ..files.reports import check_frame_target, write_frame
from ..members.roster import NAME_COLUMNS, NUMBER_COLUMNS
from ..readers.actuarial.member_files import checked_members
from ..readers.actuarial.member_tables import ROLES
from ..support.disk import naming
from .arguments import (
    Overwrite,
    Scheduler,
    Workers,
    parse_keywords,
    parse_number,
    parse_numbers,
    split_at_commas,
)
from .cluster import compute_on
from .model_files import warn_if_implausible

_DEFAULT_RETIREMENT_AGE = 67
# The heading of a column that this command adds, such as "wealth_50" or "income_2.5_se".
_FORECAST_COLUMN = r"^(wealth|income)_[\d.]+(_se)?$"


@dataclass(frozen=True)
class ForecastFlags:
    """The flags that set the forecast's terms. One that is given overrides the plan's setting."""

    mix: Annotated[
        list[str] | None,
        Option(help="Such as stock=60%,bond=40%. To glide by age, repeat it as 50:stock=80%."),
    ] = None
    annuity: Annotated[
        str | None, Option(help="Also give the income: gompertz, or a life table's file.")
    ] = None
    retirement_age: Annotated[float | None, Option(help="[default: 67]")] = None
    fee: Annotated[str | None, Option(help="A yearly rate on wealth, such as 0.5%.")] = None
    salary_growth: Annotated[str | None, Option(help="Beyond prices, such as 1%.")] = None
    levels: Annotated[str | None, Option(help="[default: 5%,50%,95%]")] = None
    paths: Annotated[int | None, Option(help="[default: 2000]")] = None
    seed: Annotated[int | None, Option(help="[default: a new one, which is printed]")] = None


@dataclass(frozen=True)
class ReadingFlags:
    """The flags that say how to read the file of members."""

    columns: Annotated[
        list[str] | None, Option(help="A heading of yours, such as life_table=Sex; repeatable.")
    ] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is in doubt.")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, Option(help="That of CSV which is not Unicode.")] = None
    skip: Annotated[list[str] | None, Option(help="Lines to leave out, such as 7,12.")] = None


def members(
    *,
    file: Annotated[Path, Argument(help="CSV, xlsx or Parquet: id, age, balance and deposit.")],
    out: Annotated[Path, Option(help="The file to write, ending in .csv or .parquet.")],
    model: Annotated[Path | None, Option(help="A model, or draws [default: Table 4].")] = None,
    plan: Annotated[Path | None, Option(help="A TOML file of settings; flags prevail.")] = None,
    terms: ForecastFlags,
    reading: ReadingFlags,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Forecast each member's wealth and income at retirement, in today's prices."""
    check_frame_target(out, overwrite)
    if out.exists() and out.samefile(file):
        raise ValueError(f"{out} is the file of members itself: name another with --out")

    settings = _read_settings(plan, model)
    stored = settings.stored
    options = _forecast_options(settings, terms)
    warn_if_implausible(stored.model, stored.state)

    people = _read_people(file, reading, settings.columns, options)
    with compute_on(scheduler, workers) as computing:
        worlds = stored.as_ensemble()
        forecast = worlds.project_members(people, **options, **computing.as_keywords())
    forecast_columns = dict(forecast.items())
    write_frame(people.assign(**forecast_columns), out, overwrite)

    _print_columns_used(people)
    noun = "members" if len(forecast) > 1 else "member"
    print(f"Wrote {len(forecast):,} {noun} to {out}.")
    if "seed" not in options:
        print(f"To repeat this run, add --seed {forecast.attrs['seed']}.")


def _read_settings(plan_path: Path | None, model_path: Path | None) -> MembersPlan:
    """The plan of ``--plan``, or an empty one. A ``--model`` takes the place of its own."""
    if model_path is None:
        if plan_path is None:
            return MembersPlan()
        return read_members_plan(plan_path, model=None)

    stored = read_stored_model(model_path)
    if plan_path is None:
        return MembersPlan(stored)
    plan = read_members_plan(plan_path, model=stored.model)
    return MembersPlan(stored, plan.options, plan.columns)


def _forecast_options(plan: MembersPlan, flags: ForecastFlags) -> dict[str, Any]:
    """The keywords of `project_members`: those of the ``plan``, overridden by the ``flags``."""
    options = dict(plan.options)
    if flags.mix:
        with naming("--mix"):
            options["mix"] = read_mix(_strategy_table(flags.mix), plan.stored.model)
    if options.get("mix") is None:
        raise ValueError("give a mix, such as --mix stock=60%,bond=40%, or a --plan with one")

    if flags.annuity:
        is_gompertz = flags.annuity.lower() == "gompertz"
        table = {} if is_gompertz else {"life_table": flags.annuity}
        where = "--annuity (a --plan takes its options)"
        options["annuity"] = annuity_by_age(table, folder=Path(), where=where)

    if flags.retirement_age is not None:
        options["retirement_age"] = flags.retirement_age
    if flags.fee is not None:
        options["fee"] = parse_number("--fee", flags.fee)
    if flags.salary_growth is not None:
        options["salary_growth"] = parse_number("--salary-growth", flags.salary_growth)
    if flags.levels is not None:
        options["levels"] = parse_numbers("--levels", [flags.levels])
    if flags.paths is not None:
        options["paths"] = flags.paths
    if flags.seed is not None:
        options["seed"] = flags.seed
    return options


def _strategy_table(texts: list[str]) -> dict[str, Any]:
    """The ``[[strategy]]`` table that says in a plan what these uses of ``--mix`` say.

    Each text is like "stock=60%,bond=40%", or for a point of a glide path like "50:stock=80%".
    """
    points = []
    is_glide = len(texts) > 1
    for text in texts:
        age, _, weights = text.rpartition(":")
        point = _parse_weights(weights)
        if age:
            point["age"] = parse_number("an age", age)
            is_glide = True
        points.append(point)

    if is_glide:
        return {"name": "--mix", "glide": points}
    return {"name": "--mix", **points[0]}


def _parse_weights(text: str) -> dict[str, Any]:
    """The entries of a plan's table, from a ``text`` such as "stock=60%,bond=0.4"."""
    typed = {}
    for item in text.split(","):
        key, _, value = item.partition("=")
        if item.count("=") != 1 or key.strip() in typed:
            raise ValueError(f"write each weight once, as in stock=60%,bond=40%, not {text!r}")
        typed[key.strip()] = value.strip()

    weights: dict[str, Any] = {}
    for key, value in typed.items():
        # A percentage stays text, as in a plan, where only a bare 60 is refused as too large.
        weight = value if "%" in value else parse_number(key, value)
        weights[key.replace("-", "_")] = weight
    return weights


def _read_people(
    file: Path, flags: ReadingFlags, plan_columns: Mapping[str, str], options: Mapping[str, Any]
) -> Any:
    """The file of members as a DataFrame, refused if a forecast with ``options`` would fail on it.

    ``plan_columns`` are the headings that the plan names, to which ``--columns`` adds.
    """
    # What a member is taken to have where the file has no such column.
    defaults = {"retirement_age": _DEFAULT_RETIREMENT_AGE}
    for key in NUMBER_COLUMNS:
        if key in options:
            defaults[key] = options[key]

    # For each column in which a member chooses by name, what there is to choose from.
    choices = {}
    for column, keyword in (("mix", "mix"), ("life_table", "annuity")):
        if _is_by_name(options.get(keyword)):
            choices[column] = options[keyword]

    people = checked_members(
        file,
        defaults,
        choices,
        columns={**plan_columns, **parse_keywords("--columns", flags.columns, ROLES)},
        decimal=flags.decimal,
        sheet=flags.sheet,
        encoding=flags.encoding,
        skip=split_at_commas(flags.skip),
    )
    earlier = people.filter(regex=_FORECAST_COLUMN).columns.tolist()
    if earlier:
        raise ValueError(
            f"{file} has {earlier[0]!r} from an earlier forecast: rename or remove those"
        )
    return people


def _is_by_name(option: Any) -> bool:
    """Whether ``option`` holds several mixes or annuities by name. A glide is a dict by age."""
    return isinstance(option, dict) and all(isinstance(key, str) for key in option)


def _print_columns_used(people: Any) -> None:
    """Say which columns the forecast read and which it only copied, so that a misspelling shows."""
    used = [column for column in people if column in NUMBER_COLUMNS or column in NAME_COLUMNS]
    carried = ", ".join(people.columns.drop(used))
    if not carried:
        carried = "nothing"
    print(f"Read {', '.join(used)}. Carried along: {carried}.")
