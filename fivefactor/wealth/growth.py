"""The joint normal distribution of the deposits' log growths, if the weights are fixed in advance.

A deposit's *log growth* is the log of the factor by which it grows until the horizon. The *seven
numbers* of `step.py` are (r, x, π, ∫r, ∫π, log S, log I). With the log value of the strategy
appended, they are the *eight numbers* Y. These again take affine steps with normal noise, and a log
growth is a linear function of Y at the deposit's date and at the horizon. So one pass backwards and
one forwards through the dates give every mean and covariance. See "Exact moments, and a tempting
shortcut" in `book/wealth.md`.

A log growth is G = F - D. F is the strategy's final log value, and D its log value on the deposit's
date. With Y on that date, G is *growth slope* @ Y + a constant + the effect of later shocks.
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
# A pickled `WealthDistribution` with many deposits holds a `Growths`, perhaps with these old names.
_RENAMED_FIELDS = {
    "matrix": "step_matrices",
    "noise": "shock_covariances",
    "end": "final_weights",
    "dates": "date_indices",
    "entries": "deposit_weights",
    "own": "growth_slopes",
    "with_end": "cov_g_f",
    "links": "cov_d_y",
}


class DepositGrowth(NamedTuple):
    """One deposit, with the moments of the log of what it grows by."""

    amount: float
    mean: float
    #: The covariance of its log growth with each earlier deposit's, and last its own variance.
    covariances: Array


@dataclass(frozen=True, eq=False)
class Growths:
    """The joint distribution of all deposits' log growths, without their covariance matrix.

    A deposit's log growth is G = F - D. F is the strategy's final log value, and D is its log value
    on the deposit's date. Either may be in real terms. Both are weighted sums of the eight numbers
    Y, each on its own date.
    """

    #: The step to date i is Y_i = step_matrices[i] @ Y_(i-1) + a constant + a normal shock.
    step_matrices: Array
    #: The covariance of each step's shock. Both have shape (dates, 8, 8).
    shock_covariances: Array
    #: F = final_weights @ (Y on the last date). Shape (8,).
    final_weights: Array

    # The other fields have a row for each deposit, in order of date. Y is on that deposit's date.
    date_indices: NDArray[np.intp]
    #: D = deposit_weights[k] @ Y. Shape (deposits, 8).
    deposit_weights: Array
    amounts: Array
    #: The mean of G.
    means: Array
    #: The gradient of E[G | Y] in Y. Shape (deposits, 8).
    growth_slopes: Array
    #: Cov(G, F).
    cov_g_f: Array
    #: Cov(D, Y). Shape (deposits, 8).
    cov_d_y: Array

    def __setstate__(self, state: dict[str, Array]) -> None:
        """Load a pickle, whose fields may have the names in `_RENAMED_FIELDS`."""
        for name, value in state.items():
            object.__setattr__(self, _RENAMED_FIELDS.get(name, name), value)

    @property
    def date_count(self) -> int:
        """The number of dates, with or without a deposit."""
        return len(self.step_matrices)

    @property
    def deposit_count(self) -> int:
        """The number of deposits."""
        return len(self.amounts)

    @property
    def variances(self) -> Array:
        """The variance of each deposit's log growth G = F - D, which is Cov(G, F) - Cov(G, D).

        Shocks after the deposit's date are independent of D. So G and D covary only through Y on
        that date, and Cov(G, D) = Cov(D, Y) @ growth slope.
        """
        cov_g_d = (self.cov_d_y * self.growth_slopes).sum(axis=1)
        return np.asarray(self.cov_g_f - cov_g_d)

    def __iter__(self) -> Iterator[DepositGrowth]:
        """Yield each deposit k in turn, with the covariances Cov(G_j, G_k) for j = 0, ..., k.

        Let Y be the eight numbers on the date of deposit k. Later shocks are independent of D_j,
        so G_k and D_j covary only through Y. With G_j = F - D_j::

            Cov(G_j, G_k) = Cov(F, G_k) - Cov(D_j, Y) @ (the growth slope of deposit k)
        """
        # Row j is Cov(D_j, Y), with Y on ``date_reached``. Each deposit adds a row.
        cov_d_y_now = np.empty((0, 8))
        date_reached = 0
        for k, date in enumerate(self.date_indices):
            # A step multiplies Y by its matrix, and adds a shock that is independent of the D_j.
            for matrix in self.step_matrices[date_reached + 1 : date + 1]:
                cov_d_y_now = cov_d_y_now @ matrix.T
            date_reached = date
            cov_d_y_now = np.vstack([cov_d_y_now, self.cov_d_y[k]])
            covariances = self.cov_g_f[k] - cov_d_y_now @ self.growth_slopes[k]
            yield DepositGrowth(self.amounts[k], self.means[k], covariances)


class _Steps(NamedTuple):
    """The step to date i is Y_i = matrix[i] @ Y_(i-1) + offset[i] + a normal shock."""

    #: Shape (dates, 8, 8).
    matrix: Array
    #: Shape (dates, 8).
    offset: Array
    #: The covariance of the shock. Shape (dates, 8, 8).
    noise: Array


class _Deposits(NamedTuple):
    """The deposits in order of date. Each array has an entry for each deposit."""

    date_indices: NDArray[np.intp]
    amounts: Array
    is_indexed: NDArray[np.bool_]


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

    A deposit's log growth is G = F - D: the strategy's final log value, less its log value on the
    deposit's date. Both are weighted sums of the eight numbers Y, whose moments are known.
    """
    _check_has_closed_form(flows, mix)
    steps = _eight_number_steps(model, flows.times, mix, fee, measure)
    final_weights = _log_value_weights(checked_flag("real", real))  # F = final_weights @ last Y

    # Given Y on any date, F has the mean slope @ Y + intercept, and a known variance.
    forecasts = _forecasts_of_the_end(steps, final_weights)
    y_mean_by_date, y_covariance_by_date = _moments_at_each_date(steps, state)

    # From here on, each array has a row for each deposit, and Y is on that deposit's date.
    deposits = _list_deposits(flows)
    dates = deposits.date_indices
    # D = deposit_weights @ Y. An indexed deposit is a fixed real amount, so its D is real too.
    deposit_weights = _log_value_weights(real=deposits.is_indexed)  # (deposits, 8)
    final_slopes = forecasts.slope[dates]
    growth_slopes = final_slopes - deposit_weights
    y_covariance = y_covariance_by_date[dates]  # (deposits, 8, 8)
    means = (growth_slopes * y_mean_by_date[dates]).sum(axis=1) + forecasts.intercept[dates]
    cov_d_y = (deposit_weights[:, None] @ y_covariance)[:, 0]

    # Cov(G, F) has two parts. Shocks up to the deposit's date act on G and F through Y. Later
    # shocks move G and F alike, and so add the variance of F given Y.
    # The product is (1, 8) @ (8, 8) @ (8, 1) for each deposit, and [:, 0, 0] takes its one number.
    from_earlier_shocks = (final_slopes[:, None] @ y_covariance @ growth_slopes[..., None])[:, 0, 0]
    from_later_shocks = forecasts.variance[dates]
    cov_g_f = from_earlier_shocks + from_later_shocks
    return Growths(
        step_matrices=steps.matrix,
        shock_covariances=steps.noise,
        final_weights=final_weights,
        date_indices=dates,
        deposit_weights=deposit_weights,
        amounts=deposits.amounts,
        means=means,
        growth_slopes=growth_slopes,
        cov_g_f=cov_g_f,
        cov_d_y=cov_d_y,
    )


def _log_value_weights(real: bool | NDArray[np.bool_]) -> Array:
    """Return the weights on Y that give the strategy's log value, less log I where ``real``.

    The shape is (8,) for one flag, and (n, 8) for n flags.
    """
    weights = np.zeros((*np.shape(real), 8))
    weights[..., _LOG_VALUE] = 1
    weights[..., LOG_I] = np.where(real, -1, 0)
    return weights


def _list_deposits(flows: CashFlows) -> _Deposits:
    """Return the amounts in ``flows`` that are not zero. On one date, the nominal comes first."""
    amounts = np.column_stack([flows.nominal, flows.indexed])
    date_indices, columns = np.nonzero(amounts)
    return _Deposits(date_indices, amounts[date_indices, columns], is_indexed=columns == 1)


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


def _loading_and_drift(
    model: Model, times: Array, mix: Portfolio | GlidePath, fee: float
) -> tuple[Array, Array]:
    """Return the coefficients of a continuously rebalanced mix's log return, after the fee.

    In the step to date i, it is loading[i] @ (the change in the seven numbers) + drift[i] · dt.
    """
    # A match to today's curves adds drifts that bond prices foresee. These earn no excess return.
    shifts = shift_rates(model, times)
    account = Account(fee, "continuous")
    mix_in_each_step = fixed_mix(mix, times)
    terms = account.fixed_terms(model, mix_in_each_step, shifts)
    # `GrowthTerms` can hold an exponential for each asset. A rebalanced mix has only one.
    return terms.loading[:, 0], terms.drift[:, 0]


def _eight_number_steps(
    model: Model, times: Array, mix: Portfolio | GlidePath, fee: float, measure: Measure
) -> _Steps:
    """Return the exact affine steps of the eight numbers. Step i ends at ``times[i]``.

    The seven numbers X follow `exact_step`. The eighth is the mix's log value V::

        new X = step.matrix @ old X + step.offset + a shock
        new V = old V + loading @ new X - loading @ old X + drift · dt

    Here ``loading`` holds the mix's exposures to X, and ``drift`` its fixed yearly log growth.
    """
    loading, drift = _loading_and_drift(model, times, mix, fee)  # (dates, 7) and (dates,)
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
