"""The equations that turn views into parameters.

A view is a forecast that the model must reproduce, such as a median stock return of 5% over ten
years. Its subject is what it forecasts. Every solver takes one subject's views by rising horizon,
and meets the first and the last: the near view and the far view. They may be the same view.

Each subject has two parameters. Given the second parameter, one view has a formula for the first.
So a single view keeps the second parameter as it is. With two views, the second parameter is
searched for on a grid: at each trial value the formula meets one view, and the search stops where
the other is met too. If no value does that, the grid has shown the range that the model can reach,
and the error names that range. See "Which parameter each view moves" in `book/views.md`.

A speed is a speed of mean reversion, and a level is a long-run mean. S is the stock index, with the
volatility σ_S. x is the equity premium, with the level x̄, the speed α and the volatility σ_x. Ψ(κ,
T), or `psi`, is (1 - exp(-κT)) / κ, and Θ(κ, T), or `theta`, is its integral over T.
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
from ..support.limits import PERCENT_THRESHOLDS
from ..unchecked import unchecked_replace
from .opportunities import expected_yield

# Levels and factors stay below the size at which they would be taken for percent.
_LARGEST_LEVEL = PERCENT_THRESHOLDS["r_bar"] * (1 - 1e-9)
# So does the volatility of stocks.
_LARGEST_SIGMA_S = PERCENT_THRESHOLDS["sigma_s"]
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
        """Whether the value is a median return, as opposed to a volatility or a yield."""
        return self.subject in ("stock_return", "inflation", "cash_return")

    @property
    def target(self) -> float:
        """The value in the solvers' units: total log growth for a return, else the value itself."""
        if self.is_return:
            return self.years * float(np.log1p(self.value))
        return self.value

    def is_met_by(self, outcome: Any) -> bool:
        """Return whether ``outcome`` equals `target` apart from rounding. NaN never does."""
        return bool(abs(outcome - self.target) < _ROUNDING)

    def refusal(
        self, reachable: ArrayLike, other: "View | None" = None, proviso: str | None = None
    ) -> OptionError:
        """Build the error for a view that cannot be met. Its message names the attainable range.

        Parameters
        ----------
        reachable : array_like
            Outcomes that the model can attain. For a view on a return, they are total log growths.
        other : View, optional
            The view that was met first, and that limits the range.
        proviso : str, optional
            A condition under which the range holds, as a phrase for the message.
        """
        outcomes = np.asarray(reachable)
        ends = np.array([outcomes.min(), outcomes.max()])
        if self.is_return:
            ends = np.expm1(ends / self.years)  # from total log growth to a yearly return
        low, high = ends
        # A narrow range gets more digits, so that its ends can be told apart.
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
    """Return the mean of an index's log growth over ``years``, which is also its median.

    ``position`` is the place of the log index among the seven numbers (r, x, π, ∫r, ∫π, log S, log
    I): INT_R for cash, LOG_S for stocks, or LOG_I for the price index.
    """
    law = exact_step(model, years).law(start_vector(state), np.eye(7)[position])
    return float(law.mean)


def _solve_level(view: View, at_zero: float, slope: float) -> float:
    """Return the long-run level of a factor at which the model's forecast meets ``view``.

    The forecast is ``at_zero + slope * level``, and must equal ``view.target``. The view is refused
    if the level has no effect, or would have to exceed `_LARGEST_LEVEL` in size.
    """
    needed = view.target - at_zero
    if slope == 0 or abs(needed) > abs(slope) * _LARGEST_LEVEL:
        largest_effect = slope * _LARGEST_LEVEL
        raise view.refusal([at_zero - largest_effect, at_zero + largest_effect])
    return needed / slope


def _solve_on_grid(
    outcome_at: Callable[[Any], Any],
    grid: Array,
    view: View,
    *,
    other: View,
    proviso: str | None = None,
) -> float | None:
    """Find a value of a parameter at which two views are both met.

    The result is the first grid point that meets ``view``, if there is one. Otherwise it is the
    first root between grid points, refined by Brent's method. If ``view`` cannot be met together
    with ``other``, an error is raised that names the attainable range.

    Parameters
    ----------
    outcome_at : callable
        From values of the parameter to the model's forecasts for ``view``. For each value, it
        first sets a second parameter so that ``other`` is met. It gives NaN if that is impossible.
    grid : ndarray
        Trial values of the parameter, in rising order.
    view, other : View
        The view to solve for, and the view that ``outcome_at`` always meets.
    proviso : str, optional
        A condition under which the attainable range holds, as a phrase for the error.

    Returns
    -------
    float or None
        None if ``other`` cannot be met anywhere on the grid. Refusing it is left to the caller.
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
    """Solve for the long-run level and the speed of a factor, to meet views on an index's return.

    The factor is the short rate for the cash account, or expected inflation for the price index.
    Over T years the index's mean log growth is

        today · Ψ(speed, T) - drag · T + level · speed · Θ(speed, T).

    Here Ψ is the integral of exp(-speed · t) up to T, and Θ is the integral of Ψ.

    The far view is the last of ``views``, which has the longest horizon. It determines the level.
    The near view is the first. If it is a different view, it also determines the speed.

    Parameters
    ----------
    today : float
        The factor's value today. It stays fixed, because bond prices depend on it.
    level, speed : float
        The factor's parameters before the views.
    drag : float
        The log of the index grows at the factor less this constant.
    """
    near = views[0]
    far = views[-1]

    def growth_at_level_zero(view: View, trial_speed: Any) -> Any:
        """Return the index's mean log growth up to the view's horizon, if the level were 0."""
        return today * psi(trial_speed, view.years) - drag * view.years

    def near_growth(trial_speed: Any) -> Any:
        """Return the index's mean log growth up to the near view's horizon, at a trial speed.

        The long-run level is chosen so that the far view is met. The result is NaN where that level
        would be implausibly large.
        """
        # Over T years, the level adds level · speed · Θ(speed, T) to the log growth. Solve that for
        # the level at the far horizon, and then use that level at the near horizon.
        needed_from_level = far.target - growth_at_level_zero(far, trial_speed)
        trial_level = needed_from_level / (trial_speed * theta(trial_speed, far.years))
        from_level = trial_level * trial_speed * theta(trial_speed, near.years)
        growth = growth_at_level_zero(near, trial_speed) + from_level
        return np.where(np.abs(trial_level) <= _LARGEST_LEVEL, growth, np.nan)

    # At a speed of 0 the level has no effect, and `near_growth` would divide by 0.
    needs_new_speed = near != far and (speed == 0 or not near.is_met_by(near_growth(speed)))
    if needs_new_speed:
        # The search raises an error if the far view can be met, but not with the near one.
        found = _solve_on_grid(near_growth, _SPEEDS, near, other=far)
        # If no speed meets even the far view, `_solve_level` raises the error in the last line.
        # It should name the widest attainable range, which is that at the fastest speed.
        speed = _SPEEDS[-1] if found is None else found

    growth_without_level = growth_at_level_zero(far, speed)
    if speed == 0:
        if abs(growth_without_level - far.target) > _ROUNDING:
            raise far.refusal(growth_without_level, proviso="with no mean reversion")
        return level, speed
    growth_per_level = speed * float(theta(speed, far.years))
    return _solve_level(far, at_zero=growth_without_level, slope=growth_per_level), speed


def level_for_future_yield(model: Model, state: State, view: View, maturity: ArrayLike) -> float:
    """Solve for the long-run short rate r_bar that meets a view on a future yield.

    The view is the expected value, in year ``view.years``, of the zero yield for ``maturity``
    years.
    """

    def expected_at(r_bar: float) -> float:
        trial = unchecked_replace(model, r_bar=r_bar)
        return float(expected_yield(trial, state, maturity, view.years))

    # The expected yield is affine in r_bar, so its values at 0 and 1 determine it.
    at_zero = expected_at(0.0)
    return _solve_level(view, at_zero, slope=expected_at(1.0) - at_zero)


# The volatility of stocks


@dataclass(frozen=True, eq=False)
class _StockVariance:
    """The yearly variance of log S over one horizon, for any σ_S and any ratio σ_x / σ_S.

    The random part of log S is σ_S W^S + ∫x + ∫r, where W^S is the stock's Brownian motion and r is
    the short rate. The random part of ∫x is proportional to σ_x. So the variance is a quadratic
    form in (σ_S, σ_x, 1), with the matrix ``form``. The methods take arrays, to serve a whole grid.
    """

    #: The covariance, per year, of W^S, of ∫x when σ_x is 1, and of ∫r.
    form: Array

    @classmethod
    def over(cls, model: Model, years: float) -> "_StockVariance":
        """Build the variance of log S for a horizon of ``years``, as a function of σ_S and σ_x.

        The random part of log S is σ_S W^S + ∫x + ∫r, where W^S is the stock's Brownian motion.
        The result stores the yearly covariance matrix of these three terms, at σ_S = σ_x = 1.
        ``model`` supplies the speeds, the correlations and the volatility of the short rate.
        """
        if years == 0:  # in the first instant only the stock's own shock counts
            return cls(np.diag([1.0, 0.0, 0.0]))
        # This is the covariance of (r, ∫r, x, ∫x, π, ∫π, W^S), as in the paper's Table 1. It is
        # taken at σ_x = 1, so that it can be scaled to any σ_x later.
        full_covariance = covariance(unchecked_replace(model, sigma_x=1.0), years)
        parts = [6, 3, 1]  # the positions of W^S, ∫x and ∫r
        covariance_per_year = full_covariance[np.ix_(parts, parts)] / years
        return cls(covariance_per_year)

    def coefficients(self, ratio: Any) -> tuple[Any, Any, float]:
        """Return a, b and c such that the variance is a σ_S² + 2b σ_S + c, if σ_x = ratio · σ_S."""
        # The variance is vᵀ form v, with v = (σ_S, ratio · σ_S, 1). Collect the powers of σ_S.
        form = self.form
        a = form[0, 0] + 2 * form[0, 1] * ratio + form[1, 1] * ratio**2
        b = form[0, 2] + form[1, 2] * ratio
        c = form[2, 2]
        return a, b, c

    def volatility(self, sigma_s: Any, ratio: Any) -> Any:
        """Return the annualised volatility of stocks over this horizon, if σ_x = ratio · σ_S."""
        a, b, c = self.coefficients(ratio)
        return np.sqrt(a * sigma_s * sigma_s + 2 * b * sigma_s + c)

    def sigma_s_for(self, volatility: float, ratio: Any) -> Any:
        """Solve for the σ_S that gives this volatility over the horizon, if σ_x = ratio · σ_S.

        The variance is a quadratic in σ_S, so this solves a σ_S² + 2b σ_S + c = volatility², and
        takes the larger root. The result is NaN unless that root is real and between 0 and 100%.
        """
        a, b, c = self.coefficients(ratio)
        with np.errstate(invalid="ignore"):
            larger_root = (np.sqrt(b * b - a * (c - volatility * volatility)) - b) / a
        is_allowed = (volatility > 0) & (larger_root > 0) & (larger_root < _LARGEST_SIGMA_S)
        return np.where(is_allowed, larger_root, np.nan)

    def reachable_volatilities(self, ratio: float) -> Any:
        """Return the volatilities on a fine grid of all allowed σ_S, for an error to name."""
        allowed_sigmas = np.linspace(1e-5, 1 - 1e-5, 2001) * _LARGEST_SIGMA_S
        return self.volatility(allowed_sigmas, ratio)


def stock_volatilities(model: Model, views: list[View]) -> tuple[float, float]:
    """Solve for the σ_S and σ_x that meet views on the volatility of stocks.

    The near view is the first of ``views``, which has the shortest horizon. It determines σ_S. The
    far view is the last. It determines the ratio σ_x / σ_S, which sets how strongly stocks revert
    to the mean. If there is only one view, the model's ratio is kept.
    """
    near = views[0]
    far = views[-1]
    near_variance = _StockVariance.over(model, near.years)
    far_variance = _StockVariance.over(model, far.years)

    def far_volatility(trial_ratio: Any) -> Any:
        """Return the volatility of stocks up to the far view's horizon, at a trial σ_x / σ_S.

        σ_S is chosen so that the near view is met. The result is NaN where no σ_S meets it.
        """
        trial_sigma_s = near_variance.sigma_s_for(near.value, trial_ratio)
        return far_variance.volatility(trial_sigma_s, trial_ratio)

    ratio = model.sigma_x / model.sigma_s if model.sigma_s > 0 else 0.0
    if near != far and not far.is_met_by(far_volatility(ratio)):
        # A share ratio / α of each shock to stocks is later undone. The grid ends at a share of 1,
        # or at the lowest volatility if that comes later. So an error says that "unless shocks
        # overshoot wildly, this model can reach" only a certain range.
        ratios = _ratios_to_try(far_volatility, model.alpha, far.years)
        proviso = "unless shocks overshoot wildly"
        found = _solve_on_grid(far_volatility, ratios, far, other=near, proviso=proviso)
        if found is None:  # no ratio meets even the near view; name the range without reversion
            raise near.refusal(near_variance.reachable_volatilities(ratio=0.0))
        ratio = found

    sigma_s = float(near_variance.sigma_s_for(near.value, ratio))
    if np.isnan(sigma_s):
        raise near.refusal(near_variance.reachable_volatilities(ratio))
    return sigma_s, ratio * sigma_s


def _ratios_to_try(far_volatility: Callable[[Any], Any], alpha: float, years: float) -> Array:
    """Return a grid of ratios σ_x / σ_S, on which to search for a long-run volatility of stocks.

    At the ratio 0, stocks do not revert to the mean. At the ratio α, each shock is eventually
    reversed in full. Higher ratios reverse more than the shock. So as the ratio grows, the
    volatility first falls and then rises again. Nobody who states a view means that rising branch.
    The grid therefore ends at max(α, the ratio with the lowest volatility).

    Parameters
    ----------
    far_volatility : callable
        From ratios to the volatility over ``years``, or NaN where a ratio is infeasible.
    alpha : float
        The equity premium's speed of mean reversion, α.
    years : float
        The horizon of that volatility.
    """
    full_reversal_ratio = max(alpha, 0)
    # The ratio with the lowest volatility should lie well below this rough bound.
    upper_end = 3 * (full_reversal_ratio + 1 / years)
    ratios = np.linspace(0, upper_end, num=400)
    ratios = np.union1d(ratios, full_reversal_ratio)
    volatilities = np.nan_to_num(far_volatility(ratios), nan=np.inf)
    least_volatile_ratio = ratios[volatilities.argmin()]
    return np.asarray(ratios[ratios <= max(alpha, least_volatile_ratio)])


# The return on stocks


def equity_premia(model: Model, state: State, views: list[View]) -> tuple[float, float]:
    """Solve for the long-run equity premium x̄ and today's premium x that meet views on stocks.

    With gap = x - x̄, the mean log growth of stocks over T years is

        the growth without a premium + x̄ · T + gap · Ψ(α, T).

    The far view is the last of ``views``, which has the longest horizon. It determines x̄. The near
    view is the first. It determines the gap. If there is only one view, the gap is kept.
    """
    near = views[0]
    far = views[-1]
    # With x̄ = x = 0, stocks have no expected premium on any date.
    bare_model = unchecked_replace(model, x_bar=0.0)
    bare_state = unchecked_replace(state, x=0.0)
    near_without_premium = mean_log_growth(bare_model, bare_state, LOG_S, near.years)
    far_without_premium = mean_log_growth(bare_model, bare_state, LOG_S, far.years)
    # The gap decays at the speed α. Each unit of it adds Ψ(α, T) to the log growth over T years.
    near_per_gap = float(psi(model.alpha, near.years))
    far_per_gap = float(psi(model.alpha, far.years))

    def near_growth(trial_gap: Any) -> Any:
        """Return the mean log growth of stocks up to the near view's horizon, at a trial x - x̄.

        The long-run premium x̄ is chosen so that the far view is met. The result is NaN where x̄
        or x would be implausibly large.
        """
        # Over T years, growth = growth without a premium + x̄ · T + gap · growth per unit of gap.
        # Solve that for x̄ at the far horizon, and then use that x̄ at the near horizon.
        x_bar = (far.target - far_without_premium - trial_gap * far_per_gap) / far.years
        growth = near_without_premium + x_bar * near.years + trial_gap * near_per_gap
        larger_premium = np.maximum(np.abs(x_bar), np.abs(x_bar + trial_gap))
        return np.where(larger_premium <= _LARGEST_LEVEL, growth, np.nan)

    gap = float(state.x) - model.x_bar
    if near != far and not near.is_met_by(near_growth(gap)):
        # The equations are linear, but a grid also shows which near views the limits on x and x̄
        # allow. The search raises an error with that range if the near view lies outside it.
        gaps = np.linspace(-2, 2, num=4001) * _LARGEST_LEVEL  # x and x̄ may be at opposite limits
        found = _solve_on_grid(near_growth, gaps, near, other=far)
        # None means that even the far view alone needs too large an x̄ or x. The old gap then
        # stays, and `_solve_level` refuses the far view if x̄ is too large.
        if found is not None:
            gap = found

    # Solve the far view for x̄ as `near_growth` does, but with an error in place of NaN.
    x_bar = _solve_level(far, at_zero=far_without_premium + gap * far_per_gap, slope=far.years)
    return x_bar, x_bar + gap
