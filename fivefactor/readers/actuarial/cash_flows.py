"""Payments by year or date, as an actuary's spreadsheet has them.

Each column of amounts is of one of two kinds: "nominal" for fixed amounts, or "indexed" for those
that follow prices. "Cash flows" in `book/formats.md` has the rules.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError, check_one_of, flag, positive, scalar
from ...support.disk import FileName, naming
from ...support.table import Table
from ...wealth.cash_flows import CashFlows
from ..grid.cells import Cell
from ..grid.columns import Column, warn_and_list_notes
from ..grid.numbers import is_number, parse_number
from ..grid.options import DECIMAL_MARKS, SKIP, Options, as_list, check_optional_choice, plain
from ..grid.parsing import numbers_in
from ..grid.units import money_multiples_in
from .payment_times import PER_YEAR, TIMINGS, payment_times
from .year_tables import YearTable, open_year_table

# These patterns are all for text in lower case.

# The name of the column of times: "year", "payment date", "years from now", "time (months)".
_TIME_NAME = re.compile(
    r"((payment|pay|due|calendar|projection)[ _])?"
    r"(t|time|date|term|maturity|jahre?|datum|dato|år|jaar|(year|quarter|month|day|period)s?)"
    r"([ _](from|ahead|end|in\b)\D*| ?[(\[]\D*)?"
)
# The label of a sum: "total", "subtotal 2030s", "sum:", "i alt".
_TOTAL = re.compile(r"(grand |sub-? ?)?total.*|sum(me)?:?|gesamt.*|i alt|totaal")
_WORDS_FOR_KIND = {
    "nominal": re.compile(r"nominal|fixed"),
    "indexed": re.compile(r"indexed|linked|(?<![a-z])real(?![a-z])"),
}
# Ways to say nominal: "non-indexed", "not inflation linked", "unindexed".
_NOT_INDEXED = re.compile(r"(?<![a-z])((non|not).*|un-?)(indexed|linked)")
# The name of a column that holds no payments: "real rate", "nominal pv", "cumulative".
_NOT_A_PAYMENT = re.compile(r"rate|yield|factor|\bn?pv\b|present value|discount|cumul|%|\bindex$")
# "Nominal" beside "Real" is often one payment stated twice, and a column without a name the rest
# of a number such as 1,250.
_RISKY_TO_ADD = re.compile(r"\breal\b|^column \d")

_DASHES = "-–—"
_MOST_DECIMAL_PLACES = 6


class FiledCashFlows(CashFlows):
    """Cash flows from a file, whose ``attrs`` say what was read, and what was left out."""

    attrs: dict[str, Any]

    def summary(self) -> Table:
        """The totals, below the reader's notes."""
        caption = "\n".join([f"{super().summary().caption}.", *self.attrs["notes"]])
        rows = [("nominal", self.nominal.sum()), ("indexed", self.indexed.sum())]
        return Table(["", "total"], rows, caption, ",.2f")


def read_cash_flows(
    path: FileName,
    *,
    indexed: bool | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    today: str | datetime.date | None = None,
    timing: Literal["start", "middle", "end"] | None = None,
    time_unit: Literal["years", "quarters", "months", "weeks", "days"] | None = None,
    scale: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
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
    date_column : str, optional
        The name of the column of times.
    dayfirst, decimal, sheet, encoding, member, where, gaps, skip
        As for `read_table`.
    timezone
        Accepted as by every reader, but without effect: the dates are taken as written.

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
    check_optional_choice("timing", timing, TIMINGS)
    check_optional_choice("time_unit", time_unit, PER_YEAR)
    factor = 1.0 if scale is None else scalar("scale", scale)
    positive("the size of scale", abs(factor))
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    with naming(path):
        all_rows = open_year_table(path, options, _TIME_NAME)
        table, totals = _set_totals_aside(all_rows, date_column)
        time_column = _time_column(table, date_column)
        kinds = _choose_amount_columns(table, time_column, columns, indexed)
        row_times = payment_times(
            table, time_column, options, today=today, timing=timing, time_unit=time_unit
        )
        amounts = _read_amounts(table, list(kinds), options)
        for column, column_amounts in amounts.items():
            _doubt_wrong_totals(table, totals, column, column_amounts)
        _note_unit_of_amounts(table, list(kinds), scale)
        flows = _add_up(row_times, amounts, kinds, factor)

    readings = ", ".join(f"{column.name!r} as {kind}" for column, kind in kinds.items())
    notes = warn_and_list_notes(
        path, [f"Read {readings}.", *table.layout.notes], table.layout.doubts
    )
    flows.attrs = {"file": str(path), "notes": notes}
    return flows


def _time_column(table: YearTable, name: str | None) -> Column:
    """The column of times: the one with this ``name``, or else the first named like "Year".

    In a file without a header, it is the first column.
    """
    if name is not None:
        return table.column_named(name, "date_column")
    for column in table.columns:
        if _TIME_NAME.fullmatch(plain(column.name)):
            return column
    names = [column.name for column in table.columns]
    has_header = not all(name.startswith("column ") for name in names)
    if has_header:
        remedy = f"name the one with years from today or dates, of {names}"
        raise OptionError("no column is named like Year or Date", remedy, "date_column")
    return table.columns[0]


def _set_totals_aside(table: YearTable, date_column: str | None) -> tuple[YearTable, YearTable]:
    """Split a table into its rows of payments and its rows of totals, and note each total.

    A total has its label in the column of times, or, if that cell is empty, in any other.
    """
    time_column = _time_column(table, date_column)
    is_total = []
    for row, time in zip(table.rows, time_column.cells, strict=True):
        labels = row.filled if time == "" else [time]
        is_total.append(any(_TOTAL.fullmatch(plain(label)) for label in labels))
    totals = table.keep_rows(is_total)
    payments = table.keep_rows([not found for found in is_total])
    for row in totals.rows:
        table.add_note(row.left_out_note)
    return payments, totals


def _choose_amount_columns(
    table: YearTable,
    time_column: Column,
    asked: str | Sequence[str] | Mapping[str, str] | None,
    indexed: bool | None,
) -> dict[Column, str]:
    """The columns to add up, each with its kind. Other columns of numbers are noted as left out.

    ``asked`` and ``indexed`` are the user's ``columns`` and ``indexed``.
    """
    with_numbers = []
    for column in table.columns:
        if column is not time_column and any(map(is_number, column.cells)):
            with_numbers.append(column)
    if not with_numbers:
        raise ValueError(
            f"it has no amounts beside {time_column.name!r}: give a row for each payment"
        )

    asked_kinds = _columns_asked_for(table, asked)
    chosen = list(asked_kinds) if asked_kinds else _guess_amount_columns(with_numbers)
    default_kind = _kind_for_indexed(indexed)
    kinds = {}
    for column in chosen:
        asked_kind = asked_kinds.get(column)
        kinds[column] = _settle_kind(column, asked_kind, default_kind, is_alone=len(chosen) == 1)

    for column in with_numbers:
        if column in kinds:
            continue
        if asked_kinds or _TOTAL.fullmatch(plain(column.name)):
            table.add_note(f"The column {column.name!r} was left out.")
        else:
            table.add_doubt(f"The column {column.name!r} was left out ({{}}).", option="columns")
    return kinds


def _columns_asked_for(
    table: YearTable, asked: str | Sequence[str] | Mapping[str, str] | None
) -> dict[Column, str | None]:
    """The columns that the user named, each with the kind that was given for it, or None."""
    if isinstance(asked, Mapping):
        return {table.column_named(name, "columns"): kind for name, kind in asked.items()}
    names = as_list(asked) if asked else []
    return {table.column_named(name, "columns"): None for name in names}


def _guess_amount_columns(with_numbers: list[Column]) -> list[Column]:
    """The columns to add up if the user named none, or an error that asks for them.

    A single column of amounts needs no telling. Of several, those are taken that say their kind, as
    in "Year, Nominal, Indexed, PV", if there is at most one of each kind.
    """
    candidates = []
    for column in with_numbers:
        if not column.is_text and not _TIME_NAME.fullmatch(plain(column.name)):
            candidates.append(column)
    if len(candidates) == 1:
        return candidates

    with_kind = [column for column in candidates if _stated_kind(column)]
    kinds = {_stated_kind(column) for column in with_kind}
    has_kind_twice = len(kinds) < len(with_kind)
    is_risky = any(_RISKY_TO_ADD.search(column.name.lower()) for column in candidates)
    if not with_kind or has_kind_twice or is_risky:
        problem = f"its columns of numbers are {[column.name for column in with_numbers]}"
        raise OptionError(problem, "name those to add up, as nominal or indexed", "columns")
    return with_kind


def _stated_kind(column: Column) -> str | None:
    """The kind that a column's name gives it, or else its headings.

    It is None if they say nothing, if the first to speak names both kinds, or if the name shows
    that the column holds no payments.
    """
    if _NOT_A_PAYMENT.search(column.name.lower()):
        return None
    for text in column.texts:
        without_negation = _NOT_INDEXED.sub("nominal", text)
        kinds = [kind for kind, words in _WORDS_FOR_KIND.items() if words.search(without_negation)]
        if kinds:
            return kinds[0] if len(kinds) == 1 else None
    return None


def _kind_for_indexed(indexed: bool | None) -> str | None:
    """The kind that the option ``indexed`` stands for, or None if it was not given."""
    if indexed is None:
        return None
    return "indexed" if flag("indexed", indexed) else "nominal"


def _settle_kind(
    column: Column, asked_kind: str | None, default_kind: str | None, *, is_alone: bool
) -> str:
    """A column's kind: as the user gave it by name, or as the file says, or else the default.

    ``default_kind`` comes from the option ``indexed``. If the column ``is_alone``, that option can
    only be about this column, so the two must not contradict each other.
    """
    kind = asked_kind if asked_kind else _stated_kind(column)
    if kind is None:
        kind = default_kind
    is_contradicted = is_alone and default_kind is not None and default_kind != kind
    if kind is None or is_contradicted:
        said_to_be = "neither nominal nor indexed" if kind is None else kind
        problem = f"{column.name!r} is said to be {said_to_be}"
        raise OptionError(problem, "say whether it follows prices, true or false", "indexed")
    check_one_of(f"the kind of {column.name!r}", kind, _WORDS_FOR_KIND)
    return kind


def _read_amounts(
    table: YearTable, columns: Sequence[Column], options: Options
) -> dict[Column, Array]:
    """Parse each column's amounts. A gap counts as 0, with a note."""
    amounts = {}
    for column, numbers in zip(columns, numbers_in(table.layout, columns, options), strict=True):
        values, percent_flags = numbers.T
        is_missing = np.isnan(values)
        for position in np.flatnonzero(is_missing | (percent_flags == 1)):
            line = table.rows[position].line
            _check_means_no_payment(column.cells[position], line, column, options)
        if is_missing.any():
            table.add_note(f"Gaps under {column.name!r} count as 0: {is_missing.sum()}.")
        amounts[column] = np.nan_to_num(values)
    return amounts


def _check_means_no_payment(cell: Cell, line: int, column: Column, options: Options) -> None:
    """Refuse a cell without an amount, unless it is empty, a dash, or one of the user's gaps.

    "N/A" may hide a payment that is not known, and "5%" is no amount.
    """
    text = plain(cell)
    is_blank_or_dash = text.strip(_DASHES) == ""
    if not is_blank_or_dash and text not in options.more_gaps:
        problem = f"line {line} has {text!r} under {column.name!r}"
        raise OptionError(problem, f"write an amount, or {SKIP}", "skip")


def _doubt_wrong_totals(
    table: YearTable, totals: YearTable, column: Column, amounts: Array
) -> None:
    """Add a doubt for each total of a column that its ``amounts`` do not add up to.

    A total may be of all payments. A subtotal may be of those between its own line and another
    total, or the top or bottom of the table.
    """
    payment_lines = np.array([row.line for row in table.rows])
    boundaries = [0, *(row.line for row in totals.rows), np.inf]
    places = _decimal_places(amounts)
    total_cells = totals.column_named(column.name, "columns").cells
    for row, total in zip(totals.rows, total_cells, strict=True):
        if not is_number(total):
            continue
        groups = [amounts]
        for boundary in boundaries:
            top, bottom = sorted([row.line, boundary])
            groups.append(amounts[(payment_lines > top) & (payment_lines < bottom)])
        if not any(_adds_up_to(total, group, places) for group in groups):
            table.add_doubt(
                f"Line {row.line} has a total of {total} under {column.name!r}, but the payments "
                f"add up to {amounts.sum():,.12g}: correct them, or leave that line out ({{}}).",
                option="skip",
            )


def _decimal_places(amounts: Array) -> int:
    """The most decimal places that any of the amounts uses, up to six."""
    for places in range(_MOST_DECIMAL_PLACES):
        if (amounts.round(places) == amounts).all():
            return places
    return _MOST_DECIMAL_PLACES


def _adds_up_to(total: Cell, amounts: Array, places: int) -> bool:
    """Whether the amounts add up to the cell ``total``, read with either decimal mark.

    Each amount and the total may have been rounded to ``places`` decimals, so each may be off by
    half a unit in that place. A whole total may also have been rounded to a whole number.
    """
    for mark in DECIMAL_MARKS:
        stated = parse_number(total, mark)
        if stated is None:
            continue
        tolerance = (len(amounts) + 1) / 2 / 10**places
        if stated.value % 1 == 0:
            tolerance = max(tolerance, 0.5)
        if abs(amounts.sum() - stated.value) <= tolerance:
            return True
    return False


def _note_unit_of_amounts(table: YearTable, columns: Sequence[Column], scale: float | None) -> None:
    """Note the user's ``scale``; or without one, doubt a file that says "€000" or "in millions".

    Several columns are refused if the file speaks of several units.
    """
    multiples = set()
    for column in columns:
        of_column = money_multiples_in(" ".join(column.texts))
        if not of_column:
            of_column = money_multiples_in(table.surrounding_text)
        multiples.update(of_column)
    stated = sorted(multiples)

    if len(stated) > 1 and len(columns) > 1:
        raise ValueError(f"it speaks of {' and of '.join(stated)}: give all amounts in one unit")
    if scale is not None:
        table.add_note(f"Amounts were multiplied by {scale:,.15g}.")
    elif stated:
        text = f"It speaks of {stated[0]}, and its amounts are taken as written ({{}})."
        table.add_doubt(text, option="scale")


def _add_up(
    row_times: Array, amounts: Mapping[Column, Array], kinds: Mapping[Column, str], factor: float
) -> FiledCashFlows:
    """Sum the columns of each kind by time, in rising order of time, and multiply by ``factor``."""
    times, position_of_row = np.unique(row_times, return_inverse=True)
    sums = {"nominal": np.zeros(len(times)), "indexed": np.zeros(len(times))}
    for column, kind in kinds.items():
        sums[kind] += factor * np.bincount(position_of_row, weights=amounts[column])
    return FiledCashFlows(times, nominal=sums["nominal"], indexed=sums["indexed"])
