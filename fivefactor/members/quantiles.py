"""The quantiles of many people's outcomes at once, with their standard errors.

The figures are those that `Wealth.quantile` would give for each person alone. Arrays of outcomes
have the shape (people, paths).
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..simulation.estimates import grouped_mean
from ..simulation.sampling import Sampling
from ..simulation.statistics import woodruff_interval
from ..support.arrays import Array, Values

#: The groups and the strata of the paths, as `Sampling.groups_and_strata` gives them.
Design: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64] | None]

# With fewer people than this, it is quicker to sort all paths than to filter them first.
_FEWEST_TO_FILTER = 8
# A person's outcomes are scaled by their sum over this many paths.
_PATHS_FOR_SCALE = 16


def design_if_dependent(sampling: Sampling) -> Design | None:
    """Return the labels that a standard error needs for dependent paths. Otherwise return None.

    One label is a path's group, such as its antithetic pair. A second may be the path's model.
    """
    has_one_model = sampling.members == 1  # these are an ensemble's members, and not people
    if has_one_model and sampling.sampler == "random":
        return None
    return sampling.groups_and_strata()


def quantiles_with_errors(outcomes: Array, probabilities: Array, design: Design | None) -> Array:
    """Return each person's quantiles and their standard errors: shape (people, 2, probabilities).

    ``outcomes`` has the shape (people, paths). ``design`` says which paths depend on each other, or
    is None if none do. The standard errors come from Woodruff's method::

        error of a quantile = error of the share of paths below it * slope of the quantile function

    The slope is measured between two nearby probabilities, one on each side.
    """
    paths = outcomes.shape[1]
    p_lower, p_upper = woodruff_interval(probabilities, paths)

    # One call finds all three sets of quantiles, so that the outcomes are sorted only once.
    three_sets = _quantiles(outcomes, np.array([p_lower, probabilities, p_upper]))
    lower, quantiles, upper = three_sets.swapaxes(0, 1)  # each has shape (people, probabilities)

    share_error: Values
    if design is None:
        # With independent paths, the share below a quantile is binomial, and alike for everyone.
        share = (_rank_below(probabilities, paths) + 1) / paths
        share_error = np.sqrt(share * (1 - share) / (paths - 1))
    else:
        # Both label each path. A group's paths depend on each other, as in an antithetic pair.
        # A stratum is the model of an ensemble that the path follows.
        groups, strata = design
        is_below = outcomes.T[..., None] <= quantiles  # shape (paths, people, probabilities)
        share_error = grouped_mean(is_below.astype(np.float64), groups, strata).standard_error

    # A sample with few paths in the tail understates its error. So, as in `allow_for_few`, add the
    # variance of two more tail paths. Each would move the share by 1 / paths.
    widened_share_error = np.hypot(share_error, 2**0.5 / paths)  # √(share_error² + 2 / paths²)
    slopes = (upper - lower) / (p_upper - p_lower)
    return np.stack([quantiles, slopes * widened_share_error], axis=1)


def _rank_below(probabilities: Array, paths: int) -> NDArray[np.intp]:
    """Return the index of the sorted outcome at or just below each quantile. It is not the last."""
    positions = probabilities * (paths - 1)
    return np.asarray(np.minimum(positions.astype(np.intp), paths - 2))


def _quantiles(outcomes: Array, probabilities: Array) -> Array:
    """Return each person's quantiles, with the shape ``(people, *probabilities.shape)``.

    As in np.quantile, each lies on the line between two neighbouring sorted outcomes.
    """
    paths = outcomes.shape[1]
    left_ranks = _rank_below(probabilities, paths)
    neighbours = order_statistics(outcomes, np.array([left_ranks, left_ranks + 1]))
    left = neighbours[:, 0]  # axis 0 is for people, and axis 1 for the two neighbours
    right = neighbours[:, 1]
    share_of_gap = probabilities * (paths - 1) - left_ranks
    return np.asarray(left + (right - left) * share_of_gap)


def order_statistics(outcomes: Array, ranks: NDArray[np.intp]) -> Array:
    """Return ``np.sort(outcomes)[:, ranks]``, quickly if people's outcomes are near proportional.

    ``outcomes`` has the shape (people, paths), and none may be negative. ``ranks`` may have any
    shape. The method sorts only the paths that could hold a wanted rank:

    1. Divide each person's outcomes by their sum over a few paths. That keeps each person's order,
       and so which path holds which rank. On each path, all people's scaled outcomes then lie in a
       narrow range, from ``lowest`` to ``highest``.
    2. Everyone's k-th smallest scaled outcome lies between the k-th smallest of ``lowest`` and the
       k-th smallest of ``highest``. That interval is the *bracket* of rank k.
    3. Sort only the paths whose range overlaps a bracket. Just count the paths below each bracket.
    """
    if len(outcomes) < _FEWEST_TO_FILTER:
        return np.sort(outcomes)[:, ranks]
    lowest, highest = _scaled_range_of_each_path(outcomes)  # each has the shape (paths,)

    # The brackets have the shape (ranks.size, 1), and the comparisons (ranks.size, paths).
    bracket_starts = np.sort(lowest)[ranks.ravel(), None]
    bracket_ends = np.sort(highest)[ranks.ravel(), None]
    is_below_bracket = highest < bracket_starts
    meets_bracket = ~is_below_bracket & (lowest <= bracket_ends)
    needs_sorting = meets_bracket.any(axis=0)

    # Among the sorted candidates, rank k moves down by one for each dropped path below its bracket.
    left_out_below = (is_below_bracket & ~needs_sorting).sum(axis=1).reshape(ranks.shape)
    candidates = outcomes.compress(needs_sorting, axis=1)
    return np.sort(candidates)[:, ranks - left_out_below]


def _scaled_range_of_each_path(outcomes: Array) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return, for each path, bounds on the lowest and the highest scaled outcome of any person.

    `order_statistics` uses them to skip paths that cannot hold anyone's quantile, and so sort less.

    ``outcomes`` has the shape (people, paths), and none may be negative. Scaling makes large and
    small savers comparable. It divides each person's outcomes by their sum over the first paths.
    """
    sizes = outcomes[:, :_PATHS_FOR_SCALE].sum(axis=1, keepdims=True)
    scales = 1 / np.maximum(sizes, 1e-300)  # someone who saves nothing has the size 0
    # Single precision halves the work.
    scaled = np.multiply(outcomes, scales, out=np.empty(outcomes.shape, np.float32))
    # Nothing is negative, so these factors widen the bounds, to allow for rounding and underflow.
    lowest = scaled.min(axis=0) * 0.999999
    highest = scaled.max(axis=0) * 1.000001 + 1e-30
    return lowest, highest
