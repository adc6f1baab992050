"""A grid of swaption volatilities."""

import re
from typing import Any, Literal

from ...support.checks import OptionError
from ...support.disk import FileName, naming
from ...support.extras import extra
from ...support.notes import doubt
from ..grid.cells import Row
from ..grid.columns import Column, Layout, reported
from ..grid.numbers import is_number
from ..grid.opening import open_grid
from ..grid.options import SKIP, Options, one_of_or_none
from ..grid.parsing import numbers_in
from ..grid.undated_tables import blocks, turned
from .tenors import years_in

# A daily volatility is that of one of 252 trading days.
_UNITS = {"bp": 1e-4, "bp-day": 1e-4 * 252**0.5, "percent": 0.01, "decimal": 1.0}
# Normal volatilities outside 10 to 500 bp a year are more likely in another unit.
_USUAL = (0.001, 0.05)
_EXPIRY, _TENOR = re.compile(r"(?i)expir|option"), re.compile(r"(?i)tenor|swap\b|tail|underlying")


def _find(rows: list[Row]) -> tuple[Row, list[Row], int]:
    """The header, the rows of data, and the column of their labels."""
    at = max(range(20), key=lambda i: sum(years_in(row.text(i)) is not None for row in rows))

    def periods(row: Row) -> int:
        return sum(bool(years_in(row.text(i))) for i in range(len(row.cells)) if i != at)

    def is_data(row: Row) -> bool:
        # Quotes such as 62* or 60/61 are data too, so that they are refused and not lost.
        others = (str(cell) for i, cell in enumerate(row.cells) if i != at)
        is_quoted = years_in(row.text(at)) and any(text[:1].isdigit() for text in others)
        return any(map(is_number, row.cells)) or bool(is_quoted and not periods(row))

    tables = blocks(rows, is_data)
    heads = [row for table in tables for row in table.above if periods(row)]
    head = max(heads, key=periods, default=Row(0, []))
    for other in (row for row in heads if row is not head and periods(row) > 1):
        raise ValueError(f"lines {head.line} and {other.line} each start a grid: keep one")
    return head, [row for table in tables for row in table.body if row.cells != head.cells], at


def _columns(head: Row, body: list[Row], at: int) -> tuple[list[Column], list[str]]:
    """The columns that are headed by periods, and the names of what is left out."""
    quoted = [row for row in body if row.line > head.line and years_in(row.text(at))]
    left = [row.text(at) or f"line {row.line}" for row in body if row not in quoted]
    stamps, columns = [(row.line, row.text(at)) for row in quoted], []
    for i, column in enumerate(turned(quoted)):
        if i != at and years_in(head.text(i)):
            columns.append(Column(head.text(i), stamps, column.cells))
        elif any(map(is_number, column.cells)):
            left.append(head.name(i))
    if not columns:
        raise ValueError(
            "it has no grid: give a row for each expiry and a column for each tenor, labelled like "
            "1M and 10Y"
        )
    return columns, left


def _doubts(said: str, unit: str | None, typical: float) -> list[str]:
    """Where its titles, its footnotes or the size of its numbers speak against the reading."""
    doubts = []
    if re.search(r"\bblack\b|log-?normal", said):
        doubts.append("Its title says lognormal, but the model is fitted to normal volatilities.")
    if unit == "bp" and re.search(r"(/|per |a )day|daily", said):
        doubts.append(
            doubt("Its title says daily, but it was read as basis points a year ({}).", "unit")
        )
    elif not doubts and (typical < _USUAL[0] or typical > _USUAL[1]):
        doubts.append(
            doubt(
                f"Its median volatility would be {typical * 1e4:,.4g} basis points a year: "
                "check that they are normal volatilities, and their unit ({}).",
                "unit",
            )
        )
    return doubts


def _check_expiries_down(corner: str, down: list[float], across: list[float]) -> None:
    expiry, tenor = _EXPIRY.search(corner), _TENOR.search(corner)
    # Swaps run for a year or more, so months across are expiries too.
    if (tenor and not (expiry and expiry.start() < tenor.start())) or min(across) < min(1, *down):
        raise OptionError("its expiries may run across", "say 'down' or 'across'", "expiries")


def read_swaptions(
    path: FileName,
    unit: Literal["bp", "bp-day", "percent", "decimal"] | None = None,
    *,
    expiries: Literal["down", "across"] | None = None,
    **options: Any,
) -> Any:
    """Read a grid of normal volatilities, labelled like ``1M`` and ``10Y``, for `fit_swaptions`.

    Parameters
    ----------
    unit : {"bp", "bp-day", "percent", "decimal"}
        Basis points a year or a day (of 252 in a year), or percent or decimals a year. It is never
        guessed, but cells with a percent sign need none.
    expiries : {"down", "across"}, optional
        Down, unless the labels cast doubt on that: then you are asked.
    **options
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
    with extra("files"):
        import pandas as pd
    one_of_or_none("unit", unit, _UNITS)
    one_of_or_none("expiries", expiries, ("down", "across"))
    settings = Options.of(options)
    with naming(path):
        grid = open_grid(path, settings)
        head, body, at = _find(grid.rows)
        columns, left = _columns(head, body, at)
        stamps = columns[0].stamps
        down = [years_in(label) or 0.0 for _, label in stamps]
        across = [years_in(column.name) or 0.0 for column in columns]
        for line, label in (s for n, s in enumerate(stamps) if down[n] in down[:n]):
            raise OptionError(f"line {line} repeats {label}", SKIP, "skip")
        if len(set(across)) < len(across):
            raise ValueError(f"line {head.line} has a period twice: keep one grid")
        numbers = numbers_in(Layout(grid, "a grid", columns), columns, settings)
        values, percent = (pd.DataFrame([n[:, i] for n in numbers], across, down).T for i in (0, 1))
        if unit is None and (values.notna() & (percent == 0)).any(axis=None):
            remedy = f"say which of {', '.join(_UNITS)}"
            raise OptionError("its numbers can be in several units", remedy, "unit")
        values = (values * _UNITS[unit or "percent"]).mask(percent == 1, values / 100).round(15)
        if (values < 0).any(axis=None):
            raise ValueError("it has a negative volatility: give levels, not changes or spreads")
        corner = " ".join(text for text in head.filled if not years_in(text))
        if expiries is None:
            _check_expiries_down(corner, down, across)
        values = values.T if expiries == "across" else values
    doubts = [f"Left out, as no periods like 1M or 10Y: {', '.join(left)}."] * bool(left)
    said = " ".join([grid.sheet, *(row.words for row in grid.rows if row not in body)])
    doubts += _doubts(said.lower(), unit, values.stack().median())
    values = values.sort_index().sort_index(axis=1).rename_axis(index="expiry", columns="tenor")
    values.attrs = {"file": str(path), "columns": tuple(column.name for column in columns)}
    values.attrs["conversion"] = f"normal volatilities in {unit or 'percent'}"
    values.attrs["notes"] = reported(path, grid.notes, doubts)
    return values
