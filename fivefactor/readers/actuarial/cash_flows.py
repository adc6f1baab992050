"""Reading payments by year or date from an actuary's spreadsheet.

The table has a column of times, and one or more columns of amounts. Each column of amounts has a
*kind*: "nominal" for fixed amounts, or "indexed" for amounts that follow a price index.

A *note* tells the user what was skipped or assumed. A *doubt* is a note that is also issued as a
warning. In its text, `OPTION_NAME` stands for the name of the option that settles the matter. A
*gap* is a cell without a value. "Cash flows" in `book/formats.md` has the rules.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ...support.arrays import Array
from ...support.checks import OptionError, check_one_of, checked_flag, positive, scalar
from ...support.disk import FileName, errors_prefixed_with
from ...support.notes import OPTION_NAME
from ...support.table import Table
from ...wealth.cash_flows import CashFlows
from ..grid.cells import Cell
from ..grid.columns import Column, warn_and_list_notes
from ..grid.numbers import is_number, parse_number
from ..grid.options import (
    DECIMAL_MARKS,
    SKIP_ADVICE,
    Options,
    as_list,
    check_optional_choice,
    normalised,
)
from ..grid.parsing import parse_columns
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
# "Nominal" beside "Real" is often one payment stated twice. A column without a name, such as
# "column 3", may hold the rest of a number like 1,250 that was split at its comma.
_RISKY_TO_ADD = re.compile(r"\breal\b|^column \d")

_DASHES = "-–—"
_MOST_DECIMAL_PLACES = 6


class FiledCashFlows(CashFlows):
    """Cash flows from a file, whose ``attrs`` say what was read, and what was left out."""

    attrs: dict[str, Any]

    def summary(self) -> Table:
        """Return a table of the nominal and indexed totals, below the notes on the file."""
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
    """Read a table of payments, whose times are years from today, dates or calendar years.

    Where the file is ambiguous, an `OptionError` names the keyword that settles the matter.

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
        Whether the payment for a period, such as 2030 or 2030Q1, falls at its start, middle or end.
        For periods numbered 1, 2, 3, the default is "end".
    time_unit : {"years", "quarters", "months", "weeks", "days"}, optional
        The unit of times that are plain numbers. The default is the heading's unit, or else years.
    scale : float, optional
        Multiplies the amounts: 1000 for thousands, or -1 to reverse their sign.
    date_column : str, optional
        The name of the column of times.
    dayfirst, decimal, sheet, encoding, member, where, gaps, skip
        As for `read_table`.
    timezone
        Has no effect, as the dates are taken as written. It is here because every reader takes it.

    Returns
    -------
    CashFlows
        Its ``attrs["notes"]`` say what was read and what was left out, and are printed with it.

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
    with errors_prefixed_with(path):
        all_rows = open_year_table(path, options, _TIME_NAME)
        table, totals = _set_totals_aside(all_rows, date_column)
        time_column = _time_column(table, date_column)
        # Each column of amounts has a kind: "nominal" or "indexed".
        kind_by_column = _choose_amount_columns(table, time_column, columns, indexed)
        amount_columns = list(kind_by_column)
        row_times = payment_times(
            table, time_column, options, today=today, timing=timing, time_unit=time_unit
        )
        amounts = _read_amounts(table, amount_columns, options)
        for column, column_amounts in amounts.items():
            _add_doubts_of_wrong_totals(table, totals, column, column_amounts)
        _note_unit_of_amounts(table, amount_columns, scale)
        flows = _add_up(row_times, amounts, kind_by_column, factor)

    columns_read = []
    for column, kind in kind_by_column.items():
        columns_read.append(f"{column.name!r} as {kind}")
    what_was_read = f"Read {', '.join(columns_read)}."
    notes = warn_and_list_notes(path, [what_was_read, *table.layout.notes])
    flows.attrs = {"file": str(path), "notes": notes}
    return flows


def _time_column(table: YearTable, name: str | None) -> Column:
    """Return the column of payment times.

    It is the column called ``name``, if the user gave one. Otherwise it is the first column with a
    name like "Year" or "Date", or the leftmost column if the file has no header.
    """
    if name is not None:
        return table.column_named(name, option="date_column")
    for column in table.columns:
        if _TIME_NAME.fullmatch(normalised(column.name)):
            return column
    names = [column.name for column in table.columns]
    # Without a header, the columns have the placeholder names "column 1", "column 2" and so on.
    has_header = not all(name.startswith("column ") for name in names)
    if has_header:
        remedy = f"name the one with years from today or dates, of {names}"
        raise OptionError("no column is named like Year or Date", remedy, option="date_column")
    return table.columns[0]


def _set_totals_aside(table: YearTable, date_column: str | None) -> tuple[YearTable, YearTable]:
    """Split a table into its rows of payments and its rows of totals, and return both.

    A row is a total if its time cell has a label like "Total". If the time cell is empty, the label
    may be in any other cell. Each total is noted as left out. ``date_column`` is the user's name
    for the column of times, if any.
    """
    time_column = _time_column(table, date_column)
    is_total = []
    is_payment = []
    for row, time in zip(table.rows, time_column.cells, strict=True):
        labels = row.filled if time == "" else [time]
        has_total_label = any(_TOTAL.fullmatch(normalised(label)) for label in labels)
        is_total.append(has_total_label)
        is_payment.append(not has_total_label)
    totals = table.keep_rows(is_total)
    payments = table.keep_rows(is_payment)
    for row in totals.rows:
        table.add_note(row.left_out_note)
    return payments, totals


def _choose_amount_columns(
    table: YearTable,
    time_column: Column,
    asked: str | Sequence[str] | Mapping[str, str] | None,
    indexed: bool | None,
) -> dict[Column, str]:
    """Choose the columns of amounts to add up, and map each to its kind: "nominal" or "indexed".

    Every other column of numbers is left out, with a warning. A note replaces the warning if the
    user chose the columns, or if the omitted column is a total.

    Parameters
    ----------
    asked
        The user's option ``columns``: one name, several, or a dict from names to kinds. If it is
        None, the columns are guessed.
    indexed
        The user's option ``indexed``. It decides a column's kind if ``asked`` and the file do not.
    """
    numeric_columns = []
    for column in table.columns:
        if column is not time_column and any(map(is_number, column.cells)):
            numeric_columns.append(column)
    if not numeric_columns:
        raise ValueError(
            f"it has no amounts beside {time_column.name!r}: give a row for each payment"
        )

    asked_kinds = _columns_asked_for(table, asked)
    chosen = list(asked_kinds) if asked_kinds else _guess_amount_columns(numeric_columns)
    default_kind = _kind_for_indexed(indexed)
    kinds = {}
    for column in chosen:
        asked_kind = asked_kinds.get(column)
        kinds[column] = _settle_kind(
            column, asked_kind, default_kind, is_only_column=len(chosen) == 1
        )

    for column in numeric_columns:
        if column in kinds:
            continue
        if asked_kinds or _TOTAL.fullmatch(normalised(column.name)):
            table.add_note(f"The column {column.name!r} was left out.")
        else:
            table.add_doubt(
                f"The column {column.name!r} was left out ({OPTION_NAME}).", option="columns"
            )
    return kinds


def _columns_asked_for(
    table: YearTable, asked: str | Sequence[str] | Mapping[str, str] | None
) -> dict[Column, str | None]:
    """Look up the columns that the user named, and map each to "nominal", "indexed" or None.

    ``asked`` is the option ``columns``. A dict such as ``{"Pensions": "indexed"}`` gives each
    column's kind. One name or a list of names gives no kinds, so each column maps to None.
    """
    kinds: dict[Column, str | None] = {}
    if isinstance(asked, Mapping):
        for name, kind in asked.items():
            column = table.column_named(name, option="columns")
            kinds[column] = kind
    elif asked:
        for name in as_list(asked):
            column = table.column_named(name, option="columns")
            kinds[column] = None
    return kinds


def _guess_amount_columns(numeric_columns: list[Column]) -> list[Column]:
    """Guess which columns to add up when the user named none, or raise an error that asks.

    A single column of amounts is taken whatever its name. Among several, only the columns labelled
    as nominal or as indexed are taken, and not "PV", say. The error is raised if none is labelled,
    if two have the same label, or if adding them up is risky.

    ``numeric_columns`` are the columns with at least one number, except the column of times.
    """
    # A column of amounts is not mostly text, and has no name like "Year" or "Date".
    candidates = []
    for column in numeric_columns:
        if not column.is_text and not _TIME_NAME.fullmatch(normalised(column.name)):
            candidates.append(column)
    if len(candidates) == 1:
        return candidates

    with_kind = [column for column in candidates if _stated_kind(column)]
    kinds = {_stated_kind(column) for column in with_kind}
    has_kind_twice = len(kinds) < len(with_kind)
    # Adding up is risky in two cases:
    # - A column "Real" may repeat the payments of "Nominal", in today's prices.
    # - An unnamed column may come from splitting a number like 1,250 at its comma.
    is_risky = any(_RISKY_TO_ADD.search(column.name.lower()) for column in candidates)
    if not with_kind or has_kind_twice or is_risky:
        problem = f"its columns of numbers are {[column.name for column in numeric_columns]}"
        raise OptionError(problem, "name those to add up, as nominal or indexed", option="columns")
    return with_kind


def _stated_kind(column: Column) -> str | None:
    """Return "nominal" or "indexed" if the file states a column's kind, and otherwise None.

    The column's name is searched first, and then its headings. The first text that mentions a kind
    decides, and gives None if it mentions both. A name like "Real rate" or "Nominal PV" also gives
    None, since such a column holds no payments.
    """
    if _NOT_A_PAYMENT.search(column.name.lower()):
        return None
    for text in column.texts:
        # "non-indexed" means nominal, and must not match the word "indexed".
        without_negation = _NOT_INDEXED.sub("nominal", text)
        kinds_mentioned = []
        for kind, words in _WORDS_FOR_KIND.items():
            if words.search(without_negation):
                kinds_mentioned.append(kind)
        if kinds_mentioned:
            return kinds_mentioned[0] if len(kinds_mentioned) == 1 else None
    return None


def _kind_for_indexed(indexed: bool | None) -> str | None:
    """Convert the option ``indexed`` to a kind: "indexed" if true, "nominal" if false, or None."""
    if indexed is None:
        return None
    return "indexed" if checked_flag("indexed", indexed) else "nominal"


def _settle_kind(
    column: Column, asked_kind: str | None, default_kind: str | None, *, is_only_column: bool
) -> str:
    """Return a column's kind, "nominal" or "indexed", or raise an error that asks for it.

    The order of precedence is ``asked_kind``, then the column's name and headings, then
    ``default_kind``. But if only one column is read, ``default_kind`` can be meant for no other.
    A kind that contradicts it is then an error.

    Parameters
    ----------
    asked_kind
        The kind that the user gave for this column in the option ``columns``, or None.
    default_kind
        The kind that the user gave for all columns with the option ``indexed``, or None.
    """
    kind = asked_kind or _stated_kind(column) or default_kind
    remedy = "say whether it follows prices, true or false"
    if kind is None:
        problem = f"{column.name!r} is said to be neither nominal nor indexed"
        raise OptionError(problem, remedy, option="indexed")
    contradicts_default = default_kind is not None and kind != default_kind
    if is_only_column and contradicts_default:
        raise OptionError(f"{column.name!r} is said to be {kind}", remedy, option="indexed")
    # `asked_kind` is the user's own text, and may be neither "nominal" nor "indexed".
    check_one_of(f"the kind of {column.name!r}", kind, _WORDS_FOR_KIND)
    return kind


def _read_amounts(
    table: YearTable, columns: Sequence[Column], options: Options
) -> dict[Column, Array]:
    """Parse the amounts of each column, and return a dict from the column to its array.

    An empty cell or a dash counts as 0, with a note. So does a marker that the user listed in
    ``options.gaps``. A percentage is refused, and so is an unlisted marker such as "N/A".
    """
    amounts = {}
    for column, numbers in zip(columns, parse_columns(table.layout, columns, options), strict=True):
        # `numbers` has a row for each cell: [value, 1 if it had a percent sign else 0].
        values, percent_flags = numbers.T
        is_missing = np.isnan(values)
        is_percentage = percent_flags == 1
        # A cell without an amount is accepted only if it means that nothing is paid.
        lacks_amount = is_missing | is_percentage
        for position in np.flatnonzero(lacks_amount):
            line = table.rows[position].line
            _check_means_no_payment(column.cells[position], line, column, options)
        if is_missing.any():
            table.add_note(f"Gaps under {column.name!r} count as 0: {is_missing.sum()}.")
        amounts[column] = np.nan_to_num(values)
    return amounts


def _check_means_no_payment(cell: Cell, line: int, column: Column, options: Options) -> None:
    """Refuse a cell that has no amount, unless the cell clearly means that nothing is paid.

    An empty cell, a dash and the user's own markers in ``options.gaps`` are accepted. "N/A" is
    refused because it may hide an unknown payment, and "5%" because it is not an amount.
    """
    text = normalised(cell)
    is_blank_or_dash = text.strip(_DASHES) == ""
    if not is_blank_or_dash and text not in options.more_gaps:
        problem = f"line {line} has {text!r} under {column.name!r}"
        raise OptionError(problem, f"write an amount, or {SKIP_ADVICE}", option="skip")


def _add_doubts_of_wrong_totals(
    table: YearTable, totals: YearTable, column: Column, amounts: Array
) -> None:
    """Record a warning in ``table`` for each of a column's totals that does not match the payments.

    A total is accepted if it is the sum of all the payments, or if it is a subtotal. A subtotal
    sums the payments between its own line and a boundary. A boundary is any total, or the top
    or bottom of the table. The total is itself a boundary, so a total of 0 is always accepted.

    Parameters
    ----------
    table, totals
        The file's rows of payments, and its rows of totals.
    column, amounts
        One column of ``table``, and its parsed payments.
    """
    payment_lines = np.array([row.line for row in table.rows])
    total_lines = [row.line for row in totals.rows]
    boundary_lines = [0, *total_lines, np.inf]  # 0 is the table's top, and inf is its bottom
    places = _decimal_places(amounts)  # sets how much rounding a total is allowed
    total_cells = totals.column_named(column.name, option="columns").cells
    for row, total in zip(totals.rows, total_cells, strict=True):
        if not is_number(total):
            continue
        # Collect every group of payments that this total may be the sum of.
        groups = [amounts]
        for boundary in boundary_lines:
            top, bottom = sorted([row.line, boundary])
            is_between = (payment_lines > top) & (payment_lines < bottom)
            groups.append(amounts[is_between])
        if not any(_adds_up_to(total, group, places) for group in groups):
            finding = (
                f"Line {row.line} has a total of {total} under {column.name!r}, but the payments "
                f"add up to {amounts.sum():,.12g}"
            )
            remedy = "correct them, or leave that line out"
            table.add_doubt(f"{finding}: {remedy} ({OPTION_NAME}).", option="skip")


def _decimal_places(amounts: Array) -> int:
    """Return the number of decimal places needed to write all the amounts, but at most six."""
    for places in range(_MOST_DECIMAL_PLACES):
        if (amounts.round(places) == amounts).all():
            return places
    return _MOST_DECIMAL_PLACES


def _adds_up_to(total: Cell, amounts: Array, places: int) -> bool:
    """Return whether the amounts sum to the cell ``total``, allowing for rounding.

    The cell is tried with both a decimal point and a decimal comma. ``places`` is the number of
    decimals that the amounts and the total may have been rounded to.
    """
    for mark in DECIMAL_MARKS:
        stated = parse_number(total, mark)
        if stated is None:
            continue
        # Each rounded number may be off by 0.5 / 10**places, such as 0.005 for two places.
        rounded_number_count = len(amounts) + 1  # the amounts and the total
        tolerance = rounded_number_count / 2 / 10**places
        if stated.value % 1 == 0:  # the total may have been rounded to a whole number
            tolerance = max(tolerance, 0.5)
        if abs(amounts.sum() - stated.value) <= tolerance:
            return True
    return False


def _stated_units(table: YearTable, columns: Sequence[Column]) -> list[str]:
    """Return which of "billions", "millions" and "thousands" the file states for these columns."""
    units = set()
    for column in columns:
        # A column's own name and headings take precedence over the file's titles and footnotes.
        own_units = money_multiples_in(" ".join(column.texts))
        units.update(own_units or money_multiples_in(table.surrounding_text))
    return sorted(units)


def _note_unit_of_amounts(table: YearTable, columns: Sequence[Column], scale: float | None) -> None:
    """Tell the user, through the table's notes, whether the amounts were scaled.

    ``scale`` is the user's multiplier. If it is None and the file states a unit such as "€000", a
    warning reads "It speaks of thousands, and its amounts are taken as written (scale)."
    """
    units = _stated_units(table, columns)
    # Columns in different units cannot be added up. A single column is not added to any other.
    if len(units) > 1 and len(columns) > 1:
        raise ValueError(f"it speaks of {' and of '.join(units)}: give all amounts in one unit")
    if scale is not None:
        table.add_note(f"Amounts were multiplied by {scale:,.15g}.")
    elif units:
        text = f"It speaks of {units[0]}, and its amounts are taken as written ({OPTION_NAME})."
        table.add_doubt(text, option="scale")


def _add_up(
    row_times: Array, amounts: Mapping[Column, Array], kinds: Mapping[Column, str], factor: float
) -> FiledCashFlows:
    """Sum the columns into one nominal and one indexed amount for each time, sorted by time.

    ``row_times`` has each row's time in years from today. ``amounts[column]`` has each row's
    payment, and ``kinds[column]`` is "nominal" or "indexed". Every amount is multiplied by
    ``factor``.
    """
    # `times` is sorted and distinct. Row i has the time `times[position_of_row[i]]`.
    times, position_of_row = np.unique(row_times, return_inverse=True)
    sums = {"nominal": np.zeros(len(times)), "indexed": np.zeros(len(times))}
    for column, kind in kinds.items():
        amount_at_each_time = np.bincount(position_of_row, weights=amounts[column])
        sums[kind] += factor * amount_at_each_time
    return FiledCashFlows(times, nominal=sums["nominal"], indexed=sums["indexed"])
