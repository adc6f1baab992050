"""The public reader of a grid of swaption volatilities, such as::

    Expiry,1Y,10Y
    6M,62,71
    5Y,80,75

A *period* is a length of time such as "6M", and `years_in` converts one to years, or else gives
None. The periods *across* are in the header. The periods *down* are the rows' *labels*. One side
has the options' expiries, and the other the tenors of the underlying swaps. A *position* is the
index of a cell in its row, and ``label_position`` is that of the labels. A *doubt* is a note to the
user that is also issued as a warning.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ...support.checks import OptionError
from ...support.disk import FileName, errors_prefixed_with
from ...support.extras import extra
from ...support.notes import OPTION_NAME, Note, doubt
from ..grid.cells import Grid, Row
from ..grid.columns import Column, Layout, warn_and_list_notes
from ..grid.open_file import open_grid
from ..grid.options import SKIP_ADVICE, Options, check_optional_choice
from ..grid.parsing import parse_columns
from ..grid.undated_tables import stacked_tables, transposed
from .date_columns import has_number
from .tenors import years_in

_TRADING_DAYS_PER_YEAR = 252
# What one of each unit is, as a decimal volatility a year.
_UNITS = {
    "bp": 1e-4,
    "bp-day": 1e-4 * _TRADING_DAYS_PER_YEAR**0.5,
    "percent": 0.01,
    "decimal": 1.0,
}
# Converted volatilities are rounded to this many decimals, so that 75 bp is exactly 0.0075.
_DECIMALS = 15
# Normal volatilities outside 10 to 500 bp a year are more likely in another unit.
_LOWEST_USUAL = 0.001
_HIGHEST_USUAL = 0.05
# The rows' labels are looked for in this many columns.
_MOST_COLUMNS = 20

# Words for the two sides of a grid, as in the corner "Option\Tenor".
_EXPIRY_WORD = re.compile(r"(?i)expir|option")
_TENOR_WORD = re.compile(r"(?i)tenor|swap\b|tail|underlying")
# Titles, in lower case, such as "black volatilities" and "bp per day".
_SAYS_LOGNORMAL = re.compile(r"\bblack\b|log-?normal")
_SAYS_DAILY = re.compile(r"(/|per |a )day|daily")


def read_swaptions(
    path: FileName,
    unit: Literal["bp", "bp-day", "percent", "decimal"] | None = None,
    *,
    expiries: Literal["down", "across"] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
) -> Any:
    """Read a grid of normal volatilities, labelled like ``1M`` and ``10Y``, for `fit_swaptions`.

    Parameters
    ----------
    unit : {"bp", "bp-day", "percent", "decimal"}
        Basis points a year, basis points a day (with 252 days in a year), percent a year, or
        decimals a year. It is required unless every quote has a percent sign.
    expiries : {"down", "across"}, optional
        The direction in which the expiries run. The default is down, but if the labels suggest
        across, an error asks for this keyword.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    DataFrame
        Decimals a year, with expiries down and tenors across, both in years. Its ``attrs`` say what
        was read and what was left out.

    Examples
    --------
    >>> _ = open("vols.csv", "w").write("Expiry,1Y,10Y\\n6M,62,71\\n5Y,80,75\\n")
    >>> ff.read_swaptions("vols.csv", "bp").loc[5, 10].item()
    0.0075
    """
    check_optional_choice("unit", unit, _UNITS)
    check_optional_choice("expiries", expiries, ("down", "across"))
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    with errors_prefixed_with(path):
        grid = open_grid(path, options)
        table = _find_table(grid.rows)
        columns, left_out = _columns_of_quotes(table)
        down, across = _periods_of_sides(table, columns)
        volatilities = _read_volatilities(grid, columns, down, across, unit, options)
        if expiries is None:
            _check_expiries_run_down(table.header, down, across)
    if expiries == "across":
        volatilities = volatilities.T

    notes = list(grid.notes)
    if left_out:  # rows and columns whose labels are not periods
        notes.append(doubt(f"Left out, as no periods like 1M or 10Y: {', '.join(left_out)}."))
    # Two things can contradict `unit`: a title such as "bp per day", and the size of the quotes.
    median = volatilities.stack().median()
    notes.extend(_doubts_about_unit(_text_around_quotes(grid, table), unit, median))

    volatilities = volatilities.sort_index(axis=0).sort_index(axis=1)
    volatilities = volatilities.rename_axis(index="expiry", columns="tenor")
    volatilities.attrs = {
        "file": str(path),
        "columns": tuple(column.name for column in columns),
        "conversion": f"normal volatilities in {unit or 'percent'}",
        "notes": warn_and_list_notes(path, notes),
    }
    return volatilities


@dataclass(frozen=True)
class _Table:
    """Where the grid of volatilities stands in its sheet."""

    #: The row with the periods across. If there is none, this is an empty row.
    header: Row
    #: Every row with numbers, and any subtitles among them.
    body: list[Row]
    #: The position in each row of its label, which is the period down.
    label_position: int


def _count_periods_down(rows: list[Row], position: int) -> int:
    """Count the rows that have a period, such as "6M", at ``position``."""
    count = 0
    for row in rows:
        if years_in(row.text(position)) is not None:
            count += 1
    return count


def _texts_beside_label(row: Row, label_position: int) -> list[str]:
    """Return the texts of a row's cells, without its label."""
    texts = []
    for position, cell in enumerate(row.cells):
        if position != label_position:
            texts.append(str(cell))
    return texts


def _count_periods_across(row: Row, label_position: int) -> int:
    """Count the periods longer than zero, such as "10Y", that a row has beside its label."""
    count = 0
    for text in _texts_beside_label(row, label_position):
        if years_in(text):
            count += 1
    return count


def _is_data(row: Row, label_position: int) -> bool:
    """Return whether a row has volatility quotes, and so is not a title or a header.

    Any row with a number counts. So does a row whose quotes are all malformed, as in
    "5Y,62*,60/61", so that parsing it raises an error and it is not silently dropped.
    """
    if has_number(row):
        return True
    if not years_in(row.text(label_position)):
        return False
    looks_like_header = _count_periods_across(row, label_position) > 0
    if looks_like_header:
        return False
    # A malformed quote is recognised by starting with a digit.
    return any(text[:1].isdigit() for text in _texts_beside_label(row, label_position))


def _find_table(rows: list[Row]) -> _Table:
    """Find a sheet's grid of volatilities: its header, its data rows and its column of labels.

    A *period* is a text such as "6M". The labels are in the column with the most periods. The
    header is the row with the most periods above the data. If there is none, the header is an empty
    row, and `_columns_of_quotes` refuses the sheet.

    A second header is an error, unless it is an exact repeat that stands alone between two rows of
    data. Such a repeat is taken for a page break, and dropped.
    """
    label_position = max(range(_MOST_COLUMNS), key=partial(_count_periods_down, rows))
    is_data = partial(_is_data, label_position=label_position)
    count_periods = partial(_count_periods_across, label_position=label_position)

    possible_headers = []
    body = []
    # Each section is a run of data rows (`body`) with the titles and headers `above` it.
    for section in stacked_tables(rows, is_data):
        for row in section.above:
            if count_periods(row) > 0:
                possible_headers.append(row)
        body.extend(section.body)

    empty_row = Row(line=0, cells=[])
    header = max(possible_headers, key=count_periods, default=empty_row)
    # It takes two periods to make a second header, because a title like "EUR 6M swaptions" has one.
    for row in possible_headers:
        if row is not header and count_periods(row) > 1:
            raise ValueError(f"lines {header.line} and {row.line} each start a grid: keep one")
    # `stacked_tables` starts no section at a page break, but leaves the repeated header in `body`.
    body = [row for row in body if row.cells != header.cells]
    return _Table(header, body, label_position)


def _columns_of_quotes(table: _Table) -> tuple[list[Column], list[str]]:
    """Return the grid's columns of quotes, and the names of any rows and columns left out.

    A row is kept if its label is a period, such as "6M", and a column if its heading is a period.
    A title with a number, such as "Notional,100", is in ``table.body`` too. So a row must also lie
    below the header.

    Each `Column` has ``stamps``: for each cell, the line number and the label of its row.
    """
    quote_rows = []
    stamps = []
    left_out = []
    for row in table.body:
        label = row.text(table.label_position)
        if row.line > table.header.line and years_in(label):
            quote_rows.append(row)
            stamps.append((row.line, label))
        else:
            left_out.append(label or f"line {row.line}")

    columns = []
    # `transposed` returns each column of the sheet as a `Row` of cells.
    for position, sheet_column in enumerate(transposed(quote_rows)):
        heading = table.header.text(position)
        if position != table.label_position and years_in(heading):
            columns.append(Column(heading, stamps, sheet_column.cells))
        elif has_number(sheet_column):
            left_out.append(table.header.name(position))
    if not columns:
        raise ValueError(
            "it has no grid: give a row for each expiry and a column for each tenor, labelled like "
            "1M and 10Y"
        )
    return columns, left_out


def _periods_of_sides(table: _Table, columns: list[Column]) -> tuple[list[float], list[float]]:
    """Return the periods down and across the grid, in years, and refuse one that is repeated."""
    down = []
    # Every column has the same `stamps`: the line number and the label of each row.
    for line, label in columns[0].stamps:
        years = years_in(label)
        assert years is not None  # only rows and columns with a period were taken
        if years in down:
            raise OptionError(f"line {line} repeats {label}", SKIP_ADVICE, option="skip")
        down.append(years)

    across = []
    for column in columns:
        years = years_in(column.name)
        assert years is not None
        if years in across:
            raise ValueError(f"line {table.header.line} has a period twice: keep one grid")
        across.append(years)
    return down, across


def _read_volatilities(
    grid: Grid,
    columns: list[Column],
    down: list[float],
    across: list[float],
    unit: str | None,
    options: Options,
) -> Any:
    """Return a DataFrame of yearly volatilities as decimals, oriented as in the file.

    Parameters
    ----------
    down, across : list of float
        The periods of the rows and of the columns, in years. They become the index and columns.
    unit : str or None
        The user's unit, for the cells that have no percent sign.
    """
    with extra("files"):
        import pandas as pd
    layout = Layout(grid, "a grid", columns)
    values = []
    percent_signs = []
    for parsed_column in parse_columns(layout, columns, options):
        # Each cell has become a pair: its value as written, and 1 if it has a percent sign.
        values.append(parsed_column[:, 0])
        percent_signs.append(parsed_column[:, 1] == 1)
    # The lists have an entry for each of the file's columns, so transpose them.
    written = pd.DataFrame(values, index=across, columns=down).T
    has_percent_sign = pd.DataFrame(percent_signs, index=across, columns=down).T

    needs_unit = written.notna() & ~has_percent_sign
    if unit is None and needs_unit.any(axis=None):
        remedy = f"say which of {', '.join(_UNITS)}"
        raise OptionError("its numbers can be in several units", remedy, option="unit")
    # Scale by the user's unit, except that a cell with a percent sign is always in percent.
    # If `unit` is None, every number has a percent sign, as checked above.
    scaled = written * _UNITS[unit or "percent"]
    unrounded = scaled.mask(has_percent_sign, written / 100)
    # Rounding removes floating-point noise, so that 75 bp is exactly 0.0075.
    volatilities = unrounded.round(_DECIMALS)
    if (volatilities < 0).any(axis=None):
        raise ValueError("it has a negative volatility: give levels, not changes or spreads")
    return volatilities


def _names_tenors_first(header: Row) -> bool:
    """Return whether the header's corner says that the tenors, and not the expiries, run down.

    The corner is the header's text other than periods, such as "Tenor/Expiry". The side that it
    mentions first is taken to run down. So "Tenor/Expiry" and plain "Tenor" both give True.
    """
    corner = " ".join(text for text in header.filled if not years_in(text))
    tenor_word = _TENOR_WORD.search(corner)
    expiry_word = _EXPIRY_WORD.search(corner)
    if tenor_word is None:
        return False
    return expiry_word is None or tenor_word.start() <= expiry_word.start()


def _check_expiries_run_down(header: Row, down: list[float], across: list[float]) -> None:
    """Raise an error if the expiries seem to run across the grid, and not down as assumed.

    ``down`` and ``across`` are the periods of the rows and of the columns, in years.
    """
    # Swaps run for a year or more, so a shorter period across is likely an expiry.
    shortest_is_across = min(across) < 1 and min(across) < min(down)
    if _names_tenors_first(header) or shortest_is_across:
        raise OptionError(
            "its expiries may run across", "say 'down' or 'across'", option="expiries"
        )


def _text_around_quotes(grid: Grid, table: _Table) -> str:
    """Return the sheet's name, titles, header and footnotes as one text, in lower case."""
    texts = [grid.sheet]
    for row in grid.rows:
        if row not in table.body:
            texts.append(row.words)  # the row as one text
    return " ".join(texts).lower()


def _doubts_about_unit(title_text: str, unit: str | None, median: float) -> list[Note]:
    """Return doubts if the quotes may not be normal volatilities in the user's ``unit``.

    Parameters
    ----------
    title_text : str
        The sheet's name, titles, header and footnotes, joined and in lower case.
    median : float
        The median volatility, as a decimal a year. It is checked only if the text raises no doubt.
    """
    doubts = []
    if _SAYS_LOGNORMAL.search(title_text):
        text = "Its title says lognormal, but the model is fitted to normal volatilities."
        doubts.append(doubt(text))
    if unit == "bp" and _SAYS_DAILY.search(title_text):
        template = f"Its title says daily, but it was read as basis points a year ({OPTION_NAME})."
        doubts.append(doubt(template, option="unit"))
    if not doubts and (median < _LOWEST_USUAL or median > _HIGHEST_USUAL):
        template = (
            f"Its median volatility would be {median * 1e4:,.4g} basis points a year: check that "
            f"they are normal volatilities, and their unit ({OPTION_NAME})."
        )
        doubts.append(doubt(template, option="unit"))
    return doubts
