"""One thing that is tested on a scenario set."""

from dataclasses import dataclass

from ..support.arrays import Array

#: Differences of this size are rounding. It matters where a quantity has no variance at all.
ROUNDING = 1e-9


def kind_and_subject(name: str) -> tuple[str, str]:
    """The two halves of a name such as "martingale: stocks"."""
    kind, _, subject = name.partition(": ")
    return kind, subject


@dataclass(frozen=True)
class Quantity:
    """A value on each path, with its mean and variance under the model."""

    name: str
    time: float | None
    values: Array
    expected: float
    variance: float
    #: The variance of the mean of an antithetic pair.
    pair_variance: float
    rounding: float = ROUNDING
    #: Of all the dates of such a quantity, only the worst is reported.
    every_date: bool = False

    @property
    def kind(self) -> str:
        return kind_and_subject(self.name)[0]
