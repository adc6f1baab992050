"""Picking the series that were asked for by name. The others are never parsed."""

from collections.abc import Sequence

from ...support.checks import OptionError, suggestion
from ..grid.columns import Column, Layout
from ..grid.options import plain
from .long_tables import is_value_column

# An error abridges a list of names that reaches both this many names and this many characters.
_MANY_NAMES = 5
_MANY_CHARACTERS = 250
_NAMES_WHEN_ABRIDGED = 3
# A misspelt name is compared with at most this many names.
_MOST_NAMES_COMPARED = 200


def numeric_columns(layout: Layout) -> list[Column]:
    """Return the columns that hold mostly numbers.

    Each row of a typed curve counts whatever it holds, so that a spoilt rate is refused, not lost.
    """
    return [column for column in layout.columns if layout.typed or not column.is_text]


def series_columns(layout: Layout) -> list[Column]:
    """Return the numeric columns, without the attributes beside a column of values.

    In SDMX's "TIME_PERIOD,OBS_VALUE,DECIMALS / 2021-01,101.2,1" the last column holds numbers too,
    but they never change.
    """
    columns = numeric_columns(layout)
    if not any(map(is_value_column, columns)):
        return columns
    series = []
    for column in columns:
        if is_value_column(column) or len(set(column.filled)) > 1:
            series.append(column)
    return series


def _list_of_names(columns: Sequence[Column]) -> str:
    """Write the columns' names for an error, abridged if they are many and long."""
    names = [column.short_name for column in columns]
    if len(names) < _MANY_NAMES or len(str(names)) < _MANY_CHARACTERS:
        return str(names)
    return f"{names[:_NAMES_WHEN_ABRIDGED]} and {len(names) - _NAMES_WHEN_ABRIDGED} more"


def _example_filter(columns: Sequence[Column]) -> str | None:
    """Return a filter like "geo=DK" that keeps the first column and drops another, if any does."""
    labels = [dict(column.labels) for column in columns]
    for heading, text in labels[0].items():
        if heading and any(other.get(heading) != text for other in labels):
            return f"{heading}={text}"
    return None


def request_to_choose(
    layout: Layout, problem: str, candidates: Sequence[Column], option: str
) -> OptionError:
    """Return the error that asks the user to name one of the ``candidates`` with ``option``.

    If the series lie in rows, and a label tells them apart, the error advises a filter instead.
    """
    names = _list_of_names(candidates)
    example = _example_filter(candidates) if layout.in_rows else None
    if example:
        remedy = f"name the column, or keep one with a filter such as {example}"
        return OptionError(f"{problem}; there are {names}", remedy, "where")
    return OptionError(problem, f"name the column, one of {names}", option)


def _columns_called(columns: list[Column], name: str) -> list[Column]:
    """Return the columns that answer to ``name``, by the first of three rules that finds any."""
    wanted = plain(name)
    by_name = [column for column in columns if plain(column.name) == wanted]
    if by_name:
        return by_name

    # A code or a title in another row of the header, as in "Date,CPI / CDID,D7BT".
    by_label = []
    for column in columns:
        if any(plain(text) == wanted for _, text in column.labels):
            by_label.append(column)
    if by_label:
        return by_label

    # The ECB puts the series' key in brackets after its title: "HICP (ICP.M.U2.N.000000.4.INX)".
    return [column for column in columns if plain(column.name).endswith(f"({wanted})")]


def column_named(layout: Layout, name: str, option: str) -> Column:
    """Return the one column that has this name, code or title, in any letter case.

    ``option`` is the keyword with which the user gave the name, for the error to point to.
    """
    found = _columns_called(layout.columns, name)
    if not found:
        known = [column.short_name for column in series_columns(layout)]
        hint = suggestion(name, known[:_MOST_NAMES_COMPARED])
        raise OptionError(f"no column {name!r} holds numbers; {hint}", "name another", option)
    if len(found) > 1:
        # A column of text, such as flags, may share a label with the series beside it.
        with_numbers = [column for column in found if not column.is_text]
        if with_numbers:
            found = with_numbers
    if len(found) > 1:
        raise request_to_choose(layout, f"several columns are {name!r}", found, option)
    return found[0]
