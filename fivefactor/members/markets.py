"""The yearly returns and the annuity prices that all members share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..curves import (
    unchecked_bond_price,
    unchecked_inflation_bond_price,
)
from ..model import World
from ..portfolio import Portfolio, assets
from ..simulation.engine import engines
from ..simulation.sampling import Sampling, blocks, overlap
from ..step import INT_R, LOG_I, PI, R
from ..support.arrays import Array
from ..support.checks import exp
from ..support.memory import check_fits
from ..wealth.annuities import Annuity
from ..wealth.strategies import shift_rates

# Bond prices that are held in memory at a time.
_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Markets:
    """The paths of `project` at whole years. A shorter run's are the start of a longer one's."""

    worlds: Sequence[World]
    sampling: Sampling
    #: The seven numbers, with shape (years + 1, 7, paths).
    numbers: Array

    @classmethod
    def simulate(cls, worlds: Sequence[World], sampling: Sampling, years: int) -> "Markets":
        times, paths = np.arange(years + 1.0), range(sampling.paths)
        check_fits(24 * len(times) * len(paths), f"{len(paths):,} paths", "ask for fewer")
        engine_of, numbers = (
            engines(worlds, times, "P", sampling),
            np.empty((years + 1, 7, len(paths))),
        )
        for block in blocks(paths):
            part = overlap(block, paths)
            for dates, _, after in engine_of(block).walk(part):
                numbers[dates, :, part.start : part.stop] = after
        return cls(worlds, sampling, numbers)

    def returns(self, mix: Portfolio) -> "Returns":
        """Those of the assets at the maturities of ``mix``."""
        moves, runs = np.diff(self.numbers, axis=0), self.sampling.runs()
        excess, covariances = np.empty((len(moves), 3, moves.shape[2])), []
        for member, at in zip(runs.members, runs.slices(), strict=True):
            held = assets(model := self.worlds[member][0], mix)
            shifts = shift_rates(model, np.arange(len(moves) + 1.0))[1:]
            drifts = held.drift - (shifts[:, None] * held.loading).sum(axis=-1)
            excess[..., at] = held.loading @ moves[..., at] + drifts[..., None]
            covariances.append(held.covariance)
        return Returns(
            moves[:, INT_R] - moves[:, LOG_I], excess, np.array(covariances), np.diff(runs.edges)
        )

    def annuity_prices(self, annuities: Sequence[Annuity], years: NDArray[np.intp]) -> Array:
        """Shape (annuities, years, paths), for an income that starts at 1 in that year's money."""
        runs, flows = self.sampling.runs(), [annuity.cash_flows() for annuity in annuities]
        check_fits(
            len(flows) * len(years) * self.sampling.paths, "the annuities", "use fewer paths"
        )
        prices = np.empty((len(flows), len(years), self.sampling.paths))
        # Annuities of one kind differ only in their weights on the same bonds.
        for kind in {(annuity.indexed, annuity.per_year) for annuity in annuities}:
            alike = [i for i, one in enumerate(annuities) if (one.indexed, one.per_year) == kind]
            left = max((flows[i].times for i in alike), key=len)
            for member, at in zip(runs.members, runs.slices(), strict=True):
                model, size = (
                    self.worlds[member][0],
                    _CELLS // (len(left) * (at.stop - at.start)) + 1,
                )
                for part in (slice(first, first + size) for first in range(0, len(years), size)):
                    r, pi = (self.numbers[years[part], row, at, None] for row in (R, PI))
                    t = years[part, None, None]
                    bonds = np.asarray(
                        unchecked_inflation_bond_price(model, r, pi, left, t=t)
                        if kind[0]
                        else unchecked_bond_price(model, r, left, t)
                    )
                    for i in alike:
                        amounts = flows[i].nominal + flows[i].indexed
                        prices[i, part, at] = bonds[..., : len(amounts)] @ amounts
        return prices


@dataclass(frozen=True, eq=False)
class Returns:
    """A mix's real log return is interest + weights @ excess, less half its variance."""

    interest: Array
    excess: Array
    #: The assets' covariance in each run of paths, and the lengths of the runs.
    covariances: Array
    lengths: NDArray[np.int64]

    def growths(self, weights: Array) -> Array:
        """What 1 grows to by the end, in real terms, from each year's start and from the end."""
        years = len(weights)
        variances = (
            (weights[:, None, :, None] * self.covariances).sum(axis=2) * weights[:, None]
        ).sum(axis=2)
        logs = self.interest[:years] + (weights[:, None] @ self.excess[:years])[:, 0]
        logs -= variances.repeat(self.lengths, axis=1) / 2
        totals = np.vstack([logs[::-1].cumsum(axis=0)[::-1], np.zeros(logs.shape[1])])
        return exp("wealth", totals)
