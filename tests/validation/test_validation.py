from dataclasses import replace

import numpy as np
import pytest

import fivefactor as ff
from tests.cases import CALM, GENERAL, STATE, TWINS, close

TIMES = ff.time_grid(20, 2)
START = replace(STATE, stock=250, cpi=120)


def run(model=GENERAL, measure="Q", **options):
    return ff.simulate(model, START, TIMES, 4096, 1, measure, **options)


def failures(s):
    return {check.name for check in ff.validate(s).checks if not check.passed}


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.parametrize("model", [GENERAL, TWINS, CALM, ff.paper.VOLATILITY_CASES[4]])
def test_honest_sets_pass(model, measure, sampler):
    assert failures(run(model, measure, sampler=sampler)) == set()


def test_false_alarms_are_as_rare_as_the_level_says():
    sets = (ff.simulate(GENERAL, STATE, [50], 100, seed, "Q") for seed in range(100))
    assert sum(not ff.validate(s, level=0.05).passed for s in sets) <= 8


@pytest.mark.parametrize(
    ("wrong", "check"),
    [
        ({"b": 0.08}, "martingale: discount factor"),
        ({"h": 0.004}, "martingale: inflation bond index"),
        ({"sigma_s": 0.153}, "step variance: log stock"),
        ({"rho_rpi": 0.6}, "covariance: r, pi"),
    ],
)
@pytest.mark.parametrize("sampler", ["random", "antithetic"])
def test_paths_of_another_model_fail(wrong, check, sampler):
    assert check in failures(
        replace(run(replace(GENERAL, **wrong), sampler=sampler), model=GENERAL)
    )


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_real_world_paths_fail_as_pricing_paths(sampler):
    assert "martingale: stocks" in failures(replace(run(measure="P", sampler=sampler), measure="Q"))


def test_tampering_with_one_date_fails():
    s = run()
    scaled, shuffled, broken = s.data.copy(), s.data.copy(), s.data.copy()
    scaled[5, 13] *= 1.02
    shuffled[0, 13] = shuffled[0, 13, ::-1]
    broken[6, 13, 7] = np.nan
    assert "step mean: log stock" in failures(replace(s, data=scaled))
    assert "step variance: r" in failures(replace(s, data=shuffled))
    with pytest.raises(ValueError, match=r"cpi\[7, 13\] = nan"):
        ff.validate(replace(s, data=broken))


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_batches_give_the_report_of_the_whole(sampler):
    batches = list(
        ff.simulate_batches(GENERAL, START, TIMES, 4096, 1, "Q", sampler, batch_size=777)
    )
    whole, streamed = ff.validate(run(sampler=sampler)), ff.validate(batches)
    for column in ("sample", "s.e."):
        close(*(r.summary("ance")[column] for r in (whole, streamed)), rtol=1e-8)
    with pytest.raises(ValueError, match="does not continue"):
        ff.validate(batches[::2])


def test_the_table_and_the_plot_show_the_verdict():
    report = ff.validate(replace(run(measure="P"), measure="Q"))
    assert "FAIL" in repr(report)
    points = {line.get_label(): len(line.get_xdata()) for line in ff.plots.validation(report).lines}
    assert points["fail"] == report.summary()["verdict"].count("FAIL")


SLOW_RATES = replace(GENERAL, a=0.022, b=0.196, sigma_r=0.0162)


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_a_set_too_skewed_to_test_is_inconclusive_and_seldom_fails(sampler):
    sets = (ff.simulate(SLOW_RATES, STATE, [100], 2048, n, "Q", sampler, 1) for n in range(100))
    reports = [ff.validate(s) for s in sets]
    verdicts = [report.verdict for report in reports]
    assert "passed" not in verdicts
    assert verdicts.count("failed") <= 3
    report = next(report for report in reports if report.verdict == "inconclusive")
    assert report.passed
    assert report.accuracy()["discount factor", "tested to"] > 1
    assert repr(report).startswith("INCONCLUSIVE")
    assert "Year 100, discount factor: off by" in repr(report)
    assert ff.plots.validation(report).get_title() == "inconclusive"


@pytest.mark.parametrize("measure", ["P", "Q"])
def test_the_paths_that_a_small_set_asks_for_suffice(measure):
    def report(paths, **options):
        return ff.validate(ff.simulate(GENERAL, STATE, [30], paths, 1, measure), **options)

    small = report(100)
    assert (small.verdict, report(100, tolerance=0.9).verdict) == ("inconclusive", "passed")
    assert report(small.paths_needed).verdict == "passed"
    assert report(small.paths_needed // 2).verdict == "inconclusive"


def test_a_sobol_set_with_few_scramblings_still_shows_a_fault():
    s = replace(run(replace(GENERAL, b=0.075), sampler="sobol"), model=GENERAL)
    assert "martingale: discount factor" in failures(s)
