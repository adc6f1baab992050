"""What a scenario set offers, and that its paths depend on the seed alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fivefactor as ff
from fivefactor.simulation.sobol import cosine_basis
from tests.cases import GENERAL, MIX, MODEL, STATE, TWINS, close

TIMES = np.r_[0, np.geomspace(0.01, 30, 40)]
SAMPLERS = ["random", "antithetic", "sobol"]


def run(paths=4500, model=GENERAL, **options):
    return ff.simulate(model, STATE, TIMES, paths, **{"seed": 7, **options})


def same(first, second):
    return np.array_equal(first.data, second.data)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_workers_and_batch_size_do_not_change_paths(sampler):
    whole = run(sampler=sampler, workers=1)
    assert same(whole, run(sampler=sampler, workers=3))
    for size in (333, 2000, 2501, 10**6):
        batches = ff.simulate_batches(GENERAL, STATE, TIMES, 4500, 7, "P", sampler, batch_size=size)
        for number, batch in enumerate(batches):
            assert batch.numbers == range(4500)[number * size : (number + 1) * size]
            assert np.array_equal(batch.data, whole.data[..., batch.numbers])
        assert batch.numbers.stop == 4500


@pytest.mark.parametrize("paths", [1, 101, 1000, 2001])
def test_a_short_run_is_the_start_of_a_long_one(paths):
    assert np.array_equal(run(paths).data, run(10_000).data[..., :paths])


def test_no_two_paths_are_alike():
    assert len(np.unique(run(10_000).r[:, 1])) == 10_000


def test_every_kind_of_seed_repeats():
    sequence = np.random.SeedSequence(7)
    assert same(run(10, seed=sequence), run(10, seed=7))
    assert sequence.n_children_spawned == 0
    assert not same(*(run(10, seed=child) for child in sequence.spawn(2)))
    generator = np.random.default_rng(1)
    first, second, unseeded = run(10, seed=generator), run(10, seed=generator), run(10, seed=None)
    assert same(first, run(10, seed=np.random.default_rng(1)))
    assert not same(first, second)
    assert not same(unseeded, run(10, seed=None))
    for s in (second, unseeded):
        assert same(s, run(10, seed=s.seed))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_own_shocks_give_the_same_paths(sampler):
    shocks = ff.draw_shocks(TIMES, 2200, 7, sampler)
    assert same(run(2200, seed=None, shocks=shocks), run(2200, sampler=sampler))
    close(shocks.std(axis=(0, 1)), 1, rtol=0.02)


def test_the_rotation_is_orthogonal_and_starts_slow():
    for steps in (np.ones(600), np.geomspace(1e-6, 30, 50), np.ones(3)):
        basis = cosine_basis(steps)
        close(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-14)
        close(basis[:, 0], np.sqrt(steps / steps.sum()), rtol=1e-10)


def test_sobol_stratifies_the_total_shock_across_blocks():
    from scipy.special import ndtr

    shocks = ff.draw_shocks(ff.time_grid(100, 1), 4096, 1, "sobol", scramblings=1)
    cells = (4096 * ndtr(shocks[:, :, 2].sum(axis=1) / 10)).astype(int)
    assert sorted(cells) == list(range(4096))


@pytest.mark.parametrize("measure", ["P", "Q"])
def test_a_stock_stress_leaves_rates_alone(measure):
    base = run(50, measure=measure)
    for change in ({"sigma_s": 0.3}, {"alpha": 1, "rho_rs": 0.1, "beta": 0.2}):
        stressed = run(50, replace(GENERAL, **change), measure=measure)
        assert np.array_equal(base.r, stressed.r)
        assert np.array_equal(base.cash, stressed.cash)
    assert np.array_equal(run(50).cpi, run(50, replace(GENERAL, sigma_s=0.3)).cpi)


@pytest.mark.parametrize("name", list(vars(MODEL)))
@pytest.mark.parametrize("measure", ["P", "Q"])
def test_a_small_change_moves_paths_a_little(name, measure):
    # The edges: twin factors, speeds that change sign, and a rank that changes.
    for model in (GENERAL, TWINS, replace(TWINS, kappa=0, alpha=0, beta=0, a=0, k=0)):
        change = {name: getattr(model, name) - 1e-8}
        if name.startswith("rho"):
            change["rho_rs"] = model.rho_rs - 1e-8
        base, moved = (run(20, m, measure=measure) for m in (model, replace(model, **change)))
        # Paths move with the square root of a change that leaves a singular matrix.
        close(moved.seven(-1), base.seven(-1), rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_standard_errors_match_the_spread_between_runs(sampler):
    estimates = []
    for seed in range(150):
        s = ff.simulate(MODEL, STATE, [2, 5], 100, seed, sampler=sampler)
        estimates.append(s.estimate(s.stock[:, -1]))
    truth = ff.log_stock(MODEL, STATE, 5).exp_mean
    actual = np.mean([(e.value - truth) ** 2 for e in estimates])
    assert 0.7 < np.mean([e.standard_error**2 for e in estimates]) / actual < 1.4
    covered = np.mean([low < truth < high for low, high in (e.interval(0.9) for e in estimates)])
    assert 0.8 < covered < 0.97


def test_one_group_has_no_standard_error():
    s = run(64, sampler="sobol", scramblings=1)
    with pytest.raises(ValueError, match="two independent"):
        s.estimate(s.r)


@pytest.mark.parametrize("measure", ["P", "Q"])
def test_bond_indices_are_the_limit_of_rolling_real_bonds(measure):
    m, dt = GENERAL, 1 / 4000
    s = ff.simulate(m, replace(STATE, cpi=120), ff.time_grid(3, 4000), 20, 1, measure)
    nominal = ff.bond_price(m, s.r[:, 1:], 7 - dt) / ff.bond_price(m, s.r[:, :-1], 7)
    linked = ff.inflation_bond_price(m, s.r[:, 1:], s.pi[:, 1:], 20 - dt, s.cpi[:, 1:])
    linked /= ff.inflation_bond_price(m, s.r[:, :-1], s.pi[:, :-1], 20, s.cpi[:, :-1])
    close(s.bond_index(7)[:, 1:], nominal.cumprod(axis=1), rtol=1e-4)
    close(s.inflation_bond_index(20)[:, 1:], linked.cumprod(axis=1), rtol=1e-4)


def test_derived_values():
    s = ff.simulate(MODEL, replace(STATE, stock=250, cpi=120), [0, 1, 5], 4, seed=1)
    assert (s.stock[0, 0], s.cpi[0, 0], s.cash[0, 0], s.value(MIX)[0, 0]) == (250, 120, 1, 1)
    close(s.value(ff.Portfolio()), s.cash)
    close(s.value(ff.Portfolio(stock=1)), s.stock / 250)
    close(s.value(MIX, real=True), s.value(MIX) * 120 / s.cpi)
    close(s.real(s.stock), s.stock * 120 / s.cpi)
    close(s.zero_yield(0), s.r)
    close(s.real_yield([1, 10])[3, 2, 1], ff.real_yield(MODEL, s.r[3, 2], s.pi[3, 2], 10))
    with pytest.raises(ValueError, match="convert all dates"):
        s.real(s.stock[:, -1])
    with pytest.raises(ValueError, match="read-only"):
        s.r[0, 0] = 1


def test_the_frame_is_tidy():
    s = run(3)
    frame = s.to_frame(mix=s.value(MIX)).set_index(["path", "time"])
    assert list(frame) == ["r", "x", "pi", "stock", "cpi", "cash", "int_pi", "mix"]
    assert len(frame) == 3 * len(TIMES)
    assert frame.loc[(2, TIMES[5]), "mix"] == s.value(MIX)[2, 5]
    with pytest.raises(ValueError, match="needs a new name"):
        s.to_frame(r=s.r)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_grid_of_time_zero_alone(sampler):
    assert ff.simulate(MODEL, STATE, [0], 2, sampler=sampler).r.tolist() == [[STATE.r]] * 2


@given(st.integers(1, 5000), st.sampled_from([1, 3, 10, 12, 52, 252, 365]))
def test_the_grid_never_drops_or_adds_a_step(steps, per_year):
    for years in (steps / per_year, steps * (1 / per_year)):
        grid = ff.time_grid(years, per_year)
        assert (len(grid), grid[0], grid[-1]) == (steps + 1, 0, years)


def test_the_grid_ends_with_a_short_step_if_it_must():
    assert ff.time_grid(2.5, 1).tolist() == [0, 1, 2, 2.5]
