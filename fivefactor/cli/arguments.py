"""The options that several commands share, and the reading of their values."""

from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fivefactor as ff

from ..support.checks import suggestion
from ..support.disk import check_target

ModelFile = Annotated[Path | None, Argument(help="A model file [default: Table 4].")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Workers = Annotated[
    int | None, Option(help="Threads, or Dask workers to keep busy [default: all].")
]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to compute on.")]
Maturities = Annotated[
    list[str] | None, Option(help="Years, separated by commas, such as 1,10,30.")
]
Keywords = Annotated[
    list[str] | None,
    Option(help="Any keyword of its reader, such as gaps=0 or date_column=Day; repeatable."),
]


def start_of(model: Path | None) -> tuple[ff.Model, ff.State]:
    return (ff.paper.MODEL, ff.paper.STATE) if model is None else ff.read_model(model)


def check_csv(path: Path | None, overwrite: bool) -> None:
    if path and check_target(path, overwrite).suffix.lower() != ".csv":
        raise ValueError(f"--csv writes CSV, so {path} should end in .csv")


def number(flag: str, text: str) -> float:
    try:
        for unit, power in (("%", -2), ("bp", -4)):
            if text.endswith(unit):
                return float(Decimal(text.removesuffix(unit)).scaleb(power))
        return float(text)
    except (ValueError, InvalidOperation):
        raise ValueError(f"{flag} takes numbers such as 0.25, not {text!r}") from None


def years_in(lists: list[str] | None, flag: str = "--maturities") -> list[float]:
    return [number(flag, part) for text in lists or [] for part in text.split(",")]


def by_year(flag: str, texts: list[str], example: str = "10=6.9%") -> dict[float, float]:
    values: dict[float, float] = {}
    for years, equals, value in (p.partition("=") for text in texts for p in text.split(",")):
        if not equals or number(flag, years) in values:
            raise ValueError(f"{flag} takes years=value, such as {example}, once for each horizon")
        values[number(flag, years)] = number(flag, value)
    return values


def keywords(flag: str, texts: list[str] | None, known: Collection[str]) -> dict[str, Any]:
    """Keyword arguments from texts like "sheet=Prices"."""
    found: dict[str, Any] = {}
    for text in texts or []:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or (key := key.replace("-", "_")) not in known:
            raise ValueError(f"{flag} takes keyword=value, not {text!r}; {suggestion(key, known)}")
        if key in ("where", "gaps", "columns", "skip"):
            found.setdefault(key, []).append(value)
        elif key == "dayfirst":
            if value.lower() not in ("true", "false"):
                raise ValueError(f"{flag} takes dayfirst=true or dayfirst=false, not {text!r}")
            found[key] = value.lower() == "true"
        else:
            found[key] = value
    # A column whose name tells no maturity is given one, as in "columns=Long bond:30".
    pairs = [name.rpartition(":") for name in found.get("columns", [])]
    if pairs and all(name and years.replace(".", "", 1).isdigit() for name, _, years in pairs):
        found["columns"] = {name: float(years) for name, _, years in pairs}
    return found
