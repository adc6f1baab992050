"""A curve through quoted zero rates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Values, unwrap
from ..support.checks import OptionError, count, exp, non_negative, one_of, positive, scalar
from ..support.limits import warn_calendar
from ..support.notes import doubt, warn
from ..support.table import Table, Tabular
from . import smoothing_point
from .par import DAY_COUNTS, Par, par_rates
from .quotes import checked_quotes
from .shapes import constant_forwards, shape_doubt, spline
from .smith_wilson import SmithWilson, least_alpha
from .svensson import KNOTS, fitted_rates

_LONGEST = 200
_WIDEST_GAP = 0.0025


def _checked_ufr(ufr: float) -> float:
    if not -0.05 < (ufr := scalar("ufr", ufr)) < 0.3:
        raise OptionError(f"ufr is {ufr:g}", "give a decimal, 3.3% as 0.033", "ufr")
    return ufr


@dataclass(frozen=True, init=False, repr=False)
class Curve(Tabular):
    """Zero rates or break-even inflation at every maturity, through each of some quotes.

    The log discount factor is a natural cubic spline. Of all curves through the quotes, that has
    the least squared slope of forward rates. Beyond the last quote the forward rate stays flat.
    It warns if two quotes imply an absurd forward rate, or if it swings far away between them.

    Parameters
    ----------
    quotes : dict or Series
        From maturity in years to a continuously compounded decimal. A quote at maturity 0 fixes
        the short rate.

    Attributes
    ----------
    maturities, rates : tuple
        The quotes, in rising order.
    ufr, alpha : float or None
        Those of a Smith–Wilson curve.
    attrs : dict
        What a reader or a fit found out about it.

    Examples
    --------
    >>> curve = ff.Curve({1: 0.02, 10: 0.03})
    >>> curve.zero_yield([1, 5, 10]).round(4).tolist(), round(curve.forward_rate(50), 4)
    ([0.02, 0.0254, 0.03], 0.0361)
    """

    maturities: tuple[float, ...]
    rates: tuple[float, ...]
    ufr: float | None
    alpha: float | None
    attrs: dict[str, Any] = field(compare=False)
    # The par quotes that it was built from, which an extrapolation must reprice in its turn.
    _par = cast("Par | None", None)

    def __init__(self, quotes: Any) -> None:
        self._fill(quotes)._doubt()

    def _fill(self, quotes: Any) -> Self:
        quotes = quotes.quotes if isinstance(quotes, Curve) else quotes
        taus, rates = checked_quotes("quotes", quotes, _LONGEST)
        if not taus.any():
            raise ValueError("a curve needs a quote at a positive maturity, such as {10: 0.03}")
        years, values = zip(*sorted(zip(taus.tolist(), rates.tolist(), strict=True)), strict=True)
        vars(self).update(maturities=years, rates=values, ufr=None, alpha=None, attrs={})
        return self

    @classmethod
    def _draft(cls, quotes: Any) -> Self:
        """Checked quotes, without a doubt about a spline that will not be used."""
        return cls.__new__(cls)._fill(quotes)

    def _label_as(self, source: Any) -> None:
        """An extension of real yields holds real yields, and `match_curves` must still see that."""
        facts = getattr(source, "attrs", {})
        self.attrs.update({key: facts[key] for key in ("holds", "date") if key in facts})

    def _doubt(self) -> None:
        if message := shape_doubt(*self._arrays, self._shape):
            warn(message)

    @classmethod
    def from_par(cls, quotes: Any, coupons: int = 1, day_count: str = "30/360") -> "Curve":
        """The curve on which swaps or bonds with these par rates are worth exactly par.

        Each starts today and pays on the dates of ``swap_times(0, maturity, coupons)``. So a broken
        period comes last, and a maturity within the first period earns simple interest. Calendars,
        leap days, settlement lags and a separate curve for discounting are not modelled.

        Parameters
        ----------
        quotes : dict or Series
            From maturity in years to a decimal.
        coupons : int
            Fixed payments a year.
        day_count : {"30/360", "ACT/360"}
            With the first, a year earns the quoted rate, as it also does under ACT/365 and ACT/ACT.
            With the second, as for SOFR and €STR swaps, it earns 365/360 of it, and that is what
            `swap_rate` returns.

        Examples
        --------
        >>> curve = ff.Curve.from_par({1: 0.026, 10: 0.028})
        >>> matched, today = ff.match_curves(model, state, curve)
        >>> round(ff.swap_rate(matched, today, ff.swap_times(0, 10)), 12)
        0.028
        """
        one_of("day_count", day_count, DAY_COUNTS)
        par = Par(*cls._draft(quotes)._arrays, count("coupons", coupons), day_count)
        curve = cls(dict(zip(par.maturities, par.zero_rates(spline), strict=True)))
        vars(curve).update(_par=par)
        return curve

    @classmethod
    def smith_wilson(
        cls,
        quotes: Any,
        ufr: float = 0.033,
        alpha: float | None = None,
        convergence: float | None = None,
    ) -> "Curve":
        """The curve through ``quotes`` whose forward rates tend to an ultimate forward rate.

        This is Solvency II's method until 29 January 2027.

        Parameters
        ----------
        quotes : dict, Series or Curve
            Zero rates. If `from_par` made the curve, its par quotes are repriced instead, and the
            result's own ``quotes`` are the zero rates at all their payment dates.
        ufr : float
            A decimal, compounded yearly, as EIOPA publishes it. It differs by year and currency:
            the default is the euro's in 2026, and `read_eiopa` gives each curve's own.
        alpha : float, optional
            The speed of convergence. By default the least, from 0.05 up, that brings the forward
            rate within 1 bp of its limit at ``convergence``.
        convergence : float, optional
            Years from today. By default EIOPA's rule: the later of 60, and 40 beyond the last
            quote. For the Swedish krona give 20.

        Examples
        --------
        >>> swaps = ff.Curve.from_par({1: 0.026, 10: 0.028, 20: 0.029})
        >>> round(ff.Curve.smith_wilson(swaps, ufr=0.033).par_rate(10), 12)
        0.028
        """
        (knots, rates), ufr = cls._draft(quotes)._arrays, _checked_ufr(ufr)
        if knots[0] == 0:
            raise ValueError("Smith–Wilson cannot fix the rate at maturity 0: leave that quote out")
        par = quotes._par if isinstance(quotes, Curve) else None

        def fit(speed: float) -> SmithWilson:
            if par:
                return SmithWilson.at_par(*par.flows, ufr, speed)
            return SmithWilson.through(knots, rates, ufr, speed)

        if alpha is None:
            alpha = least_alpha(fit, knots[-1], convergence)
        shape = fit(alpha := scalar("alpha", positive("alpha", alpha)))
        if not shape.stays_positive:
            raise OptionError(
                f"alpha = {alpha:g} gives negative discount factors", "raise it", "alpha"
            )
        rates = shape(shape.knots) / shape.knots if par else rates
        curve = cls._draft(dict(zip(shape.knots, rates, strict=True)))
        curve._label_as(quotes)
        vars(curve).update(ufr=ufr, alpha=alpha, _par=par)
        curve._doubt()
        return curve

    @classmethod
    def first_smoothing_point(
        cls, swaps: Any, ufr: float = 0.033, weights: Any = None, speed: float = 0.11
    ) -> "Curve":
        """Solvency II's curve from 30 January 2027.

        Forward rates are constant between the quotes, up to the first smoothing point. From there
        they fade from a last liquid forward rate towards the UFR. Later quotes enter only that
        rate, and are not repriced. The result is a spline through the rule's rates at years 1 to
        150. The rule follows a third party's port of EIOPA's workbook, not the legal text, and has
        not been compared with a published curve of 2027.

        Parameters
        ----------
        swaps : dict, Series or Curve
            Par rates with yearly coupons, after the credit adjustment. Of a `Curve`, the par quotes
            that `from_par` made it from, and otherwise its zero rates.
        ufr : float
            As for `smith_wilson`.
        weights : dict, optional
            From quoted maturity to its share in the last liquid forward rate. The least maturity
            is the first smoothing point. By default ``{20: 1}``; 20 is the euro's point.
        speed : float
            Of convergence, a year. It is 0.4 for the Swedish krona.

        Returns
        -------
        Curve
            ``attrs["last_liquid_forward_rate"]`` is continuously compounded.

        Examples
        --------
        >>> swaps = {1: 0.026, 10: 0.028, 20: 0.029, 30: 0.028}
        >>> curve = ff.Curve.first_smoothing_point(swaps, weights={20: 0.6, 30: 0.4})
        >>> round(curve.par_rate(20), 12), round(curve.forward_rate(150), 4)
        (0.029, 0.0325)
        """
        (knots, rates), ufr = cls._draft(swaps)._arrays, _checked_ufr(ufr)
        if not 0 < (speed := scalar("speed", speed)) <= 1:
            raise OptionError(
                f"speed is {speed:g}", "give a positive decimal, 11% as 0.11", "speed"
            )
        years, shares = smoothing_point.checked_weights(
            {20: 1} if weights is None else weights, knots
        )
        if weights is None and knots[-1] > 20:
            unused = f"the quotes beyond 20 years, up to {knots[-1]:g}, are not used"
            warn(doubt(unused + ": give {}", option="weights"))
        par = swaps._par if isinstance(swaps, Curve) else Par(knots, rates, 1, "30/360")
        liquid = constant_forwards(knots, par.zero_rates(constant_forwards) if par else rates)
        start, point = smoothing_point.last_liquid_forward(liquid, years, shares), years[0]
        dates = par.flows[0] if par else knots
        t = np.union1d(smoothing_point.YEARS, dates[(dates > 0) & (dates < point)])
        total = liquid(np.minimum(t, point))
        total += smoothing_point.extension(np.maximum(t - point, 0), start, ufr, speed)
        curve = cls(dict(zip(t, total / t, strict=True)))
        curve.attrs.update(first_smoothing_point=float(point), last_liquid_forward_rate=start)
        curve.attrs.update(ufr=ufr, speed=speed)
        curve._label_as(swaps)
        return curve

    @classmethod
    def svensson(cls, quotes: Any) -> "Curve":
        """A smooth curve near ``quotes``, or near a `Curve`: Svensson's, by least squares.

        It does not reprice the quotes: ``attrs["largest_gap"]`` is its largest error, as a decimal,
        and ``attrs["largest_gap_at"]`` that maturity. Use it where the slope of forward rates
        matters, as in `optimal_strategy`. Its own ``quotes`` are its rates on a dense grid, so a
        model file keeps it smooth. Its decay times are from 2 to 30 years. A Smith–Wilson curve is
        followed to 150 years.

        Examples
        --------
        >>> curve = ff.Curve.svensson({1: 0.02, 2: 0.023, 5: 0.027, 10: 0.03, 30: 0.031})
        >>> round(curve.zero_yield(10), 3), curve.attrs["largest_gap"] < 0.0001
        (0.03, True)
        """
        years, rates = sample_points(quotes if isinstance(quotes, Curve) else cls._draft(quotes))
        curve = cls(dict(zip(KNOTS, fitted_rates(years, rates), strict=True)))
        gaps = np.abs(curve.zero_yield(years) - rates)
        curve.attrs.update(getattr(quotes, "attrs", {}), largest_gap=float(gaps.max()))
        curve.attrs["largest_gap_at"] = at = float(years[gaps.argmax()])
        if gaps.max() > _WIDEST_GAP:
            warn(
                f"Svensson's curve misses the quote at {at:g} years by {1e4 * gaps.max():.0f} bp: "
                "check that quote, and value on the curve through the quotes"
            )
        return curve

    @property
    def quotes(self) -> dict[float, float]:
        """From each quoted maturity to its rate."""
        return dict(zip(self.maturities, self.rates, strict=True))

    @property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.maturities), np.array(self.rates)

    @cached_property
    def _shape(self) -> Any:
        if self.ufr is not None and self.alpha is not None:
            return SmithWilson.through(*self._arrays, self.ufr, self.alpha)
        return spline(*self._arrays)

    def integral(self, t: ArrayLike, derivative: int = 0) -> Array:
        """The integral of the forward rate up to ``t`` years, or its first or second derivative."""
        years = non_negative("maturity", t)
        warn_calendar("maturity", years)
        return np.asarray(self._shape(years, derivative))

    def zero_yield(self, t: ArrayLike) -> Values:
        """The continuously compounded rate for ``t`` years."""
        total, years = self.integral(t), np.asarray(t, dtype=np.float64)
        limit = np.full(years.shape, self.forward_rate(0.0))
        return unwrap(np.divide(total, years, out=limit, where=years > 0))

    def discount(self, t: ArrayLike) -> Values:
        """The price of 1 paid in ``t`` years."""
        return unwrap(exp("the discount factor", -self.integral(t)))

    def forward_rate(self, t: ArrayLike) -> Values:
        """The instantaneous forward rate ``t`` years ahead."""
        return unwrap(self.integral(t, 1))

    def par_rate(self, t: ArrayLike, coupons: int = 1) -> Values:
        """The rate of a swap or bond of ``t`` years that is worth par, as `from_par` reads it."""
        return unwrap(par_rates(self.integral, positive("maturity", t), count("coupons", coupons)))

    def summary(self) -> Table:
        """The rates at some maturities."""
        years = [0, 1, 5, 10, 20, 30, 60, 100]
        rows = [(tau, self.zero_yield(tau), self.forward_rate(tau)) for tau in years]
        caption = f"A curve through {self._description}."
        return Table(["maturity", "zero rate", "forward rate"], rows, caption, ["g", ".2%", ".2%"])

    @property
    def _description(self) -> str:
        if (gap := self.attrs.get("largest_gap")) is not None:
            return f"Svensson's smoothed rates, at most {1e4 * gap:.1f} bp from the quotes"
        if point := self.attrs.get("first_smoothing_point"):
            return (
                f"quotes to {point:g} years, then a forward rate that fades from "
                f"{self.attrs['last_liquid_forward_rate']:.2%} towards a UFR of "
                f"{self.attrs['ufr']:.2%} at a speed of {self.attrs['speed']:g}"
            )
        quotes = f"{len(self.rates)} quotes" if len(self.rates) > 1 else "one quote"
        beyond = "a flat forward rate"
        if self.ufr is not None:
            beyond = f"Smith–Wilson with a UFR of {self.ufr:.2%} and alpha = {self.alpha:.4g}"
        return f"{quotes} to {self.maturities[-1]:g} years, then {beyond}"


def sample_points(curve: Curve) -> tuple[Array, Array]:
    """Maturities and zero rates to fit a shape to: the quotes, and any extension towards a UFR."""
    years = np.array(curve.maturities)
    if curve.ufr is not None:
        years = np.union1d(years, np.arange(years[-1], 151, 10))
    return years, np.asarray(curve.zero_yield(years))
