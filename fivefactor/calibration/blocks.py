"""The posterior of a fit, block by block.

The joint likelihood buys a high ρ_rπ with a fast β, and so loses the slow movement of inflation.
Here each factor's own history decides its speed and volatility, and the correlations are then
estimated with those at their medians. Last, each draw gets its levels and today's factors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..model import CORRELATIONS, State, World
from ..simulation.parallel import Progress, reporter
from ..simulation.sampling import Sampling
from ..support.arrays import Array
from ..support.notes import Note, doubt, warn
from ..unchecked import unchecked_replace
from .coordinates import Coordinates
from .history import History
from .levels import ALL, INFLATION, RATES, STOCKS, TODAY, LevelFilter
from .likelihood import Likelihood
from .posterior import Posterior
from .prior import LEVELS, Prior
from .quadrature import ENOUGH, Nodes, integrate
from .state_space import to_model

# Each factor's parameters, and the states that its own history needs.
_OWN = {
    "rates": (("kappa", "sigma_r"), RATES),
    "stocks": (("alpha", "sigma_s", "sigma_x"), STOCKS),
    "inflation": (("beta", "sigma_pi", "sigma_i", "k", "bei_error"), INFLATION),
}


@dataclass(frozen=True)
class Fitted:
    """What the posterior takes over from a `Fit`: its data, its choices and its estimates."""

    history: History
    coordinates: Coordinates
    parameters: Mapping[str, float]
    #: For some parameters a remark, such as "held".
    remarks: Mapping[str, str]
    state: State


class _Blocks:
    """The blocks that are integrated so far, and the values at their medians."""

    def __init__(self, fit: Fitted, prior: Prior) -> None:
        self.fit, self.prior = fit, prior
        # A speed that the fit only assumed is free again, since the prior can stand in for data.
        self.fixed = {n: why for n, why in fit.remarks.items() if why in ("held", "not estimated")}
        self.levels = {
            n: (fit.parameters[n], 0.0) if n in self.fixed else prior._level(n) for n in LEVELS
        }
        # An optimum's last digits differ between processors, and must not decide what is drawn.
        self.known = {
            n: v if n in self.fixed else float(f"{v:.4g}") for n, v in fit.parameters.items()
        }
        # A factor is judged alone. Only the convexity of break-evens needs a correlation.
        hedge = self.known["rho_rpi"] * ("bei_error" in self.known)
        self.known |= {"rho_rs": 0.0, "rho_rpi": hedge, "rho_spi": 0.0}
        self.joint = self.filter(ALL)
        self.free: dict[str, list[str]] = {}
        self.nodes: dict[str, Nodes] = {}

    def filter(self, states: Sequence[str]) -> LevelFilter:
        return LevelFilter(self.fit.history, states, self.known, self.levels)

    def tied(self, v: Mapping[str, float]) -> dict[str, float]:
        return {
            **v,
            **{n: v[twin] if twin else 0.0 for n, twin in self.fit.coordinates.tied.items()},
        }

    def values(self, names: Sequence[str], scores: Array) -> dict[str, float]:
        chosen, named = self.fit.coordinates, dict(zip(names, scores.tolist(), strict=True))
        return self.tied(self.prior._values(named, self.known, chosen.x_observed, chosen.overshoot))

    def scores(self, names: Sequence[str]) -> Array:
        """Those of the values known so far. With x observed, a search from afar can go astray."""
        wanted = np.array([self.known[name] for name in names])

        def gaps(z: Array) -> Array:
            found = self.values(names, z)
            return np.asarray(([found[name] for name in names] - wanted) / (abs(wanted) + 1e-3))

        return np.round(least_squares(gaps, np.zeros(len(names)), bounds=(-6, 6)).x, 3)

    def settle(
        self, block: str, names: Sequence[str], likelihood: Callable[[Mapping[str, float]], float]
    ) -> None:
        if free := [name for name in names if name in self.known and name not in self.fixed]:
            self.free[block], guess = free, self.scores(free)
            self.nodes[block] = integrate(lambda z: likelihood(self.values(free, z)), guess)
            self.known = self.values(free, self.nodes[block].median())

    def completed(self, v: dict[str, float], normals: Array | None = None) -> dict[str, float]:
        """With the levels and today's factors: their means, or so many deviations from those."""
        mean, root = self.joint.today(v)
        found = zip(
            TODAY, (mean if normals is None else mean + root @ normals).tolist(), strict=True
        )
        return self.tied(v | {name: value for name, value in found if name not in self.fixed})

    def world(self, v: dict[str, float], normals: Array | None = None) -> World:
        v = self.completed(v | {name: self.fit.parameters[name] for name in "ab"}, normals)
        return to_model(v), unchecked_replace(self.fit.state, r=v["r"], x=v["x"], pi=v["pi"])


def draw_posterior(fit: Fitted, prior: Prior, sampling: Sampling, progress: Progress) -> Posterior:
    blocks, stream, draws = _Blocks(fit, prior), sampling.stream(0), sampling.paths
    with reporter(progress, len(_OWN) + 2, " blocks") as report:
        for block, (names, states) in _OWN.items():
            blocks.settle(block, names, blocks.filter(states).log_likelihood)
            report(1)
        blocks.known = blocks.completed(blocks.known)
        blocks.known |= {n: fit.parameters[n] for n in CORRELATIONS if n in blocks.fixed}
        terms = Likelihood(fit.history)
        blocks.settle("correlations", CORRELATIONS, lambda v: float(terms(v).sum()))
        report(1)
        free = [name for names in blocks.free.values() for name in names]
        scores = (nodes.draw(draws, stream) for nodes in blocks.nodes.values())
        members = [
            blocks.world(blocks.values(free, z), stream.standard_normal(len(TODAY)))
            for z in np.hstack([np.empty((draws, 0)), *scores])
        ]
        report(1)

    sizes = {block: nodes.effective for block, nodes in blocks.nodes.items()}
    measured = {"sigma_x": "x is observed"} if fit.coordinates.x_observed else {}
    notes = []
    if not {"a", "b"} <= blocks.fixed.keys():
        notes.append(Note("a and b keep the fit's values: match today's curves before valuing."))
    for block, size in sizes.items():
        if size < ENOUGH:
            notes.append(
                doubt(
                    f"The quadrature for {block} is worth only {size:.0f} points, so those draws "
                    "are rough: hold one of its parameters, or check the data."
                )
            )
    posterior = Posterior._from_draws(
        members,
        typical=blocks.world(blocks.known),
        prior=prior,
        seed=sampling.seed,
        effective_points=sizes,
        remarks=measured | blocks.fixed,
        overshoot=fit.coordinates.overshoot,
        notes=notes,
    )
    for note in posterior.notes:
        if note.doubt:
            warn(note)
    return posterior
