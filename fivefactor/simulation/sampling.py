"""Which random numbers and which model each path gets, and which paths are independent.

The paths are numbered from 0, and divided into fixed ranges called "blocks". Each block has a
random stream of its own and is always computed whole. So a path depends on its number and the seed,
never on how the work is divided among workers. ``shocks.py`` does the drawing, and explains the
three samplers.

A "member" is one model of an ensemble, and each path follows one member. A "stretch" is a range of
neighbouring paths that follow the same member. A "scrambling" is one of the independently
randomised Sobol sequences, each of which supplies a range of paths.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from numpy.typing import NDArray

from ..support.checks import check_one_of, checked_count
from .sobol import default_scramblings, paths_of_scrambling, scrambling_of
from .stretches import Stretches, divide_evenly

Seed: TypeAlias = int | SeedSequence | Generator | None
Sampler: TypeAlias = Literal["random", "antithetic", "sobol"]
SAMPLERS = ("random", "antithetic", "sobol")

#: Normals per path and step: two each for rates, stocks and expected inflation, one for prices.
NORMALS = 7
#: Paths in a block. A step's matrix product then stays in cache, and is too small for BLAS to
#: start threads that would fight ours. With a power of two, its rows would compete for the same
#: cache lines. This number and the edges below are part of what a seed means.
BLOCK = 2000
# The first BLOCK paths form three smaller blocks, which start at these paths. So a simulation of a
# few paths does not compute BLOCK of them.
_FIRST_EDGES = (0, 100, 1000)

# The first key of each random stream says what the stream is for. These keys are far from those
# of the children that a user may spawn from the same seed.
NOISE_STREAM = 0x5F0001
SCRAMBLING_STREAM = 0x5F0002
_ALLOCATION_STREAM = 0x5F0003

# A seed that we draw has 128 bits, as NumPy's own do.
_SEED_BYTES = 16


def blocks(paths: range) -> list[range]:
    """Return the blocks that must be computed to get the path numbers ``paths``.

    Blocks are fixed ranges of paths: 0-99, 100-999, 1000-1999, and then 2000 paths each. The
    largest come first, so that parallel workers finish at about the same time.
    """
    if paths.start < BLOCK:
        # The first BLOCK paths are split into smaller blocks, to keep small simulations cheap.
        edges = [*_FIRST_EDGES, *range(BLOCK, paths.stop + BLOCK, BLOCK)]
    else:
        first_edge = paths.start // BLOCK * BLOCK  # rounded down to the start of a block
        edges = list(range(first_edge, paths.stop + BLOCK, BLOCK))

    needed = []
    for start, stop in pairwise(edges):
        block = range(start, stop)
        if overlap(block, paths):
            needed.append(block)
    return sorted(needed, key=len, reverse=True)


def overlap(first: range, second: range) -> range:
    """Return the path numbers that are in both ranges."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


def relative_slice(part: range, whole: range) -> slice:
    """Return the slice that selects the paths of ``part`` from an array of those of ``whole``."""
    return slice(part.start - whole.start, part.stop - whole.start)


@dataclass(frozen=True)
class Sampling:
    """How the paths of a simulation are drawn: enough to repeat them and to judge their error.

    Attributes
    ----------
    sampler : str
        One of `SAMPLERS`, or "own" if the user brought the shocks.
    seed : int, SeedSequence or None
        None if the user brought the shocks.
    paths : int
        The number of paths in the whole simulation.
    scramblings : int or None
        The number of independent Sobol sequences. None for the other samplers.
    members : int
        The number of models among which the paths are divided.
    sample : bool
        Whether those models are random draws, as from a posterior, and not a complete list.
    """

    sampler: str
    seed: int | SeedSequence | None
    paths: int
    scramblings: int | None = None
    members: int = 1
    sample: bool = False

    @classmethod
    def choose(cls, sampler: str, seed: Seed, paths: int, scramblings: int | None) -> "Sampling":
        """Check the user's arguments, and fill in the seed and the scramblings if not given."""
        check_one_of("sampler", sampler, SAMPLERS)
        paths = checked_count("paths", paths)
        if sampler == "antithetic" and paths % 2:
            raise ValueError(f"antithetic paths come in pairs: use paths={paths + 1}, not {paths}")
        if sampler == "sobol":
            scramblings = _checked_scramblings(scramblings, paths)
        elif scramblings is not None:
            raise ValueError(f"scramblings={scramblings} needs sampler='sobol', not {sampler!r}")
        return cls(sampler, _repeatable_seed(seed), paths, scramblings)

    def divided_among(self, member_count: int, is_sample: bool) -> "Sampling":
        """Return a copy whose paths are divided among ``member_count`` models.

        ``is_sample`` says that the models are random draws, and not a complete list. It is ignored
        for a single model.
        """
        return replace(self, members=member_count, sample=is_sample and member_count > 1)

    def stream(self, *key: int) -> Generator:
        """Return a new generator at the start of the random stream that ``key`` identifies.

        The same seed and key always give the same numbers. Different keys give independent streams.
        """
        root = self.seed
        if not isinstance(root, SeedSequence):
            root = SeedSequence(root)
        # The child is built from its key, as ``root.spawn`` would mutate the user's SeedSequence.
        spawn_key = (*root.spawn_key, *key)
        child = SeedSequence(root.entropy, spawn_key=spawn_key, pool_size=root.pool_size)
        return Generator(SFC64(child))

    @property
    def _paths_per_unit(self) -> int:
        """The size of the units in which paths go to members: 2 for antithetic pairs, or else 1."""
        return 2 if self.sampler == "antithetic" else 1

    def stretches(self) -> Stretches:
        """Divide the paths evenly among the members, which are the models of an ensemble.

        Each member usually gets one *stretch*: a range of neighbouring paths. The two paths of an
        antithetic pair always go to the same member.

        Sobol paths come in independent sequences, called scramblings. Unless the members are random
        draws, each member gets a stretch in every scrambling. Each scrambling is then an
        independent repeat of the whole experiment. Members that are random draws keep one stretch
        each. Their standard error treats a member's paths as one group, which must be consecutive.
        """
        if self.members == 1:
            return Stretches(members=np.array([0]), edges=np.array([0, self.paths]))

        # Each round divides the paths of one scrambling. A single round divides all the paths.
        members_are_draws = self.sample
        round_count = 1
        if self.scramblings and not members_are_draws:
            round_count = self.scramblings

        # Paths left over from an even division go to random members, so that none is favoured.
        generator = self.stream(_ALLOCATION_STREAM)
        members = []
        lengths = []
        # A unit is what cannot be split between members: a path, or an antithetic pair.
        for round_number in range(round_count):
            paths = paths_of_scrambling(round_number, self.paths, round_count)
            unit_count = len(paths) // self._paths_per_unit
            members_in_round, units_each = divide_evenly(unit_count, self.members, generator)
            members.append(members_in_round)
            lengths.append(units_each * self._paths_per_unit)

        ends = np.concatenate(lengths).cumsum()
        return Stretches(members=np.concatenate(members), edges=np.append(0, ends))

    def member_of_path(self) -> NDArray[np.int64]:
        """Return, for each path, the index of the member that it follows."""
        stretches = self.stretches()
        member_of_stretch = stretches.members
        return stretches.spread(member_of_stretch)

    def groups(self, paths: range) -> NDArray[np.int64]:
        """Return a group label for each of ``paths``. Standard errors treat groups as independent.

        A standard error is computed from the variation between groups. The labels never decrease
        along the paths. A group is the first of these that applies:

        - all the paths of one member (model), if an ensemble's members are random draws;
        - one scrambling, which is an independently randomised Sobol sequence;
        - one antithetic pair;
        - one path.

        The groups are truly independent, except for randomly drawn members with the Sobol sampler.
        Members that share a scrambling have errors that partly cancel, so the error is overstated.
        """
        numbers = np.arange(paths.start, paths.stop, dtype=np.int64)
        members_are_draws = self.sample
        if members_are_draws and self.members > 1:
            # Each member's paths form one range (a stretch), and the label is that range's index.
            stretch_ends = self.stretches().edges[1:]
            return np.searchsorted(stretch_ends, numbers, side="right")
        if self.scramblings:
            return scrambling_of(numbers, self.paths, self.scramblings)
        if self.sampler == "antithetic":
            return numbers // 2
        return numbers

    def strata(self) -> NDArray[np.int64] | None:
        """Return each path's stratum, or None if standard errors cannot be stratified.

        A path's stratum is the index of its member: the model of the ensemble that it follows. Each
        member gets a fixed share of the paths, as in stratified sampling. So only the variance
        within each member adds to the sampling error. That variance is estimated from the member's
        independent groups, which are single paths or antithetic pairs.
        """
        if self.members <= 1:
            return None
        members_are_draws = self.sample
        if members_are_draws:
            # All of a member's paths are then one group, so it has no groups to compare.
            return None
        if self.scramblings:
            # A group is then a whole scrambling. `stretches` divides each scrambling afresh among
            # all the members, so no group lies within one member.
            return None
        group_count = self.paths // 2 if self.sampler == "antithetic" else self.paths
        if group_count < 2 * self.members:
            # It takes two groups to measure the variance within a member.
            return None
        return self.member_of_path()

    def groups_and_strata(self) -> tuple[NDArray[np.int64], NDArray[np.int64] | None]:
        """Return the labels of `groups` and of `strata` for all paths, for a standard error."""
        return self.groups(range(self.paths)), self.strata()


def _checked_scramblings(scramblings: int | None, paths: int) -> int:
    """Return the user's number of Sobol scramblings after checking it, or for None the default."""
    if scramblings is None:
        return default_scramblings(paths)
    scramblings = checked_count("scramblings", scramblings)
    if scramblings > paths:
        raise ValueError(f"scramblings={scramblings} must not exceed paths={paths}")
    return scramblings


def _repeatable_seed(seed: Seed) -> int | SeedSequence:
    """Return a value that, passed as ``seed`` again, gives the same paths.

    None and a Generator would give new paths each time, so an integer is drawn in their place.
    """
    if isinstance(seed, SeedSequence):
        return seed
    if seed is None or isinstance(seed, Generator):
        random_bytes = np.random.default_rng(seed).bytes(_SEED_BYTES)
        return int.from_bytes(random_bytes, "little")
    return checked_count("seed", seed, least=0)
