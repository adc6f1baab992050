"""A model file's history: the comments at its top, in which each command says what it did.

The comments are written for people, and each command adds a paragraph, as in::

    == fivefactor calibrate
    stock: stock.csv; Index; 1990-01-31 to 2018-12-31; levels.

    == fivefactor views
                             before  after
    stock_return at year 10   5.10%  6.90%

The comments are also called the file's *notes*. Later commands need a few facts from them, to say
which earlier steps they undo. Files hold those facts nowhere else, so this module parses them from
the text, and no other module does.
"""

import re
from dataclasses import dataclass
from datetime import date

_STALE_VIEWS_START = "The views set above may no longer hold"
#: What `fivefactor match` writes in a file that has views.
STALE_VIEWS = f"{_STALE_VIEWS_START}, since they were met before this match: set them again."

# A row of the table of `fivefactor views`, such as "stock_return at year 10   5.10%  6.90%".
_VIEW_ROW = re.compile(r"^(?P<subject>\w+) at year", re.MULTILINE)
# The stock index among the sources of `fivefactor calibrate`, as in the example above.
_STOCK_SOURCE = re.compile(r"^stock: .* to (?P<last_date>\d{4}-\d\d-\d\d);", re.MULTILINE)


@dataclass(frozen=True)
class ModelHistory:
    """A model file's comments, and the facts parsed from them about the commands that made it.

    A *view* is a forecast of the user's that `fivefactor views` made the model meet.

    Attributes
    ----------
    notes : str
        The comments, without their ``#``.
    view_subjects : frozenset of str
        The quantities, such as "stock_return", on which views were set by horizon.
    views_stand : bool
        Whether views were set, and no later `fivefactor match` has noted that they may not hold.
    calibrated_until : date or None
        The last date of the stock index to which the model was calibrated, if it was.
    """

    notes: str
    view_subjects: frozenset[str] = frozenset()
    views_stand: bool = False
    calibrated_until: date | None = None


def step_heading(command: str) -> str:
    """Return the heading of the paragraph that a ``command``, such as "match", adds."""
    return f"== fivefactor {command}"


def view_label(subject: str, years: float) -> str:
    """Return the label of a view's row in the notes, in the form that `parse_history` matches."""
    return f"{subject} at year {years:g}"


def parse_history(notes: str) -> ModelHistory:
    """Parse a model file's ``notes``, its top comments, for earlier views and calibrations."""
    _, views_heading, since_last_views = notes.rpartition(step_heading("views"))
    has_views = views_heading != ""
    # A later `fivefactor match` writes a warning that the views may no longer hold.
    match_has_warned = _STALE_VIEWS_START in since_last_views
    return ModelHistory(
        notes=notes,
        view_subjects=frozenset(_VIEW_ROW.findall(notes)),
        views_stand=has_views and not match_has_warned,
        calibrated_until=_last_stock_date(notes),
    )


def _last_stock_date(notes: str) -> date | None:
    """Return the last date of the stock data in the latest calibration in ``notes``, or None."""
    last_dates = _STOCK_SOURCE.findall(notes)
    if not last_dates:
        return None
    try:
        return date.fromisoformat(last_dates[-1])
    except ValueError:
        return None  # an invalid date in an edited comment must not stop the file from loading
