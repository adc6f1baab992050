"""Which values of the price index the Kalman filters use.

Monthly prices have seasonality, and fluctuations that last a month or two. The model has neither.
So a likelihood on every month explains them by expected inflation, and misses the persistent
changes in inflation that matter for a pension. Changes over whole years have no seasonality and
little of that noise.

So prices are read on a *subsample*: row numbers of the history's DataFrame that are whole years
apart. The estimates from one subsample, say each December, depend much on the month chosen. So
there are four subsamples, three months apart, and their log-likelihoods are averaged. "Both
indices" means the stock index and the price index. See "Prices, a year at a time" in
``book/calibration.md``.
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array

#: The choices for ``prices`` in `calibrate`.
Prices: TypeAlias = Literal["yearly", "all"]
#: Row numbers of a history's frame, in rising order and evenly spaced.
Subsample: TypeAlias = NDArray[np.intp]

#: Fewer years of prices cannot determine the speed of expected inflation, which is then assumed.
FEWEST_YEARS = 20
ASSUMED_BETA = 0.15
#: The posterior reads prices this many years apart. Prices one year apart still have fluctuations
#: that last about a year, which would be mistaken for a fast β.
YEARS_APART = 2
# A month of the quarter is good enough if it has this share of the data of an average month.
_FAIR_SHARE = 0.8


def _first_month(count_by_month: NDArray[np.intp]) -> int:
    """Return 3, 2 or 1: the first of the four calendar months in which prices are read.

    The choices, in order of preference, are (3, 6, 9, 12), (2, 5, 8, 11) and (1, 4, 7, 10). The
    first choice that has enough data is taken.

    Parameters
    ----------
    count_by_month : ndarray
        Entry m, for m from 1 to 12, is how often calendar month m has both "stock" and "cpi".
    """
    # A choice has enough data if its count is at least _FAIR_SHARE of the three choices' average.
    enough = _FAIR_SHARE * count_by_month.sum() / 3
    for month in (3, 2):
        if count_by_month[month::3].sum() >= enough:
            return month
    return 1  # the other two are below the average, so this choice is above it


def yearly_subsamples(frame: Any) -> list[Subsample]:
    """Return up to four arrays of row numbers of ``frame``, each with its rows a year apart.

    Usually these subsamples are the Marches, the Junes, the Septembers and the Decembers.

    Each starts at its first row with both "stock" and "cpi". The likelihood measures both indices
    from that row. Each ends at its last row with "cpi", as later rows have no price to explain.
    The one that ends latest comes first, because `smooth` reports the first one's forecast errors.
    """
    months = frame.index.asfreq("M", how="end").month.to_numpy()
    has_price = frame["cpi"].notna().to_numpy()
    has_both = has_price & frame["stock"].notna().to_numpy()
    count_by_month = np.bincount(months[has_both], minlength=13)  # entry 0 is not used

    subsamples = []
    for month in range(_first_month(count_by_month), 13, 3):
        if count_by_month[month] < 2:  # a yearly change needs two values
            continue
        rows = np.flatnonzero(months == month)
        first = np.flatnonzero(has_both[rows])[0]
        last = np.flatnonzero(has_price[rows])[-1]
        subsamples.append(rows[first : last + 1])
    if not subsamples:
        raise ValueError('cpi has no two values a whole year apart: give more, or prices="all"')
    return sorted(subsamples, key=lambda rows: rows[-1], reverse=True)


def sparse_subsamples(frame: Any) -> list[Subsample]:
    """Return the posterior's subsamples of ``frame``, each with its rows `YEARS_APART` years apart.

    Yearly changes lose most short swings in prices, but keep those that last about a year. These
    would pass for a fast β, the speed of expected inflation. The posterior is meant to recover
    inflation's slow movement, so it reads prices further apart than the fit.

    Each yearly subsample is split. With `YEARS_APART` = 2, the Decembers become those of even and
    of odd years. Each part starts at its first price, and is dropped unless it has two. If no part
    is left, the yearly subsamples are returned.
    """
    has_price = frame["cpi"].notna().to_numpy()
    yearly = yearly_subsamples(frame)
    sparse = []
    for yearly_rows in yearly:
        for offset in range(YEARS_APART):
            rows = yearly_rows[offset::YEARS_APART]
            priced = np.flatnonzero(has_price[rows])
            if len(priced) >= 2:
                sparse.append(rows[priced[0] :])
    return sparse if sparse else yearly


def thinned(values: Array, periods_apart: int) -> Array:
    """Return a copy of ``values`` in which rows with data are at least ``periods_apart`` apart.

    ``values`` has a row for each period, and the rows that are dropped become NaN. The last row
    with data is always kept, since it says most about today. The others are chosen going back from
    it.
    """
    kept = np.full_like(values, np.nan)
    rows_with_data = np.flatnonzero(np.isfinite(values).any(axis=1))
    latest_allowed = len(values)
    for row in rows_with_data[::-1]:
        if row <= latest_allowed:
            kept[row] = values[row]
            latest_allowed = row - periods_apart
    return kept
