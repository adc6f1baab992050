"""Long tables, such as SDMX's, which have a row for each series and date.

In "geo,TIME_PERIOD,OBS_VALUE / DK,2021-01,101.2 / SE,2021-01,99.8" the column ``geo`` is a *key*:
it tells which series a row belongs to.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from ..grid.columns import VALUE, Column
from .tenors import MATURITY_WORD

# The name of a column that is about one observation and so is no key, such as "OBS_STATUS".
_ATTRIBUTE_NAME = re.compile(r"(?i)^obs_|flag|status|note|comment|update")
# With no column named like "Value", a long table has at most this many distinct dates per row.
# Fewer repeats than that are taken for mistakes in an ordinary table.
_MOST_DATES_PER_ROW = 0.75


def is_value_column(column: Column) -> bool:
    """Return whether a column is named as a long table names its values, such as "OBS_VALUE"."""
    return bool(VALUE.fullmatch(column.name))


def is_descriptive(column: Column) -> bool:
    """Return whether a column says what its rows are about: it holds words, or maturities."""
    return column.is_text or bool(MATURITY_WORD.search(column.name))


def key_columns(columns: list[Column], dates: list[str]) -> list[Column]:
    """Return the columns that tell apart rows with the same date. Only a long table has any.

    They are taken from the left, each only if it tells more rows apart than those before it.
    ``dates`` has the text of each row's date.
    """
    has_value_column = any(map(is_value_column, columns))
    distinct_rows = len(set(dates))
    if has_value_column:
        is_long = distinct_rows < len(dates)
    else:
        is_long = distinct_rows <= _MOST_DATES_PER_ROW * len(dates)
    if not is_long:
        return []

    keys = []
    # For each row, its date and its cells in the keys that have been found so far.
    identities: list[tuple[object, ...]] = [(date,) for date in dates]
    for column in columns:
        if is_value_column(column) or _ATTRIBUTE_NAME.search(column.name):
            continue
        # Other numbers can be keys only if the values are known to be elsewhere.
        if not (has_value_column or is_descriptive(column)):
            continue
        extended = [(*known, cell) for known, cell in zip(identities, column.cells, strict=True)]
        distinct_with_column = len(set(extended))
        if distinct_with_column > distinct_rows:
            keys.append(column)
            identities = extended
            distinct_rows = distinct_with_column
    return keys


def constant_labels(columns: list[Column], rows: Sequence[int]) -> tuple[tuple[str, str], ...]:
    """Return the name and the text of each column that has the same text in all these ``rows``."""
    labels = []
    for column in columns:
        first = column.cells[rows[0]]
        if first != "" and all(column.cells[row] == first for row in rows):
            labels.append((column.name, str(first)))
    return tuple(labels)


def _columns_of_values(columns: list[Column], keys: list[Column]) -> list[Column]:
    """Return the columns named like "Value", or else all that hold numbers and are no keys."""
    named = list(filter(is_value_column, columns))
    if named:
        return named
    found = []
    for column in columns:
        if column not in keys and column.filled and not column.is_text:
            found.append(column)
    return found


def unstack(columns: list[Column], keys: list[Column]) -> list[Column]:
    """Return a column for each series of a long table.

    A series is named by its keys, as in "M,DK", and labelled with all that is constant in its rows.
    """
    value_columns = _columns_of_values(columns, keys)
    other_columns = [column for column in columns if column not in value_columns]

    rows_by_series = defaultdict(list)
    key_cells_by_row = zip(*(key.cells for key in keys), strict=True)
    for row, key_cells in enumerate(key_cells_by_row):
        series_name = ",".join(map(str, key_cells))
        rows_by_series[series_name].append(row)

    unstacked = []
    for series_name, rows in rows_by_series.items():
        labels = constant_labels(other_columns, rows)
        for column in value_columns:
            name = f"{series_name} {column.name}" if len(value_columns) > 1 else series_name
            stamps = [column.stamps[row] for row in rows]
            cells = [column.cells[row] for row in rows]
            unstacked.append(Column(name, stamps, cells, labels=(*labels, ("", column.name))))
    return unstacked
