"""What a model forecasts, as yearly returns and future yields."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ..curves import unchecked_zero_yield
from ..model import Model, State, warn_if_stale
from ..normal import Normal
from ..portfolio import Portfolio, assets
from ..step import LOG_I, R, exact_step, one_state, shift_rate
from ..support.arrays import Array
from ..support.checks import instance, no_overflow, positive
from ..support.table import Table

_ASSETS = ("cash", "bonds", "inflation bonds", "stocks")
_WEIGHTS = np.array([[0.0, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]])
_RETURNS = (*_ASSETS, "inflation", *(f"real {name}" for name in _ASSETS))
_YIELDS = {"short rate": 0.0, "10-year yield": 10.0, "30-year yield": 30.0}
# For the nominal and the real returns, the rows with which their correlations are given.
_PARTNERS = ([0, 1, 2, 3, 4], [5, 6, 7, 8, 4])
_LEVELS = (0.5, 0.05, 0.95)


def _moments(model: Model, state: State, years: Array, mix: Portfolio) -> tuple[Array, Array]:
    """By horizon, the mean and covariance of the log growths and then of the yields."""
    held, start, step = assets(model, mix), one_state(state), exact_step(model, years)
    loading, drift = held.growth(_WEIGHTS, shift_rate(model, 0.0, years[:, None]))
    prices, growth = np.eye(7)[LOG_I], drift * years[:, None] - loading @ start
    level, moved = np.asarray(
        unchecked_zero_yield(model, [[[0.0]], [[1.0]]], list(_YIELDS.values()), years[:, None])
    ) + np.zeros((len(years), 1))
    slopes = np.outer((moved - level)[0], np.eye(7)[R])
    loading = np.vstack([loading, prices, loading - prices, slopes])
    constant = np.hstack([growth, np.zeros((len(years), 1)), growth, level])
    mean = constant + (step.matrix @ start + step.offset) @ loading.T
    return mean, loading @ step.covariance @ loading.T


def _quantile(laws: Normal, p: float) -> float:
    """Of an even mixture of normal distributions."""
    from scipy.optimize import brentq  # kept out of `import fivefactor`

    def excess(value: float) -> float:
        return float(np.mean(laws.cdf(value))) - p

    own = np.asarray(laws.quantile(p))
    low, high = float(own.min()), float(own.max())
    if high - low < 1e-13 or excess(low) >= 0:
        return low
    return float(brentq(excess, low, high + 1e-12, xtol=1e-14))


def _rows(t: float, means: Array, covariances: Array) -> Iterator[tuple[Any, ...]]:
    """Those of one horizon, from each member's moments."""
    gaps = means - means.mean(axis=0)
    total = covariances.mean(axis=0) + gaps.T @ gaps / len(gaps)
    std = np.sqrt(np.maximum(total.diagonal(), 0.0))
    for i, name in enumerate((*_RETURNS, *_YIELDS)):
        laws = Normal.from_variance(means[:, i], covariances[:, i, i])
        median, low, high = (_quantile(laws, p) for p in _LEVELS)
        if name in _YIELDS:
            yield f"{name} in {t:g}y", median, means[:, i].mean(), None, low, high, *[None] * 5
            continue
        mean = float(logsumexp(laws.mean + laws.variance / 2)) - np.log(len(means))
        with np.errstate(over="ignore"):
            yearly = no_overflow(
                "the mean return", np.expm1(np.array([median, mean, low, high]) / t)
            )
        links = (
            total[i, j] / std[i] / std[j] if min(std[i], std[j]) > 1e-8 else None
            for j in _PARTNERS[name.startswith("real")]
        )
        yield f"{name}, {t:g}y", *yearly[:2], std[i] / t**0.5, *yearly[2:], *links


def outlook_of(
    worlds: Iterable[tuple[Model, State]], horizons: ArrayLike, **maturities: Any
) -> Table:
    """`outlook` for an even mixture of models."""
    years, mix = np.unique(positive("horizons", horizons)), Portfolio(**maturities)
    if not years.size:
        raise ValueError("horizons is empty: give years from today, such as (1, 10, 30)")
    moments = [_moments(model, state, years, mix) for model, state in worlds]
    means, covariances = (np.stack(part, axis=1) for part in zip(*moments, strict=True))
    rows = [
        [label, *(None if cell is None else float(cell) for cell in cells)]
        for horizon in zip(years, means, covariances, strict=True)
        for label, *cells in _rows(*horizon)
    ]
    caption = (
        "Returns are yearly compounded, from today; the mean is the growth of the expected value.\n"
        "Volatilities and correlations (corr) are of log growth, real with real.\n"
        f"Yields are continuously compounded. Bond funds keep a maturity of {mix.bond_maturity:g} "
        f"years, inflation bond funds of {mix.inflation_bond_maturity:g}."
    )
    caption += f"\nIt includes the doubt among {len(moments):,} models." * (len(moments) > 1)
    links = ("cash", "bonds", "infl. bonds", "stocks", "inflation")
    columns = ["", "median", "mean", "volatility", "5%", "95%", *(f"corr {n}" for n in links)]
    return Table(columns, rows, caption, ["", *[".2%"] * 5, *[".2f"] * 5])


def outlook(
    model: Model,
    state: State,
    horizons: ArrayLike = (1, 10, 30),
    *,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
) -> Table:
    """What a model forecasts, exactly, in the terms in which a committee states its views.

    For cash, two bond funds, stocks and inflation, nominal and real, it gives the median and mean
    return a year, the volatility, the 5% and 95% quantiles and the correlations. For the short
    rate and the 10-year and 30-year yields it gives the distribution at each horizon.

    Parameters
    ----------
    horizons : array_like
        Years from today.

    Returns
    -------
    Table
        Decimals, in rows such as "real stocks, 10y" and "30-year yield in 10y". Something without
        risk has no correlations.

    Examples
    --------
    >>> round(ff.outlook(model, state)["stocks, 30y", "median"], 4)
    0.0476
    """
    instance("model", model, Model)
    warn_if_stale(model, state)
    maturities = {
        "bond_maturity": bond_maturity,
        "inflation_bond_maturity": inflation_bond_maturity,
    }
    return outlook_of([(model, state)], horizons, **maturities)
