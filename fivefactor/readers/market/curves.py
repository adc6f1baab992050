"""From a table's series to the quotes of one curve. Each series is used, or named as left out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import OptionError, non_negative
from ...support.notes import Note, as_note, doubt
from ..grid.columns import Column, Layout
from ..grid.numbers import is_number
from ..grid.options import Options, as_list, check_optional_choice
from ..grid.parsing import Parsed, parse
from ..grid.units import (
    UNITS,
    Unit,
    as_decimals,
    doubt_of_basis_points,
    guess_curve_unit,
    in_percent,
)
from .selecting import column_named, numeric_columns, series_columns
from .tenors import (
    BREAK_EVEN,
    FORWARD,
    MATURITY_UNITS,
    NOMINAL,
    REAL,
    Tenor,
    tenor_with_maturity,
    tenors_of,
)
from .yields import COUPONS, KINDS, doubts_of_kind, kinds_of

#: Columns of a table, each with what the file says about it.
Tenors: TypeAlias = dict[Column, Tenor]
#: The keyword ``columns``: one name, several, or a dict from names to years.
ColumnNames: TypeAlias = str | Sequence[str] | Mapping[str, float]

# Maturities that differ by less than this many years are the same: 0.083 is a month.
_SAME_MATURITY = 0.005
# The longest maturity in years of a history of curves, and of one curve. EIOPA's run to 150.
_LONGEST_IN_HISTORY = 100
_LONGEST_IN_ONE_CURVE = 200
# Par yields help to convert a maturity if they are shorter, or less than this many years longer.
_SUPPORT_MARGIN = 0.5
# Footnotes are looked for in this many rows at the end of a file.
_FOOTNOTE_ROWS = 5
# A name that starts with a range of maturities, such as "1-3Y".
_RANGE = re.compile(r"\d\d? ?[-–] ?\d\d? ?[a-zA-Z]")
# Maturities that are usual as months, and those that are as usual as years.
_USUAL_MONTHS = {3, 6, 9, 12, 18, 24, 36, 48}
_USUAL_IN_EITHER_UNIT = {1, 2}
# The most columns that a note names as left out.
_MOST_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Quotes:
    """The rates of a curve as they are quoted, before any conversion to zero rates."""

    #: A DataFrame of decimals, with a row for each date and a column for each maturity in years.
    #: Columns beyond those of ``years`` only help to convert par yields.
    rates: Any
    #: The kind of each column of ``rates``.
    kinds: list[str]
    #: The maturities that were asked for, shortest first.
    years: list[float]
    #: Their columns as the file has them, with all the notes and doubts.
    parsed: Parsed
    #: How they are quoted and will be converted, in words.
    conversion: str
    #: What they hold, such as "real yields". It is empty if that is not known.
    holds: str


def quotes_from(
    layout: Layout,
    options: Options,
    *,
    unit: Unit | None = None,
    kind: str | None = None,
    maturities: ArrayLike = (),
    columns: ColumnNames | None = None,
    maturity_unit: str | None = None,
    holds: str | None = None,
    one_curve: bool = False,
) -> Quotes:
    """Choose the series of one curve in a table, and parse their rates.

    The keywords are those of `read_curves`. ``one_curve`` says that only one date will be used,
    which allows longer maturities, and lets the largest rate tell the unit of all.
    """
    check_optional_choice("unit", unit, UNITS)
    check_optional_choice("kind", kind, KINDS)
    check_optional_choice("maturity_unit", maturity_unit, MATURITY_UNITS)
    check_optional_choice("holds", holds, (NOMINAL, REAL, BREAK_EVEN, FORWARD))
    wanted_years = np.ravel(non_negative("maturities", maturities)).tolist()

    # Find all the columns of the curve, and among them those that were asked for.
    if columns is None:
        in_table = tenors_of(numeric_columns(layout), maturity_unit, lenient=bool(wanted_years))
        in_file_order = _main_curve(in_table, kind, holds)
    else:
        in_file_order = _named_tenors(layout, columns, maturity_unit)
    curve = dict(sorted(in_file_order.items(), key=lambda item: item[1].years))
    chosen = _with_maturities(curve, wanted_years)
    _check_maturities(chosen, _LONGEST_IN_ONE_CURVE if one_curve else _LONGEST_IN_HISTORY)
    years = [tenor.years for tenor in chosen.values()]

    # Read their numbers as decimals, and tell how they are quoted.
    parsed = parse(layout, list(chosen), options)
    shortest = next(iter(chosen.values()))
    are_factors = "discount-factor" in (kind, shortest.kind)
    if are_factors:
        rates = parsed.values / 100 if unit == "percent" else parsed.decimals
    else:
        rates, unit = _rates_as_decimals(layout, list(chosen), parsed, unit, one_curve)
    rates = rates.set_axis(years, axis=1)
    kinds = kinds_of(chosen, kind)
    parsed.doubts.extend(doubts_of_kind(chosen, kind))

    conversion = _describe_conversion(kinds, None if are_factors else unit)
    quotes = Quotes(rates, kinds, years, parsed, conversion, holds or _describe_holds(chosen))
    if any(column_kind in COUPONS for column_kind in kinds):
        _add_supporting_rates(quotes, curve, layout, options, unit, kind)

    # Say what may have been misread, and what was left out.
    parsed.doubts.extend(_doubts_of_months(curve))
    if columns is None:
        if layout.typed:
            parsed.doubts.extend(_doubts_of_order(in_file_order))
        parsed.doubts.extend(_doubts_of_ranges(chosen))
    if holds in (None, FORWARD) and any(tenor.holds == FORWARD for tenor in chosen.values()):
        parsed.doubts.append(doubt("These are forward rates, not yields."))
    user_chose = columns is not None or bool(wanted_years)
    _name_unused_columns(layout, curve, parsed, user_chose)
    return quotes


# Choosing the columns.


def _main_curve(tenors: Tenors, kind: str | None, holds: str | None) -> Tenors:
    """Return the columns of one curve, from a table that may have several or several versions."""
    curve = _columns_that_hold(tenors, holds)
    curve = _one_version(curve, kind)
    return _without_duplicate_bills(curve)


def _columns_that_hold(tenors: Tenors, holds: str | None) -> Tenors:
    """Return the columns that hold what the user asked for, by default nominal yields.

    A column that does not say counts as nominal. If no column fits, all but the forward rates are
    returned, so that a file of real yields needs no keyword. Forward rates alone are refused,
    unless ``holds`` overrules their title.
    """
    wanted = holds or NOMINAL
    has_break_evens = any(tenor.holds == BREAK_EVEN for tenor in tenors.values())
    fitting = {}
    for column, tenor in tenors.items():
        if tenor.holds == wanted:
            fitting[column] = tenor
        elif tenor.holds is None and wanted == NOMINAL:
            # In "Date,10Y,Break-even 10Y" the first is surely no break-even, so mark it as nominal.
            fitting[column] = replace(tenor, holds=NOMINAL) if has_break_evens else tenor
    if fitting:
        return fitting

    not_forward = {column: tenor for column, tenor in tenors.items() if tenor.holds != FORWARD}
    if not_forward:
        return not_forward
    if tenors and holds is None:
        remedy = (
            f"give a table of yields, or if the title misleads say {NOMINAL!r} or {BREAK_EVEN!r}"
        )
        raise OptionError("its title or codes say forward rates", remedy, "holds")
    return tenors


def _one_version(tenors: Tenors, kind: str | None) -> Tenors:
    """Keep one kind of a curve that is given as zero yields and otherwise: "SVENY01,SVENPY01".

    That is the user's ``kind`` if the file has it, and else the zero yields, which are most direct.
    """
    kinds = {tenor.kind for tenor in tenors.values()}
    if "zero" not in kinds or len(kinds) == 1:
        return tenors
    if kind is None or kind not in kinds:
        kind = "zero"
    return {column: tenor for column, tenor in tenors.items() if tenor.kind == kind}


def _without_duplicate_bills(tenors: Tenors) -> Tenors:
    """Drop a bill's discount rate where there is a yield of the same maturity: "DTB3,DGS3MO"."""
    years_of_yields = {tenor.years for tenor in tenors.values() if tenor.kind != "discount"}
    kept = {}
    for column, tenor in tenors.items():
        if tenor.kind != "discount" or tenor.years not in years_of_yields:
            kept[column] = tenor
    return kept


def _named_tenors(layout: Layout, columns: ColumnNames, maturity_unit: str | None) -> Tenors:
    """Return the columns that the user named. A dict of ``columns`` also sets their maturities."""
    names = {column_named(layout, name, "columns"): name for name in as_list(columns)}
    if not isinstance(columns, Mapping):
        tenors = tenors_of(list(names), maturity_unit)
        for column, name in names.items():
            if column not in tenors:
                problem = f"{name!r} is no maturity"
                raise OptionError(problem, "give each name its years", "columns")
        return tenors

    # The names may still tell the kind. Any unit will do, since the user's years replace theirs.
    tenors = tenors_of(list(names), "years")
    for column, name in names.items():
        years = float(columns[name])
        if column in tenors:
            tenors[column] = replace(tenors[column], years=years)
        else:
            tenors[column] = tenor_with_maturity(column, years)
    return tenors


def _with_maturities(curve: Tenors, wanted_years: Sequence[float]) -> Tenors:
    """Return the columns of a curve that have the wanted maturities; or all, if none is named."""
    if not curve:
        remedy = "write maturities like 3M or 10Y, not as dates, or give each name its years"
        raise OptionError("no column is named as the maturity of a yield", remedy, "columns")
    for years in wanted_years:
        if all(abs(tenor.years - years) >= _SAME_MATURITY for tenor in curve.values()):
            available = ", ".join(f"{tenor.years:.3g}" for tenor in curve.values())
            problem = f"it has no maturity {years:g}; it has {available}"
            raise OptionError(problem, "choose among those", "maturities")
    chosen = {}
    for column, tenor in curve.items():
        if any(abs(tenor.years - years) < _SAME_MATURITY for years in wanted_years):
            chosen[column] = tenor
    return chosen if chosen else curve


def _check_maturities(chosen: Tenors, longest: int) -> None:
    """Refuse a repeated maturity, or one over ``longest`` years. ``chosen`` is shortest first."""
    years = [tenor.years for tenor in chosen.values()]
    if len(set(years)) < len(years) or years[-1] > longest:
        names = [column.short_name for column in chosen]
        problem = f"{names} must be distinct maturities of at most {longest} years"
        raise OptionError(problem, "choose the columns", "columns")


# Reading the rates.


def _rates_as_decimals(
    layout: Layout, columns: list[Column], parsed: Parsed, unit: Unit | None, one_curve: bool
) -> tuple[Any, Unit]:
    """Return the ``parsed`` rates of the ``columns`` as decimals, and the unit that they had.

    Without the user's ``unit``, the headings and the size of the numbers must tell it. Doubts
    about it are added to ``parsed``.
    """
    says_percent = in_percent(columns)
    if unit is None and not says_percent:
        last_rows = layout.grid.rows[-_FOOTNOTE_ROWS:]
        footnotes = [row.words for row in last_rows if len(row.filled) == 1]
        parsed.doubts.extend(doubt_of_basis_points([*columns[0].titles, *footnotes]))
    if unit is None and one_curve:
        unit = guess_curve_unit(parsed, says_percent, layout.typed)
    return as_decimals(parsed, unit, says_percent)


def _add_supporting_rates(
    quotes: Quotes,
    curve: Tenors,
    layout: Layout,
    options: Options,
    unit: Unit | None,
    kind: str | None,
) -> None:
    """Add to ``quotes`` the shorter maturities of the ``curve`` that were not asked for.

    A par yield is converted with their help, because they discount its coupons. The user did not
    ask for them, so one that is broken or doubtful stops nothing: it goes unused, with a note.
    """
    limit = quotes.years[-1] + _SUPPORT_MARGIN
    for column, tenor in curve.items():
        is_needed = tenor.years < limit and tenor.years not in quotes.rates.columns
        if not is_needed:
            continue
        try:
            parsed = parse(layout, [column], options)
            # The unit is settled by now, so the size of these numbers need not tell it again.
            rates, _ = as_decimals(parsed, unit, says_percent=True)
            if set(parsed.doubts) - set(quotes.parsed.doubts):
                quotes.parsed.notes.append(_note_of_no_help(column, as_note(parsed.doubts[-1])))
                continue
            quotes.kinds.extend(kinds_of({column: tenor}, kind))
            quotes.rates[tenor.years] = rates.iloc[:, 0]
        except ValueError as error:
            quotes.parsed.notes.append(_note_of_no_help(column, _error_as_note(error)))


def _error_as_note(error: ValueError) -> Note:
    """Return an error's message as a sentence, which keeps any option that the error advises."""
    if isinstance(error, OptionError):
        return Note(f"{error.problem}: {error.remedy} ({{}}).", option=error.option)
    return Note(f"{error}.")


def _note_of_no_help(column: Column, reason: Note) -> Note:
    """Return the note that a column did not help to convert par yields, and why."""
    template = f"{column.name!r} did not help to convert the others: {reason.template}"
    return Note(template, option=reason.option)


# Telling the user.


def _describe_conversion(kinds: list[str], unit: Unit | None) -> str:
    """Say how rates of these ``kinds`` are quoted, in what ``unit`` if any, and if converted."""
    distinct_kinds = list(dict.fromkeys(kinds))
    words = " and ".join(KINDS[kind] for kind in distinct_kinds)
    if unit is not None:
        words += f" in {unit}"
    if distinct_kinds != ["zero"]:
        words += ", converted to zero rates"
    return words


def _describe_holds(tenors: Tenors) -> str:
    """Say what the columns hold by their names and titles, such as "real yields", if they tell."""
    stated = {tenor.holds for tenor in tenors.values() if tenor.holds}
    return " and ".join(sorted(stated))


def _doubts_of_months(curve: Tenors) -> list[Note]:
    """Return a doubt if bare numbers were read as years but look like months: "Date,3,6,12"."""
    if not all(tenor.unit_assumed for tenor in curve.values()):
        return []
    years = [tenor.years for tenor in curve.values()]
    telling = set(years) - _USUAL_IN_EITHER_UNIT
    if len(telling) < 2 or not telling.issubset(_USUAL_MONTHS):
        return []
    shown = ", ".join(f"{number:g}" for number in years)
    template = f"The maturities {shown} were read as years, but may be months: say ({{}})."
    return [doubt(template, "maturity_unit")]


def _doubts_of_order(in_file_order: Tenors) -> list[Note]:
    """Return a doubt if typed maturities neither rise nor fall: "1Y,2 / 5Y,3 / 2Y,4"."""
    # Joined files may come in any order.
    years = [tenor.years for column, tenor in in_file_order.items() if not column.file]
    if sorted(years) in (years, years[::-1]):
        return []
    return [doubt("Its maturities are out of order, as if of two curves ({}).", "columns")]


def _doubts_of_ranges(chosen: Tenors) -> list[Note]:
    """Return a doubt if a range such as "1-3Y" was read as the maturity at its end."""
    ranges = [column.name for column in chosen if _RANGE.match(column.name)]
    if not ranges:
        return []
    return [doubt(f"Ranges were read as their ends: {', '.join(ranges)} ({{}}).", "columns")]


def _name_unused_columns(layout: Layout, curve: Tenors, parsed: Parsed, user_chose: bool) -> None:
    """Add a note to ``parsed`` of the columns that have numbers but are no part of the curve.

    It is a doubt, unless the user chose the columns or the maturities.
    """
    text_columns = [column for column in layout.columns if column.is_text]
    names = []
    for column in (*series_columns(layout), *text_columns):
        if column not in curve and any(map(is_number, column.filled)):
            names.append(column.short_name)
    if not names:
        return
    shown = ", ".join(names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        shown += f" and {len(names) - _MOST_NAMES_SHOWN} more"
    template = f"Left out, as no maturities of this curve: {shown} ({{}})."
    if user_chose:
        parsed.notes.append(Note(template, option="columns"))
    else:
        parsed.doubts.append(doubt(template, "columns"))
