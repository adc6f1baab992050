"""The model as a linear Gaussian state space, in the form that statsmodels' Kalman filter takes.

A state-space model has two equations. The transition says how a hidden state moves, and here it is
the model's exact step, so there is no discretisation bias. The measurement says what is observed.
The stock and price *indices* are observed exactly. Each yield or break-even rate is a constant plus
a multiple of a *factor*, r or π, plus an independent error. A *curve* is all the yields, or all the
break-even rates. See "The state-space form" in ``book/calibration.md``.

The state is (r, x, π, log S, log I). Because it holds the two logs, and not their changes, a gap in
an index loses only that period: the next value still measures the whole move since the last.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..auxiliary import psi
from ..curves import unchecked_break_even, unchecked_zero_yield
from ..model import MEANINGS, Model
from ..step import LOG_I, LOG_S, PI, R, X, exact_step
from ..support.arrays import Array, Values
from ..support.extras import extra
from ..unchecked import unchecked_new
from .history import History
from .prices import Subsample

with extra("calibrate"):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

FACTORS = ("r", "x", "pi")
STATES = (*FACTORS, "stock", "cpi")
# The positions of the states in the exact step's vector (r, x, π, ∫r, ∫π, log S, log I). The
# positions R, X and PI are the same in that vector and in the state.
_STATES_IN_STEP = [R, X, PI, LOG_S, LOG_I]
#: Where the indices are among a history's columns: both, and the price index alone.
INDEX_COLUMNS = slice(0, 2)
CPI_COLUMN = 1

#: The filter works in percent, because statsmodels skips observations with a variance under 1e-10.
PERCENT = 100.0
#: The variance, in percent squared, of the log of an index about which nothing is known yet.
VAGUE_VARIANCE = 300.0**2
# The first r, x and π have their distribution after this many years: the stationary one if they
# revert, and a wide one if a speed is held at zero.
_BURN_IN = 1000.0


def to_model(values: Mapping[str, float]) -> Model:
    """Build the model from named ``values``, ignoring extra ones such as "yield_error"."""
    return unchecked_new(Model, **{name: values[name] for name in MEANINGS})


class Transition(NamedTuple):
    """One step of the state, in percent, under statsmodels' names.

    The next state is ``transition @ state + state_intercept``, plus a normal shock with the
    covariance ``state_cov``.
    """

    transition: Array
    state_intercept: Array
    state_cov: Array


def transitions(model: Model, years: Sequence[float]) -> list[Transition]:
    """Return the state's exact transition, in percent, over each length of time in ``years``.

    The model's exact step moves (r, x, π, ∫r, ∫π, log S, log I). The two integrals are dropped.
    """
    step = exact_step(model, years)
    # Axis 0 runs over `years`. On the other axes, keep the five states out of the seven numbers.
    kept = _STATES_IN_STEP
    matrices = step.matrix[:, kept][:, :, kept]
    intercepts = PERCENT * step.offset[:, kept]
    covariances = PERCENT**2 * step.covariance[:, kept][:, :, kept]
    return list(map(Transition, matrices, intercepts, covariances))


def fresh_start(model: Model) -> Transition:
    """Return the initial distribution of the state, as a transition with a zero matrix.

    The intercept is then the initial mean, and the shock's covariance the initial covariance, in
    percent. In that form it can also restart the filter in the middle of the data. The factors r, x
    and π are stationary, and both log indices are exactly 0.
    """
    speeds = np.maximum([model.kappa, model.alpha, model.beta], 0)
    # A stock shock lowers the premium, hence the minus.
    volatilities = PERCENT * np.array([model.sigma_r, -model.sigma_x, model.sigma_pi])
    shock_covariance = np.outer(volatilities, volatilities) * model.correlation
    covariance = np.zeros((5, 5))
    # After t years, two factors have the covariance σ₁σ₂ρ Ψ(s, t), where s is the sum of their
    # speeds and Ψ(s, t) = (1 - exp(-st)) / s. The very long t = _BURN_IN gives the stationary
    # covariance σ₁σ₂ρ / s, yet stays finite at s = 0.
    covariance[:3, :3] = shock_covariance * psi(speeds[:, None] + speeds, _BURN_IN)
    mean = PERCENT * np.array([model.r_bar, model.x_bar, model.pi_bar, 0, 0])
    return Transition(np.zeros((5, 5)), mean, covariance)


def intercept_and_slope(
    curve: Callable[..., Values], model: Model, maturities: Sequence[float]
) -> tuple[Array, Array]:
    """Return each maturity's intercept and slope, such that rate = intercept + slope × factor.

    ``curve`` computes either the zero yield, whose factor is r, or the break-even rate, whose
    factor is π. In that equation the rate, the intercept and the factor are all in percent. The
    slope has no unit, so it needs no conversion.
    """
    # `curve` works in decimals. One call gives two rows: with the factor at 0, and at 1.
    at_zero, at_one = np.asarray(curve(model, [[0.0], [1.0]], maturities))
    return PERCENT * at_zero, at_one - at_zero


class CurveHistory:
    """One curve's quotes, in percent. Each is intercept + slope * factor + an independent error.

    A period's regression estimate of the factor is a sufficient statistic: it holds all that the
    period's quotes say about the factor. So the filter can take that one number, however many
    maturities there are. The regression's residuals do not depend on the state, and their density
    is computed separately. Call `update` before reading anything that depends on the parameters.
    """

    #: For each maturity.
    intercept: Array
    slope: Array
    #: The variance of one quote's measurement error.
    error_variance: float
    #: For each period: the regression's estimate, and the sum of its squared residuals.
    factor_estimate: Array
    residual_squares: Array

    def __init__(self, quotes: Array, maturities: tuple[float, ...], factor: int) -> None:
        #: In percent, as (periods, maturities), with NaN for a missing quote.
        self.quotes = quotes
        #: In years, one for each column of the quotes.
        self.maturities = maturities
        #: The factor's position in the state: `R` for yields, or `PI` for break-evens.
        self.factor = factor
        self.is_quoted = np.isfinite(quotes)
        #: The number of quotes in each period.
        self.quote_counts = self.is_quoted.sum(axis=1)
        #: The degrees of freedom of each period's residuals: the factor's estimate uses up one.
        self.degrees_of_freedom = np.maximum(self.quote_counts - 1, 0)
        # The parameters of the last regression, so that `update` need not repeat it.
        self._last_parameters: tuple[float, ...] = ()

    def update(self, model: Model, values: Mapping[str, float]) -> None:
        """Recompute the intercepts, slopes, factor estimates and error variance.

        ``model`` gives the curve's formula. ``values`` gives "yield_error" or "bei_error", the
        standard deviation of the measurement error, which is not part of a `Model`.
        """
        curve_parameters: tuple[float, ...] = (model.a, model.b, model.sigma_r)
        curve: Callable[..., Values]
        if self.factor == R:
            curve = unchecked_zero_yield
            error = values["yield_error"]
        else:
            curve = unchecked_break_even
            error = values["bei_error"]
            curve_parameters += (model.k, model.l, model.h, model.sigma_pi, model.rho_rpi)
        self.error_variance = (PERCENT * error) ** 2

        # Most steps of a numerical gradient leave the curve unchanged, and can skip the regression.
        if curve_parameters != self._last_parameters:
            self.intercept, self.slope = intercept_and_slope(curve, model, self.maturities)
            self._regress()
            self._last_parameters = curve_parameters

    def _regress(self) -> None:
        """Estimate each period's factor from that period's quotes alone, by least squares.

        Each quote is intercept + slope × factor + error. So the estimate of the factor is
        Σ slope × (quote - intercept) / Σ slope², with sums over the period's quoted maturities.

        That one number holds all that the quotes say about the factor, so the filter needs no more.
        The squared residuals are stored too, for `residual_log_density`.
        """
        centred = np.where(self.is_quoted, self.quotes - self.intercept, 0.0)
        # The sum of squared slopes over each period's quoted maturities. A period without quotes
        # gets 1, which is safe to divide by. Its log then adds 0 in `residual_log_density`.
        self._sum_of_squared_slopes = np.where(
            self.quote_counts, self.is_quoted @ self.slope**2, 1.0
        )
        self.factor_estimate = centred @ self.slope / self._sum_of_squared_slopes
        residuals = centred - np.outer(self.factor_estimate, self.slope) * self.is_quoted
        self.residual_squares = np.einsum("ij,ij->i", residuals, residuals)  # a sum for each period

    @property
    def estimate_variance(self) -> Array:
        """The variance of the error in each period's `factor_estimate`."""
        return np.asarray(self.error_variance / self._sum_of_squared_slopes)

    def residual_log_density(self) -> Array:
        """Return the part of each period's log-likelihood that the Kalman filter does not see.

        Each period's quotes, less their intercepts, are regressed on their slopes. That gives
        `factor_estimate`, which the filter accounts for, and residuals. This is the rest: the
        residuals' normal log density, and a Jacobian term.

        The quotes' component along the slopes has the length √(Σ slope²) × estimate. So its density
        is the estimate's divided by √(Σ slope²), which adds -log(Σ slope²) / 2.
        """
        constant = self.degrees_of_freedom * np.log(2 * np.pi * self.error_variance)
        misfit = self.residual_squares / self.error_variance
        jacobian_term = np.log(self._sum_of_squared_slopes)
        return np.asarray(-(constant + misfit + jacobian_term) / 2)


@dataclass(frozen=True)
class Observations:
    """A history in percent, split into the series that are seen exactly, and the curves."""

    #: Shape (periods, series): log(index / first value) for both indices, then observed factors.
    exact: Array
    #: For each column of ``exact``, the position in `STATES` of the state that it measures.
    exact_states: list[int]
    #: The yields and then the break-evens, as far as the history has them.
    curves: list[CurveHistory]


def observations_of(history: History) -> Observations:
    """Convert a history into the filter's observations, in percent.

    The history's columns are the two indices, any observed factors, the yields and the break-evens,
    in that order. Each index becomes the log of its ratio to its first value.
    """
    data = history.frame.to_numpy(dtype=np.float64, copy=True)
    data[:, INDEX_COLUMNS] = np.log(data[:, INDEX_COLUMNS] / data[0, INDEX_COLUMNS])
    first_bei = data.shape[1] - len(history.bei_maturities)
    first_yield = first_bei - len(history.yield_maturities)
    exact, yields, break_evens = np.split(PERCENT * data, [first_yield, first_bei], axis=1)

    curves = []
    if history.yield_maturities:
        curves.append(CurveHistory(yields, history.yield_maturities, R))
    if history.bei_maturities:
        curves.append(CurveHistory(break_evens, history.bei_maturities, PI))
    exact_states = [STATES.index(name) for name in history.frame.columns[:first_yield]]
    return Observations(exact, exact_states, curves)


def kalman_filter(observed: Array, *, univariate: bool, state_count: int = len(STATES)) -> Any:
    """Return statsmodels' filter and smoother for the data ``observed``, with no model set yet.

    Parameters
    ----------
    observed : ndarray
        The shape is (rows, series), with NaN for a missing value.
    univariate : bool
        Whether to process the series of a row one after another, which gives the same likelihood
        without inverting a matrix.
    state_count : int
        The dimension of the state.
    """
    # A tolerance of 0 turns off the steady-state shortcut, which puts jumps in the likelihood.
    kalman = KalmanSmoother(observed.shape[1], state_count, tolerance=0)
    kalman.bind(np.ascontiguousarray(observed))
    kalman["selection"] = np.eye(state_count)  # each state has a shock of its own
    kalman.filter_univariate = univariate
    return kalman


def seams_between(subsamples: Sequence[Subsample]) -> NDArray[np.intp]:
    """Return the *seams*: the rows of the concatenated subsamples after which a new one begins.

    For example, subsamples of 3, 4 and 2 periods give [2, 6]. The filter restarts after each seam.
    """
    lengths = [len(rows) for rows in subsamples]
    return np.asarray(np.cumsum(lengths)[:-1] - 1)


def set_transitions(
    kalman: Any, step: Transition, start: Transition, seams: NDArray[np.intp]
) -> None:
    """Set the initial distribution and the transition equation of the filter ``kalman``.

    The filter's data may be several subsamples, concatenated. Restarting at each one lets a single
    run treat them as independent.

    Parameters
    ----------
    step : Transition
        The move from one row of the data to the next.
    start : Transition
        The initial distribution, as a transition with a zero matrix, which forgets the old state.
    seams : ndarray
        The rows after which a new subsample begins. There ``start`` takes the place of ``step``.
    """
    # Set the matrix, the intercept and the covariance in turn. The fields have statsmodels' names.
    for name, usual, at_seam in zip(Transition._fields, step, start, strict=True):
        if len(seams):
            # statsmodels takes an extra last axis as a separate value for each row of the data.
            by_row = np.repeat(usual[..., None], kalman.nobs, axis=-1)
            by_row[..., seams] = at_seam[..., None]
            kalman[name] = by_row
        else:
            kalman[name] = usual
    kalman.initialize_known(start.state_intercept, start.state_cov)
