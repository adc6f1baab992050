"""The pension that stays invested, and follows what its investments earn.

Each year a survivor is paid the balance divided by an annuity factor, and inherits from those who
die. The factor and the inheritance cancel from one year to the next. So every payment is a share,
known in advance, of the *untouched wealth*: what the sum converted at retirement would have grown
to had nothing been paid out. A projection therefore follows that wealth in the ordinary way, and
takes the shares afterwards. See "A pension that stays invested" in book/wealth.md.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dynamics import Measure
from ..model import Model, State, World, warn_if_stale
from ..normal import Normal
from ..portfolio import Portfolio, unchecked_log_value
from ..simulation.estimates import Estimate
from ..simulation.parallel import Progress
from ..simulation.sampling import Sampler, Seed
from ..simulation.settings import RunSettings
from ..simulation.statistics import event_terms
from ..support.arrays import Array, read_only
from ..support.checks import check_instance, checked_count, finite, non_negative, scalar
from ..support.memory import check_fits
from ..support.table import Table, Tabular
from .annuities import Annuity
from .cash_flows import SAME_DATE, CashFlows, projection_flows
from .growth import log_growths
from .projection import compare_across
from .results import Wealth, amount_label
from .sampled import describe_paths, quantile_label
from .strategies import Account, Rebalance, Rule, Strategy, checked_single_mix

# An assumed rate from this size up is taken for a percentage.
_RATE_LIKE_PERCENT = 0.2
# A payment that falls by less than this share of itself differs only by rounding.
_ROUNDING = 1e-12


def _cut_threshold(by: float) -> float:
    """Return the threshold for a cut: a payment is cut if payment / previous payment is below it.

    A cut is a fall of more than the share ``by``. So the threshold is 1 - ``by``, lowered a little
    so that rounding error does not count as a cut.
    """
    if scalar("by", non_negative("by", by)) >= 1:
        raise ValueError(f"by = {by:g} looks like percent: a cut of over 5% is 0.05")
    return (1 - by) * (1 - _ROUNDING)


def _log_growth_in_year_before(
    end: float, model: Model, state: State, mix: Portfolio, real: bool, fee: float
) -> Normal:
    """Return the distribution of a mix's log growth from year ``end - 1`` to year ``end``.

    `log_growths` follows deposits up to the last of their times. So it is given a single deposit
    at ``end - 1``, on times that stop at ``end``.
    """
    times = np.unique([0, end - 1, end])  # end - 1 may itself be 0
    amounts = np.where(times == end - 1, 1.0, 0.0)
    flows = CashFlows(times, indexed=amounts) if real else CashFlows(times, nominal=amounts)
    (deposit,) = log_growths(model, state, flows, checked_single_mix(mix), real, fee, "P")
    (variance,) = deposit.covariances  # with each deposit, and so only with itself
    return Normal.from_variance(deposit.mean, variance)


@dataclass(frozen=True, init=False)
class VariableAnnuity:
    """A pension for life that pays wealth divided by an annuity factor, at the start of each year.

    The rest stays invested, and survivors inherit from those who die, in a pool so large that
    deaths follow the table. So payment = previous payment × the year's growth / (1 + ``rate``).

    Parameters
    ----------
    survival : array_like
        As for `Annuity`.
    rate : float
        The assumed interest rate, compounded yearly. Real and nominal rates enter alike: give the
        real return after fees to aim at level purchasing power, or the nominal one for level money.
    age : float, optional
        At the first payment. It only labels tables.

    Examples
    --------
    >>> pension = ff.VariableAnnuity(ff.gompertz(65), rate=0.02)
    >>> round(pension.factors[0].item(), 1)
    17.6
    >>> round(pension.cut_probability(model, state, ff.Portfolio(stock=1), 10, real=True), 2)
    0.45
    """

    survival: tuple[float, ...]
    rate: float
    age: float | None

    def __init__(self, survival: Any, rate: float, age: float | None = None) -> None:
        if abs(scalar("rate", rate)) >= _RATE_LIKE_PERCENT:
            raise ValueError(f"rate = {rate:g} looks like percent: 2% a year is 0.02")
        checked_survival = Annuity(survival).survival  # `Annuity` checks the probabilities
        # Drop the years that nobody reaches, as their annuity factors would be 0 / 0.
        positive_survival = tuple(alive for alive in checked_survival if alive > 0)
        if age is not None:
            age = scalar("age", non_negative("age", age))
        object.__setattr__(self, "survival", positive_survival)
        object.__setattr__(self, "rate", float(rate))
        object.__setattr__(self, "age", age)

    @property
    def factors(self) -> Array:
        """The annuity factors 0, 1, 2, ... years after the first payment.

        Each is the value to a survivor of 1 a year for life from then on, discounted at ``rate``.
        """
        years = np.arange(len(self.survival))
        discounted = np.array(self.survival) / (1 + self.rate) ** years
        from_each_year_on = discounted[::-1].cumsum()[::-1]
        return read_only(from_each_year_on / discounted)

    def _check_pays_in(self, year: ArrayLike) -> None:
        """Check that each ``year``, counted from the first payment, is one that has a payment."""
        years = finite("year", year)
        last = len(self.survival) - 1
        unpaid = years[~np.isin(years, range(last + 1))]
        if unpaid.size:
            raise ValueError(
                f"year = {unpaid[0]:g} has no payment: count whole years since the first, "
                f"0 to {last}"
            )

    def _payment_shares(self, year: ArrayLike) -> Array:
        """Return the payment in ``year`` as a share of the untouched wealth in that year.

        *Untouched wealth* is what the sum converted would have grown to, had nothing been paid out.
        The first share is 1 / the first annuity factor. Each year divides the share by 1 + rate.
        """
        years = np.asarray(year, dtype=np.float64)
        return np.asarray(1 / (self.factors[0] * (1 + self.rate) ** years))

    def _balance_shares(self) -> Array:
        """Return a survivor's balance after each year's payment, as a share of untouched wealth.

        That is what stays invested for the coming year, and so what a rule chooses a mix for.
        """
        payment_shares = self._payment_shares(np.arange(len(self.survival)))
        # The balance is payment × annuity factor before the payment, and one payment less after it.
        return payment_shares * (self.factors - 1)

    def log_income(
        self,
        model: Model,
        state: State,
        mix: Portfolio,
        year: ArrayLike,
        real: bool = False,
        *,
        fee: float = 0.0,
    ) -> Normal:
        """Return the exact distribution of the log payment in ``year``, under a constant mix.

        The annuity is bought today for 1, so ``year`` counts from today.
        """
        self._check_pays_in(year)
        account = Account(fee, "continuous")  # checks the fee
        # The payment is a known share of what the premium of 1 would have grown to in the mix.
        log_share_after_fees = np.log(self._payment_shares(year)) - account.fee * np.asarray(year)
        log_growth = unchecked_log_value(model, state, mix, year, real)
        return Normal(log_growth.mean + log_share_after_fees, log_growth.std)

    def cut_probability(
        self,
        model: Model,
        state: State,
        mix: Portfolio,
        year: int,
        by: float = 0.0,
        real: bool = False,
        *,
        fee: float = 0.0,
        start: float = 0.0,
    ) -> float:
        """Return the exact probability that the payment is cut in ``year``, under a constant mix.

        A cut is a payment below ``1 - by`` times that of the year before, in real terms if
        ``real``. The first payment is ``start`` years from today, and ``year`` counts from the
        first payment. `VariableIncome.cut_probability` estimates the same by simulation.
        """
        warn_if_stale(model, state)
        self._check_pays_in(checked_count("year", year))
        end = scalar("start", non_negative("start", start)) + year
        log_growth = _log_growth_in_year_before(end, model, state, mix, real, fee)

        # Each payment is the one before, times the year's growth, divided by 1 + rate.
        least_growth = _cut_threshold(by) * (1 + self.rate)
        return float(log_growth.cdf(np.log(least_growth)))


@dataclass(frozen=True, eq=False, repr=False)
class VariableIncome(Tabular):
    """A survivor's payments, as `project_annuity` returns them. Years count from the first.

    With ``real=True`` they are in the prices of time 0, not in those of the first payment.

    Examples
    --------
    >>> pension = ff.VariableAnnuity(ff.gompertz(65), rate=0.02)
    >>> income = ff.project_annuity(
    ...     model, state, [0], deposits=100, mix=ff.Portfolio(), annuity=pension, paths=1000, seed=1
    ... )
    >>> income.history(real=True).shape, round(income.at(0).mean().value, 1)
    ((1000, 61), 5.7)
    """

    annuity: VariableAnnuity
    _payments: Wealth

    @property
    def times(self) -> Array:
        """The dates of the payments, in years from today."""
        return self._payments.times

    def history(self, real: bool = False) -> Array:
        """Return the payments, with shape (paths, times)."""
        return self._payments.history(real)

    def at(self, year: int) -> Wealth:
        """Return the payment in ``year`` as a `Wealth`, which has its quantiles and statistics."""
        self.annuity._check_pays_in(checked_count("year", year, least=0))
        payments = self._payments
        date = slice(int(year), int(year) + 1)  # a slice, because a `Wealth` needs an axis of dates
        # A path that is ruined only after ``year`` gets the ruin time inf, for "not ruined".
        is_ruined_by_then = payments.ruin_time <= payments.times[date]
        return replace(
            payments,
            times=payments.times[date],
            ruin_time=read_only(np.where(is_ruined_by_then, payments.ruin_time, np.inf)),
            _wealth=payments._wealth[date],
            _cpi=payments._cpi[date],
            _cash=payments._cash[date],
        )

    def cut_probability(self, year: int, by: float = 0.0, real: bool = False) -> Estimate:
        """Estimate the probability that the payment is cut in ``year``.

        A cut is a payment below ``1 - by`` times that of the year before, in real terms if
        ``real``.
        """
        this_year = self.at(checked_count("year", year))
        payment = self._payment_on_each_path(year, real)
        payment_before = self._payment_on_each_path(year - 1, real)
        is_cut = payment < _cut_threshold(by) * payment_before
        # Even if no path has a cut, other paths might. ``certain=False`` keeps an error for that.
        return this_year.estimate_from(event_terms(is_cut, certain=False))

    def _payment_on_each_path(self, year: int, real: bool) -> Array:
        """Return the real or nominal payment in ``year``, with shape (paths,)."""
        return self.at(year)._final_amounts(real)

    def summary(
        self,
        real: bool = True,
        years: Iterable[int] | None = None,
        by: float = 0.0,
        p: float = 0.05,
    ) -> Table:
        """Tabulate the payment's quantiles and the probabilities of a cut, year by year.

        Parameters
        ----------
        real : bool
            Whether the quantiles are in the prices of time 0.
        years : iterable of int, optional
            By default 0, 1, and every fifth year that at least 5% of the pool live to see.
        by : float
            With ``by=0.05``, only a fall of more than 5% since the year before counts as a cut.
        p : float
            The quantiles are at ``p``, 0.5 and ``1 - p``.
        """
        probabilities = (p, 0.5, 1 - p)
        if years is None:
            years = _usual_years(self.annuity)

        rows = []
        for year in years:
            row: list[Any] = [_age_or_year(self.annuity, year)]
            row += [self.at(year).quantile(probability, real) for probability in probabilities]
            if year == 0:
                row += [None, None]  # the first payment cannot be a cut
            else:
                row.append(self.cut_probability(year, by, real=True))
                row.append(self.cut_probability(year, by, real=False))
            rows.append(row)

        quantiles = map(_quantile_heading, probabilities)
        columns = [_age_or_year_word(self.annuity), *quantiles, "P(real cut)", "P(nominal cut)"]
        fall = f"a fall of over {100 * by:g}%" if by else "a fall"
        caption = (
            f"{amount_label(self._payments, real).capitalize()} at an assumed rate of "
            f"{100 * self.annuity.rate:g}%, {describe_paths(self.at(0), 'from')} "
            f"A cut is {fall} since the year before."
        )
        return Table(columns, rows, caption)


def _usual_years(annuity: VariableAnnuity) -> list[int]:
    """Return a summary's default years: 0, 1, and every fifth with at least 5% still alive."""
    years = []
    for year, share_alive in enumerate(annuity.survival):
        if year < 2 or (year % 5 == 0 and share_alive >= 0.05):
            years.append(year)
    return years


def _age_or_year_word(annuity: VariableAnnuity) -> str:
    """Return what payments are labelled by: "age" if that is known, or else "year"."""
    return "year" if annuity.age is None else "age"


def _age_or_year(annuity: VariableAnnuity, year: int) -> str:
    """Return the age at the payment of ``year``, or that year itself if the age is not known."""
    first = 0 if annuity.age is None else annuity.age
    return f"{first + year:g}"


def _quantile_heading(p: float) -> str:
    """Return the heading of a quantile's column, such as "median" or "5% quantile"."""
    return "median" if p == 0.5 else quantile_label(p)


def detail_rows(name: str, income: VariableIncome) -> Iterator[tuple[Any, ...]]:
    """Yield the numbers of an income's nominal and real summaries, a row for each.

    The rows fit the columns of `Comparison.details`, whose last two are left empty::

        strategy  terms                         statistic  estimate  error  difference  its error
        name      real variable income, age 70  median     5.6       0.02   None        None

    A *cut* is a fall from the payment of the year before.
    """
    annuity = income.annuity
    for money, real in (("nominal", False), ("real", True)):
        for year in _usual_years(annuity):  # 0, 1, 5, 10, ... while 5% are alive
            estimates = {}
            for p in (0.05, 0.5, 0.95):
                estimates[_quantile_heading(p)] = income.at(year).quantile(p, real)
            if year > 0:
                estimates[f"P({money} cut)"] = income.cut_probability(year, real=real)

            when = f"{_age_or_year_word(annuity)} {_age_or_year(annuity, year)}"
            heading = f"{money} variable income, {when}"
            for label, estimate in estimates.items():
                yield name, heading, label, estimate.value, estimate.standard_error, None, None


def project_annuity(
    model: Model,
    state: State,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    mix: Strategy,
    annuity: VariableAnnuity,
    paths: int,
    seed: Seed = None,
    sampler: Sampler = "random",
    workers: int | None = None,
    *,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
    history: bool = False,
    measure: Measure = "P",
    scramblings: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> VariableIncome:
    """Simulate saving as `project` does, and then the variable annuity that final wealth buys.

    All wealth is converted at the last of ``times``, so give ``times=[0]`` to convert a sum today.
    The paths, the ``fee`` and the ``mix`` continue through retirement, on yearly dates. A glide
    path's years still count from today. In retirement, the ``wealth`` that is passed to a rule is
    a survivor's balance after that year's payment.

    The keywords are those of `project`, but ``history`` has no effect: the result holds every
    year's payment, and nothing of the years of saving.

    Returns
    -------
    VariableIncome

    Examples
    --------
    >>> plan = ff.savings_plan(1, saving_years=40, per_year=1)
    >>> mix = ff.Portfolio(stock=0.6, bond=0.4)
    >>> pension = ff.VariableAnnuity(ff.gompertz(65), rate=0.02, age=65)
    >>> income = ff.project_annuity(
    ...     model, state, plan.times, plan, mix, pension, paths=4000, seed=1
    ... )
    >>> round(income.at(20).quantile(0.5, real=True).value)
    8
    """
    check_instance("model", model, Model)
    warn_if_stale(model, state)
    settings = RunSettings(
        paths=paths,
        seed=seed,
        sampler=sampler,
        scramblings=scramblings,
        measure=measure,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    incomes = project_incomes(
        [(model, state)],
        times,
        deposits,
        {"mix": mix},
        annuity,
        settings,
        initial=initial,
        indexed=indexed,
        fee=fee,
        rebalance=rebalance,
    )
    return incomes["mix"]


def project_incomes(
    worlds: Sequence[World],
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    strategies: Mapping[str, Strategy],
    annuity: VariableAnnuity,
    settings: RunSettings,
    *,
    sample: bool = False,
    initial: float = 0.0,
    indexed: bool = False,
    fee: float = 0.0,
    rebalance: Rebalance = "continuous",
) -> dict[str, VariableIncome]:
    """Simulate each named strategy's variable annuity, on the same paths. See `project_annuity`.

    Wealth is projected on through retirement as if nothing were paid out. Each year's payment is a
    known share of that *untouched* wealth.

    Parameters
    ----------
    worlds : sequence of (Model, State)
        Each model with its state at time 0. Every path follows one of them.
    sample : bool
        Whether the models are random draws, which widens the standard errors: see `compare_across`.
    """
    check_instance("annuity", annuity, VariableAnnuity)
    saving = projection_flows(times, deposits, indexed, initial)
    if not (saving.nominal > 0).any() and not (saving.indexed > 0).any():
        raise ValueError("nothing is paid in, so there is no income: give deposits or initial")
    retirement = saving.times[-1]
    years = np.arange(len(annuity.survival))
    flows = saving + CashFlows(retirement + years)  # adds the payments' dates, with no amounts
    _check_payments_fit_in_memory(
        len(strategies), len(years), checked_count("paths", settings.paths)
    )

    projected_strategies = dict(strategies)
    # A rule, which is a callable, must decide on what a survivor holds, not on untouched wealth.
    balance_shares = annuity._balance_shares()
    for name, strategy in strategies.items():
        if callable(strategy):
            projected_strategies[name] = _RuleOnSurvivorsBalance(
                strategy, retirement, balance_shares
            )

    untouched = compare_across(
        worlds,
        flows.times,
        flows,
        projected_strategies,
        settings,
        sample=sample,
        fee=fee,
        rebalance=rebalance,
        last_dates=len(years),  # the years of retirement, and none of saving
    )
    return {name: _income_from(wealth, annuity) for name, wealth in untouched.items()}


def _check_payments_fit_in_memory(strategy_count: int, year_count: int, path_count: int) -> None:
    """Refuse a run whose years of retirement would not fit in memory."""
    # Each strategy has two histories: its wealth had nothing been paid out, and its payments.
    # All strategies share two more: the price index and the cash account.
    history_count = 2 * strategy_count + 2
    check_fits(
        history_count * year_count * path_count,
        f"the histories of {path_count:,} paths",
        "ask for fewer",
    )


@dataclass(frozen=True, eq=False)
class _RuleOnSurvivorsBalance:
    """Wraps a user's rule, so that it sees what a survivor has left after each payment.

    The projection makes no payments, so it would otherwise show the rule the untouched wealth.
    """

    rule: Rule
    #: The year of the first payment.
    retirement: float
    #: For each year of retirement, the share of the untouched wealth left after its payment.
    balance_shares: Array

    def __call__(self, t: float, state: State, untouched: Array) -> Portfolio:
        """Return the mix that the user's rule chooses for a survivor's balance.

        ``untouched`` is wealth had nothing been paid out. The balance is a known share of it.
        """
        is_retired = t >= self.retirement - SAME_DATE
        share = self.balance_shares[round(t - self.retirement)] if is_retired else 1.0
        return self.rule(t, state, read_only(untouched * share))


def _income_from(untouched: Wealth, annuity: VariableAnnuity) -> VariableIncome:
    """Return the annuity's payments, each a known share of ``untouched`` in its year.

    ``untouched`` is wealth had nothing been paid out. Its ``times`` include the years of saving.
    To save memory, its ``_wealth`` has rows only for the years of retirement, which come last.
    """
    years = np.arange(len(annuity.survival))
    shares = annuity._payment_shares(years)
    retirement_times = untouched.times[-len(years) :]
    payments = replace(
        untouched,
        times=retirement_times,
        _wealth=read_only(untouched._wealth * shares[:, None]),  # (years, paths)
        # ``_ending`` holds the factors of the very last year. Without it, asking for the yield
        # curve at an earlier payment raises an error, and cannot return the wrong year's.
        _ending=None,
        quantity="yearly income",
    )
    return VariableIncome(annuity, payments)
