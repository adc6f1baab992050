"""The statistics that a backtest computes, in the same way on the data and on their replicas.

A *replica* is a history simulated from the model, as long as the data. Each statistic is the
standard deviation of a series' overlapping changes over a horizon, except for one correlation.
Arrays of values have the shape (periods, histories). Replicas have no gaps, but a period that is
missing in the data is ignored in the replicas too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array
from .backtest_report import CORRELATION, Statistics

#: True or false for each period.
Mask: TypeAlias = NDArray[np.bool_]

# A horizon is tested if the sample is this many times as long, and has this many changes over it.
_FEWEST_SPANS = 2.5
_FEWEST_CHANGES = 8
# Over fewer years than this, short and long rates move apart, which one rate factor cannot model.
_RATE_CYCLE_YEARS = 3


@dataclass(frozen=True)
class SampleLayout:
    """What the data and their replicas have in common: periods, series and gaps."""

    periods: int
    #: The length of a period, in years.
    step: float
    #: The name and maturity of the shortest rate and then of the longest. There may be one or none.
    rates: Mapping[str, float]
    #: For "stock", "cpi" and each of the rates, the periods in which the data have a value.
    has_value: Mapping[str, Mask]


@dataclass(frozen=True)
class _Series:
    """A series whose changes are tested, and the periods in which it may be used."""

    values: Array
    has_value: Mask
    #: Whether to subtract the mean change. A rate's expected change is 0 in the model, so a steady
    #: fall in it is risk, and stays in.
    subtract_mean: bool = True
    #: The series is not tested at horizons of fewer years than this.
    shortest_horizon: float = 0


def statistics_of(
    histories: Mapping[str, Array], layout: SampleLayout, horizons: Sequence[float]
) -> Statistics:
    """Return the backtest's statistics by (name, horizon), each with a value for each history.

    Most are the standard deviation of a series' changes over the horizon: of log prices, log stocks
    or an interest rate. One, `CORRELATION`, is the correlation of cash returns with inflation.

    A statistic is None if the sample is too short for its horizon. It is left out altogether if the
    horizon is below the series' ``shortest_horizon``.

    Parameters
    ----------
    histories : mapping
        The logs of "stock" and "cpi", and each rate that ``layout`` names, as (periods, histories).
    layout : SampleLayout
        The length of a period, the rates to test, and the periods in which the data have values.
    horizons : sequence of float
        In years.
    """
    statistics: Statistics = {}
    for name, series in _series_to_test(histories, layout).items():
        for horizon in horizons:
            if horizon < series.shortest_horizon:
                continue
            lag = round(horizon / layout.step)
            # The first period of each change that has a value at both of its ends.
            starts = np.flatnonzero(series.has_value[lag:] & series.has_value[:-lag])
            if _is_too_short(starts, lag):
                statistics[name, horizon] = None
                continue
            # Shape (starts, histories). Mean growth of stocks and prices is not tested, only risk.
            changes = _changes(series.values, starts, lag, series.subtract_mean)
            if name == CORRELATION:  # the series is log cash, so its changes are returns on cash
                inflation = _changes(histories["cpi"], starts, lag, subtract_mean=True)
                statistics[name, horizon] = _correlation(changes, inflation)
            else:
                statistics[name, horizon] = _standard_deviation(changes, series.subtract_mean)
    return statistics


def _series_to_test(histories: Mapping[str, Array], layout: SampleLayout) -> dict[str, _Series]:
    """Return the series behind each statistic, by that statistic's name, in the report's order.

    ``histories`` holds the rates, and the logs of "stock" and "cpi". So ``stock - cpi`` is the log
    of the stock index after inflation. *Cash* is the log of an account that earns the shortest
    rate. Subtracting it from stocks leaves their own risk, without that of interest rates.

    The series for `CORRELATION` is cash itself. Its changes are the interest earned, which the
    caller correlates with inflation.
    """
    stock = histories["stock"]
    cpi = histories["cpi"]
    has_stock = layout.has_value["stock"]
    has_cpi = layout.has_value["cpi"]
    prices = _Series(cpi, has_cpi)
    real_stocks = _Series(stock - cpi, has_stock & has_cpi)
    if not layout.rates:
        return {"prices": prices, "stocks": _Series(stock, has_stock), "real stocks": real_stocks}

    shortest_name = next(iter(layout.rates))  # {name: maturity}, with the shortest rate first
    maturity = layout.rates[shortest_name]
    cash = _cash_account(histories[shortest_name], layout.has_value[shortest_name], layout.step)
    cash_name = "cash" if maturity <= 1 else f"the {maturity:g}-year yield"
    return {
        "prices": prices,
        f"stocks over {cash_name}": _Series(stock - cash.values, has_stock & cash.has_value),
        "real stocks": real_stocks,
        **_rates_to_test(histories, layout),
        CORRELATION: _Series(cash.values, has_cpi & cash.has_value),
    }


def _rates_to_test(histories: Mapping[str, Array], layout: SampleLayout) -> dict[str, _Series]:
    """Return the one-year moving average of each interest rate, by its name in the report.

    The average removes most of the simulated yields' measurement errors, which are not under test.

    ``layout.rates`` holds at most two rates. The shorter one is tested only at horizons of
    `_RATE_CYCLE_YEARS` or more. Over less time the two move apart, which one rate factor cannot
    reproduce.
    """
    longest = max(layout.rates.values())
    series = {}
    for name, maturity in layout.rates.items():
        label = "short rate" if maturity == 0 else f"{maturity:g}-year yield"
        means, has_mean = _yearly_mean(histories[name], layout.has_value[name], layout.step)
        shortest_horizon = 0 if maturity == longest else _RATE_CYCLE_YEARS
        # Do not subtract the mean change. The model's rates are stationary, with an expected change
        # of 0. So decades of falling rates are a surprise, and must count as risk.
        series[label] = _Series(
            means, has_mean, subtract_mean=False, shortest_horizon=shortest_horizon
        )
    return series


def _cash_account(rate: Array, is_quoted: Mask, step: float) -> _Series:
    """Return the log value of a cash account that earns ``rate``, for each period and history.

    The account has a value from the first quote of the rate to the last. During a gap in the quotes
    it earns the latest earlier quote.

    Parameters
    ----------
    is_quoted : Mask
        Whether the data have the rate in each period.
    step : float
        The length of a period, in years.
    """
    periods = np.arange(len(is_quoted))
    first, last = periods[is_quoted][[0, -1]]
    # The running maximum fills the gaps: quotes in periods 0 and 3 give 0, 0, 0, 3, 3, ...
    latest_quoted_period = np.maximum.accumulate(np.where(is_quoted, periods, first))
    interest = step * rate[latest_quoted_period]
    # The rate at the end of a period is earned only in the next.
    earned_so_far = np.cumsum(interest, axis=0) - interest
    return _Series(earned_so_far, has_value=(first <= periods) & (periods <= last))


def _yearly_mean(rate: Array, is_quoted: Mask, step: float) -> tuple[Array, Mask]:
    """Return a rate's moving average over the past year, and the periods in which it is usable.

    The model's measurement errors in yields last one period, whereas real ones last for years. A
    yearly average removes most of the model's errors, so that the backtest does not depend on them.

    A period is usable if it has a quote. The first year of quotes is not usable until its last
    period.

    Parameters
    ----------
    is_quoted : Mask
        Whether the data have the rate in each period. Only those periods are averaged.
    step : float
        The length of a period, in years.
    """
    per_year = round(1 / step)
    sums = _moving_sum(np.where(is_quoted[:, None], rate, 0), per_year)
    counts = _moving_sum(is_quoted, per_year)
    means = sums / counts.clip(min=1)[:, None]
    first_quoted_period = is_quoted.argmax()
    end_of_first_year = first_quoted_period + per_year - 1
    has_a_year_behind = np.arange(len(is_quoted)) >= end_of_first_year
    return means, is_quoted & has_a_year_behind


def _moving_sum(values: Array | Mask, window: int) -> Array:
    """Return the sum of the last ``window`` rows at each row, or of all rows so far if fewer."""
    sums = np.cumsum(values, axis=0, dtype=np.float64)
    sums[window:] = sums[window:] - sums[:-window]
    return sums


def _is_too_short(starts: NDArray[np.intp], lag: int) -> bool:
    """Return whether the sample is too short to test changes over ``lag`` periods.

    ``starts`` lists the first period of each available change. There must be enough changes, and
    together they must cover `_FEWEST_SPANS` times the horizon.
    """
    if len(starts) < _FEWEST_CHANGES:
        return True
    periods_covered = starts[-1] - starts[0] + 1 + lag
    return bool(periods_covered < _FEWEST_SPANS * lag)


def _changes(values: Array, starts: NDArray[np.intp], lag: int, subtract_mean: bool) -> Array:
    """Return the change in ``values`` over ``lag`` periods, from each of the periods ``starts``.

    The result has the shape (starts, histories). ``subtract_mean`` centres each history's changes.
    """
    changes = values[starts + lag] - values[starts]
    if subtract_mean:
        changes -= changes.mean(axis=0)
    return changes


def _standard_deviation(changes: Array, is_centred: bool) -> Array:
    """Return the standard deviation of each column of ``changes``, measured around 0.

    ``is_centred`` says whether the caller has subtracted each column's mean. Subtracting it costs
    one degree of freedom.
    """
    degrees_of_freedom = len(changes) - 1 if is_centred else len(changes)
    sum_of_squares = np.einsum("ij,ij->j", changes, changes)
    # Rounding removes floating-point noise, so that a riskless series gives exactly 0.
    return np.asarray(np.sqrt(sum_of_squares / degrees_of_freedom).round(10))


def _correlation(first: Array, second: Array) -> Array:
    """Return the correlation of two centred arrays, column by column, or 0 if one is constant."""
    first_std = _standard_deviation(first, is_centred=True)
    second_std = _standard_deviation(second, is_centred=True)
    sum_of_products = np.einsum("ij,ij->j", first, second)
    scale = first_std * second_std * (len(first) - 1)
    # Dividing by infinity gives a constant column the correlation 0.
    return np.asarray(sum_of_products / np.where(scale == 0, np.inf, scale))
