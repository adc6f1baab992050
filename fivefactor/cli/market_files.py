"""Reading a file of market data that a flag names, and saying what was read from it.

A file's *role* is the name of its flag: "stock", "cpi", "yields", "bei" or "swaptions".
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..readers.grid.options import Options
from ..readers.market.yields import UnknownKindError
from .arguments import parse_keywords
from .messages import FlagNames

#: The keywords that every reader takes, and that a flag such as --cpi-option may therefore give.
ANY_FILE_KEYWORDS = [field.name for field in fields(Options)]
#: Those of `read_series`.
SERIES_KEYWORDS = [*ANY_FILE_KEYWORDS, "column", "returns"]
#: Those of `read_curves`.
CURVE_HISTORY_KEYWORDS = [*ANY_FILE_KEYWORDS, "unit", "kind", "columns", "maturity_unit", "holds"]
#: Those of `read_curve`.
ONE_CURVE_KEYWORDS = [*CURVE_HISTORY_KEYWORDS, "column", "date", "day_count"]
#: Those of `read_swaptions`.
SWAPTION_KEYWORDS = [*ANY_FILE_KEYWORDS, "unit", "expiries"]


@dataclass(frozen=True)
class MarketFile:
    """How a command reads the file of one role, and which flags stand for the reader's keywords.

    Attributes
    ----------
    reader : callable
        Such as `read_series`.
    keywords : collection of str
        The reader's keywords that ``--<role>-option keyword=value`` may give.
    own_flags : mapping
        From a keyword that also has a flag of its own to that flag.
    """

    role: str
    reader: Callable[..., Any]
    keywords: Collection[str]
    own_flags: Mapping[str, str]

    @property
    def option_flag(self) -> str:
        """The flag that takes any keyword of the reader, such as ``--cpi-option``."""
        return f"--{self.role}-option"

    @property
    def flag_names(self) -> FlagNames:
        """The flags to advise in place of the reader's keywords."""
        return FlagNames(self.own_flags, catch_all=self.option_flag)

    def read(self, path: Any, option_texts: list[str] | None, **flag_values: Any) -> Any:
        """Read the file or files at ``path``. An error advises a flag, and not a keyword.

        ``flag_values`` are keywords from flags of their own, None where the flag was not given.
        ``option_texts`` are the uses of the `option_flag`, and prevail over those.
        """
        options = given_only(**flag_values)
        options |= parse_keywords(self.option_flag, option_texts, self.keywords)
        with self.flag_names.in_errors():
            try:
                return self.reader(path, **options)
            except UnknownKindError:
                if self.role != "bei":
                    raise
            # Break-evens are taken as quoted, unless a kind is given or their header says swap.
            options["kind"] = "zero"
            return self.reader(path, **options)


def given_only(**flag_values: Any) -> dict[str, Any]:
    """The keywords whose flags were given: those that are not None."""
    return {keyword: value for keyword, value in flag_values.items() if value is not None}


def describe_source(role: str, data: Any, facts: Collection[str]) -> str:
    """Say what a reader made ``data`` from, so that a model file can be traced to its sources.

    The first line has the file, its columns, further ``facts`` such as dates, and how the numbers
    were converted. The reader's notes follow, indented. `parse_history` reads the stocks' line.
    """
    # The columns of a single series were added up, as returns can be. Others stand side by side.
    is_one_series = getattr(data, "ndim", None) == 1
    separator = " + " if is_one_series else ", "
    columns = separator.join(data.attrs["columns"])

    file_name = Path(data.attrs["file"]).name
    summary = "; ".join([file_name, columns, *facts, data.attrs["conversion"]])
    lines = [f"{role}: {summary}.", *data.attrs.get("notes", ())]
    return "\n  ".join(lines)
