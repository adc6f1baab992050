"""Stage 5 for an index that is published as returns."""

from typing import Any

import numpy as np

from ...support.checks import OptionError
from ...support.notes import doubt
from ..grid.parsing import Parsed


def compound(parsed: Parsed, unit: str) -> Any:
    """The index that the sum of the columns' simple returns gives, from 1 before the first."""
    parts = parsed.values / 100 if unit == "percent" else parsed.decimals
    total = parts.sum(axis=1, skipna=False)
    if total.isna().all():
        raise ValueError("its returns have no date in common")
    total = total.loc[total.first_valid_index() : total.last_valid_index()]
    days = np.diff(total.index.to_numpy()) / np.timedelta64(1, "D")
    # Markets close for a week or two at most, and a longer step of monthly data is a lost month.
    skips = total.index[1:][days > max(1.5 * np.median(days), 14)] if len(days) else []
    for date in (*total.index[total.isna()], *skips):
        raise ValueError(
            f"a return is missing on or just before {date:%Y-%m-%d}, and every later level would "
            "be wrong: fill it in, or keep only the part after it"
        )
    if (ruin := total <= -0.99).any():
        problem = (
            f"the return on {total.index[ruin][0]:%Y-%m-%d} would be {total[ruin].iloc[0]:.0%}"
        )
        raise OptionError(problem, "check that it is no placeholder, and the unit", "returns")
    size = total.abs().median()
    if size > 0.25 or (unit == "percent" and total.abs().max() < 0.004 < total.abs().max() * 100):
        problem = f"read as {unit}, its typical return is {size:.2%}"
        if size > 0.25:
            raise OptionError(problem, "check that they are returns, and their unit", "returns")
        parsed.doubts.append(doubt(f"{problem.capitalize()}: check the unit ({{}}).", "returns"))
    return (1 + total).cumprod()
