"""One small example of every kind of result, as a user might pickle it."""

import pickle
import tempfile
import warnings
from contextlib import chdir
from dataclasses import replace
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np

import fivefactor as ff
from tests.cases import BEI, MATCHED, MIX, MODEL, STATE, TODAY, YIELDS
from tests.histories import PARAMETERS, all_but, history

YEARS = range(6)
OWED = ff.CashFlows(range(1, 9), nominal=1, indexed=1)
GLIDE = ff.GlidePath({1: ff.Portfolio(stock=1), 4: MIX})
MIXES = {"mix": MIX, "glide": GLIDE}
POLICIES = {"open": ff.Policy(MIX), "hedged": ff.Policy(GLIDE, 0.8, 0.4)}
SURVIVAL = [1, 0.9, 0.6, 0.3, 0.005]
ANNUITY = ff.Annuity(SURVIVAL)
VARIABLE = ff.VariableAnnuity(SURVIVAL, rate=0.02, age=90)
VIEWS = ff.Ensemble([(replace(MODEL, x_bar=x), STATE) for x in (0.02, 0.06)])
SWAPS = {1: 0.026, 10: 0.028, 20: 0.029}
FUND_FILE = """funding_ratio = 1.1
years = 3
liability = { file = "owed.csv" }
policy = [{ name = "hedged", stock = "30%", hedge = 1 }]
"""
FILES = {
    "owed.csv": "Year,Nominal\n2,50\n10,100\n",
    "fund.toml": FUND_FILE,
    "cpi.csv": "Month,CPI\n2024-01,308.4\n2024-02,309.0\n2024-03,311.1\n",
    "yields.csv": "Date,3 Mo,10Y\n10/31/2023,5.59,4.88\n",
    "curve.csv": "Maturity,Rate\n6M,1.9\n10Y,3.0\n",
    "life.csv": "Age,lx\n98,500\n99,400\n100,100\n101,0\n",
    "vols.csv": "Expiry,1Y,10Y\n6M,62,71\n5Y,80,75\n",
}


def write_files(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    ff.write_examples(folder)


def error_of(function, *arguments):
    try:
        function(*arguments)
    except (ValueError, OSError) as error:
        return error
    raise AssertionError(f"{function} raised nothing")


def inputs():
    return {
        "model": MODEL,
        "state": STATE,
        "matched_model": MATCHED,
        "portfolio": MIX,
        "glide_path": GLIDE,
        "cash_flows": OWED,
        "annuity": ANNUITY,
        "variable_annuity": VARIABLE,
        "salary": ff.Salary(100, 0.01),
        "policy": POLICIES["hedged"],
        "funding_rule": ff.FundingRule(max),
        "stress": ff.Stress(yields={10: 0, 30: -0.005}, stocks=-0.3),
        "prior": ff.Prior(undone=(0, 0.5)),
        "ensemble": VIEWS,
    }


def curves():
    return {
        "curve": ff.Curve(YIELDS),
        "curve_par": ff.Curve.from_par(SWAPS),
        "curve_smith_wilson": ff.Curve.smith_wilson(YIELDS),
        "curve_smith_wilson_par": ff.Curve.smith_wilson(ff.Curve.from_par(SWAPS)),
        "curve_smoothing_point": ff.Curve.first_smoothing_point(SWAPS),
        "curve_svensson": ff.Curve.svensson(YIELDS),
    }


def closed_forms():
    return {
        "normal": ff.log_stock(MODEL, STATE, 10),
        "step": ff.exact_step(MODEL, 1),
        "risk_prices": ff.market_prices_of_risk(MODEL, STATE),
        "wealth_moments": ff.wealth_moments(MODEL, STATE, YEARS, 1, MIX),
        "table": ff.outlook(MODEL, STATE, [10]),
        "review": ff.review(replace(MODEL, a=1.8), STATE),
        "sensitivities": ff.sensitivities(MODEL, STATE, OWED),
        "optimal_strategy": ff.optimal_strategy(MODEL, 5, 5),
    }


def projections():
    scenarios = ff.simulate(MATCHED, TODAY, [1, 2], 40, 1, "Q")
    wealth = ff.project(MATCHED, TODAY, YEARS, 1, MIX, 40, 1, history=True)
    saver = (MODEL, STATE, YEARS, 1)
    return {
        "scenarios": scenarios,
        "validation": ff.validate(ff.simulate(MODEL, STATE, [1], 1000, 1)),
        "wealth": wealth,
        "wealth_sobol": ff.project(*saver, MIX, 64, 1, "sobol", scramblings=4),
        "wealth_of_ensemble": VIEWS.project(YEARS, 1, MIX, 40, 1, "antithetic"),
        "estimate": wealth.mean(),
        "estimate_rough": wealth.quantile(0.01),
        "estimate_impossible": wealth.ruin_probability(),
        "comparison": ff.compare(*saver, MIXES, 40, 1),
        "variable_income": ff.project_annuity(*saver, MIX, VARIABLE, 40, 1),
        "fund": ff.project_fund(MODEL, STATE, OWED, 16, MIX, range(3), 40, 1, 0.5),
        "fund_comparison": ff.compare_fund(MODEL, STATE, OWED, 16, POLICIES, range(3), 40, 1),
        "wealth_distribution": ff.wealth_distribution(*saver, MIX, seed=1, points=256),
        "optimal_glide_path": ff.optimal_glide_path(*saver, 5, knots=2, paths=256, seed=1),
    }


def fits():
    data, _ = history(60, 1, per_year=4)
    fit = ff.calibrate(**data, hold=all_but("x_bar", "sigma_s"), starts=1)
    fit.review  # noqa: B018 (a fit keeps its backtest once it has been shown)
    market = {name: data[name] for name in ("stock", "cpi", "yields")}
    monthly, _ = history(48, 2)
    return {
        "fit": fit,
        "fit_monthly": ff.calibrate(**monthly, hold=PARAMETERS, starts=1),
        "posterior": fit.posterior(4, seed=1),
        "backtest": ff.backtest(MODEL, **market, horizons=[1], seed=1, histories=300),
        "curve_fit": ff.fit_curves(MODEL, STATE, YIELDS, BEI),
        "swaption_fit": ff.fit_swaptions(MODEL, STATE, {(1, 5): 0.009, (10, 10): 0.007}),
    }


def from_files():
    """They are read by relative names, so that no pickle holds the name of a temporary folder."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_files(Path())
        return {
            "plan": ff.read_plan("plan.toml"),
            "fund_plan": ff.read_fund("fund.toml"),
            "inspection": ff.inspect("yields.csv"),
            "life_table": ff.read_life_table("life.csv"),
            "cash_flows_read": ff.read_cash_flows("owed.csv"),
            "curve_read": ff.read_curve("curve.csv", "zero"),
            "error_exists": error_of(ff.write_model, MODEL, STATE, "model.toml"),
        }


def errors():
    too_large = error_of(ff.simulate, MODEL, STATE, range(1000), 10**12)
    # The message says how much memory this computer has.
    too_large.args = ("too large: ask for less",)
    too_large.problem = "too large"
    return {
        "error_option": ff.OptionError("1,234 is ambiguous", "name the mark", "decimal"),
        "error_overflow": error_of(ff.bond_price, MODEL, -1e6, 10),
        "error_too_large": too_large,
        "error_warning": ff.PlausibilityWarning("a doubt"),
    }


@cache
def results():
    found = {}
    with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
        for group in (inputs, curves, closed_forms, projections, fits, from_files, errors):
            found |= group()
    return found


class Reader(pickle.Unpickler):
    """Opens NumPy 2's pickles under NumPy 1 too, and notes each `module:qualname` it meets."""

    def __init__(self, content):
        super().__init__(BytesIO(content))
        self.names = set()

    def find_class(self, module, name):
        self.names.add(f"{module}:{name}")
        if np.__version__.startswith("1."):
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def pickled_names():
    """The package's classes and functions that the pickles of the results name."""
    reader = Reader(pickle.dumps(results()))
    reader.load()
    return {name for name in reader.names if name.startswith("fivefactor")}
