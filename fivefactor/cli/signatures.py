"""Adapting a command's function for Typer, which makes a flag of each of its parameters.

`for_typer` wraps the function in one with another signature, to add two features that Typer lacks.

Groups of flags. A parameter whose type is a dataclass is a *group*. Each field becomes a flag, and
the command receives one instance. So commands can share flags, and pass them on together.

Refusing a repeated file flag. Given ``--out a.csv --out b.csv``, Typer would silently take the
last. So such a flag is declared to Typer as a list, and a list of more than one file is refused.
"""

from collections.abc import Callable, Collection
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args

from typer.models import OptionInfo

from .messages import flag_named


def for_typer(command: Callable[..., None], omit: Collection[str] = ()) -> Callable[..., None]:
    """Wrap ``command`` in a function that Typer can call, adding two features that Typer lacks.

    - A dataclass parameter becomes one flag for each field. Fields named in ``omit`` get no flag,
      and so keep their defaults.
    - A flag for one file is refused if it is repeated, as in ``--out a.csv --out b.csv``.
    """
    parameters = [flag for flag in _ungrouped_parameters(command) if flag.name not in omit]
    file_flags = [flag for flag in parameters if _is_flag_for_one_file(flag)]

    @wraps(command)
    def run(**values: Any) -> None:
        """Call the command with the ``values`` that Typer parsed, one for each flag."""
        for flag in file_flags:
            values[flag.name] = _only_file(flag, values[flag.name])
        command(**_grouped_arguments(command, values))

    declared = []
    for parameter in parameters:
        if parameter in file_flags:
            declared.append(_taking_a_list(parameter))  # so that `run` can see any repeats
        else:
            declared.append(parameter)
    _set_signature(run, declared)
    return run


def _ungrouped_parameters(command: Callable[..., None]) -> list[Parameter]:
    """Return the command's parameters in order, with each dataclass replaced by its fields."""
    parameters: list[Parameter] = []
    for parameter in signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            group: Any = parameter.annotation
            parameters.extend(signature(group).parameters.values())
        else:
            parameters.append(parameter)
    return parameters


def _grouped_arguments(command: Callable[..., None], values: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments for ``command``, from the flat ``values`` that Typer parsed.

    Each dataclass parameter is built from the values of its fields. A field that is missing from
    ``values`` keeps its default.
    """
    arguments = {}
    for name, parameter in signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            group: Any = parameter.annotation
            given = [field.name for field in fields(group) if field.name in values]
            arguments[name] = group(**{key: values[key] for key in given})
        else:
            arguments[name] = values[name]
    return arguments


def _is_flag_for_one_file(parameter: Parameter) -> bool:
    """Return whether ``parameter`` is a Typer ``Option`` of type ``Path`` or ``Path | None``."""
    value_type, declaration = get_args(parameter.annotation)
    return value_type in (Path, Path | None) and isinstance(declaration, OptionInfo)


def _taking_a_list(flag: Parameter) -> Parameter:
    """Return a one-file ``flag`` redeclared as a list, so that Typer collects every use of it."""
    _, declaration = get_args(flag.annotation)
    return flag.replace(annotation=Annotated[list[Path] | None, declaration])


def _only_file(flag: Parameter, files: list[Path] | None) -> Path | None:
    """Return the one file that ``flag`` was given, or None if it was not used. Refuse several."""
    if not files:
        return None
    if len(files) > 1:
        listed = " and ".join(str(file) for file in files)
        raise ValueError(f"{_spelling(flag)} takes one file, not {listed}")
    return files[0]


def _spelling(flag: Parameter) -> str:
    """Return the flag's name as the user types it, such as "--out"."""
    _, declaration = get_args(flag.annotation)  # the annotation is Annotated[type, Option(...)]
    # A flag may be named explicitly, as in Option("--views"). Typer stores that name as `default`.
    if isinstance(declaration.default, str):
        return declaration.default
    return flag_named(flag.name)


def _set_signature(function: Any, parameters: list[Parameter]) -> None:
    """Replace the signature and the annotations of ``function``, both of which Typer inspects."""
    # Keyword-only parameters may come in any order, with or without defaults.
    by_keyword = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters]
    function.__signature__ = Signature(by_keyword)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
