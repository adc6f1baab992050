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
        """The variance of each deposit's log growth G.

        G = F - E, where F is the strategy's final log value, and E is its log value on the
        deposit's date. So Var(G) = Cov(G, F) - Cov(G, E).
        """
        covariance_with_final = self.with_end
        # Let Y be the eight numbers on the deposit's date. E depends on Y alone, so
        # Cov(G, E) = Cov(E, Y) @ (the slope of G in Y). The sum below is over the eight numbers.
        covariance_of_e_and_y = self.links
        slope_of_g_in_y = self.own
        covariance_with_entry = (covariance_of_e_and_y * slope_of_g_in_y).sum(axis=1)
        return np.asarray(covariance_with_final - covariance_with_entry)

    def __iter__(self) -> Iterator[DepositGrowth]:
        """Yield each deposit k in turn, with the covariances Cov(G_j, G_k) for j = 0, ..., k.

        The log growth G_j is F - E_j, where F is the strategy's final log value, and E_j is its log
        value on the date of deposit j. So, with Y for the eight numbers on the date of deposit k::

            Cov(G_j, G_k) = Cov(F, G_k) - Cov(E_j, G_k)
            Cov(E_j, G_k) = Cov(E_j, Y) @ (the slope of G_k in Y)
        """
        # Row j is Cov(E_j, Y), where Y is the eight numbers on ``date_reached``. The loop moves
        # that date forward to each deposit's date, and then adds a row for the deposit.
        entries_with_y = np.empty((0, 8))
        date_reached = 0
        for k, date in enumerate(self.dates):
            # A step multiplies Y by its matrix, and adds a shock that is independent of the E_j.
            for matrix in self.matrix[date_reached + 1 : date + 1]:
                entries_with_y = entries_with_y @ matrix.T
            date_reached = date
            entries_with_y = np.vstack([entries_with_y, self.links[k]])  # appends Cov(E_k, Y)

            slope_in_y = self.own[k]  # the slope of G_k in Y
            covariance_with_final = self.with_end[k]  # Cov(F, G_k)
            covariances = covariance_with_final - entries_with_y @ slope_in_y
            yield DepositGrowth(self.amounts[k], self.means[k], covariances)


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

    A deposit's log growth is G = F - E. Here F is the strategy's final log value, and E is its log
    value on the deposit's date. A log value is a weighted sum of that date's eight numbers Y.
    """
    _check_has_closed_form(flows, mix)
    steps = _eight_number_steps(model, flows.times, mix, fee, measure)

    # The weights on Y that give the nominal log value, and the real one, which subtracts log I.
    log_value_weights = np.zeros((2, 8))
    log_value_weights[:, _LOG_VALUE] = 1
    log_value_weights[_INDEXED, LOG_I] = -1
    final_weights = log_value_weights[_INDEXED if checked_flag("real", real) else _NOMINAL]

    # Given Y on any date, F has the mean slope @ Y + intercept, and a known variance.
    forecasts = _forecasts_of_the_end(steps, final_weights)
    y_mean_by_date, y_covariance_by_date = _moments_at_each_date(steps, state)

    amounts = np.column_stack([flows.nominal, flows.indexed])
    dates, kinds = np.nonzero(amounts)  # each deposit's date, and whether _NOMINAL or _INDEXED
    # From here on, each array has a row for each deposit, and Y is on that deposit's date.
    # An indexed deposit is a fixed real amount, so its E is the real log value.
    entry_weights = log_value_weights[kinds]
    final_slopes = forecasts.slope[dates]
    growth_slopes = final_slopes - entry_weights
    y_covariance = y_covariance_by_date[dates]
    means = (growth_slopes * y_mean_by_date[dates]).sum(axis=1) + forecasts.intercept[dates]

    # Cov(G, F) has two parts. Shocks up to the deposit's date act on G and F through Y. Later
    # shocks move G and F alike, and so add the variance of F given Y.
    # The product is (1, 8) @ (8, 8) @ (8, 1) for each deposit, and [:, 0, 0] takes its one number.
    from_earlier_shocks = (final_slopes[:, None] @ y_covariance @ growth_slopes[..., None])[:, 0, 0]
    from_later_shocks = forecasts.variance[dates]
    return Growths(
        matrix=steps.matrix,
        noise=steps.noise,
        end=final_weights,
        dates=dates,
        entries=entry_weights,
        amounts=amounts[dates, kinds],
        means=means,
        own=growth_slopes,  # the slope of G in Y
        with_end=from_earlier_shocks + from_later_shocks,  # Cov(G, F)
        links=(entry_weights[:, None] @ y_covariance)[:, 0],  # Cov(E, Y)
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
    """Return the exact affine steps of the eight numbers. Step i ends at ``times[i]``.

    The seven numbers X follow `exact_step`. The eighth is the mix's log value V::

        new X = step.matrix @ old X + step.offset + a shock
        new V = old V + loading @ new X - loading @ old X + drift · dt
    """
    shifts = shift_rates(model, times)
    account = Account(fee, "continuous")
    terms = account.fixed_terms(model, fixed_mix(mix, times), shifts)
    # Axis 1 lists the terms of a sum of exponentials. Continuous rebalancing has a single term.
    loading = terms.loading[:, 0]
    drift = terms.drift[:, 0]
    dt = np.diff(times, prepend=0.0)
    step = exact_step(model, dt, measure, step_starts(times))

    # For each date, an (8, 7) matrix that maps the new X to (new X, loading @ new X). It extends
    # the step of X to all eight numbers.
    identities = np.broadcast_to(np.eye(7), (len(times), 7, 7))
    extend = np.concatenate([identities, loading[:, None]], axis=1)

    matrix = np.zeros((len(times), 8, 8))
    matrix[..., :7] = extend @ step.matrix
    matrix[:, _LOG_VALUE, :7] -= loading  # subtracts loading @ old X from the new V
    matrix[:, _LOG_VALUE, _LOG_VALUE] = 1  # adds the old V
    offset = (extend @ step.offset[..., None])[..., 0]
    offset[:, _LOG_VALUE] += drift * dt
    noise = extend @ step.covariance @ extend.swapaxes(1, 2)
    return _Steps(matrix, offset, noise)


def _forecasts_of_the_end(steps: _Steps, final_weights: Array) -> _Forecasts:
    """Return the distribution of the final log value, given the eight numbers Y_i at each date i.

    The final log value is ``final_weights @ Y_T``, where T is the last date. Given Y_i, its mean is
    slope[i] @ Y_i + intercept[i], and its variance is variance[i].
    """
    date_count = len(steps.matrix)
    # On the last date the value is known, so the slope is ``final_weights``, with no variance.
    slope = np.tile(final_weights, (date_count, 1))
    intercept = np.zeros(date_count)
    variance = np.zeros(date_count)
    # Go back one date at a time, by substituting Y_i = matrix[i] @ Y_(i-1) + offset[i] + a shock.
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
