"""Plots of results. Each draws on ``ax`` if given one, and returns the matplotlib axes.

Read ``style.py`` first, for the look that all share, and then ``paths.py``. The plots of other
results load on first use, so that a fan chart needs neither calibration nor the pension folders.
"""

from typing import TYPE_CHECKING

from ..support.lazy import lazy_names
from .paths import fan

if TYPE_CHECKING:
    from .fits import factor, profile, residuals
    from .reports import backtest, validation
    from .wealth import comparison, funding
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        homes={
            "fits": ["factor", "profile", "residuals"],
            "reports": ["backtest", "validation"],
            "wealth": ["comparison", "funding"],
        },
    )

__all__ = [
    "backtest",
    "comparison",
    "factor",
    "fan",
    "funding",
    "profile",
    "residuals",
    "validation",
]
