"""Reading the market history that ``calibrate`` and ``backtest`` are given."""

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
    """A file's flags by keyword: the shared ones, its sheet and filter, and its ``own_flags``."""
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
    """Read the files that the ``flags`` name, keep the months asked for, and print the sources."""
    first_month = _parse_month("--start", flags.start)
    last_month = _parse_month("--end", flags.end)

    series = {}
    descriptions = []
    for role, whole in _read_files(flags).items():
        kept = whole.loc[first_month:last_month]
        series[role] = kept
        descriptions.append(describe_source(role, kept, [_date_range(kept)]))

    sources = "\n".join(descriptions)
    # Flushed, so that the user can check them while a long fit runs.
    print(sources, end="\n\n", flush=True)
    return MarketHistory(series, sources)


def _read_files(flags: HistoryFlags) -> dict[str, Any]:
    """All the dates of each file that the ``flags`` name, by the file's role."""

    def layout(own_sheet: str | None, where: list[str] | None) -> dict[str, Any]:
        """The keywords that every file takes. Its own sheet prevails over that of --sheet."""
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
        **layout(flags.stock_sheet, flags.stock_where),
    )
    series["cpi"] = CPI_FILE.read(
        flags.cpi,
        flags.cpi_option,
        column=flags.cpi_column,
        **layout(flags.cpi_sheet, flags.cpi_where),
    )
    if flags.yields:
        series["yields"] = YIELDS_FILE.read(
            flags.yields,
            flags.yields_option,
            unit=flags.unit,
            kind=flags.kind,
            maturities=parse_numbers("--maturities", flags.maturities),
            **layout(flags.yields_sheet, flags.yields_where),
        )
    if flags.bei:
        series["bei"] = BEI_FILE.read(
            flags.bei,
            flags.bei_option,
            unit=flags.bei_unit,
            kind=flags.bei_kind,
            **layout(flags.bei_sheet, flags.bei_where),
        )
    return series


def _parse_month(flag: str, text: str | None) -> str | None:
    """The month of ``text`` as "2003-01", from any spelling that a file's dates may have."""
    if text is None:
        return None
    try:
        # As if it stood on line 1 of a file that does not say whether days come first.
        dates = parse_dates([(1, text)], None)
        return f"{dates[0]:%Y-%m}"
    except ValueError:
        raise ValueError(f"{flag} takes a month like 2003-01, not {text!r}") from None


def _date_range(series: Any) -> str:
    """The first and the last date on which a Series or DataFrame has any value, in words."""
    dates = series.dropna(how="all").index
    if len(dates) == 0:
        return "no dates"
    return f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
