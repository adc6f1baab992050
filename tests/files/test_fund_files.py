"""Cash flows, life tables and fund files give what the same numbers give when typed in Python."""

import csv
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import close

START = ff.paper.MODEL, ff.paper.STATE
FUND = """
funding_ratio = "110%"
years = 3
paths = 400
seed = 1
fee = "0.2%"
level = 1.05
liability = { file = "owed.csv", today = 2026-12-31, timing = "end" }
contributions = { amount = 4, years = 1, per_year = 2, indexed = false }
stress = [{ name = "twist", yields = { 10 = "0.5%", 30 = "-0.5%" }, stocks = "-20%" }]
[[policy]]
name = "a"
glide = [{ year = 0, stock = 0.4 }, { year = 3, bond = 1 }]
hedge = "75%"
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="data.csv", encoding="utf-8"):
        Path(name).write_text(text, encoding)
        return name

    write("Year,Nominal,Indexed\n2028,50,\n2046,20,80\n", "owed.csv")
    return write


@pytest.mark.parametrize(
    ("rows", "options", "times"),
    [
        ("Time,Fixed\n1,5\n2.5,6\n", {}, [1, 2.5]),
        ("1,5\n2,6\n", {"indexed": False, "timing": "middle"}, [0.5, 1.5]),
        ("Month,Not CPI-linked\n6,5\n18,6\n", {}, [0.5, 1.5]),
        ("Term,Fixed\n6M,5\n2Y,6\n", {}, [0.5, 2]),
        ("Year  Fixed\n  1    5\n  2    6\n", {}, [1, 2]),
        ("Date,Fixed\n30.06.2028,6\n31.12.2026,5\n", {}, [0.5, 2]),
        ("Year,Fixed\n2027,5\n2028,6\n", {"timing": "start"}, [0.5, 1.5]),
        ("Year,Fixed\n2027,5\n2028,6\n", {"timing": "end"}, [1.5, 2.5]),
        ("Quarter,Fixed\n2026Q3,5\n2026Q4,6\n", {"timing": "end"}, [0.25, 0.5]),
    ],
)
def test_times(file, rows, options, times):
    flows = ff.read_cash_flows(file(rows), today="2026-06-30", **options)
    close([flows.times, flows.nominal, flows.indexed], [times, [5, 6], [0, 0]])


def test_a_spreadsheet_with_titles_totals_and_a_unit(file):
    text = "Fund\nRate;3\nYear;Non-indexed;Indexed;Total\n;€000;€000\n1;1.250,5;-;9\n2;3;4;7\n"
    path = file(text + "Total;1.253,5;4;16\nSource: ours\n", encoding="utf-16")
    with pytest.warns(ff.PlausibilityWarning, match="thousands"):
        assert ff.read_cash_flows(path).nominal[0] == 1250.5
    flows = ff.read_cash_flows(path, scale=1000)
    close([flows.nominal, flows.indexed], [[1250500, 3000], [0, 4000]])
    assert all(named in str(flows) for named in ("Line 2", "Line 7", "'Total' was left out"))


@pytest.mark.parametrize(
    "text", ["Year,Fixed\n1,1,250\n", "Year,Fixed\n2027.5,1\n", "Year,Fixed\n1,5\n,5\n",
             "Year,Fixed and indexed\n1,5\n",
             "Age,Fixed\n65,1\n", "Year,Fixed\n1,5%\n", "Year,Fixed\n1,5\n10+,5\n"],
)  # fmt: skip
def test_doubtful_payments_are_refused(file, text):
    with pytest.raises(ff.OptionError):
        ff.read_cash_flows(file(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Title\nMales,,,Females\nage,qx,,age,qx\n98,.3,,98,.2\n99,.6,,99,.5\n", {"sex": "female"}),
        ("Age,Lx,lx\n98,9,1000\n99,6,800\n100+,2,400\n", {}),
        ("Age;1000 qx\n99;500\n98;200\n", {}),
        ("Land, Males\t15 Mar 2023; v6\n\n Year  Age  qx\n 1 98 0.1\n 1 99 0.1\n 1 100+ 1.0\n"
         " 2 98 0.2\n 2 99 0.5\n 2 100+ 1.0\n", {"period": 2, "sex": "male"}),
    ],
)  # fmt: skip
def test_layouts_of_life_tables(file, text, options):
    table = ff.read_life_table(file(text), closing="end", **options)
    close(table.survival(98), [1, 0.8, 0.4, 0])
    close(table.survival(98.5), np.array([0.9, 0.6, 0.2, 0]) / 0.9)
    assert "age 100 die within a year" in str(table)


def test_an_extension_recovers_gompertzs_law():
    alive = ff.gompertz(60)
    table = ff.LifeTable(1 - alive[1:31] / alive[:30], 60, "extend")
    np.testing.assert_allclose(table.survival(65)[:61], ff.gompertz(65), atol=1e-9)
    with pytest.raises(ValueError, match="outside the table"):
        table.survival(59)


def test_a_plan_names_a_life_table(file):
    file("Age,qx\n65,0.5\n66,0.5\n")
    plan = 'saving = { deposit = 1, saving_years = 1 }\nstrategy = [{ name = "a" }]\n'
    plan += '[annuity]\nage = 65\nlife_table = { file = "data.csv", closing = "end" }'
    assert ff.read_plan(file(plan, "plan.toml")).annuity.survival == (1, 0.5, 0.25, 0)


def test_the_command_writes_what_the_library_gives(file, capsys):
    words = ["fund", file(FUND, "fund.toml"), "--csv", "out.csv", "--plot", "out.png"]
    assert main(words) == 0
    with Path("out.csv").open(encoding="utf-8-sig") as stream:
        cells = {tuple(row[:4]): row[4] for row in csv.reader(stream)}
    owed = ff.CashFlows([2, 20], [50, 20], [0, 80])
    sheet = *START, owed, 1.1 * ff.present_value(*START, owed)
    glide = ff.GlidePath({0: ff.Portfolio(stock=0.4), 3: ff.Portfolio(bond=1)})
    more = {"fee": 0.002, "contributions": ff.CashFlows([0.5, 1], 2)}
    fund = ff.project_fund(*sheet, glide, range(4), 400, 1, 0.75, **more)
    close(float(cells["fan", "a", "3.0", "median"]), fund.quantile(0.5).value)
    below = cells["comparison", "a", "P(below 105%)", "estimate"]
    close(float(below), fund.probability_below(1.05).value)
    twist = {"twist": ff.Stress(yields={10: 0.005, 30: -0.005}, stocks=-0.2)}
    stressed = ff.stress_fund(*sheet, ff.Portfolio(stock=0.4), twist, hedge=0.75)
    close(float(cells["stresses", "a", "twist", "surplus"]), stressed["twist", "surplus"])
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    Path("owed.csv").unlink()  # the targets are checked before anything is read
    assert main(words) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_contributions_come_from_a_file(file):
    file("Year,Nominal,Indexed\n2027,4,\n2028,,3\n", "paid.csv")
    named = 'file = "paid.csv", today = 2026-12-31, timing = "end"'
    text = FUND.replace("amount = 4, years = 1, per_year = 2, indexed = false", named)
    plan = ff.read_fund(file(text, "fund.toml"))
    typed = plan.run(contributions=ff.CashFlows([1, 2], [4, 0], [0, 3]))
    np.testing.assert_array_equal(plan.run()["a"].assets, typed["a"].assets)


def test_a_fund_runs_on_draws(file):
    draws = ff.Ensemble([START, (START[0], ff.State(r=0.03, x=0.03, pi=0.02))])
    ff.write_ensemble(draws, "draws.toml")
    plan = ff.read_fund(file('draws = "draws.toml"' + FUND, "fund.toml"))
    assert len(set(plan.run()["a"].liability[:, 0].round(6))) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', timing = "end"', "", r"\[liability\].* with timing = "),
        ('"110%"', "110", "looks like percent"),
        ("level", "assets", "either assets or funding_ratio"),
        ("hedge", "hedg", "policy 1.*hedge"),
        ('"twist"', '"today"', "taken"),
        ("years = 3", "years = 2030", "count from today"),
    ],
)
def test_mistakes_in_a_fund_file(file, old, new, message):
    with pytest.raises(ValueError, match=message):
        ff.read_fund(file(FUND.replace(old, new), "fund.toml"))
