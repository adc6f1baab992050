"""One curve: typed into a sheet without a date, or one date of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...matching.curve import Curve
from ...support.checks import OptionError
from ...support.disk import FileName
from ...support.notes import doubt
from ..grid.columns import Layout, reported
from ..grid.dates import parse_dates
from ..grid.opening import open_grid
from ..grid.options import Options
from ..grid.units import Unit
from .curves import Quotes, joined, naming_curve, quotes_from
from .typed_curves import curve_layout
from .yields import COUPONS, Kind, as_one_kind, to_zero


def _layout(path: FileName, options: Options, column: str | None) -> Layout:
    try:
        return curve_layout(open_grid(path, options), options, column)
    except OptionError as error:
        if "RFR_spot_no_VA" in error.problem:
            raise ValueError("it is EIOPA's workbook: use read_eiopa or --eiopa") from None
        raise


def _on(found: Quotes, date: Any, dayfirst: bool | None) -> Any:
    """The one row to use. The maturities that it lacks are named."""
    rates, at = found.rates.dropna(how="all"), -1
    if rates.empty:
        raise ValueError("it has no rates")
    if date is not None:
        if rates.index.hasnans:
            raise OptionError("its curve has no date", "give none", "date")
        try:
            day = parse_dates([(1, str(date))], dayfirst)[0]
        except ValueError:
            raise OptionError(f"{date!r} is no date", "write it like 2023-10-31", "date") from None
        at = abs(rates.index - type(rates.index[0])(day)).argmin()
        if (nearest := rates.index[at].date()) != day:
            problem = f"it has no rates for {day}; the nearest are for {nearest}"
            raise OptionError(problem, "choose a date that it has", "date")
    gaps, recent = rates.iloc[at].isna().to_numpy(), rates.tail(6).notna().any().to_numpy()
    missing = ", ".join(found.parsed.values.columns[gaps])
    if date is None and (gaps & recent).any():
        fullest = rates.loc[:, recent].count(axis=1).iloc[::-1].idxmax()
        problem = f"its last date, {rates.index[-1]:%Y-%m-%d}, has no rate for {missing}"
        remedy = f"name the day, such as {fullest:%Y-%m-%d}, the last full one"
        # Without its long end, or most of its quotes, it is another curve.
        if gaps[recent][-1] or gaps[recent].mean() >= 0.5:
            raise OptionError(problem, remedy, "date")
        found.parsed.doubts.append(doubt(f"I{problem[1:]}: {remedy} ({{}}).", "date"))
    elif missing:
        said = found.parsed.doubts if date is None else found.parsed.notes
        said.append(f"Left out, for want of a rate: {missing}.")
    return rates.iloc[[at]]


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
    **options: Any,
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
    **options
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
    settings = Options.of(options)
    layout, name = joined(path, lambda file: _layout(file, settings, column))
    with naming_curve(name):
        found = quotes_from(
            layout, settings, unit=unit, kind=kind, columns=columns, maturity_unit=maturity_unit,
            holds=holds, one_curve=True,
        )  # fmt: skip
        row = _on(found, date, settings.dayfirst)
        quoted, told = as_one_kind(row, found.kinds)
        quotes = quoted.iloc[0].dropna().to_dict()
        if told in COUPONS:
            curve = Curve.from_par(quotes, COUPONS[told], day_count)
        elif day_count == "30/360":
            curve = Curve(to_zero(row, found.kinds).iloc[0].dropna())
        else:
            raise OptionError(f"{told} rates have no coupons to count", "give none", "day_count")
    doubts, rates = found.parsed.doubts, list(quotes.values())
    falls = len(rates) > 2 and rates == sorted(set(rates), reverse=True)
    if falls and 0.009 < rates[0] < 0.0105 and rates[-1] < 0.9 * rates[0]:
        doubts.append(
            doubt("Its numbers fall from about 1, as discount factors do: check ({}).", "kind")
        )
    day = {} if row.index.hasnans else {"date": row.index[0].date()}
    read = layout.shape if layout.typed and len(found.rates) == 1 else str(day.get("date"))
    curve.attrs.update(found.facts | day, file=name, columns=(read,), conversion=found.conversion)
    curve.attrs.update(quotes=quotes, kind=told, day_count=day_count)
    curve.attrs["notes"] = reported(name, found.parsed.notes, doubts)
    return curve
