"""A scenario set: seven stored arrays, and all that follows from them.

A simulation steps "the seven numbers" (r, x, π, ∫r, ∫π, log S, log I). The stored arrays hold them
in that order, but with three exponentiated into indices: cash exp(∫r), stocks S and prices I. A
"batch" is a scenario set that holds only some consecutive paths of a run (a whole simulation).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike

from .. import curves
from ..dynamics import Measure
from ..model import Model, State
from ..portfolio import Portfolio, assets
from ..step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, X, shift_rate
from ..support.arrays import Array, read_only
from ..support.checks import check_instance, checked_exp, checked_flag, finite
from ..support.extras import data_frame
from ..support.table import Table, Tabular
from .estimates import Estimate, mean_over_paths
from .sampling import Sampling

#: The stored arrays, in the order of the seven numbers. The three indices are stored as levels.
STORED = ("r", "x", "pi", "cash", "int_pi", "stock", "cpi")
#: The rows of cash, stocks and prices, which are stored as the exponentials of ∫r, log S and log I.
INDEX_ROWS = [INT_R, LOG_S, LOG_I]
NO_FORECAST = "These paths are under Q: they are for pricing, and are no forecast."


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Tabular):
    """Simulated paths, as `simulate` returns them. Arrays are read-only, of shape (paths, times).

    Attributes
    ----------
    times : ndarray
        Years.
    data : ndarray
        The seven stored arrays, with shape (7, times, paths). Properties give each by name.
    first_path : int
        In a batch, the number that its first path has in the whole run.

    Examples
    --------
    >>> s = ff.simulate(model, state, ff.time_grid(10, 1), paths=1000, seed=1)
    >>> s.value(ff.Portfolio(stock=0.6, bond=0.4), real=True).shape
    (1000, 11)
    >>> s.zero_yield([1, 10, 30]).shape
    (1000, 11, 3)
    """

    model: Model
    state: State
    times: Array
    measure: Measure
    sampling: Sampling
    # Shape (7, times, paths): a date's values are contiguous, as the engine computes them.
    data: Array
    first_path: int = 0

    _not_a_model: ClassVar[str] = "pass its .model and .state; its .seed repeats its paths"

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", read_only(self.data))

    @property
    def paths(self) -> int:
        """The number of paths."""
        return int(self.data.shape[2])

    @property
    def numbers(self) -> range:
        """The indices of these paths in the whole run. In a later batch they do not start at 0."""
        return range(self.first_path, self.first_path + self.paths)

    @property
    def seed(self) -> int | SeedSequence | None:
        """The seed that repeats this run, even if none was given. None for the user's shocks."""
        return self.sampling.seed

    @property
    def sampler(self) -> str:
        """The sampler's name, or "own" for the user's shocks."""
        return self.sampling.sampler

    def _stored(self, row: int) -> Array:
        """Return one of the seven stored arrays, as a view of shape (paths, times)."""
        return np.asarray(self.data[row].T)

    @property
    def r(self) -> Array:
        """The short rate."""
        return self._stored(R)

    @property
    def x(self) -> Array:
        """The equity premium."""
        return self._stored(X)

    @property
    def pi(self) -> Array:
        """Expected inflation."""
        return self._stored(PI)

    @property
    def stock(self) -> Array:
        """The stock index."""
        return self._stored(LOG_S)

    @property
    def cpi(self) -> Array:
        """The price index."""
        return self._stored(LOG_I)

    @property
    def cash(self) -> Array:
        """The cash account exp(∫r), which is 1 at time 0."""
        return self._stored(INT_R)

    @property
    def int_pi(self) -> Array:
        """The integral of expected inflation, which the inflation bond index needs."""
        return self._stored(INT_PI)

    def seven(self, date: int) -> Array:
        """Return (r, x, π, ∫r, ∫π, log S, log I) at ``times[date]``, with shape (paths, 7)."""
        numbers = self.data[:, date].copy()
        # Cash, stocks and prices are stored as indices. Their logs are ∫r, log S and log I.
        numbers[INDEX_ROWS] = np.log(numbers[INDEX_ROWS])
        return numbers.T

    def real(self, values: ArrayLike) -> Array:
        """Deflate nominal amounts of shape (paths, times) to the price level of time 0."""
        if np.shape(values) != self.cpi.shape:
            raise ValueError(
                f"values must have the shape {self.cpi.shape}, not {np.shape(values)}: "
                "convert all dates, and then pick one"
            )
        return finite("values", values) / (self.cpi / self.state.cpi)

    def value(self, mix: Portfolio, real: bool = False) -> Array:
        """Return the value of 1 put into a continuously rebalanced mix at time 0 (Section 7.1).

        The log value is a drift plus a weighted sum of the changes since time 0 in the seven
        numbers (r, x, π, ∫r, ∫π, log S, log I). So it is exact on any grid, and needs no new random
        numbers. With ``real``, the value is deflated to the price level of time 0.
        """
        # How stocks, and bond indices of the mix's maturities, move with the seven numbers.
        asset_returns = assets(self.model, mix)
        mixes_shape = mix.weights.shape[:-1]
        if mixes_shape:
            raise ValueError(f"value takes one mix, not weights of shape {mixes_shape}")
        # Matching to market curves adds a known drift to the seven numbers. This is its yearly
        # average from time 0 to each date, or zero if not matched. The stored paths include it, but
        # bond prices already reflect it. So it earns no excess return, and `growth` takes it out.
        shift = shift_rate(self.model, start=0.0, years=self.times)
        # The mix's log value is loading @ (changes in the seven numbers) + drift * time.
        # ``loading`` has the shape (7,). ``drift`` is a number, or if matched, one for each date.
        loading, drift = asset_returns.growth(mix.weights, shift)
        if checked_flag("real", real):
            loading[LOG_I] -= 1  # divides the value by the growth of the price index

        # Shape (times, paths), as the data are stored.
        log_value = np.repeat((drift * self.times)[:, None], self.paths, axis=1)
        for row in range(len(STORED)):
            if loading[row]:
                # For cash, stocks and prices, this is the change in the log of the stored index.
                log_value += loading[row] * self._change_since_start(row)
        return checked_exp("the mix's value", log_value).T

    def _change_since_start(self, row: int) -> Array:
        """Return the change since time 0 in row ``row`` of the seven numbers, as (times, paths)."""
        state = self.state
        # In the order of STORED. The cash account starts at 1, and the integral of π at 0.
        starts = (state.r, state.x, state.pi, 1.0, 0.0, state.stock, state.cpi)
        if row in INDEX_ROWS:
            # Cash, stocks and prices are stored as indices, but the seven numbers hold their logs.
            return np.asarray(np.log(self.data[row] / starts[row]))
        return np.asarray(self.data[row] - starts[row])

    def bond_index(self, maturity: float = 10.0, real: bool = False) -> Array:
        """Return the nominal bond index of constant ``maturity`` years (Section 5.1).

        It starts at 1. With ``real``, it is deflated to the price level of time 0.
        """
        return self.value(Portfolio(bond=1, bond_maturity=maturity), real)

    def inflation_bond_index(self, maturity: float = 15.0, real: bool = False) -> Array:
        """Return the inflation bond index of constant ``maturity`` years (Section 5.2).

        It starts at 1. With ``real``, it is deflated to the price level of time 0.
        """
        return self.value(Portfolio(inflation_bond=1, inflation_bond_maturity=maturity), real)

    def zero_yield(self, maturity: ArrayLike) -> Array:
        """Return nominal yields by path and date. A list of maturities, in years, adds an axis."""
        r = _with_axes_for(maturity, self.r)
        t = _with_axes_for(maturity, self.times)
        return np.asarray(curves.unchecked_zero_yield(self.model, r, maturity, t))

    def break_even(self, maturity: ArrayLike) -> Array:
        """Return break-even inflation by path and date, with the shape of `zero_yield`."""
        pi = _with_axes_for(maturity, self.pi)
        t = _with_axes_for(maturity, self.times)
        return np.asarray(curves.unchecked_break_even(self.model, pi, maturity, t))

    def real_yield(self, maturity: ArrayLike) -> Array:
        """Return real yields by path and date, with the shape of `zero_yield`."""
        return self.zero_yield(maturity) - self.break_even(maturity)

    def estimate(self, values: ArrayLike) -> Estimate:
        """Return the mean of ``values`` over paths (axis 0), with the sampler's standard error."""
        return mean_over_paths(values, self.sampling.groups(self.numbers))

    def columns(self, **more: ArrayLike) -> dict[str, Any]:
        """Return the columns of `to_frame` as flat arrays, with an entry for each path and date.

        Each keyword adds a column of that name, from an array of shape (paths, times).
        """
        path_numbers = np.arange(self.numbers.start, self.numbers.stop)
        table: dict[str, Any] = {
            "path": np.repeat(path_numbers, len(self.times)),
            "time": np.tile(self.times, self.paths),
        }
        for name in ("r", "x", "pi", "stock", "cpi", "cash", "int_pi"):
            table[name] = getattr(self, name).ravel()
        for name, values in more.items():
            if name in table or np.shape(values) != self.r.shape:
                raise ValueError(
                    f"the column {name!r} needs a new name and the shape {self.r.shape}; "
                    f"it has the shape {np.shape(values)}"
                )
            table[name] = np.ravel(values)
        return table

    def to_frame(self, **more: ArrayLike) -> Any:
        """Return a pandas DataFrame with a row for each path and date. Keywords add columns."""
        return data_frame(self.columns(**more))

    def summary(self) -> Table:
        """Tabulate the 5%, 50% and 95% quantiles of each factor and index at the last date."""
        rows = []
        for name in ("r", "x", "pi", "stock", "cpi", "cash"):
            at_last_date = getattr(self, name)[:, -1]
            low, median, high = np.quantile(at_last_date, [0.05, 0.5, 0.95])
            rows.append((name, low, median, high))

        caption = (
            f"{self.paths:,} paths on {len(self.times):,} dates under {self.measure} "
            f"({self.sampler} shocks), at year {self.times[-1]:g}"
        )
        if self.measure == "Q":
            caption += f"\n{NO_FORECAST}"
        return Table(["", "5%", "median", "95%"], rows, caption)


def _with_axes_for(maturity: ArrayLike, values: Array) -> Array:
    """Append an axis of length 1 to ``values`` for each axis of ``maturity``, for broadcasting."""
    new_axes = (1,) * np.ndim(maturity)
    return values.reshape(values.shape + new_axes)


def checked_batches(scenarios: Scenarios | Iterable[Scenarios]) -> Iterator[Scenarios]:
    """Yield the batches of one simulation, after checking that each continues the one before.

    A whole scenario set counts as a single batch.
    """
    batches = scenarios if isinstance(scenarios, Iterable) else [scenarios]
    first_key = None
    next_path = None
    for batch in batches:
        check_instance("scenarios", batch, Scenarios)
        if first_key is None:
            first_key = _simulation_key(batch)
        elif _simulation_key(batch) != first_key or batch.first_path != next_path:
            raise ValueError(
                f"the batch from path {batch.first_path} does not continue the one before"
            )
        next_path = batch.numbers.stop
        yield batch
        del batch  # frees its memory before the next batch is computed
    if first_key is None:
        raise ValueError("scenarios is empty: a stream of batches can be read only once")


def _simulation_key(batch: Scenarios) -> tuple[object, ...]:
    """Return what all batches of one simulation have in common, in a form that ``==`` compares."""
    # The sampling is compared as text, because its seed may be a SeedSequence. Two identical
    # SeedSequences compare unequal, but they print alike.
    sampling = repr(batch.sampling)
    return batch.model, batch.state, batch.measure, sampling, batch.times.tolist()
