"""The model that reprices today's curves, by a shift of its pricing dynamics (Hull and White).

Start the short rate r at the market's first forward rate. At each date, take the gap between the
market's forward rate and that of the unmatched model, which is the paper's. Under the pricing
measure Q, add that gap to the short rate. The gap is not random, so it comes out of every bond's
expectation, and corrects the paper's price to the market's exactly. No equation has to be solved.
Expected inflation π is shifted in the same way, by the gap between the forward rates of break-even
inflation (BEI). See `book/matching.md`.

The core's formulas take a match into account through `MatchedModel.shift`. A matched model reprices
its curves only from one r and one π. A state with another r or π is called stale, and this file
also words the warnings about such states.

Among the parameters, a and b are the short rate's speed of mean reversion and long-run level under
Q, and k and l are those of π. Under Q the price index drifts at π - h. Ψ(a, t), or `psi`, is (1 -
exp(-at)) / a.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import lambda_, psi, upsilon
from ..model import MEANINGS, Model, State, World, warn_if_stale
from ..step import INT_PI, INT_R, LOG_I, LOG_S, PI, R, check_one_state
from ..support.arrays import Array, Values
from ..support.checks import check_instance, no_overflow, non_negative
from ..support.limits import warn_percent
from ..unchecked import unchecked_new, unchecked_replace
from .curve import Curve

# States that differ by less are the same, apart from rounding.
_ROUNDING = 1e-9
# For each argument of `match_curves`, the kind of rates that a curve's attrs["holds"] must name.
_MUST_HOLD = {"yields": "nominal yields", "bei": "break-evens"}


def _integral_of_mean(start: float, speed: float, level: float, t: Array, derivative: int) -> Any:
    """Return the integral from 0 to ``t`` of the expected value of a mean-reverting factor.

    The expected value moves from ``start`` towards ``level``, at the given speed of mean reversion.
    With ``derivative=1`` return the expected value itself, and with ``derivative=2`` its slope.
    """
    if derivative == 0:
        return level * t + (start - level) * psi(speed, t)
    distance = (start - level) * np.exp(-speed * t)
    if derivative == 1:
        return level + distance
    return -speed * distance


def _convexity(speed: float, other_speed: float, t: Array, derivative: int) -> Any:
    """Return Λ(speed, other_speed, t), the convexity term in a bond's log price.

    Λ is the integral of Ψ(speed, s) Ψ(other_speed, s) for s from 0 to ``t``. It is the covariance
    of the integrals of two factors with these speeds of mean reversion, per unit of covariance
    between their shocks. With ``derivative`` 1 or 2, return that derivative in t instead.
    """
    if derivative == 0:
        if speed == other_speed:
            return upsilon(speed, t)  # Υ is the paper's name for Λ at equal speeds
        return lambda_(speed, other_speed, t)
    if derivative == 1:
        return psi(speed, t) * psi(other_speed, t)
    return np.exp(-speed * t) * psi(other_speed, t) + psi(speed, t) * np.exp(-other_speed * t)


@lru_cache(maxsize=64)
def _unmatched_model(parameters: tuple[float, ...]) -> Model:
    """Return the unmatched `Model` with these values of its parameters.

    The values are in the order of the names in `MEANINGS`. `unchecked_new` gives no warning, but
    it does validate the values. The cache saves repeating that on every call.
    """
    return unchecked_new(Model, **dict(zip(MEANINGS, parameters, strict=True)))


@dataclass(frozen=True, kw_only=True, repr=False)
class MatchedModel(Model):
    """A `Model` that reprices given curves, as `match_curves` returns it.

    `dataclasses.replace` keeps it matched, so b and l then have no effect on a matched curve's
    bonds. A new h or new curves would need a new state too, and are refused: match again.

    Attributes
    ----------
    yields, bei : Curve or None
        The nominal zero curve and the curve of break-even inflation that are matched.

    Examples
    --------
    >>> from dataclasses import replace
    >>> matched, today = ff.match_curves(model, state, {1: 0.02, 10: 0.03})
    >>> round(ff.zero_yield(replace(matched, a=0.1), today.r, 10), 12)
    0.03
    """

    yields: Curve | None = None
    bei: Curve | None = None
    # The r and pi that reprice the curves, as (name, value) pairs. `match_curves` returns them in
    # its state. It is a field so that `dataclasses.replace` carries it over.
    _origin: tuple[tuple[str, float], ...] | None = field(default=None, compare=False)
    # The r and pi of the states before matching, as (name, value) pairs. A user who passes one of
    # these values is probably still using an old state by mistake.
    _replaced: tuple[tuple[str, float], ...] = field(default=(), compare=False)

    matched: ClassVar[bool] = True

    def _warn_of_percent(self) -> None:
        """Warn of parameters that look like percent, without the exception that `Model` makes.

        `Model` stays silent if sigma_r = sigma_x = sigma_pi = 1, as in an example in the paper.
        That example has no market curves, so a matched model needs no such exception.
        """
        warn_percent(vars(self))

    def _validate(self) -> None:
        """Check the parameters and the curves, and store the r and pi that reprice the curves.

        Refuse a copy, made by `dataclasses.replace`, that needs another r or pi than its original.
        The user's state still holds the original's rates, and would misprice the copy's curves.
        """
        super()._validate()
        if self.yields is not None:
            check_instance("yields", self.yields, Curve)
        if self.bei is not None:
            check_instance("bei", self.bei, Curve)

        repricing_rates = self._repricing_rates()  # such as (("r", 0.02), ("pi", 0.01))
        if not repricing_rates:
            raise ValueError("a matched model needs a curve: give yields, bei or both")
        rates_of_original = self._origin  # such pairs in a copy, and None in a new model
        # A subset is fine: a copy that drops a curve needs only one of the two rates.
        if rates_of_original and not set(repricing_rates).issubset(rates_of_original):
            raise ValueError(
                "a new h or a new curve also moves the state that reprices the curves: "
                "call ff.match_curves(replace(model.unmatched, ...), state, yields, bei)"
            )
        object.__setattr__(self, "_origin", repricing_rates)

    def _repricing_rates(self) -> tuple[tuple[str, float], ...]:
        """Return the r and pi from which the model reprices its curves, as (name, value) pairs."""
        rates = []
        if self.yields is not None:
            first_forward = float(self.yields.forward_rate(0.0))
            rates.append(("r", first_forward + 0.0))  # adding 0.0 turns -0.0 into 0.0
        if self.bei is not None:
            # Under Q the price index drifts at π - h, where h is a parameter of the model. Today
            # that drift must equal the forward break-even inflation at maturity 0.
            rates.append(("pi", float(self.bei.forward_rate(0.0)) + self.h))
        return tuple(rates)

    @property
    def unmatched(self) -> Model:
        """The paper's model with the same nineteen parameters."""
        return _unmatched_model(tuple(getattr(self, name) for name in MEANINGS))

    @property
    def start(self) -> dict[str, float]:
        """The values of ``r`` and ``pi`` at which the curves are repriced."""
        if self._origin is None:  # `_validate` has not stored them yet
            return {}
        return dict(self._origin)

    def mismatches(self, state: State) -> Iterator[str]:
        """Yield a warning's text for each matched curve that ``state`` would not reprice."""
        return self._mismatches(vars(state))

    def _stale_doubts(self, state: State) -> list[str]:
        """Return a warning's text for each matched curve that ``state`` would not reprice.

        This overrides a hook of `Model`, which `warn_if_stale` calls.
        """
        return list(self.mismatches(state))

    def _stale_rate_doubts(self, rates: Mapping[str, ArrayLike]) -> list[str]:
        """Return a warning's text for each rate that seems to come from the state before matching.

        Functions such as `zero_yield` take r or pi as a number, not a `State`, and any value is
        legitimate there. So a warning is due only if the value is exactly one that `match_curves`
        replaced, as recorded in ``_replaced``. ``rates`` maps "r" or "pi" to the value passed.
        """
        outdated_rates = {}
        for name, replaced in self._replaced:
            if name in rates and np.array_equal(rates[name], replaced):
                outdated_rates[name] = replaced
        return list(self._mismatches(outdated_rates))

    def _mismatches(self, rates: dict[str, Any]) -> Iterator[str]:
        """Yield a warning's text for each of r and pi that would not reprice its curve.

        ``rates`` maps "r" or "pi" to the value that the user passed. `start` holds the values that
        do reprice the curves.
        """
        for name, needed in self.start.items():
            # An array of rates is a deliberate set of states, so it draws no warning.
            if name not in rates or np.ndim(rates[name]) > 0:
                continue
            if abs(rates[name] - needed) > _ROUNDING:
                yield (
                    f"The curves are repriced at {name} = {needed:.6g}, but the state has "
                    f"{rates[name]:.6g}: unless this is a stress, use the state of match_curves."
                )

    def _rate_gap_integral(self, t: Array, derivative: int) -> Values:
        """Return the integral from 0 to ``t`` of the gap that the match adds to the short rate.

        The gap is the market's forward rate less the unmatched model's. It is zero if no yield
        curve is matched. With ``derivative=1`` return the gap itself, and with 2 its slope.
        """
        if self.yields is None:
            return 0.0
        # The unmatched forward rate is the expected short rate under Q, less a convexity term.
        # Under Q the short rate reverts at the speed a to the level b.
        unmatched = _integral_of_mean(self.start["r"], self.a, self.b, t, derivative)
        unmatched -= self.sigma_r**2 / 2 * _convexity(self.a, self.a, t, derivative)
        market = self.yields.integral(t, derivative)
        return cast(Values, market - unmatched)

    def _inflation_gap_integral(self, t: Array, derivative: int) -> Values:
        """Return the integral from 0 to ``t`` of the gap that the match adds to expected inflation.

        The gap is the market's forward break-even inflation (BEI) less the unmatched model's. It is
        zero if no BEI curve is matched. With ``derivative=1`` return the gap itself, and with 2 its
        slope.
        """
        if self.bei is None:
            return 0.0
        # Under Q the price index drifts at π - h, and π reverts at the speed k to the level l.
        first_drift = self.start["pi"] - self.h
        long_run_drift = self.l - self.h
        shock_covariance = self.sigma_r * self.sigma_pi * self.rho_rpi

        # The unmatched forward BEI is the expected drift, plus a term for the variance of ∫π, less
        # a term for the covariance of ∫π with ∫r.
        unmatched = _integral_of_mean(first_drift, self.k, long_run_drift, t, derivative)
        unmatched += self.sigma_pi**2 / 2 * _convexity(self.k, self.k, t, derivative)
        unmatched -= shock_covariance * _convexity(self.a, self.k, t, derivative)
        market = self.bei.integral(t, derivative)
        return cast(Values, market - unmatched)

    def shift(self, t: ArrayLike, slope: bool = False) -> Array:
        """Return the deterministic shift that makes the model reprice its curves, at dates ``t``.

        The dates are in years from today. Under the pricing measure Q, the shift is added to
        (r, x, π, ∫r, ∫π, log S, log I). The result has shape (..., 7). If ``slope`` is true, return
        the shift's derivative in time instead.
        """
        time = non_negative("t", t)
        derivative = int(slope)
        shift = np.zeros((*time.shape, 7))
        shift[..., INT_R] = self._rate_gap_integral(time, derivative)
        shift[..., INT_PI] = self._inflation_gap_integral(time, derivative)
        # Each rate is the derivative of its integral.
        shift[..., R] = self._rate_gap_integral(time, derivative + 1)
        shift[..., PI] = self._inflation_gap_integral(time, derivative + 1)
        # Under Q the stock index S earns the short rate, and the price index I grows with π.
        shift[..., LOG_S] = shift[..., INT_R]
        shift[..., LOG_I] = shift[..., INT_PI]
        return no_overflow("the shift that matches the curves", shift)

    def _describe_curves(self) -> str:
        """Say in one line which curves are matched, and how each was made."""
        parts = []
        if self.yields is not None:
            parts.append(f"yields: {self.yields._description}")
        if self.bei is not None:
            parts.append(f"BEI: {self.bei._description}")
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"{self.unmatched!r} matched to {self._describe_curves()}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + f"<p>Matched to {self._describe_curves()}.</p>"


def warn_if_any_stale(worlds: Iterable[World]) -> None:
    """Warn of the first state that would not reprice its model's curves.

    ``worlds`` are (model, state) pairs. An ensemble may have thousands, and one warning is enough.
    """
    for model, state in worlds:
        if isinstance(model, MatchedModel) and any(model.mismatches(state)):
            warn_if_stale(model, state)
            return


def _curve_to_match(name: str, given: Any, model: Model) -> Curve | None:
    """Return the `Curve` to use for one argument of `match_curves`, or None if there is none.

    Parameters
    ----------
    name : {"yields", "bei"}
        The argument's name.
    given : Curve, dict, Series or None
        The argument's value. It is refused if a file reader has labelled it, in ``attrs["holds"]``,
        as another kind of rates.
    model : Model
        If ``given`` is None and this model is matched already, its curve is kept.
    """
    if given is None:
        return getattr(model, name, None)
    holds = getattr(given, "attrs", {}).get("holds")
    if holds is not None and holds != _MUST_HOLD[name]:
        raise ValueError(f"by its series codes or title, {name} holds {holds}: give another curve")
    return given if isinstance(given, Curve) else Curve(given)


def match_curves(
    model: Model, state: State, yields: Any = None, bei: Any = None
) -> tuple[MatchedModel, State]:
    """Make a model reprice today's zero curve, its break-even curve, or both.

    Only the pricing measure changes. The real-world dynamics, the speeds and all volatilities are
    kept, so any gap between the curves and the forecast becomes a risk premium. `review` shows the
    size of that premium. If ``model`` is matched already, it keeps any curve that you leave out.

    Parameters
    ----------
    yields, bei : Curve, dict or Series
        The nominal zero rates and the break-even inflation (BEI). A dict or Series maps maturity in
        years to a continuously compounded decimal.

    Returns
    -------
    model : MatchedModel
    state : State
        The state from which the curves are repriced. Its r is the forward rate at maturity 0. Its
        π is the forward BEI at maturity 0, plus the model's parameter h.

    Examples
    --------
    >>> matched, today = ff.match_curves(model, state, {1: 0.02, 10: 0.03}, bei={10: 0.02})
    >>> round(ff.real_yield(matched, today.r, today.pi, 10), 12)
    0.01
    """
    check_instance("model", model, Model)
    check_one_state(state)
    yield_curve = _curve_to_match("yields", yields, model)
    bei_curve = _curve_to_match("bei", bei, model)

    # The old r and pi are recorded, to warn a user who goes on passing them to the new model.
    replaced = [("r", float(state.r)), ("pi", float(state.pi))]
    if isinstance(model, MatchedModel):
        replaced = [*model._replaced, *replaced]
    parameter_names = list(MEANINGS)
    parameters = {name: getattr(model, name) for name in parameter_names}
    # The `unchecked_` functions validate, but do not warn of values that look like percent.
    # The user had that warning when building the model and the state.
    matched = unchecked_new(
        MatchedModel, **parameters, yields=yield_curve, bei=bei_curve, _replaced=tuple(replaced)
    )
    repricing_rates = matched.start  # a dict with the new "r", the new "pi", or both
    return matched, unchecked_replace(state, **repricing_rates)
