"""Which treatment of seasonal, noisy prices finds the long-run risk of inflation."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

import fivefactor as ff
from tests.histories import ERRORS, TRUTH, all_but, as_published, history

from .measure import show

HISTORIES, SPEEDS = 24, (0.08, 0.2, 0.5)
FREE = ("beta", "pi_bar", "sigma_pi", "sigma_i", "rho_rpi", "rho_spi", "k", "l", "h", "bei_error")
# For each: the argument of calibrate, and the years below which beta is assumed.
TREATMENTS = {"every month": ("all", 0), "yearly": ("yearly", 0), "beta assumed": ("yearly", 99)}


def study(years, seed):
    """Each treatment's speed, and its 30-year volatility of prices over the true one."""
    truth = replace(TRUTH, beta=SPEEDS[seed % 3], sigma_pi=0.007, rho_rpi=0.5)
    data = history(12 * years, seed, model=truth)[0]
    data |= {"cpi": as_published(data["cpi"], seed), "bei": None}
    hold, found = all_but(*FREE, of=vars(truth) | ERRORS), []
    for prices, fewest in TREATMENTS.values():
        patch = mock.patch("fivefactor.calibration.estimation.FEWEST_YEARS", fewest)
        with patch, warnings.catch_warnings(action="ignore"):
            m = ff.calibrate(**data, hold=hold, prices=prices, starts=2).model
        found.append((m.beta, ff.volatility(m, 30, "cpi") / ff.volatility(truth, 30, "cpi")))
    return found


def main():
    with ProcessPoolExecutor() as pool:
        for years in (5, 10, 15, 30):
            results = np.array(list(pool.map(partial(study, years), range(HISTORIES))))
            for name, (beta, ratio) in zip(TREATMENTS, results.transpose(1, 2, 0), strict=True):
                show(
                    f"{years} years, {name}",
                    f"beta over 1.4 in {np.mean(beta > 1.4):.0%}; risk {np.median(ratio):.2f} of "
                    f"the truth, within a factor 2 in {np.mean(np.abs(np.log2(ratio)) < 1):.0%}",
                )
