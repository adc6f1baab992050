"""Detecting common mistakes in a user's market data: a wrong unit, or a wrong kind of series.

Users pass percent for decimals, returns for an index, or a rate of inflation for the price index,
and any of these could give a believable but wrong model. Each test here is a rule of thumb. The
user can turn most of them off with ``check_units=False``.

The ``check_...`` functions raise an error. They take a pandas Series in date order, without gaps,
and most take its ``name`` for the message. The ``doubt_...`` functions return None or a *doubt*,
which is a note that is later issued as a warning. They take a Series with a row for each month or
quarter, in which NaN marks a gap.
"""

from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.checks import OptionError
from ..support.limits import HIGHEST_RATE
from ..support.notes import Note, doubt

# The largest believable move of a log index in a month. It scales with the square root of time.
_LARGEST_MOVE = {"stock": 0.7, "cpi": 0.15}
# If more than this share of an index's values is negative, the series holds returns or rates.
_STRAY_NEGATIVES = 0.02
# A rate has changed its unit if it leaps by more than this factor, and by more than this amount.
# In percent, a rate near zero can leap by such a factor too, but only from a few hundredths.
_LEAP_FACTOR = 40
_LEAP_AMOUNT = 0.03
# The standard normal's 99% quantile, for a one-sided test of an autocorrelation.
_NORMAL_99 = 2.33
# A series with fewer changes than this is not tested for being averaged.
_FEWEST_MOVES = 24

_USE_THE_INDEX = "download the level of the index, such as 2015 = 100, instead"


def _waivable_error(problem: str) -> OptionError:
    """Return an error that states ``problem``, and says that ``check_units`` can be turned off."""
    return OptionError(problem, "or, if the data are right, turn off this check", "check_units")


def _first_value_in_words(series: Any, is_wrong: Any) -> str:
    """Describe the first value that ``is_wrong`` marks, as in "4.2 on 2001-03-31"."""
    wrong = series[is_wrong]
    return f"{wrong.iloc[0]:.6g} on {wrong.index[0]:%Y-%m-%d}"


def _move_in_words(series: Any, row: int) -> str:
    """Describe the move from ``row`` to the next, as in "from 0.02 to 2.4 on 2019-01-31"."""
    before = series.iloc[row]
    after = series.iloc[row + 1]
    return f"from {before:.6g} to {after:.6g} on {series.index[row + 1]:%Y-%m-%d}"


def _span_in_words(series: Any, date_format: str) -> str:
    """Give the first and the last date, as in "from 1990-01 to 2018-12"."""
    return f"from {series.index[0]:{date_format}} to {series.index[-1]:{date_format}}"


def _months_between(series: Any) -> Array:
    """Return the time from each value to the next, in months, and at least 1."""
    months = np.diff(series.index.to_numpy()) / np.timedelta64(30, "D")
    return np.asarray(np.maximum(months, 1))


def _autocorrelation(values: Array, lag: int) -> float:
    """Return the autocorrelation of ``values``, which may have gaps, or 0 if they do not vary."""
    centred = np.nan_to_num(values - np.nanmean(values))
    sum_of_squares = centred @ centred
    if not sum_of_squares or len(values) <= lag:
        return 0.0
    return float(centred[lag:] @ centred[:-lag] / sum_of_squares)


def check_rate(name: str, series: Any) -> None:
    """Refuse a rate that is in percent, throughout or in a part of the sample."""
    _check_unit_stays_the_same(name, series)
    is_too_high = np.abs(series.to_numpy()) > HIGHEST_RATE
    if is_too_high.any():
        raise _waivable_error(
            f"{name} is {_first_value_in_words(series, is_too_high)}, "
            "which looks like percent: divide by 100, so that 4% is 0.04"
        )


def _check_unit_stays_the_same(name: str, series: Any) -> None:
    """Refuse a rate that switches from decimals to percent, or back, within the sample.

    The sign of a switch is a jump in absolute value that is large both as a ratio and as an amount.
    """
    sizes = np.abs(series.to_numpy())
    smaller = np.minimum(sizes[:-1], sizes[1:])
    larger = np.maximum(sizes[:-1], sizes[1:])
    is_leap = (larger > _LEAP_FACTOR * smaller) & (larger - smaller > _LEAP_AMOUNT) & (smaller > 0)
    if not is_leap.any():
        return
    row = int(np.argmax(is_leap))
    usual_before = np.median(sizes[: row + 1])
    usual_after = np.median(sizes[row + 1 :])
    # If the rate is too high for decimals both before and after the jump, the whole series is in
    # percent, which check_rate reports instead.
    if min(usual_before, usual_after) < HIGHEST_RATE:
        raise _waivable_error(
            f"{name} jumps {_move_in_words(series, row)}, which looks like a change of "
            "unit: give decimals throughout"
        )


def check_index(name: str, series: Any, check_units: bool) -> None:
    """Refuse a "stock" or "cpi" series that is not one unbroken index.

    If ``check_units`` is False, only a series with zero or negative values is refused.
    """
    if name == "cpi":
        # This comes before `_check_positive`, which would call a negative inflation rate "returns".
        # Without `check_units` it refuses nothing more than that check, but says it better.
        _check_not_an_inflation_rate(series, check_units)
        if check_units:
            _check_not_a_year_on_year_ratio(series)
    _check_positive(name, series)
    if check_units:
        _check_not_constant(name, series)
        _check_not_gross_returns(name, series)
        _check_no_jump(name, series)


def _check_not_an_inflation_rate(cpi: Any, check_units: bool) -> None:
    """Refuse a rate of inflation, such as 2.1 or 0.021, in place of the price index.

    A series is taken for a rate if it is often negative. With ``check_units``, it is also taken for
    a rate if its values are small and often fall steeply. The thresholds are rules of thumb.
    """
    values = cpi.to_numpy()
    # A price index hardly ever loses 2% of its value in a month. A rate often does: a move from 2.1
    # to 2.0 loses 5%. Over several months the limit grows as a random walk's moves do, with √time.
    steep_share = 0.02 * np.sqrt(_months_between(cpi))
    is_steep_fall = values[1:] < values[:-1] * (1 - steep_share)
    most_falls_allowed = max(0.1 * len(is_steep_fall), 2)  # a tenth of all moves, but at least two
    falls_often = is_steep_fall.sum() > most_falls_allowed
    is_small = np.median(values) < 50  # compared with an index whose base is 100
    moves_like_a_rate = check_units and is_small and falls_often
    is_often_negative = (values < 0).mean() > _STRAY_NEGATIVES
    if not (moves_like_a_rate or is_often_negative):
        return

    # Month-on-month or quarter-on-quarter rates compound into an index. Year-on-year ones do not.
    problem = (
        f"cpi moves between {values.min():.3g} and {values.max():.3g} "
        f"{_span_in_words(cpi, '%Y-%m')}, so it looks like a rate of inflation, not a price index: "
        f"{_USE_THE_INDEX}. Only rates over one period can be compounded into one, by "
        "(1 + rates).cumprod()"
    )
    if values.min() > 0:
        raise _waivable_error(problem)
    # A series with values of 0 or less has no logarithm, so turning the check off would not help.
    raise ValueError(problem)


def _check_not_a_year_on_year_ratio(cpi: Any) -> None:
    """Refuse an index such as "same month of last year = 100", which is a rate of inflation.

    Such a series stays a little above its base of 100 or 1, and falls back whenever inflation
    eases. A true price index seldom falls over a whole year. So a series is refused if it stays
    near its base, is mostly above it, often falls, and shows one of two further signs. The
    thresholds are rules of thumb.
    """
    values = cpi.to_numpy()
    base = 100 if np.median(values) > 10 else 1
    per_year = round(12 / np.median(_months_between(cpi)))
    ratios = values / base
    stays_near_base = ratios.min() > 0.85 and ratios.max() <= 1.35  # inflation of -15% to 35%
    is_under_three_years = len(values) < 3 * per_year
    if is_under_three_years or not stays_near_base:
        return

    # Suppose that the series is such a ratio. Its log is then inflation over twelve months.
    inflation = np.log(ratios)
    is_mostly_above_base = np.median(inflation) > 0.005
    change_in_a_year = inflation[per_year:] - inflation[:-per_year]
    often_falls = np.mean(change_in_a_year < 0) > 0.25

    # First sign: a shock to prices drops out of twelve-month inflation a year later. So each
    # period's move is negatively correlated with the move a year before.
    moves = np.diff(inflation)
    two_standard_errors = 2 / np.sqrt(len(inflation))
    reverses_after_a_year = _autocorrelation(moves, lag=per_year) < -max(0.2, two_standard_errors)
    # Second sign: inflation is always above 1%, yet often drops by 2 points in a year.
    falls_far_but_never_to_base = (
        inflation.min() > 0.01 and np.mean(change_in_a_year < -0.02) > 0.15
    )
    shows_a_sign = reverses_after_a_year or falls_far_but_never_to_base
    if is_mostly_above_base and often_falls and shows_a_sign:
        raise _waivable_error(
            f"cpi hovers around {np.median(values):.4g} {_span_in_words(cpi, '%Y-%m')} and keeps "
            f'falling back, so it looks like an index with "last year = {base}", which is a rate '
            f"of inflation: {_USE_THE_INDEX}"
        )


def _check_positive(name: str, series: Any) -> None:
    """Refuse an index that is ever zero or negative, and say if it looks like returns."""
    values = series.to_numpy()
    if (values > 0).all():
        return
    where = f"{name} is {_first_value_in_words(series, values <= 0)}"
    if (values < 0).mean() > _STRAY_NEGATIVES:
        raise ValueError(
            f"{where}, so it looks like returns, not an index: pass (1 + returns).cumprod(), "
            "with the returns as decimals"
        )
    raise ValueError(f"{where}, but an index must be positive: use NaN for a gap")


def _check_not_constant(name: str, series: Any) -> None:
    """Refuse an index that never moves."""
    values = series.to_numpy()
    moves = np.diff(np.log(values))
    if not moves.any():
        span = _span_in_words(series, "%Y-%m-%d")
        raise ValueError(f"{name} is {values[0]:.6g} all the way {span}: give the index itself")


def _check_not_gross_returns(name: str, series: Any) -> None:
    """Refuse gross returns, such as 1.02 or 102 for a gain of 2%, in place of an index."""
    logs = np.log(series.to_numpy())
    moves = np.diff(logs)
    # An index is like a random walk, so moves.var() / logs.var() is near 0. If the series holds
    # returns, each move is the difference of two independent returns, and the ratio is 2. The limit
    # of 0.7 between these cases is a rule of thumb.
    is_like_random_walk = moves.var() <= 0.7 * logs.var()
    is_too_short_to_tell = len(logs) <= 12
    if is_like_random_walk or is_too_short_to_tell:
        return

    def hovers_around(base: int) -> bool:
        """Whether the series' geometric mean is within about 5% of ``base``."""
        return bool(abs(logs.mean() - np.log(base)) < 0.05)

    # A series near 100 may also be a stable index with strong seasonality. So it is refused only if
    # its successive moves are negatively correlated, as those of returns are.
    moves_alternate = _autocorrelation(moves, lag=1) < -0.15
    if hovers_around(1):
        base = 1
        remedy = "its cumprod()"
    elif hovers_around(100) and moves_alternate:
        base = 100
        remedy = f"({name} / 100).cumprod()"
    else:
        return
    raise _waivable_error(
        f"{name} hovers around {base} {_span_in_words(series, '%Y-%m-%d')}, so it looks like "
        f"gross returns, not an index: pass {remedy}"
    )


def _check_no_jump(name: str, series: Any) -> None:
    """Refuse an index that moves further between two values than markets or prices do."""
    moves = np.diff(np.log(series.to_numpy()))
    # _LARGEST_MOVE is for one month. A random walk's moves grow with the square root of time.
    largest_believable = _LARGEST_MOVE[name] * np.sqrt(_months_between(series))
    is_jump = np.abs(moves) > largest_believable
    if is_jump.any():
        row = int(np.argmax(is_jump))
        raise _waivable_error(
            f"{name} jumps {_move_in_words(series, row)}, which looks like a change of "
            "unit or base year, or like returns: give one unbroken index"
        )


def doubt_if_averaged(name: str, series: Any) -> Note | None:
    """Return a doubt if "stock" or a yield looks like each period's average, not its last value.

    Averaging a random walk over each period gives its changes an autocorrelation of 1/4, instead of
    0. It also cuts their variance to 2/3, so a fit would understate the volatility.
    """
    if name == "stock":
        moves = np.diff(np.log(series.to_numpy()))
        volatility = "sigma_s"
    else:
        moves = np.diff(series.to_numpy())
        volatility = "sigma_r"
    count = np.isfinite(moves).sum()
    if count < _FEWEST_MOVES:
        return None
    autocorrelation = _autocorrelation(moves, lag=1)
    # The autocorrelation must reach 0.15, which is nearer to 1/4 than to 0. It must also be
    # significant at the 1% level, given its standard error of 1 / √count.
    if autocorrelation < max(0.15, _NORMAL_99 / np.sqrt(count)):
        return None
    return doubt(
        f"{name} looks like averages over each period: its changes have an autocorrelation of "
        f"{autocorrelation:.2f}, where period ends have about 0 and averages 0.25. Averages "
        f"understate {volatility} by up to a fifth: give daily or month-end values."
    )


def doubt_if_stagnant(cpi: Any, step: float) -> Note | None:
    """Return a doubt if prices hardly grow, and stay a little above 1 or 100.

    The series may then be a rate of inflation, stated as "same month of last year = 100". But
    prices may also really have stood still, so the series is not refused. ``step`` is the length of
    a period in years.
    """
    values = cpi.dropna().to_numpy()
    last_row = cpi.index.get_loc(cpi.last_valid_index())
    years = last_row * step  # a history has a price in its first row
    yearly_growth = np.log(values[-1] / values[0]) / years
    median = np.median(values)
    # The limits are rules of thumb. 1.005 to 1.3 times the base would be inflation of 0.5% to 30%.
    is_just_above_a_base = any(1.005 < median / base < 1.3 for base in (1, 100))
    prices_grow = yearly_growth > 0.004
    if prices_grow or not is_just_above_a_base:
        return None
    return doubt(
        f"cpi stays near {median:.4g} and grows by {yearly_growth:z.1%} a year. If its base is the "
        f"year before, it is a rate of inflation: {_USE_THE_INDEX}."
    )
