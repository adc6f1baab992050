"""Monte Carlo estimates, with standard errors that respect how the paths were drawn.

A standard error comes from the spread between independent groups: single paths, antithetic pairs
or Sobol scramblings, or the draws of an ensemble.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from ..support.arrays import Array, Values, frozen, unwrap
from ..support.checks import finite, probability, scalar
from ..support.notes import warn
from ..support.table import Obvious

# An estimate that rests on fewer paths has no reliable standard error.
_FEWEST = 10


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate, its standard error and that error's degrees of freedom.

    ``float()`` gives its value, and it can be multiplied or divided by a number. If it rests on
    under ten paths, as a far tail may, ``too_few_paths`` is True and it prints that.

    Examples
    --------
    >>> ff.Estimate(1.23456, 0.0213, degrees_of_freedom=999)
    1.235 ± 0.021
    >>> 100 * ff.Estimate(1.23456, 0.0213, degrees_of_freedom=999)
    123.5 ± 2.1
    """

    value: Values
    standard_error: Values
    degrees_of_freedom: int
    # What is estimated cannot lie outside this.
    _limits: tuple[float, float] = field(default=(-np.inf, np.inf), compare=False, kw_only=True)

    too_few_paths: ClassVar[bool] = False
    __array_ufunc__: ClassVar[None] = None  # so that a NumPy number times this is an Estimate

    def interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """The Student t confidence interval at ``level``; for a probability, within 0 and 1."""
        upper = (1 + scalar("level", probability("level", level))) / 2
        if self.too_few_paths:
            warn(f"{self} rests on under {_FEWEST} paths, so its interval is too narrow: use more")
        margin = float(stdtrit(self.degrees_of_freedom, upper)) * self.standard_error
        low, high = np.clip([self.value - margin, self.value + margin], *self._limits)
        return unwrap(low), unwrap(high)

    def __float__(self) -> float:
        return scalar("the estimate", self.value)

    def __mul__(self, factor: float) -> Self:
        if isinstance(factor, Estimate):
            return NotImplemented  # the two errors may be dependent
        number = scalar("the factor", factor)
        value, error = frozen(self.value * number), frozen(self.standard_error * abs(number))
        low, high = sorted(number * end if number else 0.0 for end in self._limits)
        return replace(self, value=value, standard_error=error, _limits=(low, high))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        if isinstance(divisor, Estimate):
            return NotImplemented
        return self * (1 / scalar("the divisor", divisor))

    def __neg__(self) -> Self:
        return self * -1

    def __repr__(self) -> str:
        def text(value: float, error: float) -> str:
            if error <= 1e-13 * abs(value):
                return f"{value:z.6g} ± 0"
            decimals = max(1 - int(np.floor(np.log10(error))), 0)
            return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}"

        pairs = list(map(text, np.ravel(self.value), np.ravel(self.standard_error)))
        shown = pairs if len(pairs) <= 8 else [*pairs[:3], "...", *pairs[-3:]]
        return f"[{', '.join(shown)}]" if np.ndim(self.value) else pairs[0]


class RoughEstimate(Estimate):
    """An estimate whose standard error cannot be trusted."""

    too_few_paths = True

    def __repr__(self) -> str:
        return f"{super().__repr__()} (too few paths)"


class Impossible(Estimate, Obvious):
    """The probability of what cannot happen. A table does not print a row of these."""

    def __repr__(self) -> str:
        return "impossible"


def as_probability(estimate: Estimate) -> Estimate:
    return replace(estimate, _limits=(0.0, 1.0))


def allow_for_few(estimate: Estimate, grain: float, support: float) -> Estimate:
    """Widen an error by what two more paths in the tail would add; each moves it by ``grain``.

    For a probability this is Agresti and Coull's error, which is not zero when no path counts. It
    also serves where antithetic pairs cancel all but such single paths. In a large tail it is lost.
    """
    error = frozen(np.hypot(estimate.standard_error, np.sqrt(2) * grain))
    kind = RoughEstimate if support < _FEWEST else Estimate
    return kind(estimate.value, error, estimate.degrees_of_freedom)


class RunningMean:
    """A mean over paths that arrive in order, in batches that may split a group."""

    def __init__(self) -> None:
        self._shift: Array | None = None
        # Over the finished groups, with totals S and sizes n: ΣS, ΣS², ΣSn, Σn, Σn² and the count.
        self._sums: list[Values] = [0.0] * 6
        self._open: tuple[int, Array, Array] | None = None

    @staticmethod
    def _terms(totals: Array, sizes: Array) -> list[Values]:
        n = sizes.reshape(-1, *[1] * (totals.ndim - 1))
        parts = totals, totals**2, totals * n, sizes, sizes**2
        return [*(part.sum(axis=0) for part in parts), len(sizes)]

    def add(self, values: Array, groups: NDArray[np.int64]) -> "RunningMean":
        if self._shift is None:
            self._shift = values.mean(axis=0)  # keeps the sums of squares free of cancellation
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        totals = values - self._shift
        if len(starts) < len(groups):
            totals = np.add.reduceat(totals, starts, axis=0)
        sizes = np.diff(starts, append=len(groups)).astype(np.float64)
        if self._open and self._open[0] == groups[0]:
            totals[:1] += self._open[1]
            sizes[:1] += self._open[2]
        elif self._open:
            self._sums = self._with(*self._open[1:])
        self._sums = self._with(totals[:-1], sizes[:-1])
        self._open = (int(groups[-1]), totals[-1:].copy(), sizes[-1:])
        return self

    def _with(self, totals: Array, sizes: Array) -> list[Values]:
        return [a + b for a, b in zip(self._sums, self._terms(totals, sizes), strict=True)]

    def estimate(self) -> Estimate:
        assert self._open is not None and self._shift is not None
        total, squares, cross, size, size_squares, groups = self._with(*self._open[1:])
        if groups < 2:
            raise ValueError(
                "a standard error needs two independent paths, antithetic pairs or Sobol "
                "scramblings, and these paths hold one: use more"
            )
        mean = total / size
        spread = np.maximum(squares - 2 * mean * cross + mean**2 * size_squares, 0.0)
        error = np.sqrt(spread * groups / (groups - 1)) / size
        return Estimate(frozen(self._shift + mean), frozen(error), int(groups) - 1)


def grouped_mean(
    values: Array, groups: NDArray[np.int64], strata: NDArray[np.int64] | None = None
) -> Estimate:
    """With ``strata``, runs of two or more equal groups, only the spread within each counts."""
    plain = RunningMean().add(values, groups).estimate()
    if strata is None:
        return plain
    n = plain.degrees_of_freedom + 1
    units = (values - plain.value).reshape(n, len(values) // n, -1).mean(axis=1)
    starts = np.flatnonzero(np.diff(strata[:: len(values) // n], prepend=-1))
    sizes, m = np.diff(starts, append=n), len(starts)
    means = np.add.reduceat(units, starts) / sizes[:, None]
    squares = np.add.reduceat((units - means.repeat(sizes, axis=0)) ** 2, starts)
    # The groups that were left over went to strata drawn by lot, without replacement.
    variance = sizes / (sizes - 1) @ squares + n % m * (1 - n % m / m) * means.var(axis=0, ddof=1)
    return Estimate(plain.value, frozen(np.sqrt(variance).reshape(values.shape[1:]) / n), n - m)


def mean_over_paths(
    values: ArrayLike, groups: NDArray[np.int64], strata: NDArray[np.int64] | None = None
) -> Estimate:
    """The mean over the first axis, in which True counts as 1."""
    raw = np.asarray(values)
    array = finite("values", raw.astype(np.float64) if raw.dtype == np.bool_ else raw)
    if array.shape[:1] != groups.shape:
        raise ValueError(f"values needs a row for each of {len(groups)} paths, not {array.shape}")
    plain = grouped_mean(array, groups, strata)
    if raw.dtype == np.bool_:
        return as_probability(allow_for_few(plain, 1 / len(groups), np.inf))
    # A payoff that is zero on all but a few paths rests on those.
    if array.ndim == 1 and (paying := int(np.count_nonzero(array))) < min(len(array) / 2, 100):
        return allow_for_few(plain, 2 * np.abs(array).mean() / max(paying, 1), paying)
    return plain
