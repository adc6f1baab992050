from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import fivefactor as ff
from tests import reference
from tests.cases import (
    GENERAL,
    MIX,
    MODEL,
    STATE,
    TWINS,
    close,
    correlation_error,
    models_and_horizons,
)


@settings(max_examples=60)
@given(models_and_horizons(growth=30))
def test_table_1_against_the_matrix_exponential(case):
    model, t = case
    mean, covariance = reference.table_1(model, STATE, t)
    assert correlation_error(ff.covariance(model, t), covariance) < 1e-12
    # The means are sums of terms of this size, which may cancel.
    close(ff.mean(model, STATE, t), mean, atol=1e-15 * max(t, 1))


@pytest.mark.parametrize("measure", ["P", "Q"])
@pytest.mark.parametrize(
    "model",
    [
        GENERAL,
        TWINS,
        ff.paper.VOLATILITY_CASES[4],  # x explodes under Q
        replace(GENERAL, alpha=0.1, sigma_x=0.015),  # x is a random walk under Q
        replace(GENERAL, kappa=0, a=0, beta=-0.03, k=0),
    ],
)
def test_the_step_and_log_value_against_the_matrix_exponential(model, measure):
    state = replace(STATE, stock=250, cpi=3)
    mean, covariance = reference.seven_and_value(model, state, MIX, 30, measure)
    step = ff.exact_step(model, 30, measure)
    start = [state.r, state.x, state.pi, 0, 0, np.log(250), np.log(3)]
    close(step.matrix @ start + step.offset, mean[:7])
    assert correlation_error(step.covariance, covariance[:7, :7]) < 1e-12

    unit = np.eye(8)
    for law, loading, shift in (
        (ff.log_stock(model, state, 30, measure=measure), unit[5], 0),
        (ff.log_cpi(model, state, 30, measure=measure), unit[6], 0),
        (ff.log_stock(model, state, 30, True, measure=measure), unit[5] - unit[6], 0),
        (ff.log_value(model, state, MIX, 30, measure=measure), unit[7], 0),
        (ff.log_value(model, state, MIX, 30, True, measure=measure), unit[7] - unit[6], np.log(3)),
    ):
        close([law.mean, law.variance], [loading @ mean + shift, loading @ covariance @ loading])


@settings(max_examples=1000)
@given(models_and_horizons())
def test_one_factor_serves_every_valid_model(case):
    factor = ff.covariance_factor(*case)
    assert factor.shape == (7, 6)
    assert correlation_error(factor @ factor.T, ff.covariance(*case)) < 1e-12


def test_the_papers_factor_is_triangular_and_says_when_it_fails():
    factor = ff.cholesky_factor(GENERAL, 5)
    assert not np.triu(factor, 1).any()
    assert correlation_error(factor @ factor.T, ff.covariance(GENERAL, 5)) < 1e-12
    with pytest.raises(ValueError, match="use covariance_factor"):
        ff.cholesky_factor(replace(TWINS, kappa=0, alpha=0), 1)


def test_shapes_follow_times_and_states():
    t, states = np.array([[0], [1], [7]]), replace(STATE, r=np.array([0.0, 0.05]), cpi=[1, 2])
    assert ff.mean(MODEL, states, t).shape == (3, 2, 7)
    close(ff.mean(MODEL, states, t)[2, 1], ff.mean(MODEL, replace(STATE, r=0.05), 7))
    for function, shape in ((ff.covariance, (7, 7)), (ff.covariance_factor, (7, 6))):
        assert function(MODEL, t).shape == (3, 1, *shape)
        assert not function(MODEL, t)[0].any()
        close(function(MODEL, t)[2, 0], function(MODEL, 7), atol=1e-16)
    law = ff.log_value(MODEL, states, MIX, t, real=True)
    assert law.mean.shape == law.std.shape == (3, 2)
    close(law.mean[2, 1], ff.log_value(MODEL, replace(STATE, r=0.05), MIX, 7, real=True).mean)


def test_q_needs_a_price_of_equity_risk():
    with pytest.raises(ValueError, match="sigma_s = 0 and sigma_x = 0.007"):
        ff.exact_step(replace(MODEL, sigma_s=0), 1, "Q")
    with pytest.raises(ValueError, match="measure must be one of 'P', 'Q', not 'q'"):
        ff.exact_step(MODEL, 1, "q")
