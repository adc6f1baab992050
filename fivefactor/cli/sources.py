"""What the commands that read market data have in common."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from ..market.options import Options

#: The keywords that every reader takes.
OF_ANY_FILE = [field.name for field in fields(Options)]


def source(role: str, data: Any, *facts: str) -> str:
    """What a reader made ``data`` from, so that a model file can be traced to it."""
    told = data.attrs
    columns = (" + " if getattr(data, "ndim", 0) == 1 else ", ").join(told["columns"])
    line = "; ".join([Path(told["file"]).name, columns, *facts, told["conversion"]])
    return "\n  ".join([f"{role}: {line}.", *told.get("notes", ())])
