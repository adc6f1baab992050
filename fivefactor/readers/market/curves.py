"""The stages from selection on, for the series of a curve. Each is used, or named as left out."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import OptionError, non_negative
from ...support.disk import FileName, naming
from ...support.notes import Note, as_note, doubt
from ..grid.columns import Column, Layout, distinct
from ..grid.numbers import is_number
from ..grid.options import Options, listed, one_of_or_none
from ..grid.parsing import Parsed, parse
from ..grid.units import UNITS, Unit, as_decimals, doubt_of_basis_points, in_percent, one_unit
from . import selecting
from .tenors import BREAK_EVEN, FORWARD, MATURITY_UNITS, NOMINAL, REAL, Tenor, described, tenors_of
from .yields import KINDS, UnknownKindError, doubt_of_months, kinds_of, main_curve

_RANGE = re.compile(r"\d\d? ?[-–] ?\d\d? ?[a-zA-Z]")
# Maturities this close are the same: 0.083 is a month.
_NEAR = 0.005


class Quotes(NamedTuple):
    #: Decimals as quoted, with a column for each maturity; some may only help to convert others.
    rates: Any
    kinds: list[str]
    #: The maturities that were asked for.
    years: list[float]
    parsed: Parsed
    conversion: str
    #: What they hold, if that is known, as an entry for ``attrs``.
    facts: dict[str, str]


@contextmanager
def naming_curve(name: str) -> Iterator[None]:
    """As `naming`, but an `UnknownKindError` reaches the caller as that class."""
    try:
        with naming(name):
            yield
    except OptionError as error:
        if isinstance(error.__context__, UnknownKindError):
            raise UnknownKindError(error.problem, error.remedy, error.option) from None
        raise


def _note_of_unused(column: Column, reason: str, option: str | None) -> Note:
    return Note(f"{column.name!r} did not help to convert the others: {reason}.", option=option)


def joined(paths: Any, find: Callable[[FileName], Layout]) -> tuple[Layout, str]:
    """The series of one file or several as one table, and its name."""
    parts = []
    for path in listed(paths):
        with naming(path):
            parts.append((str(path), find(path)))
    if len(parts) == 1:
        return parts[0][1], parts[0][0]
    if not parts:
        raise ValueError("the list of files is empty: give one or more")
    if len({bool(c.stamps[0][1]) for _, part in parts for c in part.columns if c.stamps}) > 1:
        raise ValueError("some of the files have dates and some have none: join only one sort")
    columns = [replace(c, file=Path(p).name) for p, part in parts for c in selecting.series(part)]
    notes: list[str] = [
        as_note(note).about(Path(p).name) for p, part in parts for note in part.notes
    ]
    notes.append(f"{len(parts)} files were joined by date; a date that one lacks is a gap in it.")
    doubts: list[str] = [as_note(d).about(Path(p).name) for p, part in parts for d in part.doubts]
    name = " + ".join([parts[0][0], *(Path(p).name for p, _ in parts[1:])])
    return replace(parts[0][1], columns=distinct(columns), notes=notes, doubts=doubts), name


def _named(layout: Layout, columns: Any, unit: str | None) -> dict[Column, Tenor]:
    chosen = {selecting.named(layout, name, "columns"): name for name in listed(columns)}
    found = tenors_of(list(chosen), "years" if isinstance(columns, Mapping) else unit)
    for column, name in chosen.items():
        if isinstance(columns, Mapping):
            told = found.get(column) or described(column, 0)
            found[column] = told._replace(years=float(columns[name]))
        elif column not in found:
            raise OptionError(f"{name!r} is no maturity", "give each name its years", "columns")
    return found


def _asked(tenors: Mapping[Column, Tenor], wanted: Sequence[float], longest: int) -> list[Column]:
    if not tenors:
        remedy = "write maturities like 3M or 10Y, not as dates, or give each name its years"
        raise OptionError("no column is named as the maturity of a yield", remedy, "columns")
    for tau in wanted:
        if all(abs(told.years - tau) >= _NEAR for told in tenors.values()):
            there = ", ".join(f"{told.years:.3g}" for told in tenors.values())
            problem = f"it has no maturity {tau:g}; it has {there}"
            raise OptionError(problem, "choose among those", "maturities")
    asked = [c for c, t in tenors.items() if any(abs(t.years - tau) < _NEAR for tau in wanted)]
    asked = asked or list(tenors)
    if len({tenors[c].years for c in asked}) < len(asked) or tenors[asked[-1]].years > longest:
        names = [c.short_name for c in asked]
        problem = f"{names} must be distinct maturities of at most {longest} years"
        raise OptionError(problem, "choose the columns", "columns")
    return asked


def quotes_from(
    layout: Layout,
    options: Options,
    *,
    unit: Unit | None = None,
    kind: str | None = None,
    maturities: ArrayLike = (),
    columns: Any = None,
    maturity_unit: str | None = None,
    holds: str | None = None,
    one_curve: bool = False,
) -> Quotes:
    one_of_or_none("unit", unit, UNITS)
    one_of_or_none("kind", kind, KINDS)
    one_of_or_none("maturity_unit", maturity_unit, MATURITY_UNITS)
    one_of_or_none("holds", holds, (NOMINAL, REAL, BREAK_EVEN, FORWARD))
    wanted = np.ravel(non_negative("maturities", maturities)).tolist()
    if columns is None:
        tenors = tenors_of(selecting.numeric(layout), maturity_unit, lenient=bool(wanted))
        tenors = main_curve(tenors, kind, holds)
    else:
        tenors = _named(layout, columns, maturity_unit)
    order = [told.years for column, told in tenors.items() if not column.file]
    tenors = dict(sorted(tenors.items(), key=lambda item: item[1].years))
    asked = _asked(tenors, wanted, 200 if one_curve else 100)
    years, parsed = [tenors[column].years for column in asked], parse(layout, asked, options)
    holds = holds or " and ".join(sorted({tenors[column].holds or "" for column in asked} - {""}))
    says_percent = in_percent(asked)
    factors = "discount-factor" in (kind, tenors[asked[0]].kind)
    if factors:
        unit = unit or "decimal"
        rates = parsed.values / 100 if unit == "percent" else parsed.decimals
    else:
        if unit is None and not says_percent:
            footnotes = [row.words for row in layout.grid.rows[-5:] if len(row.filled) == 1]
            parsed.doubts.extend(doubt_of_basis_points([*asked[0].titles, *footnotes]))
        unit = unit or (one_unit(parsed, says_percent, layout.typed) if one_curve else None)
        rates, unit = as_decimals(parsed, unit, says_percent)
    rates, kinds = rates.set_axis(years, axis=1), kinds_of(asked, tenors, kind, parsed.doubts)
    conversion = " and ".join(KINDS[k] for k in dict.fromkeys(kinds))
    if not factors:
        conversion += f" in {unit}"
    conversion += ", converted to zero rates" * (set(kinds) != {"zero"})

    # A par yield is converted with the help of the shorter ones. A broken one only goes unused.
    for column, told in tenors.items() if any(k.startswith("par") for k in kinds) else ():
        if told.years not in rates and told.years < years[-1] + 0.5:
            try:
                helper = as_decimals(more := parse(layout, [column], options), unit, True)[0]
                if set(more.doubts) - set(parsed.doubts):
                    last = as_note(more.doubts[-1])
                    parsed.notes.append(
                        _note_of_unused(column, last.template.rstrip("."), last.option)
                    )
                    continue
                kinds += kinds_of([column], tenors, kind, [])
                rates[told.years] = helper.iloc[:, 0]
            except OptionError as error:
                reason = f"{error.problem}: {error.remedy} ({{}})"
                parsed.notes.append(_note_of_unused(column, reason, error.option))
            except ValueError as error:
                parsed.notes.append(_note_of_unused(column, str(error), None))

    parsed.doubts.extend(doubt_of_months(list(tenors.values())))
    if layout.typed and columns is None and sorted(order) not in (order, order[::-1]):
        parsed.doubts.append(
            doubt("Its maturities are out of order, as if of two curves ({}).", "columns")
        )
    if columns is None and (ranges := [c.name for c in asked if _RANGE.match(c.name)]):
        parsed.doubts.append(
            doubt(f"Ranges were read as their ends: {', '.join(ranges)} ({{}}).", "columns")
        )
    if FORWARD in holds and FORWARD in {tenors[column].holds for column in asked}:
        parsed.doubts.append("These are forward rates, not yields.")
    unused = [*selecting.series(layout), *(c for c in layout.columns if c.is_text)]
    if left := [c.short_name for c in unused if c not in tenors and any(map(is_number, c.filled))]:
        shown = ", ".join(left[:20]) + f" and {len(left) - 20} more" * (len(left) > 20)
        said = parsed.doubts if columns is None and not wanted else parsed.notes
        said.append(
            Note(
                f"Left out, as no maturities of this curve: {shown} ({{}}).",
                option="columns",
                doubt=said is parsed.doubts,
            )
        )
    return Quotes(rates, kinds, years, parsed, conversion, {"holds": holds} if holds else {})
