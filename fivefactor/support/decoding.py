"""Reading a file's bytes within a limit, and its text however it was saved."""

import codecs
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from .disk import FileName

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_limited(file: IO[bytes] | BufferedIOBase, megabytes: int, what: str = "it") -> bytes:
    """Read an open file to its end, refusing more than ``megabytes``. Errors call it ``what``."""
    limit = megabytes * 10**6
    raw = file.read(limit + 1)
    if len(raw) > limit:
        raise ValueError(f"{what} is over the limit of {megabytes} MB: is this the right file?")
    return raw


def read_bytes(path: FileName, megabytes: int) -> bytes:
    """Read the file at ``path``, refusing more than ``megabytes``."""
    with Path(path).open("rb") as file:
        return read_limited(file, megabytes)


def _evident_encoding(raw: bytes) -> str | None:
    """Return the encoding that a file's first bytes reveal, or None if they reveal none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding

    # In UTF-16 without a mark, each Latin letter has one zero byte: the second, if little-endian.
    start = raw[:200]
    if start.count(0) <= len(start) / 4:
        return None
    first_bytes = start[0::2]
    second_bytes = start[1::2]
    if second_bytes.count(0) > first_bytes.count(0):
        return "utf-16-le"
    return "utf-16-be"


def decode(raw: bytes, fallback: str | None = None) -> str:
    """Turn a file's bytes into text whose lines end in a plain newline.

    The encoding is the one that the first bytes reveal, or else UTF-8, or else ``fallback``.
    Without a fallback, bytes that are not UTF-8 become U+FFFD.
    """
    encoding = _evident_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        try:
            text = raw.decode(encoding or fallback or "utf-8", errors="replace")
        except LookupError:
            raise ValueError(f"there is no encoding {fallback!r}: try cp1252") from None

    # Old Windows programs end a file with Ctrl-Z, and joined files have marks in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError("it is not a text file")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text
