"""What is paid in and drawn out, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..simulation.grid import checked_times, warn_of_ages
from ..support.arrays import Array, read_only
from ..support.checks import checked_count, checked_flag, finite, non_negative, scalar
from ..support.table import Table, Tabular

#: Dates closer than this many years, a thirtieth of a second, differ only by rounding.
SAME_DATE = 1e-9
# The default number of years of withdrawals, in a savings plan that has any.
_USUAL_DRAWING_YEARS = 25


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
        grid = checked_times(times)
        object.__setattr__(self, "times", grid)
        object.__setattr__(self, "nominal", _amount_for_each_time("nominal", nominal, grid))
        object.__setattr__(self, "indexed", _amount_for_each_time("indexed", indexed, grid))

    def on(self, times: ArrayLike) -> "CashFlows":
        """Return the same payments on new ``times``, which must include every payment date."""
        grid = checked_times(times)
        # For each old date, the index of the nearest new date.
        midpoints = (grid[1:] + grid[:-1]) / 2
        nearest = np.searchsorted(midpoints, self.times)

        has_payment = (self.nominal != 0) | (self.indexed != 0)
        is_off_grid = np.abs(grid[nearest] - self.times) > SAME_DATE
        lost_dates = self.times[has_payment & is_off_grid]
        if lost_dates.size:
            raise ValueError(
                f"the payment at year {lost_dates[0]:g} is not on one of the times: "
                "pass the cash flows' own times, or a grid that holds them"
            )

        # Payments that fall on the same new date are added up.
        nominal = np.bincount(nearest, weights=self.nominal, minlength=len(grid))
        indexed = np.bincount(nearest, weights=self.indexed, minlength=len(grid))
        return CashFlows(grid, nominal, indexed)

    def __add__(self, other: "CashFlows") -> "CashFlows":
        """Return the sum of two schedules, on the union of their dates."""
        if not isinstance(other, CashFlows):
            return NotImplemented
        times = np.union1d(self.times, other.times)
        # Of two dates that differ only by rounding, keep the earlier.
        gaps = np.diff(times, prepend=-np.inf)
        times = times[gaps > SAME_DATE]
        first = self.on(times)
        second = other.on(times)
        return CashFlows(times, first.nominal + second.nominal, first.indexed + second.indexed)

    def summary(self) -> Table:
        """Tabulate the total deposits and withdrawals, nominal and indexed."""
        rows = []
        for name, amounts in (("nominal", self.nominal), ("indexed", self.indexed)):
            deposits = np.maximum(amounts, 0).sum()
            withdrawals = np.maximum(-amounts, 0).sum()
            rows.append((name, deposits, withdrawals))
        caption = f"{len(self.times):,} dates from year {self.times[0]:g} to {self.times[-1]:g}"
        return Table(["", "deposits", "withdrawals"], rows, caption, ",.2f")


def _amount_for_each_time(name: str, value: ArrayLike, times: Array) -> Array:
    """Return ``value`` as a read-only array with an amount for each of ``times``.

    A single amount is repeated. ``name`` is the argument's name, for error messages.
    """
    amounts = finite(name, value)
    if amounts.shape not in ((), times.shape):
        raise ValueError(
            f"{name} must be one amount, or one for each of the {len(times)} times, but has shape "
            f"{amounts.shape}: give 0 for a date without a payment"
        )
    return read_only(np.broadcast_to(amounts, times.shape).copy())


def projection_flows(
    times: ArrayLike, deposits: ArrayLike | CashFlows, indexed: bool, initial: float
) -> CashFlows:
    """Gather the arguments of `project` that describe payments into one `CashFlows`.

    The result is on ``times``, with time 0 put first if it is missing. The ``initial`` balance
    becomes a nominal deposit at time 0. With ``indexed``, the deposits follow the price index.
    """
    grid = checked_times(times)
    # Warn if the payment dates look like ages, such as 40 to 67, and not like years from today.
    warn_of_ages(grid, payments=True)
    flows = _deposits_as_flows(grid, deposits, checked_flag("indexed", indexed))
    flows = flows.on(np.union1d(grid, 0.0))
    nominal = flows.nominal.copy()
    nominal[0] += scalar("initial", non_negative("initial", initial))
    return CashFlows(flows.times, nominal, flows.indexed)


def _deposits_as_flows(times: Array, deposits: ArrayLike | CashFlows, indexed: bool) -> CashFlows:
    """Return ``deposits`` as `CashFlows`, or unchanged if it already is one.

    Plain amounts are paid at ``times``. They follow the price index if ``indexed`` is true, and are
    nominal otherwise.
    """
    if isinstance(deposits, CashFlows):
        if indexed:
            raise ValueError("CashFlows say themselves what is indexed: leave out indexed=True")
        return deposits
    amounts = _amount_for_each_time("deposits", deposits, times)
    if indexed:
        return CashFlows(times, indexed=amounts)
    return CashFlows(times, nominal=amounts)


def savings_plan(
    deposit: float,
    saving_years: float = 40,
    withdrawal: float = 0.0,
    drawing_years: float | None = None,
    *,
    per_year: int = 12,
    indexed: bool = True,
) -> CashFlows:
    """Schedule regular deposits and then regular withdrawals, each at the start of its period.

    The last time is the end of the last period, and has no payment.

    Parameters
    ----------
    deposit, withdrawal : float
        The size of one payment. Give both without a minus sign.
    drawing_years : float, optional
        By default 25 if there is a withdrawal, and otherwise 0.
    per_year : int
        Payments a year.
    indexed : bool
        Whether the payments keep their purchasing power.

    Returns
    -------
    CashFlows

    Examples
    --------
    >>> ff.savings_plan(500, saving_years=40, withdrawal=1500)
    781 dates from year 0 to 65
               deposits  withdrawals
    nominal        0.00         0.00
    indexed  240,000.00   450,000.00
    """
    per_year = checked_count("per_year", per_year)
    deposit = scalar("deposit", non_negative("deposit", deposit))
    withdrawal = scalar("withdrawal", non_negative("withdrawal", withdrawal))
    if drawing_years is None:
        drawing_years = _USUAL_DRAWING_YEARS if withdrawal else 0

    deposits = np.full(_count_periods("saving_years", saving_years, per_year), deposit)
    withdrawals = np.full(_count_periods("drawing_years", drawing_years, per_year), -withdrawal)
    amounts = np.concatenate([deposits, withdrawals, [0.0]])
    times = np.arange(len(amounts)) / per_year
    return _deposits_as_flows(times, amounts, checked_flag("indexed", indexed))


def _count_periods(name: str, years: float, per_year: int) -> int:
    """Return the number of periods in ``years``, and raise an error unless it is whole.

    ``name`` is the name under which the user gave ``years``, for error messages.
    """
    periods = scalar(name, non_negative(name, years)) * per_year
    if abs(periods - round(periods)) > SAME_DATE * per_year:
        raise ValueError(f"{name} = {years} is no whole number of periods at {per_year} a year")
    return round(periods)
