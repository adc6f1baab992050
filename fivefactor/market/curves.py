"""The stages from selection on, for the columns of a curve."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.checks import OptionError, non_negative, one_of
from . import selecting
from .columns import Column, Layout
from .options import Options, listed
from .parsing import Parsed, parse
from .tenors import MATURITY_UNITS, Tenor, tenor
from .yields import KINDS, Unit, as_decimals, doubt_of_months, kinds_of, main_curve, to_zero

_PERCENT = re.compile(r"(?i)%|percent|per cent|prozent|pcpa")
# Maturities this close are the same: 0.083 is a month.
_NEAR = 0.005


class Curves(NamedTuple):
    rates: Any
    parsed: Parsed
    conversion: str


def check_choices(unit: str | None, kind: str | None, maturity_unit: str | None) -> None:
    for name, value, known in (
        ("unit", unit, ("percent", "decimal")),
        ("kind", kind, KINDS),
        ("maturity_unit", maturity_unit, MATURITY_UNITS),
    ):
        if value is not None:
            one_of(name, value, known)


def _named(layout: Layout, columns: Any, unit: str | None) -> dict[Column, Tenor]:
    found = {}
    for name in listed(columns):
        column = selecting.named(layout, name, "columns")
        if isinstance(columns, Mapping):
            told = tenor(column, "years") or Tenor(0)
            found[column] = told._replace(years=float(columns[name]))
        elif (stated := tenor(column, unit)) is not None:
            found[column] = stated
        else:
            raise OptionError(f"{name!r} is no maturity", "give each name its years", "columns")
    return found


def _recognised(layout: Layout, unit: str | None, lenient: bool) -> dict[Column, Tenor]:
    """All columns with a maturity. If ``lenient``, one that cannot be placed is passed over."""
    found, errors = {}, []
    for column in selecting.numeric(layout):
        try:
            if (told := tenor(column, unit)) is not None:
                found[column] = told
        except ValueError as error:
            errors.append(error)
    # One bare number that may be months puts them all in doubt.
    if errors and (not lenient or all(told.bare for told in found.values())):
        raise errors[0]
    return found


def _asked(
    layout: Layout, tenors: Mapping[Column, Tenor], wanted: Sequence[float], longest: int
) -> list[Column]:
    if not tenors:
        remedy = "name them like 3M or 10Y, or give each name its years"
        raise OptionError("no column is named as the maturity of a yield", remedy, "columns")
    for tau in wanted:
        if all(abs(told.years - tau) >= _NEAR for told in tenors.values()):
            there = ", ".join(f"{told.years:.3g}" for told in tenors.values())
            problem = f"it has no maturity {tau:g}; it has {there}"
            raise OptionError(problem, "choose among those", "maturities")
    asked = [c for c, t in tenors.items() if any(abs(t.years - tau) < _NEAR for tau in wanted)]
    asked = asked or list(tenors)
    if len({tenors[c].years for c in asked}) < len(asked) or tenors[asked[-1]].years > longest:
        problem = (
            f"{[c.name for c in asked]} must be distinct maturities of at most {longest} years"
        )
        raise OptionError(problem, "choose the columns", "columns")
    return asked


def curves_from(
    layout: Layout,
    options: Options,
    *,
    unit: Unit | None = None,
    kind: str | None = None,
    maturities: ArrayLike = (),
    columns: Any = None,
    maturity_unit: str | None = None,
    longest: int = 100,
) -> Curves:
    wanted = np.ravel(non_negative("maturities", maturities)).tolist()
    if columns is None:
        tenors = main_curve(_recognised(layout, maturity_unit, lenient=bool(wanted)), kind)
    else:
        tenors = _named(layout, columns, maturity_unit)
    tenors = dict(sorted(tenors.items(), key=lambda item: item[1].years))
    asked = _asked(layout, tenors, wanted, longest)
    years, parsed = [tenors[column].years for column in asked], parse(layout, asked, options)
    says_percent = all(any(_PERCENT.search(text) for _, text in c.labels) for c in asked)
    rates, unit = as_decimals(parsed, unit, says_percent)
    rates, kinds = rates.set_axis(years, axis=1), kinds_of(asked, tenors, kind, parsed.doubts)
    conversion = " and ".join(KINDS[k] for k in dict.fromkeys(kinds)) + f" in {unit}"
    conversion += ", converted to zero rates" * (set(kinds) != {"zero"})

    # A par yield is converted with the help of the shorter ones. A broken one only goes unused.
    for column, told in tenors.items() if any(k.startswith("par") for k in kinds) else ():
        if told.years not in rates and told.years < years[-1] + 0.5:
            try:
                helper = as_decimals(more := parse(layout, [column], options), unit, True)[0]
                if set(more.doubts) - set(parsed.doubts):
                    raise ValueError(more.doubts[-1].rstrip("."))
                kinds += kinds_of([column], tenors, kind, [])
                rates[told.years] = helper.iloc[:, 0]
            except ValueError as error:
                parsed.notes.append(f"{column.name!r} did not help to convert the others: {error}.")
    rates = to_zero(rates, kinds)[years]

    parsed.doubts.extend(doubt_of_months(list(tenors.values())))
    if left := [c.short_name for c in selecting.series(layout) if c.filled and c not in tenors]:
        shown = ", ".join(left[:8]) + f" and {len(left) - 8} more" * (len(left) > 8)
        said = parsed.doubts if columns is None and not wanted else parsed.notes
        said.append(f"Left out, as no maturities of this curve: {shown} (columns).")
    if holds := {tenors[column].holds or "" for column in asked} - {""}:
        rates.attrs["holds"] = " and ".join(sorted(holds))  # calibrate checks it
    return Curves(rates, parsed, conversion)
