"""The five-factor capital market model of Jarner and Preisel (2017), exactly.

Time is in years, and rates are continuously compounded decimals.

This file is the public surface. The files beside it are the core, which holds the paper's closed
forms: read ``model.py`` and then ``step.py``. The folders build on the core, and each loads when
one of its names is first used.
"""

from typing import TYPE_CHECKING

from .auxiliary import gamma, lambda_, psi, theta, upsilon
from .correlation import correlation_determinant, correlation_interval, is_valid_correlation
from .curves import (
    asymptotic_yield,
    bond_price,
    break_even,
    forward_rate,
    inflation_bond_price,
    real_yield,
    zero_yield,
)
from .factor_investing import factor_portfolio
from .indices import asymptotic_volatility, log_cpi, log_stock, short_volatility, volatility
from .model import Model, State
from .moments import covariance, mean
from .normal import Normal
from .portfolio import Portfolio, excess_return, log_value, portfolio_volatility, sharpe_ratio
from .risk_prices import RiskPrices, market_prices_of_risk
from .step import Step, exact_step
from .support.checks import OptionError
from .support.lazy import lazy_names
from .support.notes import PlausibilityWarning
from .support.old_paths import keep_old_paths
from .support.table import Table

__version__ = "0.1.0"

# The names beyond the core stand twice: as imports for type checkers and editors, and as a table
# for Python. A test holds the two lists and __all__ together.
if TYPE_CHECKING:
    from . import paper
    from . import plots as plots
    from .beliefs.findings import Review
    from .beliefs.outlook import outlook
    from .beliefs.review import review
    from .beliefs.views import set_views
    from .calibration.backtest_report import Backtest
    from .calibration.backtesting import backtest
    from .calibration.calibrate import calibrate
    from .calibration.curve_fit import CurveFit, fit_curves
    from .calibration.fit import Fit
    from .calibration.posterior import Posterior
    from .calibration.prior import Prior
    from .calibration.swaption_fit import SwaptionFit, fit_swaptions
    from .ensemble.ensemble import Ensemble
    from .files.examples import write_examples
    from .files.fund_file import FundPlan, read_fund
    from .files.model_file import read_ensemble, read_model, read_notes, write_ensemble, write_model
    from .files.plan_file import Plan, read_plan
    from .files.reports import write_table
    from .files.scenario_reader import read_batches, read_scenarios
    from .files.scenario_writer import write_scenarios
    from .files.views_file import read_views
    from .fund.policies import FundingRule, Policy
    from .fund.projection import compare_fund, project_fund
    from .fund.results import Fund, FundComparison
    from .fund.sensitivities import Sensitivities, sensitivities
    from .fund.stresses import Stress, stress_fund
    from .matching.curve import Curve
    from .matching.matched import MatchedModel, match_curves
    from .matching.par import par_to_zero
    from .members.projection import project_members
    from .optimal.dynamic import OptimalStrategy, optimal_strategy
    from .optimal.glide import OptimalGlidePath, optimal_glide_path
    from .options.black import implied_volatility
    from .options.indices import guarantee, inflation_option, stock_option
    from .options.rates import bond_option, cap
    from .options.swaptions import swap_rate, swap_times, swaption
    from .readers.actuarial.cash_flows import read_cash_flows
    from .readers.actuarial.life_tables import read_life_table
    from .readers.actuarial.member_files import read_members
    from .readers.market.eiopa import read_eiopa
    from .readers.market.history import read_curves, read_series, read_table
    from .readers.market.inspection import Inspection, inspect
    from .readers.market.one_curve import read_curve
    from .readers.market.swaptions import read_swaptions
    from .simulation.estimates import Estimate
    from .simulation.factor import cholesky_factor, covariance_factor
    from .simulation.generate import draw_shocks, simulate, simulate_batches
    from .simulation.grid import time_grid
    from .simulation.scenarios import Scenarios
    from .validation import Validation, validate
    from .wealth.annuities import Annuity, gompertz
    from .wealth.cash_flows import CashFlows, savings_plan
    from .wealth.distribution import WealthDistribution, wealth_distribution
    from .wealth.exact import WealthMoments, wealth_moments
    from .wealth.life_tables import LifeTable
    from .wealth.pension import (
        Salary,
        funding_ratio,
        pension_income,
        present_value,
        replacement_ratio,
    )
    from .wealth.projection import compare, project
    from .wealth.results import Comparison, Wealth
    from .wealth.strategies import GlidePath
    from .wealth.variable_annuity import VariableAnnuity, VariableIncome, project_annuity
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        homes={
            "beliefs.findings": ["Review"],
            "beliefs.outlook": ["outlook"],
            "beliefs.review": ["review"],
            "beliefs.views": ["set_views"],
            "calibration.backtest_report": ["Backtest"],
            "calibration.backtesting": ["backtest"],
            "calibration.calibrate": ["calibrate"],
            "calibration.curve_fit": ["CurveFit", "fit_curves"],
            "calibration.fit": ["Fit"],
            "calibration.posterior": ["Posterior"],
            "calibration.prior": ["Prior"],
            "calibration.swaption_fit": ["SwaptionFit", "fit_swaptions"],
            "ensemble.ensemble": ["Ensemble"],
            "files.examples": ["write_examples"],
            "files.fund_file": ["FundPlan", "read_fund"],
            "files.model_file": [
                "read_ensemble",
                "read_model",
                "read_notes",
                "write_ensemble",
                "write_model",
            ],
            "files.plan_file": ["Plan", "read_plan"],
            "files.reports": ["write_table"],
            "files.scenario_reader": ["read_batches", "read_scenarios"],
            "files.scenario_writer": ["write_scenarios"],
            "files.views_file": ["read_views"],
            "fund.policies": ["FundingRule", "Policy"],
            "fund.projection": ["compare_fund", "project_fund"],
            "fund.results": ["Fund", "FundComparison"],
            "fund.sensitivities": ["Sensitivities", "sensitivities"],
            "fund.stresses": ["Stress", "stress_fund"],
            "matching.curve": ["Curve"],
            "matching.matched": ["MatchedModel", "match_curves"],
            "matching.par": ["par_to_zero"],
            "members.projection": ["project_members"],
            "optimal.dynamic": ["OptimalStrategy", "optimal_strategy"],
            "optimal.glide": ["OptimalGlidePath", "optimal_glide_path"],
            "options.black": ["implied_volatility"],
            "options.indices": ["guarantee", "inflation_option", "stock_option"],
            "options.rates": ["bond_option", "cap"],
            "options.swaptions": ["swap_rate", "swap_times", "swaption"],
            "readers.actuarial.cash_flows": ["read_cash_flows"],
            "readers.actuarial.life_tables": ["read_life_table"],
            "readers.actuarial.member_files": ["read_members"],
            "readers.market.eiopa": ["read_eiopa"],
            "readers.market.history": ["read_curves", "read_series", "read_table"],
            "readers.market.inspection": ["Inspection", "inspect"],
            "readers.market.one_curve": ["read_curve"],
            "readers.market.swaptions": ["read_swaptions"],
            "simulation.estimates": ["Estimate"],
            "simulation.factor": ["cholesky_factor", "covariance_factor"],
            "simulation.generate": ["draw_shocks", "simulate", "simulate_batches"],
            "simulation.grid": ["time_grid"],
            "simulation.scenarios": ["Scenarios"],
            "validation": ["Validation", "validate"],
            "wealth.annuities": ["Annuity", "gompertz"],
            "wealth.cash_flows": ["CashFlows", "savings_plan"],
            "wealth.distribution": ["WealthDistribution", "wealth_distribution"],
            "wealth.exact": ["WealthMoments", "wealth_moments"],
            "wealth.life_tables": ["LifeTable"],
            "wealth.pension": [
                "Salary",
                "funding_ratio",
                "pension_income",
                "present_value",
                "replacement_ratio",
            ],
            "wealth.projection": ["compare", "project"],
            "wealth.results": ["Comparison", "Wealth"],
            "wealth.strategies": ["GlidePath"],
            "wealth.variable_annuity": ["VariableAnnuity", "VariableIncome", "project_annuity"],
        },
        submodules=[
            "beliefs",
            "calibration",
            "ensemble",
            "files",
            "fund",
            "market",
            "matching",
            "members",
            "optimal",
            "options",
            "paper",
            "plots",  # needs matplotlib, which is optional
            "readers",
            "simulation",
            "table",
            "validation",
            "wealth",
        ],
    )

keep_old_paths()

__all__ = [
    "Annuity",
    "Backtest",
    "CashFlows",
    "Comparison",
    "Curve",
    "CurveFit",
    "Ensemble",
    "Estimate",
    "Fit",
    "Fund",
    "FundComparison",
    "FundPlan",
    "FundingRule",
    "GlidePath",
    "Inspection",
    "LifeTable",
    "MatchedModel",
    "Model",
    "Normal",
    "OptimalGlidePath",
    "OptimalStrategy",
    "OptionError",
    "Plan",
    "PlausibilityWarning",
    "Policy",
    "Portfolio",
    "Posterior",
    "Prior",
    "Review",
    "RiskPrices",
    "Salary",
    "Scenarios",
    "Sensitivities",
    "State",
    "Step",
    "Stress",
    "SwaptionFit",
    "Table",
    "Validation",
    "VariableAnnuity",
    "VariableIncome",
    "Wealth",
    "WealthDistribution",
    "WealthMoments",
    "asymptotic_volatility",
    "asymptotic_yield",
    "backtest",
    "bond_option",
    "bond_price",
    "break_even",
    "calibrate",
    "cap",
    "cholesky_factor",
    "compare",
    "compare_fund",
    "correlation_determinant",
    "correlation_interval",
    "covariance",
    "covariance_factor",
    "draw_shocks",
    "exact_step",
    "excess_return",
    "factor_portfolio",
    "fit_curves",
    "fit_swaptions",
    "forward_rate",
    "funding_ratio",
    "gamma",
    "gompertz",
    "guarantee",
    "implied_volatility",
    "inflation_bond_price",
    "inflation_option",
    "inspect",
    "is_valid_correlation",
    "lambda_",
    "log_cpi",
    "log_stock",
    "log_value",
    "market_prices_of_risk",
    "match_curves",
    "mean",
    "optimal_glide_path",
    "optimal_strategy",
    "outlook",
    "paper",
    "par_to_zero",
    "pension_income",
    "portfolio_volatility",
    "present_value",
    "project",
    "project_annuity",
    "project_fund",
    "project_members",
    "psi",
    "read_batches",
    "read_cash_flows",
    "read_curve",
    "read_curves",
    "read_eiopa",
    "read_ensemble",
    "read_fund",
    "read_life_table",
    "read_members",
    "read_model",
    "read_notes",
    "read_plan",
    "read_scenarios",
    "read_series",
    "read_swaptions",
    "read_table",
    "read_views",
    "real_yield",
    "replacement_ratio",
    "review",
    "savings_plan",
    "sensitivities",
    "set_views",
    "sharpe_ratio",
    "short_volatility",
    "simulate",
    "simulate_batches",
    "stock_option",
    "stress_fund",
    "swap_rate",
    "swap_times",
    "swaption",
    "theta",
    "time_grid",
    "upsilon",
    "validate",
    "volatility",
    "wealth_distribution",
    "wealth_moments",
    "write_ensemble",
    "write_examples",
    "write_model",
    "write_scenarios",
    "write_table",
    "zero_yield",
]
