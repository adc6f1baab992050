"""The mean and variance of terminal wealth, in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, warn_if_stale
from ..normal import Normal
from ..portfolio import Portfolio
from ..support.checks import exp, no_overflow, positive
from .cash_flows import CashFlows, schedule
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
    warn_if_stale(model, state)
    flows, means, variance = schedule(times, deposits, indexed, initial), np.empty(0), 0.0
    for amount, centre, covariances in log_growths(model, state, flows, mix, real, fee, measure):
        means = np.append(means, amount * exp("expected wealth", centre + covariances[-1] / 2))
        products = means[-1] * means * np.expm1(covariances)
        variance += 2 * products.sum() - products[-1]
    no_overflow("the variance of wealth", np.asarray(variance))
    return WealthMoments(float(means.sum()), max(float(variance), 0.0))
