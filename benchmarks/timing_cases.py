"""Simulated pulsars to connect: the truth, a start such as a search gives, and the TOAs.

Orbits come from the ATNF catalogue. The rest is drawn from wide log-uniform ranges, and shares
nothing with the mixtures of orbsparse/timing/priors.py.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.cases import catalogue
from benchmarks.simulated_toas import simulate, tim_text, toa_lines
from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.model.masses import relativistic_omdot_deg_yr

KINDS = ("field", "cluster", "spider", "eccentric", "slow")
EPOCH_MJD = 60200.0
_OBSERVATION_D = 0.015
_BAND_MHZ = (1300.0, 1450.0)


@dataclass(frozen=True)
class TimingCase:
    """`pulse` is each TOA's true number, and `is_signal` is false on a night of noise."""

    truth: dict
    start_par: str
    tim: str
    pulse: np.ndarray
    is_signal: np.ndarray

    def write(self, folder: Path) -> tuple[Path, Path]:
        (folder / "start.par").write_text(self.start_par)
        (folder / "toas.tim").write_text(self.tim)
        return folder / "start.par", folder / "toas.tim"

    def is_right(self, pulse_number) -> bool:
        """Every TOA of the pulsar has its true number, up to one constant."""
        return len(set((pulse_number - self.pulse)[self.is_signal])) == 1


def draw_case(kind, nights, rng, noise_nights=0, span_d=400, toas_a_night=6) -> TimingCase:
    truth = _pulsar(kind, rng, span_d)
    days = np.sort(rng.choice(span_d, nights, replace=False)) + EPOCH_MJD - span_d / 2
    middles = days + rng.uniform(0.3, 0.7, nights)
    within = np.repeat(np.linspace(-0.5, 0.5, toas_a_night // 2), 2) * _OBSERVATION_D
    mjd = (middles[:, None] + within).ravel()
    night, freq_mhz = np.arange(len(mjd)) // len(within), np.resize(_BAND_MHZ, len(mjd))

    # Scintillation varies the errors from night to night, and the stated ones are a little small.
    error = (_log_uniform(rng, 1e-3, 8e-3) * rng.lognormal(0, 0.4, nights))[night]
    turns = rng.normal(0, rng.uniform(1, 1.5) * error)
    turns += rng.normal(0, _log_uniform(rng, 1e-4, 3e-3), nights)[night]
    if kind == "slow":
        turns += _log_uniform(rng, 0.002, 0.5) * _spin_noise(mjd, rng)
    noise = rng.choice(nights, noise_nights, replace=False)
    turns += (rng.uniform(0, 1, nights) * np.isin(np.arange(nights), noise))[night]

    arrival, pulse = simulate(par_text(truth), mjd, freq_mhz, turns / truth["F0"])
    tim = tim_text(toa_lines(arrival, freq_mhz, 1e6 * error / truth["F0"]))
    start = par_text(*_start(truth, rng, span_d))
    return TimingCase(truth, start, tim, pulse, ~np.isin(night, noise))


def par_text(values, errors=None):
    """From values by .par name, with RAJ and DECJ in degrees."""
    from astropy.coordinates import Angle

    lines = ["PSR simulated", "UNITS TDB", f"PEPOCH {EPOCH_MJD}", f"POSEPOCH {EPOCH_MJD}"]
    for key, unit in (("RAJ", "hourangle"), ("DECJ", "deg")):
        lines.append(f"{key} {Angle(values[key], 'deg').to_string(unit, sep=':', precision=7)}")
    if "A1" in values:
        lines.append(f"BINARY {'DD' if 'T0' in values else 'ELL1'}")
    for key in [key for key in values if key not in ("RAJ", "DECJ")]:
        error = f" 1 {errors[key]:.3e}" if errors and key in errors else ""
        lines.append(f"{key} {float(values[key])!r}{error}")
    return "\n".join(lines) + "\n"


def orbits_for(kind):
    longest_d = 0.5 if kind == "spider" else 30
    orbits = catalogue(eccentric=kind == "eccentric")
    return [orbit for orbit in orbits if orbit.p0_ms < 100 and orbit.pb_d < longest_d]


def _log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _pulsar(kind, rng, span_d):
    values = {"RAJ": rng.uniform(1, 359), "DECJ": math.degrees(math.asin(rng.uniform(-0.98, 0.3)))}
    values |= {"DM": rng.uniform(10, 150), "PMRA": rng.normal(0, 12), "PMDEC": rng.normal(0, 12)}
    if kind == "slow":
        f0 = 1 / _log_uniform(rng, 0.1, 2.0)
        return values | {"F0": f0, "F1": -_log_uniform(rng, 1e-16, 1e-13) * f0**2}

    orbits = orbits_for(kind)
    orbit = orbits[rng.integers(len(orbits))]
    f0 = 1e3 / orbit.p0_ms
    pdot = _log_uniform(rng, 2e-21, 1e-19 if orbit.p0_ms < 15 else 3e-18)
    values |= {"F0": f0, "F1": -pdot * f0**2}
    if kind == "cluster":  # accelerations up to those in the cores of Terzan 5 and NGC 6624
        values["F1"] += rng.choice([-1, 1]) * f0 * _log_uniform(rng, 1e-9, 1e-6) / C_MS
        values["F2"] = rng.choice([-1, 1]) * f0 * _log_uniform(rng, 1e-21, 1e-18) / C_MS
        if rng.random() < 0.5:
            return values
    return values | _orbit(kind, orbit, rng, span_d)


def _orbit(kind, orbit, rng, span_d):
    epoch, om = EPOCH_MJD + rng.uniform(-0.5, 0.5) * orbit.pb_d, rng.uniform(0, TAU)
    if kind == "eccentric":
        omdot = relativistic_omdot_deg_yr(orbit.pb_d, orbit.ecc, rng.uniform(1.6, 2.9))
        shape = {"T0": epoch, "ECC": orbit.ecc, "OM": math.degrees(om), "OMDOT": omdot}
        return {"PB": orbit.pb_d, "A1": orbit.a1_lts} | shape
    values = {"A1": orbit.a1_lts, "TASC": epoch}
    values |= {"EPS1": orbit.ecc * math.sin(om), "EPS2": orbit.ecc * math.cos(om)}
    if kind != "spider":
        return values | {"PB": orbit.pb_d}
    # Each term moves the node by about `wander_s` at the ends of the span.
    fb0, wander_s = 1 / (orbit.pb_d * DAY_S), _log_uniform(rng, 0.1, 10)
    values["FB0"] = fb0
    for power in (2, 3, 4):
        size = fb0 * wander_s * math.factorial(power) / (span_d * DAY_S / 2) ** power
        values[f"FB{power - 1}"] = rng.normal(0, size)
    return values


def _spin_noise(mjd, rng):
    """A random walk in frequency, with an rms of 1 once a parabola is taken out."""
    days = np.linspace(mjd.min(), mjd.max(), 2000)
    walk = np.cumsum(np.cumsum(rng.standard_normal(len(days))))
    walk -= np.polynomial.Polynomial.fit(days, walk, 2)(days)
    return np.interp(mjd, days, walk / walk.std())


def _start(truth, rng, span_d):
    """The errors are those of `solve` on about ten detections."""
    arcmin, east = _log_uniform(rng, 0.3, 4), 1 / math.cos(math.radians(truth["DECJ"]))
    values = {"RAJ": (truth["RAJ"] + east * rng.normal(0, arcmin / 60)) % 360}
    values |= {"DECJ": truth["DECJ"] + rng.normal(0, arcmin / 60), "F1": 0.0}
    values["DM"] = truth["DM"] + rng.normal(0, min(10 / truth["F0"], 2))
    errors, known = {"F0": 8e-6}, dict(truth)
    if "A1" in truth:
        pb_d = known.setdefault("PB", 1 / (truth.get("FB0", 1) * DAY_S))
        radians = min(8e-6 * pb_d * DAY_S / (TAU * truth["A1"] * truth["F0"]), 0.01) + 3e-4
        errors |= {"A1": radians * truth["A1"], "PB": radians * pb_d**2 / (TAU * span_d / 3)}
        errors["T0" if "T0" in truth else "TASC"] = radians * pb_d / TAU
        if "T0" in truth:
            errors |= {"ECC": radians, "OM": math.degrees(radians)}
            errors["OMDOT"] = math.degrees(radians) / truth["ECC"]
    values |= {key: known[key] + rng.normal(0, error) for key, error in errors.items()}
    return values, errors
