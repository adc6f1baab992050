"""What the library has to say beside a result: notes, and doubts, which also warn.

There is one record, `Note`. `warn` and `report` issue doubts, and `collected_doubts` gathers them
for code that wants to sum them up, store them or word them for the command line.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any


class PlausibilityWarning(UserWarning):
    """An input or a result is legal, but probably not what was meant or not to be trusted.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
    ...     ff.Portfolio(stock=6).cash
    -5.0
    """


class Note(str):
    """A sentence about a result, with the facts that other code needs to act on it.

    It is a ``str`` because results hand their notes to users as text, as in ``attrs["notes"]``.

    Parameters
    ----------
    template : str
        The sentence. If it advises an ``option``, its last ``{}`` stands for that option's name.
    option : str, optional
        The keyword that settles the matter. The command line puts a flag in its place.
    doubt : bool
        Whether it deserves a warning. Other notes only tell what was done or assumed.

    Examples
    --------
    >>> note = Note("Its rates were read as decimals ({}).", option="unit")
    >>> note
    'Its rates were read as decimals (unit).'
    >>> note.worded({"unit": "--bei-unit"})
    'Its rates were read as decimals (--bei-unit).'
    """

    template: str
    option: str | None
    doubt: bool

    def __new__(cls, template: str, *, option: str | None = None, doubt: bool = False) -> "Note":
        text = template if option is None else _filled(template, option)
        note = super().__new__(cls, text)
        note.template = str(template)
        note.option = option
        note.doubt = doubt
        return note

    def about(self, subject: object) -> "Note":
        """The same note, with its subject, such as a file's name, in front."""
        return Note(f"{subject}: {self.template}", option=self.option, doubt=self.doubt)

    def worded(self, names: Mapping[str, str]) -> "Note":
        """The same note, with its option called what ``names`` calls it, if that is listed."""
        if self.option is None or self.option not in names:
            return self
        return Note(_filled(self.template, names[self.option]), doubt=self.doubt)

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain text, so that a pickled DataFrame with notes opens without this package.
        return str, (str(self),)

    def __deepcopy__(self, memo: object) -> "Note":
        # pandas copies attrs at every step, and the copy must keep its option.
        return self


def _filled(template: str, name: str) -> str:
    """Put ``name`` in the place of the last ``{}`` in ``template``."""
    # Not str.format: the text before the option may quote a file, with braces of its own.
    before, _, after = template.rpartition("{}")
    return before + name + after


def as_note(text: str) -> Note:
    """``text`` itself if it is a `Note`, and otherwise a note that advises no option."""
    return text if isinstance(text, Note) else Note(text)


def doubt(template: str, option: str | None = None) -> Note:
    """A `Note` that deserves a warning."""
    return Note(template, option=option, doubt=True)


def _is_in_library(frame: FrameType) -> bool:
    """Whether a frame of the call stack runs our code, and not the user's."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    # dataclasses.replace stands between the user's line and our constructors.
    return package in ("fivefactor", "dataclasses")


def warn(message: str) -> None:
    """Issue a `PlausibilityWarning`, of plain text or of a `Note`.

    The stack is read only to point the warning at the user's line, however deep in the library
    the doubt arose. It never decides whether to warn.
    """
    frame = sys._getframe()
    level = 1
    while frame.f_back and _is_in_library(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, PlausibilityWarning, stacklevel=level)


def report(notes: Iterable[Note], subject: object) -> tuple[Note, ...]:
    """Warn of the doubts among the ``notes`` on ``subject``, and return all notes, doubts last."""
    ordered = sorted(notes, key=lambda note: note.doubt)
    for note in ordered:
        if note.doubt:
            warn(note.about(subject))
    return tuple(ordered)


@contextmanager
def collected_doubts() -> Iterator[list[Note]]:
    """Hold back the doubts that the block raises, and give them as a list.

    The list is filled when the block ends, even by an error. Warnings of other kinds, such as
    NumPy's, are passed on.
    """
    doubts: list[Note] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield doubts
    finally:
        for warning in caught:
            if warning.category is PlausibilityWarning:
                doubts.append(_doubt_in(warning.message))
            else:
                warnings.warn_explicit(
                    warning.message, warning.category, warning.filename, warning.lineno
                )


def _doubt_in(warning: Warning | str) -> Note:
    """The record that a warning was made from, or a new one if it was made from plain text."""
    made_from = warning.args[0] if isinstance(warning, Warning) and warning.args else None
    if isinstance(made_from, Note):
        return doubt(made_from.template, made_from.option)
    return doubt(str(warning))
