from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import fivefactor as ff
from tests import reference
from tests.cases import GENERAL, MIX, MODEL, STATE, close


@pytest.mark.parametrize("a", [0.03, 0.1, 1.5])  # QuantLib itself loses digits at small a
@pytest.mark.parametrize("r", [-0.01, 0.05])
def test_bond_prices_against_quantlib(a, r):
    peer = ql.Vasicek(r, a, MODEL.b, MODEL.sigma_r)
    maturities = [0.25, 1, 10, 50]
    expected = [peer.discountBond(0, tau, r) for tau in maturities]
    close(ff.bond_price(replace(MODEL, a=a), r, maturities), expected)


@pytest.mark.parametrize(("a", "k"), [(0.03, 0.05), (0, 0), (1e-7, 1e-12), (-0.02, 0.02), (50, 3)])
def test_both_bonds_are_expected_discounted_payoffs(a, k):
    model, state = replace(GENERAL, a=a, k=k), replace(STATE, pi=0.03, cpi=110)
    mean, covariance = reference.seven_and_value(model, state, MIX, 20, "Q")
    nominal, linked = -np.eye(8)[3], np.eye(8)[6] - np.eye(8)[3]
    p, q = (np.exp(v @ mean + v @ covariance @ v / 2) for v in (nominal, linked))
    close(ff.bond_price(model, state.r, 20), p)
    close(ff.inflation_bond_price(model, state.r, state.pi, 20, 110), q)
    close(ff.break_even(model, state.pi, 20), np.log(q / 110 / p) / 20)
    close(ff.real_yield(model, state.r, state.pi, 20), -np.log(q / 110) / 20)


def test_forward_rates_are_the_slope_of_log_prices():
    tau, h = np.array([0.1, 5, 40]), 1e-4
    slope = np.log(ff.bond_price(MODEL, 0.02, tau - h) / ff.bond_price(MODEL, 0.02, tau + h))
    close(ff.forward_rate(MODEL, 0.02, tau), slope / (2 * h), rtol=1e-8)


@pytest.mark.parametrize("maturity", [0, 1e-13])
def test_curves_start_at_the_short_rates(maturity):
    close(ff.zero_yield(MODEL, 0.02, maturity), 0.02)
    close(ff.forward_rate(MODEL, 0.02, maturity), 0.02)
    close(ff.break_even(MODEL, 0.01, maturity), 0.01 - MODEL.h)
    close(ff.inflation_bond_price(MODEL, 0.02, 0.01, maturity), 1)


def test_asymptote():
    close(ff.zero_yield(MODEL, [-0.05, 0.2], 1e12), ff.asymptotic_yield(MODEL), rtol=1e-8)
    assert ff.asymptotic_yield(replace(MODEL, a=0)) == -np.inf
    with pytest.raises(ValueError, match="depends on today's short rate"):
        ff.asymptotic_yield(replace(MODEL, a=0, sigma_r=0))


def test_bad_input():
    with pytest.raises(ValueError, match=r"maturity\[1\] = -1"):
        ff.break_even(MODEL, 0.0, [1, -1])
    with pytest.raises(ValueError, match="r must be finite"):
        ff.bond_price(MODEL, np.nan, 1)
    with pytest.raises(ValueError, match="bond price overflows"):
        ff.bond_price(replace(MODEL, a=0), 0.0, 1000)
