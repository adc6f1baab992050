"""The cells of one sheet of an xlsx or xls workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

from ...support.checks import OptionError
from ...support.extras import extra
from .cells import MOST_MEGABYTES, Cell, Exact, Grid, Row, limited, tidy
from .dates import is_date
from .numbers import UNCOMPUTED, is_number
from .options import plain

# XML is wordier than CSV.
_MOST_XML = 4 * MOST_MEGABYTES * 10**6
_NO_STORED_VALUE = re.compile(rb"(</f>|<f\b[^>]*/>)(<v ?/>|<v></v>|</c>)")


def _cell(value: Any, number_format: str | None) -> Cell:
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):
            return Exact(float(Decimal(repr(value)).scaleb(2)), percent=True)
        return Exact(float(value), percent=False)
    return "" if value is None else tidy(str(value))


def _row(line: int, cells: list[Cell]) -> Row:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells)


def _choose(pages: Mapping[str, Callable[[], Iterator[Row]]], sheet: str | None) -> str:
    """The sheet that was named, or the only one with data. Only the others' tops are read."""
    found = [title for title in pages if sheet is None or plain(title) == plain(sheet)]
    if len(found) > 1:
        tops = {title: list(islice(pages[title](), 300)) for title in found}
        # A sheet of notes may mention a date or two.
        for telling in (lambda cell: is_date(str(cell)), is_number):
            found = [t for t in tops if sum(any(map(telling, row.cells)) for row in tops[t]) > 2]
            if found:
                break
    if len(found) != 1:
        problem = "several sheets may hold the data" if sheet is None else f"no sheet is {sheet!r}"
        raise OptionError(f"{problem}; there are {list(pages)}", "name the sheet to read", "sheet")
    return found[0]


def _xlsx_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs declare a wrong size
    for line, cells in enumerate(page.rows, 1):
        yield _row(
            line, ["" if c.value is None else _cell(c.value, c.number_format) for c in cells]
        )


def _mark_formulas(values: Any, formulas: Any) -> Iterator[Row]:
    """Some programs store a formula without its value, and that is not a gap."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    for row, stored, written in zip(_xlsx_rows(values), values.rows, formulas.rows, strict=True):
        cells = [row.at(i) for i in range(len(stored))]
        for i, (value, formula) in enumerate(zip(stored, written, strict=True)):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                cells[i] = UNCOMPUTED
        yield _row(row.line, cells)


def read_xlsx(raw: bytes, sheet: str | None) -> Grid:
    with extra("files"):
        import openpyxl
    load = partial(openpyxl.load_workbook, read_only=True)
    archive = zipfile.ZipFile(io.BytesIO(raw))

    def check_size(size: int) -> None:
        if size > _MOST_XML:
            raise ValueError(f"unpacked, it is over the limit of {_MOST_XML // 10**6} MB")

    check_size(sum(i.file_size for i in archive.infolist() if "/worksheets/" not in i.filename))
    with warnings.catch_warnings(action="ignore"):  # they concern styles
        book = load(io.BytesIO(raw), data_only=True)
        title = _choose({p.title: partial(_xlsx_rows, p) for p in book.worksheets}, sheet)
        page = book[title]
        check_size(archive.getinfo(page._worksheet_path).file_size)
        rows = _xlsx_rows(page)
        if _NO_STORED_VALUE.search(archive.read(page._worksheet_path)):
            rows = _mark_formulas(page, load(io.BytesIO(raw))[title])
        return Grid(
            limited(rows), f"xlsx, sheet {title!r}", from_1904=book.epoch.year == 1904, sheet=title
        )


def read_xls(raw: bytes, sheet: str | None) -> Grid:
    with extra("files"):
        import xlrd

    def cell(c: Any) -> Cell:
        if c.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(c.value, book.datemode), None)
        if c.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[c.value])
        style = book.format_map.get(book.xf_list[c.xf_index].format_key)
        value = bool(c.value) if c.ctype == xlrd.XL_CELL_BOOLEAN else c.value
        return _cell(value, style and style.format_str)

    def rows(page: Any) -> Iterator[Row]:
        return (_row(n, [*map(cell, cells)]) for n, cells in enumerate(page.get_rows(), 1))

    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
    except Exception as error:  # xlrd meets damage with errors of every kind
        raise ValueError(
            f"it is a damaged or encrypted Excel file ({error}): save it as xlsx or CSV"
        ) from None
    title = _choose({page.name: partial(rows, page) for page in book.sheets()}, sheet)
    found = limited(rows(book.sheet_by_name(title)))
    return Grid(found, f"xls, sheet {title!r}", from_1904=book.datemode == 1, sheet=title)
