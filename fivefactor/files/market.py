"""Market history from files: indices and curves, in the form that `calibrate` takes."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np

from .._checks import one_of, suggestion
from ..calibration.quotes import par_to_zero
from ..limits import HIGHEST_RATE
from .dated_table import read_dated
from .disk import FileName, naming

Unit = Literal["percent", "decimal"]
Kind = Literal["par", "zero", "zero-annual"]

_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_UNIT = r"(days?|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y)"
# The Federal Reserve's codes say what a series holds. Break-evens are taken as quoted.
_CODES = {
    r"d?gs(\d+)(mo)?": ("par", "nominal yields"),
    r"d?fii(\d+)()": ("par", "real yields"),
    r"sveny(\d+)()": ("zero", "nominal yields"),
    r"t(\d+)()yiem?": ("zero", "break-evens"),
}


class _Tenor(NamedTuple):
    years: float
    kind: str | None = None
    holds: str | None = None


def _tenor(label: str, corner: str) -> _Tenor | None:
    """What a column's name tells. ``corner`` is the name of the column of dates."""
    text = label.lower().replace(",", ".")
    if re.search(r"\bbps?\b|basis point", f"{text} {corner}"):
        raise ValueError(f"{label!r} is in basis points: give percent or decimals")
    for code, meaning in _CODES.items():
        if match := re.fullmatch(rf"{code}( ?\(?%\)?)?", text):
            return _Tenor(int(match[1]) / (12 if match[2] else 1), *meaning)
    if re.fullmatch(r"\d*\.?\d+", text):
        if float(text) > 50 or re.search(r"(maturit|tenor|term).*(month|week|day)", corner):
            raise ValueError(f"the maturity {label} may not be in years: name it like 60M or 60Y")
        return _Tenor(float(text))
    found = re.findall(rf"(?<![\d./])(\d*\.?\d+)[-_ ]*{_UNIT}(?![a-z])", text)
    if len(found) != 1:
        return None
    return _Tenor(float(found[0][0]) / _PER_YEAR[found[0][1][0]])


def read_table(
    path: FileName,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read a CSV or xlsx table of dated numbers as a DataFrame, oldest first, with NaN for gaps.

    Numbers are as written, except that ``4.25%`` is 0.0425. It needs the ``files`` extra.

    Parameters
    ----------
    dayfirst : bool, optional
        How to read 01/02/2024, if no date in the file tells.
    decimal : {".", ","}, optional
        How to read 1,234, if no number in the file tells.
    sheet : str, optional
        The sheet of a workbook, if several hold dates.
    encoding : str, optional
        The code page of a file that is not Unicode; by default Western European.

    Returns
    -------
    DataFrame
        A row for each date, in order.

    Examples
    --------
    >>> _ = open("cpi.csv", "w").write("Month;CPI\\n202402;310,3\\n202401;308,4\\n")
    >>> ff.read_table("cpi.csv")["CPI"].tolist()
    [308.4, 310.3]
    """
    with naming(path):
        values, percent = read_dated(path, dayfirst, decimal, sheet, encoding)
    return values.mask(percent, values / 100).rename_axis("date")


def read_series(path: FileName, column: str | None = None, **options: Any) -> Any:
    """Read an index level, such as a price index, as a dated Series.

    Parameters
    ----------
    column : str, optional
        Its name, in any letter case. Not needed if only one column is positive throughout.
    **options
        As for `read_table`.

    Returns
    -------
    Series
        Indexed by date, in order.

    Examples
    --------
    >>> _ = open("cpi.csv", "w").write("Date,Index,Change\\nJan-24,308.4,\\nFeb-24,308.1,-0.1\\n")
    >>> ff.read_series("cpi.csv").name
    'Index'
    """
    table = read_table(path, **options).dropna(axis=1, how="all")
    names = list(table)
    if column is not None:
        found = [name for name in names if name.lower() == " ".join(column.lower().split())]
        if not found:
            raise ValueError(
                f"{path}: no column {column!r} holds numbers; {suggestion(column, names)}"
            )
    else:
        found = names if len(names) == 1 else [name for name in names if table[name].min() > 0]
        if len(found) != 1:
            raise ValueError(f"{path}: name the column that holds the index; there are {names}")
    return table[found[0]]


def _decimals(values: Any, percent: Any, unit: Unit | None) -> Any:
    bare = values.mask(percent).abs()
    for name, column in bare.items():
        size = column.dropna()
        low, high = np.minimum(size, size.shift()), np.maximum(size, size.shift())
        if (leaps := (high - low > 1) & (high > 60 * low) & (high < 160 * low)).any():
            raise ValueError(
                f"{name!r} changes about a hundredfold on {size.index[leaps][0]:%Y-%m-%d}, which "
                "looks like a change of unit: use one unit, or if the value is right leave it empty"
            )
    highest = bare.max().dropna()
    if unit is None and len(highest) and highest.min() <= HIGHEST_RATE:
        raise ValueError(
            f"{highest.idxmin()!r} never exceeds {highest.min():g}, so it can be in percent or a "
            "decimal: say which (unit)"
        )
    rates = values.mask(percent | (unit != "decimal"), values / 100)
    if (absurd := rates.abs().to_numpy() > HIGHEST_RATE).any():
        row, column = np.argwhere(absurd)[0]
        raise ValueError(
            f"{rates.columns[column]!r} would be {rates.iloc[row, column]:.0%} on "
            f"{rates.index[row]:%Y-%m-%d}: check the unit, and leave gaps empty"
        )
    return rates


def read_curves(
    path: FileName,
    *,
    unit: Unit | None = None,
    kind: Kind | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Any:
    """Read dated yields or break-even rates as continuously compounded zero rates, in decimals.

    The result has a column for each maturity in years. The file's columns may be named like
    ``3 Mo``, ``1.5 Month``, ``10Y``, ``DGS10`` or plain years. Other options are `read_table`'s.

    Parameters
    ----------
    unit : {"percent", "decimal"}, optional
        Of numbers without a percent sign. Not needed if every column exceeds 0.5 somewhere.
    kind : {"par", "zero", "zero-annual"}, optional
        Par yields with two coupons a year, or zero yields compounded continuously or yearly. Not
        needed for the Federal Reserve's series codes.

    Returns
    -------
    DataFrame
        Continuously compounded zero yields as decimals, with a column for each maturity in years.

    Examples
    --------
    >>> _ = open("yields.csv", "w").write("Date,3 Mo,10Y\\n10/31/2023,5.59,4.88\\n")
    >>> ff.read_curves("yields.csv", kind="par").columns.tolist()
    [0.25, 10.0]
    """
    if unit is not None:
        one_of("unit", unit, ("percent", "decimal"))
    if kind is not None:
        one_of("kind", kind, ("par", "zero", "zero-annual"))
    with naming(path):
        values, percent = read_dated(path, dayfirst, decimal, sheet, encoding)
        tenors = {}
        for name in values:
            if tenor := _tenor(name, values.index.name.lower()):
                tenors[name] = tenor
            elif values[name].notna().any():
                raise ValueError(f"the column {name!r} is no maturity: name it like 3M or 10Y")
        years = [tenor.years for tenor in tenors.values()]
        if not years or len(set(years)) < len(years) or max(years) > 100:
            raise ValueError(f"{list(tenors)} must be distinct maturities of at most 100 years")
        rates = _decimals(values[list(tenors)], percent[list(tenors)], unit)
        rates = rates.rename_axis("date").set_axis(years, axis=1).sort_index(axis=1)
        kinds = {kind or tenor.kind for tenor in tenors.values()}
        if len(kinds) > 1 or None in kinds:
            raise ValueError("its names do not tell par yields from zero yields: say which (kind)")
        if kinds != {"zero"}:
            rates = par_to_zero(rates) if kinds == {"par"} else np.log1p(rates)
        if holds := {tenor.holds for tenor in tenors.values() if tenor.holds}:
            rates.attrs["holds"] = " and ".join(sorted(holds))  # calibrate checks it
        return rates
