"""The public reader of one curve: a list of maturities and rates, or one date of a dated table.

The list is called a *typed* curve, and may have no date. `Quotes` has the curve's ``rates``: a
DataFrame of decimals, with a row for each date and a column for each maturity in years. A rate's
*kind* is how it is quoted, such as "par" or "zero". A *note* tells the user what was assumed or
left out, and a *doubt* is a note that is also issued as a warning.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from ...matching.curve import Curve
from ...support.checks import OptionError
from ...support.disk import FileName, errors_prefixed_with
from ...support.extras import extra
from ...support.notes import OPTION_NAME, Note, doubt
from ..grid.columns import Layout, warn_and_list_notes
from ..grid.dates import parse_dates
from ..grid.open_file import open_grid
from ..grid.options import Options
from ..grid.units import Unit
from .curve_files import find_curve_layout, joined_layout
from .curves import Quotes, quotes_from
from .eiopa import is_eiopa_workbook
from .yields import COUPONS, Kind, as_one_kind, to_zero

# A maturity is recently quoted if it has a rate on any of this many dates at the end of the table.
_RECENT_DATES = 6
# Discount factors start between 0.9 and 1.05, which are these decimals if read as percent.
_LOWEST_SUSPECT_START = 0.009
_HIGHEST_SUSPECT_START = 0.0105
# The last discount factor is below this share of the first.
_HIGHEST_LAST_SHARE = 0.9


def read_curve(
    path: FileName | Sequence[FileName],
    kind: Kind | None = None,
    *,
    column: str | None = None,
    date: Any = None,
    unit: Unit | None = None,
    maturity_unit: str | None = None,
    columns: str | Sequence[str] | Mapping[str, float] | None = None,
    holds: str | None = None,
    day_count: str = "30/360",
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
) -> Curve:
    """Read one curve: maturities beside their rates, down or across, or one date of a table.

    Every row and column with numbers is either used, or reported in a note as left out.

    Parameters
    ----------
    path, kind, unit, maturity_unit, holds
        As for `read_curves`.
    column : str, optional
        The name of the curve to read, if the file has several undated curves.
    date : str or date, optional
        The date to read from a dated table. The default is the last date, which is then compared
        with the recent dates. It is an error if it lacks their longest maturity, or lacks half or
        more of their maturities.
    columns : str, sequence or mapping, optional
        The maturities to use, as the file labels them, such as ``["1Y", "10Y"]``. A dict also gives
        each label its maturity in years.
    day_count : {"30/360", "ACT/360"}
        The day count of par quotes, as for `Curve.from_par`.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    Curve
        Its ``attrs`` hold the ``quotes`` as decimals before conversion, their ``kind`` and
        ``day_count``, and the ``notes``. If known, they also hold the ``date``, and under ``holds``
        what the rates measure, such as "real yields". For reports, ``file`` and ``conversion`` say
        what was read and how, and ``columns`` has the curve's name or date.

    Examples
    --------
    >>> _ = open("curve.csv", "w").write("Maturity,Rate\\n6M,1.9\\n10Y,3.0\\n")
    >>> ff.read_curve("curve.csv", kind="zero").quotes
    {0.5: 0.019, 10.0: 0.03}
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
    layout, name = joined_layout(path, partial(_open_curve, options=options, curve_name=column))
    with errors_prefixed_with(name):
        quotes = quotes_from(
            layout,
            options,
            unit=unit,
            kind=kind,
            columns=columns,
            maturity_unit=maturity_unit,
            holds=holds,
            one_curve=True,
        )
        row = _row_to_use(quotes, date, dayfirst)
        curve, quote_by_maturity, common_kind = _build_curve(row, quotes.kinds, day_count)
    quotes.parsed.notes.extend(_doubts_about_discount_factors(list(quote_by_maturity.values())))

    day = None if _is_undated(row) else row.index[0].date()
    # The command line reports attrs["columns"] as the part of the file that was read. A typed curve
    # is known by its name, and one date among many by that date.
    date_count = len(quotes.rates.index)
    part_read = layout.curve_name if layout.typed and date_count == 1 else str(day)
    if quotes.holds:
        curve.attrs["holds"] = quotes.holds
    if day is not None:
        curve.attrs["date"] = day
    curve.attrs.update(
        file=name,
        columns=(part_read,),
        conversion=quotes.conversion,
        quotes=quote_by_maturity,
        kind=common_kind,
        day_count=day_count,
        notes=warn_and_list_notes(name, quotes.parsed.notes),
    )
    return curve


def _open_curve(path: FileName, options: Options, curve_name: str | None) -> Layout:
    """Open a file and return its layout. For EIOPA's workbook, advise `read_eiopa` instead.

    ``curve_name`` is the user's choice among several typed curves, or None.
    """
    try:
        grid = open_grid(path, options)
    except OptionError as error:
        # EIOPA's workbook has many sheets, so opening it fails with a request to choose one.
        if error.option == "sheet" and is_eiopa_workbook(path, options.member):
            raise ValueError("it is EIOPA's workbook: use read_eiopa or --eiopa") from None
        raise
    return find_curve_layout(grid, options, curve_name)


def _is_undated(rates: Any) -> bool:
    """Return whether a DataFrame holds a curve without a date, whose one row has the index NaT."""
    return bool(rates.index.hasnans)


def _row_to_use(quotes: Quotes, date: Any, dayfirst: bool | None) -> Any:
    """Return the rates on the user's ``date``, by default the last date, as a one-row DataFrame.

    Maturities with no rate on that date are reported in ``quotes.parsed.notes``.
    """
    rates = quotes.rates.dropna(how="all")
    if rates.empty:
        raise ValueError("it has no rates")
    names = quotes.parsed.values.columns  # what the file calls each maturity
    if date is None:
        quotes.parsed.notes.extend(_review_last_date(rates, names))
        return rates.iloc[[-1]]  # a list of rows gives a DataFrame, and not a Series

    index = _index_of_date(rates, date, dayfirst)
    is_missing = rates.iloc[index].isna().to_numpy()
    missing = ", ".join(names[is_missing])
    if missing:
        quotes.parsed.notes.append(Note(f"Left out, for want of a rate: {missing}."))
    return rates.iloc[[index]]


def _index_of_date(rates: Any, date: Any, dayfirst: bool | None) -> int:
    """Return the index of the row of ``rates`` that has the user's ``date``.

    If no row has that date, the error names the nearest one. ``dayfirst`` says how to read a
    ``date`` like 01/02/2024.
    """
    with extra("files"):
        import pandas as pd
    if _is_undated(rates):
        raise OptionError("its curve has no date", "give none", option="date")
    try:
        # `parse_dates` takes (line number, text) pairs. The line only goes into its error message,
        # which is replaced below.
        dummy_line = 1
        (day,) = parse_dates([(dummy_line, str(date))], dayfirst)
    except ValueError:
        raise OptionError(
            f"{date!r} is no date", "write it like 2023-10-31", option="date"
        ) from None
    distances = abs(rates.index - pd.Timestamp(day))
    index = int(distances.argmin())
    nearest = rates.index[index].date()
    if nearest != day:
        problem = f"it has no rates for {day}; the nearest are for {nearest}"
        raise OptionError(problem, "choose a date that it has", option="date")
    return index


def _review_last_date(rates: Any, names: Any) -> list[Note]:
    """Return a doubt if the last date lacks some rates, or raise an error if it lacks too much.

    A file that is downloaded during the day may have only some of that day's rates. A maturity that
    has no rate on any recent date is different: it was discontinued, and never causes an error.

    Parameters
    ----------
    names : pandas.Index
        What the file calls each column of ``rates``, shortest maturity first.
    """
    is_missing = rates.iloc[-1].isna().to_numpy()
    if not is_missing.any():
        return []
    missing = ", ".join(names[is_missing])

    # From here on, consider only the maturities that have a rate on some recent date.
    is_recently_quoted = rates.tail(_RECENT_DATES).notna().any().to_numpy()
    is_newly_missing = is_missing[is_recently_quoted]
    if not is_newly_missing.any():
        return [doubt(f"Left out, for want of a rate: {missing}.")]

    rate_count_by_date = rates.loc[:, is_recently_quoted].count(axis=1)
    # Suggest the latest date with the most rates. `idxmax` takes the first, so reverse the dates.
    fullest_date = rate_count_by_date.iloc[::-1].idxmax()
    finding = f"last date, {rates.index[-1]:%Y-%m-%d}, has no rate for {missing}"
    remedy = f"name the day, such as {fullest_date:%Y-%m-%d}, the last full one"
    # Without its longest maturity, or half of its quotes, the curve would be materially different.
    lacks_longest = is_newly_missing[-1]
    share_missing = is_newly_missing.mean()
    if lacks_longest or share_missing >= 0.5:
        raise OptionError(f"its {finding}", remedy, option="date")
    return [doubt(f"Its {finding}: {remedy} ({OPTION_NAME}).", option="date")]


def _build_curve(
    row: Any, kinds: list[str], day_count: str
) -> tuple[Curve, dict[float, float], str]:
    """Build a `Curve` from the quoted rates of one date.

    Parameters
    ----------
    row : DataFrame
        One row of rates, with a column for each maturity.
    kinds : list of str
        How each column is quoted, such as "par", or "discount" for a Treasury bill.
    day_count : str
        The day count of par yields. Other kinds have no coupons, and allow only the default.

    Returns
    -------
    curve : Curve
    rates : dict
        The rate of each maturity, for the curve's ``attrs``.
    kind : str
        How all of ``rates`` are quoted.
    """
    # Give all columns one kind. For example, bills beside par yields become par yields.
    restated, kind = as_one_kind(row, kinds)
    rates = restated.iloc[0].dropna().to_dict()
    if kind in COUPONS:  # par yields; `COUPONS` gives their number of coupons a year
        return Curve.from_par(rates, COUPONS[kind], day_count), rates, kind
    if day_count != "30/360":
        raise OptionError(f"{kind} rates have no coupons to count", "give none", option="day_count")
    # `to_zero` converts bills itself, so it takes the original `row`.
    zero_rates = to_zero(row, kinds).iloc[0].dropna()
    return Curve(zero_rates), rates, kind


def _doubts_about_discount_factors(rates: list[float]) -> list[Note]:
    """Return a doubt if the rates look like discount factors that were misread as percentages.

    With no header to say otherwise, the factors 0.97, 0.88 and 0.76 are read as rates of 0.97%,
    0.88% and 0.76%. So rates are suspect if they start near 1%, fall at every step, and end well
    below the start. ``rates`` are decimals, shortest maturity first.
    """
    always_fall = all(shorter > longer for shorter, longer in pairwise(rates))
    if len(rates) < 3 or not always_fall:
        return []
    starts_near_one_percent = _LOWEST_SUSPECT_START < rates[0] < _HIGHEST_SUSPECT_START
    ends_well_below = rates[-1] < _HIGHEST_LAST_SHARE * rates[0]
    if starts_near_one_percent and ends_well_below:
        return [
            doubt(
                f"Its numbers fall from about 1, as discount factors do: check ({OPTION_NAME}).",
                option="kind",
            )
        ]
    return []
