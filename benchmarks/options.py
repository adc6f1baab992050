"""A grid of swaptions beside QuantLib's Jamshidian engine."""

import numpy as np
import QuantLib as ql

import fivefactor as ff
from tests.hull_white import DAYS, dates, hull_white, yearly_index

from .measure import median_times, show

YEARS = np.array([1, 2, 3, 4, 5, 7, 10, 15, 20, 30])


def main():
    model, state = ff.match_curves(ff.paper.MODEL, ff.paper.STATE, {1: 0.02, 10: 0.03, 30: 0.028})
    curve, peer = hull_white(model, state)
    engine, index = ql.JamshidianSwaptionEngine(peer), yearly_index(curve)

    def build(expiry, tenor):
        paid = dates(range(expiry, expiry + tenor + 1))
        swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, paid, 0.03, DAYS, paid, index, 0.0, DAYS)
        option = ql.Swaption(swap, ql.EuropeanExercise(paid[0]))
        option.setPricingEngine(engine)
        return option

    built = [build(expiry, tenor) for expiry in YEARS for tenor in YEARS]

    def ours():
        return ff.swaption(model, state, ff.swap_times(YEARS[:, None], YEARS), 0.03)

    def repriced():
        return [option.recalculate() or option.NPV() for option in built]

    def from_scratch():
        return [build(expiry, tenor).NPV() for expiry in YEARS for tenor in YEARS]

    t = median_times(15, ours=ours, repriced=repriced, from_scratch=from_scratch)
    show("10 x 10 swaptions", f"{1e3 * t['ours']:.1f} ms")
    show("QuantLib, already built / ours (goal: 1 or more)", f"{t['repriced'] / t['ours']:.2f}")
    show("QuantLib, building them too / ours", f"{t['from_scratch'] / t['ours']:.1f}")
    show("largest difference in price", f"{np.abs(ours().ravel() - repriced()).max():.0e}")
