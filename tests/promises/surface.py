"""What programs can rely on: public names, their arguments, and the command line's flags.

At a release, `python -m tests.promises.surface > new.json` records them, for tests/released.json,
with the paths of the modules and the names in pickles. It keeps the entries of earlier releases,
such as the places in which their pickles look for a class.
"""

import dataclasses
import inspect
import json
import pkgutil
from pathlib import Path

import typer

import fivefactor as ff
from fivefactor import notebook
from fivefactor.cli.commands import app
from tests.promises.keywords import BY_POSITION, KEYWORDS, OPEN_ENDED
from tests.promises.results import pickled_names

RECORD = Path(__file__).parents[1] / "released.json"
EARLIER_MODULES = ["fivefactor.table", "fivefactor.files.market"]


def shown(default):
    is_plain = type(default) in (type(None), bool, int, float, str)
    return default if is_plain else "..."


def arguments(name, function):
    """Each one's name, whether it can be given by position, and any plain default."""
    name = name.removeprefix("fivefactor.")
    parameters = inspect.signature(function).parameters
    found = []
    for p in parameters.values():
        if p.kind is p.VAR_POSITIONAL:
            for key, default in BY_POSITION.get(name, {}).items():
                found.append([key, True, shown(default)])
        elif p.kind is p.VAR_KEYWORD and name in OPEN_ENDED:
            found.append(["**", False, "..."])
        elif p.kind is p.VAR_KEYWORD:
            for key, default in KEYWORDS.get(name, {}).items():
                if key not in parameters:
                    found.append([key, False, shown(default)])
        elif not p.name.startswith("_"):
            default = [] if p.default is p.empty else [shown(p.default)]
            found.append([p.name, p.kind is p.POSITIONAL_OR_KEYWORD, *default])
    return found


def entries(name, value):
    is_function, is_class = inspect.isfunction(value), inspect.isclass(value)
    is_made = is_class and not issubclass(value, BaseException)
    yield name, arguments(name, value) if is_function or is_made else []
    if is_function or is_class:
        yield f"{value.__module__}:{value.__qualname__}", []  # how a pickle names it
    if is_class:
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in (m for m in {*dir(value), *(f.name for f in fields)} if m[0] != "_"):
            method = getattr(value, member, None)
            is_call = inspect.isfunction(method) or inspect.ismethod(method)  # or a class method
            yield f"{name}.{member}", arguments(f"{name}.{member}", method) if is_call else []


def surface():
    found = {}
    for module in (ff, ff.paper, ff.plots, notebook):
        for name in module.__all__:
            found |= entries(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        found |= {f"$ {name} {flag}": [] for flag in flags}
    return found


def modules():
    found = [module.name for module in pkgutil.walk_packages(ff.__path__, "fivefactor.")]
    return [*found, *EARLIER_MODULES]


if __name__ == "__main__":
    known = json.loads(RECORD.read_text("utf-8")) | surface()
    known |= {f"import {name}": [] for name in modules()}
    known |= {name: [] for name in pickled_names()}
    lines = (f" {json.dumps(name)}: {json.dumps(v)}" for name, v in sorted(known.items()))
    print("{", ",\n".join(lines), "}", sep="\n")
