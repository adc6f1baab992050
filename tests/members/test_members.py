"""A table of members, against one projection for each."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fivefactor as ff
from fivefactor.members.quantiles import order_statistics
from tests.cases import GENERAL, MIX, MODEL, STATE

MATCHED = ff.match_curves(GENERAL, replace(STATE, cpi=2), {1: 0.022, 30: 0.031}, {10: 0.021})
GLIDE = {45: ff.Portfolio(stock=0.9, bond=0.1), 66: ff.Portfolio(bond=0.3, inflation_bond=0.6)}
MIXES = {"glide": GLIDE, "long": ff.Portfolio(stock=0.2, bond=0.8, bond_maturity=25)}
TABLES = {
    "f": lambda age: ff.Annuity(ff.gompertz(age, 92)),
    "m": lambda age: ff.Annuity(ff.gompertz(age), indexed=False, per_year=2, loading=0.03),
}
MEMBERS = pd.DataFrame(
    [
        (25, 0, 4, 67, 0.005, 0.01, "glide", "f"),
        (58.6, 200, 6, 65, 0.0, 0.0, "glide", "m"),
        (59.5, 100, 0, 67, 0.01, 0.0, "long", "f"),
        (67, 50, 9, 67, 0.0, 0.02, "long", "m"),
        (25, 7, 1, 67, 0.002, -0.01, "glide", "f"),
    ],
    ["a", "b", "c", "d", "e"],
    ["age", "balance", "deposit", "retirement_age", "fee", "salary_growth", "mix", "life_table"],
)
YEARS = [42, 6, 8, 0, 42]


def rivals(size):
    model, state = MATCHED
    return ff.Ensemble(
        (replace(model, x_bar=x, a=0.02 + x), state) for x in np.linspace(0.02, 0.06, size)
    )


@pytest.mark.parametrize(
    ("worlds", "sampler"),
    [(ff.Ensemble([MATCHED]), "random"), (rivals(3), "antithetic"), (rivals(10), "random")],
    ids=["one", "views", "draws"],
)
def test_each_member_has_the_figures_of_project(worlds, sampler):
    table = worlds.project_members(MEMBERS, MIXES, 1200, 7, annuity=TABLES, sampler=sampler)
    assert table.index.equals(MEMBERS.index)
    for (label, one), years in zip(MEMBERS.iterrows(), YEARS, strict=True):
        mix, times = MIXES[one["mix"]], np.arange(years + 1)
        if isinstance(mix, dict):
            mix = ff.GlidePath(
                {t: ff.GlidePath(GLIDE).at(one.retirement_age - years + t) for t in times}
            )
        deposits = one.deposit * (1 + one.salary_growth) ** times * (times < years)
        w = worlds.project(
            times, deposits, mix, 1200, 7, sampler, initial=one.balance, indexed=True, fee=one.fee
        )
        income = ff.pension_income(w, TABLES[one.life_table](one.retirement_age))
        for kind, outcome in (("wealth", w), ("income", income)):
            for percent in (5, 50, 95):
                theirs, name = outcome.quantile(percent / 100, real=True), f"{kind}_{percent}"
                assert table.loc[label, name] == pytest.approx(theirs.value, rel=1e-11)
                assert table.loc[label, f"{name}_se"] == pytest.approx(
                    theirs.standard_error, 1e-7, 1e-12
                )


def test_a_member_does_not_depend_on_the_others_or_on_the_workers(client):
    def forecast(members, **options):
        return ff.project_members(*MATCHED, members, MIXES, 300, 1, annuity=TABLES, **options)

    crowd, steps = MEMBERS.sample(12_000, replace=True, random_state=1), []
    together = forecast(crowd, workers=1, progress=steps.append)
    alone = pd.concat(forecast(MEMBERS.loc[[label]]) for label in MEMBERS.index)
    np.testing.assert_allclose(together, alone.loc[crowd.index], rtol=1e-13, atol=1e-13)
    assert sum(steps) == len(crowd) and len(steps) > 4
    assert together.equals(forecast(crowd, workers=3))
    assert together.equals(forecast(crowd, executor=client.get_executor()))


def test_a_run_without_a_seed_can_be_repeated_and_an_empty_table_is_one():
    few = MEMBERS[["age", "balance", "deposit"]]
    first = ff.project_members(MODEL, STATE, few, MIX, 200, levels=0.5)
    assert first.equals(
        ff.project_members(MODEL, STATE, few, MIX, 200, first.attrs["seed"], levels=0.5)
    )
    assert ff.project_members(MODEL, STATE, few[:0], MIX, annuity=TABLES["f"]).shape == (0, 12)


def test_all_bad_rows_are_named_at_once():
    bad = MEMBERS.astype(object)
    for label, name, value in (
        ("a", "age", 1985), ("b", "age", 70), ("c", "balance", "n/a"), ("d", "balance", -1),
        ("e", "deposit", None), ("a", "fee", 0.5), ("c", "life_table", "x"),
    ):  # fmt: skip
        bad.loc[label, name] = value
    with pytest.raises(ValueError) as error:
        ff.project_members(MODEL, STATE, bad.rename_axis("line"), MIXES, annuity=TABLES)
    for part in (
        "line a has 1985",
        "b has 70",
        "c has 'n/a', d has -1",
        "e has nothing",
        "a has 0.5",
        "c has 'x'",
    ):
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("members", "options", "message"),
    [
        (MEMBERS.rename(columns={"age": "Age"}), {}, "did you mean 'Age'"),
        (MEMBERS.rename(columns={"fee": "Fee"}), {}, "would be ignored: name it 'fee'"),
        (MEMBERS.assign(age=pd.Timestamp("1990-01-01")), {}, "age must be years"),
        (MEMBERS.drop(columns="fee"), {"fee": 0.5}, "0.5% is 0.005"),
        (MEMBERS.drop(columns="life_table"), {"annuity": {67: TABLES["f"]}}, "retirement age 65"),
        (MEMBERS, {"sampler": "sobol"}, "depend on the horizon"),
        (MEMBERS, {"levels": (5, 50)}, "5% is 0.05"),
    ],
)
def test_mistakes_are_named(members, options, message):
    with pytest.raises(ValueError, match=message):
        ff.project_members(MODEL, STATE, members, MIX, 200, **options)


def test_what_is_doubtful_warns():
    for mix, options, message in (
        (MIX, {"annuity": TABLES["f"](67)}, "several retirement ages"),
        ({0: MIX, 30: ff.Portfolio()}, {}, "keys are ages"),
        (MIX, {"levels": 0.005}, "rests on 1 paths"),
    ):
        with pytest.warns(ff.PlausibilityWarning, match=message):
            ff.project_members(MODEL, STATE, MEMBERS.iloc[:, :-2], mix, 200, **options)
    for mix, annuity, name in ((MIX, None, "mix"), (MIXES, TABLES["f"], "life_table")):
        with pytest.warns(ff.PlausibilityWarning, match=f"the same {name}, whatever"):
            ff.project_members(MODEL, STATE, MEMBERS, mix, 200, annuity=annuity)


@pytest.mark.parametrize("spread", [0, 1e-9, 0.01, 1])
def test_sorting_only_the_paths_that_matter_changes_no_bit(spread):
    rng = np.random.default_rng(1)
    values = rng.lognormal(size=500).round(2) * rng.lognormal(0, spread, (40, 500))
    values *= (
        rng.lognormal(0, 9, (40, 1)) * (np.arange(40) > 0 if spread == 1 else np.ones(40))[:, None]
    )
    ranks = np.array([[0, 24, 25], [250, 498, 499]])
    assert np.array_equal(order_statistics(values, ranks), np.sort(values)[:, ranks])


def test_those_who_retire_today_or_have_nothing_are_forecast():
    today = {"age": [67, 67.4, 66.6], "balance": [5, 0, 7], "deposit": [1, 0, 1]}
    table = ff.project_members(MODEL, STATE, today, GLIDE, 200, annuity=TABLES["f"])
    price = ff.present_value(MODEL, STATE, TABLES["f"](67).cash_flows())
    assert table.wealth_5.tolist() == [5, 0, 7]
    assert table.income_95.tolist() == pytest.approx([5 / price, 0, 7 / price])
