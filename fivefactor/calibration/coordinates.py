"""Coordinates for the optimiser, such that every point within their bounds is a valid model.

An optimiser is good at keeping each number between two bounds, but not at constraints that join
several, such as that three correlations must form a valid matrix. So it searches a *box*, which has
a coordinate with two bounds for each estimated parameter. `Coordinates` translates between points
of the box and parameters. See "The estimates" in ``book/calibration.md``.

A parameter is *free* if it is estimated, and *held* if it is kept at a given value. It is *tied* if
the data cannot identify it, so that it is set equal to another parameter or to 0.

The *share undone*, σ_x / (α σ_S), is the share of a stock shock that later returns reverse. Here α
and σ_x are the equity premium's speed of mean reversion and volatility, and σ_S is the volatility
of stocks. Returns fit the shares 1 - d and 1 + d about equally well. So a search keeps to one side
of 1: above it with *overshoot*, and otherwise below.

Under the pricing measure Q, the short rate r reverts at the speed a to the level b. Likewise,
expected inflation π reverts at the speed k to the level l.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..correlation import correlation_interval
from ..model import CORRELATIONS, VOLATILITIES
from ..support.arrays import Array
from ..support.checks import positive, scalar, suggestion
from .history import History
from .state_space import to_model

_SPEED = (0.001, 20.0)
_LEVEL = (-1.0, 1.0)
_VOLATILITY = (1e-5, 1.0)
_CORRELATION = (-0.999, 0.999)
#: Every parameter that can be estimated, with its lowest and highest value.
BOUNDS = {
    "kappa": _SPEED,
    "r_bar": _LEVEL,
    "sigma_r": _VOLATILITY,
    "alpha": _SPEED,
    "x_bar": _LEVEL,
    "sigma_x": (0.0, 1.0),
    "sigma_s": (1e-3, 3.0),
    "beta": _SPEED,
    "pi_bar": _LEVEL,
    "sigma_pi": _VOLATILITY,
    "sigma_i": _VOLATILITY,
    "rho_rs": _CORRELATION,
    "rho_rpi": _CORRELATION,
    "rho_spi": _CORRELATION,
    "a": _SPEED,
    "b": _LEVEL,
    "k": _SPEED,
    "l": _LEVEL,
    "h": _LEVEL,
    "yield_error": _VOLATILITY,
    "bei_error": _VOLATILITY,
}
# A held value of one of these is taken for percent if it is beyond its bound. The levels b and l
# are left out, since a curve can pair a huge level with a tiny speed.
_CHECKED_FOR_PERCENT = (
    *("r_bar", "x_bar", "pi_bar"),  # real-world long-run levels
    *VOLATILITIES,
    *("yield_error", "bei_error"),  # standard deviations of the curves' measurement errors
    "h",  # the premium for unexpected inflation
)
# Each curve's parameters, and what they are tied to if the curve is not given, so that there is no
# risk premium. None stands for 0.
_TIES_WITHOUT_YIELDS: dict[str, str | None] = {"a": "kappa", "b": "r_bar"}
_TIES_WITHOUT_BEI: dict[str, str | None] = {"k": "beta", "l": "pi_bar", "h": None}


class _Rescaling(NamedTuple):
    """An affine map: the parameter ``name`` equals ``origin + unit * coordinate``."""

    name: str
    origin: float
    unit: float


@dataclass(frozen=True)
class Coordinates:
    """One coordinate for each free parameter. Most coordinates are the parameter itself.

    The exceptions are:

    - For σ_x the coordinate is the share undone, σ_x / (α σ_S). If the equity premium x is
      observed, it is σ_x / σ_S instead.
    - For b and l the coordinates are the products ab and kl, which the curves measure, provided
      that the speed a or k is free.
    - For the last free correlation the coordinate runs from -1 to 1, across the interval of values
      that the other two correlations allow (Proposition 4.3).
    """

    free: tuple[str, ...]
    held: Mapping[str, float]
    #: For each tied parameter, the parameter that it equals, or None if it is 0.
    tied: Mapping[str, str | None]
    x_observed: bool
    overshoot: bool

    @classmethod
    def choose(cls, history: History, hold: Mapping[str, float], overshoot: bool) -> "Coordinates":
        """Decide which parameters are free, held and tied, and refuse an invalid ``hold``.

        Parameters
        ----------
        history : History
            The data. Which series it has decides which parameters can be estimated.
        hold : mapping
            The values at which the user holds parameters, by name.
        overshoot : bool
            Whether later returns are to reverse more than the whole of a stock shock. The data can
            hardly tell, so the user chooses.
        """
        if not isinstance(hold, Mapping):
            raise ValueError(f"hold must be a dict from names to values, not {hold!r}")
        names = _parameter_names(history)
        held = {name: _held_value(name, value, names) for name, value in hold.items()}
        _check_short_rate_is_identified(history, held)
        _check_signs(held)
        tied = _ties(history, held)
        free = tuple(name for name in names if name not in held and name not in tied)
        coordinates = cls(free, held, tied, x_observed="x" in history.frame, overshoot=overshoot)
        coordinates._check_held_values_make_a_model()
        return coordinates

    def _check_held_values_make_a_model(self) -> None:
        """Raise an error if a held value is not valid in a `Model`.

        A model is built at the centre of the box and discarded, so that `Model` does the check and
        names the invalid value.
        """
        centre = np.mean(self.bounds, axis=0)
        to_model(self.values(centre))

    @property
    def searches_share_undone(self) -> bool:
        """Whether one of the coordinates is the share of a stock shock that is undone."""
        return "sigma_x" in self.free and not self.x_observed

    @property
    def bounds(self) -> Array:
        """The lower and the upper corner of the box, as the two rows of an array."""
        bounds = BOUNDS | {"sigma_x": self._bounds_of_sigma_x_coordinate()}
        pairs = [bounds[name] for name in self.free]
        return np.reshape(pairs, (-1, 2)).T

    def _bounds_of_sigma_x_coordinate(self) -> tuple[float, float]:
        """Return the bounds of the ratio that stands for σ_x in the box.

        The ratio is σ_x / σ_S if the equity premium x is observed. Otherwise it is the share of a
        stock shock that is later undone, σ_x / (α σ_S). The limits 20 and 5 are rules of thumb.
        """
        if self.x_observed:
            return 0.0, 20.0
        if self.overshoot:  # more than the whole shock is undone
            return 1.0, 5.0
        return 0.0, 1.0

    def _rescalings(self, values: Mapping[str, float]) -> list[_Rescaling]:
        """Return a `_Rescaling` for each free parameter that differs from its own coordinate.

        A rescaling says that parameter = origin + unit × coordinate. ``values`` may hold either
        parameters or coordinates, because the entries read here are the same in both.
        """
        rescalings = []
        # With the share undone as σ_x's coordinate, a plain bound keeps it to one side of 1. An
        # observed equity premium x shows its own σ_x, and needs no such bound. Then α is left out.
        if "sigma_x" in self.free:
            unit = values["sigma_s"]
            if not self.x_observed:
                unit = unit * values["alpha"]
            rescalings.append(_Rescaling("sigma_x", origin=0.0, unit=unit))

        # Quoted curves determine the product speed × level far better than the level alone. So that
        # product is the level's coordinate.
        for level, speed in (("b", "a"), ("l", "k")):
            if level in self.free and speed in self.free:
                rescalings.append(_Rescaling(level, origin=0.0, unit=1 / values[speed]))

        # Given two correlations, the matrix is valid only if the third lies in an interval. So the
        # last free correlation has a coordinate that runs from -1 to 1 across that interval.
        free_correlations = [name for name in CORRELATIONS if name in self.free]
        if free_correlations:
            last = free_correlations[-1]
            first_other, second_other = (values[name] for name in CORRELATIONS if name != last)
            low, high = correlation_interval(first_other, second_other)
            middle = float(low + high) / 2
            half_width = float(high - low) / 2
            rescalings.append(_Rescaling(last, origin=middle, unit=half_width))
        return rescalings

    def with_ties(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return a copy of ``values`` with each tied parameter set to its source, or to 0."""
        completed = dict(values)
        for name, source in self.tied.items():
            completed[name] = 0.0 if source is None else values[source]
        return completed

    def values(self, point: Array) -> dict[str, float]:
        """Return all parameters, by name, at a point of the box."""
        coordinates = dict(self.held)  # a held parameter counts as its own coordinate
        coordinates.update(zip(self.free, point.tolist(), strict=True))
        # Most parameters equal their coordinates. Only σ_x, b, l and one correlation may not. For
        # example, σ_x = 0 + α σ_S × coordinate.
        parameters = dict(coordinates)
        for name, origin, unit in self._rescalings(coordinates):
            parameters[name] = origin + unit * coordinates[name]
        return self.with_ties(parameters)

    def point(self, values: Mapping[str, float]) -> Array:
        """Return the point of the box for the parameters ``values``, clipped to the bounds.

        This is the inverse of the method `values`. Held values take the place of those passed in.
        """
        parameters = {**values, **self.held}
        # Most coordinates equal their parameters. The others are (parameter - origin) / unit.
        coordinates = dict(parameters)
        for name, origin, unit in self._rescalings(parameters):
            offset = parameters[name] - origin
            # With a unit of 0, every coordinate gives the same parameter.
            coordinates[name] = offset / unit if unit != 0 else offset
        point = [coordinates[name] for name in self.free]
        low, high = self.bounds
        return np.asarray(np.clip(point, low, high))


def _parameter_names(history: History) -> list[str]:
    """Return the names of the model's parameters, and of each given curve's measurement error."""
    names = list(BOUNDS)
    if not history.yield_maturities:
        names.remove("yield_error")
    if not history.bei_maturities:
        names.remove("bei_error")
    return names


def _ties(history: History, held: Mapping[str, float]) -> dict[str, str | None]:
    """Return the parameters that the data cannot identify, and that the user did not hold.

    Each maps to the parameter that it is set equal to, or to None if it is set to 0.
    """
    ties: dict[str, str | None] = {}
    if not history.yield_maturities:
        ties |= _TIES_WITHOUT_YIELDS
    if not history.bei_maturities:
        ties |= _TIES_WITHOUT_BEI
    if len(history.bei_maturities) == 1 and "l" not in held:
        ties["h"] = None  # with one maturity, a change in h looks just like a change in l
    return {name: source for name, source in ties.items() if name not in held}


def _held_value(name: str, value: float, known_names: list[str]) -> float:
    """Return one value of the user's ``hold`` as a float.

    Refuse a ``name`` that is not among ``known_names``, and a rate or volatility so large that it
    was probably given in percent.
    """
    if name not in known_names:
        raise ValueError(f"{name!r} cannot be held; {suggestion(name, known_names)}")
    number = scalar(name, value)
    _, highest = BOUNDS[name]
    if name in _CHECKED_FOR_PERCENT and abs(number) > highest:
        raise ValueError(f"{name} = {value} looks like percent: hold it at {value / 100:g}")
    return number


def _check_signs(held: Mapping[str, float]) -> None:
    """Refuse a held value of 0 or less where the estimation needs a positive one."""
    for name in ("yield_error", "bei_error", "sigma_s"):
        if name in held:
            positive(name, held[name])
    # The optimiser searches for σ_x through the ratio σ_x / (α σ_S), which needs a positive α.
    if "alpha" in held and held["alpha"] <= 0 and "sigma_x" not in held:
        raise ValueError(f"with alpha held at {held['alpha']}, hold sigma_x too, usually at 0")


def _check_short_rate_is_identified(history: History, held: Mapping[str, float]) -> None:
    """Refuse a history from which the short rate r cannot be inferred.

    Without r itself, that takes two yields in some period, or else held parameters. A single
    yield is constant + multiple × r, which leaves two things open:

    - A higher constant looks like a higher r. The level b sets the constant, and r̄ is the
      real-world mean of r. So one of those two must be held.
    - A larger multiple looks like a more volatile r. The speed a sets the multiple, and σ_r is the
      volatility of r. So one of those two must be held.
    """
    yields = history.curve("yield")
    has_two_yields_in_some_period = yields.count(axis=1).max() > 1
    if "r" in history.frame or has_two_yields_in_some_period:
        return
    knows_constant = "b" in held or "r_bar" in held
    knows_multiple = "a" in held or "sigma_r" in held
    if not (knows_constant and knows_multiple):
        raise ValueError(
            f"one maturity at a time ({', '.join(yields)}) cannot tell the short rate from the "
            "slope of the curve: add a second maturity, well apart from it, or hold a and b. A "
            "yield of up to three months can also be passed as r"
        )
