"""The likelihood against one large normal density, and fits against the truth behind them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fivefactor as ff
from fivefactor.calibration.coordinates import Coordinates
from fivefactor.calibration.history import align_history
from fivefactor.calibration.state_space import to_model
from tests import reference
from tests.cases import MIX, STATE, close
from tests.histories import ERRORS, PARAMETERS, TRUTH, all_but, history

STATES = ("r", "x", "pi", "stock", "cpi")
FACTORS = STATES[:3]


def reference_law(model, years, **start):
    """The mean and covariance of the five states, by a route that is not the library's."""
    mean, covariance = reference.seven_and_value(model, replace(STATE, **start), MIX, years)
    kept = [0, 1, 2, 5, 6]  # all but the two integrals
    return mean[kept], covariance[np.ix_(kept, kept)]


def law_of_all_states(model, step, periods):
    """The mean and covariance of every period's five states, laid end to end in one vector."""
    zero = dict.fromkeys(FACTORS, 0)
    offset, shock_covariance = reference_law(model, step, **zero)
    matrix = np.eye(5)
    for column, name in enumerate(FACTORS):
        mean_from_one, _ = reference_law(model, step, **zero | {name: 1})
        matrix[:, column] = mean_from_one - offset
    # The factors start stationary, and the log indices at exactly 0.
    first_mean, first_covariance = reference_law(model, 1000)
    first_mean[3:] = first_covariance[3:] = first_covariance[:, 3:] = 0

    # Every state is a linear map of the first state and of the later steps.
    powers = [np.linalg.matrix_power(matrix, lag) for lag in range(periods)]
    response = np.zeros((periods, 5, periods, 5))
    for period in range(periods):
        for source in range(period + 1):
            response[period, :, source, :] = powers[period - source]
    response = response.reshape(5 * periods, 5 * periods)
    source_mean = np.r_[first_mean, np.tile(offset, periods - 1)]
    source_covariance = np.kron(np.eye(periods), shock_covariance)
    source_covariance[:5, :5] = first_covariance
    return response @ source_mean, response @ source_covariance @ response.T


class Measured(NamedTuple):
    """A series that is intercept + slope * state, plus an error with this standard deviation."""

    series: object
    state: str
    intercept: float = 0
    slope: float = 1
    error: float = 0


def measured_series(data, model, hidden):
    """Each index, observed factor and maturity, with the way in which it shows a state."""
    measured = []
    for name in ("stock", "cpi"):
        measured.append(Measured(np.log(data[name] / data[name].iloc[0]), name))
    for name, series in hidden.items():
        measured.append(Measured(series, name))
    for name, curve, factor, error in (
        ("yields", ff.zero_yield, "r", 0.002),
        ("bei", ff.break_even, "pi", 0.001),
    ):
        for maturity, series in data[name].items():
            intercept = curve(model, 0, maturity)
            slope = curve(model, 1, maturity) - intercept
            measured.append(Measured(series, factor, intercept, slope, error))
    return measured


def joint_density(data, model, step, hidden):
    """The log density of all observations as one normal vector, with no recursion on the data."""
    mean, covariance = law_of_all_states(model, step, len(data["stock"]))
    values = []
    places = []
    slopes = []
    errors = []
    for measured in measured_series(data, model, hidden):
        for period, value in enumerate(measured.series):
            is_conditioned_on = period == 0 and measured.state not in FACTORS
            if np.isfinite(value) and not is_conditioned_on:
                values.append(value - measured.intercept)
                places.append(5 * period + STATES.index(measured.state))
                slopes.append(measured.slope)
                errors.append(measured.error)
    of_states = np.outer(slopes, slopes) * covariance[np.ix_(places, places)]
    joint = of_states + np.diag(np.square(errors))
    root = stats.Covariance.from_cholesky(np.linalg.cholesky(joint))
    return stats.multivariate_normal(slopes * mean[places], root).logpdf(values)


@pytest.mark.parametrize(("per_year", "observed"), [(12, ()), (4, ()), (4, ("r", "x", "pi"))])
def test_the_filter_against_the_joint_density_with_gaps(per_year, observed):
    model = replace(TRUTH, rho_rs=-0.2)
    data, hidden = history(44, 1, per_year, model)
    hidden = {name: hidden[name] for name in observed}
    for i, series in enumerate([*data.values(), *hidden.values()]):
        series.iloc[[3 + i, 20, 21]] = np.nan
    data["yields"].iloc[:9, 2] = np.nan
    fit = ff.calibrate(**data, **hidden, hold=vars(model) | ERRORS, prices="all")
    close(fit.log_likelihood, joint_density(data, model, 1 / per_year, hidden), rtol=1e-8)


def test_yearly_prices_against_joint_densities():
    model = replace(TRUTH, rho_rs=-0.2)
    data = history(50, 1, 12, model)[0]
    data["cpi"].iloc[17] = data["yields"].iloc[26, 0] = np.nan

    def markets(data):
        """The data without any price but the first, which is conditioned on."""
        return data | {"cpi": data["cpi"].where(np.arange(len(data["cpi"])) == 0)}

    expected = joint_density(markets(data), model, 1 / 12, {})
    for month in (2, 5, 8, 11):
        yearly = {name: values.iloc[month::12] for name, values in data.items()}
        with_prices = joint_density(yearly, model, 1, {})
        without = joint_density(markets(yearly), model, 1, {})
        expected += (with_prices - without) / 4
    close(ff.calibrate(**data, hold=vars(model) | ERRORS).log_likelihood, expected, rtol=1e-8)


@pytest.fixture(scope="module")
def fit():
    return ff.calibrate(**history(480, 1)[0], starts=1)


def test_every_parameter_is_recovered_within_its_standard_error(fit):
    assert fit.converged
    assert set(fit.standard_errors) | set(fit.on_boundary) == set(PARAMETERS)
    scores = [(fit.parameters[n] - PARAMETERS[n]) / e for n, e in fit.standard_errors.items()]
    assert np.abs(scores).max() < 3.3
    assert 0.5 < np.std(scores) < 1.5


def test_the_result_is_ready_to_use(fit):
    data, hidden = history(480, 1)
    close([fit.state.stock, fit.state.cpi], [data["stock"].iloc[-1], data["cpi"].iloc[-1]], 1e-9)
    last = fit.factor("pi", smoothed=False).iloc[-1]
    close(fit.state.pi, last["estimate"])
    assert abs(fit.state.pi - hidden["pi"].iloc[-1]) < 3 * last["std"]
    assert ff.validate(ff.simulate(fit.model, fit.state, [10], 500, seed=1)).passed
    close(fit.diagnostics()["std"], 1, rtol=0.1)
    assert min(fit.diagnostics()["p indep."]) > 0.001
    assert fit.factor("r")["std"].mean() < fit.factor("r", smoothed=False)["std"].mean()


def test_a_profile_falls_as_the_standard_error_says(fit):
    value = fit.model.sigma_s
    error = fit.standard_errors["sigma_s"]
    close(fit.profile("sigma_s", [value, value + error])["drop"], [0, 0.5], atol=0.05)


def test_standard_errors_match_the_spread_between_histories():
    free = ("sigma_s", "rho_rpi", "a", "b")
    scores = []
    for seed in range(25):
        fit = ff.calibrate(**history(100, seed, 4)[0], hold=all_but(*free), starts=1)
        scores.append([(fit.parameters[n] - PARAMETERS[n]) / fit.standard_errors[n] for n in free])
    close(np.sqrt(np.mean(np.square(scores), axis=0)), 1, rtol=0.4)


def coverage_of_bands(fit, hidden, smoothed):
    """For each factor, the share of periods in which its band holds the true value."""
    shares = []
    for name, truth in hidden.items():
        band = fit.factor(name, smoothed)
        shares.append(truth.between(band["low"], band["high"]).mean())
    return shares


def test_filtered_and_smoothed_bands_cover_as_often_as_they_claim():
    # One test for both kinds, so that the sixty fits are made only once.
    filtered = []
    smoothed = []
    for seed in range(60):
        data, hidden = history(120, seed, 4)
        fit = ff.calibrate(**data | {"bei": None}, hold=all_but("bei_error"), starts=1)
        filtered.append(coverage_of_bands(fit, hidden, smoothed=False))
        smoothed.append(coverage_of_bands(fit, hidden, smoothed=True))
    close(np.mean(filtered, axis=0), 0.9, atol=0.03)
    close(np.mean(smoothed, axis=0), 0.9, atol=0.03)


def test_all_five_factors_observed():
    data, hidden = history(160, 2, 4)
    fit = ff.calibrate(stock=data["stock"], cpi=data["cpi"], **hidden, starts=1)
    assert fit.converged
    assert len(fit.standard_errors) == 14
    # The likelihood ratio tests all 14 at once, and needs no correlation to be normal.
    truth = ff.calibrate(stock=data["stock"], cpi=data["cpi"], **hidden, hold=vars(TRUTH))
    assert 0.01 < stats.chi2.cdf(2 * (fit.log_likelihood - truth.log_likelihood), 14) < 0.99
    # With r and π in view, their correlation is close to that of their regression residuals.
    series = [hidden[name].to_numpy() for name in ("r", "pi")]
    shocks = [v[1:] - np.polyval(np.polyfit(v[:-1], v[1:], 1), v[:-1]) for v in series]
    close(fit.model.rho_rpi, np.corrcoef(shocks)[0, 1], atol=0.005)
    m = fit.model
    assert (m.a, m.b, m.k, m.l, m.h) == (m.kappa, m.r_bar, m.beta, m.pi_bar, 0)
    close(ff.market_prices_of_risk(m, fit.state)[1:], 0)
    assert "no inflation risk premium is estimated: k = beta, l = pi_bar, h = 0" in repr(fit)


def test_the_two_branches_are_mirror_images():
    model = replace(TRUTH, rho_spi=0)
    data = history(400, 3, 4, model)[0]
    hold = all_but("sigma_x", of=vars(model) | ERRORS)
    below = ff.calibrate(**data, hold=hold, starts=1, overshoot=False)
    above = ff.calibrate(**data, hold=hold, starts=1, overshoot=True)
    assert below.model.sigma_x < 0.95 * model.alpha * model.sigma_s
    close(below.log_likelihood, above.log_likelihood, rtol=1e-11)
    close(below.model.sigma_x + above.model.sigma_x, 2 * model.alpha * model.sigma_s, rtol=1e-5)


def test_a_boundary_and_a_failure_to_converge_are_flagged():
    data = history(100, 1, 4, replace(TRUTH, a=-0.02))[0]
    edge = ff.calibrate(**data, hold=all_but("a", "b", "yield_error"), starts=1)
    assert (edge.on_boundary, edge.converged) == (("a",), True)
    assert "a" not in edge.standard_errors
    assert "ON BOUNDARY" in repr(edge)
    stopped = ff.calibrate(**data, hold=all_but("a", "b", "kappa"), starts=1, iterations=1)
    assert not stopped.converged
    assert stopped.start_likelihoods == (stopped.log_likelihood,)
    assert "DID NOT CONVERGE" in repr(stopped)


def test_a_parameter_without_effect_is_flagged_and_spares_the_others():
    hold = all_but("alpha", "sigma_s") | {"sigma_x": 0}
    fit = ff.calibrate(**history(60, 1, 4)[0], hold=hold, starts=1)
    assert list(fit.standard_errors) == ["sigma_s"]
    assert fit.summary()["alpha", "remark"] == "NOT IDENTIFIED"


def test_bands_widen_by_the_doubt_about_a_level():
    data = history(100, 1, 4)[0]
    fit = ff.calibrate(**data, hold=all_but("x_bar"), starts=1)
    known = ff.calibrate(**data, hold=fit.parameters, starts=1)
    moved = ff.calibrate(**data, hold={**fit.parameters, "x_bar": fit.model.x_bar + 0.5}, starts=1)
    slope = (moved.factor("x")["estimate"] - known.factor("x")["estimate"]) / 0.5
    expected = np.hypot(known.factor("x")["std"], slope * fit.standard_errors["x_bar"])
    close(fit.factor("x")["std"], expected, rtol=1e-4)


SHORT = history(40, 1)[0]
LINED_UP = align_history(
    {n: SHORT[n] for n in ("stock", "cpi")}, SHORT["yields"], SHORT["bei"], None, True
)


@given(st.sets(st.sampled_from(sorted(PARAMETERS))), st.data())
def test_every_point_of_the_box_is_a_valid_model_that_keeps_held_values(held, data):
    coordinates = Coordinates.choose(LINED_UP, {name: PARAMETERS[name] for name in held}, False)
    point = np.array([data.draw(st.floats(low, high)) for low, high in coordinates.bounds.T])
    values = coordinates.values(point)
    assert vars(to_model(values)).items() <= values.items()
    assert all(values[name] == PARAMETERS[name] for name in held)
    close(coordinates.point(values), point, rtol=1e-9, atol=1e-9)


def test_one_bei_maturity_leaves_h_at_zero_and_says_so():
    fit = ff.calibrate(**SHORT | {"bei": SHORT["bei"][[10]]}, hold=all_but("l", "h"), starts=1)
    assert (fit.model.h, list(fit.standard_errors)) == (0, ["l"])
    assert "cannot tell l from h" in repr(fit)
