"""Finding the column of dates, and the names above the columns."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ...support.checks import OptionError, suggestion
from ..grid.cells import Grid, Row
from ..grid.dates import from_serial, from_year_dot_month, is_date, is_year, parse_dates
from ..grid.months import month_number
from ..grid.numbers import is_gap, is_number, looks_numeric
from ..grid.options import plain
from .tenors import MATURITY, UNIT

_DATE = re.compile(r"(?i).*(date|dato|datum)|day|month|year|tid|zeit|time|(time[ _])?period")
# Columns of dates that are about the download, not about the observation.
_STAMP = re.compile(r"(?i)update|release|realtime|vintage|modified|revision")
_UNITS = re.compile(r"(?i)[(\[]?(-|%|% p\.?a\.?|percent|per cent|pct|index|units?)[)\]]?")
_ABOUT = re.compile(
    r"(?i):$|unit|einheit|de[cz]imal|multipl|scale|base|note|[ck]omment|source|quelle|update"
    r"|release|stand |currency|ticker|format|dimension"
)
_YEAR, _MONTH = re.compile(r"(?i)year|jahr|år|année"), re.compile(r"(?i)month|period|monat|mois")


def _rewrite(rows: list[Row], column: int, texts: list[str]) -> None:
    for row, text in zip(rows, texts, strict=True):
        if column < len(row.cells) and text != row.text(column):  # a stored number stays one
            row.cells[column] = text


def _join_year_and_month(rows: list[Row]) -> int | None:
    """Write dates into a column of months that has a column of years beside it."""
    for n, row in enumerate(rows[:50]):
        texts = [str(cell) for cell in row.cells]
        year, month = ([i for i, t in enumerate(texts) if p.fullmatch(t)] for p in (_YEAR, _MONTH))
        if year and month:
            dates = []
            for below in rows[n + 1 :]:
                name, date = below.text(month[0]), below.text(year[0])
                number = re.fullmatch(r"M?(\d\d?)", name)
                # The BLS calls the year's average M13.
                if name != "M13":
                    date += f"-{number[1] if number else month_number(name) or name}"
                dates.append(date)
            _rewrite(rows[n + 1 :], month[0], dates)
            return month[0]
    return None


def join_years_over_months(rows: list[Row]) -> None:
    """Write dates into a row of months' names that has its years in the row above."""
    for upper, row in pairwise(rows[:50]):
        months = {i: m for i, cell in enumerate(row.cells) if (m := month_number(str(cell)))}
        years = {i: upper.text(i) for i in months if is_year(upper.text(i))}
        if len(months) > 1 and min(months) in years:
            for i, month in months.items():
                row.cells[i] = f"{years[max(j for j in years if j <= i)]}-{month:02}"


def _spell_out(grid: Grid, column: int, named: bool) -> None:
    """Turn numbers that can be dates only under a date's header, or at the far left, into dates."""
    texts = [row.text(column) for row in grid.rows]
    headers = [i for i, text in enumerate(texts[:50]) if _DATE.fullmatch(text)]
    if any(map(is_date, texts[headers[-1] if headers else 0 : 100])):
        return
    if named or headers or column == 0:
        texts = from_year_dot_month(texts)
    if named or headers:
        texts = [from_serial(text, grid.from_1904) for text in texts]
    if named or headers or column == 0:
        _rewrite(grid.rows, column, texts)


def date_column(grid: Grid, asked: str | None) -> int | None:
    """The column whose cells are mostly dates, or None if dates do not run down the file."""
    rows = grid.rows
    sample, top = rows[:: len(rows) // 300 + 1], rows[:50]
    numeric = sum(any(map(is_number, row.cells)) for row in sample)
    if not numeric:
        raise ValueError(
            "it has no numbers: it needs a header, then rows of a date or a maturity and its "
            "values, with one plain number in each cell"
        )
    columns = list(range(min(max(len(row.cells) for row in sample), 500)))
    if asked is not None:
        columns = [i for i in columns if any(plain(row.at(i)) == plain(asked) for row in top)]
        if not columns:
            names = [str(cell) for row in top[:1] for cell in row.cells]
            raise OptionError(
                f"no column is {asked!r}; {suggestion(asked, names)}",
                "name the dates",
                "date_column",
            )
    ranks = {}
    for i in columns:
        _spell_out(grid, i, asked is not None)
        texts = [row.text(i) for row in sample]
        dates = [text for text in texts if is_date(text)]
        # Rows of bare years may be another block of the same column.
        if dates and 2 * (len(dates) + sum(map(is_year, texts))) >= numeric:
            is_stamp = any(
                _STAMP.search(row.text(i)) for row in top if not any(map(is_number, row.cells))
            )
            ranks[i] = (len(set(dates)) == 1, is_stamp, i)
    if ranks and not (min(ranks.values())[0] and len(dates_in_row(rows)) > 2):
        return min(ranks, key=ranks.__getitem__)
    return _join_year_and_month(rows) if asked is None else None


def dates_in_row(rows: list[Row]) -> list[int]:
    """Where the dates stand in the first row near the top that is mostly dates."""
    for row in rows[:50]:
        found = [i for i, cell in enumerate(row.cells) if is_date(str(cell))]
        if len(found) > 2:
            return found
    return []


def year_column(grid: Grid) -> int | None:
    """The first column that is mostly bare years, and is headed so or at the far left."""
    numeric = [row for row in grid.rows[:300] if any(map(is_number, row.cells))]
    headed = [
        i for row in grid.rows[:50] for i, c in enumerate(row.cells) if _YEAR.fullmatch(str(c))
    ]
    mostly = (
        i
        for i in (*headed, 0, 1, 2)
        if 2 * sum(is_year(row.text(i).removesuffix(".0")) for row in numeric) > len(numeric)
    )
    return next(mostly, None)


@dataclass(frozen=True)
class Header:
    """The rows above the data. ``main`` names the columns, and the others describe them."""

    main: Row
    rows: list[Row]
    #: The index, among the grid's rows, of the first with data.
    end: int


def find_header(rows: list[Row], when: int) -> Header:
    def others(row: Row) -> list[str]:
        return [str(cell) for i, cell in enumerate(row.cells) if i != when and cell != ""]

    def is_data(row: Row) -> bool:
        label, cells = row.text(when), others(row)
        has_values = any(looks_numeric(cell) or is_gap(cell) for cell in cells)
        return (is_date(label) or is_year(label)) and has_values

    end = next((n for n, row in enumerate(rows) if is_data(row)), None)
    if end is None:
        raise ValueError("no row has both a date and a number")
    above = [row for row in rows[:end] if others(row) and not is_date(row.text(when))]
    # A date that a spreadsheet failed to compute heads no columns.
    above = [row for row in above if not row.text(when).startswith("#")]
    if not above:
        raise ValueError(f"there is no header above line {rows[end].line}: add column names")
    sample = rows[end :: (len(rows) - end) // 100 + 1]
    valued = {i for row in sample for i, c in enumerate(row.cells) if i != when and is_number(c)}

    def names_all(row: Row) -> bool:
        names = {plain(row.at(i)) for i in valued}
        is_units = all(_UNITS.fullmatch(cell) for cell in others(row)) and not row.text(when)
        return len(names - {""}) == len(valued) and not (is_units and row is not above[0])

    def is_numbers(row: Row) -> bool:
        return all(map(is_number, others(row)))

    full = [row for row in above if names_all(row)] or above[-1:]
    # Maturities can head the columns as bare numbers, but a row of names has the better claim.
    worded = [row for row in full if not is_numbers(row)]
    worded = (
        worded if len(valued) > 1 or not is_numbers(full[-1]) or _is_about(full[-1], when) else []
    )
    named = [row for row in full if _DATE.fullmatch(row.text(when)) and not _is_about(row, when)]
    choice = named or [row for row in worded if not row.text(when)] or worded
    headed = [r for r in full if MATURITY.search(r.text(when)) or UNIT.match(r.text(when))]
    choice = choice or headed or full[:1]
    # In a list of facts about a series, such as the ONS's, its title comes first.
    main = choice[0] if _is_about(choice[-1], when) and len(valued) == 1 else choice[-1]
    last_words = max(row.line for row in above if row is main or not is_numbers(row))
    for row in above:
        is_stray = row.line > last_words and not _is_about(row, when)
        if is_numbers(row) and (is_stray or (row is main and re.search(r"\d", row.text(when)))):
            parse_dates([(row.line, row.text(when))], None)  # it is a first row with a bad date
    # Rows with dates but no values yet belong to the data.
    return Header(main, above, next(n for n, row in enumerate(rows) if row is above[-1]) + 1)


def _is_about(row: Row, when: int) -> bool:
    return bool(_ABOUT.search(row.text(when)))
