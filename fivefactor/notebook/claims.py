"""The reproduction report's list of claims.

A `Claim` is a statement of the paper that we checked. It has ``where`` the paper makes it, the
``claim`` in words, the value ``printed`` in the paper, our ``recomputed`` value, and a ``verdict``
such as "reproduced".
"""

import html
import re
from collections.abc import Iterable
from dataclasses import astuple

from ..paper.verdicts import Claim

# The upper index of a symbol such as λ^r, and the lower one of σ_x.
_SUPERSCRIPT = re.compile(r"\^(\w+)")
_SUBSCRIPT = re.compile(r"_(\w+)")
# A hyphen that is the sign of a number, as in -0.5, but not that of an exponent, as in 1e-9.
_MINUS_SIGN = re.compile(r"(?<!e)-(?=\d)")
# What a claim has for its printed value if the paper prints no number.
_NO_PRINTED_NUMBER = ("formula", "in words")


def _symbols_as_html(text: str) -> str:
    """Return text as HTML, with the "^r" of λ^r as a superscript and "_x" as a subscript."""
    text = html.escape(text)
    text = _SUPERSCRIPT.sub(r"<sup>\1</sup>", text)
    return _SUBSCRIPT.sub(r"<sub>\1</sub>", text)


def _evidence(claim: Claim) -> str:
    """Return a line with a claim's place in the paper, the paper's value and our value.

    If the paper prints no number, ``claim.printed`` is "formula" or "in words". Hyphens before
    numbers become true minus signs.
    """
    if claim.printed in _NO_PRINTED_NUMBER:
        text = f"{claim.where}, {claim.printed}: {claim.recomputed}"
    else:
        text = f"{claim.where}. Paper: {claim.printed}. Ours: {claim.recomputed}"
    return _MINUS_SIGN.sub("−", text)


def _html_row(url: str, claim: Claim) -> str:
    """Return a claim's table row: a link to ``url`` above the evidence, and then the verdict."""
    link = f'<a href="{html.escape(url)}">{_symbols_as_html(claim.claim)}</a>'
    evidence = f"<small>{_symbols_as_html(_evidence(claim))}</small>"
    claim_cell = f'<td style="text-align:left">{link}<br>{evidence}</td>'
    verdict_cell = f'<td class="ff-{claim.verdict.lower()}">{claim.verdict}</td>'
    return f"<tr>{claim_cell}{verdict_cell}</tr>"


class Claims:
    """A list of the paper's claims and our verdicts, in two columns that fit a phone.

    ``linked`` has a (URL, claim) pair for each claim. The URL is of the section that explains it.
    """

    def __init__(self, linked: Iterable[tuple[str, Claim]]) -> None:
        self.linked = tuple(linked)

    def __repr__(self) -> str:
        """Return a line of plain text for each claim, with its fields separated by bars."""
        lines = []
        for _url, claim in self.linked:
            lines.append(" | ".join(astuple(claim)))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """Return the HTML table that a notebook displays, with a row for each claim."""
        rows = ""
        for url, claim in self.linked:
            rows += _html_row(url, claim)
        return f'<div class="ff-table ff-claims"><table><tbody>{rows}</tbody></table></div>'
