"""Stage 3: picking the series that were asked for. The others are never parsed."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.checks import OptionError, suggestion
from ...support.notes import doubt
from ..grid.columns import VALUE, Column, Layout
from ..grid.numbers import parse_number
from ..grid.options import plain

_NO_INDEX = re.compile(r"(?i)volume|change|dividend|split")
# What publishers write for a missing value.
_PLACEHOLDERS = (0, -99, -99.99, -999, -999.99, -9999)


def numeric(layout: Layout) -> list[Column]:
    return [column for column in layout.columns if layout.typed or not column.is_text]


def series(layout: Layout) -> list[Column]:
    """Without the attributes beside SDMX's column of values, which are numbers but never change."""
    columns = numeric(layout)
    values = [column for column in columns if VALUE.fullmatch(column.name)]
    return [c for c in columns if not values or c in values or len(set(c.filled)) > 1]


def _which(layout: Layout, problem: str, columns: Sequence[Column], option: str) -> OptionError:
    names = [column.short_name for column in columns]
    shown = (
        f"{names}"
        if len(names) < 5 or len(f"{names}") < 250
        else f"{names[:3]} and {len(names) - 3} more"
    )
    if layout.in_rows:
        labels = [dict(column.labels) for column in columns]
        for heading, text in labels[0].items() if len(columns) > 1 else ():
            if heading and len({other.get(heading) for other in labels}) > 1:
                remedy = f"name the column, or keep one with a filter such as {heading}={text}"
                return OptionError(f"{problem}; there are {shown}", remedy, "where")
    return OptionError(problem, f"name the column, one of {shown}", option)


def named(layout: Layout, name: str, option: str = "column") -> Column:
    """The column with this name, or else with this code or title in another row of the header."""
    wanted, columns = plain(name), layout.columns
    found = [column for column in columns if plain(column.name) == wanted]
    found = found or [c for c in columns if any(plain(text) == wanted for _, text in c.labels)]
    # The ECB puts the series' key in brackets after its title.
    found = found or [column for column in columns if plain(column.name).endswith(f"({wanted})")]
    if len(found) > 1:
        found = [column for column in found if not column.is_text] or found
    if len(found) > 1:
        raise _which(layout, f"several columns are {name!r}", found, option)
    if not found:
        known = [column.short_name for column in series(layout)]
        hint = suggestion(name, known[:200])
        raise OptionError(f"no column {name!r} holds numbers; {hint}", "name another", option)
    return found[0]


def _cannot_be_index(column: Column) -> bool:
    """Whether it is a change or a count. An index with a broken cell or two is still an index."""
    numbers = (parse_number(c, ".") or parse_number(c, ",") for c in column.cells)
    values = np.array([number.value for number in numbers if number])
    values = values[~np.isnan(values)]
    if not (bad := values <= 0).any():
        return False
    good = values[~bad]
    if _NO_INDEX.search(column.name) or 2 * bad.sum() > len(values):
        return True
    is_jumpy = np.median(np.abs(np.diff(np.log(good)))) > 0.3 if len(good) > 1 else False
    return bool(is_jumpy or not np.isin(values[bad], _PLACEHOLDERS).all())


def placeholder(column: Column, levels: Any) -> list[str]:
    """The doubt about an index that has a level such as 0."""
    if (bad := levels[levels <= 0]).empty or _cannot_be_index(column):
        return []
    where = f"{column.short_name!r} is {bad.iloc[0]:g} on {bad.index[0]:%Y-%m-%d}"
    return [doubt(f"{where}, which no index can be: if that marks a gap, say so ({{}}).", "gaps")]


def the_index(layout: Layout) -> Column:
    """The one column that can be an index."""
    columns = [column for column in series(layout) if column.filled]
    if len(columns) > 1:
        found = [column for column in columns if not _cannot_be_index(column)]
        if not found:
            problem = "no column is positive like an index, but returns can be compounded into one"
            raise _which(layout, problem, columns, "column")
        if len(found) > 1:
            raise _which(layout, "several columns may hold the index", found, "column")
        return found[0]
    if not columns:
        raise ValueError("no column holds numbers")
    return columns[0]
