"""The kinds of quoted rates, and their conversion to continuously compounded zero rates.

A *kind* is a quoting convention: "par" and "par-annual" are par yields with two coupons a year or
one; "zero" and "zero-annual" are zero rates compounded continuously or yearly; "discount" is a
Treasury bill's discount rate; and "discount-factor" is a zero-coupon price. `COUPONS` has the two
par kinds, with their number of coupons a year.

``rates`` is always a DataFrame of decimals, with a row for each date and a column for each maturity
in years, and ``kinds`` has the kind of each of its columns. The columns are all of one kind, except
that bills may stand beside yields.

``tenors`` maps each column to what its file says about it: its maturity, its kind or None, and what
it ``holds``, such as break-evens. An argument ``kind`` is the user's keyword, or None. A *doubt* is
a note to the user that is also issued as a warning.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ...matching.par import par_to_zero
from ...support.checks import OptionError
from ...support.notes import OPTION_NAME, Note, doubt
from ..grid.columns import Column
from .tenors import BREAK_EVEN, Tenor

Kind = Literal["par", "par-annual", "zero", "zero-annual", "discount", "discount-factor"]
#: Each kind, in words.
KINDS = {
    "par": "par yields with two coupons a year",
    "par-annual": "par yields with yearly coupons",
    "zero": "continuously compounded zero rates",
    "zero-annual": "yearly compounded zero rates",
    "discount": "bill discount rates",
    "discount-factor": "discount factors",
}
#: The kinds of par yields, and the number of coupons that each has in a year.
COUPONS = {"par": 2, "par-annual": 1}

# A bill runs for a year at most. The margin lets a year be written as 53 weeks or 366 days.
_LONGEST_BILL_YEARS = 1.02
# Negative rates lift a discount factor above 1, but never this far.
_HIGHEST_DISCOUNT_FACTOR = 2


class UnknownKindError(OptionError):
    """Neither the file nor the user says whether the rates are par yields or zero yields."""


# Telling the kind.


def _request_for_kind() -> UnknownKindError:
    """Return the error that asks the user for the kind."""
    problem = "its names do not tell par yields from zero yields"
    return UnknownKindError(problem, "say which", option="kind")


def _mentions_swaps(column: Column) -> bool:
    """Return whether a column's name, labels or titles speak of swaps."""
    return any("swap" in text for text in column.texts)


def kinds_of(tenors: Mapping[Column, Tenor], kind: str | None) -> list[str]:
    """Return each column's kind of quote, such as "par" or "zero". An unknown kind is an error.

    The user's ``kind`` overrides the file, with two exceptions:

    - A column that the file marks as a Treasury bill keeps its kind, "discount".
    - If the first column is marked as discount factors, any other ``kind`` is an error.
    """
    first_tenor = next(iter(tenors.values()))
    if first_tenor.kind == "discount-factor" and kind not in (None, "discount-factor"):
        raise OptionError("its header says discount factors", "say discount-factor", option="kind")
    are_swaps = any(_mentions_swaps(column) for column in tenors)
    are_break_evens = all(tenor.holds == BREAK_EVEN for tenor in tenors.values())

    kinds = []
    for tenor in tenors.values():
        if kind is not None and tenor.kind != "discount":
            kinds.append(kind)
        elif tenor.kind is not None:
            kinds.append(tenor.kind)
        elif are_swaps:
            problem = "its header says swap, and swaps are of several kinds"
            remedy = "say which: zero-annual for inflation swaps, par-annual or par for other swaps"
            raise OptionError(problem, remedy, option="kind")
        elif are_break_evens:
            kinds.append("zero")  # break-evens are used as quoted, and "zero" means no conversion
        else:
            raise _request_for_kind()

    # Bills may stand beside any kind, but all other columns must have the same kind.
    kinds_of_yields = set(kinds) - {"discount"}
    if len(kinds_of_yields) > 1:
        raise _request_for_kind()
    _check_bills_are_short(tenors, kinds)
    return kinds


def _check_bills_are_short(tenors: Mapping[Column, Tenor], kinds: Sequence[str]) -> None:
    """Refuse the kind "discount" beyond a year, where the user probably meant discount factors."""
    for (column, tenor), kind in zip(tenors.items(), kinds, strict=True):
        if kind == "discount" and tenor.years > _LONGEST_BILL_YEARS:
            problem = f"{column.name!r} is no bill, which is at most a year long"
            raise OptionError(problem, "say what it is, such as discount-factor", option="kind")


def doubts_about_kind(tenors: Mapping[Column, Tenor], kind: str | None) -> list[Note]:
    """Return a doubt if the user's ``kind`` contradicts the kind that the file's codes imply.

    An example is ``kind="zero"`` for FRED's series DGS10, which is a par yield. There is one doubt
    for all such columns, and it states the kind of the first only.
    """
    if kind is None:
        return []
    contradicting = []  # each column's (name, kind in the file)
    for column, tenor in tenors.items():
        if tenor.kind is not None and tenor.kind != kind:
            contradicting.append((column.name, tenor.kind))
    if not contradicting:
        return []
    names = ", ".join(name for name, _ in contradicting)
    _, first_kind = contradicting[0]
    finding = f"By their codes, {names} are {KINDS[first_kind]}."
    if first_kind == "discount":  # Treasury bills, which the user's `kind` does not override
        return [doubt(f"{finding} They were converted as such.")]
    return [doubt(f"{finding} They were read as {kind} ({OPTION_NAME}).", option="kind")]


# Converting.


def _bills_to_zero(discount_rates: Any) -> Any:
    """Convert bills' discount rates to continuously compounded zero rates.

    A bill runs for whole weeks, and its discount is simple interest on a year of 360 days. So its
    price is ``1 - rate * days / 360``.
    """
    years = discount_rates.columns.to_numpy()
    weeks = np.maximum(np.round(52 * years), 1)  # at least one week
    days = 7 * weeks
    log_prices = np.log1p(-discount_rates * days / 360)
    # The zero rate is -log(price) / time, where the time in years is days / 365.
    return -log_prices * 365 / days


def as_one_kind(rates: Any, kinds: Sequence[str]) -> tuple[Any, str]:
    """Return the rates converted to one kind of quote, such as "par", and that kind.

    Treasury bills (the kind "discount") are converted to the kind of the other columns. For
    example, bills beside par yields become par yields, and so form the short end of the par curve.
    A curve that has only bills is returned unchanged.
    """
    kinds_of_yields = [kind for kind in kinds if kind != "discount"]
    if not kinds_of_yields:
        return rates, "discount"
    kind = kinds_of_yields[0]
    is_bill = np.equal(kinds, "discount")
    if not is_bill.any():
        return rates, kind

    zero_rates = _bills_to_zero(rates.loc[:, is_bill])  # continuously compounded
    if kind in COUPONS:
        # A par yield is simple interest up to the first coupon, or to maturity if that is sooner.
        # Over that period, 1 + par yield * period = exp(zero rate * period).
        period = np.minimum(zero_rates.columns.to_numpy(), 1 / COUPONS[kind])
        restated_bills = np.expm1(zero_rates * period) / period
    elif kind == "zero":
        restated_bills = zero_rates
    else:
        restated_bills = np.expm1(zero_rates)  # compounded yearly
    restated = rates.copy()
    restated.loc[:, is_bill] = restated_bills
    return restated, kind


def _discount_factors_to_zero(factors: Any) -> Any:
    """Convert discount factors to continuously compounded zero rates. Maturity 0 gives NaN."""
    is_impossible = (factors <= 0) | (factors > _HIGHEST_DISCOUNT_FACTOR)
    if is_impossible.any(axis=None):
        raise OptionError("discount factors lie between 0 and about 1", "check it", option="unit")
    maturities = factors.columns
    years = maturities.where(maturities > 0).to_numpy()  # NaN in place of 0, to divide by
    return -np.log(factors) / years


def to_zero(rates: Any, kinds: Sequence[str]) -> Any:
    """Convert quoted rates to continuously compounded zero rates, in a new DataFrame.

    Bills are converted directly. They are also restated in the other columns' kind, but only so
    that the bootstrap of par yields has its short end.
    """
    restated, kind = as_one_kind(rates.copy(), kinds)
    if kind == "discount-factor":
        return _discount_factors_to_zero(rates)

    # Convert the yields. The bills' columns get provisional values.
    if kind == "zero":
        zero_rates = restated  # made from a copy, so the caller's data is not overwritten below
    elif kind in COUPONS:
        zero_rates = par_to_zero(restated, COUPONS[kind])
    else:  # "zero-annual", or a curve of only bills
        zero_rates = np.log1p(restated)

    # Convert the bills, from their original quotes.
    is_bill = np.equal(kinds, "discount")
    zero_rates.loc[:, is_bill] = _bills_to_zero(rates.loc[:, is_bill])
    return zero_rates
