"""What plan files, fund files and members' plans share: the model to use, and how to run it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..simulation.sampling import Sampling
from ..support.disk import FileName
from ..support.limits import PERCENT
from ..support.notes import warn
from ..wealth.strategies import Account
from .model_file import TABLE_4, StoredModel, read_stored_model
from .toml_tables import check_not_percent, path_from

#: The most dates that a file may ask for.
MOST_DATES = 100_000
#: The keys that a plan or a fund file hands on as keywords of its run.
_RUN_KEYS = ("paths", "seed", "sampler", "initial", "fee", "rebalance")
_DEFAULT_PATHS = 10_000


class _FromFile:
    """The type of `FROM_FILE`."""

    def __repr__(self) -> str:
        return "<from the file>"


#: The default of a keyword that overrides a file's setting. None would not do: ``seed=None`` asks
#: for a new seed in place of the file's.
FROM_FILE: Any = _FromFile()


def overridden(options: Mapping[str, Any], **keywords: Any) -> dict[str, Any]:
    """A file's ``options``, updated with those of the ``keywords`` that are not `FROM_FILE`."""
    merged = dict(options)
    for key, value in keywords.items():
        if value is not FROM_FILE:
            merged[key] = value
    return merged


def belonging_at_top(keys: Iterable[str]) -> dict[str, str]:
    """The ``belongs`` of `read_entries` for a file's top-level ``keys``.

    TOML gives a key that is typed below a table to that table, which is an easy mistake to make.
    """
    return dict.fromkeys(keys, "at the top of the file, before any [table]")


def read_run_options(typed: Mapping[str, Any], content: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a run, checked now so that a mistake is reported with the file's name.

    ``typed`` is the file as it was loaded, and ``content`` what `read_entries` made of that.
    """
    check_not_percent("fee", typed.get("fee"), PERCENT["fee"])
    options: dict[str, Any] = {"paths": _DEFAULT_PATHS}
    for key in _RUN_KEYS:
        if key in content:
            options[key] = content[key]
    for key in ("sampler", "rebalance"):
        if key in options:
            options[key] = options[key].lower()
    _check_run_options(options)
    return options


def _check_run_options(options: Mapping[str, Any]) -> None:
    """Refuse what the run would refuse, by building the two objects that check these options."""
    Sampling.choose(
        sampler=options.get("sampler", "random"),
        seed=options.get("seed"),
        paths=options["paths"],
        scramblings=None,
    )
    Account(options.get("fee", 0.0), options.get("rebalance", "continuous"))


def read_named_model(path: FileName, content: Mapping[str, Any]) -> StoredModel:
    """The model file that the file at ``path`` names as ``model`` or ``draws``, or else Table 4."""
    if "model" in content and "draws" in content:
        raise ValueError(
            f"{path}: a file of draws holds its own typical model: keep model or draws"
        )
    name = content.get("draws", content.get("model"))
    if name is None:
        return TABLE_4

    stored = read_stored_model(path_from(Path(path).parent, name))
    if "draws" in content and stored.draws is None:
        warn(f"{path}: {name} holds one model and no draws: name it as model, or name the draws")
    return stored
