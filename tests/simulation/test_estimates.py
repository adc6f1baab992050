"""Intervals cover, or say that they cannot."""

import numpy as np
import pytest

import fivefactor as ff
from tests.cases import CALM, MIX, MODEL, STATE, close

LAW = ff.log_value(MODEL, STATE, MIX, 30)


def runs(sampler, paths):
    for seed in range(300):
        yield ff.project(MODEL, STATE, [0, 30], [1, 0], MIX, paths, seed, sampler, workers=1)


def coverage(estimates, truth):
    return np.mean([low <= truth <= high for low, high in (e.interval() for e in estimates)])


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_the_median_and_a_rare_event_are_covered_on_few_paths(sampler):
    results = list(runs(sampler, 256))
    assert coverage((w.quantile(0.5) for w in results), np.exp(LAW.mean)) > 0.9
    for p in (0.001, 0.01):
        assert coverage((w.probability_below(np.exp(LAW.quantile(p))) for w in results), p) > 0.9


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_the_far_shortfall_is_covered_once_it_has_ten_paths(sampler):
    truth = LAW.exp_mean * LAW.cdf(LAW.quantile(0.005) - LAW.variance) / 0.005
    assert coverage((w.expected_shortfall(0.005) for w in runs(sampler, 2048)), truth) > 0.9


def test_a_tail_of_a_few_paths_says_so():
    w = next(runs("random", 256))
    for rough in (w.expected_shortfall(0.005), w.quantile(0.995), 100 * w.quantile(0.005)):
        assert rough.too_few_paths
        assert repr(rough).endswith("(too few paths)")
        with pytest.warns(ff.PlausibilityWarning, match="under 10 paths"):
            rough.interval()
    assert w.estimate(np.maximum(0.7 - w.nominal, 0)).too_few_paths
    assert not w.expected_shortfall(0.05).too_few_paths


def test_an_event_that_no_path_shows_is_exactly_zero_only_if_impossible():
    drawing = ff.project(MODEL, STATE, [0, 10], [100, -1], MIX, 1000, seed=1).ruin_probability()
    assert drawing.value == 0
    # The rule of three: no event in n trials leaves about 3 / n.
    close(drawing.interval()[1], 3 / 1000, 0.1)
    s = ff.simulate(MODEL, STATE, [1], 1000, seed=1)
    close(s.estimate(s.stock[:, 0] < 0.1).standard_error, drawing.standard_error)
    saving = ff.project(MODEL, STATE, [0, 10], 1, MIX, 1000, seed=1)
    certain = ff.project(CALM, STATE, [0, 10], 1, MIX, 1000, seed=1)
    for impossible in (saving.ruin_probability(), certain.probability_below(1)):
        assert repr(impossible) == "0 ± 0"


def test_an_estimate_is_a_float_and_scales():
    e = ff.Estimate(2.0, 0.5, 9)
    assert float(e) == 2.0
    assert np.float64(-4) * e == e * -4 == -e / 0.25 == ff.Estimate(-8.0, 2.0, 9)
    with pytest.raises(TypeError):
        e * e
    with pytest.raises(ValueError, match="must be one number"):
        float(ff.Estimate(np.ones(2), np.ones(2), 9))


def test_a_probabilitys_interval_stays_between_0_and_1_and_no_ruin_is_not_printed():
    mixes = {"stocks": ff.Portfolio(stock=1), "geared": ff.Portfolio(stock=3)}
    run = ff.paper.MODEL, ff.paper.STATE, [0, 10], [1, 0], mixes, 500, 1
    both, held = ff.compare(*run), ff.compare(*run, rebalance="dates")
    rare = both["stocks"].probability_below(0.3)
    assert rare.value < rare.standard_error and rare.interval()[0] == 0
    assert (100 * both["stocks"].estimate(both["stocks"].nominal > 0.3)).interval()[1] == 100
    assert both.difference("stocks", "geared", "below", 0.3).interval()[0] < 0
    assert "ruin" not in f"{both}{both['stocks']}{both._repr_html_()}"
    assert both.summary()["P(ruin)", "stocks"].value == 0
    assert repr(held).count("impossible") == 1 and "P(ruin)" in repr(held)
