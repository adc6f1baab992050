"""The public calls that take a model, a state, rates or years, and the inputs to try them with.

A call names the inputs that it needs, as a test names its fixtures.
"""

import copy
import pickle
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import fivefactor as ff
from tests.cases import BEI, GENERAL, MATCHED, MIX, STATE, TODAY, YIELDS
from tests.histories import PARAMETERS, all_but, history
from tests.promises.results import ANNUITY, FUND_FILE, OWED, SURVIVAL, SWAPS, VARIABLE, write_files

ORDINARY = {
    "model": MATCHED,
    "state": TODAY,
    "r": TODAY.r,
    "pi": TODAY.pi,
    "mix": MIX,
    "weight": 0.6,
    "rate": 0.02,
    "fee": 0.002,
    "t": 5,
    "date": 0,
    "times": [0, 1, 2, 3],
}
STALE = {"state": STATE, "r": STATE.r, "pi": STATE.pi}
with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
    #: What each situation changes in the ordinary inputs.
    SITUATIONS = {
        "ordinary": {},
        "unmatched": {"model": GENERAL} | STALE,
        "stale": STALE,
        "stale, later": STALE | {"date": 1},
        "percent state": {"model": GENERAL, "state": replace(STATE, r=2, pi=2), "r": 2, "pi": 2},
        "percent model": {"model": replace(GENERAL, x_bar=4, r_bar=2.75)} | STALE,
        "percent mix": {"mix": ff.Portfolio(stock=6, bond=5), "weight": 60},
        "percent rate": {"rate": 2, "fee": 0.15},
        "calendar": {"t": 2030, "date": 2030, "times": [2026, 2027, 2028, 2029]},
    }

PEOPLE = {"age": [63, 64], "balance": [10, 20], "deposit": [1, 1]}
SALARY = ff.Salary(10)
N = 40


def worlds(model, state):
    return ff.Ensemble([(model, state)] * 2)


def quietly(function, *arguments, **options):
    """For the steps that only prepare the call in question."""
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def scenarios(model, state):
    return quietly(ff.simulate, model, state, [1, 2], N, 1)


def wealth(model, state):
    return quietly(ff.project, model, state, [0, 2], 1, MIX, N, 1)


def best(model):
    return quietly(ff.optimal_strategy, model, 5, 5)


def fund(model, state):
    return quietly(ff.project_fund, model, state, OWED, 16, MIX, [0, 1], N, 1)


def comparison(model, state):
    return quietly(ff.compare, model, state, [0, 2], 1, {"a": MIX}, N, 1)


def plan(model, state, mix, times):
    flows = quietly(ff.CashFlows, times, 1)
    options = {"paths": N, "seed": 1}
    return ff.Plan(model, state, flows, {"a": mix}, None, options, variable_annuity=VARIABLE)


def fund_plan(model, state, mix):
    options = {"paths": N, "seed": 1}
    return ff.FundPlan(model, state, OWED, 16, {"a": ff.Policy(mix)}, [0, 1], 1, options)


def model_file(model, state):
    quietly(ff.write_model, model, state, "m.toml", overwrite=True)
    return "m.toml"


def draws_file(model, state):
    quietly(ff.write_ensemble, worlds(model, state), "d.toml", overwrite=True)
    return "d.toml"


def scenario_file(model, state):
    quietly(ff.write_scenarios, scenarios(model, state), "s.csv", overwrite=True)
    return "s.csv"


def text_file(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def plan_file(model, state, weight):
    text = f"""model = "{model_file(model, state)}"
saving = {{ deposit = 1, saving_years = 3 }}
strategy = [{{ name = "a", stock = "{100 * weight:g}%" }}]
"""
    return text_file("p.toml", text)


def fund_file(model, state, weight):
    text = FUND_FILE.replace("30%", f"{100 * weight:g}%")
    return text_file("f.toml", f'model = "{model_file(model, state)}"\n{text}')


def prepare_folder():
    write_files(Path())


@cache
def data():
    return history(60, 1, per_year=4)[0]


def market():
    return {name: data()[name] for name in ("stock", "cpi", "yields")}


@cache
def fit():
    return quietly(ff.calibrate, **data(), hold=all_but("x_bar"), starts=1)


def rule(t, state, wealth):
    return MIX


def leveraged_rule(weight):
    return lambda t, state, wealth: ff.Portfolio(stock=weight)


CONSTRUCTORS = {
    "Model": lambda rate: ff.Model(**vars(GENERAL) | {"r_bar": rate}),
    "MatchedModel": lambda rate: ff.MatchedModel(
        **vars(GENERAL) | {"r_bar": rate}, yields=MATCHED.yields
    ),
    "State": lambda r, pi: ff.State(r=r, x=0.03, pi=pi),
    "Portfolio": lambda weight: ff.Portfolio(stock=weight),
    "replace a Model": lambda rate: replace(GENERAL, x_bar=rate),
    "replace a MatchedModel": lambda rate: replace(MATCHED, x_bar=rate),
    "replace a State": lambda r: replace(STATE, r=r),
    "replace a Portfolio": lambda weight: replace(MIX, bond=weight),
    "replace elsewhere in a Model": lambda model: replace(model, kappa=0.1),
    "replace elsewhere in a State": lambda state: replace(state, x=0.01),
    "replace elsewhere in a Portfolio": lambda mix: replace(mix, bond_maturity=5),
    "pickle": lambda model, state, mix: pickle.loads(pickle.dumps((model, state, mix))),
    "deepcopy": lambda model, state, mix: copy.deepcopy((model, state, mix)),
    "repr": lambda model, state, mix: repr((model, state, mix)),
    "GlidePath": lambda mix, t: ff.GlidePath({0: MIX, t: mix}),
    "GlidePath.at": lambda mix, t: ff.GlidePath({0: MIX, 3: mix}).at(t),
    "Policy": lambda mix, weight: ff.Policy(mix, hedge=weight),
    "Stress": lambda rate: ff.Stress(yields=rate, bei=rate),
    "Salary": lambda rate: ff.Salary(10, rate),
    "Annuity": lambda rate: ff.Annuity(SURVIVAL, loading=rate),
    "VariableAnnuity": lambda rate: ff.VariableAnnuity(SURVIVAL, rate),
    "CashFlows": lambda times: ff.CashFlows(times, 1),
    "Prior": lambda rate: ff.Prior(x_bar=(rate, 2 * rate)),
    "Ensemble": lambda model, state: worlds(model, state),
    "Curve": lambda rate, t: ff.Curve({1: rate, t: rate}),
    "Curve.from_par": lambda rate: ff.Curve.from_par({1: rate, 5: rate}),
    "Curve.smith_wilson": lambda rate: ff.Curve.smith_wilson(SWAPS, rate),
    "Curve.first_smoothing_point": lambda rate: ff.Curve.first_smoothing_point(SWAPS, rate),
    "Curve.zero_yield": lambda t: MATCHED.yields.zero_yield(t),
    "Curve.forward_rate": lambda t: MATCHED.yields.forward_rate(t),
    "Curve.discount": lambda t: MATCHED.yields.discount(t),
    "MatchedModel.mismatches": lambda state: list(MATCHED.mismatches(state)),
    "MatchedModel.unmatched": lambda rate: quietly(replace, MATCHED, x_bar=rate).unmatched,
    "Model.shift": lambda model, t: model.shift(t),
}
CLOSED_FORMS = {
    "asymptotic_volatility": lambda model: ff.asymptotic_volatility(model),
    "asymptotic_yield": lambda model: ff.asymptotic_yield(model),
    "short_volatility": lambda model: ff.short_volatility(model),
    "volatility": lambda model, t: ff.volatility(model, t),
    "covariance": lambda model, t: ff.covariance(model, t),
    "covariance_factor": lambda model, t: ff.covariance_factor(model, t),
    "cholesky_factor": lambda model, t: ff.cholesky_factor(model, t),
    "exact_step": lambda model, t, date: ff.exact_step(model, t, "Q", date),
    "mean": lambda model, state, t: ff.mean(model, state, t),
    "bond_price": lambda model, r, t, date: ff.bond_price(model, r, t, date),
    "zero_yield": lambda model, r, t, date: ff.zero_yield(model, r, t, date),
    "forward_rate": lambda model, r, t, date: ff.forward_rate(model, r, t, date),
    "break_even": lambda model, pi, t, date: ff.break_even(model, pi, t, date),
    "real_yield": lambda model, r, pi, t, date: ff.real_yield(model, r, pi, t, date),
    "inflation_bond_price": lambda model, r, pi, t, date: ff.inflation_bond_price(
        model, r, pi, t, t=date
    ),
    "log_cpi": lambda model, state, t: ff.log_cpi(model, state, t),
    "log_stock": lambda model, state, t: ff.log_stock(model, state, t, real=True),
    "log_value": lambda model, state, mix, t: ff.log_value(model, state, mix, t),
    "sharpe_ratio": lambda model, state, mix, t: ff.sharpe_ratio(model, state, mix, t),
    "excess_return": lambda model, state, mix, date: ff.excess_return(model, state, mix, date),
    "portfolio_volatility": lambda model, mix: ff.portfolio_volatility(model, mix),
    "market_prices_of_risk": lambda model, state, date: ff.market_prices_of_risk(
        model, state, date
    ),
    "factor_portfolio": lambda model, rate: ff.factor_portfolio(model, 1, 1, 1, volatility=rate),
    "factor_portfolio, unscaled": lambda model, weight: ff.factor_portfolio(model, weight, 0, 0),
    "present_value": lambda model, state, date: ff.present_value(model, state, OWED, date, 1),
    "present_value, flows": lambda times: ff.present_value(MATCHED, TODAY, ff.CashFlows(times, 1)),
    "sensitivities": lambda model, state, t: ff.sensitivities(model, state, OWED, [2, t]),
    "stress_fund": lambda model, state, mix: ff.stress_fund(model, state, OWED, 16, mix, hedge=1),
    "wealth_moments": lambda model, state, times, mix, fee: ff.wealth_moments(
        model, state, times, 1, mix, fee=fee
    ),
    "VariableAnnuity.log_income": lambda model, state, mix, fee: VARIABLE.log_income(
        model, state, mix, 2, fee=fee
    ),
    "VariableAnnuity.cut_probability": lambda model, state, mix, fee, date: (
        VARIABLE.cut_probability(model, state, mix, 2, fee=fee, start=date)
    ),
}
OPTIONS = {
    "bond_option": lambda model, state, t: ff.bond_option(model, state, t, t + 5, 0.85),
    "cap": lambda model, state, times, rate: ff.cap(model, state, times[1:], rate),
    "swap_rate": lambda model, state, times: ff.swap_rate(model, state, times[1:]),
    "swaption": lambda model, state, times, rate: ff.swaption(model, state, times[1:], rate),
    "swaption, quoted": lambda model, state: ff.swaption(
        model, state, [1, 2, 3], 0.02, quote="normal"
    ),
    "stock_option": lambda model, state, t: ff.stock_option(model, state, t, 1),
    "inflation_option": lambda model, state, t, rate: ff.inflation_option(model, state, t, rate),
    "guarantee": lambda model, state, mix, t, fee: ff.guarantee(model, state, mix, t, fee=fee),
}
BELIEFS = {
    "review": lambda model, state: ff.review(model, state),
    "outlook": lambda model, state, t: ff.outlook(model, state, [1, t]),
    "set_views": lambda model, state, rate, t: ff.set_views(model, state, inflation={t: rate}),
    "match_curves": lambda model, state, rate: ff.match_curves(model, state, {1: rate, 9: rate}),
    "fit_curves": lambda model, state, rate: ff.fit_curves(
        model, state, YIELDS, BEI, hold={"a": 0.1, "k": 0.1, "l": rate}
    ),
    "fit_swaptions": lambda model, state: ff.fit_swaptions(
        model, state, {(1, 5): 0.009}, hold={"a": 0.1}
    ),
    "calibrate": lambda rate: ff.calibrate(**data(), hold=PARAMETERS | {"x_bar": rate}, starts=1),
    "backtest": lambda model, fee: ff.backtest(
        model, **market(), horizons=[1], seed=1, histories=300, yield_error=fee
    ),
    "Fit.profile": lambda rate: fit().profile("x_bar", [rate]),
    "Fit.posterior": lambda: fit().posterior(4, seed=1),
    "Fit.review": lambda: fit().review,
    "optimal_strategy": lambda model, t: ff.optimal_strategy(model, t, 5),
    "OptimalStrategy.portfolio": lambda model, state, date: best(model).portfolio(date, state),
    "OptimalStrategy.demands": lambda model, state, date: best(model).demands(date, state),
    "OptimalStrategy.summary": lambda model, state, date: best(model).summary(state, date),
    "OptimalStrategy.certainty_equivalent": lambda model, state, date: best(
        model
    ).certainty_equivalent(state, date),
    "OptimalStrategy, called": lambda model, state, date: best(model)(date, state, 1),
    "optimal_glide_path": lambda model, state, fee, weight: ff.optimal_glide_path(
        model, state, [0, 1, 2], 1, 3, bounds=(0, weight), knots=2, fee=fee, paths=256, seed=1
    ),
}
SIMULATIONS = {
    "simulate": lambda model, state, times: ff.simulate(model, state, times, N, 1),
    "simulate_batches": lambda model, state, times: list(
        ff.simulate_batches(model, state, times, N, 1, batch_size=20)
    ),
    "draw_shocks": lambda times: ff.draw_shocks(times, N, 1),
    "validate": lambda model, state: ff.validate(quietly(ff.simulate, model, state, [1], 1000, 1)),
    "Scenarios.value": lambda model, state, mix: scenarios(model, state).value(mix),
    "Scenarios.zero_yield": lambda model, state, t: scenarios(model, state).zero_yield(t),
    "Scenarios.real_yield": lambda model, state, t: scenarios(model, state).real_yield(t),
    "Scenarios.break_even": lambda model, state, t: scenarios(model, state).break_even(t),
    "Scenarios.bond_index": lambda model, state, t: scenarios(model, state).bond_index(t),
    "Wealth.final_state": lambda model, state: wealth(model, state).final_state,
    "Wealth.zero_yield": lambda model, state, t: wealth(model, state).zero_yield(t),
    "Wealth.real_yield": lambda model, state, t: wealth(model, state).real_yield(t),
    "Wealth.break_even": lambda model, state, t: wealth(model, state).break_even(t),
    "pension_income": lambda model, state: ff.pension_income(wealth(model, state), ANNUITY),
    "replacement_ratio": lambda model, state: ff.replacement_ratio(
        wealth(model, state), ANNUITY, SALARY
    ),
    "funding_ratio": lambda model, state: ff.funding_ratio(wealth(model, state), OWED),
    "wealth_distribution": lambda model, state, times, mix, fee: ff.wealth_distribution(
        model, state, times, 1, mix, seed=1, fee=fee, points=256
    ),
    "project, rule": lambda model, state: ff.project(model, state, [0, 1, 2], 1, rule, N, 1),
    "project, rule that makes mixes": lambda weight: ff.project(
        MATCHED, TODAY, [0, 1, 2], 1, leveraged_rule(weight), N, 1
    ),
    "project, glide path": lambda model, state, mix: ff.project(
        model, state, [0, 1, 2], 1, ff.GlidePath({0: mix, 2: MIX}), N, 1
    ),
    "project, optimal": lambda model, state: ff.project(
        model, state, [0, 1, 2], 1, best(model), N, 1
    ),
    "project, exploding states": lambda: ff.project(
        replace(GENERAL, sigma_x=0.05), STATE, range(41), 1, rule, 4, 1, measure="Q"
    ),
    "Ensemble.outlook": lambda model, state, t: worlds(model, state).outlook([1, t]),
    "Ensemble.summary": lambda model, state: worlds(model, state).summary(),
    "Ensemble.set_views": lambda model, state, rate: worlds(model, state).set_views(
        inflation={5: rate}
    ),
    "Ensemble.map": lambda model, state, rate: worlds(model, state).map(
        lambda m, s: (replace(m, x_bar=rate), s)
    ),
    "Plan.run": lambda model, state, mix, times, fee: plan(model, state, mix, times).run(fee=fee),
    "Plan.variable_incomes": lambda model, state, mix, times: plan(
        model, state, mix, times
    ).variable_incomes(),
    "FundPlan.run": lambda model, state, mix, fee: fund_plan(model, state, mix).run(fee=fee),
    "FundPlan.stress": lambda model, state, mix: fund_plan(model, state, mix).stress("a"),
}
#: The arguments that a function and the Ensemble's method of the same name share.
PROJECTIONS = {
    "project": lambda times, mix: (times, 1, mix, N, 1),
    "compare": lambda times, mix: (times, 1, {"a": mix, "b": MIX}, N, 1),
    "project_annuity": lambda times, mix: (times, 1, mix, VARIABLE, N, 1),
    "project_fund": lambda times, mix: (OWED, 16, mix, times, N, 1, 0.5),
    "compare_fund": lambda times, mix: (OWED, 16, {"a": mix, "b": MIX}, times, N, 1),
    "project_members": lambda times, mix: (PEOPLE, mix, 200, 1, 67, ANNUITY),
}
FILES = {
    "write_model": lambda model, state: ff.write_model(model, state, "w.toml", overwrite=True),
    "write_ensemble": lambda model, state: ff.write_ensemble(
        worlds(model, state), "w.toml", overwrite=True
    ),
    "write_scenarios": lambda model, state, t: ff.write_scenarios(
        scenarios(model, state), "w.csv", maturities=[t], overwrite=True
    ),
    "write_examples": lambda: ff.write_examples("examples", overwrite=True),
    "read_model": lambda model, state: ff.read_model(model_file(model, state)),
    "read_model, draws": lambda model, state: ff.read_model(draws_file(model, state)),
    "read_notes": lambda model, state: ff.read_notes(model_file(model, state)),
    "read_ensemble": lambda model, state: ff.read_ensemble(draws_file(model, state)),
    "read_scenarios": lambda model, state: ff.read_scenarios(scenario_file(model, state)),
    "read_batches": lambda model, state: list(ff.read_batches(scenario_file(model, state))),
    "read_plan": lambda model, state, weight: ff.read_plan(plan_file(model, state, weight)),
    "read_fund": lambda model, state, weight: ff.read_fund(fund_file(model, state, weight)),
    "read_views": lambda rate, t: ff.read_views(
        text_file("v.toml", f"inflation = {{ {t} = {rate} }}")
    ),
    "read_curve": lambda rate: ff.read_curve(
        text_file("c.csv", f"Maturity,Rate\n1Y,{rate}\n10Y,{rate}\n"), "zero", unit="decimal"
    ),
}
PLOTS = {
    "plots.fan": lambda model, state: ff.plots.fan([1, 2], scenarios(model, state).r),
    "plots.comparison": lambda model, state: ff.plots.comparison(comparison(model, state)),
    "plots.funding": lambda model, state: ff.plots.funding(fund(model, state)),
    "plots.validation": lambda: ff.plots.validation(
        quietly(ff.validate, quietly(ff.simulate, MATCHED, STATE, [1], 1000, 1))
    ),
    "plots.factor": lambda: ff.plots.factor(fit(), "x"),
    "plots.residuals": lambda: ff.plots.residuals(fit(), "stock"),
    "plots.profile": lambda: ff.plots.profile(quietly(fit().profile, "x_bar", [0.02, 0.04])),
    "plots.backtest": lambda: ff.plots.backtest(quietly(fit().backtest, [1], histories=300)),
}


def of_one_model(name):
    def call(model, state, times, mix, fee):
        return getattr(ff, name)(model, state, *PROJECTIONS[name](times, mix), fee=fee)

    return call


def of_an_ensemble(name):
    def call(model, state, times, mix, fee):
        return getattr(worlds(model, state), name)(*PROJECTIONS[name](times, mix), fee=fee)

    return call


CALLS = CONSTRUCTORS | CLOSED_FORMS | OPTIONS | BELIEFS | SIMULATIONS | FILES | PLOTS
CALLS |= {name: of_one_model(name) for name in PROJECTIONS}
CALLS |= {f"Ensemble.{name}": of_an_ensemble(name) for name in PROJECTIONS}
