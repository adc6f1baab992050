from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fivefactor as ff
from tests import reference
from tests.cases import close, horizons, related, speeds

PAIRS = speeds.flatmap(lambda kappa: st.tuples(st.just(kappa), related(kappa)))


def check(kappa, alpha, t, expected):
    for name, value in expected.items():
        arguments = (kappa, alpha, t) if name in ("gamma", "lambda_") else (kappa, t)
        if value < 1e308:
            assert abs(getattr(ff, name)(*arguments) / value - 1) < 1e-12, (name, arguments)
        elif value > 2e308:
            with pytest.raises(ValueError, match="overflows"):
                getattr(ff, name)(*arguments)


@settings(max_examples=60)
@given(PAIRS, horizons)
def test_against_quadrature_of_the_definitions(pair, t):
    t = min(t, 300 / max(-min(pair), 1e-9))
    check(*pair, t, reference.by_quadrature(*pair, t))


@settings(max_examples=1500)
@given(PAIRS, horizons)
def test_over_the_whole_parameter_space(pair, t):
    check(*pair, t, reference.by_brute_precision(*pair, t))


def test_either_side_of_the_switch_from_series_to_recurrence():
    sizes = [0, 1e-9, 0.4999, 0.5001, 0.9999, 1, 1.0001, 2.0001]
    for kappa, alpha in product({*sizes, *np.negative(sizes)}, repeat=2):
        check(kappa, alpha, 1.0, reference.by_brute_precision(kappa, alpha, 1.0))


def test_just_short_of_overflow():
    check(-50, 0.05, 14.25, reference.by_brute_precision(-50, 0.05, 14.25))
    check(-0.345, -0.345, 1000, reference.by_brute_precision(-0.345, -0.345, 1000))


def test_everything_is_zero_at_time_zero():
    k = np.array([-50, 0, 1e-12, 50])
    values = [f(k, 0) for f in (ff.psi, ff.theta, ff.upsilon)]
    assert not np.any([*values, ff.gamma(k, -k, 0), ff.lambda_(k, k, 0)])


def test_broadcasting_agrees_with_scalars():
    k, a, t = np.array([0, 0.1, -2])[:, None, None], np.array([[0], [50]]), np.array([0, 1, 30.0])
    for f in (ff.gamma, ff.lambda_):
        close(f(k, a, t), np.vectorize(f)(k, a, t), rtol=1e-15)
        assert type(f(1, 2, 3)) is float
    assert ff.upsilon([], 1).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.1, 0.1, -1), "t must be zero or positive, but t = -1"),
        ((np.nan, 0.1, 1), "kappa must be finite"),
        ((0.1, [0, np.inf], 1), r"alpha\[1\] = inf"),
        (("0.1", 0.1, 1), "kappa must be a real number"),
        ((None, 0.1, 1), "kappa must be a real number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ff.gamma(*arguments)
