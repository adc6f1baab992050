"""Writing a file atomically, and naming it in errors."""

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
def errors_prefixed_with(where: object) -> Iterator[None]:
    """Prefix ``where``, such as a file's name, to the message of a ValueError in the block.

    A `TooLargeError` or `OptionError` keeps its class and attributes. Its message has the form
    "problem: remedy", so its attribute ``problem`` gets the prefix too.
    """
    try:
        yield
    except TooLargeError as error:  # edited in place, to stay a MemoryError and keep `option`
        error.args = (f"{where}: {error}",)
        error.problem = f"{where}: {error.problem}"
        raise
    except OptionError as error:  # rebuilt as its own class, since callers catch subclasses
        raise type(error)(f"{where}: {error.problem}", error.remedy, error.option) from None
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


class ExistsError(FileExistsError):
    """The file to write exists already. As in `OptionError`, ``option`` is the keyword to pass."""

    option = "overwrite"
    remedy = "replace it"

    @property
    def problem(self) -> str:
        """What is wrong, without the remedy."""
        return f"{self.filename}: it exists already"


def check_target(path: FileName, overwrite: bool) -> Path:
    """Return ``path`` as a Path, or raise an error if a file cannot or may not be written there.

    Call it early, before any work is spent on the file's content.
    """
    target = Path(path)
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a folder or device: name a file")
    if target.exists() and not overwrite:
        raise ExistsError(errno.EEXIST, "it exists already: ask to overwrite it", str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist: create it", str(path))
    return target


def check_room(path: FileName, size: float, what: str) -> None:
    """Raise an OSError if the disk of ``path`` has fewer than ``size`` bytes free.

    ``what`` names the content in the message, as a plural noun. A file that is being replaced stays
    on disk until the new one is complete, so its space does not count as free.
    """
    folder = Path(path).resolve().parent
    free = shutil.disk_usage(folder).free
    if size > free:
        problem = f"{what} need about {size / 1e9:,.1f} GB, but its disk has {free / 1e9:,.1f} GB"
        message = f"{problem}: write fewer paths or dates, or elsewhere"
        raise OSError(errno.ENOSPC, message, str(path))


def _copy_access(source: Path, target: Path) -> None:
    """Copy the owner, group and permissions of ``source`` to ``target``, where allowed."""
    if hasattr(os, "chown"):
        status = source.stat()
        with suppress(OSError):  # only root may change the owner
            os.chown(target, status.st_uid, status.st_gid)
        with suppress(OSError):  # other users may change the group alone; -1 keeps the owner
            os.chown(target, -1, status.st_gid)
    with suppress(PermissionError):  # some file systems have no modes
        shutil.copymode(source, target)


@contextmanager
def atomic_write(path: FileName, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a file for atomic writing: ``path`` gets all of the content or none of it.

    The bytes go to a hidden temporary file beside ``path``, which is renamed once it is complete.
    """
    destination = check_target(path, overwrite).resolve()
    # File systems limit a name's length, so only 100 characters are kept. A token makes it unique.
    partial = destination.with_name(f".{destination.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            if destination.exists():
                # The old file may be private, so copy its permissions before any content is added.
                _copy_access(source=destination, target=partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_target(path, overwrite)  # another file may have taken the name in the meantime
        partial.replace(destination)
    except OSError as error:
        # Report the error under the user's path, and not under the temporary file's.
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: FileName, text: str, overwrite: bool, encoding: str = "utf-8") -> None:
    """Write ``text`` to ``path`` atomically, so that a failure leaves no partial file."""
    with atomic_write(path, overwrite) as file:
        file.write(text.encode(encoding))


def check_version(found: object, newest: int) -> None:
    """Raise a ValueError unless a file's format version, ``found``, is from 1 to ``newest``."""
    if type(found) is not int or found < 1:
        raise ValueError(f"its format version must be a positive integer, not {found!r}")
    if found > newest:
        raise ValueError(
            f"it has format version {found}, and this fivefactor reads up to {newest}: upgrade it"
        )
