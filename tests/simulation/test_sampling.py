"""The arithmetic of blocks and scramblings, on which the meaning of a seed rests."""

import numpy as np
import pytest

from fivefactor.simulation.sampling import blocks
from fivefactor.simulation.sobol import paths_of_scrambling, scrambling_of, sobol_points


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (range(100), [range(100)]),
        (range(99, 101), [range(100, 1000), range(100)]),
        (range(1999, 2001), [range(2000, 4000), range(1000, 2000)]),
        (range(4000, 6000), [range(4000, 6000)]),
    ],
)
def test_paths_lie_in_fixed_blocks_the_largest_first(paths, expected):
    assert blocks(paths) == expected


@pytest.mark.parametrize(("paths", "scramblings"), [(8, 4), (10, 4), (7, 7), (4099, 16)])
def test_the_scramblings_share_out_all_paths_in_order(paths, scramblings):
    labels = []
    for scrambling in range(scramblings):
        labels += [scrambling] * len(paths_of_scrambling(scrambling, paths, scramblings))
    assert labels == scrambling_of(np.arange(paths), paths, scramblings).tolist()


@pytest.mark.parametrize("skip", [1, 2, 9])
def test_a_part_of_a_sobol_sequence_has_the_points_of_the_whole(skip):
    whole = sobol_points(3, np.random.default_rng(1), skip=0, count=12)
    part = sobol_points(3, np.random.default_rng(1), skip=skip, count=3)
    assert np.array_equal(part, whole[skip : skip + 3])
