"""Writing a file whole or not at all, and naming it in errors."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .checks import OptionError
from .memory import TooLargeError

FileName: TypeAlias = str | os.PathLike[str]


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Put ``where``, such as the file's name, before the message of any ValueError."""
    try:
        yield
    except TooLargeError as error:  # it must stay a MemoryError, and keep its option
        error.args = (f"{where}: {error}",)
        error.problem = f"{where}: {error.problem}"
        raise
    except OptionError as error:  # callers tell its subclasses apart
        raise type(error)(f"{where}: {error.problem}", error.remedy, error.option) from None
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


class ExistsError(FileExistsError):
    """A file is in the way. Like an `OptionError`, it carries the option that settles it."""

    option = "overwrite"
    remedy = "replace it"

    @property
    def problem(self) -> str:
        """What is wrong, without the remedy."""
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
    """Refuse to write ``size`` bytes of ``what`` to ``path`` if its disk lacks the room.

    A file that is being replaced keeps its room until the end, so that room does not count.
    """
    folder = Path(path).resolve().parent
    free = shutil.disk_usage(folder).free
    if size > free:
        problem = f"{what} need about {size / 1e9:,.1f} GB, but its disk has {free / 1e9:,.1f} GB"
        message = f"{problem}: write fewer paths or dates, or elsewhere"
        raise OSError(errno.ENOSPC, message, str(path))


def _copy_access(source: Path, target: Path) -> None:
    """Give ``target`` the owner, group and permissions of ``source``, as far as we may."""
    if hasattr(os, "chown"):
        status = source.stat()
        with suppress(OSError):  # only root may give a file away
            os.chown(target, status.st_uid, status.st_gid)
        with suppress(OSError):  # but others may still change its group
            os.chown(target, -1, status.st_gid)
    with suppress(PermissionError):  # some file systems have no modes
        shutil.copymode(source, target)


@contextmanager
def whole_file(path: FileName, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a file for writing, so that ``path`` gets all of the content or none of it.

    The bytes go to a hidden file beside ``path``, which takes the name once it is complete.
    """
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
        # The user should read the name that they gave, and not the hidden file's.
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: FileName, text: str, overwrite: bool, encoding: str = "utf-8") -> None:
    """Write ``text`` to ``path``, whole or not at all."""
    with whole_file(path, overwrite) as file:
        file.write(text.encode(encoding))


def check_version(found: object, newest: int) -> None:
    """Refuse a file whose format version, ``found``, is invalid or beyond the ``newest`` known."""
    if type(found) is not int or found < 1:
        raise ValueError(f"its format version must be a positive integer, not {found!r}")
    if found > newest:
        raise ValueError(
            f"it has format version {found}, and this fivefactor reads up to {newest}: upgrade it"
        )
