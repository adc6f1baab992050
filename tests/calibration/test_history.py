"""Dated data line up however they are stamped, and bad data are named."""

import numpy as np
import pandas as pd
import pytest
from pyesg.datasets import load_ust_historical

import fivefactor as ff
from tests.cases import close
from tests.histories import PARAMETERS, history

DATES = pd.period_range("2000-01", periods=120, freq="M")
DATA = {name: data.set_axis(DATES) for name, data in history(120, 1)[0].items()}


def fit(**changes):
    """A fit with every parameter held, to `DATA` with some series or options changed."""
    return ff.calibrate(**{"hold": PARAMETERS, "starts": 1} | DATA | changes)


@pytest.fixture(scope="module")
def plain():
    """The fit to the data as they are."""
    return fit()


def daily(monthly):
    """Business days, on which only each month's last has that month's true value."""
    days = pd.bdate_range("2000-01-01", "2009-12-31")
    spread = monthly.reindex(days.to_period("M"))
    factors = np.where(spread.index.duplicated(keep="last"), 1.01, 1)
    return spread.mul(factors, axis=0).set_axis(days)


def changed(name, date, value):
    """The argument ``name`` of calibrate, with one value replaced."""
    data = DATA[name].astype(object)
    data.loc[date] = value
    return {name: data}


def test_stamps_order_and_time_zones_do_not_matter(plain):
    stamped = {
        "stock": daily(DATA["stock"]).tz_localize("America/New_York"),
        "cpi": DATA["cpi"].to_timestamp().iloc[::-1].to_frame(),
        "yields": DATA["yields"].set_axis(DATES.to_timestamp(how="end").date),
        "bei": daily(DATA["bei"]),
    }
    assert fit(**stamped).log_likelihood == plain.log_likelihood


def test_one_quarterly_series_makes_the_sample_quarterly():
    ends = {name: data.iloc[2::3] for name, data in DATA.items()}
    stamped_first = ends["cpi"].set_axis(pd.date_range("2000-01-01", periods=40, freq="QS"))
    expected = fit(**ends).log_likelihood
    assert fit(cpi=stamped_first).log_likelihood == expected
    assert fit(frequency="quarterly").log_likelihood == expected


def test_a_missing_month_loses_only_itself(plain):
    gap = fit(cpi=DATA["cpi"].drop(DATES[59]))
    assert gap.log_likelihood == fit(**changed("cpi", DATES[59], np.nan)).log_likelihood
    assert gap.residuals["cpi"].count() == plain.residuals["cpi"].count() - 1


def test_an_unfinished_month_is_a_gap_and_is_noted():
    result = fit(stock=daily(DATA["stock"]).loc[:"2009-12-10"])
    assert np.isnan(result.residuals["stock"].iloc[-1])
    assert "stock stops short of the month's end in 1 month(s)" in result.notes[0]


def test_a_series_that_ends_early_and_a_small_rebasing_are_noted(plain):
    assert "end earlier: BEI 2y in 2008-04, BEI 10y in 2008-04" in repr(fit(bei=DATA["bei"][:100]))
    rebased = DATA["cpi"].where(DATES < "2005-01", DATA["cpi"] / 1.1)
    assert "standard deviations off in 2005-01" in repr(fit(cpi=rebased))
    assert [note.split()[0] for note in plain.notes] == ["stock", "cpi"]  # said of every fit


REBASED = DATA["cpi"].where(DATES < "2005-01", DATA["cpi"] / 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"yields": 100 * DATA["yields"]}, r"yield 0.25y is .* on 2000-01-31.*divide by 100"),
        ({"stock": DATA["stock"].pct_change()}, r"stock is -.* on 2000-.*looks like returns"),
        ({"stock": 1 + DATA["stock"].pct_change()}, "stock hovers around 1 from 2000-02-29"),
        (changed("cpi", "2003-04", 0), "cpi is 0 on 2003-04-30, but an index must be positive"),
        (changed("cpi", "2003-04", "n/a"), "cpi is 'n/a' on 2003-04-30"),
        (changed("stock", "2003-04", np.inf), "stock is inf on 2003-04-30"),
        ({"cpi": REBASED}, "cpi jumps from .* on 2005-01-31.*change of unit"),
        ({"cpi": 0 * DATA["cpi"] + 100}, "cpi is 100 all the way"),
        (
            {"cpi": pd.concat([DATA["cpi"], DATA["cpi"].iloc[7:8]])},
            "cpi has two rows for 2000-08-31",
        ),
        (
            {"stock": DATA["stock"].iloc[:20]},
            r"share 20 monthly periods \(stock 2000-01 to 2001-08",
        ),
        ({"stock": DATA["stock"].iloc[::12]}, "stock has a value every 365 days"),
        ({"stock": DATA["stock"].to_numpy()}, "stock must be a dated pandas Series"),
        ({"stock": DATA["stock"].reset_index(drop=True)}, "stock needs a date on every row"),
        ({"bei": DATA["bei"].set_axis(["2Y", "10Y"], axis=1)}, "one label is '2Y'"),
        ({"bei": DATA["bei"].set_axis(DATES + 600)}, "BEI 2y has 0 values from 2000-01 to 2009-12"),
        ({"yields": None}, "pass yields, or r"),
        ({"hold": {"kapa": 1}}, "did you mean 'kappa'"),
        ({"hold": {"sigma_r": -1}}, "sigma_r must be zero or positive"),
        ({"hold": {"sigma_s": 15}}, "sigma_s = 15 looks like percent"),
        ({"hold": {"alpha": 0}}, "hold sigma_x too"),
    ],
)
def test_bad_data_are_named_with_their_date(change, message):
    with pytest.raises(ValueError, match=message):
        fit(**change)


def test_the_checks_of_units_can_be_waived():
    assert fit(cpi=REBASED, check_units=False, prices="all").residuals["cpi"].idxmin() == DATES[60]


def test_the_real_change_of_unit_in_pyesgs_treasury_data():
    bills = load_ust_historical()[["3_month"]].set_axis([0.25], axis=1)
    bills.index = pd.period_range("1953-04", periods=len(bills), freq="M")
    with pytest.raises(ValueError, match=r"yield 0.25y jumps from 0.0245 to 2.41 on 2019-01-31"):
        fit(yields=bills)
    assert np.isfinite(fit(yields=bills.loc[:"2018-12"]).log_likelihood)


def test_us_history_joins_its_two_sources_of_yields_smoothly():
    moves = ff.paper.us_history()["yields"].diff()
    close(moves.loc["1991-03"], 0, atol=0.004)


def test_a_month_end_series_that_stops_in_mid_month_loses_that_month():
    stock = DATA["stock"].to_timestamp(how="end")
    stock = stock.rename({stock.index[-1]: stock.index[-1].replace(day=9)})
    assert fit(stock=stock).log_likelihood == fit(stock=DATA["stock"][:-1]).log_likelihood
    assert "2009-12 was dropped" in repr(fit(stock=stock))
