"""The keywords that travel in `**options`, where no signature shows them.

A function that spells its keywords out is judged by its signature, and its line here is not used.
"""

#: Stands for a default that a plan's file sets. Any default in a signature is as good.
FROM_FILE = "<from the file>"

WORK = {"executor": None, "progress": False}
SAMPLING = {"sampler": "random", "workers": None}
ACCOUNT = {"fee": 0.0, "rebalance": "continuous", "measure": "P", "scramblings": None}
SAVER = {"initial": 0.0, "indexed": False, "history": False} | ACCOUNT | WORK
FUND = {"contributions": None} | SAMPLING | ACCOUNT | WORK
MEMBERS = {"fee": 0.0, "salary_growth": 0.0} | SAMPLING | WORK
MATURITIES = {"bond_maturity": 10.0, "inflation_bond_maturity": 15.0}
VIEWS = dict.fromkeys(
    ["stock_return", "inflation", "cash_return", "stock_volatility", "future_yield"]
)
READER = {
    "dayfirst": None,
    "decimal": None,
    "sheet": None,
    "encoding": None,
    "member": None,
    "date_column": None,
    "where": None,
    "gaps": (),
    "timezone": None,
    "skip": (),
}
PLAN = dict.fromkeys(["paths", "seed", *SAMPLING, *SAVER], FROM_FILE)
FUND_PLAN = dict.fromkeys(["paths", "seed", *FUND], FROM_FILE)

OF_ENSEMBLES = {
    "project": SAVER,
    "compare": SAVER,
    "project_annuity": SAVER,
    "project_fund": FUND,
    "compare_fund": FUND,
    "project_members": MEMBERS,
    "outlook": MATURITIES,
    "set_views": VIEWS,
}
KEYWORDS = {
    "project_annuity": SAVER,
    "project_fund": FUND,
    "compare_fund": FUND,
    "project_members": MEMBERS,
    "inspect": READER,
    "read_cash_flows": READER,
    "read_curve": READER,
    "read_curves": READER,
    "read_life_table": READER,
    "read_series": READER,
    "read_swaptions": READER,
    "Plan.run": PLAN,
    "Plan.variable_incomes": PLAN,
    "FundPlan.run": FUND_PLAN,
    **{f"Ensemble.{method}": keywords for method, keywords in OF_ENSEMBLES.items()},
    **{f"Posterior.{method}": keywords for method, keywords in OF_ENSEMBLES.items()},
}

#: What travels in `*arguments`, in order.
MEMBERS_BY_POSITION = {
    "paths": 2000,
    "seed": None,
    "retirement_age": 67,
    "annuity": None,
    "levels": (0.05, 0.5, 0.95),
}
BY_POSITION = {
    "Ensemble.project_members": MEMBERS_BY_POSITION,
    "Posterior.project_members": MEMBERS_BY_POSITION,
}

#: These take keywords that the caller invents, so they must keep their `**`.
OPEN_ENDED = {"Scenarios.columns", "Scenarios.to_frame", "notebook.explorer"}
