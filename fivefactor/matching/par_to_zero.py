"""The step from par to zero yields."""

from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.checks import count
from ..support.limits import HIGHEST_RATE
from .quotes import maturities


def _bootstrap(taus: Array, par: Array, coupons: int) -> Array:
    """Zero yields for rows of par yields, without gaps, at rising maturities."""

    def interpolation(at: Array, knots: Array) -> Array:
        return np.array([np.interp(at, knots, unit) for unit in np.eye(len(knots))])

    dates = np.arange(1, max(np.ceil(taus[-1] * coupons - 1e-9), 1) + 1) / coupons
    zero, annuity = np.empty((len(par), len(dates))), np.zeros(len(par))
    with np.errstate(invalid="ignore", divide="ignore"):
        for i, coupon in enumerate((par @ interpolation(dates, taus)).T / coupons):
            price = (1 - coupon * annuity) / (1 + coupon)
            zero[:, i], annuity = -np.log(price) / dates[i], annuity + price
        # A bond that ends before its first coupon date pays simple interest.
        short = np.where(taus > 0, np.log1p(par * taus) / taus, par)
    return np.where(taus < dates[0], short, zero @ interpolation(taus, dates))


def par_to_zero(par: Any, coupons_per_year: int = 2) -> Any:
    """Convert par yields, such as the US Treasury's, to continuously compounded zero yields.

    Par yields are interpolated linearly to every coupon date, and are flat before the first
    maturity. So give all the maturities you have, and select afterwards. Gaps stay gaps.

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
        return par_to_zero(par.to_frame().T, coupons_per_year).iloc[0].rename(par.name)
    coupons = count("coupons_per_year", coupons_per_year)
    taus = np.array(maturities("par", par.columns))
    values = par.to_numpy(dtype=np.float64, na_value=np.nan)
    zero, present = np.full_like(values, np.nan), ~np.isnan(values)

    def refuse(bad: Any, problem: str) -> None:
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise ValueError(
                f"the par yield {taus[j]:g}y is {values[i, j]:g} on {par.index[i]}, {problem}"
            )

    refuse(np.abs(values) > HIGHEST_RATE, "which looks like percent: divide by 100")
    for pattern in np.unique(present[present.any(axis=1)], axis=0):
        columns = np.flatnonzero(pattern)[np.argsort(taus[pattern])]
        cells = np.ix_((present == pattern).all(axis=1), columns)
        zero[cells] = _bootstrap(taus[columns], values[cells], coupons)
    refuse(present & ~np.isfinite(zero), "in a curve so steep that a bond would be worthless")
    return type(par)(zero, index=par.index, columns=par.columns)
