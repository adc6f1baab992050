"""From a table's series to the levels of one index: as written, or compounded from returns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ...support.notes import Note, doubt
from ..grid.columns import Column, Layout
from ..grid.numbers import parse_number
from ..grid.options import Options, as_list
from ..grid.parsing import Parsed, parse
from ..grid.units import Unit
from .selecting import column_named, numeric_columns, request_to_choose, series_columns

# The name of a column that often stands beside an index, such as "Volume" or "Stock Splits".
_NO_INDEX_NAME = re.compile(r"(?i)volume|change|dividend|split")
# What publishers write for a missing value.
_PLACEHOLDERS = (0, -99, -99.99, -999, -999.99, -9999)
# The typical step of an index, in logarithms, is far smaller than this.
_LARGEST_TYPICAL_LOG_STEP = 0.3

# Markets close for two weeks at most.
_LONGEST_CLOSURE_DAYS = 14
# A step between dates of more than this many usual steps has skipped a date, such as a month.
_LONGEST_RELATIVE_STEP = 1.5
# A return this low is a placeholder such as -99.99, or a percentage that was read as a decimal.
_RUINOUS_RETURN = -0.99
# A median return beyond this size is a level, or a percentage that was read as a decimal.
_LARGEST_TYPICAL_RETURN = 0.25
# Some return of a risky asset exceeds this size.
_SMALLEST_PEAK_RETURN = 0.004


def index_from(
    layout: Layout, column: str | Sequence[str] | None, returns: Unit | None, options: Options
) -> tuple[Any, Parsed]:
    """Return the levels of an index as a Series, and the parsed columns with their notes.

    ``column`` and ``returns`` are as for `read_series`.
    """
    chosen = _chosen_columns(layout, column, are_returns=returns is not None)
    parsed = parse(layout, chosen, options)
    if returns:
        levels = _compound(parsed, returns)
    else:
        levels = parsed.decimals.iloc[:, 0]
        if not levels.count():
            problem = f"no column {chosen[0].name!r} holds numbers"
            raise OptionError(problem, "name another", "column")
        parsed.doubts.extend(_doubts_of_placeholder(chosen[0], levels))
    return levels.rename(" + ".join(parsed.values.columns)), parsed


def days_between_rows(series: Any) -> Array:
    """Return the number of days from each date of a Series to the next."""
    days: Array = np.diff(series.index.to_numpy()) / np.timedelta64(1, "D")
    return days


def without_outer_gaps(series: Any) -> Any:
    """Return a Series from its first value to its last."""
    return series.loc[series.first_valid_index() : series.last_valid_index()]


# Choosing the column.


def _chosen_columns(
    layout: Layout, column: str | Sequence[str] | None, are_returns: bool
) -> list[Column]:
    """Return the columns that the user named, or else the only one that can be meant."""
    names = [] if column is None else as_list(column)
    if not names:
        if are_returns and len(numeric_columns(layout)) > 1:
            raise OptionError("several columns may hold the returns", "name them", "column")
        return [_the_only_index(layout)]

    if len(names) > 1 and not are_returns:
        problem = "several columns make one index only if they are returns"
        raise OptionError(problem, "give their unit", "returns")
    if len(names) == 1 and are_returns:
        # "Mkt-RF + RF" is a sum of two columns, unless one column has that very name.
        is_one_column = any(known.name == names[0] for known in layout.columns)
        if not is_one_column:
            names = names[0].split("+")
    return [column_named(layout, name, "column") for name in names]


def _the_only_index(layout: Layout) -> Column:
    """Return the one column that can be an index, or ask the user to choose."""
    columns = [column for column in series_columns(layout) if column.filled]
    if not columns:
        raise ValueError("no column holds numbers")
    if len(columns) == 1:
        return columns[0]

    candidates = list(filter(_can_be_index, columns))
    if not candidates:
        problem = "no column is positive like an index, but returns can be compounded into one"
        raise request_to_choose(layout, problem, columns, "column")
    if len(candidates) > 1:
        problem = "several columns may hold the index"
        raise request_to_choose(layout, problem, candidates, "column")
    return candidates[0]


def _rough_values(column: Column) -> Array:
    """Return a column's numbers, each read with either decimal mark, without gaps and text."""
    values = []
    for cell in column.cells:
        number = parse_number(cell, ".")
        if number is None:
            number = parse_number(cell, ",")
        if number is not None:
            values.append(number.value)
    with_gaps = np.array(values)
    without_gaps: Array = with_gaps[~np.isnan(with_gaps)]
    return without_gaps


def _can_be_index(column: Column) -> bool:
    """Return whether a column looks like the levels of an index, and not like changes or counts.

    An index is positive. But one with a broken cell or two is still an index, as "100.3 / 0 /
    100.9" is, and must not be passed over for the column beside it.
    """
    values = _rough_values(column)
    positive = values[values > 0]
    not_positive = values[values <= 0]
    if len(not_positive) == 0:
        return True
    if _NO_INDEX_NAME.search(column.name) or len(not_positive) > len(positive):
        return False
    if len(positive) > 1:
        typical_log_step = np.median(np.abs(np.diff(np.log(positive))))
        if typical_log_step > _LARGEST_TYPICAL_LOG_STEP:
            return False
    return bool(np.isin(not_positive, _PLACEHOLDERS).all())


def _doubts_of_placeholder(column: Column, levels: Any) -> list[Note]:
    """Return a doubt if what looks like an index has a level such as 0, which may mark a gap."""
    impossible = levels[levels <= 0]
    if impossible.empty or not _can_be_index(column):
        return []
    finding = f"{column.short_name!r} is {impossible.iloc[0]:g} on {impossible.index[0]:%Y-%m-%d}"
    return [doubt(finding + ", which no index can be: if that marks a gap, say so ({}).", "gaps")]


# Compounding returns.


def _compound(parsed: Parsed, unit: Unit) -> Any:
    """Return the index that earns the sum of the columns' simple returns.

    It stands at 1 before the first return. Any doubt about the ``unit`` is added to ``parsed``.
    """
    by_column = parsed.values / 100 if unit == "percent" else parsed.decimals
    returns = by_column.sum(axis=1, skipna=False)
    if returns.isna().all():
        raise ValueError("its returns have no date in common")
    returns = without_outer_gaps(returns)
    _check_none_missing(returns)
    _check_size(returns, unit)
    if unit == "percent":
        parsed.doubts.extend(_doubts_of_percent(returns))
    return (1 + returns).cumprod()


def _check_none_missing(returns: Any) -> None:
    """Refuse returns with an empty cell, or with a date that has no row."""
    missing = list(returns.index[returns.isna()])
    days = days_between_rows(returns)
    if len(days):
        longest = max(_LONGEST_RELATIVE_STEP * float(np.median(days)), _LONGEST_CLOSURE_DAYS)
        step_ends = returns.index[1:]
        missing.extend(step_ends[days > longest])
    if missing:
        raise ValueError(
            f"a return is missing on or just before {missing[0]:%Y-%m-%d}, and every later level "
            "would be wrong: fill it in, or keep only the part after it"
        )


def _check_size(returns: Any, unit: Unit) -> None:
    """Refuse numbers that are too large to be returns, once read in ``unit`` as decimals."""
    ruinous = returns[returns <= _RUINOUS_RETURN]
    if not ruinous.empty:
        problem = f"the return on {ruinous.index[0]:%Y-%m-%d} would be {ruinous.iloc[0]:.0%}"
        raise OptionError(problem, "check that it is no placeholder, and the unit", "returns")
    typical = returns.abs().median()
    if typical > _LARGEST_TYPICAL_RETURN:
        problem = f"read as {unit}, its typical return is {typical:.2%}"
        raise OptionError(problem, "check that they are returns, and their unit", "returns")


def _doubts_of_percent(returns: Any) -> list[Note]:
    """Return a doubt if returns that were read as percent are tiny, but would do as decimals."""
    peak = returns.abs().max()
    if peak < _SMALLEST_PEAK_RETURN < peak * 100:
        finding = f"Read as percent, its typical return is {returns.abs().median():.2%}"
        return [doubt(finding + ": check the unit ({}).", "returns")]
    return []
