"""Reading TOML files that people type: every key and every value is checked.

A table is described by its *kinds*, a dict from each key that it may have to the type of that key's
value. `read_entries` checks a table against its kinds. Errors say what is wrong but not where: the
caller adds the file and the table with `naming`.
"""

import math
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ..support.checks import OptionError, suggestion
from ..support.decoding import decode, read_bytes
from ..support.disk import FileName, check_version, naming

Kinds: TypeAlias = Mapping[str, type]
Result = TypeVar("Result")

#: The newest version of model and plan files. A file without a ``format`` key is of version 1.
FORMAT = 3
#: The limit for a file with draws, which is some 40,000 of them.
DRAWS_MEGABYTES = 20
_MOST_BYTES_WITHOUT_DRAWS = 10**6

_KIND_IN_WORDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    dict: "a table",
    list: "a list of tables",
    float: "a number",
}
# TOML's integers have no limit, and far larger ones would overflow a float.
_LARGEST_INTEGER = 1e300
# Such as "15%" or "-0.5 %".
_PERCENTAGE = re.compile(r"[-+]?\d+(\.\d+)? ?%")
# A control character, or the mark that decoding leaves for a byte that it could not read.
_UNREADABLE = re.compile("[\ufffd\0-\x1f\x7f-\x9f]")
# As in "Invalid value (at line 3, column 7)". Before Python 3.14, tomllib gives it no other way.
_LINE_NUMBER = re.compile(r"line (\d+)")


# Whole files


def load_toml(path: FileName) -> dict[str, Any]:
    """The content of a TOML file, without its ``format`` key, which is checked."""
    return parse_toml(read_toml_text(path))


def read_toml_text(path: FileName) -> str:
    """The text of a TOML file. One too large to be what the user meant is refused."""
    raw = read_bytes(path, DRAWS_MEGABYTES)
    text = decode(raw, "cp1252")
    if len(raw) > _MOST_BYTES_WITHOUT_DRAWS and "[draws]" not in text:
        raise ValueError("it is over the limit of 1 MB: is this the right file?")
    return text


def parse_toml(text: str) -> dict[str, Any]:
    """The content of a TOML text, without its ``format`` key, which is checked."""
    # Text that is pasted from a web page has no-break spaces, which TOML does not take for spaces.
    text = text.replace("\xa0", " ")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f"{_with_faulty_line(error, text)}; "
            "write key = value, with a decimal point and text in plain quotes"
        ) from None
    except RecursionError:
        raise ValueError("it is nested too deeply: is this the right file?") from None
    version = content.pop("format", 1)
    check_version(version, FORMAT)
    return content


def _with_faulty_line(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The parser's message, followed by the start of the line of ``text`` that it points to."""
    match = _LINE_NUMBER.search(str(error))
    if match is None:
        return str(error)
    line_number = int(match[1])
    line = text.split("\n")[line_number - 1].strip()
    return f"{error}: {line[:60]!r}"


# Tables and values


def read_entries(
    table: Any,
    kinds: Kinds,
    required: Collection[str] = (),
    belongs: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """A new dict of the entries of ``table``, each checked and converted by `read_value`.

    Parameters
    ----------
    kinds : mapping
        From each key that the table may have to the type of its value.
    required : collection of str
        The keys that the table must have.
    belongs : mapping, optional
        From keys that may have strayed into this table to their proper place, such as
        "under [model]". The error then names that place.
    """
    if not isinstance(table, dict):
        raise ValueError(f"a table of keys is needed, not {table!r}")
    check_keys_known(table, kinds, belongs)

    missing = [key for key in required if key not in table]
    if missing:
        verb = "are" if len(missing) > 1 else "is"
        raise ValueError(f"{', '.join(missing)} {verb} missing: add it")

    return {key: read_value(key, value, kinds[key]) for key, value in table.items()}


def check_keys_known(
    keys: Iterable[str], known: Collection[str], belongs: Mapping[str, str] | None = None
) -> None:
    """Refuse the first key that is not ``known``. ``belongs`` is as for `read_entries`."""
    for key in keys:
        if key in known:
            continue
        if belongs is not None and key in belongs:
            raise ValueError(f"unknown key {key!r}; it belongs {belongs[key]}")
        raise ValueError(f"unknown key {key!r}; {suggestion(key, known)}")


def read_value(key: str, value: Any, kind: type) -> Any:
    """``value`` as the type ``kind``, or an error that names its ``key``.

    A float may be written as 3 or as "15%", and an integer as 1e4.
    """
    if kind is float and type(value) is int and abs(value) < _LARGEST_INTEGER:
        return float(value)
    if kind is float and isinstance(value, str) and _PERCENTAGE.fullmatch(value):
        # In decimal arithmetic, so that "1.1%" is the very float that 0.011 is.
        percent = Decimal(value.rstrip(" %"))
        return float(percent.scaleb(-2))
    if kind is int and type(value) is float and value.is_integer():
        return int(value)

    is_nan_or_infinite = isinstance(value, float) and not math.isfinite(value)
    if type(value) is not kind or is_nan_or_infinite:
        raise ValueError(f"{key} must be {_KIND_IN_WORDS[kind]}, not {value!r}")
    if isinstance(value, str) and _UNREADABLE.search(value):
        raise ValueError(f"{key} = {value!r} has an unreadable character: save the file as UTF-8")
    return value


def take_entries(entries: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Remove from ``entries`` those of the ``keys`` that are there, and return them as a dict."""
    taken = {}
    for key in keys:
        if key in entries:
            taken[key] = entries.pop(key)
    return taken


def read_by_year(table: Mapping[str, Any]) -> dict[float, float]:
    """Numbers by horizon or maturity, from a table such as ``{ 10 = "2%", "0.5" = 0.01 }``."""
    by_year: dict[float, float] = {}
    for key, value in table.items():
        is_number = key.replace(".", "", 1).isdecimal()
        # Without quotes, TOML takes the key 0.5 for a table 0 that holds the key 5.
        if isinstance(value, dict) or not is_number:
            raise ValueError(f'its keys are years from today, such as 10 or "0.5", not {key!r}')
        year = float(key)
        if year in by_year:
            raise ValueError(f"it has the year {year:g} twice: keep one")
        by_year[year] = read_value(key, value, float)
    return by_year


def as_percent(value: float) -> str:
    """The TOML text of a number as a percentage, with every digit: 0.015 gives ``"1.5%"``."""
    percent = Decimal(repr(value)).scaleb(2)
    return f'"{percent:f}%"'


def check_not_percent(key: str, typed: Any, limit: float) -> None:
    """Refuse a bare number of the size ``limit`` or more, which is probably a percentage.

    ``typed`` is the value as the file has it, before `read_value`: "150%" is never in doubt.
    """
    if isinstance(typed, int | float) and abs(typed) >= limit:
        raise ValueError(
            f'{key} = {typed} looks like percent: write {typed / 100:g} or "{typed}%" '
            f"(or {as_percent(typed)} if you do mean that much)"
        )


# Lists of named tables, such as [[strategy]] and [[policy]]


def read_named_tables(
    heading: str,
    tables: Iterable[Any],
    read: Callable[[Any], tuple[str, Result]],
    reserved: Collection[str] = (),
) -> dict[str, Result]:
    """Read the tables under ``[[heading]]`` into a dict by their names, in the file's order.

    ``read`` turns one table into its name and what it describes. No name may be empty, repeated
    or ``reserved``. An error names its table by number, as in "strategy 2".
    """
    by_name: dict[str, Result] = {}
    for number, table in enumerate(tables, start=1):
        with naming(f"{heading} {number}"):
            name, result = read(table)
            if name in by_name or name in reserved or not name.strip():
                raise ValueError(f"the name {name!r} is empty or taken: give it one of its own")
            by_name[name] = result
    return by_name


# Tables that point to a file of data, such as { file = "life.csv", sex = "female" }

_DATA_FILE_KINDS = {
    "file": str,
    "decimal": str,
    "sheet": str,
    "encoding": str,
    "member": str,
    "where": str,
    "gaps": str,
    "skip": str,
}
# These can be written in several ways, so their readers check them.
_KEYS_OF_ANY_KIND = ("where", "gaps", "skip", "today", "columns", "period")


def path_from(folder: Path, name: str) -> Path:
    """The file that a TOML file in ``folder`` calls ``name``, perhaps with Windows' backslashes."""
    return folder / name.replace("\\", "/")


def read_data_file(
    reader: Callable[..., Result], folder: Path, table: Any, reader_kinds: Kinds
) -> Result:
    """Call ``reader``, such as `read_life_table`, on the file that ``table`` points to.

    ``table`` has a ``file`` and keywords of the reader, or is just the file's name, which counts
    from ``folder``. ``reader_kinds`` lists the keywords that only this reader takes.
    """
    if not isinstance(table, dict):
        table = {"file": table}

    kinds = {**_DATA_FILE_KINDS, **reader_kinds}
    for key in _KEYS_OF_ANY_KIND:
        if key in table and key in kinds:
            kinds[key] = type(table[key])
    options = read_entries(table, kinds, required=["file"])
    path = path_from(folder, options.pop("file"))

    try:
        return reader(path, **options)
    except OptionError as error:
        # Here the answer goes into the TOML file, and is no keyword or flag.
        raise ValueError(
            f"{error.problem}: {error.remedy}, with {error.option} = ... beside file = ..."
        ) from None
