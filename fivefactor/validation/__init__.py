"""Testing a scenario set against the model that it claims to come from.

Read ``testing.py`` first, for `validate` and the rule that judges each check. ``quantities.py`` and
``options.py`` list what is tested, and ``report.py`` holds the result. The chapter is
``book/scenarios.md``, under "Is the set sound?".
"""

from .report import Check, Validation
from .testing import validate

__all__ = ["Check", "Validation", "validate"]
