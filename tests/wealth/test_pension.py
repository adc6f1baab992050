"""Salaries, annuities and liabilities."""

import csv
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.integrate import quad

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import CALM, MATCHED, MIX, MODEL, STATE, TODAY, close

START = replace(TODAY, stock=250, cpi=120)
ALIVE = ff.gompertz(65)


def test_a_projection_ends_in_the_factors_that_simulate_gives():
    w = ff.project(MATCHED, START, range(12), 1, MIX, 2500, 1)
    s = ff.simulate(MATCHED, START, range(12), 2500, 1)
    close(astuple(w.final_state), [a[:, -1] for a in (s.r, s.x, s.pi, s.stock, s.cpi)])


def test_gompertz_is_the_integral_of_its_force_of_mortality():
    force = quad(lambda age: np.exp((age - 88) / 10) / 10, 67, 87)[0]
    close(ff.gompertz(67, 88, 10)[20], np.exp(-force))


def test_an_annuity_certain_on_a_flat_curve():
    model, state = ff.match_curves(MODEL, STATE, {10: np.log(1.03)}, {10: np.log(1.02)})
    for indexed, v in ((False, 1 / 1.03), (True, 1.02 / 1.03)):
        flows = ff.Annuity(np.ones(20), indexed, 12, loading=0.05).cash_flows()
        close(
            ff.present_value(model, state, flows), 1.05 * (1 - v**20) / (12 * (1 - v ** (1 / 12)))
        )


def test_a_future_value_is_a_martingale():
    flows = ff.CashFlows([10, 15, 40], nominal=[1, 2, 3], indexed=[0, 3, 1])
    w = ff.project(MATCHED, START, [0, 10], [1, 0], ff.Portfolio(), 2**14, 1, "sobol", measure="Q")
    values = ff.present_value(MATCHED, w.final_state, flows, 10, cpi_today=120)
    close(w.estimate(values / w.nominal).value, ff.present_value(MATCHED, START, flows), 5e-4)
    close(ff.funding_ratio(w, flows + ff.CashFlows([9], 50)).real, w.nominal / values)


def test_a_payment_that_was_made_is_no_longer_owed():
    w = ff.project(MODEL, STATE, range(6), -5, MIX, 10, 1, initial=85)
    owed = 5 * ff.bond_price(MODEL, w.final_state.r[:, None], np.arange(1, 16)).sum(axis=1)
    close(ff.funding_ratio(w, ff.CashFlows(range(21), 5)).nominal, w.nominal / owed)


def test_whoever_holds_the_deferred_annuity_has_no_risk_in_income():
    def hold(t, state, wealth):
        return ff.Portfolio(inflation_bond=1, inflation_bond_maturity=5 - t - 0.01)

    w = ff.project(MATCHED, START, ff.time_grid(5, 50), 0, hold, 100, 1, initial=1)
    income = ff.pension_income(w, ff.Annuity([1]))
    close(income.real, 1 / ff.inflation_bond_price(MATCHED, START.r, START.pi, 5), 1e-3)


def test_the_replacement_ratio_in_a_world_without_interest():
    model = replace(CALM, r_bar=0.02, b=0.02, pi_bar=0.02, l=0.02, h=0)
    state, salary = ff.State(r=0.02, x=0, pi=0.02, cpi=7), ff.Salary(50_000, 0.01)
    plan = salary.deposits(0.1, 40, per_year=1)
    result = ff.compare(model, state, plan.times, plan, {"cash": ff.Portfolio()}, 2, history=True)
    ratio = ff.replacement_ratio(result, ff.Annuity(ALIVE), salary)
    close(ratio["cash"].real, 0.1 * (1 - 1.01**-40) / 0.01 / ALIVE.sum())
    assert ratio.summary().caption.startswith("Replacement ratio at year 40")
    level = ff.pension_income(result["cash"], ff.Annuity(ALIVE, indexed=False))
    close(level.nominal, result["cash"].nominal / (ALIVE @ np.exp(-0.02 * np.arange(len(ALIVE)))))
    with pytest.raises(ValueError, match="needs the wealth that"):
        ff.pension_income(level, ff.Annuity(ALIVE))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.Annuity([0.01, 0.012]), "from yearly death rates"),
        (lambda: ff.Annuity([85_000, 84_000]), "divide a life table"),
        (lambda: ff.Annuity([1, 0.9, 0.95]), "rises in year 2"),
        (lambda: ff.Annuity(ALIVE, loading=5), "looks like percent"),
        (lambda: ff.gompertz(1960), "must be ages"),
        (lambda: ff.Salary(1, growth=1), "looks like percent"),
        (lambda: ff.Salary(1).deposits(12, 40), "looks like percent"),
        (lambda: ff.present_value(MODEL, STATE, ff.CashFlows([9], indexed=1), 5), "cpi_today"),
        (
            lambda: ff.funding_ratio(
                ff.project(MODEL, STATE, [0, 9], 1, MIX, 2), ff.CashFlows([3], 1)
            ),
            "dated from today",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


PLAN = """
seed = 1
paths = 4000
risk_aversion = 4
saving = { share = "12%", saving_years = 10, per_year = 1 }
salary = { amount = 50000, growth = "1%" }
annuity = { age = 65, per_year = 12 }
strategy = [
    { name = "cash" },
    { name = "best", optimise = true, bounds = { stock = [0, 0.5], bond = ["0%", "90%"] } },
]
"""


def test_a_plan_file_with_a_salary_an_annuity_and_a_search(tmp_path, capsys):
    (path := tmp_path / "plan.toml").write_text(PLAN)
    assert main(["project", str(path), "--csv", str(tmp_path / "a.csv")]) == 0
    assert "Replacement ratio at year 10" in capsys.readouterr().out
    plan = ff.read_plan(path)
    assert max(mix.stock for mix in plan.strategies["best"].mixes) == 0.5
    flows = ff.Salary(50_000, 0.01).deposits(0.12, 10, 1)
    w = ff.project(MODEL, STATE, flows.times, flows, ff.Portfolio(), 4000, 1)
    income = ff.pension_income(w, ff.Annuity(ALIVE, per_year=12))
    rows = {
        tuple(row[:3]): row[3:] for row in csv.reader((tmp_path / "a.csv").read_text().splitlines())
    }
    key = "real yearly income", "certainty equivalent"
    close(float(rows["cash", *key][0]), income.certainty_equivalent(4, True).value)
    assert float(rows["best", *key][2]) > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("risk_aversion = 4", "", "strategy 2: to optimise, put risk_aversion"),
        ("salary = {", "# {", "share needs a"),
        ('"12%"', "12", "looks like percent"),
        ("age = 65", "age = 65, survival = [1]", "keep one"),
        ("[0, 0.5]", '"half"', "must be like"),
        ("per_year = 1 }", "withdrawal = 5 }", "the annuity is the pension"),
    ],
)
def test_mistakes_in_a_plan_file(tmp_path, old, new, message):
    (path := tmp_path / "plan.toml").write_text(PLAN.replace(old, new))
    with pytest.raises(ValueError, match=message):
        ff.read_plan(path)


def test_nothing_is_paid_after_the_tables_end(tmp_path):
    flows = ff.Annuity([1, 0.8, 0.4], per_year=2).cash_flows()
    assert flows.times.tolist() == [0, 0.5, 1, 1.5, 2]
    assert 2 * flows.indexed == pytest.approx([1, 0.9, 0.8, 0.6, 0.4])
    assert ff.Annuity([1, 1, 1], per_year=2).cash_flows().indexed.sum() == 3
    (tmp_path / "plan.toml").write_text(
        'saving = { deposit = 1, saving_years = 2 }\nstrategy = [{ name = "cash" }]\n'
        'annuity = { survival = [1, "99%", 0] }'
    )
    assert ff.read_plan(tmp_path / "plan.toml").annuity.survival == (1, 0.99, 0)
