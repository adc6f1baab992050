"""Deciding which of the rows below a header are the data to read.

A *position* is the index of a cell in its row, the *body* of a table is its rows of data, and a
*gap* is a missing value. A *note* tells the user what was assumed or left out, and a *doubt* is a
note that is also issued as a warning. `normalised` normalises case and spacing, to compare texts.
"""

import re
from collections.abc import Callable, Sequence
from typing import Literal

from ...support.checks import OptionError, suggestion
from ...support.notes import Note, doubt
from ..grid.cells import Cell, Grid, Row
from ..grid.dates import is_date, period_in_months
from ..grid.numbers import is_number
from ..grid.options import Options, normalised
from .headers import Header

# The label of a row that sums up the others, such as "Average" or "Grand total:".
_SUMMARY_LABEL = re.compile(r"(?i)(grand )?(total|sum|average|avg|mean|median|min|max|count)\w*:?")
# The most values that an error lists when a filter matches none.
_MOST_VALUES_SHOWN = 30


def _all_cells(row: Row) -> Sequence[Cell]:
    """Return a row's cells. This is the default ``fields_of`` in `apply_filters`."""
    return row.cells


def apply_filters(
    rows: list[Row],
    names: Sequence[str],
    options: Options,
    fields_of: Callable[[Row], Sequence[Cell]] = _all_cells,
) -> list[Row]:
    """Return the rows that pass all the user's ``where`` filters, such as ``coicop=CP00``.

    A filter is an error if it names an unknown field, or leaves no row.

    Parameters
    ----------
    names : sequence of str
        The name of each field that a filter can test, such as "coicop".
    fields_of : callable
        Returns a row's fields, in the order of ``names``. By default they are the row's cells.
    """
    plain_names = [normalised(name) for name in names]
    for name, wanted in options.filters.items():
        if normalised(name) not in plain_names:
            hint = suggestion(name, [known for known in names if known])
            raise OptionError(
                f"nothing is called {name!r}; {hint}", "correct the filter", option="where"
            )
        position = plain_names.index(normalised(name))

        kept = []
        values_seen = []
        for row in rows:
            fields = fields_of(row)
            value = str(fields[position]) if position < len(fields) else ""
            values_seen.append(value)
            if normalised(value) == normalised(wanted):
                kept.append(row)
        if not kept:
            distinct_values = list(dict.fromkeys(values_seen))
            hint = suggestion(wanted, distinct_values[:_MOST_VALUES_SHOWN])
            problem = f"no row has {name} = {wanted}; {hint}"
            raise OptionError(problem, "correct the filter", option="where")
        rows = kept
    return rows


def _names_in(row: Row) -> list[str]:
    """Return a row's filled cells with normalised case and spacing, to compare two headers."""
    return [normalised(cell) for cell in row.cells if cell != ""]


def _cells_beside_date(row: Row, date_position: int) -> list[Cell]:
    """Return a row's filled cells, without the one in the column of dates."""
    cells = []
    for position, cell in enumerate(row.cells):
        if position != date_position and cell != "":
            cells.append(cell)
    return cells


def _label_of(row: Row, date_position: int) -> str:
    """Return a row's text in the column of dates, or else a cell like "Total", or else ""."""
    date_text = row.text(date_position)
    if date_text:
        return date_text
    for cell in row.cells:
        if _SUMMARY_LABEL.fullmatch(str(cell)):
            return str(cell)
    return ""


def _kind_of_row(
    row: Row, label: str, date_position: int, header_names: list[str]
) -> Literal["data", "header", "total", "footnote"]:
    """Classify a row below a table's header. ``label`` is its date, or what stands in that place.

    A row with numbers and a misspelt date counts as data, so that the date parser reports it later.
    """
    if is_date(label):
        return "data"
    if _names_in(row) == header_names:
        return "header"
    if _SUMMARY_LABEL.fullmatch(label):
        return "total"
    cells = _cells_beside_date(row, date_position)
    if any(map(is_number, cells)):
        return "data"
    series_count = len(header_names) - 1  # one name heads the dates
    has_text_for_every_series = 0 < series_count <= len(cells)
    return "header" if has_text_for_every_series else "footnote"


def first_table(
    rows: list[Row], header: Header, date_position: int
) -> tuple[list[Row], list[Note]]:
    """Return the data rows of the first table in ``rows``, and doubts about what was left out.

    Totals and footnotes are skipped. So is a row like "#VALUE!,2.5" above the data, with a doubt.

    A new header among the rows normally starts a second table, and reading stops there. Reading
    continues in two cases:

    - The new header has the same names as ``header``, and the next date has not been seen yet. This
      is just a page break.
    - The frequency changes at the new header, as from years to months. `of_finest_frequency`
      separates the frequencies later.
    """
    names = _names_in(header.main)
    body: list[Row] = []
    doubts = []
    seen_dates = set()
    new_header = None  # a header that was met since the last row of data

    for row in rows:
        label = _label_of(row, date_position)
        # The Bank of England's sheets begin with a date that failed to compute: "#VALUE!,2.5".
        if label.startswith("#") and not body:
            doubts.append(doubt(f"Line {row.line} has {label} for a date, and was left out."))
            continue

        kind = _kind_of_row(row, label, date_position, names)
        if kind == "header":
            new_header = row
        if kind != "data":
            continue

        # The first row of data below a new header may belong to a second table.
        if new_header is not None and body:
            previous_date = body[-1].text(date_position)
            same_frequency = period_in_months(label) == period_in_months(previous_date)
            is_page_break = _names_in(new_header) == names and label not in seen_dates
            if same_frequency and not is_page_break:
                line = new_header.line
                doubts.append(doubt(f"Another table starts on line {line}, and was left out."))
                break
        new_header = None
        body.append(row)
        seen_dates.add(label)
    return body, doubts


def of_finest_frequency(dates: Sequence[str]) -> tuple[list[int], list[Note]]:
    """Return the indices of the dates with the highest frequency, and a note if others are dropped.

    The UK's statistics office puts years ("2020"), quarters ("2020 Q4") and months ("2020 DEC") in
    one column. Only the months are then kept. A text that is not a date is kept too, so that the
    date parser reports it later.
    """
    not_a_date = 0  # what `period_in_months` returns for such a text
    months_per_period = [period_in_months(date) for date in dates]
    shortest = min(set(months_per_period) - {not_a_date}, default=1)
    kept = []
    for index, months in enumerate(months_per_period):
        if months in (not_a_date, shortest):
            kept.append(index)
    left_out_count = len(dates) - len(kept)
    if left_out_count:
        return kept, [Note(f"{left_out_count} figures for longer periods were left out.")]
    return kept, []


def _filled_width(row: Row) -> int:
    """Return the number of cells up to and including the last one that is not empty."""
    filled_positions = [position for position, cell in enumerate(row.cells) if cell != ""]
    return max(filled_positions) + 1


def check_no_long_rows(body: list[Row], header: Header) -> None:
    """Refuse a row that has a value to the right of the header's last column.

    One cause is an unquoted decimal comma in a comma-separated file: 6,45 becomes two cells.
    """
    width = max(map(_filled_width, header.rows))
    for row in body:
        if any(cell != "" for cell in row.cells[width:]):
            raise ValueError(
                f"line {row.line} has more cells than the header on line {header.main.line}: name "
                "every column, and quote numbers that hold the delimiter"
            )


def _damaged_row(grid: Grid, body: list[Row], short_indices: list[int]) -> Row | None:
    """Return a short row that has probably lost a cell, or None if the short rows look harmless.

    A short row has fewer cells than the header. That is harmless if the publisher omits the empty
    cells at the end of a row.

    Parameters
    ----------
    short_indices : list of int
        The indices in ``body`` of all the short rows.
    """
    # Harmless short rows come in runs, or at the start or end of the table. So a short row between
    # two complete rows is suspect, provided that the table has at most two short rows.
    if len(short_indices) <= 2:
        for index in short_indices:
            is_interior = 0 < index < len(body) - 1
            if is_interior and index - 1 not in short_indices and index + 1 not in short_indices:
                return body[index]
    # A download that was cut off is `unfinished`: it ends in the middle of its last line.
    if len(short_indices) == 1 and grid.unfinished and body[short_indices[0]] is grid.rows[-1]:
        return grid.rows[-1]
    return None


def review_short_rows(grid: Grid, body: list[Row], header: Header) -> list[Note]:
    """Return a note if rows have fewer cells than the header, or refuse one that looks damaged.

    Some publishers, such as the ECB, omit the empty cells at the end of a row. Under the header
    "Date,A,B", the row "2021-01,101.2" then has a gap for B. A row of one cell is not counted.
    """
    if not grid.delimiter:  # in a workbook every cell keeps its place
        return []
    width = _filled_width(header.main)
    short_indices = []
    for index, row in enumerate(body):
        if 1 < len(row.cells) < width:
            short_indices.append(index)
    if not short_indices:
        return []
    damaged = _damaged_row(grid, body, short_indices)
    if damaged is not None:
        raise ValueError(
            f"line {damaged.line} has {len(damaged.cells)} cells under {width} column names, so "
            "its values cannot be placed: give every gap an empty cell"
        )
    return [Note(f"{len(short_indices)} rows stop short, and their last columns count as gaps.")]
