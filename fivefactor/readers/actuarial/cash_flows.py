"""Payments by year or date, as an actuary's spreadsheet has them."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError, flag, one_of, positive, scalar
from ...support.disk import FileName, naming
from ...support.notes import doubt
from ...support.table import Table
from ...wealth.cash_flows import CashFlows
from ..grid.columns import Column, reported
from ..grid.numbers import is_number, parse_number
from ..grid.options import SKIP, Options, listed, one_of_or_none, plain
from ..grid.parsing import numbers_in
from ..grid.units import multiples_in
from .payment_times import PER_YEAR, TIMINGS, payment_times
from .year_tables import Listing, open_listing

_TIME = re.compile(
    r"((payment|pay|due|calendar|projection)[ _])?(t|time|date|term|maturity|jahre?|datum|dato|år"
    r"|jaar|(year|quarter|month|day|period)s?)([ _](from|ahead|end|in\b)\D*| ?[(\[]\D*)?"
)
_TOTAL = re.compile(r"(grand |sub-? ?)?total.*|sum(me)?:?|gesamt.*|i alt|totaal")
_KINDS = {
    "nominal": r"nominal|fixed",
    "indexed": r"indexed|linked|(?<![a-z])real(?![a-z])",
}
_NOT_INDEXED = re.compile(r"(?<![a-z])((non|not).*|un-?)(indexed|linked)")
_NO_PAYMENT = re.compile(r"rate|yield|factor|\bn?pv\b|present value|discount|cumul|%|\bindex$")


class FiledCashFlows(CashFlows):
    """Cash flows whose ``attrs`` say what was read, and what was left out."""

    attrs: dict[str, Any]

    def summary(self) -> Table:
        """The totals, below the reader's notes."""
        caption = "\n".join([f"{super().summary().caption}.", *self.attrs["notes"]])
        rows = [("nominal", self.nominal.sum()), ("indexed", self.indexed.sum())]
        return Table(["", "total"], rows, caption, ",.2f")


def _time_column(table: Listing, name: str | None) -> Column:
    if name is not None:
        return table.named(name, "date_column")
    columns = table.layout.columns
    found = [c for c in columns if _TIME.fullmatch(plain(c.name))]
    if not found and any(c.name[:7] != "column " for c in columns):
        remedy = f"name the one with years from today or dates, of {[c.name for c in columns]}"
        raise OptionError("no column is named like Year or Date", remedy, "date_column")
    return (found or columns)[0]


def _kind(column: Column) -> str | None:
    for text in [] if _NO_PAYMENT.search(column.texts[0]) else column.texts:
        said = _NOT_INDEXED.sub("nominal", text)
        if found := [kind for kind, words in _KINDS.items() if re.search(words, said)]:
            return None if found[1:] else found[0]
    return None


def _amounts(table: Listing, time: Column, asked: Any, indexed: bool | None) -> dict[Column, str]:
    """The columns to add up, each with its kind."""
    numeric = [c for c in table.layout.columns if c is not time and any(map(is_number, c.cells))]
    if not numeric:
        raise ValueError(f"it has no amounts beside {time.name!r}: give a row for each payment")
    given = asked if isinstance(asked, Mapping) else dict.fromkeys(listed(asked or []))
    kinds: dict[Column, Any] = {table.named(name, "columns"): kind for name, kind in given.items()}
    if not kinds:
        found = [c for c in numeric if not c.is_text and not _TIME.fullmatch(plain(c.name))]
        told = [c for c in found if _kind(c)]
        # "Nominal" beside "Real" is often one payment stated twice, and a column without a name
        # the rest of a number such as 1,250.
        unclear = any(re.search(r"\breal\b|^column \d", c.texts[0]) for c in found)
        if len(found) != 1 and (unclear or not told or len({*map(_kind, told)}) < len(told)):
            problem = f"its columns of numbers are {[c.name for c in numeric]}"
            raise OptionError(problem, "name those to add up, as nominal or indexed", "columns")
        kinds = dict.fromkeys(told or found)
    said = None if indexed is None else "indexed" if flag("indexed", indexed) else "nominal"
    for column, kind in kinds.items():
        kinds[column] = kind or _kind(column) or said
        if kinds[column] is None or (len(kinds) == 1 and said not in (None, kinds[column])):
            problem = (
                f"{column.name!r} is said to be {kinds[column] or 'neither nominal nor indexed'}"
            )
            raise OptionError(problem, "say whether it follows prices, true or false", "indexed")
        one_of(f"the kind of {column.name!r}", kinds[column], _KINDS)
    for column in (c for c in numeric if c not in kinds):
        is_meant = given or _TOTAL.fullmatch(plain(column.name))
        if is_meant:
            table.layout.notes.append(f"The column {column.name!r} was left out.")
        else:
            text = f"The column {column.name!r} was left out ({{}})."
            table.layout.doubts.append(doubt(text, option="columns"))
    return kinds


def _values(table: Listing, columns: Sequence[Column], options: Options) -> list[Array]:
    found = []
    for column, numbers in zip(columns, numbers_in(table.layout, columns, options), strict=True):
        empty = np.isnan(numbers[:, 0])
        for n in np.flatnonzero(empty | (numbers[:, 1] == 1)):
            if (text := plain(column.cells[n])).strip("-–—") and text not in options.more_gaps:
                problem = f"line {table.rows[n].line} has {text!r} under {column.name!r}"
                raise OptionError(problem, f"write an amount, or {SKIP}", "skip")
        if empty.any():
            table.layout.notes.append(f"Gaps under {column.name!r} count as 0: {empty.sum()}.")
        found.append(np.nan_to_num(numbers[:, 0]))
    return found


def _split_totals(table: Listing, time: Column) -> tuple[Listing, Listing]:
    """The rows of payments, and those of totals."""
    is_total = []
    for row, cell in zip(table.rows, time.cells, strict=True):
        labels = row.filled if cell == "" else [cell]
        is_total.append(any(_TOTAL.fullmatch(plain(label)) for label in labels))
    totals = table.keeping(is_total)
    table.layout.notes.extend(row.left_out for row in totals.rows)
    return table.keeping([not found for found in is_total]), totals


def _check_totals(table: Listing, totals: Listing, column: Column, values: Array) -> None:
    """Doubt a total that is the sum neither of all payments nor of a run of them next to it."""
    lines = np.array([row.line for row in table.rows])
    ends = [0, *(row.line for row in totals.rows), np.inf]
    # Each figure may have been rounded, to the last place that any of them uses.
    places = next((n for n in range(6) if (values.round(n) == values).all()), 6)
    for row, cell in zip(totals.rows, totals.named(column.name, "columns").cells, strict=True):
        runs = [values[(lines > min(row.line, e)) & (lines < max(row.line, e))] for e in ends]
        readings = [parse_number(cell, mark) for mark in ".,"] if is_number(cell) else []
        stated = [number.value for number in readings if number]
        agrees = any(
            abs(run.sum() - total) <= max((len(run) + 1) / 2 / 10**places, (total % 1 == 0) / 2)
            for run in (values, *runs)
            for total in stated
        )
        if stated and not agrees:
            text = (
                f"Line {row.line} has a total of {cell} under {column.name!r}, but the payments "
                f"add up to {values.sum():,.12g}: correct them, or leave that line out ({{}})."
            )
            table.layout.doubts.append(doubt(text, option="skip"))


def _report_unit(table: Listing, columns: Sequence[Column], scale: float | None) -> None:
    said = (multiples_in(" ".join(c.texts)) or multiples_in(table.said) for c in columns)
    stated = sorted({unit for units in said for unit in units})
    if stated[1:] and columns[1:]:
        raise ValueError(f"it speaks of {' and of '.join(stated)}: give all amounts in one unit")
    if scale is not None:
        table.layout.notes.append(f"Amounts were multiplied by {scale:,.15g}.")
    elif stated:
        text = f"It speaks of {stated[0]}, and its amounts are taken as written ({{}})."
        table.layout.doubts.append(doubt(text, option="scale"))


def read_cash_flows(
    path: FileName,
    *,
    indexed: bool | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    today: str | datetime.date | None = None,
    timing: Literal["start", "middle", "end"] | None = None,
    time_unit: Literal["years", "quarters", "months", "weeks", "days"] | None = None,
    scale: float | None = None,
    **options: Any,
) -> CashFlows:
    """Read payments by years from today, dates or calendar years. What is in doubt is asked.

    Parameters
    ----------
    indexed : bool, optional
        Whether amounts follow prices, where a column's name does not say. Indexed amounts are in
        today's prices.
    columns : str, list or dict, optional
        The columns to add up. A dict gives each as "nominal" or "indexed".
    today : date or str, optional
        The valuation date, which dates and calendar years need.
    timing : {"start", "middle", "end"}, optional
        When a calendar year's, quarter's or month's payment falls. It also moves payments that are
        numbered 1, 2, 3 from the ends of their periods.
    time_unit : {"years", "quarters", "months", "weeks", "days"}, optional
        Of plain numbers. By default what their heading says, or else years.
    scale : float, optional
        Multiplies the amounts: 1000 for thousands, or -1 to turn their sign.
    **options
        As for `read_table`. ``date_column`` names the column of times.

    Returns
    -------
    CashFlows
        Its ``attrs["notes"]``, which it prints, say what was read and what was left out.

    Examples
    --------
    >>> _ = open("owed.csv", "w").write("Year,Indexed\\n2027,90\\n2028,80\\nTotal,170\\n")
    >>> flows = ff.read_cash_flows("owed.csv", today="2026-12-31", timing="middle")
    >>> flows.times.tolist(), flows.indexed.tolist()
    ([0.5, 1.5], [90.0, 80.0])
    """
    one_of_or_none("timing", timing, TIMINGS)
    one_of_or_none("time_unit", time_unit, PER_YEAR)
    factor = 1.0 if scale is None else scalar("scale", scale)
    positive("the size of scale", abs(factor))
    settings = Options.of(options)
    with naming(path):
        table = open_listing(path, settings, _TIME)
        table, totals = _split_totals(table, _time_column(table, settings.date_column))
        time = _time_column(table, settings.date_column)
        kinds = _amounts(table, time, columns, indexed)
        years = payment_times(table, time, settings, today, timing, time_unit)
        times, places = np.unique(years, return_inverse=True)
        sums = {kind: np.zeros(len(times)) for kind in _KINDS}
        for column, values in zip(kinds, _values(table, [*kinds], settings), strict=True):
            _check_totals(table, totals, column, values)
            sums[kinds[column]] += factor * np.bincount(places, values)
        _report_unit(table, [*kinds], scale)
        flows = FiledCashFlows(times, **sums)
    read = f"Read {', '.join(f'{c.name!r} as {kind}' for c, kind in kinds.items())}."
    notes = reported(path, [read, *table.layout.notes], table.layout.doubts)
    vars(flows)["attrs"] = {"file": str(path), "notes": notes}
    return flows
