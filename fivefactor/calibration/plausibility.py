"""Telling the usual mistakes of unit and of kind from real market data.

The checks take a pandas Series in date order, without gaps. The doubts take one on its calendar.
"""

from typing import Any

import numpy as np

from ..support.checks import OptionError
from ..support.limits import HIGHEST_RATE

# The largest believable move of a log index within a month. It grows with a longer gap.
_LARGEST_MOVE = {"stock": 0.7, "cpi": 0.15}


def _doubtful(problem: str) -> ValueError:
    return OptionError(problem, "or, if the data are right, turn off this check", "check_units")


def _step(series: Any, i: int) -> str:
    return (
        f"from {series.iloc[i]:.6g} to {series.iloc[i + 1]:.6g} on {series.index[i + 1]:%Y-%m-%d}"
    )


def check_rate(name: str, series: Any) -> None:
    size = np.abs(series.to_numpy())
    low, high = np.minimum(size[:-1], size[1:]), np.maximum(size[:-1], size[1:])
    # In percent, a rate near zero can leap by such a factor too, but only from a few hundredths.
    leaps = (high > 40 * low) & (high - low > 0.03) & (low > 0)
    calm_side = min(
        np.median(size[: np.argmax(leaps) + 1]), np.median(size[np.argmax(leaps) + 1 :])
    )
    if leaps.any() and calm_side < HIGHEST_RATE:
        raise _doubtful(
            f"{name} jumps {_step(series, int(np.argmax(leaps)))}, which looks like a change of "
            f"unit: give decimals throughout"
        )
    if (too_high := size > HIGHEST_RATE).any():
        raise _doubtful(
            f"{name} is {series[too_high].iloc[0]:.6g} on {series.index[too_high][0]:%Y-%m-%d}, "
            f"which looks like percent: divide by 100, so that 4% is 0.04"
        )


_INDEX = "download the level of the index, such as 2015 = 100, instead"


def _autocorrelation(values: Any, lag: int) -> float:
    """Of values that may have gaps, or 0 if they do not vary."""
    centred = np.nan_to_num(values - np.nanmean(values))
    total = centred @ centred
    return float(centred[lag:] @ centred[:-lag] / total) if total and len(values) > lag else 0.0


def _check_prices(series: Any, check_units: bool) -> None:
    """Refuse inflation, as a rate or as an index on a moving base, in place of the price level."""
    values, span = series.to_numpy(), f"from {series.index[0]:%Y-%m} to {series.index[-1]:%Y-%m}"
    months = np.diff(series.index.to_numpy()) / np.timedelta64(30, "D")
    # The price level hardly ever falls by 2% in a month. A rate of inflation does all the time.
    falls = values[1:] < values[:-1] * (1 - 0.02 * np.sqrt(np.maximum(months, 1)))
    jumpy = check_units and np.median(values) < 50 and falls.sum() > max(0.1 * len(falls), 2)
    if jumpy or (values < 0).mean() > 0.02:
        refusal = _doubtful if values.min() > 0 else ValueError
        raise refusal(
            f"cpi moves between {values.min():.3g} and {values.max():.3g} {span}, so it looks like "
            f"a rate of inflation, not a price index: {_INDEX}. Only rates over one period can be "
            "compounded into one, by (1 + rates).cumprod()"
        )
    base, year = 100 if np.median(values) > 10 else 1, round(12 / max(np.median(months), 1))
    if not check_units or len(values) < 3 * year or np.abs(values / base - 1.1).max() > 0.25:
        return
    logs = np.log(values / base)
    # A shock leaves a change over twelve months a year after it came, and the series falls back.
    echoes = _autocorrelation(np.diff(logs), year) < -max(0.2, 2 / np.sqrt(len(logs)))
    changes = logs[year:] - logs[:-year]
    falls_back = logs.min() > 0.01 and np.mean(changes < -0.02) > 0.15
    if np.mean(changes < 0) > 0.25 and np.median(logs) > 0.005 and (echoes or falls_back):
        raise _doubtful(
            f"cpi hovers around {np.median(values):.4g} {span} and keeps falling back, so it looks "
            f'like an index with "last year = {base}", which is a rate of inflation: {_INDEX}'
        )


def check_level(name: str, series: Any, check_units: bool) -> None:
    values = series.to_numpy()
    if name == "cpi":
        _check_prices(series, check_units)
    if (bad := values <= 0).any():
        where = f"{name} is {values[bad][0]:.6g} on {series.index[bad][0]:%Y-%m-%d}"
        if (values < 0).mean() > 0.02:
            raise ValueError(
                f"{where}, so it looks like returns, not an index: pass (1 + returns).cumprod(), "
                "with the returns as decimals"
            )
        raise ValueError(f"{where}, but an index must be positive: use NaN for a gap")
    if not check_units:
        return
    logs = np.log(values)
    moves, span = np.diff(logs), f"from {series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"
    if not moves.any():
        raise ValueError(f"{name} is {values[0]:.6g} all the way {span}: give the index itself")
    # An index wanders, so it spreads far wider than its single moves. Gross returns do not.
    for base, remedy in ((1, "its cumprod()"), (100, f"({name} / 100).cumprod()")):
        hovers = abs(logs.mean() - np.log(base)) < 0.05
        # Near 100 it may also be a calm index with strong seasons, whose moves do not alternate.
        hovers &= base == 1 or _autocorrelation(moves, 1) < -0.15
        if len(logs) > 12 and hovers and moves.var() > 0.7 * logs.var():
            raise _doubtful(
                f"{name} hovers around {base} {span}, so it looks like gross returns, not an "
                f"index: pass {remedy}"
            )
    months = np.diff(series.index.to_numpy()) / np.timedelta64(30, "D")
    if (leaps := np.abs(moves) > _LARGEST_MOVE[name] * np.sqrt(np.maximum(months, 1))).any():
        raise _doubtful(
            f"{name} jumps {_step(series, int(np.argmax(leaps)))}, which looks like a change of "
            f"unit or base year, or like returns: give one unbroken index"
        )


def averaged(name: str, series: Any) -> str | None:
    """Whether a series looks like each period's average, and not its last value.

    The changes of an averaged random walk have an autocorrelation of 1/4, and 2/3 of the variance.
    """
    moves = np.diff(np.log(series.to_numpy()) if name == "stock" else series.to_numpy())
    seen = np.isfinite(moves).sum()
    if seen < 24 or (found := _autocorrelation(moves, 1)) < max(0.15, 2.33 / np.sqrt(seen)):
        return None
    return (
        f"{name} looks like averages over each period: its changes have an autocorrelation of "
        f"{found:.2f}, where period ends have about 0 and averages 0.25. Averages understate "
        f"{'sigma_s' if name == 'stock' else 'sigma_r'} by up to a fifth: give daily or month-end "
        "values."
    )


def stagnant(cpi: Any, step: float) -> str | None:
    """An index on a moving base cannot always be told from prices that really stood still."""
    values, span = cpi.dropna().to_numpy(), cpi.index.get_loc(cpi.last_valid_index()) * step
    growth, middle = np.log(values[-1] / values[0]) / span, np.median(values)
    if growth > 0.004 or not any(1.005 < middle / base < 1.3 for base in (1, 100)):
        return None
    return (
        f"cpi stays near {middle:.4g} and grows by {growth:z.1%} a year. If its base is the year "
        f"before, it is a rate of inflation: {_INDEX}."
    )
