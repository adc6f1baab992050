"""Data that would give a believable wrong model are handled, refused or named."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fivefactor as ff
from fivefactor.calibration import notes
from fivefactor.calibration.coordinates import Coordinates
from fivefactor.calibration.history import align_history
from fivefactor.calibration.maximise import Optimum
from tests.cases import STATE, close
from tests.histories import ERRORS, TRUTH, all_but, as_published, history

SLOW = replace(TRUTH, beta=0.2, sigma_pi=0.007, rho_rpi=0.5, pi_bar=0.04, l=0.04)
KNOWN = vars(SLOW) | {"yield_error": ERRORS["yield_error"]}
INFLATION = ("beta", "pi_bar", "sigma_pi", "sigma_i")
DATA = history(480, 1, model=SLOW)[0] | {"bei": None}


def fit(*free, data=DATA, **changes):
    """A fit of the ``free`` parameters, with all others held at the truth."""
    return ff.calibrate(**{"hold": all_but(*free, of=KNOWN), "starts": 1} | data | changes)


def test_seasons_and_noise_leave_the_long_run_model_alone():
    prices = [as_published(DATA["cpi"], 1, seasons) for seasons in (0, 0.01)]
    adjusted, seasonal = (fit(*INFLATION, cpi=cpi) for cpi in prices)
    for name in INFLATION:
        close(adjusted.parameters[name], seasonal.parameters[name], 1e-4)
    for name in ("beta", "sigma_pi"):
        assert abs(seasonal.parameters[name] - KNOWN[name]) < 2 * seasonal.standard_errors[name]
    close(seasonal.state.cpi, prices[1].iloc[-1])
    calm, rough = (fit(*INFLATION, cpi=cpi, prices="all").model for cpi in prices)
    assert not np.allclose([calm.beta, calm.sigma_i], [rough.beta, rough.sigma_i], rtol=0.3)


def test_the_estimates_do_not_hang_on_the_last_month():
    speeds = []
    for end in (475, 477, 480):
        data = {name: DATA[name].iloc[:end] for name in ("stock", "cpi", "yields")}
        speeds.append(fit(*INFLATION, data=data).model.beta)
    close(speeds, speeds[0], 0.1)


def test_a_short_sample_assumes_the_speed_and_says_so():
    short = {name: DATA[name].iloc[:96] for name in ("stock", "cpi", "yields")}
    with pytest.warns(ff.PlausibilityWarning, match="beta = 0.15 is assumed"):
        result = fit(*INFLATION, data=short)
    assert (result.model.beta, result.summary()["beta", "remark"]) == (0.15, "ASSUMED")
    assert [note.doubt for note in result.notes if "is assumed" in note] == [True]
    assert fit("sigma_pi", data=short).model.beta == SLOW.beta


def test_starts_that_disagree_are_reported():
    lined_up = align_history(
        {n: DATA[n] for n in ("stock", "cpi")}, DATA["yields"], None, None, True
    )
    coordinates = Coordinates.choose(lined_up, all_but("kappa", "beta", of=KNOWN), False)
    high = Optimum(np.array([0.2, 16]), log_likelihood=9.0, converged=True, scale=np.ones(2))
    low = replace(high, point=np.array([0.2, 0.1]), log_likelihood=2.0)
    assert not list(notes.on_disagreement([high, replace(high, log_likelihood=8.9)], coordinates))
    (note,) = notes.on_disagreement([low, high, low], coordinates)
    assert note.doubt
    assert "2 of 3 stopped lower, the nearest by 7.0 with beta = 0.1 in place of 16" in note
    stopped = fit(*INFLATION, starts=3, iterations=1)
    assert any(note.startswith("The starts disagree") for note in stopped.notes)


def test_one_maturity_needs_held_parameters():
    one = DATA["yields"][[5]]
    spliced = DATA["yields"][[5, 20]].copy()
    spliced.iloc[:200, 0] = spliced.iloc[200:, 1] = np.nan
    for yields, free in ((one, ("r_bar", "b")), (one, ("a", "sigma_r")), (spliced, ("r_bar", "b"))):
        with pytest.raises(ValueError, match="add a second maturity.*or hold a and b"):
            fit(*free, yields=yields)
    held = fit("r_bar", "sigma_r", yields=one)
    assert abs(held.model.r_bar - SLOW.r_bar) < 2 * held.standard_errors["r_bar"]


def test_both_partners_on_a_ridge_lose_their_standard_errors():
    data = history(60, 1, 4)[0]
    hold = all_but("l", "h", "sigma_s")
    data["bei"] = data["bei"].set_axis([10, 10.0001], axis=1)
    data["bei"][10.0001] = data["bei"][10]
    result = ff.calibrate(**data, hold=hold, starts=1)
    errors = result.standard_errors
    assert errors["sigma_s"] < 0.02
    assert all(errors.get(name, np.inf) > 1e-4 for name in ("l", "h"))


def inflation_of(years=40):
    """Each month's prices over those of a year before."""
    cpi = as_published(DATA["cpi"], 1).iloc[: 12 * years]
    return (cpi / cpi.shift(12)).dropna()


@pytest.mark.parametrize(
    ("cpi", "message"),
    [
        (100 * inflation_of(10).clip(1.001) - 100, "a rate of inflation, not a price index"),
        (100 * inflation_of() - 103, "a rate of inflation, not a price index"),
        (inflation_of().clip(1.001) - 1, "a rate of inflation, not a price index"),
        (100 * inflation_of(), '"last year = 100".*download the level of the index'),
        (inflation_of(), '"last year = 1"'),
        (100 * DATA["cpi"] / DATA["cpi"].shift(), r"hovers around 100.*\(cpi / 100\).cumprod"),
    ],
)
def test_inflation_is_refused_in_place_of_prices(cpi, message):
    with pytest.raises(ValueError, match=message):
        fit(cpi=cpi)


def test_prices_that_really_stood_still_are_accepted():
    still = replace(SLOW, pi_bar=0, sigma_pi=0.002, sigma_i=0.006)
    for seed in range(10):
        cpi = as_published(history(240, seed, model=still)[0]["cpi"], seed)
        assert np.isfinite(fit(cpi=100 * cpi / cpi.mean()).log_likelihood)


def test_monthly_averages_are_noticed():
    s = ff.simulate(SLOW, STATE, np.arange(360 * 20) / 240, 1, seed=1, workers=1)
    dates = pd.period_range("1990-01", periods=360, freq="M")
    daily = {"stock": s.stock[0], "cpi": s.cpi[0], "yields": s.zero_yield([1, 10])[0]}

    def monthly(take):
        """A fit to what ``take`` makes of each month's twenty days."""
        data = {n: take(v.reshape(360, 20, -1)) for n, v in daily.items()}
        found = {name: pd.Series(data[name][:, 0], dates) for name in ("stock", "cpi")}
        return fit("sigma_s", data=found | {"yields": pd.DataFrame(data["yields"], dates, [1, 10])})

    ends = monthly(lambda days: days[:, -1])
    assert "averages" not in " ".join(ends.notes)
    assert "taken to include dividends" in repr(ends)
    with pytest.warns(ff.PlausibilityWarning, match="stock looks like averages"):
        averages = monthly(lambda days: days.mean(axis=1))
    assert "yield 10y looks like averages" in repr(averages)
    close(averages.model.sigma_s / ends.model.sigma_s, np.sqrt(2 / 3), 0.06)
