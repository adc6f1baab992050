"""QuantLib's Hull–White model, set up for the tests and the benchmark of options."""

import numpy as np
import QuantLib as ql

import fivefactor as ff

DAYS = ql.Actual365Fixed()
NOW = ql.Settings.instance().evaluationDate


def hull_white(model, state):
    """The peer's model on our curve. Every date must be a whole number of its years."""
    ql.Settings.instance().evaluationDate = NOW  # it is global, and other tests move it
    prices = ff.bond_price(model, state.r, np.arange(61)).tolist()
    curve = ql.DiscountCurve([NOW + 365 * n for n in range(61)], prices, DAYS)
    handle = ql.YieldTermStructureHandle(curve)
    return handle, ql.HullWhite(handle, model.a, model.sigma_r)


def yearly_index(handle):
    return ql.IborIndex(
        "",
        ql.Period(365, ql.Days),
        0,
        ql.EURCurrency(),
        ql.NullCalendar(),
        ql.Unadjusted,
        False,
        DAYS,
        handle,
    )


def dates(times):
    return ql.Schedule([NOW + 365 * int(t) for t in times])
