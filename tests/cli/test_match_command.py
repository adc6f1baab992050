"""`fivefactor match`: what it reprices, what it tells, and the flags that it advises."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import MODEL, STATE, close
from tests.matching.test_curve_building import EURO, STEEP, WEIGHTS

pytestmark = pytest.mark.filterwarnings("always::fivefactor.PlausibilityWarning")
SWAPS = "--yields steep.csv --kind par-annual"
NEW = "--ufr 3.3% --method first-smoothing-point"
FILES = {
    "steep.csv": "Maturity,Rate\n" + "".join(f"{n}Y,{100 * q:g}\n" for n, q in STEEP.items()),
    "euro.csv": "Maturity,Rate\n" + "".join(f"{n}Y,{100 * q + 0.1:g}\n" for n, q in EURO.items()),
    "zcis.csv": "Maturity,Inflation swap\n5Y,2.0\n10Y,2.2\n",
    "real.csv": "Real yield curve\nMaturity,Rate\n5Y,1.0\n10Y,1.2\n",
    "gap.csv": "Date,1Y,5Y,10Y\n2027-02-01,2.0,2.2,2.5\n2027-02-02,2.1,,2.6\n",
    "two.csv": "DATE,DGS2\n2025-01-30,4.1\n2025-01-31,4.2\n",
    "ten.csv": "DATE,DGS10\n2025-01-30,4.5\n2025-01-31,4.6\n",
    "close.csv": "Years,Rate\n0.2493,2.1\n0.25,2.0\n10,3.0\n",
    "vols.csv": "Expiry,1Y,10Y\n1Y,130,125\n10Y,120,115\n",
    "rising.csv": "Expiry,1Y,10Y\n1Y,50,60\n10Y,70,80\n",
    "one.csv": "Expiry,10Y\n5Y,70\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def call(flags, status=0):
        found = main(shlex.split(f"match {flags} --out m.toml --overwrite"))
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    return call


@pytest.mark.parametrize("more", ["", "--ufr 3.3%", "--ufr 3.3% --alpha 0.2"])
@pytest.mark.parametrize(("days", "scale"), [("", 1), ("--day-count ACT/360", 365 / 360)])
def test_par_quotes_are_shown_and_repriced(run, more, days, scale):
    out, _ = run(f"{SWAPS} {more} {days}")
    assert "Quotes: 1Y=1%, 2Y=2%, 5Y=3.5%, 10Y=4.5%, 30Y=5%." in out
    assert ("ACT/360" in out) == bool(days)
    found = ff.swap_rate(*ff.read_model("m.toml"), ff.swap_times(0, [*STEEP]))
    close(found / scale, [*STEEP.values()], 0, 1e-12)


def test_the_2027_rule(run):
    weights = ",".join(f"{year}={share}" for year, share in WEIGHTS.items())
    run(f"--yields euro.csv --kind par-annual {NEW} --weights {weights} --credit-adjustment 10bp")
    curve = ff.read_model("m.toml")[0].yields
    close(np.expm1(curve.zero_yield([20, 50, 150])), [0.03209, 0.03260, 0.03287], 0, 5e-6)
    assert all(fact in ff.read_notes("m.toml") for fact in ("3.2249%", "10 bp", "30=0.48"))
    run(f"--yields euro.csv --kind par-annual {NEW} --weights 10=1 --speed 40%")
    gaps = np.log(1.033) - np.diff(ff.read_model("m.toml")[0].yields.integral([11, 12, 13]))
    close(gaps[1] / gaps[0], np.exp(-0.4), 1e-9)


def test_inflation_swaps_are_compounded_yearly(run):
    run("--bei zcis.csv --bei-kind zero-annual")
    close(1 / ff.read_model("m.toml")[0].bei.discount(10), 1.022**10)


def test_repeated_files_are_joined(run):
    out, _ = run("--yields two.csv --yields ten.csv --kind par")
    assert "2025-01-31" in out and "Quotes: 2Y=4.2%, 10Y=4.6%." in out


def test_swaptions_are_fitted_for_every_draw_and_the_warning_is_kept(run):
    ff.write_ensemble(ff.Ensemble([(MODEL, STATE)] * 2), "d.toml")
    _, err = run(f"d.toml {SWAPS} --swaptions vols.csv --swaptions-unit bp")
    matched = ff.match_curves(MODEL, STATE, ff.Curve.from_par(STEEP))
    with pytest.warns(ff.PlausibilityWarning):
        fit = ff.fit_swaptions(*matched, ff.read_swaptions("vols.csv", "bp")).model
    for model, _ in ff.read_ensemble("m.toml"):
        close([model.a, model.sigma_r], [fit.a, fit.sigma_r], 1e-6)
    assert "also moves the forecast" in err and "also moves the forecast" in ff.read_notes("m.toml")


def test_a_matched_file_takes_swaptions_alone_in_their_day_count(run):
    run(SWAPS)
    run("m.toml --swaptions one.csv --swaptions-unit bp --hold a=0.03 --day-count ACT/360")
    world, times = ff.read_model("m.toml"), ff.swap_times(5, 10)
    found = ff.swaption(*world, times, ff.swap_rate(*world, times), quote="normal")
    close(found, 0.007 * 365 / 360, 1e-8)


def test_a_doubted_curve_is_not_passed_in_silence(run):
    out, err = run("--yields close.csv --kind zero")
    assert "0.2493" in err and "But there were warnings: 1" in out
    assert "Warning: the zero rates of 2.10% at 0.2493" in ff.read_notes("m.toml")


@pytest.mark.parametrize(
    ("flags", "status", "advice", "remedy"),
    [
        ("--bei zcis.csv", 2, "--bei-kind", "zero-annual"),
        ("--yields real.csv --kind zero --ufr 3%", 2, '--yields-option "holds=nominal yields"', ""),
        ("--yields gap.csv --kind zero", 0, "--date", "2027-02-01"),
        ("--yields gap.csv --kind zero --date 2027-02-01 --ufr 3%", 0, "--method", "smith-wilson"),
        (f"{SWAPS} --ufr 3.3% --convergence 20", 2, "--convergence", "70"),
        (f"{SWAPS} --ufr 3.3", 2, "--ufr", "3.3%"),
        (f"{SWAPS} {NEW}", 2, "--weights", "30=1"),
        (f"{SWAPS} {NEW} --weights 30=1 --speed 11", 2, "--speed", "11%"),
        (f"--yields euro.csv --kind par-annual {NEW}", 0, "--weights", "20=1"),
        (f"{SWAPS} --ufr 3.3% --weights 30=1", 2, "--method first-smoothing-point", ""),
        (f"{SWAPS} --alpha 0.2", 2, "--ufr 3.3%", ""),
        (f"{SWAPS} --credit-adjustment 10", 2, "--credit-adjustment", "10bp"),
        (f"{SWAPS} --swaptions vols.csv", 2, "--swaptions-unit", "bp"),
        (f"{SWAPS} --swaptions rising.csv --swaptions-unit bp", 0, "--hold a=0.03", ""),
        (f"{SWAPS} --swaptions one.csv --swaptions-unit bp", 2, "--hold a=0.03", ""),
        ("--swaptions vols.csv --swaptions-unit bp", 2, "--yields", "steep.csv --kind par"),
    ],
)
def test_an_advised_flag_works(run, flags, status, advice, remedy):
    assert advice in run(flags, status)[1]
    assert advice not in run(f"{flags} {advice} {remedy}")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--eiopa a.xlsx --eiopa b.xlsx", "--eiopa takes one file"),
        (f"{SWAPS} --swaptions vols.csv --swaptions one.csv", "--swaptions takes one file"),
        (f"{SWAPS} --bei-kind zero", "--bei-kind is for --bei"),
        ("--eiopa a.xlsx --ufr 3%", "extended already"),
        (f"{SWAPS} --ufr 3% --method 2027", "'first-smoothing-point'"),
        ("--yields steep.csv --kind zero --credit-adjustment 10bp", "is for par quotes"),
    ],
)
def test_refusals(run, flags, message):
    assert message in run(flags, 2)[1] and not Path("m.toml").exists()
