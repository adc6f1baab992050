"""Optional dependencies, each imported where it is used."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


@contextmanager
def extra(name: str) -> Iterator[None]:
    """Turn a failed import in the ``with`` block into an error that says what to install.

    ``name`` is the pip extra that provides the package, such as "pandas" or "book".
    """
    try:
        yield
    except ModuleNotFoundError as error:
        missing = (error.name or "a package").partition(".")[0]
        raise MissingExtraError(
            f'{missing} is not installed: run pip install ".[{name}]" in your clone of fivefactor',
            name=missing,
        ) from None


def pandas() -> Any:
    """Import and return pandas on demand, or raise an error that says how to install it."""
    with extra("pandas"):
        return importlib.import_module("pandas")


def data_frame(data: Any, **options: Any) -> Any:
    """Return ``pandas.DataFrame(data, **options)``, importing pandas only now."""
    return pandas().DataFrame(data, **options)
