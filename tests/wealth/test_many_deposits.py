"""Long plans: the method without a covariance matrix against the one with it, and memory."""

import pickle
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import qmc  # noqa: F401  (so that loading it is not traced)

import fivefactor as ff
from fivefactor.optimal import search
from fivefactor.portfolio import assets
from fivefactor.simulation.sampling import Sampling
from fivefactor.support import memory
from fivefactor.wealth import distribution, residuals
from fivefactor.wealth.growth import log_growths
from fivefactor.wealth.markov import MarkovCovariance
from tests.cases import CALM, GENERAL, MATCHED, MIX, MODEL, STATE, TODAY, close, peak_bytes
from tests.wealth.test_distribution import HEDGED, STOCKS

GLIDE = ff.GlidePath({10: STOCKS, 40: MIX})
TIMES = np.linspace(0, 40, 81)
# Both kinds of deposit, with gaps, and a lump sum among them.
FLOWS = ff.CashFlows(TIMES, np.arange(81) % 3 + 50.0 * (TIMES == 25), np.arange(81) % 4)


def markov(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(distribution, "_MOST_DEPOSITS_FOR_MATRIX", 0)
        return ff.wealth_distribution(*arguments, **options)


@pytest.mark.parametrize(("real", "measure"), [(True, "P"), (False, "Q")])
def test_products_and_draws_have_the_covariance(real, measure):
    growths = log_growths(MATCHED, TODAY, FLOWS, GLIDE, real, 0.01, measure)
    covariance, n = MarkovCovariance(growths), len(growths.amounts)
    matrix = covariance @ np.eye(n)
    for i, (_, _, row) in enumerate(growths):
        assert np.abs(matrix[i, : i + 1] - row).max() < 1e-12
    assert np.abs(matrix.diagonal() - covariance.diagonal()).max() < 1e-12

    class EachShockAlone:
        shocks = iter(np.split(np.eye(8 * len(TIMES)), len(TIMES)))

        def standard_normal(self, shape):
            return next(self.shocks)

    draws = covariance.draw(EachShockAlone(), 8 * len(TIMES))
    assert np.abs(draws.T @ draws - matrix).max() < 1e-12


@pytest.mark.parametrize(
    ("model", "state", "mix", "options"),
    [
        (MATCHED, TODAY, GLIDE, {"real": True, "fee": 0.005}),
        (MATCHED, TODAY, ff.Portfolio(inflation_bond=1), {"real": True, "measure": "Q"}),
        (GENERAL, STATE, ff.Portfolio(stock=-0.5, bond=2), {"initial": 10}),
        (replace(CALM, sigma_r=0.01, kappa=0.5, a=0.5), STATE, HEDGED, {}),
        (replace(CALM, sigma_i=0.01), STATE, MIX, {}),
    ],
)
def test_both_methods_agree(monkeypatch, model, state, mix, options):
    arguments = (model, state, TIMES, FLOWS, mix)
    dense = ff.wealth_distribution(*arguments, seed=1, **options)
    found = markov(monkeypatch, *arguments, seed=2, **options)
    close(found.mean().value, dense.mean().value)
    for name, at in (
        ("quantile", 0.005),
        ("expected_shortfall", 0.005),
        ("probability_below", dense.quantile(0.9).value),
    ):
        one, other = getattr(found, name)(at), getattr(dense, name)(at)
        assert abs(one.value - other.value) < 4 * np.hypot(one.standard_error, other.standard_error)
        assert one.standard_error < 3 * other.standard_error


def test_plain_draws_make_up_for_missing_directions(monkeypatch):
    """With two Sobol directions, leaving out the remainder would be a bias of many errors."""
    arguments = (MODEL, STATE, TIMES, FLOWS, STOCKS)
    exact = ff.wealth_distribution(*arguments, seed=1).quantile(0.05)
    monkeypatch.setattr(residuals, "_SOBOL_COMPONENTS", 2)
    found = markov(monkeypatch, *arguments, seed=1, points=8192).quantile(0.05)
    assert abs(found.value - exact.value) < 4 * found.standard_error < 2e-4 * exact.value


def test_one_risk_or_none_leaves_no_direction(monkeypatch):
    d = markov(monkeypatch, MODEL, STATE, [0, 30], [1, 100], STOCKS, seed=1)
    close(d.quantile(0.05).value - 100, np.exp(ff.log_stock(MODEL, STATE, 30).quantile(0.05)), 1e-8)
    d = markov(monkeypatch, CALM, STATE, TIMES, 1, MIX)
    close(d.quantile(0.05).value, ff.project(CALM, STATE, TIMES, 1, MIX, 2).nominal[0])


def test_many_deposits_need_no_square_matrix(monkeypatch):
    counted = []
    monkeypatch.setattr(distribution, "check_fits", lambda floats, *_: counted.append(8 * floats))

    def run():
        d = ff.wealth_distribution(MODEL, STATE, np.linspace(0, 40, 2400), 1, MIX, points=256)
        d.probability_below(d.expected_shortfall().value)

    assert peak_bytes(run) < counted[0] < 8 * 2400**2


def test_the_search_values_what_project_does_and_knows_its_slope():
    sampling = Sampling.choose("sobol", 1, 256, None)
    returns = search.Returns.draw(MATCHED, TODAY, FLOWS, assets(MATCHED, MIX), sampling)
    weights = GLIDE.at(TIMES[:-1]).weights
    value = partial(returns.value_and_gradient, fee=0.01, unit_price=np.ones(256), risk_aversion=4)
    log, slope = value(weights)
    w = ff.project(MATCHED, TODAY, TIMES, FLOWS, GLIDE, 256, 1, "sobol", fee=0.01)
    close(np.exp(log), np.mean(w.nominal**-3) ** (-1 / 3), 1e-10)
    nudge = 1e-5 * np.random.default_rng(1).standard_normal(weights.shape)
    up, down = (value(weights + n)[0] for n in (nudge, -nudge))
    close((up - down) / 2, (slope * nudge).sum(), 1e-6)


def test_the_search_counts_its_peak(monkeypatch):
    counted, dates = [], 200
    monkeypatch.setattr(search, "check_fits", lambda floats, *_: counted.append(8 * floats))
    run = MODEL, STATE, np.linspace(0, 10, dates), 1, 3, True, "stock"
    peak = peak_bytes(lambda: ff.optimal_glide_path(*run, knots=1, seed=1))
    assert 32 * dates * search.PATHS < peak < counted[0]


def test_a_plan_too_large_to_optimise_is_told_what_it_can_change(monkeypatch, tmp_path):
    (path := tmp_path / "plan.toml").write_text(
        "risk_aversion = 5\n[saving]\ndeposit = 1\nsaving_years = 40\nper_year = 365\n"
        '[[strategy]]\nname = "best"\noptimise = true\n'
    )
    monkeypatch.setattr(memory, "available_memory", lambda: 2 * 10**9)
    with pytest.raises(MemoryError, match=r"14,601 dates .* 2\.0 GB are available.*per_year$") as e:
        ff.read_plan(path)
    assert str(e.value).startswith(f"{path}: strategy 1: ")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_limit_on_address_space_counts():
    code = (
        "import resource; from fivefactor.simulation.memory import available_memory as free\n"
        "size = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (size + 10**8,) * 2); print(free())"
    )
    close(int(subprocess.check_output([sys.executable, "-c", code])), 1e8, 0.05)


def test_growths_open_from_a_pickle_with_the_released_names_of_their_fields():
    growths = log_growths(MODEL, STATE, FLOWS, GLIDE, real=True, fee=0, measure="P")
    released = {
        "matrix": growths.step_matrices,
        "noise": growths.shock_covariances,
        "end": growths.final_weights,
        "dates": growths.date_indices,
        "entries": growths.deposit_weights,
        "amounts": growths.amounts,
        "means": growths.means,
        "own": growths.growth_slopes,
        "with_end": growths.cov_g_f,
        "links": growths.cov_d_y,
    }
    opened = object.__new__(type(growths))
    opened.__setstate__(released)
    np.testing.assert_equal(vars(opened), vars(growths))
    np.testing.assert_equal(vars(pickle.loads(pickle.dumps(growths))), vars(growths))
