"""The best strategies against known solutions, and against simulation."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fivefactor as ff
from tests.cases import CALM, GENERAL, MATCHED, MIX, MODEL, STATE, TODAY, close

#: Black and Scholes's world, in which Merton's weight is x / (γ σ²).
MERTON = replace(CALM, sigma_s=0.2, r_bar=STATE.r, b=STATE.r, x_bar=STATE.x, h=0)
YEARS, DEPOSITS = np.arange(41), np.append(np.ones(40), 0)


@pytest.mark.parametrize(
    ("arguments", "equivalent", "weights"),
    [
        ((30, 5), 3.0647550107, [0.61349279, 0.50138677, 0.70979579]),
        ((30, 5, False), 3.6444931407, [0.59608419, 2.04029268, -0.45702504]),
        ((30, 5, True, ("stock", "bond")), 2.2783312438, [0.46695139, 0.69494967, 0]),
        ((30, 1), 13.3218505137, [1.13238192, 1.81800977, -2.28512520]),
        ((10, 3), 1.3291056517, [0.53193637, 0.55069247, -0.25959164]),
    ],
)
def test_values_from_an_independent_program(arguments, equivalent, weights):
    best = pickle.loads(pickle.dumps(ff.optimal_strategy(MODEL, *arguments)))
    close(best.certainty_equivalent(STATE), equivalent, 0, 1e-9)
    close(best.portfolio(0, STATE).weights, weights, 0, 1e-8)
    close(sum(part.weights for part in best.demands(0, STATE).values()), weights, 0, 1e-8)


@pytest.mark.parametrize("gamma", [0.5, 1, 4])
def test_mertons_limit(gamma):
    best = ff.optimal_strategy(MERTON, 20, gamma, False, "stock")
    close(best.demands(5, STATE)["myopic"].stock, weight := 0.03 / gamma / 0.04)
    close(best.portfolio(5, STATE).stock, weight)
    close(best.certainty_equivalent(STATE), np.exp(20 * (STATE.r + 0.03 * weight / 2)), 1e-9)


def test_a_very_cautious_investor_buys_the_inflation_bond_that_matures_at_the_horizon():
    model = replace(GENERAL, sigma_i=0, h=0)
    best = ff.optimal_strategy(model, 15, 1e5)
    close(best.portfolio(0, STATE).weights, [0, 0, 1], 0, 1e-3)
    close(
        best.certainty_equivalent(STATE),
        1 / ff.inflation_bond_price(model, STATE.r, STATE.pi, 15),
        1e-3,
    )


def test_log_utility_does_not_hedge():
    _, *hedges = ff.optimal_strategy(GENERAL, 30, 1).demands(0, STATE).values()
    assert not np.any([part.weights for part in hedges])


@pytest.mark.parametrize(
    ("model", "state"), [(GENERAL, STATE), ff.match_curves(GENERAL, STATE, {2: 0.02, 10: 0.028})]
)
def test_the_rule_attains_its_value_and_nearby_rules_do_worse(model, state):
    best = ff.optimal_strategy(model, 8, 4)

    def tilted(asset, by):
        def rule(t, now, wealth):
            mix = best(t, now, wealth)
            return replace(mix, **{asset: getattr(mix, asset) + by})

        return rule

    rules = {
        (a, by): tilted(a, by) for a in ("stock", "bond", "inflation_bond") for by in (-0.15, 0.15)
    }
    rules = {"best": best} | {str(key): rule for key, rule in rules.items()}
    result = ff.compare(model, state, ff.time_grid(8, 12), 0, rules, 2**13, 1, "sobol", initial=1)
    found = result["best"].certainty_equivalent(4, real=True)
    # Trading monthly, not continuously, costs a little.
    assert (
        abs(found.value - best.certainty_equivalent(state))
        < 4 * found.standard_error + 0.002
        < 0.03
    )
    for name in list(rules)[1:]:
        assert result.difference("best", name, "certainty_equivalent", 4, real=True).value > 0


def test_a_model_that_is_nearly_an_arbitrage_is_warned_of():
    with pytest.warns(ff.PlausibilityWarning, match="close to an arbitrage"):
        ff.optimal_strategy(replace(MODEL, rho_rpi=0.999, rho_spi=0, a=0.2), 10, 5)


def test_a_strategy_in_another_world():
    best = ff.optimal_strategy(MODEL, 30, 5)
    assert best.certainty_equivalent(STATE, truth=replace(MODEL, rho_rpi=0)) == 0
    assert best.certainty_equivalent(STATE, 28, truth=replace(MODEL, rho_rpi=0)) > 0.5
    best = ff.optimal_strategy(MERTON, 20, 4, False, "stock")
    still = replace(MODEL, sigma_x=0, x_bar=STATE.x)  # so that its weight stays constant
    law = ff.log_value(still, STATE, best.portfolio(0, STATE), 20)
    close(
        best.certainty_equivalent(STATE, truth=still), np.exp(law.mean - 1.5 * law.variance), 1e-9
    )
    best = ff.optimal_strategy(MATCHED, 10, 4)
    close(
        best.certainty_equivalent(TODAY, 3, truth=MATCHED),
        best.certainty_equivalent(TODAY, 3),
        1e-8,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.optimal_strategy(MODEL, 30, 0.3), "infinite from a horizon of 12.4 years"),
        (lambda: ff.optimal_strategy(MERTON, 30, 3), "leave one out of assets"),
        (lambda: ff.optimal_strategy(replace(MODEL, sigma_pi=0, sigma_i=0), 30, 3), "has no risk"),
        (lambda: ff.optimal_strategy(MODEL, 30, 0), "must be positive"),
        (lambda: ff.optimal_strategy(MODEL, 30, 3, assets=["gold"]), "must be one of"),
        (lambda: ff.optimal_strategy(MODEL, 3, 3).portfolio(4, STATE), "outside this strategy's"),
        (lambda: ff.optimal_glide_path(MODEL, STATE, [0, 1, 2], [1, -1, 0], 3), "no withdrawal"),
        (lambda: ff.optimal_glide_path(MODEL, STATE, [0, 1], 1, 3, bounds=(0, 0.2)), "add up to 1"),
        (lambda: ff.optimal_glide_path(MODEL, STATE, [0, 1], 1, 3, bounds=(1, 0)), "least, most"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("gamma", [0, 0.5, 1, 1 + 1e-7, 3])
def test_the_certainty_equivalent_of_a_lognormal(gamma):
    w = ff.project(MODEL, STATE, [0, 10], [1, 0], MIX, 20_000, 1)
    law, found = ff.log_value(MODEL, STATE, MIX, 10, True), w.certainty_equivalent(gamma, True)
    exact = np.exp(law.mean + (1 - gamma) * law.variance / 2)
    assert abs(found.value - exact) < 4 * found.standard_error
    spread = (
        np.sqrt(np.expm1((1 - gamma) ** 2 * law.variance)) / abs(1 - gamma)
        if gamma != 1
        else law.std
    )
    close(found.standard_error, exact * spread / np.sqrt(20_000), 0.05)


def test_a_certainty_equivalent_that_cannot_be_trusted_says_so():
    w = ff.project(MODEL, STATE, [0, 30], [1, 0], ff.Portfolio(stock=1), 2000, 1)
    assert w.certainty_equivalent(20).too_few_paths
    with pytest.raises(ValueError, match="paths end with nothing"):
        ff.project(MODEL, STATE, [0, 30], [1, -3], MIX, 200, 1).certainty_equivalent(3)


def test_the_best_glide_path_for_one_deposit_is_mertons_constant():
    arguments = (MERTON, STATE, range(11), 0, 3, False, "stock")
    best = ff.optimal_glide_path(*arguments, initial=1, knots=3, seed=1)
    close([mix.stock for mix in best.mixes], 0.25, 0.02)
    capped = ff.optimal_glide_path(*arguments, initial=1, bounds={"stock": (0, 0.1)}, seed=1)
    close([mix.stock for mix in capped.mixes], 0.1, 1e-9)


@pytest.mark.parametrize("annuity", [None, ff.Annuity(ff.gompertz(65))])
def test_the_best_glide_path_beats_its_neighbours_on_other_paths(annuity):
    arguments, options = (MATCHED, TODAY, YEARS, DEPOSITS), {"indexed": True, "fee": 0.005}
    best = ff.optimal_glide_path(*arguments, 4, annuity=annuity, seed=1, **options)
    weights = best.at(YEARS)
    assert best.converged
    assert min(weights.weights.min(), weights.cash.min()) > -1e-9

    def towards(other):
        rows = 0.6 * best.at(best.years).weights + 0.4 * other
        mixes = (ff.Portfolio(stock=s, bond=b, inflation_bond=i) for s, b, i in rows)
        return ff.GlidePath(dict(zip(best.years, mixes, strict=True)))

    rivals = {str(n): towards(corner) for n, corner in enumerate(np.eye(4, 3))}
    result = ff.compare(*arguments, {"best": best} | rivals, 2**15, 1, "sobol", **options)
    result = ff.pension_income(result, annuity) if annuity else result
    for name in rivals:
        assert (
            result.difference("best", name, "certainty_equivalent", 4, real=True).interval()[0] > 0
        )
    again, fresh = result["best"].certainty_equivalent(4, True), best.certainty_equivalent
    assert abs(again.value - fresh.value) < 4 * np.hypot(again.standard_error, fresh.standard_error)


def test_the_search_sees_the_annuity_and_the_fee():
    def best(times, deposits, assets, **options):
        run = MODEL, STATE, times, deposits, 5, False, assets
        return ff.optimal_glide_path(*run, knots=1, paths=2048, seed=1, **options).mixes[0]

    # Over a year, an annuity adds a hedge of 1 - 1 / 5 of its duration to the best weight.
    annuity = ff.Annuity(ff.gompertz(65), indexed=False)
    values = [ff.present_value(MODEL, replace(STATE, r=r), annuity.cash_flows()) for r in (0, 0.01)]
    hedge = 0.8 * np.log(values[0] / values[1]) / 0.01 / ff.psi(MODEL.a, 10)
    hedged = best([0, 1], [1, 0], ["bond"], annuity=annuity).bond
    assert hedged - best([0, 1], [1, 0], ["bond"]).bond == pytest.approx(hedge, abs=0.06)
    # A fee is the same as a smaller first deposit, beside a last one that is safe.
    charged = best([0, 10], [1, 0.3], ["stock"], fee=0.04).stock
    assert charged == pytest.approx(best([0, 10], [np.exp(-0.4), 0.3], ["stock"]).stock, abs=1e-4)
    assert charged > best([0, 10], [1, 0.3], ["stock"]).stock + 0.02


def test_the_glide_path_warns_once_of_a_stale_state_and_passes_other_doubts_on():
    with pytest.warns(ff.PlausibilityWarning) as caught:
        ff.optimal_glide_path(MATCHED, STATE, [0, 20, 40], 1, 5, knots=2, paths=256, seed=1)
    messages = [str(warning.message) for warning in caught]
    assert sum("The curves are repriced" in message for message in messages) == 1
    assert sum("away from the glide path" in message for message in messages) == 1
    assert {warning.filename for warning in caught} == {__file__}
