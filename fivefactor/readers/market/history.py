"""The public readers of market history, which give it in the form that `calibrate` takes.

Each reader opens a file, finds its `Layout` (a column for each series, not yet parsed), picks the
columns to read, and parses those. On the way it collects *notes*, which say what was assumed or
left out, and *doubts*, which are notes that are also issued as warnings.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ...support.disk import FileName, errors_prefixed_with
from ..grid.columns import Layout, warn_and_list_notes
from ..grid.open_file import open_grid
from ..grid.options import Options, as_list, check_optional_choice
from ..grid.parsing import Parsed, parse
from ..grid.units import UNITS, Unit
from .curve_files import joined_layout
from .curves import quotes_from
from .index_levels import index_from
from .layout import find_layout
from .selecting import column_named, numeric_columns
from .yields import Kind, to_zero


def _open_dated_table(path: FileName, options: Options) -> Layout:
    """Open a file, and find the series of its dated table."""
    return find_layout(open_grid(path, options), options)


def _record_reading(data: Any, path: FileName, parsed: Parsed, conversion: str) -> None:
    """Record in ``data.attrs`` what was read and how, and issue a warning for each doubt.

    Parameters
    ----------
    data : DataFrame or Series
        The result that the reader will return.
    parsed : Parsed
        The columns that were read, with their notes and doubts.
    conversion : str
        What was done to the numbers, in words, such as "returns in percent, compounded".
    """
    data.attrs |= {
        "file": str(path),
        "columns": tuple(parsed.values.columns),
        "conversion": conversion,
        "notes": warn_and_list_notes(path, parsed.notes),
    }


def read_table(
    path: FileName,
    *,
    columns: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
) -> Any:
    """Read a table of dated numbers from CSV, xlsx or xls, which may be in a zip or gzip file.

    Numbers are as written, except that ``4.25%`` is 0.0425. It needs the ``files`` extra.
    `inspect` shows how a file is understood.

    Parameters
    ----------
    columns : str or sequence of str, optional
        The names or codes of the columns to read, in any letter case. By default all columns that
        hold numbers are read.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. It is used only if every date in the file is ambiguous.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if the file's numbers are ambiguous, as 1,234 is.
    sheet, member : str, optional
        The sheet of a workbook, and the file in a zip archive, if several hold data.
    encoding : str, optional
        The code page of a file that is not Unicode; by default Western European.
    date_column : str, optional
        The name of the column of dates.
    where : mapping or str, optional
        Keep the rows or series with these values, as ``{"coicop": "CP00"}`` or ``"coicop=CP00"``.
    gaps : number, str or sequence, optional
        Further markers of a missing value, such as 0 or -99.99.
    timezone : str, optional
        The time zone in which to turn UTC timestamps into dates, such as "Europe/Copenhagen".
    skip : int, str or sequence, optional
        Line numbers to leave out. If files are joined, ``"DGS10.csv:7"`` is line 7 of that file.

    Returns
    -------
    DataFrame
        Oldest first, with NaN for gaps. Its ``attrs`` say what was read and what was left out.

    Examples
    --------
    >>> _ = open("cpi.csv", "w").write("Month;CPI\\n202402;310,3\\n202401;308,4\\n")
    >>> ff.read_table("cpi.csv")["CPI"].tolist()
    [308.4, 310.3]
    """
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    with errors_prefixed_with(path):
        layout = _open_dated_table(path, options)
        names = as_list(columns) if columns else []
        if names:
            chosen = [column_named(layout, name, "columns") for name in names]
        else:
            chosen = numeric_columns(layout)
        if not chosen:
            raise ValueError("no column holds numbers")
        parsed = parse(layout, chosen, options)
    table = parsed.decimals
    _record_reading(table, path, parsed, "as written")
    return table


def read_series(
    path: FileName,
    column: str | Sequence[str] | None = None,
    *,
    returns: Unit | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
) -> Any:
    """Read an index level, such as a price index, or compound one from returns.

    Parameters
    ----------
    column : str or sequence of str, optional
        The column's name or code, in any letter case. Not needed if only one column can be an
        index. Several columns of returns are added, as in ``"Mkt-RF + RF"``.
    returns : {"percent", "decimal"}, optional
        If given, the column holds simple returns in this unit, and they are compounded.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    Series
        By date, oldest first. Its ``attrs`` say what was read and what was left out.

    Examples
    --------
    >>> _ = open("cpi.csv", "w").write("Date,Index,Change\\nJan-24,308.4,\\nFeb-24,308.1,-0.1\\n")
    >>> ff.read_series("cpi.csv").name
    'Index'
    """
    check_optional_choice("returns", returns, UNITS)
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    with errors_prefixed_with(path):
        layout = _open_dated_table(path, options)
        levels, parsed = index_from(layout, column, returns, options)
    conversion = f"returns in {returns}, compounded" if returns else "levels as written"
    _record_reading(levels, path, parsed, conversion)
    return levels


def read_curves(
    path: FileName | Sequence[FileName],
    *,
    unit: Unit | None = None,
    kind: Kind | None = None,
    maturities: ArrayLike = (),
    columns: str | Sequence[str] | Mapping[str, float] | None = None,
    maturity_unit: str | None = None,
    holds: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    date_column: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    gaps: Any = (),
    timezone: str | None = None,
    skip: Any = (),
) -> Any:
    """Read dated yields or break-even rates as continuously compounded zero rates, in decimals.

    It takes the columns that are named like ``3 Mo``, ``10Y``, ``DGS10`` or plain years, and warns
    of any that it leaves out. If a file has several curves, it prefers the nominal zero yields.

    Parameters
    ----------
    path : path or list of paths
        Several files, such as one for each maturity, are joined by date.
    unit : {"percent", "decimal"}, optional
        The unit of numbers without a percent sign. If every column exceeds 0.5 somewhere, percent
        is inferred.
    kind : {"par", "par-annual", "zero", "zero-annual", "discount", "discount-factor"}, optional
        How the rates are quoted. Not needed for the Federal Reserve's or the ECB's codes.

        - "par": par yields with two coupons a year.
        - "par-annual": par yields with one coupon a year.
        - "zero": zero yields, compounded continuously.
        - "zero-annual": zero yields, compounded yearly.
        - "discount": discount rates of Treasury bills.
        - "discount-factor": prices of zero-coupon bonds.
    maturities : array_like, optional
        The maturities to return, in years. Other maturities still help to convert par yields.
    columns : str, sequence or mapping, optional
        The columns to use, or a dict from their names to years.
    maturity_unit : {"years", "months", "weeks", "days"}, optional
        The unit of maturities that are bare numbers.
    holds : {"nominal yields", "real yields", "break-evens", "forward rates"}, optional
        Which curve to read, if the file has several. If no column is labelled so, the file's other
        maturities are read and relabelled in ``attrs["holds"]``. Forward rates stay forward rates,
        and are only converted as ``kind`` says.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    DataFrame
        A column for each maturity in years. Its ``attrs`` say what was read and what was left out.

    Examples
    --------
    >>> _ = open("yields.csv", "w").write("Date,3 Mo,10Y\\n10/31/2023,5.59,4.88\\n")
    >>> ff.read_curves("yields.csv", kind="par").columns.tolist()
    [0.25, 10.0]
    """
    options = Options(
        dayfirst=dayfirst,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        member=member,
        date_column=date_column,
        where=where,
        gaps=gaps,
        timezone=timezone,
        skip=skip,
    )
    layout, name = joined_layout(path, partial(_open_dated_table, options=options))
    with errors_prefixed_with(name):
        quotes = quotes_from(
            layout,
            options,
            unit=unit,
            kind=kind,
            maturities=maturities,
            columns=columns,
            maturity_unit=maturity_unit,
            holds=holds,
        )
        # Drop the maturities that only helped to convert par yields.
        zero_rates = to_zero(quotes.rates, quotes.kinds)[quotes.years]
    if quotes.holds:
        zero_rates.attrs["holds"] = quotes.holds  # so that `calibrate` can refuse the wrong curve
    _record_reading(zero_rates, name, quotes.parsed, quotes.conversion)
    return zero_rates
