"""Files of members as people save them, and the command that forecasts them."""

import csv
import datetime
import signal
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import GENERAL, STATE

HEAD = "id,age,balance,deposit\n"
PLAIN = (
    "id,age,balance,deposit,fee,name\n007,41.5,52300.5,4000,0.007,Åse\n#8,60,1234567,0,0,'t Hart\n"
)
GERMAN = (
    "sep=;\nMitglieder, Stand 31.12.2025\n\n ID ;AGE;Balance (EUR);Deposit;Fee;name;\n"
    '="007";41,5;52.300,50 €;4.000;0,7 %;Åse;\n;;;;;;\n#8; 60 ;1 234 567;0;0;\'t Hart;\n\n'
)
VALUES = [["007", 41.5, 52300.5, 4000, 0.007, "Åse"], ["#8", 60, 1234567, 0, 0, "'t Hart"]]
MIX = ["--mix", "stock=60%,bond=0.4"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, encoding="utf-8", name="m.csv"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def refusal(path, **options):
    with pytest.raises(ValueError) as error:
        ff.read_members(path, **options)
    return str(error.value)


def forecast(*words, file="m.csv", out="out.parquet"):
    return main(["members", file, "--out", out, "--paths", "200", "--seed", "3", *words])


@pytest.mark.parametrize(
    ("text", "encoding", "lines"),
    [
        (PLAIN, "utf-8", [2, 3]),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16", [2, 3]),
        (
            PLAIN.replace("52300.5", '"$52,300.50"').replace("007,41", "'007,41"),
            "utf-8-sig",
            [2, 3],
        ),
        (PLAIN.replace("fee", "Fee (%)").replace("0.007", "0.7").rstrip(), "utf-8", [2, 3]),
        (GERMAN, "utf-8", [5, 7]),
        ("," + PLAIN.replace("\n", "\n,"), "utf-8", [2, 3]),
    ],
)
def test_spellings_give_the_same_members(text, encoding, lines):
    table = ff.read_members(saved(text, encoding))
    assert table.to_numpy().tolist() == VALUES
    assert (table.index.name, table.index.tolist()) == ("line", lines)


def test_a_code_page_is_named_or_warned_of():
    with pytest.warns(ff.PlausibilityWarning, match="cp1252"):
        assert ff.read_members(saved(PLAIN, "cp1252")).to_numpy().tolist() == VALUES
    assert ff.read_members(saved(PLAIN, "cp850"), encoding="cp850")["name"][2] == "Åse"
    Path("m.csv").write_bytes(PLAIN.encode().replace(b"Hart", b"H\xe4rt"))
    with pytest.warns(ff.PlausibilityWarning, match="the first on line 3"):
        assert ff.read_members("m.csv")["name"][2] == "Åse"


def test_a_workbook_keeps_formatted_zeros_and_exact_numbers():
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1, 2, 3])
    page = book.create_sheet("Data")
    page.append(["Members"])
    page.append(["Member no.", "Age", "Balance", "Deposit", "Fee (%)", "Born"])
    page.append([7, 41.5, 1.234, "4.000,5", 0.007, datetime.date(1984, 6, 1)])
    page.append([101901234, 60, 0.1 + 0.7, 0, 0])
    page["A3"].number_format, page["A4"].number_format = "00000", r"000000\-0000"
    page["E3"].number_format = "0.0%"
    book.save("m.xlsx")
    assert ff.read_members("m.xlsx").to_numpy().tolist() == [
        ["00007", 41.5, 1.234, 4000.5, 0.007, "1984-06-01"],
        ["010190-1234", 60, 0.1 + 0.7, 0, 0, ""],
    ]
    page.append([1234567890123456789, datetime.date(1984, 6, 1), "=1+1", 1, 0])
    book.save("m.xlsx")
    for part in ("as text), but line 5", "birth, but line 5 has '1984", "line 5 has nothing"):
        assert part in refusal("m.xlsx")


@pytest.mark.parametrize(
    ("ids", "texts"),
    [(["007", " =x"], ["007", " =x"]), ([2**62 + 1, 8], [str(2**62 + 1), "8"]),
     ([1e12, 8.0], ["1000000000000", "8"])],
)  # fmt: skip
def test_parquet_keeps_identifiers(ids, texts):
    table = {"id": ids, "age": [30, 40], "balance": [Decimal("1.5"), 2], "deposit": ["1,5", "2"]}
    pq.write_table(pa.table(table), "m.parquet")
    assert forecast(*MIX, file="m.parquet") == 0
    found = pq.read_table("out.parquet").to_pydict()
    assert (found["id"], found["balance"], found["deposit"]) == (texts, [1.5, 2], [1.5, 2])
    pq.write_table(pa.table(table | {"age": [30, None]}), "m.parquet")
    assert "row 2 has nothing" in refusal("m.parquet")


def test_all_bad_rows_are_in_one_message(capsys):
    rows = [
        "a,30,1.5,1,x", "b,3O,1,1,x", "c,30,1,1", "d,30,1,234,1,", ",30,1,1,x", "a,30,-1,1,x",
        "e,70,1,1,x", "f,30,1,5%,z", '"g\nh",30,n/a,1,y', "1.2E+11,30,1,1,x", 'i,30,1,1,"x',
        'j,30,1,1,x"', "Total,44,9,9,x",
    ]  # fmt: skip
    saved("id,age,balance,deposit,mix\n" + "\n".join(rows))
    saved('[[strategy]]\nname = "x"\n[[strategy]]\nname = "y"\nstock = 1', name="p.toml")
    assert forecast("--plan", "p.toml") == 2
    said = capsys.readouterr().err
    for part in (
        "line 3 has '3O'", "fewer cells than the header's 5, but see line 4",
        "more cells than the header's 5, but see line 5", "given, but line 6",
        "line 2 has 'a', 7 has 'a'", "line 7 has -1.0, 10 has 'n/a'", "line 8 has 70",
        "line 9 has '5%'", "line 9 has 'z'", "line 12 has '1.2E+11'", "member, but see line 13",
        "line 15 has 'Total'",
    ):  # fmt: skip
        assert part in said
    assert said.count("\n") == 1 and not Path("out.parquet").exists()


def test_many_bad_rows_are_all_named_in_few_words():
    said = refusal(saved(HEAD + "".join(f"{i},{1990 * (i != 50)},1,1\n" for i in range(25_000))))
    assert said.endswith("21 has 1990.0; also 22 to 51, 53 to 25001.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,Date of birth,balance,deposit\n1,1980-01-01,1,1\n", "a date of birth is not an age"),
        ("id,age,Age,balance,deposit\n1,2,3,4,5\n", "two columns would be 'age'"),
        ("id,age,balance,Deposit (monthly)\n1,2,3,4\n", "no column 'deposit'"),
        ("1,30,1,1\n" + HEAD + "2,30,1,1\n", "below the header, but see line 1"),
        (HEAD + '1,30,1.5,1\n2,30,"1,5",1\n', "line 3 has '1,5'"),
        ("id;age;balance;deposit\n1;30;1.234;1\n", "decimals or for thousands"),
        ("id,age,balance,Deposit %\n1,2,3,4\n", "is in percent"),
        (HEAD, "no members"),
        ("", "no header"),
        ("PAR1 cut short", "damaged Parquet"),
        ("PK\x03\x04 cut short", "not a workbook"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, message):
    assert message in refusal(saved(text))


def test_options_settle_doubts():
    path = saved("Nr;Alder;balance;deposit;Annual fee\n1;30;1.234;1;0\nI alt;;1.234;1;\n")
    with pytest.warns(ff.PlausibilityWarning, match="'Annual fee' is only carried"):
        table = ff.read_members(path, columns={"age": "alder"}, decimal=",", skip=3)
    assert table.to_numpy().tolist() == [["1", 30, 1234, 1, "0"]]


def test_the_command_gives_the_figures_of_project():
    saved(PLAIN)
    ff.write_model(GENERAL, STATE, "model.toml")
    more = ["--annuity", "gompertz", "--retirement-age", "65", "--salary-growth", "1%"]
    assert forecast(*MIX, *more, "--model", "model.toml", "--levels", "10%", out="o.csv") == 0
    found, years = pd.read_csv("o.csv").iloc[0], np.arange(25)
    wealth = ff.project(
        GENERAL, STATE, years, 4000 * 1.01**years * (years < 24), ff.Portfolio(stock=0.6, bond=0.4),
        200, 3, initial=52300.5, indexed=True, fee=0.007,
    )  # fmt: skip
    income = ff.pension_income(wealth, ff.Annuity(ff.gompertz(65)))
    expected = [outcome.quantile(0.1, real=True).value for outcome in (wealth, income)]
    assert [found.wealth_10, found.income_10] == pytest.approx(expected, rel=1e-11)


def test_a_plan_chooses_by_name_and_takes_draws():
    saved("id,age,balance,deposit,mix,Sex\n1,50,9,1,glide,F\n2,60,9,1,safe,M\n")
    saved(
        "Age,qx\n" + "".join(f"{x},{min(1, 1.1 ** (x - 110))}\n" for x in range(60, 111)),
        name="q.csv",
    )
    draws = ff.Ensemble([(GENERAL, STATE), (ff.paper.MODEL, STATE)])
    ff.write_ensemble(draws, "draws.toml")
    plan = """draws = "draws.toml"\nfee = "0.4%"\npaths = 9\nlevels = ["25%"]
    columns = {life_table = "sex"}
    strategy = [{name = "safe", bond = 1},
                {name = "glide", glide = [{age = 55, stock = 1}, {age = 67}]}]
    annuity = [{name = "F", life_table = "q.csv"}, {name = "M", mode = 86, loading = "3%"}]"""
    assert forecast("--plan", saved(plan, name="p.toml")) == 0
    expected = ff.read_ensemble("draws.toml").project_members(
        ff.read_members("m.csv", columns={"life_table": "Sex"}),
        {"safe": ff.Portfolio(bond=1), "glide": {55: ff.Portfolio(stock=1), 67: ff.Portfolio()}},
        200, 3, fee=0.004, levels=0.25,
        annuity={"F": ff.read_life_table("q.csv"),
                 "M": ff.Annuity(ff.gompertz(67, 86), loading=0.03)},
    )  # fmt: skip
    assert np.array_equal(pd.read_parquet("out.parquet")[expected.columns], expected)
    flags = ["--mix", "55:stock=1", "--mix", "67:stock=0", "--annuity", "q.csv", "--skip", "3"]
    assert forecast("--plan", "p.toml", *flags, out="one.parquet") == 0
    assert pd.read_parquet("one.parquet").equals(pd.read_parquet("out.parquet")[:1])


def test_a_cluster_writes_the_same_file(client):
    assert forecast(*MIX, "--workers", "1", file=saved(PLAIN), out="a.csv") == 0
    assert forecast(*MIX, "--scheduler", client.scheduler.address, out="b.csv") == 0
    assert Path("a.csv").read_bytes() == Path("b.csv").read_bytes()


def test_the_format_pages_plan_runs():
    page = (Path(__file__).parents[2] / "book" / "formats.md").read_text(encoding="utf-8")
    saved(page.split("## Members")[1].split("```")[1].removeprefix("toml"), name="p.toml")
    ff.write_ensemble(ff.Ensemble([(ff.paper.MODEL, STATE)] * 2), "draws.toml")
    saved("Age,Female qx,Male qx\n67,0.1,0.2\n68,0.3,0.5\n69,1,1\n", name="life.csv")
    saved("id,age,balance,deposit,mix,Sex\n1,67,253,0,default,F\n2,60,9,1,cautious,M\n")
    assert forecast("--plan", "p.toml") == 0
    price = ff.present_value(ff.paper.MODEL, STATE, ff.Annuity([1, 0.9, 0.63, 0]).cash_flows())
    assert pd.read_parquet("out.parquet").income_50[0] == pytest.approx(253 / price)


def test_no_text_can_run_and_all_of_it_comes_back():
    ids = ["007", "=1+1", "@x", "-2+3", "+cmd|x", "'q", "'=1", "1-2", 'a"b,c', "Åse", "\xa0=1"]
    pq.write_table(
        pa.table({"=id": ids, **{k: [1] * 11 for k in HEAD.strip().split(",")[1:]}}), "m"
    )
    assert forecast(*MIX, file="m", out="o.csv") == 0
    with Path("o.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [row[0] for row in csv.reader(file)]
    assert [cell for cell in cells if cell[0] != "'"] == ['a"b,c', "Åse"]
    assert [cell.removeprefix("'") for cell in cells] == ["=id", *ids]
    assert ff.read_members("o.csv").iloc[:, 0].tolist() == ids


@pytest.mark.parametrize("out", ["o.csv", "o.parquet"])
def test_an_interrupted_run_keeps_the_earlier_file(out, monkeypatch, capsys):
    saved("earlier", name=out)
    assert forecast(*MIX, file="missing.csv", out=out) == 2
    assert "--overwrite" in capsys.readouterr().err
    module, name = (pyarrow.csv, "write_csv") if out == "o.csv" else (pq, "write_table")
    write = getattr(module, name)

    def cut_short(*arguments, **options):
        write(*arguments, **options)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(module, name, cut_short)
    assert forecast(*MIX, "--overwrite", file=saved(PLAIN), out=out) == 130
    assert (Path(out).read_text(), sorted(map(str, Path().iterdir()))) == (
        "earlier",
        ["m.csv", out],
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give a mix"),
        (["--mix", "stock=60"], "looks like percent"),
        (["--mix", "60/40"], "as in stock=60%"),
        ([*MIX, *MIX], "its own age"),
        ([*MIX, "--salary-growth", "1"], "1% is 0.01"),
        ([*MIX, "--columns", "age=Alder"], "with --columns"),
    ],
)
def test_mistakes_in_flags_are_named(words, message, capsys):
    assert forecast(*words, file=saved(PLAIN)) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("line", ["age = 65", "assumed_rate = 0.02"])
def test_terms_that_would_be_ignored_are_refused(line, capsys):
    plan = saved(f"[annuity]\n{line}", name="p.toml")
    assert forecast(*MIX, "--plan", plan, file=saved(PLAIN)) == 2
    assert f"leave out {line.split()[0]}" in capsys.readouterr().err


def test_the_members_own_file_is_never_replaced():
    assert forecast(*MIX, "--overwrite", file=saved(PLAIN), out="m.csv") == 2
    assert Path("m.csv").read_text(encoding="utf-8") == PLAIN
