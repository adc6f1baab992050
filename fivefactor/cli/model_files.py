"""Reading the model file that a command starts from, and writing the changed one.

Without a file, commands use the parameters of the paper's Table 4. A file's *history* or *notes*
are the comments at its top, in which each command records what it did. A file may also hold
*draws*: many alternative models, which its *typical* model represents.
"""

from dataclasses import replace
from pathlib import Path

import fivefactor as ff

from ..beliefs.findings import warn_of_flags
from ..files.model_file import TABLE_4, StoredModel, read_stored_model, unchecked_write_model
from ..files.model_history import ModelHistory, step_heading


def read_one_model(path: Path | None) -> tuple[ff.Model, ff.State]:
    """Return the model and state in the file at ``path``, or the paper's Table 4 for None.

    If the file has draws, they are left out, with a warning.
    """
    if path is None:
        return TABLE_4.model, TABLE_4.state
    return ff.read_model(path)


def read_with_history(path: Path | None) -> StoredModel:
    """Read the whole model file at ``path``, or return the paper's Table 4 for None.

    If the file has no notes, it is given one that names the file. So the history of any model that
    is derived from it says where it began.
    """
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
    """Write a changed model to ``path``, with a new paragraph added to the original's history.

    Parameters
    ----------
    original : StoredModel
        The model file that the command read. The new file has draws only if this one had.
    changed : Ensemble
        The changed model, with any draws.
    command : str
        The command's name, such as "match", for the paragraph's heading.
    notes : str
        The paragraph's text.
    """
    comment = f"{original.history.notes}\n\n{step_heading(command)}\n{notes}"
    if original.draws is not None:
        ff.write_ensemble(changed, path, comment=comment, overwrite=overwrite)
        print(f"All {len(changed):,} draws are changed. The figures are the typical model's.")
    else:
        # "unchecked": with no warning if a matched model does not reprice its curves.
        unchecked_write_model(
            changed.model, changed.state, path, comment=comment, overwrite=overwrite
        )
    print(f"Wrote {path}.")


def warn_if_implausible(model: ff.Model, state: ff.State) -> None:
    """Run the plausibility review of a model, and issue a warning for each problem found."""
    warn_of_flags(ff.review(model, state))
