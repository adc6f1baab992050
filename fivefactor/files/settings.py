"""TOML files whose keys and types are checked."""

import math
import re
import tomllib
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

from ..support.checks import suggestion
from ..support.decoding import decode, read_bytes
from ..support.disk import FileName, check_version

#: The newest version of model and plan files. A file without a ``format`` key is of version 1.
FORMAT = 3
#: The limit for a file with draws, which is some 40,000 of them. Other files may have 1 MB.
DRAWS_MEGABYTES = 20
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    dict: "a table",
    list: "a list of tables",
    float: "a number",
}


def load(path: FileName) -> dict[str, Any]:
    raw = read_bytes(path, DRAWS_MEGABYTES)
    text = decode(raw, "cp1252").replace("\xa0", " ")
    if len(raw) > 10**6 and "[draws]" not in text:
        raise ValueError("it is over the limit of 1 MB: is this the right file?")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f": {text.split(chr(10))[int(line[1]) - 1].strip()[:60]!r}" if line else ""
        raise ValueError(
            f"{error}{shown}; write key = value, with a decimal point and text in plain quotes"
        ) from None
    except RecursionError:
        raise ValueError("it is nested too deeply: is this the right file?") from None
    check_version(content.pop("format", 1), FORMAT)
    return content


def checked(
    table: Any,
    kinds: Mapping[str, type],
    required: Collection[str] = (),
    elsewhere: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """The entries of ``table``, which must be among ``kinds``. A float may be written "15%"."""
    if not isinstance(table, dict):
        raise ValueError(f"a table of keys is needed, not {table!r}")
    for key in table:
        if key not in kinds:
            home = (elsewhere or {}).get(key)
            hint = f"it belongs {home}" if home else suggestion(key, kinds)
            raise ValueError(f"unknown key {key!r}; {hint}")
    if missing := [key for key in required if key not in table]:
        raise ValueError(f"{', '.join(missing)} {'are' if missing[1:] else 'is'} missing: add it")
    return {key: _value(key, value, kinds[key]) for key, value in table.items()}


def _value(key: str, value: Any, kind: type) -> Any:
    if kind is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if kind is float and isinstance(value, str) and re.fullmatch(r"[-+]?\d+(\.\d+)? ?%", value):
        return float(Decimal(value.rstrip(" %")).scaleb(-2))
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{key} must be {_KINDS[kind]}, not {value!r}")
    if isinstance(value, str) and re.search("[\ufffd\0-\x1f\x7f-\x9f]", value):
        raise ValueError(f"{key} = {value!r} has an unreadable character: save the file as UTF-8")
    return value


def by_year(table: dict[str, Any]) -> dict[float, float]:
    """Numbers by horizon or maturity, from a table such as { 10 = "2%" }."""
    values: dict[float, float] = {}
    for key, value in table.items():
        if isinstance(value, dict) or not key.replace(".", "", 1).isdecimal():
            raise ValueError(f'its keys are years from today, such as 10 or "0.5", not {key!r}')
        if float(key) in values:
            raise ValueError(f"it has the year {float(key):g} twice: keep one")
        values[float(key)] = checked({key: value}, {key: float})[key]
    return values


def as_percent(value: float) -> str:
    return f'"{Decimal(repr(value)).scaleb(2):f}%"'


def refuse_percent(table: Mapping[str, Any], key: str, limit: float) -> None:
    """Refuse a bare number so large that it is probably a percentage. "150%" is never in doubt."""
    value = table.get(key)
    if isinstance(value, int | float) and abs(value) >= limit:
        raise ValueError(
            f'{key} = {value} looks like percent: write {value / 100:g} or "{value}%" '
            f"(or {as_percent(value)} if you do mean that much)"
        )
