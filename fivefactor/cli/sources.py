"""What the commands that read market data have in common."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..readers.grid.options import Options
from ..readers.market.yields import KIND_UNTOLD
from ..support.checks import OptionError

#: The keywords that every reader takes.
OF_ANY_FILE = [field.name for field in fields(Options)]
#: Those of `read_curves`, and of `read_curve`.
OF_CURVES = [*OF_ANY_FILE, "unit", "kind", "columns", "maturity_unit", "holds"]
OF_CURVE = [*OF_CURVES, "column", "date", "day_count"]


def break_evens(read: Callable[..., Any], path: Any, **options: Any) -> Any:
    """Read them as quoted, unless a kind is given, or asked for because the header says swap."""
    try:
        return read(path, **options)
    except OptionError as error:
        if not error.problem.endswith(KIND_UNTOLD):
            raise
    return read(path, **options | {"kind": "zero"})


def source(role: str, data: Any, *facts: str) -> str:
    """What a reader made ``data`` from, so that a model file can be traced to it."""
    told = data.attrs
    columns = (" + " if getattr(data, "ndim", 0) == 1 else ", ").join(told["columns"])
    line = "; ".join([Path(told["file"]).name, columns, *facts, told["conversion"]])
    return "\n  ".join([f"{role}: {line}.", *told.get("notes", ())])
