"""Picking the series that were asked for by name. The others are never parsed.

A `Layout` is the table that was found in a file, with a `Column` for each series. A column's
``labels`` are (heading, text) pairs that describe it, such as ("geo", "DK"). An `OptionError` takes
a problem, a remedy, and the keyword argument with which the user can apply the remedy. `normalised`
normalises case and spacing, to compare texts.
"""

from collections.abc import Sequence

from ...support.checks import OptionError, suggestion
from ..grid.columns import Column, Layout
from ..grid.options import normalised
from .long_tables import is_value_column

# An error abridges a list of names that reaches both this many names and this many characters.
_MANY_NAMES = 5
_MANY_CHARACTERS = 250
_NAMES_WHEN_ABRIDGED = 3
# A misspelt name is compared with at most this many names.
_MOST_NAMES_COMPARED = 200


def numeric_columns(layout: Layout) -> list[Column]:
    """Return the columns that hold mostly numbers, or all columns if the layout is a typed curve.

    A typed curve is a list of maturities beside their rates, and each maturity is a `Column`. All
    are kept, so that a mistyped rate causes an error later and is not silently dropped as text.
    """
    return [column for column in layout.columns if layout.typed or not column.is_text]


def series_columns(layout: Layout) -> list[Column]:
    """Return the numeric columns that are series, and not constant attributes of a series.

    If the table has a column named like "OBS_VALUE", other numeric columns count only if they vary.
    That excludes attributes such as "DECIMALS", which has the same number in every row.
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
    """Return the columns' names for an error message, abridged if they are both many and long."""
    names = [column.short_name for column in columns]
    if len(names) < _MANY_NAMES or len(str(names)) < _MANY_CHARACTERS:
        return str(names)
    return f"{names[:_NAMES_WHEN_ABRIDGED]} and {len(names) - _NAMES_WHEN_ABRIDGED} more"


def _example_filter(columns: Sequence[Column]) -> str | None:
    """Return a filter like "geo=DK" to suggest to the user, or None if no label would help.

    The filter is a label that the first column has and at least one other column lacks.
    """
    labels_by_column = [dict(column.labels) for column in columns]
    for heading, text in labels_by_column[0].items():
        if heading and any(labels.get(heading) != text for labels in labels_by_column):
            return f"{heading}={text}"
    return None


def request_to_choose(
    layout: Layout, problem: str, candidates: Sequence[Column], option: str
) -> OptionError:
    """Return the error that asks the user to choose one of the ``candidates``.

    If the file has its series in rows, and a label tells them apart, the error also suggests a
    ``where`` filter.

    Parameters
    ----------
    problem : str
        The start of the message, which says why a choice is needed.
    option : str
        The keyword argument with which the user can name a column.
    """
    names = _list_of_names(candidates)
    example = _example_filter(candidates) if layout.filter_can_pick_series else None
    if example:
        remedy = f"name the column, or keep one with a filter such as {example}"
        return OptionError(f"{problem}; there are {names}", remedy, option="where")
    return OptionError(problem, f"name the column, one of {names}", option)


def _columns_called(columns: list[Column], name: str) -> list[Column]:
    """Return the columns that match ``name``, in any letter case.

    Three rules are tried in order, and the first that finds any column decides: the column's own
    name, one of its labels, and a code in brackets at the end of its name.
    """
    wanted = normalised(name)
    by_name = [column for column in columns if normalised(column.name) == wanted]
    if by_name:
        return by_name

    # Another row of the header may have a code or a title, such as "D7BT" below "CPI".
    by_label = []
    for column in columns:
        if any(normalised(text) == wanted for _, text in column.labels):
            by_label.append(column)
    if by_label:
        return by_label

    # The ECB puts the series' key in brackets after its title: "HICP (ICP.M.U2.N.000000.4.INX)".
    bracketed = f"({wanted})"
    return [column for column in columns if normalised(column.name).endswith(bracketed)]


def column_named(layout: Layout, name: str, option: str) -> Column:
    """Return the one column that has this name, code or title, in any letter case.

    ``option`` is the keyword argument that ``name`` came from, such as "column". Errors mention it.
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
