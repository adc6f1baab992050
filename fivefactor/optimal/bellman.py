"""The Bellman equation of an investor with power utility, which reduces to a Riccati equation.

The factors are the short rate r, the equity premium x and expected inflation π. Expected returns
are linear in them, and all volatilities are constant. So with y = (r, x, π, 1), the log certainty
equivalent of a wealth of 1 is a quadratic form yᵀMy / 2, and the best weights are linear in y. Put
into the Bellman equation, that leaves an ordinary differential equation for the symmetric 4 × 4
*value matrix* M. It is solved backwards from the horizon, where M is zero. See "The Bellman
equation" in `book/optimal.md`.

Whatever is linear in y is held as its four coefficients, along the last axis. The four shocks are
the standard Brownian motions W^S, W^r, W^π and W^I, which drive stocks, the short rate, expected
inflation and the price index. `WEIGHTS` names the assets: "stock", "bond" and "inflation_bond". A
matched model is one that reprices today's market curves, which makes its premia depend on the date.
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

# An entry of M this large counts as having diverged to infinity.
_EXPLODED = 1e12
# The place of the constant 1 in y.
_CONSTANT = 3
# A matched model's premia are interpolated between this many dates a year.
_SPLINE_DATES_PER_YEAR = 200


def asset_positions(names: Sequence[str]) -> list[int]:
    """Return the indices in `WEIGHTS` of the named assets, in rising order.

    ``names`` may also be a single name. An unknown or repeated name is refused.
    """
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_one_of("an asset", name, WEIGHTS)
        if names.count(name) > 1:
            raise ValueError(f"assets has {name!r} twice: keep one")
    return sorted(WEIGHTS.index(name) for name in names)


@dataclass(frozen=True, eq=False)
class Investor:
    """An investor's utility and available assets: all that the Bellman equation needs.

    ``exposure`` is each asset's sensitivity to the four shocks, before their volatilities.
    ``asset_shocks`` includes the volatilities. ``other_shocks`` is the same for the four risks that
    the investor hedges: r, x, π and the log purchasing power of money. ``correlation`` is that of
    the shocks.
    """

    model: Model
    risk_aversion: float
    #: True if the utility is of wealth divided by the price index, and False if it is of money.
    real: bool
    #: Both have shape (assets, shocks).
    exposure: Array
    asset_shocks: Array
    #: Shape (risks, shocks). The last row, for purchasing power, is zero unless ``real`` is true.
    other_shocks: Array
    #: Shape (shocks, shocks).
    correlation: Array

    @classmethod
    def of(
        cls, model: Model, risk_aversion: float, real: bool, cash: Portfolio, held: list[int]
    ) -> "Investor":
        """Build the investor who holds the assets ``held`` in the market of ``model``.

        Parameters
        ----------
        real : bool
            Whether the utility is of real wealth, as opposed to nominal wealth.
        cash : Portfolio
            An all-cash portfolio. It supplies only the maturities of the two bond indices.
        held : list of int
            The indices in `WEIGHTS` of the assets that may be held.
        """
        # The shocks are to stocks, the short rate, expected inflation and the price index. Asset i
        # earns exposure[i, j] × volatilities[j] × dW from shock j.
        exposure = assets(model, cash).exposure[held]  # shape (assets held, 4 shocks)
        volatilities = np.array([model.sigma_s, model.sigma_r, model.sigma_pi, model.sigma_i])
        asset_shocks = exposure * volatilities

        # An investor in nominal wealth ignores purchasing power, so for them it carries no risk.
        purchasing_power_risk = model.sigma_i if real else 0.0
        # The same shocks move four other things that matter to the investor. These are the rows:
        # r, x, π and the log purchasing power of money.
        other_shocks = np.array(
            [
                [0.0, model.sigma_r, 0.0, 0.0],
                [-model.sigma_x, 0.0, 0.0, 0.0],  # the premium falls when stocks rise
                [0.0, 0.0, model.sigma_pi, 0.0],
                [0.0, 0.0, 0.0, -purchasing_power_risk],
            ]
        )
        return cls(
            model=model,
            risk_aversion=risk_aversion,
            real=real,
            exposure=exposure,
            asset_shocks=asset_shocks,
            other_shocks=other_shocks,
            correlation=shock_correlation(model),
        )

    @property
    def covariance(self) -> Array:
        """The yearly covariance matrix of the assets' returns."""
        return np.asarray(self.asset_shocks @ self.correlation @ self.asset_shocks.T)

    def excess_returns(self, t: float) -> Array:
        """Return each asset's expected return over cash in year ``t``, as coefficients of y.

        The result has shape (assets, 4), and ``result @ (r, x, π, 1)`` gives the returns. Each
        return is the asset's exposure to each shock, times that shock's risk premium.
        """
        slope, intercept = premia(self.model, t)
        # ``slope`` has a column for each of (r, x, π, ∫r, ∫π, log S, log I). The premia depend only
        # on r, x and π, so the other columns are zero.
        return np.asarray(self.exposure @ np.column_stack([slope[:, :3], intercept]))

    def fast_excess_returns(self, horizon: float) -> Callable[[float], Array]:
        """Return a fast version of `excess_returns`, for the dates from 0 to ``horizon``.

        The ODE solver calls it many times. An excess return is linear in r, x and π, plus a
        constant term. In a model matched to today's curves, the constant term depends on the date,
        so a cubic spline interpolates it. Nothing else depends on the date.
        """
        from scipy.interpolate import CubicSpline  # kept out of `import fivefactor`

        today = self.excess_returns(0.0)
        if not self.model.matched or horizon == 0:
            return lambda t: today
        times = np.linspace(0, horizon, int(_SPLINE_DATES_PER_YEAR * horizon) + 2)
        _, intercepts = premia(self.model, times)  # the constant term of each shock's premium
        constant_term = CubicSpline(times, intercepts @ self.exposure.T)
        factor_coefficients = today[:, :_CONSTANT]  # of r, x and π
        return lambda t: np.column_stack([factor_coefficients, constant_term(t)])

    def demands(self, excess_returns: Array, value_matrix: Array) -> Array:
        """Return the five components of the best weights, as coefficients of y = (r, x, π, 1).

        The result has shape (5, assets, 4). Let γ be the risk aversion, Σ the assets' covariance
        and V the log certainty equivalent. The first component is the myopic demand:

            (γΣ)⁻¹ × the expected excess returns.

        The other four each hedge one risk: r, x, π or the price index. A hedge is

            (γΣ)⁻¹ × (1 - γ) × the assets' covariance with the risk × ∂V/∂risk.

        ``excess_returns`` and the ``value_matrix`` M must be for the same date.
        """
        gamma = self.risk_aversion
        # Each asset's covariance with each of those four risks, with a row for each risk.
        covariances = (self.asset_shocks @ self.correlation @ self.other_shocks.T).T
        value_slopes = _value_slopes(value_matrix)  # ∂V/∂risk, with a row for each risk
        # The axes are (risks, assets, coefficients of y).
        hedges = (1 - gamma) * covariances[:, :, None] * value_slopes[:, None, :]
        right_hand_sides = np.vstack([excess_returns[None], hedges])
        return np.asarray(np.linalg.solve(gamma * self.covariance, right_hand_sides))

    def best_weights(self, excess_returns: Array, value_matrix: Array) -> Array:
        """Return the best weights, as coefficients of y = (r, x, π, 1).

        The shape is (assets, 4). They are the sum of the five components from `demands`.
        """
        return np.asarray(self.demands(excess_returns, value_matrix).sum(axis=0))

    def value_growth(self, excess_returns: Array, value_matrix: Array, weights: Array) -> Array:
        """Return the derivative of the value matrix M with respect to the time left.

        This is the Bellman equation. With y = (r, x, π, 1), the log certainty equivalent is
        V = log wealth + yᵀMy / 2, where wealth is in today's prices if ``self.real``. One more year
        before the horizon adds

            the drift of V + (1 - risk aversion) / 2 × the variance of V.

        This sum is quadratic in y, so it equals yᵀ growth y / 2 for some symmetric 4 × 4 matrix
        ``growth``. That matrix is the result. Because of the / 2, each term enters it doubled.

        ``weights`` and ``excess_returns`` have the shape (assets, 4). The assets' weights are
        ``weights @ y``, and their expected returns over cash are ``excess_returns @ y``.
        """
        # Without Itô's terms, the drift of V is yᵀ drift y. The factors' drift is D y, which moves
        # yᵀMy / 2 by yᵀ M D y. Log wealth earns the weights times the excess returns.
        drift = value_matrix @ _factor_drifts(self.model) + weights.T @ excess_returns
        # It also earns the return on cash, c @ y, which is net of inflation if wealth is real.
        # As y ends in 1, c goes into the last row.
        drift[_CONSTANT] += self._cash_return()
        # Doubling as drift + driftᵀ keeps the matrix symmetric.
        # Itô's term for log wealth is minus half the portfolio's variance, and is doubled too.
        growth = drift + drift.T - weights.T @ self.covariance @ weights

        # The variance of V. Both of these have a row for each shock, and hold coefficients of y.
        # Besides the assets, four risks move V: r, x, π and, for real wealth, the price index.
        through_assets = self.asset_shocks.T @ weights
        through_other_risks = self.other_shocks.T @ _value_slopes(value_matrix)
        shocks = through_assets + through_other_risks  # shock j moves V by (shocks @ y)[j] dW
        growth += (1 - self.risk_aversion) * shocks.T @ self.correlation @ shocks

        # Itô's term for the curvature of yᵀMy / 2 in the three factors. It does not depend on y.
        factor_shocks = self.other_shocks[:3]  # the rows of r, x and π: shape (3, shocks)
        factor_covariance = factor_shocks @ self.correlation @ factor_shocks.T
        growth[_CONSTANT, _CONSTANT] += np.sum(value_matrix[:3, :3] * factor_covariance)
        return np.asarray(growth)

    def _cash_return(self) -> list[float]:
        """Return the log return on cash, as coefficients of y = (r, x, π, 1).

        It is r in nominal terms. In real terms it is r - π + σ_I² / 2, where σ_I is the volatility
        of the price index.
        """
        if self.real:
            return [1, 0, -1, self.model.sigma_i**2 / 2]
        return [1, 0, 0, 0]

    def solve(self, horizon: float, weights_at: Callable[[float], Array] | None = None) -> Any:
        """Solve the Bellman equation for the value matrix M, backwards from ``horizon`` to time 0.

        With y = (r, x, π, 1), the log certainty equivalent of a wealth of 1 is yᵀMy / 2.

        Parameters
        ----------
        weights_at : callable, optional
            From the date to the weights held, as coefficients of y. By default the best weights.

        Returns
        -------
        scipy.integrate.OdeSolution
            From the date to the 16 entries of M. If M diverges before time 0 is reached, the
            solution ends there, and its ``t_min`` is positive.
        """
        from scipy.integrate import solve_ivp  # kept out of `import fivefactor`

        excess_returns_at = self.fast_excess_returns(horizon)

        def derivative(t: float, entries: Any) -> Array:
            """Return dM/dt in year ``t``, from the 16 ``entries`` of the value matrix M."""
            value_matrix = entries.reshape(4, 4)
            excess_returns = excess_returns_at(t)
            if weights_at is None:
                weights = self.best_weights(excess_returns, value_matrix)
            else:
                weights = weights_at(t)
            # `value_growth` is the derivative in the time left, which falls as t rises.
            return -self.value_growth(excess_returns, value_matrix, weights).ravel()

        def explodes(t: float, entries: Any) -> float:
            """Cross zero when M diverges. This is an event function, which stops the solver."""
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
    """Return the 4 × 4 matrix D for which D @ y is the real-world drift of y = (r, x, π, 1).

    Each factor's drift is a constant less its speed of mean reversion times the factor.
    """
    real_world = drifts(model, "P")
    drift = np.zeros((4, 4))
    drift[:3, :3] = np.diag(-real_world.speeds)
    drift[:3, _CONSTANT] = real_world.constants
    return drift


def _value_slopes(value_matrix: Array) -> Array:
    """Return the log certainty equivalent's derivative with respect to each of the four risks.

    The rows are the risks: r, x, π and the log purchasing power of money. Each row holds
    coefficients of y = (r, x, π, 1). The derivatives of yᵀMy / 2 in r, x and π are the first three
    rows of M. Log purchasing power adds directly to log real wealth, so its derivative is the
    constant 1.
    """
    return np.vstack([value_matrix[:3], [0, 0, 0, 1]])
