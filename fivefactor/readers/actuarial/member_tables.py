"""From the rows of a file of members to its columns, with every row kept or complained of."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from statistics import mode
from typing import Any

import numpy as np

from ...members.roster import NAMES, NUMBERS, labels
from ...support.checks import OptionError, suggestion
from ...support.disk import FileName
from ...support.extras import extra
from ..grid.cells import tidy
from ..grid.numbers import is_number
from ..grid.options import plain
from .member_rows import Rows, readings

ROLES = ("id", *NUMBERS, *NAMES)
_NEEDED = ("age", "balance", "deposit")
# Only units that change nothing: "Deposit (monthly)" is not the yearly deposit.
_UNIT = re.compile(r"[(\[](EUR|USD|GBP|CHF|DKK|SEK|NOK|[$€£]|kr\.?|[Yy]ears)[)\]]")
# Rows in which the header is sought, and rows that are held as Python's strings at a time.
_TOP, _CHUNK = 200, 10_000


@dataclass(frozen=True)
class Columns:
    """Arrow arrays, the place among them of each role, and the rows that could not be split."""

    headings: list[str]
    roles: dict[str, int]
    cells: list[Any]
    lines: Any
    unit: str = "line"
    delimiter: str = ""
    problems: list[str] = field(default_factory=list)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading)).casefold()


def _places(row: list[str], names: Mapping[str, str]) -> dict[str, list[int]]:
    keys = [_key(tidy(cell)) for cell in row]
    wanted = {role: _key(names.get(role, role)) for role in ROLES}
    return {r: [i for i, k in enumerate(keys) if k == w] for r, w in wanted.items() if w in keys}


def _roles(headings: list[str], names: Mapping[str, str]) -> dict[str, int]:
    places = _places(headings, names)
    for role in (role for role in (*_NEEDED, *names) if role not in places):
        problem = f"it has no column {names.get(role, role)!r}"
        if role == "age" and re.search("(?i)birth|born|dob", " ".join(headings)):
            problem += ", and a date of birth is not an age (work out the years to the valuation)"
        problem += f"; {suggestion(names.get(role, role), [h[:40] for h in headings[:30]])}"
        raise OptionError(problem, f"say which column is the {role}", "columns")
    roles = {role: found[0] for role, found in places.items()}
    final = [next((r for r in roles if roles[r] == i), h) for i, h in enumerate(headings)]
    twice = [role for role in places if places[role][1:]] + [h for h in final if final.count(h) > 1]
    if twice or len(set(roles.values())) < len(roles):
        raise ValueError(f"two columns would be {(twice or ['one'])[0]!r}: rename or remove one")
    return roles


def _header(rows: Rows, names: Mapping[str, str]) -> tuple[tuple[int, int], int]:
    """How much the likeliest row is like a header, and its line."""

    def likeness(cells: list[str]) -> tuple[int, int]:
        words = sum(bool(cell.strip()) and not is_number(cell.strip()) for cell in cells)
        found = len(_places(cells, names).keys() & _NEEDED)
        return (found, 0) if found > 1 else (found, words)

    scores = ((likeness(cells), line) for line, _, cells in islice(rows, _TOP))
    return max(scores, key=lambda score: score[0], default=((0, 0), 0))


def from_rows(
    path: FileName,
    names: Mapping[str, str],
    sheet: str | None,
    encoding: str | None,
    skip: Collection[int],
) -> Columns:
    with extra("files"):
        import pyarrow as pa
    is_book, ways = readings(path, encoding)
    tops = {way: _header(rows(), names) for way, rows in ways.items()}
    way = max(tops, key=lambda way: tops[way][0])
    if is_book:
        alike = [title for title in tops if tops[title][0] == tops[way][0]]
        if len(found := [t for t in tops if plain(t) == plain(sheet)] if sheet else alike) != 1:
            problem = f"no sheet is {sheet!r}" if sheet else "several sheets may hold members"
            raise OptionError(f"{problem}; there are {list(ways)}", "name one", "sheet")
        way = found[0]
    if not any(tops[way][0]):
        raise ValueError("it has no header: start it with a row such as id,age,balance,deposit")
    rows, faults = ways[way](), defaultdict[str, list[int]](list)
    for line, _, header in rows:
        if line == tops[way][1]:
            break
        if line not in skip and sum(is_number(cell.strip()) for cell in header) > 2:
            faults["members must come below the header"].append(line)
    width = max(i for i, cell in enumerate(header, 1) if cell.strip())
    headings = [" ".join(tidy(h).split()) or f"column {i}" for i, h in enumerate(header[:width], 1)]
    roles = _roles(headings, names)
    filled = (row for row in rows if row[0] not in skip and "".join(row[2]).strip())
    top = list(islice(filled, _TOP))
    # Some programs end every row with a delimiter. One row that does so has a cell too many.
    lengths = {len(header), max(width, mode([len(header), *(len(row[2]) for row in top)]))}
    exact = [is_book and i in map(roles.get, NUMBERS) for i in range(width)]
    parts, lines, rows = [list[Any]() for _ in headings], list[int](), chain(top, filled)
    while chunk := list(islice(rows, _CHUNK)):
        kept = []
        for line, last, cells in chunk:
            if last > line and any("\n" in c and c.count(way) >= width - 1 for c in cells):
                faults["a quote must close before the next member"].append(line)
            elif "".join(cells[width:]).strip() or not (is_book or len(cells) in lengths):
                fault = "fewer" if len(cells) < len(header) else "more"
                faults[f"a row must not have {fault} cells than the header's {width}"].append(line)
            else:
                kept.append(cells + [""] * (width - len(cells)) if is_book else cells)
                lines.append(line)
        for part, is_exact, column in zip(parts, exact, zip(*kept, strict=False), strict=False):
            texts = [getattr(cell, "exact", cell) for cell in column] if is_exact else column
            part.append(pa.array(texts, pa.string()))
    problems = [f"{rule}, but see line {labels(at)}" for rule, at in faults.items()]
    arrays = [pa.chunked_array(part, pa.string()) for part in parts]
    for i in reversed(range(width)):  # a margin is no column
        if not header[i].strip() and arrays[i].unique().to_pylist() == [""]:
            del headings[i], arrays[i]
    roles = _roles(headings, names)
    return Columns(
        headings, roles, arrays, np.array(lines, int), "line", way * (not is_book), problems
    )


def from_parquet(path: FileName, names: Mapping[str, str], skip: Collection[int]) -> Columns:
    with extra("files"):
        import pyarrow as pa
        import pyarrow.parquet as pq
    try:
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is damaged Parquet ({error}): write it again") from None
    roles, lines, cells = _roles(table.column_names, names), np.arange(1, len(table) + 1), []
    if skip:
        table, lines = table.filter(kept := ~np.isin(lines, list(skip))), lines[kept]
    for i, column in enumerate(table.columns):
        is_float = pa.types.is_floating(column.type)
        is_amount = is_float or pa.types.is_integer(column.type) or pa.types.is_decimal(column.type)
        if is_amount and i in map(roles.get, NUMBERS):
            cells.append(column.cast(pa.float64(), safe=False))
            continue
        if is_float and (abs(x := column.drop_null().to_numpy()) < 1e15).all() and not any(x % 1):
            column = column.cast(pa.int64())  # whole numbers that pandas made floats
        try:
            cells.append(column.cast(pa.string()).fill_null(""))
        except pa.ArrowException:
            raise ValueError(f"{table.column_names[i]!r} holds {column.type}: drop it") from None
    return Columns(table.column_names, roles, cells, lines, "row")
