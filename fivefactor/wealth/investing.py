"""What strategies earn on one block of paths. A saver's ledger and a fund's both use it.

The paths of a block may follow several models, those of an ensemble. Neighbouring paths that share
a model form a *stretch*. ``before`` and ``after`` are always the seven numbers of `step.py` at the
two ends of a step, and a ``date`` is a position in the projection's times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..dynamics import Measure
from ..model import State, World
from ..portfolio import Portfolio, assets
from ..simulation.engine import MEMBERS_CACHED, Engine, engine_maker
from ..simulation.sampling import Sampling, overlap
from ..simulation.stretches import Stretches
from ..step import LOG_I, LOG_S, PI, R, X
from ..support.arrays import Array, read_only
from ..support.checks import exp, no_overflow
from ..unchecked import unchecked_new
from .strategies import Account, GrowthTerms, Rule, shift_rates


@dataclass(frozen=True, eq=False)
class Investing:
    """All that a worker needs to turn the paths of one block into the growth of each strategy."""

    engine: Engine
    account: Account
    #: For each strategy, its growth terms if it is fixed, and None if it is a rule.
    terms: Sequence[GrowthTerms | None]
    #: The `shift_rates` of each stretch's model, (stretches, dates, 7). Empty unless a rule needs
    #: them.
    shifts: Array

    @cached_property
    def paths(self) -> range:
        """The paths of the block that were asked for. The last block may have some to spare."""
        return overlap(self.engine.block, range(self.engine.sampling.paths))

    @cached_property
    def stretches(self) -> Stretches:
        """Which model each of `paths` follows."""
        return self.engine.stretches.cut(range(len(self.paths)))

    @cached_property
    def _step_lengths(self) -> Array:
        """The years of the step to each date."""
        return np.diff(self.engine.times, prepend=0.0)

    @cached_property
    def _indices_today(self) -> Array:
        """The stock index and the price index at time 0, of shape (2, paths)."""
        stock = self.engine.at_start("stock", self.paths)
        cpi = self.engine.at_start("cpi", self.paths)
        return np.array([stock, cpi])

    def fixed_growth(self, terms: GrowthTerms, dates: slice, before: Array, after: Array) -> Array:
        """What a fixed strategy multiplies wealth by, over the step to each of ``dates``.

        ``dates``, ``before`` and ``after`` are as `Engine.walk` yields them, so the two arrays have
        shape (dates, 7, paths). The result has shape (dates, paths).
        """
        date_count, _, path_count = after.shape
        term_count = terms.share.shape[1]
        dt = self._step_lengths[dates, None, None]

        # Each term's log is loading @ (after - before) + drift · dt. Stretches of equal length are
        # taken together, through views of shape (dates, stretches, rows, paths of a stretch).
        logs = np.empty((date_count, term_count, path_count))
        for stretches, views in self.stretches.stacks(before, after, logs):
            own_before, own_after, own_logs = views
            loading = terms.loading[dates, stretches]
            np.matmul(loading, own_after, out=own_logs)
            own_logs -= loading @ own_before
            own_logs += (terms.drift[dates, stretches] * dt)[..., None]

        term_growths = np.exp(logs, out=logs)
        if term_count == 1:
            return term_growths[:, 0]
        return np.asarray(np.einsum("dt,dtp->dp", terms.share[dates], term_growths))

    def state_for_rule(self, numbers: Array) -> State:
        """The `State` of each path, from its seven numbers of shape (7, paths).

        It is a copy, so that a rule can neither see ahead nor change the paths.
        """
        stock, cpi = self._indices_today * exp("an index", numbers[[LOG_S, LOG_I]])
        return unchecked_new(
            State, r=numbers[R], x=numbers[X], pi=numbers[PI], stock=stock, cpi=cpi
        )

    def start_of_step(self, date: int) -> float:
        """The year in which the step to ``date`` starts, and so in which its mix is chosen."""
        return float(self.engine.times[date - 1])

    def ask_rule(self, rule: Rule, date: int, before: Array, wealth: Array) -> object:
        """Call a user's rule at the start of the step to ``date``, and return its answer unchecked.

        The rule gets a copy of ``wealth``, so that it cannot change the ledger.
        """
        state = self.state_for_rule(before)
        shown_wealth = read_only(no_overflow("wealth", wealth).copy())
        return rule(self.start_of_step(date), state, shown_wealth)

    def rule_growth(self, answer: object, date: int, before: Array, after: Array) -> Array:
        """What the mix that a rule chose multiplies each path's wealth by, in the step to ``date``.

        ``answer`` is what the rule returned. ``before`` and ``after`` have shape (7, paths).
        """
        mix = self._checked_mix(answer, date)
        weights = np.broadcast_to(mix.weights, (len(self.paths), 3))
        moves = after - before
        dt = self._step_lengths[date]

        growth = np.empty(len(self.paths))
        for stretch, paths in enumerate(self.stretches.slices()):
            model, _ = self.engine.worlds[stretch]
            shift = self.shifts[stretch, date]
            terms = self.account.growth_terms(assets(model, mix), weights[paths], shift)
            # The axes are p for paths, t for terms and n for the seven numbers.
            logs = np.einsum("ptn,np->pt", terms.loading, moves[:, paths]) + terms.drift * dt
            growth[paths] = (terms.share * np.exp(logs)).sum(axis=1)
        return growth

    def _checked_mix(self, answer: object, date: int) -> Portfolio:
        """A rule's answer, refused unless it is one mix for all paths or a mix for each."""
        path_count = len(self.paths)
        if isinstance(answer, Portfolio) and answer.weights.shape[:-1] in ((), (path_count,)):
            return answer
        raise ValueError(
            "a rule must return a Portfolio with scalar weights or one for each of the "
            f"{path_count} paths it is given, but at year {self.start_of_step(date):g} it returned "
            f"{answer!r}"
        )


def investing_by_block(
    worlds: Sequence[World],
    times: Array,
    measure: Measure,
    sampling: Sampling,
    account: Account,
    mixes: Sequence[Portfolio | None],
) -> Callable[[range], Investing]:
    """Check a projection, and return the function that makes the `Investing` of each block.

    ``times`` start at 0. For each strategy, ``mixes`` holds what `fixed_mix` gives, or None for a
    rule. The other arguments are as for `engine_maker`.
    """
    engine_of = engine_maker(worlds, times, measure, sampling)
    has_rule = any(mix is None for mix in mixes)

    @lru_cache(MEMBERS_CACHED)
    def shifts_of(member: int) -> Array:
        """The shift rates of the model numbered ``member``, remembered for its other blocks."""
        model, _ = worlds[member]
        return shift_rates(model, times)

    def investing_of(block: range) -> Investing:
        """Prepare the engine of the paths in ``block``, and the fixed strategies' growth terms."""
        engine = engine_of(block)
        shifts = [shifts_of(member) for member in engine.stretches.members.tolist()]
        terms: list[GrowthTerms | None] = []
        for mix in mixes:
            if mix is None:
                terms.append(None)
            else:
                terms.append(_terms_of_all_stretches(account, mix, engine.worlds, shifts))
        shifts_for_rules = np.array(shifts) if has_rule else np.empty(0)
        return Investing(engine, account, terms, shifts_for_rules)

    return investing_of


def _terms_of_all_stretches(
    account: Account, mix: Portfolio, worlds: Sequence[World], shifts: Sequence[Array]
) -> GrowthTerms:
    """A fixed strategy's growth terms under each stretch's model, on an axis after the dates.

    ``worlds`` and ``shifts`` have an entry for each stretch.
    """
    loadings = []
    drifts = []
    for (model, _), shift in zip(worlds, shifts, strict=True):
        terms = account.fixed_terms(model, mix, shift)
        loadings.append(terms.loading)
        drifts.append(terms.drift)
    return GrowthTerms(
        share=terms.share,  # the same under every model
        loading=np.stack(loadings, axis=1),
        drift=np.stack(drifts, axis=1),
    )
