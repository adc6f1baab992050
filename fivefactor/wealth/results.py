"""The results of a saver's projection, and their statistics. See book/wealth.md.

Each statistic is first written as `Terms`: a number for each path, whose mean is the statistic and
whose spread gives its standard error. With an ensemble, the paths follow different models. A
*stretch* is a range of neighbouring paths that follow one model.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..curves import unchecked_break_even, unchecked_zero_yield
from ..dynamics import Measure
from ..model import Model, State, World
from ..simulation.estimates import Estimate, Impossible
from ..simulation.sampling import Sampling
from ..simulation.statistics import (
    Terms,
    event_terms,
    quantile_terms,
    shortfall_terms,
    utility_terms,
)
from ..support.arrays import Array, Values, read_only
from ..support.checks import check_one_of, checked_flag, non_negative, scalar
from ..support.table import Table
from ..unchecked import unchecked_new
from .sampled import (
    ENTRY_COLUMNS,
    Entry,
    Sampled,
    SideBySide,
    SummaryRow,
    describe_paths,
    quantile_label,
)

Statistic: TypeAlias = Literal[
    "mean", "quantile", "shortfall", "below", "ruin", "certainty_equivalent"
]
# The statistics that are taken at some probability, target or risk aversion.
_NEEDS_AT = ("quantile", "shortfall", "below", "certainty_equivalent")


def _summary_rows(
    target: float | None, p: float, risk_aversion: float | None
) -> dict[str, SummaryRow]:
    """Return the statistics that a summary of wealth shows, by label.

    ``p`` is the probability of each tail. A ``target`` adds the probability of ending below it, and
    a ``risk_aversion`` adds the certainty equivalent.
    """
    rows = {
        "mean": SummaryRow("mean"),
        "median": SummaryRow("quantile", 0.5),
        quantile_label(p): SummaryRow("quantile", p),
        quantile_label(1 - p): SummaryRow("quantile", 1 - p),
        f"mean of worst {100 * p:g}%": SummaryRow("shortfall", p),
    }
    if target is not None:
        rows[f"P(below {target:,.10g})"] = SummaryRow("below", target)
    if risk_aversion is not None:
        rows["certainty equivalent"] = SummaryRow("certainty_equivalent", risk_aversion)
    rows["P(ruin)"] = SummaryRow("ruin")
    return rows


class Ending(NamedTuple):
    """What it takes to price anything at a projection's last date, such as an annuity."""

    model: Model
    #: The state at time 0.
    start: State
    #: Shape (4, paths): r, x, π and the growth of stocks since time 0.
    factors: Array
    #: Whether a withdrawal was made on the last date.
    has_paid: bool
    #: The models of an ensemble after its first, which is ``model`` with ``start``.
    others: tuple[World, ...] = ()

    @property
    def worlds(self) -> tuple[World, ...]:
        """Every model that the paths were divided among, each with its state at time 0."""
        return (self.model, self.start), *self.others


@dataclass(frozen=True, eq=False, repr=False)
class Wealth(Sampled):
    """One strategy's outcomes, as `project` returns them. Arrays are read-only.

    Statistics are of wealth at the last time, with the standard error that suits the sampler.
    With ``real=True`` they are in the prices of time 0.

    Attributes
    ----------
    times : ndarray
        Years.
    ruin_time : ndarray
        For each path, the first year in which it could not pay, or infinity.
    measure : {"P", "Q"}
        Under Q only the mean of ``discounted`` has a meaning, as a market value.
    quantity : str
        "wealth", or what was made of it, such as "yearly income" by `pension_income`.

    Examples
    --------
    >>> plan = ff.savings_plan(1, saving_years=10)
    >>> w = ff.project(model, state, plan.times, plan, ff.Portfolio(stock=1), paths=4000, seed=1)
    >>> w.quantile(0.05, real=True).value < w.mean(real=True).value
    True
    """

    times: Array
    sampling: Sampling
    ruin_time: Array
    # Wealth, the price index and the cash account, with shape (dates, paths). The dates are all of
    # the times if the history was kept, and otherwise the last alone.
    _wealth: Array
    _cpi: Array
    _cash: Array
    measure: Measure = "P"
    # Without withdrawals or a held mix that borrows, ruin is impossible, and not just rare.
    _can_fail: bool = True
    # None if the factors at the last time are not known, as for a variable annuity's payments.
    _ending: Ending | None = None
    quantity: str = "wealth"

    # Named again, because the reference lists nothing that is only inherited.
    seed = Sampled.seed
    member = Sampled.member
    estimate = Sampled.estimate

    @property
    def _is_ratio(self) -> bool:
        """Whether the amounts are ratios, such as a funding ratio, and so not money."""
        return self.quantity.endswith("ratio")

    @property
    def nominal(self) -> Array:
        """Wealth at the last time, for each path."""
        return np.asarray(self._wealth[-1])

    @property
    def real(self) -> Array:
        """Wealth at the last time in the prices of time 0, for each path."""
        if self._is_ratio:
            return self.nominal
        return read_only(self._wealth[-1] / self._cpi[-1])

    @property
    def discounted(self) -> Array:
        """Final wealth divided by the cash account. Its mean under Q is a market value."""
        return read_only(self._wealth[-1] / self._cash[-1])

    def history(self, real: bool = False) -> Array:
        """Return wealth after each date's payment, with shape (paths, times)."""
        if len(self._wealth) < len(self.times):
            raise ValueError("only the last date was kept: project again with history=True")
        if checked_flag("real", real):
            return read_only((self._wealth / self._cpi).T)
        return read_only(self._wealth.T)

    def _ending_or_raise(self) -> Ending:
        """Return the `Ending`: the projection's models, and each path's factors on the last date.

        Raise an error if this result was made without one.
        """
        if self._ending is None:
            raise ValueError("this result holds no factors: use that of a new projection")
        return self._ending

    @property
    def _ends_with_withdrawal(self) -> bool:
        """Whether the projection made a withdrawal on its last date."""
        return self._ending_or_raise().has_paid

    @property
    def final_state(self) -> State:
        """The five factors at the last time, with an entry for each path.

        For the curves at the last time, call this result's `zero_yield`, `break_even` or
        `real_yield`.
        """
        ending = self._ending_or_raise()
        r, x, pi, stock_growth = ending.factors
        cpi_growth = self._cpi[-1]

        # An index is its level at time 0 times its growth. In an ensemble, each model has its own
        # state at time 0, so each path looks up the level of its model.
        start_states = [start for _model, start in ending.worlds]
        initial_stock = np.array([start.stock for start in start_states])
        initial_cpi = np.array([start.cpi for start in start_states])
        model_of_path = self.member
        stock = initial_stock[model_of_path] * stock_growth
        cpi = initial_cpi[model_of_path] * cpi_growth
        return unchecked_new(State, r=r, x=x, pi=pi, stock=stock, cpi=cpi)

    def _price_on_each_path(
        self, price: Callable[[Model, State, State], Values], shape: tuple[int, ...] = ()
    ) -> Array:
        """Evaluate ``price`` at the last time on every path, using the path's own model.

        Parameters
        ----------
        price : callable
            Called as ``price(model, start, final)`` for each *stretch*, a range of paths that
            follow one model. ``start`` is the state at time 0, and ``final`` is those paths' state
            at the last time.
        shape : tuple
            The shape of one path's prices. The result has shape (paths, *shape).
        """
        stretches = self.sampling.stretches()
        model_numbers = stretches.members  # one for each stretch
        # A variable annuity's payments keep no models or final factors, and raise an error here.
        models_and_starts = self._ending_or_raise().worlds
        final = self.final_state
        prices = np.empty((self.sampling.paths, *shape))
        for model_number, paths in zip(model_numbers, stretches.slices(), strict=True):
            model, start = models_and_starts[model_number]
            state_fields = {name: values[paths] for name, values in vars(final).items()}
            # `State(...)` would warn that an extreme simulated rate looks like percent.
            final_of_stretch = unchecked_new(State, **state_fields)
            prices[paths] = price(model, start, final_of_stretch)
        return prices

    def _final_curve(self, curve: Callable[..., Values], factor: str, maturity: ArrayLike) -> Array:
        """Return each path's rates at the last time, with shape (paths, *maturity's shape).

        Parameters
        ----------
        curve : callable
            Called as ``curve(model, factor values, maturity, t)``, such as the zero yield.
        factor : str
            The field of the final state that the curve depends on: "r" or "pi".
        """
        maturities = non_negative("maturity", maturity)
        # The paths lie along the first axis, and broadcast against the maturities' axes.
        paths_first = (-1,) + (1,) * maturities.ndim

        def rates(model: Model, start: State, final: State) -> Values:
            """Return the curve of the paths that follow one model."""
            values = getattr(final, factor).reshape(paths_first)
            return curve(model, values, maturities, self.times[-1])

        return self._price_on_each_path(rates, maturities.shape)

    def zero_yield(self, maturity: ArrayLike) -> Array:
        """Return each path's zero yields at the last time, by its own model: (paths, ...)."""
        return self._final_curve(unchecked_zero_yield, "r", maturity)

    def break_even(self, maturity: ArrayLike) -> Array:
        """Return each path's break-even inflation at the last time, shaped like `zero_yield`."""
        return self._final_curve(unchecked_break_even, "pi", maturity)

    def real_yield(self, maturity: ArrayLike) -> Array:
        """Return each path's real yields at the last time: `zero_yield` less `break_even`."""
        return self.zero_yield(maturity) - self.break_even(maturity)

    def _final_amounts(self, real: bool) -> Array:
        """Return each path's real or nominal wealth at the last time."""
        return self.real if checked_flag("real", real) else self.nominal

    def _terms(self, statistic: str, at: float = 0, real: bool = False) -> Terms:
        """Return a number for each path, whose mean is the named `Statistic` of final wealth.

        ``at`` is the statistic's probability, target or risk aversion, if it has one.
        """
        check_one_of("statistic", statistic, get_args(Statistic))
        amounts = self._final_amounts(real)
        if statistic == "quantile":
            return quantile_terms(amounts, at)
        if statistic == "shortfall":
            return shortfall_terms(amounts, at)
        if statistic == "certainty_equivalent":
            # With an ensemble, the standard error also depends on which model each path follows.
            model_of_path = self.member if self.sampling.members > 1 else None
            return utility_terms(amounts, at, model_of_path)
        if statistic == "below":
            return _below_target_terms(amounts, at)
        if statistic == "ruin":
            is_ruined = np.isfinite(self.ruin_time)
            # If ruin is impossible, its probability of 0 is certain, and gets no standard error.
            return event_terms(is_ruined, certain=not self._can_fail)
        return Terms(amounts)  # the statistic is "mean"

    def _estimate_for_table(self, statistic: str, terms: Terms) -> Estimate:
        """Return the estimate of a ``statistic`` from its ``terms``, for a cell of a table.

        If ruin cannot occur, the estimate for "ruin" gets the type `Impossible`. A table leaves out
        a row whose estimates are all `Impossible`.
        """
        estimate = self.estimate_from(terms)
        if statistic == "ruin" and not self._can_fail:
            return Impossible(**vars(estimate))
        return estimate

    def mean(self, real: bool = False) -> Estimate:
        """Return expected wealth."""
        return self.estimate_from(self._terms("mean", real=real))

    def quantile(self, p: float, real: bool = False) -> Estimate:
        """Return the ``p`` quantile: wealth ends below it with probability ``p``."""
        return self.estimate_from(self._terms("quantile", p, real))

    def expected_shortfall(self, p: float = 0.05, real: bool = False) -> Estimate:
        """Return mean wealth over the worst share ``p`` of outcomes: a level, not a loss."""
        return self.estimate_from(self._terms("shortfall", p, real))

    def probability_below(self, target: float, real: bool = False) -> Estimate:
        """Return the probability of ending with less than ``target``."""
        return self.estimate_from(self._terms("below", target, real))

    def certainty_equivalent(self, risk_aversion: float, real: bool = False) -> Estimate:
        """Return the sure amount that has the same expected utility as final wealth.

        Utility is a power function, and ``risk_aversion`` is the relative risk aversion.
        """
        return self.estimate_from(self._terms("certainty_equivalent", risk_aversion, real))

    def ruin_probability(self) -> Estimate:
        """Return the probability of having run out of money at some date."""
        return self.estimate_from(self._terms("ruin"))

    def summary(
        self, target: float | None = None, p: float = 0.05, risk_aversion: float | None = None
    ) -> Table:
        """Tabulate the mean, the median, the tails of probability ``p`` and the risk of ruin.

        Money has a nominal and a real column. A ratio, as from `funding_ratio`, has one column.
        A ``target`` adds the probability of ending below it, read in each column's own terms.
        A ``risk_aversion`` adds the certainty equivalent.
        """
        if self._is_ratio:
            is_real_by_column = {self.quantity: False}
        else:
            is_real_by_column = {"nominal": False, "real": True}

        rows = []
        for label, row in _summary_rows(target, p, risk_aversion).items():
            argument = row.at  # the statistic's probability, target or risk aversion
            estimates = []
            for real in is_real_by_column.values():
                terms = self._terms(row.statistic, argument, real)
                estimates.append(self._estimate_for_table(row.statistic, terms))
            rows.append([label, *estimates])

        caption = f"{self.quantity.capitalize()} {describe_paths(self)}"
        return Table(["", *is_real_by_column], rows, caption)


def _below_target_terms(amounts: Array, target: float) -> Terms:
    """Return the `Terms` of the probability that the final amount is below ``target``.

    A sampled probability of 0 or 1 still gets a standard error, unless the answer is certain.
    """
    # Wealth is never negative, so no sample of paths could be below a target of 0 or less.
    cannot_be_below = scalar("target", target) <= 0
    # Equal amounts on all paths mean no risk, unless all are 0: other paths might escape ruin.
    is_riskless = np.ptp(amounts) == 0 and amounts[0] > 0
    return event_terms(amounts < target, certain=cannot_be_below or is_riskless)


def amount_label(wealth: Wealth, real: bool) -> str:
    """Return a name for a result's amounts, such as "real wealth", for a caption or an axis."""
    if wealth._is_ratio:
        return wealth.quantity  # a ratio is neither real nor nominal
    money = "real" if real else "nominal"
    return f"{money} {wealth.quantity}"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(SideBySide[Wealth]):
    """Each strategy's `Wealth` on the same paths, by name, as `compare` returns them.

    Examples
    --------
    >>> mixes = {"cash": ff.Portfolio(), "stocks": ff.Portfolio(stock=1)}
    >>> result = ff.compare(model, state, [0, 30], [1, 0], mixes, paths=4000, seed=1)
    >>> low, high = result.difference("stocks", "cash", "quantile", at=0.5).interval()
    >>> low > 0
    True
    """

    _results: Mapping[str, Wealth]
    _kind = "strategy"

    def difference(
        self,
        first: str,
        second: str,
        statistic: Statistic = "mean",
        at: float | None = None,
        *,
        real: bool = False,
    ) -> Estimate:
        """Return a statistic of strategy ``first`` less that of ``second``.

        The standard error is paired: the two are subtracted path by path, so shared noise cancels.

        Parameters
        ----------
        statistic : {"mean", "quantile", "shortfall", "below", "ruin", "certainty_equivalent"}
            A method of `Wealth`. "shortfall" stands for ``expected_shortfall``, "below" for
            ``probability_below``, and "ruin" for ``ruin_probability``.
        at : float
            That method's argument. It is a probability for "quantile" and "shortfall", a target
            for "below", and a risk aversion for "certainty_equivalent".
        real : bool
            Measure wealth in the prices of time 0.
        """
        if at is None and statistic in _NEEDS_AT:
            raise ValueError(
                f"the statistic {statistic!r} needs at=, a probability, target or risk aversion"
            )
        argument = at or 0  # "mean" and "ruin" take none, and ignore the 0
        return self._paired_difference(
            first, second, lambda wealth: wealth._terms(statistic, argument, real)
        )

    def _entries_by_label(
        self, real: bool, target: float | None, p: float, risk_aversion: float | None
    ) -> dict[str, list[Entry]]:
        """Return, for each row label of a summary, an `Entry` for each strategy.

        An entry holds the strategy's estimate, and its difference from the first strategy's. The
        arguments are those of `summary`.
        """
        entries = {}
        for label, row in _summary_rows(target, p, risk_aversion).items():
            argument = row.at  # the statistic's probability, target or risk aversion
            terms_by_strategy = {}
            for name, wealth in self.items():
                terms_by_strategy[name] = wealth._terms(row.statistic, argument, real)
            entries[label] = self._entries(row.statistic, terms_by_strategy)
        return entries

    def summary(
        self,
        real: bool = False,
        target: float | None = None,
        p: float = 0.05,
        risk_aversion: float | None = None,
    ) -> Table:
        """Tabulate the statistics of `Wealth.summary`, with a column for each strategy.

        Under each statistic is its difference from the first strategy's.
        """
        subject = amount_label(self._baseline, real).capitalize()
        entries = self._entries_by_label(real, target, p, risk_aversion)
        return self._summary_table(subject, entries)

    def details(
        self, target: float | None = None, p: float = 0.05, risk_aversion: float | None = None
    ) -> Table:
        """Tabulate the numbers of `summary`, nominal and real, with one number in each cell."""
        first_result = self._baseline
        quantity = first_result.quantity
        if first_result._is_ratio:
            is_real_by_heading = {quantity: True}  # a ratio is the same in real and nominal terms
        elif quantity == "wealth":
            is_real_by_heading = {"nominal": False, "real": True}
        else:
            is_real_by_heading = {f"nominal {quantity}": False, f"real {quantity}": True}

        rows = []
        for heading, real in is_real_by_heading.items():
            for label, entries in self._entries_by_label(real, target, p, risk_aversion).items():
                for entry in entries:
                    rows.append((entry.name, heading, label, *entry.numbers))
        return Table(["strategy", "terms", "statistic", *ENTRY_COLUMNS], rows)
