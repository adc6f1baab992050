"""Long tables, such as SDMX's, which have a row for each series and date."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..grid.columns import VALUE, Column
from .tenors import MATURITY

_ATTRIBUTE = re.compile(r"(?i)^obs_|flag|status|note|comment|update")


def key_columns(columns: list[Column], stamps: list[tuple[int, str]]) -> list[Column]:
    """The fewest columns that tell apart rows with the same date, if this is a long table."""
    rows: list[tuple[object, ...]] = [(text,) for _, text in stamps]
    has_value = any(VALUE.fullmatch(column.name) for column in columns)
    if len(set(rows)) > (len(rows) - 1 if has_value else 0.75 * len(rows)):
        return []
    keys: list[Column] = []
    for column in columns:
        can_be = column.is_text or MATURITY.search(column.name) or has_value
        if can_be and not VALUE.fullmatch(column.name) and not _ATTRIBUTE.search(column.name):
            wider = [(*row, cell) for row, cell in zip(rows, column.cells, strict=True)]
            if len(set(wider)) > len(set(rows)):
                rows, keys = wider, [*keys, column]
    return keys


def unstack(columns: list[Column], keys: list[Column]) -> Iterator[Column]:
    """A column for each series of a long table, labelled with all that is constant in it."""
    values = [c for c in columns if VALUE.fullmatch(c.name)]
    values = values or [c for c in columns if c not in keys and c.filled and not c.is_text]
    groups = defaultdict(list)
    for n, key in enumerate(zip(*(column.cells for column in keys), strict=True)):
        groups[",".join(map(str, key))].append(n)
    for name, rows in groups.items():
        facts = constants([c for c in columns if c not in values], rows)
        for c in values:
            stamps, cells = [c.stamps[n] for n in rows], [c.cells[n] for n in rows]
            title = f"{name} {c.name}" if len(values) > 1 else name
            yield Column(title, stamps, cells, (*facts, ("", c.name)))


def constants(columns: list[Column], rows: Sequence[int]) -> tuple[tuple[str, str], ...]:
    return tuple(
        (c.name, str(first))
        for c in columns
        if (first := c.cells[rows[0]]) != "" and all(c.cells[n] == first for n in rows)
    )
