"""Numbers for prose, and tables with math."""

import html
import re

import numpy as np
from numpy.typing import ArrayLike

from ..support.table import Table, rounded


def num(value: float, decimals: int = 2) -> str:
    """A number for prose, with a true minus sign."""
    return rounded(float(value), f",.{decimals}f").replace("-", "−")


def pct(value: float, decimals: int = 1) -> str:
    """A decimal as a percentage, for prose."""
    return num(100 * value, decimals) + "%"


def below(errors: ArrayLike, bound: float) -> str:
    """Say that ``errors`` are below ``bound``, or fail: their digits vary between processors."""
    worst = np.max(np.abs(np.asarray(errors, dtype=np.float64)))
    if not worst < bound:
        raise ValueError(f"expected errors below {bound:g}, but one is {worst:g}")
    return f"below {bound:g}".replace("e-0", "e-")


def with_math(text: str) -> str:
    return re.sub(r"\$(.+?)\$", r'<span class="math">\\(\1\\)</span>', html.escape(text))


class MathTable(Table):
    """A `Table` in which text between dollar signs is typeset."""

    def _markup(self, text: str) -> str:
        return with_math(re.sub(r"^-(?=\d)", "−", text))

    def _repr_html_(self) -> str:
        return super()._repr_html_().replace(" tex2jax_ignore mathjax_ignore", "")

    def _is_text(self) -> list[bool]:
        # A number in bold is still a number.
        rows = ([str(cell or "").replace(r"\mathbf", "") for cell in row] for row in self.rows)
        return Table(self.columns, rows)._is_text()
