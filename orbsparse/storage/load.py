"""`orbsparse.load`: an output folder, read back."""

import os
from pathlib import Path

from orbsparse.solver.result import Result
from orbsparse.storage import connection_json, solution_json
from orbsparse.timing.result import Connection


def load(path: str | os.PathLike[str]) -> Result | Connection:
    """What an output folder holds, or its JSON file: a Result of `solve`, or a Connection.

    Everything comes back in the units of its name, except the ellipse's Monte Carlo samples, which
    are not stored.

    >>> import tempfile
    >>> constant = orbsparse.simulate(orbsparse.Orbit(4.2), [60001.1, 60030.2, 60062.4, 60099.8])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = orbsparse.write(orbsparse.solve(constant), folder, plots=False)
    ...     orbsparse.load(folder).status
    'isolated'
    >>> orbsparse.load("fixtures/stored/v1/connected")
    <Connection 47Tuc: connected, >99.9%, 120 TOAs>
    """
    if file := connection_json.file_in(Path(path)):
        from orbsparse.storage.stored_connection import load_connection

        return load_connection(file)
    return solution_json.load(path)
