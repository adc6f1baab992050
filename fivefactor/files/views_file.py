"""Views files, in TOML. A *view* is a user's forecast, which `set_views` makes a model meet."""

from typing import Any

from ..beliefs.views import SUBJECTS
from ..support.disk import FileName, errors_prefixed_with
from .toml_tables import load_toml, read_by_year, read_entries

_FILE_KINDS = dict.fromkeys(SUBJECTS, dict)
_FUTURE_YIELD_KINDS = {"year": float, "maturity": float, "yield": float}


def read_views(path: FileName) -> dict[str, Any]:
    """Read a TOML file of views, and return them as keyword arguments for `set_views`.

    Returns
    -------
    dict

    Examples
    --------
    >>> with open("views.toml", "w") as file:
    ...     print('inflation = { 40 = "2%" }', file=file)
    >>> ff.read_views("views.toml")
    {'inflation': {40.0: 0.02}}
    """
    views: dict[str, Any] = {}
    with errors_prefixed_with(path):
        content = read_entries(load_toml(path), _FILE_KINDS)
        for subject, table in content.items():
            with errors_prefixed_with(subject):
                if subject == "future_yield":
                    views[subject] = _read_future_yield(table)
                else:
                    views[subject] = read_by_year(table)
    return views


def _read_future_yield(table: Any) -> tuple[float, float, float]:
    """Convert the table ``future_yield`` to the tuple (year, maturity, yield) of `set_views`."""
    view = read_entries(table, _FUTURE_YIELD_KINDS, required=_FUTURE_YIELD_KINDS)
    return view["year"], view["maturity"], view["yield"]
