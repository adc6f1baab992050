"""The result of `Fit.posterior`, and its table of prior beside posterior."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from ..ensemble.ensemble import Ensemble
from ..model import CORRELATIONS, Model, World
from ..support.arrays import Picklable
from ..support.notes import Note, doubt
from ..support.table import Table
from .prior import HALF_LIVES, LEVELS, Prior

# The parameters that can be drawn, and the prior's name for those that it states in other terms.
_DRAWN = "kappa r_bar sigma_r alpha sigma_x x_bar sigma_s beta pi_bar sigma_pi sigma_i k l h"
_LABELS = HALF_LIVES | {"sigma_x": "undone", "k": "half-life of k"}
# Fewer draws than this do not reach the 5% and 95% quantiles, and so understate the doubt.
_FEW = 20
# A rate of interest or inflation seldom strays further than this from its level.
_FAR = 0.1


def _stated(name: str, m: Model) -> float:
    """A parameter in the terms of the prior."""
    value = float(getattr(m, name))
    if name in HALF_LIVES:
        return math.log(2) / value if value > 0 else math.inf
    if name == "sigma_x" and value:
        return value / (m.alpha * m.sigma_s) if m.alpha > 0 else math.inf
    return value


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Posterior(Ensemble, Picklable):
    """The `Ensemble` that `Fit.posterior` returns. Its summary sets the prior beside it.

    Its typical model has each block's median speeds, volatilities and correlations, and the levels
    and state that are expected given those. It does not depend on the seed.

    Attributes
    ----------
    prior : Prior
    effective_points : mapping
        For each block, about how many independent draws its quadrature is worth.
    notes : tuple of str
    seed : int or SeedSequence
        The one that repeats these draws, even if none was given.

    Examples
    --------
    >>> held = {name: value for name, value in vars(model).items() if name != "x_bar"}
    >>> worlds = ff.calibrate(**ff.paper.us_history(), hold=held).posterior(50, seed=1)
    >>> round(worlds.summary()["x_bar", "typical"], 2)
    0.05
    """

    prior: Prior
    effective_points: Mapping[str, float]
    notes: tuple[Note, ...]
    seed: Any
    # Why a parameter has no prior: it is held, tied to another, or measured.
    _remarks: Mapping[str, str]
    _overshoot: bool

    @classmethod
    def _from_draws(
        cls,
        draws: Sequence[World],
        *,
        typical: World,
        prior: Prior,
        seed: Any,
        effective_points: Mapping[str, float],
        remarks: Mapping[str, str],
        overshoot: bool,
        notes: Sequence[Note],
    ) -> "Posterior":
        """Build a posterior, adding to ``notes`` a doubt wherever data and prior conflict."""
        posterior = cls(draws, typical=typical, sample=True)
        # The class is frozen, so its fields are set as a dataclass's own constructor sets them.
        object.__setattr__(posterior, "prior", prior)
        object.__setattr__(posterior, "seed", seed)
        object.__setattr__(posterior, "_remarks", remarks)
        object.__setattr__(posterior, "_overshoot", overshoot)
        object.__setattr__(posterior, "effective_points", MappingProxyType(effective_points))
        conflicts = map(doubt, posterior._conflicts())
        object.__setattr__(posterior, "notes", (*notes, *conflicts))
        return posterior

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for name in (*_DRAWN.split(), *CORRELATIONS):
            label = _LABELS.get(name, name)
            values = [_stated(name, model) for model, _ in self]
            low, high = np.quantile(values, [0.05, 0.95], method="inverted_cdf")
            found = low, _stated(name, self.model), high
            if (remark := self._remarks.get(name)) is None:
                before = self.prior._range(name, self._overshoot)
                is_log = name not in (*LEVELS, *CORRELATIONS, "sigma_x")
                ranges = np.array([before, (low, high)])
                old, new = np.ptp(np.log(ranges) if is_log else ranges, axis=1)
                left = f"{new / (old or 1):.0%}" if len(self) >= _FEW else "too few draws"
                yield label, *before, *found, left if old else "fixed"
            elif name == "sigma_x" and remark == "held" and len(set(values)) > 1:
                yield label, None, None, *found, "sigma_x is held"
            elif remark != "not estimated":
                yield label, None, None, *found, remark
        for name in ("r", "x", "pi"):
            low, high = np.quantile([getattr(state, name) for _, state in self], [0.05, 0.95])
            yield f"{name} today", None, None, low, getattr(self.state, name), high, ""

    def _conflicts(self) -> Iterator[str]:
        """Where the data lie wholly outside the prior. It is meant to hold back a correlation."""
        for label, low, high, first, _, last, _ in self._rows():
            has_range = low is not None and low < high and not label.startswith(("rho", "undone"))
            if has_range and len(self) >= _FEW and (first > high or last < low):
                yield (
                    f"The data put {label} at {first:.3g} to {last:.3g}, outside the prior's "
                    f"{low:.3g} to {high:.3g}, which holds it back: check the data, or widen it."
                )
        # A slow factor says little about its level, so the data would never overrule these priors.
        for name, today in (("r_bar", self.state.r), ("pi_bar", self.state.pi)):
            low, high = self.prior._range(name)
            far = max(high - low, _FAR)
            if name not in self._remarks and not low - far < today < high + far:
                yield (
                    f"Today's {name.removesuffix('_bar')} is {today:.3g}, far outside the prior's "
                    f"{low:.3g} to {high:.3g} for {name}, which pulls the forecast there: if that "
                    f"is not your view, pass Prior({name}=(low, high))."
                )

    def summary(self) -> Table:
        """Each parameter's range before and after the data, in the terms of `Prior`.

        The widths of half-lives and volatilities are compared on a log scale.
        """
        points = ", ".join(f"{name} {size:.0f}" for name, size in self.effective_points.items())
        lines = [
            f"Posterior of {len(self):,} draws. Doubt left is the width of the range over that of "
            "the prior's: near 100%, the data told nothing.",
            *([f"Effective points of the quadrature: {points}."] if points else []),
            *self.notes,
        ]
        columns = ["", "prior 5%", "prior 95%", "5%", "typical", "95%", "doubt left"]
        return Table(columns, self._rows(), "\n".join(lines), ".3g")
