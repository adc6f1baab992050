"""How the value of cash flows moves with today's curves, and with the model's own shocks.

A payment in year t that is worth v loses t · v per unit rise of its yield, and an indexed one gains
as much per unit rise of its break-even. Durations, convexities and PV01s are sums of such terms. A
rise in the model's r or π is expected to fade, so for those Ψ(a, t) or Ψ(k, t) takes the place of
t, where Ψ(a, t) = (1 - exp(-at)) / a. See "Duration, convexity and key rates" in `book/fund.md`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import psi
from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..model import Model, State, warn_if_stale
from ..risk_prices import shock_covariance
from ..simulation.grid import checked_times
from ..step import check_one_state
from ..support.arrays import Array, Picklable
from ..support.checks import check_instance
from ..support.limits import warn_calendar
from ..support.table import Table, Tabular
from ..wealth.cash_flows import CashFlows

_BASIS_POINT = 1e-4


def values_today(model: Model, state: State, flows: CashFlows) -> tuple[Array, Array]:
    """Return today's value of each nominal payment and of each indexed payment, as two arrays."""
    check_instance("flows", flows, CashFlows)
    check_one_state(state)
    bond_prices = unchecked_bond_price(model, state.r, flows.times)
    inflation_bond_prices = unchecked_inflation_bond_price(model, state.r, state.pi, flows.times)
    return flows.nominal * bond_prices, flows.indexed * inflation_bond_prices


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Tabular, Picklable):
    """The result of `sensitivities`. Shifts are of continuously compounded rates, to first order.

    Attributes
    ----------
    value : float
    pv01, inflation_pv01 : float
        The gain if all zero yields fall, or if all break-evens rise, by one basis point.
    key_rates, inflation_key_rates : mapping
        Each key maturity's part of ``pv01`` and of ``inflation_pv01``. The shift at a key maturity
        falls linearly to zero at the neighbouring ones.
    exposures : mapping
        The gain per unit rise of the model's own "r" and "pi", and of the log of "cpi".
    risk : float
        The instantaneous standard deviation of the value, per √year, from those exposures.

    Examples
    --------
    >>> risk = ff.sensitivities(model, state, ff.CashFlows([20], nominal=100))
    >>> round(risk.duration, 6), round(risk.model_duration, 1)
    (20.0, 15.0)
    """

    value: float
    pv01: float
    key_rates: Mapping[float, float]
    inflation_pv01: float
    inflation_key_rates: Mapping[float, float]
    exposures: Mapping[str, float]
    risk: float
    # The value's second derivatives in a parallel shift of yields, and in one of break-evens.
    _bends: tuple[float, float]
    # The sum of the payments' absolute values, against which a small net value is judged.
    _gross: float

    @property
    def _is_worthless(self) -> bool:
        """Whether the net value is zero, to within rounding of the payments' gross value."""
        return abs(self.value) <= 1e-12 * self._gross

    def _relative(self, amount: float) -> float:
        """Return ``amount`` divided by the net value, or raise an error if that value is zero."""
        if self._is_worthless:
            raise ValueError("these cash flows are worth 0 and have no duration: use their pv01")
        return amount / self.value

    @property
    def duration(self) -> float:
        """The share of value lost per unit rise of all zero yields, or mean time to payment."""
        return self._relative(self.pv01 / _BASIS_POINT)

    @property
    def convexity(self) -> float:
        """The value's second derivative in all zero yields, divided by the value, in years²."""
        second_derivative, _ = self._bends  # a pair: in yields, and in break-evens
        return self._relative(second_derivative)

    @property
    def inflation_duration(self) -> float:
        """The share of value gained per unit rise of all break-evens, in years."""
        return self._relative(self.inflation_pv01 / _BASIS_POINT)

    @property
    def inflation_convexity(self) -> float:
        """The value's second derivative in all break-evens, divided by the value, in years²."""
        _, second_derivative = self._bends  # a pair: in yields, and in break-evens
        return self._relative(second_derivative)

    @property
    def model_duration(self) -> float:
        """The share of value lost per unit rise of r, which long yields follow only in part."""
        return self._relative(-self.exposures["r"])

    @property
    def model_inflation_duration(self) -> float:
        """The share of value gained per unit rise of π, which break-evens follow only in part."""
        return self._relative(self.exposures["pi"])

    def summary(self) -> Table:
        """Tabulate the sensitivities to yields and break-evens, and then those to r and π."""
        has_durations = not self._is_worthless  # a duration divides by the value, which may be 0
        rows = []
        if has_durations:
            rows.append(("duration", self.duration, self.inflation_duration))
            rows.append(("convexity", self.convexity, self.inflation_convexity))
        rows.append(("PV01", self.pv01, self.inflation_pv01))
        for maturity, pv01 in self.key_rates.items():
            rows.append((f"↳ at {maturity:g} years", pv01, self.inflation_key_rates[maturity]))

        pv01_of_r = -_BASIS_POINT * self.exposures["r"]
        pv01_of_pi = _BASIS_POINT * self.exposures["pi"]
        rows.append(("PV01 of r or pi alone", pv01_of_r, pv01_of_pi))
        if has_durations:
            label = "duration in r or pi alone"
            rows.append((label, self.model_duration, self.model_inflation_duration))

        # Small amounts get five significant digits, and large ones two decimals.
        sum_of_absolute_values = self._gross
        spec = ",.5g" if sum_of_absolute_values < 1e4 else ",.2f"
        caption = (
            f"Value {self.value:{spec}}, of which {self.exposures['cpi']:{spec}} follows prices; "
            f"its volatility is {self.risk:{spec}} a year.\n"
            "A PV01 is the gain if yields fall, or break-evens rise, by 1 bp at every maturity.\n"
            "Shocks to r and pi fade with maturity, at the speeds a and k, so they count for less."
        )
        return Table(["", "yields", "break-evens"], rows, caption, spec)


def sensitivities(
    model: Model, state: State, flows: CashFlows, key_rates: ArrayLike = (2, 5, 10, 20, 30, 50)
) -> Sensitivities:
    """Return the value of cash flows, and its duration, convexity and PV01s.

    They measure shifts of the whole zero yield and break-even curves, as is market practice. Moving
    ``state.r`` instead gives the shorter ``model_duration``, because a change in the short rate is
    expected to fade.

    Parameters
    ----------
    flows : CashFlows
        Nominal and indexed amounts, of either sign. A payment today counts.
    key_rates : array_like
        Rising maturities, in years. Payments outside their range count towards the nearest.

    Returns
    -------
    Sensitivities

    Examples
    --------
    >>> risk = ff.sensitivities(model, state, ff.CashFlows(range(1, 41), indexed=1))
    >>> round(sum(risk.key_rates.values()) / risk.pv01, 12)
    1.0
    """
    warn_if_stale(model, state)
    return unchecked_sensitivities(model, state, flows, key_rates)


def unchecked_sensitivities(
    model: Model, state: State, flows: CashFlows, key_rates: ArrayLike = (2, 5, 10, 20, 30, 50)
) -> Sensitivities:
    """Return the value of cash flows, and its duration, convexity and PV01s.

    This is `sensitivities`, without the warning that ``state`` does not reprice today's curves.
    """
    nominal, indexed = values_today(model, state, flows)
    key_maturities = checked_times(key_rates, "key_rates")
    warn_calendar("key_rates", key_maturities)
    t = flows.times
    # Yields move all payments, and break-evens only the indexed ones.
    values = nominal + indexed
    # The gain per unit rise of r, of π and of the log price index. A rise in r fades at the speed
    # a, so a payment's duration in r is Ψ(a, t) and not t. Likewise, its duration in π is Ψ(k, t).
    exposures = {
        "r": -float(np.dot(psi(model.a, t), values)),
        "pi": float(np.dot(psi(model.k, t), indexed)),
        "cpi": float(indexed.sum()),
    }
    # The second derivatives in yields and in break-evens give the two convexities.
    second_derivatives = (float(t**2 @ values), float(t**2 @ indexed))
    # Payments can cancel. Their net value counts as zero if it is tiny compared with this sum.
    sum_of_absolute_values = float(np.abs([nominal, indexed]).sum())
    return Sensitivities(
        value=float(values.sum()),
        pv01=float((_BASIS_POINT * t) @ values),
        key_rates=_key_rate_pv01s(key_maturities, t, values),
        inflation_pv01=float((_BASIS_POINT * t) @ indexed),
        inflation_key_rates=_key_rate_pv01s(key_maturities, t, indexed),
        exposures=MappingProxyType(exposures),
        risk=_volatility(model, exposures),
        _bends=second_derivatives,
        _gross=sum_of_absolute_values,
    )


def _key_rate_pv01s(key_maturities: Array, times: Array, values: Array) -> Mapping[float, float]:
    """Split the PV01 of payments with these ``times`` and ``values`` among the key maturities.

    Each key maturity shifts the curve by a tent that is 1 there and 0 at its neighbours. The tents
    add up to 1 at every time, so the parts add up to the PV01.
    """
    # Row k holds the heights of tent k at the key maturities: 1 at its own, and 0 at the others.
    heights_at_keys = np.eye(len(key_maturities))
    tents = np.array([np.interp(times, key_maturities, heights) for heights in heights_at_keys])
    pv01s = tents @ (_BASIS_POINT * times * values)
    return MappingProxyType(dict(zip(key_maturities.tolist(), pv01s.tolist(), strict=True)))


def _volatility(model: Model, exposures: Mapping[str, float]) -> float:
    """Return the instantaneous standard deviation, per √year, of a value with ``exposures``.

    The exposures are its gains per unit rise of "r", of "pi" and of the log of "cpi".
    """
    gains = np.array([exposures["r"], exposures["pi"], exposures["cpi"]])
    covariance = shock_covariance(model)[1:, 1:]  # without the first shock, which moves stocks
    variance = max(gains @ covariance @ gains, 0.0)
    return float(variance**0.5)
