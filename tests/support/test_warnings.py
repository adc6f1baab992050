"""A call that is legal but probably a mistake works, and warns at the user's line."""

import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff
from tests.cases import MIX, MODEL, STATE, close
from tests.histories import PARAMETERS, history

STOCKS, BONDS = ff.Portfolio(stock=1), ff.Portfolio(bond=1)
YEARS = range(41)


def project(times=YEARS, mix=MIX, **options):
    return ff.project(MODEL, STATE, times, 1, mix, 4, seed=1, **options)


def glide(first, last):
    return ff.GlidePath({first: STOCKS, last: BONDS})


TRAPS = {
    "sigma_s = 15 looks like percent": lambda: replace(MODEL, sigma_s=15),
    "r_bar = 2.75, b = 6.5 look like": lambda: ff.Model(**vars(MODEL) | {"r_bar": 2.75, "b": 6.5}),
    "x = 3 looks like percent.* 3% is 0.03": lambda: ff.State(r=0.005, x=3, pi=0),
    "r = 2 looks like percent": lambda: replace(STATE, r=np.array([0.1, 2, 3])),
    "stock = 60, bond = 40 look like": lambda: ff.Portfolio(stock=60, bond=40),
    "r = 2.5 looks like percent": lambda: ff.bond_price(MODEL, 2.5, 10),
    "pi = 2 looks like percent": lambda: ff.inflation_bond_price(MODEL, 0.01, 2, 10),
    "volatility = 10 looks": lambda: ff.factor_portfolio(MODEL, 1, 1, 1, volatility=10),
    "fee = 0.15 looks like percent": lambda: project(fee=0.15),
    "from 25 to 65, which looks like ages": lambda: ff.simulate(MODEL, STATE, range(25, 66), 2),
    "from 30 to 67, which looks like ages": lambda: project([30, 67]),
    "times = 2026 looks like a calendar": lambda: ff.simulate(MODEL, STATE, [2026, 2066], 2),
    "t = 2060 looks like a calendar": lambda: ff.log_value(MODEL, STATE, MIX, 2060),
    "maturity = 2040 looks like a calendar": lambda: ff.zero_yield(MODEL, 0.01, 2040),
    "from year 45 to 65, but the projection ends at 40": lambda: project(mix=glide(45, 65)),
    "from year 25 to 65, but the projection ends at 40": lambda: project(mix=glide(25, 65)),
    "only on the 2 dates given": lambda: ff.wealth_moments(MODEL, STATE, [0, 40], 1, glide(15, 40)),
}


@pytest.mark.parametrize("message", TRAPS)
def test_a_trap_warns_once_and_points_at_the_call(message):
    with pytest.warns(ff.PlausibilityWarning, match=message) as caught:
        assert TRAPS[message]() is not None
    assert [warning.filename for warning in caught] == [__file__]


def test_ordinary_use_is_silent():
    with warnings.catch_warnings(action="error"):
        for model in (*ff.paper.BEI_CASES.values(), *ff.paper.VOLATILITY_CASES.values()):
            replace(model)
        replace(MODEL, sigma_r=1, sigma_x=1, sigma_pi=1)
        replace(MODEL, a=0.005, b=0.9)
        ff.Portfolio(stock=2.5, bond=-1.5)
        for times in ([60], [20, 40, 60], [20, 25, 30], ff.time_grid(70, 1)):
            ff.simulate(MODEL, STATE, times, 2)
        project(mix=glide(15, 40)), project(mix=glide(30, 30.01)), project(range(21), glide(5, 40))
        # Under Q this model's x explodes, and the states that a rule is given are not the user's.
        wild = replace(MODEL, sigma_x=0.05)
        ff.project(wild, STATE, YEARS, 1, lambda t, state, wealth: MIX, 4, seed=1, measure="Q")
        ff.paper.claims()


@pytest.mark.parametrize(("name", "value"), [("sigma_r", 0.1), ("x_bar", 0.3), ("sigma_s", 1.0)])
def test_python_files_reviews_and_calibration_share_their_limits(tmp_path, name, value):
    with warnings.catch_warnings(action="error"):
        replace(MODEL, **{name: 0.99 * value})
    with pytest.warns(ff.PlausibilityWarning):
        model = replace(MODEL, **{name: value})
    assert "looks like percent" in ff.review(model, STATE).flags[0]
    ff.write_model(model, STATE, path := tmp_path / "m.toml")
    path.write_text(re.sub(rf'{name} = ".*"', f"{name} = {value}", path.read_text()))
    with pytest.raises(ValueError, match="looks like percent"):
        ff.read_model(path)
    with pytest.warns(ff.PlausibilityWarning, match=f"{name} = {value:g} looks like percent"):
        ff.calibrate(**history(40, 1)[0], hold=PARAMETERS | {name: value}, starts=1)


def test_a_summary_under_q_says_so():
    for measure in "PQ":
        result = ff.compare(MODEL, STATE, [0, 9], 1, {"mix": MIX}, 50, seed=1, measure=measure)
        for shown in (result, result["mix"], ff.simulate(MODEL, STATE, [9], 50, 1, measure)):
            assert ("are no forecast" in repr(shown)) == (measure == "Q")
        assert ("under Q" in ff.plots.comparison(result).get_xlabel()) == (measure == "Q")


def test_the_books_guarantee_does_not_depend_on_the_level_of_prices():
    page = (Path(__file__).parents[2] / "book" / "scenarios.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"ipython3\n([^`]*top_up = [^`]*)```", page)
    *setup, last = code.splitlines()
    prices = []
    for state in (STATE, replace(STATE, stock=4000, cpi=310)):
        exec("\n".join(setup), names := {"ff": ff, "np": np, "model": MODEL, "state": state})
        prices.append(float(eval(last, names)))
    close(*prices, 1e-9)


def test_every_result_pickles_and_prints_on_a_legacy_console(tmp_path):
    s = ff.simulate(MODEL, STATE, [1, 50], 100, seed=1, measure="Q")
    comparison = ff.compare(MODEL, STATE, [0, 9], 1, {"a": MIX, "b": STOCKS}, 50, seed=1)
    fit = ff.calibrate(**history(60, 1)[0], hold=PARAMETERS, starts=1)
    plan = ff.read_plan(ff.write_examples(tmp_path)[1])
    results = [s, ff.validate(s), comparison, comparison["a"], fit, fit.diagnostics(), plan]
    results += [ff.review(replace(MODEL, a=0), STATE), comparison["a"].quantile(0.01)]
    results += [ff.fit_curves(MODEL, STATE, {1: 0.05, 5: 0.04, 30: 0.045})]
    for result in results:
        assert repr(pickle.loads(pickle.dumps(result))).encode("cp1252").decode("cp1252") == repr(
            result
        )
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.profile("sigma_s", [0.2]) == fit.profile("sigma_s", [0.2])
    with pytest.raises(TypeError):
        copy.parameters["a"] = 1
