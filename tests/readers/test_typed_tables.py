"""Units, marks and totals in typed tables are obeyed or spoken of. The numbers are invented."""

from functools import partial

import pytest

import fivefactor as ff
from tests.cases import close

pytestmark = pytest.mark.filterwarnings("error::fivefactor.PlausibilityWarning")
CURVE = partial(ff.read_curve, kind="zero")
GRID = partial(ff.read_swaptions, unit="bp")
FLOWS = ff.read_cash_flows
LIFE = partial(ff.read_life_table, closing="end")
RATES = "1Y,21\n5Y,24\n10Y,38\n"
VOLS = "Expiry,1Y,10Y\n1M,60,70\n1Y,61,71\n"
OWED = "Year,Nominal\n1,100\n2,100\n"


@pytest.fixture
def file(tmp_path):
    """A function that saves text as t.csv, and returns the path."""

    def write(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("Maturity,Rate\n1,2\n5¹,3\n10 [2],4\n", [1, 5, 10]),
        ("Maturity,Rate\n(months),(%)\n1,2\n6,3\n", [1 / 12, 0.5]),
        ("Maturities are in months\nMaturity,Rate\n1,2\n6,3\n", [1 / 12, 0.5]),
        ("Maturity,Rate\nBills of up to 12 months\n0.5,2\n1,3\n", [0.5, 1]),
        ("After an adjustment of 10 bp\nTenor,Rate\n1Y6M,2\n5Y,3\n", [1.5, 5]),
    ],
)
def test_maturities(file, text, years):
    close(list(CURVE(file(text)).quotes), years)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("Year,Nominal\n1*,5\n2†,6\n", [1, 2]),
        ("Time,Nominal\n(months),EUR\n6,5\n12,6\n", [0.5, 1]),
        ("Time,Nominal\n(months)\n6,5\n12,6\n", [0.5, 1]),
        ("Times in months\nTime,Nominal\n6,5\n12,6\n", [0.5, 1]),
        ("Time (weeks),Nominal\n26,5\n52,6\n", [0.5, 1]),
        ("Time,Nominal\ndays,EUR\n365,5\n1825,6\n", [1, 5]),
    ],
)
def test_times_of_payments(file, text, years):
    flows = FLOWS(file(text))
    close(flows.times, years)
    close(flows.nominal, [5, 6])


@pytest.mark.parametrize(
    "text",
    [
        OWED + "Total,200\n",
        OWED + "Subtotal,200\n3,50\nSubtotal,50\nTotal,250\n",
        "Year,Nominal\nTotal,200\n1,100\n2,100\n",
        "Year;Nominal\n1;1.000,25\n2;0,50\nTotal;1.001\n",
        "Year,Nominal\n1,33.3\n2,33.3\n3,33.3\nTotal,100.0\n",
    ],
)
def test_totals_that_agree_to_their_rounding_are_only_noted(file, text):
    assert "left out: Total" in str(FLOWS(file(text)))


@pytest.mark.parametrize(
    "text",
    [
        "Age,qx\n,per 1000\n60,0.5\n61*,2\n",
        "Age,qx per 10000\n60,5\n61,20\n",
        "Deaths per 100 000\nAge,qx\n60,50\n61,200\n",
        "Age,qx\n60,0.0005\n61,0.002\nRadix 100000\n",
    ],
)
def test_the_unit_of_death_rates(file, text):
    close(LIFE(file(text)).survival(60)[:3], [1, 0.9995, 0.9995 * 0.998])


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (CURVE, "Rates in basis points\nTenor,Rate\n" + RATES, "basis points"),
        (CURVE, "Tenor,Rate\n" + RATES + "All rates in bp\n", "basis points"),
        (CURVE, "Tenor,Rate\n1Y,2\n5Y5Y,3\n10Y,3\n", "Left out.*5Y5Y"),
        (CURVE, "Tenor,Rate\n3x6M,2\n1Y,3\n10Y,3\n", "Left out.*3x6M"),
        (CURVE, "Tenor,Rate\n1-3Y,2\n3-5Y,3\n", "Ranges.*1-3Y, 3-5Y"),
        (GRID, "Expiry,1Y,10Y\n1M,0.6,0.7\n", "0.65 basis points a year"),
        (partial(GRID, unit="percent"), VOLS, "6,550 basis points a year"),
        (GRID, VOLS + "Lognormal volatilities\n", "lognormal"),
        (FLOWS, OWED + "Total,250\n", "total of 250 under 'Nominal'.*add up to 200"),
        (FLOWS, "Year,Nominal,Indexed\n1,5,10\n2,5,10\nSum,10,30\n", "30 under 'Indexed'"),
        (FLOWS, "Year,Nominal\n1,0.11\n2,0.12\nTotal,0.33\n", "add up to 0.23"),
        (FLOWS, OWED + "Subtotal,150\n3,50\nTotal,250\n", "Line 4 has a total of 150"),
        (FLOWS, OWED + "Thereafter,900 est.\n", "Line 4 was left out"),
        (FLOWS, OWED + "Year 3,tbc\n", "Line 4 was left out"),
        (LIFE, "Deaths per 1000\nAge,qx\n60,0.5\n61,0.6\n", "per 1000.*plain chances"),
    ],
)
def test_what_is_doubted(file, read, text, words):
    with pytest.warns(ff.PlausibilityWarning, match=words) as caught:
        result = read(file(text))
    assert str(caught[0].message).partition("t.csv: ")[2] in result.attrs["notes"]


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (CURVE, "Tenor,Rate\n,bp\n" + RATES, "basis points"),
        (CURVE, "Maturity date,Rate\n2027-06-30,2\n2031-06-30,3\n", "not as dates"),
        (GRID, VOLS + "5Y,62*,72*\n", r"line 4 has '62\*'"),
        (GRID, "Expiry,1Y\n1M,60/61\n1Y,61\n", "line 2 has '60/61'"),
        (GRID, VOLS + "5Y,-3,2\n", "negative"),
        (FLOWS, "Year,1,2,3\nNominal,100,110,120\n", "transpose"),
        (LIFE, "Age,5qx\n60,0.05\n61,0.06\n", "holds"),
    ],
)
def test_what_is_refused(file, read, text, words):
    with pytest.raises(ValueError, match=words):
        read(file(text))


def test_the_advice_settles_the_doubts(file):
    close(CURVE(file("Spreads in bp\nTenor,Rate\n1Y,2\n"), unit="percent").quotes[1], 0.02)
    for last in ("Total,250\n", "Year 3,tbc\n"):
        close(FLOWS(file(OWED + last), skip=4).nominal, [100, 100])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Tenor,A,,Tenor,B", "A", "B"), ("Years,Rate,,Years,Rate", "Rate (1)", "Rate (2)")],
)
def test_curves_side_by_side_keep_their_own_maturities(file, header, first, second):
    path = file(header + "\n1,2,,2,3\n5,3,,10,4\n7,3.5,,,\n")
    assert CURVE(path, column=first).quotes == {1: 0.02, 5: 0.03, 7: 0.035}
    assert CURVE(path, column=second).quotes == {2: 0.03, 10: 0.04}


def test_a_grid_reads_on_past_its_repeated_header(file):
    close(GRID(file(VOLS + "Expiry,1Y,10Y\n5Y,62,72\n"))[10], [0.007, 0.0071, 0.0072])
