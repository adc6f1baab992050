"""The best strategy for one deposit, if the weights may follow the state and have no bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Model, State, warn_if_stale
from ..portfolio import WEIGHTS, Portfolio
from ..support.arrays import Array, Values, stack, unwrap
from ..support.checks import exp, flag, instance, non_negative, positive, scalar
from ..support.limits import warn_calendar
from ..support.table import Table
from ..unchecked import unchecked_replace
from .bellman import Investor, chosen_assets
from .doubts import warn_of_premia

_PARTS = ("myopic", "rate hedge", "premium hedge", "inflation hedge")


def _extended(state: State) -> Array:
    instance("state", state, State)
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
    _cash: Portfolio
    _held: list[int]
    _solution: Any

    def _matrix(self, t: float) -> Array:
        if not 0 <= scalar("t", t) <= self.horizon * (1 + 1e-12):
            raise ValueError(f"t = {t:g} is outside this strategy's years, 0 to {self.horizon:g}")
        return np.asarray(self._solution(t).reshape(4, 4))

    def _demands(self, t: float) -> Array:
        matrix = self._matrix(t)
        return self._investor.demands(self._investor.excess_returns(t), matrix)

    def _mix(self, rows: Array, state: State) -> Portfolio:
        weights = np.moveaxis(_extended(state) @ rows.T, -1, 0)
        return unchecked_replace(
            self._cash, **{WEIGHTS[i]: w for i, w in zip(self._held, weights, strict=True)}
        )

    def portfolio(self, t: float, state: State) -> Portfolio:
        """The weights in year ``t``, for one state or many."""
        warn_if_stale(self._investor.model, state, t)
        return self._total(t, state)

    def _total(self, t: float, state: State) -> Portfolio:
        return self._mix(self._demands(t).sum(axis=0), state)

    def demands(self, t: float, state: State) -> dict[str, Portfolio]:
        """The parts of `portfolio`: "myopic", "rate hedge", "premium hedge", "inflation hedge"."""
        warn_if_stale(self._investor.model, state, t)
        return self._parts(t, state)

    def _parts(self, t: float, state: State) -> dict[str, Portfolio]:
        *parts, expected, unexpected = self._demands(t)
        rows = zip(_PARTS, (*parts, expected + unexpected), strict=True)
        return {name: self._mix(part, state) for name, part in rows}

    def certainty_equivalent(
        self, state: State, t: float = 0.0, *, truth: Model | None = None
    ) -> Values:
        """The sure amount at the horizon that is as good as 1 invested so from year ``t``.

        With ``truth``, markets follow that model, and the investor still follows this strategy.
        Then it can be 0, if rare losses are so deep that expected utility is minus infinity.
        """
        warn_if_stale(truth or self._investor.model, state, t)
        matrix, own = self._matrix(t), self._investor
        if truth is not None:
            excess = own.excess_until(self.horizon)

            def rule(date: float) -> Array:
                return np.asarray(
                    own.demands(excess(date), self._solution(date).reshape(4, 4)).sum(0)
                )

            other = Investor.of(truth, own.risk_aversion, own.real, self._cash, self._held)
            solution = other.solve(self.horizon, rule)
            if solution.t_min > t:  # expected utility has left for minus or plus infinity
                return unwrap(np.full(state.shape, 0.0 if own.risk_aversion > 1 else np.inf))
            matrix = solution(t).reshape(4, 4)
        y = _extended(state)
        return unwrap(exp("the certainty equivalent", (y @ matrix * y).sum(axis=-1) / 2))

    def summary(self, state: State, t: float = 0.0) -> Table:
        """The weights and their parts, in one state."""
        warn_if_stale(self._investor.model, state, t)
        if state.shape:
            raise ValueError(f"summary takes one state, not {state.shape}: use portfolio for many")
        mixes = self._parts(t, state) | {"total": self._total(t, state)}
        rows = [(name, *mix.weights[self._held]) for name, mix in mixes.items()]
        names = [WEIGHTS[i].replace("_", " ") for i in self._held]
        return Table(["", *names], rows, f"Weights in year {t:g}; the rest is cash.", ".2f")

    def __call__(self, t: float, state: State, wealth: Array) -> Portfolio:
        return self._total(t, state)

    def __repr__(self) -> str:
        return (
            f"The best strategy for {'real' if self._investor.real else 'nominal'} wealth in "
            f"{self.horizon:g} years, at a risk aversion of {self._investor.risk_aversion:g}"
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
    warn_calendar("horizon", years := non_negative("horizon", horizon))
    end = scalar("horizon", years)
    gamma = scalar("risk_aversion", positive("risk_aversion", risk_aversion))
    cash = Portfolio(bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity)
    investor = Investor.of(model, gamma, flag("real", real), cash, held := chosen_assets(assets))
    risks = np.sqrt(np.abs(investor.covariance.diagonal()))
    if (
        not risks.all()
        or np.linalg.eigvalsh(investor.covariance / np.outer(risks, risks)).min(initial=1) < 1e-10
    ):
        raise ValueError(
            f"some mix of {[WEIGHTS[i] for i in held]} has no risk, so it repeats cash or is an "
            "arbitrage: leave one out of assets, or check for a volatility of 0"
        )
    if (solution := investor.solve(end)).t_min > 0:
        raise ValueError(
            f"at a risk aversion of {gamma:g}, expected utility is infinite from a horizon of "
            f"{end - solution.t_min:.3g} years: use a shorter one, or a risk aversion of 1 or more"
        )
    warn_of_premia(model, end, cash, held)
    return OptimalStrategy(end, investor, cash, held, solution)
