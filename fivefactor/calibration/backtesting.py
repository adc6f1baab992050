"""A model's risk by horizon, set against history. Importing this does not need pandas.

A statistic such as the standard deviation of ten-year changes is noisy and biased in a sample of
fifty years, so it cannot be compared with the model's formula. Instead the model simulates many
*replicas* of the history, with the same length and gaps, and the same statistic is computed on
each. If the model is true, the data are one more replica, and should not stand out. This is a Monte
Carlo test. See "The backtest" in ``book/forecasts.md``.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..curves import unchecked_zero_yield
from ..ensemble.ensemble import Ensemble
from ..model import Model
from ..simulation.sampling import Sampling, Seed
from ..support.arrays import Array
from ..support.checks import count, flag, non_negative, positive, probability, scalar
from ..support.limits import warn_percent
from .backtest_report import LENIENCE, Backtest, Statistics, judge
from .backtest_statistics import SampleLayout, statistics_of
from .replicas import simulate_replicas, unmatched

if TYPE_CHECKING:
    from .history import History

DEFAULT_HORIZONS = (1, 5, 10)
#: The chance that a true model fails, which the public functions call ``level``.
DEFAULT_SIGNIFICANCE = 0.1
_DEFAULT_REPLICAS = 2000
# Replicas in memory at a time.
_BATCH_SIZE = 200


def backtest(
    model: Model | Ensemble,
    *,
    stock: Any,
    cpi: Any,
    yields: Any = None,
    r: Any = None,
    horizons: ArrayLike = DEFAULT_HORIZONS,
    seed: Seed = None,
    level: float = DEFAULT_SIGNIFICANCE,
    histories: int | None = None,
    yield_error: float | None = None,
    frequency: Literal["monthly", "quarterly"] | None = None,
    check_units: bool = True,
) -> Backtest:
    """Test a model's risk at each horizon against history. It needs the ``calibrate`` extra.

    The statistics are the standard deviations of overlapping changes in log prices, stocks over
    cash, real stocks, and a year's mean of the shortest and longest rates; and the correlation of
    the return on cash with inflation. Cash earns the shortest rate given. Each is computed on the
    data, and on simulated histories with the same length, frequency and gaps, which start from the
    stationary distribution. Mean returns are not tested. Nor is the shorter of two rates over less
    than three years, where no model with one rate factor follows both. Changes in rates are
    measured around zero, so a trend in them counts as risk.

    Parameters
    ----------
    model : Model or Ensemble
        Each history of an ensemble comes from one member. A match to today's curves is ignored.
    stock, cpi, yields, r, frequency, check_units
        As in `calibrate`, except that rates may be left out.
    horizons : array_like
        Years. One is tested only if the sample is two and a half times as long.
    level : float
        The chance that a true model fails any check. It is less for a model fitted to these data.
        Most of it is spent on finding too little risk in the model, and the rest on too much.
    histories : int, optional
        How many to simulate: by default 2,000, or more if a low level needs them.
    yield_error : float, optional
        The standard deviation of an error added to each simulated yield. By default it is the
        part of the yields' movement that the model's one factor cannot follow, or 0 with a single
        maturity.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> ff.backtest(model, **ff.paper.us_history(), seed=1).verdict
    'failed'
    """
    from .history import line_up  # needs pandas

    if yield_error is not None:
        warn_percent({"yield_error": scalar("yield_error", yield_error)})
    history = line_up(
        {"stock": stock, "cpi": cpi, "r": r},
        yields=yields,
        bei=None,
        frequency=frequency,
        check_units=flag("check_units", check_units),
    )
    return backtest_on_history(
        model,
        history,
        yield_error=yield_error,
        horizons=horizons,
        seed=seed,
        significance=level,
        histories=histories,
    )


def backtest_on_history(
    model: Model | Ensemble,
    history: "History",
    *,
    yield_error: float | None,
    horizons: ArrayLike = DEFAULT_HORIZONS,
    seed: Seed = None,
    significance: float = DEFAULT_SIGNIFICANCE,
    histories: int | None = None,
) -> Backtest:
    """Run `backtest` on data that are already lined up. Its ``level`` is ``significance`` here."""
    if not isinstance(model, Model | Ensemble):
        raise ValueError(f"model must be a Model or an Ensemble, not a {type(model).__name__}")
    years = _checked_horizons(horizons, history.step)
    significance = scalar("level", probability("level", significance))
    if yield_error is None:
        typical_model = model if isinstance(model, Model) else model.model
        yield_error = _unexplained_yield_std(typical_model, history)
    yield_error = scalar("yield_error", non_negative("yield_error", yield_error))

    rates = _tested_rates(history)
    data = _tested_series(history, rates)
    has_value = {name: np.isfinite(values[:, 0]) for name, values in data.items()}
    layout = SampleLayout(len(history.frame), history.step, rates, has_value)
    of_data = statistics_of(data, layout, years)

    replica_count = _replica_count(histories, of_data, significance)
    of_batches = []
    for replicas in _replica_batches(model, layout, yield_error, replica_count, seed):
        of_batches.append(statistics_of(replicas, layout, years))
    checks, p_value = judge(_joined(of_data, of_batches), significance)

    periods = history.frame.index
    return Backtest(
        checks=checks,
        p_value=p_value,
        level=significance,
        histories=replica_count,
        yield_error=yield_error,
        sample=f"{periods[0]} to {periods[-1]}",
        notes=history.doubts,
    )


def _checked_horizons(horizons: ArrayLike, step: float) -> list[float]:
    """Return the distinct horizons in rising order. Each must be whole periods of ``step``."""
    years = np.unique(positive("horizons", horizons))
    periods = years / step
    whole_periods = np.round(periods).clip(min=1)
    if years.size == 0 or not np.allclose(periods, whole_periods):
        unit = "months" if step < 1 / 4 else "quarters"
        raise ValueError(f"horizons must be years that are whole {unit}, not {years.tolist()}")
    return list(years.tolist())


def _unexplained_yield_std(model: Model, history: "History") -> float:
    """Measure how far yields stray from their means in ways that one factor cannot follow.

    In each period, the yields' distances from their means are regressed on their slopes in r. The
    result is the standard deviation of what is left, or 0 if there is only one maturity.
    """
    maturities = history.yield_maturities
    if len(maturities) < 2:
        return 0.0
    quotes = history.curve("yield")
    quotes = quotes[quotes.count(axis=1) > 1]
    is_quoted = quotes.notna().to_numpy()
    centred = (quotes - quotes.mean()).fillna(0).to_numpy()

    at_zero, at_one = np.asarray(unchecked_zero_yield(unmatched(model), [[0.0], [1.0]], maturities))
    slope = at_one - at_zero
    rate_moves = centred @ slope / (is_quoted @ slope**2)
    residuals = centred - np.outer(rate_moves, slope) * is_quoted
    # Each period's regression uses up one of its quotes.
    degrees_of_freedom = max(is_quoted.sum() - len(quotes), 1)
    return float(np.sqrt(np.square(residuals).sum() / degrees_of_freedom))


def _tested_rates(history: "History") -> dict[str, float]:
    """Return the column and the maturity of the history's shortest rate, and then of its longest.

    The short rate has the maturity 0. There may be only one rate, or none.
    """
    maturities = list(history.yield_maturities)
    if "r" in history.frame:
        maturities.append(0.0)
    if not maturities:
        return {}
    rates = {}
    for maturity in (min(maturities), max(maturities)):
        column = "r" if maturity == 0 else f"yield {maturity:g}y"
        rates[column] = maturity
    return rates


def _tested_series(history: "History", rates: Mapping[str, float]) -> dict[str, Array]:
    """Return the logs of the indices, and the ``rates``, each with the shape (periods, 1)."""
    series = {}
    for name in ("stock", "cpi"):
        series[name] = np.log(history.frame[[name]].to_numpy())
    for name in rates:
        series[name] = history.frame[[name]].to_numpy()
    return series


def _replica_count(histories: int | None, of_data: Statistics, significance: float) -> int:
    """Return how many replicas to simulate: the user's ``histories``, if that can fail a model."""
    tested = sum(value is not None for value in of_data.values())
    # With fewer, data beyond every replica would tie with too many replicas to fail.
    needed = int(np.ceil((1 + LENIENCE) * tested / significance))
    if histories is None:
        return max(_DEFAULT_REPLICAS, needed)
    histories = count("histories", histories)
    if histories < needed:
        raise ValueError(
            f"{histories:,} histories cannot fail a model at a level of {significance:g}: "
            f"give histories={needed} or more"
        )
    return histories


def _replica_batches(
    model: Model | Ensemble, layout: SampleLayout, yield_error: float, total: int, seed: Seed
) -> Iterator[dict[str, Array]]:
    """Yield ``total`` replicas in batches, each series with the shape (periods, replicas).

    The members of an ensemble share the replicas evenly. They are shuffled first, so that chance
    decides which of them get one more than the others.
    """
    rng = np.random.default_rng(Sampling.choose("random", seed, total, None).seed)
    models = [model] if isinstance(model, Model) else [member for member, _ in model]
    shuffled = rng.permutation(len(models))
    model_of_replica = shuffled[np.arange(total) * len(models) // total]

    for first in range(0, total, _BATCH_SIZE):
        in_batch = model_of_replica[first : first + _BATCH_SIZE]
        model_numbers, sizes = np.unique(in_batch, return_counts=True)
        parts = []
        for number, size in zip(model_numbers, sizes, strict=True):
            part = simulate_replicas(
                models[number],
                periods=layout.periods,
                step=layout.step,
                rates=layout.rates,
                yield_error=yield_error,
                count=int(size),
                rng=rng,
            )
            parts.append(part)
        batch = {}
        for name in parts[0]:
            batch[name] = np.hstack([part[name] for part in parts])
        yield batch


def _joined(of_data: Statistics, of_batches: Sequence[Statistics]) -> Statistics:
    """Join each statistic's values into one array: that of the data first, then the replicas'."""
    joined: Statistics = {}
    for key, value in of_data.items():
        if value is None:
            joined[key] = None
        else:
            of_replicas = [np.asarray(batch[key]) for batch in of_batches]
            joined[key] = np.hstack([value, *of_replicas])
    return joined
