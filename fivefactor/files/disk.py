"""Reading text however it was saved, and writing a file whole or not at all."""

import codecs
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO, BinaryIO, TypeAlias

from ..support.checks import OptionError

FileName: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Put ``where``, such as the file's name, before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, MemoryError):
            raise
        if isinstance(error, OptionError):
            raise OptionError(f"{where}: {error.problem}", error.remedy, error.option) from None
        raise ValueError(f"{where}: {error}") from None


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


class ExistsError(FileExistsError):
    """Like an `OptionError`, it carries the option that settles it."""

    option, remedy = "overwrite", "replace it"

    @property
    def problem(self) -> str:
        return f"{self.filename}: it exists already"


def check_target(path: FileName, overwrite: bool) -> Path:
    """Refuse a file that cannot or may not be written, before any work is spent on it."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a folder or device: name a file")
    if target.exists() and not overwrite:
        raise ExistsError(errno.EEXIST, "it exists already: ask to overwrite it", str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist: create it", str(path))
    return target


def check_room(path: FileName, size: float, what: str) -> None:
    """Refuse what cannot fit. A file that is being replaced keeps its room until the end."""
    if size > (free := shutil.disk_usage(Path(path).resolve().parent).free):
        problem = f"{what} need about {size / 1e9:,.1f} GB, but its disk has {free / 1e9:,.1f} GB"
        raise OSError(
            errno.ENOSPC, f"{problem}: write fewer paths or dates, or elsewhere", str(path)
        )


def _copy_access(source: Path, target: Path) -> None:
    if hasattr(os, "chown"):
        status = source.stat()
        for owner in (status.st_uid, -1):  # only root may give a file away
            with suppress(OSError):
                os.chown(target, owner, status.st_gid)
    with suppress(PermissionError):  # some file systems have no modes
        shutil.copymode(source, target)


@contextmanager
def whole_file(path: FileName, overwrite: bool) -> Iterator[BinaryIO]:
    """Write beside ``path``, and take its name only once everything is on the disk."""
    target = check_target(path, overwrite).resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                _copy_access(target, partial)  # before anything is written that others might read
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_target(path, overwrite)  # it may have appeared while we wrote
        partial.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: FileName, text: str, overwrite: bool, encoding: str = "utf-8") -> None:
    with whole_file(path, overwrite) as file:
        file.write(text.encode(encoding))


def check_version(found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(f"its format version must be a positive integer, not {found!r}")
    if found > newest:
        raise ValueError(
            f"it has format version {found}, and this fivefactor reads up to {newest}: upgrade it"
        )
