"""``fivefactor inspect``: show how a file of market data is parsed."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import fivefactor as ff

from .arguments import parse_keywords
from .data_flags import Keywords, Sheet, Where
from .market_files import ANY_FILE_KEYWORDS, given_only
from .market_history import SHARED_FLAGS, YIELDS_FILE
from .messages import FlagNames

_OWN_FLAGS = FlagNames({"sheet": "--sheet", "where": "--where"}, catch_all="--option")
# An index may be one of stocks or of prices, so advice on reading it names the flags of both.
_INDEX_FLAGS = FlagNames(
    {
        **SHARED_FLAGS,
        "column": "--stock-column or --cpi-column",
        "where": "--stock-where or --cpi-where",
    },
    catch_all="--stock-option or --cpi-option",
)


def inspect(
    file: Annotated[Path, Argument(help="A file of market data.")],
    sheet: Sheet = None,
    where: Where = None,
    option: Keywords = None,
) -> None:
    """Show how a file of market data is understood, and the options that calibrate needs."""
    options = given_only(sheet=sheet, where=where)  # drops any that is None
    options |= parse_keywords("--option", option, [*ANY_FILE_KEYWORDS, "column"])
    with _OWN_FLAGS.in_errors():  # make errors name this command's flags, not keyword arguments
        inspection = ff.inspect(file, **options)
        # The summary includes any error from reading the file as a curve or as an index.
        # `explain` rewords those errors to name the flags of `fivefactor calibrate`.
        print(inspection.summary(explain=_advice_for_calibrate))


def _advice_for_calibrate(read_as: str, error: ValueError) -> str:
    """Return the message of ``error``, reworded to name the flags of ``fivefactor calibrate``.

    The inspection tries to read the file both as "a curve" (yields) and as "an index" (stocks or
    prices). ``read_as`` says which attempt raised ``error``.
    """
    if read_as == "a curve":
        return YIELDS_FILE.flag_names.message_of(error)
    return _INDEX_FLAGS.message_of(error)
