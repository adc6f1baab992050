"""A variable annuity against a pool's own books, closed forms and market values."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import GENERAL, peak_bytes

TODAY = ff.State(r=0.012, x=0.033, pi=0.018, stock=2.0, cpi=3.0)
MATCHED = ff.match_curves(GENERAL, TODAY, ff.Curve({1: 0.02, 10: 0.035, 30: 0.03}))
WORLDS = pytest.mark.parametrize("world", [(GENERAL, TODAY), MATCHED], ids=["plain", "matched"])
MIX = ff.Portfolio(stock=0.4, bond=0.2, inflation_bond=0.3)
ALIVE = ff.gompertz(95)
PENSION = ff.VariableAnnuity(ALIVE, 0.03, age=95)


def near(estimate, exact):
    return abs(estimate.value - exact) < 4 * estimate.standard_error


def pool(s, start, choose, fee):
    """Deposits of 1 until ``start``, then a survivor's account with explicit mortality credits."""
    stocks, cash = s.value(ff.Portfolio(stock=1)), s.value(ff.Portfolio())
    account, paid = np.zeros(len(cash)), []
    for t in range(start + len(ALIVE)):
        j = t - start
        if j < 0:
            account = account + s.cpi[:, t] / s.cpi[:, 0]
        else:
            factor = sum(p / ALIVE[j] / 1.03**k for k, p in enumerate(ALIVE[j:]))
            paid.append(account / factor)
            account = account - paid[-1]
        if j < len(ALIVE) - 1:
            share = choose(t, account)
            growth = share * stocks[:, t + 1] / stocks[:, t]
            account = account * (growth + (1 - share) * cash[:, t + 1] / cash[:, t]) * np.exp(-fee)
            if j >= 0:
                account = account + account * (ALIVE[j] - ALIVE[j + 1]) / ALIVE[j + 1]
    assert np.abs(account).max() < 1e-12
    return np.transpose(paid)


def by_wealth(t, state, wealth):
    return ff.Portfolio(stock=1 / (1 + wealth))


@WORLDS
@pytest.mark.parametrize(
    ("mix", "choose"),
    [
        (ff.Portfolio(stock=0.5), lambda t, w: 0.5),
        (
            ff.GlidePath({0: ff.Portfolio(stock=1), 40: ff.Portfolio()}),
            lambda t, w: 1 - t / 40,
        ),
        (by_wealth, lambda t, w: 1 / (1 + w)),
    ],
    ids=["constant", "glide", "rule"],
)
def test_the_income_is_that_of_a_pool_with_explicit_credits(world, mix, choose):
    s = ff.simulate(*world, np.arange(5 + len(ALIVE)), 50, seed=1)
    options = {"indexed": True, "fee": 0.01, "rebalance": "dates"}
    income = ff.project_annuity(*world, range(6), [1] * 5 + [0], mix, PENSION, 50, 1, **options)
    paid = pool(s, 5, choose, 0.01)
    np.testing.assert_allclose(income.history(), paid, rtol=1e-9)
    np.testing.assert_allclose(income.at(3).real, paid[:, 3] * 3 / s.cpi[:, 8], rtol=1e-9)
    assert income.times.tolist() == list(range(5, 5 + len(ALIVE)))


@pytest.mark.parametrize(
    ("world", "sampler"),
    [((GENERAL, TODAY), "random"), (MATCHED, "antithetic"), (MATCHED, "sobol")],
)
def test_the_closed_forms_agree_with_the_simulation(world, sampler):
    now, later = (
        ff.project_annuity(*world, [start], 1, MIX, PENSION, 2**14, 1, sampler, fee=0.01)
        for start in (0, 7.5)
    )
    for real in (False, True):
        for year in (1, 20):
            law = PENSION.log_income(*world, MIX, year, real, fee=0.01)
            for p in (0.05, 0.5, 0.95):
                assert near(now.at(year).quantile(p, real), np.exp(law.quantile(p)))
            for income, by in ((now, 0), (now, 0.05), (later, 0.05)):
                terms = {"fee": 0.01, "start": income.times[0]}
                exact = PENSION.cut_probability(*world, MIX, year, by, real, **terms)
                assert near(income.cut_probability(year, by, real), exact)
                assert not near(income.cut_probability(year, by + 0.01, real), exact)


def test_black_scholes_by_hand():
    flat = replace(GENERAL, sigma_r=0, sigma_x=0, r_bar=TODAY.r, x_bar=TODAY.x)
    stocks, sigma = ff.Portfolio(stock=1), flat.sigma_s
    slope = TODAY.r + TODAY.x - sigma**2 / 2 - np.log(1.03)
    law = PENSION.log_income(flat, TODAY, stocks, [0, 9])
    first = -np.log(ALIVE @ 1.03 ** -np.arange(len(ALIVE)))
    np.testing.assert_allclose([law.mean, law.std], [[first, first + 9 * slope], [0, 3 * sigma]])
    cut = PENSION.cut_probability(flat, TODAY, stocks, 9, 0.1)
    assert cut == pytest.approx(norm.cdf(np.log(0.9), slope, sigma))


def test_earning_the_assumed_rate_is_no_cut():
    flat = replace(GENERAL, sigma_r=0, r_bar=np.log(1.03))
    world = flat, replace(TODAY, r=flat.r_bar)
    income = ff.project_annuity(*world, [0], 1, ff.Portfolio(), PENSION, 10, 1)
    for year in range(1, 10):
        assert income.cut_probability(year).value == 0
        assert PENSION.cut_probability(*world, ff.Portfolio(), year) == 0


@WORLDS
@pytest.mark.parametrize("rate", [-0.01, 0.06])
def test_the_payments_are_worth_the_premium(world, rate):
    pension = ff.VariableAnnuity(ALIVE, rate)
    for fee in (0, 0.01):
        income = ff.project_annuity(*world, [3], 100, MIX, pension, 8000, 1, measure="Q", fee=fee)
        value = sum(p * income.at(j).discounted for j, p in enumerate(ALIVE))
        assert near(income.at(0).estimate(value), 100 * ff.bond_price(world[0], world[1].r, 3)) == (
            fee == 0
        )
    assert "Q" in income.summary().caption


def test_an_ensemble_is_the_mixture_of_its_members(client):
    views = ff.Ensemble([(replace(GENERAL, x_bar=x), replace(TODAY, x=x)) for x in (0, 0.1)])
    income = views.project_annuity([0], 1, MIX, PENSION, 8000, 1)
    exact = [PENSION.cut_probability(*world, MIX, 5) for world in views]
    assert near(income.cut_probability(5), np.mean(exact))
    assert not near(income.cut_probability(5), exact[0])
    short = ff.VariableAnnuity([1, 0.8, 0.4, 0], 0.02)

    def rule(t, state, wealth):  # local, so that Dask's workers need not import this file
        return ff.Portfolio(stock=1 / (1 + wealth))

    one, *others = (
        views.project_annuity([0, 1], 1, rule, short, 4100, 1, **how).history()
        for how in ({"workers": 1}, {"workers": 2}, {"executor": client.get_executor()})
    )
    assert one.shape == (4100, 3)
    assert all(np.array_equal(one, other) for other in others)


def test_the_table_and_a_ruined_saver():
    income = ff.project_annuity(GENERAL, TODAY, [0, 5], [1, -1], MIX, PENSION, 2000, 1)
    table = income.summary(by=0.05)
    assert table["age"] == ("95", "96", "100")  # 3% live to 105
    assert table["100", "median"] == income.at(5).quantile(0.5, real=True)
    assert table["96", "P(nominal cut)"] == income.cut_probability(1, 0.05)
    assert table["96", "P(real cut)"] == income.cut_probability(1, 0.05, real=True)
    assert income.at(2).ruin_probability().value == np.mean(income.history()[:, 2] == 0) > 0


def test_the_years_of_saving_take_no_memory():
    plan, paths = ff.savings_plan(1, 40, per_year=52), 2000
    run = GENERAL, TODAY, plan.times, plan, MIX, PENSION, paths, 1
    one_history = 8 * len(plan.times) * paths
    assert peak_bytes(lambda: ff.project_annuity(*run)) < one_history


def project(deposit=1, annuity=PENSION, paths=10):
    return ff.project_annuity(GENERAL, TODAY, [0], deposit, MIX, annuity, paths, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.VariableAnnuity(ALIVE, 2), "looks like percent"),
        (lambda: ff.VariableAnnuity([0.9, 0.5], 0.02), "starts at 1"),
        (lambda: project(annuity=ff.Annuity(ALIVE)), "VariableAnnuity"),
        (lambda: project(deposit=0), "nothing is paid in"),
        (lambda: project(paths=10**12), "ask for fewer"),
        (lambda: project().at(95), "years since the first, 0 to 30"),
        (lambda: project().cut_probability(0), "year"),
        (lambda: project().cut_probability(1, 5), "looks like percent"),
        (lambda: PENSION.log_income(GENERAL, TODAY, MIX, [1, 1.5]), "year = 1.5"),
        (lambda: ff.pension_income(project().at(0), ff.Annuity(ALIVE)), "needs the wealth"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        call()


PLAN = """
paths = 500
initial = 100
fee = "1%"
[saving]
deposit = 1
per_year = 1
saving_years = {years}
[annuity]
age = 65
assumed_rate = {rate}
[[strategy]]
name = "glide"
glide = [{{ year = 20, stock = 1 }}, {{ year = 60, bond = 1 }}]
"""


@pytest.mark.parametrize("years", [0, 30])
def test_a_plan_prints_and_writes_the_librarys_numbers(years, tmp_path, capsys):
    plan, csv = tmp_path / "plan.toml", tmp_path / "plan.csv"
    plan.write_text(PLAN.format(years=years, rate='"2%"'))
    assert main(["project", str(plan), "--csv", str(csv)]) == 0
    out, err = capsys.readouterr()
    seed = int(re.search(r"seed = (\d+)", out)[1])
    flows = ff.savings_plan(1, years, per_year=1)
    glide = ff.GlidePath({20: ff.Portfolio(stock=1), 60: ff.Portfolio(bond=1)})
    pension, world = ff.VariableAnnuity(ff.gompertz(65), 0.02, 65), (ff.paper.MODEL, ff.paper.STATE)
    income = ff.project_annuity(
        *world, flows.times, flows, glide, pension, 500, seed, initial=100, fee=0.01
    )
    assert str(income.summary()) in out
    assert not err
    cut = income.cut_probability(10, real=True).value
    assert f'"real variable income, age 75","P(real cut)",{cut},' in csv.read_text("utf-8")
    wealth = ff.read_plan(plan).run(seed=seed)["glide"].nominal
    np.testing.assert_allclose(wealth / pension.factors[0], income.at(0).nominal)


def test_a_plan_refuses_a_rate_in_percent(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.format(years=1, rate=2))
    with pytest.raises(ValueError, match="assumed_rate = 2 looks like percent"):
        ff.read_plan(tmp_path / "plan.toml")
