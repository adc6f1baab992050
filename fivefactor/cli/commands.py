"""The program and its commands. Each command is a few calls into the library, in its own file.

A command's docstring is its ``--help``, and its parameters are its flags.
"""

from collections.abc import Callable, Collection
from typing import Annotated

import typer
from typer import Option

import fivefactor as ff

from .backtest import backtest
from .calibrate import calibrate
from .data_flags import BREAK_EVEN_FLAGS
from .fund import fund
from .init import init
from .inspect import inspect
from .match import match
from .members import members
from .outlook import outlook
from .project import project
from .review import review
from .signatures import for_typer
from .simulate import simulate
from .validate import validate
from .views import views

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(is_given: bool) -> None:
    """Print the version and exit if ``--version`` was given. Typer calls this in either case."""
    if is_given:
        print(f"fivefactor {ff.__version__}")
        raise typer.Exit


# This function only declares the program's own help and the flag that comes before any command.
@app.callback()
def _program(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Scenarios, savings plans and calibration for the five-factor capital market model."""


def _add_command(command: Callable[..., None], omit: Collection[str] = ()) -> None:
    """Register ``command`` under its function's name, without the flags named in ``omit``."""
    register = app.command()
    register(for_typer(command, omit))


# In the order of the help.
_add_command(init)
_add_command(simulate)
_add_command(validate)
_add_command(review)
_add_command(project)
_add_command(fund)
_add_command(members)
_add_command(match)
_add_command(inspect)
_add_command(calibrate)
_add_command(backtest, omit=BREAK_EVEN_FLAGS)
_add_command(outlook)
_add_command(views)
