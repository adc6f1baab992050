"""Several models that are all thought possible, and forecasts that include that uncertainty.

Each path of a projection follows one of the models throughout, so the result is a mixture of their
forecasts. See book/forecasts.md.

The public names call each pair (model, state) a "member" of the ensemble. The code calls the pair a
"world", as the members of `Ensemble.project_members` are the people in a pension scheme.

The flag ``sample`` is true if the members are a random sample of models, as from a posterior.
Standard errors then include the error of having drawn only these models.

The forecasting methods mirror the library's functions of the same names, which describe their
arguments. Each first warns of a "stale" state: one that no longer reprices the market curves to
which its model was matched.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..beliefs.outlook import mixture_outlook
from ..beliefs.views import Views, apply_same_changes, set_views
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
from ..support.checks import checked_flag
from ..support.notes import collected_doubts, warn
from ..support.table import Table, Tabular
from ..wealth.cash_flows import CashFlows
from ..wealth.projection import compare_across
from ..wealth.results import Comparison, Wealth
from ..wealth.strategies import Rebalance, Strategy
from ..wealth.variable_annuity import VariableAnnuity, VariableIncome, project_incomes
from .worlds import PARAMETERS_AND_FACTORS, checked_world, most_central, parameter_matrix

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
        The pair to use where a single model is needed. By default the member nearest to the medians
        of the parameters.
    sample : bool, optional
        Whether the members are random draws, and not a complete list of views. If so, standard
        errors include the error of having drawn only these members. By default, True for ten or
        more members.

    Attributes
    ----------
    model, state : Model, State
        The typical pair. Alone it has no parameter uncertainty, so its forecasts are narrower.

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
            # Are the members a random sample of models, which adds to the standard errors?
            # As a rule of thumb, a few members are rival views, and many are random draws.
            sample = len(worlds) >= _SMALLEST_SAMPLE

        # The dataclass is frozen, so plain assignment would raise.
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "state", state)
        object.__setattr__(self, "sample", checked_flag("sample", sample))
        object.__setattr__(self, "_members", worlds)

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[World]:
        return iter(self._members)

    def __getitem__(self, index: int) -> World:
        return self._members[index]

    def map(self, change: Callable[[Model, State], World]) -> "Ensemble":
        """Return a new ensemble, with ``change`` applied to every member.

        ``change(model, state)`` returns a new pair (model, state), as `match_curves` does. Warnings
        about implausible members are summarised in a single warning.

        ``change`` is also applied to the typical pair, the ensemble's own ``model`` and ``state``.
        Warnings about that pair are shown in full.
        """
        typical = checked_world("what map's function returns", change(self.model, self.state))
        with collected_doubts() as caught:  # plausibility warnings go to this list, unshown
            worlds = [change(model, state) for model, state in self]
        if caught:
            warn(f"the {len(self):,} members gave {len(caught):,} warning(s), first: {caught[0]}")
        return Ensemble(worlds, typical=typical, sample=self.sample)

    def outlook(
        self,
        horizons: ArrayLike = (1, 10, 30),
        *,
        bond_maturity: float = 10.0,
        inflation_bond_maturity: float = 15.0,
    ) -> Table:
        """Tabulate the function `outlook` for the mixture of all members, without simulation."""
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
        """Return a new ensemble that is centred on the given views, and keeps its spread.

        A view is a figure that you expect, as for the function `set_views`. That function is
        applied to the typical pair: the ensemble's own ``model`` and ``state``. Every member then
        changes as the typical pair did:

        - Long-run means and today's x move by the same amounts.
        - Speeds and volatilities are multiplied by the same factors.

        So the ensemble's medians are near the views, not exactly on them. To make every member meet
        the views, and lose the spread, use `map`.

        Notes
        -----
        The equity premium's volatility σ_x can be an exception. Let α be the premium's speed of
        mean reversion, and σ_S the volatility of stocks. Mean reversion eventually undoes the share
        s = σ_x / (α σ_S) of a shock to stocks. If s is above 1, a crash is good news.

        If the views raise the typical pair's s, scaling σ_x could push a member's s above 1. So
        each member's new s is chosen first, and its σ_x follows:

        - If the typical s stays below 1, all odds ``s / (1 - s)`` grow by the same factor.
        - If the typical s passes 1, the members take that same s, and there is a warning.

        This applies only where the member's s and the typical s both began between 0 and 1.
        Otherwise, or if the views do not raise s, σ_x is scaled like any other volatility.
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
        worlds = [apply_same_changes(world, before, after) for world in self]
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
        """Simulate a saver's wealth as the function `project` does, over all the members.

        Each member (model) gets an equal number of paths. Any remainder goes to randomly chosen
        members. In the result, ``member`` says which member each path follows. If ``mix`` is a
        function, it cannot see the member, just as an investor would not know the true model.

        The standard errors depend on the ensemble's ``sample``:

        - True means that the members are random draws. Standard errors then include the error of
          having drawn only these members, which more paths do not reduce. With the Sobol sampler,
          the standard errors are overstated.
        - False means that the members are all the models that you consider. Standard errors then
          measure only the error of drawing the paths. They are overstated if a member has fewer
          than two paths.

        Examples
        --------
        >>> from dataclasses import replace
        >>> views = ff.Ensemble([(replace(model, x_bar=x), state) for x in (0.02, 0.06)])
        >>> stocks = ff.Portfolio(stock=1)
        >>> views.project([0, 30], deposits=[1, 0], mix=stocks, paths=4, seed=1).member.tolist()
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
        # `compare_across` runs several strategies by name. Here there is just one.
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
        """Compare ``strategies`` as the function `compare` does, over all the members.

        The paths are divided among the members. On any one path, all strategies face the same
        member and the same shocks.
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
        """Simulate a variable annuity's income, with the paths divided among the members.

        A path follows the same member (model) through saving and retirement. The arguments are
        those of the function `project_annuity`. As there, ``history`` has no effect: the result
        always holds every year's payment.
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
        # `project_incomes` runs several strategies by name. Here there is just one.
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
        """Simulate a fund's balance sheet as the function `project_fund` does, over all members.

        Each path follows one member (model), and that member also prices the liability on the path.
        So first match all members to the same market curves. Unmatched members disagree on the
        liability's value today.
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
        # `funds_across` runs several policies by name. Here there is just one.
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
        """Compare ``policies`` as the function `compare_fund` does, over all the members.

        The paths are divided among the members. On any one path, all policies face the same member
        and the same shocks.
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
        """Forecast the pensions of a scheme's members, as the function `project_members` does.

        Here ``members`` is a table of people, not the ensemble's models. The paths are divided
        among the models, and the income on each path is priced by that path's model.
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
        """Tabulate each parameter and factor: its typical value, and its quantiles over members."""
        typical = parameter_matrix([(self.model, self.state)])[0]
        numbers = parameter_matrix(self)
        # With "inverted_cdf", each quantile is some member's value, and is not interpolated.
        low, median, high = np.quantile(numbers, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
        rows = zip(PARAMETERS_AND_FACTORS, typical, low, median, high, strict=True)
        kind = "draws" if self.sample else "views"  # random draws, or a list of rival models
        caption = f"{len(self):,} equally likely {kind}."
        return Table(["", "typical", "5%", "median", "95%"], rows, caption, ".3g")
