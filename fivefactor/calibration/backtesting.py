"""A model's risk by horizon, set against history. Importing this does not need pandas."""

from collections.abc import Iterator, Mapping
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
from .backtest_report import CORRELATION, LENIENCE, Backtest, judge
from .replicas import replicas, unmatched

if TYPE_CHECKING:
    from .history import History

HORIZONS, LEVEL, _HISTORIES = (1, 5, 10), 0.1, 2000
# A horizon is tested if the sample is this many times as long, and has this many changes over it.
_SPANS, _FEWEST = 2.5, 8
# Within this many years the short end moves apart from the long end, which one factor cannot do.
_CYCLE = 3
# Histories in memory at a time.
_BATCH = 200


def _cash(rate: Array, seen: Any, step: float) -> Array:
    """The log of an account that earns the latest quote, from the first quote to the last."""
    latest = np.maximum.accumulate(np.where(seen, np.arange(len(seen)), seen.argmax()))
    earned = step * rate[latest]
    return np.asarray(np.cumsum(earned, axis=0) - earned)


def _yearly_mean(rate: Array, seen: Any, step: float) -> tuple[Array, Any]:
    """The mean of the past year's quotes, and where there is one.

    Real errors of yields last for years and the model's for one period. In a year's mean little
    is left of the model's, so the test does not turn on them.
    """
    year = round(1 / step)
    sums, counts = np.cumsum(np.where(seen[:, None], rate, 0), axis=0), np.cumsum(seen)
    sums[year:], counts[year:] = sums[year:] - sums[:-year], counts[year:] - counts[:-year]
    return sums / counts.clip(1)[:, None], seen & (np.arange(len(seen)) >= seen.argmax() + year - 1)


def _statistics(
    series: Mapping[str, Array],
    seen: Mapping[str, Any],
    rates: Mapping[str, float],
    step: float,
    horizons: Array,
) -> Iterator[tuple[tuple[str, float], Array | None]]:
    """Each statistic for every column of ``series``, from the rows that the data have."""
    stock, cpi = series["stock"], series["cpi"]
    risks, pairs = {"prices": (cpi, seen["cpi"])}, {}
    if rates:
        name, tau = next(iter(rates.items()))
        cash = _cash(series[name], seen[name], step)
        quoted = np.maximum.accumulate(seen[name]) & np.maximum.accumulate(seen[name][::-1])[::-1]
        over = "cash" if tau <= 1 else f"the {tau:g}-year yield"
        risks[f"stocks over {over}"] = stock - cash, seen["stock"] & quoted
        pairs[CORRELATION] = cash, seen["cpi"] & quoted
    else:
        risks["stocks"] = stock, seen["stock"]
    risks["real stocks"] = stock - cpi, seen["stock"] & seen["cpi"]
    labels = [f"{tau:g}-year yield" if tau else "short rate" for tau in rates.values()]
    for label, name in zip(labels, rates, strict=True):
        risks[label] = _yearly_mean(series[name], seen[name], step)

    def changes(levels: Array, starts: Any, lag: int, drifts: bool = True) -> tuple[Array, Array]:
        moves = levels[starts + lag] - levels[starts]
        # Rates have no drift in the model, so a steady fall in them is risk, and is not taken out.
        if drifts:
            moves -= moves.mean(axis=0)
        # Rounded, so that a series without risk is exactly without it.
        return moves, np.sqrt(np.einsum("ij,ij->j", moves, moves) / (len(starts) - drifts)).round(
            10
        )

    for name, (levels, known) in (risks | pairs).items():
        for horizon in horizons.tolist():
            if name in labels[:-1] and horizon < _CYCLE:
                continue
            lag = round(horizon / step)
            starts = np.flatnonzero(known[lag:] & known[:-lag])
            if len(starts) < _FEWEST or np.ptp(starts) + 1 < (_SPANS - 1) * lag:
                yield (name, horizon), None
                continue
            moves, value = changes(levels, starts, lag, drifts=name not in labels)
            if name in pairs:
                inflation, spread = changes(cpi, starts, lag)
                scale = value * spread * (len(starts) - 1)
                value = np.einsum("ij,ij->j", moves, inflation) / np.where(scale, scale, np.inf)
            yield (name, horizon), value


def _yield_error(model: Model, history: "History") -> float:
    """How far yields stray from their means in ways that the model's one factor cannot follow."""
    if len(taus := history.yield_maturities) < 2:
        return 0.0
    quotes = history.frame.filter(like="yield ")
    quotes = quotes[quotes.count(axis=1) > 1]
    seen, centred = quotes.notna().to_numpy(), (quotes - quotes.mean()).fillna(0).to_numpy()
    slope = np.diff(unchecked_zero_yield(unmatched(model), [[0.0], [1.0]], taus), axis=0)[0]
    left = centred - np.outer(centred @ slope / (seen @ slope**2), slope) * seen
    return float(np.sqrt(np.square(left).sum() / max(seen.sum() - len(seen), 1)))


def against(
    model: Model | Ensemble,
    history: "History",
    yield_error: float | None,
    horizons: ArrayLike = HORIZONS,
    seed: Seed = None,
    level: float = LEVEL,
    histories: int | None = None,
) -> Backtest:
    """`backtest` on data that are already lined up."""
    if not isinstance(model, Model | Ensemble):
        raise ValueError(f"model must be a Model or an Ensemble, not a {type(model).__name__}")
    frame, step = history.frame, history.step
    years = np.unique(positive("horizons", horizons))
    if not years.size or not np.allclose(years / step, np.round(years / step).clip(1)):
        unit = "months" if step < 0.1 else "quarters"
        raise ValueError(f"horizons must be years that are whole {unit}, not {years.tolist()}")
    level = scalar("level", probability("level", level))
    if yield_error is None:
        yield_error = _yield_error(model if isinstance(model, Model) else model.model, history)
    yield_error = scalar("yield_error", non_negative("yield_error", yield_error))

    taus = sorted([0.0] * ("r" in frame) + list(history.yield_maturities))
    rates = {f"yield {tau:g}y" if tau else "r": tau for tau in taus[:1] + taus[-1:]}
    data = {name: frame[[name]].to_numpy() for name in ("stock", "cpi", *rates)}
    data |= {name: np.log(data[name]) for name in ("stock", "cpi")}
    seen = {name: np.isfinite(values[:, 0]) for name, values in data.items()}
    found = [dict(_statistics(data, seen, rates, step, years))]
    # With fewer, data beyond every history would tie with too many histories to fail.
    needed = int(np.ceil((1 + LENIENCE) * sum(v is not None for v in found[0].values()) / level))
    histories = max(_HISTORIES, needed) if histories is None else count("histories", histories)
    if histories < needed:
        raise ValueError(
            f"{histories:,} histories cannot fail a model at a level of {level:g}: "
            f"give histories={needed} or more"
        )

    rng = np.random.default_rng(Sampling.choose("random", seed, histories, None).seed)
    models = [model] if isinstance(model, Model) else [member for member, _ in model]
    owners = rng.permutation(len(models))[np.arange(histories) * len(models) // histories]
    for first in range(0, histories, _BATCH):
        parts = [
            replicas(models[i], len(frame), step, rates, yield_error, int(n), rng)
            for i, n in zip(
                *np.unique(owners[first : first + _BATCH], return_counts=True), strict=True
            )
        ]
        series = {name: np.hstack([part[name] for part in parts]) for name in data}
        found.append(dict(_statistics(series, seen, rates, step, years)))
    values = {
        key: None if value is None else np.hstack([np.asarray(batch[key]) for batch in found])
        for key, value in found[0].items()
    }
    sample = f"{frame.index[0]} to {frame.index[-1]}"
    return Backtest(*judge(values, level), level, histories, yield_error, sample, history.doubts)


def backtest(
    model: Model | Ensemble,
    *,
    stock: Any,
    cpi: Any,
    yields: Any = None,
    r: Any = None,
    horizons: ArrayLike = HORIZONS,
    seed: Seed = None,
    level: float = LEVEL,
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
    from .history import line_up

    if yield_error is not None:
        warn_percent({"yield_error": scalar("yield_error", yield_error)})
    series = {"stock": stock, "cpi": cpi, "r": r}
    history = line_up(series, yields, None, frequency, flag("check_units", check_units))
    return against(model, history, yield_error, horizons, seed, level, histories)
