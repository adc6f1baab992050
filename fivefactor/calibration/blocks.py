"""The posterior of a fit, block by block. Start at `draw_posterior`.

The joint likelihood buys a high ρ_rπ with a fast β, and so loses the slow movement of inflation.
So the posterior is *cut*: it is found in stages, and no stage can change an earlier one. A *block*
is a group of parameters whose posterior is found together, by quadrature.

1. Rates, stocks and inflation are a block each. A factor's own history decides its speed and
   volatility, with the levels integrated out.
2. The correlations are the fourth block, from the joint likelihood with the rest at their medians.
3. A draw takes a point from each block. Given those, its levels and today's factors are normal,
   and are drawn from the Kalman filter's last belief.

The quadrature works on the prior's standard normal *scores* of the parameters. See "The posterior
of the whole model" in ``book/forecasts.md``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.optimize import least_squares

from ..model import CORRELATIONS, State, World
from ..simulation.parallel import Progress, reporter
from ..simulation.sampling import Sampling
from ..support.arrays import Array
from ..support.notes import Note, doubt
from ..unchecked import unchecked_replace
from .coordinates import Coordinates
from .history import History
from .levels import (
    ALL_STATES,
    FACTORS_AND_LEVELS,
    INFLATION_STATES,
    RATE_STATES,
    STOCK_STATES,
    LevelFilter,
)
from .likelihood import Likelihood
from .notes import HELD, TIED, X_OBSERVED, warn_of_doubts
from .posterior import Posterior
from .prior import LEVELS, LevelPrior, Prior
from .quadrature import ENOUGH_POINTS, WeightedPoints, integrate
from .state_space import to_model


@dataclass(frozen=True)
class Fitted:
    """What the posterior takes over from a `Fit`: its data, its choices and its estimates."""

    history: History
    coordinates: Coordinates
    parameters: Mapping[str, float]
    #: For some parameters a remark, such as `HELD`.
    remarks: Mapping[str, str]
    state: State


@dataclass(frozen=True)
class _FactorBlock:
    """One factor's parameters, and the states that its own history needs."""

    name: str
    parameters: tuple[str, ...]
    states: tuple[str, ...]


_FACTOR_BLOCKS = (
    _FactorBlock("rates", ("kappa", "sigma_r"), RATE_STATES),
    _FactorBlock("stocks", ("alpha", "sigma_s", "sigma_x"), STOCK_STATES),
    _FactorBlock("inflation", ("beta", "sigma_pi", "sigma_i", "k", "bei_error"), INFLATION_STATES),
)
# The search for the scores of given values goes no further than this many standard deviations.
_LARGEST_SCORE = 6


def draw_posterior(
    fitted: Fitted, prior: Prior, sampling: Sampling, progress: Progress
) -> Posterior:
    """Draw as many models from the posterior as ``sampling`` has paths, and warn of any doubts."""
    cut = _CutPosterior(fitted, prior)
    stages = len(_FACTOR_BLOCKS) + 2  # then the correlations, and the draws
    with reporter(progress, stages, " blocks") as advance:
        for block in _FACTOR_BLOCKS:
            cut.integrate_factor(block)
            advance(1)
        cut.integrate_correlations()
        advance(1)
        draws = cut.draw(sampling.paths, sampling.stream(0))
        advance(1)

    remarks = {}
    if fitted.coordinates.x_observed:
        remarks["sigma_x"] = X_OBSERVED
    remarks |= cut.fixed
    posterior = Posterior._from_draws(
        draws,
        typical=cut.typical_world(),
        prior=prior,
        seed=sampling.seed,
        effective_points=cut.effective_points(),
        remarks=remarks,
        overshoot=fitted.coordinates.overshoot,
        notes=cut.notes(),
    )
    warn_of_doubts(posterior.notes)
    return posterior


class _CutPosterior:
    """The posterior while it is being found. Integrate the factors, then the correlations."""

    def __init__(self, fitted: Fitted, prior: Prior) -> None:
        self._fitted = fitted
        self._prior = prior
        #: The remark of each parameter that is not drawn. A speed that the fit only assumed is free
        #: again, since the prior can stand in for data.
        self.fixed = {name: why for name, why in fitted.remarks.items() if why in (HELD, TIED)}
        self._level_priors = {name: self._level_prior(name) for name in LEVELS}
        # Every parameter's present value: its posterior median, once its block is integrated.
        self._typical = self._first_values()
        self._joint_filter = self._filter_on(ALL_STATES)
        # The posterior of each block's scores, and the parameters of all their columns in turn.
        self._blocks: dict[str, WeightedPoints] = {}
        self._drawn_names: list[str] = []

    def _level_prior(self, name: str) -> LevelPrior:
        """Return the prior of a level. One that is fixed is known exactly."""
        if name in self.fixed:
            return LevelPrior(mean=self._fitted.parameters[name], std=0.0)
        return self._prior._of_level(name)

    def _first_values(self) -> dict[str, float]:
        """Return the values to start from: the fit's, rounded, and without correlations."""
        values = dict(self._fitted.parameters)
        # An optimum's last digits differ between processors, and must not decide what is drawn.
        for name, value in self._fitted.parameters.items():
            if name not in self.fixed:
                values[name] = float(f"{value:.4g}")
        # A factor is judged alone. Only the convexity of break-evens needs a correlation.
        values["rho_rs"] = 0.0
        values["rho_spi"] = 0.0
        if not self._fitted.history.bei_maturities:
            values["rho_rpi"] = 0.0
        return values

    def _filter_on(self, states: Sequence[str]) -> LevelFilter:
        """Return a filter for the series that ``states`` explain, at the present yield curve."""
        return LevelFilter(self._fitted.history, states, self._typical, self._level_priors)

    def integrate_factor(self, block: _FactorBlock) -> None:
        """Find the posterior of one factor's speed and volatility, from its own history."""
        own_filter = self._filter_on(block.states)
        self._integrate(block.name, block.parameters, own_filter.log_likelihood)

    def integrate_correlations(self) -> None:
        """Find the posterior of the correlations, from the joint likelihood of all series.

        The other parameters stay at their medians, and the levels at their means given those.
        """
        self._typical = self._with_factors_and_levels(self._typical)
        # Held correlations were set aside while each factor was judged alone.
        for name in CORRELATIONS:
            if name in self.fixed:
                self._typical[name] = self._fitted.parameters[name]
        likelihood = Likelihood(self._fitted.history)

        def log_likelihood(values: Mapping[str, float]) -> float:
            """Return the joint log-likelihood of the whole history."""
            return float(likelihood(values).sum())

        self._integrate("correlations", CORRELATIONS, log_likelihood)

    def _integrate(
        self,
        block_name: str,
        parameters: Sequence[str],
        log_likelihood: Callable[[Mapping[str, float]], float],
    ) -> None:
        """Find the posterior of a block's free ``parameters``, and move them to their medians."""
        # Without break-evens there is no "bei_error" among the values.
        free = [name for name in parameters if name in self._typical and name not in self.fixed]
        if not free:
            return

        def log_likelihood_of_scores(scores: Array) -> float:
            """Return the log-likelihood with the free parameters at these ``scores``."""
            return log_likelihood(self._values_at(free, scores))

        points = integrate(log_likelihood_of_scores, guess=self._present_scores(free))
        self._blocks[block_name] = points
        self._drawn_names += free
        self._typical = self._values_at(free, points.median())

    def _values_at(self, names: Sequence[str], scores: Array) -> dict[str, float]:
        """Return all parameters: ``names`` at their ``scores``, and the rest as they are now."""
        coordinates = self._fitted.coordinates
        values = self._prior._values_at(
            dict(zip(names, scores.tolist(), strict=True)),
            others=self._typical,
            x_observed=coordinates.x_observed,
            overshoot=coordinates.overshoot,
        )
        return coordinates.with_ties(values)

    def _present_scores(self, names: Sequence[str]) -> Array:
        """Return the scores at which the parameters ``names`` come nearest to their present values.

        The quadrature can seek its peak from there. With x observed, a search from afar can go
        astray.
        """
        wanted = np.array([self._typical[name] for name in names])
        sizes = abs(wanted) + 1e-3  # never 0

        def relative_errors(scores: Array) -> Array:
            """Return how far each value at ``scores`` is from the wanted one, for its size."""
            values = self._values_at(names, scores)
            found = np.array([values[name] for name in names])
            return np.asarray((found - wanted) / sizes)

        bounds = (-_LARGEST_SCORE, _LARGEST_SCORE)
        nearest = least_squares(relative_errors, np.zeros(len(names)), bounds=bounds).x
        # Rounded, so that the search's last digits do not decide what is drawn either.
        return np.round(nearest, 3)

    def _with_factors_and_levels(
        self, values: Mapping[str, float], normals: Array | None = None
    ) -> dict[str, float]:
        """Return ``values`` with today's factors and the free levels from the joint filter.

        These are at their posterior means. With ``normals``, a standard normal number for each of
        `FACTORS_AND_LEVELS`, they are a draw from their posterior.
        """
        mean, covariance_root = self._joint_filter.today(values)
        chosen = mean if normals is None else mean + covariance_root @ normals
        completed = dict(values)
        for name, value in zip(FACTORS_AND_LEVELS, chosen.tolist(), strict=True):
            if name not in self.fixed:
                completed[name] = value
        return self._fitted.coordinates.with_ties(completed)

    def _world(self, values: Mapping[str, float], normals: Array | None = None) -> World:
        """Build a model and its state from the speeds, volatilities and correlations ``values``.

        The levels and today's factors come from `_with_factors_and_levels`, with ``normals``.
        """
        fitted = self._fitted
        # a and b are not drawn, so they go back from their rounded values to the fit's own.
        unrounded = {**values, "a": fitted.parameters["a"], "b": fitted.parameters["b"]}
        complete = self._with_factors_and_levels(unrounded, normals)
        state = unchecked_replace(fitted.state, r=complete["r"], x=complete["x"], pi=complete["pi"])
        return to_model(complete), state

    def typical_world(self) -> World:
        """Return the model with every block's medians, and the levels and state expected then."""
        return self._world(self._typical)

    def draw(self, count: int, stream: Generator) -> list[World]:
        """Return ``count`` models with their states, drawing from each block independently."""
        # A row for each draw, and a column for each drawn parameter, of which there may be none.
        all_scores = np.empty((count, 0))
        for points in self._blocks.values():
            all_scores = np.hstack([all_scores, points.draw(count, stream)])
        worlds = []
        for scores in all_scores:
            values = self._values_at(self._drawn_names, scores)
            normals = stream.standard_normal(len(FACTORS_AND_LEVELS))
            worlds.append(self._world(values, normals))
        return worlds

    def effective_points(self) -> dict[str, float]:
        """Return, for each block, about how many independent draws its quadrature is worth."""
        return {name: points.effective_size for name, points in self._blocks.items()}

    def notes(self) -> list[Note]:
        """Return a note if a or b was estimated but not drawn, and doubts about rough blocks."""
        notes = []
        if "a" not in self.fixed or "b" not in self.fixed:
            notes.append(
                Note("a and b keep the fit's values: match today's curves before valuing.")
            )
        for name, size in self.effective_points().items():
            if size < ENOUGH_POINTS:
                notes.append(
                    doubt(
                        f"The quadrature for {name} is worth only {size:.0f} points, so those "
                        "draws are rough: hold one of its parameters, or check the data."
                    )
                )
        return notes
