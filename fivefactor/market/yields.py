"""Stage 5 for curves: from quoted rates to continuously compounded zero rates."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ..calibration.quotes import par_to_zero
from ..support.checks import OptionError
from ..support.limits import HIGHEST_RATE
from .columns import Column
from .parsing import Parsed
from .tenors import FORWARD, NOMINAL, Tenor

Unit = Literal["percent", "decimal"]
Kind = Literal["par", "par-annual", "zero", "zero-annual", "discount"]
KINDS = {
    "par": "par yields with two coupons a year",
    "par-annual": "par yields with yearly coupons",
    "zero": "continuously compounded zero rates",
    "zero-annual": "yearly compounded zero rates",
    "discount": "bill discount rates",
}
_MONTHS_NOT_YEARS = {3, 6, 9, 12, 18, 24, 36, 48}


def main_curve(tenors: Mapping[Column, Tenor], kind: str | None) -> dict[Column, Tenor]:
    """Of a file with several curves, the nominal one; and of its versions the most direct."""
    found = {c: t for c, t in tenors.items() if t.holds != FORWARD}
    if len({t.holds for t in found.values()} - {None}) > 1:
        found = {c: t for c, t in found.items() if t.holds in (NOMINAL, None)} or found
    kinds = {t.kind for t in found.values()}
    if "zero" in kinds and len(kinds) > 1:
        chosen = kind if kind and kind in kinds else "zero"
        found = {c: t for c, t in found.items() if t.kind == chosen}
    # A bill's discount rate gives way to a yield of the same maturity.
    taken = {t.years for t in found.values() if t.kind != "discount"}
    return {c: t for c, t in found.items() if t.kind != "discount" or t.years not in taken}


def doubt_of_months(tenors: Sequence[Tenor]) -> list[str]:
    years = [tenor.years for tenor in tenors]
    usual = set(years) - {1, 2}
    if all(t.bare for t in tenors) and len(usual) > 1 and usual <= _MONTHS_NOT_YEARS:
        shown = ", ".join(f"{value:g}" for value in years)
        return [
            f"The maturities {shown} were read as years, but may be months: say (maturity_unit)."
        ]
    return []


def as_decimals(parsed: Parsed, unit: Unit | None, says_percent: bool) -> tuple[Any, Unit]:
    """The rates, and the unit that numbers without a percent sign were taken to have."""
    values, percent = parsed.values, parsed.percent
    bare = values.mask(percent).abs()
    for name, column in bare.items():
        size = column.dropna()
        low, high = np.minimum(size, size.shift()), np.maximum(size, size.shift())
        if (leaps := (high - low > 1) & (high > 60 * low) & (high < 160 * low)).any():
            raise ValueError(
                f"{name!r} changes about a hundredfold on {size.index[leaps][0]:%Y-%m-%d}, which "
                "looks like a change of unit: use one unit, or if the value is right leave it empty"
            )
    highest = bare.max().dropna()
    is_told = unit or (says_percent and highest.max() > HIGHEST_RATE)
    if not is_told and len(highest) and highest.min() <= HIGHEST_RATE:
        problem = f"{highest.idxmin()!r} never exceeds {highest.min():g}"
        raise OptionError(f"{problem}, so it can be in percent or a decimal", "say which", "unit")
    rates = values.mask(percent | (unit != "decimal"), values / 100)
    if (absurd := rates.abs().to_numpy() > HIGHEST_RATE).any():
        row, column = np.argwhere(absurd)[0]
        raise OptionError(
            f"{rates.columns[column]!r} would be {rates.iloc[row, column]:.0%} on "
            f"{rates.index[row]:%Y-%m-%d}",
            f"check the unit, or say that {values.iloc[row, column]:g} marks a gap",
            "gaps",
        )
    for name, column in rates.items():
        seen = column.dropna()
        neighbour = np.fmax(seen.shift(1).abs(), seen.shift(-1).abs())
        if (drops := (seen == 0) & (neighbour > 0.01)).any():
            parsed.doubts.append(
                f"{name!r} jumps to or from exactly 0 on {seen.index[drops][0]:%Y-%m-%d}: if 0 "
                "marks a gap, say so (gaps)."
            )
    return rates, unit or "percent"


def kinds_of(
    columns: Sequence[Column], tenors: Mapping[Column, Tenor], kind: str | None, doubts: list[str]
) -> list[str]:
    """Each column's kind. The user's word counts, except that a discount rate is no yield."""
    tenors = {column: tenors[column] for column in columns}
    if against := [c.name for c, t in tenors.items() if kind and t.kind and t.kind != kind]:
        coded = next(t.kind for t in tenors.values() if t.kind and t.kind != kind) or ""
        taken = "were converted as such" if coded == "discount" else f"were read as {kind} (kind)"
        doubts.append(f"By their codes, {', '.join(against)} are {KINDS[coded]}. They {taken}.")
    kinds = [t.kind if t.kind == "discount" else kind or t.kind for t in tenors.values()]
    if None in kinds or len(set(kinds) - {"discount"}) > 1:
        problem = "its names do not tell par yields from zero yields"
        raise OptionError(problem, "say which", "kind")
    return [str(found) for found in kinds]


def to_zero(rates: Any, kinds: Sequence[str]) -> Any:
    """``rates`` has a column of decimals for each maturity, of the kind that ``kinds`` gives."""
    years, is_bill = rates.columns.to_numpy(), np.equal(kinds, "discount")
    # A bill runs for whole weeks, and its discount is simple interest on a year of 360 days.
    days = 7 * np.maximum(np.round(52 * years[is_bill]), 1)
    bills = -np.log1p(-rates.loc[:, is_bill] * days / 360) * 365 / days
    kind, zero = next((kind for kind in kinds if kind != "discount"), "zero"), rates.copy()
    if kind == "zero-annual":
        zero = np.log1p(rates)
    elif kind != "zero":
        coupons = 1 if kind == "par-annual" else 2
        # As par yields, the bills still anchor the short end for the bonds.
        period = np.minimum(years[is_bill], 1 / coupons)
        zero.loc[:, is_bill] = np.expm1(bills * period) / period
        zero = par_to_zero(zero, coupons)
    zero.loc[:, is_bill] = bills
    return zero
