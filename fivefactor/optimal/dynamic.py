"""The best strategy for one deposit, if the weights may follow the state and have no bounds.

This is Merton's problem. `bellman.py` solves it for the value matrix M at every date. The weights
and the certainty equivalent in any state then follow from M and y = (r, x, π, 1). See "The Bellman
equation" and "What the optimum holds" in `book/optimal.md`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Model, State, warn_if_stale
from ..portfolio import WEIGHTS, Portfolio
from ..support.arrays import Array, Values, stack, unwrap
from ..support.checks import check_instance, exp, flag, non_negative, positive, scalar
from ..support.limits import warn_calendar
from ..support.table import Table
from ..unchecked import unchecked_replace
from .bellman import Investor, asset_positions
from .doubts import warn_of_premia


def _factors_and_one(state: State) -> Array:
    """The vector y = (r, x, π, 1) of each state, along a last axis."""
    check_instance("state", state, State)
    return stack(state.r, state.x, state.pi, np.ones(state.shape))


@dataclass(frozen=True, eq=False, repr=False)
class OptimalStrategy:
    """The result of `optimal_strategy`. It is also a rule for `project`.

    Examples
    --------
    >>> best = ff.optimal_strategy(model, 30, 5)
    >>> w = ff.project(model, state, ff.time_grid(30, 4), 0, best, 2000, seed=1, initial=1)
    >>> round(w.certainty_equivalent(5, real=True).value)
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
        """The matrix M in year ``t``, which is refused if it lies outside the strategy's years."""
        if not 0 <= scalar("t", t) <= self.horizon * (1 + 1e-12):
            raise ValueError(f"t = {t:g} is outside this strategy's years, 0 to {self.horizon:g}")
        return np.asarray(self._solution(t).reshape(4, 4))

    def _mix_in(self, state: State, coefficients: Array) -> Portfolio:
        """The mix in ``state``, if the weights of the assets held are ``coefficients @ y``."""
        weights = _factors_and_one(state) @ coefficients.T
        weights_by_name = {}
        for column, position in enumerate(self._held):
            weights_by_name[WEIGHTS[position]] = weights[..., column]
        return unchecked_replace(self._cash, **weights_by_name)

    def portfolio(self, t: float, state: State) -> Portfolio:
        """The weights in year ``t``, for one state or many."""
        warn_if_stale(self._investor.model, state, t)
        return self._unchecked_portfolio(t, state)

    def _unchecked_portfolio(self, t: float, state: State) -> Portfolio:
        """`portfolio`, without the warning of a stale state."""
        value_matrix = self._value_matrix(t)
        excess_returns = self._investor.excess_returns(t)
        return self._mix_in(state, self._investor.best_weights(excess_returns, value_matrix))

    def demands(self, t: float, state: State) -> dict[str, Portfolio]:
        """The parts of `portfolio`: "myopic", "rate hedge", "premium hedge", "inflation hedge"."""
        warn_if_stale(self._investor.model, state, t)
        return self._unchecked_demands(t, state)

    def _unchecked_demands(self, t: float, state: State) -> dict[str, Portfolio]:
        """`demands`, without the warning of a stale state."""
        value_matrix = self._value_matrix(t)
        parts = self._investor.demands(self._investor.excess_returns(t), value_matrix)
        myopic, rate, premium, expected_inflation, unexpected_inflation = parts
        return {
            "myopic": self._mix_in(state, myopic),
            "rate hedge": self._mix_in(state, rate),
            "premium hedge": self._mix_in(state, premium),
            "inflation hedge": self._mix_in(state, expected_inflation + unexpected_inflation),
        }

    def certainty_equivalent(
        self, state: State, t: float = 0.0, *, truth: Model | None = None
    ) -> Values:
        """The sure amount at the horizon that is as good as 1 invested so from year ``t``.

        With ``truth``, markets follow that model, and the investor still follows this strategy.
        Then it can be 0, if rare losses are so deep that expected utility is minus infinity.
        """
        warn_if_stale(self._investor.model if truth is None else truth, state, t)
        value_matrix = self._value_matrix(t)
        if truth is not None:
            solution = self._solve_under(truth)
            if solution.t_min > t:  # expected utility has left for minus or plus infinity
                limit = 0.0 if self._investor.risk_aversion > 1 else np.inf
                return unwrap(np.full(state.shape, limit))
            value_matrix = solution(t).reshape(4, 4)
        y = _factors_and_one(state)
        log_equivalent = ((y @ value_matrix) * y).sum(axis=-1) / 2
        return unwrap(exp("the certainty equivalent", log_equivalent))

    def _solve_under(self, truth: Model) -> Any:
        """The value matrix over time, if markets follow ``truth`` but the weights stay these.

        The result is as that of `Investor.solve`.
        """
        investor = self._investor
        believed_returns_at = investor.fast_excess_returns(self.horizon)

        def weights_at(t: float) -> Array:
            """The weights that the investor believes to be best in year ``t``, linear in y."""
            believed_value_matrix = self._solution(t).reshape(4, 4)
            return investor.best_weights(believed_returns_at(t), believed_value_matrix)

        actual = Investor.of(truth, investor.risk_aversion, investor.real, self._cash, self._held)
        return actual.solve(self.horizon, weights_at)

    def summary(self, state: State, t: float = 0.0) -> Table:
        """The weights and their parts, in one state."""
        warn_if_stale(self._investor.model, state, t)
        if state.shape:
            raise ValueError(f"summary takes one state, not {state.shape}: use portfolio for many")
        mixes = self._unchecked_demands(t, state)
        mixes["total"] = self._unchecked_portfolio(t, state)
        rows = [(name, *mix.weights[self._held]) for name, mix in mixes.items()]
        asset_names = [WEIGHTS[position].replace("_", " ") for position in self._held]
        return Table(["", *asset_names], rows, f"Weights in year {t:g}; the rest is cash.", ".2f")

    def __call__(self, t: float, state: State, wealth: Array) -> Portfolio:
        """Act as a rule for `project`. With power utility, the weights do not depend on wealth."""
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
    """The strategy with the highest expected power utility of wealth at the horizon.

    It is for wealth that is invested today, trades continuously, and borrows and sells short
    without limit or cost. For a plan of deposits, or within bounds, see `optimal_glide_path`.
    It trades every bend of a matched curve, so match to `Curve.svensson`. It warns of a rough
    curve, and of a Sharpe ratio above 1 in any year.

    Parameters
    ----------
    horizon : float
        Years.
    risk_aversion : float
        Relative risk aversion; 1 is log utility.
    real : bool
        Whether it is purchasing power that counts, or money.
    assets : sequence of {"stock", "bond", "inflation_bond"}
        What may be held beside cash.

    Returns
    -------
    OptimalStrategy

    Examples
    --------
    >>> best = ff.optimal_strategy(model, horizon=30, risk_aversion=5)
    >>> best.portfolio(0, state).weights.round(2).tolist()
    [0.61, 0.5, 0.71]
    >>> round(best.certainty_equivalent(state), 4)
    3.0648
    """
    years = non_negative("horizon", horizon)
    warn_calendar("horizon", years)
    horizon = scalar("horizon", years)
    risk_aversion = scalar("risk_aversion", positive("risk_aversion", risk_aversion))
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    real = flag("real", real)
    held = asset_positions(assets)
    investor = Investor.of(model, risk_aversion, real, cash, held)
    if _has_riskless_mix(investor.covariance):
        names = [WEIGHTS[position] for position in held]
        raise ValueError(
            f"some mix of {names} has no risk, so it repeats cash or is an "
            "arbitrage: leave one out of assets, or check for a volatility of 0"
        )

    solution = investor.solve(horizon)
    if solution.t_min > 0:  # the value matrix left for infinity before it reached today
        raise ValueError(
            f"at a risk aversion of {risk_aversion:g}, expected utility is infinite from a horizon "
            f"of {horizon - solution.t_min:.3g} years: use a shorter one, or a risk aversion of 1 "
            "or more"
        )
    warn_of_premia(model, horizon, cash, held)
    return OptimalStrategy(horizon, investor, cash, held, solution)


def _has_riskless_mix(covariance: Array) -> bool:
    """Whether some mix of assets with this ``covariance`` has no variance, but for rounding."""
    volatilities = np.sqrt(np.abs(covariance.diagonal()))
    if not volatilities.all():
        return True
    correlation = covariance / np.outer(volatilities, volatilities)
    smallest_eigenvalue = np.linalg.eigvalsh(correlation).min(initial=1)  # there may be no asset
    return bool(smallest_eigenvalue < 1e-10)
