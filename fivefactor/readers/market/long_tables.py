"""Long tables, which have a row for each series and date, as in the SDMX format of statistics::

    geo,TIME_PERIOD,OBS_VALUE
    DK,2021-01,101.2
    SE,2021-01,99.8

Here ``geo`` is a *key* column: it tells which series a row belongs to. ``OBS_VALUE`` is the *value*
column. A `Column` has a ``name``, its ``cells``, and ``stamps`` with each cell's line and date. Its
``labels`` are (heading, text) pairs that describe it, such as ("geo", "DK").
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from ..grid.columns import VALUE, Column
from .tenors import MATURITY_WORD

# The name of a column that is about one observation and so is no key, such as "OBS_STATUS".
_ATTRIBUTE_NAME = re.compile(r"(?i)^obs_|flag|status|note|comment|update")
# With no column named like "Value", a table is long only if distinct dates / rows is at most this.
# Fewer repeats than that are taken for mistakes in an ordinary table.
_HIGHEST_SHARE_OF_DISTINCT_DATES = 0.75


def is_value_column(column: Column) -> bool:
    """Return whether a column has a generic name for values, such as "Value" or "OBS_VALUE"."""
    return bool(VALUE.fullmatch(column.name))


def is_descriptive(column: Column) -> bool:
    """Return whether a column describes its rows: it is mostly text, or named like "Maturity"."""
    return column.is_text or bool(MATURITY_WORD.search(column.name))


def key_columns(columns: list[Column], dates: list[str]) -> list[Column]:
    """Return the key columns of a long table, or an empty list if the table is not long.

    A key, such as a column of countries, tells apart rows that have the same date. Columns are
    tried from left to right. A column becomes a key if it tells apart some rows that the date and
    the earlier keys do not.

    Parameters
    ----------
    dates : list of str
        The text of each row's date.
    """
    has_value_column = any(map(is_value_column, columns))  # named like "Value" or "OBS_VALUE"
    distinct_date_count = len(set(dates))
    if has_value_column:
        is_long = distinct_date_count < len(dates)
    else:
        # A few repeated dates are more likely mistakes in an ordinary table, so many must repeat.
        is_long = distinct_date_count <= _HIGHEST_SHARE_OF_DISTINCT_DATES * len(dates)
    if not is_long:
        return []

    keys = []
    # For each row, its date and its cells in the keys that have been found so far.
    row_ids: list[tuple[object, ...]] = [(date,) for date in dates]
    distinct_id_count = distinct_date_count
    for column in columns:
        # Values are not keys, and nor are attributes of one observation, such as "OBS_STATUS".
        if is_value_column(column) or _ATTRIBUTE_NAME.search(column.name):
            continue
        # Without a named value column, a column of numbers may be the values, so it is not a key.
        may_be_values = not has_value_column and not is_descriptive(column)
        if may_be_values:
            continue
        extended_ids = []
        for row_id, cell in zip(row_ids, column.cells, strict=True):
            extended_ids.append((*row_id, cell))
        extended_count = len(set(extended_ids))
        if extended_count > distinct_id_count:
            keys.append(column)
            row_ids = extended_ids
            distinct_id_count = extended_count
    return keys


def constant_labels(
    columns: list[Column], row_indices: Sequence[int]
) -> tuple[tuple[str, str], ...]:
    """Return a (name, text) pair for each column that has one non-empty text in all these rows.

    If the rows are those of one series, such a text describes the series, as ("unit", "%") does.
    """
    labels = []
    for column in columns:
        first = column.cells[row_indices[0]]
        if first != "" and all(column.cells[index] == first for index in row_indices):
            labels.append((column.name, str(first)))
    return tuple(labels)


def _columns_of_values(columns: list[Column], keys: list[Column]) -> list[Column]:
    """Return the columns named like "Value", or if there are none, all numeric non-key columns."""
    named = list(filter(is_value_column, columns))
    if named:
        return named
    found = []
    for column in columns:
        if column not in keys and column.filled and not column.is_text:
            found.append(column)
    return found


def unstack(columns: list[Column], keys: list[Column]) -> list[Column]:
    """Split a long table into its series, and return a `Column` for each.

    Rows with the same cells in the ``keys`` columns form one series. Those cells are its name, as
    in "M,DK". If the table has several value columns, each gives its own series, such as "M,DK Bid"
    and "M,DK Ask".
    """
    value_columns = _columns_of_values(columns, keys)
    other_columns = [column for column in columns if column not in value_columns]

    row_indices_by_series = defaultdict(list)
    key_cells_by_row = zip(*(key.cells for key in keys), strict=True)
    for index, key_cells in enumerate(key_cells_by_row):
        series_name = ",".join(map(str, key_cells))
        row_indices_by_series[series_name].append(index)

    unstacked = []
    for series_name, row_indices in row_indices_by_series.items():
        # A column with the same text in all these rows describes the series, as a unit does.
        labels = constant_labels(other_columns, row_indices)
        for column in value_columns:
            name = f"{series_name} {column.name}" if len(value_columns) > 1 else series_name
            stamps = [column.stamps[index] for index in row_indices]
            cells = [column.cells[index] for index in row_indices]
            value_label = ("", column.name)  # the value column's name, with no heading
            unstacked.append(Column(name, stamps, cells, labels=(*labels, value_label)))
    return unstacked
