"""A commented model file and plan file to start from."""

from pathlib import Path

from ..paper import MODEL, STATE
from ..support.disk import FileName, check_target, write_text
from .model_file import write_model

_EXAMPLE_PLAN = """\
# A savings plan and the strategies to compare on it. Amounts are in any one currency.
format = 1
model = "model.toml"      # beside this file; leave it out for the paper's Table 4

paths = 16384
seed = 1
sampler = "sobol"         # or "random" or "antithetic"
initial = 0               # the balance today
fee = 0.005               # a year, charged on wealth
rebalance = "continuous"  # or "dates", to hold the mix between payments
target = 300000           # report the chance of ending below this
# risk_aversion = 5       # report certainty equivalents; needed to optimise

[saving]
deposit = 500             # at the start of each period
per_year = 12
saving_years = 40
indexed = true            # the payments keep up with prices
# withdrawal = 1500       # then draw this each period...
# drawing_years = 25      # ...for so long

# To save a share of a salary, put share = "12%" in place of deposit, and add:
# [salary]
# amount = 50000          # a year, today
# growth = "1%"           # a year, beyond prices

# To report the income that wealth buys at the end:
# [annuity]
# age = 65                # at that date; or give survival = [1, 0.99, ...]
# life_table = { file = "life.csv", sex = "female", closing = "extend" }  # optional
# indexed = true
# assumed_rate = "2%"     # also report a variable annuity, which stays in each strategy

# Single payments, as many as you like; a negative amount is drawn out.
# [[payment]]
# year = 10
# amount = -20000
# indexed = true

[[strategy]]
name = "60/40"
stock = 0.6               # what is not in stock, bond or inflation_bond is cash
bond = 0.4
bond_maturity = 10

[[strategy]]
name = "glide path"
glide = [
    { year = 15, stock = 1.0 },
    { year = 40, stock = 0.3, bond = 0.35, inflation_bond = 0.35 },
]

[[strategy]]
name = "factor risks"
risks = { equity = 40, rate = 40, inflation = 20 }
volatility = 0.10         # leave it out for weights that sum to one

# [[strategy]]
# name = "best"
# optimise = true         # the best glide path without borrowing or short sales
"""


def write_examples(folder: FileName, *, overwrite: bool = False) -> tuple[Path, Path]:
    """Write a commented ``model.toml`` and ``plan.toml`` in ``folder``, and return their paths.

    The model has the parameters of Table 4 in the paper, Jarner and Preisel (2017).

    Returns
    -------
    model, plan : Path
        The two files.

    Examples
    --------
    >>> [path.name for path in ff.write_examples("pension")]
    ['model.toml', 'plan.toml']
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    # Both are checked before either is written, so that a refusal leaves no half of the pair.
    model_path = check_target(Path(folder) / "model.toml", overwrite)
    plan_path = check_target(Path(folder) / "plan.toml", overwrite)

    comment = "Table 4 of Jarner and Preisel (2017). It is an illustration, not a forecast."
    write_model(MODEL, STATE, model_path, comment=comment, overwrite=overwrite)
    write_text(plan_path, _EXAMPLE_PLAN, overwrite)
    return model_path, plan_path
