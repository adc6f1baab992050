"""The user's dated series, checked and aligned on one calendar. Start at `align_history`.

A *period* is a month or a quarter, and a *gap* is a missing value. The two *indices* are the stock
index "stock" and the price index "cpi". A *curve* is the zero yields or the break-even rates (BEI),
at several maturities. A *note* is a sentence for the user, and a *doubt* is a note that is also
issued as a warning.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..matching.quotes import checked_maturities
from ..support.checks import check_one_of
from ..support.extras import extra
from ..support.notes import Note
from .plausibility import check_index, check_rate, doubt_if_averaged, doubt_if_stagnant
from .prices import Prices

with extra("calibrate"):
    import pandas as pd

Frequency: TypeAlias = Literal["monthly", "quarterly"]
INDICES = ("stock", "cpi")
FEWEST_PERIODS = 36

# A series' frequency is told from the median number of days between its values.
_MONTHLY_ABOVE_DAYS = 25
_QUARTERLY_ABOVE_DAYS = 80
_TOO_COARSE_ABOVE_DAYS = 100
# Weekends and holidays can put a month's last value this many days before its end.
_MOST_DAYS_MARKETS_CLOSE = 5
# The shortest maturity, in years, at which a yield is tested for being a period's average.
_LONG_MATURITY = 5


@dataclass(frozen=True, eq=False)
class History:
    """Market data on one calendar: a row for every period, with NaN for gaps.

    The frame's columns are "stock" and "cpi", then any of "r", "x" and "pi", then the yields and
    the break-even rates, such as "yield 10y" and "BEI 5y", in the order of their maturities here.
    """

    frame: Any
    #: The length of a period, in years.
    step: float
    yield_maturities: tuple[float, ...]
    bei_maturities: tuple[float, ...]
    #: Which values were dropped in aligning the series, and which series end early.
    notes: tuple[Note, ...]
    #: Notes on data that would make the estimates wrong.
    doubts: tuple[Note, ...] = ()
    #: Whether the likelihood reads the price index a year apart, or in all periods.
    prices: Prices = "all"

    def curve(self, kind: str) -> Any:
        """Return a DataFrame of the curve ``kind``, "yield" or "BEI". It may have no columns."""
        return self.frame.filter(like=f"{kind} ")

    @property
    def shows_expected_inflation(self) -> bool:
        """Whether any series but the price index measures π: break-evens, or π itself."""
        return bool(self.bei_maturities) or "pi" in self.frame


def curve_column(kind: str, maturity: float) -> str:
    """Return the name of a curve's column in a history's frame, such as "yield 10y"."""
    return f"{kind} {maturity:g}y"


def align_history(
    series: Mapping[str, Any],
    yields: Any,
    bei: Any,
    frequency: Frequency | None,
    check_units: bool,
    prices: Prices = "all",
) -> History:
    """Check the user's data, and put them all on the same months or quarters.

    The periods run from the first that has both "stock" and "cpi" to the last that has either.

    Parameters
    ----------
    series : mapping
        Dated Series for "stock" and "cpi", and optionally for "r", "x" and "pi", which may be None.
    yields, bei : DataFrame or None
        Zero yields and break-even rates, with a column for each maturity.
    frequency : {"monthly", "quarterly"} or None
        With None it is monthly, unless a series is quarterly.
    check_units : bool
        Whether to refuse data that look like percent, returns or a change of unit.
    prices : {"yearly", "all"}
        How the likelihood is to read the price index. It is only checked and stored here.
    """
    curves = {"yield": _by_maturity("yields", yields), "BEI": _by_maturity("bei", bei)}
    dated = _dated_columns(series, curves)
    if frequency is None:
        coarsest = max(_usual_days_apart(values) for values in dated.values())
        frequency = "quarterly" if coarsest > _QUARTERLY_ABOVE_DAYS else "monthly"
    check_one_of("frequency", frequency, ("monthly", "quarterly"))
    check_one_of("prices", prices, ("yearly", "all"))
    for name, values in dated.items():
        if name in INDICES:
            check_index(name, values, check_units)
        elif check_units:
            check_rate(name, values)

    notes: list[Note] = []
    frame = _by_period(dated, frequency, notes)
    _check_indices_overlap(frame, dated, frequency)
    frame = _cut_to_span_of_stock_and_cpi(frame)
    _check_every_column_has_values(frame)
    notes += _notes_on_early_ends(frame)

    step = 1 / 12 if frequency == "monthly" else 1 / 4
    return History(
        frame=frame,
        step=step,
        yield_maturities=tuple(curves["yield"]),
        bei_maturities=tuple(curves["BEI"]),
        notes=tuple(notes),
        doubts=_doubts_about(frame, dated, curves["yield"].keys(), step),
        prices=prices,
    )


def _by_maturity(name: str, frame: Any) -> dict[float, Any]:
    """Split a curve's DataFrame into a Series for each maturity in years.

    ``name`` says which argument it is, "yields" or "bei". If ``frame`` is None, the result is
    empty.
    """
    if frame is None:
        return {}
    if not isinstance(frame, pd.DataFrame) or not len(frame.columns):
        raise ValueError(f"{name} must be a pandas DataFrame with a column for each maturity")
    needed = "nominal yields" if name == "yields" else "break-evens"
    # read_curves records in attrs which kind of rate a file holds. Other frames are trusted.
    holds = frame.attrs.get("holds", needed)
    if holds != needed:
        raise ValueError(f"{name} must hold {needed}, but its codes or title say {holds}")
    years = checked_maturities(name, frame.columns)
    return {maturity: frame.iloc[:, column] for column, maturity in enumerate(years)}


def _dated_columns(
    series: Mapping[str, Any], curves: Mapping[str, Mapping[float, Any]]
) -> dict[str, Any]:
    """Check each series that was given, and return them all under their column names.

    Each result is a Series of floats, indexed by day, sorted and without gaps.

    Parameters
    ----------
    series : mapping
        The indices and the observed factors, by name. A factor that is None is left out.
    curves : mapping
        For "yield" and for "BEI", a Series for each maturity.
    """
    given = {}
    for name, values in series.items():
        # The indices are required. A missing one is kept here, so that the check below refuses it.
        if values is not None or name in INDICES:
            given[name] = values
    for kind, curve in curves.items():
        for maturity, values in curve.items():
            given[curve_column(kind, maturity)] = values
    return {name: _checked_series(name, values) for name, values in given.items()}


def _checked_series(name: str, series: Any) -> Any:
    """Return a user's series as floats indexed by day, in date order and without its gaps.

    Refuse duplicate dates, values that are not finite numbers, and fewer than two values. ``name``
    is the series' name in messages.
    """
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    if not isinstance(series, pd.Series):
        raise ValueError(f"{name} must be a dated pandas Series, not a {type(series).__name__}")
    series = series.set_axis(_as_days(name, series.index)).sort_index()
    if series.index.has_duplicates:
        date = series.index[series.index.duplicated()][0]
        raise ValueError(f"{name} has two rows for {date:%Y-%m-%d}: keep one")

    numbers = pd.to_numeric(series, errors="coerce").astype(float)
    unreadable = series[series.notna() & ~np.isfinite(numbers)]
    if len(unreadable):
        raise ValueError(
            f"{name} is {unreadable.iloc[0]!r} on {unreadable.index[0]:%Y-%m-%d}: "
            "give a finite number, or NaN for a gap"
        )
    if numbers.count() < 2:
        raise ValueError(f"{name} has {numbers.count()} values: give a longer sample")
    return numbers.dropna()


def _as_days(name: str, dates: Any) -> Any:
    """Return row labels as dates without a time or time zone. A period becomes its last day."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp(how="end")
    elif dates.inferred_type in ("date", "datetime"):
        dates = pd.DatetimeIndex(dates)
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise ValueError(f"{name} needs a date on every row: convert its index with pd.to_datetime")
    return dates.tz_localize(None).normalize()


def _usual_days_apart(series: Any) -> float:
    """Return the median number of days between the values of a dated series."""
    days = np.diff(series.index.to_numpy()) / np.timedelta64(1, "D")
    return float(np.median(days))


def _by_period(dated: Mapping[str, Any], frequency: Frequency, notes: list[Note]) -> Any:
    """Return a DataFrame of each of the ``dated`` series at the end of each month or quarter.

    If a value is dropped because its period was incomplete, a note is appended to ``notes``.
    """
    columns = {name: _by_month(name, series, notes) for name, series in dated.items()}
    frame = pd.DataFrame(columns).sort_index()
    if frequency == "monthly":
        return frame
    quarter_ends = frame[frame.index.month % 3 == 0]
    return quarter_ends.set_axis(quarter_ends.index.asfreq("Q"))


def _by_month(name: str, series: Any, notes: list[Note]) -> Any:
    """Return a dated series' values at month ends, labelled by month.

    A monthly or quarterly value counts for the end of its period, even if it is dated the 1st.
    Of a daily or weekly series, each month's last value is taken. If a value is dropped because its
    period was incomplete, a note is appended to ``notes``.
    """
    days_apart = _usual_days_apart(series)
    if days_apart > _TOO_COARSE_ABOVE_DAYS:
        raise ValueError(
            f"{name} has a value every {days_apart:.0f} days: give quarterly or finer data"
        )
    if days_apart > _QUARTERLY_ABOVE_DAYS:
        last_months = series.index.to_period("Q").asfreq("M", how="end")
        return _relabelled(name, series, last_months, notes)
    if days_apart > _MONTHLY_ABOVE_DAYS:
        return _relabelled(name, series, series.index.to_period("M"), notes)
    return _last_of_each_month(name, series, days_apart, notes)


def _relabelled(name: str, series: Any, months: Any, notes: list[Note]) -> Any:
    """Return a monthly or quarterly series with ``months`` as its row labels.

    ``months`` has the last month of each value's period. If the final period was not yet over when
    the series was downloaded, it is dropped, and a note is appended to ``notes``.
    """
    if _is_unfinished(series.index, months):
        notes.append(
            Note(
                f"{name} ends on {series.index[-1]:%Y-%m-%d}, before that period is over, so "
                f"{months[-1]} was dropped."
            )
        )
        # If a live quote gave the last period a second row, both rows are unfinished.
        is_finished = months < months[-1]
        series = series[is_finished]
        months = months[is_finished]
    if months.has_duplicates:
        date = series.index[months.duplicated()][0]
        raise ValueError(f"{name} has a second value for its period on {date:%Y-%m-%d}: keep one")
    return series.set_axis(months)


def _is_unfinished(dates: Any, months: Any) -> bool:
    """Return whether a monthly or quarterly series was downloaded before its last period ended.

    Parameters
    ----------
    dates : DatetimeIndex
        The date of each value.
    months : PeriodIndex
        The last month of each value's period.
    """
    days_left = (months.to_timestamp(how="end") - dates).days
    # Weekends and holidays can put a period's closing value a few days before its end.
    is_at_period_end = days_left <= _MOST_DAYS_MARKETS_CLOSE
    if is_at_period_end[-1]:
        return False
    # An early last date alone proves nothing, since many series date a period by its first day.
    # So one of three further signs is needed.
    others_are_at_period_ends = is_at_period_end[:-1].all()
    # Some websites append a row with the live quote, so that only the last period has two rows.
    has_live_row = months[-1] == months[-2] and months[:-1].is_unique
    is_this_month = months[-1] == pd.Timestamp.today().to_period("M")
    return bool(others_are_at_period_ends or has_live_row or is_this_month)


def _last_of_each_month(name: str, series: Any, days_apart: float, notes: list[Note]) -> Any:
    """Reduce a daily or weekly series to each month's last value, labelled by month.

    A month whose values stop well before its end is dropped, and a note is appended to ``notes``.
    ``days_apart`` is the median number of days between two values.
    """
    months = series.index.to_period("M")
    is_last_of_month = ~months.duplicated(keep="last")
    # A month's only value may be monthly data, dated the 1st but standing for the month's end. So
    # a date is trusted only if its month has several values, or may be unfinished, being the last.
    month_has_several_values = months.duplicated(keep=False)
    is_in_final_month = months == months[-1]
    date_is_trusted = month_has_several_values | is_in_final_month
    days_left = series.index.days_in_month - series.index.day
    # Even a complete month can stop early: by the usual spacing, plus a weekend and holidays.
    most_days_left = days_apart + _MOST_DAYS_MARKETS_CLOSE
    stops_short = is_last_of_month & date_is_trusted & (days_left > most_days_left)
    if stops_short.any():
        notes.append(
            Note(
                f"{name} stops short of the month's end in {stops_short.sum()} month(s), the last "
                f"being {months[stops_short][-1]}; they count as gaps."
            )
        )
    return series.set_axis(months)[is_last_of_month & ~stops_short]


def _check_indices_overlap(frame: Any, dated: Mapping[str, Any], frequency: Frequency) -> None:
    """Refuse a sample in which too few periods have both the stock index and the price index.

    ``frame`` has the data by period. The original ``dated`` series and the ``frequency`` serve only
    for the message.
    """
    shared = len(frame[list(INDICES)].dropna())
    if shared >= FEWEST_PERIODS:
        return
    spans = []
    for name in INDICES:
        dates = dated[name].index
        spans.append(f"{name} {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}")
    raise ValueError(
        f"stock and cpi share {shared} {frequency} periods ({', '.join(spans)}), "
        f"but at least {FEWEST_PERIODS} are needed: give a longer sample"
    )


def _cut_to_span_of_stock_and_cpi(frame: Any) -> Any:
    """Return ``frame`` from the first period with both "stock" and "cpi" to the last with either.

    Periods missing within that span are inserted as rows of NaN.
    """
    has_value = frame[list(INDICES)].notna()
    first = frame.index[has_value.all(axis=1)][0]
    last = frame.index[has_value.any(axis=1)][-1]
    return frame.reindex(pd.period_range(first, last))


def _check_every_column_has_values(frame: Any) -> None:
    """Refuse a series that has fewer than two values within the frame's periods."""
    for name, count in frame.count().items():
        if count < 2:
            raise ValueError(
                f"{name} has {count} values from {frame.index[0]} to {frame.index[-1]}, the span "
                "of stock and cpi: leave it out"
            )


def _notes_on_early_ends(frame: Any) -> list[Note]:
    """Return a note that lists the series which end before the last period, if any do."""
    last_period = frame.index[-1]
    early_ends = []
    for name in frame:
        end = frame[name].last_valid_index()
        if end < last_period:
            early_ends.append(f"{name} in {end}")
    if not early_ends:
        return []
    note = Note(
        f"The latest state is for {last_period}, and is partly a forecast, since some series "
        f"end earlier: {', '.join(early_ends)}."
    )
    return [note]


def _doubts_about(
    frame: Any, dated: Mapping[str, Any], yield_maturities: Iterable[float], step: float
) -> tuple[Note, ...]:
    """Return doubts about series that look like period averages, and about a flat price index.

    The likelihood needs end-of-period values, and averages would understate the volatilities. A
    price index that hardly grows may really be a rate of inflation, such as "last year = 100".

    Parameters
    ----------
    frame : DataFrame
        The data by period.
    dated : mapping
        The same series at the user's own dates, which show each one's original frequency.
    step : float
        The length of a period, in years.
    """
    # Averaging shows as autocorrelated changes, so the test suits only series like a random walk.
    # Short yields are not: they follow the central bank's runs of hikes or cuts.
    may_be_averages = ["stock"]
    longest = max(yield_maturities, default=0)
    if longest >= _LONG_MATURITY:
        may_be_averages.append(curve_column("yield", longest))

    doubts = []
    for name in may_be_averages:
        # A daily or weekly series was reduced to period ends here, so it holds no period averages.
        is_monthly_or_quarterly = _usual_days_apart(dated[name]) > _MONTHLY_ABOVE_DAYS
        if is_monthly_or_quarterly:
            doubts.append(doubt_if_averaged(name, frame[name]))
    doubts.append(doubt_if_stagnant(frame["cpi"], step))
    return tuple(note for note in doubts if note is not None)
