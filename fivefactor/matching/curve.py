"""`Curve`: a rate at every maturity, from a few quotes.

A curve stores zero rates at some maturities, and interpolates them by a spline or by Smith and
Wilson's method. Each constructor finds those zero rates in its own way. Every rate and price that
the curve gives comes from one function, the integral of its forward rate.

Solvency II extrapolates a curve towards an ultimate forward rate (UFR), which the supervisor EIOPA
publishes. The first smoothing point is the maturity at which its rule from 2027 starts to
extrapolate. See `book/matching.md`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Values, unwrap
from ..support.checks import (
    OptionError,
    check_one_of,
    checked_count,
    checked_exp,
    non_negative,
    positive,
    scalar,
)
from ..support.limits import warn_calendar
from ..support.notes import OPTION_NAME, doubt, warn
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
_LARGEST_SVENSSON_ERROR = 0.0025


@dataclass(frozen=True, init=False, repr=False)
class Curve(Tabular):
    """Zero rates or break-even inflation at every maturity, through each of some quotes.

    The log discount factor is a natural cubic spline. Of all curves through the quotes, that has
    the least squared slope of forward rates. Beyond the last quote the forward rate stays flat.
    It warns if two quotes imply an implausible forward rate, or if the spline overshoots them.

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
        The ultimate forward rate and the speed of convergence of a Smith–Wilson curve.
    attrs : dict
        Metadata from the file reader or the fit that made the curve, such as its date.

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
    # The par quotes that the curve was built from, if any. An extrapolation of the curve must
    # reprice them too. An annotation would make this a field of the dataclass, hence the cast.
    _par = cast("Par | None", None)

    def __init__(self, quotes: Any) -> None:
        self._store(quotes)
        self._warn_of_shape()

    def _store(self, quotes: Any, ufr: float | None = None, alpha: float | None = None) -> None:
        """Check the quotes, and set the fields of a new curve.

        ``ufr`` and ``alpha`` are given only for a Smith–Wilson curve. The dataclass is frozen, so
        its fields must be set through ``object.__setattr__``.
        """
        maturities, rates = _sorted_quotes(quotes)
        object.__setattr__(self, "maturities", tuple(maturities.tolist()))
        object.__setattr__(self, "rates", tuple(rates.tolist()))
        object.__setattr__(self, "ufr", ufr)
        object.__setattr__(self, "alpha", alpha)
        object.__setattr__(self, "attrs", {})

    @classmethod
    def _new_without_shape_warning(
        cls, quotes: Any, ufr: float | None = None, alpha: float | None = None
    ) -> Self:
        """Build a curve as the constructor does, but without its warning of an implausible shape.

        If ``ufr`` and ``alpha`` are given, Smith–Wilson interpolates the quotes in place of a
        spline.
        """
        curve = cls.__new__(cls)
        curve._store(quotes, ufr, alpha)
        return curve

    def _warn_of_shape(self) -> None:
        """Warn if the quotes imply an implausible forward rate, or the curve overshoots them."""
        message = shape_doubt(np.array(self.maturities), np.array(self.rates), self._shape)
        if message is not None:
            warn(message)

    def _copy_labels(self, source: Any) -> None:
        """Copy the entries "date" and "holds" from ``source.attrs``, where they exist.

        "holds" names the kind of rates, such as real yields. A curve extrapolated from real yields
        must keep that label, so that `match_curves` refuses to take it for nominal yields.
        """
        source_attrs = getattr(source, "attrs", {})
        for key in ("holds", "date"):
            if key in source_attrs:
                self.attrs[key] = source_attrs[key]

    @classmethod
    def from_par(cls, quotes: Any, coupons: int = 1, day_count: str = "30/360") -> "Curve":
        """Build the curve on which swaps or bonds with these par rates are worth exactly par.

        Each swap or bond pays every 1 / ``coupons`` years, counted from today, and at maturity.
        So its last period may be short. These are the dates of `swap_times`. A swap or bond with a
        single payment earns simple interest. Calendars, leap days, settlement lags and a separate
        curve for discounting are not modelled.

        Parameters
        ----------
        quotes : dict or Series
            From maturity in years to the par rate, as a decimal.
        coupons : int
            The number of fixed payments a year.
        day_count : {"30/360", "ACT/360"}
            With "30/360", a year earns the quoted rate, as it also does under ACT/365 and ACT/ACT.
            With "ACT/360", as for SOFR and €STR swaps, a year earns 365/360 of the quoted rate, and
            `swap_rate` returns that higher rate.

        Examples
        --------
        >>> curve = ff.Curve.from_par({1: 0.026, 10: 0.028})
        >>> matched, today = ff.match_curves(model, state, curve)
        >>> round(ff.swap_rate(matched, today, ff.swap_times(0, 10)), 12)
        0.028
        """
        check_one_of("day_count", day_count, DAY_COUNTS)
        maturities, rates = _sorted_quotes(quotes)
        par = Par(maturities, rates, checked_count("coupons", coupons), day_count)
        # Solve for the zero rates whose cubic spline reprices every quote.
        zero_rates = par.zero_rates(interpolate=spline)
        curve = cls(dict(zip(maturities, zero_rates, strict=True)))
        # Keep the par quotes, because `smith_wilson` and `first_smoothing_point` reprice them.
        object.__setattr__(curve, "_par", par)  # the class is frozen
        return curve

    @classmethod
    def smith_wilson(
        cls,
        quotes: Any,
        ufr: float = 0.033,
        alpha: float | None = None,
        convergence: float | None = None,
    ) -> "Curve":
        """Build the curve through ``quotes`` whose forward rates tend to an ultimate forward rate.

        This is Solvency II's method until 29 January 2027. Each discount factor is the one at the
        ultimate forward rate, times a correction. Of all corrections that reprice the quotes, the
        method takes the smoothest and flattest. See `book/matching.md`.

        Parameters
        ----------
        quotes : dict, Series or Curve
            Zero rates. For a `Curve` made by `from_par`, its par quotes are repriced instead. The
            result then has a quote at each of their payment dates.
        ufr : float
            The ultimate forward rate: a decimal, compounded yearly, as EIOPA publishes it. It
            differs by year and currency: the default is the euro's in 2026, and `read_eiopa` gives
            each curve's own.
        alpha : float, optional
            The speed of convergence. The default is the smallest speed at which the forward rate
            at ``convergence`` is within 1 bp of the ultimate one. That default is never below 0.05.
        convergence : float, optional
            The maturity, in years, by which the forward rate must have converged. It is ignored if
            ``alpha`` is given. The default is EIOPA's ``max(60, last quoted maturity + 40)``, for
            quotes that end before 100 years. For the Swedish krona give 20.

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

        # A `Curve` stores only zero rates. For par quotes it stores the fit's zero rates at all
        # payment dates, since Smith–Wilson through those rates reproduces the fit.
        if par is None:
            zero_rates = rates
        else:
            forward_integrals = fitted(fitted.knots)  # each is a zero rate times its maturity
            zero_rates = forward_integrals / fitted.knots
        zero_quotes = dict(zip(fitted.knots, zero_rates, strict=True))
        # `Curve(...)` takes no UFR or alpha, so do its two steps here: build, and check the shape.
        curve = cls._new_without_shape_warning(zero_quotes, ufr, alpha)
        curve._warn_of_shape()
        object.__setattr__(curve, "_par", par)  # a further extrapolation must reprice them too
        curve._copy_labels(quotes)
        return curve

    @classmethod
    def first_smoothing_point(
        cls, swaps: Any, ufr: float = 0.033, weights: Any = None, speed: float = 0.11
    ) -> "Curve":
        """Build a curve by Solvency II's rule of extrapolation from 30 January 2027.

        Up to a maturity called the first smoothing point, forward rates are constant between the
        quotes. Beyond that point, the forward rate converges exponentially to the ultimate forward
        rate. It starts from the last liquid forward rate, which is a weighted mean of the market's
        forward rates. Quotes beyond the point enter only that mean, and are not repriced.

        The result is a spline through the rule's rates at years 1 to 150. This implementation
        follows a third party's port of EIOPA's workbook, not the legal text. It has not been
        compared with a published curve of 2027.

        Parameters
        ----------
        swaps : dict, Series or Curve
            Par rates with yearly coupons, after the credit adjustment. If `from_par` made a
            `Curve`, its par quotes are used. Any other `Curve` supplies its zero rates.
        ufr : float
            The ultimate forward rate, as for `smith_wilson`.
        weights : dict, optional
            From quoted maturity to its weight in the last liquid forward rate. The shortest of
            these maturities is the first smoothing point. The default is ``{20: 1}``, because the
            euro's first smoothing point is 20 years.
        speed : float
            The speed of convergence, per year. It is 0.4 for the Swedish krona.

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
        weight_maturities, weight_values = _weights_or_default(weights, maturities)
        point = float(weight_maturities[0])  # the first smoothing point

        market, payment_dates = _bootstrapped_market(swaps, maturities, rates)
        first_forward = extrapolation.last_liquid_forward(market, weight_maturities, weight_values)
        # The spline passes through every whole year. It also passes through the payment dates
        # before the point, so that the swaps that pay on those dates stay at par.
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
        """Fit Svensson's smooth curve, by least squares, to zero rates or to a `Curve`.

        Use it where the slope of forward rates matters, as in `optimal_strategy`. It does not
        reprice the quotes, so for valuation use ``Curve(quotes)``, which does.

        The fitted points are the quotes and, for a Smith–Wilson curve, its extrapolation to 150
        years. ``attrs["largest_gap"]`` is the largest gap to any fitted point, as a decimal.
        ``attrs["largest_gap_at"]`` is the maturity of that point.

        The result's own ``quotes`` are its rates on a dense grid, so it stays smooth when it is
        saved in a model file. The two decay times of Svensson's formula are kept between 2 and 30
        years.

        Examples
        --------
        >>> curve = ff.Curve.svensson({1: 0.02, 2: 0.023, 5: 0.027, 10: 0.03, 30: 0.031})
        >>> round(curve.zero_yield(10), 3), curve.attrs["largest_gap"] < 0.0001
        (0.03, True)
        """
        # The spline through the raw quotes is not the result, so its swings deserve no warning.
        unsmoothed = quotes if isinstance(quotes, Curve) else cls._new_without_shape_warning(quotes)
        years, rates = points_to_smooth(unsmoothed)
        curve = cls(dict(zip(SVENSSON_KNOTS, svensson_rates(years, rates), strict=True)))

        gaps = np.abs(curve.zero_yield(years) - rates)
        largest_gap = float(gaps.max())
        largest_gap_at = float(years[gaps.argmax()])
        curve.attrs.update(getattr(quotes, "attrs", {}))
        curve.attrs["largest_gap"] = largest_gap
        curve.attrs["largest_gap_at"] = largest_gap_at
        if largest_gap > _LARGEST_SVENSSON_ERROR:
            warn(
                f"Svensson's curve misses the quote at {largest_gap_at:g} years by "
                f"{1e4 * largest_gap:.0f} bp: check that quote, and value on the curve through the "
                "quotes"
            )
        return curve

    @property
    def quotes(self) -> dict[float, float]:
        """A dict from each quoted maturity, in years, to its zero rate."""
        return dict(zip(self.maturities, self.rates, strict=True))

    @cached_property
    def _shape(self) -> ForwardIntegral:
        """The interpolating function, from maturities to the integral of the forward rate.

        It is Smith–Wilson's if the curve has a UFR, and otherwise a cubic spline.
        """
        knots = np.array(self.maturities)
        rates = np.array(self.rates)
        if self.ufr is not None and self.alpha is not None:
            return SmithWilson.through(knots, rates, self.ufr, self.alpha)
        return spline(knots, rates)

    def integral(self, t: ArrayLike, derivative: int = 0) -> Array:
        """Return the integral of the forward rate from 0 to ``t`` years.

        With ``derivative=1`` return the forward rate at ``t``, and with ``derivative=2`` its slope.
        """
        years = non_negative("maturity", t)
        warn_calendar("maturity", years)
        return np.asarray(self._shape(years, derivative))

    def zero_yield(self, t: ArrayLike) -> Values:
        """Return the continuously compounded zero rate for a maturity of ``t`` years."""
        integral = self.integral(t)
        years = np.asarray(t, dtype=np.float64)
        # At maturity 0 there is nothing to divide by, and the yield is its limit, the short rate.
        yields = np.full(years.shape, self.forward_rate(0.0))
        np.divide(integral, years, out=yields, where=years > 0)
        return unwrap(yields)

    def discount(self, t: ArrayLike) -> Values:
        """Return today's price of 1 paid in ``t`` years."""
        return unwrap(checked_exp("the discount factor", -self.integral(t)))

    def forward_rate(self, t: ArrayLike) -> Values:
        """Return the instantaneous forward rate ``t`` years ahead."""
        return unwrap(self.integral(t, derivative=1))

    def par_rate(self, t: ArrayLike, coupons: int = 1) -> Values:
        """Return the fixed rate at which a swap or bond of ``t`` years is worth par.

        ``coupons`` is the number of payments a year. The conventions are those of `from_par`.
        """
        tenors = positive("maturity", t)
        return unwrap(par_rates(self.integral, tenors, checked_count("coupons", coupons)))

    def summary(self) -> Table:
        """Return a table of the zero rate and the forward rate at some maturities to 100 years."""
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
        """A phrase that says how the curve was made, to complete "A curve through ...".

        `svensson` and `first_smoothing_point` are recognised by the ``attrs`` that they set.
        """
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
            beyond_quotes = "a flat forward rate"
        else:
            beyond_quotes = (
                f"Smith–Wilson with a UFR of {self.ufr:.2%} and alpha = {self.alpha:.4g}"
            )
        return f"{quotes} to {self.maturities[-1]:g} years, then {beyond_quotes}"


def points_to_smooth(curve: Curve) -> tuple[Array, Array]:
    """Return the maturities and zero rates to which Svensson's smooth curve should be fitted.

    These are the quotes of ``curve``. For a Smith–Wilson curve, every tenth year from its last
    quote to year 150 is added, so that the fit follows the extrapolation too.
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
    """Check ``weights``, a dict from maturity to weight, and return its keys and values as arrays.

    The shortest key is the *first smoothing point*, at which the extrapolation begins. The forward
    rate there is an average of the market's forward rates, with these weights.

    The default puts all weight at 20 years, as for the euro. Any of the quoted ``maturities``
    beyond 20 years is then unused, which draws a warning.
    """
    if weights is not None:
        return extrapolation.checked_weights(weights, maturities)
    years, values = extrapolation.checked_weights({_EURO_POINT: 1}, maturities)
    if maturities[-1] > _EURO_POINT:
        unused = f"the quotes beyond {_EURO_POINT} years, up to {maturities[-1]:g}, are not used"
        warn(doubt(f"{unused}: give {OPTION_NAME}", option="weights"))
    return years, values


def _bootstrapped_market(
    swaps: Any, maturities: Array, rates: Array
) -> tuple[ForwardIntegral, Array]:
    """Bootstrap the market's curve, with a constant forward rate between neighbouring quotes.

    Parameters
    ----------
    swaps : dict, Series or Curve
        A dict or Series holds par rates with yearly coupons. A `Curve` supplies the par quotes that
        it was built from, or its zero rates if it has no par quotes.
    maturities, rates : ndarray
        The quotes of ``swaps``, already checked and sorted.

    Returns
    -------
    market : callable
        From maturities to the integral of the forward rate.
    payment_dates : ndarray
        Every date, in years, on which one of the quoted instruments pays.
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
