"""Answers of `solve`, `recover` and `connect` that are written down by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from orbsparse import Detections, Orbit
from orbsparse.ellipse.fit import Ellipse
from orbsparse.folding.result import BandProfile, FoldedNight, Folding
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.par_text import Parameter
from orbsparse.model.toas import TOAs
from orbsparse.model.wander import Wander
from orbsparse.solver.result import Observation, Result
from orbsparse.solver.solution import Solution
from orbsparse.timing.result import Connection, TimingSolution

ORBIT = Orbit(4.2, 1.37, 1.6, 60000.3, pepoch_mjd=60050.0)
ALONE = Orbit(4.2, pepoch_mjd=60050.0)
SPINNING_DOWN = replace(ORBIT, pdot=3e-16)
WANDERING = replace(ORBIT, wander=Wander(60.0, (60000.0, 60050.0, 60100.0), (70.0, -90.0, 60.0)))
MJD = np.array([60000.0, 60004.9, 60011.6, 60062.4, 60100.0])
ELLIPSE = Ellipse(4.2, 1.2e-5, 1.4, 0.11, 1.7, 0.5, sets=100, failed_sets=0)
SAMPLED_ELLIPSE = replace(ELLIPSE, samples=np.tile([4.2, 1.4, 1.7], (100, 1)))


def solution(orbit=ORBIT, probability=0.995, **changes):
    """Each parameter has an error of 1e-4, but for the spin-down's 1e-18."""
    errors = [1e-18 if name == "pdot" else 1e-4 for name in orbit.parameters]
    model = "eccentric" if orbit.ecc else "circular" if orbit.a1_lts else "isolated"
    return Solution(orbit, np.diag(np.square(errors)), probability, model, 4.5, 3, **changes)


def table_of(orbit=ORBIT, mjd=MJD, off_ms=0.0, off_ms2=0.0, **changes):
    """Detections that lie this far off the orbit, with errors of 2 ns and 0.05 m/s^2."""
    period_ms, accel_ms2, _ = orbit.observe(mjd, 1800)
    table = Detections(mjd, period_ms + off_ms, 2e-6, accel_ms2 + off_ms2, 0.05, 1800, name="J1")
    return replace(table, **changes)


def solved(orbit=ORBIT, table=None, best=None, **changes):
    """A unique orbit or an isolated pulsar, with every row used."""
    table = table or table_of(orbit)
    best = best or solution(orbit)
    result = Result("unique", table, np.ones(len(table), bool), (best,), pb_range_d=(0.03, 1000))
    if not orbit.a1_lts:
        result = replace(result, status="isolated", solutions=(), isolated=best)
    return replace(result, **changes)


def unsettled(*rival_pb_d, **changes):
    """ORBIT has a probability of 0.6, and each rival 0.05."""
    rivals = [solution(replace(ORBIT, pb_d=pb_d), 0.05) for pb_d in rival_pb_d]
    solutions = (solution(ORBIT, 0.6), *rivals)
    return solved(status="ambiguous", solutions=solutions, **changes)


def unsolved(table=None):
    return solved(table=table, status="unsolved", solutions=())


def series(mjd, snr=9.0, used=True):
    """1800 s that `recover` searched."""
    return Observation("a.dat", mjd, 1800.0, snr, snr + 1.5, 0.97, used, (3.0, 1.0, -0.5, 0.0))


# Two TOAs on the first night, one that is set aside, and a weak one far off the rest.
TOAS = TOAs.from_columns(
    ["60000.1", "60000.2", "60001.1", "60002.1", "60003.1", "60004.1"],
    error_us=[1, 2, 1, 1, 1, 50],
    site="parkes",
    freq_mhz=[1300, 1500, 1400, 1400, 1400, 1400],
)
PARAMETERS = {
    "RAJ": Parameter(15.0, 0.002 / 240, "01:00:05.1234"),
    "DECJ": Parameter(-5.0, 0.03 / 3600, "-05:00:12.345"),
    "F0": Parameter(100.0, 2e-9, "100"),
    "F1": Parameter(-1e-15, 1e-17, "-1e-15"),
    "DM": Parameter(20.0, None, "20"),
    "DM1": Parameter(0.5, 0.12, "0.5"),
    # Those of the Hulse-Taylor binary, whose stars add up to 2.828 solar masses.
    "PB": Parameter(0.322997449, 1e-9, ""),
    "A1": Parameter(2.341776, 1e-6, ""),
    "ECC": Parameter(0.617134, 1e-6, ""),
    "OMDOT": Parameter(4.2266, 0.02, ""),
}
BEST = TimingSolution(
    probability=0.9995,
    parameters=PARAMETERS,
    par="F0 100",
    pulse_number=np.arange(6),
    used=np.array([True, True, False, True, True, True]),
    residual_us=np.array([1.0, -4.0, 900.0, 2.0, -1.0, 80.0]),
    orbital_phase=np.linspace(0, 0.9, 6),
    rms_us=1.5,
    chi2=5.0,
    dof=3,
    error_scale=1.0,
    ephemeris=Ephemeris({"F0": 100.0}),
)
CONNECTED = Connection("J1", "connected", 0.9995, TOAS, ["parkes"] * 6, "DE421", {}, (BEST,))
PULSE = np.array([1.0, 0.5, 0, 0, 0, 0, 0, 0.25])
FOLDING = Folding(
    nights=(
        FoldedNight(Path("a.dat"), 60000.15, 600, 1400, 20.0, True, True, 20 * PULSE),
        FoldedNight(Path("b.dat"), 60001.15, 600, 1400, 6.0, True, False, 6 * PULSE),
        FoldedNight(Path("c.dat"), 60002.15, 600, 1400, 1.0, False, False, 2 * PULSE),
    ),
    bands=(BandProfile(700, 2, PULSE, PULSE + 0.1), BandProfile(1400, 1, PULSE**2, PULSE)),
    phased=True,
)
