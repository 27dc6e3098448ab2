"""Solutions that are written down, and not solved for."""

from dataclasses import replace

import numpy as np

from orbsparse import Detections, Orbit, Result, Solution
from orbsparse.storage.sources import as_source
from tests.samples import TUC

TIGHT = Orbit(4.2, 0.2, 0.5, 60000.03, pepoch_mjd=60000.0)


def solution_of(probability=1.0, orbit=TIGHT, errors=None, **fields):
    """`errors` go by the names of the orbit's parameters. The others are exact."""
    variances = [(errors or {}).get(name, 0.0) ** 2 for name in orbit.parameters]
    return Solution(orbit, np.diag(variances), probability, "circular", 1.0, 1, **fields)


def table_of(mjd=(59990.0, 59991.0, 59992.0), **columns):
    usual = {"period_ms": 4.2, "position": TUC, "dm": 24.0, "name": "T"}
    return Detections(np.array(mjd), **usual | columns)


def source_of(*solutions, table=None, used=True, **fields):
    table = table_of() if table is None else table
    used = np.broadcast_to(used, len(table))
    return as_source(Result("ambiguous", table, used, solutions or (solution_of(),), **fields))


def without_result(source):
    """As from a .par file or a connection."""
    return replace(source, result=None)
