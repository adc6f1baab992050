"""Reading today's market quotes for ``match``, and describing which of them were used.

A file's *role* is the name of its flag: "yields", "bei" (break-even inflation) or "swaptions". A
*doubt* is a plausibility warning. A `DoubtLog` shows doubts, and keeps them for the model file.
"""

from pathlib import Path
from textwrap import fill
from typing import Any

import fivefactor as ff

from ..support.notes import as_note
from .data_flags import BreakEvenCurveFlags, SwaptionFlags, YieldCurveFlags
from .market_files import ONE_CURVE_KEYWORDS, SWAPTION_KEYWORDS, MarketFile, describe_source
from .messages import DoubtLog

_YIELDS_FILE = MarketFile(
    role="yields",
    reader=ff.read_curve,
    keywords=ONE_CURVE_KEYWORDS,
    own_flags={"kind": "--kind", "unit": "--unit", "date": "--date", "day_count": "--day-count"},
)
_BEI_FILE = MarketFile(
    role="bei",
    reader=ff.read_curve,
    keywords=ONE_CURVE_KEYWORDS,
    own_flags={"kind": "--bei-kind", "unit": "--bei-unit", "date": "--date"},
)
_SWAPTIONS_FILE = MarketFile(
    role="swaptions",
    reader=ff.read_swaptions,
    keywords=SWAPTION_KEYWORDS,
    own_flags={"unit": "--swaptions-unit"},
)
# What the curve of each role must be, as `read_curve` names it in attrs["holds"].
_MUST_HOLD = {"yields": "nominal yields", "bei": "break-evens"}
_LINE_WIDTH = 100


def read_todays_curves(
    nominal: YieldCurveFlags, inflation: BreakEvenCurveFlags, date: str | None, log: DoubtLog
) -> dict[str, ff.Curve]:
    """Read the curves that the flags name, and return them under the keys "yields" and "bei".

    Parameters
    ----------
    nominal, inflation : YieldCurveFlags, BreakEvenCurveFlags
        The flags for the nominal yield curve, and for the break-even curve. A curve without a file
        is left out.
    date : str or None
        The date to read from a file that has several. With None, the last date is read.
    log : DoubtLog
        Records the warnings from reading files of quotes.
    """
    curves = {}
    if nominal.eiopa:
        curves["yields"] = ff.read_eiopa(
            nominal.eiopa, nominal.country, nominal.volatility_adjustment
        )
    if nominal.yields:
        curves["yields"] = _read_quotes(
            _YIELDS_FILE,
            nominal.yields,
            nominal.yields_option,
            log,
            kind=nominal.kind,
            unit=nominal.unit,
            date=date,
            day_count=nominal.day_count,
        )
    if inflation.bei:
        curves["bei"] = _read_quotes(
            _BEI_FILE,
            inflation.bei,
            inflation.bei_option,
            log,
            kind=inflation.bei_kind,
            unit=inflation.bei_unit,
            date=date,
        )
    return curves


def read_swaption_grid(flags: SwaptionFlags, log: DoubtLog) -> Any:
    """Read the volatilities of ``--swaptions`` as a DataFrame, or return None without that flag.

    Warnings from the reader are recorded in ``log``.
    """
    if flags.swaptions is None:
        return None
    return _read_quotes(
        _SWAPTIONS_FILE, flags.swaptions, flags.swaptions_option, log, unit=flags.swaptions_unit
    )


def _read_quotes(
    file_type: MarketFile,
    path: Path | list[Path],
    option_texts: list[str] | None,
    log: DoubtLog,
    **flag_values: Any,
) -> Any:
    """Read a curve or a swaption grid, and record the reader's warnings in ``log``.

    A warning may tell the user to pass a keyword argument. It is reworded to name a flag instead.
    The reader's notes, in the result's ``attrs["notes"]``, are reworded in the same way.

    Parameters
    ----------
    file_type : MarketFile
        The reader and the flags for this type of file.
    path : Path or list of Path
        The file, or several files to join.
    option_texts : list of str or None
        The values of ``--<role>-option``, each "keyword=value".
    **flag_values
        The reader's keywords that have flags of their own. None means that a flag was not given.
    """
    flag_for = file_type.flag_names.flag_for
    flag_by_keyword = {keyword: flag_for(keyword) for keyword in file_type.keywords}
    with log.recording(flag_by_keyword):
        quotes = file_type.read(path, option_texts, **flag_values)
        _check_right_curve(file_type, quotes)
    quotes.attrs["notes"] = [
        as_note(note).worded(flag_by_keyword) for note in quotes.attrs["notes"]
    ]
    return quotes


def _check_right_curve(file: MarketFile, quotes: Any) -> None:
    """Refuse ``quotes`` of the wrong type for their flag, such as real yields for ``--yields``.

    The reader sets ``attrs["holds"]`` if the file's column names or title reveal the type. The
    error advises the reader's option ``holds``, which has two uses. It chooses one curve from a
    file that has several, and it overrules a wrong guess of the type.
    """
    holds = quotes.attrs.get("holds")
    if holds is None or holds == _MUST_HOLD[file.role]:
        return
    raise ValueError(
        f"{quotes.attrs['file']}: by its names or title it holds {holds}: give the right "
        f'file, or choose or overrule with {file.option_flag} "holds={_MUST_HOLD[file.role]}"'
    )


def describe_curve(role: str, curve: ff.Curve) -> str:
    """Describe a curve for the report: its file, its date, the reader's notes and its quotes."""
    facts = []
    day = str(curve.attrs.get("date", "undated"))
    if day not in curve.attrs["columns"]:  # a date that is a column's heading is shown already
        facts.append(day)
    if curve.attrs.get("day_count") == "ACT/360":  # the default, 30/360, goes unmentioned
        facts.append("ACT/360")
    source = describe_source(role, curve, facts)
    return f"{source}\n{_list_quotes(curve)}"


def _list_quotes(curve: ff.Curve) -> str:
    """List the quotes that ``curve`` was built from, as in "Quotes: 1Y=2.6%, 10Y=2.8%."

    The text is wrapped and indented. Rates are shown in percent, and discount factors as they are.
    """
    items = []
    for years, quote in curve.attrs["quotes"].items():
        if curve.attrs["kind"] == "discount-factor":
            items.append(f"{_maturity_label(years)}={quote:.6g}")
        else:
            items.append(f"{_maturity_label(years)}={100 * quote:.6g}%")
    text = f"Quotes: {', '.join(items)}."
    return fill(text, _LINE_WIDTH, initial_indent="  ", subsequent_indent="    ")


def _maturity_label(years: float) -> str:
    """Format a maturity as markets do: in months, as "3M" or "18M", or in years, as "10Y".

    Months are used for a whole number of months under two years, except for whole years.
    """
    months = 12 * years
    is_whole_months = abs(months - round(months)) < 1e-9
    is_whole_years = years % 1 == 0
    if years < 2 and is_whole_months and not is_whole_years:
        return f"{months:.0f}M"
    return f"{years:.4g}Y"
