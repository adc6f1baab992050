"""A model's review, as warnings before it is used."""

import fivefactor as ff

from ..support.notes import warn


def warn_of_flags(model: ff.Model, state: ff.State) -> None:
    for flag in ff.review(model, state).flags:
        warn(flag)
