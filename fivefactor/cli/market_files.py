"""Reading a file of market data that a flag names, and describing what was read from it.

A file's *role* is the name of its flag: "stock", "cpi", "yields", "bei" (break-even inflation) or
"swaptions". A *reader* is the library function that parses the file, such as `read_series`.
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
        """The flag for each of the reader's keywords, for use in error messages."""
        return FlagNames(self.own_flags, catch_all=self.option_flag)

    def read(self, path: Any, option_texts: list[str] | None, **flag_values: Any) -> Any:
        """Read a file with ``self.reader``. Reword errors to name flags, not keyword arguments.

        If a break-even file does not say what kind of rates it holds, they are used as quoted.

        Parameters
        ----------
        path : Path or list of Path
            The file, or several files to join.
        option_texts : list of str or None
            The values of ``--<role>-option``, each "keyword=value". They override ``flag_values``.
        **flag_values
            The reader's keywords that have flags of their own. None means that a flag was not
            given.
        """
        options = given_only(**flag_values)
        options |= parse_keywords(self.option_flag, option_texts, self.keywords)
        with self.flag_names.in_errors():
            try:
                return self.reader(path, **options)
            except UnknownKindError:  # nothing says whether the rates are par rates or zero rates
                if self.role != "bei":
                    raise
                # Inflation swaps are compounded yearly, so they do need converting. But a header
                # that says "swap" never gets here: the reader asks for its kind by another error.
                options["kind"] = "zero"  # continuously compounded, so no conversion
                return self.reader(path, **options)


def given_only(**flag_values: Any) -> dict[str, Any]:
    """Return the keyword arguments whose flags were given, which are those that are not None."""
    return {keyword: value for keyword, value in flag_values.items() if value is not None}


def describe_source(role: str, data: Any, facts: Collection[str]) -> str:
    """Describe where ``data`` came from, so that a model file can be traced to its sources.

    The first line has the role, the file, its columns, the ``facts``, and how the numbers were
    converted. The reader's notes follow, indented. `parse_history` depends on this layout to find
    the last date of the stock index.

    Parameters
    ----------
    role : str
        The name of the file's flag, such as "stock".
    data : Series, DataFrame or Curve
        A reader's result, whose ``attrs`` record how it was read.
    facts : collection of str
        Further phrases to include, such as a range of dates.
    """
    # A Series made from several columns is their sum, as returns can be, so join those with +.
    is_one_series = getattr(data, "ndim", None) == 1
    separator = " + " if is_one_series else ", "
    columns = separator.join(data.attrs["columns"])

    file_name = Path(data.attrs["file"]).name
    summary = "; ".join([file_name, columns, *facts, data.attrs["conversion"]])
    lines = [f"{role}: {summary}.", *data.attrs.get("notes", ())]
    return "\n  ".join(lines)
