"""From a committee's views to the real-world parameters that meet them.

A belief about the future must not change what a bond costs today. So views move only what no bond
price depends on: the real-world speeds and levels, and everything about stocks. The subjects are
solved one after the other, by the equations in `solving.py`. See `book/views.md`.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..indices import volatility
from ..model import Model, State, World
from ..step import INT_R, LOG_I, LOG_S, check_one_state
from ..support.checks import OptionError, check_instance, finite, non_negative, scalar
from ..support.limits import PERCENT
from ..support.notes import warn
from ..unchecked import unchecked_replace
from . import solving
from .review import review
from .solving import View

#: One subject's views, from a horizon in years to a decimal.
Views: TypeAlias = Mapping[float, float] | None
#: The keywords of `set_views`.
SUBJECTS = ("stock_return", "inflation", "cash_return", "stock_volatility", "future_yield")

# For each subject that is a return, the place of its index's log among the seven numbers.
_POSITIONS = {"cash_return": INT_R, "inflation": LOG_I, "stock_return": LOG_S}
_LONGEST_HORIZON = 200
# A view between two others must agree with them to within this.
_AGREEMENT = 1e-10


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
    """Move the real-world parameters so that the model forecasts what you believe (Section 8).

    No bond price of today changes, so a view far from the market is a large risk premium. The
    result's `review` is issued as warnings. Each subject takes one or two views; those that cannot
    be met are refused with the range that can. Set views after `match_curves`, which moves r and π.

    Parameters
    ----------
    stock_return : mapping
        From years to the median growth until then, compounded yearly. One view moves x̄ and
        today's x by the same amount, and two move them separately.
    inflation, cash_return : mapping
        The same for the price index and the cash account. One view moves π̄ or r̄, and a second
        also the speed β or κ, which changes the long-run risk.
    stock_volatility : mapping
        From years to `volatility`. One view scales σ_S and σ_x together, and two move them
        separately.
    future_yield : (year, maturity, yield)
        An expected zero yield, continuously compounded, in place of ``cash_return``. It moves r̄.

    Returns
    -------
    model : Model
    state : State

    Notes
    -----
    If each member of an `Ensemble` is given the same view, through its ``map``, all then agree on
    that median, and the doubt about it is gone. `Ensemble.set_views` keeps the doubt.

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
    if cash_views and future_yield is not None:
        raise ValueError(
            "cash_return and future_yield both decide the level of rates, and with one factor the "
            "expected slope of future curves is not free: keep one"
        )

    # The order matters: the speed of rates enters the volatility of stocks, and that enters their
    # median.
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

    for views in (cash_views, inflation_views, volatility_views, stock_views):
        _check_middle_views(model, state, views)
    for flag in review(model, state).flags:
        warn(flag)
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
    # Only a volatility has a meaning over no time at all, where it is σ_S.
    if not 0 <= years <= _LONGEST_HORIZON or (years == 0 and not is_volatility):
        raise ValueError(f"{subject} has a view at {years:g}: count years from today, such as 10")
    limit = PERCENT["sigma_s"] if is_volatility else PERCENT["r_bar"]
    if abs(value) >= limit:
        raise ValueError(
            f"{subject} = {value:g} at year {years:g} looks like percent: give decimals, so that "
            f"{value:g}% is {value / 100:g}"
        )
    return View(subject, years, value)


def _meet_cash_views(model: Model, state: State, views: list[View]) -> Model:
    """The model with the level and the speed of the short rate that meet views on cash."""
    r_bar, kappa = solving.level_and_speed(
        views, today=float(state.r), level=model.r_bar, speed=model.kappa, drag=0.0
    )
    return unchecked_replace(model, r_bar=r_bar, kappa=kappa)


def _meet_future_yield(model: Model, state: State, future_yield: Any) -> Model:
    """The model with the level of the short rate that meets a view of (year, maturity, yield)."""
    if finite("future_yield", future_yield).shape != (3,):
        raise ValueError(f"future_yield must be (year, maturity, yield), not {future_yield!r}")
    view = _checked_view("future_yield", years=future_yield[0], value=future_yield[2])
    maturity = non_negative("the maturity of future_yield", future_yield[1])
    r_bar = solving.level_for_future_yield(model, state, view, maturity)
    return unchecked_replace(model, r_bar=r_bar)


def _meet_inflation_views(model: Model, state: State, views: list[View]) -> Model:
    """The model with the level and the speed of expected inflation that meet views on inflation."""
    drag = model.sigma_i**2 / 2  # by Itô's lemma, log I grows at π less this
    pi_bar, beta = solving.level_and_speed(
        views, today=float(state.pi), level=model.pi_bar, speed=model.beta, drag=drag
    )
    return unchecked_replace(model, pi_bar=pi_bar, beta=beta)


def _meet_volatility_views(model: Model, views: list[View]) -> Model:
    """The model with the σ_S and σ_x that meet views on the volatility of stocks.

    It warns if shocks must then be more than undone, unless they were so at least as much before.
    """
    sigma_s, sigma_x = solving.stock_volatilities(model, views)
    changed = unchecked_replace(model, sigma_s=sigma_s, sigma_x=sigma_x)
    share = _share_undone(changed)
    if share > max(1, _share_undone(model)) + 1e-9:
        warn(
            f"these volatilities need {share:.0%} of each shock to stocks to be undone in the end, "
            "so that a crash is good news: give a higher far view, or only one view"
        )
    return changed


def _share_undone(model: Model) -> float:
    """The share of a shock to stocks that the equity premium undoes in the end.

    It is NaN if the premium does not revert, or if stocks have no shocks.
    """
    if model.alpha > 0 and model.sigma_s > 0:
        return model.sigma_x / (model.alpha * model.sigma_s)
    return np.nan


def _check_middle_views(model: Model, state: State, views: list[View]) -> None:
    """Refuse any view between one subject's nearest and furthest that the model does not meet.

    A subject has only two parameters, so those two views decide the forecast at every horizon.
    """
    for view in views[1:-1]:
        if view.is_return:
            growth = solving.mean_log_growth(model, state, _POSITIONS[view.subject], view.years)
            forecast = float(np.expm1(growth / view.years))
        else:
            forecast = float(volatility(model, view.years))
        if abs(forecast - view.value) > _AGREEMENT:
            raise OptionError(
                f"{view} contradicts the views at years {views[0].years:g} and "
                f"{views[-1].years:g}, with which this model can reach only {forecast:.6%}",
                "keep two views",
                view.subject,
            )


def moved_alike(world: World, before: World, after: World) -> World:
    """Move one (model, state) of an ensemble as views moved its typical one.

    The typical pair went from ``before`` to ``after``. Levels and today's x move by the same
    amounts, and speeds and volatilities by the same factors. So the ensemble's centre moves, and
    its spread stays. See "Views and doubt" in `book/views.md`.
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

    share = _raised_share_undone(
        _share_undone(model), old=_share_undone(old_model), new=_share_undone(new_model)
    )
    if share is not None:
        changes["sigma_x"] = share * model.alpha * changes["sigma_s"]

    x = _shifted_alike(float(state.x), old=float(old_state.x), new=float(new_state.x))
    return unchecked_replace(model, **changes), unchecked_replace(state, x=x)


def _shifted_alike(value: float, old: float, new: float) -> float:
    """Move ``value`` by the amount that takes ``old`` to ``new``."""
    if value == old:
        return new  # exactly, without rounding
    return value + (new - old)


def _scaled_alike(value: float, old: float, new: float) -> float:
    """Scale ``value`` by the factor that takes ``old`` to ``new``, or shift it if there is none."""
    if value == old:
        return new  # exactly, without rounding
    if old <= 0:
        return _shifted_alike(value, old, new)
    return value * (new / old)


def _raised_share_undone(share: float, old: float, new: float) -> float | None:
    """One model's new `_share_undone`, if views raised the typical model's from ``old`` to ``new``.

    Scaling a share could carry it past 1, where a crash is good news. So its odds are scaled, by
    the same factor as the typical odds. If the typical share reaches 1, every model takes that one.
    The result is None where scaling σ_S and σ_x will do, or where a share has no odds.
    """
    have_odds = 0 < share < 1 and 0 < old < 1
    has_risen = new > old + 1e-12
    if not have_odds or not has_risen or share == old:
        return None
    if new >= 1:
        return new
    odds_over_typical = share / (1 - share) * (1 - old) / old
    # The new odds are odds_over_typical · new / (1 - new), and a share is odds / (1 + odds).
    return odds_over_typical * new / (odds_over_typical * new + 1 - new)
