"""The call that forecasts every person in a pension scheme, from one set of paths.

The table is checked (`roster.py`), and its people are grouped into cohorts that share a mix, a
retirement date and an annuity (`cohort.py`). The paths are simulated once (`markets.py`). Each
cohort is then forecast from the returns of its mix and the prices of its annuity (`choices.py`).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, State, World, warn_if_stale
from ..portfolio import Portfolio
from ..simulation.parallel import Progress, reporter
from ..simulation.sampling import Sampling, Seed
from ..simulation.settings import RunSettings
from ..support.arrays import Array
from ..support.checks import check_instance, checked_count, no_overflow, probability
from ..support.extras import data_frame
from ..support.notes import warn
from ..wealth.strategies import GlidePath
from .choices import (
    Purchase,
    annuities_bought,
    glide_paths,
    named_choices,
    warn_of_ignored_columns,
    warn_of_one_annuity_for_all_ages,
)
from .cohort import Cohort, Savings, cohorts_of, forecast
from .markets import Markets, Returns
from .roster import checked_roster

# The people in one task: some hundredths of a second of work at the default number of paths.
_PEOPLE_IN_A_TASK = 4096
_FEWEST_PATHS = 4
# With fewer paths than this beyond a quantile, its standard error is rough.
_FEWEST_IN_TAIL = 10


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
    *,
    fee: float = 0.0,
    salary_growth: float = 0.0,
    sampler: Literal["random", "antithetic"] = "random",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Any:
    """Forecast quantiles of each member's wealth and income at retirement, in today's prices.

    All members share the paths that `project` would draw with yearly times. So a member's figures
    equal those of `project` with the same seed, whoever else is in the table.

    The time to retirement is rounded to whole years, and a half is rounded up. So a member aged
    40.5 who retires at 67 is treated as aged 40, with 27 years to go.

    A single error names all the bad rows. This function needs the ``pandas`` extra.

    Parameters
    ----------
    members : DataFrame
        It needs the columns ``age``, ``balance`` and ``deposit``. The deposit is paid at the start
        of each year, and rises with inflation. A column ``retirement_age``, ``fee`` or
        ``salary_growth`` overrides the argument of the same name. The columns ``mix`` and
        ``life_table`` choose by name, as shown below. Other columns are ignored.
    mix : Portfolio or dict
        One of these:

        - A `Portfolio`, for everyone at all ages.
        - ``{50: bold, 67: safe}``, a glide path by age. It is linear between the ages, and is read
          once a year.
        - ``{"default": glide, "cautious": safe}``, with either of the above under each name. The
          column ``mix`` holds each member's choice.
    annuity : Annuity, LifeTable, callable or dict, optional
        What wealth buys at retirement. Without it, only wealth is forecast. One of these:

        - An `Annuity`, for everyone.
        - A `LifeTable`, which gives an indexed annuity from each retirement age.
        - A function from the retirement age to an `Annuity`.
        - ``{"F": women, "M": men}``, with any of the above under each name. The column
          ``life_table`` holds each member's choice.
        - ``{65: early, 67: late}``, by retirement age, if there is no column ``life_table``.
    levels : array_like
        The probabilities of the quantiles.
    fee : float
        A yearly rate, charged continuously on wealth.
    salary_growth : float
        The deposits' yearly growth beyond prices.
    sampler, workers, executor, progress
        As for `project`, but without Sobol points, which depend on the horizon.

    Returns
    -------
    DataFrame
        With the index of ``members``. Each level has a column such as ``wealth_5``, and with an
        annuity also ``income_5``. Then come their standard errors, as ``wealth_5_se``. Members
        share the paths, so their errors tend to have the same sign, and do not cancel in a total.
        ``attrs["seed"]`` repeats the run.

    Examples
    --------
    >>> members = {"age": [30, 55], "balance": [10, 200], "deposit": [4, 6]}
    >>> glide = {50: ff.Portfolio(stock=0.8, bond=0.2), 67: ff.Portfolio(stock=0.3, bond=0.7)}
    >>> table = ff.project_members(model, state, members, glide, seed=1)
    >>> table.columns[:4].tolist()
    ['wealth_5', 'wealth_50', 'wealth_95', 'wealth_5_se']
    """
    check_instance("model", model, Model)
    warn_if_stale(model, state)
    settings = RunSettings(
        paths=paths,
        seed=seed,
        sampler=sampler,
        workers=workers,
        executor=executor,
        progress=progress,
    )
    return forecast_people(
        [(model, state)],
        members,
        mix,
        settings,
        retirement_age=retirement_age,
        annuity=annuity,
        levels=levels,
        fee=fee,
        salary_growth=salary_growth,
    )


def forecast_people(
    worlds: Sequence[World],
    table: Any,
    mix: Any,
    settings: RunSettings,
    *,
    sample: bool = False,
    retirement_age: float,
    annuity: Any,
    levels: ArrayLike,
    fee: float,
    salary_growth: float,
) -> Any:
    """Return a DataFrame of each person's quantiles, from paths divided among one or more models.

    This does the work of `project_members`, which describes the other arguments.

    Parameters
    ----------
    worlds : sequence of (Model, State)
        Each model with its state at time 0. Every path follows one of them.
    table : DataFrame or dict of columns
        The ``members`` of `project_members`, with a row for each person.
    sample : bool
        Whether the models are random draws, as from a posterior, and not a complete list. If so,
        the standard errors include the error of having drawn only these models.
    """
    _check_settings(settings)
    sampling = settings.sampling(len(worlds), sample)
    probabilities = _checked_probabilities(levels, sampling.paths)

    # ``mix`` and ``annuity`` may each be a dict, from which a column of the table picks by name.
    # The annuity's column is "life_table", as an annuity's price depends on the buyer's survival.
    # For example, {"mix": {"cautious": ..., "bold": ...}, "life_table": {"F": ..., "M": ...}}.
    choices_by_name = named_choices(table, mix, annuity)
    defaults = {"retirement_age": retirement_age, "fee": fee, "salary_growth": salary_growth}
    people = checked_roster(table, defaults, choices_by_name)
    glides = glide_paths(mix, choices_by_name)
    cohorts = cohorts_of(people)

    markets = Markets.simulate(worlds, sampling, years=int(people.years.max(initial=0)))
    if annuity is None:
        quantities = ["wealth"]
        annuity_prices = {}
    else:
        quantities = ["wealth", "income"]
        # A source is an `Annuity`, or a way to make one for a retirement age, such as a life table.
        if "life_table" in choices_by_name:
            annuity_sources = list(choices_by_name["life_table"].values())
        else:
            annuity_sources = [annuity]
        annuity_prices = _annuity_prices(cohorts, annuity_sources, markets)
    warn_of_ignored_columns(table, mix, annuity, choices_by_name)

    tasks = _tasks(cohorts, Savings.of(people), glides, markets, annuity_prices, probabilities)
    # The second axis holds a quantile and its standard error.
    figures = np.empty((len(people.index), 2, len(quantities), len(probabilities)))
    _run_tasks(tasks, cohorts, settings, out=figures)
    return _forecast_table(figures, people.index, quantities, probabilities, sampling)


def _check_settings(settings: RunSettings) -> None:
    """Refuse a run with too few paths, or with the Sobol sampler.

    People who retire in different years share the same paths. So a path's early years must not
    depend on the horizon, as they do with Sobol points.
    """
    if str(settings.sampler) == "sobol":
        raise ValueError(
            "Sobol points depend on the horizon, so members cannot share them: use "
            "random or antithetic"
        )
    checked_count("paths", settings.paths, least=_FEWEST_PATHS)


def _checked_probabilities(levels: ArrayLike, paths: int) -> Array:
    """Return the quantile ``levels`` without repeats. Warn if a tail would hold too few paths."""
    given = np.ravel(probability("levels", levels)).tolist()
    distinct = np.array(list(dict.fromkeys(given)))  # unlike np.unique, this keeps their order
    if not distinct.size:
        raise ValueError("levels is empty: give probabilities, such as (0.05, 0.5, 0.95)")

    smallest_tail = min(distinct.min(), 1 - distinct.max())
    paths_in_tail = smallest_tail * paths
    if paths_in_tail < _FEWEST_IN_TAIL:
        warn(
            f"the outermost level rests on {paths_in_tail:.2g} paths, so its error is rough: "
            "use more"
        )
    return distinct


def _annuity_prices(
    cohorts: Sequence[Cohort], sources: Sequence[Any], markets: Markets
) -> dict[Cohort, Array]:
    """Return, for each cohort, its annuity's price on each path in the year of retirement.

    A cohort's people retire in the same year, and buy the same annuity. ``sources`` has what the
    user gave for each life table: an `Annuity`, or a way to make one for a retirement age.
    """
    # Cohorts with the same life table and retirement age buy the same annuity, in different years.
    purchases = {Purchase(cohort.life_table, cohort.retirement_age) for cohort in cohorts}
    annuities = annuities_bought(purchases, sources)
    retirement_years = np.unique(np.array([cohort.years for cohort in cohorts], dtype=np.intp))
    # Every annuity is priced in every one of those years: shape (annuities, years, paths).
    prices = markets.annuity_prices(list(annuities.values()), retirement_years)
    warn_of_one_annuity_for_all_ages(purchases, sources)

    annuity_indices = {purchase: index for index, purchase in enumerate(annuities)}
    prices_by_cohort = {}
    for cohort in cohorts:
        annuity_index = annuity_indices[Purchase(cohort.life_table, cohort.retirement_age)]
        year_index = retirement_years.searchsorted(cohort.years)
        prices_by_cohort[cohort] = prices[annuity_index, year_index]
    return prices_by_cohort


def _tasks(
    cohorts: Sequence[Cohort],
    savings: Savings,
    glides: Sequence[GlidePath],
    markets: Markets,
    annuity_prices: dict[Cohort, Array],
    probabilities: Array,
) -> Iterator[Callable[[], Array]]:
    """Yield tasks, each of which forecasts some of the people in one cohort.

    A cohort's people share a mix and a retirement date, so their money grows by the same factors.
    Those factors are computed only when the cohort's turn comes, which saves memory.

    Parameters
    ----------
    savings : Savings
        Everyone's balance, deposit, fee and salary growth, in the table's order.
    glides : sequence of GlidePath
        The mixes by age, which ``cohort.mix`` indexes.
    annuity_prices : dict
        Each cohort's price on each path. It is empty if no income is forecast.
    """

    @cache
    def returns_at(bond_maturity: float, inflation_bond_maturity: float) -> Returns:
        """Return the assets' returns, which all mixes with these two maturities share."""
        # `Markets.returns` reads only the maturities of a mix, so this one needs no weights.
        mix = Portfolio(
            bond_maturity=bond_maturity, inflation_bond_maturity=inflation_bond_maturity
        )
        return markets.returns(mix)

    for cohort in cohorts:
        ages = cohort.retirement_age - cohort.years + np.arange(cohort.years)
        yearly_mix = glides[cohort.mix].at(ages)
        returns = returns_at(yearly_mix.bond_maturity, yearly_mix.inflation_bond_maturity)
        growths = returns.growths(yearly_mix.weights)
        prices = annuity_prices.get(cohort)
        for first in range(0, len(cohort.rows), _PEOPLE_IN_A_TASK):
            rows = cohort.rows[first : first + _PEOPLE_IN_A_TASK]
            yield partial(forecast, savings[rows], growths, prices, probabilities, markets.sampling)


def _run_tasks(
    tasks: Iterable[Callable[[], Array]],
    cohorts: Sequence[Cohort],
    settings: RunSettings,
    out: Array,
) -> None:
    """Compute the forecasts, and put each person's figures into that person's row of ``out``."""
    # People's figures come back cohort by cohort, and not in the table's order. So their row
    # numbers are queued in that same order.
    rows_by_cohort = [cohort.rows for cohort in cohorts]
    row_queue = np.concatenate(rows_by_cohort) if cohorts else np.empty(0, np.intp)
    with reporter(settings.progress, len(out), " members") as report:

        def collect(figures: Array) -> None:
            """Copy one task's forecasts, a row for each person, to their places in the table.

            Tasks are collected in their own order, so these people are the next in ``row_queue``.
            """
            nonlocal row_queue
            person_count = len(figures)
            rows = row_queue[:person_count]
            out[rows] = no_overflow("wealth", figures)
            row_queue = row_queue[person_count:]
            report(person_count)

        settings.run(tasks, collect)


def _forecast_table(
    figures: Array, index: Any, quantities: Sequence[str], probabilities: Array, sampling: Sampling
) -> Any:
    """Lay out the figures of `forecast` as the DataFrame that `project_members` returns.

    ``figures`` has shape (people, 2, quantities, probabilities). Its second axis holds a quantile
    and its standard error, so all the quantiles' columns come before those of the errors.
    """
    names = []
    for quantity in quantities:
        names += [f"{quantity}_{100 * p:.10g}" for p in probabilities]
    columns = names + [f"{name}_se" for name in names]

    frame = data_frame(figures.reshape(-1, len(columns)), index=index, columns=columns, copy=False)
    frame.attrs["seed"] = sampling.seed
    return frame
