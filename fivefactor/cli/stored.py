"""A model file on its way through a command, with the notes that tell where it came from."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import fivefactor as ff

from ..files.model_file import read_stored_model, unchecked_write_model

#: A step in the notes begins with a line such as "== fivefactor match".
STEP = "== fivefactor "
_STALE = (
    "The views set above may no longer hold, since they were met before this match: set them again."
)


@dataclass(frozen=True)
class Stored:
    """A file's members, even if there is only one, and its notes."""

    worlds: ff.Ensemble
    has_draws: bool
    notes: str

    @classmethod
    def read(cls, path: Path | None) -> "Stored":
        if path is None:
            origin = "From Table 4 of Jarner and Preisel (2017), which is only an illustration."
            return cls(ff.Ensemble([(ff.paper.MODEL, ff.paper.STATE)]), False, origin)
        stored = read_stored_model(path)
        model, state, draws = stored.model, stored.state, stored.draws
        notes = ff.read_notes(path) or f"From {path.name}, which had no notes."
        return cls(draws or ff.Ensemble([(model, state)]), bool(draws), notes)

    def after_matching(self, day: date | None) -> Iterator[str]:
        """What in the earlier notes no longer goes with curves of this ``day``."""
        since_views = self.notes.rpartition(f"{STEP}views")
        if since_views[1] and _STALE.partition(",")[0] not in since_views[2]:
            yield _STALE
        ends = re.findall(r"(?m)^stock: .* to (\d{4}-\d\d-\d\d);", self.notes)
        if (
            day
            and ends
            and "\nstock_return at year" not in self.notes
            and abs(day - date.fromisoformat(ends[-1])).days > 366
        ):
            yield (
                f"The equity premium x is that of {ends[-1][:7]}, but the curves are of {day}: "
                "calibrate to that date, or state your own with fivefactor views."
            )

    def write(self, worlds: ff.Ensemble, out: Path, step: str, notes: str, overwrite: bool) -> None:
        """Write what has become of the members, with one more step in the notes."""
        comment = f"{self.notes}\n\n{STEP}{step}\n{notes}"
        if self.has_draws:
            ff.write_ensemble(worlds, out, comment=comment, overwrite=overwrite)
            print(f"All {len(worlds):,} draws are changed. The figures are the typical model's.")
        else:
            unchecked_write_model(
                worlds.model, worlds.state, out, comment=comment, overwrite=overwrite
            )
        print(f"Wrote {out}.")
