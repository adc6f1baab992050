"""How often `validate` fails a correct pricing set, and how often it catches a wrong one."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np

import fivefactor as ff

from .measure import show

MODELS = {
    "Table 4": ff.paper.MODEL,
    "slow rates": replace(ff.paper.MODEL, a=0.022, b=0.196, sigma_r=0.0162),
}
RUNS, WRONG_RUNS, PATHS = 400, 40, 4096


def verdicts(model, drawn_from, years, sampler, runs):
    times, state = np.linspace(0, years, 6), ff.paper.STATE
    sets = (ff.simulate(drawn_from, state, times, PATHS, n, "Q", sampler, 1) for n in range(runs))
    return Counter(ff.validate(replace(s, model=model)).verdict for s in sets)


def study(setting):
    model, years, sampler = MODELS[setting[0]], *setting[1:]
    # A drift of the short rate that is 5 basis points a year too high, and a tenth more volatility.
    wrong = (
        replace(model, b=model.b + 0.0005 / model.a),
        replace(model, sigma_r=1.1 * model.sigma_r),
    )
    caught = [verdicts(model, m, years, sampler, WRONG_RUNS)["failed"] for m in wrong]
    return verdicts(model, model, years, sampler, RUNS), caught


def main():
    settings = list(product(MODELS, (10, 30, 100), ("random", "antithetic", "sobol")))
    with ProcessPoolExecutor() as pool:
        for setting, (right, caught) in zip(settings, pool.map(study, settings), strict=True):
            failed, unsure = right["failed"] / RUNS, right["inconclusive"] / RUNS
            drift, volatility = np.divide(caught, WRONG_RUNS)
            show(
                "{}, {} years, {}".format(*setting),
                f"{failed:.1%} fail, {unsure:.0%} inconclusive; "
                f"caught: drift {drift:.0%}, volatility {volatility:.0%}",
            )
