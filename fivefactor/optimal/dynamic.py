"""The best strategy for one deposit, if the weights may follow the state and have no bounds.

This is Merton's problem. Let y = (r, x, π, 1), with the short rate r, the equity premium x and
expected inflation π. The log certainty equivalent of a wealth of 1 is yᵀMy / 2, and the best
weights are linear in y. `bellman.py` solves for the 4 × 4 value matrix M at every date. See "The
Bellman equation" and "What the optimum holds" in `book/optimal.md`.

`WEIGHTS` names the assets: "stock", "bond" and "inflation_bond". A model that is matched to today's
curves reprices them only from one state. Any other state at time 0 is called stale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Model, State, warn_if_stale
from ..portfolio import WEIGHTS, Portfolio
from ..support.arrays import Array, Values, stack, unwrap
from ..support.checks import (
    check_instance,
    checked_exp,
    checked_flag,
    non_negative,
    positive,
    scalar,
)
from ..support.limits import warn_calendar
from ..support.table import Table
from ..unchecked import unchecked_replace
from .bellman import Investor, asset_positions
from .doubts import warn_of_premia


def _factors_and_one(state: State) -> Array:
    """Return the vector y = (r, x, π, 1). For an array of states, y runs along a new last axis."""
    check_instance("state", state, State)
    return stack(state.r, state.x, state.pi, np.ones(state.shape))


@dataclass(frozen=True, eq=False, repr=False)
class OptimalStrategy:
    """The result of `optimal_strategy`: the best weights for every date and state.

    It can be passed to `project` as the strategy to simulate.

    Examples
    --------
    >>> best = ff.optimal_strategy(model, horizon=30, risk_aversion=5)
    >>> times = ff.time_grid(years=30, steps_per_year=4)
    >>> w = ff.project(model, state, times, deposits=0, mix=best, paths=2000, seed=1, initial=1)
    >>> round(w.certainty_equivalent(risk_aversion=5, real=True).value)
    3
    """

    horizon: float
    _investor: Investor
    # A mix with no weights, which holds the maturities of the two bond indices.
    _cash: Portfolio
    # The positions in WEIGHTS of the assets that may be held.
    _held: list[int]
    # The entries of the value matrix as a function of time, from `Investor.solve`.
    _solution: Any

    def _value_matrix(self, t: float) -> Array:
        """Return the 4 × 4 value matrix M in year ``t``, which must lie between 0 and the horizon.

        With y = (r, x, π, 1), the log certainty equivalent of a wealth of 1 is yᵀMy / 2.
        """
        # The margin admits a date that passes the horizon only by rounding.
        if not 0 <= scalar("t", t) <= self.horizon * (1 + 1e-12):
            raise ValueError(f"t = {t:g} is outside this strategy's years, 0 to {self.horizon:g}")
        return np.asarray(self._solution(t).reshape(4, 4))

    def _portfolio_at(self, state: State, coefficients: Array) -> Portfolio:
        """Return the `Portfolio` with the weights ``coefficients @ (r, x, π, 1)`` in ``state``.

        ``coefficients`` has a row for each asset that may be held.
        """
        weights = _factors_and_one(state) @ coefficients.T
        weights_by_name = {}
        for column, position in enumerate(self._held):
            weights_by_name[WEIGHTS[position]] = weights[..., column]
        # ``_cash`` is an all-cash portfolio that supplies the maturities of the bond indices.
        return unchecked_replace(self._cash, **weights_by_name)

    def portfolio(self, t: float, state: State) -> Portfolio:
        """Return the best weights in year ``t``, for one state or an array of states."""
        warn_if_stale(self._investor.model, state, t)
        return self._unchecked_portfolio(t, state)

    def _unchecked_portfolio(self, t: float, state: State) -> Portfolio:
        """Return the best weights in year ``t``.

        Unlike `portfolio`, this does not warn if ``state`` fails to reprice matched curves.
        """
        value_matrix = self._value_matrix(t)
        excess_returns = self._investor.excess_returns(t)
        return self._portfolio_at(state, self._investor.best_weights(excess_returns, value_matrix))

    def demands(self, t: float, state: State) -> dict[str, Portfolio]:
        """Return the best weights in year ``t``, split into four components that add up to them.

        The keys are "myopic", "rate hedge", "premium hedge" and "inflation hedge". The myopic
        demand weighs the current premia against the current risks. The others hedge changes in the
        short rate, in the equity premium, and in expected and unexpected inflation.
        """
        warn_if_stale(self._investor.model, state, t)
        return self._unchecked_demands(t, state)

    def _unchecked_demands(self, t: float, state: State) -> dict[str, Portfolio]:
        """Return the myopic demand and the three hedges that add up to the weights in year ``t``.

        Unlike `demands`, this does not warn if ``state`` fails to reprice matched curves.
        """
        value_matrix = self._value_matrix(t)
        parts = self._investor.demands(self._investor.excess_returns(t), value_matrix)
        myopic, rate, premium, expected_inflation, unexpected_inflation = parts
        return {
            "myopic": self._portfolio_at(state, myopic),
            "rate hedge": self._portfolio_at(state, rate),
            "premium hedge": self._portfolio_at(state, premium),
            "inflation hedge": self._portfolio_at(state, expected_inflation + unexpected_inflation),
        }

    def certainty_equivalent(
        self, state: State, t: float = 0.0, *, truth: Model | None = None
    ) -> Values:
        """Return the sure amount at the horizon that is as good as following this strategy.

        The investor starts in year ``t``, in ``state``, with a wealth of 1.

        Parameters
        ----------
        truth : Model, optional
            The model that markets really follow, while the investor keeps to this strategy. The
            result can then be 0, if rare losses are so deep that expected utility is minus
            infinity.
        """
        warn_if_stale(self._investor.model if truth is None else truth, state, t)
        value_matrix = self._value_matrix(t)
        if truth is not None:
            solution = self._solve_under(truth)
            # The solution runs backwards from the horizon, and stops at t_min if it diverges.
            # Expected utility is then -∞ for a risk aversion above 1, and otherwise +∞.
            if solution.t_min > t:
                limit = 0.0 if self._investor.risk_aversion > 1 else np.inf
                return unwrap(np.full(state.shape, limit))
            value_matrix = solution(t).reshape(4, 4)
        y = _factors_and_one(state)
        # The log certainty equivalent is yᵀMy / 2, with y = (r, x, π, 1) and the value matrix M.
        log_equivalent = ((y @ value_matrix) * y).sum(axis=-1) / 2
        return unwrap(checked_exp("the certainty equivalent", log_equivalent))

    def _solve_under(self, truth: Model) -> Any:
        """Solve for the value of this strategy, if markets really follow the model ``truth``.

        The investor keeps the weights that are best under the strategy's own model. The result is a
        SciPy `OdeSolution`, from a date to the 16 entries of a 4 × 4 matrix M. With
        y = (r, x, π, 1), the log certainty equivalent under ``truth`` is yᵀMy / 2.
        """
        investor = self._investor
        believed_returns_at = investor.fast_excess_returns(self.horizon)

        def weights_at(t: float) -> Array:
            """Return the weights believed best in year ``t``, as coefficients of (r, x, π, 1)."""
            believed_value_matrix = self._solution(t).reshape(4, 4)
            return investor.best_weights(believed_returns_at(t), believed_value_matrix)

        actual = Investor.of(truth, investor.risk_aversion, investor.real, self._cash, self._held)
        return actual.solve(self.horizon, weights_at)

    def summary(self, state: State, t: float = 0.0) -> Table:
        """Return a table of the best weights in year ``t``, for one state.

        It has a column for each asset that may be held. The rows are the myopic part of the weights
        and the three hedging parts, as in `demands`, and then their total.
        """
        warn_if_stale(self._investor.model, state, t)
        if state.shape:
            raise ValueError(f"summary takes one state, not {state.shape}: use portfolio for many")
        mixes = self._unchecked_demands(t, state)
        mixes["total"] = self._unchecked_portfolio(t, state)
        rows = [(name, *mix.weights[self._held]) for name, mix in mixes.items()]
        asset_names = [WEIGHTS[position].replace("_", " ") for position in self._held]
        return Table(["", *asset_names], rows, f"Weights in year {t:g}; the rest is cash.", ".2f")

    def __call__(self, t: float, state: State, wealth: Array) -> Portfolio:
        """Return the best weights in year ``t``. This is the interface that `project` calls.

        ``wealth`` is ignored: with power utility, the best weights do not depend on it.
        """
        return self._unchecked_portfolio(t, state)

    def __repr__(self) -> str:
        kind = "real" if self._investor.real else "nominal"
        return (
            f"The best strategy for {kind} wealth in {self.horizon:g} years, "
            f"at a risk aversion of {self._investor.risk_aversion:g}"
        )


def optimal_strategy(
    model: Model,
    horizon: float,
    risk_aversion: float,
    real: bool = True,
    assets: Sequence[str] = WEIGHTS,
    *,
    bond_maturity: float = 10.0,
    inflation_bond_maturity: float = 15.0,
) -> OptimalStrategy:
    """Find the strategy with the highest expected power utility of wealth at the horizon.

    The investor makes one deposit today, trades continuously, and borrows and sells short without
    limit or cost. For a plan of deposits, or for bounded weights, see `optimal_glide_path`.

    In a model matched to today's curves, wiggles in the forward rates become expected bond returns.
    The strategy would borrow to exploit them, so match the model to the smooth `Curve.svensson`.
    A warning is issued for a rough curve, and for a Sharpe ratio above 1 in any year.

    Parameters
    ----------
    horizon : float
        Years.
    risk_aversion : float
        Relative risk aversion; 1 is log utility.
    real : bool
        If true, the utility is of wealth in today's prices. Otherwise it is of nominal wealth.
    assets : sequence of {"stock", "bond", "inflation_bond"}
        What may be held beside cash.
    bond_maturity, inflation_bond_maturity : float
        The constant maturities of the two bond indices, in years.

    Returns
    -------
    OptimalStrategy

    Examples
    --------
    >>> best = ff.optimal_strategy(model, horizon=30, risk_aversion=5)
    >>> best.portfolio(t=0, state=state).weights.round(2).tolist()
    [0.61, 0.5, 0.71]
    >>> round(best.certainty_equivalent(state), 4)
    3.0648
    """
    horizon_as_array = non_negative("horizon", horizon)
    warn_calendar("horizon", horizon_as_array)  # 2050 is probably a date, and not a duration
    horizon = scalar("horizon", horizon_as_array)
    risk_aversion = scalar("risk_aversion", positive("risk_aversion", risk_aversion))
    # Nobody holds this all-cash portfolio. It only carries the maturities of the two bond indices.
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    real = checked_flag("real", real)
    held = asset_positions(assets)
    investor = Investor.of(model, risk_aversion, real, cash, held)
    if _has_riskless_mix(investor.covariance):
        names = [WEIGHTS[position] for position in held]
        raise ValueError(
            f"some mix of {names} has no risk, so it repeats cash or is an "
            "arbitrage: leave one out of assets, or check for a volatility of 0"
        )

    solution = investor.solve(horizon)
    if solution.t_min > 0:  # solved backwards, the value matrix diverged before time 0
        raise ValueError(
            f"at a risk aversion of {risk_aversion:g}, expected utility is infinite from a horizon "
            f"of {horizon - solution.t_min:.3g} years: use a shorter one, or a risk aversion of 1 "
            "or more"
        )
    warn_of_premia(model, horizon, cash, held)
    return OptimalStrategy(horizon, investor, cash, held, solution)


def _has_riskless_mix(covariance: Array) -> bool:
    """Return whether some portfolio of the assets has zero variance, apart from rounding.

    That is so if their ``covariance`` is singular. The test uses the correlation matrix, so that
    its tolerance does not depend on the size of the volatilities.
    """
    volatilities = np.sqrt(np.abs(covariance.diagonal()))
    if not volatilities.all():
        return True
    correlation = covariance / np.outer(volatilities, volatilities)
    smallest_eigenvalue = np.linalg.eigvalsh(correlation).min(initial=1)  # there may be no asset
    return bool(smallest_eigenvalue < 1e-10)
