"""`Curve`: a rate at every maturity, from a few quotes.

A curve stores zero rates at some maturities, and joins them by a spline or by Smith and Wilson's
method. Each constructor finds those zero rates in its own way. Every rate and price that the curve
gives comes from one function, the integral of its forward rate. See `book/matching.md`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Values, unwrap
from ..support.checks import OptionError, check_one_of, count, exp, non_negative, positive, scalar
from ..support.limits import warn_calendar
from ..support.notes import doubt, warn
from ..support.table import Table, Tabular
from . import extrapolation
from .extrapolation import SmithWilson
from .par import DAY_COUNTS, Par, par_rates
from .quotes import ForwardIntegral, checked_quotes, constant_forwards, shape_doubt, spline
from .svensson import SVENSSON_KNOTS, svensson_rates

_LONGEST_MATURITY = 200
# The euro's first smoothing point, in years, which is the default.
_EURO_POINT = 20
# A smoothed curve that misses a quote by more than this, 25 basis points, draws a warning.
_WIDEST_GAP = 0.0025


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
    # The par quotes that the curve was built from, which an extrapolation must reprice in its
    # turn. An annotation would make this a field of the dataclass, hence the cast.
    _par = cast("Par | None", None)

    def __init__(self, quotes: Any) -> None:
        self._store(quotes)
        self._warn_of_shape()

    def _store(self, quotes: Any, ufr: float | None = None, alpha: float | None = None) -> None:
        """Check the quotes, and set the fields of a new curve, which is frozen afterwards."""
        maturities, rates = _sorted_quotes(quotes)
        object.__setattr__(self, "maturities", tuple(maturities.tolist()))
        object.__setattr__(self, "rates", tuple(rates.tolist()))
        object.__setattr__(self, "ufr", ufr)
        object.__setattr__(self, "alpha", alpha)
        object.__setattr__(self, "attrs", {})

    @classmethod
    def _without_warning(
        cls, quotes: Any, ufr: float | None = None, alpha: float | None = None
    ) -> Self:
        """Build a curve without asking whether its shape is believable.

        With ``ufr`` and ``alpha`` the quotes are joined by Smith–Wilson, and not by a spline.
        """
        curve = cls.__new__(cls)
        curve._store(quotes, ufr, alpha)
        return curve

    def _warn_of_shape(self) -> None:
        """Warn if the quotes imply an absurd forward rate, or the curve swings far from them."""
        message = shape_doubt(np.array(self.maturities), np.array(self.rates), self._shape)
        if message is not None:
            warn(message)

    def _copy_labels(self, source: Any) -> None:
        """Take over from ``source`` its date, and what kind of rates it holds, if it says so.

        An extension of real yields still holds real yields, and `match_curves` must see that.
        """
        source_attrs = getattr(source, "attrs", {})
        for key in ("holds", "date"):
            if key in source_attrs:
                self.attrs[key] = source_attrs[key]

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
        check_one_of("day_count", day_count, DAY_COUNTS)
        maturities, rates = _sorted_quotes(quotes)
        par = Par(maturities, rates, count("coupons", coupons), day_count)
        zero_rates = par.zero_rates(spline)
        curve = cls(dict(zip(maturities, zero_rates, strict=True)))
        object.__setattr__(curve, "_par", par)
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

        This is Solvency II's method until 29 January 2027. It discounts at the ultimate forward
        rate, and multiplies by the smoothest and flattest correction that meets the quotes. See
        `book/matching.md`.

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
        maturities, rates = _sorted_quotes(quotes)
        ufr = extrapolation.checked_ufr(ufr)
        if maturities[0] == 0:
            raise ValueError("Smith–Wilson cannot fix the rate at maturity 0: leave that quote out")
        par = quotes._par if isinstance(quotes, Curve) else None

        def fit_with(trial_alpha: float) -> SmithWilson:
            """Fit the par quotes, or else the zero rates, at this speed of convergence."""
            if par is None:
                return SmithWilson.through(maturities, rates, ufr, trial_alpha)
            dates, payments = par.flows
            return SmithWilson.at_par(dates, payments, ufr, trial_alpha)

        if alpha is None:
            year = extrapolation.convergence_year(convergence, last_quote=maturities[-1])
            alpha = extrapolation.least_alpha(fit_with, year)
        alpha = scalar("alpha", positive("alpha", alpha))
        fitted = fit_with(alpha)
        if not fitted.stays_positive:
            problem = f"alpha = {alpha:g} gives negative discount factors"
            raise OptionError(problem, "raise it", "alpha")

        # A curve stores zero rates. Those at all the payment dates give the same fit again.
        zero_rates = rates if par is None else fitted(fitted.knots) / fitted.knots
        curve = cls._without_warning(dict(zip(fitted.knots, zero_rates, strict=True)), ufr, alpha)
        object.__setattr__(curve, "_par", par)
        curve._copy_labels(quotes)
        curve._warn_of_shape()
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
        maturities, rates = _sorted_quotes(swaps)
        ufr = extrapolation.checked_ufr(ufr)
        speed = extrapolation.checked_speed(speed)
        weighted_years, shares = _weights_or_default(weights, maturities)
        point = float(weighted_years[0])

        market, payment_dates = _bootstrapped_market(swaps, maturities, rates)
        first_forward = extrapolation.last_liquid_forward(market, weighted_years, shares)
        # The spline also passes through the payments before the point, to keep those swaps at par.
        is_before_point = (payment_dates > 0) & (payment_dates < point)
        years = np.union1d(extrapolation.WHOLE_YEARS, payment_dates[is_before_point])
        zero_rates = extrapolation.fading_zero_rates(
            market, years, point=point, first_forward=first_forward, ufr=ufr, speed=speed
        )

        curve = cls(dict(zip(years, zero_rates, strict=True)))
        curve.attrs["first_smoothing_point"] = point
        curve.attrs["last_liquid_forward_rate"] = first_forward
        curve.attrs["ufr"] = ufr
        curve.attrs["speed"] = speed
        curve._copy_labels(swaps)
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
        through_quotes = quotes if isinstance(quotes, Curve) else cls._without_warning(quotes)
        years, rates = points_to_smooth(through_quotes)
        curve = cls(dict(zip(SVENSSON_KNOTS, svensson_rates(years, rates), strict=True)))

        gaps = np.abs(curve.zero_yield(years) - rates)
        largest_gap = float(gaps.max())
        largest_gap_at = float(years[gaps.argmax()])
        curve.attrs.update(getattr(quotes, "attrs", {}))
        curve.attrs["largest_gap"] = largest_gap
        curve.attrs["largest_gap_at"] = largest_gap_at
        if largest_gap > _WIDEST_GAP:
            warn(
                f"Svensson's curve misses the quote at {largest_gap_at:g} years by "
                f"{1e4 * largest_gap:.0f} bp: check that quote, and value on the curve through the "
                "quotes"
            )
        return curve

    @property
    def quotes(self) -> dict[float, float]:
        """From each quoted maturity to its rate."""
        return dict(zip(self.maturities, self.rates, strict=True))

    @cached_property
    def _shape(self) -> ForwardIntegral:
        """The function that joins the stored zero rates: Smith–Wilson's, or else a spline."""
        knots = np.array(self.maturities)
        rates = np.array(self.rates)
        if self.ufr is not None and self.alpha is not None:
            return SmithWilson.through(knots, rates, self.ufr, self.alpha)
        return spline(knots, rates)

    def integral(self, t: ArrayLike, derivative: int = 0) -> Array:
        """The integral of the forward rate up to ``t`` years, or its first or second derivative."""
        years = non_negative("maturity", t)
        warn_calendar("maturity", years)
        return np.asarray(self._shape(years, derivative))

    def zero_yield(self, t: ArrayLike) -> Values:
        """The continuously compounded rate for ``t`` years."""
        integral = self.integral(t)
        years = np.asarray(t, dtype=np.float64)
        # At maturity 0 there is nothing to divide by, and the yield is its limit, the short rate.
        yields = np.full(years.shape, self.forward_rate(0.0))
        np.divide(integral, years, out=yields, where=years > 0)
        return unwrap(yields)

    def discount(self, t: ArrayLike) -> Values:
        """The price of 1 paid in ``t`` years."""
        return unwrap(exp("the discount factor", -self.integral(t)))

    def forward_rate(self, t: ArrayLike) -> Values:
        """The instantaneous forward rate ``t`` years ahead."""
        return unwrap(self.integral(t, derivative=1))

    def par_rate(self, t: ArrayLike, coupons: int = 1) -> Values:
        """The rate of a swap or bond of ``t`` years that is worth par, as `from_par` reads it."""
        tenors = positive("maturity", t)
        return unwrap(par_rates(self.integral, tenors, count("coupons", coupons)))

    def summary(self) -> Table:
        """A table of the zero rate and the forward rate at some maturities up to 100 years."""
        rows = []
        for maturity in (0, 1, 5, 10, 20, 30, 60, 100):
            rows.append((maturity, self.zero_yield(maturity), self.forward_rate(maturity)))
        return Table(
            ["maturity", "zero rate", "forward rate"],
            rows,
            caption=f"A curve through {self._description}.",
            formats=["g", ".2%", ".2%"],
        )

    @property
    def _description(self) -> str:
        """How the curve was made, in words that follow "A curve through"."""
        gap = self.attrs.get("largest_gap")
        if gap is not None:
            return f"Svensson's smoothed rates, at most {1e4 * gap:.1f} bp from the quotes"

        point = self.attrs.get("first_smoothing_point")
        if point:
            return (
                f"quotes to {point:g} years, then a forward rate that fades from "
                f"{self.attrs['last_liquid_forward_rate']:.2%} towards a UFR of "
                f"{self.attrs['ufr']:.2%} at a speed of {self.attrs['speed']:g}"
            )

        quotes = f"{len(self.rates)} quotes" if len(self.rates) > 1 else "one quote"
        if self.ufr is None:
            extension = "a flat forward rate"
        else:
            extension = f"Smith–Wilson with a UFR of {self.ufr:.2%} and alpha = {self.alpha:.4g}"
        return f"{quotes} to {self.maturities[-1]:g} years, then {extension}"


def points_to_smooth(curve: Curve) -> tuple[Array, Array]:
    """The maturities and zero rates that a smooth fit to ``curve`` should follow.

    They are the quotes. A Smith–Wilson curve adds every tenth year from its last quote to year
    150, so that the fit follows its extension too.
    """
    years = np.array(curve.maturities)
    if curve.ufr is not None:
        years = np.union1d(years, np.arange(years[-1], 151, 10))
    return years, np.asarray(curve.zero_yield(years))


def _sorted_quotes(quotes: Any) -> tuple[Array, Array]:
    """Check the quotes of a dict, Series or `Curve`, and return rising maturities and the rates."""
    if isinstance(quotes, Curve):
        quotes = quotes.quotes
    maturities, rates = checked_quotes("quotes", quotes, _LONGEST_MATURITY)
    if not (maturities > 0).any():
        raise ValueError("a curve needs a quote at a positive maturity, such as {10: 0.03}")
    rising = maturities.argsort()
    return maturities[rising], rates[rising]


def _weights_or_default(weights: Any, maturities: Array) -> tuple[Array, Array]:
    """The years and shares of `Curve.first_smoothing_point`'s ``weights``, or of their default.

    The default ignores every quote beyond the euro's point, so it warns if there are any.
    """
    if weights is not None:
        return extrapolation.checked_weights(weights, maturities)
    years, shares = extrapolation.checked_weights({_EURO_POINT: 1}, maturities)
    if maturities[-1] > _EURO_POINT:
        unused = f"the quotes beyond {_EURO_POINT} years, up to {maturities[-1]:g}, are not used"
        warn(doubt(unused + ": give {}", option="weights"))
    return years, shares


def _bootstrapped_market(
    swaps: Any, maturities: Array, rates: Array
) -> tuple[ForwardIntegral, Array]:
    """The curve with constant forward rates between the quotes, and the dates on which they pay.

    ``maturities`` and ``rates`` are the `_sorted_quotes` of ``swaps``. Those of a dict or Series
    are par rates. Those of a `Curve` are zero rates, which serve if it remembers no par quotes.
    """
    if not isinstance(swaps, Curve):
        par = Par(maturities, rates, coupons=1, day_count="30/360")
    elif swaps._par is not None:
        par = swaps._par
    else:
        return constant_forwards(maturities, rates), maturities
    zero_rates = par.zero_rates(constant_forwards)
    payment_dates, _ = par.flows
    return constant_forwards(maturities, zero_rates), payment_dates
