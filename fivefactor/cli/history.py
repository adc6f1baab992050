"""Reading market history: the flags of its files, and the command that inspects one."""

from collections.abc import Callable
from functools import partial, wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fivefactor as ff

from ..readers.grid.dates import parse_dates
from .arguments import Keywords, Maturities, keywords, years_in
from .flags import flags_are, with_flag
from .sources import OF_ANY_FILE, OF_CURVES, break_evens, source

Sheet = Annotated[str | None, Option(help="Its sheet.")]
Where = Annotated[list[str] | None, Option(help="A filter, such as coicop=CP00; repeatable.")]
Column = Annotated[str | None, Option(help="Its column, if there are several.")]

_OF_INDEX = [*OF_ANY_FILE, "column", "returns"]
_SHARED_FLAGS = {"decimal": "--decimal", "maturities": "--maturities"}
_SHARED_FLAGS["dayfirst"] = "--day-first or --month-first"
_OWN_FLAGS = {
    "stock": {"column": "--stock-column", "returns": "--stock-returns"},
    "cpi": {"column": "--cpi-column"},
    "yields": {"unit": "--unit", "kind": "--kind"},
    "bei": {"unit": "--bei-unit", "kind": "--bei-kind"},
}


def _flags(role: str) -> tuple[dict[str, str], str]:
    """The flags of `calibrate` that stand for the keywords of one file's reader."""
    own = {key: f"--{role}-{key}" for key in ("sheet", "where")} | _OWN_FLAGS[role]
    return _SHARED_FLAGS | own, f"--{role}-option"


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _read(role: str, path: Any, more: list[str] | None, **options: Any) -> Any:
    is_index = role in ("stock", "cpi")
    options |= keywords(f"--{role}-option", more, _OF_INDEX if is_index else OF_CURVES)
    with flags_are(*_flags(role)):
        if role == "bei":
            return break_evens(ff.read_curves, path, **_given(**options))
        return (ff.read_series if is_index else ff.read_curves)(path, **_given(**options))


def _span(values: Any) -> str:
    dates = values.dropna(how="all").index
    return f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else "no dates"


def _month(flag: str, text: str | None) -> str | None:
    try:
        return None if text is None else f"{parse_dates([(1, text)], None)[0]:%Y-%m}"
    except ValueError:
        raise ValueError(f"{flag} takes a month like 2003-01, not {text!r}") from None


def inspect(
    file: Annotated[Path, Argument(help="A file of market data.")],
    sheet: Sheet = None,
    where: Where = None,
    option: Keywords = None,
) -> None:
    """Show how a file of market data is understood, and the options that calibrate needs."""

    def explain(use: str, error: ValueError) -> str:
        if use == "a curve":
            return with_flag(error, *_flags("yields"))
        either = {key: f"--stock-{key} or --cpi-{key}" for key in ("column", "where")}
        return with_flag(error, _SHARED_FLAGS | either, "--stock-option or --cpi-option")

    options = _given(sheet=sheet, where=where) | keywords(
        "--option", option, [*OF_ANY_FILE, "column"]
    )
    flags = {"sheet": "--sheet", "where": "--where"}
    with flags_are(flags, "--option"):
        print(ff.inspect(file, **options).summary(explain))


def read_history(
    stock: Annotated[Path, Option(help="A file with a stock total-return index, or returns.")],
    cpi: Annotated[Path, Option(help="A file with a price index.")],
    yields: Annotated[
        list[Path] | None, Option(help="A file with yields; repeat it to join several.")
    ] = None,
    bei: Annotated[
        list[Path] | None, Option(help="A file with break-even inflation; repeatable.")
    ] = None,
    stock_column: Column = None,
    stock_returns: Annotated[
        str | None, Option(help="Compound returns that are in percent or decimal.")
    ] = None,
    stock_sheet: Sheet = None,
    stock_where: Where = None,
    stock_option: Keywords = None,
    cpi_column: Column = None,
    cpi_sheet: Sheet = None,
    cpi_where: Where = None,
    cpi_option: Keywords = None,
    kind: Annotated[
        str | None, Option(help="Of the yields: par, par-annual, zero, zero-annual or discount.")
    ] = None,
    unit: Annotated[str | None, Option(help="Of the yields: percent or decimal.")] = None,
    maturities: Maturities = None,
    yields_sheet: Sheet = None,
    yields_where: Where = None,
    yields_option: Keywords = None,
    bei_unit: Annotated[str | None, Option(help="Of the break-evens: percent or decimal.")] = None,
    bei_kind: Annotated[
        str | None, Option(help="Of the break-evens: zero-annual for swaps [default: as quoted].")
    ] = None,
    bei_sheet: Sheet = None,
    bei_where: Where = None,
    bei_option: Keywords = None,
    dayfirst: Annotated[
        bool | None, Option("--day-first/--month-first", help="For dates like 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, for numbers like 1,234.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet to read in every workbook.")] = None,
    start: Annotated[str | None, Option(help="The first month to use, such as 2003-01.")] = None,
    end: Annotated[str | None, Option(help="The last month to use.")] = None,
) -> tuple[dict[str, Any], str]:
    """The series by role, and a note on their sources, which is also printed."""
    months = slice(_month("--start", start), _month("--end", end))

    def read(role: str, path: Any, own_sheet: str | None, more: Any, **options: Any) -> Any:
        options |= {"sheet": own_sheet or sheet, "dayfirst": dayfirst, "decimal": decimal}
        return _read(role, path, more, **options)

    data = {
        "stock": read(
            "stock", stock, stock_sheet, stock_option,
            where=stock_where, column=stock_column, returns=stock_returns,
        ),
        "cpi": read("cpi", cpi, cpi_sheet, cpi_option, where=cpi_where, column=cpi_column),
    }  # fmt: skip
    if yields:
        data["yields"] = read(
            "yields", yields, yields_sheet, yields_option,
            where=yields_where, unit=unit, kind=kind, maturities=years_in(maturities),
        )  # fmt: skip
    if bei:
        data["bei"] = read(
            "bei", bei, bei_sheet, bei_option, where=bei_where, unit=bei_unit, kind=bei_kind
        )
    data = {role: values.loc[months] for role, values in data.items()}
    sources = "\n".join(source(role, values, _span(values)) for role, values in data.items())
    print(sources, end="\n\n", flush=True)
    return data, sources


def reads_history(*without: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of `read_history`. Its first argument then makes that call."""
    flags = signature(read_history).parameters
    shared = {name: p for name, p in flags.items() if name.partition("_")[0] not in without}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**flags: Any) -> None:
            command(partial(read_history, **{name: flags.pop(name) for name in shared}), **flags)

        every = [*shared.values(), *list(signature(command).parameters.values())[1:]]
        run.__annotations__ = {p.name: p.annotation for p in every}
        vars(run)["__signature__"] = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in every])
        return run

    return decorate
