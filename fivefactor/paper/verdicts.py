"""How a claim of the paper is judged.

Each ``judge_`` function takes ``where`` the paper makes the claim, such as "§5.1" or "Table 3",
and the ``claim`` in our words. It returns a `Claim` with the verdict.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.table import rounded

REPRODUCED = "reproduced"
#: The paper makes a wrong statement.
ERRATUM = "erratum"
#: The paper has a typographical error.
SLIP = "slip"
#: We disagree with the paper, and it is ours to explain why.
MISMATCH = "MISMATCH"

#: The horizons at which a claim about a curve in one of the paper's figures is tested.
FIGURE_YEARS = np.linspace(0.25, 30, 120)

# Added to a relative tolerance, so that rounding errors around an exact zero pass.
_ABSOLUTE_TOLERANCE = 1e-16


@dataclass(frozen=True)
class Claim:
    """One claim: where it stands, what is printed, what we compute, and the verdict."""

    where: str
    claim: str
    printed: str
    recomputed: str
    verdict: str

    def __repr__(self) -> str:
        # Greek letters are escaped, because printing them fails on a legacy Windows console.
        fields = [f"{name}={text!a}" for name, text in asdict(self).items()]
        return f"Claim({', '.join(fields)})"


def agree(first: Any, second: Any, tolerance: float = 1e-10) -> bool:
    """Return whether all entries agree within ``tolerance`` relative to ``second``. NaN fails."""
    first = np.asarray(first, dtype=np.float64)
    second = np.asarray(second, dtype=np.float64)
    allowed = tolerance * np.abs(second) + _ABSOLUTE_TOLERANCE
    return bool(np.all(np.abs(first - second) <= allowed))


def judge_statement(
    where: str, claim: str, holds: object, evidence: str, printed: str = "in words"
) -> Claim:
    """Judge a claim as reproduced if ``holds`` is true, and as a mismatch otherwise.

    The report shows ``printed`` as what the paper says, and ``evidence`` as what we found.
    """
    verdict = REPRODUCED if holds else MISMATCH
    return Claim(where, claim, printed, evidence, verdict)


def judge_number(where: str, claim: str, printed: str, value: Any) -> Claim:
    """Judge a ``printed`` number such as "8.6%" as reproduced if our ``value`` rounds to it.

    ``value`` is a decimal, such as 0.0864. The report shows it with two extra decimal places.
    """
    digits = printed.removesuffix("%")
    places = len(digits.partition(".")[2])
    ours = np.asarray(value, dtype=np.float64).item()
    unit = ""
    if printed.endswith("%"):
        ours *= 100
        unit = "%"
    matches = float(rounded(ours, f".{places}f")) == float(digits)
    evidence = rounded(ours, f".{places + 2}f") + unit
    return judge_statement(where, claim, matches, evidence, printed)


def judge_formula(
    where: str, claim: str, printed: Any, ours: Any, tolerance: float = 1e-10
) -> Claim:
    """Judge a formula as reproduced if two computations agree within a relative ``tolerance``.

    ``printed`` is what the paper's formula gives, and ``ours`` the same numbers by another method.
    """
    same = agree(printed, ours, tolerance)
    outcome = "agrees" if same else "differs"
    precision = f"{tolerance:g}".replace("e-0", "e-")  # 1e-6, and not 1e-06
    return judge_statement(where, claim, same, f"{outcome} at {precision}", printed="formula")


def judge_curve_below(
    where: str, claim: str, *, lower: Array, upper: Array, number_format: str, remark: str = ""
) -> Claim:
    """Judge the claim that the curve ``lower`` lies below ``upper`` at every horizon.

    Both curves end at 30 years. The report shows their last values in ``number_format``, followed
    by the text ``remark``.
    """
    evidence = f"{lower[-1]:{number_format}} < {upper[-1]:{number_format}} at 30 years{remark}"
    return judge_statement(where, claim, np.all(lower < upper), evidence)


def judge_correction(
    where: str,
    claim: str,
    *,
    printed: str,
    corrected: str,
    printed_holds: object,
    corrected_holds: object,
    verdict: str = SLIP,
) -> Claim:
    """Judge our correction of an error in the paper, from the form ``printed`` to ``corrected``.

    The claim gets ``verdict``, a typographical slip or an erratum, only if the printed form fails
    and the corrected form holds. Otherwise the verdict is a mismatch.
    """
    is_confirmed = corrected_holds and not printed_holds
    return Claim(where, claim, printed, corrected, verdict if is_confirmed else MISMATCH)
