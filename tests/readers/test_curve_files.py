"""Reading one curve, and matching to it from the command line. The numbers are invented."""

import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fivefactor as ff
from fivefactor.cli import main
from fivefactor.readers.market.yields import UnknownKindError
from tests.cases import close

AWKWARD = Path(__file__).parents[1] / "awkward"
YEARS = np.arange(1, 151)
SMOOTH = ff.Curve.smith_wilson({1: -0.006, 5: -0.004, 10: 0.0, 20: 0.004}, 0.0375)
PUBLISHED = np.expm1(SMOOTH.zero_yield(YEARS)).round(5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With a workbook laid out as EIOPA's."""
    monkeypatch.chdir(tmp_path)
    book = openpyxl.Workbook()
    for title, more in (("RFR_spot_with_VA", 0.001), ("RFR_spot_no_VA", 0)):
        sheet = book.create_sheet(title)
        facts = {"Coupon_freq": 1, "LLP": 20, "Convergence": 40, "UFR": 3.75, "alpha": 0.13}
        rows = [
            [],
            ["Main menu", "Euro", "Czech Republic", "Russia"],
            [None, "EUR_1", "CZ_1", "RU_1"],
        ]
        rows += [[label, value, value, value] for label, value in facts.items()]
        rows += [[int(t), r + more, r + 0.01, "n/a"] for t, r in zip(YEARS, PUBLISHED, strict=True)]
        for row in rows:
            sheet.append([None, *row])
    book.save("RFR_Term_Structures.xlsx")


def test_eiopas_workbook():
    curve = ff.read_eiopa("RFR_Term_Structures.xlsx")
    close(curve.discount(YEARS), (1 + PUBLISHED) ** -YEARS)
    assert (curve.attrs["ufr"], curve.attrs["convergence"]) == (0.0375, 60)
    refit = ff.Curve.smith_wilson({t: curve.quotes[t] for t in range(1, 21)}, 0.0375)
    close(refit.zero_yield(YEARS), curve.zero_yield(YEARS), 0, 0.5e-4)
    with zipfile.ZipFile("RFR.zip", "w") as archive:
        archive.write("RFR_Term_Structures.xlsx")
        archive.writestr("RFR_Qb_SW.xlsx", "")
    close(1 / ff.read_eiopa("RFR.zip", "euro", True).discount(1), 1.001 + PUBLISHED[0])
    for name in ("Czechia", "czech republic", "CZ"):
        close(1 / ff.read_eiopa("RFR.zip", name).discount(1), 1.01 + PUBLISHED[0])
    with pytest.raises(ff.OptionError, match="there are Euro, Czech Republic, Russia"):
        ff.read_eiopa("RFR.zip", "Mars")
    with pytest.raises(ValueError, match="'n/a' for Russia at 1 years"):
        ff.read_eiopa("RFR.zip", "Russia")
    with pytest.raises(ValueError, match="give EIOPA's"):
        ff.read_eiopa(AWKWARD / "two_books_yields.xlsx")


def test_only_eiopas_own_workbook_is_referred_to_its_reader():
    with pytest.raises(ValueError, match="it is EIOPA's workbook: use read_eiopa"):
        ff.read_curve("RFR_Term_Structures.xlsx", "zero")
    with pytest.raises(ff.OptionError, match="no sheet is 'RFR_spot_no_VA'"):
        ff.read_curve(AWKWARD / "two_books_yields.xlsx", "zero", sheet="RFR_spot_no_VA")


@pytest.mark.parametrize("read", [ff.read_curve, ff.read_curves])
def test_an_unknown_kind_has_its_own_class_of_error(read):
    Path("c.csv").write_text("Date,10Y\n2021-01-29,3\n")
    with pytest.raises(UnknownKindError, match="c.csv: its names do not tell"):
        read("c.csv")


def test_a_note_from_one_of_several_files_keeps_its_option():
    Path("a.csv").write_text("Tenor,A,B\n1Y,2,3\n2Y,2,3\n")
    Path("b.csv").write_text("Tenor,A\n5Y,2\n10Y,3\n")
    with pytest.warns(ff.PlausibilityWarning, match="the first was read"):
        note = ff.read_curve(["a.csv", "b.csv"], "zero").attrs["notes"][-1]
    worded = note.worded({"column": "--column"})
    assert worded == "a.csv: Of the curves ['A', 'B'], the first was read: name it (--column)."


@pytest.mark.parametrize("spoilt", ["oops", "0"])
def test_a_note_on_a_yield_that_did_not_help_keeps_its_option(spoilt):
    Path("c.csv").write_text(f"Date,DGS1,DGS10\n2021-01-28,2,3\n2021-01-29,{spoilt},3\n")
    (note,) = ff.read_curves("c.csv", maturities=[10]).attrs["notes"]
    assert note.startswith("'DGS1' did not help to convert the others: ")
    assert note.worded({"gaps": "--gaps"}).endswith(" (--gaps).")


@pytest.mark.parametrize(
    "text",
    [
        "Maturity,Rate\n0.5,0.25\n2,1.5\n10,3\n",
        "Our curve\n\nLøbetid;Rente\n10 år;3,00\n2 år;1,50\n6 mdr;0,25\n",
        "Rate,Maturity\n0.25,0.5\n1.5,2\n3,10\n",
        "6M,0.25%\n2Y,1.5%\n5Y,\n10Y,3%\n",
        "Tenor,6M,2Y,10Y\nRate,0.25,1.5,3\n",
        "No,Maturity (months),Rate\n1,6,0.25\n2,24,1.5\n3,120,3\n",
        "Date,6M,2Y,5Y,10Y\n2021-02-01,0.25,1.5,,3\n2021-01-29,1,2,3,4\n",
        "Date,Maturity,Value\n2021-02-01,0.5,0.25\n2021-02-01,2,1.5\n2021-02-01,10,3\n",
    ],
)
def test_a_typed_curve(text):
    Path("c.csv").write_text(text, encoding="utf-8")
    assert ff.read_curve("c.csv", "zero").quotes == {0.5: 0.0025, 2: 0.015, 10: 0.03}


def test_choosing_among_curves_and_dates():
    with pytest.warns(ff.PlausibilityWarning) as caught:
        first = ff.read_curve(AWKWARD / "one_curve_down.csv", kind="zero-annual")
    assert [str(w.message).split("(")[-1] for w in caught] == ["column).", "unit).", "columns)."]
    close(1 / first.discount(1), 1.0211)
    second = ff.read_curve(
        AWKWARD / "one_curve_down.csv", "zero", column="Region B", unit="decimal"
    )
    assert second.rates[0] == 0.0221
    dated = AWKWARD / "sdmx_long_curve.csv"
    close(ff.read_curve(dated, date="2021-01-31").rates, [0.0221, 0.0311])
    with pytest.raises(ff.OptionError, match="the nearest are for 2021-01-31"):
        ff.read_curve(dated, date="2021-02-01")
    Path("c.csv").write_text("Maturity,Rate\n" + "".join(f"{t},3\n" for t in YEARS))
    assert ff.read_curve("c.csv", "zero").maturities[-1] == 150
    Path("c.csv").write_text("Maturity,Rate\n1,oops\n2,3\n3,3\n")
    with pytest.raises(ValueError, match="line 2 has 'oops'"):
        ff.read_curve("c.csv", "zero")


def test_a_matched_file_serves_every_command(capsys):
    for line in (
        "init",
        "match model.toml --eiopa RFR_Term_Structures.xlsx --out model.toml --overwrite",
        "simulate model.toml --years 20 --steps-per-year 1 --measure Q --seed 1 --out q.parquet",
        "validate q.parquet",
        "project plan.toml",
    ):
        assert main(shlex.split(line)) == 0, line
    assert "option: payer swaption" in capsys.readouterr().out
    close(ff.read_scenarios("q.parquet").zero_yield(30)[0, 0], np.log1p(PUBLISHED[29]))
    assert ff.read_plan("plan.toml").model.matched
    assert main(shlex.split("match --eiopa RFR_Term_Structures.xlsx --country X --out m.toml")) == 2
    assert capsys.readouterr().err.endswith("name one with --country\n")
