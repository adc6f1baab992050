"""The public reader of EIOPA's monthly workbooks of risk-free curves.

A sheet of the workbook has a column for each country, and its labels in column B::

    A   B             C
                      Euro                         the country
                      EUR_31_12_2020_SWP_LLP_20    the curve's code
        LLP           20                           its parameters
        UFR           3.75
        1             -0.00623                     its rates, by maturity in years

A *position* is the index of a cell in its row, and so identifies a country's column. LLP is the
last liquid point, and UFR the ultimate forward rate. `normalised` normalises case and spacing.
"""

import datetime
import difflib
import re
from pathlib import Path

import numpy as np

from ...matching.curve import Curve
from ...support.checks import OptionError, checked_flag
from ...support.disk import FileName, errors_prefixed_with
from ..grid.cells import Number, Row
from ..grid.open_file import open_grid
from ..grid.options import Options, normalised

# The sheets without and with the volatility adjustment, and the workbook's name in EIOPA's zip.
_PLAIN_SHEET = "RFR_spot_no_VA"
_ADJUSTED_SHEET = "RFR_spot_with_VA"
_WORKBOOK_IN_ZIP = "*_Term_Structures.xlsx"
_LABEL_POSITION = 1  # column B

# From the label of each parameter to its key in a curve's ``attrs``.
_PARAMETER_KEYS = {
    "coupon_freq": "coupons",
    "llp": "last_liquid_point",
    "convergence": "convergence",
    "ufr": "ufr",
    "alpha": "alpha",
    "alpha_fit": "alpha",
    "cra": "credit_adjustment",
    "va": "volatility_adjustment",
}
# Parameters are rounded to this many decimals, to shed the noise of binary fractions.
_PARAMETER_DECIMALS = 12
# The names that one country has had in different years.
_SYNONYMS = ({"czechia", "czech republic"}, {"turkey", "türkiye", "turkiye"})
# How alike, from 0 to 1, a country's name must be to be suggested for a misspelt one.
_LEAST_SIMILARITY = 0.8
# A date as a curve's code has it, "31_12_2020", or as the file's name has it, "20201231".
_DATE = re.compile(r"\d\d?_\d\d?_\d{4}|\d{8}")


def read_eiopa(path: FileName, country: str = "Euro", volatility_adjustment: bool = False) -> Curve:
    """Read one curve from EIOPA's monthly workbook of term structures, or from its zip file.

    The workbook's name ends in ``Term_Structures.xlsx``. The curve passes through all 150 published
    rates. Because those are rounded, its long forward rates are noisy by some 10 bp. For a smooth
    curve, apply `Curve.smith_wilson` to the quotes up to the last liquid point.

    Parameters
    ----------
    country : str
        The country's name in the workbook, in any letter case, or its code such as "DK".
    volatility_adjustment : bool
        Whether to read the curve that includes the volatility adjustment.

    Returns
    -------
    Curve
        Continuously compounded. Its ``attrs`` hold the published ``ufr`` (a decimal), ``alpha``,
        ``last_liquid_point`` and ``convergence`` (years from today); the ``credit_adjustment`` and
        ``volatility_adjustment`` in bp; and the ``quotes`` and their ``date``.

    Examples
    --------
    >>> import openpyxl
    >>> book = openpyxl.Workbook()
    >>> sheet = book.create_sheet("RFR_spot_no_VA")
    >>> for row in [("", "Euro"), ("", "EUR_2026"), (1, 0.02), (2, 0.021)]:
    ...     sheet.append(["", *row])
    >>> book.save("rfr.xlsx")
    >>> round(1 / ff.read_eiopa("rfr.xlsx", "Euro").discount(1), 12)
    1.02
    """
    is_adjusted = checked_flag("volatility_adjustment", volatility_adjustment)
    sheet = _ADJUSTED_SHEET if is_adjusted else _PLAIN_SHEET
    with errors_prefixed_with(path):
        rows = _open_sheet(path, sheet)
        names = rows[0]
        codes = rows[1]
        position = _position_of_country(str(country), names, codes)
        quotes = _rates_by_maturity(rows, position)
        continuous_rates = {}
        for years, yearly_rate in quotes.items():
            continuous_rates[years] = np.log1p(yearly_rate)
        curve = Curve(continuous_rates)

    # The date is in the curve's code, or failing that in the file's name.
    code = codes.text(position)
    date = _date_in(code, "%d_%m_%Y")
    if date is None:
        date = _date_in(Path(path).name, "%Y%m%d")
    if date is not None:
        curve.attrs["date"] = date
    curve.attrs.update(quotes=quotes, kind="zero-annual", day_count="30/360", notes=())
    curve.attrs.update(_parameters(rows, position))
    curve.attrs.update(
        file=str(path),
        columns=(names.text(position), code),
        conversion=f"{sheet}, yearly compounded zero rates",
        holds="nominal yields",
    )
    return curve


def is_eiopa_workbook(path: FileName, member: str | None) -> bool:
    """Return whether a workbook has EIOPA's sheet of curves.

    If ``path`` is a zip archive, ``member`` is the workbook's name inside it.
    """
    try:
        open_grid(path, Options(sheet=_PLAIN_SHEET, member=member))
    except ValueError:
        return False
    return True


def _has_maturity(row: Row) -> bool:
    """Return whether a row's label is a number, which makes it a row of rates."""
    return isinstance(row.at(_LABEL_POSITION), Number)


def _open_sheet(path: FileName, sheet: str) -> list[Row]:
    """Return a sheet's rows that extend beyond column B, or refuse a file that is not EIOPA's."""
    try:
        grid = open_grid(path, Options(sheet=sheet, member=_WORKBOOK_IN_ZIP))
    except OptionError as error:
        # The error advises a keyword that `read_eiopa` does not have, so replace its advice.
        raise ValueError(f"{error.problem}: give EIOPA's Term_Structures workbook") from None
    rows = [row for row in grid.rows if len(row.cells) > _LABEL_POSITION + 1]
    # There must be the countries, the codes, and at least one rate.
    if len(rows) < 3 or not any(map(_has_maturity, rows)):
        raise ValueError("it has no maturities in column B: give EIOPA's workbook as published")
    return rows


def _names_for(country: str) -> set[str]:
    """Return a country's name in lower case, with any other names that EIOPA has used for it."""
    for synonyms in _SYNONYMS:
        if normalised(country) in synonyms:
            return synonyms
    return {normalised(country)}


def _position_of_country(country: str, names: Row, codes: Row) -> int:
    """Return the position of a country's column, or raise an error that lists the countries.

    Parameters
    ----------
    country : str
        A name such as "Denmark", or the first part of a curve's code, such as "DK".
    names, codes : Row
        The sheet's row of country names, and its row of curve codes.
    """
    position_by_name = {}
    for position, name in enumerate(names.cells):
        if position > _LABEL_POSITION and name != "":
            position_by_name[str(name)] = position

    synonyms = _names_for(country)
    for name, position in position_by_name.items():
        country_code = codes.text(position).partition("_")[0]  # "EUR" in "EUR_31_12_2020_SWP"
        if normalised(name) in synonyms or normalised(country_code) in synonyms:
            return position

    closest = difflib.get_close_matches(country, position_by_name, n=1, cutoff=_LEAST_SIMILARITY)
    hint = f"did you mean {closest[0]!r}? " if closest else ""
    problem = f"it has no curve for {country!r}; {hint}there are {', '.join(position_by_name)}"
    raise OptionError(problem, "name one", option="country")


def _rates_by_maturity(rows: list[Row], position: int) -> dict[float, float]:
    """Return the yearly compounded rates at ``position``, as a dict from years to decimals."""
    country = rows[0].text(position)
    rates = {}
    for row in filter(_has_maturity, rows):
        maturity = row.text(_LABEL_POSITION)
        cell = row.at(position)
        if not isinstance(cell, Number):
            raise ValueError(
                f"it has {str(cell)!r} for {country} at {maturity} years, "
                "not a rate: this curve is not published here, so choose another"
            )
        rates[float(maturity)] = cell.value / 100 if cell.percent else cell.value
    return rates


def _parameters(rows: list[Row], position: int) -> dict[str, float]:
    """Return the published parameters, such as the UFR, of the country at ``position``.

    The keys are the names that the parameters get in the curve's ``attrs``. Values are rounded, to
    remove floating-point noise.
    """
    parameters = {}
    for row in rows:
        label = normalised(row.at(_LABEL_POSITION))
        cell = row.at(position)
        if label in _PARAMETER_KEYS and isinstance(cell, Number):
            parameters[_PARAMETER_KEYS[label]] = round(cell.value, _PARAMETER_DECIMALS)

    # EIOPA gives the ultimate forward rate (UFR) in percent.
    if "ufr" in parameters:
        parameters["ufr"] = round(parameters["ufr"] / 100, _PARAMETER_DECIMALS)
    # EIOPA counts "convergence" in years from the last liquid point. Count it from today instead.
    years_to_converge = parameters.pop("convergence", None)
    if years_to_converge and "last_liquid_point" in parameters:
        parameters["convergence"] = years_to_converge + parameters["last_liquid_point"]
    return parameters


def _date_in(text: str, date_format: str) -> datetime.date | None:
    """Parse the first date like "31_12_2020" or "20201231" in a text, with ``date_format``.

    Return None if there is no such date, or if it does not fit the format.
    """
    match = _DATE.search(text)
    if not match:
        return None
    try:
        return datetime.datetime.strptime(match[0], date_format).date()
    except ValueError:
        return None
