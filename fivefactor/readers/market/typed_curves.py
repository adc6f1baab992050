"""Finding a *typed curve*: a list of maturities beside their rates, as typed into a sheet.

`find_typed_curve` takes three steps. It finds the column or row of maturities. It lists the curves
(columns of rates) beside them, in every table of the sheet, and picks one. Then it makes a *series*
(a `Column`) of each row of that curve, so that the result looks like a dated table with a column
for each maturity.

A sheet with its maturities across is transposed first, so here they always run down. A *position*
is the index of a cell in its row. A row's *label* is its cell at ``sheet.maturity_position``. A
sheet may have several tables below one another. Each has its data rows in ``section.body``, and its
titles and header in ``section.above``.

Every row with a number becomes a series, whatever its label, so that `curves.quotes_from` must use
it or report it as left out. The columns and tables that are not read are reported here, in *notes*
to the user. A *doubt* is a note that is also issued as a warning.
"""

import re
from dataclasses import dataclass, replace
from functools import partial

from ...support.checks import OptionError
from ...support.notes import OPTION_NAME, Note, doubt
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, with_distinct_names
from ..grid.dates import from_serial, is_date, parse_dates
from ..grid.numbers import is_gap, is_number
from ..grid.options import Options, normalised
from ..grid.undated_tables import StackedTable, stacked_tables
from ..grid.units import UNIT_CELL, check_not_basis_points
from .data_rows import apply_filters
from .tenors import TIME_UNIT
from .typed_maturities import Sheet, can_be_maturity, find_maturities, has_rate, is_maturity_heading

# A label of this many characters is prose, such as "12 months and over", unless it has a rate.
_PROSE_LENGTH = 12
# Three parts with marks between, such as "2026-12-18", "18/Dec/26" or the Japanese "H31.4.25".
_LIKE_A_DATE = re.compile(r"[A-Z]?\d+[-/.]\w+[-/.]\d+")
# Excel's count of days for a date from 1982 to 2064, such as 46374.
_DAY_COUNT = re.compile(r"[345]\d{4}")
# A rule of thumb: bare maturities that include all of these are years. Months go 1, 2, 3, 6, 9.
_TYPICAL_YEARS = {"1", "2", "4", "5", "7"}


def find_typed_curve(
    grid: Grid, options: Options, name: str | None, may_be_dated: bool
) -> Layout | None:
    """Return a typed curve as a layout with a series for each maturity, or None if there is none.

    Parameters
    ----------
    name : str or None
        The user's choice among several curves.
    may_be_dated : bool
        Whether the file may be an ordinary table by date. If so, the maturities are recognised only
        by a heading like "Tenor", or by units as in "10Y".
    """
    sheet = find_maturities(grid, may_be_dated)
    if sheet is None:
        return None

    # Choose the curve.
    tables = _tables_in(sheet)
    all_curves = _curves_in(tables)
    matching = _curves_called(name, all_curves)  # raises an error if none matches
    curve = matching[0]
    _check_not_basis_points(curve)
    # Under the header "Tenor,A,,Tenor,B", the curve B has a column of maturities of its own.
    own_position = _maturity_position_for(curve, sheet.maturity_position)
    sheet = replace(sheet, maturity_position=own_position)

    # If the matching curves are headed by dates, they are one curve's history, so read them all.
    history = _dates_of_history(matching, grid.from_1904)
    series = _series_of(curve, history, sheet, tables, options)

    notes = [
        *grid.notes,
        *_notes_about_other_curves(all_curves, matching, is_history=bool(history)),
        *_notes_about_other_numbers(curve.table),
        *_notes_about_unused_rows(series),
    ]
    return Layout(
        grid,
        description=f"the curve {curve.name!r}, by maturity",
        columns=with_distinct_names(series),
        notes=notes,
        typed=True,
        curve_name=curve.name,
    )


# The tables and their curves.


@dataclass(frozen=True, eq=False)
class _Table:
    """One of the tables that stand below one another in a sheet."""

    #: Its data rows, and the titles and header above them.
    section: StackedTable
    #: The row that names its columns. If there is none, this is an empty row with the line 0.
    header: Row
    #: The positions of its columns of rates, and of its other columns of numbers.
    rate_positions: list[int]
    other_positions: list[int]

    @property
    def rows_under_header(self) -> list[Row]:
        """Return the rows between the header and the data, such as a row of units."""
        has_header = self.header.line > 0
        if not has_header:
            return []
        return [row for row in self.section.above if row.line > self.header.line]


@dataclass(frozen=True, eq=False)
class _Curve:
    """One column of rates."""

    table: _Table
    position: int
    #: Its full name, such as "Nominal Rate (2)".
    name: str
    #: Parts of the name by which the user can select it too, such as "Nominal" and "Rate".
    aliases: tuple[str, ...]


def _is_data(row: Row, maturity_position: int) -> bool:
    """Return whether a row is data, and not a title or a header.

    It is data if its label is a brief maturity such as "5Y", even with no rate. It is also data if
    it has a rate, unless its label is a heading such as "Tenor".
    """
    label = row.text(maturity_position)
    # A title can mention a maturity too, as "12 months and over" does, but it is rarely brief.
    starts_with_digit = label[:1].isdigit()  # a slice, because the label may be empty
    if starts_with_digit and len(label) < _PROSE_LENGTH and can_be_maturity(label):
        return True
    return has_rate(row, maturity_position) and not is_maturity_heading(label)


def _as_table(section: StackedTable, maturity_position: int) -> _Table:
    """Find the header of one table in a sheet, and decide which numeric columns hold rates."""
    numeric_positions = set()
    for row in section.body:
        if can_be_maturity(row.text(maturity_position)):
            for position, cell in enumerate(row.cells):
                if position != maturity_position and is_number(cell):
                    numeric_positions.add(position)
    header = section.header(numeric_positions)  # the row that names all those columns

    # Two rules exclude columns from the rates. A rule is skipped if it would exclude them all.
    rate_positions = sorted(numeric_positions)
    # 1. Exclude a second statement of the maturity, such as "Days" in "Tenor,Days,Rate".
    not_maturities = []
    for position in rate_positions:
        if not is_maturity_heading(header.text(position)):
            not_maturities.append(position)
    if not_maturities:
        rate_positions = not_maturities
    # 2. Exclude columns left of the maturities, such as the row numbers in "No,Maturity,Rate".
    on_the_right = [position for position in rate_positions if position > maturity_position]
    if on_the_right:
        rate_positions = on_the_right
    other_positions = sorted(numeric_positions.difference(rate_positions))
    return _Table(section, header, rate_positions, other_positions)


def _tables_in(sheet: Sheet) -> list[_Table]:
    """Split a sheet into the tables that stand below one another."""
    is_data = partial(_is_data, maturity_position=sheet.maturity_position)
    sections = stacked_tables(sheet.rows, is_data)
    return [_as_table(section, sheet.maturity_position) for section in sections]


def _name_of_table(table: _Table) -> str:
    """Return the nearest title above a table, or else its first data line, as in "line 7".

    A title is a row with exactly one filled cell.
    """
    for row in reversed(table.section.above):
        if len(row.filled) == 1:
            return row.words
    return f"line {table.section.body[0].line}"


def _curves_in(tables: list[_Table]) -> list[_Curve]:
    """List and name every column of rates.

    A curve is named by its heading. A repeated heading is numbered, as in "Rate (2)". If several
    tables have curves, the table's name comes first, as in "Nominal Rate". The parts of a name are
    its ``aliases``, by which the user can select the curve too.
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
    """Return the curves that match the user's ``name``. If ``name`` is None, every curve matches.

    A curve matches by its full name, or by an alias (a part of that name). It is an error if no
    curve matches. Several matches are an error only if the sheet has several tables of curves.
    """
    matching = []
    for curve in curves:
        known_names = [normalised(known) for known in (curve.name, *curve.aliases)]
        if name is None or normalised(name) in known_names:
            matching.append(curve)
    # Of several columns side by side, the caller can reasonably take the first. But separate tables
    # hold different things, so there the user must choose.
    has_several_tables = len({curve.table for curve in curves}) > 1
    if not matching or (has_several_tables and len(matching) > 1):
        problem = "it holds several curves" if matching else f"no curve is called {name!r}"
        names = [curve.name for curve in curves]
        raise OptionError(problem, f"name one of {names}", option="column")
    return matching


def _maturity_position_for(curve: _Curve, default_position: int) -> int:
    """Return the position of the column of maturities that belongs to a curve.

    That is normally ``default_position``, where the sheet's maturities were found. But a header
    like "Tenor,A,,Tenor,B" has two columns of maturities. Each curve then takes the nearest one on
    its left.
    """
    header = curve.table.header
    heading = header.text(default_position)
    if heading:
        for position in reversed(range(default_position, curve.position)):
            if header.text(position) == heading:
                return position
    return default_position


def _check_not_basis_points(curve: _Curve) -> None:
    """Refuse a curve if its name, or a row of units under the header, says basis points."""
    units = [row.text(curve.position) for row in curve.table.rows_under_header]
    check_not_basis_points(curve.name, " ".join([curve.name, *units]))


# A series for each row of the curve.


def _series_of(
    curve: _Curve, history: dict[int, str], sheet: Sheet, tables: list[_Table], options: Options
) -> list[Column]:
    """Return a series for each maturity of ``curve``, among the rows that pass the user's filters.

    ``history`` is {position: date} if columns headed by dates are to be read, and otherwise empty.
    ``tables`` are all the tables of the sheet.
    """
    header_names = [str(cell) for cell in curve.table.header.cells]
    rows = apply_filters(curve.table.section.body, header_names, options)
    tables_without_curves = [table for table in tables if not table.rate_positions]
    titles = _titles_of(curve, tables_without_curves, sheet_name=sheet.grid.sheet)

    # `tenors_of` refuses a bare maturity over 50, unless a heading or title gives the unit. As a
    # rule of thumb, a ladder with 1, 2, 4, 5 and 7 is in years, so supply the title that says so.
    labels = {row.text(sheet.maturity_position) for row in rows}
    if _TYPICAL_YEARS.issubset(labels):
        titles.append("maturity in years")

    # The sheet may have other tables, such as a list of parameters. Make series of their rows too,
    # because `quotes_from` tells the user about every series that it does not use.
    for table in tables_without_curves:
        rows = rows + table.section.body

    date_by_position = history or {curve.position: _date_in_titles(titles)}
    heading = _heading_of_maturities(curve.table, sheet.maturity_position)
    return _rows_as_series(sheet, rows, date_by_position, heading, titles)


def _titles_of(curve: _Curve, tables_without_curves: list[_Table], sheet_name: str) -> list[str]:
    """Return the texts that may state a curve's unit, date and kind of rate.

    Later steps search them in this order:

    1. The rows above the curve's data, from the bottom up.
    2. The titles of ``tables_without_curves``, such as a list of parameters, wherever they stand.
    3. The sheet's name.

    A row like "Tenor,Nominal,Real" contributes only the cell above this curve. That holds for the
    table's header, and for any other row that has a text above each of several curves.
    """
    rows = list(reversed(curve.table.section.above))
    for table in reversed(tables_without_curves):
        rows.extend(reversed(table.section.above))

    titles = []
    for row in rows:
        texts_above_curves = [row.text(position) for position in curve.table.rate_positions]
        heads_each_curve = len(texts_above_curves) > 1 and all(texts_above_curves)
        if row is curve.table.header or heads_each_curve:
            titles.append(row.text(curve.position))
        else:
            titles.append(row.words)
    titles.append(sheet_name)
    return titles


def _resembles_date(text: str) -> bool:
    """Return whether a text is a date, or has the shape of one that the parser may not accept."""
    return is_date(text) or bool(_LIKE_A_DATE.fullmatch(text))


def _dates_of_history(candidates: list[_Curve], from_1904: bool) -> dict[int, str]:
    """Return each column's heading by its position if the headings are dates, or else {}.

    Such columns are a *history*. Under the header "Tenor,2026-11-30,2026-12-18", they are one curve
    on two dates. The caller reads all of a history, and otherwise only the first column.

    Parameters
    ----------
    candidates : list of _Curve
        The columns of rates that the user named, or all if none was named. They share one table.
    from_1904 : bool
        Whether the workbook counts days from 1904, for headings that are Excel day counts.
    """
    table = candidates[0].table
    headings = {}
    for position in table.rate_positions:
        text = table.header.text(position)
        headings[position] = from_serial(text, from_1904) if _DAY_COUNT.fullmatch(text) else text

    if len(candidates) == 1:
        # This column is read in any case. A heading that is no valid date is merely its name.
        is_history = is_date(headings[candidates[0].position])
    else:
        # Overlooking a history would give its first column, which may be an outdated curve. So one
        # heading that resembles a date is enough. The date parser refuses a bad one later.
        is_history = any(map(_resembles_date, headings.values()))
    if not is_history:
        return {}
    return {curve.position: headings[curve.position] for curve in candidates}


def _date_in_titles(titles: list[str]) -> str:
    """Return the date from a title like "As of 2026-12-18", or "" if no date is certain.

    The titles must state exactly one date. An ambiguous one such as 01/02/2026 is not used.
    """
    dates: set[str] = set()
    for title in titles:
        dates.update(filter(is_date, _LIKE_A_DATE.findall(title)))
    if len(dates) != 1:
        return ""
    try:
        dummy_line = 0  # the parser wants a line number for its message, which is not shown
        (date,) = parse_dates([(dummy_line, dates.pop())], dayfirst=None)
    except ValueError:
        return ""
    return str(date)


def _heading_of_maturities(table: _Table, position: int) -> str:
    """Return a heading for a table's maturities, such as "maturity Term (months)".

    It has three parts: the word "maturity", the file's own heading, and any unit written below that
    heading. The first word tells `tenors_of` that a bare number under the heading is a maturity.
    """
    words = ["maturity", table.header.text(position)]
    for row in table.rows_under_header:
        if UNIT_CELL.fullmatch(row.text(position)):
            words.append(row.text(position))
    return " ".join(words)


def _label_of(row: Row, sheet: Sheet) -> str:
    """Return a row's name: its label, such as "5Y", or if that is empty its place in the file."""
    label = row.text(sheet.maturity_position)
    next_text = row.text(sheet.maturity_position + 1)
    # The unit may have a column of its own, as in the row "6,MO,2.15".
    if is_number(row.at(sheet.maturity_position)) and TIME_UNIT.fullmatch(next_text):
        label = f"{label} {next_text}"
    if label.strip():
        return label.strip()
    # In a transposed sheet, `row.line` is the number of a column in the file.
    return f"column {row.line}" if sheet.is_transposed else f"line {row.line}"


def _rows_as_series(
    sheet: Sheet, rows: list[Row], date_by_position: dict[int, str], heading: str, titles: list[str]
) -> list[Column]:
    """Turn each data row, such as "5Y,2.5", into a series (a `Column`) named by its maturity.

    The curve then looks like a dated table with a column for each maturity. A row that is not data,
    such as "Swaps", becomes a subtitle of the rows below it.

    Parameters
    ----------
    date_by_position : dict
        The columns of rates to read, as {position: date}. The date is "" if it is unknown.
    heading : str
        The heading of the maturities, which may state their unit.
    titles : list of str
        The texts above the curve, nearest first.
    """
    series = []
    subtitle = ""
    for row in rows:
        if not _is_data(row, sheet.maturity_position):
            subtitle = row.words
            continue
        cells = []
        stamps = []  # each rate's (line in the file, date); the line is for error messages
        for rate_position, date in date_by_position.items():
            cells.append(row.at(rate_position))
            stamps.append((sheet.line_of(row, rate_position), date))
        maturity_text = _label_of(row, sheet)
        labels = ((heading, maturity_text),)  # one pair, such as ("maturity Months", "6")
        row_titles = (subtitle, *titles)
        series.append(Column(maturity_text, stamps, cells, labels=labels, titles=row_titles))
    return series


# Reporting what is not read.


def _notes_about_other_curves(
    all_curves: list[_Curve], matching: list[_Curve], is_history: bool
) -> list[Note]:
    """Return a note on the curves that were not read, or a doubt if the choice was a guess.

    ``matching`` are the curves that fit the user's name. Only the first was read, unless they are
    one curve on several dates (``is_history``).
    """
    if len(matching) > 1 and not is_history:
        all_names = [curve.name for curve in all_curves]
        template = f"Of the curves {all_names}, the first was read: name it ({OPTION_NAME})."
        return [doubt(template, option="column")]
    names = [curve.name for curve in all_curves if curve not in matching]
    if not names:
        return []
    return [Note(f"Left out, as other curves: {', '.join(names)}.")]


def _notes_about_other_numbers(table: _Table) -> list[Note]:
    """Return a note that names the table's numeric columns that are not rates, if it has any."""
    names = [table.header.name(position) for position in table.other_positions]
    if not names:
        return []
    return [Note(f"Left out, as no rates: {', '.join(names)}.")]


def _notes_about_unused_rows(rows: list[Column]) -> list[Note]:
    """Return a note for each row that has neither a maturity nor a rate in the chosen curve.

    Such a row counted as data because it has a number in another column. Later steps report a rate
    without a maturity, but would drop this row silently.

    Each of ``rows`` is stored as a `Column`: "5Y,2.5" has the ``name`` "5Y" and the cell 2.5.
    """
    notes = []
    for row in rows:
        has_maturity = can_be_maturity(row.name)
        has_rate = not all(map(is_gap, row.cells))
        if not has_maturity and not has_rate:
            notes.append(Note(f"Left out, as no maturity: {row.name}."))
    return notes
