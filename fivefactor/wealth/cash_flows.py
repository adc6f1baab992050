"""What is paid in and drawn out, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..simulation.grid import check_times, warn_of_ages
from ..support.arrays import Array, read_only
from ..support.checks import count, finite, flag, non_negative, scalar
from ..support.table import Table, Tabular

# Dates closer than this, a thirtieth of a second, differ only by rounding.
SAME_DATE = 1e-9


@dataclass(frozen=True, eq=False, repr=False, init=False)
class CashFlows(Tabular):
    """Deposits (positive) and withdrawals (negative). Two schedules can be added with ``+``.

    Parameters
    ----------
    times : array_like
        Strictly rising years.
    nominal : float or array_like
        Fixed amounts: one for each time, or one for all.
    indexed : float or array_like
        Amounts in the prices of time 0. They grow with each path's own price index.

    Examples
    --------
    >>> flows = ff.CashFlows([0, 1, 2], indexed=100) + ff.CashFlows([1.5], nominal=-50)
    >>> flows.times.tolist(), flows.nominal.tolist()
    ([0.0, 1.0, 1.5, 2.0], [0.0, 0.0, -50.0, 0.0])
    """

    times: Array
    nominal: Array
    indexed: Array

    def __init__(
        self, times: ArrayLike, nominal: ArrayLike = 0.0, indexed: ArrayLike = 0.0
    ) -> None:
        grid = check_times(times)
        self.__dict__.update(
            times=grid,
            nominal=_amounts("nominal", nominal, grid),
            indexed=_amounts("indexed", indexed, grid),
        )

    def on(self, times: ArrayLike) -> "CashFlows":
        """The same flows on other ``times``, which must hold every date with a payment."""
        grid = check_times(times)
        nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, self.times)
        pays = (self.nominal != 0) | (self.indexed != 0)
        if (lost := pays & (np.abs(grid[nearest] - self.times) > SAME_DATE)).any():
            raise ValueError(
                f"the payment at year {self.times[lost][0]:g} is not on one of the times: "
                "pass the cash flows' own times, or a grid that holds them"
            )
        nominal, indexed = (
            np.bincount(nearest, a, len(grid)) for a in (self.nominal, self.indexed)
        )
        return CashFlows(grid, nominal, indexed)

    def __add__(self, other: "CashFlows") -> "CashFlows":
        if not isinstance(other, CashFlows):
            return NotImplemented
        times = np.union1d(self.times, other.times)
        times = times[np.diff(times, prepend=-1.0) > SAME_DATE]
        first, second = self.on(times), other.on(times)
        return CashFlows(times, first.nominal + second.nominal, first.indexed + second.indexed)

    def summary(self) -> Table:
        """The totals paid in and drawn out."""
        rows = [
            (name, np.maximum(amounts, 0).sum(), np.maximum(-amounts, 0).sum())
            for name, amounts in (("nominal", self.nominal), ("indexed", self.indexed))
        ]
        caption = f"{len(self.times):,} dates from year {self.times[0]:g} to {self.times[-1]:g}"
        return Table(["", "deposits", "withdrawals"], rows, caption, ",.2f")


def _amounts(name: str, value: ArrayLike, times: Array) -> Array:
    amounts = finite(name, value)
    if amounts.shape not in ((), times.shape):
        raise ValueError(
            f"{name} must be one amount, or one for each of the {len(times)} times, but has shape "
            f"{amounts.shape}: give 0 for a date without a payment"
        )
    return read_only(np.broadcast_to(amounts, times.shape).copy())


def schedule(
    times: ArrayLike, deposits: ArrayLike | CashFlows, indexed: bool, initial: float
) -> CashFlows:
    """All payments of a projection, on ``times`` with time 0 put first."""
    grid = check_times(times)
    warn_of_ages(grid, payments=True)
    if isinstance(deposits, CashFlows):
        if flag("indexed", indexed):
            raise ValueError("CashFlows say themselves what is indexed: leave out indexed=True")
        flows = deposits
    elif flag("indexed", indexed):
        flows = CashFlows(grid, indexed=_amounts("deposits", deposits, grid))
    else:
        flows = CashFlows(grid, _amounts("deposits", deposits, grid))
    flows = flows.on(np.union1d(grid, 0.0))
    nominal = flows.nominal.copy()
    nominal[0] += scalar("initial", non_negative("initial", initial))
    return CashFlows(flows.times, nominal, flows.indexed)


def savings_plan(
    deposit: float,
    saving_years: float = 40,
    withdrawal: float = 0.0,
    drawing_years: float | None = None,
    *,
    per_year: int = 12,
    indexed: bool = True,
) -> CashFlows:
    """Regular deposits, then regular withdrawals, each at the start of its period.

    The last time is the end of the last period, and has no payment.

    Parameters
    ----------
    deposit, withdrawal : float
        The size of one payment; both are positive.
    drawing_years : float, optional
        By default 25 if there is a withdrawal, and otherwise 0.
    indexed : bool
        Whether the payments keep their purchasing power.

    Returns
    -------
    CashFlows

    Examples
    --------
    >>> ff.savings_plan(500, 40, withdrawal=1500)
    781 dates from year 0 to 65
               deposits  withdrawals
    nominal        0.00         0.00
    indexed  240,000.00   450,000.00
    """
    per_year = count("per_year", per_year)

    def periods(name: str, years: float) -> int:
        exact = scalar(name, non_negative(name, years)) * per_year
        if abs(exact - round(exact)) > SAME_DATE * per_year:
            raise ValueError(f"{name} = {years} is no whole number of periods at {per_year} a year")
        return round(exact)

    paid = scalar("deposit", non_negative("deposit", deposit))
    drawn = scalar("withdrawal", non_negative("withdrawal", withdrawal))
    drawing = (25 if drawn else 0) if drawing_years is None else drawing_years
    lengths = [periods("saving_years", saving_years), periods("drawing_years", drawing), 1]
    amounts = np.repeat([paid, -drawn, 0.0], lengths)
    times = np.arange(len(amounts)) / per_year
    return (
        CashFlows(times, indexed=amounts) if flag("indexed", indexed) else CashFlows(times, amounts)
    )
