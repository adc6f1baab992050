"""Names that a package offers at once, and imports only when they are first used."""

import importlib
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any


def lazy_names(
    package: str, homes: Mapping[str, Collection[str]], submodules: Collection[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a ``__getattr__`` and a ``__dir__`` that import a package's names lazily (PEP 562).

    Parameters
    ----------
    package : str
        The package's ``__name__``.
    homes : mapping
        Maps each module, named relative to the package, to the names that it defines.
    submodules : collection of str
        Modules that are themselves offered as attributes.
    """
    module_by_name = {}
    for module, defined in homes.items():
        for name in defined:
            module_by_name[name] = module

    def get(name: str) -> Any:
        """Import the module that defines ``name``, and return the object of that name."""
        if name in submodules:
            return importlib.import_module(f"{package}.{name}")
        if name not in module_by_name:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        defining_module = importlib.import_module(f"{package}.{module_by_name[name]}")
        value = getattr(defining_module, name)
        setattr(sys.modules[package], name, value)  # cache it, so later uses skip __getattr__
        return value

    def names() -> list[str]:
        """List the package's names, loaded or not."""
        return sorted({*vars(sys.modules[package]), *module_by_name, *submodules})

    return get, names
