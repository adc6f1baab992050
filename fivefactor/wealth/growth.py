"""The joint normal distribution of the deposits' log growths, if the weights are fixed in advance.

A deposit's *log growth* is the log of the factor by which it grows until the horizon. The *seven
numbers* of `step.py` are (r, x, π, ∫r, ∫π, log S, log I). With the log value of the strategy
appended, they are the *eight numbers* Y. These again take affine steps with normal noise, and a log
growth is a linear function of Y at the deposit's date and at the horizon. So one pass backwards and
one forwards through the dates give every mean and covariance. See "Exact moments, and a tempting
shortcut" in `book/wealth.md`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dynamics import Measure
from ..model import Model, State
from ..portfolio import Portfolio
from ..simulation.grid import step_starts
from ..step import LOG_I, exact_step, start_vector
from ..support.arrays import Array
from ..support.checks import checked_flag
from .cash_flows import CashFlows
from .strategies import Account, GlidePath, fixed_mix, shift_rates

# The place of the strategy's log value among the eight numbers.
_LOG_VALUE = 7
# The two kinds of deposit. Wealth at the horizon is measured in one of the same two ways.
_NOMINAL, _INDEXED = range(2)


class DepositGrowth(NamedTuple):
    """One deposit, with the moments of the log of what it grows by."""

    amount: float
    mean: float
    #: The covariance of its log growth with each earlier deposit's, and last its own variance.
    covariances: Array


@dataclass(frozen=True, eq=False)
class Growths:
    """The joint distribution of all deposits' log growths, without their covariance matrix.

    With Y_i for the eight numbers at date i, and T for the last date, deposit k has the log growth
    G_k = end @ Y_T - entries[k] @ Y_dates[k]. That is the strategy's log value at the horizon, less
    its log value on the deposit's date, which is called the deposit's *entry value*. Either may be
    in real terms.

    For each deposit, ``with_end`` is the covariance of G_k with the final log value, ``links`` is
    that of its entry value with Y on its date, and ``own`` is the slope of E[G_k | Y] in that Y.
    """

    #: The step to date i is Y_i = matrix[i] @ Y_(i-1) + a constant + a shock whose covariance is
    #: noise[i]. Both have shape (dates, 8, 8).
    matrix: Array
    noise: Array
    #: The weights on Y_T that give the final log value. Shape (8,).
    end: Array

    # The other fields have a row for each deposit, in order of date.
    #: The index of the deposit's date.
    dates: NDArray[np.intp]
    #: The weights on Y that give the deposit's entry value. Shape (deposits, 8).
    entries: Array
    amounts: Array
    #: The mean of G_k.
    means: Array
    #: How the mean of G_k depends on Y at the deposit's own date. Shape (deposits, 8).
    own: Array
    #: The covariance of G_k with end @ Y_T.
    with_end: Array
    #: The covariances of entries[k] @ Y with Y, both at the deposit's date. Shape (deposits, 8).
    links: Array

    @property
    def variances(self) -> Array:
        """The variance of each deposit's log growth.

        G = final log value - entry value, so Var(G) = Cov(G, final log value) -
        Cov(G, entry value).
        """
        with_entry = (self.links * self.own).sum(axis=1)
        return np.asarray(self.with_end - with_entry)

    def __iter__(self) -> Iterator[DepositGrowth]:
        """Yield the deposits in turn, each with its row of the covariance matrix's lower triangle.

        For j ≤ k, Cov(G_j, G_k) = Cov(final log value, G_k) - Cov(entry value j, G_k). The first
        part is ``with_end[k]``. The second is Cov(entry value j, Y) @ ``own[k]``, with Y on the
        date of deposit k. So each entry value's covariance with Y is carried forward from date to
        date, by the matrices of the steps.
        """
        # A row for each deposit so far: the covariances of its entry value with Y at date_reached.
        links_so_far = np.empty((0, 8))
        date_reached = 0
        for k, date in enumerate(self.dates):
            for matrix in self.matrix[date_reached + 1 : date + 1]:
                links_so_far = links_so_far @ matrix.T
            date_reached = date
            links_so_far = np.vstack([links_so_far, self.links[k]])
            with_entries = links_so_far @ self.own[k]
            yield DepositGrowth(self.amounts[k], self.means[k], self.with_end[k] - with_entries)


class _Steps(NamedTuple):
    """The step to date i is Y_i = matrix[i] @ Y_(i-1) + offset[i] + a normal shock."""

    #: Shape (dates, 8, 8).
    matrix: Array
    #: Shape (dates, 8).
    offset: Array
    #: The covariance of the shock. Shape (dates, 8, 8).
    noise: Array


class _Forecasts(NamedTuple):
    """The distribution of the final log value, given the eight numbers Y_i at each date i.

    It is normal, with the mean slope[i] @ Y_i + intercept[i] and the variance variance[i].
    """

    slope: Array
    intercept: Array
    variance: Array


def log_growths(
    model: Model,
    state: State,
    flows: CashFlows,
    mix: Portfolio | GlidePath,
    real: bool,
    fee: float,
    measure: Measure,
) -> Growths:
    """Return the joint normal distribution of the log growths of the deposits in ``flows``.

    The times of ``flows`` start at 0, and the last is the horizon. A date with both a nominal and
    an indexed amount has two deposits. With ``real``, final values are in today's prices.
    """
    _check_has_closed_form(flows, mix)
    steps = _eight_number_steps(model, flows.times, mix, fee, measure)

    # Two rows of weights on the eight numbers give the strategy's nominal and real log value. An
    # indexed deposit is a fixed real amount, so its growth is measured from the real log value.
    log_values = np.zeros((2, 8))
    log_values[:, _LOG_VALUE] = 1
    log_values[_INDEXED, LOG_I] = -1
    end = log_values[_INDEXED if checked_flag("real", real) else _NOMINAL]

    forecasts = _forecasts_of_the_end(steps, end)
    means_by_date, covariances_by_date = _moments_at_each_date(steps, state)

    amounts = np.column_stack([flows.nominal, flows.indexed])
    dates, kinds = np.nonzero(amounts)
    entries = log_values[kinds]
    # From here on, each array has a row for each deposit, and is for that deposit's date.
    end_slopes = forecasts.slope[dates]
    growth_slopes = end_slopes - entries
    covariances = covariances_by_date[dates]
    means = (growth_slopes * means_by_date[dates]).sum(axis=1) + forecasts.intercept[dates]
    # A log growth's covariance with the final log value has two parts. This one comes from the
    # shocks up to the deposit's date. Later shocks move both alike, and add the forecast variance.
    covariance_so_far = (end_slopes[:, None] @ covariances @ growth_slopes[..., None])[:, 0, 0]
    return Growths(
        matrix=steps.matrix,
        noise=steps.noise,
        end=end,
        dates=dates,
        entries=entries,
        amounts=amounts[dates, kinds],
        means=means,
        own=growth_slopes,
        with_end=covariance_so_far + forecasts.variance[dates],
        links=(entries[:, None] @ covariances)[:, 0],
    )


def _check_has_closed_form(flows: CashFlows, mix: Portfolio | GlidePath) -> None:
    """Refuse a rule (a callable ``mix``) or a withdrawal: wealth is then no sum of lognormals."""
    if callable(mix):
        raise ValueError("a rule's weights are random, so there is no closed form: use ff.project")
    withdrawal_times = flows.times[(flows.nominal < 0) | (flows.indexed < 0)]
    if withdrawal_times.size:
        raise ValueError(
            f"the withdrawal at year {withdrawal_times[0]:g} can ruin a path, so there is no "
            "closed form: use ff.project"
        )


def _eight_number_steps(
    model: Model, times: Array, mix: Portfolio | GlidePath, fee: float, measure: Measure
) -> _Steps:
    """Return the exact affine step of the eight numbers to each of ``times``.

    The first seven follow `exact_step`. Over a step, the eighth, the mix's log value, gains loading
    @ (new seven numbers - old seven numbers) + drift · dt.
    """
    shifts = shift_rates(model, times)
    account = Account(fee, "continuous")
    terms = account.fixed_terms(model, fixed_mix(mix, times), shifts)
    # `GrowthTerms` describes a sum of exponentials. Continuous rebalancing needs only one.
    loading = terms.loading[:, 0]
    drift = terms.drift[:, 0]
    dt = np.diff(times, prepend=0.0)
    step = exact_step(model, dt, measure, step_starts(times))

    # For each date, the (8, 7) matrix that appends loading @ numbers to the seven numbers.
    identities = np.broadcast_to(np.eye(7), (len(times), 7, 7))
    extend = np.concatenate([identities, loading[:, None]], axis=1)

    matrix = np.zeros((len(times), 8, 8))
    matrix[..., :7] = extend @ step.matrix
    matrix[:, _LOG_VALUE, :7] -= loading
    matrix[:, _LOG_VALUE, _LOG_VALUE] = 1
    offset = (extend @ step.offset[..., None])[..., 0]
    offset[:, _LOG_VALUE] += drift * dt
    noise = extend @ step.covariance @ extend.swapaxes(1, 2)
    return _Steps(matrix, offset, noise)


def _forecasts_of_the_end(steps: _Steps, end: Array) -> _Forecasts:
    """Return the conditional distribution of the final log value, given Y at each date.

    The final log value is ``end @ Y_T``. The recursion works backwards from the last date T.
    """
    date_count = len(steps.matrix)
    # On the last date the value is known, so the forecast is ``end`` itself, with no variance.
    slope = np.tile(end, (date_count, 1))
    intercept = np.zeros(date_count)
    variance = np.zeros(date_count)
    for i in reversed(range(1, date_count)):
        slope[i - 1] = slope[i] @ steps.matrix[i]
        intercept[i - 1] = intercept[i] + slope[i] @ steps.offset[i]
        variance[i - 1] = variance[i] + slope[i] @ steps.noise[i] @ slope[i]
    return _Forecasts(slope, intercept, variance)


def _moments_at_each_date(steps: _Steps, state: State) -> tuple[Array, Array]:
    """Return the eight numbers' means (dates, 8) and covariances (dates, 8, 8), given ``state``."""
    means = np.empty(steps.offset.shape)
    covariances = np.empty(steps.noise.shape)
    mean = np.append(start_vector(state), 0.0)  # the log value counts from 0
    covariance = np.zeros((8, 8))
    for i, matrix in enumerate(steps.matrix):
        mean = matrix @ mean + steps.offset[i]
        covariance = matrix @ covariance @ matrix.T + steps.noise[i]
        means[i] = mean
        covariances[i] = covariance
    return means, covariances
