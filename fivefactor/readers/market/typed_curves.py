"""Finding a curve that was typed into a sheet: maturities beside their rates, down or across.

`find_typed_curve` takes three steps. It finds the column or row of maturities. It lists the curves
that stand beside them, in every table of the sheet, and picks one. Then it makes a series of each
row of that curve. A sheet with its maturities across is turned first, so "row" and "column" here
are those of a sheet with its maturities down.

Every row with a number becomes a series, whatever its label, so that `curves.quotes_from` must use
it or name it as left out. The columns and tables that are not read are named here.
"""

import re
from dataclasses import dataclass, replace
from functools import partial

from ...support.checks import OptionError
from ...support.notes import Note, doubt
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.dates import from_serial, is_date, parse_dates
from ..grid.numbers import is_gap, is_number
from ..grid.options import Options, plain
from ..grid.undated_tables import StackedTable, stacked_tables
from ..grid.units import UNIT_CELL, check_not_basis_points
from .data_rows import apply_filters
from .tenors import TIME_UNIT
from .typed_maturities import Sheet, can_be_maturity, find_maturities, has_rate, is_maturity_heading

# A label of this many characters is a remark, such as "12 months and over", unless it has a rate.
_REMARK_LENGTH = 12
# Three parts with marks between, such as "2026-12-18", "18/Dec/26" or the Japanese "H31.4.25".
_LIKE_A_DATE = re.compile(r"[A-Z]?\d+[-/.]\w+[-/.]\d+")
# Excel's count of days for a date from 1982 to 2064, such as 46374.
_DAY_COUNT = re.compile(r"[345]\d{4}")
# Maturities that include all these are a full ladder of years.
_LADDER_OF_YEARS = {"1", "2", "4", "5", "7"}


def find_typed_curve(
    grid: Grid, options: Options, name: str | None, has_dates: bool
) -> Layout | None:
    """Return a typed curve as a layout with a series for each maturity, or None if there is none.

    The layout's ``shape`` is the curve's name. ``name`` chooses among several curves.
    ``has_dates`` says that the sheet may be a dated table, so that more evidence is needed.
    """
    sheet = find_maturities(grid, has_dates)
    if sheet is None:
        return None

    tables = _tables_in(sheet)
    curves = _curves_in(tables)
    matching = _curves_called(name, curves)
    curve = matching[0]
    sheet = replace(sheet, position=_own_maturities(curve, sheet.position))
    _check_not_basis_points(curve)

    # Tables without maturities, such as a list of parameters, are accounted for with the curve.
    other_tables = [table for table in tables if not table.rate_positions]
    header_names = [str(cell) for cell in curve.table.header.cells]
    rows = apply_filters(curve.table.block.body, header_names, options)
    titles = _titles_of(curve, other_tables, grid.sheet)
    # A bare number over 50 is refused as perhaps months, but a full ladder of years may go further.
    if _LADDER_OF_YEARS.issubset(row.text(sheet.position) for row in rows):
        titles.append("maturity in years")
    for table in other_tables:
        rows = rows + table.block.body

    # Read every matching column if dates head them, and else only the first.
    dates = _dates_of_history(matching, grid.from_1904)
    if not dates:
        dates = {curve.position: _date_in_titles(titles)}
    heading = _heading_of_maturities(curve.table, sheet.position)
    series = _rows_as_series(sheet, rows, dates, heading, titles)

    # Name all that was not read. Each entry of `dates` is one column that was.
    notes = list(grid.notes)
    doubts: list[str] = []
    if len(matching) > len(dates):
        names = [other.name for other in curves]
        template = f"Of the curves {names}, the first was read: name it ({{}})."
        doubts.append(doubt(template, "column"))
    else:
        notes.extend(_notes_of_other_curves(curves, matching))
    notes.extend(_notes_of_other_numbers(curve.table))
    notes.extend(_notes_of_empty_rows(series))
    return Layout(
        grid, curve.name, with_distinct_names(series), notes=notes, doubts=doubts, typed=True
    )


# The tables and their curves.


@dataclass(frozen=True, eq=False)
class _Table:
    """One of the tables that stand below one another in a sheet."""

    block: StackedTable
    #: The row that names its columns. If there is none, this is an empty row with the line 0.
    header: Row
    #: The positions of its columns of rates, and of its other columns of numbers.
    rate_positions: list[int]
    other_positions: list[int]

    @property
    def rows_under_header(self) -> list[Row]:
        """The rows between the header and the data, such as one of units."""
        return [row for row in self.block.above if 0 < self.header.line < row.line]


@dataclass(frozen=True, eq=False)
class _Curve:
    """One column of rates."""

    table: _Table
    position: int
    #: Its full name, such as "Nominal Rate (2)", and the parts of that which select it too.
    name: str
    aliases: tuple[str, ...]


def _is_data(row: Row, maturity_position: int) -> bool:
    """Return whether a row is data: it has a maturity such as "5Y", or a rate under any label."""
    label = row.text(maturity_position)
    if label[:1].isdigit() and len(label) < _REMARK_LENGTH and can_be_maturity(label):
        return True
    return has_rate(row, maturity_position) and not is_maturity_heading(label)


def _as_table(block: StackedTable, maturity_position: int) -> _Table:
    """Find a table's header, and tell its columns of rates from its other columns of numbers."""
    with_numbers = set()
    for row in block.body:
        if can_be_maturity(row.text(maturity_position)):
            for position, cell in enumerate(row.cells):
                if position != maturity_position and is_number(cell):
                    with_numbers.add(position)
    header = block.header(with_numbers)

    # Each of two rules narrows down the rates, unless it would leave none.
    rates = sorted(with_numbers)
    # "Tenor,Days,Rate" states each maturity twice.
    not_maturities = [i for i in rates if not is_maturity_heading(header.text(i))]
    if not_maturities:
        rates = not_maturities
    # "No,Maturity,Rate" counts its rows on the left.
    on_the_right = [position for position in rates if position > maturity_position]
    if on_the_right:
        rates = on_the_right
    return _Table(block, header, rates, other_positions=sorted(with_numbers.difference(rates)))


def _tables_in(sheet: Sheet) -> list[_Table]:
    """Split a sheet into the tables that stand below one another."""
    is_data = partial(_is_data, maturity_position=sheet.position)
    return [_as_table(block, sheet.position) for block in stacked_tables(sheet.rows, is_data)]


def _name_of_table(table: _Table) -> str:
    """Return the nearest title above a table, or else the line on which its data start."""
    for row in reversed(table.block.above):
        if len(row.filled) == 1:
            return row.words
    return f"line {table.block.body[0].line}"


def _curves_in(tables: list[_Table]) -> list[_Curve]:
    """List and name every column of rates.

    A curve is named by its heading. A repeated heading is numbered, as in "Rate (2)". If several
    tables have curves, the table's name comes first, as in "Nominal Rate".
    """
    with_rates = [table for table in tables if table.rate_positions]
    curves = []
    for table in with_rates:
        table_name = _name_of_table(table) if len(with_rates) > 1 else ""
        headings = table.header.cells
        for position in table.rate_positions:
            heading = table.header.name(position)
            numbered = heading
            if headings.count(heading) > 1:
                occurrence = headings[: position + 1].count(heading)
                numbered = f"{heading} ({occurrence})"
            name = f"{table_name} {numbered}".strip()
            curves.append(_Curve(table, position, name, aliases=(table_name, heading, numbered)))
    return curves


def _curves_called(name: str | None, curves: list[_Curve]) -> list[_Curve]:
    """Return the curves that answer to ``name``, or all of them if it is None.

    Several may match only if the sheet has one table of curves. Of curves side by side the first
    is a fair guess, but tables below one another are of different things.
    """
    matching = []
    for curve in curves:
        if name is None or plain(name) in map(plain, (curve.name, *curve.aliases)):
            matching.append(curve)
    has_several_tables = len({curve.table for curve in curves}) > 1
    if not matching or (has_several_tables and len(matching) > 1):
        problem = "it holds several curves" if matching else f"no curve is called {name!r}"
        names = [curve.name for curve in curves]
        raise OptionError(problem, f"name one of {names}", "column")
    return matching


def _own_maturities(curve: _Curve, first_position: int) -> int:
    """Return the position of the maturities that belong to a curve.

    Curves side by side may each have their own, under the same heading as the first ones:
    "Tenor,A,,Tenor,B". Then the nearest to the left of the rates count.
    """
    header = curve.table.header
    heading = header.text(first_position)
    if heading:
        for position in reversed(range(first_position, curve.position)):
            if header.text(position) == heading:
                return position
    return first_position


def _check_not_basis_points(curve: _Curve) -> None:
    """Refuse a curve whose name or unit says basis points, as in "Tenor,Rate / ,bp"."""
    units = [row.text(curve.position) for row in curve.table.rows_under_header]
    check_not_basis_points(curve.name, " ".join([curve.name, *units]))


# A series for each row of the curve.


def _titles_of(curve: _Curve, other_tables: list[_Table], sheet_name: str) -> list[str]:
    """Return all that the sheet says above a curve, nearest first and ending in the sheet's name.

    Of a row that has a heading for each curve, only this curve's heading counts.
    """
    rows = []
    for table in (*other_tables, curve.table):
        rows.extend(table.block.above)
    rate_positions = curve.table.rate_positions

    titles = []
    for row in reversed(rows):
        heads_each_curve = len(rate_positions) > 1 and all(map(row.text, rate_positions))
        if row is curve.table.header or heads_each_curve:
            titles.append(row.text(curve.position))
        else:
            titles.append(row.words)
    titles.append(sheet_name)
    return titles


def _dates_of_history(matching: list[_Curve], from_1904: bool) -> dict[int, str]:
    """Return the date of each curve by its position, if dates head them; or else an empty dict.

    The columns of "Tenor,2026-11-30,2026-12-18" are the history of one curve. If only some of
    several headings look like dates, they are all returned, so that the others are refused.
    """
    table = matching[0].table
    headings = {}
    for position in table.rate_positions:
        text = table.header.text(position)
        headings[position] = from_serial(text, from_1904) if _DAY_COUNT.fullmatch(text) else text

    if len(matching) == 1:
        is_history = is_date(headings[matching[0].position])
    else:
        is_history = any(
            is_date(text) or _LIKE_A_DATE.fullmatch(text) for text in headings.values()
        )
    if not is_history:
        return {}
    return {curve.position: headings[curve.position] for curve in matching}


def _date_in_titles(titles: list[str]) -> str:
    """Return the date of a title like "As of 2026-12-18", or an empty text if there is no sure one.

    The titles must state just one date, and not one like 01/02/2026 that can be read in two ways.
    """
    dates: set[str] = set()
    for title in titles:
        dates.update(filter(is_date, _LIKE_A_DATE.findall(title)))
    if len(dates) != 1:
        return ""
    try:
        (date,) = parse_dates([(0, dates.pop())], None)
    except ValueError:
        return ""
    return str(date)


def _heading_of_maturities(table: _Table, position: int) -> str:
    """Return the heading of a table's maturities, with any unit below it, such as "(months)".

    It starts with the word "maturity", by which `tenors` knows what the numbers under it are.
    """
    words = ["maturity", table.header.text(position)]
    for row in table.rows_under_header:
        if UNIT_CELL.fullmatch(row.text(position)):
            words.append(row.text(position))
    return " ".join(words)


def _label_of(row: Row, sheet: Sheet) -> str:
    """Return what a row is called: its maturity or other label, or else its place in the file."""
    label = row.text(sheet.position)
    next_text = row.text(sheet.position + 1)
    # "Term,Unit,Rate / 6,MO,2.15" has the unit in a column of its own.
    if is_number(row.at(sheet.position)) and TIME_UNIT.fullmatch(next_text):
        label = f"{label} {next_text}"
    if label.strip():
        return label.strip()
    return f"column {row.line}" if sheet.is_turned else f"line {row.line}"


def _rows_as_series(
    sheet: Sheet, rows: list[Row], dates: dict[int, str], heading: str, titles: list[str]
) -> list[Column]:
    """Make a series of each row of data, named by its maturity.

    ``dates`` has the position of each rate to read, with its date or an empty text. A row that is
    no data, such as "Swaps", is a subtitle for the rows below it.
    """
    series = []
    subtitle = ""
    for row in rows:
        if not _is_data(row, sheet.position):
            subtitle = row.words
            continue
        stamps = []
        for position, date in dates.items():
            # Errors name the line in the file, and in a turned sheet a position stands for one.
            line = sheet.grid.rows[position].line if sheet.is_turned else row.line
            stamps.append((line, date))
        cells = [row.at(position) for position in dates]
        label = _label_of(row, sheet)
        labels = ((heading, label),)
        series.append(Column(label, stamps, cells, labels=labels, titles=(subtitle, *titles)))
    return series


# Naming what is not read.


def _notes_of_other_curves(curves: list[_Curve], read: list[_Curve]) -> list[Note]:
    """Return a note that names the curves which were not ``read``, if there are any."""
    names = [curve.name for curve in curves if curve not in read]
    if not names:
        return []
    return [Note(f"Left out, as other curves: {', '.join(names)}.")]


def _notes_of_other_numbers(table: _Table) -> list[Note]:
    """Return a note that names the table's columns of numbers that are no rates, if it has any."""
    names = [table.header.name(position) for position in table.other_positions]
    if not names:
        return []
    return [Note(f"Left out, as no rates: {', '.join(names)}.")]


def _notes_of_empty_rows(series: list[Column]) -> list[Note]:
    """Return a note for each row that has neither a maturity nor a number in this curve.

    Its numbers are in other columns, so the later steps would pass over it without a word.
    """
    notes = []
    for row in series:
        if not can_be_maturity(row.name) and all(map(is_gap, row.cells)):
            notes.append(Note(f"Left out, as no maturity: {row.name}."))
    return notes
