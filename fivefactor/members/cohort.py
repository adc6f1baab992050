"""Forecasting many people at once, as a matrix product.

Someone with the balance A, the yearly deposit d and n years to go retires with the real wealth
A G_0 + d (G_0 + ... + G_(n-1)), where G_t is what 1 grows to from year t until retirement. Each G_t
has an entry for each path, and is the same for a whole cohort: the people who share a mix, a
retirement date and an annuity. A fee and a growing salary only put weights on the terms of the sum.
So the sums of a cohort are one product: weights of shape (people, years) times growths of shape
(years, paths). Only the quantiles must be found person by person, as the quantile of a sum is not
the sum of the quantiles. See "A forecast for every member" in book/wealth.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..simulation.parallel import stop_if_asked
from ..simulation.sampling import Sampling
from ..support.arrays import Array
from .quantiles import design_if_dependent, quantiles_with_errors
from .roster import Roster

# Outcomes that are held at a time: enough to keep Python's overhead small, and few enough to stay
# in the processor's cache.
_OUTCOMES_AT_ONCE = 200_000
# The places of the two quantities in the result of `forecast`.
_WEALTH = 0
_INCOME = 1


@dataclass(frozen=True, eq=False)
class Cohort:
    """The people who share a mix, a life table, a retirement age and the years until then."""

    #: The numbers of their mix and life table, as in `Roster.choices`.
    mix: int
    life_table: int
    retirement_age: float
    years: int
    #: Their positions in the table, in an order that puts people who are alike side by side.
    rows: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Savings:
    """What may differ within a cohort. Each array has an entry for each person."""

    balance: Array
    deposit: Array
    fee: Array
    salary_growth: Array

    @classmethod
    def of(cls, people: Roster) -> "Savings":
        """Return the savings of everyone in a table, in its order."""
        return cls(
            balance=people.numbers["balance"],
            deposit=people.numbers["deposit"],
            fee=people.numbers["fee"],
            salary_growth=people.numbers["salary_growth"],
        )

    def __len__(self) -> int:
        return len(self.balance)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Savings":
        """Return the savings of some of the people."""
        return Savings(
            balance=self.balance[rows],
            deposit=self.deposit[rows],
            fee=self.fee[rows],
            salary_growth=self.salary_growth[rows],
        )


def cohorts_of(people: Roster) -> list[Cohort]:
    """Group people into cohorts, and order each cohort so that it is quick to forecast.

    A cohort shares a mix, a life table, a retirement age and the years until retirement. Its people
    are sorted by fee, by salary growth and then by balance / deposit. This order saves work twice:

    - Neighbours with the same fee and salary growth share a sum in `_wealth_at_retirement`.
    - If their balance / deposit is also similar, their outcomes are nearly proportional. Then
      `order_statistics` can skip most of its sorting.
    """
    mix = people.choices["mix"]
    life_table = people.choices["life_table"]
    retirement_age = people.numbers["retirement_age"]
    years = people.years
    cohort_keys = [mix, life_table, retirement_age, years]

    savings = Savings.of(people)
    # This angle rises with balance / deposit, and is also defined if there is no deposit.
    balance_to_deposit = np.arctan2(savings.balance, savings.deposit)
    sort_keys = [*cohort_keys, savings.fee, savings.salary_growth, balance_to_deposit]
    order = np.lexsort(sort_keys[::-1])  # lexsort goes by its last key first

    is_first_of_cohort = _differs_from_previous([key[order] for key in cohort_keys])
    starts = np.flatnonzero(is_first_of_cohort).tolist()
    cohorts = []
    for start, stop in pairwise([*starts, len(order)]):
        first_person = order[start]
        cohort = Cohort(
            mix=int(mix[first_person]),
            life_table=int(life_table[first_person]),
            retirement_age=float(retirement_age[first_person]),
            years=int(years[first_person]),
            rows=order[start:stop],
        )
        cohorts.append(cohort)
    return cohorts


def _differs_from_previous(columns: Sequence[NDArray[Any]]) -> NDArray[np.bool_]:
    """Return, for each row, whether any column differs from the row before. Row 0 gets True."""
    differs = np.zeros(len(columns[0]), bool)
    differs[:1] = True  # [0] would fail if there are no rows
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return differs


def forecast(
    savings: Savings,
    growths: Array,
    annuity_prices: Array | None,
    probabilities: Array,
    sampling: Sampling,
) -> Array:
    """Return the quantiles of real wealth and income at retirement, for people of one cohort.

    Parameters
    ----------
    growths : ndarray of shape (years + 1, paths)
        What 1 grows to in real terms, from the start of each year until retirement.
    annuity_prices : ndarray of shape (paths,), or None
        The price at retirement of an income of 1 a year. With None, only wealth is forecast.
    sampling : Sampling
        How the paths were drawn, which the standard errors depend on.

    Returns
    -------
    ndarray of shape (people, 2, quantities, probabilities)
        The second axis holds the quantile and its standard error. The quantities are wealth and,
        if there are annuity prices, income.
    """
    design = design_if_dependent(sampling)  # which paths depend on each other, or None if none do
    quantity_count = 1 if annuity_prices is None else 2
    figures = np.empty((len(savings), 2, quantity_count, len(probabilities)))

    people_at_once = _OUTCOMES_AT_ONCE // sampling.paths + 1
    for first in range(0, len(savings), people_at_once):
        stop_if_asked()
        rows = slice(first, first + people_at_once)
        wealth = _wealth_at_retirement(savings[rows], growths)
        if annuity_prices is not None:
            figures[rows, :, _INCOME] = quantiles_with_errors(
                wealth / annuity_prices, probabilities, design
            )
        figures[rows, :, _WEALTH] = quantiles_with_errors(wealth, probabilities, design)
    return figures


def _wealth_at_retirement(savings: Savings, growths: Array) -> Array:
    """Return each person's real wealth at retirement, with shape (people, paths).

    Row t of ``growths`` is G_t, what 1 grows to from the start of year t until retirement. Its last
    row is for retirement itself, when no deposit is made. With n years to go::

        wealth = balance · exp(-fee · n) · G_0 + deposit · Σ weight_t · G_t, summed over t < n
        weight_t = (1 + salary_growth)^t · exp(-fee · (n - t))
    """
    years = len(growths) - 1
    deposit_years = np.arange(years)

    # Consecutive people with the same fee and salary growth have the same weights. So the sum is
    # computed only for the first person of each such run.
    starts_run = _differs_from_previous([savings.fee, savings.salary_growth])
    fee = savings.fee[starts_run, None]
    salary_growth = savings.salary_growth[starts_run, None]
    deposit_sizes = (1 + salary_growth) ** deposit_years
    left_after_fees = np.exp(-fee * (years - deposit_years))
    # What yearly deposits that start at 1 grow to, with shape (runs, paths).
    grown_deposits = (deposit_sizes * left_after_fees) @ growths[:-1]

    if len(grown_deposits) > 1:  # a single row is broadcast, which saves copying it
        run_of_person = starts_run.cumsum() - 1
        grown_deposits = grown_deposits[run_of_person]
    wealth = savings.deposit[:, None] * grown_deposits

    balance_after_fees = savings.balance * np.exp(-savings.fee * years)
    wealth += balance_after_fees[:, None] * growths[0]
    return wealth
