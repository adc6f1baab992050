"""Coordinates in a box, such that every point of the box is a valid model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..correlation import correlation_interval
from ..model import CORRELATIONS
from ..support.arrays import Array
from ..support.checks import positive, scalar, suggestion
from .history import History
from .state_space import to_model

_SPEED, _LEVEL, _RHO = (0.001, 20.0), (-1.0, 1.0), (-0.999, 0.999)
BOUNDS = {
    "kappa": _SPEED, "r_bar": _LEVEL, "sigma_r": (1e-5, 1.0),
    "alpha": _SPEED, "x_bar": _LEVEL, "sigma_x": (0.0, 1.0), "sigma_s": (1e-3, 3.0),
    "beta": _SPEED, "pi_bar": _LEVEL, "sigma_pi": (1e-5, 1.0), "sigma_i": (1e-5, 1.0),
    "rho_rs": _RHO, "rho_rpi": _RHO, "rho_spi": _RHO,
    "a": _SPEED, "b": _LEVEL, "k": _SPEED, "l": _LEVEL, "h": _LEVEL,
    "yield_error": (1e-5, 1.0), "bei_error": (1e-5, 1.0),
}  # fmt: skip
# Each curve's parameters, and what they equal if the curve is not given: no risk premium.
_NO_PREMIUM: dict[str, dict[str, str | None]] = {
    "yield": {"a": "kappa", "b": "r_bar"},
    "bei": {"k": "beta", "l": "pi_bar", "h": None},
}


def _check_identified(history: History, held: Mapping[str, float]) -> None:
    """One yield is a constant plus a multiple of r, and cannot tell either from r itself."""
    yields = history.frame.filter(like="yield ")
    if "r" in history.frame or yields.count(axis=1).max() > 1:
        return
    if not ({"b", "r_bar"} & held.keys() and {"a", "sigma_r"} & held.keys()):
        raise ValueError(
            f"one maturity at a time ({', '.join(yields)}) cannot tell the short rate from the "
            "slope of the curve: add a second maturity, well apart from it, or hold a and b. A "
            "yield of up to three months can also be passed as r"
        )


@dataclass(frozen=True)
class Coordinates:
    """One coordinate for each free parameter. Most are the parameter itself; four kinds are not.

    The last free correlation is its place in Proposition 4.3's interval, from -1 to 1. For b and l
    they are the products ab and kl, which the curves measure. For σ_x it is σ_x / (α σ_S), the
    share of a stock shock that is undone, or σ_x / σ_S if x is observed and there are no branches.
    """

    free: tuple[str, ...]
    held: Mapping[str, float]
    tied: Mapping[str, str | None]
    x_observed: bool
    overshoot: bool

    @classmethod
    def choose(cls, history: History, hold: Mapping[str, float], overshoot: bool) -> "Coordinates":
        if not isinstance(hold, Mapping):
            raise ValueError(f"hold must be a dict from names to values, not {hold!r}")
        names = list(BOUNDS)
        tied: dict[str, str | None] = {}
        for kind, given in (("yield", history.yield_maturities), ("bei", history.bei_maturities)):
            if not given:
                names.remove(f"{kind}_error")
                tied |= {name: twin for name, twin in _NO_PREMIUM[kind].items() if name not in hold}
        if len(history.bei_maturities) == 1 and not {"l", "h"} & set(hold):
            tied["h"] = None  # at one maturity, l and h shift the quote alike
        held = {}
        for name, value in hold.items():
            if name not in names:
                raise ValueError(f"{name!r} cannot be held; {suggestion(name, names)}")
            held[name] = scalar(name, value)
            is_rate = name.startswith("sigma") or name.endswith(("bar", "error")) or name == "h"
            if is_rate and abs(held[name]) > BOUNDS[name][1]:
                raise ValueError(f"{name} = {value} looks like percent: hold it at {value / 100:g}")
        _check_identified(history, held)
        for name in {"yield_error", "bei_error", "sigma_s"} & set(held):
            positive(name, held[name])
        if held.get("alpha", 1) <= 0 and "sigma_x" not in held:
            raise ValueError(f"with alpha held at {held['alpha']}, hold sigma_x too, usually at 0")
        free = tuple(name for name in names if name not in held and name not in tied)
        chosen = cls(free, held, tied, "x" in history.frame, overshoot)
        to_model(chosen.values(np.mean(chosen.bounds, axis=0)))  # names an invalid held value
        return chosen

    @property
    def bounds(self) -> Array:
        """The lower and the upper corner of the box."""
        share = (0.0, 20.0) if self.x_observed else (1.0, 5.0) if self.overshoot else (0.0, 1.0)
        box = [share if name == "sigma_x" else BOUNDS[name] for name in self.free]
        return np.reshape(box, (-1, 2)).T

    def _maps(self, v: Mapping[str, float]) -> Iterator[tuple[str, float, float]]:
        """(name, origin, unit) wherever a parameter is origin + unit * coordinate."""
        if "sigma_x" in self.free:
            yield "sigma_x", 0.0, v["sigma_s"] * (1.0 if self.x_observed else v["alpha"])
        for level, speed in (("b", "a"), ("l", "k")):
            if level in self.free and speed in self.free:
                yield level, 0.0, 1 / v[speed]
        for name in [name for name in CORRELATIONS if name in self.free][-1:]:
            low, high = correlation_interval(*(v[other] for other in CORRELATIONS if other != name))
            yield name, float(low + high) / 2, float(high - low) / 2

    def values(self, point: Array) -> dict[str, float]:
        v = {**self.held, **dict(zip(self.free, point.tolist(), strict=True))}
        v |= {name: origin + unit * v[name] for name, origin, unit in self._maps(v)}
        return v | {name: v[twin] if twin else 0.0 for name, twin in self.tied.items()}

    def point(self, values: Mapping[str, float]) -> Array:
        """The point of the box that is nearest to a guess."""
        v = {**values, **self.held}
        v |= {name: (v[name] - origin) / (unit or 1) for name, origin, unit in self._maps(v)}
        return np.asarray(np.clip([v[name] for name in self.free], *self.bounds))
