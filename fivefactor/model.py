"""The model's parameters and its state (Section 2).

`match_curves` returns a matched model, a subclass that reprices today's market curves from one
particular state. Any other state is stale for that model. A doubt is the text of a warning about
input that is legal but probably a mistake.
"""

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

SPEEDS = ("kappa", "alpha", "beta", "a", "k")  # of r, x and π, and then of r and π under Q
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
        """Raise a ValueError for invalid parameters, and store each parameter as a float."""
        for name in MEANINGS:
            value = getattr(self, name)
            object.__setattr__(self, name, scalar(name, value))
        for name in VOLATILITIES:
            non_negative(name, getattr(self, name))
        check_correlations(rho_rs=self.rho_rs, rho_rpi=self.rho_rpi, rho_spi=self.rho_spi)

    def _warn_of_percent(self) -> None:
        """Warn of parameters so large that they were probably given in percent."""
        # The paper sets sigma_r, sigma_x and sigma_pi to 1 on purpose in Section 4.1, so excuse
        # such a model. But it does not set sigma_s to 1, so a sigma_s of 1 or more is not excused.
        has_unit_volatilities = self.sigma_r == self.sigma_x == self.sigma_pi == 1
        if has_unit_volatilities and self.sigma_s < 1:
            return
        warn_percent(vars(self))

    def _stale_doubts(self, state: "State") -> list[str]:
        """Return warning texts if ``state`` would not reproduce the model's market curves.

        A plain model has no market curves. The subclass that `match_curves` returns overrides this.
        """
        return []

    def _stale_rate_doubts(self, rates: Mapping[str, ArrayLike]) -> list[str]:
        """Return warning texts if "r" or "pi" in ``rates`` has its value from before matching.

        A plain model has no market curves. The subclass from `match_curves` overrides this.
        """
        return []

    @property
    def correlation(self) -> Array:
        """The correlation matrix of the shocks to rates, stocks and expected inflation."""
        return correlation_matrix(self.rho_rs, self.rho_rpi, self.rho_spi)

    def shift(self, t: ArrayLike, slope: bool = False) -> Array:
        """Return the deterministic shift that makes the model fit today's market curves.

        The shift at year ``t`` is added to (r, x, π, ∫r, ∫π, log S, log I), under Q only. If
        ``slope`` is true, return the shift's derivative in time. Only the models from
        `match_curves` have a shift, so a plain model returns zeros.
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
        """Raise a ValueError for invalid factors, and store each as a float or read-only array."""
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
    """Warn if a model from `match_curves` is used with a state that does not belong to it.

    `match_curves` returns a new model and a new state, which reproduce today's market curves only
    together. A common slip is to keep the old state. At a date ``t`` after 0, any state is fine.
    """
    is_matched = isinstance(model, Model) and model.matched  # the caller refuses a non-Model
    if not (is_matched and _is_today(t)):
        return
    check_instance("state", state, State)
    doubts = model._stale_doubts(state)
    if doubts:
        warn(" ".join(doubts))


def warn_of_rates(model: Model, t: ArrayLike, **rates: ArrayLike) -> None:
    """Warn if a rate, passed as ``r=`` or ``pi=``, looks like percent or predates `match_curves`.

    `match_curves` replaces today's r and π by values that reprice the curves. Passing exactly the
    old value for today, the date ``t`` = 0, is probably a slip. At a later date any rate is fine.
    """
    check_instance("model", model, Model)
    if model.matched and _is_today(t):
        doubts = model._stale_rate_doubts(rates)
        if doubts:
            warn(" ".join(doubts))
    for name, rate in rates.items():
        warn_percent({name: finite(name, rate)})


def _is_today(t: ArrayLike) -> bool:
    """Return whether every date in ``t``, in years from today, is 0."""
    return not np.any(t)
