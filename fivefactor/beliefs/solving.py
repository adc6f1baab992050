"""The equations that turn one subject's views into parameters.

Each subject has two parameters. Given the second of them, one view has a formula for the first. So
a single view keeps the second parameter as it is. With two views, the second parameter is searched
for on a grid: at each trial value the formula meets one view, and the search stops where the other
is met too. If no value does that, the grid has shown the range that the model can reach, and the
refusal names that range. See "Which parameter each view moves" in `book/views.md`.

Every solver takes its views in the order of their horizons. It meets the nearest and the furthest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import psi, theta
from ..model import Model, State
from ..moments import covariance
from ..step import LOG_S, exact_step, start_vector
from ..support.arrays import Array
from ..support.checks import OptionError
from ..support.limits import PERCENT
from ..unchecked import unchecked_replace
from .opportunities import expected_yield

# Levels and factors stay below the size at which they would be taken for percent.
_LARGEST_LEVEL = PERCENT["r_bar"] * (1 - 1e-9)
# The speeds that a second view may choose: half-lives from 140 years down to 3 months.
_SPEEDS = np.geomspace(0.005, 2.8, 200)
# A view that is missed by less than this is met, apart from rounding.
_ROUNDING = 1e-13


class View(NamedTuple):
    """One belief: that a subject, such as "stock_return", has a value at a horizon."""

    #: The keyword of `set_views`.
    subject: str
    years: float
    value: float

    def __str__(self) -> str:
        return f"{self.subject} = {self.value:.2%} at year {self.years:g}"

    @property
    def is_return(self) -> bool:
        """Whether the value is a median growth, compounded yearly."""
        return self.subject in ("stock_return", "inflation", "cash_return")

    @property
    def target(self) -> float:
        """What the equations aim at: a return's total log growth, or else the value itself."""
        if self.is_return:
            return self.years * float(np.log1p(self.value))
        return self.value

    def is_met_by(self, outcome: Any) -> bool:
        """Whether ``outcome``, in the terms of `target`, meets this view. NaN does not."""
        return bool(abs(outcome - self.target) < _ROUNDING)

    def refusal(
        self, reachable: ArrayLike, other: "View | None" = None, proviso: str | None = None
    ) -> OptionError:
        """The error for a view that cannot be met, which names the range that can.

        ``reachable`` holds outcomes that the model can have, in the terms of `target`. ``other`` is
        the view that was met first, and ``proviso`` a condition under which the range holds.
        """
        outcomes = np.asarray(reachable)
        ends = np.array([outcomes.min(), outcomes.max()])
        if self.is_return:
            ends = np.expm1(ends / self.years)
        low, high = ends
        if high - low > 1e-4:
            span = f"from {low:.3%} to {high:.3%}"
        elif high - low > 1e-9:
            span = f"from {low:.7%} to {high:.7%}"
        else:
            span = f"only {low:.6%}"

        cause = "from today's state" if other is None else f"together with {other}"
        where = "where" if proviso is None else f"where, {proviso},"
        problem = f"{self} cannot be met {cause}, {where} this model can reach {span}"
        return OptionError(problem, "change that view", self.subject)


def mean_log_growth(model: Model, state: State, position: int, years: float) -> float:
    """The mean of an index's log growth over ``years``, which is also its median.

    ``position`` is the index's place among the seven numbers: INT_R for cash, LOG_S or LOG_I.
    """
    law = exact_step(model, years).law(start_vector(state), np.eye(7)[position])
    return float(law.mean)


def _solve_level(view: View, at_zero: float, slope: float) -> float:
    """The long-run level that meets a view whose outcome is ``at_zero + slope * level``.

    The view is refused if that level would be absurdly large.
    """
    needed = view.target - at_zero
    if slope == 0 or abs(needed) > abs(slope) * _LARGEST_LEVEL:
        furthest = slope * _LARGEST_LEVEL
        raise view.refusal([at_zero - furthest, at_zero + furthest])
    return needed / slope


def _search(
    outcome_at: Callable[[Any], Any],
    grid: Array,
    view: View,
    *,
    other: View,
    proviso: str | None = None,
) -> float | None:
    """Find the least value of a parameter, along ``grid``, at which ``view`` is met too.

    ``outcome_at`` takes values of that parameter. It meets the ``other`` view at each, and returns
    the outcome for ``view``, or NaN where the other view cannot be met. If no outcome meets
    ``view``, it is refused, with the ``proviso``. But if all are NaN, then the other view is at
    fault: the result is None, and the caller refuses that one.
    """
    from scipy.optimize import brentq  # kept out of `import fivefactor`

    def error_at(parameter: float) -> Any:
        return outcome_at(parameter) - view.target

    outcomes = np.asarray(outcome_at(grid))
    errors = outcomes - view.target
    is_met = np.abs(errors) < _ROUNDING
    if is_met.any():
        return float(grid[is_met.argmax()])
    changes_sign = errors[:-1] * errors[1:] < 0
    if changes_sign.any():
        first = changes_sign.argmax()
        return float(brentq(error_at, grid[first], grid[first + 1], xtol=1e-15))

    reachable = outcomes[np.isfinite(outcomes)]
    if reachable.size > 0:
        raise view.refusal(reachable, other, proviso)
    return None


# Cash, future yields and inflation


def level_and_speed(
    views: list[View], *, today: float, level: float, speed: float, drag: float
) -> tuple[float, float]:
    """The long-run level and the speed of a factor that meet views on cash or on inflation.

    The log of the index grows at the factor less the constant ``drag``. ``level`` and ``speed`` are
    the factor's present ones. Its value ``today`` prices bonds, and so must stay. Over T years the
    mean log growth is

        today · Ψ(speed, T) - drag · T + level · speed · Θ(speed, T).

    The far view gives the level, and a near one the speed.
    """
    near = views[0]
    far = views[-1]

    def growth_at_level_zero(view: View, trial_speed: Any) -> Any:
        return today * psi(trial_speed, view.years) - drag * view.years

    def near_growth(trial_speed: Any) -> Any:
        """The near growth at the level that meets the far view; NaN if that level is absurd."""
        missing = far.target - growth_at_level_zero(far, trial_speed)
        trial_level = missing / (trial_speed * theta(trial_speed, far.years))
        from_level = trial_level * trial_speed * theta(trial_speed, near.years)
        growth = growth_at_level_zero(near, trial_speed) + from_level
        return np.where(np.abs(trial_level) <= _LARGEST_LEVEL, growth, np.nan)

    if near != far and (speed == 0 or not near.is_met_by(near_growth(speed))):
        found = _search(near_growth, _SPEEDS, near, other=far)
        # If no speed meets even the far view, the fastest has the widest range for the refusal.
        speed = _SPEEDS[-1] if found is None else found

    at_zero = growth_at_level_zero(far, speed)
    if speed == 0:  # then the level has no effect
        if abs(at_zero - far.target) > _ROUNDING:
            raise far.refusal(at_zero, proviso="with no mean reversion")
        return level, speed
    return _solve_level(far, at_zero, slope=speed * float(theta(speed, far.years))), speed


def level_for_future_yield(model: Model, state: State, view: View, maturity: ArrayLike) -> float:
    """The long-run short rate at which the expected yield for ``maturity`` years meets ``view``."""

    def expected_at(r_bar: float) -> float:
        trial = unchecked_replace(model, r_bar=r_bar)
        return float(expected_yield(trial, state, maturity, view.years))

    # The expected yield is affine in that level, so its values at 0 and 1 determine it.
    at_zero = expected_at(0.0)
    return _solve_level(view, at_zero, slope=expected_at(1.0) - at_zero)


# The volatility of stocks


@dataclass(frozen=True, eq=False)
class _StockVariance:
    """The yearly variance of log S over one horizon, for any σ_S and any ratio σ_x / σ_S.

    The random part of log S is σ_S W^S + ∫x + ∫r, and ∫x is proportional to σ_x. So the variance is
    a quadratic form in (σ_S, σ_x, 1). The methods take arrays, to serve a whole grid at once.
    """

    #: The covariance, per year, of W^S, of ∫x when σ_x is 1, and of ∫r.
    form: Array

    @classmethod
    def over(cls, model: Model, years: float) -> "_StockVariance":
        """The variance over ``years``, with the model's speeds, correlations and rate risk."""
        if years == 0:  # in the first instant only the stock's own shock counts
            return cls(np.diag([1.0, 0.0, 0.0]))
        parts = [6, 3, 1]  # the places of W^S, ∫x and ∫r in Table 1
        table_1 = covariance(unchecked_replace(model, sigma_x=1.0), years)
        return cls(table_1[np.ix_(parts, parts)] / years)

    def coefficients(self, ratio: Any) -> tuple[Any, Any, float]:
        """The a, b and c for which the variance is a σ_S² + 2b σ_S + c, if σ_x = ratio · σ_S."""
        form = self.form
        a = form[0, 0] + 2 * form[0, 1] * ratio + form[1, 1] * ratio**2
        b = form[0, 2] + form[1, 2] * ratio
        c = form[2, 2]
        return a, b, c

    def volatility(self, sigma_s: Any, ratio: Any) -> Any:
        """The volatility of stocks over this horizon, if σ_x = ratio · σ_S."""
        a, b, c = self.coefficients(ratio)
        return np.sqrt(a * sigma_s * sigma_s + 2 * b * sigma_s + c)

    def sigma_s_for(self, volatility: float, ratio: Any) -> Any:
        """The σ_S that gives this volatility, or NaN if no positive σ_S below 100% does."""
        a, b, c = self.coefficients(ratio)
        with np.errstate(invalid="ignore"):
            larger_root = (np.sqrt(b * b - a * (c - volatility * volatility)) - b) / a
        is_allowed = (volatility > 0) & (larger_root > 0) & (larger_root < PERCENT["sigma_s"])
        return np.where(is_allowed, larger_root, np.nan)


def stock_volatilities(model: Model, views: list[View]) -> tuple[float, float]:
    """The σ_S and σ_x that meet views on the volatility of stocks.

    The near view gives σ_S. A far one gives the ratio σ_x / σ_S, which sets the mean reversion.
    """
    near = views[0]
    far = views[-1]
    near_variance = _StockVariance.over(model, near.years)
    far_variance = _StockVariance.over(model, far.years)

    def far_volatility(trial_ratio: Any) -> Any:
        """The far volatility at the σ_S that meets the near view; NaN if there is no such σ_S."""
        trial_sigma_s = near_variance.sigma_s_for(near.value, trial_ratio)
        return far_variance.volatility(trial_sigma_s, trial_ratio)

    ratio = model.sigma_x / model.sigma_s if model.sigma_s > 0 else 0.0
    if near != far and not far.is_met_by(far_volatility(ratio)):
        ratios = _ratios_to_try(far_volatility, model.alpha, far.years)
        proviso = "unless shocks overshoot wildly"
        found = _search(far_volatility, ratios, far, other=near, proviso=proviso)
        # If no ratio meets even the near view, that one is refused below.
        ratio = 0.0 if found is None else found

    sigma_s = float(near_variance.sigma_s_for(near.value, ratio))
    if np.isnan(sigma_s):
        allowed_sigmas = np.linspace(1e-5, 1 - 1e-5, 2001) * PERCENT["sigma_s"]
        raise near.refusal(near_variance.volatility(allowed_sigmas, ratio))
    return sigma_s, ratio * sigma_s


def _ratios_to_try(far_volatility: Callable[[Any], Any], alpha: float, years: float) -> Array:
    """A grid of ratios σ_x / σ_S, from no mean reversion up to the most that a view can mean.

    At the ratio α, a shock to stocks is wholly undone in the end. Beyond it shocks overshoot, and
    at some point that makes the volatility over ``years`` rise again. Nobody means that by a view,
    so the grid ends at the calmest ratio, or at α if that is greater.
    """
    wholly_undone = max(alpha, 0)
    ratios = np.linspace(0, 3 * (wholly_undone + 1 / years), 400)
    ratios = np.union1d(ratios, wholly_undone)
    volatilities = np.nan_to_num(far_volatility(ratios), nan=np.inf)
    calmest = ratios[volatilities.argmin()]
    return np.asarray(ratios[ratios <= max(alpha, calmest)])


# The return on stocks


def equity_premia(model: Model, state: State, views: list[View]) -> tuple[float, float]:
    """The long-run equity premium x̄ and today's x that meet views on the return of stocks.

    With the gap x - x̄, the mean log growth of stocks over T years is

        the growth without a premium + x̄ · T + gap · Ψ(α, T).

    The far view gives x̄, and a near one the gap.
    """
    near = views[0]
    far = views[-1]
    bare_model = unchecked_replace(model, x_bar=0.0)
    bare_state = unchecked_replace(state, x=0.0)
    near_without_premium = mean_log_growth(bare_model, bare_state, LOG_S, near.years)
    far_without_premium = mean_log_growth(bare_model, bare_state, LOG_S, far.years)
    # The number of years for which the gap counts, before it has faded.
    near_weight = float(psi(model.alpha, near.years))
    far_weight = float(psi(model.alpha, far.years))

    def near_growth(trial_gap: Any) -> Any:
        """The near growth at the x̄ that meets the far view; NaN if x̄ or x would be absurd."""
        x_bar = (far.target - far_without_premium - trial_gap * far_weight) / far.years
        growth = near_without_premium + x_bar * near.years + trial_gap * near_weight
        larger_premium = np.maximum(np.abs(x_bar), np.abs(x_bar + trial_gap))
        return np.where(larger_premium <= _LARGEST_LEVEL, growth, np.nan)

    gap = float(state.x) - model.x_bar
    if near != far and not near.is_met_by(near_growth(gap)):
        gaps = np.linspace(-2, 2, 4001) * _LARGEST_LEVEL
        found = _search(near_growth, gaps, near, other=far)
        if found is not None:
            gap = found

    x_bar = _solve_level(far, at_zero=far_without_premium + gap * far_weight, slope=far.years)
    return x_bar, x_bar + gap
