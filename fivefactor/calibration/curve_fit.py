"""Fitting the pricing parameters and the current rates to quoted curves.

Each curve has three *unknowns*: a current rate, a speed and a long-run level. They are r, a and b
for zero yields, and π, k and l for break-even inflation (BEI). For a given speed the curve is
linear in the rate and the level, which a regression then gives. So only the speed needs a search.
An unknown is *held* if the user gives its value, and *free* otherwise. See "To today's curves" in
``book/calibration.md``.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..beliefs.findings import Review, Reviewed, warn_of_flags, with_fitting_errors
from ..beliefs.review import review as review_model
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..matching.quotes import checked_quotes
from ..model import Model, State
from ..portfolio import Portfolio, portfolio_volatility
from ..support.arrays import Array, Values
from ..support.checks import check_instance, scalar
from ..support.limits import warn_percent
from ..support.notes import Note, doubt, warn_of_doubts
from ..support.table import Table
from ..unchecked import unchecked_new, unchecked_replace

#: A row of `CurveFit.quotes`: the curve's name, maturity, quote, fitted value and error in bp.
QuoteRow: TypeAlias = tuple[str, float, float, float, float]

# The range in which a speed is sought, per year, and the size of the grid that is tried first.
_SLOWEST = 0.001
_FASTEST = 20.0
_SPEEDS_ON_GRID = 60
_BP_PER_UNIT = 1e4  # basis points in a decimal rate of 1


class _Unknowns(NamedTuple):
    """Values for the three unknowns of a curve."""

    rate: float
    speed: float
    level: float


@dataclass(frozen=True)
class _CurveKind:
    """The zero curve or the break-even curve: its formula, and the names of its unknowns."""

    #: The word for one of its quotes in a review, as in "10-year yield".
    label: str
    #: Computes the curve from a model, the current rate and the maturities.
    formula: Callable[..., Values]
    #: Such as "r", "a" and "b".
    rate_name: str
    speed_name: str
    level_name: str

    @property
    def names(self) -> tuple[str, str, str]:
        """The names of the unknowns, in the order of `_Unknowns`."""
        return self.rate_name, self.speed_name, self.level_name

    def model_with(self, model: Model, values: _Unknowns) -> Model:
        """Return ``model`` with this curve's speed and level set to ``values``."""
        changes = {self.speed_name: values.speed, self.level_name: values.level}
        return unchecked_replace(model, **changes)

    def curve_at(self, model: Model, values: _Unknowns, maturities: Array) -> Array:
        """Return the model's curve at ``maturities``, at the rate, speed and level ``values``."""
        return np.asarray(self.formula(self.model_with(model, values), values.rate, maturities))


# Each key is the name of the curve's argument in `fit_curves`.
_KINDS = {
    "yields": _CurveKind(
        "yield", unchecked_zero_yield, rate_name="r", speed_name="a", level_name="b"
    ),
    "bei": _CurveKind("BEI", unchecked_break_even, rate_name="pi", speed_name="k", level_name="l"),
}


@dataclass(frozen=True, eq=False, repr=False)
class CurveFit(Reviewed):
    """The result of `fit_curves`.

    Attributes
    ----------
    model, state : Model, State
        Those passed in, with the fitted values put in.
    quotes : tuple
        For each quote: its curve, maturity, value, fitted value and error in basis points.
    notes : tuple of str
        What the curves could not identify, any speed at the edge of its range, and how the fit has
        changed the volatility of bonds.
    review : Review
        The plausibility review of the fitted model, including its errors on the quotes.

    Examples
    --------
    >>> ff.fit_curves(model, state, {1: 0.02, 10: 0.03, 30: 0.033}).rms_error < 0.01
    True
    """

    model: Model
    state: State
    quotes: tuple[QuoteRow, ...]
    notes: tuple[Note, ...]

    @property
    def review(self) -> Review:
        """The plausibility review of the fitted model, including its errors on the quotes."""
        named_errors = []
        for curve, maturity, _quoted, _fitted, error_in_bp in self.quotes:
            name = f"{maturity:.3g}-year {_KINDS[curve].label}"
            error_as_decimal = error_in_bp / _BP_PER_UNIT
            named_errors.append((name, error_as_decimal))
        # Fields of the state that were not fitted may be arrays, but a review needs scalars.
        medians = {name: np.median(value) for name, value in vars(self.state).items()}
        typical_state = unchecked_new(State, **medians)
        return with_fitting_errors(review_model(self.model, typical_state), named_errors)

    @property
    def rms_error(self) -> float:
        """The root mean square error over all quotes, in basis points."""
        squared_errors = [error**2 for *_, error in self.quotes]
        return float(np.sqrt(np.mean(squared_errors)))

    def summary(self) -> Table:
        """Return a table of each quote beside its fitted value."""
        heading = f"Root mean square error {self.rms_error:.1f} bp.{self._caution}"
        caption = "\n".join([heading, *self.notes])
        columns = ["curve", "maturity", "quoted", "fitted", "error (bp)"]
        return Table(columns, self.quotes, caption, ["", "g", ".2%", ".2%", ".1f"])


def fit_curves(
    model: Model,
    state: State,
    yields: Any,
    bei: Any = None,
    *,
    hold: Mapping[str, float] | None = None,
) -> CurveFit:
    """Fit r, a and b to a zero curve, and π, k and l to a BEI curve, by least squares.

    All other parameters keep their values, because one day's curves cannot identify them. The
    premium h for unexpected inflation enters the BEI curve only through π - h and l - h.
    Volatilities and the correlation ρ_rπ affect only long maturities, where their effect resembles
    that of a and k. The real-world speeds and levels do not enter prices at all.

    The speeds a and k also set the volatility of bonds. A humped or inverted curve can drive the
    speeds so high that bonds have little risk left. The result reports the change in volatility,
    and a large change gives a warning.

    Parameters
    ----------
    yields, bei : dict or Series
        From maturity in years to a continuously compounded decimal, which may be negative.
    hold : mapping, optional
        Your own values for any of ``r``, ``a``, ``b``, ``pi``, ``k`` and ``l``.

    Returns
    -------
    CurveFit

    Examples
    --------
    >>> quotes = {1: -0.005, 5: -0.002, 10: 0.002, 30: 0.006}
    >>> round(ff.fit_curves(model, state, quotes).state.r, 3)
    -0.006
    """
    check_instance("model", model, Model)
    check_instance("state", state, State)
    if model.matched:
        raise ValueError("this model matches its curves already: to fit, pass model.unmatched")
    curves = {"yields": yields}
    if bei is not None:
        curves["bei"] = bei
    if not hold:
        hold = {}
    _check_can_be_held(hold, curves)

    fitted_model = model
    rows = []
    notes = []
    # The yields come first. The BEI curve depends on a, so its fit builds on theirs.
    for name, curve in curves.items():
        kind = _KINDS[name]
        held = {key: scalar(key, hold[key]) for key in kind.names if key in hold}
        free_count = len(kind.names) - len(held)
        maturities, quotes = _checked_curve(name, curve, free_count)
        best = _CurveProblem(kind, fitted_model, maturities, quotes, held).solve()
        fitted_model = kind.model_with(fitted_model, best)
        state = unchecked_replace(state, **{kind.rate_name: best.rate})
        fitted_curve = kind.curve_at(fitted_model, best, maturities)
        rows += _quote_rows(name, maturities, quotes, fitted_curve)
        if kind.speed_name not in held and best.speed in (_SLOWEST, _FASTEST):
            value = f"{kind.speed_name} = {best.speed:g}"
            notes.append(Note(f"{value} is on the boundary of its range; consider holding it."))
    if bei is not None:
        notes.append(Note(f"One BEI curve fixes only pi - h and l - h, so h stays at {model.h:g}."))
    warn_percent(hold)
    notes += _notes_on_bond_risk(model, fitted_model)

    fit = CurveFit(fitted_model, state, tuple(rows), tuple(notes))
    warn_of_doubts(fit.notes)
    warn_of_flags(fit.review)
    return fit


def _check_can_be_held(hold: Mapping[str, float], curve_names: Iterable[str]) -> None:
    """Refuse a key of ``hold`` that is not the rate, speed or level of one of the given curves."""
    allowed: list[str] = []
    for name in curve_names:
        allowed += _KINDS[name].names
    if not set(hold).issubset(allowed):
        raise ValueError(f"hold takes {allowed}, not {list(hold)}; set others in the model itself")


def _checked_curve(name: str, curve: Any, free_count: int) -> tuple[Array, Array]:
    """Return a user's curve as arrays of maturities and rates. Refuse one with too few quotes.

    ``name`` is the argument's name, for messages. ``free_count`` is the number of unknowns to be
    fitted, each of which needs a quote.
    """
    maturities, rates = checked_quotes(name, curve)
    if len(maturities) < max(free_count, 1):
        raise ValueError(
            f"{name} has {len(maturities)} quotes for {free_count} unknowns: give more, or hold a "
            "parameter"
        )
    return maturities, rates


def _quote_rows(name: str, maturities: Array, quotes: Array, fitted: Array) -> list[QuoteRow]:
    """Return a row (curve name, maturity, quote, fitted rate, error in bp) for each quote."""
    errors = _BP_PER_UNIT * (fitted - quotes)
    rows = []
    for maturity, quote, rate, error in zip(maturities, quotes, fitted, errors, strict=True):
        rows.append((name, float(maturity), float(quote), float(rate), float(error)))
    return rows


class _Solution(NamedTuple):
    """Values for a curve's unknowns, and their sum of squared errors."""

    squared_error: float
    values: _Unknowns


@dataclass(frozen=True)
class _CurveProblem:
    """One curve's quotes, to be fitted by least squares with the unknowns that are not ``held``."""

    kind: _CurveKind
    model: Model
    maturities: Array
    quotes: Array
    held: Mapping[str, float]

    def solve(self) -> _Unknowns:
        """Return the rate, speed and level that fit the quotes best."""
        if self.kind.speed_name in self.held:
            return self._best_at(self.held[self.kind.speed_name]).values
        # The best speed is at an end of its range, or at a local minimum of the error.
        speeds = [_SLOWEST, _FASTEST, *self._speeds_at_local_minima()]
        solutions = [self._best_at(speed) for speed in speeds]
        # Take the least error. An exact tie goes to the lowest (rate, speed, level).
        best = min(solutions, key=lambda solution: (solution.squared_error, solution.values))
        return best.values

    def _speeds_at_local_minima(self) -> list[float]:
        """Return each speed at which the sum of squared errors has a local minimum.

        There can be several. Each is located on a grid of speeds, and then refined by a search
        between its two neighbours on the grid.
        """
        from scipy.optimize import minimize_scalar  # slow to load, and needed only here

        def error_at(speed: float) -> float:
            """Return the least sum of squared errors that ``speed`` allows."""
            return self._best_at(speed).squared_error

        grid = np.geomspace(_SLOWEST, _FASTEST, _SPEEDS_ON_GRID)
        errors = [error_at(speed) for speed in grid]
        speeds = []
        for i in range(1, len(grid) - 1):
            if errors[i] <= errors[i - 1] and errors[i] <= errors[i + 1]:
                neighbours = (grid[i - 1], grid[i + 1])
                minimum = minimize_scalar(error_at, bounds=neighbours, options={"xatol": 1e-12})
                speeds.append(float(minimum.x))
        return speeds

    def _best_at(self, speed: float) -> _Solution:
        """Return the best fit for a given ``speed``, finding the rate and level by regression.

        At a given speed, curve = base curve + rate × slope₁ + level × slope₂. A held rate or level
        is part of the base curve. A free one is 0 in the base curve, and its slope is the change in
        the curve when it is set to 1.
        """
        kind = self.kind
        base = _Unknowns(
            rate=self.held.get(kind.rate_name, 0.0),
            speed=float(speed),
            level=self.held.get(kind.level_name, 0.0),
        )
        base_curve = kind.curve_at(self.model, base, self.maturities)
        free_fields = []  # the fields of `base` that the regression is to find
        if kind.rate_name not in self.held:
            free_fields.append("rate")
        if kind.level_name not in self.held:
            free_fields.append("level")

        slopes = np.empty((len(free_fields), len(self.maturities)))
        for row, field in enumerate(free_fields):
            at_one = base._replace(**{field: 1.0})
            slopes[row] = kind.curve_at(self.model, at_one, self.maturities) - base_curve
        coefficients = np.linalg.lstsq(slopes.T, self.quotes - base_curve, rcond=None)[0]
        errors = base_curve + coefficients @ slopes - self.quotes
        fitted = dict(zip(free_fields, coefficients.tolist(), strict=True))
        return _Solution(float(np.sum(errors**2)), base._replace(**fitted))


def _notes_on_bond_risk(before: Model, after: Model) -> Iterator[Note]:
    """Yield a note for each pricing speed that the fit changed, with the effect on bond risk.

    The speeds a and k set both a curve's shape and its bonds' volatility, so fitting the shape
    changes the volatility. A change by more than a factor of 3/2 gives a doubt, which is a note
    that is also issued as a warning. ``before`` and ``after`` are the models before and after the
    fit.
    """
    for speed, bonds, mix in (
        ("a", "10-year bonds", Portfolio(bond=1)),
        ("k", "15-year inflation bonds", Portfolio(inflation_bond=1)),
    ):
        old_speed = getattr(before, speed)
        new_speed = getattr(after, speed)
        if new_speed == old_speed:
            continue
        old_volatility = float(portfolio_volatility(before, mix))
        new_volatility = float(portfolio_volatility(after, mix))
        text = (
            f"The fit moved {speed} from {old_speed:.3g} to {new_speed:.3g}, and the volatility "
            f"of {bonds} from {old_volatility:.1%} to {new_volatility:.1%}."
        )
        if 2 / 3 * old_volatility <= new_volatility <= 3 / 2 * old_volatility:
            yield Note(text)
        else:
            yield doubt(f"{text} To keep their risk, hold {speed}.")
