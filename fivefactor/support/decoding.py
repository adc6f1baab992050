"""Reading a file's bytes within a limit, and its text however it was saved."""

import codecs
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from .disk import FileName

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_limited(file: IO[bytes] | BufferedIOBase, megabytes: int, what: str = "it") -> bytes:
    raw = file.read(megabytes * 10**6 + 1)
    if len(raw) > megabytes * 10**6:
        raise ValueError(f"{what} is over the limit of {megabytes} MB: is this the right file?")
    return raw


def read_bytes(path: FileName, megabytes: int) -> bytes:
    with Path(path).open("rb") as file:
        return read_limited(file, megabytes)


def decode(raw: bytes, fallback: str | None = None) -> str:
    """Decode by the byte-order mark, or as UTF-16, UTF-8 or else ``fallback``.

    Without a fallback, bytes that are not UTF-8 become U+FFFD.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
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
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
