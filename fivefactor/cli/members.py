"""``fivefactor members``: forecast wealth and income for each member of a pension scheme.

The file of members has a row for each person. The settings come from flags, and from an optional
*plan*, a TOML file. A *mix* is a set of portfolio weights, and a *glide path* is a mix that changes
with age.
"""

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
from ..support.disk import errors_prefixed_with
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
    terms: ForecastFlags,  # such as --mix and --fee
    reading: ReadingFlags,  # how to parse the file of members
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Forecast each member's wealth and income at retirement, in today's prices."""
    check_frame_target(out, overwrite)
    if out.exists() and out.samefile(file):
        raise ValueError(f"{out} is the file of members itself: name another with --out")

    members_plan = _read_plan_and_model(plan, model)
    model_file = members_plan.stored  # the model, its state and any parameter draws
    options = _forecast_options(members_plan, flags=terms)
    warn_if_implausible(model_file.model, model_file.state)

    people = _read_people(file, reading, members_plan.columns, options)
    with compute_on(scheduler, workers) as computing:
        models = model_file.as_ensemble()  # the file's draws, or else its one model
        forecast = models.project_members(people, **options, **computing.as_keywords())
    # The output is the table of members, with the forecast's columns added.
    forecast_columns = dict(forecast.items())
    write_frame(people.assign(**forecast_columns), out, overwrite)

    _print_columns_used(people)
    noun = "members" if len(forecast) > 1 else "member"
    print(f"Wrote {len(forecast):,} {noun} to {out}.")
    if "seed" not in options:
        print(f"To repeat this run, add --seed {forecast.attrs['seed']}.")


def _read_plan_and_model(plan_path: Path | None, model_path: Path | None) -> MembersPlan:
    """Return the plan in the file of ``--plan``, with the file of ``--model`` as its model.

    Without ``--model``, the plan keeps the model that it names. Without ``--plan``, the plan has
    the default settings.
    """
    if model_path is None:
        if plan_path is None:
            return MembersPlan()
        return read_members_plan(plan_path, model=None)

    stored = read_stored_model(model_path)
    if plan_path is None:
        return MembersPlan(stored)
    # The reader uses this model only to turn a strategy's budget of risks into weights.
    plan = read_members_plan(plan_path, model=stored.model)
    # `plan.stored` is still the model file that the plan names. Replace it, with state and draws.
    return MembersPlan(stored, plan.options, plan.columns)


def _forecast_options(plan: MembersPlan, flags: ForecastFlags) -> dict[str, Any]:
    """Return the keywords for `project_members`: those of ``plan``, overridden by ``flags``."""
    options = dict(plan.options)
    if flags.mix:
        with errors_prefixed_with("--mix"):
            options["mix"] = read_mix(_strategy_table(flags.mix), plan.stored.model)
    if options.get("mix") is None:
        raise ValueError("give a mix, such as --mix stock=60%,bond=40%, or a --plan with one")

    if flags.annuity:
        is_gompertz = flags.annuity.lower() == "gompertz"
        # An annuity without a life table uses Gompertz's law of mortality.
        table = {} if is_gompertz else {"life_table": flags.annuity}
        # The flag cannot give a life table's options, such as sex. So errors point to --plan.
        error_prefix = "--annuity (a --plan takes its options)"
        options["annuity"] = annuity_by_age(table, folder=Path(), where=error_prefix)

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
    """Convert the values of ``--mix`` to the equivalent ``[[strategy]]`` table of a plan file.

    A fixed mix is one text, like "stock=60%,bond=40%". A glide path has a text for each age, like
    "50:stock=80%" for age 50.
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
    """Parse weights such as "stock=60%,bond=0.4" into a dict, as a plan file would give them.

    That example gives ``{"stock": "60%", "bond": 0.4}``.
    """
    text_by_asset = {}
    for item in text.split(","):
        key, _, value = item.partition("=")
        if item.count("=") != 1 or key.strip() in text_by_asset:
            raise ValueError(f"write each weight once, as in stock=60%,bond=40%, not {text!r}")
        text_by_asset[key.strip()] = value.strip()

    weights: dict[str, Any] = {}
    for key, value in text_by_asset.items():
        # Keep a percentage as text, as a plan file does. Converted here, "600%" would become 6,
        # which `read_mix` refuses as a probable slip for 6%.
        weight = value if "%" in value else parse_number(key, value)
        weights[key.replace("-", "_")] = weight
    return weights


def _read_people(
    file: Path, flags: ReadingFlags, plan_columns: Mapping[str, str], options: Mapping[str, Any]
) -> Any:
    """Read the file of members as a DataFrame, and refuse any row that the forecast would refuse.

    Parameters
    ----------
    flags : ReadingFlags
        How to parse the file.
    plan_columns : mapping
        The plan's headings for the file's columns, such as ``{"life_table": "Sex"}``. The flag
        ``--columns`` adds to these headings, and overrides them.
    options : mapping
        The keyword arguments of `project_members`. They supply defaults for missing columns. They
        also hold the mixes and annuities that a row may name.
    """
    # What a member is taken to have where the file has no such column.
    defaults = {"retirement_age": _DEFAULT_RETIREMENT_AGE}
    for key in NUMBER_COLUMNS:
        if key in options:
            defaults[key] = options[key]

    # A member's column "mix" may name one of several mixes, and "life_table" one of several
    # annuities. Collect the valid names for each column.
    choices = {}
    if _is_dict_by_name(options.get("mix")):
        choices["mix"] = options["mix"]
    if _is_dict_by_name(options.get("annuity")):
        choices["life_table"] = options["annuity"]

    # `ROLES` lists our names for the columns, such as "id" and "age".
    flag_columns = parse_keywords("--columns", flags.columns, known=ROLES)
    people = checked_members(
        file,
        defaults,
        choices,
        columns={**plan_columns, **flag_columns},
        decimal=flags.decimal,
        sheet=flags.sheet,
        encoding=flags.encoding,
        skip=split_at_commas(flags.skip),
    )
    # Refuse columns such as "wealth_50", which an earlier run of this command added.
    old_forecasts = people.filter(regex=_FORECAST_COLUMN).columns.tolist()
    if old_forecasts:
        raise ValueError(
            f"{file} has {old_forecasts[0]!r} from an earlier forecast: rename or remove those"
        )
    return people


def _is_dict_by_name(option: Any) -> bool:
    """Return whether ``option`` is a dict of mixes or annuities by name.

    A single glide path is a dict too, but its keys are ages.
    """
    return isinstance(option, dict) and all(isinstance(key, str) for key in option)


def _print_columns_used(people: Any) -> None:
    """Print which columns the forecast used, and which it only copied to the output.

    A misspelt heading then shows up among the copied columns.
    """
    used = [column for column in people if column in NUMBER_COLUMNS or column in NAME_COLUMNS]
    copied = ", ".join(people.columns.drop(used))
    if not copied:
        copied = "nothing"
    print(f"Read {', '.join(used)}. Carried along: {copied}.")
