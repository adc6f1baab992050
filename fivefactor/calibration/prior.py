"""What is believed about the parameters before the data are seen.

The user states ranges, in terms that an actuary can argue with: half-lives in place of speeds, and
the share of a stock shock that is undone in place of σ_x. The posterior's quadrature wants a
standard normal prior instead. So each parameter but the levels is written as a function of a
standard normal *score*, such that the parameter has its stated prior and any scores give a valid
model. See "The posterior of the whole model" in ``book/forecasts.md``.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from ..correlation import correlation_interval
from ..model import CORRELATIONS
from ..support.checks import finite, scalar
from ..support.limits import warn_percent
from ..support.table import Table, Tabular

#: A pair (low, high).
Range: TypeAlias = tuple[float, float]
#: For each speed, the field that holds its half-life.
HALF_LIVES = {
    "kappa": "rate_half_life",
    "alpha": "premium_half_life",
    "beta": "inflation_half_life",
    "k": "inflation_half_life",
}
#: The long-run levels. These have normal priors, and the model is linear in them.
LEVELS = ("r_bar", "x_bar", "pi_bar", "l", "h")
# The field that holds a parameter's range, where it is not the field of the same name.
_FIELDS = HALF_LIVES | {"sigma_x": "undone", "l": "pi_bar"}
# The score of a range's upper end, which is its 95% quantile.
_SCORE_OF_HIGH = float(ndtri(0.95))
# If x is observed, its volatility is measured, and needs only a vague range, as a share of σ_S.
_OBSERVED_SIGMA_X = (0.01, 0.5)
# A correlation stays this share of its interval away from either end, as it does in a fit.
_CORRELATION_MARGIN = 5e-4


class LevelPrior(NamedTuple):
    """The normal prior of a long-run level."""

    mean: float
    std: float


def _lognormal_value(ends: Range, score: float) -> float:
    """Return the value at ``score`` of the lognormal whose 5% and 95% quantiles are ``ends``."""
    low, high = ends
    way_from_low_to_high = (1 + score / _SCORE_OF_HIGH) / 2
    return float(low * (high / low) ** way_from_low_to_high)


def _lognormal_score(ends: Range, value: float) -> float:
    """Return the score at which `_lognormal_value` gives ``value``."""
    low, high = ends
    way_from_low_to_high = math.log(value / low, high / low)
    return (2 * way_from_low_to_high - 1) * _SCORE_OF_HIGH


def _symmetric_beta_value(interval: Range, shape: float, score: float) -> float:
    """Return the value at ``score`` of a symmetric beta distribution on ``interval``."""
    low, high = interval
    place = float(betaincinv(shape, shape, ndtr(score)))
    place = min(max(place, _CORRELATION_MARGIN), 1 - _CORRELATION_MARGIN)
    return low + (high - low) * place


def _on_branch(share_undone: float, overshoot: bool) -> float:
    """Return a share undone as it is, or with ``overshoot`` mirrored at 1 so that it is above."""
    if overshoot:
        return max(share_undone, 2 - share_undone)
    return share_undone


def _checked_range(name: str, given: Any) -> Range:
    """Return the field ``name`` of a `Prior` as two floats, and refuse or warn if it is wrong."""
    ends = finite(name, given)
    if ends.shape != (2,) or ends[0] > ends[1]:
        default = getattr(Prior, name)
        raise ValueError(f"{name} must be (low, high), such as {default}, not {given!r}")
    low, high = ends.tolist()

    if name == "undone":
        if low < 0 or high > 2:
            raise ValueError(f"undone = {given} must be shares from 0 to 2: half is 0.5")
        return low, high
    if name not in LEVELS and low <= 0:
        raise ValueError(f"{name} = {given} must be positive: to fix it at 0, hold it")
    is_in_years = name in HALF_LIVES.values()
    if not is_in_years and abs(ends).max() > 1:
        raise ValueError(f"{name} = {given} looks like percent: 5% is 0.05")
    warn_percent({name: low})
    return low, high


@dataclass(frozen=True, kw_only=True, repr=False)
class Prior(Tabular):
    """Beliefs for `Fit.posterior`, as ranges ``(low, high)`` that hold nine times in ten.

    The defaults are weak, and are this project's judgement of a developed economy. Half-lives and
    volatilities are lognormal, and levels normal. To fix a parameter, use ``hold`` in `calibrate`.

    Parameters
    ----------
    rate_half_life, premium_half_life, inflation_half_life : pair
        The years in which half of a shock to r, x or π fades. The last also serves for k.
    undone : pair
        The share σ_x / (α σ_S) of a stock shock that is undone in the end. It is uniform, and
        never outside this range. For a fit with ``overshoot`` it is mirrored at 1. If σ_x is held,
        this range limits the premium's half-life instead.
    r_bar, x_bar, pi_bar, h : pair
        Decimals a year. That of ``pi_bar`` also serves for l.
    sigma_r, sigma_s, sigma_pi, sigma_i, bei_error : pair
        Decimals.
    correlation : float
        Each correlation is within plus and minus this, nine times in ten. The prior is that of
        Lewandowski, Kurowicka and Joe, which fades out towards singular matrices.

    Examples
    --------
    >>> sceptic = ff.Prior(undone=(0, 0.5), x_bar=(0.02, 0.06))
    >>> sceptic.summary()["undone", "high"]
    0.5
    """

    rate_half_life: Range = (2.0, 40.0)
    premium_half_life: Range = (2.0, 25.0)
    inflation_half_life: Range = (1.5, 25.0)
    undone: Range = (0.0, 1.0)
    r_bar: Range = (-0.01, 0.09)
    x_bar: Range = (-0.03, 0.13)
    pi_bar: Range = (-0.01, 0.07)
    h: Range = (-0.01, 0.01)
    sigma_r: Range = (0.003, 0.03)
    sigma_s: Range = (0.08, 0.35)
    sigma_pi: Range = (0.003, 0.03)
    sigma_i: Range = (0.003, 0.03)
    bei_error: Range = (0.0005, 0.01)
    correlation: float = 0.7

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name != "correlation":
                ends = _checked_range(field.name, getattr(self, field.name))
                object.__setattr__(self, field.name, ends)
        if not 0.05 <= scalar("correlation", self.correlation) <= 0.9:
            raise ValueError(
                f"correlation = {self.correlation} must lie between 0.05 and 0.9, which is "
                "uniform: to fix a correlation, hold it"
            )

    def _stated_range(self, parameter: str) -> Range:
        """Return the range that was stated for a parameter, or for its half-life or share."""
        low, high = getattr(self, _FIELDS.get(parameter, parameter))
        return low, high

    def _of_level(self, name: str) -> LevelPrior:
        """Return the mean and the standard deviation of one of `LEVELS`."""
        low, high = self._stated_range(name)
        return LevelPrior(mean=(low + high) / 2, std=(high - low) / 2 / _SCORE_OF_HIGH)

    def _quantiles(self, parameter: str, overshoot: bool = False) -> Range:
        """Return the 5% and 95% quantiles of a parameter, or of its half-life or share undone."""
        if parameter in CORRELATIONS:
            return -self.correlation, self.correlation
        low, high = self._stated_range(parameter)
        if parameter == "sigma_x":
            # The share undone is uniform on its whole range, which may be folded at 1.
            shares = np.linspace(low, high, 1001)
            if overshoot:
                shares = 1 + abs(1 - shares)
            low, high = np.quantile(shares, [0.05, 0.95])
        return float(low), float(high)

    def _values_at(
        self,
        scores: Mapping[str, float],
        others: Mapping[str, float],
        x_observed: bool = False,
        overshoot: bool = False,
    ) -> dict[str, float]:
        """Return the parameters that have these standard normal ``scores``, and the ``others``.

        A name in both takes its value from its score. The flags are those of the fit.
        """
        values = dict(others)
        for name, score in scores.items():
            if name in HALF_LIVES:
                values[name] = self._speed_at(name, score)
            elif name not in (*CORRELATIONS, "sigma_x"):
                values[name] = _lognormal_value(self._stated_range(name), score)

        if "sigma_x" in scores:
            values["sigma_x"] = self._sigma_x_at(scores["sigma_x"], values, x_observed, overshoot)
        elif "alpha" in scores and values["sigma_x"] != 0 and not x_observed:
            volatility_ratio = values["sigma_x"] / values["sigma_s"]
            score = self._truncated_alpha_score(scores["alpha"], volatility_ratio, overshoot)
            values["alpha"] = self._speed_at("alpha", score)
        return self._with_correlations_at(scores, values)

    def _speed_at(self, name: str, score: float) -> float:
        """Return the speed ``name`` whose half-life has this ``score``."""
        half_life = _lognormal_value(self._stated_range(name), score)
        return math.log(2) / half_life

    def _sigma_x_at(
        self, score: float, values: Mapping[str, float], x_observed: bool, overshoot: bool
    ) -> float:
        """Return σ_x at its ``score``, given the α and σ_S among ``values``."""
        if x_observed:
            return values["sigma_s"] * _lognormal_value(_OBSERVED_SIGMA_X, score)
        low, high = self.undone
        share_undone = low + (high - low) * float(ndtr(score))
        return _on_branch(share_undone, overshoot) * values["alpha"] * values["sigma_s"]

    def _truncated_alpha_score(
        self, score: float, volatility_ratio: float, overshoot: bool
    ) -> float:
        """Squeeze α's score into the part of its prior that a held σ_x leaves possible.

        With ``volatility_ratio`` = σ_x / σ_S given, the share undone is that ratio over α. So only
        some half-lives keep the share within ``undone``. Without this cut, a slow α would undo a
        shock several times over, and add risk without bound.
        """
        from scipy.stats import truncnorm  # slow to load, and seldom needed

        # Mirrored at 1, the range has its extremes at its ends or at its point nearest to 1.
        low, high = self.undone
        nearest_to_one = min(max(1, low), high)
        shares = [_on_branch(share, overshoot) for share in (low, high, nearest_to_one)]
        shortest, longest = self.premium_half_life
        if shortest == longest or max(shares) == 0:  # no half-life can be chosen to fit
            return score

        def score_that_undoes(share: float) -> float:
            """Return the score of the half-life at which this ``share`` of a shock is undone."""
            half_life = math.log(2) * share / volatility_ratio
            # A half-life of 0 has no logarithm.
            return _lognormal_score(self.premium_half_life, max(half_life, 1e-9))

        lowest = score_that_undoes(min(shares))
        highest = score_that_undoes(max(shares))
        if lowest >= highest:
            return lowest
        return float(truncnorm.ppf(ndtr(score), lowest, highest))

    @property
    def _shape(self) -> float:
        """The shape parameter of the symmetric beta distribution of a correlation, on -1 to 1.

        It is the one that puts the 95% quantile at ``correlation``.
        """
        from scipy.optimize import brentq  # slow to load, and a prior alone does not need it

        wanted_quantile = (1 + self.correlation) / 2  # on the beta's own range, 0 to 1

        def quantile_error(shape: float) -> float:
            """Return how far the beta's 95% quantile lies above the wanted one."""
            return float(betaincinv(shape, shape, 0.95) - wanted_quantile)

        return float(brentq(quantile_error, 0.9, 1e4))

    def _with_correlations_at(
        self, scores: Mapping[str, float], values: dict[str, float]
    ) -> dict[str, float]:
        """Return ``values`` with those correlations set that have ``scores``.

        Each has a symmetric beta distribution on -1 to 1, except the last. That one must lie in
        the interval that the other two leave it (Proposition 4.3). Its place there is a partial
        correlation, whose beta distribution has a shape that is less by one half.
        """
        free = [name for name in CORRELATIONS if name in scores]
        if not free:
            return values
        values = dict(values)
        shape = self._shape
        *earlier, last = free
        for name in earlier:
            values[name] = _symmetric_beta_value((-1.0, 1.0), shape, scores[name])
        first_other, second_other = (values[name] for name in CORRELATIONS if name != last)
        low, high = correlation_interval(first_other, second_other)
        values[last] = _symmetric_beta_value((float(low), float(high)), shape - 0.5, scores[last])
        return values

    def summary(self) -> Table:
        """Return a table with the low and the high end of each range."""
        ranges = vars(self) | {"correlation": (-self.correlation, self.correlation)}
        rows = [(name, low, high) for name, (low, high) in ranges.items()]
        caption = "Nine times in ten each value is within its range; undone always is."
        return Table(["", "low", "high"], rows, caption, "g")
