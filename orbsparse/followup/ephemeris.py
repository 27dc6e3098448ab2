"""Orbits to predict from: the rivals of a solve, or anyone's .par file."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.errors import InputError, TooLittleData
from orbsparse.model.orbit import PARAMETERS, Observed, Orbit
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.text import blame
from orbsparse.solver.result import UNIQUE_PROBABILITY, Result
from orbsparse.storage.solution_json import load

_YEAR_D = 365.25
_KEPLERIAN_MODELS = ("ELL1", "ELL1H", "BT", "BTX", "DD", "DDH", "DDS", "DDK", "T2")


class Drifts(NamedTuple):
    """The secular terms of a timing solution, about `epoch_mjd`, in seconds unless named otherwise."""

    epoch_mjd: float
    f2: float
    orbital_frequency_terms: tuple[float, ...]  # FB1, FB2, ...
    om_deg_per_d: float
    a1_dot: float
    gamma: float


@dataclass(frozen=True, eq=False)
class Ephemeris:
    orbit: Orbit
    covariance: Floats
    probability: float = 1.0
    drifts: Drifts | None = None

    def osculating(self, mjd: float) -> Orbit:
        """The Keplerian orbit that holds around this time."""
        orbit, drifts = self.orbit, self.drifts
        if drifts is None:
            return orbit
        since_s = (mjd - orbit.pepoch_mjd) * DAY_S
        f1 = -orbit.pdot * (1e3 / orbit.p0_ms) ** 2
        f0, f1 = (
            1e3 / orbit.p0_ms + f1 * since_s + drifts.f2 * since_s**2 / 2,
            f1 + drifts.f2 * since_s,
        )

        since_s = (mjd - drifts.epoch_mjd) * DAY_S
        advance_deg = drifts.om_deg_per_d * since_s / DAY_S
        turns, rate = (
            (mjd - orbit.tasc_mjd) / orbit.pb_d + advance_deg / 360,
            1 / (orbit.pb_d * DAY_S),
        )
        for order, term in enumerate(drifts.orbital_frequency_terms, 1):
            rate += term * since_s**order / math.factorial(order)
            turns += term * since_s ** (order + 1) / math.factorial(order + 1)
        # The Einstein delay, gamma sin E, is indistinguishable from a change of x cos(omega).
        a1, om = orbit.a1_lts + drifts.a1_dot * since_s, math.radians(orbit.om_deg + advance_deg)
        across, along = (
            a1 * math.sin(om),
            a1 * math.cos(om) + drifts.gamma / math.sqrt(1 - orbit.ecc**2),
        )
        new_om, pb_d = math.atan2(across, along), 1 / (rate * DAY_S)
        tasc_mjd = mjd - (turns + (new_om - om) / TAU) % 1 * pb_d
        return Orbit(
            1e3 / f0,
            pb_d,
            math.hypot(across, along),
            tasc_mjd,
            orbit.ecc,
            math.degrees(new_om),
            -f1 / f0**2,
            mjd,
        )

    def forecast(self, mjd: Floats, duration_s: Floats) -> tuple[Observed, Floats]:
        """The values at these barycentric times, and the covariance (time, 2, 2) of period and acceleration."""
        observed, slopes = self.orbit.linearise(mjd, duration_s)
        covariance = slopes @ self.covariance @ slopes.transpose(0, 2, 1)
        if self.orbit.a1_lts:
            # At a turning point an error of phase acts only in second order.
            by_phase = np.zeros((len(mjd), len(PARAMETERS)))
            by_phase[:, 2], by_phase[:, 4] = (mjd - self.orbit.tasc_mjd) / self.orbit.pb_d, 1.0
            phase_variance = (
                np.einsum("ti,ij,tj->t", by_phase, self.covariance, by_phase)
                * (TAU / self.orbit.pb_d) ** 2
            )
            spin_ms = (
                self.orbit.p0_ms + 1e3 * self.orbit.pdot * (mjd - self.orbit.pepoch_mjd) * DAY_S
            )
            for axis, swing in enumerate((observed.period_ms - spin_ms, observed.accel_ms2)):
                covariance[:, axis, axis] += 0.75 * (swing * np.minimum(phase_variance, 1.5)) ** 2
        if self.drifts is not None and len(mjd):
            each = [
                self.osculating(time).observe(time, length)
                for time, length in zip(mjd, duration_s, strict=True)
            ]
            observed = Observed(*np.concatenate(each, axis=1))
        return observed, covariance


@dataclass(frozen=True)
class Source:
    """A pulsar's rival ephemerides, best first. `result` is None for a .par file."""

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


Solved = Result | Source | str | os.PathLike[str]


def as_source(solved: Solved) -> Source:
    """From a Result, an output folder of `solve`, its solution.json, or a .par file."""
    if isinstance(solved, Source):
        return solved
    if not isinstance(solved, Result):
        path = Path(solved)
        if not path.is_dir() and path.suffix != ".json":
            return read_ephemeris(path)
        solved = load(path)
    if solved.best is None:
        raise TooLittleData(f"{solved.name} is unsolved, so there is no orbit to work from")
    rivals = tuple(
        Ephemeris(one.orbit, one.covariance, one.probability)
        for one in solved.solutions or (solved.best,)
    )
    return Source(solved.name, solved.position, solved.detections.dm, rivals, solved)


def read_ephemeris(path: Path) -> Source:
    """A .par file gives no correlations, so its errors are taken as independent."""
    par = ParFile(path)
    (spin, spin_err), pepoch = par.spin(), par.epoch("PEPOCH")
    f1, f2 = np.nan_to_num(spin[1:]).tolist()
    if math.isnan(pepoch) and (f1 or f2):
        raise InputError("it has F1 but no PEPOCH", path)
    with blame(path):
        orbit = Orbit(
            1e3 / spin.f0, pdot=-f1 / spin.f0**2, pepoch_mjd=0.0 if math.isnan(pepoch) else pepoch
        )
        errors = [1e3 * spin_err.f0 / spin.f0**2, spin_err.f1 / spin.f0**2, 0, 0, 0, 0, 0]
        drifts = Drifts(orbit.pepoch_mjd, f2, (), 0.0, 0.0, 0.0)
        if par.text("BINARY", "A1"):
            orbit, errors[2:], drifts = _with_binary(par, orbit, f2)
    steady = not any(
        [drifts.f2, *drifts.orbital_frequency_terms, *drifts[3:], abs(orbit.pdot) > 1e-17]
    )
    ephemeris = Ephemeris(
        orbit, np.diag(np.nan_to_num(errors) ** 2), drifts=None if steady else drifts
    )
    return Source(
        par.name or path.stem,
        par.position(),
        par.value("DM") if par.text("DM") else None,
        (ephemeris,),
    )


def _with_binary(par: ParFile, spin: Orbit, f2: float) -> tuple[Orbit, list[float], Drifts]:
    model = par.text("BINARY").upper()
    if model not in (*_KEPLERIAN_MODELS, "") or par.text("PB_2", "A1_2", "ORBWAVE_OM"):
        raise ValueError(
            f"this binary model is not supported; one orbit in {', '.join(_KEPLERIAN_MODELS)} is"
        )
    for names in (("A1",), ("PB", "FB0"), ("T0", "TASC")):
        if not par.text(*names):
            raise ValueError(f"its binary model has no {' or '.join(names)}")

    def rate(*names: str) -> float:
        value = par.value(*names, default=0.0)
        return value * 1e-12 if abs(value) > 1e-7 else value  # tempo counts these in 1e-12

    (pb_d, pb_err), (a1, a1_err) = (
        par.measurement("PB", time_power=1),
        par.measurement("A1", time_power=1),
    )
    if par.text("FB0"):
        fb0, fb0_err = par.measurement("FB0", time_power=-1)
        pb_d, pb_err = 1 / (fb0 * DAY_S), fb0_err / (fb0**2 * DAY_S)
    terms = [par.value(f"FB{order}", time_power=-1 - order, default=0.0) for order in range(1, 21)]
    terms[0] -= rate("PBDOT") / (pb_d * DAY_S) ** 2
    if par.text("TASC") and (model.startswith("ELL1") or not par.text("T0")):
        epoch = tasc = par.epoch("TASC")
        eps1, eps2 = par.value("EPS1", default=0.0), par.value("EPS2", default=0.0)
        ecc, om_deg = math.hypot(eps1, eps2), math.degrees(math.atan2(eps1, eps2))
        errors = [par.measurement(name)[1] for name in ("TASC", "EPS1", "EPS2")]
    else:
        epoch, ecc, om_deg = (
            par.epoch("T0"),
            par.value("ECC", "E", default=0.0),
            par.value("OM", default=0.0),
        )
        tasc = epoch - pb_d * om_deg / 360
        t0_err, ecc_err, om_err = np.nan_to_num(
            [par.measurement(*names)[1] for names in (("T0",), ("ECC", "E"), ("OM",))]
        )
        # T0 and omega err together, and the node's time is what is left.
        eps_err = math.hypot(ecc_err, ecc * math.radians(om_err)) / math.sqrt(2)
        errors = [
            max(math.sqrt(abs(t0_err**2 - (pb_d * om_err / 360) ** 2)), ecc * t0_err),
            eps_err,
            eps_err,
        ]
    orbit = replace(spin, pb_d=pb_d, a1_lts=a1, tasc_mjd=tasc, ecc=ecc, om_deg=om_deg)
    om_rate, gamma = par.value("OMDOT", default=0.0) / _YEAR_D, par.value("GAMMA", default=0.0)
    return (
        orbit,
        [pb_err, a1_err, *errors],
        Drifts(epoch, f2, tuple(np.trim_zeros(terms, "b")), om_rate, rate("A1DOT", "XDOT"), gamma),
    )
