"""Reading TOML files that users write by hand: every key and every value is checked.

A table's schema is called its *kinds*: a dict from each allowed key to the type of that key's
value. `read_entries` checks a table against its kinds. Errors say what is wrong but not where: the
caller adds the names of the file and the table with the context manager `errors_prefixed_with`.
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
from ..support.disk import FileName, check_version, errors_prefixed_with

Kinds: TypeAlias = Mapping[str, type]
Result = TypeVar("Result")

#: The newest version of model and plan files. A file without a ``format`` key is of version 1.
FORMAT = 3
#: The size limit of a model file with parameter draws. It allows some 40,000 draws.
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
    """Read and parse a TOML file. Its ``format`` key, the version, is checked and removed."""
    return parse_toml(read_toml_text(path))


def read_toml_text(path: FileName) -> str:
    """Read the text of a TOML file, refusing a file so large that it is probably the wrong one.

    The limit is 1 MB. It is `DRAWS_MEGABYTES` for a model file with a ``[draws]`` table, which has
    a row of parameters for each of many models.
    """
    # Only the text shows which limit applies, so read up to the larger one.
    raw = read_bytes(path, megabytes=DRAWS_MEGABYTES)
    text = decode(raw, fallback="cp1252")  # for a file that was saved on Windows, not as UTF-8
    if len(raw) > _MOST_BYTES_WITHOUT_DRAWS and "[draws]" not in text:
        raise ValueError("it is over the limit of 1 MB: is this the right file?")
    return text


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML text into a dict. Its ``format`` key, the version, is checked and removed."""
    # Text that is pasted from a web page has no-break spaces, which are not whitespace in TOML.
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
    """Return the parser's message, followed by the start of the line of ``text`` that it cites."""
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
    misplaced_key_hints: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Check the keys of a parsed TOML ``table``, and return a copy with its values converted.

    `read_value` checks and converts each value.

    Parameters
    ----------
    kinds : mapping
        From each allowed key to the type of its value.
    required : collection of str
        The keys that the table must have.
    misplaced_key_hints : mapping, optional
        For keys that are valid only elsewhere. With ``{"r": "under [state]"}``, the error for the
        key ``r`` says "it belongs under [state]".
    """
    if not isinstance(table, dict):
        raise ValueError(f"a table of keys is needed, not {table!r}")
    check_keys_known(table, kinds, misplaced_key_hints)

    missing = [key for key in required if key not in table]
    if missing:
        verb = "are" if len(missing) > 1 else "is"
        raise ValueError(f"{', '.join(missing)} {verb} missing: add it")

    return {key: read_value(key, value, kinds[key]) for key, value in table.items()}


def check_keys_known(
    keys: Iterable[str],
    known: Collection[str],
    misplaced_key_hints: Mapping[str, str] | None = None,
) -> None:
    """Raise an error for the first of the ``keys`` that is not among the ``known`` keys.

    ``misplaced_key_hints`` maps keys that are valid only elsewhere to a phrase that says where,
    such as "under [model]". For any other unknown key, the error suggests known keys.
    """
    for key in keys:
        if key in known:
            continue
        if misplaced_key_hints is not None and key in misplaced_key_hints:
            raise ValueError(f"unknown key {key!r}; it belongs {misplaced_key_hints[key]}")
        raise ValueError(f"unknown key {key!r}; {suggestion(key, known)}")


def read_value(key: str, value: Any, kind: type) -> Any:
    """Convert a parsed TOML ``value`` to the type ``kind``, or raise an error that names ``key``.

    A float may also be written as 3 or as "15%", and an integer as 1e4. Any other value must have
    the type ``kind`` already.
    """
    if kind is float and type(value) is int and abs(value) < _LARGEST_INTEGER:
        return float(value)
    if kind is float and isinstance(value, str) and _PERCENTAGE.fullmatch(value):
        # In decimal arithmetic, so that "1.1%" gives exactly the same float as 0.011.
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
    """Remove the given ``keys`` from ``entries``, where present, and return them as a new dict."""
    taken = {}
    for key in keys:
        if key in entries:
            taken[key] = entries.pop(key)
    return taken


def read_by_year(table: Mapping[str, Any]) -> dict[float, float]:
    """Convert a table such as ``{ 10 = "2%", "0.5" = 0.01 }`` to ``{10.0: 0.02, 0.5: 0.01}``.

    The keys are horizons or maturities, in years.
    """
    by_year: dict[float, float] = {}
    for key, value in table.items():
        is_number = key.replace(".", "", 1).isdecimal()
        # TOML parses an unquoted key 0.5 as a table 0 that holds the key 5, which gives a dict.
        if isinstance(value, dict) or not is_number:
            raise ValueError(f'its keys are years from today, such as 10 or "0.5", not {key!r}')
        year = float(key)
        if year in by_year:
            raise ValueError(f"it has the year {year:g} twice: keep one")
        by_year[year] = read_value(key, value, float)
    return by_year


def as_percent(value: float) -> str:
    """Format a number as a quoted TOML percentage, with every digit: 0.015 gives ``"1.5%"``."""
    percent = Decimal(repr(value)).scaleb(2)
    return f'"{percent:f}%"'


def check_no_missing_percent_sign(key: str, raw_value: Any, limit: float) -> None:
    """Refuse a number so large that it is probably a percentage without its % sign.

    Parameters
    ----------
    key : str
        The value's key, for the error message.
    raw_value : any
        The value as parsed, before `read_value` converts it. Anything but a number passes, such as
        the explicit percentage "150%", or None for a key that is absent.
    limit : float
        The smallest absolute value that is refused.
    """
    if isinstance(raw_value, int | float) and abs(raw_value) >= limit:
        raise ValueError(
            f'{key} = {raw_value} looks like percent: write {raw_value / 100:g} or "{raw_value}%" '
            f"(or {as_percent(raw_value)} if you do mean that much)"
        )


# Lists of named tables, such as [[strategy]] and [[policy]]


def read_named_tables(
    heading: str,
    tables: Iterable[Any],
    read: Callable[[Any], tuple[str, Result]],
    reserved: Collection[str] = (),
) -> dict[str, Result]:
    """Read an array of tables, such as ``[[strategy]]``, into a dict by name, in the file's order.

    Parameters
    ----------
    heading : str
        The array's key, such as "strategy". An error names its table as in "strategy 2".
    tables : iterable
        The parsed tables.
    read : callable
        Converts one table to a pair (name, object).
    reserved : collection of str
        Names that no table may have. Empty and repeated names are refused too.
    """
    by_name: dict[str, Result] = {}
    for number, table in enumerate(tables, start=1):
        with errors_prefixed_with(f"{heading} {number}"):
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
# These options accept several types, so their type is left to the data file's reader to check.
_KEYS_OF_ANY_KIND = ("where", "gaps", "skip", "today", "columns", "period")


def path_from(folder: Path, name: str) -> Path:
    """Return the path ``name`` relative to ``folder``, accepting Windows' backslashes anywhere."""
    return folder / name.replace("\\", "/")


def read_data_file(
    reader: Callable[..., Result], folder: Path, table: Any, reader_kinds: Kinds
) -> Result:
    """Read the data file that a TOML table names, and return what ``reader`` makes of it.

    Parameters
    ----------
    reader : callable
        Such as `read_life_table`. It is called with the file's path and keyword options.
    folder : Path
        The TOML file's folder, to which the data file's name is relative.
    table : dict or str
        The file's name and the reader's options, as in ``{ file = "life.csv", sex = "female" }``,
        or the file's name alone.
    reader_kinds : mapping
        The name and type of each option that is special to this reader. The options that all
        readers share, such as "sheet", need not be listed.
    """
    if not isinstance(table, dict):
        table = {"file": table}

    kinds = {**_DATA_FILE_KINDS, **reader_kinds}
    # Some options accept several types. Expect whichever type was given, and let the reader check.
    for key in _KEYS_OF_ANY_KIND:
        if key in table and key in kinds:
            kinds[key] = type(table[key])
    options = read_entries(table, kinds, required=["file"])
    path = path_from(folder, options.pop("file"))

    try:
        return reader(path, **options)
    except OptionError as error:
        # The error tells the user to pass a keyword argument. Name a key of the TOML table instead.
        raise ValueError(
            f"{error.problem}: {error.remedy}, with {error.option} = ... beside file = ..."
        ) from None
