"""Can it be trusted? Tests of a scenario set against its model, and of a model against sense."""

from .report import Check, Validation
from .testing import validate

__all__ = ["Check", "Validation", "validate"]
