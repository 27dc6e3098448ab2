"""Orbits to predict from: the rivals of a solve, a timing solution, or anyone's .par file."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.errors import InputError, TooLittleData
from orbsparse.followup.drifts import Drifts
from orbsparse.followup.par_orbit import orbit_in
from orbsparse.model.orbit import Observed, Orbit
from orbsparse.model.parameters import PARAMETERS, PB, TASC
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.text import blame, read_lines
from orbsparse.solver.result import UNIQUE_PROBABILITY, Result
from orbsparse.solver.solution import Solution
from orbsparse.storage.solution_json import load
from orbsparse.timing import connection_json
from orbsparse.timing.result import Connection

_PB, _TASC = PARAMETERS.index(PB.name), PARAMETERS.index(TASC.name)
# Up to here, a period and a frequency that change steadily cannot be told apart.
_LINEAR_PDOT = 1e-17
_RANDOM_PHASE_VARIANCE = 1.5  # rad^2, at which the second-order term covers the whole swing
_STATED_PROBABILITY = re.compile(r"# orbsparse .* has probability [<>]?([\d.]+)%")


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """`probability` is NaN for a .par file that does not state it."""

    orbit: Orbit
    covariance: Floats
    probability: float = 1.0
    drifts: Drifts | None = None

    def osculating(self, mjd: float) -> Orbit:
        """The Keplerian orbit that holds around this time."""
        if self.drifts:
            return self.drifts.osculating(self.orbit, mjd)
        changing = self.orbit.omdot_deg_yr or self.orbit.wander
        return self.orbit.keplerian_at(mjd) if changing else self.orbit

    def forecast(self, mjd: Floats, duration_s: Floats) -> tuple[Observed, Floats]:
        """The values at these barycentric times, and the covariance of period and acceleration."""
        orbit = self.orbit
        observed, slopes = orbit.linearise(mjd, duration_s)
        covariance = slopes @ self.covariance @ slopes.transpose(0, 2, 1)
        if orbit.a1_lts:
            by_node, unknown = slopes[:, :, _TASC], self._unknown_node_d(mjd) ** 2
            covariance += unknown[:, None, None] * by_node[:, :, None] * by_node[:, None, :]
            # At a turning point an error of phase acts only in second order.
            phase_variance = (self._node_variance(mjd) + unknown) * (TAU / orbit.pb_d) ** 2
            swings = observed.period_ms - orbit.spin_period_ms(mjd), observed.accel_ms2
            for axis, swing in enumerate(swings):
                curved = swing * np.minimum(phase_variance, _RANDOM_PHASE_VARIANCE)
                covariance[:, axis, axis] += 0.75 * curved**2
        if self.drifts and len(mjd):
            windows = zip(mjd, duration_s, strict=True)
            each = [self.osculating(time).observe(time, length) for time, length in windows]
            observed = Observed(*np.concatenate(each, axis=1))
        return observed, covariance

    def _node_variance(self, mjd: Floats) -> Floats:
        orbits, covariance = (mjd - self.orbit.tasc_mjd) / self.orbit.pb_d, self.covariance
        from_pb = orbits**2 * covariance[_PB, _PB] + 2 * orbits * covariance[_PB, _TASC]
        return from_pb + covariance[_TASC, _TASC]

    def _unknown_node_d(self, mjd: Floats) -> Floats:
        """The part of a spider's wander that no parameter describes, small near the data."""
        if self.orbit.wander:
            return self.orbit.wander.unknown_s(mjd) / DAY_S
        if self.drifts:
            return np.minimum(self.drifts.unknown_turns(mjd), 0.25) * self.orbit.pb_d
        return np.zeros(len(mjd))


@dataclass(frozen=True)
class Source:
    """A pulsar's rival ephemerides, best first. `result` is None unless they come from `solve`."""

    name: str
    position: Position | None
    dm: float | None
    rivals: tuple[Ephemeris, ...]
    result: Result | None = None

    @property
    def settled(self) -> bool:
        return len(self.rivals) == 1 or self.rivals[0].probability >= UNIQUE_PROBABILITY

    def located(self, position: Position | None) -> Position:
        if (known := position or self.position) is None:
            raise InputError("the solution has no sky position: give --ra and --dec")
        return known


Solved = Result | Solution | Connection | Source | str | os.PathLike[str]


def as_source(solved: Solved) -> Source:
    """From what `solve` or `connect` returns, the folder or JSON file of either, or a .par file."""
    if isinstance(solved, Source):
        return solved
    if isinstance(solved, Connection):
        label = Path(f"{solved.name}.par")
        pars = [(ParFile(label, one.par), one.probability) for one in solved.solutions]
        return _connected(solved.name, pars)
    if isinstance(solved, Solution):
        name, position, dm, _ = solved.pulsar
        alone = Ephemeris(solved.orbit, solved.covariance, solved.probability)
        return Source(name, position, dm, (alone,))
    if not isinstance(solved, Result | str | os.PathLike):
        kinds = "a Result, a Solution, a Connection or a path"
        raise InputError(f"the solution must be {kinds}, not {type(solved).__name__}")
    if not isinstance(solved, Result):
        path = Path(solved)
        if file := connection_json.file_in(path):
            name, listed = connection_json.read_solutions(file)
            return _connected(name, [(ParFile(par), chance) for par, chance in listed])
        if not path.is_dir() and path.suffix != ".json":
            return read_ephemeris(path)
        solved = load(path)
    if solved.best is None:
        raise TooLittleData(f"{solved.name} is unsolved, so there is no orbit to work from")
    rivals = tuple(Ephemeris(one.orbit, one.covariance, one.probability) for one in solved.rivals)
    return Source(solved.name, solved.position, solved.detections.dm, rivals, solved)


def read_ephemeris(path: Path) -> Source:
    par = ParFile(path)
    stated = _STATED_PROBABILITY.match(read_lines(path)[0])
    return _from_pars(
        par.name or path.stem, [(par, float(stated[1]) / 100 if stated else math.nan)]
    )


def _connected(name: str, pars: list[tuple[ParFile, float]]) -> Source:
    if not pars:
        raise TooLittleData(f"{name} is unconnected: give the solution that it started from")
    return _from_pars(name, pars)


def _from_pars(name: str, pars: list[tuple[ParFile, float]]) -> Source:
    """From each file and its probability, best first."""
    rivals, best = tuple(_ephemeris_in(*each) for each in pars), pars[0][0]
    return Source(name, best.position(), best.value("DM") if best.text("DM") else None, rivals)


def _ephemeris_in(par: ParFile, probability: float) -> Ephemeris:
    """A .par file gives no correlations, so its errors are taken as independent."""
    with blame(par.path):
        orbit, errors, drifts = orbit_in(par)
    variances = np.nan_to_num([errors.get(name, 0.0) for name in PARAMETERS]) ** 2
    steady = drifts.are_none and abs(orbit.pdot) <= _LINEAR_PDOT
    return Ephemeris(orbit, np.diag(variances), probability, None if steady else drifts)
