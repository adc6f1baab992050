"""What strategies earn on one block of paths. A saver's ledger and a fund's books both use it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..dynamics import Measure
from ..model import State, World
from ..portfolio import Portfolio, assets
from ..simulation.engine import REMEMBERED, Engine, engines
from ..simulation.runs import Runs
from ..simulation.sampling import Sampling, overlap
from ..step import LOG_I, LOG_S, PI, R, X
from ..support.arrays import Array, read_only
from ..support.checks import exp, no_overflow
from ..unchecked import unchecked_new
from .strategies import Account, GrowthTerms, Rule, shift_rates


@dataclass(frozen=True, eq=False)
class Investing:
    """A block's engine, with the terms of each fixed strategy and None for each rule."""

    engine: Engine
    account: Account
    terms: Sequence[GrowthTerms | None]
    #: Each run's `shift_rates`, if there is a rule to need them.
    shifts: Array

    @cached_property
    def paths(self) -> range:
        return overlap(self.engine.block, range(self.engine.sampling.paths))

    @cached_property
    def runs(self) -> Runs:
        return self.engine.runs.cut(range(len(self.paths)))

    @cached_property
    def _steps(self) -> Array:
        return np.diff(self.engine.times, prepend=0.0)

    @cached_property
    def _levels(self) -> Array:
        return np.array([self.engine.at_start(name, self.paths) for name in ("stock", "cpi")])

    def fixed_growth(self, terms: GrowthTerms, dates: slice, before: Array, after: Array) -> Array:
        """The growth factor over the step to each of ``dates``, as the engine yields them."""
        logs = np.empty((len(after), terms.share.shape[1], after.shape[2]))
        for alike, (old, new, out) in self.runs.stacks(before, after, logs):
            loading = terms.loading[dates, alike]
            np.matmul(loading, new, out=out)
            out -= loading @ old
            out += (terms.drift[dates, alike] * self._steps[dates, None, None])[..., None]
        np.exp(logs, out=logs)
        return (
            logs[:, 0] if logs.shape[1] == 1 else np.einsum("dm,dmp->dp", terms.share[dates], logs)
        )

    def state(self, numbers: Array) -> State:
        """A copy of the present, so that a rule can neither see ahead nor change the books."""
        stock, cpi = self._levels * exp("an index", numbers[[LOG_S, LOG_I]])
        return unchecked_new(
            State, r=numbers[R], x=numbers[X], pi=numbers[PI], stock=stock, cpi=cpi
        )

    def ask(self, rule: Rule, date: int, before: Array, wealth: Array) -> object:
        """A rule's choice for the step to ``date``."""
        t = float(self.engine.times[date - 1])
        return rule(t, self.state(before), read_only(no_overflow("wealth", wealth).copy()))

    def rule_growth(self, mix: object, date: int, before: Array, after: Array) -> Array:
        """The growth factor of that choice."""
        width, t = len(self.paths), self.engine.times[date - 1]
        if not isinstance(mix, Portfolio) or mix.weights.shape[:-1] not in ((), (width,)):
            raise ValueError(
                "a rule must return a Portfolio with scalar weights or one for each of the "
                f"{width} paths it is given, but at year {t:g} it returned {mix!r}"
            )
        weights = np.broadcast_to(mix.weights, (width, 3))
        move, factor = after - before, np.empty(width)
        for (model, _), at, shift in zip(
            self.engine.worlds, self.runs.slices(), self.shifts, strict=True
        ):
            terms = self.account.terms(assets(model, mix), weights[at], shift[date])
            moves = np.einsum("pmi,ip->pm", terms.loading, move[:, at])
            factor[at] = (terms.share * np.exp(moves + terms.drift * self._steps[date])).sum(axis=1)
        return factor


def investings(
    worlds: Sequence[World],
    times: Array,
    measure: Measure,
    sampling: Sampling,
    account: Account,
    mixes: Sequence[Portfolio | None],
) -> Callable[[range], Investing]:
    """As `engines`, for the results of `fixed_mix`, or None for a rule. ``times`` start at 0."""
    engine_of = engines(worlds, times, measure, sampling)

    @lru_cache(REMEMBERED)
    def shifts_of(member: int) -> Array:
        return shift_rates(worlds[member][0], times)

    def investing(block: range) -> Investing:
        engine = engine_of(block)
        shifts = [shifts_of(member) for member in engine.runs.members.tolist()]

        def stacked(mix: Portfolio) -> GrowthTerms:
            pairs = zip(engine.worlds, shifts, strict=True)
            own = [account.fixed_terms(model, mix, shift) for (model, _), shift in pairs]
            loading = np.stack([t.loading for t in own], 1)
            drift = np.stack([t.drift for t in own], 1)
            return GrowthTerms(own[0].share, loading, drift)

        terms = [None if mix is None else stacked(mix) for mix in mixes]
        return Investing(engine, account, terms, np.array(shifts * any(t is None for t in terms)))

    return investing
