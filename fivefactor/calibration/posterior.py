"""The result of `Fit.posterior`, and its table that compares the prior with the posterior.

Parameters are shown *in the prior's terms*: a speed as its half-life, and σ_x as the *share undone*
σ_x / (α σ_S), which is the share of a stock shock that later returns reverse. A *range* runs from
the 5% to the 95% quantile. A *remark*, such as "held", says why a parameter has no prior. A *doubt*
is a note for the user that is also issued as a warning.

The posterior is found for a *block* of parameters at a time, such as the short rate's speed and
volatility. *Quadrature* represents each block's posterior by weighted points, from which the
*draws* are picked at random.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..ensemble.ensemble import Ensemble
from ..model import CORRELATIONS, Model, World
from ..support.arrays import Picklable
from ..support.notes import Note, doubt
from ..support.table import Table
from .notes import HELD, TIED
from .prior import HALF_LIVES, LEVELS, Prior, Range

# The parameters that can be drawn, in the order of the summary.
_DRAWN = (
    "kappa",
    "r_bar",
    "sigma_r",
    "alpha",
    "sigma_x",
    "x_bar",
    "sigma_s",
    "beta",
    "pi_bar",
    "sigma_pi",
    "sigma_i",
    "k",
    "l",
    "h",
    *CORRELATIONS,
)
# The summary's label for each parameter that is shown as a half-life or as the share undone.
_LABELS = HALF_LIVES | {"sigma_x": "undone", "k": "half-life of k"}
# Fewer draws than this do not reach the 5% and 95% quantiles, and so understate the uncertainty.
_FEWEST_DRAWS = 20
# A rate of interest or inflation seldom strays further than this from its level.
_FURTHEST_FROM_LEVEL = 0.1


class _Row(NamedTuple):
    """A row of the summary. Each low and high is a 5% or 95% quantile."""

    label: str
    prior_low: float | None
    prior_high: float | None
    low: float
    typical: Any
    high: float
    #: The posterior's width as a share of the prior's, or why the parameter has no prior.
    comment: str


def _in_priors_terms(name: str, model: Model) -> float:
    """Return a parameter as `Prior` states it: a speed as a half-life, σ_x as the share undone."""
    value = float(getattr(model, name))
    if name in HALF_LIVES:
        return math.log(2) / value if value > 0 else math.inf
    if name == "sigma_x" and value != 0:
        return value / (model.alpha * model.sigma_s) if model.alpha > 0 else math.inf
    return value


def _width(name: str, ends: Range) -> float:
    """Return the width of the range ``ends`` of the parameter ``name``.

    Half-lives and volatilities have lognormal priors, so their width is taken on a log scale.
    """
    is_lognormal = name not in (*LEVELS, *CORRELATIONS, "sigma_x")
    return float(np.ptp(np.log(ends) if is_lognormal else ends))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Posterior(Ensemble, Picklable):
    """The `Ensemble` that `Fit.posterior` returns. Its summary compares it with the prior.

    Its typical model has the posterior medians of the speeds, volatilities and correlations, and
    the expected long-run levels and state given those. That model does not depend on the seed.

    Attributes
    ----------
    prior : Prior
    effective_points : mapping
        For each block of parameters (rates, stocks, inflation, correlations), the effective sample
        size of the weighted points that approximate its posterior.
    notes : tuple of str
    seed : int or SeedSequence
        The seed that repeats these draws, even if none was given.

    Examples
    --------
    >>> held = {name: value for name, value in vars(model).items() if name != "x_bar"}
    >>> worlds = ff.calibrate(**ff.paper.us_history(), hold=held).posterior(50, seed=1)
    >>> round(worlds.summary()["x_bar", "typical"], 2)
    0.05
    """

    prior: Prior
    effective_points: Mapping[str, float]
    notes: tuple[Note, ...]
    seed: Any
    # Why a parameter has no prior: it is held, tied to another, or measured.
    _remarks: Mapping[str, str]
    # Whether the fit sought a share undone above 1.
    _overshoot: bool

    @classmethod
    def _from_draws(
        cls,
        draws: Sequence[World],
        *,
        typical: World,
        prior: Prior,
        seed: Any,
        effective_points: Mapping[str, float],
        remarks: Mapping[str, str],
        overshoot: bool,
        notes: Sequence[Note],
    ) -> "Posterior":
        """Build a posterior, adding to ``notes`` a doubt wherever the prior seems unsuitable.

        The prior is compared with the draws, and with today's short rate and expected inflation.
        The ordinary constructor is that of `Ensemble`, which takes no prior.

        Parameters
        ----------
        draws : sequence of (Model, State)
            The random draws from the posterior.
        typical : (Model, State)
            The model and state that represent the posterior where only one is needed.
        effective_points : mapping
            For each block, such as "rates", the number of independent draws that its weighted
            points are worth.
        remarks : mapping
            For each parameter that has no prior, the reason why, such as "held".
        overshoot : bool
            Whether the fit searched for a share undone above 1.
        """
        # The members are a random sample, so standard errors must allow for the luck of the draw.
        posterior = cls(draws, typical=typical, sample=True)
        # The class is frozen, so its fields are set as a dataclass's own constructor sets them.
        object.__setattr__(posterior, "prior", prior)
        object.__setattr__(posterior, "seed", seed)
        object.__setattr__(posterior, "_remarks", remarks)
        object.__setattr__(posterior, "_overshoot", overshoot)
        object.__setattr__(posterior, "effective_points", MappingProxyType(effective_points))
        conflicts = (*posterior._conflicts_with_data(), *posterior._conflicts_with_today())
        object.__setattr__(posterior, "notes", (*notes, *conflicts))
        return posterior

    def _draws_of(self, name: str) -> list[float]:
        """Return a parameter's value in each draw, in the terms of the prior."""
        return [_in_priors_terms(name, model) for model, _state in self]

    def _range_of(self, name: str) -> Range:
        """Return the 5% and 95% quantiles of a parameter's draws, in the terms of the prior."""
        # Interpolating between draws would fail for an infinite half-life. "inverted_cdf" does not
        # interpolate.
        low, high = np.quantile(self._draws_of(name), [0.05, 0.95], method="inverted_cdf")
        return low, high

    def _conflicts_with_data(self) -> Iterator[Note]:
        """Yield a doubt for each parameter whose posterior and prior ranges do not overlap.

        The prior then holds the parameter back from where the data would put it.
        """
        if len(self) < _FEWEST_DRAWS:
            return
        for name in _DRAWN:
            if name in self._remarks:  # it has no prior, for example because it is held
                continue
            if name in CORRELATIONS:  # their prior is meant to pull them towards 0
                continue
            # The share undone is uniform between the hard bounds `Prior.undone`. No draw can lie
            # beyond them, whatever the data say.
            if name == "sigma_x":
                continue
            prior_low, prior_high = self.prior._quantiles(name)
            low, high = self._range_of(name)
            is_outside = low > prior_high or high < prior_low
            is_fixed_by_prior = prior_low == prior_high
            if is_outside and not is_fixed_by_prior:
                yield doubt(
                    f"The data put {_LABELS.get(name, name)} at {low:.3g} to {high:.3g}, outside "
                    f"the prior's {prior_low:.3g} to {prior_high:.3g}, which holds it back: check "
                    "the data, or widen it."
                )

    def _conflicts_with_today(self) -> Iterator[Note]:
        """Yield a doubt if today's r or π is far outside the prior's range for its long-run level.

        A slowly reverting factor says little about its level. So the data would never overrule an
        unsuitable prior for r̄ or π̄. `_conflicts_with_data` would therefore miss such a prior.
        """
        for factor, level in (("r", "r_bar"), ("pi", "pi_bar")):
            if level in self._remarks:  # a held level has no prior
                continue
            today = getattr(self.state, factor)
            low, high = self.prior._quantiles(level)
            margin = max(high - low, _FURTHEST_FROM_LEVEL)  # what counts as "far outside"
            if not low - margin < today < high + margin:
                yield doubt(
                    f"Today's {factor} is {today:.3g}, far outside the prior's {low:.3g} to "
                    f"{high:.3g} for {level}, which pulls the forecast there: if that is not your "
                    f"view, pass Prior({level}=(low, high))."
                )

    def _width_ratio_text(self, name: str, prior_range: Range, posterior_range: Range) -> str:
        """Return the width of the posterior range as a percentage of the width of the prior range.

        This is the text of the summary's column "doubt left", for the parameter ``name``. If the
        ratio cannot be computed, the text says why.
        """
        prior_width = _width(name, prior_range)
        if prior_width == 0:
            return "fixed"
        if len(self) < _FEWEST_DRAWS:
            return "too few draws"
        return f"{_width(name, posterior_range) / prior_width:.0%}"

    def _parameter_row(self, name: str) -> _Row:
        """Return the summary's row for the parameter ``name``.

        If the parameter has no prior, the prior's columns are empty and the last column says why.
        """
        label = _LABELS.get(name, name)
        low, high = self._range_of(name)
        typical = _in_priors_terms(name, self.model)
        has_prior = name not in self._remarks
        if has_prior:
            # `_overshoot` matters only for the share undone, whose prior it moves above 1.
            prior_low, prior_high = self.prior._quantiles(name, self._overshoot)
            width_ratio = self._width_ratio_text(name, (prior_low, prior_high), (low, high))
            return _Row(label, prior_low, prior_high, low, typical, high, width_ratio)

        remark = self._remarks[name]
        if name == "sigma_x" and remark == HELD:
            # This row shows the share undone, σ_x / (α σ_S), which still varies if α or σ_S does.
            # A bare "held" would then mislead.
            shares_undone = self._draws_of("sigma_x")
            share_varies = len(set(shares_undone)) > 1
            if share_varies:
                remark = "sigma_x is held"
        return _Row(label, None, None, low, typical, high, remark)

    def _factor_row(self, name: str) -> _Row:
        """Return the summary's row for today's value of the factor "r", "x" or "pi"."""
        draws = [getattr(state, name) for _, state in self]
        low, high = np.quantile(draws, [0.05, 0.95])
        typical = getattr(self.state, name)
        return _Row(f"{name} today", None, None, low, typical, high, "")

    def summary(self) -> Table:
        """Return a table of the parameters' prior and posterior ranges, in the terms of `Prior`.

        A parameter has no row if the fit tied it to another or to 0, for lack of data. Nor have the
        pricing parameters a and b. The last three rows are today's r, x and π.

        The column "typical" shows the typical model. It has the posterior medians, except for the
        long-run levels and today's factors, which are means. The column "doubt left" is the width
        of the posterior range over that of the prior range. The widths of half-lives and
        volatilities are compared on a log scale.
        """
        rows = []
        for name in _DRAWN:  # all the model's parameters but a and b
            if self._remarks.get(name) != TIED:
                rows.append(self._parameter_row(name))
        for name in ("r", "x", "pi"):
            rows.append(self._factor_row(name))

        lines = [
            f"Posterior of {len(self):,} draws. Doubt left is the width of the range over that of "
            "the prior's: near 100%, the data told nothing."
        ]
        if self.effective_points:
            # The accuracy of each block of parameters, as in "rates 210, stocks 180".
            sizes = [f"{block} {size:.0f}" for block, size in self.effective_points.items()]
            lines.append(f"Effective points of the quadrature: {', '.join(sizes)}.")
        lines += self.notes
        columns = ["", "prior 5%", "prior 95%", "5%", "typical", "95%", "doubt left"]
        return Table(columns, rows, "\n".join(lines), ".3g")
