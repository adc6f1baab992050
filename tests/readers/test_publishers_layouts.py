"""Files laid out as publishers lay them out, with invented numbers."""

import datetime
import gzip
import io
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import fivefactor as ff
from fivefactor.cli import main
from tests.cases import close, peak_bytes
from tests.histories import history

AWKWARD = Path(__file__).parents[1] / "awkward"
SIX = [101.2, 101.5, 101.9, 102.4, 102.3, 102.8]
MONTHS = [f"2021-{month:02}" for month in range(1, 7)]
PLAIN = "Date,Index\n" + "".join(f"{m}-01,{v}\n" for m, v in zip(MONTHS, SIX, strict=True))


@pytest.fixture
def file(tmp_path):
    """A function that saves text or bytes under a name, and returns the path."""

    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def is_the_six(series):
    """Return whether a series is the index that most of the sample files hold."""
    series = series.dropna()
    return series.tolist() == SIX and series.index.strftime("%Y-%m").tolist() == MONTHS


def refusal(read, *arguments, **options):
    """Return the `OptionError` that a call must raise."""
    with pytest.raises(ff.OptionError) as caught:
        read(*arguments, **options)
    return caught.value


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("portal_monthly.csv", None),
        ("packed.csv.gz", None),
        ("packed.zip", None),
        ("day_codes.csv", None),
        ("portal_short_rows.csv", "Price A"),
        ("sdmx_attributes.csv", "OBS_VALUE"),
        ("sdmx_attributes.csv", None),
        ("last_update_column.csv", "OBS_VALUE"),
        ("metadata_and_flags.csv", None),
        ("years_quarters_months.csv", None),
        ("annual_block_below.csv", "Level"),
        ("three_header_rows.csv", "Close"),
        ("dates_across.tsv", "M,Z0"),
        ("utc_month_starts.csv", None),
        ("two_books_stock.xlsx", None),
    ],
)
def test_each_layout_gives_the_same_index(name, column):
    assert is_the_six(ff.read_series(AWKWARD / name, column))


def test_other_series():
    assert ff.read_series(AWKWARD / "notes_column.csv", "Index").tolist() == SIX[:2]
    assert np.isnan(ff.read_table(AWKWARD / "dates_across.tsv")["M,Z1"].iloc[0])
    assert is_the_six(ff.read_series(AWKWARD / "dates_across.tsv", where="geo=Z0"))
    dates = ff.read_series(AWKWARD / "year_dot_month.csv").index.to_period("M")
    assert dates.equals(pd.period_range("2020-08", "2021-01", freq="M"))
    close(ff.read_series(AWKWARD / "year_by_month.csv"), 100 + 0.2 * np.arange(60))


@pytest.mark.filterwarnings("ignore:.*Left out")
@pytest.mark.parametrize(
    ("name", "kind", "maturities", "first"),
    [
        ("sdmx_long_curve.csv", "zero", [1, 10], [0.0221, 0.0311]),
        ("sdmx_long_curve.csv", None, [1, 10], [0.0221, 0.0311]),
        ("zero_yields_among_others.csv", None, [1, 10], [0.0211, 0.0311]),
        ("months_and_years_header.xlsx", "zero", [0.25, 0.5, 1], [0.0211, 0.0221, 0.0231]),
    ],
)
def test_curves(name, kind, maturities, first):
    curves = ff.read_curves(AWKWARD / name, kind=kind)
    assert curves.columns.tolist() == maturities
    close(curves.iloc[0], first)


def test_codes_tell_the_kind_and_a_contradiction_is_warned_of():
    curves = ff.read_curves(AWKWARD / "release_codes.csv")
    close(curves.iloc[0, 0], 4 * np.log1p(0.0211 / 4))
    assert curves.equals(ff.read_curves(AWKWARD / "release_codes.csv", kind="par"))
    with pytest.warns(ff.PlausibilityWarning, match="By their codes.*par yields"):
        assert ff.read_curves(AWKWARD / "release_codes.csv", kind="zero").iloc[0, 1] == 0.0311


def test_a_bills_discount_is_not_a_yield():
    with pytest.warns(ff.PlausibilityWarning, match="DTB1YR are bill discount rates"):
        curves = ff.read_curves(AWKWARD / "bill_discount.csv", kind="par")
    assert round(curves.iloc[1, 0], 4) == 0.0537


def test_a_flat_curve_of_yearly_coupons(file):
    flat = file("Date,1Y,2Y,10Y\n2021-01-31,3,3,3\n")
    close(ff.read_curves(flat, kind="par-annual").iloc[0], [np.log(1.03)] * 3, 1e-10)


def test_what_can_be_meant_two_ways_is_asked_and_can_be_answered():
    assert refusal(ff.read_series, AWKWARD / "wrong_column.csv").option == "column"
    months = AWKWARD / "maturities_in_months.csv"
    zeros = AWKWARD / "zeros_for_gaps.csv"
    with pytest.warns(ff.PlausibilityWarning, match="may be months.*maturity_unit"):
        ff.read_curves(months, kind="zero")
    assert list(ff.read_curves(months, kind="zero", maturity_unit="months")) == [0.25, 0.5, 1, 2, 3]
    with pytest.warns(ff.PlausibilityWarning, match="exactly 0 on 2021-04-30.*gaps"):
        ff.read_curves(zeros, kind="zero")
    assert ff.read_curves(zeros, kind="zero", gaps=0)[10].count() == 3


def test_midnights_in_another_zone(file):
    stamps = pd.date_range("2021-01", periods=6, freq="MS", tz="Asia/Tokyo").tz_convert("UTC")
    path = file(pd.Series(SIX, stamps.rename("Date"), name="Index").to_csv())
    with pytest.warns(ff.PlausibilityWarning, match="a day early.*timezone"):
        ff.read_series(path)
    assert is_the_six(ff.read_series(path, timezone="Asia/Tokyo"))


def test_a_column_that_is_not_asked_for_never_blocks(file):
    path = file("Date,1Y,5Y,Spread\n2021-01,2.1,oops,7\n2021-02,2.2,2.5,9\n2021-03,2.2,2.5,8\n")
    assert ff.read_curves(path, kind="zero", maturities=[1]).shape == (3, 1)
    assert "line 2 has 'oops'" in refusal(ff.read_curves, path, kind="zero").problem
    with pytest.warns(ff.PlausibilityWarning, match="Left out.*Spread"):
        assert ff.read_curves(path, kind="zero", gaps="oops").shape == (3, 2)


def test_a_long_table_is_filtered_or_named(file):
    rows = [
        f"{code},{month},{value + more},A\n"
        for code, more in (("CP01", 5), ("CP00", 0))
        for month, value in zip(MONTHS, SIX, strict=True)
    ]
    path = file("coicop,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + "".join(rows))
    assert refusal(ff.read_series, path).option == "where"
    for options in ({"where": "coicop=CP00"}, {"where": {"COICOP": "cp00"}}, {"column": "CP00"}):
        assert is_the_six(ff.read_series(path, **options))
    assert "CP01" in str(refusal(ff.read_series, path, where="coicop=CP02"))


def test_years_on_the_right_and_a_total_without_a_date(file):
    text = "Jan,Feb,Mar,Apr,May,Jun,Year\n" + ",".join(map(str, SIX)) + ",2021.0\n"
    assert is_the_six(ff.read_series(file(text)))
    rows = "".join(f"A,{line}\n" for line in PLAIN.split()[1:])
    assert is_the_six(ff.read_series(file(f"Key,Date,Index\n{rows}Total,,612.1\n")))


def test_the_date_column_can_be_named(file):
    rows = (
        f"2020-{n:02}-15,{m}-01,{v}\n" for n, m, v in zip(range(1, 7), MONTHS, SIX, strict=True)
    )
    path = file("Ordered,Priced,Index\n" + "".join(rows))
    assert is_the_six(ff.read_series(path, date_column="priced"))


@pytest.mark.parametrize(
    "dates",
    [
        "Januar 2021|Februar 2021|März 2021|April 2021|Mai 2021|Juni 2021",
        "janv. 2021|févr. 2021|mars 2021|avr. 2021|mai 2021|juin 2021",
        "ene-21|feb-21|mar-21|abr-21|may-21|jun-21",
        "31. januar 2021|28. februar 2021|31. marts 2021|30. april 2021|31. maj 2021|30. juni 2021",
        "gen 2021|feb 2021|mar 2021|apr 2021|mag 2021|giu 2021",
        "2021Jan|2021Feb|2021Mar|2021Apr|2021May|2021Jun",
        "Jan 29, 2021|Feb 26, 2021|Mar 31, 2021|Apr 30, 2021|May 28, 2021|Jun 30, 2021",
    ],
)
def test_month_names(file, dates):
    rows = (
        f"{d};{v}\n".replace(f"{v}", f"{v}".replace(".", ","))
        for d, v in zip(dates.split("|"), SIX, strict=True)
    )
    assert is_the_six(ff.read_series(file("Dato;Indeks\n" + "".join(rows))))


def test_returns_are_added_and_compounded(file):
    text = "Made up, like a factor file\n\n,Mkt-RF,SMB,RF\n202101,2.0,-1,0.5\n202102,-3.0,1,0.5\n"
    path = file(text + "202103,1,1,0.5\n\n Annual Factors\n,Mkt-RF,SMB,RF\n2021,9,9,9\n")
    index = ff.read_series(path, "Mkt-RF + RF", returns="percent")
    close(index, np.cumprod([1.025, 0.975, 1.015]))
    assert index.attrs["conversion"] == "returns in percent, compounded"
    with pytest.raises(ValueError, match="a return is missing on or just before 2021-02"):
        ff.read_series(file(path.read_text().replace("-3.0", "")), "Mkt-RF", returns="percent")


def workbook(rows, from_1904=False, **others):
    """Make a workbook with ``rows`` in the sheet "data", and a sheet for each of ``others``."""
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for name, content in {"data": rows, **others}.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    return book


def saved(book):
    """Return the bytes of a workbook's file."""
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


DATED = [(datetime.date(2021, month, 1), value) for month, value in enumerate(SIX, 1)]


@pytest.mark.parametrize("as_counts", [False, True])
def test_the_epoch_of_1904(file, as_counts):
    epoch = datetime.date(1904, 1, 1)
    rows = [((date - epoch).days if as_counts else date, value) for date, value in DATED]
    book = workbook([("Date", "Index"), *rows], from_1904=True)
    assert is_the_six(ff.read_series(file(saved(book), "a.xlsx")))

    old = xlwt.Workbook()
    old.dates_1904 = True
    sheet = old.add_sheet("data")
    for n, row in enumerate([("Date", "Index"), *rows]):
        sheet.write(n, 0, row[0], xlwt.easyxf(num_format_str="0" if as_counts else "yyyy-mm-dd"))
        sheet.write(n, 1, row[1])
    assert is_the_six(ff.read_series(file(gzip.compress(saved(old)), "a.xls.gz")))


def test_a_formula_without_a_value_is_no_reason_to_take_its_neighbour(file):
    rows = [("Date", "Price", "Total return"), *((d, v, "=B2*2") for d, v in DATED)]
    path = file(saved(workbook(rows)), "a.xlsx")
    assert refusal(ff.read_series, path).option == "column"
    with pytest.raises(ValueError, match="open the workbook in a spreadsheet and save it"):
        ff.read_series(path, "Total return")


def test_limits_count_only_cells_with_data_on_the_sheet_that_is_read(file):
    book = workbook([("Date", "Index"), *DATED], wide=[range(2000)])
    book["data"].cell(500_000, 3000).number_format = "0.00"
    assert is_the_six(ff.read_series(file(saved(book), "a.xlsx"), sheet="data"))


def test_archives(file):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in {"notes.txt": "Hello", "a.csv": PLAIN, "b.csv": "x"}.items():
            archive.writestr(name, text)
    path = file(stream.getvalue(), "a.zip")
    assert refusal(ff.read_series, path).option == "member"
    assert is_the_six(ff.read_series(path, member="a.csv"))
    with pytest.raises(ValueError, match="unpacked, it is over the limit"):
        ff.read_series(file(gzip.compress(b"0" * 60_000_000, 1), "a.gz"))
    with pytest.raises(ValueError, match="download it again"):
        ff.read_series(file(gzip.compress(PLAIN.encode())[:-12], "a.gz"))


def test_memory_is_linear_in_the_number_of_series(file):
    def peak(series):
        rows = (f"S{n},{m},{100 + n}\n" for n in range(series) for m in MONTHS)
        path = file("KEY,TIME_PERIOD,OBS_VALUE\n" + "".join(rows))
        return peak_bytes(lambda: ff.read_series(path, "S7"))

    assert peak(8000) < 1.2 * 4 * peak(2000)


def run(line, capsys):
    """Run a command line, and return its exit status and all that it printed."""
    status = main(shlex.split(line))
    out, err = capsys.readouterr()
    return status, out + err


def test_inspect_shows_layout_series_and_flags(capsys, monkeypatch):
    monkeypatch.chdir(AWKWARD)
    status, out = run("inspect dates_across.tsv", capsys)
    assert status == 0
    assert "dates across line 1" in out
    assert "geo=Z0 with --stock-where or --cpi-where" in out
    assert ["M,Z1", "2021-02-01", "2021-06-01", "monthly", "5", "0"] in map(
        str.split, out.split("\n")
    )
    assert "with --sheet" in run("inspect two_books_yields.xlsx", capsys)[1]
    assert "say which with --kind" in run("inspect two_books_yields.xlsx --sheet spot", capsys)[1]


def test_calibrate_reads_each_file_its_own_way_and_records_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = history(100, 1)[0]
    dates = pd.date_range("2001-01", periods=100, freq="MS", name="Date")
    stock = data["stock"].set_axis(dates).rename("Close")
    stock[pd.Timestamp("2009-04-08")] = stock.iloc[-1]  # a live row
    stock.to_excel("stock.xlsx", sheet_name="only")
    Path("cpi.csv").write_text(
        data["cpi"].set_axis(dates).rename("CPI").to_csv() + "2009-05-01,?\n"
    )
    with pd.ExcelWriter("yields.xlsx") as book:
        for sheet in ("forward", "spot"):
            data["yields"].set_axis(dates).to_excel(book, sheet_name=sheet)
    line = "calibrate --stock stock.xlsx --cpi cpi.csv --yields yields.xlsx --out m.toml"
    line += " --kind zero --unit decimal --starts 1 --iterations 1"
    for asked, answer in (
        ("--cpi-option gaps=...", "--cpi-option gaps=?"),
        ("--yields-sheet", "--yields-sheet spot"),
    ):
        assert run(line, capsys)[1].strip().endswith(f"with {asked}")
        line += f" {answer}"
    for text in (run(line, capsys)[1], Path("m.toml").read_text()):
        assert "cpi: cpi.csv; CPI; 2001-01-01 to 2009-04-01; levels as written." in text
        assert "stock ends on 2009-04-08, before that period is over, so 2009-04 was" in text
