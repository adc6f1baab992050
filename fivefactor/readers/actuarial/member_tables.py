"""From a file of members to its columns, with every row either kept or complained of.

A column's *role* is what a forecast uses it for, such as "age" or "fee". A column has a role if
its heading is the role's name, or the name that the user gave for the role. In this file, that
mapping from roles to the user's headings is called ``names``.

There may be a million rows, so they are streamed, and packed into Arrow arrays as they come.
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
from ..grid.cells import RowStream, tidy
from ..grid.numbers import is_number
from ..grid.open_file import Streams, open_parquet, open_streams
from ..grid.options import plain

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


def _comparable(heading: str) -> str:
    """A heading without case, spacing, punctuation or unit: "Balance (EUR)" gives "balance"."""
    without_unit = _HARMLESS_UNIT.sub("", heading)
    return _SPACES_AND_PUNCTUATION.sub("", without_unit).casefold()


def _positions_by_role(cells: list[str], names: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role that some cells of a row name, the positions of all those cells."""
    headings = [_comparable(tidy(cell)) for cell in cells]
    positions_by_role = {}
    for role in ROLES:
        wanted = _comparable(names.get(role, role))
        positions = [position for position, heading in enumerate(headings) if heading == wanted]
        if positions:
            positions_by_role[role] = positions
    return positions_by_role


def _find_roles(headings: list[str], names: Mapping[str, str]) -> dict[str, int]:
    """The position of each role's column. A missing column is refused, and so is a double one."""
    positions_by_role = _positions_by_role(headings, names)
    for role in (*_REQUIRED_ROLES, *names):
        if role not in positions_by_role:
            raise _missing_column(role, names.get(role, role), headings)
    _check_no_two_columns_alike(headings, positions_by_role)
    return {role: positions[0] for role, positions in positions_by_role.items()}


def _missing_column(role: str, name: str, headings: list[str]) -> OptionError:
    """The error for a role whose column, which should be headed ``name``, is not there."""
    problem = f"it has no column {name!r}"
    if role == "age" and _BIRTH.search(" ".join(headings)):
        problem += ", and a date of birth is not an age (work out the years to the valuation)"
    short_headings = [heading[:40] for heading in headings[:30]]
    problem += f"; {suggestion(name, short_headings)}"
    return OptionError(problem, f"say which column is the {role}", "columns")


def _check_no_two_columns_alike(
    headings: list[str], positions_by_role: Mapping[str, list[int]]
) -> None:
    """Refuse two columns with one role or one final name, and one column with two roles."""

    def clash(name: str) -> ValueError:
        return ValueError(f"two columns would be {name!r}: rename or remove one")

    role_at: dict[int, str] = {}
    for role, positions in positions_by_role.items():
        if len(positions) > 1:
            raise clash(role)
        role_at.setdefault(positions[0], role)

    # A column with a role is renamed to it, which may clash with a column that keeps its heading.
    final_names = [role_at.get(position, heading) for position, heading in enumerate(headings)]
    for name in final_names:
        if final_names.count(name) > 1:
            raise clash(name)
    if len(role_at) < len(positions_by_role):
        raise clash("one")


# CSV and xlsx


class _HeaderScore(NamedTuple):
    """How much a row is like a header. Scores compare by their first field, then their second."""

    #: How many of the required roles its cells name.
    required_roles: int
    #: How many of its cells are words. This is left at 0 if two roles settle the matter.
    words: int


class _LikeliestHeader(NamedTuple):
    """The row with the best score in one sheet, or with one delimiter."""

    score: _HeaderScore
    line: int


_NO_HEADER = _HeaderScore(required_roles=0, words=0)


@dataclass(frozen=True)
class _RowShape:
    """What the row of a member must look like."""

    #: The number of columns, up to the last heading.
    width: int
    #: The number of cells in the header, with any empty ones at its end.
    header_length: int
    #: The numbers of cells that a row of a text file may have.
    lengths: set[int]
    #: It is "" for a workbook, whose rows may end early.
    delimiter: str


def columns_from_rows(
    path: FileName,
    names: Mapping[str, str],
    sheet: str | None,
    encoding: str | None,
    skip: Collection[int],
) -> MemberColumns:
    """Read the members of a CSV or xlsx file as columns of text, without the lines to ``skip``."""
    with extra("files"):
        # Only `_pack_into_arrays` uses it, but a user without it should not have to wait.
        import pyarrow  # noqa: F401
    streams = open_streams(path, encoding)
    choice, header_line = _choose_stream(streams, names, sheet)
    delimiter = "" if streams.is_workbook else choice
    rows = streams.choices[choice]()
    broken_rules: _BrokenRules = defaultdict(list)

    header = _read_to_header(rows, header_line, skip, broken_rules)
    headings = _headings_in(header)
    roles = _find_roles(headings, names)
    # A workbook's amounts are taken with all their digits, and not as the sheet shows them.
    exact_columns = set()
    if streams.is_workbook:
        exact_columns = {position for role, position in roles.items() if role in NUMBER_COLUMNS}

    rows = _without_blank_or_skipped(rows, skip)
    sample = list(islice(rows, _SAMPLE_ROWS))
    shape = _row_shape(header, len(headings), sample, delimiter)
    arrays, lines = _pack_into_arrays(chain(sample, rows), shape, exact_columns, broken_rules)

    for position in reversed(range(shape.width)):
        if _is_margin(header[position], arrays[position]):
            del headings[position]
            del arrays[position]
    problems = []
    for rule, bad_lines in broken_rules.items():
        problems.append(f"{rule}, but see line {row_labels_text(bad_lines)}")
    return MemberColumns(
        headings=headings,
        roles=_find_roles(headings, names),  # again, since the margins have gone
        cells=arrays,
        row_numbers=np.array(lines, int),
        row_word="line",
        delimiter=delimiter,
        problems=problems,
    )


def _choose_stream(
    streams: Streams, names: Mapping[str, str], sheet: str | None
) -> tuple[str, int]:
    """The sheet or delimiter that gives the best header, and the line of that header.

    In a workbook, the ``sheet`` that the user named prevails.
    """
    headers = {}
    for choice, start_stream in streams.choices.items():
        headers[choice] = _likeliest_header(start_stream(), names)
    best = max(headers, key=lambda choice: headers[choice].score)

    if streams.is_workbook:
        if sheet:
            titles = [title for title in headers if plain(title) == plain(sheet)]
        else:
            titles = [title for title in headers if headers[title].score == headers[best].score]
        if len(titles) != 1:
            problem = f"no sheet is {sheet!r}" if sheet else "several sheets may hold members"
            raise OptionError(f"{problem}; there are {list(headers)}", "name one", "sheet")
        best = titles[0]
    if headers[best].score == _NO_HEADER:
        raise ValueError("it has no header: start it with a row such as id,age,balance,deposit")
    return best, headers[best].line


def _likeliest_header(rows: RowStream, names: Mapping[str, str]) -> _LikeliestHeader:
    """The first of the top rows with the highest `_header_score`."""
    likeliest = _LikeliestHeader(_NO_HEADER, line=0)
    for line, _last_line, cells in islice(rows, _SAMPLE_ROWS):
        score = _header_score(cells, names)
        if score > likeliest.score:
            likeliest = _LikeliestHeader(score, line)
    return likeliest


def _header_score(cells: list[str], names: Mapping[str, str]) -> _HeaderScore:
    """Rate a row as a header: by the required roles that it names, and failing those, its words.

    The words find a header such as "Nr;Alder;Saldo", so that an error can list its headings.
    """
    named_roles = _positions_by_role(cells, names)
    required_roles = sum(role in named_roles for role in _REQUIRED_ROLES)
    if required_roles > 1:
        return _HeaderScore(required_roles, words=0)
    texts = [cell.strip() for cell in cells]
    words = [text for text in texts if text and not is_number(text)]
    return _HeaderScore(required_roles, len(words))


def _read_to_header(
    rows: RowStream, header_line: int, skip: Collection[int], broken_rules: _BrokenRules
) -> list[str]:
    """Advance the stream past its titles and its header, and return the header's cells.

    A row above the header with three numbers or more is no title, but a misplaced member.
    """
    for line, _last_line, cells in rows:
        if line == header_line:
            break
        numbers = sum(is_number(cell.strip()) for cell in cells)
        if numbers >= 3 and line not in skip:
            broken_rules["members must come below the header"].append(line)
    return cells


def _headings_in(header: list[str]) -> list[str]:
    """The tidied headings, up to the last one. A blank one before that is named like "column 3"."""
    width = max(number for number, cell in enumerate(header, start=1) if cell.strip())
    headings = []
    for number, cell in enumerate(header[:width], start=1):
        heading = " ".join(tidy(cell).split())
        headings.append(heading if heading else f"column {number}")
    return headings


def _without_blank_or_skipped(rows: RowStream, skip: Collection[int]) -> RowStream:
    """The rows that hold anything, other than those on the lines to ``skip``."""
    for row in rows:
        line, _last_line, cells = row
        if line not in skip and "".join(cells).strip():
            yield row


def _row_shape(
    header: list[str], width: int, sample: list[tuple[int, int, list[str]]], delimiter: str
) -> _RowShape:
    """Learn from the header and a ``sample`` of the top rows how many cells a row may have.

    Some programs end every row with a delimiter, so the usual length is accepted beside the
    header's. A single row that ends so has a cell too many.
    """
    sample_lengths = [len(cells) for _line, _last_line, cells in sample]
    usual_length = max(width, mode([len(header), *sample_lengths]))
    return _RowShape(width, len(header), {len(header), usual_length}, delimiter)


def _pack_into_arrays(
    rows: RowStream, shape: _RowShape, exact_columns: Collection[int], broken_rules: _BrokenRules
) -> tuple[list[Any], list[int]]:
    """Turn the rows that fit ``shape`` into an Arrow array of text for each column.

    Returns the arrays, and the lines of those rows. At the positions in ``exact_columns``, a
    workbook's number is taken in its exact spelling (see `NumberAsShown`).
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
        # Rows may have empty cells beyond the last column, and those are dropped.
        chunk_columns = islice(zip(*chunk_rows, strict=False), shape.width)
        for position, cells in enumerate(chunk_columns):
            if position in exact_columns:
                cells = tuple(getattr(cell, "exact", cell) for cell in cells)
            pieces_by_column[position].append(pa.array(cells, pa.string()))
    arrays = [pa.chunked_array(pieces, pa.string()) for pieces in pieces_by_column]
    return arrays, lines


def _rows_that_fit(
    rows: Iterable[tuple[int, int, list[str]]], shape: _RowShape, broken_rules: _BrokenRules
) -> tuple[list[int], list[list[str]]]:
    """The lines and the cells of the rows that fit ``shape``. Others join ``broken_rules``."""
    width = shape.width
    is_workbook = not shape.delimiter
    lines = []
    fitting_rows = []
    for line, last_line, cells in rows:
        if last_line > line and _has_swallowed_a_row(cells, shape):
            broken_rules["a quote must close before the next member"].append(line)
            continue
        has_usual_length = is_workbook or len(cells) in shape.lengths
        text_beyond_headings = "".join(cells[width:]).strip()
        if text_beyond_headings or not has_usual_length:
            fewer_or_more = "fewer" if len(cells) < shape.header_length else "more"
            rule = f"a row must not have {fewer_or_more} cells than the header's {width}"
            broken_rules[rule].append(line)
            continue
        if is_workbook:
            cells = cells + [""] * (width - len(cells))
        lines.append(line)
        fitting_rows.append(cells)
    return lines, fitting_rows


def _is_margin(heading: str, cells: Any) -> bool:
    """Whether a column has no heading and only empty cells, as in a table that starts at B1."""
    return not heading.strip() and cells.unique().to_pylist() == [""]


def _has_swallowed_a_row(cells: list[str], shape: _RowShape) -> bool:
    """Whether a stray quote has drawn the next member's line into one of these cells.

    An address may run over two lines too, but it does not hold a whole row's delimiters.
    """
    delimiters_in_row = shape.width - 1
    return any("\n" in cell and cell.count(shape.delimiter) >= delimiters_in_row for cell in cells)


# Parquet


def columns_from_parquet(
    path: FileName, names: Mapping[str, str], skip: Collection[int]
) -> MemberColumns:
    """Read the members of a Parquet file as columns, without the rows to ``skip``.

    Numbers that a forecast uses become floats, and every other column becomes text.
    """
    table = open_parquet(path)
    headings = table.column_names
    roles = _find_roles(headings, names)
    row_numbers = np.arange(1, len(table) + 1)
    if skip:
        is_kept = ~np.isin(row_numbers, list(skip))
        table = table.filter(is_kept)
        row_numbers = row_numbers[is_kept]

    numeric_positions = {position for role, position in roles.items() if role in NUMBER_COLUMNS}
    cells = []
    for position, column in enumerate(table.columns):
        if position in numeric_positions and _has_numeric_type(column):
            cells.append(column.cast("float64", safe=False))
        else:
            cells.append(_column_as_text(column, headings[position]))
    return MemberColumns(headings, roles, cells, row_numbers, row_word="row")


def _has_numeric_type(column: Any) -> bool:
    """Whether an Arrow array holds floats, integers or decimals."""
    from pyarrow import types

    kind = column.type
    return bool(types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind))


def _column_as_text(column: Any, heading: str) -> Any:
    """An Arrow array as text, with "" for a missing value. A column of lists or such is refused."""
    import pyarrow as pa

    if pa.types.is_floating(column.type):
        # pandas makes floats of whole numbers, and the identifier 1000000000000 must not be 1e+12.
        values = column.drop_null().to_numpy()
        if (abs(values) < _LARGEST_EXACT_WHOLE).all() and (values % 1 == 0).all():
            column = column.cast(pa.int64())
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        raise ValueError(f"{heading!r} holds {column.type}: drop it") from None
