"""The prior distribution of the parameters: what is believed before the data are seen.

The user states ranges, in terms that an actuary can judge. Half-lives take the place of speeds. The
*share undone* σ_x / (α σ_S), the share of a stock shock that later returns reverse, takes the place
of σ_x. The shares q and 2 - q give stock returns nearly the same distribution, so the data cannot
choose between them. A fit therefore searches below 1, or with *overshoot* above 1.

The posterior's quadrature needs a standard normal prior instead. So each parameter but the long-run
levels is written as a function of a standard normal variable, its *score*. The functions are chosen
so that each parameter has its stated prior, and any scores give a valid model. See "The posterior
of the whole model" in ``book/forecasts.md``.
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
# The volatilities whose priors are lognormal on their own stated ranges: all but σ_x.
_VOLATILITIES = ("sigma_r", "sigma_s", "sigma_pi", "sigma_i", "bei_error")
# The field that holds a parameter's range, where it is not the field of the same name.
_FIELDS = HALF_LIVES | {"sigma_x": "undone", "l": "pi_bar"}
# The score of a range's upper end, which is its 95% quantile.
_SCORE_OF_HIGH = float(ndtri(0.95))
# If x is observed, its volatility is measured, and needs only a vague range, as a share of σ_S.
_OBSERVED_SIGMA_X = (0.01, 0.5)
# A correlation stays this share of its allowed interval away from either end, as in a fit.
_CORRELATION_MARGIN = 5e-4


class LevelPrior(NamedTuple):
    """The normal prior of a long-run level."""

    mean: float
    std: float


def _lognormal_value(ends: Range, score: float) -> float:
    """Return the lognormal value that corresponds to the standard normal ``score``.

    ``ends`` holds the 5% and 95% quantiles of the lognormal distribution.
    """
    low, high = ends
    # The position on a log scale: 0 at the 5% quantile, and 1 at the 95% quantile.
    log_position = (1 + score / _SCORE_OF_HIGH) / 2
    return float(low * (high / low) ** log_position)


def _lognormal_score(ends: Range, value: float) -> float:
    """Return the standard normal score of a lognormal ``value``. This inverts `_lognormal_value`.

    ``ends`` holds the 5% and 95% quantiles of the lognormal distribution.
    """
    low, high = ends
    # The position on a log scale: 0 at the 5% quantile, and 1 at the 95% quantile.
    # It is log(value / low) / log(high / low), as the second argument is the logarithm's base.
    log_position = math.log(value / low, high / low)
    return (2 * log_position - 1) * _SCORE_OF_HIGH


def _symmetric_beta_value(interval: Range, shape: float, score: float) -> float:
    """Return the Beta(shape, shape) quantile for a standard normal ``score``, on ``interval``.

    The result is a correlation, and is kept slightly away from the ends of ``interval``, where the
    correlation matrix would be singular.
    """
    low, high = interval
    position = float(betaincinv(shape, shape, ndtr(score)))
    position = min(max(position, _CORRELATION_MARGIN), 1 - _CORRELATION_MARGIN)
    return low + (high - low) * position


def _mirrored_if_overshoot(share_undone: float, overshoot: bool) -> float:
    """Return ``share_undone``, mirrored around 1 if it is below 1 and ``overshoot`` is set.

    For example, 0.7 becomes 1.3. The shares q and 2 - q fit the data about equally well, and a fit
    with ``overshoot`` has chosen the side above 1.
    """
    if overshoot:
        return max(share_undone, 2 - share_undone)
    return share_undone


def _share_bounds(undone: Range, overshoot: bool) -> Range:
    """Return the smallest and the largest share undone that the stated range ``undone`` allows.

    They are its ends, unless ``overshoot`` mirrors the shares below 1. Then (0.5, 1.2) becomes
    (1, 1.5), whose low end comes from neither end, but from the share 1.
    """
    low, high = undone
    nearest_to_one = min(max(1, low), high)
    shares = [_mirrored_if_overshoot(share, overshoot) for share in (low, high, nearest_to_one)]
    return min(shares), max(shares)


def _checked_range(name: str, given: Any) -> Range:
    """Return the range ``given`` for the `Prior` field ``name`` as two floats (low, high).

    A malformed or impossible range raises an error. So does a rate or volatility beyond ±1, which
    looks like percent. A smaller value may be in percent too, as when sigma_r=(0.5, 0.9) means 0.5%
    to 0.9%. That gives a warning.
    """
    ends = finite(name, given)
    if ends.shape != (2,) or ends[0] > ends[1]:
        default = getattr(Prior, name)
        raise ValueError(f"{name} must be (low, high), such as {default}, not {given!r}")
    low, high = ends.tolist()

    if name == "undone":
        if low < 0 or high > 2:
            raise ValueError(f"undone = {given} must be shares from 0 to 2: half is 0.5")
        return low, high
    is_lognormal = name not in LEVELS  # a half-life or a volatility
    if is_lognormal and low <= 0:
        # "Hold it" refers to `hold=` in `calibrate`.
        raise ValueError(f"{name} = {given} must be positive: to fix it at 0, hold it")
    is_in_years = name in HALF_LIVES.values()
    if not is_in_years and abs(ends).max() > 1:
        raise ValueError(f"{name} = {given} looks like percent: 5% is 0.05")
    warn_percent({name: low})  # only the low end, so that a range that is merely wide passes
    return low, high


@dataclass(frozen=True, kw_only=True, repr=False)
class Prior(Tabular):
    """The prior for `Fit.posterior`, as ranges ``(low, high)`` that each have 90% probability.

    The defaults are weak, and are this project's judgement of a developed economy. Half-lives and
    volatilities are lognormal, and levels normal. To fix a parameter, use ``hold`` in `calibrate`.

    Parameters
    ----------
    rate_half_life, premium_half_life, inflation_half_life : pair
        The years in which half of a shock to r, x or π decays. The pricing speed k has the same
        prior as the speed of π.
    undone : pair
        The share σ_x / (α σ_S) of a stock shock that later returns reverse. It is uniform, and
        never outside this range. For a fit with ``overshoot``, a share q below 1 becomes 2 - q. If
        σ_x is held, this range limits the premium's half-life instead.
    r_bar, x_bar, pi_bar, h : pair
        Decimals a year. The range of ``pi_bar`` also serves for l.
    sigma_r, sigma_s, sigma_pi, sigma_i, bei_error : pair
        Decimals.
    correlation : float
        Each correlation is within plus and minus this with 90% probability. The prior is that of
        Lewandowski, Kurowicka and Joe, whose density falls towards singular matrices.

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
        """Return the range that the user stated for ``parameter``.

        For a speed it is the range of the half-life, and for σ_x that of the share undone.
        """
        low, high = getattr(self, _FIELDS.get(parameter, parameter))
        return low, high

    def _of_level(self, name: str) -> LevelPrior:
        """Return the normal prior of the level ``name``, from its 5% and 95% quantiles."""
        low, high = self._stated_range(name)
        return LevelPrior(mean=(low + high) / 2, std=(high - low) / 2 / _SCORE_OF_HIGH)

    def _quantiles(self, parameter: str, overshoot: bool = False) -> Range:
        """Return the prior's 5% and 95% quantiles for ``parameter``.

        For a speed, these are quantiles of its half-life. For σ_x, they are quantiles of the share
        undone, σ_x / (α σ_S). With ``overshoot`` the fit chose the shares above 1. A share q below
        1 then counts as 2 - q, which fits the data about as well.
        """
        if parameter in CORRELATIONS:  # symmetric about 0, with this 95% quantile
            return -self.correlation, self.correlation
        low, high = self._stated_range(parameter)
        if parameter != "sigma_x":  # the user stated the two quantiles themselves
            return float(low), float(high)

        # The share undone is uniform on the whole stated range, so an even grid represents it.
        shares = np.linspace(low, high, 1001)
        if overshoot:
            shares = 1 + abs(1 - shares)  # 0.7 becomes 1.3, and 1.3 stays
        low, high = np.quantile(shares, [0.05, 0.95])
        return float(low), float(high)

    def _values_at(
        self,
        scores: Mapping[str, float],
        others: Mapping[str, float],
        x_observed: bool = False,
        overshoot: bool = False,
    ) -> dict[str, float]:
        """Return all parameter values, computing some of them from standard normal scores.

        Parameters
        ----------
        scores : mapping
            The score of each parameter that is to be computed, by name.
        others : mapping
            The values of the remaining parameters. A name that also has a score is overwritten.
        x_observed : bool
            Whether x was among the data. They then measure σ_x, so the range ``undone`` is ignored.
        overshoot : bool
            Whether the fit searched for a share undone above 1.
        """
        values = dict(others)
        for name, score in scores.items():
            if name in HALF_LIVES:  # a speed
                values[name] = self._speed_at(name, score)
            elif name in _VOLATILITIES:
                values[name] = _lognormal_value(self._stated_range(name), score)

        # The share undone, σ_x / (α σ_S), must follow its prior. That takes the σ_S found above.
        if "sigma_x" in scores:
            values["sigma_x"] = self._sigma_x_at(scores["sigma_x"], values, x_observed, overshoot)
        elif "alpha" in scores and not x_observed:
            # σ_x is held, so only α can keep the share within `undone`. This replaces the α above.
            values["alpha"] = self._alpha_at_held_sigma_x(scores["alpha"], values, overshoot)
        return self._with_correlations_at(scores, values)

    def _speed_at(self, name: str, score: float) -> float:
        """Return the speed ``name`` whose half-life has this ``score``."""
        half_life = _lognormal_value(self._stated_range(name), score)
        return math.log(2) / half_life

    def _sigma_x_at(
        self, score: float, values: Mapping[str, float], x_observed: bool, overshoot: bool
    ) -> float:
        """Return σ_x for its standard normal ``score``, given the α and σ_S in ``values``.

        Usually the score sets the share undone, σ_x / (α σ_S), which is uniform on ``self.undone``.

        Parameters
        ----------
        x_observed : bool
            Whether x was among the data. Its changes then measure σ_x, which ``undone`` should not
            cap. So the score sets σ_x / σ_S instead, with a wide lognormal prior.
        overshoot : bool
            Whether the fit chose the shares above 1. A share q below 1 then becomes 2 - q, which
            gives nearly the same stock returns.
        """
        if x_observed:
            return values["sigma_s"] * _lognormal_value(_OBSERVED_SIGMA_X, score)
        low, high = self.undone
        share_undone = low + (high - low) * float(ndtr(score))
        return _mirrored_if_overshoot(share_undone, overshoot) * values["alpha"] * values["sigma_s"]

    def _alpha_at_held_sigma_x(
        self, score: float, values: Mapping[str, float], overshoot: bool
    ) -> float:
        """Return α for its half-life's ``score``, given the held σ_x and the σ_S in ``values``.

        The share undone, σ_x / (α σ_S), is then proportional to the half-life, log(2) / α. So the
        half-life's prior is truncated, to keep the share within ``undone``. Otherwise a slow α
        would undo a shock several times over, and add risk without bound. ``overshoot`` says
        whether the fit chose the shares above 1.
        """
        if values["sigma_x"] == 0:  # nothing is undone, whatever α is
            return self._speed_at("alpha", score)
        volatility_ratio = values["sigma_x"] / values["sigma_s"]
        least_share, most_share = _share_bounds(self.undone, overshoot)
        shortest, longest = self.premium_half_life
        # Do not truncate if the prior fixes α, or allows only a share of 0, which no α can give.
        if shortest == longest or most_share == 0:
            return self._speed_at("alpha", score)

        from scipy.stats import truncnorm  # slow to load, and seldom needed

        def score_that_undoes(share: float) -> float:
            """Return the half-life's score at which the share undone equals ``share``."""
            half_life = math.log(2) * share / volatility_ratio
            # A half-life of 0 has no logarithm.
            return _lognormal_score(self.premium_half_life, max(half_life, 1e-9))

        lowest = score_that_undoes(least_share)
        highest = score_that_undoes(most_share)
        if lowest >= highest:  # only one share is allowed, and that fixes α
            return self._speed_at("alpha", lowest)
        # Move the score to the same quantile of the normal distribution truncated to those limits.
        truncated_score = float(truncnorm.ppf(ndtr(score), lowest, highest))
        return self._speed_at("alpha", truncated_score)

    @property
    def _shape(self) -> float:
        """The shape parameter of the symmetric beta distribution of a correlation, on -1 to 1.

        It is found by root search, so that the 95% quantile equals ``self.correlation``.
        """
        from scipy.optimize import brentq  # slow to load, and a prior alone does not need it

        wanted_quantile = (1 + self.correlation) / 2  # on the beta's own range, 0 to 1

        def quantile_error(shape: float) -> float:
            """Return how far the beta's 95% quantile lies above the wanted one."""
            return float(betaincinv(shape, shape, 0.95) - wanted_quantile)

        # These shapes bracket the root for every allowed correlation, from 0.05 to 0.9.
        return float(brentq(quantile_error, a=0.9, b=1e4))

    def _with_correlations_at(
        self, scores: Mapping[str, float], values: dict[str, float]
    ) -> dict[str, float]:
        """Return ``values``, with correlations computed from their standard normal ``scores``.

        A correlation is *free* if it has a score, and otherwise keeps its value. Free ones have a
        symmetric beta distribution on -1 to 1, except for the last. Given the other two, that one
        must lie in an interval for the matrix to be valid (Proposition 4.3). So its beta
        distribution spans only that interval.
        """
        free = [name for name in CORRELATIONS if name in scores]
        if not free:
            return values
        values = dict(values)
        # Both parameters of the beta distribution. They make self.correlation its 95% quantile.
        beta_shape = self._shape
        *earlier, last = free
        for name in earlier:
            values[name] = _symmetric_beta_value((-1.0, 1.0), beta_shape, scores[name])
        first_other, second_other = (values[name] for name in CORRELATIONS if name != last)
        low, high = correlation_interval(first_other, second_other)
        # The position in the interval is a partial correlation. The prior of Lewandowski, Kurowicka
        # and Joe gives it a beta distribution with the shape reduced by 1/2. If all three
        # correlations are free, they then all have the same distribution.
        interval = (float(low), float(high))
        values[last] = _symmetric_beta_value(interval, beta_shape - 0.5, scores[last])
        return values

    def summary(self) -> Table:
        """Return a table with the low and the high end of each range."""
        ranges = vars(self) | {"correlation": (-self.correlation, self.correlation)}
        rows = [(name, low, high) for name, (low, high) in ranges.items()]
        caption = "Nine times in ten each value is within its range; undone always is."
        return Table(["", "low", "high"], rows, caption, "g")
