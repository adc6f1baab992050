"""A file of members: its numbers, its identifiers, and one message for all that is wrong."""

import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ...members.roster import NAMES, NUMBERS, listed, roster
from ...support.checks import one_of
from ...support.disk import FileName, naming
from ...support.extras import extra
from ...support.notes import doubt, warn
from ...support.spreadsheets import as_text
from ..grid import options
from ..grid.cells import tidy
from ..grid.numbers import decimal_mark, parse_number
from .member_tables import ROLES, Columns, from_parquet, from_rows

_RATES = {"fee": r"(\b|_)fees?(\b|_)", "salary_growth": "growth"}
_IDENTIFIER = re.compile(r"(?i)(.*[\W_]|member|policy)?(id|no|nr|number)\.?|member|identifier")
_TOTAL = r"(?i)(?:grand |sub ?)?(?:totals?|totaal|sum|summe|gesamt|i alt|average|mean)(?:[ :].*)?"


def _mark(columns: Columns, texts: list[Any]) -> str:
    import pyarrow.compute as pc

    def marked() -> Iterator[tuple[int, str]]:
        for cells in texts:
            for at in np.flatnonzero(pc.match_substring_regex(cells, "[.,]").to_numpy()):
                yield columns.lines[at], tidy(cells[at].as_py())

    return decimal_mark(marked(), None, columns.delimiter)


def _numbers(cells: Any, mark: str, is_rate: bool, in_percent: bool) -> Any:
    """NaN where a cell cannot be read. Arrow takes the usual spellings, and Python the others."""
    import pyarrow.compute as pc

    def value(text: str) -> float:
        found = parse_number(tidy(text), mark)
        if found is None or (found.percent and not is_rate):
            return np.nan
        return float(Decimal(repr(found.value)).scaleb(-2 * (found.percent or in_percent)))

    group = "," if mark == "." else "."
    usual = rf"^(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d+|e-?\d+)?$"
    is_usual = pc.match_substring_regex(cells, usual).to_numpy() & (not in_percent)
    bare = pc.replace_substring(pc.replace_substring(cells.filter(is_usual), group, ""), mark, ".")
    others = cells.filter(~is_usual).combine_chunks().dictionary_encode()
    values = np.empty(len(cells))
    values[is_usual] = bare.cast("float64").to_numpy()
    values[~is_usual] = np.array([value(text.as_py()) for text in others.dictionary])[
        others.indices.to_numpy()
    ]
    return values


def _unguarded(text: str) -> str:
    """Without what only told a spreadsheet that it is text. The name 't Hart stays whole."""
    if formula := re.fullmatch('="([^"]*)"', text):
        return formula[1]
    return text[1:] if text[:2] == "''" or as_text(text[1:]) == text else text


def _identifier_faults(ids: Any) -> Iterator[str]:
    name, ids = f"the identifier {ids.name!r}", ids.str.strip()
    is_total, is_blank = ids.str.fullmatch(_TOTAL).to_numpy(bool), (ids == "").to_numpy(bool)
    is_rounded = ids.str.fullmatch(r"\d(?:[.,]\d+)?[eE]\+\d+").to_numpy(bool)
    is_repeated = ids.duplicated(keep=False).to_numpy() & ~(is_blank | is_total | is_rounded)
    yield from listed("a total is no member (remove or skip it)", ids, is_total)
    yield from listed(f"{name} must be given", ids, is_blank)
    yield from listed(f"{name} must not be rounded (export it as text)", ids, is_rounded)
    yield from listed(f"{name} must not repeat (or name another column as id)", ids, is_repeated)


def _frame(found: Columns, decimal: str | None) -> tuple[Any, list[str], dict[str, Any]]:
    """The members, the complaints so far, and the text of the numbers that could not be read."""
    with extra("files"):
        import pandas as pd
        import pyarrow as pa
        import pyarrow.compute as pc
    index, role_at = pd.Index(found.lines, name=found.unit), {i: r for r, i in found.roles.items()}
    spelt = [c for i, c in enumerate(found.cells) if role_at.get(i) in NUMBERS and c.type == "str"]
    mark, table, unread = decimal or _mark(found, spelt), {}, {}
    for i, (heading, cells) in enumerate(zip(found.headings, found.cells, strict=True)):
        name = heading if role_at.get(i, "id") == "id" else role_at[i]
        if (in_percent := name in NUMBERS and "%" in heading) and name not in _RATES:
            raise ValueError(f"{heading!r} is in percent: give the {name} itself")
        if cells.type != "str":
            table[name] = cells.to_numpy() / (100 if in_percent else 1)
        elif name in NUMBERS:
            table[name] = _numbers(cells, mark, name in _RATES, in_percent)
            if (bad := np.isnan(table[name])).any():
                unread[name] = pd.Series(cells.filter(bad).to_pylist(), index[bad], object)
        else:
            if found.unit == "line" or name in NAMES:
                cells = pc.utf8_trim_whitespace(cells)
            if found.delimiter and pc.any(pc.match_substring_regex(cells, "^['=]")).as_py():
                parts = ([_unguarded(text) for text in c.to_pylist()] for c in cells.chunks)
                cells = pa.chunked_array(list(parts), pa.string())
            table[name] = pd.arrays.ArrowStringArray(cells)
    frame = pd.DataFrame(table, index, copy=False)
    carried = [heading for i, heading in enumerate(found.headings) if i not in role_at]
    for role, sign in (_RATES | {"retirement_age": "retire"}).items():
        for heading in (h for h in carried if role not in frame and re.search(sign, h.lower())):
            advice = f"{heading!r} is only carried along: if it is the {role}, say so ({{}})"
            warn(doubt(advice, option="columns"))
    ids = [found.headings[found.roles["id"]]] if "id" in found.roles else []
    ids += [*filter(_IDENTIFIER.fullmatch, carried), *found.headings[: 0 not in role_at]]
    return frame, [*found.problems, *(_identifier_faults(frame[ids[0]]) if ids else ())], unread


def checked_members(
    path: FileName,
    defaults: Mapping[str, float],
    known: Mapping[str, Collection[Any]],
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip: Any = (),
) -> Any:
    """`read_members`, whose one message also has the rows that a run with these would refuse."""
    names, lines = dict(columns or {}), options.listed(skip)
    for role in names:
        one_of("a key of columns", role, ROLES)
    options.Options(decimal=decimal)
    if not all(str(line).strip().isdecimal() for line in lines):
        raise ValueError(f"skip takes line numbers, not {skip!r}")
    with Path(path).open("rb") as file:
        is_parquet, left_out = file.read(4) == b"PAR1", set(map(int, lines))
    with naming(path):
        if is_parquet:
            found = from_parquet(path, names, left_out)
        else:
            found = from_rows(path, names, sheet, encoding, left_out)
        if not len(found.lines) and not found.problems:
            raise ValueError("it has a header but no members: is this the right file?")
        frame, problems, unread = _frame(found, decimal)
        roster(frame, {"retirement_age": 120, "fee": 0, "salary_growth": 0, **defaults}, known,
               problems, unread)  # fmt: skip
    return frame


def read_members(
    path: FileName,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip: Any = (),
) -> Any:
    """Read the table for `project_members` from CSV, xlsx or Parquet. One error has all bad rows.

    Parameters
    ----------
    columns : dict, optional
        The file's headings where they are not ours, such as ``{"id": "Nr", "life_table": "Sex"}``.
    decimal, sheet, encoding : str, optional
        Needed only where the file leaves them in doubt.
    skip : int or list of int
        Lines to leave out, such as that of a total.

    Returns
    -------
    DataFrame
        Indexed by line, or for Parquet by row from 1. The identifier and any other columns that
        the forecast does not use stay text, under their own headings.

    Examples
    --------
    >>> _ = open("members.csv", "w").write("Id;Age;Balance;Deposit\\n007;41;52.300,50;4.000\\n")
    >>> ff.read_members("members.csv").loc[2].to_dict()
    {'Id': '007', 'age': 41.0, 'balance': 52300.5, 'deposit': 4000.0}
    """
    return checked_members(path, {}, {}, columns, decimal, sheet, encoding, skip)
