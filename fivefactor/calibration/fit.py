"""The result of a calibration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..beliefs.findings import Review, Reviewed, with_gaps
from ..beliefs.review import review
from ..model import Model, State
from ..simulation.parallel import Progress
from ..simulation.sampling import Sampling, Seed
from ..support.arrays import Picklable
from ..support.checks import (
    OutOfRangeError,
    count,
    finite,
    flag,
    instance,
    one_of,
    probability,
    scalar,
)
from ..support.extras import extra
from ..support.table import Table
from .backtest_report import Backtest, with_backtest
from .backtesting import HORIZONS, LEVEL, against
from .posterior import Posterior
from .prior import Prior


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
        For each estimate that has one. They take the model to be true.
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
    notes: tuple[str, ...]
    start_likelihoods: tuple[float, ...]
    _remarks: Mapping[str, str]
    # For (factor, smoothed), a frame of its estimate and standard deviation.
    _factors: Mapping[tuple[str, bool], Any]
    _residuals: Any
    _refit: Callable[[str, float], tuple[float, bool]]
    # The model's errors on the last quoted curves, by name.
    _gaps: tuple[tuple[str, float], ...] = ()
    # The data, and which parameters were free. Their modules need pandas, so they are not named.
    _history: Any = None
    _coordinates: Any = None

    @property
    def review(self) -> Review:
        """What the fitted model implies, its gaps to the last quotes, and its backtest."""
        found = with_gaps(review(self.model, self.state), self._gaps)
        return with_backtest(found, self._backtest) if self._backtest else found

    @cached_property
    def _backtest(self) -> Backtest | None:
        try:
            return None if self._history is None else self.backtest()
        except OutOfRangeError:  # the rest of the review flags a model that explodes
            return None

    def backtest(
        self,
        horizons: ArrayLike = HORIZONS,
        seed: Seed = 0,
        *,
        level: float = LEVEL,
        histories: int | None = None,
    ) -> Backtest:
        """`backtest` on the fit's own data, with its ``yield_error``.

        The seed is fixed by default, so that this is the test that the review reports.
        """
        if self._history is None:
            raise ValueError(
                "this fit was stored without its data: call ff.backtest(fit.model, stock=..., "
                "cpi=..., yields=...), or calibrate again"
            )
        error = self.parameters.get("yield_error", 0.0)
        return against(self.model, self._history, error, horizons, seed, level, histories)

    def posterior(
        self,
        draws: int = 400,
        prior: Prior | None = None,
        seed: Seed = None,
        *,
        progress: Progress = False,
    ) -> Posterior:
        """Draw models, and today's hidden factors, in proportion to how well they suit the data.

        Each factor's own history decides its speed and volatility, and the correlations are
        estimated given those. Prices and break-evens enter two years apart, unless the fit had
        ``prices="all"``. What the fit held stays held, and a, b and ``yield_error`` stay as fitted.

        Parameters
        ----------
        prior : Prior, optional
            By default ``Prior()``.
        progress : bool or callable
            Show a bar, or call a function with 1 after each of five stages.
        """
        from .blocks import Fitted, draw_posterior  # needs pandas and statsmodels

        if self._history is None:
            raise ValueError("this fit was stored without its data: calibrate again")
        instance("prior", prior := Prior() if prior is None else prior, Prior)
        sampling = Sampling.choose("random", seed, count("draws", draws), None)
        fitted = Fitted(
            self._history, self._coordinates, self.parameters, self._remarks, self.state
        )
        return draw_posterior(fitted, prior, sampling, progress)

    def factor(self, name: str, smoothed: bool = True, level: float = 0.9) -> Any:
        """A DataFrame of "r", "x" or "pi" in each period, with a band of probability ``level``.

        Smoothed values use the whole sample, filtered ones only the past. The band allows for the
        doubt about those parameters that have a standard error.
        """
        one_of("name", name, ("r", "x", "pi"))
        frame = self._factors[name, flag("smoothed", smoothed)]
        reach = ndtri((1 + scalar("level", probability("level", level))) / 2) * frame["std"]
        return frame.assign(low=frame["estimate"] - reach, high=frame["estimate"] + reach)

    @property
    def residuals(self) -> Any:
        """A DataFrame of forecast errors, in standard deviations; NaN marks a gap.

        They are for one period, except that those of yearly prices are for a year.
        """
        return self._residuals.copy()

    def diagnostics(self) -> Table:
        """Test each series' residuals, which the model says are independent standard normals."""
        with extra("calibrate"):
            from statsmodels.stats.diagnostic import acorr_ljungbox
            from statsmodels.stats.stattools import jarque_bera
        rows = []
        for name, column in self._residuals.items():
            z = column.dropna().to_numpy()
            if len(z) < 24:
                rows.append((name, z.mean(), z.std(), *[None] * 5))
                continue
            _, p_normal, skew, kurtosis = jarque_bera(z)
            p_independent = acorr_ljungbox(z, [12])["lb_pvalue"].iloc[0]
            lag = np.corrcoef(z[:-1], z[1:])[0, 1]
            rows.append((name, z.mean(), z.std(), lag, p_independent, skew, kurtosis, p_normal))
        columns = ["", "mean", "std", "autocorr.", "p indep.", "skew", "kurtosis", "p normal"]
        caption = (
            "Standardised forecast errors; the model implies std 1 and kurtosis 3. The p-values "
            "are Ljung–Box's, on 12 lags, and Jarque–Bera's."
        )
        return Table(columns, rows, caption, ["", ".2f", ".2f", ".2f", ".3f", ".1f", ".1f", ".3f"])

    def profile(self, name: str, values: ArrayLike) -> Table:
        """Hold the parameter ``name`` at each of ``values``, and estimate the others again.

        Values whose log-likelihood drops by less than 1.92 form a 95% confidence interval. That is
        approximate with yearly prices, whose likelihood is composite, and at the edge of a range.
        """
        one_of("name", name, self.parameters)
        rows = []
        for value in np.ravel(finite("values", values)).tolist():
            best, converged = self._refit(name, value)
            rows.append((value, best, self.log_likelihood - best, "yes" if converged else "NO"))
        columns = [name, "log-likelihood", "drop", "converged"]
        return Table(columns, rows, formats=[".4g", ".2f", ".2f", ""])

    def summary(self) -> Table:
        """The estimates with their standard errors, and the notes."""
        rows = [
            (name, value, self.standard_errors.get(name), self._remarks.get(name, ""))
            for name, value in self.parameters.items()
        ]
        periods = self._residuals.index
        caption = (
            f"{'Converged' if self.converged else 'DID NOT CONVERGE'} on {len(periods)} periods, "
            f"{periods[0]} to {periods[-1]}; log-likelihood {self.log_likelihood:.1f}."
        )
        caption += self._caution
        columns = ["parameter", "estimate", "s.e.", "remark"]
        return Table(columns, rows, "\n".join([caption, *self.notes]), ["", ".3g", ".2g", ""])


def reviewed_backtest(fit: Fit) -> Backtest | None:
    """The backtest that the fit's review reports, or None if it could not be run."""
    return fit._backtest


def backtest_on_data_of(fit: Fit, model: Model) -> Backtest:
    """The same test for another ``model``, such as the posterior's typical one."""
    return against(model, fit._history, fit.parameters["yield_error"], seed=0)
