"""Released seeds keep giving their paths.

NumPy does not promise its streams across versions. If this fails after an upgrade, do not refresh
the numbers: bound the version, and tell users.
"""

import pytest

import fivefactor as ff
from tests.cases import MODEL, STATE, close

PINNED = {
    ("random", "P"): [0.00383950302737, 0.8153186531922, 0.9366453176509, 1.085755943769],
    ("random", "Q"): [0.003774780291382, 0.5114158826131, 0.9440888759678, 1.077136481142],
    ("antithetic", "P"): [0.00383950302737, 2.372053973268, 1.022230720736, 0.8973286868916],
    ("antithetic", "Q"): [0.003774780291382, 2.064690642144, 1.030436354979, 0.8684514924268],
    ("sobol", "P"): [0.009678430248098, 1.476295752067, 0.993636073652, 1.087769757168],
    ("sobol", "Q"): [0.009657443497543, 1.130936435882, 1.00157675362, 1.08610318435],
}


@pytest.mark.parametrize(("sampler", "measure"), PINNED)
def test_seed_7(sampler, measure):
    s = ff.simulate(MODEL, STATE, ff.time_grid(10, 4), 4100, 7, measure, sampler)
    found = s.r[0, 1], s.stock[1, -1], s.cpi[150, 20], s.cash[4099, -1]
    close(found, PINNED[sampler, measure], 1e-10)
