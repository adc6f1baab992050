"""Checking a quoted curve."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.checks import scalar
from ..support.limits import HIGHEST_RATE


def maturities(name: str, labels: Iterable[Any], longest: float = 100) -> list[float]:
    """Labels that must be distinct numbers of years."""
    found = list(labels)
    for label in found:
        if not isinstance(label, Real) or not 0 <= float(label) <= longest:
            raise ValueError(
                f"{name} must be labelled by maturity in years, from 0 to {longest:g} (3 months "
                f"is 0.25), but one label is {label!r}"
            )
        if found.count(label) > 1:
            raise ValueError(f"{name} has the maturity {label} twice: keep one")
    return [float(label) for label in found]


def checked_quotes(name: str, curve: Any, longest: float = 100) -> tuple[Array, Array]:
    """The maturities and the rates of a dict or Series, in its order."""
    if not hasattr(curve, "items") or getattr(curve, "ndim", 1) != 1:
        raise ValueError(f"{name} must be one curve: a dict or Series from maturity to rate")
    taus, rates = maturities(name, curve.keys(), longest), []
    for tau, rate in curve.items():
        rates.append(scalar(f"{name} at {tau:g} years", rate))
        if not -0.1 <= rate <= HIGHEST_RATE:
            raise ValueError(f"{name} at {tau:g} years is {rate:g}: give decimals, 4% as 0.04")
    return np.array(taus), np.array(rates)
