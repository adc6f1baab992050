"""Several models that are all thought possible, and forecasts that carry that doubt."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..beliefs.outlook import outlook_of
from ..beliefs.views import moved_alike, set_views
from ..fund.policies import FundingRule, Policy, policy_of
from ..fund.projection import funds_across
from ..fund.results import Fund, FundComparison
from ..matching.matched import warn_if_any_stale
from ..members.projection import members_across
from ..model import MEANINGS, Model, State, World
from ..simulation.sampling import Sampler, Seed
from ..step import one_state
from ..support.arrays import Array
from ..support.checks import flag, instance
from ..support.notes import PlausibilityWarning, warn
from ..support.table import Table, Tabular
from ..wealth.cash_flows import CashFlows
from ..wealth.projection import compare_across
from ..wealth.results import Comparison, Wealth
from ..wealth.strategies import Strategy
from ..wealth.variable_annuity import VariableAnnuity, VariableIncome, incomes_across

#: What the members of an ensemble can differ in, apart from their curves.
NUMBERS = (*MEANINGS, "r", "x", "pi")
# Fewer members than this are taken for rival views, and more for a sample.
_SAMPLE = 10


def _world(name: str, pair: Any) -> World:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ValueError(f"{name} must be a pair (model, state), not a {type(pair).__name__}")
    instance(f"the model of {name}", pair[0], Model)
    one_state(pair[1])
    return pair[0], pair[1]


def numbers_of(worlds: Iterable[World]) -> Array:
    """A row for each model and state, and a column for each of `NUMBERS`."""
    rows = (vars(model) | vars(state) for model, state in worlds)
    return np.array([[row[name] for name in NUMBERS] for row in rows])


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Ensemble(Tabular):
    """Equally likely models, each with its own state: `Fit.posterior`'s draws, or rival views.

    It has a length, and indexing or iterating gives pairs ``(model, state)``.

    Parameters
    ----------
    members : iterable of (Model, State)
    typical : (Model, State), optional
        The one to use where a single model is needed. By default the most central member.
    sample : bool, optional
        Whether the members were drawn at random, so that standard errors must allow for other
        draws having been possible. By default ten or more are a sample, and fewer are the whole
        list of views.

    Attributes
    ----------
    model, state : Model, State
        The typical model. It carries no doubt about itself, so its forecasts are narrower.

    Examples
    --------
    >>> from dataclasses import replace
    >>> worlds = ff.Ensemble([(replace(model, x_bar=x), state) for x in (0.02, 0.04, 0.06)])
    >>> len(worlds), worlds.model.x_bar
    (3, 0.04)
    """

    model: Model
    state: State
    sample: bool
    _members: tuple[World, ...]

    _not_a_model: ClassVar[str] = (
        "call its own method, such as project, or pass its .model and .state"
    )

    def __init__(
        self, members: Iterable[World], *, typical: World | None = None, sample: bool | None = None
    ) -> None:
        if not isinstance(members, Iterable):
            raise ValueError(f"an Ensemble takes a list of (model, state), not {members!r}")
        worlds = tuple(_world(f"member {i}", pair) for i, pair in enumerate(members))
        if not worlds:
            raise ValueError("an Ensemble needs at least one (model, state)")
        if typical is None:
            values = numbers_of(worlds)
            gaps = (values - np.median(values, axis=0)) / (np.ptp(values, axis=0) + 1e-300)
            typical = worlds[int(np.square(gaps).sum(axis=1).round(12).argmin())]
        model, state = _world("typical", typical)
        sample = len(worlds) >= _SAMPLE if sample is None else flag("sample", sample)
        vars(self).update(model=model, state=state, sample=sample, _members=worlds)

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[World]:
        return iter(self._members)

    def __getitem__(self, index: int) -> World:
        return self._members[index]

    def map(self, change: Callable[[Model, State], World]) -> "Ensemble":
        """Apply ``change(model, state)``, such as `match_curves`, to members and the typical.

        The typical model's warnings are shown, and those of the members summed up in one.
        """
        typical = _world("what map's function returns", change(self.model, self.state))
        with warnings.catch_warnings(record=True, action="always") as caught:
            members = [change(*world) for world in self]
        doubts = [str(w.message) for w in caught if w.category is PlausibilityWarning]
        for other in (w for w in caught if w.category is not PlausibilityWarning):
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
        if doubts:
            warn(f"the {len(self):,} members gave {len(doubts):,} warning(s), first: {doubts[0]}")
        return Ensemble(members, typical=typical, sample=self.sample)

    def outlook(self, horizons: ArrayLike = (1, 10, 30), **maturities: float) -> Table:
        """As `outlook`, for the mixture of all members. It too is exact."""
        warn_if_any_stale(self)
        return outlook_of(self, horizons, **maturities)

    def set_views(self, **views: Any) -> "Ensemble":
        """Give the typical model these views, as `set_views` does, and move every member alike.

        Levels and today's x move by the same amounts, and speeds and volatilities by the same
        factors. So the members keep their doubt, and the ensemble's medians are near the views,
        not on them. To make every member meet them, and lose that doubt, use `map`.

        If the share of a shock that is undone rises, its odds are scaled, so that shares below 1
        stay so. If the typical share rises past 1, which draws a warning, they all take that one.
        """
        before, after = (self.model, self.state), set_views(self.model, self.state, **views)
        members = (moved_alike(world, before, after) for world in self)
        return Ensemble(members, typical=after, sample=self.sample)

    def project(
        self,
        times: ArrayLike,
        deposits: ArrayLike | CashFlows,
        mix: Strategy,
        paths: int,
        seed: Seed = None,
        sampler: Sampler = "random",
        workers: int | None = None,
        **options: Any,
    ) -> Wealth:
        """As `project`, with all its keywords, but with the paths shared evenly among the members.

        Paths that are left over go to members drawn by lot, so no member is favoured. The result's
        ``member`` says whose each path is. Standard errors of a ``sample`` include that of having
        only so many draws, which more paths do not reduce. Otherwise they are of the paths alone.
        They err on the high side for a sample with Sobol points, and for views with under two
        paths each. A rule is not told the member, as an investor would not be.

        Examples
        --------
        >>> from dataclasses import replace
        >>> views = ff.Ensemble([(replace(model, x_bar=x), state) for x in (0.02, 0.06)])
        >>> views.project([0, 30], [1, 0], ff.Portfolio(stock=1), 4, seed=1).member.tolist()
        [0, 0, 1, 1]
        """
        mixes = {"mix": mix}
        return self.compare(times, deposits, mixes, paths, seed, sampler, workers, **options)["mix"]

    def compare(
        self,
        times: ArrayLike,
        deposits: ArrayLike | CashFlows,
        strategies: Mapping[str, Strategy],
        paths: int,
        seed: Seed = None,
        sampler: Sampler = "random",
        workers: int | None = None,
        **options: Any,
    ) -> Comparison:
        """As `compare`: on each path, all ``strategies`` meet the same member and shocks."""
        run = times, deposits, strategies, paths, seed, sampler, workers
        return compare_across(self._members, self.sample, *run, **options)

    def project_annuity(
        self,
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
        """As `project_annuity`. A path keeps its member through saving and retirement."""
        run = times, deposits, {"mix": mix}, annuity, paths
        options |= {"seed": seed, "sampler": sampler, "workers": workers}
        return incomes_across(self._members, self.sample, *run, **options)["mix"]

    def project_fund(
        self,
        liability: CashFlows,
        assets: float,
        mix: Strategy | FundingRule,
        times: ArrayLike,
        paths: int,
        seed: Seed = None,
        hedge: float = 0.0,
        inflation_hedge: float = 0.0,
        **options: Any,
    ) -> Fund:
        """As `project_fund`. Each path's member prices the liability, so match all to one curve."""
        policies = {"policy": policy_of(mix, hedge, inflation_hedge)}
        result = self.compare_fund(liability, assets, policies, times, paths, seed, **options)
        return result["policy"]

    def compare_fund(
        self,
        liability: CashFlows,
        assets: float,
        policies: Mapping[str, Policy],
        times: ArrayLike,
        paths: int,
        seed: Seed = None,
        **options: Any,
    ) -> FundComparison:
        """As `compare_fund`: on each path, all ``policies`` meet the same member and shocks."""
        run = liability, assets, policies, times, paths, seed
        return funds_across(self._members, self.sample, *run, **options)

    def project_members(self, members: Any, mix: Any, *arguments: Any, **options: Any) -> Any:
        """As `project_members`. Each path's income is priced by its own model."""
        return members_across(self._members, self.sample, members, mix, *arguments, **options)

    def summary(self) -> Table:
        """Each parameter and factor: its typical value, and its spread over the members."""
        typical = numbers_of([(self.model, self.state)])[0]
        spread = np.quantile(numbers_of(self), [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
        rows = zip(NUMBERS, typical, *spread, strict=True)
        caption = f"{len(self):,} equally likely {'draws' if self.sample else 'views'}."
        return Table(["", "typical", "5%", "median", "95%"], rows, caption, ".3g")
