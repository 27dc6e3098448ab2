"""What `solve` returns."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from orbsparse.astro.barycentre import earth_state
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, TAU, Flags, Floats
from orbsparse.ellipse.fit import Ellipse
from orbsparse.ellipse.refine import Refinement
from orbsparse.model.detections import Detections
from orbsparse.model.orbit import PARAMETERS, Orbit
from orbsparse.solver.priors import Priors

Status = Literal["unique", "ambiguous", "isolated", "unsolved"]
UNIQUE_PROBABILITY = 0.99


@dataclass(frozen=True, eq=False)
class Solution:
    """One count of orbits, or the isolated pulsar.

    `covariance` runs over p0_ms, pdot, pb_d, a1_lts, tasc_mjd, eps1 and eps2. `chi2` is for the errors as given;
    `error_scale` holds the fitted factors on the errors of periods and of accelerations.
    """

    orbit: Orbit
    covariance: Floats
    probability: float
    model: Literal["circular", "eccentric", "isolated"]
    chi2: float
    dof: int
    error_scale: tuple[float, float] = (1.0, 1.0)

    def error(self, name: str) -> float:
        """The 1-sigma error of any of Orbit's parameters."""
        if name in PARAMETERS:
            return math.sqrt(self.covariance[PARAMETERS.index(name), PARAMETERS.index(name)])
        orbit = self.orbit
        if not orbit.ecc:
            return {"ecc": 0.0, "om_deg": 0.0, "t0_mjd": self.error("tasc_mjd")}[name]
        by_om = np.array([0, 0, 0, 0, 0, orbit.eps2, -orbit.eps1]) / orbit.ecc**2
        by_tasc = np.array([0, 0, (orbit.t0_mjd - orbit.tasc_mjd) / orbit.pb_d, 0, 1, 0, 0])
        slopes = {
            "ecc": np.array([0, 0, 0, 0, 0, orbit.eps1, orbit.eps2]) / orbit.ecc,
            "om_deg": np.degrees(by_om),
            "t0_mjd": by_tasc + orbit.pb_d / TAU * by_om,
        }[name]
        return math.sqrt(max(slopes @ self.covariance @ slopes, 0.0))


@dataclass(frozen=True)
class PositionFit:
    """The position that the annual term asks for, and its offset from the one used to barycentre."""

    position: Position
    east_arcmin: float
    east_arcmin_err: float
    north_arcmin: float
    north_arcmin_err: float


@dataclass(frozen=True, eq=False)
class Result:
    """`solutions` holds the rival orbits, best first; it is empty when the status is "isolated" or "unsolved"."""

    status: Status
    detections: Detections
    used: Flags
    solutions: tuple[Solution, ...] = ()
    isolated: Solution | None = None
    probabilities: dict[str, float] = field(
        default_factory=dict
    )  # of "binary", "isolated" and "unrelated"
    priors: Priors = field(default_factory=Priors)
    pb_range_d: tuple[float, float] | None = None
    ellipse: Ellipse | None = None
    refinement: Refinement | None = None
    position_fit: PositionFit | None = None
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.detections.name

    @property
    def best(self) -> Solution | None:
        """The solution that the .par file holds."""
        return self.solutions[0] if self.solutions else self.isolated

    @property
    def position(self) -> Position | None:
        return self.position_fit.position if self.position_fit else self.detections.position

    def residuals(self) -> tuple[Floats, Floats]:
        """Observed minus predicted period (ms) and acceleration (m/s^2) for every row; NaN without a solution."""
        table = self.detections
        if self.best is None:
            return np.full(len(table), np.nan), np.full(len(table), np.nan)
        period_ms, accel_ms2, _ = self.best.orbit.observe(table.mjd, table.duration_s)
        if self.position_fit and table.position:
            offset = self.position_fit.position.axes()[0] - table.position.axes()[0]
            period_ms = period_ms * (1 - earth_state(table.mjd)[1] @ offset / C_MS)
        return table.period_ms - period_ms, table.accel_ms2 - accel_ms2
