"""The model file that a command starts from, and the changed one that it may write."""

from dataclasses import replace
from pathlib import Path

import fivefactor as ff

from ..files.model_file import TABLE_4, StoredModel, read_stored_model, unchecked_write_model
from ..files.model_history import ModelHistory, step_heading
from ..support.notes import warn


def read_one_model(path: Path | None) -> tuple[ff.Model, ff.State]:
    """The model and state in a file, or else Table 4. Any draws are left out, with a warning."""
    if path is None:
        return TABLE_4.model, TABLE_4.state
    return ff.read_model(path)


def read_with_history(path: Path | None) -> StoredModel:
    """All of a model file, or else Table 4, with notes that say at least where it came from."""
    if path is None:
        return TABLE_4
    stored = read_stored_model(path)
    if not stored.history.notes:
        return replace(stored, history=ModelHistory(f"From {path.name}, which had no notes."))
    return stored


def write_changed_model(
    original: StoredModel,
    changed: ff.Ensemble,
    path: Path,
    *,
    command: str,
    notes: str,
    overwrite: bool,
) -> None:
    """Write what a ``command`` has made of the ``original``, and add its ``notes`` to the history.

    The new file has draws only if the original had.
    """
    comment = f"{original.history.notes}\n\n{step_heading(command)}\n{notes}"
    if original.draws is not None:
        ff.write_ensemble(changed, path, comment=comment, overwrite=overwrite)
        print(f"All {len(changed):,} draws are changed. The figures are the typical model's.")
    else:
        unchecked_write_model(
            changed.model, changed.state, path, comment=comment, overwrite=overwrite
        )
    print(f"Wrote {path}.")


def warn_if_implausible(model: ff.Model, state: ff.State) -> None:
    """Warn of each thing that the model's review finds implausible, before the model is used."""
    for finding in ff.review(model, state).flags:
        warn(finding)
