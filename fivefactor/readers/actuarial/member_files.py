"""Reading the members of a pension scheme into a DataFrame, with one error for all bad rows.

`member_tables` splits the file into columns, each an Arrow array of cells, and finds their roles. A
column's *role* is what the forecast uses it for, such as "age" or "fee". A column without a role is
only copied to the output. This file parses the numbers, and checks the values and the identifiers.

"Members" in `book/formats.md` has the rules.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ...members.roster import NAME_COLUMNS, NUMBER_COLUMNS, checked_roster, complaint_about
from ...support.arrays import Array
from ...support.checks import check_one_of
from ...support.disk import FileName, errors_prefixed_with
from ...support.extras import extra
from ...support.notes import OPTION_NAME, doubt, warn
from ...support.spreadsheets import as_text
from ..grid import options
from ..grid.cells import stripped_cell
from ..grid.numbers import decimal_mark, parse_number
from ..grid.open_file import is_parquet
from .member_tables import (
    ROLES,
    MemberColumns,
    columns_from_parquet,
    columns_from_rows,
    numeric_positions,
)

# The roles whose numbers may be written in percent.
_RATES = ("fee", "salary_growth")
# For each optional role, the pattern of a heading that was probably meant for it: "annual fee".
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
    """Read the table of members for `project_members` from a CSV, xlsx or Parquet file.

    If any rows are invalid, a single error lists them all.

    Parameters
    ----------
    columns : dict, optional
        The file's heading for each column that does not have the standard name, such as
        ``{"id": "Nr", "life_table": "Sex"}``.
    decimal, sheet, encoding : str, optional
        The decimal mark, the workbook's sheet and the text's encoding, if the file is ambiguous.
    skip : int or list of int
        Lines to leave out, such as that of a total.

    Returns
    -------
    DataFrame
        A row for each member, indexed by line number, or for Parquet by row number from 1. The
        identifier, and other columns that the forecast does not use, are text with the file's
        headings.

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

    The user then gets one error for all faults, instead of one on reading and another on running.

    Parameters
    ----------
    defaults : dict
        The forecast's values for the columns that the file lacks, such as "retirement_age".
    known : dict
        The names of the forecast's investment mixes and life tables, as in
        ``{"mix": ["bold", "safe"]}``. The columns "mix" and "life_table" may hold only these names.
    columns, decimal, sheet, encoding, skip
        As for `read_members`.
    """
    user_headings = {} if columns is None else dict(columns)
    for role in user_headings:
        check_one_of("a key of columns", role, ROLES)
    options.check_optional_choice("decimal", decimal, options.DECIMAL_MARKS)
    skipped_lines = _line_numbers(skip)
    from_parquet = is_parquet(path)

    with errors_prefixed_with(path):
        if from_parquet:
            found = columns_from_parquet(path, user_headings, skipped_lines)
        else:
            found = columns_from_rows(path, user_headings, sheet, encoding, skipped_lines)
        if len(found.row_numbers) == 0 and not found.problems:
            raise ValueError("it has a header but no members: is this the right file?")
        members = _parse_columns(found, decimal)
        _warn_of_overlooked_roles(found, members.frame)
        _check_all_rows(members, found, defaults, known)
    return members.frame


def _line_numbers(skip: Any) -> set[int]:
    """Convert the option ``skip``, which is one line number or several, to a set of integers."""
    lines = options.as_list(skip)
    if not all(str(line).strip().isdecimal() for line in lines):
        raise ValueError(f"skip takes line numbers, not {skip!r}")
    return {int(line) for line in lines}


def _parse_columns(found: MemberColumns, decimal: str | None) -> _ParsedMembers:
    """Build the members' DataFrame, with floats in columns like age and fee, and text in the rest.

    A column that the forecast uses is renamed to its role: "Alder" may become "age". The identifier
    and the other columns keep their headings. An invalid number becomes NaN. Its text is kept in
    the result's ``unreadable``, for the error message.

    ``decimal`` is the decimal mark, or None to guess it.
    """
    with extra("files"):
        import pandas as pd
    index = pd.Index(found.row_numbers, name=found.row_word)
    names = list(found.headings)
    for role, position in found.roles.items():
        if role != "id":
            names[position] = role
    if decimal is None:
        decimal = _guess_decimal_mark(found)

    columns = {}
    unreadable = {}
    for name, heading, cells in zip(names, found.headings, found.cells, strict=True):
        if name not in NUMBER_COLUMNS:
            columns[name] = pd.arrays.ArrowStringArray(_clean_text(cells, name, found))
            continue

        is_rate = name in _RATES
        in_percent = "%" in heading
        if in_percent and not is_rate:
            raise ValueError(f"{heading!r} is in percent: give the {name} itself")
        if not _is_text(cells):  # a Parquet column that is numeric already
            columns[name] = cells.to_numpy() / (100 if in_percent else 1)
            continue

        columns[name] = _parse_numbers(cells, decimal, is_rate, in_percent)
        is_unreadable = np.isnan(columns[name])
        if is_unreadable.any():
            texts = cells.filter(is_unreadable).to_pylist()
            unreadable[name] = pd.Series(texts, index[is_unreadable], dtype=object)
    return _ParsedMembers(pd.DataFrame(columns, index, copy=False), unreadable)


def _is_text(cells: Any) -> bool:
    """Return whether an Arrow array holds text. Only Parquet files give arrays of numbers."""
    return bool(cells.type == "str")


def _guess_decimal_mark(found: MemberColumns) -> str:
    """Guess whether the numeric columns use a decimal point or a decimal comma.

    The first cell that can be read in only one way decides: "1,5" does, but "1,234" does not.
    """
    import pyarrow.compute as pc

    def cells_with_a_mark() -> Iterator[tuple[int, str]]:
        """Yield the line and text of each cell with a point or comma in the numeric columns."""
        for position in sorted(numeric_positions(found.roles)):
            cells = found.cells[position]
            if not _is_text(cells):
                continue
            # Arrow does the search, since a Python loop over a million cells would be slow.
            has_mark = pc.match_substring_regex(cells, "[.,]").to_numpy()
            for row in np.flatnonzero(has_mark):
                yield found.row_numbers[row], stripped_cell(cells[row].as_py())

    return decimal_mark(cells_with_a_mark(), given=None, delimiter=found.delimiter)


def _parse_numbers(cells: Any, decimal: str, is_rate: bool, in_percent: bool) -> Array:
    """Parse an Arrow array of text into floats, with NaN where a cell is not a valid number.

    For speed, Arrow converts the cells in the usual formats, such as "1,234.5", all at once. The
    other cells, such as "€ 12" or "0.5%", go through `_parse_one`, once for each distinct text.

    Parameters
    ----------
    decimal
        The decimal mark, "." or ",".
    is_rate
        Whether the column holds a rate, such as a fee. Only then may a cell have a percent sign.
    in_percent
        Whether the heading says percent, so that every number is divided by 100.
    """
    import pyarrow.compute as pc

    thousands = "," if decimal == "." else "."
    # The examples are for a decimal point. "-1" and "1.5e3" do not match, and take the slow route.
    first_group = r"[1-9]\d{0,2}"  # "12"
    later_group = f"[{thousands}]" + r"\d{3}"  # ",345"
    whole = rf"(\d+|{first_group}({later_group})+)"  # "12345" or "12,345"
    fraction = rf"[{decimal}]\d+"  # ".5"
    exponent = r"e-?\d+"  # "e-3"
    usual_spelling = f"^{whole}({fraction}|{exponent})?$"
    if in_percent:
        # All cells go through `_parse_one`, which divides by 100 without a rounding error.
        is_usual = np.zeros(len(cells), dtype=bool)
    else:
        is_usual = pc.match_substring_regex(cells, usual_spelling).to_numpy()
    values = np.empty(len(cells))

    # Arrow casts only the plain spelling, so "1.234,5" is first rewritten as "1234.5".
    usual = cells.filter(is_usual)
    usual = pc.replace_substring(usual, thousands, "")
    usual = pc.replace_substring(usual, decimal, ".")
    values[is_usual] = usual.cast("float64").to_numpy()

    # Dictionary encoding gives the distinct texts, and each cell's index among them.
    others = cells.filter(~is_usual).combine_chunks().dictionary_encode()
    distinct_values = []
    for text in others.dictionary:
        distinct_values.append(_parse_one(text.as_py(), decimal, is_rate, in_percent))
    values[~is_usual] = np.array(distinct_values)[others.indices.to_numpy()]
    return values


def _parse_one(text: str, decimal: str, is_rate: bool, in_percent: bool) -> float:
    """Parse one cell into a float, with "0.7%" as 0.007. Return NaN if it is not a valid number.

    Parameters
    ----------
    decimal
        The decimal mark, "." or ",".
    is_rate
        Whether the column holds a rate, such as a fee. Only then may the cell have a percent sign.
    in_percent
        Whether the column's heading says percent. If so, a plain "0.7" gives 0.007 too.
    """
    number = parse_number(stripped_cell(text), decimal)
    if number is None or (number.percent and not is_rate):
        return np.nan
    if number.percent or in_percent:
        # Shifting the decimal point is exact, where 0.7 / 100 would give 0.006999999999999999.
        return float(Decimal(repr(number.value)).scaleb(-2))
    return number.value


def _clean_text(cells: Any, name: str, found: MemberColumns) -> Any:
    """Return the Arrow array of the text column ``name``, without padding or spreadsheet markers.

    What is removed depends on the type of file:

    - xlsx: surrounding whitespace.
    - CSV: surrounding whitespace, and the markers that keep a cell as text, as in ="007" or '007.
    - Parquet, which stores text exactly: whitespace in the columns "mix" and "life_table" only.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    from_parquet = found.row_word == "row"  # the other file types have "line"
    if name in NAME_COLUMNS or not from_parquet:
        cells = pc.utf8_trim_whitespace(cells)
    from_csv = bool(found.delimiter)
    if not from_csv:
        return cells
    may_have_markers = pc.any(pc.match_substring_regex(cells, "^['=]")).as_py()
    if not may_have_markers:
        return cells
    chunks = []
    for chunk in cells.chunks:
        chunks.append([_without_text_marker(text) for text in chunk.to_pylist()])
    return pa.chunked_array(chunks, pa.string())


def _without_text_marker(text: str) -> str:
    """Remove the marker that makes a spreadsheet keep a cell as text: ="007" and '007 give 007.

    A leading apostrophe may also be part of a name, such as 't Hart. So the apostrophe is removed
    only before text that a spreadsheet would convert, such as a number, date or formula. A doubled
    apostrophe becomes a single apostrophe.
    """
    formula = _TEXT_FORMULA.fullmatch(text)
    if formula:
        return formula[1]
    without_first_character = text[1:]
    # `as_text` adds a marker where it is needed: "007" gives "'007". So if `as_text` puts the first
    # character back, that character was a marker.
    has_marker = text.startswith("''") or as_text(without_first_character) == text
    return without_first_character if has_marker else text


def _headings_without_role(found: MemberColumns) -> list[str]:
    """Return the headings of the columns that have no role, and are only copied to the output."""
    positions_with_role = set(found.roles.values())
    headings = []
    for position, heading in enumerate(found.headings):
        if position not in positions_with_role:
            headings.append(heading)
    return headings


def _warn_of_overlooked_roles(found: MemberColumns, frame: Any) -> None:
    """Warn of a column that the forecast would silently ignore, but that seems meant for it.

    The heading "Annual fee" hints at the role "fee", but does not match it. The warning then reads
    "'Annual fee' is only carried along: if it is the fee, say so (columns)".

    ``found`` has the file's columns, with the roles that were matched. ``frame`` is the members'
    DataFrame, whose columns are named by their roles.
    """
    for role, hint in _HINTS_OF_ROLE.items():
        if role in frame:
            continue
        for heading in _headings_without_role(found):
            if hint.search(heading.lower()):
                finding = f"{heading!r} is only carried along"
                advice = f"{finding}: if it is the {role}, say so ({OPTION_NAME})"
                warn(doubt(advice, option="columns"))


def _check_all_rows(
    members: _ParsedMembers,
    found: MemberColumns,
    defaults: Mapping[str, float],
    known: Mapping[str, Collection[Any]],
) -> None:
    """Raise one error that lists every row that is malformed or has a bad identifier or value.

    Parameters
    ----------
    members
        The parsed members.
    found
        The file's columns. ``found.problems`` describes the malformed rows.
    defaults
        The forecast's values for the columns that the file lacks, such as "retirement_age".
    known
        The names that the columns "mix" and "life_table" may hold, as in ``{"mix": ["safe"]}``.
    """
    problems = list(found.problems)
    id_heading = _identifier_heading(found)
    if id_heading is not None:
        problems.extend(_identifier_problems(members.frame[id_heading]))
    # If `defaults` lacks an optional column, a harmless value stands in, such as retirement at 120.
    all_defaults = {**_LENIENT_DEFAULTS, **defaults}
    # `checked_roster` looks for bad values, and raises one error with those and with `problems`.
    checked_roster(members.frame, all_defaults, known, problems, members.unreadable)


def _identifier_heading(found: MemberColumns) -> str | None:
    """Return the heading of the column that identifies the members, or None if there is none.

    The order of preference is:

    1. The column headed "id", or the column that the user named as the id.
    2. The first column with a heading like "Member no.".
    3. The file's first column, unless it has a role in the forecast, such as the age.
    """
    if "id" in found.roles:
        return found.headings[found.roles["id"]]
    for heading in _headings_without_role(found):
        if _IDENTIFIER_HEADING.fullmatch(heading):
            return heading
    first_column_has_role = 0 in found.roles.values()  # the values are positions of columns
    return None if first_column_has_role else found.headings[0]


def _identifier_problems(identifiers: Any) -> Iterator[str]:
    """Yield an error message for each kind of fault in a Series of identifiers, naming its rows.

    An identifier must not be a label like "Total", blank, rounded to the form "1.2E+11", or
    repeated. A repeat is reported only if the identifier has none of the other faults.
    """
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
