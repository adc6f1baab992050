"""Monte Carlo estimates, with standard errors that respect how the paths were drawn.

The usual standard error, std / √n, holds only for independent paths. The two paths of an antithetic
pair are not independent. Nor are the paths of one Sobol scrambling (a randomised Sobol sequence),
or those that follow one randomly drawn member (model) of an ensemble. But whole pairs, scramblings
and members are independent, and we call them "groups". So each path is labelled with its group
(`Sampling.groups`), and the error comes from the variation between the groups, as in cluster
sampling. With few groups that error is itself uncertain, so intervals use Student's t. See "More
accuracy from the same paths" in ``book/scenarios.md``.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from ..support.arrays import Array, Values, frozen, unwrap
from ..support.checks import finite, probability, scalar
from ..support.notes import warn
from ..support.table import Obvious

# An estimate that rests on fewer paths has no reliable standard error.
_FEWEST_PATHS = 10
# A payoff is rare if it is nonzero on fewer paths than this, and on fewer than half of all paths.
_RARE_PAYOFF_PATHS = 100
# A standard error below this share of its estimate is rounding, and prints as 0.
_ROUNDING = 1e-13
# An array of more estimates than this prints only its first and last three.
_MOST_PRINTED = 8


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
    # The lowest and highest possible true value, such as 0 and 1 for a probability.
    _limits: tuple[float, float] = field(default=(-np.inf, np.inf), compare=False, kw_only=True)

    too_few_paths: ClassVar[bool] = False
    __array_ufunc__: ClassVar[None] = None  # so that a NumPy number times this is an Estimate

    def interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """Return the ends of the Student t confidence interval at ``level``.

        The interval of a probability is clipped to lie within 0 and 1.
        """
        level = scalar("level", probability("level", level))
        if self.too_few_paths:
            warn(
                f"{self} rests on under {_FEWEST_PATHS} paths, so its interval is too narrow: "
                "use more"
            )
        t_quantile = float(stdtrit(self.degrees_of_freedom, (1 + level) / 2))
        margin = t_quantile * self.standard_error
        lowest, highest = self._limits
        low, high = np.clip([self.value - margin, self.value + margin], lowest, highest)
        return unwrap(low), unwrap(high)

    def __float__(self) -> float:
        return scalar("the estimate", self.value)

    def __mul__(self, factor: float) -> Self:
        """Scale the value, its standard error and its possible range, as for a change of unit."""
        if isinstance(factor, Estimate):
            return NotImplemented  # the two errors may be dependent
        factor = scalar("the factor", factor)
        if factor == 0:
            low = high = 0.0  # an infinite limit times zero would be NaN
        else:
            # A negative factor swaps the limits.
            low, high = sorted(factor * limit for limit in self._limits)
        return replace(
            self,
            value=frozen(self.value * factor),
            standard_error=frozen(self.standard_error * abs(factor)),
            _limits=(low, high),
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        """Divide the value, its standard error and its possible range by a number."""
        if isinstance(divisor, Estimate):
            return NotImplemented  # the two errors may be dependent
        return self * (1 / scalar("the divisor", divisor))

    def __neg__(self) -> Self:
        return self * -1

    def __repr__(self) -> str:
        """Write "value ± error", or for an array a list of those, shortened if it is long."""
        values = np.ravel(self.value)
        errors = np.ravel(self.standard_error)
        texts = list(map(_plus_or_minus, values, errors))
        if np.ndim(self.value) == 0:
            return texts[0]
        if len(texts) > _MOST_PRINTED:
            texts = [*texts[:3], "...", *texts[-3:]]
        return f"[{', '.join(texts)}]"


def _plus_or_minus(value: float, error: float) -> str:
    """Write "value ± error", with enough decimals to show two significant digits of the error."""
    if error <= _ROUNDING * abs(value):
        return f"{value:z.6g} ± 0"
    exponent = int(np.floor(np.log10(error)))
    decimals = max(1 - exponent, 0)
    return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}"


class RoughEstimate(Estimate):
    """An estimate that rests on so few paths that its standard error cannot be trusted."""

    too_few_paths = True

    def __repr__(self) -> str:
        return f"{super().__repr__()} (too few paths)"


class Impossible(Estimate, Obvious):
    """The zero probability of an impossible event. A table omits a row that holds only these."""

    def __repr__(self) -> str:
        return "impossible"


def as_probability(estimate: Estimate) -> Estimate:
    """Return ``estimate`` marked as a probability, so that its interval stays within 0 and 1."""
    return replace(estimate, _limits=(0.0, 1.0))


def allow_for_few(
    estimate: Estimate, effect_of_one_path: float, paths_relied_on: float
) -> Estimate:
    """Widen the standard error of an estimate that rests on a tail with few paths in it.

    A sample that happens to hold few tail paths also understates its own error. So we add the
    variance that two more tail paths would contribute. If the tail holds many paths, the addition
    is negligible.

    Parameters
    ----------
    effect_of_one_path : float
        How far one more path in the tail would move the estimate.
    paths_relied_on : float
        The number of paths that the estimate rests on. Under ten, the result is a `RoughEstimate`.
    """
    # Two paths, as in Agresti and Coull's rule for a probability, which adds two events to the
    # count. A probability gets about their standard error, which is positive even without an event.
    # Antithetic pairs need this too. They can cancel all variation except that of a few tail paths,
    # so a sample without those paths would report almost no error.
    error = frozen(np.hypot(estimate.standard_error, np.sqrt(2) * effect_of_one_path))
    estimate_class = RoughEstimate if paths_relied_on < _FEWEST_PATHS else Estimate
    return estimate_class(estimate.value, error, estimate.degrees_of_freedom)


class _GroupSums(NamedTuple):
    """Running sums over groups of paths. A group has n paths, whose values add up to S."""

    group_count: int = 0
    total: Values = 0.0  # ΣS
    total_squared: Values = 0.0  # ΣS²
    total_times_size: Values = 0.0  # ΣSn
    size: Values = 0.0  # Σn
    size_squared: Values = 0.0  # Σn²

    def including(self, totals: Array, sizes: Array) -> "_GroupSums":
        """Return these sums with more groups of paths added.

        New group i has ``sizes[i]`` paths, whose values add up to ``totals[i]``.
        """
        # A total may itself be an array. So the sizes get axes of length 1, to broadcast with it.
        more_axes = (1,) * (totals.ndim - 1)
        size_column = sizes.reshape(-1, *more_axes)
        return _GroupSums(
            group_count=self.group_count + len(sizes),
            total=self.total + totals.sum(axis=0),
            total_squared=self.total_squared + (totals**2).sum(axis=0),
            total_times_size=self.total_times_size + (totals * size_column).sum(axis=0),
            size=self.size + sizes.sum(),
            size_squared=self.size_squared + (sizes**2).sum(),
        )


class _LastGroup(NamedTuple):
    """The last group so far, which the next batch may continue. Its arrays have one row."""

    label: int
    total: Array
    size: Array


class RunningMean:
    """A mean over paths that arrive in batches, in order, with its standard error.

    Only a few sums are kept, so memory does not grow with the paths. A batch may end in the middle
    of a group, so the last group stays out of the sums until another group follows it.
    """

    def __init__(self) -> None:
        self._centre: Array | None = None
        self._finished = _GroupSums()
        self._last_group: _LastGroup | None = None

    def add(self, values: Array, groups: NDArray[np.int64]) -> "RunningMean":
        """Add the next batch of paths to the running sums, and return ``self``.

        ``values`` has a row for each path. ``groups`` has each path's group label, and the paths of
        a group are consecutive. A group may begin in one batch and continue in the next.
        """
        if self._centre is None:
            # All values are centred on the first batch's mean, to avoid cancellation in the sums
            # of squares.
            self._centre = values.mean(axis=0)

        starts = _starts_of_labels(groups)
        sizes = np.diff(starts, append=len(groups)).astype(np.float64)
        totals = _totals_by_group(values - self._centre, starts)

        # The previous batch's last group was held back, in case this batch continues it.
        previous = self._last_group
        if previous is not None:
            if previous.label == groups[0]:
                # It does, so merge the two. The slice [:1] matches the one-row arrays held back.
                totals[:1] += previous.total
                sizes[:1] += previous.size
            else:
                self._finished = self._finished.including(previous.total, previous.size)

        # Add all groups but the last, which is held back in turn. Its total is copied, as a view
        # would keep all the batch's totals in memory.
        self._finished = self._finished.including(totals[:-1], sizes[:-1])
        self._last_group = _LastGroup(int(groups[-1]), total=totals[-1:].copy(), size=sizes[-1:])
        return self

    def estimate(self) -> Estimate:
        """Return the mean so far, with its standard error.

        The error comes from the variation between independent groups of paths, such as antithetic
        pairs.
        """
        assert self._last_group is not None and self._centre is not None
        # `add` holds the last group back, in case more of its paths follow. Here it must count.
        sums = self._finished.including(self._last_group.total, self._last_group.size)
        if sums.group_count < 2:
            raise ValueError(
                "a standard error needs two independent paths, antithetic pairs or Sobol "
                "scramblings, and these paths hold one: use more"
            )
        # `add` subtracted ``self._centre`` from every value. The last line adds it back.
        mean = sums.total / sums.size
        # A group of n paths whose values add up to S has the residual S - mean·n. This is the sum
        # of the squared residuals, multiplied out.
        squares = (
            sums.total_squared - 2 * mean * sums.total_times_size + mean**2 * sums.size_squared
        )
        squares = np.maximum(squares, 0.0)  # a zero may round below 0
        degrees_of_freedom = sums.group_count - 1
        # With g groups, squares · g / (g - 1) estimates the variance of the sum over all paths.
        error = np.sqrt(squares * sums.group_count / degrees_of_freedom) / sums.size
        return Estimate(frozen(self._centre + mean), frozen(error), degrees_of_freedom)


def _totals_by_group(values: Array, starts: NDArray[np.intp]) -> Array:
    """Sum the rows of ``values`` in consecutive groups, which begin at the rows ``starts``."""
    if len(starts) < len(values):
        return np.add.reduceat(values, starts, axis=0)
    return values  # every group is a single row


def _starts_of_labels(labels: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return the index at which each new label first appears: [0, 0, 3, 5, 5] gives [0, 2, 3].

    Equal labels must be consecutive, and no label may be negative.
    """
    return np.flatnonzero(np.diff(labels, prepend=-1))


def grouped_mean(
    values: Array, groups: NDArray[np.int64], strata: NDArray[np.int64] | None = None
) -> Estimate:
    """Estimate the mean of ``values`` over paths, with the standard error between ``groups``.

    Parameters
    ----------
    groups : ndarray
        Each path's group label, from `Sampling.groups`.
    strata : ndarray, optional
        Each path's model, from `Sampling.strata`, if an ensemble gives each model a fixed share of
        the paths. Only the variation within a model's paths then counts, as in stratified sampling.
        The groups must be of equal size: all single paths, or all antithetic pairs.
    """
    unstratified = RunningMean().add(values, groups).estimate()
    if strata is None:
        return unstratified
    # The groups are consecutive and of equal size, so their number tells which paths each holds.
    group_count = unstratified.degrees_of_freedom + 1
    return _with_stratified_error(unstratified.value, values, group_count, strata)


def _with_stratified_error(
    mean: Values, values: Array, group_count: int, strata: NDArray[np.int64]
) -> Estimate:
    """Return ``mean``, the mean of ``values``, with the standard error of stratified sampling.

    This is for an ensemble whose models are a fixed list, and not random draws. A model's paths are
    then a "stratum", and a group is one path or one antithetic pair.

    The groups are dealt out evenly, and any left over go to random strata. For example, 11 groups
    in 3 strata are 3 each, and 2 left over. Differences between strata add error only through
    those 2.

    Parameters
    ----------
    values : ndarray
        A row for each path. The rows form ``group_count`` consecutive groups of equal size.
    strata : ndarray
        Each path's stratum. Each stratum must consist of two or more consecutive groups.
    """
    group_size = len(values) // group_count
    # Each group's mean less the overall mean. That changes no variance, and loses fewer digits.
    # Shape (groups, columns): any further axes of the values are flattened into one.
    centred_means = (values - mean).reshape(group_count, group_size, -1).mean(axis=1)

    stratum_of_group = strata[::group_size]
    starts = _starts_of_labels(stratum_of_group)
    stratum_count = len(starts)
    groups_in_stratum = np.diff(starts, append=group_count)
    stratum_means = np.add.reduceat(centred_means, starts) / groups_in_stratum[:, None]

    # The variance of the sum of the group means has two parts. The first is from within strata.
    # A stratum of n groups adds n times its sample variance: n / (n - 1) * Σ residual².
    residuals = centred_means - stratum_means.repeat(groups_in_stratum, axis=0)
    squares = np.add.reduceat(residuals**2, starts)
    within_strata = (groups_in_stratum / (groups_in_stratum - 1)) @ squares

    # The second is from the groups left over. Their strata were drawn without replacement, which
    # gives the finite population correction, 1 - left_over / stratum_count.
    left_over = group_count % stratum_count
    from_remainder = left_over * (1 - left_over / stratum_count) * stratum_means.var(axis=0, ddof=1)

    error = np.sqrt(within_strata + from_remainder).reshape(values.shape[1:]) / group_count
    return Estimate(mean, frozen(error), group_count - stratum_count)


def mean_over_paths(
    values: ArrayLike, groups: NDArray[np.int64], strata: NDArray[np.int64] | None = None
) -> Estimate:
    """Check the user's ``values``, and estimate their mean over the first axis, the paths.

    ``groups`` and ``strata`` label each path, as for `grouped_mean`. True counts as 1, so the mean
    of booleans is a probability.

    `allow_for_few` widens the standard error of two means that may depend on only a few paths. One
    is a probability. The other is a payoff that is rarely nonzero, if ``values`` has just one axis.
    """
    given = np.asarray(values)
    is_event = given.dtype == np.bool_
    if is_event:
        given = given.astype(np.float64)
    array = finite("values", given)
    if array.shape[:1] != groups.shape:
        raise ValueError(f"values needs a row for each of {len(groups)} paths, not {array.shape}")

    path_count = len(groups)
    mean = grouped_mean(array, groups, strata)
    if is_event:
        # The infinity only turns off the label "too few paths". One path's effect on a probability
        # is known exactly, so the widened error holds even if the event happens on no path.
        widened = allow_for_few(mean, effect_of_one_path=1 / path_count, paths_relied_on=np.inf)
        return as_probability(widened)
    if array.ndim > 1:
        return mean  # each column has its own count of nonzero paths, but `allow_for_few` takes one

    nonzero_count = int(np.count_nonzero(array))
    if nonzero_count >= min(path_count / 2, _RARE_PAYOFF_PATHS):
        return mean
    # The payoff is rare. All of ``mean_size`` comes from the nonzero paths, so on average each adds
    # mean_size / nonzero_count. As a rule of thumb, one more such path would add twice that.
    mean_size = np.abs(array).mean()
    effect_of_one_path = 2 * mean_size / max(nonzero_count, 1)
    return allow_for_few(mean, effect_of_one_path, paths_relied_on=nonzero_count)
