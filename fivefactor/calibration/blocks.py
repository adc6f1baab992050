"""The Bayesian posterior of a fitted model, found block by block. Start at `draw_posterior`.

The joint likelihood favours a fast β, because that allows a high ρ_rπ, and so it misses the
persistence of inflation. Therefore the posterior is *cut*: it is found in stages, and no stage can
change an earlier one. A *block* is a group of parameters whose posterior is found together, by
quadrature (importance sampling).

1. Rates, stocks and inflation are a block each. A factor's own history decides its speed and
   volatility, with the long-run levels integrated out.
2. The correlations are the fourth block, from the joint likelihood with the rest at their medians.
3. A draw takes a point from each block. Given those points, the levels and today's factors are
   normal, and are drawn from the Kalman filter's distribution for the last period.

The *factors* are r, x and π, and the *levels* are r̄, x̄, π̄, l and h. The quadrature works on
*scores*: standard normal variables that `Prior` maps to parameters. A parameter is *fixed* if the
user held it or the fit tied it to another, and *free* otherwise. A *world* is a pair (model,
state). The speeds of r, x and π are κ, α and β. The pricing parameters a and b, which shape the
yield curve, keep the fit's values. See "The posterior of the whole model" in ``book/forecasts.md``.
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
from ..support.notes import Note, doubt, warn_of_doubts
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
from .notes import HELD, TIED, X_OBSERVED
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
    #: The remark on each parameter that is not an ordinary estimate, such as `HELD` or `TIED`.
    remarks: Mapping[str, str]
    state: State


@dataclass(frozen=True)
class _FactorBlock:
    """One factor's parameters, and the states of the Kalman filter for its own history."""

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
    """Find the posterior, draw models from it, and issue a warning for each doubtful result.

    Parameters
    ----------
    fitted : Fitted
        The data, settings and estimates of the maximum-likelihood fit.
    sampling : Sampling
        The seed, and the number of draws as ``sampling.paths``.
    progress : bool or callable
        Whether to show a bar, or a function to call after each stage.
    """
    # The posterior is "cut": it is found in stages, and no stage can change an earlier one.
    cut = _CutPosterior(fitted, prior)
    stage_count = len(_FACTOR_BLOCKS) + 2  # the last two are the correlations and the draws
    with reporter(progress, stage_count, " blocks") as advance:
        for block in _FACTOR_BLOCKS:
            cut.integrate_factor(block)
            advance(1)
        cut.integrate_correlations()
        advance(1)
        draws = cut.draw(sampling.paths, sampling.stream(0))
        advance(1)

    # For each parameter in `remarks`, the summary prints a reason in place of the prior.
    remarks = {}
    if fitted.coordinates.x_observed:
        remarks["sigma_x"] = X_OBSERVED
    remarks |= cut.fixed  # the held and the tied parameters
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
    """The cut posterior while it is being found.

    Call `integrate_factor` for each factor, then `integrate_correlations`, and then `draw`.
    """

    def __init__(self, fitted: Fitted, prior: Prior) -> None:
        self._fitted = fitted
        self._prior = prior
        # The parameters that are not drawn, each with its reason. The fit may also have "assumed"
        # β, the speed of π, for lack of data. That β is drawn, as the prior stands in for the data.
        self.fixed = {name: why for name, why in fitted.remarks.items() if why in (HELD, TIED)}
        self._level_priors = {name: self._level_prior(name) for name in LEVELS}
        # Each parameter's best value so far: the fit's estimate, until its block is integrated, and
        # then its posterior median.
        self._best_values = self._first_values()
        # The Kalman filter on all series together. It gives the levels and today's factors.
        self._joint_filter = self._filter_on(ALL_STATES)

        # `_integrate` fills these two: each block's posterior, as weighted points of scores, and
        # the parameter of each column of those points, block after block.
        self._blocks: dict[str, WeightedPoints] = {}
        self._drawn_names: list[str] = []

    def _level_prior(self, name: str) -> LevelPrior:
        """Return the normal prior of the level ``name``. A fixed level has its fitted value."""
        if name in self.fixed:
            return LevelPrior(mean=self._fitted.parameters[name], std=0.0)
        return self._prior._of_level(name)

    def _first_values(self) -> dict[str, float]:
        """Return the parameter values to use until their blocks have been integrated.

        They are the fit's estimates, with the free ones rounded to four digits. The correlations
        are set to 0, except that ρ_rπ is kept if there are break-even rates.
        """
        values = dict(self._fitted.parameters)
        # An optimum's last digits differ between processors, and must not decide what is drawn.
        for name, value in self._fitted.parameters.items():
            if name not in self.fixed:
                values[name] = float(f"{value:.4g}")
        # Each factor is first estimated alone, without correlations. But the formula for a
        # break-even rate contains ρ_rπ, in its convexity term.
        values["rho_rs"] = 0.0
        values["rho_spi"] = 0.0
        if not self._fitted.history.bei_maturities:
            values["rho_rpi"] = 0.0
        return values

    def _filter_on(self, states: Sequence[str]) -> LevelFilter:
        """Return a Kalman filter that has only ``states``.

        The filter reads only the series that depend on no other state. With r and r̄, for example,
        it reads the yields, but not stocks or prices. The best values so far serve only to
        convert the yields into estimates of r.
        """
        return LevelFilter(self._fitted.history, states, self._best_values, self._level_priors)

    def integrate_factor(self, block: _FactorBlock) -> None:
        """Find the posterior of one factor's speed and volatility, from its own history."""
        own_filter = self._filter_on(block.states)
        self._integrate(block.name, block.parameters, own_filter.log_likelihood)

    def integrate_correlations(self) -> None:
        """Find the correlations' posterior from all series, and store it in ``self._blocks``.

        Call `integrate_factor` for each factor first. That leaves the speeds and volatilities at
        their posterior medians in ``self._best_values``. `_integrate` varies the correlations, and
        takes all other parameters from there.
        """
        # This likelihood needs the levels as numbers, so use their posterior means. Today's factors
        # come with them, but have no effect on it.
        self._best_values = self._with_factors_and_levels(self._best_values)
        # Correlations were set to 0 while each factor was estimated alone. Restore the fixed ones.
        for name in CORRELATIONS:
            if name in self.fixed:
                self._best_values[name] = self._fitted.parameters[name]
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
        """Find and store one block's posterior, and set its parameters to their posterior medians.

        Parameters
        ----------
        block_name : str
            The key under which the posterior is stored.
        parameters : sequence of str
            The names of the block's parameters. Those that are fixed are skipped.
        log_likelihood : callable
            The block's log-likelihood, as a function of all parameter values by name.
        """
        # Without break-evens there is no "bei_error" among the values.
        present = [name for name in parameters if name in self._best_values]
        free = [name for name in present if name not in self.fixed]
        if not free:
            return

        def log_likelihood_of_scores(scores: Array) -> float:
            """Return the log-likelihood, given each free parameter as a standard normal score."""
            return log_likelihood(self._values_at(free, scores))

        points = integrate(log_likelihood_of_scores, guess=self._scores_of_best_values(free))
        self._blocks[block_name] = points
        self._drawn_names += free
        self._best_values = self._values_at(free, points.median())

    def _values_at(self, names: Sequence[str], scores: Array) -> dict[str, float]:
        """Return all parameter values, with the parameters ``names`` computed from ``scores``.

        ``scores`` has a standard normal score for each name. Tied parameters follow the parameters
        that they are tied to. The rest keep their best values so far: the posterior median if their
        block has been integrated, and otherwise the fit's estimate.
        """
        # Two of the fit's settings change the prior of σ_x. With `x_observed`, the data measure
        # σ_x, so its prior is vague. With `overshoot`, later returns reverse more than a whole
        # stock shock, so σ_x is above α σ_S.
        coordinates = self._fitted.coordinates
        values = self._prior._values_at(
            dict(zip(names, scores.tolist(), strict=True)),
            others=self._best_values,
            x_observed=coordinates.x_observed,
            overshoot=coordinates.overshoot,
        )
        return coordinates.with_ties(values)

    def _scores_of_best_values(self, names: Sequence[str]) -> Array:
        """Return the scores at which the parameters ``names`` are nearest their best values so far.

        `_values_at` maps scores to parameters, and this inverts it by least squares. The result is
        the quadrature's first guess of the posterior's mode. The guess matters most if x is among
        the data: a search from further off can then miss the mode.
        """
        # These come from the fit, since the block of `names` has not been integrated yet.
        wanted = np.array([self._best_values[name] for name in names])
        sizes = abs(wanted) + 1e-3  # never 0, so safe to divide by

        def relative_errors(scores: Array) -> Array:
            """Return the relative difference of each value at ``scores`` from the wanted value."""
            values = self._values_at(names, scores)
            found = np.array([values[name] for name in names])
            return np.asarray((found - wanted) / sizes)

        bounds = (-_LARGEST_SCORE, _LARGEST_SCORE)
        nearest = least_squares(relative_errors, np.zeros(len(names)), bounds=bounds).x
        # The last digits differ between processors, and must not decide what is drawn.
        return np.round(nearest, 3)

    def _with_factors_and_levels(
        self, values: Mapping[str, float], normals: Array | None = None
    ) -> dict[str, float]:
        """Return ``values`` with today's factors and the free levels filled in by the joint filter.

        Parameters
        ----------
        values : mapping
            The parameters. Given these, the factors and levels have a joint normal posterior.
        normals : ndarray, optional
            A standard normal number for each of `FACTORS_AND_LEVELS`, which selects a random draw
            from that posterior. Without it, the posterior mean is used.
        """
        mean, covariance_root = self._joint_filter.today(values)
        chosen = mean if normals is None else mean + covariance_root @ normals
        completed = dict(values)
        for name, value in zip(FACTORS_AND_LEVELS, chosen.tolist(), strict=True):
            if name not in self.fixed:
                completed[name] = value
        return self._fitted.coordinates.with_ties(completed)

    def _world(self, values: Mapping[str, float], normals: Array | None = None) -> World:
        """Return a model and its state, completing the parameters ``values``.

        The levels and today's factors are their posterior means given ``values``. If standard
        ``normals`` are passed, they are a random draw from that posterior instead.
        """
        fitted = self._fitted
        # The yield curve's a and b belong to no block, so `values` has them from `_first_values`.
        # That rounds the fit's estimates, to make draws repeatable. The model gets them in full.
        unrounded = {**values, "a": fitted.parameters["a"], "b": fitted.parameters["b"]}
        complete = self._with_factors_and_levels(unrounded, normals)
        state = unchecked_replace(fitted.state, r=complete["r"], x=complete["x"], pi=complete["pi"])
        return to_model(complete), state

    def typical_world(self) -> World:
        """Return one representative model and its state, without any random draw.

        It has the posterior medians of the speeds, volatilities and correlations. Its levels and
        state are their posterior means, given those medians.
        """
        return self._world(self._best_values)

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
        """Return the notes that tell the user of this posterior's limitations.

        A *doubt* is a note that is also issued as a warning.
        """
        notes = []
        # a and b shape the yield curve. The fit chose them for the whole history, not for its last
        # day, and no draw changes them. A user who held or tied both needs no reminder of that.
        if "a" not in self.fixed or "b" not in self.fixed:
            notes.append(
                Note("a and b keep the fit's values: match today's curves before valuing.")
            )
        for name, size in self.effective_points().items():  # each block's effective sample size
            if size < ENOUGH_POINTS:
                notes.append(
                    doubt(
                        f"The quadrature for {name} is worth only {size:.0f} points, so those "
                        "draws are rough: hold one of its parameters, or check the data."
                    )
                )
        return notes
