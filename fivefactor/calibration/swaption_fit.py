"""Fitting the pricing speed a and the rate volatility σ_r to quoted swaption volatilities.

A *note* is a sentence for the user about the result, and a *doubt* is a note that is also issued as
a warning. A parameter is *held* if the user gives its value, and *free* otherwise. See "One
calibration for prices, another for forecasts" in ``book/options.md``.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..beliefs.findings import Review, Reviewed, warn_of_flags
from ..beliefs.opportunities import expected_yield
from ..beliefs.review import review as review_model
from ..model import Model, State
from ..options.swaptions import (
    swap_times,
    unchecked_swap_rate,
    unchecked_swaption,
)
from ..portfolio import Portfolio, portfolio_volatility
from ..step import check_one_state
from ..support.arrays import Array
from ..support.checks import check_instance, finite, positive, scalar
from ..support.notes import OPTION_NAME, Note, doubt, warn_of_doubts
from ..support.table import Table
from ..unchecked import unchecked_replace

#: The advice in a doubt to hold the speed a. The command line replaces these words by its flag.
HOLD_A = "hold a"

# The parameters that are fitted, each with its lowest and highest value.
_BOUNDS = {"a": (0.0, 3.0), "sigma_r": (1e-6, 0.5)}
# A fitted value within this of a bound is on the boundary.
_NEAR_BOUND = 1e-6
_FIRST_GUESS_OF_A = 0.03
# Normal volatilities have stayed well inside this range, in decimals a year.
_LOWEST_VOLATILITY = 0.0005
_HIGHEST_VOLATILITY = 0.04
# A fit is poor if its root mean square error is above this share of the median quote.
_POOR_FIT_SHARE = 0.15
# A move of this size in expected long yields changes the price of a pension by some 5%.
_MATERIAL_MOVE = 0.005
_BP_PER_UNIT = 1e4  # basis points in a decimal volatility of 1


@dataclass(frozen=True, eq=False, repr=False)
class SwaptionFit(Reviewed):
    """The result of `fit_swaptions`.

    Attributes
    ----------
    model, state : Model, State
        Those passed in, with the fitted a and σ_r put in.
    quotes : tuple
        For each quote: its expiry and tenor; its volatility, the model's and the error, in bp.
    notes : tuple of str
    review : Review

    Examples
    --------
    >>> ff.fit_swaptions(model, state, {(1, 5): 0.009, (10, 10): 0.007}).rms_error < 0.01
    True
    """

    model: Model
    state: State
    quotes: tuple[tuple[float, ...], ...]
    notes: tuple[Note, ...]

    @property
    def review(self) -> Review:
        """The plausibility review of the fitted model."""
        return review_model(self.model, self.state)

    @property
    def rms_error(self) -> float:
        """The root mean square error of the volatilities, in basis points."""
        squared_errors = [error**2 for *_, error in self.quotes]
        return float(np.sqrt(np.mean(squared_errors)))

    def summary(self) -> Table:
        """Return a table of each quote beside its fitted value."""
        heading = (
            f"a = {self.model.a:.4g} and sigma_r = {self.model.sigma_r:.4g}; root mean square "
            f"error {self.rms_error:.1f} bp.{self._caution}"
        )
        caption = "\n".join([heading, *self.notes])
        columns = ["expiry", "tenor", "quoted (bp)", "fitted (bp)", "error (bp)"]
        return Table(columns, self.quotes, caption, ["g", "g", ".1f", ".1f", ".1f"])


@dataclass(frozen=True)
class _Quotes:
    """The user's swaptions, with an entry for each in every array."""

    expiries: Array
    tenors: Array
    #: Normal volatilities, as decimals a year.
    volatilities: Array
    #: How many cells of the user's grid held no quote.
    empty_cells: int


@dataclass(frozen=True)
class _Solution:
    """Where the search for a and σ_r ended."""

    model: Model
    #: The parameters that were not held, by name.
    free_values: dict[str, float]
    #: The model's volatility less the quote, for each swaption, in basis points.
    errors: Array
    converged: bool


def fit_swaptions(
    model: Model,
    state: State,
    volatilities: Any,
    *,
    per_year: int = 1,
    hold: Mapping[str, float] | None = None,
) -> SwaptionFit:
    """Fit a and σ_r to at-the-money normal volatilities, by least squares.

    Call `match_curves` first. A matched model keeps its yield curve, whereas an unmatched model's
    curve changes with a and σ_r.

    σ_r is also the real-world volatility of the short rate, and both parameters affect the yields
    that the model expects in future. A warning is issued if an expected long yield changes by half
    a percentage point or more.

    Parameters
    ----------
    volatilities : dict or DataFrame
        A dict from (expiry, tenor) in years to a volatility, as a decimal a year. A DataFrame has
        a row for each expiry and a column for each tenor.
    per_year : int
        The number of fixed payments a year in each swap.
    hold : mapping, optional
        Your own value for ``a`` or ``sigma_r``.

    Returns
    -------
    SwaptionFit

    Examples
    --------
    >>> matched, today = ff.match_curves(model, state, yields={1: 0.02, 10: 0.03})
    >>> fit = ff.fit_swaptions(matched, today, {(1, 5): 0.009, (10, 10): 0.007})
    >>> round(fit.model.a, 3), round(ff.zero_yield(fit.model, today.r, maturity=10), 12)
    (0.042, 0.03)
    """
    check_instance("model", model, Model)
    check_one_state(state)
    held = _checked_hold(hold)
    quotes = _checked_quotes(volatilities)
    solution = _least_squares(model, state, quotes, per_year, held)

    notes = (
        *_doubts_about_solution(solution, quotes),
        *_doubts_about_forecast(model, solution.model, state),
        *_notes_on_fit(model, solution.model, quotes),
    )
    quoted = _BP_PER_UNIT * quotes.volatilities
    fitted = quoted + solution.errors
    table = np.column_stack([quotes.expiries, quotes.tenors, quoted, fitted, solution.errors])
    rows = tuple(tuple(row) for row in table.tolist())
    fit = SwaptionFit(solution.model, state, rows, notes)
    warn_of_doubts(fit.notes)
    warn_of_flags(fit.review)
    return fit


def _checked_hold(hold: Mapping[str, float] | None) -> dict[str, float]:
    """Return the user's ``hold`` with float values. It may hold a or σ_r, but not both."""
    if not hold:
        return {}
    held = {name: scalar(name, value) for name, value in hold.items()}
    if list(held) not in (["a"], ["sigma_r"]):
        raise ValueError(f"hold takes either a or sigma_r, not {list(held)}")
    return held


def _checked_quotes(volatilities: Any) -> _Quotes:
    """Check the user's swaption volatilities, and return them as arrays.

    ``volatilities`` is a mapping from (expiry, tenor) to a volatility, or a DataFrame with a row
    for each expiry and a column for each tenor. Empty cells of a DataFrame are skipped and counted.
    """
    empty_cells = 0
    # A DataFrame is recognised by its attributes, since pandas may not be installed.
    if getattr(volatilities, "ndim", 1) == 2 and hasattr(volatilities, "columns"):
        by_swaption = volatilities.stack().dropna()  # a Series keyed by (expiry, tenor)
        empty_cells = volatilities.size - len(by_swaption)
    else:
        by_swaption = volatilities
    if not hasattr(by_swaption, "items") or not len(by_swaption):
        raise ValueError("volatilities must be a dict such as {(5, 10): 0.007}, or a DataFrame")

    keys, values = zip(*by_swaption.items(), strict=True)
    keys_are_numbers = np.asarray(keys).dtype.kind in "fiu"  # floats or integers
    if not keys_are_numbers:
        raise ValueError(f"expiries and tenors are numbers of years, 6M as 0.5, not {keys[0]!r}")
    years = positive("expiries and tenors", keys)
    quoted = finite("volatilities", values)
    if years.shape != (len(quoted), 2):
        raise ValueError(f"a key must be (expiry, tenor) in years, not {keys[0]!r}")

    for (expiry, tenor), value in zip(years, quoted, strict=True):
        if not _LOWEST_VOLATILITY <= value <= _HIGHEST_VOLATILITY:
            raise ValueError(
                f"the volatility of {expiry:g} years into {tenor:g} is {value:g}: give yearly "
                "normal volatilities as decimals, 70 bp as 0.007, not Black's, which are near 0.25"
            )
    expiries, tenors = years.T
    return _Quotes(expiries, tenors, quoted, empty_cells)


def _least_squares(
    model: Model, state: State, quotes: _Quotes, per_year: int, held: Mapping[str, float]
) -> _Solution:
    """Fit a and σ_r by least squares, so that at-the-money volatilities match the quotes.

    Parameters
    ----------
    per_year : int
        The number of fixed payments a year in each swap.
    held : mapping
        The value of "a" or "sigma_r", if one of them is not to be fitted.
    """
    from scipy.optimize import least_squares  # slow to load, and needed only here

    times = swap_times(quotes.expiries, quotes.tenors, per_year)
    free = [name for name in _BOUNDS if name not in held]
    if len(quotes.volatilities) < len(free):
        raise ValueError("one quote cannot give both a and sigma_r: give more, or hold a")

    def by_name(point: Array) -> dict[str, float]:
        """Name the entries of the optimiser's ``point``, which are the free parameters."""
        return dict(zip(free, point.tolist(), strict=True))

    def model_at(point: Array) -> Model:
        """Return the model with the held values, and the free ones of ``point``."""
        return unchecked_replace(model, **held, **by_name(point))

    def errors_at(point: Array) -> Array:
        """Return the model's volatility less the quote, for each swaption, in basis points."""
        trial = model_at(point)
        at_the_money = unchecked_swap_rate(trial, state, times)
        implied = unchecked_swaption(trial, state, times, at_the_money, quote="normal")
        return _BP_PER_UNIT * (implied - quotes.volatilities)

    # With a small a, every swap rate is about as volatile as the short rate, so σ_r ≈ the quotes.
    guess = {"a": _FIRST_GUESS_OF_A, "sigma_r": float(np.median(quotes.volatilities))}
    start = [guess[name] for name in free]
    lowest, highest = np.transpose([_BOUNDS[name] for name in free])
    result = least_squares(
        errors_at, start, bounds=(lowest, highest), x_scale=start, xtol=1e-12, gtol=1e-12
    )
    # The optimiser stops just short of the bound a = 0, so round to reach it.
    rounded_point = result.x.round(12)
    return _Solution(
        model=model_at(rounded_point),
        free_values=by_name(result.x),  # for the test of the bounds, which has its own tolerance
        errors=result.fun,
        converged=bool(result.success),
    )


def _doubts_about_solution(solution: _Solution, quotes: _Quotes) -> Iterator[Note]:
    """Yield doubts if the search did not converge, ended on a boundary, or misses the quotes."""
    if not solution.converged:
        yield doubt("The fit did not converge.")

    for name, value in solution.free_values.items():
        lowest, highest = _BOUNDS[name]
        if not lowest + _NEAR_BOUND < value < highest - _NEAR_BOUND:
            # The "one factor" is the short rate, which alone drives all interest rates.
            # `option` is "hold a". The command line shows --hold instead.
            yield doubt(
                f"{name} = {value:.2f} is on the boundary of its range: one factor cannot give "
                "these volatilities' shape, so keep the quotes that matter to you, or "
                f"{OPTION_NAME}.",
                option=HOLD_A,
            )

    rms_error_in_bp = np.sqrt(np.mean(solution.errors**2))
    median_quote = np.median(quotes.volatilities)  # a decimal
    limit_in_bp = _POOR_FIT_SHARE * _BP_PER_UNIT * median_quote
    if rms_error_in_bp > limit_in_bp:
        worst = np.abs(solution.errors).argmax()
        yield doubt(
            f"The fit is poor, and misses {quotes.expiries[worst]:g} years into "
            f"{quotes.tenors[worst]:g} by {solution.errors[worst]:.0f} bp: check that quote, or "
            "fit fewer."
        )


def _doubts_about_forecast(before: Model, after: Model, state: State) -> Iterator[Note]:
    """Yield a doubt if the fit has materially changed the model's forecast of long yields.

    The models ``before`` and ``after`` the fit are compared on the 10-year and 30-year yields that
    they expect in years 10 and 40.
    """
    maturities = [10, 30]
    moves = []
    for year in (10, 40):
        old_yields = np.asarray(expected_yield(before, state, maturities, year))
        new_yields = np.asarray(expected_yield(after, state, maturities, year))
        for maturity, old, new in zip(maturities, old_yields, new_yields, strict=True):
            if abs(new - old) >= _MATERIAL_MOVE:
                moves.append(
                    f"the expected {maturity}-year yield in year {year} from {old:.1%} to {new:.1%}"
                )
    if moves:
        yield doubt(
            f"The fit also moves the forecast: {'; '.join(moves)}. Use the fitted model for "
            "prices, and the earlier one for projections."
        )


def _notes_on_fit(before: Model, after: Model, quotes: _Quotes) -> Iterator[Note]:
    """Yield notes on empty cells in the quotes, and on the fit's side effects.

    ``before`` and ``after`` are the models before and after the fit. The fit changes the volatility
    of bonds. It also moves the yield curve, unless the model is matched to today's curves.
    """
    if quotes.empty_cells:
        yield Note(f"{quotes.empty_cells} empty cells were left out.")
    bonds = Portfolio(bond=1)
    old = float(portfolio_volatility(before, bonds))
    new = float(portfolio_volatility(after, bonds))
    yield Note(f"The volatility of 10-year bonds moved from {old:.1%} to {new:.1%}.")
    if not before.matched:
        yield Note("The model is not matched, so its yield curve moved too.")
