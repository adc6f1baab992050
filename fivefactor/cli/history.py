"""MOVED to fivefactor.cli.market_history"""

from collections.abc import Callable
from functools import partial
from typing import Any

from .data_flags import HistoryFlags
from .market_history import read_history
from .signatures import for_typer


def reads_history() -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Only for tests/readers/test_advice.py, until that calls `for_typer` itself."""

    def decorate(use: Callable[..., Any]) -> Callable[..., None]:
        def command(history: HistoryFlags) -> None:
            use(partial(read_history, history))

        return for_typer(command)

    return decorate
