"""What strategies earn on one block of paths. A saver's ledger and a fund's both use it.

A *block* is a range of paths that are simulated together. Its paths may follow several models, the
*members* of an ensemble. A *stretch* is a range of neighbouring paths that follow one model, and a
*world* is a model with its state at time 0.

A *fixed* strategy has weights that are known in advance, and a *rule* is a user's function that
chooses them on each date. ``before`` and ``after`` are the *seven numbers*
(r, x, π, ∫r, ∫π, log S, log I) at the two ends of a step. A ``date`` is an index into the
projection's times.

Over a step, wealth grows by the factor Σ share · exp(loading @ (after - before) + drift · dt).
These coefficients are the *growth terms*. A continuously rebalanced mix has one term. A mix that is
held between dates has one for each asset and for cash, with its share of wealth.

A model that is matched to today's curves adds known yearly drifts to the seven numbers, the
*shifts*. Bond prices foresee them, so the growth terms must not count them as a return.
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
from ..support.checks import checked_exp, no_overflow
from ..unchecked import unchecked_new
from .strategies import Account, GrowthTerms, Rule, shift_rates


@dataclass(frozen=True, eq=False)
class Investing:
    """All that a worker needs to turn the paths of one block into the growth of each strategy."""

    engine: Engine
    account: Account
    #: For each strategy, its growth terms if it is fixed, and None if it is a rule.
    terms: Sequence[GrowthTerms | None]
    #: The `shift_rates` of each stretch's model, with shape (stretches, dates, 7). Only rules need
    #: them, so without a rule the array is empty.
    shifts: Array

    @cached_property
    def paths(self) -> range:
        """The block's paths that were asked for. The last block can reach past the last path."""
        return overlap(self.engine.block, range(self.engine.sampling.paths))

    @cached_property
    def stretches(self) -> Stretches:
        """The stretches that make up `paths`, with the block's first path numbered 0."""
        return self.engine.stretches.cut(range(len(self.paths)))

    @cached_property
    def _step_lengths(self) -> Array:
        """The length in years of the step to each date."""
        return np.diff(self.engine.times, prepend=0.0)

    @cached_property
    def _indices_today(self) -> Array:
        """The stock index and the price index at time 0, of shape (2, paths)."""
        stock = self.engine.at_start("stock", self.paths)
        cpi = self.engine.at_start("cpi", self.paths)
        return np.array([stock, cpi])

    def fixed_growth(self, terms: GrowthTerms, dates: slice, before: Array, after: Array) -> Array:
        """Return a fixed strategy's growth factors, for the steps that end on ``dates``.

        A factor is Σ share · exp(log growth), with a term for each holding that grows on its own.
        ``before`` and ``after`` have shape (dates, 7, paths). The result has shape (dates, paths).
        """
        logs = self._log_growth_of_terms(terms, dates, before, after)
        term_growths = np.exp(logs, out=logs)  # (dates, terms, paths)
        if term_growths.shape[1] == 1:  # a continuously rebalanced mix, whose one share is 1
            return term_growths[:, 0]
        shares = terms.share[dates]  # (dates, terms)
        return np.asarray(np.einsum("ij,ijk->ik", shares, term_growths))

    def _log_growth_of_terms(
        self, terms: GrowthTerms, dates: slice, before: Array, after: Array
    ) -> Array:
        """Return loading @ (after - before) + drift · dt, with shape (dates, terms, paths).

        Each stretch has its own model, and so its own coefficients. ``terms.loading`` has shape
        (dates, stretches, terms, 7), and ``terms.drift`` has shape (dates, stretches, terms).
        """
        date_count, _, path_count = after.shape
        term_count = terms.share.shape[1]
        dt = self._step_lengths[dates, None, None]

        # For speed, neighbouring stretches of equal length share one matrix product. `stacks`
        # yields views of their paths, of shape (dates, stretches, 7 or terms, paths in a stretch).
        logs = np.empty((date_count, term_count, path_count))
        for stretches, views in self.stretches.stacks(before, after, logs):
            before_view, after_view, logs_view = views  # writing to logs_view fills ``logs``
            loading = terms.loading[dates, stretches]
            np.matmul(loading, after_view, out=logs_view)
            logs_view -= loading @ before_view
            logs_view += (terms.drift[dates, stretches] * dt)[..., None]
        return logs

    def state_for_rule(self, numbers: Array) -> State:
        """Return the `State` of each path, from its seven numbers of shape (7, paths).

        Log S and log I start at 0 in ``numbers``, so the indices are scaled by their values today.
        The state is a copy, so that a rule can neither see ahead nor change the paths.
        """
        stock, cpi = self._indices_today * checked_exp("an index", numbers[[LOG_S, LOG_I]])
        return unchecked_new(
            State, r=numbers[R], x=numbers[X], pi=numbers[PI], stock=stock, cpi=cpi
        )

    def start_of_step(self, date: int) -> float:
        """Return the year in which the step to ``date`` starts, which is when its mix is chosen."""
        return float(self.engine.times[date - 1])

    def ask_rule(self, rule: Rule, date: int, before: Array, wealth: Array) -> object:
        """Call a user's rule at the start of the step to ``date``, and return its answer unchecked.

        The rule gets a copy of ``wealth``, so that it cannot change the ledger.
        """
        state = self.state_for_rule(before)
        shown_wealth = read_only(no_overflow("wealth", wealth).copy())
        return rule(self.start_of_step(date), state, shown_wealth)

    def rule_growth(self, answer: object, date: int, before: Array, after: Array) -> Array:
        """Return each path's growth factor over the step to ``date``, for a mix chosen by a rule.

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
            # The factor is Σ share · exp(loading @ moves + drift · dt), summed over the terms.
            # The axes are p for paths, t for terms and n for the seven numbers.
            logs = np.einsum("ptn,np->pt", terms.loading, moves[:, paths]) + terms.drift * dt
            growth[paths] = (terms.share * np.exp(logs)).sum(axis=1)
        return growth

    def _checked_mix(self, answer: object, date: int) -> Portfolio:
        """Return a rule's ``answer`` if it is one mix for all paths or one for each, or raise."""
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
    """Return a function that makes a block's `Investing`: its paths, and what strategies earn.

    Parameters
    ----------
    worlds, times, measure, sampling
        As for `engine_maker`, which checks them at once. The times start at 0.
    account : Account
        The fee and the way of rebalancing.
    mixes : sequence
        An entry for each strategy: the weights from `fixed_mix`, or None for a rule.
    """
    engine_of = engine_maker(worlds, times, measure, sampling)
    has_rule = any(mix is None for mix in mixes)

    @lru_cache(MEMBERS_CACHED)
    def shifts_of(member: int) -> Array:
        """Return the `shift_rates` of the model numbered ``member``, cached for later blocks."""
        model, _ = worlds[member]
        return shift_rates(model, times)

    def investing_of(block: range) -> Investing:
        """Prepare the simulation of ``block``, and the growth terms of each fixed strategy."""
        engine = engine_of(block)  # it will simulate the seven numbers on these paths
        model_numbers = engine.stretches.members.tolist()  # one for each stretch of the block
        shifts = [shifts_of(number) for number in model_numbers]
        terms: list[GrowthTerms | None] = []
        for mix in mixes:
            if mix is None:  # a rule, whose weights are not known yet
                terms.append(None)
            else:
                terms.append(_terms_of_all_stretches(account, mix, engine.worlds, shifts))
        # Only a rule needs the shifts later, as its growth terms are computed date by date.
        shifts_for_rules = np.array(shifts) if has_rule else np.empty(0)
        return Investing(engine, account, terms, shifts_for_rules)

    return investing_of


def _terms_of_all_stretches(
    account: Account, mix: Portfolio, worlds: Sequence[World], shifts: Sequence[Array]
) -> GrowthTerms:
    """Compute a fixed strategy's `GrowthTerms` under each stretch's model, and join them into one.

    ``worlds`` and ``shifts`` have an entry for each stretch. The model decides how returns follow
    the seven numbers, so ``loading`` and ``drift`` get an axis for the stretches.
    """
    loadings = []
    drifts = []
    for (model, _), shift in zip(worlds, shifts, strict=True):
        terms = account.fixed_terms(model, mix, shift)
        loadings.append(terms.loading)
        drifts.append(terms.drift)
    return GrowthTerms(
        share=terms.share,  # (dates, terms), the same under every model
        loading=np.stack(loadings, axis=1),  # (dates, stretches, terms, 7)
        drift=np.stack(drifts, axis=1),  # (dates, stretches, terms)
    )
