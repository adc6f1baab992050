"""Curves from par quotes, Solvency II's two extrapolations, and the doubt about a shape."""

import pickle

import numpy as np
import pytest
import QuantLib as ql

import fivefactor as ff
from fivefactor.support.notes import collected_doubts
from tests.cases import MODEL, STATE, close

pytestmark = pytest.mark.filterwarnings("error")

STEEP = {1: 0.01, 2: 0.02, 5: 0.035, 10: 0.045, 30: 0.05}
BILLS = {1 / 12: 0.0336, 2 / 12: 0.0498, 0.25: 0.0514, 4 / 12: 0.0519, 0.5: 0.0507, 1: 0.0478}
PAR = {
    "steep": STEEP,
    "negative": {1: -0.006, 5: -0.004, 10: 0.0, 20: 0.002, 50: -0.001},
    "with bills": BILLS | {2: 0.0417, 5: 0.0366, 10: 0.0357, 20: 0.039, 30: 0.0378},
    "broken periods": {0.1: 0.02, 1.5: 0.022, 2.3: 0.023, 7.75: 0.027},
    "high": {1: 0.35, 2: 0.32, 5: 0.27, 10: 0.24},
    "one": {10: 0.03},
}
PERCENT = [2.176, 2.2621, 2.3795, 2.48, 2.569, 2.651, 2.732, 2.8, 2.8631, 2.927, 2.979, 3.027]
PERCENT += [3.0779, 3.143, 3.233, 3.25, 3.2431, 3.206, 3.131]
YEARS = [*range(1, 14), 15, 20, 25, 30, 40, 50]
EURO = {year: rate / 100 - 0.001 for year, rate in zip(YEARS, PERCENT, strict=True)}
WEIGHTS = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}
TODAY, THIRTY = ql.Date(15, 1, 2027), ql.Thirty360(ql.Thirty360.BondBasis)


def bootstrap(kind, quotes, frequency=ql.Annual, day_count=THIRTY):
    """QuantLib's curve, and its years are ours."""
    ql.Settings.instance().evaluationDate = TODAY
    calendar = ql.NullCalendar()
    index = ql.IborIndex(
        "", ql.Period("1Y"), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, THIRTY
    )
    terms = calendar, frequency, ql.Unadjusted, day_count, index
    swaps = [ql.SwapRateHelper(q, ql.Period(n, ql.Years), *terms) for n, q in quotes.items()]
    return kind(TODAY, swaps, THIRTY)


@pytest.mark.parametrize("ufr", [None, 0.033])
@pytest.mark.parametrize(("coupons", "day_count"), [(1, "30/360"), (2, "30/360"), (4, "ACT/360")])
@pytest.mark.parametrize("quotes", PAR.values(), ids=PAR)
def test_every_par_quote_is_repriced_from_a_model_file(quotes, coupons, day_count, ufr, tmp_path):
    curve = pickle.loads(pickle.dumps(ff.Curve.from_par(quotes, coupons, day_count)))
    curve = ff.Curve.smith_wilson(curve, ufr) if ufr else curve
    ff.write_model(*ff.match_curves(MODEL, STATE, curve), tmp_path / "m.toml")
    found = ff.swap_rate(*ff.read_model(tmp_path / "m.toml"), ff.swap_times(0, [*quotes], coupons))
    close(found * (360 / 365 if day_count == "ACT/360" else 1), [*quotes.values()], 0, 1e-12)
    close(curve.par_rate([*quotes], coupons), found, 0, 1e-12)


def test_the_shortest_quotes_are_the_short_rate_and_simple_interest():
    curve = ff.Curve.from_par({0: 0.036, 0.25: 0.036, 5: 0.04}, day_count="ACT/360")
    close([curve.forward_rate(0), 1 / curve.discount(0.25)], [0.0365, 1 + 0.0365 / 4], 1e-12)


@pytest.mark.parametrize("coupons", [1, 2])
def test_the_par_curve_is_quantlibs(coupons):
    theirs, t = bootstrap(ql.PiecewiseNaturalLogCubicDiscount, STEEP, coupons), np.r_[0.5:30]
    close(ff.Curve.from_par(STEEP, coupons).discount(t), [theirs.discount(x) for x in t], 1e-9)


def test_act_360_is_quantlibs_but_for_leap_days():
    theirs = bootstrap(ql.PiecewiseNaturalLogCubicDiscount, STEEP, day_count=ql.Actual360())
    ours = ff.Curve.from_par(STEEP, day_count="ACT/360")
    # A leap day in four years is 0.07% of the interest, and ACT/360 itself is 1.4%.
    close(ours.zero_yield(30), -np.log(theirs.discount(30.0)) / 30, 0.001)


def test_smith_wilson_for_swaps_in_its_textbook_form():
    curve, omega = ff.Curve.smith_wilson(ff.Curve.from_par(STEEP)), np.log(1.033)
    u, t = np.arange(1.0, 31), np.arange(0.5, 150)
    flows = np.array([rate * (u <= n) + (u == n) for n, rate in STEEP.items()])

    def wilson(t):
        low, high = np.minimum.outer(t, u), np.maximum.outer(t, u)
        heart = curve.alpha * low - np.exp(-curve.alpha * high) * np.sinh(curve.alpha * low)
        return np.exp(-omega * np.add.outer(t, u)) * heart

    zeta = np.linalg.solve(flows @ wilson(u) @ flows.T, 1 - flows @ np.exp(-omega * u))
    close(curve.discount(t), np.exp(-omega * t) + wilson(t) @ flows.T @ zeta, 1e-9)
    close(abs(curve.forward_rate(70) - omega), 1e-4, 1e-6)


@pytest.mark.parametrize(("last", "point"), [(10, 60), (20, 60), (30, 70), (50, 90)])
def test_convergence_follows_eiopas_rule(last, point):
    curve = ff.Curve.smith_wilson({1: 0.02, last: 0.015})
    close(np.log(1.033) - curve.forward_rate(point), 1e-4, 1e-6)


def test_the_2027_rule_gives_the_check_values_also_from_a_model_file(tmp_path):
    curve = ff.Curve.first_smoothing_point(EURO, 0.033, WEIGHTS)
    close(curve.attrs["last_liquid_forward_rate"], 0.032248871278304, 0, 1e-14)
    ff.write_model(*ff.match_curves(MODEL, STATE, curve), tmp_path / "m.toml")
    model, state = ff.read_model(tmp_path / "m.toml")
    assert model.yields == curve
    rates = np.expm1(ff.zero_yield(model, state.r, [20, 50, 60, 150]))
    assert (100 * rates).round(3).tolist() == [3.209, 3.260, 3.266, 3.287]
    close(curve.par_rate(YEARS[:15]), [*EURO.values()][:15], 0, 1e-12)


@pytest.mark.parametrize(("weights", "speed"), [(WEIGHTS, 0.11), ({10: 1}, 0.4)])
def test_the_2027_rule_is_quantlibs(weights, speed):
    liquid, point = bootstrap(ql.PiecewiseLogLinearDiscount, EURO), min(weights)
    spans = {k: (point - 1.0, 1.0 * k) if k == point else (1.0 * point, 1.0 * k) for k in weights}
    start = sum(w * liquid.forwardRate(*spans[k], ql.Continuous).rate() for k, w in weights.items())
    rates = (ql.QuoteHandle(ql.SimpleQuote(rate)) for rate in (start, np.log(1.033)))
    theirs = ql.UltimateForwardTermStructure(
        ql.YieldTermStructureHandle(liquid), *rates, ql.Period(point, ql.Years), speed
    )
    t, zeros = np.arange(1.0, 151), {n: -np.log(liquid.discount(1.0 * n)) / n for n in EURO}
    for given in (EURO, ff.Curve.from_par(EURO), ff.Curve(zeros)):
        ours = ff.Curve.first_smoothing_point(given, 0.033, weights, speed)
        close(ours.discount(t), [theirs.discount(x, True) for x in t], 1e-9)


def test_the_2027_rule_reprices_bills_and_half_yearly_coupons_and_tells_of_unused_quotes():
    quotes = PAR["with bills"]
    with pytest.warns(ff.PlausibilityWarning, match="beyond 20 years, up to 30, are not used"):
        curve = ff.Curve.first_smoothing_point(ff.Curve.from_par(quotes, 2))
    close(curve.par_rate([*quotes][:-1], 2), [*quotes.values()][:-1], 0, 1e-12)


def test_the_doubt_about_unused_quotes_names_its_option():
    with collected_doubts() as doubts:
        ff.Curve.first_smoothing_point({10: 0.028, 20: 0.029, 30: 0.028})
    (unused,) = doubts
    assert unused.endswith("are not used: give weights")
    assert unused.worded({"weights": "--weights"}).endswith("are not used: give --weights")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.Curve.from_par({1: 2.6}), "give decimals"),
        (lambda: ff.Curve.from_par(STEEP, 0), "coupons must be an integer"),
        (lambda: ff.Curve.from_par(STEEP, day_count="ACT"), "'30/360', 'ACT/360'"),
        (lambda: ff.Curve.from_par({1: 0.01, 2: 0.01, 3: 0.01, 4: 0.4}), "no curve gives"),
        (lambda: ff.Curve.smith_wilson({1: 0.02, 150: 0.03}), "keep only the liquid quotes"),
        (lambda: ff.Curve.first_smoothing_point(STEEP), "20 years, which is no quoted"),
        (lambda: ff.Curve.first_smoothing_point(EURO, 3.3), "3.3% as 0.033"),
        (lambda: ff.Curve.first_smoothing_point(EURO, speed=11), "11% as 0.11"),
        (lambda: ff.Curve.first_smoothing_point(EURO, weights={20: 33, 30: 67}), "sum of 100"),
        (lambda: ff.Curve.first_smoothing_point(EURO, weights={20: 2, 30: -1}), "from 0 to 1"),
        (lambda: ff.Curve.first_smoothing_point(EURO, weights=[1]), "must be a dict"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ({0.2493: 0.021, 0.25: 0.02, 10: 0.03}, "at 0.2493 years and 2.00% at 0.25"),
        ({0.24: 0.021, 0.25: 0.02, 30: 0.03}, "swings to .* those at 0.24 and 0.25"),
        ({9: 0.0277, 10: 0.038, 11: 0.0283}, "imply a forward rate"),
        ({1: 0.02, 20: 0.03, 30: 0.003}, "forward rate of -5.1%"),
        ({1: 0.02, 20: 0.03, 30: 0.008}, "swings to a forward rate of -.* at 30 years"),
    ],
)
def test_an_impossible_curve_is_doubted_also_in_a_file(quotes, message, tmp_path):
    with pytest.warns(ff.PlausibilityWarning, match=message):
        ff.write_model(*ff.match_curves(MODEL, STATE, quotes), tmp_path / "m.toml")
    with pytest.warns(ff.PlausibilityWarning, match=message):
        ff.read_model(tmp_path / "m.toml")


def test_smith_wilson_is_doubted_too():
    with pytest.warns(ff.PlausibilityWarning, match="0.2493"):
        ff.Curve.smith_wilson({0.2493: 0.019, 0.25: 0.02, 10: 0.03})
