"""Life annuities, and the survival probabilities behind them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.checks import checked_count, checked_flag, finite, non_negative, positive, scalar
from ..support.notes import warn
from .cash_flows import CashFlows

#: Gompertz's law is followed up to this age.
OLDEST = 125
# A list of survival probabilities that ends above this one has probably been cut short.
_LARGEST_LAST_SURVIVAL = 0.05


def gompertz(age: float, mode: float = 90.0, dispersion: float = 9.0) -> Array:
    """Return survival probabilities from ``age`` on, if mortality grows exponentially with age.

    Entry ``j`` is the probability of being alive after ``j`` years. The defaults are round numbers
    with a life expectancy of 22 years at 65, and are not fitted to a life table.

    Parameters
    ----------
    mode : float
        The most common age at death.
    dispersion : float
        The years in which the force of mortality grows by a factor of e.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> ff.gompertz(65)[[0, 10, 25]].round(2).tolist()
    [1.0, 0.88, 0.39]
    """
    if not (0 <= scalar("age", age) < OLDEST and 20 <= scalar("mode", mode) <= OLDEST):
        raise ValueError(f"age = {age:g} and mode = {mode:g} must be ages, such as 65 and 90")
    if scalar("dispersion", positive("dispersion", dispersion)) < 1:
        raise ValueError(f"dispersion = {dispersion:g} is in years: give 1 / growth, such as 9")
    years = np.arange(OLDEST - age + 1)
    # The force of mortality, integrated from ``age`` to ``age + years``.
    cumulative_hazard = np.exp((age - mode) / dispersion) * np.expm1(years / dispersion)
    return np.asarray(np.exp(-cumulative_hazard))


def _checked_survival(survival: Any) -> Array:
    """Return survival probabilities as an array. They must start at 1 and never rise."""
    alive = finite("survival", survival)
    if alive.ndim != 1 or not alive.size or abs(alive[0] - 1) > 1e-12:
        raise ValueError(
            f"survival must be a list that starts at 1, not at {alive.ravel()[:1].tolist()}: "
            "divide a life table by its first entry, or from yearly death rates q make "
            "np.cumprod([1, *(1 - q)])"
        )
    alive = non_negative("survival", alive)
    rises = np.flatnonzero(np.diff(alive) > 0)
    if rises.size:
        raise ValueError(f"survival rises in year {rises[0] + 1}: give the chances since buying")
    return alive


@dataclass(frozen=True, init=False)
class Annuity:
    """A pension of 1 a year for life, paid in advance from the day that it is bought.

    Mortality is taken as known, and as independent of markets.

    Parameters
    ----------
    survival : array_like
        The probabilities of being alive 0, 1, 2, ... years after the purchase, such as `gompertz`
        gives. The first is 1, and nothing is paid after the date of the last. As an exception, a
        list of n ones is an annuity certain, which pays for n whole years.
    indexed : bool
        Whether the payments follow the price index.
    per_year : int
        Payments a year. Within a year, deaths are spread evenly.
    loading : float
        The insurer's margin, as a share of the fair price.

    Examples
    --------
    >>> pension = ff.Annuity(ff.gompertz(65))
    >>> round(ff.present_value(model, state, pension.cash_flows()), 1)
    20.0
    """

    survival: tuple[float, ...]
    indexed: bool
    per_year: int
    loading: float

    def __init__(
        self, survival: Any, indexed: bool = True, per_year: int = 1, loading: float = 0.0
    ) -> None:
        alive = _checked_survival(survival)
        # A last probability of exactly 1 is deliberate: it makes an annuity certain.
        if _LARGEST_LAST_SURVIVAL < alive[-1] < 1:
            warn(f"survival ends at {alive[-1]:.0%}, and nothing is paid later: extend the table")
        if scalar("loading", non_negative("loading", loading)) >= 1:
            raise ValueError(f"loading = {loading:g} looks like percent: 5% is 0.05")
        object.__setattr__(self, "survival", tuple(alive.tolist()))
        object.__setattr__(self, "indexed", checked_flag("indexed", indexed))
        object.__setattr__(self, "per_year", checked_count("per_year", per_year))
        object.__setattr__(self, "loading", float(loading))

    def cash_flows(self, start: float = 0.0) -> CashFlows:
        """Return the expected payments, with the loading, if bought ``start`` years from today."""
        # Both are in years since the purchase. The first payment is on the day of purchase.
        survival_times = np.arange(len(self.survival))
        payment_times = np.arange(len(self.survival) * self.per_year) / self.per_year
        # A survival of n ones marks an *annuity certain*, which pays for n whole years.
        # Paid twice a year, survival (1, 1) pays at 0, 0.5, 1 and 1.5, but (1, 0.9) stops at 1.
        is_certain = self.survival[-1] >= 1
        if not is_certain:
            payment_times = payment_times[payment_times <= survival_times[-1]]
        # Beyond the last survival time, `np.interp` repeats the last value.
        alive = np.interp(payment_times, survival_times, self.survival)
        amounts = alive * (1 + self.loading) / self.per_year
        if self.indexed:
            return CashFlows(start + payment_times, indexed=amounts)
        return CashFlows(start + payment_times, nominal=amounts)
