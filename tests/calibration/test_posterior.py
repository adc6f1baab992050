"""The posterior, against closed forms, brute force and the truth of simulated histories."""

import pickle
import warnings
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid
from scipy.linalg import toeplitz

import fivefactor as ff
from fivefactor.calibration import blocks, levels
from fivefactor.calibration.prior import LEVELS
from fivefactor.calibration.quadrature import integrate
from fivefactor.model import CORRELATIONS
from tests.histories import PARAMETERS, TRUTH, all_but, from_prior, history

NO_BEI = all_but("k", "l", "h", "bei_error")


def column(worlds, name):
    """A parameter or a factor in each draw."""
    return np.array([(vars(model) | vars(state))[name] for model, state in worlds])


def trailing(worlds, years):
    """The standard deviation of log stocks over cash, and the chance that it is negative."""
    laws = [
        ff.exact_step(m, years).law(np.r_[s.r, s.x, s.pi, 0, 0, 0, 0], [0, 0, 0, -1, 0, 1, 0])
        for m, s in worlds
    ]
    means, stds = np.array([(law.mean, law.std) for law in laws]).T
    return np.sqrt(means.var() + np.mean(stds**2)), stats.norm.cdf(-means / stds).mean()


@pytest.fixture(scope="module")
def us():
    """The fit to American history, and its posterior."""
    fit = ff.calibrate(**ff.paper.us_history(), starts=1)
    return fit, fit.posterior(seed=1)


def test_american_history_gives_the_risk_that_a_grid_on_stocks_alone_does(us):
    # That grid has flat levels and bills for cash, and 400 draws leave a tenth of error in a tail.
    for years, std, chance, margin in ((10, 0.469, 0.102, 0.015), (30, 0.852, 0.025, 0.01)):
        found = trailing(us[1], years)
        assert found[0] == pytest.approx(std, rel=0.06)
        assert found[1] == pytest.approx(chance, abs=margin)
    assert us[1].summary()["undone", "typical"] == pytest.approx(0.46, abs=0.05)


def test_inflation_keeps_its_slow_movement_and_the_typical_model_passes(us):
    fit, worlds = us
    assert worlds.model.beta < 0.2 < 0.5 < fit.model.beta
    assert np.abs([column(worlds, name) for name in CORRELATIONS]).max() < 0.97
    assert np.array_equal(column(worlds, "k"), column(worlds, "beta"))
    assert np.array_equal(column(worlds, "l"), column(worlds, "pi_bar"))
    assert ff.backtest(worlds.model, **ff.paper.us_history(), seed=0).verdict == "passed"
    assert min(worlds.effective_points.values()) > 300


def test_the_summary_tells_what_the_data_did_not(us):
    table = pickle.loads(pickle.dumps(us[1])).summary()
    left = {name: int(table[name, "doubt left"][:-1]) for name in ("undone", "sigma_s")}
    assert left["undone"] > 90 and left["sigma_s"] < 10
    assert (table["x_bar", "prior 5%"], table["x_bar", "prior 95%"]) == ff.Prior().x_bar


def test_quadrature_finds_a_narrow_ridge_and_a_skewed_tail():
    def skewed(z):  # with the prior, z[0] is skew normal, and z[1] follows it closely
        return stats.norm.logcdf(4 * z[0]) - ((z[1] - z[0]) / 0.01) ** 2 / 2 + z[1] ** 2 / 2

    nodes = integrate(skewed, np.zeros(2))
    assert nodes.weights @ nodes.points[:, 0] == pytest.approx(stats.skewnorm.mean(4), abs=0.02)
    assert nodes.median() == pytest.approx([stats.skewnorm.median(4)] * 2, abs=0.03)
    assert np.diff(nodes.draw(2000, np.random.default_rng(1))).std() == pytest.approx(0.01, rel=0.1)


def test_the_filter_integrates_a_level_as_one_large_normal_density_does():
    data = history(120, 1, per_year=4)[0]
    fit = ff.calibrate(**data | {"bei": None}, hold=NO_BEI)
    beliefs = {name: ff.Prior()._of_level(name) for name in LEVELS}
    prices = levels.LevelFilter(fit._history, levels.INFLATION_STATES, fit.parameters, beliefs)

    def dense(m):
        """The mean log density of two-year inflation, over the eight quarters to start from."""
        mean, spread = beliefs["pi_bar"]
        total = 0.0
        for first in range(8):
            moves = np.diff(np.log(data["cpi"].to_numpy()[first::8]))
            lags = 2.0 * np.abs(np.arange(-1, len(moves) + 1))
            variance = m.sigma_i**2 * lags + m.sigma_pi**2 * ff.theta(m.beta, lags) / m.beta
            covariance = toeplitz(np.diff(variance, 2) / 2) + (2 * spread) ** 2
            total += stats.multivariate_normal.logpdf(
                moves - 2 * mean + m.sigma_i**2, cov=covariance
            )
        return total / 8

    other = replace(TRUTH, beta=0.05, sigma_pi=0.004, sigma_i=0.02)
    found = prices.log_likelihood(vars(TRUTH)) - prices.log_likelihood(vars(other))
    assert found == pytest.approx(dense(TRUTH) - dense(other), abs=1e-4)


def test_an_unknown_mean_has_its_textbook_posterior():
    plain = replace(TRUTH, sigma_x=0, rho_rs=0, rho_spi=0)
    data, hidden = history(240, 2, model=plain)
    held = all_but("x_bar", "k", "l", "h", of=vars(plain))
    fit = ff.calibrate(stock=data["stock"], cpi=data["cpi"], r=hidden["r"], hold=held)
    worlds = fit.posterior(300, ff.Prior(x_bar=(0.0, 0.06)), seed=1)
    years = 239 / 12
    excess = np.log(data["stock"].iloc[-1] / data["stock"].iloc[0])
    excess += 0.15**2 / 2 * years - trapezoid(hidden["r"], dx=1 / 12)
    # The precisions of the prior and of the data.
    before = (stats.norm.ppf(0.95) / 0.03) ** 2
    seen = years / 0.15**2
    mean = (0.03 * before + excess / years * seen) / (before + seen)
    assert worlds.model.x_bar == pytest.approx(mean, abs=1e-4)
    assert column(worlds, "x_bar").std() == pytest.approx((before + seen) ** -0.5, rel=0.12)
    assert column(worlds, "x") == pytest.approx(column(worlds, "x_bar"), abs=1e-12)
    assert column(worlds, "r") == pytest.approx(hidden["r"].iloc[-1], abs=1e-9)
    assert all(set(column(worlds, name)) == {value} for name, value in held.items())


def test_the_prior_is_what_it_says():
    prior = ff.Prior()
    rng = np.random.default_rng(1)
    names = ("kappa", "alpha", "sigma_s", "sigma_x", *CORRELATIONS)
    scores = (dict(zip(names, z, strict=True)) for z in rng.standard_normal((500, 7)))
    ours = [prior._values_at(z, {}) for z in scores]
    theirs = [vars(from_prior(rng)) for _ in range(500)]
    for name in names:
        our_draws = [values[name] for values in ours]
        their_draws = [values[name] for values in theirs]
        assert stats.ks_2samp(our_draws, their_draws).pvalue > 0.001
    correlations = [itemgetter(*CORRELATIONS)(values) for values in ours]
    assert np.mean(np.abs(correlations) < 0.7) == pytest.approx(0.9, abs=0.025)


def test_break_evens_gaps_and_quarters():
    data, hidden = history(140, 3, per_year=4)
    data["bei"].iloc[:40] = data["cpi"].iloc[[5, 6, 70]] = data["stock"].iloc[[9, -1]] = np.nan
    free = ("beta", "sigma_pi", "pi_bar", "k", "l", "h", "bei_error", "rho_rpi")
    worlds = ff.calibrate(**data, hold=all_but(*free), starts=1).posterior(100, seed=1)
    for name, truth in (PARAMETERS | {"pi": hidden["pi"].iloc[-1]}).items():
        if name in (*free, "pi") and name != "bei_error":
            assert abs(column(worlds, name).mean() - truth) < 3.5 * column(worlds, name).std()
    assert column(worlds, "pi").std() < 0.003  # from prices alone it is over 0.01
    quoted = [ff.break_even(model, state.pi, 10) for model, state in worlds]
    assert np.abs(np.subtract(quoted, data["bei"][10].iloc[-1])).max() < 0.005


def test_an_observed_premium_is_measured_and_not_capped():
    truth = replace(TRUTH, sigma_x=0.06)  # it overshoots
    data, hidden = history(80, 4, per_year=4, model=truth)
    held = all_but("alpha", "sigma_x", "sigma_s", of=NO_BEI)
    data |= {"bei": None, "x": hidden["x"]}
    worlds = ff.calibrate(**data, hold=held, starts=1, check_units=False).posterior(40, seed=1)
    assert worlds.model.sigma_x / worlds.model.sigma_s == pytest.approx(0.4, rel=0.02)
    assert column(worlds, "x") == pytest.approx(hidden["x"].iloc[-1], abs=1e-9)
    assert worlds.effective_points["stocks"] > 100


@pytest.fixture(scope="module")
def short():
    """A fit that overshoots, to so few years that beta is assumed."""
    data = history(48, 5, per_year=4)[0] | {"bei": None}
    return ff.calibrate(
        **data, hold=all_but("beta", "sigma_x", of=NO_BEI), overshoot=True, starts=1
    )


def test_an_assumed_speed_is_free_again_and_a_seed_repeats(short):
    steps = []
    first = short.posterior(20, progress=steps.append)
    again = short.posterior(20, seed=first.seed)
    other = short.posterior(20, seed=1)
    assert list(first) == list(again) != list(other) and first.model == other.model
    assert len(steps) == 5 and column(first, "beta").std() > 0.03
    assert (column(first, "sigma_x") >= TRUTH.alpha * TRUTH.sigma_s).all()


def test_rough_quadrature_and_a_contradicted_prior_warn(short, monkeypatch):
    with warnings.catch_warnings(action="error"):
        short.posterior(5, seed=1)
    monkeypatch.setattr(blocks, "ENOUGH_POINTS", 10_000)
    with pytest.warns(ff.PlausibilityWarning, match="quadrature for (stocks|inflation) is worth"):
        short.posterior(5, seed=1)
    monkeypatch.undo()
    data = history(48, 5, per_year=4)[0] | {"bei": None}
    fit = ff.calibrate(**data, hold=all_but("sigma_s", of=NO_BEI), starts=1)
    with pytest.warns(ff.PlausibilityWarning, match="sigma_s at .* outside the prior's 0.02"):
        fit.posterior(20, ff.Prior(sigma_s=(0.02, 0.06)), seed=1)


def test_the_summary_mirrors_the_prior_and_one_draw_does_not_measure_doubt(short):
    table = short.posterior(1, seed=1).summary()
    assert table["undone", "doubt left"] == "too few draws"
    assert [table["undone", f"prior {p}%"] for p in (5, 95)] == pytest.approx([1.05, 1.95])


def test_high_inflation_is_not_silently_pulled_to_the_default_prior():
    hot = replace(TRUTH, pi_bar=0.22)
    data = history(48, 5, per_year=4, model=hot)[0] | {"bei": None, "check_units": False}
    fit = ff.calibrate(**data, hold=all_but("pi_bar", of=NO_BEI), starts=1)
    with pytest.warns(ff.PlausibilityWarning) as caught:
        fit.posterior(1, seed=1)
    assert any("pass Prior(pi_bar=" in str(each.message) for each in caught)
    assert not fit.posterior(1, ff.Prior(pi_bar=(0.1, 0.3)), seed=1).notes


@pytest.mark.parametrize(
    ("undone", "overshoot", "low", "high"),
    [((0, 1), False, 0, 1), ((0.2, 0.5), False, 0.2, 0.5), ((0, 0.5), True, 1.5, 2)],
)
def test_a_held_sigma_x_cuts_the_half_life_as_rejection_does(undone, overshoot, low, high):
    prior = ff.Prior(undone=undone)
    held = {"sigma_x": 0.02, "sigma_s": 0.15}
    scores = stats.norm.ppf((np.arange(40) + 0.5) / 40)
    ours = [prior._values_at({"alpha": z}, held, overshoot=overshoot)["alpha"] for z in scores]
    spread = np.log(25 / 2) / 2 / stats.norm.ppf(0.95)
    alpha = np.log(2) / np.random.default_rng(1).lognormal(np.log(50) / 2, spread, 400_000)
    kept = alpha[(low * alpha < 0.02 / 0.15) & (high * alpha > 0.02 / 0.15)]
    assert ours == pytest.approx(np.quantile(kept, stats.norm.sf(scores)), rel=0.02)


def test_no_draw_overshoots_because_sigma_x_is_held():
    data = history(48, 5, per_year=4)[0] | {"bei": None}
    held = all_but("alpha", of=NO_BEI) | {"sigma_x": 0.02}
    worlds = ff.calibrate(**data, hold=held, starts=1).posterior(20, seed=1)
    assert set(column(worlds, "sigma_x")) == {0.02}
    assert column(worlds, "alpha").min() >= 0.02 / TRUTH.sigma_s
    assert worlds.summary()["undone", "doubt left"] == "sigma_x is held"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x_bar": (2, 6)}, "looks like percent"),
        ({"undone": (0, 50)}, "half is 0.5"),
        ({"rate_half_life": 10}, r"such as \(2.0, 40.0\)"),
        ({"sigma_s": (0.3, 0.1)}, r"\(low, high\)"),
        ({"sigma_i": (0, 0.01)}, "hold it"),
        ({"correlation": 1}, "uniform"),
    ],
)
def test_a_bad_prior_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        ff.Prior(**given)


def test_a_fit_whose_correlations_are_on_the_edge_has_a_posterior(short):
    edge = {"rho_rs": 0.274368, "rho_rpi": -0.999, "rho_spi": -0.231131}  # invalid once rounded
    remarks = {name: why for name, why in short._remarks.items() if name not in edge}
    fit = replace(short, parameters=short.parameters | edge, _remarks=remarks)
    assert abs(fit.posterior(5, seed=1).model.rho_rpi) < 0.95
