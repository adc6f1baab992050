"""Presenting a command's function to Typer, which makes a flag of each of its parameters.

Typer lacks two things, which `for_typer` adds by wrapping the function in one of another signature.

Groups of flags. A parameter whose type is a dataclass stands for a flag for each of its fields, and
the command receives one instance. So commands can share flags, and hand them on together.

One file for a flag. Of ``--out a.csv --out b.csv``, Typer would silently take the last. So it is
told that such a flag takes a list, and a list of more than one is refused.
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
    """Wrap ``command`` so that it can take groups of flags, and refuses a second file for a flag.

    The fields of its groups that are named in ``omit`` get no flag, and keep their defaults.
    """
    parameters = [flag for flag in _ungrouped_parameters(command) if flag.name not in omit]
    file_flags = [flag for flag in parameters if _is_flag_for_one_file(flag)]

    @wraps(command)
    def run(**values: Any) -> None:
        """Call the command with the ``values`` that Typer read, one for each flag."""
        for flag in file_flags:
            values[flag.name] = _only_file(flag, values[flag.name])
        command(**_grouped_arguments(command, values))

    declared = []
    for parameter in parameters:
        if parameter in file_flags:
            declared.append(_taking_a_list(parameter))
        else:
            declared.append(parameter)
    _set_signature(run, declared)
    return run


def _ungrouped_parameters(command: Callable[..., None]) -> list[Parameter]:
    """The command's parameters in order, with each group replaced by its fields."""
    parameters: list[Parameter] = []
    for parameter in signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            group: Any = parameter.annotation
            parameters.extend(signature(group).parameters.values())
        else:
            parameters.append(parameter)
    return parameters


def _grouped_arguments(command: Callable[..., None], values: dict[str, Any]) -> dict[str, Any]:
    """The command's arguments by name, with each group built from the ``values`` of its flags."""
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
    """Whether the parameter is declared as ``Annotated[Path, Option(...)]``, optional or not."""
    value_type, declaration = get_args(parameter.annotation)
    return value_type in (Path, Path | None) and isinstance(declaration, OptionInfo)


def _taking_a_list(flag: Parameter) -> Parameter:
    """The same ``flag`` for one file, declared so that Typer collects every file that it gets."""
    _, declaration = get_args(flag.annotation)
    return flag.replace(annotation=Annotated[list[Path] | None, declaration])


def _only_file(flag: Parameter, files: list[Path] | None) -> Path | None:
    """The one file that ``flag`` was given, or None if it was not used. Several are refused."""
    if not files:
        return None
    if len(files) > 1:
        listed = " and ".join(str(file) for file in files)
        raise ValueError(f"{_spelling(flag)} takes one file, not {listed}")
    return files[0]


def _spelling(flag: Parameter) -> str:
    """The flag as the user types it."""
    _, declaration = get_args(flag.annotation)
    # Typer keeps a flag's own spelling, as in Option("--views"), as its default.
    if isinstance(declaration.default, str):
        return declaration.default
    return flag_named(flag.name)


def _set_signature(function: Any, parameters: list[Parameter]) -> None:
    """Make ``function`` appear to have these ``parameters``, in both places where Typer looks."""
    # Keyword-only parameters may come in any order, with or without defaults.
    by_keyword = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters]
    function.__signature__ = Signature(by_keyword)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
