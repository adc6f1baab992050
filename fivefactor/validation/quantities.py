"""What is tested on a scenario set, with the mean and variance that its model implies.

Every test is a `Quantity`: a value on each path, whose true mean is known in closed form. Under Q
the values include discounted payoffs, whose means are today's prices. Under either measure they
include the moments of "the seven numbers" (r, x, π, ∫r, ∫π, log S, log I), and each step's
"surprises". A surprise is a standardised innovation: one of the seven numbers, less its forecast
from the previous date, divided by the standard deviation of that forecast's error. See "Is the set
sound?" in ``book/scenarios.md``.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..model import Model, State
from ..portfolio import Portfolio, assets
from ..simulation.grid import step_starts
from ..simulation.scenarios import INDEX_ROWS, STORED, Scenarios
from ..step import INT_R, LOG_I, LOG_S, PI, R, X, exact_step, shift_rate, state_vector
from ..support.arrays import Array, Values
from ..support.checks import checked_exp, finite, positive
from .options import repriced_options
from .quantity import ROUNDING, Quantity

# What the report calls the seven numbers.
_NAMES = ("r", "x", "pi", "log cash", "int_pi", "log stock", "log cpi")
# The rows whose means and variances are tested, and those whose covariances are.
_MOMENT_ROWS = (R, X, PI, INT_R, LOG_S, LOG_I)
_COVARIANCE_ROWS = (R, X, PI, LOG_S, LOG_I)
# Prices and moments are tested at the first dates that reach these shares of the horizon.
_HORIZON_SHARES = np.array([0.1, 0.5, 1])
# The least standard errors of the mean and the variance of a surprise, whose own variance is 1.
_SURPRISE_MEAN_ROUNDING = 1e-4
_SURPRISE_VARIANCE_ROUNDING = 1e-6


def quantities(scenarios: Scenarios) -> Iterator[Quantity]:
    """Yield every quantity that is tested on a scenario set.

    All batches of one simulation yield the same quantities in the same order, so the caller can
    match them by position.
    """
    if scenarios.times[-1] == 0:
        raise ValueError("there is nothing to validate at time 0: simulate to a later date")
    _check_stored_arrays(scenarios)

    dates = _tested_dates(scenarios.times)
    if scenarios.measure == "Q":
        for date in dates:
            yield from _martingales(scenarios, date)
        for date in dates:
            yield from repriced_options(scenarios, date)
    for date in dates:
        yield from _moments(scenarios, date)
    yield from _step_surprises(scenarios)


def _check_stored_arrays(scenarios: Scenarios) -> None:
    """Refuse a set that holds a NaN or an infinity, or an index that is not positive."""
    for row, name in enumerate(STORED):
        by_path = scenarios.data[row].T
        if row in INDEX_ROWS:
            positive(name, by_path)
        else:
            finite(name, by_path)


def _tested_dates(times: Array) -> NDArray[np.intp]:
    """Return the indices of the dates to test: at 10%, 50% and 100% of the horizon.

    A share that falls between two of ``times`` takes the later date. Repeats are dropped.
    """
    years = times[-1] * _HORIZON_SHARES
    return np.unique(np.searchsorted(times, years))


class _Asset(NamedTuple):
    """A traded asset, whose log payoff at time t is ``loading @ moves + drift * t``.

    ``moves`` are the changes in the seven numbers since time 0.
    """

    name: str
    loading: Array
    drift: float
    #: Today's price of that payoff.
    price: Values


def _traded_assets(model: Model, state: State, t: float) -> list[_Asset]:
    """Return the five assets of the martingale test, each held from today until year ``t``.

    The first two are zero-coupon bonds that mature at ``t``. One pays 1, and the other pays the
    growth of the price index, I(t) / I(0). The other three are investments of 1 in an index.
    """
    # An asset's log payoff is loading @ (changes in the seven numbers) + drift * t.
    unit_vector = np.eye(7)  # each row is the loading that picks out one of the seven numbers
    bond_price = unchecked_bond_price(model, state.r, t)
    inflation_bond_price = unchecked_inflation_bond_price(model, state.r, state.pi, t)
    traded = [
        _Asset("discount factor", loading=np.zeros(7), drift=0.0, price=bond_price),
        _Asset("inflation bond", loading=unit_vector[LOG_I], drift=0.0, price=inflation_bond_price),
        _Asset("stocks", loading=unit_vector[LOG_S], drift=0.0, price=1.0),
    ]
    indices = {
        "bond index": Portfolio(bond=1),
        "inflation bond index": Portfolio(inflation_bond=1),
    }
    # The payoffs above are among the seven numbers. A bond index is instead inferred from the moves
    # of r and π. Matching to market curves adds a known yearly drift, ``shift``, to those moves.
    # Bond prices already reflect it, so `growth` takes it out again. It is zero if not matched.
    shift = shift_rate(model, start=0.0, years=t)
    for name, mix in indices.items():
        asset_returns = assets(model, mix)  # uses only the maturities of the mix's bonds
        loading, drift = asset_returns.growth(mix.weights, shift)  # of the index's log value
        traded.append(_Asset(name, loading=loading, drift=float(drift), price=1.0))
    return traded


def _martingales(scenarios: Scenarios, date: int) -> Iterator[Quantity]:
    """Yield the discounted payoffs of five traded assets at ``times[date]``.

    This is the martingale test: under Q, a discounted payoff averages to its price today. Each of
    these payoffs is lognormal, so its variance is known too.
    """
    t = float(scenarios.times[date])
    # The changes in the seven numbers since time 0, with shape (paths, 7).
    moves = scenarios.seven(date) - state_vector(scenarios.state)
    traded = _traded_assets(scenarios.model, scenarios.state, t)
    covariance = exact_step(scenarios.model, t, "Q").covariance
    cash_loading = np.eye(7)[INT_R]

    for asset in traded:
        # The log payoff is ``moves @ loading + drift * t``. Discounting divides the payoff by the
        # cash account, which subtracts ∫r from its log.
        discounted_loading = asset.loading - cash_loading
        payoffs = checked_exp("a discounted payoff", moves @ discounted_loading + asset.drift * t)

        # The variance of the log payoff. ``abs`` is for a zero that rounds below 0.
        log_variance = abs(discounted_loading @ covariance @ discounted_loading)
        # For a lognormal payoff, E[payoff²] / price² is exp(log_variance).
        second_moment = checked_exp("a payoff's variance", log_variance)
        variance = asset.price**2 * (second_moment - 1)
        # The variance of the mean of an antithetic pair; see Exercise 2 of book/scenarios.md.
        pair_variance = asset.price**2 * (second_moment - 1) ** 2 / (2 * second_moment)
        yield Quantity(
            kind="martingale",
            subject=asset.name,
            time=t,
            values=payoffs,
            expected=float(asset.price),
            variance=float(variance),
            pair_variance=float(pair_variance),
        )


def _moments(scenarios: Scenarios, date: int) -> Iterator[Quantity]:
    """Yield tests of means and variances at ``times[date]``. The last date adds covariance tests.

    Means and variances are tested for all of the seven numbers except ∫π. A variance or covariance
    is tested as the mean of a product of two deviations from the true means.
    """
    t = float(scenarios.times[date])
    # A single step from today to year t gives the true mean and covariance.
    step = exact_step(scenarios.model, t, scenarios.measure)
    mean = step.matrix @ state_vector(scenarios.state) + step.offset
    covariance = step.covariance
    numbers = scenarios.seven(date)

    for row in _MOMENT_ROWS:
        yield Quantity(
            kind="mean",
            subject=_NAMES[row],
            time=t,
            values=numbers[:, row],
            expected=mean[row],
            variance=covariance[row, row],
            pair_variance=0,  # an antithetic pair cancels what is linear in the shocks
        )

    deviations = numbers - mean
    for row in _MOMENT_ROWS:
        yield _covariance_test(deviations, covariance, row, row, t)
    if t == scenarios.times[-1]:
        for row, other_row in combinations(_COVARIANCE_ROWS, 2):
            yield _covariance_test(deviations, covariance, row, other_row, t)


def _covariance_test(deviations: Array, covariance: Array, i: int, j: int, t: float) -> Quantity:
    """Return the test of ``covariance[i, j]`` at year ``t``, which for i = j is a variance.

    ``deviations`` are the seven numbers less their true means, with shape (paths, 7).
    """
    if i == j:
        kind = "variance"
        subject = _NAMES[i]
    else:
        kind = "covariance"
        subject = f"{_NAMES[i]}, {_NAMES[j]}"

    # The variance of a product of two normals with the mean zero.
    variance = covariance[i, i] * covariance[j, j] + covariance[i, j] ** 2
    # The standard error needs a floor, or a product without variance would fail by rounding alone.
    # The floor is how far the product moves if each deviation has a rounding error of ROUNDING.
    std = np.sqrt(np.abs(covariance.diagonal()))  # a variance of zero may round below 0
    rounding_error = ROUNDING * (std[i] + std[j] + ROUNDING)
    return Quantity(
        kind=kind,
        subject=subject,
        time=t,
        values=deviations[:, i] * deviations[:, j],
        expected=covariance[i, j],
        variance=variance,
        pair_variance=variance,  # both paths of an antithetic pair have the same product
        least_error=rounding_error,
    )


def _step_surprises(scenarios: Scenarios) -> Iterator[Quantity]:
    """Yield tests of the surprises: each step's outcome less its forecast, in standard deviations.

    Under the model a surprise is standard normal. Its mean is tested at every date, and its
    variance over all dates together. The other tests look at three dates at most, so only these
    tests can find a fault that is confined to another date.
    """
    times = scenarios.times
    lengths = np.diff(times, prepend=0.0)
    steps = exact_step(scenarios.model, lengths, scenarios.measure, step_starts(times))

    # The variances of the forecast errors: each step's diagonal, with shape (dates, 7).
    error_variances = np.abs(np.einsum("tii->ti", steps.covariance))  # a zero may round below 0
    # One of the seven numbers may have no variance in a step. Padding avoids dividing by zero.
    padded_variances = error_variances + ROUNDING**2
    # So the model gives a surprise a variance of almost 1, or of 0 if the number is not random.
    expected_variances = error_variances / padded_variances

    before = state_vector(scenarios.state)
    sums_of_squares = np.zeros((scenarios.paths, 7))
    for date, t in enumerate(times.tolist()):
        after = scenarios.seven(date)
        # The forecast is matrix @ before + offset. Its error is then standardised, in place.
        surprises = after - before @ steps.matrix[date].T - steps.offset[date]
        surprises /= np.sqrt(padded_variances[date])
        sums_of_squares += surprises**2
        yield from _surprise_mean_tests(surprises, expected_variances[date], t)
        before = after
    yield from _surprise_variance_tests(sums_of_squares, expected_variances)


def _surprise_mean_tests(
    surprises: Array, expected_variances: Array, t: float
) -> Iterator[Quantity]:
    """Yield tests that the ``surprises`` of the step to year ``t`` average zero.

    ``surprises`` has the shape (paths, 7). It holds the forecast errors of the seven numbers,
    divided by √(their variance + ROUNDING²). So the model's variance of a column, in
    ``expected_variances``, is almost 1, or 0 for a number that is not random in this step.
    """
    for column, name in enumerate(_NAMES):
        variance = expected_variances[column]
        # If the number is not random, its error was divided by the tiny ROUNDING alone. Mere
        # rounding can then give a surprise of 1. So the standard error's floor is 1 at a variance
        # of 0, and tiny at a variance of 1.
        least_error = max(1 - variance, _SURPRISE_MEAN_ROUNDING)
        yield Quantity(
            kind="step mean",
            subject=name,
            time=t,
            values=surprises[:, column],
            expected=0.0,
            variance=variance,
            pair_variance=0,  # an antithetic pair's surprises cancel
            least_error=least_error,
            is_tested_every_date=True,
        )


def _surprise_variance_tests(
    sums_of_squares: Array, expected_variances: Array
) -> Iterator[Quantity]:
    """Yield, for each of the seven numbers, a test that its surprises have the right variance.

    A surprise is a step's forecast error, divided by √(its variance + ROUNDING²). The tiny padding
    avoids dividing by zero. The surprise's square, averaged over all dates, should match the model.

    Parameters
    ----------
    sums_of_squares : ndarray of shape (paths, 7)
        The squared surprises, summed over the dates.
    expected_variances : ndarray of shape (dates, 7)
        The model's variances of the surprises: almost 1, or 0 where a number is not random.
    """
    date_count = len(expected_variances)
    for column, name in enumerate(_NAMES):
        variance_by_date = expected_variances[:, column]
        # A squared normal of variance v has the variance 2v², and the steps are independent.
        variance_of_average = 2 * (variance_by_date**2).sum() / date_count**2
        yield Quantity(
            kind="step variance",
            subject=name,
            time=None,
            values=sums_of_squares[:, column] / date_count,
            expected=variance_by_date.mean(),
            variance=variance_of_average,
            pair_variance=variance_of_average,  # an antithetic pair's paths have equal squares
            # A floor on the standard error, or a number that is not random would fail by rounding.
            least_error=_SURPRISE_VARIANCE_ROUNDING,
        )
