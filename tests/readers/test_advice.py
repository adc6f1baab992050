"""Every option that a message advises works in the call or command that gave it."""

import ast
import math
import re
import sys
import warnings
import zipfile
from functools import partial
from itertools import chain
from pathlib import Path

import openpyxl
import pytest
import typer

import fivefactor as ff
from fivefactor.cli import main
from fivefactor.cli.data_flags import HistoryFlags
from fivefactor.cli.market_history import read_history
from fivefactor.cli.signatures import for_typer
from tests.cases import close
from tests.histories import history

AWKWARD = Path(__file__).parents[1] / "awkward"
PACKAGE = Path(ff.__file__).parent
SERIES = ff.read_series
CURVES = ff.read_curves
CURVE = ff.read_curve
GRID = ff.read_swaptions
ONE = "Date,A\n2021-01-31,2\n2021-02-28,3\n2021-03-31,4\n"
TWO = "Date,A,B\n2021-01-31,2,3\n2021-02-28,3,4\n"
LONG = "Key,Date,Value\na,2021-01,2\nb,2021-01,3\na,2021-02,2\nb,2021-02,3\n"
TEN = ONE.replace(",A", ",10Y")
TYPED = "Tenor,Rate\n1Y,2\n10Y,3\n"
SERIAL = "When,10Y\n44227,2\n44255,3\n"
UTC = "Date,A\n2021-01-31T15:00Z,2\n2021-02-28T15:00Z,3\n"
VOLS = "Expiry,1Y,5Y\n1M,60,70\n5Y,80,75\n"
ZERO = {"kind": "zero"}
FLOWS = ff.read_cash_flows
LIFE = ff.read_life_table
OWED = "Year,Nominal\n1,5\n2,6\n"
DATED = "Year,Nominal\n2030,5\n2031,6\n"
TODAY = {"today": "2026-12-31"}
DEATHS = "Age,qx\n98,0.5\n99,1\n"
YEARS = "Year,Age,qx\n2020,98,0.5\n2020,99,1\n2021,98,0.4\n2021,99,1\n"

# The reader, the file, the options that draw the message, and the answer to it.
CASES = [
    (SERIES, "two.zip", {}, {"member": "a.csv"}),
    (CURVES, "two_books_yields.xlsx", ZERO, {"sheet": "spot"}),
    (SERIES, ONE, {"date_column": "Day"}, {"date_column": "Date"}),
    (CURVES, SERIAL, ZERO, {"date_column": "When"}),
    (CURVE, "Key,When,A\na,44227,2\nb,44255,3\n", ZERO | {"columns": {"A": 10}},
     {"date_column": "When"}),
    (SERIES, LONG, {}, {"where": "Key=a"}),
    (SERIES, LONG, {"where": "Code=a"}, {"where": "Key=a"}),
    (SERIES, LONG, {"where": "Key=c"}, {"where": "Key=a"}),
    (SERIES, TWO, {}, {"column": "A"}),
    (SERIES, TWO, {"column": "C"}, {"column": "A"}),
    (SERIES, TWO, {"returns": "percent"}, {"column": "A+B"}),
    (SERIES, "Date,A,B\n2021-01,,3\n2021-02,,4\n", {"column": "A"}, {"column": "B"}),
    (SERIES, TWO, {"column": ["A", "B"]}, {"returns": "percent"}),
    (SERIES, ONE, {"returns": "decimal"}, {"returns": "percent"}),
    (SERIES, ONE.replace(",3", ",-3"), {"returns": "decimal"}, {"returns": "percent"}),
    (SERIES, ONE.replace(",3", ",?"), {}, {"gaps": "?"}),
    (SERIES, "Date;A\n2021-01;1,234\n", {}, {"decimal": ","}),
    (SERIES, "Date,A\n01/02/2021,2\n", {}, {"dayfirst": True}),
    (SERIES, "Date,A\n23-10-02,2\n23-10-03,3\n", {}, {"dayfirst": True}),
    (SERIES, ONE.replace("2021-02-28", "Revised"), {}, {"skip": 3}),
    (SERIES, ONE.replace("2021-01-31", "Revised"), {}, {"skip": "data.csv:2"}),
    (SERIES, ONE.replace("02-28", "02-30"), {}, {"skip": 3}),
    (SERIES, ONE.replace("02-28", "01-31"), {}, {"skip": "2,4"}),
    (SERIES, UTC, {"timezone": "Tokyo"}, {"timezone": "Asia/Tokyo"}),
    (CURVES, TEN, {}, ZERO),
    (CURVES, "Swaps\n" + TEN, {}, {"kind": "zero-annual"}),
    (CURVES, TEN, {"kind": "discount"}, ZERO),
    (CURVES, "Date,1Y\n2021-01,0.3\n", ZERO, {"unit": "percent"}),
    (CURVES, TEN.replace(",3", ",-99"), ZERO, {"gaps": -99}),
    (CURVES, "Date,3,120\n2021-01,2,3\n", ZERO, {"maturity_unit": "months"}),
    (CURVES, ONE, ZERO, {"columns": {"A": 10}}),
    (CURVES, ONE, ZERO | {"columns": "A"}, {"columns": {"A": 10}}),
    (CURVES, "repeated_maturity.csv", ZERO, {"columns": ["A 2Y", "B 10Y"]}),
    (CURVES, "Date,1Y,1Y\n2021-01,2,3\n", ZERO, {"columns": "1Y (2)"}),
    (CURVES, TEN, ZERO | {"maturities": 5}, {"maturities": 10}),
    (CURVES, "forward_sheet.xlsx", ZERO, {"holds": "nominal yields"}),
    (CURVE, "forward_sheet.xlsx", ZERO, {"holds": "nominal yields"}),
    (CURVE, "repeated_maturity.csv", ZERO, {"columns": ["A 2Y", "B 10Y"]}),
    (CURVE, "two_curves_stacked.csv", ZERO, {"column": "Nominal Rate"}),
    (ff.inspect, "two_curves_stacked.csv", {}, {"column": "Nominal Rate"}),
    (CURVE, "discount_factors.csv", ZERO, {"kind": "discount-factor"}),
    (CURVE, "1Y,97\n5Y,88\n", {"kind": "discount-factor"}, {"unit": "percent"}),
    (CURVE, "unfinished_last_row.csv", ZERO, {"date": "2024-03-14"}),
    (CURVE, TEN, ZERO | {"date": "soon"}, {"date": "2021-02-28"}),
    (CURVE, TEN, ZERO | {"date": "2021-02-27"}, {"date": "2021-02-28"}),
    (CURVE, TYPED, ZERO | {"date": "2021-02-27"}, {"date": None}),
    (CURVE, TYPED, ZERO | {"day_count": "ACT/360"}, {"day_count": None}),
    (ff.read_eiopa, "eiopa_alpha_fit.xlsx", {"country": "Mars"}, {"country": "Euro"}),
    (GRID, VOLS, {}, {"unit": "bp"}),
    (GRID, VOLS.replace("Expiry", "Tenor"), {"unit": "bp"}, {"expiries": "down"}),
    (GRID, VOLS + "5Y,81,76\n", {"unit": "bp"}, {"skip": 4}),
    (FLOWS, OWED.replace("Nominal", "Paid"), {}, {"indexed": True}),
    (FLOWS, "Year,Nominal\n1,5\n", {"indexed": True}, {"indexed": False}),
    (FLOWS, OWED.replace("Year", "When"), {}, {"date_column": "When"}),
    (FLOWS, OWED.replace("Year", "Period"), {}, {"time_unit": "months"}),
    (FLOWS, OWED, {"columns": "Paid"}, {"columns": "Nominal"}),
    (FLOWS, "Year,Nominal,Real\n1,5,4\n", {}, {"columns": {"Real": "indexed"}}),
    (FLOWS, DATED, {"timing": "end"}, TODAY),
    (FLOWS, DATED, TODAY, {"timing": "end"}),
    (FLOWS, DATED + "2020,4\n", TODAY | {"timing": "end"}, {"skip": 4}),
    (FLOWS, OWED + "2,7\n", {}, {"skip": 4}),
    (FLOWS, OWED + "Later,7\n", {}, {"skip": 4}),
    (FLOWS, OWED + "3,N/A\n", {}, {"skip": 4}),
    (FLOWS, OWED + "Year,Indexed\n3,7\n", {}, {"skip": "4,5"}),
    (LIFE, DEATHS.replace(",1", ",0.6"), {}, {"closing": "extend"}),
    (LIFE, DEATHS.replace("qx", "Rate"), {}, {"holds": "q"}),
    (LIFE, DEATHS + "Oldest,1\n", {}, {"skip": 4}),
    (LIFE, DEATHS, {"period": 2020}, {"period": None}),
    (LIFE, DEATHS, {"sex": "male"}, {"sex": None}),
    (LIFE, YEARS, {}, {"period": 2021}),
    (LIFE, YEARS, {"period": 1999}, {"period": 2021}),
    (LIFE, "Sex,Age,qx\nM,98,0.5\nM,99,1\nF,98,0.4\nF,99,1\n", {}, {"sex": "male"}),
    (LIFE, "Age,qx men,qx women\n98,0.5,0.4\n99,1,1\n", {}, {"sex": "female"}),
    (LIFE, "Age,qx A,qx B\n98,0.5,0.4\n99,1,1\n", {}, {"column": "qx B"}),
    # Warnings.
    (FLOWS, "In thousands\n" + OWED, {}, {"scale": 1000}),
    (FLOWS, "Year,Nominal,Costs\n1,5,4\n", {}, {"columns": "Nominal"}),
    (SERIES, UTC, {}, {"timezone": "Asia/Tokyo"}),
    (SERIES, "zero_prices.csv", {}, {"gaps": 0}),
    (SERIES, "Date,A\n2021-01,0.02\n2021-02,0.03\n", {"returns": "percent"},
     {"returns": "decimal"}),
    (CURVES, "zeros_for_gaps.csv", ZERO, {"gaps": 0}),
    (CURVES, "maturities_in_months.csv", ZERO, {"maturity_unit": "months"}),
    (CURVES, "release_codes.csv", ZERO, {"kind": "par"}),
    (CURVE, TYPED + "O/N,2\n", ZERO, {"columns": {"O/N": 0.003, "10Y": 10}}),
    (CURVE, "EUR,1Y,2\nEUR,5Y,3\nUSD,2Y,4\n", ZERO, {"columns": ["1Y", "5Y"]}),
    (CURVE, "Tenor,A,B\n1Y,2,3\n10Y,3,4\n", ZERO, {"column": "B"}),
    (CURVE, "1Y,0.02\n10Y,0.03\n", ZERO, {"unit": "decimal"}),
    (CURVE, "1Y,0.97\n5Y,0.88\n10Y,0.76\n", ZERO, {"kind": "discount-factor"}),
    (CURVE, "Date,1Y,2Y,5Y\n2021-01,2,2,2\n2021-02,2,,2\n", ZERO, {"date": "2021-01-01"}),
    (GRID, "Daily\nExpiry,1Y,5Y\n1M,4,4.5\n5Y,5,4.8\n", {"unit": "bp"}, {"unit": "bp-day"}),
]  # fmt: skip


def backtest(**options):
    """Backtest on a price index that doubles overnight, which looks like a change of unit."""
    data = history(120, 1)[0]
    data["cpi"].iloc[60:] *= 2
    return ff.backtest(
        ff.paper.MODEL, stock=data["stock"], cpi=data["cpi"], horizons=[1], **options
    )


def members(**options):
    """Read members from a workbook with two sheets and a Danish heading for the ages."""
    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet("Active")):
        page.append(["Alder", "balance", "deposit"])
        page.append([30, 1, 1])
    book.save("members.xlsx")
    return ff.read_members("members.xlsx", **options)


WILSON = partial(ff.Curve.smith_wilson, {1: 0.02, 20: 0.03})
STEEP = partial(ff.Curve.smith_wilson, {10: 0.02, 20: 0.07})
SMOOTH = partial(ff.Curve.first_smoothing_point, {1: 0.02, 20: 0.03})
VIEWS = partial(ff.set_views, ff.paper.MODEL, ff.paper.STATE)
OTHERS = [
    (WILSON, {"ufr": 3.3}, {"ufr": 0.033}),
    (WILSON, {"convergence": 10}, {"convergence": 60}),
    (STEEP, {"convergence": 20.001}, {"convergence": 60}),
    (STEEP, {"alpha": 0.05}, {"alpha": 2}),
    (SMOOTH, {"speed": 11}, {"speed": 0.11}),
    (SMOOTH, {"weights": {20: 2}}, {"weights": {20: 1}}),
    (SMOOTH, {"weights": {15: 1}}, {"weights": {20: 1}}),
    (VIEWS, {"stock_volatility": {1: 0.15, 30: 0.001}}, {"stock_volatility": {1: 0.15}}),
    (VIEWS, {"stock_return": {10: 0.069, 20: 0.065, 40: 0.06}}, {"stock_return": {10: 0.069}}),
    (members, {"columns": {"age": "Alder"}}, {"sheet": "Active"}),
    (members, {"sheet": "Active"}, {"columns": {"age": "Alder"}}),
    (backtest, {}, {"check_units": False}),
]


@pytest.fixture
def file(tmp_path, monkeypatch):
    """A function that gives a case its path: of the file that it names, or of its saved text."""
    monkeypatch.chdir(tmp_path)
    Path("plain.csv").write_text(ONE)
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("a.csv", ONE)
        archive.writestr("b.csv", ONE)

    def write(content):
        if "\n" not in content:
            return content if Path(content).exists() else str(AWKWARD / content)
        Path("data.csv").write_text(content)
        return "data.csv"

    return write


def complaint(call, *arguments, **options):
    """Its error or its first warning, if any."""
    with warnings.catch_warnings(action="error", category=ff.PlausibilityWarning):
        try:
            call(*arguments, **{key: value for key, value in options.items() if value is not None})
        except (ValueError, ff.PlausibilityWarning) as error:
            return str(error)
    return ""


def test_every_refusal_has_a_case_whose_answer_settles_it(file, monkeypatch):
    reached = set()
    construct = ff.OptionError.__init__

    def record(self, *arguments, **keywords):
        reached.add((Path(sys._getframe(1).f_code.co_filename), sys._getframe(1).f_lineno))
        construct(self, *arguments, **keywords)

    monkeypatch.setattr(ff.OptionError, "__init__", record)
    for read, content, given, answer in CASES:
        path = file(content)
        advice = complaint(read, path, **given)
        assert advice.rstrip(".").endswith(f"({next(iter(answer))})"), (content, advice)
        assert complaint(read, path, **given | answer) == "", content
    for call, given, answer in OTHERS:
        with warnings.catch_warnings(action="ignore"):
            with pytest.raises(ff.OptionError) as caught:
                call(**given)
            assert caught.value.option in answer
            call(**given | answer)
    sites = {
        (path, node.lineno)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "OptionError"
    }
    assert len(sites) > 40
    assert sites - reached == set()


def typed(flag, value):
    """The words that answer advice such as "--unit" or "--cpi-option gaps=..."."""
    if flag == "--day-first":
        return [flag]
    if value is None:
        values = []
    elif isinstance(value, dict):
        values = [f"{name}:{meaning}" for name, meaning in value.items()]
    elif isinstance(value, list):
        values = value
    else:
        values = [value]
    flag, _, key = flag.partition(" ")
    words = []
    for item in values:
        words += [flag, f"{key}{item}"]
    return words


def follow_advice(run, words, role, given, answer):
    """Assert that a command complains of the file ``--role``, and that its advice settles that."""

    def flag(key):
        return "--maturities" if key == "maturities" else f"--{role}-option {key}="

    ((option, value),) = answer.items()
    flags = {key: typed(flag(key), v) for key, v in given.items()}
    advice = complaint(run, *words, *chain(*flags.values()))
    assert advice, words
    # A warning names the keyword, which goes into the flag for any keyword.
    found = re.search(r"(?: with |\()(--[a-z-]+( \w+=)?)", advice)
    flags[option] = typed(found[1] if found else flag(option), value)
    assert complaint(run, *words, *chain(*flags.values())) == "", advice


def test_the_flag_that_a_command_advises_settles_it_too(file):
    app = typer.Typer()

    def read_only(history: HistoryFlags):
        read_history(history)

    app.command()(for_typer(read_only))

    def run(*words):
        app(list(words), standalone_mode=False)

    for read, content, given, answer in CASES:
        # A flag names one column, so it cannot draw the refusal of several.
        if read not in (SERIES, CURVES) or given.get("column") == ["A", "B"]:
            continue
        for role in ("stock", "cpi") if read is SERIES else ("yields",):
            files = {"stock": "plain.csv", "cpi": "plain.csv", role: file(content)}
            words = [word for name, path in files.items() for word in (f"--{name}", path)]
            follow_advice(run, words, role, given, answer)


def test_so_does_the_flag_that_match_advises(file, capsys):
    def run(*words):
        """Run `match`, and raise its error or its first warning that advises a flag."""
        status = main(["match", "--out", "m.toml", "--overwrite", *words])
        said = capsys.readouterr()
        # Its review of such a rough curve may warn too, but advises no flag.
        advice = [line for line in said.err.splitlines() if status or "(--" in line]
        if advice:
            raise ValueError(advice[0])

    for read, content, given, answer in CASES:
        if read is CURVE:
            follow_advice(run, ["--yields", file(content)], "yields", given, answer)


def test_break_evens_are_taken_as_quoted_unless_they_are_swaps(file):
    app = typer.Typer()
    seen = []

    def keep_first_row(history: HistoryFlags):
        seen.append(read_history(history).series["bei"].iloc[0].tolist())

    app.command()(for_typer(keep_first_row))
    Path("five.csv").write_text(TEN.replace("10Y", "5Y"))
    words = ["--stock", "plain.csv", "--cpi", "plain.csv", "--bei", "five.csv", "--bei"]
    app([*words, file(TEN)], standalone_mode=False)
    Path("five.csv").write_text("Inflation swaps\n" + TEN.replace("10Y", "5Y"))
    with pytest.raises(ValueError, match=r"says swap.* with --bei-kind"):
        app([*words, file("Inflation swaps\n" + TEN)], standalone_mode=False)
    app([*words, "data.csv", "--bei-kind", "zero-annual"], standalone_mode=False)
    close(seen, [[0.02, 0.02], [math.log(1.02)] * 2])
