"""The flags that name files of market data, and say how to read them.

Each dataclass is a group of flags, a field for each, in the order of the help (see
``signatures.py``). ``market_history.py`` and ``market_quotes.py`` do the reading.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from ..readers.market.yields import KINDS
from .arguments import Maturities

Sheet = Annotated[str | None, Option(help="Its sheet.")]
Where = Annotated[list[str] | None, Option(help="A filter, such as coicop=CP00; repeatable.")]
Column = Annotated[str | None, Option(help="Its column, if there are several.")]
Keywords = Annotated[
    list[str] | None,
    Option(help="Any keyword of its reader, such as gaps=0 or date_column=Day; repeatable."),
]
YieldUnit = Annotated[str | None, Option(help="Of the yields: percent or decimal.")]
BreakEvenUnit = Annotated[str | None, Option(help="Of the break-evens: percent or decimal.")]


# History, for calibrate and backtest

Frequency = Annotated[str | None, Option(help="monthly or quarterly.")]
CheckUnits = Annotated[bool, Option(help="Refuse data that look misscaled.")]


@dataclass(frozen=True)
class HistoryFlags:
    """The files of market history: stocks, prices, and any yields and break-evens."""

    stock: Annotated[Path, Option(help="A file with a stock total-return index, or returns.")]
    cpi: Annotated[Path, Option(help="A file with a price index.")]
    yields: Annotated[
        list[Path] | None, Option(help="A file with yields; repeat it to join several.")
    ] = None
    bei: Annotated[
        list[Path] | None, Option(help="A file with break-even inflation; repeatable.")
    ] = None

    stock_column: Column = None
    stock_returns: Annotated[
        str | None, Option(help="Compound returns that are in percent or decimal.")
    ] = None
    stock_sheet: Sheet = None
    stock_where: Where = None
    stock_option: Keywords = None

    cpi_column: Column = None
    cpi_sheet: Sheet = None
    cpi_where: Where = None
    cpi_option: Keywords = None

    kind: Annotated[
        str | None, Option(help="Of the yields: par, par-annual, zero, zero-annual or discount.")
    ] = None
    unit: YieldUnit = None
    maturities: Maturities = None
    yields_sheet: Sheet = None
    yields_where: Where = None
    yields_option: Keywords = None

    bei_unit: BreakEvenUnit = None
    bei_kind: Annotated[
        str | None, Option(help="Of the break-evens: zero-annual for swaps [default: as quoted].")
    ] = None
    bei_sheet: Sheet = None
    bei_where: Where = None
    bei_option: Keywords = None

    dayfirst: Annotated[
        bool | None, Option("--day-first/--month-first", help="For dates like 01/02/2024.")
    ] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, for numbers like 1,234.")] = None
    sheet: Annotated[str | None, Option(help="The sheet to read in every workbook.")] = None
    start: Annotated[str | None, Option(help="The first month to use, such as 2003-01.")] = None
    end: Annotated[str | None, Option(help="The last month to use.")] = None


#: The fields of `HistoryFlags` that a backtest has no use for.
BREAK_EVEN_FLAGS = ("bei", "bei_unit", "bei_kind", "bei_sheet", "bei_where", "bei_option")


# Today's quotes, for match

DEFAULT_COUNTRY = "Euro"
DEFAULT_DAY_COUNT = "30/360"


@dataclass(frozen=True)
class YieldCurveFlags:
    """Today's nominal curve: EIOPA's, or one in a file of quotes."""

    eiopa: Annotated[Path | None, Option(help="EIOPA's Term_Structures workbook.")] = None
    country: Annotated[str, Option(help="Whose curve in that workbook.")] = DEFAULT_COUNTRY
    volatility_adjustment: Annotated[bool, Option(help="Take EIOPA's adjusted curve.")] = False

    yields: Annotated[
        list[Path] | None, Option(help="Or a file with a yield curve; repeat it to join files.")
    ] = None
    kind: Annotated[str | None, Option(help=f"Of the yields: {', '.join(KINDS)}.")] = None
    unit: YieldUnit = None
    day_count: Annotated[
        str | None, Option(help="Of par yields and swaptions: 30/360 (the default) or ACT/360.")
    ] = None
    yields_option: Keywords = None


@dataclass(frozen=True)
class BreakEvenCurveFlags:
    """Today's curve of break-even inflation."""

    bei: Annotated[
        list[Path] | None, Option(help="A file with a break-even curve; repeat it to join files.")
    ] = None
    bei_kind: Annotated[
        str | None, Option(help="Of the break-evens: zero, or zero-annual for inflation swaps.")
    ] = None
    bei_unit: BreakEvenUnit = None
    bei_option: Keywords = None


@dataclass(frozen=True)
class SwaptionFlags:
    """Today's swaption volatilities, and how to fit them."""

    swaptions: Annotated[
        Path | None, Option(help="Fit a and sigma_r to this grid of normal volatilities.")
    ] = None
    swaptions_unit: Annotated[str | None, Option(help="bp, bp-day, percent or decimal.")] = None
    swaptions_per_year: Annotated[int, Option(min=1, help="Their swaps' fixed payments.")] = 1
    swaptions_option: Keywords = None
    hold: Annotated[str | None, Option(help="In that fit, such as a=0.03.")] = None
