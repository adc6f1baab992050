"""Notes and doubts: the sentences that the library reports beside a result.

A note says what was done or assumed. A doubt is a note that is also issued as a warning, because
something is probably wrong. Both are `Note` objects. A note may name an option: the keyword
argument with which the user can change the outcome.

A function keeps its notes and doubts in one list, and ends by passing it to `warn_of_doubts`.
`warn` issues a single doubt. `collected_doubts` captures the warnings, for code that summarises
them, stores them or rewords them for the command line.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any

#: A placeholder in a note's text. It is filled with the note's option, or with that option's flag.
OPTION_NAME = "{}"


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
        The sentence. If there is an ``option``, its last ``{}`` stands for that option's name.
    option : str, optional
        The keyword argument that changes the outcome. The command line shows its flag instead.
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
        # A str is immutable, so its text is set here. The name `option` fills the template's {}.
        text = template if option is None else _filled(template, option)
        note = super().__new__(cls, text)
        note.template = str(template)
        note.option = option
        note.doubt = doubt
        return note

    def about(self, subject: object) -> "Note":
        """Return a copy of the note with ``subject``, such as a file's name, as a prefix."""
        return Note(f"{subject}: {self.template}", option=self.option, doubt=self.doubt)

    def worded(self, names: Mapping[str, str]) -> "Note":
        """Return the note reworded for the command line: "... (unit)" becomes "... (--bei-unit)".

        ``self.option`` is the keyword argument that the note mentions, here "unit". ``names`` maps
        keyword arguments to flags. If ``names`` lacks the note's option, the note is unchanged.
        """
        if self.option is None or self.option not in names:
            return self
        return Note(_filled(self.template, names[self.option]), doubt=self.doubt)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle as a plain str, so that a DataFrame with notes can be loaded without this package.
        return str, (str(self),)

    def __deepcopy__(self, memo: object) -> "Note":
        # pandas deep-copies a DataFrame's attrs in every operation. The default copy would go
        # through __reduce__, become a plain str and lose the option.
        return self


def _filled(template: str, name: str) -> str:
    """Put ``name`` in the place of the last ``{}`` in ``template``."""
    # str.format would fail if the earlier text quotes a file that contains braces.
    before, _, after = template.rpartition(OPTION_NAME)
    return before + name + after


def as_note(text: str) -> Note:
    """Return ``text`` itself if it is a `Note`, or else wrap it in a `Note` without an option."""
    return text if isinstance(text, Note) else Note(text)


def doubt(template: str, option: str | None = None) -> Note:
    """Return a `Note` that is marked as deserving a warning. No warning is issued yet."""
    return Note(template, option=option, doubt=True)


def is_doubt(note: str) -> bool:
    """Return whether ``note`` is marked as deserving a warning. Plain text is never so marked."""
    return as_note(note).doubt


def doubts_among(notes: Iterable[str]) -> list[Note]:
    """Return only the notes that are marked as deserving a warning, in their order."""
    return [as_note(note) for note in notes if is_doubt(note)]


def _is_in_library(frame: FrameType) -> bool:
    """Return whether a frame of the call stack runs the library's code, and not the user's."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    # Count dataclasses too: its replace() is called between the user's line and our constructors.
    return package in ("fivefactor", "dataclasses")


def warn(message: str) -> None:
    """Issue ``message``, which may be plain text or a `Note`, as a `PlausibilityWarning`.

    The warning points at the user's line, however deep in the library it arose.
    """
    # Count the library's frames on the call stack, only to choose the line that the warning names.
    frame = sys._getframe()
    level = 1
    while frame.f_back and _is_in_library(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, PlausibilityWarning, stacklevel=level)


def warn_of_doubts(notes: Iterable[str], subject: object = None) -> None:
    """Issue a warning for each of ``notes`` that is a doubt, and pass over the others.

    ``subject``, such as a file's name, is put before each warning's text.
    """
    for note in doubts_among(notes):
        warn(note if subject is None else note.about(subject))


@contextmanager
def collected_doubts() -> Iterator[list[Note]]:
    """Capture the `PlausibilityWarning` messages of a ``with`` block, instead of showing them.

    The yielded list is filled with them when the block ends, even if it ends in an error. Warnings
    of other kinds, such as NumPy's, are issued again.
    """
    doubts: list[Note] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield doubts
    finally:
        for warning in caught:
            if warning.category is PlausibilityWarning:
                doubts.append(_warning_as_doubt(warning.message))
            else:
                warnings.warn_explicit(
                    warning.message, warning.category, warning.filename, warning.lineno
                )


def _warning_as_doubt(warning: Warning | str) -> Note:
    """Convert a caught warning to a doubt: a `Note` that is marked as deserving a warning."""
    message = warning.args[0] if isinstance(warning, Warning) and warning.args else None
    if isinstance(message, Note):  # keep `option`, the keyword argument that the note mentions
        return doubt(message.template, message.option)
    return doubt(str(warning))
