"""From a table's series to the levels of one index: as written, or compounded from returns.

A `Layout` is the table that was found in a file, with a `Column` for each series. `Parsed` has the
parsed columns as DataFrames: ``values`` as written, and ``decimals`` with 4.25% as 0.0425. It also
collects *doubts*, which are issued as warnings. A *gap* is a missing value. A *placeholder* is a
number such as 0 or -99.99 that a publisher writes for a gap.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError
from ...support.notes import OPTION_NAME, Note, doubt
from ..grid.columns import Column, Layout
from ..grid.numbers import parse_number
from ..grid.options import Options, as_list
from ..grid.parsing import Parsed, parse
from ..grid.units import Unit
from .selecting import column_named, numeric_columns, request_to_choose, series_columns

# The name of a column that often stands beside an index, such as "Volume" or "Stock Splits".
_NON_INDEX_NAME = re.compile(r"(?i)volume|change|dividend|split")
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

    Parameters
    ----------
    column : str, sequence of str or None
        The name of the column, or of several columns of returns to add. If None, the table must
        have only one column that can be an index.
    returns : {"percent", "decimal"} or None
        The unit of the returns to compound, or None if the column holds levels.
    """
    chosen = _chosen_columns(layout, column, are_returns=returns is not None)
    parsed = parse(layout, chosen, options)
    if returns:
        levels = _compound(parsed, returns)
    else:
        levels = parsed.decimals.iloc[:, 0]  # without `returns`, only one column can be chosen
        if not levels.count():
            problem = f"no column {chosen[0].name!r} holds numbers"
            raise OptionError(problem, "name another", option="column")
        parsed.notes.extend(_doubts_about_placeholder(chosen[0], levels))
    return levels.rename(" + ".join(parsed.values.columns)), parsed


def days_between_rows(series: Any) -> Array:
    """Return the number of days from each date of a Series to the next."""
    days: Array = np.diff(series.index.to_numpy()) / np.timedelta64(1, "D")
    return days


def without_outer_gaps(series: Any) -> Any:
    """Return a Series without its leading and trailing missing values."""
    return series.loc[series.first_valid_index() : series.last_valid_index()]


# Choosing the column.


def _chosen_columns(
    layout: Layout, column: str | Sequence[str] | None, are_returns: bool
) -> list[Column]:
    """Return the columns that the user named, or if none is named, the only possible column.

    Parameters
    ----------
    column : str, sequence of str or None
        The user's name or names.
    are_returns : bool
        Whether the user gave the option ``returns``, which is their unit, such as "percent". Only
        returns can be summed over several columns.
    """
    names = [] if column is None else as_list(column)
    if not names:
        # Among several columns, levels stand out by being positive. Returns have no such sign.
        if are_returns and len(numeric_columns(layout)) > 1:
            raise OptionError("several columns may hold the returns", "name them", option="column")
        return [_the_only_index(layout)]

    if len(names) > 1 and not are_returns:
        problem = "several columns make one index only if they are returns"
        raise OptionError(problem, "give their unit", option="returns")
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
    """Return a column's numbers, skipping gaps and text, for a rough look at their size and sign.

    The decimal mark is not yet known, so each cell is tried with a point and then with a comma.
    """
    values = []
    for cell in column.cells:
        number = parse_number(cell, ".")
        if number is None:
            number = parse_number(cell, ",")
        if number is not None:
            values.append(number.value)
    with_gaps = np.array(values)  # `parse_number` gives NaN for a gap (a missing value)
    without_gaps: Array = with_gaps[~np.isnan(with_gaps)]
    return without_gaps


def _can_be_index(column: Column) -> bool:
    """Return whether a column looks like the levels of an index, and not like changes or counts.

    Any column of positive numbers qualifies. So does an index that has placeholders for its missing
    values, such as the 0 in 100.3, 0, 100.9. If such an index were rejected, the reader might
    silently pick another column.
    """
    values = _rough_values(column)
    positive = values[values > 0]
    not_positive = values[values <= 0]
    if len(not_positive) == 0:
        return True

    # The remaining tests decide whether this is an index with placeholders.
    # Rule out names like "Volume" or "Change", and columns that are mostly not positive.
    if _NON_INDEX_NAME.search(column.name) or len(not_positive) > len(positive):
        return False
    # An index changes little from one date to the next.
    if len(positive) > 1:
        median_log_change = np.median(np.abs(np.diff(np.log(positive))))
        if median_log_change > _LARGEST_TYPICAL_LOG_STEP:
            return False
    # Every value that is not positive must be a usual placeholder, such as 0 or -99.99.
    return bool(np.isin(not_positive, _PLACEHOLDERS).all())


def _doubts_about_placeholder(column: Column, levels: Any) -> list[Note]:
    """Return a doubt (a warning) if an index has a level of zero or less.

    Such a level may be a *placeholder*: a number like -99.99 that marks a missing value. ``levels``
    is the parsed ``column``. A column that does not look like an index gives no doubt.
    """
    impossible = levels[levels <= 0]
    if impossible.empty or not _can_be_index(column):
        return []
    finding = f"{column.short_name!r} is {impossible.iloc[0]:g} on {impossible.index[0]:%Y-%m-%d}"
    return [
        doubt(
            finding + f", which no index can be: if that marks a gap, say so ({OPTION_NAME}).",
            option="gaps",
        )
    ]


# Compounding returns.


def _compound(parsed: Parsed, unit: Unit) -> Any:
    """Return index levels by summing the columns' simple returns on each date, and compounding.

    Several columns are parts of one return, such as an excess return and the risk-free rate.
    The index is 1 before the first return. Any doubt about the ``unit`` is added to ``parsed``.
    """
    # "percent" divides every number by 100, once. `decimals` divides only those like "4.25%".
    by_column = parsed.values / 100 if unit == "percent" else parsed.decimals
    returns = by_column.sum(axis=1, skipna=False)
    if returns.isna().all():
        raise ValueError("its returns have no date in common")
    returns = without_outer_gaps(returns)
    _check_none_missing(returns)
    _check_size(returns, unit)
    if unit == "percent":
        parsed.notes.extend(_doubts_about_percent(returns))
    return (1 + returns).cumprod()


def _check_none_missing(returns: Any) -> None:
    """Refuse a Series of returns that has a missing value, or that skips a date.

    A skipped date shows as a step between two rows that is much longer than the median step.
    """
    missing = list(returns.index[returns.isna()])
    step_days = days_between_rows(returns)
    if len(step_days):
        median_step = float(np.median(step_days))
        # Daily data has long steps over weekends and holidays, so allow for a market closure too.
        longest_allowed = max(_LONGEST_RELATIVE_STEP * median_step, _LONGEST_CLOSURE_DAYS)
        step_ends = returns.index[1:]
        missing.extend(step_ends[step_days > longest_allowed])
    if missing:
        raise ValueError(
            f"a return is missing on or just before {missing[0]:%Y-%m-%d}, and every later level "
            "would be wrong: fill it in, or keep only the part after it"
        )


def _check_size(returns: Any, unit: Unit) -> None:
    """Refuse returns that include a near-total loss, or whose median size is implausibly large.

    Such numbers may be index levels, or percentages that were read as decimals. Or they may be
    placeholders for missing values, such as -99.99.

    ``returns`` is a Series of decimals. The file's ``unit`` is used only in the error message.
    """
    ruinous = returns[returns <= _RUINOUS_RETURN]
    if not ruinous.empty:
        problem = f"the return on {ruinous.index[0]:%Y-%m-%d} would be {ruinous.iloc[0]:.0%}"
        raise OptionError(
            problem, "check that it is no placeholder, and the unit", option="returns"
        )
    typical = returns.abs().median()
    if typical > _LARGEST_TYPICAL_RETURN:
        problem = f"read as {unit}, its typical return is {typical:.2%}"
        raise OptionError(problem, "check that they are returns, and their unit", option="returns")


def _doubts_about_percent(returns: Any) -> list[Note]:
    """Return a doubt if returns that were read as percentages were probably decimals already.

    Decimals that are divided by 100 by mistake become too small for a risky asset: 0.05, meant as
    5%, becomes 0.05%. ``returns`` is a Series that has already been divided by 100.
    """
    # Doubt the unit if the largest return is implausibly small, but only due to the division.
    peak = returns.abs().max()
    peak_if_decimals = peak * 100
    if peak < _SMALLEST_PEAK_RETURN < peak_if_decimals:
        finding = f"Read as percent, its typical return is {returns.abs().median():.2%}"
        return [doubt(finding + f": check the unit ({OPTION_NAME}).", option="returns")]
    return []
