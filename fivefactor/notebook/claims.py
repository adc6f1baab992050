"""The reproduction report's list of claims."""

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


def _with_indices(text: str) -> str:
    """Turn text into HTML, with the indices of symbols such as λ^r and σ_x raised and lowered."""
    text = html.escape(text)
    text = _SUPERSCRIPT.sub(r"<sup>\1</sup>", text)
    return _SUBSCRIPT.sub(r"<sub>\1</sub>", text)


def _evidence(claim: Claim) -> str:
    """Say where a claim stands in the paper, what is printed there, and what we find."""
    if claim.printed in _NO_PRINTED_NUMBER:
        text = f"{claim.where}, {claim.printed}: {claim.recomputed}"
    else:
        text = f"{claim.where}. Paper: {claim.printed}. Ours: {claim.recomputed}"
    return _MINUS_SIGN.sub("−", text)


def _html_row(address: str, claim: Claim) -> str:
    """Write a row of the table: the claim as a link above its evidence, and then the verdict."""
    link = f'<a href="{html.escape(address)}">{_with_indices(claim.claim)}</a>'
    evidence = f"<small>{_with_indices(_evidence(claim))}</small>"
    claim_cell = f'<td style="text-align:left">{link}<br>{evidence}</td>'
    verdict_cell = f'<td class="ff-{claim.verdict.lower()}">{claim.verdict}</td>'
    return f"<tr>{claim_cell}{verdict_cell}</tr>"


class Claims:
    """A list of the paper's claims and our verdicts, in two columns that fit a phone.

    ``linked`` has pairs of an address and a claim, which the section at that address explains.
    """

    def __init__(self, linked: Iterable[tuple[str, Claim]]) -> None:
        self.linked = tuple(linked)

    def __repr__(self) -> str:
        lines = [" | ".join(astuple(claim)) for _, claim in self.linked]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = "".join(_html_row(address, claim) for address, claim in self.linked)
        return f'<div class="ff-table ff-claims"><table><tbody>{rows}</tbody></table></div>'
