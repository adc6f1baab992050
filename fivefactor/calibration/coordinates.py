"""Coordinates in a box, such that every point of the box is a valid model.

An optimiser is good at keeping each number between two bounds, but not at constraints that join
several, such as that three correlations must form a valid matrix. So it searches a box, with a
coordinate for each parameter that is estimated, and `Coordinates` translates between points of the
box and parameters. See "The estimates" in ``book/calibration.md``.

A parameter is *free* if it is estimated, *held* if it is kept at a given value, and *tied* if the
data cannot tell it, so that it is set to another parameter or to 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..correlation import correlation_interval
from ..model import CORRELATIONS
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
# Each curve's parameters, and what they are tied to if the curve is not given, so that there is no
# risk premium. None stands for 0.
_TIES_WITHOUT_YIELDS: dict[str, str | None] = {"a": "kappa", "b": "r_bar"}
_TIES_WITHOUT_BEI: dict[str, str | None] = {"k": "beta", "l": "pi_bar", "h": None}


class _Rescaling(NamedTuple):
    """Says that the parameter ``name`` is ``origin + unit * coordinate``."""

    name: str
    origin: float
    unit: float


@dataclass(frozen=True)
class Coordinates:
    """One coordinate for each free parameter. Most coordinates are the parameter itself.

    These are not:

    - For σ_x it is σ_x / (α σ_S), the share of a stock shock that is undone. That is below 1, or
      above 1 with ``overshoot``. If x is observed there are no such branches, and it is σ_x / σ_S.
    - For b and l they are the products ab and kl, which the curves measure, if the speed is free.
    - For the last free correlation it is its place in Proposition 4.3's interval, from -1 to 1.
    """

    free: tuple[str, ...]
    held: Mapping[str, float]
    #: For each tied parameter, the parameter that it equals, or None if it is 0.
    tied: Mapping[str, str | None]
    x_observed: bool
    overshoot: bool

    @classmethod
    def choose(cls, history: History, hold: Mapping[str, float], overshoot: bool) -> "Coordinates":
        """Decide which parameters are free, held and tied, and refuse a ``hold`` that is wrong."""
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
        """Build the model at the centre of the box, so that `Model` names an invalid held value."""
        centre = np.mean(self.bounds, axis=0)
        to_model(self.values(centre))

    @property
    def searches_share_undone(self) -> bool:
        """Whether one of the coordinates is the share of a stock shock that is undone."""
        return "sigma_x" in self.free and not self.x_observed

    @property
    def bounds(self) -> Array:
        """The lower and the upper corner of the box, as the two rows of an array."""
        if self.x_observed:
            sigma_x_bounds = (0.0, 20.0)
        elif self.overshoot:
            sigma_x_bounds = (1.0, 5.0)
        else:
            sigma_x_bounds = (0.0, 1.0)
        bounds = BOUNDS | {"sigma_x": sigma_x_bounds}
        pairs = [bounds[name] for name in self.free]
        return np.reshape(pairs, (-1, 2)).T

    def _rescalings(self, values: Mapping[str, float]) -> list[_Rescaling]:
        """List the free parameters that differ from their coordinates, and how they do.

        The origins and units depend only on those ``values`` that are not rescaled themselves.
        """
        rescalings = []
        if "sigma_x" in self.free:
            unit = values["sigma_s"]
            if not self.x_observed:
                unit = unit * values["alpha"]
            rescalings.append(_Rescaling("sigma_x", origin=0.0, unit=unit))

        for level, speed in (("b", "a"), ("l", "k")):
            if level in self.free and speed in self.free:
                rescalings.append(_Rescaling(level, origin=0.0, unit=1 / values[speed]))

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
        """Return ``values`` with each tied parameter set to what it is tied to."""
        completed = dict(values)
        for name, source in self.tied.items():
            completed[name] = 0.0 if source is None else values[source]
        return completed

    def values(self, point: Array) -> dict[str, float]:
        """Return all parameters, by name, at a point of the box."""
        values = dict(self.held)
        values.update(zip(self.free, point.tolist(), strict=True))
        for name, origin, unit in self._rescalings(values):
            values[name] = origin + unit * values[name]
        return self.with_ties(values)

    def point(self, values: Mapping[str, float]) -> Array:
        """Return the point of the box that is nearest to a guess of the parameters."""
        by_name = {**values, **self.held}
        for name, origin, unit in self._rescalings(by_name):
            by_name[name] = by_name[name] - origin
            if unit != 0:  # or else every coordinate gives the same value
                by_name[name] = by_name[name] / unit
        point = [by_name[name] for name in self.free]
        low, high = self.bounds
        return np.asarray(np.clip(point, low, high))


def _parameter_names(history: History) -> list[str]:
    """Return the model's parameters, and the measurement error of each curve in the history."""
    names = list(BOUNDS)
    if not history.yield_maturities:
        names.remove("yield_error")
    if not history.bei_maturities:
        names.remove("bei_error")
    return names


def _ties(history: History, held: Mapping[str, float]) -> dict[str, str | None]:
    """Return the parameters that are neither held nor told by the data, each with its tie."""
    ties: dict[str, str | None] = {}
    if not history.yield_maturities:
        ties |= _TIES_WITHOUT_YIELDS
    if not history.bei_maturities:
        ties |= _TIES_WITHOUT_BEI
    if len(history.bei_maturities) == 1 and "l" not in held:
        ties["h"] = None  # at one maturity, l and h shift the quote alike
    return {name: source for name, source in ties.items() if name not in held}


def _held_value(name: str, value: float, known_names: list[str]) -> float:
    """Return one entry of the user's ``hold`` as a float. Refuse an unknown name, and percent."""
    if name not in known_names:
        raise ValueError(f"{name!r} cannot be held; {suggestion(name, known_names)}")
    number = scalar(name, value)
    is_rate = name.startswith("sigma") or name.endswith(("bar", "error")) or name == "h"
    _, highest = BOUNDS[name]
    if is_rate and abs(number) > highest:
        raise ValueError(f"{name} = {value} looks like percent: hold it at {value / 100:g}")
    return number


def _check_signs(held: Mapping[str, float]) -> None:
    """Refuse a held value of 0 or less where the estimation needs a positive one."""
    for name in ("yield_error", "bei_error", "sigma_s"):
        if name in held:
            positive(name, held[name])
    # The coordinate of σ_x is a share of α σ_S, which needs a positive α.
    if "alpha" in held and held["alpha"] <= 0 and "sigma_x" not in held:
        raise ValueError(f"with alpha held at {held['alpha']}, hold sigma_x too, usually at 0")


def _check_short_rate_is_identified(history: History, held: Mapping[str, float]) -> None:
    """Refuse a history with one yield at a time, unless enough is held to infer r from it.

    One yield is a constant plus a multiple of r. The constant cannot be told from the level of r,
    nor the multiple from the volatility of r, so one parameter of each pair must be held.
    """
    yields = history.curve("yield")
    if "r" in history.frame or yields.count(axis=1).max() > 1:
        return
    knows_constant = "b" in held or "r_bar" in held
    knows_multiple = "a" in held or "sigma_r" in held
    if not (knows_constant and knows_multiple):
        raise ValueError(
            f"one maturity at a time ({', '.join(yields)}) cannot tell the short rate from the "
            "slope of the curve: add a second maturity, well apart from it, or hold a and b. A "
            "yield of up to three months can also be passed as r"
        )
