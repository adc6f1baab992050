"""Released seeds keep giving their projections.

`python -m tests.promises.test_seeded_results` records new cases. If an old one fails, do not
refresh its numbers: see test_seeds.py.
"""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff
from tests.cases import GENERAL, MATCHED, MIX, STATE, TODAY
from tests.histories import TRUTH, all_but, history
from tests.promises import records
from tests.promises.results import ANNUITY, GLIDE, OWED, POLICIES, VARIABLE, YEARS

RECORD = Path(__file__).with_name("seeded_results.json")
PATHS = 64
PEOPLE = {"age": [45, 60, 64], "balance": [10, 200, 90], "deposit": [4, 6, 0]}
BY_AGE = {50: ff.Portfolio(stock=0.8, bond=0.2), 67: MIX}
DRAWN_DOWN = ff.CashFlows(YEARS, nominal=[5, 1, 0, 0, 0, 0], indexed=[0, 0, -2, -2, -2, -1])


def saver_rule(t, state, wealth):
    return ff.Portfolio(stock=np.clip(0.3 + 5 * state.x - 0.02 * wealth, 0, 1), bond=0.02 * t)


def fund_rule(t, state, ratio):
    safe = np.clip((ratio - 1) / 0.2, 0, 1)
    return ff.Policy(ff.Portfolio(stock=0.4 * (1 - safe)), hedge=0.5 + safe / 2)


def of_wealth(wealth):
    paths = wealth.nominal[[0, -1]]
    return [paths, wealth.mean(real=True), wealth.discounted[1], wealth.ruin_probability()]


def of_fund(fund):
    ratios = fund.funding_ratio[[0, -1], -1]
    below = fund.probability_below(1, ever=True)
    return [ratios, fund.liability[1, 2], below, fund.expected_deficit(real=True)]


def project(call, mix=MIX, deposits=1, paths=PATHS, **options):
    wealth = call("project")(YEARS, deposits, mix, paths, 7, **options)
    kept = wealth.history(real=True)[3] if options.get("history") else []
    return [of_wealth(wealth), kept]


def compare(call, mix=MIX, deposits=1, paths=PATHS, **options):
    result = call("compare")(YEARS, deposits, {"a": mix, "b": GLIDE}, paths, 7, **options)
    return [of_wealth(result["a"]), result.difference("a", "b")]


def project_annuity(call, mix=MIX, paths=PATHS, **options):
    income = call("project_annuity")(YEARS, 1, mix, VARIABLE, paths, 7, **options)
    return [income.history(real=True)[-1], income.at(2).mean(), income.cut_probability(2)]


def project_fund(call, mix=MIX, assets=16, paths=PATHS, **options):
    return of_fund(call("project_fund")(OWED, assets, mix, YEARS, paths, 7, **options))


def compare_fund(call, paths=PATHS, **options):
    policies = POLICIES | {"rule": ff.FundingRule(fund_rule)}
    result = call("compare_fund")(OWED, 16, policies, YEARS, paths, 7, **options)
    return [of_fund(fund) for fund in result.values()]


def project_members(call, mix=MIX, paths=PATHS, **options):
    table = call("project_members")(PEOPLE, mix, paths, 7, **options)
    return [list(table.columns), table.to_numpy()[:2]]


def wealth_distribution(call, mix=MIX, **options):
    law = call("wealth_distribution")(YEARS, 1, mix, seed=7, points=256, **options)
    return [law.mean(), law.probability_below(6), law.quantile(0.05), law.expected_shortfall()]


def alone(model, state):
    return lambda name: partial(getattr(ff, name), model, state)


def together(model, state, size):
    members = [(replace(model, x_bar=x), state) for x in np.linspace(0.02, 0.06, size)]
    return partial(getattr, ff.Ensemble(members, sample=size > 2))


CALLERS = {
    "model": alone(GENERAL, STATE),
    "matched": alone(MATCHED, TODAY),
    "views": together(GENERAL, STATE, 2),
    "draws": together(MATCHED, TODAY, 4),
}
SAMPLINGS = {
    f"{sampler} {measure}": {"sampler": sampler, "measure": measure}
    for sampler in ("random", "antithetic", "sobol")
    for measure in "PQ"
}
COSTS = {"costs": {"fee": 0.01, "rebalance": "dates"}}
RUNS = SAMPLINGS | COSTS
RUNS["scramblings"] = {"sampler": "sobol", "scramblings": 4}
RUNS["many blocks"] = {"paths": 4200, "workers": 2}
SAVING = {
    "glide": {"mix": GLIDE, "fee": 0.002},
    "real": {"initial": 3, "indexed": True},
}
RULE = {"rule": {"mix": saver_rule}}
KEPT = {"kept": {"history": True, "deposits": DRAWN_DOWN}}
PAID_IN = {"contributions": {"contributions": ff.CashFlows([1, 2.5], nominal=1, indexed=0.5)}}
FUNDS = {
    "hedged": {"mix": GLIDE, "hedge": 0.7, "inflation_hedge": 0.3},
    "rule": {"mix": ff.FundingRule(fund_rule)},
    "ruined": {"assets": 9},
}
MEMBERS = {
    "random": {},
    "antithetic": {"sampler": "antithetic"},
    "many blocks": {"paths": 4200, "workers": 2},
    "glide": {"mix": BY_AGE, "fee": 0.01, "salary_growth": 0.01},
    "pension": {"annuity": ANNUITY, "retirement_age": 65, "levels": [0.25]},
}
LAWS = {"P": {}, "Q": {"measure": "Q"}, "deflated": {"real": True}, "fee": {"fee": 0.01}}
VARIANTS = {
    project: RUNS | SAVING | RULE | KEPT,
    compare: RUNS | SAVING | RULE | KEPT,
    project_annuity: RUNS | SAVING | RULE,
    project_fund: RUNS | PAID_IN | FUNDS,
    compare_fund: RUNS | PAID_IN,
    project_members: MEMBERS,
    wealth_distribution: LAWS | SAVING,
}


@cache
def invented():
    return history(80, 3, per_year=4)[0]


@cache
def fitted():
    return ff.calibrate(**invented(), hold=all_but("x_bar", "r_bar", "sigma_s", "beta"), starts=1)


def posterior(prior=None):
    worlds = fitted().posterior(6, prior, seed=7)
    draws = [(m.x_bar, m.r_bar, m.sigma_s, m.beta, state.x) for m, state in worlds]
    return [draws, worlds.project(YEARS, 1, MIX, 24, 7).mean()]


def of_backtest(test):
    return [test.p_value, test.verdict, test.summary()]


def backtest(model):
    data = {name: invented()[name] for name in ("stock", "cpi", "yields")}
    return of_backtest(ff.backtest(model, **data, horizons=[1, 3], seed=7, histories=700))


def backtest_of_views():
    return backtest(ff.Ensemble([(replace(TRUTH, x_bar=x), STATE) for x in (0.02, 0.06)]))


CASES = {
    "backtest": partial(backtest, TRUTH),
    "backtest, views": backtest_of_views,
    "Fit.posterior": posterior,
    "Fit.posterior, own prior": partial(posterior, ff.Prior(x_bar=(0.02, 0.06))),
    "Fit.backtest": lambda: of_backtest(fitted().backtest([1, 3], 7, histories=700)),
}
for run, variants in VARIANTS.items():
    for caller, call in CALLERS.items():
        if run is wealth_distribution and caller in ("views", "draws"):
            continue  # an Ensemble has no such method
        for variant, options in variants.items():
            CASES[f"{run.__name__}, {caller}, {variant}"] = partial(run, call, **options)


def tolerance(name):
    if name.startswith("Fit."):
        return 1e-5  # the fit is an optimiser's, whose last steps depend on rounding
    if name.startswith("wealth_distribution"):
        return 1e-6  # it takes the root of an eigenvalue that is zero but for rounding
    return 1e-10


@cache
def recorded():
    return records.read(RECORD)


@pytest.mark.parametrize("name", CASES)
def test_seed_7(name):
    found = records.flat(CASES[name]())
    records.assert_same(found, recorded()[name], tolerance(name))


if __name__ == "__main__":
    records.add(RECORD, {name: records.flat(case()) for name, case in CASES.items()})
