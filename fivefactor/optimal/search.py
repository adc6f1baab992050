"""The certainty equivalent of a glide path on fixed paths, and its maximum within bounds.

No formula gives the best glide path. But on one fixed set of simulated paths, the certainty
equivalent is a smooth function of the weights, which an ordinary optimiser can maximise. The
assets' returns are drawn once. After that, one pass forwards through the dates gives the value of
any weights, and one pass backwards gives its exact gradient. See "The best glide path" in
`book/optimal.md`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..model import Model, State
from ..portfolio import Assets
from ..simulation.engine import Engine, engine_maker
from ..simulation.parallel import run_tasks, worker_count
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
# The optimiser sees the log certainty equivalent in percent, and its tolerance is in that unit.
_PERCENT = 100


def check_search_fits(dates: int, paths: int, knots: int) -> None:
    """Refuse a search that would not fit in memory. Its needs are counted in floats."""
    for_returns = (4 * dates + 60) * paths
    for_optimiser = (2 * knots + 300) * dates + 150 * knots**2
    for_search = for_returns + for_optimiser
    threads = min(worker_count(None), len(blocks(range(paths))))
    for_threads = threads * 2500 * BLOCK
    for_libraries = min(for_search // 4, 20_000_000)  # a long run also loads numba

    remedy = "use fewer dates, such as with a lower per_year"
    if paths > PATHS:
        remedy += ", or fewer paths"
    check_fits(
        for_search + for_threads + for_libraries,
        f"the {dates:,} dates of the search for a glide path",
        remedy,
    )


@dataclass(frozen=True, eq=False)
class Returns:
    """The simulated returns and deposits on which a search judges all weights.

    Money is counted in units of the cash account, so that cash earns nothing. Step i runs from
    date i to date i + 1.
    """

    market: Assets
    #: The years of each step.
    dt: Array
    #: Each asset's return over cash, of shape (steps, 3, paths). The log return of a mix is
    #: weights @ excess, less half its variance.
    excess: Array
    #: Shape (dates, paths).
    deposits: Array
    #: The seven numbers at the last date. Shape (7, paths).
    final_numbers: Array

    @classmethod
    def draw(
        cls, model: Model, state: State, flows: CashFlows, market: Assets, sampling: Sampling
    ) -> "Returns":
        """Simulate the assets of ``market`` on the dates of ``flows``, which start at 0."""
        engine_of = engine_maker([(model, state)], flows.times, "P", sampling)
        all_paths = range(sampling.paths)
        dt = np.diff(flows.times, prepend=0.0)
        # Moves that a matched model's curves foresaw earn nothing.
        yearly_drifts = market.drift - shift_rates(model, flows.times) @ market.loading.T
        drifts = yearly_drifts * dt[:, None]

        excess = np.empty((len(dt), 3, len(all_paths)))
        deposits = np.empty((len(dt), len(all_paths)))
        final_numbers = np.empty((7, len(all_paths)))

        def fill_block(engine: Engine) -> None:
            """Walk one block of paths, and write its columns of the three arrays."""
            paths = overlap(engine.block, all_paths)
            columns = slice(paths.start, paths.stop)
            for dates, before, after in engine.walk(paths):
                returns = market.loading @ (after - before) + drifts[dates, :, None]
                excess[dates, :, columns] = returns
                indexed = flows.indexed[dates, None] * exp("the price index", after[:, LOG_I])
                discount = exp("the discount factor", -after[:, INT_R])
                deposits[dates, columns] = (flows.nominal[dates, None] + indexed) * discount
                final_numbers[:, columns] = after[-1]

        tasks = (partial(fill_block, engine_of(block)) for block in blocks(all_paths))
        # The tasks run on threads and write in place, so there are no results to collect.
        run_tasks(tasks, lambda _: None, worker_count(None), None)
        # The engine's first step, to time 0, goes nowhere and is left out.
        return cls(market, dt[1:], excess[1:], deposits, final_numbers)

    def value_and_gradient(
        self, weights: Array, *, fee: float, unit_price: Array, risk_aversion: float
    ) -> tuple[float, Array]:
        """The log certainty equivalent of what final wealth buys, and its gradient in ``weights``.

        ``weights`` has shape (steps, 3), and so has the gradient. ``unit_price`` is, on each path,
        the final price of what the saver cares for: money, goods, or an income for life.
        """
        steps = range(len(self.dt))
        # What the variance and the fee take off each step's log return.
        drags = (self.market.variance(weights) / 2 + fee) * self.dt

        def growth(step: int) -> Array:
            """What wealth is multiplied by. To compute this twice is as quick as to store it."""
            return np.asarray(np.exp(weights[step] @ self.excess[step] - drags[step]))

        wealth = self.deposits[0]
        for step in steps:
            wealth = wealth * growth(step) + self.deposits[step + 1]
        log_outcomes = np.log(wealth / unit_price) + self.final_numbers[INT_R]
        log_equivalent, path_weights = utility_shares(log_outcomes, risk_aversion)

        # A step's log return counts by the share of final wealth that was paid in before the step,
        # times the path's weight in the certainty equivalent. That product is its influence.
        influence = path_weights / len(wealth)
        # The part of that influence which is owed to a deposit of 1 at the end of the step.
        influence_per_deposit = influence / wealth
        drag_gradients = self.dt[:, None] * (weights @ self.market.covariance)
        gradient = np.empty_like(weights)
        for step in reversed(steps):
            influence -= influence_per_deposit * self.deposits[step + 1]
            gradient[step] = self.excess[step] @ influence - influence.sum() * drag_gradients[step]
            influence_per_deposit *= growth(step)
        return log_equivalent, gradient


def maximise(
    value_and_gradient: Callable[[Array], tuple[float, Array]], interpolation: Array, limits: Array
) -> tuple[Array, bool]:
    """Find the best weights at the knots, of shape (knots, 3), and whether the search converged.

    Parameters
    ----------
    value_and_gradient : callable
        From the weights of every step to the value that is maximised, and its gradient.
    interpolation : ndarray of shape (steps, knots)
        The matrix that turns the weights at the knots into those of every step.
    limits : ndarray of shape (4, 2)
        The least and the most of each asset's weight, and last of cash.
    """
    from scipy.optimize import Bounds, LinearConstraint, minimize  # kept out of `import fivefactor`

    def loss_and_gradient(unknowns: Array) -> tuple[float, Array]:
        """What SciPy minimises. The ``unknowns`` are the three weights of each knot in turn."""
        step_weights = interpolation @ unknowns.reshape(-1, 3)
        value, step_gradient = value_and_gradient(step_weights)
        knot_gradient = interpolation.T @ step_gradient
        return -_PERCENT * value, -_PERCENT * knot_gradient.ravel()

    knot_count = interpolation.shape[1]
    least, most = limits[:3].T
    least_cash, most_cash = limits[3]
    # Cash is what the assets leave, so its limits bound the sum of each knot's three weights.
    sum_by_knot = np.kron(np.eye(knot_count), np.ones(3))
    result = minimize(
        loss_and_gradient,
        np.tile(_feasible_weights(limits), knot_count),
        jac=True,
        method="SLSQP",
        bounds=Bounds(np.tile(least, knot_count), np.tile(most, knot_count)),
        constraints=LinearConstraint(sum_by_knot, 1 - most_cash, 1 - least_cash),
        options={"ftol": 1e-8, "maxiter": 500},
    )
    # A weight that lies on its bound but for rounding should lie on it exactly.
    weights = np.clip(result.x.reshape(knot_count, 3).round(12), least, most)
    return weights, bool(result.success)


def _feasible_weights(limits: Array) -> Array:
    """Three weights within the ``limits`` of `maximise`, from which a search can start.

    The assets and cash each go the same share of the way from their least to their most: the share
    at which the four add up to 1.
    """
    least, most = limits.T
    room = most - least
    weights = least + room * (1 - least.sum()) / max(room.sum(), 1e-300)
    return np.asarray(weights[:3])
