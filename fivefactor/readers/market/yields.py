"""Stage 5 for curves: from quoted rates to continuously compounded zero rates."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ...matching.par_to_zero import par_to_zero
from ...support.checks import OptionError
from ...support.notes import doubt
from ..grid.columns import Column
from .tenors import BREAK_EVEN, FORWARD, NOMINAL, Tenor

Kind = Literal["par", "par-annual", "zero", "zero-annual", "discount", "discount-factor"]
KINDS = {
    "par": "par yields with two coupons a year",
    "par-annual": "par yields with yearly coupons",
    "zero": "continuously compounded zero rates",
    "zero-annual": "yearly compounded zero rates",
    "discount": "bill discount rates",
    "discount-factor": "discount factors",
}
COUPONS = {"par": 2, "par-annual": 1}
KIND_UNTOLD = "its names do not tell par yields from zero yields"
_MONTHS_NOT_YEARS = {3, 6, 9, 12, 18, 24, 36, 48}


class UnknownKindError(OptionError):
    """Neither the file nor the user says whether the rates are par yields or zero yields."""


def main_curve(
    tenors: Mapping[Column, Tenor], kind: str | None, holds: str | None
) -> dict[Column, Tenor]:
    """Of a file with several curves, the nominal one; and of its versions the most direct."""
    found = {c: t for c, t in tenors.items() if (t.holds or NOMINAL) == (holds or NOMINAL)}
    if any(t.holds == BREAK_EVEN for t in tenors.values()):  # then the unnamed ones are none
        found = {c: t._replace(holds=t.holds or NOMINAL) for c, t in found.items()}
    found = found or {c: t for c, t in tenors.items() if t.holds != FORWARD}
    if tenors and not found and not holds:
        remedy = (
            f"give a table of yields, or if the title misleads say {NOMINAL!r} or {BREAK_EVEN!r}"
        )
        raise OptionError("its title or codes say forward rates", remedy, "holds")
    found = found or dict(tenors)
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
            doubt(
                f"The maturities {shown} were read as years, but may be months: say ({{}}).",
                "maturity_unit",
            )
        ]
    return []


def kinds_of(
    columns: Sequence[Column], tenors: Mapping[Column, Tenor], kind: str | None, doubts: list[str]
) -> list[str]:
    """Each column's kind. The user's word counts, except that a discount rate is no yield."""
    tenors = {column: tenors[column] for column in columns}
    if kind not in (None, "discount-factor") and tenors[columns[0]].kind == "discount-factor":
        raise OptionError("its header says discount factors", "say discount-factor", "kind")
    if against := [c.name for c, t in tenors.items() if kind and t.kind and t.kind != kind]:
        coded = next(t.kind for t in tenors.values() if t.kind and t.kind != kind) or ""
        finding = f"By their codes, {', '.join(against)} are {KINDS[coded]}."
        if coded == "discount":
            doubts.append(doubt(f"{finding} They were converted as such."))
        else:
            doubts.append(doubt(f"{finding} They were read as {kind} ({{}}).", "kind"))
    kinds = [t.kind if t.kind == "discount" else kind or t.kind for t in tenors.values()]
    is_swap = any("swap" in text for column in columns for text in column.texts)
    if not is_swap and all(t.holds == BREAK_EVEN for t in tenors.values()):
        kinds = [found or "zero" for found in kinds]  # break-evens are taken as quoted
    if None in kinds and is_swap:
        remedy = "say which: zero-annual for inflation swaps, par-annual or par for other swaps"
        raise OptionError("its header says swap, and swaps are of several kinds", remedy, "kind")
    if None in kinds or len(set(kinds) - {"discount"}) > 1:
        raise UnknownKindError(KIND_UNTOLD, "say which", "kind")
    for column, found in zip(columns, kinds, strict=True):
        if found == "discount" and tenors[column].years > 1.02:
            problem = f"{column.name!r} is no bill, which is at most a year long"
            raise OptionError(problem, "say what it is, such as discount-factor", "kind")
    return [str(found) for found in kinds]


def _bills(rates: Any) -> Any:
    # A bill runs for whole weeks, and its discount is simple interest on a year of 360 days.
    days = 7 * np.maximum(np.round(52 * rates.columns.to_numpy()), 1)
    return -np.log1p(-rates * days / 360) * 365 / days


def as_one_kind(rates: Any, kinds: Sequence[str]) -> tuple[Any, str]:
    """Restate bills as the yields beside them are quoted, so that they anchor the short end."""
    kind = next((kind for kind in kinds if kind != "discount"), "discount")
    if kind != "discount" and (is_bill := np.equal(kinds, "discount")).any():
        bills, rates = _bills(rates.loc[:, is_bill]), rates.copy()
        period = np.minimum(bills.columns.to_numpy(), 1 / COUPONS[kind]) if kind in COUPONS else 1
        rates.loc[:, is_bill] = bills if kind == "zero" else np.expm1(bills * period) / period
    return rates, kind


def to_zero(rates: Any, kinds: Sequence[str]) -> Any:
    """``rates`` has a column of decimals for each maturity, of the kind that ``kinds`` gives."""
    (zero, kind), is_bill = as_one_kind(rates.copy(), kinds), np.equal(kinds, "discount")
    if kind == "discount-factor":
        if ((rates <= 0) | (rates > 2)).any(axis=None):
            raise OptionError("discount factors lie between 0 and about 1", "check it", "unit")
        return -np.log(rates) / rates.columns.where(rates.columns > 0).to_numpy()
    if kind != "zero":
        zero = par_to_zero(zero, COUPONS[kind]) if kind in COUPONS else np.log1p(zero)
    zero.loc[:, is_bill] = _bills(rates.loc[:, is_bill])
    return zero
