"""The mean and variance of terminal wealth, in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import exp, flag, no_overflow, positive
from ..dynamics import Measure
from ..model import Model, State
from ..normal import Normal
from ..portfolio import Portfolio
from ..simulation.grid import step_starts
from ..step import LOG_I, exact_step, one_state
from .cash_flows import CashFlows, schedule
from .strategies import Account, GlidePath


@dataclass(frozen=True)
class WealthMoments:
    """The exact mean and variance of terminal wealth.

    Examples
    --------
    >>> round(ff.WealthMoments(mean=100.0, variance=2500.0).lognormal().exp_mean, 6)
    100.0
    """

    mean: float
    variance: float

    @property
    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance)

    def lognormal(self) -> Normal:
        """The distribution of the log of the lognormal variable with these two moments."""
        positive("mean", self.mean)
        spread = math.log1p(self.variance / self.mean**2)
        return Normal(math.log(self.mean) - spread / 2, math.sqrt(spread))


def wealth_moments(
    model: Model,
    state: State,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    mix: Portfolio | GlidePath,
    real: bool = False,
    *,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    measure: Measure = "P",
) -> WealthMoments:
    """The mean and variance of what `project` samples, without simulation.

    Wealth is a sum of lognormal terms, one for each deposit, if the weights are fixed in advance
    and rebalanced continuously. Withdrawals are refused, because ruin has no closed form.

    Returns
    -------
    WealthMoments

    Examples
    --------
    >>> mix = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
    >>> round(ff.wealth_moments(model, state, range(41), [1] * 40 + [0], mix).mean, 4)
    137.9525
    """
    if callable(mix):
        raise ValueError("a rule's weights are random, so there is no closed form: use ff.project")
    flows = schedule(times, deposits, indexed, initial)
    amounts = np.column_stack([flows.nominal, flows.indexed])
    if (draws := (amounts < 0).any(axis=1)).any():
        raise ValueError(
            f"the withdrawal at year {flows.times[draws][0]:g} can ruin a path, so there is no "
            "closed form: use ff.project"
        )
    terms = Account(model, fee, "continuous").fixed_terms(mix, flows.times)
    dt = np.diff(flows.times, prepend=0.0)
    step, n = exact_step(model, dt, measure, step_starts(flows.times)), len(dt)

    # Append L, the log value of the strategy, to the seven numbers. Z = (seven, L) is again affine.
    lift = np.concatenate([np.broadcast_to(np.eye(7), (n, 7, 7)), terms.loading], axis=1)
    matrix = np.zeros((n, 8, 8))
    matrix[..., :7] = lift @ step.matrix
    matrix[:, 7] -= np.column_stack([terms.loading[:, 0], -np.ones(n)])
    offset = (lift @ step.offset[..., None])[..., 0]
    offset[:, 7] += terms.drift[:, 0] * dt
    noise = lift @ step.covariance @ lift.swapaxes(1, 2)

    # A deposit grows by exp(end @ Z_T - entry @ Z_t); the entries are for nominal and indexed ones.
    entries = np.eye(8)[[7, 7]]
    entries[1, LOG_I] = -1
    end = entries[int(flag("real", real))]

    # Backwards: given Z at date i, end @ Z_T has mean slope[i] @ Z + level[i] and variance rest[i].
    slope, level, rest = np.tile(end, (n, 1)), np.zeros(n), np.zeros(n)
    for i in range(n - 1, 0, -1):
        slope[i - 1] = slope[i] @ matrix[i]
        level[i - 1] = level[i] + slope[i] @ offset[i]
        rest[i - 1] = rest[i] + slope[i] @ noise[i] @ slope[i]

    # Forwards: each deposit meets all earlier ones, whose covariances with Z are carried along.
    centre, spread = np.append(one_state(state), 0.0), np.zeros((8, 8))
    means, carried = np.empty(0), np.empty((0, 8))
    variance = 0.0
    for i in range(n):
        centre = matrix[i] @ centre + offset[i]
        spread = matrix[i] @ spread @ matrix[i].T + noise[i]
        carried = carried @ matrix[i].T
        for amount, entry in zip(amounts[i], entries, strict=True):
            if amount:
                own = slope[i] - entry
                carried = np.vstack([carried, entry @ spread])
                covariances = slope[i] @ spread @ own + rest[i] - carried @ own
                growth = exp("expected wealth", own @ centre + level[i] + covariances[-1] / 2)
                means = np.append(means, amount * growth)
                products = means[-1] * means * np.expm1(covariances)
                variance += 2 * products.sum() - products[-1]
    no_overflow("the variance of wealth", np.asarray(variance))
    return WealthMoments(float(means.sum()), max(float(variance), 0.0))
