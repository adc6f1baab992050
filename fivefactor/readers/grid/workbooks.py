"""Reading the cells of an xlsx or xls workbook.

The result is either a *grid*, which holds all rows of one sheet in memory, or a *stream*, which
yields a sheet's rows one at a time. A grid's cell is a `Number` or text. A stream's cells are all
text. Arguments named ``worksheet`` and ``cell`` are openpyxl's or xlrd's own objects.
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
    stripped_cell,
)
from .dates import is_date
from .numbers import UNCOMPUTED, is_number
from .options import normalised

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
    """Return whether an Excel number format shows a number times 100, as "0.00%" does.

    A percent sign that is quoted or escaped in the format is only text, and does not count.
    """
    return "%" in _LITERAL_IN_FORMAT.sub("", number_format or "")


def _load_xlsx(raw: bytes, *, formulas: bool = False) -> Any:
    """Open an xlsx workbook with openpyxl, to be read row by row.

    A formula's cell holds its stored result, or the formula itself if ``formulas`` is true.
    """
    with extra("files"):
        import openpyxl
    with warnings.catch_warnings(action="ignore"):  # openpyxl's warnings here concern styles
        return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas)


def _raw_rows(worksheet: Any) -> Iterator[Any]:
    """Yield every row of an xlsx sheet from line 1, as a tuple of openpyxl's cells."""
    worksheet.reset_dimensions()  # some programs declare a wrong size
    yield from worksheet.rows


# One sheet as a grid


def xlsx_grid(raw: bytes, sheet: str | None) -> Grid:
    """Read all cells of one sheet of an xlsx workbook.

    ``sheet`` is the sheet's title. If it is None, the workbook must have only one sheet with data.
    """
    archive = zipfile.ZipFile(io.BytesIO(raw))
    # An xlsx file is a zip archive, and may be too large once unpacked. openpyxl always loads the
    # parts that the sheets share, such as styles and strings, so their size is checked first. Only
    # one sheet is read whole, and its size is checked once it has been chosen.
    shared_bytes = 0
    for part in archive.infolist():
        if "/worksheets/" not in part.filename:
            shared_bytes += part.file_size
    _check_unpacked_size(shared_bytes)
    workbook = _load_xlsx(raw)

    with warnings.catch_warnings(action="ignore"):  # openpyxl also warns while it reads rows
        # `_choose_sheet` may look at each sheet's top rows, so it gets a function that reads them.
        row_readers = {}
        for candidate in workbook.worksheets:
            row_readers[candidate.title] = partial(_xlsx_rows, candidate)
        title = _choose_sheet(row_readers, sheet)
        worksheet = workbook[title]

        xml_path = worksheet._worksheet_path
        _check_unpacked_size(archive.getinfo(xml_path).file_size)
        if _FORMULA_WITHOUT_VALUE.search(archive.read(xml_path)):
            # A formula saved without its result reads as an empty cell. To tell the two apart, the
            # sheet is loaded a second time, with its formulas.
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
    """Yield each row of an xlsx sheet as a `Row` of numbers and text."""
    for line, raw_cells in enumerate(_raw_rows(worksheet), start=1):
        yield _trimmed_row(line, [_xlsx_cell(cell) for cell in raw_cells])


def _xlsx_rows_marking_uncomputed(with_values: Any, with_formulas: Any) -> Iterator[Row]:
    """Yield the rows of an xlsx sheet, with `UNCOMPUTED` for each formula without a stored result.

    Some programs save a formula without its result, and such a cell must not be taken for a missing
    value. openpyxl loads either results or formulas, so ``with_values`` and ``with_formulas`` are
    the same sheet, loaded once in each way.
    """
    row_pairs = zip(_raw_rows(with_values), _raw_rows(with_formulas), strict=True)
    for line, (value_cells, formula_cells) in enumerate(row_pairs, start=1):
        cells: list[Cell] = []
        for value_cell, formula_cell in zip(value_cells, formula_cells, strict=True):
            is_formula = formula_cell.data_type == "f"
            # openpyxl gives the value None both for a missing result and for the result "". Only
            # the missing result has the type "n" (numeric).
            lacks_result = value_cell.value is None and value_cell.data_type == "n"
            cells.append(UNCOMPUTED if is_formula and lacks_result else _xlsx_cell(value_cell))
        yield _trimmed_row(line, cells)


def _xlsx_cell(cell: Any) -> Cell:
    """Convert one of openpyxl's cells to a `Number` or text. An empty cell gives ""."""
    if cell.value is None:
        return ""
    return _grid_cell(cell.value, cell.number_format)


def xls_grid(raw: bytes, sheet: str | None) -> Grid:
    """Read all cells of one sheet of a workbook in the old xls format.

    ``sheet`` is the sheet's title. If it is None, the workbook must have only one sheet with data.
    """
    with extra("files"):
        import xlrd
    try:
        workbook = xlrd.open_workbook(
            file_contents=raw,
            formatting_info=True,
            logfile=io.StringIO(),  # keeps xlrd from printing its log
        )
    except Exception as error:  # xlrd raises errors of many types on a damaged file
        raise ValueError(
            f"it is a damaged or encrypted Excel file ({error}): save it as xlsx or CSV"
        ) from None

    def grid_cell(cell: Any) -> Cell:
        """Convert one of xlrd's cells to a `Number` or text. An error gives text such as "#N/A"."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            date = xlrd.xldate_as_datetime(cell.value, workbook.datemode)
            return _grid_cell(date, number_format=None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        style = workbook.xf_list[cell.xf_index]
        cell_format = workbook.format_map.get(style.format_key)
        number_format = None if cell_format is None else cell_format.format_str
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _grid_cell(value, number_format)

    def rows_of(worksheet: Any) -> Iterator[Row]:
        """Yield each row of an xls sheet as a `Row` of numbers and text."""
        for line, raw_cells in enumerate(worksheet.get_rows(), start=1):
            yield _trimmed_row(line, [grid_cell(cell) for cell in raw_cells])

    # `_choose_sheet` may look at each sheet's top rows, so it gets a function that reads them.
    row_readers = {}
    for candidate in workbook.sheets():
        row_readers[candidate.name] = partial(rows_of, candidate)
    title = _choose_sheet(row_readers, sheet)
    return Grid(
        rows=rows_with_content(rows_of(workbook.sheet_by_name(title))),
        source=f"xls, sheet {title!r}",
        from_1904=workbook.datemode == 1,
        sheet=title,
    )


def _grid_cell(value: Any, number_format: str | None) -> Cell:
    """Convert a workbook's value to a grid's cell: a number to a `Number`, and all else to text.

    A date gives text like "2023-10-31". If the cell's ``number_format`` is a percentage, the number
    is kept as the sheet shows it: 0.07 gives ``Number(7.0, percent=True)``.
    """
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return stripped_cell(str(value))
    if _is_percent_format(number_format):
        # Shifting the decimal point is exact, where 0.07 * 100 would give 7.000000000000001.
        as_shown = Decimal(repr(value)).scaleb(2)
        return Number(float(as_shown), percent=True)
    return Number(float(value), percent=False)


def _trimmed_row(line: int, cells: list[Cell]) -> Row:
    """Return a `Row` of these cells, after removing trailing empty cells from the list in place."""
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells)


def _choose_sheet(row_readers: Mapping[str, Callable[[], Iterator[Row]]], sheet: str | None) -> str:
    """Return the title of the sheet to read, or raise an error that asks the user for it.

    Among several sheets, only the sheets with dates in their top rows are kept. If no sheet has
    dates, the sheets with numbers are kept. Exactly one sheet must remain.

    Parameters
    ----------
    row_readers
        For each sheet's title, a function that starts reading the sheet's rows.
    sheet
        The title that the user named, in any letter case. If None, every sheet is a candidate.
    """
    all_titles = list(row_readers)
    if sheet is None:
        titles = all_titles
    else:
        titles = [title for title in all_titles if normalised(title) == normalised(sheet)]

    if len(titles) > 1:
        top_rows = {}
        for title in titles:
            rows = row_readers[title]()
            top_rows[title] = list(islice(rows, _SAMPLE_ROWS))
        titles = _sheets_with(lambda cell: is_date(str(cell)), top_rows)
        if not titles:
            titles = _sheets_with(is_number, top_rows)
    if len(titles) != 1:
        problem = "several sheets may hold the data" if sheet is None else f"no sheet is {sheet!r}"
        raise OptionError(
            f"{problem}; there are {all_titles}", "name the sheet to read", option="sheet"
        )
    return titles[0]


def _sheets_with(is_data: Callable[[Cell], bool], top_rows: Mapping[str, list[Row]]) -> list[str]:
    """Return the titles of the sheets in which more than two rows have a cell of data.

    Two rows are not enough, because a sheet of notes may mention a date or two. ``is_data`` tests
    one cell, such as for being a date. ``top_rows`` maps each title to the sheet's first rows.
    """
    titles = []
    for title, rows in top_rows.items():
        data_row_count = 0
        for row in rows:
            if any(is_data(cell) for cell in row.cells):
                data_row_count += 1
        if data_row_count > 2:
            titles.append(title)
    return titles


# Any sheet row by row


class NumberAsShown(str):
    """A workbook's number as the text that the sheet shows, such as "00007".

    That text suits an identifier, but an amount needs full precision, and a stream does not know
    which column is which. So the attribute ``exact`` holds the number a second time, as text with
    all its digits and an exponent in place of a decimal mark.
    """

    exact: str


def xlsx_streams(raw: bytes) -> dict[str, StartStream]:
    """Return a dict from each sheet's title to a function that streams the sheet's rows."""
    try:
        workbook = _load_xlsx(raw)
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"it is not a workbook ({error}): unpack it or save it again") from None
    streams: dict[str, StartStream] = {}
    for worksheet in workbook.worksheets:
        streams[worksheet.title] = partial(_stream_rows, worksheet)
    return streams


def _stream_rows(worksheet: Any) -> RowStream:
    """Yield each row of an xlsx sheet as (first line, last line, texts of the cells).

    The two line numbers are always equal here. They can differ only in the stream of a CSV file.
    """
    try:
        for line, raw_cells in enumerate(_raw_rows(worksheet), start=1):
            yield line, line, [_text_as_shown(cell) for cell in raw_cells]
    except (SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"its sheet is damaged ({error}): save it again") from None


def _text_as_shown(cell: Any) -> str:
    """Convert one of openpyxl's cells to text.

    A number gives a `NumberAsShown`, which holds two texts. The string itself suits an identifier.
    Its ``exact`` suits an amount or a rate::

        value   format   string     exact
        7       000      "007"      "700000000000000000e-17"
        1234.5  General  "1234.5"   "123450000000000000e-14"
        0.07    0%       "0.07"     "700000000000000000e-17%"

    ``exact`` has an exponent, so that it parses alike with a decimal point and a decimal comma.
    """
    value = cell.value
    if value is None:
        return ""
    if type(value) not in (int, float):  # isinstance would take a bool for an int
        return str(value).removesuffix(" 00:00:00")  # a date is shown without a time of 00:00:00
    number_format = cell.number_format or ""
    rounded = f"{value:.15g}"  # Excel shows at most 15 significant digits
    shown = NumberAsShown(_with_leading_zeros(rounded, number_format))
    shown.exact = _digits_and_exponent(value, as_percent=_is_percent_format(number_format))
    return shown


def _with_leading_zeros(number: str, number_format: str) -> str:
    """Apply an Excel format of zeros, which pads an identifier, to a whole number.

    The number "101901234" with the format "000000-0000" gives "010190-1234". A number that is not
    all digits, or that has another kind of format, is returned unchanged.
    """
    # Excel marks a literal character with a backslash or quotes. Those marks are not shown.
    template = number_format.replace("\\", "").replace('"', "")
    if not (number.isdecimal() and _ZERO_FILLED_FORMAT.fullmatch(template)):
        return number
    digits_left = list(number.zfill(template.count("0")))
    # The template is filled from the right, and any digits that are left over go in front.
    from_the_right = []
    for symbol in reversed(template):
        from_the_right.append(digits_left.pop() if symbol == "0" else symbol)
    return "".join([*digits_left, *reversed(from_the_right)])


def _digits_and_exponent(value: float, as_percent: bool) -> str:
    """Format a number as 18 digits and an exponent: 1.234 gives "123400000000000000e-17".

    Such text loses no precision, and parses to the same value whether the file's other cells use a
    decimal point or a decimal comma. If ``as_percent``, the text is 100 times the value, with "%".
    """
    number = Decimal(repr(value))
    leading_exponent = number.adjusted()  # 0 for 1.234, and 2 for 123.4
    # Move the decimal point right until the number has 18 digits before it. That leaves no
    # fraction, since a float's repr has at most 17 significant digits.
    places_moved = 17 - leading_exponent
    digits = f"{number.scaleb(places_moved):.0f}"
    if as_percent:
        return f"{digits}e{2 - places_moved}%"
    return f"{digits}e{-places_moved}"
