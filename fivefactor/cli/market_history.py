"""Reading the market history that ``calibrate`` and ``backtest`` are given.

A file's *role* is the name of its flag: "stock", "cpi", "yields" or "bei" (break-even inflation).
"""

from typing import Any, NamedTuple

import fivefactor as ff

from ..readers.grid.dates import parse_dates
from .arguments import parse_numbers
from .data_flags import HistoryFlags
from .market_files import CURVE_HISTORY_KEYWORDS, SERIES_KEYWORDS, MarketFile, describe_source

#: The flags of `HistoryFlags` that belong to no one file, by the readers' keywords.
SHARED_FLAGS = {
    "decimal": "--decimal",
    "maturities": "--maturities",
    "dayfirst": "--day-first or --month-first",
}


def _flags_of(role: str, **own_flags: str) -> dict[str, str]:
    """Return a dict from each keyword of a file's reader to the flag that sets it.

    ``role`` names the file: for "cpi", the keyword "sheet" maps to "--cpi-sheet". ``own_flags`` are
    further entries that only this file has.
    """
    return {**SHARED_FLAGS, "sheet": f"--{role}-sheet", "where": f"--{role}-where", **own_flags}


STOCK_FILE = MarketFile(
    role="stock",
    reader=ff.read_series,
    keywords=SERIES_KEYWORDS,
    own_flags=_flags_of("stock", column="--stock-column", returns="--stock-returns"),
)
CPI_FILE = MarketFile(
    role="cpi",
    reader=ff.read_series,
    keywords=SERIES_KEYWORDS,
    own_flags=_flags_of("cpi", column="--cpi-column"),
)
YIELDS_FILE = MarketFile(
    role="yields",
    reader=ff.read_curves,
    keywords=CURVE_HISTORY_KEYWORDS,
    own_flags=_flags_of("yields", unit="--unit", kind="--kind"),
)
BEI_FILE = MarketFile(
    role="bei",
    reader=ff.read_curves,
    keywords=CURVE_HISTORY_KEYWORDS,
    own_flags=_flags_of("bei", unit="--bei-unit", kind="--bei-kind"),
)


class MarketHistory(NamedTuple):
    """What was read from the files of market history."""

    #: Each file's Series or DataFrame by its role, which is its keyword in `calibrate`.
    series: dict[str, Any]
    #: Where they came from, for a model file's notes.
    sources: str


def read_history(flags: HistoryFlags) -> MarketHistory:
    """Read the files that the ``flags`` name, and print a description of these sources.

    Only the months from ``--start`` to ``--end`` are kept.
    """
    first_month = _parse_month("--start", flags.start)
    last_month = _parse_month("--end", flags.end)

    series = {}
    descriptions = []
    for role, all_dates in _read_files(flags).items():
        in_period = all_dates.loc[first_month:last_month]
        series[role] = in_period
        descriptions.append(describe_source(role, in_period, [_date_range(in_period)]))

    sources = "\n".join(descriptions)
    # Flushed, so that the user can check them while a long fit runs.
    print(sources, end="\n\n", flush=True)
    return MarketHistory(series, sources)


def _read_files(flags: HistoryFlags) -> dict[str, Any]:
    """Read each file that the ``flags`` name in full, and return the data by the file's role."""

    def common_options(own_sheet: str | None, where: list[str] | None) -> dict[str, Any]:
        """Return the options that every reader takes. A file's own sheet overrides ``--sheet``."""
        sheet = own_sheet if own_sheet else flags.sheet
        return {
            "sheet": sheet,
            "where": where,
            "dayfirst": flags.dayfirst,
            "decimal": flags.decimal,
        }

    series = {}
    series["stock"] = STOCK_FILE.read(
        flags.stock,
        flags.stock_option,
        column=flags.stock_column,
        returns=flags.stock_returns,
        **common_options(flags.stock_sheet, flags.stock_where),
    )
    series["cpi"] = CPI_FILE.read(
        flags.cpi,
        flags.cpi_option,
        column=flags.cpi_column,
        **common_options(flags.cpi_sheet, flags.cpi_where),
    )
    if flags.yields:
        series["yields"] = YIELDS_FILE.read(
            flags.yields,
            flags.yields_option,
            unit=flags.unit,
            kind=flags.kind,
            maturities=parse_numbers("--maturities", flags.maturities),
            **common_options(flags.yields_sheet, flags.yields_where),
        )
    if flags.bei:
        series["bei"] = BEI_FILE.read(
            flags.bei,
            flags.bei_option,
            unit=flags.bei_unit,
            kind=flags.bei_kind,
            **common_options(flags.bei_sheet, flags.bei_where),
        )
    return series


def _parse_month(flag: str, text: str | None) -> str | None:
    """Convert the value of ``flag`` to a month like "2003-01", or return None if it was not given.

    ``text`` may be in any date format that the data files may use.
    """
    if text is None:
        return None
    try:
        # The parser takes a file's cells as (line number, text), so give it a dummy line number.
        dates = parse_dates([(1, text)], dayfirst=None)
        return f"{dates[0]:%Y-%m}"
    except ValueError:
        raise ValueError(f"{flag} takes a month like 2003-01, not {text!r}") from None


def _date_range(series: Any) -> str:
    """Return "<first date> to <last date>" for a Series or DataFrame, ignoring empty rows."""
    dates = series.dropna(how="all").index
    if len(dates) == 0:
        return "no dates"
    return f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
