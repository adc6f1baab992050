"""Testing a model's risk at each horizon against history. Importing this does not need pandas.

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
from ..support.checks import (
    checked_count,
    checked_flag,
    non_negative,
    positive,
    probability,
    scalar,
)
from ..support.limits import warn_percent
from .backtest_report import LENIENCE, Backtest, Statistics, judge_statistics
from .backtest_statistics import SampleLayout, statistics_of
from .replicas import simulate_replicas, unmatched

if TYPE_CHECKING:
    from .history import History

DEFAULT_HORIZONS = (1, 5, 10)
#: The probability that a true model fails, which the public functions call ``level``.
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

    Each statistic is computed on the data, and on simulated histories with the same length,
    frequency and gaps, which start from the stationary distribution. The statistics are:

    - the standard deviation of overlapping changes in three log indices: consumer prices, stocks
      over cash, and stocks after inflation;
    - the root mean square of overlapping changes in the shortest and the longest rate, each
      averaged over a year. No mean is subtracted, so that a trend counts as risk;
    - the correlation of the return on cash with inflation.

    Cash earns the shortest rate. Without any rates, plain stocks replace stocks over cash, and the
    correlation is left out. Mean returns are never tested.

    If there are several rates, the shortest is tested only at horizons of three years or more. Over
    less time, no model with one rate factor follows both ends of the curve.

    Parameters
    ----------
    model : Model or Ensemble
        With an ensemble, each history is simulated from one of its models. A match to today's
        curves is ignored.
    stock, cpi, yields, r, frequency, check_units
        As in `calibrate`, except that rates may be left out.
    horizons : array_like
        In years. A horizon is tested only if the sample is at least 2.5 times as long.
    level : float
        The significance level: the probability that a true model fails any check. A model fitted
        to these data fails less often. The checks are stricter on too little risk in the model
        than on too much.
    histories : int, optional
        How many histories to simulate: by default 2,000, or more if a low ``level`` needs them.
    yield_error : float, optional
        The standard deviation of an error added to each simulated yield. By default it is
        estimated from ``yields``, as the residual left when the model's one rate factor is fitted
        to each period's curve. A single maturity leaves none, and gives 0.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> ff.backtest(model, **ff.paper.us_history(), seed=1).verdict
    'failed'
    """
    from .history import align_history  # needs pandas

    if yield_error is not None:
        warn_percent({"yield_error": scalar("yield_error", yield_error)})
    history = align_history(
        {"stock": stock, "cpi": cpi, "r": r},
        yields=yields,
        bei=None,
        frequency=frequency,
        check_units=checked_flag("check_units", check_units),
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
    """Run `backtest` on data that `align_history` has already checked and put on one calendar.

    Parameters
    ----------
    history : History
        The real data.
    yield_error : float or None
        The standard deviation of the noise added to the replicas' yields. If None, it is estimated
        from the real yields.
    significance : float
        The probability that a true model fails. Users know it as ``level``, but in this folder a
        level is a long-run mean.
    histories : int, optional
        The number of replicas to simulate.
    """
    if not isinstance(model, Model | Ensemble):
        raise ValueError(f"model must be a Model or an Ensemble, not a {type(model).__name__}")
    horizon_years = _checked_horizons(horizons, history.step)
    significance = scalar("level", probability("level", significance))
    if yield_error is None:
        typical_model = model if isinstance(model, Model) else model.model
        yield_error = _unexplained_yield_std(typical_model, history)
    yield_error = scalar("yield_error", non_negative("yield_error", yield_error))

    rate_maturities = _tested_rates(history)
    data = _tested_series(history, rate_maturities)  # each (periods, 1), like a single replica
    has_value = {name: np.isfinite(values[:, 0]) for name, values in data.items()}
    layout = SampleLayout(len(history.frame), history.step, rate_maturities, has_value)
    data_statistics = statistics_of(data, layout, horizon_years)

    replica_count = _replica_count(histories, data_statistics, significance)
    batch_statistics = []
    for replicas in _replica_batches(model, layout, yield_error, replica_count, seed):
        batch_statistics.append(statistics_of(replicas, layout, horizon_years))
    checks, p_value = judge_statistics(_joined(data_statistics, batch_statistics), significance)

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
    """Return the distinct ``horizons``, in years and in rising order.

    Each must be a whole number of periods. ``step`` is the length of a period in years.
    """
    years = np.unique(positive("horizons", horizons))
    periods = years / step
    whole_periods = np.round(periods).clip(min=1)
    if years.size == 0 or not np.allclose(periods, whole_periods):
        unit = "months" if step < 1 / 4 else "quarters"
        raise ValueError(f"horizons must be years that are whole {unit}, not {years.tolist()}")
    return list(years.tolist())


def _unexplained_yield_std(model: Model, history: "History") -> float:
    """Return the standard deviation of the part of the yields that one rate factor cannot explain.

    In the model, with a slope for each maturity::

        yield - its mean = slope * (r - its mean)

    So each period gets a regression across its maturities, without an intercept. The result is the
    standard deviation of all their residuals, or 0 if there is only one maturity.
    """
    maturities = history.yield_maturities
    if len(maturities) < 2:
        return 0.0
    quotes = history.curve("yield")  # a DataFrame of (periods, maturities)
    quotes = quotes[quotes.count(axis=1) > 1]  # a single quote would be fitted exactly
    is_quoted = quotes.notna().to_numpy()
    # Here and in the fitted values, a missing quote is 0, so that it drops out of every sum.
    deviations = (quotes - quotes.mean()).fillna(0).to_numpy()

    # A yield is linear in r, so its slope is its value at r = 1 less its value at r = 0.
    at_zero, at_one = np.asarray(unchecked_zero_yield(unmatched(model), [[0.0], [1.0]], maturities))
    slope = at_one - at_zero  # (maturities,)
    # Least squares gives Σ slope × deviation / Σ slope², over each period's quoted maturities.
    sum_of_squared_slopes = is_quoted @ slope**2  # (periods,)
    r_deviations = deviations @ slope / sum_of_squared_slopes
    fitted = np.outer(r_deviations, slope) * is_quoted
    residuals = deviations - fitted
    # Each period's regression costs one degree of freedom.
    degrees_of_freedom = max(is_quoted.sum() - len(quotes), 1)
    return float(np.sqrt(np.square(residuals).sum() / degrees_of_freedom))


def _tested_rates(history: "History") -> dict[str, float]:
    """Return the rates to backtest, the shortest and then the longest, as {column name: maturity}.

    The short rate "r" has the maturity 0. The result has fewer than two entries if the history has
    fewer than two rates.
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
    """Return the data's log "stock", log "cpi" and the columns named in ``rates``.

    Each has the shape (periods, 1), so that the data can be treated as a batch of one replica.
    """
    series = {}
    for name in ("stock", "cpi"):
        series[name] = np.log(history.frame[[name]].to_numpy())
    for name in rates:
        series[name] = history.frame[[name]].to_numpy()
    return series


def _replica_count(requested: int | None, data_statistics: Statistics, significance: float) -> int:
    """Return how many replicas to simulate. Refuse too few for the test to be able to fail.

    Data with less risk than every replica should fail, with a p-value of at most ``significance``.
    The p-value is the share of replicas that are as extreme as the data in any check.

    But low risk is judged leniently. A check's lowest value counts as no more extreme than its
    `LENIENCE` highest. So each check can add 1 + `LENIENCE` values to that share. With a `LENIENCE`
    of 5, ten checks add up to 60, and a significance of 0.1 needs 600 replicas.

    Parameters
    ----------
    requested : int or None
        The user's ``histories``, or None for the default.
    data_statistics : Statistics
        The statistics of the data. Each one that is not None is a check.
    significance : float
        The probability that a true model fails.
    """
    check_count = sum(value is not None for value in data_statistics.values())
    needed = int(np.ceil((1 + LENIENCE) * check_count / significance))
    if requested is None:
        return max(_DEFAULT_REPLICAS, needed)
    count = checked_count("histories", requested)
    if count < needed:
        raise ValueError(
            f"{count:,} histories cannot fail a model at a level of {significance:g}: "
            f"give histories={needed} or more"
        )
    return count


def _replica_batches(
    model: Model | Ensemble,
    layout: SampleLayout,
    yield_error: float,
    replica_count: int,
    seed: Seed,
) -> Iterator[dict[str, Array]]:
    """Simulate replicas in batches, to limit memory. Yield each as {series: (periods, replicas)}.

    The replicas are divided evenly among an ensemble's models. The models are shuffled first, so
    that it is random which of them get one replica more than the others.

    Parameters
    ----------
    layout : SampleLayout
        The number and length of the periods, and the rates to simulate.
    yield_error : float
        The standard deviation of the measurement error added to each yield.
    """
    # Sampling is used only to check the seed, and to draw an integer seed for None or a Generator.
    checked_seed = Sampling.choose("random", seed, paths=replica_count, scramblings=None).seed
    rng = np.random.default_rng(checked_seed)
    models = [model] if isinstance(model, Model) else [member for member, _state in model]
    shuffled = rng.permutation(len(models))
    # With 5 replicas and 2 models, for example, this is shuffled[[0, 0, 0, 1, 1]].
    model_of_replica = shuffled[np.arange(replica_count) * len(models) // replica_count]

    for first in range(0, replica_count, _BATCH_SIZE):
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


def _joined(data_statistics: Statistics, batch_statistics: Sequence[Statistics]) -> Statistics:
    """Concatenate each statistic's values: that of the data first, then each batch of replicas.

    A statistic stays None if the sample is too short for it.
    """
    joined: Statistics = {}
    for key, value in data_statistics.items():
        if value is None:
            joined[key] = None
        else:
            of_replicas = [np.asarray(batch[key]) for batch in batch_statistics]
            joined[key] = np.hstack([value, *of_replicas])
    return joined
