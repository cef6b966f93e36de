"""Every member of the distribution, on seeded hard problems.

PAPERLIB_DRAWS=2000 runs that many draws instead of the quick set.
"""

import os

import pytest
from hard_problems import check_against_mpmath, draw

# One small draw of each kind: the reference's cost grows with the cube of the size.
QUICK = [21, 54, 98, 105, 113, 154, 196, 247, 254]
SEEDS = range(int(os.environ["PAPERLIB_DRAWS"])) if "PAPERLIB_DRAWS" in os.environ else QUICK


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("method", "every"), [("auto", 3), ("renewal", 12)])
def test_a_hard_problem(seed, method, every):
    check_against_mpmath(*draw(seed), method=method, every=every)
