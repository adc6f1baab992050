"""Fitting the risk of interest rates to quoted swaption volatilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..beliefs.findings import Review, Reviewed
from ..beliefs.opportunities import expected_yield
from ..beliefs.review import review
from ..model import Model, State
from ..options.swaptions import (
    swap_times,
    unchecked_swap_rate,
    unchecked_swaption,
)
from ..portfolio import Portfolio, portfolio_volatility
from ..step import one_state
from ..support.arrays import Array
from ..support.checks import finite, instance, positive, scalar
from ..support.notes import Note, as_note, doubt, warn
from ..support.table import Table
from ..unchecked import unchecked_replace

_BOUNDS = {"a": (0.0, 3.0), "sigma_r": (1e-6, 0.5)}
# Normal volatilities have stayed well inside this range, in decimals a year.
_LOWEST, _HIGHEST = 0.0005, 0.04
# A move of this size in expected long yields changes the price of a pension by some 5%.
_MATERIAL = 0.005
#: The option of the note that advises holding the speed a. The command line words it as a flag.
HOLD_A = "hold a"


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
        return review(self.model, self.state)

    @property
    def rms_error(self) -> float:
        """The root mean square error of the volatilities, in basis points."""
        return float(np.sqrt(np.mean([quote[-1] ** 2 for quote in self.quotes])))

    def summary(self) -> Table:
        """Each quote beside its fitted value."""
        head = (
            f"a = {self.model.a:.4g} and sigma_r = {self.model.sigma_r:.4g}; root mean square "
            f"error {self.rms_error:.1f} bp.{self._caution}"
        )
        columns = ["expiry", "tenor", "quoted (bp)", "fitted (bp)", "error (bp)"]
        formats = ["g", "g", ".1f", ".1f", ".1f"]
        return Table(columns, self.quotes, "\n".join([head, *self.notes]), formats)


def _quotes(volatilities: Any, notes: list[str]) -> tuple[Array, Array]:
    """Rows of expiry and tenor, and their volatilities."""
    if getattr(volatilities, "ndim", 1) == 2 and hasattr(volatilities, "columns"):
        cells = volatilities.stack()
        if gaps := volatilities.size - len(volatilities := cells.dropna()):
            notes.append(f"{gaps} empty cells were left out.")
    if not hasattr(volatilities, "items") or not len(volatilities):
        raise ValueError("volatilities must be a dict such as {(5, 10): 0.007}, or a DataFrame")
    keys, values = zip(*volatilities.items(), strict=True)
    if np.asarray(keys).dtype.kind not in "fiu":
        raise ValueError(f"expiries and tenors are numbers of years, 6M as 0.5, not {keys[0]!r}")
    terms, quoted = positive("expiries and tenors", keys), finite("volatilities", values)
    if terms.shape != (len(quoted), 2):
        raise ValueError(f"a key must be (expiry, tenor) in years, not {keys[0]!r}")
    for (expiry, tenor), value in zip(terms, quoted, strict=True):
        if not _LOWEST <= value <= _HIGHEST:
            raise ValueError(
                f"the volatility of {expiry:g} years into {tenor:g} is {value:g}: give yearly "
                "normal volatilities as decimals, 70 bp as 0.007, not Black's, which are near 0.25"
            )
    return terms, quoted


def _moved_forecast(before: Model, after: Model, state: State) -> list[str]:
    old, new = (
        np.array([expected_yield(m, state, [10, 30], year) for year in (10, 40)])
        for m in (before, after)
    )
    if np.abs(new - old).max() < _MATERIAL:
        return []
    moves = (
        f"the expected {tau}-year yield in year {year} from {old[i, j]:.1%} to {new[i, j]:.1%}"
        for i, year in enumerate((10, 40))
        for j, tau in enumerate((10, 30))
        if abs(new[i, j] - old[i, j]) >= _MATERIAL
    )
    return [
        f"The fit also moves the forecast: {'; '.join(moves)}. Use the fitted model for prices, "
        "and the earlier one for projections."
    ]


def fit_swaptions(
    model: Model,
    state: State,
    volatilities: Any,
    *,
    per_year: int = 1,
    hold: Mapping[str, float] | None = None,
) -> SwaptionFit:
    """Fit a and σ_r to at-the-money normal volatilities, by least squares.

    Match the curves first: a matched model stays matched, whereas a plain one's curve moves with
    both parameters. σ_r is also the real-world volatility of the short rate. Both move the
    yields that the model expects in future, and it warns if one moves by half a percentage point.

    Parameters
    ----------
    volatilities : dict or DataFrame
        From (expiry, tenor) in years to a decimal a year; or with expiries down and tenors across.
    per_year : int
        Fixed payments a year.
    hold : mapping, optional
        Your own value for ``a`` or ``sigma_r``.

    Returns
    -------
    SwaptionFit

    Examples
    --------
    >>> matched, today = ff.match_curves(model, state, {1: 0.02, 10: 0.03})
    >>> fit = ff.fit_swaptions(matched, today, {(1, 5): 0.009, (10, 10): 0.007})
    >>> round(fit.model.a, 3), round(ff.zero_yield(fit.model, today.r, 10), 12)
    (0.042, 0.03)
    """
    from scipy.optimize import least_squares  # kept out of `import fivefactor`

    instance("model", model, Model)
    one_state(state)
    held, notes = {name: scalar(name, value) for name, value in (hold or {}).items()}, list[str]()
    if not held.keys() < _BOUNDS.keys():
        raise ValueError(f"hold takes either a or sigma_r, not {list(held)}")
    terms, quoted = _quotes(volatilities, notes)
    free = [n for n in _BOUNDS if n not in held]
    times = swap_times(terms[:, 0], terms[:, 1], per_year)
    if len(quoted) < len(free):
        raise ValueError("one quote cannot give both a and sigma_r: give more, or hold a")

    def with_values(values: Array) -> Model:
        return unchecked_replace(model, **held, **dict(zip(free, values.tolist(), strict=True)))

    def errors(values: Array) -> Array:
        trial = with_values(values)
        strikes = unchecked_swap_rate(trial, state, times)
        return 1e4 * (unchecked_swaption(trial, state, times, strikes, quote="normal") - quoted)

    guess = {"a": 0.03, "sigma_r": float(np.median(quoted))}
    low, high = zip(*(_BOUNDS[name] for name in free), strict=True)
    start = [guess[name] for name in free]
    best = least_squares(errors, start, bounds=(low, high), x_scale=start, xtol=1e-12, gtol=1e-12)
    fitted = with_values(best.x.round(12))
    doubts = ["The fit did not converge."] * (not best.success)
    for name, value, least, most in zip(free, best.x, low, high, strict=True):
        if not least + 1e-6 < value < most - 1e-6:
            doubts.append(
                doubt(
                    f"{name} = {value:.2f} is on the boundary of its range: one factor cannot give "
                    "these volatilities' shape, so keep the quotes that matter to you, or {}.",
                    option=HOLD_A,
                )
            )
    if np.sqrt(np.mean(best.fun**2)) > 0.15 * 1e4 * np.median(quoted):
        expiry, tenor = terms[worst := np.abs(best.fun).argmax()]
        doubts.append(
            f"The fit is poor, and misses {expiry:g} years into {tenor:g} by "
            f"{best.fun[worst]:.0f} bp: check that quote, or fit fewer."
        )
    doubts += _moved_forecast(model, fitted, state)
    old, new = (float(portfolio_volatility(m, Portfolio(bond=1))) for m in (model, fitted))
    notes.append(f"The volatility of 10-year bonds moved from {old:.1%} to {new:.1%}.")
    notes += ["The model is not matched, so its yield curve moved too."] * (not model.matched)
    rows = np.c_[terms, 1e4 * quoted, 1e4 * quoted + best.fun, best.fun].tolist()
    fit = SwaptionFit(fitted, state, tuple(map(tuple, rows)), tuple(map(as_note, doubts + notes)))
    for message in (*doubts, *fit.review.flags):
        warn(message)
    return fit
