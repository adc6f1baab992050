"""What plan files, fund files and members' plans share: the model to use, and how to simulate.

A *run* is the simulation that such a file asks for. Its options are keys at the file's top level,
such as ``paths`` and ``seed``.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..simulation.sampling import Sampling
from ..support.disk import FileName
from ..support.limits import PERCENT_THRESHOLDS
from ..support.notes import warn
from ..wealth.strategies import Account
from .model_file import TABLE_4, StoredModel, read_stored_model
from .toml_tables import check_no_missing_percent_sign, path_from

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
    """Return a copy of a file's ``options``, updated with the ``keywords`` that the caller set.

    A keyword that still has its default value, `FROM_FILE`, leaves the file's option as it is.
    """
    merged = dict(options)
    for key, value in keywords.items():
        if value is not FROM_FILE:
            merged[key] = value
    return merged


def belonging_at_top(keys: Iterable[str]) -> dict[str, str]:
    """Return a hint for each of the ``keys``, saying that it belongs at the top of the file.

    In TOML, a key written below a ``[table]`` header is part of that table. So a top-level key is
    easily misplaced. `read_entries` adds the hint to its error for such a key.
    """
    return dict.fromkeys(keys, "at the top of the file, before any [table]")


def read_run_options(raw_content: Mapping[str, Any], content: Mapping[str, Any]) -> dict[str, Any]:
    """Return the file's simulation options, such as ``paths`` and ``fee``, as keyword arguments.

    They are checked now, and not when the run starts, so that an error can name the file.

    Parameters
    ----------
    raw_content : mapping
        The file as parsed, in which a percentage is still text.
    content : mapping
        The same file after `read_entries` has checked and converted its values.
    """
    # Refuse fee = 5, but accept fee = "5%". Only the raw value shows whether it had a % sign.
    check_no_missing_percent_sign("fee", raw_content.get("fee"), PERCENT_THRESHOLDS["fee"])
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
    """Raise the error that the simulation would raise for invalid ``options``.

    `Sampling` and `Account` validate their arguments, so both are built here and then discarded.
    """
    Sampling.choose(
        sampler=options.get("sampler", "random"),
        seed=options.get("seed"),
        paths=options["paths"],
        scramblings=None,
    )
    Account(options.get("fee", 0.0), options.get("rebalance", "continuous"))


def read_named_model(path: FileName, content: Mapping[str, Any]) -> StoredModel:
    """Read the model file that a plan or fund file names under the key ``model`` or ``draws``.

    ``path`` is the plan or fund file, and ``content`` its entries. The key ``draws`` is for a model
    file with many parameter sets, such as posterior draws. If neither key is present, return the
    model of the paper's Table 4.
    """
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
