"""The parameter sets of Tables 2, 3 and 4."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from ..model import Model, State

#: The model of Table 4.
MODEL = Model(
    # The short rate
    kappa=0.09,
    r_bar=0.0275,
    sigma_r=0.01,
    # Stocks and their premium
    alpha=0.06,
    x_bar=0.045,
    sigma_x=0.007,
    sigma_s=0.15,
    # Inflation
    beta=0.05,
    pi_bar=0.015,
    sigma_pi=0.005,
    sigma_i=0.005,
    # Correlations
    rho_rs=0.0,
    rho_rpi=0.8,
    rho_spi=-0.25,
    # Pricing, under Q
    a=0.03,
    b=0.065,
    k=0.05,
    l=0.02,
    h=-0.001,
)

#: The initial state of Table 4.
STATE = State(r=0.005, x=0.03, pi=0.0)

_BEI_CASE_1 = replace(MODEL, a=0.095, h=0.0)

#: Table 2, by case number. Parameters that do not affect break-even inflation are Table 4's.
BEI_CASES: Mapping[int, Model] = MappingProxyType(
    {
        1: _BEI_CASE_1,
        2: replace(_BEI_CASE_1, rho_rpi=0.0),
        3: replace(_BEI_CASE_1, l=0.03),
        4: replace(_BEI_CASE_1, k=0.10),
        5: replace(_BEI_CASE_1, h=-0.0025),
    }
)

_SLOW_RATES = replace(MODEL, kappa=0.05)
_NO_REVERSION = replace(_SLOW_RATES, alpha=0.0, sigma_x=0.0)
# Constant rates must stay constant under Q too, or riskless bonds would beat cash.
_BLACK_SCHOLES = replace(
    _NO_REVERSION, kappa=0, sigma_r=0, a=0, beta=0, sigma_pi=0, k=0, rho_rpi=0, rho_spi=0
)

#: Table 3, by case number. Parameters that do not affect variances are Table 4's.
VOLATILITY_CASES: Mapping[int, Model] = MappingProxyType(
    {
        1: _BLACK_SCHOLES,
        2: _NO_REVERSION,
        3: _SLOW_RATES,
        4: replace(_SLOW_RATES, sigma_x=0.015),
        5: replace(_SLOW_RATES, kappa=0.10, sigma_x=0.015),
    }
)
