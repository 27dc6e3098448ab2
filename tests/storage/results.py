"""Results of `solve` and `connect` that are made by hand, for writing and reading back."""

import json
from dataclasses import replace

import numpy as np

from orbsparse import Detections, Orbit, Position, TOAs
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.par_text import Parameter
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution
from orbsparse.storage.tables import json_text
from orbsparse.timing.result import Connection, TimingSolution

POSITION = Position(75.0, 60.0)
ORBIT = Orbit(4.0, 1.37, 1.6, 60000.3, pepoch_mjd=60010.0)


def solution(orbit=ORBIT, probability=0.75, model="circular", **more):
    errors = 1e-6 * np.arange(1, len(orbit.parameters) + 1)
    return Solution(orbit, np.diag(errors**2), probability, model, chi2=2.5, dof=3, **more)


def result(*solutions, position=POSITION, **more):
    table = Detections(
        mjd=[60001.5, 60007.25, 60019.75],
        period_ms=[4.0001, 3.9998, 4.0003],
        snr=[9.0, np.nan, 11.0],
        source=("a.pfd", "b.pfd", "c.pfd"),
        name="J0500+60",
        position=position,
        dm=31.5,
    )
    status = "ambiguous" if solutions else "unsolved"
    return replace(Result(status, table, np.array([True, False, True]), solutions), **more)


def timing_solution(probability, par="F0 250\n"):
    return TimingSolution(
        probability=probability,
        parameters={"F0": Parameter(250.0, 1e-9, "250.0")},
        par=par,
        pulse_number=np.array([0, 21600000]),
        used=np.array([True, False]),
        residual_us=np.array([1.5, -40.0]),
        orbital_phase=None,
        rms_us=1.5,
        chi2=0.25,
        dof=1,
        error_scale=1.25,
        ephemeris=Ephemeris({"F0": 250.0, "DM": 31.5}, probability=probability),
    )


def connection(*solutions, **more):
    toas = TOAs.from_columns(["60000.25", "60001.25"], [3.0, 7.0], "pks", [1400.0, np.inf])
    status = "ambiguous" if solutions else "unconnected"
    return Connection("J0500+60", status, 0.7, toas, ["a", "a"], "DE421", {}, solutions, **more)


def as_stored(document):
    """The document as another program would read it from the file."""
    return json.loads(json_text(document))
