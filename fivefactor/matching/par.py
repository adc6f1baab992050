"""From par rates to zero rates.

A par rate is the coupon at which a bond, or the fixed side of a swap, is worth exactly 1. Such a
bond also pays on dates that have no quote, so the zero rates depend on the interpolation.
There are two routes, and `book/matching.md` explains the difference:

- `Par.zero_rates` solves for all zero rates at once, so that the curve that is finally drawn
  through them reprices every quote. It serves today's curve.
- `par_to_zero` interpolates the par rates first, and then bootstraps. That needs no search, so it
  serves a history of thousands of curves.

A `ForwardIntegral` is a curve, as a function from maturities to the integral of the forward rate,
which is minus the log of the discount factor. ``coupons`` is the number of payments a year.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array
from ..support.checks import checked_count
from ..support.limits import HIGHEST_RATE
from .quotes import ForwardIntegral, checked_maturities

#: The interest that a year earns, per unit of the quoted rate.
DAY_COUNTS = {"30/360": 1.0, "ACT/360": 365 / 360}
# A maturity that misses a coupon date by less than this falls on it, apart from rounding.
_ROUNDING = 1e-9
# The largest error in a par rate at which a quote counts as repriced.
_TOLERANCE = 1e-13


def _payment_schedules(tenors: Array, coupons: int) -> tuple[Array, Array]:
    """Return the payment dates of swaps that start today, and the period before each date.

    ``tenors`` are the swaps' lengths in years, and ``coupons`` is the number of payments a year.
    Both results are in years, with the shape of ``tenors`` and a last axis for the dates. Shorter
    swaps are padded by repeating their last date, with periods of length zero.
    """
    most_periods = np.ceil(tenors.max(initial=0) * coupons)
    date_count = most_periods + 1  # one spare, so that a last date exists even if `tenors` is empty
    coupon_dates = np.arange(1, date_count + 1) / coupons
    # Dates at or beyond a swap's end become that end: 1.5 years, paid yearly, gives 1, 1.5, 1.5.
    ends = tenors[..., None]
    dates = np.where(coupon_dates < ends - _ROUNDING, coupon_dates, ends)
    periods = np.diff(dates, prepend=0.0)
    return dates, periods


def par_rates(integral: ForwardIntegral, tenors: Array, coupons: int) -> Array:
    """Return the par rates of swaps that start today.

    Parameters
    ----------
    integral : callable
        The curve, from maturities to minus the log of their discount factors.
    tenors : ndarray
        The swaps' lengths in years, which must be positive.
    coupons : int
        The number of payments a year.
    """
    dates, periods = _payment_schedules(tenors, coupons)
    log_prices = -integral(dates)
    annuity = (periods * np.exp(log_prices)).sum(axis=-1)
    # At par, rate × annuity = 1 - the discount factor at maturity.
    shortfall = -np.expm1(log_prices[..., -1])
    return np.asarray(shortfall / annuity)


@dataclass(frozen=True, eq=False)
class Par:
    """Par quotes: swaps or bonds at rising maturities, each of which is worth 1 today."""

    maturities: Array
    #: As quoted, in the convention of ``day_count``.
    rates: Array
    #: Payments a year.
    coupons: int
    #: A key of `DAY_COUNTS`.
    day_count: str

    @property
    def _yearly_interest(self) -> Array:
        """The interest that each swap or bond pays a year: its rate times the day-count factor."""
        return self.rates * DAY_COUNTS[self.day_count]

    @cached_property
    def flows(self) -> tuple[Array, Array]:
        """The cash flows of the quoted swaps or bonds, as (dates, payments).

        The dates are all those on which any of them pays, in years and in rising order. The
        payments have shape (quotes, dates), and include the final repayment of 1.
        """
        own_dates, periods = _payment_schedules(self.maturities, self.coupons)
        amounts = self._yearly_interest[:, None] * periods
        amounts[:, -1] += 1  # the repayment

        all_dates = np.unique(own_dates)
        payments = np.zeros((len(own_dates), len(all_dates)))
        rows = np.arange(len(own_dates))[:, None]
        columns = all_dates.searchsorted(own_dates)
        # Schedules are padded by repeating their last date, so amounts must be added, not assigned.
        np.add.at(payments, (rows, columns), amounts)
        return all_dates, payments

    def zero_rates(self, interpolate: Callable[[Array, Array], ForwardIntegral]) -> Array:
        """Solve for the zero rates, at the quoted maturities, that price every swap or bond at par.

        ``interpolate`` turns maturities and zero rates into a curve, as `spline` does. Every piece
        of a spline depends on every quote, so all the rates are solved for at once.
        """
        from scipy.optimize import root  # kept out of `import fivefactor`

        is_swap = self.maturities > 0
        # `par_rates` gives the interest of a whole year. Under ACT/360 that is 365/360 of a quote.
        targets = self._yearly_interest

        def par_errors(zero_rates: Array) -> Array:
            """Return the par rates that these zero rates imply, less their targets."""
            # The solver may try wild rates. Clipping them keeps discount factors from overflowing.
            curve = interpolate(self.maturities, np.clip(zero_rates, -1, 1))
            implied = zero_rates.copy()  # a quote at maturity 0 is the short rate itself
            implied[is_swap] = par_rates(curve, self.maturities[is_swap], self.coupons)
            return implied - targets

        with np.errstate(all="ignore"):
            # Powell's method ("hybr") is the quicker, but can stall where long payments are worth
            # little. Levenberg and Marquardt's ("lm") is tried then.
            for method in ("hybr", "lm"):
                solution = root(par_errors, targets, method=method, tol=1e-15)
                errors = np.abs(solution.fun)
                if errors.max() < _TOLERANCE:
                    return np.asarray(solution.x)
        worst = errors.argmax()
        raise ValueError(
            f"no curve gives the par rate of {self.rates[worst]:.3%} at {self.maturities[worst]:g} "
            "years together with the others: check it and its neighbours"
        )


def par_to_zero(par: Any, coupons_per_year: int = 2) -> Any:
    """Convert par yields, such as the US Treasury's, to continuously compounded zero yields.

    Par yields are interpolated linearly to every coupon date, and are flat before the first
    maturity. So pass all the maturities you have, and drop unwanted ones from the result. A missing
    par yield (NaN) gives a missing zero yield.

    Parameters
    ----------
    par : DataFrame or Series
        Decimals, with a column (for a Series, an entry) for each maturity in years.

    Returns
    -------
    DataFrame or Series
        Decimals, labelled as ``par``.

    Examples
    --------
    >>> import pandas as pd
    >>> ff.par_to_zero(pd.Series({1: 0.03, 10: 0.05})).round(4).tolist()
    [0.0298, 0.0515]
    """
    if getattr(par, "ndim", None) not in (1, 2) or not hasattr(par, "index"):
        raise ValueError(f"par must be a pandas DataFrame or Series, not a {type(par).__name__}")
    if par.ndim == 1:
        one_row = par_to_zero(par.to_frame().T, coupons_per_year)
        return one_row.iloc[0].rename(par.name)

    coupons = checked_count("coupons_per_year", coupons_per_year)
    years = np.array(checked_maturities("par", par.columns))
    par_yields = par.to_numpy(dtype=np.float64, na_value=np.nan)

    def refuse_if_any(is_bad: NDArray[np.bool_], problem: str) -> None:
        """Raise an error about the first par yield for which the mask ``is_bad`` is true, if any.

        The message names that yield's maturity and date, and ends with the text ``problem``.
        """
        if is_bad.any():
            row, column = np.argwhere(is_bad)[0]
            raise ValueError(
                f"the par yield {years[column]:g}y is {par_yields[row, column]:g} on "
                f"{par.index[row]}, {problem}"
            )

    refuse_if_any(np.abs(par_yields) > HIGHEST_RATE, "which looks like percent: divide by 100")
    zero_yields = _bootstrap_around_gaps(years, par_yields, coupons)
    has_failed = ~np.isnan(par_yields) & ~np.isfinite(zero_yields)
    refuse_if_any(has_failed, "in a curve so steep that a bond would be worthless")
    return type(par)(zero_yields, index=par.index, columns=par.columns)


def _bootstrap_around_gaps(years: Array, par_yields: Array, coupons: int) -> Array:
    """Convert par yields to zero yields, where some quotes are missing (NaN).

    ``par_yields`` has a row for each curve, and a column for each maturity in ``years``, in any
    order. Rows with the same pattern of missing quotes are bootstrapped together. A missing par
    yield gives a missing zero yield.
    """
    zero_yields = np.full_like(par_yields, np.nan)
    is_quoted = ~np.isnan(par_yields)
    has_quotes = is_quoted.any(axis=1)
    for pattern in np.unique(is_quoted[has_quotes], axis=0):
        rows = (is_quoted == pattern).all(axis=1)
        quoted_columns = np.flatnonzero(pattern)
        columns = quoted_columns[np.argsort(years[pattern])]  # sorted by maturity
        cells = np.ix_(rows, columns)
        zero_yields[cells] = _bootstrap(years[columns], par_yields[cells], coupons)
    return zero_yields


def _bootstrap(years: Array, par_yields: Array, coupons: int) -> Array:
    """Convert par yields to zero yields, one coupon date after the other.

    ``par_yields`` has a row for each curve, with no NaN, and a column for each of the rising
    maturities ``years``. Linear interpolation gives the coupon of a par bond that matures on each
    coupon date. That bond is worth 1:

        coupon × (sum of the earlier discount factors) + (1 + coupon) × discount factor = 1.

    The earlier discount factors are known by then, so this gives the next. See `book/matching.md`.
    """
    period_count = max(np.ceil(years[-1] * coupons - _ROUNDING), 1)
    dates = np.arange(1, period_count + 1) / coupons
    zero_at_dates = np.empty((len(par_yields), len(dates)))
    annuity = np.zeros(len(par_yields))  # the sum of the earlier discount factors

    with np.errstate(invalid="ignore", divide="ignore"):
        par_at_dates = par_yields @ _interpolation_matrix(years, dates)
        for i, date in enumerate(dates):
            coupon = par_at_dates[:, i] / coupons
            discount_factor = (1 - coupon * annuity) / (1 + coupon)
            zero_at_dates[:, i] = -np.log(discount_factor) / date
            annuity = annuity + discount_factor
        # A bond that ends before its first coupon date pays simple interest.
        zero_by_simple_interest = np.where(
            years > 0, np.log1p(par_yields * years) / years, par_yields
        )

    zero_by_bootstrap = zero_at_dates @ _interpolation_matrix(dates, years)
    return np.where(years < dates[0], zero_by_simple_interest, zero_by_bootstrap)


def _interpolation_matrix(known: Array, wanted: Array) -> Array:
    """Return the matrix M for which ``values @ M`` interpolates each row of values linearly.

    The values are at the maturities ``known``, and the result is at the maturities ``wanted``, so M
    has shape (known, wanted). Outside the known maturities the values stay flat.
    """
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
