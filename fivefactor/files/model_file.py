"""Model files: the parameters and the initial state, in TOML."""

from ..matching.matched import warn_if_unmatched
from ..model import MEANINGS, Model, State
from ..step import one_state
from ..support.checks import instance
from ..support.limits import percent_limits
from .disk import FileName, naming, write_text
from .settings import as_percent, checked, load, refuse_percent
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
_HOMES = {key: f"under [{section}]" for section, keys in _SECTIONS.items() for key in keys}


def read_model(path: FileName) -> tuple[Model, State]:
    """Read a model and its initial state from a TOML file, such as `write_model` writes.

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
    with naming(path):
        content = checked(load(path), dict.fromkeys([*_SECTIONS, *CURVES], dict), _SECTIONS, _HOMES)
        values = {}
        for section, keys in _SECTIONS.items():
            with naming(f"[{section}]"):
                required = [key for key in keys if key not in ("stock", "cpi")]
                kinds = dict.fromkeys(keys, float)
                values[section] = checked(content[section], kinds, required, _HOMES)
                for key, limit in percent_limits(values[section]).items():
                    refuse_percent(content[section], key, limit)
        model, state = model_from(values["model"], content), State(**values["state"])
    warn_if_unmatched(model, state)
    return model, state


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
    instance("model", model, Model)
    one_state(state)
    lines = [f"# {line}" for line in comment.splitlines()]
    lines += ['# Time is in years. Rates are continuously compounded: write 0.015, or "1.5%".']
    lines += [f"format = {version_for(model)}"]
    for (section, meanings), values in zip(
        _SECTIONS.items(), (parameters_of(model), vars(state)), strict=True
    ):
        lines += ["", f"[{section}]"]
        limits = percent_limits(values)
        for key, value in values.items():
            text = as_percent(value) if abs(value) >= limits.get(key, float("inf")) else repr(value)
            lines.append(f"{f'{key} = {text}':<19} # {meanings[key]}")
    for name, curve in curves_of(model).items():
        quotes = [
            f"    {{ maturity = {q['maturity']}, rate = {q['rate']} }},"
            for q in curve.pop("quotes")
        ]
        lines += ["", f"[{name}]  # repriced exactly; after any change here, match again"]
        lines += [*(f"{key} = {value}" for key, value in curve.items()), "quotes = [", *quotes, "]"]
    write_text(path, "\n".join(lines) + "\n", overwrite)
