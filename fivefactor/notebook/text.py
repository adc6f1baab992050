"""Formatting for the book: numbers in its prose, and tables with TeX math that MathJax typesets."""

import html
import re

import numpy as np
from numpy.typing import ArrayLike

from ..support.table import Table, rounded

# TeX between dollar signs, such as $\sigma_r$.
_INLINE_MATH = re.compile(r"\$(.+?)\$")
# The hyphen with which a negative number starts, as in "-0.25".
_LEADING_HYPHEN = re.compile(r"^-(?=\d)")
# The HTML classes with which a plain `Table` keeps MathJax away from dollar signs.
_NO_MATH_CLASSES = " tex2jax_ignore mathjax_ignore"


def num(value: float, decimals: int = 2) -> str:
    """Write a number for prose, with a true minus sign and commas between thousands."""
    text = rounded(float(value), f",.{decimals}f")
    return text.replace("-", "−")


def pct(value: float, decimals: int = 1) -> str:
    """Write a decimal as a percentage for prose: 0.025 is "2.5%"."""
    return num(100 * value, decimals) + "%"


def below(errors: ArrayLike, bound: float) -> str:
    """Return words like "below 1e-9" if all ``errors`` are smaller than ``bound``, or else fail.

    A chapter prints the bound and not the errors, whose digits vary between processors.
    """
    worst = np.max(np.abs(np.asarray(errors, dtype=np.float64)))
    if not worst < bound:  # so that NaN fails too
        raise ValueError(f"expected errors below {bound:g}, but one is {worst:g}")
    short_bound = f"{bound:g}".replace("e-0", "e-")  # 1e-9, not 1e-09
    return f"below {short_bound}"


def with_math(text: str) -> str:
    """Return text as HTML, with each ``$...$`` marked up as inline math for MathJax."""
    escaped = html.escape(text)
    return _INLINE_MATH.sub(r'<span class="math">\\(\1\\)</span>', escaped)


class MathTable(Table):
    """A `Table` in which text between dollar signs is typeset."""

    def _markup(self, text: str) -> str:
        """Return a cell or a caption line as HTML, with inline math and a true minus sign."""
        return with_math(_LEADING_HYPHEN.sub("−", text))

    def _repr_html_(self) -> str:
        """Return the table's HTML, without the CSS classes that tell MathJax to skip it."""
        return super()._repr_html_().replace(_NO_MATH_CLASSES, "")

    def _is_text(self) -> list[bool]:
        """Return for each column whether it holds words, and so is aligned left.

        `Table` decides that by counting letters. The TeX command for bold is removed first, so that
        its letters do not make a bold number count as a word.
        """
        rows_without_bold = []
        for row in self.rows:
            texts = []
            for cell in row:
                text = str(cell) if cell else ""
                texts.append(text.replace(r"\mathbf", ""))
            rows_without_bold.append(texts)
        return Table(self.columns, rows_without_bold)._is_text()
