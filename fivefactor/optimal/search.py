"""The certainty equivalent of a glide path on fixed paths, and its maximum within bounds.

A glide path sets the weights of stocks, bonds and inflation bonds by date. The weights are free at
a few dates, the knots, and are interpolated linearly between them. No formula gives the best glide
path. But on one fixed set of simulated paths, the certainty equivalent is a smooth function of the
weights, which an ordinary optimiser can maximise. The assets' returns are drawn once. After that,
one pass forwards through the dates gives the value of any weights, and one pass backwards gives its
exact gradient. See "The best glide path" in `book/optimal.md`.

The simulation follows the seven numbers (r, x, π, ∫r, ∫π, log S, log I). exp(∫r) is the cash
account, S the stock index and I the price index.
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
from ..support.checks import checked_exp
from ..support.memory import check_fits
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import shift_rates

#: The default number of paths in a search. A plan file has no setting that changes it.
PATHS = 8192
# The optimiser sees the log certainty equivalent in percent, and its tolerance is in that unit.
_PERCENT = 100


def check_search_fits(date_count: int, path_count: int, knot_count: int) -> None:
    """Refuse a search for a glide path that would not fit in memory.

    The need is estimated as a number of floats. The round numbers are rules of thumb.
    """
    for_returns = 4 * date_count * path_count  # three returns and a deposit
    for_path_vectors = 60 * path_count  # the final seven numbers, and the gradient's working arrays
    for_interpolation = 2 * knot_count * date_count  # a matrix (dates, knots), and a copy
    for_date_vectors = 300 * date_count  # each date's weights, drifts, gradient and the like
    for_optimiser = 150 * knot_count**2  # SciPy's matrices, which are square in the unknowns
    for_search = (
        for_returns + for_path_vectors + for_interpolation + for_date_vectors + for_optimiser
    )

    core_count = worker_count(workers=None)
    block_count = len(blocks(range(path_count)))  # a thread simulates a block of up to BLOCK paths
    for_threads = min(core_count, block_count) * 2500 * BLOCK  # the simulator's buffers
    # Only a large simulation loads numba. So this allowance grows with the search, up to 160 MB.
    for_libraries = min(for_search // 4, 20_000_000)

    remedy = "use fewer dates, such as with a lower per_year"
    if path_count > PATHS:  # the user has asked for more than the default
        remedy += ", or fewer paths"
    check_fits(
        for_search + for_threads + for_libraries,
        f"the {date_count:,} dates of the search for a glide path",
        remedy,
    )


@dataclass(frozen=True, eq=False)
class Returns:
    """The simulated returns and deposits on which a search evaluates all weights.

    Money is counted in units of the cash account, so that cash earns nothing. Step i runs from date
    i to date i + 1, and lasts ``dt[i]`` years. ``excess`` holds each asset's return over cash in
    each step, and ``final_numbers`` the seven numbers at the last date.
    """

    market: Assets
    #: Shape (steps,).
    dt: Array
    #: Shape (steps, 3, paths). A mix's log return is weights @ excess, less half its variance.
    excess: Array
    #: Shape (dates, paths). They are discounted at each path's own cash rate.
    deposits: Array
    #: Shape (7, paths).
    final_numbers: Array

    @classmethod
    def draw(
        cls, model: Model, state: State, flows: CashFlows, market: Assets, sampling: Sampling
    ) -> "Returns":
        """Simulate the assets' real-world returns and the discounted deposits, and store them.

        In a step of length dt, each asset has the excess return::

            market.loading @ (move in the seven numbers - known move) + market.drift × dt

        This is its log return over cash, before half the variance is taken off. The *known move*
        is zero unless the model is matched to today's curves. Prices already reflect that move, so
        it earns nothing. The subtraction affects only bonds: for stocks it comes to zero.

        Parameters
        ----------
        flows : CashFlows
            The dates, which start at 0, and the nominal and inflation-indexed deposits on each.
        market : Assets
            Stocks, bonds and inflation bonds. Their loading has the shape (3, 7).
        sampling : Sampling
            The number of paths, and how their random numbers are drawn.
        """
        engine_of = engine_maker([(model, state)], flows.times, "P", sampling)
        all_paths = range(sampling.paths)
        dt = np.diff(flows.times, prepend=0.0)
        known_moves_a_year = shift_rates(model, flows.times)  # shape (dates, 7)
        yearly_drifts = market.drift - known_moves_a_year @ market.loading.T
        drifts = yearly_drifts * dt[:, None]  # shape (dates, 3)

        excess = np.empty((len(dt), 3, len(all_paths)))
        deposits = np.empty((len(dt), len(all_paths)))
        final_numbers = np.empty((7, len(all_paths)))

        def fill_block(engine: Engine) -> None:
            """Simulate one block of paths, and fill its columns of the three arrays above.

            ``final_numbers`` gets the seven numbers on the last date.
            """
            paths = overlap(engine.block, all_paths)  # a block may reach beyond the last path
            columns = slice(paths.start, paths.stop)
            # The engine yields a few dates at a time. ``before`` and ``after`` are the seven
            # numbers at the start and at the end of the step that leads to each date.
            for dates, before, after in engine.walk(paths):
                # Log returns over cash, before half the variance is taken off: (dates, 3, paths).
                returns = market.loading @ (after - before) + drifts[dates, :, None]
                excess[dates, :, columns] = returns

                # Indexed deposits grow with prices.
                price_index = checked_exp("the price index", after[:, LOG_I])
                amounts = flows.nominal[dates, None] + flows.indexed[dates, None] * price_index
                # The returns are over cash, so money is counted in units of the cash account.
                discount = checked_exp("the discount factor", -after[:, INT_R])
                deposits[dates, columns] = amounts * discount
                # Each pass overwrites this, which leaves the numbers of the last date.
                final_numbers[:, columns] = after[-1]

        tasks = (partial(fill_block, engine_of(block)) for block in blocks(all_paths))
        core_count = worker_count(workers=None)
        # The tasks run on threads and write in place, so there are no results to collect.
        run_tasks(tasks, collect=lambda _: None, workers=core_count, executor=None)
        # The engine's first step, from time 0 to time 0, has no length and is left out.
        return cls(market, dt[1:], excess[1:], deposits, final_numbers)

    def value_and_gradient(
        self, weights: Array, *, fee: float, unit_price: Array, risk_aversion: float
    ) -> tuple[float, Array]:
        """Return the log certainty equivalent of final wealth / ``unit_price``, and its gradient.

        Wealth and ``self.deposits`` are in units of the cash account, so cash earns nothing. With
        W[k] for a path's wealth just after the deposit on date k::

            W[k + 1] = W[k] × growth(k) + deposits[k + 1]

        The gradient is the chain rule, applied to this recursion from the last step to the first.

        Parameters
        ----------
        weights : ndarray of shape (steps, 3)
            The asset weights in each step. The gradient is with respect to these, and has this
            shape.
        fee : float
            A yearly rate, charged continuously on wealth.
        unit_price : ndarray of shape (paths,)
            The final price of one unit of what the saver values: money, goods, or an income for
            life.
        """
        steps = range(len(self.dt))
        # What the variance and the fee take off each step's log return.
        drags = (self.market.variance(weights) / 2 + fee) * self.dt

        def growth(step: int) -> Array:
            """Return each path's growth factor in one step. Recomputing is as quick as storing."""
            return np.asarray(np.exp(weights[step] @ self.excess[step] - drags[step]))

        wealth = self.deposits[0]
        for step in steps:
            wealth = wealth * growth(step) + self.deposits[step + 1]
        # Adding ∫r to the log converts wealth from units of the cash account to money.
        log_outcomes = np.log(wealth / unit_price) + self.final_numbers[INT_R]
        # ``path_weights`` say how much each path counts in the certainty equivalent, and average 1.
        log_equivalent, path_weights = utility_shares(log_outcomes, risk_aversion)

        # Write V for the log certainty equivalent. When gradient[k] is set, each path has
        #     dv_dwealth     = ∂V/∂W[k + 1]
        #     dv_dlog_growth = ∂V/∂log growth(k) = dv_dwealth × (W[k + 1] - deposits[k + 1]).
        # Between steps, dv_dlog_growth is dv_dwealth × W, so no earlier W needs to be stored.
        dv_dlog_growth = path_weights / len(wealth)
        dv_dwealth = dv_dlog_growth / wealth
        drag_gradients = self.dt[:, None] * (weights @ self.market.covariance)  # shape (steps, 3)
        gradient = np.empty_like(weights)
        for step in reversed(steps):
            # The deposit at the end of this step does not earn the step's return.
            dv_dlog_growth -= dv_dwealth * self.deposits[step + 1]
            # The log growth's derivative in the weights is excess - the drag's gradient.
            through_returns = self.excess[step] @ dv_dlog_growth
            gradient[step] = through_returns - dv_dlog_growth.sum() * drag_gradients[step]
            # Wealth one date earlier also earns this step's growth.
            dv_dwealth *= growth(step)
        return log_equivalent, gradient


def maximise(
    value_and_gradient: Callable[[Array], tuple[float, Array]], interpolation: Array, limits: Array
) -> tuple[Array, bool]:
    """Return a glide path's best asset weights, and whether the search for them converged.

    The three asset weights are chosen freely at a few dates, the knots. The weights that are
    returned have shape (knots, 3).

    Parameters
    ----------
    value_and_gradient : callable
        Takes the weights of every step, and returns the objective and its gradient.
    interpolation : ndarray of shape (steps, knots)
        The matrix that turns the weights at the knots into those of every step.
    limits : ndarray of shape (4, 2)
        The lower and upper bounds on the weights of stocks, bonds, inflation bonds and cash.
    """
    from scipy.optimize import Bounds, LinearConstraint, minimize  # kept out of `import fivefactor`

    def loss_and_gradient(unknowns: Array) -> tuple[float, Array]:
        """Return the negated objective and its gradient, in percent, for SciPy to minimise.

        ``unknowns`` are the weights at the knots, flattened from the shape (knots, 3).
        """
        step_weights = interpolation @ unknowns.reshape(-1, 3)
        value, step_gradient = value_and_gradient(step_weights)
        knot_gradient = interpolation.T @ step_gradient
        return -_PERCENT * value, -_PERCENT * knot_gradient.ravel()

    knot_count = interpolation.shape[1]
    lower, upper = limits[:3].T
    lower_cash, upper_cash = limits[3]
    # Cash is 1 less the sum of the three weights, so its limits bound that sum at each knot.
    # Row k of this matrix adds up the three unknowns of knot k.
    sum_by_knot = np.kron(np.eye(knot_count), np.ones(3))
    result = minimize(
        loss_and_gradient,
        np.tile(_feasible_weights(limits), knot_count),
        jac=True,
        method="SLSQP",
        bounds=Bounds(np.tile(lower, knot_count), np.tile(upper, knot_count)),
        constraints=LinearConstraint(sum_by_knot, 1 - upper_cash, 1 - lower_cash),
        options={"ftol": 1e-8, "maxiter": 500},
    )
    # Remove rounding noise, so that a weight at its bound equals that bound exactly.
    weights = np.clip(result.x.reshape(knot_count, 3).round(12), lower, upper)
    return weights, bool(result.success)


def _feasible_weights(limits: Array) -> Array:
    """Return three asset weights within ``limits``, from which the optimiser can start.

    ``limits`` has a row (lower, upper) for each asset and for cash. All four weights lie the same
    fraction of the way from their lower to their upper bound. That fraction makes them add up to 1.
    """
    lower, upper = limits.T
    widths = upper - lower
    # The tiny floor avoids 0 / 0 if the bounds fix every weight.
    weights = lower + widths * (1 - lower.sum()) / max(widths.sum(), 1e-300)
    return np.asarray(weights[:3])
