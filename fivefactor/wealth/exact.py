"""The mean and variance of terminal wealth, in closed form.

Wealth is Σ d_i exp(G_i), where the log growths G_i of the deposits d_i are jointly normal. If m_i
is the expected final value of deposit i, wealth has the mean Σ m_i and the variance
Σ m_i m_j (exp Cov(G_i, G_j) - 1). See "Exact moments, and a tempting shortcut" in `book/wealth.md`.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, warn_if_stale
from ..normal import Normal
from ..portfolio import Portfolio
from ..support.checks import checked_exp, no_overflow, positive, scalar
from .cash_flows import CashFlows, projection_flows
from .growth import log_growths
from .strategies import GlidePath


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
        """Fit a lognormal to this mean and variance, and return the distribution of its log."""
        mean = scalar("mean", positive("mean", self.mean))
        log_variance = math.log1p(self.variance / mean**2)
        return Normal(math.log(mean) - log_variance / 2, math.sqrt(log_variance))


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
    """Return the exact mean and variance of the final wealth that `project` simulates.

    Wealth is a sum of lognormal terms, one for each deposit, if the weights are fixed in advance
    and rebalanced continuously. Withdrawals are refused, because ruin has no closed form. With
    ``real=True``, wealth is in today's prices. The other arguments are as for `project`.

    Returns
    -------
    WealthMoments

    Examples
    --------
    >>> mix = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
    >>> round(ff.wealth_moments(model, state, range(41), [1] * 40 + [0], mix).mean, 4)
    137.9525
    """
    warn_if_stale(model, state)
    flows = projection_flows(times, deposits, indexed, initial)
    growths = log_growths(model, state, flows, mix, real, fee, measure)

    # One deposit at a time, so that the whole covariance matrix is never in memory.
    final_values = np.empty(0)
    variance = 0.0
    for deposit in growths:
        # ``deposit.covariances`` holds Cov(G_j, G_k), where G is a log growth, k is this deposit,
        # and j runs from 0 to k. So its last entry is Var(G_k).
        log_variance = deposit.covariances[-1]
        expected_growth = checked_exp("expected wealth", deposit.mean + log_variance / 2)
        final_value = deposit.amount * expected_growth
        final_values = np.append(final_values, final_value)
        # The covariances of this deposit's final value with each earlier one's, and with itself.
        value_covariances = final_value * final_values * np.expm1(deposit.covariances)
        # In the variance of a sum, each covariance counts twice, but each variance only once.
        own_variance = value_covariances[-1]
        variance += 2 * value_covariances.sum() - own_variance
    no_overflow("the variance of wealth", np.asarray(variance))
    return WealthMoments(float(final_values.sum()), max(float(variance), 0.0))
