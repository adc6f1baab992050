"""The scenario engine beside its peers."""

import os
from functools import partial
from unittest import mock

import numpy as np

import fivefactor as ff
from fivefactor.paper.second_route import euler_variance
from fivefactor.simulation.normals import choose_fill

from . import peers
from .measure import all_times, median_times, peak_megabytes, ratio_with_spread, show

MODEL, STATE = ff.paper.MODEL, ff.paper.STATE
YEARS, STEPS, PATHS = 50, 600, 20_000


def exact(steps=STEPS, paths=PATHS, **options):
    return partial(ff.simulate, MODEL, STATE, np.linspace(0, YEARS, steps + 1), paths, 1, **options)


def peer(function, steps=STEPS):
    return partial(function, MODEL, STATE, YEARS, steps, PATHS)


def without_numba(run):
    return mock.patch.dict(os.environ, FIVEFACTOR_FAST="0")(lambda: run())


def draws():
    """Only the normals, as the engine draws them, into one buffer that stays in cache."""
    stream, buffer = np.random.Generator(np.random.SFC64(1)), np.empty(7 * 2000 * 8)
    fill = choose_fill(0, 10**9)
    for _ in range(STEPS * PATHS // 2000 // 8):
        fill(stream, buffer)


def against_quantlib():
    """Many rounds, close together: on a shared machine five leave the ratio unsure by a quarter."""
    t = all_times(25, ours=exact(), quantlib=peer(peers.quantlib), one_thread=exact(workers=1))
    show("quantlib / simulate (goal: 5 or more)", ratio_with_spread(t["quantlib"], t["ours"]))
    show(
        "quantlib / one thread (goal: 3 or more)", ratio_with_spread(t["quantlib"], t["one_thread"])
    )


def main():
    against_quantlib()
    t = median_times(
        ours=exact(),
        one_thread=exact(workers=1),
        without_numba=without_numba(exact()),
        draws=draws,
        numpys_draws=without_numba(draws),
        numpy=peer(peers.numpy_euler),
        pyesg=peer(peers.pyesg_euler),
        antithetic=exact(sampler="antithetic"),
        sobol=exact(sampler="sobol"),
    )
    show(f"simulate, {PATHS:,} paths x {STEPS} steps", f"{t['ours']:.2f} s")
    for name, goal in (("pyesg", 4.5), ("numpy", 1.5)):
        show(f"{name} / simulate (goal: {goal} or more)", f"{t[name] / t['ours']:.2f}")
    show("the draws' share of one thread", f"{t['draws'] / t['one_thread']:.2f}")
    each = (f"{1e9 * t[name] / (7 * STEPS * PATHS):.1f} ns" for name in ("draws", "numpys_draws"))
    show("a draw, with numba and without", ", ".join(each))
    for name in ("one_thread", "without_numba", "antithetic", "sobol"):
        show(f"{name} / simulate", f"{t[name] / t['ours']:.2f}")

    # Euler is accurate enough once its bias hides under the standard error of these paths.
    truth, noise = ff.log_stock(MODEL, STATE, YEARS).variance, np.sqrt(2 / PATHS)
    steps = next(
        n for n in range(8, 10_000) if abs(euler_variance(MODEL, YEARS, n) / truth - 1) < noise / 2
    )
    t = median_times(euler=peer(peers.numpy_euler, steps), exact=exact(steps=1))
    show(f"equal accuracy: {steps} Euler steps / 1 exact step", f"{t['euler'] / t['exact']:.1f}")

    t = median_times(3, base=exact(120), paths=exact(120, 10 * PATHS), steps=exact(1200))
    show("10 x the paths, from 120 steps", f"{t['paths'] / t['base']:.1f}")
    show("10 x the steps, from 120 steps", f"{t['steps'] / t['base']:.1f}")

    size, idle = 7 * 8 * PATHS * (STEPS + 1) / 1e6, peak_megabytes("")
    for sampler in ("random", "sobol"):
        peak = peak_megabytes(
            f"ff.simulate(model, state, ff.time_grid({YEARS}), {PATHS}, 1, 'P', '{sampler}')"
        )
        show(
            f"peak memory added / result, {sampler} (goal: 1.2 or less)",
            f"{(peak - idle) / size:.2f}",
        )
    streamed = "for s in ff.simulate_batches(model, state, ff.time_grid(50, 1), 10**7, 1): pass"
    show("streaming ten million paths x 50 steps", f"{peak_megabytes(streamed):.0f} MB")
    show("of which Python with the package imported", f"{idle:.0f} MB")
