"""Converting a model to and from the plain dicts that model files and scenario metadata store.

A *matched* model reprices today's nominal yield curve ("yields"), break-even inflation curve
("bei") or both. Those curves are stored with its parameters.
"""

from collections.abc import Mapping
from typing import Any

from ..matching.curve import Curve
from ..matching.matched import MatchedModel
from ..model import MEANINGS, Model
from ..support.disk import errors_prefixed_with
from ..unchecked import unchecked_new
from .toml_tables import read_entries

#: The curves that a matched model may have, by the names of its attributes and of their tables.
CURVES = ("yields", "bei")
_CURVE_KINDS = {"quotes": list, "ufr": float, "alpha": float}
_QUOTE_KINDS = {"maturity": float, "rate": float}


def version_for(model: Model) -> int:
    """Return the oldest version of the file formats that can hold ``model``.

    Matched curves need version 2. A program that reads only version 1 then refuses the file,
    instead of silently ignoring the curves.
    """
    return 2 if model.matched else 1


def parameters_of(model: Model) -> dict[str, float]:
    """Return the model's nineteen parameters by name, without any curves."""
    return {name: getattr(model, name) for name in MEANINGS}


def curve_tables(model: Model) -> dict[str, dict[str, Any]]:
    """Return a plain dict for each curve that ``model`` is matched to, by the curve's name."""
    tables = {}
    for name in CURVES:
        curve = getattr(model, name, None)
        if curve is not None:
            tables[name] = _curve_table(curve)
    return tables


def _curve_table(curve: Curve) -> dict[str, Any]:
    """Convert a curve to a plain dict: its zero rates under "quotes", and how it is extrapolated.

    Only a Smith–Wilson curve has settings for that: the ultimate forward rate "ufr", and the speed
    of convergence "alpha".
    """
    table: dict[str, Any] = {}
    if curve.ufr is not None:
        table["ufr"] = curve.ufr
        table["alpha"] = curve.alpha
    table["quotes"] = []
    for maturity, rate in curve.quotes.items():
        table["quotes"].append({"maturity": maturity, "rate": rate})
    return table


def _read_curve(table: Any) -> Curve:
    """Build a curve from a table that `_curve_table` wrote, or that a user wrote in that form.

    The ``quotes`` are zero rates by maturity. With an ultimate forward rate, ``ufr``, the curve is
    a Smith–Wilson curve, whose speed of convergence is ``alpha``.
    """
    entries = read_entries(table, _CURVE_KINDS, required=["quotes"])

    rates = {}
    for quote_table in entries["quotes"]:  # each is like { maturity = 10, rate = 0.03 }
        quote = read_entries(quote_table, _QUOTE_KINDS, required=_QUOTE_KINDS)
        maturity = quote["maturity"]
        if maturity in rates:
            raise ValueError(f"it has the maturity {maturity:g} twice: keep one")
        rates[maturity] = quote["rate"]

    if "ufr" in entries:
        return Curve.smith_wilson(rates, ufr=entries["ufr"], alpha=entries.get("alpha"))
    if "alpha" in entries:
        raise ValueError("alpha belongs to a Smith–Wilson curve: add its ufr")
    return Curve(rates)


def model_from(parameters: Mapping[str, float], content: Mapping[str, Any]) -> Model:
    """Build the model with these ``parameters``, matched to any curves in a file's ``content``."""
    curves = {}
    for name in CURVES:
        if name in content:
            with errors_prefixed_with(f"[{name}]"):
                curves[name] = _read_curve(content[name])
    # `unchecked_new` validates the parameters, but does not warn of any that look like percent.
    # A model file's reader has already refused those, unless they were written with a % sign.
    # A scenario file's parameters were not typed: they are those of the model that was simulated.
    if curves:
        return unchecked_new(MatchedModel, **parameters, **curves)
    return unchecked_new(Model, **parameters)
