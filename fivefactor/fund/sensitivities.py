"""How the value of cash flows moves with today's curves, and with the model's own shocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from ..auxiliary import psi
from ..curves import (
    unchecked_bond_price,
    unchecked_inflation_bond_price,
)
from ..model import Model, State, warn_if_stale
from ..risk_prices import shock_covariance
from ..simulation.grid import check_times
from ..step import one_state
from ..support.arrays import Array, Picklable
from ..support.checks import instance
from ..support.limits import warn_calendar
from ..support.table import Table, Tabular
from ..wealth.cash_flows import CashFlows

_BP = 1e-4


def values_today(model: Model, state: State, flows: CashFlows) -> tuple[Array, Array]:
    """The value of each date's nominal payment, and of its indexed one."""
    instance("flows", flows, CashFlows)
    one_state(state)
    nominal = flows.nominal * unchecked_bond_price(model, state.r, flows.times)
    return nominal, flows.indexed * unchecked_inflation_bond_price(
        model, state.r, state.pi, flows.times
    )


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Tabular, Picklable):
    """The result of `sensitivities`. Shifts are of continuously compounded rates, to first order.

    Attributes
    ----------
    value : float
    pv01, inflation_pv01 : float
        The gain if all zero yields fall, or if all break-evens rise, by one basis point.
    key_rates, inflation_key_rates : mapping
        From each key maturity to its part of those. Its shift fades out at its neighbours.
    exposures : mapping
        The gain per unit rise of the model's own "r" and "pi", and of the log of "cpi".
    risk : float
        The standard deviation that those give the value over a short time, per √year.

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
    # The second derivatives in the two curves' levels, and the size of the flows' values.
    _bends: tuple[float, float]
    _gross: float

    @property
    def _is_worthless(self) -> bool:
        return abs(self.value) <= 1e-12 * self._gross

    def _relative(self, amount: float) -> float:
        if self._is_worthless:
            raise ValueError("these cash flows are worth 0 and have no duration: use their pv01")
        return amount / self.value

    @property
    def duration(self) -> float:
        """The share of value lost per unit rise of all zero yields, or mean time to payment."""
        return self._relative(self.pv01 / _BP)

    @property
    def convexity(self) -> float:
        """The second derivative in that rise, over the value. In years squared."""
        return self._relative(self._bends[0])

    @property
    def inflation_duration(self) -> float:
        """The share of value gained per unit rise of all break-evens, in years."""
        return self._relative(self.inflation_pv01 / _BP)

    @property
    def inflation_convexity(self) -> float:
        """The second derivative in that rise, over the value. In years squared."""
        return self._relative(self._bends[1])

    @property
    def model_duration(self) -> float:
        """The share of value lost per unit rise of r, which long yields follow only in part."""
        return self._relative(-self.exposures["r"])

    @property
    def model_inflation_duration(self) -> float:
        """The share of value gained per unit rise of π, which break-evens follow only in part."""
        return self._relative(self.exposures["pi"])

    def summary(self) -> Table:
        """The sensitivities to the two curves, and below them those to the model's factors."""
        rows = [("PV01", self.pv01, self.inflation_pv01)]
        rows += [
            (f"↳ at {k:g} years", v, self.inflation_key_rates[k]) for k, v in self.key_rates.items()
        ]
        rows.append(
            ("PV01 of r or pi alone", -_BP * self.exposures["r"], _BP * self.exposures["pi"])
        )
        if not self._is_worthless:
            rows[:0] = [
                ("duration", self.duration, self.inflation_duration),
                ("convexity", self.convexity, self.inflation_convexity),
            ]
            rows.append(
                ("duration in r or pi alone", self.model_duration, self.model_inflation_duration)
            )
        spec = ",.5g" if self._gross < 1e4 else ",.2f"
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
    """The value of cash flows, and its duration, convexity and PV01s in yields and break-evens.

    These are of the curves, as a desk would quote them. Moving ``state.r`` instead gives the
    shorter ``model_duration``, because a change in the short rate is expected to fade.

    Parameters
    ----------
    flows : CashFlows
        Nominal and indexed amounts, of either sign. A payment today counts.
    key_rates : array_like
        Rising maturities, in years. The first and the last take all that lies beyond them.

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
    """`sensitivities`, without the warning of a stale state."""
    nominal, indexed = values_today(model, state, flows)
    keys, t, both = check_times(key_rates, "key_rates"), flows.times, nominal + indexed
    warn_calendar("key_rates", keys)
    shapes = np.array([np.interp(t, keys, one) for one in np.eye(len(keys))])
    rates, inflation = (
        MappingProxyType(dict(zip(keys.tolist(), (shapes @ (_BP * t * v)).tolist(), strict=True)))
        for v in (both, indexed)
    )
    moves = np.array(
        [-np.dot(psi(model.a, t), both), np.dot(psi(model.k, t), indexed), indexed.sum()]
    )
    return Sensitivities(
        value=float(both.sum()),
        pv01=float(_BP * t @ both),
        key_rates=rates,
        inflation_pv01=float(_BP * t @ indexed),
        inflation_key_rates=inflation,
        exposures=MappingProxyType(dict(zip(("r", "pi", "cpi"), moves.tolist(), strict=True))),
        risk=float(max(moves @ shock_covariance(model)[1:, 1:] @ moves, 0.0) ** 0.5),
        _bends=(float(t**2 @ both), float(t**2 @ indexed)),
        _gross=float(np.abs([nominal, indexed]).sum()),
    )
