"""Model files: the parameters and the initial state, and any draws of them, in TOML."""

import json
import re
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from ..ensemble.ensemble import Ensemble
from ..matching.matched import warn_if_any_stale
from ..model import MEANINGS, Model, State, warn_if_stale
from ..step import one_state
from ..support.checks import instance
from ..support.decoding import decode, read_bytes
from ..support.disk import FileName, naming, write_text
from ..support.limits import percent_limits
from ..support.notes import warn
from ..unchecked import unchecked_new
from .settings import DRAWS_MEGABYTES, as_percent, checked, load, refuse_percent
from .stored_curves import CURVES, curves_of, model_from, parameters_of, version_for

_SECTIONS = {
    "model": MEANINGS,
    "state": {
        "r": "short rate",
        "x": "equity premium",
        "pi": "expected inflation",
        "stock": "level of the stock index (optional)",
        "cpi": "level of the price index (optional)",
    },
}
_UNITS = '# Time is in years. Rates are continuously compounded: write 0.015, or "1.5%".'
_HOMES = {key: f"under [{section}]" for section, keys in _SECTIONS.items() for key in keys}


def _numbers(section: str, table: Any) -> dict[str, float]:
    required = [key for key in _SECTIONS[section] if key not in ("stock", "cpi")]
    values = checked(table, dict.fromkeys(_SECTIONS[section], float), required, _HOMES)
    for key, limit in percent_limits(values).items():
        refuse_percent(table, key, limit)
    return values


def _curves(model: Model) -> dict[str, Any]:
    return {name: getattr(model, name) for name in CURVES if model.matched}


def _draws(content: Mapping[str, Any], model: Model, state: State) -> Ensemble:
    """Each row replaces some of the typical model's numbers."""
    kinds = {"sample": bool, "columns": list, "rows": list}
    draws, members = checked(content["draws"], kinds, kinds), []
    columns = list(map(str, draws["columns"]))
    if len(checked(dict.fromkeys(columns, 0), dict.fromkeys(_HOMES, int))) < len(columns):
        raise ValueError("columns has a name twice: keep one")
    for number, row in enumerate(draws["rows"], 1):
        with naming(f"row {number}"):
            if not isinstance(row, list) or len(row) != len(columns):
                raise ValueError(f"it needs a number for each of the {len(columns)} columns")
            own = dict(zip(columns, row, strict=True))
            parameters, factors = (
                _numbers(section, content[section] | {k: own[k] for k in keys if k in own})
                for section, keys in _SECTIONS.items()
            )
            members.append(
                (
                    unchecked_new(type(model), **parameters, **_curves(model)),
                    unchecked_new(State, **factors),
                )
            )
    return Ensemble(members, typical=(model, state), sample=draws["sample"])


def read_all(path: FileName) -> tuple[Model, State, Ensemble | None]:
    """A file's model and state, and its draws if it has any."""
    with naming(path):
        tables = dict.fromkeys([*_SECTIONS, *CURVES, "draws"], dict)
        content, values = checked(load(path), tables, _SECTIONS, _HOMES), {}
        for section in _SECTIONS:
            with naming(f"[{section}]"):
                values[section] = _numbers(section, content[section])
        model, state = model_from(values["model"], content), unchecked_new(State, **values["state"])
        with naming("[draws]"):
            draws = _draws(content, model, state) if "draws" in content else None
    warn_if_any_stale([(model, state), *(draws or ())])
    return model, state, draws


def read_model(path: FileName) -> tuple[Model, State]:
    """Read a model and its initial state from a TOML file, such as `write_model` writes.

    Of a file with draws it gives the typical model, and warns that the draws are left out.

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
    model, state, draws = read_all(path)
    if draws:
        warn(
            f"{path} has {len(draws):,} draws, which are left out: this is its typical model "
            "alone. A plan file or ff.read_ensemble uses them all"
        )
    return model, state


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
    model, state, draws = read_all(path)
    return draws or Ensemble([(model, state)])


def read_notes(path: FileName) -> str:
    """The comments at the top of a model file, in which each command says what it did.

    Pass them on as the ``comment`` of `write_model`, with a line of your own, to keep that story.

    Returns
    -------
    str

    Examples
    --------
    >>> ff.write_model(model, state, "ours.toml", comment="Agreed by the board")
    >>> ff.read_notes("ours.toml")
    'Agreed by the board'
    """
    with naming(path):
        lines = map(str.strip, decode(read_bytes(path, DRAWS_MEGABYTES), "cp1252").split("\n"))
    head = takewhile(lambda line: line[:1] in ("", "#") or line.startswith("format"), lines)
    notes = (line[1:].removeprefix(" ") for line in head if line[:1] == "#" and line != _UNITS)
    return "\n".join(notes)


def _texts(values: Mapping[str, float]) -> dict[str, str]:
    limits = percent_limits(values)
    return {
        key: as_percent(value) if abs(value) >= limits.get(key, float("inf")) else repr(value)
        for key, value in values.items()
    }


def _text(model: Model, state: State, comment: str, version: int) -> str:
    # TOML allows no control character in a comment, and UTF-8 no half of a surrogate pair.
    legible = re.sub(
        r"[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]",
        lambda found: ascii(found[0])[1:-1],
        comment.replace("\r\n", "\n"),
    )
    lines = [f"# {line}".rstrip() for line in legible.splitlines()]
    lines += [_UNITS, f"format = {version}"]
    for (section, meanings), values in zip(
        _SECTIONS.items(), (parameters_of(model), vars(state)), strict=True
    ):
        lines += ["", f"[{section}]"]
        lines += [f"{f'{k} = {text}':<19} # {meanings[k]}" for k, text in _texts(values).items()]
    for name, curve in curves_of(model).items():
        quotes = [
            f"    {{ maturity = {q['maturity']}, rate = {q['rate']} }},"
            for q in curve.pop("quotes")
        ]
        lines += ["", f"[{name}]  # repriced exactly; after any change here, match again"]
        lines += [*(f"{key} = {value}" for key, value in curve.items()), "quotes = [", *quotes, "]"]
    return "\n".join(lines) + "\n"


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
    """`write_model`, without the warning of a stale state."""
    instance("model", model, Model)
    one_state(state)
    write_text(path, _text(model, state, comment, version_for(model)), overwrite)


def write_ensemble(
    worlds: Ensemble, path: FileName, *, comment: str = "", overwrite: bool = False
) -> None:
    """Write a model file with the typical model and every member, for `read_ensemble`.

    All must be matched to the same curves, or to none.

    Examples
    --------
    >>> from dataclasses import replace
    >>> worlds = ff.Ensemble([(replace(model, x_bar=x), state) for x in (0.02, 0.04, 0.06)])
    >>> ff.write_ensemble(worlds, "views.toml")
    >>> list(ff.read_ensemble("views.toml")) == list(worlds)
    True
    """
    instance("worlds", worlds, Ensemble)
    for number, (model, _) in enumerate(worlds):
        if _curves(model) != _curves(worlds.model):
            raise ValueError(
                f"member {number} has other curves than the typical model, and a file holds one "
                "set: match all to the same with worlds.map, or write each with ff.write_model"
            )
    typical, *rows = (
        _texts(parameters_of(model) | vars(state))
        for model, state in [(worlds.model, worlds.state), *worlds]
    )
    columns = [key for key in typical if any(row[key] != typical[key] for row in rows)]
    lines = [
        _text(worlds.model, worlds.state, comment, 3),
        "[draws]  # equally likely; each row replaces these numbers of the typical model above",
        f"sample = {json.dumps(worlds.sample)}  # whether they were drawn at random",
        f"columns = {json.dumps(columns)}",
        "rows = [",
        *(f"[{', '.join(row[key] for key in columns)}]," for row in rows),
        "]\n",
    ]
    if len((text := "\n".join(lines)).encode()) > DRAWS_MEGABYTES * 10**6:
        raise ValueError(
            f"{len(rows):,} draws are over the limit of {DRAWS_MEGABYTES} MB: use fewer"
        )
    write_text(path, text, overwrite)
