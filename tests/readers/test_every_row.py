"""Every row and column of a curve is used, or named as left out. The numbers are invented."""

import datetime
import shlex
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import close

AWKWARD = Path(__file__).parents[1] / "awkward"
pytestmark = pytest.mark.filterwarnings("error::fivefactor.PlausibilityWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="c.csv"):
    """Save text in the test's own folder, and return the file's name."""
    Path(name).write_text(text, encoding="utf-8")
    return name


def has_quotes(curve, percent):
    """Assert that a curve was read from these quotes, a dict from years to percent."""
    close(list(curve.attrs["quotes"]), list(percent))
    close(list(curve.attrs["quotes"].values()), np.array(list(percent.values())) / 100)


@pytest.mark.parametrize(
    ("name", "options", "percent"),
    [
        ("marked_maturity.csv", {}, {1: 2.6, 2: 2.4, 5: 2.5, 10: 2.8, 20: 3.4}),
        ("days_in_header.csv", {}, {1 / 365: 2.6, 7 / 365: 2.4, 14 / 365: 2.4, 30 / 365: 2.8}),
        ("unit_column.csv", {}, {0.5: 2.15, 1.5: 2.3, 2: 2.35, 3: 2.4, 5: 2.5, 10: 2.8, 20: 2.9}),
        ("two_curves_stacked.csv", {"column": "Nominal"}, {1: 2.6, 10: 2.8}),
        ("two_curves_stacked.csv", {"column": "inflation"}, {2: 1.9, 5: 2.0, 30: 2.1}),
        ("two_dates_across.csv", {}, {1: 2.6, 2: 2.4, 10: 2.8}),
        ("two_dates_across.csv", {"date": "2026-11-30"}, {1: 2.5, 2: 2.3, 10: 2.7}),
        ("years_over_months.xlsx", {}, {0.5: 2.3, 1: 2.5, 5: 2.9, 10: 3.3}),
        ("repeated_maturity.csv", {"columns": ["A 2Y", "A 10Y"]}, {2: 1.2, 10: 1.9}),
        ("jahre.csv", {}, {1: 0.83, 2: 0.93, 10: 1.43, 30: 1.73}),
        ("tenor_and_days.csv", {}, {1 / 12: 2.6, 0.25: 2.4, 1: 2.8}),
    ],
)
def test_awkward_curves(name, options, percent):
    has_quotes(ff.read_curve(AWKWARD / name, "zero", **options), percent)


@pytest.mark.parametrize(
    ("name", "kind", "option", "words"),
    [
        ("unfinished_last_row.csv", "par", "date", "1 Yr, 5 Yr, 10 Yr, 30 Yr.*2024-03-14"),
        ("discount_factors.csv", "zero", "kind", "discount factors"),
        ("discount_factors.csv", "discount", "kind", "discount factors"),
        ("two_curves_stacked.csv", "zero", "column", "Nominal.*Inflation"),
        ("era_dates.csv", "par", "date_column", "holds dates"),
        ("forward_sheet.xlsx", "zero", "holds", "forward"),
        ("repeated_maturity.csv", "zero", "columns", "distinct"),
        ("cash_flows.csv", None, "gaps", "would be 250000%: check"),
    ],
)
def test_awkward_curves_that_are_asked_about(name, kind, option, words):
    with pytest.raises(ff.OptionError, match=words) as caught:
        ff.read_curve(AWKWARD / name, kind, encoding="shift_jis")
    assert caught.value.option == option


def test_awkward_files_that_leave_something_out():
    with pytest.warns(ff.PlausibilityWarning, match="Left out.*QGOVBID"):
        curve = ff.read_curve(AWKWARD / "code_ends_in_d.csv", "zero")
    has_quotes(curve, {2: 3.15, 5: 3.45, 10: 3.85})
    with pytest.warns(ff.PlausibilityWarning, match="Line 3 has #VALUE!"):
        curves = ff.read_curves(AWKWARD / "error_in_date_cell.xlsx", kind="zero")
    assert (list(curves), curves.attrs["holds"]) == ([3, 5, 10], "break-evens")
    close(curves.iloc[-1], [0.0252, 0.0242, 0.0232])
    with pytest.warns(ff.PlausibilityWarning, match="is 0 on 2021-04-01.*gaps"):
        ff.read_series(AWKWARD / "zero_prices.csv")
    assert ff.read_series(AWKWARD / "zero_prices.csv", gaps=0).count() == 3


def test_other_awkward_files(capsys):
    for name, column, levels in (
        ("formula_empty_text.xlsx", "Level", [100, 101, 103, 102]),
        ("numeric_metadata.csv", "Prices All", [100, 100.6, 101.2, 101.9]),
        ("stacked_header.csv", "Real Total Return Price", [50, 51.2, 49.4, 52.6]),
    ):
        assert ff.read_series(AWKWARD / name, column).tolist() == levels
    with pytest.raises(ff.OptionError, match="'Real Price', 'Real Total Return Price'"):
        ff.read_series(AWKWARD / "stacked_header.csv", "Price")
    assert list(ff.read_curves(AWKWARD / "jahre.csv", kind="zero")) == [1, 2, 10, 30]
    assert ff.read_eiopa(AWKWARD / "eiopa_alpha_fit.xlsx").attrs["alpha"] == 0.123
    factors = ff.read_curve(AWKWARD / "discount_factors.csv")
    close(factors.discount([1, 2, 5, 10, 20]), [0.974, 0.953, 0.883, 0.758, 0.56])
    real = str(AWKWARD / "real_curve.xlsx")
    assert main(["match", "--yields", real, "--kind", "zero", "--out", "m.toml"]) == 2
    assert "real yields" in capsys.readouterr().err


@pytest.mark.parametrize(("day_count", "earned"), [("30/360", 1), ("ACT/360", 365 / 360)])
@pytest.mark.parametrize("ufr", [None, 0.033])
def test_par_quotes_are_repriced(day_count, earned, ufr):
    curve = ff.read_curve(AWKWARD / "steep_swaps.csv", "par-annual", day_count=day_count)
    assert (curve.attrs["kind"], curve.attrs["day_count"]) == ("par-annual", day_count)
    curve = ff.Curve.smith_wilson(curve, ufr) if ufr else curve
    for years, rate in {1: 0.01, 2: 0.016, 5: 0.026, 10: 0.033, 20: 0.034, 30: 0.03}.items():
        prices = curve.discount(np.arange(1, years + 1))
        close((1 - prices[-1]) / prices.sum(), rate * earned, 0, 1e-12)


@pytest.mark.parametrize("label", ["O/N", "Long bond", "UFR", "7X", "GOV7D", "5-7", "20+"])
@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("across", [False, True])
def test_a_row_with_any_label_in_any_place_is_named(label, place, across):
    rows = [("1Y", "2.6"), ("2Y", "2.4"), ("10Y", "2.8")]
    rows = [("Tenor", "Rate"), *rows[:place], (label, "2.7"), *rows[place:]]
    text = "\n".join(map(",".join, zip(*rows, strict=True) if across else rows))
    with pytest.warns(ff.PlausibilityWarning, match="Left out") as caught:
        curve = ff.read_curve(saved(text), "zero")
    assert label in str(caught[0].message)
    assert label in curve.attrs["notes"][-1]
    has_quotes(curve, {1: 2.6, 2: 2.4, 10: 2.8})
    has_quotes(ff.read_curve("c.csv", "zero", columns={"1Y": 1, label: 7}), {1: 2.6, 7: 2.7})


@pytest.mark.parametrize(
    "text",
    [
        "Maturity,Rate\n0.5,2\n10 (LLP),3\n",
        "Maturity,Rate\n5.0E-01,２\n1.0E+01,３．０\n",
        "Tenor,46356,46374\n6M,1,2\n10Y,1,3\n",
        "Tenor,Rate\n6M,2\nTenor,Rate\n10Y,3\n",
        "Month,Rate\n6,2\n120,3\n",
        "Maturities in weeks\nTerm,Rate\n26,2\n520,3\n",
        "Currency,Point,Rate\nEUR,0.5,2\nEUR,10,3\n",
        "Tenor,Maturity date,Rate\n6M,2027-06-18,2\n10Y,2036-12-18,3\n",
        "Tenor,Rate\nDeposits\n6M,2\nSwaps\n10Y,3\nSource: a bank\n",
        "Date,US6M,US10Y\n2021-01-29,2,3\n",
        "Spot and forward rates\nTenor,Spot\n6M,2\n10Y,3\n",
    ],
)
def test_stated_units_and_plain_layouts(text):
    has_quotes(ff.read_curve(saved(text), "zero"), {0.5: 2, 10: 3})


@pytest.mark.parametrize("header", ["Tenor,Old,New", ",2026-11-30,2026-12-18"])
def test_rates_are_not_taken_for_missing_maturities(header):
    with pytest.raises(ValueError, match="date"):
        ff.read_curve(saved(f"{header}\n,2.5,2.6\n,2.3,2.4\n,2.7,2.8\n"), "zero")


def test_a_spoilt_last_row_is_no_footnote():
    with pytest.raises(ff.OptionError, match=r"line 4 has '3.4\*'"):
        ff.read_curve(saved("Tenor,Rate\n1Y,2\n5Y,3\n20 years (the LLP),3.4*\n"), "zero")


def test_what_titles_say():
    def read(title, **options):
        return ff.read_curve(saved(f"{title}\nTenor,Rate\n1Y,2\n5Y,2.5\n10Y,3\n"), **options).attrs

    assert read("As of,2026-12-18", kind="zero")["date"] == datetime.date(2026, 12, 18)
    assert "date" not in read("As of 01/02/2026", kind="zero")
    assert read("Break-even inflation")["kind"] == "zero"
    assert read("Inflation-linked swaps", kind="zero-annual")["holds"] == "break-evens"
    assert read("Index-linked gilts", kind="zero")["holds"] == "real yields"
    for title in ("Real estate fund", "Overnight indexed swaps", "Nominal and real yields"):
        assert "holds" not in read(title, kind="zero")
    with pytest.warns(ff.PlausibilityWarning, match="as discount factors do"):
        ff.read_curve(saved("1,0.97\n5,0.88\n10,0.76\n"), "zero")


def test_yields_beside_break_evens_are_marked_as_nominal():
    path = saved("Date,10Y,Break-even 10Y\n2021-01-29,3,2\n")
    with pytest.warns(ff.PlausibilityWarning, match="Left out"):
        both = [ff.read_curve(path, "zero", holds=holds) for holds in (None, "break-evens")]
    assert [(c.attrs["holds"], *c.rates) for c in both] == [
        ("nominal yields", 0.03),
        ("break-evens", 0.02),
    ]


def test_files_of_one_maturity_are_joined_before_conversion():
    short = saved("DATE,DGS1\n2021-01-28,1.1\n2021-01-29,1.2\n2021-02-01,1.3\n", "a.csv")
    long = saved("DATE;DGS10\n29.01.2021;3,2\n01.02.2021;3,3\n", "b.csv")
    both = saved("DATE,DGS1,DGS10\n2021-01-28,1.1,\n2021-01-29,1.2,3.2\n2021-02-01,1.3,3.3\n")
    curves = ff.read_curves([long, short])
    assert curves.equals(ff.read_curves(both))
    assert "joined by date" in curves.attrs["notes"][0]
    has_quotes(ff.read_curve([short, long]), {1: 1.3, 10: 3.3})
    with pytest.raises(ff.OptionError, match=r"DGS10 \(b.csv\).*DGS10 \(c.csv\).*distinct"):
        ff.read_curves([long, both])
    ecb = "KEY,TIME_PERIOD,OBS_VALUE\nYC.SR_{0}Y,2021-01-28,{0}\nYC.SR_{0}Y,2021-01-29,{0}.5\n"
    has_quotes(ff.read_curve([saved(ecb.format(n), f"{n}.csv") for n in (2, 3)]), {2: 2.5, 3: 3.5})


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("backtest --cpi c.csv", "--stock"),
        ("simulate", "--out"),
        ("project plan.toml", "--csv"),
        ("fund fund.toml", "--plot"),
        ("members c.csv --out d.csv", "--plan"),
        ("outlook", "--csv"),
        ("views --out c.toml", "--views"),
    ],
)
def test_no_other_flag_for_a_file_takes_the_last(capsys, command, flag):
    assert main(shlex.split(f"{command} {flag} a.csv {flag} b.csv")) == 2
    assert f"{flag} takes one file, not a.csv and b.csv" in capsys.readouterr().err


def test_stored_numbers_left_of_the_dates_stay_numbers():
    book = openpyxl.Workbook()
    for row in [("Index", "Date"), (101.125, "2021-01-31"), (102.375, "2021-02-28")]:
        book.active.append(row)
    book.save("a.xlsx")
    assert ff.read_series("a.xlsx").tolist() == [101.125, 102.375]


def test_inspect_takes_undated_curves_and_still_tells_calendar_months():
    seen = ff.inspect(AWKWARD / "marked_maturity.csv")
    assert [row[0] for row in seen.columns] == ["1Y", "2Y", "5Y", "10Y", "20Y (LLP)"]
    assert seen.readings["a curve"].option == "kind"
    seen = ff.inspect(saved("Year,Month,CPI\n2021,1,100\n2021,2,101\n2021,3,102\n"))
    assert seen.columns[-1][:4] == ("CPI", "2021-01-01", "2021-03-01", "monthly")


GRID = "Expiry,1Y,10Y\n1M,62,71\n5Y,80,\n10Y,76,70\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (GRID, {}),
        ("10Y,1Y,Expiry\n71,62,1M\n,80,5Y\n70,76,10Y\n", {}),
        ("EUR 6M swaptions\nAs of,2026-12-18\n\n" + GRID.replace("Expiry", "Option\\Tenor"), {}),
        (";1 Yr;10 Yr\n10 Yr;76,0;70\n5 Yr;80;-\n1 Mo;62;71\n", {}),
        ("Tenor,1M,5Y,10Y\n1Y,62,80,76\n10Y,71,,70\n", {"expiries": "across"}),
        ("Expiry,1Y,10Y\n1M,0.62%,0.71%\n5Y,0.8%,\n10Y,0.76%,0.7%\n", {"unit": None}),
    ],
)
def test_a_grid_of_swaptions(text, options):
    grid = ff.read_swaptions(saved(text), **{"unit": "bp"} | options)
    assert (list(grid.index), list(grid)) == ([1 / 12, 5, 10], [1, 10])
    np.testing.assert_allclose(grid, [[0.0062, 0.0071], [0.008, np.nan], [0.0076, 0.007]])


def test_swaptions_in_basis_points_a_day_go_into_the_fit():
    with pytest.warns(ff.PlausibilityWarning, match="Left out.*Average, Spread"):
        grid = ff.read_swaptions(
            saved("Expiry,5Y,Spread\n1Y,5,1\n10Y,4,1\nAverage,4.5,1\n"), "bp-day"
        )
    close(grid[5], np.array([5e-4, 4e-4]) * np.sqrt(252))
    matched = ff.match_curves(ff.paper.MODEL, ff.paper.STATE, {1: 0.02, 10: 0.03})
    with warnings.catch_warnings(action="ignore"):  # the fit moves the forecasts, and says so
        assert ff.fit_swaptions(*matched, grid).rms_error < 0.01
