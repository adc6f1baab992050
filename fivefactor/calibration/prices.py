"""How much of the price index the likelihood sees.

Monthly prices have seasons, and swings that last a month or two. The model has neither, so a
likelihood on every month spends expected inflation on them, and loses the slow movement that
matters for a pension. Changes over whole years hold no season and little of that noise.

The estimates from one such reading, say each December, depend much on the month chosen. So there
are four readings, one from the end of each quarter, and their log-likelihoods are averaged.
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Prices: TypeAlias = Literal["yearly", "all"]
#: Fewer years of prices cannot tell the speed of expected inflation, which is then assumed.
FEWEST_YEARS, ASSUMED_BETA = 20, 0.15


def readings(frame: Any) -> list[NDArray[np.intp]]:
    """Rows a year apart, from one with both indices to the last with prices; the latest first."""
    months = frame.index.asfreq("M", how="end").month.to_numpy()
    priced = frame["cpi"].notna().to_numpy()
    both = priced & frame["stock"].notna().to_numpy()
    seen = np.bincount(months[both], minlength=13)
    # Quarter ends, unless the series are mostly missing just then.
    first = max((3, 2, 1), key=lambda month: min(seen[month::3].sum(), 0.8 * seen.sum() / 3))
    found = []
    for rows in (np.flatnonzero(months == m) for m in range(first, 13, 3) if seen[m] > 1):
        found.append(rows[both[rows].argmax() : np.flatnonzero(priced[rows])[-1] + 1])
    if not found:
        raise ValueError('cpi has no two values a whole year apart: give more, or prices="all"')
    return sorted(found, key=lambda rows: -rows[-1])
