"""The flags that several commands share, and the parsing of their values.

Each parser takes ``flag``, the flag's name such as "--horizons", only for its error messages. A
flag that may be repeated gives ``texts``: one string for each time it was used, or None if it was
not. A *reader* is a library function that reads a data file, such as `read_series`.
"""

from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..support.checks import suggestion
from ..support.disk import check_target

ModelFile = Annotated[Path | None, Argument(help="A model file [default: Table 4].")]
ModelToWrite = Annotated[Path, Option(help="The model file to write.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Workers = Annotated[
    int | None, Option(help="Threads, or Dask workers to keep busy [default: all].")
]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to compute on.")]
Horizons = Annotated[str, Option(help="Years, separated by commas.")]
Maturities = Annotated[
    list[str] | None, Option(help="Years, separated by commas, such as 1,10,30.")
]

# The units that a number may end in, and the power of ten that each stands for.
_POWER_OF_UNIT = {"%": -2, "bp": -4}
# The readers' keywords that take a list, to which each use of the keyword adds.
_REPEATABLE_KEYWORDS = ("where", "gaps", "columns", "skip")


def check_csv_target(path: Path | None, overwrite: bool) -> None:
    """Refuse a file for ``--csv`` that cannot or may not be written, before any work is done."""
    if path is None:
        return
    if check_target(path, overwrite).suffix.lower() != ".csv":
        raise ValueError(f"--csv writes CSV, so {path} should end in .csv")


def parse_number(flag: str, text: str) -> float:
    """Parse a number that may end in % or bp (basis points): "3.3%" gives 0.033."""
    try:
        for unit, power in _POWER_OF_UNIT.items():
            if text.endswith(unit):
                # In decimal arithmetic, so that "1.1%" gives exactly the same float as 0.011.
                digits = Decimal(text.removesuffix(unit))
                return float(digits.scaleb(power))
        return float(text)
    except (ValueError, InvalidOperation):
        raise ValueError(f"{flag} takes numbers such as 0.25, not {text!r}") from None


def split_at_commas(texts: list[str] | None) -> list[str]:
    """Split each text at its commas, into one flat list: ["1,5", "10"] gives ["1", "5", "10"]."""
    items = []
    for text in texts or []:
        items.extend(text.split(","))
    return items


def parse_numbers(flag: str, texts: list[str] | None) -> list[float]:
    """Parse comma-separated numbers into one list: ["1,5", "10"] gives [1.0, 5.0, 10.0]."""
    return [parse_number(flag, item) for item in split_at_commas(texts)]


def parse_by_year(flag: str, texts: list[str], example: str = "10=6.9%") -> dict[float, float]:
    """Parse years=value pairs into a dict: ["10=6.9%,40=6%"] gives {10.0: 0.069, 40.0: 0.06}.

    ``example`` is a valid pair, to show in the error message.
    """
    usage = f"{flag} takes years=value, such as {example}, once for each horizon"
    by_year: dict[float, float] = {}
    for item in split_at_commas(texts):
        if "=" not in item:
            raise ValueError(usage)
        years_text, value_text = item.split("=", 1)
        years = parse_number(flag, years_text)
        if years in by_year:
            raise ValueError(usage)
        by_year[years] = parse_number(flag, value_text)
    return by_year


def parse_keywords(flag: str, texts: list[str] | None, known: Collection[str]) -> dict[str, Any]:
    """Parse keyword=value texts, such as ["sheet=Prices"], into keyword arguments.

    Each keyword must be among ``known``. Values stay strings, except where a data file's reader
    needs another type:

    - A keyword that may be repeated, such as ``where``, gives a list of its values.
    - ``dayfirst`` gives a bool.
    - ``columns`` gives a dict from name to maturity, if each value is like "Long bond:30".
    """
    keywords: dict[str, Any] = {}
    for text in texts or []:
        key, value = _split_keyword(flag, text, known)
        if key in _REPEATABLE_KEYWORDS:
            keywords.setdefault(key, []).append(value)
        elif key == "dayfirst":
            if value.lower() not in ("true", "false"):
                raise ValueError(f"{flag} takes dayfirst=true or dayfirst=false, not {text!r}")
            keywords[key] = value.lower() == "true"
        else:
            keywords[key] = value
    if "columns" in keywords:
        keywords["columns"] = _parse_columns(keywords["columns"])
    return keywords


def _split_keyword(flag: str, text: str, known: Collection[str]) -> tuple[str, str]:
    """Split "keyword=value" into its two parts, and refuse a keyword that is not ``known``.

    Hyphens in the keyword are read as underscores, so "date-column" means ``date_column``.
    """
    key, equals, value = text.partition("=")
    key = key.strip()
    if equals:
        key = key.replace("-", "_")
        if key in known:
            return key, value.strip()
    raise ValueError(f"{flag} takes keyword=value, not {text!r}; {suggestion(key, known)}")


def _parse_columns(columns: list[str]) -> list[str] | dict[str, float]:
    """Convert column names like "Long bond:30" to a dict from name to maturity in years.

    This lets the user give the maturity of a yield column whose heading does not state one. Unless
    every name has that form, return ``columns`` unchanged.
    """
    maturities = {}
    for column in columns:
        name, _, years = column.rpartition(":")
        is_number = years.replace(".", "", 1).isdigit()
        if not name or not is_number:
            return columns
        maturities[name] = float(years)
    return maturities
