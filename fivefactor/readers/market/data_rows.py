"""Deciding which of the rows below a header are the data to read."""

import re
from collections.abc import Callable, Sequence

from ...support.checks import OptionError, suggestion
from ...support.notes import Note, doubt
from ..grid.cells import Cell, Grid, Row
from ..grid.dates import is_date, months_in
from ..grid.numbers import is_number
from ..grid.options import Options, plain
from .headers import Header

# The label of a row that sums up the others, such as "Average" or "Grand total:".
_SUMMARY_LABEL = re.compile(r"(?i)(grand )?(total|sum|average|avg|mean|median|min|max|count)\w*:?")
# The most values that an error lists when a filter matches none.
_MOST_VALUES_SHOWN = 30


def _all_cells(row: Row) -> Sequence[Cell]:
    """Return the fields that a filter can test in an ordinary table: the row's cells."""
    return row.cells


def apply_filters(
    rows: list[Row],
    names: Sequence[str],
    options: Options,
    fields_of: Callable[[Row], Sequence[Cell]] = _all_cells,
) -> list[Row]:
    """Return the rows that pass all the user's ``where`` filters, such as ``coicop=CP00``.

    ``fields_of`` gives the fields of a row that a filter can test, and ``names`` their names.
    """
    plain_names = [plain(name) for name in names]
    for name, wanted in options.filters.items():
        if plain(name) not in plain_names:
            hint = suggestion(name, [known for known in names if known])
            raise OptionError(f"nothing is called {name!r}; {hint}", "correct the filter", "where")
        position = plain_names.index(plain(name))

        kept = []
        values = []
        for row in rows:
            fields = fields_of(row)
            value = str(fields[position]) if position < len(fields) else ""
            values.append(value)
            if plain(value) == plain(wanted):
                kept.append(row)
        if not kept:
            distinct_values = list(dict.fromkeys(values))
            hint = suggestion(wanted, distinct_values[:_MOST_VALUES_SHOWN])
            problem = f"no row has {name} = {wanted}; {hint}"
            raise OptionError(problem, "correct the filter", "where")
        rows = kept
    return rows


def _names_in(row: Row) -> list[str]:
    """Return a row's filled cells, in the form in which headers are compared."""
    return [plain(cell) for cell in row.cells if cell != ""]


def _summary_label_among(cells: list[Cell]) -> str:
    """Return the first cell that is a word like "Total", or else an empty text."""
    for cell in cells:
        if _SUMMARY_LABEL.fullmatch(str(cell)):
            return str(cell)
    return ""


def first_table(
    rows: list[Row], header: Header, date_position: int
) -> tuple[list[Row], list[Note]]:
    """Return the ``rows`` that may be data, down to where another table starts, and any doubts.

    A row is data if it has a date. So is any other row with a number, unless it is a total: its
    bad date is then refused later, and the row is not lost in silence. Footnotes are passed over.

    A further header starts another table if it has other names, or if the date below it has been
    seen before. A header that is only repeated, as after a page break, starts none. Nor does one
    over dates of another frequency, because `of_finest_frequency` sorts those out.
    """
    names = _names_in(header.main)
    series_count = len(names) - 1
    body: list[Row] = []
    doubts = []
    seen_labels = set()
    further_header = None  # one that stands between the last row of data and this row

    for row in rows:
        values = [cell for i, cell in enumerate(row.cells) if i != date_position and cell != ""]
        label = row.text(date_position)
        if not label:
            label = _summary_label_among(values)

        # The Bank of England's sheets begin with a date that failed to compute: "#VALUE!,2.5".
        if label.startswith("#") and not body:
            doubts.append(doubt(f"Line {row.line} has {label} for a date, and was left out."))
            continue

        if not is_date(label):
            if _names_in(row) == names:
                further_header = row
                continue
            if _SUMMARY_LABEL.fullmatch(label):
                continue
            if not any(map(is_number, values)):
                # Words over every series are a header. Fewer are a footnote.
                if 0 < series_count <= len(values):
                    further_header = row
                continue

        if further_header is not None and body:
            same_frequency = months_in(label) == months_in(body[-1].text(date_position))
            continues_table = _names_in(further_header) == names and label not in seen_labels
            if same_frequency and not continues_table:
                line = further_header.line
                doubts.append(doubt(f"Another table starts on line {line}, and was left out."))
                break
        further_header = None
        body.append(row)
        seen_labels.add(label)
    return body, doubts


def of_finest_frequency(dates: Sequence[str]) -> tuple[list[int], list[Note]]:
    """Return the indices of the dates that name the shortest period, and a note of the others.

    The ONS stacks years, quarters and months in one column: "2020 / 2020 Q4 / 2020 DEC". A text
    that is no date is kept, so that it is refused when the dates are parsed.
    """
    lengths = [months_in(date) for date in dates]  # 0 for a text that is no date
    shortest = min(set(lengths) - {0}, default=1)
    kept = [index for index, length in enumerate(lengths) if length in (0, shortest)]
    left_out = len(dates) - len(kept)
    if left_out:
        return kept, [Note(f"{left_out} figures for longer periods were left out.")]
    return kept, []


def _filled_width(row: Row) -> int:
    """Return the number of cells up to and including the last one that is filled."""
    return max(position + 1 for position, cell in enumerate(row.cells) if cell != "")


def check_no_long_rows(body: list[Row], header: Header) -> None:
    """Refuse a row with a value beyond the header, as an unquoted 6,45 among commas gives."""
    width = max(map(_filled_width, header.rows))
    for row in body:
        if any(cell != "" for cell in row.cells[width:]):
            raise ValueError(
                f"line {row.line} has more cells than the header on line {header.main.line}: name "
                "every column, and quote numbers that hold the delimiter"
            )


def _damaged_row(grid: Grid, body: list[Row], short: list[int]) -> Row | None:
    """Return a short row that has more likely lost a cell than left off its last gaps, if any.

    ``short`` has the indices in ``body`` of all the short rows.
    """
    # Rows that leave off their gaps come in runs, or at the start or end of a series.
    if len(short) <= 2:
        for index in short:
            is_inside = 0 < index < len(body) - 1
            if is_inside and index - 1 not in short and index + 1 not in short:
                return body[index]
    # A download that was cut off ends inside its last row.
    if len(short) == 1 and grid.unfinished and body[short[0]] is grid.rows[-1]:
        return grid.rows[-1]
    return None


def review_short_rows(grid: Grid, body: list[Row], header: Header) -> list[Note]:
    """Return a note if rows have fewer cells than the header, or refuse one that looks damaged.

    Some publishers, such as the ECB, leave off a row's last gaps: "Date,A,B / 2021-01,101.2".
    """
    if not grid.delimiter:  # in a workbook every cell keeps its place
        return []
    width = _filled_width(header.main)
    short = [index for index, row in enumerate(body) if 1 < len(row.cells) < width]
    if not short:
        return []
    damaged = _damaged_row(grid, body, short)
    if damaged is not None:
        raise ValueError(
            f"line {damaged.line} has {len(damaged.cells)} cells under {width} column names, so "
            "its values cannot be placed: give every gap an empty cell"
        )
    return [Note(f"{len(short)} rows stop short, and their last columns count as gaps.")]
