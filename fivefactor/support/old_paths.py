"""Where modules used to be, so that pickles and programs that name the old place keep working.

When a module is moved, or joined with another, add its old path to the table.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

#: From each old path to the module's present one, both below ``fivefactor``.
MOVED = {
    "calibration.quotes": "matching.par",
    "cli.beliefs": "cli.views",
    "cli.doubts": "cli.model_files",
    "cli.estimating": "cli.calibrate",
    "cli.extending": "cli.curve_extension",
    "cli.flags": "cli.messages",
    "cli.forecasting": "cli.members",
    "cli.funding": "cli.fund",
    "cli.history": "cli.market_history",
    "cli.matching": "cli.match",
    "cli.quoted": "cli.market_quotes",
    "cli.sources": "cli.market_files",
    "cli.stored": "cli.model_files",
    "files.decoding": "support.decoding",
    "files.disk": "support.disk",
    "files.market": "readers.market.history",
    "files.named_files": "files.toml_tables",
    "files.settings": "files.toml_tables",
    "fund.books": "fund.ledger",
    "market.blocks": "readers.grid.undated_tables",
    "market.cash_flows": "readers.actuarial.cash_flows",
    "market.cells": "readers.grid.cells",
    "market.columns": "readers.grid.columns",
    "market.curves": "readers.market.curves",
    "market.dates": "readers.grid.dates",
    "market.eiopa": "readers.market.eiopa",
    "market.headers": "readers.market.headers",
    "market.inspecting": "readers.market.inspection",
    "market.layout": "readers.market.layout",
    "market.life_tables": "readers.actuarial.life_tables",
    "market.listings": "readers.actuarial.year_tables",
    "market.long_tables": "readers.market.long_tables",
    "market.member_files": "readers.actuarial.member_files",
    "market.member_rows": "readers.grid.open_file",
    "market.member_tables": "readers.actuarial.member_tables",
    "market.months": "readers.grid.date_spellings",
    "market.numbers": "readers.grid.numbers",
    "market.one_curve": "readers.market.one_curve",
    "market.opening": "readers.grid.open_file",
    "market.options": "readers.grid.options",
    "market.parsing": "readers.grid.parsing",
    "market.payment_times": "readers.actuarial.payment_times",
    "market.reading": "readers.market.history",
    "market.returns": "readers.market.index_levels",
    "market.selecting": "readers.market.selecting",
    "market.swaptions": "readers.market.swaptions",
    "market.tenors": "readers.market.tenors",
    "market.undated": "readers.market.typed_curves",
    "market.units": "readers.grid.units",
    "market.workbooks": "readers.grid.workbooks",
    "market.yields": "readers.market.yields",
    "market.zones": "readers.grid.dates",
    "matching.shapes": "matching.quotes",
    "matching.smith_wilson": "matching.extrapolation",
    "matching.smoothing_point": "matching.extrapolation",
    "paper.claims_markets": "paper.claims_bonds",
    "simulation.memory": "support.memory",
    "simulation.runs": "simulation.stretches",
    "table": "support.table",
    "validation.backtest_report": "calibration.backtest_report",
    "validation.findings": "beliefs.findings",
    "validation.opportunities": "beliefs.opportunities",
    "validation.review": "beliefs.review",
    "wealth.ensemble": "ensemble.ensemble",
}
#: Folders that are gone. Each imports as an empty package, through which its modules are found.
GONE = ("market",)


class OldPathFinder:
    """An import hook that resolves a module's old path to the module at its present path.

    It is last in ``sys.meta_path``, so Python consults it only for modules not found elsewhere.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return a module spec if ``name`` is an old path of fivefactor, and otherwise None.

        A removed folder (`GONE`) becomes an empty package.
        A `MOVED` module is loaded by `exec_module`.
        """
        package, _, old_path = name.partition(".")
        if package != "fivefactor":
            return None
        if old_path in GONE:
            return ModuleSpec(name, loader=None, is_package=True)
        if old_path in MOVED:
            return ModuleSpec(name, loader=self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, so that Python creates a default module. `exec_module` replaces it."""

    def exec_module(self, placeholder: ModuleType) -> None:
        """Register the present module under the old name, so that both are the same object."""
        old_path = placeholder.__name__.removeprefix("fivefactor.")
        sys.modules[placeholder.__name__] = importlib.import_module(f"fivefactor.{MOVED[old_path]}")


def keep_old_paths() -> None:
    """Make the old paths importable. Nothing is loaded until one is asked for."""
    if not any(isinstance(finder, OldPathFinder) for finder in sys.meta_path):
        sys.meta_path.append(OldPathFinder())
