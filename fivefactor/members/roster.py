"""The table of a scheme's people, checked so that one error names every bad row.

A *complaint* is one sentence of that error: a rule, and the rows that break it.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array
from ..support.checks import suggestion
from ..support.extras import pandas
from ..support.limits import PERCENT_THRESHOLDS


class Allowed(NamedTuple):
    """The values that a column of numbers may hold, with both ends included."""

    least: float
    most: float
    #: The same in words, to follow "must be" in an error.
    words: str

    def holds(self, values: Array) -> NDArray[np.bool_]:
        """Return a mask of the ``values`` that are finite and within the range."""
        return np.isfinite(values) & (values >= self.least) & (values <= self.most)


_HIGHEST_FEE = np.nextafter(PERCENT_THRESHOLDS["fee"], 0)
#: The columns of numbers, and what each may hold.
NUMBER_COLUMNS = {
    "age": Allowed(0, 120, "years from 0 to 120, and no date of birth"),
    "balance": Allowed(0, np.inf, "an amount of zero or more"),
    "deposit": Allowed(0, np.inf, "an amount of zero or more"),
    "retirement_age": Allowed(18, 120, "years from 18 to 120"),
    "fee": Allowed(0, _HIGHEST_FEE, "a decimal from 0 to under 0.05 (0.5% is 0.005)"),
    "salary_growth": Allowed(-0.199, 0.199, "a decimal between -0.2 and 0.2 (1% is 0.01)"),
}
#: The columns of names, each of which chooses from a dict.
NAME_COLUMNS = ("mix", "life_table")

# An error shows the values of this many bad cells in a column, and so many characters of each.
_CELLS_SHOWN = 20
_CHARACTERS_SHOWN = 50
# The kinds of dtype that may hold numbers: floats, signed and unsigned integers, and objects.
_NUMERIC_KINDS = "fiuO"


@dataclass(frozen=True)
class Roster:
    """A checked table of people. Each array has an entry for each person."""

    #: The table's own pandas index.
    index: Any
    #: The values of each column in `NUMBER_COLUMNS`, with the default where the table lacks the
    #: column.
    numbers: Mapping[str, Array]
    #: For each column in `NAME_COLUMNS`, the position of each person's name among those to choose
    #: from. All are 0 if there is no choice.
    choices: Mapping[str, NDArray[np.intp]]

    @property
    def years(self) -> NDArray[np.intp]:
        """The whole years to retirement: the nearest number, with a half rounded up."""
        exact = self.numbers["retirement_age"] - self.numbers["age"]
        # The margin keeps a half that floating point has made a little smaller from rounding down.
        return np.floor(exact + 0.5 + 1e-9).astype(np.intp)


def checked_roster(
    members: Any,
    defaults: Mapping[str, float],
    allowed_names: Mapping[str, Collection[Any]],
    earlier_complaints: Collection[str] = (),
    unparsed_texts: Mapping[str, Any] | None = None,
) -> Roster:
    """Check a table of people and return its columns as arrays, or refuse all bad rows at once.

    Parameters
    ----------
    members : DataFrame or dict of columns
    defaults : mapping
        For each optional numeric column, the value that everyone gets if the column is missing.
    allowed_names : mapping
        For "mix" and "life_table", if in use, the names that the column may hold.
    earlier_complaints : collection of str
        Complaints that were found while parsing a file, to be raised in the same error.
    unparsed_texts : mapping
        By column, the original text of cells that did not parse as numbers, for the error to quote.
    """
    pd = pandas()
    if not isinstance(members, pd.DataFrame | Mapping):
        raise ValueError(f"members must be a pandas DataFrame, not a {type(members).__name__}")
    frame = pd.DataFrame(members)
    required_columns = [name for name in (*NUMBER_COLUMNS, *allowed_names) if name not in defaults]
    _check_columns(frame, required_columns)
    complaints = list(earlier_complaints)

    numbers = {}
    for name, allowed in NUMBER_COLUMNS.items():
        if name not in frame:
            numbers[name] = _default_column(name, defaults[name], frame.index)
            continue
        cells = frame[name]
        numbers[name] = _as_floats(cells)
        if unparsed_texts and name in unparsed_texts:
            cells = cells.astype(object).fillna(unparsed_texts[name])  # to quote what the file said
        is_bad = ~allowed.holds(numbers[name])
        complaints += complaint_about(f"{name} must be {allowed.words}", cells, is_bad)

    is_retired = _is_past_retirement(numbers["age"], numbers["retirement_age"])
    rule = "age must not be past retirement (give a later retirement_age)"
    complaints += complaint_about(rule, frame["age"], is_retired)

    # Each person's name becomes its position among the allowed names, or -1 if it is not there.
    # If a column is not in use, everyone has the only choice, at position 0.
    choices = {column: np.zeros(len(frame), np.intp) for column in NAME_COLUMNS}
    for column, names in allowed_names.items():
        choices[column] = pd.Index(list(names)).get_indexer(frame[column])
        is_unknown = choices[column] < 0
        complaints += complaint_about(
            f"{column} must be one of {list(names)}", frame[column], is_unknown
        )

    if complaints:
        raise ValueError("members has bad rows. " + ".\n".join(complaints) + ".")
    return Roster(frame.index, numbers, choices)


def _check_columns(frame: Any, needed: Collection[str]) -> None:
    """Refuse a table if a column that we read is repeated, missing or misspelt.

    Only the ``needed`` columns must be present. Only the names of numeric columns are checked for
    misspellings.
    """
    recognised = frame.columns[frame.columns.isin([*NUMBER_COLUMNS, *NAME_COLUMNS])]
    others = [str(column) for column in frame if column not in recognised]

    repeated = recognised[recognised.duplicated()]
    if len(repeated):
        raise ValueError(f"members has the column {repeated[0]!r} twice: keep one")

    for name in needed:
        if name not in recognised:
            hint = f"; {suggestion(name, others)}" if others else ""
            raise ValueError(f"members needs the column {name!r}{hint}")

    # A column such as "Salary growth" would be ignored, and the default silently used.
    for column in others:
        meant = column.strip().lower().replace(" ", "_")
        if meant in NUMBER_COLUMNS and meant not in recognised:
            raise ValueError(f"the column {column!r} would be ignored: name it {meant!r}")


def _as_floats(cells: Any) -> Array:
    """Return a pandas column as floats, with NaN for each cell that is not a number."""
    if cells.dtype.kind not in _NUMERIC_KINDS:
        cells = cells.astype(str)  # or pandas would turn dates and truth values into numbers
    numeric = pandas().to_numeric(cells, errors="coerce")
    floats: Array = numeric.to_numpy(np.float64, na_value=np.nan)
    return floats


def _default_column(name: str, default: float, index: Any) -> Array:
    """Fill in the missing column ``name``: check ``default``, and repeat it for each row."""
    values = _as_floats(pandas().Series(default, index))
    allowed = NUMBER_COLUMNS[name]
    if not allowed.holds(values).all():
        raise ValueError(f"{name} must be {allowed.words}, not {default!r}")
    return values


def _is_past_retirement(age: Array, retirement_age: Array) -> NDArray[np.bool_]:
    """Return a mask of the people who are over half a year past their retirement age.

    Up to half a year past it counts as retiring today.
    """
    # An age that is out of range has a complaint of its own.
    is_valid_age = NUMBER_COLUMNS["age"].holds(age)
    is_valid_retirement_age = NUMBER_COLUMNS["retirement_age"].holds(retirement_age)
    return is_valid_age & is_valid_retirement_age & (age > retirement_age + 0.5)


def complaint_about(rule: str, cells: Any, bad: NDArray[np.bool_]) -> Iterator[str]:
    """Yield one sentence that names the rows that break a ``rule``, or nothing if none does.

    ``cells`` is a pandas column, and ``bad`` marks the rows that break the rule. The values of the
    first few are quoted, and the others are only listed. For example, "age must be years from 0 to
    120, but row 3 has 1985, 7 has nothing".
    """
    if not bad.any():
        return
    shown = cells[bad].iloc[:_CELLS_SHOWN]
    quotes = []
    for (label, value), is_missing in zip(shown.astype(object).items(), shown.isna(), strict=True):
        is_empty = is_missing or value == ""
        content = "nothing" if is_empty else repr(value)[:_CHARACTERS_SHOWN]
        quotes.append(f"{label} has {content}")

    word_for_row = cells.index.name or "row"
    complaint = f"{rule}, but {word_for_row} {', '.join(quotes)}"
    other_rows = cells.index[bad][_CELLS_SHOWN:]
    if len(other_rows):
        complaint += f"; also {row_labels_text(other_rows)}"
    yield complaint


def row_labels_text(rows: Any) -> str:
    """List row labels as text, with more than three consecutive integers written as a range.

    For example, the labels 1, 2, 5, 6, 7, 8, 9 give "1, 2, 5 to 9".
    """
    row_labels = np.asarray(rows)
    if row_labels.dtype.kind != "i":
        return ", ".join(map(str, row_labels))

    after_gaps = np.flatnonzero(np.diff(row_labels) != 1) + 1
    parts = []
    for consecutive in np.split(row_labels, after_gaps):
        if len(consecutive) > 3:
            parts.append(f"{consecutive[0]} to {consecutive[-1]}")
        else:
            parts.extend(map(str, consecutive))
    return ", ".join(parts)
