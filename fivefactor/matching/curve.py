"""A curve through quoted zero rates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Values, unwrap
from ..support.checks import exp, non_negative, positive, scalar
from ..support.limits import warn_calendar
from ..support.table import Table, Tabular
from .quotes import checked_quotes
from .smith_wilson import SmithWilson, least_alpha

_LONGEST = 200


@dataclass(frozen=True, init=False, repr=False)
class Curve(Tabular):
    """Zero rates or break-even inflation at every maturity, through each of some quotes.

    The log discount factor is a natural cubic spline. Of all curves through the quotes, that has
    the least squared slope of forward rates. Beyond the last quote the forward rate stays flat.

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
        What a reader found out about it.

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

    def __init__(self, quotes: Any) -> None:
        quotes = quotes.quotes if isinstance(quotes, Curve) else quotes
        taus, rates = checked_quotes("quotes", quotes, _LONGEST)
        if not taus.any():
            raise ValueError("a curve needs a quote at a positive maturity, such as {10: 0.03}")
        years, values = zip(*sorted(zip(taus.tolist(), rates.tolist(), strict=True)), strict=True)
        vars(self).update(maturities=years, rates=values, ufr=None, alpha=None, attrs={})

    @classmethod
    def smith_wilson(
        cls, quotes: Any, ufr: float = 0.033, alpha: float | None = None, convergence: float = 60
    ) -> "Curve":
        """The curve through ``quotes`` whose forward rates tend to an ultimate forward rate.

        Parameters
        ----------
        ufr : float
            A decimal, compounded yearly, as EIOPA publishes it. It differs by year and currency:
            the default is the euro's in 2026, and `read_eiopa` gives each curve's own.
        alpha : float, optional
            The speed of convergence. By default the least, from 0.05 up, that brings the forward
            rate within 1 bp of its limit at ``convergence``.
        convergence : float
            Years from today. EIOPA's sheets count them from the last liquid point.
        """
        curve, ufr = cls(quotes), scalar("ufr", ufr)
        knots, rates = np.array(curve.maturities), np.array(curve.rates)
        if not -0.05 < ufr < 0.3:
            raise ValueError(f"ufr is {ufr:g}: give a decimal, 3.3% as 0.033")
        if knots[0] == 0:
            raise ValueError("Smith–Wilson cannot fix the rate at maturity 0: leave that quote out")
        if alpha is None:
            if scalar("convergence", convergence) <= knots[-1]:
                raise ValueError(
                    f"convergence = {convergence:g} must lie beyond the last quote, at "
                    f"{knots[-1]:g} years: keep only the liquid quotes, or give a later year"
                )
            alpha = least_alpha(knots, rates, ufr, convergence)
        vars(curve).update(ufr=ufr, alpha=scalar("alpha", positive("alpha", alpha)))
        if not curve._shape.stays_positive:
            raise ValueError(f"alpha = {alpha:g} gives negative discount factors: raise it")
        return curve

    @property
    def quotes(self) -> dict[float, float]:
        """From each quoted maturity to its rate."""
        return dict(zip(self.maturities, self.rates, strict=True))

    @cached_property
    def _shape(self) -> Any:
        from scipy.interpolate import CubicSpline  # kept out of `import fivefactor`

        knots, rates = np.array(self.maturities), np.array(self.rates)
        if self.ufr is not None and self.alpha is not None:
            return SmithWilson.through(knots, rates, self.ufr, self.alpha)
        ends: Any = ((1, rates[0]) if knots[0] == 0 else "natural", "natural")
        x, y = (np.append(0.0, values[knots > 0]) for values in (knots, knots * rates))
        spline = CubicSpline(x, y, bc_type=ends)
        # One more piece, a straight line, which SciPy then continues for ever.
        spline.extend([[0.0], [0.0], [float(spline(x[-1], 1))], [y[-1]]], [x[-1] + 1])
        return spline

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

    def summary(self) -> Table:
        """The rates at some maturities."""
        years = [0, 1, 5, 10, 20, 30, 60, 100]
        rows = [(tau, self.zero_yield(tau), self.forward_rate(tau)) for tau in years]
        caption = f"A curve through {self._description}."
        return Table(["maturity", "zero rate", "forward rate"], rows, caption, ["g", ".2%", ".2%"])

    @property
    def _description(self) -> str:
        quotes = f"{len(self.rates)} quotes" if len(self.rates) > 1 else "one quote"
        beyond = "a flat forward rate"
        if self.ufr is not None:
            beyond = f"Smith–Wilson with a UFR of {self.ufr:.2%} and alpha = {self.alpha:.4g}"
        return f"{quotes} to {self.maturities[-1]:g} years, then {beyond}"
