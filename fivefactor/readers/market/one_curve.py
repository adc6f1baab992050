"""The public reader of one curve: typed into a sheet without a date, or one date of a table."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from ...matching.curve import Curve
from ...support.checks import OptionError
from ...support.disk import FileName, naming
from ...support.extras import extra
from ...support.notes import Note, doubt
from ..grid.columns import Layout, warn_and_list_notes
from ..grid.dates import parse_dates
from ..grid.open_file import open_grid
from ..grid.options import Options
from ..grid.units import Unit
from .curve_files import find_curve_layout, joined_layout
from .curves import Quotes, quotes_from
from .eiopa import is_eiopa_workbook
from .yields import COUPONS, Kind, as_one_kind, to_zero

# A table's last date is expected to have every maturity that its last so many dates have.
_RECENT_DATES = 6
# Discount factors start between 0.9 and 1.05, which are these decimals if read as percent.
_LOWEST_FIRST_FACTOR = 0.009
_HIGHEST_FIRST_FACTOR = 0.0105
# The last of them is below this share of the first.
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

    Every row and column with numbers is either used or named as left out.

    Parameters
    ----------
    path, kind, unit, maturity_unit, holds
        As for `read_curves`.
    column : str, optional
        The name of the curve, if there are several undated ones.
    date : str or date, optional
        Of a dated table; by default its last, unless that looks unfinished.
    columns : str, sequence or mapping, optional
        The labels of the maturities to use, down or across, or a dict from labels to years.
    day_count : {"30/360", "ACT/360"}
        Of par quotes, as for `Curve.from_par`.
    dayfirst, decimal, sheet, encoding, member, date_column, where, gaps, timezone, skip
        As for `read_table`.

    Returns
    -------
    Curve
        Its ``attrs`` hold the ``quotes`` as decimals before conversion, their ``kind`` and
        ``day_count``, the ``notes``, and if known the ``date`` and what it ``holds``.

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
    with naming(name):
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
        curve, rates, common_kind = _build_curve(row, quotes.kinds, day_count)
    quotes.parsed.doubts.extend(_doubts_of_discount_factors(list(rates.values())))

    day = None if _is_undated(row) else row.index[0].date()
    # A typed curve is known by its name, and one of several dates by that date.
    is_only_date = layout.typed and len(quotes.rates) == 1
    what_was_read = layout.shape if is_only_date else str(day)
    if quotes.holds:
        curve.attrs["holds"] = quotes.holds
    if day is not None:
        curve.attrs["date"] = day
    curve.attrs.update(
        file=name,
        columns=(what_was_read,),
        conversion=quotes.conversion,
        quotes=rates,
        kind=common_kind,
        day_count=day_count,
        notes=warn_and_list_notes(name, quotes.parsed.notes, quotes.parsed.doubts),
    )
    return curve


def _open_curve(path: FileName, options: Options, curve_name: str | None) -> Layout:
    """Open a file and find its curve, but refer EIOPA's workbook to its own reader."""
    try:
        grid = open_grid(path, options)
    except OptionError as error:
        if error.option == "sheet" and is_eiopa_workbook(path, options.member):
            raise ValueError("it is EIOPA's workbook: use read_eiopa or --eiopa") from None
        raise
    return find_curve_layout(grid, options, curve_name)


def _is_undated(rates: Any) -> bool:
    """Return whether a DataFrame holds a curve without a date, whose one row has the index NaT."""
    return bool(rates.index.hasnans)


def _row_to_use(quotes: Quotes, date: Any, dayfirst: bool | None) -> Any:
    """Return the rates of the user's ``date``, or else of the last, as a DataFrame of one row.

    The maturities that it lacks are named in the notes or doubts of ``quotes``.
    """
    rates = quotes.rates.dropna(how="all")
    if rates.empty:
        raise ValueError("it has no rates")
    names = quotes.parsed.values.columns
    if date is None:
        quotes.parsed.doubts.extend(_review_last_date(rates, names))
        return rates.iloc[[-1]]

    index = _index_of_date(rates, date, dayfirst)
    missing = ", ".join(names[rates.iloc[index].isna().to_numpy()])
    if missing:
        quotes.parsed.notes.append(Note(f"Left out, for want of a rate: {missing}."))
    return rates.iloc[[index]]


def _index_of_date(rates: Any, date: Any, dayfirst: bool | None) -> int:
    """Return the number of the row for the user's ``date``, or refuse it and name the nearest."""
    with extra("files"):
        import pandas as pd
    if _is_undated(rates):
        raise OptionError("its curve has no date", "give none", "date")
    try:
        (day,) = parse_dates([(1, str(date))], dayfirst)
    except ValueError:
        raise OptionError(f"{date!r} is no date", "write it like 2023-10-31", "date") from None
    distances = abs(rates.index - pd.Timestamp(day))
    index = int(distances.argmin())
    nearest = rates.index[index].date()
    if nearest != day:
        problem = f"it has no rates for {day}; the nearest are for {nearest}"
        raise OptionError(problem, "choose a date that it has", "date")
    return index


def _review_last_date(rates: Any, names: Any) -> list[Note]:
    """Return a doubt if the last row of ``rates`` has gaps, or refuse it if it looks unfinished.

    A download during the day may end like "2024-03-14,5.47,4.29,4.44 / 2024-03-15,5.48,,". A
    maturity that the recent dates lack too is merely no longer quoted. ``names`` is an Index of
    what the file calls each column.
    """
    is_gap = rates.iloc[-1].isna().to_numpy()
    if not is_gap.any():
        return []
    missing = ", ".join(names[is_gap])
    is_still_quoted = rates.tail(_RECENT_DATES).notna().any().to_numpy()
    is_new_gap = is_gap[is_still_quoted]
    if not is_new_gap.any():
        return [doubt(f"Left out, for want of a rate: {missing}.")]

    rates_per_date = rates.loc[:, is_still_quoted].count(axis=1)
    last_full_date = rates_per_date.iloc[::-1].idxmax()
    finding = f"last date, {rates.index[-1]:%Y-%m-%d}, has no rate for {missing}"
    remedy = f"name the day, such as {last_full_date:%Y-%m-%d}, the last full one"
    # Without its long end, or half of its quotes, it is another curve.
    if is_new_gap[-1] or is_new_gap.mean() >= 0.5:
        raise OptionError(f"its {finding}", remedy, "date")
    return [doubt(f"Its {finding}: {remedy} ({{}}).", "date")]


def _build_curve(
    row: Any, kinds: list[str], day_count: str
) -> tuple[Curve, dict[float, float], str]:
    """Build the curve of one ``row`` of rates, whose columns are of these ``kinds``.

    Return the curve, its quotes by maturity with any bills restated as yields, and their kind.
    """
    restated, kind = as_one_kind(row, kinds)
    rates = restated.iloc[0].dropna().to_dict()
    if kind in COUPONS:
        return Curve.from_par(rates, COUPONS[kind], day_count), rates, kind
    if day_count != "30/360":
        raise OptionError(f"{kind} rates have no coupons to count", "give none", "day_count")
    zero_rates = to_zero(row, kinds).iloc[0].dropna()
    return Curve(zero_rates), rates, kind


def _doubts_of_discount_factors(rates: list[float]) -> list[Note]:
    """Return a doubt if the ``rates``, shortest first, look like discount factors read as percent.

    That is for a file like "1Y,0.97 / 5Y,0.88 / 10Y,0.76" with no header to say so.
    """
    always_fall = all(shorter > longer for shorter, longer in pairwise(rates))
    if len(rates) < 3 or not always_fall:
        return []
    start_near_one = _LOWEST_FIRST_FACTOR < rates[0] < _HIGHEST_FIRST_FACTOR
    if start_near_one and rates[-1] < _HIGHEST_LAST_SHARE * rates[0]:
        return [doubt("Its numbers fall from about 1, as discount factors do: check ({}).", "kind")]
    return []
