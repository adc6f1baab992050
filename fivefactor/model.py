"""The model's parameters and its state (Section 2)."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .correlation import check_correlations, correlation_matrix
from .support.arrays import Array, Values, frozen
from .support.checks import check_instance, finite, non_negative, positive, same_shape, scalar
from .support.limits import warn_percent
from .support.notes import warn
from .support.table import Table

VOLATILITIES = ("sigma_r", "sigma_x", "sigma_s", "sigma_pi", "sigma_i")
CORRELATIONS = ("rho_rs", "rho_rpi", "rho_spi")
MEANINGS = {
    "kappa": "speed of the short rate",
    "r_bar": "long-run short rate",
    "sigma_r": "volatility of the short rate",
    "alpha": "speed of the equity premium",
    "x_bar": "long-run equity premium",
    "sigma_x": "volatility of the equity premium",
    "sigma_s": "volatility of stocks",
    "beta": "speed of expected inflation",
    "pi_bar": "long-run expected inflation",
    "sigma_pi": "volatility of expected inflation",
    "sigma_i": "volatility of unexpected inflation",
    "rho_rs": "correlation of rate and stock shocks",
    "rho_rpi": "correlation of rate and inflation shocks",
    "rho_spi": "correlation of stock and inflation shocks",
    "a": "speed of the short rate under Q",
    "b": "long-run short rate under Q",
    "k": "speed of expected inflation under Q",
    "l": "long-run expected inflation under Q",
    "h": "premium for unexpected inflation",
}


@dataclass(frozen=True, kw_only=True)
class Model:
    """The nineteen parameters of the five-factor model (Sections 2 and 5).

    Time is in years, and rates are continuously compounded decimals. Speeds may be zero or
    negative, volatilities zero, and the correlation matrix singular. A factor without volatility
    should have the same speed and level under P and Q: otherwise its bonds earn a premium at no
    risk, which every function takes as given.

    Parameters
    ----------
    kappa, r_bar, sigma_r : float
        Speed, long-run level and volatility of the short rate.
    alpha, x_bar, sigma_x : float
        The same for the equity premium.
    sigma_s : float
        Volatility of the stock index.
    beta, pi_bar, sigma_pi : float
        Speed, long-run level and volatility of expected inflation.
    sigma_i : float
        Volatility of unexpected inflation.
    rho_rs, rho_rpi, rho_spi : float
        Correlations between the shocks to rates, stocks and expected inflation.
    a, b : float
        Speed and long-run level of the short rate under the pricing measure Q.
    k, l : float
        The same for expected inflation.
    h : float
        Premium for unexpected inflation: under Q, prices drift at π - h.

    Examples
    --------
    >>> from dataclasses import replace
    >>> replace(ff.paper.MODEL, sigma_s=0.2).sigma_s
    0.2
    """

    kappa: float
    r_bar: float
    sigma_r: float
    alpha: float
    x_bar: float
    sigma_x: float
    sigma_s: float
    beta: float
    pi_bar: float
    sigma_pi: float
    sigma_i: float
    rho_rs: float
    rho_rpi: float
    rho_spi: float
    a: float
    b: float
    k: float
    l: float
    h: float

    #: Whether `shift` can differ from zero.
    matched: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._validate()
        self._warn_of_percent()

    def _validate(self) -> None:
        """Refuse what is no model, and store each parameter as a float."""
        for name in MEANINGS:
            value = getattr(self, name)
            object.__setattr__(self, name, scalar(name, value))
        for name in VOLATILITIES:
            non_negative(name, getattr(self, name))
        check_correlations(rho_rs=self.rho_rs, rho_rpi=self.rho_rpi, rho_spi=self.rho_spi)

    def _warn_of_percent(self) -> None:
        """Warn of parameters so large that they were probably given in percent."""
        # Section 4.1 sets three volatilities to 1 on purpose, and leaves the stock's as it is.
        has_unit_volatilities = self.sigma_r == self.sigma_x == self.sigma_pi == 1
        if has_unit_volatilities and self.sigma_s < 1:
            return
        warn_percent(vars(self))

    def _stale_doubts(self, state: "State") -> list[str]:
        """Say why ``state`` would not reprice the model's curves. A matched model overrides it."""
        return []

    def _stale_rate_doubts(self, rates: Mapping[str, ArrayLike]) -> list[str]:
        """As `_stale_doubts`, for values of "r" and "pi" that are given without a `State`."""
        return []

    @property
    def correlation(self) -> Array:
        """The correlation matrix of the shocks to rates, stocks and expected inflation."""
        return correlation_matrix(self.rho_rs, self.rho_rpi, self.rho_spi)

    def shift(self, t: ArrayLike, slope: bool = False) -> Array:
        """What a match to today's curves adds under Q to (r, x, π, ∫r, ∫π, log S, log I) at ``t``.

        With ``slope``, its derivative in time. In the paper both are zero; see `match_curves`.
        """
        return np.zeros((*np.shape(t), 7))

    def _repr_html_(self) -> str:
        rows = [(name, getattr(self, name), meaning) for name, meaning in MEANINGS.items()]
        return Table(["parameter", "value", "meaning"], rows)._repr_html_()


@dataclass(frozen=True, kw_only=True)
class State:
    """The five factors at one time (Section 2.1). Arrays describe many states at once.

    Parameters
    ----------
    r, x, pi : float or array
        Short rate, equity premium and expected inflation, as decimals a year.
    stock, cpi : float or array
        Levels of the stock index and the price index.

    Examples
    --------
    >>> ff.State(r=0.005, x=0.03, pi=0.0)
    State(r=0.005, x=0.03, pi=0.0, stock=1.0, cpi=1.0)
    """

    r: Values
    x: Values
    pi: Values
    stock: Values = 1.0
    cpi: Values = 1.0

    def __post_init__(self) -> None:
        self._validate()
        warn_percent(vars(self))

    def _validate(self) -> None:
        """Refuse what is no state, and store each factor as a float or a read-only array."""
        for field in fields(self):
            check = positive if field.name in ("stock", "cpi") else finite
            value = check(field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, frozen(value))
        same_shape("a State", **vars(self))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the five factors broadcast to, which is () for one state."""
        return same_shape("a State", **vars(self))


#: A model with its state today: one view of the world, from which paths can start.
World: TypeAlias = tuple[Model, State]


def warn_if_stale(model: Model, state: State, t: ArrayLike = 0.0) -> None:
    """Warn of a state at date ``t`` = 0 that does not reprice a matched model's curves.

    It is easy to keep the model that `match_curves` returns, and to forget the state beside it.
    """
    if not _is_matched_today(model, t):
        return
    check_instance("state", state, State)
    doubts = model._stale_doubts(state)
    if doubts:
        warn(" ".join(doubts))


def warn_of_rates(model: Model, t: ArrayLike, **rates: ArrayLike) -> None:
    """Warn of an argument ``r`` or ``pi`` that looks like percent, or that is stale.

    Stale means that the date ``t`` is 0 and the value does not reprice a matched model's curves.
    """
    check_instance("model", model, Model)
    if _is_matched_today(model, t):
        doubts = model._stale_rate_doubts(rates)
        if doubts:
            warn(" ".join(doubts))
    for name, rate in rates.items():
        warn_percent({name: finite(name, rate)})


def _is_matched_today(model: Model, t: ArrayLike) -> bool:
    """Whether the model is matched to curves, and the date ``t`` is that of those curves."""
    # What is no model at all is refused later, by the function that needs one.
    return isinstance(model, Model) and model.matched and not np.any(t)
