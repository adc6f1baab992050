"""Which random numbers and which model each path gets, and which paths are independent.

The paths are numbered, and dealt into fixed blocks. Each block has a random stream of its own and
is always computed whole. So a path depends on its number and the seed, never on how the work is
shared out. ``shocks.py`` does the drawing, and explains the three samplers.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from numpy.typing import NDArray

from ..support.checks import check_one_of, count
from .sobol import default_scramblings, paths_of_scrambling, scrambling_of
from .stretches import Stretches, deal

Seed: TypeAlias = int | SeedSequence | Generator | None
Sampler: TypeAlias = Literal["random", "antithetic", "sobol"]
SAMPLERS = ("random", "antithetic", "sobol")

#: Normals per path and step: two each for rates, stocks and expected inflation, one for prices.
NORMALS = 7
#: Paths in a block. A step's matrix product then stays in cache, and is too small for BLAS to
#: start threads that would fight ours. With a power of two, its rows would compete for the same
#: cache lines. This number and the edges below are part of what a seed means.
BLOCK = 2000
# The first block is split, so that a simulation of a few paths does not pay for a whole one.
_FIRST_EDGES = (0, 100, 1000)

# The first key of each random stream says what the stream is for. These keys are far from those
# of the children that a user may spawn from the same seed.
NOISE_STREAM = 0x5F0001
SCRAMBLING_STREAM = 0x5F0002
_DEALING_STREAM = 0x5F0003

# A seed that we draw has 128 bits, as NumPy's own do.
_SEED_BYTES = 16


def blocks(paths: range) -> list[range]:
    """The whole blocks that hold ``paths``, the largest first so that workers finish together."""
    if paths.start < BLOCK:
        edges = [*_FIRST_EDGES, *range(BLOCK, paths.stop + BLOCK, BLOCK)]
    else:
        first_edge = paths.start // BLOCK * BLOCK
        edges = list(range(first_edge, paths.stop + BLOCK, BLOCK))

    needed = []
    for start, stop in pairwise(edges):
        block = range(start, stop)
        if overlap(block, paths):
            needed.append(block)
    return sorted(needed, key=len, reverse=True)


def overlap(first: range, second: range) -> range:
    """The path numbers that are in both ranges."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


def within(part: range, whole: range) -> slice:
    """Where the paths of ``part`` sit in an array that holds those of ``whole``."""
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
        How many models share the paths.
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
        """Check the user's arguments, and settle the seed and the number of scramblings."""
        check_one_of("sampler", sampler, SAMPLERS)
        paths = count("paths", paths)
        if sampler == "antithetic" and paths % 2:
            raise ValueError(f"antithetic paths come in pairs: use paths={paths + 1}, not {paths}")
        if sampler == "sobol":
            scramblings = _checked_scramblings(scramblings, paths)
        elif scramblings is not None:
            raise ValueError(f"scramblings={scramblings} needs sampler='sobol', not {sampler!r}")
        return cls(sampler, _repeatable_seed(seed), paths, scramblings)

    def shared(self, members: int, sample: bool) -> "Sampling":
        """The same paths, shared among ``members`` models, which may be a random ``sample``."""
        return replace(self, members=members, sample=sample and members > 1)

    def stream(self, *key: int) -> Generator:
        """A new generator for the random stream named ``key``, independent of all other keys'."""
        root = self.seed
        if not isinstance(root, SeedSequence):
            root = SeedSequence(root)
        # The child is named, not spawned, as spawning would change the user's SeedSequence.
        spawn_key = (*root.spawn_key, *key)
        child = SeedSequence(root.entropy, spawn_key=spawn_key, pool_size=root.pool_size)
        return Generator(SFC64(child))

    @property
    def _paths_per_unit(self) -> int:
        """How many paths must go to a member together: an antithetic pair, or else one."""
        return 2 if self.sampler == "antithetic" else 1

    def stretches(self) -> Stretches:
        """Deal the paths evenly to the members, in stretches of neighbouring paths.

        Members that are random draws get one stretch each. A complete list of members is dealt anew
        in each Sobol scrambling, so that the scramblings remain independent repeats of the whole
        experiment. An antithetic pair stays together.
        """
        if self.members == 1:
            return Stretches(members=np.array([0]), edges=np.array([0, self.paths]))

        # A round of dealing covers one scrambling, or all paths as if they were one.
        rounds = 1
        if self.scramblings and not self.sample:
            rounds = self.scramblings

        lottery = self.stream(_DEALING_STREAM)
        members = []
        lengths = []
        for number in range(rounds):
            paths = paths_of_scrambling(number, self.paths, rounds)
            units = len(paths) // self._paths_per_unit
            receivers, units_each = deal(units, self.members, lottery)
            members.append(receivers)
            lengths.append(units_each * self._paths_per_unit)

        ends = np.concatenate(lengths).cumsum()
        return Stretches(members=np.concatenate(members), edges=np.append(0, ends))

    def member_of_path(self) -> NDArray[np.int64]:
        """For each path, the number of the member that it follows."""
        stretches = self.stretches()
        return stretches.spread(stretches.members)

    def groups(self, paths: range) -> NDArray[np.int64]:
        """A rising label for each of ``paths``. Paths with different labels are independent.

        A standard error is measured between these groups. A group is all paths of one randomly
        drawn member, or else a Sobol scrambling, an antithetic pair or a single path.
        """
        numbers = np.arange(paths.start, paths.stop, dtype=np.int64)
        if self.sample and self.members > 1:
            # Members that share a Sobol sequence fill each other's gaps, which gets no credit here.
            stretch_ends = self.stretches().edges[1:]
            return np.searchsorted(stretch_ends, numbers, side="right")
        if self.scramblings:
            return scrambling_of(numbers, self.paths, self.scramblings)
        if self.sampler == "antithetic":
            return numbers // 2
        return numbers

    def strata(self) -> NDArray[np.int64] | None:
        """Each path's member if the members are strata, and otherwise None.

        The members of a complete list each get a fixed share of the paths. So the differences
        between them are no sampling error, and only the spread within each member counts.
        """
        if self.members <= 1:
            return None
        if self.sample or self.scramblings:
            # Here a group is a whole member or holds all members, so no member holds two groups.
            return None
        groups = self.paths // self._paths_per_unit
        if groups < 2 * self.members:
            # It takes two groups to measure the spread within a member.
            return None
        return self.member_of_path()

    def groups_and_strata(self) -> tuple[NDArray[np.int64], NDArray[np.int64] | None]:
        """The `groups` and the `strata` of all paths, which a standard error needs."""
        return self.groups(range(self.paths)), self.strata()


def _checked_scramblings(scramblings: int | None, paths: int) -> int:
    """The number of Sobol scramblings: the user's after checking it, or else the default."""
    if scramblings is None:
        return default_scramblings(paths)
    scramblings = count("scramblings", scramblings)
    if scramblings > paths:
        raise ValueError(f"scramblings={scramblings} must not exceed paths={paths}")
    return scramblings


def _repeatable_seed(seed: Seed) -> int | SeedSequence:
    """A value that, passed as ``seed`` again, gives the same paths.

    None and a Generator would give new paths each time, so an integer is drawn in their place.
    """
    if isinstance(seed, SeedSequence):
        return seed
    if seed is None or isinstance(seed, Generator):
        random_bytes = np.random.default_rng(seed).bytes(_SEED_BYTES)
        return int.from_bytes(random_bytes, "little")
    return count("seed", seed, least=0)
