"""Names that a package offers at once, and imports only when they are first used."""

import importlib
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any


def lazy_names(
    package: str, homes: Mapping[str, Collection[str]], submodules: Collection[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Make a package's ``__getattr__`` and ``__dir__`` (PEP 562).

    Parameters
    ----------
    package : str
        The package's ``__name__``.
    homes : mapping
        From each module, named relative to the package, to the names that it defines.
    submodules : collection of str
        Modules that are themselves offered as attributes.
    """
    home_of = {}
    for module, defined in homes.items():
        for name in defined:
            home_of[name] = module

    def get(name: str) -> Any:
        """Import the module that defines ``name``, and return what it defines."""
        if name in submodules:
            return importlib.import_module(f"{package}.{name}")
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = importlib.import_module(f"{package}.{home_of[name]}")
        value = getattr(home, name)
        setattr(sys.modules[package], name, value)  # so that the next use does not come here
        return value

    def names() -> list[str]:
        """List the package's names, loaded or not."""
        return sorted({*vars(sys.modules[package]), *home_of, *submodules})

    return get, names
