"""Several models that are all thought possible, and forecasts that carry that doubt.

Each path of a projection follows one of the models throughout, so the result is a mixture of their
forecasts. See book/forecasts.md.

The public names call those models the ensemble's "members". The code says "worlds" for them, as the
members of `Ensemble.project_members` are the people in a pension scheme.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..beliefs.outlook import mixture_outlook
from ..beliefs.views import Views, moved_alike, set_views
from ..dynamics import Measure
from ..fund.policies import FundingRule, Policy, policy_of
from ..fund.projection import funds_across
from ..fund.results import Fund, FundComparison
from ..matching.matched import warn_if_any_stale
from ..members.projection import forecast_people
from ..model import Model, State, World
from ..simulation.parallel import Progress
from ..simulation.sampling import Sampler, Seed
from ..simulation.settings import RunSettings
from ..support.checks import flag
from ..support.notes import collected_doubts, warn
from ..support.table import Table, Tabular
from ..wealth.cash_flows import CashFlows
from ..wealth.projection import compare_across
from ..wealth.results import Comparison, Wealth
from ..wealth.strategies import Rebalance, Strategy
from ..wealth.variable_annuity import VariableAnnuity, VariableIncome, project_incomes
from .worlds import PARAMETERS_AND_FACTORS, checked_world, most_central, numbers_of

# Fewer models than this are taken for rival views, and this many or more for a random sample.
_SMALLEST_SAMPLE = 10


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
        worlds = tuple(checked_world(f"member {i}", pair) for i, pair in enumerate(members))
        if not worlds:
            raise ValueError("an Ensemble needs at least one (model, state)")
        if typical is None:
            typical = most_central(worlds)
        model, state = checked_world("typical", typical)
        if sample is None:
            sample = len(worlds) >= _SMALLEST_SAMPLE

        object.__setattr__(self, "model", model)
        object.__setattr__(self, "state", state)
        object.__setattr__(self, "sample", flag("sample", sample))
        object.__setattr__(self, "_members", worlds)

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[World]:
        return iter(self._members)

    def __getitem__(self, index: int) -> World:
        return self._members[index]

    def map(self, change: Callable[[Model, State], World]) -> "Ensemble":
        """Apply ``change(model, state)``, such as `match_curves`, to the members and the typical.

        The typical model's warnings are shown, and those of the members summed up in one.
        """
        typical = checked_world("what map's function returns", change(self.model, self.state))
        with collected_doubts() as doubts:
            worlds = [change(model, state) for model, state in self]
        if doubts:
            warn(f"the {len(self):,} members gave {len(doubts):,} warning(s), first: {doubts[0]}")
        return Ensemble(worlds, typical=typical, sample=self.sample)

    def outlook(
        self,
        horizons: ArrayLike = (1, 10, 30),
        *,
        bond_maturity: float = 10.0,
        inflation_bond_maturity: float = 15.0,
    ) -> Table:
        """What the mixture of all members forecasts: the table of `outlook`, and also exact."""
        warn_if_any_stale(self)
        return mixture_outlook(
            self,
            horizons,
            bond_maturity=bond_maturity,
            inflation_bond_maturity=inflation_bond_maturity,
        )

    def set_views(
        self,
        *,
        stock_return: Views = None,
        inflation: Views = None,
        cash_return: Views = None,
        stock_volatility: Views = None,
        future_yield: tuple[float, float, float] | None = None,
    ) -> "Ensemble":
        """Give the typical model these views, as `set_views` does, and move every member alike.

        Levels and today's x move by the same amounts, and speeds and volatilities by the same
        factors. So the members keep their doubt, and the ensemble's medians are near the views,
        not on them. To make every member meet them, and lose that doubt, use `map`.

        A view may raise the share of a shock to stocks that mean reversion later undoes. Then the
        odds of each member's share are scaled, so that shares below 1 stay so. If the typical
        share rises past 1, which draws a warning, members that were below 1 all take that share.
        """
        before = (self.model, self.state)
        after = set_views(
            self.model,
            self.state,
            stock_return=stock_return,
            inflation=inflation,
            cash_return=cash_return,
            stock_volatility=stock_volatility,
            future_yield=future_yield,
        )
        worlds = [moved_alike(world, before, after) for world in self]
        return Ensemble(worlds, typical=after, sample=self.sample)

    def project(
        self,
        times: ArrayLike,
        deposits: ArrayLike | CashFlows,
        mix: Strategy,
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
    ) -> Wealth:
        """Sample a saver's wealth as `project` does, sharing the paths evenly among the members.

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
        warn_if_any_stale(self)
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
        comparison = compare_across(
            self._members,
            times,
            deposits,
            {"mix": mix},
            settings,
            sample=self.sample,
            initial=initial,
            indexed=indexed,
            fee=fee,
            rebalance=rebalance,
            history=history,
        )
        return comparison["mix"]

    def compare(
        self,
        times: ArrayLike,
        deposits: ArrayLike | CashFlows,
        strategies: Mapping[str, Strategy],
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
    ) -> Comparison:
        """Compare ``strategies`` as `compare` does. On each path, all meet the same member."""
        warn_if_any_stale(self)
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
        return compare_across(
            self._members,
            times,
            deposits,
            strategies,
            settings,
            sample=self.sample,
            initial=initial,
            indexed=indexed,
            fee=fee,
            rebalance=rebalance,
            history=history,
        )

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
        """Sample a variable annuity's income as `project_annuity` does, over all the members.

        A path keeps its member through saving and retirement.
        """
        warn_if_any_stale(self)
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
            self._members,
            times,
            deposits,
            {"mix": mix},
            annuity,
            settings,
            sample=self.sample,
            initial=initial,
            indexed=indexed,
            fee=fee,
            rebalance=rebalance,
        )
        return incomes["mix"]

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
        *,
        contributions: CashFlows | None = None,
        sampler: Sampler = "random",
        workers: int | None = None,
        fee: float = 0.0,
        rebalance: Rebalance = "continuous",
        measure: Measure = "P",
        scramblings: int | None = None,
        executor: Executor | None = None,
        progress: Progress = False,
    ) -> Fund:
        """Sample a fund's balance sheet as `project_fund` does, over all the members.

        Each path's member prices the liability, so first match all members to the same curves.
        """
        policy = policy_of(mix, hedge, inflation_hedge)
        warn_if_any_stale(self)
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
        comparison = funds_across(
            self._members,
            liability,
            assets,
            {"policy": policy},
            times,
            settings,
            sample=self.sample,
            contributions=contributions,
            fee=fee,
            rebalance=rebalance,
        )
        return comparison["policy"]

    def compare_fund(
        self,
        liability: CashFlows,
        assets: float,
        policies: Mapping[str, Policy],
        times: ArrayLike,
        paths: int,
        seed: Seed = None,
        *,
        contributions: CashFlows | None = None,
        sampler: Sampler = "random",
        workers: int | None = None,
        fee: float = 0.0,
        rebalance: Rebalance = "continuous",
        measure: Measure = "P",
        scramblings: int | None = None,
        executor: Executor | None = None,
        progress: Progress = False,
    ) -> FundComparison:
        """Compare ``policies`` as `compare_fund` does. On each path, all meet the same member."""
        warn_if_any_stale(self)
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
        return funds_across(
            self._members,
            liability,
            assets,
            policies,
            times,
            settings,
            sample=self.sample,
            contributions=contributions,
            fee=fee,
            rebalance=rebalance,
        )

    def project_members(
        self,
        members: Any,
        mix: Any,
        paths: int = 2000,
        seed: Seed = None,
        retirement_age: float = 67,
        annuity: Any = None,
        levels: ArrayLike = (0.05, 0.5, 0.95),
        *,
        fee: float = 0.0,
        salary_growth: float = 0.0,
        sampler: Literal["random", "antithetic"] = "random",
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress = False,
    ) -> Any:
        """Forecast a table of a scheme's ``members``, who are people, as `project_members` does.

        The paths are shared among the ensemble's models, and each path's income is priced by its
        own model.
        """
        warn_if_any_stale(self)
        settings = RunSettings(
            paths=paths,
            seed=seed,
            sampler=sampler,
            workers=workers,
            executor=executor,
            progress=progress,
        )
        return forecast_people(
            self._members,
            members,
            mix,
            settings,
            sample=self.sample,
            retirement_age=retirement_age,
            annuity=annuity,
            levels=levels,
            fee=fee,
            salary_growth=salary_growth,
        )

    def summary(self) -> Table:
        """Each parameter and factor: its typical value, and its spread over the members."""
        typical = numbers_of([(self.model, self.state)])[0]
        numbers = numbers_of(self)
        low, median, high = np.quantile(numbers, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
        rows = zip(PARAMETERS_AND_FACTORS, typical, low, median, high, strict=True)
        kind = "draws" if self.sample else "views"
        caption = f"{len(self):,} equally likely {kind}."
        return Table(["", "typical", "5%", "median", "95%"], rows, caption, ".3g")
