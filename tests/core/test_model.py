import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fivefactor as ff
from tests.cases import MIX, MODEL, STATE, close

RHO = st.floats(-1, 1)


@given(RHO, RHO, RHO)
def test_determinant_is_the_matrix_determinant(x, y, z):
    matrix = [[1, x, y], [x, 1, z], [y, z, 1]]
    close(ff.correlation_determinant(x, y, z), np.prod(np.linalg.eigvalsh(matrix)), atol=1e-14)


@given(RHO, RHO)
def test_the_ends_of_the_interval_are_valid_models(x, y):
    for end, outward in zip(ff.correlation_interval(x, y), (-2, 2), strict=True):
        model = replace(MODEL, rho_rs=x, rho_rpi=y, rho_spi=np.nextafter(end, outward))
        assert abs(np.linalg.eigvalsh(model.correlation)[0]) < 1e-14
        assert not ff.is_valid_correlation(x, y, end + 1e-5 * outward)


def test_a_tiny_determinant_does_not_excuse_an_invalid_triple():
    assert abs(ff.correlation_determinant(1, 1, 1 - 1e-8)) < 1e-15
    assert not ff.is_valid_correlation(1, 1, 1 - 1e-8)
    assert ff.correlation_determinant(2, 2, 2) > 0
    assert not ff.is_valid_correlation(2, 2, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rho_spi": -0.8}, r"rho_spi into \[-0.6, 0.6\]"),
        ({"rho_rpi": 80}, r"rho_rpi must lie in \[-1, 1\]"),
        ({"sigma_x": -0.007}, "sigma_x must be zero or positive, but sigma_x = -0.007"),
        ({"kappa": float("nan")}, "kappa must be finite"),
        ({"b": [0.1, 0.2]}, "b must be one number"),
        ({"h": "0"}, "h must be a real number"),
    ],
)
def test_invalid_models_name_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        replace(MODEL, **change)


def test_invalid_states_and_mixes_name_the_cause():
    with pytest.raises(ValueError, match="cpi must be positive"):
        replace(STATE, cpi=0)
    with pytest.raises(ValueError, match="must broadcast"):
        ff.State(r=[0, 0], x=[0, 0, 0], pi=0)
    with pytest.raises(ValueError, match="bond_maturity must be zero or positive"):
        ff.Portfolio(bond_maturity=-1)
    with pytest.raises(ValueError, match="state must be a fivefactor.State"):
        ff.mean(MODEL, 0.01, 1)


def test_values_are_immutable_hashable_and_picklable():
    for value in (MODEL, STATE, MIX):
        assert hash(pickle.loads(pickle.dumps(value))) == hash(value)
        with pytest.raises(FrozenInstanceError):
            value.stock = 2
    rates = np.zeros(2)
    state = replace(STATE, r=rates)
    rates[0] = 1
    assert state.r[0] == 0
    assert not state.r.flags.writeable


def test_tables_keep_text_as_text_and_numbers_whole():
    table = ff.Table(["name", "value"], [("<b>$1$</b>", 1 / 3)])
    assert "&lt;b&gt;$1$" in table._repr_html_()
    assert table["<b>$1$</b>", "value"] == table["value"][0] == table.to_frame().value[0] == 1 / 3
    assert "speed of the short rate" in MODEL._repr_html_()


def test_a_normal_law_agrees_with_scipy_and_allows_a_point_mass():
    from scipy import stats

    law, peer = ff.Normal(1.0, 0.5), stats.norm(1, 0.5)
    close([law.cdf(0), law.pdf(0), law.quantile(0.1)], [peer.cdf(0), peer.pdf(0), peer.ppf(0.1)])
    close(law.exp_mean, stats.lognorm(0.5, scale=np.e).mean())
    assert ff.Normal(1.0, 0.0).cdf([0.9, 1, 1.1]).tolist() == [0, 1, 1]
