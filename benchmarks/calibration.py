"""The cost of the likelihood, beside the bare filter that it calls."""

from itertools import count
from unittest import mock

import numpy as np
import pandas as pd

import fivefactor as ff
from fivefactor.calibration.history import align_history
from fivefactor.calibration.likelihood import Likelihood
from fivefactor.calibration.state_space import to_model
from tests.histories import PARAMETERS, history

from .measure import median_times, show


def space(periods):
    data = history(periods, 1)[0]
    yields = data["yields"].assign(more=data["yields"][5]).rename(columns={"more": 6})
    return Likelihood(
        align_history({n: data[n] for n in ("stock", "cpi")}, yields, None, None, False)
    )


def main():
    data, original = ff.paper.us_history(), Likelihood.__call__
    with mock.patch.object(Likelihood, "__call__", autospec=True, side_effect=original) as spy:
        ff.calibrate(**data, starts=1)
    speeds = count(0.2, 1e-6)  # a new value each time, since the likelihood remembers
    short, long = space(623), space(6230)
    t = median_times(3, fit=lambda: ff.calibrate(**data, starts=1))
    t |= median_times(
        200,
        short=lambda: short(PARAMETERS | {"kappa": next(speeds)}),
        long=lambda: long(PARAMETERS | {"kappa": next(speeds)}),
        bare=short._every_period._kalman.loglikeobs,
    )
    wide = history(840, 1)[0]
    rng, years = np.random.default_rng(1), [0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30]
    curves = ff.zero_yield(to_model(PARAMETERS), wide["yields"].to_numpy()[:, :1], years)
    wide["yields"] = pd.DataFrame(rng.normal(curves, 0.003), wide["yields"].index, years)
    t |= median_times(1, wide=lambda: ff.calibrate(**wide | {"bei": None}))
    fit = ff.calibrate(**data, starts=1)
    t |= median_times(3, again=lambda: ff.calibrate(**data, starts=1), posterior=fit.posterior)
    show(
        "a posterior / a fit from one start (goal: 3 or less)", f"{t['posterior'] / t['again']:.1f}"
    )
    show("a default fit of 70 years with 11 maturities", f"{t['wide']:.0f} s")
    show("one start on 623 months, with standard errors", f"{t['fit']:.1f} s")
    show("its likelihood evaluations (goal: 3,500 or fewer)", f"{spy.call_count:,}")
    show("one evaluation", f"{1e3 * t['short']:.2f} ms")
    show("one evaluation / the bare filter", f"{t['short'] / t['bare']:.2f}")
    show("10 x the data (goal: 10 or less)", f"{t['long'] / t['short']:.1f}")
