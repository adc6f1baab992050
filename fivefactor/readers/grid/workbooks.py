"""The cells of an xlsx or xls workbook: one sheet whole as a `Grid`, or any sheet row by row.

Arguments named ``worksheet`` and ``cell`` are openpyxl's or xlrd's own objects.
"""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

from ...support.checks import OptionError
from ...support.extras import extra
from .cells import (
    MOST_MEGABYTES,
    Cell,
    Grid,
    Number,
    Row,
    RowStream,
    StartStream,
    rows_with_content,
    tidy,
)
from .dates import is_date
from .numbers import UNCOMPUTED, is_number
from .options import plain

# XML is wordier than CSV.
_MOST_XML_MEGABYTES = 4 * MOST_MEGABYTES
# How many rows at the top of each sheet are examined to find the one with data.
_SAMPLE_ROWS = 300

# In a sheet's XML, a formula that is followed by an empty value or by none: <f>A1+1</f><v/>.
_FORMULA_WITHOUT_VALUE = re.compile(rb"(</f>|<f\b[^>]*/>)(<v ?/>|<v></v>|</c>)")
# Text that a number's format only appends, in quotes or after a backslash: 0.0"%" or 0.0\%.
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
# A format that fills an identifier with leading zeros: 00000 or 000000-0000.
_ZERO_FILLED_FORMAT = re.compile(r"0[0 -]*")


def _is_percent_format(number_format: str | None) -> bool:
    """Whether a cell's format shows its number times 100, as "0.00%" does."""
    return "%" in _LITERAL_IN_FORMAT.sub("", number_format or "")


def _load_xlsx(raw: bytes, *, formulas: bool = False) -> Any:
    """Open a workbook to be read row by row. Its cells hold stored values, or else ``formulas``."""
    with extra("files"):
        import openpyxl
    with warnings.catch_warnings(action="ignore"):  # they concern styles
        return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas)


def _raw_rows(worksheet: Any) -> Iterator[Any]:
    """Every row of an xlsx sheet from line 1, as a tuple of openpyxl's cells."""
    worksheet.reset_dimensions()  # some programs declare a wrong size
    yield from worksheet.rows


# One sheet as a grid


def xlsx_grid(raw: bytes, sheet: str | None) -> Grid:
    """All cells of the named sheet of an xlsx workbook, or of its only sheet with data."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # Styles and shared strings are always loaded, but of the sheets only the chosen one is.
    shared_parts = [part for part in archive.infolist() if "/worksheets/" not in part.filename]
    _check_unpacked_size(sum(part.file_size for part in shared_parts))
    workbook = _load_xlsx(raw)

    with warnings.catch_warnings(action="ignore"):  # openpyxl also warns while it reads rows
        rows_by_title = {each.title: partial(_xlsx_rows, each) for each in workbook.worksheets}
        title = _choose_sheet(rows_by_title, sheet)
        worksheet = workbook[title]
        xml_path = worksheet._worksheet_path
        _check_unpacked_size(archive.getinfo(xml_path).file_size)
        if _FORMULA_WITHOUT_VALUE.search(archive.read(xml_path)):
            with_formulas = _load_xlsx(raw, formulas=True)[title]
            rows = _xlsx_rows_marking_uncomputed(worksheet, with_formulas)
        else:
            rows = _xlsx_rows(worksheet)
        return Grid(
            rows=rows_with_content(rows),
            source=f"xlsx, sheet {title!r}",
            from_1904=workbook.epoch.year == 1904,
            sheet=title,
        )


def _check_unpacked_size(xml_bytes: int) -> None:
    """Refuse a workbook that is small as a file, but too large once it is unpacked."""
    if xml_bytes > _MOST_XML_MEGABYTES * 10**6:
        raise ValueError(f"unpacked, it is over the limit of {_MOST_XML_MEGABYTES} MB")


def _xlsx_rows(worksheet: Any) -> Iterator[Row]:
    """The rows of an xlsx sheet, for a grid."""
    for line, raw_cells in enumerate(_raw_rows(worksheet), start=1):
        yield _trimmed_row(line, [_xlsx_cell(cell) for cell in raw_cells])


def _xlsx_rows_marking_uncomputed(with_values: Any, with_formulas: Any) -> Iterator[Row]:
    """The rows of an xlsx sheet, with `UNCOMPUTED` for each formula that has no stored value.

    Some programs store a formula without its value, and that must not pass for a gap. openpyxl
    shows either values or formulas, so the same sheet is given once in each way.
    """
    row_pairs = zip(_raw_rows(with_values), _raw_rows(with_formulas), strict=True)
    for line, (value_cells, formula_cells) in enumerate(row_pairs, start=1):
        cells: list[Cell] = []
        for stored, written in zip(value_cells, formula_cells, strict=True):
            is_formula = written.data_type == "f"
            # A formula that gave "" has no value either, but its type is text and not "n".
            lacks_value = stored.value is None and stored.data_type == "n"
            cells.append(UNCOMPUTED if is_formula and lacks_value else _xlsx_cell(stored))
        yield _trimmed_row(line, cells)


def _xlsx_cell(cell: Any) -> Cell:
    """One of openpyxl's cells as a grid holds it."""
    if cell.value is None:
        return ""
    return _grid_cell(cell.value, cell.number_format)


def xls_grid(raw: bytes, sheet: str | None) -> Grid:
    """All cells of the named sheet of an old xls workbook, or of its only sheet with data."""
    with extra("files"):
        import xlrd
    try:
        workbook = xlrd.open_workbook(
            file_contents=raw,
            formatting_info=True,
            logfile=io.StringIO(),  # or else it prints its remarks
        )
    except Exception as error:  # xlrd meets damage with errors of every kind
        raise ValueError(
            f"it is a damaged or encrypted Excel file ({error}): save it as xlsx or CSV"
        ) from None

    def grid_cell(cell: Any) -> Cell:
        """One of xlrd's cells as a grid holds it. An error becomes its text, such as "#N/A"."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _grid_cell(xlrd.xldate_as_datetime(cell.value, workbook.datemode), None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        style = workbook.xf_list[cell.xf_index]
        cell_format = workbook.format_map.get(style.format_key)
        number_format = None if cell_format is None else cell_format.format_str
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _grid_cell(value, number_format)

    def rows_of(worksheet: Any) -> Iterator[Row]:
        """The rows of an xls sheet, for a grid."""
        for line, raw_cells in enumerate(worksheet.get_rows(), start=1):
            yield _trimmed_row(line, [grid_cell(cell) for cell in raw_cells])

    rows_by_title = {each.name: partial(rows_of, each) for each in workbook.sheets()}
    title = _choose_sheet(rows_by_title, sheet)
    return Grid(
        rows=rows_with_content(rows_of(workbook.sheet_by_name(title))),
        source=f"xls, sheet {title!r}",
        from_1904=workbook.datemode == 1,
        sheet=title,
    )


def _grid_cell(value: Any, number_format: str | None) -> Cell:
    """A workbook's value as a grid holds it: a number as `Number`, and all else as text."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    if _is_percent_format(number_format):
        # Shifting the decimal point is exact, where 0.07 * 100 would give 7.000000000000001.
        as_shown = Decimal(repr(value)).scaleb(2)
        return Number(float(as_shown), percent=True)
    return Number(float(value), percent=False)


def _trimmed_row(line: int, cells: list[Cell]) -> Row:
    """A row of these cells, without the empty ones at its end."""
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells)


def _choose_sheet(
    rows_by_title: Mapping[str, Callable[[], Iterator[Row]]], sheet: str | None
) -> str:
    """The title of the ``sheet`` that the user named, or else of the only one with data.

    ``rows_by_title`` has a function for each sheet that starts reading its rows.
    """
    all_titles = list(rows_by_title)
    if sheet is None:
        titles = all_titles
    else:
        titles = [title for title in all_titles if plain(title) == plain(sheet)]

    if len(titles) > 1:
        tops = {title: list(islice(rows_by_title[title](), _SAMPLE_ROWS)) for title in titles}
        titles = _sheets_with(lambda cell: is_date(str(cell)), tops)
        if not titles:
            titles = _sheets_with(is_number, tops)
    if len(titles) != 1:
        problem = "several sheets may hold the data" if sheet is None else f"no sheet is {sheet!r}"
        raise OptionError(f"{problem}; there are {all_titles}", "name the sheet to read", "sheet")
    return titles[0]


def _sheets_with(is_wanted: Callable[[Cell], bool], tops: Mapping[str, list[Row]]) -> list[str]:
    """The titles of the sheets that have a wanted cell in more than two of their top rows.

    Two are not enough, because a sheet of notes may mention a date or two.
    """
    titles = []
    for title, rows in tops.items():
        rows_with_wanted = [row for row in rows if any(map(is_wanted, row.cells))]
        if len(rows_with_wanted) > 2:
            titles.append(title)
    return titles


# Any sheet row by row


class NumberAsShown(str):
    """A workbook's number as the text that the sheet shows, such as "00007".

    A stream does not know yet which columns hold identifiers and which amounts, so each number
    also has ``exact``: all its digits, spelt with no decimal mark to guess.
    """

    exact: str


def xlsx_streams(raw: bytes) -> dict[str, StartStream]:
    """For the title of each sheet of an xlsx workbook, a function that streams its rows."""
    try:
        workbook = _load_xlsx(raw)
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"it is not a workbook ({error}): unpack it or save it again") from None
    return {each.title: partial(_stream_rows, each) for each in workbook.worksheets}


def _stream_rows(worksheet: Any) -> RowStream:
    """The rows of an xlsx sheet one at a time, with each cell as the text that it shows."""
    try:
        for line, raw_cells in enumerate(_raw_rows(worksheet), start=1):
            yield line, line, [_text_as_shown(cell) for cell in raw_cells]
    except (SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"its sheet is damaged ({error}): save it again") from None


def _text_as_shown(cell: Any) -> str:
    """One of openpyxl's cells as text. A number gives a `NumberAsShown`."""
    value = cell.value
    if value is None:
        return ""
    if type(value) not in (int, float):  # not isinstance, for which True is a number
        return str(value).removesuffix(" 00:00:00")  # a date needs no midnight
    number_format = cell.number_format or ""
    shown = NumberAsShown(_with_leading_zeros(f"{value:.15g}", number_format))
    shown.exact = _without_decimal_mark(value, _is_percent_format(number_format))
    return shown


def _with_leading_zeros(number: str, number_format: str) -> str:
    """Lay out a whole number as a format of zeros does: 101901234 in 000000-0000 is 010190-1234.

    Other numbers, and numbers with other formats, stay as they are.
    """
    template = number_format.replace("\\", "").replace('"', "")
    if not (number.isdecimal() and _ZERO_FILLED_FORMAT.fullmatch(template)):
        return number
    digits_left = list(number.zfill(template.count("0")))
    # The template is filled from the right, and any digits that are left over go in front.
    from_the_right = []
    for symbol in reversed(template):
        from_the_right.append(digits_left.pop() if symbol == "0" else symbol)
    return "".join([*digits_left, *reversed(from_the_right)])


def _without_decimal_mark(value: float, as_percent: bool) -> str:
    """Spell a number as 18 digits and an exponent: 1.234 gives "123400000000000000e-17".

    That reads the same whichever decimal mark the text cells of the file have, and loses no digit.
    """
    number = Decimal(repr(value))
    shift = 17 - number.adjusted()
    digits = f"{number.scaleb(shift):.0f}"
    if as_percent:
        return f"{digits}e{2 - shift}%"
    return f"{digits}e{-shift}"
