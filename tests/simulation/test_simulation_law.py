"""The simulator draws from the right law, by tests that reject simulators that do not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fivefactor as ff
from tests import reference
from tests.cases import CALM, GENERAL, MIX, MODEL, STATE, TWINS, close

PATHS = 20_000


def fits(sample, model, t, measure="P"):
    """Whether rows of (r, x, π, ∫r, ∫π, log S, log I) pass for draws from the reference law."""
    mean, covariance = reference.seven_and_value(model, STATE, MIX, t, measure)
    std = np.sqrt(covariance.diagonal()[:7])
    values, vectors = np.linalg.eigh(covariance[:7, :7] / np.outer(std, std))
    rotated, random = (sample - mean[:7]) / std @ vectors, values > 1e-12
    z = rotated[:, random] / np.sqrt(values[random])
    n, rank = z.shape
    second = z.T @ z / n
    ratio = n * (np.trace(second) - np.linalg.slogdet(second)[1] - rank)
    p_values = [
        stats.chi2.sf(n * (z.mean(axis=0) ** 2).sum(), rank),
        stats.chi2.sf(ratio, rank * (rank + 1) / 2),
        stats.kstest((z**2).sum(axis=1), stats.chi2(rank).cdf).pvalue,
    ]
    return min(p_values) > 1e-3 and np.all(np.abs(rotated[:, ~random]) < 1e-10)


def seven(s, date=-1):
    arrays = s.r, s.x, s.pi, np.log(s.cash), s.int_pi, np.log(s.stock), np.log(s.cpi)
    return np.stack([array[:, date] for array in arrays], axis=1)


def euler(m, t, steps, sign=-1):
    rng, dt = np.random.default_rng(1), t / steps
    now = np.tile([STATE.r, STATE.x, STATE.pi, 0, 0, 0, 0], (PATHS, 1))
    for _ in range(steps):
        r, x, pi = now[:, :3].T
        dw_r, dw_s, dw_pi = rng.multivariate_normal([0] * 3, m.correlation * dt, PATHS).T
        now = now + np.column_stack([
            m.kappa * (m.r_bar - r) * dt + m.sigma_r * dw_r,
            m.alpha * (m.x_bar - x) * dt + sign * m.sigma_x * dw_s,
            m.beta * (m.pi_bar - pi) * dt + m.sigma_pi * dw_pi,
            r * dt,
            pi * dt,
            (r + x - m.sigma_s**2 / 2) * dt + m.sigma_s * dw_s,
            (pi - m.sigma_i**2 / 2) * dt + m.sigma_i * rng.normal(0, np.sqrt(dt), PATHS),
        ])  # fmt: skip
    return now


@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.parametrize(
    ("model", "times"),
    [
        (GENERAL, [30]),
        (GENERAL, [0, 1 / 365, 0.5, 7, 7.001, 30]),
        (TWINS, np.arange(1, 31)),
        (replace(MODEL, rho_spi=0.6), [2, 30]),
        (replace(GENERAL, kappa=0, alpha=-0.02, beta=50, sigma_x=0.015), [10, 30]),
    ],
)
def test_the_simulator_fits(model, times, measure):
    assert fits(seven(ff.simulate(model, STATE, times, PATHS, 1, measure)), model, 30, measure)


@pytest.mark.parametrize("steps", [5, 100])  # fewer and more than the rotation covers
def test_sobol_paths_fit_at_a_date_inside_the_grid(steps):
    times = np.geomspace(0.1, 30, steps)
    s = ff.simulate(GENERAL, STATE, times, PATHS, seed=1, sampler="sobol")
    assert fits(seven(s, steps // 2), GENERAL, times[steps // 2])


def test_the_same_test_rejects_coarse_euler_and_a_flipped_sign():
    assert fits(euler(GENERAL, 10, 400), GENERAL, 10)
    assert not fits(euler(GENERAL, 10, 5), GENERAL, 10)
    assert not fits(euler(GENERAL, 10, 400, sign=1), GENERAL, 10)


@pytest.mark.parametrize("measure", ["P", "Q"])
def test_unit_shocks_trace_out_the_exact_law(measure):
    """Paths are affine in their shocks, so 22 of them give the law with no sampling error."""
    shocks = np.vstack([np.zeros(21), np.eye(21)]).reshape(22, 3, 7)
    s = ff.simulate(GENERAL, STATE, [0.1, 4, 30], 22, measure=measure, shocks=shocks)
    ends = np.column_stack([seven(s), np.log(s.value(MIX)[:, -1])])
    mean, covariance = reference.seven_and_value(GENERAL, STATE, MIX, 30, measure)
    close(ends[0], mean)
    close((ends[1:] - ends[0]).T @ (ends[1:] - ends[0]), covariance, atol=1e-15)


def test_twin_factors_move_as_one_with_no_jitter():
    s = ff.simulate(TWINS, STATE, ff.time_grid(30, 12), 100, seed=1)
    mean = ff.mean(TWINS, STATE, s.times)
    close((s.r - mean[:, 0]) / TWINS.sigma_r, (mean[:, 2] - s.x) / TWINS.sigma_x, atol=1e-11)


def test_without_volatility_every_path_is_the_mean():
    s = ff.simulate(CALM, STATE, [0, 1, 30], 3, seed=1)
    mean = ff.mean(CALM, STATE, s.times)
    close(s.r, np.tile(mean[:, 0], (3, 1)))
    close(s.stock[2], np.exp(mean[:, 1] + mean[:, 3]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [0, 2, 1]}, r"times\[2\] = 1.0 follows 2.0"),
        ({"times": [1, 1]}, "must rise strictly"),
        ({"times": [-1, 1]}, r"times\[0\] = -1"),
        ({"times": [0, np.nan]}, "times must be finite"),
        ({"times": []}, "non-empty"),
        ({"times": 30}, "list of years"),
        ({"paths": 0}, "paths must be an integer of at least 1"),
        ({"paths": 2.5}, "paths must be an integer"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"sampler": "halton"}, "sampler must be one of"),
        ({"sampler": "antithetic", "paths": 5}, "use paths=6"),
        ({"scramblings": 4}, "needs sampler='sobol'"),
        ({"shocks": np.zeros((4, 2, 7))}, r"\(4, 1, 7\)"),
        ({"shocks": np.zeros((4, 1, 7)), "seed": 1}, "one or the other"),
        ({"state": replace(STATE, r=[0, 0])}, "one state"),
        ({"model": replace(MODEL, kappa=-1), "times": np.arange(50)}, "overflows"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        ff.simulate(**{"model": MODEL, "state": STATE, "times": [0, 1], "paths": 4, **change})
