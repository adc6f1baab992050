"""Projections whose paths are shared among the members of an ensemble."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fivefactor as ff

MODEL, STATE = ff.paper.MODEL, ff.paper.STATE
MIX = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
STOCKS = ff.Portfolio(stock=1)
SAMPLERS = ["random", "antithetic", "sobol"]
LUMP = [0, 20], [1, 0]
VIEWS = ff.Ensemble(
    [
        (replace(MODEL, x_bar=0.0, a=0.1, sigma_r=0.02), replace(STATE, x=0.0, stock=2.0)),
        ff.match_curves(MODEL, replace(STATE, cpi=3.0), {1: 0.02, 10: 0.03}, {10: 0.02}),
        (replace(MODEL, x_bar=0.08, k=0.2, sigma_s=0.2), replace(STATE, r=0.03, pi=0.02)),
    ]
)


def rule(t, state, wealth):
    return ff.Portfolio(stock=np.clip(state.cpi / state.stock / (1 + wealth), 0, 1), bond=0.3)


STRATEGIES = {"mix": MIX, "glide": ff.GlidePath({0: STOCKS, 10: MIX}), "rule": rule}


@pytest.mark.parametrize(
    ("sampler", "measure", "rebalance"),
    [("random", "P", "continuous"), ("antithetic", "Q", "dates"), ("sobol", "Q", "continuous")],
)
def test_each_path_is_that_of_its_own_member_alone(sampler, measure, rebalance):
    run = range(11), [1] * 8 + [-4] * 3, STRATEGIES, 2206, 3, sampler
    options = {"measure": measure, "rebalance": rebalance, "fee": 0.01}
    options |= {"history": True, "indexed": True}
    annuity, owed = ff.Annuity(ff.gompertz(65)), ff.CashFlows([12, 20], 1, 1)

    def numbers(w):
        priced = ff.pension_income(w, annuity), ff.funding_ratio(w, owed)
        priced += (ff.replacement_ratio(w, annuity, ff.Salary(3)),)
        rest = w.ruin_time, w.discounted, *vars(w.final_state).values()
        return np.column_stack([w.history(real=True), *rest, *(p.real for p in priced)])

    shared = VIEWS.compare(*run, **options)
    for member, world in enumerate(VIEWS):
        for name, alone in ff.compare(*world, *run, **options).items():
            own = shared[name].member == member
            assert abs(own.sum() - 2206 / 3) < 4
            assert np.allclose(numbers(shared[name])[own], numbers(alone)[own], 1e-10, 1e-11)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_one_member_or_identical_ones_are_one_model(sampler):
    run = range(6), 1, MIX, 2300, 1, sampler
    alone = ff.project(MODEL, STATE, *run)
    one = ff.Ensemble([(MODEL, STATE)], sample=True).project(*run)
    assert np.array_equal(one.nominal, alone.nominal) and repr(one) == repr(alone)
    many = ff.Ensemble([(MODEL, STATE)] * 33).project(*run)
    assert np.allclose(many.nominal, alone.nominal, rtol=1e-13, atol=0)


def test_paths_left_over_favour_nobody_and_pairs_stay_together():
    runs = [VIEWS.project([1], 1, MIX, 4, seed, "antithetic") for seed in range(150)]
    members = np.array([w.member for w in runs])
    assert np.array_equal(members[:, ::2], members[:, 1::2])
    assert np.abs(np.bincount(members[:, ::2].ravel()) - 100).max() < 20  # 3.5 deviations
    assert "among 2, chosen by lot, of 3 equally likely views" in repr(runs[0])


def scores(estimates, truth):
    covered = np.mean([low < truth < high for low, high in (e.interval(0.9) for e in estimates)])
    values, errors = np.array([(e.value, e.standard_error) for e in estimates]).T
    assert abs(values.mean() - truth) < 3.5 * values.std() / len(values) ** 0.5
    return covered, np.sqrt(np.mean(errors**2)) / values.std()


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_errors_of_views_are_of_the_paths_alone(sampler):
    run = [0, 5], [1, 0], STOCKS
    truth = np.mean([ff.wealth_moments(*world, *run).mean for world in VIEWS])
    means = [VIEWS.project(*run, 98, seed, sampler, 1).mean() for seed in range(100)]
    covered, ratio = scores(means, truth)
    assert covered > 0.8 and 0.8 < ratio < 1.25
    many = VIEWS.project(*run, 9800, 1, sampler).mean()
    assert many.standard_error < np.mean([e.standard_error for e in means]) / 7
    assert abs(many.value - truth) < 4 * many.standard_error


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_errors_of_draws_include_that_of_drawing_them(sampler):
    run, rng = ([0, 2], [1, 0]), np.random.default_rng(0)
    pool = [(MODEL, replace(STATE, x=x)) for x in np.linspace(-0.15, 0.15, 31)]
    gaps = [
        ff.wealth_moments(*w, *run, STOCKS).mean - ff.wealth_moments(*w, *run, MIX).mean
        for w in pool
    ]
    results = [
        ff.Ensemble([pool[i] for i in rng.integers(31, size=10)]).compare(
            *run, {"a": STOCKS, "b": MIX}, 96, seed, sampler, 1
        )
        for seed in range(80)
    ]
    covered, ratio = scores([r.difference("a", "b") for r in results], np.mean(gaps))
    assert covered > 0.78 and 0.78 < ratio < 1.3
    assert "10 draws of the model" in repr(results[0])


def test_one_wide_member_makes_a_certainty_equivalent_rough():
    calm, wild = (replace(MODEL, sigma_s=sigma, sigma_x=0.0) for sigma in (0.05, 0.25))
    run = *LUMP, STOCKS, 20_000, 1
    for last, rough in ((calm, False), (wild, True)):
        w = ff.Ensemble([(calm, STATE)] * 39 + [(last, STATE)], sample=False).project(*run)
        assert w.certainty_equivalent(4).too_few_paths == rough
        assert not w.certainty_equivalent(1).too_few_paths


def test_workers_and_dask_change_nothing(client):
    run = range(5), 1, {"mix": MIX, "rule": lambda t, s, w: ff.Portfolio(stock=s.x)}, 4100, 1
    first, done = VIEWS.compare(*run, workers=1), []
    for options in ({"workers": 3}, {"executor": client.get_executor()}):
        other = VIEWS.compare(*run, progress=done.append, **options)
        assert all(np.array_equal(other[name].nominal, first[name].nominal) for name in first)
    assert sum(done) == 8200


def test_each_doubt_is_raised_once():
    model, state = VIEWS[1]
    worlds = ff.Ensemble((model, replace(state, r=r)) for r in np.linspace(0, 0.01, 20))
    with warnings.catch_warnings(record=True, action="always") as seen:
        worlds.project(*LUMP, ff.GlidePath({0: STOCKS, 20: ff.Portfolio()}), 2500, 1, fee=0.06)
    assert len(seen) == len({str(w.message) for w in seen}) == 3


def test_what_is_no_model_is_told_what_to_do():
    with pytest.raises(ValueError, match=r"not this Ensemble: call its own method"):
        ff.wealth_moments(VIEWS, STATE, *LUMP, MIX)
    with pytest.raises(ValueError, match=r"not this Scenarios: pass its .model and .state"):
        ff.project(ff.simulate(MODEL, STATE, [1], 4, 1), STATE, *LUMP, MIX, 4)


class AnyNumPy(pickle.Unpickler):
    """The file was written under NumPy 2, which renamed the module that rebuilds arrays."""

    def find_class(self, module, name):
        if np.__version__.startswith("1."):
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def test_a_pickle_from_before_ensembles_still_gives_a_pension():
    with (Path(__file__).parents[1] / "formats" / "v2" / "wealth.pickle").open("rb") as file:
        old = AnyNumPy(file).load()
    new, annuity = ff.project(MODEL, STATE, *LUMP, MIX, 20, 1), ff.Annuity(ff.gompertz(65))
    assert repr(ff.pension_income(old, annuity)) == repr(ff.pension_income(new, annuity))
