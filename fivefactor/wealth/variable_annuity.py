"""The pension that stays invested, and follows what its investments earn.

Each year a survivor is paid the balance over an annuity factor, and inherits from those who die.
The factor and the inheritance cancel from one year to the next. So every payment is a share, known
in advance, of what the premium would have grown to had nothing been paid out. A projection
therefore follows that untouched premium as ordinary wealth, and takes the shares afterwards.
See "A pension that stays invested" in book/wealth.md.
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
from ..support.checks import check_instance, count, finite, non_negative, scalar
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
    """The share of last year's payment below which this year's counts as cut by over ``by``."""
    if scalar("by", non_negative("by", by)) >= 1:
        raise ValueError(f"by = {by:g} looks like percent: a cut of over 5% is 0.05")
    return (1 - by) * (1 - _ROUNDING)


@dataclass(frozen=True, init=False)
class VariableAnnuity:
    """A pension for life that pays, at the start of each year, wealth over an annuity factor.

    The rest stays invested, and survivors inherit from those who die, in a pool so large that
    deaths follow the table. So each payment is the last times the year's growth over ``1 + rate``.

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
        checked_survival = Annuity(survival).survival
        # A year that nobody reaches has no annuity factor.
        reached = tuple(chance for chance in checked_survival if chance > 0)
        if age is not None:
            age = scalar("age", non_negative("age", age))
        object.__setattr__(self, "survival", reached)
        object.__setattr__(self, "rate", float(rate))
        object.__setattr__(self, "age", age)

    @property
    def factors(self) -> Array:
        """What a survivor's wealth is divided by, 0, 1, 2, ... years after the first payment."""
        years = np.arange(len(self.survival))
        discounted = np.array(self.survival) / (1 + self.rate) ** years
        from_each_year_on = discounted[::-1].cumsum()[::-1]
        return read_only(from_each_year_on / discounted)

    def _check_pays_in(self, year: ArrayLike) -> None:
        """Refuse any ``year`` that is not a whole number of years with a payment."""
        years = finite("year", year)
        last = len(self.survival) - 1
        unpaid = years[~np.isin(years, range(last + 1))]
        if unpaid.size:
            raise ValueError(
                f"year = {unpaid[0]:g} has no payment: count whole years since the first, "
                f"0 to {last}"
            )

    def _payment_shares(self, year: ArrayLike) -> Array:
        """The payment in ``year``, as a share of what the premium would have grown to untouched."""
        years = np.asarray(year, dtype=np.float64)
        return np.asarray(1 / (self.factors[0] * (1 + self.rate) ** years))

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
        """The exact distribution of the log of the payment in ``year``, under a constant mix.

        It is for a premium of 1 that is converted today, and so ``year`` counts from today.
        """
        self._check_pays_in(year)
        account = Account(fee, "continuous")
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
        """The exact chance that the payment in ``year`` is cut by more than the share ``by``.

        This is `VariableIncome.cut_probability` for a constant mix. The first payment is
        ``start`` years from today, and ``year`` counts from that one.
        """
        warn_if_stale(model, state)
        self._check_pays_in(count("year", year))
        end = scalar("start", non_negative("start", start)) + year

        # The year's growth is that of a deposit of 1, made a year before the payment.
        times = np.unique([0, end - 1, end])
        amounts = np.where(times == end - 1, 1.0, 0.0)
        deposit = CashFlows(times, indexed=amounts) if real else CashFlows(times, nominal=amounts)
        growths = log_growths(model, state, deposit, checked_single_mix(mix), real, fee, "P")
        (growth,) = growths
        variance = growth.covariances[-1]
        log_growth = Normal.from_variance(growth.mean, variance)

        # Each payment is the one before, times the year's growth over 1 + rate.
        least_growth = _cut_threshold(by) * (1 + self.rate)
        return float(log_growth.cdf(np.log(least_growth)))


@dataclass(frozen=True, eq=False, repr=False)
class VariableIncome(Tabular):
    """A survivor's payments, as `project_annuity` returns them. Years count from the first.

    With ``real=True`` they are in the prices of time 0, not in those of the first payment.

    Examples
    --------
    >>> pension = ff.VariableAnnuity(ff.gompertz(65), rate=0.02)
    >>> income = ff.project_annuity(model, state, [0], 100, ff.Portfolio(), pension, 1000, seed=1)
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
        """The payments, with shape (paths, times)."""
        return self._payments.history(real)

    def at(self, year: int) -> Wealth:
        """One year's payment, with the quantiles and all other statistics of a `Wealth`."""
        self.annuity._check_pays_in(count("year", year, least=0))
        payments = self._payments
        date = slice(int(year), int(year) + 1)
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
        """The chance that this year's payment is below the last by more than the share ``by``."""
        this_year = self.at(count("year", year))
        payment = this_year._final_amounts(real)
        payment_before = self.at(year - 1)._final_amounts(real)
        is_cut = payment < _cut_threshold(by) * payment_before
        return this_year.estimate_from(event_terms(is_cut, certain=False))

    def summary(
        self,
        real: bool = True,
        years: Iterable[int] | None = None,
        by: float = 0.0,
        p: float = 0.05,
    ) -> Table:
        """The payment's quantiles and its chances of a cut, with a row for each of ``years``.

        By default those are the years 0 and 1, and every fifth that 5% of the pool live to see.
        """
        probabilities = (p, 0.5, 1 - p)
        if years is None:
            years = _usual_years(self.annuity)

        rows = []
        for year in years:
            row: list[Any] = [_row_label(self.annuity, year)]
            row += [self.at(year).quantile(probability, real) for probability in probabilities]
            if year == 0:
                row += [None, None]  # the first payment cannot be a cut
            else:
                row.append(self.cut_probability(year, by, real=True))
                row.append(self.cut_probability(year, by, real=False))
            rows.append(row)

        quantiles = map(_quantile_heading, probabilities)
        columns = [_row_heading(self.annuity), *quantiles, "P(real cut)", "P(nominal cut)"]
        fall = f"a fall of over {100 * by:g}%" if by else "a fall"
        caption = (
            f"{amount_label(self._payments, real).capitalize()} at an assumed rate of "
            f"{100 * self.annuity.rate:g}%, {describe_paths(self.at(0), 'from')} "
            f"A cut is {fall} since the year before."
        )
        return Table(columns, rows, caption)


def _usual_years(annuity: VariableAnnuity) -> list[int]:
    """The years that a summary shows: 0, 1, and every fifth that 5% of the pool live to see."""
    years = []
    for year, chance_alive in enumerate(annuity.survival):
        if year < 2 or (year % 5 == 0 and chance_alive >= 0.05):
            years.append(year)
    return years


def _row_heading(annuity: VariableAnnuity) -> str:
    """What a summary's rows are labelled by: the age if it is known, and otherwise the year."""
    return "year" if annuity.age is None else "age"


def _row_label(annuity: VariableAnnuity, year: int) -> str:
    """The age at the payment of ``year``, or that year itself if the age is not known."""
    first = 0 if annuity.age is None else annuity.age
    return f"{first + year:g}"


def _quantile_heading(p: float) -> str:
    """The heading of a quantile's column: "median", or such as "5% quantile"."""
    return "median" if p == 0.5 else quantile_label(p)


def detail_rows(name: str, income: VariableIncome) -> Iterator[tuple[Any, ...]]:
    """Yield the numbers of an income's nominal and real summaries, a row for each.

    The rows fit the columns of `Comparison.details`, with ``name`` as the strategy. The two
    columns for a difference are left empty.
    """
    annuity = income.annuity
    for money, real in (("nominal", False), ("real", True)):
        for year in _usual_years(annuity):
            estimates = {}
            for p in (0.05, 0.5, 0.95):
                estimates[_quantile_heading(p)] = income.at(year).quantile(p, real)
            if year > 0:
                estimates[f"P({money} cut)"] = income.cut_probability(year, real=real)

            when = f"{_row_heading(annuity)} {_row_label(annuity, year)}"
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
    """Save as in `project`, convert all wealth at the last time, and go on along the same paths.

    For a sum that is converted today, give ``times=[0]``. The ``fee`` and the ``mix`` run on
    through retirement, on yearly dates. A glide path's years still count from today, and a rule is
    told a survivor's wealth after the year's payment.

    The keywords are those of `project`, but ``history`` has no effect: the result holds every
    year's payment, and nothing of the years of saving.

    Returns
    -------
    VariableIncome

    Examples
    --------
    >>> plan, mix = ff.savings_plan(1, 40, per_year=1), ff.Portfolio(stock=0.6, bond=0.4)
    >>> pension = ff.VariableAnnuity(ff.gompertz(65), rate=0.02, age=65)
    >>> income = ff.project_annuity(model, state, plan.times, plan, mix, pension, 4000, seed=1)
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
    """Do the work of `project_annuity`, for several named strategies on the same paths.

    The savings are projected on through retirement with nothing drawn, and each year's payment is
    then a known share of them. ``worlds`` and ``sample`` are as for `compare_across`.
    """
    check_instance("annuity", annuity, VariableAnnuity)
    saving = projection_flows(times, deposits, indexed, initial)
    if not (saving.nominal > 0).any() and not (saving.indexed > 0).any():
        raise ValueError("nothing is paid in, so there is no income: give deposits or initial")
    retirement = saving.times[-1]
    years = np.arange(len(annuity.survival))
    flows = saving + CashFlows(retirement + years)  # adds the payments' dates, with no amounts
    _check_payments_fit(len(strategies), len(years), count("paths", settings.paths))

    payment_shares = annuity._payment_shares(years)
    # The balance before a payment is the payment times the factor, so one payment less is left.
    balance_shares = payment_shares * (annuity.factors - 1)
    adapted = dict(strategies)
    for name, strategy in strategies.items():
        if callable(strategy):
            adapted[name] = _RuleOnSurvivorsBalance(strategy, retirement, balance_shares)

    untouched = compare_across(
        worlds,
        flows.times,
        flows,
        adapted,
        settings,
        sample=sample,
        fee=fee,
        rebalance=rebalance,
        last_dates=len(years),  # the years of retirement, and none of saving
    )
    return {name: _income_from(wealth, annuity) for name, wealth in untouched.items()}


def _check_payments_fit(strategies: int, years: int, paths: int) -> None:
    """Refuse a run whose years of retirement would not fit in memory."""
    # Each strategy has its untouched wealth and its payments. All share the price index and cash.
    histories = 2 * strategies + 2
    check_fits(histories * years * paths, f"the histories of {paths:,} paths", "ask for fewer")


@dataclass(frozen=True, eq=False)
class _RuleOnSurvivorsBalance:
    """Wraps a user's rule, so that it sees what a survivor has left after each payment.

    The ledger books no payments, and would show the rule the untouched premium.
    """

    rule: Rule
    #: The year of the first payment.
    retirement: float
    #: For each year of retirement, what is left after its payment, over the untouched premium.
    balance_shares: Array

    def __call__(self, t: float, state: State, untouched: Array) -> Portfolio:
        """Ask the rule for its mix, showing it a survivor's balance in place of ``untouched``."""
        is_retired = t >= self.retirement - SAME_DATE
        share = self.balance_shares[round(t - self.retirement)] if is_retired else 1.0
        return self.rule(t, state, read_only(untouched * share))


def _income_from(untouched: Wealth, annuity: VariableAnnuity) -> VariableIncome:
    """The annuity's payments, from what the premium grew to untouched in each year of them."""
    years = np.arange(len(annuity.survival))
    shares = annuity._payment_shares(years)
    payments = replace(
        untouched,
        times=untouched.times[-len(years) :],
        _wealth=read_only(untouched._wealth * shares[:, None]),
        _ending=None,
        quantity="yearly income",
    )
    return VariableIncome(annuity, payments)
