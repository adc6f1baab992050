"""From a table's series to the quotes of one curve. Each series is used, or named as left out.

A `Layout` is the table that was found in a file, with a `Column` for each series. It is ``typed``
if the file is a list of maturities beside their rates, and not a table by date. A column's `Tenor`
is what the file says about it:

- ``years``, its maturity;
- ``kind``, how it is quoted: par yields, zero rates, bill "discount" rates or discount factors;
- ``holds``, what it measures: nominal yields, real yields, break-evens or forward rates.

``kind`` and ``holds`` are None if the file does not say. The user can give them as keywords of the
same names. `Tenors` is a dict from `Column` to `Tenor`.

A *note* tells the user what was assumed or left out, and a *doubt* is a note that is also issued as
a warning. In their texts, `OPTION_NAME` stands for the keyword that settles the matter. `Parsed`
has the parsed numbers, and collects the notes and doubts.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import OptionError, non_negative
from ...support.notes import OPTION_NAME, Note, doubt, doubts_among
from ..grid.columns import Column, Layout
from ..grid.numbers import is_number
from ..grid.options import Options, as_list, check_optional_choice
from ..grid.parsing import Parsed, parse
from ..grid.units import (
    UNITS,
    Unit,
    all_mention_percent,
    as_decimals,
    doubt_of_basis_points,
    guess_curve_unit,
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
from .yields import COUPONS, KINDS, doubts_about_kind, kinds_of

#: Columns of a table, each with what the file says about it.
Tenors: TypeAlias = dict[Column, Tenor]
#: The keyword ``columns``: one name, several, or a dict from names to years.
ColumnNames: TypeAlias = str | Sequence[str] | Mapping[str, float]

# Maturities that differ by less than this many years are the same: 0.083 is a month.
_MATURITY_TOLERANCE = 0.005
# The longest maturity in years of a history of curves, and of one curve. EIOPA's run to 150.
_LONGEST_IN_HISTORY = 100
_LONGEST_IN_ONE_CURVE = 200
# Par yields help to convert a maturity if they are shorter, or less than this many years longer.
_BOOTSTRAP_MARGIN_YEARS = 0.5
# Footnotes are looked for in this many rows at the end of a file.
_FOOTNOTE_ROWS = 5
# A name that starts with a range of maturities, such as "1-3Y".
_RANGE = re.compile(r"\d\d? ?[-–] ?\d\d? ?[a-zA-Z]")
# Numbers that are common maturities in months, and those that are common in months and years alike.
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
    #: The numbers of those maturities as the file has them, with all the notes and doubts.
    parsed: Parsed
    #: How the rates are quoted and will be converted, in words.
    conversion: str
    #: What the rates measure, such as "real yields". It is empty if that is not known.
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
    """Choose the series of one curve in a table, and return their quotes as decimals.

    The quotes are rates or discount factors. They are not yet converted to zero rates.

    Parameters
    ----------
    unit, kind, maturities, columns, maturity_unit, holds
        The user's keywords, as for `read_curves`.
    one_curve : bool
        Whether the caller will use only one date. If so, longer maturities are allowed, and the
        unit is inferred from all the maturities together instead of column by column.
    """
    check_optional_choice("unit", unit, UNITS)
    check_optional_choice("kind", kind, KINDS)
    check_optional_choice("maturity_unit", maturity_unit, MATURITY_UNITS)
    check_optional_choice("holds", holds, (NOMINAL, REAL, BREAK_EVEN, FORWARD))
    wanted_years = np.ravel(non_negative("maturities", maturities)).tolist()

    # `curve` has all the curve's columns, in the file's order.
    if columns is None:
        # If the user asks for certain maturities, another column may be unusable (in basis points,
        # for example) without causing an error.
        curve = _main_curve(layout, kind, holds, maturity_unit, skip_unusable=bool(wanted_years))
    else:
        curve = _named_tenors(layout, columns, maturity_unit)
    # `chosen` has those that were asked for, shortest first.
    chosen = _with_maturities(_sorted_by_maturity(curve), wanted_years)
    _check_maturities(chosen, _LONGEST_IN_ONE_CURVE if one_curve else _LONGEST_IN_HISTORY)

    quotes = _read_quotes(layout, options, curve, chosen, unit, kind, holds, one_curve)

    notes = quotes.parsed.notes
    notes.extend(_doubts_of_misreading(layout, curve, chosen, holds, are_named=columns is not None))
    user_chose = columns is not None or bool(wanted_years)
    notes.extend(_notes_about_unused_columns(layout, curve, user_chose))
    return quotes


# Choosing the columns.


def _sorted_by_maturity(tenors: Tenors) -> Tenors:
    """Return the same columns and tenors, with the shortest maturity first."""
    columns = sorted(tenors, key=lambda column: tenors[column].years)
    return {column: tenors[column] for column in columns}


def _main_curve(
    layout: Layout,
    kind: str | None,
    holds: str | None,
    maturity_unit: str | None,
    skip_unusable: bool,
) -> Tenors:
    """Return the columns of one curve, from a table that may have several.

    Three choices are made in turn:

    1. What the rates measure, such as nominal or real yields. ``holds`` is the user's choice.
    2. How they are quoted, such as zero or par yields. ``kind`` is the user's choice.
    3. If a maturity has both a bill and a yield, the yield is kept.

    ``maturity_unit`` and ``skip_unusable`` are as for `tenors_of`.
    """
    tenors = tenors_of(numeric_columns(layout), maturity_unit, skip_unusable)
    curve = _nominal_columns(tenors) if holds in (None, NOMINAL) else _labelled_as(holds, tenors)
    if not curve:
        curve = _columns_if_none_match(tenors, holds)
    curve = _columns_of_one_kind(curve, kind)
    return _without_duplicate_bills(curve)


def _labelled_as(measure: str | None, tenors: Tenors) -> Tenors:
    """Return the columns for which the file states this ``measure``, such as "real yields"."""
    return {column: tenor for column, tenor in tenors.items() if tenor.holds == measure}


def _nominal_columns(tenors: Tenors) -> Tenors:
    """Return the columns of nominal yields, and unlabelled columns such as a plain "10Y".

    Beside a column like "Break-even 10Y", the plain "10Y" is also labelled as nominal. If the user
    gave this file for its break-evens, `match_curves` can then refuse the yields.
    """
    has_break_evens = any(tenor.holds == BREAK_EVEN for tenor in tenors.values())
    nominal = {}
    for column, tenor in tenors.items():
        if tenor.holds in (NOMINAL, None):
            nominal[column] = replace(tenor, holds=NOMINAL) if has_break_evens else tenor
    return nominal


def _columns_if_none_match(tenors: Tenors, holds: str | None) -> Tenors:
    """Return the columns to read if none is labelled as the wanted rates.

    These are all the columns but forward rates. So a file of only real yields needs no keyword.
    A file of only forward rates is read too, but only if the user gave the keyword ``holds``.
    """
    not_forward = {column: tenor for column, tenor in tenors.items() if tenor.holds != FORWARD}
    if not_forward:
        return not_forward
    if tenors and holds is None:
        remedy = (
            f"give a table of yields, or if the title misleads say {NOMINAL!r} or {BREAK_EVEN!r}"
        )
        raise OptionError("its title or codes say forward rates", remedy, option="holds")
    return tenors


def _columns_of_one_kind(tenors: Tenors, kind: str | None) -> Tenors:
    """Keep only one kind of quote, if the table has zero yields beside other kinds.

    The Federal Reserve, for example, publishes one curve as both zero and par yields. A table
    without such a mix is returned whole. ``kind`` is the user's choice, such as "par", or None.
    """
    kinds_in_table = {tenor.kind for tenor in tenors.values()}
    if "zero" not in kinds_in_table or len(kinds_in_table) == 1:
        return tenors
    # Keep the user's kind if the table has it. Otherwise keep zero yields: they need no conversion.
    has_users_kind = kind is not None and kind in kinds_in_table
    kind_to_keep = kind if has_users_kind else "zero"
    kept = {}
    for column, tenor in tenors.items():
        if tenor.kind == kind_to_keep:
            kept[column] = tenor
    return kept


def _without_duplicate_bills(tenors: Tenors) -> Tenors:
    """Return the columns, without any bill whose maturity is also quoted as a yield.

    A curve needs one rate for each maturity, but FRED has both a 3-month bill and a 3-month yield.
    A Treasury bill is a column of the kind "discount".
    """
    yield_maturities = set()
    for tenor in tenors.values():
        if tenor.kind != "discount":
            yield_maturities.add(tenor.years)
    kept = {}
    for column, tenor in tenors.items():
        is_duplicate_bill = tenor.kind == "discount" and tenor.years in yield_maturities
        if not is_duplicate_bill:
            kept[column] = tenor
    return kept


def _named_tenors(layout: Layout, columns: ColumnNames, maturity_unit: str | None) -> Tenors:
    """Return the columns that the user named, each with its `Tenor` (maturity and kind of rate).

    Parameters
    ----------
    columns : str, sequence or mapping
        The names of the columns. The file must state their maturities, unless ``columns`` is a dict
        such as ``{"Long": 10}``. The dict's years override the file's maturities.
    maturity_unit : str or None
        The user's unit for maturities that are bare numbers.
    """
    name_by_column = {}
    for name in as_list(columns):
        column = column_named(layout, name, option="columns")
        name_by_column[column] = name
    if not isinstance(columns, Mapping):
        tenors = tenors_of(list(name_by_column), maturity_unit)
        for column, name in name_by_column.items():
            if column not in tenors:
                problem = f"{name!r} is no maturity"
                raise OptionError(problem, "give each name its years", option="columns")
        return tenors

    # The user gave the maturities, but the kind of rate must still come from the file's headings.
    # Any `maturity_unit` will do, because the file's maturities are replaced below.
    tenors = tenors_of(list(name_by_column), maturity_unit="years")
    for column, name in name_by_column.items():
        years = float(columns[name])
        if column in tenors:
            tenors[column] = replace(tenors[column], years=years)
        else:
            tenors[column] = tenor_with_maturity(column, years)
    return tenors


def _with_maturities(curve: Tenors, wanted_years: Sequence[float]) -> Tenors:
    """Return the columns whose maturities are in ``wanted_years``. An empty list selects them all.

    Maturities match within a small tolerance, so that 0.083 years matches 1/12. It is an error if
    the curve is empty, or lacks a wanted maturity.
    """
    if not curve:
        remedy = "write maturities like 3M or 10Y, not as dates, or give each name its years"
        raise OptionError("no column is named as the maturity of a yield", remedy, option="columns")
    for years in wanted_years:
        distances = [abs(tenor.years - years) for tenor in curve.values()]
        if all(distance >= _MATURITY_TOLERANCE for distance in distances):
            available = ", ".join(f"{tenor.years:.3g}" for tenor in curve.values())
            problem = f"it has no maturity {years:g}; it has {available}"
            raise OptionError(problem, "choose among those", option="maturities")
    chosen = {}
    for column, tenor in curve.items():
        if any(abs(tenor.years - years) < _MATURITY_TOLERANCE for years in wanted_years):
            chosen[column] = tenor
    # With no `wanted_years`, nothing was chosen, and the whole curve is returned.
    return chosen if chosen else curve


def _check_maturities(chosen: Tenors, longest: int) -> None:
    """Refuse a repeated maturity, or one over ``longest`` years. ``chosen`` is shortest first."""
    years = [tenor.years for tenor in chosen.values()]
    if len(set(years)) < len(years) or years[-1] > longest:
        names = [column.short_name for column in chosen]
        problem = f"{names} must be distinct maturities of at most {longest} years"
        raise OptionError(problem, "choose the columns", option="columns")


# Reading the rates.


def _read_quotes(
    layout: Layout,
    options: Options,
    curve: Tenors,
    chosen: Tenors,
    unit: Unit | None,
    kind: str | None,
    holds: str | None,
    one_curve: bool,
) -> Quotes:
    """Parse the ``chosen`` columns of ``curve`` as decimals, and determine how they are quoted.

    ``unit``, ``kind`` and ``holds`` are the user's keywords. ``one_curve`` says whether only one
    date will be used.
    """
    parsed = parse(layout, list(chosen), options)
    first_tenor = next(iter(chosen.values()))
    are_discount_factors = kind == "discount-factor" or first_tenor.kind == "discount-factor"
    if are_discount_factors:
        unit_of_rates = None
        # "percent" divides every number by 100, once. `decimals` divides only those like "97%".
        rates = parsed.values / 100 if unit == "percent" else parsed.decimals
    else:
        rates, unit_of_rates = _rates_as_decimals(layout, list(chosen), parsed, unit, one_curve)
    years = [tenor.years for tenor in chosen.values()]
    rates = rates.set_axis(years, axis=1)
    kinds = kinds_of(chosen, kind)
    parsed.notes.extend(doubts_about_kind(chosen, kind))

    conversion = _describe_conversion(kinds, unit_of_rates)
    quotes = Quotes(rates, kinds, years, parsed, conversion, holds or _describe_holds(chosen))
    has_par_yields = any(column_kind in COUPONS for column_kind in kinds)
    if has_par_yields:
        # Converting a par yield needs the shorter maturities too, even those not asked for.
        assert unit_of_rates is not None  # discount factors never stand beside par yields
        _add_rates_for_bootstrap(quotes, curve, layout, options, unit_of_rates, kind)
    return quotes


def _rates_as_decimals(
    layout: Layout, columns: list[Column], parsed: Parsed, unit: Unit | None, one_curve: bool
) -> tuple[Any, Unit]:
    """Return the ``parsed`` rates as a DataFrame of decimals, and the unit that they had.

    Doubts about the unit are added to ``parsed``.

    Parameters
    ----------
    columns : list of Column
        The columns that were parsed. Their headings and titles may state the unit.
    unit : {"percent", "decimal"} or None
        The user's unit. If None, it is inferred from the headings and the size of the numbers.
    one_curve : bool
        Whether only one date will be used. If so, the unit is inferred from all the maturities
        together instead of column by column.
    """
    says_percent = all_mention_percent(columns)
    if unit is None and not says_percent:
        # The rates might be in basis points. Warn if a title or footnote mentions them.
        last_rows = layout.grid.rows[-_FOOTNOTE_ROWS:]
        footnotes = []
        for row in last_rows:
            if len(row.filled) == 1:  # a footnote fills a single cell
                footnotes.append(row.words)
        titles = columns[0].titles  # each column carries the titles of its table
        parsed.notes.extend(doubt_of_basis_points([*titles, *footnotes]))
    if unit is None and one_curve:
        unit = guess_curve_unit(parsed, says_percent, layout.typed)
    return as_decimals(parsed, unit, says_percent)


def _add_rates_for_bootstrap(
    quotes: Quotes,
    curve: Tenors,
    layout: Layout,
    options: Options,
    unit: Unit,
    kind: str | None,
) -> None:
    """Add extra maturities to ``quotes``, to help convert its par yields to zero rates.

    Converting a par yield needs the shorter rates, which discount its coupons. The user did not ask
    for the extra columns. So a column that causes an error or a new doubt (warning) is only
    skipped, with a note.

    Parameters
    ----------
    curve : dict
        All the columns of the curve, whether asked for or not.
    unit : {"percent", "decimal"}
        The unit that was found for the rates already in ``quotes``.
    kind : str or None
        The user's keyword ``kind``.
    """
    # Par yields are interpolated to the coupon dates, and the last of those may lie just beyond the
    # longest maturity asked for. So a slightly longer maturity helps too.
    maturity_limit = quotes.years[-1] + _BOOTSTRAP_MARGIN_YEARS
    for column, tenor in _sorted_by_maturity(curve).items():
        is_needed = tenor.years < maturity_limit and tenor.years not in quotes.rates.columns
        if not is_needed:
            continue
        try:
            parsed = parse(layout, [column], options)
            rates, _ = as_decimals(parsed, unit, says_percent=True)  # a given unit ignores the flag
            doubts = doubts_among(parsed.notes)
            new_doubts = [note for note in doubts if note not in quotes.parsed.notes]
            if new_doubts:
                quotes.parsed.notes.append(_note_about_skipped_column(column, new_doubts[-1]))
                continue
            quotes.kinds.extend(kinds_of({column: tenor}, kind))
            quotes.rates[tenor.years] = rates.iloc[:, 0]
        except ValueError as error:
            quotes.parsed.notes.append(_note_about_skipped_column(column, _error_as_note(error)))


def _error_as_note(error: ValueError) -> Note:
    """Return an error's message as a `Note` to the user."""
    if isinstance(error, OptionError):
        return Note(f"{error.problem}: {error.remedy} ({OPTION_NAME}).", option=error.option)
    return Note(f"{error}.")


def _note_about_skipped_column(column: Column, reason: Note) -> Note:
    """Return a note that a column was not used to bootstrap par yields, followed by the reason."""
    template = f"{column.name!r} did not help to convert the others: {reason.template}"
    return Note(template, option=reason.option)


# Telling the user.


def _describe_conversion(kinds: list[str], unit: Unit | None) -> str:
    """Return a phrase like "par yields with yearly coupons in percent, converted to zero rates".

    ``kinds`` has the kind of each column. ``unit`` is None for discount factors, which have none.
    """
    distinct_kinds = list(dict.fromkeys(kinds))
    words = " and ".join(KINDS[kind] for kind in distinct_kinds)
    if unit is not None:
        words += f" in {unit}"
    if distinct_kinds != ["zero"]:
        words += ", converted to zero rates"
    return words


def _describe_holds(tenors: Tenors) -> str:
    """Return what the columns measure, such as "real yields", or "" if the file does not say."""
    stated = set()
    for tenor in tenors.values():
        if tenor.holds:
            stated.add(tenor.holds)
    return " and ".join(sorted(stated))


def _doubts_of_misreading(
    layout: Layout, curve: Tenors, chosen: Tenors, holds: str | None, are_named: bool
) -> list[Note]:
    """Return doubts about what the curve's maturities and rates were taken to be.

    ``curve`` has all its columns in the file's order, and ``chosen`` those that are read. ``holds``
    is the user's keyword. ``are_named`` says whether the user named the columns.
    """
    doubts = _doubts_that_years_are_months(curve)
    if not are_named:
        if layout.typed:
            doubts.extend(_doubts_about_order(curve))
        doubts.extend(_doubts_about_ranges_of_maturities(chosen))
    file_says_forward = any(tenor.holds == FORWARD for tenor in chosen.values())
    if file_says_forward and holds in (None, FORWARD):  # any other `holds` overrules the file
        doubts.append(doubt("These are forward rates, not yields."))
    return doubts


def _doubts_that_years_are_months(curve: Tenors) -> list[Note]:
    """Return a doubt if maturities without a unit were read as years but look like months.

    An example is the header "Date,3,6,12".
    """
    if not all(tenor.unit_assumed for tenor in curve.values()):
        return []
    years = sorted(tenor.years for tenor in curve.values())
    # The maturities 1 and 2 are common in both units, so they are no evidence.
    informative = set(years) - _USUAL_IN_EITHER_UNIT
    look_like_months = len(informative) >= 2 and informative.issubset(_USUAL_MONTHS)
    if not look_like_months:
        return []
    shown = ", ".join(f"{number:g}" for number in years)
    template = f"The maturities {shown} were read as years, but may be months: say ({OPTION_NAME})."
    return [doubt(template, option="maturity_unit")]


def _doubts_about_order(curve_in_file_order: Tenors) -> list[Note]:
    """Return a doubt if a typed curve's maturities are neither ascending nor descending.

    An order like 1Y, 5Y, 2Y suggests that two curves were typed as one list.
    """
    years = []
    for column, tenor in curve_in_file_order.items():
        # `file` is set only if several files were joined, and those may come in any order.
        if not column.file:
            years.append(tenor.years)
    ascending = sorted(years)
    if years == ascending or years[::-1] == ascending:
        return []
    return [
        doubt(
            f"Its maturities are out of order, as if of two curves ({OPTION_NAME}).",
            option="columns",
        )
    ]


def _doubts_about_ranges_of_maturities(chosen: Tenors) -> list[Note]:
    """Return a doubt if a column is named as a range, such as "1-3Y", which was read as 3 years."""
    ranges = [column.name for column in chosen if _RANGE.match(column.name)]
    if not ranges:
        return []
    return [
        doubt(
            f"Ranges were read as their ends: {', '.join(ranges)} ({OPTION_NAME}).",
            option="columns",
        )
    ]


def _notes_about_unused_columns(layout: Layout, curve: Tenors, user_chose: bool) -> list[Note]:
    """Return a note on the columns with numbers that are not maturities of ``curve``, if any.

    It reads "Left out, as no maturities of this curve: Volume, Spread (columns)." The last word is
    the keyword that selects columns. A long list is cut short, and ends like "and 5 more".

    Parameters
    ----------
    user_chose : bool
        Whether the user selected the columns or the maturities. If not, the user may not expect
        anything to be left out, so the note is also issued as a warning.
    """
    # A column that is mostly text may still have some numbers, so look at those columns too.
    text_columns = [column for column in layout.columns if column.is_text]
    names = []
    for column in (*series_columns(layout), *text_columns):
        if column not in curve and any(map(is_number, column.filled)):
            names.append(column.short_name)
    if not names:
        return []
    shown = ", ".join(names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        shown += f" and {len(names) - _MOST_NAMES_SHOWN} more"
    template = f"Left out, as no maturities of this curve: {shown} ({OPTION_NAME})."
    return [Note(template, option="columns", doubt=not user_chose)]
