"""The Bellman equation of an investor with power utility, which reduces to a Riccati equation.

Expected returns are linear in the factors, and all volatilities are constant. So with
y = (r, x, π, 1), the log certainty equivalent of a wealth of 1 is a quadratic form yᵀMy / 2, and
the best weights are linear in y. Put into the Bellman equation, that leaves an ordinary
differential equation for the symmetric 4 × 4 *value matrix* M. It is solved backwards from the
horizon, where M is zero. See "The Bellman equation" in `book/optimal.md`.

Whatever is linear in y is held as its four coefficients, along the last axis. Shocks are the four
unit Brownian motions of `shock_correlation`: W^S, W^r, W^π and W^I.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dynamics import drifts
from ..model import Model
from ..portfolio import WEIGHTS, Portfolio, assets
from ..risk_prices import premia, shock_correlation
from ..support.arrays import Array
from ..support.checks import check_one_of

# An entry of M this large has left for infinity.
_EXPLODED = 1e12
# The place of the constant 1 in y.
_CONSTANT = 3
# A matched model's premia are interpolated between this many dates a year.
_SPLINE_DATES_PER_YEAR = 200


def asset_positions(names: Sequence[str]) -> list[int]:
    """The positions in `WEIGHTS` of the named assets, in rising order. One name may stand alone."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_one_of("an asset", name, WEIGHTS)
        if names.count(name) > 1:
            raise ValueError(f"assets has {name!r} twice: keep one")
    return sorted(WEIGHTS.index(name) for name in names)


@dataclass(frozen=True, eq=False)
class Investor:
    """A utility and the assets with which to pursue it: all that the Bellman equation needs."""

    model: Model
    risk_aversion: float
    #: Whether the utility is of wealth over the price index, or of money.
    real: bool
    #: How each asset's return moves with each shock, without and with the shocks' volatilities.
    #: Both have shape (assets, 4).
    exposure: Array
    asset_shocks: Array
    #: How r, x and π move with each shock, and last the log of what a unit of money is worth to the
    #: investor. That row is zero unless the utility is real. Shape (4, 4).
    other_shocks: Array
    #: Of the four shocks.
    correlation: Array

    @classmethod
    def of(
        cls, model: Model, risk_aversion: float, real: bool, cash: Portfolio, held: list[int]
    ) -> "Investor":
        """The investor who may hold the assets at the positions ``held`` of `WEIGHTS`.

        ``cash`` is an empty mix, which gives the maturities of the two bond indices.
        """
        exposure = assets(model, cash).exposure[held]
        volatilities = np.array([model.sigma_s, model.sigma_r, model.sigma_pi, model.sigma_i])
        price_volatility = model.sigma_i if real else 0.0
        other_shocks = np.array(
            [
                [0.0, model.sigma_r, 0.0, 0.0],
                [-model.sigma_x, 0.0, 0.0, 0.0],  # the premium falls when stocks rise
                [0.0, 0.0, model.sigma_pi, 0.0],
                [0.0, 0.0, 0.0, -price_volatility],
            ]
        )
        return cls(
            model=model,
            risk_aversion=risk_aversion,
            real=real,
            exposure=exposure,
            asset_shocks=exposure * volatilities,
            other_shocks=other_shocks,
            correlation=shock_correlation(model),
        )

    @property
    def covariance(self) -> Array:
        """The yearly covariance matrix of the assets' returns."""
        return np.asarray(self.asset_shocks @ self.correlation @ self.asset_shocks.T)

    def excess_returns(self, t: float) -> Array:
        """Each asset's expected return over cash in year ``t``, linear in y: shape (assets, 4)."""
        slope, intercept = premia(self.model, t)
        # Of the seven numbers, the premia depend only on the first three: r, x and π.
        return np.asarray(self.exposure @ np.column_stack([slope[:, :3], intercept]))

    def fast_excess_returns(self, horizon: float) -> Callable[[float], Array]:
        """`excess_returns` as a function of time up to ``horizon``, quick enough for a solver.

        Only their constant term can change with time, and only in a matched model. A spline then
        stands in for that term.
        """
        from scipy.interpolate import CubicSpline  # kept out of `import fivefactor`

        today = self.excess_returns(0.0)
        if not self.model.matched or horizon == 0:
            return lambda t: today
        times = np.linspace(0, horizon, int(_SPLINE_DATES_PER_YEAR * horizon) + 2)
        _, intercepts = premia(self.model, times)
        constant_term = CubicSpline(times, intercepts @ self.exposure.T)
        return lambda t: np.column_stack([today[:, :_CONSTANT], constant_term(t)])

    def demands(self, excess_returns: Array, value_matrix: Array) -> Array:
        """The five parts of the best weights, linear in y: shape (5, assets, 4).

        The first is the myopic demand, which weighs today's premia against today's risks. The
        others hedge r, x, π and the price index. Each is the mix that best tracks that risk, in
        proportion to how much the risk matters to the certainty equivalent.
        """
        gamma = self.risk_aversion
        # Each asset's covariance with each of those four risks, with a row for each risk.
        covariances = (self.asset_shocks @ self.correlation @ self.other_shocks.T).T
        hedges = (1 - gamma) * covariances[:, :, None] * _value_slopes(value_matrix)[:, None, :]
        rewards = np.vstack([excess_returns[None], hedges])
        return np.asarray(np.linalg.solve(gamma * self.covariance, rewards))

    def best_weights(self, excess_returns: Array, value_matrix: Array) -> Array:
        """The best weights, the sum of the `demands`, as coefficients of y: shape (assets, 4)."""
        return np.asarray(self.demands(excess_returns, value_matrix).sum(axis=0))

    def value_growth(self, excess_returns: Array, value_matrix: Array, weights: Array) -> Array:
        """How fast the value matrix M grows with the time left, if the weights are ``weights @ y``.

        This is the Bellman equation. The investor's position is worth log wealth + yᵀMy / 2. Each
        further year adds the drift of that sum, and (1 - risk aversion) / 2 times its variance.
        Every term is quadratic in y, and so is held as a 4 × 4 matrix.
        """
        # The drifts without Itô's terms, as a form yᵀAy: of the factors, the assets and cash.
        drift = value_matrix @ _factor_drifts(self.model) + weights.T @ excess_returns
        drift[_CONSTANT] += self._cash_return()
        # The same as a symmetric form yᵀAy / 2, less half the variance of wealth for its log.
        growth = drift + drift.T - weights.T @ self.covariance @ weights

        # How the sum moves with each shock: through wealth, and through the factors and prices.
        shocks = self.asset_shocks.T @ weights + self.other_shocks.T @ _value_slopes(value_matrix)
        growth += (1 - self.risk_aversion) * shocks.T @ self.correlation @ shocks

        # Itô's term for the curvature of yᵀMy / 2 in the three factors.
        factor_shocks = self.other_shocks[:3]
        factor_covariance = factor_shocks @ self.correlation @ factor_shocks.T
        growth[_CONSTANT, _CONSTANT] += np.sum(value_matrix[:3, :3] * factor_covariance)
        return np.asarray(growth)

    def _cash_return(self) -> list[float]:
        """The log return of cash, as coefficients of y: r, or in real terms r - π + σ_I² / 2."""
        if self.real:
            return [1, 0, -1, self.model.sigma_i**2 / 2]
        return [1, 0, 0, 0]

    def solve(self, horizon: float, weights_at: Callable[[float], Array] | None = None) -> Any:
        """Integrate M back from the horizon, and return SciPy's `OdeSolution` of its 16 entries.

        The investor holds the best weights, unless ``weights_at`` gives others for each time. If M
        leaves for infinity before time 0 is reached, the solution ends there, at its ``t_min``.
        """
        from scipy.integrate import solve_ivp  # kept out of `import fivefactor`

        excess_returns_at = self.fast_excess_returns(horizon)

        def derivative(t: float, entries: Any) -> Array:
            """How M changes with the date, which runs opposite to the time that is left."""
            value_matrix = entries.reshape(4, 4)
            excess_returns = excess_returns_at(t)
            if weights_at is None:
                weights = self.best_weights(excess_returns, value_matrix)
            else:
                weights = weights_at(t)
            return -self.value_growth(excess_returns, value_matrix, weights).ravel()

        def explodes(t: float, entries: Any) -> float:
            """An event for the solver, which changes sign when M becomes too large."""
            return float(np.abs(entries).max() - _EXPLODED)

        explodes.terminal = True  # type: ignore[attr-defined]
        result = solve_ivp(
            derivative,
            t_span=(horizon, 0.0),
            y0=np.zeros(16),
            method="DOP853",
            dense_output=True,
            events=explodes,
            rtol=1e-11,
            atol=1e-11,
            # A longer step could pass over a bend of a matched curve.
            max_step=1.0 if self.model.matched else np.inf,
        )
        return result.sol


def _factor_drifts(model: Model) -> Array:
    """The 4 × 4 matrix D for which D @ y is the real-world drift of y = (r, x, π, 1)."""
    real_world = drifts(model, "P")
    drift = np.zeros((4, 4))
    drift[:3, :3] = np.diag(-real_world.speeds)
    drift[:3, _CONSTANT] = real_world.constants
    return drift


def _value_slopes(value_matrix: Array) -> Array:
    """How much the log certainty equivalent gains per unit rise of each risk that can be hedged.

    There is a row for each risk of `Investor.other_shocks`, with the coefficients of
    y = (r, x, π, 1). The slopes of yᵀMy / 2 in r, x and π are the first three rows of M. The fourth
    risk is the log of what money is worth, which counts one for one.
    """
    return np.vstack([value_matrix[:3], [0, 0, 0, 1]])
