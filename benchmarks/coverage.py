"""How often the 95% intervals of wealth statistics cover the truth, by sampler and sample size."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import fivefactor as ff

from .measure import show

MODEL, STATE, RUNS = ff.paper.MODEL, ff.paper.STATE, 600
MIX = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
PLANS = {"one deposit": ([0, 30], [1, 0]), "savings": (range(0, 41, 5), [1] * 8 + [0])}


def statistics(w, targets):
    found = {"mean": w.mean()}
    found |= {f"{p:.1%} quantile": w.quantile(p) for p in (0.5, 0.05, 0.005)}
    found |= {f"{p:.1%} shortfall": w.expected_shortfall(p) for p in (0.05, 0.005)}
    return found | {f"probability of {p:.2%}": w.probability_below(t) for p, t in targets.items()}


def study(plan, truth, targets, setting):
    """For each statistic, whether each interval covers; None where it says that paths are few."""
    hits = defaultdict(list)
    for seed in range(RUNS):
        w = ff.project(MODEL, STATE, *PLANS[plan], MIX, setting[1], seed, setting[0], workers=1)
        for name, e in statistics(w, targets).items():
            low, high = (0, 0) if e.too_few_paths else e.interval()
            hits[name].append(None if e.too_few_paths else low <= truth[name] <= high)
    return hits


def main():
    settings = [(s, n) for s in ("random", "antithetic", "sobol") for n in (256, 2048, 8192)]
    lowest = defaultdict(lambda: (1.0, ""))
    for plan in PLANS:
        large = ff.project(MODEL, STATE, *PLANS[plan], MIX, 2**23, RUNS, "sobol")
        targets = {p: large.quantile(p).value for p in (0.05, 0.001)}
        truth = {name: e.value for name, e in statistics(large, targets).items()}
        with ProcessPoolExecutor() as pool:
            results = list(pool.map(partial(study, plan, truth, targets), settings))
        for setting, hits in zip(settings, results, strict=True):
            for name in (name for name in hits if None not in hits[name]):
                lowest[name] = min(lowest[name], (np.mean(hits[name]), f"{plan}, {setting}"))
    for name, (share, where) in lowest.items():
        show(f"lowest coverage of the {name}", f"{share:.1%} ({where})")
