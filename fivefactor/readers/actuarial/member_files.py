"""A file of members: its numbers, its identifiers, and one message for all that is wrong.

`member_tables` splits the file into columns of text, and finds each one's role, such as "age".
Here they become a DataFrame. "Members" in `book/formats.md` has the rules.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ...members.roster import NAME_COLUMNS, NUMBER_COLUMNS, checked_roster, complaint_about
from ...support.arrays import Array
from ...support.checks import check_one_of
from ...support.disk import FileName, naming
from ...support.extras import extra
from ...support.notes import doubt, warn
from ...support.spreadsheets import as_text
from ..grid import options
from ..grid.cells import tidy
from ..grid.numbers import decimal_mark, parse_number
from ..grid.open_file import is_parquet
from .member_tables import ROLES, MemberColumns, columns_from_parquet, columns_from_rows

# The roles whose numbers may be written in percent.
_RATES = ("fee", "salary_growth")
# For each optional role, what betrays a column that was meant for it, such as "annual fee".
_HINTS_OF_ROLE = {
    "fee": re.compile(r"(\b|_)fees?(\b|_)"),
    "salary_growth": re.compile("growth"),
    "retirement_age": re.compile("retire"),
}
# Stand-ins for optional columns while a file is checked. No member is refused because of them.
_LENIENT_DEFAULTS = {"retirement_age": 120, "fee": 0, "salary_growth": 0}

# The heading of a column of identifiers: "Member no.", "policy_id", "Nr".
_IDENTIFIER_HEADING = re.compile(
    r"(?i)(.*[\W_]|member|policy)?(id|no|nr|number)\.?|member|identifier"
)
# Text that a formula keeps as text: ="007".
_TEXT_FORMULA = re.compile('="([^"]*)"')

# These two are for pandas, which takes them as plain strings.
# In place of an identifier, the label of a summary row: "Total", "Sum: 120 members", "Average".
_TOTAL = r"(?i)(?:grand |sub ?)?(?:totals?|totaal|sum|summe|gesamt|i alt|average|mean)(?:[ :].*)?"
# A long identifier that a spreadsheet has rounded: "1.2E+11".
_ROUNDED = r"\d(?:[.,]\d+)?[eE]\+\d+"


class _ParsedMembers(NamedTuple):
    """The members before their values are checked."""

    #: A DataFrame, with NaN for each number that could not be read.
    frame: Any
    #: For each column with such numbers, a Series of their texts, to quote in the error.
    unreadable: dict[str, Any]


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
    return checked_members(
        path,
        defaults={},
        known={},
        columns=columns,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        skip=skip,
    )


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
    """Read members as `read_members` does, and also refuse the rows that a forecast would refuse.

    The user then gets one message for all faults, and not one from reading and one from running.

    Parameters
    ----------
    defaults : dict
        The forecast's values for the columns that the file lacks, such as "retirement_age".
    known : dict
        The names that the columns "mix" and "life_table" may hold, if the forecast chooses by them.
    """
    names = {} if columns is None else dict(columns)
    for role in names:
        check_one_of("a key of columns", role, ROLES)
    options.check_optional_choice("decimal", decimal, options.DECIMAL_MARKS)
    skipped_lines = _line_numbers(skip)
    from_parquet = is_parquet(path)

    with naming(path):
        if from_parquet:
            found = columns_from_parquet(path, names, skipped_lines)
        else:
            found = columns_from_rows(path, names, sheet, encoding, skipped_lines)
        if len(found.row_numbers) == 0 and not found.problems:
            raise ValueError("it has a header but no members: is this the right file?")
        members = _parse_columns(found, decimal)
        _warn_of_overlooked_roles(found, members.frame)
        _check_all_rows(members, found, defaults, known)
    return members.frame


def _line_numbers(skip: Any) -> set[int]:
    """The option ``skip``, which is one line number or several, as a set."""
    lines = options.as_list(skip)
    if not all(str(line).strip().isdecimal() for line in lines):
        raise ValueError(f"skip takes line numbers, not {skip!r}")
    return {int(line) for line in lines}


def _parse_columns(found: MemberColumns, decimal: str | None) -> _ParsedMembers:
    """Make a DataFrame with floats in the columns of numbers, and text in all others.

    A column with a role is named after it. The identifier and the rest keep their headings.
    """
    with extra("files"):
        import pandas as pd
    index = pd.Index(found.row_numbers, name=found.row_word)
    role_at = {position: role for role, position in found.roles.items() if role != "id"}
    if decimal is None:
        decimal = _guess_decimal_mark(found)

    columns = {}
    unreadable = {}
    for position, (heading, cells) in enumerate(zip(found.headings, found.cells, strict=True)):
        name = role_at.get(position, heading)
        if name not in NUMBER_COLUMNS:
            columns[name] = pd.arrays.ArrowStringArray(_clean_text(cells, name, found))
            continue
        in_percent = "%" in heading
        if in_percent and name not in _RATES:
            raise ValueError(f"{heading!r} is in percent: give the {name} itself")
        if not _is_text(cells):
            columns[name] = cells.to_numpy() / (100 if in_percent else 1)
            continue
        columns[name] = _parse_numbers(cells, decimal, name in _RATES, in_percent)
        is_unreadable = np.isnan(columns[name])
        if is_unreadable.any():
            texts = cells.filter(is_unreadable).to_pylist()
            unreadable[name] = pd.Series(texts, index[is_unreadable], dtype=object)
    return _ParsedMembers(pd.DataFrame(columns, index, copy=False), unreadable)


def _is_text(cells: Any) -> bool:
    """Whether an Arrow array holds text. Only Parquet gives arrays of numbers."""
    return bool(cells.type == "str")


def _guess_decimal_mark(found: MemberColumns) -> str:
    """The decimal mark of the columns of numbers, by the rules of `decimal_mark`."""
    import pyarrow.compute as pc

    numeric_positions = [
        position for role, position in found.roles.items() if role in NUMBER_COLUMNS
    ]

    def cells_with_a_mark() -> Iterator[tuple[int, str]]:
        """The line and text of each number with a point or comma. Arrow finds them quickly."""
        for position in sorted(numeric_positions):
            cells = found.cells[position]
            if not _is_text(cells):
                continue
            has_mark = pc.match_substring_regex(cells, "[.,]").to_numpy()
            for row in np.flatnonzero(has_mark):
                yield found.row_numbers[row], tidy(cells[row].as_py())

    return decimal_mark(cells_with_a_mark(), None, found.delimiter)


def _parse_numbers(cells: Any, decimal: str, is_rate: bool, in_percent: bool) -> Array:
    """Parse an Arrow array of text, with NaN where a cell cannot be read.

    For speed, Arrow takes the usual spellings, such as "1,234.5". Python takes the others, such as
    "€ 12" or "0.5%", and each distinct text only once. The arguments are as for `_parse_one`.
    """
    import pyarrow.compute as pc

    thousands = "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    usual_spelling = rf"^{whole}([{decimal}]\d+|e-?\d+)?$"
    if in_percent:
        # Only Python's route divides by 100, and it does so without a rounding error.
        is_usual = np.zeros(len(cells), dtype=bool)
    else:
        is_usual = pc.match_substring_regex(cells, usual_spelling).to_numpy()
    values = np.empty(len(cells))

    usual = pc.replace_substring(cells.filter(is_usual), thousands, "")
    usual = pc.replace_substring(usual, decimal, ".")
    values[is_usual] = usual.cast("float64").to_numpy()

    others = cells.filter(~is_usual).combine_chunks().dictionary_encode()
    distinct_values = []
    for text in others.dictionary:
        distinct_values.append(_parse_one(text.as_py(), decimal, is_rate, in_percent))
    values[~is_usual] = np.array(distinct_values)[others.indices.to_numpy()]
    return values


def _parse_one(text: str, decimal: str, is_rate: bool, in_percent: bool) -> float:
    """The value of one cell, with 0.7% as 0.007, or NaN if it cannot be read.

    ``decimal`` is the decimal mark. A percent sign is allowed only if the column ``is_rate``, and
    is implied if its heading says that it is ``in_percent``.
    """
    number = parse_number(tidy(text), decimal)
    if number is None or (number.percent and not is_rate):
        return np.nan
    if number.percent or in_percent:
        # Shifting the decimal point is exact, where 0.7 / 100 would give 0.006999999999999999.
        return float(Decimal(repr(number.value)).scaleb(-2))
    return number.value


def _clean_text(cells: Any, name: str, found: MemberColumns) -> Any:
    """The Arrow array of the text column ``name``, without what saving the file added to it.

    Parquet holds text untouched, so there only the names of mixes and life tables are trimmed.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    from_parquet = found.row_word == "row"
    if name in NAME_COLUMNS or not from_parquet:
        cells = pc.utf8_trim_whitespace(cells)
    if not found.delimiter:
        return cells
    has_text_guards = pc.any(pc.match_substring_regex(cells, "^['=]")).as_py()
    if not has_text_guards:
        return cells
    chunks = []
    for chunk in cells.chunks:
        chunks.append([_without_text_guard(text) for text in chunk.to_pylist()])
    return pa.chunked_array(chunks, pa.string())


def _without_text_guard(text: str) -> str:
    """Remove what only told a spreadsheet to keep a cell as text, as in ="007" or '007.

    An apostrophe goes only where our own CSV files would have added it, so that the name 't Hart
    stays whole.
    """
    formula = _TEXT_FORMULA.fullmatch(text)
    if formula:
        return formula[1]
    rest = text[1:]
    is_guard = text.startswith("''") or as_text(rest) == text
    return rest if is_guard else text


def _headings_without_role(found: MemberColumns) -> list[str]:
    """The headings of the columns that are only carried along to the output."""
    used = set(found.roles.values())
    return [heading for position, heading in enumerate(found.headings) if position not in used]


def _warn_of_overlooked_roles(found: MemberColumns, frame: Any) -> None:
    """Warn of a column such as "Annual fee", which has no role but seems meant for one."""
    for role, hint in _HINTS_OF_ROLE.items():
        if role in frame:
            continue
        for heading in _headings_without_role(found):
            if hint.search(heading.lower()):
                advice = f"{heading!r} is only carried along: if it is the {role}, say so ({{}})"
                warn(doubt(advice, option="columns"))


def _check_all_rows(
    members: _ParsedMembers,
    found: MemberColumns,
    defaults: Mapping[str, float],
    known: Mapping[str, Collection[Any]],
) -> None:
    """Raise one error for all rows of a wrong shape, with a bad identifier, or with a bad value.

    ``defaults`` and ``known`` are as for `checked_members`.
    """
    problems = list(found.problems)
    id_heading = _identifier_heading(found)
    if id_heading is not None:
        problems.extend(_identifier_problems(members.frame[id_heading]))
    # `checked_roster` checks the values, and raises its complaints together with these.
    checked_roster(
        members.frame, {**_LENIENT_DEFAULTS, **defaults}, known, problems, members.unreadable
    )


def _identifier_heading(found: MemberColumns) -> str | None:
    """The heading of the column that identifies the members, or None if there is none.

    It is the column with the role "id", or else the first that is named like "Member no.", or else
    the file's first column if that has no role.
    """
    if "id" in found.roles:
        return found.headings[found.roles["id"]]
    for heading in _headings_without_role(found):
        if _IDENTIFIER_HEADING.fullmatch(heading):
            return heading
    if 0 not in found.roles.values():
        return found.headings[0]
    return None


def _identifier_problems(identifiers: Any) -> Iterator[str]:
    """Yield a complaint for each fault among a Series of identifiers, naming its rows."""
    name = f"the identifier {identifiers.name!r}"
    ids = identifiers.str.strip()
    is_total = ids.str.fullmatch(_TOTAL).to_numpy(bool)
    is_blank = (ids == "").to_numpy(bool)
    is_rounded = ids.str.fullmatch(_ROUNDED).to_numpy(bool)
    has_other_fault = is_total | is_blank | is_rounded
    is_repeated = ids.duplicated(keep=False).to_numpy() & ~has_other_fault
    yield from complaint_about("a total is no member (remove or skip it)", ids, is_total)
    yield from complaint_about(f"{name} must be given", ids, is_blank)
    yield from complaint_about(f"{name} must not be rounded (export it as text)", ids, is_rounded)
    yield from complaint_about(
        f"{name} must not repeat (or name another column as id)", ids, is_repeated
    )
