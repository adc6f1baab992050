"""A matched model's curves, as model files and scenario metadata hold them."""

from collections.abc import Mapping
from typing import Any

from ..matching.curve import Curve
from ..matching.matched import MatchedModel
from ..model import MEANINGS, Model
from ..support.disk import naming
from ..unchecked import unchecked_new
from .settings import checked

CURVES = ("yields", "bei")


def version_for(model: Model) -> int:
    """The oldest format that can hold it. A reader of format 1 must not drop curves unseen."""
    return 2 if model.matched else 1


def parameters_of(model: Model) -> dict[str, float]:
    return {name: getattr(model, name) for name in MEANINGS}


def curves_of(model: Model) -> dict[str, dict[str, Any]]:
    return {
        name: ({} if curve.ufr is None else {"ufr": curve.ufr, "alpha": curve.alpha})
        | {"quotes": [{"maturity": tau, "rate": rate} for tau, rate in curve.quotes.items()]}
        for name in CURVES
        if (curve := getattr(model, name, None))
    }


def _curve(table: Any) -> Curve:
    content = checked(table, {"quotes": list, "ufr": float, "alpha": float}, ["quotes"])
    kinds, quotes = {"maturity": float, "rate": float}, {}
    for quote in (checked(entry, kinds, kinds) for entry in content.pop("quotes")):
        if quote["maturity"] in quotes:
            raise ValueError(f"it has the maturity {quote['maturity']:g} twice: keep one")
        quotes[quote["maturity"]] = quote["rate"]
    if content and "ufr" not in content:
        raise ValueError("alpha belongs to a Smith–Wilson curve: add its ufr")
    return Curve.smith_wilson(quotes, **content) if content else Curve(quotes)


def model_from(parameters: Mapping[str, float], tables: Mapping[str, Any]) -> Model:
    """A matched model if ``tables`` has any of the curves, and otherwise a plain one."""
    arguments: dict[str, Any] = dict(parameters)
    for name in (name for name in CURVES if name in tables):
        with naming(f"[{name}]"):
            arguments[name] = _curve(tables[name])
    kind = MatchedModel if len(arguments) > len(parameters) else Model
    return unchecked_new(kind, **arguments)
