"""From an investment committee's views to the real-world parameters that meet them.

A view is a forecast that the model must reproduce, such as a median stock return of 5% over ten
years. Its subject is what it forecasts: one of the keywords of `set_views`. A belief about the
future must not change what a bond costs today. So views move only what no bond price depends on:
the real-world speeds and levels of rates and inflation, and the premium and volatility of stocks.
The subjects are solved one after the other, by the equations in `solving.py`. See `book/views.md`.

The equity premium x falls when stocks rise, and then reverts at the speed α. So a fraction σ_x / (α
σ_S) of each shock to stocks is eventually reversed. This is the reversed share. An ensemble is a
set of (model, state) pairs, and its typical pair represents its centre.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..indices import volatility
from ..model import Model, State, World
from ..step import INT_R, LOG_I, LOG_S, check_one_state
from ..support.checks import OptionError, check_instance, finite, non_negative, scalar
from ..support.limits import PERCENT_THRESHOLDS
from ..support.notes import warn
from ..unchecked import unchecked_replace
from . import solving
from .findings import warn_of_flags
from .review import review
from .solving import View

#: One subject's views, from a horizon in years to a decimal.
Views: TypeAlias = Mapping[float, float] | None
#: The keywords of `set_views`.
SUBJECTS = ("stock_return", "inflation", "cash_return", "stock_volatility", "future_yield")

# For each subject that is a return, the position of its log growth among the seven numbers
# (r, x, π, ∫r, ∫π, log S, log I).
_POSITIONS = {"cash_return": INT_R, "inflation": LOG_I, "stock_return": LOG_S}
_LONGEST_HORIZON = 200
# A view between two others must agree with them to within this.
_MIDDLE_VIEW_TOLERANCE = 1e-10


def set_views(
    model: Model,
    state: State,
    *,
    stock_return: Views = None,
    inflation: Views = None,
    cash_return: Views = None,
    stock_volatility: Views = None,
    future_yield: tuple[float, float, float] | None = None,
) -> tuple[Model, State]:
    """Move the real-world parameters so that the model forecasts what you believe.

    Each such belief is a view (Section 8 of the paper). A mapping usually holds views at one or two
    horizons. With more, the shortest and the longest are solved for, and those between must agree.
    A view that cannot be met is refused, and the error names the attainable range.

    Today's bond prices do not change, so a view far from the market implies a large risk premium.
    Whatever `review` flags in the result is issued as a warning. Set views after `match_curves`,
    which moves r and π.

    Parameters
    ----------
    stock_return : mapping
        From a horizon in years to the median return until then, compounded yearly. One view moves
        the long-run equity premium x̄ and today's premium x by the same amount. Two views move them
        separately.
    inflation, cash_return : mapping
        As ``stock_return``, for the price index and the cash account. One view moves the long-run
        level π̄ or r̄. A second also moves the speed of mean reversion β or κ, which changes the
        long-run risk.
    stock_volatility : mapping
        From a horizon in years to the annualised `volatility` over it. One view scales σ_S and σ_x
        together. Two views move them separately.
    future_yield : (year, maturity, yield)
        An expected zero yield, continuously compounded, in place of ``cash_return``. It moves r̄.

    Returns
    -------
    model : Model
    state : State

    Notes
    -----
    Giving each model of an `Ensemble` the same view, through its ``map``, makes them all agree on
    that median, which removes the uncertainty about it. `Ensemble.set_views` keeps the uncertainty.

    Examples
    --------
    >>> ours, today = ff.set_views(model, state, stock_return={10: 0.054}, inflation={40: 0.015})
    >>> round(ff.outlook(ours, today)["stocks, 10y", "median"], 10)
    0.054
    """
    check_instance("model", model, Model)
    check_one_state(state)
    cash_views = _checked_views("cash_return", cash_return)
    inflation_views = _checked_views("inflation", inflation)
    volatility_views = _checked_views("stock_volatility", stock_volatility)
    stock_views = _checked_views("stock_return", stock_return)
    # The short rate is the only factor of the yield curve, and both views would set its level r̄.
    if cash_views and future_yield is not None:
        raise ValueError(
            "cash_return and future_yield both decide the level of rates, and with one factor the "
            "expected slope of future curves is not free: keep one"
        )

    # The order matters. The short rate's speed affects the volatility of stocks, and that
    # volatility affects their median return.
    if cash_views:
        model = _meet_cash_views(model, state, cash_views)
    if future_yield is not None:
        model = _meet_future_yield(model, state, future_yield)
    if inflation_views:
        model = _meet_inflation_views(model, state, inflation_views)
    if volatility_views:
        model = _meet_volatility_views(model, volatility_views)
    if stock_views:
        x_bar, x = solving.equity_premia(model, state, stock_views)
        model = unchecked_replace(model, x_bar=x_bar)
        state = unchecked_replace(state, x=x)

    # Only each subject's first and last views were solved for, so check any that lie between.
    for views in (cash_views, inflation_views, volatility_views, stock_views):
        _check_middle_views(model, state, views)
    warn_of_flags(review(model, state))
    return model, state


def _checked_views(subject: str, views: Views) -> list[View]:
    """Check the views given for one keyword of `set_views`, and list them by rising horizon."""
    if views is None:
        return []
    if not hasattr(views, "items"):
        raise ValueError(f"{subject} must be a dict from years to a decimal, such as {{30: 0.02}}")
    return sorted(_checked_view(subject, years, value) for years, value in views.items())


def _checked_view(subject: str, years: float, value: float) -> View:
    """Make a `View`, refusing a horizon out of range and a value that looks like percent."""
    years = scalar(f"a horizon of {subject}", years)
    value = scalar(f"{subject} at year {years:g}", value)
    is_volatility = subject == "stock_volatility"
    # A horizon of 0 is allowed only for a volatility, where it means the instantaneous σ_S.
    if not 0 <= years <= _LONGEST_HORIZON or (years == 0 and not is_volatility):
        raise ValueError(f"{subject} has a view at {years:g}: count years from today, such as 10")
    limit = PERCENT_THRESHOLDS["sigma_s"] if is_volatility else PERCENT_THRESHOLDS["r_bar"]
    if abs(value) >= limit:
        raise ValueError(
            f"{subject} = {value:g} at year {years:g} looks like percent: give decimals, so that "
            f"{value:g}% is {value / 100:g}"
        )
    return View(subject, years, value)


def _meet_cash_views(model: Model, state: State, views: list[View]) -> Model:
    """Return the model with the short rate's level and speed set to meet views on cash returns."""
    r_bar, kappa = solving.level_and_speed(
        views, today=float(state.r), level=model.r_bar, speed=model.kappa, drag=0.0
    )
    return unchecked_replace(model, r_bar=r_bar, kappa=kappa)


def _meet_future_yield(model: Model, state: State, future_yield: Any) -> Model:
    """Return the model with the short rate's long-run level set to meet a view on a future yield.

    ``future_yield`` is (year, maturity, yield): the zero yield expected in that year.
    """
    if finite("future_yield", future_yield).shape != (3,):
        raise ValueError(f"future_yield must be (year, maturity, yield), not {future_yield!r}")
    view = _checked_view("future_yield", years=future_yield[0], value=future_yield[2])
    maturity = non_negative("the maturity of future_yield", future_yield[1])
    r_bar = solving.level_for_future_yield(model, state, view, maturity)
    return unchecked_replace(model, r_bar=r_bar)


def _meet_inflation_views(model: Model, state: State, views: list[View]) -> Model:
    """Return the model with expected inflation's level and speed set to meet views on inflation."""
    drag = model.sigma_i**2 / 2  # by Itô's lemma, the log price index grows at π - drag
    pi_bar, beta = solving.level_and_speed(
        views, today=float(state.pi), level=model.pi_bar, speed=model.beta, drag=drag
    )
    return unchecked_replace(model, pi_bar=pi_bar, beta=beta)


def _meet_volatility_views(model: Model, views: list[View]) -> Model:
    """Return the model with σ_S and σ_x set to meet views on the volatility of stocks.

    Mean reversion eventually reverses the share σ_x / (α σ_S) of each shock to stocks. If that
    share is above 1, a crash raises long-run stock prices. So warn if the views raise the share,
    and it ends above 1.
    """
    sigma_s, sigma_x = solving.stock_volatilities(model, views)
    changed = unchecked_replace(model, sigma_s=sigma_s, sigma_x=sigma_x)
    share = _reversed_share(changed)
    if share > max(1, _reversed_share(model)) + 1e-9:
        warn(
            f"these volatilities need {share:.0%} of each shock to stocks to be undone in the end, "
            "so that a crash is good news: give a higher far view, or only one view"
        )
    return changed


def _reversed_share(model: Model) -> float:
    """Return the fraction of a shock to stocks that mean reversion eventually reverses.

    A fall in stocks raises the equity premium, whose extra returns recover this fraction of the
    fall. The result is NaN if the premium does not revert, or if stocks have no volatility.
    """
    if model.alpha > 0 and model.sigma_s > 0:
        return model.sigma_x / (model.alpha * model.sigma_s)
    return np.nan


def _forecast(model: Model, state: State, view: View) -> float:
    """Return the model's own value for a view on a median return or on the volatility of stocks."""
    if not view.is_return:
        return float(volatility(model, view.years, index="stock"))
    median_log_growth = solving.mean_log_growth(model, state, _POSITIONS[view.subject], view.years)
    return float(np.expm1(median_log_growth / view.years))  # compounded yearly


def _check_middle_views(model: Model, state: State, views: list[View]) -> None:
    """Refuse any view between the shortest and the longest horizon that the model does not meet.

    ``views`` are those of one keyword of `set_views`, by rising horizon. A keyword moves only two
    parameters, and the first and the last view have fixed both. So a view in between can only be
    compared with the model's forecast.
    """
    for view in views[1:-1]:
        forecast = _forecast(model, state, view)
        if abs(forecast - view.value) > _MIDDLE_VIEW_TOLERANCE:
            raise OptionError(
                f"{view} contradicts the views at years {views[0].years:g} and "
                f"{views[-1].years:g}, with which this model can reach only {forecast:.6%}",
                "keep two views",
                view.subject,
            )


def apply_same_changes(world: World, before: World, after: World) -> World:
    """Move one model of an ensemble in the same way as views moved the ensemble's typical model.

    The typical model represents the ensemble's centre. Its changes in long-run levels and in
    today's equity premium x are copied as differences. Its changes in speeds and volatilities are
    copied as ratios. So the ensemble's centre moves, and its spread stays. See "Views and doubt" in
    `book/views.md`. Views never move α, the speed of x.

    The exception is σ_x, if the views raised the reversed share σ_x / (α σ_S). A ratio could push
    this model's share above 1. So its share is raised by another rule, and σ_x follows from that.

    Parameters
    ----------
    world : (Model, State)
        The pair to move.
    before, after : (Model, State)
        The ensemble's typical pair, before and after the views were set.
    """
    model, state = world
    old_model, old_state = before
    new_model, new_state = after

    changes = {}
    for name in ("r_bar", "pi_bar", "x_bar"):
        changes[name] = _shifted_alike(
            getattr(model, name), old=getattr(old_model, name), new=getattr(new_model, name)
        )
    for name in ("kappa", "beta", "sigma_s", "sigma_x"):
        changes[name] = _scaled_alike(
            getattr(model, name), old=getattr(old_model, name), new=getattr(new_model, name)
        )

    # Scaling σ_x could raise the member's reversed share above 1. Where it might, set σ_x anew.
    share = _reversed_share(model)
    typical_before = _reversed_share(old_model)
    typical_after = _reversed_share(new_model)
    have_odds = 0 < share < 1 and 0 < typical_before < 1
    has_risen = typical_after > typical_before + 1e-12
    is_typical = share == typical_before  # then scaling gives `typical_after` already
    if have_odds and has_risen and not is_typical:
        share = _raised_reversed_share(share, typical_before, typical_after)
        changes["sigma_x"] = share * model.alpha * changes["sigma_s"]

    x = _shifted_alike(float(state.x), old=float(old_state.x), new=float(new_state.x))
    return unchecked_replace(model, **changes), unchecked_replace(state, x=x)


def _shifted_alike(value: float, old: float, new: float) -> float:
    """Shift ``value`` by the amount that takes ``old`` to ``new``."""
    if value == old:
        return new  # exactly, without rounding
    return value + (new - old)


def _scaled_alike(value: float, old: float, new: float) -> float:
    """Scale ``value`` by the factor that takes ``old`` to ``new``.

    If ``old`` is not positive, the ratio is meaningless, so ``value`` is shifted by ``new - old``.
    """
    if value == old:
        return new  # exactly, without rounding
    if old <= 0:
        return _shifted_alike(value, old, new)
    return value * (new / old)


def _raised_reversed_share(share: float, typical_before: float, typical_after: float) -> float:
    """Return an ensemble member's reversed ``share``, raised in line with the typical model's.

    The reversed share, σ_x / (α σ_S), is the fraction of a fall in stocks that is later regained.
    Multiplying every member's share by one factor could push some above 1. So the members' odds,
    s / (1 - s), are all multiplied by one factor instead: that of the typical model's odds.

    ``share`` and ``typical_before`` must lie strictly between 0 and 1.
    """
    # Odds do not exist from 1 up. But every share tends to 1 with the typical one, and so joins it.
    if typical_after >= 1:
        return typical_after
    # The member's odds over the typical model's, which the views must leave as they are.
    odds_ratio = share / (1 - share) * (1 - typical_before) / typical_before
    # A share is odds / (1 + odds). Both parts are multiplied here by 1 - typical_after.
    scaled_odds = odds_ratio * typical_after
    return scaled_odds / (scaled_odds + 1 - typical_after)
