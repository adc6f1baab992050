"""The cost of the likelihood, beside the bare filter that it calls."""

from itertools import count
from unittest import mock

import fivefactor as ff
from fivefactor.calibration.history import line_up
from fivefactor.calibration.likelihood import Likelihood
from tests.histories import PARAMETERS, history

from .measure import best_times, show


def space(periods):
    data = history(periods, 1)[0]
    yields = data["yields"].assign(more=data["yields"][5]).rename(columns={"more": 6})
    return Likelihood(line_up({n: data[n] for n in ("stock", "cpi")}, yields, None, None, False))


def main():
    data, original = ff.paper.us_history(), Likelihood.__call__
    with mock.patch.object(Likelihood, "__call__", autospec=True, side_effect=original) as spy:
        ff.calibrate(**data, starts=1)
    speeds = count(0.2, 1e-6)  # a new value each time, since the likelihood remembers
    short, long = space(623), space(6230)
    t = best_times(3, fit=lambda: ff.calibrate(**data, starts=1))
    t |= best_times(
        200,
        short=lambda: short(PARAMETERS | {"kappa": next(speeds)}),
        long=lambda: long(PARAMETERS | {"kappa": next(speeds)}),
        bare=short._whole._filter.loglikeobs,
    )
    show("one start on 623 months, with standard errors", f"{t['fit']:.1f} s")
    show("its likelihood evaluations (goal: 3,500 or fewer)", f"{spy.call_count:,}")
    show("one evaluation", f"{1e3 * t['short']:.2f} ms")
    show("one evaluation / the bare filter", f"{t['short'] / t['bare']:.2f}")
    show("10 x the data (goal: 10 or less)", f"{t['long'] / t['short']:.1f}")
