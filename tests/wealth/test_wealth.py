from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats

import fivefactor as ff
from tests import reference
from tests.cases import CALM, GENERAL, MIX, MODEL, STATE, close

GLIDE = ff.GlidePath({2: ff.Portfolio(stock=1.5, bond=-0.3), 12: ff.Portfolio(inflation_bond=1)})
FLAT = ff.State(r=CALM.r_bar, x=CALM.x_bar, pi=CALM.pi_bar, cpi=120)
START = replace(STATE, stock=250, cpi=120)
TIMES = np.r_[0.5, 1, 2.25, np.arange(3, 16)]
FLOWS = ff.CashFlows(TIMES, nominal=np.linspace(0, 3, 16), indexed=np.linspace(2, 0, 16))
YEARLY = ff.savings_plan(1, 40, per_year=1, indexed=False)


def rule(t, state, wealth):
    share = np.clip(10 * state.x + (wealth < t * state.cpi / 120), 0, 1)
    return ff.Portfolio(stock=share, bond=1 - share, bond_maturity=16 - t)


def agrees(estimate, truth):
    low, high = estimate.interval(0.999)
    return low <= truth <= high


@pytest.mark.parametrize("real", [False, True])
def test_one_deposit_reproduces_log_value(real):
    law = ff.log_value(GENERAL, START, MIX, 30, real)
    exact = ff.wealth_moments(GENERAL, START, [0, 7, 30], [1, 0, 0], MIX, real).lognormal()
    close([exact.mean, exact.std], [law.mean, law.std])
    for times in ([30], ff.time_grid(30, 2)):  # dates without payments leave the law as it is
        w = ff.project(GENERAL, START, times, 0, MIX, 20_000, seed=1, initial=1)
        logs = np.log(w.real if real else w.nominal)
        assert stats.kstest(logs, stats.norm(law.mean, law.std).cdf).pvalue > 1e-3


def test_closed_form_against_sums_of_matrix_exponentials():
    def log_value(t):
        return reference.seven_and_value(MODEL, STATE, MIX, t)

    # Deposits at years 0 and 10. The second grows from a random state, linearly in that state.
    (early, early_covariance), (whole, whole_covariance) = log_value(10), log_value(30)
    late, late_covariance = log_value(20)
    slopes = [
        reference.seven_and_value(MODEL, replace(STATE, **{n: getattr(STATE, n) + 1}), MIX, 20)[0][
            7
        ]
        - late[7]
        for n in ("r", "x", "pi")
    ]
    second = late_covariance[7, 7] + slopes @ early_covariance[:3, :3] @ slopes
    both = second + slopes @ early_covariance[:3, 7]
    covariance = np.array([[whole_covariance[7, 7], both], [both, second]])
    means = [1, 2] * np.exp([whole[7], whole[7] - early[7]] + covariance.diagonal() / 2)
    exact = ff.wealth_moments(MODEL, STATE, [0, 10, 30], [1, 2, 0], MIX)
    close([exact.mean, exact.variance], [means.sum(), means @ np.expm1(covariance) @ means])


def test_closed_form_of_forty_deposits_is_unchanged_by_empty_dates():
    coarse, fine = (
        ff.wealth_moments(MODEL, STATE, times, YEARLY, MIX)
        for times in (YEARLY.times, ff.time_grid(40, 12))
    )
    close(coarse.mean, 137.9525170418808)  # by the SDE's matrix exponential, in 80 digits
    close([fine.mean, fine.variance], [coarse.mean, coarse.variance], rtol=1e-11)


@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.parametrize("mix", [MIX, GLIDE])
def test_simulation_matches_the_closed_form(mix, measure):
    options = {"initial": 5, "fee": 0.01, "measure": measure}
    w = ff.project(GENERAL, START, TIMES, FLOWS, mix, 2**15, 1, "sobol", **options)
    for real, values in ((False, w.nominal), (True, w.real)):
        exact = ff.wealth_moments(GENERAL, START, TIMES, FLOWS, mix, real, **options)
        assert agrees(w.mean(real), exact.mean)
        assert agrees(w.estimate((values - exact.mean) ** 2), exact.variance)


@pytest.mark.parametrize("indexed", [False, True])
def test_without_volatility_it_is_the_annuity_formula(indexed):
    plan = ff.savings_plan(100, 40, indexed=indexed)
    mix, inflation = ff.Portfolio(stock=0.5), CALM.pi_bar * indexed
    w = ff.project(CALM, FLAT, plan.times, plan, mix, 2, fee=0.004)
    q = np.exp((CALM.r_bar + CALM.x_bar / 2 - 0.004 - inflation) / 12)
    annuity = 100 * q * (q**480 - 1) / (q - 1) * np.exp(40 * inflation)
    close(w.nominal, annuity, rtol=1e-11)
    close(w.real, annuity * np.exp(-40 * CALM.pi_bar), rtol=1e-11)
    close(ff.wealth_moments(CALM, FLAT, plan.times, plan, mix, fee=0.004).mean, annuity, 1e-11)


@pytest.mark.parametrize("rebalance", ["continuous", "dates"])
def test_under_q_every_strategy_is_worth_its_deposits(rebalance):
    value = FLOWS.nominal @ ff.bond_price(GENERAL, START.r, TIMES)
    value += FLOWS.indexed @ ff.inflation_bond_price(GENERAL, START.r, START.pi, TIMES)
    mixes = {"mix": MIX, "glide": GLIDE, "rule": rule}
    result = ff.compare(
        GENERAL, START, TIMES, FLOWS, mixes, 2**14, 1, "sobol", measure="Q", rebalance=rebalance
    )
    for w in result.values():
        assert agrees(w.estimate(w.discounted), value)
        assert w.estimate(w.discounted).standard_error < 0.002 * value


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_project_and_simulate_describe_the_same_paths(sampler):
    s = ff.simulate(GENERAL, START, TIMES, 2500, 1, sampler=sampler)
    payments = FLOWS.nominal + FLOWS.indexed * s.cpi / 120
    w = ff.project(GENERAL, START, TIMES, FLOWS, MIX, 2500, 1, sampler, initial=5, history=True)
    expected = s.value(MIX) * (5 + np.cumsum(payments / s.value(MIX), axis=1))
    close(w.history(), expected)
    close(w.history(real=True), s.real(expected))

    held = ff.project(GENERAL, START, TIMES, FLOWS, MIX, 2500, 1, sampler, rebalance="dates")
    prices = np.stack([s.stock, s.bond_index(), s.inflation_bond_index()], axis=-1)
    balance = payments[:, 0]
    for i in range(1, len(TIMES)):
        balance = balance * (prices[:, i] / prices[:, i - 1] @ MIX.weights) + payments[:, i]
    close(held.nominal, balance)


@pytest.mark.parametrize("rebalance", ["continuous", "dates"])
def test_a_rule_sees_the_present_and_nothing_else(rebalance):
    seen = []

    def spy(t, state, wealth):
        seen.append((t, state, wealth))
        return GLIDE.at(t)

    mixes, s = {"rule": spy, "glide": GLIDE}, ff.simulate(GENERAL, START, TIMES, 50, 1)
    result = ff.compare(
        GENERAL, START, TIMES, FLOWS, mixes, 50, 1, history=True, rebalance=rebalance
    )
    close(result["rule"].history(), result["glide"].history())
    assert [t for t, _, _ in seen] == [0, *TIMES[:-1]]
    for i, (_, state, wealth) in enumerate(seen[1:]):
        close([state.x, state.stock, state.cpi], [s.x[:, i], s.stock[:, i], s.cpi[:, i]])
        close(wealth, result["rule"].history()[:, i])


def test_a_ruined_path_stays_at_zero_until_a_deposit():
    still = replace(CALM, r_bar=0)
    deposits, state = [10, -4, -7, -1, 0, 3, -5, 2], replace(FLAT, r=0)
    w = ff.project(still, state, range(8), deposits, ff.Portfolio(), 2, history=True)
    assert w.history()[0].tolist() == [10, 6, 0, 0, 0, 3, 0, 2]
    assert w.ruin_time.tolist() == [2, 2]
    assert w.ruin_probability().value == 1


def test_drawing_exactly_all_is_not_ruin():
    plan = ff.savings_plan(0, 0, 1, 25, indexed=False)
    price = np.exp(-CALM.r_bar * plan.times[:-1]).sum()
    for initial, ruin in ((price, np.inf), (price - 1e-6, plan.times[-2])):
        w = ff.project(CALM, FLAT, plan.times, plan, ff.Portfolio(), 1, initial=initial)
        assert w.ruin_time[0] == ruin


def test_held_leverage_can_ruin_and_continuous_leverage_cannot():
    arguments = (MODEL, STATE, [0, 5], [1, 0.5], ff.Portfolio(stock=5), 2000, 1)
    held, s = ff.project(*arguments, rebalance="dates"), ff.simulate(MODEL, STATE, [5], 2000, 1)
    lost = (5 * s.stock < 4 * s.cash)[:, 0]
    assert lost.any()
    assert np.array_equal(held.ruin_time == 5, lost)
    assert np.all(held.nominal[lost] == 0.5)
    assert ff.project(*arguments).ruin_probability().value == 0


def test_workers_and_executors_give_the_same_wealth():
    arguments = (GENERAL, START, TIMES, FLOWS, rule, 4500, 1)
    alone = ff.project(*arguments, workers=1).nominal
    assert np.array_equal(alone, ff.project(*arguments, workers=3).nominal)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert np.array_equal(alone, ff.project(*arguments, executor=pool).nominal)


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_standard_errors_match_the_spread_between_runs(sampler):
    law, runs = ff.log_value(MODEL, STATE, MIX, 20), []
    for seed in range(200):
        mixes = {"mix": MIX, "other": replace(MIX, stock=0.5)}
        result = ff.compare(MODEL, STATE, [20], 0, mixes, 1000, seed, sampler, 1, initial=1)
        w = result["mix"]
        estimates = [w.mean(), w.quantile(0.1), w.expected_shortfall(0.1), w.probability_below(2)]
        estimates += [
            result.difference("mix", "other", name, 0.1) for name in ("mean", "shortfall")
        ]
        runs.append([(e.value, e.standard_error) for e in estimates])
    values, errors = np.transpose(runs, (2, 0, 1))
    close(np.sqrt(np.mean(errors**2, axis=0)), values.std(axis=0), rtol=0.2)
    shortfall = law.exp_mean * stats.norm.cdf(stats.norm.ppf(0.1) - law.std) / 0.1
    truths = [law.exp_mean, np.exp(law.quantile(0.1)), shortfall, law.cdf(np.log(2))]
    close(values.mean(axis=0)[:4], truths, rtol=0.01)


def test_sobol_cuts_the_variance_of_the_mean_300_fold():
    exact = ff.wealth_moments(MODEL, STATE, YEARLY.times, YEARLY, MIX)
    runs = [
        ff.project(MODEL, STATE, YEARLY.times, YEARLY, MIX, 4096, s, "sobol") for s in range(40)
    ]
    assert exact.variance / 4096 > 300 * np.mean(
        [(w.nominal.mean() - exact.mean) ** 2 for w in runs]
    )


def test_comparison_table_and_plot():
    mixes = {"<i>$5 $6": MIX, "glide": GLIDE}
    result = ff.compare(MODEL, STATE, TIMES, FLOWS, mixes, 500, seed=1)
    alone = ff.project(MODEL, STATE, TIMES, FLOWS, GLIDE, 500, seed=1)
    assert result.summary(real=True, target=40)["P(below 40)", "glide"] == alone.probability_below(
        40, True
    )
    frame = result.details().to_frame().set_index(["strategy", "terms", "statistic"])
    close(frame.difference["glide", "real", "mean"], (alone.real - result["<i>$5 $6"].real).mean())
    assert "<i>" not in result._repr_html_()
    assert ff.plots.comparison(result).get_yticklabels()[0].get_text() == r"<i>\$5 \$6"


def test_a_tail_of_one_path_does_not_claim_to_be_exact():
    w = ff.project(MODEL, STATE, [20], 0, MIX, 100, seed=1, initial=1)
    worst, second = np.sort(w.nominal)[:2]
    tail = w.expected_shortfall(0.005)
    close([tail.value, tail.standard_error], [worst, second - worst])


def test_cash_flows_merge_dates_that_differ_by_rounding():
    flows = ff.CashFlows([0.1 * 3], 1) + ff.CashFlows([0.3, 1], 2)
    assert flows.nominal.tolist() == [3, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"deposits": [1, 1]}, "one for each of the 3 times"),
        ({"deposits": [1, np.nan, 1]}, r"deposits\[1\] = nan"),
        ({"deposits": ff.CashFlows([2.5], 1)}, "payment at year 2.5 is not on one of the times"),
        ({"deposits": ff.CashFlows([2], 1), "indexed": True}, "leave out indexed"),
        ({"fee": 0.5}, "0.5% a year is 0.005"),
        ({"initial": -1}, "initial must be zero or positive"),
        ({"rebalance": "monthly"}, "rebalance must be one of"),
        ({"mix": {"a": MIX}}, "mix must be a fivefactor.Portfolio"),
        ({"mix": ff.Portfolio(stock=[0, 1])}, "use a GlidePath"),
        ({"mix": lambda t, state, wealth: 0.6}, "at year 0 it returned 0.6"),
        ({"paths": 10**13}, "GB are available"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        ff.project(MODEL, STATE, [0, 1, 2], **{"deposits": 1, "mix": MIX, "paths": 4, **change})


def test_other_refusals():
    with pytest.raises(ValueError, match="withdrawal at year 1"):
        ff.wealth_moments(MODEL, STATE, [0, 1], [2, -1], MIX)
    with pytest.raises(ValueError, match="history=True"):
        ff.project(MODEL, STATE, [0, 1], 1, MIX, 2).history()
    with pytest.raises(ValueError, match="share their bond maturities"):
        ff.GlidePath({0: MIX, 1: replace(MIX, bond_maturity=5)})
    with pytest.raises(ValueError, match="no whole number of periods"):
        ff.savings_plan(1, 10.01)
