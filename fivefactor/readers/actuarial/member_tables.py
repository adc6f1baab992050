"""Splitting a file of pension scheme members into columns, keeping or reporting every row.

A column's *role* is what a forecast uses it for, such as "age" or "fee". A column has a role if its
heading is the role's name, or the heading that the user gave for the role. The argument
``user_headings`` holds the latter, as in ``{"age": "Alder"}``. Age, balance and deposit are the
*required* roles.

There may be a million rows, so they are read from a *stream*, one at a time, and packed into Arrow
arrays as they come. A stream yields each row as (first line, last line, texts of the cells). The
two line numbers differ if a quoted cell contains a line break. A malformed row is left out, and its
line is recorded in ``broken_rules``, a dict from the text of a rule to the lines that break it.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from statistics import mode
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...members.roster import NAME_COLUMNS, NUMBER_COLUMNS, row_labels_text
from ...support.checks import OptionError, suggestion
from ...support.disk import FileName
from ...support.extras import extra
from ..grid.cells import RowStream, stripped_cell
from ..grid.numbers import is_number
from ..grid.open_file import Streams, open_parquet, open_streams
from ..grid.options import normalised

ROLES = ("id", *NUMBER_COLUMNS, *NAME_COLUMNS)
_REQUIRED_ROLES = ("age", "balance", "deposit")

# A unit in a heading, as in "Balance (EUR)". Only units that change nothing are listed:
# "Deposit (monthly)" is not the yearly deposit.
_HARMLESS_UNIT = re.compile(r"[(\[](EUR|USD|GBP|CHF|DKK|SEK|NOK|[$€£]|kr\.?|[Yy]ears)[)\]]")
_SPACES_AND_PUNCTUATION = re.compile(r"[\W_]")
# In a heading such as "Date of birth" or "DOB".
_BIRTH = re.compile("(?i)birth|born|dob")

# How many rows at the top are examined to find the header, and then the usual length of a row.
_SAMPLE_ROWS = 200
# How many rows are held as Python's strings at a time.
_CHUNK_ROWS = 10_000
# A row above the header with this many numbers is taken for a member: one for each required role.
_NUMBERS_IN_MEMBER_ROW = 3
# Floats hold every whole number below this exactly.
_LARGEST_EXACT_WHOLE = 1e15

#: For each rule about rows, the lines that break it.
_BrokenRules: TypeAlias = defaultdict[str, list[int]]


@dataclass(frozen=True)
class MemberColumns:
    """The columns of a file of members. Only Parquet's numbers are parsed; all else is text."""

    headings: list[str]
    #: The position among the columns of each role that the file has.
    roles: dict[str, int]
    #: An Arrow array for each column.
    cells: list[Any]
    #: An array with each member's line, or for Parquet each one's row from 1.
    row_numbers: Any
    #: What those numbers count: "line" or "row".
    row_word: str
    #: What separates the cells of a text file. Other files have "".
    delimiter: str = ""
    #: A sentence for each rule that rows broke. Those rows are not among the cells.
    problems: list[str] = field(default_factory=list)


# Headings and their roles


def _normalised_heading(heading: str) -> str:
    """Strip a heading of case, spaces, punctuation and unit: "Balance (EUR)" gives "balance"."""
    without_unit = _HARMLESS_UNIT.sub("", heading)
    return _SPACES_AND_PUNCTUATION.sub("", without_unit).casefold()


def _positions_by_role(cells: list[str], user_headings: Mapping[str, str]) -> dict[str, list[int]]:
    """Treat a row as a header, and map each role to the positions of the cells that name it.

    A role that no cell names is left out.
    """
    headings = [_normalised_heading(stripped_cell(cell)) for cell in cells]
    positions_by_role: dict[str, list[int]] = {}
    for role in ROLES:
        wanted = _normalised_heading(user_headings.get(role, role))
        for position, heading in enumerate(headings):
            if heading == wanted:
                positions_by_role.setdefault(role, []).append(position)
    return positions_by_role


def _find_roles(headings: list[str], user_headings: Mapping[str, str]) -> dict[str, int]:
    """Return a dict from each role in the file to the position of its column.

    The required roles, and any role that the user gave a heading for, must have a column. No role
    may have two.
    """
    positions_by_role = _positions_by_role(headings, user_headings)
    for role in (*_REQUIRED_ROLES, *user_headings):
        if role not in positions_by_role:
            raise _missing_column(role, user_headings.get(role, role), headings)
    _check_no_two_columns_alike(headings, positions_by_role)
    roles = {}
    for role, positions in positions_by_role.items():
        roles[role] = positions[0]
    return roles


def numeric_positions(roles: Mapping[str, int]) -> set[int]:
    """Return the positions of the columns whose role is numeric, such as "age" or "balance".

    ``roles`` maps each role to the position of its column.
    """
    positions = set()
    for role, position in roles.items():
        if role in NUMBER_COLUMNS:
            positions.add(position)
    return positions


def _missing_column(role: str, name: str, headings: list[str]) -> OptionError:
    """Return the error to raise when the file has no column headed ``name``.

    ``role`` is what the column was needed for, such as "age". ``headings`` are the file's headings.
    The error suggests the heading most like ``name``.
    """
    problem = f"it has no column {name!r}"
    if role == "age" and _BIRTH.search(" ".join(headings)):
        problem += ", and a date of birth is not an age (work out the years to the valuation)"
    # The headings are cut in number and length, to keep the message short.
    short_headings = [heading[:40] for heading in headings[:30]]
    problem += f"; {suggestion(name, short_headings)}"
    return OptionError(problem, f"say which column is the {role}", option="columns")


def _check_no_two_columns_alike(
    headings: list[str], positions_by_role: Mapping[str, list[int]]
) -> None:
    """Refuse two columns with the same role or the same name, and one column with two roles.

    A role is what the forecast uses a column for, such as "age". ``positions_by_role`` maps each
    role to the positions of all the columns whose heading matches it.
    """
    # 1. No role may have two columns.
    roles_by_position = defaultdict(list)
    for role, positions in positions_by_role.items():
        if len(positions) > 1:
            raise _name_clash(role)
        roles_by_position[positions[0]].append(role)

    # 2. No two columns may have the same name, once each column with a role is renamed to its role.
    final_names = list(headings)
    for position, roles in roles_by_position.items():
        final_names[position] = roles[0]
    for name in final_names:
        if final_names.count(name) > 1:
            raise _name_clash(name)

    # 3. No column may have two roles. With the user's headings {"balance": "X", "deposit": "X"},
    # two columns of the result would be one column of the file.
    for roles in roles_by_position.values():
        if len(roles) > 1:
            raise ValueError("two columns would be 'one': rename or remove one")


def _name_clash(name: str) -> ValueError:
    """Return the error to raise when two columns would both get this name."""
    return ValueError(f"two columns would be {name!r}: rename or remove one")


# CSV and xlsx


class _HeaderScore(NamedTuple):
    """How much a row is like a header. Scores compare by their first field, then their second."""

    #: How many of the required roles its cells name.
    required_roles: int
    #: How many of its cells are text, not numbers. It is 0 if the row names two required roles.
    text_cells: int


class _LikeliestHeader(NamedTuple):
    """The row with the best score in one sheet, or with one delimiter."""

    score: _HeaderScore
    line: int


class _ChosenStream(NamedTuple):
    """The rows of the sheet, or of the CSV text, in which the header was found."""

    rows: RowStream
    header_line: int
    #: It is "" for a workbook.
    delimiter: str


_NO_HEADER = _HeaderScore(required_roles=0, text_cells=0)


@dataclass(frozen=True)
class _RowShape:
    """The numbers of cells that a member's row may have, and what separates the cells."""

    #: The number of columns, up to the last heading.
    width: int
    #: The number of cells in the header, with any empty ones at its end.
    header_length: int
    #: The numbers of cells that a row of a text file may have.
    allowed_lengths: set[int]
    #: It is "" for a workbook, whose rows may end early.
    delimiter: str


def columns_from_rows(
    path: FileName,
    user_headings: Mapping[str, str],
    sheet: str | None,
    encoding: str | None,
    skip: Collection[int],
) -> MemberColumns:
    """Read the members of a CSV or xlsx file as columns of text.

    ``skip`` has the line numbers to leave out. Malformed rows are left out too, and described in
    the result's ``problems``.
    """
    with extra("files"):
        # pyarrow is used only later. If it is missing, this fails before a long file is read.
        import pyarrow  # noqa: F401
    streams = open_streams(path, encoding)
    rows, header_line, delimiter = _choose_stream(streams, user_headings, sheet)
    broken_rules: _BrokenRules = defaultdict(list)

    raw_header = _read_to_header(rows, header_line, skip, broken_rules)  # ["Id", "", " Age", ""]
    headings = _headings_in(raw_header)  # ["Id", "column 2", "Age"]
    roles = _find_roles(headings, user_headings)
    # In these columns a workbook's numbers keep all their digits, however the sheet shows them.
    exact_columns = numeric_positions(roles) if streams.is_workbook else set()

    # The top rows show how many cells a row should have. Sampling takes them off the stream, so
    # they are then put back in front of the rest.
    member_rows = _without_blank_or_skipped(rows, skip)
    sample = list(islice(member_rows, _SAMPLE_ROWS))
    shape = _row_shape(raw_header, len(headings), sample, delimiter)
    all_member_rows = chain(sample, member_rows)
    arrays, lines = _pack_into_arrays(all_member_rows, shape, exact_columns, broken_rules)

    # Empty columns are deleted from the right, so that the positions still to visit do not move.
    for position in reversed(range(len(headings))):
        if _is_empty_column(raw_header[position], arrays[position]):
            del headings[position]
            del arrays[position]
    problems = []  # such as "members must come below the header, but see line 1, 2"
    for rule, bad_lines in broken_rules.items():
        problems.append(f"{rule}, but see line {row_labels_text(bad_lines)}")
    return MemberColumns(
        headings=headings,
        # The roles are found again, since deleting empty columns may have changed their positions.
        roles=_find_roles(headings, user_headings),
        cells=arrays,
        row_numbers=np.array(lines, int),
        row_word="line",
        delimiter=delimiter,
        problems=problems,
    )


def _choose_stream(
    streams: Streams, user_headings: Mapping[str, str], sheet: str | None
) -> _ChosenStream:
    """Choose the workbook's sheet or the CSV file's delimiter, and start its stream of rows.

    ``streams.choices`` maps each sheet or possible delimiter to a function that streams its rows.
    If the user named a ``sheet``, that sheet is taken. Failing that, the choice with the best
    `_header_score` wins. A tie between sheets is an error. Among tied delimiters the first wins.
    """
    headers = {}
    for choice, start_stream in streams.choices.items():
        headers[choice] = _likeliest_header(start_stream(), user_headings)
    best_score = max(header.score for header in headers.values())

    if streams.is_workbook and sheet:
        candidates = [title for title in headers if normalised(title) == normalised(sheet)]
    else:
        candidates = [choice for choice in headers if headers[choice].score == best_score]
    if streams.is_workbook and len(candidates) != 1:
        problem = f"no sheet is {sheet!r}" if sheet else "several sheets may hold members"
        raise OptionError(f"{problem}; there are {list(headers)}", "name one", option="sheet")
    chosen = candidates[0]
    if headers[chosen].score == _NO_HEADER:
        raise ValueError("it has no header: start it with a row such as id,age,balance,deposit")
    start_stream = streams.choices[chosen]
    delimiter = "" if streams.is_workbook else chosen
    return _ChosenStream(start_stream(), headers[chosen].line, delimiter)


def _likeliest_header(rows: RowStream, user_headings: Mapping[str, str]) -> _LikeliestHeader:
    """Return the score and line of the row that looks most like a header, among the top rows.

    The row with the highest `_header_score` wins, and in a tie the first. If no row looks at all
    like a header, the score is `_NO_HEADER`.
    """
    likeliest = _LikeliestHeader(_NO_HEADER, line=0)
    for line, _last_line, cells in islice(rows, _SAMPLE_ROWS):
        score = _header_score(cells, user_headings)
        if score > likeliest.score:
            likeliest = _LikeliestHeader(score, line)
    return likeliest


def _header_score(cells: list[str], user_headings: Mapping[str, str]) -> _HeaderScore:
    """Score how much a row looks like the header, as a pair that compares like a tuple.

    The score first counts the required columns (age, balance and deposit) that the row names.

    A row that names at most one of them also scores its cells of text. This finds a header with
    unknown headings, such as "Nr;Alder;Saldo", so that an error can list those headings.
    """
    named_roles = _positions_by_role(cells, user_headings)
    required_role_count = sum(role in named_roles for role in _REQUIRED_ROLES)
    if required_role_count > 1:
        # Extra columns earn nothing here. So two sheets of members tie, and the user must choose.
        return _HeaderScore(required_role_count, text_cells=0)
    text_cell_count = 0
    for cell in cells:
        text = cell.strip()
        if text and not is_number(text):
            text_cell_count += 1
    return _HeaderScore(required_role_count, text_cells=text_cell_count)


def _read_to_header(
    rows: RowStream, header_line: int, skip: Collection[int], broken_rules: _BrokenRules
) -> list[str]:
    """Advance the stream past its titles and its header, and return the header's cells.

    A row above the header with three numbers or more is taken for a misplaced member, not a title.
    Its line is added to ``broken_rules``, unless it is among the lines to ``skip``.
    """
    for line, _last_line, cells in rows:
        if line == header_line:
            break
        number_count = sum(is_number(cell.strip()) for cell in cells)
        if number_count >= _NUMBERS_IN_MEMBER_ROW and line not in skip:
            broken_rules["members must come below the header"].append(line)
    return cells  # the loop stopped at the header, so these are its cells


def _headings_in(header: list[str]) -> list[str]:
    """Return the header's cells as tidy headings, without any blank cells at the row's end.

    Any other blank cell gets a name like "column 3", counting from 1.
    """
    filled_positions = [position for position, cell in enumerate(header) if cell.strip()]
    width = max(filled_positions) + 1
    headings = []
    for number, cell in enumerate(header[:width], start=1):
        heading = " ".join(stripped_cell(cell).split())
        headings.append(heading if heading else f"column {number}")
    return headings


def _without_blank_or_skipped(rows: RowStream, skip: Collection[int]) -> RowStream:
    """Yield the rows that are not blank and whose line number is not in ``skip``."""
    for row in rows:
        line, _last_line, cells = row
        if line not in skip and "".join(cells).strip():
            yield row


def _row_shape(
    header: list[str], width: int, sample: list[tuple[int, int, list[str]]], delimiter: str
) -> _RowShape:
    """Work out how many cells a member's row may have.

    Two lengths are allowed: the header's length, and the commonest length among the top rows. The
    two can differ, because some programs end every row with an extra delimiter. An extra delimiter
    on only a few rows is not allowed.

    Parameters
    ----------
    width
        The number of columns, which is the header's length without blank cells at its end.
    sample
        The first rows below the header.
    """
    sample_lengths = [len(cells) for _line, _last_line, cells in sample]
    most_common_length = mode([len(header), *sample_lengths])
    usual_length = max(width, most_common_length)  # a row always needs a cell for every column
    return _RowShape(
        width=width,
        header_length=len(header),
        allowed_lengths={len(header), usual_length},
        delimiter=delimiter,
    )


def _pack_into_arrays(
    rows: RowStream, shape: _RowShape, exact_columns: Collection[int], broken_rules: _BrokenRules
) -> tuple[list[Any], list[int]]:
    """Collect the well-formed rows into one Arrow array of text for each column.

    The rows are converted a chunk at a time, so that few cells are Python strings at once.

    Parameters
    ----------
    shape
        The numbers of cells that a row may have. Other rows are recorded in ``broken_rules``.
    exact_columns
        The positions of the columns in which a workbook's numbers must keep all their digits.

    Returns
    -------
    tuple
        The list of arrays, and the line numbers of the rows in them.
    """
    import pyarrow as pa

    pieces_by_column: list[list[Any]] = [[] for _ in range(shape.width)]
    lines: list[int] = []
    while True:
        chunk = list(islice(rows, _CHUNK_ROWS))
        if not chunk:
            break
        chunk_lines, chunk_rows = _rows_that_fit(chunk, shape, broken_rules)
        lines.extend(chunk_lines)
        chunk_columns = zip(*chunk_rows, strict=False)  # transposes the rows to columns
        # Rows may end in extra empty cells, so only the first `width` columns are kept.
        kept_columns = islice(chunk_columns, shape.width)
        for position, cells in enumerate(kept_columns):
            if position in exact_columns:
                # A workbook's number arrives as the text that the sheet shows, and `cell.exact` is
                # its text with all the digits. Any other cell is a plain string, and is kept as is.
                texts = tuple(getattr(cell, "exact", cell) for cell in cells)
            else:
                texts = cells
            pieces_by_column[position].append(pa.array(texts, pa.string()))
    arrays = [pa.chunked_array(pieces, pa.string()) for pieces in pieces_by_column]
    return arrays, lines


def _rows_that_fit(
    rows: Iterable[tuple[int, int, list[str]]], shape: _RowShape, broken_rules: _BrokenRules
) -> tuple[list[int], list[list[str]]]:
    """Return the line numbers and the cells of the well-formed rows, as two lists.

    A row is malformed if it has the wrong number of cells, or text beyond the last heading. So is a
    row that an unclosed quote has merged with the next. Its line is added to ``broken_rules``. A
    workbook's row may end early, and is padded with empty cells.

    For the header "a,b,c,,", ``shape.width`` is 3 and ``shape.header_length`` is 5. If most rows
    are like "1,2,3", then ``shape.allowed_lengths`` is {3, 5}.
    """
    width = shape.width
    is_workbook = not shape.delimiter
    lines = []
    fitting_rows = []
    for line, last_line, cells in rows:
        spans_several_lines = last_line > line
        if spans_several_lines and _has_row_inside_a_cell(cells, shape):
            broken_rules["a quote must close before the next member"].append(line)
            continue
        has_allowed_length = is_workbook or len(cells) in shape.allowed_lengths
        text_beyond_headings = "".join(cells[width:]).strip()
        if text_beyond_headings or not has_allowed_length:
            fewer_or_more = "fewer" if len(cells) < shape.header_length else "more"
            rule = f"a row must not have {fewer_or_more} cells than the header's {width}"
            broken_rules[rule].append(line)
            continue
        if is_workbook:
            cells = cells + [""] * (width - len(cells))
        lines.append(line)
        fitting_rows.append(cells)
    return lines, fitting_rows


def _is_empty_column(heading: str, cells: Any) -> bool:
    """Return whether a column has no heading and only empty cells, as when a table starts at B1.

    ``cells`` is an Arrow array of text.
    """
    return not heading.strip() and cells.unique().to_pylist() == [""]


def _has_row_inside_a_cell(cells: list[str], shape: _RowShape) -> bool:
    """Return whether a cell has swallowed the next row, because a quote was not closed.

    The sign is a cell with a line break and at least as many delimiters as a whole row. A valid
    cell with a line break, such as an address, has fewer delimiters.
    """
    delimiters_in_row = shape.width - 1
    multiline_cells = [cell for cell in cells if "\n" in cell]
    return any(cell.count(shape.delimiter) >= delimiters_in_row for cell in multiline_cells)


# Parquet


def columns_from_parquet(
    path: FileName, user_headings: Mapping[str, str], skip: Collection[int]
) -> MemberColumns:
    """Read the members of a Parquet file as columns.

    A column with a numeric role and a numeric type becomes floats, and every other column becomes
    text. ``skip`` has the numbers of the rows to leave out, counted from 1.
    """
    table = open_parquet(path)
    headings = table.column_names
    roles = _find_roles(headings, user_headings)
    row_numbers = np.arange(1, len(table) + 1)
    if skip:
        is_kept = ~np.isin(row_numbers, list(skip))
        table = table.filter(is_kept)
        row_numbers = row_numbers[is_kept]

    with_numeric_role = numeric_positions(roles)
    cells = []
    for position, column in enumerate(table.columns):
        if position in with_numeric_role and _has_numeric_type(column):
            cells.append(column.cast("float64", safe=False))
        else:
            cells.append(_column_as_text(column, headings[position]))
    return MemberColumns(headings, roles, cells, row_numbers, row_word="row")


def _has_numeric_type(column: Any) -> bool:
    """Return whether an Arrow array holds floats, integers or decimals."""
    from pyarrow import types

    kind = column.type
    return bool(types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind))


def _column_as_text(column: Any, heading: str) -> Any:
    """Cast an Arrow array to text, with "" for a missing value.

    A type that cannot be cast, such as lists, is refused in an error that quotes ``heading``.
    """
    import pyarrow as pa

    if pa.types.is_floating(column.type):
        # pandas may have stored whole numbers as floats. They are cast to integers first, so that
        # the identifier 1000000000000 does not become "1e+12".
        values = column.drop_null().to_numpy()
        if (abs(values) < _LARGEST_EXACT_WHOLE).all() and (values % 1 == 0).all():
            column = column.cast(pa.int64())
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        raise ValueError(f"{heading!r} holds {column.type}: drop it") from None
