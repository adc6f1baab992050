"""Model files: a model's parameters and initial state, in TOML.

A model that is *matched* to today's market also stores the yield and break-even curves that it
reprices. A file may further hold *draws*: many equally likely pairs (model, state), such as a
posterior sample. In Python they form an `Ensemble`, and each pair is called a *member* or a
*world*. The file's main model is then the *typical* model, the one that represents all the draws.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..ensemble.ensemble import Ensemble
from ..matching.matched import warn_if_any_stale
from ..model import MEANINGS, Model, State, World, warn_if_stale
from ..paper import MODEL, STATE
from ..step import check_one_state
from ..support.checks import check_instance
from ..support.decoding import decode, read_bytes
from ..support.disk import FileName, errors_prefixed_with, write_text
from ..support.limits import percent_limits
from ..support.notes import warn
from ..unchecked import unchecked_new
from .model_history import ModelHistory, parse_history
from .stored_curves import CURVES, curve_tables, model_from, parameters_of, version_for
from .toml_tables import (
    DRAWS_MEGABYTES,
    as_percent,
    check_keys_known,
    check_no_missing_percent_sign,
    parse_toml,
    read_entries,
    read_toml_text,
)

_STATE_MEANINGS = {
    "r": "short rate",
    "x": "equity premium",
    "pi": "expected inflation",
    "stock": "level of the stock index (optional)",
    "cpi": "level of the price index (optional)",
}
_OPTIONAL_KEYS = ("stock", "cpi")
# The two tables that every model file has, with the keys of each and what they mean.
_SECTIONS = {"model": MEANINGS, "state": _STATE_MEANINGS}
# Where each key of those tables belongs, for the error if it is found elsewhere.
_SECTION_HINTS = {
    **dict.fromkeys(MEANINGS, "under [model]"),
    **dict.fromkeys(_STATE_MEANINGS, "under [state]"),
}
_FILE_KINDS = dict.fromkeys([*_SECTIONS, *CURVES, "draws"], dict)
_DRAWS_KINDS = {"sample": bool, "columns": list, "rows": list}
_VERSION_WITH_DRAWS = 3

_UNITS_COMMENT = '# Time is in years. Rates are continuously compounded: write 0.015, or "1.5%".'
# TOML allows no control character in a comment, and UTF-8 no half of a surrogate pair.
_ILLEGAL_IN_COMMENT = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class StoredModel:
    """The contents of a model file. If it has ``draws``, then ``model`` is their typical model."""

    model: Model
    state: State
    draws: Ensemble | None
    history: ModelHistory

    def as_ensemble(self) -> Ensemble:
        """Return the draws, or if there are none, an ensemble whose only member is the model."""
        if self.draws is not None:
            return self.draws
        return Ensemble([(self.model, self.state)])


#: What plans and commands use when they are given no model file.
TABLE_4 = StoredModel(
    model=MODEL,
    state=STATE,
    draws=None,
    history=ModelHistory(
        "From Table 4 of Jarner and Preisel (2017), which is only an illustration."
    ),
)


# Reading


def read_model(path: FileName) -> tuple[Model, State]:
    """Read a model and its initial state from a TOML file, such as `write_model` writes.

    If the file also has draws, return its typical model, and warn that the draws are left out.

    Returns
    -------
    model : Model
    state : State

    Examples
    --------
    >>> ff.write_model(model, state, "model.toml")
    >>> ff.read_model("model.toml") == (model, state)
    True
    """
    stored = read_stored_model(path)
    if stored.draws is not None:
        warn(
            f"{path} has {len(stored.draws):,} draws, which are left out: this is its typical "
            "model alone. A plan file or ff.read_ensemble uses them all"
        )
    return stored.model, stored.state


def read_ensemble(path: FileName) -> Ensemble:
    """Read the file that `write_ensemble` writes. An ordinary model file gives one member.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> ff.write_model(model, state, "one.toml")
    >>> list(ff.read_ensemble("one.toml")) == [(model, state)]
    True
    """
    return read_stored_model(path).as_ensemble()


def read_notes(path: FileName) -> str:
    """Return the comments at the top of a model file, in which each command records what it did.

    To keep this history in a new file, add a line of your own and pass the text to `write_model` as
    its ``comment``.

    Returns
    -------
    str

    Examples
    --------
    >>> ff.write_model(model, state, "ours.toml", comment="Agreed by the board")
    >>> ff.read_notes("ours.toml")
    'Agreed by the board'
    """
    with errors_prefixed_with(path):
        raw = read_bytes(path, megabytes=DRAWS_MEGABYTES)  # refuses a larger file
        text = decode(raw, fallback="cp1252")  # for a file that was saved on Windows, not as UTF-8
    return _notes_in(text)


def read_stored_model(path: FileName) -> StoredModel:
    """Read everything in a model file: model, state, any draws, and the history in its comments.

    Warn if the model is *stale*: it was matched to market curves, but no longer reprices them. An
    edit of the file by hand can cause that.
    """
    with errors_prefixed_with(path):
        text = read_toml_text(path)
        # The required `_SECTIONS` are [model] and [state].
        content = read_entries(
            parse_toml(text), _FILE_KINDS, required=_SECTIONS, misplaced_key_hints=_SECTION_HINTS
        )
        with errors_prefixed_with("[model]"):
            parameters = _read_section("model", content["model"])
        with errors_prefixed_with("[state]"):
            state_values = _read_section("state", content["state"])
        model = model_from(parameters, content)
        state = unchecked_new(State, **state_values)  # no warning if a value looks like percent

        draws = None
        if "draws" in content:
            with errors_prefixed_with("[draws]"):
                draws = _read_draws(content, model, state)

    models_and_states = [(model, state)]
    if draws is not None:
        models_and_states.extend(draws)
    warn_if_any_stale(models_and_states)
    return StoredModel(model, state, draws, parse_history(_notes_in(text)))


def _notes_in(text: str) -> str:
    """Return the comments at the top of a model file's ``text``, without their ``#``.

    The comment on units and the ``format`` line, which every written file has, are skipped.
    """
    notes = []
    for raw_line in text.split("\n"):
        line = raw_line.strip()
        if not line or line == _UNITS_COMMENT or line.startswith("format"):
            continue
        if not line.startswith("#"):
            break
        notes.append(line.removeprefix("#").removeprefix(" "))
    return "\n".join(notes)


def _read_section(section: str, table: Any) -> dict[str, float]:
    """Check the parsed ``table`` called ``section``, "model" or "state", and return its numbers."""
    keys = _SECTIONS[section]
    required = [key for key in keys if key not in _OPTIONAL_KEYS]
    numbers = read_entries(
        table, dict.fromkeys(keys, float), required, misplaced_key_hints=_SECTION_HINTS
    )
    # Refuse r = 3, but accept r = "300%". Check the raw ``table``: in `numbers`, both are 3.0.
    for key, limit in percent_limits(numbers).items():
        check_no_missing_percent_sign(key, table.get(key), limit)
    return numbers


def _read_draws(content: Mapping[str, Any], model: Model, state: State) -> Ensemble:
    """Build the ensemble from the ``[draws]`` table in a parsed model file's ``content``.

    The table has three keys:

    - ``columns``: names of parameters and state variables.
    - ``rows``: for each draw, a list with a value for each column.
    - ``sample``: whether the draws were made at random.

    A value that has no column comes from the file's ``[model]`` or ``[state]`` table. ``model`` and
    ``state`` were built from those two tables, and become the ensemble's typical pair.
    """
    table = read_entries(content["draws"], _DRAWS_KINDS, required=_DRAWS_KINDS)
    columns = [str(column) for column in table["columns"]]
    parameter_and_state_names = [*MEANINGS, *_STATE_MEANINGS]
    check_keys_known(columns, known=parameter_and_state_names)
    if len(set(columns)) < len(columns):
        raise ValueError("columns has a name twice: keep one")

    draws = []
    for number, row in enumerate(table["rows"], start=1):
        with errors_prefixed_with(f"row {number}"):
            if not isinstance(row, list) or len(row) != len(columns):
                raise ValueError(f"it needs a number for each of the {len(columns)} columns")
            changes = dict(zip(columns, row, strict=True))
            # Read [model] and [state] again, with this row's changes. ``model`` adds any curves.
            draws.append(_read_draw(content, changes, typical=model))
    return Ensemble(draws, typical=(model, state), sample=table["sample"])


def _read_draw(content: Mapping[str, Any], changes: Mapping[str, Any], typical: Model) -> World:
    """Return the model and the state of one draw.

    Parameters
    ----------
    content : mapping
        The parsed file, whose ``[model]`` and ``[state]`` give the values that the draw does not
        change.
    changes : mapping
        The draw's own values, by the name of the parameter or state variable.
    typical : Model
        The file's typical model. The draw gets the same class and the same matched curves.
    """
    numbers = {}  # by section, "model" or "state": the typical values with the changes applied
    for section, keys in _SECTIONS.items():
        changed = {key: changes[key] for key in keys if key in changes}
        numbers[section] = _read_section(section, content[section] | changed)
    # `unchecked_new` builds and validates an object, but does not warn of percent-like values.
    model = unchecked_new(type(typical), **numbers["model"], **_curves_of(typical))
    state = unchecked_new(State, **numbers["state"])
    return model, state


def _curves_of(model: Model) -> dict[str, Any]:
    """Return a matched model's curves as keyword arguments of its class, or {} if unmatched."""
    if not model.matched:
        return {}
    return {name: getattr(model, name) for name in CURVES}


# Writing


def write_model(
    model: Model, state: State, path: FileName, *, comment: str = "", overwrite: bool = False
) -> None:
    """Write a commented TOML file from which `read_model` gives back the same numbers.

    Examples
    --------
    >>> ff.write_model(model, state, "beliefs.toml", comment="Our beliefs")
    >>> ff.read_model("beliefs.toml")[0].sigma_s
    0.15
    """
    warn_if_stale(model, state)
    unchecked_write_model(model, state, path, comment=comment, overwrite=overwrite)


def unchecked_write_model(
    model: Model, state: State, path: FileName, *, comment: str = "", overwrite: bool = False
) -> None:
    """Validate ``model`` and ``state``, and write them to a TOML file with ``comment`` at its top.

    Unlike `write_model`, do not warn if a matched model no longer reprices its market curves.
    """
    check_instance("model", model, Model)
    check_one_state(state)
    text = _model_text(model, state, comment, version_for(model))
    write_text(path, text, overwrite)


def write_ensemble(
    worlds: Ensemble, path: FileName, *, comment: str = "", overwrite: bool = False
) -> None:
    """Write an ensemble's typical model and all its members to a model file, for `read_ensemble`.

    The file holds one set of curves, so all the models must be matched to the same curves, or all
    be unmatched.

    Examples
    --------
    >>> from dataclasses import replace
    >>> worlds = ff.Ensemble([(replace(model, x_bar=x), state) for x in (0.02, 0.04, 0.06)])
    >>> ff.write_ensemble(worlds, "views.toml")
    >>> list(ff.read_ensemble("views.toml")) == list(worlds)
    True
    """
    check_instance("worlds", worlds, Ensemble)
    _check_same_curves(worlds)
    typical_text = _model_text(worlds.model, worlds.state, comment, _VERSION_WITH_DRAWS)
    text = f"{typical_text}\n{_draws_text(worlds)}"
    if len(text.encode()) > DRAWS_MEGABYTES * 10**6:
        raise ValueError(
            f"{len(worlds):,} draws are over the limit of {DRAWS_MEGABYTES} MB: use fewer"
        )
    write_text(path, text, overwrite)


def _check_same_curves(worlds: Ensemble) -> None:
    """Refuse an ensemble in which a member's matched curves differ from the typical model's."""
    typical_curves = _curves_of(worlds.model)
    for number, (model, _) in enumerate(worlds):
        if _curves_of(model) != typical_curves:
            raise ValueError(
                f"member {number} has other curves than the typical model, and a file holds one "
                "set: match all to the same with worlds.map, or write each with ff.write_model"
            )


def _model_text(model: Model, state: State, comment: str, version: int) -> str:
    """Return the text of a model file, with ``comment`` at its top and ``format = version``."""
    lines = _comment_lines(comment)
    lines.append(_UNITS_COMMENT)
    lines.append(f"format = {version}")
    lines += _section_lines("model", parameters_of(model))
    lines += _section_lines("state", vars(state))
    for name, table in curve_tables(model).items():
        lines += _curve_lines(name, table)
    return "\n".join(lines) + "\n"


def _comment_lines(comment: str) -> list[str]:
    """Convert any text to TOML comment lines, escaping the characters that TOML forbids in them."""

    def escaped(match: re.Match[str]) -> str:
        """Return the matched character as the escape sequence of a Python string."""
        return ascii(match[0]).strip("'")

    legal = _ILLEGAL_IN_COMMENT.sub(escaped, comment.replace("\r\n", "\n"))
    return [f"# {line}".rstrip() for line in legal.splitlines()]


def _section_lines(section: str, numbers: Mapping[str, float]) -> list[str]:
    """Return the lines of ``[model]`` or ``[state]``, each number with its meaning as a comment."""
    meanings = _SECTIONS[section]
    lines = ["", f"[{section}]"]
    for key, text in _number_texts(numbers).items():
        entry = f"{key} = {text}"
        lines.append(f"{entry:<19} # {meanings[key]}")
    return lines


def _curve_lines(name: str, table: Mapping[str, Any]) -> list[str]:
    """Return the TOML lines of the matched curve called ``name``, "yields" or "bei".

    ``table`` comes from `curve_tables`. It has a list of ``quotes``, and any Smith–Wilson settings.
    """
    lines = ["", f"[{name}]  # repriced exactly; after any change here, match again"]
    for key, value in table.items():
        if key != "quotes":
            lines.append(f"{key} = {value}")
    lines.append("quotes = [")
    for quote in table["quotes"]:
        lines.append(f"    {{ maturity = {quote['maturity']}, rate = {quote['rate']} }},")
    lines.append("]")
    return lines


def _draws_text(worlds: Ensemble) -> str:
    """Return the text of the ``[draws]`` table, which has a row for each member of ``worlds``.

    Each member is one pair (model, state). A parameter or state variable gets no column if every
    member has the typical model's value for it.
    """
    # Each of these dicts maps a name, such as "kappa", to its value as the file will show it.
    typical_texts = _number_texts(parameters_of(worlds.model) | vars(worlds.state))
    member_texts = []
    for model, state in worlds:
        member_texts.append(_number_texts(parameters_of(model) | vars(state)))

    columns = []
    for key, typical_text in typical_texts.items():
        if any(member[key] != typical_text for member in member_texts):
            columns.append(key)

    lines = [
        "[draws]  # equally likely; each row replaces these numbers of the typical model above",
        f"sample = {json.dumps(worlds.sample)}  # whether they were drawn at random",
        f"columns = {json.dumps(columns)}",
        "rows = [",
    ]
    for member in member_texts:
        row = ", ".join(member[key] for key in columns)
        lines.append(f"[{row}],")
    lines.append("]")
    return "\n".join(lines) + "\n"


def _number_texts(numbers: Mapping[str, float]) -> dict[str, str]:
    """Format each of the named ``numbers`` for TOML, with all its digits.

    On reading, an implausibly large bare number is refused as a percentage that lacks its % sign.
    So a number that really is that large is written as an explicit percentage: 1.5 as "150%".
    """
    limits = percent_limits(numbers)
    texts = {}
    for key, number in numbers.items():
        if abs(number) >= limits.get(key, math.inf):
            texts[key] = as_percent(number)
        else:
            texts[key] = repr(number)
    return texts
