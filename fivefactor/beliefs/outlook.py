"""What a model forecasts, as yearly returns and future yields.

The model's exact time step gives the normal distribution, at any horizon, of the seven numbers (r,
x, π, ∫r, ∫π, log S, log I). These are the short rate, the equity premium, expected inflation, two
integrals over time, and the logs of the stock index and the price index. The log growth of every
asset, and every future yield, is affine in that vector: ``loading @ vector + constant``. So all are
jointly normal, and the table needs only their means and covariances.

The quantities that are forecast, `_QUANTITIES`, are nine log growths and three yields. The growths
are those of four assets, of the price index, and of the four assets in real terms. An ensemble of
models gives an equally weighted mixture of normal distributions. See `book/views.md`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ..curves import unchecked_zero_yield
from ..model import Model, State, World, warn_if_stale
from ..normal import Normal
from ..portfolio import Portfolio, assets
from ..step import LOG_I, R, exact_step, shift_rate, start_vector
from ..support.arrays import Array
from ..support.checks import check_instance, no_overflow, positive
from ..support.table import Table

_Row: TypeAlias = list[str | float | None]

# Each asset as a mix: its weights of stocks, bonds and inflation bonds.
_ASSETS = {
    "cash": (0.0, 0.0, 0.0),
    "bonds": (0.0, 1.0, 0.0),
    "inflation bonds": (0.0, 0.0, 1.0),
    "stocks": (1.0, 0.0, 0.0),
}
_REAL_ASSETS = ("real cash", "real bonds", "real inflation bonds", "real stocks")
# Each yield with its maturity.
_YIELDS = {"short rate": 0.0, "10-year yield": 10.0, "30-year yield": 30.0}
# All that is forecast, in the order of the table's rows, and of every mean and covariance here.
_QUANTITIES = (*_ASSETS, "inflation", *_REAL_ASSETS, *_YIELDS)

_STATISTICS = ("median", "mean", "volatility", "5%", "95%")
_CORRELATIONS = ("corr cash", "corr bonds", "corr infl. bonds", "corr stocks", "corr inflation")
# A log growth with a smaller standard deviation has no risk, apart from rounding.
_RISKLESS = 1e-8


def _growth_loadings(
    model: Model, start: Array, years: Array, mix: Portfolio
) -> tuple[Array, Array]:
    """Express the log growth of each asset, up to each horizon, in terms of the seven numbers.

    A log growth is ``loading @ (the seven numbers at the horizon) + constant``. There are nine, in
    the order of `_QUANTITIES`: four assets, the price index, and the four assets in real terms.

    Parameters
    ----------
    start : ndarray
        Today's seven numbers, (r, x, π, ∫r, ∫π, log S, log I).
    years : ndarray
        The horizons.
    mix : Portfolio
        Supplies the maturities of the two bond funds. Its weights are ignored.

    Returns
    -------
    loadings : ndarray of shape (9, 7)
    constants : ndarray of shape (horizons, 9)
    """
    weights = np.array(list(_ASSETS.values()))
    # Matching a model to today's curves adds a known drift to the seven numbers. ``shift`` is that
    # drift per year, averaged from today to each horizon. It is zero in an unmatched model.
    shift = shift_rate(model, 0.0, years[:, None])
    # An asset's log growth is loading @ (the seven numbers - start) + drift × years.
    asset_loadings, drifts = assets(model, mix).growth(weights, shift)
    asset_constants = drifts * years[:, None] - asset_loadings @ start

    # Inflation is log I itself, which starts at 0. A real log growth is the nominal one less log I.
    inflation_loading = np.eye(7)[LOG_I]
    inflation_constants = np.zeros((len(years), 1))
    loadings = np.vstack([asset_loadings, inflation_loading, asset_loadings - inflation_loading])
    constants = np.hstack([asset_constants, inflation_constants, asset_constants])
    return loadings, constants


def _yield_loadings(model: Model, years: Array) -> tuple[Array, Array]:
    """Express the three future yields as affine functions of the seven numbers at each horizon.

    ``years`` are the horizons. Return the loadings, with shape (3, 7), and the constants, with
    shape (horizons, 3). Only the short rate r has a loading other than zero.
    """
    # A yield is affine in the short rate, so its values at the rates 0 and 1 determine it.
    short_rates = np.array([0.0, 1.0])
    maturities = list(_YIELDS.values())
    yields = unchecked_zero_yield(model, short_rates[:, None, None], maturities, t=years[:, None])
    at_rate_zero, at_rate_one = np.asarray(yields)  # each has the shape (horizons, maturities)

    loadings = np.zeros((len(maturities), 7))
    loadings[:, R] = at_rate_one[0] - at_rate_zero[0]  # every horizon has the same slope in r
    return loadings, at_rate_zero


def _moments(model: Model, state: State, years: Array, mix: Portfolio) -> tuple[Array, Array]:
    """Return one model's mean vector and covariance matrix of `_QUANTITIES` at each horizon.

    ``years`` are the horizons, which make the first axis of both results. ``mix`` supplies only the
    maturities of the two bond funds.
    """
    start = start_vector(state)
    step = exact_step(model, years)  # the law of the seven numbers at each horizon
    # Each quantity is loading @ (the seven numbers) + constant.
    growth_loadings, growth_constants = _growth_loadings(model, start, years, mix)
    yield_loadings, yield_constants = _yield_loadings(model, years)
    loadings = np.vstack([growth_loadings, yield_loadings])
    constants = np.hstack([growth_constants, yield_constants])

    mean_numbers = step.matrix @ start + step.offset
    means = constants + mean_numbers @ loadings.T
    covariances = loadings @ step.covariance @ loadings.T
    return means, covariances


def _mixture_quantile(laws: Normal, p: float) -> float:
    """Return the ``p`` quantile of an equally weighted mixture of normal distributions.

    ``laws`` holds arrays of means and standard deviations, with one entry for each component.
    """
    from scipy.optimize import brentq  # kept out of `import fivefactor`

    def excess_probability(value: float) -> float:
        return float(np.mean(laws.cdf(value))) - p

    # The mixture's quantile lies between the least and the greatest of the separate quantiles.
    quantiles = np.asarray(laws.quantile(p))
    low = float(quantiles.min())
    high = float(quantiles.max())
    if high - low < 1e-13 or excess_probability(low) >= 0:
        return low
    # The margin keeps the root inside the bracket in spite of rounding.
    return float(brentq(excess_probability, low, high + 1e-12, xtol=1e-14))


@dataclass(frozen=True, eq=False)
class _Forecast:
    """The distribution of `_QUANTITIES` at the horizon ``years``.

    It is an equally weighted mixture of normal distributions, one for each model.
    """

    years: float
    #: Shape (models, quantities).
    means: Array
    #: Shape (models, quantities, quantities).
    covariances: Array

    @cached_property
    def total_covariance(self) -> Array:
        """The mixture's covariance matrix, by the law of total covariance.

        It is the mean of the models' covariance matrices, plus the covariance of the models' means.
        """
        centred_means = self.means - self.means.mean(axis=0)
        between_models = centred_means.T @ centred_means / len(centred_means)
        return np.asarray(self.covariances.mean(axis=0) + between_models)

    @cached_property
    def std(self) -> dict[str, float]:
        """The mixture's standard deviation of each quantity, by name."""
        variances = np.maximum(self.total_covariance.diagonal(), 0.0)
        return dict(zip(_QUANTITIES, np.sqrt(variances).tolist(), strict=True))

    def laws(self, name: str) -> Normal:
        """Return the normal distributions of the quantity ``name``, one for each model."""
        i = _QUANTITIES.index(name)
        return Normal.from_variance(self.means[:, i], self.covariances[:, i, i])

    def correlation(self, name: str, other: str) -> float | None:
        """Return the mixture's correlation of two quantities, or None if either is riskless."""
        if min(self.std[name], self.std[other]) <= _RISKLESS:
            return None
        covariance = self.total_covariance[_QUANTITIES.index(name), _QUANTITIES.index(other)]
        return float(covariance / self.std[name] / self.std[other])

    def yield_row(self, name: str) -> _Row:
        """Return the table's row for the future yield ``name``.

        The cells are a label, the median, the mean, the volatility, the 5% and 95% quantiles and
        the correlations. The volatility and the correlations apply only to returns, so they are
        None.
        """
        laws = self.laws(name)
        median = _mixture_quantile(laws, 0.5)
        mean = float(np.mean(laws.mean))
        low = _mixture_quantile(laws, 0.05)
        high = _mixture_quantile(laws, 0.95)
        no_correlations = [None] * len(_CORRELATIONS)
        return [f"{name} in {self.years:g}y", median, mean, None, low, high, *no_correlations]

    def return_row(self, name: str) -> _Row:
        """Return the table's row for an asset or for inflation.

        The cells are a label, the median, the mean, the volatility, the 5% and 95% quantiles and
        the correlations. The log growths to the horizon are converted to returns compounded yearly.
        """
        laws = self.laws(name)
        # A model's expected growth factor is exp(mean + variance / 2). Average that over the
        # models, in logs: log(average) = log(sum) - log(number of models).
        log_of_mean = float(logsumexp(laws.mean + laws.variance / 2)) - np.log(len(self.means))
        log_growths = [
            _mixture_quantile(laws, 0.5),
            log_of_mean,
            _mixture_quantile(laws, 0.05),
            _mixture_quantile(laws, 0.95),
        ]
        with np.errstate(over="ignore"):
            returns = np.expm1(np.array(log_growths) / self.years)
        median, mean, low, high = no_overflow("the mean return", returns).tolist()
        volatility = float(self.std[name] / self.years**0.5)

        # A real asset's row shows its correlations with real returns. Other rows use nominal ones.
        column_assets = _REAL_ASSETS if name in _REAL_ASSETS else tuple(_ASSETS)
        correlations = [self.correlation(name, other) for other in (*column_assets, "inflation")]
        return [f"{name}, {self.years:g}y", median, mean, volatility, low, high, *correlations]


def _caption(mix: Portfolio, model_count: int) -> str:
    """Return the caption of the outlook's table, which states its conventions.

    ``mix`` supplies the maturities of the two bond funds. Each row is correlated with the four
    assets and with inflation. "Real with real" means that a real row takes those assets in real
    terms too. "The doubt among" models is the spread of their forecasts, which widens the table's.
    """
    caption = (
        "Returns are yearly compounded, from today; the mean is the growth of the expected value.\n"
        "Volatilities and correlations (corr) are of log growth, real with real.\n"
        f"Yields are continuously compounded. Bond funds keep a maturity of {mix.bond_maturity:g} "
        f"years, inflation bond funds of {mix.inflation_bond_maturity:g}."
    )
    if model_count > 1:
        caption += f"\nIt includes the doubt among {model_count:,} models."
    return caption


def mixture_outlook(
    worlds: Iterable[World],
    horizons: ArrayLike,
    *,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
) -> Table:
    """Return the table of forecasts for an equally weighted mixture of models.

    ``worlds`` are the (model, state) pairs to mix. The other arguments and the table are those of
    `outlook`. Unlike `outlook`, this does not warn of a state that fails to reprice matched curves.
    """
    years = np.unique(positive("horizons", horizons))
    mix = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    if years.size == 0:
        raise ValueError("horizons is empty: give years from today, such as (1, 10, 30)")

    each_mean = []
    each_covariance = []
    for model, state in worlds:
        mean, covariance = _moments(model, state, years, mix)
        each_mean.append(mean)
        each_covariance.append(covariance)
    # Both arrays get the leading axes (horizons, models).
    means = np.stack(each_mean, axis=1)
    covariances = np.stack(each_covariance, axis=1)

    rows = []
    for i, horizon in enumerate(years):
        forecast = _Forecast(horizon, means[i], covariances[i])
        for name in _QUANTITIES:
            rows.append(forecast.yield_row(name) if name in _YIELDS else forecast.return_row(name))

    columns = ["", *_STATISTICS, *_CORRELATIONS]
    formats = [""] + [".2%"] * len(_STATISTICS) + [".2f"] * len(_CORRELATIONS)
    return Table(columns, rows, _caption(mix, model_count=len(each_mean)), formats)


def outlook(
    model: Model,
    state: State,
    horizons: ArrayLike = (1, 10, 30),
    *,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
) -> Table:
    """Tabulate a model's forecasts of returns and yields, computed without simulation.

    For cash, two bond funds, stocks and inflation, nominal and real, the table gives the median and
    mean return a year, the volatility, the 5% and 95% quantiles and the correlations. For the short
    rate and the 10-year and 30-year yields it gives the distribution at each horizon.

    Parameters
    ----------
    horizons : array_like
        Years from today.
    bond_maturity, inflation_bond_maturity : float
        The constant maturities of the two bond funds, in years.

    Returns
    -------
    Table
        Decimals, in rows such as "real stocks, 10y" and "30-year yield in 10y". A riskless quantity
        has no correlations.

    Examples
    --------
    >>> round(ff.outlook(model, state)["stocks, 30y", "median"], 4)
    0.0476
    """
    check_instance("model", model, Model)
    warn_if_stale(model, state)
    return mixture_outlook(
        [(model, state)],
        horizons,
        bond_maturity=bond_maturity,
        inflation_bond_maturity=inflation_bond_maturity,
    )
