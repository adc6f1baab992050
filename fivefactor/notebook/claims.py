"""The reproduction report's list of claims."""

import html
import re
from collections.abc import Iterable

from ..paper.verdicts import Claim


def _markup(text: str) -> str:
    """Raise and lower the indices of symbols such as λ^r and σ_x."""
    text = re.sub(r"\^(\w+)", r"<sup>\1</sup>", html.escape(text))
    return re.sub(r"_(\w+)", r"<sub>\1</sub>", text)


class Claims:
    """Claims, each with the address that explains it, in two columns that fit a phone."""

    def __init__(self, linked: Iterable[tuple[str, Claim]]) -> None:
        self.linked = tuple(linked)

    def __repr__(self) -> str:
        return "\n".join(" | ".join(vars(claim).values()) for _, claim in self.linked)

    def _repr_html_(self) -> str:
        rows = []
        for address, c in self.linked:
            found = f"{c.where}. Paper: {c.printed}. Ours: {c.recomputed}"
            if c.printed in ("formula", "in words"):
                found = f"{c.where}, {c.printed}: {c.recomputed}"
            evidence = re.sub(r"-(?=\d)(?<!e-)", "−", found)
            rows.append(
                f'<tr><td style="text-align:left"><a href="{html.escape(address)}">'
                f"{_markup(c.claim)}</a><br><small>{_markup(evidence)}</small></td>"
                f'<td class="ff-{c.verdict.lower()}">{c.verdict}</td></tr>'
            )
        return (
            f'<div class="ff-table ff-claims"><table><tbody>{"".join(rows)}</tbody></table></div>'
        )
