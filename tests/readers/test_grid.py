"""The steps that all readers share: opening a file, and handing on what is in doubt."""

import gzip

import pytest

import fivefactor as ff
from fivefactor.readers.grid.open_file import open_grid, open_streams
from fivefactor.readers.grid.options import Options
from fivefactor.support.notes import collected_doubts

OWED = "Year,Nominal\n1,100\n2,100\n"
MEMBERS = "id,age,balance,deposit,{}\n1,30,1,1,{}\n"
CURVE = {"kind": "zero"}


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text, encoding="cp1252")
        return tmp_path / "t.csv"

    return write


def test_a_grid_is_tidied_and_a_stream_is_as_written(file):
    path = file('#17,\'007\n\n"a\nb",2\n')
    assert open_grid(path, Options()).rows == [(4, ["a\nb", "2"])]
    start_stream = open_streams(path, None).choices[","]
    assert list(start_stream()) == [(1, 1, ["#17", "'007"]), (2, 2, []), (3, 4, ["a\nb", "2"])]
    assert next(start_stream()) == (1, 1, ["#17", "'007"])


def test_only_a_grid_is_unpacked(tmp_path):
    path = tmp_path / "t.gz"
    path.write_bytes(gzip.compress(OWED.encode()))
    assert open_grid(path, Options()).source == "gzip, text with commas"
    with pytest.raises(ValueError, match="xls, encrypted or packed"):
        open_streams(path, None)


@pytest.mark.parametrize(
    ("reader", "text", "keywords", "option"),
    [
        ("read_curve", "Tenor,Rate\n1Y,0.02\n5Y,0.03\n", CURVE, "unit"),
        ("read_curve", "All in bp\nTenor,Rate\n1Y,21\n5Y,24\n", CURVE, "unit"),
        ("read_curves", "Date,1Y\n2023-01-02,4\n2023-01-03,0\n", CURVE, "gaps"),
        ("read_table", "Date,A\n2023-01-31T15:00Z,4\n2023-02-28T15:00Z,5\n", {}, "timezone"),
        ("read_cash_flows", "Year,Nominal,Costs\n1,5,1\n2,5,1\n", {}, "columns"),
        ("read_cash_flows", OWED + "Total,250\n", {}, "skip"),
        ("read_cash_flows", OWED + "Year {} 3,tbc\n", {}, "skip"),
        ("read_cash_flows", "In millions\n" + OWED, {}, "scale"),
        ("read_members", MEMBERS.format("Annual fee", 0), {}, "columns"),
        ("read_members", MEMBERS.format("name", "Åse"), {}, "encoding"),
    ],
)
def test_a_doubt_carries_the_option_that_it_advises(file, reader, text, keywords, option):
    with collected_doubts() as doubts:
        getattr(ff, reader)(file(text), **keywords)
    [doubt] = doubts
    assert doubt.option == option
    assert doubt.worded({option: "--flag"}) == doubt.replace(f"({option})", "(--flag)")
