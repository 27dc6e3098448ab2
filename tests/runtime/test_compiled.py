"""A process that compiles the kernels must give the same bits as one that loads them."""

import os
import subprocess
import sys

from tests.samples import ROOT

SOLVE = """
import orbsparse
from tests.samples import ECCENTRIC, sparse_table

for table in (sparse_table(4, seed=3), sparse_table(6), sparse_table(8, orbit=ECCENTRIC)):
    result = orbsparse.solve(table)
    print(result.probabilities)
    print([(one.probability, one.orbit, one.covariance.tolist()) for one in result.solutions])
"""


def test_the_first_run_equals_the_next(tmp_path):
    environment = os.environ | {"ORBSPARSE_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", SOLVE], cwd=ROOT, env=environment)
        for _ in range(2)
    )
    assert list(tmp_path.rglob("*.numba")) and b"Orbit(" in first
    assert first == second
