"""The paper's parameter sets, and its claims beside their recomputation.

Read `parameters.py` first. `report` gathers the claims from the `claims_*` files, which compare the
library with the printed `formulas` and an independent `second_route`, and judge by `verdicts`.
"""

from .parameters import BEI_CASES, MODEL, STATE, VOLATILITY_CASES
from .report import claims
from .us_history import us_history

__all__ = ["BEI_CASES", "MODEL", "STATE", "VOLATILITY_CASES", "claims", "us_history"]
