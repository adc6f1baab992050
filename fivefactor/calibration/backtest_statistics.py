"""The statistics that a backtest computes, alike on the data and on their replicas.

Each is the standard deviation of a series' overlapping changes over a horizon, except for one
correlation. Arrays of values have the shape (periods, histories). Replicas have no gaps, but only
the periods that the data have are used of them.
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
# Within this many years the short end moves apart from the long end, which one factor cannot do.
_RATE_CYCLE = 3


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
    #: Whether its mean change is taken out. Rates have no drift in the model, so a steady fall in
    #: them is risk, and stays in.
    has_drift: bool = True
    shortest_horizon: float = 0


def statistics_of(
    histories: Mapping[str, Array], layout: SampleLayout, horizons: Sequence[float]
) -> Statistics:
    """Return each statistic at each of the ``horizons``, with a value for each history.

    ``histories`` holds the logs of "stock" and "cpi", and the rates of ``layout``.
    """
    statistics: Statistics = {}
    for name, series in _series_to_test(histories, layout).items():
        for horizon in horizons:
            if horizon < series.shortest_horizon:
                continue
            lag = round(horizon / layout.step)
            # The periods from which a change over the horizon is known.
            starts = np.flatnonzero(series.has_value[lag:] & series.has_value[:-lag])
            if _is_too_short(starts, lag):
                statistics[name, horizon] = None
                continue
            changes = _changes(series.values, starts, lag, series.has_drift)
            if name == CORRELATION:
                inflation = _changes(histories["cpi"], starts, lag, has_drift=True)
                statistics[name, horizon] = _correlation(changes, inflation)
            else:
                statistics[name, horizon] = _standard_deviation(changes, series.has_drift)
    return statistics


def _series_to_test(histories: Mapping[str, Array], layout: SampleLayout) -> dict[str, _Series]:
    """Return the series behind each statistic, by its name in the report and in that order.

    For the correlation it is the cash account, whose changes are set against those of prices.
    """
    stock = histories["stock"]
    cpi = histories["cpi"]
    has_stock = layout.has_value["stock"]
    has_cpi = layout.has_value["cpi"]
    prices = _Series(cpi, has_cpi)
    real_stocks = _Series(stock - cpi, has_stock & has_cpi)
    if not layout.rates:
        return {"prices": prices, "stocks": _Series(stock, has_stock), "real stocks": real_stocks}

    shortest, maturity = next(iter(layout.rates.items()))
    cash = _cash_account(histories[shortest], layout.has_value[shortest], layout.step)
    cash_name = "cash" if maturity <= 1 else f"the {maturity:g}-year yield"
    return {
        "prices": prices,
        f"stocks over {cash_name}": _Series(stock - cash.values, has_stock & cash.has_value),
        "real stocks": real_stocks,
        **_rates_to_test(histories, layout),
        CORRELATION: _Series(cash.values, has_cpi & cash.has_value),
    }


def _rates_to_test(histories: Mapping[str, Array], layout: SampleLayout) -> dict[str, _Series]:
    """Return the yearly mean of each rate, by its name in the report.

    The shorter of two rates is tested only over a whole cycle of rates or more.
    """
    longest = max(layout.rates.values())
    series = {}
    for name, maturity in layout.rates.items():
        label = "short rate" if maturity == 0 else f"{maturity:g}-year yield"
        means, has_mean = _yearly_mean(histories[name], layout.has_value[name], layout.step)
        shortest_horizon = 0 if maturity == longest else _RATE_CYCLE
        series[label] = _Series(means, has_mean, has_drift=False, shortest_horizon=shortest_horizon)
    return series


def _cash_account(rate: Array, is_quoted: Mask, step: float) -> _Series:
    """Return the log of an account that earns the latest quote, from the first quote to the last.

    Over a gap it earns the quote before the gap. ``step`` is the length of a period in years.
    """
    periods = np.arange(len(is_quoted))
    first, last = periods[is_quoted][[0, -1]]
    latest_quote = np.maximum.accumulate(np.where(is_quoted, periods, first))
    interest = step * rate[latest_quote]
    # The rate at the end of a period is earned only in the next.
    earned_so_far = np.cumsum(interest, axis=0) - interest
    return _Series(earned_so_far, has_value=(first <= periods) & (periods <= last))


def _yearly_mean(rate: Array, is_quoted: Mask, step: float) -> tuple[Array, Mask]:
    """Return the mean of the past year's quotes in each period, and the periods that have one.

    Those are the quoted periods, once there is a whole year to look back on. Real errors of yields
    last for years and the model's for one period. In a year's mean little is left of the model's,
    so the test does not turn on them.
    """
    per_year = round(1 / step)
    sums = _moving_sum(np.where(is_quoted[:, None], rate, 0), per_year)
    counts = _moving_sum(is_quoted, per_year)
    means = sums / counts.clip(min=1)[:, None]
    end_of_first_year = is_quoted.argmax() + per_year - 1
    has_a_year_behind = np.arange(len(is_quoted)) >= end_of_first_year
    return means, is_quoted & has_a_year_behind


def _moving_sum(values: Array | Mask, window: int) -> Array:
    """Return the sum of the last ``window`` rows at each row, or of all rows so far if fewer."""
    sums = np.cumsum(values, axis=0, dtype=np.float64)
    sums[window:] = sums[window:] - sums[:-window]
    return sums


def _is_too_short(starts: NDArray[np.intp], lag: int) -> bool:
    """Whether the changes over ``lag`` periods, from the rows ``starts``, are too few to test."""
    if len(starts) < _FEWEST_CHANGES:
        return True
    periods_covered = starts[-1] - starts[0] + 1 + lag
    return bool(periods_covered < _FEWEST_SPANS * lag)


def _changes(values: Array, starts: NDArray[np.intp], lag: int, has_drift: bool) -> Array:
    """Return the changes over ``lag`` rows from each of ``starts``, less their mean if a drift."""
    changes = values[starts + lag] - values[starts]
    if has_drift:
        changes -= changes.mean(axis=0)
    return changes


def _standard_deviation(changes: Array, has_drift: bool) -> Array:
    """Return each column's standard deviation around 0. A drift has used up one of the rows."""
    degrees_of_freedom = len(changes) - 1 if has_drift else len(changes)
    sum_of_squares = np.einsum("ij,ij->j", changes, changes)
    # Rounded, so that a series without risk is exactly without it.
    return np.asarray(np.sqrt(sum_of_squares / degrees_of_freedom).round(10))


def _correlation(first: Array, second: Array) -> Array:
    """Return the correlation of two centred arrays, column by column, or 0 if one is constant."""
    first_std = _standard_deviation(first, has_drift=True)
    second_std = _standard_deviation(second, has_drift=True)
    sum_of_products = np.einsum("ij,ij->j", first, second)
    scale = first_std * second_std * (len(first) - 1)
    return np.asarray(sum_of_products / np.where(scale == 0, np.inf, scale))
