"""The model that reprices today's curves, by a shift of its pricing dynamics (Hull and White)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import lambda_, psi, upsilon
from ..model import MEANINGS, Model, State, World, warn_if_stale
from ..step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, one_state
from ..support.arrays import Array
from ..support.checks import instance, no_overflow, non_negative
from ..support.limits import warn_percent
from ..unchecked import unchecked_new, unchecked_replace
from .curve import Curve

# States that differ by less are the same, apart from rounding.
_SAME = 1e-9


def _convexity(first: float, second: float, t: Array, derivative: int) -> Any:
    """Λ(first, second, t), the integral of a product of two Ψ, or a derivative in t."""
    if derivative == 0:
        return upsilon(first, t) if first == second else lambda_(first, second, t)
    if derivative == 1:
        return psi(first, t) * psi(second, t)
    return np.exp(-first * t) * psi(second, t) + psi(first, t) * np.exp(-second * t)


def _expected(start: float, speed: float, level: float, t: Array, derivative: int) -> Any:
    """The integral of a factor's mean under Q, or a derivative in t."""
    if derivative == 0:
        return level * t + (start - level) * psi(speed, t)
    gap = (start - level) * np.exp(-speed * t)
    return level + gap if derivative == 1 else -speed * gap


@lru_cache(maxsize=64)
def _plain(values: tuple[float, ...]) -> Model:
    return unchecked_new(Model, **dict(zip(MEANINGS, values, strict=True)))


@dataclass(frozen=True, kw_only=True, repr=False)
class MatchedModel(Model):
    """A `Model` that reprices given curves, as `match_curves` returns it.

    `dataclasses.replace` keeps it matched, so b and l then have no effect on a matched curve's
    bonds. A new h or new curves would need a new state too, and are refused: match again.

    Attributes
    ----------
    yields, bei : Curve or None

    Examples
    --------
    >>> from dataclasses import replace
    >>> matched, today = ff.match_curves(model, state, {1: 0.02, 10: 0.03})
    >>> round(ff.zero_yield(replace(matched, a=0.1), today.r, 10), 12)
    0.03
    """

    yields: Curve | None = None
    bei: Curve | None = None
    # Remembers, through `replace`, which state was handed out with this model.
    _origin: tuple[tuple[str, float], ...] | None = field(default=None, compare=False)
    # The rates that matching replaced, by which a forgotten state is told from a deliberate query.
    _replaced: tuple[tuple[str, float], ...] = field(default=(), compare=False)

    matched: ClassVar[bool] = True

    def _warn_of_percent(self) -> None:
        warn_percent(vars(self))

    def _validate(self) -> None:
        super()._validate()
        for name, curve in (("yields", self.yields), ("bei", self.bei)):
            if curve is not None:
                instance(name, curve, Curve)
        curves = {"r": (self.yields, 0.0), "pi": (self.bei, self.h)}
        start = tuple(
            (n, float(c.forward_rate(0.0)) + more) for n, (c, more) in curves.items() if c
        )
        if not start:
            raise ValueError("a matched model needs a curve: give yields, bei or both")
        if not set(start) <= set(self._origin or start):
            raise ValueError(
                "a new h or a new curve also moves the state that reprices the curves: "
                "call ff.match_curves(replace(model.unmatched, ...), state, yields, bei)"
            )
        object.__setattr__(self, "_origin", start)

    @property
    def unmatched(self) -> Model:
        """The paper's model with the same nineteen parameters."""
        return _plain(tuple(getattr(self, name) for name in MEANINGS))

    @property
    def start(self) -> dict[str, float]:
        """The values of ``r`` and ``pi`` at which the curves are repriced."""
        return dict(self._origin or ())

    def mismatches(self, state: State) -> Iterator[str]:
        """A sentence for each curve that ``state`` would not reprice."""
        return self._mismatches(vars(state))

    def _stale_doubts(self, state: State) -> list[str]:
        return list(self.mismatches(state))

    def _stale_rate_doubts(self, rates: Mapping[str, ArrayLike]) -> list[str]:
        # A curve may be asked for at any rate. Only one that the match replaced is a slip.
        forgotten = {
            name: replaced
            for name, replaced in self._replaced
            if np.array_equal(rates.get(name, ()), replaced)
        }
        return list(self._mismatches(forgotten))

    def _mismatches(self, rates: dict[str, Any]) -> Iterator[str]:
        for name, value in self.start.items():
            if not np.ndim(given := rates.get(name, value)) and abs(given - value) > _SAME:
                yield (
                    f"The curves are repriced at {name} = {value:.6g}, but the state has "
                    f"{given:.6g}: unless this is a stress, use the state of match_curves."
                )

    def _gaps(self, t: Array, derivative: int) -> tuple[Any, Any]:
        """The integral of the market's forward rate less the paper's, and the same for BEI."""
        m, start = self, self.start
        rate = inflation = 0.0
        if m.yields:
            ours = _expected(start["r"], m.a, m.b, t, derivative)
            ours -= m.sigma_r**2 / 2 * _convexity(m.a, m.a, t, derivative)
            rate = m.yields.integral(t, derivative) - ours
        if m.bei:
            ours = _expected(start["pi"] - m.h, m.k, m.l - m.h, t, derivative)
            ours += m.sigma_pi**2 / 2 * _convexity(m.k, m.k, t, derivative)
            ours -= m.sigma_r * m.sigma_pi * m.rho_rpi * _convexity(m.a, m.k, t, derivative)
            inflation = m.bei.integral(t, derivative) - ours
        return rate, inflation

    def shift(self, t: ArrayLike, slope: bool = False) -> Array:
        """See `Model.shift`. The result has shape (..., 7)."""
        time = non_negative("t", t)
        result = np.zeros((*time.shape, 7))
        result[..., INT_R], result[..., INT_PI] = self._gaps(time, int(slope))
        result[..., R], result[..., PI] = self._gaps(time, int(slope) + 1)
        result[..., [LOG_S, LOG_I]] = result[..., [INT_R, INT_PI]]
        return no_overflow("the shift that matches the curves", result)

    def _curves(self) -> list[str]:
        curves = {"yields": self.yields, "BEI": self.bei}
        return [f"{name}: {curve._description}" for name, curve in curves.items() if curve]

    def __repr__(self) -> str:
        return f"{self.unmatched!r} matched to {'; '.join(self._curves())}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + f"<p>Matched to {'; '.join(self._curves())}.</p>"


def warn_if_any_stale(worlds: Iterable[World]) -> None:
    """Warn of the first state that would not reprice its model's curves, and not of them all."""
    for model, state in worlds:
        if isinstance(model, MatchedModel) and any(model.mismatches(state)):
            warn_if_stale(model, state)
            return


def match_curves(
    model: Model, state: State, yields: Any = None, bei: Any = None
) -> tuple[MatchedModel, State]:
    """Make a model reprice today's zero curve, its break-even curve, or both.

    Only the pricing measure changes. The real-world dynamics, the speeds and all volatilities are
    kept, so any gap between the curves and the forecast becomes a risk premium. `review`
    shows how large. A curve that is matched already stays so, unless a new one is given.

    Parameters
    ----------
    yields, bei : Curve, dict or Series
        Quotes are from maturity in years to a continuously compounded decimal.

    Returns
    -------
    model : MatchedModel
    state : State
        Its r is the first forward rate, and its π the first forward BEI plus h.

    Examples
    --------
    >>> matched, today = ff.match_curves(model, state, {1: 0.02, 10: 0.03}, bei={10: 0.02})
    >>> round(ff.real_yield(matched, today.r, today.pi, 10), 12)
    0.01
    """
    instance("model", model, Model)
    one_state(state)
    curves: dict[str, Any] = {}
    for name, given in (("yields", yields), ("bei", bei)):
        holds = getattr(given, "attrs", {}).get("holds")
        if holds not in (None, "nominal yields" if name == "yields" else "break-evens"):
            raise ValueError(
                f"by its series codes or title, {name} holds {holds}: give another curve"
            )
        given = getattr(model, name, None) if given is None else given
        curves[name] = given if given is None or isinstance(given, Curve) else Curve(given)
    replaced = (*getattr(model, "_replaced", ()), ("r", float(state.r)), ("pi", float(state.pi)))
    parameters = {name: getattr(model, name) for name in MEANINGS}
    matched = unchecked_new(MatchedModel, **parameters, **curves, _replaced=replaced)
    return matched, unchecked_replace(state, **matched.start)
