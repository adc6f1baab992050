"""The certainty equivalent of a glide path on fixed paths, and its maximum within bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model import Model, State
from ..portfolio import Assets
from ..simulation.engine import Engine, engines
from ..simulation.parallel import run, worker_count
from ..simulation.sampling import BLOCK, Sampling, blocks, overlap
from ..simulation.statistics import utility_shares
from ..step import INT_R, LOG_I
from ..support.arrays import Array
from ..support.checks import exp
from ..support.memory import check_fits
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import shift_rates

#: The paths of a search, unless others are asked for. A plan file cannot ask.
PATHS = 8192


def check_search_fits(dates: int, paths: int, knots: int) -> None:
    """Count what `Returns` holds, the work of the optimiser, and the buffers of each thread."""
    threads = min(worker_count(None), len(blocks(range(paths))))
    floats = (4 * dates + 60) * paths + (2 * knots + 300) * dates + 150 * knots**2
    libraries = min(floats // 4, 20_000_000)  # a long run also loads numba
    check_fits(
        floats + threads * 2500 * BLOCK + libraries,
        f"the {dates:,} dates of the search for a glide path",
        "use fewer dates, such as with a lower per_year" + ", or fewer paths" * (paths > PATHS),
    )


@dataclass(frozen=True, eq=False)
class Returns:
    """All that a search needs of its paths. Money counts in units of the bank account."""

    held: Assets
    dt: Array
    #: Shape (steps, 3, paths). A log return is weights @ excess, less half the variance.
    excess: Array
    #: Shape (dates, paths).
    paid: Array
    #: The seven numbers at the last date.
    last: Array

    @classmethod
    def draw(
        cls, model: Model, state: State, flows: CashFlows, held: Assets, sampling: Sampling
    ) -> "Returns":
        engine_of, paths = engines([(model, state)], flows.times, "P", sampling), sampling.paths
        dt = np.diff(flows.times, prepend=0.0)
        drifts = (held.drift - shift_rates(model, flows.times) @ held.loading.T) * dt[:, None]
        excess, paid = np.empty((len(dt), 3, paths)), np.empty((len(dt), paths))
        last = np.empty((7, paths))

        def store(engine: Engine) -> None:
            part = overlap(engine.block, range(paths))
            at = slice(part.start, part.stop)
            for dates, before, now in engine.walk(part):
                excess[dates, :, at] = held.loading @ (now - before) + drifts[dates, :, None]
                indexed = flows.indexed[dates, None] * exp("the price index", now[:, LOG_I])
                discount = exp("the discount factor", -now[:, INT_R])
                paid[dates, at] = (flows.nominal[dates, None] + indexed) * discount
                last[:, at] = now[-1]

        tasks = (partial(store, engine_of(block)) for block in blocks(range(paths)))
        run(tasks, lambda _: None, worker_count(None), None)
        return cls(held, dt[1:], excess[1:], paid, last)

    def value(self, fee: float, unit: Array, gamma: float, weights: Array) -> tuple[float, Array]:
        """The log certainty equivalent of wealth / unit, and its slope in the steps' weights."""
        drags = (self.held.variance(weights) / 2 + fee) * self.dt

        def growth(i: int) -> Array:  # computed twice, which is as quick as holding it
            return np.asarray(np.exp(weights[i] @ self.excess[i] - drags[i]))

        wealth = self.paid[0]
        for i in range(len(drags)):
            wealth = wealth * growth(i) + self.paid[i + 1]
        log, shares = utility_shares(np.log(wealth / unit) + self.last[INT_R], gamma)
        # A step's return counts by the share of final wealth that was paid in before it.
        invested, slope = shares / len(wealth), np.empty_like(weights)
        later, risks = invested / wealth, self.dt[:, None] * (weights @ self.held.covariance)
        for i in reversed(range(len(drags))):
            invested -= later * self.paid[i + 1]
            slope[i] = self.excess[i] @ invested - invested.sum() * risks[i]
            later *= growth(i)
        return log, slope


def maximise(
    value: Callable[[Array], tuple[float, Array]], spread: Array, limits: Array
) -> tuple[Array, bool]:
    """``spread`` takes the knots' weights to the steps'."""
    from scipy.optimize import Bounds, LinearConstraint, minimize  # kept out of `import fivefactor`

    def loss(flat: Array) -> tuple[float, Array]:
        log, gradient = value(spread @ flat.reshape(-1, 3))
        return -100 * log, -100 * (spread.T @ gradient).ravel()

    n, (low, high) = spread.shape[1], limits.T
    feasible = low + (high - low) * (1 - low.sum()) / max((high - low).sum(), 1e-300)
    found = minimize(
        loss, np.tile(feasible[:3], n), jac=True, method="SLSQP",
        bounds=Bounds(np.tile(low[:3], n), np.tile(high[:3], n)),
        constraints=LinearConstraint(np.kron(np.eye(n), np.ones(3)), 1 - high[3], 1 - low[3]),
        options={"ftol": 1e-8, "maxiter": 500},
    )  # fmt: skip
    return np.clip(found.x.reshape(n, 3).round(12), low[:3], high[:3]), bool(found.success)
