"""`Fit`, the result of `calibrate`. Importing this does not need pandas.

A fit's *review* compares what the fitted model implies with plausible ranges, and includes a
backtest on the fit's own data.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..beliefs.findings import Review, Reviewed, with_fitting_errors
from ..beliefs.review import review as review_model
from ..model import Model, State
from ..simulation.parallel import Progress
from ..simulation.sampling import Sampling, Seed
from ..support.arrays import Array, Picklable
from ..support.checks import (
    OutOfRangeError,
    check_instance,
    check_one_of,
    checked_count,
    checked_flag,
    finite,
    probability,
    scalar,
)
from ..support.extras import extra
from ..support.notes import Note
from ..support.table import Table
from .backtest_report import Backtest, with_backtest
from .backtesting import DEFAULT_HORIZONS, DEFAULT_SIGNIFICANCE, backtest_on_history
from .posterior import Posterior
from .prior import Prior

# With fewer forecast errors than this, a series gets only their mean and standard deviation.
_FEWEST_TO_TEST = 24
_LJUNG_BOX_LAGS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Reviewed, Picklable):
    """A model estimated from history, as `calibrate` returns it.

    Attributes
    ----------
    model, state : Model, State
        The estimates, and the filtered state in the last period. Both are ready for `simulate`.
    log_likelihood : float
    parameters : mapping
        The model's parameters, with ``yield_error`` and ``bei_error``, the standard deviations of
        the curves' measurement errors.
    standard_errors : mapping
        For each estimate that has one. They assume that the model is correctly specified.
    converged : bool
    on_boundary : tuple of str
        Estimates at the edge of their allowed range.
    notes : tuple of str
        What was assumed, and what went wrong.
    start_likelihoods : tuple of float
        The log-likelihood that each start reached.

    Examples
    --------
    >>> fit = ff.calibrate(**ff.paper.us_history(), hold=vars(model))
    >>> fit.factor("pi").columns.tolist()
    ['estimate', 'std', 'low', 'high']
    """

    model: Model
    state: State
    log_likelihood: float
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]
    converged: bool
    on_boundary: tuple[str, ...]
    notes: tuple[Note, ...]
    start_likelihoods: tuple[float, ...]
    # The summary's remark, such as "held", for each parameter that is not an ordinary estimate.
    _remarks: Mapping[str, str]
    # Maps (factor name, is smoothed) to a DataFrame of the factor's "estimate" and "std".
    _factors: Mapping[tuple[str, bool], Any]
    _residuals: Any
    # Maps (parameter name, held value) to (highest log-likelihood, whether the search converged).
    _refit: Callable[[str, float], tuple[float, bool]]
    # The model's errors on the last quoted curves, by name.
    _gaps: tuple[tuple[str, float], ...] = ()
    # The `History` and the `Coordinates`. Their modules need pandas, so they are not named here.
    # A fit that an early version pickled has neither.
    _history: Any = None
    _coordinates: Any = None

    @property
    def review(self) -> Review:
        """The plausibility review of the fitted model.

        It includes the model's errors on the latest quoted curves, and usually the result of
        `backtest`. That is left out if its simulation overflows, or if the fit was stored without
        its data.
        """
        errors_on_last_curves = self._gaps
        with_curves = with_fitting_errors(
            review_model(self.model, self.state), errors_on_last_curves
        )
        if self._backtest is None:
            return with_curves
        return with_backtest(with_curves, self._backtest)

    @cached_property
    def _backtest(self) -> Backtest | None:
        """The default backtest, run once for the review, or None if it cannot be run."""
        if self._history is None:  # an early version pickled this fit without its data
            return None
        try:
            return self.backtest()
        except OutOfRangeError:
            # The simulation overflowed. The review flags such a model anyway.
            return None

    def backtest(
        self,
        horizons: ArrayLike = DEFAULT_HORIZONS,
        seed: Seed = 0,
        *,
        level: float = DEFAULT_SIGNIFICANCE,
        histories: int | None = None,
    ) -> Backtest:
        """Run `backtest` on the fit's own data, with the fitted ``yield_error``.

        The arguments are those of `backtest`. The seed is fixed by default, so that the default
        call gives the test that `review` reports.
        """
        if self._history is None:
            raise ValueError(
                "this fit was stored without its data: call ff.backtest(fit.model, stock=..., "
                "cpi=..., yields=...), or calibrate again"
            )
        return backtest_on_history(
            self.model,
            self._history,
            yield_error=self.parameters.get("yield_error", 0.0),
            horizons=horizons,
            seed=seed,
            significance=level,
            histories=histories,
        )

    def posterior(
        self,
        draws: int = 400,
        prior: Prior | None = None,
        seed: Seed = None,
        *,
        progress: Progress = False,
    ) -> Posterior:
        """Draw models, each with today's hidden factors, from the Bayesian posterior.

        Each factor's speed and volatility are estimated from that factor's own history. The
        correlations are estimated afterwards. Parameters that you held in `calibrate` keep their
        values. The yield curve's speed a, level b and ``yield_error`` stay as fitted, and serve to
        infer the short rate from the yields.

        The price index and the break-evens are each thinned to one value every two years, unless
        the fit had ``prices="all"``. Shorter swings in prices would pass for fast mean reversion
        of expected inflation.

        Parameters
        ----------
        draws : int
            The number of models to draw.
        prior : Prior, optional
            By default ``Prior()``.
        progress : bool or callable
            Show a bar, or call a function with 1 after each of five stages.
        """
        from .blocks import Fitted, draw_posterior  # needs pandas and statsmodels

        if self._history is None:
            raise ValueError("this fit was stored without its data: calibrate again")
        if prior is None:
            prior = Prior()
        check_instance("prior", prior, Prior)
        sampling = Sampling.choose(
            "random", seed, paths=checked_count("draws", draws), scramblings=None
        )
        fitted = Fitted(
            history=self._history,
            coordinates=self._coordinates,
            parameters=self.parameters,
            remarks=self._remarks,
            state=self.state,
        )
        return draw_posterior(fitted, prior, sampling, progress)

    def factor(self, name: str, smoothed: bool = True, level: float = 0.9) -> Any:
        """Return a DataFrame of a factor's estimate in each period, with a confidence band.

        Parameters
        ----------
        name : {"r", "x", "pi"}
        smoothed : bool
            Whether to use the whole sample. Otherwise each estimate uses the data up to its period.
        level : float
            The probability that the band from "low" to "high" covers. The band includes the
            uncertainty of those parameters that have a standard error.
        """
        check_one_of("name", name, ("r", "x", "pi"))
        is_smoothed = checked_flag("smoothed", smoothed)
        frame = self._factors[name, is_smoothed]
        coverage = scalar("level", probability("level", level))
        half_width = ndtri((1 + coverage) / 2) * frame["std"]
        estimate = frame["estimate"]
        return frame.assign(low=estimate - half_width, high=estimate + half_width)

    @property
    def residuals(self) -> Any:
        """A DataFrame of forecast errors, in standard deviations; NaN marks a gap.

        Each forecast looks one period ahead, or one year for prices that are read yearly.
        """
        return self._residuals.copy()

    def diagnostics(self) -> Table:
        """Return a table of tests that each series' residuals are independent standard normals."""
        rows = []
        for name, column in self._residuals.items():
            residuals = column.dropna().to_numpy()
            rows.append((name, residuals.mean(), residuals.std(), *_tests_of(residuals)))
        columns = ["", "mean", "std", "autocorr.", "p indep.", "skew", "kurtosis", "p normal"]
        caption = (
            "Standardised forecast errors; the model implies std 1 and kurtosis 3. The p-values "
            "are Ljung–Box's, on 12 lags, and Jarque–Bera's."
        )
        formats = ["", ".2f", ".2f", ".2f", ".3f", ".1f", ".1f", ".3f"]
        return Table(columns, rows, caption, formats)

    def profile(self, name: str, values: ArrayLike) -> Table:
        """Return the profile likelihood of the parameter ``name``, as a table.

        The parameter is held at each of ``values``, and the others are estimated again. Values
        whose log-likelihood drops by less than 1.92 form a 95% confidence interval. That cut-off is
        only approximate at the edge of a parameter's range, and with yearly prices, whose
        likelihood is an average over overlapping subsamples (a composite likelihood).
        """
        check_one_of("name", name, self.parameters)
        rows = []
        for value in np.ravel(finite("values", values)).tolist():
            best, converged = self._refit(name, value)
            drop = self.log_likelihood - best
            rows.append((value, best, drop, "yes" if converged else "NO"))
        columns = [name, "log-likelihood", "drop", "converged"]
        return Table(columns, rows, formats=[".4g", ".2f", ".2f", ""])

    def summary(self) -> Table:
        """Return a table of the estimates with their standard errors, and the notes."""
        rows = []
        for name, value in self.parameters.items():
            standard_error = self.standard_errors.get(name)
            remark = self._remarks.get(name, "")
            rows.append((name, value, standard_error, remark))
        periods = self._residuals.index
        outcome = "Converged" if self.converged else "DID NOT CONVERGE"
        heading = (
            f"{outcome} on {len(periods)} periods, {periods[0]} to {periods[-1]}; "
            f"log-likelihood {self.log_likelihood:.1f}.{self._caution}"
        )
        caption = "\n".join([heading, *self.notes])
        columns = ["parameter", "estimate", "s.e.", "remark"]
        return Table(columns, rows, caption, ["", ".3g", ".2g", ""])


class _ResidualTests(NamedTuple):
    """The last columns of `Fit.diagnostics`. All are None for a series that is too short."""

    autocorrelation: float | None = None
    p_independent: float | None = None
    skew: float | None = None
    kurtosis: float | None = None
    p_normal: float | None = None


def _tests_of(residuals: Array) -> _ResidualTests:
    """Test whether one series' forecast errors, without gaps, are independent and normal."""
    with extra("calibrate"):
        from statsmodels.stats.diagnostic import acorr_ljungbox
        from statsmodels.stats.stattools import jarque_bera

    if len(residuals) < _FEWEST_TO_TEST:
        return _ResidualTests()
    _, p_normal, skew, kurtosis = jarque_bera(residuals)
    p_independent = acorr_ljungbox(residuals, [_LJUNG_BOX_LAGS])["lb_pvalue"].iloc[0]
    autocorrelation = np.corrcoef(residuals[:-1], residuals[1:])[0, 1]
    return _ResidualTests(autocorrelation, p_independent, skew, kurtosis, p_normal)


def reviewed_backtest(fit: Fit) -> Backtest | None:
    """Return the backtest that the fit's review reports, or None if it could not be run."""
    return fit._backtest


def backtest_on_data_of(fit: Fit, model: Model) -> Backtest:
    """Backtest ``model`` on the data from which ``fit`` was estimated.

    ``model`` need not be the fitted model: it may be the typical model of the posterior, for
    example. The seed and the ``yield_error`` are the same as in the backtest of `Fit.review`.
    """
    yield_error = fit.parameters["yield_error"]
    return backtest_on_history(model, fit._history, yield_error=yield_error, seed=0)
