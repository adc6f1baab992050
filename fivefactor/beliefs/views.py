"""From a committee's views to the real-world parameters that meet them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..auxiliary import psi, theta
from ..indices import volatility
from ..model import Model, State, World
from ..moments import covariance
from ..step import INT_R, LOG_I, LOG_S, exact_step, one_state
from ..support.arrays import Array
from ..support.checks import OptionError, finite, instance, non_negative, scalar
from ..support.limits import PERCENT
from ..support.notes import warn
from ..unchecked import unchecked_replace
from .opportunities import expected_yield
from .review import review

Views: TypeAlias = Mapping[float, float] | None
#: The keywords of `set_views`.
SUBJECTS = ("stock_return", "inflation", "cash_return", "stock_volatility", "future_yield")
# Levels and factors stay below the size at which they would be taken for percent.
_LARGEST = PERCENT["r_bar"] * (1 - 1e-9)
# The speeds that a second view may choose: half-lives from 140 years down to 3 months.
_SPEEDS = np.geomspace(0.005, 2.8, 200)
_LONGEST, _EXACT = 200, 1e-10


class View(NamedTuple):
    """One view. ``log`` is its total log growth, if it is of a return."""

    name: str
    years: float
    value: float

    @property
    def log(self) -> float:
        return self.years * float(np.log1p(self.value))

    def __str__(self) -> str:
        return f"{self.name} = {self.value:.2%} at year {self.years:g}"

    def refusal(self, reach: Any, given: "View | None" = None, limit: str = "") -> ValueError:
        """``reach`` holds values that it could have, as log growths if it is of a return."""
        is_return = self.name not in ("stock_volatility", "future_yield")
        ends = np.array([np.min(reach), np.max(reach)])
        low, high = np.expm1(ends / self.years) if is_return else ends
        form = ".3%" if high - low > 1e-4 else ".7%"
        span = f"from {low:{form}} to {high:{form}}" if high - low > 1e-9 else f"only {low:.6%}"
        cause = f"together with {given}" if given else "from today's state"
        return OptionError(
            f"{self} cannot be met {cause}, where{limit} this model can reach {span}",
            "change that view",
            self.name,
        )


def _checked(name: str, views: Views) -> list[View]:
    """In the order of their horizons."""
    if views is not None and not hasattr(views, "items"):
        raise ValueError(f"{name} must be a dict from years to a decimal, such as {{30: 0.02}}")
    found, is_volatility = [], name == "stock_volatility"
    for key, given in ({} if views is None else views).items():
        years = scalar(f"a horizon of {name}", key)
        value = scalar(f"{name} at year {years:g}", given)
        if not 0 <= years <= _LONGEST or (years == 0 and not is_volatility):
            raise ValueError(f"{name} has a view at {years:g}: count years from today, such as 10")
        if abs(value) >= PERCENT["sigma_s" if is_volatility else "r_bar"]:
            raise ValueError(
                f"{name} = {value:g} at year {years:g} looks like percent: give decimals, so that "
                f"{value:g}% is {value / 100:g}"
            )
        found.append(View(name, years, value))
    return sorted(found)


def _root(reached: Callable[[Any], Any], grid: Array, wanted: float) -> tuple[float | None, Array]:
    """The first point at which ``reached``, NaN where not allowed, is as wanted; and its range."""
    from scipy.optimize import brentq  # kept out of `import fivefactor`

    values = np.asarray(reached(grid))
    gaps, reach = values - wanted, values[np.isfinite(values)]
    for i in np.flatnonzero(np.abs(gaps) < 1e-13)[:1]:
        return float(grid[i]), reach
    for i in np.flatnonzero(gaps[:-1] * gaps[1:] < 0)[:1]:
        return float(brentq(lambda u: reached(u) - wanted, grid[i], grid[i + 1], xtol=1e-15)), reach
    return None, reach


def _level(view: View, wanted: float, base: float, slope: float) -> float:
    """The level at which ``base + slope * level`` is as wanted."""
    if abs(wanted - base) > abs(slope) * _LARGEST or not slope:
        raise view.refusal(base + slope * _LARGEST * np.array([-1, 1]))
    return (wanted - base) / slope


def _level_and_speed(
    views: list[View], today: float, own: float, speed: float, drag: float
) -> list[float]:
    """For an index that grows at a factor less ``drag``. Today's factor prices bonds, so stays."""
    near, far = views[0], views[-1]

    def base(view: View, k: Any) -> Any:
        return today * psi(k, view.years) - drag * view.years

    def level(k: Any) -> Any:
        return (far.log - base(far, k)) / (k * theta(k, far.years))

    def reached(k: Any) -> Any:
        growth = base(near, k) + level(k) * k * theta(k, near.years)
        return np.where(np.abs(level(k)) <= _LARGEST, growth, np.nan)

    if near != far and not (speed and abs(reached(speed) - near.log) < 1e-13):
        found, reach = _root(reached, _SPEEDS, near.log)
        if found is None and reach.size:
            raise near.refusal(reach, far)
        speed = _SPEEDS[-1] if found is None else found
    if not speed:  # then the level has no effect
        if abs(base(far, 0.0) - far.log) > 1e-13:
            raise far.refusal(base(far, 0.0), limit=", with no mean reversion,")
        return [own, speed]
    return [_level(far, far.log, base(far, speed), speed * float(theta(speed, far.years))), speed]


def _volatilities(m: Model, views: list[View]) -> list[float]:
    """σ_S and σ_x. The variance of log S is a quadratic form in (σ_S, σ_x, 1)."""
    near, far, unit = views[0], views[-1], unchecked_replace(m, sigma_x=1.0)

    def coefficients(view: View, ratio: Any) -> tuple[Any, Any, float]:
        """Those of σ_S², 2σ_S and 1 in the variance a year, if σ_x is ``ratio`` times σ_S."""
        if not view.years:
            return 1 + 0 * ratio, 0 * ratio, 0.0
        form = covariance(unit, view.years)[np.ix_([6, 3, 1], [6, 3, 1])] / view.years
        square = form[0, 0] + 2 * form[0, 1] * ratio + form[1, 1] * ratio**2
        return square, form[0, 2] + form[1, 2] * ratio, form[2, 2]

    def sigma_s(ratio: Any) -> Any:
        a, b, c = coefficients(near, ratio)
        with np.errstate(invalid="ignore"):
            root = (np.sqrt(b * b - a * (c - near.value * abs(near.value))) - b) / a
        return np.where((root > 0) & (root < PERCENT["sigma_s"]) & (near.value > 0), root, np.nan)

    def reached(ratio: Any, view: View = far, sigma: Any = None) -> Any:
        (a, b, c), s = coefficients(view, ratio), sigma_s(ratio) if sigma is None else sigma
        return np.sqrt(a * s * s + 2 * b * s + c)

    ratio: float | None = m.sigma_x / m.sigma_s if m.sigma_s else 0.0
    if near != far and not abs(reached(ratio) - far.value) < 1e-13:
        # Shocks that overshoot make the far risk rise again, and nobody means that by a view.
        grid = np.linspace(0, 3 * (max(m.alpha, 0) + 1 / far.years), 400)
        grid = np.union1d(grid, max(m.alpha, 0))
        grid = grid[grid <= max(m.alpha, grid[np.nan_to_num(reached(grid), nan=np.inf).argmin()])]
        ratio, reach = _root(reached, grid, far.value)
        if ratio is None and reach.size:
            raise far.refusal(reach, near, ", unless shocks overshoot wildly,")
    if np.isnan(found := float(sigma_s(ratio := ratio or 0.0))):
        raise near.refusal(
            reached(ratio, near, np.linspace(1e-5, 1 - 1e-5, 2001) * PERCENT["sigma_s"])
        )
    return [found, ratio * found]


def _undone(m: Model) -> float:
    """The share of a shock to stocks that is undone in the end; NaN if there is no such share."""
    return m.sigma_x / (m.alpha * m.sigma_s) if m.alpha > 0 and m.sigma_s else np.nan


def _forecast(m: Model, state: State, row: int, years: float) -> float:
    return float(exact_step(m, years).law(one_state(state), np.eye(7)[row]).mean)


def _premia(m: Model, state: State, views: list[View]) -> list[float]:
    """The long-run premium and today's. Median log growth is linear in both."""
    near, far = views[0], views[-1]
    base = {
        v: _forecast(
            unchecked_replace(m, x_bar=0.0), unchecked_replace(state, x=0.0), LOG_S, v.years
        )
        for v in views
    }
    share = {view: float(psi(m.alpha, view.years)) for view in views}

    def level(gap: Any) -> Any:
        return (far.log - base[far] - gap * share[far]) / far.years

    def reached(gap: Any) -> Any:
        allowed = np.maximum(np.abs(level(gap)), np.abs(level(gap) + gap)) <= _LARGEST
        return np.where(allowed, base[near] + level(gap) * near.years + gap * share[near], np.nan)

    gap = float(state.x) - m.x_bar
    if near != far and not abs(reached(gap) - near.log) < 1e-13:
        found, reach = _root(reached, np.linspace(-2, 2, 4001) * _LARGEST, near.log)
        if found is None and reach.size:
            raise near.refusal(reach, far)
        gap = gap if found is None else found
    x_bar = _level(far, far.log, base[far] + gap * share[far], far.years)
    return [x_bar, x_bar + gap]


def _future_yield(m: Model, state: State, given: Any) -> float:
    """The long-run short rate."""
    if finite("future_yield", given).shape != (3,):
        raise ValueError(f"future_yield must be (year, maturity, yield), not {given!r}")
    (view,) = _checked("future_yield", {given[0]: given[2]})
    maturity = non_negative("the maturity of future_yield", given[1])
    models = (unchecked_replace(m, r_bar=level) for level in (0.0, 1.0))
    base, moved = (float(expected_yield(one, state, maturity, view.years)) for one in models)
    return _level(view, view.value, base, moved - base)


def _check_the_rest(m: Model, state: State, views: list[View]) -> None:
    """Two parameters serve each subject, so a view between two others follows from them."""
    rows = {"cash_return": INT_R, "inflation": LOG_I, "stock_return": LOG_S}
    for name, years, value in views[1:-1]:
        if name in rows:
            found = float(np.expm1(_forecast(m, state, rows[name], years) / years))
        else:
            found = float(volatility(m, years))
        if abs(found - value) > _EXACT:
            raise OptionError(
                f"{View(name, years, value)} contradicts the views at years {views[0].years:g} and "
                f"{views[-1].years:g}, with which this model can reach only {found:.6%}",
                "keep two views",
                name,
            )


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
    instance("model", model, Model)
    one_state(state)
    m, cash, prices = model, _checked("cash_return", cash_return), _checked("inflation", inflation)
    risks = _checked("stock_volatility", stock_volatility)
    stocks = _checked("stock_return", stock_return)
    if cash and future_yield is not None:
        raise ValueError(
            "cash_return and future_yield both decide the level of rates, and with one factor the "
            "expected slope of future curves is not free: keep one"
        )
    # The speed of rates enters the volatility of stocks, and that enters their median.
    if cash:
        r_bar, kappa = _level_and_speed(cash, float(state.r), m.r_bar, m.kappa, 0.0)
        m = unchecked_replace(m, r_bar=r_bar, kappa=kappa)
    if future_yield is not None:
        m = unchecked_replace(m, r_bar=_future_yield(m, state, future_yield))
    if prices:
        pi_bar, beta = _level_and_speed(prices, float(state.pi), m.pi_bar, m.beta, m.sigma_i**2 / 2)
        m = unchecked_replace(m, pi_bar=pi_bar, beta=beta)
    if risks:
        sigma_s, sigma_x = _volatilities(m, risks)
        m = unchecked_replace(m, sigma_s=sigma_s, sigma_x=sigma_x)
        if _undone(m) > max(1, _undone(model)) + 1e-9:
            warn(
                f"these volatilities need {_undone(m):.0%} of each shock to stocks to be undone in "
                "the end, so that a crash is good news: give a higher far view, or only one view"
            )
    if stocks:
        x_bar, x = _premia(m, state, stocks)
        m, state = unchecked_replace(m, x_bar=x_bar), unchecked_replace(state, x=x)
    for views in (cash, prices, risks, stocks):
        _check_the_rest(m, state, views)
    for doubt in review(m, state).flags:
        warn(doubt)
    return m, state


def moved_alike(world: World, before: World, after: World) -> World:
    """``world``, with the change from ``before`` to ``after``: added to levels, times the rest."""
    (model, state), changes = world, {}
    for name in ("r_bar", "pi_bar", "x_bar", "kappa", "beta", "sigma_s", "sigma_x"):
        own, old, new = (getattr(m, name) for m, _ in (world, before, after))
        is_added = name.endswith("bar") or old <= 0
        changes[name] = new if own == old else own + (new - old) if is_added else own * (new / old)
    own, old, new = (_undone(m) for m, _ in (world, before, after))
    if 0 < own < 1 and 0 < old < 1 and new > old + 1e-12 and own != old:
        # Scaling the share undone would carry members past 1, so its odds are scaled.
        odds = own / (1 - own) * (1 - old) / old
        share = odds * new / (odds * new + 1 - new) if new < 1 else new
        changes["sigma_x"] = share * model.alpha * changes["sigma_s"]
    x = after[1].x if state.x == before[1].x else state.x + (after[1].x - before[1].x)
    return unchecked_replace(model, **changes), unchecked_replace(state, x=x)
