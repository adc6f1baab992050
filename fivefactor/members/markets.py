"""The simulated years that all people share: the assets' returns, and the prices of annuities.

Each path holds the *seven numbers* (r, x, π, ∫r, ∫π, log S, log I) at every whole year. With an
ensemble, the paths follow different models. A *stretch* is a range of neighbouring paths that
follow one model, and a *world* is a model with its state at time 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..curves import unchecked_bond_price, unchecked_inflation_bond_price
from ..model import Model, World
from ..portfolio import Assets, Portfolio, assets
from ..simulation.engine import engine_maker
from ..simulation.sampling import Sampling, blocks, overlap
from ..step import INT_R, LOG_I, PI, R
from ..support.arrays import Array
from ..support.checks import checked_exp
from ..support.memory import check_fits
from ..wealth.annuities import Annuity
from ..wealth.cash_flows import CashFlows
from ..wealth.strategies import shift_rates

# How many bond prices are held in memory at a time.
_PRICES_AT_ONCE = 1_000_000
# The floats that a path needs for each year: its seven numbers, their moves, and room for returns.
_FLOATS_A_YEAR = 24


@dataclass(frozen=True, eq=False)
class Returns:
    """The yearly returns on every path, from which the returns of any mix follow quickly.

    A mix's real log return is the real interest, plus its weights times the assets' excess
    returns, less half its variance.
    """

    #: The real log return of cash, with shape (years, paths).
    real_interest: Array
    #: The returns over cash of stocks, bonds and inflation bonds, with shape (years, 3, paths).
    #: Each is a log return before half the variance is taken off.
    excess: Array
    #: The assets' covariance under each stretch's model, with shape (stretches, 3, 3).
    covariances: Array
    #: The number of paths in each stretch.
    stretch_lengths: NDArray[np.int64]

    def growths(self, weights: Array) -> Array:
        """Return what 1 grows to until retirement, in real terms, with shape (years + 1, paths).

        Row t is for money that is invested at the start of year t. So the last row is 1.

        ``weights`` has the shape (years, 3), with a row for each year until retirement. A row holds
        the shares of stocks, bonds and inflation bonds.
        """
        years = len(weights)
        row_vectors = weights[:, None]  # shape (years, 1, 3)

        # The mix's variance is w'Σw. ``covariances`` has a Σ for each stretch: (stretches, 3, 3).
        column_vectors = weights[:, None, :, None]  # shape (years, 1, 3, 1)
        weighted_covariances = (column_vectors * self.covariances).sum(axis=2)  # w'Σ
        variances = (weighted_covariances * row_vectors).sum(axis=2)  # shape (years, stretches)

        # A rebalanced mix has the real log return: real interest + w @ excess - w'Σw / 2. The last
        # term is the whole of Itô's correction, as ``excess`` has no -σ² / 2 of its own.
        # (years, 1, 3) @ (years, 3, paths) gives (years, 1, paths), whose middle axis is dropped.
        log_returns = self.real_interest[:years] + (row_vectors @ self.excess[:years])[:, 0]
        log_returns -= variances.repeat(self.stretch_lengths, axis=1) / 2

        from_each_year_on = log_returns[::-1].cumsum(axis=0)[::-1]
        at_retirement = np.zeros(log_returns.shape[1])
        return checked_exp("wealth", np.vstack([from_each_year_on, at_retirement]))


def _yearly_drifts(model: Model, three_assets: Assets, years: int) -> Array:
    """Return the drift of each asset's excess return in each year, with shape (years, 3).

    That return is ``loading @ (the year's move in the seven numbers) + drift``. In a model matched
    to today's curves, part of each move is known in advance. Bond prices already reflect that part,
    so it earns nothing. Yet ``loading @ move`` counts it, so it is taken off the drift.
    """
    # Row 0 of `shift_rates` is for time 0, and not for a year, so it is dropped.
    known_moves = shift_rates(model, np.arange(years + 1.0))[1:]  # shape (years, 7)
    # This is known_moves @ loading.T, as the loading has the shape (3, 7).
    known_returns = (known_moves[:, None] * three_assets.loading).sum(axis=-1)
    return np.asarray(three_assets.drift - known_returns)


@dataclass(frozen=True, eq=False)
class Markets:
    """The paths that `project` would draw, at whole years.

    The paths to a near horizon are the start of those to a far one, so one set serves everyone.
    """

    worlds: Sequence[World]
    sampling: Sampling
    #: The seven numbers of the exact step, with shape (years + 1, 7, paths).
    numbers: Array

    @classmethod
    def simulate(cls, worlds: Sequence[World], sampling: Sampling, years: int) -> "Markets":
        """Draw the paths under the real-world measure, from today to the year ``years``."""
        times = np.arange(years + 1.0)
        paths = sampling.paths
        check_fits(_FLOATS_A_YEAR * len(times) * paths, f"{paths:,} paths", "ask for fewer")
        engine_of = engine_maker(worlds, times, "P", sampling)  # makes the simulator of one block

        numbers = np.empty((len(times), 7, paths))
        # Blocks are fixed ranges of paths, so that a path's random numbers never depend on how many
        # paths are wanted. The last block may therefore reach past the last path.
        for block in blocks(range(paths)):
            wanted = overlap(block, range(paths))
            # A chunk is a few dates, and ``after`` the seven numbers on them. Year 0 comes first.
            for chunk in engine_of(block).walk(wanted):
                numbers[chunk.dates, :, wanted.start : wanted.stop] = chunk.after
        return cls(worlds, sampling, numbers)

    def _models_with_paths(self) -> Iterator[tuple[Model, slice]]:
        """Yield each range of neighbouring paths that follow one model, as (model, slice)."""
        stretches = self.sampling.stretches()
        for model_number, paths in zip(stretches.members, stretches.slices(), strict=True):
            model, _state = self.worlds[model_number]
            yield model, paths

    def returns(self, mix: Portfolio) -> Returns:
        """Return the yearly real interest, and the excess returns of stocks and two bond indices.

        ``mix`` only sets the maturities of the nominal and the inflation bonds. The result serves
        any weights, since a mix's real log return is

            real interest + weights @ excess - half the mix's variance.

        So ``excess`` is an asset's log return over cash, plus half the asset's own variance.
        """
        moves = np.diff(self.numbers, axis=0)  # shape (years, 7, paths)
        years = len(moves)
        excess = np.empty((years, 3, self.sampling.paths))
        covariances = []
        stretch_lengths = []
        for model, paths in self._models_with_paths():
            # An asset's excess return is loading @ (the move in the seven numbers) + drift.
            three_assets = assets(model, mix)  # its loading has the shape (3, 7)
            drifts = _yearly_drifts(model, three_assets, years)  # shape (years, 3)
            excess[..., paths] = three_assets.loading @ moves[..., paths] + drifts[..., None]
            covariances.append(three_assets.covariance)
            stretch_lengths.append(paths.stop - paths.start)

        return Returns(
            real_interest=moves[:, INT_R] - moves[:, LOG_I],
            excess=excess,
            covariances=np.array(covariances),
            stretch_lengths=np.array(stretch_lengths),
        )

    def annuity_prices(self, annuities: Sequence[Annuity], years: NDArray[np.intp]) -> Array:
        """Price each annuity as if bought in each of ``years``: shape (annuities, years, paths).

        A price is for an income that starts at 1 a year, in the money of the year of purchase.
        """
        paths = self.sampling.paths
        check_fits(len(annuities) * len(years) * paths, "the annuities", "use fewer paths")
        prices = np.empty((len(annuities), len(years), paths))

        # Annuities with the same indexation and payment frequency are sums of the same bonds.
        payments_by_kind: dict[tuple[bool, int], dict[int, CashFlows]] = {}
        for number, annuity in enumerate(annuities):
            kind = (annuity.indexed, annuity.per_year)
            payments_by_kind.setdefault(kind, {})[number] = annuity.cash_flows()
        for (indexed, _), payments in payments_by_kind.items():
            self._price_one_kind(payments, indexed, years, out=prices)
        return prices

    def _price_one_kind(
        self, payments: dict[int, CashFlows], indexed: bool, years: NDArray[np.intp], out: Array
    ) -> None:
        """Fill ``out`` with the prices of annuities that share their frequency and indexation.

        ``payments`` maps each annuity's index in ``out`` to its cash flows. ``out`` has shape
        (annuities, years, paths), where ``years`` are the years of purchase. The bonds are priced
        once, for the payment dates of the annuity that lasts longest. A shorter annuity pays on
        the first few of those dates.
        """
        maturities = max((flows.times for flows in payments.values()), key=len)
        for model, paths in self._models_with_paths():
            # To limit the memory, the bonds are priced for only a few years of purchase at a time.
            prices_per_year = len(maturities) * (paths.stop - paths.start)
            years_at_once = _PRICES_AT_ONCE // prices_per_year + 1
            for first in range(0, len(years), years_at_once):
                some_years = slice(first, first + years_at_once)
                bonds = self._bond_prices(model, years[some_years], paths, maturities, indexed)
                for number, flows in payments.items():
                    amounts = flows.nominal + flows.indexed  # one of the two is zero
                    out[number, some_years, paths] = bonds[..., : len(amounts)] @ amounts

    def _bond_prices(
        self, model: Model, years: NDArray[np.intp], paths: slice, maturities: Array, indexed: bool
    ) -> Array:
        """Return zero-coupon bond prices in each of ``years``: shape (years, paths, maturities).

        They are inflation bonds, per unit of that year's price index, if ``indexed`` is true, and
        otherwise nominal bonds. ``paths`` must all follow ``model``.
        """
        t = years[:, None, None]
        r = self.numbers[years, R, paths, None]
        if not indexed:
            return np.asarray(unchecked_bond_price(model, r, maturities, t))
        pi = self.numbers[years, PI, paths, None]
        return np.asarray(unchecked_inflation_bond_price(model, r, pi, maturities, t=t))
