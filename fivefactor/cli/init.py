"""``fivefactor init``: example files to start from."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import fivefactor as ff

from .arguments import Overwrite


def init(
    folder: Annotated[Path, Argument(help="Where to write them.")] = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented model.toml (the paper's Table 4) and plan.toml."""
    model_path, plan_path = ff.write_examples(folder, overwrite=overwrite)
    print(f"Wrote {model_path} and {plan_path}.")
