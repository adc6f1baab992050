"""Results that a release pickled still open, and give what they gave then.

`python -m tests.promises.test_pickles` stores those that are missing. Never replace a stored one.
"""

import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
import scipy

import fivefactor as ff
from tests.cases import MIX, MODEL, STATE
from tests.promises import records
from tests.promises.results import ANNUITY, OWED, YEARS, Reader, results

FOLDER = Path(__file__).parents[1] / "formats" / "v3"
RECORD = FOLDER / "pickles.json"
SCIPY = (1, 17)  # the version that wrote them
TIMES = [0.5, 7, 25, 80]
# A profile and a posterior run an optimiser, whose last steps depend on rounding.
TOLERANCES = {"fit": 1e-5, "fit_monthly": 1e-5}
# This one takes the root of an eigenvalue that is zero but for rounding.
TOLERANCES["wealth_distribution"] = 1e-6


def use_curve(curve):
    return [curve.zero_yield(TIMES), curve.forward_rate(TIMES), curve.par_rate(7), curve.quotes]


def use_wealth(wealth):
    income = ff.pension_income(wealth, ANNUITY)
    return [wealth.quantile(0.3), wealth.mean(True), wealth.zero_yield(5)[:2], income.mean()]


def use_fund(fund):
    below = fund.probability_below(1, ever=True)
    return [fund.quantile(0.3), below, fund.expected_deficit(real=True), fund.surplus_loss(0.8)]


def use_fit(fit):
    return [
        fit.parameters,
        fit.standard_errors,
        fit.profile("sigma_s", [0.2]),
        fit.posterior(4, seed=2).model.x_bar,
        fit.backtest([1], histories=300).p_value,
        fit.factor("x").iloc[-1],
        fit.residuals.iloc[-1],
    ]


def use_matched(model):
    stale = ff.zero_yield(model, STATE.r, TIMES)
    return [stale, model.start, model.unmatched.b, list(model.mismatches(STATE))]


def use_ensemble(worlds):
    return [worlds.sample, worlds.model.x_bar, worlds.project(YEARS, 1, MIX, 8, 1).nominal]


#: By the start of a pickle's name. The first that fits is used.
USES = {
    "model": lambda model: ff.covariance(model, 1)[0],
    "state": lambda state: ff.mean(MODEL, state, 1),
    "matched_model": use_matched,
    "portfolio": lambda mix: ff.portfolio_volatility(MODEL, mix),
    "glide_path": lambda glide: glide.at(2).weights,
    "cash_flows": lambda flows: ff.present_value(MODEL, STATE, flows),
    "annuity": lambda annuity: ff.present_value(MODEL, STATE, annuity.cash_flows()),
    "variable_annuity": lambda a: [a.factors, a.cut_probability(MODEL, STATE, MIX, 2)],
    "salary": lambda salary: salary.at(10),
    "policy": lambda p: ff.compare_fund(MODEL, STATE, OWED, 16, {"p": p}, YEARS, 40, 1).summary(),
    "funding_rule": lambda rule: rule.function(1, 2),
    "stress": lambda stress: ff.stress_fund(MODEL, STATE, OWED, 16, MIX, {"stress": stress}),
    "prior": lambda prior: prior.summary(),
    "ensemble": use_ensemble,
    "posterior": lambda worlds: [use_ensemble(worlds), worlds.effective_points, worlds.seed],
    "curve_fit": lambda fit: [fit.rms_error, fit.model.a, fit.summary(), fit.review.flags],
    "curve": use_curve,
    "normal": lambda law: law.quantile(0.1),
    "step": lambda step: [step.matrix[0], step.offset, step.covariance[0]],
    "risk_prices": lambda prices: [prices.stock, prices.rate],
    "table": lambda table: table["stocks, 10y", "median"],
    "review": lambda review: [review.flags, review["half-life of short rate"]],
    "sensitivities": lambda s: [s.duration, s.convexity, s.model_duration, s.key_rates],
    "optimal_strategy": lambda s: [s.portfolio(1, STATE).weights, s.certainty_equivalent(STATE)],
    "optimal_glide_path": lambda glide: [glide.at(2).weights, glide.summary()],
    "scenarios": lambda s: [s.estimate(s.value(MIX)[:, -1]), s.real_yield(5)[0], s.seed],
    "validation": lambda report: [report.passed, report.verdict, report.accuracy()],
    "wealth_moments": lambda moments: moments.lognormal().quantile(0.1),
    "wealth_distribution": lambda d: [d.quantile(0.2), d.expected_shortfall(0.1), d.mean()],
    "wealth": use_wealth,
    "estimate": lambda estimate: [estimate.interval(), estimate.too_few_paths, 2 * estimate],
    "comparison": lambda c: [c.difference("mix", "glide"), use_wealth(c["glide"])],
    "variable_income": lambda income: [income.at(2).mean(), income.cut_probability(2)],
    "fund_comparison": lambda c: [c.summary(), use_fund(c["hedged"])],
    "fund_plan": lambda plan: [plan.run(paths=40, seed=1).summary(), plan.stress("hedged")],
    "fund": use_fund,
    "fit": use_fit,
    "backtest": lambda test: [test.p_value, test.verdict, test["prices", 1].data],
    "swaption_fit": lambda fit: [fit.rms_error, fit.model.a, fit.summary()],
    "plan": lambda plan: plan.run(paths=8, seed=1).summary(),
    "inspection": lambda found: [found.layout, found.readings["a curve"].option],
    "life_table": lambda table: [table.survival(98), table.expectancy(98)],
    "error": lambda error: [str(error), getattr(error, "option", None)],
}


def text_of(result):
    """Its repr, as both NumPy 1 and NumPy 2 would write it."""
    return re.sub(r"np\.float64\(([^)]*)\)", r"\1", repr(result))


def assert_same_but_for_a_tie(found, recorded):
    """The same text, except that a standard error may differ by one in its last digit.

    A distribution computes its summary anew. The median's error is 8.6500e-6 to five digits, so it
    prints as 86 or 87 with the version of SciPy, in the release that stored it too.
    """
    error = re.compile(r"(?<=± )0\.\d+")
    assert error.sub("", found) == error.sub("", recorded)
    for ours, theirs in zip(error.findall(found), error.findall(recorded), strict=True):
        assert len(ours) == len(theirs)
        assert abs(int(ours[2:]) - int(theirs[2:])) <= 1


def observe(name):
    result = Reader((FOLDER / f"{name}.pickle").read_bytes()).load()
    use = next(use for start, use in USES.items() if name.startswith(start))
    return {"repr": text_of(result), "values": records.flat(use(result))}


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.pickle")))
def test_a_stored_result_gives_what_it_gave(name):
    if name.startswith("fit") and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("a Fit holds frames of pandas 3, which older versions do not promise to open")
    has_scipy = b"scipy." in (FOLDER / f"{name}.pickle").read_bytes()
    if has_scipy and tuple(map(int, scipy.__version__.split(".")[:2])) < SCIPY:
        pytest.skip("it holds a spline or an ODE's solution, with a newer SciPy's private state")
    recorded = records.read(RECORD)[name]
    found = observe(name)
    if name == "wealth_distribution":
        assert_same_but_for_a_tie(found["repr"], recorded["repr"])
    else:
        assert found["repr"] == recorded["repr"]
    records.assert_same(found["values"], recorded["values"], TOLERANCES.get(name, 1e-9))


def test_no_stored_result_is_missing():
    assert {path.stem for path in FOLDER.glob("*.pickle")} == set(records.read(RECORD))


if __name__ == "__main__":
    for name, result in results().items():
        path = FOLDER / f"{name}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(result, protocol=4))
    records.add(RECORD, {name: observe(name) for name in results()})
