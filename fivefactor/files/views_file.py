"""Files of views, in TOML."""

from typing import Any

from ..beliefs.views import SUBJECTS
from ..support.disk import FileName, naming
from .settings import by_year, checked, load


def read_views(path: FileName) -> dict[str, Any]:
    """Read a TOML file of views, as keywords for `set_views`.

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
    with naming(path):
        for name, table in checked(load(path), dict.fromkeys(SUBJECTS, dict)).items():
            with naming(name):
                if name == "future_yield":
                    kinds = dict.fromkeys(["year", "maturity", "yield"], float)
                    views[name] = tuple(map(checked(table, kinds, kinds).get, kinds))
                else:
                    views[name] = by_year(table)
    return views
