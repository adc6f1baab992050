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
    """Read an open file to its end, and raise a ValueError if it holds more than ``megabytes``.

    ``what`` is the subject of the error message.
    """
    limit = megabytes * 10**6
    raw = file.read(limit + 1)  # one byte more shows whether the file exceeds the limit
    if len(raw) > limit:
        raise ValueError(f"{what} is over the limit of {megabytes} MB: is this the right file?")
    return raw


def read_bytes(path: FileName, megabytes: int) -> bytes:
    """Read the file at ``path``, refusing more than ``megabytes``."""
    with Path(path).open("rb") as file:
        return read_limited(file, megabytes)


def _detect_encoding(raw: bytes) -> str | None:
    """Return the encoding shown by a byte order mark or by UTF-16's zero bytes, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding

    # In UTF-16, one of each Latin letter's two bytes is zero, while other text has no zero bytes.
    # So take the file for UTF-16 if over a quarter of its first bytes are zero.
    start = raw[:200]
    if start.count(0) <= len(start) / 4:
        return None
    # The zero is the second byte of each pair in little-endian order, and the first in big-endian.
    first_bytes = start[0::2]
    second_bytes = start[1::2]
    if second_bytes.count(0) > first_bytes.count(0):
        return "utf-16-le"
    return "utf-16-be"


def decode(raw: bytes, fallback: str | None = None) -> str:
    """Decode a file's bytes, and convert all line endings to a plain newline.

    If the first bytes reveal the encoding, use it. If they do not, try UTF-8 and then the encoding
    ``fallback``. Bytes that cannot be decoded become the replacement character U+FFFD.
    """
    encoding = _detect_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        try:
            text = raw.decode(encoding or fallback or "utf-8", errors="replace")
        except LookupError:
            raise ValueError(f"there is no encoding {fallback!r}: try cp1252") from None

    # Drop trailing NULs, the Ctrl-Z with which old Windows programs end a file, and the byte order
    # marks that concatenated files have in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError("it is not a text file")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text
