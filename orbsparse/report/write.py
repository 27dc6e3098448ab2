"""Writing an answer to its output folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from orbsparse.errors import InputError
from orbsparse.report.solve_folder import solve_files
from orbsparse.runtime.inputs import guarding_inputs, note_inputs
from orbsparse.solver.result import Result
from orbsparse.storage.folder import publish

if TYPE_CHECKING:
    from orbsparse.timing.result import Connection


def write(
    result: "Result | Connection",
    folder: str | os.PathLike[str],
    *,
    plots: bool = True,
    command: str = "",
) -> list[str]:
    """Write the folder that the command `solve` or `connect` would, replacing an earlier run's.

    `result` is what `solve` or `connect` gave. `plots=False` leaves out the figures, and `command`
    is quoted in the report. A folder that holds another command's result is refused. Gives a
    warning for each earlier file that was kept under another name, as an edited one is.

    >>> import os
    >>> result = orbsparse.solve(orbsparse.read("fixtures/paper/47TucS.csv"))
    >>> orbsparse.write(result, "orbit", plots=False)
    []
    >>> sorted(name for name in os.listdir("orbit") if not name.startswith("."))
    ['J0024-7204S.par', 'detections.csv', 'report.html', 'solution.json']
    """
    if isinstance(result, Result):
        return publish(Path(folder), solve_files(result, plots, command))

    from orbsparse.report.connect_folder import connect_files
    from orbsparse.timing.result import Connection

    if not isinstance(result, Connection):
        raise InputError(f"write takes a Result or a Connection, not {type(result).__name__}")
    with guarding_inputs():
        note_inputs({line.path for line in result.arrivals.lines})
        return publish(Path(folder), connect_files(result, plots, command))
