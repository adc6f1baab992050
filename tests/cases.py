"""Models, Hypothesis strategies and comparisons that the tests share."""

import os
import tracemalloc
from dataclasses import replace
from unittest import mock

import numpy as np
from hypothesis import strategies as st

import fivefactor as ff

MODEL, STATE = ff.paper.MODEL, ff.paper.STATE
GENERAL = replace(MODEL, rho_rs=-0.2, k=0.08)
MIX = ff.Portfolio(stock=0.6, bond=0.2, inflation_bond=0.2)
CALM = replace(MODEL, sigma_r=0, sigma_x=0, sigma_s=0, sigma_pi=0, sigma_i=0)
TWINS = replace(MODEL, rho_rs=1, rho_spi=0.8, alpha=MODEL.kappa)
# Invented: inverted at the short end, humped at the long one.
YIELDS = {0.5: 0.031, 1: 0.029, 2: 0.026, 5: 0.025, 10: 0.028, 20: 0.029, 30: 0.027}
BEI = {2: 0.018, 5: 0.019, 10: 0.02, 30: 0.023}
MATCHED, TODAY = ff.match_curves(GENERAL, STATE, YIELDS, BEI)


def magnitudes(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda power: 10.0**power)


def signed(strategy):
    return st.builds(lambda size, sign: size * sign, strategy, st.sampled_from([1, -1]))


speeds = st.sampled_from([0.0, 1e-12, 0.05, 50.0]) | signed(magnitudes(1e-13, 50))
speeds |= signed(magnitudes(1e-3, 50))
horizons = st.sampled_from([1 / 365, 1 / 12, 1.0, 1000.0]) | magnitudes(1e-4, 1000)


def related(speed):
    """Another speed: unrelated, or equal or opposite, exactly or nearly."""
    gaps = st.just(0.0) | signed(magnitudes(1e-16, 1e-2))
    return speeds | signed(gaps.map(lambda gap: speed * (1 + gap)))


@st.composite
def models_and_horizons(draw, growth=100):
    """Any valid model, with much weight on the edges. Explosive ones grow by e**growth at most."""
    kappa = draw(speeds)
    alpha, beta = draw(related(kappa)), draw(related(kappa))
    near_one = signed(magnitudes(1e-16, 1e-2).map(lambda gap: 1 - gap))
    rho = st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1, 1) | near_one
    x, y = draw(rho), draw(rho)
    low, high = ff.correlation_interval(x, y)
    z = low + (high - low) * (1 + draw(rho)) / 2
    names = ("sigma_r", "sigma_x", "sigma_pi")
    sigmas = {name: draw(st.sampled_from([0.01, 0.3, 1e-8, 0.0])) for name in names}
    model = replace(MODEL, kappa=kappa, alpha=alpha, beta=beta, rho_rs=x, rho_rpi=y, rho_spi=z)
    t = min(draw(horizons), growth / max(-kappa, -alpha, -beta, 1e-9))
    return replace(model, **sigmas), t


def correlation_error(actual, expected):
    """The largest error of a covariance matrix on the correlation scale. NaN stays NaN."""
    std = np.sqrt(expected.diagonal())
    std = np.where(std > 0, std, 1e-100)
    return np.abs((actual - expected) / std / std[:, None]).max()


def close(actual, expected, rtol=1e-12, atol=0.0):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


@mock.patch.dict(os.environ, FIVEFACTOR_FAST="0")
def peak_bytes(function):
    # Without numba, which loads once a process has drawn enough numbers, and would be counted.
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
