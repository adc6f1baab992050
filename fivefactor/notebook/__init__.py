"""How the book's chapters show figures, tables, numbers and checks.

Each object has HTML for the reader, and a rounded text form that the tests compare. It lives in
the package so that a downloaded chapter runs from any folder.

Read `text` first, for numbers and tables, and then `figures`. `explorers` adds sliders to a figure,
and `checks` compares two routes to one result. `exhibits` draws the paper's own tables and figures,
and `claims` lists the verdicts of the reproduction report.
"""

from . import exhibits
from .checks import check, monte_carlo
from .claims import Claims
from .explorers import Slider, explorer
from .figures import figure, panels
from .text import MathTable, below, num, pct

__all__ = [
    "Claims",
    "MathTable",
    "Slider",
    "below",
    "check",
    "exhibits",
    "explorer",
    "figure",
    "monte_carlo",
    "num",
    "panels",
    "pct",
]
