"""However a table was saved, it reads as the clean one does, or the message says why not."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fivefactor as ff
from fivefactor.readers.grid import cells
from tests.cases import close

DATES = pd.DatetimeIndex(["1999-11-30", "1999-12-31", "2000-01-31"])
RATES = np.array([[5.25, -0.125], [np.nan, 6.45], [5.76, 6.68]])
CLEAN = "Date,3M,10Y\n1999-11-30,5.25,-0.125\n1999-12-31,,6.45\n2000-01-31,5.76,6.68\n"
HEAD, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    """A function that saves text or bytes as data.csv, and returns the path."""

    def write(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def assert_clean(curves):
    """Assert that ``curves`` are the dates and rates of `CLEAN`."""
    assert list(curves.index) == list(DATES)
    assert list(curves.columns) == [0.25, 10]
    np.testing.assert_array_equal(curves, RATES / 100)


VARIANTS = {
    "clean": CLEAN,
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "legacy title": ("Zinssätze in €;;\n;;\n" + GERMAN).encode("cp1252"),
    "titles and notes": f"Yields\nAs of,2000-02-01\n\n{CLEAN},,\nAverage,5.5,4.3\nSource: a bank\n",
    "units": "\n".join([HEAD, ",%,%", *ROWS]),
    "empty rows and padding": CLEAN.replace("\n", ",,\n\n").replace(",", " , "),
    "newest first": "\n".join([HEAD.upper(), *ROWS[::-1]]),
    "repeated header": "\n".join([HEAD, ROWS[0], HEAD, *ROWS[1:]]),
    "dates last": "\n".join(",".join(line.split(",")[::-1]) for line in [HEAD, *ROWS]),
    "row numbers": "\n".join(
        f"{n},{line}" for n, line in zip(["", 0, 1, 2], [HEAD, *ROWS], strict=True)
    ),
    "comments": f"# Yields\n{HEAD}\n{ROWS[0]}\n#revised,1,2\n{ROWS[1]}\n{ROWS[2]}\n",
    "a gap that looks like a comment": "3M,10Y,Date\n5.25,-0.125,1999-11-30\n"
    "#N/A,6.45,1999-12-31\n5.76,6.68,2000-01-31\n",
    "percent signs": CLEAN.replace("5.25", "5.25%").replace("6.68", "6.68 %"),
    "brackets": CLEAN.replace("-0.125", "(0.125)"),
    "minus sign": CLEAN.replace("-0.125", "−0.125"),
    "day counts": CLEAN.replace("1999-11-30", "36494")
    .replace("1999-12-31", "36525")
    .replace("2000-01-31", "36556"),
    **{f"gap {gap}": CLEAN.replace(",,", f",{gap},") for gap in (".", "N/A", "ND", "#N/A")},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_equal_the_clean_file(save, name):
    assert_clean(ff.read_curves(save(VARIANTS[name]), kind="zero"))


@pytest.mark.parametrize(
    "spelling",
    ["%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%Y%m%d", "%Y/%m/%d", "%d-%b-%y", "%d%b%Y",
     '"%A, %B %d, %Y"', "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM", "%Y%m", "%Y-%m", "%YM%m",
     "%m/%Y", "%b-%y", "%B %Y"],
)  # fmt: skip
def test_date_spellings(save, spelling):
    text = "when,level\n" + "".join(f"{date:{spelling}},1.5\n" for date in DATES)
    expected = DATES if "%d" in spelling else DATES.to_period("M").to_timestamp()
    assert list(ff.read_series(save(text)).index) == list(expected)


@pytest.mark.parametrize("spelling", ["%b-%y", "%m/%d/%y", "%d/%m/%Y"])
@pytest.mark.parametrize("order", [1, -1])
def test_more_than_a_century_of_monthly_dates(save, spelling, order):
    dates = pd.date_range("1913-01", "2024-12", freq="MS")
    text = "Date,Index\n" + "".join(f"{date:{spelling}},9.8\n" for date in dates[::order])
    assert list(ff.read_series(save(text)).index) == list(dates)


@pytest.mark.parametrize(
    ("label", "years"),
    [("3 Mo", 0.25), ("1.5 Month", 0.125), ("10Y", 10), ("2 Years", 2), ("52 WEEKS", 1),
     ("0.5", 0.5), ("120_month", 10), ("DGS10", 10), ("dgs3mo", 0.25), ("DFII10", 10),
     ("T10YIE", 10), ("SVENY07", 7), ("Yield 30-Year (%)", 30)],
)  # fmt: skip
def test_tenors(save, label, years):
    assert list(ff.read_curves(save(f"date,{label}\n2020-01-31,4.0\n"), kind="zero")) == [years]


def test_the_kind_of_yield(save):
    def read(label, **options):
        return ff.read_curves(save(f"date,{label}\n2020-01-31,4.0\n"), **options).iloc[0, 0]

    close([read("DGS10"), read("10Y", kind="par")], 2 * np.log(1.02))
    close([read("SVENY10"), read("10Y", kind="zero-annual")], [0.04, np.log(1.04)])
    with pytest.raises(ValueError, match=r"par yields from zero yields: say which \(kind\)"):
        read("10Y")


def test_what_is_ambiguous_is_asked_and_an_option_settles_it(save):
    path = save("date,level\n01/02/2024,1\n01/03/2024,2\n")
    with pytest.raises(
        ValueError, match="'01/02/2024' on line 2 can have its day or its month first"
    ):
        ff.read_series(path)
    assert [ff.read_series(path, dayfirst=first).index[0].month for first in (True, False)] == [
        2,
        1,
    ]

    path = save("date;level\n2024-01-31;1,234\n")
    with pytest.raises(ValueError, match="'1,234' on line 2 can be for decimals or for thousands"):
        ff.read_series(path)
    assert [ff.read_series(path, decimal=mark).iloc[0] for mark in ",."] == [1.234, 1234]

    path = save("date,1Y\n2021-01-31,0.08\n")
    with pytest.raises(ValueError, match="in percent or a decimal"):
        ff.read_curves(path, kind="zero")
    rates = [
        ff.read_curves(path, kind="zero", unit=unit).iloc[0, 0] for unit in ("percent", "decimal")
    ]
    close(rates, [0.0008, 0.08])


def test_levels(save):
    path = save('Date,Index,Change,Note\n2024-01,"1,234.5",-1,a\n2024-03,987,2.5%,b\n')
    assert ff.read_series(path).tolist() == [1234.5, 987]
    assert ff.read_series(path, "CHANGE").tolist() == [-1, 0.025]
    assert ff.read_series(save("Date,Index\n2024-01,307.051\n2024-02,308.417\n")).iloc[0] == 307.051
    with pytest.raises(ValueError, match="did you mean 'Index'"):
        ff.read_series(path, "Indx")
    with pytest.raises(ValueError, match=r"name the column.*\['Open', 'Close'\]"):
        ff.read_series(save("Date,Open,Close\n2024-01,1.5,2\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("6.45", "6.4x"), "line 3 has '6.4x' under '10Y'"),
        (CLEAN.replace("5.25,-0.125", "#REF!,#REF!"), "line 2 has '#REF!' under '3M'"),
        (CLEAN.replace("6.45", '"6,45"'), "line 3 has '6,45'"),
        (CLEAN.replace("6.45", "6,45"), "line 3 has more cells than the header"),
        (CLEAN.replace(",,", ","), "line 3 has 2 cells under 3 column names"),
        (
            CLEAN.replace("1999-11-30", "1999-11-31"),
            "line 2 has the date '1999-11-31', which does not",
        ),
        (CLEAN.replace("1999-11-30", "soon"), "line 2 has 'soon' for a date"),
        (CLEAN.replace("2000-01-31", "2000-01-3l"), "line 4 has '2000-01-3l' for a date"),
        (CLEAN.replace("1999-12-31", ""), "line 3 has '' for a date"),
        (CLEAN.replace("1999-12-31", "#REF!"), "line 3 has '#REF!' for a date"),
        (CLEAN + ROWS[0], "lines 2 and 5 are both for 1999-11-30"),
        ("date,1Y\n13/01/2020,1.5\n01/14/2020,1.5\n", "line 2 has the day first"),
        (CLEAN.replace("10Y", "3 Mo"), "must be distinct maturities"),
        (CLEAN.replace("6.68", "0.0668"), "'10Y' changes about a hundredfold on 2000-01-31"),
        (CLEAN.replace("6.68", "-99.99"), "'10Y' would be -100% on 2000-01-31"),
        (CLEAN + "2000-02-29,5.9(P),6.7(P)", r"line 5 has '5.9\(P\)'"),
        ("date,1Y,5Y\n2020-01,1.5 p,2\n2020-02,1.6 p,2\n", "line 2 has '1.5 p'"),
        ("date,1Y\n23-10-02,1.5\n23-10-03,1.5\n", "may have its year first"),
        (CLEAN.replace("10Y", "10Y (bp)"), "in basis points"),
        (CLEAN.replace(HEAD, "Maturity,3,120"), "may not be in years"),
        ("\n".join(ROWS), "no header above line 1"),
        ("", "it has no numbers"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
        (HEAD + "\n" * (2 * cells.MOST_ROWS + 1), "over the limit of 200,000 rows"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_tables_name_the_file_and_the_cause(save, text, message):
    with pytest.raises(ValueError, match=f"data.csv: .*{message}"):
        ff.read_curves(save(text), kind="zero")


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(ValueError, match="over the limit of 50 MB"):
        ff.read_table(tmp_path / "big.csv")


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    path = tmp_path / "data.xlsx"
    book.active.append(["Updated", datetime.date(2000, 2, 1)])
    page = book.create_sheet("Data")
    page.append(["Yields"])
    page.append([None, "Date", 0.25, "10Y"])
    for date, (short, long) in zip(DATES, RATES, strict=True):
        page.append([None, date, None if np.isnan(short) else short, round(long / 100, 9)])
        page.cell(page.max_row, 4).number_format = "0.00%"
    book.save(path)
    assert_clean(ff.read_curves(path, kind="zero"))
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(ValueError, match="name the sheet"):
        ff.read_table(path)
    assert_clean(ff.read_curves(path, kind="zero", sheet="Data"))
