"""A quantity whose mean over the paths of a scenario set is tested against the model."""

from dataclasses import dataclass

from ..support.arrays import Array

#: Differences of this size are rounding. It matters where a quantity has no variance at all.
ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A value on each path, with the mean and variance that it has under the model.

    Its test compares the mean of ``values`` with ``expected``.
    """

    #: The kind of test, such as "martingale", and what it is applied to, such as "stocks".
    kind: str
    subject: str
    #: The year at which it is measured, or None if it is an average over all dates.
    time: float | None
    values: Array
    expected: float
    variance: float
    #: The variance of the mean of an antithetic pair. It is 0 for what is linear in the shocks.
    pair_variance: float
    #: The least standard error, so that a quantity without variance does not fail by rounding.
    least_error: float = ROUNDING
    #: Whether it is tested at every date. Then only the worst date is reported.
    is_tested_every_date: bool = False

    @property
    def name(self) -> str:
        """The name of its check in the report, such as "martingale: stocks"."""
        return f"{self.kind}: {self.subject}"
