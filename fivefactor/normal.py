"""The normal distributions that the closed forms return."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .support.arrays import Values, frozen, unwrap
from .support.checks import checked_exp, finite, non_negative, positive, probability


@dataclass(frozen=True)
class Normal:
    """A normal distribution, or an array of them. A zero ``std`` is a point mass.

    Examples
    --------
    >>> round(ff.Normal(mean=0.0, std=2.0).quantile(0.975), 2)
    3.92
    """

    mean: Values
    std: Values

    def __post_init__(self) -> None:
        mean = finite("mean", self.mean)
        std = non_negative("std", self.std)
        mean, std = np.broadcast_arrays(mean, std)
        object.__setattr__(self, "mean", frozen(mean))
        object.__setattr__(self, "std", frozen(std))

    @classmethod
    def from_variance(cls, mean: ArrayLike, variance: ArrayLike) -> "Normal":
        """Build the distribution from a variance, which rounding may leave just below zero."""
        std = np.sqrt(np.maximum(variance, 0.0))
        return cls(unwrap(mean), unwrap(std))

    @property
    def variance(self) -> Values:
        """The square of ``std``."""
        return self.std**2

    @property
    def exp_mean(self) -> Values:
        """The mean of exp(X), which is the expected level if X is a log."""
        return unwrap(checked_exp("the expected level", self.mean + self.variance / 2))

    def quantile(self, p: ArrayLike) -> Values:
        """Return the quantile at probability ``p``: the inverse of `cdf`."""
        return unwrap(self.mean + self.std * ndtri(probability("p", p)))

    def cdf(self, value: ArrayLike) -> Values:
        """Return the probability of ``value`` or less."""
        gap = finite("value", value) - self.mean
        is_point_mass = np.equal(self.std, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return unwrap(np.where(is_point_mass, gap >= 0, ndtr(gap / self.std)))

    def pdf(self, value: ArrayLike) -> Values:
        """Return the density at ``value``. A zero ``std`` has no density, and is refused."""
        z = (finite("value", value) - self.mean) / positive("std", self.std)
        return unwrap(np.exp(-(z**2) / 2) / (self.std * np.sqrt(2 * np.pi)))

    def __repr__(self) -> str:
        return f"Normal(mean={_short_text(self.mean)}, std={_short_text(self.std)})"


def _short_text(values: Values) -> str:
    """Format a number or array to six significant digits, eliding the middle of a long array."""
    six_digits = "{:z.6g}".format  # "z" prints -0.0 as 0
    return np.array2string(np.asarray(values), formatter={"float_kind": six_digits}, threshold=8)
