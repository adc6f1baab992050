"""Death rates by age, and the survival probabilities that they give."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array
from ..support.checks import OptionError, check_one_of, non_negative, scalar
from ..support.table import Table, Tabular
from .annuities import OLDEST

# So few people reach this age that a table which goes this far needs no ``closing`` argument.
_COMPLETE_AGE = 110
# No table may reach this age.
_IMPOSSIBLE_AGE = 150
# The ages that a summary shows, beside the table's first.
_SHOWN_AGES = (20, 40, 65, 80, 90, 100)


def _check_death_rates(rates: Array, first_age: float) -> None:
    """Check that ``rates`` is a list of probabilities, for whole ages from 0 to under 150."""
    is_list = rates.ndim == 1 and rates.size > 0
    is_whole_age = first_age % 1 == 0
    are_human_ages = 0 <= first_age <= _IMPOSSIBLE_AGE - rates.size
    if not (is_list and is_whole_age and are_human_ages):
        raise ValueError("q must list a rate for each age, from a whole first_age to under 150")
    if rates.max() > 1:
        age = first_age + (rates > 1).argmax()
        raise ValueError(f"q exceeds 1 at age {age:g}: give decimals, 5 per mille as 0.005")


def _closed_rates(
    rates: Array, first_age: int, closing: str | None
) -> tuple[Array, tuple[str, ...]]:
    """Return death rates that end with their first rate of 1, and notes on any rates added.

    If ``rates`` already hold a 1, they are cut there. If not, ``closing`` says what to do:

    - "extend" continues the rates by Gompertz's law.
    - "end" appends a rate of 1.
    - None acts like "end", but refuses a table that stops before `_COMPLETE_AGE`.
    """
    if rates.max() == 1:
        first_one = rates.argmax()
        if (rates[first_one:] < 1).any():
            raise ValueError(f"q is 1 at age {first_age + first_one:g}, but less later on")
        return rates[: first_one + 1], ()

    next_age = first_age + len(rates)
    if closing is None and next_age < _COMPLETE_AGE:
        survivors = np.prod(1 - rates)
        raise OptionError(
            f"the death rates stop before age {next_age}, which {survivors:.2%} reach",
            "say 'extend' to go on by Gompertz's law, or 'end'",
            "closing",
        )

    if closing == "extend":
        extended = np.concatenate([rates, _gompertz_extension(rates, next_age), [1]])
        first_one = extended.argmax()  # steeply rising rates can reach 1 before OLDEST
        note = f"From age {next_age}, Gompertz's law extends the last ten ages."
        return extended[: first_one + 1], (note,)

    note = f"All who reach age {next_age} die within a year."
    return np.append(rates, 1), (note,)


def _gompertz_extension(rates: Array, next_age: int) -> Array:
    """Extrapolate death rates from ``next_age``, the first age that ``rates`` lack, to `OLDEST`.

    By Gompertz's law, the log of the force of mortality is a straight line in age. That line is
    fitted to the last ten rates and continued. A death rate q has the force -log(1 - q).
    """
    last_rates = rates[-10:]
    if len(last_rates) > 1 and last_rates.all():
        # Ages are counted from next_age, so the known ones are negative.
        known_ages = np.arange(-len(last_rates), 0)
        known_forces = -np.log1p(-last_rates)
        slope, intercept = np.polyfit(known_ages, np.log(known_forces), 1)
        if slope > 1e-9:
            new_ages = np.arange(OLDEST - next_age)
            new_forces = np.exp(intercept + slope * new_ages)
            return np.asarray(-np.expm1(-new_forces))
    raise ValueError("its last death rates do not rise, so they cannot be extended: add older ages")


@dataclass(frozen=True, init=False, repr=False)
class LifeTable(Tabular):
    """The probability of dying within a year, at each whole age.

    It is used as a period table: death rates never improve. If they do, people live longer and
    annuities cost more than it says.

    Parameters
    ----------
    q : array_like
        The death rates as decimals, for the ages from ``first_age`` on.
    closing : {"extend", "end"}, optional
        What becomes of those who outlive the table. With "extend", Gompertz's law is fitted to the
        last ten ages and followed to 125. With "end", they die within a year. It is required unless
        a rate is 1, or the table reaches age 110, in which case the default is "end".

    Attributes
    ----------
    q : tuple
        The rates with their closing, so that the last is 1.
    attrs : dict
        Its ``"notes"`` say how it was closed, and what was left out when it was read from a file.

    Examples
    --------
    >>> table = ff.LifeTable([0.2, 0.5], first_age=98, closing="end")
    >>> table.survival(98).tolist(), round(table.expectancy(98), 2)
    ([1.0, 0.8, 0.4, 0.0], 1.7)
    """

    q: tuple[float, ...]
    first_age: int
    attrs: dict[str, Any] = field(compare=False)

    def __init__(
        self, q: ArrayLike, first_age: int = 0, closing: Literal["extend", "end"] | None = None
    ) -> None:
        """Check the death rates ``q``, and *close* the table: make it end with a rate of 1."""
        rates = non_negative("q", q)
        age = scalar("first_age", first_age)
        _check_death_rates(rates, age)
        if closing:
            check_one_of("closing", closing, ("extend", "end"))
        # After the last age, "extend" lets the rates rise by Gompertz's law, and "end" adds a 1.
        # None is "end", but refuses a table that stops early. The notes say what was added.
        rates, notes = _closed_rates(rates, int(age), closing)
        object.__setattr__(self, "q", tuple(rates.tolist()))
        object.__setattr__(self, "first_age", int(age))
        object.__setattr__(self, "attrs", {"notes": notes})

    def survival(self, age: float) -> Array:
        """Return the probabilities of living 0, 1, 2, ... years beyond ``age``, for an `Annuity`.

        Between whole ages, deaths are spread evenly.
        """
        position = scalar("age", age) - self.first_age
        if not 0 <= position < len(self.q):
            last_age = self.first_age + len(self.q) - 1
            raise ValueError(
                f"age = {age:g} is outside the table: use {self.first_age} to {last_age}"
            )
        # The share of people alive on each birthday, from the last one at or before ``age``.
        rates_ahead = np.array(self.q[int(position) :])
        alive_on_birthdays = np.cumprod([1, *(1 - rates_ahead)])

        years = np.arange(len(alive_on_birthdays))
        since_birthday = position % 1
        alive = np.interp(since_birthday + years, years, alive_on_birthdays)
        return np.asarray(alive / alive[0])

    def expectancy(self, age: float) -> float:
        """Return the remaining life expectancy at ``age``, in years."""
        # The area under the survival curve. The trapezium rule counts the first value, 1, by half.
        return float(self.survival(age).sum() - 0.5)

    def summary(self) -> Table:
        """Tabulate the death rate and the life expectancy at some ages."""
        rows = []
        for age, rate in enumerate(self.q, start=self.first_age):
            if age == self.first_age or age in _SHOWN_AGES:
                rows.append((age, rate, self.expectancy(age)))
        caption = ["A period life table: death rates never improve.", *self.attrs["notes"]]
        return Table(["age", "q", "years left"], rows, "\n".join(caption), ["", ".5f", ".2f"])
