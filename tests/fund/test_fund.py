"""A fund's balance sheet, against bumped curves, a plain recursion and the laws of pricing."""

from dataclasses import replace

import numpy as np
import pytest

import fivefactor as ff
from tests.cases import GENERAL, MODEL, STATE

YIELDS, BEI = {1: 0.022, 10: 0.029, 30: 0.031}, {5: 0.021, 30: 0.022}
MATCHED, TODAY = ff.match_curves(GENERAL, replace(STATE, stock=3, cpi=2), YIELDS, BEI)
OWED = ff.CashFlows([0, 0.5, 1, 2.25, 4, 9, 30], [1, 2, 0, 3, 1, 5, 20], [0, 1, 2, 1, 0, 6, 15])
PAID_IN = ff.CashFlows([1, 3.5, 50], [1, 0, 9], [0, 2, 0])
MIX, TIMES = ff.Portfolio(stock=0.4, bond=0.3, inflation_bond=0.1), [0, 1, 3, 5]
VALUE = ff.present_value(MATCHED, TODAY, OWED)


def fund(mix=MIX, assets=VALUE, times=TIMES, paths=300, **options):
    return ff.project_fund(MATCHED, TODAY, OWED, assets, mix, times, paths, 1, **options)


def value_after(yields=0.0, bei=0.0, flows=OWED):
    """On curves that are rebuilt through shifted rates at the payments' own dates."""
    t = OWED.times[1:]
    curves = (c.zero_yield(t) + move for c, move in ((MATCHED.yields, yields), (MATCHED.bei, bei)))
    return ff.present_value(
        *ff.match_curves(MATCHED, TODAY, *(dict(zip(t, c, strict=True)) for c in curves)), flows
    )


def test_sensitivities_are_the_slopes_of_rebuilt_curves_and_bumped_states():
    risk, h = ff.sensitivities(MATCHED, TODAY, OWED, (2, 10, 20)), 1e-5
    assert risk.value == pytest.approx(VALUE, rel=1e-14)
    for name, sign, pv01, keys, duration, convexity in (
        ("yields", -1, risk.pv01, risk.key_rates, risk.duration, risk.convexity),
        (
            "bei",
            1,
            risk.inflation_pv01,
            risk.inflation_key_rates,
            risk.inflation_duration,
            risk.inflation_convexity,
        ),
    ):
        up, down = (value_after(**{name: sign * move}) for move in (h, -h))
        assert [pv01 * 1e4, duration * VALUE] == pytest.approx([(up - down) / 2 / h] * 2, rel=1e-7)
        assert convexity == pytest.approx((up + down - 2 * VALUE) / h**2 / VALUE, rel=1e-5)
        assert sum(keys.values()) == pytest.approx(pv01, rel=1e-14)
        tent = sign * h * np.array([0, 0, 0.25 / 8, 2 / 8, 7 / 8, 0])
        assert keys[10] * 1e4 == pytest.approx((value_after(**{name: tent}) - VALUE) / h, rel=1e-4)
    for name in ("r", "pi"):
        bumped = ff.present_value(MATCHED, replace(TODAY, **{name: vars(TODAY)[name] + 1e-7}), OWED)
        assert risk.exposures[name] == pytest.approx((bumped - VALUE) / 1e-7, rel=1e-5)
    moves = fund(times=[0, 1e-4], paths=20_000).liability[:, 1]
    assert moves.std() / 1e-2 == pytest.approx(risk.risk, rel=0.02)


def test_flows_that_are_worth_nothing_have_a_pv01_and_no_duration():
    swap = ff.CashFlows([0, 10], [-ff.bond_price(MODEL, STATE.r, 10), 1])
    risk = ff.sensitivities(MODEL, STATE, swap)
    assert risk.pv01 > 0 and "duration" not in repr(risk) and "nan" not in repr(risk)
    with pytest.raises(ValueError, match="use their pv01"):
        _ = risk.duration


def lock_in(t, state, ratio):
    safe = np.clip((ratio - 0.9) / 0.3, 0, 1)
    return ff.Policy(ff.Portfolio(stock=1 - safe), hedge=safe, inflation_hedge=0.2 + state.pi)


@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.parametrize("assets", [VALUE, 9.0], ids=["funded", "running out"])
@pytest.mark.parametrize(
    "rule", [lambda *_: ff.Policy(MIX, 0.7, 0.3), lock_in], ids=["fixed", "rule"]
)
def test_a_plain_recursion_on_simulated_paths_agrees(rule, assets, measure):
    grid = np.array([0, 0.5, 1, 2.25, 3, 3.5, 4, 5])
    s = ff.simulate(MATCHED, TODAY, grid, 300, 1, measure)
    cpi, money, sheets = s.cpi / TODAY.cpi, np.full(300, assets), []

    def bonds(i):
        left, r, pi = np.maximum(OWED.times - grid[i], 0), s.r[:, [i]], s.pi[:, [i]]
        linkers = ff.inflation_bond_price(MATCHED, r, pi, left, cpi[:, [i]], grid[i])
        return ff.bond_price(MATCHED, r, left, grid[i]), linkers

    for i, t in enumerate(grid):
        for flows, sign in ((PAID_IN, 1), (OWED, -1)):
            money = (
                money + sign * (flows.times == t) @ (flows.nominal + cpi[:, [i]] * flows.indexed).T
            )
        (p, q), later = bonds(i), OWED.times > t
        owed = (p * OWED.nominal + q * OWED.indexed) @ later
        sheets.append((money, owed, np.maximum(money, 0) / owed))
        if t == 5:
            break
        policy = rule(t, ff.State(r=s.r[:, i], x=s.x[:, i], pi=s.pi[:, i]), sheets[-1][2])
        h, g = (np.reshape(share, (-1, 1)) for share in (policy.hedge, policy.inflation_hedge))
        interest, (new_p, new_q) = s.cash[:, [i + 1]] / s.cash[:, [i]], bonds(i + 1)
        gain = (h * OWED.nominal + (h - g) * OWED.indexed * q / p) * (new_p - p * interest)
        gain += g * OWED.indexed * (new_q - q * interest)
        if rule is lock_in:
            w, step = policy.mix.stock, np.log(s.stock[:, i + 1] / s.stock[:, i] / interest[:, 0])
            drift = w * (1 - w) * MATCHED.sigma_s**2 / 2 * (grid[i + 1] - t)
            growth = interest[:, 0] * np.exp(w * step + drift)
        else:
            growth = s.value(MIX)[:, i + 1] / s.value(MIX)[:, i]
        money = np.where(money < 0, money * interest[:, 0], money * growth + gain @ later)

    mix = ff.FundingRule(rule) if rule is lock_in else rule()
    found = fund(mix, assets, contributions=PAID_IN, measure=measure)
    money, owed, ratio = np.transpose(sheets, (1, 2, 0))
    kept = np.isin(grid, TIMES)
    for ours, plain in (
        (found.assets, money),
        (found.liability, owed),
        (found.funding_ratio, ratio),
    ):
        np.testing.assert_allclose(ours, plain[:, kept], rtol=1e-10, atol=1e-10)
    assert found.probability_below(0.95, 3, ever=True).value == pytest.approx(
        np.mean(ratio[:, :5].min(1) < 0.95)
    )
    assert found.probability_below(0.95, 3).value == pytest.approx(np.mean(ratio[:, 4] < 0.95))
    assert found.ruin_probability().value == pytest.approx(np.mean(money.min(axis=1) < 0))
    assert (found.ruin_probability().value > 0.1) == (assets == 9)
    deficit = np.maximum(owed - money, 0)[:, -1] / cpi[:, -1]
    assert found.expected_deficit(real=True).value == pytest.approx(deficit.mean())
    fall = (money - owed)[:, 0] - (money - owed)[:, 2]
    assert found.surplus_loss(0.9).value == pytest.approx(np.quantile(fall, 0.9))


@pytest.mark.parametrize("sampler", ["random", "antithetic", "sobol"])
def test_a_full_hedge_keeps_the_ratio_at_one_beyond_the_last_payment(sampler):
    times = [0, 0.3, 7, 30, 35]
    found = fund(
        ff.Portfolio(), times=times, paths=256, hedge=1, inflation_hedge=1, sampler=sampler
    )
    np.testing.assert_allclose(found.funding_ratio, 1, rtol=1e-11)
    assert not found.liability[:, -2:].any() and np.isinf(found.ruin_time).all()
    assert found.probability_below(1, ever=True).value == found.expected_deficit().value == 0
    assert "nan" not in repr(found) + repr(fund(assets=0, times=times))


def test_a_fall_that_no_path_happened_to_take_is_not_impossible():
    gift = ff.CashFlows([0.5], VALUE)
    found = fund(assets=1.05 * VALUE, times=[0, 0.5], contributions=gift)
    then, ever = (found.probability_below(1, ever=ever) for ever in (False, True))
    assert ever.value == then.value == 0 < ever.standard_error == then.standard_error
    assert found.probability_below(1, 0, ever=True).standard_error == 0
    already = found.probability_below(1.1, ever=True)
    assert (already.value, already.standard_error) == (1, 0)


@pytest.mark.parametrize("width", [18, 3])
def test_tiny_last_payments_do_not_turn_rounding_into_a_funding_ratio(width):
    years = np.arange(1, 121)
    amounts = np.exp(-(((years - 15) / width) ** 2))
    owed = ff.CashFlows(years, amounts, amounts)
    value, run = (
        ff.present_value(MATCHED, TODAY, owed),
        (ff.Portfolio(), [0, 50, 125], 200, 1, 1, 1),
    )
    even, rich = (ff.project_fund(MATCHED, TODAY, owed, f * value, *run) for f in (1, 1.1))
    np.testing.assert_allclose(even.funding_ratio, 1, rtol=1e-6)
    assert even.probability_below(1, ever=True).value == even.ruin_probability().value == 0
    # The tail is still paid, so the surplus is today's with interest.
    np.testing.assert_allclose(rich.surplus, 0.1 * value * rich.cash, rtol=1e-9)
    assert "nan" not in repr(rich)


def test_the_deflated_surplus_is_a_martingale_under_q_only():
    policies = {"fixed": ff.Policy(MIX, 0.6, 0.2), "rule": ff.FundingRule(lock_in)}
    for measure in "PQ":
        run = OWED, 0.8 * VALUE, policies, [0, 5, 31], 8192, 1
        for found in ff.compare_fund(
            MATCHED, TODAY, *run, measure=measure, sampler="antithetic"
        ).values():
            mean = found.estimate(found.surplus[:, 1:] / found.cash[:, 1:])
            assert (np.abs(mean.value + 0.2 * VALUE) < 3.5 * mean.standard_error).all() == (
                measure == "Q"
            )


def test_without_a_hedge_the_assets_are_a_savers_wealth():
    glide = ff.GlidePath({0: MIX, 5: ff.Portfolio()})
    grid, options = np.union1d(TIMES, OWED.times[:5]), {"fee": 0.01, "rebalance": "dates"}
    drawn = ff.CashFlows(OWED.times[:5], -OWED.nominal[:5], -OWED.indexed[:5])
    for mix in (glide, lambda t, state, wealth: ff.Portfolio(stock=wealth / 200)):
        saver = ff.project(MATCHED, TODAY, grid, drawn, mix, 300, 1, initial=VALUE, **options)
        np.testing.assert_allclose(fund(mix, **options).assets[:, -1], saver.nominal, rtol=1e-12)


def test_an_ensembles_paths_are_their_members_own_on_any_workers(client):
    worlds = ff.Ensemble(
        [(MATCHED, TODAY), (replace(MATCHED, a=0.1, k=0.2, x_bar=0), TODAY), (MODEL, STATE)]
    )
    run = (
        OWED,
        VALUE,
        ff.FundingRule(lambda t, s, ratio: ff.Policy(MIX, 1 / (1 + ratio), 0.1)),
        TIMES,
        2100,
        1,
    )
    found = worlds.project_fund(*run, workers=1)
    for i, member in enumerate(worlds):
        own = found.member == i
        np.testing.assert_allclose(
            found.surplus[own], ff.project_fund(*member, *run).surplus[own], atol=1e-11
        )
    fixed = OWED, VALUE, MIX, *run[3:], 0.5
    remote = worlds.project_fund(*fixed, executor=client.get_executor())
    assert np.array_equal(remote.assets, worlds.project_fund(*fixed, workers=3).assets)


def test_policies_share_their_paths_and_pair_their_errors():
    policies = {f"{h}": ff.Policy(MIX, h) for h in (0.5, 0.55)}
    both = ff.compare_fund(MATCHED, TODAY, OWED, VALUE, policies, TIMES, 2000, 1)
    assert np.array_equal(both["0.5"].assets, fund(paths=2000, hedge=0.5).assets)
    gap = both.difference("0.55", "0.5", "deficit")
    assert gap.standard_error < both["0.5"].expected_deficit().standard_error / 5
    assert both.summary()["99.5% loss of surplus in a year", "0.5"] == both["0.5"].surplus_loss()


def test_stresses_reprice_both_sides_and_a_twist_undoes_a_hedge_of_one_maturity():
    twist = ff.Stress(yields={4: 0.004, 9: -0.006}, bei=0.002, stocks=-0.3)
    table = ff.stress_fund(
        MATCHED, TODAY, OWED, VALUE, ff.Portfolio(stock=0.5), {"x": twist}, hedge=0.5
    )
    moves = np.array([0.004] * 4 + [-0.006] * 2)
    assert table["x", "liability"] == pytest.approx(value_after(moves, 0.002) - 1)
    assert table["x", "of which hedge"] == pytest.approx((value_after(moves) - VALUE) / 2)
    assert table["x", "assets"] == pytest.approx(0.85 * (VALUE - 1) + table["x", "of which hedge"])
    full = ff.stress_fund(MATCHED, TODAY, OWED, VALUE, ff.Portfolio(), hedge=1, inflation_hedge=1)
    assert full["funding ratio"] == pytest.approx([1] * 7)

    owed = ff.CashFlows(range(5, 41), 1)
    risk = ff.sensitivities(MATCHED, TODAY, owed)
    bonds = ff.Portfolio(bond=risk.model_duration / ff.psi(MATCHED.a, 10))
    paths = ff.project_fund(MATCHED, TODAY, owed, risk.value, bonds, [0, 1], 2000, 1)
    twisted = ff.stress_fund(MATCHED, TODAY, owed, risk.value, bonds)[
        "curve flattens", "funding ratio"
    ]
    assert 1 - twisted > 4 * (1 - paths.quantile(0.005).value) > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fund(hedge=75), "75% is 0.75"),
        (lambda: fund(ff.Policy(MIX), hedge=1), "holds its own hedge"),
        (lambda: fund(assets=-1), "assets must be zero or positive"),
        (lambda: fund(contributions=5), "contributions must be a fivefactor.CashFlows"),
        (lambda: fund(ff.FundingRule(lambda *_: 0.5)), "at year 0 it returned 0.5"),
        (lambda: fund(ff.FundingRule(lambda *_: ff.Policy(MIX, [1, 1]))), "one for each of the"),
        (lambda: fund(times=[0, 5]).surplus_loss(), "year 1 is not among the times"),
        (lambda: fund().probability_below(105), "105% is 1.05"),
        (lambda: ff.project_fund(MODEL, STATE, ff.CashFlows([1], -1), 1, MIX, [1], 9), "positive"),
        (lambda: ff.Stress(yields={10: -1}), "100 bp as 0.01"),
        (lambda: ff.Stress(stocks=-30), "a fall of 30% is -0.3"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_assets_in_another_unit_and_calendar_years_warn():
    with pytest.warns(ff.PlausibilityWarning, match="unit of the benefits"):
        fund(assets=1000 * VALUE)
    with pytest.warns(ff.PlausibilityWarning, match="calendar year"):
        ff.project_fund(MODEL, STATE, ff.CashFlows([2030, 2040], 1), 1, MIX, [0, 1], 9)


def test_members_that_disagree_on_todays_liability_warn():
    other = ff.match_curves(MATCHED, TODAY, {30: 0.04})
    with pytest.warns(ff.PlausibilityWarning, match=f"to {VALUE - 1:.4g}: match them all"):
        ff.Ensemble([(MATCHED, TODAY), other]).project_fund(OWED, VALUE, MIX, TIMES, 20, 1)
