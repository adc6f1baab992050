"""Fitting the pricing parameters and the current rates to quoted curves."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..beliefs.findings import Review, Reviewed, with_gaps
from ..beliefs.review import review
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..matching.quotes import checked_quotes
from ..model import Model, State
from ..portfolio import Portfolio, portfolio_volatility
from ..support.arrays import Array, Values
from ..support.checks import instance, scalar
from ..support.limits import warn_percent
from ..support.notes import warn
from ..support.table import Table
from ..unchecked import unchecked_new, unchecked_replace

_SLOWEST, _FASTEST = 0.001, 20.0
# For each curve: its function, and the names of its current rate, speed and level.
_CURVES = {
    "yields": (unchecked_zero_yield, ("r", "a", "b")),
    "bei": (unchecked_break_even, ("pi", "k", "l")),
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
        What the curves could not tell, any speed at the edge of its range, and how the fit has
        changed the volatility of bonds.
    review : Review
        What the fitted model implies, and its gaps to the quotes.

    Examples
    --------
    >>> ff.fit_curves(model, state, {1: 0.02, 10: 0.03, 30: 0.033}).rms_error < 0.01
    True
    """

    model: Model
    state: State
    quotes: tuple[tuple[str, float, float, float, float], ...]
    notes: tuple[str, ...]

    @property
    def review(self) -> Review:
        names = {"yields": "yield", "bei": "BEI"}
        gaps = [(f"{tau:.3g}-year {names[kind]}", bp / 1e4) for kind, tau, *_, bp in self.quotes]
        # The factors that were not fitted may be arrays, and a review takes one state.
        typical = unchecked_new(
            State, **{name: np.median(value) for name, value in vars(self.state).items()}
        )
        return with_gaps(review(self.model, typical), gaps)

    @property
    def rms_error(self) -> float:
        """The root mean square error over all quotes, in basis points."""
        return float(np.sqrt(np.mean([quote[-1] ** 2 for quote in self.quotes])))

    def summary(self) -> Table:
        """Each quote beside its fitted value."""
        head = f"Root mean square error {self.rms_error:.1f} bp.{self._caution}"
        caption = "\n".join([head, *self.notes])
        columns = ["curve", "maturity", "quoted", "fitted", "error (bp)"]
        return Table(columns, self.quotes, caption, ["", "g", ".2%", ".2%", ".1f"])


def _quotes(name: str, curve: Any, needed: int) -> tuple[Array, Array]:
    taus, rates = checked_quotes(name, curve)
    if len(taus) < max(needed, 1):
        raise ValueError(
            f"{name} has {len(taus)} quotes for {needed} unknowns: give more, or hold a parameter"
        )
    return taus, rates


def _least_squares(
    curve: Callable[[float, float, float], Values], quotes: Array, held: list[float | None]
) -> list[float]:
    """The best (rate, speed, level). For a given speed the curve is linear in the other two."""
    from scipy.optimize import minimize_scalar  # kept out of `import fivefactor`

    def solve(speed: float) -> tuple[float, list[float]]:
        values = np.array([held[0] or 0.0, speed, held[2] or 0.0])
        base, free = np.asarray(curve(*values)), [i for i in (0, 2) if held[i] is None]
        slopes = np.reshape([curve(*(values + np.eye(3)[i])) - base for i in free], (-1, len(base)))
        values[free] = np.linalg.lstsq(slopes.T, quotes - base, rcond=None)[0]
        return float(np.sum((base + values[free] @ slopes - quotes) ** 2)), values.tolist()

    if held[1] is not None:
        return solve(held[1])[1]
    # The error can have several dips, so each one on a grid of speeds is followed down.
    grid = np.geomspace(_SLOWEST, _FASTEST, 60)
    errors = np.array([solve(speed)[0] for speed in grid])
    candidates = [_SLOWEST, _FASTEST]
    for i in np.flatnonzero((errors[1:-1] <= errors[:-2]) & (errors[1:-1] <= errors[2:])):
        bounds = (grid[i], grid[i + 2])
        candidates.append(
            minimize_scalar(lambda s: solve(s)[0], bounds=bounds, options={"xatol": 1e-12}).x
        )
    return min(map(solve, candidates))[1]


def _risk_changes(before: Model, after: Model) -> Iterator[tuple[str, bool]]:
    """A speed under Q sets a curve's shape and its bonds' risk, so fitting one moves the other."""
    for name, mix, speed in (
        ("10-year bonds", Portfolio(bond=1), "a"),
        ("15-year inflation bonds", Portfolio(inflation_bond=1), "k"),
    ):
        old, new = (float(portfolio_volatility(m, mix)) for m in (before, after))
        if getattr(before, speed) != getattr(after, speed):
            large = not 2 / 3 * old <= new <= 3 / 2 * old
            note = (
                f"The fit moved {speed} from {getattr(before, speed):.3g} to "
                f"{getattr(after, speed):.3g}, and the volatility of {name} from {old:.1%} to "
                f"{new:.1%}."
            )
            yield note + f" To keep their risk, hold {speed}." * large, large


def fit_curves(
    model: Model,
    state: State,
    yields: Any,
    bei: Any = None,
    *,
    hold: Mapping[str, float] | None = None,
) -> CurveFit:
    """Fit r, a and b to a zero curve, and π, k and l to a BEI curve, by least squares.

    One day's curves cannot give the rest. They fix only π - h and l - h, so h is kept. Volatilities
    and ρ_rπ bend only the far end, much as the speeds do, and are kept too. The real-world speeds
    and levels do not enter prices at all.

    The speeds a and k also set the risk of bonds, and a humped or inverted curve can drive them so
    high that little is left. The result reports the change, and a large one gives a warning.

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
    instance("model", model, Model)
    instance("state", state, State)
    if model.matched:
        raise ValueError("this model matches its curves already: to fit, pass model.unmatched")
    given = {"yields": yields} if bei is None else {"yields": yields, "bei": bei}
    hold, allowed = hold or {}, [name for kind in given for name in _CURVES[kind][1]]
    if set(hold) - set(allowed):
        raise ValueError(f"hold takes {allowed}, not {list(hold)}; set others in the model itself")
    rows: list[Any] = []
    notes, before = [], model
    for kind, quoted in given.items():
        function, (rate, speed, level) = _CURVES[kind]
        held = [scalar(name, hold[name]) if name in hold else None for name in (rate, speed, level)]
        taus, quotes = _quotes(kind, quoted, held.count(None))

        def curve(now: float, *pricing: float) -> Values:
            changes = dict(zip((speed, level), pricing, strict=True))  # noqa: B023
            return function(unchecked_replace(model, **changes), now, taus)  # noqa: B023

        best = _least_squares(curve, quotes, held)
        model = unchecked_replace(model, **{speed: best[1], level: best[2]})
        state = unchecked_replace(state, **{rate: best[0]})
        fitted = np.asarray(function(model, best[0], taus))
        rows += [
            (kind, *row) for row in np.c_[taus, quotes, fitted, 1e4 * (fitted - quotes)].tolist()
        ]
        if held[1] is None and best[1] in (_SLOWEST, _FASTEST):
            notes.append(
                f"{speed} = {best[1]:g} is on the boundary of its range; consider holding it."
            )
    if bei is not None:
        notes.append(f"One BEI curve fixes only pi - h and l - h, so h stays at {model.h:g}.")
    warn_percent(hold)
    changes = list(_risk_changes(before, model))
    fit = CurveFit(model, state, tuple(rows), (*notes, *(note for note, _ in changes)))
    for doubt in (*(note for note, large in changes if large), *fit.review.flags):
        warn(doubt)
    return fit
