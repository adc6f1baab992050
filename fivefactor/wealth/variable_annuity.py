"""The pension that stays invested, and follows what its investments earn."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State, World, warn_if_stale
from ..normal import Normal
from ..portfolio import Portfolio, unchecked_log_value
from ..simulation.estimates import Estimate
from ..simulation.sampling import Sampler, Seed
from ..simulation.statistics import event_terms
from ..support.arrays import Array, read_only
from ..support.checks import count, finite, instance, non_negative, scalar
from ..support.memory import check_fits
from ..support.table import Table, Tabular
from .annuities import Annuity
from .cash_flows import SAME_DATE, CashFlows, schedule
from .growth import log_growths
from .projection import compare_across
from .results import Wealth
from .sampled import describe
from .strategies import Account, Rule, Strategy, single


def _floor(by: float) -> float:
    """The share of last year's payment below which this year's is cut, and not just rounded."""
    if scalar("by", non_negative("by", by)) >= 1:
        raise ValueError(f"by = {by:g} looks like percent: a cut of over 5% is 0.05")
    return (1 - by) * (1 - 1e-12)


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
        if abs(scalar("rate", rate)) >= 0.2:
            raise ValueError(f"rate = {rate:g} looks like percent: 2% a year is 0.02")
        alive = tuple(chance for chance in Annuity(survival).survival if chance)
        first = None if age is None else scalar("age", non_negative("age", age))
        vars(self).update(survival=alive, rate=float(rate), age=first)

    @property
    def factors(self) -> Array:
        """What a survivor's wealth is divided by, 0, 1, 2, ... years after the first payment."""
        values = np.array(self.survival) / (1 + self.rate) ** np.arange(len(self.survival))
        return read_only(values[::-1].cumsum()[::-1] / values)

    def _shares(self, year: ArrayLike) -> Array:
        """The payment in ``year``, as a share of what the premium would have grown to untouched."""
        years, last = finite("year", year), len(self.survival) - 1
        if (bad := years[~np.isin(years, range(last + 1))]).size:
            raise ValueError(
                f"year = {bad[0]:g} has no payment: count whole years since the first, 0 to {last}"
            )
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
        """The exact distribution of the log payment, for 1 converted today and a constant mix."""
        level = np.log(self._shares(year)) - Account(fee, "continuous").fee * np.asarray(year)
        growth = unchecked_log_value(model, state, mix, year, real)
        return Normal(growth.mean + level, growth.std)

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
        """`VariableIncome.cut_probability` exactly, for a constant mix and a start in any year."""
        warn_if_stale(model, state)
        self._shares(count("year", year))
        end = scalar("start", non_negative("start", start)) + year
        times = np.unique([0, end - 1, end])
        paid = 1.0 * (times == end - 1)
        flows = CashFlows(times, indexed=paid) if real else CashFlows(times, paid)
        ((_, mean, variance),) = log_growths(model, state, flows, single(mix), real, fee, "P")
        growth = Normal.from_variance(mean, variance[0])
        return float(growth.cdf(np.log(_floor(by) * (1 + self.rate))))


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
        self.annuity._shares(count("year", year, 0))
        w, at = self._payments, slice(int(year), int(year) + 1)
        ruin = read_only(np.where(w.ruin_time <= w.times[at], w.ruin_time, np.inf))
        rows = {name: getattr(w, name)[at] for name in ("times", "_wealth", "_cpi", "_cash")}
        return replace(w, ruin_time=ruin, **rows)

    def cut_probability(self, year: int, by: float = 0.0, real: bool = False) -> Estimate:
        """The chance that this year's payment is below the last by more than the share ``by``."""
        now, before = self.at(count("year", year)), self.at(year - 1)
        new, old = (w._terms("mean", 0, real).values for w in (now, before))
        return now.estimate_from(event_terms(new < _floor(by) * old, certain=False))

    def summary(
        self,
        real: bool = True,
        years: Iterable[int] | None = None,
        by: float = 0.0,
        p: float = 0.05,
    ) -> Table:
        """Quantiles and chances of a cut: by default in years 0, 1 and each fifth that 5% reach."""
        annuity, levels = self.annuity, (p, 0.5, 1 - p)
        if years is None:
            alive = enumerate(annuity.survival)
            years = [j for j, chance in alive if j < 2 or (j % 5 == 0 and chance >= 0.05)]
        rows = [
            (
                f"{(annuity.age or 0) + j:g}",
                *(self.at(j).quantile(level, real) for level in levels),
                *(self.cut_probability(j, by, kind) if j else None for kind in (True, False)),
            )
            for j in years
        ]
        quantiles = (f"{100 * q:g}% quantile" if q != 0.5 else "median" for q in levels)
        label = "year" if annuity.age is None else "age"
        caption = (
            f"{self._payments._label(real).capitalize()} at an assumed rate of "
            f"{100 * annuity.rate:g}%, {describe(self.at(0), 'from')} A cut is a fall "
            f"{f'of over {100 * by:g}% ' if by else ''}since the year before."
        )
        return Table([label, *quantiles, "P(real cut)", "P(nominal cut)"], rows, caption)


def detail_rows(name: str, income: VariableIncome) -> Iterator[tuple[Any, ...]]:
    """The numbers of its summaries, in the columns of `Comparison.details`."""
    for kind, other in (("nominal", "real"), ("real", "nominal")):
        table = income.summary(kind == "real")
        for when, *cells in table.rows:
            terms = f"{kind} variable income, {table.columns[0]} {when}"
            for label, cell in zip(table.columns[1:], cells, strict=True):
                if cell is not None and other not in label:
                    yield name, terms, label, cell.value, cell.standard_error, None, None


def _told_balance(
    rule: Rule, start: float, left: Array, t: float, state: State, untouched: Array
) -> Portfolio:
    """Ask a rule with what a survivor has after the payment, which the ledger does not book."""
    share = left[round(t - start)] if t >= start - SAME_DATE else 1.0
    return rule(t, state, read_only(untouched * share))


def incomes_across(
    worlds: Sequence[World],
    sample: bool,
    times: ArrayLike,
    deposits: ArrayLike | CashFlows,
    strategies: Mapping[str, Strategy],
    annuity: VariableAnnuity,
    paths: int,
    **options: Any,
) -> dict[str, VariableIncome]:
    """`project_annuity` for several strategies, with ``worlds`` as for `compare_across`."""
    instance("annuity", annuity, VariableAnnuity)
    saving = schedule(times, deposits, options.pop("indexed", False), options.pop("initial", 0.0))
    if not (saving.nominal > 0).any() and not (saving.indexed > 0).any():
        raise ValueError("nothing is paid in, so there is no income: give deposits or initial")
    years, start = np.arange(n := len(annuity.survival)), saving.times[-1]
    flows, shares = saving + CashFlows(start + years), annuity._shares(years)
    size = (2 * len(strategies) + 2) * n * count("paths", paths)
    check_fits(size, f"the histories of {paths:,} paths", "ask for fewer")
    left = shares * (annuity.factors - 1)
    mixes = {
        name: partial(_told_balance, mix, start, left) if callable(mix) else mix
        for name, mix in strategies.items()
    }

    def paid(w: Wealth) -> VariableIncome:
        dates, payments = w.times[-n:], read_only(w._wealth * shares[:, None])
        income = replace(w, times=dates, _wealth=payments, _ending=None, quantity="yearly income")
        return VariableIncome(annuity, income)

    options |= {"history": False, "last": n}  # the years of retirement, and none of saving
    result = compare_across(worlds, sample, flows.times, flows, mixes, paths, **options)
    return {name: paid(w) for name, w in result.items()}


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
    **options: Any,
) -> VariableIncome:
    """Save as in `project`, convert all wealth at the last time, and go on along the same paths.

    For a sum that is converted today, give ``times=[0]``. It takes the keywords of `project`.
    The ``fee`` and the ``mix`` run on through retirement, on yearly dates. A glide path's years
    still count from today, and a rule is told a survivor's wealth after the year's payment.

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
    instance("model", model, Model)
    run = times, deposits, {"mix": mix}, annuity, paths
    options |= {"seed": seed, "sampler": sampler, "workers": workers}
    return incomes_across([(model, state)], False, *run, **options)["mix"]
