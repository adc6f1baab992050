"""The call that forecasts a table of members."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State, World
from ..portfolio import Portfolio
from ..simulation.parallel import Progress, reporter, run, worker_count
from ..simulation.sampling import Sampling, Seed
from ..support.arrays import Array
from ..support.checks import count, instance, no_overflow, probability
from ..support.extras import data_frame
from ..support.notes import warn
from ..wealth.annuities import Annuity
from ..wealth.strategies import GlidePath, single
from .cohort import forecast
from .markets import Markets, Returns
from .roster import roster

# Members in a task: some hundredths of a second at the default paths.
_TASK = 4096


def project_members(
    model: Model,
    state: State,
    members: Any,
    mix: Any,
    paths: int = 2000,
    seed: Seed = None,
    retirement_age: float = 67,
    annuity: Any = None,
    levels: ArrayLike = (0.05, 0.5, 0.95),
    **options: Any,
) -> Any:
    """Quantiles of each member's wealth and income at retirement, in today's prices.

    All share the paths that `project` draws at whole years, so a member's figures equal those of
    `project` with the same seed, whoever else is in the table. The time to retirement is rounded
    to the nearest whole year, a half upwards, and the member counts as that much younger than the
    retirement age. Bad rows are all named in one error. It needs the ``pandas`` extra.

    Parameters
    ----------
    members : DataFrame
        With ``age``, ``balance`` and ``deposit``, which is paid at the start of each year and
        follows prices. Columns named ``retirement_age``, ``fee`` or ``salary_growth`` replace
        those keywords, and ``mix`` and ``life_table`` choose by name. Others are ignored.
    mix : Portfolio or dict
        A dict from ages to Portfolios is a glide path, linear between them and read once a year.
        A dict from names to either kind needs the column ``mix``.
    annuity : Annuity, LifeTable, callable or dict, optional
        What wealth buys. A callable gives the `Annuity` for a retirement age, and a life table an
        indexed one. A dict of these is keyed by the column ``life_table``, or without that column
        by retirement age.
    fee, salary_growth : float
        Keywords: a yearly rate on wealth, and the deposits' yearly growth beyond prices.
    sampler, workers, executor, progress
        Keywords, as for `project`, but without Sobol points, which depend on the horizon.

    Returns
    -------
    DataFrame
        With the index of ``members``, and ``wealth_5``, ``income_5`` and so on for each level.
        Then come their standard errors, as ``wealth_5_se``. Those errors are much the same for
        all members, and do not average out. ``attrs["seed"]`` repeats the run.

    Examples
    --------
    >>> members = {"age": [30, 55], "balance": [10, 200], "deposit": [4, 6]}
    >>> glide = {50: ff.Portfolio(stock=0.8, bond=0.2), 67: ff.Portfolio(stock=0.3, bond=0.7)}
    >>> table = ff.project_members(model, state, members, glide, seed=1)
    >>> table.columns[:4].tolist()
    ['wealth_5', 'wealth_50', 'wealth_95', 'wealth_5_se']
    """
    instance("model", model, Model)
    given = members, mix, paths, seed, retirement_age, annuity, levels
    return members_across([(model, state)], False, *given, **options)


def _by_age(mix: Any) -> GlidePath:
    if isinstance(mix, GlidePath) or callable(mix):
        raise ValueError("a member's mix follows age alone: give a dict from ages to Portfolios")
    glide = GlidePath(mix if isinstance(mix, Mapping) else {0: single(mix)})
    if len(glide.years) > 1 and not 45 <= glide.years[-1] <= 120:
        warn(f"the glide path ends at {glide.years[-1]:g}: its keys are ages, not years from today")
    return glide


def _annuity(source: Any, age: float) -> Annuity:
    """The one that is bought at a retirement age."""
    if isinstance(source, Mapping):
        if age not in source:
            raise ValueError(
                f"annuity has none for the retirement age {age:g}, only {list(source)}: add it, or "
                "give members the column 'life_table' to choose by"
            )
        source = source[age]
    if callable(survival := getattr(source, "survival", None)):
        source = Annuity(survival(age))
    bought: Annuity = source(age) if callable(source) else source
    instance("annuity", bought, Annuity)
    return bought


def members_across(
    worlds: Sequence[World],
    sample: bool,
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
    """`project_members`, with the paths shared among ``worlds``, perhaps a random ``sample``."""
    if str(sampler) == "sobol":
        raise ValueError(
            "Sobol points depend on the horizon, so members cannot share them: use "
            "random or antithetic"
        )
    sampling = Sampling.choose(sampler, seed, count("paths", paths, 4), None).shared(
        len(worlds), sample
    )
    chances = np.array(list(dict.fromkeys(np.ravel(probability("levels", levels)).tolist())))
    if not chances.size:
        raise ValueError("levels is empty: give probabilities, such as (0.05, 0.5, 0.95)")
    if (support := min(chances.min(), 1 - chances.max()) * paths) < 10:
        warn(f"the outermost level rests on {support:.2g} paths, so its error is rough: use more")
    known = {}
    if isinstance(mix, Mapping) and any(isinstance(key, str) for key in mix):
        known["mix"] = mix
    if isinstance(annuity, Mapping) and "life_table" in getattr(members, "keys", tuple)():
        known["life_table"] = annuity
    defaults = {"retirement_age": retirement_age, "fee": fee, "salary_growth": salary_growth}
    people = roster(members, defaults, known)
    glides = [_by_age(one) for one in known.get("mix", {"": mix}).values()]
    sources = list(known.get("life_table", {"": annuity}).values())

    numbers, years = people.numbers, people.years
    keys = np.column_stack(
        [people.choices["mix"], people.choices["life_table"], numbers["retirement_age"], years]
    )
    own = np.column_stack(
        [numbers[name] for name in ("fee", "salary_growth", "balance", "deposit")]
    )
    # Members who are alike come together, down to how much of their wealth is already there.
    order = np.lexsort((np.arctan2(*own.T[2:]), *own.T[1::-1], *keys.T[::-1]))
    edges = np.flatnonzero(np.diff(keys[order], axis=0, prepend=-1, append=-1).any(axis=1))
    cohorts = [
        (int(m), int(table), age, int(n)) for m, table, age, n in keys[order[edges[:-1]]].tolist()
    ]
    markets, horizons = (
        Markets.simulate(worlds, sampling, int(years.max(initial=0))),
        np.unique(years),
    )
    prices = {}
    if annuity is not None:
        bought = {key: _annuity(sources[key[0]], key[1]) for key in {c[1:3] for c in cohorts}}
        prices = dict(
            zip(bought, markets.annuity_prices(list(bought.values()), horizons), strict=True)
        )
        if any(
            isinstance(sources[table], Annuity) and np.ptp([a for t, a in bought if t == table])
            for table, _ in bought
        ):
            warn(
                "one Annuity prices several retirement ages alike: give a life table, or a "
                "function of age"
            )

    for name, given in (("mix", mix), ("life_table", annuity)):
        if given is not None and name not in known and len(set(members.get(name, ()))) > 1:
            warn(f"all members get the same {name}, whatever that column says: give one by name")

    @cache
    def returns(bond: float, linker: float) -> Returns:
        return markets.returns(Portfolio(bond_maturity=bond, inflation_bond_maturity=linker))

    def tasks() -> Iterator[Callable[[], Array]]:
        for (choice, table, age, n), first, last in zip(cohorts, edges, edges[1:], strict=False):
            held = glides[choice].at(age - n + np.arange(n))
            growths = returns(held.bond_maturity, held.inflation_bond_maturity).growths(
                held.weights
            )
            price = prices[table, age][horizons.searchsorted(n)] if prices else None
            for start in range(first, last, _TASK):
                rows = own[order[start : min(start + _TASK, last)]]
                yield partial(forecast, growths, price, rows, chances, sampling)

    kinds = ("wealth", "income")[: 1 + (annuity is not None)]
    found, done = np.empty((len(order), 2, len(kinds), len(chances))), 0
    with reporter(progress, len(order), " members") as report:

        def collect(part: Array) -> None:
            nonlocal done
            found[order[done : (done := done + len(part))]] = no_overflow("wealth", part).swapaxes(
                1, 2
            )
            report(len(part))

        run(tasks(), collect, worker_count(workers), executor)
    columns = [
        f"{kind}_{100 * p:.10g}{end}" for end in ("", "_se") for kind in kinds for p in chances
    ]
    table = data_frame(
        found.reshape(-1, len(columns)), index=people.index, columns=columns, copy=False
    )
    table.attrs["seed"] = sampling.seed
    return table
